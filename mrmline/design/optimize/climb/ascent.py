"""Climbing in many parameters at once, from noisy slopes, within the requirements.

Each step moves a parameter by a share of its scale, times its imbalance: what it adds to the
objective less what it takes from the requirements, over the sum of both and of their half-widths.
So a slope that is mostly noise moves little. The prices of the requirements are set so that the
step meets them to first order. The share shrinks for a parameter that turns back, as in Rprop
(Riedmiller and Braun, 1993). Positions are real numbers; only what is simulated is rounded.
"""

import math
from dataclasses import dataclass

import numpy as np

from mrmline.analysis.results import half_width
from mrmline.design.optimize.climb.gradients import Gradient, Slopes
from mrmline.design.optimize.problem import Design, Problem, Trial, best_of
from mrmline.runtime.arrays import Array

# Shares of a parameter's scale: the first stride, and the largest.
_FIRST_STRIDE, _LONGEST_STRIDE = 0.8, 1.0
_AFTER_TURNING, _AFTER_GOING_ON = 0.6, 1.15
# With more parameters than this all strides are shorter: any one of them can choke the line.
_FEW_ENOUGH = 30
# An objective that falls by so many half-widths shows that the last step was too long.
_CLEAR_FALL = 3
# Steps below this share of every scale change nothing that runs could show.
_STANDSTILL = 0.004
# The result averages this last part of the climb, which evens out the noise of single steps.
_AVERAGED_PART = 1 / 3
# Prices are sought by bisection, within so many powers of e around an even balance.
_PRICE_RANGE, _PRICE_BISECTIONS, _PRICE_SWEEPS = 25.0, 50, 4
# The last move toward a requirement's bound, in shares of each scale, and its halvings.
_MOST_RETREAT, _MOST_ADVANCE, _HALVINGS = -0.25, 0.75, 7
# Further digits of a real number would only show noise.
_DIGITS = 3


@dataclass(frozen=True)
class Summit:
    """Where a climb ended, and the direction from there in which the requirements gain room."""

    position: Array
    toward_room: Array


def climb(problem: Problem, start: Design, gradient: Gradient, steps: int) -> Summit:
    """At most so many steps from a design."""
    position, last_step = np.array(start, float), np.zeros(len(start))
    boldness = min(1.0, math.sqrt(_FEW_ENOUGH / len(problem.free)))
    strides = np.full(len(start), boldness * _FIRST_STRIDE)
    positions, toward_room = [position], np.zeros(len(start))
    before: Slopes | None = None
    for done in range(steps):
        scales = _scales(problem, position)
        slopes = gradient(rounded(problem, position), scales)
        if slopes is None or _has_fallen(problem, before, slopes.get(problem.objective)):
            # The design jams, is unstable or is far worse, so half of the last step is taken back.
            last_step, strides = last_step / 2, strides / 2
            position = positions[-1] = position - last_step
            continue
        before = None if problem.linear_violation(position) else slopes.get(problem.objective)
        balance = _Balance(problem, position, slopes)
        step = balance.step(strides * scales)
        turned = step * last_step < 0
        strides *= np.where(turned, _AFTER_TURNING, _AFTER_GOING_ON)
        # Noise turns a parameter half of the time, which must not freeze it.
        strides = np.clip(
            strides, boldness * _FIRST_STRIDE / (2 + done), boldness * _LONGEST_STRIDE
        )
        position, last_step = position + step, step
        positions.append(position)
        toward_room = balance.toward_room() * scales
        if (np.abs(step) <= _STANDSTILL * scales).all():
            return Summit(position, toward_room)
    last = positions[-max(1, round(_AVERAGED_PART * (len(positions) - 1))) :]
    return Summit(np.mean(last, axis=0), toward_room)


def _has_fallen(problem: Problem, before: Slopes | None, now: Slopes | None) -> bool:
    """Where a requirement needs solving, a worse objective may be the price of meeting it."""
    if before is None or now is None or problem.solved_requirements:
        return False
    noise = math.hypot(half_width(before.value), half_width(now.value))
    return problem.sign * (now.value - before.value) > _CLEAR_FALL * noise


def _scales(problem: Problem, position: Array) -> Array:
    """A parameter's size, with a floor that lets one at 0 grow to the size of its fellows."""
    lows, widths = np.array([(p.low, p.width) for p in problem.parameters], float).T
    usual = np.mean((position - lows)[problem.free] / widths[problem.free])
    floors = widths * max(usual, 1 / 256) / 4 + [p.whole for p in problem.parameters]
    return np.asarray(np.minimum(np.abs(position) + floors, widths))


class _Balance:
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

    def step(self, reach: Array) -> Array:
        for _ in range(_PRICE_SWEEPS if len(self.requirements) > 1 else 1):
            for row in range(1, len(self.prices)):
                self._set_price(row, reach)
        return self._step_at_prices(reach)

    def toward_room(self) -> Array:
        """Between -1 and 1 for each parameter; 0 if no requirement that needs solving binds."""
        prices = np.where(np.arange(len(self.prices)) <= self.solved, self.prices, 0)
        prices[0] = 0
        return self._imbalance(prices)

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
        even = (self.sizes[0].max() or 1) / self.sizes[row].max()
        low, high = -_PRICE_RANGE, _PRICE_RANGE
        for _ in range(_PRICE_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if is_met(even * np.exp(middle)) else (middle, high)
        self.prices[row] = even * np.exp(high)


def rounded(problem: Problem, position: Array) -> Design:
    """The nearest round design. Numbers that add up to a total keep it, by largest remainders."""
    lows, highs = np.array([(p.low, p.high) for p in problem.parameters], float).T
    offsets = np.clip(position, lows, highs) - lows
    grains = 10 ** (np.floor(np.log10(np.maximum(offsets, 1e-12))) + 1 - _DIGITS)
    grains[problem.wholes] = 1
    values = lows + grains * np.round(offsets / grains)
    for total in problem.linear.values():
        members = np.array([index for index in problem.free if total.weights[index]], int)
        if len(members) < 2:
            continue
        grain = grains[members].max()
        counts, remainders = np.divmod(offsets[members] / grain + 1e-9, 1)
        values[members] = lows[members] + grain * counts
        for index in members[np.argsort(-remainders, kind="stable")][: round(remainders.sum())]:
            raised = values + grain * (np.arange(len(values)) == index)
            if problem.linear_violation(raised) <= problem.linear_violation(values):
                values = raised
    # Rounding must not carry a number across a bound of its own.
    if problem.linear_violation(values) > problem.linear_violation(position):
        values[problem.reals] = position[problem.reals]
    return problem.clipped(values.tolist())


def at_the_bound(problem: Problem, summit: Summit) -> Trial:
    """The design near a summit that just meets the requirements, on the problem's present runs."""
    tried = [problem.trials([rounded(problem, summit.position)])[0]]
    if summit.toward_room.any():
        low, high = (0.0, _MOST_ADVANCE) if tried[0].violation else (_MOST_RETREAT, 0.0)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            tried.append(
                problem.trial(rounded(problem, summit.position + middle * summit.toward_room))
            )
            low, high = (low, middle) if tried[-1].slack >= 0 else (middle, high)
    return best_of(tried)
