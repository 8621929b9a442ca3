"""The exact models of fluid lines: rigid ones, and those with one moving level.

The machines form a Markov chain, each state of which sets the speeds of the stations. A station's
speed is shared among its machines in proportion to their rates. With no room between the stations,
that chain is the whole model. With two stations and a buffer, or one station and a demand, it
drives a fluid queue. Arrays have a row for each state.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mrmline.compiler import exploring
from mrmline.compiler.compiled import Compiled
from mrmline.compiler.configurations import Configuration, Group
from mrmline.compiler.exploring import MOVE, Activity, Event, EventIndex, Moves, StateGraph
from mrmline.compiler.rules import Catalogue, Catalogues, Rule, stage_changes
from mrmline.compiler.size import size_of
from mrmline.line.occupancy import BLOCKED, SHARES, STARVED, WORKING, Occupancy
from mrmline.line.plant import Line
from mrmline.markov.core.model import RewardModel
from mrmline.markov.stationary.fluid_queue import (
    FluidQueue,
    LevelBand,
    Regime,
    long_run_rates,
    thickness_derivatives,
)
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import reserve

# The top speed of a unit now, and the shares of its machines if nothing held them back.
_CONDITION = np.dtype([("top", float), ("shares", float, len(SHARES))])
# A limit lower than a speed by less than this share is rounding.
_ROUNDING = 1e-12
# The figures of this many states at a time take little memory.
_BLOCK = 50_000

# The rewards. Each unit's time shares follow them, then its cycles, each crew's work, and
# the figures of each spare.
OUTPUT, TIME, INSIDE, HEIGHT, BEYOND, DEPTH, BOTTOM, TOP, _FIRST_SHARE = range(9)
# The dense solver keeps about 750 matrices of the machines' states.
_BYTES_PER_PAIR = 6000.0


class Speeds(NamedTuple):
    """(states, stations): cycles in a time unit, and whether an empty input holds it back."""

    speeds: Array
    starved: Array


class FluidMachines:
    def __init__(self, line: Line) -> None:
        self.line, self.catalogues, self.events = line, Catalogues(line), EventIndex()
        self._changes = [Rule(c, MOVE, partial(self._stage_changes, c)) for c in self.catalogues]
        self._conditions = [
            Rule(catalogue, _CONDITION, partial(self._condition, catalogue, unit))
            for unit, catalogue in enumerate(self.catalogues.of_units)
        ]

    def _stage_changes(
        self, catalogue: Catalogue, configuration: Configuration
    ) -> Iterator[tuple[int, int, float]]:
        for unit in catalogue.group.units:
            for member, target, rate in stage_changes(catalogue.group, configuration, unit):
                event = self.events.number(
                    Event(unit, Activity.REPAIR if member.down else Activity.AGEING)
                )
                for settled, chance in catalogue.group.settled(target).items():
                    yield catalogue.number(settled), event, rate * chance
        for target, rate in catalogue.group.deliveries(configuration):
            event = self.events.number(Event(catalogue.group.units[0], Activity.DELIVERY))
            for settled, chance in catalogue.group.settled(target).items():
                yield catalogue.number(settled), event, rate * chance

    def _condition(
        self, catalogue: Catalogue, unit: int, configuration: Configuration
    ) -> list[tuple[float, Array]]:
        top, shares = 0.0, np.zeros(len(SHARES))
        for member in catalogue.group.members(configuration, unit):
            top += catalogue.group.machines[unit].rates[member.machine.state]
            shares[member.down_share if member.down else WORKING] += 1 / self.line.units[unit].count
        return [(top, shares)]

    def explore(
        self, expected: float, rates: Callable[[Array, Moves], Array] | None = None
    ) -> StateGraph:
        """With every machine ageing at its full rate, or with each move at the given `rates`."""

        def successors(states: Array) -> Moves:
            moves = exploring.moves_by(self._changes, states)
            if rates:
                moves = moves._replace(weights=rates(states, moves))
            return moves.chosen(moves.weights > 0)

        starts = [
            {catalogue.number(start): p for start, p in catalogue.group.settled_starts().items()}
            for catalogue in self.catalogues
        ]
        return exploring.explore(exploring.start_moves(starts, []), successors, expected)

    def at(self, states: Array) -> "FluidStates":
        conditions = [rule.one(states[:, rule.column]) for rule in self._conditions]
        return FluidStates(self.line, np.column_stack(conditions), self.events)

    def summed(self, figures: Callable[[Group, Configuration], Array], states: Array) -> Array:
        """(states, figures), over all groups."""
        each = [
            [figures(c.group, c.configurations[number]) for number in states[:, c.column]]
            for c in self.catalogues
        ]
        return np.asarray(np.sum(each, axis=0))


class FluidStates:
    """What flows in some states of the machines; `conditions` is (states, units)."""

    def __init__(self, line: Line, conditions: Array, events: EventIndex) -> None:
        self.line, self.conditions, self.events = line, conditions, events
        operations = line.network.operations
        self.station_of = [operation.station for operation in operations]
        self._belongs = np.eye(len(line.stations))[self.station_of]
        self.tops = conditions["top"] @ self._belongs
        # For each cycle of a station: its output, and what it adds to each buffer.
        self.yields = self._per_cycle([operation.output_chance for operation in operations])
        self.inflows = [
            self._per_cycle([op.mean_given(index) for op in operations])[:, buffer.sources[0]]
            for index, buffer in enumerate(line.buffers)
        ]

    def _per_cycle(self, amounts: list[float]) -> Array:
        """A mean over each station's units, by their speeds now; if all are down, a plain one."""
        weights = np.where(self.tops[:, self.station_of] > 0, self.conditions["top"], 1.0)
        return np.asarray((weights * amounts) @ self._belongs / (weights @ self._belongs))

    def speeds(self, empty: bool, full: bool) -> Speeds:
        """Each station runs as fast as it can if all buffers are empty, full, both or neither."""
        line, speeds, starved = self.line, self.tops.copy(), np.zeros(self.tops.shape, bool)
        downward = [index for s in line.layout.flow_order for index in line.stations[s].takes]
        limits = [(index, True) for index in downward if empty]
        limits += [(index, False) for index in reversed(downward) if full]
        for sweep in range(2 * len(line.stations) + 2):
            before = speeds.copy()
            for index, is_empty in limits:
                (giver,), (taker,) = line.buffers[index].sources, line.buffers[index].sinks
                ratio = self.inflows[index] / line.stations[taker].takes[index]
                with np.errstate(all="ignore"):
                    limit = speeds[:, giver] * ratio if is_empty else speeds[:, taker] / ratio
                station = taker if is_empty else giver
                slower = limit < speeds[:, station] * (1 - _ROUNDING)
                # Branches that bring unequal amounts slow one another to a standstill.
                speeds[slower, station] = limit[slower] if sweep <= len(line.stations) else 0
                starved[slower, station] = is_empty
            if (speeds == before).all():
                break
        return Speeds(speeds, starved)

    def output(self, speeds: Array) -> Array:
        return np.asarray((speeds * self.yields).sum(axis=1))

    def usage(self, speeds: Array) -> Array:
        """(states, units): the share of its top speed at which each unit runs."""
        return np.asarray((speeds / np.where(self.tops > 0, self.tops, 1))[:, self.station_of])

    def ageing(self, speeds: Array, sources: Array, events: Array) -> Array:
        """The factor on each move's rate: most machines age only as fast as they work."""
        units = np.array([event.unit for event in self.events], int)
        at_work = np.array(
            [
                e.clock == Activity.AGEING and not self.line.units[e.unit].time_dependent
                for e in self.events
            ],
            bool,
        )
        return np.where(at_work[events], self.usage(speeds)[sources, units[events]], 1.0)

    def shares(self, running: Speeds) -> Array:
        """(states, units, shares)"""
        shares, starved = self.conditions["shares"].copy(), running.starved[:, self.station_of]
        held_back = shares[..., WORKING] * (1 - self.usage(running.speeds))
        shares[..., WORKING] -= held_back
        shares[..., STARVED], shares[..., BLOCKED] = held_back * starved, held_back * ~starved
        return np.asarray(shares)

    def cycles(self, speeds: Array) -> Array:
        """(states, units)"""
        return np.asarray(self.conditions["top"] * self.usage(speeds))


def compile_rigid(line: Line, expected_states: float) -> Compiled:
    machines = FluidMachines(line)

    def rates(states: Array, moves: Moves) -> Array:
        flows = machines.at(states)
        speeds = flows.speeds(empty=True, full=True).speeds
        return np.asarray(moves.weights * flows.ageing(speeds, moves.owners, moves.events))

    graph = machines.explore(expected_states, rates)
    blocks = [slice(first, first + _BLOCK) for first in range(0, len(graph.states), _BLOCK)]
    each = (machines.at(graph.states[block]) for block in blocks)
    output = np.concatenate([f.output(f.speeds(empty=True, full=True).speeds) for f in each])
    matrix = graph.matrix(graph.targets != graph.sources)
    model = RewardModel(
        False, graph.initial, np.zeros(1), output if output.any() else None, [matrix]
    )

    def occupancy(chances: Array) -> Occupancy:
        shares, cycles = [], []
        for block in blocks:
            flows = machines.at(graph.states[block])
            running = flows.speeds(empty=True, full=True)
            shares.append(np.tensordot(chances[block], flows.shares(running), 1))
            cycles.append(chances[block] @ flows.cycles(running.speeds))
        levels = np.tile([0.0, 1.0, 1.0], (len(line.buffers), 1))
        crews = machines.catalogues.mean(Group.busy, graph.states, chances)
        spares = machines.catalogues.mean(Group.stocks, graph.states, chances).reshape(-1, 3)
        return Occupancy(
            np.sum(shares, axis=0), np.sum(cycles, axis=0), levels, crews, spares=spares
        )

    return Compiled(
        model, partial(machines.catalogues.labels, graph.states), occupancy, graph, machines.events
    )


class LevelSolution(NamedTuple):
    throughput: float
    variance_rate: float
    occupancy: Occupancy
    states: int


def solve_level(line: Line) -> LevelSolution:
    level = _FluidLevel(line)
    rates, variance_rate = long_run_rates(level.queue)
    throughput = line.demand.rate if line.demand else float(rates[OUTPUT])
    return LevelSolution(throughput, variance_rate, level.occupancy(rates), len(level.graph.states))


def throughput_per_capacity(line: Line) -> float:
    """The derivative of a two-station line's throughput in its buffer's capacity."""
    return max(0.0, float(thickness_derivatives(_FluidLevel(line).queue)[OUTPUT]))


class _FluidLevel:
    """With a demand the level is the shortfall from the hedging level, so it has no top."""

    def __init__(self, line: Line) -> None:
        self.line, machines = line, FluidMachines(line)
        self.graph = machines.explore(size_of(line).states)
        reserve(
            _BYTES_PER_PAIR * len(self.graph.states) ** 2, "the exact solution of this fluid line"
        )
        self.flows = flows = machines.at(self.graph.states)
        self.crews = machines.summed(Group.busy, self.graph.states)
        self.stocks = machines.summed(Group.stocks, self.graph.states)
        inside = flows.speeds(empty=False, full=False)
        if line.demand:
            rising, falling = line.demand.rate, flows.output(flows.tops)
            with np.errstate(divide="ignore"):
                bottom = inside._replace(speeds=np.minimum(flows.tops, rising / flows.yields))
            top = inside
            spans = [(line.demand.finished_goods, INSIDE, HEIGHT), (math.inf, BEYOND, DEPTH)]
        else:
            (giver,), (taker,) = line.buffers[0].sources, line.buffers[0].sinks
            rising = flows.tops[:, giver] * flows.inflows[0]
            falling = flows.tops[:, taker] * line.stations[taker].takes[0]
            bottom, top = flows.speeds(empty=True, full=False), flows.speeds(empty=False, full=True)
            spans = [(line.buffers[0].capacity, INSIDE, HEIGHT)]
        drifts = rising - falling
        drifts[np.abs(drifts) <= _ROUNDING * falling.max()] = 0
        bands = [
            LevelBand(size, self._regime(inside, time).rewards, time, height)
            for size, time, height in spans
        ]
        walls = self._regime(bottom, BOTTOM), self._regime(top, TOP)
        self.queue = FluidQueue(drifts, self._regime(inside, INSIDE).generator, bands, *walls)

    def _regime(self, running: Speeds, place: int) -> Regime:
        graph, flows, size = self.graph, self.flows, len(running.speeds)
        generator = np.zeros((size, size))
        rates = graph.weights * flows.ageing(running.speeds, graph.sources, graph.events)
        np.add.at(generator, (graph.sources, graph.targets), rates)
        rewards = np.zeros((size, _FIRST_SHARE))
        rewards[:, OUTPUT], rewards[:, [TIME, place]] = flows.output(running.speeds), 1
        shares, cycles = flows.shares(running).reshape(size, -1), flows.cycles(running.speeds)
        return Regime(
            generator - np.diag(generator.sum(axis=1)),
            np.hstack([rewards, shares, cycles, self.crews, self.stocks]),
        )

    def occupancy(self, rates: Array) -> Occupancy:
        rates, units = np.maximum(rates, 0), len(self.line.units)
        ends = np.cumsum([_FIRST_SHARE, units * len(SHARES), units, len(self.line.crews)])
        _, shares, cycles, crews, spares = np.split(rates, ends)
        levels, stock = np.zeros((0, 3)), None
        if self.line.demand:
            in_stock = rates[BOTTOM] + rates[INSIDE]
            goods = self.line.demand.finished_goods * in_stock - rates[HEIGHT]
            stock = np.array([goods, rates[DEPTH], in_stock])
        else:
            level = rates[HEIGHT] + self.line.buffers[0].capacity * rates[TOP]
            levels = np.array([[level, rates[BOTTOM], rates[TOP]]])
        return Occupancy(
            shares.reshape(units, -1),
            cycles,
            levels,
            crews,
            stock=stock,
            spares=spares.reshape(-1, 3),
        )
