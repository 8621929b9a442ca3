"""A reward model together with what its states mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrmline.compiler.exploring import Event, StateGraph
from mrmline.line.occupancy import Occupancy
from mrmline.markov.core.graph import reachable
from mrmline.markov.core.model import RewardModel
from mrmline.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class Compiled:
    """`whole` has every state that was listed; `labels` and `occupancy` refer to those.

    A model that was explored has only reachable states. It keeps its `graph`, whose transitions
    name their causes among `events`.
    """

    whole: RewardModel
    labels: Callable[[], list[str]]
    occupancy: Callable[[Array], Occupancy]
    graph: StateGraph | None = None
    events: Sequence[Event] = ()

    @cached_property
    def reachable(self) -> Array:
        if self.whole.factors or self.graph:
            return np.arange(self.whole.size)
        return np.flatnonzero(reachable(self.whole.links, self.whole.initial > 0))

    @cached_property
    def model(self) -> RewardModel:
        """Without the states that the start cannot reach, if the matrix is there to tell."""
        everything = len(self.reachable) == self.whole.size
        return self.whole if everything else self.whole.restricted(self.reachable)

    def embedded(self, values: Array) -> Array:
        """Values on the states of `model`, spread over those of `whole`."""
        spread = np.zeros(self.whole.size)
        spread[self.reachable] = values
        return spread


def level_figures(levels: Array, chances: Array, capacity: float) -> list[float]:
    """Mean, empty and full, from the level and the chance of each state."""
    law = np.bincount(levels, chances)
    full = law[-1] if len(law) - 1 == capacity else 0.0
    return [float(law @ np.arange(len(law))), float(law[0]), float(full)]
