"""The joint state of the machines of units that share crews or spares, in every flow.

Identical machines are lumped: a unit's pool is a sorted tuple of them. A machine that has asked
for a crew stands in that crew's queue instead, and the first `size` of a queue are being served.

Crews are assigned only when an instant or a slot is over, by `Group.settled`. Until then a machine
that leaves a queue leaves a gap, and one with a new request stays in its pool.

A machine that lacks a spare stands in that spare's queue, in which nobody is being served. The
orders on their way are a sorted tuple of their phases. The stock on the shelf follows from the two.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mrmline.line.machine import MarkovMachine
from mrmline.line.occupancy import DOWN, WAITING, WAITING_FOR_SPARE
from mrmline.line.plant import Line, Spare
from mrmline.line.stages import NO_CREW
from mrmline.runtime.arrays import Array

Orders: TypeAlias = tuple[int, ...]


class Shelf:
    """The rules of one spare's orders."""

    def __init__(self, spare: Spare) -> None:
        self.spare, self.law = spare, spare.lead_time.phase_type

    def on_shelf(self, orders: Orders, waiting: int) -> int:
        return self.spare.stock - len(orders) + waiting

    def with_new(self, orders: Orders, count: int) -> dict[Orders, float]:
        """After so many more are ordered."""
        first_phases = {(phase,): chance for phase, chance in self.law.start.items()}
        return lumped([{orders: 1.0}, *[first_phases] * count])

    def moves(self, orders: Orders) -> Iterator[tuple[Orders, float]]:
        """In continuous time: each delivery or change of phase, with its rate."""
        for phase, count in Counter(orders).items():
            at = orders.index(phase)
            others = orders[:at] + orders[at + 1 :]
            for later, rate in self._fates(phase).items():
                yield tuple(sorted(others + later)), count * rate

    def after_slot(self, orders: Orders) -> dict[Orders, float]:
        laws = [self._fates(phase) for phase in orders]
        for phase, fates in zip(orders, laws, strict=True):
            if (stay := 1 - self.law.leaving(phase)) > 4 * 2**-53:  # else it is only rounding
                fates[phase,] = stay
        return lumped(laws)

    def figures(self, orders: Orders, waiting: int) -> list[float]:
        """Those of `Occupancy.spares`, if averaged over the long run.

        Every failure has its delivery, and every failure that waits one that ends a wait.
        """
        lead_time = self.spare.lead_time
        following = self.after_slot(orders).items() if lead_time.discrete else self.moves(orders)
        unfilled = sum(p * min(len(orders) - len(later), waiting) for later, p in following)
        return [self.on_shelf(orders, waiting), len(orders) / lead_time.mean, unfilled]

    def _fates(self, phase: int) -> dict[Orders, float]:
        fates: dict[Orders, float] = {(later,): p for later, p in self.law.moves[phase].items()}
        fates[()] = self.law.exits[phase]
        return {fate: weight for fate, weight in fates.items() if weight > 0}


def lumped(laws: Iterable[Mapping[Any, float]]) -> dict[tuple[int, ...], float]:
    """The law of independent tuples of states, joined into one and sorted."""
    joined: dict[tuple[int, ...], float] = {(): 1.0}
    for law in laws:
        shorter, joined = joined, defaultdict(float)
        for (states, chance), (more, share) in product(shorter.items(), law.items()):
            joined[tuple(sorted(states + more))] += chance * share
    return joined


class MachineTask(IntEnum):
    """What a machine of a parts line is about. READY has its parts, and waits for room ahead."""

    NONE = 0
    CYCLE = 1
    LOADING = 2
    READY = 3
    GIVING = 4
    TAKING = 5


class Machine(NamedTuple):
    """A state of the machine's own Markov chain; in parts flow, also its work.

    `phase` is that of its cycle or loading. `pending` is what it has yet to take from each
    input, or to give to each outlet.
    """

    state: int
    task: MachineTask = MachineTask.NONE
    phase: int = 0
    pending: tuple[int, ...] = ()


class CrewRequest(NamedTuple):
    unit: int
    machine: Machine


GAP = CrewRequest(-1, Machine(-1))
Draws: TypeAlias = Callable[[int, Machine], dict[Machine, float]]
WorkLabel: TypeAlias = Callable[[int, Machine], str]


class Configuration(NamedTuple):
    """A pool for each unit of the group, a queue for each crew and then each spare, and the
    orders of each spare.
    """

    pools: tuple[tuple[Machine, ...], ...]
    queues: tuple[tuple[CrewRequest, ...], ...]
    orders: tuple[Orders, ...] = ()


class Member(NamedTuple):
    """One machine of a unit. Members sort in the order in which they are offered work.

    `place` is the queue and the position in it, or empty for a machine in the pool.
    """

    down: bool
    waiting: bool
    rank: int
    place: tuple[int, ...]
    machine: Machine
    lacks_spare: bool = False

    @property
    def down_share(self) -> int:
        return WAITING_FOR_SPARE if self.lacks_spare else WAITING if self.waiting else DOWN


def crew_groups(line: Line) -> list[list[int]]:
    """Units, gathered wherever crews or spares link them, in order of their first unit."""
    groups: list[tuple[set[tuple[str, int]], list[int]]] = []
    for index, unit in enumerate(line.units):
        needs = {("crew", crew) for crew in unit.crews} | {("spare", one) for one in unit.spares}
        linked = [group for group in groups if group[0] & needs]
        needs = needs.union(*(shared for shared, _ in linked))
        groups = [group for group in groups if group not in linked]
        groups.append((needs, sorted([index, *(i for _, units in linked for i in units)])))
    return sorted(units for _, units in groups)


def group_spares(line: Line, units: list[int]) -> list[int]:
    """Those that these units need. A spare that no unit needs is kept with the first."""
    needed = set().union(*(unit.spares for unit in line.units))
    idle = set(range(len(line.spares))) - needed if 0 in units else set()
    return sorted(idle.union(*(line.units[unit].spares for unit in units)))


class Group:
    """The rules of the crews and spares of these `units`; `machines` has every unit's chain."""

    def __init__(self, line: Line, units: list[int], machines: Sequence[MarkovMachine]) -> None:
        self.line, self.units, self.machines = line, units, machines
        self.crews = sorted(set().union(*(line.units[unit].crews for unit in units)))
        self.spares = group_spares(line, units)
        self.shelves = [Shelf(line.spares[spare]) for spare in self.spares]
        self.sizes = [line.crews[crew].size for crew in self.crews] + [0] * len(self.spares)
        self.pool_of = {unit: position for position, unit in enumerate(units)}
        self.station_of = {unit: line.network.operations[unit].station for unit in units}
        self.first_user = [
            next(self.station_of[unit] for unit in units if crew in line.units[unit].crews)
            for crew in self.crews
        ]

    @property
    def has_queues(self) -> bool:
        return bool(self.sizes)

    def is_down(self, unit: int, machine: Machine) -> bool:
        return self.machines[unit].rates[machine.state] == 0

    def queue_of(self, unit: int, machine: Machine) -> int | None:
        """The queue of the one thing that the machine needs: a spare, a repair, or an operator."""
        if (spare := self.machines[unit].spares.get(machine.state)) is not None:
            return len(self.crews) + self.spares.index(spare)
        crew, operator = self.machines[unit].crews[machine.state], self.line.units[unit].operator
        if operator and not self.is_down(unit, machine):
            attended = MachineTask.LOADING if operator.loading else MachineTask.CYCLE
            crew = operator.crew if machine.task == attended else NO_CREW
        return None if crew == NO_CREW else self.crews.index(crew)

    def is_safe(self, queue: int, unit: int) -> bool:
        """Whether this unit's machines, once served, are never pre-empted."""
        priority = self.line.crews[self.crews[queue]].priority
        return not priority or self.station_of[unit] == self.first_user[queue]

    def members(self, configuration: Configuration, unit: int) -> list[Member]:
        members = [
            Member(self.is_down(unit, machine), False, machine.state, (), machine)
            for machine in configuration.pools[self.pool_of[unit]]
        ]
        for number, queue in enumerate(configuration.queues):
            for position, (owner, machine) in enumerate(queue):
                if owner == unit:
                    down, waiting = self.is_down(unit, machine), position >= self.sizes[number]
                    rank = number if waiting else machine.state
                    lacks = number >= len(self.crews)
                    members.append(Member(down, waiting, rank, (number, position), machine, lacks))
        return sorted(members)

    def busy(self, configuration: Configuration) -> Array:
        """How many members of each of the line's crews are at work."""
        counts = np.zeros(len(self.line.crews))
        served = np.minimum(list(map(len, configuration.queues)), self.sizes)
        counts[self.crews] = served[: len(self.crews)]
        return counts

    def stocks(self, configuration: Configuration) -> Array:
        """The figures of `Occupancy.spares` for all the line's spares, end to end."""
        figures = np.zeros((len(self.line.spares), 3))
        for number, shelf in enumerate(self.shelves):
            waiting = len(configuration.queues[len(self.crews) + number])
            figures[self.spares[number]] = shelf.figures(configuration.orders[number], waiting)
        return figures.ravel()

    def deliveries(self, configuration: Configuration) -> Iterator[tuple[Configuration, float]]:
        """In continuous time: each move of an order, before it is `settled`, with its rate."""
        orders = configuration.orders
        for number, shelf in enumerate(self.shelves):
            for later, rate in shelf.moves(orders[number]):
                changed = (*orders[:number], later, *orders[number + 1 :])
                yield configuration._replace(orders=changed), rate

    def after_slot(self, configuration: Configuration) -> dict[Configuration, float]:
        """Once the orders have stepped, and the group is `settled`."""
        pairs = zip(self.shelves, configuration.orders, strict=True)
        law: dict[Configuration, float] = defaultdict(float)
        for orders, chance in _joint([shelf.after_slot(old) for shelf, old in pairs]):
            for settled, share in self.settled(configuration._replace(orders=orders)).items():
                law[settled] += chance * share
        return law

    def replaced(
        self,
        configuration: Configuration,
        unit: int,
        member: Member,
        new: Machine,
        asks_again: bool = False,
    ) -> Configuration:
        """A machine keeps its place in a queue for as long as its request is the same."""
        pools, queues = list(configuration.pools), list(configuration.queues)
        pool = list(pools[self.pool_of[unit]])
        stays = False
        if member.place:
            number, position = member.place
            same = self.queue_of(unit, new) == number and self.is_down(unit, new) == member.down
            stays = same and not asks_again
            entry = CrewRequest(unit, new) if stays else GAP
            queues[number] = (*queues[number][:position], entry, *queues[number][position + 1 :])
        else:
            pool.remove(member.machine)
        pools[self.pool_of[unit]] = tuple(pool if stays else sorted([*pool, new]))
        return Configuration(tuple(pools), tuple(queues), configuration.orders)

    def settled(
        self, configuration: Configuration, draws: Draws | None = None
    ) -> dict[Configuration, float]:
        """Hand out spares and assign crews. Then draw first phases, and whatever `draws` adds."""
        settled: dict[Configuration, float] = defaultdict(float)
        pending = {self._assigned(one): p for one, p in self._supplied(configuration).items()}
        while pending:
            later: dict[Configuration, float] = defaultdict(float)
            for current, chance in pending.items():
                undrawn = next(self._undrawn(current, draws), None)
                if undrawn is None:
                    settled[current] += chance
                    continue
                unit, member, choices = undrawn
                for machine, share in choices.items():
                    drawn = self._assigned(self.replaced(current, unit, member, machine))
                    later[drawn] += chance * share
            pending = later
        return settled

    def _supplied(self, configuration: Configuration) -> dict[Configuration, float]:
        """New failures order a unit and join its queue, whose first machines get what there is."""
        if not self.spares:
            return {configuration: 1.0}
        pools, queues = list(map(list, configuration.pools)), list(configuration.queues)
        laws = []
        for number, (spare, shelf) in enumerate(zip(self.spares, self.shelves, strict=True)):
            failed = [
                CrewRequest(unit, machine)
                for unit, pool in zip(self.units, configuration.pools, strict=True)
                for machine in pool
                if self.machines[unit].spares.get(machine.state) == spare
            ]
            for unit, machine in failed:
                pools[self.pool_of[unit]].remove(machine)
            orders, earlier = configuration.orders[number], queues[len(self.crews) + number]
            queue, units = (*earlier, *failed), shelf.on_shelf(orders, len(earlier))
            for unit, machine in queue[:units]:
                state = self.machines[unit].supplied[machine.state]
                pools[self.pool_of[unit]].append(machine._replace(state=state))
            queues[len(self.crews) + number] = queue[units:]
            laws.append(shelf.with_new(orders, len(failed)))
        in_order = tuple(tuple(sorted(pool)) for pool in pools)
        return {Configuration(in_order, tuple(queues), new): p for new, p in _joint(laws)}

    def _assigned(self, configuration: Configuration) -> Configuration:
        """Gaps close, and new requests join in the order of the units."""
        if not self.crews:
            return configuration
        queues = [[entry for entry in queue if entry != GAP] for queue in configuration.queues]
        pools: list[list[Machine]] = [[] for _ in self.units]
        for unit, old, pool in zip(self.units, configuration.pools, pools, strict=True):
            for machine in old:
                if (number := self.queue_of(unit, machine)) is None:
                    pool.append(machine)
                else:
                    queues[number].append(CrewRequest(unit, machine))
        # Order is kept only where it can matter: among those who wait or may be pre-empted.
        for number, queue in enumerate(queues[: len(self.crews)]):
            if self.line.crews[self.crews[number]].priority:
                queue.sort(key=lambda request: self.station_of[request.unit])
            safe = sum(self.is_safe(number, owner) for owner, _ in queue[: self.sizes[number]])
            queue[:safe] = sorted(queue[:safe])
        return Configuration(
            tuple(map(tuple, pools)), tuple(map(tuple, queues)), configuration.orders
        )

    def _undrawn(
        self, configuration: Configuration, draws: Draws | None
    ) -> Iterator[tuple[int, Member, dict[Machine, float]]]:
        for unit in self.units:
            late = self.machines[unit].first_phases
            for member in self.members(configuration, unit) if late or draws else ():
                machine = member.machine
                if machine.state in late and not member.waiting:
                    phases = late[machine.state].items()
                    yield unit, member, {machine._replace(state=new): p for new, p in phases}
                elif draws and not member.waiting and (choices := draws(unit, machine)):
                    yield unit, member, choices

    def starts(
        self, fresh: Callable[[int, int], Machine] = lambda unit, state: Machine(state)
    ) -> dict[Configuration, float]:
        """The start of every machine, before it is `settled`."""
        each = [
            lumped({(state,): p for state, p in law.items()} for law in self.machines[unit].starts)
            for unit in self.units
        ]
        starts = {}
        for drawn in product(*(choices.items() for choices in each)):
            pools = tuple(
                tuple(fresh(unit, state) for state in states)
                for unit, (states, _) in zip(self.units, drawn, strict=True)
            )
            begun, chance = self._with_repairs_begun(pools), math.prod(p for _, p in drawn)
            for orders, share in _joint([s.with_new((), s.spare.on_order) for s in self.shelves]):
                starts[begun._replace(orders=orders)] = chance * share
        return starts

    def _with_repairs_begun(self, pools: tuple[tuple[Machine, ...], ...]) -> Configuration:
        """Repairs that began before time 0 asked for their crews before all others."""
        queues: list[list[CrewRequest]] = [[] for _ in self.sizes]
        others: list[list[Machine]] = [[] for _ in self.units]
        for unit, pool, kept in zip(self.units, pools, others, strict=True):
            outage = self.line.start.down.get(self.line.units[unit].name)
            for machine in pool:
                queue = self.queue_of(unit, machine)
                if outage and outage.age and self.is_down(unit, machine) and queue is not None:
                    queues[queue].append(CrewRequest(unit, machine))
                else:
                    kept.append(machine)
        return Configuration(tuple(map(tuple, others)), tuple(map(tuple, queues)))

    def settled_starts(self) -> dict[Configuration, float]:
        starts: dict[Configuration, float] = defaultdict(float)
        for configuration, chance in self.starts().items():
            for settled, share in self.settled(configuration).items():
                starts[settled] += chance * share
        return starts

    def labels(self, configuration: Configuration, work: WorkLabel | None = None) -> dict[int, str]:
        """For each unit a text such as `mill=2×up+down(queue 1)`."""

        def label(unit: int, member: Member) -> str:
            text = self.machines[unit].labels[member.machine.state]
            text += work(unit, member.machine) if work else ""
            if not member.waiting:
                return text
            queue, position = member.place
            waits_for = "spare" if member.lacks_spare else "queue"
            return f"{text}({waits_for} {position - self.sizes[queue] + 1})"

        labels = {}
        for unit in self.units:
            texts = Counter(label(unit, member) for member in self.members(configuration, unit))
            joined = "+".join(f"{n}×{text}" if n > 1 else text for text, n in texts.items())
            labels[unit] = f"{self.line.units[unit].name}={joined}"
        for shelf, orders in zip(self.shelves, configuration.orders, strict=True):
            phases = "".join(f".{phase + 1}" for phase in orders if shelf.law.size > 1)
            labels[self.units[-1]] += f" {shelf.spare.name}={len(orders)}×ordered{phases}"
        return labels


def state_label(line: Line, groups: Sequence[dict[int, str]], levels: Sequence[int]) -> str:
    """Each station's units, from the labels of their groups, then the buffers that it fills."""
    texts = {unit: text for group in groups for unit, text in group.items()}
    words: list[list[str]] = [[] for _ in line.stations]
    for unit, operation in enumerate(line.network.operations):
        words[operation.station].append(texts[unit])
    for buffer, level in zip(line.buffers, levels, strict=False):
        words[buffer.sources[0]].append(f"{buffer.name}={level}")
    return " ".join(word for station in words for word in station)


def _joint(laws: list[dict[Orders, float]]) -> Iterator[tuple[tuple[Orders, ...], float]]:
    """The orders of all spares, from the independent laws of each."""
    for drawn in product(*(law.items() for law in laws)):
        yield tuple(orders for orders, _ in drawn), math.prod(chance for _, chance in drawn)
