"""The transform of a large model, stepped until it only turns and shrinks."""

import math

import numpy as np

from mrmline.markov.band import Band
from mrmline.markov.budget import Budget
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
from mrmline.runtime.arrays import Array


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
