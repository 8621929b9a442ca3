"""The bottleneck of a line.

The bottleneck is the station where the same share less downtime or time for changeovers, or more
speed, adds most. A solved line gives that as a derivative. For a simulated one, idle times or the
critical path propose stations, and a race decides.

The compiler and the solvers load SciPy, which a simulated answer should not wait for.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrmline.analysis.estimation import engines, paired, racing, slopes
from mrmline.analysis.questions.stability import saturated
from mrmline.analysis.settings import DEFAULT_PRECISION, DEFAULT_SEED, Settings, is_at_a_glance
from mrmline.analysis.steady_rows import MachineRow
from mrmline.line.plant import Line
from mrmline.line.station import Unit
from mrmline.notes import BOTTLENECK_UNCLEAR, Note
from mrmline.runtime.arrays import Array
from mrmline.runtime.text import listing

if TYPE_CHECKING:
    from mrmline.compiler.compiled import Compiled
    from mrmline.markov.stationary.steady import LongRun

# Small enough for a derivative to four digits, and large beside the solvers' errors.
_SMALL = 1e-4
# Up to this many states every station is probed. Beyond, each costs too much for more than a few.
_CHEAP_STATES, _MOST_CANDIDATES = 20_000, 6
# Temporaries over the transitions of this many states stay in the cache.
_STATES_AT_ONCE = 8192

# Large enough to stand out from chance, and small enough for a real project to achieve.
PROJECT_SHARE = 0.1
# A random stop that costs its station less than this cannot by itself hold the line back, so the
# runs that look for what does need not each outlast it.
SLIGHT_STOP = 0.01
# Modelled core seconds: for the critical paths; for the race after them, or without them; and
# the most that a finer `precision` buys.
_PATH_SECONDS, _GUIDED_SECONDS, _UNGUIDED_SECONDS, _MOST_SECONDS = 0.15, 1.0, 2.0, 60.0
# A report goes on to try changes at every station, so its race has this share of that time.
_GLANCE_SHARE = 0.5
# The race's first round takes this share of its time, unless the runs get too short.
_FIRST_ROUND_SHARE = 1 / 8
# This many stations always enter. More do while the shortest runs need at most this share.
_FEWEST_CANDIDATES, _MOST_FIRST_ROUND_SHARE = 6, 0.3
# A further station enters if its slope on the critical path may be this share of the steepest.
_WITHIN_REACH = 0.4
# Gains that differ by less than this share of the throughput differ by rounding.
_ROUNDING = 1e-9
# A longer list of stations would not be read.
_MOST_NAMED = 5


class Bottleneck(NamedTuple):
    """`slope` is the throughput gained for each whole share of change, in the plant's clock."""

    name: str
    slope: float = 0.0
    notes: Sequence[str] = ()


class Probe(NamedTuple):
    """A changed line, and the factor from its change in throughput to the station's slope."""

    station: int
    line: Line
    factor: float


def probes(line: Line, stations: Sequence[int], share: float, idle_share: float) -> Iterator[Probe]:
    """Change each station by `share`. An idle one rests in `idle_share` of the slots.

    Slots cannot be sped up by a fraction. There, speed is probed by leaving the station idle,
    and only if top speeds differ; downtime is probed upward, since a repair takes at least a slot.
    """
    tops = [station.top_speed for station in line.stations]
    with np.errstate(divide="ignore"):
        in_output = np.array(tops) / line.balance.cycles
    alike = all(math.isclose(speed, in_output[0]) for speed in in_output)
    for index in stations:
        if line.stations[index].fails:
            sign = 1 if line.discrete else -1
            changed = line.with_station(index, partial(replace, downtime=1 + sign * share))
            yield Probe(index, changed, -sign / share)
        if line.book and any(unit.changeover for unit in line.stations[index].units):
            quicker = line.with_station(index, partial(_changing_over, factor=1 - share))
            yield Probe(index, quicker, 1 / share)
        if not line.discrete:
            faster = line.with_station(index, partial(Unit.faster, factor=1 + share))
            yield Probe(index, faster, 1 / share)
        elif not alike:
            yield Probe(
                index, line.with_station(index, partial(replace, idle=True)), -1 / idle_share
            )


def _changing_over(unit: Unit, factor: float) -> Unit:
    """The unit with every changeover this many times as long."""
    return replace(unit, changeover=unit.changeover.scaled(factor)) if unit.changeover else unit


def best_station(line: Line, slopes: Sequence[tuple[int, float]]) -> int:
    """The first of the stations with the largest slope, or the slowest if none has any."""
    top = max((slope for _, slope in slopes), default=0.0)
    if top <= 1e-9 * line.speed_limit:
        return line.slowest
    return min(index for index, slope in slopes if slope >= top * (1 - 1e-4))


def _has_rivals(line: Line) -> bool:
    """Whether anything but one station could hold the line back."""
    cleaned = line.book and line.book.clearance
    return bool(len(line.stations) > 1 or line.crews or line.pallets or cleaned)


def _named(line: Line, change: Callable[[Line], float], stations: Sequence[int]) -> Bottleneck:
    slopes = [
        (probe.station, change(probe.line) * probe.factor)
        for probe in (probes(line, stations, _SMALL, 1.0) if _has_rivals(line) else ())
    ]
    return _steepest(line, slopes)


def _steepest(line: Line, slopes: Sequence[tuple[int, float]]) -> Bottleneck:
    steepest = max((slope for _, slope in slopes), default=0.0)
    return Bottleneck(line.stations[best_station(line, slopes)].name, steepest)


def by_solving(line: Line, throughput: float) -> Bottleneck:
    """For a fluid line with one level."""
    from mrmline.compiler.fluid import solve_level

    stations = range(len(line.stations))
    return _named(line, lambda other: solve_level(other).throughput - throughput, stations)


def slopes_by_clock(line: Line, compiled: "Compiled", solved: "LongRun") -> list[tuple[int, float]]:
    """For each station of a parts line, the slopes in the speed of its repairs and of its cycles.

    A quicker clock scales the rates of its transitions. Each of those adds its flow times its
    jump in output and bias, so the one bias serves all stations, and no changed line is compiled.
    """
    from mrmline.compiler.exploring import Activity

    graph, events = compiled.graph, compiled.events
    assert graph is not None
    outputs, by_event = np.array([event.output for event in events]), np.zeros(len(events))
    for first in range(0, len(graph.states), _STATES_AT_ONCE):
        rows = slice(first, first + _STATES_AT_ONCE)
        pointers = graph.pointers[first : first + _STATES_AT_ONCE + 1]
        moves, counts = slice(pointers[0], pointers[-1]), np.diff(pointers)
        jumps = solved.bias[graph.targets[moves]] - np.repeat(solved.bias[rows], counts)
        flows = np.repeat(solved.distribution[rows], counts) * graph.weights[moves]
        causes = graph.events[moves]
        by_event += np.bincount(causes, flows * (outputs[causes] + jumps), len(events))
    slopes = np.zeros((len(line.stations), len(Activity)))
    for event, slope in zip(events, by_event, strict=True):
        slopes[line.network.operations[event.unit].station, event.clock] += slope
    return [
        (station, float(by_clock[clock]))
        for station, by_clock in enumerate(slopes)
        for clock in (Activity.REPAIR, Activity.CYCLE)
    ]


def by_perturbing(
    line: Line, compiled: "Compiled", solved: "LongRun", machines: Sequence[MachineRow]
) -> Bottleneck:
    """To first order, one product with the changed matrix tells the change of throughput."""
    from mrmline.compiler.build import compile_plant
    from mrmline.markov.stationary.steady import long_run

    if line.flow == "parts":
        return _steepest(line, slopes_by_clock(line, compiled, solved))

    def change(other: Line) -> float:
        changed = compile_plant(other, like=compiled)
        if changed.whole.size == compiled.whole.size == compiled.model.size:
            return solved.change_under(changed.whole)
        if changed.whole.size == compiled.whole.size and np.array_equal(
            changed.reachable, compiled.reachable
        ):
            return solved.change_under(changed.model)
        if any(unit.idle for unit in other.units):
            rarely = compiled.whole.blended(changed.whole, _SMALL)
            return (long_run(replace(compiled, whole=rarely).model).rate - solved.rate) / _SMALL
        return long_run(changed.model).rate - solved.rate

    most = len(machines) if compiled.whole.size <= _CHEAP_STATES else _MOST_CANDIDATES
    return _named(line, change, sorted(_by_idle_time(machines)[:most]))


def by_simulating(line: Line, machines: Sequence[MachineRow], settings: Settings) -> Bottleneck:
    """On common random numbers, with orders always waiting and demand never met.

    A note names the stations that are too close to call.
    """
    slowest = line.stations[line.slowest].name
    if not _has_rivals(line) or line.arrivals:
        return Bottleneck(slowest)
    base, seed = saturated(line), settings.get("seed", DEFAULT_SEED)
    ranked, seconds = _by_idle_time(machines), _UNGUIDED_SECONDS
    if slopes.supports(base):
        ranked, seconds = _by_critical_path(base, ranked, seed), _GUIDED_SECONDS
    if precision := settings.get("precision"):
        seconds = min(seconds * max(DEFAULT_PRECISION / precision, 1) ** 2, _MOST_SECONDS)
    elif is_at_a_glance():
        seconds *= _GLANCE_SHARE
    # A station has up to two probes, and one more for changeovers.
    each = (
        (2 + bool(line.book))
        * racing.FIRST_RUNS
        * paired.run_seconds(base, paired.shortest_length(base, SLIGHT_STOP))
    )
    candidates = ranked[: max(_FEWEST_CANDIDATES, int(_MOST_FIRST_ROUND_SHARE * seconds / each))]
    entries = list(probes(base, sorted(candidates), PROJECT_SHARE, PROJECT_SHARE))
    if not entries:
        return Bottleneck(slowest)
    return _verdict(line, _raced(base, entries, seed, seconds))


def _raced(
    base: Line, entries: Sequence[Probe], seed: int, seconds: float
) -> racing.Selection[Probe]:
    """The probe with the steepest slope, and other stations' that are too close to call."""
    first_seconds = _FIRST_ROUND_SHARE * seconds / (len(entries) + 1)
    length = paired.run_length(base, first_seconds, racing.FIRST_RUNS, SLIGHT_STOP)
    run_seconds = paired.run_seconds(base, length)

    def sample(some: Sequence[Probe], first: int, count: int) -> Array:
        lines = [base, *(probe.line for probe in some)]
        before, *after = paired.throughputs(lines, seed, length, count, first, slight=SLIGHT_STOP)
        changes = np.where(np.abs(after - before) > _ROUNDING * before, after - before, 0.0)
        return np.asarray(changes * [[probe.factor] for probe in some])

    return racing.select_best(
        entries,
        sample,
        lambda some: (len(some) + 1) * run_seconds,
        seconds,
        group=lambda probe: probe.station,
        multiple=engines.simulator_for(base).width,
    )


def _by_idle_time(machines: Sequence[MachineRow]) -> list[int]:
    """The stations, the least starved and blocked first: an idle one is no bottleneck."""
    idle = [row.starved + row.blocked for row in machines]
    return [int(index) for index in np.argsort(idle, kind="stable")]


def _by_critical_path(line: Line, ranked: list[int], seed: int) -> list[int]:
    """The stations whose cycles or repairs weigh enough on the critical path, the heaviest first.

    Repairs are weighed among themselves, because of two stations with the same constant cycle the
    path may favour either, though speeding up only one gains little. Stations that
    the path does not tell apart stay as they were `ranked`.
    """
    stations = slopes.throughput_slopes(line, seed, _PATH_SECONDS).stations
    weights = np.zeros(len(stations))
    for figures in ([s.cycle.value for s in stations], [s.repair.value for s in stations]):
        if steepest := -min(figures):
            hopes = np.array([figure.half_width - figure for figure in figures])
            weights = np.maximum(weights, hopes / steepest)
    order = sorted(ranked, key=lambda index: -weights[index])
    return order[: max(_FEWEST_CANDIDATES, int((weights >= _WITHIN_REACH).sum()))]


def _verdict(line: Line, chosen: racing.Selection[Probe]) -> Bottleneck:
    names = [line.stations[probe.station].name for probe in [chosen.leader, *chosen.rivals]]
    slowest, slope = line.stations[line.slowest].name, float(chosen.merit)
    if not chosen.rivals:
        return Bottleneck(names[0], slope)
    if slope <= racing.DECIDING_HALF_WIDTHS * chosen.merit.half_width:
        doubt = (
            "The bottleneck is too close to call: no change to one station clearly adds "
            f"throughput. {slowest} has the least capacity."
        )
        return Bottleneck(slowest, slope, [Note(BOTTLENECK_UNCLEAR, doubt)])
    doubt = f"The bottleneck is too close to call between {listing(names, _MOST_NAMED)}."
    return Bottleneck(names[0], slope, [Note(BOTTLENECK_UNCLEAR, doubt)])
