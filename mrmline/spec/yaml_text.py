"""YAML in and out. Scalars stay text, so `no`, `010` and `1:30` reach the schema as typed.

Changes that editors make, such as curly quotes, are undone before parsing, and syntax errors are
reported with the edit to make.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import yaml

from mrmline.errors import InputError
from mrmline.notes import Note
from mrmline.runtime import files, limits
from mrmline.spec import values
from mrmline.spec.faults import Fault, Location, Source
from mrmline.spec.keys import SYNONYMS, key_name

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_COMMA_HINT = "a comma splits this number; use a decimal point and no thousands separator"
_NAMING_KEYS = ("name", "crew", "drum", "down", "product", "products", "family", "details")
# No rule on their length would show that a comma has split one of their numbers.
_OPEN_LISTS = ("samples", "rate", "horizon", "lot", "due", "within")

_SMART_QUOTES = re.compile(
    r"(?m)((?:^|[:\[{,-]) *+)(?:[“„]([^\n\"“”]*)[”“]|‘([^\n\"‘’]*)’)(?= *(?:[,\]}:#]|$))"
)
_LINE_UP = "check the indent: entries of one list or mapping must line up"
TOO_DEEP = f"nesting is deeper than the limit of {limits.NESTING}"
# The first match counts. Each pattern sees the complaint, a line break, and the line itself.
_HINTS = (
    ("nesting depth", TOO_DEEP),
    (r"\n *-?[\w ]+：", "type a plain colon and a space, not a full-width colon"),
    ("escape|hexdecimal", "a backslash needs single quotes, as in 'C:\\models'"),
    ("end of stream|document indicator", "a quote or bracket is never closed"),
    (r"expected ','.*\n.* #", "` #` starts a comment; put text that holds it in quotes"),
    ("expected ','", "a comma or a closing bracket is missing here or just before"),
    ("cannot start any token|alphabetic", "put text that starts with a sign in quotes"),
    ("mapping values are not allowed", "check the indent, and quote text that holds ': '"),
    ("expected key|'-' indicator|block end|sequence entries", _LINE_UP),
    ("expected ':'", "write each entry as `key: value`, with a space after the colon"),
)


def parse(text: str, origin: str, root: Location = ()) -> tuple[Any, Source, list[Fault]]:
    text = as_meant(text)
    errors = []
    # A tab was as wide as the author's editor made it, so the usual widths are tried.
    for tab_width in (4, 2, 8) if "\t" in text else (4,):
        builder = _Builder(origin)
        try:
            data = builder.document(text.expandtabs(tab_width), root)
        except yaml.YAMLError as error:
            errors.append(error)
        else:
            source = Source(
                origin, builder.lines, notes=tuple(builder.notes), spellings=builder.spellings
            )
            return data, source, builder.faults
    raise InputError(syntax_message(errors[0], text, origin))


def parse_value(text: str, origin: str, root: Location = ()) -> Any:
    """One value, as typed in a flag. `root` is its place in a spec."""
    value, source, faults = parse(text, origin, root)
    if faults:
        raise source.error(faults)
    return value


class _Builder:
    """Builds plain lists and dicts from parser events, within the limits on depth and size."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.events: Iterator[Any] = iter(())
        self.lines: dict[Location, int] = {}
        self.faults: list[Fault] = []
        self.notes: list[str] = []
        self.spellings: dict[Location, str] = {}
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.count = self.deepest = 0

    def document(self, text: str, root: Location) -> Any:
        self.events, content = yaml.parse(text, Loader=LOADER), None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self.node(event, root)) is not None:
                if content is not None:
                    raise self.refusal(event, "a second document starts here; keep one per file")
                content = value
        return content

    def refusal(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.origin}:{_line(event)}: {message}")

    def node(self, event: Any, location: Location) -> Any:
        count, outer_deepest = self.count, self.deepest
        self.deepest = len(location)
        if len(location) < 5:
            self.lines.setdefault(location, _line(event))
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
            raise self.refusal(event, TOO_DEEP)

    def content(self, event: Any, location: Location) -> Any:
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|map|seq)", event.tag):
            raise self.refusal(event, f"the tag {event.tag} has no meaning in a spec")
        if isinstance(event, yaml.ScalarEvent):
            return self.scalar(event, location)
        if isinstance(event, yaml.SequenceStartEvent):
            return self.sequence(location)
        return self.mapping(location)

    def scalar(self, event: Any, location: Location) -> str | None:
        text: str = event.value
        key = next((step for step in reversed(location) if isinstance(step, str)), None)
        if ".000" in text:
            with self.faults_at(event, location):
                values.refuse_dotted_time(key, text)
        blanks = ("",) if key in _NAMING_KEYS else ("", "~", "null")
        return None if not event.style and text in blanks else text

    def sequence(self, location: Location) -> list[Any]:
        items: list[Any] = []
        tight: dict[int, tuple[Any, Any]] = {}
        previous = None
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            joined = _follows_digits(previous, event)
            if joined and re.fullmatch(r"0\d+(\.\d*)?", event.value):
                self.comma_fault(previous, event, (*location, len(items) - 1))
            else:
                if joined and location and location[-1] in _OPEN_LISTS:
                    tight[len(items) - 1] = previous, event
                items.append(self.node(event, (*location, len(items))))
            previous = event
        self.weigh_commas(tight, len(items), location)
        return items

    def weigh_commas(
        self, tight: dict[int, tuple[Any, Any]], length: int, location: Location
    ) -> None:
        """`tight` holds the commas between digits. In `[10,5, 11,5]` they are decimal commas."""
        if any(index + 1 in tight for index in tight):
            return
        for index, (before, after) in tight.items():
            first, second = before.value, after.value
            if length > 2 and "." not in first + second:
                self.comma_fault(before, after, (*location, index))
            elif re.fullmatch(r"\d{1,3},\d{3}", f"{first},{second}"):
                with self.faults_at(after, (*location, index)):
                    values.refuse_comma_thousands(first, second)
                message = (
                    f"{self.origin}:{_line(after)}: [{first},{second}] is the list {first} and "
                    f"{second}; write {first}{second} for one number."
                )
                self.notes.append(Note("comma-list", message))

    def mapping(self, location: Location) -> dict[str, Any]:
        written: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        previous, name = None, ""
        while not isinstance(key := next(self.events), yaml.MappingEndEvent):
            if not isinstance(key, yaml.ScalarEvent):
                raise self.refusal(key, "a key must be plain text")
            event, line = next(self.events), _line(key)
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
            if name != key.value.lower() and key.value.lower() in SYNONYMS:
                self.spellings[*location, name] = key.value.lower()
            if name in written:
                message = f"this key is given twice, on lines {first} and {line}; keep one"
                if (*location, name) in self.spellings:
                    message = f"is another name for {name}, so {message}"
                self.faults.append(Fault((*location, name), message, line))
            written[name] = self.node(event, (*location, name))
        return inherited | written

    @contextmanager
    def faults_at(self, event: Any, location: Location) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults.append(Fault(location, str(error), _line(event)))

    def comma_fault(self, before: Any, after: Any, location: Location) -> None:
        message = f"{before.value},{after.value}: {_COMMA_HINT}"
        self.faults.append(Fault(location, message, _line(after)))


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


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
    """Text that is a plain number as that number, so that it is written without quotes."""
    if isinstance(value, dict):
        return {name: with_numbers(item, _kind(name, key)) for name, item in value.items()}
    if isinstance(value, list):
        return [with_numbers(item, key) for item in value]
    named = key in _NAMING_KEYS
    if isinstance(value, str) and not named and re.fullmatch(r"-?\d{1,18}(\.\d+)?", value):
        return float(value) if "." in value else int(value)
    return value


def _kind(key: str, above: str) -> str:
    """The key that says what a value is, where that depends on the one above it."""
    if above == "between" and key in ("from", "to"):
        return "product"
    return above if above in ("product", "details") else key


def as_meant(text: str) -> str:
    """Without the typography of word processors and web pages. Line numbers do not change."""
    text = files.without_fence(files.with_plain_spaces(text)).replace("\u2212", "-")
    text = _SMART_QUOTES.sub(_straight_quotes, text)
    return re.sub(r"(?m)^( *)[–—•](?=[ \t])", r"\1-", text)


def _straight_quotes(match: re.Match[str]) -> str:
    inside = (match[2] or match[3] or "").replace("'", "''")
    return f"{match[1]}'{inside}'"


def syntax_message(error: yaml.YAMLError, text: str, origin: str) -> str:
    if isinstance(error, yaml.reader.ReaderError):
        number = text.count("\n", 0, text.find(chr(error.character))) + 1
        return f"{origin}:{number}: holds the control character {error.character:#04x}; delete it"
    problem = getattr(error, "problem", None)
    mark = getattr(error, "problem_mark", None)
    if mark is None or not problem:
        return f"{origin}: not YAML: {str(error).splitlines()[0]}"
    if re.search("expected ':'|end of stream", problem):  # noticed only on a later line
        mark = getattr(error, "context_mark", None) or mark
    lines = text.rstrip().split("\n")
    number = min(mark.line, len(lines) - 1)
    line = lines[number][:200]
    hints = (hint for sign, hint in _HINTS if re.search(sign, f"{problem}\n{line}"))
    hint = next(hints, "check this line")
    return f"{origin}:{number + 1}: not YAML ({problem}) at `{line.strip()[:60]}`; {hint}"
