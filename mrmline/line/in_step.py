"""Which regular clocks of a line stay in step, and the ages that they have in the long run.

Chance scatters regular clocks in the end, but may take thousands of cycles, and so may the beat of
two unlike cycles. A run that warms up therefore begins far on. Clocks that count the same thing,
such as the same parts or the same hours, never drift apart, so all of them are moved on by one
random amount of it. That amount is a whole number of whatever else counts it: parts, batches,
arrivals and weeks of shifts.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mrmline.line.clocks import has_wheel, regular_clocks, spells
from mrmline.line.duration import Duration
from mrmline.line.plant import Line
from mrmline.line.station import FirstAge, Station, Unit
from mrmline.runtime.arrays import Array

# A counter's number is 1 + the first of the stations that handle the same parts, or one of these.
# A clock that keeps no exact time has a lower one to itself.
_HOURS, _OWN_AGE = 0, -1
# A cycle has at most this many starts. Being prime, it shares no factor with a shorter cycle.
_MOST_STEPS = 65_537
# The product of two such whole numbers fits a kernel's 64 bits.
_LARGEST_MODULUS = 10**9
# Lengths that come round together only after more of them than this are taken as unrelated.
_MOST_IN_COMMON = 10_000
# A line with no chance keeps its own start unless a cycle holds more parts than this. Runs then
# outlast the beats, and it matters at which point of a part a stop falls.
_FEWEST_PARTS_TO_SKIP = 1000
_ROUNDING = 1e-9


class _Clock(NamedTuple):
    """It strikes after each `period` of its counter. With its stop, that is `stretch` as long."""

    unit: int
    stage: int
    period: float
    stretch: float


@dataclass
class _Counter:
    """The `clocks` that count one thing, and the amounts of it that must stay `whole`."""

    clocks: list[_Clock] = field(default_factory=list)
    whole: list[float] = field(default_factory=list)


def in_mid_life(line: Line) -> Line:
    """The line for runs that warm up, whose regular clocks start at the ages of a far-off time."""
    if not any(regular_clocks(unit) for unit in line.units):
        return line
    counters = _Counters(line)
    if is_without_chance(line) and not _may_skip_ahead(line, counters):
        return line
    aged: dict[int, dict[int, FirstAge]] = defaultdict(dict)
    for number, counter in [*counters.shared.items(), *counters.own]:
        for clock, first_age in _first_ages(counter, number):
            aged[clock.unit][clock.stage] = first_age
    units = (replace(unit, aged=tuple(aged[n].items())) for n, unit in enumerate(line.units))
    stations = (replace(one, units=tuple(next(units) for _ in one.units)) for one in line.stations)
    return replace(line, stations=tuple(stations))


def _may_skip_ahead(line: Line, counters: "_Counters") -> bool:
    """Without chance, unlike counters keep in step too, and a given start is never forgotten."""
    counting = {number for number, counter in counters.shared.items() if counter.clocks}
    counting |= {_HOURS} if line.week or line.arrivals else set()
    given = line.start.down or any(buffer.start for buffer in line.buffers)
    cycle = max((spell.cycle for spell in spells(line, line.speed_limit)), default=0.0)
    slow = cycle * line.speed_limit > _FEWEST_PARTS_TO_SKIP
    return slow and len(counting) == 1 and not (counters.own or given or has_wheel(line))


def _first_ages(counter: _Counter, number: int) -> Iterator[tuple[_Clock, FirstAge]]:
    if not counter.clocks:
        return
    longest = max(clock.period for clock in counter.clocks)
    step = longest / _MOST_STEPS
    if counter.whole:
        least = _common_multiple(counter.whole)
        step = least * math.ceil(step / least)
    # A stop adds nothing to a count of parts, but the first stop should fall anywhere in the time
    # of a whole cycle. Only clocks of one period can all be put off alike, and keep in step.
    pause = 0.0
    if number != _HOURS and all(math.isclose(one.period, longest) for one in counter.clocks):
        pause = step * round(longest * (max(one.stretch for one in counter.clocks) - 1) / step)
    for clock in counter.clocks:
        span = clock.period + pause
        stretch = clock.stretch if number == _HOURS else span / clock.period
        turn = Fraction(step / span).limit_denominator(_LARGEST_MODULUS) % 1
        steps = max((longest + pause) / step, 1.0)
        yield clock, FirstAge(stretch, number, steps, turn.numerator, turn.denominator)


def _common_multiple(lengths: list[float]) -> float:
    """It is a whole multiple of the first in any case."""
    ratios = (Fraction(one / lengths[0]).limit_denominator(_MOST_IN_COMMON) for one in lengths)
    return lengths[0] * math.lcm(*(ratio.numerator or 1 for ratio in ratios))


class _Counters:
    """`shared` has those of several machines, and `own` those that each has to itself."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.shared: dict[int, _Counter] = defaultdict(_Counter)
        self.own: list[tuple[int, _Counter]] = []
        self._parts = _counted_parts(line)
        self._stretches = {
            (spell.unit, spell.stage): spell.cycle / (spell.cycle - spell.stay)
            for spell in spells(line, line.speed_limit)
            if spell.regular
        }
        hours = self.shared[_HOURS].whole
        hours += filter(None, [line.week, float(line.discrete), _fixed_interval(line)])
        places = [(i, j) for i, one in enumerate(line.stations) for j in range(len(one.units))]
        for number, (index, position) in enumerate(places):
            self._add_unit(number, index, position)
        if not hours:
            # Where all times are multiples of a cycle, stops that fall between parts still do.
            timed = (unit for unit in line.units if unit.cycle and _has_fixed_cycle(unit))
            hours += sorted(unit.load / _pace(unit) for unit in timed)[:1]
        turning = self._parts[line.plan.flow.entry][0] if line.plan and has_wheel(line) else None
        if turning is not None:
            # A turn ages each machine by its own amount, so the clocks that count it stay fresh.
            self.shared[turning].clocks.clear()

    def _add_unit(self, number: int, index: int, position: int) -> None:
        line, unit, station = self.line, self.line.units[number], self.line.stations[index]
        forms = [form.units[position] for form in _by_product(line, index)]
        pace, (parts, per_part) = _pace(forms[0]), self._parts[index]
        if parts is not None and line.flow != "fluid":
            at_once = max(forms[0].load, pace) if line.discrete else forms[0].load
            self.shared[parts].whole.append(at_once * per_part)
        clocks = []
        for stage, age in regular_clocks(unit).items():
            clock = _Clock(number, stage, age.mean, self._stretches.get((number, stage), 1.0))
            if _keeps_time(unit, stage, age):
                clocks.append(clock)
            else:
                self.own.append((_OWN_AGE - 1 - stage, _Counter([clock])))
        if not clocks:
            return
        by_parts = not unit.time_dependent and all(map(_has_fixed_work, forms))
        if _counts_hours(line, station, unit):
            _add_hours(self.shared[_HOURS], unit, clocks)
        elif by_parts and parts is not None and _share_work_alike(line, station):
            scale = pace * unit.count * per_part
            for clock in clocks:
                # Arrivals do not wait for a stop, so it adds nothing to their hours.
                stretch = 1.0 if parts == _HOURS else clock.stretch
                counted = clock._replace(period=clock.period * scale, stretch=stretch)
                self.shared[parts].clocks.append(counted)
        else:
            whole = [1.0] if line.discrete else []
            if line.flow == "parts" and _has_fixed_cycle(forms[0]) and not unit.time_dependent:
                whole = [forms[0].load / pace]
            self.own.append((_OWN_AGE, _Counter(clocks, whole)))


def _add_hours(hours: _Counter, unit: Unit, clocks: list[_Clock]) -> None:
    """Each stop puts the machine's other clocks off, so several must come round as one."""
    on = unit.roster.weekly.share_on if unit.roster else 1.0
    stretch = 1 / unit.availability
    period = _common_multiple([clock.period for clock in clocks]) * stretch / on
    if len(clocks) > 1:
        hours.whole.append(period)
    else:
        hours.clocks.append(clocks[0]._replace(period=period, stretch=stretch))


def _counts_hours(line: Line, station: Station, unit: Unit) -> bool:
    """Whether its stops follow the clock on the wall. Against shifts, work without a wait does."""
    fed = station.takes or line.arrivals or line.pallets or line.book or line.demand
    blocked = any(line.buffers[buffer].capacity < math.inf for buffer in station.gives)
    ages_always = unit.time_dependent or bool(line.week and not (fed or blocked))
    return ages_always and _has_fixed_stops(unit) and not (unit.crews or unit.spares)


def _share_work_alike(line: Line, station: Station) -> bool:
    """Whether no chance decides which of its machines works. Fluid is shared out evenly."""
    unit, *others = station.units
    twins = line.flow == "fluid" and _has_fixed_stops(unit) and not (unit.crews or unit.spares)
    return not others and (unit.count == 1 or twins)


def _keeps_time(unit: Unit, stage: int, age: Duration) -> bool:
    """Whether the clock of this stage always strikes after the same age."""
    shares_age = any(plan.stage == stage and plan.prevents is not None for plan in unit.maintenance)
    return _is_fixed(age) and (not shares_age or _has_fixed_stops(unit))


def _pace(unit: Unit) -> float:
    """The parts that one machine makes as it ages by a time unit."""
    return replace(unit, count=1, operator=None).top_speed


def _counted_parts(line: Line) -> list[tuple[int | None, float]]:
    """For each station, the counter of its parts, and how far that moves for each of them.

    What enters a buffer must leave it. Two counts are in step if all flows that obey this have
    them in one ratio, whatever chance does at each split.
    """
    flows = [
        (index, change)
        for index in range(len(line.stations))
        for change in dict.fromkeys(_buffer_changes(line, index))
    ]
    changes = np.zeros((len(flows), len(line.buffers)))
    owners = np.zeros((len(line.stations), len(flows)))
    for row, (index, (_, change)) in enumerate(flows):
        owners[index, row] = 1
        for buffer, amount in change:
            changes[row, buffer] += amount
    counts = owners @ _left_null_space(changes)
    sizes = np.linalg.norm(counts, axis=1)
    alike = counts @ counts.T > (1 - 1e-12) * np.outer(sizes, sizes)
    counted: list[tuple[int | None, float]] = [
        (1 + int(first), float(sizes[first] / size)) if size > _ROUNDING else (None, 0.0)
        for first, size in zip(alike.argmax(axis=1), sizes, strict=True)
    ]
    if line.arrivals and (interval := _fixed_interval(line)):
        # Parts that arrive by the clock count the hours.
        fed, per_job = counted[line.layout.entries[0]]
        scale = interval / (per_job * next(iter(line.arrivals.sizes)))
        counted = [(_HOURS, per * scale) if one == fed else (one, per) for one, per in counted]
    return counted


def _left_null_space(matrix: Array) -> Array:
    """Without SciPy, whose import would delay a short simulation."""
    if not matrix.size:
        return np.eye(len(matrix))
    return np.asarray(np.linalg.svd(matrix)[0][:, np.linalg.matrix_rank(matrix) :])


def _buffer_changes(line: Line, index: int) -> Iterator[tuple[int, tuple[tuple[int, float], ...]]]:
    """For each unit of a station and each fate of a part there, what it adds to each buffer."""
    for station in _by_product(line, index):
        for position, unit in enumerate(station.units):
            taken = [(buffer, -amount) for buffer, amount in station.takes.items()]
            fates = station.fates(unit)
            if line.flow == "fluid":
                given = [[(b, f.share * station.gives[b]) for f in fates for b in f.buffers]]
            else:
                given = [[(b, station.gives[b]) for b in fate.buffers] for fate in fates]
            yield from ((position, (*taken, *one)) for one in given)


def is_without_chance(line: Line) -> bool:
    """Whether every run of it is the same."""
    if line.arrivals and not _fixed_interval(line):
        return False
    if not all(_is_fixed(spare.lead_time) for spare in line.spares):
        return False
    if line.plan and not all(map(_is_fixed, line.plan.durations())):
        return False
    return all(
        _has_fixed_stops(unit)
        and _has_fixed_work(unit)
        and _is_fixed(unit.loading, absent=True)
        and (line.flow == "fluid" or not (station.routes or unit.lost))
        for index in range(len(line.stations))
        for station in _by_product(line, index)
        for unit in station.units
    )


def _by_product(line: Line, index: int) -> list[Station]:
    """A station with the figures of each product that is ordered, or else with its own."""
    if (plan := line.plan) is None:
        return [line.stations[index]]
    ordered = sorted({order.product for order in plan.book.orders})
    return [plan.routing(product).stations[index] for product in ordered]


def _is_fixed(law: Duration | None, absent: bool = False) -> bool:
    return law.scv == 0 and not (law.discrete and law.mean % 1) if law else absent


def _fixed_interval(line: Line) -> float:
    """That between arrivals which leave nothing to chance; else 0."""
    law = line.arrivals.interval if line.arrivals and len(line.arrivals.sizes) == 1 else None
    return law.mean if law and _is_fixed(law) else 0.0


def _has_fixed_stops(unit: Unit) -> bool:
    laws = [stage.stay for stage in unit.stages] + [wear.life for wear in unit.wear_outs]
    laws += [plan.every for plan in unit.maintenance]
    return all(_is_fixed(law, absent=True) for law in laws) and all(
        len(stage.after) <= 1 for stage in unit.stages
    )


def _has_fixed_cycle(unit: Unit) -> bool:
    speeds = {stage.rate for stage in unit.stages if stage.rate}
    return _is_fixed(unit.cycle, absent=True) and len(speeds) == 1


def _has_fixed_work(unit: Unit) -> bool:
    """Whether each part ages it alike."""
    return _has_fixed_cycle(unit) and not unit.rework
