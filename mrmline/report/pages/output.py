"""The page of `moments`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from mrmline.analysis import display
from mrmline.analysis.results import Answer
from mrmline.analysis.rows import OutputRow, TargetPoint
from mrmline.report.blocks import Block, PageTable, Paragraph
from mrmline.report.pages.promises import evidence_table, gap_sentences
from mrmline.report.pages.shared import (
    SHAPE_COLUMNS,
    empty_start_remark,
    has_unlike_shifts,
    higher_moments,
    histogram_sketch,
    known_levels,
    shape_cells,
)
from mrmline.report.pages.times import date_cells, date_of
from mrmline.report.units import TimeUnit, time_unit
from mrmline.runtime.text import MISSING, at_least, chance, level, number, odds, prose

# Anything less prints as 0 in the six places of a chance.
_LEAST_LISTED_CHANCE = 5e-7
# The first shift counts as "a shift" if its length is this close to the usual one.
_LIKE_A_SHIFT = 0.25
_MOST_TARGET_SENTENCES = 3


class OutputPeriod(NamedTuple):
    """How a sentence names a horizon: "In a shift", and 9 "shifts" in 10."""

    opening: str
    plural: str = "times"


def horizon_unit(answer: Answer[OutputRow]) -> TimeUnit:
    return _unit_of(answer, [row.horizon for row in answer.results])


def _unit_of(answer: Answer[OutputRow], horizons: list[float]) -> TimeUnit:
    """Not shifts where they differ in length, or the first would last 0.974576 of one."""
    unit = time_unit(answer, max(horizons))
    is_round = all(math.isclose(count, round(count, 2)) for count in map(unit.time, horizons))
    return time_unit(answer, max(horizons), by_shift=is_round)


def period_of(answer: Answer[OutputRow], horizon: float) -> OutputPeriod:
    calendar, length = answer.calendar, _unit_of(answer, [horizon]).time_text(horizon, 6)
    if answer.time_unit is None:
        return OutputPeriod(f"In {length}")
    shift = display.unit_length(answer, display.SHIFT)
    if calendar is None:
        if math.isclose(horizon, shift):
            return OutputPeriod(f"In a shift of {display.PLAIN_SHIFT_HOURS} h", "shifts")
        return OutputPeriod(f"In {length}")
    first = calendar.after_shifts(1)
    named = [
        (shift, OutputPeriod("In a shift", "shifts")),
        (
            first if abs(first / shift - 1) < _LIKE_A_SHIFT else shift,
            OutputPeriod("In a shift", "shifts"),
        ),
        (calendar.workday_length, OutputPeriod("In a workday", "workdays")),
    ]
    week = (calendar.week_length, OutputPeriod("In a week", "weeks"))
    named = [week] if has_unlike_shifts(answer) else [*named, week]
    date = date_of(answer, horizon)
    otherwise = OutputPeriod(f"By {date}, after {length}," if date else f"In {length}")
    return next((period for time, period in named if math.isclose(horizon, time)), otherwise)


def main_row(answer: Answer[OutputRow]) -> OutputRow:
    """The row that sentences and pictures are about: that of a shift, or else the longest."""
    rows = [row for row in answer.results if row.quantiles or row.histogram] or answer.results
    shifts = (row for row in rows if period_of(answer, row.horizon).plural == "shifts")
    return next(shifts, max(rows, key=lambda row: row.horizon))


def bad_level(row: OutputRow) -> str | None:
    """The level of the quantile that stands for a bad shift: 0.1, or else the lowest below 0.5."""
    low = [key for key in known_levels([row.quantiles]) if float(key) < 0.5]
    return "0.1" if "0.1" in low else min(low, key=float, default=None)


def _how_often(key: str, plural: str) -> str:
    """How often output reaches the quantile of a level, such as "9 shifts in 10"."""
    share = 1 - Fraction(key)
    noun = plural.removesuffix("s") if share.numerator == 1 else plural
    return f"{share.numerator:,} {noun} in {share.denominator:,}"


def bad_period(answer: Answer[OutputRow], row: OutputRow) -> str | None:
    """Such as "9 shifts in 10 make at least 251"."""
    if (key := bad_level(row)) is None or row.quantiles is None:
        return None
    plural = period_of(answer, row.horizon).plural
    verb = "it makes" if plural == "times" else "make"
    return f"{_how_often(key, plural)} {verb} at least {at_least(row.quantiles[key])}"


def _targets(row: OutputRow) -> list[TargetPoint]:
    if row.target is None or row.reach is None:
        return []
    return row.targets or [TargetPoint(row.target, row.reach)]


def output_sentences(answer: Answer[OutputRow], row: OutputRow) -> list[str]:
    opening, bad = period_of(answer, row.horizon).opening, bad_period(answer, row)
    sentences = [f"{opening} the line makes {prose(row.mean)} parts on average."]
    sentences += [f"{bad}."] if bad else []
    if len(targets := _targets(row)) <= _MOST_TARGET_SENTENCES:
        sentences += [
            f"The chance of at least {prose(point.target, 7)} is {odds(point.reach)}."
            for point in targets
        ]
    return [*sentences, *_evidence_sentences(answer, row)]


def _evidence_sentences(answer: Answer[OutputRow], row: OutputRow) -> list[str]:
    """About a bad period, or else about the spread."""
    if (known := row.if_known) is None:
        return []
    if (key := bad_level(row)) is None or row.quantiles is None:
        outcome = f"the sd would be {prose(known.sd, 3)}, against {prose(row.sd, 3)}"
        return gap_sentences(row, row.sd, known.sd, outcome)
    outcome = str(bad_period(answer, replace(row, quantiles=known.quantiles)))
    return gap_sentences(row, row.quantiles[key], known.quantiles[key], outcome)


def _distribution_table(row: OutputRow, unit: TimeUnit) -> PageTable:
    def amount(entry: dict[str, float]) -> str:
        if "low" in entry:
            return f"{number(entry['low'])} to {number(entry['high'])}"
        return number(entry["output"])

    cells = [
        [amount(entry), chance(entry["probability"])]
        for entry in row.distribution or ()
        if entry["probability"] >= _LEAST_LISTED_CHANCE
    ]
    title = f"Distribution at {unit.time_text(row.horizon, 6)}"
    return PageTable(["output", "probability"], cells, title)


def moments_page(answer: Answer[OutputRow]) -> Iterator[Block]:
    rows, first, unit = answer.results, answer.results[0], horizon_unit(answer)
    state = ["start"] if first.start else ["end"] if first.end else []
    keys = [*state, unit.heading("horizon", "\n")]

    def names(row: OutputRow) -> list[str]:
        return [*(getattr(row, key) for key in state), number(unit.time(row.horizon))]

    if not state:
        yield Paragraph("\n".join(output_sentences(answer, main_row(answer))), "lead")
        yield from empty_start_remark(answer)
    cells = [
        [*names(row), *shape_cells(row), *([chance(row.probability)] if first.end else [])]
        for row in rows
    ]
    header = [*keys, *SHAPE_COLUMNS, *(["chance"] if first.end else [])]
    yield PageTable(header, cells, f"{answer.name}: output in parts", len(keys))
    dated = [*keys, *(["date"] if answer.calendar else [])]
    if levels := known_levels([row.quantiles for row in rows]):
        cells = [
            [
                *names(row),
                *date_cells(answer, row.horizon),
                *(
                    number(row.quantiles[key]) if key in row.quantiles else MISSING
                    for key in levels
                ),
            ]
            for row in rows
            if row.quantiles
        ]
        columns = [f"{_how_often(key, 'times')}\n(q{level(key)[:-1]})" for key in levels]
        yield PageTable([*dated, *columns], cells, "Output is at least", len(dated))
    yield from evidence_table(answer)
    if targets := _targets(first):
        cells = [
            [
                *names(row),
                *date_cells(answer, row.horizon),
                *(chance(p.reach) for p in _targets(row)),
            ]
            for row in rows
        ]
        columns = [f"≥ {number(point.target)}" for point in targets]
        yield PageTable([*dated, *columns], cells, "Chance of reaching a target", len(dated))
    yield from higher_moments(rows, keys, names)
    yield from (_distribution_table(row, unit) for row in rows if row.distribution)
    if not state and len((shown := main_row(answer)).histogram or ()) > 1:
        title = f"{period_of(answer, shown.horizon).opening.rstrip(',')}: how likely each output is"
        yield Paragraph(f"{title}\n{histogram_sketch(shown.histogram or ())}", "verbatim")
