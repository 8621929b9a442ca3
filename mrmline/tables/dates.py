"""Columns of text as moments, in seconds since 1970. What cannot be read becomes NaN.

pandas reads ISO 8601. Of any other cell the time of day is cut out, which leaves few distinct dates
for dateutil. Both would guess where a date has two readings, so that is settled or refused first.
"""

import math
import re
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache

import numpy as np
from dateutil import parser

from mrmline.errors import InputError
from mrmline.line.timekeeping.timetable import DAY
from mrmline.runtime.arrays import Array
from mrmline.tables.cells import (
    Ambiguous,
    Cells,
    blocks,
    clock_time,
    each_distinct,
    split_clock,
    time_of_day,
)
from mrmline.tables.text import plain, unaccented
from mrmline.tables.zones import seconds_since_1970

# pandas would also read `2025` and `now`.
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+(?=$|Z$|[+-][\d:]+$)|$)|\d{8}T\d{6}[+-][\d:]+$")
_SHORT_DATE = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_UNBROKEN_TIME = re.compile(
    r"((?:19|20)\d{6}[T ]?|\d+[-/.]\w+[-/.]\d+[T ])(\d\d)(\d\d)(\d\d(?:\.\d+)?)?"
    r"(?:Z|(?<=T\d{6})[+-][\d:]+)?"
)
_SERIAL_OR_UNIX_TIME = re.compile(r"(\d{5}|\d{9,10}|\d{13})([.,]\d+)?")
_WEEKDAY = r"(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*"
# Any other word beside a date may mean `afternoon`, so it is not passed over.
_AROUND_A_DATE = re.compile(
    rf"(?i)^\W+|^{_WEEKDAY}\W+|(?<=\d)(?:\(\w\)|[\W_Tà日일]|at|um|{_WEEKDAY}\b)++$"
)
# How the months begin in the languages of western Europe, since dateutil knows only English.
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrz|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic"),
)
_MONTH = re.compile(rf"(?i)(?<=[^a-z])(?:({')|('.join(_MONTHS)}))[a-z]*\.?")
EPOCH = datetime(1970, 1, 1)
_SERIAL_OF_1970 = 25569
_YEAR_2100 = 4102444800

_YEAR_FIRST = re.compile(r"\d{4}-\d\d(-\d\d([ T].+)?)?")


def find_date_order(cells: Iterable[str], given: str | None) -> str | None:
    """How to read 01/02/24 throughout the file; None if no date is written so."""
    distinct = {cell[:10] if cell[4:8:3] == "--" else split_stamp(cell)[0] for cell in cells}
    texts = sorted(set(map(_bare_date, distinct)))
    dates = {text: parts for text in texts if (parts := _SHORT_DATE.fullmatch(text))}
    if not dates:
        return None
    pairs = {text: (int(parts[1]), int(parts[3])) for text, parts in dates.items()}
    day_first = next((text for text, (a, b) in pairs.items() if b <= 12 < a <= 31), None)
    month_first = next((text for text, (a, b) in pairs.items() if a <= 12 < b <= 31), None)
    if clash := {"dmy": month_first, "mdy": day_first}.get(given or ""):
        raise InputError(f"{clash} does not fit --date-order {given}")
    iso = [text for text in texts if _ISO.match(text)]
    months, days = {text[5:7] for text in iso}, {text[8:10] for text in iso}
    # A spreadsheet set to the other order converts only days 1 to 12, and those wrongly.
    if min(map(max, pairs.values())) > 12 and len(months) > len(days) and max(days) <= "12":
        raise InputError(
            f"some dates are text ({min(dates)}) and a spreadsheet has swapped the day and month "
            "of the others; give mrmline the original export"
        )
    if given:
        return given
    if day_first and month_first:
        raise InputError(
            f"the dates mix two orders: {day_first} has the day first and {month_first} the "
            "month; mend the file"
        )
    firsts, signs, lasts = ({parts[group] for parts in dates.values()} for group in (1, 2, 4))
    if max(map(len, lasts)) == 2 and len(lasts) > len(firsts):
        cause = f"the date order is ambiguous: {min(dates)} may have the year first or last"
        raise Ambiguous(cause, "date_order", "--date-order ymd, dmy or mdy")
    unequal = [text for text, (a, b) in pairs.items() if a != b]
    several_days = len(set(pairs.values())) > 1 or iso
    if not (day_first or month_first or signs == {"."}) and unequal and several_days:
        cause = f"the date order is ambiguous: {unequal[0]} may have the day or the month first"
        raise Ambiguous(cause, "date_order", "--date-order dmy or mdy")
    return "mdy" if month_first else "dmy"


def read_moments(cells: Cells, order: str | None) -> Array:
    """What the clock showed, in whichever zone. `zones.read_zones` gives those."""
    import pandas as pd

    moments = np.empty(len(cells))
    for rows, block in blocks(cells):
        iso = np.array([parts and parts[0] for parts in map(_ISO.match, block)], object)
        stamps = pd.to_datetime(iso, format="ISO8601", errors="coerce", utc=True, cache=False)
        read = seconds_since_1970(stamps)
        left = np.flatnonzero(np.isnan(read)).tolist()
        read[left] = each_distinct(lambda cell: moment(cell, order), [block[i] for i in left])
        # Exports write 1900-01-01 or 9999-12-31 for a time that is not known.
        moments[rows] = np.where((read > 0) & (read < _YEAR_2100), read, np.nan)
    return moments


def read_times_of_day(cells: Cells) -> Array:
    """Seconds since midnight, in whichever zone."""
    return each_distinct(time_of_day, cells)


def moment(cell: str, order: str | None) -> float:
    """Of one cell, and without pandas."""
    if _SERIAL_OR_UNIX_TIME.fullmatch(cell):
        count = float(cell.replace(",", "."))
        if count < 1e5:
            return round((count - _SERIAL_OF_1970) * DAY, 3)
        return count if count < 1e11 else count / 1000
    date, clock = split_stamp(cell)
    return midnight(date, order) + (clock_time(clock) if clock else 0.0)


def split_stamp(cell: str) -> tuple[str, str]:
    """The date and the time of day, as text and without a zone."""
    date, clock, _ = split_clock(cell)
    if not clock and (parts := _UNBROKEN_TIME.fullmatch(cell)):
        return parts[1], f"{parts[2]}:{parts[3]}:{parts[4] or '00'}"
    return date, clock


def _bare_date(text: str) -> str:
    """Without its weekday, and without the signs that led to its time of day."""
    text = re.sub(r"(?<=\d) ?[年년月월] ?", "/", plain(text))
    return unaccented(_AROUND_A_DATE.sub("", text))


@lru_cache(maxsize=4096)
def midnight(date: str, order: str | None) -> float:
    """The moment at which a day begins. `order` is that of 01/02/24, by default `dmy`."""
    text = _bare_date(date)
    try:
        if parts := _SHORT_DATE.fullmatch(text):
            # dateutil would try another order on a slip such as 32/03/25.
            fields = (order or "dmy").replace("y", "Y" if len(parts[4]) == 4 else "y")
            day = datetime.strptime(" ".join(parts.group(1, 3, 4)), "%{} %{} %{}".format(*fields))
        else:
            day = _spelt_out(text)
    except (ValueError, OverflowError):
        return math.nan
    return (day - EPOCH).total_seconds()


def _spelt_out(text: str) -> datetime:
    """A date that begins with its year or names its month."""
    text = _MONTH.sub(lambda month: f" {_MONTHS[(month.lastindex or 0) - 1][:3]} ", text)
    figures = re.findall(r"\d+", text)
    is_year_first = re.fullmatch(r"\d{4}\W+\d\d?\W+\d\d?|(19|20)\d{6}", text)
    if not is_year_first and not (len(figures) == 2 and _MONTH.search(f" {text}")):
        raise ValueError(text)
    # dateutil fills in what is missing, and takes an impossible day for the year.
    day: datetime = parser.parse(re.sub(r"\W+", " ", text), default=datetime.min, ignoretz=True)
    if day.year == datetime.min.year or (len(figures[0]) <= 2 and day.day != int(figures[0])):
        raise ValueError(text)
    return day


def read_period(text: str) -> tuple[float, float]:
    """Its first moment and the one after its last, in seconds since 1970 of local time.

    A day or a month counts whole. Either side may be left open.

    >>> begin, end = read_period("2027-02..2027-03-02")
    >>> (end - begin) / DAY
    30.0
    """
    first, dots, last = (part.strip() for part in text.partition(".."))
    begin = _extent(first)[0] if first else -math.inf
    last = last if dots else first
    end = _extent(last)[1] if last else math.inf
    if math.isnan(begin) or math.isnan(end) or not (first or last):
        raise InputError(
            f"--period {text}: write two dates with the year first, such as "
            "2027-03-01..2027-03-31; either may be left out"
        )
    if end <= begin:
        raise InputError(f"--period {text}: it must begin before it ends")
    return begin, end


def _extent(date: str) -> tuple[float, float]:
    if not (parts := _YEAR_FIRST.fullmatch(date)):
        return math.nan, math.nan
    if not parts[1]:
        year, month = map(int, date.split("-"))
        following = f"{year + month // 12}-{month % 12 + 1:02}"
        return midnight(f"{date}-01", None), midnight(f"{following}-01", None)
    moment = float(read_moments([date], None)[0])
    return moment, moment if split_stamp(date)[1] else moment + DAY
