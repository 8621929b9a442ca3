"""Figures with 95% half-widths from independent replications.

Most come from the jackknife (Efron and Tibshirani (1993)): a figure is worked out again without
each group of runs in turn. An `Estimate` keeps those values, so that any function of figures from
the same runs gets a half-width that respects their correlation. Arrays of runs or of groups have
them on the first axis.

The jackknife knows only what the runs saw. Higher moments hang on the few longest stops, and runs
that missed those give both too small a figure and too small a spread. So the half-widths of moments
also take in what observations that were not seen would change.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mrmline.analysis.results import Estimate, half_width
from mrmline.analysis.settings import Settings
from mrmline.markov.core import series
from mrmline.markov.core.moments import Moments
from mrmline.notes import Note
from mrmline.runtime.arrays import Array
from mrmline.runtime.text import figure_text

# The normal law's 97.5% point.
_Z = 1.959963984540054
# Student's 97.5% point in powers of 1 / freedom, the highest first (Abramowitz and Stegun (1964),
# 26.7.5). From this many figures on it is right to five digits, and saves loading SciPy.
_SERIES_FROM = 16
_STUDENT_SERIES = [
    (79 * _Z**9 + 776 * _Z**7 + 1482 * _Z**5 - 1920 * _Z**3 - 945 * _Z) / 92160,
    (3 * _Z**7 + 19 * _Z**5 + 17 * _Z**3 - 15 * _Z) / 384,
    (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / 96,
    (_Z**3 + _Z) / 4,
    _Z,
]
# The most groups of runs; more would cost memory and not sharpen a half-width.
_GROUPS = 2000
# A tail is measured on this many extremes, and taken to go on for this many of its own scales. With
# five, the moments up to the fourth are covered 95% of the time behind 10 to 2,000 random stops.
_EXTREMES, _SCALES_BEYOND = 10, 5
# The most by which that is lengthened where the tail is seen to grow, as a lognormal one does.
_MOST_TAIL_GROWTH = 1.5
# Its place in `_moment_columns`; and twice that of an exponential law, which marks outliers.
_SKEWNESS, _OUTLIERS_SKEWNESS = 3, 4.0


class Unseen(NamedTuple):
    """A value with its weight in observations, which the runs may have missed."""

    value: float
    weight: float = 1.0


def student(count: int) -> float:
    """The factor from a standard error to a 95% half-width, for a mean of `count` figures."""
    if count >= _SERIES_FROM:
        return float(np.polyval(_STUDENT_SERIES, 1 / (count - 1)))
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 0.975))


def from_left_out(value: float, left_out: Array) -> Estimate:
    """The jackknife's half-width."""
    count = len(left_out)
    if not math.isfinite(value) or not np.isfinite(left_out).all():
        return Estimate(value, math.nan)
    return Estimate(
        value, student(count) * math.sqrt((count - 1) * np.var(left_out - value)), left_out
    )


def jackknife(
    groups: Array, statistic: Callable[[Array], Array] = lambda means: means
) -> list[Estimate]:
    """`statistic` maps means over groups, on the last axis, to figures on the last axis."""
    total, count = groups.sum(axis=0), len(groups)
    with np.errstate(all="ignore"):
        figures = statistic(np.vstack([total / count, (total - groups) / (count - 1)]))
    return [from_left_out(float(column[0]), column[1:]) for column in figures.T]


def combined(function: Callable[..., Any], *figures: float) -> float:
    """A function of figures from the same replications, which keeps their correlation."""
    value = float(function(*map(float, figures)))
    if not any(isinstance(figure, Estimate) for figure in figures):
        return value
    parts = [getattr(figure, "left_out", float(figure)) for figure in figures]
    if (
        all(part is not None for part in parts)
        and len({np.size(part) for part in parts} - {1}) == 1
    ):
        return from_left_out(value, np.asarray(function(*parts)))
    # Unpaired figures: the worst case, each moved by its half-width.
    width = 0.0
    for index, figure in enumerate(figures):
        moved = list(map(float, figures))
        moved[index] += half_width(figure)
        width += abs(function(*moved) - value)
    return Estimate(value, width)


def grouped(columns: Array, per_run: int = 1) -> Array:
    """Sums over consecutive replications, in at most a few thousand nearly equal groups.

    Where each run gives `per_run` consecutive rows, no group splits a run.
    """
    if per_run > 1:
        columns = np.add.reduceat(columns, np.arange(0, len(columns), per_run))
    edges = np.linspace(0, len(columns), min(len(columns), _GROUPS), endpoint=False).astype(int)
    return np.asarray(np.add.reduceat(columns, edges))


def _moment_columns(moments: Moments, order: int) -> Array:
    """Mean, variance, dispersion, skewness, then the raw and the central moments up to `order`."""
    central, raw = moments.central(), moments.raw()
    mean, variance = raw[..., 1], central[..., 2]
    with np.errstate(all="ignore"):
        shape = [mean, variance, variance / mean, central[..., 3] / variance**1.5]
    return np.concatenate(
        [np.stack(shape, -1), raw[..., 1 : order + 1], central[..., 1 : order + 1]], -1
    )


def _moment_fields(columns: list[float] | list[Estimate]) -> dict[str, Any]:
    """The fields of a `MomentsRow`, from figures in the order of `_moment_columns`."""
    mean, variance, dispersion, skewness, *rest = columns
    defined = [figure if math.isfinite(figure) else None for figure in (dispersion, skewness)]
    order = len(rest) // 2
    return {
        "mean": mean,
        "variance": variance,
        "dispersion": defined[0],
        "skewness": defined[1],
        "raw": rest[:order],
        "central": rest[order:],
        "sd": combined(lambda square: np.sqrt(np.maximum(square, 0.0)), variance),
    }


def exact_fields(moments: Moments, order: int) -> dict[str, Any]:
    """The fields of a `MomentsRow`, from exact moments."""
    return _moment_fields(_moment_columns(moments, order).tolist())


def fields_by_state(moments: Moments, order: int) -> list[dict[str, Any]]:
    """Those fields for each state, from moments that have states on their first axis."""
    with np.errstate(all="ignore"):
        return list(map(_moment_fields, _moment_columns(moments, order).tolist()))


def summed_fields(
    sums: Array, centre: float, order: int, unseen: Sequence[Unseen] | None = None
) -> dict[str, Any]:
    """From each group's sums of (x − centre)^k for k = 0, 1, …

    Each half-width takes in the largest change that one of the `unseen` would make. Where single
    observations were not kept, it allows for one more group, beyond the most extreme.
    """
    factorials = series.factorials(sums.shape[1])

    def columns(means: Array) -> Array:
        return _moment_columns(Moments(centre, means), order)

    figures = jackknife(sums / factorials, columns)
    with np.errstate(all="ignore"):
        if unseen is None:
            added = _unseen_group(sums)
        else:
            values, weights = np.reshape(unseen, (-1, 2)).T
            powers = np.vander(_offsets(values, centre), len(factorials), increasing=True)
            added = weights[:, None] * powers
        totals = sums.sum(axis=0) + np.vstack([np.zeros(len(factorials)), added])
        moved = columns(totals / factorials / len(sums))
        changes = np.nan_to_num(np.abs(moved - moved[0])).max(axis=0)
    if figures[1].half_width >= figures[1] and abs(figures[_SKEWNESS]) > _OUTLIERS_SKEWNESS:
        # A few outliers make up the whole variance, and nothing bounds a ratio to it.
        changes[_SKEWNESS] = math.inf
    fields = _moment_fields(
        [
            Estimate(figure, math.hypot(figure.half_width, change), figure.left_out)
            for figure, change in zip(figures, changes, strict=True)
        ]
    )
    return fields | {"sd": _root(fields["variance"], fields["sd"])}


def _root(variance: Estimate, sd: Estimate) -> Estimate:
    """The standard deviation, with a half-width that reaches the root of the variance's top."""
    upward = math.sqrt(max(variance + variance.half_width, 0.0)) - sd
    return Estimate(sd, max(sd.half_width, upward), sd.left_out)


def _unseen_group(sums: Array) -> Array:
    """The sums of the group that spreads most, scaled up as far as such spreads may go."""
    spreads = np.sqrt(sums[:, 2] / sums[:, 0])
    scale = beyond_extremes(spreads)[1] / spreads.max() if spreads.any() else 1.0
    return np.asarray(sums[spreads.argmax()] * scale ** np.arange(sums.shape[1]))


def beyond_extremes(values: Array) -> tuple[float, float]:
    """How far down and up the tails may plausibly go on, past what was seen.

    In an exponential tail, the gap after the k-th value from the end, times k, has the tail's
    scale as its mean (Rényi's representation).
    """
    depth, ends = min(10 * _EXTREMES, len(values) // 2), []
    parted = np.partition(values, [depth, -depth - 1])
    for tail in (np.sort(parted[: depth + 1]), np.sort(parted[-depth - 1 :])[::-1]):
        gaps = -np.diff(tail)
        scales = gaps * np.arange(1, len(gaps) + 1)
        outer, inner = (part.sum() / max(len(part), 1) for part in np.split(scales, [_EXTREMES]))
        growth = np.clip(outer / inner, 1, _MOST_TAIL_GROWTH) if inner else 1.0
        ends.append(float(tail[0] + _SCALES_BEYOND * growth * outer))
    return ends[0], ends[1]


def power_sums(samples: Array, order: int, per_run: int = 1) -> tuple[Array, float]:
    """`[group, k]`: sums of (x − centre)^k, and the centre, which keeps them from cancelling."""
    centre, power, sums = float(np.median(samples[:999])), np.ones(len(samples)), []
    offsets = _offsets(samples, centre)
    for _ in range(max(order, 3) + 1):
        sums.append(grouped(power, per_run))
        power = power * offsets
    return np.column_stack(sums), centre


def _offsets(values: Array, centre: float) -> Array:
    """From the centre, without what is only rounding."""
    offsets = values - centre
    offsets[np.abs(offsets) <= 1e-12 * abs(centre)] = 0
    return offsets


def share(hits: Array, per_run: int = 1) -> Estimate:
    count, value = len(hits), float(hits.mean())
    by_run = _share_by_run(hits, per_run)
    widening = _widening(by_run, count) if per_run > 1 else 1.0
    return Estimate(value, widening * share_half_width(value, count), by_run.left_out)


def share_half_width(value: float, count: int) -> float:
    """Wilson's interval, so that a share of 0 or 1 is not given as certain."""
    middle = (value + _Z**2 / (2 * count)) / (1 + _Z**2 / count)
    radius = (
        _Z * math.sqrt(value * (1 - value) / count + _Z**2 / (4 * count**2)) / (1 + _Z**2 / count)
    )
    return abs(middle - value) + radius


def _share_by_run(hits: Array, per_run: int) -> Estimate:
    groups = grouped(np.column_stack([hits * 1.0, np.ones(len(hits))]), per_run)
    return jackknife(groups, lambda means: means[:, :1] / means[:, 1:])[0]


def _widening(by_run: Estimate, count: int) -> float:
    """How much wider a share's interval is than if its `count` observations were independent."""
    if_independent = _Z * math.sqrt(by_run * (1 - by_run) / count)
    return max(1.0, by_run.half_width / if_independent) if if_independent else 1.0


def sample_quantile(
    ordered: Array, level: float, figures: Array | None = None, per_run: int = 1
) -> Estimate:
    """The interval between order statistics; unbounded if too few runs lie beyond the level.

    `figures` are the same values in the order of their runs, which pairs two quantiles:
    to first order it moves by the change in the share of runs below it, over the density there.
    """
    count = len(ordered)
    rank = count * level
    value = float(ordered[max(math.ceil(rank - 1e-9) - 1, 0)])
    below = None if figures is None else _share_by_run(figures <= value, per_run)
    widening = _widening(below, count) if below is not None and per_run > 1 else 1.0
    radius = widening * _Z * math.sqrt(count * level * (1 - level)) + 1
    low, high = math.floor(rank - radius), math.ceil(rank + radius) - 1
    if low < 0 or high >= count:
        return Estimate(value, math.inf)
    width = max(value - ordered[low], ordered[high] - value)
    if not width or below is None:
        return Estimate(value, width)
    assert below.left_out is not None
    per_share = (ordered[high] - ordered[low]) * count / (high - low)
    return Estimate(value, width, value + (float(below) - below.left_out) * per_share)


def runs_for_quantile(level: float) -> int:
    """The fewest runs with which `sample_quantile` has an interval: six beyond the level."""
    return math.ceil(6 / min(level, 1 - level) - 1e-9)


def shortfall(means: list[float], precision: float, most: float = math.inf) -> float:
    """By what factor the work must grow for every mean to meet the relative precision.

    Means that need a factor above `most` are passed over.
    """
    ratios = [
        m.half_width / (precision * abs(m))
        for m in means
        if isinstance(m, Estimate) and m and m.half_width > 0
    ]
    return max((ratio**2 for ratio in ratios if ratio**2 <= most), default=0.0)


def unmet(factor: float, precision: float, settings: Settings) -> list[str]:
    """The note for a run that fell short, unless its size was fixed and no precision asked for."""
    if factor <= 1 or (settings.get("replications") and not settings.get("precision")):
        return []
    widest, work = figure_text(precision * math.sqrt(factor), 2), figure_text(factor, 3)
    text = (
        f"The precision of {figure_text(precision)} was not reached: the widest relative "
        f"half-width is {widest}, and about {work} times the work would be needed."
    )
    return [Note("precision-not-reached", text)]
