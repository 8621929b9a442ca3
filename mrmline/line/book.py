"""Products, and the book of orders for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mrmline.line.duration import Duration
from mrmline.line.station import Changeover, Station


@dataclass(frozen=True)
class Step:
    """A product's figures at one unit, in full. The last three hold for the unit's whole station.

    In fluid flow there is no `cycle`, and `speed` multiplies the unit's own rates.
    """

    cycle: Duration | None
    speed: float
    scrap: float
    rework: float
    batch: int
    takes: dict[int, float]
    gives: dict[int, float]
    routes: dict[int, float]


@dataclass(frozen=True)
class Product:
    """`steps` and `skips` go by the number of a unit; elsewhere the unit's own figures hold."""

    name: str
    family: str | None = None
    steps: Mapping[int, Step] = field(default_factory=dict)
    skips: frozenset[int] = frozenset()

    @property
    def names(self) -> tuple[str, str | None]:
        """What a list of changeovers may call it."""
        return self.name, self.family

    def figures_at(self, stations: tuple[Station, ...]) -> tuple[Station, ...]:
        """The stations with this product's figures, those that it skips included."""
        changed, first = [], 0
        for station in stations:
            steps = [self.steps.get(first + offset) for offset in range(len(station.units))]
            changed.append(_with_steps(station, steps) if any(steps) else station)
            first += len(steps)
        return tuple(changed)


def _with_steps(station: Station, steps: list[Step | None]) -> Station:
    units = tuple(
        replace(
            unit if step.speed == 1 else unit.faster(step.speed),
            cycle=step.cycle,
            scrap=step.scrap,
            rework=step.rework,
            batch=step.batch,
        )
        if step
        else unit
        for unit, step in zip(station.units, steps, strict=True)
    )
    shared = next(filter(None, steps))
    return replace(
        station, units=units, takes=shared.takes, gives=shared.gives, routes=shared.routes
    )


class Extra(NamedTuple):
    """What an order starts beyond the parts that it would need with no scrap."""

    parts: float = 0.0
    share: float = 0.0


@dataclass(frozen=True)
class Order:
    """`product` is a number in the line's products. `due` and `release` are working times.

    Without `extra`, the addition for scrap is worked out. `details` holds the text that a table
    has beside the order, such as its customer.
    """

    name: str
    product: int
    quantity: float
    done: float = 0.0
    due: float | None = None
    release: float = 0.0
    weight: float = 1.0
    extra: Extra | None = None
    fixed: bool = False
    details: Mapping[str, str] = field(default_factory=dict)

    @property
    def needed(self) -> float:
        """The good output that is still to be made."""
        return max(self.quantity - self.done, 0.0)


@dataclass(frozen=True)
class Book:
    """Orders in the sequence in which they enter the line."""

    orders: tuple[Order, ...]
    #: For a line that must be emptied and cleaned between two products.
    clearance: Changeover | None = None
    #: The product for which a unit is set at the start, where the spec says so.
    set_for: Mapping[int, int] = field(default_factory=dict)
    #: The same for the line as a whole.
    line_set_for: int | None = None
    #: Whether the orders come round for ever, as a wheel.
    repeats: bool = False

    def as_wheel(self) -> "Book":
        orders = (replace(order, done=0.0, due=None, release=0.0) for order in self.orders)
        return replace(self, orders=tuple(orders), repeats=True)
