"""An axis of working time, with ticks at round figures or at the starts of hours, days or weeks."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from matplotlib.ticker import Locator, MaxNLocator

from mrmline.line.timekeeping.calendar import Calendar
from mrmline.line.timekeeping.timetable import timetable
from mrmline.report.units import TimeUnit
from mrmline.runtime.text import prose

# The room that a label needs, in points.
_LABEL_WIDTH = 46
_MINUTE, _HOUR, _DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
_STEPS = (
    *(n * _MINUTE for n in (1, 5, 15, 30)),
    *(n * _HOUR for n in (1, 2, 4)),
    *(n * _DAY for n in (1, 7, 28)),
)
# A step is tried if the range has at most this many, which keeps a long range quick.
_MOST_STEPS = 2000
# A step serves if this share of its ticks can be named; the next one might leave only one.
_NAMED_SHARE = 0.4
# With more days, their names say more than times of day.
_MOST_DAYS_IN_HOURS = 2


class Tick(NamedTuple):
    """A working time, and the date on which work goes on from it."""

    time: float
    date: datetime


def time_axis(axes: Any, calendar: Calendar | None, unit: TimeUnit, end: float) -> str:
    """Name the working times up to `end` by date, or else in `unit`. Returns the axis' name."""
    axes.tick_params(axis="x", labelsize=9)
    if calendar and calendar.date_at(end):
        _show_dates(axes, calendar, end)
        return "date (time off is left out)"
    axes.xaxis.set_major_locator(_RoundLocator(unit.size))
    axes.xaxis.set_major_formatter(lambda time, _: prose(time / unit.size, 6))
    return unit.heading("working time")


class _RoundLocator(MaxNLocator):
    def __init__(self, size: float) -> None:
        super().__init__("auto", steps=[1, 2, 5, 10])
        self.size = size

    def tick_values(self, vmin: float, vmax: float) -> list[float]:
        return [self.size * n for n in super().tick_values(vmin / self.size, vmax / self.size)]


def _show_dates(axes: Any, calendar: Calendar, end: float) -> None:
    """Time off takes no room."""
    locator = _DateLocator(calendar, end)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_minor_locator(_UnnamedLocator(locator))
    axes.xaxis.set_major_formatter(lambda time, _: locator.labels.get(time, ""))
    # Inside the day that it names, since the line on its left is also the end of the day before.
    for tick in axes.xaxis.majorTicks:
        tick.label1.set(horizontalalignment="left")


class _DateLocator(Locator):
    def __init__(self, calendar: Calendar, end: float) -> None:
        self.calendar, self.end = calendar, end
        self.labels: dict[float, str] = {}
        self.times: list[float] = []
        self._ticks: dict[tuple[float, float, timedelta], list[Tick]] = {}

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        low, high = axis.get_view_interval()
        points = axis.axes.bbox.width * 72 / axis.figure.dpi
        gap = (high - low) * _LABEL_WIDTH / max(points, 1)

        def every(step: timedelta) -> list[Tick]:
            if (key := (low, high, step)) not in self._ticks:
                self._ticks[key] = _ticks(self.calendar, max(low, 0), min(high, self.end), step)
            return self._ticks[key]

        in_hours = len(every(_DAY)) <= _MOST_DAYS_IN_HOURS
        for step in (step for step in _STEPS if in_hours or step >= _DAY):
            named = list(_apart(every(step), gap))
            if named and len(named) >= _NAMED_SHARE * len(every(step)):
                break
        self.labels = {tick.time: self._label(tick.date, step < _DAY) for tick in named}
        self.times = [tick.time for tick in every(step)]
        return list(self.labels)

    def _label(self, date: datetime, with_clock: bool) -> str:
        origin, weekday = self.calendar.plan.origin, f"{date:%a}"
        if not self.calendar.dated:
            lines = [weekday, f"week {(date - origin).days // 7 + 1}"]
        else:
            lines = [weekday if date.year == origin.year else f"{date:%Y}", f"{date.day} {date:%b}"]
        if with_clock:
            lines = [f"{date:%H:%M}", f"{weekday} {date.day}" if self.calendar.dated else weekday]
        return "\n".join(lines)


class _UnnamedLocator(Locator):
    """The steps for whose names there is no room, so that two days are not taken for one."""

    def __init__(self, named: _DateLocator) -> None:
        self.named = named

    def __call__(self) -> list[float]:
        named = set(self.named())
        return [time for time in self.named.times if time not in named]


def _ticks(calendar: Calendar, low: float, high: float, step: timedelta) -> list[Tick]:
    """The first working moment of each step, counted from a Monday; none if there are too many."""
    first, last, plan = calendar.date_at(low), calendar.date_at(high), calendar.plan
    if (
        first is None
        or last is None
        or (step != _STEPS[-1] and (last - first) / step > _MOST_STEPS)
    ):
        return []
    table = timetable(plan, (last - plan.origin).days + 2)
    monday = datetime(first.year, first.month, first.day) - first.weekday() * _DAY
    numbers = range((first - monday) // step, (last - monday) // step + 1)
    worked = {table.worked_by(plan.instant(monday + number * step)) for number in numbers}
    times = sorted(seconds / calendar.unit_seconds for seconds in worked)
    # A moment later, since the working time that ends one day also begins the next.
    return [
        Tick(time, date)
        for time in times
        if low <= time <= high and (date := calendar.date_at(time + 1 / calendar.unit_seconds))
    ]


def _apart(candidates: list[Tick], gap: float) -> Iterator[Tick]:
    free = -gap
    for tick in candidates:
        if tick.time >= free:
            free = tick.time + gap
            yield tick
