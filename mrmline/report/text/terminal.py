"""Blocks on a terminal. Text is never read as markup, and a figure is never cut."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import zip_longest

import click
from rich.cells import cell_len

from mrmline.report.text.blocks import BULLET, Block, Paragraph, Table, filled
from mrmline.runtime.text import printable

_BOLD = ("lead", "bad", "good")
_COLOURS = {"bad": "red", "good": "green"}
_USUAL_WIDTH = 80
_WORD = re.compile(r"\s*\S+\s*")
_GAP = "  "
_NARROWEST_LABEL = 20
_STAND_INS = {
    **dict(zip("─│▶▼┤•–×²∞▁▂▃▄▅▆▇█", "-|>v|*-x2*___-####", strict=True)),
    **dict.fromkeys("┌┐└┘├┬┼", "+"),
    **{"±": "+/-", "≥": ">=", "≤": "<=", "√": "sqrt ", "ξ": "xi", "→": "->"},
}


def show(blocks: Iterable[Block]) -> None:
    screen = _Screen()
    for index, block in enumerate(blocks):
        if index:
            screen.write("")
        if isinstance(block, Table):
            screen.table(block)
        else:
            screen.paragraph(block)


def terminal_width() -> int:
    """`COLUMNS`, or else the width of the terminal, even if the output is piped."""
    if (columns := os.environ.get("COLUMNS", "")).isdecimal():
        return int(columns) or _USUAL_WIDTH
    for descriptor in (1, 2, 0):
        with suppress(OSError):
            return os.get_terminal_size(descriptor).columns or _USUAL_WIDTH
    return _USUAL_WIDTH


class _Screen:
    def __init__(self) -> None:
        self.room = terminal_width()
        is_terminal = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self.styled = is_terminal or bool(os.environ.get("FORCE_COLOR"))
        self.colours = {} if os.environ.get("NO_COLOR") else _COLOURS
        # A redirected stream on Windows has a code page, which lacks most of our signs.
        lacking = {
            sign: text
            for sign, text in _STAND_INS.items()
            if not sign.encode(sys.stdout.encoding or "utf-8", "ignore")
        }
        self.spelling = str.maketrans({"\t": " ", **lacking})

    def plain(self, text: str) -> str:
        return printable(text).translate(self.spelling)

    def write(self, line: str, style: str = "plain") -> None:
        if style == "plain" or not self.styled:
            sys.stdout.write(line.rstrip() + "\n")
            return
        bold, dim = (True, None) if style in _BOLD else (None, True)
        click.secho(line.rstrip(), color=True, fg=self.colours.get(style), bold=bold, dim=dim)

    def paragraph(self, paragraph: Paragraph) -> None:
        for text in paragraph.text.split("\n"):
            hanging = len(BULLET) * text.startswith(BULLET)
            text = self.plain(text)
            if paragraph.style == "verbatim":
                self.write(text)
                continue
            for index, line in enumerate(_wrapped(text[hanging:], self.room - hanging)):
                lead = " " * hanging if index else text[:hanging]
                self.write(lead + line, paragraph.style)

    def table(self, table: Table) -> None:
        if table.title:
            self.paragraph(Paragraph(table.title, "lead"))
        header, *rows = ([self.plain(cell) for cell in row] for row in (table.header, *table.rows))
        if table.labels == 1 and _natural_width([header, *rows]) > self.room:
            turned = _turned([header, *rows])
            if _natural_width(turned) <= self.room:
                header, *rows = turned
        columns = list(zip(header, *rows, strict=True))
        widths = [_widest(column) for column in columns]
        for index in range(table.labels, len(widths)):
            widths[index] = min(widths[index], max(_widest(columns[index][1:]), self.room // 3))

        def write_row(row: Sequence[str], shown: dict[int, int], heading: bool = False) -> None:
            cells = [_wrapped(row[index], width) for index, width in shown.items()]
            if heading:
                cells = [[""] * (max(map(len, cells)) - len(lines)) + lines for lines in cells]
            for pieces in zip_longest(*cells, fillvalue=""):
                padded = (
                    _padded(piece, width, left=index < table.labels)
                    for piece, (index, width) in zip(pieces, shown.items(), strict=True)
                )
                self.write(_GAP.join(padded), "lead" if heading else "plain")

        for part, shown in enumerate(_parts(widths, table.labels, self.room)):
            if part:
                self.write("")
            write_row(header, shown, heading=True)
            self.write(self.plain("─") * _span(shown.values()))
            for row in rows:
                write_row(row, shown)


def _wrapped(text: str, width: int) -> list[str]:
    if "\n" not in text and cell_len(text) <= width:
        return [text]
    return [
        line for part in text.split("\n") for line in filled(_WORD.findall(part), max(width, 2))
    ]


def _turned(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """Columns as rows, which suits a table of few rows and many figures."""
    return [[cell.replace("\n", " ") for cell in column] for column in zip(*rows, strict=True)]


def _natural_width(rows: Sequence[Sequence[str]]) -> int:
    return _span(_widest(column) for column in zip(*rows, strict=True))


def _widest(cells: Sequence[str]) -> int:
    return max((cell_len(line) for cell in cells for line in cell.split("\n")), default=0)


def _padded(text: str, width: int, left: bool) -> str:
    padding = " " * (width - cell_len(text))
    return text + padding if left else padding + text


def _span(widths: Iterable[int]) -> int:
    return sum(width + len(_GAP) for width in widths) - len(_GAP)


def _parts(widths: list[int], labels: int, room: int) -> Iterator[dict[int, int]]:
    """Column widths. Long labels wrap; a table still too wide continues below, labels repeated."""
    least = {index: min(widths[index], _NARROWEST_LABEL) for index in range(labels)}
    while _span([*least.values(), *sorted(widths[labels:])[-1:]]) > room:
        widest = max(least, key=least.__getitem__)
        if least[widest] <= 4:
            break
        least[widest] -= 1
    parts = [dict(least)]
    for index in range(labels, len(widths)):
        if _span([*parts[-1].values(), widths[index]]) > room and len(parts[-1]) > labels:
            parts.append(dict(least))
        parts[-1][index] = widths[index]
    for part in parts:
        for index in sorted(least, key=widths.__getitem__):
            part[index] += max(min(widths[index] - part[index], room - _span(part.values())), 0)
        yield part
