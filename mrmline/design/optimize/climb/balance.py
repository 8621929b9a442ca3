"""One step of a climb, from a linear model of the objective and the requirements.

A parameter moves by its reach times its imbalance: what it adds to the objective less what it takes
from the requirements, over the sum of both and of their half-widths. So a slope that is mostly
noise moves little. The prices of the requirements are set so that the step meets them.
"""

import math

import numpy as np

from mrmline.design.optimize.climb.gradients import Slopes
from mrmline.design.optimize.problem import Problem
from mrmline.runtime.arrays import Array

# Prices are sought by bisection, within so many powers of e around an even balance.
_PRICE_RANGE, _PRICE_BISECTIONS, _PRICE_SWEEPS = 25.0, 50, 4
# A move toward room by a whole scale raises the requirements' prices by so many powers of e.
_REPRICING = 3.0


class Balance:
    """The linear model at one position. Row 0 is the objective; more is better in every row."""

    def __init__(self, problem: Problem, position: Array, measured: dict[str, Slopes]) -> None:
        known = measured | {
            name: Slopes(float(problem.linear_value(name, position)), weights, 0 * weights)
            for name, (weights, _) in problem.linear.items()
        }
        # Linear requirements come last, so that the last price set leaves them met.
        self.requirements = sorted(
            (r for r in problem.requirements if r.measure in known),
            key=lambda r: r.measure in problem.linear,
        )
        self.solved = sum(r.measure not in problem.linear for r in self.requirements)
        rows = [known[problem.objective], *(known[r.measure] for r in self.requirements)]
        signs = np.array([-problem.sign, *(1 if r.at_least else -1 for r in self.requirements)])
        self.slopes = signs[:, None] * np.array([row.slopes for row in rows])
        self.sizes = np.abs(self.slopes) + np.array([row.widths for row in rows])
        bounds = [0.0, *(r.bound for r in self.requirements)]
        self.room = signs * (np.array([row.value for row in rows], float) - bounds)
        self.lowest, self.highest = (
            np.array([(p.low, p.high) for p in problem.parameters]).T - position
        )
        self.prices = np.append(1.0, np.zeros(len(self.requirements)))

    def step(self, reach: Array, first_row: int = 1) -> Array:
        """The prices before `first_row` stay as they are."""
        for _ in range(_PRICE_SWEEPS if len(self.requirements) > 1 else 1):
            for row in range(first_row, len(self.prices)):
                self._set_price(row, reach)
        return self._step_at_prices(reach)

    def toward_room(self, share: float, scales: Array) -> Array:
        """A step that gains room, or spends it if `share` is negative, and keeps to the totals."""
        solved = range(1, 1 + self.solved)
        self.room[solved], self.prices[1:] = 0, 0
        # From the prices that would hold these measures where they are; none of them may be 0.
        self.step(scales / 4)
        for row in solved:
            least = self._even_price(row) * math.exp(-_REPRICING)
            self.prices[row] = max(self.prices[row], least) * math.exp(_REPRICING * share)
        return self.step(abs(share) * scales, solved.stop)

    def _even_price(self, row: int) -> float:
        return float((self.sizes[0].max() or 1) / (self.sizes[row].max() or 1))

    def _imbalance(self, prices: Array) -> Array:
        sizes = prices @ self.sizes
        return np.asarray(prices @ self.slopes / np.where(sizes, sizes, 1))

    def _step_at_prices(self, reach: Array) -> Array:
        return np.asarray(np.clip(reach * self._imbalance(self.prices), self.lowest, self.highest))

    def _set_price(self, row: int, reach: Array) -> None:
        """The least price at which the step meets this requirement."""

        def is_met(price: float) -> bool:
            self.prices[row] = price
            return bool(self.room[row] + self.slopes[row] @ self._step_at_prices(reach) >= 0)

        if is_met(0) or not self.sizes[row].any():
            return
        even, low, high = self._even_price(row), -_PRICE_RANGE, _PRICE_RANGE
        for _ in range(_PRICE_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if is_met(even * np.exp(middle)) else (middle, high)
        self.prices[row] = even * np.exp(high)
