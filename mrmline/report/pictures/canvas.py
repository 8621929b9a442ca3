"""Figures in one style: a new one or the axes that a user hands in, common marks, and saving.

`mend` measures a finished figure's labels and keeps them whole and apart, so the code that draws
it need not think of long names or large numbers.
"""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import Formatter, MaxNLocator, PercentFormatter, ScalarFormatter

from mrmline.analysis.results import half_width
from mrmline.errors import InputError
from mrmline.report.blocks import wrapped
from mrmline.report.file_kinds import PLOT_MARK

# Okabe and Ito's palette, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#777777",
)
_STYLE: dict[Any, Any] = {
    # Names stay text, whatever the user's own matplotlib settings say.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.titlepad": 9,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, "#000000"]),
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "figure.constrained_layout.w_pad": 0.09,
    "figure.constrained_layout.h_pad": 0.06,
    "svg.hashsalt": "mrmline",
    # Text stays text, which the viewer can search, and set in any script.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}
_FONT = "DejaVu Sans"
_ASIAN_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "WenQuanYi Zen Hei",
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Arial Unicode MS",
)
# Curves often coincide; a dashed one lets the other show.
DASHES = ("-", "--", ":", "-.")
# More rows cannot be named legibly; with fewer than the least, bars would be too thick.
MOST_BARS = 60
_FEWEST_BARS = 3
# More markers would hide the line.
_MOST_MARKED_POINTS = 25

_lent: ContextVar[tuple[Axes, ...]] = ContextVar("lent", default=())

# The least room between two labels of an axis, in points.
_ACROSS_GAP, _DOWN_GAP = 7, 1
# Each round moves the axes a little, which may call for another.
_ROUNDS = 4
_TALLEST_INCHES = 40
_SLANT_DEGREES = 35
# Outside these sizes a tick's zeros are harder to read than an exponent.
_PLAIN_TICKS = (1e-4, 1e12)
# A line break inside a path or a compound word stands for no space.
_JOINED_LINES = re.compile(r"(?<=[._/=-])\n")


class _Picture(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has been used."""
        self.savefig(file := io.BytesIO(), format="png", bbox_inches="tight")
        return file.getvalue()


class _StandIn(Figure):
    """Hands out the user's axes as its first panels. What is drawn on the others is dropped."""

    def __init__(self, size: tuple[float, float], lent: tuple[Axes, ...]) -> None:
        super().__init__(figsize=size)
        self.lent, self.used = lent, 0

    def add_subplot(self, *place: Any, **style: Any) -> Any:
        self.used += 1
        if self.used <= len(self.lent):
            return self.lent[self.used - 1]
        return super().add_subplot(*place, **style)

    def subplots(self, nrows: int = 1, ncols: int = 1, **sharing: Any) -> Any:
        """They share nothing, since that would take the labels off the user's axes."""
        return [self.add_subplot(nrows, ncols, place + 1) for place in range(nrows * ncols)]

    def add_subfigure(self, *place: Any, **style: Any) -> Any:
        return self

    def legend(self, *entries: Any, **style: Any) -> Any:
        first = self.lent[0]
        if entries or first.get_legend_handles_labels()[0]:
            first.legend(*entries, handler_map=style.get("handler_map"))


def new_figure(size: tuple[float, float], title: str | None = None) -> Figure:
    """`size` is in inches."""
    lent = _lent.get()
    figure = _StandIn(size, lent) if lent else _Picture(figsize=size, layout="constrained")
    if title:
        figure.suptitle(label_text(title, int(10 * size[0])), fontweight="bold")
    return figure


def is_lent(axes: Axes) -> bool:
    """Whether these are a user's, whose figure is to be left alone."""
    return axes in _lent.get()


def drawn_on(axes: Any, draw: Callable[[], Figure]) -> Figure:
    """Have `draw` use these axes for its first panels, and return the figure that holds them."""
    lent = tuple(np.ravel(axes))
    if not lent or not all(isinstance(panel, Axes) for panel in lent):
        raise InputError("ax must be matplotlib's Axes, or several of them")
    token = _lent.set(lent)
    try:
        title = draw().get_suptitle()
    finally:
        _lent.reset(token)
    if not lent[0].get_title():
        lent[0].set_title(title)
    # The axes may lie in a subfigure.
    return cast("Figure", lent[0].figure.figure)


@contextmanager
def styled() -> Iterator[None]:
    installed = set(font_manager.get_font_names())
    fonts = [_FONT, *(name for name in _ASIAN_FONTS if name in installed), "sans-serif"]
    style: Any = _STYLE | {"font.family": fonts, "font.sans-serif": [_FONT]}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout|Matplotlib current")
        yield


def label_text(name: object, width: int = 40) -> str:
    """A name as a label: whole, in lines of at most `width` letters."""
    return "\n".join(wrapped(name, width))


def panels(
    count: int, title: str | None, columns: int = 3, size: tuple[float, float] = (4.2, 3.4)
) -> tuple[Figure, list[Any]]:
    """`size` is that of one panel, in inches."""
    across = 2 if count == 4 else min(count, columns)
    down = -(-count // across)
    width = max(size[0] * across, 6.4 if title else 0)
    figure = new_figure((width, size[1] * down + (0.3 if title else 0)), title)
    return figure, [figure.add_subplot(down, across, index + 1) for index in range(count)]


def say(axes: Any, text: str) -> None:
    """Words in place of a picture, where there is nothing to draw."""
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set_axis_off()


def chance_axis(axes: Any, name: str) -> None:
    axes.set(ylabel=name, ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def inner_legend(axes: Any, place: str = "best") -> None:
    """A legend on a pale ground, for axes in which a line may run behind it."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc=place, frameon=True, edgecolor="none", framealpha=0.9)


def whole_ticks(axis: Any, places: Sequence[Any]) -> None:
    if all(isinstance(place, int) for place in places):
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def bars_height(count: int) -> float:
    return 1.3 + 0.27 * min(max(count, _FEWEST_BARS + 1), MOST_BARS)


def name_rows(axes: Any, names: Sequence[str], width: int = 40) -> None:
    step = -(-len(names) // MOST_BARS)
    axes.set_yticks(range(0, len(names), step), [label_text(n, width) for n in names[::step]])
    spare = max(_FEWEST_BARS - len(names), 0) / 2
    axes.set_ylim(len(names) - 0.4 + spare, -0.6 - spare)
    axes.grid(False, axis="y")


def bars(axes: Any, figures: Sequence[float], colour: Any = BLUE, **style: Any) -> Any:
    """A bar for each row, with whiskers for half-widths."""
    widths = [half_width(figure) for figure in figures]
    whiskers = widths if any(widths) and np.isfinite(widths).all() else None
    return axes.barh(range(len(figures)), figures, 0.65, xerr=whiskers, color=colour, **style)


def curve(axes: Any, places: Sequence[Any], figures: Sequence[float | None], **style: Any) -> None:
    """A line, with a band for half-widths and a gap where a figure is undefined."""
    values = np.array([np.nan if figure is None else figure for figure in figures], float)
    widths = np.array([half_width(figure) for figure in figures])
    marks = {"marker": "o", "markersize": 4} if len(places) <= _MOST_MARKED_POINTS else {}
    (line,) = axes.plot(places, values, **marks | style)
    drawn = values[np.isfinite(values)]
    if len(drawn) and np.ptp(drawn) < 1e-7 * abs(drawn[0]):
        # Rounding noise in a constant must not fill the axis.
        axes.update_datalim([(0, 0.95 * drawn[0]), (0, 1.05 * drawn[0])], updatex=False)
    if widths.any() and np.isfinite(widths).any():
        step = "post" if line.get_drawstyle() == "steps-post" else None
        band = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0, "step": step}
        axes.fill_between(places, values - widths, values + widths, **band)


def saved(figure: Figure, kind: str) -> bytes:
    buffer, bounds = io.BytesIO(), "tight" if spills(figure) else None
    # Undated, so that the same answer gives the same file.
    metadata: dict[str, Any] = {
        "png": {"Software": PLOT_MARK},
        "svg": {"Creator": PLOT_MARK, "Date": None},
        "pdf": {"Creator": PLOT_MARK, "CreationDate": None},
    }
    figure.savefig(buffer, format=kind, dpi=130, bbox_inches=bounds, metadata=metadata[kind])
    return buffer.getvalue()


def spills(figure: Figure) -> bool:
    """Whether anything that was drawn, such as a wide legend, passes the figure's edge."""
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
    return not (page.contains(drawn.x0, drawn.y0) and page.contains(drawn.x1, drawn.y1))


class _GroupedDigits(Formatter):
    """Ticks such as 420,000, with equally many decimals and no factor in a corner of the axis."""

    def __call__(self, value: float, position: int | None = None) -> str:
        return self.format_ticks([value])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        largest = max(map(abs, values), default=0)
        if largest and not _PLAIN_TICKS[0] <= largest < _PLAIN_TICKS[1]:
            return [self.fix_minus(f"{value:.6g}") for value in values]
        places = next(
            (n for n in range(15) if all(abs(round(v, n) - v) <= 1e-9 * largest for v in values)),
            15,
        )
        return [self.fix_minus(f"{round(value, places) + 0.0:,.{places}f}") for value in values]


def mend(figure: Figure) -> None:
    """Group the digits of ticks, thin or slant those that collide, and wrap what is too wide."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if type(axis.get_major_formatter()) is ScalarFormatter:
                axis.set_major_formatter(_GroupedDigits())
    for _ in range(_ROUNDS):
        figure.draw_without_rendering()
        shown = [axes for axes in figure.axes if axes.axison]
        changes = [
            *(_thin_ticks(axes) for axes in shown),
            *(
                _wrap(text, _room(axes))
                for axes in shown
                for text in (axes.title, axes.xaxis.label)
            ),
            *(_wrap(axes.yaxis.label, axes.bbox.height, upright=True) for axes in shown),
            *(_wrap(text, figure.bbox.width) for text in figure.texts),
            _make_taller(figure, shown),
        ]
        if not any(changes):
            return


def tick_labels(axis: Any) -> list[Any]:
    """The labels that an axis shows; matplotlib also keeps some beyond its ends."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return [label for at, label in pairs if low - slack <= at <= high + slack and label.get_text()]


def crowding(axis: Any) -> float:
    """How many times longer an axis would have to be for its labels to stand clear."""
    side = int(axis.axis_name == "y")
    gap = (_ACROSS_GAP, _DOWN_GAP)[side] * axis.figure.dpi / 72
    boxes = [label.get_window_extent() for label in tick_labels(axis)]
    spans = sorted((box.min[side] + box.size[side] / 2, box.size[side]) for box in boxes)
    needs = (((a + b) / 2 + gap) / max(end - start, 1) for (start, a), (end, b) in pairwise(spans))
    return float(max(needs, default=0))


def _thin_ticks(axes: Any) -> bool:
    axis, labels = axes.xaxis, tick_labels(axes.xaxis)
    if not labels or labels[0].get_rotation() or (excess := crowding(axis)) <= 1:
        return False
    locator = axis.get_major_locator()
    if isinstance(locator, MaxNLocator) and len(labels) > 2:
        locator.set_params(nbins=max(min(int(len(labels) / excess), len(labels) - 2), 1))
    elif axes.get_xscale() == "log" and len(labels) > 2:
        locator.set_params(numticks=max(int(len(labels) / excess), 2))
    else:
        # Names cannot be left out as numbers can.
        axes.tick_params(axis="x", labelrotation=_SLANT_DEGREES if excess < 4 else 90)
        for label in axis.get_majorticklabels():
            label.set(horizontalalignment="right", rotation_mode="anchor")
    return True


def _room(axes: Any) -> float:
    """The width, in pixels, of what is centred on the axes and stays in their column."""
    columns = axes.get_subplotspec().get_gridspec().ncols if axes.get_subplotspec() else 1
    column = axes.figure.bbox.width / columns
    centre = (axes.bbox.x0 + axes.bbox.width / 2) % column
    return float(max(2 * min(centre, column - centre), axes.bbox.width))


def _wrap(text: Any, room: float, upright: bool = False) -> bool:
    box, words = text.get_window_extent(), text.get_text()
    length = box.height if upright else box.width
    if not words or length <= room:
        return False
    letters = max(math.floor(max(map(len, words.split("\n"))) * room / length) - 1, 8)
    text.set_text("\n".join(wrapped(_JOINED_LINES.sub("", words), letters)))
    return bool(text.get_text() != words)


def _make_taller(figure: Figure, shown: Sequence[Any]) -> bool:
    """Rows whose names take several lines need a taller figure."""
    named = [axes for axes in shown if not isinstance(axes.yaxis.get_major_locator(), MaxNLocator)]
    needed = [(crowding(axes.yaxis) - 1) * axes.bbox.height / figure.dpi for axes in named]
    if max(needed, default=0) <= 0 or figure.get_figheight() >= _TALLEST_INCHES:
        return False
    figure.set_figheight(min(figure.get_figheight() + 1.1 * max(needed) + 0.05, _TALLEST_INCHES))
    return True
