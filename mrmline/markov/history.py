"""Moments at any time: stepped until the chain has mixed, extrapolated from there.

Once the state distribution is stationary, each stretch adds the same cumulants. The error of
assuming so is estimated from how much the last few stretches still differ.
"""

import bisect
import math
from collections import deque

import numpy as np

from mrmline.markov import series
from mrmline.markov.budget import Budget
from mrmline.markov.moments import Moments, from_cumulant_series
from mrmline.markov.stepping import Stepper, Stretch
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array

TOLERANCE = 5e-9
_MIXED = 1e-6
_ROUNDING = 2e-14
_COMPARED = 4


class History:
    """With `sharp`, the mean must be good to the tolerance in standard deviations."""

    def __init__(self, stepper: Stepper, budget: Budget, label: str, sharp: bool = False) -> None:
        self.stepper, self.budget, self.label, self.sharp = stepper, budget, label, sharp
        self.stretches: list[Stretch] = []
        self.gains: deque[Array] = deque(maxlen=_COMPARED)
        self.changes: deque[float] = deque(maxlen=_COMPARED)
        self.mixing_time = 0.0
        self.noise = self.cumulants = np.zeros(0)

    def at(self, time: float) -> Moments:
        with feedback.task(self.label) as report:
            while not self.stretches or (time > self.stepper.time and not self.foresees(time)):
                self.advance()
                report(max(self.stepper.time / (time or 1), self.share_mixed()))
        if time <= self.stepper.time:
            found = bisect.bisect_right(self.stretches, time, key=lambda stretch: stretch.start)
            stretch = self.stretches[found - 1]
            return stretch.at(time - stretch.start)
        last = self.stretches[-1]
        repeats, elapsed = divmod(time - last.start, last.length)
        first, rest = last.at(elapsed).centred(), from_cumulant_series(repeats * self.gains[-1])
        return Moments(first.centre + rest.centre, series.multiply(first.terms, rest.terms))

    def advance(self) -> None:
        before = self.stepper.block[:, 0].copy()
        stretch, seconds = self.stepper.advance()
        self.stretches.append(stretch)
        if stretch.length == self.stepper.length:
            first, last = stretch.at(0), stretch.at(stretch.length)
            # The centres are subtracted first, to keep the digits of the mean's gain.
            earlier = Moments(0.0, first.terms).cumulant_series()
            self.gains.append(last.shifted(-float(first.centre)).cumulant_series() - earlier)
            self.cumulants = last.cumulant_series()
            self.noise = _ROUNDING * np.abs(
                series.log(2 * series.monomial(0, last.order + 1) - np.abs(last.centred().terms))
            )
            self.noise[1] = _ROUNDING * (abs(self.gains[-1][1]) + math.sqrt(abs(self.cumulants[2])))
            self.changes.append(float(np.abs(self.stepper.block[:, 0] - before).sum()))
        if self.unsettled() > _MIXED:
            self.mixing_time = self.stepper.time + stretch.length
        self.budget.charge(seconds)

    @property
    def slope(self) -> Array:
        """The cumulant series gained per step or time unit."""
        return self.gains[-1] / self.stepper.length

    def asymptote(self) -> tuple[Array, Array]:
        """The slope and the intercept of the cumulant series against time."""
        return self.slope, self.cumulants - self.slope * self.stepper.time

    def _memory(self) -> float:
        """1 / (1 − ρ), where the change per stretch shrinks by ρ: what the rest adds up to."""
        if self.changes[-1] <= _ROUNDING:
            return min(len(self.stretches) / 10 + 1, 10.0)
        ratio = (self.changes[-1] / (self.changes[0] or 1e-300)) ** (1 / (_COMPARED - 1))
        return 1 / (1 - ratio) if ratio < 1 else math.inf

    def unsettled(self) -> float:
        """An estimate of the distance from the stationary distribution."""
        return self.changes[-1] * self._memory() if len(self.changes) == _COMPARED else math.inf

    def mixed_by(self, time: float) -> bool:
        return self.unsettled() <= _MIXED and self.mixing_time <= time

    def share_mixed(self) -> float:
        return min(1.0, max(0.0, math.log10(self.unsettled() + 1e-300) / -11))

    def foresees(self, time: float) -> bool:
        if self.unsettled() > _MIXED:
            return False
        repeats = (time - self.stretches[-1].start) / self.stepper.length
        wobble = np.abs(np.diff(np.array(self.gains), axis=0)).max(axis=0)
        error = repeats * wobble * min(self._memory(), repeats)
        return self.tolerates(
            self.cumulants + repeats * self.gains[-1], np.where(wobble <= self.noise, 0, error)
        )

    def tolerates(self, cumulants: Array, error: Array) -> bool:
        """Whether this error in the cumulant series keeps every moment within the tolerance."""
        spread = math.sqrt(max(2 * cumulants[2], 0))
        if error[1] > TOLERANCE * (
            max(4 * spread, 1e-6 * cumulants[1]) if self.sharp else abs(cumulants[1])
        ):
            return False
        if spread < 1e-7:
            return bool(error[2] < 1e-15)
        sizes = np.abs(from_cumulant_series(cumulants).terms)
        # Odd moments can vanish, so they are held to a small share of their even neighbours.
        sizes[3::2] = np.maximum(
            sizes[3::2], 1e-3 * spread * sizes[2:-1:2] / np.arange(3, len(sizes), 2)
        )
        moved = series.multiply(sizes, np.append([0, 0], error[2:]))
        return bool((moved[2:] <= TOLERANCE * sizes[2:]).all())
