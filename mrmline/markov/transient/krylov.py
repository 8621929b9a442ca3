"""Stiff or slowly mixing sparse systems, projected on a small basis by shift-and-invert Arnoldi.

The projection is accepted once two sizes of the basis agree (van den Eshof and Hochbruck 2006).
Vectors have shape (batch, length). A transform is a batch with one system for each point; for
moments the batch holds one vector, of all states and orders.
"""

import math
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from mrmline.markov.core.systems import System
from mrmline.markov.transient.arnoldi import Arnoldi
from mrmline.markov.transient.squaring import Squaring
from mrmline.runtime.arrays import Array

# The shift of the resolvent is this share of the span.
STRIDES_PER_SPAN = 12
# Each size is compared with the one before. A smaller first basis can agree by missing everything.
BASIS_SIZES = (12, 16, 21, 27, 34, 42, 52, 64, 80)
# A Ritz value is dropped if it has died by the shortest span, or grows as no true one can.
_LASTING_EXPONENTS = (-60, 20)
# An oscillation is looked for over two runs of so many steps.
_OSCILLATION_STEPS = 192
# Threads that changed the filters at once could leave all of the caller's warnings silenced.
_WARNING_FILTERS = threading.Lock()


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
    arnoldi, previous = Arnoldi(start, BASIS_SIZES[-1]), None
    for size in range(1, BASIS_SIZES[-1] + 1):
        rests = arnoldi.extend(solve(arnoldi.newest))
        if size in BASIS_SIZES or not rests.any():
            square, basis = arnoldi.hessenberg[:, :size, :size], arnoldi.vectors[:, :size]
            starts, rates, mixes = _slow_parts(square, stride, min(spans), discrete)
            projection = Projection(arnoldi.norms[:, None] * starts, rates, mixes)
            coordinates = np.stack([projection.at(span) for span in spans], axis=1)
            with np.errstate(all="ignore"):
                coordinates = coordinates if np.iscomplexobj(start) else coordinates.real
                values = (coordinates @ basis).swapaxes(0, 1)
                previous = previous if rests.any() else values
                error = math.inf if previous is None else distance(values, previous)
            if error <= tolerance:
                return replace(projection, basis=mixes @ basis, error=error)
            previous = values
    return None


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
        with _WARNING_FILTERS, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the agreement of two projections judges the accuracy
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
