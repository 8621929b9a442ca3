"""The keys of the format: their spellings, and what to say of one that it does not have."""

import re
import unicodedata
from typing import Any, get_args

from mrmline.spec.faults import Location, suggestion
from mrmline.spec.schema import (
    ArrivalsSection,
    BufferSection,
    CalendarSection,
    Document,
    MachineSection,
    Section,
)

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
    for section in (Document, MachineSection, ArrivalsSection)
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
    if "parallel" in location[:-1] and key in MachineSection.model_fields:
        return "it belongs to the station, beside `parallel`"
    homes: dict[type[Section], str] = {
        Document: "at the top level",
        MachineSection: "to a machine",
        BufferSection: "to a buffer",
        CalendarSection: "to the calendar",
    }
    for other, place in homes.items():
        if key in other.fields_by_key():
            return f"it belongs {place}, so check the indent"
    return suggestion(key, _section_at(location[:-1]).fields_by_key())


def _section_at(location: Location) -> type[Section]:
    section: type[Section] = Document
    for depth, step in enumerate(location):
        if step in section.model_fields and not holds_names(location[:depth]):
            section = _section_in(section.model_fields[str(step)].annotation) or section
    return section


def _section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def quoted(name: str) -> str:
    """A name as a step of a path."""
    needs_quotes = name.isdecimal() or re.search('[."=]', name)
    return '"' + name.replace('"', '""') + '"' if needs_quotes else name
