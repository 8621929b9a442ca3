"""The axes of the state tensor that hold levels.

A buffer has an axis of its own. The places of a ring conserve parts between them, so most
combinations of their levels never occur; they share one axis, which lists those that do.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrmline.compiler.state_index import StateIndex
from mrmline.errors import JamError
from mrmline.line.network.jams import Wait, jam_among
from mrmline.line.network.model import Network, Operation
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import reserve, spend

_BYTES_PER_LEVEL = 200


@dataclass(frozen=True, eq=False)
class LevelAxis:
    """`levels[value, i]` is the level of `places[i]`. Values are in lexicographic order.

    Under Gershwin's rule a machine goes by the levels at the start of the slot. So in mid-slot,
    `barred[value, i]` says that the next machine to use the place could not have done so then.
    """

    places: tuple[int, ...]
    levels: Array
    barred: Array

    @classmethod
    def listing(cls, places: tuple[int, ...], levels: Array, barred: Array) -> "LevelAxis":
        _, first = np.unique(_keys(levels, barred), return_index=True)
        return cls(places, levels[first], barred[first])

    def __len__(self) -> int:
        return len(self.levels)

    @cached_property
    def _sorted_keys(self) -> Array:
        return _keys(self.levels, self.barred)

    def values(self, levels: Array, barred: Array) -> Array:
        if len(self.places) == 1 and not self.barred.any():
            return np.asarray(levels[:, 0] - self.levels[0, 0])
        return np.searchsorted(self._sorted_keys, _keys(levels, barred))

    def with_bars(self, levels: Array, barred: Array) -> "LevelAxis":
        """The axis with no bars but those that these rows have."""
        free, needed = ~self.barred.any(axis=1), barred.any(axis=1)
        if free.all() and not needed.any():
            return self
        return LevelAxis.listing(
            self.places,
            np.vstack([self.levels[free], levels[needed]]),
            np.vstack([self.barred[free], barred[needed]]),
        )


def _keys(levels: Array, barred: Array) -> Array:
    """Rows as big-endian bytes, which sort as the rows do."""
    rows = np.ascontiguousarray(np.hstack([barred, levels]), ">u4")
    return rows.view(f"S{rows.itemsize * rows.shape[1]}")[:, 0]


def level_axes(network: Network) -> list[LevelAxis]:
    ringed = {place for ring in network.rings for place in ring}
    axes = [_ring_axis(network, ring) for ring in network.rings]
    for index in set(range(len(network.places))) - ringed:
        levels = np.arange(int(network.places[index].capacity) + 1)[:, None]
        axes.append(LevelAxis((index,), levels, np.zeros_like(levels, bool)))
    return sorted(axes, key=lambda axis: axis.places)


def _ring_axis(network: Network, ring: list[int]) -> LevelAxis:
    """Every combination of levels that single cycles reach from the start."""
    capacities = np.array([network.places[place].capacity for place in ring])
    users = sorted(
        {n for p in ring for n in (*network.places[p].givers, *network.places[p].takers)}
    )
    cycles = [_cycle(network.operations[number], ring) for number in users]
    index, done = StateIndex(len(ring)), 0
    index.numbers(np.array([[network.places[place].start for place in ring]]))
    while done < index.count:
        frontier, done = index.states[done:], index.count
        able = np.array(
            [
                ((frontier >= taken) & (frontier + room <= capacities)).all(axis=1)
                for taken, room, _ in cycles
            ]
        )
        for levels in frontier[~able.any(axis=0)][:1]:
            raise JamError(
                str(jam_among(network, dict(_waits(ring, users, cycles, levels, capacities))))
            )
        reached = [
            frontier[rows] + change
            for rows, (*_, changes) in zip(able, cycles, strict=True)
            for change in changes
        ]
        index.numbers(np.vstack(reached))
        reserve(_BYTES_PER_LEVEL * index.states.size, "listing the levels of a loop")
        spend(2e-4 + 3e-7 * sum(map(len, reached)))
    levels = index.states.astype(np.int64)
    return LevelAxis.listing(tuple(ring), levels, np.zeros_like(levels, bool))


def _cycle(operation: Operation, ring: list[int]) -> tuple[Array, Array, list[Array]]:
    """What one load takes from the ring's places, the room it needs, and each possible change."""
    load = operation.unit.load
    taken = np.array([load * operation.takes.get(place, 0) for place in ring], int)
    room = np.array([load * operation.most_given(place) for place in ring], int)
    kept, lost = (
        np.array([outcome.gives.get(place, 0) for place in ring], int)
        for outcome in (operation.outcomes[0], operation.outcomes[-1])
    )
    losses = range(1 + load * (len(operation.outcomes) > 1))
    return taken, room, [(load - count) * kept + count * lost - taken for count in losses]


def _waits(
    ring: list[int],
    users: list[int],
    cycles: list[tuple[Array, Array, list[Array]]],
    levels: Array,
    capacities: Array,
) -> Iterator[tuple[int, list[list[Wait]]]]:
    for number, (taken, room, _) in zip(users, cycles, strict=True):
        waits = [Wait(ring[i], False) for i in np.flatnonzero(levels < taken)]
        yield (
            number,
            [waits + [Wait(ring[i], True) for i in np.flatnonzero(levels + room > capacities)]],
        )
