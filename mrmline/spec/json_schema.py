"""The JSON Schema that editors use to complete and check a spec."""

from typing import Any

from mrmline.spec import schema
from mrmline.spec.keys import ANCHOR_PREFIX, SYNONYMS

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
