"""The pages of `fit` and `validate`, which read a plant's own records."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from mrmline.analysis.results import Answer, Estimate
from mrmline.logs.agreement import DISAGREEMENTS, WIDEST_HALF_WIDTH
from mrmline.logs.validate import PeriodRow
from mrmline.report.blocks import Block, PageTable, Paragraph, bullets, table_of
from mrmline.runtime.text import MISSING, fixed, number, share_text

# The page lists the periods that lie furthest from the model; CSV and JSON have them all.
_LISTED_PERIODS = 8
# Beside a bias, a spread above this suggests that long stops are the cause.
_WIDE_SPREAD = 1.5
_LONG_STOPS = "long stops that the log missed, changeovers, and periods without orders or staff"


def _mean_and_cv(time: Any) -> list[str]:
    if time is None:
        return [MISSING, MISSING]
    width = time.mean_half_width
    return [number(Estimate(time.mean, width) if width else time.mean, 4), fixed(time.cv, 2)]


def _maintenance_cells(machine: str, plan: Any) -> list[str]:
    reasons = ", ".join(plan.reasons) or MISSING
    return [
        machine,
        f"{reasons} (with {plan.shared_with})" if plan.shared_with else reasons,
        number(plan.stops),
        number(plan.every.mean, 4) if plan.every else MISSING,
        *_mean_and_cv(plan.time),
    ]


def fit_page(answer: Answer[Any]) -> Iterator[Block]:
    parts = [
        (name, part)
        for row in answer.results
        for name, part in [(row.machine, row), *((f"  {r.reason}", r) for r in row.reasons or ())]
    ]

    cells = [
        [name, number(part.stops), *_mean_and_cv(part.mttf), *_mean_and_cv(part.mttr)]
        for name, part in parts
    ]
    yield PageTable(
        ["machine", "stops", "mttf", "cv", "mttr", "cv"],
        cells,
        f"{answer.name}: times in {answer.time_unit or 'time units'}; ± is the 95% half-width",
    )
    if plans := [(row.machine, row.maintenance) for row in answer.results if row.maintenance]:
        yield PageTable(
            ["machine", "reasons", "stops", "every", "time", "cv"],
            [_maintenance_cells(name, plan) for name, plan in plans],
            "Regular and planned stops, which are no failures; every counts up time",
            2,
        )
    matches = [
        [
            f"{name} {key}",
            time.law,
            fixed(time.law_distance, 3),
            fixed(time.memoryless_distance, 3),
            "yes" if time.memoryless_fits else "no",
        ]
        for name, part in parts
        for key, time in (("mttf", part.mttf), ("mttr", part.mttr))
        if time and time.law
    ]
    if matches:
        yield PageTable(
            ["time", "fitted law", "its\ndistance", "memoryless\ndistance", "memoryless\nwill do"],
            matches,
            "Largest distance between the law's CDF and the data's",
            2,
        )
    chosen = "; ".join(
        f"{key.replace('_', ' ')}: {value}" for key, value in answer.extra["chosen"].items()
    )
    unused = [
        f"{entry['column']} ({entry['as']})"
        for entry in answer.extra["columns"]
        if not entry["used"]
    ]
    not_needed = [f"Columns not needed: {'; '.join(unused)}."] if unused else []
    yield bullets([f"Read with {chosen}.", *not_needed, *answer.assumptions])


def validate_page(answer: Answer[PeriodRow]) -> Iterator[Block]:
    yield from findings(answer)
    yield figures_table(answer)
    yield _furthest(answer)
    yield bullets(answer.extra["reading"])


def findings(answer: Answer[PeriodRow]) -> Iterator[Paragraph]:
    """The verdict and any drift, each with what to look at."""
    extra = answer.extra
    is_off = extra["verdict"] in DISAGREEMENTS
    yield Paragraph(" ".join(_verdict(answer)), "bad" if is_off else "lead")
    if drift := extra["drift"]:
        yield Paragraph(_drift_sentence(drift["date"], drift["change"]))


def figures_table(answer: Answer[PeriodRow]) -> PageTable:
    extra, rows = answer.extra, answer.results
    figures = [
        ["parts made", number(round(sum(row.actual for row in rows)))],
        ["parts in the model", number(round(sum(row.mean for row in rows)))],
        ["bias (model / actual - 1)", _bias_text(answer, "+")],
        ["spread (actual / model)", fixed(extra["spread"], 2)],
        ["periods in the 80% band", f"{extra['inside']:.0%}"],
    ]
    span = f"{_day(rows[0].start)} to {_day(rows[-1].start)}"
    return PageTable(["figure", "value"], figures, f"{answer.name}: {_periods(answer)}, {span}")


def _verdict(answer: Answer[PeriodRow]) -> Iterator[str]:
    extra = answer.extra
    spread, tolerance = extra["spread"], share_text(extra["tolerance"])
    bias = _bias_text(answer, "+")
    match extra["verdict"]:
        case "too high":
            yield f"The model is too high: it makes {_bias_text(answer)} more than the plant did."
            if spread > _WIDE_SPREAD:
                yield f"The plant also varies {spread:.1f} times as much: look for {_LONG_STOPS}."
            else:
                yield (
                    "Look for speeds below the spec's, scrap, stops that are not logged, and "
                    "periods that were worked only in part."
                )
        case "too low":
            yield f"The model is too low: it makes {_bias_text(answer)} less than the plant did."
            yield (
                "Look for speeds above the spec's, work outside the calendar, and logged stops "
                "that cost no output or have since been cured."
            )
        case "too steady":
            yield f"The model is too steady: the plant varies {spread:.1f} times as much."
            yield f"Its dates are too confident; look for {_LONG_STOPS}."
        case "too variable":
            yield f"The model is too variable: the plant varies only {spread:.2f} times as much."
            yield (
                "Look for repairs that are shorter or more regular than the spec's, and for crews "
                "that catch up or stop at a target."
            )
        case "too few periods":
            needed = share_text(WIDEST_HALF_WIDTH * extra["tolerance"])
            yield f"There are too few periods to tell: the bias is {bias}."
            yield (
                f"A verdict needs several periods and ± {needed}; count for longer, and log more "
                "stops if the spec rests on few."
            )
        case _:
            yield (
                f"The model agrees with the plant: over {_periods(answer)} its bias is {bias}, "
                f"not clearly beyond {tolerance}, and its spread is not clearly off."
            )


def _bias_text(answer: Answer[PeriodRow], sign: str = "") -> str:
    bias, width = answer.extra["bias"], answer.extra["bias_half_width"]
    return f"{bias if sign else abs(bias):{sign}.1%} ± {width:.1%}"


def _periods(answer: Answer[PeriodRow]) -> str:
    return f"{len(answer.results):,} period{'s' * (len(answer.results) != 1)}"


def _day(moment: str) -> str:
    day = datetime.fromisoformat(moment)
    return f"{day.day} {day:%B %Y}"


def _drift_sentence(date: str, change: float) -> str:
    size = f"by {abs(change):.0%}" if math.isfinite(change) else "from nothing"
    return (
        f"The plant's level {'rises' if change > 0 else 'falls'} {size} around {_day(date)}, so no "
        "one model fits both stretches. Find what changed, and fit the stops from then on."
    )


def _furthest(answer: Answer[PeriodRow]) -> PageTable:
    def distance(row: PeriodRow) -> float:
        return abs(row.actual - row.mean) / max(row.high - row.low, 1)

    rows = sorted(answer.results, key=distance, reverse=True)[:_LISTED_PERIODS]
    records = [
        {
            "from": f"{datetime.fromisoformat(row.start):%a %Y-%m-%d %H:%M}",
            "product": row.product,
            "actual": number(row.actual),
            "model": number(row.mean),
            "80% band": f"{row.low:,.0f} to {row.high:,.0f}",
            "percentile": f"{row.percentile:.0%}",
        }
        for row in sorted(rows, key=lambda row: row.start)
    ]
    title = "The periods" + (" furthest from the model" if len(rows) < len(answer.results) else "")
    return table_of(records, title, 2)
