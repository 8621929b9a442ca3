"""Grouping the factors of a step into as few passes over memory as the cache allows.

A pass multiplies neighbouring factors out on the axes that they touch. Its rows are the states
of those axes, and it acts alike on every combination of the other axes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from mrmline.markov.operators.factors import Factor
from mrmline.runtime.arrays import Array, Sparse

# So many rows of 24 doubles, with their scratch copy, about fill a second-level cache.
_CACHED_ROWS = 4_000
# With more entries in a row, the arithmetic of a merged factor costs more than another pass.
_MERGED_ENTRIES = 9.0
# A tilt takes so many rows at a time, which hides the latency of a multiply-add.
ROWS_PER_TILT = 8


@dataclass(frozen=True, eq=False)
class Halves:
    """A pass as `finishing` · tilts · `gathering`; rows edges[k] to edges[k + 1] take tilt k."""

    gathering: Sparse
    edges: Array
    finishing: Sparse


@dataclass(frozen=True, eq=False)
class Pass:
    """Neighbouring factors, multiplied out to two matrices: those before `cut` and the rest."""

    factors: Sequence[Factor]

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(sorted({axis for factor in self.factors for axis in factor.axes}))

    @property
    def rows(self) -> int:
        return max(math.prod(f.before[axis] for axis in self.axes) for f in self.factors)

    @property
    def states(self) -> float:
        """The mean of the sizes of the whole tensor before and after."""
        return (math.prod(self.factors[0].before) + math.prod(self.factors[-1].after)) / 2

    @property
    def earns(self) -> bool:
        return any(len(factor.pieces) > 1 for factor in self.factors)

    def entries(self, cut: int) -> tuple[float, float]:
        """The entries in a row of each half."""
        sizes = [factor.entries_per_row for factor in self.factors]
        return math.prod(sizes[:cut]), math.prod(sizes[cut:])

    @property
    def cut(self) -> int:
        return min(range(len(self.factors))[::-1], key=lambda cut: sum(self.entries(cut)))

    def halves(self, backward: bool) -> Halves:
        """A tilt acts only on the rows that its kind of transition uses."""
        early, late = self._merged(self.factors[: self.cut]), self._merged(self.factors[self.cut :])
        if backward and early:
            early, late = [piece.T for piece in late], [piece.T for piece in early]
        elif backward:
            late = [piece.T for piece in late]
        early = early or [sparse.eye_array(late[0].shape[0], format="csr")]
        gathered, finished = [], []
        for first, second in ((first, second) for first in early for second in late):
            first, second = sparse.csr_array(first.T), sparse.csr_array(second)
            used = np.flatnonzero((np.diff(first.indptr) > 0) & (np.diff(second.indptr) > 0))
            gathered.append(_padded(first[used]))
            finished.append(_padded(second[used]))
        edges = np.cumsum([0, *(rows.shape[0] for rows in gathered)])
        finishing = sparse.csr_array(sparse.vstack(finished, "csr").T)
        return Halves(sparse.vstack(gathered, "csr"), edges, finishing)

    def _merged(self, factors: Sequence[Factor]) -> list[Sparse]:
        return reduce(Factor.then, factors).widened(self.axes) if factors else []


def _padded(matrix: Sparse) -> Sparse:
    rows, columns = matrix.shape
    matrix.resize((rows + -rows % ROWS_PER_TILT, columns))
    return matrix


def plan(factors: Sequence[Factor]) -> list[Pass]:
    passes = [Pass(factors[:1])]
    for factor in factors[1:]:
        longer = Pass([*passes[-1].factors, factor])
        cached = longer.rows <= _CACHED_ROWS or longer.axes in (passes[-1].axes, factor.axes)
        if cached and max(longer.entries(longer.cut)) <= _MERGED_ENTRIES:
            passes[-1] = longer
        else:
            passes.append(Pass([factor]))
    return passes
