"""Numbers, times and lists as people type them."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any

from mrmline.errors import InputError
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.line.timekeeping.units import SECONDS, UNIT_NAMES
from mrmline.notes import Note
from mrmline.runtime import limits
from mrmline.runtime.text import figure_text, significant
from mrmline.tables.cells import time_amounts
from mrmline.tables.text import ANY_PART, singular

DAY_NOTE = Note(
    "day-is-24-hours",
    "`d` is 24 working hours. For days of shifts, write hours, or give the spec a `calendar` "
    "and write times like `5 workdays`.",
)
_DECIMAL = r"[+-]?(?:\d++(?:_\d++)*+(?:\.\d*+)?|\.\d++)(?:[eE][+-]?\d++)?"
_FRACTION = re.compile(rf"({_DECIMAL})(?: */ *({_DECIMAL}))?")
# Any word may name what is counted: `240 bottles/min`.
_RATE = re.compile(
    r"(?i)([-+\d.][-+\d.,' _e/]*?) *(?:[^\W\d]++\.? *)??(?:/|\bper |\ban? )"
    rf" *({_DECIMAL})? *([a-z]++)\.?"
)
# Parts, bottles, cycles, units or jobs per second, minute or hour.
_ABBREVIATED_RATE = re.compile(rf"(?i)({_DECIMAL}) *[pbcuj]p([smh])")
_PART_COUNT = re.compile(r"(.*?[\d.]) *([^\W\d]++)\.?")
_NOUN_OF_RATE = re.compile(r"\d *([^\W\d]++)\.? *(?:/|per |an? )")
_NEEDS_A_UNIT = "has a unit, so the spec needs a time_unit (s, min, h or d)"
_LONGEST_TIME_TEXT = 200
_DOTTED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d\d0")
_LONG_TIMES = ("horizon", "due", "mttf", "every")
_COMMA_THOUSANDS = re.compile(r"(?<![\d.:])([1-9]\d{0,2}),(?=(\d{3})(?![\d.]))")
# Neighbours in a list, such as 50,100 or 10,100, are seldom further apart than this factor.
_WIDEST_LIST_STEP = 10
_WORKDAY = re.compile(r"(?i)(?<![a-z])(?:work(?:ing)?|business)[- ]?day")
_CALENDAR_UNITS = {"shift": "shift", "shifts": "shift", "workday": "workday", "workdays": "workday"}
_WEEKS = re.compile(r"(?i)w|wks?|weeks?|months?|y|yrs?|years?")
_HINTS = (
    (r"\.\.", "a range works in a flag; in a spec, write a list such as [10, 20, 30]"),
    (r"^[\[{]", "write one number here"),
    (r"\d, +\d", "put a list in square brackets"),
    (r"\d:\d", "a clock time is ambiguous; write one number, with a unit such as `90 s`"),
    (r"^[1-9]\d{0,2}([, ']\d{3})+(?!\d)", "write it without a comma or other thousands separator"),
    (r"^[1-9]\d{0,2}(\.\d{3}){2,}(?!\d)", "write it without dots between the thousands"),
    (r"\d,\d", "use a decimal point, not a comma"),
    (r"(?i)^[+-]?\.?(nan|inf|infinity)$", "it must be finite"),
    (r"%$", "only a share or a chance may be a percentage"),
    (r"\d *(/|per |[a-z]+/) *[a-z]", "only a rate may be written so, as in 240/min"),
    (r"^[\d.]+ *[a-z]+$", "write a bare number; only a time takes a unit"),
    (r"", "write one such as 12, 0.5, 1e-3 or 1/3"),
)


def shown(value: Any) -> str:
    """A value much as it was typed, and short."""
    text = "nothing" if value is None else str(value)
    if isinstance(value, list | dict):
        text = text[:200].replace("'", "")
    return text if len(text) <= 40 else text[:37] + "..."


def plain(value: Any) -> str:
    """Full-width letters and digits made ordinary."""
    return unicodedata.normalize("NFKC", value).strip() if isinstance(value, str) else shown(value)


def unit_name(value: Any) -> str | None:
    return UNIT_NAMES.get(plain(value).lower().removesuffix("."))


def number(value: Any, largest: float = limits.LARGEST_NUMBER) -> float:
    """A decimal number, or a fraction such as 1/3."""
    if isinstance(value, float):
        figure = float(value)
    elif parts := _FRACTION.fullmatch(_number_text(value)):
        figure = float(parts[1]) / (float(parts[2] or 1) or math.nan)
    else:
        text = shown(value)
        hint = next(hint for sign, hint in _HINTS if re.search(sign, text))
        raise InputError(f"{text or 'nothing'} is not a number; {hint}")
    if not abs(figure) <= largest:
        raise InputError(
            f"{shown(value)} must be finite, within the limit of {figure_text(largest)}"
        )
    return figure


def _number_text(value: Any) -> str:
    """Superscripts and signs such as ½ stay as they are, since 10² is not 102."""
    text = value.strip() if isinstance(value, str) else shown(value)
    if text.isascii() or any(sign.isnumeric() and not sign.isdecimal() for sign in text):
        return text
    return plain(text).replace("–", "-")


def may_be_thousands(value: Any) -> bool:
    """Whether this is text such as 12.000 or 1.500, whose last 0 a decimal would not need."""
    return isinstance(value, str) and bool(_DOTTED_THOUSANDS.fullmatch(_number_text(value)))


def refuse_dotted_thousands(value: Any) -> None:
    """For a count or a rate: much of the world writes twelve thousand as 12.000."""
    if may_be_thousands(value):
        text = _number_text(value)
        raise InputError(
            f"the dot in {text} could mark thousands or decimals; "
            f"write {text.replace('.', '')} or {text.rstrip('0').rstrip('.')}"
        )


def refuse_dotted_time(key: str | int | None, value: Any) -> None:
    """For the times that often run to thousands. Only `.000`, since 1.500 h is a likely time."""
    text = _timed_text(value)
    if key in _LONG_TIMES and (figure := re.fullmatch(r"(\d+\.000) *[A-Za-z]*", text)):
        refuse_dotted_thousands(figure[1])


def refuse_comma_thousands(first: str, second: str) -> None:
    """For two entries with only a comma between them: 2,500 is hardly a list, but 50,100 is."""
    pair = _COMMA_THOUSANDS.match(f"{first},{second}")
    if pair and int(pair[2]) > _WIDEST_LIST_STEP * int(first):
        raise InputError(
            f"{first},{second} could be one number or two; write {first}{second} for one, "
            f'or "{first}, {second}" with a space for two'
        )


def quantity(value: Any) -> float:
    """A count of parts, which need not be whole, or a bare rate."""
    refuse_dotted_thousands(value)
    return number(value)


def money(value: Any) -> float:
    """A sum of money or a year's sales, where `40k` is 40,000 and `1.2M` is 1,200,000."""
    text = _number_text(value)
    if parts := re.fullmatch(rf"({_DECIMAL}) *([kKM])", text):
        return number(significant(number(parts[1]) * (1e6 if parts[2] == "M" else 1e3), 15))
    if re.fullmatch(r"[^\d\s.+-]+ *\d[\d.,]*[kKM]?|[\d.,]+ *[^\d\s.,%]+", text):
        raise InputError(
            f"{shown(value)} is not an amount; write one such as 1.20, 40000, 40k or 1.2M, and "
            "name any currency under `money.currency`"
        )
    return quantity(value)


def whole(value: Any) -> int:
    figure = quantity(value)
    if not figure.is_integer():
        raise InputError(f"{shown(value)} must be a whole number")
    return int(figure)


def time(value: Any, unit: str | None, calendar: Calendar | None = None) -> float:
    """A working time in `unit`, from a bare number or from amounts such as `1 h 30 min`.

    With a calendar, it may count shifts and workdays, at their mean length, but not days.
    """
    text = _timed_text(value)
    if not (amounts := time_amounts(text)):
        return number(value)
    seconds = [number(size) * _seconds_in(word, value, calendar) for size, word in amounts]
    if len(seconds) > 1 and re.search(r"(?<![eE])[+-]", text):
        raise InputError(f"{shown(value)} is not one time; write it like `1 h 30 min`")
    if unit is None:
        raise InputError(f"{shown(value)} {_NEEDS_A_UNIT}")
    return number(sum(seconds) / SECONDS[unit])


def _timed_text(value: Any) -> str:
    """With `working days` as one word, as the other units are."""
    return _WORKDAY.sub("workday", _number_text(value)) if isinstance(value, str) else ""


def _calendar_unit(word: str) -> str | None:
    """`shift` or `workday`, the units whose length a calendar gives."""
    return _CALENDAR_UNITS.get(word.lower())


def _seconds_in(word: str, value: Any, calendar: Calendar | None) -> float:
    """The working seconds in the unit `word` of the time or rate `value`."""
    name, counted = unit_name(word), _calendar_unit(word)
    if calendar is None:
        if counted:
            raise InputError(
                f"{shown(value)} needs a `calendar` in the spec, which says how long a {counted} "
                f"is; or write hours, such as `{'400 per 8 h' if is_rate(value) else '8 h'}`"
            )
    elif counted:
        length = calendar.shift_length if counted == "shift" else calendar.workday_length
        return length * calendar.unit_seconds
    elif name == "d" or _WEEKS.fullmatch(word):
        hours = calendar.workday_length * calendar.unit_seconds / SECONDS["h"]
        example = "400 per workday" if is_rate(value) else "5 workdays"
        if name == "d":
            example = re.sub(rf"(?<![A-Za-z]){word}(?![A-Za-z])", "workday", plain(value))
            example = re.sub(r"(?<=\d) *workday", " workdays", example)
            example = re.sub(r"^1 workdays", "1 workday", example)
        raise InputError(
            f"{shown(value)} could go by the calendar or by working time; write workdays "
            f"(of {hours:.4g} h here), as in `{example}`, or shifts or hours"
        )
    if name is None:
        units = "s, min, h, shifts or workdays" if calendar else "s, min, h or d"
        advice = "write a rate per" if is_rate(value) else "use"
        raise InputError(f"{shown(value)} has an unknown unit; {advice} {units}")
    return SECONDS[name]


def has_unit(value: Any) -> bool:
    """Whether a time or a rate is written with its unit."""
    return is_rate(value) or bool(_units_in(value))


def _units_in(value: Any) -> set[str]:
    words = re.findall(r"[A-Za-z]+", _timed_text(value))
    return {name for word in words if (name := unit_name(word) or _calendar_unit(word))}


def has_days(value: Any) -> bool:
    """Whether a time or a rate is written with days."""
    return "d" in _units_in(value)


def needs_calendar(value: Any) -> bool:
    """Whether a time or a rate is written with shifts or workdays."""
    return any(map(_calendar_unit, _units_in(value)))


def is_bare(value: Any) -> bool:
    """Whether this is a number with nothing after it."""
    return isinstance(value, float) or bool(_FRACTION.fullmatch(_number_text(value)))


def is_rate(value: Any) -> bool:
    """Whether this is written as an amount per unit of time."""
    return _rate_parts(value) is not None


def rate_noun(value: Any) -> str | None:
    """The noun of a rate such as `240 bottles/min` or `240 bpm`."""
    if not is_rate(value):
        return None
    if re.search(r"(?i)bp[smh]$", plain(value)):
        return "bottles"
    noun = _NOUN_OF_RATE.search(plain(value).lower())
    return noun[1] if noun else None


def _rate_parts(value: Any) -> tuple[str, str] | None:
    """The amount and the time of `240/min`, `260 parts per min` or `80 ppm`."""
    text = _timed_text(value)
    if len(text) >= _LONGEST_TIME_TEXT:
        return None
    if short := _ABBREVIATED_RATE.fullmatch(text):
        return short[1], {"s": "1 s", "m": "1 min", "h": "1 h"}[short[2].lower()]
    parts = _RATE.fullmatch(text)
    return (parts[1], f"{parts[2] or 1} {parts[3]}") if parts else None


def rate(value: Any, unit: str | None, calendar: Calendar | None = None) -> float:
    """A rate per `unit`, from a bare number or from text such as `240/min` or `400 per 8 h`."""
    parts = _rate_parts(value)
    if parts is None:
        if isinstance(value, str) and re.fullmatch(rf"{_DECIMAL} *[^\W\d]+\.?", value.strip()):
            raise InputError(f"{shown(value)} is not a rate; write it like 240/min or 14400/h")
        return quantity(value)
    amount, per = parts
    size, word = per.split()
    seconds = number(size) * _seconds_in(word, value, calendar)
    if unit is None:
        raise InputError(f"{shown(value)} {_NEEDS_A_UNIT}")
    return number(quantity(amount) * SECONDS[unit] / seconds if seconds > 0 else math.inf)


def is_percentage(value: Any) -> bool:
    return isinstance(value, str) and _number_text(value).endswith("%")


def share(value: Any) -> float:
    """A number, where `2%` is 0.02."""
    if not is_percentage(value):
        return number(value)
    # Rounded, so that 0.7% is the very number that 0.007 is.
    return significant(number(_number_text(value)[:-1]) / 100, 15)


def part_count(value: Any) -> float | None:
    """The 500 of `500 parts` or `500 cycles`; None for anything else."""
    parts = _PART_COUNT.fullmatch(_number_text(value)) if isinstance(value, str) else None
    return quantity(parts[1]) if parts and singular(parts[2]) in ANY_PART else None


def amount(value: Any) -> float:
    """An amount of output, such as 2000 or `2000 parts`."""
    if (count := part_count(value)) is not None:
        return count
    if isinstance(value, str) and re.search(r"\d *[A-Za-z]+$", value.strip()):
        raise InputError(f"{shown(value)} is not an amount of output; write a plain number")
    return quantity(value)


def number_list(
    text: str,
    read: Callable[[str], float],
    label: str,
    notes: list[str],
    spelt_out: Callable[[str], list[str]] = lambda entry: [entry],
) -> list[float]:
    """Comma-separated values, where `A..B:STEP` is a range.

    `read` gives the number of one value. `spelt_out` may turn an entry into several beforehand.
    """
    try:
        if re.search(r"\d,0\d+(?![\d.])", text):
            joined = text.replace(",", "")
            raise InputError(
                f"a comma separates the entries of a list; write {joined} for one number"
            )
        listed: list[float] = []
        for entry in (entry for item in text.split(",") for entry in spelt_out(item.strip())):
            listed += number_range(entry, read) if ".." in entry else [read(entry)]
            if len(listed) > limits.GRID_POINTS:
                raise InputError(f"a list has a limit of {limits.GRID_POINTS:,} entries")
        if len(listed) == 2 or listed != sorted(listed):
            for first, second in _COMMA_THOUSANDS.findall(text):
                refuse_comma_thousands(first, second)
    except InputError as error:
        raise InputError(f"{label} {shown(text)}: {error}") from None
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text.strip()):
        entries = " and ".join(text.strip().split(","))
        one = f"write {text.replace(',', '')} for one number"
        notes.append(Note("comma-list", f"{label} {text} is the list {entries}; {one}."))
    return listed


def number_range(text: str, read: Callable[[str], float]) -> list[float]:
    """The values of `A..B` or `A..B:STEP`."""
    span, _, stride = text.partition(":")
    low, high = map(read, span.split("..", 1)) if ".." in span else (1, 0)
    step = read(stride) if stride else 1.0
    if step <= 0 or high < low:
        raise InputError("a range is LOW..HIGH:STEP, with LOW at most HIGH and a positive step")
    steps = (high - low) / step
    if steps >= limits.GRID_POINTS:
        raise InputError(f"a range has a limit of {limits.GRID_POINTS:,} entries")
    return [significant(low + index * step, 15) for index in range(int(steps + 1e-9) + 1)]
