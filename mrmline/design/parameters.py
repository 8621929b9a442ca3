"""What `--vary` and `--require` say."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

from mrmline.analysis import vocabulary
from mrmline.analysis.display import is_delay, is_moment, time_power
from mrmline.analysis.levers import is_whole
from mrmline.analysis.settings import tidy
from mrmline.design.wall_clock import ElapsedTime, long_run
from mrmline.errors import InputError
from mrmline.line.timekeeping.timetable import DAY
from mrmline.runtime.text import figure_text, significant
from mrmline.spec import values, yaml_text
from mrmline.spec.document import Spec
from mrmline.spec.keys import quoted
from mrmline.spec.plant_terms import dates
from mrmline.spec.prices import place_of

# The name under which --add-places stands among the requirements.
ADDED_PLACES = "added_places"
_MOST_PLACES = 10**9
_PER_WEEK = r"(?i) *(/|per |a ) *week$"
_COMMA_OUTSIDE_QUOTES = r',(?=(?:[^"]*"[^"]*")*[^"]*$)'
_WORD_AMONG_NUMBERS = re.compile(r"(?i), *(unlimited|skip) *(?=,|$)")
# A range of clock times goes in quarters of an hour, as shift plans do.
_CLOCK_STEP = 15 * 60


def listed(given: str | Sequence[str]) -> list[str]:
    """The names in a comma-separated list, or in several."""
    texts = [given] if isinstance(given, str) else given
    return [name.strip() for text in texts for name in re.split(_COMMA_OUTSIDE_QUOTES, text)]


def expanded(spec: Spec, path: str) -> list[str]:
    """The paths `buffers` and `crews` mean each of them."""
    if spec.locate(path) == ("crews",) and spec.document.crews:
        return [f"crews.{quoted(name)}" for name in spec.document.crews]
    if spec.locate(path) != ("buffers",):
        return [path]
    limited = [i for i, buffer in enumerate(spec.plant.buffers) if math.isfinite(buffer.capacity)]
    if not limited:
        raise InputError("this spec has no buffers with a capacity")
    return [spec.buffer_path(index) for index in limited]


def grid_values(spec: Spec, path: str, given: str | Sequence[Any], notes: list[str]) -> list[Any]:
    """Numbers and ranges, or any values that the spec takes there, such as `fifo,priority`."""
    spec.check_path(path)
    _refuse_signs(spec, path, given)
    if not isinstance(given, str):
        listed_values = [value.item() if hasattr(value, "item") else value for value in given]
    elif spec.locate(path)[0] == "calendar" and re.fullmatch(r"[\d:]+\.\.[\d:]+", given):
        listed_values = _clock_times(path, given)
    elif re.match(r"[-+]?\.?\d", given) and spec.locate(path)[0] != "calendar":
        read = partial(spec.number_for, path)
        figures = _WORD_AMONG_NUMBERS.sub("", given)
        numbers = values.number_list(figures, read, f"--vary {path}", notes, dates.spelt_out)
        words = dict.fromkeys(map(str.lower, _WORD_AMONG_NUMBERS.findall(given)))
        listed_values = [*map(tidy, numbers), *words]
    else:
        listed_values = yaml_text.with_numbers(
            yaml_text.parse_value(f"[{given}]", f"--vary {path}")
        )
    if not listed_values:
        raise InputError(f"--vary {path} lists no value")
    return listed_values


def _clock_times(path: str, given: str) -> list[str]:
    """The times of `14:00..18:00`, which may pass midnight."""
    try:
        first, last = map(dates.clock_time, given.split(".."))
    except InputError as error:
        raise InputError(f"--vary {path}: {error}") from None
    last += DAY * (last < first)
    minutes = (time % DAY // 60 for time in [*range(first, last, _CLOCK_STEP), last])
    return [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]


def calendar_variants(spec: Spec, lists: Mapping[str, Sequence[Any]]) -> list[Spec]:
    """The spec under each valid calendar that these values of some paths give."""
    varied = {path: lists[path] for path in lists if spec.locate(path)[0] == "calendar"}
    variants = []
    for chosen in product(*varied.values()) if varied else ():
        with suppress(InputError):
            variants.append(spec.with_changes(dict(zip(varied, chosen, strict=True))))
    return variants


@dataclass(frozen=True)
class Parameter:
    """A number that a search may set, from `low` to `high`.

    A part of the calendar is no number, so the search sets its place among `choices`. The last of
    them is the spec's own, which lies beyond `high` unless it was listed.
    """

    path: str
    low: float
    high: float
    whole: bool
    choices: tuple[Any, ...] = ()

    def setting(self, value: float) -> Any:
        """What the spec takes for this value."""
        return self.choices[round(value)] if self.choices else value

    def today(self, spec: Spec) -> float:
        return self.choices.index(self.choices[-1]) if self.choices else spec.value(self.path)

    @property
    def width(self) -> float:
        return self.high - self.low

    def span(self, value: float) -> float:
        """The scale of steps from this value. A generous range says little about a small one."""
        return min(self.width, max(4 * abs(value), self.width / 64))

    def clipped(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return round(value) if self.whole else significant(value)


def ranges(
    spec: Spec, vary: Mapping[str, str | tuple[float, float]], add_places: float | None = None
) -> list[Parameter]:
    """A later range for the same value replaces an earlier one, such as one from `buffers`.

    With `add_places`, every buffer may grow by that many, within any range that it is given.
    """
    parameters, whole = {}, spec.with_all_products
    for typed, given in vary.items():
        if spec.locate(typed)[0] == "calendar":
            parameters[spec.locate(typed)] = _among(spec, typed, given)
            continue
        _refuse_signs(spec, typed, given)
        low, high = _ends(spec, typed, given)
        for path in expanded(spec, typed):
            parameters[place_of(whole, path)] = _within(spec, path, low, high, f"{typed}={given}")
    if add_places is not None:
        _check_places(spec, add_places)
        for path in expanded(spec, "buffers"):
            today, place = spec.value(path), place_of(whole, path)
            limit = parameters.get(place, Parameter(path, 0, math.inf, False))
            low, high = max(today, limit.low), min(today + add_places, limit.high)
            if low > high:
                raise InputError(
                    f"--add-places lets {path} go from {figure_text(today)} to "
                    f"{figure_text(today + add_places)}, "
                    "and its --vary range holds none of that"
                )
            parameters[place] = _within(spec, limit.path, low, high, limit.path)
    if not parameters:
        raise InputError("say what may change, such as --add-places 20 or --vary buffers=1..20")
    return list(parameters.values())


def _among(spec: Spec, path: str, given: str | Sequence[Any]) -> Parameter:
    choices = grid_values(spec, path, given, [])
    own: Any = spec.data
    for key in spec.locate(path):
        own = own.get(key) if isinstance(own, dict) else own and own[key]
    for choice in choices:
        if spec.with_changes({path: choice}).calendar == spec.calendar:
            own = choice
    return Parameter(path, 0, len(choices) - 1, True, (*choices, own))


def _ends(spec: Spec, typed: str, given: str | tuple[float, float]) -> tuple[float, float]:
    ends = given.split("..") if isinstance(given, str) else list(given)
    if len(ends) != 2 or ":" in str(ends[1]):
        raise InputError(f"--vary {typed}={given}: write a range like {typed}=1..20")
    try:
        return spec.number_for(typed, ends[0]), spec.number_for(typed, ends[1])
    except InputError as error:
        raise InputError(f"--vary {typed}: {error}") from None


def _within(spec: Spec, path: str, low: float, high: float, typed: str) -> Parameter:
    spec.value(path)
    if whole := is_whole(spec, path):
        low, high = math.ceil(low), math.floor(high)
    if low > high:
        kind = "whole number" if whole else "value"
        raise InputError(f"--vary {typed} holds no {kind}; write LOW..HIGH")
    return Parameter(path, low, high, whole)


def _check_places(spec: Spec, places: float) -> None:
    whole = is_whole(spec, expanded(spec, "buffers")[0])
    if not 0 <= places <= _MOST_PLACES or (whole and places != int(places)):
        kind = "a whole number" if whole else "a number"
        raise InputError(
            f"--add-places {figure_text(places)} must be {kind} from 0 to {_MOST_PLACES:,}"
        )


def _refuse_signs(spec: Spec, path: str, given: Any) -> None:
    """`+0..+20` could be the values themselves, or changes to today's."""
    sign = r"(^|\.\.|,)\s*\+"
    if isinstance(given, str) and re.search(sign, given):
        unsigned = re.sub(sign, r"\1", given)
        adding = (
            "; to add places, use optimize --add-places N" if "buffers" in spec.locate(path) else ""
        )
        raise InputError(
            f"--vary {path}={given} could mean these values, or changes to today's; write the "
            f"values themselves without a sign, as in {path}={unsigned}{adding}"
        )


@dataclass(frozen=True)
class Requirement:
    """A measure that must be at least, or else at most, `bound`."""

    measure: str
    at_least: bool
    bound: float
    typed: str = ""

    @classmethod
    def parsed(cls, text: str, spec: Spec) -> "Requirement":
        parts = re.fullmatch(r"(.+?)\s*(>=|<=|≥|≤)\s*(.+)", text.strip())
        if parts is None:
            raise InputError(
                f"--require {text}: write it like --require 'on_time>=0.95', "
                "in quotes, with >= or <="
            )
        try:
            measure = vocabulary.parse(spec, parts[1])
            # Only the clock on the wall has weeks. `on_clock` refuses them on any other.
            typed = re.sub(_PER_WEEK, "/168 h", parts[3])
            bound = vocabulary.bound(spec, measure, typed)
            return cls(measure.name, parts[2] in (">=", "≥"), bound, parts[3])
        except InputError as error:
            raise InputError(f"--require {text}: {error}") from None

    def on_clock(self, clock: ElapsedTime | None) -> "Requirement":
        """With the bound in the terms of its measure. Times and shifts are those of the base."""
        if clock is None:
            if re.search(_PER_WEEK, self.typed):
                raise InputError(
                    f"--require {self.measure}: a rate per week needs calendars that differ; "
                    "write it per hour, shift or workday"
                )
            return self
        if is_moment(self.measure):
            return replace(self, bound=clock.deadline(self.typed, self.bound))
        if is_delay(self.measure):
            return self
        if time_power(self.measure) > 0 or re.search("(?i)shift|work", self.typed):
            return replace(self, bound=long_run(clock.base, self.measure, self.bound))
        return self

    def __str__(self) -> str:
        return f"{self.measure}{'>=' if self.at_least else '<='}{self.bound:.10g}"

    def slack(self, value: Any, margin: float = 0.0) -> Any:
        """How far the value is on the right side, relative to the bound; rounding is forgiven."""
        beyond = (value - self.bound) * (1 if self.at_least else -1)
        return (beyond - margin) / (abs(self.bound) or 1) + 1e-11
