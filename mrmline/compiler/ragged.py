"""Rows of unequal length, kept end to end in one array."""

import numpy as np

from mrmline.runtime.arrays import Array


def ragged_rows(pointers: Array, rows: Array) -> tuple[Array, Array]:
    """For each entry of the chosen rows: which choice it belongs to, and where it is kept."""
    lengths = pointers[rows + 1] - pointers[rows]
    owners = np.repeat(np.arange(len(rows)), lengths)
    return owners, np.arange(len(owners)) + (pointers[rows] - np.cumsum(lengths) + lengths)[owners]
