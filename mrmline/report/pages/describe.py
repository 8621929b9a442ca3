"""The page of `describe`: stations, buffers, products, changeovers and orders."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from rich.cells import cell_len

from mrmline.analysis.display import buffer_label
from mrmline.report.blocks import Block, PageTable, Paragraph, bullets, table_of
from mrmline.report.graph import Description, as_text, laid_out, pace_text, plant_graph
from mrmline.report.terminal import terminal_width
from mrmline.report.units import TimeUnit, rate_unit, time_unit, typed_time_text
from mrmline.runtime.text import MISSING, count_text, listing, number, percent, prose, share_text

if TYPE_CHECKING:
    from mrmline.analysis.describe_rows import StationRow, TimeRow
    from mrmline.analysis.product_rows import ChangeoverRow, PairRow, StepRow

# A longer table is cut, since nobody reads it; JSON has every row.
_MOST_ROWS = 250
# More pairs than this read better as a matrix, if one of so many columns can hold them.
_MOST_LISTED_PAIRS, _MOST_MATRIX_COLUMNS = 8, 12

if TYPE_CHECKING:
    from mrmline.analysis.describe_rows import StationRow, TimeRow

# Beyond this `count_text` gives only the number of digits, which needs no "about".
_ROUGH_COUNT = 10**15


def product_blocks(answer: Description) -> Iterator[Block]:
    """Each product's times, its limit, and the changeovers. Nothing if there are no products."""
    if not (products := answer.extra.get("products")):
        return
    machines = [(station, m) for station in answer.results for m in station.machines or [station]]
    steps = [
        [p.name, *(_step(answer, *own, step) for own, step in zip(machines, p.steps, strict=True))]
        for p in products
    ]
    header = ["product", *(machine.name for _, machine in machines)]
    yield from _cut(PageTable(header, steps, "Each machine's cycle or speed"))
    unit = limit_unit(answer)
    limits = [
        {
            "product": product.name,
            "family": product.family or None,
            "bottleneck": product.bottleneck or MISSING,
            "speed limit": number(unit.rate(product.speed_limit), 4),
        }
        for product in products
    ]
    yield from _cut(table_of(limits, f"Each product alone; good parts {unit.per}", 3))
    yield from _changeover_tables(answer)


def limit_unit(answer: Description) -> TimeUnit:
    limits = [product.speed_limit for product in answer.extra["products"] if product.speed_limit]
    return rate_unit(answer, min(limits, default=1), by_shift=False)


def _step(answer: Description, station: "StationRow", own: "StationRow", step: "StepRow") -> str:
    """The pace, and whatever else differs from the station's own figures."""
    if step.skip:
        return "skip"
    words = [pace_text(answer, step, own.count)]
    if step.batch != own.batch:
        words.append(f"batch {step.batch}")
    for fate in ("scrap", "rework"):
        if getattr(step, fate) != getattr(own, fate):
            words.append(f"{share_text(getattr(step, fate))} {fate}")
    for verb, way in (("takes", "from"), ("gives", "to")):
        amounts = getattr(step, verb).items() - getattr(station, verb).items()
        words += [f"{verb} {prose(n)} {way} {buffer}" for buffer, n in sorted(amounts)]
    routes = sorted(step.route.items() - station.route.items())
    return ", ".join([*words, *(f"{share_text(share)} to {buffer}" for buffer, share in routes)])


def _changeover_tables(answer: Description) -> Iterator[PageTable]:
    """A list, in which a long rule takes one line; then the matrices that fit a page."""
    rules: Sequence[ChangeoverRow] = answer.extra["changeovers"]
    records = []
    matrices: dict[tuple[PairRow, ...], list[str]] = {}
    for rule in rules:
        place, pairs = rule.station or "the whole line", rule.between
        if len(pairs) <= _MOST_LISTED_PAIRS:
            other = "any other" if len(pairs) > 1 else "any"
            lines = [(_ends(pair, other), _time(answer, pair.time, True)) for pair in pairs]
        else:
            lines = [(f"{len(pairs):,} pairs", _time_range(answer, pairs))]
            if len({pair.after for pair in pairs}) <= _MOST_MATRIX_COLUMNS:
                matrices.setdefault(tuple(pairs), []).append(place)
        records += [
            {"station": place, "pair": ends, "time": time, "crew": rule.crew}
            for ends, time in lines
        ]
    if records:
        yield table_of(records, "Changeovers", 4)
    yield from (_matrix(answer, pairs, places) for pairs, places in matrices.items())


def _ends(pair: "PairRow", other: str) -> str:
    if pair.before is None and pair.after is None:
        return other
    return f"{pair.before or 'any'} → {pair.after or 'any'}"


def _time(answer: Description, time: "TimeRow | None", with_law: bool = False) -> str:
    if time is None:
        return "0"
    mean = typed_time_text(answer, time.mean)
    return f"{mean} ({time.law})" if with_law and time.cv else mean


def _time_range(answer: Description, pairs: Sequence["PairRow"]) -> str:
    times = sorted((pair.time for pair in pairs), key=lambda time: time.mean if time else 0)
    return " to ".join(dict.fromkeys(_time(answer, time) for time in (times[0], times[-1])))


def _matrix(answer: Description, pairs: Sequence["PairRow"], places: list[str]) -> PageTable:
    means = {(pair.before, pair.after): pair.time.mean if pair.time else 0.0 for pair in pairs}
    unit = time_unit(answer, max(means.values()), by_shift=False)
    befores = list(dict.fromkeys(before for before, _ in means))
    reached = dict.fromkeys(after for _, after in means)
    # In the order of the rows, so that the diagonal is one.
    afters = [name for name in dict.fromkeys([*befores, *reached]) if name in reached]
    cells = [
        [before or "any", *(number(unit.time(means.get((before, a))), 4) for a in afters)]
        for before in befores
    ]
    title = unit.heading(f"Changeovers of {listing(places)}")
    return PageTable(["from \\ to", *(after or "any" for after in afters)], cells, title)


def run_blocks(answer: Description) -> Iterator[Block]:
    """The orders, with the parts that each will start."""
    if not (runs := answer.extra.get("orders")):
        return

    def moment(time: float | None, date: str | None) -> str | None:
        if date:
            return date.replace("T", " ")[:16]
        return None if time is None else typed_time_text(answer, time, 6)

    has_stock, has_release = any(run.in_line for run in runs), any(run.release > 0 for run in runs)
    records = [
        {
            "order": run.order,
            "product": run.product,
            "to make": number(max(run.quantity - run.done, 0)),
            "starts": number(run.parts),
            "in line": number(run.in_line) if has_stock else None,
            "release": moment(run.release or None, run.release_date) if has_release else None,
            "due": moment(run.due, run.due_date),
        }
        for run in runs
    ]
    yield from _cut(table_of(records, "Orders, and the parts that each starts", 2))


def load_unit(answer: Description) -> TimeUnit:
    longest = max(row.work + row.changing_over for row in answer.extra["load"])
    return time_unit(answer, longest, by_shift=False)


def busiest_station(answer: Description) -> str | None:
    """The station that needs longest for the book, unless there is no other, or nothing to do."""
    loads = {row.station: row.work + row.changing_over for row in answer.extra.get("load", ())}
    return max(loads, key=loads.__getitem__) if len(loads) > 1 and any(loads.values()) else None


def load_blocks(answer: Description) -> Iterator[Block]:
    if not (name := busiest_station(answer)):
        return
    unit = load_unit(answer)
    cells = [
        [row.station, *(number(unit.time(time), 4) for time in (*times, sum(times)))]
        for row in answer.extra["load"]
        for times in [(row.work, row.changing_over)]
    ]
    header = ["station", "work and stops", "changeovers", "in all"]
    yield PageTable(header, cells, unit.heading("Time needed for the book"))
    is_cleared = any(rule.station is None for rule in answer.extra["changeovers"])
    left_out = "all waiting" + (", and the changeovers of the whole line" if is_cleared else "")
    yield Paragraph(f"The book asks most of {name}. These times leave out {left_out}.", "quiet")


def _cut(table: PageTable) -> Iterator[Block]:
    yield replace(table, rows=table.rows[:_MOST_ROWS])
    if (more := len(table.rows) - _MOST_ROWS) > 0:
        yield Paragraph(f"And {more:,} more, which describe --format json lists.", "quiet")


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
