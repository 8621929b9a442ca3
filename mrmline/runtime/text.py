"""Numbers and names as text: the one place that formats a figure, for messages and pages alike."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any, TypeGuard

_CONTROL = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
# More zeros than this are harder to read than an exponent.
_MOST_ZEROS = 15

MISSING = "–"
# Exact answers are right to six digits.
_DIGITS = 6
_SCIENTIFIC_FROM = 1e9
# A sentence writes out a figure up to this size, and counts a larger one in millions or more.
_WRITTEN_OUT_BELOW = 1e7
_LARGE_NUMBERS = {"million": 1e6, "billion": 1e9, "trillion": 1e12}


if TYPE_CHECKING:

    class _Simulated(float):
        """What this layer needs of `analysis.results.Estimate`, which lies above it."""

        half_width: float

        def __new__(cls, value: float, half_width: float) -> "_Simulated": ...


def _is_simulated(value: object) -> "TypeGuard[_Simulated]":
    return hasattr(value, "half_width")


def number(value: Any, digits: int = _DIGITS) -> str:
    """A simulated figure shows its half-width, and only the digits that the half-width leaves."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return MISSING
    if not isinstance(value, int | float) or isinstance(value, bool):
        return str(value)
    if isinstance(value, int):
        return f"{value:,}" if abs(value) < 10**15 else f"{Decimal(value):.{digits - 1}e}"
    if math.isinf(value):
        return "unlimited"
    if not _is_simulated(value):
        return _plain(value, digits)
    return _estimate(value, digits - 1 - _exponent(max(abs(value), value.half_width)))


def prose(value: float | None, digits: int = 4) -> str:
    """A figure for a sentence, which has no exponent: "0.00002", "36.4 billion"."""
    if value is None or not math.isfinite(value) or not is_known(value):
        return number(value)
    if abs(value) >= 1000 * max(_LARGE_NUMBERS.values()):
        return count_text(value)
    if abs(value) < (_SCIENTIFIC_FROM if isinstance(value, int) else _WRITTEN_OUT_BELOW):
        return _without_exponents(number(value, digits))
    word, size = [(w, size) for w, size in _LARGE_NUMBERS.items() if abs(value) >= size][-1]
    return f"{_without_exponents(number(scaled(value, 1 / size), digits))} {word}"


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
    """A rounded figure for a message, without an exponent unless it is absurdly long.

    Examples
    --------
    >>> figure_text(1e6), figure_text(0.0000123456, 3)
    ('1,000,000', '0.0000123')
    """
    rounded = f"{figure:.{digits}g}"
    if not math.isfinite(figure) or abs(Decimal(rounded).adjusted()) > _MOST_ZEROS:
        return rounded
    return f"{Decimal(rounded):,f}"


def significant(value: float, digits: int = 12) -> float:
    """Rounded to significant digits, by default just enough to shed the error of arithmetic."""
    return float(f"{value:.{digits}g}")


def _without_exponents(figures: str) -> str:
    return " ± ".join(f"{Decimal(part.replace(',', '')):,f}" for part in figures.split(" ± "))


def scaled(value: float, factor: float) -> float:
    """A multiple of a figure, with its half-width."""
    if _is_simulated(value):
        return type(value)(value * factor, value.half_width * abs(factor))
    return value * factor


def is_known(value: float | None) -> bool:
    """Whether there is a figure, and if it was simulated, enough runs to give it a half-width."""
    return value is not None and (not _is_simulated(value) or math.isfinite(value.half_width))


def _exponent(size: float) -> int:
    return math.floor(math.log10(size)) if 0 < size < math.inf else 0


def _plain(value: float, digits: int) -> str:
    if abs(value) < _SCIENTIFIC_FROM and value.is_integer():
        return f"{int(value):,}"
    if 10**digits - 0.5 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def _estimate(value: "_Simulated", most_places: int) -> str:
    """Two digits of the half-width, or fewer where `most_places` cuts it; it is then rounded up."""
    width = value.half_width
    if not math.isfinite(width):
        return "unknown"
    if width <= 1e-9 * abs(value) or max(width, abs(value)) < 1e-12:
        constant = round(value, max(most_places, 0)) if abs(value) >= 1e-12 else 0.0
        return f"{_plain(constant, 15)} ± 0"
    places = 1 - _exponent(float(f"{width:.2g}"))
    if value.is_integer() and width.is_integer():
        places = min(places, 0)  # A count, such as a quantile of whole parts.
    if places > max(most_places, 0):
        places = max(most_places, 0)
        width = math.ceil(width * 10**places) / 10**places
    if places > 9 or max(abs(value), width) >= _SCIENTIFIC_FROM:
        shown = min(max(_exponent(abs(value)) + places + 1, 1), _DIGITS + 3)
        return f"{value:.{shown}g} ± {width:.2g}"
    return " ± ".join(f"{round(part, places) + 0.0:,.{max(places, 0)}f}" for part in (value, width))


def fixed(value: float | None, places: int) -> str:
    """A figure that is good to an absolute accuracy."""
    if _is_simulated(value):
        return _estimate(value, places)
    return MISSING if value is None else f"{round(value, places) + 0.0:.{places}f}"


def chance(value: float | None) -> str:
    return fixed(value, _DIGITS)


def percent(value: float, places: int = 2) -> str:
    """In percent, without the sign."""
    if not _is_simulated(value):
        return fixed(100 * value, places)
    return fixed(scaled(value, 100), places) if value or value.half_width else "0"


def share_text(share: float) -> str:
    """A share as it would be typed, such as "2%"."""
    return f"{prose(scaled(share, 100), 3)}%"


def odds(value: float) -> str:
    """A chance for a planner, which is never rounded to a certainty."""
    margin = value.half_width if _is_simulated(value) else 0.0
    if value - margin > 0.999:
        return "over 99.9%"
    return "under 0.1%" if value + margin < 0.001 else f"{percent(value, 1)}%"


def p_value(value: float | None) -> str:
    return "<0.0001" if value is not None and value < 1e-4 else fixed(value, 4)


def signed(value: float, digits: int = _DIGITS) -> str:
    return ("+" if value > 0 else "") + number(value, digits)


def deadline(time: float) -> str:
    """An exact time is rounded up to four digits, so that it keeps its chance."""
    if _is_simulated(time) or not 0 < time < math.inf:
        return prose(time)
    grain = 10.0 ** min(_exponent(time) - 3, 0)
    return prose(round(math.ceil(time / grain - 1e-6) * grain, 15), 12)


def at_least(amount: float) -> str:
    """An exact amount that is promised is rounded down, so that it keeps its chance."""
    if _is_simulated(amount) or not 0 < amount < math.inf:
        return prose(amount)
    grain = 10.0 ** min(_exponent(amount) - 3, 0)
    return prose(math.floor(amount / grain + 1e-6) * grain, 12)


def level(key: str) -> str:
    """A quantile's key in percent."""
    return f"{100 * float(key):.8g}%"


def printable(text: str) -> str:
    """Control characters, such as a terminal's escape codes, spelt out."""
    return _CONTROL.sub(lambda sign: sign[0].encode("unicode_escape").decode(), text)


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


def listing(names: Sequence[str], most: int = 4) -> str:
    """Such as "a, b and 3 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
