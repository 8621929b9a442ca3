"""The options that every analysis takes, and the arguments that several do.

A flag that asks for something that would then not happen is refused. One that sizes a simulation is
accepted where the answer turns out exact: it gets more than it asked for.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from typing import Any, Concatenate, Literal, ParamSpec, TypeAlias, TypedDict, TypeVar, cast

from mrmline.errors import InputError
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.runtime import executors, limits
from mrmline.runtime.resources import Allowance, allow, allowance, parse_size
from mrmline.runtime.text import figure_text, significant
from mrmline.spec import values
from mrmline.spec.document import Spec
from mrmline.spec.plant_terms import dates

# One number, several, or text as in a flag: "8 h", "100..500:100". A horizon or a due date may
# also be a `date` or a `datetime`.
Numbers: TypeAlias = float | str | date | Iterable[float | str | date]
DEFAULT_SEED = 1
DEFAULT_PRECISION = 0.01
QUANTILES = (0.5, 0.9, 0.95, 0.99)
_MOST_JOBS = 1024
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Settings(TypedDict, total=False):
    """The keyword arguments of every analysis. Each is the flag of the same name.

    Attributes
    ----------
    method : {"auto", "exact", "simulation"}
        `auto` is exact where that is practical.
    memory : int or str
        The most memory to use, in bytes or as "4GB".
    jobs : int
        The cores to use; all by default.
    seed : int
        Of the simulation.
    precision : float
        The relative 95% half-width that simulated means must meet.
    replications : int
        The number of simulated runs. Where long runs are asked for beside runs to a lot or a
        horizon, it counts only the latter, unless `run_length` is given too.
    run_length, warmup : float or str
        Working times: of each long run, and of the part before it that is discarded.
    scheduler : str
        The address of a Dask cluster.
    product : str
        Ask about the plant as if it made only this, as `Spec.for_product` gives it.
    """

    method: Literal["auto", "exact", "simulation"]
    memory: int | str | None
    jobs: int | None
    seed: int
    precision: float | None
    replications: int | None
    run_length: float | str | None
    warmup: float | str | None
    scheduler: str | None
    product: str | None


def takes_product(
    analysis: Callable[Concatenate[Spec, _Arguments], _Result],
) -> Callable[Concatenate[Spec, _Arguments], _Result]:
    """Give an analysis the spec for the `product` among its settings, in place of that setting."""

    @functools.wraps(analysis)
    def asked(spec: Spec, *arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        if (product := keywords.pop("product", None)) is not None:
            spec = spec.for_product(str(product))
        return analysis(spec, *arguments, **keywords)

    return cast("Callable[Concatenate[Spec, _Arguments], _Result]", asked)


@contextmanager
def applied(settings: Settings) -> Iterator[None]:
    """Check the settings, and put the limits and the executor in place."""
    # `takes_product` has removed the product, where an analysis can honour it.
    if unknown := settings.keys() - (Settings.__annotations__.keys() - {"product"}):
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


def without_sizes(settings: Settings) -> dict[str, Any]:
    """For a question of another kind, whose runs these settings were not meant to size."""
    return {k: v for k, v in settings.items() if k in ("seed", "jobs", "memory", "scheduler")}


def check_whole(label: str, value: int | None, least: int, most: int) -> None:
    if value is not None and (value != int(value) or not least <= value <= most):
        raise InputError(
            f"{label} {value} must be a whole number from {least} to the limit of {most:,}"
        )


def durations(
    spec: Spec, label: str, given: Numbers | None, notes: list[str], positive: bool = False
) -> list[float] | None:
    """Working times that are not negative, or None if none was given."""
    return _listed(label, given, lambda item: _working_time(item, spec, notes), notes, positive)


def times(spec: Spec, label: str, given: Numbers | None, notes: list[str]) -> list[float] | None:
    """Horizons or due dates as working times; with a calendar, also dates, shifts and workdays."""

    def read(item: Any) -> float:
        values.refuse_dotted_time(label, item)
        if spec.calendar or dates.is_calendar_time(item):
            return dates.deadline(item, spec.time_unit, spec.calendar)
        return _working_time(item, spec, notes)

    return _listed(label, given, read, notes, False, dates.spelt_out)


def _working_time(item: Any, spec: Spec, notes: list[str]) -> float:
    if values.has_days(item) and values.DAY_NOTE not in notes:
        notes.append(values.DAY_NOTE)
    return values.time(item, spec.time_unit, spec.calendar)


def _listed(
    label: str,
    given: Numbers | None,
    read: Callable[[Any], float],
    notes: list[str],
    positive: bool,
    spelt_out: Callable[[str], list[str]] = lambda entry: [entry],
) -> list[float] | None:
    if given is None:
        return None
    if isinstance(given, str):
        listed = values.number_list(given, read, f"--{label}", notes, spelt_out)
    else:
        try:
            listed = [read(item) for item in (given if isinstance(given, Iterable) else [given])]
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
    if len(listed) > limits.LIST_LENGTH:
        raise InputError(f"--{label} has more than the limit of {limits.LIST_LENGTH:,} entries")
    for value in listed:
        if value < 0 or (positive and value == 0):
            raise InputError(
                f"--{label} {figure_text(value)} must be {'above' if positive else 'at least'} 0"
            )
    return listed


def amounts(
    label: str, given: Numbers | None, notes: list[str], positive: bool = True
) -> list[float] | None:
    """Amounts of output, such as 2000 or `2000 parts`."""
    return _listed(label, given, values.amount, notes, positive)


def single(label: str, listed: Sequence[float] | None) -> float | None:
    if listed is not None and len(listed) != 1:
        raise InputError(f"--{label} takes one value here, not {len(listed)}")
    return listed[0] if listed else None


def own_time(spec: Spec, label: str, given: float | str | None) -> float | None:
    """A time of the settings, in the plant's own clock."""
    time = single(label, durations(spec, label, given, [], positive=label != "warmup"))
    return None if time is None else in_clock(spec, time)


def levels(given: Numbers, notes: list[str]) -> list[float]:
    """The levels of quantiles, such as 0.95 or `95%`."""
    listed = _listed("quantile", given, values.share, notes, False) or []
    for level in listed:
        if not 1e-6 <= level <= 1 - 1e-6:
            hint = f"; for {level:g}% write {level / 100:g}" if 1 < level < 100 else ""
            raise InputError(f"--quantile {level:g} must lie between 0.000001 and 0.999999{hint}")
    return listed


def level_key(level: float) -> str:
    """A level as a key of `quantiles`."""
    return f"{level:.10g}"


_Value = TypeVar("_Value")


class ByLevel(dict[str, _Value]):
    """Quantiles, or their dates. Its keys are text, as in JSON, and a number finds them too.

    >>> ByLevel({"0.95": 7.0})[0.95]
    7.0
    """

    def __getitem__(self, level: str | float) -> _Value:
        return super().__getitem__(self._key(level))

    def __contains__(self, level: object) -> bool:
        return super().__contains__(self._key(level))

    def get(self, level: str | float, default: Any = None, /) -> Any:
        return super().get(self._key(level), default)

    @staticmethod
    def _key(level: Any) -> Any:
        return level_key(level) if isinstance(level, float) else level


def by_level(quantile: Callable[[float], float], wanted: Iterable[float | str]) -> ByLevel[float]:
    """The quantiles at these levels, which may be the keys of other quantiles."""
    return ByLevel({level_key(level): quantile(level) for level in map(float, wanted)})


def dates_of(
    quantiles: Mapping[str, float], calendar: Calendar | None
) -> ByLevel[str | None] | None:
    """The date of each quantile, where there is a calendar with dates."""
    if not (calendar and calendar.dated):
        return None
    return ByLevel({level: calendar.iso(time) for level, time in quantiles.items()})


def in_clock(spec: Spec, time: float) -> float:
    """A time as the solvers count it: in whole slots where there are slots."""
    plant = spec.plant
    return float(math.floor(time / plant.slot * (1 + 4e-16) + 1e-9)) if plant.discrete else time


def round_step(size: float) -> float:
    """The least of 1, 2, 5, 10, … that is at least `size`."""
    decade = 10.0 ** math.floor(math.log10(size))
    return next(
        significant(f * decade, 3) for f in (1, 2, 5, 10) if f * decade >= size * (1 - 1e-12)
    )


def tidy(value: float, digits: int | None = None) -> float:
    """A whole number as an int, so that it prints as typed; first rounded to any `digits`."""
    value = significant(value, digits) if digits else value
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else value


def refuse(given: Mapping[str, object], keys: Iterable[str], reason: str) -> None:
    """Refuse those of `keys` that have a value. `reason` goes on from "has no effect"."""
    idle = [f"--{key.replace('_', '-')}" for key in keys if given.get(key) is not None]
    if idle:
        verb = "has" if len(idle) == 1 else "have"
        raise InputError(f"{' and '.join(idle)} {verb} no effect {reason}")


def refuse_simulating(settings: Settings, command: str) -> None:
    """For a command that never simulates."""
    keys = ("replications", "run_length", "warmup", "scheduler")
    refuse(settings, keys, f"on `{command}`, which never simulates; ask without")


def refuse_long_runs(settings: Settings, starts_steady: bool) -> None:
    """For runs that end at a horizon or with a lot."""
    if not starts_steady:
        reason = "on runs from the spec's own start; for a running line add --set start=steady"
        refuse(settings, ["warmup"], reason)
    refuse(settings, ["run_length"], "on runs that end at --horizon or with --lot; leave it out")


def without_count_for_lots(settings: Settings) -> Settings:
    """For long runs, within a question that also has runs to a horizon or a lot.

    Those need thousands of runs, and as many long ones would take hours. So the count is theirs
    alone, unless a run length shows that long runs are meant too.
    """
    return settings if settings.get("run_length") else settings | Settings(replications=None)


def without_long_runs(settings: Settings, starts_steady: bool) -> Settings:
    """For runs to a horizon or a lot, within a question whose long runs take these settings."""
    warmup = settings.get("warmup") if starts_steady else None
    return settings | Settings(run_length=None, warmup=warmup)


_AT_A_GLANCE = ContextVar("at_a_glance", default=False)
# A picture, or a figure in a sentence, shows no more than this.
_GLANCE_PRECISION = 0.03


@contextmanager
def at_a_glance() -> Iterator[None]:
    """Within, runs stop at what a reader can see, unless a `precision` asks for more."""
    token = _AT_A_GLANCE.set(True)
    try:
        yield
    finally:
        _AT_A_GLANCE.reset(token)


def is_at_a_glance() -> bool:
    return _AT_A_GLANCE.get()


def usual_precision() -> float:
    return _GLANCE_PRECISION if is_at_a_glance() else DEFAULT_PRECISION
