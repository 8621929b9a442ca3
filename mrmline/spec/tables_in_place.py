"""The tables that a spec names, read into the very data that it would hold if it listed them.

So validation, paths, `to_yaml` and workers on other computers need no file.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mrmline.errors import InputError
from mrmline.spec.faults import Fault, Location, Source, TableRow, value_at
from mrmline.spec.schema import names_table

# Each of these is read in the light of those before it, and so are the changeovers after them.
_LISTS = ("machines", "products", "orders")
CALENDAR_START = "calendar.start"


@dataclass(frozen=True)
class ReadTable:
    """`replaced` has what stood in the spec at each location of the table's values."""

    location: Location
    values: dict[Location, Any]
    places: dict[Location, TableRow]
    notes: list[str]
    replaced: dict[Location, Any]


def table_names(data: dict[str, Any]) -> dict[Location, Any]:
    """Where the spec names a table, and how, in the order in which they are to be read."""
    locations = [*((key,) for key in _LISTS), *_changeover_lists(data, ())]
    return {at: name for at in locations if names_table(name := value_at(data, at))}


def _changeover_lists(holder: Any, location: Location) -> Iterator[Location]:
    if isinstance(holder, dict):
        yield (*location, "changeover", "between")
        key = "parallel" if location else "machines"
        for index, member in enumerate(holder[key] if isinstance(holder.get(key), list) else ()):
            yield from _changeover_lists(member, (*location, key, index))


def with_value(node: Any, location: Location, value: Any) -> Any:
    """A copy with a value in an existing list or mapping. None removes a key."""
    step, *rest = location
    copy = node.copy()
    copy[step] = with_value(node[step], tuple(rest), value) if rest else value
    if copy[step] is None:
        del copy[step]
    return copy


def read_tables(
    data: dict[str, Any], source: Source, folder: Path, pending: Collection[str] = ()
) -> tuple[dict[str, Any], list[ReadTable]]:
    """The data with each table's rows in the place of its name.

    `pending` are the paths of changes that are still to come. Where one replaces a whole list or
    the calendar's start, the tables that depend on it wait for the next call.
    """
    tables = []
    for location in table_names(data):
        rank = _LISTS.index(str(location[0])) if len(location) == 1 else len(_LISTS)
        if any(key in pending for key in (CALENDAR_START, *_LISTS[: rank + 1])):
            break
        try:
            tables.append(table := _read_table(data, location, folder))
        except InputError as error:
            raise source.error([Fault(location, str(error))]) from None
        gives_buffers = ("buffers",) in table.values
        if gives_buffers and "buffers" in data and not source.is_overridden(location):
            message = "the table has a column for the buffers too; keep one of the two"
            raise source.error([Fault(("buffers",), message)])
        for at, value in table.values.items():
            data = with_value(data, at, value)
    return data, tables


def _read_table(data: dict[str, Any], location: Location, folder: Path) -> ReadTable:
    # Imported late, because the readers need NumPy.
    from mrmline.spec.book_tables.changeovers import ChangeoverTable
    from mrmline.spec.book_tables.orders import OrderTable
    from mrmline.spec.book_tables.products import ProductTable
    from mrmline.spec.plant_terms.machine_table import MachineTable

    kinds = {"machines": MachineTable, "products": ProductTable, "orders": OrderTable}
    table = kinds.get(str(location[-1]), ChangeoverTable)(data, location).open(folder)
    values = table.contents()
    replaced = {at: value_at(data, at) for at in values}
    return ReadTable(location, values, table.places, table.notes, replaced)


def with_tables(
    data: dict[str, Any], source: Source, folder: Path, pending: Collection[str] = ()
) -> tuple[dict[str, Any], Source]:
    """`read_tables`, and a source that knows their notes and the row of each entry."""
    data, tables = read_tables(data, source, folder, pending)
    for table in tables:
        source = replace(
            source,
            notes=tuple(dict.fromkeys((*source.notes, *table.notes))),
            elsewhere=source.elsewhere | table.places,
            overridden=tuple(path for path in source.overridden if path != table.location),
        )
    return data, source


def overriding(source: Source, location: Location) -> Source:
    """The source after a change. An entry that is replaced whole comes from no row."""
    rows = {at: row for at, row in source.elsewhere.items() if at[: len(location)] != location}
    return replace(source, overridden=(*source.overridden, location), elsewhere=rows)


def with_names(data: dict[str, Any], tables: Sequence[ReadTable]) -> dict[str, Any]:
    """The data with the name of each table back in the place of its rows, if those are intact."""
    for table in reversed(tables):
        if all(value_at(data, at) == value for at, value in table.values.items()):
            for at, value in table.replaced.items():
                data = with_value(data, at, None if at == ("buffers",) else value)
    return data
