"""The pictures of `steady` and `formula`."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mrmline.analysis.results import Answer
from mrmline.analysis.steady_rows import BufferRow, SteadyRow
from mrmline.report.pages.steady import bottleneck_of, buffer_labels, machine_rows
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import bars, bars_height, curve, is_lent, name_rows, panels
from mrmline.report.pictures.output import draw_output
from mrmline.runtime.text import number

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
