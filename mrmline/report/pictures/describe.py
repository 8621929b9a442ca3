"""The picture of `describe`: the line, and under it the speeds of its stations."""

from matplotlib.figure import Figure

from mrmline.report.graph.plant import Description, plant_graph
from mrmline.report.pages.describe import counted_things, speed_unit
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import bars, bars_height, name_rows, panels
from mrmline.report.pictures.graph import draw_graph, graph_drawing, size_in_inches
from mrmline.runtime.text import count_text

_NAME_WIDTH = 22
# In inches: the most that the drawing may take, and the room for the title, legend and margins.
_DRAWING_WIDTH, _BORDER = 10.0, 0.5


def describe_plot(answer: Description) -> Figure:
    rows = answer.results
    if not rows:
        figure, (axes,) = panels(1, answer.name, size=(6.4, 2))
        canvas.say(axes, f"A chain of {count_text(answer.states or 0)} states; it has no stations.")
        return figure
    drawing = graph_drawing(plant_graph(answer), _DRAWING_WIDTH)
    (width, height), below = size_in_inches(drawing), bars_height(len(rows))
    size = max(width + _BORDER, 6.4), height + below + 2 * _BORDER
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(canvas.wrapped(answer.name, 60), fontweight="bold")
    grid = figure.add_gridspec(2, height_ratios=[height + _BORDER / 2, below])
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    draw_graph(upper.add_subplot(), drawing)
    axes, unit = lower.add_subplot(), speed_unit(answer)
    bars(axes, [unit.rate(row.top_speed) for row in rows], "#d5d5d5", label="top speed")
    bars(axes, [unit.rate(row.isolated_output) for row in rows], label="speed if alone")
    name_rows(axes, [row.name for row in rows], _NAME_WIDTH)
    axes.set(xlabel=f"{counted_things(answer)} {unit.per}")
    lower.legend(loc="outside lower center", ncols=2)
    return figure
