"""G(θ, t) = E[exp(θ(Z(t) − drift·t))] at complex points, over a band of times."""

from collections.abc import Iterator
from functools import partial
from typing import Protocol

import numpy as np

from mrmline.markov.band import Band
from mrmline.markov.budget import Budget, DirectIsCheaper
from mrmline.markov.model import RewardModel
from mrmline.markov.projected_transform import Projected, projection_seconds
from mrmline.markov.pruning import pruned
from mrmline.markov.squared_transform import Squared
from mrmline.markov.stepped_transform import Stepped
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import allowance

DENSE_UP_TO = 32
_TOLERANCE = 2e-11
_KEPT_BYTES = 10**8
# States times points: some hundred steps of these take SciPy longer than numba takes to load.
_HURRIED_FROM = 200_000
# For each point, so that pruning costs less than the quickest stepping.
_PRUNING_STEPS = 50


class _Batch(Protocol):
    """`mass` sums the moduli of G by end state at the band's last time; it never grows later."""

    @property
    def mass(self) -> Array: ...

    def at(self, time: float) -> Array: ...


class Transform:
    """Small models are squared, others stepped; a Krylov projection takes over if that is slow."""

    def __init__(
        self,
        model: RewardModel,
        points: Array,
        drift: float,
        band: Band,
        tolerance: float = _TOLERANCE,
    ) -> None:
        self.batches = list(_batches(model, points.astype(complex), drift, band, tolerance))

    def at(self, time: float) -> Array:
        return np.concatenate([batch.at(time) for batch in self.batches])

    @property
    def mass(self) -> Array:
        return np.concatenate([batch.mass for batch in self.batches])


def _batches(
    model: RewardModel, points: Array, drift: float, band: Band, tolerance: float
) -> Iterator[_Batch]:
    if model.size <= DENSE_UP_TO:
        count = max(1, 200_000 // model.size**2)
        keep = 16 * 40 * len(points) * model.size**2 < _KEPT_BYTES
        for start in range(0, len(points), count):
            yield Squared(model, points[start : start + count], drift, band, keep)
        return
    if len(points) * model.size > _HURRIED_FROM:
        # Off the imaginary axis, a rare path may weigh more than its chance.
        if not points.real.any():
            model = pruned(model, band.last, tolerance / 4, _PRUNING_STEPS * len(points))
        model = model.for_long_work
    room = allowance().memory // (80 * model.size)
    count = max(2, min(room, max(12, 120_000 // model.size)))
    leaping = False
    with feedback.task("Distribution") as report:
        for start in range(0, len(points), count):
            own = points[start : start + count]
            try:
                if leaping:
                    raise DirectIsCheaper
                budget = Budget(partial(projection_seconds, model, len(own)), 2e-5 * model.size)
                yield Stepped(model, own, drift, band, tolerance, budget)
            except DirectIsCheaper:
                found = Projected.attempt(model, own, drift, band, tolerance)
                leaping = found is not None
                yield found or Stepped(model, own, drift, band, tolerance, Budget())
            report((start + count) / len(points))
