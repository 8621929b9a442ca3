"""The sequences that may be made of a book: by rules, by chance, and back towards the list.

Also the fewest moves that make one of them.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice, permutations
from typing import TypeAlias

import numpy as np

from mrmline.line.book_plan import BookPlan
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array

#: The orders' listed numbers, in the sequence in which they run.
OrderSequence: TypeAlias = tuple[int, ...]

# Orders are grouped within windows of these lengths, from a day's worth to a month's.
_WINDOWS = (8, 16, 32, 64, 128)
# A random change has up to this many moves, since some good sequences are no neighbour's.
_MOST_MOVES = 3
# A move takes up to this many orders along, and in a long book goes at most this far.
_BLOCK, _REACH = 3, 12
_SWAP_SHARE = 0.25


def free_places(plan: BookPlan) -> list[int]:
    """Those whose orders may move: not `fixed`, not complete, and behind all that have stock."""
    first = max((stock.order + 1 for stock in plan.stock), default=0)
    return [n for n, order in plan.open_orders.items() if n >= first and not order.fixed]


def moved_orders(sequence: tuple[int, ...]) -> list[int]:
    """The fewest orders that must be moved to make this sequence of the listed one.

    The others are a longest rising subsequence.
    """
    ends: list[int] = []
    earlier: dict[int, int | None] = {}
    for order in sequence:
        length = bisect_left(ends, order)
        earlier[order] = ends[length - 1] if length else None
        ends[length : length + 1] = [order]
    staying, last = set(), ends[-1] if ends else None
    while last is not None:
        staying.add(last)
        last = earlier[last]
    return [order for order in sequence if order not in staying]


@dataclass(frozen=True)
class Move:
    """Orders that go, in this sequence, right `before` or right `after` one that stays."""

    orders: list[str]
    before: str | None
    after: str | None


def moves(plan: BookPlan, sequence: Sequence[int]) -> list[Move]:
    """The fewest that make this sequence of the open orders. None moves one that may not move."""
    pinned = sorted(plan.open_orders.keys() - set(free_places(plan)))
    places = {order: place for place, order in enumerate(sequence) if order in plan.open_orders}
    moved = {n for n, at in places.items() if bisect_left(pinned, n) != bisect_left(pinned, at)}
    moved.update(moved_orders(tuple(order for order in places if order not in moved)))
    blocks = [list(block) for _, block in groupby(places, moved.__contains__)]
    names, found = [order.name for order in plan.book.orders], []
    for index, block in enumerate(blocks):
        if block[0] not in moved:
            continue
        orders, following = [names[order] for order in block], blocks[index + 1 : index + 2]
        if index == 0 or (following and following[0][0] < block[0]):
            found.append(Move(orders, before=names[following[0][0]], after=None))
        else:
            found.append(Move(orders, before=None, after=names[blocks[index - 1][-1]]))
    return found


class Rearrangements:
    """Only the orders in the `free` places change places."""

    def __init__(self, line: Line) -> None:
        assert line.plan
        self.line, self.orders = line, line.plan.book.orders
        self.free = free_places(line.plan)
        self.listed = tuple(range(len(self.orders)))

    def filled(self, orders: Sequence[int]) -> OrderSequence:
        """The sequence with these orders in the free places."""
        if len(orders) == len(self.listed):
            return tuple(orders)
        sequence = list(self.listed)
        for place, order in zip(self.free, orders, strict=True):
            sequence[place] = order
        return tuple(sequence)

    def every_one(self, at_once: int) -> Iterator[Array]:
        """In blocks of `[sequence, place]`."""
        arrangements = permutations(self.free)
        while block := list(islice(arrangements, at_once)):
            sequences = np.tile(self.listed, (len(block), 1))
            sequences[:, self.free] = block
            yield sequences

    def by_rules(self, due: Array) -> list[OrderSequence]:
        """By due date, by release, and by due date but grouped within ever longer windows."""
        by_date = sorted(self.free, key=lambda number: due[number])
        ruled = [by_date, sorted(by_date, key=lambda number: self.orders[number].release)]
        for length in (*_WINDOWS, len(by_date)):
            windows = (by_date[at : at + length] for at in range(0, len(by_date), length))
            ruled.append([order for window in windows for order in self._grouped(window)])
        return list(dict.fromkeys(map(self.filled, ruled)))

    def _grouped(self, orders: list[int]) -> list[int]:
        """By family and then product, each in the turn of its first order."""
        turns: dict[object, int] = {}

        def group(number: int) -> tuple[int, int]:
            product = self.line.products[self.orders[number].product]
            family = turns.setdefault(product.family or product.name, len(turns))
            return family, turns.setdefault(product.names, len(turns))

        return sorted(orders, key=group)

    def varied(
        self, parents: Sequence[OrderSequence], count: int, generator: np.random.Generator
    ) -> list[OrderSequence]:
        """Up to `count` new ones, each a few random moves from a parent. Early ones have more."""
        starts = [[parent[place] for place in self.free] for parent in parents]
        chosen = generator.integers(len(parents), size=(count, 2)).min(axis=1)
        counts = generator.integers(1, _MOST_MOVES + 1, size=(count, 2)).min(axis=1)
        children = []
        for parent, number in zip(chosen, counts, strict=True):
            orders = starts[parent].copy()
            for kind, start, size, goal in generator.random((number, 4)).tolist():
                _move(orders, kind < _SWAP_SHARE, start, size, goal)
            children.append(self.filled(orders))
        return [child for child in dict.fromkeys(children) if child not in parents]

    def put_back(self, sequence: OrderSequence, most: int) -> list[OrderSequence]:
        """Up to `most` in which a moved order is back between those that stayed where they were."""
        orders = [sequence[place] for place in self.free]
        moved = moved_orders(tuple(orders))
        stayed = sorted(set(orders) - set(moved))
        return list(islice(self._put_back(orders, moved, stayed), most))

    def _put_back(
        self, orders: list[int], moved: list[int], stayed: list[int]
    ) -> Iterator[OrderSequence]:
        for order in moved:
            others, turn = [one for one in orders if one != order], bisect_left(stayed, order)
            earliest = others.index(stayed[turn - 1]) + 1 if turn else 0
            latest = others.index(stayed[turn]) if turn < len(stayed) else len(others)
            for place in range(earliest, latest + 1):
                yield self.filled([*others[:place], order, *others[place:]])


def _move(orders: list[int], swaps: bool, start: float, size: float, goal: float) -> None:
    """Swap two orders or move a block. The three shares say where, how many and whither."""
    first = int(start * len(orders))
    lowest, highest = max(first - _REACH, 0), min(first + _REACH + 1, len(orders))
    place = lowest + int(goal * (highest - lowest))
    if swaps:
        orders[first], orders[place] = orders[place], orders[first]
    else:
        taken = slice(first, first + 1 + int(_BLOCK * size**2))
        block = orders[taken]
        del orders[taken]
        orders[place:place] = block


def fewest_moves(sequences: Sequence[OrderSequence]) -> OrderSequence:
    """The first of those that move fewest orders."""
    return min(sequences, key=lambda sequence: len(moved_orders(sequence)))
