"""Numbers, times and lists as people type them."""

import math
import re
from typing import Any

from mrmline.errors import InputError
from mrmline.line.units import SECONDS, UNIT_NAMES
from mrmline.runtime import limits

_DECIMAL = r"[+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_HINTS = (
    (r"\d:\d", "a clock time is ambiguous; write one number, with a unit such as `90 s`"),
    (r"^[1-9]\d{0,2}([, ']\d{3})+(?!\d)", "write it without a comma or other thousands separator"),
    (r"\d,\d", "use a decimal point, not a comma"),
    (r"(?i)^[+-]?\.?(nan|inf|infinity)$", "it must be finite"),
    (r"%$", "write a share as a fraction, such as 0.95"),
)


def shown(value: Any) -> str:
    text = "nothing" if value is None else str(value)
    return text if len(text) <= 40 else text[:37] + "..."


def number(value: Any, largest: float = limits.LARGEST_NUMBER) -> float:
    """A decimal number, or a fraction such as 1/3."""
    text = value.strip() if isinstance(value, str) else str(value)
    if isinstance(value, float):
        found = float(value)
    elif parts := re.fullmatch(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", text):
        found = float(parts[1]) / (float(parts[2] or 1) or math.nan)
    else:
        hint = next((f"; {hint}" for sign, hint in _HINTS if re.search(sign, text)), "")
        raise InputError(f"{shown(text)} is not a number{hint}")
    if not abs(found) <= largest:
        raise InputError(f"{shown(text)} must be finite, within the limit of {largest:g}")
    return found


def whole(value: Any) -> int:
    found = number(value)
    if not found.is_integer():
        raise InputError(f"{shown(value)} must be a whole number")
    return int(found)


def time(value: Any, unit: str | None) -> float:
    """A time in `unit`, from a bare number or one with its own unit."""
    parts = (
        re.fullmatch(rf"\s*({_DECIMAL})\s*([A-Za-z]+)\s*", value)
        if isinstance(value, str)
        else None
    )
    if parts is None:
        return number(value)
    own = UNIT_NAMES.get(parts[2].lower())
    if own is None:
        raise InputError(f"{shown(value)} has an unknown unit; use s, min, h or d")
    if unit is None:
        raise InputError(
            f"{shown(value)} has a unit, so the spec needs a time_unit (s, min, h or d)"
        )
    return number(number(parts[1]) * SECONDS[own] / SECONDS[unit])


def number_list(text: str, unit: str | None, label: str, notes: list[str]) -> list[float]:
    """Comma-separated numbers or times, where `A..B:STEP` is a range."""
    try:
        if re.search(r"\d,0\d+(?![\d.])", text):
            joined = text.replace(",", "")
            raise InputError(
                f"a comma separates the entries of a list; write {joined} for one number"
            )
        found = [value for item in text.split(",") for value in _entry(item.strip(), unit)]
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
