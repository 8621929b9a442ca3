"""How much of each gap between stops was logged, and so is up time. Times are in seconds.

The hours come from a spec's calendar, from the user's flags, or else from the log itself.
"""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mrmline.errors import InputError
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.line.timekeeping.timetable import DAY
from mrmline.logs.events import LogEvents
from mrmline.logs.records import Coverage, Records
from mrmline.logs.states import RowState
from mrmline.logs.stop_log import StopLog, line_list
from mrmline.logs.time_off import HOUR, TimeOff, worked_through
from mrmline.runtime.arrays import Array
from mrmline.spec.document import Spec, load, read_data
from mrmline.spec.plant_terms.defaults import IMPLIED_UNIT
from mrmline.spec.validation import validate
from mrmline.tables.doubts import Remedy
from mrmline.tables.text import name_key
from mrmline.tables.zones import WallClock

# With fewer gaps than this, none can be called unusually long.
_FEWEST_GAPS = 10
# A gap in working hours that is shorter than this is never taken for a day off.
_SHORTEST_DAY_OFF = 6 * HOUR
# If more than this share of the nights are unusually long, the hours differ from day to day.
_IRREGULAR_SHARE = 0.25

# Some stops fall in overtime. If more than this share do, it may be the wrong calendar or zone.
_MOST_OUTSIDE = 0.25


@dataclass(frozen=True)
class LoggedHours:
    """What is known of the working hours."""

    break_after: float | None = None
    round_the_clock: bool = False
    #: A calendar that the user asked for refuses a log that it cannot serve.
    needs_dates: bool = True
    #: With a calendar, rows are in working time, and this is what the log covers for each machine.
    by_calendar: dict[int, Coverage] | None = None

    @property
    def are_inferred(self) -> bool:
        return self.break_after is None and not self.round_the_clock and not self.by_calendar


@dataclass(frozen=True)
class WorkingHours:
    """`section` is the calendar as written. `station_shifts` has stations that work only some."""

    calendar: Calendar
    section: dict[str, Any]
    station_shifts: dict[str, list[str]]

    def shifts_of(self, machine: str) -> list[str]:
        """The only shifts in which a machine of this name works; none if it works in all."""
        named = self.station_shifts.items()
        return next((shifts for name, shifts in named if name_key(name) == name_key(machine)), [])

    def calendar_of(self, names: Sequence[str]) -> Calendar:
        """With only these shifts; with all if none is named."""
        plan = self.calendar.plan
        shifts = tuple(shift for shift in plan.shifts if shift.name in names or not names)
        theirs = {None, *(shift.name for shift in shifts)}
        overtime = tuple(extra for extra in plan.overtime if extra.shift in theirs)
        return replace(self.calendar, plan=replace(plan, shifts=shifts, overtime=overtime))


def working_hours(source: Spec | str | os.PathLike[str]) -> WorkingHours:
    """Those of a spec, or of a YAML file that holds a calendar and no machines."""
    if not isinstance(source, Spec):
        data, place, faults = read_data(source)
        if "calendar" not in data:
            raise InputError(f"{place.origin} has no `calendar`")
        if "machines" not in data:
            unit = data.get("time_unit", IMPLIED_UNIT)
            checked = validate({"time_unit": unit, "calendar": data["calendar"]})
            if faults or checked.faults or checked.reading.calendar is None:
                raise place.error([*faults, *checked.faults])
            return WorkingHours(checked.reading.calendar, data["calendar"], {})
        source = load(source)
    if source.calendar is None:
        raise InputError(f"{source.source.origin} has no `calendar`")
    stations = source.document.machines or ()
    shifts = {s.name: list(s.shifts) for s in stations if s.name and s.shifts}
    return WorkingHours(source.calendar, source.data["calendar"], shifts)


def find_logged_time(
    records: Records, hours: LoggedHours, time_off: TimeOff | None, lists_changes: bool
) -> tuple[Coverage, list[str]]:
    """The logged time, by the gaps in which no machine is halted, and what was assumed.

    If the log `lists_changes` of state, its working rows have no ends of their own.
    """
    halted = Coverage.of(records.subset(~records.is_running))
    begins, ends = halted.gaps
    counted, said = ends - begins, []
    if hours.break_after is not None:
        dropped = counted > hours.break_after
        counted = np.where(dropped, 0, counted)
        said = [
            f"Gaps longer than {hours.break_after / HOUR:.3g} h are taken as unlogged, not as up "
            f"time; there are {dropped.sum():,}."
        ]
    elif time_off and len(begins):
        counted, said = _open_time(begins, ends, time_off)
        if lists_changes:
            worked = worked_through(records, begins, ends, time_off)
        else:
            worked = Coverage.of(records.subset(records.state == RowState.WORKING)).between(
                begins, ends
            )
        if (longer := worked > counted + 1).any():
            counted = np.where(longer, worked, counted)
            excepted = f"Excepted are {longer.sum():,} gaps in which the log shows work."
            said = [] if (counted > ends - begins - 1).all() else [*said, excepted]
    every_hour = "The log is taken to cover every hour: all time between stops is up time."
    return halted.with_gaps(counted), said or [every_hour]


def _open_time(begins: Array, ends: Array, time_off: TimeOff) -> tuple[Array, list[str]]:
    """Each gap less its time off, or 0 if it is too long to believe; and what was assumed."""
    said = list(time_off.assumptions)
    counted = time_off.open_between(begins, ends)
    closed = ends - begins - counted > 1e-3
    longest = np.maximum(_longest_plausible(counted), np.where(closed, 0, _SHORTEST_DAY_OFF))
    dropped = counted > longest
    if (dropped & closed).sum() > _IRREGULAR_SHARE * closed.sum():
        dropped |= closed
        said.append(
            f"Working hours differ from day to day, so the {dropped.sum():,} gaps that reach into "
            "time off or are far longer than the rest are left out whole."
        )
    elif dropped.any():
        said.append(
            "Gaps far longer than the usual time between stops are left out whole, as unlogged: "
            f"{dropped.sum():,}, the shortest of {(ends - begins)[dropped].min() / HOUR:.3g} h."
        )
    return np.where(dropped, 0, counted), said


def _longest_plausible(gaps: Array) -> float:
    """Half as much again as the longest gap to expect in twenty such logs.

    That is taken from a Weibull tail through the median and the 90% point, no lighter than an
    exponential one.
    """
    gaps = gaps[gaps > 0]
    if len(gaps) < _FEWEST_GAPS:
        return math.inf
    middle, high = np.quantile(gaps, [0.5, 0.9], method="lower")
    power = max(1.0, math.log(high / middle) / math.log(math.log2(10)))
    return 1.5 * float(high * math.log10(20 * len(gaps)) ** power)


def in_working_time(
    log: StopLog, events: LogEvents, records: Records, hours: WorkingHours
) -> tuple[Records, dict[int, Coverage], list[str]]:
    """The rows on a clock that stands still outside the shifts, as a spec's times do.

    A station with shifts of its own has its own clock. Rows that lie wholly outside are left out.
    With them come the working time that the log covers, by machine, and what was assumed.
    """
    if records.starts is None or not events.times.dated or records.up_times is not None:
        raise InputError("--calendar needs a log that gives the date and time of each stop")
    # A failure with no length lies within the shifts if the second after it does.
    begins, ends = records.starts.copy(), records.ends + events.are_instants
    extent = np.array([begins.min(), ends.max()])
    said = [f"All times are working time, by the calendar. {hours.calendar.description()[0]}"]
    spells: dict[Calendar, Coverage] = {}
    logged = {}
    for code in events.logged_machines:
        name, rows = events.machines.names[code], records.machine == code
        if shifts := hours.shifts_of(name):
            said.append(f"{name} works only in these shifts: {', '.join(shifts)}.")
        if (calendar := hours.calendar_of(shifts)) not in spells:
            spells[calendar] = working_spells(calendar, extent, events.times.clock)
        until = spells[calendar].until
        begins[rows], ends[rows] = until(begins[rows]), until(ends[rows])
        logged[code] = Coverage.of_intervals(until(extent[:1]), until(extent[1:]))
    lengths = np.round(ends - begins, 6)
    _leave_out(log, records.rows[records.state == RowState.STOP], records.rows[lengths == 0])
    within = replace(
        records, starts=begins, lengths=records.lengths if events.are_instants else lengths
    )
    return within.subset(lengths > 0), logged, said


def working_spells(calendar: Calendar, extent: Array, clock: WallClock) -> Coverage:
    """The working time from a little before the log to a little after it."""
    first, last = (extent // DAY + [-2, 2]).astype(int).astype("datetime64[D]").tolist()
    edges = np.array(calendar.spells(first, last), "datetime64[ms]").astype(float).ravel() / 1000
    return Coverage.of_intervals(clock.universal(edges[::2]), clock.universal(edges[1::2]))


def _leave_out(log: StopLog, stops: Array, rows_outside: Array) -> None:
    outside = np.isin(np.arange(len(log)), np.intersect1d(stops, rows_outside))
    if outside.sum() > _MOST_OUTSIDE * len(stops) and not log.options.trust_stops:
        log.doubt(
            f"Of the {len(stops):,} stops, {outside.sum():,} lie outside the shifts "
            f"({line_list(log.lines[outside])}). It may be the wrong calendar, or "
            "the log be in another zone.",
            Remedy(["--trust-stops"], "to fit the stops that lie within the shifts"),
        )
    log.drop(outside, "it lies outside the calendar's shifts")
