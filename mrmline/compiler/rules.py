"""Rules written for one configuration and remembered, so that many states move by look-up."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from mrmline.compiler.configurations import (
    Configuration,
    Group,
    Member,
    WorkLabel,
    crew_groups,
    state_label,
)
from mrmline.line.machine import markov_machines
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import spend

# The modelled time in which Python works out one row of a rule.
_SECONDS_PER_ROW = 4e-5
_UNKNOWN = -1


class Catalogue:
    """Numbers the configurations of a group as they turn up. `column` holds them in a state."""

    def __init__(self, group: Group, column: int) -> None:
        self.group, self.column = group, column
        self.configurations: list[Configuration] = []
        self.numbers: dict[Configuration, int] = {}

    def number(self, configuration: Configuration) -> int:
        if configuration not in self.numbers:
            self.numbers[configuration] = len(self.configurations)
            self.configurations.append(configuration)
        return self.numbers[configuration]

    def mean(
        self, figures: Callable[[Configuration], Array], states: Array, chances: Array
    ) -> Array:
        """The mean of some figures of the configuration, over states with these chances."""
        marginal = np.bincount(states[:, self.column], chances)
        seen = np.flatnonzero(marginal)
        return np.asarray(marginal[seen] @ [figures(self.configurations[n]) for n in seen])


class Catalogues(list[Catalogue]):
    """One for each group of a line. `of_units` has that of each unit."""

    def __init__(self, line: Line) -> None:
        machines = markov_machines(line)
        for column, units in enumerate(crew_groups(line)):
            self.append(Catalogue(Group(line, units, machines), column))
        homes = {unit: catalogue for catalogue in self for unit in catalogue.group.units}
        self.line, self.of_units = line, [homes[unit] for unit in sorted(homes)]

    def mean(
        self, figures: Callable[[Group, Configuration], Array], states: Array, chances: Array
    ) -> Array:
        """Of the sum of some figures over the groups."""
        each = [c.mean(partial(figures, c.group), states, chances) for c in self]
        return np.asarray(np.sum(each, axis=0))

    def labels(self, states: Array, work: WorkLabel | None = None) -> list[str]:
        named = [
            {n: c.group.labels(c.configurations[n], work) for n in np.unique(states[:, c.column])}
            for c in self
        ]
        return [
            state_label(self.line, [named[c.column][row[c.column]] for c in self], row[len(self) :])
            for row in states.tolist()
        ]


class Rule:
    """A function from a configuration to any number of rows, each a record of `dtype`."""

    def __init__(
        self,
        catalogue: Catalogue,
        dtype: np.dtype[np.void],
        rule: Callable[[Configuration], Iterable[tuple[object, ...]]],
    ) -> None:
        self.catalogue, self.rule, self.column = catalogue, rule, catalogue.column
        self.slots = np.zeros(0, np.int64)
        self.pointers = np.zeros(1, np.int64)
        self.rows = np.zeros(0, dtype)

    def _slots(self, numbers: Array) -> Array:
        if (missing := len(self.catalogue.configurations) - len(self.slots)) > 0:
            self.slots = np.append(self.slots, np.full(2 * missing, _UNKNOWN))
        slots = self.slots[numbers]
        if slots.min(initial=0) == _UNKNOWN:
            new = np.unique(numbers[slots == _UNKNOWN])
            results = [list(self.rule(self.catalogue.configurations[number])) for number in new]
            lengths = list(map(len, results))
            spend(_SECONDS_PER_ROW * (len(new) + sum(lengths)))
            self.slots[new] = len(self.pointers) - 1 + np.arange(len(new))
            self.pointers = np.append(self.pointers, self.pointers[-1] + np.cumsum(lengths))
            added = np.array([row for rows in results for row in rows], self.rows.dtype)
            self.rows = np.concatenate([self.rows, added])
            slots = self.slots[numbers]
        return np.asarray(slots)

    def all(self, numbers: Array) -> tuple[Array, Array]:
        """Which of `numbers` each row belongs to, and the rows."""
        slots = self._slots(numbers)
        owners, entries = ragged_rows(self.pointers, slots)
        return owners, self.rows.take(entries)

    def one(self, numbers: Array) -> Array:
        """The row of each number, for a rule that always gives exactly one."""
        slots = self._slots(numbers)
        return self.rows.take(slots)


def distinct(members: list[Member]) -> Iterable[tuple[Member, int]]:
    """Each kind of member, with how many there are of it."""
    return ((member, members.count(member)) for member in dict.fromkeys(members))


def stage_changes(
    group: Group, configuration: Configuration, unit: int
) -> Iterator[tuple[Member, Configuration, float]]:
    """Each failure, repair or change of phase of a machine, at its full rate."""
    for member, count in distinct(group.members(configuration, unit)):
        if not (member.down and member.waiting):
            for target, rate in group.machines[unit].rows[member.machine.state].items():
                changed = member.machine._replace(state=target)
                yield member, group.replaced(configuration, unit, member, changed), count * rate


def ragged_rows(pointers: Array, rows: Array) -> tuple[Array, Array]:
    """For each entry of the chosen rows: which choice it belongs to, and where it is kept."""
    lengths = pointers[rows + 1] - pointers[rows]
    owners = np.repeat(np.arange(len(rows)), lengths)
    return owners, np.arange(len(owners)) + (pointers[rows] - np.cumsum(lengths) + lengths)[owners]
