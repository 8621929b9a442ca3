"""Paths such as `machines.mill.mttr`: reading and changing one value of a spec."""

import re
from typing import Any

from mrmline.errors import InputError
from mrmline.line.plant import Line, Plant
from mrmline.spec.durations import resolve_duration
from mrmline.spec.faults import Location, suggestion
from mrmline.spec.keys import key_name
from mrmline.spec.schema import DurationSection, MatrixData, Section, VectorData

_DEFAULT_NAMES = {"machines": "m", "buffers": "b", "failure_modes": "mode"}
_DURATIONS = ("mttf", "mttr", "cycle_time")
_ONE_OR_MANY = [(key,) for key in ("buffers", "rate", "horizon", "lot", "due", "within")]
_SHAPE_KEYS = ("cv", "scv", "phases")
_STEP = re.compile(r'"((?:[^"]|"")++)"|([^."]+)')


def locate(data: dict[str, Any], path: str) -> Location:
    """The keys and indices that a path names. Its last key need not be in the spec yet."""
    found = list(_STEP.finditer(path.strip()))
    if not found or ".".join(step[0] for step in found) != path.strip():
        raise InputError(f"{path!r} is not a path; write it like buffers.0 or machines.mill.mttr")
    location: Location = ()
    node: Any = data
    for step in found:
        key: str | int
        word = step[2] or step[1].replace('""', '"')
        if location[-1:] in _ONE_OR_MANY and not isinstance(node, list | dict):
            node = [] if node is None else [node]
        if isinstance(node, list):
            key = _index(node, word, step[1] is not None, location, path)
            node = node[key]
        else:
            key = key_name(word, location)
            crews = node if isinstance(node, dict) else {}
            if location == ("crews",) and key not in crews and not _uses_crew(data, key):
                raise InputError(f"{path}: there is no crew named {key}; {suggestion(key, crews)}")
            node = node.get(key) if isinstance(node, dict) else None
        location = (*location, key)
    return location


def _uses_crew(node: Any, name: str) -> bool:
    if isinstance(node, dict):
        return node.get("crew") == name or _uses_crew(list(node.values()), name)
    return isinstance(node, list) and any(_uses_crew(item, name) for item in node)


def _index(items: list[Any], word: str, quoted: bool, location: Location, path: str) -> int:
    kind = str(location[-1])
    names = [
        str(item.get("name", "") if isinstance(item, dict) else "").strip()
        or f"{_DEFAULT_NAMES.get(kind)}{i + 1}"
        for i, item in enumerate(items if kind in _DEFAULT_NAMES else [])
    ]
    if word.isdecimal() and not quoted:
        if float(word) < len(items):
            return int(word)
        hint = f'; write "{word}" in quotes for the name' if word in names else ""
        raise InputError(f"{path}: {kind} has {len(items)} entries, counted from 0{hint}")
    if word not in names:
        raise InputError(f"{path}: nothing in {kind} is named {word}; {suggestion(word, names)}")
    return names.index(word)


def quoted(name: str) -> str:
    """A name as a step of a path."""
    needs_quotes = name.isdecimal() or re.search('[."=]', name)
    return '"' + name.replace('"', '""') + '"' if needs_quotes else name


def changed(node: Any, location: Location, value: Any, above: Location = ()) -> Any:
    """A copy of `node` with one value replaced, or with its key removed if the value is None."""
    if not location:
        return value if isinstance(value, list | dict) else _with_number(node, value, above)
    key, rest = location[0], location[1:]
    if isinstance(key, int):
        items = list(node) if isinstance(node, list) else [node]
        items[key] = changed(items[key], rest, value, (*above, key))
        return items
    if not isinstance(node, dict):
        main = _main_key(above)
        node = {main: node} if main and node is not None else {}
    if value is None and not rest:
        return {name: item for name, item in node.items() if name != key}
    if key in _SHAPE_KEYS and above[-1:] and above[-1] in _DURATIONS:
        # The new shape replaces the old one, and a constant time becomes the mean.
        kept = ((name, item) for name, item in node.items() if name not in _SHAPE_KEYS)
        node = {"mean" if name == "constant" else name: item for name, item in kept}
    return {**node, key: changed(node.get(key), rest, value, (*above, key))}


def _with_number(node: Any, value: Any, location: Location) -> Any:
    if location == ("buffers",) and isinstance(node, list):
        return [_with_number(item, value, ("buffers", 0)) for item in node]
    main = _main_key(location)
    if main is None or not isinstance(node, dict):
        return value
    if location[-1] in _DURATIONS:
        main = "constant" if "constant" in node else "mean"
    return {**node, main: value}


def _main_key(location: Location) -> str | None:
    """The key that a bare number stands for at this place."""
    if len(location) == 2:
        return {"buffers": "capacity", "crews": "size"}.get(str(location[0]))
    if location and location[-1] in _DURATIONS:
        return "constant" if location[-1] == "cycle_time" else "mean"
    return "rate" if location == ("arrivals",) else None


def number_at(document: Section, location: Location, plant: Plant) -> float | None:
    """The number that a path stands for, with defaults and units resolved."""
    node: Any = document
    for key in location:
        if node is None:
            break
        if isinstance(node, MatrixData | VectorData) and isinstance(key, int):
            node = node.values
        node = getattr(node, str(key), None) if isinstance(node, Section) else _entry(node, key)
    if isinstance(node, DurationSection):
        law = resolve_duration(node, plant.slot if plant.discrete else None)
        return law.mean * plant.slot
    if isinstance(node, Section) and node.shorthand:
        node = getattr(node, node.shorthand)
    if isinstance(node, list) and len(node) == 1:
        node = node[0]
    if node is None and isinstance(plant, Line):
        node = _default(plant, location)
    return float(node) if isinstance(node, int | float) else None


def _entry(node: Any, key: str | int) -> Any:
    if isinstance(node, dict):
        return node.get(key)
    return node[key] if isinstance(node, list) and isinstance(key, int) else None


def _default(line: Line, location: Location) -> float | None:
    match location:
        case ("machines", int(index), "rate") if line.flow != "parts":
            return line.stations[index].stages[0].rate
        case ("machines", int(), "batch") if line.flow != "fluid":
            return 1
        case ("finished_goods",) if line.demand:
            return line.demand.finished_goods
        case ("release", "period") if line.release:
            return line.release.period or None
        case ("slot",) if line.discrete:
            return line.slot
    return None


def is_whole(location: Location, plant: Plant) -> bool:
    """Whether the format takes only whole numbers here."""
    flow = plant.flow if isinstance(plant, Line) else None
    if "buffers" in location[:2] or location[0] == "lot":
        return flow in ("slotted", "parts")
    if location[0] == "machines" and ("rate" in location[2:3] or "rates" in location):
        return flow == "slotted"
    return location[0] == "crews" or location[-1] in ("count", "batch", "limit", "phases")
