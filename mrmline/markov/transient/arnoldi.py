"""Arnoldi's method, for a batch of linear maps A at once: A·V = V·H + r·eᵀ.

The basis V spans the start and its first images, and the small matrix H stands in for A on it.
Vectors have shape (batch, length).
"""

import numpy as np

from mrmline.runtime.arrays import Array

# The sum of the residuals is taken from so many samples in each doubling of time.
_SAMPLES = 16


class Arnoldi:
    """The first `size` of its `vectors` have been mapped. The start is `norms` times the first."""

    def __init__(self, start: Array, most: int) -> None:
        self.vectors = np.empty((len(start), most + 1, start.shape[1]), start.dtype)
        self.hessenberg = np.zeros((len(start), most + 1, most), start.dtype)
        self.size, self.norms = 0, np.linalg.norm(start, axis=1) + 1e-300
        self.vectors[:, 0] = start / self.norms[:, None]

    @property
    def newest(self) -> Array:
        """The vectors to map next, which are also the directions of the residuals."""
        return self.vectors[:, self.size]

    @property
    def mixing(self) -> Array:
        """The transpose of H: what the map does to a row of coordinates."""
        return self.hessenberg[:, : self.size, : self.size].swapaxes(1, 2)

    def extend(self, images: Array) -> Array:
        """Take the images of `newest`, which it overwrites. Returns the lengths of what is new."""
        self.size += 1
        basis, column = self.vectors[:, : self.size], self.hessenberg[:, :, self.size - 1]
        lengths = np.linalg.norm(images, axis=1)
        # Twice, or rounding leaves H with modes that grow.
        for _ in range(2):
            overlaps = (basis @ images[:, :, None].conj()).conj()[:, :, 0]
            images -= (overlaps[:, None] @ basis)[:, 0]
            column[:, : self.size] += overlaps
        rests = np.linalg.norm(images, axis=1)
        # A basis that spans all that its start can reach is continued with zeros.
        rests[rests <= 1e-14 * lengths] = 0
        column[:, self.size] = rests
        self.newest[...] = images * (1 / np.where(rests, rests, np.inf))[:, None]
        return np.asarray(rests)

    def left_out(self, repeats: int) -> Array:
        """The sum of the moduli of the multiples of `newest` that H drops, in so many repeats."""
        mixing = self.mixing
        rows = np.zeros_like(mixing[:, :1])
        rows[..., 0] = 1
        total, covered, spacing = np.abs(rows[:, 0, -1]), 1, 1
        with np.errstate(all="ignore"):
            while covered < repeats:
                later = rows[:, : -(-(repeats - covered) // spacing)] @ mixing
                total = total + spacing * np.abs(later[..., -1]).sum(axis=1)
                rows, mixing, covered = np.hstack([rows, later]), mixing @ mixing, 2 * covered
                if rows.shape[1] > _SAMPLES:
                    rows, spacing = rows[:, ::2], 2 * spacing
        rests = self.hessenberg[:, self.size, self.size - 1].real
        return np.asarray(self.norms * rests * np.nan_to_num(total, nan=1e200, posinf=1e200))
