"""From a file to each machine's stops: the steps in their order."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mrmline.errors import InputError
from mrmline.logs.audit_columns import audit_columns, refuse_unused_flags
from mrmline.logs.audit_stops import audit_availability, audit_stops
from mrmline.logs.columns import LogOptions, find_log
from mrmline.logs.events import LogEvents, read_events
from mrmline.logs.histories import Histories, find_histories
from mrmline.logs.logged_time import LoggedHours, WorkingHours, in_working_time
from mrmline.logs.planned_stops import with_planned_stops
from mrmline.logs.records import clean_records, within_period
from mrmline.logs.stop_log import StopLog
from mrmline.notes import Note
from mrmline.runtime.files import encoding_note
from mrmline.tables.doubts import refuse, some
from mrmline.tables.frames import source_name
from mrmline.tables.sheets import read_sheets

if TYPE_CHECKING:
    from pandas import DataFrame

_IN_DOUBT = "this log can be read in more than one way; add the flags that are true of it."


def read_log(
    source: "str | os.PathLike[str] | DataFrame",
    options: LogOptions,
    hours: LoggedHours,
    calendar: WorkingHours | None,
    period: tuple[float, float] | None,
) -> tuple[StopLog, Histories]:
    """The log with its account, and each machine's history."""
    chosen: dict[str, str] = {}
    path = source_name(source)
    try:
        sheets = read_sheets(
            Path(source) if isinstance(source, str | os.PathLike) else source,
            options.encoding,
            options.separator,
            chosen,
        )
        guess = None if options.encoding else encoding_note("The log", chosen.get("encoding"))
        hints = (
            [Note(guess.code, f"{guess} If names look wrong, give --encoding.")] if guess else []
        )
        try:
            log = StopLog(find_log(sheets, options), options, chosen)
            log.notes += hints
            events = with_planned_stops(log, read_events(log))
            return log, _audited_histories(log, events, hours, calendar, period)
        except InputError as error:
            raise InputError("\n".join([f"{path}: {error}", *hints])) from None
    except MemoryError:
        raise InputError(
            f"{path}: the computer ran out of memory while reading this log; export a shorter "
            "period, or only the columns for the machine, the times and the reason"
        ) from None


def _audited_histories(
    log: StopLog,
    events: LogEvents,
    hours: LoggedHours,
    calendar: WorkingHours | None,
    period: tuple[float, float] | None,
) -> Histories:
    """The log is refused at the first step that leaves a doubt."""
    refuse_unused_flags(log, events)
    audit_columns(log, events)
    audit_stops(log, events)
    refuse(log.doubts, _IN_DOUBT)
    records = clean_records(log, events)
    if not log.kept.any() and not log.options.where:
        raise InputError(_why_no_stops(log, events))
    if period:
        records = within_period(log, events, records, period)
    if not hours.needs_dates and (not events.times.dated or records.up_times is not None):
        calendar = None
    if not events.times.dated:
        hours = replace(hours, round_the_clock=True)
    by_calendar: list[str] = []
    if calendar and log.kept.any():
        records, logged, by_calendar = in_working_time(log, events, records, calendar)
        refuse(log.doubts, _IN_DOUBT)
        hours = replace(hours, by_calendar=logged)
    histories = find_histories(records, events, hours)
    histories.assumptions.extend(by_calendar)
    audit_availability(log, events, histories.machines)
    refuse(log.doubts, _IN_DOUBT)
    return histories


def _why_no_stops(log: StopLog, events: LogEvents) -> str:
    names = some(name for labels in log.naming_labels() for name in labels.names)
    if not events.state.any():
        return f"no row is a stop that lasts: {'; '.join(log.left_out)}"
    return (
        "no row is a stop that lasts; name the states that are stops with --stop-states "
        f"(the log has {names})"
    )
