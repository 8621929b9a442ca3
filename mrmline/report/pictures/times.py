"""The pictures of `completion` and `leadtime`."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mrmline.analysis.results import Answer
from mrmline.analysis.rows import CompletionRow, LeadTimeRow
from mrmline.report.pages.promises import promised_date, promised_time
from mrmline.report.pages.shared import is_stepped, promised_level
from mrmline.report.pages.times import completion_unit, date_of, lead_time_unit
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import chance_axis, curve, panels
from mrmline.report.pictures.output import by_state_plot, draw_shapes
from mrmline.report.units import TimeUnit
from mrmline.runtime.text import level, prose

# As many as there are colours.
_MOST_WAITS = 8
# Near saturation a geometric tail is longer than is worth drawing.
_MOST_COUNTS = 100_000


def _mark_promise(
    axes: Any, answer: Answer[CompletionRow], row: CompletionRow, unit: TimeUnit
) -> None:
    if (key := promised_level(row.quantiles)) is None:
        return
    time = row.quantiles[key]
    date = promised_date(answer, time, short=True)
    words = f"{level(key)} " + (f"by {date}" if date else f"within {promised_time(unit, time)}")
    axes.plot([unit.time(time)] * 2, [0, float(key)], ":", color="black", label=words)


def _date_axis(axes: Any, answer: Answer[CompletionRow], unit: TimeUnit) -> None:
    """Working time stays evenly spaced, and its ticks are named by their dates."""

    def name(place: float, _: int) -> str:
        date = date_of(answer, place * unit.size, short=True) if place >= 0 else None
        return "\n".join((date or "").rsplit(" ", 1))

    axes.xaxis.set_major_formatter(name)
    axes.set(xlabel="date (time off is left out)")


def draw_cdf(
    axes: Any, answer: Answer[CompletionRow], row: CompletionRow, compared: bool = True
) -> None:
    """The chance of being done. `compared` adds the bounds and the normal curve."""
    points = sorted(row.curve or row.cdf, key=lambda point: point.time)
    unit = completion_unit(answer)
    times = [unit.time(point.time) for point in points]
    method = "simulated" if answer.method == "simulation" else answer.method
    chances = [point.probability for point in points]
    step = "post" if is_stepped(row.curve or ()) else None
    style = {"linewidth": 2, "zorder": 3, "drawstyle": "steps-post" if step else "default"}
    curve(axes, times, chances, **style, label=method if compared else None)
    if compared:
        normal = [point.normal for point in points]
        axes.plot(times, normal, "--", color=canvas.ORANGE, label="normal approximation")
    if compared and points and points[0].lower is not None:
        bounds = [point.lower for point in points], [point.upper for point in points]
        band = {"color": canvas.SKY, "alpha": 0.25, "linewidth": 0}
        axes.fill_between(times, *bounds, **band, step=step, label="bounds from moments")
    _mark_promise(axes, answer, row, unit)
    axes.set(xlabel=unit.heading("time"), title=f"Lot of {prose(row.lot, 7)}")
    if date_of(answer, points[-1].time if points else 0):
        _date_axis(axes, answer, unit)
    chance_axis(axes, "chance of being done")
    canvas.inner_legend(axes)


def completion_plot(answer: Answer[CompletionRow]) -> Figure:
    rows, unit = sorted(answer.results, key=lambda row: row.lot), completion_unit(answer)
    if rows[0].start:
        last = [row for row in rows if row.lot == rows[-1].lot]
        across = unit.heading("mean completion time")
        return by_state_plot(answer, last, f"lot {prose(rows[-1].lot, 7)}", across, unit)
    title = f"{answer.name}: completion time"
    if len(rows) == 1:
        figure, axes = panels(1, title, size=(7, 4))
    else:
        figure, axes = panels(4, title, size=(5.2, 3.6))
        draw_shapes(axes[:3], rows, [row.lot for row in rows], "lot (parts)", unit)
    draw_cdf(axes[-1], answer, rows[-1])
    return figure


def draw_times(axes: Any, answer: Answer[LeadTimeRow], names: Mapping[str, str]) -> None:
    """The CDF of each measure in `names`, under its name."""
    rows, unit = [row for row in answer.results if row.measure in names], lead_time_unit(answer)
    for row, dashes in zip(rows, cycle(canvas.DASHES)):
        points = sorted(row.cdf or (), key=lambda point: point.time)
        places, chances = [unit.time(p.time) for p in points], [p.probability for p in points]
        curve(
            axes, places, chances, linestyle=dashes, label=canvas.label_text(names[row.measure], 30)
        )
    axes.set(xlabel=unit.heading("time"))
    chance_axis(axes, "share of orders within")
    canvas.inner_legend(axes)


def _count_cdf(distribution: Mapping[str, Any], length: int) -> Any:
    """Beyond the listed chances, each is `tail_ratio` times the one before."""
    listed = np.array(distribution["probabilities"][:length])
    tail = listed[-1] * distribution["tail_ratio"] ** np.arange(1, length - len(listed) + 1)
    return np.cumsum([*listed, *tail])


def _draw_counts(axes: Any, rows: Sequence[LeadTimeRow]) -> None:
    length = min(int(max(row.mean + 4 * row.variance**0.5 for row in rows)) + 2, _MOST_COUNTS)
    for row, dashes in zip(rows, cycle(canvas.DASHES)):
        chances = _count_cdf(row.distribution or {}, length)
        axes.step(range(length), chances, dashes, where="post", label=row.measure)
    axes.set(xlabel="jobs", title="Just after a release")
    chance_axis(axes, "cumulative chance")
    canvas.inner_legend(axes)


def leadtime_plot(answer: Answer[LeadTimeRow]) -> Figure:
    timed = [row.measure for row in answer.results if row.cdf is not None]
    waits = [name for name in timed if name.startswith("wait.")]
    groups = {
        "From arrival or release": [name for name in timed if name not in waits],
        "From arrival to the start of work": waits[:: -(-len(waits) // _MOST_WAITS) or 1],
    }
    groups = {title: names for title, names in groups.items() if names}
    counts = [row for row in answer.results if row.distribution]
    counts = [row for row in counts if not row.measure.endswith("anytime")] or counts
    figure, axes = panels(len(groups) + bool(counts), f"{answer.name}: lead times", size=(4.8, 3.8))
    for panel, (title, names) in zip(axes, groups.items(), strict=False):
        draw_times(panel, answer, {name: name for name in names})
        panel.set(title=title)
    if counts:
        _draw_counts(axes[-1], counts)
    return figure
