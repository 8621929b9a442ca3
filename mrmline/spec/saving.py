"""Writing a spec back: the user's own text, with some values changed.

Only a spec may be overwritten, so specs, broken ones included, are told here from the YAML files of
other tools.
"""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from mrmline.errors import InputError
from mrmline.runtime import feedback, files, limits, overwriting
from mrmline.spec import paths, values, yaml_text
from mrmline.spec.building import build
from mrmline.spec.changes import with_change
from mrmline.spec.document import Spec
from mrmline.spec.faults import Source
from mrmline.spec.tables_in_place import read_tables, table_names, with_names, with_value

# A spec with one of these misspelt is still known by another, or by the `measure` of a check.
TELLING_KEYS = ("machines", "buffers", "chain", "measure")
_IMPLIED_KEYS = ("flow", "time_unit")
_FILE_KEYS = ("matrix", "rewards", "impulses", "initial")
_WITH_UNIT = re.compile(r"(\d+(?:\.\d+)?)( ?[^\d.:,]+)")


def is_spec_file(path: Path) -> bool:
    """Whether a YAML file is meant as a spec. One that cannot be opened may be, so it counts."""
    try:
        with path.open("rb") as stream:
            return is_spec(stream.read(limits.SPEC_BYTES))
    except OSError:
        return True


def is_spec(content: bytes, telling_keys: tuple[str, ...] = TELLING_KEYS) -> bool:
    try:
        text = files.with_plain_spaces(files.decode(content, "")[0])
    except InputError:
        text = content.decode("latin-1").replace("\0", "")
    try:
        keys = set(_outer_keys(text))
    except yaml.YAMLError:
        # A syntax error, or a template: go by the words that begin a line or a flow mapping.
        keys = set(re.findall(r"""(?m)(?:^ ?|\{ *|^\s*- )["']?(\w+)["']? *[:：]""", text.lower()))
        keys |= {"machines"} if re.search(r"(?i)\bmt(tf|tr|bf) *[:=]", text) else set()
    return not keys.isdisjoint(telling_keys)


def _outer_keys(text: str) -> Iterator[str]:
    """The top-level keys of every document, and `measure` if a check has that key."""
    depth, is_mapping, top_key, entries = 0, False, "", 0
    for event in yaml.parse(text, Loader=yaml_text.LOADER):
        word = event.value.lower() if isinstance(event, yaml.ScalarEvent) else ""
        if depth == 0:
            is_mapping, entries = isinstance(event, yaml.MappingStartEvent), 0
        elif depth == 1 and is_mapping and isinstance(event, yaml.NodeEvent):
            if entries % 2 == 0:  # keys and values alternate
                top_key = word
                if word != "measure":
                    yield word
            entries += 1
        elif is_mapping and top_key == "checks" and word == "measure":
            yield word
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > limits.NESTING:
            raise yaml.YAMLError("too deep to be worth parsing")


# Any spec, if only a calendar, may hold someone's work, so none is replaced without a backup.
SPEC_FILE = overwriting.Kind(
    "spec", lambda content: False, lambda content: is_spec(content, (*TELLING_KEYS, "calendar"))
)


def check_target(spec: Spec, path: Path) -> None:
    """The spec's own file may be written back, but none of the files that it names."""
    own = spec.source.origin
    named = [other for other in spec.source.inputs if not overwriting.is_same_file(other, own)]
    overwriting.check(path, SPEC_FILE, named)


def save_changed(
    spec: Spec, changes: Mapping[str, Any], path: Path, sequence: Sequence[int] = ()
) -> None:
    """Write the spec's file to `path` with these changes, and without those it was loaded with.

    Comments, layout, anchors, encoding and line ends stay. So does the name of a table,
    unless a change is to one of its cells. Relative paths still lead to their files.
    Where the changes put the listed orders in another `sequence`, their comments move with them.
    """
    check_target(spec, path)
    spec, changes = spec.as_written(changes)
    content = spec.source.content or spec.to_yaml().encode()
    text, encoding = files.decode(content, spec.source.origin)
    saved = yaml_text.parse(text, spec.source.origin)[0]
    wanted = _with_implied_keys(spec, saved, _changed(spec, saved, changes))
    wanted = _with_paths_from(path.parent, wanted, Path(spec.files.folder))
    # Imported late, since only a spec that is written back needs a second YAML library.
    from mrmline.spec.yaml_editing import edited, with_entries_moved

    if isinstance(listed := saved.get("orders"), list) and len(listed) == len(sequence):
        text = with_entries_moved(text, "orders", sequence, spec.source.origin)
    text = edited(text, wanted, spec.source.origin)
    if "\r\n" in content.decode(encoding, "replace"):
        text = text.replace("\n", "\r\n")
    try:
        content = text.encode(encoding)
    except UnicodeEncodeError:  # A table has brought letters that the spec's encoding lacks.
        content = text.encode()
    overwriting.write(path, SPEC_FILE, content)
    for location in table_names(saved):
        if location not in table_names(wanted) and location[0] in wanted:
            what = "changeovers" if location[-1] == "between" else location[-1]
            feedback.notice(f"The table's rows have changed, so {path} lists the {what} itself.")


def _changed(spec: Spec, saved: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    folder = Path(spec.files.folder)
    data, tables = read_tables(saved, spec.source, folder)
    for path, value in changes.items():
        new = with_change(data, paths.locate(data, path), value)
        data, more = read_tables(_as_typed(spec, path, value, data, new), spec.source, folder)
        tables += more
    return with_names(data, tables)


def _as_typed(spec: Spec, path: str, value: Any, old: Any, new: Any) -> Any:
    """`new`, with a number in the unit of the one that it replaces, or as it was if it is equal."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: _as_typed(spec, path, value, old.get(key), new[key]) for key in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [_as_typed(spec, path, value, *pair) for pair in zip(old, new, strict=True)]
    if not (isinstance(old, str) and isinstance(value, int | float) and new == value):
        return new
    with suppress(InputError, ZeroDivisionError):
        former = values.number(old) if values.is_bare(old) else spec.number_for(path, old)
        if math.isclose(former, value, rel_tol=1e-12):
            return old
        if typed := _WITH_UNIT.fullmatch(old):
            return f"{float(typed[1]) * value / former:.12g}{typed[2]}"
    return new


def _with_implied_keys(spec: Spec, saved: dict[str, Any], wanted: dict[str, Any]) -> dict[str, Any]:
    """A bare number may need the flow and the time unit that the file only implies."""

    def implied(data: dict[str, Any]) -> dict[str, Any]:
        built = build(data, Source(spec.source.origin), spec.files.copy(), [], {})
        return {key: built.data[key] for key in _IMPLIED_KEYS if key in built.data}

    try:
        before = implied(saved)
    except InputError:  # It needs the changes that it was loaded with, and will go on to.
        return wanted
    with suppress(InputError):
        if implied(wanted).items() >= before.items():
            return wanted
    implied(before | wanted)
    return before | wanted


def _with_paths_from(folder: Path, data: dict[str, Any], home: Path) -> dict[str, Any]:
    def moved(name: Any) -> Any:
        if isinstance(name, dict):
            return {key: moved(item) if key == "file" else item for key, item in name.items()}
        if not isinstance(name, str) or Path(name).expanduser().is_absolute():
            return name
        target = home.resolve() / name
        try:
            return Path(os.path.relpath(target, folder.resolve())).as_posix()
        except ValueError:  # It is on another drive.
            return target.as_posix()

    if folder.resolve() == home.resolve():
        return data
    if isinstance(chain := data.get("chain"), dict):
        return data | {"chain": chain | {k: moved(chain[k]) for k in _FILE_KEYS if k in chain}}
    for location, name in table_names(data).items():
        data = with_value(data, location, moved(name))
    return data
