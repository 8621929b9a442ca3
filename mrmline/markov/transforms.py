"""G(θ, t) = E[exp(θ(Z(t) − drift·t))] at complex points, over a band of times."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from mrmline.errors import AccuracyError
from mrmline.markov import factorise, krylov
from mrmline.markov.budget import Budget, DirectIsCheaper
from mrmline.markov.evolution import time_period
from mrmline.markov.model import RewardModel
from mrmline.markov.operators import Tilt
from mrmline.markov.stepping import (
    EVENTS_PER_STRETCH,
    events_needed,
    poisson_weights,
    stretch_length,
    uniformise,
)
from mrmline.markov.systems import output_system
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import allowance, spend

DENSE_UP_TO = 32
_TOLERANCE = 2e-11
_DOUBLE_STEPS = 3e6
_KEPT_BYTES = 10**8


@dataclass(frozen=True)
class Band:
    first: float
    last: float

    def __contains__(self, time: float) -> bool:
        return self.first <= time <= self.last


class _Batch(Protocol):
    """`mass` sums the moduli of G by end state at the band's last time; it never grows later."""

    @property
    def mass(self) -> Array: ...

    def at(self, time: float) -> Array: ...


class Transform:
    """Small models are squared, others stepped; a Krylov projection takes over if that is slow."""

    def __init__(self, model: RewardModel, points: Array, drift: float, band: Band, tolerance: float = _TOLERANCE) -> None:
        self.batches = list(_batches(model, points.astype(complex), drift, band, tolerance))

    def at(self, time: float) -> Array:
        return np.concatenate([batch.at(time) for batch in self.batches])

    @property
    def mass(self) -> Array:
        return np.concatenate([batch.mass for batch in self.batches])


def _batches(model: RewardModel, points: Array, drift: float, band: Band, tolerance: float) -> Iterator[_Batch]:
    if model.size <= DENSE_UP_TO:
        count = max(1, 200_000 // model.size**2)
        keep = 16 * 40 * len(points) * model.size**2 < _KEPT_BYTES
        for start in range(0, len(points), count):
            yield _Squared(model, points[start : start + count], drift, band, keep)
        return
    room = allowance().memory // (80 * model.size)
    count = max(2, min(room, max(12, 60_000 // model.size)))
    leaping = False
    with feedback.task("Distribution") as report:
        for start in range(0, len(points), count):
            own = points[start : start + count]
            try:
                if leaping:
                    raise DirectIsCheaper
                budget = Budget(partial(_projection_seconds, model, len(own)), 2e-5 * model.size)
                yield _Stepped(model, own, drift, band, tolerance, budget)
            except DirectIsCheaper:
                found = _Projected.attempt(model, own, drift, band, tolerance)
                leaping = found is not None
                yield found or _Stepped(model, own, drift, band, tolerance, Budget())
            report((start + count) / len(points))


def _projection_seconds(model: RewardModel, points: int) -> float:
    effort = factorise.effort(model)
    checks = 600 * (2e-5 + 3e-9 * model.links.nnz) if model.discrete and math.isfinite(effort.factor) else 0
    return points * (0.02 + checks + 2 * effort.factor + 70 * (effort.solve + 3e-8 * model.size))


def _rounding(model: RewardModel, band: Band, epsilon: float) -> float:
    """Each step's rounding acts like a leak, so it adds up over the steps."""
    found = epsilon * model.pace * band.last
    if found > 5e-7:
        raise AccuracyError(
            "this horizon is too many steps long for exact probabilities of this model"
        )
    return found


class _Squared:
    def __init__(
        self, model: RewardModel, points: Array, drift: float, band: Band, keep: bool
    ) -> None:
        self.model, self.points, self.drift, self.band, self.keep = model, points, drift, band, keep
        self.kind = np.clongdouble if model.pace * band.last > _DOUBLE_STEPS else np.complex128
        _rounding(model, band, float(np.finfo(self.kind).eps))
        self.powers: list[Array] = []
        self.base, self.stride = self._base()

    def _base(self) -> tuple[Array, float]:
        model, theta = self.model, self.points.astype(self.kind)[:, None, None]
        pieces = [matrix.toarray().astype(self.kind) for matrix in model.moves]
        leaving = np.asarray(sum(pieces)).sum(axis=1) + model.leaks
        base = np.asarray(
            sum(p * np.exp(theta * v) for p, v in zip(pieces, model.impulses, strict=True))
        )
        if model.discrete:
            return base / leaving[:, None] * np.exp(-theta * self.drift), 1.0
        base = base - np.diag(leaving) + theta * np.diag(model.earning - self.drift)
        return base, 0.25 / (float(np.abs(base).sum(axis=2).max()) or 1.0)

    def _short(self, vectors: Array, span: float) -> Array:
        found = vectors
        for term in range(13, 0, -1):
            found = vectors + found @ self.base * (span / term)
        return found

    def _vectors(self, time: float) -> Array:
        count, rest = divmod(time, self.stride)
        vectors = np.tile(self.model.initial.astype(self.kind), (len(self.points), 1, 1))
        powers = self.powers if self.keep else []
        for bit in range(int(count).bit_length()):
            if bit == len(powers):
                identity = np.eye(self.model.size, dtype=self.kind)
                first = (
                    self.base
                    if self.model.discrete or powers
                    else self._short(identity, self.stride)
                )
                powers.append(powers[-1] @ powers[-1] if powers else first)
                spend(len(self.points) * (5e-7 + 4e-10 * self.model.size**3))
            if int(count) >> bit & 1:
                vectors = vectors @ powers[bit]
        return (self._short(vectors, rest) if rest else vectors)[:, 0].astype(complex)

    def at(self, time: float) -> Array:
        return np.asarray(self._vectors(time).sum(axis=1))

    @property
    def mass(self) -> Array:
        return np.asarray(np.abs(self._vectors(self.band.last)).sum(axis=1))


class _Stepped:
    """A point is left once its vector is an eigenvector, closely enough for the time that remains.

    A step never enlarges the sum of moduli, so the residual bounds the error of each stretch.
    """

    def __init__(
        self, model: RewardModel, points: Array, drift: float, band: Band, tolerance: float, budget: Budget
    ) -> None:
        self.model, self.points, self.drift = model, points, drift
        if model.discrete:
            self.length: float = stretch_length(time_period(model))
        else:
            turning = np.abs(points).max() * np.abs(model.earning - drift).max()
            self.length = min(EVENTS_PER_STRETCH / model.pace, 6 / (turning or 1e-300), band.last)
            self.count = events_needed(model.pace * self.length + turning * self.length, 0)
        self.tables: list[Array] = []
        self.ends = np.zeros(len(points), np.int64)
        self.ratios, self.mass = np.ones(len(points), complex), np.zeros(len(points))
        live = np.arange(len(points))
        vectors = np.tile(model.initial[:, None], (1, len(points))).astype(complex)
        while len(live):
            after, seen = self._stretch(vectors, points[live])
            budget.charge(1.3 * len(seen) * model.operator.seconds(2 * len(live)))
            self.tables.append(np.zeros((len(seen), len(points)), complex))
            self.tables[-1][:, live] = seen
            ratio = np.einsum("ij,ij->j", vectors.conj(), after) / (
                np.linalg.norm(vectors, axis=0) ** 2 + 1e-300
            )
            ratio /= np.maximum(np.abs(ratio), 1)
            residual = np.abs(after - ratio * vectors).sum(axis=0)
            left = max(0.0, band.last / self.length - len(self.tables))
            done = (
                residual * np.minimum(math.ceil(left), 1 / np.maximum(1 - np.abs(ratio), 1e-300))
                <= tolerance
            )
            self.ends[live], self.ratios[live] = len(self.tables) - 1, ratio
            self.mass[live] = np.abs(after).sum(axis=0) * np.abs(ratio) ** left
            live, vectors = live[~done], after[:, ~done]

    def _stretch(self, vectors: Array, points: Array) -> tuple[Array, Array]:
        model, count = self.model, len(points)
        padding = model.operator.width(2 * count) // 2 - count
        block, theta = np.pad(vectors, ((0, 0), (0, padding))), np.pad(points, (0, padding))
        block = np.ascontiguousarray(block).view(float)
        if model.discrete:
            tilts: list[Tilt] = [
                np.exp(theta * (impulse - self.drift)) for impulse in model.impulses
            ]
            totals = [model.operator.totals(block)]
            for _ in range(int(self.length)):
                block = model.operator.step(block, tilts)
                totals.append(model.operator.totals(block))
            seen = np.array(totals)
        else:
            tilts = [
                None,
                *(np.exp(theta * v) for v in model.impulses[1:]),
                -theta * self.drift,
                theta,
            ]
            mean = model.pace * self.length
            block, seen = uniformise(model, block, tilts, mean, self.count, model.operator.totals)
        return block.view(complex)[:, :count], seen.view(complex)[:, :count]

    def at(self, time: float) -> Array:
        stretch, elapsed = divmod(time, self.length)
        own = np.minimum(int(stretch), self.ends)
        found = np.zeros(len(self.points), complex)
        for index in np.unique(own):
            table = self.tables[index]
            if self.model.discrete:
                row = table[round(elapsed)]
            else:
                row = poisson_weights(self.model.pace * elapsed, len(table)) @ table
            found[own == index] = row[own == index]
        return np.asarray(found * self.ratios ** (stretch - own))


@dataclass(frozen=True, eq=False)
class _Projected:
    """For each point a small projected system, which turns at its own pace."""

    reduced: list[tuple[krylov.Projection, complex]]
    mass: Array

    @classmethod
    def attempt(
        cls, model: RewardModel, points: Array, drift: float, band: Band, tolerance: float) -> "_Projected | None":
        spend(_projection_seconds(model, len(points)))
        tolerance = max(tolerance, 1e-10, _rounding(model, band, 1e-16))
        reduced, masses = [], []
        for point in points:
            found = _project_point(model, point, drift, band, tolerance)
            if found is None:
                return None
            projection, turn = found
            masses.append(np.abs(projection.coordinates(band.last) @ projection.basis).sum())
            totals = projection.basis.sum(axis=1, keepdims=True)
            reduced.append(
                (
                    krylov.Projection(totals, projection.rates, projection.left, projection.start),
                    turn,
                )
            )
        return cls(reduced, np.array(masses))

    def at(self, time: float) -> Array:
        return np.array(
            [(p.coordinates(time) @ p.basis)[0] * np.exp(turn * time) for p, turn in self.reduced]
        )


def _project_point(
    model: RewardModel, point: complex, drift: float, band: Band, tolerance: float
) -> tuple[krylov.Projection, complex] | None:
    system = output_system(model, np.exp(point * model.impulses)[:, None], np.array([point]))
    start = model.initial[:, None].astype(complex)
    turn = point * drift
    if model.discrete:
        # The slowest mode may turn at another pace than the mean, as it does with batches.
        vector = start
        for _ in range(64):
            before, vector = vector, system.apply(vector) / (np.abs(vector).sum() or 1)
        turn = 1j * np.angle(np.vdot(before, vector))
    system = system.less(np.array([turn]))
    if krylov.oscillates(system, start):
        return None
    middle = math.sqrt(band.first * band.last)
    times = [band.first, round(middle) if model.discrete else middle, band.last]
    stride = middle / krylov.STRIDES_PER_LEAP
    solve, previous = system.resolvent(stride), None
    for projection, complete in krylov.projections(
        lambda vector: solve(vector[:, None])[:, 0], start[:, 0], stride, band.first, model.discrete
    ):
        with np.errstate(all="ignore"):
            values = np.array([projection.coordinates(time) for time in times]) @ projection.basis
            agrees = (
                previous is not None and np.abs(values - previous).sum(axis=1).max() <= tolerance
            )
        if complete or (agrees and len(projection.basis) >= 16):
            return projection, turn - point * drift
        previous = values
    return None
