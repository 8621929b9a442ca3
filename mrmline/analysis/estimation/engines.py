"""Which simulator runs a plant, at what modelled cost, and the one way to start its runs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from mrmline.line.in_step import in_mid_life
from mrmline.line.occupancy import BLOCKED, DOWN, MAINTENANCE, STARVED, WAITING, WORKING
from mrmline.line.plant import Line, Plant
from mrmline.runtime import executors
from mrmline.runtime.arrays import Array
from mrmline.simulation import effort
from mrmline.simulation.events import records, runs
from mrmline.simulation.events.tables import build_world
from mrmline.simulation.recursion import crewed_layout, layout
from mrmline.simulation.recursion import runs as recursion
from mrmline.simulation.request import RunRequest

# Modelled seconds in one task: long beside the cost of handing it over, short enough for Ctrl-C.
TASK_SECONDS = 0.1
# Work is split at least this often, so that every core gets some.
FEWEST_TASKS = 8

_Plant = TypeVar("_Plant", Plant, Line)


@dataclass(frozen=True, eq=False)
class _Simulator(Generic[_Plant]):
    """Turns a request for runs of its plant into a task, which makes `width` runs at once."""

    plant: _Plant
    tallying: bool = False
    width = 1
    _built: dict[bool, Any] = field(default_factory=dict, init=False, repr=False)

    def _tables(self, build: Callable[[Any], Any], request: RunRequest) -> Any:
        """What the kernel reads, built once. A warm-up begins with machines in mid-life."""
        plant, warms_up = self.plant, bool(request.warmup)
        if warms_up not in self._built:
            aged = in_mid_life(plant) if warms_up and isinstance(plant, Line) else plant
            self._built[warms_up] = build(aged)
        return self._built[warms_up]


@dataclass(frozen=True, eq=False)
class EventSimulator(_Simulator[Plant]):
    """The general simulator of the plant's flow."""

    tracking: runs.Tracking | None = None

    @cached_property
    def seconds_per_time(self) -> float:
        return effort.seconds_per_time(self.plant, self.tallying)

    def task(self, request: RunRequest) -> runs.Runs:
        world = self._tables(build_world, request)
        return runs.Runs(self.plant, world, request, self.tallying, self.tracking)


class _RecursionTask(NamedTuple):
    plant: Line
    line: layout.RecursionTables | crewed_layout.CrewedLayout
    request: RunRequest
    tallying: bool


class Recursion(_Simulator[Line]):
    """The recursion on parts."""

    width = layout.LANES

    @cached_property
    def seconds_per_time(self) -> float:
        return recursion.seconds_per_time(self.plant, self.tallying)

    def task(self, request: RunRequest) -> _RecursionTask:
        tables = self._tables(layout.RecursionTables.of, request)
        return _RecursionTask(self.plant, tables, request, self.tallying)


class CrewedRecursion(_Simulator[Line]):
    """The recursion on parts with shared crews or parallel machines."""

    @cached_property
    def seconds_per_time(self) -> float:
        return recursion.crewed_seconds_per_time(self.plant, self.tallying)

    def task(self, request: RunRequest) -> _RecursionTask:
        tables = self._tables(crewed_layout.CrewedLayout.of, request)
        return _RecursionTask(self.plant, tables, request, self.tallying)


Simulator = EventSimulator | Recursion | CrewedRecursion


def simulator_for(
    plant: Plant, tallying: bool = False, tracking: runs.Tracking | None = None
) -> Simulator:
    """The quickest simulator that takes the plant.

    `tallying` adds time shares and buffer levels to the output, and `tracking` the times of jobs.
    Only the event simulators draw true means for estimates.
    """
    if isinstance(plant, Line) and tracking is None and not plant.estimates:
        if layout.supports(plant):
            return Recursion(plant, tallying)
        if crewed_layout.supports(plant):
            return CrewedRecursion(plant, tallying)
    return EventSimulator(plant, tallying, tracking)


def outputs(simulators: Sequence[Simulator], request: RunRequest) -> Array:
    """`[simulator, run, mark]`: the output by each time, or the time that each lot takes.

    The runs of all simulators share their random numbers, and one pass through the executor.
    """
    tasks = [
        task
        for simulator in simulators
        for task in _tasks(simulator, request, _runs_per_task(simulator, request, len(simulators)))
    ]
    values = [paths.values for paths in _run_all(_perform, tasks)]
    return np.concatenate(values).reshape(len(simulators), request.count, len(request.marks))


def grouped_runs(simulator: Simulator, request: RunRequest) -> list[runs.Paths]:
    """The paths of consecutive groups of runs, each with what the group observed in sum."""
    return _run_all(_perform, _tasks(simulator, request, _runs_per_task(simulator, request, 1)))


def tallied_runs(simulator: Simulator, request: RunRequest) -> list[runs.Paths]:
    """The path and tallies of each run, from a simulator that is tallying."""
    return _run_all(_perform, _tasks(simulator, request, simulator.width))


def runs_with_stock(simulator: Recursion, request: RunRequest) -> list[runs.Paths]:
    """The path of each run without tallies, which would take five times as long."""
    return _run_all(_perform_with_stock, _tasks(simulator, request, simulator.width))


def run_seconds(simulator: Simulator, request: RunRequest) -> float:
    """The modelled core seconds of one of the request's runs."""
    span = float(request.marks[-1]) / (effort.output_rate(simulator.plant) if request.by_lot else 1)
    if request.by_order and simulator.plant.plan:
        span = simulator.plant.plan.span
    overhead = 3e-7 + 5e-8 * len(request.marks)
    return overhead + simulator.seconds_per_time * (span + request.warmup + request.jitter / 2)


def _runs_per_task(simulator: Simulator, request: RunRequest, simulators: int) -> int:
    affordable = TASK_SECONDS / run_seconds(simulator, request)
    shared_out = np.ceil(request.count * simulators / FEWEST_TASKS)
    return simulator.width * max(1, int(min(affordable, shared_out) / simulator.width))


def _tasks(simulator: Simulator, request: RunRequest, size: int) -> Iterator[Any]:
    end = request.first + request.count
    for first in range(request.first, end, size):
        yield simulator.task(replace(request, first=first, count=min(size, end - first)))


def _run_all(perform: Callable[[Any], list[runs.Paths]], tasks: Iterable[Any]) -> list[runs.Paths]:
    done = executors.run_all(perform, list(tasks), "Simulating", compiled=True)
    return [paths for of_task in done for paths in of_task]


def _perform(task: runs.Runs | _RecursionTask) -> list[runs.Paths]:
    """One `Paths` for all the runs of a task, or one for each if it is tallying."""
    if isinstance(task, runs.Runs):
        return [runs.run(task)]
    if not task.tallying:
        nothing = np.zeros((0, 0))
        return [runs.Paths(recursion.outputs(task.line, task.request), nothing, nothing, events=0)]
    values, tallies = recursion.tallied_outputs(task.line, task.request)
    tables = [_tally_table(task.plant, tallies, run, made[-1]) for run, made in enumerate(values)]
    return [
        runs.Paths(values[[run]], tallies.areas[[run]], table, events=0)
        for run, table in enumerate(tables)
    ]


def _perform_with_stock(task: _RecursionTask) -> list[runs.Paths]:
    assert isinstance(task.line, layout.RecursionTables)
    values, areas = recursion.outputs_and_areas(task.line, task.request)
    return [
        runs.Paths(values[[run]], areas[[run]], np.zeros((0, 0)), events=0)
        for run in range(len(values))
    ]


def _tally_table(line: Line, tallies: recursion.Tallies, run: int, output: float) -> Array:
    """One run's tallies as the event simulators lay them out."""
    count = len(line.units)
    table = np.zeros((2 * count - 1 + len(line.crews), records.TALLY_WIDTH))
    stations, buffers, crews = np.split(table, [count, 2 * count - 1])
    stations[:, WORKING], stations[:, DOWN] = tallies.working[run], tallies.down[run]
    stations[:, STARVED], stations[:, BLOCKED] = tallies.starved[run], tallies.blocked[run]
    stations[:, WAITING], stations[:, records.HELD] = tallies.waiting[run], tallies.holding[run]
    stations[:, MAINTENANCE] = tallies.maintenance[run]
    # In the long run every station of such a line finishes as many parts as the last.
    stations[:, records.CYCLES] = output
    crews[:, records.BUSY] = tallies.busy[run]
    buffers[:, records.LEVEL] = tallies.level[run]
    buffers[:, records.EMPTY], buffers[:, records.FULL] = tallies.empty[run], tallies.full[run]
    return table
