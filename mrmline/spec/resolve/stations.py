"""From the entries of `machines` to stations, each with one unit or several unlike ones."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from mrmline.line.station import Station, Unit
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.notes import Note
from mrmline.spec.faults import Faults, Location
from mrmline.spec.plant_terms.calendars import resolve_roster
from mrmline.spec.resolve.machines import UnitResolver
from mrmline.spec.schema import Document, MachineSection, UnitSection

# Ways to say one thing. A machine that uses one of them takes no other from its station.
_ALTERNATIVES = (
    ({"mttf", "mttr", "availability", "spare"}, {"failure_modes"}, {"states"}),
    ({"rate"}, {"cycle_time"}),
)
# Any two of these give the third. Of three, a machine leaves out the first that it would inherit.
_RELIABILITY = ("availability", "mttf", "mttr")


class UnitKeys(NamedTuple):
    """A unit as written: its station's number, its keys, and the mapping that each belongs in."""

    name: str
    station: int
    section: UnitSection
    homes: dict[str, Location]

    def location(self, key: str) -> Location:
        return (*self.homes[key], key)


def members_of(document: Document, faults: Faults) -> list[UnitKeys]:
    """In the order of the line's units."""
    stations = enumerate(document.machines or [])
    return [
        one for index, station in stations for one in _members(document, station, index, faults)
    ]


def resolve_stations(
    document: Document, members: list[UnitKeys], calendar: Calendar | None, faults: Faults
) -> list[Station]:
    """Without their buffers, which `NetworkResolver` adds."""
    machines, phases = document.machines or [], 0
    units: list[list[Unit]] = [[] for _ in machines]
    for member in members:
        resolver = UnitResolver(document, member.section, member.homes, faults, phases)
        shifts, place = member.section.shifts, member.location("shifts")
        roster = resolve_roster(document, calendar, shifts, place, faults)
        units[member.station].append(replace(resolver.unit(member.name), roster=roster))
        phases = resolver.phases
    return [
        Station(machine.name or f"m{index + 1}", tuple(units[index]))
        for index, machine in enumerate(machines)
    ]


def with_units(stations: Sequence[Station], units: Sequence[Unit]) -> tuple[Station, ...]:
    """`units` stand for all those of the stations, in their order."""
    rest = iter(units)
    return tuple(replace(s, units=tuple(islice(rest, len(s.units)))) for s in stations)


def _members(
    document: Document, station: MachineSection, index: int, faults: Faults
) -> list[UnitKeys]:
    home: Location = ("machines", index)
    name = station.name or f"m{index + 1}"
    if station.parallel is None:
        return [UnitKeys(name, index, station, dict.fromkeys(UnitSection.model_fields, home))]
    if document.slot_rule == "gershwin":
        faults.add((*home, "parallel"), "slot_rule: gershwin takes single machines of rate 1 only")
    members: list[UnitKeys] = []
    for number, member in enumerate(station.parallel):
        place = (*home, "parallel", number)
        full_name = f"{name}.{member.name or f'm{number + 1}'}"
        if any(full_name == earlier.name for earlier in members):
            faults.add((*place, "name"), f"two machines are named {full_name}; rename one")
        defaults = station_defaults(station, member, document.discrete)
        places = {key: home if key in defaults else place for key in UnitSection.model_fields}
        members.append(UnitKeys(full_name, index, member.model_copy(update=defaults), places))
    return members


def unit_section(document: Document, index: int, number: int | None) -> UnitSection:
    """A station, or machine `number` under its `parallel` with the station's keys as defaults."""
    station = (document.machines or [])[index]
    if number is None or station.parallel is None:
        return station
    member = station.parallel[number]
    return member.model_copy(update=station_defaults(station, member, document.discrete))


def station_defaults(
    station: MachineSection, member: UnitSection, discrete: bool
) -> dict[str, Any]:
    """The keys that a machine under `parallel` takes from its station, with their values."""
    given = member.model_fields_set
    keys = _shared_keys(station) - given
    speeds = [({"rate"}, {"batch"})] if discrete else []
    for ways in (*_ALTERNATIVES, ({"rate"}, {"states"}), *speeds):
        if any(way & given for way in ways):
            keys = keys.difference(*(way for way in ways if not way & given))
    if (keys | given).issuperset(_RELIABILITY) and not given.isdisjoint(_RELIABILITY):
        keys -= {next((key for key in _RELIABILITY if key in keys), "")}
    return {key: getattr(station, key) for key in keys}


def heirs(document: Document, index: int, key: str) -> list[int]:
    """The machines under `parallel` that take a key from their station, or would if it had it."""
    station = (document.machines or [])[index]
    station = station.model_copy(update={key: getattr(station, key)})
    return [
        number
        for number, member in enumerate(station.parallel or [])
        if key in station_defaults(station, member, document.discrete)
    ]


def unused_defaults(document: Document) -> list[str]:
    """A note for each key of a `parallel` station that none of its machines takes."""
    notes: list[str] = []
    for index, station in enumerate(document.machines or []):
        if not station.parallel:
            continue
        name, unused = station.name or f"m{index + 1}", _shared_keys(station)
        for member in station.parallel:
            unused -= station_defaults(station, member, document.discrete).keys()
        text = "The {} of station {} is not used, since each of its machines has its own."
        notes += [Note("unused-default", text.format(key, name)) for key in sorted(unused)]
    return notes


def _shared_keys(station: MachineSection) -> set[str]:
    return station.model_fields_set & UnitSection.model_fields.keys() - {"name"}
