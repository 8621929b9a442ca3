"""Telling unlogged nights, weekends and holidays from up time."""

from dataclasses import dataclass

import numpy as np

from mrmline.logs.cells import DAY
from mrmline.runtime.arrays import Array

_HOUR = 3600.0
_WEEKDAYS = (
    "Thursday",
    "Friday",
    "Saturday",
    "Sunday",
    "Monday",
    "Tuesday",
    "Wednesday",
)  # 1970 began on a Thursday
_BY_CHANCE = 1e-3
_LONG_AT_NIGHT, _LONG_ANYTIME = 8, 25


@dataclass(frozen=True, eq=False)
class Calendar:
    """`logged[i]` is the logged time up to `moments[i]`."""

    moments: Array
    logged: Array
    assumptions: list[str]

    def elapsed(self, begins: Array, ends: Array) -> Array:
        return np.asarray(
            np.interp(ends, self.moments, self.logged)
            - np.interp(begins, self.moments, self.logged)
        )


def find_calendar(
    starts: Array, lengths: Array, break_after: float | None, round_the_clock: bool
) -> Calendar:
    """Looks at the gaps in which no machine has any row."""
    order = np.argsort(starts, kind="stable")
    reached = np.maximum.accumulate((starts + lengths)[order])
    gaps = np.flatnonzero(starts[order][1:] > reached[:-1])
    begins, ends = reached[gaps], starts[order][1:][gaps]
    counted, dropped = ends - begins, np.zeros(len(gaps), bool)
    said = ["The log is taken to cover every hour: all time between stops is up time."]
    if break_after is not None:
        dropped = counted > break_after
        said = [
            f"{dropped.sum():,} gaps longer than {break_after / _HOUR:.3g} h are taken as unlogged, not as up time."
        ]
    elif not round_the_clock and len(gaps):
        off, reasons = _regular_time_off(starts, begins, ends)
        counted = counted - off
        usual = float(np.median(counted)) / np.log(2)
        dropped = (off > 0) & (counted > _LONG_AT_NIGHT * usual)
        dropped |= (len(gaps) >= 10) & (counted > max(6 * _HOUR, _LONG_ANYTIME * usual))
        reasons += [
            f"{dropped.sum():,} gaps far longer than the usual time between stops are left out whole, as unlogged."
        ] * bool(dropped.any())
        said = reasons or said
    moments = np.concatenate(
        [[starts.min()], np.column_stack([begins, ends]).ravel(), [reached[-1]]]
    )
    steps = np.diff(moments)
    steps[1::2] = np.where(dropped, 0, counted)
    return Calendar(moments, np.append(0, np.cumsum(steps)), said)


def _regular_time_off(starts: Array, begins: Array, ends: Array) -> tuple[Array, list[str]]:
    """For each gap, the time that falls in a nightly window or on weekdays in which no stop begins."""
    count, said = len(starts), []
    clock = np.sort(starts % DAY)
    quiet = np.diff(clock, append=clock[0] + DAY)
    night, morning = float(quiet.max()), float(clock[(quiet.argmax() + 1) % count])
    if (
        night < 2 * _HOUR
        or count * (1 - night / DAY) ** (count - 1) > _BY_CHANCE
        or np.ptp(starts) < DAY - night + 1
    ):
        night = morning = 0.0
    else:
        said.append(
            f"No stop begins between {_clock(morning - night)} and {_clock(morning)}, so nights are taken as unlogged, not as up time."
        )
    worked = np.bincount(((starts - morning) // DAY % 7).astype(int), minlength=7) > 0
    if worked.all() or np.ptp(starts) < 7 * DAY or 7 * (worked.sum() / 7) ** count > _BY_CHANCE:
        worked[:] = True
    else:
        days = ", ".join(_WEEKDAYS[day] for day in (*range(4, 7), *range(4)) if not worked[day])
        said.append(
            f"No stop begins on a {days}, so those days (weekends) are taken as unlogged, not as up time."
        )

    def open_time(moments: Array) -> Array:
        day, within = np.divmod(moments - morning, DAY)
        weeks, weekday = np.divmod(day.astype(int), 7)
        whole_days = weeks * worked.sum() + (np.cumsum(worked) - worked)[weekday]
        return np.asarray(
            whole_days * (DAY - night) + worked[weekday] * np.minimum(within, DAY - night)
        )

    off = ends - begins - (open_time(ends) - open_time(begins))
    return np.where(off > 1e-3, off, 0), said


def _clock(seconds: float) -> str:
    return f"{int(seconds % DAY // _HOUR):02d}:{int(seconds % _HOUR // 60):02d}"
