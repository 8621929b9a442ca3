"""The chance that a lot of whole units is done by each time, from the law of state and count.

Column c of a block of shape (states, units) holds the paths that have made c units so far. In
continuous time the steps are the events of the uniformised chain, and the chance at a time is
their Poisson mixture. One pass serves all times, and nothing is subtracted.
"""

import numpy as np

from mrmline.markov.core.budget import Budget
from mrmline.markov.core.choice import counting_step_seconds
from mrmline.markov.core.model import RewardModel
from mrmline.markov.core.solvers import record
from mrmline.markov.operators.factors import Tilt
from mrmline.markov.transient.stepping import events_needed, poisson_window
from mrmline.runtime import feedback

# The pass ends once the lot is unfinished with no more than this chance.
TOLERANCE = 1e-12


class Counting:
    """Step n finishes the lot with `chances[n]`, and later steps with the chance `unfinished`."""

    def __init__(self, model: RewardModel, units: int) -> None:
        self.model, self.units, self.budget = model, units, Budget()
        self.block = model.operator.zeros(units + int(model.units[-1]))
        self.block[:, 0] = model.initial
        self.shifts: list[Tilt] = [
            np.eye(self.block.shape[1], k=made) if made else None for made in model.units
        ]
        self.chances, self.unfinished = [0.0], 1.0

    def step(self) -> None:
        """Extend `chances` by one."""
        self.budget.charge(counting_step_seconds(self.model, self.block.shape[1]))
        self.block, totals = self.model.operator.step(self.block, self.shifts)
        self.block[:, self.units :] = 0
        self.chances.append(float(totals[self.units :].sum()))
        self.unfinished = float(totals[: self.units].sum())

    def reach(self, time: float) -> float:
        """The chance that the lot is done by this time."""
        mean = self.model.pace * time
        steps = int(time) if self.model.discrete else events_needed(mean, 0)
        with feedback.task("Distribution") as report:
            while len(self.chances) <= steps and self.unfinished > TOLERANCE:
                self.step()
                report(len(self.chances) / (steps + 1))
        record("distribution", "counting", TOLERANCE)
        done = np.cumsum(self.chances)
        if self.model.discrete or 2 * mean - steps >= len(done):
            return float(done[min(steps, len(done) - 1)])
        events, weights = poisson_window(mean)
        return float(weights @ done.take(events, mode="clip"))
