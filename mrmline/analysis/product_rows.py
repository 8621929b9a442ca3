"""What `describe` says of products, changeovers and orders. Fields are the JSON keys."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from mrmline.analysis.describe_rows import TimeRow, crew_name, station_row, time_row
from mrmline.analysis.display import typed_date
from mrmline.analysis.settings import tidy
from mrmline.errors import InputError
from mrmline.line.book import Product
from mrmline.line.book_plan import BookPlan
from mrmline.line.plant import Line
from mrmline.line.routing import OrderFlow, Routing
from mrmline.line.station import Changeover, Station


@dataclass(frozen=True)
class StepRow:
    """A product at a station, or at one of its unlike machines. The rest is as in `StationRow`.

    With `skip`, the product is never worked on there, and has no figures.
    """

    station: str
    skip: bool
    cycle_time: TimeRow | None = None
    top_speed: float | None = None
    batch: int | None = None
    scrap: float | None = None
    rework: float | None = None
    takes: dict[str, float] = field(default_factory=dict)
    gives: dict[str, float] = field(default_factory=dict)
    route: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class RoutingRow:
    """A product, as if the plant made nothing else.

    `speed_limit` is the good output in a time unit that the slowest station, the `bottleneck`,
    allows with its stops and all scrap. Both are None in a plant that could take no orders.
    """

    name: str
    family: str | None
    bottleneck: str | None
    speed_limit: float | None
    steps: list[StepRow]


@dataclass(frozen=True)
class PairRow:
    """Each end is a product, a family, or None for any. A `time` of None is no time."""

    before: str | None = field(metadata={"key": "from"})
    after: str | None = field(metadata={"key": "to"})
    time: TimeRow | None


@dataclass(frozen=True)
class ChangeoverRow:
    """The changeovers of a station as they were given; of the whole line if `station` is None."""

    station: str | None
    crew: str | None
    between: list[PairRow]


@dataclass(frozen=True)
class RunRow:
    """An order, and the `parts` that its run starts with, of which `in_line` are stock already.

    `release` and `due` are working times; their dates are those that the spec names, if any.
    """

    order: str
    product: str
    quantity: float
    done: float
    parts: float
    in_line: float
    release: float
    release_date: str | None
    due: float | None
    due_date: str | None


@dataclass(frozen=True)
class LoadRow:
    """The mean time that a station needs for the whole book, with its stops, and to change over."""

    station: str
    work: float
    changing_over: float


def product_keys(line: Line) -> dict[str, Any]:
    """The keys that stand beside the rows of stations."""
    keys: dict[str, Any] = {
        "products": [_product_row(line, product) for product in line.products],
        "changeovers": list(_changeover_rows(line)),
    }
    if plan := line.plan:
        keys["orders"] = list(_run_rows(plan))
        keys["load"] = [
            LoadRow(station.name, float(work), float(changing))
            for station, work, changing in zip(line.stations, plan.work, plan.changing, strict=True)
        ]
    return keys


def _routing(line: Line, product: Product) -> Routing | None:
    """None where orders could not flow; such a plant still answers for one `--product`."""
    try:
        routing = Routing(OrderFlow(line.layout), product, line.flow == "parts")
        routing.require_output()
    except InputError:
        return None
    return routing


def _product_row(line: Line, product: Product) -> RoutingRow:
    steps = [
        step for station in product.figures_at(line.stations) for step in _steps(line, station)
    ]
    for number in product.skips:
        steps[number] = StepRow(steps[number].station, skip=True)
    if (routing := _routing(line, product)) is None:
        return RoutingRow(product.name, product.family, None, None, steps)
    slowest, output = line.stations[routing.balance.slowest], routing.balance.output
    return RoutingRow(product.name, product.family, slowest.name, output / line.slot, steps)


def _steps(line: Line, station: Station) -> Iterator[StepRow]:
    units = tuple(replace(unit, has_speed=True) for unit in station.units)
    row = station_row(line, replace(station, units=units))
    for machine in row.machines or [row]:
        yield StepRow(
            station=machine.name,
            skip=False,
            cycle_time=machine.cycle_time,
            top_speed=machine.top_speed,
            batch=machine.batch,
            scrap=machine.scrap,
            rework=machine.rework,
            takes=row.takes,
            gives=row.gives,
            route=row.route,
        )


def _changeover_rows(line: Line) -> Iterator[ChangeoverRow]:
    rules: dict[str | None, Changeover | None] = {unit.name: unit.changeover for unit in line.units}
    rules[None] = line.book.clearance if line.book else None
    for name, rule in rules.items():
        if rule:
            pairs = [PairRow(*ends, time_row(line, law)) for ends, law in rule.times.items()]
            # What holds for all other pairs comes last.
            pairs.sort(key=lambda pair: pair.before is None and pair.after is None)
            yield ChangeoverRow(name, crew_name(line, rule.crew), pairs)


def _run_rows(plan: BookPlan) -> Iterator[RunRow]:
    for number, order in enumerate(plan.book.orders):
        parts = plan.sizes.get(number, 0)
        release, due = typed_date(order.release), typed_date(order.due)
        yield RunRow(
            order=order.name,
            product=plan.products[order.product].name,
            quantity=tidy(order.quantity),
            done=tidy(order.done),
            parts=tidy(parts),
            in_line=tidy(parts - plan.unstarted.get(number, 0)),
            release=order.release,
            release_date=release.isoformat() if release else None,
            due=order.due,
            due_date=due.isoformat() if due else None,
        )
