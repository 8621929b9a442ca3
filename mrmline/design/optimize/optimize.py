"""The best design within ranges and requirements, beside today's and with every doubt about it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

from mrmline.analysis import measures, money, vocabulary
from mrmline.analysis.measures import Evaluation, Question
from mrmline.analysis.questions import stability
from mrmline.analysis.results import Answer, Method, SearchInterrupted, half_width, optional
from mrmline.analysis.settings import (
    DEFAULT_SEED,
    Numbers,
    Settings,
    applied,
    takes_product,
    tidy,
    without_sizes,
)
from mrmline.design.answers import design_answer, path_hints
from mrmline.design.compare import ComparisonRow, compare, verdict
from mrmline.design.optimize.confirming import SearchResult
from mrmline.design.optimize.problem import Problem, Trial
from mrmline.design.optimize.rsm import responses
from mrmline.design.optimize.strategy import solve
from mrmline.design.paired import ranking
from mrmline.design.paired.runs import Effect
from mrmline.design.parameters import ADDED_PLACES, Requirement, calendar_variants, ranges
from mrmline.design.points import Point, outcome, required
from mrmline.design.wall_clock import clock_keys, shared_clock
from mrmline.errors import InfeasibleError, InputError, ModelError, MrmlineError, UnstableError
from mrmline.notes import INTERRUPTED, NO_BETTER_THAN_TODAY, Note, code_of, warning
from mrmline.runtime.text import figure_text, prose
from mrmline.spec.document import Spec

# Shares of the most that a line sustains, beyond which queues and backlogs grow very long.
_EDGE_OF_ORDERS, _EDGE_OF_DEMAND = 0.98, 0.99
_MOST_NAMED = 4

Strategy = Literal["auto", "exhaustive", "search", "rsm"]
STRATEGIES = ("auto", "exhaustive", "search", "rsm")
_SCENARIO = "The change"


@dataclass(frozen=True)
class RequirementRow:
    """A requirement, and how it is met.

    Attributes
    ----------
    requirement : str
        Such as "on_time>=0.95".
    value, start_value : float
        Its measure in the best design, and in the spec's own if that has an answer.
    measure, at_least, bound : str, bool and float
        Its three parts.
    """

    requirement: str
    value: float
    start_value: float | None
    measure: str = ""
    at_least: bool = True
    bound: float = 0.0


@dataclass(frozen=True)
class OptimumRow:
    """The best design.

    Attributes
    ----------
    best, start : dict
        Path to value, in the best design and in the spec's own.
    objective, start_objective : float
        The measure in those two. The second is None if the spec's design has no answer.
    evaluations : int
        How many designs were solved or simulated.
    proven : bool
        Whether every design was solved exactly, so that none can be better.
    measure, goal : str
        The objective's name, and "minimize" or "maximize".
    strategy : str
        "exhaustive", "search" or "rsm".
    requirements : list of RequirementRow
        How each is met.
    gain : float or None
        `objective` less `start_objective`, so it is negative where a cost fell. A simulated one
        has the half-width of the paired difference, from runs that had no part in the search.
    clear : bool
        Whether the design is better than the spec's own by more than that half-width.
    clock : str or None
        "wall" where the calendars differ. Times and rates then count nights and weekends too.
    date : str or None
        On that clock, the local time that the objective stands for, if it is a completion time.
    """

    best: dict[str, Any]
    objective: float
    evaluations: int
    proven: bool
    measure: str
    goal: Literal["minimize", "maximize"]
    strategy: str
    start: dict[str, Any]
    start_objective: float | None
    requirements: list[RequirementRow]
    gain: float | None = None
    clear: bool = False
    clock: str | None = optional()
    date: str | None = optional()


def optimum_answer(
    problem: Problem, solution: SearchResult, notes: list[str]
) -> Answer[OptimumRow]:
    """For a solution that meets the requirements."""
    spec, best = problem.base.spec, solution.best
    assert isinstance(best.outcome, Evaluation)
    result, before = best.outcome, {}
    gain, today = None, solution.today
    if isinstance(today, Evaluation):
        today = problem.judged(problem.today, today, 0).outcome
        assert isinstance(today, Evaluation)
        before, gain = today.values, Effect(today, result).on(problem.objective)
        result = replace(result, methods=result.methods | _weaker(today, result))
    row = OptimumRow(
        best=problem.changes(best.design),
        objective=result.values[problem.objective],
        evaluations=problem.evaluations,
        proven=solution.proven,
        measure=problem.objective,
        goal="minimize" if problem.sign > 0 else "maximize",
        strategy=solution.strategy,
        start=problem.changes(tuple(map(tidy, problem.today))),
        start_objective=before.get(problem.objective),
        requirements=[
            RequirementRow(
                str(r),
                result.values[r.measure],
                before.get(r.measure),
                r.measure,
                r.at_least,
                r.bound,
            )
            for r in problem.requirements
        ],
        gain=gain if gain is not None and math.isfinite(gain) else None,
        clear=gain is not None and ranking.is_clear(ranking.times(gain, -problem.sign)),
    )
    extra = path_hints(spec, [*row.best, row.measure, *(r.measure for r in problem.requirements)])
    if clock := problem.base.clock:
        row = replace(row, clock="wall", date=clock.date(row.measure, row.objective))
    extra |= clock_keys(clock)
    if solution.region:
        extra["response_surface"] = solution.region
    design = spec.with_changes(row.best)
    return design_answer("optimize", design, result, [row], [*notes, *result.notes], extra)


def _weaker(today: Evaluation, best: Evaluation) -> dict[vocabulary.Family, Method]:
    """A simulated gain needs its half-width shown, even beside an exact best design."""
    return today.methods if today.method == "simulation" != best.method else {}


def keep_today_if_no_worse(problem: Problem, solution: SearchResult) -> list[str]:
    """Unless the best design clearly beats a spec that meets the requirements, say so."""
    best, today = solution.best, solution.today
    if not isinstance(today, Evaluation) or not isinstance(best.outcome, Evaluation):
        return []
    standing = problem.judged(problem.today, today, 1)
    if standing.violation:
        return []
    gain = ranking.times(Effect(today, best.outcome).on(problem.objective), -problem.sign)
    if ranking.is_clear(gain) and not best.violation:
        return []
    if (gain <= 0 or best.violation) and problem.clipped(problem.today) == problem.today:
        kept = replace(today, plans=best.outcome.plans, notes=best.outcome.notes)
        solution.best = problem.judged(problem.clipped(problem.today), kept, 0)
        solution.too_close = []
    if best.violation and solution.best is best:
        return []
    text = "The best design found is no better than today's design"
    if solution.best is best and gain > 0:
        text += " as far as the runs can tell: its gain is too close to call"
    return [Note(NO_BETTER_THAN_TODAY, f"{text}.")]


def doubts(problem: Problem, solution: SearchResult, settings: Settings) -> Iterator[str]:
    """What the user should know before acting on the best design."""
    best = solution.best
    yield from _at_the_ends(problem, solution)
    if solution.too_close:
        chosen = problem.assignments(best.design)
        changes = [
            text for text in problem.assignments(solution.too_close[0]) if text not in chosen
        ]
        rival = ", ".join(changes[:_MOST_NAMED]) + (", …" if len(changes) > _MOST_NAMED else "")
        count = len(solution.too_close)
        others = "another, with" if count == 1 else f"{count} others, such as the one with"
        yield Note(
            "too-close", f"It is too close to call between this design and {others} {rival}."
        )
    if solution.strategy == "rsm" and not (solution.region and solution.region.settled):
        text = "No response surface fitted well around the optimum; try --strategy search."
        yield Note("poor-surface", text)
    design = problem.base.spec.with_changes(problem.changes(best.design))
    yield from _edge_of_stability(design, settings)


def _at_the_ends(problem: Problem, solution: SearchResult) -> Iterator[str]:
    """Nothing lies below 0, or 1 for most whole numbers, and --add-places sets its own ends."""
    placing = problem.linear.get(ADDED_PLACES)
    if edges := [
        parameter.path
        for index, parameter in enumerate(problem.parameters)
        for value in [solution.best.design[index]]
        if parameter.width and not parameter.choices and not (placing and placing.weights[index])
        if value >= parameter.high or parameter.low >= value > parameter.whole
    ]:
        yield Note(
            "end-of-range",
            f"The best design lies at the end of the range of {', '.join(edges)}; "
            "a wider one may do better.",
        )


def _edge_of_stability(design: Spec, settings: Settings) -> Iterator[str]:
    line, at_edge = design.plant, "the best design sits at the edge of stability"
    if line.arrivals:
        loads = measures.prepare(design, ["utilization", "max_utilization"], Question())
        used, most = required(outcome(Point(design, loads, Question(), settings))).values.values()
        if used > _EDGE_OF_ORDERS * most:
            yield warning(
                "edge-of-stability",
                f"{at_edge}: its utilisation is {figure_text(used, 4)} "
                f"and the largest stable one {figure_text(most, 4)}, "
                "so orders queue very long. Consider a requirement on lead_time.mean.",
            )
    elif line.demand and any(unit.fails for unit in line.units):
        edge = line.demand.rate / _EDGE_OF_DEMAND
        if stability.capacity(design, line, 0.0, settings.get("seed", DEFAULT_SEED), 0.1) < edge:
            yield warning(
                "edge-of-stability",
                f"{at_edge}: demand takes over {_EDGE_OF_DEMAND:.0%} of its capacity, so a "
                "backlog clears very slowly. Consider a requirement on backlog.",
            )


@takes_product
def optimize(
    spec: Spec,
    vary: Mapping[str, str | tuple[float, float]] | None = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    require: str | Sequence[str] = (),
    strategy: Strategy = "auto",
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    within: Numbers | None = None,
    add_places: float | None = None,
    **settings: Unpack[Settings],
) -> Answer[OptimumRow]:
    """Find the best design within ranges and requirements.

    Parameters
    ----------
    spec : Spec
        The plant as it is today.
    vary : mapping, optional
        Path to ``(low, high)`` or ``"LOW..HIGH"``. "buffers" and "crews" mean each of them. A
        part of the calendar takes a list of choices, or clock times such as ``"14:00..18:00"``.
    minimize, maximize : str
        The objective: one measure, under one of the two.
    require : str or list of str
        Requirements, such as ``"on_time>=0.95"``.
    strategy : str
        "auto", "exhaustive", "search" or "rsm".
    horizon, lot, due, within : float or str, optional
        What the measures need, in place of the spec's. Times are in the spec's unit, or "8 h".
    add_places : float, optional
        Add at most this many buffer places in all, and take none away. The objective is then
        throughput, unless another is given.
    **settings
        As for every analysis. `precision` is the half-width of a simulated objective, and of
        its gain as a share of today's value.

    Returns
    -------
    Answer of OptimumRow
        One row. ``spec.with_changes(row.best)`` is the design.

    Raises
    ------
    InputError
        If a range, measure or requirement is wrong.
    InfeasibleError
        If no design that was tried meets the requirements.
    KeyboardInterrupt
        On Ctrl-C. Once a design has met the requirements, its `answer` has the best so far.

    Examples
    --------
    >>> machines = [{"mttf": 50, "mttr": 5}, {"mttf": 30, "mttr": 6}, {"mttf": 80, "mttr": 4}]
    >>> line = mrmline.load({"machines": machines, "buffers": [2, 2]})
    >>> row = mrmline.optimize(line, add_places=4).results[0]
    >>> row.best, row.proven, round(row.gain, 4)
    ({'buffers.0': 5, 'buffers.1': 3}, True, 0.0212)
    """
    if add_places is not None and minimize is None and maximize is None:
        maximize = "throughput"
    parameters = ranges(spec, vary or {}, add_places)
    if (minimize is None) == (maximize is None):
        raise InputError("give one goal: --minimize MEASURE or --maximize MEASURE")
    if strategy not in STRATEGIES:
        raise InputError(f"strategy {strategy!r} is not one of {', '.join(STRATEGIES)}")
    question = Question.parsed(spec, horizon, lot, due, within)
    texts = [require] if isinstance(require, str) else require
    asked = [Requirement.parsed(text, spec) for text in texts]
    goal, *named = measures.prepare(
        spec, [minimize or maximize or "", *(r.measure for r in asked)], question
    )
    measures.refuse_idle_flags([spec], [goal, *named], question, settings)
    choices = {parameter.path: parameter.choices for parameter in parameters}
    clock = shared_clock(spec, calendar_variants(spec, choices), [goal, *named])
    asked = [requirement.on_clock(clock) for requirement in asked]
    if add_places is not None:
        asked.append(Requirement(ADDED_PLACES, False, add_places))
    with applied(settings):
        base = Point(spec, [goal, *named], question, settings, clock=clock)
        problem = Problem(base, parameters, goal.name, bool(maximize), asked)
        wanted = dict.fromkeys([goal.name, *(response.name for response in responses(problem))])
        wanted.pop(ADDED_PLACES, None)
        problem.base = replace(base, measures=measures.prepare(spec, list(wanted), question))
        return _solved(
            problem, strategy, clock.notes(spec, base.measures, question) if clock else []
        )


def _solved(problem: Problem, strategy: str, notes: list[str]) -> Answer[OptimumRow]:
    settings = problem.base.settings
    try:
        solution = solve(problem, strategy)
    except KeyboardInterrupt:
        if problem.leader is None:
            raise
        raise SearchInterrupted(_so_far(problem, problem.leader, strategy, notes)) from None
    comparison = keep_today_if_no_worse(problem, solution)
    if solution.best.violation or not isinstance(solution.best.outcome, Evaluation):
        refusal = _refusal(problem, solution.best, solution.proven)
        raise type(refusal)("\n".join([str(refusal), *notes]))
    notes = [*notes, *comparison, *solution.notes, *doubts(problem, solution, settings)]
    return optimum_answer(problem, solution, notes)


def _so_far(problem: Problem, leader: Trial, strategy: str, notes: list[str]) -> Answer[OptimumRow]:
    text = "the search was interrupted, and this is only the best design so far."
    if isinstance(leader.outcome, Evaluation) and leader.outcome.plans:
        text += " Its figures come from the search's own runs; `compare` checks them on fresh ones."
    today = problem.known.get(problem.today)
    exact = today and isinstance(today.outcome, Evaluation) and not today.outcome.plans
    solution = SearchResult(leader, strategy, today=today.outcome if today and exact else None)
    return optimum_answer(problem, solution, [*notes, warning(INTERRUPTED, text)])


def _refusal(problem: Problem, best: Trial, proven: bool) -> MrmlineError:
    design = ", ".join(problem.assignments(best.design))
    if isinstance(best.outcome, Evaluation):
        missed = [
            f"{r.measure} = {prose(value, 6)} against {r}"
            for r in problem.requirements
            for value in [best.value(r.measure)]
            if r.slack(value, half_width(value)) < 0
        ]
        if not problem.judged(best.design, best.outcome, -1).violation:
            return InfeasibleError(
                f"it is undecided whether any design meets the requirements; the nearest, "
                f"{design}, has {' and '.join(missed)}. Ease the bound, or widen the ranges"
            )
        verdict = "no design in these ranges meets" if proven else "no design was found that meets"
        return InfeasibleError(
            f"{verdict} the requirements; the nearest, {design}, has {' and '.join(missed)}"
        )
    error = best.outcome or InputError()
    kind = InfeasibleError if isinstance(error, UnstableError) else type(error)
    return kind(f"no design in these ranges could be used; at {design}: {error}")


def payback_of_best(
    spec: Spec, optimum: Answer[OptimumRow], settings: Settings
) -> Answer[ComparisonRow] | None:
    """The two designs compared on profit. None if nothing changes, or nothing earns today."""
    row = optimum.results[0]
    if not money.has_profit(spec) or money.terms(spec).new or row.best == row.start:
        return None
    if NO_BETTER_THAN_TODAY in map(code_of, optimum.notes):
        return None
    if row.measure == "profit" and row.gain is not None and row.start_objective is not None:
        # The search has measured this gain, and one page should give one figure for it.
        added = money.appraise(spec, spec.with_changes(row.best), row.gain)
        today = ComparisonRow(spec.name, "profit", row.start_objective, 0.0, None)
        best = replace(
            ComparisonRow(_SCENARIO, "profit", row.objective, row.gain, verdict(row.gain)),
            investment=added.investment,
            yearly_gain=added.yearly_gain,
            profit_gain=added.profit,
            payback=added.payback,
        )
        compared: Answer[Any] = optimum
        return replace(compared, command="compare", results=[today, best])
    kept = without_sizes(settings)
    try:
        return compare(spec, {"name": _SCENARIO, **row.best}, measure="profit", **kept)
    except ModelError:
        return None  # Today's design has no long run, as when it is unstable.
