"""The cells of a log, and the account of what became of each row and column."""

import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mrmline.errors import InputError
from mrmline.logs.columns import LogOptions, time_unit
from mrmline.notes import Note
from mrmline.runtime.arrays import Array
from mrmline.tables.cells import (
    decimal_sign,
    has_bare_numbers,
    is_error,
    read_numbers,
    read_seconds,
)
from mrmline.tables.doubts import Doubt, Remedy, some
from mrmline.tables.reader import IGNORE, IGNORED, Column, Table
from mrmline.tables.sheets import UNSAVED
from mrmline.tables.text import UNIT_WORDS, name_key

BLANK = "(blank)"
_LINES_SHOWN = 8
# Enough to tell what most rows of a column say, and quick in a log of millions.
_SAMPLED_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Labels:
    """A column as its distinct `names`, and for each row the index of its name, `codes`."""

    codes: Array
    names: list[str]

    def among(self, rows: Array) -> list[str]:
        """The names that these rows have, in order of first appearance."""
        return [self.names[code] for code in np.unique(self.codes[rows])]

    def matching(self, values: Iterable[str]) -> Array:
        """Which rows have one of these values, as a flag gives them."""
        keys = {"" if value == BLANK else name_key(value) for value in values}
        return np.asarray(self.passing(lambda name: name_key(name) in keys)[self.codes])

    def passing(self, test: Callable[[str], bool]) -> Array:
        """For each name, whether it passes."""
        return np.array([test(name) for name in self.names], bool)

    def split_list(self, values: Iterable[str]) -> list[str]:
        """Values parted at their commas, but for those that are a name as they stand."""
        keys = set(map(name_key, self.names))
        parts = ([value] if name_key(value) in keys else value.split(",") for value in values)
        return [part for listed in parts for part in listed]


def spread(rows: Array) -> Array:
    """A sample of these rows from all over the file, in its order; all of them if they are few."""
    return np.sort(rows)[:: len(rows) // _SAMPLED_ROWS + 1]


def line_list(lines: Array | list[int]) -> str:
    lines = np.sort(lines)
    more = f" and {len(lines) - _LINES_SHOWN:,} more" if len(lines) > _LINES_SHOWN else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:_LINES_SHOWN]))}{more}"


def split_by(rows: Array, codes: Array) -> list[Array]:
    """Rows that are in order of their entries in `codes`, as one array for each code."""
    return np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1) if len(rows) else []


class StopLog:
    """The cells of a log, and the account of how they were read.

    Attributes
    ----------
    table : Table
        Where the log lies in its file. `roles`, `uses` and `doubts` are its own.
    lines : array of int
        Each row's line in the file.
    kept : array of bool
        The rows that have not been left out.
    chosen : dict
        Each choice that was made.
    left_out : dict
        The lines of the other rows, by cause.
    uses : dict
        For each column accounted for so far, what it was used for, or why it was not needed.
    used : set
        The columns that the result rests on.
    doubts : list
        What the user must settle before there is an answer.
    """

    def __init__(self, table: Table, options: LogOptions, chosen: dict[str, str]) -> None:
        self.table, self.options, self.chosen = table, options, chosen
        self.roles, self.uses, self.doubts = table.roles, table.uses, table.doubts
        self.lines: Array = table.lines
        if not len(self.lines):
            raise InputError("there are no rows below the header")
        self.kept = np.ones(len(self.lines), bool)
        self.left_out: dict[str, list[int]] = {}
        self.used: set[Column] = set()
        self.notes: list[str] = []
        self._labels: dict[Column, Labels] = {}
        sheet, header_row = table.sheet, table.header_row
        if sheet.name:
            chosen["sheet"] = sheet.name
        chosen["header_row"] = "none" if header_row is None else str(sheet.lines[header_row])

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, index: int) -> list[str]:
        return [self.table.cells(column)[index] for column in self.table.columns]

    @property
    def too_wide(self) -> Array:
        """Which rows have cells beyond the header's last."""
        sheet, header_row = self.table.sheet, self.table.header_row
        width = sheet.rows.shape[1] if header_row is None else sheet.widths[header_row]
        return np.asarray((sheet.rows[self.table.first_row :, width:] != "").any(axis=1))

    def repeats(self, candidates: Array) -> Array:
        """Which rows, of those that `candidates` marks, equal an earlier one in every column."""
        rows = np.flatnonzero(candidates)
        compared = [column for column in self.table.columns if self.uses.get(column) != IGNORED]
        cells = pd.DataFrame({column.index: self.column(column)[rows] for column in compared})
        repeated = np.zeros(len(self), bool)
        repeated[rows] = cells.duplicated().to_numpy()
        return repeated

    def column(self, column: Column) -> Array:
        """Every row's cell, without a copy."""
        return np.asarray(self.table.cells(column))

    def cells(self, column: Column, rows: Array) -> list[str]:
        """The cells of the few rows with these indices."""
        return list(self.column(column)[rows])

    def use(self, role: str) -> Column:
        """The column of a role, noted as one that the result rests on."""
        column = self.roles[role]
        # A reason that could not be looked up still leaves a stop.
        if role != "reason":
            self.refuse_errors(column)
        if self.table.sheet.hidden_columns[column.index] and column not in self.used:
            self.note(
                "hidden-column", f"Column {column.name} is hidden in the workbook, and was used."
            )
        self.chosen[f"{role}_column"] = column.name
        self.uses[column] = role.replace("_", " ")
        self.used.add(column)
        return column

    def refuse_errors(self, column: Column) -> None:
        """A formula's error, such as `#DIV/0!`, stands for a value that is not known."""
        cells = self.column(column)
        marked = np.flatnonzero(np.strings.startswith(cells, "#") & self.kept)
        if not (rows := [int(row) for row in marked if is_error(cells[row])]):
            return
        place = f"column {column.name}, {self.table.place(rows[0], column)}"
        if cells[rows[0]] == UNSAVED:
            raise InputError(
                f"{place} has a formula with no stored result; open the workbook in a spreadsheet "
                "program and save it"
            )
        leaving = self.leaving_out(rows, "to leave out the rows with errors")
        raise InputError(str(Doubt(f"{place} has {cells[rows[0]]}; mend it, or give", [leaving])))

    def ignoring(self, column: Column, case: str = "if it does not matter") -> Remedy:
        return self.table.remedy(column, IGNORE, case)

    def leaving_out(self, rows: Array | list[int], case: str) -> Remedy:
        return Remedy(["--ignore-lines", ",".join(map(str, np.sort(self.lines[rows])))], case)

    def numbers(self, column: Column) -> Array:
        return read_numbers(self.column(column), self._decimal(column))

    def seconds(self, role: str) -> Array:
        """The column of a role as durations, noted as used and with its unit."""
        column, fallback = self.use(role), self.options.fallback_unit
        unit, decimal = self._unit(column), self._decimal(column)
        cells = self.column(column)
        if decimal:
            self.chosen["decimal"] = decimal
        if units := self._unit_column(column):
            self.used.add(units)
        elif has_bare_numbers(cells, decimal):
            self.chosen[f"{role}_unit"] = unit or f"{fallback} (assumed from --time-unit)"
            unit = unit or fallback
        return self._read_seconds(column, decimal, unit)

    def stated_seconds(self, column: Column) -> Array | None:
        """A column as durations, without any note of it; None if it does not state its unit."""
        try:
            return self._read_seconds(column, self._decimal(column), self._unit(column))
        except InputError:
            return None

    def _read_seconds(self, column: Column, decimal: str | None, unit: str | None) -> Array:
        """Beside a column of units, a row whose unit is missing or not one of time is NaN."""
        cells, header = self.column(column), column.header or column.name
        if (units := self._unit_column(column)) is None:
            return read_seconds(cells, decimal, unit, header)
        labels, seconds = self.labels(units), np.full(len(self), np.nan)
        for code, name in enumerate(labels.names):
            if own := (UNIT_WORDS | {"m": "min"}).get(name_key(name)):
                rows = labels.codes == code
                seconds[rows] = read_seconds(cells[rows], decimal, own, header)
        return seconds

    def _decimal(self, column: Column) -> str | None:
        semicolons = self.chosen.get("separator") == "semicolon"
        return self.options.decimal or decimal_sign(self.column(column), column.name, semicolons)

    def _unit(self, column: Column) -> str | None:
        """--duration-unit may stand in for the unit of up times, but not overrule it."""
        given, stated = self.options.duration_unit, time_unit(column)
        return (stated or given) if column is self.roles.get("uptime") else (given or stated)

    def _unit_column(self, column: Column) -> Column | None:
        """The column that gives each row's unit, unless the header or a flag gives it."""
        is_up_time = column is self.roles.get("uptime")
        if column.unit or (self.options.duration_unit and not is_up_time):
            return None
        # One plain `unit` serves both the up time and the downtime.
        partner = self.roles.get("duration" if is_up_time else "uptime")
        shared = partner.unit_column if partner else None
        return column.unit_column or (shared if shared and len(shared.heading.words) < 2 else None)

    def labels(self, column: Column) -> Labels:
        """Of several spellings of one name, the commonest is shown."""
        if column not in self._labels:
            # pandas would hold a string for every row at once.
            numbered: dict[str, int] = {}
            numbers = (numbered.setdefault(cell, len(numbered)) for cell in self.column(column))
            codes, typed = np.fromiter(numbers, np.intp, len(self)), list(numbered)
            merged, keys = pd.factorize(np.array(list(map(name_key, typed)), dtype=object))
            names = [""] * len(keys)
            for index in np.argsort(-np.bincount(codes), kind="stable")[::-1]:
                names[merged[index]] = " ".join(unicodedata.normalize("NFC", typed[index]).split())
            self._labels[column] = Labels(merged[codes], names)
        return self._labels[column]

    def one_label(self, name: str) -> Labels:
        """The same name for every row."""
        return Labels(np.zeros(len(self), int), [name])

    def naming_labels(self) -> list[Labels]:
        """The reasons and the states, in that order, as far as the log has them."""
        columns = (self.roles[role] for role in ("reason", "state") if role in self.roles)
        return [self.labels(column) for column in dict.fromkeys(columns)]

    def shown(self, column: Column) -> str:
        """A column's name and first values, for a message."""
        values = self.cells(column, np.flatnonzero(self.kept)[:_SAMPLED_ROWS])
        return f"{column.name} ({some(values, most=2 if column.kind == 'stamp' else 6)})"

    def doubt(self, finding: str, *remedies: Remedy) -> None:
        self.doubts.append(Doubt(finding, remedies))

    def note(self, code: str, text: str) -> None:
        self.notes.append(Note(code, text))

    def drop(self, rows: Array, why: str) -> None:
        if (rows := rows & self.kept).any():
            self.left_out[why] = sorted(self.left_out.get(why, []) + self.lines[rows].tolist())
            self.kept &= ~rows

    def account(self) -> dict[str, Any]:
        """For an answer's `extra`."""
        return {
            "chosen": self.chosen,
            "left_out": [
                {"reason": why, "count": len(lines), "lines": lines}
                for why, lines in self.left_out.items()
            ],
            "columns": [
                {"column": column.name, "used": column in self.used, "as": self.uses[column]}
                for column in self.table.columns
            ],
        }

    def notes_on_rows(self) -> list[str]:
        return [
            Note(
                "rows-left-out",
                f"Left out {len(lines):,} row{'s' * (len(lines) > 1)} ({line_list(lines)}): {why}.",
            )
            for why, lines in self.left_out.items()
        ]

    def select(self) -> None:
        """Leave out the rows that `--where` does not ask for, or that `--ignore-lines` names."""
        for line in self.options.ignored_lines:
            if not (row := self.lines == line).any():
                raise InputError(f"--ignore-lines {line}: the log has no row in this line")
            self.drop(row, "--ignore-lines names it")
        for name, given in self.options.where.items():
            column = self.table.column(name, "--where")
            labels = self.labels(column)
            self.used.add(column)
            values = labels.split_list(given)
            for value in values:
                if not labels.matching([value]).any():
                    raise InputError(
                        f"--where {name}={value}: no row has this value; the column has "
                        f"{some(labels.names)}"
                    )
            self.drop(~labels.matching(values), f"its {column.name} is not {' or '.join(values)}")
        if not self.kept.any():
            raise InputError("no row meets every --where")
