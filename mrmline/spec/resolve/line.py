"""From a validated document to a line."""

import math
from dataclasses import replace

from mrmline.line.deadlock import deadlocks
from mrmline.line.duration import Duration
from mrmline.line.features import Feature
from mrmline.line.network.layout import Layout
from mrmline.line.plant import Arrivals, Crew, Demand, Line, Release, Spare
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.notes import Note
from mrmline.spec.durations import duration_at
from mrmline.spec.faults import Fault, Faults, Location
from mrmline.spec.plant_terms.calendars import resolve_roster
from mrmline.spec.resolve.network import NetworkResolver, check_names, stations_named
from mrmline.spec.resolve.orders import with_book
from mrmline.spec.resolve.products import ProductResolver
from mrmline.spec.resolve.start import resolve_start
from mrmline.spec.resolve.stations import members_of, resolve_stations
from mrmline.spec.schema import Document, StartSection

_FLOW_OF_KEY = {
    "slot": "slotted",
    "slot_rule": "slotted",
    "blocking": "parts",
    "arrivals": "parts",
    "release": "parts",
    "demand": "fluid",
    "finished_goods": "fluid",
    "costs": "fluid",
}
_NEEDS = {"finished_goods": "demand", "costs": "demand"}


def resolve_line(
    document: Document, calendar: Calendar | None, needs_rates: bool, faults: Faults
) -> Line | None:
    """None if the faults leave no line to speak of. `needs_rates` rules out the default rate."""
    _check_keys(document, faults)
    start = document.start or StartSection()
    if start.state and (start.buffers or start.down or start.product):
        faults.add(("start",), f"is either {start.state} or a given state, not both")
    for index, buffer in enumerate(document.buffers or ()):
        if buffer.start and start.state == "empty":
            faults.add(("buffers", index, "start"), "contradicts `start: empty`; keep one of them")
    members = members_of(document, faults)
    stations = resolve_stations(document, members, calendar, faults)
    products = ProductResolver(document, members, stations, faults)
    products.check_speeds(needs_rates)
    check_names("machines", [station.name for station in stations], faults)
    at_time_zero = resolve_start(document, calendar, stations, faults)
    network = NetworkResolver(document, stations, faults)
    arrivals, layout = _arrivals(document, faults), network.layout()
    pallets = network.pallets(layout) if layout else None
    if layout is None or pallets is None:
        return None
    line = Line(
        flow=document.flow,
        stations=layout.stations,
        buffers=layout.buffers,
        crews=tuple(
            Crew(
                name,
                crew.size,
                crew.policy == "priority",
                resolve_roster(document, calendar, crew.shifts, ("crews", name, "shifts"), faults),
            )
            for name, crew in (document.crews or {}).items()
        ),
        pallets=pallets,
        slot=document.slot_length,
        slot_rule=document.slot_rule,
        before_service=document.blocking == "before-service",
        start=at_time_zero,
        arrivals=arrivals,
        demand=_demand(document),
        spares=_spares(document, faults),
    )
    known_faults = len(faults)
    line = with_book(document, members, products.line_with_products(line), faults)
    _check_boundaries(document, line, faults)
    line = replace(line, release=_release(document, line, faults))
    if len(faults) == known_faults:
        _check_deadlocks(line, faults)
    return line


def _check_keys(document: Document, faults: Faults) -> None:
    for key in sorted(document.model_fields_set & _FLOW_OF_KEY.keys()):
        if key == "release" and document.arrivals is None and document.release:
            faults.add(
                (key,),
                "needs arrivals; to limit the parts in a line that never lacks orders, write "
                f"`pallets: {document.release.limit}` in its place",
                absent=True,
            )
        elif document.flow != _FLOW_OF_KEY[key]:
            faults.add((key,), f"needs flow: {_FLOW_OF_KEY[key]}, but the flow is {document.flow}")
        elif key in _NEEDS and getattr(document, _NEEDS[key]) is None:
            faults.add((key,), f"needs {_NEEDS[key]}; add that, or remove this", absent=True)


def _check_boundaries(document: Document, line: Line, faults: Faults) -> None:
    """Orders need one way in, a demand one way out, and some rules a simple line."""
    layout = line.layout
    if line.arrivals and len(layout.entries) != 1:
        faults.add(
            ("arrivals",),
            f"orders feed the one station with no input, and there are "
            f"{_named(layout, layout.entries)}; feed the others from it, or remove arrivals",
        )
    if line.demand and (len(layout.outputs) != 1 or layout.stations[layout.outputs[0]].onward):
        faults.add(("demand",), "needs one output station, at the end of the line; set `output`")
    if line.before_service and line.features & {Feature.NETWORK, Feature.AMOUNTS}:
        faults.add(
            ("blocking",),
            "before-service is for serial lines without takes or gives; use after-service",
        )
    if document.release and line.features & {Feature.ASSEMBLY, Feature.AMOUNTS}:
        faults.add(
            ("release",),
            "counts jobs, which assembly, takes and gives join or split; use `pallets` instead",
        )


def _named(layout: Layout, stations: list[int]) -> str:
    return " and ".join(layout.stations[index].name for index in stations) or "none"


def _check_deadlocks(line: Line, faults: Faults) -> None:
    blamed = {fault.location for fault in faults}
    if (
        any(location[:1] in (("buffers",), ("start",)) for location in blamed)
        and line.network.rings
    ):
        return
    for key, index, cause in deadlocks(line):
        location: Location = (key, "limit" if key == "release" else index)
        if location not in blamed:
            faults.add(location, cause)


def _spares(document: Document, faults: Faults) -> tuple[Spare, ...]:
    slot = document.slot_length if document.discrete else None
    spares = []
    for name, section in (document.spares or {}).items():
        if section.on_order > section.stock:
            faults.add(
                ("spares", name, "on_order"),
                f"{section.on_order} is more than the stock of {section.stock}, which counts "
                "those on order too; raise `stock`, or lower this",
            )
        # The placeholder keeps the spares' numbers, so that later faults are found too.
        lead_time = Duration.erlang(1.0, slot is not None)
        location = ("spares", name, "lead_time")
        with faults.at(*location):
            lead_time = duration_at(document, location, section.lead_time, slot)
        spares.append(Spare(name, section.stock, lead_time, section.on_order))
    return tuple(spares)


def _arrivals(document: Document, faults: Faults) -> Arrivals | None:
    if document.arrivals is None:
        return None
    sizes = document.arrivals.batch_sizes or {1: 1.0}
    total = sum(sizes.values())
    if not math.isclose(total, 1, abs_tol=1e-9):
        faults.add(
            ("arrivals", "batch_sizes"), f"the chances sum to {total:.10g}; they must sum to 1"
        )
    rate, interval = document.arrivals.rate, None
    if (rate is None) == (document.arrivals.interval is None):
        faults.add(("arrivals",), "needs either a rate or an interval")
    elif document.arrivals.interval:
        with faults.at("arrivals", "interval"):
            interval = duration_at(document, ("arrivals", "interval"), document.arrivals.interval)
            rate = 1 / interval.mean
    return Arrivals(rate or 1.0, {n: p / total for n, p in sorted(sizes.items()) if p}, interval)


def _release(document: Document, line: Line, faults: Faults) -> Release | None:
    section = document.release
    if section is None:
        return None
    for key, policy in (("drum", "dbr"), ("period", "periodic")):
        if getattr(section, key) is not None and section.policy != policy:
            faults.add(("release", key), f"belongs to policy: {policy}, not {section.policy}")
    last = line.slowest if section.policy == "dbr" else line.layout.outputs[-1]
    if section.drum is not None:
        last, *_ = *stations_named(line.stations, [section.drum], ("release", "drum"), faults), last
    period = (section.period or 1.0) if section.policy == "periodic" else 0.0
    return Release(section.policy, section.limit, last, period)


def _demand(document: Document) -> Demand | None:
    if document.demand is None:
        return None
    costs = (document.costs.holding, document.costs.backlog) if document.costs else (None, None)
    return Demand(document.demand, document.finished_goods or 0.0, *costs)


def crews_for_operators(document: Document, line: Line) -> list[Fault]:
    """Where no machine ever stops, `crew` was most likely written for `operator`."""
    if line.flow != "parts" or not all(unit.is_single_stage for unit in line.units):
        return []
    return [
        Fault(
            ("machines", index, "crew"),
            f"names who repairs a machine, and none ever stops; write `operator: {machine.crew}` "
            "if they run it, or remove this",
        )
        for index, machine in enumerate(document.machines or [])
        if machine.crew
    ]


def idle_spare_notes(line: Line) -> list[str]:
    needed = set().union(*(unit.spares for unit in line.units))
    return [
        Note(
            "spare-never-needed",
            f"No failure needs the spare {spare.name}. Write `spare: {spare.name}` beside the "
            "`mttf` of those that do.",
        )
        for index, spare in enumerate(line.spares)
        if index not in needed
    ]


def idle_crew_notes(line: Line) -> list[str]:
    needed = set().union(*(unit.crews for unit in line.units), {line.cleaners})
    return [
        Note(
            "crew-never-needed",
            f"No machine ever needs crew {crew.name}. `crew` names who repairs a machine, and "
            "`operator` who runs it.",
        )
        for index, crew in enumerate(line.crews)
        if index not in needed
    ]
