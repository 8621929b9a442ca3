"""Figures in one style, and saving them. Importing this module loads matplotlib."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from mrmline.analysis.results import half_width
from mrmline.runtime.text import printable

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
    "#777777",
)
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": matplotlib.rcsetup.cycler(
        color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, "#000000"]
    ),
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "svg.hashsalt": "mrmline",
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout")
        yield


def label(text: object, longest: int = 40) -> str:
    plain = printable(str(text)).replace("\n", " ")
    return plain if len(plain) <= longest else plain[: longest - 1] + "…"


def panels(
    count: int, title: str | None, columns: int = 3, size: tuple[float, float] = (4.2, 3.4)
) -> tuple[Figure, list[Any]]:
    across = min(count, columns)
    down = -(-count // across)
    width, height = (max(size[0], 6.4), max(size[1], 4.0)) if count == 1 and title else size
    figure = Figure(
        figsize=(width * across, height * down + 0.3 * bool(title)), layout="constrained"
    )
    if title:
        figure.suptitle(label(title, 30 + 30 * across), fontweight="bold")
    return figure, [figure.add_subplot(down, across, index + 1) for index in range(count)]


def curve(axes: Any, places: Sequence[Any], figures: Sequence[float | None], **style: Any) -> None:
    """A line, with a band for half-widths and a gap where a figure is undefined."""
    values = np.array([np.nan if figure is None else figure for figure in figures], float)
    widths = np.array([half_width(figure) for figure in figures])
    (line,) = axes.plot(
        places, values, **({"marker": "o", "markersize": 4} if len(places) <= 25 else {}) | style
    )
    if widths.any():
        axes.fill_between(
            places, values - widths, values + widths, color=line.get_color(), alpha=0.2, linewidth=0
        )


def rendered(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    undated: dict[str, Any] = {
        "svg": {"Date": None, "Creator": None},
        "pdf": {"CreationDate": None},
    }
    figure.savefig(buffer, format=kind, dpi=130, metadata=undated.get(kind))
    return buffer.getvalue()
