"""What a plant really made, period by period, from a table of counts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mrmline.errors import InputError
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.line.timekeeping.units import SECONDS
from mrmline.logs.count_columns import counter_refusal, find_counts
from mrmline.logs.count_times import PeriodReader, as_datetime, refuse_cells, worked_by
from mrmline.notes import Note, warning
from mrmline.runtime import files
from mrmline.runtime.arrays import Array
from mrmline.tables.cells import (
    decimal_sign,
    has_bare_numbers,
    is_empty,
    read_numbers,
    read_seconds,
    split_figure,
)
from mrmline.tables.dates import read_period
from mrmline.tables.doubts import Doubt, Remedy, refuse, some
from mrmline.tables.frames import source_name
from mrmline.tables.reader import IGNORE, TEXT, Column, Table, is_total
from mrmline.tables.sheets import read_sheets
from mrmline.tables.text import UNIT_WORDS, header_words, name_key

if TYPE_CHECKING:
    from pandas import DataFrame

# Operating time is typically at least this share of its period. Units are 60 apart, so one fits.
_LEAST_OPERATING_SHARE = 1 / 20
# Clocks that are read by hand overrun a period by this factor.
_OVERRUN = 1.05
# Unrelated counts rise at each of 6 steps once in 5,000 tables, and at 80% of 15 more rarely.
_STEPS_ALL_RISING, _STEPS_MOST_RISING, _MOST = 6, 15, 0.8
# A counter grows by this factor at least, and a line that is only getting better does not.
_COUNTER_GROWTH = 2.5
_LEAD = "the counts can be read in more than one way. Add the flag that is true, or mend the file."


@dataclass(frozen=True)
class CountedPeriod:
    """`seconds` is its working time, and `gap` that since the period before. `line` is its row."""

    start: datetime
    end: datetime
    count: float
    seconds: float
    product: str | None
    line: int
    gap: float


@dataclass(frozen=True)
class Counts:
    """The periods in order of time, and sentences on how the table was read."""

    periods: list[CountedPeriod]
    notes: list[Note]
    reading: list[str]


def read_counts(
    source: "str | Path | DataFrame",
    calendar: Calendar | None,
    *,
    period: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] = (),
    where: Mapping[str, str | Sequence[str]] | None = None,
    ignore_lines: Sequence[int] = (),
    date_order: str | None = None,
    decimal: str | None = None,
    duration_unit: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> Counts:
    """The keywords are the flags of `validate`; `columns` maps a role to a column's name."""
    name, (begin, end) = source_name(source), read_period(period) if period else (-np.inf, np.inf)
    chosen: dict[str, str] = {}
    sheets = read_sheets(source, encoding, separator, chosen)
    notes = [note for note in [files.encoding_note(name, chosen.get("encoding"))] if note]
    plan = calendar.plan if calendar else None
    try:
        table = find_counts(
            sheets, sheet, header_row, columns or {}, ignore_columns, [*(where or ())]
        )
        refuse(table.doubts, _LEAD)
        rows = _entries(table, where or {}, ignore_lines, notes)
        starts, ends = PeriodReader(table, rows, plan, date_order).edges()
        order = [row for row in np.argsort(starts, kind="stable") if begin <= starts[row] < end]
        if not order:
            first, last = (as_datetime(edge).date() for edge in (starts.min(), starts.max()))
            raise InputError(f"--period {period} has no counts; they run from {first} to {last}")
        rows, edges = rows[order], np.array([starts[order], ends[order]])
        semicolons = chosen.get("separator") == "semicolon"
        counts = _good_counts(table, rows, decimal, semicolons, notes)
        worked = worked_by(plan, edges)
        seconds = worked[1] - worked[0]
        if "operating" in table.roles:
            seconds = _operating_times(table, rows, edges, decimal, duration_unit)
        kept = _counted(table, rows, edges, counts, seconds, notes)
        rows, counts, seconds = rows[kept], counts[kept], seconds[kept]
        edges, worked = edges[:, kept], worked[:, kept]
        products = _products(table, rows)
        _doubt_overlaps(table, rows, edges, products, has_calendar=plan is not None)
        refuse(table.doubts, _LEAD)
        _refuse_counter(table, counts, seconds)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if unused := [column.name for column, use in table.uses.items() if use == TEXT]:
        notes.append(Note("unused-columns", f"These columns are not used: {some(unused)}."))
    gaps = np.maximum(0.0, worked[0] - np.append(worked[0, 0], worked[1, :-1]))
    figures = (
        counts.tolist(),
        seconds.tolist(),
        products,
        table.lines[rows].tolist(),
        gaps.tolist(),
    )
    periods = map(CountedPeriod, map(as_datetime, edges[0]), map(as_datetime, edges[1]), *figures)
    return Counts(list(periods), notes, _reading(table, name, has_calendar=plan is not None))


def _reading(table: Table, name: str, has_calendar: bool) -> list[str]:
    place = f"sheet {table.sheet.name} of {name}" if table.sheet.name else name
    roles = ", ".join(f"{column.name} as the {role}" for role, column in table.roles.items())
    sentences = [f"Read {place}, with {roles.replace('the operating', 'the operating time')}."]
    if "operating" not in table.roles:
        source = "that of the calendar" if has_calendar else "all of it, since there is no calendar"
        sentences.append(f"A period's working time is {source}.")
    return sentences + table.inferences


def _left_out(table: Table, rows: Array, why: str, notes: list[Note]) -> None:
    if len(rows):
        lines = some(map(str, sorted(table.lines[rows])))
        notes.append(Note("rows-left-out", f"Rows {why} are left out: {lines}."))


def _ignoring(table: Table, rows: Array, case: str) -> Remedy:
    return Remedy(["--ignore-lines", ",".join(map(str, sorted(set(table.lines[rows]))))], case)


def _entries(
    table: Table,
    where: Mapping[str, str | Sequence[str]],
    ignored: Sequence[int],
    notes: list[Note],
) -> Array:
    """The rows that were asked for, without totals, remarks and repeated headers."""
    grid = table.sheet.rows[table.first_row :]
    wanted = ~np.isin(table.lines, ignored) & (grid != table.sheet.rows[table.header_row]).any(1)
    for name, values in where.items():
        cells = table.cells(table.column(name))
        listed = values if isinstance(values, list | tuple | set) else [values]
        keys = {name_key(str(value)) for value in listed}
        if absent := keys - set(map(name_key, cells)):
            raise InputError(f"--where: column {name} has {some(cells)}, and no {some(absent)}")
        wanted &= [name_key(cell) in keys for cell in cells]
    is_summary = np.array([_is_summary(list(filter(None, row))) for row in grid.tolist()], bool)
    _left_out(table, np.flatnonzero(wanted & is_summary), "of totals or remarks", notes)
    rows = np.flatnonzero(wanted & ~is_summary)
    if not len(rows):
        raise InputError("no row of counts is left")
    width = max(column.index for column in table.columns if column.header) + 1
    spilling = rows[(grid[rows, width:] != "").any(1)]
    if len(spilling) and table.sheet.name is None:
        raise InputError(
            f"{table.place(spilling[0])} has more cells than the header; quote any cell that "
            "holds the separator, or give the last column a header"
        )
    return rows


def _is_summary(filled: list[str]) -> bool:
    is_remark = len(filled) == 1 and not filled[0][0].isdigit()
    return is_remark or any(map(is_total, filled[:2]))


def _checked(table: Table, rows: Array, column: Column, values: Array, what: str) -> Array:
    """NaN for an empty cell."""
    unread = [row for row in rows[~(values >= 0)] if not is_empty(table.cells(column)[row])]
    refuse_cells(table, np.array(unread), column, what)
    return values


def _parts(
    table: Table, rows: Array, column: Column, decimal: str | None, semicolons: bool
) -> Array:
    cells = [(split_figure(cell) or [cell])[0] for cell in table.cells(column)]
    if any(re.search(r"(?i)\d ?[km%]$", cell) for cell in table.cells(column)):
        raise InputError(f"column {column} has shares or short forms; write whole counts")
    # Where commas are the decimal sign, semicolons part the cells and points the thousands.
    mark, other = (r"\.", "comma") if semicolons else (",", "point")
    if all(re.fullmatch(rf"[^.,]*|[1-9]\d{{0,2}}({mark}\d{{3}})+", cell) for cell in cells):
        decimal = decimal or other
    values = read_numbers(cells, decimal or decimal_sign(cells, column.name))
    return _checked(table, rows, column, values[rows], "a count")


def _good_counts(
    table: Table, rows: Array, decimal: str | None, semicolons: bool, notes: list[Note]
) -> Array:
    roles = table.roles
    if "count" in roles:
        return _parts(table, rows, roles["count"], decimal, semicolons)
    totals = _parts(table, rows, roles["total"], decimal, semicolons)
    if "scrap" not in roles:
        text = f"{roles['total'].name} is taken as good output, since no column has the scrap."
        notes.append(warning("total-as-good", text))
        return totals
    good = totals - np.nan_to_num(_parts(table, rows, roles["scrap"], decimal, semicolons))
    for row in rows[good < 0][:1]:
        raise InputError(f"{table.place(row)} has more scrap than its total; mend it")
    return np.asarray(good)


def _operating_times(
    table: Table, rows: Array, edges: Array, decimal: str | None, given_unit: str | None
) -> Array:
    column, lengths = table.roles["operating"], edges[1] - edges[0]
    cells = table.cells(column)[rows]
    decimal = decimal or decimal_sign(cells, column.name)
    if given_unit and given_unit not in UNIT_WORDS:
        raise InputError(f"--duration-unit {given_unit}: give s, min, h or d")
    stated = [given_unit, column.unit, *reversed(header_words(column.header))]
    unit = next((UNIT_WORDS[word] for word in stated if word in UNIT_WORDS), None)
    if unit is None and has_bare_numbers(cells, decimal):
        shares = read_numbers(cells, decimal) / np.maximum(lengths, 1.0)
        typical = np.median(shares[shares > 0]) if (shares > 0).any() else 0.0
        for fitting in ("s", "min", "h"):
            if _LEAST_OPERATING_SHARE < typical * SECONDS[fitting] <= _OVERRUN:
                unit = fitting
                table.inferences.append(f"Only in {unit} does {column.name} fit its periods.")
    seconds = read_seconds(cells, decimal, unit, column.header)
    _checked(table, rows, column, seconds, "a length of time")
    if len(long := rows[(seconds > _OVERRUN * lengths) & (lengths > 0)]):
        finding = f"{column.name} is longer than its period in {table.place(long[0])}"
        remedies = [_ignoring(table, long, "to leave such rows out")] * (len(long) < len(rows))
        remedies += [table.remedy(column, IGNORE, "if it is not the line's working time")]
        table.doubts.append(Doubt(f"{finding}; is its unit right (--duration-unit)?", remedies))
    return seconds


def _counted(
    table: Table, rows: Array, edges: Array, counts: Array, seconds: Array, notes: list[Note]
) -> Array:
    """Which rows have both a count and working time."""
    for row in rows[edges[1] <= edges[0]][:1]:
        raise InputError(f"{table.place(row)} does not end after it starts; mend it")
    is_worked = seconds > 0
    _left_out(table, rows[np.isnan(counts) & is_worked], "without a count", notes)
    _left_out(table, rows[~(counts > 0) & ~is_worked], "without working time or output", notes)
    if len(outside := rows[(counts > 0) & ~is_worked]):
        cause = "outside the calendar's hours; add its shift or `overtime` to the calendar"
        if "operating" in table.roles:
            cause = f"and no {table.roles['operating'].name}; write it in"
        remedies = [_ignoring(table, outside, "to leave such rows out")] * bool(is_worked.any())
        table.doubts.append(Doubt(f"{table.place(outside[0])} has output {cause}", remedies))
    kept = is_worked & ~np.isnan(counts)
    if not kept.any():
        refuse(table.doubts, _LEAD)
        raise InputError("no row has both a count and working time")
    return np.asarray(kept)


def _products(table: Table, rows: Array) -> list[str | None]:
    if (column := table.roles.get("product")) is None:
        return [None] * len(rows)
    names = table.cells(column)[rows].tolist()
    if len(set(map(name_key, names))) > 1 and "operating" not in table.roles:
        finding = (
            f"column {column} names several products, so each row needs its operating time, net of "
            "changeovers; add that column"
        )
        remedy = table.remedy(column, IGNORE, "if the line makes them all alike")
        table.doubts.append(Doubt(finding, [remedy]))
    return [name or None for name in names]


def _doubt_overlaps(
    table: Table, rows: Array, edges: Array, products: list[str | None], has_calendar: bool
) -> None:
    """Products may share a period, and so may shifts whose hours are not known."""
    shift = None if has_calendar or "start" in table.roles else table.roles.get("shift")
    latest: dict[tuple[str | None, str], int] = {}
    clashes = []
    for index, row in enumerate(rows):
        key = products[index], name_key(table.cells(shift)[row]) if shift else ""
        if key in latest and edges[0, index] < edges[1, latest[key]]:
            clashes.append((rows[latest[key]], row))
        else:
            latest[key] = index
    if not clashes:
        return
    earlier, later = np.array(clashes).T
    remedies = [
        Remedy(["--where", f"{column.name}={value}"], "to take these rows alone")
        for column in table.columns
        if column not in table.roles.values() and (column.has("label") or not column.has_figures)
        for cells in [table.cells(column)]
        if (cells[earlier] != cells[later]).all()
        for value in list(dict.fromkeys(cells[[earlier[0], later[0]]]))
    ]
    finding = f"{table.place(earlier[0])} and {table.place(later[0])} count the same time"
    remedies = remedies or [_ignoring(table, later, "to keep only the first of such rows")]
    table.doubts.append(Doubt(f"{finding}; add them up if both count", remedies))


def _refuse_counter(table: Table, counts: Array, seconds: Array) -> None:
    """Also one that starts afresh with each shift or day."""
    steps = np.diff(counts)
    steps = steps[steps != 0]
    rises = np.count_nonzero(steps > 0)
    is_rising = rises == len(steps) >= _STEPS_ALL_RISING
    is_often_rising = len(steps) >= _STEPS_MOST_RISING and rises >= _MOST * len(steps)
    rates = counts / seconds
    if (is_rising and rises >= 2 * _STEPS_ALL_RISING) or (
        (is_rising or is_often_rising) and rates.max() > _COUNTER_GROWTH * rates.min()
    ):
        raise counter_refusal(table.roles.get("count") or table.roles["total"])
