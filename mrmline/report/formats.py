"""An answer as blocks, JSON, CSV or a plot, and cut short for a notebook."""

import json
import os
import pkgutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from mrmline.analysis.display import shown_in
from mrmline.analysis.results import Answer, flat_rows
from mrmline.errors import InputError
from mrmline.notes import is_warning
from mrmline.report.blocks import Block, PageTable, Paragraph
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
    "moments": ("output", "analyses"),
    "completion": ("times", "analyses"),
    "orders": ("orders", "timeline"),
    "sequence": ("sequence", "timeline"),
    "quote": ("quote", "timeline"),
    "leadtime": ("times", "analyses"),
    "steady": ("steady", "analyses"),
    "formula": ("steady", "analyses"),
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

# About a screen. The last block, which names the method, is kept as well.
_MOST_BLOCKS, _MOST_ROWS = 4, 10
_MORE = "`to_frame()` has all rows, and `notes` all remarks."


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
    from mrmline.report.pictures import canvas

    with canvas.styled(), shown_in(unit):
        if ax is None:
            figure = figure_of(answer)
            canvas.mend(figure)
        else:
            figure = canvas.drawn_on(ax, lambda: figure_of(answer))
        if target:
            overwriting.write(target, PLOT, canvas.saved(figure, target.suffix[1:].lower()))
    return figure


def figure_of(answer: Answer[Any]) -> "Figure":
    command = answer.command
    draw = pkgutil.resolve_name(f"mrmline.report.pictures.{_MODULES[command][1]}:{command}_plot")
    return cast("Figure", draw(answer))


def short_text(answer: Answer[Any]) -> str:
    # Imported late, since JSON and CSV need none of rich's tables.
    from mrmline.report.terminal import as_text

    return as_text(_short_page(answer), colours=False).rstrip()


def short_html(answer: Answer[Any]) -> str:
    # Imported late, because it loads matplotlib.
    from mrmline.report.markup import blocks_html

    # Jupyter would set what stands between two dollar signs as a formula.
    opening = '<div class="tex2jax_ignore mathjax_ignore" style="white-space: pre-wrap">'
    return opening + "".join(blocks_html([block]) for block in _short_page(answer)) + "</div>"


def _short_page(answer: Answer[Any]) -> list[Block]:
    """Warnings are never cut."""
    page = as_blocks(answer)
    kept = [*page[:_MOST_BLOCKS], *page[_MOST_BLOCKS:][-1:]]
    shown = [_first_rows(block) if isinstance(block, PageTable) else block for block in kept]
    said = " ".join(block.text for block in kept if isinstance(block, Paragraph))
    shown += [Paragraph(note) for note in answer.notes if is_warning(note) and note not in said]
    return shown if shown == page else [*shown, Paragraph(_MORE, "quiet")]


def _first_rows(table: PageTable) -> PageTable:
    if len(table.rows) <= _MOST_ROWS:
        return table
    return replace(table, rows=[*table.rows[:_MOST_ROWS], ["…"] * len(table.header)])
