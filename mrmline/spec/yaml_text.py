"""YAML in and out. Scalars stay text, so `no`, `010` and `1:30` reach the schema as typed."""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from mrmline.errors import InputError
from mrmline.runtime import limits
from mrmline.spec.faults import Fault, Location, Source

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_LOOKALIKES = {
    **dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")),
    ord("\u2212"): "-",
}
_SMART_QUOTES = re.compile(
    r"(?m)((?:^|[:\[{,-]) *)(?:[“„]([^\n\"“”]*)[”“]|‘([^\n\"‘’]*)’)(?= *(?:[,\]}:#]|$))"
)
_COMMA_HINT = "a comma splits this number; use a decimal point and no thousands separator"
_SYNTAX_HINTS = (
    ("mapping values are not allowed", "check the indent, and quote text that holds ': '"),
    ("expected key", "check the indent: entries of one list or mapping must line up"),
    ("'-' indicator", "check the indent: entries of one list or mapping must line up"),
    ("block end", "check the indent: entries of one list or mapping must line up"),
    ("expected ':'", "write each entry as `key: value`, with a space after the colon"),
    ("expected ','", "a comma or a closing bracket is missing here or just before"),
)


def parse(text: str, origin: str) -> tuple[Any, Source, list[Fault]]:
    text = _SMART_QUOTES.sub(lambda m: f'{m[1]}"{m[2] or m[3] or ""}"', text.translate(_LOOKALIKES))
    text = re.sub(r"(?m)^( *)[–—•](?= )", r"\1-", text)
    errors = []
    for tab_width in (4, 2, 8) if "\t" in text else (4,):
        builder = _Builder(yaml.parse(text.expandtabs(tab_width), Loader=_LOADER), origin)
        try:
            return builder.document(), Source(origin, builder.lines), builder.faults
        except yaml.YAMLError as error:
            errors.append(error)
    raise InputError(_syntax_message(errors[0], text, origin))


def parse_value(text: str, origin: str) -> Any:
    """One value, as typed in a flag."""
    value, source, faults = parse(text, origin)
    if faults:
        raise source.error(faults)
    return value


def _syntax_message(error: yaml.YAMLError, text: str, origin: str) -> str:
    mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
    if mark is None or not problem:
        return f"{origin}: not YAML: {str(error).splitlines()[0]}"
    hint = next((hint for sign, hint in _SYNTAX_HINTS if sign in problem), "check this line")
    lines = text.splitlines() or [""]
    number = min(mark.line, len(lines) - 1)
    return f"{origin}:{number + 1}: not YAML ({problem}) at `{lines[number].strip()[:60]}`; {hint}"


def key_name(key: str, parent: Location) -> str:
    """Keys ignore letter case, except the names that the user gives to crews."""
    return key.strip() if parent == ("crews",) else key.strip().lower()


class _Builder:
    """Builds plain lists and dicts from parser events, within the limits on depth and size."""

    def __init__(self, events: Iterator[Any], origin: str) -> None:
        self.events, self.origin = events, origin
        self.lines: dict[Location, int] = {}
        self.faults: list[Fault] = []
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.count = self.deepest = 0

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self.node(event, ())) is not None:
                if found is not None:
                    raise self.refusal(event, "a second document starts here; keep one per file")
                found = value
        return found

    def refusal(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.origin}:{event.start_mark.line + 1}: {message}")

    def node(self, event: Any, location: Location) -> Any:
        count, outer_deepest = self.count, self.deepest
        self.deepest = len(location)
        if len(location) < 5:
            self.lines.setdefault(location, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refusal(event, f"*{event.anchor} names no finished anchor above it")
            value, size, depth = self.anchors[event.anchor]
            self.grow(event, size, len(location) + depth)
        else:
            self.grow(event, 1, len(location))
            value = self.content(event, location)
            if event.anchor:
                self.anchors[event.anchor] = value, self.count - count, self.deepest - len(location)
        self.deepest = max(self.deepest, outer_deepest)
        return value

    def grow(self, event: Any, size: int, depth: int) -> None:
        self.count += size
        self.deepest = max(self.deepest, depth)
        if self.count > limits.VALUES:
            raise self.refusal(
                event, f"more than the limit of {limits.VALUES:,} values, aliases expanded"
            )
        if depth > limits.NESTING:
            raise self.refusal(event, f"nesting is deeper than the limit of {limits.NESTING}")

    def content(self, event: Any, location: Location) -> Any:
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|map|seq)", event.tag):
            raise self.refusal(event, f"the tag {event.tag} has no meaning in a spec")
        if isinstance(event, yaml.ScalarEvent):
            return None if not event.style and event.value in ("", "~", "null") else event.value
        if isinstance(event, yaml.SequenceStartEvent):
            return self.sequence(location)
        return self.mapping(location)

    def sequence(self, location: Location) -> list[Any]:
        items: list[Any] = []
        previous = None
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            if _follows_digits(previous, event) and re.fullmatch(r"0\d+(\.\d*)?", event.value):
                self.comma_fault(previous, event, (*location, len(items) - 1))
            else:
                items.append(self.node(event, (*location, len(items))))
            previous = event
        return items

    def mapping(self, location: Location) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        previous, name = None, ""
        while not isinstance(key := next(self.events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self.refusal(key, "a key must be plain text")
            event, line = next(self.events), key.start_mark.line + 1
            if _follows_digits(previous, key) and getattr(event, "value", None) == "":
                self.comma_fault(previous, key, (*location, name))
                continue
            previous, name = event, key_name(key.value, location)
            if name == "<<":
                merged = self.node(event, location)
                for part in merged if isinstance(merged, list) else [merged]:
                    if not isinstance(part, dict):
                        raise self.refusal(key, "<< merges mappings only")
                    inherited = part | inherited
                continue
            first = self.lines.setdefault((*location, name), line)
            if name in own:
                message = f"this key is given twice, on lines {first} and {line}; keep one"
                self.faults.append(Fault((*location, name), message, line))
            own[name] = self.node(event, (*location, name))
        return inherited | own

    def comma_fault(self, before: Any, after: Any, location: Location) -> None:
        message = f"{before.value},{after.value}: {_COMMA_HINT}"
        self.faults.append(Fault(location, message, after.start_mark.line + 1))


def _follows_digits(previous: Any, event: Any) -> bool:
    """Whether two scalars were typed as digits, one comma, digits."""
    return (
        isinstance(previous, yaml.ScalarEvent)
        and isinstance(event, yaml.ScalarEvent)
        and previous.end_mark is not None
        and event.start_mark is not None
        and previous.end_mark.index + 1 == event.start_mark.index
        and previous.value[-1:].isdigit()
        and event.value[:1].isdigit()
    )


def dump(data: Any) -> str:
    return yaml.safe_dump(
        with_numbers(data), sort_keys=False, default_flow_style=None, allow_unicode=True, width=100
    )


def with_numbers(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: with_numbers(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [with_numbers(item, key) for item in value]
    named = key in ("name", "crew", "drum", "down")
    if isinstance(value, str) and not named and re.fullmatch(r"-?\d+(\.\d+)?", value):
        return float(value) if "." in value else int(value)
    return value
