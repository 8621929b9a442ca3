"""Saving the picture of an answer."""

import os
from pathlib import Path
from typing import Any

from mrmline.analysis.results import Answer
from mrmline.errors import InputError
from mrmline.runtime import files

_KINDS = ("png", "svg", "pdf")


def check_plot_path(path: Path) -> None:
    if path.suffix[1:].lower() not in _KINDS:
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    files.check_writable(path)


def plot(answer: Answer[Any], path: str | os.PathLike[str]) -> None:
    """Draw the rows of any answer into a PNG, SVG or PDF file."""
    target = Path(path)
    check_plot_path(target)
    from mrmline.report import analysis_plots, canvas, design_plots

    name = f"{answer.command}_plot"
    draw = getattr(analysis_plots, name, None) or getattr(design_plots, name)
    with canvas.styled():
        files.write_atomically(target, canvas.rendered(draw(answer), target.suffix[1:].lower()))
