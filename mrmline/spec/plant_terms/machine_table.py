"""`machines: table.csv`: a CSV file or a workbook with a row for each station."""

import math
from contextlib import suppress
from typing import Any

from mrmline.errors import InputError
from mrmline.runtime import limits
from mrmline.spec import values
from mrmline.spec.faults import Location
from mrmline.spec.plant_terms.counted_things import are_unlike, thing_of
from mrmline.spec.plant_terms.machine_columns import DURATIONS, LABELS, MachineColumns
from mrmline.spec.plant_terms.named_tables import Row
from mrmline.tables.doubts import Doubt
from mrmline.tables.reader import IGNORE

_EXAMPLE = "a header such as `Station, Cycle (s), MTBF (h), MTTR (min), Buffer`"
# Figures that plants often work out from others, and those others.
_DERIVED = {
    "rate": ("cycle_time",),
    "availability": ("mttf", "mttr"),
    "yield": ("scrap",),
    "failure_rate": ("mttf",),
    "repair_rate": ("mttr",),
}


class MachineTable(MachineColumns):
    def contents(self) -> dict[Location, Any]:
        """A column may give `buffers` too."""
        self._refuse_transposed()
        self.keep_entries()
        if not 0 < len(self.lines) <= limits.STATIONS:
            raise self.error(
                f"there are {len(self.lines):,} rows below the header; it needs one for each "
                f"station, up to the limit of {limits.STATIONS:,}"
            )
        self.doubt_columns()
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
