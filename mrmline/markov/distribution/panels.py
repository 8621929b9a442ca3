"""A transform at many neighbouring angles, from its values at a few of them.

Where output is not smooth, as when machines often last the whole lot, its transform lives all
round the circle. But away from its peaks it changes slowly, once a steady turning is taken out.
It is interpolated there in Newton's form, at Leja's points: each is where the polynomial through
the earlier ones is least sure. So the last coefficients are errors of prediction.
"""

import math
from collections.abc import Callable
from itertools import compress

import numpy as np
from scipy import linalg

from mrmline.markov.distribution.transforms import Transform
from mrmline.runtime.arrays import Array

# At angles so far apart, over the spread of output, a peak shows at least 1/e² of its height.
PEAK_SPACING = 4.0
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


class Interpolated:
    """A transform at `indices` of evenly spaced points, each to the tolerance.

    `solve` gives it at some of them, which are then `computed`.
    """

    def __init__(self, solve: Callable[[Array], Transform], gap: float, tolerance: float) -> None:
        self.solve, self.gap, self.tolerance = solve, gap, tolerance
        self.panels: list[Panel] = []
        self.parts: list[Transform] = []
        self.indices = self.computed = np.zeros(0, np.int64)

    def extend(self, indices: Array) -> None:
        """By ascending indices. Panels are shortest near 0, where the transform changes fastest."""
        octaves = np.log2(np.maximum(indices, 1)).astype(int)
        breaks = np.flatnonzero((np.diff(indices) > 1) | (np.diff(octaves) > 0))
        self.panels += [Panel(run, self.gap) for run in np.split(indices, breaks + 1)]
        self.indices = np.append(self.indices, indices)
        self._compute_nodes()

    def _compute_nodes(self) -> None:
        nodes = np.concatenate([panel.indices[panel.nodes] for panel in self.panels])
        if len(missing := np.setdiff1d(nodes, self.computed)):
            self.parts.append(self.solve(missing))
            self.computed = np.append(self.computed, missing)
        order = np.argsort(self.computed)
        # For each panel, where its nodes stand among the computed indices.
        self.places = np.split(
            order[self.computed[order].searchsorted(nodes)],
            np.cumsum([len(panel.nodes) for panel in self.panels])[:-1],
        )

    def at(self, time: float) -> Array:
        """Panels are refined until they are within the tolerance at this time."""
        while True:
            known = np.concatenate([part.at(time) for part in self.parts])
            pairs = zip(self.panels, self.places, strict=True)
            values, errors = zip(*(one.filled(known[places]) for one, places in pairs), strict=True)
            if not max(errors) > self.tolerance:
                return np.concatenate(values)
            for panel in compress(self.panels, np.greater(errors, self.tolerance)):
                panel.refine()
            self._compute_nodes()


def node_gap(spread: float, period: float) -> float:
    """In indices of points that are 2π/`period` apart, for output with this standard deviation."""
    return PEAK_SPACING / (spread + 1e-9) * period / (2 * math.pi)
