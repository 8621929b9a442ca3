"""The changes that `improve` tries: one step on every lever that a plant has."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from mrmline.analysis.display import shift_label
from mrmline.analysis.limiting_resources import INTERVAL_STEP
from mrmline.analysis.settings import tidy
from mrmline.design.levers import Kind, Lever, alone, levers
from mrmline.design.parameters import is_whole
from mrmline.line.plant import Line
from mrmline.runtime.text import figure_text, significant
from mrmline.spec.document import Spec
from mrmline.spec.keys import quoted
from mrmline.spec.schema import UnitSection
from mrmline.spec.shift_cover import lacking_shifts, machines_of

# Steps that a plant could take in one project, so that their gains can be compared.
_FACTORS: dict[Kind, dict[float, str]] = {
    "mttr": {0.9: "10% less repair time at {}"},
    "mttf": {1.1: "10% more time between failures at {}"},
    "rate": {1.05: "5% more speed at {}"},
    "cycle_time": {1 / 1.05: "5% more speed at {}"},
    "scrap": {0.5: "Half the scrap at {}"},
    "rework": {0.5: "Half the rework at {}"},
    "changeover": {0.75: "25% shorter changeovers on {}"},
    "maintenance": {
        1 - INTERVAL_STEP: "A 25% shorter interval of maintenance at {}",
        1 + INTERVAL_STEP: "A 25% longer interval of maintenance at {}",
    },
}
_MORE_PLACES, _MORE_PALLETS = 1 / 4, 1 / 10


@dataclass(frozen=True)
class Action:
    """A change in words, and as `--set` takes it. `subject` is the station or whatever it is at."""

    words: str
    changes: dict[str, Any]
    subject: str


def actions(spec: Spec) -> list[Action]:
    """All but those that add a machine."""
    line = spec.plant
    if not isinstance(line, Line):
        return []
    return [*_steps(spec), *_more_shifts(spec), *_other_policies(line)]


def more_machines(spec: Spec) -> list[Action]:
    """One more at each station; where its machines differ, one more of each sort."""
    line = spec.plant
    if not isinstance(line, Line) or line.slot_rule == "gershwin":
        return []
    found = []
    for index, station in enumerate(line.stations):
        seen: list[UnitSection] = []
        for unit, (path, section) in zip(station.units, machines_of(spec, index), strict=True):
            if (sort := section.model_copy(update={"name": None})) in seen:
                continue
            seen.append(sort)
            where = f"like {unit.name}" if station.is_parallel else f"at {station.name}"
            changes = {f"{path}.count": unit.count + 1}
            # Without a count, all machines start down, and so would the new one.
            down = spec.document.start.down if spec.document.start else None
            if down and unit.name in down and down[unit.name].count is None:
                changes[f"start.down.{quoted(unit.name)}.count"] = unit.count
            found.append(Action(f"1 more machine {where}", changes, station.name))
    return found


def _more_shifts(spec: Spec) -> Iterator[Action]:
    for lack in lacking_shifts(spec):
        who = f"The {'crew' if lack.of_a_crew else 'station'} {lack.name}"
        yield Action(f"{who} on {shift_label(lack.shift)} too", dict(lack.changes), lack.name)


def _other_policies(line: Line) -> Iterator[Action]:
    """The order of service matters only to a crew that several stations compete for."""
    for index, crew in enumerate(line.crews):
        served = [station for station in line.stations if index in station.crews]
        machines = sum(unit.count for station in served for unit in station.units)
        if len(served) > 1 and machines > crew.size:
            policy, words = (
                ("fifo", f"First come, first served in the crew {crew.name}")
                if crew.priority
                else ("priority", f"Priority for earlier stations in the crew {crew.name}")
            )
            yield Action(words, {f"crews.{quoted(crew.name)}.policy": policy}, crew.name)


def _steps(spec: Spec) -> list[Action]:
    """Machines side by side change together, for all products. Slots allow no fraction of speed."""
    changes: dict[tuple[str, str], dict[str, Any]] = {}
    for lever in levers(spec):
        if not (spec.plant.discrete and lever.kind == "rate"):
            steps = _scaled(spec, lever) if lever.kind in _FACTORS else [_enlarged(spec, lever)]
            for words, value in steps:
                changes.setdefault((words, lever.subject), {})[lever.path] = value
    return [Action(words, alone(spec, new), subject) for (words, subject), new in changes.items()]


def _scaled(spec: Spec, lever: Lever) -> Iterator[tuple[str, float | list[float]]]:
    where = f"{lever.subject} ({lever.mode})" if lever.mode else lever.subject
    for factor, words in _FACTORS[lever.kind].items():
        if isinstance(lever.value, list):
            yield words.format(where), [_rounded(factor * rate) for rate in lever.value]
        elif lever.kind == "maintenance" and spec.plant.discrete:
            slots = _at_least_one(factor * lever.value / spec.plant.slot, whole=True)
            yield words.format(where), _rounded(slots * spec.plant.slot)
        else:
            yield words.format(where), _rounded(factor * lever.value)


def _enlarged(spec: Spec, lever: Lever) -> tuple[str, float]:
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
    return words, _rounded(value + more)


def _at_least_one(amount: float, whole: bool) -> float:
    return max(1, math.floor(amount + 0.5) if whole else amount)


def _more(amount: float, noun: str) -> str:
    return f"{figure_text(amount)} more {noun if amount == 1 else noun + 's'}"


def _rounded(value: float) -> float:
    """So that a tenth less than 12 is 10.8, not 10.799999999999999."""
    return tidy(significant(value))
