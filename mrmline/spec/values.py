"""Numbers, times and lists as people type them."""

import math
import re
import unicodedata
from typing import Any

from mrmline.errors import InputError
from mrmline.line.units import SECONDS, UNIT_NAMES
from mrmline.runtime import limits

_DECIMAL = r"[+-]?(?:\d++(?:_\d++)*+(?:\.\d*+)?|\.\d++)(?:[eE][+-]?\d++)?"
_FRACTION = re.compile(rf"({_DECIMAL})(?: */ *({_DECIMAL}))?")
_AMOUNT_OF_TIME = re.compile(rf"({_DECIMAL}(?:/{_DECIMAL})?) *+([A-Za-z]++)(?:\.(?!\d))? *+")
_LONGEST_TIME_TEXT = 200
_HINTS = (
    (r"\.\.", "a range works in a flag; in a spec, write a list such as [10, 20, 30]"),
    (r"^[\[{]", "write one number here"),
    (r"\d, +\d", "put a list in square brackets"),
    (r"\d:\d", "a clock time is ambiguous; write one number, with a unit such as `90 s`"),
    (r"^[1-9]\d{0,2}([, ']\d{3})+(?!\d)", "write it without a comma or other thousands separator"),
    (r"\d,\d", "use a decimal point, not a comma"),
    (r"(?i)^[+-]?\.?(nan|inf|infinity)$", "it must be finite"),
    (r"%$", "write a share as a fraction, such as 0.95"),
    (r"\d *(/|per |[a-z]+/) *[a-z]", "write a bare number; a rate counts per time_unit"),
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
        found = float(value)
    elif parts := _FRACTION.fullmatch(_number_text(value)):
        found = float(parts[1]) / (float(parts[2] or 1) or math.nan)
    else:
        text = shown(value)
        hint = next(hint for sign, hint in _HINTS if re.search(sign, text))
        raise InputError(f"{text or 'nothing'} is not a number; {hint}")
    if not abs(found) <= largest:
        raise InputError(f"{shown(value)} must be finite, within the limit of {largest:g}")
    return found


def _number_text(value: Any) -> str:
    """Superscripts and signs such as ½ stay as they are, since 10² is not 102."""
    text = value.strip() if isinstance(value, str) else shown(value)
    if text.isascii() or any(sign.isnumeric() and not sign.isdecimal() for sign in text):
        return text
    return plain(text).replace("–", "-")


def whole(value: Any) -> int:
    found = number(value)
    if not found.is_integer():
        raise InputError(f"{shown(value)} must be a whole number")
    return int(found)


def time(value: Any, unit: str | None) -> float:
    """A time in `unit`, from a bare number or from amounts such as `1 h 30 min`."""
    text = _number_text(value) if isinstance(value, str) else ""
    if not 0 < len(text) < _LONGEST_TIME_TEXT or _AMOUNT_OF_TIME.sub("", text):
        return number(value)
    amounts = [(number(amount), unit_name(own)) for amount, own in _AMOUNT_OF_TIME.findall(text)]
    seconds = [amount * SECONDS[own] for amount, own in amounts if own]
    if len(seconds) < len(amounts):
        raise InputError(f"{shown(value)} has an unknown unit; use s, min, h or d")
    if len(seconds) > 1 and re.search(r"(?<![eE])[+-]", text):
        raise InputError(f"{shown(value)} is not one time; write it like `1 h 30 min`")
    if unit is None:
        raise InputError(
            f"{shown(value)} has a unit, so the spec needs a time_unit (s, min, h or d)"
        )
    return number(sum(seconds) / SECONDS[unit])


def number_list(text: str, unit: str | None, label: str, notes: list[str]) -> list[float]:
    """Comma-separated numbers or times, where `A..B:STEP` is a range."""
    try:
        if re.search(r"\d,0\d+(?![\d.])", text):
            joined = text.replace(",", "")
            raise InputError(
                f"a comma separates the entries of a list; write {joined} for one number"
            )
        found: list[float] = []
        for item in text.split(","):
            found += _entry(item.strip(), unit)
            if len(found) > limits.GRID_POINTS:
                raise InputError(f"a list has a limit of {limits.GRID_POINTS:,} entries")
    except InputError as error:
        raise InputError(f"{label} {shown(text)}: {error}") from None
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text.strip()):
        entries = " and ".join(text.strip().split(","))
        notes.append(
            f"{label} {text} is the list {entries}; write {text.replace(',', '')} for one number."
        )
    return found


def _entry(item: str, unit: str | None) -> list[float]:
    if ".." not in item:
        return [time(item, unit)]
    span, _, stride = item.partition(":")
    low, high = (time(end, unit) for end in span.split("..", 1))
    step = time(stride, unit) if stride else 1.0
    if step <= 0 or high < low:
        raise InputError("a range is LOW..HIGH:STEP, with LOW at most HIGH and a positive step")
    steps = (high - low) / step
    if steps >= limits.GRID_POINTS:
        raise InputError(f"a range has a limit of {limits.GRID_POINTS:,} entries")
    return [float(f"{low + index * step:.15g}") for index in range(int(steps + 1e-9) + 1)]
