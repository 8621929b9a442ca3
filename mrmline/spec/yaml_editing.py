"""Changing values in YAML text, and nothing else of it.

ruamel.yaml's round-trip parser says where each value stands, and its emitter writes the new ones.
Emitting the whole text would close up aligned columns and refold long lists.
"""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from mrmline.errors import InputError
from mrmline.spec import yaml_text
from mrmline.spec.faults import Location
from mrmline.spec.keys import key_name
from mrmline.spec.yaml_text import as_meant

# A change to an anchored value shows in its aliases, which the next round puts right.
_MOST_ROUNDS = 8
_UNFOLDED = 1 << 30
_BY_HAND = "its layout cannot be kept with these changes; make them by hand"
# Where the text to replace starts and ends, and what takes its place.
_Edit = tuple[int, int, str]


@dataclass
class _Node:
    """A value's place in the text. A mapping's `children` are its keys and values in turn."""

    event: Any
    start: int
    end: int
    children: list["_Node"] = field(default_factory=list)

    @property
    def is_block(self) -> bool:
        return bool(self.children) and not self.event.flow_style


def edited(text: str, wanted: dict[str, Any], origin: str) -> str:
    """The text, changed only where it does not read as `wanted`."""
    text = _editable(text, origin)
    try:
        for _ in range(_MOST_ROUNDS):
            present = _data(text, origin)
            if is_same(present, wanted):
                return text
            text = _applied(text, list(_edits(text, _root(text), present, wanted, ())))
    except YAMLError:
        pass
    raise InputError(f"{origin}: {_BY_HAND}")


def with_entries_moved(text: str, key: str, sequence: Sequence[int], origin: str) -> str:
    """The entries of a top-level list in this sequence, each with its comments."""
    text = _editable(text, origin).removesuffix("\n") + "\n"
    try:
        if (listed := _entry_of(text, key)) is None or not listed.children:
            return text
        # An alias cannot stand above its anchor, so an entry that refers to another is spelt out.
        anchors = {node.event.anchor for node in _within(listed) if not _is_alias(node)}
        spelt_out = [
            (entry.start, entry.end, _flow(value))
            for entry, value in zip(listed.children, _data(text, origin)[key], strict=True)
            if any(_is_alias(node) and node.event.anchor in anchors for node in _within(entry))
        ]
        text = _applied(text, spelt_out)
        listed = _entry_of(text, key) or listed
    except YAMLError:
        raise InputError(f"{origin}: {_BY_HAND}") from None
    edits = [
        (start, end, text[slice(*spans[number])])
        for spans in _moving_spans(text, listed)
        for (start, end), number in zip(spans, sequence, strict=True)
    ]
    return _applied(text, edits)


def _entry_of(text: str, key: str) -> _Node | None:
    nodes = _root(text).children
    pairs = zip(nodes[::2], nodes[1::2], strict=True)
    return next((value for name, value in pairs if key_name(name.event.value, ()) == key), None)


def _within(node: _Node) -> Iterator[_Node]:
    yield node
    for child in node.children:
        yield from _within(child)


def _moving_spans(text: str, listed: _Node) -> list[list[tuple[int, int]]]:
    """For each kind of text that moves, where each entry has it. Commas and empty lines stay."""
    entries = listed.children
    if listed.is_block:
        lines: list[tuple[int, int]] = []
        previous = text.rfind("\n", 0, listed.start)
        for entry in entries:
            dash = re.compile(r"(?m)^([ \t]*)-").search(text, previous + 1)
            assert dash
            # Comments below an entry are its own if they are indented further than its dash.
            below = re.compile(rf"(?:\n{dash[1]}[ \t]+#.*)*").match(
                text, _line_end(text, entry.end)
            )
            assert below
            start = _comments_above(text, dash.start())
            start = max(start, previous + 1) if lines else start
            lines.append((start, previous := below.end()))
        return [lines]
    spans = [[(entry.start, entry.end) for entry in entries]]
    remarks = [re.compile(r"[ ,\]]*?( *#.*|)\n").match(text, entry.end) for entry in entries]
    if all(remarks):
        spans.append([remark.span(1) for remark in remarks if remark])
    return spans


def _comments_above(text: str, line_start: int) -> int:
    """Where the lines of comment begin that stand directly above this line."""
    above = text.rfind("\n", 0, max(line_start - 1, 0)) + 1
    is_comment = line_start and text[above:line_start].lstrip().startswith("#")
    return _comments_above(text, above) if is_comment else line_start


def _editable(text: str, origin: str) -> str:
    text = as_meant(text)
    has_telling_tabs = _data(text.replace("\t", " "), origin) != _data(text, origin)
    return text.expandtabs(4) if has_telling_tabs else text


def _root(text: str) -> _Node:
    # The parser takes no tabs, and a space keeps every position.
    stream = YAML().parse(text.replace("\t", " "))
    return _node(next(e for e in stream if isinstance(e, events.NodeEvent)), stream)


def _applied(text: str, edits: list[_Edit]) -> str:
    for start, end, new in sorted(edits, key=lambda edit: edit[0])[::-1]:
        text = text[:start] + new + text[end:]
    return text


def is_same(one: Any, other: Any) -> bool:
    """Whether two values read alike, as text or as numbers."""
    return bool(yaml_text.with_numbers(_as_text(one)) == yaml_text.with_numbers(_as_text(other)))


def _as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_text(item) for item in value]
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _data(text: str, origin: str) -> Any:
    try:
        return yaml_text.parse(text, origin)[0]
    except InputError:
        return None


def _node(event: Any, stream: Iterator[Any]) -> _Node:
    node = _Node(event, event.start_mark.index, event.end_mark.index)
    if isinstance(event, events.CollectionStartEvent):
        while not isinstance(inner := next(stream), events.CollectionEndEvent):
            node.children.append(_node(inner, stream))
        # A block ends with its last value, before any comment that follows.
        node.end = node.children[-1].end if node.is_block else inner.end_mark.index
    return node


def _edits(text: str, node: _Node, old: Any, new: Any, location: Location) -> Iterator[_Edit]:
    if is_same(old, new):
        return
    if isinstance(old, dict) and isinstance(new, dict) and node.children:
        yield from _mapping_edits(text, node, old, new, location)
    elif isinstance(old, list) and isinstance(new, list) and len(new) == len(node.children) > 0:
        for index, child in enumerate(node.children):
            yield from _edits(text, child, old[index], new[index], (*location, index))
    elif _is_alias(node) and isinstance(old, dict) and isinstance(new, dict) and _adds(old, new):
        own = _flow({key: item for key, item in new.items() if not is_same(old.get(key), item)})
        yield node.start, node.end, f"{{<<: *{node.event.anchor}, {own[1:]}"
    else:
        yield _replacement(text, node, new)


def _is_alias(node: _Node) -> bool:
    return isinstance(node.event, events.AliasEvent)


def _adds(old: dict[str, Any], new: dict[str, Any]) -> bool:
    return old.keys() <= new.keys()


def _mapping_edits(
    text: str, node: _Node, old: dict[str, Any], new: dict[str, Any], location: Location
) -> Iterator[_Edit]:
    pairs = list(zip(node.children[::2], node.children[1::2], strict=True))
    written = {key_name(key.event.value, location): (key, value) for key, value in pairs}
    gone = [name for name in old if name not in new]
    added = [n for n in new if n not in written and not (n in old and is_same(old[n], new[n]))]
    if not written.keys() >= set(gone) or (gone and not new):  # a merged key cannot be taken out
        yield _replacement(text, node, new)
        return
    for name, (key, value) in written.items():
        if name in gone and added:
            successor = added.pop(0)
            yield key.start, value.end, _entry(successor, new[successor])
        elif name in gone:
            yield _removal(text, node, key, value)
        elif name in new and old[name] is None and new[name] is not None:
            yield key.start, text.index(":", key.end) + 1, _entry(name, new[name])
            yield value.start, value.end, ""
        elif name in new and node.is_block and _is_new_list_of_rows(value, new[name]):
            yield key.end, value.end, ":"
            yield _line_end(text, value.end), _line_end(text, value.end), _rows(new[name], key)
        elif name in new:
            yield from _edits(text, value, old[name], new[name], (*location, name))
    for name in added:
        if node.is_block:
            end, indent = _line_end(text, node.end), " " * pairs[0][0].event.start_mark.column
            yield end, end, f"\n{indent}{_entry(name, new[name])}"
        else:
            yield pairs[-1][1].end, pairs[-1][1].end, f", {_entry(name, new[name])}"


def _is_new_list_of_rows(old: _Node, new: Any) -> bool:
    """Whether a list of mappings, such as a table's machines, takes the place of a table's name."""
    is_rows = isinstance(new, list) and all(isinstance(item, dict) for item in new)
    return is_rows and bool(new) and not isinstance(old.event, events.SequenceStartEvent)


def _rows(items: list[Any], key: _Node) -> str:
    indent = " " * key.event.start_mark.column
    return "".join(f"\n{indent}  - {_flow(item)}" for item in items)


def _replacement(text: str, node: _Node, new: Any) -> _Edit:
    anchor = f"&{node.event.anchor} " if node.event.anchor and not _is_alias(node) else ""
    quote = getattr(node.event, "style", None)
    quoted = quote in ("'", '"') and isinstance(new, str) and not re.search(r"""['"\\\n]""", new)
    written = f"{quote}{new}{quote}" if quoted else _flow(new)
    # A block list may stand as far left as its key, and a list in brackets may not.
    indent = "  " if node.is_block and isinstance(node.event, events.SequenceStartEvent) else ""
    return node.start, node.end, indent + anchor + written


def _removal(text: str, mapping: _Node, key: _Node, value: _Node) -> _Edit:
    if not mapping.is_block:
        comma = re.compile(r"\s*, *").match(text, value.end)
        return key.start, comma.end() if comma else value.end, ""
    start, end = text.rfind("\n", 0, key.start) + 1, _line_end(text, value.end)
    if (text[start : key.start] + text[value.end : end]).strip():  # a dash or a comment stays
        return key.start, value.end, ""
    return start, end + 1, ""


def _line_end(text: str, position: int) -> int:
    return (text + "\n").index("\n", position)


def _entry(key: str, value: Any) -> str:
    return _flow({key: value})[1:-1]


def _flow(value: Any) -> str:
    """As it is written within braces, where most needs quotes."""
    emitter, stream = YAML(), io.StringIO()
    emitter.default_flow_style, emitter.width = True, _UNFOLDED
    emitter.dump({"key": yaml_text.with_numbers(_as_text(value))}, stream)
    return stream.getvalue().strip().removeprefix("{key:").removesuffix("}").strip()
