"""From buffers as written, and what stations take and give, to the layout of a line."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from mrmline.errors import InputError
from mrmline.line.network.layout import Buffer, Layout
from mrmline.line.network.model import PalletLoop, Pallets
from mrmline.line.station import Station
from mrmline.runtime.text import figure_text
from mrmline.spec import values
from mrmline.spec.faults import Faults, Location, no_such, suggestion
from mrmline.spec.schema import BufferSection, Document, MachineSection, PalletsSection, StepSection


def check_names(key: str, names: list[str], faults: Faults) -> None:
    uses, seen = Counter(names), Counter[str]()
    for index, name in enumerate(names):
        seen[name] += 1
        if seen[name] == 2:
            remedy = "rename one, and quote a name that holds #"
            faults.add((key, index, "name"), f"{uses[name]} {key} are named {name}; {remedy}")


def stations_named(
    stations: Sequence[Station], names: Sequence[str], location: Location, faults: Faults
) -> tuple[int, ...]:
    """The number of each station; a name that is unknown or repeated is a fault."""
    known = [station.name for station in stations]
    for name, uses in Counter(names).items():
        if name not in known:
            faults.add(location, no_such("machine", name, known))
        elif uses > 1:
            faults.add(location, f"names {name} twice; keep one")
    return tuple(known.index(name) for name in dict.fromkeys(names) if name in known)


def with_amounts(
    station: Station,
    section: MachineSection | StepSection,
    buffers: Sequence[Buffer],
    flow: str,
    home: Location,
    faults: Faults,
) -> Station:
    """The station with what a section says of `takes`, `gives` and `route`."""

    def changed(key: str, ends: dict[int, float]) -> dict[int, float]:
        given, numbers = getattr(section, key), {buffers[number].name: number for number in ends}
        leads = f"leads {'into' if key == 'takes' else 'out of'} {station.name}"
        if given is None:
            return {}
        if not ends and key != "route":
            faults.add((*home, key), f"no buffer {leads}; remove this, or add one")
            return {}
        named = given if isinstance(given, dict) else dict.fromkeys(numbers, given)
        for name, amount in named.items():
            if name not in numbers:
                message = f"no buffer named {name} {leads}; {suggestion(name, numbers)}"
                faults.add((*home, key, name), message)
            if key != "route" and flow != "fluid" and amount % 1:
                message = f"{figure_text(amount)} must be a whole number, except in flow: fluid"
                faults.add((*home, key), message)
        return {numbers[name]: amount for name, amount in named.items() if name in numbers}

    if section.route and flow == "slotted":
        faults.add((*home, "route"), "needs flow: parts or fluid")
    return replace(
        station,
        takes=station.takes | changed("takes", station.takes),
        gives=station.gives | changed("gives", station.gives),
        routes=station.routes | changed("route", station.gives),
    )


def check_shares(station: Station, home: Location, faults: Faults) -> None:
    for unit in station.units:
        total = unit.lost + unit.rework + sum(station.routes.values())
        if total > 1 + 1e-12:
            faults.add(
                home,
                f"the shares of scrap, rework and route at {unit.name} add up to "
                f"{total:.4g}; they exclude one another, so lower them to at most 1 in all",
            )


class NetworkResolver:
    """Records faults; `layout` is None if they leave no sound graph to look at."""

    def __init__(self, document: Document, stations: Sequence[Station], faults: Faults) -> None:
        self.document, self.stations, self.faults = document, stations, faults
        self.flow, self.sections = document.flow, document.buffers or []
        self.is_graph = any(section.sources or section.sinks for section in self.sections)

    def layout(self) -> Layout | None:
        known_faults = len(self.faults)
        buffers = self._edges() if self.is_graph else self._series()
        if len(self.faults) > known_faults:
            return None
        buffers = self._stocked(buffers)
        check_names("buffers", [buffer.name for buffer in buffers], self.faults)
        for index, buffer in enumerate(buffers):
            self._check_buffer(index, buffer)
        known_faults = len(self.faults)
        stations = [
            self._connected(index, machine, buffers)
            for index, machine in enumerate(self.document.machines or [])
        ]
        layout = Layout(self._with_output(stations), tuple(buffers))
        if len(self.faults) == known_faults:
            self._check_graph(layout)
        return layout if len(self.faults) == known_faults else None

    def _series(self) -> list[Buffer]:
        gaps, sections = len(self.stations) - 1, self.sections
        if self.document.buffers is None and self.document.arrivals:
            sections = [BufferSection.model_construct(capacity=math.inf)] * gaps
        if gaps and self.document.buffers is None and not sections:
            example = ", ".join(["10"] * gaps)
            self.faults.add(
                ("buffers",),
                "is required, with one capacity between each two machines; add "
                f"`buffers: [{example}]` with your figures, or a column `buffer` to a table",
                absent=True,
            )
        elif len(sections) != gaps:
            given = values.shown([f"{section.capacity:g}" for section in sections])
            hint = " (a comma separates two numbers)" if len(sections) > gaps else ""
            message = f"{given} must hold one capacity between each two machines, so {gaps}"
            self.faults.add(("buffers",), f"{message}, not {len(sections)}{hint}", not sections)
        return [_buffer(i, section, (i,), (i + 1,)) for i, section in enumerate(sections)]

    def _edges(self) -> list[Buffer]:
        buffers = []
        for index, section in enumerate(self.sections):
            ends = []
            for key, names in (("from", section.sources), ("to", section.sinks)):
                location = ("buffers", index, key)
                if names is None:
                    self.faults.add(
                        location,
                        "is required; give `from` and `to` to every buffer, or to none",
                    )
                elif len(names) > 1 and self.flow != "parts":
                    self.faults.add(
                        location,
                        f"stations share a buffer only in flow: parts, and the flow is "
                        f"{self.flow}; for machines side by side use `parallel`",
                    )
                ends.append(stations_named(self.stations, names or [], location, self.faults))
            buffers.append(_buffer(index, section, *ends))
        return buffers

    def _stocked(self, buffers: list[Buffer]) -> list[Buffer]:
        """With the levels of the top-level `start`."""
        written = self.document.start.buffers if self.document.start else None
        if written is None:
            return buffers
        if 0 in written and len(written) != len(buffers):
            message = f"needs one level for each of {len(buffers)} buffers, not {len(written)}"
            self.faults.add(("start", "buffers"), message)
            return buffers
        names = [buffer.name for buffer in buffers]
        for name in written:
            if isinstance(name, str) and name not in names:
                self.faults.add(("start", "buffers", name), no_such("buffer", name, names))
        levels = [written.get(i, written.get(b.name, b.start)) for i, b in enumerate(buffers)]
        for index, (section, level) in enumerate(zip(self.sections, levels, strict=False)):
            if section.start not in (None, level):
                message = (
                    f"is {figure_text(section.start)}, but start.buffers has "
                    f"{figure_text(level)}; keep one of them"
                )
                self.faults.add(("buffers", index, "start"), message)
        return [replace(buffer, start=level) for buffer, level in zip(buffers, levels, strict=True)]

    def _check_buffer(self, index: int, buffer: Buffer) -> None:
        least, whole = int(self.flow == "slotted"), self.flow != "fluid"
        if buffer.capacity < least or (whole and buffer.capacity % 1 > 0):
            rule = f"a whole number, at least {least}, in flow: {self.flow}"
            self.faults.add(("buffers", index), f"{buffer.capacity:.10g} must be {rule}")
        if buffer.start > buffer.capacity or (whole and buffer.start % 1):
            on_buffer = bool(self.sections and self.sections[index].start is not None)
            listed = self.document.start and 0 in (self.document.start.buffers or ())
            entry = index if listed else buffer.name
            location = ("buffers", index, "start") if on_buffer else ("start", "buffers", entry)
            rule = f"within the capacity of {figure_text(buffer.capacity)}"
            rule = f"a whole number {rule}" if whole else rule
            self.faults.add(location, f"{figure_text(buffer.start)} must be {rule}")
        if buffer.fifo and self.flow != "parts":
            self.faults.add(("buffers", index, "policy"), "fifo needs flow: parts")
        if buffer.transit and self.flow == "slotted":
            self.faults.add(("buffers", index, "transit"), "needs flow: parts or fluid")
        elif buffer.transit and not buffer.capacity:
            message = "what travels holds a place, so a conveyor needs a capacity above 0"
            self.faults.add(("buffers", index, "transit"), message)

    def _connected(self, index: int, machine: MachineSection, buffers: list[Buffer]) -> Station:
        station = replace(
            self.stations[index],
            takes={n: 1.0 for n, buffer in enumerate(buffers) if index in buffer.sinks},
            gives={n: 1.0 for n, buffer in enumerate(buffers) if index in buffer.sources},
        )
        station = with_amounts(
            station, machine, buffers, self.flow, ("machines", index), self.faults
        )
        check_shares(station, ("machines", index), self.faults)
        return station

    def _with_output(self, stations: list[Station]) -> tuple[Station, ...]:
        ends = [station.name for station in stations if not station.onward]
        # A station that routes every part makes none that could count.
        ends = [
            s.name for s in stations if s.name in ends and any(map(s.good_share, s.units))
        ] or ends
        if self.document.output is None and len(ends) != 1:
            cause = (
                f"{', '.join(ends)} each end a branch" if ends else "every station feeds another"
            )
            if any(station.routes and not station.onward for station in stations[:-1]):
                cause += " (the parts that a `route` does not take need a buffer of their own)"
            self.faults.add(
                ("buffers",),
                f"{cause}, so say whose good parts are the output: add `output: "
                f"{(ends or [stations[-1].name])[-1]}` at the top level, or a missing buffer",
                absent=True,
            )
        outputs = stations_named(stations, self.document.output or ends, ("output",), self.faults)
        return tuple(replace(s, is_output=index in outputs) for index, s in enumerate(stations))

    def _check_graph(self, layout: Layout) -> None:
        for component in layout.components:
            if component.isdisjoint(layout.outputs):
                names = ", ".join(layout.stations[index].name for index in sorted(component))
                self.faults.add(
                    ("machines", min(component)),
                    f"nothing from {names} reaches an output; join it to the rest with a buffer, "
                    "or name a station of it under `output`",
                )
        for index, station in enumerate(layout.stations):
            # A station may route all its parts, if no buffer waits for the rest.
            needed = station.is_output or station.onward
            if any(unit.rework > 1 - 1e-12 for unit in station.units) or (
                needed and not any(map(station.good_share, station.units))
            ):
                self.faults.add(
                    ("machines", index),
                    f"{station.name} never finishes a good part; lower its scrap, rework or route",
                )
            if station.routes and not needed:
                self._check_all_routed(index, station)
        for index in layout.loop_buffers if self.flow == "fluid" else ():
            message = (
                f"{layout.buffers[index].name} closes a loop, which needs flow: parts or slotted"
            )
            self.faults.add(("buffers", index), message)

    def _check_all_routed(self, index: int, station: Station) -> None:
        """For a station that is no output, and whose every buffer is a route."""
        unit = max(station.units, key=station.good_share)
        if (share := station.good_share(unit)) > 1e-12:
            self.faults.add(
                ("machines", index, "route"),
                f"{100 * share:.6g}% of the parts of {unit.name} take no route, and would vanish "
                "uncounted. Take the buffer that should get them out of `route`, or write "
                f"`scrap: {100 * (unit.lost + share):.12g}%` if they are thrown away, or add "
                f"{station.name} to `output` if they are finished",
            )

    def pallets(self, layout: Layout) -> tuple[Pallets, ...] | None:
        """None if some loop is faulty."""
        known_faults, loops = len(self.faults), []
        for index, section in enumerate(self.document.pallets or []):
            with self.faults.at("pallets", index):
                loops.append(self._pallet_loop(layout, section))
        return tuple(loops) if len(self.faults) == known_faults else None

    def _pallet_loop(self, layout: Layout, section: PalletsSection) -> Pallets:
        if self.flow == "fluid":
            raise InputError("needs flow: parts or slotted")
        ends = []
        for key, name, usual in (
            ("from", section.source, layout.entries),
            ("to", section.sink, layout.outputs),
        ):
            known = [station.name for station in layout.stations]
            if name is not None and name not in known:
                raise InputError(no_such("machine", name, known))
            if name is None and len(usual) != 1:
                raise InputError(
                    f"this line has no single {'first' if key == 'from' else 'last'} station; "
                    f"write `pallets: [{{count: {section.count}, from: {known[0]}, "
                    f"to: {known[-1]}}}]` with the stations that take and free them"
                )
            ends.append(usual[0] if name is None else known.index(name))
        pallets = Pallets(section.count, *ends)
        PalletLoop(layout, pallets)
        return pallets


def _buffer(
    index: int, section: BufferSection, sources: tuple[int, ...], sinks: tuple[int, ...]
) -> Buffer:
    name = section.name or f"b{index + 1}"
    transit, fifo = section.transit or 0.0, section.policy == "fifo"
    return Buffer(name, section.capacity, section.start or 0, sources, sinks, transit, fifo)
