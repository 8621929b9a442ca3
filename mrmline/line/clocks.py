"""How often each stop of a line comes round, and how often a machine finds no spare.

A run must outlast the slow ones. A *regular* one, such as maintenance, also never forgets when it
began, so a run must be observed from a random phase of it. A wheel of orders is such a clock too.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from mrmline.line.duration import Duration
from mrmline.line.plant import Line, Plant
from mrmline.line.stages import NO_SPARE
from mrmline.line.station import Unit

# With a squared cv of s, a renewal process keeps exp(−2π²s) of its phase over a cycle: 5% here.
_REGULAR_SCV = 0.15
# A smaller share of time is rounding, in a stage that is never reached.
_NEVER = 1e-11
# Memoryless failures keep under 1% of their start after this many repair times.
_STAYS_TO_SETTLE = 5
#: Stands for the unit of the spell that is one turn of a wheel.
WHEEL = -1

_Plant = TypeVar("_Plant", Line, Plant)


class Shortage(NamedTuple):
    """One machine enters `stage` at this `rate`, and with this `chance` the shelf is empty."""

    unit: int
    stage: int
    rate: float
    chance: float
    lead_time: float


def shortages(line: Line, ageing: Sequence[float] | None = None) -> list[Shortage]:
    """`ageing` is the share of its up time in which each unit ages; by default, all."""
    paces = ageing or [1.0] * len(line.units)
    needs = [
        (number, index, stage.spare, rate)
        for number, unit in enumerate(line.units)
        for index, stage in enumerate(unit.stages)
        if stage.spare != NO_SPARE and (rate := paces[number] * _failure_rate(unit, index))
    ]
    demands = [0.0] * len(line.spares)
    for number, _, spare, rate in needs:
        demands[spare] += line.units[number].count * rate
    chances = [
        _at_least(spare.stock, demand * spare.lead_time.mean)
        for spare, demand in zip(line.spares, demands, strict=True)
    ]
    return [
        Shortage(number, index, rate, chances[spare], line.spares[spare].lead_time.mean)
        for number, index, spare, rate in needs
    ]


def _failure_rate(unit: Unit, repair: int) -> float:
    if stay := unit.stages[repair].stay:
        return float(unit.stage_shares[repair] / stay.mean)
    worn = sum(unit.availability / w.life.mean for w in unit.wear_outs if w.stage == repair)
    return worn + sum(
        float(share * stage.after.get(repair, 0.0) / stage.stay.mean)
        for stage, share in zip(unit.stages, unit.stage_shares, strict=True)
        if stage.stay
    )


def _at_least(count: int, mean: float) -> float:
    """For a Poisson number, as that of the open orders is by Palm's theorem."""
    if not mean:
        return float(count == 0)
    below = sum(math.exp(n * math.log(mean) - mean - math.lgamma(n + 1)) for n in range(count))
    return max(1 - below, 0.0)


class Spell(NamedTuple):
    """A stop of a unit's machines, or a time at another speed, as it recurs in the running line."""

    unit: int
    stage: int
    #: About how often one machine enters it, and how long it stays.
    cycle: float
    stay: float
    #: The time that it takes to forget how a run began.
    settling: float
    #: The share of its station's output that it costs or gains.
    weight: float
    #: Whether it comes at nearly fixed intervals.
    regular: bool


def in_long_run(plant: _Plant) -> _Plant:
    """The plant whose long run is meant: a book as its wheel, and no repair under way.

    Its estimated means are taken as they stand.
    """
    if not isinstance(plant, Line):
        return plant
    line = plant.as_wheel() if plant.book and not plant.book.repeats else plant
    line = line.as_known()
    start = line.start.without_repairs_under_way()
    return line if start == line.start else replace(line, start=start)


def has_wheel(plant: Plant) -> bool:
    """Whether several products come round for ever, so that output pulses with each turn."""
    book = plant.book
    return bool(book and book.repeats and len({order.product for order in book.orders}) > 1)


def wheel_swing(line: Line) -> float:
    """About how far output runs ahead of its mean pace and behind it, within a turn."""
    plan = line.plan
    assert plan is not None
    orders = plan.open_orders.values()
    made = np.array([order.needed for order in orders])
    times = made / [plan.routing(order.product).balance.output for order in orders]
    pause = max(float(plan.changing.max()), plan.span - times.sum()) / len(made)
    pace = made.sum() / (times + pause).sum()
    return float(np.ptp(np.cumsum(made - pace * (times + pause))) + pace * pause)


def _work_per_part(line: Line) -> list[float]:
    """The time that each station works for a part of output, with its stops."""
    if line.plan and line.plan.quantity:
        return list(line.plan.work / line.plan.quantity)
    pairs = zip(line.stations, line.balance.cycles, strict=True)
    return [cycles / (station.isolated_speed or 1) for station, cycles in pairs]


def spells(line: Line, output_rate: float) -> list[Spell]:
    """Those of all units and of a wheel, in a line that makes about `output_rate`."""
    found, number = [], 0
    paces, parts = [], []
    if line.plan and has_wheel(line):
        turn = line.plan.span
        found.append(Spell(WHEEL, 0, turn, stay=0.0, settling=turn, weight=1.0, regular=True))
    for station, work in zip(line.stations, _work_per_part(line), strict=True):
        busy = min(output_rate * work, 1.0) or 1.0
        for unit in station.units:
            ageing = 1.0 if unit.time_dependent else busy
            part = unit.top_speed / station.top_speed
            found += _unit_spells(unit, number, ageing, part)
            number += 1
            paces.append(ageing)
            parts.append(part)
    return found + _spare_spells(line, paces, parts)


def _spare_spells(line: Line, ageing: list[float], parts: list[float]) -> list[Spell]:
    """The shelf settles over some lead times, and only some failures then find it empty."""
    found = []
    for unit, stage, rate, chance, lead_time in shortages(line, ageing):
        settling, waiting = _STAYS_TO_SETTLE * lead_time, rate * chance * lead_time
        found.append(Spell(unit, stage, 1 / rate, lead_time, settling, weight=0.0, regular=False))
        if waiting > _NEVER:
            weight = parts[unit] * waiting / (1 + waiting)
            found.append(
                Spell(unit, stage, lead_time / waiting, lead_time, settling, weight, False)
            )
    return found


def _unit_spells(unit: Unit, number: int, ageing: float, part: float) -> list[Spell]:
    top, regular = max(stage.rate for stage in unit.stages), regular_clocks(unit)
    lives = [stage.stay for stage in unit.stages if stage.rate]
    ages = len(lives) > 1 or any(life and not life.memoryless for life in lives)
    timed = {stage for clock in unit.clocks for stage in (clock.stage, clock.partner)}
    on = unit.roster.weekly.share_on if unit.roster else 1.0
    found = []
    for index, (stage, share) in enumerate(zip(unit.stages, unit.stage_shares, strict=True)):
        if stage.stay and stage.rate < top and share * on > _NEVER:
            stay, weight = stage.stay.mean / on, float(part * share * (1 - stage.rate / top))
            cycle = float(stay / (share * ageing))
            remembers = ages or index in timed or index in regular
            settling = cycle if remembers else _STAYS_TO_SETTLE * stay
            found.append(Spell(number, index, cycle, stay, settling, weight, index in regular))
    return found


def regular_clocks(unit: Unit) -> dict[int, Duration]:
    """For each stop that comes at nearly fixed intervals, the age that brings it on."""
    ages = {wear.stage: wear.life for wear in unit.wear_outs}
    ring = [stage.stay for stage in unit.stages if stage.stay and not stage.planned]
    first = unit.stages[0]
    if first.stay and first.rate and all(len(stage.after) == 1 for stage in unit.stages):
        # Wear and repair follow one another, so their sum is what may be regular.
        variance = sum(stay.scv * stay.mean**2 for stay in ring)
        narrow = variance < _REGULAR_SCV * sum(stay.mean for stay in ring) ** 2
        if not unit.wear_outs and (narrow or first.stay.scv < _REGULAR_SCV):
            ages[len(ring) - 1] = first.stay
    ages = {
        stage: age for stage, age in ages.items() if age is first.stay or age.scv < _REGULAR_SCV
    }
    for plan in unit.maintenance:
        # Of a failure and the maintenance that shares its clock, the commoner sets the beat.
        if plan.prevents is None or _visits(unit, plan.stage) >= _visits(unit, plan.prevents):
            ages = {stage: age for stage, age in ages.items() if stage != plan.prevents}
            ages[plan.stage] = plan.every
    return ages


def _visits(unit: Unit, stage: int) -> float:
    stay = unit.stages[stage].stay
    return float(unit.stage_shares[stage] / stay.mean) if stay else 0.0
