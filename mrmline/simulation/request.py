"""What to simulate, in the same words for every simulator, and the true means of each run."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrmline.line.duration import EstimatedMean
from mrmline.runtime.arrays import Array

# Runs are drawn in blocks of this many, so that a run's means do not depend on how work is split.
_BLOCK = 512


@dataclass(frozen=True, eq=False, kw_only=True)
class RunRequest:
    """Some replications of one plant. Times are in the plant's own clock."""

    #: With a replication's number, it fixes that replication.
    seed: int
    #: Replications `first` to `first + count − 1`.
    first: int = 0
    count: int = 1
    #: Rising times at which to read the output, or lots at which to read the time if `by_lot`.
    marks: Array
    by_lot: bool = False
    #: The marks count from `warmup` plus a random share of `jitter`.
    warmup: float = 0.0
    jitter: float = 0.0
    #: Whether shifts follow the calendar's dates after the warm-up, and not plain weeks.
    dated: bool = False
    #: Whether to read the time at which each order of the book is complete. The marks are then the
    #: orders' numbers, from 0.
    by_order: bool = False
    #: Those numbers in the sequence in which the orders run, if it is not the listed one. The
    #: orders that have stock in the line must stay in front.
    sequence: tuple[int, ...] | None = None


def run_factors(estimates: Sequence[EstimatedMean], seed: int, first: int, count: int) -> Array:
    """`[run, estimate]`: the true mean over the written one, in `count` runs from `first` on.

    A factor depends on the seed, the run and the estimate alone, so designs share it.
    """
    factors = np.ones((count, len(estimates)))
    blocks = range(first // _BLOCK, (first + count) // _BLOCK + 1)
    for column, estimate in enumerate(estimates):
        name = zlib.crc32(estimate.parameter.encode())
        generators = (np.random.default_rng([seed, name, block]) for block in blocks)
        scores = np.concatenate([one.standard_normal(_BLOCK) for one in generators])
        factors[:, column] = estimate.factors(scores[first % _BLOCK :][:count])
    return factors
