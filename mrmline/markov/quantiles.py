"""Quantiles of a distribution function that is dear to evaluate."""

import math
from collections.abc import Callable
from functools import cache

from mrmline.errors import AccuracyError

_SLACK = 1e-10
_RELATIVE = 1e-9


def quantile(
    cdf: Callable[[float], float],
    level: float,
    mean: float,
    spread: float,
    lowest: float = 0.0,
    whole: bool = False,
) -> float:
    """The least time at which `cdf` reaches `level`; it is 0 below `lowest`."""

    @cache
    def excess(time: float) -> float:
        return cdf(time) - level + _SLACK

    def snapped(time: float) -> float:
        return float(round(time)) if whole else time

    step = max(spread, 1.0 if whole else _RELATIVE * mean)
    low = high = snapped(max(mean, lowest))
    while excess(high) < 0:
        low, high = high, snapped(high + min(step, max(high, whole) or step))
        step *= 1.5
        if math.isinf(high):
            raise AccuracyError(
                f"the quantile {level:g} lies beyond the accuracy of the distribution"
            )
    while excess(low) >= 0:
        if low <= lowest:
            return lowest
        nearer = max(low - step, low - max(low / 3, whole), lowest)
        low, high, step = snapped(nearer if nearer > 1e-14 * mean else lowest), low, step * 1.5
    # Regula falsi, with Illinois weights and a bisection whenever the bracket shrinks slowly.
    weights, width = [1.0, 1.0], math.inf
    for attempt in range(10_000):
        if high - low <= (1 if whole else _RELATIVE * high):
            break
        below, above = -excess(low) * weights[0], excess(high) * weights[1]
        share = below / (below + above)
        if attempt % 3 == 2:
            share, width = (0.5 if high - low > width / 4 else share), high - low
        margin = 1 if whole else _RELATIVE * high / 3
        guess = min(max(snapped(low + share * (high - low)), low + margin), high - margin)
        if excess(guess) < 0:
            low, weights = guess, [1.0, weights[1] / 2]
        else:
            high, weights = guess, [weights[0] / 2, 1.0]
    return high
