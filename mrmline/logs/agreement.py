"""Whether counts could have come from a model: tests of their level, spread and drift.

Each statistic is also computed for simulated histories of the same periods, and these give its
null distribution. So the tests assume neither normal nor independent periods.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri, stdtrit

from mrmline.runtime.arrays import Array

Verdict: TypeAlias = Literal[
    "too high", "too low", "too steady", "too variable", "too few periods", "agrees"
]
DISAGREEMENTS = ("too high", "too low", "too steady", "too variable")
SPREAD_TOLERANCE = 1.3
# A bias that is known less well than this many tolerances cannot show agreement.
WIDEST_HALF_WIDTH = 3

# A figure is clearly off if it differs from the model's at the first two one-sided levels, and
# lies beyond its tolerance at the third. The four tails add up to 4%, whatever the tolerances.
_BIAS_TAIL, _SPREAD_TAIL, _TOLERANCE_TAIL = 0.0125, 0.0075, 0.05
# The level of the test for drift, and its critical value for some 50 independent normal periods:
# a model that hardly varies would give a lower one, which no real plant could meet. Once the model
# is known to be off, a drift is a likely cause and no further alarm, so less evidence will do.
_DRIFT_ALONE, _DRIFT_AS_CAUSE = (0.01, 3.3), (0.05, 2.8)
# On each side of a shift, so that a few bad periods at one end are not called a new level.
_FEWEST_PERIODS_AT_A_LEVEL, _LEAST_SHARE_AT_A_LEVEL = 4, 0.1
# The plant's own variation sets the bias's error once the model would show as much this rarely.
_WIDENING_TAIL = 0.05
# Consecutive periods are summed into this many batches, which show slow swings of the level.
_BATCHES = 8
# In parts squared. Counts are whole, so even a model without chance may be a part off.
_COUNTING_VARIANCE = 0.25


class LevelChange(NamedTuple):
    """From the period numbered `first`, the level is higher by the share `change`."""

    first: int
    change: float


@dataclass(frozen=True)
class Agreement:
    """`widened` says whether the plant's own variation, and not the model's, set the half-width."""

    verdict: Verdict
    bias: float
    bias_half_width: float
    spread: float
    widened: bool
    shift: LevelChange | None


class ModelHistories:
    """`histories[run, period]` are the model's counts in periods with these working `times`."""

    def __init__(self, histories: Array, times: Array) -> None:
        self.means = histories.mean(axis=0)
        self._weights = times.mean() / times
        count = len(times)
        self._batch_starts = np.unique(np.arange(_BATCHES) * count // _BATCHES)
        margin = max(_FEWEST_PERIODS_AT_A_LEVEL, math.ceil(_LEAST_SHARE_AT_A_LEVEL * count))
        self._splits = np.arange(margin, count - margin + 1)

        self._levels = self._level(histories)
        residuals = self._residuals(histories)
        self._variance = float(self._mean_square(residuals).mean())
        self._spreads = self._spread(residuals)
        self._swings = self._swing(residuals)
        if len(self._splits):
            counting = _COUNTING_VARIANCE * self._splits * (1 - self._splits / count)
            self._surplus_sds = np.sqrt(self._surplus(residuals).var(axis=0) + counting)
            self._sharpnesses = self._sharpest_shift(residuals)[1]

    def judge(self, actual: Array, tolerance: float) -> Agreement:
        """The counts must not all be 0."""
        level, residuals = float(self._level(actual)), self._residuals(actual)
        spread = float(self._spread(residuals))
        own_error = self._own_error(residuals, spread)

        def reach(chance: float) -> float:
            """The level, against its true one, that a plant stays below with this chance."""
            modelled = float(np.quantile(self._levels, chance))
            own = math.exp(ndtri(chance) * own_error)
            return max(modelled, own) if chance > 0.5 else min(modelled, own)

        # The bias is 1 / level - 1, and its true value lies between the same for these ends.
        half_width = max(1 - reach(0.025), reach(0.975) - 1) / level
        verdict: Verdict
        if level < min(reach(_BIAS_TAIL), reach(_TOLERANCE_TAIL) / (1 + tolerance)):
            verdict = "too high"
        elif level > max(reach(1 - _BIAS_TAIL), reach(1 - _TOLERANCE_TAIL) / (1 - tolerance)):
            verdict = "too low"
        elif off := self._spread_verdict(spread):
            verdict = off
        elif half_width > WIDEST_HALF_WIDTH * tolerance or len(actual) < 2:
            verdict = "too few periods"
        else:
            verdict = "agrees"
        return Agreement(
            verdict,
            1 / level - 1,
            half_width,
            spread if len(actual) > 1 else math.nan,
            bool(own_error > self._levels.std()),
            self._shift(actual, tolerance, verdict in DISAGREEMENTS),
        )

    def _level(self, counts: Array) -> Array:
        return np.asarray(counts.sum(axis=-1) / self.means.sum())

    def _residuals(self, counts: Array) -> Array:
        """About the model's means, once the counts are scaled to the model's total."""
        level = self._level(counts)[..., None]
        return np.asarray(counts / np.where(level > 0, level, 1) - self.means)

    def _mean_square(self, residuals: Array) -> Array:
        """Variance grows with time, so long and short periods count alike."""
        squares = (self._weights * residuals**2).mean(axis=-1)
        return np.asarray(np.maximum(squares, _COUNTING_VARIANCE))

    def _spread(self, residuals: Array) -> Array:
        return np.sqrt(self._mean_square(residuals) / self._variance)

    def _spread_verdict(self, spread: float) -> Verdict | None:
        lowest, low, high, highest = np.quantile(
            self._spreads, [_SPREAD_TAIL, _TOLERANCE_TAIL, 1 - _TOLERANCE_TAIL, 1 - _SPREAD_TAIL]
        )
        if spread > max(highest, high * SPREAD_TOLERANCE):
            return "too steady"
        return "too variable" if spread < min(lowest, low / SPREAD_TOLERANCE) else None

    def _swing(self, residuals: Array) -> Array:
        return np.asarray((np.add.reduceat(residuals, self._batch_starts, axis=-1) ** 2).sum(-1))

    def _own_error(self, residuals: Array, spread: float) -> float:
        """The level's relative standard error, if the plant varies more than the model; else 0."""
        if len(residuals) < 2:
            return 0.0
        errors, swing = [0.0], float(self._swing(residuals))
        if spread > np.quantile(self._spreads, 1 - _WIDENING_TAIL):
            errors.append(spread * float(self._levels.std()))
            errors.append(self._error_of_total(float(residuals @ residuals), len(residuals)))
        if swing > np.quantile(self._swings, 1 - _WIDENING_TAIL / 2):
            errors.append(self._error_of_total(swing, len(self._batch_starts)))
        return max(errors)

    def _error_of_total(self, squares: float, terms: int) -> float:
        """From independent terms, and enlarged so that a normal 95% interval is Student's."""
        student = stdtrit(terms - 1, 0.975) / ndtri(0.975)
        return float(student * math.sqrt(squares * terms / (terms - 1)) / self.means.sum())

    def _surplus(self, residuals: Array) -> Array:
        """What was made before each split, beyond its share of the total."""
        return np.asarray(residuals.cumsum(axis=-1)[..., self._splits - 1])

    def _sharpest_shift(self, residuals: Array) -> tuple[Array, Array]:
        """For each history: the likeliest first period of a new level, and how sharp the shift is.

        Sharpness is in standard errors, which are the plant's own about the two levels if those
        are larger than the model's.
        """
        surpluses = self._surplus(residuals)
        scores = np.abs(surpluses) / self._surplus_sds
        best = scores.argmax(axis=1)
        surplus, first = surpluses[np.arange(len(best)), best][:, None], self._splits[best]
        is_before = np.arange(len(self.means)) < first[:, None]
        before = self.means.cumsum()[first - 1][:, None]
        shares = np.where(is_before, before, before - self.means.sum())
        steps = np.divide(self.means * surplus, shares, np.zeros(shares.shape), where=shares != 0)
        return first, scores.max(axis=1) / np.maximum(self._spread(residuals - steps), 1)

    def _shift(self, actual: Array, tolerance: float, is_off: bool) -> LevelChange | None:
        if not len(self._splits):
            return None
        (first,), (sharpness,) = self._sharpest_shift(self._residuals(actual[None]))
        tail, least = _DRIFT_AS_CAUSE if is_off else _DRIFT_ALONE
        if sharpness <= max(np.quantile(self._sharpnesses, 1 - tail), least):
            return None
        before = float(actual[:first].sum() * self.means[first:].sum())
        after = float(actual[first:].sum() * self.means[:first].sum())
        change = after / before - 1 if before else math.inf
        return LevelChange(int(first), change) if abs(change) > tolerance else None
