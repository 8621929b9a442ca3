"""How large the exact model of a line is, from arithmetic alone."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrmline.compiler.configurations import crew_groups
from mrmline.compiler.size.conservation import log_conserving_share
from mrmline.compiler.size.queues import (
    ASTRONOMICAL,
    multisets,
    operator_orders,
    unlike_orders,
    with_repair_queues,
)
from mrmline.errors import TooLargeError
from mrmline.line.features import Feature
from mrmline.line.machine import phase_counts
from mrmline.line.network.model import Operation
from mrmline.line.plant import Line
from mrmline.line.station import Unit
from mrmline.runtime.resources import allowance, size_text
from mrmline.runtime.text import count_text

BYTES_PER_TRANSITION = 60
# Configurations are Python objects, which are slow to list and take about 2 kB each.
_MOST_CONFIGURATIONS = 3_000_000


@dataclass(frozen=True)
class Size:
    """`configurations` is the largest set of machine states that must be listed one by one.

    `turn_entries` counts the transitions in the factors of a slotted line.
    """

    states: int
    exact: bool
    configurations: int
    transitions_per_state: float
    factored: bool
    turn_entries: float = 0.0

    @property
    def text(self) -> str:
        figure = count_text(math.inf if self.states >= ASTRONOMICAL else self.states)
        return figure if self.exact or self.states >= 10**15 else f"about {figure}"

    @property
    def memory(self) -> float:
        per_state = (
            300 if self.factored else 400 + BYTES_PER_TRANSITION * self.transitions_per_state
        )
        listed = 2_000.0 * self.configurations + BYTES_PER_TRANSITION * self.turn_entries
        return per_state * float(self.states) + listed


def size_of(line: Line) -> Size:
    """For a line whose buffers are all finite."""
    groups, units = crew_groups(line), line.units
    plain = [multisets(sum(phase_counts(unit)), unit.count) for unit in units]
    rigid = line.flow == "fluid" and line.rigid
    listed = [
        with_repair_queues(line, group, math.prod(plain[i] for i in group), rigid)
        for group in groups
    ]
    outcomes = [_outcomes(line, operation) for operation in line.network.operations]
    transitions = float(min(math.prod(outcomes), 10**9) if line.discrete else sum(outcomes))
    if line.flow == "parts":
        tasks = [_tasks(line, operation) for operation in line.network.operations]
        orders = operator_orders(line, [task.tended for task in tasks])
        orders += sum(unlike_orders(line, unit) for unit in units)
        queues = math.log(math.prod(listed)) - math.log(math.prod(plain)) + orders
        states = _count(_log_parts_states(line, tasks) + queues)
        loads = [
            sum(math.log(tasks[i].configurations) - math.log(plain[i]) for i in group)
            for group in groups
        ]
        listed = [
            _count(math.log(n) + load + orders) for n, load in zip(listed, loads, strict=True)
        ]
    elif rigid:
        listed = [
            _rigid_states(line, group, n, plain) for group, n in zip(groups, listed, strict=True)
        ]
        unqueued = math.prod(_rigid_states(line, group, 0, plain) for group in groups)
        whole = _rigid_states(line, list(range(len(plain))), 0, plain)
        states = whole * math.prod(listed) // unqueued
    else:
        states = math.prod(listed) * (_level_combinations(line) if line.discrete else 1)
    lumped = line.features & {Feature.CREWS, Feature.COUNT}
    irregular = lumped or line.network.rings or any(u.wear_outs or not u.forgets for u in units)
    states = min(states, ASTRONOMICAL)
    return Size(
        states=states,
        exact=line.discrete and not irregular,
        configurations=min(max(listed), states),
        transitions_per_state=min(transitions, float(states)),
        factored=line.discrete and len(units) > 2,
        turn_entries=_turn_entries(line, states) if line.discrete else 0.0,
    )


def check_fits(line: Line, size: Size) -> None:
    limit = allowance().memory
    if size.memory <= limit and size.configurations <= _MOST_CONFIGURATIONS:
        return
    need = f"needs about {size_text(size.memory)} against a limit of {size_text(limit)}"
    if size.memory <= limit:
        need = f"more than the limit of {_MOST_CONFIGURATIONS:,} combinations of linked machines"
    elif size.memory > 1e15:
        need = f"needs far more memory than the limit of {size_text(limit)}"
    raise TooLargeError(f"the exact model has {size.text} states and {need}", _advice(line))


def _advice(line: Line) -> str:
    factors = [
        (buffer.capacity + 1, f"buffer {buffer.name}") for buffer in line.buffers if buffer.capacity
    ]
    factors += [
        (float(min(multisets(sum(phase_counts(s)), s.count), 10**15)), f"the states of {s.name}")
        for s in line.units
    ]
    largest = ", ".join(
        f"{name} (×{factor:,.0f})" for factor, name in sorted(factors, key=lambda f: -f[0])[:3]
    )
    queues = (
        " and the order of the crew's queue"
        if any(len(group) > 1 for group in crew_groups(line))
        else ""
    )
    return (
        f"shrink the number of stations or its largest factors: {largest}{queues}; "
        "or use --method simulation"
    )


def _count(logarithm: float) -> int:
    return max(1, round(math.exp(min(logarithm, math.log(ASTRONOMICAL) + 1))))


def _outcomes(line: Line, operation: Operation) -> int:
    """About how many ways a unit has to change a state."""
    unit = operation.unit
    branches = max(len(stage.after) for stage in unit.stages) + len(unit.wear_outs)
    if line.discrete:
        return multisets(1 + (branches + 1) // 2, min(unit.count, 30)) * fates(line, operation)
    changes = min(unit.count, sum(phase_counts(unit))) * (branches + 1) // 2
    return changes + (line.flow == "parts") * fates(line, operation)


def fates(line: Line, operation: Operation) -> int:
    """In about how many ways the parts of a slot, or of one load, can be scrapped and routed."""
    unit = operation.unit
    if not line.discrete:
        return min(multisets(len(operation.outcomes), unit.load), 10**15)
    scrapped = round(8 * math.sqrt(unit.top_speed)) if unit.lost else 0
    return 1 + min(round(unit.top_speed), scrapped)


def _turn_entries(line: Line, states: int) -> float:
    """A turn has an entry for each fate, at each combination of the levels that it touches."""
    tops, entries = _tops(line), 0.0
    for operation in line.network.operations:
        touched = {*operation.takes, *operation.outlets}
        levels = math.prod(tops[place] + 1 for place in touched)
        entries += float(min(2 * levels, states)) * fates(line, operation)
    return entries


def _up_and_down(unit: Unit) -> tuple[int, int]:
    """How many Markov states of one machine are up, and how many are down."""
    counts = phase_counts(unit)
    up = sum(count for count, stage in zip(counts, unit.stages, strict=True) if stage.rate)
    return up, sum(counts) - up


def _rigid_states(line: Line, group: list[int], queued: int, plain: list[int]) -> int:
    """The states of these units when one that is wholly down stops all the others.

    They then cannot fail, unless they age while idle, so at most one is wholly down. `queued`
    is the count with the orders of crews' queues, or 0 to leave those out.
    """
    running, stopped = 1, 0
    for index in group:
        unit, station = line.units[index], line.stations[line.network.operations[index].station]
        stops_line = not unit.time_dependent and len(station.units) == 1
        dead = multisets(_up_and_down(unit)[1], unit.count) * stops_line
        alive = plain[index] - dead
        running, stopped = running * alive, stopped * alive + running * dead
    if queued and len(group) == 1:
        return queued
    return (running + stopped) * max(1, queued // (running or 1))


def _tops(line: Line) -> list[int]:
    """The highest level of each place."""
    return [int(buffer.capacity) for buffer in line.buffers] + [loop.count for loop in line.pallets]


def _log_conserved(line: Line, tops: list[int]) -> float:
    rings = line.network.rings
    return sum(log_conserving_share(line.network, r, np.array(tops, float)[r]) for r in rings)


def _level_combinations(line: Line) -> int:
    tops = _tops(line)
    every = math.prod(top + 1 for top in tops)
    return _count(math.log(every) + _log_conserved(line, tops)) if line.network.rings else every


class _Tasks(NamedTuple):
    """A unit's states for each combination of levels, and the shares of them with each task.

    A starved machine needs an empty place and a blocked one a full place, so those count in part.
    Its `configurations` count in full.
    """

    states: float
    configurations: float
    starved: dict[int, float]
    blocked: dict[int, float]
    tended: float


def _tasks(line: Line, operation: Operation) -> _Tasks:
    unit, tops = operation.unit, _tops(line)
    assert unit.cycle is not None
    up, down = _up_and_down(unit)
    resting = up + down * unit.time_dependent
    loading = resting * unit.loading.phase_type.size if unit.loading else 0
    busy = (up + down) * unit.cycle.phase_type.size + loading
    lacking = {p: n * unit.load / (tops[p] + 1) for p, n in operation.takes.items()}
    owing = {
        place: operation.most_given(place) * unit.load / (tops[place] + 1)
        for place in operation.outlets
        if place < len(line.buffers)
    }
    hungry = math.prod(1 + share for share in lacking.values()) - 1
    stuck = sum(math.prod(1 + owing.get(p, 0) for p in o.gives) - 1 for o in operation.outcomes)
    none, one_kind, both_kinds = (
        float(min(multisets(busy + kinds * resting, unit.count), 10**100)) for kinds in range(3)
    )
    one_kind -= none
    both_kinds = max(0.0, both_kinds - 2 * one_kind - none)
    to_take = sum(operation.takes.values()) * unit.load
    to_give = sum(map(operation.most_given, owing)) * unit.load
    configurations = none + one_kind * (to_take + to_give) + both_kinds * to_take * to_give
    both_kinds *= hungry * stuck
    states = none + one_kind * (hungry + stuck) + both_kinds
    starved, blocked = ((one_kind * share + both_kinds) / states for share in (hungry, stuck))
    tended = (loading or busy) / (busy + resting * (hungry + stuck))
    return _Tasks(
        states,
        configurations,
        {place: starved * n / (1 + n) * (1 + hungry) / hungry for place, n in lacking.items()},
        {place: blocked * n / (1 + n) * (1 + stuck) / stuck for place, n in owing.items()},
        tended,
    )


def _log_parts_states(line: Line, tasks: list[_Tasks]) -> float:
    """Units count as independent, but no place is full behind one and empty before another."""
    tops, operations = _tops(line), line.network.operations
    total = sum(math.log(task.states) for task in tasks) + sum(math.log(top + 1) for top in tops)
    for index, place in enumerate(line.network.places):
        blocked = max((tasks[unit].blocked.get(index, 0.0) for unit in place.givers), default=0.0)
        starved = max(tasks[unit].starved[index] for unit in place.takers)
        total += math.log(max(1 - blocked * starved, 0.1))
        # Parts on the machines beside a place count toward what a ring conserves.
        held = [
            operations[unit].takes[index] * line.units[unit].count * line.units[unit].load
            for unit in place.takers
        ]
        tops[index] += int(sum(held)) + (place.kind == "buffer")
    return total + _log_conserved(line, tops)
