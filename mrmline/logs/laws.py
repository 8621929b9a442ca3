"""A law for observed up times or repair times.

The input is a vector of times. Each candidate law takes their mean and cv, and is judged by the
Kolmogorov–Smirnov distance; the test for a memoryless law is that of Stephens (1974).
"""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.special import gammainc, stdtrit

from mrmline.line.duration import Duration
from mrmline.line.phase_type import two_moment_fit
from mrmline.runtime.arrays import Array

# Below this scv a phase-type law would need more than 25 phases.
LEAST_PHASED_SCV = 0.04
# Fewer times than this say nothing of a law's shape.
_FEWEST_FOR_SHAPE = 5
# A law whose cv is within this factor of the data's gives much the same waits and spread of output.
_SIMILAR_CV = 1.25
# The distance is taken at no more points than this, which is exact to 1 / 4000.
_COMPARED_POINTS = 4000
_NAMED_LAWS: tuple[Literal["lognormal", "weibull", "gamma"], ...] = (
    "lognormal",
    "weibull",
    "gamma",
)


@dataclass(frozen=True)
class FittedTime:
    """Observed times, and the law that is closest to them.

    A distance is the largest gap between a law's CDF and the data's (Kolmogorov–Smirnov). Laws
    and distances need five observations, and are None with fewer.

    Attributes
    ----------
    mean : float
        In the answer's time unit.
    cv : float or None
        The standard deviation over the mean; None for one observation.
    count : int
        The number of observations.
    mean_half_width : float or None
        Of the mean's 95% confidence interval.
    memoryless_distance : float or None
        That of the exponential law.
    memoryless_fits : bool or None
        Whether a test at the 5% level leaves that law standing.
    law : str or None
        The closest with this mean and cv: `constant`, `phase-type`, `lognormal`, `weibull` or
        `gamma`. If the exponential law is closer still, it is `memoryless`; or `samples`, the
        data themselves, if that law is rejected and misses their cv too.
    law_distance : float or None
        Its distance.
    data : array
        The observations, in ascending order.
    """

    mean: float
    cv: float | None
    count: int
    mean_half_width: float | None = None
    memoryless_distance: float | None = None
    memoryless_fits: bool | None = None
    law: str | None = None
    law_distance: float | None = None
    data: Array = field(
        default_factory=lambda: np.zeros(0), repr=False, compare=False, metadata={"hidden": True}
    )

    def cdf(self, law: str, times: Array) -> Array:
        """The CDF at `times` of a law with this mean and cv, or of the `memoryless` one."""
        scv = (self.cv or 0) ** 2
        if law == "memoryless":
            return np.asarray(-np.expm1(-times / self.mean))
        if law == "samples":
            return np.asarray(np.searchsorted(self.data, times, "right") / self.count)
        if law == "constant":
            return np.asarray((times >= self.mean * (1 - 1e-9)) * 1.0)
        if named := [name for name in _NAMED_LAWS if name == law]:
            return np.asarray(Duration(named[0], self.mean, scv, False).law.cdf(times))
        phases = two_moment_fit(self.mean, scv, False)
        stages = {i: phases.size - i if phases.moves[0] else 1 for i in phases.start}
        return np.asarray(
            sum(p * gammainc(stages[i], phases.leaving(i) * times) for i, p in phases.start.items())
        )

    def distance(self, law: str) -> float:
        """Of a law from the data."""
        if law in ("constant", "samples"):
            return 0.0
        ranks = np.unique(np.linspace(0, self.count - 1, _COMPARED_POINTS).astype(int))
        cdf = self.cdf(law, self.data[ranks])
        return float(np.maximum(cdf - ranks / self.count, (ranks + 1) / self.count - cdf).max())

    def solvable_law(self) -> str:
        """A law that the exact methods take, unless none will do; then the closest."""
        if self.law is None or self.cv is None or self.memoryless_fits:
            return "memoryless"
        phased = self.cv**2 >= LEAST_PHASED_SCV
        if phased and self.distance("phase-type") <= self.distance("memoryless"):
            return "phase-type"
        return "memoryless" if _is_near_one(self.cv) else self.law


def _is_near_one(cv: float) -> bool:
    return 1 / _SIMILAR_CV <= cv <= _SIMILAR_CV


def fit_time(data: Array) -> FittedTime | None:
    """None if no time above 0 was seen."""
    data, count = np.sort(data), len(data)
    if not data.any():
        return None
    if count == 1:
        return FittedTime(float(data[0]), None, 1, data=data)
    mean, spread = float(data.mean()), float(data.std(ddof=1))
    plain = FittedTime(
        mean,
        round(spread / mean, 12),
        count,
        float(stdtrit(count - 1, 0.975)) * spread / math.sqrt(count),
        data=data,
    )
    if count < _FEWEST_FOR_SHAPE:
        return plain
    scv = (spread / mean) ** 2
    phased = ["phase-type"] if scv >= LEAST_PHASED_SCV else []
    laws = ["constant"] if scv < 1e-10 else [*phased, *_NAMED_LAWS]
    best, memoryless = min(["memoryless", *laws], key=plain.distance), plain.distance("memoryless")
    # Stephens (1974): the 5% point of the distance when the mean comes from the same data.
    fits = (memoryless - 0.2 / count) * (math.sqrt(count) + 0.26 + 0.5 / math.sqrt(count)) <= 1.094
    if best == "memoryless" and not fits and not _is_near_one(spread / mean):
        best = "samples"
    return replace(
        plain,
        memoryless_distance=memoryless,
        memoryless_fits=fits,
        law=best,
        law_distance=plain.distance(best),
    )
