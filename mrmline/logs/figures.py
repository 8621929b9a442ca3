"""Fitted times as a spec writes them: with their evidence, and the digits that it supports."""

import math
from typing import Any

import numpy as np

from mrmline.logs.laws import LEAST_PHASED_SCV, FittedTime

# A law of samples with this many values is within 1% of the data's CDF.
_MOST_SAMPLES = 100
_MOST_DIGITS = 6
# From this many times on, a cv is known to about 3%, and earns a third digit.
_MANY_TIMES = 1000
# So few repairs have a cv, but can seldom reject the memoryless law, whatever their own is.
_FEW_REPAIRS = range(3, 30)


def rounded(mean: float, relative_half_width: float) -> float:
    """To the second digit of the half-width, so that rounding adds nothing to the doubt."""
    digits = _MOST_DIGITS
    if relative_half_width:
        last_place = math.floor(math.log10(mean * relative_half_width)) - 1
        digits = min(max(math.floor(math.log10(mean)) - last_place + 1, 2), digits)
    value = float(f"{mean:.{digits}g}")
    return int(value) if value.is_integer() else value


def relative_half_width(time: FittedTime) -> float:
    """A lone time says no more than its order of size."""
    return 1 if time.mean_half_width is None else time.mean_half_width / time.mean


def memoryless(mean: float, observations: int) -> dict[str, Any]:
    half_width = 2 / math.sqrt(max(observations, 1))
    return {"mean": rounded(mean, half_width), "observations": observations}


def never_seen(up_time: float) -> dict[str, Any]:
    """The mttf of a machine that was up for so long without a stop."""
    return memoryless(up_time, 0)


def borrowed_repair(others: list[FittedTime | None], factor: float = 1) -> dict[str, Any] | None:
    """The mttr of a machine that never stopped: that of the others, worth one observation."""
    times = [time.data for time in others if time]
    return memoryless(factor * float(np.concatenate(times).mean()), 1) if times else None


def written_repair(time: FittedTime, named_laws: bool, factor: float = 1) -> dict[str, Any]:
    """A few repairs keep their cv, since it says how far their mean can be trusted."""
    keys = written(time, named_laws, factor)
    if time.cv and time.count in _FEW_REPAIRS and keys.keys() == {"mean", "observations"}:
        named = {} if time.cv**2 >= LEAST_PHASED_SCV else {"dist": "lognormal"}
        cv = float(f"{time.cv:.2g}")
        return {**named, "mean": keys["mean"], "cv": cv, "observations": time.count}
    return keys


def written(time: FittedTime, named_laws: bool, factor: float = 1) -> dict[str, Any]:
    """The law, with its times multiplied by `factor`."""
    mean = rounded(factor * time.mean, relative_half_width(time))
    law = time.law if named_laws and time.law and not time.memoryless_fits else time.solvable_law()
    if law == "constant":
        return {"constant": mean}
    keys: dict[str, Any] = {"mean": mean}
    if law == "samples":
        slices = np.array_split(factor * time.data, min(time.count, _MOST_SAMPLES))
        keys = {"samples": [float(f"{part.mean():.3g}") for part in slices], **keys}
    elif law != "memoryless":
        keys["cv"] = float(f"{time.cv:.{2 if time.count < _MANY_TIMES else 3}g}")
        keys = keys if law == "phase-type" else {"dist": law, **keys}
    return keys | {"observations": time.count}
