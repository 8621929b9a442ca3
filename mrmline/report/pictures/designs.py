"""The pictures of `compare`, `sensitivity`, `sweep`, `optimize`, `improve` and `check`.

A bar is grey where it may be noise.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mrmline.analysis.results import Answer, half_width
from mrmline.report.pages.checks import by_spec
from mrmline.report.pages.designs import by_measure, column_scale
from mrmline.report.pages.shared import grouped
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import bars, bars_height, curve, label_text, name_rows, panels
from mrmline.report.units import MeasureScale, heading, label, scale_of, value_text, with_unit
from mrmline.runtime.text import number

# As many as the page of `improve` ranks.
MOST_BARS = 25
# As many as there are colours.
_MOST_CURVES = 8
# With more, the labels are too small to read.
_MOST_PANELS, _MOST_PATHS = 6, 30
_BEST = {"marker": "*", "color": canvas.RED, "markersize": 13, "linestyle": "", "clip_on": False}


def compare_plot(answer: Answer[Any]) -> Figure:
    groups = by_measure(answer)
    scenarios = len(answer.results) // len(groups) - 1
    title = f"Differences from {answer.results[0].scenario}"
    figure, axes = panels(len(groups), title, 1, (7.5, bars_height(scenarios)))
    for panel, (measure, (base, *others)) in zip(axes, groups.items(), strict=True):
        scale = scale_of(answer, measure, base.value)
        differences = [scale(row.difference) for row in others]
        signed_bars(panel, differences, [row.verdict != "too close" for row in others])
        name_rows(panel, [row.scenario for row in others])
        panel.set(
            xlabel=scale.heading(
                label_text(label(answer, measure) + (", date" if scale.dates else ""))
            )
        )
    explain_grey(figure, any(row.verdict == "too close" for row in answer.results))
    return figure


def sensitivity_plot(answer: Answer[Any]) -> Figure:
    rows = answer.results[:MOST_BARS]
    figure, (axes,) = panels(1, answer.name, size=(7, bars_height(len(rows))))
    relative = any(row.elasticity is not None for row in rows)
    called = [bool(row.rank) or answer.method != "simulation" for row in rows]
    signed_bars(axes, [row.elasticity if relative else row.derivative for row in rows], called)
    name_rows(axes, [label(answer, row.parameter) for row in rows])
    axes.set(
        title=f"What moves {label_text(label(answer, answer.extra['measure']))}",
        xlabel="% change per 1% more" if relative else "derivative",
    )
    explain_grey(figure, not all(called))
    return figure


def signed_bars(axes: Any, figures: Sequence[float], called: Sequence[bool], good: int = 1) -> None:
    """Blue on the side of 0 that has the sign `good`, and orange on the other."""
    colours = [
        (canvas.BLUE if good * figure >= 0 else canvas.ORANGE) if is_called else canvas.GREY
        for figure, is_called in zip(figures, called, strict=True)
    ]
    bars(axes, figures, colours)
    axes.axvline(0, color="black", linewidth=0.8)


def explain_grey(figure: Figure, is_used: bool) -> None:
    if is_used:
        figure.legend([Patch(color=canvas.GREY)], ["too close to call"], loc="outside lower center")


def sweep_plot(answer: Answer[Any]) -> Figure:
    """The path with the most values runs across; each combination of the others is a curve."""
    varied, names = answer.extra["varied"], answer.extra["measures"]
    scales = {name: column_scale(answer, name) for name in [*varied, *names]}
    titles = {
        name: scale.heading(label_text(label(answer, name))) for name, scale in scales.items()
    }
    across = max(varied, key=lambda path: len({str(row[path]) for row in answer.results}))
    others = [path for path in varied if path != across]
    groups = grouped(
        answer.results, lambda row: ", ".join(number(scales[path](row[path])) for path in others)
    )
    shown = list(groups.items())[:: -(-len(groups) // _MOST_CURVES)]
    figure, axes = panels(max(len(names), 1), answer.name, size=(4.8, 3.7))
    numeric = all(isinstance(row[across], int | float) for row in answer.results)
    for panel, name in zip(axes, names, strict=False):
        for key, rows in shown:
            rows = sorted(rows, key=lambda row: row[across]) if numeric else rows
            places = [
                scales[across](row[across]) if numeric else label_text(row[across]) for row in rows
            ]
            curve(panel, places, [scales[name](row[name]) for row in rows], label=label_text(key))
        panel.set(xlabel=titles[across], ylabel=titles[name])
        if scales[name].dates:
            _date_ticks(panel, scales[name], label_text(label(answer, name)))
        canvas.whole_ticks(panel.xaxis, [scales[across](row[across]) for row in answer.results])
    if others and names:
        part = f" ({len(shown)} of {len(groups)})" if len(shown) < len(groups) else ""
        figure.legend(
            *axes[0].get_legend_handles_labels(),
            title=", ".join(titles[path] for path in others) + part,
            loc="outside lower center",
            ncols=4 * len(axes),
        )
    return figure


def _date_ticks(panel: Any, scale: MeasureScale, title: str) -> None:
    def date(height: float, _: Any) -> str:
        return value_text(scale, height * scale.unit.size) if height >= 0 else ""

    panel.yaxis.set_major_formatter(date)
    panel.set(ylabel=f"{title} (date)")


def optimize_plot(answer: Answer[Any]) -> Figure:
    row, region = answer.results[0], answer.extra.get("response_surface")
    scale = scale_of(answer, row.measure, row.objective)
    title = f"{answer.name}: {row.measure} {with_unit(scale, row.objective)}"
    if region is not None:
        return _surface_plot(row, region, title)
    chosen = [f"{path}={value}" for path, value in row.best.items() if _is_of_calendar(path)]
    paths = drawn_paths(row, _MOST_PATHS)
    figure, (axes,) = panels(
        1, "; ".join([title, *chosen]), size=(7.5, bars_height(2 * len(paths)))
    )
    if paths:
        draw_design(axes, answer, paths)
    else:
        draw_objective(axes, answer)
    return figure


def _is_of_calendar(path: str) -> bool:
    return path.lower().startswith("calendar")


def drawn_paths(row: Any, most: int) -> list[str]:
    """The numbers of the design that change most. Parts of a calendar have no size to draw."""
    numbers = [path for path in row.best if not _is_of_calendar(path)]
    finite = [path for path in numbers if math.isfinite(row.best[path])]
    moved = sorted(finite, key=lambda path: -abs(row.best[path] - row.start[path]))[:most]
    return [path for path in finite if path in moved]


def draw_design(axes: Any, answer: Answer[Any], paths: Sequence[str], name_width: int = 40) -> None:
    """Today's numbers beside the best."""
    row = answer.results[0]
    scales = {path: scale_of(answer, path, row.best[path]) for path in paths}
    for offset, name, design, colour in (
        (-0.18, "today", row.start, canvas.GREY),
        (0.18, "best", row.best, canvas.BLUE),
    ):
        values = [scale(design[path]) for path, scale in scales.items()]
        lengths = np.nan_to_num(np.array(values, float), posinf=0)
        drawn = axes.barh(np.arange(len(values)) + offset, lengths, 0.34, color=colour, label=name)
        axes.bar_label(drawn, [number(value, 4) for value in values], padding=3)
    name_rows(axes, [heading(answer, path, scale) for path, scale in scales.items()], name_width)
    canvas.whole_ticks(axes.xaxis, [row.best[path] for path in paths])
    axes.margins(x=0.12)
    axes.figure.legend(loc="outside lower center", ncols=2)
    if len(paths) < (count := sum(not _is_of_calendar(path) for path in row.best)):
        axes.set(title=f"The {len(paths)} of {count} that change most")


def draw_objective(axes: Any, answer: Answer[Any]) -> None:
    row = answer.results[0]
    scale = scale_of(answer, row.measure, row.objective)
    values = {"today": row.start_objective, "best": row.objective}
    lengths = [0.0 if value is None else scale(value) for value in values.values()]
    bars(axes, lengths, [canvas.GREY, canvas.BLUE])
    names = [f"{n} ({value_text(scale, v)})" if scale.dates else n for n, v in values.items()]
    name_rows(axes, names, 22)
    title = heading(answer, row.measure, scale)
    axes.set(title=label_text(title), xlabel=f"{scale.label} from the start" if scale.dates else "")


def _surface_plot(row: Any, region: Any, title: str) -> Figure:
    """Contours for pairs of parameters, with the others at their best."""
    names, centre, scale = region.parameters, np.array(region.centre), np.array(region.scale)
    pairs = list(combinations(range(len(names)), 2))
    if len(pairs) > _MOST_PANELS:
        pairs = [(i, j) for i, j in pairs if j == i + 1][-_MOST_PANELS:]
    figure, axes = panels(len(pairs) or 1, title, size=(4.4, 3.8))
    best = np.array([row.best[path] for path in names])
    coded, span = (best - centre) / scale, np.linspace(-region.reach, region.reach, 60)
    fitted = f"fitted {label_text(row.measure)}"
    if not pairs:
        axes[0].plot(centre[0] + scale[0] * span, region.objective(span[:, None]))
        axes[0].plot(best[0], row.objective, **_BEST)
        axes[0].set(xlabel=label_text(names[0]), ylabel=fitted)
    for panel, (i, j) in zip(axes, pairs, strict=False):
        grid = np.tile(coded, (len(span), len(span), 1))
        grid[..., i], grid[..., j] = np.meshgrid(span, span)
        values = centre + scale * grid
        surface = values[..., i], values[..., j], region.objective(grid)
        colours = "Blues" if row.goal == "minimize" else "Blues_r"
        filled = panel.contourf(*surface, 12, cmap=colours, alpha=0.6)
        panel.clabel(
            panel.contour(*surface, filled.levels, colors="#234", linewidths=0.6), fontsize=8
        )
        panel.plot(best[i], best[j], **_BEST)
        panel.set(xlabel=label_text(names[i]), ylabel=label_text(names[j]))
        panel.grid(False)
    figure.legend(axes[0].lines[-1:], [f"best design, on the {fitted}"], loc="outside lower center")
    return figure


def improve_plot(answer: Answer[Any]) -> Figure:
    rows = sorted(answer.results, key=lambda row: row.small or not row.rank)[:MOST_BARS]
    measure = answer.extra["measure"]
    scale = scale_of(answer, measure, answer.extra["value"])
    figure, (axes,) = panels(1, answer.name, size=(8.5, bars_height(len(rows))))
    called = [
        bool(row.rank) or not half_width(row.gain) or (row.group == "priced" and row.clear)
        for row in rows
    ]
    signed_bars(axes, [scale(row.gain) for row in rows], called)
    name_rows(axes, [row.action for row in rows], 56)
    axes.set(
        title=f"What improves {label_text(label(answer, measure))}", xlabel=scale.heading("gain")
    )
    explain_grey(figure, not all(called))
    return figure


def check_plot(answer: Answer[Any]) -> Figure:
    specs = by_spec(answer)
    passed = [sum(row.passed for row in rows) for rows in specs.values()]
    failed = [sum(not row.passed for row in rows) for rows in specs.values()]
    figure, (axes,) = panels(1, "Checks", size=(7, bars_height(len(specs))))
    bars(axes, passed, canvas.BLUE, label="passed")
    bars(axes, failed, canvas.RED, left=passed, label="failed or undecided")
    name_rows(axes, list(specs))
    canvas.whole_ticks(axes.xaxis, passed)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
