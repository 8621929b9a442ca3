"""Stiff or slowly mixing sparse systems, projected on a small basis by shift-and-invert Arnoldi.

The projection is accepted once two sizes of the basis agree (van den Eshof and Hochbruck 2006).
Vectors have shape (batch, length). A transform is a batch with one system for each point; for
moments the batch holds one vector, of all states and orders.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from mrmline.markov.core.systems import System
from mrmline.markov.transient.squaring import Squaring
from mrmline.runtime.arrays import Array

# The shift of the resolvent is this share of the span.
STRIDES_PER_SPAN = 12
# Each size is compared with the one before. A smaller first basis can agree by missing everything.
BASIS_SIZES = (12, 16, 21, 27, 34, 42, 52, 64, 80)
# A Ritz value is dropped if it has died by the shortest span, or grows as no true one can.
_LASTING_EXPONENTS = (-60, 20)
# A basis is read four times in a step, so only this much of a batch is worked on at once.
_CACHED_BYTES = 700_000
# An oscillation is looked for over two runs of so many steps.
_OSCILLATION_STEPS = 192
# The sum of the residuals is taken from so many samples in each doubling of time.
_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class Projection:
    """u(t) = start · exp(t · rates) · basis, for each system of a batch.

    Shapes: `start` (batch, modes), `rates` (batch, modes, modes), `basis` (batch, modes, length).
    """

    start: Array
    rates: Array
    basis: Array
    error: float = 0.0

    @cached_property
    def _squaring(self) -> Squaring:
        return Squaring(self.rates[None], discrete=False)

    def at(self, span: float) -> Array:
        """The vectors after this span."""
        with np.errstate(all="ignore"):
            modes, _ = self._squaring.advance(self.start[None, :, None], span)
            return np.asarray((modes[0] @ self.basis)[:, 0])


def project(
    solve: Callable[[Array], Array],
    start: Array,
    stride: float,
    spans: Sequence[float],
    discrete: bool,
    distance: Callable[[Array, Array], float],
    tolerance: float,
) -> Projection | None:
    """A projection that is within the tolerance at each span, or None if no basis suffices.

    `solve` is `System.resolvent(stride)`. `distance` compares the vectors from a basis with
    those from the one before, both of shape (spans, batch, length).
    """
    basis = np.empty((len(start), BASIS_SIZES[-1] + 1, start.shape[1]), start.dtype)
    hessenberg = np.zeros((len(start), BASIS_SIZES[-1] + 1, BASIS_SIZES[-1]), start.dtype)
    norms = np.linalg.norm(start, axis=1)
    basis[:, 0], previous = start / norms[:, None], None
    for size in range(1, BASIS_SIZES[-1] + 1):
        rests = extend_basis(basis, hessenberg, size, solve(basis[:, size - 1]))
        if size in BASIS_SIZES or not rests.any():
            square = hessenberg[:, :size, :size]
            starts, rates, mixes = _slow_parts(square, stride, min(spans), discrete)
            projection = Projection(norms[:, None] * starts, rates, mixes)
            coordinates = np.stack([projection.at(span) for span in spans], axis=1)
            with np.errstate(all="ignore"):
                coordinates = coordinates if np.iscomplexobj(start) else coordinates.real
                values = (coordinates @ basis[:, :size]).swapaxes(0, 1)
                previous = previous if rests.any() else values
                error = math.inf if previous is None else distance(values, previous)
            if error <= tolerance:
                return replace(projection, basis=mixes @ basis[:, :size], error=error)
            previous = values
    return None


def extend_basis(basis: Array, hessenberg: Array, size: int, vectors: Array) -> Array:
    """One step of Arnoldi's method, given the images of the last of `size` basis vectors.

    Fills in the next basis vectors and a column of each Hessenberg matrix, and returns the lengths
    of what the basis did not span. Overwrites `vectors`.
    """
    lengths = np.linalg.norm(vectors, axis=1)
    together = 1 + _CACHED_BYTES // basis[0, :size].nbytes
    for first in range(0, len(basis), together):
        some = slice(first, first + together)
        for _ in range(2):
            overlaps = (basis[some, :size] @ vectors[some, :, None].conj()).conj()[:, :, 0]
            vectors[some] -= (overlaps[:, None] @ basis[some, :size])[:, 0]
            hessenberg[some, :size, size - 1] += overlaps
    rests = np.linalg.norm(vectors, axis=1)
    # A basis that spans all that its start can reach is continued with zeros.
    rests[rests <= 1e-14 * lengths] = 0
    hessenberg[:, size, size - 1] = rests
    basis[:, size] = vectors * (1 / np.where(rests, rests, np.inf))[:, None]
    return np.asarray(rests)


def last_coordinates(mixing: Array, stretches: int) -> Array:
    """For each point, the sum over so many stretches of the modulus of the last coordinate."""
    rows = np.zeros_like(mixing[:, :1])
    rows[..., 0] = 1
    total, covered, spacing = np.abs(rows[:, 0, -1]), 1, 1
    with np.errstate(all="ignore"):
        while covered < stretches:
            later = rows[:, : -(-(stretches - covered) // spacing)] @ mixing
            total = total + spacing * np.abs(later[..., -1]).sum(axis=1)
            rows, mixing, covered = np.hstack([rows, later]), mixing @ mixing, 2 * covered
            if rows.shape[1] > _SAMPLES:
                rows, spacing = rows[:, ::2], 2 * spacing
    return np.asarray(np.nan_to_num(total, nan=1e300))


def _slow_parts(
    hessenbergs: Array, stride: float, shortest: float, discrete: bool
) -> tuple[Array, Array, Array]:
    """The fields of a `Projection` in the coordinates of the Arnoldi basis, padded with zeros.

    Fast Ritz values are split off first: inverting them would cost the slow ones digits.
    """

    def lasts(ritz: complex) -> bool:
        if abs(ritz) < 1e-7:
            return False
        rate = (1 - 1 / ritz) / stride
        exponent = shortest * (math.log(abs(1 + rate) + 1e-300) if discrete else rate.real)
        return _LASTING_EXPONENTS[0] < exponent < _LASTING_EXPONENTS[1]

    forms = [linalg.schur(matrix, output="complex", sort=lasts) for matrix in hessenbergs]
    modes, size = max(slow for _, _, slow in forms), hessenbergs.shape[1]
    starts = np.zeros((len(forms), modes), complex)
    rates, mixes = (np.zeros((len(forms), modes, width), complex) for width in (modes, size))
    for index, (triangle, rotation, slow) in enumerate(forms):
        if not slow:
            continue
        start, kept = rotation[0].conj(), triangle[:slow, :slow]
        if slow < size:
            coupling, scale, _ = linalg.lapack.ztrsyl(
                kept, triangle[slow:, slow:], triangle[:slow, slow:], isgn=-1
            )
            start = start[:slow] + coupling @ start[slow:] / scale
        change = (np.eye(slow) - np.linalg.inv(kept)) / stride
        rates[index, :slow, :slow] = (_log_of_step(change) if discrete else change).T
        starts[index, :slow], mixes[index, :slow] = start, rotation[:, :slow].T
    return starts, rates, mixes


def _log_of_step(change: Array) -> Array:
    """log(I + change), without rounding away a small change."""
    if np.abs(change).sum(axis=0).max() > 0.05:
        with warnings.catch_warnings():  # the agreement of two projections judges the accuracy
            warnings.simplefilter("ignore")
            return np.asarray(linalg.logm(np.eye(len(change)) + change))
    total = np.zeros_like(change)
    for term in range(14, 0, -1):
        total = change @ (np.eye(len(change)) / term - total)
    return total


def oscillates(system: System, start: Array, batch: int = 1) -> bool:
    """Whether a (nearly) periodic part survives. Arnoldi would average it away unseen."""
    if not system.discrete:
        return False
    block, sizes = start, []
    for _ in range(4):  # differences remove what changes slowly
        block = (system.apply(block) - block) / 2
    for _ in range(2):
        for _ in range(_OSCILLATION_STEPS):
            block = system.apply(block)
        sizes.append(np.abs(block).reshape(batch, -1).sum(axis=1) * batch / np.abs(start).sum())
        if sizes[-1].max() < 1e-11:
            return False
    return bool(((sizes[1] > 0.6 * sizes[0]) & (sizes[1] >= 1e-11)).any())
