"""A table's cells as a spec would hold them.

`2,5` under `Rate/min` is `2.5 per min`, and `3.3.27 14:00` is `2027-03-03 14:00`. What cannot be
read stays as it is, for the schema to refuse. What has two readings is a doubt.
"""

import math
import re
from contextlib import suppress
from copy import copy
from datetime import datetime, timedelta
from itertools import filterfalse
from typing import Any, NamedTuple

from mrmline.errors import InputError
from mrmline.line.timekeeping.timetable import DAY
from mrmline.tables import cells as cell_text
from mrmline.tables.cells import DECIMAL_OR_THOUSANDS, Ambiguous, decimal_sign, number, split_figure
from mrmline.tables.dates import EPOCH, find_date_order, midnight, moment, split_stamp
from mrmline.tables.headers import NOTATIONS, Holds, bare_unit, read_heading
from mrmline.tables.reader import Column, Table
from mrmline.tables.sheets import UNSAVED
from mrmline.tables.text import plain

_UNLIMITED = re.compile(r"(?i)inf(inite|inity)?|∞|unlimited")
_COUNTS = (Holds.NUMBER, Holds.QUANTITY)
_UNITS = ("parts", "%", "fraction", "s", "min", "h", "per s", "per min", "per h")
# A spreadsheet's count of days, for the years 2009 to 2064, in a cell that has lost its format.
_SERIAL = re.compile(r"[45]\d{4}([.,]\d+)?")
# Three days within a month of today, which would else be months away, are no coincidence.
_FEWEST_DAYS, _NEAR, _FAR = 3, 31 * DAY, 92 * DAY


class _Typed(NamedTuple):
    """A column in use. Its `cells` have their units, if a column holds those."""

    key: str
    column: Column
    holds: Holds
    cells: list[str]


def read_records(table: Table, semicolons: bool, today: datetime | None) -> list[dict[str, Any]]:
    """For each row, the keys whose cells are not empty.

    `today` may tell whether dates have the day or the month first.
    """
    used = [_typed(table, key) for key in sorted(table.roles, key=lambda k: table.roles[k].index)]
    usual = None
    with suppress(InputError):
        figures = [cell for typed in used if not typed.holds.is_text for cell in typed.cells]
        usual = decimal_sign(figures, "", semicolons)
    order = _date_order(table, [typed for typed in used if typed.holds is Holds.DEADLINE], today)
    of_quantities = _quantity_sign(
        table, [t for t in used if t.holds is Holds.QUANTITY], semicolons
    )
    records: list[dict[str, Any]] = [{} for _ in table.lines]
    for typed in used:
        values: dict[str, Any] = {cell: cell for cell in typed.cells}
        if typed.holds is Holds.NAMES:
            values = {cell: re.split(r" *[,;+/&] *", cell) for cell in values}
        elif typed.holds is Holds.DEADLINE:
            values = _deadlines(typed, order, usual == "comma" or (semicolons and usual is None))
        elif typed.holds is Holds.QUANTITY:
            values = _figures(table, typed, of_quantities or "point", semicolons)
        elif not typed.holds.is_text:
            values = _figures(table, typed, usual, semicolons)
        for record, cell in zip(records, typed.cells, strict=True):
            if cell and cell in values:
                record[typed.key] = copy(values[cell])  # Else YAML would alias equal lists.
    return records


def _typed(table: Table, key: str) -> _Typed:
    column, holds, cells = table.roles[key], table.vocabulary.holds[key], []
    for row, text in enumerate(table.cells(column).tolist()):
        cell = " ".join(text.split())
        if cell_text.is_error(cell):
            problem = f"holds {cell}; write a value there, or empty it"
            if cell == UNSAVED:
                problem = "is a formula with no stored result; open the workbook and save it"
            raise InputError(f"{table.place(row, column)}, under {column.name}, {problem}")
        if column.unit_column and cell[-1:].isdigit() and not holds.is_text:
            unit = table.cells(column.unit_column)[row]
            if holds is Holds.RATE and Holds.TIME.fits(bare_unit(unit) or "%"):
                unit = f"per {unit}"
            cell += "" if cell_text.is_empty(unit) else f" {unit.removeprefix('1')}"
        cells.append("" if cell_text.is_empty(cell) else cell)
    return _Typed(key, column, holds, cells)


def _figures(table: Table, typed: _Typed, decimal: str | None, semicolons: bool) -> dict[str, str]:
    key, column, holds, cells = typed
    try:
        decimal = decimal or decimal_sign(cells, column.name, semicolons)
        unit = _unit(table, typed, decimal)
        return {
            c: _figure(plain(c), holds, unit, decimal, column.header) for c in dict.fromkeys(cells)
        }
    except Ambiguous as error:
        if error.setting == "decimal":
            raise InputError(f"{error.cause}; write it with neither") from None
        table.doubt(column, error.cause, {f"{key} (h)": "for h:mm", f"{key} (min)": "for m:ss"})
        return {}


def _unit(table: Table, typed: _Typed, decimal: str | None) -> str | None:
    """The unit of a column's bare figures. Times and rates may leave it to the spec."""
    key, column, holds, cells = typed
    unit = column.unit
    # A standard deviation is in the unit of its mean.
    if unit is None and holds.is_time and (mean := table.roles.get(key.partition(".")[0])):
        unit = mean.unit
    if holds is Holds.HIGH_SHARE and not column.stated and holds.fits(unit):
        unit = None
    # A column of units may have been meant for this column too.
    is_timed = holds.is_time or holds is Holds.RATE
    needs_unit = holds is Holds.SHARE or (is_timed and any(c.kind == "unit" for c in table.columns))
    is_clear = holds.fits(unit) if unit else not needs_unit
    if not is_clear and any(number(cell, decimal) > 0 for cell in cells):
        cases = {f"{key} ({offer})": "if that is its unit" for offer in filter(holds.fits, _UNITS)}
        table.doubt(column, f"column {column} needs its unit stated", cases)
    # Beside cells that name what they count, the others count what the header names.
    if holds is Holds.RATE and unit and any(read_heading(cell).thing for cell in cells):
        return f"{column.heading.thing or ''} {unit}".strip()
    return unit


def _figure(cell: str, holds: Holds, unit: str | None, decimal: str | None, header: str) -> str:
    if holds in _COUNTS and _UNLIMITED.fullmatch(cell):
        return "unlimited"
    figure, own = split_figure(cell) or ("", "")
    if math.isnan(size := number(figure, decimal)):
        # `0:01:30` or `1 h 5 min`. How long a day or a shift is, only the spec can tell.
        has_days = any(word.lower().startswith("d") for _, word in cell_text.time_amounts(cell))
        if holds.is_time and not has_days:
            size = cell_text.seconds(cell, decimal, unit, header)
        return cell if math.isnan(size) else f"{size:.15g} s"
    if own:
        unit = own if holds is Holds.RATE else bare_unit(own) or own
    elif holds is Holds.HIGH_SHARE and unit is None and size > 1:
        unit = "%"
    if unit == "ms":
        size, unit = size / 1000, "s"
    if unit in (None, "fraction") or (unit == "parts" and holds in _COUNTS):
        return f"{size:.15g}"
    return f"{size:.15g}{'' if unit == '%' else ' '}{unit}"


def _notation(columns: list[_Typed]) -> str | None:
    """What the user states of one of these columns holds for all."""
    return next((t.column.stated for t in columns if t.column.stated in NOTATIONS), None)


def _ask(table: Table, columns: list[_Typed], text: str, flaw: str, cases: dict[str, str]) -> None:
    """A doubt about the first column that has this text, with a case for each notation."""
    key, column, _, _ = next(t for t in columns if any(text in cell for cell in t.cells))
    cases = {f"{key} ({notation})": f"if it is {case}" for notation, case in cases.items()}
    table.doubt(column, f"in column {column.name}, {text.strip()} {flaw}", cases)


def _quantity_sign(table: Table, columns: list[_Typed], semicolons: bool) -> str | None:
    """All of a table's quantities have one decimal sign, which `1,000` alone does not show."""
    if stated := _notation(columns):
        return stated.removeprefix("decimal ")
    figures = [parts[0] for typed in columns for parts in map(split_figure, typed.cells) if parts]
    grouped = list(filter(DECIMAL_OR_THOUSANDS.fullmatch, figures))
    others = list(filterfalse(DECIMAL_OR_THOUSANDS.fullmatch, figures))
    decimal = decimal_sign(others, " or ".join(typed.column.name for typed in columns))
    if decimal or not grouped:
        return decimal
    mark = grouped[0][-4]
    # A format with three decimals gives them to every figure, and any other drops final zeros.
    has_final_zero = any(figure.endswith("0") for figure in grouped)
    has_whole_figure = any(figure.strip("0") for figure in others)
    is_english = mark == "," and not semicolons and not all(f[-3:] == "000" for f in grouped)
    if not (is_english or (has_final_zero and has_whole_figure)):
        cases = {f"decimal {sign}": f"{number(grouped[0], sign):g}" for sign in ("point", "comma")}
        _ask(table, columns, grouped[0], "has decimals or thousands", cases)
    return "point" if mark == "," else "comma"


def _deadlines(typed: _Typed, order: str | None, decimal_comma: bool) -> dict[str, str]:
    """Dates, and working times with their unit."""
    unit, stamps = typed.column.unit, {cell: split_stamp(cell) for cell in set(typed.cells)}
    # A database writes a bare date with 0:00, but that is the start of the day and not its end.
    are_days = all(cell_text.clock_time(clock) == 0 for _, clock in stamps.values() if clock)
    numbers = [cell for cell in stamps if re.fullmatch(r"\d{1,7}([.,]\d+)?", cell)]
    are_serial = not unit and all(map(_SERIAL.fullmatch, numbers))

    def read(cell: str, date: str, clock: str) -> str:
        if are_serial and _SERIAL.fullmatch(cell):
            return str(_as_datetime(round(moment(cell, None)))).removesuffix(" 00:00:00")
        if math.isnan(day := midnight(date, order)):
            time = re.sub(r"^(\d+),(\d+ ?[^\W\d]*)$", r"\1.\2", cell) if decimal_comma else cell
            figure, own = split_figure(time) or ("", "")
            return f"{time} {unit}" if figure and unit and not own else time
        # A zone stays, for the spec to refuse: the plant's clock may well be another.
        text, zone = str(_as_datetime(day).date()), cell_text.split_clock(cell)[2]
        return f"{text} {clock}{zone}" if clock and (zone or not are_days) else text

    return {cell: read(cell, *stamp) for cell, stamp in stamps.items()}


def _date_order(table: Table, columns: list[_Typed], today: datetime | None) -> str | None:
    """From the user, from a day beyond the 12th, or from `today`; else it is a doubt."""
    used = sorted({split_stamp(cell)[0] for typed in columns for cell in set(typed.cells)})
    if not used:
        return None
    # Dates that only describe a row, such as that of its entry, were written in the same way.
    dated = [column for column in table.columns if column.kind in ("day", "stamp")]
    days = {*used, *(split_stamp(cell)[0] for c in dated for cell in set(table.cells(c).tolist()))}
    given, orders = _notation(columns), ["dmy", "mdy"]
    try:
        order = find_date_order(days, given)
        # That lets a single day pass, which is harmless in a log but not as a due date.
        if given or all("." in day for day in _unlike(used, orders)):
            return order
    except Ambiguous as error:
        orders += ["ymd"] if "year" in error.cause else []
    except InputError as error:
        raise InputError(str(error).replace("--date-order", "the order")) from None
    unread = {order: sum(math.isnan(midnight(day, order)) for day in days) for order in orders}
    orders = [order for order in orders if unread[order] == min(unread.values())]
    if not (unlike := _unlike(used, orders)):
        return orders[0]
    readings = {order: _as_datetime(midnight(unlike[0], order)) for order in orders}
    spelt = {order: f"{day.day} {day:%B %Y}" for order, day in readings.items()}
    if today and len(unlike) >= _FEWEST_DAYS:
        now = (today - EPOCH).total_seconds()
        away = {order: max(abs(midnight(day, order) - now) for day in unlike) for order in orders}
        nearest, other, *_ = sorted(away, key=away.__getitem__)
        if away[nearest] <= _NEAR and away[other] >= _FAR:
            table.inferences.append(
                f"{unlike[0].strip()} is read as {spelt[nearest]}, since only in this order do "
                "the dates lie near the calendar's start."
            )
            return nearest
    _ask(table, columns, unlike[0], "could be more than one day", spelt)
    return None


def _unlike(dates: list[str], orders: list[str]) -> list[str]:
    """The dates that are one day in one order, and another day in another."""
    readings = {date: {midnight(date, order) for order in orders} for date in dates}
    return [date for date, days in readings.items() if len(days) > 1 and math.isfinite(sum(days))]


def _as_datetime(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=seconds)
