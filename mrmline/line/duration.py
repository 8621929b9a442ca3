"""How long something lasts, and the true means that may lie behind a mean of a few observations.

A date rests on the sum of all stops, which is skewed: a short log has most often seen too little of
it. To second order, an upper limit for such a sum must add half of a stop that is chosen by its
squared length (Hall, 1992). It must do so once for the whole line, so the estimates share that
allowance. Each taking it in full would make long lines too cautious.
"""

import math
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any, Literal

import numpy as np

from mrmline.errors import InputError
from mrmline.line.phase_type import (
    PhaseType,
    erlang,
    least_scv_in_slots,
    three_moment_fit,
    two_moment_fit,
    whole_slots,
)
from mrmline.runtime import limits
from mrmline.runtime.arrays import Array

Role = Literal["up time", "repair", "other"]
# Fewer stops than this say nothing of their spread.
_FEWEST_FOR_SPREAD = 3
# Jeffreys' prior for a rate gives half a stop to a machine that never stopped.
_LEAST_STOPS = 0.5
# No machine is drawn to fail more rarely than this share of its estimate, so moments are finite.
_LEAST_PACE = 0.05
# Up to this many times of a skewed law show about half of its variance, as a rule.
_FEW = 20
# A sample that points to a larger scv than this has met its long times, and needs no more for them.
_MOST_MISSED_SCV = 4.0

NamedLaw = Literal["weibull", "lognormal", "gamma", "uniform", "normal", "triangular"]
Kind = Literal["phase-type", "constant", "samples"] | NamedLaw
# The most phases of a law that stands in for one that is not phase-type. More would bring a
# nearly fixed time little closer, and each multiplies the states of an exact model.
_STAND_IN_PHASES = 20
# A stand-in this far from its law moves the throughput of a line without buffers by about 1%.
_STAND_IN_DISTANCE = 0.02
# The distance is sought on a grid, with a named law taken at evenly spaced quantiles.
_MEANS_COMPARED, _POINTS_COMPARED, _QUANTILES = 5, 200, 20_000


@dataclass(frozen=True)
class EstimatedMean:
    """The mean at the path `parameter`, of so many `observations` of a time with this `scv`.

    An up time may have none, and its mean is then the time for which the machine was watched.
    `peers` is the number of the line's estimates that have this `role`, itself included.
    """

    parameter: str
    observations: int
    scv: float
    role: Role = "other"
    peers: int = field(default=1, compare=False)

    @property
    def likely_scv(self) -> float:
        """One or two stops are taken to vary at least as memoryless ones do."""
        unknown = self.role != "other" and self.observations < _FEWEST_FOR_SPREAD
        return max(self.scv, 1.0) if unknown else self.scv

    def factors(self, scores: Array) -> Array:
        """True means over this one, for standard normal `scores`. Each rises with its score."""
        count, scv, share = self.observations, self.likely_scv, 1 / self.peers
        if self.role == "up time":
            stops = count / scv
            # Noise makes like stations look unlike, and so a line slower, both in the fit and in
            # the draw. Half a stop less offsets that, except in the share that is a station's own.
            shape = max(stops + share / 2 - (1 - share) / 2, _LEAST_STOPS)
            paces = _gamma(shape, -scores) / (stops or 1.0)
            return np.asarray(1 / np.maximum(paces, _LEAST_PACE))
        scv *= 1 + min(math.sqrt(_FEW / count), 1.0)
        # In a lognormal law, the time that is chosen by its square is (1 + scv)² times the mean.
        missed = share * ((1 + min(scv, _MOST_MISSED_SCV)) ** 2 - 1) / 2 / (count + 1)
        variance = math.log1p(scv / count)
        return np.asarray((1 + missed) * np.exp(math.sqrt(variance) * scores - variance / 2))


def among_peers(estimates: Collection[EstimatedMean]) -> tuple[EstimatedMean, ...]:
    """All the estimates of a line, each with its number of `peers`."""
    counts = Counter(estimate.role for estimate in estimates)
    return tuple(replace(estimate, peers=counts[estimate.role]) for estimate in estimates)


def _gamma(shape: float, scores: Array) -> Array:
    """Gamma variates by Wilson and Hilferty (1931), which move smoothly with the shape."""
    return np.asarray(shape * (1 - 1 / (9 * shape) + scores / (3 * math.sqrt(shape))) ** 3)


@dataclass(frozen=True)
class Duration:
    """A random time. If `discrete`, it is counted in slots and every draw is whole.

    `mean` and `scv` (variance over squared mean) fix most named laws. Two need a `shape`, in
    multiples of the mean: the centre and sd of a normal law before draws below 0 are rejected, and
    the least, likeliest and greatest value of a triangular one. With an `estimate`, the mean
    comes from a few observed times.
    """

    kind: Kind
    mean: float
    scv: float
    discrete: bool
    phases: PhaseType | None = None
    samples: tuple[float, ...] = ()
    shape: tuple[float, ...] = ()
    estimate: EstimatedMean | None = None

    @classmethod
    def of_phases(cls, phases: PhaseType, discrete: bool) -> "Duration":
        first, second = phases.moments(2)
        scv = (second - (first if discrete else 0)) / first**2 - 1
        return cls("phase-type", first, max(scv, 0.0), discrete, phases)

    @classmethod
    def erlang(cls, mean: float, discrete: bool, phases: int = 1) -> "Duration":
        scv = 1 / phases - (1 / mean if discrete else 0)
        return cls("phase-type", mean, scv, discrete, erlang(mean, phases))

    @classmethod
    def normal(cls, centre: float, sd: float, discrete: bool) -> "Duration":
        """A normal law whose draws below 0 are drawn again, which raises its mean a little."""
        score = centre / sd
        lift = NormalDist().pdf(score) / NormalDist().cdf(score)
        mean, variance = centre + sd * lift, sd**2 * (1 - score * lift - lift**2)
        return cls("normal", mean, variance / mean**2, discrete, shape=(centre / mean, sd / mean))

    @classmethod
    def triangular(cls, least: float, mode: float, most: float, discrete: bool) -> "Duration":
        mean = (least + mode + most) / 3
        variance = ((mode - least) ** 2 + (most - mode) ** 2 + (most - least) ** 2) / 36
        shape = (least / mean, mode / mean, most / mean)
        return cls("triangular", mean, variance / mean**2, discrete, shape=shape)

    def scaled(self, factor: float) -> "Duration":
        """A time of the same shape that is this many times as long. Not for slots."""
        samples = tuple(factor * sample for sample in self.samples)
        phases = self.phases and self.phases.scaled(factor)
        return replace(self, mean=factor * self.mean, phases=phases, samples=samples)

    @property
    def parameters(self) -> tuple[float, ...]:
        """`shape`, as times."""
        return tuple(self.mean * multiple for multiple in self.shape)

    @property
    def memoryless(self) -> bool:
        return self.phases is not None and self.phases.size == 1

    @property
    def is_fixed(self) -> bool:
        """Whether every draw is the same. In slots, a constant that is not whole is rounded."""
        return self.kind == "constant" and not (self.discrete and self.mean % 1)

    @property
    def is_phase_type(self) -> bool:
        counted = self.kind == "constant" and self.discrete and self.mean <= limits.PHASES
        return self.phases is not None or counted

    @cached_property
    def phase_type(self) -> PhaseType:
        """The law itself if it is phase-type, else a stand-in with its first moments."""
        if self.phases is not None:
            return self.phases
        if self.is_phase_type:
            whole, fraction = int(self.mean), self.mean % 1
            return whole_slots(
                {whole: 1 - fraction, whole + 1: fraction} if fraction else {whole: 1}
            )
        if self.scv >= 1 / _STAND_IN_PHASES:
            raw = [self.mean, self.mean**2 * (1 + self.scv), self._third_moment()]
            with suppress(InputError):
                return three_moment_fit(raw, self.discrete, _STAND_IN_PHASES // 2)
        least = 1 / _STAND_IN_PHASES
        if self.discrete:
            least = max(least - 1 / self.mean, least_scv_in_slots(self.mean))
        scv = 0.0 if self.discrete and self.mean == 1 else max(self.scv, least)
        return two_moment_fit(self.mean, scv, self.discrete)

    @cached_property
    def stand_in_fault(self) -> str | None:
        """Why `phase_type` cannot pass for this law, if so."""
        if self.is_phase_type:
            return None
        scv = Duration.of_phases(self.phase_type, self.discrete).scv
        # Rounding to whole slots adds a variance of up to a quarter to the law's own.
        rounding = 0.25 / self.mean**2 if self.discrete else 0.0
        if scv > (self.scv + rounding) * (1 + 1e-6):
            return f"would have a cv of {math.sqrt(scv):.2g}, not {math.sqrt(self.scv):.2g}"
        if self._stand_in_distance() > _STAND_IN_DISTANCE:
            return "would have its mean and cv, but not its shape"
        return None

    def _stand_in_distance(self) -> float:
        """The stop-loss distance over the mean: the largest error in E[(X − t)⁺] for any t.

        That is the time that a cycle or a stop costs its neighbours when they can wait for t.
        """
        values = np.array(self.samples or [self.mean])
        if self.kind not in ("constant", "samples"):
            values = self.law.ppf((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        # A wide law has its weight far out: the mean of the time that is under way is (1 + scv).
        step = self.mean * (1 + self.scv) * _MEANS_COMPARED / _POINTS_COMPARED
        step = math.ceil(step) if self.discrete else step
        theirs = self.phase_type.cut_offs(step, _POINTS_COMPARED, self.discrete)[:, 0]
        ours = [np.minimum(values, step * (n + 1)).mean() for n in range(_POINTS_COMPARED)]
        return float(np.abs(theirs - ours).max() / self.mean)

    @cached_property
    def law(self) -> Any:
        """The named law as a frozen `scipy.stats` distribution."""
        from scipy import optimize, special, stats

        if self.kind == "normal":
            centre, sd = self.parameters
            return stats.truncnorm(-centre / sd, math.inf, loc=centre, scale=sd)
        if self.kind == "triangular":
            least, mode, most = self.parameters
            return stats.triang((mode - least) / (most - least), loc=least, scale=most - least)
        if self.kind == "lognormal":
            spread = math.log1p(self.scv)
            return stats.lognorm(math.sqrt(spread), scale=self.mean * math.exp(-spread / 2))
        if self.kind == "gamma":
            return stats.gamma(1 / self.scv, scale=self.mean * self.scv)
        if self.kind == "uniform":
            half = self.mean * math.sqrt(3 * self.scv)
            return stats.uniform(loc=self.mean - half, scale=2 * half)

        def excess(inverse: float) -> float:
            ratio = special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse)
            return float(ratio) - math.log1p(self.scv)

        inverse = optimize.brentq(excess, 1e-9, 100, xtol=1e-15)
        return stats.weibull_min(1 / inverse, scale=self.mean / math.gamma(1 + inverse))

    def _third_moment(self) -> float:
        if self.kind == "constant":
            return self.mean**3
        if self.kind == "samples":
            return float(np.mean(np.array(self.samples) ** 3))
        return float(self.law.moment(3))

    def shape_text(self) -> str:
        if self.memoryless:
            return "memoryless"
        if self.kind == "constant":
            return "constant"
        label = f"{self.phases.size} phases" if self.phases else self.kind
        return f"{label}, cv {math.sqrt(self.scv):.3g}"
