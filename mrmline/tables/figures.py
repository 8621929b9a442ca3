"""Columns of text as numbers and durations, with one decimal sign for the whole column."""

import math
import re
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from mrmline.errors import InputError
from mrmline.runtime.arrays import Array
from mrmline.tables.cells import Ambiguous, number, seconds
from mrmline.tables.text import plain

Cells = list[str] | Array

# Cells are read in blocks of this size, so that no long column is ever copied whole.
_BLOCK = 1 << 16
_MARKED = re.compile(r"(?<![\d.,])\d*+(?:[.,]\d++)++")
DECIMAL_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def blocks(cells: Cells) -> Iterator[tuple[slice, list[str]]]:
    """The column in pieces, each with its place."""
    for first in range(0, len(cells), _BLOCK):
        rows = slice(first, first + _BLOCK)
        block = cells[rows]
        yield rows, block if isinstance(block, list) else block.tolist()


def each_distinct(read: Callable[[str], float], cells: Cells) -> Array:
    """`read` of every cell. A cell that repeats a recent one is not read again."""
    return np.fromiter(map(lru_cache(_BLOCK)(read), cells), float, len(cells))


def decimal_sign(cells: Cells, header: str, semicolons: bool = False) -> str | None:
    """`point` or `comma`; None if no cell has either.

    `1.200` alone has a decimal point, unless `semicolons` part the cells of its file.
    """
    shown: dict[str, str] = {}
    for _, block in blocks(cells):
        text = plain("|".join(cell for cell in dict.fromkeys(block) if ":" not in cell))
        for figure in _MARKED.findall(text):
            last = "," if figure.rfind(",") > figure.rfind(".") else "."
            if DECIMAL_OR_THOUSANDS.fullmatch(figure):
                shown.setdefault("either" if last == "," or semicolons else "likely point", figure)
            else:
                is_decimal = figure.count(last) == 1
                shown.setdefault("comma" if (last == ",") == is_decimal else "point", figure)
    if "point" in shown and "comma" in shown:
        raise InputError(
            f"column {header} mixes decimal points ({shown['point']}) and decimal commas "
            f"({shown['comma']}); mend the file"
        )
    if "either" in shown and shown.keys().isdisjoint({"point", "comma"}):
        cause = f"in column {header}, {shown['either']} may have decimals or thousands"
        raise Ambiguous(cause, "decimal", "--decimal comma or point")
    return "comma" if "comma" in shown else "point" if shown else None


def read_numbers(cells: Cells, decimal: str | None) -> Array:
    return each_distinct(lambda cell: number(cell, decimal), cells)


def has_bare_numbers(cells: Cells, decimal: str | None) -> bool:
    """Whether any cell needs its column's unit."""
    distinct = (cell for _, block in blocks(cells) for cell in set(block))
    return any(not math.isnan(number(cell, decimal)) for cell in distinct)


def read_seconds(cells: Cells, decimal: str | None, unit: str | None, header: str = "") -> Array:
    return each_distinct(lambda cell: seconds(cell, decimal, unit, header), cells)
