"""The long run: throughput, its variability, and where time and parts go."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np

from mrmline.analysis.bottleneck import (
    Bottleneck,
    by_perturbing,
    by_simulating,
    by_solving,
)
from mrmline.analysis.estimation import engines, paired, statistics
from mrmline.analysis.estimation.batch_means import Batch
from mrmline.analysis.estimation.evidence import throughput_range
from mrmline.analysis.estimation.long_runs import LongRuns
from mrmline.analysis.limiting_resources import held_back_by
from mrmline.analysis.method import Solution, answer, chain_route, has_one_level
from mrmline.analysis.questions.stability import require_stable
from mrmline.analysis.results import Answer, Estimate
from mrmline.analysis.settings import DEFAULT_SEED, Settings, applied, inherited, takes_product
from mrmline.analysis.steady_rows import (
    SteadyRow,
    steady_row,
)
from mrmline.errors import AccuracyError, MrmlineError, NotExactError
from mrmline.line.clocks import has_wheel, in_long_run, wheel_swing
from mrmline.line.features import ONE_FOR_ONE, Feature
from mrmline.line.in_step import is_without_chance
from mrmline.line.plant import Line, Plant
from mrmline.notes import Note, warning
from mrmline.simulation.events import runs
from mrmline.spec.document import Spec

# Over a run, a level that grows for ever gains more than its own mean, or two thirds of it if the
# growth is only that of a random walk. One that has settled gains nothing on average.
_GROWING_SHARE = 0.25
# Between runs, the mean level of a random walk varies by about half of itself. A level that has
# settled, or that rises steadily, varies by far less.
_WANDERING_SHARE = 0.25

# A variance rate is withheld if more than this share of it may be the pulse of a wheel.
_MOST_LEAK = 0.25

# The range of throughput takes dozens of plants, so each gets this many modelled seconds, or runs.
_QUICK_SECONDS, _RUNS_A_PLANT = 0.1, 4


@takes_product
def steady(
    spec: Spec, *, bottleneck: bool = True, evidence: bool = True, **settings: Unpack[Settings]
) -> Answer[SteadyRow]:
    """Throughput in the long run, how it varies, where time and parts go, and what limits it.

    A book of orders is repeated for ever, as a wheel.

    Parameters
    ----------
    spec : Spec
        The line, from `load`.
    bottleneck : bool
        False skips the search for the bottleneck, which solves or simulates the line again.
    evidence : bool
        False skips `throughput_range`, for which a spec with `observations` is solved many times.
    **settings
        `method`, `precision`, `seed` and the other settings of every analysis.

    Returns
    -------
    Answer
        One `SteadyRow`. Its rates are per `time_unit` of the spec.

    Raises
    ------
    ModelError
        If the line jams, or cannot keep up with its orders or its demand.
    AccuracyError
        If an exact solver cannot show that it met its tolerance.

    Examples
    --------
    >>> row = mrmline.steady(mrmline.load("examples/gearbox.yaml")).results[0]
    >>> round(row.throughput, 4), row.bottleneck
    (1.7037, 'mill')
    """
    given, spec = spec, replace(spec, plant=in_long_run(spec.plant))
    line = spec.plant if bottleneck and isinstance(spec.plant, Line) else None
    found = _answer(spec, settings, line, partial(_simulated, spec, settings, line))
    plant, row = given.plant, found.results[0]
    if _is_paced_by_orders(plant) or not (evidence and plant.estimates):
        return found
    try:
        with applied(settings):
            ends = _range(given, found, inherited(settings))
    except MrmlineError as error:
        text = (
            "some means are estimates, so the throughput is less sure than it looks. Its range "
            "cannot be given, since the evidence allows a plant that cannot be evaluated: "
        )
        note = warning("no-throughput-range", text + str(error).partition("\n")[0])
        return replace(found, notes=[*found.notes, note])
    return replace(found, results=[replace(row, throughput_range=ends)])


def _is_paced_by_orders(plant: Plant) -> bool:
    """Whether throughput is that of the orders or the demand, whatever the machines do."""
    return bool(plant.arrivals or plant.demand)


def _range(spec: Spec, found: Answer[SteadyRow], settings: Settings) -> list[float] | None:
    """Drawn plants are solved if that is quick, and else simulated on a few of the same runs."""
    seed, today = settings.get("seed", DEFAULT_SEED), found.results[0].throughput

    def solved(plant: Spec) -> float:
        return steady_throughput(plant, Settings(method="exact")).results[0].throughput

    route = chain_route(in_long_run(spec.plant), long_run=True)
    if found.method != "simulation" and route.seconds <= _QUICK_SECONDS:
        with suppress(AccuracyError, NotExactError):
            return throughput_range(spec, today, solved, seed)
    simulating = settings | Settings(method="simulation", precision=None)
    plan = found.simulation or steady_throughput(spec, simulating).simulation
    assert plan is not None
    few = replace(plan, replications=min(plan.replications, _RUNS_A_PLANT))
    return throughput_range(spec, today, partial(paired.planned_throughput, plan=few), seed)


class ThroughputRow(NamedTuple):
    throughput: float


def steady_throughput(spec: Spec, settings: Settings) -> Answer[SteadyRow | ThroughputRow]:
    """The throughput of `steady`, sooner where simulation need not tally the other figures."""
    spec = replace(spec, plant=in_long_run(spec.plant))
    plant = spec.plant

    def simulated() -> Solution[Any]:
        if not isinstance(engines.simulator_for(plant), engines.Recursion):
            return _simulated(spec, settings, None)

        def summarise(batch: Batch) -> tuple[ThroughputRow, list[float]]:
            (throughput,) = statistics.jackknife(batch.throughputs[:, None] / plant.slot)
            throughput = _allowing_for_unmet(throughput, batch)
            return ThroughputRow(throughput), [throughput]

        long_runs = LongRuns(spec, settings)
        long_runs.output_only = True
        row, used, notes = long_runs.until_precise(summarise)
        return Solution([row], None, used, notes)

    return _answer(spec, settings, None, simulated)


def _answer(
    spec: Spec, settings: Settings, line: Line | None, simulated: Callable[[], Solution[SteadyRow]]
) -> Answer[SteadyRow]:
    route = partial(chain_route, spec.plant, long_run=True)
    return answer(
        "steady", spec, settings, route, partial(_solved, spec, settings, line), simulated
    )


def _solved(spec: Spec, settings: Settings, line: Line | None) -> Solution[SteadyRow]:
    """With the bottleneck of `line`, if that is given."""
    # These load SciPy, which a simulated answer should not wait for.
    from mrmline.compiler.build import compile_plant
    from mrmline.compiler.fluid import solve_level
    from mrmline.markov.stationary.steady import long_run

    require_stable(spec, settings)
    plant, compiled = spec.plant, None
    if isinstance(plant, Line) and has_one_level(plant):
        rate, variance_rate, occupancy, states = solve_level(plant)
    else:
        compiled = compile_plant(plant)
        solved, states = long_run(compiled.model), compiled.whole.size
        rate, variance_rate = solved.rate, solved.variance_rate
        occupancy = compiled.occupancy(compiled.embedded(solved.distribution))
    variance_rate = _known_variance_rate(plant, variance_rate)
    row = steady_row(
        plant, float(rate / plant.slot), float(variance_rate / plant.slot), [occupancy]
    )
    if line:
        named = (
            by_perturbing(line, compiled, solved, row.machines)
            if compiled
            else by_solving(line, rate)
        )
        row = _with_limits(spec, row, named, states, settings)
    return Solution([row], states)


def _simulated(spec: Spec, settings: Settings, line: Line | None) -> Solution[SteadyRow]:
    """With the bottleneck of `line`, if that is given."""
    require_stable(spec, settings)

    def summarise(batch: Batch) -> tuple[tuple[SteadyRow, Batch], list[float]]:
        row = _simulated_row(spec.plant, batch)
        return (row, batch), [row.throughput, row.cost or 0.0]

    (row, batch), used, notes = LongRuns(spec, settings).until_precise(summarise)
    if unknown := _unknown_variance(spec.plant, row, batch, settings):
        row = replace(row, variance_rate=None, dispersion=None, completion_dispersion=None)
        notes = [*notes, unknown]
    if growing := _growing(spec.plant, row, batch):
        row, notes = _without_means(row, growing), [*notes, _growth_note(spec.plant, growing)]
    if line:
        named = by_simulating(line, row.machines, settings)
        row, notes = _with_limits(spec, row, named, None, settings), [*notes, *named.notes]
    return Solution([row], None, used, notes)


def _with_limits(
    spec: Spec, row: SteadyRow, named: Bottleneck, states: int | None, settings: Settings
) -> SteadyRow:
    limit = held_back_by(spec, row, named, states, settings.get("seed", DEFAULT_SEED))
    return replace(row, bottleneck=named.name, held_back_by=limit)


def _simulated_row(plant: Plant, batch: Batch) -> SteadyRow:
    occupancies, variance_rates = [], np.zeros(len(batch.paths))
    if isinstance(plant, Line):
        occupancies = [runs.occupancy(plant, path.tally, batch.length) for path in batch.paths]
    if not (isinstance(plant, Line) and is_without_chance(plant)):
        variance_rates = batch.variance_rates()
    known = [_known_variance_rate(plant, estimated) for estimated in variance_rates]
    rate, variance = statistics.jackknife(np.column_stack([batch.throughputs, known]) / plant.slot)
    # Memoryless stops that take a share s of the time, and last d each, add 2 s d × rate².
    added = sum(2 * s.weight * s.stay * plant.slot for s in batch.unmet if not s.regular)
    variance = variance.widened(added * rate**2 + _leak(plant, batch))
    return steady_row(plant, _allowing_for_unmet(rate, batch), variance, occupancies)


def _known_variance_rate(plant: Plant, estimated: float) -> float:
    """A stable line passes on the variability of its demand, or of orders that all come out."""
    if not isinstance(plant, Line):
        return estimated
    if plant.demand:
        return 0.0
    arrivals = plant.arrivals
    if arrivals is None or not ONE_FOR_ONE.serves(plant):
        return estimated
    size = arrivals.job_rate / arrivals.rate
    spread = sum((n - size) ** 2 * chance for n, chance in arrivals.sizes.items())
    return arrivals.rate * (spread + size**2 * (arrivals.interval.scv if arrivals.interval else 1))


def _leak(plant: Plant, batch: Batch) -> float:
    """How much of the variance rate may be only the pulse of a wheel."""
    if isinstance(plant, Line) and has_wheel(plant) and not is_without_chance(plant):
        return batch.leak(wheel_swing(plant))
    return 0.0


def _allowing_for_unmet(throughput: Estimate, batch: Batch) -> Estimate:
    """For stops that the runs seldom met, and for part cycles that their spread does not show."""
    unseen = max(throughput * batch.unseen_share - throughput.half_width, 0.0)
    return throughput.widened(throughput * sum(spell.weight for spell in batch.unmet) + unseen)


def _growing(plant: Plant, row: SteadyRow, batch: Batch) -> list[str]:
    """The unlimited buffers whose level clearly rose over the runs. Stable orders fill none."""
    if not isinstance(plant, Line) or Feature.UNLIMITED not in plant.features or plant.arrivals:
        return []
    rises = statistics.jackknife(np.array([runs.growth(plant, p.tally) for p in batch.paths]))
    # Without chance, a bounded level may end a part or two above where it began.
    slack = max(unit.load * unit.count for unit in plant.units)
    slack += sum(loop.count for loop in plant.pallets)
    return [
        buffer.name
        for buffer, level, rise in zip(plant.buffers, row.buffers, rises, strict=True)
        if np.isinf(buffer.capacity)
        and rise > max(rise.half_width, _GROWING_SHARE * (level.mean or 0.0), slack)
    ]


def _unknown_variance(
    plant: Plant, row: SteadyRow, batch: Batch, settings: Settings
) -> Note | None:
    """Batch means cannot see the variance rate behind a level that outlasts them."""
    advice = "so the runs cannot tell the variance rate; ask `moments` about the horizon you need."
    if names := _wandering(plant, batch):
        text = f"The level of {' and '.join(names)} wanders, as between stations of equal speed, "
        return Note("level-wanders", text + advice)
    if _leak(plant, batch) > _MOST_LEAK * (row.variance_rate or 0.0):
        text = f"Output swings more with each turn of the orders than by chance, {advice}"
        return Note("wheel-hides-variance", text)
    if not (batch.settled or settings.get("run_length") or _is_paced_by_orders(plant)):
        return Note("long-memory", f"The line remembers its past for very long, {advice}")
    return None


def _wandering(plant: Plant, batch: Batch) -> list[str]:
    """The unlimited buffers whose level never forgets its past."""
    if not isinstance(plant, Line) or Feature.UNLIMITED not in plant.features or plant.arrivals:
        return []
    by_run = [runs.occupancy(plant, path.tally, batch.length).levels[:, 0] for path in batch.paths]
    return [
        buffer.name
        for buffer, levels in zip(plant.buffers, np.transpose(by_run), strict=True)
        if np.isinf(buffer.capacity) and levels.std() > max(_WANDERING_SHARE * levels.mean(), 1)
    ]


def _growth_note(line: Plant, names: list[str]) -> Note:
    assert isinstance(line, Line)
    places = [index for index, buffer in enumerate(line.buffers) if buffer.name in names]
    sinks = sorted({sink for place in places for sink in line.buffers[place].sinks})
    remedy = "Give it a capacity, or limit the parts with `pallets`."
    if any(place in ring for ring in line.network.rings for place in places):
        remedy = "A capacity could jam the line here, so let fewer parts in or get more out."
    return Note(
        "level-grows",
        f"The level of {' and '.join(names)} keeps growing, so it has no mean, and neither has the "
        "work in process. Parts come faster than they are taken by "
        f"{' and '.join(line.stations[sink].name for sink in sinks)}. {remedy}",
    )


def _without_means(row: SteadyRow, growing: list[str]) -> SteadyRow:
    """A level that grows for ever has no mean, and in the long run it is never empty."""
    buffers = [
        replace(buffer, mean=None, empty=Estimate(0.0, 0.0)) if buffer.name in growing else buffer
        for buffer in row.buffers
    ]
    return replace(row, buffers=buffers, wip=None, inventory=None, cost=None)
