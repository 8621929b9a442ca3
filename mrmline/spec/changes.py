"""Changing one value in the data of a spec, as `--set` does, and keeping what stands beside it."""

import os
import re
from collections.abc import Mapping
from datetime import date, time
from typing import Any

from mrmline.errors import InputError
from mrmline.runtime import limits
from mrmline.spec.faults import Location
from mrmline.spec.fields import listed
from mrmline.spec.keys import key_name
from mrmline.spec.paths import down_by_name, section_at, unit_names, with_products
from mrmline.spec.schema import ChangeoverSection, ProductSection, StepSection
from mrmline.spec.yaml_text import TOO_DEEP
from mrmline.tables.frames import NamedFrame, is_frame

#: The key that a bare number stands for in an entry of each of these.
MAIN_KEYS = {"buffers": "capacity", "crews": "size", "pallets": "count", "spares": "stock"}
_TABLES = {"machines", "products", "orders", "between"}
_CONSTANT_TIMES = ("cycle_time", "time", "interval", "lead_time")
_DURATIONS = ("mttf", "mttr", *_CONSTANT_TIMES)
_SHAPE_KEYS = ("cv", "scv", "sd", "phases")
# Setting a key removes the first of these, if all of them stand beside it.
_DISPLACED = {
    "rate": ("cycle_time",),
    "cycle_time": ("rate",),
    "mttf": ("availability", "mttr"),
    "mttr": ("availability", "mttf"),
    "availability": ("mttf", "mttr"),
}
_DISPLACED_ARRIVALS = {"rate": ("interval",), "interval": ("rate",)}


def with_change(data: dict[str, Any], location: Location, value: Any) -> dict[str, Any]:
    """A copy with a value from Python or from a flag. None removes the key."""
    data = _with_inherited(data, location, value)
    return dict(_changed(data, location, plain_data(value, location)))


def plain_data(node: Any, location: Location) -> Any:
    """Python data in the shape that the YAML reader gives."""
    if len(location) > limits.NESTING:
        raise InputError(TOO_DEEP)
    if isinstance(node, Mapping):
        entries = {}
        for typed, item in node.items():
            if item is None and location != ("start", "down"):
                continue
            key = key_name(str(typed), location)
            if key in entries and str(typed).lower() != key:
                raise InputError(f"{typed} is another name for {key}; keep one of them")
            entries[key] = plain_data(item, (*location, key))
        return entries
    if isinstance(node, date | time):
        return str(node)
    if is_frame(node):
        if not _TABLES.intersection(location[-2:-1] if location[-1] == "file" else location[-1:]):
            raise InputError(
                f"{'.'.join(map(str, location))} cannot be a DataFrame; only machines, products, "
                "orders and between are tables"
            )
        return NamedFrame.of(node)
    if hasattr(node, "tolist"):
        node = node.tolist()
    if isinstance(node, list | tuple):
        return [plain_data(item, (*location, index)) for index, item in enumerate(node)]
    return os.fspath(node) if isinstance(node, os.PathLike) else node


def _with_inherited(data: dict[str, Any], location: Location, value: Any) -> dict[str, Any]:
    """The data, with a machine under `parallel` given its own copy of the key about to change.

    So the machine keeps the rest of what it takes from its station, such as the shape of a law.
    """
    match location:
        case ("products", int(), *_):
            return _with_station_entry(with_products(data), location)
        case ("machines", int(index), "parallel", int(number), str(key), *inner) if key != "name":
            station = data["machines"][index]
            member = station["parallel"][number]
        case _:
            return data
    if not isinstance(member, dict) or key in member or key not in station:
        return data
    if key in _DISPLACED and member.keys() >= set(_DISPLACED[key]):
        return data
    if value is None and not inner:
        raise InputError(
            f"this machine takes {key} from its station; remove it there, and give it to the "
            "machines that keep it"
        )
    return dict(_changed(data, location[:5], station[key]))


def _with_station_entry(data: dict[str, Any], location: Location) -> dict[str, Any]:
    """Likewise, a product's entry for one unlike machine starts from its station's cycle time."""
    match location:
        case ("products", int(index), "at", str(name), "cycle_time", *_):
            at = ProductSection.in_full(listed(data["products"])[index]).get("at")
            if isinstance(at, dict) and name not in at and name in unit_names(data):
                inherited = StepSection.in_full(at.get(name.rpartition(".")[0], {}))
                return dict(_changed(data, location[:5], inherited.get("cycle_time")))
    return data


def _changed(node: Any, location: Location, value: Any, above: Location = ()) -> Any:
    """A copy of `node` with one value replaced, or with its key removed if the value is None."""
    if not location:
        if above == ("buffers",) and _are_capacities(value, node):
            return [
                _changed(old, (), new, (*above, 0)) for old, new in zip(node, value, strict=True)
            ]
        if isinstance(value, list | dict):
            return value
        if node is not None and section_at(above) in (StepSection, ChangeoverSection):
            return _changed(*_with_short_form(node, value, above), above)
        return _with_number(node, value, above)
    key, rest = location[0], location[1:]
    if isinstance(key, int):
        items = list(node) if isinstance(node, list) else [node]
        items[key] = _changed(items[key], rest, value, (*above, key))
        return items
    if above == ("start", "down"):
        node = down_by_name(node)
    if node is not None and (section := section_at(above)):
        node = {name: item for name, item in section.in_full(node).items() if name != "skip"}
    if not isinstance(node, dict):
        main = _main_key(above)
        node = {main: node} if main and node is not None else {}
    if value is None and not rest:
        return {name: item for name, item in node.items() if name != key}
    rivals = (_DISPLACED_ARRIVALS if above == ("arrivals",) else _DISPLACED).get(key, ())
    if rivals and not rest and key not in node and node.keys() >= set(rivals):
        node = {name: item for name, item in node.items() if name != rivals[0]}
    if key in _SHAPE_KEYS and above[-1:] and above[-1] in _DURATIONS:
        # The new shape replaces the old one, and a constant time becomes the mean.
        kept = ((name, item) for name, item in node.items() if name not in _SHAPE_KEYS)
        node = {"mean" if name == "constant" else name: item for name, item in kept}
    return {**node, key: _changed(node.get(key), rest, value, (*above, key))}


def _with_short_form(node: Any, value: Any, location: Location) -> tuple[Any, Location, Any]:
    """What to keep of an entry or a changeover that gets a bare value, and the key for that value.

    A time replaces all the times of a changeover, since it stands for every pair.
    """
    section = section_at(location)
    assert section
    old, ((key, value),) = section.in_full(node), section.in_full(value).items()
    replaced = old.keys() if key == "skip" else {"between"}
    return {name: item for name, item in old.items() if name not in replaced}, (key,), value


def _are_capacities(value: Any, buffers: Any) -> bool:
    """Whether a new list holds just a capacity for each old buffer, which has more to keep."""
    if not (isinstance(value, list) and isinstance(buffers, list)):
        return False
    keys = {key for buffer in buffers if isinstance(buffer, dict) for key in buffer}
    bare = not any(isinstance(item, dict) for item in value)
    return bare and len(value) == len(buffers) and bool(keys - {"name", "capacity"})


def _with_number(node: Any, value: Any, location: Location) -> Any:
    if location in (("buffers",), ("pallets",)) and isinstance(node, list):
        return [_with_number(item, value, (*location, 0)) for item in node]
    main = _main_key(location)
    if main is None or not isinstance(node, dict) or _is_no_time(value, location):
        return value
    if location[-1] in _DURATIONS:
        main = "constant" if "constant" in node else "mean"
    return {**node, main: value}


def _is_no_time(value: Any, location: Location) -> bool:
    """A changeover or a repair of 0 has no shape to keep."""
    return location[-1] in ("time", "mttr") and bool(re.fullmatch(r"0+\.?0* *[a-z]*", str(value)))


def _main_key(location: Location) -> str | None:
    """The key that a bare number stands for at this place."""
    if len(location) == 2 or location == ("pallets",):
        return MAIN_KEYS.get(str(location[0]))
    if len(location) == 3 and location[:2] in (("start", "down"), ("calendar", "overtime")):
        return "count" if location[0] == "start" else "when"
    if location[-1:] == ("operator",):
        return "crew"
    if location and location[-1] in _DURATIONS:
        return "constant" if location[-1] in _CONSTANT_TIMES else "mean"
    return "rate" if location == ("arrivals",) else None
