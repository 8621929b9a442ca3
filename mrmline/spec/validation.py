"""Checking raw data against the schema, with pydantic's errors put in plain words."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from mrmline.errors import InputError
from mrmline.spec import values
from mrmline.spec.faults import Fault, Location, suggestion
from mrmline.spec.keys import key_hint
from mrmline.spec.schema import FORMAT_VERSION, Document

_FOUNDATIONS = {"flow", "machines", "chain"}
_MOST_FAULTS = 1000
_NO_VALUE = "has no value; give one, check the indent below it, or remove the key"


def validate(data: dict[str, Any]) -> tuple[Document | None, list[Fault]]:
    """The document without its faulty keys, if enough is left to look for more faults."""
    with suppress(InputError):
        if (version := values.whole(data.get("version"))) > FORMAT_VERSION:
            message = f"format {version} is newer than this mrmline reads ({FORMAT_VERSION})"
            return None, [Fault(("version",), f"{message}; upgrade mrmline")]
    # Any unit will do for a misspelt one, so that the times are not blamed as well.
    unit = (values.unit_name(data["time_unit"]) or "s") if "time_unit" in data else None
    context = {"time_unit": unit}
    messages = dict.fromkeys(_empty_values(data, ()), _NO_VALUE)
    document = None
    try:
        document = Document.model_validate(data, context=context)
    except ValidationError as error:
        for found in error.errors(include_url=False)[:_MOST_FAULTS]:
            messages.setdefault(_as_typed(data, found["loc"], found["type"]), _message(found))
        if (rest := _without(data, list(messages))) is not None:
            with suppress(ValidationError):
                document = Document.model_validate(rest, context=context)
    return document, [Fault(location, message) for location, message in messages.items()]


def _without(data: dict[str, Any], faulty: list[Location]) -> dict[str, Any] | None:
    """A machine loses only its faulty keys, and keeps its place in the line."""
    rest = dict(data)
    if isinstance(machines := rest.get("machines"), list):
        rest["machines"] = [dict(own) if isinstance(own, dict) else {} for own in machines]
    for head, *tail in faulty:
        if head == "machines" and tail:
            for key in tail[1:2]:
                rest["machines"][tail[0]].pop(key, None)
        elif head in _FOUNDATIONS:
            return None
        else:
            rest.pop(str(head), None)
    return rest


def _empty_values(node: Any, location: Location) -> Iterator[Location]:
    """A key without a value is a slip, such as a wrong indent, and not a wish for the default."""
    if isinstance(node, dict):
        for key, child in node.items():
            if child is None and ":" not in key:
                yield (*location, key)
            yield from _empty_values(child, (*location, key))
    elif isinstance(node, list):
        for index, child in enumerate(node):
            yield from _empty_values(child, (*location, index))


def _as_typed(node: Any, path: Location, kind: str) -> Location:
    """The path without the steps that short forms added."""
    typed: list[str | int] = []
    for step in path:
        if _has(node, step):
            typed.append(step)
            node = node[step]
    return (*typed, path[-1]) if kind == "missing" else tuple(typed)


def _has(node: Any, step: str | int) -> bool:
    if isinstance(node, list):
        return isinstance(step, int)
    return isinstance(node, dict) and step in node


def _message(error: Any) -> str:
    kind, context, value = error["type"], error.get("ctx", {}), values.shown(error["input"])
    if kind == "value_error":
        return str(context["error"])
    if kind == "extra_forbidden":
        return f"unknown key (value {value}); {key_hint(error['loc'])}"
    if kind == "literal_error":
        choices = re.findall(r"'([\w-]+)'", context["expected"])
        return f"{value} is not allowed; {suggestion(value, choices)}"
    if kind == "missing":
        return "is required; add it"
    if kind == "too_short":
        return f"{value} is too short; it needs {context['min_length']} or more entries"
    if kind == "too_long":
        return f"{value} has more than the limit of {context['max_length']:,} entries"
    if kind == "list_type":
        return f"{value} must be a list: [a, b], or one `- item` on each line"
    if kind in ("model_type", "dict_type"):
        return f"{value} must be a mapping of `key: value`, with a space after each colon"
    return f"{value}: {error['msg']}"
