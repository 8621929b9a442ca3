"""Telling failures from planned stops, and both from breaks; and the `maintenance` that they give.

A stop is planned if a column says so, or if it keeps to a timetable. Timetables are sought in one
machine's starts, as local times in seconds since 1970. A slot is half an hour of the day or week.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import pdtrc

from mrmline.analysis.results import optional
from mrmline.line.timekeeping.timetable import DAY
from mrmline.logs.events import LogEvents
from mrmline.logs.histories import StopHistory
from mrmline.logs.laws import FittedTime, fit_time
from mrmline.logs.records import Coverage
from mrmline.logs.states import RowState, listed, named_planned, rows_named
from mrmline.logs.stop_log import Labels, StopLog, line_list, split_by
from mrmline.logs.vocabulary import (
    Says,
    hints_at_time_off,
    marks_planned,
    names_failure,
    says,
    says_planned,
)
from mrmline.runtime.arrays import Array
from mrmline.tables.doubts import Remedy, some
from mrmline.tables.reader import IGNORED, Column
from mrmline.tables.text import name_key

# Fewer lengths than this may vary as those of repairs do by chance.
_FEWEST_TO_VARY = 10
# A planned stop that takes six hours on most days, and on three or more, is the night.
_SHORTEST_NIGHT, _FEWEST_NIGHTS = 6 * 3600, 3

# A stop that is due at a fixed hour may begin a quarter of an hour early or late.
_SLOT = 1800.0
# One for each shift. Stops in more slots are spread over the day, or their times are rounded.
_MOST_SLOTS = 3
# A shift may have three breaks, which a log that has other stops too may give one reason.
_MOST_BREAKS = 9
# In 8 working hours, five random starts share a slot once in 13,000 logs.
_FEWEST_TIMES = 5
# A reason keeps to its slots if this share of its stops begin in them.
_PUNCTUAL_SHARE = 0.8
# With no reason to go by, a slot must be used on this share of the days or weeks.
_ATTENDED_SHARE = 0.7
# A slot is compared with the six hours around it, which lie within about the same shift.
_SLOTS_AROUND = 12
# Hundreds of slots are tried for each band of lengths and each machine.
_BY_CHANCE = 1e-6
# The lengths of one task vary less than this (a cv), and those of repairs more.
_STEADY_CV = 0.5
# Starts that fall on no more minutes of the day than this are rounded to the hour or the shift.
_HOURS_OF_A_DAY = 24
# Fewer stops than this cannot show that the machine's other stops come at any time.
_FEWEST_OTHERS = 3

# Stops whose intervals have a smaller cv are regular. That of wear is seldom below 0.2.
REGULAR_CV = 0.1
# Among hundreds of reasons, fewer intervals than this may be even by chance.
_FEWEST_INTERVALS = 6
# Planned stops of two machines are the same ones if at least this share of their time coincides.
_LEAST_SHARED = 0.5


def with_planned_stops(log: StopLog, events: LogEvents) -> LogEvents:
    """The events with their planned stops marked, and with breaks as time off."""
    events = _with_time_off(log, events)
    columns = log.naming_labels()
    is_stop = np.zeros(len(events.state), bool)
    is_stop[events.stops] = True
    planned = _marked_as_planned(log)
    if log.options.planned_states:
        planned = is_stop & rows_named(log, named_planned(log))
        return _with_breaks(log, replace(events, planned=planned), is_stop & ~planned)
    regular = _regular(events, columns[0] if columns else events.reasons, planned)
    events = _with_breaks(log, replace(events, planned=is_stop & (planned | regular)), is_stop)
    events = _with_nights(events)
    if (regular := regular & events.planned).any():
        reasons = f" ({some(columns[0].among(regular), 5)})" if columns else ""
        log.note(
            "regular-stops",
            f"{regular.sum():,} stops{reasons} recur at fixed times of day "
            f"({line_list(log.lines[regular])}), so they are taken as planned; "
            "--planned-states none counts them as failures.",
        )
    return events


def _marked_as_planned(log: StopLog) -> Array:
    rows = np.zeros(len(log), bool)
    for column in filter(_may_mark_planned, log.table.columns):
        if log.uses.get(column) in (IGNORED, "machine"):
            continue
        labels = log.labels(column)
        marks = [marks_planned(column.header, name) for name in labels.names]
        if None not in (mark for mark, name in zip(marks, labels.names, strict=True) if name):
            log.uses.setdefault(column, "planned or not")
        if (marked := np.array(marks, bool)[labels.codes] & log.kept).any():
            log.chosen.setdefault("planned_column", column.name)
            log.used.add(column)
            rows |= marked
    return rows


def _may_mark_planned(column: Column) -> bool:
    """Whether it holds labels that recur, or says in its header that it is about planning."""
    if column.has("person remark") or column.unit:
        return False
    if says_planned(column.header) is not None:
        return column.kind in ("text", "empty") or set(map(name_key, column.sample)) <= {*"01", ""}
    recurs = len(set(column.sample)) <= len(column.sample) / 2
    return column.kind == "text" and (recurs or column.has("reason state kind"))


def _with_time_off(log: StopLog, events: LogEvents) -> LogEvents:
    """Time off that a further column of categories marks, and breaks that are named as idle."""
    state = events.state.copy()
    stops = (state == RowState.STOP) & log.kept & ~_named_as_stops(log)
    # A `weekend` under `Shift type` or `Day type` says when a stop was, and not what.
    for column in log.table.find("text", "kind reason", unless="other date"):
        labels = log.labels(column)
        off = stops & labels.passing(lambda name: says(name) == Says.OFF)[labels.codes]
        if off.any():
            state[off] = RowState.OFF
            log.uses[column] = "marks time off"
            log.used.add(column)
    for labels in log.naming_labels() if log.options.idle_states else []:
        breaks = labels.passing(hints_at_time_off)[labels.codes]
        state[breaks & labels.matching(log.options.idle_states)] = RowState.OFF
    return replace(events, state=state)


def _may_be_a_task(reason: str) -> bool:
    return says(reason) not in (Says.BLANK, Says.JUST_STOP) and not names_failure(reason)


def _regular(events: LogEvents, reasons: Labels, marked: Array) -> Array:
    """The stops, among those not `marked` as planned, that keep to a timetable."""
    regular = np.zeros(len(marked), bool)
    times = events.times
    # Beside a column of up times, a row's start is that of its shift.
    if times.starts is None or not times.dated or events.are_instants or times.up_times is not None:
        return regular
    eligible = reasons.passing(_may_be_a_task)
    for stops in events.by_machine(events.stops[~marked[events.stops]]):
        starts, lengths = times.clock.local(times.starts[stops]), events.lengths[stops]
        found = _recurring_reasons(starts, lengths, reasons.codes[stops], eligible)
        found[~found] = _recurring_stops(starts[~found], lengths[~found])
        regular[stops] = found
    return regular


def _with_breaks(log: StopLog, events: LogEvents, stops: Array) -> LogEvents:
    """A `break` of some kind is time off if it is planned, and a failure if it lasts like one."""
    state, unclear = events.state.copy(), []
    stops = stops & ~_named_as_stops(log)
    for labels in log.naming_labels():
        for code in np.flatnonzero(labels.passing(hints_at_time_off)):
            rows = stops & (labels.codes == code) & (state == RowState.STOP)
            if not rows.any():
                continue
            if events.planned[rows].mean() > 0.5:
                state[rows] = RowState.OFF
            elif rows.sum() < _FEWEST_TO_VARY or _are_steady(events.lengths[rows]):
                unclear.append(labels.names[code])
    if unclear and not log.options.trust_stops:
        log.doubt(
            f"The rows that say {some(unclear)} may be breaks, and no failures.",
            Remedy(["--idle-states", listed(unclear)], "or some of them, if they are breaks"),
            Remedy(["--trust-stops"], "if the others are failures"),
        )
    return replace(events, state=state, planned=events.planned & (state == RowState.STOP))


def _with_nights(events: LogEvents) -> LogEvents:
    """Some logs list each night as a planned stop."""
    long = events.planned & (events.lengths >= _SHORTEST_NIGHT)
    if events.times.starts is None or not events.times.dated or not long.any():
        return events
    state = events.state.copy()
    for stops in events.by_machine(events.stops):
        days, nights = len(np.unique(events.times.starts[stops] // DAY)), stops[long[stops]]
        if len(nights) >= max(_FEWEST_NIGHTS, days / 2):
            state[nights] = RowState.OFF
    return replace(events, state=state, planned=events.planned & (state == RowState.STOP))


def _named_as_stops(log: StopLog) -> Array:
    """The rows whose own reason `--stop-states` names."""
    columns, names = log.naming_labels(), log.options.stop_states
    return columns[0].matching(names) if columns and names else np.array(False)


def _are_steady(lengths: Array) -> bool:
    return bool(lengths.std() <= _STEADY_CV * lengths.mean())


def _recurring_reasons(starts: Array, lengths: Array, reasons: Array, eligible: Array) -> Array:
    """The stops of each `eligible` reason that nearly always begins at the same times of day."""
    found = np.zeros(len(starts), bool)
    counts = np.bincount(reasons)
    order, ends = np.argsort(reasons, kind="stable"), np.cumsum(counts)
    for reason in np.flatnonzero((counts >= _FEWEST_TIMES) & eligible[: len(counts)]):
        own = order[ends[reason] - counts[reason] : ends[reason]]
        slots = _busiest_slots(starts[own], DAY, _FEWEST_TIMES)
        is_steady = _are_steady(lengths[own])
        if len(slots) > _MOST_SLOTS and not (is_steady and _are_scattered(np.delete(starts, own))):
            slots = slots[:_MOST_SLOTS]
        if _in_slots(starts[own], slots, DAY).mean() < _PUNCTUAL_SHARE:
            continue
        # If the other stops begin then too, the log gives only the start of each stop's shift.
        others = np.delete(_in_slots(starts, slots, DAY), own)
        found[own] = others.mean() < 0.5 if len(others) else is_steady
    return found


def _recurring_stops(starts: Array, lengths: Array) -> Array:
    """Stops of like length that come daily or weekly at one time, among others that do not."""
    found = np.zeros(len(starts), bool)
    # Each band of lengths spans a factor of two, and shares half of that with the next.
    half_bands = np.floor(2 * np.log2(lengths)).astype(np.int16)
    for period in (DAY, 7 * DAY):
        fewest = max(_FEWEST_TIMES, _ATTENDED_SHARE * _periods(starts, period))
        for low in np.unique(half_bands):
            band = np.flatnonzero(((half_bands == low) | (half_bands == low + 1)) & ~found)
            if len(band) >= fewest:
                found[band[_timetabled(starts[band], period, fewest)]] = True
    return found & (found.any() and _are_scattered(starts[~found]))


def _are_scattered(starts: Array) -> bool:
    minutes = len(np.unique(starts % DAY // 60))
    return len(starts) >= _FEWEST_OTHERS and minutes > min(len(starts) / 2, _HOURS_OF_A_DAY)


def _timetabled(starts: Array, period: float, fewest: float) -> Array:
    """The indices of one stop a period in each slot that is far busier than the time around it."""
    chosen = []
    for slot in _busiest_slots(starts, period, fewest):
        apart = np.abs(_from_slot(starts, slot, period))
        within = np.flatnonzero(apart <= _SLOT / 2)
        around = np.sum(apart <= (_SLOTS_AROUND + 1) * _SLOT / 2) - len(within)
        nearest_first = within[np.argsort(apart[within])]
        _, firsts = np.unique(np.round((starts[nearest_first] - slot) / period), return_index=True)
        if pdtrc(len(firsts) - 1, (around + 1) / _SLOTS_AROUND) < _BY_CHANCE:
            chosen.append(nearest_first[firsts])
    return np.concatenate(chosen) if 0 < len(chosen) <= _MOST_SLOTS else np.zeros(0, int)


def _busiest_slots(starts: Array, period: float, fewest: float) -> list[float]:
    """The middles of the slots used in `fewest` periods or more; the busiest first."""
    slots: list[float] = []
    while len(starts) >= fewest and len(slots) < _MOST_BREAKS:
        phases = np.sort(starts % period)
        twice = np.append(phases, phases + period)
        counts = np.searchsorted(twice, phases + _SLOT, side="right") - np.arange(len(phases))
        first = int(counts.argmax())
        slot = float(twice[first] + twice[first + counts[first] - 1]) / 2
        within = _in_slots(starts, [slot], period)
        if _periods(starts[within] - slot + period / 2, period) < fewest:
            break
        slots.append(slot)
        starts = starts[~within]
    return slots


def _periods(starts: Array, period: float) -> int:
    """The number of days or weeks in which some stop begins."""
    return len(np.unique(starts // period))


def _from_slot(starts: Array, slot: float, period: float) -> Array:
    return np.asarray((starts - slot + period / 2) % period - period / 2)


def _in_slots(starts: Array, slots: list[float], period: float) -> Array:
    within = np.zeros(len(starts), bool)
    for slot in slots:
        within |= np.abs(_from_slot(starts, slot, period)) <= _SLOT / 2
    return within


@dataclass(frozen=True)
class FittedMaintenance:
    """The regular and planned stops of one machine, of all kinds together.

    Attributes
    ----------
    stops : int
        Their number.
    reasons : list of str
        Those that the log gives for them.
    every : FittedTime or None
        The up time from one to the next; None if the log shows none.
    time : FittedTime
        Their length.
    shared_with : str or None
        A machine that stops by plan at the same times.
    shared : float or None
        The share of this machine's planned time for which it does.
    """

    stops: int
    reasons: list[str]
    every: FittedTime | None
    time: FittedTime
    shared_with: str | None = optional()
    shared: float | None = optional()


def with_regular_stops_planned(history: StopHistory) -> StopHistory:
    """A reason that recurs at a steady age, as a tool change does, is no failure.

    If all of a machine's failures are regular, their law shows that by itself.
    """
    failures = np.flatnonzero(~history.planned & np.isfinite(history.repairs))
    reasons = history.reasons.codes
    failures = failures[np.argsort(reasons[failures], kind="stable")]
    ages, planned = np.nancumsum(history.lives), history.planned.copy()
    for stops in split_by(failures, reasons):
        intervals = np.diff(ages[stops])
        if len(intervals) >= _FEWEST_INTERVALS and intervals.std() < REGULAR_CV * intervals.mean():
            planned[stops] = True
    return history if planned.all() else replace(history, planned=planned)


def fit_maintenance(machines: list[StopHistory], unit: float) -> dict[str, FittedMaintenance]:
    """For each machine that has planned stops. `unit` is in seconds."""
    rows: dict[str, FittedMaintenance] = {}
    leaders: dict[str, Coverage] = {}
    # A shared stop is laid to the machine that stands longest, which can least make up for it.
    for history in sorted(machines, key=lambda history: -np.nansum(history.repairs)):
        stops = history.planned & np.isfinite(history.repairs)
        lengths = history.repairs[stops]
        if (time := fit_time(lengths / unit)) is None:
            continue
        names = list(filter(None, history.reasons.among(stops)))
        every = fit_time(history.up_times(stops) / unit)
        row = FittedMaintenance(len(lengths), names, every, time)
        if history.starts is not None:
            begins, ends = history.starts[stops], history.starts[stops] + lengths
            shares = {
                name: float(stood.between(begins, ends).sum() / lengths.sum())
                for name, stood in leaders.items()
            }
            if max(shares.values(), default=0) >= _LEAST_SHARED:
                leader = max(shares, key=shares.__getitem__)
                row = replace(row, shared_with=leader, shared=round(shares[leader], 4))
            else:
                leaders[history.machine] = Coverage.of_intervals(begins, ends)
        rows[history.machine] = row
    return rows
