"""`machines: table.csv`: a CSV file or a workbook with a row for each station."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any, get_args

from mrmline.errors import InputError
from mrmline.runtime import limits
from mrmline.spec import values
from mrmline.spec.faults import Location
from mrmline.spec.plant_terms.counted_things import are_unlike, thing_of
from mrmline.spec.plant_terms.named_tables import NamedTable, Row
from mrmline.spec.schema import LawName
from mrmline.tables.cells import is_empty, number
from mrmline.tables.doubts import Doubt, some
from mrmline.tables.headers import Field, Holds, Vocabulary
from mrmline.tables.reader import IGNORE, TEXT, Column
from mrmline.tables.text import header_words, is_part_word, name_key

# A header's words may come in any order, and each key is a header too.
MACHINE_FIELDS = [
    Field(
        "cycle_time",
        Holds.TIME,
        "cycle, ct, c/t, machine cycle time, processing time, process time, s per part, "
        "s per cycle, time per part, cycle time per part, zykluszeit, taktzeit, temps cycle, "
        "tiempo ciclo, takt time, takt",
    ),
    Field(
        "rate",
        Holds.RATE,
        "speed, production rate, run rate, output rate, machine speed, max speed, top speed, "
        "max rate, parts per h, output per h, throughput per h, capacity per h, leistung, cadence, "
        "velocidad",
    ),
    Field(
        "mttf",
        Holds.TIME_OR_PARTS,
        "mtbf, time to failure, time between failures, parts between failures, mcbf",
    ),
    Field("mttr", Holds.TIME, "time to repair, repair time, repair, reparaturzeit"),
    Field(
        "stops",
        Holds.NUMBER,
        "observations, stops observed, stops logged, number stops, no stops, n stops, stop count, "
        "number failures, no failures, n failures, failure count, breakdowns, number breakdowns, "
        "no breakdowns, anzahl storungen, anzahl ausfalle, nombre pannes",
    ),
    Field(
        "buffer",
        Holds.NUMBER,
        "buffers, buffer after, buffer size, buffer capacity, buffer places, buffer after station, "
        "buffer size after, buffer capacity after, downstream buffer, output buffer, out buffer, "
        "puffer, tampon, buffer cap, buffer to next, buffer to next station, next buffer, "
        "capacity after, accumulation, accumulator, conveyor capacity",
    ),
    Field("buffer_before", Holds.NUMBER, "upstream buffer, input buffer"),
    Field("transit", Holds.TIME, "transit time, buffer transit, conveyor time"),
    Field(
        "name",
        Holds.TEXT,
        "station name, machine name, station, machine, workstation, work station, equipment, "
        "equipment name, operation, op, process, process step, step, asset, resource, work center, "
        "work centre, stage, maschine, anlage, poste, estacion, maquina, station id, machine id, "
        "station no, op no, id, description",
    ),
    Field("position", Holds.TEXT, "no, seq, sequence"),
    Field("remark", Holds.TEXT, "remarks, note, notes, comment, comments"),
    Field(
        "count",
        Holds.NUMBER,
        "machine count, machines, number machines, no machines, n machines, num machines, "
        "parallel machines, parallel, quantity, qty, anzahl",
    ),
    Field("batch", Holds.NUMBER, "batch size, parts per cycle, cavities"),
    Field("failure_rate", Holds.RATE, "failures per h"),
    Field("repair_rate", Holds.RATE, "repairs per h"),
    Field(
        "availability",
        Holds.HIGH_SHARE,
        "avail, technical availability, uptime %, verfugbarkeit, disponibilite, disponibilidad",
    ),
    Field("scrap", Holds.SHARE, "scrap rate, reject, rejects, reject rate, ausschuss, rebut"),
    Field("yield", Holds.HIGH_SHARE, "yield rate"),
    Field("rework", Holds.SHARE, "rework rate, nacharbeit"),
    Field("crew", Holds.TEXT, "repair crew, repaired by"),
    Field("spare", Holds.TEXT, "spare part"),
    Field("failures", Holds.TEXT, "failures"),
    Field("shifts", Holds.NAMES, "shift"),
    Field("takes", Holds.NUMBER, "takes"),
    Field("gives", Holds.NUMBER, "gives"),
    Field("operator.crew", Holds.TEXT, "operator, operated by"),
    Field("operator.time", Holds.TIME, "load time, loading time"),
    Field("maintenance.every", Holds.TIME_OR_PARTS, "maintenance interval, pm every, pm interval"),
    Field("maintenance.time", Holds.TIME, "maintenance duration, pm time, pm duration"),
    Field("maintenance.crew", Holds.TEXT, "pm crew"),
]
DURATIONS = ("cycle_time", "mttf", "mttr")
# Beside a duration's name, these make the column a key of its law: `Cycle sd (s)`.
_LAW_FIELDS = [
    Field("sd", Holds.TIME, "sd, std, stdev, std dev, standard deviation"),
    Field("dist", Holds.TEXT, "dist, distribution"),
    *(Field(key, Holds.NUMBER, key) for key in ("cv", "scv", "phases")),
    *(Field(key, Holds.TIME, key) for key in ("min", "mode", "max")),
]
_BOUNDS = ("min", "mode", "max")
LABELS = ("name", "position", "remark")
_STEPS = {"step", "op", "operation", "process", "stage", "seq", "sequence", "position"}
# Text that would mean something in a spec.
_SPEC_WORDS = {*get_args(LawName), "constant", "unlimited", "time-dependent", "operation-dependent"}
_IN_SERIES = "if all the rows are in series"
_IN_PARALLEL = (
    "Machines in parallel need one row, and their number in a column `count`; unlike ones need "
    "`parallel`, in the YAML form"
)

_EXAMPLE = "a header such as `Station, Cycle (s), MTBF (h), MTTR (min), Buffer`"
# Figures that plants often work out from others, and those others.
_DERIVED = {
    "rate": ("cycle_time",),
    "availability": ("mttf", "mttr"),
    "yield": ("scrap",),
    "failure_rate": ("mttf",),
    "repair_rate": ("mttr",),
}


def _law_fields(duration: Field) -> Iterator[Field]:
    for part in _LAW_FIELDS:
        # `min` is a unit after a name, and `std` is `standard` before one.
        forms = [f"{w} {{}}" if w == "min" else f"{{}} {w}" for w in part.headers.split(", ")]
        headers = ", ".join(form.format(name) for form in forms for name in duration.names)
        holds = duration.holds if part.holds.is_time else part.holds
        yield Field(f"{duration.key}.{part.key}", holds, headers)


class MachineTable(NamedTable):
    title = "table of machines"
    vocabulary = Vocabulary(
        [
            *MACHINE_FIELDS,
            *(law for f in MACHINE_FIELDS if f.key in DURATIONS for law in _law_fields(f)),
        ]
    )
    usual = ("cycle_time rate", "mttf", "mttr", "buffer buffer_before")

    def infer(self) -> None:
        """A first column with no header labels the rows. A bare `CV` after a cycle is its cv."""
        for column in self.free():
            if column.index == 0 and not column.header:
                counting = list(map(str, range(len(column.sample) + 1)))
                if column.kind == "text" or column.sample in (counting[:-1], counting[1:]):
                    self.assign("name" if column.kind == "text" else "position", [column])
            before = [key for key, other in self.roles.items() if other.index == column.index - 1]
            if before and before[0].startswith("cycle_time") and column.heading.words:
                key = self.vocabulary.heading(f"cycle {column.header}").key
                self.assign(key, [column] if key.startswith("cycle_time.") else [])
        if (cycles := self.roles.get("mttf")) and cycles.heading.words == ("mcbf",):
            cycles.stated = cycles.stated or "parts"

    def _doubt_columns(self) -> None:
        self.account(self._judge)
        self._doubt_series()
        self._doubt_laws()
        if set(self._texts(self.roles.get("batch"))) - {"", "1"}:
            self._doubt_batches()

    def _texts(self, column: Column | None) -> list[str]:
        return (
            ["" if is_empty(cell) else name_key(cell) for cell in column.sample] if column else []
        )

    def _judge(self, column: Column) -> str | Doubt | None:
        texts, stations = self._texts(column), self._texts(self.roles.get("name"))
        if any(texts) and column.heading.key in LABELS:
            return TEXT
        if column.has_figures or column.heading.key:
            return None
        if not self._spec_words().isdisjoint(texts):
            return self.not_understood(column)
        if {*texts} & {*stations} - {""} and not _names_neighbours(texts, stations):
            finding = "names stations, but routes need the YAML form"
        elif "line" in column.heading.words and len({*texts} - {""}) > 1:
            finding = "names several lines; give each its own table"
        else:
            return None
        remedy = self.remedy(column, IGNORE, "if the rows are one serial line")
        return Doubt(f"column {column} {finding}", [remedy])

    def _spec_words(self) -> set[str]:
        """With its crews, spares and shifts. The spec's own faults are reported later."""
        names = []
        with suppress(TypeError, AttributeError, KeyError):
            names += [*self.spec.get("crews", ()), *self.spec.get("spares", ())]
            names += [shift["name"] for shift in self.spec["calendar"]["shifts"] if "name" in shift]
        return _SPEC_WORDS | {name_key(str(name)) for name in names}

    def _doubt_series(self) -> None:
        """Rows are stations in series, in the order of the file, unless a column says otherwise."""
        texts = [self.roles[key] for key in LABELS if key in self.roles]
        texts += [column for column, use in self.uses.items() if use == TEXT]
        labels = list(filter(self._is_label, texts))
        for column in texts:
            cells, words = self._texts(column), column.heading.words
            # A merged cell is saved in the first of its rows alone.
            repeated = [a for a, b in pairwise(cells) if a and (a == b or (not b and labels[1:]))]
            if column is self.roles.get("name"):
                repeated += [name for name in cells if name and cells.count(name) > 1]
            numbers = [number(cell, "point") for cell in cells] if _STEPS & {*words} else []
            if column in labels and repeated:
                finding = f"column {column.name} repeats {some(repeated, 3)}. {_IN_PARALLEL}"
                self.doubt(column, finding, {IGNORE: _IN_SERIES})
            elif column in labels and any(a > b for a, b in pairwise(numbers)):
                finding = f"column {column} is not in order; sort the rows as parts pass them"
                self.doubt(column, finding, {IGNORE: "if the rows are in that order"})
            elif self.lacks("count") and not column.chosen and "parallel" in " ".join(cells):
                finding = f"column {column.name} speaks of parallel machines. {_IN_PARALLEL}"
                key = "name" if column is self.roles.get("name") else IGNORE
                self.doubt(column, finding, {key: _IN_SERIES})

    def _is_label(self, column: Column) -> bool:
        """Whether each row should have its own text in this column."""
        key, words = column.heading.key, column.heading.words
        if column in self.roles.values():
            return column is not self.roles.get("remark")
        if key:
            return key != "remark" and words != ("description",)
        is_first = self.lacks("name") and column.index == 0
        return bool(_STEPS & {*words} or is_first) and all(self._texts(column))

    def _doubt_laws(self) -> None:
        """A spread needs its mean, and bounds need the name of their law."""
        for key, column in self.roles.items():
            duration, _, part = key.partition(".")
            if duration not in DURATIONS or not part or column.kind == "empty":
                continue
            has_bounds = not self.lacks(*(f"{duration}.{bound}" for bound in _BOUNDS))
            needed = f"{duration}.dist" if part in _BOUNDS else duration
            if self.lacks(needed) and (part in _BOUNDS or not has_bounds):
                may_be_mean = part in ("sd", *_BOUNDS) and self.lacks(duration, "rate")
                cases = {duration: "if it is the mean"} if may_be_mean else {}
                finding = f"column {column} would be {key}, but no column gives {needed}"
                self.doubt(column, finding, cases | {IGNORE: "if it does not matter"})

    def _doubt_batches(self) -> None:
        """A batch machine's cycle and rate are those of whole batches."""
        for key in ("cycle_time", "rate"):
            if (column := self.roles.get(key)) and not column.chosen:
                words = [w for w in header_words(column.header) if not w.startswith("cycle")]
                if any(map(is_part_word, words)):
                    remedies = [self.remedy(column, key, "if it counts whole batches")]
                    remedies += [self.remedy(self.roles["batch"], IGNORE, "to move parts singly")]
                    finding = f"column {column} counts parts, but there are batches"
                    self.doubts.append(Doubt(finding, remedies))

    def contents(self) -> dict[Location, Any]:
        """A column may give `buffers` too."""
        self._refuse_transposed()
        self.keep_entries()
        if not 0 < len(self.lines) <= limits.STATIONS:
            raise self.error(
                f"there are {len(self.lines):,} rows below the header; it needs one for each "
                f"station, up to the limit of {limits.STATIONS:,}"
            )
        self._doubt_columns()
        rows = self.records()
        self._drop_derived(rows)
        self.settle()
        if self.roles.keys() <= {*LABELS}:
            raise self.error(f"there is no column of figures; it needs {_EXAMPLE}")
        if self.lacks("takes", "gives"):
            self._check_things(rows)
        if not any(key.startswith(("rate", "cycle_time", "batch")) for key in self.roles):
            text = "no column gives a rate or a cycle time, so each machine has the rate 1."
            self.note("machine-table", text)
        buffers, machines = self._buffers(rows), []
        for index, row in enumerate(rows):
            self.places["machines", index] = self.source(index)
            with self.at(index):
                machines.append(_machine(row))
        return {("machines",): machines} | buffers

    def _refuse_transposed(self) -> None:
        """A station may well be called `Repair`, but hardly most of them."""
        headers = sum(bool(self.vocabulary.heading(cell).key) for cell in self.sheet.rows[:, 0])
        has_figures = any(column.has_figures for column in self.roles.values())
        if not has_figures and headers > max(2, len(self.sheet.rows) / 2):
            raise self.error(
                "the headers run down the first column. Transpose the table, so that each station "
                f"has a row below {_EXAMPLE}"
            )

    def _drop_derived(self, rows: list[Row]) -> None:
        """Such a figure is harmless only where it agrees with the others."""
        for key, sources in _DERIVED.items():
            if not (given := [row for row in rows if row.keys() >= {key, *sources}]):
                continue
            column, others = self.roles[key], " and ".join(self.roles[s].name for s in sources)
            if all(_agrees(key, row) for row in given):
                text = f"column {column.name} agrees with {others}, and is not used."
                self.note("machine-table", text)
            else:
                remedies = [self.remedy(column, IGNORE, f"to go by {others}")]
                remedies += [self.remedy(self.roles[sources[0]], IGNORE, f"to go by {column.name}")]
                finding = f"column {column} does not follow from {others}"
                self.doubts.append(Doubt(finding, remedies))
            for row in given:
                del row[key]

    def _check_things(self, rows: list[Row]) -> None:
        """Headers that count unlike things. Rates in the cells are checked as a spec's are."""
        things = [column.heading.thing for column in self.roles.values()]
        things += [thing_of(row.get("rate")) for row in rows]
        for key, column in self.roles.items():
            others = [thing for thing in things if are_unlike(column.heading.thing, thing)]
            if others and key != "rate":
                raise self.error(
                    f"it counts both {others[0]} and {column.heading.thing} (under {column.name}). "
                    "Convert them to one, or add a column `takes`, with such as 24 for the station "
                    "that packs, or 1 if they are one for one"
                )

    def _buffers(self, rows: list[Row]) -> dict[Location, Any]:
        """Takes the buffers out of the rows."""
        if self.lacks("buffer", "buffer_before"):
            if "transit" in self.roles:
                raise self.error("there are transit times, so it needs a column `buffer`")
            return {}
        after, before, transits = (
            [row.pop(key, None) for row in rows] for key in ("buffer", "buffer_before", "transit")
        )
        if self.roles.keys() >= {"buffer", "buffer_before"} and after[:-1] != before[1:]:
            raise self.error("the buffers before and after the stations differ; keep one column")
        capacities, first = (after, 0) if "buffer" in self.roles else (before, 1)
        if capacities[first - 1] not in (None, "0", "unlimited"):
            end = "before the first" if first else "after the last"
            text = f"the buffer {end} station is not used; only those between stations count."
            self.note("machine-table", text)
        buffers: list[Any] = []
        for row in range(first, first + len(rows) - 1):
            if (capacity := capacities[row]) is None:
                raise self.error("the buffer is empty; write its capacity, or 0 for none", row)
            self.places["buffers", len(buffers)], transit = self.source(row), transits[row]
            buffers.append({"capacity": capacity, "transit": transit} if transit else capacity)
        return {("buffers",): buffers}


def _names_neighbours(texts: list[str], stations: list[str]) -> bool:
    """Whether each row names its own station, or else each the next, or each the one before."""
    orders = (stations, [*stations[1:], ""], ["", *stations[:-1]])
    named = [text if text in stations else "" for text in texts]
    return any(all(a in ("", b) for a, b in zip(named, order, strict=True)) for order in orders)


def _agrees(key: str, row: Row) -> bool:
    """Whether a derived figure follows from the others, to within its usual rounding."""
    with suppress(InputError, ZeroDivisionError):
        if key == "yield":
            return abs(values.share(row[key]) + values.share(row["scrap"]) - 1) <= 0.005
        times = [values.time(row[source], "min") for source in _DERIVED[key]]
        if key == "availability":
            return abs(values.share(row[key]) - (times[0] / sum(times) if times[1] else 1)) <= 0.01
        # A table may give the rate of one cycle, one machine or the station.
        count, batch = (values.number(row.get(name, 1)) for name in ("count", "batch"))
        multiples = (1, count, batch, count * batch) if key == "rate" else (1,)
        product = values.rate(row[key], "min") * times[0]
        return any(math.isclose(product, multiple, rel_tol=0.02) for multiple in multiples)
    return False


def _machine(row: Row) -> Row:
    """A row of dotted keys as a machine's mapping."""
    row = {key: value for key, value in row.items() if key not in ("position", "remark")}
    if "yield" in row:
        row["scrap"] = f"{1 - values.share(row.pop('yield')):.12g}"
    if _is_zero(row.get("failure_rate", "1")):
        row = {key: v for key, v in row.items() if key not in ("failure_rate", "repair_rate")}
    for rate, time in (("failure_rate", "mttf"), ("repair_rate", "mttr")):
        if rate in row:
            unit = " min" if values.is_rate(row[rate]) else ""
            row[time] = f"{1 / (values.rate(row.pop(rate), 'min') or math.nan):.15g}{unit}"
    # Tables say that a machine never fails with zeros, as well as with empty cells.
    if all(_is_zero(row.get(key)) for key in ("mttf", "mttr")):
        row = {key: value for key, value in row.items() if not key.startswith(("mttf", "mttr"))}
    if "stops" in row:
        row |= _observations(row.pop("stops"), row)
    machine: Row = {}
    for dotted, value in sorted(row.items(), key=lambda entry: "." in entry[0]):
        key, _, inner = dotted.partition(".")
        outer = machine.get(key, {})
        law = outer if isinstance(outer, dict) else {"mean": outer}
        machine[key] = law | {inner: value} if inner else value
    for key in DURATIONS:
        if isinstance(machine.get(key), dict) and _is_constant(machine[key]):
            machine[key] = {"constant": machine[key]["mean"]} | {
                inner: value for inner, value in machine[key].items() if inner == "observations"
            }
    return machine


def _observations(stops: str, row: Row) -> Row:
    """The stops behind a row's up time and repair time. With none, the repair is a guess."""
    times = [key for key in ("mttf", "mttr") if any(name.startswith(key) for name in row)]
    if not times and not _is_zero(stops):
        raise InputError(f"it has {stops} stops, but no mttf or mttr; add those, or empty the cell")
    counts = {"mttf": stops, "mttr": "1" if _is_zero(stops) else stops}
    return {f"{key}.observations": counts[key] for key in times}


def _is_constant(law: Row) -> bool:
    spreads = [law[key] for key in ("sd", "cv", "scv") if key in law]
    is_named = law.get("dist", "").lower() == "constant"
    return "mean" in law and all(map(_is_zero, spreads)) and (is_named or bool(spreads))


def _is_zero(value: str | None) -> bool:
    return value is None or value.split()[0] == "0"
