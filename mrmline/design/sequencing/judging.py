"""What makes one sequence better than another, and paired runs of the plant that tell which is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import ndtr

from mrmline.analysis.estimation import engines, racing, statistics
from mrmline.analysis.estimation.book_runs import due_times, is_late
from mrmline.analysis.estimation.order_figures import totals_by_run
from mrmline.analysis.results import Estimate
from mrmline.analysis.rows import OrderRow
from mrmline.design.paired.ranking import is_clear
from mrmline.design.sequencing.rearranging import OrderSequence
from mrmline.errors import JamError
from mrmline.line.book_plan import BookPlan
from mrmline.line.plant import Line
from mrmline.runtime import executors
from mrmline.runtime.arrays import Array
from mrmline.simulation.events import runs
from mrmline.simulation.events.tables import build_world
from mrmline.simulation.request import RunRequest

Goal: TypeAlias = Literal["late_orders", "tardiness", "makespan"]
GOALS: tuple[Goal, ...] = ("late_orders", "tardiness", "makespan")
# A figure that only breaks ties counts for this share of the one before it, at a usual size.
_TIE_SHARE = 1e-3

# Figures that differ by less than this share are the same, but for rounding.
ROUNDING = 1e-9
# Chances are shown in whole percent, so a smaller drop could not be seen.
_LEAST_DROP = 0.01

# Modelled core seconds of one order's passage through one station, beyond its parts' own.
_LOT_SECONDS = 1.2e-7

#: The search uses the runs from this number on, so all earlier ones had no part in its choice.
FIRST_SEARCH_RUN = 2**40
#: The most times that are held at once (8 MB), and so the most orders of all sequences in hand.
MOST_TIMES = 1_000_000
# A loss that a planner would not miss: at most these shares of the gain, and of what is left.
_SLIGHT_OF_GAIN, _SLIGHT_OF_BEST = 0.01, 0.03
# More runs than any stage takes.
_STAGE_RUNS = 2**20
# Each round of a sieve keeps one in this many, and gives them this many times the runs.
_SIEVE_GROWTH = 4
# The runs in a sieve's first round, at least; and in its last, at most.
_FEWEST_SIEVE_RUNS, _MOST_SIEVE_RUNS = 2, 512
# In a few runs, a rarely late order may never be late, and the ties' figures would then decide.
# So a race counts the mean of up to this many runs as one, as long as that leaves it three rounds.
_MOST_POOLED, _RACE_GROWTH = 16, 4
# Beyond this many runs, a race would only tell apart gains too small to matter.
_MOST_RACE_RUNS = 4_096
# A jammed run ends after this many times the book's length, so that every price is a number.
_JAM_SPANS = 1e12


@dataclass(frozen=True, eq=False)
class Objective:
    """Ties go to the goals that follow in `GOALS`. Times are `[…, order]`, by listed number."""

    plan: BookPlan
    goal: Goal

    @cached_property
    def due(self) -> Array:
        return due_times(self.plan.book)

    @cached_property
    def weights(self) -> Array:
        return np.array([order.weight for order in self.plan.book.orders])

    def figures(self, times: Array) -> Array:
        """`[…, goal]`: the goal itself, then those that break its ties."""
        totals = totals_by_run(times, self.due, self.weights)
        return np.stack([totals[goal] for goal in GOALS[GOALS.index(self.goal) :]], axis=-1)

    @cached_property
    def scales(self) -> Array:
        """What each of the `figures` counts for in a price."""
        # A typical weight, for the whole length of the book, is worth a late order of that weight.
        span, weight = self.plan.span or 1.0, float(self.weights.mean()) or 1.0
        usual = np.array([weight, weight * span, span])[GOALS.index(self.goal) :]
        return np.asarray(usual[0] / usual * _TIE_SHARE ** np.arange(len(usual)))

    def prices(self, times: Array) -> Array:
        """One figure for each run, which is the goal's but for a trace of the others."""
        return np.asarray(self.figures(times) @ self.scales)


def paired_gain(listed: Array, new: Array) -> float:
    """By how much a figure is lower on the same runs. A single run is certain."""
    differences = np.where(np.isclose(listed, new, ROUNDING, 0), 0.0, listed - new)
    mean, count = float(differences.mean()), len(differences)
    if abs(mean) <= ROUNDING * np.abs(differences).mean():
        mean = 0.0
    if count == 1 or not differences.any():
        return mean
    return Estimate(mean, statistics.student(count) * differences.std(ddof=1) / count**0.5)


def paired_gains(plan: BookPlan, listed: Array, new: Array) -> dict[Goal, float]:
    """In every goal, from the times `[run, order]` of the two sequences."""
    before, after = map(Objective(plan, GOALS[0]).figures, (listed, new))
    return {
        goal: paired_gain(before[:, index], after[:, index]) for index, goal in enumerate(GOALS)
    }


def deciding_goal(gained: dict[Goal, float], goal: Goal) -> Goal:
    """The goal itself or, where that ties exactly, the next that does not."""
    return next((later for later in GOALS[GOALS.index(goal) :] if gained[later]), goal)


def loses(before: OrderRow, after: OrderRow, listed: Array, new: Array) -> bool:
    """Whether an order, with these times in each run, is worse off.

    Its chance drops, or it is at risk and clearly further past its date. One without a due date
    loses if it clearly ends later.
    """
    if after.due is None or before.on_time is None or after.on_time is None:
        return is_clear(paired_gain(new, listed))
    if before.on_time - after.on_time >= _LEAST_DROP or after.at_risk > before.at_risk:
        return True
    past = [np.where(is_late(times, after.due), times - after.due, 0.0) for times in (new, listed)]
    return after.at_risk and is_clear(paired_gain(*past))


class SequenceRuns:
    """The machines start set as for the listed sequence. One run costs `run_seconds`."""

    def __init__(self, line: Line, seed: int) -> None:
        assert line.plan
        self.line, self.world = line, build_world(line)
        marks = np.arange(len(line.plan.book.orders))
        self.request = RunRequest(seed=seed, marks=marks, by_order=True, dated=True)
        lots = _LOT_SECONDS * len(line.plan.open_orders) * len(line.stations)
        self.run_seconds = engines.run_seconds(engines.simulator_for(line), self.request) + lots

    def times(self, sequences: Array, first: int, count: int, label: str) -> Array:
        """Completion times `[sequence, run, order]`, by listed number. Infinite after a jam."""
        each = max(1, int(engines.TASK_SECONDS / self.run_seconds))
        runs_each = min(each, count)
        rows_each = max(1, min(each // count, -(-len(sequences) // engines.FEWEST_TASKS)))
        blocks = [
            (slice(row, row + rows_each), slice(run, min(run + runs_each, count)))
            for row in range(0, len(sequences), rows_each)
            for run in range(0, count, runs_each)
        ]
        tasks = [
            runs.Runs(
                self.line,
                self.world,
                replace(self.request, first=first + span.start, count=span.stop - span.start),
                sequences=sequences[rows],
            )
            for rows, span in blocks
        ]
        times = np.zeros((len(sequences), count, len(self.request.marks)))
        for index, done in executors.unordered(_completions, tasks, label, compiled=True):
            times[blocks[index]] = done
        return times


def _completions(task: runs.Runs) -> Array:
    """`[sequence, run, order]`"""
    assert task.sequences is not None
    shape = (len(task.sequences), task.request.count, len(task.request.marks))
    try:
        return runs.run(task).values.reshape(shape)
    except JamError:
        if len(task.sequences) == 1:
            return np.full(shape, np.inf)
    singles = (replace(task, sequences=one[None]) for one in task.sequences)
    return np.concatenate([_completions(single) for single in singles])


@dataclass
class Effort:
    """Modelled core seconds: for the whole search, and those `spent`, whose share is reported."""

    seconds: float
    report: Callable[[float], None] = lambda share: None
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.seconds - self.spent

    def spend(self, seconds: float) -> None:
        self.spent += seconds
        self.report(min(self.spent / self.seconds, 1.0))


class Judge:
    """Each question gets runs of its own. A sequence that has once jammed is never chosen."""

    def __init__(self, runs: SequenceRuns, objective: Objective, effort: Effort) -> None:
        self.runs, self.objective, self.effort = runs, objective, effort
        self.has_chance = not runs.line.is_deterministic
        self.listed = tuple(range(len(objective.due)))
        self.jammed: set[OrderSequence] = set()
        self.next_run = FIRST_SEARCH_RUN

    def fresh_runs(self) -> int:
        """The first of runs that no earlier stage has seen."""
        self.next_run += _STAGE_RUNS
        return self.next_run

    def times(self, sequences: Array, first: int, count: int) -> Array:
        """`[sequence, run, order]`"""
        times = self.runs.times(sequences, first, count, "Trying sequences")
        self.effort.spend(len(sequences) * count * self.runs.run_seconds)
        jams = np.isinf(times).any(axis=(1, 2))
        self.jammed.update(map(tuple, sequences[jams].tolist()))
        times[jams] = _JAM_SPANS * self.objective.plan.span
        return times

    def flowing(self, sequences: Sequence[OrderSequence]) -> list[OrderSequence]:
        """Those not known to jam, each once."""
        return [one for one in dict.fromkeys(sequences) if one not in self.jammed]

    def unbeaten(self, sequences: Array) -> Array:
        """Those with the best figures, where nothing is left to chance."""
        figures = self.objective.figures(self.times(sequences, 0, 1)[:, 0])
        kept = np.ones(len(sequences), bool)
        for column in figures.T:
            kept &= column <= column[kept].min() * (1 + ROUNDING)
        return np.asarray(sequences[kept])

    def sieve_capacity(self, seconds: float, kept: int) -> int:
        """How many newcomers `sieve` can take in this time."""
        runs = seconds / self.runs.run_seconds
        if not self.has_chance:
            return int(runs) - kept
        return int(runs / _FEWEST_SIEVE_RUNS / _sieve_rounds(runs / _SIEVE_GROWTH, kept)) - kept

    def sieve(
        self,
        holders: Sequence[OrderSequence],
        newcomers: Sequence[OrderSequence],
        kept: int,
        seconds: float,
        variance_rate: float,
    ) -> list[OrderSequence]:
        """The `kept` most hopeful, the best first, by successive halving.

        The `holders` stay to the last round. A completion time's variance is about that time
        times the `variance_rate`.
        """
        entered, first, holding = [*holders, *newcomers], self.fresh_runs(), set(holders)
        rounds = _sieve_rounds(len(newcomers), kept) if self.has_chance else 1
        growth = _SIEVE_GROWTH ** (rounds - 1)
        # The holders' runs grow with the others', though their number does not fall.
        weight = rounds * len(newcomers) + len(holders) * growth * _SIEVE_GROWTH / 3
        runs = min(seconds / self.runs.run_seconds / weight, _MOST_SIEVE_RUNS / growth)
        runs = max(int(runs), 1) if self.has_chance else 1

        def ranked(sequences: Sequence[OrderSequence], count: float) -> list[OrderSequence]:
            # A kernel estimate's usual width, which shrinks as the runs grow.
            rate = variance_rate * count ** (-2 / 3) * self.has_chance
            prices = self._prices(sequences, first, int(count), lambda t: self._blurred(t, rate))
            return [sequences[index] for index in np.argsort(prices.mean(axis=1), kind="stable")]

        def go_on(_: object, count: float, ranking: list[OrderSequence]) -> list[OrderSequence]:
            others = [one for one in ranking if one not in holding]
            hopeful = others[: math.ceil(len(others) / _SIEVE_GROWTH)]
            return [*holders, *hopeful] if count < runs * growth else []

        budget = racing.RaceBudget(math.inf, _SIEVE_GROWTH)
        last = racing.race(entered, runs, budget, run=ranked, cost=lambda *_: 0.0, rule=go_on)
        return self.flowing(last.figures)[:kept]

    def _blurred(self, times: Array, rate: float) -> Array:
        """Prices in which a near miss counts in part, so that a few runs tell more."""
        prices, due = self.objective.prices(times), self.objective.due
        if self.objective.goal != "late_orders" or not rate:
            return prices
        chances = ndtr((times - due) / np.sqrt(rate * np.maximum(times, np.finfo(float).eps)))
        return np.asarray(prices + (chances - is_late(times, due)) @ self.objective.weights)

    def race_capacity(self, seconds: float, runs: int) -> int:
        """How many sequences can have this many runs in a race, if there is chance in them."""
        return int(seconds / self.runs.run_seconds / (runs if self.has_chance else 1))

    def race(
        self,
        sequences: Sequence[OrderSequence],
        seconds: float,
        guess: Callable[[Sequence[OrderSequence]], Array],
    ) -> list[OrderSequence]:
        """The best, and then those that are too close to call. The listed sequence runs too.

        `guess` gives prices that may be biased, but have no noise.
        """
        entered = self.flowing([*sequences, self.listed])
        if len(entered) < 2:
            return entered
        if not self.has_chance:
            return self.flowing(list(map(tuple, self.unbeaten(np.array(entered)).tolist())))
        each = min(seconds / len(entered) / self.runs.run_seconds, _MOST_RACE_RUNS)
        pooled = int(np.clip(each / racing.FIRST_RUNS / _RACE_GROWTH, 1, _MOST_POOLED))
        first, seen = self.fresh_runs(), {one: np.zeros(0) for one in entered}

        def merits(running: Sequence[OrderSequence], done: int, count: int) -> Array:
            runs = first + done * pooled, count * pooled
            prices = self._prices(running, *runs, self.objective.prices)
            prices = prices.reshape(len(running), count, pooled).mean(axis=2)
            for one, row in zip(running, prices, strict=True):
                seen[one] = np.append(seen[one], row)
            return np.asarray(-prices)

        cost = pooled * self.runs.run_seconds
        seconds = each * len(entered) * self.runs.run_seconds
        best = racing.select_best(entered, merits, lambda running: len(running) * cost, seconds)
        if best.leader in self.jammed:
            return self.flowing(entered)

        close = self.flowing([best.leader, *best.rivals])
        # The leader owes some of its lead to luck. Within each half-width, the guess knows better.
        guessed, led = guess(close), seen[best.leader]
        measured = statistics.jackknife(np.transpose([seen[one] - led for one in close]))
        losses = np.array(
            [
                np.clip(loss, seen_loss - seen_loss.half_width, seen_loss + seen_loss.half_width)
                for loss, seen_loss in zip(guessed - guessed[0], measured, strict=True)
            ]
        )
        # A short race calls little, so it must not trade much of the gain for fewer moves.
        listed = led if self.listed in self.jammed else seen[self.listed]
        gain = float(np.mean(listed - led[: len(listed)]))
        limit = losses.min() + slight_loss(float(led.mean()), gain)
        return [close[row] for row in np.argsort(losses, kind="stable") if losses[row] <= limit]

    def _prices(
        self,
        sequences: Sequence[OrderSequence],
        first: int,
        count: int,
        price: Callable[[Array], Array],
    ) -> Array:
        """`[sequence, run]`"""
        table = np.array(sequences)
        step = max(MOST_TIMES // table.size, 1)
        parts = [
            price(self.times(table, first + done, min(step, count - done)))
            for done in range(0, count, step)
        ]
        return np.concatenate(parts, axis=1)


def slight_loss(best: float, gain: float) -> float:
    """How much of the best price may be given up to move fewer orders, if the loss is not clear."""
    return max(min(_SLIGHT_OF_GAIN * gain, _SLIGHT_OF_BEST * best), ROUNDING * best)


def _sieve_rounds(newcomers: float, kept: int) -> int:
    return 1 + max(math.ceil(math.log(max(newcomers, 1) / kept, _SIEVE_GROWTH)), 0)
