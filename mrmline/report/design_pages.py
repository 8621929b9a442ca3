"""The blocks that show sensitivities, sweeps, optima and fits."""

from collections.abc import Iterator
from typing import Any

from mrmline.analysis.results import Answer, Estimate
from mrmline.report.blocks import Block, Paragraph, Table, bullets
from mrmline.report.numbers import MISSING, fixed, number, p_value, unit_of


def sensitivity_page(answer: Answer[Any]) -> Iterator[Block]:
    rows, first = answer.results, answer.results[0]
    lead = f"{answer.extra['measure']} is {number(answer.extra['value'])}."
    if len(rows) > 1 and first.elasticity:
        lead += f"\nFor the same percentage, it responds most to {first.parameter}."
    yield Paragraph(lead, "lead")

    def shown(row: Any, figure: float | None) -> str:
        """No more digits than the numerical error leaves."""
        if not row.error or figure is None:
            return number(figure)
        ratio = abs(row.derivative) / row.error
        return number(figure, len(str(int(min(ratio, 1e5))))) if ratio > 1 else "0"

    cells = [
        [row.parameter, number(row.value), shown(row, row.derivative), shown(row, row.elasticity)]
        for row in rows
    ]
    estimators = ", ".join(dict.fromkeys(row.estimator for row in rows))
    title = f"{answer.name}: estimator {estimators}"
    yield Table(["parameter", "value", "derivative", "elasticity"], cells, title)
    yield Paragraph(
        "Elasticity is the % change per 1% more.\n"
        "For a whole number, the derivative is the change for one more.",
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
        yield Paragraph("No answer at:\n" + bullets(failed).text)


def optimize_page(answer: Answer[Any]) -> Iterator[Block]:
    row = answer.results[0]
    verdict = "The proven optimum" if row.proven else "The best design found"
    effort = f"{row.strategy}, {number(row.evaluations)} designs tried"
    yield Paragraph(f"{verdict} has {row.measure} {number(row.objective)} ({effort}).", "lead")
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
                p_value(own.p_value),
            ]
            for own in shown
        ]
        name = surface.response if surface.power == 1 else f"√{surface.response}"
        yield Table(
            ["source", "sum of squares", "df", "F", "p"],
            cells,
            f"ANOVA of {name}, terms with p < 0.05: R² = {fixed(surface.r_squared, 4)}",
        )


def _mean_and_cv(time: Any) -> list[str]:
    if time is None:
        return [MISSING, MISSING]
    width = time.mean_half_width
    return [number(Estimate(time.mean, width) if width else time.mean, 4), fixed(time.cv, 2)]


def fit_page(answer: Answer[Any]) -> Iterator[Block]:
    parts = [
        (name, own)
        for row in answer.results
        for name, own in [(row.machine, row), *((f"  {r.reason}", r) for r in row.reasons or ())]
    ]

    cells = [
        [name, number(own.stops), *_mean_and_cv(own.mttf), *_mean_and_cv(own.mttr)]
        for name, own in parts
    ]
    yield Table(
        ["machine", "stops", "mttf", "cv", "mttr", "cv"],
        cells,
        f"{answer.name}: times in {unit_of(answer)}; ± is the 95% half-width",
    )
    matches = [
        [
            f"{name} {key}",
            time.law,
            fixed(time.law_distance, 3),
            fixed(time.memoryless_distance, 3),
            "yes" if time.memoryless_fits else "no",
        ]
        for name, own in parts
        for key, time in (("mttf", own.mttf), ("mttr", own.mttr))
        if time and time.law
    ]
    if matches:
        yield Table(
            ["time", "fitted law", "its\ndistance", "memoryless\ndistance", "memoryless\nwill do"],
            matches,
            "Largest distance between the law's CDF and the data's",
            2,
        )
    chosen = "; ".join(
        f"{key.replace('_', ' ')}: {value}" for key, value in answer.extra["chosen"].items()
    )
    yield bullets([f"Read with {chosen}.", *answer.assumptions])
