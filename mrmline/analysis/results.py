"""What every analysis returns: an `Answer` with its rows, method and notes, and their JSON form.

A simulated figure is an `Estimate`, which carries its half-width.
"""

import pkgutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from math import isfinite
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, TypeVar

from mrmline.line.timekeeping.calendar import Calendar
from mrmline.markov.core.solvers import SolverRun
from mrmline.notes import code_of
from mrmline.runtime.arrays import Array

if TYPE_CHECKING:
    from pandas import DataFrame

# Marks on a row's fields, for JSON and CSV: left out if None, placed first, and always left out.
IF_PRESENT = {"optional": True}
LEADING = {"leads": True}
HIDDEN = {"hidden": True}

Method: TypeAlias = Literal["exact", "simulation", "fitted"]
Row_co = TypeVar("Row_co", covariant=True)
DOCUMENT_VERSION = 1
# In an answer with a book's `totals`: the keys that hold rows with half-widths of their own.
_FURTHER_ROWS = {"totals", "orders", "gains", "listed_totals", "listed_orders"}
# Fields that would take thousands of columns in a table.
_JSON_ONLY = {"leadtime": "distribution", "quote": "effects"}


class Estimate(float):
    """A simulated figure: a float that knows its 95% half-width."""

    __slots__ = ("half_width", "left_out")
    half_width: float
    left_out: Array | None

    def __new__(cls, value: float, half_width: float, left_out: Array | None = None) -> "Estimate":
        """`left_out` is the figure without each group of replications in turn."""
        made = super().__new__(cls, value)
        made.half_width, made.left_out = float(half_width), left_out
        return made

    def widened(self, by: float) -> "Estimate":
        return Estimate(self, self.half_width + by, self.left_out)

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate, (float(self), self.half_width, self.left_out)


def half_width(figure: object) -> float:
    """The 95% half-width of a figure of a result row.

    Parameters
    ----------
    figure : float
        As the row holds it. Arithmetic on it gives a plain float, which has no half-width.

    Returns
    -------
    float
        In the figure's unit; 0 for an exact one.

    Examples
    --------
    >>> line = mrmline.load({"machines": [{"mttf": 90, "mttr": 10}]})
    >>> mrmline.half_width(mrmline.moments(line, 100).results[0].mean)
    0.0
    """
    return figure.half_width if isinstance(figure, Estimate) else 0.0


def optional() -> Any:
    """A field that JSON leaves out when it is None."""
    return field(default=None, metadata=IF_PRESENT)


def _entries(row: Any) -> dict[str, Any] | None:
    """A dict, or a row's fields by their JSON keys; None for anything else."""
    if not is_dataclass(row):
        return row if isinstance(row, dict) else None
    entries = {}
    for member in sorted(fields(row), key=lambda member: not member.metadata.get("leads")):
        marks = member.metadata
        needed = member.name if marks.get("optional") else marks.get("with")
        if not marks.get("hidden") and (needed is None or getattr(row, needed) is not None):
            entries[marks.get("key", member.name)] = getattr(row, member.name)
    return entries


def plain(value: Any) -> Any:
    """Lists, dicts and built-in scalars; what is undefined becomes None."""
    if isinstance(value, float):
        return float(value) if isfinite(value) else None
    if isinstance(value, str):
        return str(value)
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if (entries := _entries(value)) is not None:
        return {key: plain(item) for key, item in entries.items()}
    return value


def half_widths(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [half_widths(item) for item in value]
    if (entries := _entries(value)) is not None:
        return {key: half_widths(item) for key, item in entries.items()}
    return plain(value.half_width) if isinstance(value, Estimate) else None


@dataclass(frozen=True)
class Simulation:
    """How much was simulated. Giving these settings again repeats the run.

    Attributes
    ----------
    seed, replications : int
        With `start: steady`, several replications may be windows of one warmed-up run.
    run_length, warmup : float or None
        In the spec's time unit.
    precision_met : bool
        Whether every mean met the precision.
    """

    seed: int
    replications: int
    run_length: float | None = None
    warmup: float | None = None
    precision_met: bool = True


@dataclass(frozen=True, kw_only=True)
class Answer(Generic[Row_co]):
    """The rows of one analysis, and how they were obtained.

    Attributes
    ----------
    command, name : str
        The analysis, and the spec's title.
    time_unit : str or None
        Of every time and rate in the rows.
    method : {"exact", "simulation", "fitted"}
        `fitted` is exact for phase-type laws that stand in for the spec's.
    states : int or None
        The size of the exact model.
    assumptions, notes : list of str
        The conventions behind the figures, and what the reader should know or act on.
    results : list
        The rows, whose fields are the JSON keys.
    simulation : Simulation or None
        How much was simulated.
    extra : dict
        Further top-level keys of the JSON document.
    calendar : Calendar or None
        The spec's, which turns the rows' times into dates. Not in JSON.
    typed_unit : str or None
        The unit in which the question's times were typed, for pages and plots. Not in JSON.
    solvers : list
        The exact solvers that ran.

    Examples
    --------
    >>> answer = mrmline.moments(mrmline.load({"machines": [{"rate": 2}]}), 10)
    >>> answer.method, answer.results[0].mean, answer.to_dict()["results"][0]["horizon"]
    ('exact', 20.0, 10)
    """

    command: str
    name: str
    time_unit: str | None
    method: Method
    states: int | None = None
    assumptions: Sequence[str] = ()
    results: Sequence[Row_co]
    notes: Sequence[str] = ()
    simulation: Simulation | None = None
    extra: dict[str, Any] = field(default_factory=dict)
    calendar: Calendar | None = field(default=None, repr=False, metadata=HIDDEN)
    typed_unit: str | None = field(default=None, repr=False, metadata=HIDDEN)
    solvers: Sequence[SolverRun] = ()

    @property
    def note_codes(self) -> list[str | None]:
        """The kind of each of the `notes`, which stays the same when their wording changes."""
        return [code_of(note) for note in self.notes]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        document: dict[str, Any] = {"version": DOCUMENT_VERSION, **plain(self)}
        document["note_codes"] = self.note_codes
        document["results"] = [self._row(row) for row in self.results]
        extra: dict[str, Any] = document.pop("extra")
        for key in _FURTHER_ROWS & extra.keys() if "totals" in extra else ():
            rows = self.extra[key]
            extra[key] = list(map(self._row, rows)) if isinstance(rows, list) else self._row(rows)
        widths = {
            key: half_width(value)
            for key, value in self.extra.items()
            if isinstance(value, Estimate)
        }
        return document | extra | ({"half_width": widths} if widths else {})

    def to_frame(self) -> "DataFrame":
        """The rows as a pandas DataFrame, with the columns of the CSV form.

        A nested figure has a dotted name, such as `quantiles.0.95`. A simulated figure's half-width
        is under its name after `half_width.`, and dates are datetimes.
        """
        import pandas as pd

        header, rows = flat_rows(self)
        frame = pd.DataFrame(rows, columns=header)
        for name, column in frame.items():
            filled = column.dropna().astype(str)
            if len(filled) and filled.str.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]+").all():
                frame[name] = pd.to_datetime(column, format="ISO8601")
        return frame

    # Pages lie in a layer above this one, so they go by name.
    def __repr__(self) -> str:
        return str(pkgutil.resolve_name("mrmline.report.formats:short_text")(self))

    def _repr_html_(self) -> str:
        return str(pkgutil.resolve_name("mrmline.report.formats:short_html")(self))

    def _row(self, row: object) -> dict[str, Any]:
        entries: dict[str, Any] = plain(row)
        if self.method == "simulation":
            entries["half_width"] = half_widths(row)
        return entries


def flat_rows(answer: Answer[Any]) -> tuple[list[str], list[dict[str, Any]]]:
    """A header and its rows. Nested figures get dotted names, such as `cdf.0.probability`."""
    rows = []
    for row in answer.to_dict()["results"]:
        if key := _JSON_ONLY.get(answer.command):
            row.pop(key, None)
            row.get("half_width", {}).pop(key, None)
        widths = _flat(row.pop("half_width", {}), "half_width")
        rows.append(dict(_flat(row, "")) | {key: w for key, w in widths if w is not None})
    keys = dict.fromkeys(key for row in rows for key in row)
    header = sorted(keys, key=lambda key: key.startswith("half_width."))
    return header, rows


def _flat(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        first = 1 if name.split(".")[-1] in ("raw", "central") else 0
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, first):
            yield from _flat(item, f"{name}.{key}" if name else str(key))
    else:
        yield name, value


class SearchInterrupted(KeyboardInterrupt):
    """Ctrl-C during a search. `answer` holds the best so far."""

    def __init__(self, answer: Answer[Any]) -> None:
        super().__init__()
        self.answer = answer
