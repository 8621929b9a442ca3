"""Promises and chances in words, and what estimated means add to them.

A promised time is rounded up to what its half-width can bear: "08:58" with an error of an hour and
a half would claim a precision that the runs do not give.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from typing import Any

from mrmline.analysis.results import Answer, half_width
from mrmline.analysis.rows import EvidenceRow
from mrmline.analysis.settings import round_step
from mrmline.report.blocks import PageTable
from mrmline.report.units import TimeUnit
from mrmline.runtime.text import deadline, is_known, number, percent, prose, significant

# The minutes to which people round a time of day. With a larger half-width, a day is promised.
_CLOCK_STEPS = (1, 5, 10, 15, 30, 60, 120, 240)
# What lies this share of a step past a round figure is that figure, but for rounding.
_ROUNDING = 1e-9

# More rows, or smaller shares, would not change where anyone logs next.
_MOST_LISTED, _LEAST_SHARE = 5, 0.02


def promised_date(
    answer: Answer[Any], when: float, short: bool = False, latest: float | None = None
) -> str | None:
    """The date of a working time; None without a calendar, or too far ahead.

    It is not rounded past the working time `latest`, such as a due date that it meets.
    """
    calendar = answer.calendar
    if calendar is None or (moment := calendar.date_at(when)) is None:
        return None
    minutes = half_width(when) * calendar.unit_seconds / 60
    if minutes <= _CLOCK_STEPS[0]:
        return calendar.date_text(when, short)
    # A moment at midnight ends the day before.
    day = (moment - timedelta(microseconds=1)).date()
    midnight = datetime.combine(day, time())
    coarse = next((step for step in _CLOCK_STEPS if step >= minutes), None)
    step = timedelta(minutes=coarse) if coarse else timedelta(days=1)
    rounded = midnight + math.ceil((moment - midnight) / step) * step
    if latest is not None and (last := calendar.date_at(latest)) and rounded > last:
        return calendar.date_text(latest, short)
    return calendar.moment_text(rounded if coarse else day, short)


def promised_figure(unit: TimeUnit, when: float, latest: float | None = None) -> str:
    """A working time in `unit`, without its name, and not rounded past `latest`."""
    figure = unit.time(when)
    if not is_known(figure):
        return prose(figure)
    rounded = float(figure)
    if width := half_width(figure):
        step = round_step(width)
        rounded = significant(math.ceil(rounded / step - _ROUNDING) * step)
    return deadline(rounded if latest is None else min(rounded, unit.time(float(latest))))


def promised_time(unit: TimeUnit, when: float, latest: float | None = None) -> str:
    """Such as "22 h"."""
    return unit.after(promised_figure(unit, when, latest))


def promised(
    answer: Answer[Any],
    unit: TimeUnit,
    when: float,
    short: bool = False,
    latest: float | None = None,
) -> str:
    """The date if there is one, and else the working time."""
    if not is_known(when):
        return "unknown"
    return promised_date(answer, when, short, latest) or promised_time(unit, when, latest)


def chance_text(chance: float, confidence: float = 0.0) -> str:
    """In whole percent, and never rounded up to a `confidence` that it misses.

    A simulated chance within a point of either end is "<1%" or ">99%".
    """
    if 0 < half_width(chance) <= 0.01 and not 0.01 <= chance <= 0.99:
        return "<1%" if chance < 0.01 else ">99%"
    if chance < confidence <= round(chance, 2):
        return f"{math.floor(100 * chance)}%"
    return f"{100 * chance:.0f}%"


def chance_with_points(chance: float, confidence: float = 0.0) -> str:
    """With its half-width in points, unless "<" or ">" stands for that."""
    text, points = chance_text(chance, confidence), math.ceil(100 * half_width(chance))
    return f"{text} ± {points}" if points and text[0] not in "<>" else text


def spelt_out(chance: str) -> str:
    """A `chance_text` for a sentence."""
    return chance.replace("<", "under ").replace(">", "over ")


def promise_evidence(
    answer: Answer[Any], row: Any, key: str, unit: TimeUnit, subject: str
) -> list[str]:
    """About the row's time at the level `key`. Empty if no mean is an estimate."""
    if row.if_known is None:
        return []
    known = row.if_known.quantiles[key]
    outcome = f"{subject} would be {promised(answer, unit, known)}"
    return gap_sentences(row, row.quantiles[key], known, outcome)


def gap_sentences(row: Any, figure: float, known: float, outcome: str) -> list[str]:
    """`outcome` tells the figure `known`, as in "it would be 22 h"."""
    width = math.hypot(half_width(figure), half_width(known))
    if not (is_known(figure) and is_known(known)):
        return []
    opening = f"If the figures were known exactly, {outcome}"
    if abs(figure - known) <= width:
        return [f"{opening}, which these runs cannot tell apart."]
    if not row.evidence:
        return [f"{opening}."]
    return [f"{opening}; {_cause(row.evidence)}.", *_gain_from_logging(row.sd, row.if_known.sd)]


def _cause(evidence: Sequence[EvidenceRow]) -> str:
    """A machine's times to failure and repairs come from the same stops, so they count together."""
    shares: dict[tuple[str, str], float] = defaultdict(float)
    counts: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for entry in evidence:
        source = entry.subject, entry.counted
        shares[source] += entry.share
        by_mode, mode = counts[source], entry.parameter.rpartition(".")[0]
        by_mode[mode] = min(by_mode.get(mode, entry.observations), entry.observations)
    subject, counted = source = max(shares, key=shares.__getitem__)
    part = "most" if shares[source] > 0.5 else "the largest part"
    count = sum(counts[source].values())
    if count == 0:
        return f"{subject}, with no {counted} in the log, causes {part} of the gap"
    seen = f"one {counted}" if count == 1 else f"{count:,} {counted}s"
    return f"the {seen} logged at {subject} cause{'s' * (count == 1)} {part} of the gap"


def _gain_from_logging(sd: float, known_sd: float) -> Iterator[str]:
    """Twice the observations halve the added variance, and the gap follows the rise of the sd."""
    if sd > known_sd:
        closed = (sd - math.sqrt((sd**2 + known_sd**2) / 2)) / (sd - known_sd)
        yield f"A log twice as long would close about {round(closed, 1):.0%} of it."


def evidence_table(answer: Answer[Any]) -> Iterator[PageTable]:
    evidence = answer.extra.get("evidence", [])[:_MOST_LISTED]
    cells = [
        [entry.parameter, number(entry.observations), percent(entry.share, 0)]
        for entry in evidence
        if entry.share >= _LEAST_SHARE
    ]
    if cells:
        header = ["estimate", "observations", "share, %"]
        yield PageTable(header, cells, "Variance that the estimates add")
