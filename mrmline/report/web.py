"""The HTML report of a plant: one self-contained page for a reader who will never run the tool."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mrmline.analysis import display
from mrmline.analysis.questions.overview import BookOverview, Overview
from mrmline.analysis.results import Answer
from mrmline.analysis.rows import CompletionRow, LeadTimeRow, OrderRow, OutputRow
from mrmline.analysis.steady_rows import SteadyRow
from mrmline.notes import BOTTLENECK_UNCLEAR, NORMAL_PROMISES_TOO_MUCH, SIMULATED, code_of
from mrmline.report.blocks import Block, PageTable, Paragraph
from mrmline.report.graph import Description, plant_graph
from mrmline.report.markup import (
    Tile,
    blocks_html,
    bullet_list,
    chart,
    diagram,
    document,
    folded,
    html_table,
    picture,
    section,
    side_by_side,
    tiles_html,
)
from mrmline.report.pages import steady
from mrmline.report.pages.describe import (
    busiest_station,
    input_tables,
    load_blocks,
    product_blocks,
    run_blocks,
)
from mrmline.report.pages.improve import best_actions_blocks
from mrmline.report.pages.logs import figures_table, findings
from mrmline.report.pages.orders import at_risk, lead_sentences, order_table, totals_sentences
from mrmline.report.pages.output import bad_period, output_sentences
from mrmline.report.pages.promises import promised_date, promised_time
from mrmline.report.pages.shared import (
    has_unlike_shifts,
    known_levels,
    method_line,
    promised_level,
    starts_empty,
)
from mrmline.report.pages.times import (
    completion_unit,
    date_cells,
    lead_time_promise,
    lead_time_unit,
    promise,
)
from mrmline.report.pictures.analyses import (
    draw_cdf,
    draw_crews,
    draw_distribution,
    draw_levels,
    draw_output,
    draw_shares,
    draw_times,
)
from mrmline.report.pictures.canvas import bars_height
from mrmline.report.pictures.logs import draw_periods
from mrmline.report.pictures.timeline import timeline_figure, timeline_panels
from mrmline.report.units import named_unit
from mrmline.runtime.text import level, listing, number, odds, percent, prose

# Notes for the person at the keyboard, or that the page says in its own words.
_NOT_FOR_READERS = (NORMAL_PROMISES_TOO_MUCH, SIMULATED, BOTTLENECK_UNCLEAR)
_TIMES = {
    "lead_time": "arrival to exit",
    "pool_time": "arrival to release",
    "shop_time": "release to exit",
}
_SHOWN_LEVELS = ("0.5", "0.95")

# A longer table is folded, so that the plant can be reached below it.
_MOST_OPEN_ROWS = 250
_NO_ORDERS = (
    "There are no orders, so there are no dates. Add orders to the spec, or ask about one "
    "product with --product NAME."
)


def page(
    overview: Overview, actions: Answer[Any] | None = None, tested: Answer[Any] | None = None
) -> str:
    line, waits, lot = overview.line, overview.leadtime, overview.completion
    answers = {
        "Lead times": waits,
        "The lot": lot,
        "Output": overview.output,
        "Its distribution": overview.shift,
        "The long run": overview.steady,
        "The test against counts": tested,
    }
    parts = [
        _opening(overview),
        validation_section(tested) if tested else "",
        line_section(line, steady.bottleneck_of(overview.steady.results[0]))
        if line.results
        else "",
        _lead_time_section(waits, overview.leadtime_curve) if waits else "",
        _lot_section(lot) if lot else "",
        _output_section(overview),
        _time_share_section(overview.steady) if line.results else "",
        section("What to change first", blocks_html(best_actions_blocks(actions)))
        if actions
        else "",
        closing_sections(line, (lot or line).assumptions, answers),
    ]
    return document(line.name, parts)


def line_section(line: Description, bottleneck: str | None, *tables: Block) -> str:
    key = "A box is a station, with the cycle time or speed of each machine."
    if line.extra["buffers"]:
        key += " A rounded one is a buffer, with its capacity."
    words = blocks_html([Paragraph(key, "quiet"), *tables])
    return section("The line", diagram(plant_graph(line, bottleneck)), words)


def validation_section(answer: Answer[Any]) -> str:
    picture = chart(
        lambda axes: draw_periods(axes, answer), "Each period's count against the model's band"
    )
    return section(
        "Does the model match the plant?",
        blocks_html(findings(answer)),
        side_by_side(picture, blocks_html([figures_table(answer)])),
    )


def closing_sections(
    line: Description,
    assumptions: Sequence[str],
    answers: Mapping[str, Answer[Any] | None],
    said: Sequence[str] = (),
) -> str:
    """The assumptions, and the method behind each of the named answers.

    Notes whose codes are `said` stand higher on the page.
    """
    used = {name: answer for name, answer in answers.items() if answer}
    notes = [note for answer in used.values() for note in answer.notes]
    notes = [note for note in notes if code_of(note) not in (*_NOT_FOR_READERS, *said)]
    methods = [f"{name}. {method_line(answer)}" for name, answer in used.items()]
    if any(answer.method == "simulation" for answer in used.values()):
        methods.insert(0, "The model's own figure lies within the ± shown, 19 times in 20.")
    inputs: list[Block] = list(input_tables(line))
    if any(station.failures for station in line.results):
        terms = "mttf is the mean time to a failure, mttr the mean time to repair."
        inputs.append(Paragraph(terms, "quiet"))
    return section(
        "Assumptions",
        bullet_list([*assumptions, *notes]),
        folded("The machines as they were given", blocks_html(inputs)) if inputs else "",
    ) + (section("How the figures were found", bullet_list(methods)) if methods else "")


def _opening(overview: Overview) -> str:
    tiles = [*_promises(overview), _output(overview), *_long_run(overview)]
    return tiles_html(tiles) + blocks_html([Paragraph(" ".join(_basis(overview)), "quiet")])


def _promises(overview: Overview) -> Iterator[Tile]:
    if waits := overview.leadtime:
        (order,) = (row for row in waits.results if row.measure == "lead_time")
        if order.quantiles and (key := promised_level(order.quantiles)):
            time = lead_time_unit(waits).deadline_text(order.quantiles[key])
            yield Tile(time, f"from arrival to exit, for {level(key)} of orders")
    if (answer := overview.completion) is None:
        return
    lot = answer.results[0]
    unit, size = completion_unit(answer), prose(lot.lot, 7)
    if (key := promised_level(lot.quantiles)) is None:
        yield Tile(unit.time_text(lot.mean), f"of work for a lot of {size}, on average")
    elif date := promised_date(answer, lot.quantiles[key]):
        yield Tile(date, f"is when a lot of {size} is done, with {level(key)} confidence")
    else:
        time = promised_time(unit, lot.quantiles[key])
        yield Tile(time, f"of work for a lot of {size}, with {level(key)} confidence")


def _output(overview: Overview) -> Tile:
    answer, shift = overview.steady, overview.shift
    unit = named_unit(answer, display.asked_unit() or (answer.time_unit and display.SHIFT))
    meaning = f"parts {unit.per} in the long run"
    is_typical = answer.calendar and not has_unlike_shifts(answer)
    if shift and is_typical and (bad := bad_period(shift, shift.results[0])):
        meaning += f"; {bad}"
    return Tile(prose(unit.rate(answer.results[0].throughput)), meaning)


def _long_run(overview: Overview) -> Iterator[Tile]:
    row = overview.steady.results[0]
    if row.efficiency is not None:
        meaning = "efficiency: output against that of the slowest station with no stops or losses"
        yield Tile(f"{percent(row.efficiency, 1)}%", meaning)
    if row.in_stock is not None:
        yield Tile(odds(row.in_stock), "of the time, demand is met from stock")
    if limit := steady.greater_limit(row):
        subject, verb = steady.limit_subject(limit)
        yield Tile(subject, f"{verb} back most: {steady.remedy_text(overview.steady, limit)}")
    elif name := steady.bottleneck_of(row):
        verdict = "may be" if steady.bottleneck_doubts(overview.steady) else "is"
        remedy = (
            f": {steady.remedy_text(overview.steady, row.held_back_by)}" if row.held_back_by else ""
        )
        yield Tile(name, f"{verdict} the bottleneck{remedy}")


def _basis(overview: Overview) -> Iterator[str]:
    """The calendar, or that there is none, and the state in which the lot finds the line."""
    answer = overview.line
    if answer.calendar:
        yield from answer.calendar.description()
    elif answer.time_unit:
        yield "No calendar was given, so there are no dates: all times are working time."
    if overview.completion and starts_empty(overview.completion):
        yield "The lot starts on an empty line."


def _lot_section(answer: Answer[CompletionRow]) -> str:
    row = answer.results[0]
    unit, (first, *others) = completion_unit(answer), promise(answer, row)
    words = [Paragraph(first, "lead"), *([Paragraph(" ".join(others))] if others else [])]
    cells = [
        [*date_cells(answer, point.time), number(unit.time(point.time)), odds(point.probability)]
        for point in row.cdf
    ]
    header = [*(["date"] if answer.calendar else []), unit.heading("due"), "chance"]
    picture = chart(
        lambda axes: draw_cdf(axes, answer, row, compared=False),
        "The chance that the lot is done, against time",
    )
    chances = blocks_html([PageTable(header, cells, "Chance of being done")])
    return section("When a lot is done", blocks_html(words), side_by_side(picture, chances))


def _lead_time_section(answer: Answer[LeadTimeRow], curve: Answer[LeadTimeRow] | None) -> str:
    rows, unit = {row.measure: row for row in answer.results}, lead_time_unit(answer)
    names = _TIMES if rows["pool_time"].mean else {"lead_time": _TIMES["lead_time"]}
    keys = [key for key in known_levels([rows["lead_time"].quantiles]) if key in _SHOWN_LEVELS]

    def figures(row: LeadTimeRow) -> list[str]:
        times = [row.mean, *((row.quantiles or {})[key] for key in keys)]
        return [number(unit.time(time), 4) for time in times]

    cells = [[name, *figures(rows[measure])] for measure, name in names.items()]
    header = ["from", "mean", *(f"{level(key)} within" for key in keys)]
    shares = [[number(unit.time(p.time)), odds(p.probability)] for p in rows["lead_time"].cdf or ()]
    tables = [
        PageTable(header, cells, unit.title("Time of an order")),
        PageTable([unit.heading("within"), "share"], shares, "Orders done"),
    ]
    used, most = (percent(answer.extra[key], 1) for key in ("utilization", "max_utilization"))
    load = f"Orders take up {used}% of the line's top speed; it can keep up below {most}%."
    words = [*(Paragraph(text, "lead") for text in lead_time_promise(answer)), Paragraph(load)]
    picture = chart(
        lambda axes: draw_times(axes, curve or answer, names),
        "The share of orders that are done, against time",
    )
    return section(
        "How long an order takes", blocks_html(words), side_by_side(picture, blocks_html(tables))
    )


def _output_section(overview: Overview) -> str:
    run, shift = overview.steady.results[0], overview.shift
    unit = steady.throughput_unit(overview.steady)
    sentences = [_period_sentence(shift)] if shift else []
    places = "in buffers" + (" and on machines" if overview.line.extra["flow"] == "parts" else "")
    averages = {
        f"Parts {places}": run.wip if run.inventory is None else None,
        f"Parts scrapped {unit.per}": unit.rate(run.scrap_rate),
        "Parts in stock, finished or not": run.inventory,
        "Parts owed to customers": run.backlog,
        f"Cost {unit.per}": unit.rate(run.cost),
    }
    sentences += [f"{name}: {prose(mean)} on average." for name, mean in averages.items() if mean]
    words = [
        Paragraph(steady.output_sentence(overview.steady), "lead"),
        *map(Paragraph, [*steady.range_sentences(overview.steady), *sentences]),
    ]
    pictures = [output_chart(overview.output)] if overview.output else []
    if shift and shift.results[0].histogram:
        spread = chart(
            lambda axes: draw_distribution(axes, shift, shift.results[0]),
            "How likely each output is",
        )
        pictures.insert(0, spread)
    totals = replace(steady.totals_table(overview.steady), title=None)
    figures = folded("The long run in figures", html_table(totals))
    return section("How much it makes", blocks_html(words), side_by_side(*pictures), figures)


def _period_sentence(answer: Answer[OutputRow]) -> str:
    start = "Starting empty" if starts_empty(answer) else "Once it is running"
    clauses = "; ".join(text.rstrip(".") for text in output_sentences(answer, answer.results[0]))
    return f"{start}, {clauses[0].lower()}{clauses[1:]}."


def output_chart(answer: Answer[OutputRow]) -> str:
    means, variances = np.array([(row.mean, row.variance) for row in answer.results]).T
    horizons = [row.horizon for row in answer.results]
    return chart(
        lambda axes: draw_output(axes, answer, horizons, means, variances),
        "Mean output and its spread, against time from the start",
    )


def _time_share_section(answer: Answer[SteadyRow]) -> str:
    row, words = answer.results[0], []
    if sentences := steady.limit_sentences(answer):
        words.append(Paragraph(" ".join(sentences), "lead"))
        words += map(Paragraph, steady.bottleneck_doubts(answer))
    height = bars_height(len(steady.machine_rows(row))) + 0.5
    pictures = [chart(lambda axes: draw_shares(axes, row), "Time of each station", height)]
    if any(buffer.mean for buffer in row.buffers):
        pictures.append(chart(lambda axes: draw_levels(axes, row), "Buffer levels", height))
    if row.crews:
        height = bars_height(len(row.crews)) - 0.6
        pictures.append(chart(lambda axes: draw_crews(axes, row), "Load of each crew", height))
    terms = "A starved station waits for parts; a blocked one for room."
    if steady.bottleneck_of(row):
        terms += " The bottleneck is the station where less downtime or more speed adds most."
    glossary = Paragraph(terms, "quiet")
    return section(
        "Where time goes",
        blocks_html(words),
        side_by_side(*pictures),
        blocks_html([glossary]),
        folded("Stations and buffers in figures", blocks_html(steady.detail_tables(answer))),
    )


def book_page(overview: BookOverview, tested: Answer[Any] | None = None) -> str:
    line, book, output = overview.line, overview.orders, overview.output
    runs = list(run_blocks(line))
    answers = {"Orders": book, "Output": output, "The test against counts": tested}
    parts = [
        *(_order_sections(book) if book else [blocks_html([Paragraph(_NO_ORDERS, "lead")])]),
        folded("The parts that each order starts", blocks_html(runs)) if runs else "",
        validation_section(tested) if tested else "",
        section("How much it makes", output_chart(output)) if output else "",
        line_section(line, busiest_station(line), *load_blocks(line)),
        section("Products", blocks_html(product_blocks(line))),
        closing_sections(line, (book or line).assumptions, answers),
    ]
    return document(line.name, parts)


def _order_sections(answer: Answer[OrderRow]) -> Iterator[str]:
    verdict, *advice = lead_sentences(answer)
    basis = [*totals_sentences(answer), *(answer.calendar.description() if answer.calendar else [])]
    yield blocks_html([Paragraph(verdict, "bad" if advice else "lead")])
    yield bullet_list(advice) if advice else ""
    yield section(
        "Timeline", *_timeline(answer), blocks_html([Paragraph(" ".join(basis), "quiet")])
    )
    if len(answer.results) <= _MOST_OPEN_ROWS:
        yield section("Orders", _orders_html(answer))
        return
    urgent = at_risk(answer)[:_MOST_OPEN_ROWS]
    yield section(
        "Orders",
        _orders_html(replace(answer, results=urgent), f"The first {len(urgent)} at risk")
        if urgent
        else "",
        folded(f"All {len(answer.results):,} orders", _orders_html(answer)),
    )


def _orders_html(answer: Answer[OrderRow], title: str | None = None) -> str:
    """A phone hides the columns between an order's name and its dates, so that those fit."""
    table = replace(order_table(answer), title=title)
    essential = len(order_table(answer, width=0).header)
    minor = range(1, 1 + len(table.header) - essential)
    marked = {place for place, row in enumerate(answer.results) if row.at_risk}
    return html_table(table, minor, marked)


def _timeline(answer: Answer[OrderRow]) -> Iterator[str]:
    """A picture for each panel, so that each has its legend and a printer can break between."""
    for panel in timeline_panels(answer):
        risky = listing([row.order for row in panel.rows if row.at_risk] or ["none"])
        words = f"{panel.title or 'The orders'} against time. At risk: {risky}."
        yield picture(partial(timeline_figure, answer, [panel]), words, "timeline")
