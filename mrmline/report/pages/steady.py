"""The pages of `steady` and `formula`."""

import math
from collections.abc import Iterator
from typing import Any

from mrmline.analysis.display import buffer_label, shift_label
from mrmline.analysis.results import Answer, half_width
from mrmline.analysis.steady_rows import HeldBack, MachineRow, SteadyRow
from mrmline.line.occupancy import SHARES
from mrmline.notes import BOTTLENECK_UNCLEAR
from mrmline.report.blocks import Block, PageTable, Paragraph
from mrmline.report.pages.shared import notes_coded
from mrmline.report.units import TimeUnit, rate_unit, time_unit
from mrmline.runtime.text import MISSING, number, percent, prose, scaled

# These have a column even where they are all 0.
_USUAL_SHARES = ("working", "starved", "blocked", "down")
# Cycles are listed if they differ from throughput by more than runs of finite length explain.
_SAME_PACE = 0.005


def throughput_unit(answer: Answer[SteadyRow]) -> TimeUnit:
    return rate_unit(answer, answer.results[0].throughput)


def buffer_labels(row: SteadyRow) -> list[str]:
    return [buffer_label(buffer.name, buffer.source, buffer.target) for buffer in row.buffers]


def machine_rows(row: SteadyRow) -> list[MachineRow]:
    """Each station, followed by its unlike machines."""
    return [machine for station in row.machines for machine in (station, *(station.machines or ()))]


def totals_table(answer: Answer[SteadyRow]) -> PageTable:
    row, rate = answer.results[0], throughput_unit(answer)
    time = time_unit(answer, row.completion_dispersion or 0)
    figures = [
        ("throughput", rate.rate(row.throughput), f"parts {rate.per}"),
        ("scrap", rate.rate(row.scrap_rate or None), f"parts {rate.per}"),
        ("efficiency", row.efficiency and scaled(row.efficiency, 100), "%"),
        ("variance rate", rate.rate(row.variance_rate), f"parts² {rate.per}"),
        ("dispersion of output", row.dispersion, "parts"),
        ("dispersion of completion time", time.time(row.completion_dispersion), time.plural),
        ("work in process", row.wip, "parts"),
        ("inventory", row.inventory, "parts"),
        ("backlog", row.backlog, "parts"),
        ("in stock", row.in_stock, "share of time"),
        ("cost", rate.rate(row.cost), rate.per),
    ]
    cells = [[name, unit, number(value)] for name, value, unit in figures if value is not None]
    return PageTable(["measure", "unit", "value"], cells, f"{answer.name}: the long run", 2)


def detail_tables(answer: Answer[SteadyRow]) -> Iterator[PageTable]:
    """Products, stations, crews, spares and buffers."""
    row, rate = answer.results[0], throughput_unit(answer)
    if made := [product for product in row.products or () if product.throughput]:
        keys = ["throughput", "surplus"][: 1 + any(product.surplus for product in made)]
        cells = [[p.name, *(number(rate.rate(getattr(p, key))) for key in keys)] for p in made]
        yield PageTable(["product", *keys], cells, f"Good parts {rate.per}")
    if machines := machine_rows(row):
        keys = [k for k in SHARES if k in _USUAL_SHARES or any(getattr(m, k) for m in machines)]
        header = [key.replace("_", "\n", 1).replace("_", " ") for key in keys]
        cells = [[m.name, *(percent(getattr(m, key)) for key in keys)] for m in machines]
        yield PageTable(["station", *header], cells, "Share of time, %")
    if waiting := [machine for machine in machines if machine.crew_off_shift]:
        cells = [
            [m.name, percent(m.waiting_for_crew), percent(m.crew_off_shift or 0)] for m in waiting
        ]
        header = ["station", "in all", "crew off shift"]
        yield PageTable(header, cells, "Waiting for a crew, % of time")
    if not all(_keeps_pace(machine, row.throughput) for machine in machines):
        cells = [[machine.name, number(rate.rate(machine.cycles))] for machine in machines]
        yield PageTable(["station", f"cycles {rate.per}"], cells, "Work done, good or not")
    if row.crews:
        yield _crews_table(row)
    if row.spares:
        cells = [
            [s.name, number(s.on_shelf), MISSING if s.fill_rate is None else percent(s.fill_rate)]
            for s in row.spares
        ]
        yield PageTable(["spare", "mean on shelf", "fill rate, %"], cells, "Spares")
    if row.buffers:
        cells = [
            [
                label,
                "grows" if b.mean is None else number(b.mean),
                percent(b.empty),
                percent(b.full),
            ]
            for label, b in zip(buffer_labels(row), row.buffers, strict=True)
        ]
        yield PageTable(["buffer", "mean level", "empty, %", "full, %"], cells, "Buffers")


def _crews_table(row: SteadyRow) -> PageTable:
    if not any(crew.on_shift for crew in row.crews):
        return PageTable(
            ["crew", "busy, %"], [[c.name, percent(c.busy)] for c in row.crews], "Crews"
        )
    cells = [[c.name, percent(c.on_shift or 1), percent(c.busy)] for c in row.crews]
    return PageTable(["crew", "on shift, %", "busy on shift, %"], cells, "Crews")


def _keeps_pace(machine: MachineRow, throughput: float) -> bool:
    noise = half_width(throughput)
    return math.isclose(machine.cycles, throughput, rel_tol=_SAME_PACE, abs_tol=noise)


def bottleneck_of(row: SteadyRow) -> str | None:
    """The bottleneck, unless the line has no other station."""
    return row.bottleneck if len(row.machines) > 1 else None


def bottleneck_doubts(answer: Answer[SteadyRow]) -> list[str]:
    """The notes that name stations which simulation could not tell from the bottleneck."""
    return notes_coded(answer, BOTTLENECK_UNCLEAR)


def output_sentence(answer: Answer[SteadyRow]) -> str:
    throughput, unit = answer.results[0].throughput, throughput_unit(answer)
    by_the_clock = rate_unit(answer, throughput, by_shift=False)
    also = f" ({by_the_clock.rate_text(throughput, '')})" if by_the_clock != unit else ""
    wheel = " with the orders repeated for ever," if answer.results[0].products else ""
    return f"In the long run,{wheel} output is {unit.rate_text(throughput)}{also}."


def remedy_text(answer: Answer[SteadyRow], limit: HeldBack) -> str:
    """Such as "1 more would add 9 parts an hour (about 22%)"."""
    gain = throughput_unit(answer).rate_text(limit.gain, digits=3)
    share = limit.gain / answer.results[0].throughput
    remedy = {
        "changeover": "a tenth less time",
        "machine": "1 more machine",
        "priority": "serving earlier stations first",
        "shorter_interval": "a quarter less time between its stops",
        "longer_interval": "a quarter more time between its stops",
    }.get(limit.kind, f"{limit.added:,} more")
    if limit.shift:
        remedy = f"working {shift_label(limit.shift)} too"
    return f"{remedy} would add {gain} (about {share:.0%})"


def greater_limit(row: SteadyRow) -> HeldBack | None:
    """What matters more than the bottleneck. One more machine is a remedy at that station."""
    limit = row.held_back_by
    return limit if limit and limit.kind != "machine" else None


def limit_subject(limit: HeldBack) -> tuple[str, str]:
    """What holds the line back, and that verb."""
    if limit.kind == "changeover":
        return "The changeovers of the whole line", "hold it"
    if limit.kind == "pallets":
        return f"The {limit.name}", "hold the line"
    noun = {
        "spare": "stock of",
        "station_shift": "station",
        "shorter_interval": "maintenance of",
        "longer_interval": "maintenance of",
    }.get(limit.kind, "crew")
    return f"The {noun} {limit.name}", "holds the line"


def limit_sentences(answer: Answer[SteadyRow]) -> list[str]:
    """What holds the line back: first anything that matters more, then the bottleneck."""
    row, sentences = answer.results[0], []
    if limit := greater_limit(row):
        finding = " ".join(limit_subject(limit))
        sentences.append(f"{finding} back most: {remedy_text(answer, limit)}.")
    if name := bottleneck_of(row):
        verdict = "may be" if bottleneck_doubts(answer) else "is"
        opening = "Among the stations, the" if limit else "The"
        sentences.append(f"{opening} bottleneck {verdict} {name}.")
        if row.held_back_by and not limit:
            sentences.append(f"There, {remedy_text(answer, row.held_back_by)}.")
    return sentences


def range_sentences(answer: Answer[SteadyRow]) -> list[str]:
    """What the evidence allows, where means are estimates."""
    if not (ends := answer.results[0].throughput_range):
        return []
    unit = throughput_unit(answer)
    low, high = prose(unit.rate(ends[0]), 3), unit.rate_text(ends[1], digits=3)
    return [f"Some means are estimates, which allow {low} to {high}, with 90% confidence."]


def steady_page(answer: Answer[SteadyRow]) -> Iterator[Block]:
    yield Paragraph(
        "\n".join([output_sentence(answer), *range_sentences(answer), *limit_sentences(answer)]),
        "lead",
    )
    yield totals_table(answer)
    yield from detail_tables(answer)


def formula_page(answer: Answer[Any], latex: bool = False) -> Iterator[Block]:
    for row in answer.results:
        value = "" if row.value is None else f" = {number(row.value)}"
        form = row.latex if latex else row.expression
        yield Paragraph(f"{row.measure}{value}\n  {form}", "verbatim")
    if symbols := answer.extra["symbols"]:
        values = ", ".join(f"{name} = {number(value)}" for name, value in symbols.items())
        yield Paragraph(f"Values are at {values}.", "quiet")
