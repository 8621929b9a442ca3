"""The answers that a report shows, and the curves behind plots."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from mrmline.analysis.describe_rows import StationRow
from mrmline.analysis.questions.completion import CURVE_POINTS, completion
from mrmline.analysis.questions.describe import describe
from mrmline.analysis.questions.leadtime import joining_stations, leadtime
from mrmline.analysis.questions.orders import CONFIDENCE, orders
from mrmline.analysis.questions.output import moments
from mrmline.analysis.questions.steady import steady
from mrmline.analysis.results import Answer, Simulation
from mrmline.analysis.rows import CompletionRow, LeadTimeRow, OrderRow, OutputRow
from mrmline.analysis.settings import (
    Numbers,
    Settings,
    amounts,
    at_a_glance,
    in_clock,
    single,
    times,
    without_count_for_lots,
    without_long_runs,
)
from mrmline.analysis.steady_rows import SteadyRow
from mrmline.errors import InputError, MrmlineError
from mrmline.runtime import feedback
from mrmline.spec.document import Spec

# The usual precision would double the wait for a table, for a change that no eye could see.
_LEAD_TIME_CURVE_PRECISION = 0.05
_ENOUGH_FOR_A_CURVE = 20
# The parts of an overview's time that the long run, the lot and the shift take, as a rule.
_LONG_RUN_SHARE, _LOT_SHARE, _SHIFT_SHARE = 0.5, 0.3, 0.15


@dataclass(frozen=True)
class Overview:
    """Everything that a report shows of a plant without products.

    `completion` needs a lot, and `output` a horizon, to which it runs from time 0. `shift` is the
    distribution of one shift's output on the running line, unless the spec says `start: empty`;
    without a calendar, of one horizon's.
    """

    line: Answer[StationRow]
    steady: Answer[SteadyRow]
    completion: Answer[CompletionRow] | None
    output: Answer[OutputRow] | None
    shift: Answer[OutputRow] | None
    leadtime: Answer[LeadTimeRow] | None
    leadtime_curve: Answer[LeadTimeRow] | None


@dataclass(frozen=True)
class BookOverview:
    """Everything that a report shows of a plant with products, which may have no orders."""

    line: Answer[StationRow]
    orders: Answer[OrderRow] | None
    output: Answer[OutputRow] | None


def output_curve(
    spec: Spec, horizon: float, settings: Settings, runs: Simulation | None
) -> Answer[OutputRow]:
    """Output up to a horizon, from as many runs as served the answer that it illustrates.

    The usual precision at the first points would take many times the work, and not be seen.
    """
    spans = {in_clock(spec, time) for time in np.linspace(0, horizon, CURVE_POINTS + 1)} - {0}
    horizons = [span * spec.plant.slot for span in sorted(spans)] or [horizon]
    count = runs.replications if runs else settings.get("replications")
    settings = without_long_runs(settings, spec.for_output().plant.starts_steady)
    settings = settings | Settings(precision=None, replications=count)
    return moments(spec, horizons, evidence=False, **settings)


def with_output_curve(
    spec: Spec, answer: Answer[OutputRow], settings: Settings
) -> Answer[OutputRow]:
    """The rows of an answer among enough others to draw its moments against the horizon."""
    first = answer.results[0]
    if len(answer.results) > _ENOUGH_FOR_A_CURVE or first.start or first.end:
        return answer
    curve = output_curve(
        spec, max(row.horizon for row in answer.results), settings, answer.simulation
    )
    rows = {in_clock(spec, row.horizon): row for row in [*curve.results, *answer.results]}
    return replace(answer, results=list(rows.values()))


def leadtime_curve(
    spec: Spec, answer: Answer[LeadTimeRow], settings: Settings
) -> Answer[LeadTimeRow]:
    """The same measures on a grid of times that reaches past their quantiles."""
    timed = [row for row in answer.results if row.cdf is not None]
    longest = max(max([3 * row.mean, *(row.quantiles or {}).values()]) for row in timed)
    grid = np.linspace(0, 1.05 * longest, 2 * CURVE_POINTS + 1).tolist()
    coarse = settings | Settings(precision=_LEAD_TIME_CURVE_PRECISION)
    return leadtime(spec, grid, quantile=(), **coarse)


def _running_output(spec: Spec, horizon: float, settings: Settings) -> Answer[OutputRow]:
    """Output from a steady start, or from the spec's own where the line has no steady state."""
    coarse = settings | Settings(precision=None)
    horizon = max(in_clock(spec, horizon), spec.plant.discrete) * spec.plant.slot
    if not (spec.document.start and spec.document.start.state == "empty"):
        with suppress(MrmlineError):
            running = spec.with_changes({"start": "steady"})
            return moments(
                running, horizon, outline=True, evidence=False, **without_long_runs(coarse, True)
            )
    return moments(spec, horizon, outline=True, evidence=False, **without_long_runs(coarse, False))


def overview(
    spec: Spec,
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    **settings: Unpack[Settings],
) -> Overview:
    """The lot and the horizon are those given here or in the spec; none is made up."""
    size = single("lot", amounts("lot", lot, [])) or next(iter(spec.document.lot or []), None)
    span = _horizon(spec, horizon)
    if times(spec, "due", due, []) and not size:
        raise InputError("--due is the date of a lot; give its size too, such as --lot 500")
    if spec.calendar:
        spec.calendar.require_dates()
    for_long_runs = long_run_settings(spec, horizon, lot, settings)
    with feedback.task("The long run", _LONG_RUN_SHARE), at_a_glance():
        long_run = steady(spec, **for_long_runs)
    for_lot = without_long_runs(settings, spec.plant.starts_steady)
    done = None
    with feedback.task("The lot", _LOT_SHARE):
        if size:
            done = completion(spec, size, due, bounds=0, curve=CURVE_POINTS, **for_lot)
    period = spec.calendar.shift_length if spec.calendar else span
    with feedback.task("One shift", _SHIFT_SHARE), at_a_glance():
        shift = _running_output(spec, period, settings) if period else None
    runs, for_curve = (done or shift or long_run).simulation, settings
    if (
        shift
        and shift.simulation
        and shift.simulation.warmup
        and spec.for_output().plant.starts_steady
    ):
        # The curve starts as the shift does, so it needs no other warm-up and no more runs.
        runs, for_curve = shift.simulation, settings | Settings(warmup=shift.simulation.warmup)
    waits = _lead_times(spec, for_long_runs)
    return Overview(
        line=describe(spec),
        steady=long_run,
        completion=done,
        output=output_curve(spec, span, for_curve, runs) if span else None,
        shift=shift,
        leadtime=waits,
        leadtime_curve=waits and leadtime_curve(spec, waits, for_long_runs),
    )


def long_run_settings(
    spec: Spec, horizon: Numbers | None, lot: Numbers | None, settings: Settings
) -> Settings:
    """Those of a report's long runs. It has other runs for a lot, a horizon or a shift."""
    has_others = lot or spec.document.lot or spec.calendar or _horizon(spec, horizon)
    return without_count_for_lots(settings) if has_others else settings


def book_overview(
    spec: Spec, horizon: Numbers | None, confidence: float | str | None, settings: Settings
) -> BookOverview:
    line, span = describe(spec), _horizon(spec, horizon)
    level = CONFIDENCE if confidence is None else confidence
    book = orders(spec, confidence=level, **settings) if "orders" in line.extra else None
    runs = book.simulation if book else None
    # Without orders, a horizon in the spec is there for `--product`.
    output = output_curve(spec, span, settings, runs) if span and (book or horizon) else None
    return BookOverview(line, book, output)


def _horizon(spec: Spec, horizon: Numbers | None) -> float:
    """0 if none is given."""
    return max(times(spec, "horizon", horizon, []) or spec.document.horizon or [0])


def _lead_times(spec: Spec, settings: Settings) -> Answer[LeadTimeRow] | None:
    """None without orders, or where an order is no single job, as in an assembly."""
    line = spec.plant
    if not line.arrivals or joining_stations(line):
        return None
    return leadtime(spec, **settings)
