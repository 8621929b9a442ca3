"""When a lot will be done."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from mrmline.analysis.display import round_time, typed_unit
from mrmline.analysis.estimation import statistics
from mrmline.analysis.estimation.evidence import overall_evidence, rows_with_evidence
from mrmline.analysis.estimation.observations import Observations
from mrmline.analysis.estimation.sampling import sample
from mrmline.analysis.method import Solution, answer, chain_route, exact_only
from mrmline.analysis.results import Answer, half_width
from mrmline.analysis.rows import CompletionRow, DuePoint, OvershootRow
from mrmline.analysis.settings import (
    QUANTILES,
    Numbers,
    Settings,
    amounts,
    by_level,
    check_whole,
    dates_of,
    in_clock,
    levels,
    takes_product,
    tidy,
    times,
)
from mrmline.errors import InputError
from mrmline.line.timekeeping.units import time_text
from mrmline.markov.core.moments import Moments
from mrmline.notes import NORMAL_PROMISES_TOO_MUCH, Note
from mrmline.runtime import limits
from mrmline.runtime.text import figure_text, significant
from mrmline.simulation import effort
from mrmline.spec.document import Spec

# The exact solvers load SciPy, which a simulated answer should not wait for.
if TYPE_CHECKING:
    from mrmline.markov.completion.time import CompletionTime

CURVE_POINTS = 60
# With more lots than this, a remark on each would bury the table.
_MOST_LOTS_REMARKED = 3
# About as many vectors as a completion distribution steps through the chain at once.
_COMPLETION_COLUMNS = 32
# Where no due date is given, about this many round ones span the likely times.
_USUAL_DUE_DATES = 6


@dataclass(frozen=True)
class _Law:
    """One lot's completion time, by either method. The functions use the plant's own clock."""

    fields: dict[str, Any]
    probability: Callable[[float], float]
    quantile: Callable[[float], float]
    bounds: Callable[[float], tuple[float | None, float | None]]


@takes_product
def completion(
    spec: Spec,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    *,
    order: int = 3,
    quantile: Numbers = QUANTILES,
    bounds: int = 20,
    by_start: bool = False,
    overshoot: bool = False,
    curve: int = 0,
    curve_bounds: bool = False,
    evidence: bool = True,
    **settings: Unpack[Settings],
) -> Answer[CompletionRow]:
    """When each lot will be done: moments, quantiles and the chance to meet each due date.

    Parameters
    ----------
    spec : Spec
        The plant, from `load`.
    lot : number, text or a list of them, optional
        In parts. By default the spec's.
    due : number, text, date or a list of them, optional
        Working time in the spec's time unit, or text such as "40 h". With a calendar also a date,
        "3 shifts" or "5 workdays". By default the spec's, or else round times that suit the lot.
    order : int
        The highest moment.
    quantile : number, text or a list of them
        Confidence levels, between 0 and 1.
    bounds : int
        The number of moments of output behind the bounds on each chance; 0 for no bounds.
    by_start : bool
        Gives the moments from each start state. Exact only.
    overshoot : bool
        Splits the moments by how far the last batch passes the lot. Exact only.
    curve : int
        Adds about this many points of the largest lot's distribution function, for a picture.
    curve_bounds : bool
        Whether those points have bounds too.
    evidence : bool
        False skips `if_known` and `evidence`, which repeat the runs of a spec with `observations`.
    **settings
        `method`, `seed`, `precision` and the other options of every analysis.

    Returns
    -------
    Answer
        A `CompletionRow` for each lot. Times are in the spec's time unit.

    Raises
    ------
    InputError
        If there is no lot, an argument cannot be read, or a date lies before the calendar's start.
    ModelError
        If a lot may never be done, or the method asked for cannot serve this line.
    AccuracyError
        If a solver cannot reach its accuracy.

    Examples
    --------
    >>> line = mrmline.load({
    ...     "machines": [{"rate": "2/min", "mtbf": "90 min", "mttr": "10 min"}],
    ...     "calendar": {"start": "2027-03-01", "shifts": [{"from": "06:00", "to": "14:00"}]},
    ... })
    >>> row = mrmline.completion(line, 1800, due="2027-03-03 08:00").results[0]
    >>> round(row.mean), round(row.cdf[0].probability, 2), row.quantile_dates["0.95"]
    (1000, 0.95, '2027-03-03T08:01:14')
    """
    notes: list[str] = []
    if spec.calendar:
        spec.calendar.require_dates()
    check_whole("order", order, 1, limits.ORDER)
    check_whole("bounds", bounds, 0, limits.ORDER)
    lots = amounts("lot", lot, notes) or spec.document.lot
    if not lots:
        raise InputError("which lot? Give --lot, such as --lot 2000, or put `lot` in the spec")
    dues = times(spec, "due", due, notes)
    dues = spec.document.due if dues is None else dues
    wanted = levels(quantile, notes)
    if by_start or overshoot:
        settings = exact_only(settings, "--by-start" if by_start else "--overshoot")

    def rows(laws: list[_Law]) -> tuple[list[CompletionRow], list[str]]:
        lot_rows = [
            _row(spec, size, law, dues, wanted, curve * (size == max(lots)), curve_bounds)
            for size, law in zip(lots, laws, strict=True)
        ]
        remarks = [
            _normal_remark(spec, size, law)
            for size, law in zip(lots[:_MOST_LOTS_REMARKED], laws, strict=False)
            if wanted
        ]
        return lot_rows, [remark for remark in remarks if remark]

    def exact() -> Solution[CompletionRow]:
        if by_start:
            return _by_start(spec, lots, order)
        from mrmline.compiler import build
        from mrmline.markov.completion.time import CompletionTime

        compiled, model = build.started(spec.plant)
        solver = CompletionTime(model, max(order, 3), bounds)
        lot_rows, remarks = rows(
            [
                _exact_law(spec, solver, size, moments, order)
                for size, moments in zip(lots, solver.moments(lots), strict=True)
            ]
        )
        if overshoot:
            lot_rows = [
                replace(row, overshoot=_overshoots(spec, solver, row.lot, order))
                for row in lot_rows
            ]
        return Solution(lot_rows, compiled.whole.size, None, remarks)

    def simulated() -> Solution[CompletionRow]:
        drawn = sample(spec, lots, True, settings, wanted)
        lot_rows, remarks = rows(
            [_sampled_law(spec, observed, order) for observed in drawn.by_mark]
        )
        if evidence:
            lot_rows = rows_with_evidence(spec, lot_rows, lots, True, drawn)
        extra = overall_evidence(lot_rows)
        return Solution(lot_rows, None, drawn.simulation, drawn.notes + remarks, extra)

    span = 2 * max(lots) / effort.output_rate(spec.plant)
    found = answer(
        "completion",
        spec,
        settings,
        lambda: chain_route(spec.plant, span, _COMPLETION_COLUMNS),
        exact,
        simulated,
        notes,
    )
    typed = spec.data.get("due") if due is None else due
    entries = typed.split(",") if isinstance(typed, str) else typed
    unit = typed_unit(spec, entries if isinstance(entries, Iterable) else [entries])
    return replace(found, typed_unit=unit)


def _exact_law(
    spec: Spec, solver: "CompletionTime", lot: float, moments: Moments, order: int
) -> _Law:
    solver.expect(lot, moments)

    @cache
    def quantile(level: float) -> float:
        return tidy(solver.quantile(lot, level, moments) * spec.plant.slot, 15)

    return _Law(
        statistics.exact_fields(moments.scaled(spec.plant.slot), order),
        lambda time: solver.probability(lot, time),
        quantile,
        lambda time: solver.bounds(lot, time) if solver.bound_order else (None, None),
    )


def _sampled_law(spec: Spec, finishes: Observations, order: int) -> _Law:
    in_time_units = finishes.scaled(spec.plant.slot)
    return _Law(
        in_time_units.moment_fields(order),
        lambda time: finishes.share(finishes.values <= time * (1 + 1e-10)),
        in_time_units.quantile,
        lambda time: (None, None),
    )


def _row(
    spec: Spec,
    lot: float,
    law: _Law,
    dues: list[float] | None,
    wanted: list[float],
    curve: int,
    curve_bounds: bool,
) -> CompletionRow:
    mean, variance = law.fields["mean"], law.fields["variance"]
    calendar = spec.calendar

    def point(time: float, bounded: bool = True) -> DuePoint:
        clock = in_clock(spec, time)
        normal = statistics.combined(lambda m, v: _normal(time, m, v), mean, variance)
        return DuePoint(
            tidy(time),
            law.probability(clock),
            *(law.bounds(clock) if bounded else (None, None)),
            normal,
            calendar.iso(time) if calendar else None,
        )

    quantiles = by_level(law.quantile, wanted)
    dues = _round_dues(spec, law) if dues is None else dues
    return CompletionRow(
        lot=tidy(lot),
        **law.fields,
        quantiles=quantiles,
        cdf=[point(time) for time in dues],
        curve=[point(time, curve_bounds) for time in _grid(spec, law, curve)] if curve else None,
        quantile_dates=dates_of(quantiles, calendar),
    )


def _likely(spec: Spec, law: _Law) -> tuple[float, float, float]:
    """The first and the last likely time, and the least step that is worth showing."""
    low, high = law.quantile(0.01), law.quantile(0.99)
    return low, high, spec.plant.slot if spec.plant.discrete else 1e-3 * high


def _round_dues(spec: Spec, law: _Law) -> list[float]:
    (low, high, least), mean = _likely(spec, law), law.fields["mean"]
    low = max(low, 2 * mean - high)
    step = round_time(spec, max((high - low) / _USUAL_DUE_DATES, least), typical=mean)
    first, last = max(math.floor(low / step), 1), math.ceil(high / step)
    return [significant(index * step) for index in range(first, last + 1)]


def _grid(spec: Spec, law: _Law, points: int) -> list[float]:
    low, high, least = _likely(spec, law)
    margin = max(0.06 * (high - low), least)
    grid = np.linspace(max(low - margin, 0), high + margin, points)
    return [time * spec.plant.slot for time in sorted({in_clock(spec, time) for time in grid})]


def _normal(time: float, mean: Any, variance: Any) -> Any:
    with np.errstate(all="ignore"):
        score = np.nan_to_num(
            (time * (1 + 1e-12) - np.asarray(mean)) / np.sqrt(2 * np.asarray(variance)), nan=np.inf
        )
    return np.vectorize(math.erfc)(-score) / 2


def _normal_remark(spec: Spec, lot: float, law: _Law) -> str | None:
    """Said when a date from the normal law would be missed clearly more often than promised."""
    slot = spec.plant.slot
    for level in (0.95, 0.99):
        date = law.fields["mean"] + NormalDist().inv_cdf(level) * math.sqrt(law.fields["variance"])
        date = math.ceil(date / slot) * slot if spec.plant.discrete else date
        chance = law.probability(in_clock(spec, date))
        if law.fields["variance"] and chance + half_width(chance) < level - 0.05 * (1 - level):
            when = spec.calendar and spec.calendar.date_text(date)
            return Note(
                NORMAL_PROMISES_TOO_MUCH,
                f"The normal approximation promises too much for a lot of {figure_text(lot, 15)}: "
                f"its {level:.0%} date, "
                f"{when or time_text(date, spec.time_unit)}, "
                f"is met with a chance of only {chance:.1%}.",
            )
    return None


def _overshoots(spec: Spec, solver: "CompletionTime", lot: float, order: int) -> list[OvershootRow]:
    return [
        OvershootRow(
            excess=tidy(excess),
            probability=chance,
            **statistics.exact_fields(law.scaled(spec.plant.slot), order),
        )
        for excess, chance, law in solver.by_overshoot(lot)
    ]


def _by_start(spec: Spec, lots: list[float], order: int) -> Solution[CompletionRow]:
    from mrmline.compiler import build
    from mrmline.markov.completion.time import CompletionTime
    from mrmline.markov.core import graph

    compiled, _ = build.started(spec.plant)
    whole, names, notes = compiled.whole, build.labels(compiled), list[str]()
    doomed = graph.reachable(whole.links.T, graph.barren(whole))
    states = (
        np.flatnonzero(~doomed)
        if doomed.any() and not doomed[whole.initial > 0].any()
        else np.arange(whole.size)
    )
    if len(states) < whole.size:
        whole = whole.restricted(states)
        text = f"{doomed.sum():,} states are left out, because output can stop for good from them."
        notes.append(Note("states-left-out", text))
    names, rows = [names[state] for state in states], []
    for lot, law in zip(lots, CompletionTime(whole, max(order, 3)).by_start(lots), strict=True):
        by_state = statistics.fields_by_state(law.scaled(spec.plant.slot), order)
        rows += [
            CompletionRow(lot=tidy(lot), start=name, **fields, quantiles={}, cdf=[])
            for name, fields in zip(names, by_state, strict=True)
        ]
    return Solution(rows, compiled.whole.size, None, notes)
