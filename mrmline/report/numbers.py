"""The one place that turns a number into text for people."""

import math
from typing import Any

from mrmline.analysis.results import Answer, Estimate

MISSING = "–"
_DIGITS = 6


def number(value: Any, digits: int = _DIGITS) -> str:
    """A simulated figure shows its half-width, and only the digits that the half-width leaves."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return MISSING
    if not isinstance(value, int | float) or isinstance(value, bool):
        return str(value)
    if math.isinf(value):
        return "unlimited"
    if not isinstance(value, Estimate):
        return _plain(value, digits)
    width = value.half_width
    if not math.isfinite(width):
        return f"{_plain(value, 3)} ± ?"
    if width <= 1e-9 * abs(value):
        return f"{_plain(value, digits)} ± 0"
    places = 1 - math.floor(math.log10(width))
    if not -4 <= places <= 7:
        shown = max(1, min(digits + 3, math.floor(math.log10(abs(value) or width)) + places + 1))
        return f"{value:.{shown}g} ± {width:.2g}"
    return f"{round(value, places) + 0.0:,.{max(places, 0)}f} ± {round(width, places):,.{max(places, 0)}f}"


def _plain(value: float, digits: int) -> str:
    if isinstance(value, int) or (value.is_integer() and abs(value) < 1e7):
        return f"{int(value):,}"
    if 10**digits <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def chance(value: float | None) -> str:
    """A probability, which is good to an absolute accuracy."""
    return number(value) if value is None or isinstance(value, Estimate) else f"{value:.6f}"


def percent(value: float) -> str:
    if isinstance(value, Estimate):
        return (
            number(Estimate(100 * value, 100 * value.half_width))
            if value or value.half_width
            else "0"
        )
    return f"{100 * value:.2f}"


def level(key: str) -> str:
    """A quantile's key in percent."""
    return f"{100 * float(key):.8g}%"


def unit_of(answer: Answer[Any]) -> str:
    return answer.time_unit or "time units"


def per_unit(answer: Answer[Any]) -> str:
    return f"per {answer.time_unit or 'time unit'}"


def method_line(answer: Answer[Any]) -> str:
    if answer.method != "simulation":
        word = "Exact" if answer.method == "exact" else "Exact for fitted laws"
        return f"{word}, on {answer.states:,} states." if answer.states else f"{word}."
    plan = answer.simulation
    if plan is None:
        return "Simulated; ± is the 95% half-width."
    length = f" of {number(plan.run_length)} {unit_of(answer)}" if plan.run_length else ""
    warmup = f" after a warm-up of {number(plan.warmup)}" if plan.warmup else ""
    return f"Simulated: {plan.replications:,} runs{length}{warmup}, seed {plan.seed}; ± is the 95% half-width."
