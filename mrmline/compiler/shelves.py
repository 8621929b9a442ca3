"""The state of one spare part: the phase of each order that is on its way, in sorted order.

The machines that wait for it stand in a queue of their group, so the stock on the shelf follows.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any, TypeAlias

from mrmline.line.plant import Spare

Orders: TypeAlias = tuple[int, ...]


class Shelf:
    def __init__(self, spare: Spare) -> None:
        self.spare, self.law = spare, spare.lead_time.phase_type

    def on_shelf(self, orders: Orders, waiting: int) -> int:
        return self.spare.stock - len(orders) + waiting

    def with_new(self, orders: Orders, count: int) -> dict[Orders, float]:
        """After so many more are ordered."""
        first_phases = {(phase,): chance for phase, chance in self.law.start.items()}
        return lumped([{orders: 1.0}, *[first_phases] * count])

    def moves(self, orders: Orders) -> Iterator[tuple[Orders, float]]:
        """In continuous time: each delivery or change of phase, with its rate."""
        for phase, count in Counter(orders).items():
            at = orders.index(phase)
            others = orders[:at] + orders[at + 1 :]
            for later, rate in self._fates(phase).items():
                yield tuple(sorted(others + later)), count * rate

    def after_slot(self, orders: Orders) -> dict[Orders, float]:
        laws = [self._fates(phase) for phase in orders]
        for phase, fates in zip(orders, laws, strict=True):
            if (stay := 1 - self.law.leaving(phase)) > 4 * 2**-53:  # else it is only rounding
                fates[phase,] = stay
        return lumped(laws)

    def figures(self, orders: Orders, waiting: int) -> list[float]:
        """Those of `Occupancy.spares`, if averaged over the long run.

        Every failure has its delivery, and every failure that waits one that ends a wait.
        """
        lead_time = self.spare.lead_time
        following = self.after_slot(orders).items() if lead_time.discrete else self.moves(orders)
        unfilled = sum(p * min(len(orders) - len(later), waiting) for later, p in following)
        return [self.on_shelf(orders, waiting), len(orders) / lead_time.mean, unfilled]

    def _fates(self, phase: int) -> dict[Orders, float]:
        fates: dict[Orders, float] = {(later,): p for later, p in self.law.moves[phase].items()}
        fates[()] = self.law.exits[phase]
        return {fate: weight for fate, weight in fates.items() if weight > 0}


def lumped(laws: Iterable[Mapping[Any, float]]) -> dict[tuple[int, ...], float]:
    """The law of independent tuples of states, joined into one and sorted."""
    joined: dict[tuple[int, ...], float] = {(): 1.0}
    for law in laws:
        shorter, joined = joined, defaultdict(float)
        for (states, chance), (more, share) in product(shorter.items(), law.items()):
            joined[tuple(sorted(states + more))] += chance * share
    return joined
