"""A CSV file or a workbook with its rows in another sequence, and all else as it was."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mrmline.runtime import feedback
from mrmline.runtime.text import csv_line, printable
from mrmline.tables.sheets import Sheet


@dataclass(frozen=True)
class Rearrangement:
    """Lines count from 1, and columns from 0."""

    #: For a line, the one whose row takes its place.
    sources: Mapping[int, int]
    #: A column whose cells do not move with their rows, such as a running number.
    staying: int | None
    #: Cells to fill in afterwards, by line and column. They need no quotes.
    texts: Mapping[tuple[int, int], str]

    def applied(self, rows: Mapping[int, list[str]]) -> dict[int, list[str]]:
        """To the cells of each line."""
        new = {line: list(rows[self.sources.get(line, line)]) for line in rows}
        texts = dict(self.texts)
        if (column := self.staying) is not None:
            texts |= {(at, column): "".join(rows[at][column : column + 1]) for at in self.sources}
        for (line, column), text in texts.items():
            new[line] += [""] * (column + 1 - len(new[line]))
            new[line][column] = text
        return new


def rearranged_csv(content: bytes, encoding: str, separator: str, change: Rearrangement) -> bytes:
    """With the same encoding, line ends, quotes and spaces."""
    text = content.decode(encoding)
    lines = io.StringIO(text.removesuffix("\x1a"), newline="").readlines()
    sign = re.escape(separator)
    cell = re.compile(rf'{sign}( *"(?:[^"]|"")*"[^{sign}]*|[^{sign}]*)')
    rows, ends = {}, {}
    for first in {*change.sources, *(line for line, _ in change.texts)}:
        reader = csv.reader(lines[first - 1 :], delimiter=separator, skipinitialspace=True)
        next(reader)
        # A row with line breaks in its cells takes several lines.
        span = slice(first - 1, first - 1 + reader.line_num)
        record = "".join(lines[span])
        lines[span] = [""] * reader.line_num
        body = record.rstrip("\r\n")
        # The separator in front lets an empty first cell be found like any other.
        rows[first], ends[first] = cell.findall(separator + body), record[len(body) :]
    for line, cells in change.applied(rows).items():
        lines[line - 1] = separator.join(cells) + ends[line]
    return "".join(lines).encode(encoding)


def rearranged_workbook(content: bytes, sheet_name: str, change: Rearrangement) -> bytes:
    """An .xlsx file. Rows take their formats, comments and links with them."""
    import openpyxl
    from openpyxl.utils import get_column_letter

    # The library warns of drawings and other parts that it leaves out.
    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), rich_text=True)
        sheet = book[sheet_name]
        # It stores no results, and a formula that refers to other rows would change its own.
        if formulas := [cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]:
            results = openpyxl.load_workbook(io.BytesIO(content), data_only=True)[sheet_name]
            for cell in formulas:
                _fill(cell, results[cell.coordinate].value)
    if formulas:
        feedback.notice(f"The copy of sheet {sheet.title} has values in the place of its formulas.")
    _unmerge(sheet, change.sources)
    texts: dict[tuple[int, int], Any] = dict(change.texts)
    if (column := change.staying) is not None:
        texts |= {(at, column): sheet.cell(at, column + 1).value for at in change.sources}
    looks = {at: sheet.row_dimensions[at] for at in change.sources}
    sizes = {at: (look.height, look.hidden) for at, look in looks.items()}
    # By way of the empty rows below, so that none is overwritten before it has moved.
    below, last = sheet.max_row, get_column_letter(sheet.max_column)
    for line, source in change.sources.items():
        sheet.move_range(f"A{source}:{last}{source}", rows=below + line - source)
    for line, source in change.sources.items():
        sheet.move_range(f"A{below + line}:{last}{below + line}", rows=-below)
        looks[line].height, looks[line].hidden = sizes[source]
    for cell in (cell for row in sheet.iter_rows() for cell in row if cell.hyperlink):
        cell.hyperlink.ref = cell.coordinate
    for (line, column), value in texts.items():
        _fill(sheet.cell(line, column + 1), value)
    return _saved(book)


def _unmerge(sheet: Any, lines: Iterable[int]) -> None:
    """A cell that is merged down a column holds for each of its rows, so each gets its own."""
    moving = set(lines)
    for merged in list(sheet.merged_cells.ranges):
        if not moving.isdisjoint(rows := range(merged.min_row, merged.max_row + 1)):
            sheet.unmerge_cells(merged.coord)
            for row in rows:
                _fill(sheet.cell(row, merged.min_col), sheet.cell(rows[0], merged.min_col).value)


def _fill(cell: Any, value: Any) -> None:
    """Text stays text, even if it begins like a formula."""
    cell.value = value
    if cell.data_type == "f":
        cell.data_type = "s"


def rearranged_rows(sheet: Sheet, change: Rearrangement) -> list[list[str]]:
    """Only the text of the cells, for a file of another format."""
    rows = change.applied(dict(zip(sheet.lines.tolist(), sheet.rows.tolist(), strict=True)))
    return [rows.get(line, []) for line in range(1, max(rows) + 1)]


def new_csv(rows: Iterable[Sequence[str]]) -> bytes:
    """Excel reads accents only behind a byte-order mark."""
    text = "".join(map(csv_line, rows))
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def new_workbook(rows: Iterable[Sequence[str]], sheet_name: str) -> bytes:
    import openpyxl

    book = openpyxl.Workbook()
    book.active.title = sheet_name
    for line, row in enumerate(rows, 1):
        for column, text in enumerate(row, 1):
            value = int(text) if re.fullmatch(r"0|[1-9][0-9]{0,14}", text) else printable(text)
            _fill(book.active.cell(line, column), value if text else None)
    return _saved(book)


def _saved(book: Any) -> bytes:
    book.save(stream := io.BytesIO())
    return stream.getvalue()
