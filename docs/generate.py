"""Rewrite the manual's tables of keys and flags from the schema and the commands.

    python docs/generate.py

A page marks a table with `<!-- keys: SECTION -->` or `<!-- flags: COMMAND -->`, and closes it with
`<!-- end -->`. The tables are committed, so that the pages can be read without building the site.
"""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import click
from pydantic.fields import FieldInfo

from mrmline.cli.main import mrmline as program
from mrmline.spec import schema

DOCS = Path(__file__).parent
TABLE = re.compile(r"(<!-- (keys|flags): ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)
HEADING = re.compile(r"^#+ (.*)", re.MULTILINE)
FLAG_HEADER = ("Flag", "Meaning", "Default")
# Sections whose keys stand in the table of another.
LISTED_UNDER = {
    "CycleSection": "DurationSection",
    "PauseSection": "DurationSection",
    "RepairSection": "DurationSection",
    "UnitSection": "MachineSection",
}


def pages() -> dict[Path, str]:
    """Each page that has generated tables, as it should read."""
    texts = {page: page.read_text(encoding="utf-8") for page in sorted(DOCS.rglob("*.md"))}
    homes = {
        table[3]: (page, HEADING.findall(text, 0, table.start())[-1])
        for page, text in texts.items()
        for table in TABLE.finditer(text)
        if table[2] == "keys"
    }
    return {
        page: _with_tables(text, _links_from(page, homes))
        for page, text in texts.items()
        if TABLE.search(text)
    }


def _links_from(page: Path, homes: dict[str, tuple[Path, str]]) -> dict[str, str]:
    """For each section, the address of the heading under which its keys stand."""
    links = {}
    for section, (home, heading) in homes.items():
        path = "" if home == page else Path(os.path.relpath(home, page.parent)).as_posix()
        anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
        links[section] = f"{path}#{anchor}"
    return links | {section: links[other] for section, other in LISTED_UNDER.items()}


def _with_tables(text: str, links: dict[str, str]) -> str:
    def filled(marked: re.Match[str]) -> str:
        opening, kind, name, closing = marked.groups()
        table = _key_table(name, links) if kind == "keys" else _flag_table(name)
        return f"{opening}\n{table}\n{closing}"

    return TABLE.sub(filled, text)


def _key_table(name: str, links: dict[str, str]) -> str:
    section = getattr(schema, name)
    rows = []
    for key, attribute in section.fields_by_key().items():
        field = section.model_fields[attribute]
        meaning, _, default = field.description.partition(". Default: ")
        label, meaning = f"`{key}`", f"{meaning}."
        for kind in _types_in(field.annotation):
            if get_origin(kind) is Literal:
                meaning += f" One of {_listed(get_args(kind))}."
            elif (inner := getattr(kind, "__name__", "")) in links and inner != "UnitSection":
                label = f"[`{key}`]({links[inner]})"
        rows.append((label, meaning, default or _schema_default(field)))
    return _markdown(("Key", "Value", "Default"), rows)


def _types_in(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _types_in(argument)


def _schema_default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if isinstance(field.default, str):
        return f"`{field.default}`"
    if isinstance(field.default, bool):
        return "yes" if field.default else "no"
    return f"{field.default:g}" if isinstance(field.default, int | float) else ""


def _flag_table(name: str) -> str:
    """A command's own flags; for `shared` and `question`, those that several commands take."""
    shared = _flags("describe")
    question = [row for row in _flags("check") if row in _flags("sweep") and row not in shared]
    if group := {"shared": shared, "question": question}.get(name):
        return _markdown(FLAG_HEADER, group)
    flags, elsewhere = _flags(name), list(shared)
    if all(row in flags for row in question):
        elsewhere += question
    if name == "report":
        elsewhere += _flags("validate")
    table = _markdown(FLAG_HEADER, [row for row in flags if row not in elsewhere])
    taken = [row for row in shared if row in flags]
    if 0 < len(taken) < len(shared) / 2:
        names = _listed(row[0].strip("`").split()[0] for row in taken)
        return f"{table}\nOf the [shared flags](#shared-flags) it takes only {names}.\n"
    return table


def _flags(command: str) -> list[tuple[str, str, str]]:
    options = program.commands[command].params
    return [_flag_row(o) for o in options if isinstance(o, click.Option) and not o.hidden]


def _flag_row(option: click.Option) -> tuple[str, str, str]:
    usage, text = option.get_help_record(click.Context(program))
    # Click ends the help with such remarks as `[default: 3]` and `[required]`.
    meaning, _, remark = text.removesuffix("]").partition("[")
    meaning = re.sub(r"--[a-z-]+", r"`\g<0>`", meaning.strip())
    if isinstance(option.type, click.Choice):
        usage = usage.partition(" [")[0]
        meaning += f" One of {_listed(option.type.choices)}."
    default = remark.partition("default: ")[2]
    if not default and isinstance(option.default, str):
        default = option.default
    return f"`{usage}`", meaning, "required" if option.required else default


def _listed(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _markdown(header: tuple[str, ...], rows: list[tuple[str, str, str]]) -> str:
    """A table, without its column of defaults if that is empty."""
    width = len(header) if any(row[-1] for row in rows) else len(header) - 1
    lines = [header, ("---",) * width, *rows]
    return "".join(f"| {' | '.join(cells[:width])} |\n" for cells in lines)


if __name__ == "__main__":
    for path, content in pages().items():
        path.write_text(content, encoding="utf-8")
