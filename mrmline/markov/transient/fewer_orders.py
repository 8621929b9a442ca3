"""High moments from fewer cumulants.

Cumulants grow with time, and the moment of order 2k with its k-th power. So long after the chain
has mixed, the highest cumulants no longer show in any moment, and need not be stepped.
"""

import numpy as np

from mrmline.markov.core.moments import Moments, from_cumulant_series, relative_error
from mrmline.runtime.arrays import Array

# So many terms are kept.
TERMS = 16
# All later cumulants together have been seen to matter at most this share of the last two kept.
_LATER_SHARE = 0.1


def omission_error(cumulants: Array, terms: int) -> float:
    """What it does to so many moments if this series stops after `TERMS`, as it may already."""
    cumulants = np.pad(cumulants, (0, terms - len(cumulants)))
    omitted = np.abs(cumulants)
    omitted[: TERMS - 2] = 0
    omitted[:TERMS] *= _LATER_SHARE
    return relative_error(omitted, cumulants, sharp=False)


def completed(moments: Moments, terms: int) -> tuple[Moments, float]:
    """With so many terms, and the error of those that were missing."""
    if moments.order + 1 == terms:
        return moments, 0.0
    cumulants = np.pad(moments.cumulant_series(), (0, terms - moments.order - 1))
    return from_cumulant_series(cumulants), omission_error(cumulants, terms)
