"""A transform at many neighbouring angles, from its values at a few of them.

Where output is not smooth, as when machines often last the whole lot, its transform lives all
round the circle. But away from its peaks it changes slowly, once a steady turning is taken out.
It is interpolated there in Newton's form, at Leja's points: each is where the polynomial through
the earlier ones is least sure (Reichel 1990). So the last coefficients are errors of prediction.
"""

import math

import numpy as np
from scipy import linalg

from mrmline.runtime.arrays import Array

# Nodes come so many at a time, and the last so many must have been predicted.
_NODES, _PREDICTED = 12, 4
# Past this share of a panel's angles, or this number, all of them are computed.
_MOST_SHARE, _MOST_NODES = 0.6, 240
# Nodes are this much farther apart in the middle of a panel than on average, or a little more.
_WIDEST_GAP = 1.6
# The turning is found to this fraction of a turn over the whole panel.
_TURNS = 16


class Panel:
    """Consecutive `indices` of angles, of which those at the positions `nodes` are to be computed.

    They are never more than about `gap` apart, so that no peak can hide between them.
    """

    def __init__(self, indices: Array, gap: float) -> None:
        self.indices, self.nodes = indices, np.zeros(0, int)
        # Column k is the polynomial that is 0 at the first k nodes, and at most 1, at the next.
        self.basis = np.ones((len(indices), 1))
        self._add_nodes(_WIDEST_GAP * len(indices) / gap)

    def refine(self) -> None:
        """Half as many nodes again."""
        self._add_nodes(1.5 * len(self.nodes))

    def _add_nodes(self, least: float) -> None:
        count, positions = _NODES * math.ceil(least / _NODES), np.arange(len(self.indices))
        if count > min(_MOST_SHARE * len(positions), _MOST_NODES):
            self.nodes = positions
            return
        nodes, columns = self.nodes.tolist(), list(self.basis.T)
        while len(nodes) < count:
            nodes.append(int(np.abs(columns[-1]).argmax()))
            column = columns[-1] * (positions - nodes[-1])
            columns.append(column / np.abs(column).max())
        self.nodes, self.basis = np.array(nodes), np.column_stack(columns)

    def filled(self, values: Array) -> tuple[Array, float]:
        """The values at all its angles, from those at the nodes; and an estimate of their error."""
        if len(values) == len(self.indices):
            return values, 0.0
        spread = np.zeros(_TURNS * len(self.indices), complex)
        spread[self.nodes] = values
        pace = np.abs(np.fft.fft(spread)).argmax() / len(spread)
        turning, basis = (
            np.exp(2j * np.pi * pace * np.arange(len(self.indices))),
            self.basis[:, :-1],
        )
        newton = linalg.solve_triangular(
            basis[self.nodes], values / turning[self.nodes], lower=True
        )
        return basis @ newton * turning, float(np.abs(newton[-_PREDICTED:]).max())


def panels(indices: Array, gap: float) -> list[Panel]:
    """For ascending indices. The transform changes fastest near 0, so panels are shortest there."""
    octaves = np.log2(np.maximum(indices, 1)).astype(int)
    breaks = (np.diff(indices) > 1) | (np.diff(octaves) > 0)
    return [Panel(run, gap) for run in np.split(indices, np.flatnonzero(breaks) + 1)]
