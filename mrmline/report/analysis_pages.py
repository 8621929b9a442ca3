"""The blocks that show each analysis of one line."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from mrmline.analysis.results import (
    Answer,
    CompletionRow,
    LeadTimeRow,
    MomentsRow,
    OutputRow,
    SteadyRow,
)
from mrmline.report.blocks import Block, Paragraph, Table
from mrmline.report.numbers import MISSING, chance, level, number, per_unit, percent, unit_of
from mrmline.report.sketches import cdf_sketch, line_sketch

_SHAPE = ("mean", "variance", "dispersion", "skewness")
_MOST_DETAILED = 4


def _shape(row: MomentsRow) -> list[str]:
    skewness = (
        row.skewness
        if row.skewness is None or abs(row.skewness) > 1e-9 or hasattr(row.skewness, "half_width")
        else 0.0
    )
    return [number(row.mean), number(row.variance), number(row.dispersion), number(skewness, 5)]


def _higher(rows: Sequence[MomentsRow], names: Sequence[str], beyond: int = 3) -> Iterator[Block]:
    for row, name in zip(rows, names, strict=True):
        if len(row.raw) > beyond and len(rows) <= 50:
            cells = [
                [str(k), number(raw), number(central)]
                for k, (raw, central) in enumerate(zip(row.raw, row.central, strict=True), 1)
            ]
            yield Table(["order", "raw", "central"], cells, f"Moments, {name}")


def moments_page(answer: Answer[OutputRow]) -> Iterator[Block]:
    rows, unit = answer.results, unit_of(answer)
    header, cells = (
        [f"horizon\n({unit})", *_SHAPE],
        [[number(row.horizon), *_shape(row)] for row in rows],
    )
    if rows[0].reach is not None:
        header.append(f"P(output\n≥ {number(rows[0].target)})")
        cells = [[*own, chance(row.reach)] for own, row in zip(cells, rows, strict=True)]
    if rows[0].end:
        header, cells = (
            [*header, "chance"],
            [[*own, chance(row.probability)] for own, row in zip(cells, rows, strict=True)],
        )
    if rows[0].start or rows[0].end:
        header = ["start" if rows[0].start else "end", *header]
        cells = [[row.start or row.end or "", *own] for own, row in zip(cells, rows, strict=True)]
    yield Table(header, cells, f"{answer.name}: output in parts")
    yield from _higher(
        rows,
        [f"{row.start or row.end or ''} horizon {number(row.horizon)}".strip() for row in rows],
    )
    for row in (row for row in rows if row.distribution):
        listed = [
            [number(own["output"]), chance(own["probability"])]
            for own in row.distribution or ()
            if own["probability"] >= 5e-7
        ]
        yield Table(
            ["output", "probability"], listed, f"Distribution at {number(row.horizon)} {unit}"
        )


def promise(answer: Answer[CompletionRow], row: CompletionRow) -> str:
    """The sentence for a planner. The date is rounded up, so that it keeps its chance."""
    unit, lot = unit_of(answer), f"A lot of {number(row.lot)}"
    if not row.quantiles:
        return f"{lot} takes {number(row.mean, 5)} {unit} on average."
    key = "0.95" if "0.95" in row.quantiles else max(row.quantiles, key=float)
    date = row.quantiles[key]
    if type(date) is float and date > 0:
        grain = 10.0 ** (math.floor(math.log10(date)) - 4)
        date = math.ceil(date / grain - 1e-6) * grain
    return f"{lot} is done within {number(date)} {unit} with {level(key)} confidence; it takes {number(row.mean, 5)} on average."


def due_table(answer: Answer[CompletionRow], row: CompletionRow) -> Table:
    bounded = any(point.lower is not None for point in row.cdf)
    header = [
        f"due\n({unit_of(answer)})",
        "probability",
        *["lower\nbound", "upper\nbound"] * bounded,
        "normal\napproximation",
    ]
    cells = [
        [
            number(p.time),
            chance(p.probability),
            *[chance(p.lower), chance(p.upper)] * bounded,
            chance(p.normal),
        ]
        for p in row.cdf
    ]
    return Table(header, cells, f"Chance that the lot of {number(row.lot)} is done")


def completion_page(answer: Answer[CompletionRow]) -> Iterator[Block]:
    rows, unit = answer.results, unit_of(answer)
    title = f"{answer.name}: completion time in {unit}"
    if rows[0].start:
        yield Table(
            ["start", "lot", *_SHAPE],
            [[row.start or "", number(row.lot), *_shape(row)] for row in rows],
            title,
        )
        yield from _higher(rows, [f"{row.start} lot {number(row.lot)}" for row in rows])
        return
    yield Paragraph("\n".join(promise(answer, row) for row in rows[:_MOST_DETAILED]), "lead")
    yield Table(["lot", *_SHAPE], [[number(row.lot), *_shape(row)] for row in rows], title)
    if rows[0].quantiles:
        cells = [[number(row.lot), *map(number, row.quantiles.values())] for row in rows]
        yield Table(["lot", *map(level, rows[0].quantiles)], cells, "Done within, by confidence")
    for row in rows:
        if row.cdf:
            yield due_table(answer, row)
        if row.overshoot:
            cells = [
                [number(own.excess), chance(own.probability), *_shape(own)] for own in row.overshoot
            ]
            yield Table(
                ["excess", "probability", *_SHAPE],
                cells,
                f"By how far the lot of {number(row.lot)} is passed",
            )
    if len(rows) == 1 and rows[0].curve and len(rows[0].curve) > 3:
        yield Paragraph(cdf_sketch(rows[0].curve, unit), "verbatim")
    yield from _higher(rows, [f"lot {number(row.lot)}" for row in rows])


def steady_tables(answer: Answer[SteadyRow]) -> Iterator[Table]:
    row, per = answer.results[0], per_unit(answer)
    figures = [
        ("throughput", row.throughput, f"parts {per}"),
        ("variance rate", row.variance_rate, f"parts² {per}"),
        ("dispersion of output", row.dispersion, "parts"),
        ("dispersion of completion time", row.completion_dispersion, unit_of(answer)),
        ("work in process", row.wip, "parts"),
        ("inventory", row.inventory, "parts"),
        ("backlog", row.backlog, "parts"),
        ("in stock", row.in_stock, "share of time"),
        ("cost", row.cost, per),
    ]
    yield Table(
        ["measure", "unit", "value"],
        [[name, unit, number(value)] for name, value, unit in figures if value is not None],
        f"{answer.name}: the long run",
        2,
    )
    if row.machines:
        waits = any(own.waiting_for_crew for own in row.machines)
        cells = [
            [
                m.name,
                *map(
                    percent,
                    (m.working, m.starved, m.blocked, m.down, *[m.waiting_for_crew] * waits),
                ),
            ]
            for m in row.machines
        ]
        yield Table(
            ["station", "working", "starved", "blocked", "down", *["waiting\nfor crew"] * waits],
            cells,
            "Share of time, %",
        )
    if row.buffers:
        yield Table(
            ["buffer", "mean level", "empty, %", "full, %"],
            [[b.name, number(b.mean), percent(b.empty), percent(b.full)] for b in row.buffers],
            "Buffers",
        )


def steady_page(answer: Answer[SteadyRow]) -> Iterator[Block]:
    row = answer.results[0]
    named = (
        f" The bottleneck is {row.bottleneck}." if row.bottleneck and len(row.machines) > 1 else ""
    )
    yield Paragraph(
        f"In the long run, output is {number(row.throughput)} parts {per_unit(answer)}.{named}",
        "lead",
    )
    yield from steady_tables(answer)


def leadtime_page(answer: Answer[LeadTimeRow]) -> Iterator[Block]:
    unit, extra = unit_of(answer), answer.extra
    times = [row for row in answer.results if row.cdf is not None]
    counts = [row for row in answer.results if row.cdf is None]
    lead = next((row for row in times if row.measure == "lead_time"), None)
    sentence = f"Utilisation is {number(extra['utilization'], 4)}; the line is stable below {number(extra['max_utilization'], 4)}."
    if lead and lead.quantiles:
        key = "0.95" if "0.95" in lead.quantiles else max(lead.quantiles, key=float)
        sentence = f"{level(key)} of orders are done within {number(lead.quantiles[key])} {unit} of arriving. {sentence}"
    yield Paragraph(sentence, "lead")
    onsets = any(row.xi is not None for row in times)
    cells = [
        [row.measure, number(row.mean), number(row.variance), *[number(row.xi)] * onsets]
        for row in times
    ]
    yield Table(
        ["measure", "mean", "variance", *["ξ"] * onsets], cells, f"{answer.name}: times in {unit}"
    )
    if times and times[0].quantiles:
        yield Table(
            ["measure", *map(level, times[0].quantiles)],
            [[row.measure, *map(number, (row.quantiles or {}).values())] for row in times],
            "Quantiles",
        )
    if times and times[0].cdf:
        cells = [
            [row.measure, *(chance(point.probability) for point in row.cdf or ())] for row in times
        ]
        yield Table(
            ["measure", *(f"≤ {number(point.time)}" for point in times[0].cdf)],
            cells,
            "Chance of taking at most",
        )
    if counts:
        yield Table(
            ["measure", "mean", "variance"],
            [[row.measure, number(row.mean), number(row.variance)] for row in counts],
            "Jobs, just after a release or at any time",
        )
    yield from _higher(answer.results, [row.measure for row in answer.results], 2)


def _law(time: Any) -> str:
    return MISSING if time is None else f"{number(time.mean, 5)} ({time.law})"


def station_table(answer: Answer[Any]) -> Table:
    cells = [
        [
            s.name,
            str(s.count),
            str(s.batch),
            number(s.top_speed, 5),
            percent(s.availability),
            number(s.isolated_output, 5),
        ]
        for s in answer.results
    ]
    return Table(
        ["station", "count", "batch", "top speed", "available,\n%", "output\nif alone"],
        cells,
        f"Stations; speeds in parts {per_unit(answer)}",
    )


def describe_page(answer: Answer[Any]) -> Iterator[Block]:
    flow = answer.extra["flow"]
    yield Paragraph(
        f"{answer.name}: " + ("a Markov reward chain" if flow == "chain" else f"{flow} flow"),
        "lead",
    )
    if answer.results:
        yield Paragraph(line_sketch(answer), "verbatim")
        yield station_table(answer)
    if cycles := [[s.name, _law(s.cycle_time)] for s in answer.results if s.cycle_time]:
        yield Table(["station", "cycle time"], cycles, f"Cycles, in {unit_of(answer)}", 2)
    failures = [
        [
            s.name + ("" if f.name == "down" else f": {f.name}"),
            _law(f.mttf),
            _law(f.mttr),
            f.crew or MISSING,
        ]
        for s in answer.results
        for f in s.failures
    ]
    if failures:
        yield Table(
            ["station", "mttf", "mttr", "crew"], failures, f"Failures, in {unit_of(answer)}", 4
        )
    yield Paragraph("\n".join(f"• {text}" for text in answer.assumptions))
    if (states := answer.states) is not None:
        figure = f"{states:,}" if states < 10**12 else f"{states:.2e}"
        yield Paragraph(
            f"The exact model has {'' if answer.extra['states_are_exact'] else 'about '}{figure} states.",
            "lead",
        )


def formula_page(answer: Answer[Any], latex: bool = False) -> Iterator[Block]:
    for row in answer.results:
        value = "" if row.value is None else f" = {number(row.value)}"
        yield Paragraph(
            f"{row.measure}{value}\n  {row.latex if latex else row.expression}", "verbatim"
        )
    if symbols := answer.extra["symbols"]:
        yield Paragraph(
            "Values are at "
            + ", ".join(f"{name} = {number(value)}" for name, value in symbols.items())
            + ".",
            "quiet",
        )
