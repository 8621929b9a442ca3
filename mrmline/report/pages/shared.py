"""What several pages have: the line on the method, columns of moments, and charts in text."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from mrmline.analysis.results import Answer, Estimate
from mrmline.analysis.rows import Bin, DuePoint, MomentsRow
from mrmline.notes import EMPTY_START, UNLIKE_SHIFTS, UNSETTLED, code_of
from mrmline.report.blocks import Block, PageTable, Paragraph
from mrmline.report.units import TimeUnit, time_text
from mrmline.runtime.arrays import Array
from mrmline.runtime.text import count_text, is_known, number, prose

Row = TypeVar("Row")

SHAPE_COLUMNS = ("mean", "sd", "variance", "dispersion", "skewness")
GOAL_NAMES = {
    "late_orders": "the number of late orders",
    "tardiness": "the time past due",
    "makespan": "the time for the whole book",
}
# For amounts, which no choice of a unit of time changes.
UNCHANGED = TimeUnit("", "", "")
# An exact skewness this small is the rounding error of a symmetric law.
_NO_SKEW = 1e-9

_BARS = " ▁▂▃▄▅▆▇█"
# In cells. With its scale, a chart fits 80 columns.
_HEIGHT, _WIDTH = 5, 60
# Fewer than the 24 that a page asks for, which a curve in continuous time always gets.
_FEWEST_SMOOTH_POINTS = 20


def method_line(answer: Answer[Any]) -> str:
    if answer.method != "simulation":
        word = "Exact" if answer.method == "exact" else "Exact for fitted laws"
        if not answer.states:
            return f"{word}."
        return f"{word}, on {count_text(answer.states)} state{'s' if answer.states != 1 else ''}."
    plan = answer.simulation
    if plan is None:
        return "Simulated; ± is the 95% half-width."
    length = f" of {time_text(answer, plan.run_length, 3)}" if plan.run_length else ""
    runs = f"{number(plan.replications)} runs{length}"
    return f"Simulated: {runs}, seed {plan.seed}; ± is the 95% half-width."


def notes_coded(answer: Answer[Any], *codes: str) -> list[str]:
    return [note for note in answer.notes if code_of(note) in codes]


def unsettled_remarks(answer: Answer[Any]) -> Iterator[Paragraph]:
    if remarks := notes_coded(answer, UNSETTLED):
        yield Paragraph("\n".join(remarks), "bad")


def grouped(rows: Iterable[Row], key: Callable[[Row], str]) -> dict[str, list[Row]]:
    """The groups stand in the order of their first rows."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def starts_empty(answer: Answer[Any]) -> bool:
    return EMPTY_START in map(code_of, answer.assumptions)


def has_unlike_shifts(answer: Answer[Any]) -> bool:
    """Whether some stations or crews miss some shifts, so that no one shift stands for all."""
    return UNLIKE_SHIFTS in map(code_of, answer.assumptions)


def empty_start_remark(answer: Answer[Any]) -> Iterator[Paragraph]:
    """For figures that count from time 0, since a line that must first fill up makes less."""
    if starts_empty(answer):
        yield Paragraph(
            "This assumes an empty line at the start; for a running one, use `start: steady`.",
            "quiet",
        )


def shape_cells(row: MomentsRow, unit: TimeUnit = UNCHANGED) -> list[str]:
    """The cells under `SHAPE_COLUMNS`."""
    skewness = row.skewness
    if skewness is not None and not isinstance(skewness, Estimate) and abs(skewness) < _NO_SKEW:
        skewness = 0.0
    return [
        number(unit.time(row.mean)),
        number(unit.time(row.sd), 4),
        number(unit.time(row.variance, 2)),
        number(unit.time(row.dispersion)),
        number(skewness, 5),
    ]


def higher_moments(
    rows: Sequence[Any],
    keys: Sequence[str],
    names: Callable[[Any], list[str]],
    beyond: int = 3,
    unit_of: Callable[[Any], TimeUnit] = lambda row: UNCHANGED,
) -> Iterator[Block]:
    """Every order, if more than `beyond` were asked for. `names` gives a row's cells for `keys`."""
    if len(rows[0].raw) <= beyond:
        return
    keys = keys if len(rows) > 1 else ()
    cells = [
        [*names(row)[: len(keys)], str(order), *(number(unit_of(row).time(m, order)) for m in pair)]
        for row in rows
        for order, pair in enumerate(zip(row.raw, row.central, strict=True), 1)
    ]
    title = unit_of(rows[0]).title("Moments")
    yield PageTable([*keys, "order", "raw", "central"], cells, title, len(keys) + 1)


def known_levels(quantiles: Sequence[Mapping[str, float] | None]) -> list[str]:
    """The levels for which some row has a quantile; too few runs leave one unknown."""
    levels = (key for row in quantiles for key, value in (row or {}).items() if is_known(value))
    return list(dict.fromkeys(levels))


def promised_level(quantiles: Mapping[str, float] | None) -> str | None:
    """The level that a sentence promises: 95%, or else the highest that is known."""
    levels = known_levels([quantiles])
    return "0.95" if "0.95" in levels else max(levels, key=float, default=None)


def is_stepped(curve: Sequence[DuePoint]) -> bool:
    """A curve has few points only if it spans few slots, and between slots nothing is finished."""
    return 0 < len(curve) < _FEWEST_SMOOTH_POINTS


def cdf_sketch(curve: Sequence[DuePoint], first: str, last: str) -> str:
    """The chance of being done. `first` and `last` name the ends of the axis."""
    times = [point.time for point in curve]
    places = np.linspace(times[0], times[-1], _WIDTH)
    known = np.array([point.probability for point in curve])
    if is_stepped(curve):
        chances = known[np.searchsorted(times, places, "right") - 1]
    else:
        chances = np.interp(places, times, known)
    scale = [f"{100 * row // _HEIGHT:>4}% ┤" for row in range(_HEIGHT, 0, -1)]
    return _chart(chances, scale, first, last)


def histogram_sketch(bins: Sequence[Bin]) -> str:
    """The shape of a distribution. Neighbouring bins are joined if there are too many."""
    chances = np.array([entry.probability for entry in bins])
    joined = np.add.reduceat(chances, np.arange(0, len(bins), -(-len(bins) // _WIDTH)))
    heights = np.repeat(joined / joined.max(), _WIDTH // len(joined))
    return _chart(heights, ["  │"] * _HEIGHT, prose(bins[0].low), f"{prose(bins[-1].high)} parts")


def _chart(shares: Array, scale: Sequence[str], first: str, last: str) -> str:
    """Columns of heights from 0 to 1, beside a line of `scale` for each row, from the top."""
    steps = len(_BARS) - 1
    heights = np.rint(shares * steps * _HEIGHT).astype(int)
    lines = [
        label + "".join(_BARS[part] for part in np.clip(heights - steps * row, 0, steps))
        for label, row in zip(scale, reversed(range(_HEIGHT)), strict=True)
    ]
    margin = " " * len(scale[0])
    axis = margin[1:] + "└" + "─" * len(shares)
    ends = margin + first + " " + last.rjust(len(shares) - len(first) - 1)
    return "\n".join([*(line.rstrip() for line in lines), axis, ends])
