"""The best sequence of a book's orders, confirmed on runs that had no part in the choice."""

from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from mrmline.analysis.estimation.book_runs import BookSample, book_runs, due_times, sample_book
from mrmline.analysis.estimation.evidence import orders_with_evidence, overall_evidence
from mrmline.analysis.estimation.long_runs import HOPELESS_SECONDS
from mrmline.analysis.estimation.order_figures import order_rows, order_totals
from mrmline.analysis.method import Solution
from mrmline.analysis.questions.orders import (
    CONFIDENCE,
    book_answer,
    book_to_run,
    confidence_level,
)
from mrmline.analysis.results import Answer, SearchInterrupted, Simulation
from mrmline.analysis.settings import DEFAULT_SEED, QUANTILES, Settings, refuse
from mrmline.design.paired.ranking import is_clear
from mrmline.design.sequencing.judging import GOALS, Goal, deciding_goal, loses, paired_gains
from mrmline.design.sequencing.rearranging import free_places, moves
from mrmline.design.sequencing.search import SequenceChoice, best_sequence
from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.notes import INTERRUPTED, warning
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array
from mrmline.spec.document import Spec
from mrmline.spec.faults import suggestion

WHOLE_BOOK = "on `sequence`, which arranges the orders of all products; leave it out"
# Modelled core seconds for the runs of each of the two sequences: for a book of up to 30 orders,
# for each further one, and the most. They grow as the search's own time does.
_USUAL_SECONDS, _SECONDS_AN_ORDER, _MOST_SECONDS = 5.0, 0.1, 25.0
# The same after Ctrl-C, when somebody is waiting.
_HURRIED_SECONDS = 1.0


@dataclass(frozen=True, kw_only=True)
class SequenceRow:
    """The sequence to run. Times are working times in the spec's time unit.

    Attributes
    ----------
    sequence : list of str
        The names of all orders. It is the listed sequence unless the gain is `clear`.
    minimize : {"late_orders", "tardiness", "makespan"}
        The goal.
    objective : float
        Its value for this sequence.
    gain : float
        How much lower that is than for the listed sequence; 0 if that is kept.
    clear : bool
        Whether another sequence is better than the listed one by more than the half-width.
    decided_by : str
        The goal in which it is or is not: `minimize`, or a later one where that ties exactly.
    proven : bool
        Whether no other sequence is better.
    changeovers_saved : int
        How many fewer orders need a changeover; negative if more do.
    losers : list of str
        The orders that are worse off.
    """

    sequence: list[str]
    minimize: Goal
    objective: float
    gain: float
    clear: bool
    decided_by: Goal
    proven: bool
    changeovers_saved: int
    losers: list[str]


def sequence(
    spec: Spec,
    *,
    minimize: str | None = None,
    confidence: float | str = CONFIDENCE,
    effort: float | None = None,
    **settings: Unpack[Settings],
) -> Answer[SequenceRow]:
    """Find the sequence in which to run the orders.

    Parameters
    ----------
    spec : Spec
        A plant with `orders`, from `load`.
    minimize : {"late_orders", "tardiness", "makespan"}, optional
        Ties go to the later of these. By default the first, or `makespan` where nothing is due.
    confidence : float or str
        The chance with which a promised date holds, such as 0.95 or "95%".
    effort : float, optional
        The core seconds to search for, as modelled. By default more for a longer book.
    **settings
        As for every analysis. `replications` and `precision` size the runs that confirm the gain.

    Returns
    -------
    Answer
        One `SequenceRow`. Its `extra` has the `moves` and the `gains` in every goal; the `orders`
        and `totals` of that sequence, as `mrmline.orders` gives them; and `listed_orders` and
        `listed_totals`. If a sequence was found that is not clearly better, `unclear_gain` is its
        gain.

    Raises
    ------
    InputError
        If the spec has no orders, or the goal is unknown or needs due dates that are not there.
    ModelError
        If the line jams in the listed sequence, or an order may never be complete.
    KeyboardInterrupt
        On Ctrl-C. Once the search has begun, its `answer` has the best so far.

    Examples
    --------
    >>> plant = mrmline.load({
    ...     "machines": [{"cycle_time": "1 min", "changeover": "30 min"}],
    ...     "orders": [
    ...         {"product": "A", "quantity": 60, "due": "2 h"},
    ...         {"product": "B", "quantity": 60, "due": "4 h"},
    ...         {"product": "A", "quantity": 60, "due": "3 h"},
    ...     ],
    ... })
    >>> row = mrmline.sequence(plant).results[0]
    >>> row.sequence, row.gain, row.changeovers_saved, row.proven
    (['o1', 'o3', 'o2'], 1.0, 1, True)
    """
    refuse(settings, ["product"], WHOLE_BOOK)
    line = book_to_run(spec, settings)
    if effort is not None and not 0 < effort <= HOPELESS_SECONDS:
        raise InputError(
            f"--effort {effort:g} must be above 0 and at most {HOPELESS_SECONDS:,} seconds"
        )
    question = _Question(spec, line, _goal(line, minimize), confidence_level(confidence), effort)
    found = book_answer("sequence", spec, settings, lambda: question.solve(settings))
    if INTERRUPTED in found.note_codes:
        raise SearchInterrupted(found)
    return found


def _goal(line: Line, asked: str | None) -> Goal:
    assert line.book is not None
    is_dated = np.isfinite(due_times(line.book)).any()
    if asked is None:
        return "late_orders" if is_dated else "makespan"
    goal = next((goal for goal in GOALS if goal == asked.strip().lower()), None)
    if goal is None:
        raise InputError(f"--minimize {asked} is no goal of `sequence`; {suggestion(asked, GOALS)}")
    if goal != "makespan" and not is_dated:
        raise InputError(
            f"--minimize {goal} needs due dates, and no open order has one; give the orders a "
            "`due`, or use --minimize makespan"
        )
    return goal


@dataclass(frozen=True)
class _Question:
    spec: Spec
    line: Line
    goal: Goal
    confidence: float
    effort: float | None

    @property
    def levels(self) -> list[float]:
        """That of the promises comes first."""
        return list(dict.fromkeys([self.confidence, *QUANTILES]))

    def solve(self, settings: Settings) -> Solution[SequenceRow]:
        assert self.line.plan
        seed = settings.get("seed", DEFAULT_SEED)
        longer = _SECONDS_AN_ORDER * max(len(self.line.plan.open_orders) - 30, 0)
        seconds = min(_USUAL_SECONDS + longer, _MOST_SECONDS)
        # These come first, so that a book that cannot be simulated is refused before the search.
        listed = sample_book(self.line, settings, self.levels, seconds=seconds)
        choice = best_sequence(self.line, self.goal, seed, self.effort)
        if not choice.interrupted:
            try:
                return self._confirmed(choice, listed, settings, seconds)
            except KeyboardInterrupt:
                choice = replace(choice, interrupted=True)
        feedback.notice("Checking the best sequence so far; Ctrl-C again stops at once.")
        hurried = Settings(seed=seed)
        listed = sample_book(self.line, hurried, self.levels, seconds=_HURRIED_SECONDS)
        solution = self._confirmed(choice, listed, hurried, _HURRIED_SECONDS)
        text = "the search was interrupted, and this is only the best sequence so far."
        return replace(solution, notes=[*solution.notes, warning(INTERRUPTED, text)])

    def _confirmed(
        self, choice: SequenceChoice, listed: BookSample, settings: Settings, seconds: float
    ) -> Solution[SequenceRow]:
        assert self.line.plan
        if choice.sequence == listed.runs.sequence:
            return self._solution(listed, listed, self.goal, choice.proven)
        new = sample_book(self.line, settings, self.levels, choice.sequence, seconds)
        count = max(len(listed.runs.times), len(new.runs.times))
        listed, new = self._extended(listed, count), self._extended(new, count)
        gains = paired_gains(self.line.plan, self._times(listed), self._times(new))
        deciding = deciding_goal(gains, self.goal)
        if is_clear(gains[deciding]):
            return self._solution(listed, new, deciding, choice.proven)
        kept = self._solution(listed, listed, deciding, choice.proven and not gains[deciding])
        return replace(kept, extra=kept.extra | {"unclear_gain": gains[deciding]})

    def _extended(self, sample: BookSample, count: int) -> BookSample:
        """With further runs, so that each pairs with one of the other sequence."""
        runs, seed, done = sample.runs, sample.simulation.seed, len(sample.runs.times)
        if done == count:
            return sample
        runs = runs.joined(book_runs(self.line, seed, count - done, done, runs.sequence))
        plan = Simulation(seed, count, precision_met=sample.simulation.precision_met)
        return BookSample(runs, plan, sample.notes)

    def _times(self, sample: BookSample) -> Array:
        return sample.runs.times[:1] if self.line.is_deterministic else sample.runs.times

    def _solution(
        self, listed: BookSample, new: BookSample, deciding: Goal, proven: bool
    ) -> Solution[SequenceRow]:
        line, plan, levels = self.line, self.line.plan, sorted(self.levels)
        assert plan
        before, after = (
            order_rows(line, self.spec.calendar, sample.runs, self.confidence, levels)
            for sample in (listed, new)
        )
        after = orders_with_evidence(self.spec, after, new.runs, new.simulation.seed)
        old_times, new_times = self._times(listed), self._times(new)
        gains, totals = paired_gains(plan, old_times, new_times), order_totals(line, new_times)
        losers = [
            row.order
            for number, row in zip(new.runs.sequence, after, strict=True)
            if loses(before[number], row, old_times[:, number], new_times[:, number])
        ]
        changing = [sum(row.changeover > 0 for row in rows) for rows in (before, after)]
        result = SequenceRow(
            sequence=[row.order for row in after],
            minimize=self.goal,
            objective=getattr(totals, self.goal),
            gain=gains[self.goal],
            clear=new is not listed,
            decided_by=deciding,
            proven=proven,
            changeovers_saved=changing[0] - changing[1],
            losers=losers,
        )
        extra = {
            "confidence": self.confidence,
            "movable": len(free_places(plan)),
            "weighted": any(order.weight != 1 for order in plan.book.orders),
            "moves": moves(plan, new.runs.sequence),
            "gains": gains,
            "orders": after,
            "totals": totals,
            "listed_orders": before,
            "listed_totals": order_totals(line, old_times),
        }
        return Solution([result], None, new.simulation, new.notes, extra | overall_evidence(after))
