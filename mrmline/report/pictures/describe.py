"""The picture of `describe`: the plant's graph, and under it its speeds or its load."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch, Polygon
from matplotlib.textpath import text_to_path
from rich.cells import cell_len

from mrmline.report.graph import (
    Box,
    Cell,
    Description,
    Drawing,
    Graph,
    NodeKind,
    laid_out,
    plant_graph,
)
from mrmline.report.pages.describe import counted_things, limit_unit, load_unit, speed_unit
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import bars, bars_height, name_rows, new_figure, panels
from mrmline.runtime.text import count_text

_NAME_WIDTH = 22
# In inches: the most that the drawing may take, and the room for the title, legend and margins.
_DRAWING_WIDTH, _BORDER = 10.0, 0.5

# In points. A cell is a little wider than the usual letter of this size.
_FONT_SIZE, _CELL_WIDTH, _CELL_HEIGHT = 9, 5.6, 12.5
_HEAD_LENGTH = 5.5
_MARGIN_CELLS = 1
_ARROW_COLOUR = "#55606e"
_STYLES: dict[NodeKind, dict[str, Any]] = {
    "station": {"edgecolor": canvas.BLUE, "facecolor": "#f3f8fc", "linewidth": 1.5},
    "buffer": {"edgecolor": "#8793a1", "facecolor": "white"},
    "conveyor": {"edgecolor": "#8793a1", "facecolor": "#e6e9ee"},
    "pallets": {"edgecolor": canvas.GREEN, "facecolor": "white", "linestyle": "--"},
    "outside": {"edgecolor": "none", "facecolor": "none"},
}
_MARKED: dict[str, Any] = {"edgecolor": canvas.RED, "facecolor": "#fdf0e6"}


def describe_plot(answer: Description) -> Figure:
    rows = answer.results
    if not rows:
        figure, (axes,) = panels(1, answer.name, size=(6.4, 2))
        canvas.say(axes, f"A chain of {count_text(answer.states or 0)} states; it has no stations.")
        return figure
    drawing = _graph_drawing(plant_graph(answer), _DRAWING_WIDTH)
    draw, count = _draw_speeds, len(rows)
    if "load" in answer.extra:
        draw = _draw_load
    elif "products" in answer.extra:
        draw, count = _draw_limits, len(answer.extra["products"])
    (width, height), below = size_in_inches(drawing), bars_height(count)
    size = max(width + _BORDER, 6.4), height + below + 2 * _BORDER
    figure = new_figure(size, answer.name)
    grid = figure.add_gridspec(2, height_ratios=[height + _BORDER / 2, below])
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    draw_graph(upper.add_subplot(), drawing)
    draw(lower.add_subplot(), answer)
    lower.legend(loc="outside lower center", ncols=2)
    return figure


def _draw_speeds(axes: Any, answer: Description) -> None:
    rows, unit = answer.results, speed_unit(answer)
    bars(axes, [unit.rate(row.top_speed) for row in rows], "#d5d5d5", label="top speed")
    bars(axes, [unit.rate(row.isolated_output) for row in rows], label="speed if alone")
    name_rows(axes, [row.name for row in rows], _NAME_WIDTH)
    axes.set(xlabel=f"{counted_things(answer)} {unit.per}")


def _draw_limits(axes: Any, answer: Description) -> None:
    rows, unit = answer.extra["products"], limit_unit(answer)
    bars(axes, [unit.rate(row.speed_limit or 0) for row in rows], label="speed limit")
    name_rows(axes, [row.name for row in rows], _NAME_WIDTH)
    axes.set(xlabel=f"good parts {unit.per}")


def _draw_load(axes: Any, answer: Description) -> None:
    rows, unit = answer.extra["load"], load_unit(answer)
    work, changing = (
        [unit.time(getattr(r, key)) for r in rows] for key in ("work", "changing_over")
    )
    bars(axes, work, label="work and stops")
    bars(axes, changing, canvas.ORANGE, left=work, label="changeovers")
    name_rows(axes, [row.station for row in rows], _NAME_WIDTH)
    axes.set(xlabel=unit.heading("time needed for the book"))


@cache
def _cells(text: str) -> int:
    font = FontProperties(size=_FONT_SIZE)
    width, _, _ = text_to_path.get_text_width_height_descent(text, font, ismath=False)
    # Our font may lack wide letters, which the viewer then takes from another.
    return max(math.ceil(width / _CELL_WIDTH), 2 * (cell_len(text) - len(text)))


def _graph_drawing(graph: Graph, inches: float) -> Drawing:
    """The layout for a picture of at most this width."""
    return laid_out(graph, _cells, int(72 * inches / _CELL_WIDTH) - 2 * _MARGIN_CELLS)


def size_in_inches(drawing: Drawing) -> tuple[float, float]:
    width, height = drawing.size
    return (
        (width + 2 * _MARGIN_CELLS) * _CELL_WIDTH / 72,
        (height + _MARGIN_CELLS) * _CELL_HEIGHT / 72,
    )


def graph_figure(graph: Graph, inches: float) -> Figure:
    drawing = _graph_drawing(graph, inches)
    figure = Figure(figsize=size_in_inches(drawing))
    draw_graph(figure.add_axes((0, 0, 1, 1)), drawing)
    return figure


def draw_graph(axes: Any, drawing: Drawing) -> None:
    """The axes must be at least `size_in_inches`, since the text keeps its size."""
    width, height = (72 * inches for inches in size_in_inches(drawing))
    left, top = -(_MARGIN_CELLS + 0.5) * _CELL_WIDTH, -(_MARGIN_CELLS + 1) / 2 * _CELL_HEIGHT
    axes.set(xlim=(left, left + width), ylim=(top + height, top), aspect="equal")
    axes.set_axis_off()
    for arrow in drawing.arrows:
        _draw_arrow(axes, arrow, drawing)
    for box in drawing.boxes:
        _draw_box(axes, box)


def _point(x: float, y: float) -> tuple[float, float]:
    """The middle of a cell, in points."""
    return x * _CELL_WIDTH, y * _CELL_HEIGHT


def _overhang(box: Box) -> float:
    """How far a box's outline lies beyond the middles of its outer cells, in cells."""
    return 0.0 if box.node.framed else 0.62


def _draw_arrow(axes: Any, arrow: Sequence[Cell], drawing: Drawing) -> None:
    """Every arrow enters its box from the left."""
    end = arrow[-1]
    target = next(box for box in drawing.boxes if box.holds(Cell(end.x + 1, end.y)))
    x, y = _point(end.x + 1 - _overhang(target), end.y)
    base = x - _HEAD_LENGTH
    points = [*(_point(*cell) for cell in arrow[:-1]), (base, y)]
    axes.plot(*zip(*points, strict=True), color=_ARROW_COLOUR, linewidth=1.1, zorder=1)
    head = [(x, y), (base, y + _HEAD_LENGTH / 2), (base, y - _HEAD_LENGTH / 2)]
    axes.add_patch(Polygon(head, color=_ARROW_COLOUR, linewidth=0, zorder=3))


def _draw_box(axes: Any, box: Box) -> None:
    node, overhang = box.node, _overhang(box)
    left, top = _point(box.corner.x - overhang, box.corner.y - overhang)
    width, height = _point(box.size.x - 1 + 2 * overhang, box.size.y - 1 + 2 * overhang)
    rounding = f"round,pad=0,rounding_size={3 if node.framed else 7}"
    style = _STYLES[node.kind] | (_MARKED if node.marked else {})
    axes.add_patch(FancyBboxPatch((left, top), width, height, boxstyle=rounding, zorder=2, **style))
    first = top + height / 2 - (len(node.lines) - 1) * _CELL_HEIGHT / 2
    for row, line in enumerate(node.lines):
        is_title = row < node.title_lines
        axes.text(
            left + width / 2,
            first + row * _CELL_HEIGHT,
            line,
            ha="center",
            va="center_baseline",
            fontsize=_FONT_SIZE if is_title else _FONT_SIZE - 0.5,
            fontweight="bold" if is_title and node.framed else "normal",
            color="#1c2430" if is_title else "#46515f",
        )
