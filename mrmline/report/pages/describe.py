"""The page of `describe`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.cells import cell_len

from mrmline.analysis.display import buffer_label
from mrmline.report.blocks import Block, PageTable, Paragraph, bullets, table_of
from mrmline.report.graph import Description, as_text, laid_out, plant_graph
from mrmline.report.pages.products import load_blocks, product_blocks, run_blocks
from mrmline.report.terminal import terminal_width
from mrmline.report.units import TimeUnit, rate_unit, typed_time_text
from mrmline.runtime.text import MISSING, count_text, number, percent

if TYPE_CHECKING:
    from mrmline.analysis.describe_rows import StationRow, TimeRow

# Beyond this `count_text` gives only the number of digits, which needs no "about".
_ROUGH_COUNT = 10**15


def speed_unit(answer: Description) -> TimeUnit:
    speeds = [row.isolated_output for row in answer.results if row.isolated_output is not None]
    return rate_unit(answer, min(speeds, default=1), by_shift=False)


def counted_things(answer: Description) -> str:
    """What a station's speed counts: parts, unless some cycle takes or gives several."""
    amounts = {n for row in answer.results for n in (*row.takes.values(), *row.gives.values())}
    return "parts" if amounts <= {1} else "cycles"


def _station_table(answer: Description) -> PageTable:
    unit = speed_unit(answer)
    rows = [row for station in answer.results for row in (station, *station.machines)]
    has_speeds = any(row.top_speed is not None for row in rows)

    def speed(rate: float | None, sign: str = "") -> str | None:
        return sign + number(unit.rate(rate), 5) if has_speeds else None

    def bound(row: "StationRow") -> str:
        return "≤ " if row.omits_spare_wait else ""

    def share(row: "StationRow", key: str, usual: float) -> str | None:
        if all(getattr(other, key) == usual for other in rows):
            return None
        return "" if row.machines else percent(getattr(row, key))

    records = [
        {
            "station": row.name,
            "count": number(row.count),
            "batch": number(row.batch),
            "top speed": speed(row.top_speed),
            "available,\n%": bound(row) + percent(row.availability),
            "speed\nif alone": speed(row.isolated_output, bound(row)),
            "scrap,\n%": share(row, "scrap", 0),
            "rework,\n%": share(row, "rework", 0),
            "on shift,\n%": share(row, "on_shift", 1),
        }
        for row in rows
    ]
    speeds = f"; speeds in {counted_things(answer)} {unit.per}" if has_speeds else ""
    return table_of(records, f"Stations{speeds}")


def _buffer_table(answer: Description) -> PageTable:
    buffers = answer.extra["buffers"]
    has_stock, has_fifo = (
        any(b["start"] for b in buffers),
        any(b["policy"] == "fifo" for b in buffers),
    )
    records = [
        {
            "buffer": buffer_label(buffer["name"], buffer["from"], buffer["to"]),
            "capacity": number(buffer["capacity"]),
            "start": number(buffer["start"]) if has_stock else None,
            "transit": typed_time_text(answer, buffer["transit"]) if buffer["transit"] else None,
            "policy": buffer["policy"] if has_fifo else None,
        }
        for buffer in buffers
    ]
    return table_of(records, "Buffers")


def input_tables(answer: Description) -> Iterator[PageTable]:
    """The stations and buffers of a described line."""

    def law(time: "TimeRow | None", otherwise: str = MISSING) -> str:
        if time is None:
            return otherwise
        mean = typed_time_text(answer, time.mean, 5) if answer.time_unit else number(time.mean, 5)
        seen = "" if time.observations is None else f"; {time.observations:,} observed"
        return f"{mean} ({time.law}{seen})"

    def mode(machine: "StationRow", failure: str | None) -> str:
        return machine.name if failure in (None, "down") else f"{machine.name}: {failure}"

    if not answer.results:
        return
    machines = [machine for station in answer.results for machine in station.machines or [station]]
    cycles = [[m.name, law(m.cycle_time)] for m in machines if m.cycle_time]
    operators = [
        [m.name, m.operator.crew, law(m.operator.time, "the whole cycle")]
        for m in machines
        if m.operator
    ]
    failures = [
        [mode(m, failure.name), law(failure.mttf), law(failure.mttr), failure.crew or MISSING]
        for m in machines
        for failure in m.failures
    ]
    plans = [
        [mode(m, plan.prevents), law(plan.every), law(plan.time), plan.crew or MISSING]
        for m in machines
        for plan in m.maintenance
    ]

    def users(spare: str) -> str:
        modes = (mode(m, one.name) for m in machines for one in m.failures if one.spare == spare)
        return ", ".join(modes) or MISSING

    spares = [
        [s["name"], users(s["name"]), law(s["lead_time"]), f"{s['stock']:,}", f"{s['on_order']:,}"]
        for s in answer.extra.get("spares", ())
    ]
    tables = [
        _station_table(answer),
        PageTable(["station", "cycle time"], cycles, "Cycles", 2),
        PageTable(["station", "crew", "needed for"], operators, "Operators", 3),
        PageTable(["station", "mttf", "mttr", "crew"], failures, "Failures", 4),
        PageTable(["station", "every", "time", "crew"], plans, "Maintenance", 4),
        PageTable(["spare", "needed by", "lead time", "stock", "on order"], spares, "Spares", 3),
        _buffer_table(answer),
    ]
    yield from (table for table in tables if table.rows)


def describe_page(answer: Description) -> Iterator[Block]:
    flow = answer.extra["flow"]
    kind = "a Markov reward chain" if flow == "chain" else f"{flow} flow"
    yield Paragraph(f"{answer.name}: {kind}", "lead")
    if answer.results:
        drawing = laid_out(plant_graph(answer), cell_len, terminal_width())
        yield Paragraph(as_text(drawing), "verbatim")
        yield from input_tables(answer)
        yield from product_blocks(answer)
        yield from run_blocks(answer)
        yield from load_blocks(answer)
    yield bullets(answer.assumptions)
    if (states := answer.states) is not None:
        about = "" if answer.extra["states_are_exact"] or states >= _ROUGH_COUNT else "about "
        noun = "state" if states == 1 else "states"
        yield Paragraph(f"The exact model has {about}{count_text(states)} {noun}.", "lead")
