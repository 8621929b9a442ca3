"""Each machine's up times and repair times, in seconds.

Up time comes from the best source that a machine has: a column of up times, its working rows, or
else the gaps between its stops, less the time in which nothing was logged.
"""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from mrmline.logs.events import LogEvents
from mrmline.logs.logged_time import LoggedHours, find_logged_time
from mrmline.logs.records import Coverage, Records
from mrmline.logs.states import RowState
from mrmline.logs.stop_log import Labels
from mrmline.logs.time_off import (
    SpannedClosures,
    closed_within_stops,
    find_time_off,
    working_lengths,
)
from mrmline.runtime.arrays import Array
from mrmline.tables.zones import WallClock

_HALTS = (RowState.STOP, RowState.IDLE, RowState.OFF)
# Clocks are often cut to the minute, so a stop this near a row's end follows on from it.
_TOUCHING = 61.0
# In a log of samples, a silence of more than five intervals is time that was not logged.
_MISSED_SAMPLES = 5


@dataclass(frozen=True, eq=False)
class StopHistory:
    """One machine's stops, in order of time.

    Attributes
    ----------
    repairs, lives : array
        Each stop's length and the up time before it, both without time off; NaN if not seen.
    reasons : Labels
        The reason of each.
    planned : array of bool
        The stops that are no failures.
    starts : array or None
        On a clock that all machines share, which stands still in unlogged time.
    span : float
        From the start of the first stop to the end of the last; infinity if the log does not tell.
    moments : array or None
        When each stop began, in seconds since 1970, if the log has dates. `clock` gives local time.
    over_holidays : array of int
        The rows of the table whose stops may span a holiday, which cannot be told from an outage.
    """

    machine: str
    repairs: Array
    reasons: Labels
    lives: Array
    span: float
    planned: Array
    starts: Array | None
    moments: Array | None
    clock: WallClock
    over_holidays: Array

    def repair_times(self, stops: Array) -> Array:
        """Of the chosen stops, those that were seen."""
        return np.asarray(self.repairs[stops & np.isfinite(self.repairs)])

    def up_times(self, stops: Array) -> Array:
        """From each of the chosen stops to the next. A lone one has all the machine's up time."""
        seen = np.isfinite(self.lives)
        if stops.all():
            return np.asarray(self.lives[seen])
        if stops.sum() == 1:
            return np.array([np.nansum(self.lives)])
        between = np.diff(np.nancumsum(self.lives)[stops], prepend=0)[int(not seen[0]) :]
        return np.asarray(between[between > 0])


@dataclass(frozen=True)
class Histories:
    """`counts_work` says whether up time leaves out the time that a machine stood idle."""

    machines: list[StopHistory]
    assumptions: list[str]
    counts_work: bool


class _Source(Enum):
    """Where a machine's up time comes from. The value is the sentence that says so."""

    COLUMN = (
        "Up time is taken from its column, and adds up over rows without a stop. A row's downtime "
        "is taken as one stop."
    )
    WORKING_ROWS = "Up time is the time in working rows; idle and unlogged time does not count."
    GAPS = "Up time runs from the end of one stop to the start of the next."
    NONE = "The log does not say when stops began, so it gives repair times only."


def find_histories(records: Records, events: LogEvents, hours: LoggedHours) -> Histories:
    """A history for every machine of the log, even one that never stops."""
    said, lists_changes = [], events.lists_changes
    if lists_changes and hours.are_inferred and (interval := _sampling_interval(records)):
        silent = (records.state == RowState.WORKING) & (
            records.lengths > _MISSED_SAMPLES * interval
        )
        records = replace(records, lengths=np.where(silent, interval, records.lengths))
        lists_changes = False
        said.append(
            f"The state is logged about every {interval / 60:.3g} min, so far longer silences "
            f"are taken as unlogged; there are {silent.sum():,}."
        )
    machines = {
        code: records.subset(slice(*np.searchsorted(records.machine, [code, code + 1])))
        for code in events.logged_machines
    }
    sources = {
        code: _source(rows, events.is_history, lists_changes)
        for code, rows in machines.items()
        if RowState.STOP in rows.state
    }
    said += _sentences(set(sources.values()), records, events.are_instants)
    is_known = hours.round_the_clock or hours.by_calendar or _Source.COLUMN in sources.values()
    time_off = None if is_known else find_time_off(records, events.times.clock)
    closed = closed_within_stops(records, time_off, lists_changes)
    over_holidays = np.zeros(0, int)
    if closed and records.starts is not None:
        spanning = closed.perhaps_over_holidays(records.starts)
        over_holidays = spanning[
            (events.state[spanning] == RowState.STOP) & ~events.planned[spanning]
        ]
    logged = hours.by_calendar
    if logged is None and _Source.GAPS in sources.values():
        coverage, assumed = find_logged_time(records, hours, time_off, lists_changes)
        logged = dict.fromkeys(machines, coverage)
        said += assumed
    histories, shortened, resumed = [], 0, 0
    moments = events.times.starts if events.times.dated else None
    for code, rows in machines.items():
        name, stops = events.machines.names[code], rows.subset(rows.state == RowState.STOP)
        source, lives = sources.get(code), np.full(len(stops.rows), np.nan)
        if source is _Source.COLUMN:
            lives = _stated_up_times(rows)
        elif source is _Source.WORKING_ROWS:
            lives = _time_worked(rows, rows.starts is None or events.least_overlap > 1)
        elif source is _Source.GAPS and logged:
            lives = _time_between(rows.subset(np.isin(rows.state, _HALTS)), logged[code], closed)
            if len(lives) == 1 and np.isfinite(lives[0]):
                said.append(f"{name} stopped only once, so its mttf is all its logged up time.")
        repairs = working_lengths(stops, rows, closed)
        shortened += int(np.sum(~(repairs > stops.lengths - 1)))
        if events.are_instants:
            repairs = np.full(len(repairs), np.nan)
        history = StopHistory(
            name,
            repairs,
            Labels(stops.reason, events.reasons.names),
            lives,
            _span(stops),
            stops.planned,
            _logged_starts(stops, logged[code] if logged else None, closed, hours),
            None if moments is None else moments[stops.rows],
            events.times.clock,
            over_holidays[events.machines.codes[over_holidays] == code],
        )
        if source is _Source.GAPS or (source is _Source.WORKING_ROWS and events.is_history):
            history = _with_pieces_joined(history, stops)
            resumed += len(lives) - len(history.lives)
        histories.append(history)
    if resumed:
        said.append(
            f"{resumed:,} rows take up a stop again with no up time between, and are part of it."
        )
    if shortened:
        said.append(f"Time off is left out of the stops that span it; there are {shortened:,}.")
    from_work = not {_Source.COLUMN, _Source.WORKING_ROWS}.isdisjoint(sources.values())
    return Histories(histories, said, from_work or RowState.IDLE in records.state)


def _source(rows: Records, is_history: bool, lists_changes: bool) -> _Source:
    if rows.up_times is not None:
        return _Source.COLUMN
    # A state that lasts until the next row may hide a night, as the gaps between stops do.
    if not lists_changes and _accounts_for_work(rows, is_history):
        return _Source.WORKING_ROWS
    return _Source.NONE if rows.starts is None else _Source.GAPS


def _with_pieces_joined(history: StopHistory, stops: Records) -> StopHistory:
    """A stop that is logged in pieces, before and after time off, is one stop."""
    assert stops.starts is not None
    assert history.starts is not None
    apart = stops.starts[1:] - stops.ends[:-1] > _TOUCHING
    alike = (np.diff(stops.reason) == 0) & ~np.diff(stops.planned)
    goes_on = apart & alike & (history.lives[1:] == 0)
    if not goes_on.any():
        return history
    firsts = np.flatnonzero(np.append(True, ~goes_on))
    return replace(
        history,
        repairs=np.add.reduceat(history.repairs, firsts),
        reasons=replace(history.reasons, codes=history.reasons.codes[firsts]),
        lives=history.lives[firsts],
        planned=history.planned[firsts],
        starts=history.starts[firsts],
        moments=None if history.moments is None else history.moments[firsts],
    )


def _logged_starts(
    stops: Records, logged: Coverage | None, closed: SpannedClosures | None, hours: LoggedHours
) -> Array | None:
    if stops.starts is None or stops.up_times is not None:
        return None
    # With a calendar the starts are in working time already.
    starts = logged.until(stops.starts) if logged and not hours.by_calendar else stops.starts
    return starts - closed.until(stops.starts) if closed else starts


def _sentences(sources: set[_Source], records: Records, are_instants: bool) -> list[str]:
    if are_instants and _Source.COLUMN in sources:
        return ["The log gives no repair times, and up time is taken from its column."]
    if are_instants:
        return ["The log gives no repair times, so up time runs from one failure to the next."]
    said = [source.value for source in _Source if source in sources]
    if len(sources) > 1:
        said.insert(1, "For a machine that lacks such rows, the following holds.")
    if _Source.GAPS in sources and (records.state >= RowState.IDLE).any():
        said.append("Idle rows and planned time off do not count as up time.")
    return said


def _span(stops: Records) -> float:
    if stops.starts is None or not len(stops.rows):
        return np.inf
    return float(stops.ends.max() - stops.starts.min())


def _sampling_interval(records: Records) -> float | None:
    """The time between rows, if most rows only repeat that the machine is still working."""
    repeated = records.still_working
    if repeated.sum() <= len(repeated) / 2:
        return None
    middle, high = np.quantile(records.lengths[:-1][repeated[1:]], [0.5, 0.8])
    return float(middle) if high <= 2 * middle else None


def _accounts_for_work(rows: Records, is_history: bool) -> bool:
    """Whether a machine's working rows are all its work, and not just a few rows among stops.

    A machine fails while it works, so in a full account its stops follow on from such rows.
    """
    stops = rows.state == RowState.STOP
    if 2 * np.sum(rows.state == RowState.WORKING) < stops.sum():
        return False
    if rows.starts is None or is_history:
        return True
    ends = np.where(rows.state >= RowState.WORKING, rows.ends, -np.inf)
    following = rows.starts <= np.maximum.accumulate(ends) + _TOUCHING
    return bool(following[stops].mean() >= 0.5)


def _stated_up_times(rows: Records) -> Array:
    """Up time after the last stop joins that before the first: each is part of a life."""
    assert rows.up_times is not None
    stops = rows.state == RowState.STOP
    next_stop = (np.cumsum(stops) - stops) % stops.sum()
    return np.bincount(next_stop, np.where(rows.up_times >= 0, rows.up_times, np.nan))


def _time_worked(rows: Records, by_lengths: bool) -> Array:
    """Time in which rows overlap counts once, unless the starts are too rough to tell."""
    running, halted = rows.is_running, np.isin(rows.state, _HALTS)
    stops = rows.state == RowState.STOP
    if by_lengths or rows.starts is None:
        ages = np.cumsum(rows.lengths * running)[stops]
    else:
        failures = rows.starts[stops]
        ages = Coverage.of(rows.subset(running | halted)).until(failures)
        ages = np.round(ages - Coverage.of(rows.subset(halted)).until(failures), 4)
    lives: Array = np.maximum(np.diff(ages, prepend=0), 0)
    lives[:1] = np.where(lives[:1] > 0, lives[:1], np.nan)
    return lives


def _time_between(halts: Records, logged: Coverage, closed: SpannedClosures | None) -> Array:
    assert halts.starts is not None
    stops = halts.state == RowState.STOP
    reached = np.maximum.accumulate(halts.ends)
    first, last = logged.moments[[0, -1]]
    begins, ends = np.append(first, reached), np.append(halts.starts, max(last, reached[-1]))
    begins = np.minimum(begins, ends, out=begins)
    gaps = logged.between(begins, ends)
    if closed:
        # A night that another machine's row spans is logged, but is no up time.
        gaps -= closed.until(ends) - closed.until(begins)
    gaps = np.round(np.maximum(gaps, 0), 4)
    if stops.sum() == 1:
        return np.array([gaps.sum() or np.nan])
    lives = np.diff(np.cumsum(gaps[:-1])[stops], prepend=np.nan)
    # Two stops that touch have an up time of 0. Between two that overlap, or have only unlogged
    # time between them, none was seen.
    touching = np.abs(halts.starts - np.append(first, reached[:-1]))[stops] < 1
    return np.where((lives == 0) & ~touching, np.nan, lives)
