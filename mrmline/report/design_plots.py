"""Pictures of checks, sensitivities, sweeps, optima and fits."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mrmline.analysis.results import Answer
from mrmline.report import canvas
from mrmline.report.analysis_plots import bars_height, draw_bars
from mrmline.report.canvas import curve, label, panels
from mrmline.report.numbers import number, unit_of

_MOST_CURVES, _MOST_PANELS, _MOST_PARAMETERS = 12, 6, 25


def check_plot(answer: Answer[Any]) -> Figure:
    specs = list(dict.fromkeys(row.spec for row in answer.results))
    figure, (axes,) = panels(1, "Checks", size=(7, bars_height(len(specs))))
    draw_bars(
        axes,
        specs,
        [sum(row.spec == spec for row in answer.results) for spec in specs],
        "",
        "checks",
        canvas.RED,
    )
    axes.barh(
        range(len(specs)),
        [sum(r.spec == spec and r.passed for r in answer.results) for spec in specs],
        color=canvas.GREEN,
        height=0.65,
    )
    axes.set(title="Passed (green) and failed (red)")
    return figure


def sensitivity_plot(answer: Answer[Any]) -> Figure:
    rows = answer.results[:_MOST_PARAMETERS]
    figure, (axes,) = panels(1, answer.name, size=(7, bars_height(len(rows))))
    figures = [row.elasticity or 0.0 for row in rows]
    colours = [canvas.BLUE if own >= 0 else canvas.ORANGE for own in figures]
    draw_bars(
        axes,
        [row.parameter for row in rows],
        figures,
        f"What moves {label(answer.extra['measure'])}",
        "% change per 1% more",
        colours,
    )
    axes.axvline(0, color="black", linewidth=0.8)
    return figure


def sweep_plot(answer: Answer[Any]) -> Figure:
    """The path with the most values runs across; each combination of the others is a curve."""
    varied, names = answer.extra["varied"], answer.extra["measures"]
    across = max(varied, key=lambda path: len({str(row[path]) for row in answer.results}))
    groups: dict[str, list[Any]] = {}
    for row in answer.results:
        groups.setdefault(
            ", ".join(f"{path}={number(row[path])}" for path in varied if path != across), []
        ).append(row)
    figure, axes = panels(max(len(names), 1), answer.name, size=(4.8, 3.7))
    numeric = all(isinstance(row[across], int | float) for row in answer.results)
    for own, name in zip(axes, names, strict=False):
        for key, rows in list(groups.items())[:: -(-len(groups) // _MOST_CURVES)]:
            rows = sorted(rows, key=lambda row: row[across]) if numeric else rows
            curve(
                own,
                [row[across] if numeric else label(row[across]) for row in rows],
                [row[name] for row in rows],
                label=label(key, 60),
            )
        own.set(xlabel=label(across), ylabel=label(name))
        if all(isinstance(row[across], int) for row in answer.results):
            own.xaxis.get_major_locator().set_params(integer=True)
    if len(groups) > 1 and names:
        axes[0].legend()
    return figure


def optimize_plot(answer: Answer[Any]) -> Figure:
    row, region = answer.results[0], answer.extra.get("response_surface")
    title = f"{answer.name}: {row.measure} {number(row.objective)}"
    if region is None:
        figure, (axes,) = panels(1, title, size=(6.4, bars_height(2 * len(row.best))))
        draw_bars(axes, list(row.best), [0.0] * len(row.best), "", "value")
        for offset, design, name, colour in (
            (-0.18, row.start, "start", canvas.GREY),
            (0.18, row.best, "best", canvas.BLUE),
        ):
            bars = axes.barh(
                np.arange(len(design)) + offset,
                list(design.values()),
                height=0.34,
                color=colour,
                label=name,
            )
            axes.bar_label(bars, [number(value, 4) for value in design.values()], padding=3)
        axes.margins(x=0.1)
        figure.legend(loc="outside lower center", ncols=2)
        return figure
    count, centre, scale = len(region.parameters), np.array(region.centre), np.array(region.scale)
    pairs = (
        list(combinations(range(count), 2))
        if count <= 4
        else [(i, i + 1) for i in range(count - 1)]
    )[-_MOST_PANELS:]
    figure, panel_axes = panels(len(pairs) or 1, title, size=(4.4, 3.6))
    best = np.array([row.best[path] for path in region.parameters])
    coded, span = (best - centre) / scale, np.linspace(-region.reach, region.reach, 60)
    if not pairs:
        panel_axes[0].plot(centre[0] + scale[0] * span, region.objective(span[:, None]))
        panel_axes[0].plot(best[0], row.objective, "*", color=canvas.RED, markersize=13)
        panel_axes[0].set(xlabel=label(region.parameters[0]), ylabel=f"fitted {label(row.measure)}")
    for own, (i, j) in zip(panel_axes, pairs, strict=False):
        grid = np.tile(coded, (len(span), len(span), 1))
        grid[..., i], grid[..., j] = np.meshgrid(span, span)
        values = centre + scale * grid
        own.clabel(
            own.contour(values[..., i], values[..., j], region.objective(grid), 9, cmap="viridis"),
            fontsize=8,
        )
        own.plot(best[i], best[j], "*", color=canvas.RED, markersize=13)
        own.set(xlabel=label(region.parameters[i]), ylabel=label(region.parameters[j]))
    return figure


def fit_plot(answer: Answer[Any]) -> Figure:
    rows = sorted((row for row in answer.results if row.stops), key=lambda row: -row.stops)[
        :_MOST_PANELS
    ]
    figure, axes = panels(2 * len(rows), f"{answer.name}: fits over the data", 2, (4.8, 3.2))
    times = [
        (row.machine, name, time)
        for row in rows
        for name, time in (("up time", row.mttf), ("repair", row.mttr))
    ]
    for own, (machine, name, time) in zip(axes, times, strict=True):
        own.set(
            title=f"{label(machine, 28)}: {name}",
            xlabel=f"time ({unit_of(answer)})",
            ylabel="share at most",
            ylim=(0, 1.02),
        )
        if time is None:
            own.text(0.5, 0.5, "not in the log", ha="center", transform=own.transAxes)
            continue
        ranks = np.unique(np.linspace(0, time.count - 1, 1000).astype(int))
        grid = np.geomspace(time.data[0] / 1.5, time.data[-1] * 1.5, 200)
        own.step(
            [grid[0], *time.data[ranks], grid[-1]],
            [0, *(ranks + 1) / time.count, 1],
            where="post",
            color="black",
            label=f"data ({time.count:,})",
        )
        own.plot(grid, time.cdf("memoryless", grid), "--", color=canvas.ORANGE, label="memoryless")
        if time.law:
            own.plot(grid, time.cdf(time.law, grid), color=canvas.BLUE, label=time.law)
        if grid[-1] > 100 * grid[0]:
            own.set_xscale("log")
            own.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        own.legend(loc="best")
    return figure
