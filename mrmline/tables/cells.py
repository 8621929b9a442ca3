"""Cells as numbers, durations or times of day. What cannot be read becomes NaN."""

import math
import re
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from mrmline.errors import InputError
from mrmline.line.timekeeping.timetable import DAY
from mrmline.line.timekeeping.units import SECONDS
from mrmline.runtime.arrays import Array
from mrmline.tables.text import UNIT_WORDS, plain

_EMPTY = re.compile(r"(?i)[-–—]*|n/?a|n\.a\.|none|null|nan")
_ERROR = re.compile(r"#(N/A|NV|[A-Z][A-Z0-9/_]*[!?]|#+)|Err:\d+|\?+")
_FIGURE = r"[-+]?[.,]?\d++(?:[.,_]\d++|[ '’]\d{3}(?!\d))*+\.?(?:[eE][-+]?\d++)?"
_FIGURE_AND_REST = re.compile(rf"({_FIGURE}) ?(\D*)")
_GROUPED = {
    sign: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark} '’]\d{{3}})+(?!\d)")
    for sign, mark in (("point", ","), ("comma", "."))
}
_AMOUNT = re.compile(rf"({_FIGURE}(?:/{_FIGURE})?) *+([^\W\d_]++)(?:\.(?!\d))? *+")
_SECONDS = {word: (SECONDS | {"ms": 1e-3})[unit] for word, unit in UNIT_WORDS.items()} | {"m": 60.0}
# Longer text is a remark, and would make the patterns slow.
_LONGEST_TIME = 200

_CLOCK = re.compile(
    r"(?P<hour>\d+)"
    r"(?:(?P<sign>[:.h])(?P<minute>\d\d?)(?:(?P=sign)(?P<second>\d\d?))?(?P<fraction>[.,]\d+)?)?"
    r"(?i: *(?P<half>[ap])\.? ?m\b\.?| *uhr)?"
)
_DAYS_AND_CLOCK = re.compile(rf"(?:(?P<days>\d+)(?:\.| days?,? ))?{_CLOCK.pattern}")
# What tells a time of day from the other figures in a cell.
_SIGNS_OF_A_CLOCK = (
    r"\d{1,3}(?:[:h]\d\d|:\d:\d)",
    r"[\d.]+ ?(?i:[ap]\.? ?m\b|uhr)",
    r"(?:(?<=[\d,] )|(?<=-\d\d-))\d\d?(?::\d|\.\d\d[\d.,]*)$",  # 8:5 or 8.05, after a date
)
_OFFSET = r"[+-]\d\d?(?::?\d\d)?"
_CLOCK_IN_TEXT = re.compile(
    rf"(?<![\d.])(?<!\d{{6}}[+-])(?={'|'.join(_SIGNS_OF_A_CLOCK)})(?P<time>{_CLOCK.pattern})"
    # Only a year may follow a zone, as in `Mon Mar 3 07:41:56 CET 2025`.
    rf"(?: ?\(?(?P<zone>[A-Z]{{0,5}} ?{_OFFSET}(?: [A-Z]+)?|[A-Z]{{1,5}})\)?(?=( \d{{4}})?$))?"
)
DIGITS_ALIKE = bytes.maketrans(b"123456789", b"000000000")

Cells = list[str] | Array

# Cells are read in blocks of this size, so that no long column is ever copied whole.
_BLOCK = 1 << 16
_MARKED = re.compile(r"(?<![\d.,])\d*+(?:[.,]\d++)++")
DECIMAL_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Ambiguous(InputError):
    """Cells with two readings. `cause` says why, and `setting` names what would settle it."""

    def __init__(self, cause: str, setting: str, flag: str) -> None:
        super().__init__(f"{cause}; give {flag}")
        self.cause, self.setting = cause, setting


def is_empty(cell: str) -> bool:
    return bool(_EMPTY.fullmatch(cell.strip()))


def is_error(cell: str) -> bool:
    """Whether it stands for a value that exists but is not known, as `#DIV/0!` and `?` do."""
    return bool(_ERROR.fullmatch(cell.strip()))


def split_figure(cell: str) -> tuple[str, str] | None:
    """A number in any local style, and the unit after it, if any."""
    parts = _FIGURE_AND_REST.fullmatch(plain(cell))
    return (parts[1], parts[2]) if parts else None


def number(cell: str, decimal: str | None) -> float:
    """`decimal` is `comma` or `point`. The other sign may only part thousands."""
    text = cell if cell.isascii() else plain(cell).replace("−", "-")
    if thousands := _GROUPED[decimal or "point"].match(text):
        text = re.sub(r"[., '’]", "", thousands[0]) + text[thousands.end() :]
    if ("." if decimal == "comma" else ",") in text:
        return math.nan
    try:
        figure = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return figure if math.isfinite(figure) else math.nan


def time_amounts(text: str) -> list[tuple[str, str]]:
    """The figures and unit words of `1 h 30 min`; none if the text holds anything else."""
    if len(text) >= _LONGEST_TIME or _AMOUNT.sub("", text):
        return []
    return _AMOUNT.findall(text)


def seconds(cell: str, decimal: str | None, unit: str | None, header: str = "") -> float:
    """A duration: a bare number in `unit`, `1:30:00`, `1 h 5 min`, `1h05` or `PT5M`."""
    if not math.isnan(bare := number(cell, decimal)):
        if unit is None:
            cause = f"column {header} does not say its unit"
            raise Ambiguous(cause, "unit", "--duration-unit s, min, h or d")
        return bare * _SECONDS[unit]
    text = plain(cell)
    if (clock := _DAYS_AND_CLOCK.fullmatch(text)) and clock["sign"] == ":":
        return _clock_duration(clock, unit, header)
    if re.fullmatch(r"P(\d+D)?(T[\d.HMS]+)?", text):
        text = text[1:].replace("T", "")
    text = re.sub(r"^(\d+ ?h) ?(\d\d)$", r"\1 \2 min", text.lower().replace(", ", " "))
    amounts = time_amounts(text)
    units = [_SECONDS.get(word, math.nan) for _, word in amounts]
    # `5 min, 10 min` and `5 min-1 h` are a list and a range, not sums.
    if not amounts or "-" in text or units != sorted(set(units), reverse=True):
        return math.nan
    sizes = (number(figure, decimal) for figure, _ in amounts)
    return sum(size * length for size, length in zip(sizes, units, strict=True))


def _clock_duration(clock: re.Match[str], unit: str | None, header: str) -> float:
    length = math.nan if clock["half"] else _elapsed(clock)
    if clock["second"] or math.isnan(length):
        return DAY * int(clock["days"] or 0) + length + _fraction(clock)
    named = header.lower().replace("min:sec", "m:ss").replace("h:min", "h:mm")
    lead = "h" if "h:mm" in named else "min" if clock["fraction"] or "m:ss" in named else unit
    if lead not in ("h", "min") or clock["days"]:
        cause = f"in column {header}, {clock[0]} is ambiguous"
        raise Ambiguous(cause, "unit", "--duration-unit h for h:mm, or min for m:ss")
    return (length / 60 + _fraction(clock)) * SECONDS[lead] / 60


def _elapsed(clock: re.Match[str]) -> float:
    """The whole seconds of h:mm:ss."""
    hour, minute, second = (float(clock[part] or 0) for part in ("hour", "minute", "second"))
    return 3600 * hour + 60 * minute + second if minute < 60 and second < 60 else math.nan


def _fraction(clock: re.Match[str]) -> float:
    return float("0." + clock["fraction"][1:]) if clock["fraction"] else 0.0


@lru_cache(maxsize=DAY)
def clock_time(text: str) -> float:
    """The seconds since midnight of text that is known to be a time: `6`, `6.30 pm`, `24:00`."""
    clock = _CLOCK.fullmatch(text)
    # A spreadsheet that saves a time stamp as 41:56.0 has cut off its hour.
    if clock is None or (clock["fraction"] and not clock["second"]):
        return math.nan
    time = _elapsed(clock) + _fraction(clock)
    if clock["half"] and float(clock["hour"]) <= 12:
        return time % (DAY / 2) + DAY / 2 * (clock["half"] in "pP")
    if clock["half"] in ("a", "A"):
        return math.nan
    return time if time <= DAY else math.nan


@lru_cache(maxsize=1024)
def _clock_in(form: bytes) -> tuple[slice, slice, slice]:
    clock = _CLOCK_IN_TEXT.search(form.decode()) if len(form) < _LONGEST_TIME else None
    if clock is None:
        return slice(0, 0), slice(0, 0), slice(0, 0)
    return slice(*clock.span()), slice(*clock.span("time")), slice(*clock.span("zone"))


def split_clock(cell: str) -> tuple[str, str, str]:
    """What stands around the time of day in a cell, that time, and its zone. Each may be ""."""
    text = cell if cell.isascii() else plain(cell)
    # With every digit as 0, a column of millions of cells has only a few forms to search.
    whole, time, zone = _clock_in(text.encode(errors="replace").translate(DIGITS_ALIKE))
    return text[: whole.start] + text[whole.stop :], text[time], text[zone].strip()


def time_of_day(cell: str) -> float:
    """Seconds since midnight. A date or a zone is passed over, and a number is no time."""
    rest, clock, _ = split_clock(cell.strip())
    return clock_time(clock) if re.fullmatch(r"(.*\d[.,]?[ T-]+)?", rest) else math.nan


def blocks(cells: Cells) -> Iterator[tuple[slice, list[str]]]:
    """The column in pieces, each with its place."""
    for first in range(0, len(cells), _BLOCK):
        rows = slice(first, first + _BLOCK)
        block = cells[rows]
        yield rows, block if isinstance(block, list) else block.tolist()


def each_distinct(read: Callable[[str], float], cells: Cells) -> Array:
    """`read` of every cell. A cell that repeats a recent one is not read again."""
    return np.fromiter(map(lru_cache(_BLOCK)(read), cells), float, len(cells))


def decimal_sign(cells: Cells, header: str, semicolons: bool = False) -> str | None:
    """`point` or `comma`; None if no cell has either.

    `1.200` alone has a decimal point, unless `semicolons` part the cells of its file.
    """
    shown: dict[str, str] = {}
    for _, block in blocks(cells):
        text = plain("|".join(cell for cell in dict.fromkeys(block) if ":" not in cell))
        for figure in _MARKED.findall(text):
            last = "," if figure.rfind(",") > figure.rfind(".") else "."
            if DECIMAL_OR_THOUSANDS.fullmatch(figure):
                shown.setdefault("either" if last == "," or semicolons else "likely point", figure)
            else:
                is_decimal = figure.count(last) == 1
                shown.setdefault("comma" if (last == ",") == is_decimal else "point", figure)
    if "point" in shown and "comma" in shown:
        raise InputError(
            f"column {header} mixes decimal points ({shown['point']}) and decimal commas "
            f"({shown['comma']}); mend the file"
        )
    if "either" in shown and shown.keys().isdisjoint({"point", "comma"}):
        cause = f"in column {header}, {shown['either']} may have decimals or thousands"
        raise Ambiguous(cause, "decimal", "--decimal comma or point")
    return "comma" if "comma" in shown else "point" if shown else None


def read_numbers(cells: Cells, decimal: str | None) -> Array:
    return each_distinct(lambda cell: number(cell, decimal), cells)


def has_bare_numbers(cells: Cells, decimal: str | None) -> bool:
    """Whether any cell needs its column's unit."""
    distinct = (cell for _, block in blocks(cells) for cell in set(block))
    return any(not math.isnan(number(cell, decimal)) for cell in distinct)


def read_seconds(cells: Cells, decimal: str | None, unit: str | None, header: str = "") -> Array:
    return each_distinct(lambda cell: seconds(cell, decimal, unit, header), cells)
