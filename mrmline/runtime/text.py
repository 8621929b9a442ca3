"""Keeping names plain text wherever they are shown."""

import csv
import io
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

_CONTROL = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
# More zeros than this are harder to read than an exponent.
_MOST_ZEROS = 15


def printable(text: str) -> str:
    """Control characters, such as a terminal's escape codes, spelt out."""
    return _CONTROL.sub(lambda sign: sign[0].encode("unicode_escape").decode(), text)


def count_text(count: float) -> str:
    """A count of any size for a sentence, without an exponent.

    Examples
    --------
    >>> count_text(497_664), count_text(3.64e12), count_text(3.64e44)
    ('497,664', '3.6 trillion', 'a 45-digit number of')
    """
    if count == math.inf:
        return "countless"
    if abs(count) < 10**12:
        return f"{count:,.0f}"
    if abs(count) < 10**15:
        return f"{count / 10**12:,.1f} trillion"
    digits = math.floor(math.log10(abs(count))) + 1
    return f"{'an' if digits == 18 or 80 <= digits < 90 else 'a'} {digits}-digit number of"


def figure_text(figure: float, digits: int = 6) -> str:
    """A figure to so many digits for a message, without an exponent unless it is absurdly long.

    Examples
    --------
    >>> figure_text(1e6), figure_text(0.0000123456, 3)
    ('1,000,000', '0.0000123')
    """
    rounded = f"{figure:.{digits}g}"
    if not math.isfinite(figure) or abs(Decimal(rounded).adjusted()) > _MOST_ZEROS:
        return rounded
    return f"{Decimal(rounded):,f}"


def csv_line(cells: Iterable[Any]) -> str:
    """One line of CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerow(map(_cell, cells))
    return buffer.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value))
    if not isinstance(value, str):
        return value
    text = printable(value).replace("\n", " ")
    return f"'{text}" if text.lstrip()[:1] in ("=", "+", "-", "@") else text
