"""Runs of both recursions from Python, and their modelled cost.

Each function is pure, so any executor can call it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from mrmline.line.duration import Duration
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import reserve
from mrmline.simulation.recursion import layout
from mrmline.simulation.recursion.crewed_layout import CrewedLayout, Floor, StationTally
from mrmline.simulation.request import RunRequest

# Modelled core seconds (`python -m benchmarks recursion`): for one part at one station with a
# constant cycle; more for each draw made in all lanes at once, or lane by lane; more with
# tallies; and for each change of stage.
_STEP_SECONDS, _VECTOR_DRAW_SECONDS, _DRAW_SECONDS = 2.5e-10, 1.8e-9, 3e-8
_TALLY_SECONDS, _STAGE_SECONDS = 1.6e-9, 5e-8
# The same with crews: for one part at one station; more for each of its machines, for a random
# cycle, and with tallies; and for each change of stage, which also looks at every station.
_CREWED_STEP_SECONDS, _CREWED_MACHINE_SECONDS = 8e-9, 3e-9
_CREWED_DRAW_SECONDS, _CREWED_TALLY_SECONDS = 2.5e-8, 5e-9
_CREWED_STAGE_SECONDS, _CREWED_SCAN_SECONDS = 1e-7, 2e-9
# A difference of long sums that is below this share of the window is rounding.
_ROUNDING = 1e-9
_NO_TALLY, _NO_PATH = np.zeros(0, layout.LaneTally.dtype), np.zeros(0, layout.PathShare.dtype)
_NO_CREWED_TALLY = np.zeros(0, StationTally.dtype)
_NO_STEPS = np.zeros((0, 0), layout.Causes.dtype)


@dataclass(frozen=True, eq=False)
class Tallies:
    """Times within the window of each run, by run and then station, buffer or crew.

    Those of a station are summed over its machines. `waiting` is for a crew, `holding` is the time
    with a part, and `level` the area under a buffer's level.
    `busy` is the time that a crew's members work.
    `areas[run, mark]` sums the waits in buffers of the parts that had left by each mark.
    """

    working: Array
    starved: Array
    blocked: Array
    down: Array
    maintenance: Array
    waiting: Array
    holding: Array
    busy: Array
    level: Array
    empty: Array
    full: Array
    areas: Array


@dataclass(frozen=True, eq=False)
class CriticalPaths:
    """What lies on the critical path of each run; the last axis is the run."""

    #: Parts in a time unit.
    throughput: Array
    #: The path's time at each station, in cycles and in repairs.
    station_time: Array
    #: Its time in each down stage, and how often it enters one. The stages of all stations follow
    #: one another.
    stage_time: Array
    stage_visits: Array
    #: How often it waits for room in each buffer.
    crossings: Array

    @classmethod
    def joined(cls, groups: Sequence["CriticalPaths"]) -> "CriticalPaths":
        """The runs of several groups, one after another."""
        return cls(
            *(np.concatenate([getattr(g, f.name) for g in groups], axis=-1) for f in fields(cls))
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class PathRequest:
    """The critical paths of `LANES` runs from number `first` on, over `parts` parts.

    `margin` more parts come before them, to forget the start, and after them, since the path's
    end is tied to the last station.
    """

    line: layout.RecursionTables
    seed: int
    first: int
    parts: int
    margin: int

    @property
    def runs(self) -> RunRequest:
        lots = np.cumsum([self.margin, self.parts, self.margin], dtype=float)
        return RunRequest(
            seed=self.seed, first=self.first, count=layout.LANES, marks=lots, by_lot=True
        )


def outputs(line: layout.RecursionTables | CrewedLayout, request: RunRequest) -> Array:
    """`[run, mark]`: the output by each time, or the time that each lot takes."""
    if isinstance(line, CrewedLayout):
        return _simulate_crewed(line, line.fresh_floor(), request, _NO_CREWED_TALLY).values
    return _simulate(line.fresh_state(), request, layout.PLAIN).values


def outputs_and_areas(line: layout.RecursionTables, request: RunRequest) -> tuple[Array, Array]:
    """`outputs` by time, and the time in the line of all parts that had left by each mark."""
    task = _simulate(line.fresh_state(), request, layout.PLAIN, with_areas=True)
    return task.values, task.areas


def tallied_outputs(
    line: layout.RecursionTables | CrewedLayout, request: RunRequest
) -> tuple[Array, Tallies]:
    """The outputs by time of up to `LANES` runs, or of one with crews, and their tallies."""
    assert not request.by_lot
    if isinstance(line, CrewedLayout):
        return _tallied_with_crews(line, request)
    return _tallied_in_lanes(line, request)


def _tallied_in_lanes(line: layout.RecursionTables, request: RunRequest) -> tuple[Array, Tallies]:
    assert request.count <= layout.LANES
    tally = layout.blank(layout.LaneTally.dtype, line.station_count)
    state = line.fresh_state()
    task = _simulate(state, request, layout.TALLYING, tally=tally, with_areas=True)
    repaired_by = line.stages["crew"][:, None] == np.arange(line.crew_count)
    length = float(request.marks[-1])

    def total(name: str) -> Array:
        return np.asarray(tally[name].T[: request.count])

    working = total("in_cycle") - total("down_in_cycle")
    starved = total("empty_handed") - total("down_empty_handed")
    blocked = length - working - starved - total("down")
    # What rounding leaves of a difference is no time at all.
    starved, blocked = (np.where(t > _ROUNDING * length, t, 0.0) for t in (starved, blocked))
    in_stages = state.stages["down_time"].T[: request.count]
    at_station = line.stages["station"][:, None] == np.arange(line.station_count)
    planned = line.stages["planned"][:, None] > 0
    return task.values, Tallies(
        working=working,
        starved=starved,
        blocked=blocked,
        down=in_stages @ (at_station & ~planned),
        maintenance=in_stages @ (at_station & planned),
        waiting=np.zeros_like(working),
        holding=length - total("empty_handed"),
        busy=in_stages @ repaired_by,
        level=total("level")[:, 1:],
        empty=total("empty")[:, 1:],
        full=np.where(line.capacities > 0, total("full")[:, 1:], length),
        areas=task.areas,
    )


def _tallied_with_crews(line: CrewedLayout, request: RunRequest) -> tuple[Array, Tallies]:
    assert request.count == 1
    tally = layout.blank(StationTally.dtype, line.plain.station_count)
    floor, length = line.fresh_floor(), float(request.marks[-1])
    task = _simulate_crewed(line, floor, request, tally)
    sums, stations = tally[None], floor.flows[1:-1]
    return task.values, Tallies(
        working=sums["working"],
        starved=sums["starved"],
        blocked=sums["blocked"],
        down=sums["down"],
        maintenance=np.zeros_like(sums["down"]),
        waiting=sums["waiting"],
        holding=length * (stations["last"] - stations["first"]) - sums["starved"],
        busy=floor.crews["worked"][None],
        level=sums["level"][:, 1:],
        empty=sums["empty"][:, 1:],
        full=np.where(line.plain.capacities > 0, sums["full"][:, :-1], length),
        areas=task.areas,
    )


def critical_paths(asked: PathRequest) -> CriticalPaths:
    """Make the runs twice: once to find their critical paths, and once to measure them.

    That needs 6 bytes for each part and station, where keeping the times would need 128.
    """
    state = asked.line.fresh_state()
    throughput, steps, path = _walked_back(state, asked)
    _simulate(state, asked.runs, layout.REPLAYING, steps=steps, path=path)
    return CriticalPaths(
        throughput=throughput,
        station_time=path["time"].copy(),
        stage_time=state.stages["critical_time"].copy(),
        stage_visits=state.stages["critical_visits"].copy(),
        crossings=path["crossings"][:-1].copy(),
    )


def crossings(asked: PathRequest) -> tuple[Array, Array]:
    """The `throughput` and `crossings` of `critical_paths`, which need the runs only once."""
    throughput, _, path = _walked_back(asked.line.fresh_state(), asked)
    return throughput, path["crossings"][:-1].copy()


def _walked_back(state: layout.RecursionState, asked: PathRequest) -> tuple[Array, Array, Array]:
    """Each run's throughput, its steps with the critical ones marked, and its path."""
    from mrmline.simulation.recursion.departures import walk_back

    line, parts, margin = asked.line, asked.parts, asked.margin
    shape = (parts + 2 * margin, line.station_count)
    reserve(math.prod(shape) * layout.Causes.dtype.itemsize, "following the critical path")
    steps, path = (
        np.zeros(shape, layout.Causes.dtype),
        layout.blank(layout.PathShare.dtype, line.station_count),
    )
    times = _simulate(state, asked.runs, layout.RECORDING, steps=steps).values
    walk_back(steps, state.stations, line.before_service, margin, margin + parts, path)
    return parts / (times[:, 1] - times[:, 0]), steps, path


def _simulate(
    state: layout.RecursionState,
    request: RunRequest,
    mode: int,
    tally: Array = _NO_TALLY,
    steps: Array = _NO_STEPS,
    path: Array = _NO_PATH,
    with_areas: bool = False,
) -> layout.Replications:
    from mrmline.simulation.recursion.departures import simulate

    task = layout.Replications.of(request, with_areas)
    simulate(state, task, mode, tally, steps, path)
    return task


def _simulate_crewed(
    line: CrewedLayout, floor: Floor, request: RunRequest, tally: Array
) -> layout.Replications:
    from mrmline.simulation.recursion.crewed_flow import simulate

    task = layout.Replications.of(request, with_areas=len(tally) > 0)
    simulate(line.plain.fresh_state(rings=False), floor, task, tally)
    return task


def seconds_per_time(line: Line, tallying: bool = False) -> float:
    """The modelled core seconds that one replication takes for a time unit."""
    per_part = sum(
        _STEP_SECONDS + (_TALLY_SECONDS if tallying else 0) + _draw_seconds(unit.cycle)
        for unit in line.units
    )
    return float(per_part * line.speed_limit + _STAGE_SECONDS * _stage_changes(line))


def crewed_seconds_per_time(line: Line, tallying: bool = False) -> float:
    """The modelled core seconds that one replication with crews takes for a time unit."""
    per_part = sum(
        _CREWED_STEP_SECONDS
        + _CREWED_MACHINE_SECONDS * unit.count
        + (_CREWED_TALLY_SECONDS if tallying else 0)
        + _CREWED_DRAW_SECONDS * _crewed_draws(unit.cycle)
        for unit in line.units
    )
    per_change = _CREWED_STAGE_SECONDS + _CREWED_SCAN_SECONDS * len(line.units)
    return float(per_part * line.speed_limit + per_change * _stage_changes(line))


def _stage_changes(line: Line) -> float:
    """About how many failures, repairs and steps of wear the line has in a time unit."""
    changes = 0.0
    for unit in line.units:
        changes += unit.count * sum(1 / clock.age.mean for clock in unit.clocks)
        changes += unit.count * sum(
            share / stage.stay.mean
            for stage, share in zip(unit.stages, unit.stage_shares, strict=True)
            if stage.stay
        )
    return changes


def _draw_seconds(cycle: Duration | None) -> float:
    if cycle is None or cycle.kind == "constant":
        return 0.0
    if phases := layout.erlang_phases(cycle):
        return _VECTOR_DRAW_SECONDS * (1 + phases / 4)
    if cycle.phases is not None:
        return _DRAW_SECONDS * cycle.phases.size / 2
    if cycle.kind in ("gamma", "samples"):
        return _DRAW_SECONDS * (2 if cycle.kind == "gamma" else 0.3)
    return 2 * _VECTOR_DRAW_SECONDS


def _crewed_draws(cycle: Duration | None) -> float:
    """The work of drawing one cycle, where a named law counts 1."""
    if cycle is None or cycle.kind == "constant":
        return 0.0
    return 0.4 + 0.15 * cycle.phases.size if cycle.phases else 1.0
