"""A parts line as a continuous-time chain, in which each good part of output is an impulse."""

from functools import partial

import numpy as np

from mrmline.compiler import exploring
from mrmline.compiler.compiled import Compiled, level_figures
from mrmline.compiler.configurations import Configuration, Group, Machine
from mrmline.compiler.exploring import MOVE, EventIndex, Moves, StateGraph
from mrmline.compiler.parts.machines import UnitRules
from mrmline.compiler.parts.settling import Settler
from mrmline.compiler.rules import Catalogue, Catalogues, Rule
from mrmline.errors import JamError
from mrmline.line.network.jams import jam_among
from mrmline.line.occupancy import Occupancy
from mrmline.line.plant import Line
from mrmline.markov.core.model import RewardModel
from mrmline.runtime.arrays import Array

_FLAG = np.dtype([("set", bool)])


class _PartsLine:
    def __init__(self, line: Line) -> None:
        self.line, self.catalogues, self.events = line, Catalogues(line), EventIndex()
        self.units = [
            UnitRules(line, *one, self.events) for one in enumerate(self.catalogues.of_units)
        ]
        self.first_level = len(self.catalogues)
        self.settler = Settler(line, self.units, self.first_level)
        self.draws = [
            Rule(catalogue, MOVE, partial(self._settled, catalogue))
            for catalogue in self.catalogues
            if catalogue.group.has_queues
            or any(self.units[u].draws_phases for u in catalogue.group.units)
        ]

    def _settled(
        self, catalogue: Catalogue, configuration: Configuration
    ) -> list[tuple[int, int, float]]:
        def first_phases(unit: int, machine: Machine) -> dict[Machine, float]:
            return self.units[unit].first_phases(machine)

        settled = catalogue.group.settled(configuration, first_phases)
        return [(catalogue.number(target), 0, chance) for target, chance in settled.items()]

    def start(self) -> Moves:
        def emptied(unit: int, state: int) -> Machine:
            return self.units[unit].emptied(state)

        starts = [
            {catalogue.number(start): p for start, p in catalogue.group.starts(emptied).items()}
            for catalogue in self.catalogues
        ]
        places = self.line.network.places
        moves = exploring.start_moves(starts, [int(place.start) for place in places])
        self.settler.settle(moves.states, np.ones((len(places), len(moves.states)), bool))
        return exploring.drawn(moves, self.draws)

    def successors(self, states: Array) -> Moves:
        moves = exploring.moves_by((unit.events for unit in self.units), states)
        touched = self.settler.touched[:, [event.unit for event in self.events]]
        touched &= np.array([event.ends_cycle for event in self.events], bool)
        self.settler.settle(moves.states, touched.take(moves.events, axis=1))
        return exploring.drawn(moves, self.draws)

    def refuse_standstill(self, states: Array) -> None:
        """Raise if in some state every machine waits for parts or for room."""
        for unit in self.units:
            waiting = Rule(unit.catalogue, _FLAG, lambda c, u=unit: [(all(u.waits(c)),)])  # type: ignore[misc]
            states = states[waiting.one(states[:, waiting.column])["set"]]
        for state in states[:1]:
            waits = {
                unit.number: unit.waits(unit.catalogue.configurations[state[unit.catalogue.column]])
                for unit in self.units
            }
            raise JamError(str(jam_among(self.line.network, waits)))

    def labels(self, states: Array) -> list[str]:
        return self.catalogues.labels(states, lambda unit, one: self.units[unit].work_label(one))

    def occupancy(self, states: Array, chances: Array) -> Occupancy:
        levels = [
            level_figures(states[:, self.first_level + index], chances, buffer.capacity)
            for index, buffer in enumerate(self.line.buffers)
        ]
        return Occupancy(
            shares=np.array([u.catalogue.mean(u.shares, states, chances) for u in self.units]),
            cycles=np.array([u.catalogue.mean(u.cycle_rate, states, chances) for u in self.units]),
            levels=np.array(levels).reshape(-1, 3),
            crews=self.catalogues.mean(Group.busy, states, chances),
            on_machines=float(sum(u.catalogue.mean(u.held, states, chances) for u in self.units)),
            spares=self.catalogues.mean(Group.stocks, states, chances).reshape(-1, 3),
        )


def compile_parts(line: Line, expected_states: float) -> Compiled:
    parts = _PartsLine(line)
    graph = exploring.explore(parts.start(), parts.successors, expected_states)
    if line.network.rings:
        parts.refuse_standstill(graph.states)
    return Compiled(
        _reward_model(graph, np.array([event.output for event in parts.events], int)),
        partial(parts.labels, graph.states),
        partial(parts.occupancy, graph.states),
        graph,
        parts.events,
    )


def _reward_model(graph: StateGraph, output_of_event: Array) -> RewardModel:
    impulses = np.union1d(output_of_event, [0])
    masks = [(output_of_event == impulse)[graph.events] for impulse in impulses]
    # A move that changes nothing and earns nothing, such as a reworked memoryless cycle, is none.
    masks[0] &= graph.targets != graph.sources
    matrices = [graph.matrix(mask) for mask in masks]
    return RewardModel(False, graph.initial, impulses * 1.0, None, matrices)
