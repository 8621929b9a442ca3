"""`products: products.csv`: a row for each product and a column for each station, or a routing."""

import math
import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

from mrmline.spec import values
from mrmline.spec.book_tables import context
from mrmline.spec.book_tables.orders import PRODUCT_HEADERS
from mrmline.spec.faults import Location, suggestion, value_at
from mrmline.spec.plant_terms.machine_table import MACHINE_FIELDS
from mrmline.spec.plant_terms.named_tables import NamedTable, Row
from mrmline.tables.cells import is_empty, number
from mrmline.tables.doubts import Doubt
from mrmline.tables.headers import Field, Holds, Vocabulary
from mrmline.tables.reader import IGNORE, TEXT, Column
from mrmline.tables.text import name_key, plain

_OF_MACHINES = {field.key: field for field in MACHINE_FIELDS}
_CYCLE = _OF_MACHINES["cycle_time"]
# What a product may have of its own at a station.
_FIGURES = [
    replace(
        _CYCLE,
        headers=f"{_CYCLE.headers}, time, run, run time, run time per part, machine time, "
        "run per part, unit time, operation time, standard time, stuckzeit, bearbeitungszeit",
    ),
    *(_OF_MACHINES[key] for key in ("rate", "scrap", "rework", "yield", "takes", "gives")),
    Field("batch", Holds.NUMBER, "parts per cycle, cavities"),
    Field(
        "setup",
        Holds.TIME,
        "setup time, set up, set up time, changeover, changeover time, rustzeit, rusten",
    ),
]
_LABELS = [
    Field("name", Holds.TEXT, f"product, {PRODUCT_HEADERS}"),
    Field("family", Holds.TEXT, "product family, group, product group, familie, famille, familia"),
    Field("margin", Holds.NUMBER, "unit margin, contribution margin, deckungsbeitrag"),
    Field(
        "station",
        Holds.TEXT,
        "machine, work center, work centre, workcenter, workcentre, wc, workstation, work station, "
        "resource, equipment, arbeitsplatz, maschine, poste, maquina",
    ),
    Field(
        "step",
        Holds.TEXT,
        "op no, operation no, operation number, op seq, operation seq, op nr, step no, seq, "
        "sequence, op, operation, vorgang, arbeitsgang",
    ),
    Field("remark", Holds.TEXT, "description, product description, remarks, note, notes, comment"),
]
_FIGURE_KEYS, _LABEL_KEYS = ([field.key for field in fields] for fields in (_FIGURES, _LABELS))
_EXAMPLE = "`Product, Family, saw (s), mill (s)`, or `Product, Op, Station, Cycle (s)`"


def _key(station: str, figure: str = "cycle_time") -> str:
    """`mill` or `mill.scrap`. A station that is called like another key is `at.NAME`."""
    name = f"at.{station}" if station in (IGNORE, *_LABEL_KEYS, *_FIGURE_KEYS) else station
    return name if figure == "cycle_time" else f"{name}.{figure}"


class ProductTable(NamedTable):
    """`products` and each station's `setups` fill up as the rows are read."""

    title = "table of products"

    def __init__(self, spec: dict[str, Any], location: Location) -> None:
        super().__init__(spec, location)
        self.stations = context.stations(spec)
        own = [Field(_key(station, f.key), f.holds) for station in self.stations for f in _FIGURES]
        self.vocabulary = Vocabulary([*_LABELS, *_FIGURES, *own])
        self.example = f"{_key(next(iter(self.stations), 'mill'))} (s)"
        self.products: list[Row] = []
        self.setups: dict[str, list[tuple[int, Row]]] = {}

    def infer(self) -> None:
        """Stations are known by their names, be it in the header or in the cells of a column."""
        known = context.Spellings(self.stations)
        for key, column in list(self.roles.items()):
            if name_key(column.header) in known and not column.chosen:
                del self.roles[key]
        for column in self.free():
            self._take_station_column(column)
        step = self.roles.get("step")
        for column in [*self.free(), *filter(None, [step])]:
            is_known = [name_key(cell) in known for cell in column.sample if cell]
            if self.lacks("station") and sum(is_known) > len(is_known) / 2 and column.index:
                self.roles["station"] = self.roles.pop("step") if column is step else column
        if self.roles and self.columns[0] in self.free():
            self.assign("name", self.columns)

    def _take_station_column(self, column: Column) -> None:
        """A header such as `Mill`, `mill_s`, `Cycle time mill (s)` or `Mill scrap %`."""
        header = plain(column.header.replace("_", " "))
        if self.header_row is not None and self.first_row > self.header_row + 1:
            unit = self.sheet.rows[self.header_row + 1, column.index].strip("()[] ")
            header = f"{header.removesuffix(f'({unit})')} ({unit})"
        for station in sorted(self.stations, key=len, reverse=True):
            name = "[ .-]?".join(map(re.escape, re.split(r"[ ._-]", plain(station))))
            rest, found = re.subn(rf"(?i)(?<!\w){name}(?!\w)", " ", header, count=1)
            if not found:
                continue
            heading = self.vocabulary.heading(rest)
            is_bare = not heading.words and Holds.TIME.fits(heading.unit)
            if heading.key in _FIGURE_KEYS or is_bare:
                if self.lacks(key := _key(station, heading.key or "cycle_time")):
                    # A name such as `M1` must not be taken for a unit.
                    column.heading, self.roles[key] = heading, column
                return

    def sheet_merit(self) -> int:
        return 0 if self.lacks("name") else min(len(self.roles), 2)

    def contents(self) -> dict[Location, Any]:
        """Setup times go to the stations."""
        is_routing = "station" in self.roles
        if self.lacks("name"):
            raise self.error(f"no column names the products; it needs a header such as {_EXAMPLE}")
        self.keep_entries(labels=("name", "station"), bare=not is_routing)
        if not len(self.lines):
            raise self.error("there are no rows below the header; it needs one for each product")
        # Each layout has its own keys, and a column with a key of the other would be lost.
        for key in list(self.roles):
            if key not in _LABEL_KEYS and (key in _FIGURE_KEYS) != is_routing:
                del self.roles[key]
        if remark := self.roles.pop("remark", None):
            self.uses[remark] = TEXT
        if not is_routing:
            self.roles.pop("step", None)
        self.account(self._judge)
        context.settle_units(self)
        rows = self.records()
        self.settle()
        # In a routing, rows that spell a product in two ways are still one product.
        for key in ("family", "name") if is_routing else ("family",):
            spelling = context.Spellings()
            for row in (row for row in rows if key in row):
                row[key] = spelling.of(row[key])
        (self._add_routing if is_routing else self._add_columns)(rows)
        return {("products",): self.products, **self._changeovers()}

    def _judge(self, column: Column) -> str | Doubt | None:
        key = column.heading.key
        if key in ("name", "remark") or (key == "step" and not column.has_figures):
            return TEXT
        if key in self.roles or not (column.has_figures or "skip" in map(name_key, column.sample)):
            return None
        if key in _FIGURE_KEYS:
            keys = [_key(station, key) for station in self.stations]
        elif "station" in self.roles:
            keys = ["cycle_time", "setup", "step"] if self.lacks("rate") else ["setup", "step"]
        else:
            keys = list(map(_key, self.stations))
        unit = f" ({column.unit})" if column.unit and Holds.TIME.fits(column.unit) else ""
        keys = [key if key == "step" else key + unit for key in keys if self.lacks(key)]
        doubt = self.not_understood(column, self.offers(column, keys))
        finding = f"column {column} names no station of the line"
        return doubt if "station" in self.roles else Doubt(finding, doubt.remedies)

    def _add_columns(self, rows: list[Row]) -> None:
        """A row for each product, where an empty cell leaves the station its own figure."""
        own = {station: {f: _key(station, f) for f in _FIGURE_KEYS} for station in self.stations}
        for line, row in enumerate(rows):
            self._begin(line, row)
            for station, keys in own.items():
                for column in filter(None, map(self.roles.get, (keys["cycle_time"], keys["rate"]))):
                    if (cell := column.sample[line]) and is_empty(cell):
                        problem = (
                            f"{cell} under {column.name} has two meanings; write skip if the "
                            "product goes round the station, or empty the cell for its usual time"
                        )
                        raise self.error(problem, line)
                self._add_step(line, station, {f: row[k] for f, k in keys.items() if k in row})

    def _add_routing(self, rows: list[Row]) -> None:
        """A row for each product and station, where a station without a row is skipped."""
        spelling, routes = context.Spellings(self.stations), dict[str, list[tuple[int, Row]]]()
        for line, row in enumerate(rows):
            # A report names each product once, in the first of its rows.
            if "name" not in row and line:
                row["name"] = rows[line - 1]["name"]
            row["station"] = station = spelling.of(row.get("station", ""))
            if "name" not in row or not station:
                raise self.error("write its product and its station", line)
            if station not in self.stations:
                hint = suggestion(station, self.stations)
                raise self.error(f"there is no station {values.shown(station)}; {hint}", line)
            routes.setdefault(row["name"], []).append((line, row))
        for steps in routes.values():
            self._check_route(steps)
            self._begin(steps[0][0], {key: row[key] for _, row in steps for key in row})
            for line, row in steps:
                self._add_step(line, row["station"], {k: row[k] for k in row if k in _FIGURE_KEYS})
            visited = [self.stations[row["station"]] for _, row in steps]
            for station, location in self.stations.items():
                is_station = len(location) == 2
                is_entered = location[:2] in {place[:2] for place in visited}
                if is_station != is_entered and {location, location[:2]}.isdisjoint(visited):
                    self.products[-1].setdefault("at", {})[station] = "skip"

    def _check_route(self, steps: list[tuple[int, Row]]) -> None:
        name, seen = values.shown(steps[0][1]["name"]), dict[str, int]()
        family = next((row["family"] for _, row in steps if "family" in row), None)
        margin = next((row["margin"] for _, row in steps if "margin" in row), None)
        for line, row in steps:
            if (first := seen.setdefault(row["station"], line)) != line:
                problem = (
                    f"{name} visits {row['station']} twice, first in {self.place(first)}; a "
                    "part passes each station once, so join the two steps in one row"
                )
                raise self.error(problem, line)
            if row.get("family", family) != family:
                problem = f"{name} is in the families {family} and {row['family']}; keep one"
                raise self.error(problem, line)
            if "margin" in row and values.number(row["margin"]) != values.number(margin):
                problem = f"{name} has the margins {margin} and {row['margin']}; keep one"
                raise self.error(problem, line)
        is_numbered = not any(math.isnan(_step_number(row)) for _, row in steps)
        numbered = sorted(
            (_step_number(row) if is_numbered else line, line, row["station"])
            for line, row in steps
        )
        mended = "operation numbers" if is_numbered else "order of its rows"
        for (earlier, _, before), (later, line, station) in pairwise(numbered):
            ends = (self.stations[station], self.stations[before])
            if earlier < later and _leads_to(self.spec, *(int(end[1]) for end in ends)):
                problem = (
                    f"{name} goes to {station} after {before}, against the line; parts cannot go "
                    f"back, so mend the {mended}, or the order of `machines`"
                )
                raise self.error(problem, line)

    def _begin(self, line: int, row: Row) -> None:
        if "name" not in row:
            raise self.error("the product has no name; write it", line)
        self.places["products", len(self.products)] = self.source(line)
        self.products.append({key: row[key] for key in ("name", "family", "margin") if key in row})

    def _add_step(self, line: int, station: str, figures: Row) -> None:
        product = self.products[-1]
        if setup := figures.pop("setup", None):
            entry = {"to": product["name"], "time": setup}
            self.setups.setdefault(station, []).append((line, entry))
        if "yield" in figures:
            if "scrap" in figures or not 0 <= number(figures["yield"].rstrip("%"), "point") <= 100:
                problem = "give either the scrap, or a yield of up to 100%"
                raise self.error(problem, line)
            figures["scrap"] = f"{1 - values.share(figures.pop('yield')):.12g}"
        speeds = [figures[key] for key in ("cycle_time", "rate") if key in figures]
        if "skip" in map(name_key, speeds):
            step: Row | str = "skip"
        elif figures.keys() == {"cycle_time"}:
            step = speeds[0]
        else:
            step = figures
            if values.is_rate(figures.get("cycle_time")) and "rate" not in figures:
                figures["rate"] = figures.pop("cycle_time")
        if step:
            product.setdefault("at", {})[station] = step
            location = ("products", len(self.products) - 1, "at", station)
            self.places[location] = self.source(line)

    def _changeovers(self) -> dict[Location, Any]:
        """A setup is the changeover to its product from any other. Without one there is none."""
        given: dict[Location, Any] = {}
        for station, setups in self.setups.items():
            location = (*self.stations[station], "changeover")
            # An unlike machine has its station's changeover by default.
            own = value_at(self.spec, location) or value_at(
                self.spec, (*location[:2], "changeover")
            )
            if own is None and all(entry["time"].split()[0] == "0" for _, entry in setups):
                continue
            is_whole = isinstance(own, dict) and own.keys() & {"time", "crew", "between"}
            changeover = own if is_whole else {} if own is None else {"time": own}
            if "between" in changeover:
                problem = (
                    f"{station} has a setup time here, and `changeover.between` in the spec; "
                    "remove that, or set this column to `ignore` under `columns`"
                )
                raise self.error(problem, setups[0][0])
            # A spec with units refuses a bare number, and one without them would gain a unit.
            nothing = "0" if all(values.is_bare(entry["time"]) for _, entry in setups) else "0 min"
            between = [entry for _, entry in setups]
            given[location] = {"time": nothing, **changeover, "between": between}
            for index, (line, _) in enumerate(setups):
                self.places[(*location, "between", index)] = self.source(line)
        return given


def _step_number(row: Row) -> float:
    """Of `20`, `0020` or `Op 20`."""
    found = re.fullmatch(r"(?i)(?:op|step)?\W*(\d+(?:\.\d+)?)(?: \D.*)?", row.get("step", ""))
    return float(found[1]) if found else math.nan


def _leads_to(spec: dict[str, Any], first: int, second: int) -> bool:
    """Whether parts pass one station before another. Branches of a network have no order."""
    links = [
        (_names(buffer.get("from")), _names(buffer.get("to")))
        for buffer in context.entries(spec, "buffers")
        if "from" in buffer or "to" in buffer
    ]
    if not links:
        return first < second
    names = {at[1]: name for name, at in context.stations(spec).items() if len(at) == 2}

    def follows(start: int, end: int) -> bool:
        reached = {names.get(start)}
        for _ in links:
            reached = reached.union(*(targets for sources, targets in links if sources & reached))
        return start != end and names.get(end) in reached

    # In a loop, as for rework, each station follows the other.
    return follows(first, second) and not follows(second, first)


def _names(ends: Any) -> set[str]:
    return set(map(str, ends if isinstance(ends, list | dict) else [ends]))
