"""What `optimize` returns: the best design beside today's, with every doubt about it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from mrmline.analysis import measures, vocabulary
from mrmline.analysis.measures import Evaluation, Question
from mrmline.analysis.questions import stability
from mrmline.analysis.results import Answer, Method, optional
from mrmline.analysis.settings import DEFAULT_SEED, Settings, tidy
from mrmline.design.answers import design_answer, path_hints
from mrmline.design.optimize.confirming import SearchResult
from mrmline.design.optimize.problem import Problem
from mrmline.design.paired import ranking
from mrmline.design.paired.runs import Effect
from mrmline.design.parameters import ADDED_PLACES
from mrmline.design.points import Point, outcome, required
from mrmline.design.wall_clock import clock_keys
from mrmline.notes import NO_BETTER_THAN_TODAY, Note, warning
from mrmline.runtime.text import figure_text
from mrmline.spec.document import Spec

# Shares of the most that a line sustains, beyond which queues and backlogs grow very long.
_EDGE_OF_ORDERS, _EDGE_OF_DEMAND = 0.98, 0.99
_MOST_NAMED = 4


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
