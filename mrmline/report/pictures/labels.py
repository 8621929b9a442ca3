"""Keeping the labels of a finished figure whole and apart.

`mend` measures them, so the code that draws a figure need not think of long names or large numbers.
"""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator, ScalarFormatter

from mrmline.report.blocks import wrapped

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
