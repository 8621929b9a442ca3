"""Saving a book's orders in another sequence: as the user's own spec, or as their own table."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from mrmline.errors import InputError
from mrmline.line.book_plan import BookPlan
from mrmline.line.plant import Line
from mrmline.runtime import feedback, files, limits, overwriting
from mrmline.spec import saving, yaml_text
from mrmline.spec.book_tables.orders import OrderTable
from mrmline.spec.document import Spec
from mrmline.spec.plant_terms.named_tables import spec_line, table_section
from mrmline.spec.resolve.orders import WHOLE_LINE
from mrmline.spec.schema import OrderSection, names_table
from mrmline.tables import rearranging
from mrmline.tables.reader import DETAIL, Table
from mrmline.tables.sheets import separator_sign
from mrmline.tables.text import name_key
from mrmline.tables.workbooks import is_xlsx

_SPEC_ENDINGS, _TEXT_ENDINGS, _WORKBOOK_ENDING = (
    (".yaml", ".yml"),
    (".csv", ".tsv", ".txt"),
    ".xlsx",
)
# For a column of names that is added; the first that the table does not have.
_NAME_HEADERS = ("Order", "Order name", "Job")


@dataclass(frozen=True)
class SequenceFile:
    """Where a new sequence of the spec's orders goes. `changes` are those it was loaded with."""

    spec: Spec
    changes: Mapping[str, Any]
    path: Path

    @property
    def is_table(self) -> bool:
        return self.path.suffix.lower() not in _SPEC_ENDINGS

    def check(self) -> None:
        """Refuse a file that may not be written, before the search."""
        if self.path.suffix.lower() not in (*_SPEC_ENDINGS, *_TEXT_ENDINGS, _WORKBOOK_ENDING):
            raise InputError(
                f"--write {self.path}: the name must end in .yaml for a spec, or in .csv or .xlsx "
                "for a table"
            )
        if self.is_table:
            overwriting.check(self.path, self._table_kind, self.spec.source.inputs)
        else:
            saving.check_target(self.spec, self.path)

    def write(self, names: Sequence[str], kept: Mapping[str, Any]) -> str | None:
        """Save the orders in this sequence; a spec gets the `kept` changes too.

        Returns the `start.product` that a table needs beside it, as YAML, if it needs one.
        """
        self.check()
        listed = [order.name for order in _plan(self.spec).book.orders]
        numbers = {name: number for number, name in enumerate(listed)}
        sequence, entries = [numbers[name] for name in names], self.spec.data["orders"]
        if list(names) != listed:
            entries = [_named(entries[numbers[name]], name) for name in names]
        start = self._start(entries)
        if self.is_table:
            self._write_table(sequence, entries)
            return _as_yaml(start["start.product"]) if start else None
        changes = {**kept, **start}
        if list(names) != listed:
            changes = {path: new for path, new in changes.items() if not is_of_orders(path)}
            changes["orders"] = entries
        moved = () if "orders" in self.changes else sequence
        saving.save_changed(self.spec, changes, self.path, moved)
        return None

    def _start(self, entries: list[Any]) -> dict[str, Any]:
        """The simplest change with which the machines start set as for the listed sequence."""
        wanted = _setups(self.spec)
        ways: list[dict[str, Any]]
        ways = [{}, {"start.product": next(iter(wanted.values()), None)}, {"start.product": wanted}]
        for way in ways:
            with suppress(InputError):
                if (
                    _setups(self.spec.with_changes({"orders": entries, **way})).items()
                    >= wanted.items()
                ):
                    return way
        raise InputError(f"`start.product` cannot say how the line starts set; rename {WHOLE_LINE}")

    @cached_property
    def _section(self) -> dict[str, Any] | None:
        """How the spec names its table, if the orders stand there as they are."""
        source = self.spec.source
        if any(location[0] == "orders" for location in source.overridden) or not source.content:
            return None
        saved = yaml_text.parse(files.decode(source.content, source.origin)[0], source.origin)[0]
        named = self.changes.get("orders", saved.get("orders"))
        return table_section(named).model_dump(exclude_none=True) if names_table(named) else None

    def _naming(self, path: Path) -> dict[str, Any]:
        """The value of `orders` with which a table that is written here is read."""
        file = str(path.absolute())
        if self._section is None:
            details = (key for order in _plan(self.spec).book.orders for key in order.details)
            return {"file": file, "columns": dict.fromkeys(details, DETAIL)}
        row = self.spec.source.row_of(("orders", 0))
        has_sheets = row and row.sheet and self.path.suffix.lower() == _WORKBOOK_ENDING
        sheet = {"sheet": row.sheet} if row and has_sheets else {}
        return {"file": file, "columns": self._section["columns"], **sheet}

    @property
    def _table_kind(self) -> overwriting.Kind:
        """Any table of orders may hold someone's work, so none is replaced without a backup."""

        def reads(content: bytes) -> bool:
            for naming in (self._naming(self.path), str(self.path.absolute())):
                with suppress(InputError):
                    table = OrderTable(self.spec.data | {"orders": naming}, ("orders",))
                    return bool(table.open(Path()).contents())
            return False

        return overwriting.Kind("table of orders", lambda content: False, reads)

    def _write_table(self, sequence: list[int], entries: list[Any]) -> None:
        content = self._rearranged(sequence) if self._section else self._new(_listing(entries))
        if self._section is None and self.spec.source.row_of(("orders", 0)):
            feedback.notice(f"--set changes the orders, so {self.path} has columns of its own.")
        wanted = _orders(self.spec.with_changes({"orders": entries}))
        with overwriting.replacing(self.path, self._table_kind) as draft:
            draft.write_bytes(content)
            with suppress(InputError):
                if _orders(self.spec.with_changes({"orders": self._naming(draft)})) == wanted:
                    return
            raise InputError(
                "as a table of this kind, the orders would not read as they do now; write a spec, "
                f"such as {self.path.with_suffix('.yaml')}"
            )

    def _new(self, rows: list[list[str]], sheet: str | None = None) -> bytes:
        if self.path.suffix.lower() == _WORKBOOK_ENDING:
            return rearranging.new_workbook(rows, sheet or "orders")
        return rearranging.new_csv(rows)

    def _rearranged(self, sequence: list[int]) -> bytes:
        folder = Path(self.spec.files.folder)
        table = OrderTable({"orders": self._section}, ("orders",)).open(folder)
        source = folder / Path(table.section.file).expanduser()
        content, change = files.read_bytes(source, limits.LOG_BYTES), self._change(table, sequence)
        to_workbook = self.path.suffix.lower() == _WORKBOOK_ENDING
        if to_workbook and table.sheet.name and is_xlsx(content):
            return rearranging.rearranged_workbook(content, table.sheet.name, change)
        if to_workbook or table.sheet.name:
            return self._new(rearranging.rearranged_rows(table.sheet, change), table.sheet.name)
        separator = separator_sign(table.chosen["separator"])
        return rearranging.rearranged_csv(content, table.chosen["encoding"], separator, change)

    def _change(self, table: Table, sequence: list[int]) -> rearranging.Rearrangement:
        """The rows move, a running number stays, and orders without names get theirs."""
        rows = (self.spec.source.row_of(("orders", number)) for number in range(len(sequence)))
        lines, sheet = [row.line for row in rows if row], table.sheet
        sources = {line: lines[number] for line, number in zip(lines, sequence, strict=True)}
        orders, entries = _plan(self.spec).book.orders, self.spec.data["orders"]
        column = table.roles["name"].index if "name" in table.roles else sheet.rows.shape[1]
        texts = {
            (line, column): orders[number].name
            for line, number in zip(lines, sequence, strict=True)
            if not entries[number].get("name") and sequence != sorted(sequence)
        }
        if texts and "name" not in table.roles:
            taken = {name_key(other.header) for other in table.columns}
            header = next((one for one in _NAME_HEADERS if name_key(one) not in taken), "Name")
            # A printed list repeats its header on each page.
            is_header = (sheet.rows == sheet.rows[table.header_row]).all(axis=1)
            texts |= {(line, column): header for line in sheet.lines[is_header].tolist()}
        position = table.roles.get("position")
        return rearranging.Rearrangement(sources, position.index if position else None, texts)


def is_of_orders(path: str) -> bool:
    return path.lower().partition(".")[0] == "orders"


def _as_yaml(product: str | dict[str, str]) -> str:
    if isinstance(product, str):
        return spec_line("product", product)
    return f"product: {{{', '.join(spec_line(*entry) for entry in product.items())}}}"


def _plan(spec: Spec) -> BookPlan:
    assert isinstance(spec.plant, Line)
    assert spec.plant.plan
    return spec.plant.plan


def _named(entry: dict[str, Any], name: str) -> dict[str, Any]:
    """A default name goes by the place, so it has to be written out."""
    return entry if entry.get("name") else {"name": name} | entry | {"name": name}


def _setups(spec: Spec) -> dict[str, str]:
    """The product that each machine, and the line, starts set for, where it has a changeover."""
    plan = _plan(spec)
    units = [unit for station in plan.layout.stations for unit in station.units]
    set_for = {units[n].name: p for n, p in sorted(plan.set_for.items()) if units[n].changeover}
    set_for |= {WHOLE_LINE: plan.line_set_for} if plan.book.clearance else {}
    return {name: plan.products[product].name for name, product in set_for.items()}


def _orders(spec: Spec) -> list[object]:
    """What counts of each order, whatever the numbers of the products."""
    plan = _plan(spec)
    return [
        (plan.products[order.product].name, replace(order, product=0, details={}))
        for order in plan.book.orders
    ]


def _listing(entries: list[Any]) -> list[list[str]]:
    """A header and a row for each order, with the spec's own keys and values."""
    rows = [dict(_cells(entry)) for entry in entries]
    keys = dict.fromkeys([*OrderSection.model_fields, *(key for row in rows for key in row)])
    header = [key for key in keys if any(key in row for row in rows)]
    return [header, *([row.get(key, "") for key in header] for row in rows)]


def _cells(entry: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in entry.items():
        if key == "details":
            yield from (value or {}).items()
        elif value is not None:
            yield "extra %" if key == "extra" and "%" in str(value) else key, str(value)
