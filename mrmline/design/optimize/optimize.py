"""The best design within ranges and requirements, and what it earns against today's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

from mrmline.analysis import measures, money
from mrmline.analysis.measures import Evaluation, Question
from mrmline.analysis.results import Answer, SearchInterrupted, half_width
from mrmline.analysis.settings import Numbers, Settings, applied, takes_product
from mrmline.design.compare import ComparisonRow, compare, verdict
from mrmline.design.optimize.confirming import SearchResult
from mrmline.design.optimize.problem import Problem, Trial
from mrmline.design.optimize.rows import OptimumRow, doubts, keep_today_if_no_worse, optimum_answer
from mrmline.design.optimize.rsm import responses
from mrmline.design.optimize.strategy import solve
from mrmline.design.parameters import ADDED_PLACES, Requirement, calendar_variants, ranges
from mrmline.design.points import Point
from mrmline.design.wall_clock import shared_clock
from mrmline.errors import InfeasibleError, InputError, ModelError, MrmlineError, UnstableError
from mrmline.notes import INTERRUPTED, NO_BETTER_THAN_TODAY, code_of, warning
from mrmline.runtime.text import prose
from mrmline.spec.document import Spec

Strategy = Literal["auto", "exhaustive", "search", "rsm"]
STRATEGIES = ("auto", "exhaustive", "search", "rsm")
_SCENARIO = "The change"
# Other settings size the runs of the search's own measures, which may be lots.
_FOR_PROFIT = ("seed", "jobs", "memory", "scheduler")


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
    kept: dict[str, Any] = {key: value for key, value in settings.items() if key in _FOR_PROFIT}
    try:
        return compare(spec, {"name": _SCENARIO, **row.best}, measure="profit", **kept)
    except ModelError:
        return None  # Today's design has no long run, as when it is unstable.
