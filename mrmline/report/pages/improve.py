"""The page of `improve`, and its advice in a report."""

from collections.abc import Iterator, Sequence
from typing import Any

from mrmline.analysis.results import Answer, half_width
from mrmline.report.blocks import Block, PageTable, Paragraph, table_of
from mrmline.report.pages.designs import GAIN_DIGITS
from mrmline.report.pages.money import amount, payback_cell, period_text
from mrmline.report.pages.shared import grouped, unsettled_remarks
from mrmline.report.units import differs_from_zero, in_percent, label, scale_of, with_unit
from mrmline.runtime.text import listing, number, signed, significant

# A long line has hundreds of actions. JSON and CSV have them all.
_MOST_RANKED, _MOST_UNRANKED = 25, 10
# Prices are seldom known to more digits.
_MONEY_DIGITS = 3


def improve_page(answer: Answer[Any]) -> Iterator[Block]:
    measure, value = answer.extra["measure"], answer.extra["value"]
    today = f"{label(answer, measure)} is {with_unit(scale_of(answer, measure, value), value)}."
    yield Paragraph("\n".join([today, *_advice(answer)]), "lead")
    yield from unsettled_remarks(answer)
    for group, rows in _groups(answer).items():
        if leading := _leading(rows):
            yield _gains_table(answer, leading, _MOST_RANKED, _title(answer, group, answer.name))
        rest = [row for row in rows if row not in leading]
        if unranked := [row for row in rest if not row.small]:
            simulated = any(half_width(row.gain) for row in unranked)
            doubt = "Too close to call, or no gain" if simulated else "No gain"
            yield _gains_table(answer, unranked, _MOST_UNRANKED, doubt)
        if small := [row for row in rest if row.small]:
            yield _small_actions(answer, small)
    yield _footnote(answer)


def best_actions_blocks(answer: Answer[Any]) -> Iterator[Block]:
    """For the report: only the actions that clearly gain, and those with a price."""
    yield Paragraph(" ".join(_advice(answer)), "lead")
    tables = [
        _gains_table(answer, leading, len(leading), _title(answer, group, None))
        for group, rows in _groups(answer).items()
        if (leading := _leading(rows))
    ]
    if tables:
        yield from tables
        yield _footnote(answer)


def _groups(answer: Answer[Any]) -> dict[str, list[Any]]:
    return grouped(answer.results, lambda row: row.group)


def _leading(rows: Sequence[Any]) -> list[Any]:
    """That a priced action loses money is a finding too."""
    return [row for row in rows if row.group == "priced" or (row.rank and not row.small)]


def _title(answer: Answer[Any], group: str, usual: str | None) -> str | None:
    if group == "priced":
        currency = answer.extra["money"]["currency"]
        return "With a price, by profit" + (f" ({currency})" if currency else "")
    if group == "machine":
        return "One more machine, ranked apart as a larger step"
    return "Without a price" if "priced" in _groups(answer) else usual


def _advice(answer: Answer[Any]) -> Iterator[str]:
    groups = _groups(answer)
    firsts = {group: [row for row in rows if row.rank == 1] for group, rows in groups.items()}
    doubt = ", as far as the runs can tell" if answer.method == "simulation" else ""
    if firsts.get("priced"):
        yield _best(answer, firsts["priced"], "")
    elif "priced" in groups:
        yield f"No action with a price adds to profit{doubt}."
    if firsts.get("project"):
        yield _best(answer, firsts["project"], " without a price" * ("priced" in groups))
    elif "project" in groups and any(firsts.values()):
        yield f"No smaller action is better than today's design{doubt}."
    if firsts.get("machine"):
        best = firsts["machine"][0]
        yield f"As a larger step, {best.action} {_effect(answer, best)}."
    if not any(firsts.values()) and set(groups) != {"priced"}:
        yield f"Each action is no better than today's design{doubt}."


def _best(answer: Answer[Any], first: Sequence[Any], among: str) -> str:
    names = [row.action[0].lower() + row.action[1:] for row in first]
    effect = _effect(answer, first[0])
    if len(first) == 1:
        return f"Best{among}: {names[0]}. That {effect}."
    tie = "Too close to call for the best" if half_width(first[0].gain) else "Equally best"
    return f"{tie}{among}: {listing(names, 3)}. The first {effect}."


def _effect(answer: Answer[Any], row: Any) -> str:
    if row.group == "priced":
        pays = f", and pays back in {period_text(row.payback)}" if row.payback else ""
        return f"adds {amount(answer, row.profit)} a year to profit{pays}"
    value = answer.extra["value"]
    scale = scale_of(answer, answer.extra["measure"], value)
    share = f" ({in_percent(row.gain, value).lstrip('+')}%)" if differs_from_zero(value) else ""
    verb = "adds" if answer.extra["goal"] == "maximize" else "saves"
    worth = getattr(row, "worth", None) or 0
    at_most = f", and may cost up to {amount(answer, worth)}" if worth > half_width(worth) else ""
    return f"{verb} {with_unit(scale, row.gain, digits=GAIN_DIGITS)}{share}{at_most}"


def _gains_table(
    answer: Answer[Any], rows: Sequence[Any], most: int, title: str | None
) -> PageTable:
    value, ranked = answer.extra["value"], bool(rows[0].rank)
    scale = scale_of(answer, answer.extra["measure"], value)

    def record(row: Any) -> dict[str, str | None]:
        share = in_percent(row.gain, value)
        names = {"rank": str(row.rank or "") if ranked else None, "action": row.action}
        if row.group == "priced":
            return names | {
                "gain in %": share,
                "profit a year": signed(_as_money(row.profit), 9),
                "pays back in": payback_cell(row.gain, row.payback),
            }
        return names | {
            scale.heading("gain", "\n"): signed(scale(row.gain), GAIN_DIGITS),
            "in %": share,
            "worth": number(_as_money(row.worth), 9) if hasattr(row, "worth") else None,
        }

    if len(rows) > most:
        title = f"{title} ({most} of {len(rows)}; --format csv has all)"
    return table_of([record(row) for row in rows[:most]], title, 2)


def _as_money(figure: float) -> float:
    return figure if half_width(figure) else significant(figure, _MONEY_DIGITS)


def _small_actions(answer: Answer[Any], rows: Sequence[Any]) -> Paragraph:
    value = answer.extra["value"]
    most = max(row.gain + half_width(row.gain) for row in rows)
    scale = scale_of(answer, answer.extra["measure"], value)
    bound = f"at most about {with_unit(scale, most, digits=2)}" if most > 0 else "nothing"
    names = [row.action[0].lower() + row.action[1:] for row in rows[:_MOST_UNRANKED]]
    if len(rows) > _MOST_UNRANKED:
        names.append(f"and {len(rows) - _MOST_UNRANKED} more, which --format csv lists")
    return Paragraph(f"Small, gaining {bound} each: {'; '.join(names)}.")


def _footnote(answer: Answer[Any]) -> Paragraph:
    text = "Each gain is that of one action alone, so they do not add up."
    if answer.extra["goal"] == "minimize":
        text += f" A gain is a fall in {label(answer, answer.extra['measure'])}."
    if any(getattr(row, "worth", None) for row in answer.results):
        years = number(answer.extra["money"]["years"])
        text += f" Worth is the most that an action may cost, once, to pay within {years} years."
    if answer.method == "simulation":
        text += (
            " Actions of one rank are too close to call. Less promising actions had shorter runs."
        )
    return Paragraph(text, "quiet")
