"""Rows of a sparse matrix two at a time, so that the kernel reads what they share only once.

States that differ only in which machines have just failed are entered from much the same states.
"""

import numpy as np
from scipy import sparse

from mrmline.runtime.arrays import Array, Sparse

# Rows are paired if that leaves at most this share of the reading.
_WORTHWHILE_SHARE = 0.75
# The search gives up on more overlaps than this, and otherwise ends after so many rounds.
_MOST_OVERLAPS, _ROUNDS = 3e6, 6


def paired_order(matrix: Sparse, edges: Array) -> Array | None:
    """An order of the rows in which the first two read much the same columns, and so on.

    Rows stay between their `edges`, and None is returned if one is odd, or pairs gain little.
    """
    rows = matrix.shape[0]
    if (edges % 2).any() or matrix.nnz > _MOST_OVERLAPS:
        return None
    if (np.bincount(matrix.indices) ** 2).sum() > _MOST_OVERLAPS:
        return None
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    overlaps = sparse.triu(pattern @ pattern.T, 1)
    part = edges.searchsorted(np.arange(rows), "right")
    kept = np.flatnonzero(part[overlaps.row] == part[overlaps.col])
    kept = kept[np.argsort(-overlaps.data[kept], kind="stable")]
    # In each round, two rows become a pair if neither has a better partner left.
    ends, shared = np.column_stack(overlaps.coords)[kept], overlaps.data[kept]
    leaders, is_paired, saved = np.full(rows, rows), np.zeros(rows, bool), 0.0
    for _ in range(_ROUNDS):
        ranks, best = np.arange(len(ends))[:, None], np.full(rows, len(ends))
        np.minimum.at(best, ends.ravel(), ranks.repeat(2))
        mutual = (best[ends] == ranks).all(axis=1)
        leaders[ends[mutual]], is_paired[ends[mutual]] = ends[mutual, :1], True
        saved += shared[mutual].sum()
        left = ~is_paired[ends].any(axis=1)
        ends, shared = ends[left], shared[left]
    if matrix.nnz - saved >= _WORTHWHILE_SHARE * matrix.nnz:
        return None
    pairs = np.lexsort((leaders, part)).reshape(-1, 2)
    # Neighbours in this order read rows that are still in the nearest cache.
    leading = matrix.sorted_indices().indices.take(matrix.indptr[pairs[:, 0]], mode="clip")
    return np.asarray(pairs[np.lexsort((leading, part[pairs[:, 0]]))].ravel())
