"""The page of `orders`: first the orders at risk, then a line for each order."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from rich.cells import cell_len, set_cell_size

from mrmline.analysis.display import asked_unit
from mrmline.analysis.results import Answer, half_width
from mrmline.analysis.rows import OrderRow, OrderTotals
from mrmline.analysis.settings import level_key
from mrmline.report.blocks import Block, PageTable, Paragraph, bullets
from mrmline.report.pages.promises import (
    chance_text,
    chance_with_points,
    evidence_table,
    promise_evidence,
    promised,
    promised_date,
    promised_figure,
    promised_time,
    spelt_out,
)
from mrmline.report.pages.shared import known_levels
from mrmline.report.terminal import span, terminal_width, widest
from mrmline.report.units import TimeUnit, named_unit, question_unit
from mrmline.runtime.text import MISSING, is_known, level, listing, number

# With more orders at risk, the table says it more briefly than sentences do.
_MOST_SENTENCES = 5
# A text is cut to keep its order on one line, but with fewer cells it would tell nothing.
_NARROWEST_TEXT = 9
AT_RISK = "!"


def orders_unit(answer: Answer[OrderRow]) -> TimeUnit:
    """The unit of the due dates as they were typed; else a unit of the clock."""
    return question_unit(answer, answer.extra["totals"].makespan, by_shift=False)


def at_risk(answer: Answer[OrderRow]) -> list[OrderRow]:
    return [row for row in answer.results if row.at_risk]


def chance_cell(answer: Answer[OrderRow], row: OrderRow) -> str:
    if row.on_time is None or row.is_complete:
        return MISSING
    return chance_with_points(row.on_time, answer.extra["confidence"])


def own_chance(answer: Answer[OrderRow], row: OrderRow) -> str:
    return chance_text(0.0 if row.on_time is None else row.on_time, answer.extra["confidence"])


def due_text(answer: Answer[OrderRow], row: OrderRow, short: bool = False) -> str:
    """The due date as it was typed: a day, a moment or a working time."""
    if row.due is None:
        return MISSING
    if answer.calendar and row.due_as_typed:
        return answer.calendar.moment_text(row.due_as_typed, short)
    if answer.calendar and row.due >= 0 and (date := answer.calendar.date_text(row.due, short)):
        return date
    return orders_unit(answer).time_text(row.due, 6)


def promise_text(answer: Answer[OrderRow], row: OrderRow, short: bool = False) -> str:
    """The date or the working time that holds with the confidence, rounded up."""
    if row.is_complete:
        return "complete"
    latest = None if row.at_risk else row.due
    return promised(answer, orders_unit(answer), row.promise, short, latest)


def lead_sentences(answer: Answer[OrderRow]) -> list[str]:
    """How many orders are at risk, and then a sentence on each of the first few."""
    risky = at_risk(answer)
    sentences = [_verdict(answer), *(_advice(answer, row) for row in risky[:_MOST_SENTENCES])]
    if (others := len(risky) - _MOST_SENTENCES) > 0:
        sentences.append(f"The table marks {others:,} more with {AT_RISK}.")
    return sentences


def _verdict(answer: Answer[OrderRow]) -> str:
    pending = [row for row in answer.results if not row.is_complete]
    count, risky = len(pending), len(at_risk(answer))
    if not pending:
        return "Every order is complete."
    if all(row.due is None for row in pending):
        return f"No order has a due date. {_end_of_book(answer)}"
    kind = "orders" if count == len(answer.results) else "open orders"
    if count == 1:
        return f"The one {kind[:-1]} is {'' if risky else 'not '}at risk."
    if not risky:
        return f"None of the {count:,} {kind} is at risk."
    return f"{risky:,} of {count:,} {kind} {'is' if risky == 1 else 'are'} at risk."


def _advice(answer: Answer[OrderRow], row: OrderRow) -> str:
    assert row.due is not None
    assert row.short_by is not None
    due, dated = due_text(answer, row), bool(answer.calendar)
    promise = f"promise {promise_text(answer, row)}"
    if row.due < 0 or (row.due == 0 and row.due_as_typed):
        when = f"was due on {due}" if row.due_as_typed else "is past due"
        return f"{row.order} {when}{f'; {promise}' * is_known(row.promise)}."
    if not half_width(row.on_time):
        outlook = "will be late"
    elif (chance := own_chance(answer, row))[0] in "<>":
        outlook = f"has a chance of {spelt_out(chance)}"
    else:
        outlook = f"has {'an' if chance.startswith(('8', '11%', '18%')) else 'a'} {chance} chance"
    state = f"{row.order} is due {'on' if dated else 'in'} {due} and {outlook}"
    if not is_known(row.promise):
        return f"{state}."
    return f"{state}; {promise}, or find {_overtime(answer, row.short_by)} of overtime."


def _overtime(answer: Answer[OrderRow], time: float) -> str:
    """From an hour on in hours, as it is planned, unless the due dates have a unit of their own."""
    unit = question_unit(answer, time, by_shift=False)
    if answer.calendar and not (asked_unit() or answer.typed_unit):
        hours = named_unit(answer, "h")
        unit = hours if time >= hours.size else unit
    return promised_time(unit, time)


def _end_of_book(answer: Answer[OrderRow]) -> str:
    totals: OrderTotals = answer.extra["totals"]
    average = " on average" * bool(half_width(totals.makespan))
    work = f"The book takes {orders_unit(answer).time_text(totals.makespan)}{average}"
    date = promised_date(answer, totals.makespan)
    return f"{work}, until {date}." if date else f"{work}."


def totals_sentences(answer: Answer[OrderRow]) -> list[str]:
    """What the table's words mean, and the book as a whole."""
    totals: OrderTotals = answer.extra["totals"]
    pending = [row for row in answer.results if not row.is_complete]
    dated, sentences = [row for row in pending if row.due is not None], []
    if not half_width(totals.all_on_time) and not any(half_width(row.mean) for row in pending):
        sentences.append("Nothing is left to chance here, so these times are certain.")
    else:
        confidence = level(level_key(answer.extra["confidence"]))
        risk = f"; {AT_RISK} marks an order with a lower chance" * bool(at_risk(answer))
        sentences.append(f"A promise holds with {confidence} confidence{risk}.")
    if dated:
        sentences.append(_end_of_book(answer))
    if len(dated) > 1 and half_width(totals.all_on_time):
        chance = chance_with_points(totals.all_on_time)
        sentences.append(f"The chance that all are on time is {chance}.")
    return [*sentences, *evidence_sentences(answer, pending)] if pending else []


def evidence_sentences(answer: Answer[Any], rows: Sequence[OrderRow]) -> list[str]:
    """About the order that ends last, where estimates count most."""
    last, key = max(rows, key=lambda row: row.mean), level_key(answer.extra["confidence"])
    return promise_evidence(answer, last, key, orders_unit(answer), f"the promise for {last.order}")


def order_table(answer: Answer[OrderRow], width: float = math.inf) -> PageTable:
    """A line for each order. Its product and details are cut, or left out, to fit the `width`."""
    rows = answer.results
    names = {"order": [row.order for row in rows]}
    figures: dict[str, list[str]] = {}
    if any(row.due is not None for row in rows):
        figures["due"] = [due_text(answer, row, short=True) for row in rows]
        figures["chance"] = [chance_cell(answer, row) for row in rows]
    figures["promise"] = [promise_text(answer, row, short=True) for row in rows]
    if at_risk(answer):
        figures[""] = [AT_RISK * row.at_risk for row in rows]
    essential = [[heading, *cells] for heading, cells in (names | figures).items()]
    needed = list(map(widest, essential))
    texts = _fitted(_text_columns(answer), needed, width)
    to_make = ["to make", *(number(max(row.quantity - row.done, 0)) for row in rows)]
    amounts = [to_make] if span([*needed, *map(widest, [*texts, to_make])]) <= width else []
    header, *lines = zip(essential[0], *texts, *amounts, *essential[1:], strict=True)
    return PageTable(header, lines, answer.name, 1 + len(texts))


def _text_columns(answer: Answer[OrderRow]) -> list[list[str]]:
    """The product and the details, each under its heading."""
    rows = answer.results
    products = [row.product for row in rows]
    keys = dict.fromkeys(key for row in rows for key, text in row.details.items() if text)
    details = [[key, *(" ".join(row.details.get(key, "").split()) for row in rows)] for key in keys]
    return [["product", *products], *details] if len(set(products)) > 1 else details


def _fitted(columns: list[list[str]], needed: list[int], room: float) -> list[list[str]]:
    """As many of the first as fit beside columns of the `needed` widths, with the widest cut."""
    widths = list(map(widest, columns))
    while widths and span([*needed, *(min(width, _NARROWEST_TEXT) for width in widths)]) > room:
        widths.pop()
    while widths and span([*needed, *widths]) > room:
        widths[widths.index(max(widths))] -= 1
    return [
        [
            text if cell_len(text) <= width else set_cell_size(text, width - 1) + "…"
            for text in cells
        ]
        for cells, width in zip(columns, widths, strict=False)
    ]


def orders_page(answer: Answer[OrderRow]) -> Iterator[Block]:
    verdict, *advice = lead_sentences(answer)
    yield Paragraph(verdict, "bad" if advice else "lead")
    if advice:
        yield bullets(advice)
    yield (table := order_table(answer, terminal_width()))
    if left_out := [column[0] for column in _text_columns(answer)[table.labels - 1 :]]:
        yield Paragraph(f"A wider window, or --format csv, adds {listing(left_out)}.", "quiet")
    if sentences := totals_sentences(answer):
        yield Paragraph("\n".join(sentences))
    yield from evidence_table(answer)


def moments_table(answer: Answer[OrderRow]) -> PageTable:
    unit = orders_unit(answer)
    cells = [
        [
            row.order,
            *(number(unit.time(time), 4) for time in (row.mean, row.sd, row.tardiness)),
            number(row.started),
        ]
        for row in answer.results
    ]
    header = ["order", *map(unit.heading, ("mean", "sd", "tardiness")), "parts started"]
    return PageTable(header, cells, "Working time until complete")


def quantile_table(answer: Answer[OrderRow]) -> PageTable:
    unit, levels = orders_unit(answer), known_levels([row.quantiles for row in answer.results])

    def cell(row: OrderRow, key: str) -> str:
        time = row.quantiles[key]
        if row.is_complete or not is_known(time):
            return MISSING
        return promised_date(answer, time, short=True) or promised_figure(unit, time)

    cells = [[row.order, *(cell(row, key) for key in levels)] for row in answer.results]
    title = "Complete by" if answer.calendar else unit.heading("Complete within")
    return PageTable(["order", *map(level, levels)], cells, f"{title}, by confidence")
