"""The pages of `compare`, `sensitivity`, `sweep` and `optimize`."""

from collections.abc import Iterator
from statistics import median
from typing import Any

from mrmline.analysis.estimation.statistics import combined
from mrmline.analysis.results import Answer
from mrmline.notes import INTERRUPTED, NO_BETTER_THAN_TODAY
from mrmline.report.blocks import Block, PageTable, Paragraph, bullets
from mrmline.report.pages.money import payback_sentences, payback_table
from mrmline.report.pages.shared import grouped, notes_coded, unsettled_remarks
from mrmline.report.units import (
    MeasureScale,
    differs_from_zero,
    heading,
    in_percent,
    label,
    scale_of,
    value_text,
    with_unit,
)
from mrmline.runtime.text import fixed, listing, number, p_value, signed

# With more scenarios, the table says it more briefly than sentences do.
_MOST_SENTENCES = 4
# A gain is a difference, so it has fewer sound digits than a value.
GAIN_DIGITS = 4
_MOST_DERIVATIVE_DIGITS = 6
# The customary level, which matches the 95% half-widths.
_SIGNIFICANCE = 0.05


def by_measure(answer: Answer[Any]) -> dict[str, list[Any]]:
    """The rows of a comparison for each measure, the base first."""
    return grouped(answer.results, lambda row: row.measure)


def compare_page(answer: Answer[Any]) -> Iterator[Block]:
    base, *others = next(iter(by_measure(answer).values()))
    if len(others) <= _MOST_SENTENCES:
        verdicts = [
            verdict_sentence(answer, row, base) for row in others if row.measure != "profit"
        ]
        yield Paragraph("\n".join([*verdicts, *payback_sentences(answer)]), "lead")
    yield from unsettled_remarks(answer)
    yield from comparison_tables(answer)
    if paybacks := payback_table(answer):
        yield paybacks
    if answer.method == "simulation":
        yield Paragraph(
            "All scenarios meet the same random numbers, so a difference has its own half-width.",
            "quiet",
        )


def comparison_tables(answer: Answer[Any]) -> Iterator[PageTable]:
    for measure, (base, *others) in by_measure(answer).items():
        scale = scale_of(answer, measure, base.value)
        cells = [[base.scenario, value_text(scale, base.value), "", "", "base"]] + [
            [
                row.scenario,
                value_text(scale, row.value),
                signed(scale(row.difference), GAIN_DIGITS),
                in_percent(row.difference, base.value),
                _verdict(scale, row),
            ]
            for row in others
        ]
        header = ["scenario", "value", "difference", "in %", "verdict"]
        if scale.dates:
            # A share of the time since the start would mean little.
            header[1:4] = "date", scale.heading("difference", "\n")
            cells = [[*row[:3], row[4]] for row in cells]
        yield PageTable(header, cells, heading(answer, measure, scale))


def _verdict(scale: MeasureScale, row: Any) -> str:
    words = {"higher": "later", "lower": "earlier"} if scale.dates else {}
    return str(words.get(row.verdict, row.verdict))


def verdict_sentence(answer: Answer[Any], row: Any, base: Any) -> str:
    scale, measure = scale_of(answer, row.measure, base.value), label(answer, row.measure)
    if row.verdict == "same":
        return f"With {row.scenario}, {measure} is the same."
    change = with_unit(scale, row.difference, True, GAIN_DIGITS)
    verdict = "too close to call" if row.verdict == "too close" else _verdict(scale, row)
    if scale.dates:
        change = f"{value_text(scale, row.value)}, against {value_text(scale, base.value)}"
    return f"With {row.scenario}, {measure} is {verdict}: {change}."


def sensitivity_page(answer: Answer[Any]) -> Iterator[Block]:
    measure, value = answer.extra["measure"], answer.extra["value"]
    scale, simulated = scale_of(answer, measure, value), answer.method == "simulation"
    lead = f"{label(answer, measure)} is {with_unit(scale, value)}."
    yield Paragraph("\n".join([lead, *_leaders(answer)]), "lead")

    def cells(row: Any) -> list[str]:
        unit = scale_of(answer, row.parameter, row.value)
        per_unit = combined(lambda slope: slope / unit(1.0), scale(row.derivative))
        figures = [_derivative_text(row, per_unit), _derivative_text(row, row.elasticity)]
        if row.below is not None:
            figures[0] += f" ({number(scale(row.below) / unit(1.0), 4)} below)"
        return [label(answer, row.parameter), with_unit(unit, row.value), *figures]

    header = ["parameter", "value", scale.heading("derivative", "\n"), "elasticity"]
    estimators = ", ".join(dict.fromkeys(row.estimator for row in answer.results))
    title = f"{answer.name}: estimator {estimators}"
    if ranked := [row for row in answer.results if row.rank or not simulated]:
        yield PageTable(header, [cells(row) for row in ranked], title)
    if noise := [row for row in answer.results if simulated and not row.rank]:
        yield PageTable(
            header, [cells(row) for row in noise], "Too close to 0 to call, so not ranked"
        )
    yield Paragraph(
        "Elasticity is the % change per 1% more. A derivative is per unit of the value shown.\n"
        "For a whole number, the derivative is the change for one more.",
        "quiet",
    )


def _leaders(answer: Answer[Any]) -> Iterator[str]:
    rows, simulated = answer.results, answer.method == "simulation"
    first = [label(answer, row.parameter) for row in rows if row.rank == 1 and row.elasticity]
    if not any(row.rank for row in rows):
        yield (
            "Every derivative is too close to call: none can be told from 0."
            if simulated
            else "It responds to an increase in none of these parameters."
            if any(row.below for row in rows)
            else "It responds to none of these parameters."
        )
    elif len(rows) > 1 and len(first) == 1:
        yield f"For the same percentage, it responds most to {first[0]}."
    elif len(first) > 1:
        tie = "; which leads is too close to call" if simulated else ", equally"
        yield f"For the same percentage, it responds most to {listing(first)}{tie}."


def _derivative_text(row: Any, figure: float | None) -> str:
    """No more digits than the numerical error leaves."""
    if not row.error or figure is None:
        return number(figure)
    ratio = abs(row.derivative) / row.error
    return number(figure, min(len(str(int(ratio))), _MOST_DERIVATIVE_DIGITS)) if ratio > 1 else "0"


def column_scale(answer: Answer[Any], name: str) -> MeasureScale:
    """One unit for a whole column; none if it holds anything but numbers and `skip`."""
    figures = [row[name] for row in answer.results if row[name] not in (None, "skip")]
    if not figures or not all(isinstance(figure, int | float) for figure in figures):
        return scale_of(answer, "", None)
    return scale_of(answer, name, median(figures))


def sweep_page(answer: Answer[Any]) -> Iterator[Block]:
    varied = answer.extra["varied"]
    scales = {name: column_scale(answer, name) for name in [*varied, *answer.extra["measures"]]}
    header = [heading(answer, name, scale, "\n") for name, scale in scales.items()]
    cells = [
        [value_text(scale, row[name]) for name, scale in scales.items()] for row in answer.results
    ]
    yield PageTable(header, cells, answer.name, len(varied))
    failed = [
        ", ".join(f"{path}={number(row[path])}" for path in varied) + f": {row['error']}"
        for row in answer.results
        if row["error"]
    ]
    if failed:
        yield Paragraph("No answer at:\n" + bullets(failed).text)


def optimize_page(answer: Answer[Any]) -> Iterator[Block]:
    row = answer.results[0]
    objective = with_unit(scale_of(answer, row.measure, row.objective), row.objective)
    effort = f"{row.strategy}, {number(row.evaluations)} designs tried"
    found = f"The {optimum_name(answer)} has {label(answer, row.measure)} {objective} ({effort})."
    yield Paragraph("\n".join([found, *against_today(answer)]), "lead")
    yield optimum_table(answer, answer.name)
    region = answer.extra.get("response_surface")
    for surface in region.surfaces if region else ():
        yield _anova(surface)


def optimum_table(answer: Answer[Any], title: str | None = None) -> PageTable:
    row = answer.results[0]

    def cells(name: str, start: float | None, best: float) -> list[str]:
        scale = scale_of(answer, name, best)
        digits = 5 if name in row.best and answer.method == "simulation" else 6
        return [
            heading(answer, name, scale),
            value_text(scale, start),
            value_text(scale, best, digits),
        ]

    table = [cells(path, row.start[path], value) for path, value in row.best.items()]
    if row.measure not in row.best:
        table.append(cells(row.measure, row.start_objective, row.objective))
    for requirement in row.requirements:
        scale = scale_of(answer, requirement.measure, requirement.value)
        sign = "≥" if requirement.at_least else "≤"
        name = f"{label(answer, requirement.measure)} {sign} {with_unit(scale, requirement.bound)}"
        figures = (requirement.start_value, requirement.value)
        table.append([name, *(value_text(scale, figure) for figure in figures)])
    return PageTable(["", "today", "best"], table, title)


def optimum_name(answer: Answer[Any]) -> str:
    if notes_coded(answer, INTERRUPTED):
        return "best design so far"
    return "proven optimum" if answer.results[0].proven else "best design found"


def against_today(answer: Answer[Any]) -> Iterator[str]:
    row = answer.results[0]
    scale = scale_of(answer, row.measure, row.objective)
    if row.gain:
        has_share = differs_from_zero(row.start_objective) and not scale.dates
        share = f" ({in_percent(row.gain, row.start_objective)}%)" if has_share else ""
        yield f"Against today's design that is {with_unit(scale, row.gain, True, 4)}{share}."
    if notes_coded(answer, NO_BETTER_THAN_TODAY):
        yield "It is no better than today's design."


def _anova(surface: Any) -> PageTable:
    cells = [
        [
            term.source,
            number(term.sum_of_squares, 4),
            str(term.df),
            number(term.f_ratio, 4),
            p_value(term.p_value),
        ]
        for term in surface.anova
        if term.p_value is None or term.p_value < _SIGNIFICANCE or term.source == "blocks"
    ]
    name = surface.response if surface.power == 1 else f"√{surface.response}"
    title = f"ANOVA of {name}, terms with p < {_SIGNIFICANCE}: R² = {fixed(surface.r_squared, 4)}"
    return PageTable(["source", "sum of squares", "df", "F", "p"], cells, title)
