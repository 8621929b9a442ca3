"""From products as written to their figures at each unit."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from mrmline.errors import InputError
from mrmline.line.book import Product, Step
from mrmline.line.duration import Duration
from mrmline.line.plant import Line
from mrmline.line.routing import OrderFlow, Routing
from mrmline.line.station import Station, Unit
from mrmline.spec.durations import duration_at
from mrmline.spec.faults import Faults, Location, no_such
from mrmline.spec.plant_terms.machine_terms import counts_parts
from mrmline.spec.resolve.changeovers import changeover_sections, paired_names
from mrmline.spec.resolve.network import check_names, check_shares, with_amounts
from mrmline.spec.resolve.stations import UnitKeys, with_units
from mrmline.spec.schema import Document, ProductSection, StepSection

#: The name of the product, if the orders give none.
ONLY_PRODUCT = "part"
_STATION_KEYS = ("takes", "gives", "route")


class _ProductStep(NamedTuple):
    """What a product says of a station, or of one of its unlike machines."""

    section: StepSection
    home: Location


def product_sections(document: Document) -> list[ProductSection]:
    """Those that are listed, or else those that the orders name."""
    if document.products or not document.orders:
        return document.products or []
    names = [order.product for order in document.orders if order.product] or [ONLY_PRODUCT]
    # The machines may still be set for a product whose last order has been filled.
    set_for = (document.start and document.start.product) or {}
    known = paired_names(changeover_sections(document))
    names += [
        n for n in ([set_for] if isinstance(set_for, str) else set_for.values()) if n in known
    ]
    return [ProductSection.model_construct(name=name) for name in dict.fromkeys(names)]


def units_by_name(stations: Sequence[Station]) -> dict[str, list[int]]:
    """The numbers of the units that the name of a station, or of an unlike machine, stands for."""
    numbers: dict[str, list[int]] = {}
    for number, (station, unit) in enumerate((s, unit) for s in stations for unit in s.units):
        for name in dict.fromkeys([station.name, unit.name]):
            numbers.setdefault(name, []).append(number)
    return numbers


class ProductResolver:
    """Records faults and carries on.

    `entries` has, for each product and unit, what is said of its station and then of the unit.
    `without_speed` pairs a product with a unit at which it has none, should it come there.
    """

    def __init__(
        self,
        document: Document,
        members: list[UnitKeys],
        stations: list[Station],
        faults: Faults,
    ) -> None:
        self.flow, self.members, self.faults = document.flow, members, faults
        self.document = document
        self.sections = product_sections(document)
        self.station_names, self.numbers = {s.name for s in stations}, units_by_name(stations)
        self.without_speed: list[tuple[int, int]] = []
        self.entries = [self._entries(*numbered) for numbered in enumerate(self.sections)]
        check_names("products", [section.name for section in self.sections], faults)

    def _entries(self, index: int, product: ProductSection) -> dict[int, list[_ProductStep]]:
        entries: dict[int, list[_ProductStep]] = {}
        at = product.at or {}
        for name in sorted(at, key=lambda name: name not in self.station_names):
            entry = _ProductStep(at[name], ("products", index, "at", name))
            if name not in self.numbers:
                self.faults.add(entry.home, no_such("machine", name, self.numbers))
                continue
            self._check_keys(entry, is_station=name in self.station_names)
            for number in self.numbers[name]:
                entries.setdefault(number, []).append(entry)
        return entries

    def _check_keys(self, entry: _ProductStep, is_station: bool) -> None:
        section, home = entry
        for key in sorted(section.model_fields_set - {"skip"}):
            if section.skip:
                self.faults.add((*home, key), "cannot stand beside skip; keep one of them")
            elif key in _STATION_KEYS and not is_station:
                self.faults.add(
                    (*home, key), "holds for the whole station; write it under its name"
                )
            elif key in ("rework", "batch") and self.flow == "fluid":
                self.faults.add((*home, key), "needs flow: parts, but the flow is fluid")
        if section.rate and section.cycle_time:
            self.faults.add((*home, "rate"), "cannot stand beside cycle_time; keep one of them")

    def _has_own_speed(self, number: int) -> bool:
        section = self.members[number].section
        return bool(section.cycle_time or section.rate or (section.states and self.flow != "parts"))

    def check_speeds(self, needs_rates: bool) -> None:
        """A unit needs a speed of its own, or one from each product that does not skip it."""
        for number, member in enumerate(self.members):
            if self._has_own_speed(number):
                continue
            said = [entries.get(number, []) for entries in self.entries]
            lacking = [p for p, entries in enumerate(said) if not _settles_speed(entries)]
            place = member.location("cycle_time" if self.flow == "parts" else "rate")
            if len(lacking) < len(said):
                self._check_ages(member, place)
                self.without_speed += [(product, number) for product in lacking]
            elif self.flow == "parts":
                self.faults.add(place, "is required in flow: parts; add it, or a rate", True)
            elif needs_rates:
                message = "is required where other machines have one with a unit; add it"
                self.faults.add(place, message, absent=True)

    def _check_ages(self, member: UnitKeys, place: Location) -> None:
        if member.section.states or counts_parts(member.section):
            what = "`states` go" if member.section.states else "an age in parts goes"
            message = f"is required, since {what} by the machine's own speed; add it"
            self.faults.add(place, message, absent=True)

    def _check_speeds_of_products(self, line: Line) -> None:
        @cache
        def never_reached(product: int) -> set[int]:
            with suppress(InputError):
                routing = Routing(
                    OrderFlow(line.layout), line.products[product], self.flow == "parts"
                )
                return routing.flow.intakes.keys() - routing.successors.keys()
            return set()

        for product, number in self.without_speed:
            if self.members[number].station not in never_reached(product):
                self.faults.add(
                    ("products", product, "at"),
                    f"{line.products[product].name} has no speed at {line.units[number].name}, "
                    "which has none of its own; give one of the two a cycle time or a rate, or "
                    "write `skip`",
                    absent=True,
                )

    def line_with_products(self, line: Line) -> Line:
        if not self.sections or self.flow == "slotted":
            return line
        units = [self._with_a_speed(*numbered) for numbered in enumerate(line.units)]
        line = replace(line, stations=with_units(line.stations, units))
        products = tuple(self._product(line, index) for index in range(len(self.sections)))
        line = replace(line, products=products)
        self._check_speeds_of_products(line)
        return line

    def _with_a_speed(self, number: int, unit: Unit) -> Unit:
        """One that has none of its own takes the first that a product gives it."""
        if self._has_own_speed(number):
            return unit
        cycles = (self._cycle(entries.get(number, [])) for entries in self.entries)
        cycle = next(filter(None, cycles), _constant(1.0))
        said = (entries.get(number, []) for entries in self.entries)
        unit = replace(unit, has_speed=not any(map(_settles_speed, said)))
        return replace(unit, cycle=cycle) if self.flow == "parts" else unit.faster(1 / cycle.mean)

    def _cycle(self, entries: list[_ProductStep]) -> Duration | None:
        """The time for one cycle by the last of these that has a speed, in fluid flow too."""
        for section, home in reversed(entries):
            if section.rate:
                return _constant(1 / section.rate)
            if section.cycle_time:
                if self.flow == "fluid" and section.cycle_time.model_fields_set != {"constant"}:
                    self.faults.add(
                        home, "in flow: fluid this is one number; a law needs flow: parts"
                    )
                with self.faults.at(*home):
                    return duration_at(self.document, (*home, "cycle_time"), section.cycle_time)
        return None

    def _product(self, line: Line, index: int) -> Product:
        section, entries = self.sections[index], self.entries[index]
        skips = frozenset(number for number, said in entries.items() if said[-1].section.skip)
        steps = {
            number: self._step(line, number, said)
            for number, said in entries.items()
            if number not in skips
        }
        return Product(section.name, section.family, steps, skips)

    def _step(self, line: Line, number: int, entries: list[_ProductStep]) -> Step:
        unit, station = line.units[number], line.stations[self.members[number].station]
        for section, home in entries:
            if not section.model_fields_set.isdisjoint(_STATION_KEYS):
                station = with_amounts(station, section, line.buffers, self.flow, home, self.faults)
            if keys := section.model_fields_set & {"scrap", "rework", "batch"}:
                unit = replace(unit, **{key: getattr(section, key) for key in keys})
        check_shares(replace(station, units=(unit,)), entries[-1].home, self.faults)
        cycle, speed = self._cycle(entries) or unit.cycle, 1.0
        if cycle and self.flow == "fluid":
            speed, cycle = unit.count / unit.top_speed / cycle.mean, None
        amounts = station.takes, station.gives, station.routes
        return Step(cycle, speed, unit.scrap, unit.rework, unit.batch, *amounts)


def _settles_speed(entries: list[_ProductStep]) -> bool:
    has_speed = any(section.rate or section.cycle_time for section, _ in entries)
    return has_speed or bool(entries and entries[-1].section.skip)


def _constant(time: float) -> Duration:
    return Duration("constant", time, 0.0, False)
