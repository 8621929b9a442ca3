"""What the paths under `money.once` and `money.yearly` count in a design."""

from collections.abc import Mapping
from dataclasses import dataclass

from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.spec import paths
from mrmline.spec.building import Built
from mrmline.spec.changes import MAIN_KEYS
from mrmline.spec.faults import Faults, Location
from mrmline.spec.keys import quoted, unknown_key
from mrmline.spec.resolve.products import product_sections


@dataclass(frozen=True)
class PricedItem:
    """A number of the design, at `path`, and the price of one unit of it."""

    path: str
    price: float
    number: float


def priced_items(design: Built, prices: Mapping[str, float]) -> dict[Location, PricedItem]:
    """By `place_of`. What the design lacks is left out, and an item's own price beats a group's."""
    items = {}
    for path in sorted(prices, key=lambda path: _members(design, path) is None):
        members = _members(design, path)
        for member in [path] if members is None else members:
            if (number := number_in(design, member)) is not None:
                items[place_of(design, member)] = PricedItem(member, prices[path], number)
    return items


def _members(design: Built, path: str) -> list[str] | None:
    """The paths for which `buffers` or `pallets` stands. None for any other path."""
    line = design.plant
    match path.lower():
        case "buffers" if isinstance(line, Line):
            return [f"buffers.{quoted(buffer.name)}" for buffer in line.buffers]
        case "pallets":
            return [f"pallets.{index}" for index in range(len(design.document.pallets or ()))]
    return None


def place_of(design: Built, path: str) -> Location:
    """The same for all the paths that name one number."""
    location = paths.locate(design.data, path)
    if location == ("pallets",):
        return ("pallets", 0)
    # `buffers.0` and `buffers.0.capacity` are one number.
    if len(location) == 3 and MAIN_KEYS.get(str(location[0])) == location[2]:
        return location[:2]
    return location


def number_in(design: Built, path: str) -> float | None:
    """None if the design has no number there."""
    try:
        return _number(design, path)
    except InputError:
        return None


def _number(design: Built, path: str) -> float:
    location = paths.locate(design.data, path)
    if hint := unknown_key(location):
        raise InputError(f"unknown key; {hint}")
    number = paths.number_at(design.document, location, design.plant)
    if number is None or location[0] == "money":
        is_station = location[0] == "machines" and len(location) == 2
        example = f"{path}.count" if is_station else "buffers or machines.NAME.count"
        raise InputError(f"names no number of the plant; price one such as {example}")
    return number


def money_faults(design: Built, owned: Built) -> Faults:
    """A price may be that of something which the design has given up."""
    faults, money = Faults(), design.document.money
    _check_margins(design, faults)
    for key in ("once", "yearly") if money else ():
        priced: dict[Location, str] = {}
        for path in getattr(money, key):
            if _members(design, path) is not None:
                continue
            if number_in(design, path) is None and number_in(owned, path) is not None:
                continue
            try:
                _number(design, path)
            except InputError as error:
                faults.add(("money", key, path), str(error).removeprefix(f"{path}: "))
            else:
                if (first := priced.setdefault(place_of(design, path), path)) != path:
                    faults.add(("money", key, path), f"is the same as {first}; keep one price")
    return faults


def _check_margins(design: Built, faults: Faults) -> None:
    document = design.document
    money, products = document.money, product_sections(document)
    own = [product.margin is not None for product in products]
    if money is None:
        if any(own):
            message = "needs `money` at the top level; add `money: {years: 5}`, or remove this"
            faults.add(("products", own.index(True), "margin"), message)
        return
    if money.margin is None and any(own) and not all(own):
        name = products[own.index(False)].name
        faults.add(("money",), f"product {name} has no margin; give it one, or add `margin` here")
    if (money.margin is not None or any(own)) and not (money.hours or design.calendar):
        example = "3600 h" if document.time_unit else "100000"
        faults.add(
            ("money",),
            f"a margin needs the working time in a year; add `hours: {example}`, or give the spec "
            "a `calendar`",
        )
