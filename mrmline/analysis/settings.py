"""The options that every analysis takes, and the arguments that several do."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, TypeAlias, TypedDict

from mrmline.errors import InputError
from mrmline.runtime import executors, limits
from mrmline.runtime.resources import Allowance, allow, allowance, parse_size
from mrmline.spec import values
from mrmline.spec.document import Spec

# One number, several, or text as in a flag: "8 h", "100..500:100".
Numbers: TypeAlias = float | str | Iterable[float | str]
DEFAULT_SEED = 1
DEFAULT_PRECISION = 0.01
QUANTILES = (0.5, 0.9, 0.95, 0.99)
_MOST_JOBS = 1024


class Settings(TypedDict, total=False):
    method: Literal["auto", "exact", "simulation"]
    memory: int | str | None
    jobs: int | None
    seed: int
    precision: float | None
    replications: int | None
    run_length: float | str | None
    warmup: float | str | None
    scheduler: str | None


@contextmanager
def applied(settings: Settings) -> Iterator[None]:
    """Check the settings, and put the limits and the executor in place."""
    if unknown := settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    if settings.get("method", "auto") not in ("auto", "exact", "simulation"):
        raise InputError(f"method {settings['method']!r} is not auto, exact or simulation")
    check_whole("jobs", settings.get("jobs"), 1, _MOST_JOBS)
    check_whole("seed", settings.get("seed"), 0, 2**62)
    check_whole("replications", settings.get("replications"), 2, limits.REPLICATIONS)
    if (precision := settings.get("precision")) is not None and not 0 < precision < 1:
        raise InputError(f"precision {precision} must lie between 0 and 1: 0.01 means ±1%")
    outer, memory = allowance(), settings.get("memory")
    granted = Allowance(
        outer.memory if memory is None else parse_size(memory), settings.get("jobs") or outer.jobs
    )
    with allow(granted), executors.connected(settings.get("scheduler")):
        yield


def inherited(settings: Settings) -> Settings:
    """For calls inside another: its limits and executor are in place, and may have been divided."""
    return settings | Settings(memory=None, jobs=None, scheduler=None)


def check_whole(label: str, value: int | None, least: int, most: int) -> None:
    if value is not None and (value != int(value) or not least <= value <= most):
        raise InputError(
            f"{label} {value} must be a whole number from {least} to the limit of {most:,}"
        )


def numbers(
    label: str, given: Numbers | None, unit: str | None, notes: list[str], positive: bool = False
) -> list[float] | None:
    """A list of finite numbers that are not negative, or None if none was given."""
    if given is None:
        return None
    if isinstance(given, str):
        found = values.number_list(given, unit, f"--{label}", notes)
    else:
        try:
            found = [
                values.time(item, unit)
                for item in (given if isinstance(given, Iterable) else [given])
            ]
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
    if len(found) > limits.LIST_LENGTH:
        raise InputError(f"--{label} has more than the limit of {limits.LIST_LENGTH:,} entries")
    for value in found:
        if value < 0 or (positive and value == 0):
            raise InputError(f"--{label} {value:g} must be {'above' if positive else 'at least'} 0")
    return found


def amounts(label: str, given: Numbers | None, notes: list[str]) -> list[float] | None:
    """Amounts of output, which take no unit."""
    if isinstance(given, str) and given.strip()[-1:].isalpha():
        raise InputError(f"--{label} {given}: this is an amount of output, so write a plain number")
    return numbers(label, given, None, notes, positive=True)


def single(label: str, found: Sequence[float] | None) -> float | None:
    if found is not None and len(found) != 1:
        raise InputError(f"--{label} takes one value here, not {len(found)}")
    return found[0] if found else None


def own_time(spec: Spec, label: str, given: float | str | None) -> float | None:
    """A time of the settings, in the plant's own clock."""
    found = single(label, numbers(label, given, spec.time_unit, [], positive=label != "warmup"))
    return None if found is None else in_clock(spec, found)


def levels(given: Numbers, notes: list[str]) -> list[float]:
    found = numbers("quantile", given, None, notes) or []
    for level in found:
        if not 1e-6 <= level <= 1 - 1e-6:
            hint = f"; for {level:g}% write {level / 100:g}" if 1 < level < 100 else ""
            raise InputError(f"--quantile {level:g} must lie between 0.000001 and 0.999999{hint}")
    return found


def in_clock(spec: Spec, time: float) -> float:
    """A time as the solvers count it: in whole slots where there are slots."""
    plant = spec.plant
    return float(math.floor(time / plant.slot * (1 + 4e-16) + 1e-9)) if plant.discrete else time


def round_step(size: float) -> float:
    """The least of 1, 2, 5, 10, … that is at least `size`."""
    decade = 10.0 ** math.floor(math.log10(size))
    return next(
        float(f"{f * decade:.3g}") for f in (1, 2, 5, 10) if f * decade >= size * (1 - 1e-12)
    )


def tidy(value: float) -> float:
    """A whole number as an int, so that it prints as it was typed."""
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else value
