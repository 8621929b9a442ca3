"""A text file of a header and rows of numbers, read strictly, with each fault at its line."""

import io
import re
from itertools import islice
from pathlib import Path

import numpy as np

from mrmline.errors import InputError
from mrmline.runtime import files, limits
from mrmline.runtime.arrays import Array
from mrmline.spec import values

_INDEX = r"[0-9]{1,15}+"
_VALUE = r"[+-]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?(?:/[1-9][0-9]*+)?"
_ACTION = r"(?: ++[A-Za-z_]\S*+)?"
_FILLED_LINE = re.compile(r"(?m)^ *+[^%#\s].*")


class NumberFile:
    """Blank lines, and comments from `%` or `#` at the start of a line, may stand anywhere."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        text = files.decode(files.read_bytes(path, limits.DATA_FILE_BYTES), self.name)[0]
        self.text = files.without_fence(files.with_plain_spaces(text)).replace("\t", " ")
        header = _FILLED_LINE.search(self.text)
        if header is None:
            raise InputError(f"{self.name}: the file is empty, or holds only comments")
        self.header = header
        self.preamble = self.text[: header.start()].lstrip().lower()

    def fault(self, line: re.Match[str], problem: str) -> InputError:
        number = self.text.count("\n", 0, line.start()) + 1
        return InputError(f"{self.name}:{number}: `{line[0].strip()[:60]}`: {problem}")

    def fault_in_row(self, row: int, problem: str) -> InputError:
        lines = _FILLED_LINE.finditer(self.text, self.header.end())
        return self.fault(next(islice(lines, row, None)), problem)

    def sizes(self, count: int, expected: str) -> list[int]:
        words = self.header[0].split()
        if len(words) != count or not all(re.fullmatch(_INDEX, word) for word in words):
            raise self.fault(self.header, f"expected {expected}")
        return list(map(int, words))

    def rows(self, count: int, layout: str, actions: bool = False) -> Array:
        """`layout` names the columns: `VALUE` is any number, the others are whole."""
        columns = [_VALUE if word == "VALUE" else _INDEX for word in layout.split()]
        row = " ++".join(columns) + _ACTION * actions
        misfit = re.compile(rf"(?m)^(?! *+(?:{row}|[%#].*)? *+$).+")
        if wrong := misfit.search(self.text, self.header.end()):
            hint = "; use a decimal point, and spaces between numbers" * ("," in wrong[0])
            raise self.fault(wrong, f"expected {layout}, as finite numbers{hint}")
        table = self._table(len(columns))
        if len(table) != count:
            raise self.fault(self.header, f"promises {count} entries, but {len(table)} follow")
        if len(huge := np.flatnonzero(np.abs(table[:, -1]) > limits.LARGEST_NUMBER)):
            raise self.fault_in_row(huge[0], f"is above the limit of {limits.LARGEST_NUMBER:g}")
        return table

    def _table(self, width: int) -> Array:
        if not _FILLED_LINE.search(self.text, self.header.end()):
            return np.zeros((0, width))
        body = self.text[self.header.end() :].replace("%", "#")
        return np.loadtxt(
            io.BytesIO(body.encode()),
            encoding="utf-8",
            usecols=range(width),
            ndmin=2,
            converters=values.number if "/" in body else None,
        )
