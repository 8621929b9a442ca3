"""What holds a line back more than its bottleneck does: people, shifts, spares or pallets.

One of them does if a step on it adds more than a tenth's change at the bottleneck. A further
machine is no such step: it nearly always adds more, and the bottleneck already says where.

The compiler and the solvers load SciPy, which a simulated answer should not wait for.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mrmline.analysis.bottleneck import PROJECT_SHARE, Bottleneck
from mrmline.analysis.estimation import paired, statistics
from mrmline.analysis.estimation.long_runs import hoarded_crews
from mrmline.analysis.method import chain_route, has_one_level
from mrmline.analysis.results import half_width
from mrmline.analysis.steady_rows import HeldBack, SteadyRow
from mrmline.errors import JamError
from mrmline.line.clocks import in_long_run
from mrmline.line.deadlock import deadlocks
from mrmline.line.plant import Line
from mrmline.line.station import Unit
from mrmline.spec.document import Spec
from mrmline.spec.shift_cover import lacking_shifts

# The interval of maintenance is tried this much shorter and longer.
INTERVAL_STEP = 0.25
# Modelled core seconds for the paired runs of all remedies together.
_REMEDY_SECONDS = 0.5
# Enough for a half-width, and one pass of the recursion on parts.
_REMEDY_RUNS = 16
# A second exact solution is worth its time up to this many states; beyond, paired runs tell.
_MOST_STATES = 100_000
# Maintenance is tried at so many stations, the least idle: it matters little at the others.
_MOST_MAINTAINED = 3


class _Remedy(NamedTuple):
    """A finding whose gain is yet to be found, and the changed line."""

    limit: HeldBack
    line: Line


def held_back_by(
    spec: Spec, row: SteadyRow, bottleneck: Bottleneck, states: int | None, seed: int
) -> HeldBack | None:
    """`states` is the size of the exact model, if the line was solved exactly."""
    line = spec.plant
    if not isinstance(line, Line) or line.arrivals or line.demand or not row.throughput:
        return None
    remedies = [
        *_of_crews(line, row),
        *_of_shifts(spec),
        *_of_stocks(line, row),
        *_of_planned_stops(line, row),
    ]
    try:
        gains = _gains(line, remedies, row, states, seed)
    except JamError:  # more pallets fill a loop, in a way that the search for jams has missed
        remedies = [remedy for remedy in remedies if remedy.limit.kind != "pallets"]
        gains = _gains(line, remedies, row, states, seed)
    if not remedies:
        return None
    gain, remedy = max(zip(gains, remedies, strict=True), key=lambda pair: pair[0])
    if gain - half_width(gain) <= max(PROJECT_SHARE * bottleneck.slope, 1e-6 * line.speed_limit):
        return None
    per_time = statistics.combined(lambda per_slot: per_slot / line.slot, gain)
    return replace(remedy.limit, gain=per_time)


def _gains(
    line: Line, remedies: Sequence[_Remedy], row: SteadyRow, states: int | None, seed: int
) -> list[float]:
    lines = [remedy.line for remedy in remedies]
    if states and states <= _MOST_STATES and not any(map(_needs_simulation, lines)):
        return [_exact_throughput(other) - row.throughput * line.slot for other in lines]
    return _simulated_gains(line, lines, seed) if lines else []


def _with(items: tuple[Any, ...], index: int, **changes: Any) -> tuple[Any, ...]:
    return (*items[:index], replace(items[index], **changes), *items[index + 1 :])


def _of_crews(line: Line, row: SteadyRow) -> Iterator[_Remedy]:
    for index, crew in enumerate(line.crews):
        served = zip(line.stations, row.machines, strict=True)
        waits = [shares.waiting_for_crew for station, shares in served if index in station.crews]
        if any(waits) or index == line.cleaners:
            larger = replace(line, crews=_with(line.crews, index, size=crew.size + 1))
            yield _Remedy(HeldBack("crew", crew.name, 1, 0.0), larger)
        if any(waits) and len(waits) > 1 and not crew.priority:
            ordered = replace(line, crews=_with(line.crews, index, priority=True))
            if not hoarded_crews(ordered):
                yield _Remedy(HeldBack("priority", crew.name, 0, 0.0), ordered)


def _of_shifts(spec: Spec) -> Iterator[_Remedy]:
    for lack in lacking_shifts(spec):
        covered = in_long_run(spec.with_changes(lack.changes).plant)
        assert isinstance(covered, Line)
        limit = HeldBack("crew_shift" if lack.of_a_crew else "station_shift", lack.name, 0, 0.0)
        yield _Remedy(replace(limit, shift=lack.shift), covered)


def _of_stocks(line: Line, row: SteadyRow) -> Iterator[_Remedy]:
    for index, spare in enumerate(line.spares):
        users = zip(line.stations, row.machines, strict=True)
        if any(shares.waiting_for_spare for station, shares in users if index in station.spares):
            stocked = replace(line, spares=_with(line.spares, index, stock=spare.stock + 1))
            yield _Remedy(HeldBack("spare", spare.name, 1, 0.0), stocked)
    for index, loop in enumerate(line.pallets):
        added = math.ceil(PROJECT_SHARE * loop.count - 1e-9)
        other = replace(line, pallets=_with(line.pallets, index, count=loop.count + added))
        if not deadlocks(other):
            name = line.network.places[len(line.buffers) + index].name
            yield _Remedy(HeldBack("pallets", name, added, 0.0), other)


def _of_planned_stops(line: Line, row: SteadyRow) -> Iterator[_Remedy]:
    if line.book and line.book.clearance:
        quicker = replace(line.book, clearance=line.book.clearance.scaled(1 - PROJECT_SHARE))
        yield _Remedy(HeldBack("changeover", "the whole line", 0, 0.0), replace(line, book=quicker))
    maintained = [i for i, s in enumerate(line.stations) if any(u.maintenance for u in s.units)]
    maintained.sort(key=lambda index: row.machines[index].starved + row.machines[index].blocked)
    for index in maintained[:_MOST_MAINTAINED]:
        name = line.stations[index].name
        for limit, factor in (
            (HeldBack("shorter_interval", name, 0, 0.0), 1 - INTERVAL_STEP),
            (HeldBack("longer_interval", name, 0, 0.0), 1 + INTERVAL_STEP),
        ):
            change = partial(_maintained, factor=factor, in_slots=line.discrete)
            yield _Remedy(limit, line.with_station(index, change))


def _maintained(unit: Unit, factor: float, in_slots: bool) -> Unit:
    """The unit with every interval of maintenance this many times as long."""
    plans = []
    for plan in unit.maintenance:
        every = factor * plan.every.mean
        every = max(round(every), 1) if in_slots else every
        plans.append(plan._replace(every=replace(plan.every, mean=every)))
    return replace(unit, maintenance=tuple(plans))


def _needs_simulation(line: Line) -> bool:
    route = chain_route(line, long_run=True)
    return bool(route.obstacle) or (
        route.size is not None and route.size.states > 10 * _MOST_STATES
    )


def _exact_throughput(line: Line) -> float:
    from mrmline.compiler.build import compile_plant
    from mrmline.compiler.fluid import solve_level
    from mrmline.markov.stationary.steady import long_run

    if has_one_level(line):
        return solve_level(line).throughput
    return long_run(compile_plant(line).model).rate


def _simulated_gains(line: Line, others: Sequence[Line], seed: int) -> list[float]:
    length = paired.run_length(line, _REMEDY_SECONDS / (len(others) + 1), _REMEDY_RUNS)
    before, *after = paired.throughputs([line, *others], seed, length, _REMEDY_RUNS)
    return list(statistics.jackknife(np.transpose(after - before)))
