"""The pictures of `fit` and `validate`."""

from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from mrmline.analysis.results import Answer
from mrmline.logs.validate import PeriodRow
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import label_text, panels
from mrmline.runtime.text import number

_MOST_PANELS = 6

# Beyond this many periods, full-sized dots would hide one another.
_MOST_LARGE_DOTS = 150
# In inches. A narrower figure has no room for the legend in one row.
_WIDTH = 9


def fit_plot(answer: Answer[Any]) -> Figure:
    """The machines with the most stops."""
    rows = sorted(answer.results, key=lambda row: -row.stops)[:_MOST_PANELS]
    part = (
        f", {len(rows)} of {len(answer.results)} machines"
        if len(rows) < len(answer.results)
        else ""
    )
    figure, axes = panels(2 * len(rows), f"{answer.name}: fits over the data{part}", 2, (4.8, 3.2))
    times = [
        (f"{label_text(row.machine, 28)}: {name}", row, time)
        for row in rows
        for name, time in (("up time", row.mttf), ("repair", row.mttr))
    ]
    for panel, (title, row, time) in zip(axes, times, strict=True):
        panel.set(title=title, xlabel=f"time ({answer.time_unit})" if answer.time_unit else "time")
        if time is None or not time.mean:
            canvas.say(panel, "no failure in the log" if not row.stops else "not in the log")
        else:
            _draw_fit(panel, time)
    return figure


def _draw_fit(axes: Any, time: Any) -> None:
    ranks = np.unique(np.linspace(0, time.count - 1, 1000).astype(int))
    grid = np.geomspace(time.data[time.data > 0][0] / 1.5, time.data[-1] * 1.5, 200)
    places = [grid[0], *np.maximum(time.data[ranks], grid[0]), grid[-1]]
    shares = [0, *(ranks + 1) / time.count, 1]
    axes.step(places, shares, where="post", color="black", label=f"data ({number(time.count)})")
    axes.plot(grid, time.cdf("memoryless", grid), "--", color=canvas.ORANGE, label="memoryless")
    if time.law and time.law not in ("memoryless", "samples"):
        axes.plot(grid, time.cdf(time.law, grid), color=canvas.BLUE, label=time.law)
    if grid[-1] > 100 * grid[0]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: number(float(value)))
        axes.xaxis.set_minor_formatter(NullFormatter())
    canvas.chance_axis(axes, "share at most so long")
    axes.legend(loc="best")


def validate_plot(answer: Answer[PeriodRow]) -> Figure:
    verdict = answer.extra["verdict"]
    words = {"agrees": "the model agrees", "too few periods": "too few periods to tell"}
    title = f"{answer.name}: {words.get(verdict, f'the model is {verdict}')}"
    figure, (axes,) = canvas.panels(1, title, size=(_WIDTH, 4))
    draw_periods(axes, answer)
    return figure


def draw_periods(axes: Any, answer: Answer[PeriodRow]) -> None:
    """The periods stand side by side, so that nights and weekends take no room."""
    rows = answer.results
    actual, mean, low, high = np.array([(r.actual, r.mean, r.low, r.high) for r in rows]).T
    places, edges = np.arange(len(rows)), np.arange(len(rows) + 1) - 0.5
    band = {"fill": True, "color": canvas.BLUE, "alpha": 0.2, "linewidth": 0}
    axes.stairs(high, edges, baseline=low, label="model's 80% band", **band)
    axes.stairs(mean, edges, baseline=None, color=canvas.BLUE, label="model's mean")
    inside = (low <= actual) & (actual <= high)
    size = 4.5 if len(rows) <= _MOST_LARGE_DOTS else 2
    for shown, marker, colour, label in (
        (inside, "o", "black", "actual, inside"),
        (~inside, "D", canvas.RED, "outside"),
    ):
        axes.plot(places[shown], actual[shown], marker, color=colour, markersize=size, label=label)
    if drift := answer.extra["drift"]:
        first = [row.start for row in rows].index(drift["date"])
        axes.axvline(first - 0.5, color=canvas.GREY, linestyle="--", label="the level shifts")
    starts = [datetime.fromisoformat(row.start) for row in rows]
    hours = "\n%H:%M" if len({start.date() for start in starts}) < len(rows) else ""
    year = " %Y" if starts[0].year != starts[-1].year else ""
    labels = [f"{start.day} {start:%b{year}{hours}}" for start in starts]
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_formatter(lambda at, _: labels[int(at)] if 0 <= at < len(rows) else "")
    axes.use_sticky_edges = False
    wide = axes.figure.get_figwidth() >= _WIDTH
    axes.set(ylabel="good parts in the period", xlim=(edges[0], edges[-1]))
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=len(axes.get_legend_handles_labels()[0]) if wide else 2,
    )
