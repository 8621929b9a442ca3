"""One self-contained page for a reader who will never run the tool."""

import base64
import math
from collections.abc import Callable, Iterable
from html import escape
from importlib import resources
from string import Template
from typing import Any

from mrmline import __version__
from mrmline.analysis.overview import Overview
from mrmline.report import analysis_pages, analysis_plots, canvas
from mrmline.report.blocks import Block, Paragraph, Table
from mrmline.report.numbers import method_line, number, per_unit, percent, unit_of
from mrmline.runtime.text import printable

_CHART_WIDTH = 4.9


def _text(value: object) -> str:
    return escape(printable(str(value)))


def _blocks(blocks: Iterable[Block]) -> str:
    return "\n".join(
        f'<p class="{b.style}">{_text(b.text)}</p>' if isinstance(b, Paragraph) else _table(b)
        for b in blocks
    )


def _table(table: Table) -> str:
    def line(cells: Iterable[str], tag: str) -> str:
        kinds = [
            "" if index < table.labels else ' class="figure"' for index in range(len(table.header))
        ]
        return (
            "<tr>"
            + "".join(
                f"<{tag}{kind}>{_text(cell)}</{tag}>"
                for kind, cell in zip(kinds, cells, strict=True)
            )
            + "</tr>"
        )

    body = "".join(line(row, "td") for row in table.rows)
    return f'<div class="scroll"><table><caption>{_text(table.title or "")}</caption>{line(table.header, "th")}{body}</table></div>'


def _chart(draw: Callable[[Any], None], description: str, height: float = 3.4) -> str:
    with canvas.styled():
        figure, (axes,) = canvas.panels(1, None, size=(_CHART_WIDTH, height))
        draw(axes)
        picture = base64.b64encode(canvas.rendered(figure, "svg")).decode()
    return f'<img alt="{_text(description)}" src="data:image/svg+xml;base64,{picture}">'


def _section(title: str, *parts: str) -> str:
    return f"<section><h2>{_text(title)}</h2>{''.join(parts)}</section>"


def _side_by_side(*parts: str) -> str:
    return '<div class="pair">' + "".join(f"<div>{part}</div>" for part in parts if part) + "</div>"


def _drawing(found: Overview) -> str:
    buffers, slowest, pieces = found.line.extra["buffers"], found.steady.results[0].bottleneck, []
    for index, station in enumerate(found.line.results):
        marked = station.name == slowest and len(found.line.results) > 1
        count = f"{station.count} machines, " if station.count > 1 else ""
        detail = f"{count}{100 * station.availability:.0f}% available" + (
            "<br><b>bottleneck</b>" if marked else ""
        )
        pieces.append(
            f'<div class="station{" marked" * marked}">{_text(station.name)}<small>{detail}</small></div>'
        )
        if index < len(buffers):
            capacity = buffers[index]["capacity"]
            pieces.append(
                f'<div class="link">→<span class="buffer">{"∞" if math.isinf(capacity) else number(capacity)}</span>→</div>'
            )
    return (
        f'<div class="line">{"".join(pieces)}</div>'
        + '<p class="quiet">Boxes are stations; circles are buffers, with their capacity.</p>'
        * bool(buffers)
    )


def _promise(found: Overview) -> str:
    answer, row = found.completion, found.completion.results[0]
    chances = Table(
        [f"due ({unit_of(answer)})", "chance, %"],
        [[number(p.time), percent(p.probability)] for p in row.cdf],
        "Chance of being done",
    )
    chosen = [Paragraph("The spec names no lot, so a round one was chosen.", "quiet")] * (
        not found.lot_was_given
    )
    chart = _chart(
        lambda axes: analysis_plots.draw_cdf(axes, answer, row, normal=False),
        "The chance that the lot is done, against time",
    )
    return _section(
        "The promise",
        _blocks([Paragraph(analysis_pages.promise(answer, row), "lead"), *chosen]),
        _side_by_side(chart, _table(chances)),
    )


def _output(found: Overview) -> str:
    rows, unit = found.output.results, unit_of(found.output)
    times, spreads = [row.horizon for row in rows], [math.sqrt(row.variance) for row in rows]

    def draw(axes: Any) -> None:
        band = (
            [max(row.mean + sign * spread, 0) for row, spread in zip(rows, spreads, strict=True)]
            for sign in (-1, 1)
        )
        axes.fill_between(
            times,
            *band,
            color=canvas.SKY,
            alpha=0.35,
            linewidth=0,
            label="± one standard deviation",
        )
        axes.plot(times, [row.mean for row in rows], label="mean")
        axes.set(xlabel=f"time ({unit})", ylabel="parts", title="Output")
        axes.legend(loc="upper left")

    rate = f"In the long run, output is {number(found.steady.results[0].throughput, 4)} parts {per_unit(found.steady)}."
    early = f"The first {number(times[-1], 5)} {unit} bring {number(rows[-1].mean, 4)} parts on average, give or take {number(spreads[-1], 2)}."
    table = next(analysis_pages.steady_tables(found.steady))
    return _section(
        "How much it makes",
        _blocks([Paragraph(f"{rate} {early}")]),
        _side_by_side(
            _chart(draw, "Mean output and its spread, against time"),
            _table(Table(table.header, table.rows, "The long run", 2)),
        ),
    )


def _bottleneck(found: Overview) -> str:
    row = found.steady.results[0]
    height = analysis_plots.bars_height(len(row.machines))
    text = f"The bottleneck is {row.bottleneck}: less downtime or more speed adds more output there than anywhere else."
    shares = _chart(
        lambda axes: analysis_plots.draw_shares(axes, row),
        "How each station spends its time",
        height + 0.5,
    )
    levels = (
        _chart(
            lambda axes: analysis_plots.draw_levels(axes, row),
            "Mean level of each buffer",
            height + 0.5,
        )
        if any(b.mean for b in row.buffers)
        else ""
    )
    glossary = Paragraph(
        "A starved station waits for parts; a blocked one waits for room.", "quiet"
    )
    tables = _blocks(
        [
            *list(analysis_pages.steady_tables(found.steady))[1:],
            analysis_pages.station_table(found.line),
        ]
    )
    lead = [Paragraph(text, "lead")] * (len(row.machines) > 1)
    return _section(
        "Where time goes",
        _blocks(lead),
        _side_by_side(shares, levels),
        _blocks([glossary]),
        f"<details><summary>The figures</summary>{tables}</details>",
    )


def page(found: Overview) -> str:
    sections = [_promise(found)]
    if found.line.results:
        sections.append(_section("The line", _drawing(found)))
    if found.leadtime:
        sections.append(
            _section("Lead times", _blocks(list(analysis_pages.leadtime_page(found.leadtime))[:3]))
        )
    sections.append(_output(found))
    if found.line.results:
        sections.append(_bottleneck(found))
    notes = [
        note
        for answer in (found.completion, found.steady)
        for note in answer.notes
        if not note.startswith("The normal")
    ]
    methods = [
        f"Promise: {method_line(found.completion)}",
        f"Long run: {method_line(found.steady)}",
    ]
    listed = "".join(
        f"<li>{_text(text)}</li>"
        for text in dict.fromkeys([*found.completion.assumptions, *methods, *notes])
    )
    sections.append(_section("Assumptions", f"<ul>{listed}</ul>"))
    template = Template(
        (resources.files("mrmline") / "templates" / "report.html").read_text(encoding="utf-8")
    )
    return template.substitute(
        title=_text(found.line.name), body="\n".join(sections), version=__version__
    )
