"""A log's rows without repeats or overlapping stops, and the time that they cover."""

from dataclasses import dataclass, replace

import numpy as np

from mrmline.errors import InputError
from mrmline.line.timekeeping.timetable import DAY
from mrmline.logs.events import LogEvents
from mrmline.logs.intervals import date_of
from mrmline.logs.states import RUNNING_STATES, RowState
from mrmline.logs.stop_log import StopLog, split_by
from mrmline.runtime.arrays import Array

_NOT_STOPS = {
    RowState.OTHER_STOP: "its state is not among --stop-states",
    RowState.UP: "the machine ran on, so it is not a stop",
    RowState.WORKING: "a working row, not a stop",
    RowState.IDLE: "an idle row, not a stop",
    RowState.OFF: "planned time off, not a stop",
}


@dataclass(frozen=True, eq=False)
class Records:
    """Rows in order of machine, then of time, in seconds.

    `machine` and `reason` are codes of the events' labels, and `rows` the rows of the table.
    `starts` and `up_times` are None where `Intervals` has none.
    """

    rows: Array
    machine: Array
    reason: Array
    state: Array
    planned: Array
    starts: Array | None
    lengths: Array
    up_times: Array | None

    def subset(self, chosen: Array | slice) -> "Records":
        """Many logs hold only stops, so where all rows are chosen, none is copied."""
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool and chosen.all():
            return self
        arrays = (None if array is None else array[chosen] for array in vars(self).values())
        return Records(*arrays)  # type: ignore[arg-type]

    @property
    def ends(self) -> Array:
        assert self.starts is not None
        return np.asarray(self.starts + self.lengths)

    @property
    def is_running(self) -> Array:
        return np.isin(self.state, RUNNING_STATES)

    @property
    def still_working(self) -> Array:
        """Which rows only repeat that their machine works."""
        working = self.state == RowState.WORKING
        return np.append(False, working[:-1] & working[1:] & (np.diff(self.machine) == 0))


@dataclass(frozen=True, eq=False)
class Coverage:
    """A set of intervals. `covered[i]` is how much of the time before `moments[i]` lies in it."""

    moments: Array
    covered: Array

    @classmethod
    def of(cls, rows: Records) -> "Coverage":
        """The time in which any of the rows is going on."""
        assert rows.starts is not None
        return cls.of_intervals(rows.starts, rows.ends)

    @classmethod
    def of_intervals(cls, begins: Array, ends: Array) -> "Coverage":
        if not len(begins):
            return cls(np.zeros(1), np.zeros(1))
        # Sorted apart, the ends still tell where no interval is going on.
        begins, ends = np.sort(begins), np.sort(ends)
        is_gap = begins[1:] > ends[:-1]
        moments = np.empty(2 * np.count_nonzero(is_gap) + 2)
        moments[::2], moments[1::2] = begins[np.append(True, is_gap)], ends[np.append(is_gap, True)]
        del begins, ends
        return cls(moments, np.zeros(0)).with_gaps(0.0)

    @property
    def gaps(self) -> tuple[Array, Array]:
        """When each gap between the intervals begins, and when it ends."""
        return self.moments[1:-1:2], self.moments[2:-1:2]

    def with_gaps(self, counted: Array | float) -> "Coverage":
        """The same intervals, and the `counted` time of each gap."""
        steps = np.zeros(len(self.moments))
        steps[1::2], steps[2::2] = self.moments[1::2] - self.moments[:-1:2], counted
        return Coverage(self.moments, np.cumsum(steps, out=steps))

    def until(self, moments: Array) -> Array:
        return np.asarray(np.interp(moments, self.moments, self.covered))

    def between(self, begins: Array, ends: Array) -> Array:
        return np.asarray(self.until(ends) - self.until(begins))


def clean_records(log: StopLog, events: LogEvents) -> Records:
    """Afterwards `table.kept` marks the stops that are counted."""
    times, machine, reason = events.times, events.machines.codes, events.reasons.codes
    state = events.state
    has_downtimes = times.up_times is not None and not events.are_instants
    if has_downtimes:
        state = np.where(events.lengths == 0, np.int8(RowState.WORKING), state)
    elif not events.are_instants:
        log.drop(events.lengths == 0, "it lasts no time")
    if times.starts is not None:
        log.drop(log.repeats(_simultaneous(events)), "it repeats an earlier row")
    rows = events.order[log.kept[events.order]]
    records = Records(
        rows,
        machine.astype(np.int32, copy=False)[rows],
        reason.astype(np.int32, copy=False)[rows],
        state[rows],
        events.planned[rows],
        None if times.starts is None else times.starts[rows],
        events.lengths[rows],
        None if times.up_times is None else times.up_times[rows],
    )
    if has_downtimes:
        log.drop(events.lengths == 0, "it has no downtime, so it only adds up time")
    elif times.starts is not None and times.up_times is None:
        records = _joined(log, events, records)
    for kind, why in _NOT_STOPS.items():
        log.drop(state == kind, why)
    return records


def within_period(
    log: StopLog, events: LogEvents, records: Records, period: tuple[float, float]
) -> Records:
    """The rows of a stretch, whose edges are in local time.

    A stop belongs whole to the stretch in which it begins, so none is cut short or counted in two.
    Other rows are cut at the edges. What is left of an earlier stop is time off, not up time.
    """
    if records.starts is None or not events.times.dated:
        raise InputError("--period needs a log that gives the date of each stop")
    edges = np.array(period)
    edges[np.isfinite(edges)] = events.times.clock.universal(edges[np.isfinite(edges)])
    inside = (edges[0] <= records.starts) & (records.starts < edges[1])
    stops = records.state == RowState.STOP
    if log.kept.any() and not (inside & stops).any():
        first, last = (date_of(at(records.starts), events.times.clock) for at in (min, max))
        raise InputError(f"--period holds no stop; the log runs from {first} to {last}")
    log.drop(np.isin(np.arange(len(log)), records.rows[~inside]), "it begins outside --period")
    if records.up_times is not None:
        return records.subset(inside)
    begins, ends = np.clip(records.starts, *edges), np.clip(records.ends, *edges)
    cut = replace(
        records,
        state=np.where(stops & ~inside, np.int8(RowState.OFF), records.state),
        starts=begins,
        lengths=np.where(stops & inside, records.lengths, ends - begins),
    )
    kept = inside | (ends > begins)
    for own in split_by(np.arange(len(kept)), records.machine):
        # An up time that the edge cuts short is not seen, unless it is the machine's only one.
        counted = own[(stops & inside)[own]]
        if len(counted) > 1 and records.starts[own[0]] < edges[0]:
            kept[own[0] : counted[0]] = False
    return cut.subset(kept)


def _simultaneous(events: LogEvents) -> Array:
    """The rows that begin with another of their machine. Only these can be repeats."""
    assert events.times.starts is not None
    order = events.order
    tied = (np.diff(events.times.starts[order]) == 0) & (np.diff(events.machines.codes[order]) == 0)
    rows = np.zeros(len(events.lengths), bool)
    rows[order[1:][tied]] = rows[order[:-1][tied]] = True
    return rows


def _joined(log: StopLog, events: LogEvents, records: Records) -> Records:
    """Stops that overlap become one, which has the reason of its longest row.

    The records' arrays are changed in place.
    """
    assert records.starts is not None
    stops = np.flatnonzero(records.state == RowState.STOP)
    if len(stops) < 2:
        return records
    overlaps = events.overlaps(records.rows[stops])
    _end_at_planned_stops(records, stops, overlaps)
    if events.are_instants:
        # Two failures of one date, with no time of day, are two.
        inside = (overlaps >= 0) & bool((records.starts % DAY).any())
    else:
        inside = overlaps >= events.least_overlap
    if RowState.WORKING in records.state:
        # The log would show any work between two stops that touch.
        inside[1:] |= (overlaps[1:] >= 0) & ~np.diff(records.planned[stops])
    if inside.any():
        _extend_firsts(records, stops, inside)
        joined = np.zeros(len(log), bool)
        joined[records.rows[stops[inside]]] = True
        log.drop(joined, "it overlaps or continues the stop before, and was joined to it")
        records = records.subset(~joined[records.rows])
    if (overlaps[~inside] > 0).any():
        _remove_rounding_overlaps(records)
    return records


def _end_at_planned_stops(records: Records, stops: Array, overlaps: Array) -> None:
    """A failure that ends within a planned stop lasts until that begins, and stays a failure."""
    planned = records.planned[stops]
    later = np.flatnonzero(planned[1:] & ~planned[:-1] & (overlaps[1:] > 0)) + 1
    failure, overlap = stops[later - 1], overlaps[later]
    shortest = np.minimum(records.lengths[failure], records.lengths[stops[later]])
    # A failure that itself overlaps an earlier stop is left to be joined.
    cut = (overlap < shortest) & (overlaps[later - 1] <= 0)
    records.lengths[failure[cut]] -= overlap[cut]
    overlaps[later[cut]] = 0


def _extend_firsts(records: Records, stops: Array, inside: Array) -> None:
    """Let each stop that others are `inside` of stand for them all."""
    assert records.starts is not None
    involved = inside | np.append(inside[1:], False)
    stops, is_first = stops[involved], ~inside[involved]
    starts, lengths = records.starts[stops], records.lengths[stops]
    firsts = np.flatnonzero(is_first)
    longest = stops[np.lexsort((-lengths, np.cumsum(is_first)))[firsts]]
    ends = np.maximum.reduceat(starts + lengths, firsts)
    records.lengths[stops[firsts]] = np.round(ends - starts[firsts], 6)
    records.reason[stops[firsts]] = records.reason[longest]
    records.planned[stops[firsts]] = records.planned[longest]


def _remove_rounding_overlaps(records: Records) -> None:
    """A stop that overlaps the one before only because its start is rounded begins at its end."""
    assert records.starts is not None
    stops = np.flatnonzero(records.state == RowState.STOP)
    for own in split_by(stops, records.machine):
        earlier_downtime = np.cumsum(records.lengths[own]) - records.lengths[own]
        up_clock = records.starts[own] - earlier_downtime
        records.starts[own] += np.maximum.accumulate(up_clock) - up_clock
