"""The transform of a large model, stepped until it only turns and shrinks."""

import math

import numpy as np

from mrmline.markov.band import Band
from mrmline.markov.budget import Budget
from mrmline.markov.evolution import time_period
from mrmline.markov.model import RewardModel
from mrmline.markov.operators import Tilt, column_sums
from mrmline.markov.stepping import (
    EVENTS_PER_STRETCH,
    events_needed,
    poisson_weights,
    stretch_length,
    uniformise,
)
from mrmline.runtime.arrays import Array

# Until a point is nearly done, a sample of the states tells that it is not.
_SAMPLED_FROM, _SAMPLE_STRIDE = 20_000, 31


def _as_eigenvectors(before: Array, after: Array, repeats: int) -> tuple[Array, Array]:
    """For each column its eigenvalue, and a bound on the error of using that so many times."""
    ratio = np.einsum("ij,ij->j", before.conj(), after)
    ratio /= np.linalg.norm(before, axis=0) ** 2 + 1e-300
    ratio /= np.maximum(np.abs(ratio), 1)
    residual = np.abs(after - ratio * before).sum(axis=0)
    return ratio, residual * np.minimum(repeats, 1 / np.maximum(1 - np.abs(ratio), 1e-300))


class Stepped:
    """A point is left once its vector is an eigenvector, closely enough for the time that remains.

    A step never enlarges the sum of moduli, so the residual bounds the error of each stretch.
    """

    def __init__(
        self,
        model: RewardModel,
        points: Array,
        drift: float,
        band: Band,
        tolerance: float,
        budget: Budget,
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
        live, sampled = np.arange(len(points)), model.size > _SAMPLED_FROM
        vectors = np.zeros((model.size, len(points)), complex)
        vectors[model.initial > 0] = model.initial[model.initial > 0, None]
        while len(live):
            stride = _SAMPLE_STRIDE if sampled else 1
            before = vectors[::stride].copy()
            vectors, seen = self._stretch(vectors, points[live])
            budget.charge(1.1 * len(seen) * model.operator.seconds(2 * len(live)))
            self.tables.append(np.zeros((len(seen), len(points)), complex))
            self.tables[-1][:, live] = seen
            left = max(0.0, band.last / self.length - len(self.tables))
            ratio, error = _as_eigenvectors(before, vectors[::stride], math.ceil(left))
            done = (error <= tolerance) & (not sampled or not left)
            sampled = model.size > _SAMPLED_FROM and error.min() * stride > 3 * tolerance
            self.ends[live], self.ratios[live] = len(self.tables) - 1, ratio
            if done.any():
                self.mass[live] = np.abs(vectors).sum(axis=0) * np.abs(ratio) ** left
                live, vectors = live[~done], vectors[:, ~done]

    def _stretch(self, vectors: Array, points: Array) -> tuple[Array, Array]:
        model, count = self.model, len(points)
        padding = model.operator.width(2 * count) // 2 - count
        block = np.pad(vectors, ((0, 0), (0, padding))) if padding else vectors
        theta = np.pad(points, (0, padding))
        block = np.ascontiguousarray(block).view(float)
        tilts: list[Tilt] = [None, *(np.exp(theta * impulse) for impulse in model.impulses[1:])]
        if model.discrete:
            totals = [column_sums(block)]
            for _ in range(int(self.length)):
                block, sums = model.operator.step(block, tilts)
                totals.append(sums)
            # The drift is the same for all transitions, so it can wait for the end of the stretch.
            turns = np.exp(-self.drift * np.outer(np.arange(len(totals)), theta))
            seen = np.array(totals).view(complex) * turns
            block.view(complex)[...] *= turns[-1]
        else:
            tilts += [-theta * self.drift, theta]
            mean = model.pace * self.length
            block, seen = uniformise(model, block, tilts, mean, self.count)
        return block.view(complex)[:, :count], seen.view(complex)[:, :count]

    def at(self, time: float) -> Array:
        # The end of a stretch is read from that stretch: the next one may not have been stepped.
        stretch = max(math.ceil(time / self.length * (1 - 1e-15)) - 1, 0)
        elapsed = time - stretch * self.length
        own = np.minimum(stretch, self.ends)
        found = np.zeros(len(self.points), complex)
        for index in np.unique(own):
            table = self.tables[index]
            if self.model.discrete:
                row = table[round(elapsed)]
            else:
                row = poisson_weights(self.model.pace * elapsed, len(table)) @ table
            found[own == index] = row[own == index]
        return np.asarray(found * self.ratios ** (stretch - own))
