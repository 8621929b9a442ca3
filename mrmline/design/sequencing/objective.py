"""What makes one sequence better than another, by how much, and which orders lose by it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from mrmline.analysis.estimation import statistics
from mrmline.analysis.estimation.book_runs import due_times, is_late
from mrmline.analysis.estimation.order_figures import totals_by_run
from mrmline.analysis.results import Estimate
from mrmline.analysis.rows import OrderRow
from mrmline.design.paired.ranking import is_clear
from mrmline.line.book_plan import BookPlan
from mrmline.runtime.arrays import Array

Goal: TypeAlias = Literal["late_orders", "tardiness", "makespan"]
GOALS: tuple[Goal, ...] = ("late_orders", "tardiness", "makespan")
# A figure that only breaks ties counts for this share of the one before it, at a usual size.
_TIE_SHARE = 1e-3

# Figures that differ by less than this share are the same, but for rounding.
ROUNDING = 1e-9
# Chances are shown in whole percent, so a smaller drop could not be seen.
_LEAST_DROP = 0.01


@dataclass(frozen=True, eq=False)
class Objective:
    """Ties go to the goals that follow in `GOALS`. Times are `[…, order]`, by listed number."""

    plan: BookPlan
    goal: Goal

    @cached_property
    def due(self) -> Array:
        return due_times(self.plan.book)

    @cached_property
    def weights(self) -> Array:
        return np.array([order.weight for order in self.plan.book.orders])

    def figures(self, times: Array) -> Array:
        """`[…, goal]`: the goal itself, then those that break its ties."""
        totals = totals_by_run(times, self.due, self.weights)
        return np.stack([totals[goal] for goal in GOALS[GOALS.index(self.goal) :]], axis=-1)

    @cached_property
    def scales(self) -> Array:
        """What each of the `figures` counts for in a price."""
        # A typical weight, for the whole length of the book, is worth a late order of that weight.
        span, weight = self.plan.span or 1.0, float(self.weights.mean()) or 1.0
        usual = np.array([weight, weight * span, span])[GOALS.index(self.goal) :]
        return np.asarray(usual[0] / usual * _TIE_SHARE ** np.arange(len(usual)))

    def prices(self, times: Array) -> Array:
        """One figure for each run, which is the goal's but for a trace of the others."""
        return np.asarray(self.figures(times) @ self.scales)


def paired_gain(listed: Array, new: Array) -> float:
    """By how much a figure is lower on the same runs. A single run is certain."""
    differences = np.where(np.isclose(listed, new, ROUNDING, 0), 0.0, listed - new)
    mean, count = float(differences.mean()), len(differences)
    if abs(mean) <= ROUNDING * np.abs(differences).mean():
        mean = 0.0
    if count == 1 or not differences.any():
        return mean
    return Estimate(mean, statistics.student(count) * differences.std(ddof=1) / count**0.5)


def paired_gains(plan: BookPlan, listed: Array, new: Array) -> dict[Goal, float]:
    """In every goal, from the times `[run, order]` of the two sequences."""
    before, after = map(Objective(plan, GOALS[0]).figures, (listed, new))
    return {
        goal: paired_gain(before[:, index], after[:, index]) for index, goal in enumerate(GOALS)
    }


def deciding_goal(gained: dict[Goal, float], goal: Goal) -> Goal:
    """The goal itself or, where that ties exactly, the next that does not."""
    return next((later for later in GOALS[GOALS.index(goal) :] if gained[later]), goal)


def loses(before: OrderRow, after: OrderRow, listed: Array, new: Array) -> bool:
    """Whether an order, with these times in each run, is worse off.

    Its chance drops, or it is at risk and clearly further past its date. One without a due date
    loses if it clearly ends later.
    """
    if after.due is None or before.on_time is None or after.on_time is None:
        return is_clear(paired_gain(new, listed))
    if before.on_time - after.on_time >= _LEAST_DROP or after.at_risk > before.at_risk:
        return True
    past = [np.where(is_late(times, after.due), times - after.due, 0.0) for times in (new, listed)]
    return after.at_risk and is_clear(paired_gain(*past))
