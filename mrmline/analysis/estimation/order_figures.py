"""From the times at which orders are complete to each order's row and the book's totals.

The half-widths allow for what the runs may have missed: a longer tail, and a rare stop.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property

import numpy as np

from mrmline.analysis.display import typed_date
from mrmline.analysis.estimation import statistics
from mrmline.analysis.estimation.book_runs import BookRuns, due_times, is_late
from mrmline.analysis.estimation.sampling import MOST_MISSED, missed_stops
from mrmline.analysis.results import Estimate, half_width
from mrmline.analysis.rows import OrderRow, OrderTotals
from mrmline.analysis.settings import by_level, dates_of, tidy
from mrmline.line.book import Order
from mrmline.line.plant import Line
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.runtime.arrays import Array

# A figure that pairs with another design's keeps thousands of numbers, so in a larger book only
# the totals do.
_MOST_PAIRED = 200
_LIKELY = (0.05, 0.95)
# Orders whose mean times lie within this factor are taken to miss the same stops.
_LIKE_SPAN = 1.25
# Times that differ by less than this share are the same, but for rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Finishes:
    """The time at which something is complete, in each run.

    `stops` are those that the runs may have missed: a weight in runs, and a length. The figures
    are plain floats if they are `certain`, and keep what pairs them with others if `paired`.
    """

    times: Array
    stops: Sequence[tuple[float, float]] = ()
    certain: bool = False
    paired: bool = True

    @cached_property
    def _ordered(self) -> Array:
        return np.sort(self.times)

    @cached_property
    def _unseen(self) -> tuple[Array, Array]:
        """Times that the runs may have missed, and their weights. First comes the tail's end."""
        if self.certain:
            return self.times[:1], np.zeros(1)
        mean, highest = self.times.mean(), statistics.beyond_extremes(self._ordered)[1]
        weights, times = zip((1.0, highest), *((w, mean + t) for w, t in self.stops), strict=True)
        return np.array(times), np.array(weights)

    @property
    def unseen_times(self) -> Array:
        return self._unseen[0]

    def average(self, values: Array, unseen: Array, least_change: float = 0.0) -> float:
        """The mean of a figure of each run, which would be `unseen` at the `unseen_times`."""
        if self.certain:
            return float(values[0])
        count, mean = len(values), float(values.mean())
        change = max(np.abs(self._unseen[1] * (unseen - mean)).max(), least_change) / count
        width = math.hypot(statistics.student(count) * values.std(ddof=1) / count**0.5, change)
        width *= width > _ROUNDING * abs(mean)
        return Estimate(mean, width, self._left_out(values))

    def _left_out(self, values: Array) -> Array | None:
        if not self.paired:
            return None
        sums, sizes = statistics.grouped(np.column_stack([values, np.ones(len(values))])).T
        return np.asarray((sums.sum() - sums) / (len(values) - sizes))

    @cached_property
    def mean(self) -> float:
        return self.average(self.times, self.unseen_times)

    @property
    def sd(self) -> float:
        offsets = self.times - self.mean
        offsets[np.abs(offsets) <= _ROUNDING * self.mean] = 0.0
        variance = self.average(offsets**2, (self.unseen_times - self.mean) ** 2)
        if not isinstance(variance, Estimate):
            return 0.0
        sd, width = math.sqrt(variance), variance.half_width
        width = max(math.sqrt(variance + width) - sd, sd - math.sqrt(max(variance - width, 0.0)))
        width *= width > _ROUNDING * self.mean
        left_out = None if variance.left_out is None else np.sqrt(np.abs(variance.left_out))
        return Estimate(sd, width, left_out)

    def quantile(self, level: float) -> float:
        if self.certain:
            return float(self.times[0])
        return statistics.sample_quantile(self._ordered, level, self.times if self.paired else None)

    def share(self, hits: Array) -> float:
        """The chance of what happened in the runs for which `hits` is true."""
        share = float(hits.mean())
        if self.certain:
            return share
        return Estimate(share, statistics.share_half_width(share, len(hits)), self._left_out(hits))

    def on_time(self, due: float) -> float:
        hits = ~is_late(self.times, due)
        return self.share(hits) if due > 0 or hits.any() else 0.0

    def tardiness(self, due: float) -> float:
        # Where no run was late, one may yet be, by about as much as the tail is long.
        past = np.where(is_late(self.times, due), self.times - due, 0.0)
        return self.average(past, np.maximum(self.unseen_times - due, 0.0), self.tail)

    @property
    def tail(self) -> float:
        """How far past the latest run the times may plausibly go."""
        return float(self.unseen_times[0] - self._ordered[-1])


def totals_by_run(times: Array, due: Array, weights: Array) -> dict[str, Array]:
    """Each field of `OrderTotals` in each run, from `times[…, order]` and `due_times`."""
    late = is_late(times, due)
    past = np.subtract(times, due, where=late, out=np.zeros(times.shape))
    return {
        "late_orders": np.einsum("...o,o", late, weights),
        "tardiness": past @ weights,
        "makespan": times.max(axis=-1),
        "all_on_time": ~late.any(axis=-1),
    }


def order_totals(line: Line, times: Array) -> OrderTotals:
    """From `times[run, order]`. They pair with those of any design on the same runs."""
    assert line.book is not None
    due = due_times(line.book)
    weights = np.array([order.weight for order in line.book.orders])
    figures = totals_by_run(times, due, weights)
    span, certain = float(figures["makespan"].mean()), line.is_deterministic
    stops = () if certain else missed_stops(line, span, len(times))
    ends = Finishes(figures["makespan"], stops, certain)
    if not np.isfinite(due).any():
        return OrderTotals(late_orders=0.0, tardiness=0.0, makespan=ends.mean, all_on_time=1.0)
    # A missed run is taken to delay every order as it delays the last.
    unseen = totals_by_run(times.mean(axis=0) + (ends.unseen_times - span)[:, None], due, weights)
    heaviest = float(weights[np.isfinite(due)].max())
    none_late = figures["all_on_time"]
    return OrderTotals(
        late_orders=ends.average(
            figures["late_orders"], unseen["late_orders"], MOST_MISSED * heaviest
        ),
        tardiness=ends.average(figures["tardiness"], unseen["tardiness"], ends.tail * heaviest),
        makespan=ends.mean,
        all_on_time=ends.share(none_late) if due.min() > 0 or none_late.any() else 0.0,
    )


def order_finishes(line: Line, times: Array) -> Iterator[Finishes]:
    """For each column of `times[run, order]` in turn. One with nothing left to make is certain."""
    certain, paired = line.is_deterministic, times.shape[1] <= _MOST_PAIRED

    @cache
    def stops(size_class: int) -> list[tuple[float, float]]:
        return missed_stops(line, _LIKE_SPAN**size_class, len(times))

    for column in map(np.ascontiguousarray, times.T):
        if certain or not (span := column.mean()):
            yield Finishes(column[:1], certain=True)
        else:
            yield Finishes(column, stops(round(math.log(span, _LIKE_SPAN))), paired=paired)


def order_rows(
    line: Line,
    calendar: Calendar | None,
    runs: BookRuns,
    confidence: float,
    levels: Sequence[float],
) -> list[OrderRow]:
    """In the sequence of the runs."""
    assert line.book is not None
    started, begins = (_means(line, runs, sums) for sums in (runs.started, runs.began))
    changeovers, rows = _changeovers(line, runs.sequence), []
    calendar = calendar if calendar and calendar.dated else None
    for number, finishes in enumerate(order_finishes(line, runs.times)):
        order, promise = line.book.orders[number], finishes.quantile(confidence)
        quantiles = by_level(finishes.quantile, levels)
        on_time, tardiness, short_by = _against_due(order, finishes, promise)
        rows.append(
            OrderRow(
                order=order.name,
                product=line.products[order.product].name,
                quantity=tidy(order.quantity),
                done=tidy(order.done),
                due=None if order.due is None else tidy(float(order.due)),
                due_date=_due_date(order, calendar),
                on_time=on_time,
                at_risk=bool(short_by),
                promise=promise,
                promise_date=calendar.iso(promise) if calendar else None,
                mean=finishes.mean,
                sd=finishes.sd,
                quantiles=quantiles,
                quantile_dates=dates_of(quantiles, calendar),
                tardiness=tardiness,
                short_by=short_by,
                started=started[number],
                begins=begins[number],
                changeover=changeovers.get(number, 0.0),
                details=dict(order.details),
                release=order.release,
                due_as_typed=typed_date(order.due),
                likely=(finishes.quantile(_LIKELY[0]), finishes.quantile(_LIKELY[1])),
            )
        )
    return [rows[number] for number in runs.sequence]


def _against_due(
    order: Order, finishes: Finishes, promise: float
) -> tuple[float | None, float | None, float | None]:
    """`on_time`, `tardiness` and `short_by`."""
    if order.due is None:
        return None, None, None
    if not order.needed:
        return 1.0, 0.0, 0.0
    short_by = float(promise - order.due) if is_late(np.array(promise), order.due) else 0.0
    if isinstance(promise, Estimate):
        reach = max(promise + half_width(promise) - order.due, 0.0)
        left_out = None if promise.left_out is None else np.maximum(promise.left_out - order.due, 0)
        short_by = Estimate(short_by, min(half_width(promise), reach), left_out)
    return finishes.on_time(order.due), finishes.tardiness(order.due), short_by


def _means(line: Line, runs: BookRuns, sums: Array) -> list[float]:
    """Each order's mean from its sums over groups of runs, whose spread gives the half-width."""
    count, groups = runs.group_sizes.sum(), len(sums)
    means = sums.sum(axis=0) / count
    if line.is_deterministic:
        return list(map(float, means))
    spread = np.square(sums - np.outer(runs.group_sizes, means)).sum(axis=0)
    widths = statistics.student(groups) * np.sqrt(spread * groups / (groups - 1)) / count
    return list(map(Estimate, means, widths * (widths > _ROUNDING * means)))


def _changeovers(line: Line, sequence: Sequence[int]) -> dict[int, float]:
    """For each open order, the longest mean changeover that a unit or the line needs for it."""
    assert line.plan is not None
    plan, longest, time = line.plan, {}, line.plan.changeover_time
    rules = {number: unit.changeover for number, unit in enumerate(line.units) if unit.changeover}
    set_for, line_set_for = dict(plan.set_for), plan.line_set_for
    stocked = {stock.order for stock in plan.stock}
    for number in filter(plan.open_orders.__contains__, sequence):
        product = plan.book.orders[number].product
        units = rules.keys() & plan.routing(product).visits
        times = [time(rules[unit], set_for.get(unit, product), product) for unit in units]
        set_for.update(dict.fromkeys(units, product))
        if number not in stocked:
            times.append(time(plan.book.clearance, line_set_for, product))
            line_set_for = product
        longest[number] = max(times, default=0.0)
    return longest


def _due_date(order: Order, calendar: Calendar | None) -> str | None:
    if order.due is None or calendar is None:
        return None
    if order.due > 0:
        return calendar.iso(order.due)
    # The calendar does not reach back before its start.
    typed = typed_date(order.due)
    if typed is None or isinstance(typed, datetime):
        return typed.isoformat() if typed else None
    return f"{typed}T23:59:59"
