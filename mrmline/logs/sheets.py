"""A CSV file or a workbook as grids of text."""

import csv
import datetime
import io
import re
import sys
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mrmline.errors import InputError
from mrmline.runtime import extras, files, limits

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Sheet:
    """`lines[i]` is the line or row number of `rows[i]` in the file."""

    name: str | None
    rows: list[list[str]]
    lines: list[int]


def read_sheets(
    path: Path, encoding: str | None, separator: str | None, chosen: dict[str, str]
) -> list[Sheet]:
    """`chosen` receives each choice that was made."""
    content = (
        sys.stdin.buffer.read(limits.LOG_BYTES + 1)
        if str(path) == "-"
        else files.read_bytes(path, limits.LOG_BYTES)
    )
    if len(content) > limits.LOG_BYTES:
        raise InputError(f"the log is larger than the limit of {limits.LOG_BYTES:,} bytes")
    if content.startswith(_WORKBOOK_MARKS):
        return _workbook(path, content)
    text, chosen["encoding"] = files.decode(content, str(path), encoding)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    if declared := re.match(r'(?i)"?sep=(.)"?.*', text):
        separator, text = separator or declared[1], text[declared.end() :]
    by_name = {name: sign for sign, name in _SEPARATORS.items()} | {"\\t": "\t"}
    separator = by_name.get(separator or "", separator) or _separator(text)
    if len(separator) != 1:
        raise InputError(f"--separator {separator} must be one character, or tab")
    chosen["separator"] = _SEPARATORS.get(separator, separator)
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ", strict=False
    )
    rows, lines, last = [], [], 0
    try:
        for row in reader:
            rows.append(row)
            lines.append(last + 1)
            last = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}:{last + 1}: cannot be read as CSV ({error}); is a quote left open?"
        ) from None
    return [Sheet(None, rows, lines)]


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
    # One column of numbers with decimal commas has no comma in its header.
    return (
        ";"
        if not score(best)[0]
        or (
            best == ","
            and score(best)[2] == 2
            and all(re.fullmatch(r"[^,]*|\s*\d+,\d+\s*", line) for line in head)
        )
        else best
    )


def _workbook(path: Path, content: bytes) -> list[Sheet]:
    extras.require("python_calamine", "excel", "reading a workbook")
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if (
            content.startswith(b"PK")
            and sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
            > limits.DATA_FILE_BYTES
        ):
            raise InputError(
                f"{path}: unpacked, the workbook is larger than the limit of {limits.DATA_FILE_BYTES:,} bytes"
            )
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        grids = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a workbook that can be read ({error})") from None
    return [
        Sheet(name, [list(map(_text, row)) for row in grid], list(range(1, len(grid) + 1)))
        for name, grid in grids.items()
    ]


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"{cell.total_seconds()!r} s"
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return str(cell)
