"""A design's investment, yearly cost and profit, and what a change to it is worth."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrmline.analysis.estimation.statistics import combined
from mrmline.errors import InputError, UndefinedError
from mrmline.line.timekeeping.units import SECONDS
from mrmline.notes import Note, warning
from mrmline.runtime.text import figure_text
from mrmline.spec.document import ProductSpec, Spec
from mrmline.spec.prices import PricedItem, number_in, place_of, priced_items
from mrmline.spec.schema import MoneySection

MEASURES = ("investment", "yearly_cost", "profit")
WEEKS_A_YEAR = 52
# What is left of a write-off that is taken from a profit and added again, as a share of it.
_ROUNDING = 1e-9


def terms(spec: Spec) -> MoneySection:
    if spec.document.money is None:
        raise InputError(f"{spec.source.origin} has no `money`")
    return spec.document.money


def has_profit(spec: Spec) -> bool:
    """Whether the spec says what its output earns."""
    money = spec.document.money
    return money is not None and (money.margin is not None or bool(own_margins(spec)))


def own_margins(spec: Spec) -> dict[str, float]:
    """Of the products that have one."""
    products = spec.with_all_products.document.products or ()
    return {product.name: product.margin for product in products if product.margin is not None}


def working_year(spec: Spec) -> float:
    """The working time in a year, in the spec's time unit."""
    if hours := terms(spec).hours:
        return hours
    assert spec.calendar, "a spec with a margin has hours or a calendar"
    return WEEKS_A_YEAR * spec.calendar.week_length


def owned_numbers(spec: Spec) -> dict[str, float]:
    """By path: how many are owned of each thing that the design has a price for."""
    money = terms(spec)
    return {
        item.path: 0.0 if money.new else number_in(spec.owned, item.path) or 0.0
        for item in priced_items(spec.with_all_products, money.once).values()
    }


def purchases(spec: Spec) -> list[PricedItem]:
    """What the design has beyond what is owned, each with the number to buy."""
    owned = owned_numbers(spec)
    return [
        PricedItem(item.path, item.price, item.number - owned[item.path])
        for item in priced_items(spec.with_all_products, terms(spec).once).values()
        if item.number > owned[item.path]
    ]


def investment(spec: Spec) -> float:
    """What is spent, and the price of all that goes beyond what is owned."""
    return math.fsum([terms(spec).spent, *(_cost(item, item.number) for item in purchases(spec))])


def yearly_cost(spec: Spec) -> float:
    items = priced_items(spec.with_all_products, terms(spec).yearly).values()
    return math.fsum(_cost(item, item.number) for item in items)


def _cost(item: PricedItem, number: float) -> float:
    if item.price and math.isinf(number):
        raise UndefinedError(
            f"{item.path} is unlimited, and has a price; give it a capacity, or a price of 0"
        )
    return item.price and item.price * number


def fixed_cost(spec: Spec) -> float:
    """What a year costs whatever is made, with its share of the investment."""
    return yearly_cost(spec) + investment(spec) / terms(spec).years


def profit(spec: Spec, sold: float | Mapping[str, float]) -> float:
    """For a year. `sold` is the throughput, or by product the throughput less the surplus."""
    money, own, year = terms(spec), own_margins(spec), working_year(spec)
    if not isinstance(sold, Mapping):
        sold = {spec.view.name if isinstance(spec, ProductSpec) else next(iter(own), ""): sold}
    margins = [own.get(name, money.margin or 0.0) for name in sold]
    costs = fixed_cost(spec)

    def of_rates(*rates: Any) -> Any:
        earned = year * sum(margin * rate for margin, rate in zip(margins, rates, strict=True))
        if money.limit:
            earned = earned * money.limit / np.maximum(year * sum(rates), money.limit)
        return earned - costs

    return combined(of_rates, *sold.values())


def is_priced(spec: Spec, paths: Iterable[str]) -> bool:
    """Whether each of these paths has a price, once or yearly."""
    money, whole = terms(spec), spec.with_all_products
    places = [*priced_items(whole, money.once), *priced_items(whole, money.yearly)]
    return all(place_of(whole, path) in places for path in paths)


@dataclass(frozen=True)
class Appraisal:
    """What a change adds to the base, in money."""

    #: The changes in the three measures of these names.
    investment: float
    yearly_cost: float
    profit: float
    #: The added yearly margin less the added yearly cost.
    yearly_gain: float
    #: In years; None if it never pays.
    payback: float | None
    #: The most that the change may cost, once, to pay within `years`.
    worth: float


def appraise(base: Spec, variant: Spec, added_profit: float) -> Appraisal:
    """`added_profit` is the paired difference of the measure `profit`, whose half-width is kept."""
    before, after, years = investment(base), investment(variant), terms(variant).years
    written_off = after / years - before / terms(base).years
    gain = combined(lambda change: change + written_off, added_profit)
    if abs(gain) <= _ROUNDING * abs(written_off):
        gain = 0.0
    outlay = max(after - before, 0.0)
    return Appraisal(
        investment=after - before,
        yearly_cost=yearly_cost(variant) - yearly_cost(base),
        profit=added_profit,
        yearly_gain=gain,
        payback=combined(lambda yearly: outlay / yearly, gain) if gain > 0 else None,
        worth=combined(lambda yearly: yearly * years, gain),
    )


def assumptions(spec: Spec) -> list[str]:
    """The terms behind the figures in money, in sentences."""
    money = spec.document.money
    if money is None:
        return []

    def listed(prices: Mapping[str, float]) -> str:
        return "; ".join(f"{name} {figure_text(price, 10)}" for name, price in prices.items())

    texts = [f"Amounts are in {money.currency}."] if money.currency else []
    if has_profit(spec):
        own = own_margins(spec)
        if money.margin is not None:
            texts.append(f"A good part earns {figure_text(money.margin, 10)}.")
        texts += [f"Products with their own margin: {listed(own)}."] * bool(own)
        sold = f"At most {figure_text(money.limit, 10)} parts are" if money.limit else "All is"
        if spec.plant.book:
            texts.append("The book of orders is repeated all year, and its surplus earns nothing.")
            sold = sold if money.limit else "All that is ordered is"
        texts.append(f"{sold} sold in a year.")
        texts.append(_year_text(spec))
    texts += [f"One more costs, once: {listed(money.once)}."] * bool(money.once)
    texts += [f"Each costs a year: {listed(money.yearly)}."] * bool(money.yearly)
    owned = "Nothing is owned yet" if money.new else "What the spec's file has is owned"
    years = f"{figure_text(money.years)} year{'s' * (money.years != 1)}"
    texts.append(f"{owned}, and an investment is spread over {years}, without interest.")
    return [Note("money", text) for text in texts]


def _year_text(spec: Spec) -> str:
    year, unit = working_year(spec), spec.time_unit
    if unit is None:
        return f"A year has {figure_text(year)} time units of work."
    text = f"A year has {figure_text(year * SECONDS[unit] / SECONDS['h'])} h of work"
    if terms(spec).hours:
        return f"{text}."
    return f"{text}: {WEEKS_A_YEAR} regular weeks, which each design takes from its own calendar."


def require_one_currency(base: Spec, variant: Spec) -> None:
    ours, theirs = (
        spec.document.money and spec.document.money.currency for spec in (base, variant)
    )
    if ours and theirs and ours != theirs:
        raise InputError(f"its amounts are in {theirs}, and the base's in {ours}; use one currency")


def calendar_notes(base: Spec, variant: Spec) -> list[str]:
    """Where a change of calendar does not show in the profit."""
    ours, theirs = base.calendar, variant.calendar
    if not (ours and theirs and has_profit(base)):
        return []
    weeks = [calendar.week_length * calendar.unit_seconds for calendar in (ours, theirs)]
    if not math.isclose(*weeks) and math.isclose(_year_seconds(base), _year_seconds(variant)):
        text = (
            "the working weeks differ, but `money.hours` gives both the same year, so more shifts "
            "earn no more. Remove `hours`, or set it for each design."
        )
        return [warning("money-hours-fixed", text)]
    if (ours.plan.holidays, ours.plan.overtime) != (theirs.plan.holidays, theirs.plan.overtime):
        text = "Profit is that of regular weeks, so holidays and overtime do not change it."
        return [Note("money-regular-weeks", text)]
    return []


def _year_seconds(spec: Spec) -> float:
    return working_year(spec) * SECONDS[spec.time_unit or "s"]
