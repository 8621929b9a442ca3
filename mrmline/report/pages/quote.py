"""The page of `quote`: the date to promise and the place, then what an earlier date would cost."""

from collections.abc import Iterator

from mrmline.analysis.results import Answer, half_width
from mrmline.analysis.settings import level_key
from mrmline.design.sequencing.quote import Harm, QuoteRow
from mrmline.report.blocks import Block, PageTable, Paragraph, bullets, table_of
from mrmline.report.pages.promises import (
    chance_with_points,
    promise_evidence,
    promised,
)
from mrmline.report.units import TimeUnit, question_unit
from mrmline.runtime.text import is_known, level, listing, number

# Earlier dates that get a sentence, and orders that one names. The table has the others.
_MOST_SENTENCES, _MOST_NAMED = 3, 3
# A longer table shows only the places around the best.
_MOST_ROWS = 40
_TOO_CLOSE = "?"


def best_place(answer: Answer[QuoteRow]) -> QuoteRow:
    return answer.results[int(answer.extra["best_position"]) - answer.results[0].position]


def quote_unit(answer: Answer[QuoteRow]) -> TimeUnit:
    return question_unit(answer, best_place(answer).mean, by_shift=False)


def meets_due(answer: Answer[QuoteRow], row: QuoteRow) -> bool:
    return row.on_time is not None and row.on_time >= answer.extra["confidence"]


def promise_text(answer: Answer[QuoteRow], row: QuoteRow, short: bool = False) -> str:
    """Rounded up, but not past a due date that it meets."""
    latest = answer.extra["due"] if meets_due(answer, row) else None
    return promised(answer, quote_unit(answer), row.promise, short, latest)


def where(row: QuoteRow) -> str:
    return "first" if row.after is None else f"after {row.after}"


def _chance(answer: Answer[QuoteRow], chance: float | None) -> str:
    assert chance is not None
    return chance_with_points(chance, answer.extra["confidence"])


def _effect(answer: Answer[QuoteRow], row: QuoteRow, harm: Harm) -> str:
    before, after = _chance(answer, harm.on_time_before), _chance(answer, harm.on_time)
    doubt = " (too close to call)" * (harm.order in row.too_close)
    if round(harm.on_time, 2) < round(harm.on_time_before, 2):
        if not half_width(harm.on_time):
            return f"{harm.order} would be late"
        return f"{harm.order} drops from {before} to {after}{doubt}"
    if harm.delay <= half_width(harm.delay):
        return f"{harm.order}, at {before}, may be delayed{doubt}"
    state = f"at {before}" if half_width(harm.on_time) else "already late"
    delay = question_unit(answer, harm.delay, by_shift=False).time_text(harm.delay, 3)
    return f"{harm.order}, {state}, is {delay} later{doubt}"


def _cost(answer: Answer[QuoteRow], row: QuoteRow) -> str:
    """The orders that lose most come first."""
    worst = sorted(row.effects, key=lambda harm: harm.on_time - harm.on_time_before)
    texts = [_effect(answer, row, harm) for harm in worst[:_MOST_NAMED]]
    if others := [harm.order for harm in worst[_MOST_NAMED:]]:
        texts.append(f"it also harms {listing(others)}")
    return "; ".join(texts)


def _lead(answer: Answer[QuoteRow]) -> str:
    best = best_place(answer)
    advice = f"Promise {promise_text(answer, best)}, and run it {where(best)}"
    if not is_known(best.promise):
        advice = f"Run it {where(best)}; a date needs more runs"
    if best.recommended:
        return f"{advice}. That harms no other order."
    every = "Every place" if len(answer.results) > 1 else "The only place"
    verb = "may harm" if set(best.harms) <= set(best.too_close) else "harms"
    return f"{every} {verb} an order. {advice}, if you accept this: {_cost(answer, best)}."


def _about_due(answer: Answer[QuoteRow]) -> Paragraph:
    def chance(row: QuoteRow) -> str:
        if not half_width(row.on_time):
            return ""
        return f" (a chance of {_chance(answer, row.on_time)})"

    best = best_place(answer)
    if meets_due(answer, best):
        return Paragraph(f"The due date can be met there{chance(best)}.")
    if meeting := [row for row in answer.results if meets_due(answer, row)]:
        row = min(reversed(meeting), key=lambda row: len(row.harms))
        return Paragraph(
            f"The due date cannot be promised there{chance(best)}. "
            f"To meet it, run it {where(row)}: {_cost(answer, row)}.",
            "bad",
        )
    row = max(answer.results, key=lambda row: (row.on_time or 0.0, -row.promise))
    nowhere = f"The due date cannot be promised at any place, even if it runs {where(row)}"
    return Paragraph(f"{nowhere}{chance(row)}.", "bad")


def _earlier_offers(answer: Answer[QuoteRow]) -> list[QuoteRow]:
    """Ever earlier dates, each at the place that harms fewest for it."""
    offers = [best_place(answer)]
    for row in sorted(answer.results, key=lambda row: (len(row.harms), row.promise)):
        is_earlier = is_known(row.promise) and row.promise < offers[-1].promise
        if (
            row.harms
            and is_earlier
            and promise_text(answer, row) != promise_text(answer, offers[-1])
        ):
            offers.append(row)
    return offers[1:]


def _shown(answer: Answer[QuoteRow]) -> list[QuoteRow]:
    rows = list(answer.results)
    # Earlier places tell more than later ones, which only give a later date.
    last = max(best_place(answer).position - rows[0].position + _MOST_ROWS // 4, _MOST_ROWS)
    return rows[:last][-_MOST_ROWS:]


def quote_title(answer: Answer[QuoteRow]) -> str:
    return f"{answer.name}: {number(answer.extra['quantity'])} of {answer.extra['product']}"


def _place_table(answer: Answer[QuoteRow]) -> PageTable:
    unit, is_due = quote_unit(answer), answer.extra["due"] is not None
    records = [
        {
            "run it": where(row),
            "harms": _harms_cell(row),
            "promise": promise_text(answer, row, short=True),
            unit.heading("mean"): None if is_due else number(unit.time(row.mean), 4),
            "chance": _chance(answer, row.on_time) if is_due else None,
        }
        for row in _shown(answer)
    ]
    return table_of(records, quote_title(answer), 2)


def _harms_cell(row: QuoteRow) -> str:
    if not row.harms:
        return "none: recommended" if row.recommended else "none" + _TOO_CLOSE * bool(row.too_close)
    names = [name + _TOO_CLOSE * (name in row.too_close) for name in row.harms]
    return ", ".join(names) if len(names) <= 2 else f"{names[0]} and {len(names) - 1:,} more"


def quote_page(answer: Answer[QuoteRow]) -> Iterator[Block]:
    yield Paragraph(_lead(answer), "lead" if best_place(answer).recommended else "bad")
    best, key = best_place(answer), level_key(answer.extra["confidence"])
    if sentences := promise_evidence(answer, best, key, quote_unit(answer), "the promise"):
        yield Paragraph("\n".join(sentences))
    if answer.extra["due"] is not None:
        yield _about_due(answer)
    if offers := _earlier_offers(answer)[:_MOST_SENTENCES]:
        yield Paragraph("An earlier date has a cost:")
        yield bullets(
            [
                f"{promise_text(answer, row)}, if it runs {where(row)}: {_cost(answer, row)}."
                for row in offers
            ]
        )
    yield (table := _place_table(answer))
    remarks = ["Nothing is left to chance here, so these times are certain."]
    if any(half_width(row.mean) or row.runs > 1 for row in answer.results):
        confidence = level(level_key(answer.extra["confidence"]))
        remarks = [
            f"A promise holds with {confidence} confidence. An order is harmed if its chance "
            f"falls below {confidence}, or is below it already and the order is delayed."
        ]
    if any(_TOO_CLOSE in line[1] for line in table.rows):
        remarks.append(
            f"{_TOO_CLOSE} marks what is too close to call, and so not recommended; "
            "--precision 0.01 allows more runs."
        )
    if len(answer.results) > _MOST_ROWS:
        remarks.append(f"--format csv has all {len(answer.results):,} places.")
    yield Paragraph("\n".join(remarks))
