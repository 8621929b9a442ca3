"""Blocks on a terminal. Text is never read as markup, and a figure is never cut."""

import sys
from collections.abc import Iterable, Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from mrmline.report.blocks import Block, Table
from mrmline.runtime.text import printable

_STYLES = {"lead": "bold", "quiet": "dim", "bad": "bold red", "good": "bold green"}
_MOST_RICH_ROWS = 400
_GAP = 2


def show(blocks: Iterable[Block]) -> None:
    console = Console(highlight=False, markup=False, emoji=False)
    for index, block in enumerate(blocks):
        if index:
            console.print()
        if isinstance(block, Table):
            _table(console, block)
        elif block.style == "verbatim":
            sys.stdout.write(printable(block.text) + "\n")
        else:
            console.print(Text(printable(block.text), _STYLES.get(block.style, "")))


def _table(console: Console, table: Table) -> None:
    header, rows = (
        [printable(cell) for cell in table.header],
        [[printable(cell) for cell in row] for row in table.rows],
    )
    if table.title:
        console.print(Text(printable(table.title), "bold"))
    widths = [
        max(map(cell_len, [*name.split("\n"), *(row[i] for row in rows)]))
        for i, name in enumerate(header)
    ]
    if len(rows) > _MOST_RICH_ROWS:
        for row in ([name.replace("\n", " ") for name in header], *rows):
            cells = (
                cell.ljust(w) if i < table.labels else cell.rjust(w)
                for i, (cell, w) in enumerate(zip(row, widths, strict=True))
            )
            sys.stdout.write("  ".join(cells).rstrip() + "\n")
        return
    for part, columns in enumerate(_parts(widths, table.labels, console.width)):
        drawn = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
        )
        for i in columns:
            label = i < table.labels
            drawn.add_column(
                Text(header[i]),
                justify="left" if label else "right",
                no_wrap=not label,
                overflow="fold",
            )
        for row in rows:
            drawn.add_row(*(Text(row[i]) for i in columns))
        if part:
            console.print()
        console.print(drawn)


def _parts(widths: list[int], labels: int, room: int) -> Iterator[list[int]]:
    """A table that is too wide continues below, with its first column repeated."""
    part, used = list(range(labels)), min(sum(widths[:labels]) + _GAP * labels, room * 2 // 5)
    for index in range(labels, len(widths)):
        if used + widths[index] > room and part[-1:] != [labels - 1]:
            yield part
            part, used = [0], min(widths[0] + _GAP, room * 2 // 5)
        part, used = [*part, index], used + widths[index] + _GAP
    yield part
