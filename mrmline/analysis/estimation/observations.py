"""Observations of output or completion time, several from each run if it needs a long warm-up.

With `start: steady` a warm-up may last many times as long as the horizon. So each run warms up
once, and is then cut into windows that start at times s = 0, stride, 2 × stride, … With Z(t) the
output by time t and T(x) the time at which it reaches x, a window gives

    Z(s + horizon) − Z(s)    or    T(Z(s) + lot) − s.

The second takes two passes over the same run, whose path depends only on the seed and its number.
Starting each lot when the last is done would need one, but would never start during a stop.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mrmline.analysis.estimation import engines, statistics
from mrmline.analysis.estimation.long_runs import REPLICATIONS
from mrmline.analysis.estimation.slow_clocks import SlowClocks
from mrmline.analysis.results import Estimate
from mrmline.runtime.arrays import Array
from mrmline.simulation import effort
from mrmline.simulation.request import RunRequest

# The windows of a run last about this many warm-ups, so that the warm-up adds little.
_WARMUPS_PER_RUN = 4
# Windows closer than this share of the warm-up would mostly repeat one another.
_LEAST_STRIDE = 0.01
# Runs in a second pass share their marks, so each reads the lots of this many runs.
_RUNS_PER_PASS = 64
# A difference of two large totals is rounded to this many digits, which keeps equal values equal.
_DIGITS = 11


@dataclass(frozen=True, eq=False)
class Observations:
    """`values[observation]`, run by run. Each run has `per_run` of them, the last perhaps fewer.

    Runs are independent, but the observations of one run need not be. Every half-width allows
    for that, and for the `missed` observations: those that rare stops would have given. Those of a
    plant with no chance in it are `certain`.
    """

    values: Array
    per_run: int = 1
    missed: Sequence[statistics.Unseen] = ()
    certain: bool = False

    def scaled(self, factor: float) -> "Observations":
        missed = [one._replace(value=one.value * factor) for one in self.missed]
        return replace(self, values=self.values * factor, missed=missed)

    def moment_fields(self, order: int) -> dict[str, Any]:
        """The fields of a `MomentsRow`."""
        sums, centre = statistics.power_sums(self.values, order, self.per_run)
        lowest, highest = statistics.beyond_extremes(self.values)
        # No output or time is negative.
        tails = map(statistics.Unseen, (max(lowest, 0.0), highest))
        return statistics.summed_fields(sums, centre, order, [*tails, *self.missed])

    def share(self, hits: Array) -> Estimate:
        """The share of observations for which `hits` is true."""
        share = statistics.share(hits, self.per_run)
        if self.certain:
            return Estimate(share, 0.0, share.left_out)
        missed = max((one.weight for one in self.missed), default=0.0) / len(hits)
        return Estimate(share, max(share.half_width, min(missed, 1.0)), share.left_out)

    def quantile(self, level: float) -> Estimate:
        """Its half-width is infinite if too few observations lie beyond the level."""
        return statistics.sample_quantile(self._ordered, level, self.values, self.per_run)

    @cached_property
    def _ordered(self) -> Array:
        return np.sort(self.values)


@dataclass(eq=False)
class Windows:
    """Makes the observations for a request, and keeps the runs that it has made."""

    simulator: engines.Simulator
    request: RunRequest
    _runs: Array = field(default_factory=lambda: np.zeros((0, 0, 0)))

    def __post_init__(self) -> None:
        """After a warm-up, each phase of a regular clock must be as likely as any other."""
        if self.request.warmup:
            plant = self.simulator.plant
            usual = 0.0 if plant.week else self.request.jitter
            self.request = replace(self.request, jitter=SlowClocks(plant).jitter(usual) or usual)

    @property
    def span(self) -> float:
        """About how long one observation lasts."""
        last = float(self.request.marks[-1])
        return last / effort.output_rate(self.simulator.plant) if self.request.by_lot else last

    @property
    def seconds(self) -> float:
        """The modelled core seconds of one observation."""
        return min(self._seconds(1), self._seconds(self._most_per_run))

    @property
    def fewest_in_full_runs(self) -> int:
        """From this count on, asking for more observations keeps the runs already made."""
        return REPLICATIONS * self.per_run(REPLICATIONS * self._most_per_run)

    def per_run(self, count: int) -> int:
        """The observations in each run, if there are `count` in all."""
        windows = min(self._most_per_run, math.ceil(count / REPLICATIONS))
        return windows if self._seconds(windows) < self._seconds(1) else 1

    def observe(self, count: int) -> Array:
        """`[observation, mark]`, run by run."""
        per_run, marks = self.per_run(count), len(self.request.marks)
        if self._runs.shape[1] != per_run:
            self._runs = np.zeros((0, per_run, marks))
        done = len(self._runs)
        if missing := math.ceil(count / per_run) - done:
            more = self._simulate(replace(self.request, first=done, count=missing), per_run)
            self._runs = np.concatenate([self._runs, more])
        return self._runs.reshape(-1, marks)[:count]

    @property
    def _stride(self) -> float:
        stride = max(self.span, _LEAST_STRIDE * self.request.warmup)
        return math.ceil(stride) if self.simulator.plant.discrete else stride

    @property
    def _most_per_run(self) -> int:
        """A power of two, so that designs which are compared nearly always have the same."""
        plant = self.simulator.plant
        # Where stations have shifts of their own, windows would start at other times of the week.
        if not self.request.warmup or plant.week:
            return 1
        # The windows of a run would share its true means, whose spread takes many runs to see.
        if plant.estimates:
            return 1
        return 1 << max(
            0, math.ceil(math.log2(_WARMUPS_PER_RUN * self.request.warmup / self._stride))
        )

    def _seconds(self, per_run: int) -> float:
        if per_run == 1:
            return engines.run_seconds(self.simulator, self.request)
        marks = per_run * len(self.request.marks) * (_RUNS_PER_PASS if self.request.by_lot else 1)
        one_pass = replace(
            self.request, marks=np.broadcast_to(per_run * self._stride, marks), by_lot=False
        )
        passes = 2 if self.request.by_lot else 1
        return passes * engines.run_seconds(self.simulator, one_pass) / per_run

    def _simulate(self, runs: RunRequest, per_run: int) -> Array:
        """`[run, window, mark]`."""
        if per_run == 1:
            return engines.outputs([self.simulator], runs).swapaxes(0, 1)
        starts = np.arange(per_run) * float(self._stride)
        if not runs.by_lot:
            totals = self._read(runs, starts[None, :, None] + np.append(0, runs.marks))
            return _rounded(totals[..., 1:] - totals[..., :1])
        made = self._read(replace(runs, by_lot=False), starts[None, :, None])
        finishes = [
            self._read(
                replace(
                    runs, first=runs.first + first, count=min(_RUNS_PER_PASS, runs.count - first)
                ),
                made[first : first + _RUNS_PER_PASS] + runs.marks,
            )
            for first in range(0, runs.count, _RUNS_PER_PASS)
        ]
        return _rounded(np.concatenate(finishes) - starts[:, None])

    def _read(self, runs: RunRequest, marks: Array) -> Array:
        """Each run's values at `marks[run, window, mark]`; a first axis of 1 serves all runs."""
        distinct, places = np.unique(marks, return_inverse=True)
        (values,) = engines.outputs([self.simulator], replace(runs, marks=distinct))
        return np.asarray(values[np.arange(runs.count)[:, None, None], places.reshape(marks.shape)])


def _rounded(differences: Array) -> Array:
    typical = np.median(differences, axis=(0, 1))
    with np.errstate(all="ignore"):
        scale = np.where(typical > 0, 10.0 ** (_DIGITS - 1 - np.floor(np.log10(typical))), 0)
        return np.where(scale > 0, np.round(differences * scale) / scale, differences)
