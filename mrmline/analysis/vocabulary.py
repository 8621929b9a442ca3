"""The one vocabulary of measures, for checks, sweeps, optimisation and sensitivity."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal

from mrmline.analysis import money
from mrmline.analysis.display import time_power
from mrmline.analysis.questions import stability
from mrmline.analysis.questions.leadtime import (
    ANYTIME_COUNTS,
    COUNTS,
    measure_names,
)
from mrmline.errors import InputError
from mrmline.line.book import Book
from mrmline.line.occupancy import SHARES
from mrmline.line.plant import Line, Plant
from mrmline.runtime.text import significant
from mrmline.spec import values
from mrmline.spec.document import Spec
from mrmline.spec.faults import suggestion

Family = Literal["spec", "load", "steady", "output", "completion", "orders", "leadtime"]
# The families that count from time 0. The others describe the long run.
FROM_THE_START: tuple[Family, ...] = ("output", "completion", "orders")
_SHAPES = ("mean", "variance", "dispersion", "skewness", "sd")
_STEADY = ("throughput", "variance_rate", "dispersion", "completion_dispersion", "wip")
_OF_A_LINE = ("scrap_rate", "efficiency")
_STOCK = ("inventory", "backlog", "cost", "in_stock")
_TOTALS = ("total_buffer", "total_crew", "total_machines", "total_spares")
SHARE_FIGURES = (
    *("on_time", "all_on_time", "within", "in_stock", "efficiency", "empty", "full", "busy"),
    "fill_rate",
    *SHARES,
)
_QUANTILE = re.compile(r"(.+)\.q(\d+(?:\.\d+)?)")
_QUOTED = re.compile(r'"((?:[^"]|"")+)"')
WEEKLY_HOURS = "weekly_hours"
TOTALS = ("late_orders", "tardiness", "makespan", "all_on_time")
OF_AN_ORDER = ("mean", "sd", "started", "on_time", "tardiness", "short_by")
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
    offered = [Measure(name, "steady", "", name) for name in _STEADY]
    offered += [
        Measure(f"{family}.{shape}", family, "", shape)
        for family in ("output", "completion")
        for shape in _SHAPES
    ]
    offered.append(Measure("on_time", "completion", "", "on_time"))
    if spec.calendar:
        offered.append(Measure(WEEKLY_HOURS, "spec"))
    offered.append(Measure("takt", "steady", "", "throughput"))
    if spec.document.money:
        offered += [Measure("investment", "spec"), Measure("yearly_cost", "spec")]
    if money.has_profit(spec):
        figure = "products" if book_of(spec.plant) else "throughput"
        offered.append(Measure("profit", "steady", "", figure))
    line = spec.plant
    if isinstance(line, Line):
        offered += [Measure(name, "spec") for name in _TOTALS]
        offered += [Measure(name, "steady", "", name) for name in _STOCK if line.demand]
        names = [station.name for station in line.stations] + [unit.name for unit in line.units]
        offered += [
            Measure(f"machines.{name}.{figure}", "steady", f"machines.{name}", figure)
            for name in dict.fromkeys(names)
            for figure in (*SHARES, "cycles")
        ]
        offered += [Measure(name, "steady", "", name) for name in _OF_A_LINE]
        offered += [
            Measure(f"crews.{c.name}.busy", "steady", f"crews.{c.name}", "busy") for c in line.crews
        ]
        offered += [
            Measure(f"spares.{s.name}.{figure}", "steady", f"spares.{s.name}", figure)
            for s in line.spares
            for figure in ("on_shelf", "fill_rate")
        ]
        offered += [
            Measure(f"buffers.{b.name}.{figure}", "steady", f"buffers.{b.name}", figure)
            for b in line.buffers
            for figure in ("mean", "empty", "full")
        ]
        if line.book:
            offered += [
                Measure(f"{subject}.{figure}" if subject else figure, "orders", subject, figure)
                for subject, figure in _of_book(line.book)
            ]
            offered += [
                Measure(f"products.{p.name}.{figure}", "steady", f"products.{p.name}", figure)
                for p in line.products
                for figure in ("throughput", "surplus")
            ]
        if line.arrivals:
            offered.append(Measure("utilization", "spec"))
            offered.append(Measure("max_utilization", "load"))
            for row in measure_names(line) + list(
                ANYTIME_COUNTS * stability.is_memoryless_shop(line)
            ):
                offered += [
                    Measure(f"{row}.{figure}", "leadtime", row, figure)
                    for figure in (*_SHAPES, "within")
                ]
    return {measure.name: measure for measure in offered}


def usual(spec: Spec) -> list[str]:
    """What to compare where no measure is named. A planner asks first about late orders."""
    if (book := book_of(spec.plant)) is None:
        return ["throughput"]
    return [*["late_orders", "tardiness"] * has_due_dates(book), "makespan"]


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
        if lacking := _lacking(spec.plant, bare):
            raise InputError(f"the measure {name} needs {lacking}") from None
        if name in money.MEASURES:
            lacks = "a `margin` under `money`" if spec.document.money else "`money` in the spec"
            example = "money: {margin: 1.20, once: {buffers: 300}}"
            raise InputError(f"the measure {name} needs {lacks}, as in `{example}`") from None
        if name in _STOCK:
            raise InputError(f"the measure {name} needs `flow: fluid` with a `demand`") from None
        if (
            re.match(
                r"(max_)?utilization|wait\.|(lead|pool|shop)_time|pool\.|shop\.|system\.", name
            )
            and "max_utilization" not in known
        ):
            raise InputError(f"the measure {name} needs `flow: parts` with `arrivals`") from None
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


def book_of(plant: Plant) -> Book | None:
    return plant.book if isinstance(plant, Line) else None


def has_due_dates(book: Book) -> bool:
    return any(order.due is not None for order in book.orders)


def _of_book(book: Book) -> list[tuple[str, str]]:
    """Pairs of a subject and a figure. The subject of a total is empty."""
    subjects: list[tuple[str, tuple[str, ...], bool]] = [("", TOTALS, has_due_dates(book))]
    subjects += [(f"orders.{o.name}", OF_AN_ORDER, o.due is not None) for o in book.orders]
    return [
        (subject, figure)
        for subject, figures, is_due in subjects
        for figure in figures
        if is_due or figure not in _NEED_A_DUE_DATE
    ]


def _lacking(plant: Plant, name: str) -> str | None:
    """What the spec would need in order to have a measure of this name, if it is a book's."""
    book, (subject, _, figure) = book_of(plant), name.rpartition(".")
    if book is None:
        return "`orders`" if name in TOTALS or re.match(r"(orders|products)\.", name) else None
    subjects = {"", *(f"orders.{order.name}" for order in book.orders)}
    if name != "on_time" and subject in subjects and figure in _NEED_A_DUE_DATE:
        return "an order with a `due` date"
    return None
