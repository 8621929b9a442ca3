"""What a page is made of, whether it goes to a terminal or into HTML."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from rich.cells import cell_len, chop_cells

from mrmline.runtime.text import MISSING, printable

BULLET = "• "
# A name may break after a space or a sign that joins its parts, but not inside a number.
_PIECE = re.compile(r".+?(?:[ _/=]|[.,-](?!\d)|$)")


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: Literal["plain", "lead", "quiet", "verbatim", "bad", "good"] = "plain"


@dataclass(frozen=True)
class PageTable:
    """The first `labels` columns hold text and name the row; the others hold figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str | None = None
    labels: int = 1


Block: TypeAlias = Paragraph | PageTable


def table_of(
    records: Sequence[Mapping[str, str | None]], title: str | None = None, labels: int = 1
) -> PageTable:
    """A row for each record of cells by heading. A column that is all None is left out.

    `labels` counts the columns of text before any is left out.
    """
    headings = list(records[0]) if records else []
    header = [name for name in headings if any(record[name] is not None for record in records)]
    rows = [
        [MISSING if (cell := record[name]) is None else cell for name in header]
        for record in records
    ]
    return PageTable(header, rows, title, sum(name in header for name in headings[:labels]))


def bullets(texts: Iterable[str]) -> Paragraph:
    return Paragraph("\n".join(BULLET + text for text in texts))


def wrapped(text: object, width: int = 40) -> list[str]:
    """A whole name in lines of at most `width` cells, for a picture that has little room.

    Examples
    --------
    >>> wrapped("machines.filler.failure_modes.breakdown.mttf", 30)
    ['machines.filler.failure_modes.', 'breakdown.mttf']
    """
    whole = " ".join(printable(str(text)).split())
    name, bracket, aside = whole.partition(" (")
    if bracket and cell_len(whole) > width >= max(cell_len(name), cell_len(aside) + 1):
        return [name, f"({aside}"]
    lines = [""]
    for piece in _PIECE.findall(whole):
        if cell_len(lines[-1] + piece.rstrip()) <= width:
            lines[-1] += piece
        else:
            *full, last = chop_cells(piece.rstrip(), width)
            lines += [*full, last + (" " if piece.endswith(" ") else "")]
    return [line.rstrip() for line in lines if line] or [""]
