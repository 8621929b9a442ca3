"""The pictures of `moments`, `completion`, `leadtime`, `steady` and `formula`."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mrmline.analysis.results import Answer
from mrmline.analysis.rows import Bin, CompletionRow, LeadTimeRow, MomentsRow, OutputRow
from mrmline.analysis.steady_rows import BufferRow, SteadyRow
from mrmline.report.pages.output import bad_level, bad_period, horizon_unit, main_row, period_of
from mrmline.report.pages.promises import promised_date, promised_time
from mrmline.report.pages.shared import UNCHANGED, is_stepped, promised_level
from mrmline.report.pages.steady import bottleneck_of, buffer_labels, machine_rows
from mrmline.report.pages.times import completion_unit, date_of, lead_time_unit
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import (
    bars,
    bars_height,
    chance_axis,
    curve,
    is_lent,
    name_rows,
    panels,
)
from mrmline.report.units import TimeUnit, time_unit
from mrmline.runtime.text import level, number, prose

# The share of a histogram's height that its bars take; the legend stands above them.
_BAR_HEIGHT = 0.78

# More bars than this cannot be named legibly.
_MOST_STATES = 40

# As many as there are colours.
_MOST_WAITS = 8
# Near saturation a geometric tail is longer than is worth drawing.
_MOST_COUNTS = 100_000

_SHARE_COLOURS = {
    "working": canvas.GREEN,
    "setup": "#9ad9c3",
    "changing_over": "#5b4a8a",
    "starved": canvas.SKY,
    "blocked": canvas.ORANGE,
    "down": canvas.RED,
    "maintenance": "#F0E442",
    "waiting_for_crew": canvas.PURPLE,
    "waiting_for_spare": "#8c564b",
    "crew_off_shift": "#7a3b5e",
    "off": "#c9c9c9",
}
# Anything less would be named as 0%.
_LEAST_NAMED_SHARE = 0.005
_LONGEST_NAME = 22


def moments_plot(answer: Answer[OutputRow]) -> Figure:
    """The distribution at one horizon, if it is known, and the moments against the horizon."""
    unit, rows = horizon_unit(answer), sorted(answer.results, key=lambda row: row.horizon)
    if rows[0].start or rows[0].end:
        last = [row for row in rows if row.horizon == rows[-1].horizon]
        question = f"horizon {unit.time_text(rows[-1].horizon, 6)}"
        return by_state_plot(answer, last, question, "mean output (parts)")
    shown, title = main_row(answer), f"{answer.name}: output"
    if not _bins(shown):
        figure, axes = panels(3, title)
    else:
        alone = len(rows) == 1
        figure, axes = panels(1 if alone else 4, title, size=(7, 4) if alone else (5.2, 3.6))
        draw_distribution(axes.pop(0), answer, shown)
    if axes:
        draw_shapes(axes, rows, [unit.time(row.horizon) for row in rows], unit.heading("horizon"))
    return figure


def _bins(row: OutputRow) -> list[Bin]:
    listed = row.distribution or []
    if row.histogram or not listed:
        return row.histogram or []
    half = float(min(np.diff([entry["output"] for entry in listed]), default=1)) / 2
    return [
        Bin(e.get("low", e["output"] - half), e.get("high", e["output"] + half), e["probability"])
        for e in listed
    ]


def draw_distribution(axes: Any, answer: Answer[OutputRow], row: OutputRow) -> None:
    bins = _bins(row)
    lows, widths = [entry.low for entry in bins], [entry.high - entry.low for entry in bins]
    chances = [entry.probability for entry in bins]
    axes.bar(lows, chances, widths, align="edge", color=canvas.SKY, edgecolor="white", lw=0.4)
    axes.axvline(row.mean, ymax=_BAR_HEIGHT, color=canvas.BLUE, label=f"mean {prose(row.mean)}")
    if (key := bad_level(row)) and row.quantiles:
        words = bad_period(answer, row)
        axes.axvline(
            row.quantiles[key], ymax=_BAR_HEIGHT, linestyle=":", color="black", label=words
        )
    title = period_of(answer, row.horizon).opening.rstrip(",")
    axes.set(
        title=title, xlabel="output (parts)", ylabel="chance", ylim=(0, max(chances) / _BAR_HEIGHT)
    )
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    canvas.inner_legend(axes, "upper left")


def draw_output(
    axes: Any, answer: Answer[Any], times: Sequence[float], means: Any, variances: Any
) -> None:
    """Mean output against time, in a band of one standard deviation."""
    unit, spread = time_unit(answer, max(times)), np.sqrt(variances)
    places = [unit.time(time) for time in times]
    low, high = np.maximum(means - spread, 0), means + spread
    axes.plot(places, means, label="mean")
    band = {"color": canvas.SKY, "alpha": 0.35, "linewidth": 0}
    axes.fill_between(places, low, high, **band, label="± one standard deviation")
    axes.set(xlabel=unit.heading("time"), ylabel="parts", title="Output")
    axes.legend(loc="upper left")


def draw_shapes(
    panel_axes: Sequence[Any],
    rows: Sequence[MomentsRow],
    places: Sequence[float],
    across: str,
    unit: TimeUnit = UNCHANGED,
) -> None:
    """Mean, dispersion and skewness against `places`. `unit` is that of a time; else parts."""
    labels = {
        "mean": unit.plural or "parts",
        "dispersion": "variance / mean",
        "skewness": "skewness",
    }
    for axes, (shape, label) in zip(panel_axes, labels.items(), strict=True):
        figures = [unit.time(getattr(row, shape), int(shape != "skewness")) for row in rows]
        curve(axes, places, figures)
        if all(figure is None for figure in figures):
            canvas.say(axes, "undefined")
        axes.set(xlabel=across, ylabel=label, title=shape.capitalize())
        canvas.whole_ticks(axes.xaxis, places)


def by_state_plot(
    answer: Answer[Any], rows: Sequence[Any], question: str, across: str, unit: TimeUnit = UNCHANGED
) -> Figure:
    """The mean of each of the rows of one horizon or lot, which `question` names."""
    ranked = sorted(rows, key=lambda row: row.mean)
    picks = np.unique(np.linspace(0, len(ranked) - 1, _MOST_STATES).astype(int))
    shown = [ranked[index] for index in picks]
    figure, (axes,) = panels(1, answer.name, size=(8, bars_height(len(shown))))
    bars(axes, [unit.time(row.mean) for row in shown])
    name_rows(axes, [row.start or row.end for row in shown], 50)
    part = f" ({len(shown)} of {number(len(ranked))})" if len(shown) < len(ranked) else ""
    side = "start" if shown[0].start else "end"
    axes.set(title=f"By {side} state{part}, {question}", xlabel=across)
    return figure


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


def draw_shares(axes: Any, row: SteadyRow) -> None:
    machines = machine_rows(row)
    left = np.zeros(len(machines))
    for share, colour in _SHARE_COLOURS.items():
        values = np.array([getattr(machine, share) or 0.0 for machine in machines])
        if share == "waiting_for_crew":
            values -= [machine.crew_off_shift or 0.0 for machine in machines]
        if values.any():
            bars(axes, values.tolist(), colour, left=left, label=share.replace("_", " "))
        left = left + values
    marked = bottleneck_of(row)
    names = [m.name + (" ◀" if m.name == marked else "") for m in machines]
    name_rows(axes, names, _LONGEST_NAME)
    axes.set(title="Share of time" + (" (◀ bottleneck)" if marked else ""), xlim=(0, 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    if is_lent(axes):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    else:
        axes.figure.legend(
            *axes.get_legend_handles_labels(),
            loc="outside lower center",
            ncols=3 if axes.figure.get_figwidth() < 6 else 5,
        )


def _extremes(buffer: BufferRow) -> str:
    shares = {"empty": float(buffer.empty), "full": float(buffer.full)}
    words = [f"{share:.0%} {name}" for name, share in shares.items() if share >= _LEAST_NAMED_SHARE]
    return "grows for ever" if buffer.mean is None else ", ".join(words)


def draw_levels(axes: Any, row: SteadyRow) -> None:
    means = [buffer.mean or 0.0 for buffer in row.buffers]
    drawn = bars(axes, means)
    name_rows(axes, buffer_labels(row), _LONGEST_NAME + 4)
    if len(means) <= canvas.MOST_BARS:
        words = [_extremes(buffer) for buffer in row.buffers]
        axes.bar_label(drawn, words, padding=4, fontsize=8, color="#444444")
    axes.set(title="Buffer levels", xlabel="mean level (parts)", xlim=(0, 1.7 * max(means)))


def draw_crews(axes: Any, row: SteadyRow) -> None:
    bars(axes, [crew.busy for crew in row.crews])
    limit = row.held_back_by
    marked = limit.name if limit and limit.kind in ("crew", "crew_shift", "priority") else None
    name_rows(
        axes,
        [crew.name + (" ◀" if crew.name == marked else "") for crew in row.crews],
        _LONGEST_NAME,
    )
    title = "Crews at work" + ", on shift" * any(crew.on_shift for crew in row.crews)
    axes.set(title=title + (" (◀ holds the line back)" if marked else ""), xlim=(0, 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def steady_plot(answer: Answer[SteadyRow]) -> Figure:
    row, title = answer.results[0], f"{answer.name}: the long run"
    if not row.machines:
        figure, axes = panels(1, title, size=(6.4, 4))
        # Until the spread is a tenth of the mean.
        times = np.linspace(0, 100 * (row.completion_dispersion or 1), 100)
        variances = (row.variance_rate or 0.0) * times
        draw_output(axes[0], answer, times.tolist(), row.throughput * times, variances)
        axes[0].set(title="Output at the long-run rates")
        return figure
    stocked = any(buffer.mean for buffer in row.buffers)
    drawings = [
        draw_shares,
        *([draw_levels] if stocked else []),
        *([draw_crews] if row.crews else []),
    ]
    height = bars_height(max(len(machine_rows(row)), len(row.buffers))) + 0.4
    figure, axes = panels(len(drawings), title, size=(5.5 if len(drawings) < 3 else 4.8, height))
    for draw, panel in zip(drawings, axes, strict=True):
        draw(panel, row)
    return figure


def formula_plot(answer: Answer[Any]) -> Figure:
    """Each limit against its rates, one at a time; each transient form against its variable."""
    import sympy

    values, factors = answer.extra["symbols"], np.linspace(0.25, 1.75, 61)
    symbols = {name: sympy.Symbol(name) for name in values}
    rows = [row for row in answer.results if values or "." in row.measure]
    title = f"{answer.name}: closed forms"
    if not rows:
        figure, axes = panels(1, title, size=(6.4, 2))
        lines = (f"{row.measure} = {number(row.value)}" for row in answer.results)
        canvas.say(axes[0], "\n".join(lines))
        return figure
    figure, axes = panels(len(rows), title, 4)
    for panel, row in zip(axes, rows, strict=True):
        expression = sympy.sympify(row.expression, symbols)
        panel.set(title=row.measure)
        if "." in row.measure:
            (variable,) = expression.free_symbols or {sympy.Symbol("t")}
            # Whole places, because the forms of a slotted line hold only there.
            reach = max(5 / min(values.values(), default=0.5), 10)
            span = np.unique(np.linspace(1, reach, 40).astype(int)).tolist()
            curve(panel, span, [complex(expression.subs(variable, place)).real for place in span])
            panel.set(xlabel="horizon" if row.measure.startswith("output") else "lot")
            continue
        function = sympy.lambdify(list(symbols.values()), expression)
        for name, dashes in zip(values, cycle(canvas.DASHES)):
            scaled = [v * (factors if key == name else 1) for key, v in values.items()]
            panel.plot(
                factors, function(*scaled) + 0 * factors, dashes, label=canvas.label_text(name, 24)
            )
        panel.set(xlabel="rate, relative to the spec's")
        panel.legend()
    return figure
