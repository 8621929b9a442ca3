"""An answer as blocks, JSON, CSV or a plot."""

import json
import os
import pkgutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from mrmline.analysis.display import shown_in
from mrmline.analysis.results import Answer, flat_rows
from mrmline.errors import InputError
from mrmline.report.blocks import Block, Paragraph
from mrmline.report.file_kinds import PLOT
from mrmline.report.pages.shared import method_line
from mrmline.runtime import overwriting
from mrmline.runtime.text import csv_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# For each command, the module in `pages/` that has its function COMMAND_page, and the one in
# `pictures/` that has its COMMAND_plot. They go by name, so that a command imports only its own.
_MODULES = {
    "describe": ("describe", "describe"),
    "moments": ("output", "output"),
    "completion": ("times", "times"),
    "orders": ("orders", "timeline"),
    "sequence": ("sequence", "timeline"),
    "quote": ("quote", "timeline"),
    "leadtime": ("times", "times"),
    "steady": ("steady", "steady"),
    "formula": ("steady", "steady"),
    "compare": ("designs", "designs"),
    "improve": ("improve", "designs"),
    "sensitivity": ("designs", "designs"),
    "sweep": ("designs", "designs"),
    "optimize": ("designs", "designs"),
    "check": ("checks", "designs"),
    "fit": ("logs", "logs"),
    "validate": ("logs", "logs"),
}
_WITHOUT_METHOD = ("describe", "formula", "check", "fit")
# The JSON encoder is many times faster without indentation, which only large answers notice.
_MOST_INDENTED_ROWS = 2000

_PLOT_ENDINGS = ("png", "svg", "pdf")


def as_blocks(answer: Answer[Any]) -> list[Block]:
    command = answer.command
    page = pkgutil.resolve_name(f"mrmline.report.pages.{_MODULES[command][0]}:{command}_page")
    if command in _WITHOUT_METHOD:
        return list(page(answer))
    return [*page(answer), Paragraph(method_line(answer), "quiet")]


def as_json(answer: Answer[Any]) -> str:
    indent = 2 if len(answer.results) < _MOST_INDENTED_ROWS else None
    return json.dumps(answer.to_dict(), indent=indent, allow_nan=False) + "\n"


def as_csv(answer: Answer[Any]) -> str:
    header, rows = flat_rows(answer)
    return csv_line(header) + "".join(csv_line(row.get(key) for key in header) for row in rows)


def check_plot_path(path: Path) -> None:
    if path.suffix[1:].lower() not in _PLOT_ENDINGS:
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    overwriting.check(path, PLOT)


def plot(
    answer: Answer[Any],
    path: str | os.PathLike[str] | None = None,
    unit: str | None = None,
    *,
    ax: "Axes | Sequence[Axes] | None" = None,
) -> "Figure":
    """Draw the rows of any answer.

    Parameters
    ----------
    answer : Answer
        What any analysis returned.
    path : str or path, optional
        A file to write. Its ending, `.png`, `.svg` or `.pdf`, sets the format. Only an earlier plot
        is replaced.
    unit : {"s", "min", "h", "shift"}, optional
        For times and rates. By default, whichever reads best.
    ax : Axes or a sequence of them, optional
        Where to draw. They get the picture's first panels, and any others are left out.

    Returns
    -------
    matplotlib.figure.Figure
        With `ax`, the figure that holds it.

    Raises
    ------
    InputError
        If the ending or the unit is unknown, or the file cannot be written.

    Examples
    --------
    >>> import mrmline, os, tempfile
    >>> answer = mrmline.steady(mrmline.load("examples/gearbox.yaml"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     figure = mrmline.plot(answer, f"{folder}/shares.svg")
    ...     os.listdir(folder)
    ['shares.svg']
    """
    target = None if path is None else Path(path)
    if target:
        check_plot_path(target)
    from mrmline.report.pictures import canvas, labels

    with canvas.styled(), shown_in(unit):
        if ax is None:
            figure = figure_of(answer)
            labels.mend(figure)
        else:
            figure = canvas.drawn_on(ax, lambda: figure_of(answer))
        if target:
            overwriting.write(target, PLOT, canvas.saved(figure, target.suffix[1:].lower()))
    return figure


def figure_of(answer: Answer[Any]) -> "Figure":
    command = answer.command
    draw = pkgutil.resolve_name(f"mrmline.report.pictures.{_MODULES[command][1]}:{command}_plot")
    return cast("Figure", draw(answer))
