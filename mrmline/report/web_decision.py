"""The HTML page of `compare` or `optimize`: decision, chart, figures and assumptions.

Each chart is narrow enough for a phone.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mrmline.analysis import money, vocabulary
from mrmline.analysis.questions.describe import describe
from mrmline.analysis.results import Answer, half_width
from mrmline.design.improve import more_is_better
from mrmline.notes import INTERRUPTED, NO_BETTER_THAN_TODAY, UNSETTLED, code_of
from mrmline.report.blocks import PageTable, Paragraph
from mrmline.report.markup import (
    Tile,
    blocks_html,
    bullet_list,
    chart,
    document,
    html_table,
    section,
    side_by_side,
    tiles_html,
)
from mrmline.report.pages.designs import (
    against_today,
    by_measure,
    comparison_tables,
    optimum_name,
    optimum_table,
    verdict_sentence,
)
from mrmline.report.pages.money import amount, payback_sentences, payback_table, period_text
from mrmline.report.pages.shared import GOAL_NAMES, notes_coded
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import bars_height, label_text, name_rows
from mrmline.report.pictures.designs import (
    draw_design,
    draw_objective,
    drawn_paths,
    explain_grey,
    signed_bars,
)
from mrmline.report.units import differs_from_zero, label, scale_of, with_unit
from mrmline.report.web import closing_sections
from mrmline.runtime.text import listing, number, prose, scaled
from mrmline.spec.document import Spec

# With more, the table says it more briefly than a sentence does.
_MOST_CHANGES_NAMED = 4
# With more, the chart is longer than a screen; the table has them all.
_MOST_PATHS = 12
# The same of a comparison: what has no price looks free.
_UNPRICED = ("money-unpriced", "money-cover-unpriced")
_BOOK_MEASURES = GOAL_NAMES | {"all_on_time": "the chance that all orders are on time"}
# The remarks of a search that bear on the decision, and so stand beside it.
_DOUBTS = ("too-close", "end-of-range", "edge-of-stability", INTERRUPTED)
_GAIN_OR_PROFIT = blocks_html(
    [Paragraph("Profit bears a year's share of the investment. The gain a year does not.", "quiet")]
)

# As many as have a colour and a dash of their own, and a legend that leaves room for them.
_MOST_CURVES = 6
# Letters in a line of a name, so that half of the chart is left for its bars.
_NAME_WIDTH = 22


def _in_plain_words(answer: Answer[Any], names: Iterable[str]) -> Answer[Any]:
    """With labels for those of the named measures that are about orders."""
    labels = answer.extra.get("labels", {}) | _BOOK_MEASURES
    for name in names:
        if order := re.fullmatch(r"orders\.(.+)\.on_time", name):
            labels[name] = f"the chance that {order[1]} is on time"
    return replace(answer, extra=answer.extra | {"labels": labels})


def _good_sign(spec: Spec, measure: str) -> int:
    return 1 if more_is_better(vocabulary.parse(spec, measure)) else -1


def comparison_page(spec: Spec, answer: Answer[Any]) -> str:
    groups = by_measure(answer)
    answer = _in_plain_words(answer, groups)
    base, *options = next(iter(groups.values()))
    details = payback_sentences(answer) + [
        verdict_sentence(answer, row, base)
        for base, *rows in groups.values()
        for row in rows
        if row.measure != "profit" and len(groups) == 1 < len(options)
    ]
    tables = list(comparison_tables(answer))
    charts = [
        _chart_of_rows(
            partial(_draw_differences, answer=answer, rows=rows, good=_good_sign(spec, name)),
            label(answer, name),
            rows[1:],
        )
        for name, rows in groups.items()
        if name != "profit"
    ]
    if paybacks := payback_table(answer):
        leaders = _leaders(options, lambda row: row.profit_gain)
        lead = _choice_in_money(answer, leaders, options)
        if base.measure != "profit":
            # What was asked may be worth more than the profit shows, as a kept date is.
            lead += f" {_choice_by_measure(spec, answer, base, options)}"
        tiles = tiles_html(_payback_tiles(answer, leaders[0])) if len(leaders) == 1 else ""
        charts = [*_money_charts(answer, options), *charts]
        tables = [paybacks, *tables]
    else:
        lead, tiles = _choice_by_measure(spec, answer, base, options), ""
    changes = answer.extra.get("changes", {})
    if changes:
        tables.append(PageTable(["scenario", "changes"], list(changes.items()), "What changes", 2))
    doubts = [Paragraph(note, "bad") for note in notes_coded(answer, UNSETTLED, *_UNPRICED)]
    parts = [
        blocks_html([Paragraph(lead, "lead"), *doubts]),
        tiles,
        bullet_list(details) if details else "",
        section(f"Differences from {base.scenario}", side_by_side(*charts)),
        section("The figures", *map(_table_html, tables), _GAIN_OR_PROFIT if paybacks else ""),
        _closing(spec, answer, {"The comparison": answer}, (UNSETTLED, *_UNPRICED)),
    ]
    return document(answer.name, parts)


def _leaders(options: Sequence[Any], gain_of: Callable[[Any], float]) -> list[Any]:
    """The option with the largest clear gain, then those that cannot be told from it."""
    gaining = [row for row in options if gain_of(row) > half_width(gain_of(row))]
    if not gaining:
        return []
    first = max(gaining, key=gain_of)
    most = gain_of(first)

    def is_close(gain: float) -> bool:
        # Common random numbers only narrow this, so a tie is never missed.
        doubt = math.hypot(half_width(most), half_width(gain))
        return most - gain <= doubt or math.isclose(most, gain)

    return [first, *(row for row in options if row is not first and is_close(gain_of(row)))]


def _tie(answer: Answer[Any], leaders: Sequence[Any]) -> str:
    words = "Too close to call for the best" if answer.method == "simulation" else "Equally best"
    return f"{words}: {listing([row.scenario for row in leaders])}."


def _choice_in_money(answer: Answer[Any], leaders: Sequence[Any], options: Sequence[Any]) -> str:
    if not leaders:
        open_ones = [row.scenario for row in options if _is_open(row.profit_gain)]
        if open_ones:
            return f"No change clearly adds to profit. Too close to call: {listing(open_ones)}."
        if options[0].measure != "profit":
            return "No change adds to profit."
        return "Keep the line as it is: no change adds to profit."
    best = leaders[0]
    gains = f"gains {amount(answer, best.yearly_gain)} a year"
    if best.investment > 0:
        outlay, period = amount(answer, best.investment), period_text(best.payback)
        gains = f"costs {outlay} once, {gains}, and pays back in {period}"
    elif best.investment < 0:
        saved = amount(answer, -best.investment)
        gains = (
            f"invests {saved} less, and adds {amount(answer, best.profit_gain)} a year to profit"
        )
    if len(leaders) > 1:
        return f"{_tie(answer, leaders)} The first {gains}."
    reason = "adds most to profit" if len(options) > 1 else "adds to profit"
    return f"Choose “{best.scenario}”, which {reason}. It {gains}."


def _is_open(change: float) -> bool:
    return bool(half_width(change)) and not differs_from_zero(change)


def _choice_by_measure(spec: Spec, answer: Answer[Any], base: Any, options: Sequence[Any]) -> str:
    if len(options) == 1:
        return verdict_sentence(answer, options[0], base)
    sign = _good_sign(spec, base.measure)
    leaders = _leaders(options, lambda row: scaled(row.difference, sign))
    if not leaders:
        verb = "raises" if sign > 0 else "lowers"
        return f"None of these changes clearly {verb} {label(answer, base.measure)}."
    best = f"Best for {label(answer, base.measure)}: {leaders[0].scenario}."
    choice = _tie(answer, leaders) if len(leaders) > 1 else best
    return f"{choice} {verdict_sentence(answer, leaders[0], base)}"


def _payback_tiles(answer: Answer[Any], row: Any) -> Iterator[Tile]:
    yield Tile(amount(answer, row.investment), "of added investment")
    yield Tile(amount(answer, row.yearly_gain), "gained a year, after yearly costs")
    if row.investment > 0 and row.payback is not None:
        yield Tile(period_text(row.payback), "to pay back")


def _money_charts(answer: Answer[Any], options: Sequence[Any]) -> Iterator[str]:
    draw = partial(_draw_profits, answer=answer, rows=options)
    yield _chart_of_rows(draw, "profit", options)
    investing = [row for row in options if row.investment > 0]
    if 0 < len(investing) <= _MOST_CURVES:
        yield _payback_chart(answer, investing, is_named=len(options) > 1)


def _payback_chart(answer: Answer[Any], options: Sequence[Any], is_named: bool = False) -> str:
    return chart(
        partial(_draw_payback, answer=answer, rows=options, is_named=is_named),
        "What has been gained, less the investment, against the years",
        bars_height(len(options)) + 1.2,
    )


def _chart_of_rows(draw: Callable[[Any], None], measure: str, options: Sequence[Any]) -> str:
    # Each name may take two lines.
    return chart(draw, f"The change in {measure} with each scenario", bars_height(2 * len(options)))


def _table_html(table: PageTable) -> str:
    """A phone leaves out what the charts show, and breaks a name that is a path."""
    minor = [n for n, name in enumerate(table.header) if name.startswith(("difference", "in %"))]
    return f'<div class="paths">{html_table(table, minor)}</div>'


def optimum_page(spec: Spec, answer: Answer[Any], appraised: Answer[Any] | None) -> str:
    """`appraised` compares the best design with today's in money, if there is a payback."""
    row = answer.results[0]
    answer = _in_plain_words(answer, [row.measure, *(one.measure for one in row.requirements)])
    objective = with_unit(scale_of(answer, row.measure, row.objective), row.objective)
    found = f"In the {optimum_name(answer)}, {label(answer, row.measure)} is {objective}."
    tried = f"{number(row.evaluations)} designs were tried."
    design = spec.with_changes(row.best)
    lead, tiles = [_recommendation(spec, answer)], ""
    charts = list(_design_charts(answer))
    if appraised:
        change = appraised.results[1]
        lead += payback_sentences(appraised)
        tiles = tiles_html(_payback_tiles(appraised, change))
        charts = [_payback_chart(appraised, [change]), *charts] if change.investment > 0 else charts
    elif spec.document.money and (outlay := money.investment(design)):
        lead.append(f"The investment is {amount(answer, outlay)}.")
    doubts = [Paragraph(note, "bad") for note in notes_coded(answer, *_DOUBTS)]
    parts = [
        blocks_html([Paragraph(" ".join(lead), "lead"), *doubts]),
        tiles,
        blocks_html([Paragraph(" ".join([found, *against_today(answer), tried]))]),
        _GAIN_OR_PROFIT if appraised and row.measure == "profit" else "",
        section("The design", side_by_side(*charts)) if charts else "",
        section("The figures", *map(_table_html, [optimum_table(answer), *_purchases(design)])),
        _closing(
            design,
            answer,
            {"The design": answer, "The payback": appraised},
            (*_DOUBTS, NO_BETTER_THAN_TODAY),
        ),
    ]
    return document(answer.name, parts)


def _recommendation(spec: Spec, answer: Answer[Any]) -> str:
    row = answer.results[0]
    is_new = bool(spec.document.money and spec.document.money.new)
    changed = [path for path, value in row.best.items() if is_new or value != row.start[path]]
    if not is_new and (not changed or notes_coded(answer, NO_BETTER_THAN_TODAY)):
        return "Keep the line as it is: no design that was tried is clearly better."

    def setting(path: str) -> str:
        scale = scale_of(answer, path, row.best[path])
        start, best = (
            with_unit(scale, value, digits=4) if isinstance(value, int | float) else value
            for value in (row.start[path], row.best[path])
        )
        return f"{label(answer, path)} " + (f"at {best}" if is_new else f"from {start} to {best}")

    settings = listing([setting(path) for path in changed], _MOST_CHANGES_NAMED)
    return f"Build the line with {settings}." if is_new else f"Change {settings}."


def _design_charts(answer: Answer[Any]) -> Iterator[str]:
    row = answer.results[0]
    if row.best == row.start:
        return
    if row.start_objective is not None and math.isfinite(row.start_objective):
        words = f"{label(answer, row.measure)}, today and in the best design"
        yield chart(partial(draw_objective, answer=answer), words, bars_height(2))
    if paths := drawn_paths(row, _MOST_PATHS):
        draw = partial(draw_design, answer=answer, paths=paths, name_width=_NAME_WIDTH)
        yield chart(draw, "Today's design beside the best", bars_height(2 * len(paths)) + 0.4)


def _purchases(design: Spec) -> Iterator[PageTable]:
    if (terms := design.document.money) is None:
        return
    cells = [
        [item.path, number(item.number), prose(item.price, 7), prose(item.number * item.price, 7)]
        for item in money.purchases(design)
        if item.price
    ]
    cells += [["anything else", "", "", prose(terms.spent, 7)]] * bool(terms.spent)
    if cells:
        cells.append(["in all", "", "", prose(money.investment(design), 7)])
        title = f"What to buy (amounts in {terms.currency})" if terms.currency else "What to buy"
        yield PageTable(["item", "number", "price", "amount"], cells, title)


def _closing(
    spec: Spec, answer: Answer[Any], methods: dict[str, Answer[Any] | None], shown: Sequence[str]
) -> str:
    """The terms in money come first. Notes with a `shown` code stand higher on the page."""
    assumptions = sorted(answer.assumptions, key=lambda text: code_of(text) != "money")
    return closing_sections(describe(spec), assumptions, methods, shown)


def _draw_profits(axes: Any, answer: Answer[Any], rows: Sequence[Any]) -> None:
    gains = [row.profit_gain for row in rows]
    _draw_changes(axes, rows, gains)
    axes.set(
        title="Added profit, with the investment spread over the years",
        xlabel=label_text(scale_of(answer, "profit", None).label),
    )


def _draw_differences(axes: Any, answer: Answer[Any], rows: Sequence[Any], good: int) -> None:
    """`rows` are those of one measure, the base first. A change of the sign `good` is better."""
    base, *others = rows
    scale = scale_of(answer, base.measure, base.value)
    _draw_changes(axes, others, [scale(row.difference) for row in others], good)
    better = f"{'higher' if good > 0 else 'lower'} is better"
    axes.set(
        title=label_text(f"Change in {label(answer, base.measure)}"),
        xlabel=label_text(f"{scale.label} ({better})" if scale.label else better),
    )


def _draw_changes(axes: Any, rows: Sequence[Any], changes: Sequence[float], good: int = 1) -> None:
    called = [not half_width(change) or abs(change) > half_width(change) for change in changes]
    signed_bars(axes, changes, called, good)
    name_rows(axes, [row.scenario for row in rows], _NAME_WIDTH)
    explain_grey(axes.figure, not all(called))


def _draw_payback(axes: Any, answer: Answer[Any], rows: Sequence[Any], is_named: bool) -> None:
    """A line starts at minus the investment, and crosses 0 when that is paid back."""
    terms = answer.extra["money"]
    years = np.array([0.0, terms["years"]])
    for place, row in enumerate(rows):
        balance, doubt = (
            years * row.yearly_gain - row.investment,
            years * half_width(row.yearly_gain),
        )
        (line,) = axes.plot(years, balance, canvas.DASHES[place % len(canvas.DASHES)])
        axes.fill_between(
            years, balance - doubt, balance + doubt, color=line.get_color(), alpha=0.2, linewidth=0
        )
    if is_named:
        names = [label_text(row.scenario) for row in rows]
        axes.figure.legend(list(axes.lines), names, loc="outside lower center")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(
        title="Gained so far, less the investment",
        xlabel="years",
        ylabel=label_text(terms["currency"] or ""),
        xlim=tuple(years),
    )
