"""The pictures of a book against time: of `orders`, of `sequence` and of `quote`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.legend_handler import HandlerLine2D
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mrmline.analysis.results import Answer, half_width
from mrmline.analysis.rows import OrderRow
from mrmline.design.sequencing.quote import QuoteRow
from mrmline.design.sequencing.sequence import SequenceRow
from mrmline.report.pages.orders import at_risk, orders_unit, own_chance
from mrmline.report.pages.quote import best_place, promise_text, quote_title, quote_unit, where
from mrmline.report.pages.sequence import books, moved_names
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import new_figure
from mrmline.report.pictures.time_axis import time_axis
from mrmline.runtime.text import is_known

# A panel of this many orders fits a screen or a sheet of paper, with its dates in sight.
_PANEL_ORDERS = 40
# Beyond this, nobody reads a row for each order; one panel then shows the course of the book.
_MOST_NAMED = 240
# In inches: a row, the ticks and title of a panel, the panel without names, and the figure.
_ROW_HEIGHT, _BORDER, _OUTLINE_HEIGHT, _WIDTH = 0.22, 1.3, 3.6, 9.6
# An axis grows by at most this share to reach a due date, so that one far date squeezes no bars.
_REACH = 0.35

_INK = "#1c2430"
_SAFE: dict[str, Any] = {"facecolor": "#9ccbea", "edgecolor": canvas.BLUE, "linewidth": 0.6}
_AT_RISK: dict[str, Any] = {
    "facecolor": "#fbd9bd",
    "edgecolor": canvas.RED,
    "linewidth": 1.0,
    "hatch": "////",
}
_CHANGEOVER: dict[str, Any] = {"facecolor": "#55606e", "linewidth": 0}
_RANGE: dict[str, Any] = {"color": _INK, "linewidth": 1.1, "marker": "|", "markersize": 6}
_DUE: dict[str, Any] = {
    "linestyle": "none",
    "markersize": 5.5,
    "markerfacecolor": "white",
    "markeredgecolor": _INK,
}

# In inches: one of two timelines side by side, and their title with the legend.
_HALF_WIDTH, _MARGIN = 7.5, 0.5
_MOVED = "#fff3bf"

# More places than this are numbered, not named; and the inches around the rows of places.
_MOST_PLACES, _QUOTE_BORDER = 45, 2.2


class OrderPanel(NamedTuple):
    """Orders that share an axis of time."""

    rows: Sequence[OrderRow]
    title: str = ""

    @property
    def height(self) -> float:
        """In inches."""
        count = len(self.rows)
        return _OUTLINE_HEIGHT if count > _MOST_NAMED else _BORDER + _ROW_HEIGHT * max(count + 1, 5)


def timeline_panels(answer: Answer[OrderRow]) -> list[OrderPanel]:
    """A long book has its orders at risk first, and then all in sections, or their course."""
    rows, count = answer.results, len(answer.results)
    if count <= _PANEL_ORDERS:
        return [OrderPanel(rows)]
    risky = at_risk(answer)
    which = f"first {_PANEL_ORDERS} orders" if len(risky) > _PANEL_ORDERS else "orders"
    urgent = [OrderPanel(risky[:_PANEL_ORDERS], f"The {which} at risk")] if risky else []
    if count > _MOST_NAMED:
        first_orders = OrderPanel(rows[:_PANEL_ORDERS], f"The first {_PANEL_ORDERS} orders")
        return [*(urgent or [first_orders]), OrderPanel(rows, f"All {count:,} orders")]
    sections = np.array_split(np.arange(count), -(-count // _PANEL_ORDERS))
    return urgent + [
        OrderPanel(rows[first : last + 1], f"Orders {first + 1} to {last + 1} of {count}")
        for first, last in (section[[0, -1]] for section in sections)
    ]


def orders_plot(answer: Answer[OrderRow]) -> Figure:
    return timeline_figure(answer, timeline_panels(answer), _WIDTH, f"{answer.name}: orders")


def timeline_figure(
    answer: Answer[OrderRow], panels: Sequence[OrderPanel], width: float, title: str | None = None
) -> Figure:
    """The panels under each other, `width` inches wide, with one legend."""
    heights = [panel.height for panel in panels]
    figure = new_figure((width, sum(heights) + (0.4 if title else 0)), title)
    grid = figure.add_gridspec(len(panels), height_ratios=[h - _BORDER for h in heights])
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(grid[place])
        draw_timeline(axes, answer, panel.rows, name_width=int(4 * width))
        axes.set(title=panel.title)
    named = [panel for panel in panels if len(panel.rows) <= _MOST_NAMED]
    timeline_legend(figure, [row for panel in named for row in panel.rows])
    return figure


def timeline_span(rows: Sequence[OrderRow]) -> tuple[float, float]:
    """The working times that hold these orders' bars and ranges, and the due dates near them."""
    rows = [row for row in rows if not row.is_complete]
    first = max(
        min((min(row.begins - row.changeover, *_likely(row)) for row in rows), default=0), 0
    )
    last = max((max(row.mean, *_likely(row)) for row in rows), default=0) or 1
    reach = _REACH * (last - first)
    dues = [row.due for row in rows if row.due is not None]
    times = [first, last, *(due for due in dues if max(first - reach, 0) <= due <= last + reach)]
    return min(times), max(times)


def draw_timeline(
    axes: Any,
    answer: Answer[OrderRow],
    rows: Sequence[OrderRow] | None = None,
    span: tuple[float, float] | None = None,
    name_width: int = 30,
) -> None:
    """Some or all of an answer's rows, from the top down. The axis is in the spec's time unit.

    To compare two timelines, give both the `timeline_span` of all their rows.
    """
    rows = answer.results if rows is None else rows
    span = span or timeline_span(rows)
    waiting = {place: row for place, row in enumerate(rows, 1) if not row.is_complete}
    if len(rows) > _MOST_NAMED:
        _draw_course(axes, waiting, span)
        axes.set(ylim=(1.02 * len(rows), -0.02 * len(rows)), ylabel="place in the sequence")
    else:
        _draw_bars(axes, waiting)
        _draw_due_dates(axes, waiting, span)
        _name_rows(axes, answer, rows, name_width)
    first, last = span
    margin = 0.02 * (last - first)
    axes.set_xlim(first - margin, last + margin)
    axes.grid(axis="x", color="#cfd4db")
    axes.grid(axis="x", which="minor", color="#e9ebef")
    axes.set_xlabel(time_axis(axes, answer.calendar, orders_unit(answer), last), fontsize=9)


def timeline_legend(figure: Any, rows: Sequence[OrderRow]) -> None:
    """Under the figure, for the marks that these rows have."""
    rows = [row for row in rows if not row.is_complete]
    whisker = Line2D([], [], **_RANGE)
    marks = {
        "in work, on average": (Patch(**_SAFE), any(not row.at_risk for row in rows)),
        "at risk, with its chance": (Patch(**_AT_RISK), any(row.at_risk for row in rows)),
        "changeover": (Patch(**_CHANGEOVER), any(row.changeover for row in rows)),
        "ends here 9 times in 10": (whisker, any(map(_is_uncertain, rows))),
        "due (◁ ▷ off the axis)": (
            Line2D([], [], marker="D", **_DUE),
            any(row.due is not None for row in rows),
        ),
    }
    shown = {name: mark for name, (mark, is_drawn) in marks.items() if is_drawn}
    columns = len(marks) if figure.get_figwidth() >= _WIDTH else 2
    ends = {whisker: HandlerLine2D(numpoints=2)}
    if shown:
        place = "outside lower center"
        figure.legend(shown.values(), shown, loc=place, ncols=columns, handler_map=ends)


def _likely(row: OrderRow) -> list[float]:
    """Too few runs leave the range unknown."""
    return [time if is_known(time) else row.mean for time in row.likely]


def _is_uncertain(row: OrderRow) -> bool:
    early, late = _likely(row)
    return early < late


def _draw_bars(axes: Any, rows: dict[int, OrderRow]) -> None:
    def boxes(spans: dict[int, tuple[float, float]], half: float, style: dict[str, Any]) -> None:
        corners = [
            [(left, y - half), (right, y - half), (right, y + half), (left, y + half)]
            for y, (left, right) in spans.items()
        ]
        axes.add_collection(PolyCollection(corners, zorder=2, **style))

    for is_risky, style in ((False, _SAFE), (True, _AT_RISK)):
        boxes(
            {y: (r.begins, r.mean) for y, r in rows.items() if r.at_risk == is_risky}, 0.33, style
        )
    changes = {y: (max(r.begins - r.changeover, 0), r.begins) for y, r in rows.items()}
    boxes({y: span for y, span in changes.items() if span[0] < span[1]}, 0.2, _CHANGEOVER)
    # One line, with a gap after each order's part of it.
    ranges = {y: [*_likely(row), np.nan] for y, row in rows.items() if _is_uncertain(row)}
    axes.plot(np.ravel(list(ranges.values())), np.repeat(list(ranges), 3), zorder=3, **_RANGE)


def _draw_due_dates(axes: Any, rows: dict[int, OrderRow], span: tuple[float, float]) -> None:
    """One that lies beyond the axis is an arrowhead at that end."""
    first, last = span
    marks: dict[str, list[tuple[float, int]]] = {}
    for place, row in rows.items():
        if row.due is not None:
            shape = "<" if row.due < first or row.due <= 0 else ">" if row.due > last else "D"
            marks.setdefault(shape, []).append((min(max(row.due, first), last), place))
    for shape, points in marks.items():
        axes.plot(*zip(*points, strict=True), marker=shape, zorder=4, **_DUE)


def _draw_course(axes: Any, rows: dict[int, OrderRow], span: tuple[float, float]) -> None:
    """Thousands of orders: a band of likely ends, the due dates as dots, and crosses for risk."""
    places = np.array(list(rows))
    early, late = np.reshape([_likely(row) for row in rows.values()], (-1, 2)).T
    axes.fill_betweenx(places, early, late, rasterized=True, **_SAFE)
    axes.plot([row.mean for row in rows.values()], places, color=canvas.BLUE, label="complete")
    for is_risky, mark, colour in ((False, ".", canvas.GREY), (True, "x", canvas.RED)):
        dues = {y: r.due for y, r in rows.items() if r.due is not None and r.at_risk == is_risky}
        if dues:
            style = {
                "color": colour,
                "markersize": 3,
                "label": "due, at risk" if is_risky else "due",
            }
            axes.plot(np.clip([*dues.values()], *span), [*dues], mark, rasterized=True, **style)
    canvas.inner_legend(axes, "lower left")


def _name_rows(axes: Any, answer: Answer[OrderRow], rows: Sequence[OrderRow], width: int) -> None:
    """Names on the left. On the right, the chance of an order at risk, or that it is done."""
    several = len({row.product for row in rows}) > 1
    names = [f"{row.order} ({row.product})" if several else row.order for row in rows]
    axes.set_yticks(range(1, len(rows) + 1), [canvas.label_text(name, width) for name in names])
    axes.set_ylim(len(rows) + 0.7, 0.3)
    axes.tick_params(axis="y", length=0, labelsize=9)
    axes.grid(axis="y", color="#f0f0f0")
    for place, (row, label) in enumerate(zip(rows, axes.get_yticklabels(), strict=True), 1):
        style = {"fontweight": "bold", "color": "#a84300"} if row.at_risk else {}
        label.set(**style)
        if row.is_complete or row.at_risk:
            remark = "done" if row.is_complete else own_chance(answer, row)
            beside = axes.get_yaxis_transform()
            axes.text(
                1.01, place, remark, transform=beside, va="center_baseline", fontsize=9, **style
            )


def sequence_plot(answer: Answer[SequenceRow]) -> Figure:
    listed, new = books(answer)
    if not answer.results[0].clear:
        title = f"{answer.name}: the listed sequence is kept"
        return timeline_figure(listed, timeline_panels(listed), _WIDTH, title)
    moved, rows = moved_names(answer), [*listed.results, *new.results]
    height = OrderPanel(new.results).height + _MARGIN
    figure = new_figure((2 * _HALF_WIDTH, height), f"{answer.name}: the orders on yellow move")
    sides = {"As listed": listed, "New sequence": new}
    for axes, (heading, book) in zip(figure.subplots(1, 2), sides.items(), strict=True):
        draw_timeline(axes, book, span=timeline_span(rows), name_width=24)
        risky = sum(row.at_risk for row in book.results)
        is_dated = any(row.due is not None for row in book.results)
        axes.set_title(f"{heading}: {risky or 'none'} at risk" if is_dated else heading)
        for place, row in enumerate(book.results, 1):
            if row.order in moved:
                axes.axhspan(place - 0.5, place + 0.5, color=_MOVED, linewidth=0, zorder=0)
    timeline_legend(figure, rows)
    return figure


def quote_plot(answer: Answer[QuoteRow]) -> Figure:
    rows = answer.results
    height = _QUOTE_BORDER + _ROW_HEIGHT * min(max(len(rows), 5), _MOST_PLACES)
    figure = new_figure((_WIDTH, height), quote_title(answer))
    dates, harms = figure.subplots(1, 2, sharey=True, width_ratios=[4, 1])
    _draw_promises(dates, answer)
    last = dates.get_xlim()[1]
    dates.set_xlim(0, last)
    dates.set_xlabel(time_axis(dates, answer.calendar, quote_unit(answer), last))
    positions, counts = [row.position for row in rows], [len(row.harms) for row in rows]
    harms.barh(positions, counts, 0.6, color=canvas.RED)
    harms.set(xlabel="orders harmed", xlim=(0, 1.05 * max(*counts, 1)))
    harms.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    dates.set_ylim(positions[-1] + 0.7, positions[0] - 0.7)
    if len(rows) <= _MOST_PLACES:
        dates.set_yticks(positions, [canvas.label_text(where(row), 30) for row in rows], fontsize=9)
    else:
        dates.set_ylabel("orders ahead of it")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _draw_promises(axes: Any, answer: Answer[QuoteRow]) -> None:
    rows, best = answer.results, best_place(answer)
    if any(row.runs > 1 for row in rows):
        means, positions = [row.mean for row in rows], [row.position for row in rows]
        axes.plot(means, positions, "|", color=canvas.GREY, label="complete, on average")
    for is_harmful, mark, colour, label in (
        (False, "o", canvas.BLUE, "promise that harms none"),
        (True, "X", canvas.RED, "promise that harms some"),
    ):
        if shown := [r for r in rows if bool(r.harms) == is_harmful and is_known(r.promise)]:
            axes.errorbar(
                [row.promise for row in shown],
                [row.position for row in shown],
                xerr=[half_width(row.promise) for row in shown],
                fmt=mark,
                color=colour,
                label=label,
            )
    verdict = "recommended" if best.recommended else "harms least"
    label = f"{verdict}: {promise_text(answer, best)}"
    axes.axhspan(best.position - 0.5, best.position + 0.5, color="#dcecf7", zorder=0, label=label)
    # One far due date would squeeze all the places together.
    due = answer.extra["due"]
    if due is not None and 0 <= due <= 2 * max(row.promise for row in rows):
        axes.axvline(due, color=canvas.GREY, linestyle="--", label="due")
