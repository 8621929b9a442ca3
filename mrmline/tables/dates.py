"""Columns of text as moments, in seconds since 1970. What cannot be read becomes NaN."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mrmline.errors import InputError
from mrmline.runtime.arrays import Array
from mrmline.tables.text import plain, unaccented

DAY = 86400.0
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.])\s?(\d{1,2})[-/.]\s?(\d{4}|\d\d)(?!\d)")
_ISO_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_TIME_OF_DAY = re.compile(
    r"(?i)(?:.*[ T])??(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.? ?m\.?|uhr)?"
)
_WEEKDAY = re.compile(r"(?i)^(mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? ")
_CLOCKS = (
    *("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S %p", "%I:%M %p", "%I:%M:%S.%f %p"),
    *("%H.%M.%S", "%H.%M", "%Hh%M", "%H:%M:%S%z", "%H:%M%z", "%H:%M:%S.%f%z", "%H:%M:%S %z"),
    *("%H.%M.%S.%f", "%I.%M.%S %p", "%I.%M.%S.%f %p"),
)
_CLOCK_NOT_LAST = {
    re.compile(r"(?i)(\d\d?:[\d:.]+(?: ?[ap]m)?),? +(\d+[-/.]\w+[-/.]\d+)"): r"\2 \1",
    re.compile(r"(?i)((?:[a-z]{3} +){1,2}\d\d?) (\d\d:[\d:]+(?: \w+)?) (\d{4})"): r"\1 \3 \2",
}
_MONTHS = {
    "Jan": "jan|ene|gen",
    "Feb": "feb|fev",
    "Mar": "mar|mrz|mrt",
    "Apr": "apr|avr|abr",
    "May": "may|mai|mag|mei",
    "Jun": "jun|juin|giu",
    "Jul": "jul|juil|lug",
    "Aug": "aug|aou|ago",
    "Sep": "sep|set",
    "Oct": "oct|okt|ott|out",
    "Nov": "nov",
    "Dec": "dec|dez|dic",
}
_MONTH = re.compile(
    "(?i)(?<![a-z])(?:"
    + "|".join(f"(?P<{month}>{forms})" for month, forms in _MONTHS.items())
    + r")[a-z]*\.?"
)
_SERIAL_OF_1970 = 25569
_YEAR_2100 = 4102444800
_MOST_FORMATS = 24
_SAMPLED_CELLS = 1000


def with_clock_last(cells: list[str]) -> list[str]:
    """`07:41 03/03/2025` and `Mon Mar 3 07:41:56 2025`, turned into the usual order."""
    for form, order in _CLOCK_NOT_LAST.items():
        if any(map(form.fullmatch, cells[:20])):
            return [form.sub(order, cell) for cell in cells]
    return cells


def find_date_order(cells: Iterable[str], given: str | None) -> str | None:
    """How to read 01/02/24 throughout the file; None if no date is written so."""
    # Cut short, the cells of a long log have few distinct values.
    heads = {iso[0] if (iso := _ISO_DATE.match(h)) else h for h in {cell[:14] for cell in cells}}
    heads = {_WEEKDAY.sub("", plain(head)) for head in heads}
    dates = {m[0]: m for head in heads if (m := _NUMERIC_DATE.match(head))}
    if not dates:
        return None
    pairs = {text: (int(m[1]), int(m[3])) for text, m in sorted(dates.items())}
    day_first = next((text for text, (a, b) in pairs.items() if b <= 12 < a <= 31), None)
    month_first = next((text for text, (a, b) in pairs.items() if a <= 12 < b <= 31), None)
    if clash := {"dmy": month_first, "mdy": day_first}.get(given or ""):
        raise InputError(f"{clash} does not fit --date-order {given}")
    if all(max(pair) > 12 for pair in pairs.values()):
        _refuse_half_converted(heads, next(iter(pairs)))
    if given:
        return given
    if day_first and month_first:
        raise InputError(
            f"the dates mix two orders: {day_first} has the day first and {month_first} the "
            "month; mend the file"
        )
    lasts = {m[4] for m in dates.values()}
    if max(map(len, lasts)) == 2 and len(lasts) > len({m[1] for m in dates.values()}):
        raise InputError(
            f"the date order is ambiguous: {min(dates)} may have the year first or last; "
            "give --date-order ymd, dmy or mdy"
        )
    dotted = all(m[2] == "." for m in dates.values())
    unequal = [text for text, (a, b) in pairs.items() if a != b]
    days = len(set(pairs.values())) + any(map(_ISO_DATE.match, heads))
    if not (day_first or month_first or dotted) and unequal and days > 1:
        raise InputError(
            f"the date order is ambiguous: {unequal[0]} may have the day or the month first; "
            "give --date-order dmy or mdy"
        )
    return "mdy" if month_first else "dmy"


def _refuse_half_converted(heads: set[str], example: str) -> None:
    """A spreadsheet set to the other order converts only days 1 to 12, and those wrongly."""
    converted = {(int(m[2]), int(m[3])) for head in heads if (m := _ISO_DATE.match(head))}
    months, days = ({pair[i] for pair in converted} for i in (0, 1))
    if len(months) > len(days) and max(days) <= 12:
        raise InputError(
            f"some dates are text ({example}) and a spreadsheet has swapped the day and month of "
            "the others; give mrmline the original export"
        )


def time_of_day(cell: str) -> float:
    """Seconds since midnight."""
    parts = _TIME_OF_DAY.fullmatch(cell) or _TIME_OF_DAY.fullmatch(plain(cell))
    if parts is None:
        return np.nan
    hour, minute, second = int(parts[1]), int(parts[2]), float((parts[3] or "0").replace(",", "."))
    if parts[4] and hour <= 12:
        hour = hour % 12 + 12 * (parts[4].lower() == "p")
    seconds = 3600 * hour + 60 * minute + second
    return seconds if seconds <= DAY and minute < 60 and second < 60 else np.nan


def read_moments(cells: list[str], order: str | None) -> Array:
    """Each cell as seconds since 1970. `zones.split_zones` takes off the names of zones first."""
    codes, distinct = np.arange(len(cells)), np.array(cells, dtype=object)
    # Dates repeat and are read once each; looking for repeats among time stamps only takes time.
    if len(set(cells[:_SAMPLED_CELLS])) < _SAMPLED_CELLS / 2:
        codes, distinct = pd.factorize(distinct)
    moments = _by_forms(pd.Series(distinct, dtype=object), order or "dmy", tries=1)
    if len(left := np.flatnonzero(np.isnan(moments))):
        tidied = [_tidied(cell) for cell in distinct[left]]
        midnight = [re.subn(r"(?<=[ T])24(?=:00(:00)?$)", "00", cell) for cell in tidied]
        texts = pd.Series([text for text, _ in midnight], dtype=object)
        moments[left] = _by_forms(texts, order or "dmy", _MOST_FORMATS)
        moments[left] += [DAY * changed for _, changed in midnight]
    # Exports write 1900-01-01 or 9999-12-31 for a time that is not known.
    return np.asarray(np.where((moments > 0) & (moments < _YEAR_2100), moments, np.nan)[codes])


def _tidied(cell: str) -> str:
    text = cell if cell.isascii() and "  " not in cell else unaccented(plain(cell))
    text = re.sub(r"(?<=:\d\d),(?=\d)", ".", text)
    if re.search(r"[^\W\dTZ]", text):
        text = re.sub(r"(\d+) ?[年년] ?(\d+) ?[月월] ?(\d+) ?[日일]? ?", r"\1/\2/\3 ", text)
        text = re.sub(r"(?i) ?([ap])\.? ?m\.?$", r" \1M", _WEEKDAY.sub("", text))
        text = re.sub(r"(?<=:\d\d) Uhr$", "", text)
        text = _MONTH.sub(lambda month: str(month.lastgroup), text)
    return text.strip()


def _by_forms(texts: Any, order: str, tries: int) -> Array:
    """Each try reads all the cells that have the form of the first one still unread."""
    moments = np.full(len(texts), np.nan)
    left = np.arange(len(texts))
    tried: set[str] = set()
    for _ in range(tries):
        forms = ((i, re.sub(r"\d", "0", texts.iloc[i])) for i in left)
        new = ((i, form) for i, form in forms if "0" in form and form not in tried)
        example, form = next(new, (None, ""))
        if example is None:
            break
        moments[left] = _like(texts.iloc[example], texts.iloc[left], order)
        if np.isnan(moments[example]):
            # The form may be good and this one date impossible, so another cell gets a turn.
            left = left[left != example]
            tried |= set() if re.search("0[-/.:]0", form) else {form}
        left = left[np.isnan(moments[left])]
    return moments


def _like(example: str, texts: Any, order: str) -> Array:
    if re.fullmatch(r"(\d{5}|\d{10}|\d{13})([.,]\d+)?", example):
        numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float)
        serial = np.round((numbers - _SERIAL_OF_1970) * DAY, 3)
        epoch = np.where(numbers < 1e11, numbers, numbers / 1000)
        return np.where(numbers < 1e5, serial, np.where(numbers > 1e8, epoch, np.nan))
    for pattern in _patterns(example, order):
        if not np.isnan(_seconds(pd.Series([example]), pattern)[0]):
            return _seconds(texts, pattern)
    return np.full(len(texts), np.nan)


def _patterns(example: str, order: str) -> list[str]:
    if date := _NUMERIC_DATE.match(example):
        fields = order.replace("y", "Y") if len(date[4]) == 4 and order != "ymd" else order
        pattern = re.sub(r"\d+", "%{}", date[0]).format(*fields)
    elif date := re.match(r"\d{4}([-/.]) ?\d{1,2}\1 ?\d{1,2}|\d{8}", example):
        pattern = re.sub(r"\d+", "%{}", date[0]).format(*"Ymd") if date[1] else "%Y%m%d"
    elif date := re.match(r"\d{1,2}([-./ ]+)[A-Za-z]{3}([-/ ,]+)(\d{4}|\d\d)", example):
        pattern = f"%d{date[1]}%b{date[2]}%{'Y' if len(date[3]) == 4 else 'y'}"
    elif date := re.match(r"[A-Za-z]{3}([-/ ])\d{1,2}([-/ ,]+)\d{4}", example):
        pattern = f"%b{date[1]}%d{date[2]}%Y"
    else:
        return []
    gap = re.split(r"[\d%]", example[date.end() :])[0]
    iso = ["ISO8601"] if re.match(r"\d{4}-\d\d-\d\d|\d{8}T", example) else []
    return [*iso, *(pattern + gap + clock for clock in (*_CLOCKS, "", "%H%M%S"))]


def _seconds(texts: Any, pattern: str) -> Array:
    with warnings.catch_warnings(action="ignore"):
        moments = pd.to_datetime(texts, format=pattern, errors="coerce", utc=True, cache=False)
    stamps = moments.dt.tz_localize(None).to_numpy().astype("datetime64[us]")
    return np.asarray((stamps - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
