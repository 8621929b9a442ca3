"""What each action gains, and its rank among those of its group."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from mrmline.analysis import money
from mrmline.analysis.actions import Action, actions
from mrmline.analysis.measures import Evaluation
from mrmline.analysis.results import Answer
from mrmline.analysis.vocabulary import Measure
from mrmline.design.answers import design_answer
from mrmline.design.paired import ranking
from mrmline.design.paired.leaders import (
    is_small,
    measure_leaders,
    most_changes,
    path_slopes,
    shortlisted,
)
from mrmline.design.paired.runs import (
    Contrast,
    Effect,
    Measured,
    PairedRuns,
    piloted,
    shortfall_of,
)
from mrmline.design.points import Point
from mrmline.errors import InputError, MrmlineError
from mrmline.notes import SIMULATED, Note
from mrmline.runtime import feedback
from mrmline.runtime.text import significant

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
