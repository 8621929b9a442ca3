"""Replications up to a horizon or a lot, repeated until the means are precise enough.

Runs that met no stop, or only a few short ones, agree with one another and say nothing of a long
stop. The spec does say how often one comes and how long it lasts, and the half-widths allow for it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrmline.analysis.estimation import engines, long_runs, statistics
from mrmline.analysis.estimation.observations import Observations, Windows
from mrmline.analysis.estimation.statistics import unmet
from mrmline.analysis.questions.stability import require_stable
from mrmline.analysis.results import Simulation
from mrmline.analysis.settings import (
    DEFAULT_SEED,
    Settings,
    is_at_a_glance,
    own_time,
    usual_precision,
)
from mrmline.errors import ModelError
from mrmline.line.clocks import shortages
from mrmline.line.duration import Duration
from mrmline.line.plant import Chain, Line, Plant
from mrmline.line.station import Unit
from mrmline.notes import Note
from mrmline.runtime import feedback, limits
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import reserve
from mrmline.runtime.text import figure_text, significant
from mrmline.simulation import effort
from mrmline.simulation.request import RunRequest
from mrmline.spec.document import Spec

TOO_FEW_FOR_QUANTILE = "too-few-runs-for-quantile"
# The first attempt: enough runs for a 99% quantile if they are cheap, and for a half-width if not.
USUAL_RUNS, FEWEST_RUNS = 40_000, 32
# Modelled core seconds: for the first attempt, and for it if the rarest event needs more.
FIRST_SECONDS, _RARE_SECONDS = 2, 10
# A picture needs fewer runs than a printed quantile.
_GLANCE_SECONDS = 1
# The most that a plain question may take, which is a minute on two cores.
_UNASKED_SECONDS = 120
# The usual confidence levels, the most demanding first.
_USUAL_LEVELS = (0.99, 0.95, 0.9, 0.5)
# How often the first attempt should meet the rarest event.
_RARE_EVENTS = 100
# Each halves the trace of the start at least, so this many leave less than a 4000th of it.
_MEMORIES_PER_WARMUP = 12

# Runs that expect this many stops of a kind show for themselves what those do.
_WELL_SAMPLED = 30
# Where three are expected, none comes one time in twenty.
MOST_MISSED = 3.0
# A long stop exceeds the mean by this many standard deviations: 2% of memoryless repairs do.
_LONG = 3.0


@dataclass(frozen=True, eq=False)
class Sample:
    """The observations at each mark, in the plant's own clock."""

    by_mark: list[Observations]
    simulation: Simulation
    notes: list[str]


def sample(
    spec: Spec,
    marks: Sequence[float],
    by_lot: bool,
    settings: Settings,
    levels: Sequence[float] = (),
) -> Sample:
    """Unless `settings` fix their number, the runs suffice for quantiles at these `levels`."""
    plant, seed = spec.plant, settings.get("seed", DEFAULT_SEED)
    if by_lot:
        long_runs.refuse_dead_ends(plant, "a lot may never be finished")
    distinct, back = np.unique(marks, return_inverse=True)
    warmup = _warmup(spec, settings)
    simulator = engines.simulator_for(plant)
    request = RunRequest(
        seed=seed, marks=distinct, by_lot=by_lot, warmup=warmup, jitter=warmup / 2, dated=True
    )
    windows = Windows(simulator, request)
    cost, cycles = windows.seconds, windows.span / effort.longest_cycle(plant)
    within_reach = min(long_runs.ASKED_SECONDS / cost, limits.REPLICATIONS / len(distinct))
    fewest = max([FEWEST_RUNS, *map(statistics.runs_for_quantile, levels)])
    count = settings.get("replications") or max(_first_count(windows, cycles), fewest)
    _require_affordable(windows, settings.get("replications") or fewest, settings)
    precision = settings.get("precision") or usual_precision()
    seconds = long_runs.ASKED_SECONDS if settings.get("precision") else long_runs.DEFAULT_SECONDS
    most = min(seconds / cost, limits.REPLICATIONS / len(distinct))
    observed = _observed(windows, count)
    while not settings.get("replications"):
        affordable = statistics.shortfall(_means(observed), precision, 1.5 * most / count)
        if affordable > 1 and count < most:
            count = math.ceil(min(count * max(1.15 * affordable, 1.3), most))
        elif _unbounded(levels, observed) and 2 * count <= within_reach:
            count *= 2  # Observations that resemble their neighbours count for less.
        else:
            break
        observed = _observed(windows, count)
    factor = statistics.shortfall(_means(observed), precision)
    imprecise = unmet(factor, precision, settings)
    warmed = warmup * plant.slot if plant.starts_steady else None
    used = Simulation(seed, count, warmup=warmed, precision_met=not imprecise)
    notes = imprecise + too_few_for(_unbounded(levels, observed), count)
    return Sample([observed[index] for index in back], used, notes)


def _require_affordable(windows: Windows, count: int, settings: Settings) -> None:
    """Refuse at once what would take longer than was asked for, and say what can be had."""
    cost = windows.seconds
    storable = count * len(windows.request.marks) <= limits.REPLICATIONS
    if settings.get("replications"):
        affordable = count * cost <= long_runs.HOPELESS_SECONDS
    else:
        # A precision, or a quantile far out in a tail, is itself a request for more work.
        plain = min(count, statistics.runs_for_quantile(_USUAL_LEVELS[0]))
        affordable = storable and count * cost <= long_runs.ASKED_SECONDS
        affordable &= bool(settings.get("precision")) or plain * cost <= _UNASKED_SECONDS
    work = f"{count:,} runs, or about {work_text(count * cost)}"
    if affordable:
        if count * cost > _UNASKED_SECONDS:
            feedback.notice(f"This takes {work}.")
        return
    ways = []
    for level in () if settings.get("replications") else _USUAL_LEVELS:
        if max(statistics.runs_for_quantile(level), FEWEST_RUNS) * cost <= _UNASKED_SECONDS:
            ways.append(f"ask for no more than --quantile {level}")
            break
    if storable and count * cost <= long_runs.HOPELESS_SECONDS:
        ways.append(f"insist with --replications {count}")
    raise ModelError(
        f"simulating this would take {work}; {', '.join(ways or ['ask about less'])}, or use "
        "`steady`, whose throughput and variance rate describe large lots and long horizons"
    )


def work_text(seconds: float) -> str:
    if seconds < 7200:
        return f"{math.ceil(seconds / 60)} core minutes"
    return f"{seconds / 3600:,.0f} core hours"


def _means(observed: list[Observations]) -> list[float]:
    return [observations.moment_fields(1)["mean"] for observations in observed]


def _unbounded(levels: Sequence[float], observed: list[Observations]) -> list[float]:
    """The levels whose quantile has no interval at some mark."""
    # With independent observations, only their number counts, and one mark tells for all.
    telling = observed if observed[0].per_run > 1 else observed[:1]
    return [q for q in levels if any(math.isinf(at.quantile(q).half_width) for at in telling)]


def too_few_for(beyond: list[float], count: int) -> list[str]:
    if not beyond:
        return []
    named = ", ".join(f"{figure_text(100 * level, 10)}%" for level in beyond)
    needed = max(*map(statistics.runs_for_quantile, beyond), 2 * count)
    text = (
        f"{count:,} runs are too few to bound a quantile at {named}; "
        f"--replications {needed} would do."
    )
    return [Note(TOO_FEW_FOR_QUANTILE, text)]


def _first_count(windows: Windows, cycles: float) -> int:
    cost, marks = windows.seconds, len(windows.request.marks)
    first, most = (_GLANCE_SECONDS,) * 2 if is_at_a_glance() else (FIRST_SECONDS, _RARE_SECONDS)
    usual, affordable = min(USUAL_RUNS, first / cost), most / cost
    usual = max(usual, min(windows.fewest_in_full_runs, affordable))
    rare = min(_RARE_EVENTS / (cycles or 1), affordable, 25 * USUAL_RUNS)
    return int(max(FEWEST_RUNS, min(max(usual, rare), limits.REPLICATIONS / 4 / marks)))


def _warmup(spec: Spec, settings: Settings) -> float:
    """With `start: steady`, each run first forgets its start for many relaxation times."""
    plant, given = spec.plant, own_time(spec, "warmup", settings.get("warmup"))
    if not plant.starts_steady:
        return 0.0
    require_stable(spec, settings)
    if given is not None:
        return given
    memory = long_runs.LongRuns(spec, Settings(seed=settings.get("seed", DEFAULT_SEED))).memory()
    warmup = significant(_MEMORIES_PER_WARMUP * memory)
    return float(math.ceil(warmup)) if plant.discrete else warmup


def _observed(windows: Windows, count: int) -> list[Observations]:
    """For each of the request's marks."""
    request = windows.request
    size = 32.0 * count * len(request.marks)
    reserve(size if count > USUAL_RUNS else 0, "keeping this many replications")
    values = windows.observe(count)
    if not np.isfinite(values).all() or (request.by_lot and values.max() >= 2.0**58):
        raise ModelError(
            "a lot may never be finished: in some runs output stopped for good; "
            "`moments --target` still answers"
        )
    if windows.simulator.plant.is_deterministic:
        return [Observations(column, certain=True) for column in values.T]
    return [
        Observations(column, windows.per_run(count), _missed(windows, mark, column))
        for mark, column in zip(request.marks, values.T, strict=True)
    ]


def _missed(windows: Windows, mark: float, values: Array) -> list[statistics.Unseen]:
    """A stop delays a lot by its length, and takes that share of a horizon's output."""
    plant, mean = windows.simulator.plant, float(values.mean())
    if windows.request.by_lot:
        stops = missed_stops(plant, mean, len(values))
        return [statistics.Unseen(mean + length, weight) for weight, length in stops]
    return [
        statistics.Unseen(mean * max(1 - length / mark, 0.0), weight)
        for weight, length in missed_stops(plant, mark, len(values))
    ]


class Stop(NamedTuple):
    """A kind of stop: how many come in a time unit of the long run, and how long a long one lasts.

    Where it `comes_late`, as wear does after a fresh start, short runs meet far fewer.
    """

    rate: float
    length: float
    comes_late: bool = False


def missed_stops(plant: Plant, span: float, count: int) -> list[tuple[float, float]]:
    """For `count` observations of this `span`: how many each kind may touch, and for how long."""
    missed = []
    stops = _chain_stops(plant, span) if isinstance(plant, Chain) else _line_stops(plant, span)
    for stop in stops:
        expected = stop.rate * span * count
        if expected and (expected < _WELL_SAMPLED or stop.comes_late):
            touched = 1 + stop.length / span if plant.starts_steady else 1.0
            missed.append((min(expected, MOST_MISSED) * touched, stop.length))
    return missed


def _line_stops(line: Line, span: float) -> Iterator[Stop]:
    for shortage in shortages(line):
        rate = line.units[shortage.unit].count * shortage.rate * shortage.chance
        yield Stop(rate, shortage.lead_time)
    for unit in line.units:
        top = max(stage.rate for stage in unit.stages)
        for index, (stage, share) in enumerate(zip(unit.stages, unit.stage_shares, strict=True)):
            if stage.rate == top or not stage.stay:
                continue
            clocks = [] if line.starts_steady else _clocks(unit, index)
            late = [clock for clock in clocks if clock.scv < 1 and not clock.memoryless]
            late = [clock for clock in late if 2 * span < clock.mean]
            if late and late == clocks and not any(clock.scv for clock in late):
                continue  # It comes at a fixed age, which no run reaches.
            length = stage.stay.mean * (1 + _LONG * math.sqrt(stage.stay.scv))
            rate = unit.count * share / stage.stay.mean
            yield Stop(rate, length * (1 - stage.rate / top), bool(late))
        # A part that is lost or made again costs about one cycle.
        yield Stop((unit.lost + unit.rework) * unit.top_speed, 1 / effort.output_rate(line))


def _clocks(unit: Unit, stage: int) -> list[Duration]:
    """The times at whose end a machine enters this stage."""
    return [
        *(earlier.stay for earlier in unit.stages if earlier.stay and stage in earlier.after),
        *(wear.life for wear in unit.wear_outs if wear.stage == stage),
        *(plan.every for plan in unit.maintenance if plan.stage == stage),
    ]


def _chain_stops(chain: Chain, span: float) -> Iterator[Stop]:
    """The slowest move to a state that earns less, and the stay there."""
    sources, targets, weights = chain.sources, chain.targets, chain.weights
    earning = chain.rewards + np.bincount(sources, weights * chain.impulses, chain.size)
    leaving = np.bincount(sources, weights * (sources != targets), chain.size)
    if len(falls := np.flatnonzero(earning[targets] < earning[sources])):
        rarest = falls[weights[falls].argmin()]
        pace = float(leaving[targets[rarest]])
        yield Stop(float(weights[rarest]), (1 + _LONG) / pace if pace else span)
