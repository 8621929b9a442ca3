"""A hash table in NumPy, which numbers whole blocks of states at once."""

import numpy as np

from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import allows_machine_code

_FREE = -1
# Probes stay short while at most one slot in this many is taken.
_SLOTS_PER_STATE = 3
# NumPy takes as long over this many rows as numba takes to load.
COMPILED_AFTER_ROWS = 700_000


class StateIndex:
    """Numbers rows of `width` integers from 0 as they turn up, by linear probing."""

    def __init__(self, width: int) -> None:
        self.count = self._rows_seen = 0
        self._factors = np.random.default_rng(width).integers(2**64, size=width, dtype=np.uint64)
        self._rows = np.zeros((0, width), np.int32)
        self._bits, self._table = 0, np.zeros(0, np.int32)
        self._as_one = np.dtype((np.void, self._rows.itemsize * width))

    @property
    def states(self) -> Array:
        """(count, width)"""
        return self._rows[: self.count]

    def numbers(self, rows: Array) -> Array:
        rows = np.ascontiguousarray(rows, np.int32)
        self._make_room(self.count + len(rows))
        numbers = np.empty(len(rows), np.int32)
        open_rows, slots = np.arange(len(rows)), self._home(rows)
        self._rows_seen += len(rows)
        if self._rows_seen >= COMPILED_AFTER_ROWS and allows_machine_code():
            from mrmline.compiler.index_kernel import number_rows

            self.count = number_rows(rows, slots, self._table, self._rows, self.count, numbers)
            return numbers
        while len(open_rows):
            occupants = self._table[slots]
            if len(free := np.flatnonzero(occupants == _FREE)):
                winners = free[self._claim(slots[free], np.arange(len(free)))]
                self._table[slots[winners]] = self.count + np.arange(len(winners))
                self._rows[self.count : self.count + len(winners)] = rows[winners]
                self.count += len(winners)
                occupants[free] = self._table[slots[free]]
            numbers[open_rows] = occupants
            stored = self._rows.take(occupants, axis=0)
            other = np.flatnonzero(stored.view(self._as_one) != rows.view(self._as_one))
            open_rows, rows, slots = open_rows[other], rows[other], self._next(slots[other])
        return numbers

    def _home(self, rows: Array) -> Array:
        keys = rows.view(np.uint32) @ self._factors
        # The sum is linear in the levels, and without mixing would crowd some slots.
        # The factor is 2^64 over the golden ratio (Fibonacci hashing).
        keys = (keys ^ (keys >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        return np.asarray((keys >> np.uint64(64 - self._bits)).astype(np.int64))

    def _next(self, slots: Array) -> Array:
        return np.asarray((slots + 1) & (len(self._table) - 1))

    def _claim(self, slots: Array, marks: Array) -> Array:
        """Write the marks into the slots. Of several for one slot, one stays; say which."""
        self._table[slots] = marks
        return np.asarray(self._table[slots] == marks)

    def _make_room(self, count: int) -> None:
        if count > len(self._rows):
            longer = np.zeros((2 * count, self._rows.shape[1]), np.int32)
            longer[: self.count] = self.states
            self._rows = longer
        if _SLOTS_PER_STATE * count <= len(self._table):
            return
        self._bits = (2 * _SLOTS_PER_STATE * count).bit_length()
        self._table = np.full(1 << self._bits, _FREE, np.int32)
        numbers = np.arange(self.count)
        blocks = np.array_split(self.states, 1 + self.count // 100_000)
        slots = np.concatenate([self._home(block) for block in blocks])
        while len(numbers):
            placed = self._table[slots] == _FREE
            placed[placed] = self._claim(slots[placed], numbers[placed])
            numbers, slots = numbers[~placed], self._next(slots[~placed])
