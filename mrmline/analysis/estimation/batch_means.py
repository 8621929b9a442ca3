"""What long runs of one length show: whether they have settled, and how fast variance grows."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mrmline.analysis.estimation import statistics
from mrmline.analysis.estimation.slow_clocks import CYCLES_PER_RUN
from mrmline.line.clocks import Spell
from mrmline.runtime.arrays import Array
from mrmline.simulation.events import runs

# How often a run should meet the rarest event.
AMPLE_CYCLES = 20
# By chance alone, the sum of a run's halves varies this much more than their difference in about
# one batch of 32 runs in a thousand.
_LASTING_SPREAD = 3
# The four-term taper of Harris (1978), which passes under 0.003% of a wave of over four cycles.
_TAPER = (0.35875, -0.48829, 0.14128, -0.01168)
# It passes much of a wave of fewer cycles than this.
_FEWEST_TAPERED = 4
# Sampled at the worst pace, a wave of variance v adds this many v over the taper's length.
_WORST_LEAK = 9.0


@dataclass(frozen=True, eq=False)
class Batch:
    """Runs of one length. `outputs` and `areas` are per segment of `lengths`.

    `beat` is the longest cycle of a regular clock, and `unmet` has the stops that were too rare.
    See `SlowClocks.unseen_share` for the last.
    """

    paths: list[runs.Paths]
    lengths: Array
    warmup: float
    beat: float
    unmet: list[Spell]
    unseen_share: float

    @property
    def length(self) -> float:
        return float(self.lengths.sum())

    @cached_property
    def outputs(self) -> Array:
        return np.diff([path.values[0] for path in self.paths], prepend=0)

    @cached_property
    def areas(self) -> Array:
        return np.diff([path.areas[0] for path in self.paths], prepend=0)

    @property
    def throughputs(self) -> Array:
        return np.asarray(self.outputs.sum(axis=1) / self.length)

    def residuals(self, totals: Array, merged: int) -> Array:
        """Totals over `merged` segments at a time, less what the overall rate predicts."""
        excess = totals - totals.sum() / (len(totals) * self.length) * self.lengths
        excess[np.abs(excess) <= 1e-9 * np.abs(totals).max()] = 0
        usable = len(self.lengths) // merged * merged
        return np.asarray(excess[:, :usable].reshape(len(totals), -1, merged).sum(axis=2))

    def correlation(self, merged: int) -> float:
        """How alike neighbouring segments are, in stock or in output."""
        highest = 0.0
        for totals in (self.areas, self.outputs):
            excess = self.residuals(totals, merged)
            if excess.shape[1] > 1 and excess.any():
                lagged = (excess[:, 1:] * excess[:, :-1]).mean()
                highest = max(highest, float(lagged / (excess**2).mean()))
        return highest

    @property
    def settled(self) -> bool:
        """A sixteenth of a run outlasts the line's memory, and so the warm-up does too."""
        alike = self.correlation(max(1, len(self.lengths) // 16))
        # A regular clock makes segments alike however long they are, so only a trend tells.
        return alike < 0.1 + 0.6 / math.sqrt(len(self.paths)) or bool(self.beat and not self.lean)

    @property
    def lean(self) -> float:
        """By what share output or stock clearly differs between the two halves of the runs."""
        half, shares = len(self.lengths) // 2, [0.0]
        for totals in (self.areas, self.outputs):
            early, late = (
                totals[:, part].sum(axis=1) / self.lengths[part].sum()
                for part in (slice(half), slice(half, None))
            )
            (trend,) = statistics.jackknife((late - early)[:, None])
            if abs(trend) > 2 * trend.half_width:
                shares.append(float(abs(trend) / max(early.mean(), late.mean())))
        return max(shares)

    @property
    def keeps_phases(self) -> bool:
        """Whether runs differ for good, as where regular clocks hardly move against each other."""
        if not self.beat or self.length < AMPLE_CYCLES * self.beat:
            return False
        early, late = (half.sum(axis=1) for half in np.array_split(self.outputs, 2, axis=1))
        return bool(np.var(early + late) > _LASTING_SPREAD * np.var(early - late) > 0)

    def variance_rates(self) -> Array:
        """Each run's estimate of how fast the variance of output grows."""
        return self._tapered_variances() if self.beat else self._batch_variances()

    @property
    def _taper_share(self) -> float:
        return min(max(CYCLES_PER_RUN * self.beat / self.length, 0.25), 1)

    def leak(self, swing: float) -> float:
        """The most that a pulse of this height in each beat may add to the variance rate.

        The taper removes a wave only if it holds enough of them, and the segments resolve it.
        """
        unresolved = min(2 * self.lengths.mean() / self.beat, 1.0)
        if self.length < _FEWEST_TAPERED * self.beat:
            unresolved = 1.0
        variance = (swing * unresolved) ** 2 / 12
        return float(_WORST_LEAK * variance / (self._taper_share * self.length))

    def _tapered_variances(self) -> Array:
        """Welch (1967). Sharp batches would take the pulse of a regular clock for chance."""
        segments = len(self.lengths)
        width = math.ceil(segments * self._taper_share)
        angles = 2 * math.pi * (np.arange(width) + 0.5) / width
        taper = np.cos(np.outer(angles, range(len(_TAPER)))) @ _TAPER
        windows = sliding_window_view(self.residuals(self.outputs, 1), width, axis=1)
        sums = windows[:, :: max(width // 4, 1)] @ taper
        freedom = max(1 - width / (segments * len(sums)), 0.25)
        spread = ((sums - sums.mean()) ** 2).mean(axis=1)
        return np.asarray(spread / (taper @ taper * self.lengths.mean() * freedom))

    def _batch_variances(self) -> Array:
        """Batch means, plus the neighbours' covariance, which removes the bias of short batches."""
        # Runs that are all alike have no chance in them, however their output pulses.
        if len(self.outputs) > 1 and (self.outputs == self.outputs[0]).all():
            return np.zeros(len(self.outputs))
        merged = 1
        while merged * 16 < len(self.lengths) and self.correlation(merged) > 0.08:
            merged *= 2
        excess = self.residuals(self.outputs, merged)
        lagged = (excess[:, 1:] * excess[:, :-1]).sum(axis=1) / max(excess.shape[1] - 1, 1)
        # Centring on the overall mean costs each of the three products one degree of freedom.
        freedom = max(1 - 3 / excess.size, 0.25)
        return np.asarray(
            ((excess**2).mean(axis=1) + 2 * lagged) / (merged * self.lengths.mean() * freedom)
        )
