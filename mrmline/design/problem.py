"""An optimisation problem: how good a design is, with every evaluation remembered."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from mrmline.analysis.measures import Evaluation, evaluate
from mrmline.analysis.results import half_width
from mrmline.design.parameters import Parameter, Requirement
from mrmline.design.points import Plans, Point, outcomes
from mrmline.errors import MrmlineError
from mrmline.runtime.arrays import Array

Design: TypeAlias = tuple[float, ...]


@dataclass(frozen=True)
class Trial:
    """Lower `score` is better. `slack` is the least of the requirements that needed solving."""

    design: Design
    found: Evaluation | MrmlineError | None
    violation: float = math.inf
    score: float = math.inf
    slack: float = -math.inf

    @property
    def rank(self) -> tuple[float, float, float]:
        return self.violation, float(f"{self.score:.12g}"), -self.slack


def best_of(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.rank)


class Problem:
    def __init__(
        self,
        base: Point,
        parameters: list[Parameter],
        objective: str,
        maximize: bool,
        requirements: list[Requirement],
    ) -> None:
        self.base, self.parameters, self.requirements = base, parameters, requirements
        self.objective, self.sign = objective, -1 if maximize else 1
        self.own: Design = tuple(base.spec.value(parameter.path) for parameter in parameters)
        self.known: dict[Design, Trial] = {}
        self.evaluations = 0
        self.linear = {
            name: weights
            for name in (m.name for m in base.measures)
            if (weights := self._weights(name))
        }

    @property
    def simulated(self) -> bool:
        return bool(self.base.plans)

    def use(self, plans: Plans) -> None:
        """Simulate every design by these plans from now on, so on the same random numbers."""
        self.base, self.known = replace(self.base, plans=plans), {}

    def _weights(self, name: str) -> tuple[Array, float] | None:
        """Totals and the varied numbers themselves are known without building a design."""
        spec, measure = self.base.spec, next(m for m in self.base.measures if m.name == name)
        if measure.family != "spec" or name == "utilization":
            return None
        places = [spec.locate(parameter.path) for parameter in self.parameters]
        if kind := {"total_buffer": "buffers", "total_crew": "crews"}.get(name):
            weights = np.array([place[0] == kind for place in places], float)
        else:
            weights = np.array(
                [
                    (place[:2] == spec.locate(name)[:2]
                    and place[0] in ("buffers", "crews"))
                    or place == spec.locate(name)
                    for place in places
                ],
                float,
            )
        value = evaluate(spec, [measure], self.base.question, {}).values[name]
        return weights, value - float(weights @ self.own)

    def linear_value(self, name: str, designs: Array) -> Array:
        weights, constant = self.linear[name]
        return np.asarray(designs @ weights + constant)

    def linear_violation(self, designs: Array) -> Array:
        total = np.zeros(designs.shape[:-1])
        for requirement in self.requirements:
            if requirement.measure in self.linear:
                total = total + np.maximum(
                    -requirement.slack(self.linear_value(requirement.measure, designs)), 0
                )
        return total

    def clipped(self, values: Iterable[float]) -> Design:
        return tuple(own.clipped(value) for own, value in zip(self.parameters, values, strict=True))

    def along(self, share: float) -> Design:
        """The design at this share of every range."""
        return self.clipped(own.low + share * own.width for own in self.parameters)

    def changes(self, design: Design) -> dict[str, float]:
        return {own.path: value for own, value in zip(self.parameters, design, strict=True)}

    def trials(self, designs: Sequence[Design], beyond_budget: bool = False) -> list[Trial]:
        """A design that breaks a linear requirement is solved only if `beyond_budget`."""
        over = {design: float(self.linear_violation(np.array(design))) for design in designs}
        new = [
            d for d, excess in over.items() if d not in self.known and (beyond_budget or not excess)
        ]
        self.evaluations += len(new)
        for design, found in zip(
            new,
            outcomes([self.base.at(self.changes(d)) for d in new], "Trying designs"),
            strict=True,
        ):
            self.known[design] = self.judged(design, found)
        # Breaking a budget ranks behind missing any other requirement, so searches stay within it.
        return [
            self.known.get(design) or Trial(design, None, 1e9 + over[design]) for design in designs
        ]

    def judged(
        self, design: Design, found: Evaluation | MrmlineError, cautious: bool = True
    ) -> Trial:
        """If `cautious`, a simulated figure must meet its requirement by its half-width."""
        if isinstance(found, MrmlineError):
            return Trial(design, found)
        slacks = [
            float(own.slack(value, half_width(value) * cautious))
            for own in self.requirements
            if own.measure not in self.linear
            for value in [found.values[own.measure]]
        ]
        over = float(self.linear_violation(np.array(design)))
        violation = 1e9 + over if over else min(1e8, sum(max(-slack, 0) for slack in slacks))
        return Trial(
            design,
            found,
            violation,
            self.sign * found.values[self.objective],
            min(slacks, default=0.0),
        )
