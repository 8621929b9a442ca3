"""How parts move within one instant, for many states at once.

Each place at which something may move is marked. The first marked place in the network's
settling order is dealt with until nothing moves there, which may mark others.
"""

from collections.abc import Sequence

import numpy as np

from mrmline.compiler.parts.machines import NO_CLAIM, UnitRules
from mrmline.compiler.rules import Rule
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array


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
