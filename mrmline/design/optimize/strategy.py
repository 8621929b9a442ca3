"""Choosing how to search and how much to simulate.

Few designs are all tried, which proves the optimum. A search whose design fails its final check on
fresh runs goes on, or is repeated with more care.
"""

import math
from dataclasses import replace

import numpy as np

from mrmline.analysis.measures import Evaluation
from mrmline.analysis.method import TOO_SLOW
from mrmline.analysis.settings import Settings
from mrmline.design.optimize import ascent, cheapest, gradients
from mrmline.design.optimize.ascent import at_the_bound, rounded
from mrmline.design.optimize.cheapest import CheapestDesign
from mrmline.design.optimize.confirming import (
    SearchResult,
    confirm,
    runoff,
    settled,
    share_for_bounds,
)
from mrmline.design.optimize.local_search import descend, refine, search
from mrmline.design.optimize.problem import Design, Problem, Trial, best_of
from mrmline.design.optimize.rsm import ResponseSurfaces
from mrmline.design.paired.runs import (
    PILOT_PRECISION,
    PairedRuns,
    scaled,
)
from mrmline.design.points import Point, outcome
from mrmline.errors import InputError
from mrmline.notes import Note
from mrmline.runtime import feedback, limits
from mrmline.runtime.arrays import Array
from mrmline.runtime.text import count_text

# By how many half-widths a requirement must hold, in the first search and in its repeats.
_CAUTIONS = (1.0, 2.5, 6.0)
# The share of the pilot's work that is enough to compare two designs on common random numbers.
_SEARCH_SHARE = 0.35
# Of the work for one design in a search: to find the neighbourhood, and for the finalists.
_ROUGH_SHARE, _RUNOFF_SHARE = 0.12, 3
# Modelled core seconds: of one exact design that is slow, of trying all, and of an exact search.
_SLOW_SECONDS, _EXHAUSTIVE_SECONDS, _SEARCH_SECONDS = 2.0, 40.0, 80.0
# Modelled core seconds for the first round among the designs that a climb proposes.
_FIRST_RUNOFF_SECONDS = 3.0
# About this many designs are tried for each whole number in an exact search.
_DESIGNS_PER_PARAMETER = 40
# Beyond this many numbers, a composite design takes more runs than a climb.
_MOST_SURFACE_FACTORS = 12
# The search for the cheapest design, in modelled core seconds: the least for one design; the most
# for a pass, which tries about as many designs as the square of its numbers; and for its exchanges.
_CHEAPEST_DESIGN_SECONDS, _PASS_SECONDS, _EXCHANGE_SECONDS = 0.1, 50.0, 8.0
# A pass may always try this many designs in exchanges. Final checks are at most this many.
_FEWEST_EXCHANGED, _MOST_CHECKS = 30, 8
# A design that saves less than this share of a confirmed one's cost is not worth another check.
_WORTH_A_CHECK = 1e-3
# With more parameters than this, a climb is quicker than steps in each.
_MOST_STEPPED = 16

# Requirements may yet cut a list that is up to this many times too long.
_PRUNING = 20


def solve(problem: Problem, strategy: str) -> SearchResult:
    """Search, then confirm. Unless fresh runs bear out the requirements, search with more care."""
    today, asked = problem.base, problem.base.settings
    loose = Settings(precision=asked.get("precision") or PILOT_PRECISION)
    problem.base = replace(today, settings=asked | loose)
    is_chosen = strategy != "auto"
    with feedback.task("Trying a first design", share=0.03):
        typical = _typical(problem)
        if strategy == "auto" and _is_small(
            problem, typical, problem.point(typical).method().seconds
        ):
            strategy = "exhaustive"
        too_slow = strategy != "exhaustive" and _is_slow(problem.point(typical), _patience(problem))
        runs = _pilot(problem, typical, too_slow)
    if strategy == "auto":
        strategy = _for_simulation(problem, typical, runs) if runs else "search"
    if strategy != "rsm" and _goes_by_price(problem, strategy, runs):
        if runs:
            return _cheapest_simulated(problem, strategy, runs, today, too_slow)
        solution = settled(problem, SearchResult(_cheapest_exact(problem), strategy))
        confirm(problem, solution, today, 1)
        return solution
    rough = None
    if runs and strategy == "search":
        with feedback.task("Searching on short runs", share=0.45):
            rough = _rough_search(problem, runs)
    for attempt, problem.caution in enumerate(_CAUTIONS, 1):
        with feedback.task("Searching", share=(0.3 if rough else 0.75) / attempt**2):
            solution = _searched(problem, strategy, runs, rough)
        if (
            not is_chosen
            and strategy == "rsm"
            and not (solution.region and solution.region.settled)
        ):
            # The minimum of a surface that does not fit is only a place to go on from.
            strategy, rough = "search", solution.best.design
            solution = _searched(problem, strategy, runs, rough)
        _conclude(problem, solution, too_slow)
        searched = solution.best
        confirm(problem, solution, today, attempt)
        if searched.violation or not solution.best.violation:
            break
        problem.known, problem.leader = {}, None
        if isinstance(rough, tuple):
            rough = searched.design
    return solution


def _goes_by_price(problem: Problem, strategy: str, runs: PairedRuns | None) -> bool:
    """Places alone are all alike, so even exchanges suit them, or a climb if they are many."""
    if not cheapest.applies(problem):
        return False
    if strategy == "exhaustive":
        return runs is not None
    if problem.objective == "total_buffer" and gradients.buffer_indices(problem):
        return runs is not None and not ascent.has_many_parameters(problem)
    return runs is None or len(problem.free) <= _MOST_STEPPED


def _cheapest_exact(problem: Problem) -> Trial:
    """Steps by price and compound moves take turns, since each stalls where the other may not."""
    by_price = CheapestDesign(problem)
    best = by_price.search_from(by_price.start())
    while (moved := refine(problem, best.design)).rank < best.rank:
        best = by_price.search_from(moved)
    return best


def _cheapest_simulated(
    problem: Problem, strategy: str, runs: PairedRuns, today: Point, too_slow: bool
) -> SearchResult:
    """Each final check corrects the search's runs, and the search goes on from the design checked.

    So a rejected design gets the least that it lacks, and one with room to spare is trimmed.
    """
    by_price = CheapestDesign(problem)
    problem.caution, start = 0.0, None

    def searched(share: float) -> Trial:
        problem.use(runs.plans(share))
        if strategy == "exhaustive":
            return exhaustive(problem)
        designs = max(_FEWEST_EXCHANGED, _EXCHANGE_SECONDS / runs.seconds(1, share))
        return by_price.search_from(problem.trial(start) if start else by_price.start(), designs)

    share = max(1, runs.share_for(1, _CHEAPEST_DESIGN_SECONDS))
    if strategy != "exhaustive":
        affordable = runs.share_for(len(problem.free) ** 2, _PASS_SECONDS)
        share = max(min(share, affordable), runs.least_share)
        with feedback.task("Searching on short runs", share=0.25):
            start = searched(max(_ROUGH_SHARE * share, runs.shortest_share)).design
    checked: dict[Design, SearchResult] = {}
    for attempt in range(1, _MOST_CHECKS + 1):
        # Two or three passes are usual, so each is expected to take half as long as the one before.
        with feedback.task("Searching", share=0.22 / 2 ** (attempt - 1)):
            found = searched(share)
        confirmed = problem.confirmed
        to_beat = confirmed.score - _WORTH_A_CHECK * abs(confirmed.score) if confirmed else math.inf
        if found.design in checked or (confirmed and (found.violation or found.score >= to_beat)):
            break
        solution = checked[found.design] = settled(problem, SearchResult(found, strategy))
        _conclude(problem, solution, too_slow)
        with feedback.task("Checking on fresh runs", share=0.15 / 2 ** (attempt - 1)):
            confirm(problem, solution, today, attempt)
        if not problem.simulated:
            break
        if not solution.best.violation:
            problem.confirmed = solution.best
        # Repeated rejections ask for ever more room, so that some design is borne out in the end.
        problem.learn_from(solution.best, 1 if problem.confirmed else max(1, 2 ** (attempt - 3)))
        start = found.design
    return min(checked.values(), key=lambda solution: solution.best.rank)


def _patience(problem: Problem) -> float:
    """The seconds that one exact design may take in a search.

    Whole numbers can give up sooner, since a few exact steps then finish a simulated search.
    """
    if problem.reals or not problem.integers:
        return _SLOW_SECONDS
    return min(_SLOW_SECONDS, _SEARCH_SECONDS / (_DESIGNS_PER_PARAMETER * len(problem.integers)))


def _is_slow(point: Point, seconds: float = _SLOW_SECONDS) -> bool:
    """Whether `auto` would simulate this design only because solving it takes longer than this."""
    return point.method(seconds).reason == TOO_SLOW


def _typical(problem: Problem) -> Design:
    """The largest design that a search is likely to need."""
    designs = problem.diagonal(problem.clipped(problem.today), problem.free)
    if problem.objective not in problem.linear:
        return designs[-1]
    for design in sorted(designs, key=problem.foreseen_score):
        if problem.point(design).method().seconds > _SLOW_SECONDS:
            break
        if not problem.trials([design])[0].violation:
            break
    return design


def _is_small(problem: Problem, typical: Design, seconds_each: float) -> bool:
    designs = admissible(problem) if seconds_each <= _EXHAUSTIVE_SECONDS else None
    if designs is None:
        return False
    if problem.objective in problem.linear and (known := problem.known.get(typical)):
        scores = problem.sign * problem.linear[problem.objective].at(designs)
        designs = designs if known.violation else designs[scores <= known.score]
    return len(designs) * seconds_each <= _EXHAUSTIVE_SECONDS


def _pilot(problem: Problem, typical: Design, too_slow: bool) -> PairedRuns | None:
    """How much to simulate, from the first design that works; None if it is solved exactly."""
    start = problem.clipped(problem.today)
    settings = problem.base.settings | (Settings(method="simulation") if too_slow else Settings())
    others = problem.diagonal(start, problem.free)[::-1]
    for design in dict.fromkeys([typical, start, *others]):
        result = outcome(replace(problem.point(design), settings=settings))
        if isinstance(result, Evaluation):
            problem.lead_with(problem.judged(design, result, 0))
            return PairedRuns(problem.point(design), result) if result.plans else None
    return None


def _for_simulation(problem: Problem, typical: Design, runs: PairedRuns) -> str:
    if _is_small(problem, typical, max(runs.seconds(1, _share(problem)), _share(problem))):
        return "exhaustive"
    smooth = not problem.integers and not problem.requirements
    return "rsm" if smooth and 1 < len(problem.free) <= _MOST_SURFACE_FACTORS else "search"


def _share(problem: Problem) -> float:
    """Comparing designs needs less work than telling whether one meets a bound."""
    return 1 if problem.solved_requirements else _SEARCH_SHARE


def _rough_search(problem: Problem, runs: PairedRuns) -> Design | ascent.Proposals:
    """Short runs find the neighbourhood of the optimum."""
    problem.caution = 0.0
    rough: Design | ascent.Proposals
    if ascent.has_many_parameters(problem):
        rough = ascent.propose(problem, runs)
    else:
        problem.use(scaled(runs.pilot.plans, _ROUGH_SHARE * _share(problem), problem.base.settings))
        rough = search(problem).design
    problem.known = {}
    return rough


def _searched(
    problem: Problem,
    strategy: str,
    runs: PairedRuns | None,
    rough: Design | ascent.Proposals | None,
) -> SearchResult:
    plans = runs.pilot.plans if runs else {}
    for_finalists = _RUNOFF_SHARE * _share(problem)
    if strategy == "rsm":
        best, region = ResponseSurfaces(problem).run(plans)
        return settled(problem, SearchResult(best, strategy, region=region), runs, for_finalists)
    problem.use(scaled(plans, _share(problem), problem.base.settings))
    if runs and isinstance(rough, ascent.Proposals):
        if problem.solved_requirements:
            share = share_for_bounds(runs)
            problem.use(runs.plans(share))
            climbed = at_the_bound(problem, rough.end).design
        else:
            # The pilot of a long line is long, and a part of it tells these few designs apart.
            affordable = runs.share_for(1 + len(rough.others), _FIRST_RUNOFF_SECONDS)
            share = min(_RUNOFF_SHARE * _SEARCH_SHARE, max(affordable, runs.least_share))
            climbed = rounded(problem, rough.end.position)
        designs = list(dict.fromkeys([climbed, *rough.others]))
        best, close = runoff(problem, runs, designs, share)
        return SearchResult(best, strategy, too_close=close)
    if strategy == "exhaustive":
        best = exhaustive(problem)
    else:
        best = refine(problem, rough) if isinstance(rough, tuple) else search(problem)
    return settled(problem, SearchResult(best, strategy), runs, for_finalists)


def _conclude(problem: Problem, solution: SearchResult, too_slow: bool) -> None:
    """A search that simulated only to save time ends with exact steps, if those are quick."""
    if not too_slow:
        return
    if not problem.reals and not _is_slow(problem.point(solution.best.design)):
        problem.use({})
        solution.best = problem.trial(solution.best.design)
        if cheapest.applies(problem) and not gradients.buffer_indices(problem):
            solution.best = CheapestDesign(problem).search_from(solution.best, _FEWEST_EXCHANGED)
        else:
            solution.best = descend(problem, solution.best, problem.integers)
        solution.too_close = []
    text = "The search simulated its designs, because solving each exactly would be slow"
    solution.notes.append(Note("search-simulated", f"{text} (--method exact insists)."))


def admissible(problem: Problem) -> Array | None:
    """The whole-number designs within the linear requirements; None if too many, or not whole."""
    if problem.reals:
        return None
    designs = np.zeros((1, 0))
    lows, highs = (np.array(problem.along(share), float) for share in (0, 1))
    for column, parameter in enumerate(problem.parameters):
        if len(designs) * (parameter.width + 1) > _PRUNING * limits.GRID_POINTS:
            return None
        values = parameter.low + np.arange(int(parameter.width) + 1)
        designs = np.column_stack(
            [np.repeat(designs, len(values), axis=0), np.tile(values, len(designs))]
        )
        # A beginning is dropped if no ending can save it. Weights are never negative.
        for requirement in (r for r in problem.requirements if r.measure in problem.linear):
            ending = (highs if requirement.at_least else lows)[column + 1 :]
            totals = problem.linear[requirement.measure].completed(designs, ending)
            designs = designs[requirement.slack(totals) >= 0]
    return designs if len(designs) <= limits.GRID_POINTS else None


def exhaustive(problem: Problem) -> Trial:
    """The best of all designs, or the nearest if none meets the requirements."""
    designs = admissible(problem)
    if designs is None:
        if real := [problem.parameters[index].path for index in problem.reals]:
            raise InputError(
                f"exhaustive needs whole numbers, and {real[0]} is real; use --strategy search"
            )
        size = math.prod(int(p.width) + 1 for p in problem.parameters)
        raise InputError(
            f"{count_text(size)} designs are more than the limit of {limits.GRID_POINTS:,} for "
            "exhaustive; narrow the ranges, or use --strategy search"
        )
    if not len(designs):
        return best_of(problem.trials([problem.along(0), problem.along(1)], beyond_budget=True))
    if problem.objective not in problem.linear:
        return best_of(problem.trials([problem.clipped(design) for design in designs]))
    # Where the objective is known beforehand, the first feasible level is the best.
    scores = problem.sign * problem.linear[problem.objective].at(designs)
    for level in np.unique(scores):
        best = best_of(
            problem.trials([problem.clipped(design) for design in designs[scores == level]])
        )
        if not best.violation:
            return best
    return best_of(problem.known.values())
