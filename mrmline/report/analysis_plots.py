"""Pictures of the analyses of one line."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mrmline.analysis.results import (
    Answer,
    CompletionRow,
    LeadTimeRow,
    MomentsRow,
    OutputRow,
    SteadyRow,
    half_width,
)
from mrmline.line.plant import SHARES
from mrmline.report import canvas
from mrmline.report.canvas import curve, label, panels
from mrmline.report.numbers import number, per_unit, unit_of

_SHARE_COLOURS = (canvas.GREEN, canvas.SKY, canvas.ORANGE, canvas.RED, canvas.PURPLE)
_MOST_BARS = 60


def draw_shapes(
    axes: Sequence[Any],
    places: Sequence[float],
    rows: Sequence[MomentsRow],
    across: str,
    mean: str,
    **style: Any,
) -> None:
    for own, key, name in zip(
        axes, ("mean", "dispersion", "skewness"), (mean, "variance / mean", "skewness"), strict=True
    ):
        curve(own, places, [getattr(row, key) for row in rows], **style)
        own.set(xlabel=across, ylabel=name, title=key.capitalize())


def draw_bars(
    axes: Any,
    names: Sequence[str],
    figures: Sequence[float],
    title: str,
    across: str,
    colour: Any = canvas.BLUE,
) -> None:
    widths = [half_width(figure) for figure in figures]
    axes.barh(
        range(len(names)), figures, xerr=widths if any(widths) else None, color=colour, height=0.65
    )
    _name_rows(axes, names)
    axes.set(title=title, xlabel=across)


def _name_rows(axes: Any, names: Sequence[str]) -> None:
    step = -(-len(names) // _MOST_BARS)
    axes.set_yticks(range(0, len(names), step), [label(name) for name in names[::step]])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(False, axis="y")


def bars_height(count: int) -> float:
    return max(2.4, 1.4 + 0.26 * min(count, _MOST_BARS))


def by_state_plot(answer: Answer[Any], across: str) -> Figure:
    first = answer.results[0]
    key = "horizon" if isinstance(first, OutputRow) else "lot"
    rows = sorted(
        (row for row in answer.results if getattr(row, key) == getattr(first, key)),
        key=lambda row: row.mean,
    )
    rows = rows[:: -(-len(rows) // _MOST_BARS)]
    figure, (axes,) = panels(1, answer.name, size=(8, bars_height(len(rows))))
    draw_bars(
        axes,
        [row.start or row.end for row in rows],
        [row.mean for row in rows],
        f"By state, {key} {number(getattr(first, key))}",
        across,
    )
    return figure


def moments_plot(answer: Answer[OutputRow]) -> Figure:
    if answer.results[0].start or answer.results[0].end:
        return by_state_plot(answer, "mean output (parts)")
    figure, axes = panels(3, f"{answer.name}: output")
    rows = sorted(answer.results, key=lambda row: row.horizon)
    draw_shapes(axes, [row.horizon for row in rows], rows, f"horizon ({unit_of(answer)})", "parts")
    return figure


def draw_cdf(
    axes: Any, answer: Answer[CompletionRow], row: CompletionRow, normal: bool = True
) -> None:
    points = row.curve or row.cdf
    times = [point.time for point in points]
    if points and points[0].lower is not None:
        axes.fill_between(
            times,
            [p.lower for p in points],
            [p.upper for p in points],
            color=canvas.SKY,
            alpha=0.25,
            linewidth=0,
            label="bounds from moments",
        )
    if normal:
        axes.plot(
            times,
            [point.normal for point in points],
            "--",
            color=canvas.ORANGE,
            label="normal approximation",
        )
    curve(
        axes,
        times,
        [point.probability for point in points],
        color=canvas.BLUE,
        label="simulated" if answer.method == "simulation" else answer.method,
    )
    if (date := row.quantiles.get("0.95")) is not None:
        axes.plot(
            [date, date], [0, 0.95], ":", color="black", label=f"95% by {number(float(date), 5)}"
        )
    axes.set(
        xlabel=f"time ({unit_of(answer)})",
        ylabel="chance of being done",
        title=f"Lot of {number(row.lot)}",
        ylim=(0, 1.02),
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower right", frameon=True, edgecolor="none", framealpha=0.9)


def completion_plot(answer: Answer[CompletionRow]) -> Figure:
    if answer.results[0].start:
        return by_state_plot(answer, f"mean completion time ({unit_of(answer)})")
    rows = sorted(answer.results, key=lambda row: row.lot)
    figure, axes = panels(
        1 if len(rows) == 1 else 4, f"{answer.name}: completion time", 2, (5, 3.6)
    )
    draw_cdf(axes[-1], answer, rows[-1])
    if len(rows) > 1:
        draw_shapes(axes[:3], [row.lot for row in rows], rows, "lot (parts)", unit_of(answer))
    return figure


def draw_shares(axes: Any, row: SteadyRow) -> None:
    left = np.zeros(len(row.machines))
    for share, colour in zip(SHARES, _SHARE_COLOURS, strict=True):
        values = np.array([getattr(machine, share) for machine in row.machines])
        if values.any():
            axes.barh(
                range(len(values)),
                values,
                left=left,
                color=colour,
                height=0.65,
                label=share.replace("_", " "),
            )
        left += values
    _name_rows(
        axes,
        [
            m.name + (" ◀" if m.name == row.bottleneck and len(row.machines) > 1 else "")
            for m in row.machines
        ],
    )
    axes.set(title="Share of time" + " (◀ bottleneck)" * (len(row.machines) > 1), xlim=(0, 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=3 if axes.figure.get_figwidth() < 6 else 5,
    )


def draw_levels(axes: Any, row: SteadyRow) -> None:
    names = [
        f"{label(own.name, 16)} ({own.empty:.0%} empty, {own.full:.0%} full)" for own in row.buffers
    ]
    draw_bars(axes, names, [own.mean for own in row.buffers], "Buffer levels", "mean level (parts)")


def steady_plot(answer: Answer[SteadyRow]) -> Figure:
    row = answer.results[0]
    stocked = any(buffer.mean for buffer in row.buffers)
    figure, axes = panels(
        1 + stocked,
        f"{answer.name}: the long run",
        size=(5.5, bars_height(len(row.machines)) + 0.4),
    )
    if row.machines:
        draw_shares(axes[0], row)
    else:
        draw_bars(
            axes[0],
            ["throughput", "variance rate"],
            [row.throughput, row.variance_rate],
            "",
            per_unit(answer),
        )
    if stocked:
        draw_levels(axes[1], row)
    return figure


def leadtime_plot(answer: Answer[LeadTimeRow]) -> Figure:
    waits = [row for row in answer.results if row.measure.startswith("wait.")]
    totals = [row for row in answer.results if row.cdf is not None and row not in waits]
    counts = [
        row for row in answer.results if row.distribution and not row.measure.endswith("anytime")
    ]
    figure, axes = panels(2 + bool(counts), f"{answer.name}: lead times", size=(4.8, 3.8))
    for own, rows, title in zip(
        axes,
        (totals, waits[:: -(-len(waits) // 8)]),
        ("From arrival or release", "From arrival to the start of work"),
        strict=False,
    ):
        for row in rows:
            curve(
                own,
                [p.time for p in row.cdf or ()],
                [p.probability for p in row.cdf or ()],
                label=label(row.measure),
            )
        own.set(
            xlabel=f"time ({unit_of(answer)})",
            ylabel="share of orders within",
            title=title,
            ylim=(0, 1.02),
        )
        own.yaxis.set_major_formatter(PercentFormatter(1))
        own.legend(loc="lower right")
    for row in counts:
        chances = np.array((row.distribution or {})["probabilities"])
        shown = chances[: np.searchsorted(np.cumsum(chances), 0.995) + 2]
        axes[2].step(range(len(shown)), shown, where="mid", label=row.measure)
        axes[2].set(xlabel="jobs", ylabel="probability", title="Just after a release")
        axes[2].legend()
    return figure


def describe_plot(answer: Answer[Any]) -> Figure:
    figure, (axes,) = panels(1, answer.name, size=(6.4, bars_height(len(answer.results))))
    rows = answer.results
    axes.barh(range(len(rows)), [row.top_speed for row in rows], color="#d5d5d5", height=0.65)
    if rows:
        draw_bars(
            axes,
            [row.name for row in rows],
            [row.isolated_output for row in rows],
            "Output if alone, and top speed (grey)",
            f"parts {per_unit(answer)}",
        )
    return figure


def formula_plot(answer: Answer[Any]) -> Figure:
    """Each limit against its rates, one at a time; each transient form against its variable."""
    import sympy

    figure, axes = panels(
        len(answer.results), f"{answer.name}: closed forms", 4 if len(answer.results) > 4 else 2
    )
    values, factors = answer.extra["symbols"], np.linspace(0.25, 1.75, 61)
    for own, row in zip(axes, answer.results, strict=True):
        expression = sympy.sympify(row.expression)
        own.set(title=row.measure)
        if "." in row.measure:
            (variable,) = expression.free_symbols or {sympy.Symbol("t")}
            span = np.linspace(0, 5 / min(values.values(), default=0.5), 61).round(
                0 if min(values.values(), default=1) < 0.1 else 9
            )
            own.plot(span, [float(expression.subs(variable, place)) for place in span])
            own.set(xlabel="horizon" if row.measure.startswith("output") else "lot")
            continue
        function = sympy.lambdify(sympy.symbols(list(values)), expression)
        for name in values:
            own.plot(
                factors,
                [
                    function(*(v * (f if key == name else 1) for key, v in values.items()))
                    for f in factors
                ],
                label=label(name),
            )
        if values:
            own.set(xlabel="rate, relative to the spec's")
            own.legend()
        else:
            own.axhline(row.value or 0)
    return figure
