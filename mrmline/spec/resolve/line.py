"""From a validated document to a line, with the machines that are down at time 0."""

import math
from dataclasses import dataclass, replace
from datetime import datetime

from mrmline.errors import InputError
from mrmline.line.deadlock import deadlocks
from mrmline.line.duration import Duration
from mrmline.line.features import Feature
from mrmline.line.network.layout import Layout
from mrmline.line.plant import Arrivals, Crew, Demand, Line, Outage, Release, Spare, Start
from mrmline.line.stages import NO_CREW, Stage
from mrmline.line.station import Station, Unit
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.notes import Note
from mrmline.spec.durations import duration_at
from mrmline.spec.faults import Fault, Faults, Location, no_such, suggestion
from mrmline.spec.plant_terms.calendars import resolve_roster
from mrmline.spec.resolve.network import NetworkResolver, check_names, stations_named
from mrmline.spec.resolve.orders import with_book
from mrmline.spec.resolve.products import ProductResolver
from mrmline.spec.resolve.stations import members_of, resolve_stations, unit_section
from mrmline.spec.schema import Document, DownSection, StartSection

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

# A repair with less chance than this of lasting so long is not one of its law, and the tail of
# some laws is not computed well beyond it.
_LEAST_SURVIVAL = 1e-12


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


def resolve_start(
    document: Document, calendar: Calendar | None, stations: list[Station], faults: Faults
) -> Start:
    """`down` names stations, or single machines of a `parallel` station, which then count."""
    if document.start is None:
        return Start()
    written = document.start.down or {}
    names = [name for s in stations for name in (s.name, *(unit.name for unit in s.units))]
    for name in (name for name in written if name not in names):
        faults.add(("start", "down"), no_such("machine", name, names))
    down = {}
    for index, station in enumerate(stations):
        for number, unit in enumerate(station.units):
            name = unit.name if unit.name in written else station.name
            if name not in written:
                continue
            whole = name != unit.name
            if whole and station.fails and not unit.fails and written[name].until is None:
                continue
            shifts = unit_section(document, index, number if station.is_parallel else None).shifts
            resolver = _OutageResolver(document, calendar, unit, shifts, written[name], faults)
            if outage := resolver.outage(("start", "down", name), station if whole else None):
                down[unit.name] = outage
    return Start(document.start.state == "steady", down)


@dataclass
class _OutageResolver:
    """For one unit, which works only in `shifts` if it has any."""

    document: Document
    calendar: Calendar | None
    unit: Unit
    shifts: list[str] | None
    section: DownSection
    faults: Faults

    def outage(self, location: Location, unlike: Station | None) -> Outage | None:
        """None if the unit is up. `unlike` is its station, if that is what was named."""
        unit, section = self.unit, self.section
        if self.document.calendar and self.calendar is None:
            return None
        if not unit.fails and section.until is None:
            message = f"{location[-1]} never fails, so it cannot start down without an `until`"
            self.faults.add(location[:-1], message, absent=True)
            return None
        count, stage, age, until = unit.count, None, 0.0, None
        with self.faults.at(*location, "count"):
            count = self.count(unlike)
        with self.faults.at(*location, "mode"):
            stage = self.stage()
        with self.faults.at(*location, "since"):
            age = self.age(None if stage is None else unit.stages[stage])
        with self.faults.at(*location, "until"):
            until = self.time_to_go()
        if until is None and (stage is None or section.until is not None):
            return None
        return Outage(count, stage, age, until)

    def count(self, unlike: Station | None) -> int:
        count, most = self.section.count, (unlike or self.unit).count
        if count and count > most:
            raise InputError(f"{count} is more than the {most} that there are")
        if count and unlike and count < most and len(unlike.units) > 1:
            names = ", ".join(unit.name for unit in unlike.units)
            raise InputError(f"the machines of {unlike.name} differ; name those down, of {names}")
        return min(count or most, self.unit.count)

    def stage(self) -> int | None:
        mode = self.section.mode
        stops = {s.name: index for index, s in enumerate(self.unit.stages) if not s.rate}
        if mode is not None and mode not in stops:
            hint = suggestion(mode, stops) if stops else "it never fails, so remove this"
            raise InputError(f"{self.unit.name} has no failure mode named {mode}; {hint}")
        if mode is None and self.section.until is not None:
            return None
        return stops[mode] if mode else min(stops.values())

    def age(self, stop: Stage | None) -> float:
        """A repair goes on only while its machine and its crew are on shift."""
        since = self.section.since or 0.0
        if isinstance(since, datetime):
            crews = list((self.document.crews or {}).values())
            of_crew = crews[stop.crew].shifts if stop and stop.crew != NO_CREW else None
            since = self.dated().time_since(since, self.shifts, of_crew)
        age = self.whole(since / self.document.slot_length)
        is_open = self.section.until is None
        if is_open and age and stop and stop.stay and not _may_outlast(stop.stay, age):
            raise InputError(
                f"by its law, this stop of {self.unit.name} would be over by now; say when it will "
                "end, with `until`"
            )
        return age

    def time_to_go(self) -> Duration | None:
        until = self.section.until or 0.0
        if isinstance(until, datetime):
            calendar = self.dated()
            until = calendar.time_at(max(until, calendar.plan.origin))
        time = until / self.document.slot_length
        # A stop stands still while its station is off, so only the station's own hours count.
        time = self.whole(self.unit.roster.dated.time_on(time) if self.unit.roster else time)
        return Duration("constant", time, 0.0, self.document.discrete) if time else None

    def whole(self, time: float) -> float:
        """In slotted flow, the nearest end of a slot."""
        return float(math.floor(time + 0.5) if self.document.discrete else time)

    def dated(self) -> Calendar:
        if self.calendar is None:
            raise InputError(
                "a date needs a `calendar` in the spec, which says when the plant works; or write "
                "a working time, such as `3 h`"
            )
        return self.calendar


def _may_outlast(law: Duration, age: float) -> bool:
    if law.phases is not None:
        return law.phases.after(age, law.discrete) is not None
    if law.kind in ("constant", "samples"):
        return max(law.samples or [law.mean]) > age * (1 + 1e-12)
    return bool(law.law.sf(age) > _LEAST_SURVIVAL)
