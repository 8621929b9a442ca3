"""How long an order takes, under release control or without it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from mrmline.analysis.display import round_time
from mrmline.analysis.estimation import statistics
from mrmline.analysis.estimation.batch_means import Batch
from mrmline.analysis.estimation.long_runs import LongRuns
from mrmline.analysis.method import ExactRoute, Solution, answer
from mrmline.analysis.questions import stability
from mrmline.analysis.results import Answer, Estimate
from mrmline.analysis.rows import LeadTimeRow, WithinPoint
from mrmline.analysis.settings import (
    DEFAULT_PRECISION,
    QUANTILES,
    ByLevel,
    Numbers,
    Settings,
    by_level,
    check_whole,
    durations,
    level_key,
    levels,
    takes_product,
    tidy,
)
from mrmline.errors import InputError, ModelError
from mrmline.line.clocks import in_long_run
from mrmline.line.plant import Line
from mrmline.markov.completion.quantiles import quantile as find_quantile
from mrmline.notes import Note
from mrmline.queues.laws import CountLaw, TimeLaw
from mrmline.queues.max_plus import ConstantLine
from mrmline.queues.periodic import JobTimes, PeriodicRelease
from mrmline.runtime import limits
from mrmline.runtime.text import figure_text, significant
from mrmline.simulation.events import records
from mrmline.simulation.events.runs import Tracking
from mrmline.spec.document import Spec
from mrmline.spec.faults import suggestion

TIMES = ("lead_time", "pool_time", "shop_time")
COUNTS = ("pool", "shop", "system")
ANYTIME_COUNTS = tuple(f"{name}_anytime" for name in COUNTS)
# As shares of the mean lead time: a mean that is only rounding, and one that hardly matters.
_NOISE, _SLIGHT = 1e-9, 0.01
_OBSTACLE = (
    "lead times are exact only for single reliable machines with constant cycles, "
    "unlimited buffers, "
    "single orders and the drum on a slowest station, "
    "or for one memoryless station under periodic release"
)


def ordered_line(spec: Spec) -> Line:
    if spec.plant.arrivals:
        return in_long_run(spec.plant)
    book = spec.plant.book
    other = "the dates of a book use `orders`" if book else "a lot's due date use `completion`"
    raise ModelError(f"lead times need `flow: parts` with `arrivals`; for {other}")


def joining_stations(line: Line) -> list[str]:
    """Those at which a job does not stay one job, and so cannot be followed."""
    return [
        station.name
        for station in line.stations
        if len(station.takes) > 1
        or len(station.onward) > 1
        or {*station.takes.values(), *station.gives.values()} - {1}
    ]


def _is_max_plus(line: Line) -> bool:
    return stability.has_constant_cycles(line) and stability.MAX_PLUS.serves(line)


def leadtime_route(line: Line) -> ExactRoute:
    return ExactRoute(
        None if _is_max_plus(line) or stability.is_memoryless_shop(line) else _OBSTACLE
    )


def _simulated_names(line: Line) -> list[str]:
    periodic = bool(line.release and line.release.period)
    return [*(f"wait.{station.name}" for station in line.stations), *TIMES, *COUNTS * periodic]


def measure_names(line: Line) -> list[str]:
    return _simulated_names(line) + list(ANYTIME_COUNTS * stability.is_memoryless_shop(line))


@takes_product
def leadtime(
    spec: Spec,
    within: Numbers | None = None,
    *,
    order: int = 2,
    quantile: Numbers = QUANTILES,
    measures: Sequence[str] | None = None,
    **settings: Unpack[Settings],
) -> Answer[LeadTimeRow]:
    """How long orders wait and take in the long run, and how many are queued.

    Parameters
    ----------
    spec : Spec
        A line in parts flow with `arrivals`.
    within : float, str or a list of them, optional
        Times, in the spec's `time_unit`, at which to give the chance of being done.
    order : int
        The highest moment.
    quantile : float, str or a list of them
        Levels between 0 and 1.
    measures : list of str, optional
        The rows to keep, such as `lead_time` or `wait.NAME`. By default, all.
    **settings
        `method`, `precision`, `seed` and the other settings of every analysis.

    Returns
    -------
    Answer
        A `LeadTimeRow` for each measure; `extra` holds `utilization` and `max_utilization`.

    Raises
    ------
    ModelError
        If the line has no arrivals, cannot keep up with them, or joins or splits its jobs.

    Examples
    --------
    >>> shop = mrmline.load({"machines": [{"cycle_time": 1}], "arrivals": {"rate": 0.5}})
    >>> row = mrmline.leadtime(shop, measures=["lead_time"]).results[0]
    >>> round(row.mean, 6)
    1.5
    """
    line, notes = ordered_line(spec), list[str]()
    if joining := joining_stations(line):
        raise ModelError(
            f"lead times follow single jobs, and assembly, disassembly, takes or gives at "
            f"{', '.join(joining)} joins or splits them; `steady` gives the work in process and "
            "throughput, and `completion` the date of a lot"
        )
    check_whole("order", order, 1, limits.ORDER)
    bounds = durations(spec, "within", within, notes)
    bounds = spec.document.within if bounds is None else bounds
    wanted = levels(quantile, notes)
    known = measure_names(line)
    for name in set(measures or ()) - set(known):
        raise InputError(f"this line has no measure {name}; {suggestion(name, known)}")

    def beside() -> dict[str, Any]:
        return {
            "utilization": stability.utilization(line),
            "max_utilization": stability.require_stable(spec, settings),
        }

    def exact() -> Solution[LeadTimeRow]:
        extra = beside()
        laws = _max_plus_laws(line) if _is_max_plus(line) else _periodic_laws(line)
        times = bounds
        if times is None:
            times = _round_times(spec, laws["lead_time"]().moments(2).mean)
        rows = [_exact_row(name, laws[name](), order, wanted, times) for name in measures or known]
        if _is_max_plus(line) and line.release:
            solved = ConstantLine(line)
            onsets = {f"wait.{s.name}": solved.onset(i) for i, s in enumerate(line.stations)}
            rows = [replace(row, xi=onsets.get(row.measure)) for row in rows]
        return Solution(rows, extra=extra)

    def simulated() -> Solution[LeadTimeRow]:
        extra, names = beside(), _simulated_names(line)
        if set(measures or ()) - set(names):
            raise ModelError("counts at an arbitrary time come from the exact method only")
        runs = LongRuns(spec, settings)
        runs.tracking = Tracking((0.0,) * (len(line.stations) + 6) + (1.0,), 1)
        sums = sum(path.observed["sums"] for path in runs.run(4, runs.first_length(0.3, 6)).paths)
        centres = np.asarray(sums)[:, 1] / np.maximum(np.asarray(sums)[:, 0], 1)
        typical = float(centres[len(line.stations) + records.LEAD_TIME]) or 1 / line.speed_limit
        times = _round_times(spec, typical) if bounds is None else bounds
        tracking = runs.tracking = Tracking(
            (*centres.tolist(), typical), max(order, 3), tuple(times), tuple(wanted)
        )

        def judged(rows: list[LeadTimeRow]) -> dict[str, float]:
            return {row.measure: row.mean for row in rows if row.mean > _NOISE * typical}

        def summarise(batch: Batch) -> tuple[list[LeadTimeRow], list[float]]:
            rows = [
                _sampled_row(name, names.index(name), batch, tracking, order)
                for name in measures or names
            ]
            return rows, list(judged(rows).values())

        rows, used, remarks = runs.until_precise(summarise, _SLIGHT * typical)
        precision = settings.get("precision") or DEFAULT_PRECISION
        rough = {
            name: mean
            for name, mean in judged(rows).items()
            if statistics.shortfall([mean], precision) > 1
        }
        if rough and max(rough.values()) < _SLIGHT * typical:
            text = (
                f"The precision of {figure_text(precision)} was not reached for "
                f"{', '.join(rough)}: under {_SLIGHT:.0%} of the lead time, and too rare to pin "
                "down. All other means met it."
            )
            remarks.append(Note("precision-not-reached-for-slight", text))
        return Solution(rows, None, used, remarks, extra)

    return answer("leadtime", spec, settings, lambda: leadtime_route(line), exact, simulated, notes)


def _round_times(spec: Spec, mean: float) -> list[float]:
    return [significant(round_time(spec, mean * 0.7, mean) * multiple) for multiple in (1, 2, 3)]


def _max_plus_laws(line: Line) -> dict[str, Callable[[], TimeLaw | CountLaw]]:
    solved = ConstantLine(line)
    waits: dict[str, Any] = {
        f"wait.{s.name}": lambda i=index: solved.wait(i) for index, s in enumerate(line.stations)
    }
    return waits | {
        "lead_time": solved.lead_time,
        "pool_time": solved.pool_time,
        "shop_time": solved.shop_time,
    }


def _periodic_laws(line: Line) -> dict[str, Callable[[], TimeLaw | CountLaw]]:
    queue = PeriodicRelease(line)
    times = JobTimes(queue)
    return {
        f"wait.{line.stations[0].name}": lambda: times.until("queue"),
        "lead_time": lambda: times.until("work"),
        "pool_time": lambda: times.until("pool"),
        "shop_time": times.shop_time,
        "pool": lambda: queue.pool,
        "shop": lambda: queue.in_shop,
        "system": lambda: queue.system,
        "pool_anytime": lambda: queue.anytime[0],
        "shop_anytime": lambda: queue.anytime[1],
        "system_anytime": lambda: queue.anytime[2],
    }


def _exact_row(
    name: str, law: TimeLaw | CountLaw, order: int, wanted: list[float], times: list[float]
) -> LeadTimeRow:
    moments = law.moments(max(order, 3))
    fields = statistics.exact_fields(moments, order)
    if isinstance(law, CountLaw):
        listed = {"probabilities": law.chances.tolist(), "tail_ratio": math.exp(-law.decay)}
        return LeadTimeRow(measure=name, **fields, distribution=listed)

    def cdf(time: float) -> float:
        return min(1.0, max(0.0, 1 - law.survival(time)))

    def quantile(level: float) -> float:
        spread = math.sqrt(moments.variance)
        return significant(find_quantile(cdf, level, moments.mean, spread, law.lowest), 9)

    points = [WithinPoint(tidy(time), cdf(time)) for time in times]
    return LeadTimeRow(measure=name, **fields, quantiles=by_level(quantile, wanted), cdf=points)


def _sampled_row(
    name: str, index: int, batch: Batch, tracking: Tracking, order: int
) -> LeadTimeRow:
    sums, counts, quantiles = (
        np.array([path.observed[key][index] for path in batch.paths])
        for key in ("sums", "counts", "quantiles")
    )
    if not sums[:, 0].all():
        raise ModelError(f"some runs saw no job for {name}; raise --run-length")
    fields = statistics.summed_fields(sums, tracking.centres[index], order)
    if name in COUNTS:
        return LeadTimeRow(measure=name, **fields)
    chances = statistics.jackknife(
        np.column_stack([sums[:, 0], counts]), lambda means: means[:, 1:] / means[:, :1]
    )
    # A share of 0 or 1 has no spread between runs; the rule of three stands in.
    chances = [Estimate(p, max(p.half_width, 3 / sums[:, 0].sum()), p.left_out) for p in chances]
    binned = [q.widened(q / records.BINS_PER_OCTAVE) for q in statistics.jackknife(quantiles)]
    return LeadTimeRow(
        measure=name,
        **fields,
        quantiles=ByLevel(zip(map(level_key, tracking.levels), binned, strict=True)),
        cdf=[
            WithinPoint(tidy(time), chance)
            for time, chance in zip(tracking.within, chances, strict=True)
        ],
    )
