"""Designs whose calendars differ, measured by the one clock that they share.

An hour of work says nothing about a sixth working day. So each design is solved in its own working
time, as always, and this module converts its question on the way in and its figures on the way out.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from mrmline.analysis import measures
from mrmline.analysis.display import is_moment, time_power, wall_power
from mrmline.analysis.estimation.book_runs import book_runs, is_late
from mrmline.analysis.estimation.order_figures import Finishes
from mrmline.analysis.estimation.statistics import combined
from mrmline.analysis.measures import Evaluation, Question
from mrmline.analysis.questions.completion import completion
from mrmline.analysis.results import HIDDEN, Estimate, Simulation, half_width
from mrmline.analysis.rows import CompletionRow
from mrmline.analysis.settings import DEFAULT_SEED, Settings, without_long_runs
from mrmline.analysis.vocabulary import FROM_THE_START, Family, Measure
from mrmline.errors import InputError, UndefinedError
from mrmline.line.plant import Plant
from mrmline.line.timekeeping.calendar import REACH_YEARS, Calendar
from mrmline.line.timekeeping.timetable import DAY, Shift, ShiftPlan
from mrmline.notes import Note
from mrmline.runtime.arrays import Array
from mrmline.spec.document import Spec
from mrmline.spec.plant_terms import dates
from mrmline.spec.plant_terms.dates import Deadline, is_calendar_time, on_calendar

_ALWAYS = Shift("always", frozenset(range(7)), 0, DAY)
_COUNTED = "(?i)shift|work"
_SPREADS = ("variance", "sd", "dispersion", "skewness")
# Nights and weekends are counted within this many standard deviations of the mean completion time:
# the first of these that leaves no more chance outside than the solvers can tell from none.
_REACHES, _NO_CHANCE = (8, 32, 128), 1e-7
# Work that ends with a shift may seem to last this share longer, and so into the next.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class ElapsedTime:
    """Elapsed time, with nights, weekends and holidays.

    Attributes
    ----------
    start : str or None
        The local time from which completion times count: the earliest start of any design. None
        if the calendars have none; times then count from a Monday at 00:00.
    wall : Calendar
        One that never stops, which turns elapsed times into dates. Not in JSON.
    base : Calendar
        The one on which horizons and due dates are read. Not in JSON.
    """

    start: str | None
    wall: Calendar = field(repr=False, metadata=HIDDEN)
    base: Calendar = field(repr=False, metadata=HIDDEN)

    def elapsed(self, calendar: Calendar, time: float) -> float:
        """The time on the wall at which so much has been worked."""
        moment = calendar.date_at(time)
        if moment is None:
            raise UndefinedError(f"a date is more than the limit of {REACH_YEARS} years away")
        return self._at(moment)

    def deadline(self, typed: str, time: float) -> float:
        """The time on the wall of a date, or else of a working time in the base's calendar."""
        if is_calendar_time(typed) and not re.search(_COUNTED, typed):
            return self._at(dates.moment(typed, end_of_day=True))
        return self.elapsed(self.base, time)

    def evaluate(
        self,
        design: Spec,
        wanted: Sequence[Measure],
        question: Question,
        settings: Settings,
        plans: dict[Family, Simulation] | None,
    ) -> Evaluation:
        """As `measures.evaluate`, with times and rates on the wall, in the design's time unit."""
        assert design.calendar
        unit = design.calendar.unit_seconds
        clock = replace(
            self,
            wall=replace(self.wall, unit_seconds=unit),
            base=replace(self.base, unit_seconds=unit),
        )
        deadlines = {
            key: clock._worked_by(design.calendar, question.as_written(design, key, name))
            for key, name in _deadlines(wanted).items()
        }
        question = Question(**deadlines).over(question)
        design = replace(design, plant=clock._with_the_dates_of_the_base(design))
        assert design.calendar
        evaluation = measures.evaluate(design, wanted, question, settings, plans)
        values = dict(evaluation.values)
        if of_orders := list(filter(_is_mean_time_of_orders, wanted)):
            values |= clock._order_means(design, of_orders, evaluation)
        for measure in wanted:
            value = evaluation.values[measure.name]
            if measure in of_orders:
                continue
            if not is_moment(measure.name):
                values[measure.name] = long_run(design.calendar, measure.name, value)
            elif measure.figure == "mean":
                same_runs = measures.by_plan(settings, evaluation.plans.get("completion"))
                running = measures.starts_steady(design, "completion")
                same_runs = without_long_runs(same_runs, running)
                lot = question.need(design, "lot", measure.name)
                values[measure.name] = clock._mean_finish(design, lot, same_runs)
            else:
                values[measure.name] = clock._quantile(design.calendar, value)
        return replace(evaluation, values=values)

    def notes(self, spec: Spec, wanted: Sequence[Measure], question: Question) -> list[str]:
        """Which clock the figures follow, and the dates that horizons and due times became."""
        text = "The calendars differ, so times and rates go by the clock on the wall."
        if any(measure.family not in (*FROM_THE_START, "spec") for measure in wanted):
            text += " Long-run figures are those of a regular week, without holidays."
        if spec.plant.arrivals or spec.plant.demand:
            text += " Orders and demand arise in working time, so more shifts bring more of them."
        for key, name in _deadlines(wanted).items():
            if getattr(question, key) is not None or len(getattr(spec.document, key) or []) == 1:
                time = on_calendar(question.as_written(spec, key, name), self.base)
                if not _is_date(question.as_written(spec, key, name)):
                    what = "due date" if key == "due" else key
                    text += f" The {what} is read on the base's: {self.base.date_text(time)}."
        return [Note("wall-clock", text)]

    def date(self, name: str, value: float | None) -> str | None:
        """The local time that a figure stands for, if it is a moment and there is a start."""
        return self.wall.iso(value) if value is not None and is_moment(name) else None

    def _at(self, moment: datetime) -> float:
        return self.wall.plan.instant(moment) / self.wall.unit_seconds

    def _worked_by(self, calendar: Calendar, time: float) -> float:
        """A design's working time until the moment that a horizon or due date names in the base."""
        if _is_date(time):
            return on_calendar(time, calendar)
        in_base = on_calendar(time, self.base)
        if isinstance(time, Deadline):
            # A shift or workday that merely ends later is still the one that was meant.
            own = on_calendar(time, calendar)
            if math.isclose(_worked(self.base, calendar.date_at(own)), in_base):
                return own
        return _worked(calendar, self.base.date_at(in_base))

    def _with_the_dates_of_the_base(self, design: Spec) -> Plant:
        """An order that is due or released after so much work is so at the base's moment."""
        line, calendar = design.plant, design.calendar
        if not (line.book and calendar):
            return line

        def moved(time: float) -> float:
            return time if _is_date(time) or time <= 0 else self._worked_by(calendar, time)

        orders = tuple(
            replace(order, due=order.due and moved(order.due), release=moved(order.release))
            for order in line.book.orders
        )
        return replace(line, book=replace(line.book, orders=orders))

    def _order_means(
        self, design: Spec, wanted: Sequence[Measure], in_work: Evaluation
    ) -> dict[str, float]:
        """Mean times and delays, from the runs behind `in_work` with each time put on the wall."""
        line, calendar = design.plant, design.calendar
        assert line.book and calendar
        plan = in_work.plans.get("orders", Simulation(DEFAULT_SEED, 1))
        worked = book_runs(line, plan.seed, plan.replications).times
        pauses = self._pauses(calendar, 0.0, float(worked.max()))
        waited = np.cumsum([self.elapsed(calendar, 0.0), *pauses.values()])
        times = worked + waited[np.searchsorted(list(pauses), worked * (1 - _ROUNDING))]
        by_run = {"makespan": times.max(axis=1), "tardiness": np.zeros(len(times))}
        for order, own, on_wall in zip(line.book.orders, worked.T, times.T, strict=True):
            by_run[f"orders.{order.name}.mean"] = on_wall
            if order.due is not None:
                late = is_late(own, order.due) & (order.needed > 0)
                delay = np.where(late, on_wall - self._due(calendar, order.due), 0.0)
                by_run[f"orders.{order.name}.tardiness"] = delay
                by_run["tardiness"] += order.weight * delay
        columns = {m.name: by_run[f"{m.subject}.{m.figure}".lstrip(".")] for m in wanted}
        return {name: _mean(column, in_work.values[name]) for name, column in columns.items()}

    def _due(self, calendar: Calendar, due: float) -> float:
        """The time on the wall of an order's due date, which may lie outside the shifts."""
        if isinstance(due, Deadline) and _is_date(due):
            return self._at(dates.moment(due.written, end_of_day=True))
        return self.elapsed(calendar, due)

    def _quantile(self, calendar: Calendar, time: float) -> float:
        """The order of times is kept, so the ends of an interval give those on the wall."""
        value = self.elapsed(calendar, time)
        if not isinstance(time, Estimate):
            return value
        if not math.isfinite(time.half_width):
            return Estimate(value, time.half_width)
        ends = (self.elapsed(calendar, time + side * time.half_width) for side in (-1, 1))
        width = max(abs(end - value) for end in ends)
        if width > time.half_width + 1 / calendar.unit_seconds:
            # Across a night, the runs' small shifts say nothing about a paired difference.
            return Estimate(value, width)
        return combined(lambda worked: worked + (value - float(time)), time)

    def _mean_finish(self, design: Spec, lot: float, settings: Settings) -> float:
        """The mean work, plus each night and weekend times the chance that the lot outlasts it."""
        calendar = design.calendar
        assert calendar

        def solved(times: Iterable[float]) -> CompletionRow:
            return completion(
                design, lot, list(times), quantile=(), bounds=0, evidence=False, **settings
            ).results[0]

        row = solved(())
        if not row.sd:
            return self._quantile(calendar, row.mean)
        for reach in _REACHES:
            low, high = max(row.mean - reach * row.sd, 0.0), row.mean + reach * row.sd
            pauses = self._pauses(calendar, low, high)
            row = solved([low, *pauses, high])
            chances = {point.time: point.probability for point in row.cdf}
            if chances[low] + 1 - chances[high] < _NO_CHANCE:
                break
        before = self.elapsed(calendar, low) - low

        def finish(work: Any, *done: Any) -> Any:
            pairs = zip(pauses.values(), done, strict=True)
            return before + work + sum(pause * (1 - chance) for pause, chance in pairs)

        return combined(finish, row.mean, *(chances[time] for time in pauses))

    def _pauses(self, calendar: Calendar, low: float, high: float) -> dict[float, float]:
        """The length of each pause, by the working time at which it begins."""
        first, last = calendar.date_at(low), calendar.date_at(high)
        if first is None or last is None:
            raise UndefinedError(f"a date is more than the limit of {REACH_YEARS} years away")
        return {
            _worked(calendar, end): self._at(resumed) - self._at(end)
            for (_, end), (resumed, _) in pairwise(calendar.spells(first.date(), last.date()))
            if first <= end < last
        }


def _is_mean_time_of_orders(measure: Measure) -> bool:
    return measure.family == "orders" and measure.figure in ("makespan", "mean", "tardiness")


def _mean(by_run: Array, in_work: float) -> float:
    """No sharper than the same mean in working time, which allows for what the runs missed."""
    mean = Finishes(by_run, certain=not isinstance(in_work, Estimate)).mean
    if not isinstance(mean, Estimate):
        return mean
    return Estimate(mean, max(mean.half_width, half_width(in_work)), mean.left_out)


def clock_keys(clock: ElapsedTime | None) -> dict[str, Any]:
    """What an answer's `extra` says about the clock of its times and rates."""
    return {"clock": "wall", "wall_clock": clock} if clock else {"clock": "working"}


def long_run(calendar: Calendar, name: str, value: float) -> float:
    """A rate, or by Little's law a mean time, over a whole week and not its working hours."""
    if not (power := wall_power(name)):
        return value
    worked = calendar.week_length * calendar.unit_seconds / (7 * DAY)
    return combined(lambda figure: figure * worked**-power, value)


def shared_clock(
    base: Spec, designs: Sequence[Spec], wanted: Sequence[Measure]
) -> ElapsedTime | None:
    """The clock for these designs; None if their working time serves, as with one calendar."""
    timed = [m for m in wanted if m.family in FROM_THE_START or _is_timed(m)]
    calendars = [design.calendar for design in designs if design.calendar]
    if not timed or not calendars:
        return None
    if len(calendars) < len(designs):
        raise InputError(
            "only some of the designs have a `calendar`, so their hours cannot be compared; give "
            "each one, for work round the clock "
            '`shifts: [{days: daily, from: "00:00", to: "24:00"}]`'
        )
    weeks = {calendar.plan.regular().periods(7) for calendar in calendars}
    if len(weeks) == 1 == len({replace(calendar.plan, shifts=()) for calendar in calendars}):
        return None
    starts = [calendar.plan.start for calendar in calendars if calendar.plan.start]
    if 0 < len(starts) < len(calendars):
        raise InputError("only some of the calendars have a start; give all one with --from DATE")
    _require_convertible(designs, timed, same_weeks=len(weeks) == 1)
    own = base.calendar if base.calendar and base.calendar.dated == bool(starts) else calendars[0]
    start = min(starts, default=None)
    wall = Calendar(ShiftPlan((_ALWAYS,), start, zone=own.plan.zone), own.unit_seconds)
    return ElapsedTime(start.isoformat() if start else None, wall, own)


def _require_convertible(designs: Sequence[Spec], timed: list[Measure], same_weeks: bool) -> None:
    plans = [design.calendar.plan for design in designs if design.calendar]
    single_days = {replace(plan, shifts=(), start=None, zone=None) for plan in plans}
    if any(measure.family in FROM_THE_START for measure in timed):
        if not plans[0].start and any(plan.holidays or plan.overtime for plan in plans):
            raise InputError("holidays and overtime need a start to count from; give --from DATE")
    elif same_weeks and len(single_days) > 1:
        raise InputError(
            f"the calendars differ only on single days, which {timed[0].name} would not show, "
            "since it is a long-run figure; measure output.mean with --horizon DATE, or "
            "completion.q95 with --lot N, or makespan on a book of orders"
        )
    rostered = any(design.plant.week for design in designs)
    for measure in timed:
        if measure.family == "leadtime" and rostered:
            other = "completion.mean with --lot N"
        elif measure.family == "leadtime" and measure.figure != "mean":
            other = f"{measure.subject}.mean"
        elif measure.family == "completion" and measure.figure in _SPREADS:
            other = "completion.mean, on_time or a quantile such as completion.q95"
        elif measure.family == "orders" and measure.figure in ("sd", "short_by"):
            other = f"{measure.subject}.on_time, or a quantile such as {measure.subject}.q95"
        else:
            continue
        raise InputError(
            f"the calendars differ, and {measure.name} is known only in working time; "
            f"measure {other}"
        )


def _is_timed(measure: Measure) -> bool:
    """Whether it is a time or a rate, or describes the law of a time."""
    of_a_time = measure.family == "leadtime" and time_power(f"{measure.subject}.mean")
    return bool(of_a_time or wall_power(measure.name))


def _deadlines(wanted: Sequence[Measure]) -> dict[str, str]:
    """Which of a horizon and a due date are needed, each with a measure that needs it."""
    return {key: m.name for m in wanted for key in m.needs if key in ("horizon", "due")}


def _is_date(time: float) -> bool:
    return isinstance(time, Deadline) and not re.search(_COUNTED, str(time.written))


def _worked(calendar: Calendar, moment: datetime | None) -> float:
    """The working time until a moment, which may lie before the start."""
    if moment is None:
        raise InputError(f"this is more than the limit of {REACH_YEARS} years after the start")
    plan = calendar.plan if calendar.dated else calendar.plan.regular(calendar.plan.origin)
    return replace(calendar, plan=plan).time_at(max(moment, plan.origin))
