"""Which single change pays most: what each action gains, and its rank among those of its group."""

import math
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import Any, Literal, NamedTuple, TypeAlias, Unpack

from mrmline.analysis import measures, money, vocabulary
from mrmline.analysis.levers import Action, actions
from mrmline.analysis.measures import Evaluation, Question
from mrmline.analysis.questions.orders import orders
from mrmline.analysis.results import Answer
from mrmline.analysis.settings import (
    Numbers,
    Settings,
    applied,
    inherited,
    takes_product,
    without_long_runs,
)
from mrmline.analysis.steady_rows import SteadyRow
from mrmline.analysis.vocabulary import Measure
from mrmline.design.answers import design_answer
from mrmline.design.paired import ranking
from mrmline.design.paired.leaders import (
    LEADERS,
    is_small,
    measure_leaders,
    most_changes,
    path_slopes,
    shortlisted,
)
from mrmline.design.paired.runs import (
    EXACT_SECONDS,
    Contrast,
    Effect,
    Measured,
    PairedRuns,
    piloted,
    shortfall_of,
)
from mrmline.design.paired.verdicts import PLANTS, effects_by_plant, is_settled, reversing
from mrmline.design.points import Point
from mrmline.errors import InputError, MrmlineError
from mrmline.line.plant import Line
from mrmline.notes import SIMULATED, UNSETTLED, Note
from mrmline.runtime import feedback
from mrmline.runtime.text import significant
from mrmline.spec.document import Spec

# A further machine gains much or next to nothing, so this part of that time tells which.
_MACHINES_PART = 0.1
# A longer line gets a further machine only at so many stations.
_MOST_MACHINES = 12
# Of every other measure, such as a time, a cost, a stock or a variance, less is better.
_MORE_IS_BETTER = (
    *("throughput", "efficiency", "on_time", "within", "in_stock", "max_utilization"),
    *("working", "cycles", "all_on_time", "profit"),
)


# Without a price, a whole machine would top nearly every list, so machines are ranked apart.
Group: TypeAlias = Literal["priced", "project", "machine"]

# An order with less chance than this of ending otherwise leaves small changes little to gain.
_SLIGHT_CHANCE = 0.02
# So many runs meet such a chance five times.
_RUNS_FOR_A_GOAL = 256

# The first action is held against this many others, on plants that the evidence allows.
_RIVALS = 4

# Modelled core seconds for a ranking, and for that of a report, which has other questions too.
RACE_SECONDS, _REPORT_SECONDS = 10.0, 5.0


@dataclass(frozen=True)
class ActionRow:
    """One change, and what it gains.

    Attributes
    ----------
    action : str
        The change in words.
    changes : dict
        Path to new value, as `Spec.with_changes` and `--set` take them.
    gain : float
        By how much the measure gets better: its rise, or its fall where less is better.
    clear : bool
        Whether the gain exceeds its half-width.
    rank : int or None
        Its place in its group; those too close to call against the first of a rank share that
        rank. None where the gain may be noise, given how many actions were tried.
    group : str
        "priced" if `money` has its price, else "machine" if it adds one, else "project".
    small : bool
        Whether simulation showed it to gain under a tenth of what the best of its group does.
    """

    action: str
    changes: dict[str, Any]
    gain: float
    clear: bool
    rank: int | None
    group: Group
    small: bool


@dataclass(frozen=True)
class AppraisedRow(ActionRow):
    """An action on a plant with a margin. Those with a price are ranked by `profit`.

    Attributes
    ----------
    investment, profit : float or None
        What it adds to each of these measures; None without a price.
    payback : float or None
        In years; None if it never pays, or has no price.
    worth : float or None
        Without a price, the most that it may cost, once, to pay within `money.years`.
    """

    investment: float | None = None
    profit: float | None = None
    payback: float | None = None
    worth: float | None = None


def more_is_better(measure: Measure) -> bool:
    if measure.family == "output":
        return measure.figure == "mean" or isinstance(measure.figure, float)
    return (measure.figure or measure.name) in _MORE_IS_BETTER


def _gain(measure: Measure, effect: Effect) -> float:
    return ranking.times(effect.on(measure.name), 1 if more_is_better(measure) else -1)


class _Tried(NamedTuple):
    action: Action
    effect: Effect


class ActionStudy:
    """The actions, group by group, each as a contrast with today's design.

    Each group has its own method, so that a design with one more machine, too large to solve,
    leaves the other gains exact. `simulated` is the pilot of the first group that was simulated.
    """

    def __init__(self, base: Point, seconds: float, exact_seconds: float, in_money: bool) -> None:
        self.base, self.measure, self.in_money = base, base.measures[0], in_money
        self.seconds, self.exact_seconds = seconds, exact_seconds
        self.simulated: PairedRuns | None = None
        self.notes: list[str] = []
        self.today: list[Evaluation] = []
        self.tried: dict[Group, list[_Tried]] = {}

    def answer(self) -> Answer[ActionRow]:
        spec = self.base.spec
        if not (every := actions(spec)):
            raise InputError(
                "this spec has no repair, speed, scrap, crew, buffer or pallets to improve; "
                "`compare --try PATH=VALUE` prices any other change"
            )
        priced, projects, machines = (
            [action for action in every if self._group(action) == group]
            for group in ("priced", "project", "machine")
        )
        work = bool(priced) + 1 + _MACHINES_PART
        with feedback.task("Trying changes with a price", bool(priced) / work):
            self._try("priced", priced, 1)
        with feedback.task("Trying changes", 1 / work):
            self._try("project", projects, 1)
        with feedback.task("Trying more machines", _MACHINES_PART / work):
            self._try("machine", self._at_busiest_stations(machines), _MACHINES_PART)
        rows = [row for group in self.tried for row in self._rows(group)]
        today = self.today[0]
        if today.method != "simulation" and self.simulated:
            text = "Gains with a half-width are simulated: not all those designs can be solved."
            self.notes.append(Note(SIMULATED, text))
        extra = {
            "measure": self.measure.name,
            "value": today.values[self.measure.name],
            "goal": "maximize" if more_is_better(self.measure) else "minimize",
        }
        return design_answer("improve", spec, today, rows, self.notes, extra)

    def _group(self, action: Action) -> Group:
        spec = self.base.spec
        if self.in_money and any(money.is_priced(spec, [path]) for path in action.changes):
            return "priced"
        return "machine" if action.kind == "machine" else "project"

    def _ranked_by(self, group: Group) -> Measure:
        return self.base.measures[-1] if group == "priced" else self.measure

    def _try(self, group: Group, candidates: list[Action], part: float) -> None:
        """Measure a group's actions in this `part` of the usual time."""
        if not candidates:
            return
        designs = [self.base.at(action.changes) for action in candidates]
        runs = self.simulated or piloted(self.base, designs, part * self.exact_seconds, brief=True)
        if runs.pilot.plans:
            self.simulated = runs
        if group == "project":
            candidates = self._on_critical_path(runs, candidates)
        contrasts = [Contrast(self.base, self.base.at(action.changes)) for action in candidates]
        if precision := self.base.settings.get("precision"):
            measured = self._to_precision(runs, contrasts, precision)
        else:
            goal = self._ranked_by(group)
            size, seconds = runs.pilot.size(goal.name), part * self.seconds
            measured = measure_leaders(
                runs, contrasts, lambda _, effect: _gain(goal, effect), size, seconds
            )
        tried = list(map(_Tried, candidates, measured.effects))
        self.notes += [] if self.today else runs.pilot.notes
        self.notes += measured.notes
        self.notes += [_left_out(action, effect.error) for action, effect in tried if effect.error]
        self.tried[group] = [one for one in tried if not one.effect.error]
        self.today.append(measured.overall)

    def _on_critical_path(self, runs: PairedRuns, candidates: list[Action]) -> list[Action]:
        """On a long plain line, those that are worth paired runs."""
        spec = self.base.spec
        if len(candidates) <= most_changes(runs) or not (slopes := path_slopes(runs)):
            return candidates
        promises = [
            sum(
                slopes[path].value * (value - spec.value(path)) if path in slopes else math.inf
                for path, value in action.changes.items()
            )
            for action in candidates
        ]
        chosen, notes = shortlisted(promises, most_changes(runs), "actions")
        self.notes += notes
        return [candidates[index] for index in chosen]

    def _at_busiest_stations(self, machines: list[Action]) -> list[Action]:
        """On a long line, a machine is tried only where smaller changes gain most."""
        if len(machines) <= _MOST_MACHINES:
            return machines
        best: dict[str, float] = {}
        for action, effect in self.tried.get("project", ()):
            best[action.subject] = max(best.get(action.subject, 0.0), _gain(self.measure, effect))
        text = (
            f"One more machine is tried at the {_MOST_MACHINES} stations where other changes gain "
            "most; `compare --try machines.NAME.count=N` measures any other."
        )
        self.notes.append(Note("shortlisted", text))
        return sorted(machines, key=lambda action: -best.get(action.subject, 0.0))[:_MOST_MACHINES]

    def _to_precision(
        self, runs: PairedRuns, contrasts: list[Contrast], precision: float
    ) -> Measured:
        name = self.measure.name

        def shortfall(effects: list[Effect]) -> float:
            changes = [effect.on(name) for effect in effects if not effect.error]
            value = runs.pilot.size(name)
            return max((shortfall_of(change, value, precision) for change in changes), default=0)

        return runs.precise_effects(contrasts, runs.least_share, shortfall, precision)

    def _rows(self, group: Group) -> list[ActionRow]:
        goal = self._ranked_by(group)
        # Rounding keeps actions that gain alike in line order.
        tried = sorted(self.tried[group], key=lambda one: -significant(_gain(goal, one.effect), 7))
        merits = [_gain(goal, effect) for _, effect in tried]
        rows = []
        for (action, effect), merit, rank in zip(tried, merits, ranking.ranks(merits), strict=True):
            gain = _gain(self.measure, effect)
            small = group != "priced" and is_small(merit, merits[0])
            row = ActionRow(
                action.words, action.changes, gain, ranking.is_clear(gain), rank, group, small
            )
            rows.append(self._appraised(row, effect) if self.in_money else row)
        return rows

    def _appraised(self, row: ActionRow, effect: Effect) -> AppraisedRow:
        spec = self.base.spec
        case = money.appraise(spec, spec.with_changes(row.changes), effect.on("profit"))
        if row.group != "priced":
            return AppraisedRow(**vars(row), worth=case.worth)
        return AppraisedRow(
            **vars(row), investment=case.investment, profit=case.profit, payback=case.payback
        )


def _left_out(action: Action, error: MrmlineError) -> str:
    reason = str(error).splitlines()[0]
    return Note("action-left-out", f'"{action.words}" is left out: {reason}')


@takes_product
def improve(
    spec: Spec,
    of: str | None = None,
    *,
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    within: Numbers | None = None,
    **settings: Unpack[Settings],
) -> Answer[ActionRow]:
    """Try the usual improvements one at a time, and rank them by their gain.

    Tried are, for each machine, a tenth less repair time, a tenth more time between failures,
    5% more speed (not in slots), half the scrap or rework, and a quarter less and more time
    between maintenance; a quarter less time for changeovers; each crew and station on each shift
    that it lacks; one more member of each crew, and its other policy; one more of each spare; a
    quarter more of each buffer; a tenth more pallets; and one more machine at each station.

    Parameters
    ----------
    spec : Spec
        The plant as it is today.
    of : str, optional
        The measure to improve. By default throughput. For a book of orders it is `late_orders`
        if an order may go either way, else `tardiness` if one is late, and else `makespan`.
    horizon, lot, due, within : float or str, optional
        What the measure needs, in place of the spec's. Times are in the spec's unit, or "8 h".
    **settings
        As for every analysis. `precision` is the half-width of each simulated gain, as a share
        of today's value.

    Returns
    -------
    Answer of ActionRow
        Group by group, the best first. `extra` holds the `measure`, its `value` today, and the
        `goal`; where means are estimates, also whether their evidence has `settled` the first
        rank. With a margin under `money`, rows have `investment`, `profit`, `payback` and `worth`.

    Raises
    ------
    InputError
        If the measure is unknown, or the spec has nothing of the above to change.
    ModelError
        If the measure has no value for the spec as it is.

    Examples
    --------
    >>> line = {"machines": [{"mttf": 90, "mttr": 10}, {"mttf": 40, "mttr": 10}], "buffers": [4]}
    >>> best = mrmline.improve(mrmline.load(line)).results[0]
    >>> best.action, best.changes, best.clear
    ('10% less repair time at m2', {'machines.m2.mttr': 9}, True)
    """
    question = Question.parsed(spec, horizon, lot, due, within)
    with applied(settings):
        in_money = money.has_profit(spec) and of in (None, "throughput", "profit")
        of, why = (of, []) if of else _usual_goal(spec, settings)
        names = list(dict.fromkeys([of, *["profit"] * in_money]))
        base = Point(spec, measures.prepare(spec, names, question), question, settings)
        measures.refuse_idle_flags([spec], base.measures, question, settings)
        study = ActionStudy(base, RACE_SECONDS, EXACT_SECONDS, in_money)
        study.notes += why
        return _with_evidence(base, study.answer())


def _with_evidence(base: Point, answer: Answer[ActionRow]) -> Answer[ActionRow]:
    """Where means are estimates, with whether their evidence bears out the first rank."""
    rows = [row for row in answer.results if row.group == answer.results[0].group]
    measure = base.measures[-1 if rows and rows[0].group == "priced" else 0]
    if not (base.spec.plant.estimates and rows and rows[0].rank):
        return answer
    # Like actions at one station rise and fall together, so other stations' come first.
    behind = [row for row in rows if row.rank != 1]
    places = [next(iter(row.changes)).split(".")[:2] for row in (rows[0], *behind)]
    rivals = sorted(enumerate(behind, 1), key=lambda pair: places[pair[0]] in places[: pair[0]])
    others = [row for _, row in rivals[:_RIVALS]]
    drawn = effects_by_plant(base.at(rows[0].changes), [base.at(r.changes) for r in others])
    if not any(drawn):
        return answer
    sign = -1 if more_is_better(measure) else 1
    wins = [reversing(effects, measure.name, sign) for effects in drawn]
    beaten = set[int]().union(*wins)
    settled, notes = is_settled(beaten), list(answer.notes)
    if not settled:
        strongest = max(zip(others, wins, strict=True), key=lambda pair: len(pair[1]))[0]
        text = (
            f"The evidence cannot settle the first rank: in {len(beaten)} of {PLANTS} "
            f"plants that the observations allow, another action gains more, most often "
            f'"{strongest.action}". Log more stops before you decide.'
        )
        notes.append(Note(UNSETTLED, text))
    return replace(answer, notes=notes, extra=answer.extra | {"settled": settled})


def _usual_goal(spec: Spec, settings: Settings) -> tuple[str, list[str]]:
    """The first of the usual measures that a small change could move, and a note on why."""
    first = vocabulary.usual(spec)[0]
    if first != "late_orders":
        return first, []
    rough = without_long_runs(inherited(settings), False) | Settings(precision=None)
    rough["replications"] = _RUNS_FOR_A_GOAL
    rows = orders(spec, quantile=(), evidence=False, **rough).results
    chances = [row.on_time for row in rows if row.on_time is not None]
    if any(_SLIGHT_CHANCE < chance < 1 - _SLIGHT_CHANCE for chance in chances):
        return first, []
    if min(chances) <= _SLIGHT_CHANCE:
        goal, cause = "tardiness", "Each order is all but sure to be late, or to be on time"
    else:
        goal, cause = "makespan", "Every order is all but sure to be on time"
    text = f"{cause}, so the actions are ranked by {goal}; --of names another measure."
    return goal, [Note("other-goal", text)]


def best_actions(
    spec: Spec, settings: Settings, long_run: Answer[SteadyRow]
) -> Answer[ActionRow] | None:
    """The first few of each group by throughput, for a report. None if none could add any."""
    line = spec.plant
    if not isinstance(line, Line) or line.arrivals or line.demand:
        return None
    settings = settings | Settings(precision=None)
    in_money = money.has_profit(spec)
    asked = measures.prepare(spec, ["throughput", *["profit"] * in_money], Question())
    with applied(settings):
        base = Point(spec, asked, Question(), settings)
        study = ActionStudy(base, _REPORT_SECONDS, _REPORT_SECONDS, in_money)
        if long_run.simulation:
            values = {"throughput": long_run.results[0].throughput}
            values |= {"profit": money.profit(spec, values["throughput"])} if in_money else {}
            pilot = Evaluation(
                values=values,
                methods={"steady": "simulation"},
                plans={"steady": long_run.simulation},
            )
            study.simulated = PairedRuns(base, pilot)
        answer = study.answer()
    groups = groupby(answer.results, key=lambda row: row.group)
    return replace(answer, results=[row for _, rows in groups for row in islice(rows, LEADERS)])
