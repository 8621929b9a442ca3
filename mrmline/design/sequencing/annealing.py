"""The surrogate's arrays and kernels: the price of a sequence in one pass, and simulated annealing.

The pass is the max-plus recursion of a flow line, taken an order at a time: it follows only the
first and the last part of each. For orders of one part on single machines that never stop, it is
exact. Completion times are taken as normal, with a variance that grows with the time at work.
Parts are counted as at the entry.
"""

import math
from typing import NamedTuple

import numpy as np

from mrmline.line.stages import NO_CREW
from mrmline.runtime.arrays import Array
from mrmline.runtime.jit import helper, inlined, kernel
from mrmline.simulation.record_types import Flag, KernelRecord

LATE_ORDERS, TARDINESS, MAKESPAN = range(3)

# Beyond this many standard deviations, an order is surely on time or surely late.
_SURE = 6.0
# Blocks of neighbours move too, which keeps their short changeovers. Most are far below this size.
_BLOCK = 12
# Half of all moves stay within this many places, since far ones seldom help in a long book.
_NEAR = 8
# The shares of moves that swap two orders, and that take all neighbours of one product along.
_SWAPS, _WHOLE_RUNS = 0.2, 0.1


class GoalRecord(KernelRecord):
    """The price of a sequence is its late orders if they count, and these two weighted times."""

    kind: int
    tardiness_weight: float
    makespan_weight: float
    part: float  # 1, or 0 in fluid flow
    offset: float  # added to every completion time
    variance_rate: float  # for each time unit at work


class SequencedOrder(KernelRecord):
    product: int
    size: float
    surplus: float  # the share of its run that comes after it is complete
    release: float
    due: float
    weight: float


class SequencedStation(KernelRecord):
    """All the machines that take from one buffer. The last row stands for the whole line."""

    transit: float  # on the way to it
    crew: int  # for changeovers
    crew_load: float  # the time for which one keeps the whole crew, as a share of its own


class SequencedStep(KernelRecord):
    """One product at one station."""

    skips: Flag
    pace: float  # the time from part to part
    latency: float  # the time that one part stays
    overlap: float  # of that, what a second machine lets the next order use
    load: float  # parts in one cycle
    holds: float  # parts on all its machines
    room: float  # in the buffer after it
    changeover_row: int
    changeover_column: int


class Surrogate(NamedTuple):
    """`steps[product, station]`; `changeovers` has the mean times, by a step's row and column."""

    goal: Array
    orders: Array
    stations: Array
    steps: Array
    changeovers: Array


class Visit(KernelRecord):
    """An order at a station."""

    opens: float  # when its first part is begun
    closes: float  # when its last one is
    left: float  # when that leaves
    free: float  # since when the station's machines have been empty
    set_for: int


class PassState(NamedTuple):
    """What holds after each place of a sequence. Row 0 is the start."""

    #: `[place, station]`, and the whole line last.
    visits: Array
    #: `[place, crew]`: when it is through with the changeovers so far.
    crews: Array
    completion: Array
    #: The time since which the line has not waited for a release.
    origin: Array
    #: Of the orders so far.
    cost: Array
    makespan: Array


class Schedule(NamedTuple):
    """One cooling. The orders in the `free` places may move; `before` is scratch for them."""

    seed: int
    moves: int
    first_temperature: float
    last_temperature: float
    free: Array
    before: Array


@kernel
def price_all(
    model: Surrogate, state: PassState, sequences: Array, prices: Array, times: Array
) -> None:
    """`times[sequence, order]` gets the mean completion time, and the time at work before it."""
    for row in range(len(sequences)):
        prices[row] = _price(model, state, sequences[row], 0, math.inf)[0]
        for place in range(sequences.shape[1]):
            times[row, sequences[row, place], 0] = state.completion[place + 1]
            times[row, sequences[row, place], 1] = (
                state.completion[place + 1] - state.origin[place + 1]
            )


@kernel
def anneal(
    model: Surrogate, state: PassState, schedule: Schedule, sequence: Array, best: Array
) -> None:
    """Cool from `sequence`, and leave the cheapest that was met in `best`.

    Only the orders in the `schedule.free` places move.
    """
    np.random.seed(schedule.seed)
    price, valid = _price(model, state, sequence, 0, math.inf)
    lowest, temperature = math.inf, schedule.first_temperature
    cooling = (schedule.last_temperature / temperature) ** (1 / schedule.moves)
    for _ in range(schedule.moves):
        if price < lowest:
            lowest = price
            for place in range(len(sequence)):
                best[place] = sequence[place]
        first, last = _move(model, schedule, sequence)
        # Drawing the threshold first lets a hopeless pass end early.
        limit = price - temperature * math.log(1 - np.random.random())
        changed = schedule.free[first]
        tried, valid = _price(model, state, sequence, min(valid, changed), limit)
        if tried <= limit:
            price = tried
        else:
            valid = min(valid, changed)
            for index in range(first, last + 1):
                sequence[schedule.free[index]] = schedule.before[index]
        temperature *= cooling


@inlined
def _below(count: int) -> int:
    return int(np.random.random() * count)


@inlined
def _move(model: Surrogate, schedule: Schedule, sequence: Array) -> tuple[int, int]:
    """Change the sequence from one free place to another, having saved what stood there."""
    free, before = schedule.free, schedule.before
    count, kind = len(free), np.random.random()
    start = _below(count)
    end = start if kind < _SWAPS else min(start + int(_BLOCK * np.random.random() ** 3), count - 1)
    if kind > 1 - _WHOLE_RUNS:
        product = model.orders[sequence[free[start]]].product
        while start > 0 and model.orders[sequence[free[start - 1]]].product == product:
            start -= 1
        while end < count - 1 and model.orders[sequence[free[end + 1]]].product == product:
            end += 1
    reach = _NEAR if np.random.random() < 0.5 else count
    lowest, highest = max(start - reach, 0), min(end + reach, count - 1)
    goal = lowest + _below(highest - lowest - (end - start))
    goal = min(goal + (end - start + 1) * (goal >= start), count - 1)
    first, last = min(start, goal), max(end, goal)
    for index in range(first, last + 1):
        before[index] = sequence[free[index]]
    if kind < _SWAPS:
        sequence[free[first]], sequence[free[last]] = before[last], before[first]
    else:
        # To move a block is to rotate the orders between it and its goal.
        turn = start - first if goal < start else end + 1 - first
        for index in range(first, last + 1):
            source = index + turn
            sequence[free[index]] = before[source if source <= last else source - last - 1 + first]
    return first, last


@helper
def _price(
    model: Surrogate, state: PassState, sequence: Array, start: int, limit: float
) -> tuple[float, int]:
    """Pass from this place on. Returns the price, and for how many places `state` then holds.

    Row k + 1 of the state is that of place k. The pass ends once the price is beyond the `limit`.
    """
    goal = model.goal[0]
    for place in range(start, len(sequence)):
        order, row = model.orders[sequence[place]], place + 1
        _first_part(model, state, sequence, place)
        end = _last_part(model, state, sequence, place) + goal.offset
        has_waited = order.release > state.completion[place]
        state.origin[row] = order.release if has_waited else state.origin[place]
        state.completion[row] = end
        sd = math.sqrt(goal.variance_rate * max(end - state.origin[row], 0.0))
        lateness, chance = max(end - order.due, 0.0), 1.0 * (end > order.due)
        if abs(end - order.due) < _SURE * sd:
            score = (end - order.due) / sd
            chance = 0.5 * math.erfc(-score / math.sqrt(2))
            lateness = sd * (score * chance + math.exp(-score * score / 2) / math.sqrt(2 * math.pi))
        cost = goal.tardiness_weight * lateness + (chance if goal.kind == LATE_ORDERS else 0.0)
        state.cost[row] = state.cost[place] + (
            0.0 if goal.kind == MAKESPAN else order.weight * cost
        )
        state.makespan[row] = max(state.makespan[place], end)
        if state.cost[row] + goal.makespan_weight * state.makespan[row] > limit:
            return math.inf, row
    return state.cost[len(sequence)] + goal.makespan_weight * state.makespan[-1], len(sequence)


@inlined
def _first_part(model: Surrogate, state: PassState, sequence: Array, place: int) -> None:
    """When each station begins the order's first part, once it is free and has changed over."""
    order, row, stations = model.orders[sequence[place]], place + 1, len(model.stations) - 1
    for crew in range(state.crews.shape[1]):
        state.crews[row, crew] = state.crews[place, crew]
    arrival = order.release
    before = state.visits[place, stations].set_for
    cleaning = _changeover_time(model, stations, before, order.product)
    state.visits[row, stations].set_for = order.product
    if cleaning:
        arrival = max(arrival, state.makespan[place] - model.goal[0].offset + cleaning)
    for index in range(stations):
        station, step = model.stations[index], model.steps[order.product, index]
        earlier, visit = state.visits[place, index], state.visits[row, index]
        ready, visit.set_for = earlier.left - step.overlap, earlier.set_for
        if not step.skips:
            time = _changeover_time(model, index, earlier.set_for, order.product)
            if time:
                begins = earlier.free
                if station.crew != NO_CREW:
                    begins = max(begins, state.crews[row, station.crew])
                    state.crews[row, station.crew] = begins + time * station.crew_load
                ready = max(ready, begins + time)
            visit.set_for = order.product
        visit.opens = max(arrival + station.transit, ready)
        arrival = visit.opens + step.latency
        if 0 < step.room < math.inf:
            arrival = max(arrival, _began(model, state, sequence, place, index + 1, step.room))
        visit.left = arrival


@inlined
def _last_part(model: Surrogate, state: PassState, sequence: Array, place: int) -> float:
    """When the order's last part leaves each station. Returns when the order is complete."""
    order, row, stations = model.orders[sequence[place]], place + 1, len(model.stations) - 1
    following, left, first_out = order.size - model.goal[0].part, -math.inf, 0.0
    for index in range(stations):
        step, visit = model.steps[order.product, index], state.visits[row, index]
        first_out = visit.left
        left += model.stations[index].transit + step.latency
        left = max(left, first_out + max(order.size - step.load, 0.0) * step.pace)
        if following < step.room < math.inf:
            ahead = _began(model, state, sequence, place, index + 1, step.room - following)
            left = max(left, ahead)
        # A later station that opens late holds back the parts for which there is no room.
        held_back, pace, later = following - step.room, step.pace, index + 1
        while held_back >= 0:
            onward = model.steps[order.product, later]
            pace = max(pace, onward.pace)
            left = max(left, state.visits[row, later].opens + held_back * pace)
            held_back, later = held_back - onward.holds - onward.room, later + 1
        visit.left = left
        visit.closes = max(left - step.latency, visit.opens) if following > 0 else visit.opens
        visit.free = state.visits[place, index].free if step.skips else left
    return float(left - order.surplus * (left - first_out))


@inlined
def _changeover_time(model: Surrogate, station: int, before: int, after: int) -> float:
    entry = (
        model.steps[before, station].changeover_row + model.steps[after, station].changeover_column
    )
    return float(0.0 if before == after else model.changeovers[entry])


@inlined
def _began(
    model: Surrogate, state: PassState, sequence: Array, place: int, station: int, back: float
) -> float:
    """When a station began the part that is this many before the first of the order in `place`."""
    part = model.goal[0].part
    for row in range(place, 0, -1):
        size, visit = model.orders[sequence[row - 1]].size, state.visits[row, station]
        if back <= size:
            share = max(back - part, 0.0) / (size - part) if size > part else 0.0
            return float(visit.closes - share * (visit.closes - visit.opens))
        back -= size
    return 0.0
