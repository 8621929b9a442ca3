"""Paths such as `machines.mill.mttr`: where they lead in a spec, and the number that stands there.

The command line gives them as `PATH=VALUE`, after --set and --vary.
"""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from mrmline.errors import InputError
from mrmline.line.book import Extra
from mrmline.line.plant import Line, Plant
from mrmline.line.station import Unit
from mrmline.runtime.text import significant
from mrmline.spec import yaml_text
from mrmline.spec.durations import mean_of
from mrmline.spec.faults import Location, no_such, suggestion
from mrmline.spec.fields import listed
from mrmline.spec.keys import DEFAULT_NAMES, holds_names, key_name
from mrmline.spec.plant_terms import dates
from mrmline.spec.plant_terms.machine_terms import restated
from mrmline.spec.resolve.products import units_by_name
from mrmline.spec.resolve.stations import heirs, unit_section
from mrmline.spec.schema import (
    ChangeoverSection,
    Document,
    DurationSection,
    MachineSection,
    MatrixData,
    PauseSection,
    ProductSection,
    Section,
    SpareSection,
    StepSection,
    UnitSection,
    VectorData,
)

_ONE_OR_MANY = [
    (key,) for key in ("buffers", "rate", "horizon", "lot", "due", "within", "overtime")
]
_LISTS_OF_MAPPINGS = [("orders",), ("products",), ("between",)]
_NAMING_KEYS = {"crews": ("crew", "operator"), "spares": ("spare",)}
_PRICE_LISTS = [("money", "once"), ("money", "yearly")]
_RESTATED = {"mttf", "mttr", "maintenance", "cycle_time"}
_STEP = re.compile(r'"((?:[^"]|"")++)"|([^."]+)')


def locate(data: dict[str, Any], path: str) -> Location:
    """The keys and indices that a path names. Its last key need not be in the spec yet."""
    steps = list(_STEP.finditer(path.strip()))
    if not steps or ".".join(step[0] for step in steps) != path.strip():
        raise InputError(f"{path!r} is not a path; write it like buffers.0 or machines.mill.mttr")
    location: Location = ()
    node: Any = data
    for step in steps:
        word, is_quoted = step[2] or step[1].replace('""', '"'), step[1] is not None
        if location in _PRICE_LISTS:
            # The key of a price is itself a path.
            is_last = step is steps[-1]
            return (*location, word if is_last else path.strip()[step.start() :])
        if location == ("orders",) and node is None:
            raise InputError(f"{path}: this spec has no orders")
        node = _in_full(data, node, location, word.isdecimal(), is_quoted)
        if section_at(location) is StepSection:
            is_key, member = (
                not is_quoted and word in StepSection.model_fields,
                f"{location[-1]}.{word}",
            )
            if not is_key and member in unit_names(data):
                location = (*location[:-1], member)
                continue
        node, location = _past_implied_step(node, location, word, is_quoted)
        if len(location) == 4 and location[2] == "parallel" and isinstance(node, dict):
            # A path may lead into what a machine takes from its station, such as a failure mode.
            node = data["machines"][location[1]] | node
        key: str | int
        if isinstance(node, list):
            key = _index(node, word, is_quoted, location, path)
            node = node[key]
        else:
            key = key_name(word, location)
            known, kind = node if isinstance(node, dict) else {}, ".".join(map(str, location))
            if kind in _NAMING_KEYS and key not in known and key not in named(data, kind):
                raise InputError(f"{path}: {no_such(kind.removesuffix('s'), key, known)}")
            node = known.get(key)
        location = (*location, key)
    return location


def _in_full(
    data: dict[str, Any], node: Any, location: Location, is_number: bool, is_quoted: bool
) -> Any:
    """The list or the mapping that a short form stands for. The next step may tell which."""
    if location == ("start", "buffers") and node is None and not is_number:
        return {}
    if location == ("start", "down") and (is_quoted or not is_number):
        return down_by_name(node)
    if location == ("products",):
        return listed(with_products(data).get("products", []))
    if location == ("pallets",):
        return listed(node)
    if section := section_at(location):
        return {} if node is None else section.in_full(node)
    if location[-1:] in _ONE_OR_MANY and not isinstance(node, list | dict):
        return [] if node is None else [node]
    is_list = location[-1:] in _LISTS_OF_MAPPINGS and not holds_names(location[:-1])
    return listed(node) if is_list and node is not None else node


def _past_implied_step(
    node: Any, location: Location, word: str, is_quoted: bool
) -> tuple[Any, Location]:
    """A path may leave out a changeover's `time`, the number of the only loop, and `parallel`."""
    section = section_at(location)
    if section and section.shorthand and key_name(word, location) in DurationSection.model_fields:
        return node.get(section.shorthand), (*location, section.shorthand)
    if location == ("pallets",) and len(node) == 1 and not word.isdecimal():
        return node[0], (*location, 0)
    if len(location) == 2 and _names_a_member(node, word, is_quoted):
        return node["parallel"], (*location, "parallel")
    return node, location


def _names_a_member(station: Any, word: str, quoted: bool) -> bool:
    """`machines.STATION.NAME` is short for `machines.STATION.parallel.NAME`."""
    members = station.get("parallel") if isinstance(station, dict) else None
    if not isinstance(members, list) or (word in MachineSection.model_fields and not quoted):
        return False
    return word in _names(members, "parallel")


def unit_names(data: dict[str, Any]) -> set[str]:
    """Those of the machines under `parallel`, as `STATION.NAME`."""
    stations = listed(data.get("machines"))
    return {
        f"{name}.{member}"
        for name, station in zip(_names(stations, "machines"), stations, strict=True)
        if isinstance(station, dict) and isinstance(station.get("parallel"), list)
        for member in _names(station["parallel"], "parallel")
    }


def named(node: Any, kind: str) -> set[str]:
    """The `crews` or the `spares` that are asked for anywhere in this data."""
    if isinstance(node, dict):
        names = {name for key in _NAMING_KEYS[kind] if isinstance(name := node.get(key), str)}
        return names | named(list(node.values()), kind)
    items = node if isinstance(node, list) else []
    return {name for item in items for name in named(item, kind)}


def section_at(location: Location) -> type[Section] | None:
    """That of a product, of its entry for a station, or of a changeover."""
    match location:
        case ("products", int()):
            return ProductSection
        case ("products", int(), "at", str()):
            return StepSection
        case ("changeover",) | ("machines", *_, int(), "changeover"):
            return ChangeoverSection
    return None


def with_products(data: dict[str, Any]) -> dict[str, Any]:
    """The data, with the products listed if only the orders name them."""
    if "products" in data:
        return data
    orders = (order for order in listed(data.get("orders")) if isinstance(order, dict))
    names = dict.fromkeys(str(order["product"]).strip() for order in orders if "product" in order)
    return data | {"products": [{"name": name} for name in names]} if names else data


def down_by_name(down: Any) -> dict[str, Any]:
    """`start.down` as a mapping, where it is a name or a list of them."""
    return down if isinstance(down, dict) else {str(name): {} for name in listed(down or [])}


def _names(items: list[Any], kind: str) -> list[str]:
    if kind == "products":
        items = [ProductSection.in_full(item) for item in items]
    return [
        str(item.get("name", "") if isinstance(item, dict) else "").strip()
        or f"{DEFAULT_NAMES.get(kind)}{i + 1}"
        for i, item in enumerate(items if kind in DEFAULT_NAMES else [])
    ]


def _index(items: list[Any], word: str, quoted: bool, location: Location, path: str) -> int:
    kind = str(location[-1])
    names = _names(items, kind)
    # Orders and products are commonly known by numbers.
    if word in names and kind in ("orders", "products"):
        return names.index(word)
    if word.isdecimal() and not quoted and (kind != "orders" or float(word) < len(items)):
        if float(word) < len(items):
            return int(word)
        hint = f'; write "{word}" in quotes for the name' if word in names else ""
        raise InputError(f"{path}: {kind} has {len(items)} entries, counted from 0{hint}")
    if word not in names:
        raise InputError(f"{path}: nothing in {kind} is named {word}; {suggestion(word, names)}")
    return names.index(word)


def number_at(document: Document, location: Location, plant: Plant) -> float | None:
    """The number that a path stands for, with defaults and units resolved."""
    match location:
        case ("products", int(index), "at", str(name), *keys) if isinstance(plant, Line):
            if keys[:1] != ["cycle_time"] or len(keys) == 1:
                return _product_number(plant, index, name, tuple(keys))
        case ("machines", int(index), str(shared), *inner) if (
            shared in UnitSection.model_fields and (document.machines or [])[index].parallel
        ):
            # A station's `500 parts` is another time at each machine, and then no one number.
            numbers = {
                number_at(document, ("machines", index, "parallel", heir, shared, *inner), plant)
                for heir in heirs(document, index, shared)
            }
            return numbers.pop() if len(numbers) == 1 else None
    node, steps = _origin(document, location)
    for key in steps:
        if node is None:
            break
        if isinstance(node, MatrixData | VectorData) and isinstance(key, int):
            node = node.values
        node = getattr(node, str(key), None) if isinstance(node, Section) else _entry(node, key)
    if isinstance(node, Extra):
        node = None if node.share else node.parts
    if isinstance(node, ChangeoverSection):
        node = None if node.between else node.time
    if isinstance(node, PauseSection) and node.constant == 0:
        return 0.0
    if isinstance(node, DurationSection):
        slot = plant.slot if plant.discrete else None
        return mean_of(node, slot) if node.mean is None else node.mean
    if isinstance(node, SpareSection):
        node = node.stock
    if location == ("pallets",) and node and len(node) == 1:
        node = node[0]
    if isinstance(node, Section) and node.shorthand:
        node = getattr(node, node.shorthand)
    if isinstance(node, list) and len(node) == 1:
        node = node[0]
    if node is None and isinstance(plant, Line):
        node = _default(plant, location)
    return float(node) if isinstance(node, int | float) else None


def _origin(document: Document, location: Location) -> tuple[Any, Location]:
    """The section in which to look, and the steps from there.

    A machine is taken with what it inherits from its station, and with its times worked out.
    """
    match location:
        case ("machines", int(index), "parallel", int(number), *steps):
            machine = unit_section(document, index, number)
        case ("machines", int(index), *steps):
            machine = unit_section(document, index, None)
        case _:
            return document, location
    if _RESTATED.intersection(steps):
        machine = restated(machine, document, lambda path, text: None)
    return machine, tuple(steps)


def _entry(node: Any, key: str | int) -> Any:
    if isinstance(node, dict):
        return node.get(key)
    return node[key] if isinstance(node, list) and isinstance(key, int) else None


def _default(line: Line, location: Location) -> float | None:
    match location:
        case ("machines", int(index), "parallel", int(number), "rate") if line.flow != "parts":
            return line.stations[index].units[number].stages[0].rate
        case ("machines", int(index), "rate") if line.flow != "parts":
            return line.stations[index].units[0].stages[0].rate
        case ("machines", *_, "batch") if line.flow != "fluid":
            return 1
        case ("machines", int(index), "takes" | "gives" as key, *names):
            amounts = getattr(line.stations[index], key)
            chosen = {n for b, n in amounts.items() if names in ([], [line.buffers[b].name])}
            return float(chosen.pop()) if len(chosen) == 1 else None
        case ("buffers", int(index), "start" | "transit" as key):
            return float(getattr(line.buffers[index], key))
        case ("orders", int(), "release"):
            return 0.0
        case ("finished_goods",) if line.demand:
            return line.demand.finished_goods
        case ("release", "period") if line.release:
            return line.release.period or None
        case ("slot",) if line.discrete:
            return line.slot
    return None


def _product_number(line: Line, product: int, name: str, steps: Location) -> float | None:
    """The figure that holds for a product at a station, be it the station's own.

    None where it skips the station, or has different figures at its machines.
    """
    stations = line.products[product].figures_at(line.stations)
    units = [(station, unit) for station in stations for unit in station.units]
    numbers = set[float | None]()
    for number in set(units_by_name(stations).get(name, ())) - line.products[product].skips:
        station, unit = units[number]
        match steps:
            case ("takes" | "gives" | "route" as key, *names):
                amounts = station.routes if key == "route" else getattr(station, key)
                numbers |= {n for b, n in amounts.items() if names in ([], [line.buffers[b].name])}
            case () | (str(),):
                numbers.add(_figure(unit, str(steps[0]) if steps else "cycle_time"))
    return numbers.pop() if len(numbers) == 1 else None


def _figure(unit: Unit, key: str) -> float | None:
    cycle = unit.cycle.mean if unit.cycle else unit.count / unit.top_speed
    figures = {"cycle_time": cycle, "rate": 1 / cycle, "scrap": unit.scrap, "rework": unit.rework}
    figure = (figures | {"batch": unit.load}).get(key)
    # A rate that has been a cycle time on the way is given back as it was typed.
    return figure and significant(figure, 14)


def is_whole(location: Location, plant: Plant) -> bool:
    """Whether the format takes only whole numbers here."""
    flow = plant.flow if isinstance(plant, Line) else None
    if location[0] == "spares" and location[2:] in ((), ("stock",), ("on_order",)):
        return True
    if location[0] == "orders":
        return flow == "parts" and location[-1] in ("quantity", "done", "extra")
    if location[0] == "products":
        return flow == "parts" and not {
            "batch",
            "takes",
            "gives",
            "phases",
            "observations",
        }.isdisjoint(location[4:])
    if location[-1] == "transit" or "route" in location[2:3]:
        return False
    if "buffers" in location[:2] or location[0] == "lot" or {"takes", "gives"} & {*location[2:3]}:
        return flow in ("slotted", "parts")
    if location[0] == "machines" and ("rate" in location or "rates" in location):
        return flow == "slotted"
    return location[0] in ("crews", "pallets") or location[-1] in (
        "count",
        "batch",
        "limit",
        "observations",
        "phases",
    )


def assignments(texts: Sequence[str], flag: str, example: str) -> dict[str, str]:
    """`PATH=VALUE` pairs."""
    pairs = {}
    for text in texts:
        parts = re.fullmatch(r'((?:"[^"]*"|[^="])++)=(.+)', text.strip(), re.DOTALL)
        if parts is None:
            raise InputError(f"{flag} {text}: write it like {flag} {example}")
        if flag == "--vary" and parts[1].strip() in pairs:
            raise InputError(f"--vary names {parts[1].strip()} twice; keep one")
        pairs[parts[1].strip()] = parts[2].strip()
    return pairs


def split_assignments(text: str) -> list[str]:
    """The parts of `PATH=VALUE; PATH=VALUE`. A semicolon in double quotes belongs to a name."""
    parts = [part.strip() for part in re.findall(r'(?:"[^"]*"|[^;])+', text)]
    return [part for part in parts if part] or [text]


def changes_from(texts: Sequence[str], flag: str = "--set") -> dict[str, Any]:
    pairs = assignments(texts, flag, "buffers.0=12")
    return {
        path: yaml_text.parse_value(value, f"{flag} {path}", (path.lower(),))
        for path, value in pairs.items()
    }


def start_change(text: str) -> dict[str, Any]:
    """The change that `--from` asks for."""
    present = {"now": "%Y-%m-%d %H:%M", "today": "%Y-%m-%d"}.get(text.strip().lower())
    try:
        start = dates.moment(datetime.now().strftime(present) if present else text)
    except InputError as error:
        raise InputError(f"--from: {error}") from None
    return {"calendar.start": str(start)}
