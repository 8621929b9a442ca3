"""The best design within ranges and requirements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

from mrmline.analysis import measures
from mrmline.analysis.assumptions import assumptions
from mrmline.analysis.measures import Evaluation, Question
from mrmline.analysis.results import Answer, half_width
from mrmline.analysis.settings import DEFAULT_SEED, Numbers, Settings, applied, tidy
from mrmline.design.exhaustive import admissible, exhaustive
from mrmline.design.parameters import Requirement, ranges
from mrmline.design.points import Point, outcome, required, scaled
from mrmline.design.problem import Problem, Trial
from mrmline.design.rsm import Region, ResponseSurfaces, responses
from mrmline.design.search import search
from mrmline.errors import (
    AccuracyError,
    InfeasibleError,
    InputError,
    MrmlineError,
    NotExactError,
    UnstableError,
)
from mrmline.line.plant import Line
from mrmline.spec.document import Spec

Strategy = Literal["auto", "exhaustive", "search", "rsm"]
STRATEGIES = ("auto", "exhaustive", "search", "rsm")
_FRESH_SEED = 1_000_003
_CONFIRMATION_PRECISION = 0.005
_SEARCH_SHARE = 0.35
_EXHAUSTIVE_SECONDS = 60
_EDGE = 0.98


@dataclass(frozen=True)
class RequirementRow:
    requirement: str
    value: float
    start_value: float | None


@dataclass(frozen=True)
class OptimumRow:
    """`start` is the spec's own design; its objective is None if it is invalid or unstable."""

    best: dict[str, float]
    objective: float
    evaluations: int
    proven: bool
    measure: str
    goal: Literal["minimize", "maximize"]
    strategy: str
    start: dict[str, float]
    start_objective: float | None
    requirements: list[RequirementRow]


def optimize(
    spec: Spec,
    vary: Mapping[str, str | tuple[float, float]],
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    require: str | Sequence[str] = (),
    strategy: Strategy = "auto",
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    within: Numbers | None = None,
    **settings: Unpack[Settings],
) -> Answer[OptimumRow]:
    """`vary` maps paths to (low, high), and `require` holds texts such as "on_time>=0.95".

    Raises InfeasibleError if no design that was tried meets the requirements.
    """
    if (minimize is None) == (maximize is None):
        raise InputError("give one goal: --minimize MEASURE or --maximize MEASURE")
    if strategy not in STRATEGIES:
        raise InputError(f"strategy {strategy!r} is not one of {', '.join(STRATEGIES)}")
    question = Question.parsed(spec, horizon, lot, due, within)
    texts = [require] if isinstance(require, str) else require
    asked = [Requirement.parsed(text, spec.time_unit) for text in texts]
    goal, *named = measures.prepare(
        spec, [minimize or maximize or "", *(own.measure for own in asked)], question
    )
    asked = [replace(own, measure=measure.name) for own, measure in zip(asked, named, strict=True)]
    with applied(settings):
        problem = Problem(
            Point(spec, [goal, *named], question, settings),
            ranges(spec, vary),
            goal.name,
            bool(maximize),
            asked,
        )
        wanted = dict.fromkeys([goal.name, *(name for name, _, _ in responses(problem))])
        problem.base = replace(
            problem.base, measures=measures.prepare(spec, list(wanted), question)
        )
        start = outcome(problem.base)
        best, used, region = _solve(problem, _reference(problem, start), strategy)
        return _answer(problem, start, best, used, region)


def _reference(problem: Problem, start: Evaluation | MrmlineError) -> Evaluation:
    """A design that works, which tells the method and how much to simulate."""
    found = start
    for share in (0.5, 1, 0):
        if isinstance(found, Evaluation):
            return found
        found = outcome(problem.base.at(problem.changes(problem.along(share))))
    if isinstance(found, MrmlineError) and not isinstance(found, UnstableError | InputError):
        raise found
    return found if isinstance(found, Evaluation) else Evaluation()


def _solve(
    problem: Problem, reference: Evaluation, strategy: str
) -> tuple[Trial, str, Region | None]:
    if strategy == "auto":
        designs = admissible(problem)
        each = 0.5 if reference.plans else 0.01 + 2e-5 * (reference.states or 0)
        smooth = not problem.requirements and not any(own.whole for own in problem.parameters)
        strategy = (
            "rsm" if reference.plans and smooth and 1 < len(problem.parameters) <= 12 else "search"
        )
        if designs is not None and len(designs) * each <= _EXHAUSTIVE_SECONDS:
            strategy = "exhaustive"
    if strategy == "rsm":
        best, region = ResponseSurfaces(problem).run(reference.plans)
        return best, strategy, region
    problem.use(
        scaled(reference.plans, 1 if problem.requirements else _SEARCH_SHARE, problem.base.settings)
    )
    return (exhaustive if strategy == "exhaustive" else search)(problem), strategy, None


def _confirmed(problem: Problem, best: Trial) -> Trial:
    """The search favours lucky runs, so a simulated figure is taken from fresh ones."""
    if not isinstance(best.found, Evaluation):
        best = problem.trials([best.design], beyond_budget=True)[0]
    if isinstance(best.found, Evaluation) and best.found.plans:
        settings = problem.base.settings
        fresh = settings | Settings(seed=(settings.get("seed", DEFAULT_SEED) + _FRESH_SEED) % 2**62)
        if not settings.get("replications"):
            fresh["precision"] = settings.get("precision") or _CONFIRMATION_PRECISION
        point = replace(
            problem.base, settings=fresh, plans=None, changes=problem.changes(best.design)
        )
        best = problem.judged(best.design, outcome(point), cautious=False)
    return best


def _answer(
    problem: Problem,
    start: Evaluation | MrmlineError,
    best: Trial,
    strategy: str,
    region: Region | None,
) -> Answer[OptimumRow]:
    spec, tried = problem.base.spec, [trial.found for trial in problem.known.values()]
    unsolved = [found for found in tried if isinstance(found, NotExactError | AccuracyError)]
    methods = [found.method for found in tried if isinstance(found, Evaluation)]
    proven = strategy == "exhaustive" and not unsolved and set(methods) <= {"exact"}
    best = _confirmed(problem, best)
    if best.violation or not isinstance(best.found, Evaluation):
        raise _refusal(problem, best, proven)
    found, before = best.found, start.values if isinstance(start, Evaluation) else {}
    row = OptimumRow(
        best=problem.changes(best.design),
        objective=found.values[problem.objective],
        evaluations=problem.evaluations,
        proven=proven,
        measure=problem.objective,
        goal="minimize" if problem.sign > 0 else "maximize",
        strategy=strategy,
        start=problem.changes(tuple(map(tidy, problem.own))),
        start_objective=before.get(problem.objective),
        requirements=[
            RequirementRow(str(r), found.values[r.measure], before.get(r.measure))
            for r in problem.requirements
        ],
    )
    notes = [*found.notes, *_warnings(problem, best, found, region)]
    if unsolved:
        notes.append(f"{len(unsolved)} designs could not be solved, for example: {unsolved[0]}.")
    extra: dict[str, Any] = {"response_surface": region} if region else {}
    return Answer(
        command="optimize",
        name=spec.name,
        time_unit=spec.time_unit,
        method=found.method,
        states=found.states,
        assumptions=assumptions(spec.with_changes(row.best)),
        results=[row],
        notes=list(dict.fromkeys(notes)),
        simulation=next(iter(found.plans.values()), None),
        extra=extra,
    )


def _refusal(problem: Problem, best: Trial, proven: bool) -> MrmlineError:
    design = ", ".join(f"{path}={value:g}" for path, value in problem.changes(best.design).items())
    if isinstance(best.found, Evaluation):
        values = best.found.values
        missed = [
            f"{r.measure} = {values[r.measure]:.6g} against {r}"
            for r in problem.requirements
            if r.slack(values[r.measure]) < 0
        ]
        verdict = "no design in these ranges meets" if proven else "no design was found that meets"
        return InfeasibleError(
            f"{verdict} the requirements; the nearest, {design}, has {' and '.join(missed)}"
        )
    kind = (
        InfeasibleError
        if isinstance(best.found, UnstableError)
        else type(best.found or InputError())
    )
    return kind(f"no design in these ranges could be used; at {design}: {best.found}")


def _warnings(problem: Problem, best: Trial, found: Evaluation, region: Region | None) -> list[str]:
    notes, spec = [], problem.base.spec
    edges = [
        own.path
        for own, value in zip(problem.parameters, best.design, strict=True)
        if own.width and (value >= own.high or (value <= own.low and own.low > own.whole))
    ]
    if edges:
        notes.append(
            f"The best design lies at the end of the range of {', '.join(edges)}; a wider one may do better."
        )
    for own in problem.requirements:
        if own.slack(value := found.values[own.measure], half_width(value)) < 0:
            notes.append(f"{own} holds on the fresh runs, but by less than the half-width.")
    if region and not region.settled:
        notes.append(
            "The response surfaces did not settle on an optimum that they fit well; try --strategy search."
        )
    if isinstance(spec.plant, Line) and spec.plant.arrivals:
        loads = measures.prepare(spec, ["utilization", "max_utilization"], Question())
        point = replace(
            problem.base, measures=loads, plans=None, changes=problem.changes(best.design)
        )
        used, most = required(outcome(point)).values.values()
        if used > _EDGE * most:
            notes.append(
                f"Warning: the best design sits at the edge of stability: its utilisation is {used:.4g} and the "
                f"largest stable one {most:.4g}, so orders queue very long. Consider a limit on pool_time.mean."
            )
    return notes
