"""Amounts of money and times to pay back, and what `compare` says of them."""

from typing import Any

from mrmline.analysis.results import Answer, half_width
from mrmline.report.blocks import PageTable
from mrmline.report.units import differs_from_zero
from mrmline.runtime.text import number, prose, scaled, signed, significant

# Prices and margins are seldom known to more digits than a sentence then shows.
_SENTENCE_DIGITS = 3
# A half-width below this share of its figure is only the error of arithmetic.
_ROUNDING = 1e-9
# Each unit, how many make a year, and the count from which a longer unit reads better.
_PERIODS = (("day", 365.0, 14), ("week", 52.0, 8), ("month", 12.0, 24))


def amount(answer: Answer[Any], figure: float) -> str:
    """For a sentence, with the currency if there is one: "42,000 EUR", "9,100 ± 300"."""
    is_uncertain = half_width(figure) > _ROUNDING * abs(figure)
    text = prose(figure) if is_uncertain else prose(significant(figure, _SENTENCE_DIGITS), 7)
    return f"{text} {answer.extra['money']['currency'] or ''}".strip()


def period_text(years: float) -> str:
    """A time to pay back, with its half-width where that would show.

    Examples
    --------
    >>> period_text(0.25), period_text(2.389), period_text(0.02)
    ('3 months', '2.4 years', '7 days')
    """
    unit, count, places = "year", years, 1
    for name, in_a_year, most in reversed(_PERIODS):
        if years * in_a_year < most - 0.5:
            unit, count, places = name, scaled(years, in_a_year), 0
    if count < 0.5:
        return "under a day"
    text, width = (f"{round(part, places):,g}" for part in (count, half_width(count)))
    if width != "0":
        text += f" ± {width}"
    return f"{text} {unit}{'s' * (text != '1')}"


def _scenario_rows(answer: Answer[Any]) -> list[Any]:
    """One for each scenario but the base. None where the spec has no margin."""
    rows = [row for row in answer.results if row.measure == answer.results[0].measure]
    return [row for row in rows[1:] if row.investment is not None]


def payback_sentences(answer: Answer[Any]) -> list[str]:
    """The verdict on each scenario of a comparison, such as "The table pays back in 3 months."."""
    return [f"{row.scenario} {_outcome(answer, row)}." for row in _scenario_rows(answer)]


def _outcome(answer: Answer[Any], row: Any) -> str:
    change, invests = row.profit_gain, row.investment > 0
    if change == 0 == half_width(change) and not invests:
        return "leaves profit as it is"
    size = f"{amount(answer, scaled(change, -1 if change < 0 else 1))} a year"
    outlay = amount(answer, row.investment)
    years = answer.extra["money"]["years"]
    allowed = f"{prose(years)} year{'s' * (years != 1)}"
    if invests and row.payback is not None and differs_from_zero(row.yearly_gain):
        pays = f"pays back in {period_text(row.payback)}"
        if half_width(change) and not differs_from_zero(change):
            return f"{pays}, too close to call against the {allowed} allowed"
        return pays if change >= 0 else f"{pays}, and so over {allowed} loses {size}"
    if not differs_from_zero(change):
        return f"is too close to call: it may gain or lose, at {amount(answer, change)} a year"
    if change > 0:
        return f"gains {size}"
    if invests and row.yearly_gain + half_width(row.yearly_gain) <= 0:
        return f"loses {size}, and never pays back its {outlay}"
    return f"loses {size}"


def payback_cell(gain: float, years: float | None) -> str:
    """The `years` that a change takes to pay back, unless its `gain` may be noise."""
    if half_width(gain) and not differs_from_zero(gain):
        return "too close"
    if years is None:
        return "never"
    return period_text(years) if years else "at once"


def payback_table(answer: Answer[Any]) -> PageTable | None:
    """None where the spec has no margin."""
    cells = [
        [
            row.scenario,
            number(row.investment),
            signed(row.yearly_gain, 4),
            payback_cell(row.yearly_gain, row.payback),
        ]
        for row in _scenario_rows(answer)
    ]
    if not cells:
        return None
    currency = answer.extra["money"]["currency"]
    title = f"payback (amounts in {currency})" if currency else "payback"
    return PageTable(["scenario", "added investment", "gain a year", "pays back in"], cells, title)
