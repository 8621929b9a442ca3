"""How a person will read an answer: its units, and the labels of buffers and shifts.

Tables and plots convert to the unit. An analysis needs it only to choose times that nobody gave,
such as due dates, which should be round in the unit that they are shown in.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from typing import NamedTuple, Protocol

from mrmline.analysis.settings import round_step
from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.line.timekeeping.units import SECONDS, unit_for_rate, unit_for_time
from mrmline.spec import values
from mrmline.spec.document import Spec
from mrmline.spec.keys import quoted
from mrmline.spec.paths import locate
from mrmline.spec.plant_terms import dates

SHIFT = "shift"
UNITS = ("s", "min", "h", SHIFT)
# What a shift means without a calendar. Wherever it is used, its length is named.
PLAIN_SHIFT_HOURS = 8


class Timed(Protocol):
    """A spec or an answer."""

    @property
    def time_unit(self) -> str | None: ...

    @property
    def calendar(self) -> Calendar | None: ...


class _Display(NamedTuple):
    unit: str | None
    rounds_times: bool


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_in(unit: str | None, rounds_times: bool = True) -> Iterator[None]:
    """Show every time and rate in one of `UNITS`; with None, in whichever reads best.

    Without `rounds_times`, as for JSON, chosen times stay round in the spec's own unit.
    """
    if unit not in (None, *UNITS):
        raise InputError(f"unit {unit!r} is not one of {', '.join(UNITS)}")
    token = _display.set(_Display(unit or asked_unit(), rounds_times))
    try:
        yield
    finally:
        _display.reset(token)


def asked_unit() -> str | None:
    display = _display.get()
    return display.unit if display else None


def require_time_unit(time_unit: str | None) -> None:
    """Refuse a unit that was asked for, if there is none to convert from."""
    if asked_unit() and time_unit is None:
        raise InputError(
            f"--unit {asked_unit()} needs to know the unit of the spec's own times; "
            "add one, such as `time_unit: min`"
        )


def time_unit_name(subject: Timed, typical: float, by_shift: bool = True) -> str | None:
    """The unit for times of about this size. Given a calendar and `by_shift`, it may be shifts."""
    if asked_unit() or subject.time_unit is None:
        return asked_unit()
    if subject.calendar and by_shift and typical > subject.calendar.shift_length * (1 - 1e-9):
        return SHIFT
    return unit_for_time(abs(typical), subject.time_unit)


def typed_unit(subject: Timed, typed: Iterable[object]) -> str | None:
    """The unit in which most of these times were typed; None for dates, workdays or no times.

    Examples
    --------
    >>> spec = mrmline.load({"time_unit": "min", "machines": [{"cycle_time": 2}]})
    >>> typed_unit(spec, ["40 h", "41 h 30 min", 2600]), typed_unit(spec, [2600])
    ('h', 'min')
    """
    counts = Counter(_unit_of(subject, time) for time in typed if time is not None)
    return max(counts, key=counts.__getitem__, default=None)


def _unit_of(subject: Timed, time: object) -> str | None:
    if dates.is_date(time):
        return None
    # The first word, which is the largest unit; the e of 1e3 is none.
    word = re.search(r"[a-df-z][a-z]*", str(time).lower())
    if word is None:
        return subject.time_unit
    return SHIFT if word[0].startswith(SHIFT) else values.unit_name(word[0])


def typed_date(time: float | None) -> date | None:
    """The day or the moment that the spec names for a time, which may lie outside the shifts."""
    if not dates.is_date(written := getattr(time, "written", None)):
        return None
    moment = dates.moment(written)
    return moment if moment == dates.moment(written, end_of_day=True) else moment.date()


def rate_unit_name(subject: Timed, typical: float, by_shift: bool = True) -> str | None:
    """The unit for rates of about this size: the shift, given a calendar and `by_shift`."""
    if asked_unit() or subject.time_unit is None:
        return asked_unit()
    if subject.calendar and by_shift:
        return SHIFT
    return unit_for_rate(abs(typical), subject.time_unit)


def unit_length(subject: Timed, name: str | None) -> float:
    """How many of the spec's time units make one of this name."""
    require_time_unit(subject.time_unit)
    if name is None or subject.time_unit is None:
        return 1.0
    if name == SHIFT and subject.calendar:
        return subject.calendar.shift_length
    seconds = PLAIN_SHIFT_HOURS * SECONDS["h"] if name == SHIFT else SECONDS[name]
    return seconds / SECONDS[subject.time_unit]


def round_time(subject: Timed, least: float, typical: float | None = None) -> float:
    """The first round time from `least` on, in the unit in which `typical` will be shown."""
    display = _display.get()
    if display is None or not display.rounds_times:
        return round_step(least)
    length = unit_length(subject, time_unit_name(subject, typical or least))
    return round_step(least / length) * length


def is_moment(measure: str) -> bool:
    """Whether a measure says when something happens, so that a calendar gives it a date."""
    return bool(re.fullmatch(r"makespan|(completion|orders\..+)\.(mean|q[\d.]+)", measure))


def is_delay(measure: str) -> bool:
    """Whether a measure says how far orders run past their due dates."""
    return bool(re.fullmatch(r"tardiness|orders\..+\.(tardiness|short_by)", measure))


def wall_power(measure: str) -> int:
    """The power of time that goes by the wall where calendars differ. A takt is working time."""
    return 0 if measure == "takt" else time_power(measure)


def time_power(measure: str) -> int:
    """The power of time in a measure's unit: -1 for a rate, 2 for the variance of a time."""
    family, figure = measure.split(".")[0], measure.split(".")[-1]
    if measure in ("throughput", "variance_rate", "scrap_rate", "cost"):
        return -1
    if family in ("machines", "products"):
        return -1 if figure in ("cycles", "throughput", "surplus") else 0
    if is_moment(measure) or is_delay(measure) or (family, figure) == ("orders", "sd"):
        return 1
    if family in ("completion", "lead_time", "pool_time", "shop_time", "wait"):
        return {"variance": 2, "skewness": 0, "within": 0}.get(figure, 1)
    return int(measure in ("completion_dispersion", "takt"))


def buffer_label(name: str, sources: str | Sequence[str], targets: str | Sequence[str]) -> str:
    """A buffer with the stations that fill and empty it.

    Examples
    --------
    >>> buffer_label("built", ["fix", "join"], "test")
    'built (fix, join → test)'
    """
    ends = (end if isinstance(end, str) else ", ".join(end) for end in (sources, targets))
    return f"{name} ({' → '.join(ends)})"


def buffer_ends(line: Line, index: int) -> tuple[list[str], list[str]]:
    """The names of the stations that give to a buffer, and of those that take from it."""
    buffer, names = line.buffers[index], [station.name for station in line.stations]
    return [names[source] for source in buffer.sources], [names[sink] for sink in buffer.sinks]


def path_labels(spec: Spec, paths: Iterable[str]) -> dict[str, str]:
    """What to show for each path or measure that is about one buffer. Others are left out.

    A label begins with a path that `--set` accepts.

    Examples
    --------
    >>> from mrmline import load
    >>> path_labels(load("examples/gearbox.yaml"), ["buffers.1", "buffers.b1.full", "throughput"])
    {'buffers.1': 'buffers.b2 (drill → oven)', 'buffers.b1.full': 'buffers.b1.full (mill → drill)'}
    """
    line, labels = spec.plant, {}
    if not isinstance(line, Line):
        return {}
    listed = {"buffers": [{"name": buffer.name} for buffer in line.buffers]}
    for path in paths:
        try:
            location = locate(listed, path)
        except InputError:
            continue
        match location:
            case ("buffers", int(index), *keys):
                steps = ["buffers", quoted(line.buffers[index].name), *map(str, keys)]
                labels[path] = buffer_label(".".join(steps), *buffer_ends(line, index))
    return labels


def shift_label(name: str) -> str:
    """Such as "the late shift", but "shift2"."""
    return name if "shift" in name.lower() else f"the {name} shift"
