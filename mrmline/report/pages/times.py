"""The pages of `completion` and `leadtime`."""

from collections.abc import Iterator
from typing import Any

from mrmline.analysis.results import Answer
from mrmline.analysis.rows import CompletionRow, LeadTimeRow
from mrmline.notes import NORMAL_PROMISES_TOO_MUCH
from mrmline.report.blocks import Block, PageTable, Paragraph, table_of
from mrmline.report.pages.promises import (
    evidence_table,
    promise_evidence,
    promised_date,
    promised_time,
)
from mrmline.report.pages.shared import (
    SHAPE_COLUMNS,
    UNCHANGED,
    cdf_sketch,
    empty_start_remark,
    higher_moments,
    known_levels,
    notes_coded,
    promised_level,
    shape_cells,
)
from mrmline.report.units import TimeUnit, question_unit, time_unit
from mrmline.runtime.text import MISSING, chance, level, number, prose

# With more lots, the table says it more briefly than sentences do.
_MOST_PROMISES = 4


def completion_unit(answer: Answer[CompletionRow]) -> TimeUnit:
    return question_unit(answer, max(row.mean for row in answer.results))


def date_of(answer: Answer[Any], time: float, short: bool = False) -> str | None:
    """The date of a working time; None without a calendar, or too far ahead."""
    return answer.calendar.date_text(time, short) if answer.calendar else None


def date_cells(answer: Answer[Any], time: float) -> list[str]:
    """The cell of a column that only an answer with a calendar has."""
    return [promised_date(answer, time, short=True) or MISSING] if answer.calendar else []


def promise(answer: Answer[CompletionRow], row: CompletionRow) -> list[str]:
    """The sentences for a planner: first the promise, then what lies behind it."""
    unit, lot = completion_unit(answer), prose(row.lot, 7)
    average = f"takes {unit.time_text(row.mean)} on average"
    if mean_date := promised_date(answer, row.mean):
        average += f", until {mean_date}"
    key = promised_level(row.quantiles)
    if key is None:
        return [f"A lot of {lot} {average}."]
    evidence = promise_evidence(answer, row, key, unit, "the promise")
    if date := promised_date(answer, row.quantiles[key]):
        order = "the order" if len(answer.results) == 1 else f"an order of {lot}"
        return [
            f"With {level(key)} confidence {order} is done by {date}.",
            f"That is {unit.deadline_text(row.quantiles[key])} of work for {lot} parts.",
            f"It {average}.",
            *evidence,
        ]
    time = promised_time(unit, row.quantiles[key])
    return [
        f"A lot of {lot} is done within {time} with {level(key)} confidence.",
        f"It {average}.",
        *evidence,
    ]


def _promises(answer: Answer[CompletionRow]) -> list[str]:
    rows = answer.results
    if len(rows) == 1:
        return promise(answer, rows[0])
    largest = max(rows, key=lambda row: row.lot)
    promised = rows if len(rows) <= _MOST_PROMISES else [largest]
    sentences = [promise(answer, row)[0] for row in promised]
    if key := promised_level(largest.quantiles):
        subject = f"the promise for {prose(largest.lot, 7)}"
        sentences += promise_evidence(answer, largest, key, completion_unit(answer), subject)
    return sentences


def _quantile_table(answer: Answer[CompletionRow], unit: TimeUnit) -> Iterator[PageTable]:
    rows = answer.results
    if not (levels := known_levels([row.quantiles for row in rows])):
        return
    if answer.calendar and len(rows) <= _MOST_PROMISES:
        cells = [
            [number(row.lot), level(key), *date_cells(answer, time), number(unit.time(time))]
            for row in rows
            for key in known_levels([row.quantiles])
            for time in [row.quantiles[key]]
        ]
        yield PageTable(["lot", "confidence", "date", unit.heading("work")], cells, "Done by", 3)
        return
    cells = [
        [number(row.lot), *(number(unit.time(row.quantiles[key])) for key in levels)]
        for row in rows
    ]
    yield PageTable(
        ["lot", *map(level, levels)], cells, unit.heading("Done within") + ", by confidence"
    )
    if answer.calendar:
        cells = [
            [
                number(row.lot),
                *(c for key in levels for c in date_cells(answer, row.quantiles[key])),
            ]
            for row in rows
        ]
        yield PageTable(["lot", *map(level, levels)], cells, "Done by, by confidence")


def _due_table(answer: Answer[CompletionRow], unit: TimeUnit) -> PageTable:
    rows, several = answer.results, len(answer.results) > 1
    records = [
        {
            "lot": number(row.lot) if several else None,
            "date": promised_date(answer, point.time, short=True),
            unit.heading("due", "\n"): number(unit.time(point.time), 9 if unit.size == 1 else 6),
            "probability": chance(point.probability),
            "lower\nbound": None if point.lower is None else chance(point.lower),
            "upper\nbound": None if point.upper is None else chance(point.upper),
            "normal\napproximation": chance(point.normal),
        }
        for row in rows
        for point in row.cdf
    ]
    lot = "the lot" if several else f"the lot of {prose(rows[0].lot, 7)}"
    return table_of(records, f"Chance that {lot} is done", 3)


def completion_page(answer: Answer[CompletionRow]) -> Iterator[Block]:
    rows, first, unit = answer.results, answer.results[0], completion_unit(answer)
    keys = ["start", "lot"] if first.start else ["lot"]

    def names(row: CompletionRow) -> list[str]:
        return [number(getattr(row, key)) for key in keys]

    if not first.start:
        yield Paragraph("\n".join(_promises(answer)), "lead")
        yield from empty_start_remark(answer)
    cells = [[*names(row), *shape_cells(row, unit)] for row in rows]
    title = unit.title(f"{answer.name}: completion time")
    yield PageTable([*keys, *SHAPE_COLUMNS], cells, title, len(keys))
    yield from _quantile_table(answer, unit)
    if first.cdf:
        yield _due_table(answer, unit)
    yield from evidence_table(answer)
    if remarks := notes_coded(answer, NORMAL_PROMISES_TOO_MUCH):
        yield Paragraph("\n".join(remarks), "quiet")
    for row in (row for row in rows if row.overshoot):
        cells = [
            [number(part.excess), chance(part.probability), *shape_cells(part, unit)]
            for part in row.overshoot or ()
        ]
        title = f"By how far the lot of {prose(row.lot, 7)} is passed"
        yield PageTable(["excess", "probability", *SHAPE_COLUMNS], cells, title)
    if len(rows) == 1 and first.curve and len(first.curve) > 1:
        ends = [
            date_of(answer, point.time, short=True) or unit.time_text(point.time)
            for point in (first.curve[0], first.curve[-1])
        ]
        yield Paragraph(cdf_sketch(first.curve, *ends), "verbatim")
    yield from higher_moments(rows, keys, names, unit_of=lambda row: unit)


def lead_time_unit(answer: Answer[LeadTimeRow]) -> TimeUnit:
    means = (row.mean for row in answer.results if row.cdf is not None)
    return time_unit(answer, max(means, default=0))


def lead_time_promise(answer: Answer[LeadTimeRow]) -> list[str]:
    unit = lead_time_unit(answer)
    return [
        f"{level(key)} of orders are done within {unit.deadline_text(row.quantiles[key])} "
        "of arriving."
        for row in answer.results
        if row.measure == "lead_time" and row.quantiles and (key := promised_level(row.quantiles))
    ]


def _time_tables(name: str, rows: list[LeadTimeRow], unit: TimeUnit) -> Iterator[Block]:
    records = [
        {
            "measure": row.measure,
            "mean": number(unit.time(row.mean)),
            "sd": number(unit.time(row.sd), 4),
            "variance": number(unit.time(row.variance, 2)),
            "ξ": None if row.xi is None else number(row.xi),
        }
        for row in rows
    ]
    yield table_of(records, unit.title(f"{name}: times"))
    if any(row.xi is not None for row in rows):
        meaning = "If all jobs came at once, their starts would be periodic from job ξ on."
        yield Paragraph(meaning, "quiet")
    if levels := known_levels([row.quantiles for row in rows]):
        cells = [
            [row.measure, *(number(unit.time((row.quantiles or {})[key])) for key in levels)]
            for row in rows
        ]
        yield PageTable(["measure", *map(level, levels)], cells, unit.title("Quantiles"))
    if rows[0].cdf:
        cells = [[row.measure, *(chance(p.probability) for p in row.cdf or ())] for row in rows]
        limits = (f"≤ {number(unit.time(p.time))} {unit.name}".strip() for p in rows[0].cdf)
        yield PageTable(["measure", *limits], cells, "Chance of taking at most")


def leadtime_page(answer: Answer[LeadTimeRow]) -> Iterator[Block]:
    unit = lead_time_unit(answer)
    used, most = (prose(answer.extra[key]) for key in ("utilization", "max_utilization"))
    load = f"Utilisation is {used}; the line is stable below {most}."
    yield Paragraph("\n".join([*lead_time_promise(answer), load]), "lead")
    if times := [row for row in answer.results if row.cdf is not None]:
        yield from _time_tables(answer.name, times, unit)
    if counts := [row for row in answer.results if row.cdf is None]:
        cells = [[row.measure, number(row.mean), number(row.variance)] for row in counts]
        title = "Jobs, just after a release or at any time"
        yield PageTable(["measure", "mean", "variance"], cells, title)
    yield from higher_moments(
        answer.results,
        ["measure"],
        lambda row: [row.measure],
        beyond=2,
        unit_of=lambda row: UNCHANGED if row.cdf is None else unit,
    )
