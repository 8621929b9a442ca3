"""Whether a difference, or the side of a bound, can be called: by runs, and by the evidence.

For differences, trial runs decide how long the reported runs are, and are then thrown away.
Stopping as soon as an interval leaves 0 would call far more than one in twenty of the changes that
do nothing. For bounds the last runs are reported, so the margin is wider and the looks are few.

Where means are estimates, both designs are tried on each of some plants that the evidence allows.
A finding is unsettled if it is clearly reversed in more than one plant in twenty.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from mrmline.analysis.estimation.evidence import drawn_plant
from mrmline.analysis.estimation.racing import RaceBudget, race
from mrmline.analysis.measures import Evaluation
from mrmline.analysis.results import half_width
from mrmline.analysis.settings import DEFAULT_PRECISION, DEFAULT_SEED
from mrmline.design.paired import ranking
from mrmline.design.paired.runs import (
    Contrast,
    Effect,
    Measured,
    PairedRuns,
    count_designs,
    later_seed,
    piloted,
    shortfall_of,
)
from mrmline.design.points import Point, required
from mrmline.errors import MrmlineError
from mrmline.line.duration import EstimatedMean
from mrmline.runtime import feedback
from mrmline.simulation.request import run_factors

# Modelled core seconds for a verdict that stays open.
VERDICT_SECONDS = 20.0
# No one acts on a difference below this share of the base's value, so none is pursued.
NEGLIGIBLE = 1e-4
# Nor on this much of an order's chance, or on a delay of this share of the book's length.
_NEGLIGIBLE_CHANCE = 2e-3
# The default precision may take this many times as long as a verdict.
_PRECISION_FACTOR = 2
# Shares of the time for a verdict: the most for all trial runs, and for the reported ones.
_TRIAL_PART, _REPORTED_PART = 1 / 3, 3 / 4
# Runs start short and grow fast, so that there are few looks.
_FIRST_SHARE, _GROWTH = 0.25, 4
# Runs that grow by less than this would settle little.
_LEAST_GROWTH = 1.5
# A difference of twice its half-width is called again by all but 3% of fresh runs.
_SAFE_RATIO = 2

# A finding that is reversed in a fifth of all plants then passes for settled 1 time in 130.
PLANTS = 40
_MOST_REVERSED = 2
# Modelled core seconds for solving all the plants exactly; beyond that they are simulated.
_EXACT_SECONDS = 10.0


def measure_differences(
    runs: PairedRuns,
    contrasts: Sequence[Contrast],
    measures: Sequence[str],
    seconds: float | None = None,
    least_share: float = 1.0,
) -> Measured:
    """All contrasts on one set of runs, with half-widths that meet the precision.

    Unless a precision is asked for, an open verdict gets more runs, for up to `seconds`.
    """
    seconds = seconds or VERDICT_SECONDS
    asked = runs.base.settings.get("precision")
    precision = asked or DEFAULT_PRECISION
    if not (asked or runs.is_fixed):
        # More long runs would do nothing for a lot whose runs the user has counted.
        fixed = {m.name for m in runs.base.measures if m.family in runs.fixed_families}
        measures = [name for name in measures if name not in fixed]

    def shortfall(effects: list[Effect]) -> float:
        factors = (
            shortfall_of(effect.on(name), required(effect.before).size(name), precision)
            for effect in effects
            if not effect.error
            for name in measures
        )
        return max(factors, default=0.0)

    if asked or runs.is_fixed:
        return runs.precise_effects(contrasts, least_share, shortfall, precision)
    share = max(least_share, _share_for_verdicts(runs, contrasts, measures, seconds))
    return runs.precise_effects(contrasts, share, shortfall, precision, _PRECISION_FACTOR * seconds)


def _share_for_verdicts(
    runs: PairedRuns, contrasts: Sequence[Contrast], measures: Sequence[str], seconds: float
) -> float:
    """The work that trial runs show to be needed. All contrasts stay in, to be reported alike."""
    if not measures:
        return 1
    designs = count_designs(contrasts)
    with_fixed = runs.seconds(designs, 1)
    runs, contrasts = _without_fixed_runs(runs, contrasts)
    # The user waits for the runs that were counted too, so they take up to half of the time.
    seconds -= min(with_fixed - runs.seconds(designs, 1), seconds / 2)
    most = runs.share_for(designs, _REPORTED_PART * seconds)
    if most <= 1:
        return 1

    def share_needed(some: Sequence[Contrast], share: float) -> float:
        feedback.status(f"Trying {designs} designs on short runs")
        effects = runs.effects(some, runs.unseen_plans(share))
        needs = (_need(effect, name) for effect in effects if not effect.error for name in measures)
        return share * max(needs, default=0.0)

    last = race(
        contrasts,
        _FIRST_SHARE,
        RaceBudget(_TRIAL_PART * seconds, _GROWTH),
        run=share_needed,
        cost=lambda _, share: runs.seconds(designs, share),
        rule=lambda some, share, needed: some if needed > _GROWTH * share else [],
    )
    return max(1, min(last.figures, most))


def _without_fixed_runs(
    runs: PairedRuns, contrasts: Sequence[Contrast]
) -> tuple[PairedRuns, Sequence[Contrast]]:
    """For trials, which need not repeat the runs whose number is given."""
    plans, fixed = runs.pilot.plans, runs.fixed_families
    if not fixed:
        return runs, contrasts
    ends = [runs.base, *(end for pair in contrasts for end in (pair.before, pair.after))]
    lean = {id(end): end.without(fixed) for end in ends}
    pilot = replace(runs.pilot, plans={key: plans[key] for key in plans if key not in fixed})
    pairs = [Contrast(lean[id(pair.before)], lean[id(pair.after)]) for pair in contrasts]
    return PairedRuns(lean[id(runs.base)], pilot), pairs


def _need(effect: Effect, measure: str) -> float:
    """By what factor the work must grow for this difference to be called."""
    change, base = effect.on(measure), required(effect.before)
    slight = _NEGLIGIBLE_CHANCE * base.least_sizes.get(measure, 0.0)
    wanted = max(abs(change) / _SAFE_RATIO, NEGLIGIBLE * abs(base.values[measure]), slight)
    return (half_width(change) / wanted) ** 2 if wanted and half_width(change) > 0 else 0.0


def run_until_decided(
    runs: PairedRuns, is_open: Callable[[Evaluation], bool], seconds: float
) -> Evaluation:
    """The pilot, or the first longer runs that leave nothing open, or the last within `seconds`."""

    def run(_: object, share: float) -> Evaluation:
        if share == 1:
            return runs.pilot
        feedback.status("Running on, since a figure is too close to its bound to call")
        return runs.base_on(runs.plans(share))

    def rule(some: Sequence[Point], share: float, latest: Evaluation) -> Sequence[Point]:
        can_grow = runs.plans(_GROWTH * share) != runs.plans(share)
        return some if can_grow and is_open(latest) else []

    seconds += runs.seconds(1, 1)  # the pilot is paid for
    budget = RaceBudget(seconds, _GROWTH, least_growth=_LEAST_GROWTH, spends_all=True)
    last = race(
        [runs.base], 1, budget, run=run, cost=lambda _, share: runs.seconds(1, share), rule=rule
    )
    return last.figures


def effects_by_plant(first: Point, others: Sequence[Point]) -> list[list[Effect]]:
    """For each of the `others`, its effects against `first`. Empty lists without any estimates."""
    points = [replace(point, spec=point.design(), changes=None) for point in [first, *others]]
    if not others or not any(point.spec.plant.estimates for point in points):
        return [[] for _ in others]
    shared = points[0].spec.plant.estimates
    try:
        befores, *afters = (_drawn(point, shared) for point in points)
        known = replace(points[0], spec=drawn_plant(points[0].spec, {}))
        runs = piloted(known, [point for plants in afters for point in plants], _EXACT_SECONDS)
    except MrmlineError:
        return [[] for _ in others]
    contrasts = [Contrast(*pair) for plants in afters for pair in zip(befores, plants, strict=True)]
    effects = runs.effects(contrasts, runs.plans(runs.least_share))
    return [effects[start : start + PLANTS] for start in range(0, len(effects), PLANTS)]


def _drawn(point: Point, shared: Sequence[EstimatedMean]) -> list[Point]:
    """An estimate from another number of observations has another log, and so its own error."""
    seed, factors = point.settings.get("seed", DEFAULT_SEED), {}
    counts = {estimate.parameter: estimate.observations for estimate in shared}
    for estimate in point.spec.plant.estimates:
        is_shared = counts.get(estimate.parameter) == estimate.observations
        own_seed = seed if is_shared else later_seed(seed, 1)
        factors[estimate.parameter] = run_factors([estimate], own_seed, 0, PLANTS)[:, 0]
    return [
        replace(
            point, spec=drawn_plant(point.spec, {path: f[plant] for path, f in factors.items()})
        )
        for plant in range(PLANTS)
    ]


def reversing(effects: Sequence[Effect], measure: str, sign: int) -> set[int]:
    """The plants in which the measure clearly changes against this `sign`."""
    return {
        plant
        for plant, effect in enumerate(effects)
        if not effect.error and ranking.is_clear(ranking.times(effect.on(measure), -sign))
    }


def is_settled(reversed_in: set[int]) -> bool:
    return len(reversed_in) <= _MOST_REVERSED
