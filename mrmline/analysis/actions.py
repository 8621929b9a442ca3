"""The changes that `improve` and `held_back_by` try: one step on every lever that a plant has."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from mrmline.analysis.display import shift_label
from mrmline.analysis.levers import Kind, Lever, alone, is_whole, levers, machines_of
from mrmline.analysis.settings import tidy
from mrmline.line.plant import Line
from mrmline.runtime.text import figure_text, significant
from mrmline.spec.document import Spec
from mrmline.spec.keys import quoted
from mrmline.spec.schema import UnitSection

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
