"""What the rest of a spec tells the reader of a table.

The spec is not checked yet, so whatever is malformed is passed over here, and reported later.
"""

from collections.abc import Iterable
from typing import Any

from mrmline.spec.faults import Location
from mrmline.spec.plant_terms.named_tables import NamedTable
from mrmline.spec.validation import validate
from mrmline.tables.cells import split_figure
from mrmline.tables.reader import Column
from mrmline.tables.text import name_key

UNITS = ("s", "min", "h")


def entries(holder: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """The mappings of a list, each in its place. A bare name stands for `{name: ...}`."""
    listed = holder.get(key)
    items = listed if isinstance(listed, list) else []
    return [item if isinstance(item, dict) else {"name": item} for item in items]


def named(spec: dict[str, Any], key: str, field: str) -> list[str]:
    """The distinct values of one field among the entries of a list."""
    return list(dict.fromkeys(str(item[field]) for item in entries(spec, key) if field in item))


def stations(spec: dict[str, Any]) -> dict[str, Location]:
    """Where each station stands, by its name, and each unlike machine, as `STATION.NAME`."""
    found: dict[str, Location] = {}
    for index, machine in enumerate(entries(spec, "machines")):
        name = str(machine.get("name", f"m{index + 1}"))
        found[name] = ("machines", index)
        for offset, member in enumerate(entries(machine, "parallel")):
            if "name" in member:
                found[f"{name}.{member['name']}"] = ("machines", index, "parallel", offset)
    return found


class Spellings(dict[str, str]):
    """The spec's own spelling of names that a table may have in another case or spacing."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.exact = set(names)
        super().__init__({name_key(name): name for name in sorted(self.exact)})

    def of(self, typed: str) -> str:
        """A name that the spec lacks keeps its first spelling."""
        return typed if typed in self.exact else self.setdefault(name_key(typed), typed)


def unit_is_missing(spec: dict[str, Any], cells: Iterable[str]) -> bool:
    """Whether some of these times are bare numbers, in a spec where they would mean nothing."""
    figures = filter(None, map(split_figure, cells))
    if "time_unit" in spec or not any(figure.strip("0.,") and not unit for figure, unit in figures):
        return False
    plant: dict[str, Any] = {
        key: spec[key] for key in spec if key in ("machines", "calendar", "products")
    }
    return validate(plant).reading.saw_units


def ask_unit(table: NamedTable, column: Column, key: str, finding: str) -> None:
    table.doubt(column, finding, {f"{key} ({unit})": "if that is the unit" for unit in UNITS})


def settle_units(table: NamedTable) -> None:
    """Give each column of times that lacks one the unit of the title, or else ask for it."""
    for key, column in table.roles.items():
        if table.vocabulary.holds[key].is_time and not (column.unit or column.unit_column):
            column.stated = table.title_unit() or ""
            if not column.stated and unit_is_missing(table.spec, column.sample):
                ask_unit(table, column, key, f"column {column} needs its unit stated")
