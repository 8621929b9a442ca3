"""The page of `sequence`: what to move, what that gains, and who loses."""

from collections.abc import Iterator
from dataclasses import replace

from mrmline.analysis.results import Answer, half_width
from mrmline.analysis.rows import OrderRow
from mrmline.design.paired.ranking import is_clear
from mrmline.design.sequencing.judging import Goal
from mrmline.design.sequencing.rearranging import Move
from mrmline.design.sequencing.sequence import SequenceRow
from mrmline.report.blocks import Block, PageTable, Paragraph, bullets, table_of
from mrmline.report.pages.orders import (
    AT_RISK,
    chance_cell,
    due_text,
    evidence_sentences,
    own_chance,
    promise_text,
)
from mrmline.report.pages.promises import spelt_out
from mrmline.report.pages.shared import GOAL_NAMES
from mrmline.report.units import question_unit
from mrmline.runtime.text import listing, prose, scaled, significant

# More moves than this are a list, and more losers than this a table.
_MOST_MOVES_IN_A_LINE, _MOST_SENTENCES = 2, 5
# Of a longer book, the table has only the orders that move, lose or are at risk.
_MOST_ROWS = 40
# Above this chance, whole percent would hide a drop of a point.
_NEARLY_SURE = 0.98
_COUNTS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def books(answer: Answer[SequenceRow]) -> tuple[Answer[OrderRow], Answer[OrderRow]]:
    """The listed sequence and the new one, each as `orders` would answer for it."""
    extra = answer.extra
    listed, new = (
        replace(
            answer, results=extra[f"{at}orders"], extra=extra | {"totals": extra[f"{at}totals"]}
        )
        for at in ("listed_", "")
    )
    return listed, new  # type: ignore[return-value]


def moved_names(answer: Answer[SequenceRow]) -> set[str]:
    return {name for move in answer.extra["moves"] for name in move.orders}


def sequence_page(answer: Answer[SequenceRow]) -> Iterator[Block]:
    row = answer.results[0]
    if row.clear:
        yield from _moves(answer)
        yield Paragraph(" ".join(_gain_sentences(answer)))
        yield from _losers(answer)
    else:
        yield Paragraph(f"Keep the listed sequence. {_why_kept(answer)}", "lead")
    yield from _order_table(answer)
    yield _totals_table(answer)
    if row.clear and row.proven:
        yield Paragraph("No other sequence is better: all were tried.")
    if sentences := evidence_sentences(answer, answer.extra["orders"]):
        yield Paragraph("\n".join(sentences))


def _counted(count: int, thing: str) -> str:
    return f"{_COUNTS[count] if count < len(_COUNTS) else count} {thing}{'s' * (count != 1)}"


def _time(answer: Answer[SequenceRow], time: float) -> str:
    return question_unit(replace(answer, typed_unit=None), abs(time), False).time_text(time, 3)


def _moves(answer: Answer[SequenceRow]) -> Iterator[Block]:
    def text(move: Move) -> str:
        place = f"before {move.before}" if move.before else f"after {move.after}"
        names = listing(move.orders, len(move.orders))
        return f"Run {names}{', in that order,' * (len(move.orders) > 1)} {place}."

    texts = list(map(text, answer.extra["moves"]))
    if len(texts) <= _MOST_MOVES_IN_A_LINE:
        yield Paragraph(" ".join(texts), "lead")
    else:
        count, total = len(moved_names(answer)), len(answer.results[0].sequence)
        lead = (
            f"Move {count:,} of the {total:,} orders, each to just before or after the one named."
        )
        yield Paragraph(lead, "lead")
        yield bullets(texts)


def _gain_sentences(answer: Answer[SequenceRow]) -> Iterator[str]:
    row, gains = answer.results[0], answer.extra["gains"]
    gain, saving = _change(answer, row.decided_by, gains[row.decided_by]), _changeovers(answer)
    yield f"That {saving}, and {gain}." if saving else f"With that, {gain}."
    if row.decided_by != row.minimize:
        yield f"It leaves {GOAL_NAMES[row.minimize]} as it is."
    for goal, other in gains.items():
        if is_clear(scaled(other, -1)):
            yield f"But {_change(answer, goal, other)}."
        elif goal == "late_orders" != row.decided_by and is_clear(other):
            yield f"Also, {_change(answer, goal, other)}."


def _change(answer: Answer[SequenceRow], goal: Goal, gain: float) -> str:
    """A clear change is rounded, since the table has its half-width. A loss is a negative gain."""
    amount, about = gain if gain > 0 else scaled(gain, -1), ""
    if half_width(amount) and is_clear(amount):
        amount, about = significant(amount, 2), "about "
    if goal == "late_orders":
        figure, way = prose(amount, 3), "fewer" if gain > 0 else "more"
        orders = f"one {way} order is" if figure == "1" else f"{figure} {way} orders are"
        return f"{about}{orders} late{', counted by weight' * answer.extra['weighted']}"
    time = about + _time(answer, amount)
    if goal == "tardiness":
        return f"the time past due {'falls' if gain > 0 else 'grows'} by {time} in all"
    return f"the book ends {time} {'sooner' if gain > 0 else 'later'}"


def _changeovers(answer: Answer[SequenceRow]) -> str | None:
    saved = answer.results[0].changeovers_saved
    before, after = (sum(row.changeover for row in book.results) for book in books(answer))
    time = round(before - after, 9)
    if saved > 0:
        return f"saves {_counted(saved, 'changeover')}"
    shorter = f"shortens the changeovers by about {_time(answer, time)}"
    if saved < 0:
        added = f"adds {_counted(-saved, 'changeover')}"
        return f"{added} but {shorter} in all" if time > 0 else added
    return shorter if time > 0 else None


def _why_kept(answer: Answer[SequenceRow]) -> str:
    row, gain = answer.results[0], answer.extra.get("unclear_gain")
    if answer.extra["movable"] < 2:
        return "Fewer than two orders can move; any other is fixed, complete or in the line."
    if row.proven:
        return "No other is better: all were tried."
    if not gain or gain < 0:
        return "None was found that is clearly better."
    found = _change(answer, row.decided_by, gain)
    return f"With the best other one {found}, which is too close to call."


def _losers(answer: Answer[SequenceRow]) -> Iterator[Block]:
    listed, new = books(answer)
    before, names = {row.order: row for row in listed.results}, set(answer.results[0].losers)
    pairs = [(before[row.order], row) for row in new.results if row.order in names]
    dated = [(old, row) for old, row in pairs if row.due is not None]
    dated.sort(key=lambda pair: (pair[1].on_time or 0) - (pair[0].on_time or 0))
    if not pairs:
        yield Paragraph("No order loses.", "good")
    elif len(dated) > _MOST_SENTENCES:
        cells = [
            [
                row.order,
                *(chance_cell(new, one) for one in (old, row)),
                *(promise_text(new, one, short=True) for one in (old, row)),
            ]
            for old, row in dated
        ]
        header = ["order", "chance was", "chance", "promise was", "promise"]
        yield PageTable(header, cells, f"These {len(dated):,} orders lose")
    elif dated:
        yield Paragraph("\n".join(_loser(new, old, row) for old, row in dated), "bad")
    if delays := {row.order: row.mean - old.mean for old, row in pairs if row.due is None}:
        longest = _time(answer, max(delays.values()))
        verb = "ends later, by" if len(delays) == 1 else "end later, by up to"
        yield Paragraph(f"{listing(list(delays), len(delays))} {verb} {longest}.")


def _loser(book: Answer[OrderRow], old: OrderRow, new: OrderRow) -> str:
    was, now = (spelt_out(own_chance(book, row)) for row in (old, new))
    promise = f"; promise {promise_text(book, new)}" * new.at_risk
    if was == now or (old.on_time or 0) <= (new.on_time or 0):
        state = "at risk" if new.on_time else "late"
        return f"{new.order} is {state} either way, and ends later{promise}."
    if half_width(new.on_time) and (new.on_time or 0) > _NEARLY_SURE:
        was = "over 99.9%" if (old.on_time or 0) > 0.999 else f"{old.on_time:.1%}"
        now = f"{new.on_time:.1%}"
    if not half_width(new.on_time):
        return f"{new.order} was on time and will be late{promise}."
    return f"{new.order} drops from {was} to {now}{promise}."


def _order_table(answer: Answer[SequenceRow]) -> Iterator[Block]:
    listed, new = books(answer)
    result, moved = answer.results[0], moved_names(answer)
    old = {row.order: (place, row) for place, row in enumerate(listed.results, 1)}
    places = {row.order: place for place, row in enumerate(new.results, 1)}
    rows, title = new.results, f"{answer.name}: the {'new' if result.clear else 'listed'} sequence"
    if len(rows) > _MOST_ROWS:
        telling = moved | set(result.losers)
        rows = [row for row in rows if row.at_risk or row.order in telling]
    is_mixed = len({row.product for row in new.results}) > 1
    is_dated, is_risky = any(r.due is not None for r in rows), any(r.at_risk for r in rows)

    def record(row: OrderRow) -> dict[str, str | None]:
        (before, was), place = old[row.order], places[row.order]
        return {
            "order": row.order,
            "product": row.product if is_mixed else None,
            "place": f"{before} → {place}"
            if row.order in moved and before != place
            else str(place),
            "due": due_text(new, row, short=True) if is_dated else None,
            "was": chance_cell(listed, was) if is_dated and result.clear else None,
            "chance": chance_cell(new, row) if is_dated else None,
            "promise": promise_text(new, row, short=True),
            "": AT_RISK * row.at_risk if is_risky else None,
        }

    if rows:
        yield table_of([record(row) for row in rows], title, 2)
    remarks = [f"{AT_RISK} marks an order at risk."] if is_risky else []
    if others := len(new.results) - len(rows):
        remarks.append(
            f"{others:,} orders neither move nor lose, and are not at risk; --write FILE or "
            "--format json has them too."
        )
    if remarks:
        yield Paragraph(" ".join(remarks), "quiet")


def _totals_table(answer: Answer[SequenceRow]) -> PageTable:
    listed, new = books(answer)
    goals: list[Goal] = ["makespan"]
    if any(row.due is not None for row in new.results):
        goals = ["late_orders", "tardiness", *goals]
    unit = question_unit(answer, new.extra["totals"].makespan, by_shift=False)
    cells = []
    for goal in goals:
        figures = [getattr(listed.extra["totals"], goal)]
        if answer.results[0].clear:
            figures += [getattr(new.extra["totals"], goal), answer.extra["gains"][goal]]
        if goal == "late_orders":
            cells.append(["late orders", *map(prose, figures)])
        else:
            cells.append([unit.heading(goal), *(prose(unit.time(time)) for time in figures)])
    return PageTable(["", "listed", "new", "gain"][: len(cells[0])], cells)
