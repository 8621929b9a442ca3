"""Response surfaces, after Lavoie, Kenné and Gharbi (2007): design, fit, minimise, re-centre.

The designs are the central composite ones of Box and Wilson (1951), and the surfaces are quadratic:
their terms are 1, each factor, then each product of two. Coded points are `[point, factor]`, and
responses `[point, block]`, where a block is a replication.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, combinations_with_replacement, count
from typing import NamedTuple

import numpy as np

from mrmline.analysis.measures import Evaluation
from mrmline.analysis.results import Estimate
from mrmline.design.optimize.local_search import descend
from mrmline.design.optimize.problem import Design, Problem, Trial, best_of
from mrmline.design.paired.runs import scaled
from mrmline.design.points import Plans
from mrmline.errors import InputError
from mrmline.runtime.arrays import Array

# A composite design in 16 factors has 289 points; the next size has twice as many.
_MOST_FACTORS = 16
# A region that has not settled after this many rounds will not.
_MOST_ROUNDS = 24
# Each block costs one more fit in the jackknife.
_MOST_BLOCKS = 32
# Shares of the pilot's work: for one design at first, at least in the end, and for a whole round.
_ROUGH_SHARE, _FINAL_SHARE, _ROUND_SHARE = 0.04, 0.2, 160
# The region's first size as a share of the ranges, and the factor by which it shrinks.
_FIRST_SIZE, _SHRINKING = 0.3, 0.6
# Relative to the objective: the misfits that are tolerated, and the loss that chance may cause.
_ROUGH_MISFIT, _SIMULATED_MISFIT, _EXACT_MISFIT, _REGRET = 0.02, 5e-3, 1e-4, 2e-3
# Shares of a parameter's span.
_FIRST_STEP, _LAST_SIMULATED_STEP, _LAST_EXACT_STEP = 1 / 64, 4e-3, 1e-7


def composite_design(factors: int) -> Array:
    """Cube, axial points at the rotatable distance, and the centre, in coded units."""
    columns = _resolution_five(factors)
    runs = np.arange(2 ** max(columns).bit_length())
    cube = np.array(
        [[1 - 2 * ((int(run) & column).bit_count() % 2) for column in columns] for run in runs]
    )
    reach = max(len(cube) ** 0.25, math.sqrt(2))
    return np.vstack([cube, reach * np.eye(factors), -reach * np.eye(factors), np.zeros(factors)])


def _resolution_five(factors: int) -> list[int]:
    """Walsh columns of which no four or fewer cancel, so all interactions can be told apart."""
    chosen: list[int] = []
    for column in count(1):
        if len(chosen) == factors:
            break
        if all(
            np.bitwise_xor.reduce(others) != column
            for size in (1, 2, 3)
            for others in combinations(chosen, size)
        ):
            chosen.append(column)
    return chosen


def _pairs(factors: int) -> list[tuple[int, int]]:
    return list(combinations_with_replacement(range(factors), 2))


def quadratic_terms(coded: Array) -> Array:
    products = [coded[..., i] * coded[..., j] for i, j in _pairs(coded.shape[-1])]
    return np.concatenate([np.ones((*coded.shape[:-1], 1)), coded, np.stack(products, -1)], -1)


@dataclass(frozen=True)
class AnovaRow:
    """One source of variation. `df` is its degrees of freedom."""

    source: str
    sum_of_squares: float
    df: int
    f_ratio: float | None
    p_value: float | None


@dataclass(frozen=True)
class Surface:
    """A quadratic in coded units for `response` raised to `power`. R² leaves the blocks out."""

    response: str
    power: float
    coefficients: list[float]
    r_squared: float
    anova: list[AnovaRow]

    def predict(self, coded: Array) -> Array:
        fitted = quadratic_terms(coded) @ self.coefficients
        return np.asarray(fitted if self.power == 1 else np.maximum(fitted, 0) ** (1 / self.power))


def fit_surface(
    response: str, power: float, names: Sequence[str], coded: Array, values: Array
) -> Surface:
    """`values[point, block]`. A block is a replication, whose random numbers all points share."""
    from scipy.special import fdtrc

    observed, terms = values, quadratic_terms(coded)
    if power != 1:
        # The mean of roots is below the root of the mean, and it is the mean that costs.
        observed = np.maximum(values, 0) ** power
        observed += (np.maximum(values.mean(axis=1), 0) ** power - observed.mean(axis=1))[:, None]
    points, blocks = observed.shape
    spread = np.linalg.pinv(terms.T @ terms)
    coefficients = spread @ terms.T @ observed.mean(axis=1)
    shifts = observed.mean(axis=0) - observed.mean()
    error = float(((observed - shifts - (terms @ coefficients)[:, None]) ** 2).sum())
    total, between = (
        float(((observed - observed.mean()) ** 2).sum()),
        points * float(shifts @ shifts),
    )
    freedom = observed.size - terms.shape[1] - (blocks - 1)

    def row(source: str, squares: float, df: int) -> AnovaRow:
        if freedom <= 0 or not error or not df:
            return AnovaRow(source, squares, df, None, None)
        ratio = squares / df / (error / freedom)
        return AnovaRow(source, squares, df, ratio, float(fdtrc(df, freedom, ratio)))

    sources = [
        *names,
        *(f"{names[i]}²" if i == j else f"{names[i]} × {names[j]}" for i, j in _pairs(len(names))),
    ]
    squares = blocks * coefficients[1:] ** 2 / np.maximum(spread.diagonal()[1:], 1e-300)
    anova = [row(source, float(square), 1) for source, square in zip(sources, squares, strict=True)]
    anova += [row("blocks", between, blocks - 1), AnovaRow("error", error, freedom, None, None)]
    anova.append(AnovaRow("total", total, observed.size - 1, None, None))
    explained = (
        1 - error / (total - between) if total - between > 1e-20 * observed.mean() ** 2 else 1.0
    )
    return Surface(response, power, coefficients.tolist(), explained, anova)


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
            sum(
                w * surface.predict(coded)
                for w, surface in zip(self.weights, self.surfaces, strict=True)
            )
        )


class Response(NamedTuple):
    """A fitted measure, the power that evens out its variance, and its weight in the objective."""

    name: str
    power: float
    weight: float


def responses(problem: Problem) -> list[Response]:
    """The parts of the objective, then the measures of the requirements."""
    plant = problem.base.spec.plant
    parts = [Response(problem.objective, 1.0, 1.0)]
    if problem.objective == "cost" and plant.demand:
        parts = [
            Response("inventory", 1.0, plant.demand.holding_cost or 0.0),
            Response("backlog", 0.5, plant.demand.backlog_cost or 0.0),
        ]
    required = dict.fromkeys(r.measure for r in problem.requirements)
    fitted = [part.name for part in parts]
    return parts + [Response(name, 1.0, 0.0) for name in required if name not in fitted]


class ResponseSurfaces:
    """One search by response surfaces."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        if not 0 < len(problem.free) <= _MOST_FACTORS:
            raise InputError(f"rsm takes 1 to {_MOST_FACTORS} ranges; use --strategy search")
        varied = [problem.parameters[index] for index in problem.free]
        self.names = [parameter.path for parameter in varied]
        self.lows = np.array([parameter.low for parameter in varied], float)
        self.highs = np.array([parameter.high for parameter in varied], float)
        self.least_scale = np.array([parameter.whole for parameter in varied], float)
        self.design = composite_design(len(varied))
        self.reach = float(self.design.max())
        self.radius = max(self.reach, float(np.sqrt(len(varied))))

    def run(self, plans: Plans) -> tuple[Trial, Region | None]:
        """The region follows the optimum, shrinks until it fits, and gets longer runs as needed."""
        problem, size, region = self.problem, _FIRST_SIZE, None
        share = _ROUGH_SHARE if plans else _FINAL_SHARE
        problem.use(scaled(plans, share, problem.base.settings))
        start = problem.clipped(problem.today)
        best = best_of(problem.trials([start, *problem.diagonal(start, problem.free)]))
        for rounds in range(1, _MOST_ROUNDS + 1):
            centre, scale = self._region(best.design, size)
            designs = [self._design_at(centre + scale * point) for point in self.design]
            trials = problem.trials([best.design, *designs], beyond_budget=True)
            before, sound = trials[0], [t for t in trials[1:] if isinstance(t.outcome, Evaluation)]
            if len(sound) < 0.9 * len(designs):
                best, size = best_of(trials), size * _SHRINKING
                continue
            region = self._fitted(sound, centre, scale, rounds)
            proposed = self._proposal(region, before)
            best = best_of([*trials, proposed])
            step = self._coded(region, best.design) - self._coded(region, before.design)
            gain = before.violation > best.violation or (
                before.score - best.score > self._tolerance(share) * abs(best.score)
            )
            if gain and np.linalg.norm(step) > 0.7 * self.radius and rounds < _MOST_ROUNDS - 4:
                continue
            fits = self._misfit(region, sound, proposed) <= self._tolerance(share)
            narrowest = bool((scale <= self.least_scale).all())
            if not fits and not narrowest and rounds < _MOST_ROUNDS - 2:
                size *= _SHRINKING
                continue
            needed = self._share_needed(region, sound, best, share) if plans else share
            if needed < 1.5 * share:
                region = replace(region, settled=fits or narrowest)
                break
            size *= _SHRINKING if share < _FINAL_SHARE else 1
            share = needed
            problem.use(scaled(plans, share, problem.base.settings))
        return self._finished(best), region

    def _finished(self, best: Trial) -> Trial:
        """Single steps make up for rounding, and for a requirement's surface missing its bound."""
        problem = self.problem
        best = descend(problem, problem.trial(best.design), problem.integers)
        if not problem.requirements:
            return best
        last = _LAST_SIMULATED_STEP if problem.simulated else _LAST_EXACT_STEP
        return descend(problem, best, problem.reals, _FIRST_STEP, last)

    def _tolerance(self, share: float) -> float:
        if not self.problem.simulated:
            return _EXACT_MISFIT
        return _ROUGH_MISFIT if share < _FINAL_SHARE else _SIMULATED_MISFIT

    def _values(self, design: Design) -> Array:
        return np.array([design[index] for index in self.problem.free], float)

    def _coded(self, region: Region, design: Design) -> Array:
        return np.asarray((self._values(design) - region.centre) / region.scale)

    def _design_at(self, values: Array) -> Design:
        chosen = dict(zip(self.problem.free, values.tolist(), strict=True))
        return self.problem.clipped(
            chosen.get(i, p.low) for i, p in enumerate(self.problem.parameters)
        )

    def _region(self, design: Design, size: float) -> tuple[Array, Array]:
        """Near the end of a range the region first narrows, then shifts, to stay inside it."""
        values, widths = self._values(design), self.highs - self.lows
        # A generous range says little about the scale of a small value.
        usual = max(float(np.mean((values - self.lows) / widths)), 0.025)
        widest = size * np.minimum(np.maximum(3 * np.abs(values), 2 * usual * widths), widths)
        room = np.minimum(values - self.lows, self.highs - values)
        extent = np.maximum(np.clip(room, widest / 2, widest), self.least_scale * self.reach)
        extent = np.minimum(extent, widths / 2)
        return np.clip(values, self.lows + extent, self.highs - extent), extent / self.reach

    def _fitted(
        self, trials: list[Trial], centre: Array, scale: Array, rounds: int, without: int = -1
    ) -> Region:
        """`without` leaves one block of replications out."""
        coded = np.array([(self._values(trial.design) - centre) / scale for trial in trials])
        surfaces, weights = [], []
        for name, power, weight in responses(self.problem):
            blocks = _blocks([trial.value(name) for trial in trials])
            if 0 <= without < blocks.shape[1] > 1:
                blocks = np.delete(blocks, without, axis=1)
            surfaces.append(fit_surface(name, power, self.names, coded, blocks))
            weights.append(weight)
        return Region(
            self.names,
            centre.tolist(),
            scale.tolist(),
            self.reach,
            surfaces,
            weights,
            rounds,
            False,
        )

    def _proposal(self, region: Region, near: Trial) -> Trial:
        """The fitted optimum; again, corrected, where the surfaces misjudged a requirement."""
        origin, tried = self._coded(region, near.design), [near]
        for _ in range(3):
            coded = self._minimum(region, origin, tried[-1])
            tried.append(self.problem.trial(self._design_at(region.centre + coded * region.scale)))
            if not self.problem.requirements:
                break
        return best_of(tried[1:])

    def _minimum(self, region: Region, origin: Array, known: Trial) -> Array:
        """Within one radius of `origin`. Requirements' surfaces are made to agree with `known`."""
        from scipy import optimize

        problem = self.problem
        surfaces = {surface.response: surface for surface in region.surfaces}
        size = float(np.ptp(region.objective(self.design))) or 1.0
        shifts = np.zeros(len(problem.requirements))

        def slacks(coded: Array) -> Array:
            fitted = [r.slack(surfaces[r.measure].predict(coded)) for r in problem.requirements]
            inside = 1 - (coded - origin) @ (coded - origin) / self.radius**2
            return np.append(np.array(fitted) + shifts, inside)

        if isinstance(known.outcome, Evaluation):
            # SLSQP may end just outside its constraints.
            margins = [1e-9 if r.measure in problem.linear else 1e-7 for r in problem.requirements]
            fitted = slacks(self._coded(region, known.design))[:-1]
            shifts = np.nan_to_num(problem.slacks(known) - margins - fitted, neginf=0)
        solved = optimize.minimize(
            lambda coded: problem.sign * float(region.objective(coded)) / size,
            origin,
            method="SLSQP",
            bounds=[(-self.reach, self.reach)] * len(origin),
            constraints={"type": "ineq", "fun": slacks},
            options={"ftol": 1e-10, "maxiter": 300},
        )
        return np.asarray(solved.x) if np.isfinite(solved.x).all() else origin

    def _misfit(self, region: Region, trials: list[Trial], proposed: Trial) -> float:
        """The fitted objective's relative error: over the design, or at its own optimum."""
        if not isinstance(proposed.outcome, Evaluation):
            return np.inf
        actual = np.array([trial.value(self.problem.objective) for trial in [*trials, proposed]])
        coded = np.array([self._coded(region, trial.design) for trial in [*trials, proposed]])
        errors = region.objective(coded) - actual
        worst = max(float(np.sqrt(np.mean(errors**2))), abs(float(errors[-1])))
        return worst / (float(np.abs(actual).mean()) or 1.0)

    def _share_needed(
        self, region: Region, trials: list[Trial], best: Trial, share: float
    ) -> float:
        """The work at which chance in the runs would cost the optimum little, by the jackknife."""
        problem, least = self.problem, _FINAL_SHARE
        count = _blocks([trial.value(problem.objective) for trial in trials]).shape[1]
        if problem.requirements or count < 2:
            return 1.0 if problem.requirements else max(share, least)
        origin = self._coded(region, best.design)
        centre, scale = np.array(region.centre), np.array(region.scale)
        fits = [self._fitted(trials, centre, scale, 0, block) for block in range(count)]
        lowest, *others = (
            float(region.objective(self._minimum(fit, origin, best))) for fit in [region, *fits]
        )
        regret = (count - 1) * abs(float(np.mean(others)) - lowest) / (abs(lowest) or 1.0)
        wanted = min(share * regret / _REGRET, 16 * share, _ROUND_SHARE / len(self.design))
        return max(wanted, least)


def _blocks(figures: list[float]) -> Array:
    """Each replication's own value, recovered from the jackknife; one column if there are none."""
    parts = [figure.left_out if isinstance(figure, Estimate) else None for figure in figures]
    counts = {0 if part is None else len(part) for part in parts}
    values = np.array(figures, float)[:, None]
    if len(counts) > 1 or not (count := counts.pop()):
        return values
    each = count * values - (count - 1) * np.array(parts)
    merged = np.array_split(each, min(count, _MOST_BLOCKS), axis=1)
    blocks = np.column_stack([block.mean(axis=1) for block in merged])
    return np.asarray(blocks - blocks.mean(axis=1, keepdims=True) + values)
