"""What a plant can change: the numbers that `sensitivity` varies, and one step on each.

`improve` and `held_back_by` try those steps, which are called actions.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from mrmline.analysis.display import buffer_ends, buffer_label, shift_label
from mrmline.analysis.settings import tidy
from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.line.station import Station
from mrmline.runtime.text import figure_text, significant
from mrmline.spec import paths
from mrmline.spec.document import Spec
from mrmline.spec.keys import quoted
from mrmline.spec.plant_terms.machine_terms import counts_parts
from mrmline.spec.resolve.stations import station_defaults, unit_section
from mrmline.spec.schema import ChangeoverSection, MachineSection, UnitSection

Kind: TypeAlias = Literal[
    "buffer",
    "mttf",
    "mttr",
    "rate",
    "cycle_time",
    "scrap",
    "rework",
    "crew",
    "pallets",
    "changeover",
    "maintenance",
    "spare",
]
_FAILURE_TIMES: tuple[Kind, ...] = ("mttf", "mttr")
_OF_A_STEP: tuple[Kind, ...] = ("cycle_time", "rate", "scrap", "rework")

ActionKind: TypeAlias = (
    Kind
    | Literal["shorter_interval", "longer_interval", "crew_shift", "station_shift"]
    | Literal["priority", "fifo", "machine"]
)

# Steps that a plant could take in one project, so that their gains can be compared.
_FACTORS: dict[ActionKind, tuple[float, str]] = {
    "mttr": (0.9, "10% less repair time at {}"),
    "mttf": (1.1, "10% more time between failures at {}"),
    "rate": (1.05, "5% more speed at {}"),
    "cycle_time": (1 / 1.05, "5% more speed at {}"),
    "scrap": (0.5, "Half the scrap at {}"),
    "rework": (0.5, "Half the rework at {}"),
    "changeover": (0.75, "25% shorter changeovers on {}"),
    "shorter_interval": (0.75, "A 25% shorter interval of maintenance at {}"),
    "longer_interval": (1.25, "A 25% longer interval of maintenance at {}"),
}
_MORE_PLACES, _MORE_PALLETS = 1 / 4, 1 / 10


@dataclass(frozen=True)
class Lever:
    """One such number."""

    kind: Kind
    #: As `--set` takes it, with machines by name and buffers by index.
    path: str
    #: In the spec's time unit. A machine that passes through several rates has a list.
    value: float | list[float]
    #: What it belongs to, in words: a station, buffer, crew, spare or loop, or the whole line.
    subject: str
    #: The name of the failure mode, if it is one of several.
    mode: str | None = None
    #: Whether it is the changeover between two particular products or families.
    of_a_pair: bool = False


def levers(spec: Spec) -> list[Lever]:
    """Buffers, the stations in line order, the line's changeover, crews, spares and pallets."""
    line = spec.plant
    if not isinstance(line, Line):
        return []
    listed = [
        Lever("buffer", path, spec.value(path), buffer_label(buffer.name, *ends))
        for index, buffer in enumerate(line.buffers)
        if math.isfinite(buffer.capacity)
        for path, ends in [(spec.buffer_path(index), buffer_ends(line, index))]
    ]
    for station, section in zip(line.stations, spec.document.machines or [], strict=True):
        listed += [*_of_station(spec, section, station.name), *_of_products(spec, line, station)]
    if line.book:
        listed += _of_changeover(spec, spec.document.changeover, "changeover", "the whole line")
    listed += [Lever("crew", f"crews.{quoted(c.name)}", c.size, c.name) for c in line.crews]
    listed += [Lever("spare", f"spares.{quoted(s.name)}", s.stock, s.name) for s in line.spares]
    for index, loop in enumerate(line.pallets):
        path = "pallets" if len(line.pallets) == 1 else f"pallets.{index}"
        listed.append(Lever("pallets", path, loop.count, loop_label(line, index)))
    return listed


def loop_label(line: Line, index: int) -> str:
    loop = line.pallets[index]
    return f"the loop {line.stations[loop.first].name} → {line.stations[loop.last].name}"


def alone(spec: Spec, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes, with whatever it takes to keep the machine's other times as they are.

    Beside an `availability`, a shorter repair would otherwise bring failures sooner.
    """
    place = spec.locate(next(iter(changes)))
    if place[-1] not in _FAILURE_TIMES or "availability" not in str(
        spec.data["machines"][place[1]]
    ):
        return dict(changes)
    index, line = int(place[1]), spec.plant
    assert spec.document.machines and isinstance(line, Line)
    try:
        changed = spec.with_changes(changes)
    except InputError:
        return dict(changes)
    kept = {
        lever.path: lever.value
        for lever in _of_station(spec, spec.document.machines[index], line.stations[index].name)
        if lever.kind in _FAILURE_TIMES and lever.kind != place[-1]
        if changed.value(lever.path) != lever.value
    }
    return kept | dict(changes)


def is_whole(spec: Spec, path: str) -> bool:
    return paths.is_whole(spec.locate(path), spec.plant)


def member_path(station: str, member: str) -> str:
    """The path of one of the unlike machines under a station's `parallel`."""
    step = "parallel." if member in MachineSection.model_fields else ""
    return f"machines.{quoted(station)}.{step}{quoted(member)}"


def _of_station(spec: Spec, section: MachineSection, name: str) -> list[Lever]:
    """A number that machines side by side take from their station is one lever, on the station.

    A count of parts is a different time at each machine, so there each has a lever of its own.
    """
    home = f"machines.{quoted(name)}"
    if not section.parallel:
        return list(_of_machine(spec, section, name, dict.fromkeys(UnitSection.model_fields, home)))
    by_path: dict[str, Lever] = {}
    for number, member in enumerate(section.parallel, 1):
        label = member.name or f"m{number}"
        defaults = station_defaults(section, member, spec.plant.discrete)
        place = member_path(name, label)
        shared = {key for key, value in defaults.items() if not counts_parts(value)}
        homes = {key: home if key in shared else place for key in UnitSection.model_fields}
        machine = member.model_copy(update=defaults)
        by_path |= {lever.path: lever for lever in _of_machine(spec, machine, name, homes)}
    return list(by_path.values())


def _of_machine(
    spec: Spec, machine: UnitSection, station: str, homes: Mapping[str, str]
) -> Iterator[Lever]:
    """`homes` has for each key the path of the mapping that holds it."""

    def lever(kind: Kind) -> Lever:
        path = f"{homes[kind]}.{kind}"
        return Lever(kind, path, spec.value(path), station)

    line = spec.plant
    assert isinstance(line, Line)
    has_speed = all(u.has_speed for s in line.stations if s.name == station for u in s.units)
    if machine.mttf or (machine.availability or 1) < 1:
        yield from (lever("mttf"), lever("mttr"))
    for number, mode in enumerate(machine.failure_modes or [], 1):
        name = mode.name or f"mode{number}"
        home = f"{homes['failure_modes']}.failure_modes.{quoted(name)}"
        for kind in _FAILURE_TIMES:
            yield Lever(kind, f"{home}.{kind}", spec.value(f"{home}.{kind}"), station, name)
        if mode.maintenance:
            path = f"{home}.maintenance.every"
            yield Lever("maintenance", path, spec.value(path), station, name)
    if machine.maintenance:
        path = f"{homes['maintenance']}.maintenance.every"
        yield Lever("maintenance", path, spec.value(path), station)
    if machine.cycle_time:
        yield lever("cycle_time")
    elif machine.states:
        yield Lever("rate", f"{homes['states']}.states.rates", machine.states.rates, station)
    elif machine.rate and len(machine.rate) > 1:
        yield Lever("rate", f"{homes['rate']}.rate", machine.rate, station)
    elif (machine.rate or has_speed) and not (machine.batch and spec.plant.discrete):
        yield lever("rate")
    if machine.scrap:
        yield lever("scrap")
    if machine.rework:
        yield lever("rework")
    if line.book:
        home = f"{homes['changeover']}.changeover"
        yield from _of_changeover(spec, machine.changeover, home, station)


def _of_changeover(
    spec: Spec, section: ChangeoverSection | None, home: str, subject: str
) -> Iterator[Lever]:
    """Each of its times that is not 0."""
    if section is None:
        return
    places = [f"{home}.time"] if section.time else []
    places += [f"{home}.between.{index}.time" for index in range(len(section.between or ()))]
    for path in places:
        if time := spec.value(path):
            yield Lever("changeover", path, time, subject, of_a_pair=path != f"{home}.time")


def _of_products(spec: Spec, line: Line, station: Station) -> Iterator[Lever]:
    """The figures that ordered products have in place of the station's own."""
    ordered = {line.products[order.product].name for order in line.book.orders} if line.book else ()
    places = {station.name, *(unit.name for unit in station.units)}
    for product in spec.document.products or ():
        for place, step in (product.at or {}).items() if product.name in ordered else ():
            for kind in _OF_A_STEP:
                if place in places and getattr(step, kind):
                    path = f"products.{quoted(product.name)}.at.{quoted(place)}.{kind}"
                    yield Lever(kind, path, spec.value(path), station.name)


def machines_of(spec: Spec, index: int) -> list[tuple[str, UnitSection]]:
    """The path and the keys of a station, or of each machine under its `parallel`."""
    section = (spec.document.machines or [])[index]
    name = section.name or f"m{index + 1}"
    if not section.parallel:
        return [(f"machines.{quoted(name)}", section)]
    return [
        (member_path(name, member.name or f"m{n + 1}"), unit_section(spec.document, index, n))
        for n, member in enumerate(section.parallel)
    ]


@dataclass(frozen=True)
class Action:
    """A change in words, and as `--set` takes it.

    `subject` is the station or whatever it is at. It adds so many of something, or a `shift`.
    """

    kind: ActionKind
    words: str
    changes: dict[str, Any]
    subject: str
    added: float = 0
    shift: str | None = None


def actions(spec: Spec, kinds: Collection[ActionKind] | None = None) -> list[Action]:
    """Those of these `kinds`, or all. Those that add a machine come last."""
    line = spec.plant
    if not isinstance(line, Line):
        return []
    every = [
        *_steps(spec),
        *_more_shifts(spec, line),
        *_other_policies(line),
        *_more_machines(spec, line),
    ]
    return [
        replace(action, changes=alone(spec, action.changes))
        for action in every
        if kinds is None or action.kind in kinds
    ]


def _more_machines(spec: Spec, line: Line) -> Iterator[Action]:
    """One more at each station; where its machines differ, one more of each sort."""
    down = spec.document.start.down if spec.document.start else None
    for index, station in enumerate(line.stations) if line.slot_rule != "gershwin" else ():
        seen: list[UnitSection] = []
        for unit, (path, section) in zip(station.units, machines_of(spec, index), strict=True):
            if (sort := section.model_copy(update={"name": None})) in seen:
                continue
            seen.append(sort)
            where = f"like {unit.name}" if station.is_parallel else f"at {station.name}"
            changes = {f"{path}.count": unit.count + 1}
            # Without a count, all machines start down, and so would the new one.
            if down and unit.name in down and down[unit.name].count is None:
                changes[f"start.down.{quoted(unit.name)}.count"] = unit.count
            yield Action("machine", f"1 more machine {where}", changes, station.name, 1)


def _more_shifts(spec: Spec, line: Line) -> Iterator[Action]:
    """Shift by shift. The unlike machines of a station cover one together."""
    for shift in dict.fromkeys(s.name for s in spec.calendar.plan.shifts) if spec.calendar else ():
        too = f"on {shift_label(shift)} too"
        for index, name in enumerate(station.name for station in line.stations):
            if changes := {
                f"{path}.shifts": [*section.shifts, shift]
                for path, section in machines_of(spec, index)
                if section.shifts and shift not in section.shifts
            }:
                yield Action("station_shift", f"The station {name} {too}", changes, name, 0, shift)
        for name, crew in (spec.document.crews or {}).items():
            if crew.shifts and shift not in crew.shifts:
                changes = {f"crews.{quoted(name)}.shifts": [*crew.shifts, shift]}
                yield Action("crew_shift", f"The crew {name} {too}", changes, name, 0, shift)


def _other_policies(line: Line) -> Iterator[Action]:
    """The order of service matters only to a crew that several stations compete for."""
    for index, crew in enumerate(line.crews):
        served = [station for station in line.stations if index in station.crews]
        machines = sum(unit.count for station in served for unit in station.units)
        if len(served) > 1 and machines > crew.size:
            policy: ActionKind = "fifo" if crew.priority else "priority"
            rule = "First come, first served" if crew.priority else "Priority for earlier stations"
            changes = {f"crews.{quoted(crew.name)}.policy": policy}
            yield Action(policy, f"{rule} in the crew {crew.name}", changes, crew.name)


def _steps(spec: Spec) -> list[Action]:
    """Machines side by side change together, for all products. Slots allow no fraction of speed."""
    steps: list[Action] = []
    for lever in levers(spec):
        if lever.kind == "maintenance":
            steps += [
                _scaled(spec, lever, "shorter_interval"),
                _scaled(spec, lever, "longer_interval"),
            ]
        elif lever.kind not in _FACTORS:
            steps.append(_enlarged(spec, lever))
        elif not (spec.plant.discrete and lever.kind == "rate"):
            steps.append(_scaled(spec, lever, lever.kind))
    together: dict[tuple[str, str], Action] = {}
    for step in steps:
        together.setdefault((step.words, step.subject), step).changes.update(step.changes)
    return list(together.values())


def _scaled(spec: Spec, lever: Lever, kind: ActionKind) -> Action:
    factor, words = _FACTORS[kind]
    value: float | list[float]
    if isinstance(lever.value, list):
        value = [_rounded(factor * rate) for rate in lever.value]
    elif lever.kind == "maintenance" and spec.plant.discrete:
        slots = _at_least_one(factor * lever.value / spec.plant.slot, whole=True)
        value = _rounded(slots * spec.plant.slot)
    else:
        value = _rounded(factor * lever.value)
    where = f"{lever.subject} ({lever.mode})" if lever.mode else lever.subject
    return Action(kind, words.format(where), {lever.path: value}, lever.subject)


def _enlarged(spec: Spec, lever: Lever) -> Action:
    value = lever.value
    assert not isinstance(value, list)
    if lever.kind == "crew":
        more, words = 1.0, f"1 more member in the crew {lever.subject}"
    elif lever.kind == "spare":
        more, words = 1.0, f"1 more spare {lever.subject} in stock"
    elif lever.kind == "pallets":
        more = _at_least_one(_MORE_PALLETS * value, whole=True)
        words = f"{_more(more, 'pallet')} in {lever.subject}"
    else:
        more = _at_least_one(_MORE_PLACES * value, is_whole(spec, lever.path))
        words = f"{_more(more, 'place')} in {lever.subject}"
    return Action(lever.kind, words, {lever.path: _rounded(value + more)}, lever.subject, more)


def _at_least_one(amount: float, whole: bool) -> float:
    return max(1, math.floor(amount + 0.5) if whole else amount)


def _more(amount: float, noun: str) -> str:
    return f"{figure_text(amount)} more {noun if amount == 1 else noun + 's'}"


def _rounded(value: float) -> float:
    """So that a tenth less than 12 is 10.8, not 10.799999999999999."""
    return tidy(significant(value))
