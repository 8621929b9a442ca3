"""The units and labels of times, rates and measures in tables, sentences and plots.

JSON and CSV stay in the spec's `time_unit`.
"""

import math
from dataclasses import dataclass
from typing import Any, TypeGuard

from mrmline.analysis import display, money
from mrmline.analysis.display import is_moment, time_power, wall_power
from mrmline.analysis.estimation.statistics import combined
from mrmline.analysis.results import Answer, Estimate, half_width
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.line.timekeeping.units import SECONDS, unit_for_time
from mrmline.runtime.text import MISSING, deadline, number, prose, signed, significant

_PER = {"s": "a second", "min": "a minute", "h": "an hour", "d": "a day"}

_WALL = " on the wall clock"


@dataclass(frozen=True)
class TimeUnit:
    """A unit of time for readers."""

    #: For headings, such as "h" or "shifts". Empty if the spec has no `time_unit`.
    name: str
    #: What follows a number.
    plural: str
    #: What follows the number of a rate, such as "an hour".
    per: str
    #: Its length in the spec's time unit.
    size: float = 1.0

    def time(self, time: Any, power: int = 1) -> Any:
        """A time of an answer in this unit, with its half-width. A variance has `power` 2."""
        if time is None or self.size == 1:
            return time
        factor = self.size**-power
        if isinstance(time, Estimate):
            return Estimate(time * factor, time.half_width * factor)
        # Fifteen digits, so that 28,800 s are 8 h and not 7.999999999999999.
        return significant(time * factor, 15)

    def rate(self, rate: Any) -> Any:
        """A rate of an answer, per this unit."""
        return self.time(rate, -1)

    def after(self, figure: str) -> str:
        """A figure in this unit, followed by the unit's name."""
        one = self.plural.replace("shifts", "shift").replace("units", "unit")
        return f"{figure} {one if figure == '1' else self.plural}"

    def deadline_text(self, time: float) -> str:
        """A time that is promised, and so rounded up."""
        return self.after(deadline(self.time(time)))

    def time_text(self, time: float, digits: int = 4) -> str:
        """Such as "17.3 shifts"."""
        return self.after(prose(self.time(time), digits))

    def rate_text(self, rate: float, what: str = "parts", digits: int = 4) -> str:
        """Such as "40.2 parts an hour"."""
        return " ".join(filter(None, [prose(self.rate(rate), digits), what, self.per]))

    def heading(self, name: str, gap: str = " ") -> str:
        """The name of a column or an axis that holds times."""
        return f"{name}{gap}({self.name})" if self.name else name

    def title(self, name: str) -> str:
        """A title over times."""
        return f"{name} in {self.name}" if self.name else name


def named_unit(answer: Answer[Any], name: str | None) -> TimeUnit:
    """The unit of this name, measured in the answer's time unit."""
    size = display.unit_length(answer, name)
    if name is None:
        return TimeUnit("", "time units", "per time unit")
    if name != display.SHIFT:
        return TimeUnit(name, name, _PER[name], size)
    if answer.calendar:
        return TimeUnit("shifts", "shifts", "a shift", size)
    hours = display.PLAIN_SHIFT_HOURS
    return TimeUnit(f"{hours}-hour shifts", f"shifts of {hours} h", f"per {hours}-hour shift", size)


def time_unit(answer: Answer[Any], typical: float, by_shift: bool = True) -> TimeUnit:
    """The unit for times of about the size `typical`."""
    return named_unit(answer, display.time_unit_name(answer, typical, by_shift))


def question_unit(answer: Answer[Any], typical: float, by_shift: bool = True) -> TimeUnit:
    """The unit in which the question's times were typed, or else `time_unit`."""
    name = display.asked_unit() or answer.typed_unit
    return named_unit(answer, name) if name else time_unit(answer, typical, by_shift)


def rate_unit(answer: Answer[Any], typical: float, by_shift: bool = True) -> TimeUnit:
    """The unit for rates of about the size `typical`: the shift, with a calendar and `by_shift`."""
    return named_unit(answer, display.rate_unit_name(answer, typical, by_shift))


def time_text(answer: Answer[Any], time: float, digits: int = 4) -> str:
    """One time in a unit of the clock, such as "45 s"."""
    return time_unit(answer, time, by_shift=False).time_text(time, digits)


def typed_time_text(answer: Answer[Any], time: float, digits: int = 4) -> str:
    """A time of the spec. A fraction goes to the unit that writes it most briefly.

    So 110 s does not come back as 1.8333 min.
    """
    if answer.time_unit is None:
        return prose(time, digits)
    usual = time_unit(answer, time, by_shift=False)
    if display.asked_unit() or float(significant(usual.time(time))).is_integer():
        return usual.time_text(time, digits)
    others = (named_unit(answer, name) for name in ("h", "min", "s"))
    units = [unit for unit in others if 1 <= unit.time(time) < 1000]
    briefest = min([usual, *units], key=lambda unit: len(prose(unit.time(time), 8)))
    return briefest.time_text(time, digits)


def speed_text(answer: Answer[Any], rate: float) -> str:
    """A speed in little room: "240/min", or "rate 4" if the spec has no time unit."""
    name = display.rate_unit_name(answer, rate, by_shift=False)
    figure = prose(named_unit(answer, name).rate(rate))
    return f"{figure}/{name}" if name else f"rate {figure}"


@dataclass(frozen=True)
class MeasureScale:
    """How to show a measure: `scale(figure)`, followed by `label`, which may be empty.

    Where its values are moments, `dates` tells them. Differences are still scaled.
    """

    unit: TimeUnit
    power: int
    label: str
    dates: Calendar | None = None

    def __call__(self, figure: Any) -> Any:
        """A value of the measure, or a difference or derivative of it, in the readable unit."""
        is_scaled = self.power and not isinstance(figure, str)
        return self.unit.time(figure, self.power) if is_scaled else figure

    def heading(self, name: str, gap: str = " ") -> str:
        return f"{name}{gap}({self.label})" if self.label else name

    def text(self, figure: float | None, digits: int = 4) -> str:
        return f"{prose(self(figure), digits)} {self.label}".strip()


def _measure_scale(answer: Answer[Any], measure: str, typical: float | None) -> MeasureScale:
    """The readable unit of a measure, such as `throughput`, with values of about `typical`."""
    power = time_power(measure)
    if measure in money.MEASURES and (terms := answer.extra.get("money")):
        words = [terms["currency"], "a year" * (measure != "investment")]
        return MeasureScale(named_unit(answer, answer.time_unit), 0, " ".join(filter(None, words)))
    if not power or answer.time_unit is None:
        return MeasureScale(named_unit(answer, answer.time_unit), 0, "")
    size = abs(typical or 0.0)
    if power > 0:
        unit = time_unit(answer, size ** (1 / power))
        return MeasureScale(unit, power, unit.name + ("²" if power == 2 else ""))
    unit = rate_unit(answer, size)
    return MeasureScale(unit, power, rate_label(measure, unit))


def rate_label(measure: str, unit: TimeUnit) -> str:
    """Such as "parts an hour"."""
    what = {"cost": "", "variance_rate": "parts² "}.get(measure, "parts ")
    return ("" if "." in measure else what) + unit.per


def label(answer: Answer[Any], name: str) -> str:
    """A path or a measure, with a buffer named by its two stations."""
    return str(answer.extra.get("labels", {}).get(name, name))


def scale_of(answer: Answer[Any], name: str, typical: Any) -> MeasureScale:
    """The readable unit of a path or a measure whose values are about `typical`."""
    size = abs(typical) if isinstance(typical, int | float) else None
    power = answer.extra.get("time_powers", {}).get(name, 0)
    if (clock := answer.extra.get("wall_clock")) and wall_power(name):
        return _on_the_wall(answer, name, size or 0.0, clock.wall)
    if not power or size is None or answer.time_unit is None:
        return _measure_scale(answer, name, size)
    unit = (time_unit if power > 0 else rate_unit)(answer, size, by_shift=False)
    return MeasureScale(unit, power, unit.name if power > 0 else unit.per)


def _on_the_wall(answer: Answer[Any], name: str, size: float, wall: Calendar) -> MeasureScale:
    """Rates a week and times in hours, unless a unit of the clock is asked for."""
    asked, power = display.asked_unit(), time_power(name)
    chosen = None if asked == display.SHIFT else asked
    if power > 0:
        fitting = "h" if is_moment(name) else unit_for_time(size, answer.time_unit or "h")
        unit = named_unit(answer, chosen or fitting)
        if is_moment(name):
            return MeasureScale(unit, power, unit.name, wall)
        return MeasureScale(unit, power, unit.name + _WALL)
    week = TimeUnit("weeks", "weeks", "a week", wall.week_length)
    unit = named_unit(answer, chosen) if chosen else week
    return MeasureScale(unit, power, rate_label(name, unit) + (_WALL if chosen else ""))


def value_text(scale: MeasureScale, value: Any, digits: int = 6) -> str:
    """A value for a table: its date if it is a moment on the wall, else the scaled figure."""
    if scale.dates is None or value is None:
        return number(scale(value), digits)
    date = scale.dates.date_text(value, short=True) or MISSING
    if not (minutes := half_width(value) * scale.dates.unit_seconds / 60):
        return date
    name = unit_for_time(minutes, "min")
    return f"{date} ± {number(minutes * 60 / SECONDS[name], 2)} {name}"


def heading(answer: Answer[Any], name: str, scale: MeasureScale, gap: str = " ") -> str:
    """Over values. Dates need no unit."""
    return label(answer, name) if scale.dates else scale.heading(label(answer, name), gap)


def with_unit(scale: MeasureScale, figure: float, sign: bool = False, digits: int = 6) -> str:
    """Such as "+1.3 ± 0.2 parts an hour". Only a change has a `sign`."""
    if scale.dates and not sign:
        return value_text(scale, figure)
    return f"{'+' * (sign and figure > 0)}{scale.text(figure, digits)}"


def differs_from_zero(figure: float | None) -> TypeGuard[float]:
    """Whether a figure lies further from 0 than its half-width."""
    return figure is not None and abs(figure) > half_width(figure)


def in_percent(change: float, base: float | None) -> str:
    """A change as a share of the base's value, without the sign for percent."""
    if not differs_from_zero(base):
        return MISSING
    if half_width(change) and math.isclose(abs(change), abs(base)):
        # What no run met, such as a late order, may still happen: "-100 ± 0" would claim too much.
        return f"about {signed(100 * change / abs(base), 3)}"
    return signed(combined(lambda part, whole: 100 * part / abs(whole), change, base), 3)
