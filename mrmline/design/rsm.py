"""Response surfaces, after Lavoie, Kenné and Gharbi: design, fit, minimise, re-centre."""

from dataclasses import dataclass

import numpy as np

from mrmline.analysis.measures import Evaluation
from mrmline.analysis.results import Estimate
from mrmline.design.points import Plans, scaled
from mrmline.design.problem import Design, Problem, Trial, best_of
from mrmline.design.search import polish
from mrmline.design.surfaces import Surface, composite_design, fit_surface
from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array

_MOST_FACTORS = 16
_MOST_ROUNDS = 16
_ROUGH_SHARE, _FINAL_SHARE = 0.06, 0.35
_FIRST_SIZE, _FINAL_SIZE = 0.3, 0.13
_GOOD_FIT = 0.9


@dataclass(frozen=True)
class Region:
    """The last fit. A parameter is `centre` + `scale` × its coded value, within ±`reach`.

    The objective is the sum of the `surfaces`, each times its entry in `weights`.
    """

    parameters: list[str]
    centre: list[float]
    scale: list[float]
    reach: float
    surfaces: list[Surface]
    weights: list[float]
    rounds: int
    settled: bool

    def objective(self, coded: Array) -> Array:
        return np.asarray(
            sum(w * own.predict(coded) for w, own in zip(self.weights, self.surfaces, strict=True))
        )


def responses(problem: Problem) -> list[tuple[str, float, float]]:
    """Each response, the power that evens out its variance, and its weight in the objective."""
    plant = problem.base.spec.plant
    found = [(problem.objective, 1.0, 1.0)]
    if problem.objective == "cost" and isinstance(plant, Line) and plant.demand:
        found = [
            ("inventory", 1.0, plant.demand.holding_cost or 0.0),
            ("backlog", 0.5, plant.demand.backlog_cost or 0.0),
        ]
    required = dict.fromkeys(own.measure for own in problem.requirements)
    return found + [(name, 1.0, 0.0) for name in required if name not in [own[0] for own in found]]


class ResponseSurfaces:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.free = [index for index, own in enumerate(problem.parameters) if own.width]
        if not 0 < len(self.free) <= _MOST_FACTORS:
            raise InputError(f"rsm takes 1 to {_MOST_FACTORS} ranges; use --strategy search")
        own = [problem.parameters[index] for index in self.free]
        self.lows, self.highs = (
            np.array([p.low for p in own], float),
            np.array([p.high for p in own], float),
        )
        self.least_scale = np.array([p.whole for p in own], float)
        self.design = composite_design(len(own))
        self.reach = float(self.design.max())
        self.radius = max(self.reach, float(np.sqrt(len(own))))

    def run(self, plans: Plans) -> tuple[Trial, Region | None]:
        """Rough runs bring the region to the optimum; longer ones then fit it there."""
        problem, size, region, final = self.problem, _FIRST_SIZE, None, False
        problem.use(scaled(plans, _ROUGH_SHARE, problem.base.settings))
        best = best_of(
            problem.trials(
                [problem.clipped(problem.own), *map(problem.along, (0.25, 0.5, 0.75, 1))], True
            )
        )
        for rounds in range(1, _MOST_ROUNDS + 1):
            centre, scale = self._region(best.design, size)
            trials = problem.trials(
                [self._design_at(centre + scale * point) for point in self.design], True
            )
            sound = [trial for trial in trials if isinstance(trial.found, Evaluation)]
            if len(sound) < 0.9 * len(trials):
                best, size = best_of([best, *sound]), size * 0.7
                continue
            region = self._fitted(sound, centre, scale, rounds)
            coded = self._minimum(region)
            proposed = problem.trials([self._design_at(centre + scale * coded)], True)[0]
            before, best = best, best_of([proposed, *sound, *problem.trials([best.design], True)])
            moved = np.linalg.norm(
                (self._values(best.design) - self._values(before.design)) / scale
            )
            inside = moved < 0.7 * self.radius
            if inside and final and self._fits(region, coded, proposed):
                region = self._fitted(sound, centre, scale, rounds, settled=True)
                break
            if inside:
                size = size * 0.6 if final else max(size * 0.5, min(size, _FINAL_SIZE))
            if not final and ((inside and size <= _FINAL_SIZE) or rounds == _MOST_ROUNDS - 3):
                final = True
                problem.use(scaled(plans, _FINAL_SHARE, problem.base.settings))
        return polish(problem, problem.trials([best.design], True)[0]), region

    def _values(self, design: Design) -> Array:
        return np.array([design[index] for index in self.free], float)

    def _design_at(self, values: Array) -> Design:
        chosen = dict(zip(self.free, values.tolist(), strict=True))
        return self.problem.clipped(
            chosen.get(i, own.low) for i, own in enumerate(self.problem.parameters)
        )

    def _region(self, design: Design, size: float) -> tuple[Array, Array]:
        """Near the end of a range the region first narrows, then shifts, to stay inside it."""
        values, widths = self._values(design), self.highs - self.lows
        extent = np.clip(
            np.minimum(values - self.lows, self.highs - values), size * widths / 2, size * widths
        )
        extent = np.minimum(np.maximum(extent, self.least_scale * self.reach), widths / 2)
        return np.clip(values, self.lows + extent, self.highs - extent), extent / self.reach

    def _fitted(
        self, trials: list[Trial], centre: Array, scale: Array, rounds: int, settled: bool = False
    ) -> Region:
        names = [self.problem.parameters[index].path for index in self.free]
        coded = np.array([(self._values(trial.design) - centre) / scale for trial in trials])
        surfaces, weights = [], []
        for name, power, weight in responses(self.problem):
            figures = [
                trial.found.values[name] for trial in trials if isinstance(trial.found, Evaluation)
            ]
            surfaces.append(fit_surface(name, power, names, coded, _blocks(figures)))
            weights.append(weight)
        return Region(
            names, centre.tolist(), scale.tolist(), self.reach, surfaces, weights, rounds, settled
        )

    def _minimum(self, region: Region) -> Array:
        from scipy import optimize

        problem, start = self.problem, np.zeros(len(self.free))
        surfaces = {surface.response: surface for surface in region.surfaces}
        size = float(np.ptp(region.objective(self.design))) or 1.0

        def slacks(coded: Array) -> list[float]:
            required = [
                own.slack(surfaces[own.measure].predict(coded)) - 1e-7
                for own in problem.requirements
            ]
            return [1 - coded @ coded / self.radius**2, *required]

        found = optimize.minimize(
            lambda coded: problem.sign * float(region.objective(coded)) / size,
            start,
            method="SLSQP",
            bounds=[(-self.reach, self.reach)] * len(start),
            constraints={"type": "ineq", "fun": slacks},
            options={"ftol": 1e-10, "maxiter": 300},
        )
        return np.asarray(found.x) if np.isfinite(found.x).all() else start

    def _fits(self, region: Region, coded: Array, proposed: Trial) -> bool:
        """The surfaces explain the runs, and foretold the design that they proposed."""
        if not isinstance(proposed.found, Evaluation):
            return False
        actual = proposed.found.values[self.problem.objective]
        foretold = abs(float(region.objective(coded)) - actual) <= (
            5e-3 if self.problem.simulated else 1e-4
        ) * abs(actual)
        return foretold and min(surface.r_squared for surface in region.surfaces) >= _GOOD_FIT


def _blocks(figures: list[float]) -> Array:
    """Each replication's own value, recovered from the jackknife; one column if there are none."""
    parts = [figure.left_out if isinstance(figure, Estimate) else None for figure in figures]
    counts = {0 if part is None else len(part) for part in parts}
    values = np.array(figures, float)[:, None]
    if len(counts) > 1 or not 0 < (count := counts.pop()) <= 64:
        return values
    return np.asarray(count * values - (count - 1) * np.array(parts))
