"""Checking raw data against the schema, with pydantic's errors put in plain words."""

import copy
import re
from typing import Any, get_args

from pydantic import ValidationError

from mrmline.line.units import UNIT_NAMES
from mrmline.spec import values
from mrmline.spec.faults import Fault, Location, suggestion
from mrmline.spec.schema import FORMAT_VERSION, Document, MachineSection, Section

_MTBF = (
    "write mttf, the mean up time from a repair to the next failure; mtbf usually "
    "includes the repair, so that mttf = mtbf - mttr"
)
_FOUNDATIONS = {"version", "flow", "time_unit", "slot", "machines", "chain"}


def validate(data: dict[str, Any]) -> tuple[Document | None, list[Fault]]:
    """The document without its faulty keys, if enough is left to look for more faults."""
    version = str(data.get("version", FORMAT_VERSION))
    if version.isdigit() and float(version) > FORMAT_VERSION:
        message = f"format {version} is newer than this mrmline reads ({FORMAT_VERSION}); upgrade"
        return None, [Fault(("version",), message)]
    context = {"time_unit": UNIT_NAMES.get(str(data.get("time_unit")).strip().lower())}
    faults = _empty_values(data, ())
    try:
        return Document.model_validate(data, context=context), faults
    except ValidationError as error:
        for found in error.errors():
            fault = Fault(_as_typed(data, found["loc"], found["type"]), _message(found))
            if all(fault.location != other.location for other in faults):
                faults.append(fault)
    rest = copy.deepcopy(data)
    for fault in faults:
        head, *tail = fault.location or ("machines",)
        if head == "machines" and len(tail) >= 2:
            rest["machines"][tail[0]].pop(tail[1], None)
        elif head in _FOUNDATIONS:
            return None, faults
        else:
            rest.pop(str(head), None)
    return Document.model_validate(rest, context=context), faults


def _empty_values(node: Any, location: Location) -> list[Fault]:
    """A key without a value is a slip, such as a wrong indent, and not a wish for the default."""
    if node is None and ":" not in str(location[-1]):
        return [
            Fault(location, "has no value; give one, check the indent below it, or remove the key")
        ]
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    return [fault for key, child in children for fault in _empty_values(child, (*location, key))]


def _as_typed(node: Any, path: Location, kind: str) -> Location:
    """The path without the steps that short forms added."""
    typed: list[str | int] = []
    for step in path:
        if (isinstance(node, dict) and step in node) or (
            isinstance(node, list) and isinstance(step, int)
        ):
            typed.append(step)
            node = node[step]  # type: ignore[index]
    return (*typed, path[-1]) if kind == "missing" else tuple(typed)


def _message(error: Any) -> str:
    kind, context, value = error["type"], error.get("ctx", {}), values.shown(error["input"])
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        return f"unknown key (value {value}); {_key_hint(error['loc'])}"
    if kind == "literal_error":
        choices = re.findall(r"'([\w-]+)'", context["expected"])
        return f"{value} is not allowed; {suggestion(value, choices)}"
    if kind == "missing":
        return "is required; add it"
    if kind == "too_short":
        return f"has {context['actual_length']} entries and needs at least {context['min_length']}"
    if kind == "too_long":
        return f"has more than the limit of {context['max_length']:,} entries"
    if kind == "list_type":
        return f"{value} must be a list: [a, b], or one `- item` on each line"
    if kind in ("model_type", "dict_type"):
        return f"{value} must be a mapping of `key: value`, with a space after each colon"
    return f"{value}: {error['msg']}"


def unknown_key(location: Location) -> str | None:
    """A hint for the first key on the way that the format does not have."""
    for depth, key in enumerate(location):
        named = location[max(depth - 1, 0) : depth] in (("crews",), ("batch_sizes",))
        if (
            isinstance(key, str)
            and not named
            and key not in _section_at(location[:depth]).model_fields
        ):
            return _key_hint(location[: depth + 1])
    return None


def _key_hint(path: Location) -> str:
    key, section = str(path[-1]), _section_at(path[:-1])
    if key == "mtbf":
        return _MTBF
    if ":" in key:
        return "put a space after the colon"
    for other, place in ((Document, "at the top level"), (MachineSection, "to a machine")):
        if key in other.model_fields:
            return f"it belongs {place}, so check the indent"
    return suggestion(key, section.model_fields)


def _section_at(path: Location) -> type[Section]:
    section: type[Section] = Document
    for step in path:
        if step in section.model_fields:
            section = _section_in(section.model_fields[str(step)].annotation) or section
    return section


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
