"""Nights and weekends: finding them, and leaving them out of the stops that span them.

A closure is a part of the day or week in which almost no stop begins. It is tested by the log of
the likelihood ratio between one rate of stops throughout and a lower rate within it, less the log
of the number of places at which it could begin. Times are in seconds since 1970.
"""

import math
from dataclasses import dataclass

import numpy as np

from mrmline.line.timekeeping.timetable import DAY
from mrmline.logs.records import Coverage, Records
from mrmline.logs.states import RowState
from mrmline.runtime.arrays import Array
from mrmline.tables.zones import WallClock

HOUR = 3600.0
# 1970 began on a Thursday.
_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")
# A quiet period must be less likely than this by chance; at night or on a Sunday, than that.
_BY_CHANCE, _BY_CHANCE_IF_USUAL = 1e-4, 0.02
# Overtime may hold this share of all stops, at this share of the mean rate.
_OVERTIME_SHARE, _OVERTIME_RATE = 0.05, 0.15
# Allowing for overtime is one more choice, which costs this much of the log likelihood ratio.
_OVERTIME_PENALTY = 3.0

# The edges of a closure are known only roughly, from the starts next to it. So a stop spans one if
# it covers this share of it, and otherwise only finishes the day's work.
_SPANNING_SHARE = 0.5
# If the log shows work in more than this share of the closures, they are only quiet hours.
_WORKED_SHARE = 0.25
# One outage in 200 both begins and ends within this share of a working day from a night.
_EDGE_OF_DAY = 0.1
# Gaps are measured in blocks, so that a huge log needs no more memory for it.
_BLOCK = 65_536


@dataclass(frozen=True)
class Closure:
    """Time off that comes back each `period`, lasts `length` and is over at `opens`.

    `overtime_stops` begin within it all the same.
    """

    period: float
    opens: float = 0.0
    length: float = 0.0
    overtime_stops: int = 0

    def open_time(self, moments: Array) -> Array:
        """A clock that stands still during the closure."""
        periods, within = np.divmod(moments - self.opens, self.period)
        worked = self.period - self.length
        return np.asarray(periods * worked + np.minimum(within, worked))

    def is_deep_within(self, moments: Array) -> Array:
        """Which moments lie in the middle half of the closure."""
        until_open = (self.opens - moments) % self.period
        return np.asarray(np.abs(until_open - self.length / 2) <= self.length / 4)

    def sentence(self, begins: str, ends: str, what: str) -> str:
        count = self.overtime_stops
        few = f"Only {count:,} of the stops begin" if count else "No stop begins"
        return f"{few} between {begins} and {ends}, so {what} taken as unlogged, not as up time."


@dataclass(frozen=True)
class TimeOff:
    """The night, and the weekend on the clock that leaves out nights. Either may have no length."""

    night: Closure
    weekend: Closure
    clock: WallClock
    assumptions: list[str]

    @property
    def shortest(self) -> float:
        return min(self.night.length or math.inf, self.weekend.length or math.inf)

    @property
    def shortest_period(self) -> float:
        return DAY if self.night.length else 7 * DAY

    def open_time(self, moments: Array) -> Array:
        """A clock that stands still at night and at weekends."""
        return self.weekend.open_time(self.night.open_time(self.clock.local(moments)))

    def open_between(self, begins: Array, ends: Array) -> Array:
        """The time outside nights and weekends."""
        lengths = ends - begins
        for first in range(0, len(lengths), _BLOCK):
            block = slice(first, first + _BLOCK)
            is_open = self.open_time(ends[block]) - self.open_time(begins[block])
            is_closed = self.clock.local(ends[block]) - self.clock.local(begins[block]) - is_open
            lengths[block] = np.round(np.where(is_closed > 1e-3, is_open, lengths[block]), 4)
        return np.asarray(lengths)

    def closed_between(self, begins: Array, ends: Array) -> Array:
        return np.asarray(ends - begins - self.open_between(begins, ends))


@dataclass(frozen=True, eq=False)
class SpannedClosures:
    """The nights and weekends within stops and idle rows, and the `rows` that span them."""

    rows: Array
    begins: Array
    ends: Array
    time_off: TimeOff

    def until(self, moments: Array) -> Array:
        """How much of the time before each moment is time off within these rows."""
        open_time = self.time_off.open_time
        opened = Coverage.of_intervals(open_time(self.begins), open_time(self.ends))
        covered = Coverage.of_intervals(self.begins, self.ends).until(moments)
        return np.asarray(covered - opened.until(open_time(moments)))

    def perhaps_over_holidays(self, starts: Array) -> Array:
        """The rows that last from an evening, through days with none of `starts`, to a morning."""
        night, clock, open_time = self.time_off.night, self.time_off.clock, self.time_off.open_time
        if not night.length:
            return self.rows[:0]
        day = DAY - night.length
        begins, ends = (night.open_time(clock.local(at)) for at in (self.begins, self.ends))
        edges = np.round(-begins, 3) % day + np.round(ends, 3) % day
        whole_days = open_time(self.ends) - open_time(self.begins) - edges
        starts, margin = np.sort(starts), _EDGE_OF_DAY * day
        earlier, by_end = np.searchsorted(starts, [self.begins + margin, self.ends - margin])
        return np.asarray(
            self.rows[(edges < margin) & (whole_days > day / 2) & (earlier == by_end)]
        )


def find_time_off(records: Records, clock: WallClock) -> TimeOff | None:
    """The nights and weekends that the starts show; None if there are no two starts."""
    if records.starts is None:
        return None
    halts = ~records.is_running
    starts = unplanned = clock.local(np.unique(records.starts[halts]))
    if len(starts) < 2:
        return None
    # Work is often planned for weekends, so only the other starts tell those.
    if records.planned.any():
        others = np.unique(records.starts[halts & ~records.planned])
        unplanned = clock.local(others) if len(others) > 1 else starts
    said = []
    night = _closure(starts, DAY, shortest=2 * HOUR, usual=3 * HOUR)
    if night.length:
        hours = _hour_text(night.opens - night.length), _hour_text(night.opens)
        said.append(night.sentence(*hours, "nights are"))
    day = DAY - night.length
    weekend = _closure(night.open_time(unplanned), 7 * day, shortest=0.7 * day, usual=3.5 * day)
    if weekend.length:
        closes = weekend.opens - weekend.length - 1e-3  # the evening before, not the next morning
        edges = (divmod(edge, day) for edge in (closes, weekend.opens))
        moments = (days * DAY + within + night.opens for days, within in edges)
        begins, ends = (f"{_WEEKDAYS[int(at // DAY) % 7]} {_hour_text(at)}" for at in moments)
        said.append(weekend.sentence(begins, ends, "weekends are"))
    return TimeOff(night, weekend, clock, said)


def _comes_within(closure: Closure, moments: Array) -> bool:
    """Whether the log runs on after the closure, and does not merely end before it."""
    return bool(np.ptp(moments) - np.ptp(closure.open_time(moments)) > closure.length / 2)


def _closure(moments: Array, period: float, shortest: float, usual: float) -> Closure:
    """The part of the period in which so few stops begin that chance cannot explain it.

    A few may, as overtime. Less proof is asked of a long one that holds the `usual` moment.
    """
    phases, count = np.sort(moments % period), len(moments)
    twice = np.append(phases, phases + period)
    # Stops at fixed hours leave equal gaps, none of which is time off.
    steps = np.diff(twice[: count + 1])
    shortest = max(shortest, 2.5 * float(np.median(steps[steps > 1e-3])))
    best, best_evidence = Closure(period), 0.0
    most = int(_OVERTIME_SHARE * count)
    for overtime in sorted({0, *np.geomspace(1, most + 1, 40).astype(int) - 1}):
        widths = twice[overtime + 1 : overtime + 1 + count] - phases
        at = int(widths.argmax())
        share, outside = float(widths[at]) / period, count - 1 - overtime
        if widths[at] < shortest or share >= 1 or overtime > _OVERTIME_RATE * count * share:
            continue
        opens = twice[at + overtime + 1] % period
        closure = Closure(period, opens, float(widths[at]), int(overtime))
        evidence = outside * math.log(outside / (count - 1) / (1 - share)) - math.log(count)
        if overtime:
            evidence += overtime * math.log(overtime / (count - 1) / share) - _OVERTIME_PENALTY
        expected = share > 0.25 and (usual - phases[at]) % period < widths[at]
        enough = evidence > -math.log(_BY_CHANCE_IF_USUAL if expected else _BY_CHANCE)
        if enough and evidence > best_evidence and _comes_within(closure, moments):
            best, best_evidence = closure, evidence
    return best


def _hour_text(seconds: float) -> str:
    seconds = round(seconds)
    return f"{int(seconds % DAY // HOUR):02d}:{int(seconds % HOUR // 60):02d}"


def closed_within_stops(
    records: Records, time_off: TimeOff | None, lists_changes: bool
) -> SpannedClosures | None:
    if time_off is None or records.starts is None or records.up_times is not None:
        return None
    least = _SPANNING_SHARE * time_off.shortest
    may_span = records.planned | (records.lengths > least)
    stops = records.subset(may_span & ~records.is_running)
    assert stops.starts is not None
    begins, ends = stops.starts, stops.ends
    spanning = time_off.closed_between(begins, ends) > least
    # No stop begins during a long cleaning each night. That closure is the cleaning itself.
    is_the_closure = stops.planned & (stops.lengths < time_off.shortest / _SPANNING_SHARE)
    closures = np.ptp(records.starts) / time_off.shortest_period
    if np.sum(spanning & is_the_closure) > closures / 2:
        spanning &= ~is_the_closure
    # Work that is planned for well after closing costs no working time, however short it is.
    spanning |= stops.planned & (time_off.open_between(begins - HOUR, begins) == 0)
    if not spanning.any() or _is_worked(records, time_off, lists_changes):
        return None
    return SpannedClosures(stops.rows[spanning], begins[spanning], ends[spanning], time_off)


def worked_through(records: Records, begins: Array, ends: Array, time_off: TimeOff) -> Array:
    """The work in each gap in which a row says, in the dead of night, that a machine still runs.

    Such a row in the morning proves nothing: it may only be the logger starting again.
    """
    assert records.starts is not None
    working, signs = (
        records.state == RowState.WORKING,
        np.sort(records.starts[records.still_working]),
    )
    if time_off.night.length:
        signs = signs[time_off.night.is_deep_within(time_off.clock.local(signs))]
    has_sign = np.searchsorted(signs, ends) > np.searchsorted(signs, begins)
    vouched = Coverage.of(records.subset(working & (records.lengths <= DAY)))
    return np.asarray(has_sign * vouched.between(begins, ends))


def _is_worked(records: Records, time_off: TimeOff, lists_changes: bool) -> bool:
    assert records.starts is not None
    working = records.state == RowState.WORKING
    if not working.any():
        return False

    closed = time_off.closed_between
    if lists_changes:
        begins, ends = Coverage.of(records.subset(~working)).gaps
        worked = closed(begins, ends)[worked_through(records, begins, ends, time_off) > 0]
    else:
        edges = Coverage.of(records.subset(working)).moments
        worked = closed(edges[::2], edges[1::2])
    in_all = closed(records.starts.min(keepdims=True), records.starts.max(keepdims=True))
    return bool(worked.sum() > _WORKED_SHARE * in_all[0])


def working_lengths(stops: Records, rows: Records, closed: SpannedClosures | None) -> Array:
    """One machine's `stops`, less the closures that they span and its `rows` of time off.

    NaN for a stop of which nothing is left, since its length in working time was not seen.
    """
    if stops.starts is None or stops.up_times is not None:
        return stops.lengths
    off = rows.subset(rows.state == RowState.OFF)
    assert off.starts is not None
    lengths = stops.lengths
    if len(off.rows):
        lengths = lengths - Coverage.of(off).between(stops.starts, stops.ends)
    if closed and (spanning := np.isin(stops.rows, closed.rows)).any():
        open_time = closed.time_off.open_time
        begins, ends = open_time(stops.starts[spanning]), open_time(stops.ends[spanning])
        off_edges = open_time(off.starts), open_time(off.ends)
        lengths = lengths.copy()
        lengths[spanning] = ends - begins - Coverage.of_intervals(*off_edges).between(begins, ends)
    if lengths is stops.lengths:
        return lengths
    lengths = np.round(lengths, 4)
    return np.where(lengths > 0, lengths, np.nan)
