"""A CSV file, a workbook or a DataFrame as grids of text."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mrmline.errors import InputError
from mrmline.runtime import files, limits
from mrmline.runtime.arrays import Array
from mrmline.tables.frames import frame_rows, is_frame
from mrmline.tables.workbooks import UNSAVED as UNSAVED
from mrmline.tables.workbooks import Worksheet, is_workbook, read_workbook

if TYPE_CHECKING:
    from pandas import DataFrame

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
# It takes half the memory of Python's strings.
_TEXT = np.dtypes.StringDType()
# Rows are held as lists only this many at a time.
_BLOCK_ROWS = 2_000


class Sheet:
    """The rows that hold some text, out of one row for each line of a file.

    Attributes
    ----------
    name : str or None
        None for a CSV file.
    rows : 2-d array of str
        Without outer spaces. Short rows are filled up with empty cells.
    lines, widths : array of int
        Each row's line or row number in the file, and how many cells it had there.
    hidden, hidden_lines, hidden_columns : bool, list of int, and a bool for each column
        What a spreadsheet program does not show, be it hidden by hand or by a filter.
    """

    def __init__(self, rows: Iterable[Sequence[str]], tab: Worksheet | None = None) -> None:
        filled = ((line, row) for line, row in enumerate(rows, 1) if "".join(row).strip())
        blocks, lines, widths = [], array("i"), array("i")
        while block := dict(islice(filled, _BLOCK_ROWS)):
            columns = list(zip_longest(*block.values(), fillvalue=""))
            blocks.append(np.strings.strip(np.array(columns, _TEXT)).T)
            lines.extend(block)
            widths.extend(map(len, block.values()))
        self.rows: Array = np.zeros((len(lines), max(widths, default=0)), _TEXT)
        for top in range(0, len(lines), _BLOCK_ROWS):
            grid = blocks.pop(0)
            self.rows[top : top + len(grid), : grid.shape[1]] = grid
        self.lines, self.widths = np.array(lines), np.array(widths)
        self.name, self.hidden = tab.name if tab else None, bool(tab and tab.hidden)
        self.hidden_lines = [row + 1 for row in tab.hidden_rows] if tab else []
        hidden_columns = list(tab.hidden_columns) if tab else []
        self.hidden_columns = np.isin(range(self.rows.shape[1]), hidden_columns)


def read_sheets(
    source: "str | Path | DataFrame",
    encoding: str | None,
    separator: str | None,
    chosen: dict[str, str],
    has_encoding_flag: bool = True,
) -> list[Sheet]:
    """The sheets of a workbook, or a CSV file or a DataFrame as one.

    `chosen` receives each choice made.
    """
    if is_frame(source):
        return [Sheet(frame_rows(source))]
    if not isinstance(source, str | PathLike):
        raise InputError(f"a table is a file's path or a DataFrame, not a {type(source).__name__}")
    path = Path(source)
    content = files.read_input(path, limits.LOG_BYTES)
    if is_workbook(content):
        return [Sheet(tab.rows(), tab) for tab in read_workbook(path, content)]
    try:
        text, chosen["encoding"] = files.decode(content, str(path), encoding)
    except InputError as error:
        is_helped = has_encoding_flag and "not text" in str(error)
        hint = ", or name its encoding with --encoding" if is_helped else ""
        raise InputError(f"{error}{hint}") from None
    del content  # A long log is not to be held twice.
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    if re.match(r"(?i)\s*<(\?xml|!doctype|html|table)", text):
        raise InputError(f"{path}: this is a web page or XML; open it and save it as CSV or .xlsx")
    text = files.without_fence(text)
    if declared := re.match(r'(?i)"?sep=(.)"?.*', text):
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator_sign(separator) if separator else _separator(text)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"--separator {separator} must be one character, or tab")
    chosen["separator"] = _SEPARATORS.get(separator, separator)
    rows = _csv_rows(path, text, separator)
    del text  # It is freed with its last row, before the sheet's blocks are joined.
    return [Sheet(rows)]


def separator_sign(said: str) -> str:
    """Such as `;` for "semicolon"."""
    return ({name: sign for sign, name in _SEPARATORS.items()} | {"\\t": "\t"}).get(said, said)


def _csv_rows(path: Path, text: str, separator: str) -> Iterator[list[str]]:
    """One for each line: a row with line breaks in its cells is followed by empty ones."""
    # A StringIO would take four bytes for each letter.
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
    last = 0
    try:
        for row in reader:
            yield row
            if breaks := reader.line_num - last - 1:
                if _swallows_rows(row, separator):
                    raise csv.Error("a cell runs on through the rows after it")
                yield from [[]] * breaks
            last = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}:{last + 1}: cannot be read as CSV ({error}); is a quote left open?"
        ) from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a line inside a quoted cell looks like a row, and not like more of a comment."""
    later = (line for cell in row for line in cell.split("\n")[1:])
    times = {re.sub(r"\d", "0", cell) for cell in row if re.fullmatch(r"\d[-\d/.: T]{7,}", cell)}
    return any(
        (len(cells) >= max(len(row), 2) and "0" in "".join(cells)) or not times.isdisjoint(cells)
        for cells in (re.sub(r"\d", "0", line).split(separator) for line in later)
        if len(cells) > 1
    )


def _separator(text: str) -> str:
    """The sign that cuts the most lines into equally many cells."""
    head = [line for line in text[:100_000].split("\n")[:200] if line.strip()]

    def score(sign: str) -> tuple[int, bool, int]:
        try:
            widths = Counter(len(row) for row in csv.reader(head, delimiter=sign) if len(row) > 1)
        except csv.Error:
            return 0, False, 0
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        return count, sign != ",", width

    best = max(_SEPARATORS, key=score)
    lines, _, width = score(best)
    # One column of numbers with decimal commas has no comma in its header.
    has_decimals = all(re.fullmatch(r"[^,]*|\s*\d+,\d+\s*", line) for line in head)
    return ";" if not lines or (best == "," and width == 2 and has_decimals) else best
