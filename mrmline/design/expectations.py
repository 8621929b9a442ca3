"""What a measure must be: by a spec's `checks`, or by its baseline.

A baseline is the file beside a spec in which `check --update` records its main measures. Format 1
is JSON: `version`, `relative_tolerance`, and `measures`, one on each line.
"""

import json
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

from mrmline.analysis import vocabulary
from mrmline.analysis.estimation.racing import DECIDING_HALF_WIDTHS
from mrmline.analysis.measures import Question
from mrmline.analysis.results import Estimate, half_width
from mrmline.analysis.settings import DEFAULT_PRECISION, tidy
from mrmline.analysis.vocabulary import SHARE_FIGURES, Measure
from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.runtime import files, limits, overwriting
from mrmline.runtime.text import significant
from mrmline.spec import values
from mrmline.spec.document import Spec
from mrmline.spec.faults import Faults
from mrmline.spec.schema import CheckSection

FORMAT_VERSION = 1
DEFAULT_RELATIVE_TOLERANCE = 1e-6
ENDING = ".baseline.json"
_LARGEST_VALUE = 1e300

Origin: TypeAlias = Literal["checks", "baseline", "update"]
Verdict: TypeAlias = Literal["passed", "failed", "undecided"]

# The solvers give these to an absolute accuracy, which a relative tolerance undercuts near 0.
_ABSOLUTE_FIGURES = (*SHARE_FIGURES, "skewness", "late_orders")
# Runs with a half-width beyond this many times the recorded one would hide what the baseline shows.
_WIDEST_AGAINST_RECORD = 2
_ABSOLUTE_ACCURACY = 1e-7
_NOISE_AT_ZERO = 1e-9
_ROUNDING = 1e-12
# A baseline keeps nine digits.
_FINEST_RELATIVE_TOLERANCE = 1e-8

_OF_A_LINE = ("throughput", "variance_rate", "wip", "inventory", "backlog", "cost")
_OF_A_BOOK = (*vocabulary.TOTALS, "throughput", "output.mean", "output.variance")
_OF_A_CHAIN = ("throughput", "variance_rate")
_OF_ORDERS = (
    "max_utilization",
    "lead_time.mean",
    "shop_time.mean",
    "lead_time.q95",
    "lead_time.within",
)
_OF_A_RUN = (
    "output.mean",
    "output.variance",
    "completion.mean",
    "completion.variance",
    "completion.q95",
    "on_time",
)


class DamagedBaselineError(InputError):
    """Nothing can be kept of this file, so `--update` makes a backup and begins anew."""


@dataclass(frozen=True)
class BaselineEntry:
    measure: str
    question: Question
    value: float


@dataclass(frozen=True)
class Baseline:
    entries: list[BaselineEntry]
    relative_tolerance: float = DEFAULT_RELATIVE_TOLERANCE


def path_beside(spec: Path) -> Path:
    return spec.with_name(spec.stem + ENDING)


def conditions_of(question: Question) -> dict[str, float]:
    return {key: tidy(value) for key, value in vars(question).items() if value is not None}


def read(path: Path) -> Baseline:
    content = files.read_bytes(path, limits.SPEC_BYTES)
    try:
        document = json.loads(files.decode(content, path.name)[0])
        version = values.whole(document["version"])
        if version <= FORMAT_VERSION:
            return _baseline(document)
    except (ValueError, LookupError, TypeError, RecursionError, InputError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise DamagedBaselineError(
            f"{path}: not a baseline ({cause}); restore it, or record it anew with --update"
        ) from None
    raise InputError(f"{path}: format {version} is newer than this mrmline reads; upgrade mrmline")


def _baseline(document: dict[str, Any]) -> Baseline:
    tolerance = values.number(document["relative_tolerance"])
    if tolerance < 0:
        raise InputError("relative_tolerance is negative")
    if not document["measures"]:
        raise InputError("it has no measures")
    return Baseline([_entry(record) for record in document["measures"]], tolerance)


def _entry(record: dict[str, Any]) -> BaselineEntry:
    value = values.number(record["value"], _LARGEST_VALUE)
    if "half_width" in record:
        value = Estimate(value, values.number(record["half_width"], _LARGEST_VALUE))
    conditions = {key: values.number(record[key]) for key in vars(Question()) if key in record}
    return BaselineEntry(str(record["measure"]), Question(**conditions), value)


def _is_whole(content: bytes) -> bool:
    try:
        return bool(_baseline(json.loads(content)))
    except (ValueError, LookupError, TypeError, RecursionError, InputError):
        return False


# Its name is not the user's choice, so whatever else stands there is taken for a damaged one.
_KIND = overwriting.Kind("baseline", _is_whole, is_alike=lambda content: True)


def write(path: Path, baseline: Baseline) -> None:
    lines = [
        "{",
        f'  "version": {FORMAT_VERSION},',
        f'  "relative_tolerance": {baseline.relative_tolerance!r},',
        '  "measures": [',
        ",\n".join(f"    {json.dumps(_record(entry))}" for entry in baseline.entries),
        "  ]",
        "}",
    ]
    overwriting.write(path, _KIND, "\n".join(lines) + "\n")


def _record(entry: BaselineEntry) -> dict[str, Any]:
    # Rounding keeps the last digits, which differ between computers, out of diffs.
    figures = {"value": significant(round(entry.value, 12) + 0.0, 9)}
    if isinstance(entry.value, Estimate):
        figures["half_width"] = significant(entry.value.half_width, 3)
    return {"measure": entry.measure, **conditions_of(entry.question), **figures}


@dataclass(frozen=True)
class Expectation:
    """`question` holds only what the measure needs. `line` is that of the check in its file."""

    measure: Measure
    question: Question
    origin: Origin
    least: float | None = None
    most: float | None = None
    equals: float | None = None
    tolerance: float | None = None
    line: int | None = None

    def verdict(self, value: float) -> Verdict:
        """A simulated figure passes or fails only if its noise could not turn the verdict."""
        if self.origin == "baseline":
            return self._against_record(value)
        least = -math.inf if self.least is None else self.least
        most = math.inf if self.most is None else self.most
        if self.equals is not None:
            least, most = (self.equals + side * (self.tolerance or 0) for side in (-1, 1))
        margin = DECIDING_HALF_WIDTHS * half_width(value)
        low, high = value - margin, value + margin
        if self.measure.figure in SHARE_FIGURES:
            low, high = min(max(low, 0), value), max(min(high, 1), value)
        elif self.measure.family == "orders":
            low = min(max(low, 0), value)
        rounding = _ROUNDING * abs(value)
        if high < least - rounding or low > most + rounding:
            return "failed"
        return "passed" if low >= least - rounding and high <= most + rounding else "undecided"

    def _against_record(self, value: float) -> Verdict:
        """No runs sharpen a recorded figure, so a move counts only beyond the noise of both."""
        assert self.equals is not None
        beyond = abs(value - self.equals) - (self.tolerance or 0) - _ROUNDING * abs(value)
        width, recorded = half_width(value), half_width(self.equals)
        if beyond > DECIDING_HALF_WIDTHS * math.hypot(width, recorded):
            return "failed"
        size = 1 if self.measure.figure in _ABSOLUTE_FIGURES else abs(self.equals)
        is_sharp = width <= max(_WIDEST_AGAINST_RECORD * recorded, DEFAULT_PRECISION * size)
        return "passed" if beyond <= 0 or is_sharp else "undecided"


def _unbounded(spec: Spec, name: str, question: Question, origin: Origin) -> Expectation:
    measure = vocabulary.parse(spec, name)
    needed = Question(**{key: question.need(spec, key, name) for key in measure.needs})
    return Expectation(measure, needed, origin)


def _near(expectation: Expectation, value: float, relative_tolerance: float) -> Expectation:
    absolute = expectation.measure.figure in _ABSOLUTE_FIGURES
    finest = _ABSOLUTE_ACCURACY if absolute else _NOISE_AT_ZERO
    tolerance = max(relative_tolerance * abs(value), finest)
    return replace(expectation, equals=value, tolerance=tolerance)


def written(spec: Spec, flags: Question) -> list[Expectation]:
    """The spec's `checks`. All faults in them are reported together."""
    faults, expected = Faults(), []
    for index, section in enumerate(spec.document.checks or []):
        with faults.at("checks", index):
            line = spec.source.line_of(("checks", index))
            expected.append(replace(_from_section(spec, section, flags), line=line))
    if faults:
        raise spec.source.error(faults)
    return expected


def _from_section(spec: Spec, section: CheckSection, flags: Question) -> Expectation:
    measure = vocabulary.parse(spec, section.measure)
    least, most, equals, tolerance = (
        None if text is None else vocabulary.bound(spec, measure, text)
        for text in (section.min, section.max, section.equals, section.tolerance)
    )
    if (equals is None) == (least is None and most is None):
        raise InputError("a check has min, max or both, or else equals with a tolerance")
    if tolerance is not None and (equals is None or tolerance < 0):
        raise InputError("a tolerance goes with equals, and is at least 0")
    if least is not None and most is not None and least > most:
        raise InputError("min is above max, so nothing could pass; swap them")
    question = Question(section.horizon, section.lot, section.due, section.within).over(flags)
    unbounded = _unbounded(spec, section.measure, question, "checks")
    if equals is not None and tolerance is None:
        return _near(unbounded, equals, DEFAULT_RELATIVE_TOLERANCE)
    return replace(unbounded, least=least, most=most, equals=equals, tolerance=tolerance)


def recorded(spec: Spec, entry: BaselineEntry, relative_tolerance: float) -> Expectation:
    unbounded = _unbounded(spec, entry.measure, entry.question, "baseline")
    return _near(unbounded, entry.value, max(relative_tolerance, _FINEST_RELATIVE_TOLERANCE))


def to_record(spec: Spec, flags: Question) -> list[Expectation]:
    """The main measures, as far as the spec and the flags give what they need."""
    plant = spec.plant
    if plant.book:
        names = [*_OF_A_BOOK]
    elif isinstance(plant, Line):
        names = [*(_OF_ORDERS if plant.arrivals else _OF_A_LINE), *_OF_A_RUN]
    else:
        names = [*_OF_A_CHAIN, *_OF_A_RUN]
    largest = {key: max(getattr(spec.document, key) or [], default=None) for key in vars(flags)}
    question, expected = flags.over(Question(**largest)), []
    for name in names:
        with suppress(InputError):
            expected.append(_unbounded(spec, name, question, "update"))
    return expected
