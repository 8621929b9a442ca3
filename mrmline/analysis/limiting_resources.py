"""What holds a line back more than its bottleneck does: people, shifts, spares or pallets.

One of them does if a step on it adds more than a tenth's change at the bottleneck. A further
machine there nearly always adds more than that, so as a larger step it has a higher bar: it is
named if no smaller step is, and it adds a quarter to throughput.

The compiler and the solvers load SciPy, which a simulated answer should not wait for.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from mrmline.analysis.bottleneck import PROJECT_SHARE, SLIGHT_STOP, Bottleneck
from mrmline.analysis.estimation import paired, statistics
from mrmline.analysis.estimation.long_runs import hoarded_crews
from mrmline.analysis.levers import ActionKind, actions, loop_label
from mrmline.analysis.method import chain_route, has_one_level
from mrmline.analysis.results import half_width
from mrmline.analysis.steady_rows import HeldBack, SteadyRow
from mrmline.errors import InputError, JamError, MrmlineError
from mrmline.line.clocks import in_long_run
from mrmline.line.plant import Line
from mrmline.spec.document import Spec

# A line that gains so much is short of a machine. A balanced one seldom gains as much.
_MACHINE_SHARE = 0.25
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

    def best(remedies: Sequence[_Remedy], bar: float) -> HeldBack | None:
        if not remedies:
            return None
        gains = _gains(line, [remedy.line for remedy in remedies], row, states, seed)
        gain, remedy = max(zip(gains, remedies, strict=True), key=lambda pair: pair[0])
        if gain - half_width(gain) <= bar:
            return None
        return replace(remedy.limit, gain=statistics.combined(lambda g: g / line.slot, gain))

    smaller = [*_remedies(spec, line, _in_need(line, row)), *_quicker_changeovers(line)]
    bar = max(PROJECT_SHARE * bottleneck.slope, 1e-6 * line.speed_limit)
    try:
        found = best(smaller, bar)
    except JamError:  # more pallets fill a loop, in a way that the search for jams has missed
        found = best([remedy for remedy in smaller if remedy.limit.kind != "pallets"], bar)
    throughput = row.throughput * line.slot
    bar = _MACHINE_SHARE * throughput
    if not found and _has_room_for_a_machine(line, bottleneck, throughput, bar):
        # That the larger line jams or cannot be solved must not cost the answer for this one.
        with suppress(MrmlineError):
            found = best(list(_remedies(spec, line, {"machine": {bottleneck.name}})), bar)
    return found


def _in_need(line: Line, row: SteadyRow) -> dict[ActionKind, set[str]]:
    """For each kind of step, the subjects at which the long run leaves it something to gain."""
    stations = list(zip(line.stations, row.machines, strict=True))
    crews = {
        line.crews[i].name for s, shares in stations if shares.waiting_for_crew for i in s.crews
    }
    cleaners = {crew.name for index, crew in enumerate(line.crews) if index == line.cleaners}
    stations.sort(key=lambda pair: pair[1].starved + pair[1].blocked)
    maintained = [s.name for s, _ in stations if any(unit.maintenance for unit in s.units)]
    return {
        "crew": crews | cleaners,
        "priority": crews,
        "crew_shift": {crew.name for crew in line.crews if line.week},
        "station_shift": {station.name for station in line.stations if line.week},
        "spare": {
            line.spares[i].name
            for s, shares in stations
            if shares.waiting_for_spare
            for i in s.spares
        },
        "pallets": {loop_label(line, index) for index in range(len(line.pallets))},
        "shorter_interval": set(maintained[:_MOST_MAINTAINED]),
        "longer_interval": set(maintained[:_MOST_MAINTAINED]),
    }


def _has_room_for_a_machine(
    line: Line, bottleneck: Bottleneck, throughput: float, gain: float
) -> bool:
    """Whether one more at the bottleneck could add this `gain`, by two bounds that need no run.

    The other stations must be able to make that much. And returns diminish, so a machine, which at
    most doubles its station, adds no more than the slope.
    """
    times = zip(line.stations, line.balance.times, strict=True)
    others = [time for station, time in times if station.name != bottleneck.name]
    return bool(others and max(others) * (throughput + gain) < 1 and bottleneck.slope > gain)


def _remedies(spec: Spec, line: Line, subjects: Mapping[ActionKind, set[str]]) -> Iterator[_Remedy]:
    kinds = [kind for kind in subjects if subjects[kind]]
    loops = iter(line.network.places[len(line.buffers) :])
    for action in actions(spec, kinds) if kinds else ():
        name = next(loops).name if action.kind == "pallets" else action.subject
        if action.subject not in subjects[action.kind]:
            continue
        try:
            changed = in_long_run(spec.with_changes(action.changes).plant)
        except (InputError, JamError):
            continue
        assert isinstance(changed, Line)
        if not (action.kind == "priority" and hoarded_crews(changed)):
            limit = HeldBack(cast("Any", action.kind), name, int(action.added), 0.0, action.shift)
            yield _Remedy(limit, changed)


def _quicker_changeovers(line: Line) -> Iterator[_Remedy]:
    """Those of the whole line, by the tenth that the search for the bottleneck takes."""
    if line.book and line.book.clearance:
        quicker = replace(line.book, clearance=line.book.clearance.scaled(1 - PROJECT_SHARE))
        yield _Remedy(HeldBack("changeover", "the whole line", 0, 0.0), replace(line, book=quicker))


def _gains(
    line: Line, others: Sequence[Line], row: SteadyRow, states: int | None, seed: int
) -> list[float]:
    if states and states <= _MOST_STATES and not any(map(_needs_simulation, others)):
        return [_exact_throughput(other) - row.throughput * line.slot for other in others]
    length = paired.run_length(line, _REMEDY_SECONDS / (len(others) + 1), _REMEDY_RUNS, SLIGHT_STOP)
    before, *after = paired.throughputs(
        [line, *others], seed, length, _REMEDY_RUNS, slight=SLIGHT_STOP
    )
    return list(statistics.jackknife(np.transpose(after - before)))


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
