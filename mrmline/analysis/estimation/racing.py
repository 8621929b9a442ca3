"""The one race: rounds of ever longer runs, for the candidates that a rule still holds open.

A race knows nothing of plants. Its caller says how to run candidates, what that costs, and who must
run again. `select_best` is the race with the usual rule, for any candidates that can be run on
common random numbers.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from mrmline.analysis.estimation import statistics
from mrmline.analysis.results import Estimate
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array

Candidate = TypeVar("Candidate")
Figures = TypeVar("Figures")

# Half-widths by which a lead is clear, or a figure is on one side of a bound. Each look is another
# chance to be misled, so one would not do. Chance gives this margin once in 600 looks, and
# `select_best` then names a winner among equals less than one time in twenty.
DECIDING_HALF_WIDTHS = 1.5
# The first round of `select_best`: enough for a half-width, and one pass of the recursion on parts.
FIRST_RUNS = 16
# Its runs double. A last round that adds less than a quarter would settle little.
_GROWTH, _LEAST_GROWTH = 2, 1.25


@dataclass(frozen=True)
class RaceBudget:
    """How the rounds grow, and what gives way when the next one is too dear."""

    #: Modelled core seconds for all rounds. The first is run whatever it takes.
    seconds: float
    #: The work for each candidate in one round, over that in the round before.
    growth: float
    #: If given, the least hopeful candidates are dropped to pay for a round, down to this number.
    fewest: int | None = None
    #: If given, a round is shortened to what is left, down to this growth.
    least_growth: float | None = None
    #: If given, a shortened round's work is a multiple of this.
    multiple: int | None = None
    #: Whether a round that would leave too little for another takes all that is left. That suits
    #: rounds which are not pooled, where only the last one counts.
    spends_all: bool = False


@dataclass(frozen=True)
class RaceRound(Generic[Figures]):
    """The work that each candidate had, and what that gave."""

    work: float
    figures: Figures


def race(
    candidates: Sequence[Candidate],
    work: float,
    budget: RaceBudget,
    *,
    run: Callable[[Sequence[Candidate], float], Figures],
    cost: Callable[[Sequence[Candidate], float], float],
    rule: Callable[[Sequence[Candidate], float, Figures], Sequence[Candidate]],
) -> RaceRound[Figures]:
    """Run rounds until the rule leaves no candidate open, or the budget allows no more.

    Parameters
    ----------
    candidates, work
        The first round. Work is for each candidate, in a unit of the caller's choice.
    run
        The figures of some candidates with this work. It may pool them with earlier rounds'.
    cost
        The modelled core seconds that `run` would take next, which must be linear in the work.
    rule
        From a round and its figures, those who should run again, the most hopeful first.
    """
    left = budget.seconds
    while True:
        seconds = cost(candidates, work)
        left -= seconds
        # Most races end long before their budget does, so one more round is foreseen.
        foreseen = seconds + min(budget.growth * seconds, max(left, 0))
        with feedback.task("Comparing"), feedback.task("Round", foreseen and seconds / foreseen):
            figures = run(candidates, work)
        still_open = rule(candidates, work, figures)
        following = _next_round(still_open, work, left, budget, cost) if still_open else None
        if following is None:
            return RaceRound(work, figures)
        candidates, work = following


def _next_round(
    candidates: Sequence[Candidate],
    last_work: float,
    seconds: float,
    budget: RaceBudget,
    cost: Callable[[Sequence[Candidate], float], float],
) -> tuple[Sequence[Candidate], float] | None:
    """The most candidates, and then the most work, that fit in `seconds`."""
    work = budget.growth * last_work
    while budget.fewest and len(candidates) > budget.fewest and cost(candidates, work) > seconds:
        candidates = candidates[:-1]
    full, fixed = cost(candidates, work), cost(candidates, 0)
    kept = cost(candidates, work * (budget.least_growth or 1)) if budget.spends_all else 0.0
    if full + kept <= seconds:
        return candidates, work
    if budget.least_growth is None or seconds <= fixed:
        return None
    work *= (seconds - fixed) / (full - fixed)
    if budget.multiple:
        work -= work % budget.multiple
    return (candidates, work) if work >= budget.least_growth * last_work else None


@dataclass(frozen=True)
class Selection(Generic[Candidate]):
    """The `leader`, its mean `merit`, and the `rivals` too close to call, the nearest first.

    The leader was chosen for these very runs, so a merit to report needs fresh ones.
    """

    leader: Candidate
    merit: Estimate
    rivals: list[Candidate]


def select_best(
    candidates: Sequence[Candidate],
    sample: Callable[[Sequence[Candidate], int, int], Array],
    run_seconds: Callable[[Sequence[Candidate]], float],
    seconds: float,
    *,
    group: Callable[[Candidate], Hashable] = id,
    multiple: int = 1,
) -> Selection[Candidate]:
    """The candidate of the highest mean merit, by sequential elimination (Kim and Nelson, 2001).

    After each round, those clearly behind the leader drop out, and the others' runs are doubled.

    Parameters
    ----------
    sample
        From some candidates, a first run and a count, their merits as `[candidate, run]`. A run
        of one number must have the same random numbers for every candidate.
    run_seconds, seconds
        Modelled core seconds: for one run of some candidates, and for the whole race.
    group
        Candidates of one group need not be told apart, and only its best is named.
    multiple
        The number of runs that the simulator makes at once.
    """
    merits, done = {index: np.zeros(0) for index in range(len(candidates))}, 0

    def cost(indices: Sequence[int], runs: float) -> float:
        return (runs - done) * run_seconds([candidates[index] for index in indices])

    def run(indices: Sequence[int], runs: float) -> list[int]:
        nonlocal done
        new = sample([candidates[index] for index in indices], done, int(runs) - done)
        for index, row in zip(indices, new, strict=True):
            merits[index] = np.append(merits[index], row)
        done = int(runs)
        return [indices[row] for row in _near_the_lead(np.array([merits[i] for i in indices]))]

    def rule(_indices: Sequence[int], _runs: float, close: list[int]) -> list[int]:
        has_rivals = len({group(candidates[index]) for index in close}) > 1
        # Where no difference varies from run to run, more runs would change nothing.
        varies = any(np.ptp(merits[index] - merits[close[0]]) for index in close)
        return close if has_rivals and varies else []

    budget = RaceBudget(seconds, _GROWTH, least_growth=_LEAST_GROWTH, multiple=multiple)
    close = race(list(merits), FIRST_RUNS, budget, run=run, cost=cost, rule=rule).figures
    best_of_group: dict[Hashable, Candidate] = {}
    for index in close:
        best_of_group.setdefault(group(candidates[index]), candidates[index])
    leader, *rivals = best_of_group.values()
    return Selection(leader, statistics.jackknife(merits[close[0]][:, None])[0], rivals)


def _near_the_lead(merits: Array) -> list[int]:
    """The rows of `[candidate, run]` that are not clearly behind the best, which comes first."""
    leads = statistics.jackknife((merits[merits.mean(axis=1).argmax()] - merits).T)
    close = [
        row for row, lead in enumerate(leads) if lead <= DECIDING_HALF_WIDTHS * lead.half_width
    ]
    return sorted(close, key=lambda row: leads[row])
