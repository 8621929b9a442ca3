"""The HTML of a report's parts. Whatever came from a spec passes through `escaped`."""

import base64
import re
from collections.abc import Callable, Container, Iterable, Sequence
from functools import partial
from html import escape
from importlib import resources
from string import Template
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from mrmline import __version__
from mrmline.report.blocks import Block, PageTable, Paragraph
from mrmline.report.graph import Graph
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import mend
from mrmline.report.pictures.describe import graph_figure
from mrmline.runtime.text import printable

# In inches; labels are still legible when a phone shrinks it.
_CHART_WIDTH = 4.6
# A wide picture's width, by the least width of the screen in pixels. It shrinks by a fifth at most.
_PICTURE_INCHES = {900: 10.4, 600: 7.0, 0: 4.4}


class Tile(NamedTuple):
    figure: str
    meaning: str


def document(title: str, parts: Iterable[str]) -> str:
    template = resources.files("mrmline") / "templates" / "report.html"
    return Template(template.read_text(encoding="utf-8")).substitute(
        title=escaped(title), body="\n".join(filter(None, parts)), version=__version__
    )


def tiles_html(tiles: Iterable[Tile]) -> str:
    boxes = (f"<div><b>{escaped(tile.figure)}</b> {escaped(tile.meaning)}</div>" for tile in tiles)
    return f'<div class="tiles">{"".join(boxes)}</div>'


def escaped(value: str) -> str:
    return escape(printable(value)).replace(" ± ", "&nbsp;±&nbsp;")


def blocks_html(items: Iterable[Block]) -> str:
    return "\n".join(
        f'<p class="{item.style}">{escaped(item.text)}</p>'
        if isinstance(item, Paragraph)
        else html_table(item)
        for item in items
    )


def html_table(table: PageTable, minor: Container[int] = (), marked: Container[int] = ()) -> str:
    """A narrow screen leaves out the `minor` columns. The `marked` rows stand out."""

    def cell(text: str, column: int, tag: str) -> str:
        is_figure = column >= table.labels
        kinds = " ".join(["figure"] * is_figure + ["minor"] * (column in minor))
        # On a narrow screen a half-width may go under its figure.
        words = escaped(text).replace("&nbsp;±", " ±") if is_figure else _breakable(text)
        return f'<{tag} class="{kinds}">{words}</{tag}>' if kinds else f"<{tag}>{words}</{tag}>"

    def line(cells: Sequence[str], tag: str, is_marked: bool = False) -> str:
        opening = '<tr class="marked">' if is_marked else "<tr>"
        return opening + "".join(cell(text, n, tag) for n, text in enumerate(cells)) + "</tr>"

    caption = f"<caption>{escaped(table.title)}</caption>" if table.title else ""
    rows = (line(row, "td", place in marked) for place, row in enumerate(table.rows))
    body = line(table.header, "th") + "".join(rows)
    return f'<div class="scroll"><table>{caption}{body}</table></div>'


def _breakable(name: str) -> str:
    """A path may break after its dots, and so need not inside a word."""
    return re.sub(r"(?<=\w[.=])(?=[^\W\d])", "<wbr>", escaped(name))


def chart(draw: Callable[[Any], None], description: str, height: float = 3.3) -> str:
    with canvas.styled():
        figure, (axes,) = canvas.panels(1, None, size=(_CHART_WIDTH, height))
        draw(axes)
        return f'<img alt="{escaped(description)}" src="{_source(figure)}">'


def diagram(graph: Graph) -> str:
    words = "; ".join(", ".join(node.lines) for node in graph.nodes)
    return picture(partial(graph_figure, graph), words, "diagram")


def picture(figure_of: Callable[[float], Figure], description: str, kind: str) -> str:
    """A figure drawn for each width of screen, of which the browser shows the one that fits."""
    with canvas.styled():
        *wider, narrowest = (_source(figure_of(inches)) for inches in _PICTURE_INCHES.values())
    choices = (
        f'<source media="(min-width: {pixels}px)" srcset="{source}">'
        for pixels, source in zip(_PICTURE_INCHES, wider, strict=False)
    )
    image = f'<img class="{kind}" alt="{escaped(description)}" src="{narrowest}">'
    return f"<picture>{''.join(choices)}{image}</picture>"


def _source(figure: Figure) -> str:
    mend(figure)
    return "data:image/svg+xml;base64," + base64.b64encode(canvas.saved(figure, "svg")).decode()


def bullet_list(items: Iterable[str]) -> str:
    """Each sentence once, with the keys that it quotes in backticks set as code."""
    lines = (
        re.sub("`([^`]+)`", r"<code>\1</code>", escaped(item)) for item in dict.fromkeys(items)
    )
    return "<ul>" + "".join(f"<li>{line}</li>" for line in lines) + "</ul>"


def section(title: str, *parts: str) -> str:
    return f"<section><h2>{escaped(title)}</h2>{''.join(parts)}</section>"


def side_by_side(*parts: str) -> str:
    return '<div class="pair">' + "".join(f"<div>{part}</div>" for part in parts) + "</div>"


def folded(summary: str, html: str) -> str:
    return f"<details><summary>{escaped(summary)}</summary>{html}</details>"
