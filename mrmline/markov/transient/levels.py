"""The moments of completion time, stepped one unit of output at a time.

This is theorem 5 (forward) or 6 (backward) of Angius et al. (2014). A block has a row for each
state and overshoot, and a column for each order.
"""

import math
from collections.abc import Callable

import numpy as np

from mrmline.markov.core.moments import Moments
from mrmline.markov.core.systems import System
from mrmline.markov.operators.operator import column_sums
from mrmline.markov.transient.stepping import Stretch, stretch_length
from mrmline.runtime.arrays import Array

# The block is centred again once its mean has moved by this share of its spread.
_OFF_CENTRE = 0.25


class LevelStepper:
    """A `Stepper` whose `time` counts units of output. One step costs `seconds`."""

    def __init__(self, system: System, block: Array, period: int, seconds: float) -> None:
        self.system, self.block, self.seconds = system, block, seconds
        self.length: float = stretch_length(period)
        self.smooth = period == 1
        self.centre = self.time = 0.0

    def _totals(self) -> Array:
        return column_sums(self.block) / (1 if self.system.forward else len(self.block))

    def advance(self, most: float = math.inf) -> tuple[Stretch, float]:
        """The next stretch and its modelled seconds."""
        count = int(min(self.length, most))
        centres, terms = [self.centre], [self._totals()]
        for _ in range(count):
            self.block = self.system.apply(self.block, overwrite=True)
            totals = self._totals()
            if totals[1] ** 2 > _OFF_CENTRE**2 * 2 * totals[2]:
                offset = totals[1] / totals[0]
                self.block, totals = (Moments(0.0, x).about(offset) for x in (self.block, totals))
                self.centre += offset
            centres.append(self.centre)
            terms.append(totals)
        stretch = Stretch(self.time, count, np.array(centres), np.array(terms))
        self.time += count
        return stretch, count * self.seconds

    def repeating(
        self, count: int, drift: float
    ) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
        """As `DiscreteStepper.repeating`."""
        system = self.system.drifting(drift)

        def take(block: Array) -> tuple[Array, Array]:
            sums = [column_sums(block)]
            for _ in range(count):
                block = system.apply(block, overwrite=True)
                sums.append(column_sums(block))
            return block, np.array(sums)

        return drift * np.arange(count + 1), take
