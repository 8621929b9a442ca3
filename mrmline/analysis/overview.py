"""The answers that a report shows, and the curves behind plots."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np

from mrmline.analysis.completion import CURVE_POINTS, completion
from mrmline.analysis.describe import StationRow, describe
from mrmline.analysis.leadtime import leadtime
from mrmline.analysis.output import moments, usual_horizon
from mrmline.analysis.results import Answer, CompletionRow, LeadTimeRow, OutputRow, SteadyRow
from mrmline.analysis.settings import (
    Numbers,
    Settings,
    amounts,
    in_clock,
    numbers,
    round_step,
    single,
)
from mrmline.analysis.steady import steady
from mrmline.line.plant import Line
from mrmline.spec.document import Spec


@dataclass(frozen=True)
class Overview:
    line: Answer[StationRow]
    steady: Answer[SteadyRow]
    completion: Answer[CompletionRow]
    output: Answer[OutputRow]
    leadtime: Answer[LeadTimeRow] | None
    lot_was_given: bool


def output_curve(spec: Spec, horizon: float, settings: Settings) -> Answer[OutputRow]:
    """Output up to a horizon. A picture needs no more than the usual precision."""
    spans = {in_clock(spec, time) for time in np.linspace(0, horizon, CURVE_POINTS + 1)} - {0}
    times = [span * spec.plant.slot for span in sorted(spans)] or [horizon]
    return moments(spec, times, **(settings | Settings(precision=None)))


def leadtime_curve(
    spec: Spec, found: Answer[LeadTimeRow], settings: Settings
) -> Answer[LeadTimeRow]:
    times = [row for row in found.results if row.cdf is not None]
    longest = max(max((row.quantiles or {}).values(), default=0) for row in times) or 4 * max(
        row.mean for row in times
    )
    grid = np.linspace(0, 1.05 * longest, 2 * CURVE_POINTS + 1).tolist()
    return leadtime(spec, grid, quantile=(), **(settings | Settings(precision=None)))


def overview(
    spec: Spec,
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    **settings: Unpack[Settings],
) -> Overview:
    given = single("lot", amounts("lot", lot, [])) or (spec.document.lot or [None])[0]
    spans = numbers("horizon", horizon, spec.time_unit, []) or spec.document.horizon
    ordered = isinstance(spec.plant, Line) and spec.plant.arrivals is not None
    long_run = steady(spec, **settings)
    size = given or round_step(
        (long_run.results[0].throughput or 1) * max(spans or [usual_horizon(spec)])
    )
    done = completion(spec, size, due, curve=CURVE_POINTS, **settings)
    made = output_curve(spec, max(spans or [done.results[0].quantiles["0.95"]]), settings)
    waits = leadtime(spec, **settings) if ordered else None
    return Overview(describe(spec), long_run, done, made, waits, given is not None)
