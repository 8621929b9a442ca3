"""Columns of text as moments, durations and numbers. What cannot be read becomes NaN."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mrmline.errors import InputError
from mrmline.line.units import SECONDS, UNIT_NAMES
from mrmline.logs.layout import words
from mrmline.runtime.arrays import Array

DAY = 86400.0
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.])\s?(\d{1,2})[-/.]\s?(\d{4}|\d\d)(?!\d)")
_CLOCKS = (
    "%H:%M:%S",
    "%H:%M",
    "%H:%M:%S.%f",
    "%H:%M:%S,%f",
    "%I:%M:%S %p",
    "%I:%M %p",
    "%I:%M:%S.%f %p",
)
_SERIAL_OF_1970 = 25569
_MOST_FORMATS = 24
_HEADER_UNITS = UNIT_NAMES | {
    "sek": "s",
    "sekunden": "s",
    "minuten": "min",
    "std": "h",
    "stunden": "h",
    "ms": "ms",
}


@dataclass
class CellReader:
    """Conventions hold for the whole file; each one that is settled is noted in `chosen`."""

    date_order: str | None = None
    decimal: str | None = None
    chosen: dict[str, str] = field(default_factory=dict)

    def settle_date_order(self, columns: list[list[str]]) -> None:
        heads = {cell[:12] for column in columns for cell in column}
        dates = {
            (int(m[1]), int(m[3]), m[2], m[0]) for head in heads if (m := _NUMERIC_DATE.match(head))
        }
        if not dates:
            return
        day_first = min(
            (text for first, second, _, text in dates if 12 < first <= 31 and second <= 12),
            default=None,
        )
        month_first = min(
            (text for first, second, _, text in dates if 12 < second <= 31 and first <= 12),
            default=None,
        )
        if self.date_order is None:
            if day_first and month_first:
                raise InputError(
                    f"the dates mix two orders: {day_first} has the day first and {month_first} the month; mend the file"
                )
            dotted = all(sign == "." for _, _, sign, _ in dates)
            if (
                not (day_first or month_first or dotted)
                and len({date[:2] for date in dates}) > 1
                and any(a != b for a, b, *_ in dates)
            ):
                example = min(text for first, second, _, text in dates if first != second)
                raise InputError(
                    f"the date order is ambiguous: {example} may have the day or the month first; give --date-order dmy or mdy"
                )
            self.date_order = "mdy" if month_first else "dmy"
        elif clash := {"dmy": month_first, "mdy": day_first}.get(self.date_order):
            raise InputError(f"{clash} does not fit --date-order {self.date_order}")
        self.chosen["date_order"] = self.date_order

    def moments(self, cells: list[str]) -> Array:
        """Seconds since 1970. A time with an offset is taken to UTC."""
        texts, found = pd.Series(cells, dtype=object), np.full(len(cells), np.nan)
        left = np.flatnonzero(texts != "")
        for _ in range(_MOST_FORMATS):
            if not len(left):
                break
            found[left] = self._like(texts[left[0]], texts[left])
            left = left[np.isnan(found[left])][int(np.isnan(found[left[0]])) :]
            left = (
                left[[any(map(str.isdigit, cell)) for cell in texts[left]]] if len(left) else left
            )
        return found

    def _like(self, example: str, texts: Any) -> Array:
        """Read all cells that have the form of the example."""
        if re.fullmatch(r"\d{5}([.,]\d+)?|\d{10}([.,]\d+)?|\d{13}", example):
            numbers = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float)
            seconds = np.where(
                numbers < 1e5,
                np.round((numbers - _SERIAL_OF_1970) * DAY, 3),
                np.where(numbers < 1e11, numbers, numbers / 1000),
            )
            return np.where((seconds > 0) & (seconds < 5e9), seconds, np.nan)
        if re.match(r"\d{4}-\d\d-\d\d|\d{8}T", example) and not re.search(r"(?i)[ap]m$|,", example):
            return _seconds(texts, "ISO8601")
        if numeric := _NUMERIC_DATE.match(example):
            parts = {"dmy": "dm", "mdy": "md", "ymd": "ym"}[self.date_order or "dmy"] + (
                "d" if self.date_order == "ymd" else "Y" if len(numeric[4]) == 4 else "y"
            )
            date = re.sub(r"\d+", "%{}", numeric[0]).format(*parts)
        elif numeric := re.match(r"\d{4}([-/.])\d{1,2}\1\d{1,2}", example):
            date = numeric[1].join(("%Y", "%m", "%d"))
        elif re.search(r"[A-Za-z]{3}", example) and re.search(r"\d\d.*\d\d", example):
            named = texts.str.contains(
                r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
            ) & texts.str.contains(r"\d\D+\d")
            return _seconds(texts.where(named), "mixed")
        else:
            return np.full(len(texts), np.nan)
        gap = re.match(r"[^\d]*", example[numeric.end() :])
        for clock in (*_CLOCKS, *(f"{own}%z" for own in _CLOCKS[:3])) if gap and gap[0] else ("",):
            pattern = date + (gap[0].replace("%", "") if gap else "") + clock
            if not np.isnan(_seconds(pd.Series([example]), pattern)[0]):
                return _seconds(texts, pattern)
        return np.full(len(texts), np.nan)

    def times_of_day(self, cells: list[str]) -> Array:
        return self.moments(
            [
                f"1970-01-01 {cell.zfill(len(cell) + (cell[1:2] == ':'))}" if cell else ""
                for cell in cells
            ]
        )

    def numbers(self, cells: list[str], column: str) -> Array:
        texts = pd.Series(cells, dtype=object).str.replace(
            r"(?<=\d)[ '\u00a0\u202f](?=\d{3})", "", regex=True
        )
        marked = {cell for cell in texts.unique() if re.fullmatch(r"[\d.,]*[.,][\d.,]*", cell)}
        decimal = self.decimal or self._decimal_sign(marked, column)
        if marked:
            self.chosen["decimal"] = "comma" if decimal == "," else "point"
        grouping = re.escape("." if decimal == "," else ",")
        texts = texts.str.replace(rf"(?<=\d){grouping}(?=\d{{3}}(?!\d))", "", regex=True)
        texts = texts.where(~texts.str.contains(grouping)).str.replace(",", ".")
        return np.asarray(pd.to_numeric(texts, errors="coerce").to_numpy(float))

    def _decimal_sign(self, marked: set[str], column: str) -> str:
        doubtful = {cell for cell in marked if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell)}
        votes = set()
        for cell in marked - doubtful:
            last = max(".,", key=cell.rfind)
            votes.add(last if cell.count(last) == 1 else {".": ",", ",": "."}[last])
        if len(votes) > 1:
            raise InputError(
                f"column {column} mixes decimal points and decimal commas; mend the file"
            )
        commas = sorted(
            cell for cell in doubtful if "," in cell or self.chosen.get("separator") == "semicolon"
        )
        if not votes and commas:
            raise InputError(
                f"in column {column}, {commas[0]} is ambiguous: a decimal or thousands? Give --decimal comma or point"
            )
        return votes.pop() if votes else "."

    def durations(
        self, cells: list[str], column: str, unit: str | None, fallback: str | None
    ) -> Array:
        """Seconds, from numbers in `unit` (else the header's, else `fallback`), clock times, or `5 min`."""
        distinct, back = pd.factorize(pd.Series(cells, dtype=object))[::-1]
        texts = list(distinct)
        given, unit = (
            unit,
            unit
            or next(
                (_HEADER_UNITS[word] for word in reversed(words(column)) if word in _HEADER_UNITS),
                None,
            ),
        )
        found = self.numbers(texts, column)
        if np.isfinite(found).any():
            if (own := unit or fallback) is None:
                raise InputError(
                    f"column {column} does not say its unit; give --duration-unit s, min, h or d"
                )
            self.chosen["duration_unit"] = own + ("" if unit else " (assumed from --time-unit)")
            found = found * SECONDS.get(own, 1e-3)
        for index in np.flatnonzero(np.isnan(found)):
            found[index] = _span(texts[index], column, given)
        return np.asarray(found[back])


def _seconds(texts: Any, pattern: str) -> Array:
    moments = pd.to_datetime(texts, format=pattern, errors="coerce", utc=True)
    return np.asarray((moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float))


def _span(text: str, column: str, unit: str | None) -> float:
    if clock := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", text):
        if clock[3]:
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        lead = (
            "h"
            if re.search(r"(?i)h:mm", column)
            else "min"
            if re.search(r"(?i)m:ss", column)
            else unit
        )
        if lead not in ("h", "min"):
            raise InputError(
                f"in column {column}, {text} is ambiguous: give --duration-unit h for h:mm, or min for m:ss"
            )
        return (60 * int(clock[1]) + int(clock[2])) * SECONDS[lead] / 60
    if not re.search(r"\d.*[A-Za-z]", text) or re.search(r"\d,\d{3}", text):
        return np.nan
    try:
        return float(pd.Timedelta(re.sub(r"(?<=\d),(?=\d)", ".", text)).total_seconds())
    except (ValueError, OverflowError):
        return np.nan
