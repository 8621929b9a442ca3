"""Blocks on a terminal. Text is never read as markup, and a figure is never cut."""

import sys
from collections.abc import Iterable, Iterator, Sequence

import rich.table
from rich.box import Box
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from mrmline.report.blocks import BULLET, Block, PageTable, Paragraph
from mrmline.runtime.text import printable

_STYLES = {"lead": "bold", "quiet": "dim", "bad": "bold red", "good": "bold green"}
# Where `COLUMNS` is 0, as in some containers, Rich would print nothing.
_USUAL_WIDTH = 80
# Cells between two columns.
_GAP = 2
# A label wraps to this width before a table continues below, and to the least if it must.
_NARROW_LABEL, _NARROWEST_LABEL = 20, 4
# A redirected stream on Windows has a code page, which lacks most of our signs.
_STAND_INS = {
    **dict(zip("─│▶┤•–×²∞▁▂▃▄▅▆▇█", "-|>|*-x2*___-####", strict=True)),
    **dict.fromkeys("┌┐└┘├", "+"),
    **{"±": "+/-", "≥": ">=", "≤": "<=", "√": "sqrt ", "ξ": "xi", "→": "->", "…": "~"},
}


def show(blocks: Iterable[Block]) -> None:
    sys.stdout.write(as_text(blocks))


def as_text(blocks: Iterable[Block], colours: bool = True) -> str:
    console = Console(
        width=terminal_width(), color_system="auto" if colours else None, force_jupyter=False
    )
    with console.capture() as page:
        for index, block in enumerate(blocks):
            if index:
                console.line()
            if isinstance(block, PageTable):
                _print_table(console, block)
            else:
                _print_paragraph(console, block)
    return "".join(line.rstrip() + "\n" for line in page.get().splitlines())


def terminal_width() -> int:
    """`COLUMNS`, or else the width of the terminal, even if the output is piped."""
    return Console().width or _USUAL_WIDTH


def _plain(text: str) -> str:
    """Without control characters, and in signs that the output's encoding has."""
    encoding = sys.stdout.encoding or "utf-8"
    return "".join(
        sign if sign.encode(encoding, "ignore") else _STAND_INS.get(sign, sign)
        for sign in printable(text).replace("\t", " ")
    )


def _print_paragraph(console: Console, paragraph: Paragraph) -> None:
    for text in paragraph.text.split("\n"):
        if paragraph.style == "verbatim":
            console.print(Text(_plain(text)), soft_wrap=True)
        elif text.startswith(BULLET):
            item = rich.table.Table.grid(rich.table.Column(), rich.table.Column(overflow="fold"))
            item.add_row(Text(_plain(BULLET)), Text(_plain(text.removeprefix(BULLET))))
            console.print(item)
        else:
            console.print(Text(_plain(text), _STYLES.get(paragraph.style, "")))


def _print_table(console: Console, table: PageTable) -> None:
    """Rich would cut what is too wide, so the widths and the parts are chosen here."""
    if table.title:
        _print_paragraph(console, Paragraph(table.title, "lead"))
    room = console.width
    header, *rows = ([_plain(cell) for cell in row] for row in (table.header, *table.rows))
    if table.labels == 1 and _natural_width([header, *rows]) > room:
        transposed = _transposed([header, *rows])
        if _natural_width(transposed) <= room:
            header, *rows = transposed
    columns = list(zip(header, *rows, strict=True))
    widths = [widest(column) for column in columns]
    for index in range(table.labels, len(widths)):
        # A heading that is longer than its figures wraps at a third of the screen.
        widths[index] = min(widths[index], max(widest(columns[index][1:]), room // 3))
    # A box has eight lines of four signs; the third is the rule under the header.
    rule = Box("    \n" * 2 + _plain("────\n") + "    \n" * 5, ascii=True)
    for number, part in enumerate(_parts(widths, table.labels, room)):
        if number:
            console.line()
        drawn = rich.table.Table(box=rule, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
        drawn.width = span(part.values())
        for index, width in part.items():
            drawn.add_column(
                Text(header[index]),
                justify="left" if index < table.labels else "right",
                width=width,
                overflow="fold",
            )
        for row in rows:
            drawn.add_row(*(Text(row[index]) for index in part))
        console.print(drawn, crop=False)


def _transposed(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """Columns as rows, which suits a table of few rows and many figures."""
    return [[cell.replace("\n", " ") for cell in column] for column in zip(*rows, strict=True)]


def _natural_width(rows: Sequence[Sequence[str]]) -> int:
    return span(widest(column) for column in zip(*rows, strict=True))


def widest(cells: Sequence[str]) -> int:
    return max((cell_len(line) for cell in cells for line in cell.split("\n")), default=0)


def span(widths: Iterable[int]) -> int:
    """Of columns side by side."""
    return sum(width + _GAP for width in widths) - _GAP


def _parts(widths: list[int], labels: int, room: int) -> Iterator[dict[int, int]]:
    """Column widths. Long labels wrap; a table still too wide continues below, labels repeated."""
    least = {index: min(widths[index], _NARROW_LABEL) for index in range(labels)}
    while span([*least.values(), *sorted(widths[labels:])[-1:]]) > room:
        longest = max(least, key=least.__getitem__)
        if least[longest] <= _NARROWEST_LABEL:
            break
        least[longest] -= 1
    parts = [dict(least)]
    for index in range(labels, len(widths)):
        if span([*parts[-1].values(), widths[index]]) > room and len(parts[-1]) > labels:
            parts.append(dict(least))
        parts[-1][index] = widths[index]
    for part in parts:
        for index in sorted(least, key=widths.__getitem__):
            part[index] += max(min(widths[index] - part[index], room - span(part.values())), 0)
        yield part
