"""When each counted period began and ended, and how much of it the plant worked.

Moments are in seconds since 1970 of local time.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from mrmline.errors import InputError
from mrmline.line.timekeeping.timetable import DAY, Shift, ShiftPlan, timetable
from mrmline.logs.count_columns import CLOCK_RANGE, has_ranges
from mrmline.runtime.arrays import Array
from mrmline.tables.cells import clock_time, time_of_day
from mrmline.tables.dates import find_date_order, read_moments
from mrmline.tables.doubts import some
from mrmline.tables.reader import Column, Table
from mrmline.tables.text import name_key
from mrmline.tables.zones import WallClock, read_zones, zone_offsets

_HOUR = 3600.0
# A row that starts earlier than this may carry the date of the evening before.
_MORNING = 6 * _HOUR
# A row up to this many usual steps after another follows it; a later one leaves a gap.
_LONGEST_STEP = 1.5


def as_datetime(moment: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=float(moment))


def worked_by(plan: ShiftPlan | None, moments: Array) -> Array:
    """The seconds worked until each moment, from some earlier one. Without a plan, all are."""
    if plan is None:
        return moments
    plan = replace(plan, start=as_datetime(moments.min() // DAY * DAY))
    table = timetable(plan, int(np.ptp(moments) // DAY) + 2)
    instants = (plan.instant(as_datetime(moment)) for moment in moments.ravel())
    return np.reshape([table.worked_by(instant) for instant in instants], moments.shape)


def refuse_cells(table: Table, rows: Array, column: Column, what: str) -> None:
    """If there are any `rows` whose cell in this column is not `what` it should be."""
    for row in rows[:1]:
        raise InputError(
            f"{table.place(row, column)}, under {column.name}: {some([table.cells(column)[row]])} "
            f"is not {what}; mend it, or give --ignore-lines {table.lines[row]}"
        )


@dataclass
class PeriodReader:
    """Reads these `rows` of a table. What had two readings goes to the table's inferences."""

    table: Table
    rows: Array
    plan: ShiftPlan | None
    date_order: str | None

    def edges(self) -> tuple[Array, Array]:
        """The start and the end of each row."""
        roles = self.table.roles
        if "start" in roles:
            return self._from_starts(roles["start"])
        days = self._moments(roles["date"]) // DAY * DAY
        if "end" in roles and roles["end"].has("hour"):
            starts = _past_midnight(days, (self._clocks(roles["end"]) - _HOUR) % DAY)
            return starts, starts + _HOUR
        if "end" in roles and roles["end"].kind != "day":
            raise InputError(f"column {roles['end'].name} has ends; give --start-column too")
        if self.plan is None and "operating" not in roles:
            raise InputError(
                "a date does not say how long the line worked; give the spec a `calendar`, or the "
                "table a column of operating time (--operating-column)"
            )
        if "shift" in roles and self.plan:
            return self._shifts(days, roles["shift"], self.plan)
        return self._days(days)

    def _cells(self, column: Column) -> list[str]:
        return list(self.table.cells(column)[self.rows])

    def _moments(self, column: Column) -> Array:
        cells = self._cells(column)
        if column is self.table.roles.get("date") and self.table.roles.keys() & {"start", "shift"}:
            # A date is often written once, beside the first of its shifts or hours.
            for index in range(1, len(cells)):
                cells[index] = cells[index] or cells[index - 1]
        roles = (self.table.roles.get(role) for role in ("date", "start", "end"))
        dated = [cell for other in roles if other for cell in self.table.cells(other)]
        order = find_date_order(dated, self.date_order)
        moments = read_moments(cells, order)
        refuse_cells(self.table, self.rows[np.isnan(moments)], column, "a date")
        zones = read_zones(cells)
        if not all(zones) or column is self.table.roles.get("date"):
            return moments
        if self.plan and self.plan.zone:
            offsets = zone_offsets(set(zones))
            return WallClock(self.plan.zone).local(moments - [offsets[zone] for zone in zones])
        if self.plan and not any(zone_offsets(set(zones)).values()):
            raise InputError(
                f"column {column.name} is in UTC; give the spec's calendar its `zone`, such as "
                "Europe/Berlin or UTC"
            )
        return moments

    def _clocks(self, column: Column, side: int = 1) -> Array:
        """Seconds after midnight. A bare number is an hour; of a range, `side` 2 is the end."""

        def read(cell: str) -> float:
            cell = both[side] if (both := CLOCK_RANGE.fullmatch(cell)) else cell
            cell = re.sub(r"[.,]0$| ?h$", "", cell)
            return time_of_day(cell) if np.isnan(clock_time(cell)) else clock_time(cell)

        clocks = np.array(list(map(read, self._cells(column))))
        refuse_cells(self.table, self.rows[np.isnan(clocks)], column, "a time of day")
        return clocks

    def _from_starts(self, start: Column) -> tuple[Array, Array]:
        roles = self.table.roles
        end = roles.get("end", start if has_ranges(start) else None)
        if start.kind in ("stamp", "day", "serial"):
            starts = self._moments(start)
        elif "date" in roles:
            clocks = self._clocks(start)
            if end is None and clocks.max() == DAY and clocks.min() > 0:
                self.table.inferences.append("Hours run to 24, so hour 1 is 00:00 to 01:00.")
                clocks -= _HOUR
            starts = _past_midnight(self._moments(roles["date"]) // DAY * DAY, clocks)
        else:
            raise InputError(f"column {start.name} has no dates; give --date-column")
        if end is None:
            return starts, starts + _HOUR if start.has("hour") else _until_next(starts)
        if end.kind in ("stamp", "day", "serial"):
            return starts, self._moments(end)
        lengths = (self._clocks(end, side=2) - starts) % DAY
        return starts, starts + np.where(lengths > 0, lengths, DAY)

    def _shifts(self, days: Array, column: Column, plan: ShiftPlan) -> tuple[Array, Array]:
        shifts = [
            _shift_named(name, as_datetime(day).weekday(), plan.shifts, column)
            for name, day in zip(self._cells(column), days, strict=True)
        ]
        edges = days + np.array([(shift.begin, shift.end) for shift in shifts]).T
        by_end = edges - DAY * np.array([shift.end > DAY for shift in shifts])
        if self._misfits(plan, by_end) < self._misfits(plan, edges):
            self.table.inferences.append("A night shift has the date on which it ends.")
            edges = by_end
        return edges[0], edges[1]

    def _days(self, days: Array) -> tuple[Array, Array]:
        lasts, steps = days + DAY, np.diff(np.unique(days))
        if "end" in self.table.roles:
            lasts = self._moments(self.table.roles["end"])
            is_excluded = (lasts > days).all() and np.isin(lasts, days).any()
            lasts = lasts if is_excluded else lasts + DAY
        elif len(steps) > 1 and steps.min() >= 7 * DAY and "operating" not in self.table.roles:
            raise InputError(
                "the dates are a week or more apart, so a row may count one day or many; add a "
                "column `end` with the last day of each"
            )
        edges = np.array([days, lasts])
        if self.plan:
            # A day's count includes the whole of its night shift, unless the dates say otherwise.
            night = max(shift.end for shift in self.plan.shifts) - DAY
            turn = max(0.0, min(night, *(shift.begin for shift in self.plan.shifts)))
            if turn and self._misfits(self.plan, edges + turn) <= self._misfits(self.plan, edges):
                self.table.inferences.append(f"A day begins at {as_datetime(turn):%H:%M}.")
                edges += turn
        return edges[0], edges[1]

    def _misfits(self, plan: ShiftPlan, edges: Array) -> int:
        """How many rows would have output without working time."""
        counts = self._cells(self.table.roles.get("count") or self.table.roles["total"])
        has_output = np.array([bool(re.search("[1-9]", cell)) for cell in counts])
        begun, ended = worked_by(plan, edges)
        return int((has_output & (ended <= begun)).sum())


def _past_midnight(days: Array, clocks: Array) -> Array:
    """Hours that run on from 23 to 0 under one date belong to the next day."""
    same_day, steps = np.diff(days) == 0, np.diff(clocks)
    starts = days + clocks
    is_onward = (steps >= 0) | ((steps < -DAY / 2) & (clocks[1:] < _MORNING))
    if is_onward[same_day].all():
        for row in np.flatnonzero(same_day):
            starts[row + 1] = starts[row] + steps[row] % DAY
    return np.asarray(starts)


def _until_next(starts: Array) -> Array:
    """The ends of rows that have none: the next start, or before a gap the usual length."""
    distinct, places = np.unique(starts, return_inverse=True)
    steps = np.diff(distinct)
    if not len(steps):
        raise InputError("one start does not say how long its period is; add a column `end`")
    lengths, times = np.unique(steps, return_counts=True)
    usual = lengths[times >= times.max() / 2][0]
    steps = np.append(np.where(steps < _LONGEST_STEP * usual, steps, usual), usual)
    return np.asarray(starts + steps[places])


def _shift_named(name: str, weekday: int, shifts: Sequence[Shift], column: Column) -> Shift:
    """By its name, the start of its name, or its number in the calendar."""

    def bare(text: str) -> str:
        return re.sub(r"(?i) ?(shift|schicht) ?", "", name_key(text))

    key = bare(name)
    found = [shift for shift in shifts if bare(shift.name) == key]
    found = found or [shift for number, shift in enumerate(shifts, 1) if str(number) == key]
    found = found or [shift for shift in shifts if key and bare(shift.name).startswith(key)]
    if len({shift.name for shift in found}) != 1:
        raise InputError(
            f"column {column.name} has the shift {some([name])}, and the calendar has "
            f"{some(shift.name for shift in shifts)}; give them the same names, or give "
            f"--ignore-column {column.name!r} if each row is a whole day"
        )
    return next((shift for shift in found if weekday in shift.days), found[0])
