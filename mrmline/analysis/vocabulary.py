"""The one vocabulary of measures, for checks, sweeps, optimisation and sensitivity."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from mrmline.analysis import money
from mrmline.analysis.display import time_power
from mrmline.analysis.questions.leadtime import (
    ANYTIME_COUNTS,
    COUNTS,
    measure_names,
)
from mrmline.errors import InputError
from mrmline.line.book import Book
from mrmline.line.occupancy import SHARES
from mrmline.line.plant import Line
from mrmline.runtime.text import significant
from mrmline.spec import values
from mrmline.spec.document import Spec
from mrmline.spec.faults import suggestion

Family = Literal["spec", "load", "steady", "output", "completion", "orders", "leadtime"]
# The families that count from time 0. The others describe the long run.
FROM_THE_START: tuple[Family, ...] = ("output", "completion", "orders")
_SHAPES = ("mean", "variance", "dispersion", "skewness", "sd")
_STEADY = ("throughput", "variance_rate", "dispersion", "completion_dispersion", "wip")
_STOCK = ("inventory", "backlog", "cost", "in_stock")
PLANT_TOTALS: dict[str, Callable[[Line], float]] = {
    "total_buffer": lambda line: math.fsum(buffer.capacity for buffer in line.buffers),
    "total_crew": lambda line: sum(crew.size for crew in line.crews),
    "total_machines": lambda line: sum(unit.count for unit in line.units),
    "total_spares": lambda line: sum(spare.stock for spare in line.spares),
}
SHARE_FIGURES = (
    *("on_time", "all_on_time", "within", "in_stock", "efficiency", "empty", "full", "busy"),
    "fill_rate",
    *SHARES,
)
_OF_ARRIVALS = re.compile(r"(max_)?utilization|(lead|pool|shop)_time|(wait|pool|shop|system)\.")
_QUANTILE = re.compile(r"(.+)\.q(\d+(?:\.\d+)?)")
_QUOTED = re.compile(r'"((?:[^"]|"")+)"')
WEEKLY_HOURS = "weekly_hours"
TOTALS = ("late_orders", "tardiness", "makespan", "all_on_time")
_OF_AN_ORDER = ("mean", "sd", "started", "on_time", "tardiness", "short_by")
_NEED_A_DUE_DATE = ("late_orders", "all_on_time", "on_time", "tardiness", "short_by")


@dataclass(frozen=True)
class Measure:
    """`subject` picks a row or a part of one; `figure` is a field of it, or a quantile's level."""

    name: str
    family: Family
    subject: str = ""
    figure: str | float = ""

    @property
    def needs(self) -> tuple[str, ...]:
        if self.family == "orders":
            return ()
        base = {"output": ("horizon",), "completion": ("lot",)}.get(self.family, ())
        return base + {"on_time": ("due",), "within": ("within",)}.get(str(self.figure), ())


def vocabulary(spec: Spec) -> dict[str, Measure]:
    """Every measure of this spec but quantiles and the spec's own numbers."""
    offered = _measures("steady", "", _STEADY)
    for family in ("output", "completion"):
        offered += [Measure(f"{family}.{shape}", family, "", shape) for shape in _SHAPES]
    offered += _measures("completion", "", ["on_time"])
    if spec.calendar:
        offered.append(Measure(WEEKLY_HOURS, "spec"))
    offered.append(Measure("takt", "steady", "", "throughput"))
    if spec.document.money:
        offered += [Measure("investment", "spec"), Measure("yearly_cost", "spec")]
    if money.has_profit(spec):
        figure = "products" if spec.plant.book else "throughput"
        offered.append(Measure("profit", "steady", "", figure))
    if isinstance(spec.plant, Line):
        offered += _of_line(spec.plant)
    return {measure.name: measure for measure in offered}


def _measures(family: Family, subject: str, figures: Sequence[str]) -> list[Measure]:
    return [Measure(f"{subject}.{f}" if subject else f, family, subject, f) for f in figures]


def _of_line(line: Line) -> Iterator[Measure]:
    yield from (Measure(name, "spec") for name in PLANT_TOTALS)
    yield from _measures("steady", "", _STOCK if line.demand else ())
    for name in [station.name for station in line.stations] + [unit.name for unit in line.units]:
        yield from _measures("steady", f"machines.{name}", (*SHARES, "cycles"))
    yield from _measures("steady", "", ("scrap_rate", "efficiency"))
    for crew in line.crews:
        yield from _measures("steady", f"crews.{crew.name}", ["busy"])
    for spare in line.spares:
        yield from _measures("steady", f"spares.{spare.name}", ("on_shelf", "fill_rate"))
    for buffer in line.buffers:
        yield from _measures("steady", f"buffers.{buffer.name}", ("mean", "empty", "full"))
    if line.book:
        yield from _of_orders("", TOTALS, _has_due_dates(line.book))
        for order in line.book.orders:
            yield from _of_orders(f"orders.{order.name}", _OF_AN_ORDER, order.due is not None)
        for product in line.products:
            yield from _measures("steady", f"products.{product.name}", ("throughput", "surplus"))
    if line.arrivals:
        yield from (Measure("utilization", "spec"), Measure("max_utilization", "load"))
        for row in measure_names(line):
            yield from _measures("leadtime", row, (*_SHAPES, "within"))


def _of_orders(subject: str, figures: Sequence[str], is_due: bool) -> list[Measure]:
    return _measures("orders", subject, [f for f in figures if is_due or f not in _NEED_A_DUE_DATE])


def usual(spec: Spec) -> list[str]:
    """What to compare where no measure is named. A planner asks first about late orders."""
    if (book := spec.plant.book) is None:
        return ["throughput"]
    return ["late_orders", "tardiness", "makespan"] if _has_due_dates(book) else ["makespan"]


def parse(spec: Spec, name: str) -> Measure:
    known, name = vocabulary(spec), name.strip()
    bare = _QUOTED.sub(lambda step: step[1].replace('""', '"'), name)
    if named := known.get(name) or known.get(name.lower()):
        return named
    if named := known.get(bare):
        return replace(named, name=name)
    if (parts := _QUANTILE.fullmatch(bare)) and (base := known.get(f"{parts[1]}.mean")):
        has_quantiles = base.family in FROM_THE_START or (
            base.family == "leadtime" and base.subject not in COUNTS + ANYTIME_COUNTS
        )
        if has_quantiles and 0 < float(parts[2]) < 100:
            return replace(base, name=name, figure=significant(float(parts[2]) / 100, 10))
    try:
        spec.value(name)
    except InputError:
        if lacking := _lacking(spec, bare):
            raise InputError(f"the measure {name} needs {lacking}") from None
        hint = suggestion(name, [*known, "completion.q95", "output.q10"])
        raise InputError(f"there is no measure {name}; {hint}") from None
    return Measure(name, "spec")


def bound(spec: Spec, measure: Measure, text: Any) -> float:
    """A bound on a measure. Of a count or a rate, `2.000` could be two or two thousand."""
    if measure.name in money.MEASURES:
        return values.money(text)
    ratios = (*SHARE_FIGURES, "dispersion", "skewness")
    is_ratio = measure.figure in ratios or measure.name.endswith("utilization")
    if values.is_bare(text) and not is_ratio and time_power(measure.name) <= 0:
        values.refuse_dotted_thousands(text)
    return spec.bound(text)


def _has_due_dates(book: Book) -> bool:
    return any(order.due is not None for order in book.orders)


def _lacking(spec: Spec, name: str) -> str | None:
    """What the spec would need in order to have a measure of this name."""
    book, (subject, _, figure) = spec.plant.book, name.rpartition(".")
    if book is None and (name in TOTALS or re.match(r"(orders|products)\.", name)):
        return "`orders`"
    subjects = {"", *(f"orders.{order.name}" for order in book.orders)} if book else set()
    if name != "on_time" and subject in subjects and figure in _NEED_A_DUE_DATE:
        return "an order with a `due` date"
    if name in money.MEASURES:
        lacks = "a `margin` under `money`" if spec.document.money else "`money` in the spec"
        return f"{lacks}, as in `money: {{margin: 1.20, once: {{buffers: 300}}}}`"
    if name in _STOCK:
        return "`flow: fluid` with a `demand`"
    if _OF_ARRIVALS.match(name) and not spec.plant.arrivals:
        return "`flow: parts` with `arrivals`"
    return None
