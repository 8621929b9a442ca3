"""An optimisation problem: how good a design is, with every evaluation remembered."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from mrmline.analysis import display, money
from mrmline.analysis.display import is_moment, time_power
from mrmline.analysis.measures import Evaluation, evaluate
from mrmline.analysis.results import half_width
from mrmline.analysis.vocabulary import WEEKLY_HOURS
from mrmline.design.parameters import ADDED_PLACES, Parameter, Requirement
from mrmline.design.points import Outcome, Plans, Point, as_finished, outcome, required
from mrmline.errors import MrmlineError
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array
from mrmline.runtime.text import prose, scaled, significant
from mrmline.spec.document import Spec
from mrmline.spec.faults import Location
from mrmline.spec.prices import number_in, place_of, priced_items

# These need no run either, but have to be read off each design.
NOT_LINEAR = ("utilization", WEEKLY_HOURS)
_SECTION_SUMMED = {
    "total_buffer": "buffers",
    ADDED_PLACES: "buffers",
    "total_crew": "crews",
    "total_spares": "spares",
}

Design: TypeAlias = tuple[float, ...]
# Closer together at the low end, where a wide range usually has its interest.
_DIAGONAL = np.array([0, 1, 2, 4, 8, 16, 24, 32, 40, 48, 56, 64]) / 64
# Breaking a linear requirement ranks behind missing any other, so searches stay within budget.
_OVER_BUDGET = 1e9
# Scores that differ by less than this share differ only by rounding.
ROUNDING = 1e-11


@dataclass(frozen=True)
class Linear:
    """`weights` times the design, plus `constant`. A number counts as no less than is `owned`."""

    weights: Array
    owned: Array
    constant: float = 0.0

    def at(self, designs: Array) -> Array:
        return np.asarray(np.maximum(designs, self.owned) @ self.weights + self.constant)

    def completed(self, beginnings: Array, ending: Array) -> Array:
        """Of designs whose last values are all `ending`, without the memory to spell them out."""
        count = beginnings.shape[1]
        rest = np.maximum(ending, self.owned[count:]) @ self.weights[count:] + self.constant
        return np.asarray(np.maximum(beginnings, self.owned[:count]) @ self.weights[:count] + rest)

    def slopes(self, position: Array) -> Array:
        return np.where(position < self.owned, 0.0, self.weights)


def linear_form(base: Point, parameters: list[Parameter], name: str) -> Linear:
    """Of a total, a sum of prices, or one of the spec's own numbers."""
    spec, paths = base.spec, [parameter.path for parameter in parameters]
    whole = spec.with_all_products
    unowned = np.full(len(paths), -np.inf)
    if name == "investment":
        terms = money.terms(spec)
        owned = [0.0 if terms.new else number_in(spec.owned, path) or 0.0 for path in paths]
        form = Linear(_prices(whole, paths, terms.once), np.array(owned, float))
    elif name == "yearly_cost":
        form = Linear(_prices(whole, paths, money.terms(spec).yearly), unowned)
    else:
        counted = [_counts(whole, name, place_of(whole, path)) for path in paths]
        form = Linear(np.array(counted, float), unowned)
    value = 0.0
    if name != ADDED_PLACES:
        measure = next(measure for measure in base.measures if measure.name == name)
        value = evaluate(spec, [measure], base.question, {}).values[name]
    today = np.array([parameter.today(spec) for parameter in parameters], float)
    return replace(form, constant=value - float(form.at(today)))


def _prices(spec: Spec, paths: list[str], prices: dict[str, float]) -> Array:
    by_place = {place: item.price for place, item in priced_items(spec, prices).items()}
    return np.array([by_place.get(place_of(spec, path), 0.0) for path in paths], float)


def _counts(spec: Spec, name: str, place: Location) -> bool:
    if name == "total_machines":
        return place[0] == "machines" and place[-1] == "count"
    if section := _SECTION_SUMMED.get(name):
        return place[0] == section and len(place) <= 2
    return place == place_of(spec, name)


@dataclass(frozen=True)
class Trial:
    """A design, and how it did."""

    design: Design
    #: None if the design broke a linear requirement, and so was not solved.
    outcome: Outcome | None
    #: By how much it misses the requirements, relative to their bounds; 0 if it meets them.
    violation: float = math.inf
    #: The objective, negated if it is to be maximised.
    score: float = math.inf
    #: The least room to a bound, among the requirements that needed solving.
    slack: float = -math.inf

    def value(self, measure: str) -> float:
        assert isinstance(self.outcome, Evaluation)
        return self.outcome.values[measure]

    @property
    def rank(self) -> tuple[float, float, float]:
        return self.violation, significant(self.score), -self.slack


def best_of(trials: Iterable[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.rank)


def placed(design: Design, indices: Sequence[int], values: Sequence[float]) -> Design:
    """The design with new values at these indices."""
    changed = dict(zip(indices, values, strict=True))
    return tuple(changed.get(index, value) for index, value in enumerate(design))


def _slack(requirement: Requirement, result: Evaluation, caution: float) -> float:
    value = result.values[requirement.measure]
    return float(requirement.slack(value, caution * half_width(value) if caution else 0.0))


class Problem:
    """The objective is the first measure of `base`.

    Attributes
    ----------
    today
        The spec's own design, which need not lie within the ranges.
    leader
        The best design so far that meets the requirements, for progress and for Ctrl-C.
    caution
        By how many half-widths a simulated figure must meet its requirement.
    confirmed
        The best design that fresh runs have borne out.
    luck
        By requirement, how much more slack the present runs show than a final check did.
    foreseeable
        Whether a design's objective is known without solving it.
    """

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
        self.today: Design = tuple(parameter.today(base.spec) for parameter in parameters)
        self.known: dict[Design, Trial] = {}
        self.leader: Trial | None = None
        self.confirmed: Trial | None = None
        self.luck: dict[Requirement, float] = {}
        self._foreseen: dict[Design, float] = {}
        self.evaluations, self.caution = 0, 1.0
        self.free = [index for index, parameter in enumerate(parameters) if parameter.width]
        self.integers = [index for index in self.free if parameters[index].whole]
        self.reals = [index for index in self.free if not parameters[index].whole]
        self.foreseeable = base.measures[0].family == "spec"
        names = [measure.name for measure in base.measures if measure.family == "spec"]
        names += [r.measure for r in requirements if r.measure == ADDED_PLACES]
        self.linear = {
            name: linear_form(base, parameters, name) for name in names if name not in NOT_LINEAR
        }

    @property
    def simulated(self) -> bool:
        return bool(self.base.plans)

    @property
    def solved_requirements(self) -> list[Requirement]:
        """Those that only solving a design can check."""
        return [r for r in self.requirements if r.measure not in self.linear]

    def use(self, plans: Plans) -> None:
        """Simulate every design by these plans from now on, so on the same random numbers."""
        if plans != (self.base.plans or {}):
            self.base, self.known = replace(self.base, plans=plans, screened=bool(plans)), {}
            self.luck = {}

    def learn_from(self, checked: Trial, caution: float) -> None:
        """Judge the present runs anew, so that they say of this design what its final check said.

        All designs share those runs' random numbers, and so most of their luck. The check's
        figures count as `caution` half-widths worse than they were.
        """
        seen = self.trial(checked.design)
        if not isinstance(seen.outcome, Evaluation) or not isinstance(checked.outcome, Evaluation):
            return
        for requirement in self.solved_requirements:
            luck = _slack(requirement, seen.outcome, self.caution)
            luck -= _slack(requirement, checked.outcome, caution)
            self.luck[requirement] = luck if math.isfinite(luck) else 0.0
        for design, trial in self.known.items():
            if trial.outcome is not None:
                self.known[design] = self.judged(design, trial.outcome, self.caution, self.luck)
        self.leader = self.confirmed
        self.lead_with(None)

    def linear_violation(self, designs: Array) -> Array:
        total = np.zeros(designs.shape[:-1])
        for requirement in self.requirements:
            if requirement.measure in self.linear:
                slack = requirement.slack(self.linear[requirement.measure].at(designs))
                total = total + np.maximum(-slack, 0)
        return total

    def foreseen_score(self, design: Design) -> float:
        """For a foreseeable objective. It may be infinite for a design that is invalid."""
        if self.objective in self.linear:
            return self.sign * float(self.linear[self.objective].at(np.array(design)))
        if design not in self._foreseen:
            point = replace(self.point(design), measures=self.base.measures[:1], plans=None)
            result = outcome(point)
            valid = isinstance(result, Evaluation)
            self._foreseen[design] = (
                self.sign * required(result).values[self.objective] if valid else math.inf
            )
        return self._foreseen[design]

    def rivals(self, current: Trial, designs: list[Design]) -> list[Design]:
        """Without the designs that are sure to be worse."""
        if current.violation or not self.foreseeable:
            return designs
        worst = current.score + ROUNDING * abs(current.score)
        return [design for design in designs if self.foreseen_score(design) <= worst]

    def scan(self, designs: list[Design]) -> Trial:
        """The best of these. If that is foreseeable, none after the first feasible is solved."""
        if not self.foreseeable:
            return best_of(self.trials(designs))
        tried = []
        for design in sorted(designs, key=self.foreseen_score):
            tried += self.trials([design])
            if not tried[-1].violation:
                break
        return best_of(tried)

    def clipped(self, values: Iterable[float]) -> Design:
        return tuple(p.clipped(value) for p, value in zip(self.parameters, values, strict=True))

    def moved(self, design: Design, steps: Mapping[int, float]) -> Design:
        return self.clipped(value + steps.get(index, 0) for index, value in enumerate(design))

    def along(self, share: float) -> Design:
        """The design at this share of every range."""
        return self.clipped(p.low + share * p.width for p in self.parameters)

    def diagonal(self, design: Design, indices: Sequence[int]) -> list[Design]:
        """These parameters from all lowest to all highest, as far as linear requirements allow."""
        moving = [self.parameters[index] for index in indices]
        lows, widths = np.array([p.low for p in moving]), np.array([p.width for p in moving])
        integers = np.array([p.whole for p in moving], bool)

        def at(shares: Array) -> Array:
            designs = np.tile(np.array(design, float), (len(shares), 1))
            values = lows + shares[:, None] * widths
            designs[:, list(indices)] = np.where(integers, np.rint(values), values)
            return designs

        shares = np.linspace(0, 1, 4001)
        excess = self.linear_violation(at(shares))
        low, high = shares[excess == excess.min()][[0, -1]]
        return list(dict.fromkeys(map(self.clipped, at(low + _DIAGONAL * (high - low)).tolist())))

    def changes(self, design: Design) -> dict[str, Any]:
        return {p.path: p.setting(value) for p, value in zip(self.parameters, design, strict=True)}

    def assignments(self, design: Design) -> list[str]:
        """Each as `PATH=VALUE`, for a message."""
        return [
            f"{path}={value:g}" if isinstance(value, float) else f"{path}={value}"
            for path, value in self.changes(design).items()
        ]

    def point(self, design: Design) -> Point:
        return self.base.at(self.changes(design))

    def trial(self, design: Design) -> Trial:
        """One design, solved whatever its budget."""
        return self.trials([design], beyond_budget=True)[0]

    def trials(self, designs: Sequence[Design], beyond_budget: bool = False) -> list[Trial]:
        """A design that breaks a linear requirement is solved only if `beyond_budget`."""
        over = {design: float(self.linear_violation(np.array(design))) for design in designs}
        new = [
            d for d, excess in over.items() if d not in self.known and (beyond_budget or not excess)
        ]
        results = {}
        for index, result in as_finished([self.point(design) for design in new], "Trying designs"):
            results[index] = trial = self.judged(new[index], result, self.caution, self.luck)
            self.evaluations += 1
            self._follow(trial)
        # In the order asked for, so that ties fall alike however the work was shared out.
        self.known |= {design: results[index] for index, design in enumerate(new)}
        if self.known and not (self.leader and self.leader.design in self.known):
            self.lead_with(best_of(self.known.values()))
        return [self.known.get(d) or Trial(d, None, _OVER_BUDGET + over[d]) for d in designs]

    def _follow(self, trial: Trial) -> None:
        """Only figures from the same runs are compared."""
        leader = self.leader
        comparable = leader is None or (
            isinstance(leader.outcome, Evaluation)
            and leader.outcome.plans == getattr(trial.outcome, "plans", None)
        )
        takes_over = comparable and (leader is None or trial.rank < leader.rank)
        self.lead_with(trial if takes_over or (leader and leader.design == trial.design) else None)

    def pass_through(self, trial: Trial) -> None:
        """The latest design of a climb leads, unless an overshoot has left it clearly behind."""
        overshot = False
        if self.leader and not trial.violation:
            old, new = (t.value(self.objective) for t in (self.leader, trial))
            overshot = self.sign * (new - old) > half_width(old) + half_width(new)
        self.lead_with(None if overshot else trial)

    def lead_with(self, trial: Trial | None) -> None:
        """Take a new leader if it meets the requirements, and tell how the search stands."""
        if trial and not trial.violation:
            self.leader = trial
        text = f"Searching: {self.evaluations:,} designs tried" if self.evaluations else "Searching"
        if sure := self._sure_design():
            figure = self._readable(sure.value(self.objective))
            text += f"; the best so far has {self.objective} {figure}"
        feedback.status(text)

    def _sure_design(self) -> Trial | None:
        """A design that meets its requirements on the search's own runs may yet be rejected."""
        result = self.leader and self.leader.outcome
        if isinstance(result, Evaluation) and not (result.plans and self.solved_requirements):
            return self.leader
        return self.confirmed

    def _readable(self, value: float) -> str:
        """A value of the objective, in the unit that the result will have."""
        spec, power, factor, unit = self.base.spec, time_power(self.objective), 1.0, ""
        if power and self.base.clock and is_moment(self.objective):
            return str(self.base.clock.wall.date_text(value))
        if power < 0 and self.base.clock:
            factor, unit = self.base.clock.wall.week_length, " a week"
        elif power and spec.time_unit:
            choose = display.time_unit_name if power > 0 else display.rate_unit_name
            name = choose(spec, abs(value) ** (1 / abs(power)))
            factor = display.unit_length(spec, name) ** -power
            unit = f" per {name}" if power < 0 else f" {name}²" if power == 2 else f" {name}"
        return prose(scaled(value, factor), 5) + unit

    def slacks(self, trial: Trial) -> Array:
        """Of every requirement, with the present caution."""
        assert isinstance(trial.outcome, Evaluation)
        return np.array([_slack(r, trial.outcome, self.caution) for r in self.requirements])

    def judged(
        self,
        design: Design,
        result: Outcome,
        caution: float,
        luck: Mapping[Requirement, float] | None = None,
    ) -> Trial:
        """A simulated figure must meet its requirement by `caution` half-widths."""
        if isinstance(result, MrmlineError):
            return Trial(design, result)
        if ADDED_PLACES in self.linear:
            added = round(float(self.linear[ADDED_PLACES].at(np.array(design))), 9)
            result = replace(result, values=result.values | {ADDED_PLACES: added})
        slacks = [
            _slack(requirement, result, caution) - (luck or {}).get(requirement, 0.0)
            for requirement in self.solved_requirements
        ]
        over = float(self.linear_violation(np.array(design)))
        missed = min(sum(max(-slack, 0) for slack in slacks), _OVER_BUDGET / 10)
        violation = _OVER_BUDGET + over if over else missed
        score = self.sign * result.values[self.objective]
        return Trial(design, result, violation, score, min(slacks, default=0.0))
