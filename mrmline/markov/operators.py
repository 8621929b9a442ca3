"""One step of a chain on a block of vectors, whichever form the chain has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
from scipy import sparse

from mrmline.runtime.arrays import Array, Sparse
from mrmline.runtime.resources import reserve

# What a kind of transition does to the columns of a block: nothing (None), a matrix from the
# right, or (a complex vector) a factor for each pair of columns.
Tilt: TypeAlias = Array | None

COMPILED_FROM_ENTRIES = 150_000
_BYTES_PER_ENTRY = 60


class Operator(Protocol):
    def seconds(self, columns: int) -> float:
        """The modelled time of one step."""

    def width(self, columns: int) -> int:
        """How many columns a block must have to carry this many."""

    def totals(self, block: Array) -> Array:
        """The sum of each column."""

    def step(self, block: Array, tilts: Sequence[Tilt], backward: bool = False) -> Array:
        """Σ_k P_kᵀ · block · tilts[k], or P_k if `backward`. May overwrite `block`."""


@dataclass(frozen=True, eq=False)
class Factor:
    """A small matrix that acts on some axes of the state tensor and leaves the others alone.

    `pieces[k]` holds the transitions that earn impulse k; a factor that earns nothing has one.
    The tensor has shape `before` on entry and `after` on exit.
    """

    axes: tuple[int, ...]
    before: tuple[int, ...]
    after: tuple[int, ...]
    pieces: Sequence[Sparse]

    @property
    def entries_per_row(self) -> float:
        return float(sum(piece.nnz for piece in self.pieces) / self.pieces[0].shape[0])

    def widened(self, axes: tuple[int, ...]) -> list[Sparse]:
        """The pieces as matrices on a larger set of axes."""
        others = tuple(axis for axis in axes if axis not in self.axes)
        rows, row_bases = (offsets(self.before, part, axes) for part in (self.axes, others))
        columns, column_bases = (offsets(self.after, part, axes) for part in (self.axes, others))
        shape = len(rows) * len(row_bases), len(columns) * len(column_bases)
        found = []
        for piece in map(sparse.coo_array, self.pieces):
            sources = np.add.outer(row_bases, rows[piece.row]).ravel()
            targets = np.add.outer(column_bases, columns[piece.col]).ravel()
            weights = np.tile(piece.data, len(row_bases))
            found.append(sparse.csr_array((weights, (sources, targets)), shape=shape))
        return found

    def then(self, later: "Factor") -> "Factor":
        axes = tuple(sorted({*self.axes, *later.axes}))
        pieces = [first @ second for first in self.widened(axes) for second in later.widened(axes)]
        return Factor(axes, self.before, later.after, pieces)


def offsets(shape: Sequence[int], axes: Sequence[int], within: Sequence[int]) -> Array:
    """Where each combination of `axes` lies in the row-major tensor that `within` spans."""
    found = np.zeros(1, np.int64)
    for axis in axes:
        stride = math.prod(shape[other] for other in within if other > axis)
        found = np.add.outer(found, stride * np.arange(shape[axis])).ravel()
    return found


def flat_entries(factors: Sequence[Factor]) -> float:
    return math.prod(factors[0].before) * math.prod(factor.entries_per_row for factor in factors)


def flatten(factors: Sequence[Factor]) -> list[Sparse]:
    size = math.prod(factors[0].before)
    reserve(min(flat_entries(factors), size**2) * _BYTES_PER_ENTRY, "the flat transition matrix")
    whole = factors[0]
    for factor in factors[1:]:
        whole = whole.then(factor)
    return whole.widened(tuple(range(len(whole.before))))


def choose_operator(
    matrices: Sequence[Sparse] | None, factors: Sequence[Factor] | None
) -> Operator:
    if matrices is not None and sum(matrix.nnz for matrix in matrices) < COMPILED_FROM_ENTRIES:
        return SciPyOperator(matrices)
    from mrmline.markov import compiled_operators

    if matrices is not None:
        return compiled_operators.FlatOperator(matrices)
    return compiled_operators.FactoredOperator(factors or ())


@dataclass(frozen=True, eq=False)
class Stacked:
    """Σ_k pieces[k]ᵀ · X · tilts[k] = matrix · (row `sources[j]` of X, tilted by `kinds[j]`)_j."""

    sources: Array
    kinds: Array
    matrix: Sparse


def stack(pieces: Sequence[Sparse], backward: bool) -> Stacked:
    matrices = [sparse.csr_array(piece.T if backward else piece) for piece in pieces]
    for matrix in matrices:
        matrix.eliminate_zeros()
    used = [np.flatnonzero(np.diff(matrix.indptr)) for matrix in matrices]
    rows = sparse.vstack([matrix[own] for matrix, own in zip(matrices, used, strict=True)])
    kinds = np.repeat(np.arange(len(used)), [len(own) for own in used])
    return Stacked(np.concatenate(used), kinds, sparse.csr_array(rows.T))


class SciPyOperator:
    def __init__(self, pieces: Sequence[Sparse]) -> None:
        self.pieces = pieces
        self.entries = sum(piece.nnz for piece in pieces)
        self.stacks: dict[bool, tuple[Stacked, list[int]]] = {}

    def seconds(self, columns: int) -> float:
        per_column = 0.5e-9 * self.entries + 4e-9 * self.pieces[0].shape[0]
        return float(3e-5 + 4e-6 * len(self.pieces) + (columns + 1) * per_column)

    def width(self, columns: int) -> int:
        return columns

    def totals(self, block: Array) -> Array:
        return np.asarray(np.ones(len(block)) @ block)

    def step(self, block: Array, tilts: Sequence[Tilt], backward: bool = False) -> Array:
        if backward not in self.stacks:
            stacked = stack(self.pieces, backward)
            edges = np.searchsorted(stacked.kinds, np.arange(len(self.pieces) + 1))
            self.stacks[backward] = stacked, edges.tolist()
        stacked, edges = self.stacks[backward]
        rows = block.take(stacked.sources, axis=0)
        for tilt, start, stop in zip(tilts, edges, edges[1:], strict=False):
            if tilt is None or start == stop:
                continue
            if tilt.ndim == 1:
                rows[start:stop].view(complex)[...] *= tilt
            else:
                rows[start:stop] = rows[start:stop] @ tilt
        return np.asarray(stacked.matrix @ rows)
