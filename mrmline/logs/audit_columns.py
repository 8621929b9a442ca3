"""Accounting for every column that has no role, and for every flag that says how to read one.

Times and figures are judged here: they may be rivals of those in use, or signs that the rows are no
stops. Names and codes are left to `audit_labels`.
"""

import numpy as np
import pandas as pd

from mrmline.errors import InputError
from mrmline.line.timekeeping.timetable import DAY
from mrmline.logs.audit_labels import Verdict, judge_labels, may_be_production, speaks_of_stops
from mrmline.logs.columns import (
    as_duration,
    downtime_rank,
    may_be_duration,
    only_failure_times,
    time_unit,
)
from mrmline.logs.events import LogEvents
from mrmline.logs.intervals import repeats_lengths
from mrmline.logs.stop_log import StopLog, spread
from mrmline.logs.vocabulary import is_yes_or_no
from mrmline.runtime.arrays import Array
from mrmline.tables.cells import is_error, read_numbers
from mrmline.tables.dates import read_moments, read_times_of_day
from mrmline.tables.doubts import Doubt, Remedy
from mrmline.tables.headers import Holds
from mrmline.tables.reader import Column, column_kind
from mrmline.tables.text import header_words

# Two times that are less than this apart, in seconds, are the same but for rounding.
_SAME_MOMENT = 61.0
_OF_OUTPUT = frozenset({"production", "work", "amount", "identifier"})

# Telling the kind of a cell is slow, and these are enough for a majority.
_SAMPLED_CELLS = 200
# A night shift may be booked under the day on which it began.
_AGREEING_SHARE = 0.9
_WHY_UNUSED = {
    "date": "since a date goes only with a start that is a time of day; leave it out, or name "
    "that time with --start-column",
    "uptime": "since the rows' times give the up time; leave it out, or give --duration-column",
    "duration": "since it is not the time from start to end; leave out it or --end-column",
}


def refuse_unused_flags(log: StopLog, events: LogEvents) -> None:
    """A flag that could have no effect on this log shows that it is not read as the user thinks."""
    given, table = log.options, log.table
    for role in given.columns.keys() - {"machine"}:
        column = table.column(given.columns[role][0])
        is_check = log.uses.get(column, "").startswith("checked")
        if column not in log.used and not is_check:
            raise InputError(f"--{role}-column {column.name} is not used, {_WHY_UNUSED[role]}")
    has_figures = any(column.has_figures for column in log.roles.values())
    has_lengths = any(log.roles.get(role) for role in ("duration", "uptime"))
    is_counted = events.times.starts is not None and not events.times.dated
    is_text = table.sheet.name is None
    for flag, value, applies, lack in (
        ("--duration-unit", given.duration_unit, has_lengths or is_counted, "column of durations"),
        ("--decimal", given.decimal, has_figures, "column of figures in use"),
        ("--date-order", given.date_order, events.times.dated, "dates in use"),
        ("--encoding", given.encoding, is_text, "encoding, being a workbook"),
        ("--separator", given.separator, is_text, "separator, being a workbook"),
    ):
        if value and not applies:
            raise InputError(f"{flag} is not used, since the log has no {lack}; leave it out")


def audit_columns(log: StopLog, events: LogEvents) -> None:
    """Enter each remaining column in `table.uses` or in `table.doubts`."""
    for role in [role for role, column in log.roles.items() if column not in log.uses]:
        del log.roles[role]
    selecting = [log.table.column(name, "--where") for name in log.options.where]

    def judge(column: Column) -> Verdict:
        if column in selecting:
            return "selects the rows"
        return _judge(log, events, column) or _not_understood(log, column)

    log.table.account(judge)


def _not_understood(log: StopLog, column: Column) -> Doubt:
    """Where no ends give the stops' lengths, the figures may be those."""
    if "end" in log.roles or not Holds.TIME.fits(column.unit):
        return log.table.not_understood(column)
    lasting = as_duration(column, log.options, "if it is how long a stop lasts")
    return log.table.not_understood(column, [lasting])


def _judge(log: StopLog, events: LogEvents, column: Column) -> Verdict:
    filled = np.flatnonzero(log.kept & (log.column(column) != ""))
    kind = column_kind(log.cells(column, filled[:: len(filled) // _SAMPLED_CELLS + 1]))
    if kind == "empty":
        # Errors and formulas without a result may hide the durations, unless ends give those.
        hides = any(map(is_error, log.cells(column, spread(filled))))
        return None if hides and "end" not in log.roles else "empty"
    if kind in ("number", "text") and _is_part_of_date(log, events, column):
        return "part of the date"
    if only_failure_times(log.table) and (doubt := _may_hold_repairs(log, column, kind)):
        return doubt
    if kind == "day":
        return "dates"
    if kind in ("stamp", "clock") and (verdict := _judge_moment(log, events, column, kind)):
        return verdict
    is_amount = kind in ("number", "serial", "span", "clock")
    if is_amount and (verdict := _judge_amount(log, events, column)):
        return verdict
    return judge_labels(log, events, column, is_amount)


def _is_part_of_date(log: StopLog, events: LogEvents, column: Column) -> bool:
    """Whether it repeats the year, month, week or such of its row, as a number or by name."""
    rows = spread(np.flatnonzero(log.kept))
    if events.times.dated and events.times.starts is not None:
        seconds = events.times.clock.local(events.times.starts[rows])
    elif date := next((c for c in log.table.columns if c.kind in ("day", "stamp")), None):
        seconds = read_moments(log.cells(date, rows), log.chosen.get("date_order"))
    else:
        return False
    when = pd.Series(pd.to_datetime(seconds, unit="s", errors="coerce")).dt
    cells = pd.Series(log.cells(column, rows))
    if column.kind == "text":
        # Few values may fall in step with the calendar by chance, as two lines in two months do.
        names = (cells.groupby(part).nunique() for part in (when.month, when.day_of_week))
        return any(2 < cells.nunique() == len(each) == each.sum() for each in names)
    numbers = read_numbers(list(cells), "point")
    if column.header.casefold() in ("minute", "second") and not only_failure_times(log.table):
        return True
    parts = [when.year, when.quarter, when.month, when.isocalendar().week, when.day]
    parts += [when.day_of_week, when.day_of_week + 1, when.hour, when.minute]
    return any(np.mean(part.astype(float) == numbers) > _AGREEING_SHARE for part in parts)


def _may_hold_repairs(log: StopLog, column: Column, kind: str) -> Doubt | None:
    """Before a log is taken for failure times alone, any time in it may be the missing one."""
    says_nothing_else = column.tags <= {"halt", "repair", "upkeep", "loss", "reason"}
    may_be_time = says_nothing_else or column.has("duration moment") or time_unit(column)
    if kind in ("day", "stamp") and not column.has("entry other"):
        remedy = log.table.remedy(column, "end", "if a stop lasts until then")
    elif kind in ("span", "clock") or (kind == "number" and may_be_time):
        remedy = as_duration(column, log.options, "if it is how long a stop lasts")
    else:
        return None
    return Doubt(
        f"No column says how long a stop lasts, unless column {log.shown(column)} does.",
        [remedy, log.ignoring(column, "if not")],
    )


def _judge_moment(log: StopLog, events: LogEvents, column: Column, kind: str) -> Verdict:
    """A time outside its row's interval may be the true start or end."""
    rows = spread(events.stops)
    if kind == "clock" and may_be_duration(column):
        return None
    if events.times.starts is None or not len(rows) or column.has("other entry detail"):
        return "another time"
    if kind == "clock" and repeats_lengths(log, column, events.lengths):
        return "repeats the duration"
    from_start = _time_from_start(log, events, column, kind, rows)
    late = _mostly(from_start - events.lengths[rows] > _SAME_MOMENT)
    inside = _mostly(from_start > _SAME_MOMENT) and not late
    early = _mostly(from_start < -_SAME_MOMENT)
    given = log.options.columns
    if early and not column.has("end") and "start" not in given and not _is_plain(log, "start"):
        return _rival(log, column, "start", "a stop begins then")
    guessed_end = "end" not in log.table.named
    if late or (inside and guessed_end and not column.has("start repair")):
        settled = given.keys() & {"end", "duration"} or _is_plain(log, "end")
        if not settled and events.times.lengths is not None and not _is_confirmed(log, events):
            return _rival(log, column, "end", "a stop lasts until then")
    return "another time"


def _is_confirmed(log: StopLog, events: LogEvents) -> bool:
    """Whether the ends and a column of durations agree."""
    has_both = log.roles.keys() >= {"end", "duration"}
    return has_both and repeats_lengths(log, log.roles["duration"], events.lengths)


def _is_plain(log: StopLog, role: str) -> bool:
    """Whether the column in use is called just that, or is said to be about the stop."""
    if role not in log.roles or role not in log.table.named:
        return False
    column = log.roles[role]
    plainly = role in header_words(column.header) and not column.has("repair")
    return plainly or column.has("halt downtime")


def _rival(log: StopLog, column: Column, role: str, case: str) -> Doubt:
    in_use = log.roles.get(role) or log.roles.get("duration") or log.roles["end"]
    return Doubt(
        f"Column {log.shown(column)} may hold the {role} of each stop, which was taken from "
        f"column {log.shown(in_use)}.",
        [Remedy([f"--{role}-column", column.name], f"if {case}"), log.ignoring(column, "if not")],
    )


def _time_from_start(
    log: StopLog, events: LogEvents, column: Column, kind: str, rows: Array
) -> Array:
    assert events.times.starts is not None
    cells = log.cells(column, rows)
    starts = events.times.clock.local(events.times.starts[rows])
    if kind == "stamp" and events.times.dated:
        return np.asarray(read_moments(cells, log.chosen.get("date_order")) - starts)
    return np.asarray((read_times_of_day(cells) - starts + DAY / 2) % DAY - DAY / 2)


def _judge_amount(log: StopLog, events: LogEvents, column: Column) -> Verdict:
    rows = spread(events.stops)
    cells = log.cells(column, rows)
    numbers = read_numbers(cells, "comma" if "," in "".join(cells) else "point")
    if is_yes_or_no(cells) and not column.has("tally"):
        return None
    if column.has("uptime mean"):
        return "not needed for the up time"
    if _may_be_up_time(log, events, column):
        return Doubt(
            f"Some rows have no downtime, and column {log.shown(column)} may hold their up time.",
            [
                Remedy(["--uptime-column", column.name], "if it does"),
                log.ignoring(column, "if not"),
            ],
        )
    if may_be_duration(column):
        return _judge_duration(log, events, column, numbers)
    counts_stops = column.has("tally") or (column.has("halt") and column.has("amount"))
    if counts_stops and not column.has("loss code") and "end" not in log.roles:
        if (numbers > 1).any() and not _rises(numbers):
            return Doubt(
                f"Column {log.shown(column)} counts stops, so a row may sum up several, and its "
                "duration not be one repair.",
                [log.ignoring(column, "if each row is one stop")],
            )
        return "counts the stops"
    is_output = column.has("output") or (column.has("production") and column.tags <= _OF_OUTPUT)
    if (is_output or column.has("amount")) and not column.has("loss"):
        is_output = is_output or not speaks_of_stops(log)
        settled = events.times.up_times is not None or log.options.trust_stops
        if is_output and _mostly(numbers > 0) and not settled and events.has_only_stops:
            return may_be_production(log, column, "counts what was made")
    return "a quantity" if column.has("output amount loss") else None


def _may_be_up_time(log: StopLog, events: LogEvents, column: Column) -> bool:
    lacks_up_time = events.times.starts is None and events.times.up_times is None
    is_time = time_unit(column) is not None or column.has("moment")
    is_something_else = column.has("other detail halt downtime repair")
    if not lacks_up_time or not is_time or is_something_else:
        return False
    return bool((events.lengths[events.order] == 0).any()) and not repeats_lengths(
        log, column, events.lengths
    )


def _judge_duration(log: StopLog, events: LogEvents, column: Column, numbers: Array) -> str | Doubt:
    if repeats_lengths(log, column, events.lengths):
        return "repeats the duration"
    in_use = log.roles.get("duration")
    if "end" in log.roles or in_use is None or "duration" in log.options.columns:
        return "another duration"
    outranked = downtime_rank(in_use) > downtime_rank(column)
    if outranked or _rises(numbers) or (column.has("other") and downtime_rank(column) < 2):
        return "another duration"
    return Doubt(
        f"Column {log.shown(column)} may be the downtime, or part of it, as well as column "
        f"{log.shown(in_use)}.",
        [
            as_duration(rival, log.options, "if that is how long a stop lasts")
            for rival in (in_use, column)
        ],
    )


def _mostly(truths: Array) -> bool:
    return bool(truths.sum() > len(truths) / 2)


def _rises(numbers: Array) -> bool:
    """Whether they are a running total or a serial number."""
    return len(numbers) > 3 and bool((np.diff(numbers) > 0).all())
