"""The rows of a log as intervals, with every row that was left out accounted for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from mrmline.errors import InputError
from mrmline.logs.cells import DAY, CellReader
from mrmline.logs.layout import Layout, find_layout
from mrmline.logs.sheets import read_sheets
from mrmline.runtime.arrays import Array

STOP, WORKING, IDLE, OFF = range(4)
ONE_MACHINE = "line"
_STATES = {
    WORKING: r"work(ing)?|run(ning)?|(in )?produc(tion|ing|tive)|operat(ing|ion|ional)|up|active|processing|busy|auto(matic)?|execute|ok|l.uft|produktion|betrieb",
    IDLE: r"idle|idling|starv(ed|ing|ation)|block(ed|ing|age)|wait(ing)?|stand-? ?by|ready|suspended|leerlauf|wartend",
    OFF: r"off(line)?|off.shift|(un|not )scheduled|no (shift|production|demand)|(lunch )?break|lunch|pause|weekend|night|holiday|aus",
}
_NOT_STOPS = {
    WORKING: "a working row, not a stop",
    IDLE: "an idle row, not a stop",
    OFF: "planned time off, not a stop",
}


@dataclass(frozen=True)
class Reading:
    """Overrides for whatever would otherwise be found from the file."""

    sheet: str | None = None
    header_row: int | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    duration_unit: str | None = None
    fallback_unit: str | None = None
    stop_states: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Records:
    """Times are seconds; `starts` is None if the log has durations only."""

    machines: list[str]
    reasons: list[str]
    machine: Array
    reason: Array
    state: Array
    starts: Array | None
    lengths: Array
    chosen: dict[str, str]
    left_out: dict[str, list[int]]


def read_records(path: Path, reading: Reading) -> Records:
    chosen: dict[str, str] = {}
    sheets = read_sheets(path, reading.encoding, reading.separator, chosen)
    try:
        layout = find_layout(sheets, reading.sheet, reading.header_row, reading.columns)
        return _Reader(layout, reading, chosen).records()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class _Reader:
    def __init__(self, layout: Layout, reading: Reading, chosen: dict[str, str]) -> None:
        self.layout, self.reading, self.chosen = layout, reading, chosen
        sheet, below = layout.sheet, layout.header_row + 1
        filled = [
            index for index in range(below, len(sheet.rows)) if "".join(sheet.rows[index]).strip()
        ]
        self.rows, self.lines = (
            [sheet.rows[i] for i in filled],
            np.array([sheet.lines[i] for i in filled], int),
        )
        self.kept, self.left_out = np.ones(len(filled), bool), dict[str, list[int]]()
        chosen |= {"sheet": sheet.name} if sheet.name else {}
        chosen["header_row"] = str(sheet.lines[layout.header_row])
        decimal = {"comma": ",", "point": "."}.get(reading.decimal or "")
        self.cells = CellReader(reading.date_order, decimal, chosen)

    def column(self, role: str) -> list[str]:
        index = self.layout.columns[role]
        self.chosen[f"{role}_column"] = self.layout.header[index]
        return [row[index].strip() if index < len(row) else "" for row in self.rows]

    def drop(self, rows: Array, why: str) -> None:
        if (rows := rows & self.kept).any():
            self.left_out[why] = self.lines[rows].tolist()
            self.kept &= ~rows

    def names(self, role: str, default: str) -> tuple[Array, list[str]]:
        """Names that differ only in letter case or spacing are one name."""
        if role not in self.layout.columns:
            return np.zeros(len(self.rows), int), [default]
        codes, typed = pd.factorize(pd.Series(self.column(role), dtype=object))
        spellings: dict[str, str] = {}
        tidied = [
            spellings.setdefault(" ".join(name.split()).casefold(), " ".join(name.split()))
            for name in typed
        ]
        merged, names = pd.factorize(pd.Series(tidied, dtype=object))
        return merged[codes], list(names)

    def records(self) -> Records:
        if not self.rows:
            raise InputError("there are no rows below the header")
        width = len(self.layout.header)
        self.drop(
            np.array(
                [
                    len(row) > width and any(cell.strip() for cell in row[width:])
                    for row in self.rows
                ]
            ),
            "more cells than the header has",
        )
        self.drop(
            np.array(
                [
                    any("\n" in cell and cell.count(",") + cell.count(";") >= width for cell in row)
                    if len(row) < width
                    else False
                    for row in self.rows
                ]
            ),
            "an open quote swallowed the rows after it",
        )
        starts, lengths = self.intervals()
        machine, machines = self.names("machine", ONE_MACHINE)
        reason, reasons = self.names("reason", "")
        self.drop(
            ~np.isfinite(lengths) | (~np.isfinite(starts) if starts is not None else False),
            "a time or duration is missing or unreadable",
        )
        self.drop(lengths < 0, "it ends before it starts")
        self.drop(np.array([not name for name in machines])[machine], "no machine is named")
        self.drop(
            np.array(
                [
                    bool(re.fullmatch(r"(?i)(grand )?totals?|sum(me)?|gesamt", name))
                    for name in machines
                ]
            )[machine],
            "a row of totals",
        )
        if self.kept.sum() < len(self.kept) / 2:
            why, lines = max(self.left_out.items(), key=lambda item: len(item[1]))
            row = ", ".join(self.rows[int(np.flatnonzero(self.lines == lines[0])[0])])[:160]
            raise InputError(
                f"most rows cannot be used; in line {lines[0]} ({row}) and {len(lines) - 1} more, {why}"
            )
        self.drop(lengths == 0, "it lasts no time")
        state = self.states(reason, reasons)
        if starts is not None:
            table = pd.DataFrame(
                {
                    "machine": machine,
                    "start": starts,
                    "length": lengths,
                    "state": state,
                    "kept": self.kept,
                }
            )
            self.drop(table.duplicated().to_numpy(), "it repeats an earlier row")
        kept = self.kept.copy()
        for kind, why in _NOT_STOPS.items():
            self.drop(state == kind, why)
        if not self.kept.any():
            raise InputError("no row is a stop; name the states that are with --stop-states")
        own_starts = None if starts is None else starts[kept]
        return Records(
            machines,
            reasons,
            machine[kept],
            reason[kept],
            state[kept],
            own_starts,
            lengths[kept],
            self.chosen,
            self.left_out,
        )

    def intervals(self) -> tuple[Array | None, Array]:
        roles = [
            role
            for role in ("start", "end", "start_date", "end_date")
            if role in self.layout.columns
        ]
        texts = {role: self.column(role) for role in roles}
        self.cells.settle_date_order(list(texts.values()))
        starts, ends = (
            self.moments(texts, role) if role in texts else None for role in ("start", "end")
        )
        if starts is not None and ends is not None:
            if np.nanmax(ends, initial=0) <= DAY:
                # Only the time of day is given, so an earlier one is on the next day.
                return self.dated(starts), np.round((ends - starts) % DAY, 6)
            return starts, np.round(ends - starts, 6)
        name = self.layout.header[self.layout.columns["duration"]]
        lengths = self.cells.durations(
            self.column("duration"), name, self.reading.duration_unit, self.reading.fallback_unit
        )
        return self.dated(
            ends - lengths if starts is None and ends is not None else starts
        ), lengths

    def dated(self, starts: Array | None) -> Array | None:
        """Times of day alone tell up times only if they never step back to another day."""
        if starts is None or np.nanmax(starts, initial=0) > DAY:
            return starts
        return starts if (np.diff(starts[np.isfinite(starts)]) > -DAY / 4).all() else None

    def moments(self, texts: dict[str, list[str]], role: str) -> Array:
        sample = [cell for cell in texts[role][:200] if cell]
        if sum(bool(re.match(r"\d{1,2}:\d\d", cell)) for cell in sample) <= len(sample) / 2:
            return self.cells.moments(texts[role])
        clock = self.cells.times_of_day(texts[role])
        if f"{role}_date" not in texts:
            return clock
        return np.asarray(np.floor(self.cells.moments(texts[f"{role}_date"]) / DAY) * DAY + clock)

    def states(self, reason: Array, reasons: list[str]) -> Array:
        labelled = [(reason, reasons), self.names("state", "")]
        if wanted := {name.strip().casefold() for name in self.reading.stop_states}:
            if unknown := wanted - {name.casefold() for _, names in labelled for name in names}:
                raise InputError(f"no row has the state or reason {min(unknown)}")
            named = np.any(
                [
                    np.array([name.casefold() in wanted for name in names])[codes]
                    for codes, names in labelled
                ],
                axis=0,
            )
        found = np.zeros(len(self.rows), int)
        for codes, names in labelled:
            kinds = [
                next(
                    (
                        kind
                        for kind, known in _STATES.items()
                        if re.fullmatch(known, name, re.IGNORECASE)
                    ),
                    STOP,
                )
                for name in names
            ]
            found = np.maximum(found, np.array(kinds)[codes])
        found = np.where(named, STOP, np.where(found == STOP, IDLE, found)) if wanted else found
        if found.any():
            codes, names = labelled[1] if "state" in self.layout.columns else labelled[0]
            self.chosen["stop_states"] = ", ".join(
                names[code] or "(blank)"
                for code in np.unique(codes[(found == STOP) & self.kept])[:20]
            )
        return found
