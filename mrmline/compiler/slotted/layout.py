"""The state tensor of a slotted line: its axes of machine states and of levels.

A buffer has an axis of its own. The places of a ring conserve parts between them, so most
combinations of their levels never occur; they share one axis, which lists those that do.

Crews are assigned at the start of a slot, so a group is settled only after its last unit's step.
Weights may be symbols, for `formula`.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mrmline.compiler.configurations import (
    GAP,
    Configuration,
    CrewRequest,
    Group,
    Machine,
    crew_groups,
)
from mrmline.compiler.state_index import StateIndex
from mrmline.errors import JamError
from mrmline.line.machine import MarkovMachine
from mrmline.line.network.jams import Wait, jam_among
from mrmline.line.network.model import Network, Operation
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import reserve, spend

# Many parallel machines have outcomes so unlikely that no horizon within the limits sees them.
_NEGLIGIBLE = 1e-30
# A chance of staying that is only the rounding of the chances of leaving.
_ROUNDING = 4e-16
# A multiset of states, as a number in base count + 1, so that multisets add as numbers do.
Multiset: TypeAlias = int
Queues: TypeAlias = tuple[tuple[CrewRequest, ...], ...]

# A value of a level axis, with its keys and the copies that the turns make of it.
_BYTES_PER_LEVEL = 200
# From this many units on, a slot is stepped in two halves.
_LONG_LINE = 6


class StepOutcome(NamedTuple):
    configuration: Configuration
    any_up: bool


class MachineStep:
    def __init__(self, group: Group, unit: int, last: bool) -> None:
        self.group, self.unit, self.last = group, unit, last
        self.machine = group.machines[unit]
        self.radix = group.line.units[unit].count + 1
        self.pools: dict[Multiset, tuple[Machine, ...]] = {}
        self.draws: dict[tuple[int, int], dict[Multiset, Any]] = {}

    def up_rates(self, configuration: Configuration) -> tuple[int, ...]:
        """In the order in which the machines take their turns."""
        pool = configuration.pools[self.group.pool_of[self.unit]]
        return tuple(int(rate) for machine in pool if (rate := self.machine.rates[machine.state]))

    def outcomes(self, configuration: Configuration, ageing: int) -> dict[StepOutcome, Any]:
        """What follows if the first `ageing` up machines age, and the repairs go on."""
        members = self.group.members(configuration, self.unit)
        stepping = [m for i, m in enumerate(members) if not m.waiting and (m.down or i < ageing)]
        resting = sum(self._code(m.machine.state) for m in members[ageing:] if not m.down)
        in_pool: dict[Multiset, Any] = {resting: 1}
        for state, count in Counter(m.machine.state for m in stepping if not m.place).items():
            in_pool = _convolved(in_pool, self._draw(state, count))
        outcomes: dict[StepOutcome, Any] = defaultdict(int)
        repairs = self._repairs(configuration, sorted(m.place for m in stepping if m.place))
        for ((queues, left), chance), (code, share) in product(repairs.items(), in_pool.items()):
            pools = list(configuration.pools)
            pool = pools[self.group.pool_of[self.unit]] = self._pool(code + left)
            any_up = any(self.machine.rates[machine.state] for machine in pool)
            stepped = Configuration(tuple(pools), queues, configuration.orders)
            for final, weight in self._closed(stepped).items():
                outcomes[StepOutcome(final, any_up)] += chance * share * weight
        return outcomes

    def _row(self, state: int) -> dict[int, Any]:
        row = self.machine.rows[state]
        stay = 1 - sum(row.values())
        return row if isinstance(stay, float) and stay < _ROUNDING else {**row, state: stay}

    def _code(self, state: int) -> Multiset:
        return int(self.radix**state)

    def _draw(self, state: int, count: int) -> dict[Multiset, Any]:
        """Where `count` machines in one state go."""
        if (state, count) not in self.draws:
            if half := count // 2:
                law = _convolved(self._draw(state, half), self._draw(state, count - half))
            else:
                law = {self._code(target): chance for target, chance in self._row(state).items()}
            self.draws[state, count] = law
        return self.draws[state, count]

    def _pool(self, code: Multiset) -> tuple[Machine, ...]:
        if code not in self.pools:
            machines: list[Machine] = []
            rest, state = code, 0
            while rest:
                rest, count = divmod(rest, self.radix)
                machines += [Machine(state)] * count
                state += 1
            self.pools[code] = tuple(machines)
        return self.pools[code]

    def _repairs(
        self, configuration: Configuration, places: list[tuple[int, ...]]
    ) -> dict[tuple[Queues, Multiset], Any]:
        """The queues after one step of each repair, with the machines that left them."""
        law: dict[tuple[Queues, Multiset], Any] = {(configuration.queues, 0): 1}
        for number, position in places:
            later: dict[tuple[Queues, Multiset], Any] = defaultdict(int)
            row = self._row(configuration.queues[number][position].machine.state)
            stepped = [p for n, p in places if n == number and p <= position]
            for ((queues, left), chance), (target, share) in product(law.items(), row.items()):
                stays = self.group.queue_of(self.unit, Machine(target)) == number
                queue = list(queues[number])
                queue[position] = CrewRequest(self.unit, Machine(target)) if stays else GAP
                if self.group.is_safe(number, self.unit):
                    for slot, entry in zip(stepped, sorted(queue[p] for p in stepped), strict=True):
                        queue[slot] = entry
                changed = (*queues[:number], tuple(queue), *queues[number + 1 :])
                later[changed, left + (0 if stays else self._code(target))] += chance * share
            law = later
        return law

    def _closed(self, configuration: Configuration) -> dict[Configuration, Any]:
        if not self.last or not self.group.has_queues:
            return {configuration: 1}
        # A whole 1 keeps symbolic weights free of floats.
        return {final: min(1, p) for final, p in self.group.after_slot(configuration).items()}


def _convolved(first: dict[Multiset, Any], second: dict[Multiset, Any]) -> dict[Multiset, Any]:
    total: dict[Multiset, Any] = defaultdict(int)
    for (code, chance), (other, share) in product(first.items(), second.items()):
        total[code + other] += chance * share
    if len(total) < 16:
        return total
    return {code: p for code, p in total.items() if not isinstance(p, float) or p > _NEGLIGIBLE}


@dataclass(frozen=True, eq=False)
class LevelAxis:
    """`levels[value, i]` is the level of `places[i]`. Values are in lexicographic order.

    Under Gershwin's rule a machine goes by the levels at the start of the slot. So in mid-slot,
    `barred[value, i]` says that the next machine to use the place could not have done so then.
    """

    places: tuple[int, ...]
    levels: Array
    barred: Array

    @classmethod
    def listing(cls, places: tuple[int, ...], levels: Array, barred: Array) -> "LevelAxis":
        _, first = np.unique(_keys(levels, barred), return_index=True)
        return cls(places, levels[first], barred[first])

    def __len__(self) -> int:
        return len(self.levels)

    @cached_property
    def _sorted_keys(self) -> Array:
        return _keys(self.levels, self.barred)

    def values(self, levels: Array, barred: Array) -> Array:
        if len(self.places) == 1 and not self.barred.any():
            return np.asarray(levels[:, 0] - self.levels[0, 0])
        return np.searchsorted(self._sorted_keys, _keys(levels, barred))

    def with_bars(self, levels: Array, barred: Array) -> "LevelAxis":
        """The axis with no bars but those that these rows have."""
        free, needed = ~self.barred.any(axis=1), barred.any(axis=1)
        if free.all() and not needed.any():
            return self
        return LevelAxis.listing(
            self.places,
            np.vstack([self.levels[free], levels[needed]]),
            np.vstack([self.barred[free], barred[needed]]),
        )


def _keys(levels: Array, barred: Array) -> Array:
    """Rows as big-endian bytes, which sort as the rows do."""
    rows = np.ascontiguousarray(np.hstack([barred, levels]), ">u4")
    return rows.view(f"S{rows.itemsize * rows.shape[1]}")[:, 0]


def level_axes(network: Network) -> list[LevelAxis]:
    ringed = {place for ring in network.rings for place in ring}
    axes = [_ring_axis(network, ring) for ring in network.rings]
    for index in set(range(len(network.places))) - ringed:
        levels = np.arange(int(network.places[index].capacity) + 1)[:, None]
        axes.append(LevelAxis((index,), levels, np.zeros_like(levels, bool)))
    return sorted(axes, key=lambda axis: axis.places)


def _ring_axis(network: Network, ring: list[int]) -> LevelAxis:
    """Every combination of levels that single cycles reach from the start."""
    capacities = np.array([network.places[place].capacity for place in ring])
    users = sorted(
        {n for p in ring for n in (*network.places[p].givers, *network.places[p].takers)}
    )
    cycles = [_cycle(network.operations[number], ring) for number in users]
    index, done = StateIndex(len(ring)), 0
    index.numbers(np.array([[network.places[place].start for place in ring]]))
    while done < index.count:
        frontier, done = index.states[done:], index.count
        able = np.array(
            [
                ((frontier >= taken) & (frontier + room <= capacities)).all(axis=1)
                for taken, room, _ in cycles
            ]
        )
        for levels in frontier[~able.any(axis=0)][:1]:
            raise JamError(
                str(jam_among(network, dict(_waits(ring, users, cycles, levels, capacities))))
            )
        reached = [
            frontier[rows] + change
            for rows, (*_, changes) in zip(able, cycles, strict=True)
            for change in changes
        ]
        index.numbers(np.vstack(reached))
        reserve(_BYTES_PER_LEVEL * index.states.size, "listing the levels of a loop")
        spend(2e-4 + 3e-7 * sum(map(len, reached)))
    levels = index.states.astype(np.int64)
    return LevelAxis.listing(tuple(ring), levels, np.zeros_like(levels, bool))


def _cycle(operation: Operation, ring: list[int]) -> tuple[Array, Array, list[Array]]:
    """What one load takes from the ring's places, the room it needs, and each possible change."""
    load = operation.unit.load
    taken = np.array([load * operation.takes.get(place, 0) for place in ring], int)
    room = np.array([load * operation.most_given(place) for place in ring], int)
    kept, lost = (
        np.array([outcome.gives.get(place, 0) for place in ring], int)
        for outcome in (operation.outcomes[0], operation.outcomes[-1])
    )
    losses = range(1 + load * (len(operation.outcomes) > 1))
    return taken, room, [(load - count) * kept + count * lost - taken for count in losses]


def _waits(
    ring: list[int],
    users: list[int],
    cycles: list[tuple[Array, Array, list[Array]]],
    levels: Array,
    capacities: Array,
) -> Iterator[tuple[int, list[list[Wait]]]]:
    for number, (taken, room, _) in zip(users, cycles, strict=True):
        waits = [Wait(ring[i], False) for i in np.flatnonzero(levels < taken)]
        yield (
            number,
            [waits + [Wait(ring[i], True) for i in np.flatnonzero(levels + room > capacities)]],
        )


@dataclass
class StepTable:
    """One unit's step: `outcomes[state, ageing machines]`, between numbered states of its group."""

    step: MachineStep
    before: dict[Configuration, int] = field(default_factory=dict)
    after: dict[Configuration, int] = field(default_factory=dict)
    outcomes: dict[tuple[Configuration, int], dict[StepOutcome, Any]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class GroupAxis:
    """The states of a group between slots, and the chances of those in which it starts."""

    group: Group
    states: list[Configuration]
    starts: dict[Configuration, float]

    def __len__(self) -> int:
        return len(self.states)


class SlotLayout:
    """There is an axis for each `Group` of units, and one for each `LevelAxis`.

    Where several units make output, `output_axis` adds it up in mid-slot; between slots it has
    one value. `order` lists the units as they take their turns.
    """

    def __init__(self, line: Line, machines: Sequence[MarkovMachine]) -> None:
        self.line, operations = line, line.network.operations
        direction = 1 if line.slot_rule == "upstream-first" else -1
        self.order = sorted(range(len(operations)), key=lambda u: direction * operations[u].station)
        self.earners = [unit for unit in self.order if operations[unit].output_chance]
        self.output_axis = 0 if len(self.earners) > 1 else None
        self.tables: dict[int, StepTable] = {}
        groups = [self._explore(Group(line, units, machines)) for units in crew_groups(line)]
        axes: list[GroupAxis | LevelAxis] = [*groups, *level_axes(line.network)]
        axes.sort(key=self._position)
        numbered = dict(enumerate(axes, start=0 if self.output_axis is None else 1))
        self.groups = {n: axis for n, axis in numbered.items() if isinstance(axis, GroupAxis)}
        self.levels = {n: axis for n, axis in numbered.items() if isinstance(axis, LevelAxis)}
        lengths = tuple(map(len, axes))
        self.shape = lengths if self.output_axis is None else (1, *lengths)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def _position(self, axis: GroupAxis | LevelAxis) -> tuple[bool, int, bool]:
        """Each level follows the units that fill it, so that a turn touches neighbouring axes."""
        if isinstance(axis, GroupAxis):
            return False, axis.group.units[0], False
        places = [self.line.network.places[place] for place in axis.places]
        users = [unit for place in places for unit in (*place.givers, *place.takers)]
        # With the levels that both halves of a long line use as the last axes, both halves read
        # runs of adjacent memory.
        count = len(self.order)
        in_both = count >= _LONG_LINE and min(users) < count // 2 <= max(users)
        return in_both, max(places[0].givers or users), True

    def _explore(self, group: Group) -> GroupAxis:
        order = [unit for unit in self.order if unit in group.units]
        tables = [StepTable(MachineStep(group, unit, unit == order[-1])) for unit in order]
        starts = group.settled_starts()
        pending = [(0, state) for state in starts]
        # Assigning crews looks at every machine.
        machines = sum(self.line.units[unit].count for unit in order) if group.has_queues else 0
        while pending:
            position, state = pending.pop()
            table = tables[position]
            if state in table.before:
                continue
            table.before[state] = 0
            for ageing in self._ageing_options(order[position], table.step.up_rates(state)):
                outcomes = table.outcomes[state, ageing] = table.step.outcomes(state, ageing)
                pending += [((position + 1) % len(order), target) for target, _ in outcomes]
                spend(2e-5 + (8e-6 + 1.5e-6 * machines) * len(outcomes))
        for position, (unit, table) in enumerate(zip(order, tables, strict=True)):
            table.before.update({state: n for n, state in enumerate(sorted(table.before))})
            table.after = tables[(position + 1) % len(order)].before
            self.tables[unit] = table
        return GroupAxis(group, sorted(tables[0].before), starts)

    def _ageing_options(self, number: int, rates: tuple[int, ...]) -> range:
        """How many of the up machines may age in a slot: those that do a cycle, or all."""
        network = self.line.network
        operation = network.operations[number]
        amounts = {p: operation.most_given(p) for p in operation.outlets} | operation.takes
        if operation.unit.time_dependent or not (amounts or operation.unit.idle):
            return range(len(rates), len(rates) + 1)
        # Scrap takes no room, so then only the inputs limit how many machines can work.
        limiting = operation.takes if operation.unit.lost else amounts
        most = min((network.places[p].capacity / n for p, n in limiting.items()), default=math.inf)
        return range(min(int(np.searchsorted(np.cumsum([0, *rates]), most)), len(rates)) + 1)

    def initial(self) -> Array:
        laws = [np.eye(1, size)[0] for size in self.shape]
        for number, group in self.groups.items():
            laws[number] = np.array([group.starts.get(state, 0.0) for state in group.states])
        for number, axis in self.levels.items():
            start = [self.line.network.places[place].start for place in axis.places]
            laws[number] = (axis.levels == start).all(axis=1) * 1.0
        initial = np.ones(1)
        for law in laws:
            initial = np.outer(initial, law).ravel()
        return initial
