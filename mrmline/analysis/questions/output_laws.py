"""The distribution of output at one horizon, by either method.

Both kinds of `Output` have the same methods. Every amount is a multiple of their `step`, which is 0
if output is continuous.
"""

import math
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from mrmline.analysis.estimation.observations import Observations
from mrmline.analysis.rows import Bin
from mrmline.analysis.settings import round_step, tidy
from mrmline.markov.completion.quantiles import quantile
from mrmline.markov.distribution.continuum import ContinuumLaw
from mrmline.markov.distribution.occupation import OccupationLaw
from mrmline.markov.distribution.output import OUTSIDE, OutputLaw
from mrmline.markov.distribution.stepped_transform import TimeBand
from mrmline.runtime import limits
from mrmline.runtime.arrays import Array

# Amounts this close, relative to their size, are the same amount.
_TIE = 1e-10
# A chance this close to a level reaches it, so that rounding does not move a quantile by a part.
_LEVEL_SLACK = 1e-10
# A continuous distribution function is good to about 1e-7, and its quantiles to these digits.
_QUANTILE_DIGITS = 8
# Bins are at most this many, plus one; a round width may make them 2.5 times fewer.
_MOST_BINS = 50
# The chance that bins may leave out at each end: unseen in a picture, negligible in a list.
_PICTURE_TAIL, _LISTING_TAIL = 0.002, 1e-6
# Listing every amount pays while the standard deviation spans no more of them than this.
_WIDEST_LISTED_SD = 20_000


class ExactOutput:
    """From the inverted transform. `span` is in the plant's own clock."""

    def __init__(self, law: OutputLaw, span: float) -> None:
        self.law, self.span = law, span
        self.moments = law.moments(span)
        self.sd = math.sqrt(self.moments.variance)
        self.step = 0.0 if law.model.rates is not None else law.model.unit
        self._reach = cache(self._reach_near)

    def reach(self, amount: float) -> float:
        """P(output ≥ amount)."""
        return self._reach(amount)

    def between(self, low: float, high: float) -> float:
        """P(low ≤ output < high)."""
        if self._lattice is None:
            return max(self.reach(low) - self.reach(high), 0.0)
        amounts, chances = self._lattice
        return float(chances[_at_least(amounts, low) & ~_at_least(amounts, high)].sum())

    def quantile(self, level: float) -> float:
        """The least q with P(output ≤ q) at or above the level."""
        mean, step = self.moments.mean, self.step
        if not self.sd:
            return tidy(mean, 12)
        if self._lattice is not None:
            amounts, chances = self._lattice
            index = np.searchsorted(np.cumsum(chances)[:-1], level - _LEVEL_SLACK)
            return tidy(amounts[index], 15)
        if step:
            steps = quantile(
                lambda count: 1 - self.reach((count + 1) * step),
                level,
                mean / step,
                self.sd / step,
                whole=True,
            )
            return tidy(steps * step, 15)
        # The search ends just above an atom, such as the output of a run without a failure.
        amount = quantile(lambda amount: 1 - self._reach(amount, 1 - level), level, mean, self.sd)
        return tidy(amount, _QUANTILE_DIGITS) if amount > 1e-9 * mean else 0

    def chances(self) -> dict[float, float] | None:
        """The chance of each amount; None if there are too many to list."""
        if not self.sd:
            return {self.moments.mean: 1.0}
        if not self.step:
            return None
        amounts, chances = self._lattice or self.law.chances(self.span)
        return dict(zip(amounts.tolist(), chances.tolist(), strict=True))

    def _reach_near(self, amount: float, versus: float | None = None) -> float:
        """With `versus`, only well enough to tell on which side of that chance it lies."""
        if self.step or amount <= 0 or abs(amount - self.moments.mean) >= self._radius:
            return self.law.reach(self.span, amount)
        return min(1.0, max(0.0, self._continuum.reach(self.span, amount, versus)))

    @cached_property
    def _radius(self) -> float:
        return self.moments.radius(OUTSIDE)

    @cached_property
    def _continuum(self) -> OccupationLaw | ContinuumLaw:
        return self.law.fluid_at(self.span)

    @cached_property
    def _lattice(self) -> tuple[Array, Array] | None:
        """All amounts and their chances from one inversion, unless asking one by one is cheaper."""
        if not self.step or self.sd > _WIDEST_LISTED_SD * self.step:
            return None
        if self.sd and self.law.series_suffices(TimeBand(self.span, self.span)):
            return None
        return self.law.chances(self.span)


class SampledOutput:
    """From replications, each figure with its half-width."""

    def __init__(self, observed: Observations, continuous: bool) -> None:
        self.observed, self.amounts, self.continuous = observed, observed.values, continuous

    @cached_property
    def step(self) -> float:
        whole = not self.continuous and not (self.amounts % 1).any()
        return float(np.gcd.reduce(self.amounts.astype(np.int64)) or 1) if whole else 0.0

    def reach(self, amount: float) -> float:
        return self.observed.share(_at_least(self.amounts, amount))

    def between(self, low: float, high: float) -> float:
        return self.observed.share(_at_least(self.amounts, low) & ~_at_least(self.amounts, high))

    def quantile(self, level: float) -> float:
        return self.observed.quantile(level)

    def chances(self) -> dict[float, float] | None:
        distinct = np.unique(self.amounts)
        if len(distinct) > (1 if self.continuous else limits.LIST_LENGTH):
            return None
        return {float(amount): self.observed.share(self.amounts == amount) for amount in distinct}


Output = ExactOutput | SampledOutput


def histogram(output: Output, tail: float = _PICTURE_TAIL) -> list[Bin]:
    """Bins of one round width, which hold all but `tail` at each end."""
    low, high = float(output.quantile(tail)), float(output.quantile(1 - tail))
    step = output.step
    width = max(high - low, 1e-6 * high) / _MOST_BINS or 1.0
    width = step * round_step(max(width / step, 1)) if step else round_step(width)
    first, last = (math.floor(end / width * (1 + _TIE)) for end in (low, high))
    edges = [tidy(index * width, 12) for index in range(first, last + 2)]
    return [Bin(left, right, output.between(left, right)) for left, right in pairwise(edges)]


def listing(output: Output) -> list[dict[str, float]]:
    """The chance of each amount, or of each bin where amounts cannot be listed."""
    if (chances := output.chances()) is not None:
        return [{"output": tidy(amount), "probability": p} for amount, p in chances.items()]
    return [
        {
            "output": tidy((part.low + part.high) / 2, 12),
            "probability": part.probability,
            "low": part.low,
            "high": part.high,
        }
        for part in histogram(output, _LISTING_TAIL)
    ]


def _at_least(amounts: Array, amount: float) -> Array:
    return amounts >= amount * (1 - _TIE)
