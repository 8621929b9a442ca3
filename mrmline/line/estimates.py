"""Means that come from a few observed times, and the true means that may lie behind them.

A date rests on the sum of all stops, which is skewed: a short log has most often seen too little of
it. To second order, an upper limit for such a sum must add half of a stop that is chosen by its
squared length (Hall, 1992). It must do so once for the whole line, so the estimates share that
allowance. Each taking it in full would make long lines too cautious.
"""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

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
