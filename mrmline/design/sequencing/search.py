"""The search for the best sequence: a surrogate proposes, and paired runs of the plant decide.

A small book with no chance in it is solved by trying every sequence.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrmline.design.sequencing.judging import (
    MOST_TIMES,
    Effort,
    Goal,
    Judge,
    Objective,
    SequenceRuns,
    slight_loss,
)
from mrmline.design.sequencing.rearranging import (
    OrderSequence,
    Rearrangements,
    fewest_moves,
    moved_orders,
)
from mrmline.design.sequencing.surrogate import BookSurrogate, Cooling
from mrmline.line.plant import Line
from mrmline.runtime import executors, feedback
from mrmline.runtime.arrays import Array

# Modelled core seconds: for a book of up to 30 orders, for each further one, and the most.
_USUAL_SECONDS, _SECONDS_AN_ORDER, _MOST_SECONDS = 16.0, 0.6, 150.0
# A proof is worth this many times the wait. None is affordable beyond this many orders.
_PROOF_PATIENCE, _MOST_PROVEN = 2.0, 12
# The shares of the time. What these stages do not need goes to varying the best on the plant.
_FIT_SHARE, _ANNEALING_SHARE, _RACE_SHARE, _PUT_BACK_SHARE = 0.1, 0.5, 0.12, 0.1
# Each round fits the surrogate again, to the sequences that the round before proposed.
_ROUNDS, _COOLINGS = 2, 4
# More moves than this, times the square of the free orders, find nothing new.
_ENOUGH_MOVES = 5_000
# Runs for a fit: enough for a variance, and more than would still change the factors.
_FEWEST_FIT_RUNS, _MOST_FIT_RUNS = 8, 1_000
# The first fit sees the listed sequence, and this many of those by rules.
_FITTED_RULES = 2
# A generation draws this many variations of the best few, and runs at most this many of them.
_PARENTS, _DRAWN, _MOST_NEWCOMERS = 6, 1_200, 400
# The generations that the time must be enough for, and how many in a row may bring nothing.
_GENERATIONS_WITH_CHANCE, _GENERATIONS_WITHOUT = 4, 16
# Modelled core seconds to draw a variation: in itself, and for each order.
_DRAW_SECONDS, _DRAW_ORDER_SECONDS = 1.2e-5, 1.5e-7
# In a race, each sequence should have this many runs; but there are always this many sequences.
_RACE_RUNS, _FEWEST_RACED = 256, 3
# The part of the command's time that the search takes. Fresh runs then confirm its gain.
_SEARCH_SHARE = 0.7


@dataclass(frozen=True)
class SequenceChoice:
    """It is `proven` if no other is better. The gain must be measured on other runs."""

    sequence: OrderSequence
    proven: bool = False
    interrupted: bool = False


def best_sequence(
    line: Line, goal: Goal, seed: int, seconds: float | None = None
) -> SequenceChoice:
    """Search for these modelled core seconds, by default more for a longer book.

    After Ctrl-C it returns the best so far. If all that it tries jam, it returns the listed one.
    """
    ways = Rearrangements(line)
    if len(ways.free) < 2:
        return SequenceChoice(ways.listed, proven=True)
    longer = _SECONDS_AN_ORDER * max(len(ways.free) - 30, 0)
    seconds = seconds or min(_USUAL_SECONDS + longer, _MOST_SECONDS)
    search = _Search(ways, goal, seed, Effort(seconds))
    try:
        with feedback.task("Searching sequences", _SEARCH_SHARE) as search.effort.report:
            proven = search.solve()
    except KeyboardInterrupt:
        return SequenceChoice(search.leader, interrupted=True)
    return SequenceChoice(search.leader, proven)


class _Search:
    """The `leader` is at all times the best so far."""

    def __init__(self, ways: Rearrangements, goal: Goal, seed: int, effort: Effort) -> None:
        line = ways.line
        assert line.plan
        self.ways, self.seed, self.effort, self.leader = ways, seed, effort, ways.listed
        self.runs, objective = SequenceRuns(line, seed), Objective(line.plan, goal)
        self.judge = Judge(self.runs, objective, effort)
        self.surrogate = BookSurrogate.of(line, self.runs.world, objective)
        self.open = np.array(list(line.plan.open_orders), int)
        self.most_in_hand = max(MOST_TIMES // len(ways.listed), _PARENTS)

    def solve(self) -> bool:
        """Returns whether the `leader` is proven best."""
        free, seconds = len(self.ways.free), self.effort.seconds
        if not self.judge.has_chance and free <= _MOST_PROVEN:
            needed = math.factorial(free) * self.runs.run_seconds
            if needed <= _PROOF_PATIENCE * seconds:
                self.effort.seconds = needed
                self._try_all()
                return True
        proposals = self._propose()
        varied = self._vary(proposals, (_RACE_SHARE + _PUT_BACK_SHARE) * seconds)
        # The surrogate's own favourite runs again, since the few runs of a sieve may wrong it.
        finalists = self.judge.flowing([*varied[:1], *proposals[:1], *varied, *proposals])
        room = max(self.judge.race_capacity(_RACE_SHARE * seconds, _RACE_RUNS), _FEWEST_RACED)
        close = self.judge.race(finalists[:room], _RACE_SHARE * seconds, self._prices)
        self._lead_with(fewest_moves(close) if close else self.ways.listed)
        if close:
            self._put_back(close[0], _PUT_BACK_SHARE * seconds)
        return False

    def _lead_with(self, sequence: OrderSequence) -> None:
        self.leader = sequence
        feedback.status(f"The best sequence so far moves {len(moved_orders(sequence))} orders")

    def _try_all(self) -> None:
        for block in self.ways.every_one(self.most_in_hand):
            best = self.judge.unbeaten(np.concatenate([[self.leader], block]))
            # Millions may tie. Each step back in the numbers takes a move, which rules most out.
            steps_back = (np.diff(best) < 0).sum(axis=1)
            enough = len(moved_orders(tuple(best[0].tolist())))
            self._lead_with(fewest_moves(list(map(tuple, best[steps_back <= enough].tolist()))))

    def _propose(self) -> list[OrderSequence]:
        """Sequences by rules and by annealing, the best by the surrogate first."""
        ruled = self._ranked(self.ways.by_rules(self.judge.objective.due))
        proposals, newest = [self.ways.listed, *ruled], [self.ways.listed, *ruled[:_FITTED_RULES]]
        unfitted, evidence = self.surrogate, []
        for number in range(_ROUNDS):
            evidence.append(self._measure(list(dict.fromkeys(newest))))
            sequences, means, variances = map(np.concatenate, zip(*evidence, strict=True))
            if len(sequences):
                self.surrogate = unfitted.fitted(sequences, means, variances)
            self._lead_with(self._ranked(self.judge.flowing(proposals) or proposals)[0])
            newest = self._anneal(number)
            proposals += newest
        proposals = self._ranked(self.judge.flowing(proposals) or [self.ways.listed])
        self._lead_with(proposals[0])
        return proposals

    def _measure(self, sequences: list[OrderSequence]) -> tuple[Array, Array, Array]:
        """Those that do not jam, with the means and variances of their open orders' times."""
        seconds = _FIT_SHARE * self.effort.seconds / _ROUNDS
        affordable = min(seconds / self.runs.run_seconds, self.most_in_hand) / len(sequences)
        count = int(np.clip(affordable, _FEWEST_FIT_RUNS, _MOST_FIT_RUNS))
        count = count if self.judge.has_chance else 1
        times = self.judge.times(np.array(sequences), self.judge.fresh_runs(), count)
        flowing = [one not in self.judge.jammed for one in sequences]
        times = times[flowing][..., self.open]
        return self._of_open_orders(sequences)[flowing], times.mean(axis=1), times.var(axis=1)

    def _anneal(self, number: int) -> list[OrderSequence]:
        start = self._of_open_orders([self.leader])[0]
        free, surrogate = np.searchsorted(self.open, self.ways.free), self.surrogate
        seconds = _ANNEALING_SHARE * self.effort.seconds / _ROUNDS / _COOLINGS
        moves = int(min(seconds / surrogate.pass_seconds, _ENOUGH_MOVES * len(free) ** 2)) + 1
        heat = surrogate.temperature(start, free, self.seed)
        seeds = np.random.default_rng([self.seed, number]).integers(2**31, size=_COOLINGS).tolist()
        # A hot start forgets the leader, and a cool one refines it. Which pays depends on the book.
        tasks = [
            Cooling(surrogate, start, free, seed, moves, heat / 2**index)
            for index, seed in enumerate(seeds)
        ]
        found = {}
        for index, best in executors.unordered(Cooling.run, tasks, "Annealing", compiled=True):
            found[index] = self.ways.filled(self.open[best[free]].tolist())
            self.leader = self._ranked([self.leader, found[index]])[0]
            self.effort.spend(moves * surrogate.pass_seconds)
        return [found[index] for index in sorted(found)]

    def _vary(self, proposals: list[OrderSequence], reserved: float) -> list[OrderSequence]:
        """Let the plant choose among variations of the best, for what the surrogate cannot see."""
        generator, parents = np.random.default_rng([self.seed, _ROUNDS]), proposals[:_PARENTS]
        patience = _GENERATIONS_WITH_CHANCE if self.judge.has_chance else _GENERATIONS_WITHOUT
        seconds, fruitless = (self.effort.left - reserved) / patience, 0
        count = min(self.judge.sieve_capacity(seconds, _PARENTS), _MOST_NEWCOMERS)
        drawn = min(_DRAWN, self.most_in_hand, count * _DRAWN // _PARENTS)
        while count > 0 and fruitless < patience and self.effort.left - reserved > seconds / 2:
            children = self.judge.flowing(self.ways.varied(parents, drawn, generator))
            self.effort.spend(drawn * (_DRAW_SECONDS + _DRAW_ORDER_SECONDS * len(self.leader)))
            # Half are the surrogate's choice, and half are as they came, in case it is wrong.
            hopeful = self._ranked(children)[: (count + 1) // 2]
            newcomers = list(dict.fromkeys([*hopeful, *children]))[:count]
            rate = self.surrogate.variance_rate
            parents = self.judge.sieve(parents, newcomers, _PARENTS, seconds, rate) or parents
            fruitless = 0 if parents[0] in newcomers else fruitless + 1
            self._lead_with(parents[0])
        return parents

    def _put_back(self, best: OrderSequence, seconds: float) -> None:
        """Return moved orders to their places, while that is too close to the best to call."""
        end = self.effort.spent + seconds
        while self.leader != self.ways.listed and (left := end - self.effort.spent) > seconds / 4:
            singles = self._ranked(self.ways.put_back(self.leader, self.most_in_hand))
            several = self._returns(best, left / 4)
            room = max(self.judge.race_capacity(left / 2, _RACE_RUNS), _FEWEST_RACED)
            # The furthest first, and then ever nearer ones.
            steps = [several[len(several) // 2**n - 1] for n in range(len(several).bit_length())]
            entered = list(dict.fromkeys([best, *steps, *singles]))[:room]
            before, close = self.leader, self.judge.race(entered, left / 2, self._prices)
            self._lead_with(fewest_moves([before, *close]))
            if self.leader == before:
                return

    def _returns(self, best: OrderSequence, seconds: float) -> list[OrderSequence]:
        """The leader with one more order back each time, while the surrogate sees little loss."""
        lowest, listed = self._prices([best, self.ways.listed])
        limit, end = lowest + slight_loss(lowest, listed - lowest), self.effort.spent + seconds
        chain = [self.leader]
        while self.effort.spent < end and (
            nearer := self.ways.put_back(chain[-1], self.most_in_hand)
        ):
            prices = self._prices(nearer)
            self.effort.spend(len(nearer) * _DRAW_ORDER_SECONDS * len(best))
            if prices.min() > limit:
                break
            chain.append(nearer[prices.argmin()])
        return chain[1:]

    def _of_open_orders(self, sequences: Sequence[OrderSequence]) -> Array:
        """As the surrogate takes them."""
        table = np.array(sequences, int).reshape(-1, len(self.leader))
        return np.asarray(np.searchsorted(self.open, table[:, self.open]))

    def _prices(self, sequences: Sequence[OrderSequence]) -> Array:
        """By the surrogate."""
        self.effort.spend(len(sequences) * self.surrogate.pass_seconds)
        return self.surrogate.price(self._of_open_orders(sequences))[0]

    def _ranked(self, sequences: Sequence[OrderSequence]) -> list[OrderSequence]:
        """By the surrogate, the best first."""
        return [sequences[index] for index in np.argsort(self._prices(sequences), kind="stable")]
