"""Every slope of a plain serial line's throughput, from the critical paths of one set of runs.

Let the path last T, and let the throughput be θ. A change that lengthens the path by ΔT changes θ
by −θ ΔT / T. For a station:

- Lengthening its repairs by a share x adds x times their time on the path (Ho and Cao (1991)).
- Failures that come a share x more often add x times what the present ones cost. A repair of
  length r costs the integral up to r of whether it would be critical at that length. If repairs
  are memoryless, the mean of that is the mean repair time for each critical failure.
- Lengthening its cycles adds their time on the path, and brings failures more often for a part.

A wait for room in a buffer takes the path back by that buffer's places and one more. With another
place the same path would cover one more part for each such wait. This leaves out that the best
path changes, so it ranks buffers well but is not their derivative.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from mrmline.analysis.estimation import paired, statistics
from mrmline.analysis.estimation.long_runs import REPLICATIONS, WARMUP_SHARE
from mrmline.analysis.results import Estimate, Simulation
from mrmline.line.features import Engine, Feature
from mrmline.line.in_step import in_mid_life
from mrmline.line.plant import Line, Plant
from mrmline.line.station import Unit
from mrmline.runtime import executors
from mrmline.runtime.arrays import Array
from mrmline.simulation.recursion import layout, runs

# The slopes in a machine's speed and stops take every stop for a failure.
_CRITICAL_PATH = Engine(layout.RECURSION.supports - {Feature.MAINTENANCE})
# Recording, walking back and replaying cost this many plain runs.
_COST_IN_RUNS = 5.0
# The most bytes of causes that one task keeps. Further work goes into more runs, not longer ones.
_MOST_BYTES = 2**26
# Runs that only guide a search may be this much shorter than those behind a printed figure.
_GUIDING_SHARE = 0.25
# Laws under which two cycles can be exactly as long.
_ATOMS = ("constant", "samples")


@dataclass(frozen=True)
class Slope:
    """A change of throughput. Unless it is `unbiased`, it may rank changes but not be printed."""

    value: Estimate
    unbiased: bool


@dataclass(frozen=True)
class ModeSlopes:
    """The derivatives of throughput in the logarithms of one failure mode's mean times."""

    repair: Slope
    uptime: Slope


@dataclass(frozen=True)
class StationSlopes:
    """The derivatives of throughput in the logarithms of a station's mean times.

    `repair` and `uptime` scale all modes at once. `modes` has each, by the name of its stage.
    """

    repair: Slope
    uptime: Slope
    cycle: Slope
    modes: dict[str, ModeSlopes]


@dataclass(frozen=True)
class Slopes:
    """`buffers` holds the gain from one more place in each. `simulation` tells what was run."""

    throughput: Estimate
    buffers: list[Slope]
    stations: list[StationSlopes]
    simulation: Simulation


def supports(plant: Plant) -> bool:
    """Whether `throughput_slopes` takes this plant."""
    return isinstance(plant, Line) and layout.supports(plant) and _CRITICAL_PATH.serves(plant)


def throughput_slopes(line: Line, seed: int, seconds: float = 0.2) -> Slopes:
    """The throughput and all its slopes, with half-widths, of a line that `supports` takes.

    It spends these modelled core `seconds`, but runs are never so short as to be mostly warm-up.
    """
    requests = _plan(line, seed, seconds, paired.shortest_length(line))
    paths = runs.CriticalPaths.joined(
        executors.run_all(runs.critical_paths, requests, "Simulating", compiled=True)
    )
    path_time = paths.station_time.sum(axis=0)
    (throughput,) = statistics.jackknife(paths.throughput[:, None])
    slopes = _Slopes(paths.throughput, path_time)
    stations, stage = [], 0
    cycles = Counter(cycle for station in line.units for cycle in _constant_cycles(station))
    # A time-dependent machine's repair can absorb a delay, which the path does not see.
    additive = not any(unit.time_dependent and not unit.is_single_stage for unit in line.units)
    for index, station in enumerate(line.units):
        stages = slice(stage, stage := stage + len(station.stages))
        times = paths.station_time[index], paths.stage_time[stages], paths.stage_visits[stages]
        # Where another station has the same constant cycle, throughput has a kink in it.
        has_twin = any(cycles[cycle] > 1 for cycle in _constant_cycles(station))
        stations.append(_station_slopes(station, slopes, additive, has_twin, *times))
    return Slopes(
        throughput,
        _buffer_slopes(paths.throughput, paths.crossings, requests[0].parts),
        stations,
        _simulation(requests, throughput),
    )


def buffer_slopes(line: Line, seed: int, seconds: float) -> Slopes:
    """The slopes in the buffers alone, to guide a search. The throughput may be a little low."""
    requests = _plan(line, seed, seconds, _GUIDING_SHARE * paired.shortest_length(line))
    groups = executors.run_all(runs.crossings, requests, "Simulating", compiled=True)
    each, crossings = (np.concatenate(part, axis=-1) for part in zip(*groups, strict=True))
    (throughput,) = statistics.jackknife(each[:, None])
    buffers = _buffer_slopes(each, crossings, requests[0].parts)
    return Slopes(throughput, buffers, [], _simulation(requests, throughput))


def _buffer_slopes(throughput: Array, crossings: Array, parts: int) -> list[Slope]:
    """Each wait for room would make one more part in the time that the run's parts take."""
    gains = statistics.jackknife((crossings * throughput / parts).T)
    return [Slope(gain, unbiased=False) for gain in gains]


def _simulation(requests: list[runs.PathRequest], throughput: float) -> Simulation:
    first, count = requests[0], len(requests) * layout.LANES
    return Simulation(first.seed, count, first.parts / throughput, first.margin / throughput)


def _plan(line: Line, seed: int, seconds: float, shortest: float) -> list[runs.PathRequest]:
    seconds_per_part = _COST_IN_RUNS * paired.run_seconds(line, 1 / line.speed_limit)
    affordable = seconds / seconds_per_part
    storable = _MOST_BYTES / (layout.Causes.dtype.itemsize * len(line.units) * (1 + WARMUP_SHARE))
    fewest = shortest * line.speed_limit
    parts = math.ceil(max(fewest, min(affordable / REPLICATIONS, storable)))
    margin = math.ceil(WARMUP_SHARE * max(parts / 2, fewest))
    count = max(REPLICATIONS, round(affordable / parts))
    tables = layout.RecursionTables.of(in_mid_life(line))
    return [
        runs.PathRequest(line=tables, seed=seed, first=start, parts=parts, margin=margin)
        for start in range(0, count, layout.LANES)
    ]


@dataclass(frozen=True, eq=False)
class _Slopes:
    """Turns time that a change adds to each run's path into a change of throughput."""

    throughput: Array
    path_time: Array

    def of(self, added_time: Array, unbiased: bool) -> Slope:
        columns = np.column_stack([self.throughput, added_time, self.path_time])
        (value,) = statistics.jackknife(columns, lambda m: 0.0 - m[:, :1] * m[:, 1:2] / m[:, 2:])
        return Slope(value, unbiased)


def _station_slopes(
    station: Unit,
    slopes: _Slopes,
    additive: bool,
    has_twin: bool,
    time: Array,
    stage_time: Array,
    visits: Array,
) -> StationSlopes:
    """`time[run]` is the path's time at the station; the others are `[stage, run]`."""
    up = [stage for stage in station.stages if stage.rate]
    worn_into = {stage for _, stage in station.wear_outs}
    poisson = additive and len(up) == 1 and (up[0].stay is None or up[0].stay.memoryless)
    modes, repairs, failures = {}, np.zeros_like(time), np.zeros_like(time)
    for number, stage in enumerate(station.stages):
        if stage.rate or stage.stay is None:
            continue
        cost = visits[number] * stage.stay.mean * station.downtime
        returns = all(station.stages[later].rate for later in stage.after)
        exact = poisson and returns and stage.stay.memoryless and number not in worn_into
        modes[stage.name] = ModeSlopes(
            slopes.of(stage_time[number], additive), slopes.of(-cost, exact)
        )
        repairs, failures = repairs + stage_time[number], failures + cost
    exact = additive and len(up) == 1 and all(mode.uptime.unbiased for mode in modes.values())
    return StationSlopes(
        repair=slopes.of(repairs, additive),
        uptime=slopes.of(-failures, exact),
        cycle=slopes.of(time - repairs + failures, exact and not has_twin),
        modes=modes,
    )


def _constant_cycles(station: Unit) -> set[str]:
    """The cycle times that it can have exactly, rounded so that equal ones compare equal."""
    cycle = station.cycle
    values = (cycle.samples or [cycle.mean]) if cycle and cycle.kind in _ATOMS else []
    return {f"{value / s.rate:.9g}" for value in values for s in station.stages if s.rate}
