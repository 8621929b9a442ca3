"""The bottleneck of a line that is solved exactly."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mrmline.analysis.bottleneck.probes import Bottleneck, best_station, busiest, probes
from mrmline.analysis.results import MachineRow
from mrmline.compiler.build import compile_plant
from mrmline.compiler.compiled import Compiled
from mrmline.compiler.exploring import Clock
from mrmline.compiler.fluid.level import solve_level
from mrmline.line.plant import Line
from mrmline.markov.stationary.steady import LongRun, long_run

# Small enough for a derivative to four digits, and large beside the solvers' errors.
_SMALL = 1e-4
# Up to so many states every station is probed, and beyond that only the busiest.
_CHEAP_STATES = 20_000
# Temporaries over the transitions of so many states stay in the cache.
_STATES_AT_ONCE = 8192


def _named(line: Line, change: Callable[[Line], float], stations: Sequence[int]) -> Bottleneck:
    rivals = len(line.stations) > 1 or line.crews or line.pallets
    slopes = [
        (probe.station, change(probe.line) * probe.factor)
        for probe in (probes(line, stations, _SMALL, 1.0) if rivals else ())
    ]
    return _steepest(line, slopes)


def _steepest(line: Line, slopes: Sequence[tuple[int, float]]) -> Bottleneck:
    steepest = max((slope for _, slope in slopes), default=0.0)
    return Bottleneck(line.stations[best_station(line, slopes)].name, steepest)


def by_solving(line: Line, throughput: float) -> Bottleneck:
    """For a fluid line with one level."""
    stations = range(len(line.stations))
    return _named(line, lambda other: solve_level(other).throughput - throughput, stations)


def slopes_by_clock(line: Line, compiled: Compiled, solved: LongRun) -> list[tuple[int, float]]:
    """For each station of a parts line, the slopes in the speed of its repairs and of its cycles.

    A quicker clock scales the rates of its transitions. Each of those adds its flow times its
    jump in output and bias, so the one bias serves all stations, and no changed line is compiled.
    """
    graph, events = compiled.graph, compiled.events
    assert graph is not None
    outputs, by_event = np.array([event.output for event in events]), np.zeros(len(events))
    for first in range(0, len(graph.states), _STATES_AT_ONCE):
        rows = slice(first, first + _STATES_AT_ONCE)
        pointers = graph.pointers[first : first + _STATES_AT_ONCE + 1]
        moves, counts = slice(pointers[0], pointers[-1]), np.diff(pointers)
        jumps = solved.bias[graph.targets[moves]] - np.repeat(solved.bias[rows], counts)
        flows = np.repeat(solved.distribution[rows], counts) * graph.weights[moves]
        causes = graph.events[moves]
        by_event += np.bincount(causes, flows * (outputs[causes] + jumps), len(events))
    slopes = np.zeros((len(line.stations), len(Clock)))
    for event, slope in zip(events, by_event, strict=True):
        slopes[line.network.operations[event.unit].station, event.clock] += slope
    return [
        (station, float(by_clock[clock]))
        for station, by_clock in enumerate(slopes)
        for clock in (Clock.REPAIR, Clock.CYCLE)
    ]


def by_perturbing(
    line: Line, compiled: Compiled, solved: LongRun, machines: Sequence[MachineRow]
) -> Bottleneck:
    """To first order, one product with the changed matrix tells the change of throughput."""
    if line.flow == "parts":
        return _steepest(line, slopes_by_clock(line, compiled, solved))

    def change(other: Line) -> float:
        changed = compile_plant(other, like=compiled)
        if changed.whole.size == compiled.whole.size == compiled.model.size:
            return solved.change_under(changed.whole)
        if changed.whole.size == compiled.whole.size and np.array_equal(
            changed.reachable, compiled.reachable
        ):
            return solved.change_under(changed.model)
        if any(unit.idle for unit in other.units):
            rarely = compiled.whole.blended(changed.whole, _SMALL)
            return (long_run(replace(compiled, whole=rarely).model).rate - solved.rate) / _SMALL
        return long_run(changed.model).rate - solved.rate

    cheap = compiled.whole.size <= _CHEAP_STATES
    return _named(line, change, range(len(machines)) if cheap else busiest(machines))
