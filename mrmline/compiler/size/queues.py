"""How many states identical machines have together, and what the order of crews' queues adds."""

import math

import numpy as np

from mrmline.line.machine import phase_counts
from mrmline.line.plant import Line
from mrmline.line.stages import NO_CREW
from mrmline.line.station import Unit
from mrmline.runtime.arrays import Array

ASTRONOMICAL = 10**290


def multisets(kinds: int, count: int) -> int:
    """The states of `count` lumped machines with `kinds` states each."""
    if min(kinds - 1, count) > 500:
        return ASTRONOMICAL
    return min(math.comb(kinds + count - 1, count), ASTRONOMICAL) if kinds else int(count == 0)


def operator_orders(line: Line, tended_shares: list[float]) -> float:
    """The logarithm of the mean number of orders in which machines may wait for operators.

    A machine of unit i needs its operator in `tended_shares[i]` of its states.
    """
    total = 0.0
    for number, crew in enumerate(line.crews):
        asking = np.ones(1)
        for unit, share in zip(line.units, tended_shares, strict=True):
            if unit.operator and unit.operator.crew == number and not crew.priority:
                # Identical machines are lumped, so each further one adds fewer orders.
                counts = np.arange(min(unit.count, 20) + 1)
                weights = (share / max(1 - share, 0.01)) ** counts
                asking = np.convolve(
                    asking, weights / weights.sum() / np.exp(_log_factorials(counts))
                )
        counts = np.flatnonzero(asking)
        orders = _log_factorials(counts) - _log_factorials(np.minimum(counts, crew.size))
        total += max(0.0, float(np.logaddexp.reduce(np.log(asking[counts]) + orders)))
    return total


def unlike_orders(line: Line, unit: Unit) -> float:
    """The logarithm of what the order of one parts unit's own machines in queues adds.

    They differ there by their age, by the work that a failure broke off, and by what they ask for.
    The order of failure modes alone is left to `with_repair_queues`.
    """
    assert unit.cycle is not None
    stages = list(zip(phase_counts(unit), unit.stages, strict=True))
    up, work = sum(count for count, stage in stages if stage.rate), unit.cycle.phase_type.size
    total = 0.0
    for crew in unit.crews if unit.count > 1 else ():
        modes = sum(
            count // (stage.stay.phase_type.size if stage.stay else 1)
            for count, stage in stages
            if stage.crew == crew
        )
        # A machine that ages while it is idle can also fail then.
        kinds = modes * (work + unit.time_dependent * (len(line.units) > 1))
        kinds += up if unit.operator and unit.operator.crew == crew else 0
        sizes = unit.count, line.crews[crew].size, up * work
        total += _log_queued(kinds, *sizes) - _log_queued(max(modes, 1), *sizes)
    return total


def _log_queued(kinds: int, count: int, size: int, free_kinds: int) -> float:
    """The states of `count` machines whose waiting ones stand in order, over those if lumped."""
    asking = np.arange(count + 1)
    others, served = _log_multisets(free_kinds, count - asking), np.minimum(asking, size)
    ordered = _log_multisets(kinds, served) + (asking - served) * math.log(kinds)
    lumped = _log_multisets(kinds, asking)
    return float(np.logaddexp.reduce(ordered + others) - np.logaddexp.reduce(lumped + others))


def with_repair_queues(line: Line, group: list[int], plain: int, rigid: bool) -> int:
    """Counts queue orders by an exponential generating function in the number of machines down."""
    units = [line.units[i] for i in group]
    crews = [line.crews[crew] for crew in set().union(*(unit.crews for unit in units))]
    if not crews or plain > 10**40:
        return plain
    ordered, unordered, phases = np.zeros(1), np.zeros(1), 1
    for unit in units:
        counts = list(zip(phase_counts(unit), unit.stages, strict=True))
        free = sum(count for count, stage in counts if stage.crew == NO_CREW)
        lengths = [
            (count, stage.stay.phase_type.size if stage.stay else 1)
            for count, stage in counts
            if stage.crew != NO_CREW
        ]
        kinds = sum(count // size for count, size in lengths)
        phases = max([phases, *(size for _, size in lengths)])
        # In a rigid line nothing else ages while a whole station is down.
        most = (unit.count - (rigid and not unit.time_dependent and len(group) > 1)) * bool(kinds)
        ways = np.array(
            [
                math.log(multisets(free, unit.count - d) or 1) + d * math.log(kinds or 1)
                for d in range(most + 1)
            ]
        )
        unordered = _log_convolve(unordered, ways)
        ordered = _log_convolve(ordered, ways - _log_factorials(np.arange(most + 1)))
    down = np.arange(len(ordered))
    served = np.minimum(down, sum(crew.size for crew in crews))
    if all(crew.priority for crew in crews):
        orders, begun = unordered, np.minimum(down, served * len(group))
        progress = np.minimum(begun * math.log(phases), _log_multisets(phases, begun) * len(group))
    else:
        orders = ordered + _log_factorials(down) - _log_factorials(served)
        orders = np.maximum(orders, np.minimum(unordered, math.log(plain) - math.log(len(down))))
        progress = _log_multisets(phases, served)
    return round(math.exp(min(float(np.logaddexp.reduce(orders + progress)), 600)))


def _log_factorials(counts: Array) -> Array:
    return np.array([math.lgamma(count + 1) for count in counts])


def _log_multisets(kinds: int, counts: Array) -> Array:
    return np.asarray(
        _log_factorials(counts + kinds - 1) - _log_factorials(counts) - math.lgamma(kinds)
    )


def _log_convolve(first: Array, second: Array) -> Array:
    top = first.max() + second.max()
    with np.errstate(divide="ignore"):
        if len(first) == 1:
            return np.asarray(first[0] + second)
        return np.asarray(
            np.log(np.convolve(np.exp(first - first.max()), np.exp(second - second.max()))) + top
        )
