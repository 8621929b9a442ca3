"""`orders: orders.csv`: a row for each order, in the sequence in which they are to be made."""

import math
import re
from contextlib import suppress
from datetime import datetime
from itertools import filterfalse
from typing import Any

from mrmline.errors import InputError
from mrmline.spec import values
from mrmline.spec.book_tables import context
from mrmline.spec.faults import Location
from mrmline.spec.plant_terms import dates
from mrmline.spec.plant_terms.named_tables import NamedTable, Row
from mrmline.tables.cells import is_empty, number
from mrmline.tables.doubts import Doubt, some
from mrmline.tables.headers import Field, Holds, Vocabulary
from mrmline.tables.reader import DETAIL, IGNORE, UNITS, Column
from mrmline.tables.text import header_words, name_key, plain

PRODUCT_HEADERS = (
    "product code, product no, product number, product id, article, article no, article number, "
    "item, item no, item number, item code, item id, part no, part number, sku, material, "
    "material no, material number, variant, product name, model, format, artikel, artikelnummer, "
    "artikel nr, materialnummer, produkt, produit, producto, articulo"
)
_FIELDS = [
    Field(
        "name",
        Holds.TEXT,
        "work order, work order no, work order number, production order, production order no, "
        "prod order, shop order, manufacturing order, wo, wo no, wo number, mo, order, order no, "
        "order number, order nr, order id, order name, job, job no, job number, job id, lot, "
        "lot no, batch no, auftrag, auftragsnummer, auftrag nr, auftragsnr, fertigungsauftrag, "
        "ordre, commande, orden, pedido, id",
    ),
    Field("product", Holds.TEXT, PRODUCT_HEADERS),
    Field(
        "quantity",
        Holds.QUANTITY,
        "qty, order qty, order quantity, qty ordered, quantity ordered, ordered, planned qty, "
        "planned quantity, target qty, target quantity, total qty, total quantity, qty required, "
        "required quantity, pcs, menge, auftragsmenge, sollmenge, stuckzahl, quantite, cantidad",
    ),
    Field(
        "done",
        Holds.QUANTITY,
        "qty done, quantity done, made, qty made, produced, qty produced, quantity produced, "
        "completed, qty completed, quantity completed, qty complete, finished, qty finished, "
        "finished quantity, good qty, delivered qty, delivered quantity, gutmenge, istmenge, "
        "gefertigt, fertig",
    ),
    Field(
        "open",
        Holds.QUANTITY,
        "open qty, open quantity, remaining, qty remaining, quantity remaining, outstanding, "
        "qty outstanding, balance, qty left, restmenge, offene menge",
    ),
    Field(
        "due",
        Holds.DEADLINE,
        "due date, due by, due on, due time, deadline, delivery, delivery date, promised, "
        "promised date, promise date, required date, required by, requested date, need date, "
        "need by, ship date, ship by, finish date, basic finish date, liefertermin, lieferdatum, "
        "termin, endtermin, fallig, echeance, date livraison, fecha entrega",
    ),
    Field(
        "release",
        Holds.DEADLINE,
        "release date, release time, earliest start, earliest start date, not before, "
        "available from, material date, material available, freigabe, freigabedatum",
    ),
    Field("due.time", Holds.TEXT),
    Field("release.time", Holds.TEXT),
    Field("weight", Holds.NUMBER, "weight"),
    Field("extra", Holds.QUANTITY, "extra qty, overage, scrap allowance"),
    Field("extra.share", Holds.SHARE, "extra %, overage %, scrap allowance %"),
    Field("fixed", Holds.TEXT, "frozen, locked, pinned, fixiert"),
    Field("position", Holds.TEXT, "seq, sequence, seq no, reihenfolge"),
    Field(
        DETAIL,
        Holds.TEXT,
        "customer, customer name, customer no, customer number, customer id, client, kunde, "
        "description, product description, item description, material description, bezeichnung, "
        "sales order, customer order, po, po no, po number, customer po, remark, remarks, note, "
        "notes, comment, comments, order date, date created, created, created on, entry date",
    ),
]
_EXAMPLE = "a header such as `Order, Product, Quantity, Done, Due`"
_YES = {"true", "yes", "y", "x", "1", "ja", "j", "wahr", "oui", "si", "✓"}
_NO = {"false", "no", "n", "0", "nein", "falsch", "non"}
_NOT_TO_BE_MADE = re.compile(
    r"(?i)closed|cancell?ed|completed?|finished|done|shipped|delivered|deleted|(on )?hold|blocked|"
    r"teco|clsd|storniert|erledigt|abgeschlossen|gesperrt"
)
_UNIT_HEADERS = ("unit", "units", "uom", "u/m", "unit of measure", "base unit", "einheit", "me")
_LINE_HEADERS = ("line", "production line", "linie", "ligne", "linea")
_START_WORDS = {"start", "begin", "earliest", "available", "material", "ready", "released"}


class OrderTable(NamedTable):
    title, example = "table of orders", "due (h)"
    vocabulary = Vocabulary(_FIELDS)
    usual = ("name", "product", "quantity open", "done open")

    def infer(self) -> None:
        """`Due time` beside `Due date` is its hour. `No.` names orders if nothing else does."""
        for column in self.free():
            key, is_first = column.heading.key, column.index == 0
            if key in ("due", "release") and column.kind == "clock":
                self.assign(f"{key}.time", [column])
            elif column.heading.words in (("no",), ("nr",)) or (is_first and not column.header):
                self.assign("position" if "name" in self.roles else "name", [column])

    def sheet_merit(self) -> bool:
        return not self.lacks("quantity", "open")

    def contents(self) -> dict[Location, Any]:
        if kept := self.roles.pop(DETAIL, None):
            self.uses[kept] = DETAIL
        self.keep_entries(labels=("name", "product"))
        if not len(self.lines):
            raise self.error("there are no rows below the header; it needs one for each order")
        self.products = context.Spellings(context.named(self.spec, "products", "name"))
        self.account(self._judge)
        for column in self.columns:
            if self.uses.get(column) in (DETAIL, UNITS) and not column.chosen:
                self._doubt_detail(column)
        if position := self.roles.get("position"):
            self._doubt_sequence(position)
        rows = self.records(self._today())
        self.settle()
        if not self.sheet_merit():
            raise self.error(f"no column gives the quantity; it needs {_EXAMPLE}")
        if _sums_up(rows):
            self.note("rows-left-out", f"{self.place(-1)} is a total, and is not read.")
            rows.pop()
        details, orders = [c for c in self.columns if self.uses.get(c) == DETAIL], []
        for index, row in enumerate(rows):
            self.places["orders", index] = self.source(index)
            with self.at(index):
                order = self._order(row)
            texts = {column.name: " ".join(column.sample[index].split()) for column in details}
            texts = {header: text for header, text in texts.items() if not is_empty(text)}
            orders.append(order | {"details": texts} if texts else order)
        return {("orders",): orders}

    def _today(self) -> datetime | None:
        with suppress(TypeError, KeyError, InputError):
            return dates.moment(self.spec["calendar"]["start"])
        return None

    def _judge(self, column: Column) -> str | Doubt | None:
        """Text is kept for display, unless it may be a column that the orders lack."""
        key, first = column.heading.key, next(filterfalse(is_empty, column.sample), None)
        if first is None:
            return "empty"
        if key == "product":
            # A code and a description of the product go one to one.
            own = self.roles["product"].sample
            pairs = {*zip(own, column.sample, strict=True)}
            is_better = name_key(first) in self.products and name_key(own[0]) not in self.products
            return DETAIL if len(pairs) == len({*own}) and not is_better else None
        if key:
            return DETAIL if key in (DETAIL, "name", "position") else None
        if column.has_figures:
            keys = self.likely_keys(column)
        elif column.kind not in ("day", "stamp"):
            keys = ["product"] if self.lacks("product") else []
        elif _START_WORDS.isdisjoint(column.heading.words):
            keys = list(filter(self.lacks, ("due", "release"))) if self.lacks("due") else []
        else:
            keys = ["release"] if self.lacks("release") else []
        if not keys and not column.has_figures:
            return DETAIL
        keeping = self.remedy(column, DETAIL, "to show it beside the order")
        return self.not_understood(column, [*self.offers(column, keys), keeping])

    def _doubt_detail(self, column: Column) -> None:
        """Text that changes what a row means: a status that ends it, another line, or a unit."""
        cells, words = column.sample, header_words(column.header)
        varies = len({name_key(cell) for cell in cells if cell}) > 1
        ended = (
            [*filter(_NOT_TO_BE_MADE.fullmatch, cells)] if {"status", "state"} & {*words} else []
        )
        if _NOT_TO_BE_MADE.fullmatch(" ".join(words)):
            ended = [cell for cell in cells if cell.lower() in _YES]
        if ended:
            finding = (
                f"column {column.name} says {some(ended, 3)}, first in "
                f"{self.place(cells.index(ended[0]))}; delete the rows that are not to be made"
            )
            self.doubt(column, finding, {DETAIL: "if every row counts"})
        elif varies and name_key(column.header) in _LINE_HEADERS:
            finding = f"column {column} names several lines; give each its own table"
            self.doubt(column, finding, {DETAIL: "if this plant makes them all"})
        elif varies and name_key(column.header) in _UNIT_HEADERS:
            finding = f"column {column} has several units; write each quantity in the line's output"
            self.doubt(column, finding, {DETAIL: "if each is that already"})

    def _doubt_sequence(self, column: Column) -> None:
        figures = list(filterfalse(math.isnan, (number(cell, "point") for cell in column.sample)))
        if figures != sorted(figures):
            finding = f"column {column} is not in order; sort the rows as the orders are to be made"
            self.doubt(column, finding, {IGNORE: "if the rows are in that sequence"})

    def _order(self, row: Row) -> Row:
        """A row as an order's mapping."""
        order = {key: row[key] for key in row if "." not in key and key != "position"}
        if "product" in order:
            order["product"] = self.products.of(order["product"])
        elif "product" in self.roles:
            raise InputError(
                f"nothing stands under {self.roles['product'].name}; write the product"
            )
        for key in ("due", "release"):
            if clock := row.get(f"{key}.time"):
                if not re.fullmatch(r"\d{4}-\d\d-\d\d", order.get(key, "")):
                    raise InputError(
                        f"the time {clock} needs a day, and no other time, as its {key}"
                    )
                order[key] += f" {clock}"
        if share := row.get("extra.share"):
            if "extra" in order:
                raise InputError("the extra is given in parts and as a share; keep one")
            order["extra"] = f"{100 * values.share(share):.12g}%"
        if "fixed" in order:
            mark = plain(order["fixed"]).lower()
            order["fixed"] = "true" if mark in _YES else "false" if mark in _NO else order["fixed"]
        if "open" in order:
            _take_open_quantity(order)
            del order["open"]
        if "quantity" not in order:
            raise InputError("the quantity is empty; write it, or delete the row")
        return {field.key: order[field.key] for field in _FIELDS if field.key in order}


def _sums_up(rows: list[Row]) -> bool:
    """Whether the last row, without the labels of the others, is the sum of their quantities."""
    key = "quantity" if "quantity" in rows[0] else "open"
    labels = {"name", "product"}
    with suppress(InputError, KeyError):
        if labels.isdisjoint(rows[-1]) and not labels.isdisjoint(rows[0]):
            *parts, total = (values.number(row[key]) for row in rows)
            return math.isclose(sum(parts), total)
    return False


def _take_open_quantity(order: Row) -> None:
    """What is still open tells the quantity or what is done, and must agree with both."""
    left, done = values.number(order["open"]), values.number(order.get("done", 0))
    if "quantity" not in order:
        if left < 0:
            raise InputError(f"the open quantity is {left:.15g}; it must be at least 0")
        order["quantity"] = f"{left + done:.15g}"
    quantity = values.number(order["quantity"])
    if "done" not in order and left <= quantity:
        order["done"] = f"{quantity - left:.15g}"
    elif not math.isclose(max(quantity - done, 0), max(left, 0)):
        raise InputError(
            f"{quantity:.15g} ordered and {done:.15g} done do not leave {left:.15g} open; mend "
            "the row, or set one of these columns to `ignore` under `columns`"
        )
