"""How long each logged stop waited for a spare. Times are in seconds.

Where lead times vary, the waits are drawn by how likely they make the rest of each stop, and the
law of those rests is fitted in turn: the stochastic EM of Celeux and Diebolt (1985).
"""

from collections.abc import Callable

import numpy as np

from mrmline.line.duration import Duration
from mrmline.line.plant import Spare
from mrmline.runtime.arrays import Array

# Each stop tries so many courses of the deliveries, within a bound on all of them together.
_FEWEST_COURSES, _MOST_COURSES, _MOST_DRAWS = 100, 2000, 500_000
# The law of the repairs settles within a few rounds.
_ROUNDS = 8
# Repairs are taken to vary by this much at least, so that a few alike rule out no other.
_LEAST_SCV = 0.04
# Too few courses would end within a short repair of a stop's end, so this share of the lead time's
# standard deviation counts as near it.
_BLUR = 0.05
# Where more stops wait, the short waits that pass for repairs add over a tenth to their mean.
_LEAST_TOLD = 2 / 3


def spare_waits(begins: Array, ends: Array, spare: Spare, unit: float) -> tuple[Array, Array]:
    """The wait of each stop, in order of time, and whether that tells its repair.

    It is NaN for a stop that ended before any unit could have come. `unit` is the lead time's.
    """
    lead, scv = spare.lead_time.mean * unit, spare.lead_time.scv
    lengths, random, sd = ends - begins, np.random.default_rng(0), lead * np.sqrt(scv)
    leads = np.full((len(begins), 1), lead)
    if scv:
        courses = int(np.clip(_MOST_DRAWS // len(begins), _FEWEST_COURSES, _MOST_COURSES))
        # The lengths of the stops tell far more than the shape of this law does.
        leads = random.gamma(1 / scv, lead * scv, (len(begins), courses))
    repairs = np.sort(lengths)[: int(_LEAST_TOLD * len(lengths)) + 1]
    for _ in range(_ROUNDS if scv else 1):
        # A lead time that varies by more than a repair lasts hides the repairs that waited for it.
        hides = sd > repairs.mean()
        blur = max(_BLUR * sd, repairs.mean() / 2) if hides else 0
        waits = _drawn_waits(
            begins, lengths, leads, spare.stock, _likelihood(repairs, blur), random
        )
        is_told = ~(hides & (waits > 0))
        if not is_told.any():
            break
        repairs = (lengths - np.nan_to_num(waits))[is_told]
    is_told &= is_told.mean() >= _LEAST_TOLD
    # A hidden repair is taken to be a usual one, for the sake of those that wait behind it.
    return np.where(is_told, waits, np.maximum(lengths - repairs.mean(), 0)), is_told


def _likelihood(repairs: Array, blur: float) -> Callable[[float, Array], Array]:
    """That of a stop's length after each of some waits, if repairs are like these.

    With `blur`, any wait counts that leaves a usual repair to within about so much.
    """
    repairs = np.maximum(repairs, 1)
    mean = float(repairs.mean())
    scv = max(float(repairs.var()) / mean**2, _LEAST_SCV)
    laws = [Duration("gamma", mean, scv, False).law, Duration("lognormal", mean, scv, False).law]
    rests = mean * np.geomspace(1e-4, 1e4, 1000)
    densities = max(laws, key=lambda law: law.logpdf(repairs).sum()).pdf(rests)
    densities = np.maximum(densities, np.finfo(float).tiny)

    def likelihood(length: float, waits: Array) -> Array:
        density = np.where(waits < length, np.interp(length - waits, rests, densities), 0)
        if not blur:
            return density
        # Cauchy's tails leave a very long stop to the longest wait that was drawn.
        near = blur / np.pi / (blur**2 + (length - mean - waits) ** 2)
        return np.where(waits > 0, near, density)

    return likelihood


def _drawn_waits(
    begins: Array,
    lengths: Array,
    leads: Array,
    stock: int,
    likelihood: Callable[[float, Array], Array],
    random: np.random.Generator,
) -> Array:
    """One wait for each stop, by a particle filter. `leads[stop, course]` are those of its order.

    Each failure takes the first unit that no earlier one has taken.
    """
    courses = leads.shape[1]
    units = np.full((courses, min(stock, len(begins))), -np.inf)
    drawn = np.full(len(begins), np.nan)
    for stop, (begin, length) in enumerate(zip(begins, lengths, strict=True)):
        units = np.sort(np.column_stack([units, begin + leads[stop]]))
        waits = np.maximum(units[:, 0] - begin, 0)
        if (weights := likelihood(length, waits)).any():
            kept = random.choice(courses, courses, p=weights / weights.sum())
            units, drawn[stop] = units[kept], waits[kept][0]
        units = units[:, 1:]
    return drawn
