"""Tests of the stops that a reading gives. Few real machines would fail them."""

import numpy as np

from mrmline.logs.audit_labels import separates_overlaps, speaks_of_stops
from mrmline.logs.columns import USE_AS_MACHINES
from mrmline.logs.events import LogEvents
from mrmline.logs.histories import StopHistory
from mrmline.logs.states import RowState
from mrmline.logs.stop_log import StopLog, line_list
from mrmline.runtime.arrays import Array
from mrmline.tables.doubts import Remedy, some

# Logs kept by hand have some overlaps. These are the least counts and shares that are too many,
# in the whole log and for any one machine.
_OVERLAPS_IN_ALL, _OVERLAP_SHARE_IN_ALL = 3, 0.2
_OVERLAPS_OF_ONE, _OVERLAP_SHARE_OF_ONE = 5, 1 / 3
# If this share of the rows touch the one before, the log lists all that a machine does.
_ALL_TOUCH = 0.9
# Fewer stops than this may show any pattern by chance.
_FEWEST_STOPS = 4
# Six random times come in rising order once in 720 logs.
_FEWEST_RISING = 6
# An outage sets off other alarms at once. A stuck one holds three later stops or more, which go
# on for two of the machine's mean intervals; or work as long as three usual stops.
_STOPS_HELD, _INTERVALS_HELD, _WORK_HELD = 3, 2, 3
# Where a log says that it lists stops, a bad line may well be down for over half of its shifts.
_MOST_OF_THE_SHIFTS = 0.8


def audit_stops(log: StopLog, events: LogEvents) -> None:
    """Enter in `table.doubts` what speaks against the stops, before any up time is worked out."""
    if not log.doubts and not log.options.trust_stops:
        if events.are_instants and events.times.up_times is not None:
            _check_lifetimes(log, events, events.times.up_times)
        if events.times.starts is None:
            _check_one_row_each(log, events)
        elif events.are_instants:
            _check_failure_times(log, events)
        elif events.gapless_share > _ALL_TOUCH and events.has_only_stops:
            finding = "Each row starts as the one before ends, so not all can be stops."
            log.doubt(f"{finding} {_name_the_stops(log)}", _trusting("if they are"))
        elif not log.options.join_overlaps and not events.is_history:
            _check_overlaps(log, events)
    has_intervals = events.times.starts is not None and events.times.up_times is None
    if has_intervals and not log.doubts and not log.options.join_overlaps:
        _check_stuck_alarms(log, events)


def _trusting(case: str) -> Remedy:
    return Remedy(["--trust-stops"], case)


def _check_one_row_each(log: StopLog, events: LogEvents) -> None:
    if len(events.order) >= 3 and len(events.order) == len(events.logged_machines):
        log.doubt(
            f"Each machine has one row ({some(events.machines.among(events.order), 4)}), so "
            f"this may be a table of means or totals, not a log of stops. {USE_AS_MACHINES}.",
            _trusting("if each row is one stop"),
        )


def _check_lifetimes(log: StopLog, events: LogEvents, lifetimes: Array) -> None:
    series = (lifetimes[stops] for stops in events.by_machine(events.stops))
    if any(len(own) >= _FEWEST_RISING and (np.diff(own) > 0).all() for own in series):
        log.doubt(
            f"Column {log.shown(log.roles['uptime'])} only rises, so it may count from the start "
            "of the log. If it does, put the differences in its place.",
            _trusting("if each figure is the time since the last failure"),
        )


def _check_failure_times(log: StopLog, events: LogEvents) -> None:
    """Any list of moments has gaps, so something must say that these are failures."""
    names = [labels.among(events.stops) for labels in log.naming_labels()]
    codes = events.reasons.codes[events.stops]
    same_machine = np.diff(events.machines.codes[events.stops]) == 0
    changes = (np.diff(codes) != 0)[same_machine]
    if names and len(names[0]) == 2 and len(changes) >= _FEWEST_STOPS and changes.all():
        finding = f"The rows say {some(names[0])} in turn, so they may begin and end each stop."
        column = log.roles.get("reason") or log.roles["state"]
        remedies = [
            Remedy(["--state-column", column.name, "--stop-states", name], "if that begins a stop")
            for name in names[0]
        ]
        log.doubt(finding, *remedies, _trusting("if each row is a failure"))
    elif not speaks_of_stops(log):
        log.doubt(
            "The rows have a time but no end or duration, and nothing says that they are "
            "failures. If a column tells how long they last, name it with --end-column or "
            "--duration-column.",
            _trusting("if each row is a failure"),
        )


def _name_the_stops(log: StopLog) -> str:
    if not (columns := log.naming_labels()):
        return "If a column marks the stops, name it with --state-column and --stop-states."
    names = some(name for labels in reversed(columns) for name in labels.among(log.kept))
    return f"Name those that are with --stop-states (the log has {names})."


def _check_overlaps(log: StopLog, events: LogEvents) -> None:
    """Overlaps are joined, unless there are so many that the rows may be of several machines."""
    assert events.times.starts is not None
    stops = events.stops
    machine, starts, lengths = (
        array[stops] for array in (events.machines.codes, events.times.starts, events.lengths)
    )
    # A row that repeats another is left out, and so is no overlap.
    repeats = np.zeros(len(stops), bool)
    repeats[1:] = (np.diff(machine) == 0) & (np.diff(starts) == 0) & (np.diff(lengths) == 0)
    overlapping = (events.overlaps(stops) >= events.least_overlap) & ~repeats
    counts, totals = np.bincount(machine, overlapping), np.bincount(machine, ~repeats)
    often = (counts >= _OVERLAPS_OF_ONE) & (counts > _OVERLAP_SHARE_OF_ONE * totals)
    in_all = (
        counts.sum() >= _OVERLAPS_IN_ALL and counts.sum() > _OVERLAP_SHARE_IN_ALL * totals.sum()
    )
    if not often.any() and not in_all:
        return
    worst = int(np.argmax(counts * often if often.any() else counts))
    lines = log.lines[stops[overlapping & (machine == worst)]]
    splitting = [
        Remedy(
            ["--machine-column", ",".join(c.name for c in [column, *events.machine_columns])],
            f"if {log.shown(column)} tells machines apart",
        )
        for column in log.table.columns
        if column.kind in ("text", "number") and column not in log.roles.values()
        if separates_overlaps(events, log.labels(column))
    ]
    if not splitting and any(column.has("machine") for column in events.machine_columns):
        return
    log.doubt(
        f"Of the {totals[worst]:,.0f} stops of {events.machines.names[worst]}, "
        f"{counts[worst]:,.0f} overlap an earlier one ({line_list(lines)}). The rows may be of "
        "several machines (--machine-column), or not all be stops (--stop-states).",
        *splitting,
        Remedy(["--join-overlaps"], "if rows that overlap are one stop"),
    )


def _check_stuck_alarms(log: StopLog, events: LogEvents) -> None:
    """A stop during which the machine goes on working, or failing, was never reset."""
    stuck = [row for rows in events.by_machine(events.order) for row in _stuck_alarms(events, rows)]
    if not stuck:
        return
    worst = max(stuck, key=lambda row: events.lengths[row])
    machine = events.machines.names[events.machines.codes[worst]]
    others = f" The same holds of {len(stuck) - 1:,} more." if len(stuck) > 1 else ""
    log.doubt(
        f"The stop of {machine} in line {log.lines[worst]} lasts "
        f"{events.lengths[worst] / 3600:,.1f} h, yet the log shows {machine} working or "
        f"stopping again and again meanwhile. It may be an alarm that was not reset.{others}",
        log.leaving_out(stuck, "if the machine ran on meanwhile"),
        Remedy(["--join-overlaps"], "if it stood all that time"),
    )


def _stuck_alarms(events: LogEvents, rows: Array) -> Array:
    """Among one machine's rows."""
    assert events.times.starts is not None
    lasting = rows[events.lengths[rows] > 0]
    stops, work = (
        lasting[events.state[lasting] == state] for state in (RowState.STOP, RowState.WORKING)
    )
    if len(stops) < 2:
        return np.zeros(0, int)
    starts, usual = events.times.starts[stops], np.median(events.lengths[stops])
    # Neither test can hold for a shorter stop.
    long = np.flatnonzero(events.lengths[stops] >= _WORK_HELD * usual)
    begins, ends = starts[long], starts[long] + events.lengths[stops[long]]
    last_held = np.searchsorted(starts, ends - events.least_overlap, side="right") - 1
    held, elapsed = last_held - long, starts[last_held] - begins
    goes_on = elapsed >= np.maximum(_INTERVALS_HELD * np.ptp(starts) / len(stops), 2 * held * usual)
    stuck = (held >= _STOPS_HELD) & goes_on
    if len(work):
        work_starts, work_lengths = events.times.starts[work], events.lengths[work]
        first = np.searchsorted(work_starts, begins + events.least_overlap)
        after = np.searchsorted(np.maximum.accumulate(work_starts + work_lengths), ends, "right")
        worked = np.append(0, np.cumsum(work_lengths))
        stuck |= worked[after] - worked[first] >= max(_WORK_HELD * usual, events.least_overlap)
    return np.asarray(stops[long[stuck & ~events.planned[stops[long]]]])


def audit_availability(log: StopLog, events: LogEvents, histories: list[StopHistory]) -> None:
    """Enter in `table.doubts` what speaks against the repairs and up times."""
    if not log.options.trust_stops:
        _check_holidays(log, histories)
        _check_mostly_down(log, events, histories)


def _check_holidays(log: StopLog, histories: list[StopHistory]) -> None:
    rows = [row for history in histories for row in history.over_holidays]
    if not rows:
        return
    log.doubt(
        f"The stop in {line_list(log.lines[rows])} lasts from the end of a working day, through "
        "days in which nothing is logged, to the start of another. If those are holidays, give "
        "the working hours with --calendar SPEC.",
        log.leaving_out(rows, "to leave it out"),
        _trusting("if the plant was at work, and the repair took so long"),
    )


def _check_mostly_down(log: StopLog, events: LogEvents, histories: list[StopHistory]) -> None:
    """More is believed of a log that shows the rest of the time as work."""
    shows_work = RowState.WORKING in events.state[events.order] or events.times.up_times is not None
    said = speaks_of_stops(log)
    shares = {history.machine: _down_share(history, said, shows_work) for history in histories}
    machine = max(shares, key=lambda name: shares[name])
    if not shares[machine]:
        return
    finding = f"Read so, {machine} is down {shares[machine]:.0%} of the time"
    timing = [log.roles[role].name for role in ("start", "end", "duration") if role in log.roles]
    log.doubt(
        f"{finding}, by columns {', '.join(timing)}. The rows may be production runs, or not "
        f"all be stops, or a unit be wrong. {_name_the_stops(log)}",
        _trusting("if it is down so much"),
    )


def _down_share(history: StopHistory, said_to_be_stops: bool, shows_work: bool) -> float:
    """The share of its time that a machine is down, if that is suspect; else 0."""
    stops = np.ones(len(history.lives), bool)
    lives, repairs = history.up_times(stops), np.sort(history.repair_times(stops))
    if len(repairs) < _FEWEST_STOPS or not len(lives):
        return 0.0
    # One long outage is no sign of a wrong reading.
    usual = repairs[:-1]
    share = float(usual.mean() / (usual.mean() + lives.mean()))
    of_all_hours = usual.sum() / max(history.span - repairs[-1], usual.sum())
    is_plausible = shows_work or (said_to_be_stops and of_all_hours <= 0.5)
    if share <= (_MOST_OF_THE_SHIFTS if is_plausible else 0.5):
        return 0.0
    return float(repairs.mean() / (repairs.mean() + lives.mean()))
