"""A parts line as a continuous-time chain, in which each good part of output is an impulse.

To settle an instant, each place at which something may move is marked. The first marked place in
the network's settling order is dealt with until nothing moves there, which may mark others.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mrmline.compiler import exploring
from mrmline.compiler.compiled import Compiled, level_figures
from mrmline.compiler.configurations import Configuration, Group, Machine
from mrmline.compiler.exploring import MOVE, EventIndex, Moves, StateGraph
from mrmline.compiler.parts.machines import NO_CLAIM, UnitRules
from mrmline.compiler.rules import Catalogue, Catalogues, Rule
from mrmline.errors import JamError
from mrmline.line.network.jams import jam_among
from mrmline.line.occupancy import Occupancy
from mrmline.line.plant import Line
from mrmline.markov.core.model import RewardModel
from mrmline.runtime.arrays import Array

_FLAG = np.dtype([("set", bool)])


class Settler:
    """The level of place p is column `first_level + p` of a state."""

    def __init__(self, line: Line, units: Sequence[UnitRules], first_level: int) -> None:
        self.line, self.units, self.first_level = line, units, first_level
        self.order = line.network.settling_order
        # touched[rank, unit]: whether the end of that unit's cycle may move parts at that place.
        self.touched = np.array(
            [[place in (*unit.inputs, *unit.outlets) for unit in units] for place in self.order],
            bool,
        ).reshape(len(self.order), len(units))
        self.rank = {place: rank for rank, place in enumerate(self.order)}

    def settle(self, states: Array, marked: Array) -> None:
        """Change the states in place. `marked[rank, row]` follows the settling order."""
        while len(ranks := np.flatnonzero(marked.any(axis=1))):
            rows = np.flatnonzero(marked[ranks[0]])
            while len(rows):
                rows = self._move_one(states, rows, self.order[ranks[0]], marked)
            marked[ranks[0]] = False

    def _move_one(self, states: Array, rows: Array, index: int, marked: Array) -> Array:
        """One part in and one part out, in each of the rows. Returns those in which any moved."""
        place = self.line.network.places[index]
        levels = states[:, self.first_level + index]
        takers = [self.units[number] for number in place.takers]
        takes = [taker.take[index] for taker in takers]
        moved = np.zeros(len(rows), bool)
        # A part may pass through a full place, if a machine there takes one at once.
        has_room = levels[rows] < place.capacity
        full = np.flatnonzero(~has_room)
        has_room[full] = _best_claims(states, rows[full], takes).min(axis=0) < NO_CLAIM
        for giver in (self.units[number] for number in place.givers):
            gave = _attempt(states, rows, giver.give[index], has_room & ~moved)
            moved[gave], emptied = True, rows[gave]
            levels[emptied] += 1
            self._mark(marked, emptied, giver.inputs)
        stocked = levels[rows] > 0
        winners = _best_claims(states, rows, takes).argmin(axis=0) if len(takes) > 1 else 0
        for number, taker in enumerate(takers):
            took = _attempt(states, rows, taker.take[index], stocked & (winners == number))
            moved[took], filled = True, rows[took]
            levels[filled] -= 1
            if taker.waits_for_room:
                self._mark(marked, filled, taker.onward)
        if self.line.before_service and place.kind == "buffer":
            moved[self._start_cycles(states, rows, index)] = True
        return np.asarray(rows[moved])

    def _start_cycles(self, states: Array, rows: Array, index: int) -> Array:
        """Before service, a cycle starts once the places and machines ahead have room for it."""
        place = self.line.network.places[index]
        room = place.capacity - states[rows, self.first_level + index]
        for taker in (self.units[number] for number in place.takers):
            held = taker.load.one(states[rows, taker.load.column])["held"]
            room = room + taker.unit.count * taker.unit.load - held
        givers = [self.units[number] for number in place.givers]
        room = room - sum(g.load.one(states[rows, g.load.column])["reserved"] for g in givers)
        started = np.zeros(len(rows), bool)
        for giver in givers:
            allowed = (room >= giver.unit.load) & ~started
            started[_attempt(states, rows, giver.start, allowed)] = True
        return started

    def _mark(self, marked: Array, rows: Array, places: list[int]) -> None:
        for place in places:
            marked[self.rank[place], rows] = True


def _best_claims(states: Array, rows: Array, rules: list[Rule]) -> Array:
    """(rules, rows)"""
    return np.array([rule.one(states[rows, rule.column])["claim"] for rule in rules])


def _attempt(states: Array, rows: Array, rule: Rule, allowed: Array) -> Array:
    """Apply a rule where it is allowed and possible, and return those positions in `rows`."""
    positions = np.flatnonzero(allowed)
    configurations, chosen = states[:, rule.column], rows[positions]
    results = rule.one(configurations[chosen])
    possible = np.flatnonzero(results["claim"] < NO_CLAIM)
    configurations[chosen[possible]] = results["target"][possible]
    return positions[possible]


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
