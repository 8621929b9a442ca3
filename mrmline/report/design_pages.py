"""The blocks that show checks, sensitivities, sweeps, optima and fits."""

from collections.abc import Iterator
from typing import Any

from mrmline.analysis.results import Answer
from mrmline.report.blocks import Block, Paragraph, Table
from mrmline.report.numbers import MISSING, number, unit_of


def check_subject(row: Any) -> str:
    conditions = ", ".join(f"{key} {number(value)}" for key, value in row.conditions.items())
    return (row.measure or "spec") + (f" ({conditions})" if conditions else "")


def check_message(row: Any) -> str:
    if row.error:
        return str(row.error)
    if row.baseline is None:
        return f"{check_subject(row)} is {number(row.value, 9)}, expected {row.expected}"
    share = f" ({row.change / abs(row.baseline):+.3%})" if row.baseline else ""
    return f"{check_subject(row)} moved: old {number(row.baseline, 9)}, new {number(row.value, 9)}, change {row.change:+.6g}{share}"


def check_page(answer: Answer[Any]) -> Iterator[Block]:
    for spec in dict.fromkeys(row.spec for row in answer.results):
        rows = [row for row in answer.results if row.spec == spec]
        cells = [
            [
                check_subject(r),
                "ok" if r.passed else "ERROR" if r.error else "FAILED",
                r.expected or MISSING,
                number(r.value, 7),
            ]
            for r in rows
        ]
        yield Table(["measure", "result", "expected", "value"], cells, spec, 3)
    failed = [row for row in answer.results if not row.passed]
    if moved := [f"{row.spec}: {check_message(row)}" for row in failed if not row.error]:
        yield Paragraph("\n".join(moved), "verbatim")
    yield Paragraph(
        f"{len(answer.results) - len(failed)} passed, {len(failed)} failed",
        "bad" if failed else "good",
    )


def sensitivity_page(answer: Answer[Any]) -> Iterator[Block]:
    measure, first = answer.extra["measure"], answer.results[0]
    yield Paragraph(
        f"{measure} is {number(answer.extra['value'])}; for the same percentage, it responds most to {first.parameter}.",
        "lead",
    )

    def shown(row: Any, figure: float | None) -> str:
        """No more digits than the numerical error leaves."""
        if not row.error or figure is None:
            return number(figure)
        digits = (
            len(str(int(abs(row.derivative) / row.error))) if abs(row.derivative) > row.error else 0
        )
        return number(figure, min(digits, 6)) if digits else "0"

    cells = [
        [row.parameter, number(row.value), shown(row, row.derivative), shown(row, row.elasticity)]
        for row in answer.results
    ]
    yield Table(
        ["parameter", "value", "derivative", "elasticity"],
        cells,
        f"{answer.name}: estimator {first.estimator}",
    )
    yield Paragraph(
        "Elasticity is the % change per 1% more. For a whole number, the derivative is the change for one more.",
        "quiet",
    )


def sweep_page(answer: Answer[Any]) -> Iterator[Block]:
    varied, names = answer.extra["varied"], answer.extra["measures"]
    cells = [[number(row[key]) for key in (*varied, *names)] for row in answer.results]
    yield Table([*varied, *names], cells, answer.name, len(varied))
    failed = [
        ", ".join(f"{path}={number(row[path])}" for path in varied) + f": {row['error']}"
        for row in answer.results
        if row["error"]
    ]
    if failed:
        yield Paragraph("No answer at:\n" + "\n".join(f"• {text}" for text in failed))


def optimize_page(answer: Answer[Any]) -> Iterator[Block]:
    row = answer.results[0]
    verdict = "The proven optimum" if row.proven else "The best design found"
    yield Paragraph(
        f"{verdict} has {row.measure} {number(row.objective)} ({row.strategy}, {row.evaluations:,} designs tried).",
        "lead",
    )
    cells = [
        [path, number(row.start[path]), number(value, 5 if answer.method == "simulation" else 6)]
        for path, value in row.best.items()
    ]
    cells += [[row.measure, number(row.start_objective), number(row.objective)]] * (
        row.measure not in row.best
    )
    cells += [
        [own.requirement, number(own.start_value), number(own.value)] for own in row.requirements
    ]
    yield Table(["", "start", "best"], cells, answer.name)
    region = answer.extra.get("response_surface")
    for surface in region.surfaces if region else ():
        shown = [
            own
            for own in surface.anova
            if own.p_value is None or own.p_value < 0.05 or own.source == "blocks"
        ]
        cells = [
            [
                own.source,
                number(own.sum_of_squares, 4),
                str(own.df),
                number(own.f_ratio, 4),
                MISSING if own.p_value is None else f"{own.p_value:.4f}",
            ]
            for own in shown
        ]
        name = surface.response if surface.power == 1 else f"√{surface.response}"
        yield Table(
            ["source", "sum of squares", "df", "F", "p"],
            cells,
            f"ANOVA of {name}, terms with p < 0.05: R² = {surface.r_squared:.4f}",
        )


def fit_page(answer: Answer[Any]) -> Iterator[Block]:
    parts = [
        (name, own)
        for row in answer.results
        for name, own in [(row.machine, row), *((f"  {r.reason}", r) for r in row.reasons or ())]
    ]

    def figures(time: Any) -> list[str]:
        return (
            [MISSING] * 3
            if time is None
            else [number(time.mean, 4), number(time.mean_half_width, 2), number(time.cv, 3)]
        )

    cells = [
        [name, number(own.stops), *figures(own.mttf), *figures(own.mttr)] for name, own in parts
    ]
    yield Table(
        ["machine", "stops", "mttf", "±", "cv", "mttr", "±", "cv"],
        cells,
        f"{answer.name}: times in {unit_of(answer)}; ± is the 95% half-width",
    )
    matches = [
        [
            f"{name} {key}",
            time.law,
            f"{time.law_distance:.3f}",
            f"{time.memoryless_distance:.3f}",
            "yes" if time.memoryless_fits else "no",
        ]
        for name, own in parts
        for key, time in (("mttf", own.mttf), ("mttr", own.mttr))
        if time and time.law
    ]
    if matches:
        yield Table(
            ["time", "closest law", "its\ndistance", "memoryless\ndistance", "memoryless\nwill do"],
            matches,
            "Largest distance between the law's CDF and the data's",
            2,
        )
    chosen = "; ".join(
        f"{key.replace('_', ' ')}: {value}" for key, value in answer.extra["chosen"].items()
    )
    yield Paragraph(
        "\n".join(f"• {text}" for text in (f"Read with {chosen}.", *answer.assumptions))
    )
