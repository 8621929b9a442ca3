"""The race between the places that a new order could take in a book.

Runs are paired with the book as it stands. An order is harmed if it is delayed and its chance of
being on time ends up, or was already, below the confidence. Each of the two is shown, ruled out, or
too close to call.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mrmline.analysis.estimation import racing, statistics
from mrmline.analysis.estimation.book_runs import (
    RUNS_FOR_ANY_CHANCE,
    due_times,
    is_late,
    require_affordable,
)
from mrmline.analysis.estimation.long_runs import ASKED_SECONDS, DEFAULT_SECONDS
from mrmline.analysis.estimation.order_figures import Finishes
from mrmline.analysis.estimation.racing import DECIDING_HALF_WIDTHS
from mrmline.analysis.estimation.sampling import missed_stops
from mrmline.analysis.results import Estimate, half_width
from mrmline.analysis.settings import DEFAULT_PRECISION, DEFAULT_SEED, Settings
from mrmline.design.sequencing.judging import ROUNDING, SequenceRuns
from mrmline.errors import ModelError
from mrmline.line.book_plan import BookPlan
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import reserve

# Noise makes an order earlier as often as later. So many delays in a row are chance once in 512.
_ONE_SIDED_RUNS = 9
# Noise never shows that a delay is exactly 0. With no sign of one, it is enough to bound it by
# these shares of the order's own sd, and of the new order's work, which a real delay is close to.
_SHARE_OF_SD, _SHARE_OF_WORK = 0.1, 0.5
# A mean delay below this share of both is none, such as one run in thousands whose scrap is made
# good behind the new order. It moves a chance by less than half a point.
_TRIFLING_SHARE = 0.01

# Modelled core seconds: of a usual quote, and of the first round where runs are cheap.
_USUAL_SECONDS, _CHEAP_SECONDS = 24.0, 4.0
# Beyond this many, runs add too little.
_MOST_RUNS = 40_000
# Places in a later round. Those that are left out have their turn once these are settled.
_MOST_CONTENDERS = 5
# Completion times that are held at once (32 MB).
_MOST_TIMES = 4_000_000
# Places times orders. Each such pair keeps its sums, and may be a harm to report.
_MOST_PAIRS = 1_200_000


class Standing:
    """The book without the new order: `times[run, order]`, and what follows from them."""

    def __init__(self, times: Array, due: Array) -> None:
        self.times, self.due = times, due
        self.on_time, self.sd = 1 - is_late(times, due).mean(axis=0), times.std(axis=0)


@dataclass(frozen=True)
class HarmRule:
    """`work` is the new order's time at its busiest station. Runs that are `certain` are alike."""

    confidence: float
    work: float
    certain: bool


class Harms(NamedTuple):
    """For each order: whether a harm is shown, more likely than not, or not ruled out."""

    clear: Array
    likely: Array
    possible: Array

    @property
    def too_close(self) -> Array:
        return np.asarray(self.possible & ~self.clear)

    @property
    def counted(self) -> Array:
        """To be safe, a place is harmless only if every harm is ruled out."""
        return self.likely if self.likely.any() else self.possible


class TriedPlace:
    """The runs so far with the new order at `position`: its own times, and sums for the others."""

    def __init__(self, position: int, orders: int) -> None:
        self.position, self.times = position, np.zeros(0)
        self.delays, self.squared_delays, self.later, self.earlier = np.zeros((4, orders))
        self.late, self.lost, self.saved = np.zeros((3, orders))

    @property
    def runs(self) -> int:
        return len(self.times)

    def add(self, times: Array, standing: Standing) -> None:
        """The next runs as `[run, order]`, in which the new order has the last number."""
        before, after = standing.times[self.runs : self.runs + len(times)], times[:, :-1]
        delays = np.where(np.abs(after - before) > ROUNDING * before, after - before, 0.0)
        was_late, late = is_late(before, standing.due), is_late(after, standing.due)
        self.times = np.append(self.times, times[:, -1])
        self.delays += delays.sum(axis=0)
        self.squared_delays += np.square(delays).sum(axis=0)
        self.later += (delays > 0).sum(axis=0)
        self.earlier += (delays < 0).sum(axis=0)
        self.late += late.sum(axis=0)
        self.lost += (late & ~was_late).sum(axis=0)
        self.saved += (was_late & ~late).sum(axis=0)

    def delay(self, order: int) -> float:
        """The mean."""
        if self.runs == 1:
            return float(self.delays[order])
        mean, width = self._mean(self.delays[order], self.squared_delays[order])
        return Estimate(float(mean), float(width))

    def _mean(self, sums: Array, squares: Array) -> tuple[Array, Array]:
        """With its half-width."""
        mean = sums / self.runs
        variance = np.maximum(squares / self.runs - mean**2, 0.0) / (self.runs - 1)
        return mean, statistics.student(self.runs) * np.sqrt(variance)

    def harms(self, standing: Standing, rule: HarmRule, half_widths: float = 1.0) -> Harms:
        """A chance is on one side of the confidence if it is these `half_widths` from it."""
        on_time, can_be_late = 1 - self.late / self.runs, np.isfinite(standing.due)
        below = np.minimum(on_time, standing.on_time) < rule.confidence
        if rule.certain:
            harmed = below & (self.delays > 0)
            return Harms(harmed, harmed, harmed)
        clearly_below, maybe_below = np.zeros((2, len(on_time)), bool)
        for chance, runs in ((on_time, self.runs), (standing.on_time, len(standing.times))):
            spread = math.sqrt(rule.confidence * (1 - rule.confidence) / runs)
            margin = half_widths * statistics.student(runs) * spread
            clearly_below |= chance < rule.confidence - margin
            maybe_below |= chance < rule.confidence + margin
        delayed = self._delayed(standing, rule)
        return Harms(
            delayed.clear & clearly_below,
            delayed.likely & below,
            delayed.possible & maybe_below & can_be_late,
        )

    def _delayed(self, standing: Standing, rule: HarmRule) -> Harms:
        """An order ahead of the new one is seldom delayed, so there it takes a sign of a delay."""
        delay, width = self._mean(self.delays, self.squared_delays)
        loss, loss_width = self._mean(self.lost - self.saved, self.lost + self.saved)
        never_earlier = np.where(self.earlier, 0, self.later)
        matters = delay > _TRIFLING_SHARE * np.minimum(standing.sd, rule.work)
        is_shown = (delay > DECIDING_HALF_WIDTHS * width) | (never_earlier >= _ONE_SIDED_RUNS)
        clear = (matters & is_shown) | (loss > DECIDING_HALF_WIDTHS * loss_width)
        likely = clear | (matters & ((delay > width) | (never_earlier > 0)))
        negligible = np.minimum(_SHARE_OF_SD * standing.sd, _SHARE_OF_WORK * rule.work)
        behind = np.arange(len(delay)) >= self.position
        return Harms(clear, likely, likely | (behind & (delay + width > negligible)))


def open_positions(plan: BookPlan) -> range:
    """Those behind every order that is `fixed` or has stock in the line."""
    held = [number for number, order in enumerate(plan.book.orders) if order.fixed]
    held += [stock.order for stock in plan.stock]
    return range(max(held, default=-1) + 1, len(plan.book.orders) + 1)


class PlaceRace:
    """`extended` is the `listed` line with the new order last, so both start set alike."""

    def __init__(self, listed: Line, extended: Line, confidence: float, settings: Settings) -> None:
        assert listed.plan
        assert extended.plan
        self.line, self.settings, self.confidence = extended, settings, confidence
        self.seed, self.orders = settings.get("seed", DEFAULT_SEED), len(listed.plan.book.orders)
        work = float((extended.plan.work - listed.plan.work).max())
        self.rule = HarmRule(confidence, work, extended.is_deterministic)
        self.without, self.with_order = (SequenceRuns(one, self.seed) for one in (listed, extended))
        self.due, self.positions = due_times(listed.plan.book), open_positions(listed.plan)
        self.bounding_runs = statistics.runs_for_quantile(confidence)
        self.first_runs = self._first_runs()
        self._require_affordable()
        self.places = [TriedPlace(position, self.orders) for position in self.positions]
        self._run_standing(self.first_runs, np.zeros((0, self.orders)))

    def run(self) -> None:
        """Every place has the first round. Further runs go to those that could be recommended."""
        if self.rule.certain or self.settings.get("replications"):
            self._run(self.places, self.first_runs)
            return
        # However long the first round, it leaves enough to bound the contenders' dates.
        least = self._cost(self.places, self.first_runs)
        if self.first_runs < self.bounding_runs:
            least += 2 * (_MOST_CONTENDERS + 1) * self.bounding_runs * self.with_order.run_seconds
        usual = ASKED_SECONDS if self.settings.get("precision") else _USUAL_SECONDS
        racing.race(
            self.places,
            self.first_runs,
            racing.RaceBudget(max(usual, 1.25 * least), 2, fewest=2, least_growth=1.25),
            run=self._run,
            cost=self._cost,
            rule=lambda _places, runs, _figures: self._contenders(runs),
        )
        while (best := self.best()).runs < self.bounding_runs:
            self._run([best], self.bounding_runs)

    def harms(self, place: TriedPlace) -> Harms:
        """A place that looks harmless could be recommended, so it takes the wider margin."""
        harms = place.harms(self.standing, self.rule)
        if harms.likely.any():
            return harms
        return place.harms(self.standing, self.rule, racing.DECIDING_HALF_WIDTHS)

    def harmed(self, place: TriedPlace, best: TriedPlace) -> list[int]:
        """A mere doubt counts only where it keeps the place from being recommended."""
        harms = self.harms(place)
        is_best_harmless = not self.harms(best).counted.any()
        is_beaten = is_best_harmless and self._promise(place) > self._promise(best)
        return np.flatnonzero(harms.likely if is_beaten else harms.counted).tolist()

    def finishes(self, place: TriedPlace) -> Finishes:
        if self.rule.certain:
            return Finishes(place.times, certain=True)
        stops = missed_stops(self.line, float(place.times.mean()), place.runs)
        return Finishes(place.times, stops, paired=False)

    def best(self) -> TriedPlace:
        """The harmless place with the earliest date, and of equals the last; else the mildest."""
        damages = [self._damage(place) for place in self.places]
        least = min(damages)
        mildest = [place for place, one in zip(self.places, damages, strict=True) if one == least]
        promises = np.array([self._promise(place) for place in mildest])
        return mildest[int(np.flatnonzero(promises <= promises.min() * (1 + ROUNDING))[-1])]

    def shortfall(self, place: TriedPlace) -> float:
        """By what factor its runs must grow for its mean to meet the precision."""
        precision = self.settings.get("precision") or DEFAULT_PRECISION
        return statistics.shortfall([self.finishes(place).mean], precision)

    def _damage(self, place: TriedPlace) -> tuple[int, float]:
        """How many orders it harms, and their mean delays in all."""
        harmed = self.harms(place).counted
        return int(harmed.sum()), float(place.delays[harmed].sum() / place.runs)

    def _promise(self, place: TriedPlace) -> float:
        return Finishes(place.times, (), self.rule.certain, False).quantile(self.confidence)

    def _first_runs(self) -> int:
        """Enough to bound every place's date, unless the book is too long for that."""
        if self.rule.certain:
            return 1
        each = (len(self.positions) + 1) * self.with_order.run_seconds
        bounding = self.bounding_runs
        needed = bounding if bounding * each <= DEFAULT_SECONDS else racing.FIRST_RUNS
        cheap = int(min(_CHEAP_SECONDS / each, _MOST_RUNS, _MOST_TIMES / self.orders))
        return self.settings.get("replications") or max(needed, cheap)

    def _require_affordable(self) -> None:
        insisted = bool(self.settings.get("replications"))
        runs = (len(self.positions) + 1) * self.first_runs
        runs += 0 if insisted or self.rule.certain else 2 * self.bounding_runs
        last = self.orders - 1
        fewer_places = (
            f"try only the places behind an order, as with --set orders.{last}.fixed=true"
            if len(self.positions) > 1
            else "list fewer orders"
        )
        if len(self.positions) * self.orders > _MOST_PAIRS:
            raise ModelError(
                f"{len(self.positions):,} places are too many to try in a book of {self.orders:,} "
                f"orders; {fewer_places}"
            )
        ways = ["lower --confidence"] if self.bounding_runs > runs / 4 else []
        job, cost = "trying every place for the order", self.with_order.run_seconds
        require_affordable(job, runs, cost, insisted, [*ways, fewer_places])

    def _contenders(self, runs: float) -> list[TriedPlace]:
        """The best place, then those that may yet beat it; none once all is settled."""
        best = self.best()
        promise, is_harmful = self._promise(best), self.harms(best).counted.any()
        harms = {
            place: place.harms(self.standing, self.rule, racing.DECIDING_HALF_WIDTHS)
            for place in self.places
        }

        def may_win(place: TriedPlace) -> bool:
            if place is best or harms[place].clear.any():
                return False
            if is_harmful:
                return True
            own = self._promise(place)
            if not math.isfinite(reach := half_width(own) + half_width(promise)):
                return bool(place.times.mean() < best.times.mean())
            is_tied = np.array_equal(place.times[: best.runs], best.times[: place.runs])
            return own - promise <= reach and not is_tied

        rivals = sorted(
            filter(may_win, self.places),
            key=lambda place: (harms[place].likely.sum(), place.times.mean()),
        )
        is_rough = best.runs < RUNS_FOR_ANY_CHANCE or self.shortfall(best) > 1
        is_open = rivals or is_rough or harms[best].too_close.any()
        is_asked = self.settings.get("precision") and self.shortfall(best) > 1
        if not is_open or (runs >= _MOST_RUNS and not is_asked):
            return []
        return [best, *rivals][:_MOST_CONTENDERS]

    def _cost(self, places: Sequence[TriedPlace], runs: float) -> float:
        done = [len(self.standing.times), *(place.runs for place in places)]
        return sum(runs - count for count in done) * self.with_order.run_seconds

    def _run_standing(self, runs: int, so_far: Array) -> None:
        reserve(40.0 * runs * self.orders, "keeping this many replications")
        listed, done = np.arange(self.orders)[None], len(so_far)
        [more] = self.without.times(listed, done, runs - done, "Running the book as it stands")
        if not np.isfinite(more).all():
            raise ModelError("an order may never be complete: in some runs output stopped for good")
        self.standing = Standing(np.concatenate([so_far, more]), self.due)

    def _run(self, places: Sequence[TriedPlace], work: float) -> None:
        """Bring these places, and the book as it stands, up to this many runs."""
        runs = int(work)
        if runs > len(self.standing.times):
            self._run_standing(runs, self.standing.times)
        behind = sorted((place for place in places if place.runs < runs), key=lambda p: p.runs)
        for done, alike in [(n, list(group)) for n, group in groupby(behind, lambda p: p.runs)]:
            at_once = max(_MOST_TIMES // ((runs - done) * self.orders), 1)
            for first in range(0, len(alike), at_once):
                self._run_together(alike[first : first + at_once], done, runs - done)

    def _run_together(self, places: list[TriedPlace], first: int, count: int) -> None:
        listed = np.arange(self.orders)
        sequences = np.array([np.insert(listed, place.position, self.orders) for place in places])
        all_times = self.with_order.times(sequences, first, count, "Trying places")
        for place, times in zip(places, all_times, strict=True):
            if not np.isfinite(times).all():
                raise ModelError(
                    f"with the new order at position {place.position} the line can stop for good; "
                    "list it there, and `mrmline orders` says why"
                )
            place.add(times, self.standing)
