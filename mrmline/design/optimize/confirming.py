"""What a search found, settled by a race among its best few and confirmed on fresh runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from mrmline.analysis.estimation.racing import DECIDING_HALF_WIDTHS, RaceBudget, race
from mrmline.analysis.measures import Evaluation
from mrmline.analysis.results import half_width
from mrmline.analysis.settings import DEFAULT_SEED, Settings
from mrmline.design.optimize.problem import Design, Problem, Trial, best_of
from mrmline.design.optimize.rsm import Region
from mrmline.design.paired import ranking
from mrmline.design.paired.runs import (
    Contrast,
    PairedRuns,
    later_seed,
)
from mrmline.design.paired.verdicts import (
    NEGLIGIBLE,
    measure_differences,
    run_until_decided,
)
from mrmline.design.points import Outcome, Point, outcome
from mrmline.errors import AccuracyError, NotExactError
from mrmline.notes import Note
from mrmline.runtime import feedback

# The race of the finalists: their number, the growth of its rounds, and its modelled core seconds.
_FINALISTS, _RUNOFF_GROWTH, _RUNOFF_SECONDS = 5, 3, 9.0
# Modelled core seconds for telling the best design from today's.
_GAIN_SECONDS = 12.0
# Modelled core seconds for telling whether one design meets a requirement.
_BOUND_SECONDS = 0.7
# The same for the best design, whose figures are reported.
_DECIDING_SECONDS = 12.0
# Far from the seeds of the search's own rounds.
_FRESH_ROUNDS = 1000


@dataclass
class SearchResult:
    """What a search found."""

    #: With figures from runs that had no part in the search.
    best: Trial
    strategy: str
    proven: bool = False
    region: Region | None = None
    notes: list[str] = field(default_factory=list)
    #: The spec's own design, on those same runs.
    today: Outcome | None = None
    #: Designs that the search could not tell from the best.
    too_close: list[Design] = field(default_factory=list)


def settled(
    problem: Problem, solution: SearchResult, runs: PairedRuns | None = None, share: float = 1
) -> SearchResult:
    """Say what was proved, and race whole-number designs that are close, from this `share`."""
    tried = [trial.outcome for trial in problem.known.values()]
    if unsolved := [error for error in tried if isinstance(error, NotExactError | AccuracyError)]:
        text = f"{len(unsolved)} designs could not be solved, for example: {unsolved[0]}."
        solution.notes.append(Note("designs-unsolved", text))
    exact = all(result.method == "exact" for result in tried if isinstance(result, Evaluation))
    solution.proven = solution.strategy == "exhaustive" and exact and not unsolved
    if runs and not problem.reals and len(designs := _finalists(problem, solution.best)) > 1:
        solution.best, solution.too_close = runoff(problem, runs, designs, share)
    return solution


def _finalists(problem: Problem, best: Trial) -> list[Design]:
    """The best few designs tried, among those that may yet meet the requirements."""
    by_score: dict[float, Design] = {}
    for trial in sorted(problem.known.values(), key=lambda trial: (trial.score, -trial.slack)):
        promising = problem.objective not in problem.linear or trial.score <= best.score
        if promising and _may_be_feasible(problem, trial):
            by_score.setdefault(trial.score, trial.design)
    return list(dict.fromkeys([best.design, *list(by_score.values())[:_FINALISTS]]))


def runoff(
    problem: Problem, runs: PairedRuns, designs: list[Design], share: float
) -> tuple[Trial, list[Design]]:
    """The best design, and those too close to call. Each has `share` of work in the first round."""

    def best_and_close(some: Sequence[Design], share: float) -> list[Trial]:
        problem.use(runs.plans(share))
        trials = problem.trials(some)
        best = best_of(trials)
        return [best, *(t for t in trials if t is not best and _may_be_better(problem, t, best))]

    def rule(_some: Sequence[Design], _share: float, trials: list[Trial]) -> list[Design]:
        best, *close = trials
        if runs.is_fixed or not any(_may_matter(problem, trial, best) for trial in close):
            return []
        return [trial.design for trial in trials]

    last = race(
        designs,
        share,
        RaceBudget(_RUNOFF_SECONDS, _RUNOFF_GROWTH),
        run=best_and_close,
        cost=lambda some, share: runs.seconds(len(some), share),
        rule=rule,
    )
    best, *close = last.figures
    return best, [trial.design for trial in close]


def _may_be_feasible(problem: Problem, trial: Trial) -> bool:
    return (
        trial.outcome is not None and not problem.judged(trial.design, trial.outcome, -1).violation
    )


def _lead(problem: Problem, best: Trial, trial: Trial) -> float:
    change = ranking.difference(trial.value(problem.objective), best.value(problem.objective))
    return ranking.times(change, problem.sign)


def _may_be_better(problem: Problem, trial: Trial, best: Trial) -> bool:
    if not _may_be_feasible(problem, trial):
        return False
    lead = _lead(problem, best, trial)
    return bool(best.violation) or lead < half_width(lead)


def _may_matter(problem: Problem, trial: Trial, best: Trial) -> bool:
    lead = _lead(problem, best, trial)
    return half_width(lead) - lead > NEGLIGIBLE * abs(best.score)


def confirm(problem: Problem, solution: SearchResult, today: Point, attempt: int) -> None:
    """The search favours lucky runs, so simulated figures come from fresh ones for each attempt."""
    seed = later_seed(today.settings.get("seed", DEFAULT_SEED), attempt * _FRESH_ROUNDS)
    today = replace(today, settings=today.settings | Settings(seed=seed))
    design = solution.best.design
    best = today.at(problem.changes(design))
    result = solution.best.outcome or problem.trial(design).outcome
    assert result is not None
    if isinstance(result, Evaluation) and result.plans:
        feedback.status("Measuring the best design and today's on fresh runs")
        result = outcome(best)
    solution.today = result
    if isinstance(result, Evaluation) and design != problem.today:
        runs, contrasts = PairedRuns(best, result), [Contrast(today, best)]
        share = share_for_bounds(runs) if result.plans and problem.solved_requirements else 1
        measured = measure_differences(runs, contrasts, [problem.objective], _GAIN_SECONDS, share)
        solution.today = measured.effects[0].before
        result = replace(measured.base, notes=result.notes + measured.notes)
    if isinstance(result, Evaluation) and result.plans:
        longer = _decided(problem, PairedRuns(best, result))
        if longer is not result:
            result = replace(longer, notes=result.notes)
            is_today = design == problem.today
            solution.today = result if is_today else outcome(replace(today, plans=result.plans))
    solution.best = problem.judged(design, result, 1)


def _decided(problem: Problem, runs: PairedRuns) -> Evaluation:
    """Runs on while a requirement may be met or missed."""

    def is_open(evaluation: Evaluation) -> bool:
        least, most = (
            problem.judged(problem.today, evaluation, side * DECIDING_HALF_WIDTHS).slack
            for side in (1, -1)
        )
        return least < 0 <= most

    return run_until_decided(runs, is_open, _DECIDING_SECONDS)


def share_for_bounds(runs: PairedRuns) -> float:
    """Every half-width of margin costs objective, so a quick plant gets more than the pilot's."""
    return max(1, runs.share_for(1, _BOUND_SECONDS))
