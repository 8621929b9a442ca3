"""The numbers of a spec that a plant can change, for `sensitivity` and for the `actions`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from mrmline.analysis.display import buffer_ends, buffer_label
from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.line.station import Station
from mrmline.spec import paths
from mrmline.spec.document import Spec
from mrmline.spec.keys import quoted
from mrmline.spec.plant_terms.machine_terms import counts_parts
from mrmline.spec.resolve.stations import station_defaults, unit_section
from mrmline.spec.schema import ChangeoverSection, MachineSection, UnitSection

Kind: TypeAlias = Literal[
    "buffer",
    "mttf",
    "mttr",
    "rate",
    "cycle_time",
    "scrap",
    "rework",
    "crew",
    "pallets",
    "changeover",
    "maintenance",
    "spare",
]
_FAILURE_TIMES: tuple[Kind, ...] = ("mttf", "mttr")
_OF_A_STEP: tuple[Kind, ...] = ("cycle_time", "rate", "scrap", "rework")


@dataclass(frozen=True)
class Lever:
    """One such number.

    Attributes
    ----------
    path
        As `--set` takes it, with machines by name and buffers by index.
    value
        In the spec's time unit. A machine that passes through several rates has a list.
    subject
        What it belongs to, in words: a station, buffer, crew, spare or loop, or the whole line.
    mode
        The name of the failure mode, if it is one of several.
    of_a_pair
        Whether it is the changeover between two particular products or families.
    """

    kind: Kind
    path: str
    value: float | list[float]
    subject: str
    mode: str | None = None
    of_a_pair: bool = False


def levers(spec: Spec) -> list[Lever]:
    """Buffers, the stations in line order, the line's changeover, crews, spares and pallets."""
    line = spec.plant
    if not isinstance(line, Line):
        return []
    listed = [
        Lever("buffer", path, spec.value(path), buffer_label(buffer.name, *ends))
        for index, buffer in enumerate(line.buffers)
        if math.isfinite(buffer.capacity)
        for path, ends in [(spec.buffer_path(index), buffer_ends(line, index))]
    ]
    for station, section in zip(line.stations, spec.document.machines or [], strict=True):
        listed += [*_of_station(spec, section, station.name), *_of_products(spec, line, station)]
    if line.book:
        listed += _of_changeover(spec, spec.document.changeover, "changeover", "the whole line")
    listed += [Lever("crew", f"crews.{quoted(c.name)}", c.size, c.name) for c in line.crews]
    listed += [Lever("spare", f"spares.{quoted(s.name)}", s.stock, s.name) for s in line.spares]
    for index, loop in enumerate(line.pallets):
        path = "pallets" if len(line.pallets) == 1 else f"pallets.{index}"
        listed.append(Lever("pallets", path, loop.count, loop_label(line, index)))
    return listed


def loop_label(line: Line, index: int) -> str:
    loop = line.pallets[index]
    return f"the loop {line.stations[loop.first].name} → {line.stations[loop.last].name}"


def alone(spec: Spec, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes, with whatever it takes to keep the machine's other times as they are.

    Beside an `availability`, a shorter repair would otherwise bring failures sooner.
    """
    place = spec.locate(next(iter(changes)))
    if place[-1] not in _FAILURE_TIMES or "availability" not in str(
        spec.data["machines"][place[1]]
    ):
        return dict(changes)
    index, line = int(place[1]), spec.plant
    assert spec.document.machines and isinstance(line, Line)
    try:
        changed = spec.with_changes(changes)
    except InputError:
        return dict(changes)
    kept = {
        lever.path: lever.value
        for lever in _of_station(spec, spec.document.machines[index], line.stations[index].name)
        if lever.kind in _FAILURE_TIMES and lever.kind != place[-1]
        if changed.value(lever.path) != lever.value
    }
    return kept | dict(changes)


def is_whole(spec: Spec, path: str) -> bool:
    return paths.is_whole(spec.locate(path), spec.plant)


def member_path(station: str, member: str) -> str:
    """The path of one of the unlike machines under a station's `parallel`."""
    step = "parallel." if member in MachineSection.model_fields else ""
    return f"machines.{quoted(station)}.{step}{quoted(member)}"


def _of_station(spec: Spec, section: MachineSection, name: str) -> list[Lever]:
    """A number that machines side by side take from their station is one lever, on the station.

    A count of parts is a different time at each machine, so there each has a lever of its own.
    """
    home = f"machines.{quoted(name)}"
    if not section.parallel:
        return list(_of_machine(spec, section, name, dict.fromkeys(UnitSection.model_fields, home)))
    by_path: dict[str, Lever] = {}
    for number, member in enumerate(section.parallel, 1):
        label = member.name or f"m{number}"
        defaults = station_defaults(section, member, spec.plant.discrete)
        place = member_path(name, label)
        shared = {key for key, value in defaults.items() if not counts_parts(value)}
        homes = {key: home if key in shared else place for key in UnitSection.model_fields}
        machine = member.model_copy(update=defaults)
        by_path |= {lever.path: lever for lever in _of_machine(spec, machine, name, homes)}
    return list(by_path.values())


def _of_machine(
    spec: Spec, machine: UnitSection, station: str, homes: Mapping[str, str]
) -> Iterator[Lever]:
    """`homes` has for each key the path of the mapping that holds it."""

    def lever(kind: Kind) -> Lever:
        path = f"{homes[kind]}.{kind}"
        return Lever(kind, path, spec.value(path), station)

    line = spec.plant
    assert isinstance(line, Line)
    has_speed = all(u.has_speed for s in line.stations if s.name == station for u in s.units)
    if machine.mttf or (machine.availability or 1) < 1:
        yield from (lever("mttf"), lever("mttr"))
    for number, mode in enumerate(machine.failure_modes or [], 1):
        name = mode.name or f"mode{number}"
        home = f"{homes['failure_modes']}.failure_modes.{quoted(name)}"
        for kind in _FAILURE_TIMES:
            yield Lever(kind, f"{home}.{kind}", spec.value(f"{home}.{kind}"), station, name)
        if mode.maintenance:
            path = f"{home}.maintenance.every"
            yield Lever("maintenance", path, spec.value(path), station, name)
    if machine.maintenance:
        path = f"{homes['maintenance']}.maintenance.every"
        yield Lever("maintenance", path, spec.value(path), station)
    if machine.cycle_time:
        yield lever("cycle_time")
    elif machine.states:
        yield Lever("rate", f"{homes['states']}.states.rates", machine.states.rates, station)
    elif machine.rate and len(machine.rate) > 1:
        yield Lever("rate", f"{homes['rate']}.rate", machine.rate, station)
    elif (machine.rate or has_speed) and not (machine.batch and spec.plant.discrete):
        yield lever("rate")
    if machine.scrap:
        yield lever("scrap")
    if machine.rework:
        yield lever("rework")
    if line.book:
        home = f"{homes['changeover']}.changeover"
        yield from _of_changeover(spec, machine.changeover, home, station)


def _of_changeover(
    spec: Spec, section: ChangeoverSection | None, home: str, subject: str
) -> Iterator[Lever]:
    """Each of its times that is not 0."""
    if section is None:
        return
    places = [f"{home}.time"] if section.time else []
    places += [f"{home}.between.{index}.time" for index in range(len(section.between or ()))]
    for path in places:
        if time := spec.value(path):
            yield Lever("changeover", path, time, subject, of_a_pair=path != f"{home}.time")


def _of_products(spec: Spec, line: Line, station: Station) -> Iterator[Lever]:
    """The figures that ordered products have in place of the station's own."""
    ordered = {line.products[order.product].name for order in line.book.orders} if line.book else ()
    places = {station.name, *(unit.name for unit in station.units)}
    for product in spec.document.products or ():
        for place, step in (product.at or {}).items() if product.name in ordered else ():
            for kind in _OF_A_STEP:
                if place in places and getattr(step, kind):
                    path = f"products.{quoted(product.name)}.at.{quoted(place)}.{kind}"
                    yield Lever(kind, path, spec.value(path), station.name)


def machines_of(spec: Spec, index: int) -> list[tuple[str, UnitSection]]:
    """The path and the keys of a station, or of each machine under its `parallel`."""
    section = (spec.document.machines or [])[index]
    name = section.name or f"m{index + 1}"
    if not section.parallel:
        return [(f"machines.{quoted(name)}", section)]
    return [
        (member_path(name, member.name or f"m{n + 1}"), unit_section(spec.document, index, n))
        for n, member in enumerate(section.parallel)
    ]
