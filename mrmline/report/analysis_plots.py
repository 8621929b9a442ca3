"""Pictures of the analyses of one line."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mrmline.analysis.results import (
    Answer,
    BufferRow,
    CompletionRow,
    LeadTimeRow,
    MomentsRow,
    OutputRow,
    SteadyRow,
)
from mrmline.line.plant import SHARES
from mrmline.report import canvas
from mrmline.report.analysis_pages import promised_level
from mrmline.report.blocks import shortened
from mrmline.report.canvas import bars, bars_height, chance_axis, curve, name_rows, panels
from mrmline.report.numbers import deadline, level, number, per_unit, percent, unit_of, with_unit
from mrmline.report.sketches import is_stepped

_SHARE_COLOURS = (canvas.GREEN, canvas.SKY, canvas.ORANGE, canvas.RED, canvas.PURPLE)
# Lead-time curves often coincide; a dashed one lets the other show.
_DASHES = ("-", "--", ":", "-.")
_MOST_WAITS = 8
_MOST_COUNTS = 100_000
_LONGEST_NAME = 22


def _draw_shapes(
    axes: Sequence[Any], rows: Sequence[MomentsRow], key: str, across: str, mean: str
) -> None:
    places = [getattr(row, key) for row in rows]
    names = {"mean": mean, "dispersion": "variance / mean", "skewness": "skewness"}
    for own, (shape, name) in zip(axes, names.items(), strict=True):
        figures = [getattr(row, shape) for row in rows]
        curve(own, places, figures)
        if all(figure is None for figure in figures):
            canvas.say(own, "undefined")
        own.set(xlabel=across, ylabel=name, title=shape.capitalize())
        canvas.whole_ticks(own.xaxis, places)


def _by_state_plot(answer: Answer[Any], key: str, across: str) -> Figure:
    last = max(getattr(row, key) for row in answer.results)
    every = sorted((r for r in answer.results if getattr(r, key) == last), key=lambda r: r.mean)
    rows = [every[index] for index in np.unique(np.linspace(0, len(every) - 1, 40).astype(int))]
    figure, (axes,) = panels(1, answer.name, size=(8, bars_height(len(rows))))
    bars(axes, [row.mean for row in rows])
    name_rows(axes, [row.start or row.end for row in rows], 50)
    part = f" ({len(rows)} of {number(len(every))})" * (len(rows) < len(every))
    side = "start" if rows[0].start else "end"
    axes.set(title=f"By {side} state{part}, {key} {number(last)}", xlabel=across)
    return figure


def moments_plot(answer: Answer[OutputRow]) -> Figure:
    if answer.results[0].start or answer.results[0].end:
        return _by_state_plot(answer, "horizon", "mean output (parts)")
    figure, axes = panels(3, f"{answer.name}: output")
    rows = sorted(answer.results, key=lambda row: row.horizon)
    _draw_shapes(axes, rows, "horizon", with_unit("horizon", answer), "parts")
    return figure


def draw_output(
    axes: Any, answer: Answer[Any], times: Sequence[float], means: Any, variances: Any
) -> None:
    spread = np.sqrt(variances)
    low, high = np.maximum(means - spread, 0), means + spread
    axes.plot(times, means, label="mean")
    band = {"color": canvas.SKY, "alpha": 0.35, "linewidth": 0}
    axes.fill_between(times, low, high, **band, label="± one standard deviation")
    axes.set(xlabel=with_unit("time", answer), ylabel="parts", title="Output")
    axes.legend(loc="upper left")


def _mark_promise(axes: Any, quantiles: Mapping[str, float], unit: str) -> None:
    key = promised_level(quantiles)
    date, words = quantiles[key], f"{level(key)} within {deadline(quantiles[key])} {unit}"
    axes.plot([date, date], [0, float(key)], ":", color="black", label=words.strip())


def _cdf_legend(axes: Any) -> None:
    axes.legend(loc="best", frameon=True, edgecolor="none", framealpha=0.9)


def draw_cdf(
    axes: Any, answer: Answer[CompletionRow], row: CompletionRow, compared: bool = True
) -> None:
    """`compared` adds the bounds and the normal curve."""
    points = sorted(row.curve or row.cdf, key=lambda point: point.time)
    times = [point.time for point in points]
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
    if row.quantiles:
        _mark_promise(axes, row.quantiles, answer.time_unit or "")
    axes.set(xlabel=with_unit("time", answer), title=f"Lot of {number(row.lot)}")
    chance_axis(axes, "chance of being done")
    _cdf_legend(axes)


def completion_plot(answer: Answer[CompletionRow]) -> Figure:
    if answer.results[0].start:
        return _by_state_plot(answer, "lot", with_unit("mean completion time", answer))
    rows, title = sorted(answer.results, key=lambda row: row.lot), f"{answer.name}: completion time"
    if len(rows) == 1:
        figure, axes = panels(1, title, size=(7, 4))
    else:
        figure, axes = panels(4, title, size=(5.2, 3.6))
        _draw_shapes(axes[:3], rows, "lot", "lot (parts)", unit_of(answer))
    draw_cdf(axes[-1], answer, rows[-1])
    return figure


def draw_shares(axes: Any, row: SteadyRow) -> None:
    left = np.zeros(len(row.machines))
    for share, colour in zip(SHARES, _SHARE_COLOURS, strict=True):
        values = np.array([getattr(machine, share) for machine in row.machines])
        if values.any():
            bars(axes, values.tolist(), colour, left=left, label=share.replace("_", " "))
        left = left + values
    marked = row.bottleneck if len(row.machines) > 1 else None
    names = [shortened(m.name, _LONGEST_NAME) + " ◀" * (m.name == marked) for m in row.machines]
    name_rows(axes, names)
    axes.set(title="Share of time" + " (◀ bottleneck)" * bool(marked), xlim=(0, 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=3 if axes.figure.get_figwidth() < 6 else 5,
    )


def _extremes(buffer: BufferRow) -> str:
    shares = {"empty": float(buffer.empty), "full": float(buffer.full)}
    return ", ".join(f"{percent(own, 0)}% {name}" for name, own in shares.items() if own >= 0.005)


def draw_levels(axes: Any, row: SteadyRow) -> None:
    means = [buffer.mean for buffer in row.buffers]
    drawn = bars(axes, means)
    name_rows(axes, [buffer.name for buffer in row.buffers], _LONGEST_NAME)
    if len(means) <= canvas.MOST_BARS:
        words = [_extremes(buffer) for buffer in row.buffers]
        axes.bar_label(drawn, words, padding=4, fontsize=8, color="#444444")
    axes.set(title="Buffer levels", xlabel="mean level (parts)", xlim=(0, 1.7 * max(means)))


def steady_plot(answer: Answer[SteadyRow]) -> Figure:
    row, title = answer.results[0], f"{answer.name}: the long run"
    if not row.machines:
        figure, axes = panels(1, title, size=(6.4, 4))
        # Until the spread is a tenth of the mean.
        times = np.linspace(0, 100 * (row.completion_dispersion or 1), 100)
        draw_output(
            axes[0], answer, times.tolist(), row.throughput * times, row.variance_rate * times
        )
        axes[0].set(title="Output at the long-run rates")
        return figure
    stocked = any(buffer.mean for buffer in row.buffers)
    figure, axes = panels(1 + stocked, title, size=(5.5, bars_height(len(row.machines)) + 0.4))
    draw_shares(axes[0], row)
    if stocked:
        draw_levels(axes[1], row)
    return figure


def draw_times(axes: Any, answer: Answer[LeadTimeRow], names: Mapping[str, str]) -> None:
    """The CDF of each measure in `names`, under its name."""
    rows = [row for row in answer.results if row.measure in names]
    for row, dashes in zip(rows, cycle(_DASHES)):
        points = sorted(row.cdf or (), key=lambda point: point.time)
        places, chances = [p.time for p in points], [p.probability for p in points]
        curve(axes, places, chances, linestyle=dashes, label=shortened(names[row.measure], 30))
    axes.set(xlabel=with_unit("time", answer))
    chance_axis(axes, "share of orders within")
    _cdf_legend(axes)


def _count_cdf(distribution: Mapping[str, Any], length: int) -> Any:
    """Beyond the listed chances, each is `tail_ratio` times the one before."""
    listed = np.array(distribution["probabilities"][:length])
    tail = listed[-1] * distribution["tail_ratio"] ** np.arange(1, length - len(listed) + 1)
    return np.cumsum([*listed, *tail])


def _draw_counts(axes: Any, rows: Sequence[LeadTimeRow]) -> None:
    length = min(int(max(row.mean + 4 * row.variance**0.5 for row in rows)) + 2, _MOST_COUNTS)
    for row, dashes in zip(rows, cycle(_DASHES)):
        chances = _count_cdf(row.distribution or {}, length)
        axes.step(range(length), chances, dashes, where="post", label=row.measure)
    axes.set(xlabel="jobs", title="Just after a release")
    chance_axis(axes, "chance of at most so many")
    _cdf_legend(axes)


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
    for own, (title, names) in zip(axes, groups.items(), strict=False):
        draw_times(own, answer, {name: name for name in names})
        own.set(title=title)
    if counts:
        _draw_counts(axes[-1], counts)
    return figure


def describe_plot(answer: Answer[Any]) -> Figure:
    rows = answer.results
    figure, (axes,) = panels(1, answer.name, size=(6.4, bars_height(len(rows))))
    if not rows:
        canvas.say(axes, f"A chain of {number(answer.states)} states; it has no stations.")
        return figure
    bars(axes, [row.top_speed for row in rows], "#d5d5d5", label="top speed")
    bars(axes, [row.isolated_output for row in rows], label="output if alone")
    name_rows(axes, [row.name for row in rows], _LONGEST_NAME)
    axes.set(xlabel=f"parts {per_unit(answer)}")
    figure.legend(loc="outside lower center", ncols=2)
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
    for own, row in zip(axes, rows, strict=True):
        expression = sympy.sympify(row.expression, symbols)
        own.set(title=row.measure)
        if "." in row.measure:
            (variable,) = expression.free_symbols or {sympy.Symbol("t")}
            # Whole places, because the forms of a slotted line hold only there.
            reach = max(5 / min(values.values(), default=0.5), 10)
            span = np.unique(np.linspace(1, reach, 40).astype(int)).tolist()
            curve(own, span, [complex(expression.subs(variable, place)).real for place in span])
            own.set(xlabel="horizon" if row.measure.startswith("output") else "lot")
            continue
        function = sympy.lambdify(list(symbols.values()), expression)
        for name, dashes in zip(values, cycle(_DASHES)):
            scaled = [v * (factors if key == name else 1) for key, v in values.items()]
            own.plot(factors, function(*scaled) + 0 * factors, dashes, label=shortened(name, 24))
        own.set(xlabel="rate, relative to the spec's")
        own.legend()
    return figure
