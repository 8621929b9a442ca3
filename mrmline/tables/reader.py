"""The one reader: from sheets to named columns, for every kind of table.

All kinds get one rule. A column is used, is shown to be harmless, or stops the command, and a
column of figures that is not understood is never harmless.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate, groupby
from typing import Any, Self

import numpy as np

from mrmline.errors import InputError
from mrmline.tables.cells import Ambiguous, clock_time, is_empty, is_error, seconds, split_figure
from mrmline.tables.dates import midnight, split_stamp
from mrmline.tables.doubts import Doubt, Remedy, some
from mrmline.tables.headers import NOTATIONS, Heading, Holds, Vocabulary, bare_unit
from mrmline.tables.sheets import Sheet
from mrmline.tables.text import UNIT_WORDS, name_key, plain
from mrmline.tables.workbooks import cell_name

IGNORE = "ignore"
IGNORED = "ignored, as asked"
TEXT = "text"
UNITS = "units"
# The one key that any number of columns may have: text to be shown beside the row.
DETAIL = "detail"
# Titles and remarks above a header take no more rows than this.
SEARCHED_ROWS = 60
_SAMPLED_ROWS = 200  # Enough to tell what a column holds, though many cells be empty.
_MOST_OFFERS = 5  # More would bury the other doubts.
_AROUND_A_UNIT = "()[]-– "
_UNIT_HEADER = re.compile(r"(.*?) ?(units?|uom|einheit|unite|unidad)( measure)?")
_TOTAL = re.compile(r"(?i)\W*((grand |sub-?|line )?totals?|sum(me)?|average|mean|gesamt)\W*")
# A figure, perhaps with words after it, a law such as `EXPO(5)`, or a formula's error.
_FIGURE = re.compile(r"[-+~≈<>=$€£ ]*[.,]?\d|.*[(\[] *[\d.]+ *[,;)]|#[A-Z]")


def is_total(label: str) -> bool:
    """Whether a row that begins with this cell sums up the others."""
    return bool(_TOTAL.fullmatch(label))


@dataclass(eq=False)
class Column:
    """`name` is the header, or its number from 1 where the header is blank or repeated.

    `sample` has the first cells, and `tags` the meanings that the kind of table gives its words.
    `unit_column` holds a unit for each row. `chosen` is the key that the user gave the column, and
    `stated` a unit or a notation that overrules the header's.
    """

    index: int
    header: str
    name: str
    heading: Heading
    sample: list[str]
    tags: frozenset[str]
    unit_column: "Column | None" = None
    chosen: str = ""
    stated: str = ""

    @cached_property
    def kind(self) -> str:
        return column_kind(self.sample[:_SAMPLED_ROWS])

    @property
    def unit(self) -> str | None:
        return self.heading.unit if self.stated in ("", *NOTATIONS) else self.stated

    @property
    def has_figures(self) -> bool:
        return self.kind not in ("day", "stamp") and any(map(_FIGURE.match, self.sample))

    def has(self, tags: str) -> bool:
        """Whether the header has any of these meanings."""
        return not self.tags.isdisjoint(tags.split())

    def __str__(self) -> str:
        title = self.name if self.name == self.header else f"{self.name} {self.header}".strip()
        return f"{title} ({some(filter(None, self.sample), most=3)})"


@dataclass(frozen=True)
class Choices:
    """What the user has said. `columns` pairs a column's name with a key, or with `ignore`.

    A unit may follow a key, as in `mttr (min)`.
    """

    columns: Sequence[tuple[str, str]]
    sheet: str | None = None
    header_row: int | None = None


class Table:
    """A sheet as it reads below a header row, and the account of its columns.

    Each kind of table is a subclass, which declares a `title` and a `vocabulary`, and may override
    the methods from `meanings` to `remedy`. All else comes from `read`.

    Attributes
    ----------
    usual : sequence of str
        Keys to offer for any column that is not understood. Those in one string are alternatives.
    header_row, first_row : int
        Indices among the sheet's rows. A row of units may lie between them.
    rows, lines : array
        The cells below the header, and each row's line in the file.
    roles : dict
        The column for each key. `named` has the keys that did not have to be inferred.
    uses : dict
        For each column accounted for so far, what it is used for, or why it is harmless.
    inferences : list of str
        How something that had two readings was settled.
    """

    title: str
    vocabulary: Vocabulary
    usual: Sequence[str] = ()
    may_lack_header = False

    def meanings(self, header: str) -> frozenset[str]:
        return frozenset()

    def may_be_header(self, cells: Sequence[str]) -> bool:
        kinds = {column_kind([cell]) for cell in cells}
        return bool(kinds & {"text", "unit"}) and not kinds & {"stamp", "day", "clock"}

    def infer(self) -> None:
        """Give keys to columns by what they hold, after choices and headers have had their turn."""

    def merit(self) -> Any:
        """How well this header row serves, or None if not at all."""
        worded = [c for c in self.columns if c.header and not _FIGURE.match(c.header)]
        return len(self.roles), len(worded)

    def sheet_merit(self) -> Any:
        """How well the sheet serves. Where the best sheets tie, the user is asked."""
        return len(self.roles) > 1

    def why_not(self, nearest: "Self | None") -> str:
        """For a file in which no header row serves."""
        return f"no row names the columns of a {self.title}"

    def remedy(self, column: Column, key: str, case: str) -> Remedy:
        return Remedy([f"--{key}-column", column.name], case)

    def read(self, sheets: Sequence[Sheet], choices: Choices) -> Self:
        """The table of this kind, with its keys given to columns."""
        self.choices, tried, faults = choices, [], {}
        for sheet in _named_sheets(sheets, choices.sheet):
            for row, headers in self._header_rows(sheet).items():
                table = copy(self)
                table._begin_below(sheet, row, headers)
                try:
                    table._take_choices()
                except InputError as error:
                    faults[table] = error
                else:
                    table._take_headers()
                    tried.append(table)
        if faults and not tried:
            raise faults[max(faults, key=Table.header_count)]
        serving = groupby((t for t in tried if t.merit() is not None), key=lambda t: t.sheet)
        if not (best := [max(tables, key=type(self).merit) for _, tables in serving]):
            raise InputError(self.why_not(max(tried, key=Table.header_count, default=None)))
        table = self._on_best_sheet(best)
        if len(hidden := table.lines[np.isin(table.lines, table.sheet.hidden_lines)]):
            raise InputError(
                f"some rows are hidden or filtered out ({some(map(str, hidden))}); show them if "
                "they count, or else delete them"
            )
        return table

    def _header_rows(self, sheet: Sheet) -> dict[int | None, list[str]]:
        """Each row that could be the header, with its headers."""
        given, found = self.choices.header_row, dict[int | None, list[str]]()
        for row, cells in enumerate(sheet.rows[: given or SEARCHED_ROWS]):
            if self.may_be_header(cells) if given is None else sheet.lines[row] == given:
                found[row] = list(map(plain, cells))
                if row - 1 in found and (joined := self._joined(found[row - 1], found[row])):
                    found[row] = joined
                    del found[row - 1]
        if self.may_lack_header and given is None:
            found[None] = [""] * sheet.rows.shape[1]
        return found

    def _joined(self, upper: list[str], lower: list[str]) -> list[str] | None:
        """A header in two rows, such as `Cycle` above `mean` and `sd`; None if it is not one."""
        if any(map(_FIGURE.match, lower)) or _are_units(lower):
            return None
        groups = accumulate(upper, lambda group, above: str(above or group))
        wholes = [
            f"{a} {b}" if a and not is_empty(b) else "" for a, b in zip(groups, lower, strict=True)
        ]
        wholes = [whole if self.vocabulary.heading(whole).key else "" for whole in wholes]
        joined = [a or b or c for a, b, c in zip(wholes, lower, upper, strict=True)]
        return joined if any(wholes) else None

    def _begin_below(self, sheet: Sheet, row: int | None, headers: list[str]) -> None:
        first, units = 0 if row is None else row + 1, [""] * len(headers)
        if 0 < first < len(sheet.rows) and _are_units(sheet.rows[first]):
            units, first = [cell.strip(_AROUND_A_UNIT) for cell in sheet.rows[first]], first + 1
        self.sheet, self.header_row, self.first_row = sheet, row, first
        self.rows, self.lines = sheet.rows[first:], sheet.lines[first:]
        self.columns: list[Column] = []
        self.roles: dict[str, Column] = {}
        self.uses: dict[Column, str] = {}
        self.doubts: list[Doubt] = []
        self.inferences: list[str] = []
        keys = list(map(name_key, headers))
        for index, (header, unit) in enumerate(zip(headers, units, strict=True)):
            name = header if header and keys.count(keys[index]) == 1 else str(index + 1)
            heading = self.vocabulary.heading(header)
            if unit and heading.unit != bare_unit(unit):
                heading = self.vocabulary.heading(f"{header} ({unit})")
            sample = self.rows[:_SAMPLED_ROWS, index].tolist()
            self.columns.append(Column(index, header, name, heading, sample, self.meanings(header)))
        for column in self.columns:
            for target in self._measured_by(column):
                target.unit_column, self.uses[column] = column, UNITS

    def _measured_by(self, units: Column) -> list[Column]:
        """A column of units belongs to the figures that it names, or else that it follows."""
        words = " ".join(units.heading.words) + (" unit" if units.unit == "parts" else "")
        about = _UNIT_HEADER.fullmatch(words.strip())
        if not about or any(cell[:1].isdigit() and "/" not in cell for cell in units.sample):
            return []
        figures = [c for c in self.columns if c.has_figures and not c.unit_column and c != units]
        if (subject := set(about[1].split())) == {"time"}:
            return figures
        named = [column for column in figures if subject and subject <= set(column.heading.words)]
        if named or not _are_units([next(filter(None, units.sample), "")]):
            return named
        return [c for c in figures if c.index == units.index - 1 or len(figures) == 1]

    def _take_choices(self) -> None:
        for name, said in self.choices.columns:
            column, (key, _, unit) = self.column(name), said.partition(" (")
            if column.chosen not in ("", key):
                raise InputError(f"column {column.name} is given two uses; keep one")
            column.chosen, column.stated = key, unit.removesuffix(")")
            if key == IGNORE:
                self.uses[column] = IGNORED
            elif self.roles.setdefault(key, column) is not column:
                self.uses[column] = key

    def _take_headers(self) -> None:
        understood = [column for column in self.free() if column.heading.key]
        for column in sorted(understood, key=lambda c: (c.kind == "empty", c.heading.rank)):
            self.assign(column.heading.key, [column])
        for field in self.vocabulary.fields:
            if field.means and (not field.beside or field.beside in self.roles):
                columns = self.find(field.cells, field.means, field.unless)
                columns = [c for c in columns if not c.has_figures or field.holds.fits(c.unit)]
                self.assign(field.key, list(filter(field.test, columns)))
        self.named = set(self.roles)
        self.infer()

    def _on_best_sheet(self, tables: list[Self]) -> Self:
        """A hidden sheet is read only when it is named."""
        merits = {table: table.sheet_merit() for table in tables}
        shown = [t for t in tables if self.choices.sheet is not None or not t.sheet.hidden]
        if any(merits.values()) and not any(merits[table] for table in shown):
            shown = []
        top = max(merits[table] for table in shown or tables)
        rivals = [table for table in shown or tables if merits[table] == top]
        if shown and len(rivals) == 1:
            return rivals[0]
        names = [str(table.sheet.name) for table in rivals]
        which = f"the sheets {' and '.join(names)} each" if shown else "only hidden sheets"
        remedies = [Remedy(["--sheet", name], "to read this one") for name in names]
        raise Doubt(f"{which} look like the {self.title}", remedies)

    def header_count(self) -> int:
        return sum(bool(column.header) for column in self.columns)

    def column(self, name: str, flag: str = "") -> Column:
        """By its header, or else by its number from 1."""
        found = [column for column in self.columns if name_key(column.header) == name_key(name)]
        found = found or [c for c in self.columns if str(c.index + 1) == name.strip()]
        if len(found) == 1:
            return found[0]
        problem = f"there is no such column among {some((c.name for c in self.columns), 40)}"
        if found:
            numbers = " or ".join(column.name for column in found)
            problem = f"{len(found)} columns have this header; give the number of one, {numbers}"
        raise InputError(f"{flag} {name}: {problem}".strip())

    def free(self) -> list[Column]:
        """The columns that have neither a key nor another use."""
        return [c for c in self.columns if c not in self.uses and c not in self.roles.values()]

    def find(self, cells: str, means: str = "", unless: str = "") -> list[Column]:
        """The free columns of these kinds that have one of some meanings, and none of others."""
        fitting = (c for c in self.free() if c.kind in cells.split() and not c.has(unless))
        return [column for column in fitting if not means or column.has(means)]

    def assign(self, key: str, candidates: Sequence[Column]) -> None:
        """The first candidate that a key ever gets stands."""
        if candidates:
            self.roles.setdefault(key, candidates[0])

    def lacks(self, *keys: str) -> bool:
        """Whether none of them has a column."""
        return self.roles.keys().isdisjoint(keys)

    def cells(self, column: Column) -> Any:
        return self.rows[:, column.index]

    def place(self, row: int, column: Column | None = None) -> str:
        """Where the user finds one of `cells`, or its row."""
        line = int(self.lines[row])
        if column and self.sheet.name:
            return f"cell {cell_name(line - 1, column.index)}"
        return f"line {line}" if column else f"row {line}"

    def doubt(self, column: Column, finding: str, cases: Mapping[str, str]) -> None:
        """Enter a doubt that a key for this column would settle, with the case for each key."""
        self.doubts.append(Doubt(finding, [self.remedy(column, *case) for case in cases.items()]))

    def account(self, judge: Callable[[Column], str | Doubt | None]) -> None:
        """Enter each free column in `uses` or in `doubts`.

        `judge` may say why one is harmless, or how it could matter. Otherwise its header decides.
        """
        for column in self.free():
            verdict = judge(column) or self._by_header(column)
            if isinstance(verdict, Doubt):
                self.doubts.append(verdict)
            else:
                self.uses[column] = verdict

    def _by_header(self, column: Column) -> str | Doubt:
        whole = replace(column, sample=self.cells(column).tolist())
        if all(map(is_empty, whole.sample)):
            return "empty"
        if rival := self.roles.get(key := column.heading.key):
            remedies = [self.remedy(column, IGNORE, f"to use {rival.name}")]
            remedies += [self.remedy(rival, IGNORE, f"to use {column.name}")]
            return Doubt(f"columns {rival} and {column} both give {key}", remedies)
        return self.not_understood(whole) if whole.has_figures or whole.kind == "unit" else TEXT

    def not_understood(self, column: Column, offers: Sequence[Remedy] | None = None) -> Doubt:
        """Beside `ignore`, it offers by default the keys that the column is likely to hold."""
        offers = self.offers(column, self.likely_keys(column)) if offers is None else offers
        ignoring = self.remedy(column, IGNORE, "if it does not matter")
        return Doubt(f"column {column} is not understood", [*offers, ignoring])

    def offers(self, column: Column, keys: Iterable[str]) -> list[Remedy]:
        return [self.remedy(column, key, "if it is that") for key in keys]

    def likely_keys(self, column: Column) -> list[str]:
        """The missing keys that a column may hold: those that it resembles, and the usual ones."""
        unit = column.unit or ("%" if any("%" in cell for cell in column.sample) else None)
        keys, offered = self.vocabulary.resembling(column.heading), []
        if unit or not keys:
            keys += [
                key for usual in map(str.split, self.usual) if self.lacks(*usual) for key in usual
            ]
        for key in dict.fromkeys(keys):
            holds, (outer, _, inner) = self.vocabulary.holds[key], key.partition(".")
            is_missing = self.lacks(key) and not (inner and self.lacks(outer))
            if is_missing and holds.is_text != column.has_figures:
                if holds is Holds.RATE and unit and Holds.TIME.fits(unit):
                    offered.append(f"{key} (per {unit})")
                elif holds.fits(unit):
                    offered.append(key)
        return offered[:_MOST_OFFERS]


def _named_sheets(sheets: Sequence[Sheet], name: str | None) -> Sequence[Sheet]:
    """All, if none is named."""
    if name is None:
        return sheets
    if sheets[0].name is None:
        raise InputError(f"only a workbook has sheets; leave out the sheet {name}")
    named = [sheet for sheet in sheets if name_key(sheet.name or "") == name_key(name)]
    numbered = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == name]
    if not named and not numbered:
        names = ", ".join(str(sheet.name) for sheet in sheets)
        raise InputError(f"there is no sheet {name}; the file has {names}")
    return named or numbered


def _are_units(cells: Iterable[str]) -> bool:
    filled = [text for cell in cells if (text := cell.strip(_AROUND_A_UNIT))]
    return bool(filled) and all(map(bare_unit, filled))


def column_kind(cells: list[str]) -> str:
    """What most cells hold.

    `stamp` is a date with a time, `day` a date alone, and `clock` a time of day or `h:mm`. `serial`
    is a number that may be a spreadsheet's date or a Unix time. `span` is an amount such as
    `5 min`, and `unit` a unit alone. The others are `number`, `text` and `empty`.
    """
    kinds = [_cell_kind(cell) for cell in cells]
    # A workbook gives a stamp at midnight as a bare date, and a database a bare date with 0:00.
    is_timed = "stamp" in kinds or kinds == ["midnight"]
    dated = "stamp" if is_timed else "day"
    kinds = [dated if kind in ("day", "midnight") else kind for kind in kinds if kind != "empty"]
    return max(dict.fromkeys(kinds), key=kinds.count, default="empty")


@lru_cache(maxsize=4096)
def _cell_kind(typed: str) -> str:
    cell = plain(typed[:80])
    if is_empty(cell) or is_error(cell):
        return "empty"
    date, clock = split_stamp(cell)
    if clock and not date:
        return "clock"
    if any(not math.isnan(midnight(date, order)) for order in ("dmy", "mdy", "ymd")):
        return "day" if not clock else "midnight" if clock_time(clock) == 0 else "stamp"
    if re.fullmatch(r"([2-7]\d{4}|\d{10}|\d{13})([.,]\d+)?", cell):
        return "serial"
    if (figure := split_figure(cell)) and not figure[1]:
        return "number"
    if cell.lower() in UNIT_WORDS:
        return "unit"
    with suppress(Ambiguous):
        if all(math.isnan(seconds(cell, decimal, "s")) for decimal in ("point", "comma")):
            return "text"
    return "span"
