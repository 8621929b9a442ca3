"""Evaluating several designs alike: all exactly, or all on the same random numbers.

Work is counted in shares of what a pilot did for one design. Times are modelled core seconds, not
the clock's, so that every machine decides alike.
"""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace

from mrmline.analysis.estimation import engines
from mrmline.analysis.estimation.long_runs import ASKED_SECONDS, MOST_LONG_RUNS
from mrmline.analysis.estimation.paired import shortest_length
from mrmline.analysis.estimation.statistics import unmet
from mrmline.analysis.measures import Evaluation, is_throughput_alone, weakest
from mrmline.analysis.method import TOO_SLOW, choose_method
from mrmline.analysis.results import Estimate, Simulation, half_width
from mrmline.analysis.settings import Settings, at_a_glance
from mrmline.analysis.vocabulary import Family
from mrmline.design.paired.ranking import difference
from mrmline.design.points import Outcome, Plans, Point, outcome, outcomes, required
from mrmline.errors import MrmlineError
from mrmline.notes import SIMULATED, Note
from mrmline.runtime import feedback, limits
from mrmline.runtime.text import significant
from mrmline.simulation import effort

# A pilot only finds a run length that settles, so it asks for next to no precision.
PILOT_PRECISION = 0.9
# Of many designs most get short runs, so the pilot takes at least this part of a command's time.
_LEAST_PILOT_SHARE = 0.15
# Runs below this share of the pilot's work would lean too much toward their start.
_LEAST_SHARE = 1 / 8
# With fewer runs skewed differences are covered less often, and the recursion's lanes stay idle.
_FEWEST_RUNS = 16
# A large prime keeps the seeds of different rounds from meeting those that users type.
_SEED_STEP = 1_000_003
# Modelled core seconds for solving all designs exactly.
EXACT_SECONDS = 60.0
# The need for runs is itself estimated, so a little more is done.
_MARGIN = 1.3
_QUANTILE = re.compile(r"\.q[\d.]+$")
_COUNTS_RUNS = re.compile(r"late_orders|(all_|orders\..+\.)?on_time")
# Leaving out each group of runs in turn gives a smooth quantile at least this many values.
_FEWEST_DISTINCT = 6

# Building a design and reading its figures: for any design, and for each of its stations.
_DESIGN_SECONDS, _STATION_SECONDS = 0.015, 8e-4
# Starting one run, and summing up one that tallies time shares or jobs.
_START_SECONDS, _TALLY_SECONDS = 4e-7, 7e-4
# Fewer runs would give no usable half-width.
_FEWEST_LONG_RUNS, _FEWEST_SHORT_RUNS = 6, 32


def later_seed(seed: int, rounds: int) -> int:
    """The seed for runs that must be independent of those some `rounds` before."""
    return (seed + rounds * _SEED_STEP) % 2**62


@dataclass(frozen=True)
class Contrast:
    """Two designs whose difference is wanted."""

    before: Point
    after: Point


@dataclass(frozen=True)
class Effect:
    """What the two designs of a contrast gave."""

    before: Outcome
    after: Outcome

    @property
    def error(self) -> MrmlineError | None:
        return next((end for end in (self.after, self.before) if isinstance(end, Exception)), None)

    def on(self, measure: str) -> float:
        """The change in a measure, with the half-width of the paired difference."""
        before, after = required(self.before), required(self.after)
        old, new = before.values[measure], after.values[measure]
        change = difference(new, old)
        plan = before.plans.get("completion" if measure == "on_time" else "orders")
        if _COUNTS_RUNS.fullmatch(measure) and plan and half_width(old) and not half_width(change):
            # That no run of n differed bounds the chance of a difference only by 3 / n.
            return Estimate(change, 3 / plan.replications)
        if _QUANTILE.search(measure) and (_moves_in_steps(old) or _moves_in_steps(new)):
            return Estimate(change, math.hypot(half_width(old), half_width(new)))
        return change


def _moves_in_steps(quantile: float) -> bool:
    """Whether a quantile sits on an atom, such as a whole slot, where the jackknife is blind."""
    left_out = quantile.left_out if isinstance(quantile, Estimate) else None
    return left_out is not None and len(set(left_out)) < _FEWEST_DISTINCT


@dataclass(frozen=True)
class Measured:
    """The effects to report, the base design on the longest runs behind them, and any doubts."""

    effects: list[Effect]
    base: Evaluation
    notes: list[str]

    @property
    def overall(self) -> Evaluation:
        """`base`, with the weakest method that any design needed."""
        ends = [end for effect in self.effects for end in (effect.before, effect.after)]
        method = weakest([end.method for end in [self.base, *ends] if isinstance(end, Evaluation)])
        return replace(self.base, methods=dict.fromkeys(self.base.methods, method))


class PairedRuns:
    """Runs of any designs, sized as shares of the work that a pilot did for one design.

    Figures to report come from the pilot's seed. Every run that takes part in a choice has
    another, so the choice cannot favour the luck that the report shows.
    """

    def __init__(self, base: Point, pilot: Evaluation) -> None:
        self.base, self.pilot = base, pilot
        self.is_fixed = is_fixed(pilot.plans, base.settings)
        self._pilot_seconds = simulated_seconds(base, pilot.plans)
        self._overhead = _DESIGN_SECONDS + _STATION_SECONDS * len(base.spec.plant.units)
        self._rounds, self._latest_base = 0, pilot

    @property
    def least_share(self) -> float:
        """The least work whose runs still say more about the long run than about their start."""
        return max(_LEAST_SHARE, self.shortest_share)

    @property
    def shortest_share(self) -> float:
        """The least work for a first look: runs that fill the line many times over."""
        plant = self.base.spec.plant
        shares = [
            _FEWEST_RUNS
            * shortest_length(plant)
            * plant.slot
            / (plan.replications * plan.run_length)
            for plan in self.pilot.plans.values()
            if plan.run_length
        ]
        return min(max(shares, default=_LEAST_SHARE), 1 / 2)

    def seconds(self, designs: float, share: float) -> float:
        """The modelled core seconds of some designs, each with this share of work."""
        return designs * (share * self._pilot_seconds + self._overhead)

    def share_for(self, designs: int, seconds: float) -> float:
        """The share that each of these designs can have in this time; 0 if none is simulated."""
        return max(seconds / designs - self._overhead, 0) / (self._pilot_seconds or math.inf)

    def plans(self, share: float) -> Plans:
        if self.is_fixed:
            return self.pilot.plans
        return scaled(self.pilot.plans, share, self.base.settings, _FEWEST_RUNS)

    @property
    def fixed_families(self) -> set[Family]:
        """Those whose runs are given, and so gain nothing from a larger share."""
        plans, settings = self.pilot.plans, self.base.settings
        return {family for family, plan in plans.items() if is_fixed({family: plan}, settings)}

    def unseen_plans(self, share: float) -> Plans:
        """Plans with a seed that nothing has used."""
        self._rounds += 1
        return {
            family: replace(plan, seed=later_seed(plan.seed, self._rounds))
            for family, plan in self.plans(share).items()
        }

    def effects(self, contrasts: Sequence[Contrast], plans: Plans) -> list[Effect]:
        """A design that several contrasts share is evaluated once."""
        points = {id(end): end for pair in contrasts for end in (pair.before, pair.after)}
        known: dict[int, Outcome] = {}
        for done in (self.pilot, self._latest_base):
            if plans == done.plans:
                known[id(self.base)] = done
        # Runs that are fixed while others grow have been made for the base, by the pilot.
        kept = {key for key in self.fixed_families if plans.get(key) == self.pilot.plans[key]}
        if kept and id(self.base) in points:
            points[id(self.base)] = self.base.without(kept)
        new = {
            key: replace(point, plans=plans, settings=point.settings | Settings(precision=None))
            for key, point in points.items()
            if key not in known
        }
        known |= zip(new, outcomes(list(new.values()), "Comparing"), strict=True)
        if isinstance(base := known.get(id(self.base)), Evaluation):
            if kept:
                known[id(self.base)] = base = _completed(base, self.pilot)
            self._latest_base = replace(base, plans=plans)
        return [Effect(known[id(pair.before)], known[id(pair.after)]) for pair in contrasts]

    def base_on(self, plans: Plans) -> Evaluation:
        """The base design's figures by these plans."""
        (effect,) = self.effects([Contrast(self.base, self.base)], plans)
        return replace(required(effect.before), plans=plans)

    def precise_effects(
        self,
        contrasts: Sequence[Contrast],
        share: float,
        shortfall: Callable[[list[Effect]], float],
        precision: float,
        seconds: float = ASKED_SECONDS,
    ) -> Measured:
        """Runs that grow from `share` until `shortfall`, a factor of work, is at most 1."""
        most = self.share_for(count_designs(contrasts), seconds)
        while True:
            feedback.status(f"Measuring {count_designs(contrasts)} designs")
            effects = self.effects(contrasts, self.plans(share))
            factor = shortfall(effects)
            larger = share * max(_MARGIN * factor, 1.5)
            # Small shares all get the fewest runs that give a half-width.
            while larger < 2 and self.plans(larger) == self.plans(share):
                larger *= 2
            if factor <= 1 or share * factor > most or self.plans(larger) == self.plans(share):
                break
            share = larger
        notes = unmet(factor, precision, self.base.settings)
        base = self.base_on(self.plans(share))
        plans = {
            family: replace(plan, precision_met=plan.precision_met and not notes)
            for family, plan in base.plans.items()
        }
        return Measured(effects, replace(base, plans=plans), notes)


def _completed(part: Evaluation, whole: Evaluation) -> Evaluation:
    """`part`, with the figures of `whole` for the measures that it lacks."""
    return replace(
        part,
        values=whole.values | part.values,
        methods=whole.methods | part.methods,
        plans=whole.plans | part.plans,
        least_sizes=whole.least_sizes | part.least_sizes,
    )


def count_designs(contrasts: Sequence[Contrast]) -> int:
    return len({id(end) for pair in contrasts for end in (pair.before, pair.after)})


def shortfall_of(change: float, size: float, precision: float) -> float:
    """By what factor the work must grow for a half-width to be this share of the base's size."""
    width = half_width(change)
    if not width or not size or math.isnan(width):
        return 0.0
    return (width / (precision * abs(size))) ** 2


def piloted(
    base: Point, others: Sequence[Point], seconds: float = EXACT_SECONDS, brief: bool = False
) -> PairedRuns:
    """Choose one method for all designs, and try it on the base.

    If any design must be simulated, or solving all would take more than `seconds`, all are
    simulated: a paired difference is far sharper than one between a solution and a run. A
    `brief` pilot suits a caller that goes on until its own question is settled.
    """
    reason = _reason_to_simulate_all(base, others, seconds)
    settings = base.settings | Settings(precision=PILOT_PRECISION)
    if reason:
        settings["method"] = "simulation"
    share = max(1 / (1 + len(others)), _LEAST_PILOT_SHARE) if others else _LEAST_PILOT_SHARE
    with (
        feedback.task("Evaluating the line as it is", share),
        at_a_glance() if brief else nullcontext(),
    ):
        pilot = required(outcome(replace(base, settings=settings)))
    if reason:
        pilot.notes.append(Note(SIMULATED, f"Simulated, because {reason}."))
    return PairedRuns(base, pilot)


def _reason_to_simulate_all(base: Point, others: Sequence[Point], seconds: float) -> str | None:
    """None also where the base needs simulation, since its own answer then says why."""
    if base.settings.get("method", "auto") != "auto" or base.method().simulates:
        return None
    patience = seconds if len(others) > 1 else math.inf
    reason = choose_method(base.settings, map(Point.route, others), patience).reason
    return reason if reason in (None, TOO_SLOW) else f"one of the designs needs it: {reason}"


def simulated_seconds(point: Point, plans: Plans) -> float:
    """The time to simulate a design by these plans."""
    spec, total = point.design(), 0.0
    plant = spec.plant
    for family, plan in plans.items():
        if plan.run_length is not None:
            span = plan.run_length / plant.slot
        elif family == "orders" and plant.plan:
            span = plant.plan.span
        elif family == "output":
            span = point.question.need(spec, "horizon", family) / plant.slot
        else:
            span = point.question.need(spec, "lot", family) / effort.output_rate(plant)
        of_family = [measure for measure in point.measures if measure.family == family]
        tallying = plan.run_length is not None and not is_throughput_alone(of_family)
        pace = engines.simulator_for(plant, tallying).seconds_per_time
        start = _TALLY_SECONDS if tallying else _START_SECONDS
        total += plan.replications * (start + pace * (span + (plan.warmup or 0) / plant.slot))
    return total


def is_fixed(plans: Plans, settings: Settings) -> bool:
    """Whether the user's settings leave the amount of simulation no freedom."""
    return scaled(plans, 64, settings) == plans


def scaled(
    plans: Plans, share: float, settings: Settings, fewest_runs: int = _FEWEST_LONG_RUNS
) -> Plans:
    """Plans for this share of the work, in whatever the user left open."""
    return {family: _scaled(plan, share, settings, fewest_runs) for family, plan in plans.items()}


def _scaled(plan: Simulation, share: float, settings: Settings, fewest_runs: int) -> Simulation:
    # One run tells all about a book with no chance in it.
    if share == 1 or plan.replications == 1:
        return plan
    # Long runs beside lots chose their own number, and may go on choosing it.
    given = plan.replications if plan.replications == settings.get("replications") else None
    if plan.run_length is None or settings.get("run_length"):
        fewest = min(plan.replications, _FEWEST_SHORT_RUNS)
        most = limits.REPLICATIONS if plan.run_length is None else MOST_LONG_RUNS
        count = min(max(fewest, round(plan.replications * share)), most)
        return replace(plan, replications=given or count)
    # Fewer runs keep each long enough to forget its start.
    count = given or fewest_runs * max(1, round(plan.replications * min(share, 1) / fewest_runs))
    lengthening = share * plan.replications / count
    warmup = plan.warmup
    if warmup and settings.get("warmup") is None:
        warmup *= min(lengthening, 1)
    length = significant(plan.run_length * lengthening, 3)
    return replace(plan, replications=count, run_length=length, warmup=warmup)
