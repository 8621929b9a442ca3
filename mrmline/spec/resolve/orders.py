"""From orders as written to the book of a line, with its changeovers and what it starts set for."""

from dataclasses import replace

from mrmline.line.book import Book, Order
from mrmline.line.book_plan import BookPlan
from mrmline.line.network.layout import Layout
from mrmline.line.plant import Line
from mrmline.line.station import Changeover
from mrmline.runtime import limits
from mrmline.runtime.text import figure_text
from mrmline.spec.faults import Faults, Location, no_such
from mrmline.spec.resolve.changeovers import ChangeoverResolver, brief_suggestion, check_pairs
from mrmline.spec.resolve.network import check_names
from mrmline.spec.resolve.products import units_by_name
from mrmline.spec.resolve.stations import UnitKeys, with_units
from mrmline.spec.schema import Document, OrderSection

_START_PRODUCT = ("start", "product")
#: Beside the stations in `start.product`, the line that has a `changeover` as a whole.
WHOLE_LINE = "line"


def with_book(document: Document, members: list[UnitKeys], line: Line, faults: Faults) -> Line:
    """`line` has its products."""
    _check_company(document, members, faults)
    if not line.products:
        return line
    changeovers = ChangeoverResolver(document, line.products, faults)
    units = [
        replace(unit, changeover=changeovers.rule(m.section.changeover, m.location("changeover")))
        for unit, m in zip(line.units, members, strict=True)
    ]
    line = replace(line, stations=with_units(line.stations, units))
    clearance = changeovers.rule(document.changeover, ("changeover",))
    products = _ProductNames(document, line, faults)
    orders = tuple(
        _order(section, index, products, line.flow == "parts", faults)
        for index, section in enumerate(document.orders or ())
    )
    check_names("orders", [order.name for order in orders], faults)
    book = _set_at_start(document, line, Book(orders, clearance), products, faults)
    if not orders:
        return line
    line = replace(line, book=book)
    if line.plan and not faults:
        _check_plan(line, line.plan, faults)
    if line.plan and not faults:
        _check_all_pairs(line, line.plan, members, faults)
    return line


def _check_company(document: Document, members: list[UnitKeys], faults: Faults) -> None:
    """Keys that cannot stand beside products or orders, or have no meaning without them."""
    if document.discrete and (document.orders or document.products):
        faults.add(
            ("orders",) if document.orders else ("products",),
            "needs flow: parts or fluid, but the flow is slotted; write one of the two, and give "
            "each machine a cycle_time or a rate",
        )
    if not (document.products or any(order.product for order in document.orders or ())):
        places = [member.location("changeover") for member in members if member.section.changeover]
        places += [("changeover",)] if document.changeover else []
        places += [_START_PRODUCT] if document.start and document.start.product else []
        for place in dict.fromkeys(places):
            faults.add(
                place,
                "has no effect on a plant with one product; add `orders` that each name their "
                "`product`, or remove this",
                absent=True,
            )
    if not document.orders:
        return
    if document.arrivals:
        faults.add(
            ("arrivals",),
            "cannot stand beside `orders`; remove it, and give each order its `release`",
        )
    if document.demand:
        faults.add(("demand",), "cannot stand beside `orders`; remove it, and give each a `due`")
    if document.start and document.start.state == "steady":
        faults.add(
            ("start",),
            "steady cannot stand beside `orders`, since each part in the line belongs to one; "
            "write `start: empty`, or give the stock under `start.buffers`",
        )
    if document.blocking == "before-service":
        faults.add(("blocking",), "before-service cannot stand beside `orders`; use after-service")


class _ProductNames:
    """Gives the number of a product, and records a fault for a name that has none."""

    def __init__(self, document: Document, line: Line, faults: Faults) -> None:
        self.numbers = {product.name: number for number, product in enumerate(line.products)}
        self.faults, self.are_listed = faults, bool(document.products)
        if not self.are_listed:
            self._check_implied(document.orders or [])

    def _check_implied(self, orders: list[OrderSection]) -> None:
        if len(self.numbers) > limits.PRODUCTS:
            self.faults.add(
                ("orders",), f"name more than the limit of {limits.PRODUCTS:,} products"
            )
        spellings: dict[str, str] = {}
        for index, name in enumerate(order.product or "" for order in orders):
            first = spellings.setdefault("".join(name.casefold().split()), name)
            if first != name:
                self.faults.add(
                    ("orders", index, "product"),
                    f"{name} and {first} could be one product or two; spell them alike, or list "
                    "both under `products`",
                )

    def number(self, name: str | None, place: Location) -> int:
        if name is None and len(self.numbers) > 1:
            self.faults.add(place, "is required where there are several products; add it", True)
        elif name is not None and name not in self.numbers:
            hint = brief_suggestion(name, self.numbers, self.faults)
            hint += "" if self.are_listed else "; or list all the `products`, with this one"
            self.faults.add(place, f"there is no product named {name}; {hint}", absent=True)
        return self.numbers.get(name or "", 0)


def _order(
    section: OrderSection, index: int, products: _ProductNames, in_parts: bool, faults: Faults
) -> Order:
    amounts = {"quantity": section.quantity, "done": section.done}
    amounts["extra"] = section.extra.parts if section.extra else 0.0
    for key, amount in amounts.items():
        if in_parts and amount % 1:
            message = f"{figure_text(amount)} must be a whole number, except in flow: fluid"
            faults.add(("orders", index, key), message)
    return Order(
        name=section.name or f"o{index + 1}",
        product=products.number(section.product, ("orders", index, "product")),
        quantity=section.quantity,
        done=float(section.done),
        due=section.due,
        release=max(section.release or 0.0, 0.0),
        weight=float(section.weight),
        extra=section.extra,
        fixed=section.fixed,
        details=section.details or {},
    )


def _set_at_start(
    document: Document, line: Line, book: Book, products: _ProductNames, faults: Faults
) -> Book:
    given = document.start and document.start.product
    if not given:
        return book
    if isinstance(given, str):
        if not (book.clearance or any(unit.changeover for unit in line.units)):
            message = "has no effect, since nothing has a `changeover`; add one, or remove this"
            faults.add(_START_PRODUCT, message, absent=True)
        product = products.number(given, _START_PRODUCT)
        set_for = dict.fromkeys(range(len(line.units)), product)
        return replace(book, set_for=set_for, line_set_for=product)
    set_for, units = {}, units_by_name(line.stations)
    stations = {station.name for station in line.stations}
    for name in sorted(given, key=lambda name: name not in stations):
        place = (*_START_PRODUCT, name)
        if name == WHOLE_LINE and book.clearance and name not in units:
            book = replace(book, line_set_for=products.number(given[name], place))
        elif name not in units:
            faults.add(place, no_such("machine", name, units))
        elif not any(line.units[number].changeover for number in units[name]):
            message = f"has no effect, since {name} has no `changeover`; add one, or remove this"
            faults.add(place, message, absent=True)
        set_for |= dict.fromkeys(units.get(name, ()), products.number(given[name], place))
    return replace(book, set_for=set_for)


def _check_plan(line: Line, plan: BookPlan, faults: Faults) -> None:
    with faults.at("orders"):
        plan.check()
    if faults or not line.pallets:
        return
    for product in sorted({order.product for order in plan.book.orders}):
        with faults.at("products", product):
            line.network_of(Layout(plan.routing(product).stations, line.buffers))


def _check_all_pairs(line: Line, plan: BookPlan, members: list[UnitKeys], faults: Faults) -> None:
    """Among the ordered products that reach a machine, and from the one that it is set for."""
    book, products = plan.book, line.products
    ordered = list(dict.fromkeys(order.product for order in book.orders))
    rules: list[tuple[Changeover | None, list[int], int | None, Location]]
    rules = [(book.clearance, ordered, book.line_set_for, ("changeover",))]
    for number, (unit, member) in enumerate(zip(line.units, members, strict=True)):
        if unit.changeover and (None, None) not in unit.changeover.times:
            visitors = [product for product in ordered if number in plan.routing(product).visits]
            home = member.location("changeover")
            rules.append((unit.changeover, visitors, book.set_for.get(number), home))
    for rule, visitors, first, home in rules:
        if rule:
            after = [products[product] for product in visitors]
            before = after if first is None or first in visitors else [products[first], *after]
            check_pairs(rule, before, after, home, faults)
