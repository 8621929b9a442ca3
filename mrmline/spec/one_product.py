"""A plant as if it made only one of its products: the data of a spec with no products at all, and
how the paths of the whole spec lead into it.
"""

import math
from typing import Any

from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.line.product_route import ProductRoute
from mrmline.notes import Note
from mrmline.spec import paths, values
from mrmline.spec.faults import Faults, Location
from mrmline.spec.fields import listed
from mrmline.spec.keys import quoted
from mrmline.spec.plant_terms.machine_terms import counts_parts, part_time
from mrmline.spec.resolve.products import ONLY_PRODUCT
from mrmline.spec.resolve.stations import UnitKeys, members_of
from mrmline.spec.schema import BufferSection, Document, ProductSection, StepSection

# A bypass that must stay is a machine this much quicker than any other: too quick to show in a
# result, and slow enough for a simulated clock to tell its cycles apart.
_BYPASS_SPEED = {"parts": 1e7, "fluid": 1e4}
_SPEED_KEYS = ("cycle_time", "rate")
_AGE_KEYS = ("mttf", "maintenance", "failure_modes")


def without_book(data: dict[str, Any]) -> dict[str, Any]:
    """With the products listed, and no orders, changeovers, or crews that only did those."""
    if "orders" in data:
        data = {"products": [ONLY_PRODUCT]} | paths.with_products(data)
    rest = _without(data, "orders", "changeover")
    if isinstance(machines := data.get("machines"), list):
        rest["machines"] = [_without_changeovers(machine) for machine in machines]
    if isinstance(start := data.get("start"), dict) and "product" in start:
        rest["start"] = _without(start, "product")
    return _tidied(rest, data)


def _tidied(data: dict[str, Any], before: dict[str, Any]) -> dict[str, Any]:
    """Without the crews that had work `before` and have none left, nor keys that became empty."""
    if isinstance(crews := data.get("crews"), dict):
        had_work = [before.get("machines"), before.get("changeover")]
        idle = paths.named(had_work, "crews") - paths.named(data["machines"], "crews")
        data = data | {"crews": _without(crews, *idle)}
    return _without(data, *(key for key in ("crews", "start") if data.get(key) == {}))


class OneProduct:
    """`data` is `without_book`, and `number` is the product's place among those of the line.

    `units` are the numbers of those that are left.
    """

    def __init__(self, data: dict[str, Any], document: Document, line: Line, number: int) -> None:
        self.whole, self.document, self.line = data, document, line
        self.product, self.name = line.products[number], line.products[number].name
        pinned = [name for loop in document.pallets or () for name in (loop.source, loop.sink)]
        pinned.append(document.release.drum if document.release else None)
        self.route = ProductRoute.of(line, self.product, set(filter(None, pinned)))
        self.members = members_of(document, Faults())
        self.units = [
            unit
            for unit, member in enumerate(self.members)
            if member.station in self.route.stations and unit not in self.product.skips
        ]
        written = ProductSection.in_full(listed(data["products"])[number])
        self.entries = {n: StepSection.in_full(e) for n, e in written.get("at", {}).items()}

    def data(self) -> dict[str, Any]:
        route, line = self.route, self.line
        data = _without(self.whole, "products")
        data["machines"] = [self._station(index) for index in route.stations]
        start = data.get("start")
        if isinstance(start, dict) and "down" in start:
            data["start"] = start = start | {"down": self._still_there(start["down"])}
        if route.buffers != dict(enumerate(line.buffers)):
            data["buffers"] = [self._buffer(index) for index in route.buffers]
            data["output"] = [s.name for s in route.stations.values() if s.is_output]
            if isinstance(start, dict):
                data["start"] = _without(start, "buffers")
        return _tidied(data, self.whole)

    def _buffer(self, index: int) -> dict[str, Any]:
        buffer, stations, start = self.route.buffers[index], self.line.stations, self.document.start
        written = listed(self.whole["buffers"])[index] if "buffers" in self.whole else {}
        return {
            **BufferSection.in_full(written),
            "name": buffer.name,
            "capacity": "unlimited" if math.isinf(buffer.capacity) else buffer.capacity,
            "from": [stations[source].name for source in buffer.sources],
            "to": [stations[sink].name for sink in buffer.sinks],
            **({"start": buffer.start} if buffer.start or (start and start.buffers) else {}),
        }

    def _still_there(self, down: Any) -> Any:
        members = [self.members[number] for number in self.units]
        names = {n for one in members for n in (one.name, self.line.stations[one.station].name)}
        if isinstance(down, dict):
            return {name: repair for name, repair in down.items() if name in names}
        return [name for name in listed(down) if str(name).strip() in names]

    def _station(self, index: int) -> dict[str, Any]:
        figures = self.route.stations[index]
        station = self._bypass() if index in self.route.bypasses else self._machines(index)
        station = {"name": figures.name} | _without(station, "takes", "gives", "route")
        for key, amounts in (
            ("takes", {b: n for b, n in figures.takes.items() if n != 1}),
            ("gives", {b: n for b, n in figures.gives.items() if n != 1}),
            ("route", figures.routes),
        ):
            if amounts:
                station[key] = {self.line.buffers[b].name: n for b, n in amounts.items()}
        return station

    def _bypass(self) -> dict[str, Any]:
        stations = self.route.stations.values()
        fastest = max(
            s.top_speed * max([1, *s.takes.values(), *s.gives.values()]) for s in stations
        )
        return {"rate": fastest * _BYPASS_SPEED[self.line.flow]}

    def _machines(self, index: int) -> dict[str, Any]:
        name = self.line.stations[index].name
        station: dict[str, Any] = self.whole["machines"][index] | {"name": name}
        own = [(n, member) for n, member in enumerate(self.members) if member.station == index]
        if "parallel" not in station:
            return self._machine(station, *own[0], station)
        parallel = [
            self._machine({"name": member.name[len(name) + 1 :]} | machine, number, member, station)
            for (number, member), machine in zip(own, station["parallel"], strict=True)
            if number in self.units
        ]
        return station | {"parallel": parallel}

    def _machine(
        self, machine: dict[str, Any], number: int, member: UnitKeys, station: dict[str, Any]
    ) -> dict[str, Any]:
        """With the product's figures. `station` has the keys that it may inherit."""
        if number not in self.product.steps:
            return machine
        section, written, machine = member.section, station | machine, dict(machine)
        # An age in parts goes by the machine's own speed, which is about to be replaced.
        for key in _AGE_KEYS:
            if counts_parts(getattr(section, key)):
                machine[key] = _as_times(written[key], part_time(section, self.document))
        speed: dict[str, Any] = {}
        for name in (station["name"], member.name):
            entry = self.entries.get(name, {})
            machine |= {key: entry[key] for key in ("scrap", "rework", "batch") if key in entry}
            speed = {key: entry[key] for key in _SPEED_KEYS if key in entry} or speed
        factor = self.product.steps[number].speed
        if speed and self.line.flow == "fluid" and section.states:
            rates = [factor * rate for rate in section.states.rates]
            return machine | {"states": written["states"] | {"rates": rates}}
        if speed and section.rate and len(section.rate) > 1:
            speed = {"rate": [factor * rate for rate in section.rate]}
        return _without(machine, *_SPEED_KEYS) | speed if speed else machine

    def buffer_path(self, index: int) -> str:
        """Of the first of those that were joined into this buffer."""
        return f"buffers.{list(self.route.buffers)[index]}"

    def locate(self, path: str) -> Location:
        """Where a path leads in the data of this product."""
        location = self._in_whole(path)
        stations, joined = list(self.route.stations), self.route.joined
        match location:
            case ("machines", int(index), "parallel", int(place), *rest):
                own = [n for n, member in enumerate(self.members) if member.station == index]
                left = [number for number in own if number in self.units]
                if own[place] in left:
                    place = left.index(own[place])
                    return ("machines", stations.index(index), "parallel", place, *rest)
            case ("machines", int(index), *rest):
                if index in stations:
                    return ("machines", stations.index(index), *rest)
            case ("buffers", int(index), *rest):
                for number, first in enumerate(self.route.buffers):
                    if index in joined[first]:
                        return ("buffers", number, *rest)
            case _:
                return location
        raise InputError(f"{path} has no effect on {self.name}, which never goes there")

    def _in_whole(self, path: str) -> Location:
        first = path.strip().partition(".")[0].lower()
        location = () if first == "orders" else paths.locate(self.whole, path)
        if not location or "changeover" in location or location[:2] == ("start", "product"):
            raise InputError(
                f"{path} has no effect with --product, which leaves out orders and changeovers"
            )
        return location

    def in_force(self, path: str) -> str:
        """The path of the product's own version of a station's figure, if it has one."""
        match self._in_whole(path):
            case ("machines", int(index), "parallel", int(place), str(key), *inner):
                names = [
                    self.line.stations[index].name,
                    self.line.stations[index].units[place].name,
                ]
            case ("machines", int(index), str(key), *inner):
                names = [self.line.stations[index].name]
            case _:
                return path
        said = {said for name in names for said in self.entries.get(name, ())}
        keys = _SPEED_KEYS if key in _SPEED_KEYS else (key,)
        if key not in StepSection.model_fields or said.isdisjoint(keys):
            return path
        steps = (self.name, "at", names[-1], key, *map(str, inner))
        return ".".join(["products", *map(quoted, steps)])

    def note(self) -> Note:
        line, route = self.line, self.route
        text = f"The plant makes only {self.name} here, with no orders or changeovers."
        if gone := [s.name for index, s in enumerate(line.stations) if index not in route.stations]:
            text += f" It does without {', '.join(gone)}."
        for index in sorted(route.bypasses):
            text += (
                f" {line.stations[index].name} stands for its bypass, which takes next to no time."
            )
        for index, buffer in route.buffers.items():
            if others := [line.buffers[other].name for other in route.joined[index][1:]]:
                bypass = ", and a place on each bypass" if line.flow == "parts" else ""
                text += f" Buffer {buffer.name} includes {' and '.join(others)}{bypass}."
        return Note("one-product", text)


def _without(node: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: item for key, item in node.items() if key not in keys}


def _without_changeovers(machine: Any) -> Any:
    if not isinstance(machine, dict):
        return machine
    kept = _without(machine, "changeover")
    if isinstance(members := kept.get("parallel"), list):
        kept["parallel"] = [_without_changeovers(member) for member in members]
    return kept


def _as_times(node: Any, each: float) -> Any:
    """With each count of parts replaced by the time for them."""
    if isinstance(node, list):
        return [_as_times(item, each) for item in node]
    if isinstance(node, dict):
        return {k: v if k in ("name", "crew") else _as_times(v, each) for k, v in node.items()}
    count = values.part_count(node)
    return node if count is None else count * each
