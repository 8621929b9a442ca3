"""What follows from an order book before anything runs: run sizes, the start, and the load."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mrmline.errors import InputError
from mrmline.line.book import Book, Order, Product
from mrmline.line.duration import Duration
from mrmline.line.network.layout import Balance, Layout, closure
from mrmline.line.routing import ORDERS, OrderFlow, Routing
from mrmline.line.station import Changeover
from mrmline.runtime.arrays import Array

# Amounts that differ by less than this share are the same, but for rounding.
_ROUNDING = 1e-9


class Stock(NamedTuple):
    """Parts of one order's run that lie in a buffer at the start."""

    order: int
    buffer: int
    amount: float


@dataclass(frozen=True, eq=False)
class BookPlan:
    """Orders go by their number in the book. `check` raises `InputError` if it cannot be made."""

    layout: Layout
    products: tuple[Product, ...]
    book: Book
    in_parts: bool

    def check(self) -> None:
        if not self.in_parts and self.layout.loop_buffers:
            name = self.layout.buffers[self.layout.loop_buffers[0]].name
            raise InputError(f"orders cannot flow round a fluid loop ({name}); use `flow: parts`")
        for product in {order.product for order in self.book.orders}:
            self._refuse_components(self.products[product])
            self.routing(product).require_output()
        self.stock  # noqa: B018  # too much of it is refused

    def _refuse_components(self, product: Product) -> None:
        for index, station in enumerate(self.layout.stations):
            differs = not {*product.steps, *product.skips}.isdisjoint(self.flow.units[index])
            if index not in self.flow.intakes and (differs or station.units[0].changeover):
                raise InputError(
                    f"{station.name} is not on the way of the orders, which enter at "
                    f"{self.flow.name(self.flow.entry)}, so it works alike for all products; "
                    f"remove its {f'entry in {product.name}' if differs else 'changeover'}"
                )

    @cached_property
    def flow(self) -> OrderFlow:
        return OrderFlow(self.layout)

    @cached_property
    def _routings(self) -> list[Routing]:
        return [Routing(self.flow, product, self.in_parts) for product in self.products]

    def routing(self, product: int) -> Routing:
        return self._routings[product]

    @cached_property
    def open_orders(self) -> dict[int, Order]:
        """Those with something left to make."""
        return {number: order for number, order in enumerate(self.book.orders) if order.needed}

    @cached_property
    def sizes(self) -> dict[int, float]:
        """The parts that each open order starts with, its stock included."""
        return {
            number: self.routing(order.product).run_size(order.needed, order.extra)
            for number, order in self.open_orders.items()
        }

    @cached_property
    def stock(self) -> list[Stock]:
        """It belongs to the runs in sequence, from the last buffer backwards."""
        if not any(buffer.start for buffer in self.layout.buffers):
            return []
        stock, runs = [], iter(self.sizes.items())
        number, left, slack = 0, 0.0, 0.0
        for index in reversed(self.flow.buffers[1:]):
            buffer = self.layout.buffers[index]
            lying = float(buffer.start)
            while lying > _ROUNDING * buffer.start:
                if left <= slack:
                    number, left = next(runs, (0, math.nan))
                    slack = _ROUNDING * left
                if math.isnan(left):
                    raise InputError(
                        f"the stock at the start is more than the orders need: {lying:,.6g} in "
                        f"{buffer.name} belong to none; lower it, or add the order that it is for"
                    )
                each = self._entry_parts(number, index)
                wanted = math.ceil((left - slack) / each) if self.in_parts else left / each
                stock.append(Stock(number, index, amount := min(lying, wanted)))
                lying, left = lying - amount, left - amount * each
        return stock

    def _entry_parts(self, number: int, buffer: int) -> float:
        """How many parts at the entry one in this buffer stands for."""
        order = self.book.orders[number]
        routing = self.routing(order.product)
        if not routing.worth(buffer):
            raise InputError(
                f"the stock in {self.layout.buffers[buffer].name} belongs to order {order.name}, "
                f"but {routing.product.name} never passes there; "
                "list the order that it is for first"
            )
        return routing.worth(buffer) / routing.worth(ORDERS)

    @cached_property
    def unstarted(self) -> dict[int, float]:
        """`sizes`, less what is in stock."""
        left = dict(self.sizes)
        for number, buffer, amount in self.stock:
            left[number] -= amount * self._entry_parts(number, buffer)
        for number in {entry.order for entry in self.stock}:
            rest = left[number] - _ROUNDING * self.sizes[number]
            left[number] = 0.0 if rest <= 0 else math.ceil(rest) if self.in_parts else left[number]
        return left

    @cached_property
    def set_for(self) -> dict[int, int]:
        """The product for which each unit starts set: by default, the first that it works on."""
        first: dict[int, int] = {}
        for number, order in self.open_orders.items():
            units = self.routing(order.product).visits
            if not self.unstarted[number]:
                units = units & self._units_ahead(number)
            first = dict.fromkeys(units, order.product) | first
        return first | dict(self.book.set_for)

    def _units_ahead(self, number: int) -> set[int]:
        """Those that the stock of an order has yet to pass."""
        flow = self.flow
        starts = [s for one in self.stock if one.order == number for s in flow.takers(one.buffer)]
        ahead = closure(starts, lambda s: [t for b in flow.outlets(s) for t in flow.takers(b)])
        return {unit for station in ahead for unit in flow.units[station]}

    @cached_property
    def line_set_for(self) -> int:
        """The product of the last run with stock; else the spec's, or that of the first run."""
        if self.stock:
            return self.book.orders[self.stock[-1].order].product
        if self.book.line_set_for is not None:
            return self.book.line_set_for
        return self.book.orders[next(iter(self.open_orders), 0)].product

    def changeover_time(self, rule: Changeover | None, before: int, after: int) -> float:
        """The mean, between two products."""
        law = rule and rule.between(self.products[before].names, self.products[after].names)
        return law.mean if law else 0.0

    def _changeovers(self, rule: Changeover | None, products: list[int]) -> float:
        """Their total mean time, for runs of these products in turn."""
        turns = pairwise([*products, *products[: self.book.repeats]])
        return sum(self.changeover_time(rule, before, after) for before, after in turns)

    @cached_property
    def cycles(self) -> Array:
        """The mean number that each station does for the whole book."""
        return self._summed(lambda routing: routing.balance.cycles)

    @cached_property
    def work(self) -> Array:
        """The mean time that each station needs for the whole book, with its stops."""
        return self._summed(lambda routing: routing.balance.times)

    @cached_property
    def ideal_work(self) -> Array:
        """The same with no stops, scrap or rework."""
        return self._summed(lambda routing: routing.ideal_balance.times)

    def _summed(self, per_part: Callable[[Routing], Array]) -> Array:
        total = np.zeros(len(self.layout.stations))
        for order in self.open_orders.values():
            total += order.needed * per_part(self.routing(order.product))
        return total

    @cached_property
    def changing(self) -> Array:
        """The mean time that each station's machines spend on changeovers in the whole book."""
        sequence = [order.product for order in self.open_orders.values()]
        times = np.zeros(len(self.layout.stations))
        for index, station in enumerate(self.layout.stations):
            for number, unit in zip(self.flow.units[index], station.units, strict=True):
                own = [p for p in sequence if unit.changeover and number in self.routing(p).visits]
                times[index] += self._changeovers(unit.changeover, own) * unit.count / station.count
        return times

    @cached_property
    def span(self) -> float:
        """A rough time for the whole book, or one turn of a wheel: that of the busiest station."""
        orders = self.open_orders.values()
        cleaning = self._changeovers(self.book.clearance, [order.product for order in orders])
        busiest = max((self.work + self.changing).max(), self.work.max() + cleaning)
        return float(max([busiest, *(order.release for order in orders)]))

    @cached_property
    def quantity(self) -> float:
        return sum(order.needed for order in self.open_orders.values())

    @cached_property
    def balance(self) -> Balance:
        """That of the book's mix of products, with its changeovers."""
        if not self.quantity:
            return self.routing(self.book.orders[0].product).balance
        times = (self.work + self.changing) / self.quantity
        cycles = self.cycles / self.quantity
        intake = float(cycles[self.layout.entries].sum())
        return Balance(self.quantity / self.span, int(times.argmax()), cycles, intake, times)

    def durations(self) -> Iterator[Duration]:
        """The products' cycles, and all changeovers."""
        for product in {order.product for order in self.book.orders}:
            yield from filter(None, (step.cycle for step in self.products[product].steps.values()))
        rules = [unit.changeover for station in self.layout.stations for unit in station.units]
        for rule in filter(None, [*rules, self.book.clearance]):
            yield from filter(None, rule.times.values())

    @property
    def splits_by_chance(self) -> bool:
        """Whether chance decides what becomes of some part."""
        routings = map(self.routing, {order.product for order in self.book.orders})
        return any(station.splits for routing in routings for station in routing.stations)
