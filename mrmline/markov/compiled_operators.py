"""Operators for large models, run by numba kernels on all cores."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mrmline.markov import kernels
from mrmline.markov.operators import Factor, Tilt, offsets, stack
from mrmline.runtime.arrays import Array, Sparse
from mrmline.runtime.resources import allowance
from mrmline.runtime.threads import run_together

_TILE_BYTES = 300_000
_TILE_ROWS = 2_000
_FUSED_ENTRIES = 9.0
_SUM_RUN = 256


def _aligned(size: int) -> Array:
    spare = np.empty(size + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:size]


def _in_parts(count: int, work: Callable[[int, int, int], None]) -> None:
    """Call work(thread, first, last) on equal parts of range(count)."""
    edges = np.linspace(0, count, min(allowance().jobs, count) + 1).astype(int).tolist()
    run_together(work, [(thread, *span) for thread, span in enumerate(pairwise(edges))])


def _tilting(tilts: Sequence[Tilt], columns: int) -> tuple[Array, Array, Array, Array]:
    """Tilts as real matrices, with the rows that each run of columns depends on."""
    matrices = np.zeros((len(tilts), columns, columns))
    for matrix, tilt in zip(matrices, tilts, strict=True):
        if tilt is not None and tilt.ndim == 1:
            real, imaginary = np.arange(0, columns, 2), np.arange(1, columns, 2)
            matrix[real, real] = matrix[imaginary, imaginary] = tilt.real
            matrix[real, imaginary], matrix[imaginary, real] = tilt.imag, -tilt.imag
        elif tilt is not None:
            matrix[: len(tilt), : len(tilt)] = tilt
    used = matrices.any(axis=0)
    span = kernels.TILT_BLOCK if used.sum() > 3 * columns else kernels.LANES
    bands = []
    for lane in range(0, columns, span):
        rows = np.flatnonzero(used[:, lane : lane + span].any(axis=1))
        bands.append(
            (lane, min(span, columns - lane), rows.min(initial=columns), rows.max(initial=0) + 1)
        )
    active = np.array([tilt is not None for tilt in tilts])
    return active, matrices.ravel(), np.arange(columns) * columns, np.array(bands, np.int64)


def _csr(matrix: Sparse, width: int) -> tuple[Array, Array, Array]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64) * width, matrix.data


class _Compiled:
    def width(self, columns: int) -> int:
        return -(-columns // kernels.LANES) * kernels.LANES

    def totals(self, block: Array) -> Array:
        rows, width = block.shape
        parts = np.empty((-(-rows // _SUM_RUN), width))
        run = block.ravel(), width, np.arange(_SUM_RUN) * width, np.ones(_SUM_RUN)
        _in_parts(len(parts), lambda _, *span: kernels.column_sums(parts.ravel(), *run, *span))
        return np.asarray(np.ascontiguousarray(parts.T).sum(axis=1))


class FlatOperator(_Compiled):
    def __init__(self, pieces: Sequence[Sparse]) -> None:
        self.pieces = pieces
        self.entries = sum(piece.nnz for piece in pieces)
        self.prepared: tuple[Any, ...] = (None,)

    def seconds(self, columns: int) -> float:
        per_column = 0.12e-9 * self.entries + 2e-9 * self.pieces[0].shape[0]
        return float(3e-4 + (self.width(columns) + 4) * per_column)

    def step(self, block: Array, tilts: Sequence[Tilt], backward: bool = False) -> Array:
        size, width = block.shape
        if self.prepared[0] != (width, backward):
            stacked = stack(self.pieces, backward)
            scratch = _aligned(len(stacked.sources) * width)
            rows = stacked.sources * width, stacked.kinds
            self.prepared = (
                (width, backward),
                rows,
                np.arange(size) * width,
                _csr(stacked.matrix, width),
                scratch,
            )
        _, rows, targets, matrix, scratch = self.prepared
        flat, tilting = block.ravel(), _tilting(tilts, width)
        _in_parts(
            len(rows[0]),
            lambda _, *span: kernels.gather_rows(scratch, flat, width, *rows, tilting, *span),
        )
        _in_parts(
            size,
            lambda _, *span: kernels.multiply_rows(flat, width, targets, matrix, scratch, *span),
        )
        return flat.reshape(size, width)


class FactoredOperator(_Compiled):
    """A product of factors. Neighbours are fused, so a step passes over memory only a few times."""

    def __init__(self, factors: Sequence[Factor]) -> None:
        self.factors = _fused(factors)
        self.prepared: tuple[Any, list[_Pass]] = None, []

    def seconds(self, columns: int) -> float:
        work = sum(math.prod(f.before) * (0.4 + 0.05 * f.entries_per_row) for f in self.factors)
        return 3e-4 + 0.75e-9 * work * (self.width(columns) + 2)

    def step(self, block: Array, tilts: Sequence[Tilt], backward: bool = False) -> Array:
        width = block.shape[1]
        if self.prepared[0] != (width, backward):
            order = self.factors[::-1] if backward else self.factors
            self.prepared = (width, backward), [_Pass(factor, width, backward) for factor in order]
        flat = block.ravel()
        for one in self.prepared[1]:
            flat = one.apply(flat, tilts)
        return flat.reshape(-1, width)


def _fused(factors: Sequence[Factor]) -> list[Factor]:
    groups = [factors[0]]
    for factor in factors[1:]:
        last = groups[-1]
        rows = math.prod(last.before[axis] for axis in {*last.axes, *factor.axes})
        same_axes = set(factor.axes) <= set(last.axes)
        if (
            rows <= _TILE_ROWS or same_axes
        ) and last.entries_per_row * factor.entries_per_row <= _FUSED_ENTRIES:
            groups[-1] = last.then(factor)
        else:
            groups.append(factor)
    return groups


class _Pass:
    """One factor, cut into tiles: every state of its own axes, times a run of adjacent others."""

    def __init__(self, factor: Factor, columns: int, backward: bool) -> None:
        before, after = (factor.after, factor.before) if backward else (factor.before, factor.after)
        every = range(len(before))
        outer = [axis for axis in range(max(factor.axes)) if axis not in factor.axes]
        stacked = stack(factor.pieces, backward)
        run = math.prod(before[max(factor.axes) + 1 :])
        states = max(1, min(run, _TILE_BYTES // (8 * columns * len(stacked.sources))))
        starts = np.arange(0, run, states)
        ends = [
            np.add.outer(offsets(shape, outer, every), starts).ravel() for shape in (before, after)
        ]
        widths = np.resize(np.minimum(states, run - starts), len(ends[0]))
        self.tiles = np.column_stack([*ends, widths]) * columns
        self.rows = offsets(before, factor.axes, every)[stacked.sources] * columns, stacked.kinds
        self.targets = offsets(after, factor.axes, every) * columns
        self.matrix = _csr(stacked.matrix, states * columns)
        self.columns, self.stride = columns, states * columns
        self.earns = len(factor.pieces) > 1
        self.size = None if before == after else math.prod(after) * columns
        self.scratch = [
            _aligned(len(stacked.sources) * self.stride) for _ in range(allowance().jobs)
        ]
        self.untilted = _tilting([None], kernels.LANES)

    def apply(self, block: Array, tilts: Sequence[Tilt]) -> Array:
        out = block if self.size is None else np.empty(self.size)
        tilting = _tilting(tilts, self.columns) if self.earns else self.untilted

        def work(thread: int, first: int, last: int) -> None:
            scratch, tiles = self.scratch[thread], self.tiles[first:last]
            kernels.sweep_tiles(
                out,
                block,
                scratch,
                self.stride,
                tiles,
                *self.rows,
                tilting,
                self.targets,
                self.matrix,
            )

        _in_parts(len(self.tiles), work)
        return out
