"""Runs of an order book: when each order is complete, in as many runs as its chances need."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrmline.analysis.estimation import engines, sampling, statistics
from mrmline.analysis.estimation.long_runs import (
    ASKED_SECONDS,
    DEFAULT_SECONDS,
    HOPELESS_SECONDS,
    refuse_dead_ends,
)
from mrmline.analysis.results import Simulation
from mrmline.analysis.settings import DEFAULT_PRECISION, DEFAULT_SEED, Settings
from mrmline.errors import ModelError
from mrmline.line.book import Book
from mrmline.line.plant import Line
from mrmline.notes import Note
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import reserve
from mrmline.simulation.request import RunRequest

# The half-width of every chance by default, and the runs that give it even to a chance of a half.
_CHANCE_HALF_WIDTH, RUNS_FOR_ANY_CHANCE = 0.02, 2_500
# The most times that are kept unasked (200 MB): enough for every chance of 10,000 orders.
_MOST_TIMES = 25_000_000
# A further attempt overshoots what seems needed by this much, so that it is the last.
_MARGIN = 1.15
# An order that is complete this share of its due time later is on time, but for rounding.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class BookRuns:
    """Runs of one sequence. Orders go by their listed numbers, whatever the `sequence`."""

    sequence: tuple[int, ...]
    #: `[run, order]`: the working time at which the order is complete.
    times: Array
    #: `[group, order]`: the parts started and the time of the first, summed over a group of runs.
    started: Array
    began: Array
    #: The runs in each group.
    group_sizes: Array

    def joined(self, more: "BookRuns") -> "BookRuns":
        """With further runs of the same sequence."""
        return BookRuns(
            self.sequence,
            np.concatenate([self.times, more.times]),
            np.concatenate([self.started, more.started]),
            np.concatenate([self.began, more.began]),
            np.concatenate([self.group_sizes, more.group_sizes]),
        )


class BookSample(NamedTuple):
    runs: BookRuns
    simulation: Simulation
    notes: list[str]


def book_runs(
    line: Line, seed: int, count: int, first: int = 0, sequence: Sequence[int] | None = None
) -> BookRuns:
    """Runs `first` to `first + count − 1`, which share their random numbers with any other design.

    Where nothing is left to chance, one run stands for all.
    """
    request = _request(line, seed, 1 if line.is_deterministic else count, first, sequence)
    # The runs in groups, their copy in one array, and what is worked out from that.
    reserve(40.0 * request.count * len(request.marks), "keeping this many replications")
    groups = engines.grouped_runs(engines.simulator_for(line), request)
    times = np.concatenate([paths.values for paths in groups])
    if not np.isfinite(times).all():
        raise ModelError("an order may never be complete: in some runs output stopped for good")
    return BookRuns(
        request.sequence or tuple(range(len(request.marks))),
        np.broadcast_to(times, (count, len(request.marks))),
        np.array([paths.observed["started"] for paths in groups]),
        np.array([paths.observed["began"] for paths in groups]),
        np.array([len(paths.values) for paths in groups]),
    )


def run_seconds(line: Line) -> float:
    """The modelled core seconds of one run of the book."""
    return engines.run_seconds(engines.simulator_for(line), _request(line))


def _request(
    line: Line, seed: int = 0, count: int = 1, first: int = 0, sequence: Sequence[int] | None = None
) -> RunRequest:
    assert line.book is not None
    return RunRequest(
        seed=seed,
        first=first,
        count=count,
        marks=np.arange(len(line.book.orders), dtype=float),
        dated=True,
        by_order=True,
        sequence=None if sequence is None else tuple(sequence),
    )


def due_times(book: Book) -> Array:
    """Infinite for an order that cannot be late: it has no due date, or nothing left to make."""
    return np.array(
        [order.due if order.due is not None and order.needed else np.inf for order in book.orders]
    )


def is_late(times: Array, due: Array | float) -> Array:
    return np.asarray(times > due + _ROUNDING * np.abs(due))


def sample_book(
    line: Line,
    settings: Settings,
    levels: Sequence[float] = (),
    sequence: Sequence[int] | None = None,
    seconds: float = DEFAULT_SECONDS,
) -> BookSample:
    """Unless `settings` fix their number, the runs suffice for every chance and for the precision.

    By default the precision holds for the makespan. If it is asked for, it holds for every order,
    and a rough one is enough for the chances too.
    Otherwise the runs end after these modelled core `seconds`.
    The first of the `levels` is bounded at any reasonable cost, and the others if that is cheap.
    """
    assert line.book is not None
    refuse_dead_ends(line, "an order may never be complete")
    seed, fixed = settings.get("seed", DEFAULT_SEED), settings.get("replications")
    if line.is_deterministic:
        return BookSample(book_runs(line, seed, fixed or 1, 0, sequence), Simulation(seed, 1), [])
    cost, due, asked = run_seconds(line), due_times(line.book), settings.get("precision")
    precision, for_chance = asked or DEFAULT_PRECISION, max(_CHANCE_HALF_WIDTH, asked or 0.0)
    most = int(min((ASKED_SECONDS if asked else seconds) / cost, _MOST_TIMES / len(due)))
    count = fixed or _first_count(cost, most, levels)
    ways = [] if fixed else ["lower --confidence"]
    ways += [f"insist with --replications {count}"] if count * cost <= HOPELESS_SECONDS else []
    ways.append("list fewer orders")
    require_affordable("simulating this book", count, cost, bool(fixed), ways)
    runs = book_runs(line, seed, count, 0, sequence)
    while True:
        widest = _widest_chance(runs.times, due)
        factor = _shortfall(runs.times if asked else runs.times.max(axis=1)[:, None], precision)
        if fixed or count >= most or (widest <= for_chance and factor <= 1):
            break
        needed = _MARGIN * count * (widest / for_chance) ** 2
        wanted = max(min(needed, RUNS_FOR_ANY_CHANCE), _MARGIN * count * factor)
        more = min(math.ceil(wanted), most) - count
        runs, count = runs.joined(book_runs(line, seed, more, count, sequence)), count + more
    unmet = statistics.unmet(factor, precision, settings)
    unbounded = [level for level in sorted(levels) if count < statistics.runs_for_quantile(level)]
    notes = [*unmet, *sampling.too_few_for(unbounded, count)]
    if widest > for_chance and not fixed:
        text = (
            f"The book is large, so some chances are good to ± {100 * widest:.1f} points only; "
            f"--replications {RUNS_FOR_ANY_CHANCE} gives ± {100 * _CHANCE_HALF_WIDTH:.0f}."
        )
        notes.append(Note("rough-chances", text))
    return BookSample(runs, Simulation(seed, count, precision_met=not unmet), notes)


def _first_count(cost: float, most: int, levels: Sequence[float]) -> int:
    bounding = [statistics.runs_for_quantile(level) for level in levels]
    cheap = min(int(sampling.FIRST_SECONDS / cost), sampling.USUAL_RUNS, most)
    return max(
        sampling.FEWEST_RUNS, cheap, *bounding[:1], *(runs for runs in bounding if runs <= most)
    )


def require_affordable(job: str, runs: int, cost: float, insisted: bool, ways: list[str]) -> None:
    """Refuse at once what would take far longer than was asked for, with the `ways` to less."""
    seconds = runs * cost
    work = f"{runs:,} runs, or about {sampling.work_text(seconds)}"
    if seconds > (HOPELESS_SECONDS if insisted else ASKED_SECONDS):
        ways = ["ask for fewer --replications", *ways] if insisted else ways
        raise ModelError(f"{job} would take {work}; {', or '.join(ways)}")
    if seconds > DEFAULT_SECONDS:
        feedback.notice(f"This takes {work}.")


def _widest_chance(times: Array, due: Array) -> float:
    """The largest half-width, of an order's chance or of the chance that none is late."""
    late = is_late(times, due)
    chances = np.append(late.mean(axis=0), late.any(axis=1).mean())
    return statistics.share_half_width(chances[np.abs(chances - 0.5).argmin()], len(times))


def _shortfall(times: Array, precision: float) -> float:
    """By what factor the runs must grow for the mean of each column to meet the precision."""
    spread = max((column.std() / column.mean() for column in times.T if column.any()), default=0)
    return float((statistics.student(len(times)) * spread / precision) ** 2 / (len(times) - 1))
