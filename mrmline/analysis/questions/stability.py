"""Whether a line can keep up with its orders or its demand."""

import math
from dataclasses import replace

from mrmline.analysis.estimation import paired, statistics
from mrmline.analysis.estimation.long_runs import REPLICATIONS, LongRuns
from mrmline.analysis.method import chain_route
from mrmline.analysis.results import half_width
from mrmline.analysis.settings import DEFAULT_SEED, Settings
from mrmline.errors import UnstableError
from mrmline.line.clocks import in_long_run
from mrmline.line.features import Engine, Feature
from mrmline.line.plant import Line, Release
from mrmline.runtime.text import figure_text, prose
from mrmline.spec.document import Spec

_MARGIN = 1e-12
_MOST_SECONDS = 20
_LARGEST_LIMIT = 4096
# This many places in a buffer all but uncouple its stations.
_AMPLE_ROOM = 200
_ORDERS = {Feature.ARRIVALS, Feature.RELEASE, Feature.UNLIMITED, Feature.START}
# The exact queues of `queues/`. A rope's capacity does not depend on how its orders arrive.
MAX_PLUS = Engine(_ORDERS | {Feature.BEFORE_SERVICE})
_ROPE = Engine(MAX_PLUS.supports | {Feature.GROUPS, Feature.INTERVAL})
PERIODIC_SHOP = Engine(_ORDERS | {Feature.COUNT, Feature.GROUPS, Feature.BEFORE_SERVICE})
# With these, stations between unlimited buffers keep their isolated speeds exactly.
_UNHINDERED = Engine(
    {Feature.FAILURES, Feature.COUNT, Feature.BATCH, Feature.CREWS, Feature.START}
    | {Feature.ARRIVALS, Feature.GROUPS, Feature.INTERVAL, Feature.DEMAND, Feature.BEFORE_SERVICE}
    | {Feature.SCRAP, Feature.REWORK, Feature.PARALLEL, Feature.NETWORK, Feature.ASSEMBLY}
    | {Feature.AMOUNTS, Feature.ROUTE, Feature.SHARED_BUFFERS, Feature.TRANSIT, Feature.UNLIMITED}
    | {Feature.FIFO}
)
# With these, a fluid line flows at its speed limit all the time.
_NEVER_STOPS = Engine(
    {Feature.COUNT, Feature.CREWS, Feature.START, Feature.DEMAND, Feature.SCRAP, Feature.PARALLEL}
    | {Feature.NETWORK, Feature.ASSEMBLY, Feature.AMOUNTS, Feature.ROUTE, Feature.UNLIMITED}
)


def has_constant_cycles(line: Line) -> bool:
    """Whether the line is max-plus linear with its drum on a slowest station."""
    constant = all(unit.cycle and unit.cycle.kind == "constant" for unit in line.units)
    unlimited = all(math.isinf(buffer.capacity) for buffer in line.buffers)
    if not (_ROPE.serves(line) and constant and unlimited):
        return False
    speeds = [unit.top_speed for unit in line.units]
    looped = speeds[: line.release.last + 1] if line.release else speeds
    periodic = line.release is not None and line.release.policy == "periodic"
    return not periodic and min(looped) == min(speeds)


def is_memoryless_shop(line: Line) -> bool:
    """Whether this is one reliable station of memoryless machines under periodic release."""
    cycle = line.units[0].cycle
    alone = len(line.units) == 1 and bool(cycle and cycle.memoryless)
    return alone and PERIODIC_SHOP.serves(line) and bool(line.release and line.release.period)


def offered_output(line: Line) -> float:
    """The output that the orders would bring, after scrap and in units of output."""
    assert line.arrivals is not None
    return line.arrivals.job_rate / line.balance.intake


def utilization(line: Line) -> float:
    return offered_output(line) / line.speed_limit if line.speed_limit else math.inf


def saturated(line: Line) -> Line:
    """The line with orders always waiting and demand never met."""
    release = line.release
    competing = line.crews or line.layout.loop_buffers
    countable = not line.features & {Feature.ASSEMBLY, Feature.AMOUNTS}
    if line.arrivals and release is None and competing and countable:
        # Unlimited buffers would let early stations run ahead, and take the crew or the machines
        # that later work needs.
        room = sum(min(buffer.capacity, _AMPLE_ROOM) for buffer in line.buffers)
        limit = int(room) + sum(4 * unit.count * unit.load for unit in line.units)
        release = Release("conwip", limit, line.layout.outputs[-1])
    return replace(line, arrivals=None, demand=None, release=release)


def capacity(spec: Spec, line: Line, load: float, seed: int, seconds: float = 0.5) -> float:
    """The largest output that the line can sustain; if simulated, until it is told from `load`."""
    release = line.release
    shared = any(
        sum(unit.count for unit in line.units if index in unit.crews) > crew.size
        for index, crew in enumerate(line.crews)
    )
    unlimited = all(math.isinf(buffer.capacity) for buffer in line.buffers)
    if _UNHINDERED.serves(line) and unlimited and not shared:
        return line.speed_limit
    if release and has_constant_cycles(line):
        from mrmline.queues.max_plus import Rope

        cycles = [1 / station.top_speed for station in line.units]
        return 1 / Rope(release.limit, sum(cycles[: release.last + 1]), max(cycles)).cycle
    if release and is_memoryless_shop(line):
        from mrmline.queues.periodic import Shop

        outputs = Shop(line).outputs()
        return min(
            line.speed_limit, float(outputs[min(release.limit, len(outputs) - 1)]) / release.period
        )
    runs = LongRuns(spec, Settings(seed=seed), saturated(line))
    length = runs.first_length(seconds, 20 * seconds)
    while True:
        (most,) = statistics.jackknife(paired.throughputs([runs.plant], seed, length).T)
        if (
            abs(most - load) > 2 * most.half_width
            or REPLICATIONS * length * runs.cost > _MOST_SECONDS
        ):
            return most
        length *= 4


def require_stable(spec: Spec, settings: Settings) -> float | None:
    """With arrivals, the largest stable utilisation."""
    line = in_long_run(spec.plant)
    seed = settings.get("seed", DEFAULT_SEED)
    if not (line.arrivals or line.demand):
        return None
    if line.demand:
        _require_demand_met(spec, line, line.demand.rate, seed)
        return None
    load = offered_output(line)
    most = capacity(spec, line, load, seed)
    largest = statistics.combined(lambda rate: rate / (line.speed_limit or 1), most)
    if _sustains(most, load):
        return largest
    verdict = "unstable" if load >= most * (1 - _MARGIN) else "too close to unstable to tell"
    raise UnstableError(
        f"the system is {verdict}: its utilisation is {prose(utilization(line), 6)}, and the "
        f"largest stable one is {prose(largest, 6)}; {_remedy(spec, line, load, seed)}"
    )


def _sustains(most: float, load: float) -> bool:
    return load < (most - half_width(most)) * (1 - _MARGIN)


def _remedy(spec: Spec, line: Line, load: float, seed: int) -> str:
    release = line.release
    if release is None:
        return "lower the arrival rate or add capacity"

    def stable(limit: int) -> bool:
        limited = replace(line, release=replace(release, limit=limit))
        return _sustains(capacity(spec, limited, load, seed, 0.05), load)

    low, high = release.limit, max(_LARGEST_LIMIT, 8 * release.limit)
    if utilization(line) >= 1 - _MARGIN or not stable(high):
        return "no release limit would make it stable"
    while high - low > 1:
        middle = min((low + high) // 2, 2 * low)
        low, high = (low, middle) if stable(middle) else (middle, high)
    return f"the smallest stable release limit is {high}"


def _require_demand_met(spec: Spec, line: Line, demand: float, seed: int) -> None:
    if _NEVER_STOPS.serves(line):
        most, met = line.speed_limit, demand <= line.speed_limit
    else:
        most = _fluid_capacity(spec, line, demand, seed)
        met = _sustains(most, demand)
    if not met:
        verdict = "be shown to meet" if demand < most * (1 - _MARGIN) else "meet"
        raise UnstableError(
            f"the line cannot {verdict} a demand of {figure_text(demand)}: its capacity is "
            f"{prose(most, 6)} "
            f"per {spec.time_unit or 'time unit'}, so the backlog would grow without end; "
            "lower the demand, or raise rates, availability or buffers"
        )


def _fluid_capacity(spec: Spec, line: Line, demand: float, seed: int) -> float:
    from mrmline.compiler.build import compile_plant
    from mrmline.markov.stationary.steady import long_run

    alone = saturated(line)
    route = chain_route(alone) if line.crews and not line.buffers else None
    if route and route.size and not route.reason_to_simulate and route.size.states < 10_000:
        return long_run(compile_plant(alone).model).rate
    return capacity(spec, line, demand, seed, 0.02)
