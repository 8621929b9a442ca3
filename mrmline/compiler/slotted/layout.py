"""The state tensor of a slotted line: its axes, and the machine states along them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mrmline.compiler.configurations import Configuration, Group, crew_groups
from mrmline.compiler.slotted.levels import LevelAxis, level_axes
from mrmline.compiler.slotted.machine_steps import MachineStep, Stepped
from mrmline.line.machine import MarkovMachine
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import spend

# From this many units on, a slot is stepped in two halves.
_LONG_LINE = 6


@dataclass
class StepTable:
    """One unit's step: `outcomes[state, ageing machines]`, between numbered states of its group."""

    step: MachineStep
    before: dict[Configuration, int] = field(default_factory=dict)
    after: dict[Configuration, int] = field(default_factory=dict)
    outcomes: dict[tuple[Configuration, int], dict[Stepped, Any]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class GroupAxis:
    """The states of a group between slots, and the chances of those in which it starts."""

    group: Group
    states: list[Configuration]
    starts: dict[Configuration, float]

    def __len__(self) -> int:
        return len(self.states)


class SlotLayout:
    """There is an axis for each group of units that share crews, and one for each `LevelAxis`.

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
        numbered = dict(enumerate(axes, start=len(self.earners) > 1))
        self.groups = {n: axis for n, axis in numbered.items() if isinstance(axis, GroupAxis)}
        self.levels = {n: axis for n, axis in numbered.items() if isinstance(axis, LevelAxis)}
        self.shape = (1,) * (len(self.earners) > 1) + tuple(map(len, axes))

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
        machines = sum(self.line.units[unit].count for unit in order) if group.crews else 0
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
