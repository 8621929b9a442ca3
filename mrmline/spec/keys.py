"""The keys of the format: their spellings, what to say of an unknown one, and the JSON Schema."""

import re
import unicodedata
from typing import Any, get_args

from mrmline.spec import schema
from mrmline.spec.faults import Location, suggestion

ANCHOR_PREFIX = "x-"
# IEC 60050 counts the time between failures in operating time, which is what `mttf` is.
SYNONYMS = {"mtbf": "mttf"}
# An entry without a name goes by its place in its list: `m1`, `m2`, …
DEFAULT_NAMES = {
    "machines": "m",
    "buffers": "b",
    "failure_modes": "mode",
    "parallel": "m",
    "shifts": "shift",
    "orders": "o",
    "products": "",
}
_BY_BUFFER = ("takes", "gives", "route")
_COMPOUND_KEYS = {
    key.replace("_", ""): key
    for section in (schema.Document, schema.MachineSection, schema.ArrivalsSection)
    for key in section.model_fields
    if "_" in key
}
_OTHER_TERMS = {
    "stations": "did you mean machines?",
    "yield": "write scrap, which is 100% less the yield",
    "setup": "write `changeover` for the time between products, or `operator: {crew, time}` for "
    "loading by a person",
    **dict.fromkeys(("qty", "amount"), "did you mean quantity?"),
    "customer": "text to show beside an order goes under `details`, as in `details: {customer: X}`",
    "conveyor": "a conveyor is a buffer with a `transit`",
    **dict.fromkeys(("failure_rate", "lambda", "p"), "write mttf, which is 1 divided by it"),
    **dict.fromkeys(("repair_rate", "mu", "r"), "write mttr, which is 1 divided by it"),
    **dict.fromkeys(("std", "stdev", "sigma"), "write sd, for the standard deviation"),
    **dict.fromkeys(("var", "variance"), "write scv, the variance over the squared mean"),
    **dict.fromkeys(
        ("defaults", "anchors", "templates", "common"),
        f"a block that only holds anchors needs a key that starts with {ANCHOR_PREFIX}",
    ),
}

_ONE_OR_MANY = {
    "Document": ("horizon", "lot", "due", "within", "buffers", "pallets", "output"),
    "ChangeoverSection": ("between",),
    "MachineSection": ("rate", "shifts"),
    "UnitSection": ("rate", "shifts"),
    "BufferSection": ("from", "to"),
    "ShiftSection": ("breaks",),
    "CalendarSection": ("holidays", "overtime"),
    "CrewSection": ("shifts",),
}
_TABLES = (
    *(("Document", key) for key in ("machines", "products", "orders")),
    ("ChangeoverSection", "between"),
)


def holds_names(location: Location) -> bool:
    """Whether the keys of the mapping here are the user's own words, and not the format's."""
    match location:
        case ("crews",) | ("arrivals", "batch_sizes") | ("start", "product" | "down" | "buffers"):
            return True
        case ("spares",):
            return True
        case ("products", int(), "at") | ("products", "at") | ("orders", *_, "details"):
            return True
        case ("money", "once" | "yearly"):
            return True
        case (_, "columns") | (*_, "between", "columns"):
            return True
        case ("machines" | "products", *_, key):
            return key in _BY_BUFFER
    return False


def key_name(key: str, parent: Location) -> str:
    """Keys ignore letter case and how words are joined, except names and a table's headers."""
    if holds_names(parent):
        return key.strip()
    name = unicodedata.normalize("NFKC", key).strip().lower()
    return _COMPOUND_KEYS.get(re.sub("[-_ ]", "", name), SYNONYMS.get(name, name))


def unknown_key(location: Location) -> str | None:
    """A hint for the first key on the way that the format does not have."""
    for depth, key in enumerate(location):
        named = holds_names(location[:depth])
        known = _section_at(location[:depth]).fields_by_key()
        if isinstance(key, str) and not named and key not in known:
            return key_hint(location[: depth + 1])
    return None


def key_hint(location: Location) -> str:
    key = str(location[-1])
    if key in _OTHER_TERMS:
        return _OTHER_TERMS[key]
    if key == "buffer" and location[0] == "machines":
        return "capacities are listed under `buffers`, at the top level"
    if location[0] in ("orders", "products") and ":" not in key:
        return suggestion(key, _section_at(location[:-1]).fields_by_key())
    if ":" in key:
        return "put a space after the colon"
    if key.startswith("-"):
        return "put a space after the dash"
    if "parallel" in location[:-1] and key in schema.MachineSection.model_fields:
        return "it belongs to the station, beside `parallel`"
    homes: dict[type[schema.Section], str] = {
        schema.Document: "at the top level",
        schema.MachineSection: "to a machine",
        schema.BufferSection: "to a buffer",
        schema.CalendarSection: "to the calendar",
    }
    for other, place in homes.items():
        if key in other.fields_by_key():
            return f"it belongs {place}, so check the indent"
    return suggestion(key, _section_at(location[:-1]).fields_by_key())


def _section_at(location: Location) -> type[schema.Section]:
    section: type[schema.Section] = schema.Document
    for depth, step in enumerate(location):
        if step in section.model_fields and not holds_names(location[:depth]):
            section = _section_in(section.model_fields[str(step)].annotation) or section
    return section


def _section_in(annotation: Any) -> type[schema.Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, schema.Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def quoted(name: str) -> str:
    """A name as a step of a path."""
    needs_quotes = name.isdecimal() or re.search('[."=]', name)
    return '"' + name.replace('"', '""') + '"' if needs_quotes else name


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a spec, with which an editor can complete and check one.

    Returns
    -------
    dict
        In the dialect of draft 2020-12.

    Examples
    --------
    >>> "calendar" in mrmline.json_schema()["properties"]
    True
    """
    # Pydantic's schema is widened by the short forms that are expanded before validation.
    document = schema.Document.model_json_schema()
    definitions = document["$defs"]
    for name, keys in _ONE_OR_MANY.items():
        for key in keys:
            forms = definitions.get(name, document)["properties"][key]["anyOf"]
            forms.append(forms[0]["items"])
    start = definitions["StartSection"]["properties"]
    level = start["buffers"]["anyOf"][0]["additionalProperties"]
    for key, item in (("buffers", level), ("down", {"type": ["string", "number"]})):
        start[key]["anyOf"] += [item, {"type": "array", "items": item}]
    definitions["TableSection"] = schema.TableSection.model_json_schema()
    for name, key in _TABLES:
        forms = definitions.get(name, document)["properties"][key]["anyOf"]
        forms.append({"$ref": "#/$defs/TableSection"})
    for name in ("MachineSection", "UnitSection", "ModeSection"):
        keys_there = definitions[name]["properties"]
        keys_there |= {synonym: keys_there[key] for synonym, key in SYNONYMS.items()}
    for name, full in definitions.items():
        if shorthand := getattr(schema, name).shorthand:
            definitions[name] = {"anyOf": [full["properties"][shorthand], full]}
    for name in ("VectorData", "MatrixData"):
        definitions[name] = {
            "anyOf": [{"type": "string"}, definitions[name]["properties"]["values"]]
        }
    document["patternProperties"] = {f"^{ANCHOR_PREFIX}": {"description": "Holds anchors"}}
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **_without_nulls(document), "title": "mrmline spec"}


def _without_nulls(node: Any) -> Any:
    """An optional key is left out; it may not stand without a value."""
    if isinstance(node, list):
        return [_without_nulls(item) for item in node if item != {"type": "null"}]
    if isinstance(node, dict):
        return {key: _without_nulls(item) for key, item in node.items() if item is not None}
    return node
