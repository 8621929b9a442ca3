"""The distribution of a reward that accrues at rates, by uniformisation (Sericola 2000).

With the distinct rates r_0 < … < r_m, take an amount z in the interval r_j·t < z ≤ r_(j+1)·t.
Split the events of the uniformised chain into two Poisson counts, K and L, in the ratio of z's
distances from the lower and the upper end. Then P(Z(t) ≥ z) = E[table_j[K, L]]. The tables follow
from convex combinations, serve all times and amounts, and hold the atoms and kinks exactly.
They have shape (intervals, values of K, values of L).
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import sparse

from mrmline.markov.core.model import RewardModel
from mrmline.markov.core.solvers import record
from mrmline.markov.transient.stepping import events_needed, poisson_window
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array

# Amounts that agree to this share are equal.
_TIE = 1e-12
_ROUNDING = 2e-16


def table_shape(model: RewardModel, time: float, amount: float) -> tuple[int, int]:
    """How many values of K + L, and how many of L, serve for this amount up to this time.

    An amount near the most that can be made needs few values of L, and only the top table.
    """
    rates, events = np.unique(model.earning), events_needed(model.pace * time, 0) + 1
    shortfall = max(rates[-1] * time - amount, 0) / (rates[-1] - rates[-2])
    return events, min(events, events_needed(model.pace * shortfall, 0) + 1)


class OccupationLaw:
    """P(Z(t) ≥ z) up to `horizon`, and from `amount` up, for two or more rates."""

    def __init__(self, model: RewardModel, horizon: float, amount: float) -> None:
        events, width = table_shape(model, horizon, amount)
        self.pace, self.horizon = model.pace, horizon
        order = np.argsort(model.earning, kind="stable")
        step = model.links / model.pace + sparse.diags_array(1 - model.leaving / model.pace)
        step, initial = sparse.csr_array(step[order][:, order]), model.initial[order]
        self.rates, firsts = np.unique(model.earning[order], return_index=True)
        classes = list(zip(self.rates, map(slice, firsts, [*firsts[1:], None]), strict=True))
        # blocks[j][i, L] is the entry for start state i and K = n − L, after n events.
        blocks = [np.zeros((model.size, 0)) for _ in self.rates[1:]]
        self.tables = np.zeros((len(blocks), events, width))
        with feedback.task("Distribution") as report:
            for count in range(events):
                moved = [step @ block for block in (blocks if count < width else blocks[-1:])]
                blocks = [np.empty((model.size, min(count + 1, width))) for _ in moved]
                for rate, rows in classes:
                    self._fill(rate, [old[rows] for old in moved], [new[rows] for new in blocks])
                lags = np.arange(blocks[0].shape[1])
                self.tables[-len(blocks) :, count - lags, lags] = [
                    initial @ block for block in blocks
                ]
                report(count / events)
        record("distribution", "occupation", _ROUNDING * events)

    def _fill(self, rate: float, moved: list[Array], blocks: list[Array]) -> None:
        """For the states of one rate: up through the intervals below it, down through the rest."""
        intervals = list(zip(pairwise(self.rates[-len(blocks) - 1 :]), moved, blocks, strict=True))
        edge: Array | float = 1.0
        for (low, high), old, new in intervals:
            if rate >= high:
                new[:, -1], new[:, : old.shape[1]] = edge, old * ((high - low) / (rate - low))
                edge = _accumulate(new[:, ::-1], (rate - high) / (rate - low))
        edge = 0.0
        for (low, high), old, new in reversed(intervals):
            if rate <= low:
                share = (high - low) / (high - rate)
                new[:, 0], new[:, 1:] = edge, old[:, : new.shape[1] - 1] * share
                edge = _accumulate(new, (low - rate) / (high - rate))

    def reach(self, time: float, amount: float, versus: float | None = None) -> float:
        """P(Z(time) ≥ amount). A rough answer `versus` a chance would be no cheaper."""
        ends = self.rates * time
        upper = int(np.searchsorted(ends, amount * (1 - _TIE)))
        if upper in (0, len(ends)):
            return float(upper == 0)
        share = min(1, (amount - ends[upper - 1]) / (ends[upper] - ends[upper - 1]))
        rows, row_weights = poisson_window(self.pace * time * share)
        columns, column_weights = poisson_window(self.pace * time * (1 - share))
        table = self.tables[upper - 1].take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        return float(row_weights @ table @ column_weights)


def _accumulate(rows: Array, factor: float) -> Array:
    """Add to each column `factor` times the new value of the one before, and return the last."""
    if factor:
        strides, factors = (stride // rows.itemsize for stride in rows.strides), np.array([factor])
        _accumulation()(*rows.shape, *strides, rows.ctypes.data, factors.ctypes.data)
    return rows[:, -1]


@cache
def _accumulation() -> Callable[..., None]:
    """Each entry waits for the one before it, which NumPy has no quick way to do."""
    from mrmline.runtime.kernels.llvm import Function, Value

    code = Function(6)
    rows, columns, row_stride, stride, first, factors = code.arguments
    factor = factors.reals().vector(1)

    def one_row(row: Value) -> None:
        def add(column: Value, before: Value) -> list[Value]:
            place = first.reals() + (row * row_stride + column * stride)
            place.store(total := place.vector(1) + before * factor)
            return [total]

        code.loop(0, columns, add, [code.zeros(1)])

    code.loop(0, rows, one_row)
    return code.compiled()
