"""A production line with every default filled in. Slotted lines count time in slots."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

from mrmline.line.book import Book, Product
from mrmline.line.book_plan import BookPlan
from mrmline.line.duration import Duration, EstimatedMean, among_peers
from mrmline.line.features import Feature
from mrmline.line.network.layout import Balance, Buffer, Layout, balance, closure
from mrmline.line.network.model import Network, Pallets, lower
from mrmline.line.stages import NO_CREW
from mrmline.line.station import Shifts, Station, Unit
from mrmline.runtime.arrays import Array

Flow: TypeAlias = Literal["slotted", "parts", "fluid"]
SlotRule: TypeAlias = Literal["upstream-first", "downstream-first", "gershwin"]


@dataclass(frozen=True)
class Outage:
    """`count` machines of one unit that are down at time 0."""

    count: int
    #: The stop that they are in. None for one of no known kind, which has an `until`.
    stage: int | None
    #: The work that has gone into the repair so far.
    age: float = 0.0
    #: The constant time still to go, in the hours that the unit works. It takes the place of the
    #: stage's law and of its crew.
    until: Duration | None = None

    @property
    def is_under_way(self) -> bool:
        """Whether more is known than that the machines have just failed."""
        return bool(self.age or self.until)


@dataclass(frozen=True)
class Start:
    """The long-run distribution if `steady`; else fresh machines, but for those in `down`.

    `down` goes by the name of the unit. Stock lies in the buffers, as `Buffer.start`.
    """

    steady: bool = False
    down: Mapping[str, Outage] = field(default_factory=dict)

    def without_repairs_under_way(self) -> "Start":
        kept = {name: outage for name, outage in self.down.items() if not outage.is_under_way}
        return replace(self, down=kept)


@dataclass(frozen=True)
class Crew:
    """People who repair, maintain or tend machines, one machine each."""

    name: str
    size: int
    priority: bool = False
    roster: Shifts | None = None


@dataclass(frozen=True)
class Spare:
    """A part that some repairs need. Each such failure orders one, which takes `lead_time`.

    `stock` are on the shelf when none is on order. At time 0, `on_order` of them are on their way.
    """

    name: str
    stock: int
    lead_time: Duration
    on_order: int = 0


@dataclass(frozen=True)
class Arrivals:
    """Groups of orders; `sizes` maps the size of a group to its chance.

    They are a Poisson stream, or with an `interval` come at time 0 and then after each one.
    """

    rate: float
    sizes: dict[int, float]
    interval: Duration | None = None

    @property
    def job_rate(self) -> float:
        return self.rate * sum(size * chance for size, chance in self.sizes.items())


@dataclass(frozen=True)
class Release:
    """At most `limit` jobs between release and departure from station `last`."""

    policy: Literal["dbr", "conwip", "periodic"]
    limit: int
    last: int
    period: float = 0.0


@dataclass(frozen=True)
class Demand:
    rate: float
    finished_goods: float
    holding_cost: float | None = None
    backlog_cost: float | None = None


@dataclass(frozen=True)
class Line:
    """Stations joined by buffers, in series or as any network.

    With `products`, the stations hold the figures that the products have in common. `known` has
    the paths of the estimated means that are taken as they stand.
    """

    flow: Flow
    stations: tuple[Station, ...]
    buffers: tuple[Buffer, ...]
    crews: tuple[Crew, ...] = ()
    pallets: tuple[Pallets, ...] = ()
    slot: float = 1.0
    slot_rule: SlotRule = "upstream-first"
    before_service: bool = False
    start: Start = field(default_factory=Start)
    arrivals: Arrivals | None = None
    release: Release | None = None
    demand: Demand | None = None
    products: tuple[Product, ...] = ()
    book: Book | None = None
    known: frozenset[str] = frozenset()
    spares: tuple[Spare, ...] = ()

    @property
    def discrete(self) -> bool:
        return self.flow == "slotted"

    @property
    def starts_steady(self) -> bool:
        return self.start.steady

    @property
    def rigid(self) -> bool:
        return all(buffer.capacity == 0 for buffer in self.buffers)

    @cached_property
    def units(self) -> tuple[Unit, ...]:
        """Station by station; without unlike machines, unit i is station i."""
        return tuple(unit for station in self.stations for unit in station.units)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.stations, self.buffers)

    @cached_property
    def plan(self) -> BookPlan | None:
        if self.book is None:
            return None
        return BookPlan(self.layout, self.products, self.book, self.flow == "parts")

    @cached_property
    def network(self) -> Network:
        return self.network_of(self.layout)

    def network_of(self, layout: Layout) -> Network:
        """With other figures at the stations, such as a product's."""
        entries = self.layout.entries if self.arrivals or self.release else []
        if self.book and self.flow == "parts":
            entries = self.layout.entries[:1]
        goods = self.demand.finished_goods if self.demand else None
        return lower(layout, self.pallets, entries, goods)

    @cached_property
    def balance(self) -> Balance:
        if self.plan:
            return self.plan.balance
        return balance(self.layout, may_pile_up=not (self.arrivals or self.demand or self.release))

    @property
    def slowest(self) -> int:
        """The first of the stations that would set the pace if no buffer ever filled."""
        return self.balance.slowest

    @property
    def speed_limit(self) -> float:
        """The output that the slowest station allows, with its stops and all scrap and rework."""
        return self.balance.output

    @cached_property
    def ideal_output(self) -> float:
        """The output that the slowest station would allow with no stops, scrap or rework."""
        if self.plan and self.plan.quantity:
            return float(self.plan.quantity / self.plan.ideal_work.max())
        return balance(self.layout, ideal=True).output

    @property
    def controlled_stations(self) -> set[int]:
        """Where a job counts against the release limit: everywhere, or until it passes the drum."""
        if self.release is None or self.release.policy != "dbr":
            return set(range(len(self.stations)))

        def feeders_and_twins(station: int) -> list[int]:
            inputs = [self.buffers[index] for index in self.stations[station].takes]
            return [other for buffer in inputs for other in (*buffer.sources, *buffer.sinks)]

        return closure([self.release.last], feeders_and_twins)

    @property
    def cleaners(self) -> int:
        """The crew that clears and cleans the line between two products."""
        return self.book.clearance.crew if self.book and self.book.clearance else NO_CREW

    @property
    def durations(self) -> list[Duration]:
        own = [law for unit in self.units for law in unit.durations]
        own += [spare.lead_time for spare in self.spares]
        own += [outage.until for outage in self.start.down.values() if outage.until]
        return own + list(self.plan.durations() if self.plan else ())

    @cached_property
    def estimates(self) -> tuple[EstimatedMean, ...]:
        """The means for which each run draws a true value of its own."""
        laws = [*self.durations, self.arrivals.interval if self.arrivals else None]
        found = [estimate for unit in self.units for estimate in unit.estimates]
        found += [law.estimate for law in laws if law and law.estimate]
        by_path = {one.parameter: one for one in found if one.parameter not in self.known}
        return among_peers(by_path.values())

    def as_known(self) -> "Line":
        """With every estimated mean taken as it stands."""
        paths = {estimate.parameter for estimate in self.estimates}
        return replace(self, known=self.known | paths) if paths else self

    @property
    def week(self) -> float | None:
        """The working time after which the shifts of stations and crews recur, if any has them."""
        rosters = [unit.roster for unit in self.units] + [crew.roster for crew in self.crews]
        return next((roster.weekly.period for roster in rosters if roster), None)

    @cached_property
    def features(self) -> frozenset[Feature]:
        units, stations, buffers, arrivals = self.units, self.stations, self.buffers, self.arrivals
        outages = self.start.down.values()
        uses = {
            Feature.FAILURES: any(not unit.is_single_stage for unit in units),
            Feature.COUNT: any(unit.count > 1 for unit in units),
            Feature.BATCH: any(unit.load > 1 for unit in units),
            Feature.CREWS: any(unit.crews for unit in units) or self.cleaners != NO_CREW,
            Feature.SPARES: self.spares,
            Feature.START: any(buffer.start for buffer in buffers),
            Feature.DOWN_SINCE: any(outage.age and not outage.until for outage in outages),
            Feature.DOWN_UNTIL: any(outage.until for outage in outages),
            Feature.BEFORE_SERVICE: self.before_service,
            Feature.ARRIVALS: arrivals,
            Feature.GROUPS: arrivals and arrivals.sizes.keys() != {1},
            Feature.INTERVAL: arrivals and arrivals.interval,
            Feature.RELEASE: self.release,
            Feature.DEMAND: self.demand,
            Feature.SCRAP: any(unit.scrap for unit in units),
            Feature.REWORK: any(unit.rework for unit in units),
            Feature.PARALLEL: len(units) > len(stations),
            Feature.OPERATOR: any(unit.operator for unit in units),
            Feature.MAINTENANCE: any(unit.maintenance for unit in units),
            Feature.SHIFTS: self.week is not None,
            Feature.NETWORK: not self.layout.is_serial,
            Feature.ASSEMBLY: any(len(s.takes) > 1 or len(s.onward) > 1 for s in stations),
            Feature.AMOUNTS: any({*s.takes.values(), *s.gives.values()} - {1} for s in stations),
            Feature.ROUTE: any(station.routes for station in stations),
            Feature.SHARED_BUFFERS: any(buffer.is_shared for buffer in buffers),
            Feature.FIFO: any(buffer.fifo for buffer in buffers),
            Feature.TRANSIT: any(buffer.transit for buffer in buffers),
            Feature.UNLIMITED: any(math.isinf(buffer.capacity) for buffer in buffers),
            Feature.PALLETS: self.pallets,
            Feature.PRODUCTS: self.products,
        }
        return frozenset(feature for feature, used in uses.items() if used)

    @cached_property
    def is_deterministic(self) -> bool:
        """Whether nothing is left to chance, so that every run from the start is the same."""
        if self.starts_steady or self.arrivals or self.estimates:
            return False
        splits = self.plan.splits_by_chance if self.plan else any(s.splits for s in self.stations)
        # Fluid is split by shares, and parts by chance.
        if splits and self.flow != "fluid":
            return False
        in_order = all(unit.has_fixed_course for unit in self.units)
        return in_order and all(law.is_fixed for law in self.durations)

    def as_wheel(self) -> "Line":
        """With its orders repeated for ever, as long-run figures have them."""
        return replace(self, book=self.book.as_wheel()) if self.book else self

    def with_station(self, index: int, change: Callable[[Unit], Unit]) -> "Line":
        """The line with every unit of one station changed."""
        stations = list(self.stations)
        stations[index] = replace(stations[index], units=tuple(map(change, stations[index].units)))
        return replace(self, stations=tuple(stations))


@dataclass(frozen=True, eq=False)
class Chain:
    """A bare Markov reward model as triplets. In continuous time the diagonal is implied."""

    discrete: bool
    sources: Array
    targets: Array
    weights: Array
    impulses: Array
    rewards: Array
    initial: Array
    slot: float = 1.0
    starts_steady: bool = False
    # It has none of a line's parts, so a question about those needs no test of the plant's type.
    is_deterministic = False
    arrivals = demand = book = plan = week = None
    estimates = products = units = buffers = ()

    @property
    def size(self) -> int:
        return len(self.rewards)

    def as_known(self) -> "Chain":
        return self


Plant: TypeAlias = Line | Chain
