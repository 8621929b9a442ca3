"""Upper bounds on the number of states of a line, by counting combinations.

A state is a configuration of each group of units, and a level of each place. The bounds allow for
what removes most combinations: lumped machines, the parts that a ring conserves, the empty or full
place that an idle machine needs, and the stop of a whole rigid line. They do not ask which of the
rest can be reached; only an exploration tells that. For a ring in parts flow the figure is an
estimate, since the parts on machines are taken to be independent of the levels.

The method is chosen by this bound. A plain product of levels and machine states would not serve: it
is 30 times too high for six machines in parts flow or on pallets, where this is within 3%.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from mrmline.compiler.configurations import crew_groups, group_spares
from mrmline.line.machine import phase_counts
from mrmline.line.network.model import Network, Operation
from mrmline.line.plant import Line
from mrmline.line.stages import NO_CREW, NO_SPARE
from mrmline.runtime.arrays import Array

# Counts stop here, so that they still convert to floats.
ASTRONOMICAL = 10**290
# A group's counts stop here, so that a product of three of them is still a float.
_MOST_IN_GROUP = 10**100


class StateBound(NamedTuple):
    """`configurations` is the most that any one group of units has."""

    states: int
    configurations: int


def state_bound(line: Line) -> StateBound:
    """For a line whose buffers are all finite."""
    tops = highest_levels(line)
    groups = crew_groups(line)
    counts = [_group_count(line, group, tops) for group in groups]
    if line.flow == "parts":
        listed = [_group_count(line, group, None) for group in groups]
        logarithm = sum(math.log(count.total) for count in counts) + _log_parts_levels(line, tops)
        states = _rounded_exp(logarithm)
    elif line.flow == "fluid" and line.rigid:
        # At most one group holds a station that is wholly down.
        listed, one_down = counts, sum(count.stopped / count.running for count in counts)
        states = _rounded_exp(sum(math.log(c.running) for c in counts) + math.log1p(one_down))
    else:
        listed, states = counts, math.prod(round(count.total) for count in counts)
        if line.discrete:
            states *= _level_combinations(line.network, tops)
    if max(count.total for count in counts) >= _MOST_IN_GROUP:
        states = ASTRONOMICAL
    states = min(states, ASTRONOMICAL)
    return StateBound(states, min(round(max(count.total for count in listed)), states))


def multisets(kinds: int, count: int) -> int:
    """The states of `count` lumped machines with `kinds` states each."""
    # Beyond this the binomial coefficient is astronomical, and slow to compute.
    if min(kinds - 1, count) > 500:
        return ASTRONOMICAL
    return min(math.comb(kinds + count - 1, count), ASTRONOMICAL) if kinds else int(count == 0)


def highest_levels(line: Line) -> list[int]:
    return [int(buffer.capacity) for buffer in line.buffers] + [loop.count for loop in line.pallets]


def _rounded_exp(logarithm: float) -> int:
    return max(1, round(math.exp(min(logarithm, math.log(ASTRONOMICAL) + 1))))


class _MachineKinds(NamedTuple):
    """How many states one machine of an operation has, by what it needs."""

    operation: Operation
    # States that need no crew: while it is up, and while it is down.
    up: int
    down: int
    # States in which it may be starved, and as many in which it may be blocked.
    idle: int
    # States in which it joins a crew's queue, and the most phases of the service that follows.
    requests: int
    service_phases: int
    # Whether all else stands still once all these machines are down.
    stops_line: bool
    # States in which it lacks a spare.
    lacking: int


def _machine_kinds(line: Line, operation: Operation) -> _MachineKinds:
    unit, in_parts = operation.unit, line.flow == "parts"
    up = down = repairs = lacking = 0
    service_phases = 1
    for count, stage in zip(phase_counts(unit), unit.stages, strict=True):
        if stage.spare != NO_SPARE:
            lacking += count // (stage.stay.phase_type.size if stage.stay else 1)
        if stage.crew != NO_CREW:
            phases = stage.stay.phase_type.size if stage.stay else 1
            repairs, service_phases = repairs + count // phases, max(service_phases, phases)
        elif stage.rate:
            up += count
        elif not stage.is_instant:
            down += count
    down += lacking
    if not in_parts:
        alone = len(line.stations[operation.station].units) == 1
        stops_line = line.flow == "fluid" and line.rigid and alone and not unit.time_dependent
        return _MachineKinds(operation, up, down, 0, repairs, service_phases, stops_line, lacking)
    assert unit.cycle is not None
    cycle = unit.cycle.phase_type.size
    loading = unit.loading.phase_type.size if unit.loading else 0
    # A failure interrupts a phase of the cycle; if it comes with time alone, any other task too.
    idle, interrupted = up, cycle
    if unit.time_dependent:
        idle, interrupted = up + down, cycle + loading
    tasks = interrupted + 2 if unit.time_dependent else interrupted
    requests, lacking = repairs * tasks, lacking * tasks
    working = up * cycle
    if unit.operator:
        # After a repair a machine asks again, from the phase that it had reached.
        attended, resumes = loading or cycle, unit.time_dependent or (unit.fails and not loading)
        requests += up * attended if resumes else up
        service_phases = max(service_phases, 1 if resumes else attended)
        working = working if loading else 0
    return _MachineKinds(
        operation, working, down * interrupted, idle, requests, service_phases, False, lacking
    )


class _GroupCount(NamedTuple):
    """Configurations in which no unit stops a rigid line, and those in which one does."""

    running: float
    stopped: float

    @property
    def total(self) -> float:
        return self.running + self.stopped


def _group_count(line: Line, members: list[int], tops: list[int] | None) -> _GroupCount:
    """With `tops`, a configuration counts by the share of the levels at which it can occur."""
    group = [_machine_kinds(line, line.network.operations[unit]) for unit in members]
    units = [kinds.operation.unit for kinds in group]
    crews = [line.crews[crew] for crew in set().union(*(unit.crews for unit in units))]
    servers = sum(crew.size for crew in crews)
    # Entry k counts the configurations with k machines in queues, but for their order.
    running, stopped = np.ones(1), np.zeros(1)
    for kinds, unit in zip(group, units, strict=True):
        waits = _idle_weights(line, kinds.operation, tops) if kinds.idle else (0.0, 0.0)
        queued = range(unit.count + 1 if kinds.requests else 1)
        ways = np.array([_queued_ways(kinds.requests, k, servers) for k in queued])
        every = ways * [_unqueued_ways(kinds, unit.count - k, *waits) for k in queued]
        all_down = np.zeros(len(ways))
        if kinds.stops_line and kinds.up:
            all_down = ways * [_clipped(multisets(kinds.down, unit.count - k)) for k in queued]
        # A difference of two clipped counts must not pass for a small one.
        some_up = np.where(every < _MOST_IN_GROUP, every - all_down, float(_MOST_IN_GROUP))
        stopped = np.convolve(stopped, some_up) + np.convolve(running, all_down)
        running = np.convolve(running, some_up)
        running, stopped = (np.minimum(c, float(_MOST_IN_GROUP)) for c in (running, stopped))
    by_priority = all(crew.priority for crew in crews)
    least_served = min((crew.size for crew in crews), default=0)
    phases = max(kinds.service_phases for kinds in group)
    factors = []
    for queued_now in range(len(running)):
        # With priorities, a pre-empted machine keeps its phase.
        begun = min(queued_now, servers * len(group) if by_priority else servers)
        progress = min(begun * math.log(phases), len(group) * math.log(multisets(phases, begun)))
        orders = 0.0 if by_priority else _log_orders(group, queued_now, least_served)
        factors.append(_clipped(_rounded_exp(progress + orders)))
    shelves = _shelf_ways(line, members, group)
    return _GroupCount(*(_clipped(shelves * float(c @ factors)) for c in (running, stopped)))


def _shelf_ways(line: Line, members: list[int], group: list[_MachineKinds]) -> float:
    """The most states of the spares' orders and queues, for any one state of the machines."""
    logarithm = 0.0
    for index in group_spares(line, members):
        spare = line.spares[index]
        users = [kinds for kinds in group if index in kinds.operation.unit.spares]
        machines = sum(kinds.operation.unit.count for kinds in users)
        phases = spare.lead_time.phase_type.size
        # With nobody waiting, any number up to the stock is on order; else the number is fixed.
        filled = multisets(phases + 1, spare.stock)
        unlike = sum(kinds.lacking for kinds in users) or 1
        queue = min(math.lgamma(machines + 1), machines * math.log(unlike))
        short = math.log(multisets(phases, spare.stock + machines)) + queue
        logarithm += max(math.log(filled), short)
    return _clipped(_rounded_exp(logarithm))


def _clipped(count: float) -> float:
    return float(min(count, _MOST_IN_GROUP))


def _queued_ways(requests: int, queued: int, servers: int) -> float:
    """Machines of one unit are lumped while they are served, and stand in order while they wait."""
    served = min(queued, servers)
    waiting = _rounded_exp((queued - served) * math.log(requests or 1))
    return _clipped(multisets(requests, served) * waiting)


def _log_orders(group: list[_MachineKinds], queued: int, servers: int) -> float:
    """The logarithm of the most orders in which the units of a group can share a queue."""
    waiting, counts = max(queued - servers, 0), [kinds.operation.unit.count for kinds in group]
    return min(
        math.lgamma(queued + 1) - math.lgamma(queued - waiting + 1),
        waiting * math.log(len(group)),
        math.lgamma(sum(counts) + 1) - sum(math.lgamma(count + 1) for count in counts),
    )


def _unqueued_ways(kinds: _MachineKinds, count: int, starved: float, blocked: float) -> float:
    """The states of `count` machines outside the queues, with weights on those that are idle."""
    none_idle, one_cause, both_causes = (
        _clipped(multisets(kinds.up + kinds.down + causes * kinds.idle, count))
        for causes in range(3)
    )
    one_cause -= none_idle
    both_causes = max(0.0, both_causes - 2 * one_cause - none_idle)
    return _clipped(none_idle + one_cause * (starved + blocked) + both_causes * starved * blocked)


def _idle_weights(line: Line, operation: Operation, tops: list[int] | None) -> tuple[float, float]:
    """The ways to be starved, and to be blocked: one for each amount that is still to move.

    Each needs an empty or a full place, so with `tops` it counts for one level among them all.
    """

    def ways(amounts: dict[int, float]) -> float:
        levels = {place: tops[place] + 1 if tops else 1 for place in amounts}
        return math.prod(1 + n * operation.unit.load / levels[p] for p, n in amounts.items()) - 1

    blocked = sum(
        ways({place: n for place, n in outcome.gives.items() if place < len(line.buffers)})
        for outcome in operation.outcomes
    )
    return ways(operation.takes), blocked


def _log_parts_levels(line: Line, tops: list[int]) -> float:
    """Parts on the machines beside a place count toward what a ring conserves."""
    operations, widened = line.network.operations, list(tops)
    for index, place in enumerate(line.network.places):
        takers = [operations[number] for number in place.takers]
        widened[index] += int(sum(t.takes[index] * t.unit.count * t.unit.load for t in takers))
        if place.kind == "buffer":
            widened[index] += 1
    scale = sum(math.log((top + 1) / (wide + 1)) for top, wide in zip(tops, widened, strict=True))
    return math.log(_level_combinations(line.network, widened)) + scale


def _level_combinations(network: Network, tops: list[int]) -> int:
    """Each invariant fixes the sum of the places of weight ±1 that no earlier one has counted."""
    combinations, counted = 1, set[int]()
    for weights in (weights for ring in network.rings for weights in _invariants(network, ring)):
        summed = [p for p, weight in weights.items() if abs(weight) == 1 and p not in counted]
        # A level of negative weight is counted from its top.
        starts = {place: network.places[place].start for place in weights}
        total = sum(
            w * starts[p] if w > 0 else w * (starts[p] - tops[p]) for p, w in weights.items()
        )
        if len(summed) < len(weights):
            # The other places take some of the total, and the middle sum is the commonest.
            total = min(total, sum(tops[place] for place in summed) // 2)
        free = weights.keys() - counted - set(summed)
        combinations *= _compositions(round(total), [tops[place] for place in summed])
        combinations *= math.prod(tops[place] + 1 for place in free)
        counted |= weights.keys()
    return combinations * math.prod(top + 1 for p, top in enumerate(tops) if p not in counted)


def _compositions(total: int, tops: list[int]) -> int:
    """The ways to write `total` as a sum of levels from 0 to `tops`, by inclusion and exclusion."""
    signs = Counter({total: 1})
    for top in tops:
        signs.subtract({rest - top - 1: sign for rest, sign in signs.items() if rest > top})
    return max(1, sum(sign * math.comb(rest + len(tops) - 1, rest) for rest, sign in signs.items()))


def _invariants(network: Network, ring: list[int]) -> list[dict[int, float]]:
    """Weighted sums of levels that no outcome changes, each with a place of its own at weight 1."""
    changes = [
        [outcome.gives.get(place, 0) - operation.takes.get(place, 0) for place in ring]
        for operation in network.operations
        for outcome in operation.outcomes
    ]
    # The null space, without the import of SciPy that a simulated answer would wait for.
    _, singular, directions = np.linalg.svd(np.array(changes))
    basis: Array = directions[int((singular > 1e-9).sum()) :]
    for row in range(len(basis)):
        pivot = np.abs(basis[row]).argmax()
        scaled = basis[row] / basis[row, pivot]
        basis -= np.outer(basis[:, pivot], scaled)
        basis[row] = scaled
    rows = basis.round(9).tolist()
    return [{p: weight for p, weight in zip(ring, row, strict=True) if weight} for row in rows]
