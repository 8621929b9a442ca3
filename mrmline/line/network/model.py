"""The one model that every compiler and simulator reads: places, and operations on them.

A serial line, an assembly tree and a pallet loop differ only in these two lists. `lower` makes them
of stations, buffers and pallets; a `PalletLoop` tells it which cycles free a pallet.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from mrmline.errors import InputError
from mrmline.line.network.layout import Layout, closure
from mrmline.line.station import Unit


@dataclass(frozen=True)
class Place:
    """A level: parts in a buffer, free pallets, released orders or finished goods.

    `givers` and `takers` are operations, in order of their claim on room and on parts. With
    `fifo`, that order only settles ties between machines that have waited equally long.
    """

    name: str
    kind: Literal["buffer", "pallets", "orders", "goods"]
    capacity: float
    start: float = 0.0
    transit: float = 0.0
    fifo: bool = False
    givers: tuple[int, ...] = ()
    takers: tuple[int, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """One fate of a part: what it `gives` to places, and whether it counts as output."""

    chance: float
    gives: dict[int, float]
    is_output: bool = False


@dataclass(frozen=True)
class Operation:
    """The cycle of one unit. For each part of its load it `takes` these amounts from places.

    A finished cycle is done again with the unit's chance of rework. If it is not, each part
    meets one of the `outcomes`, whose chances add up to 1.
    """

    unit: Unit
    station: int
    takes: dict[int, float]
    outcomes: tuple[Outcome, ...]

    @cached_property
    def outlets(self) -> list[int]:
        """Every place to which some outcome gives."""
        return sorted({place for outcome in self.outcomes for place in outcome.gives})

    def most_given(self, place: int) -> float:
        """The room that one part may need there."""
        return max(outcome.gives.get(place, 0) for outcome in self.outcomes)

    def mean_given(self, place: int) -> float:
        return sum(outcome.chance * outcome.gives.get(place, 0) for outcome in self.outcomes)

    @property
    def output_chance(self) -> float:
        return sum(outcome.chance for outcome in self.outcomes if outcome.is_output)


@dataclass(frozen=True, eq=False)
class Network:
    """Operation i is that of the line's unit i, and place i its buffer i; other places follow.

    `flow_order` lists the operations from upstream to downstream.
    """

    places: tuple[Place, ...]
    operations: tuple[Operation, ...]
    flow_order: tuple[int, ...]

    @cached_property
    def settling_order(self) -> list[int]:
        """Within an instant, parts move at the first of these places at which any can.

        Pallets return first, and then room opens from downstream to upstream.
        """
        position = {operation: rank for rank, operation in enumerate(self.flow_order)}

        def rank(index: int) -> tuple[bool, int]:
            place = self.places[index]
            takers = [position[operation] for operation in place.takers]
            return place.kind != "pallets", -max(takers, default=len(position))

        return sorted(range(len(self.places)), key=rank)

    @cached_property
    def rings(self) -> list[list[int]]:
        """Groups of places that lie on undirected cycles, whichever way the parts run along them.

        Only there can levels depend on one another, or stations wait for one another in a circle.
        """
        # Stations are numbered after the places, as further nodes of one undirected graph.
        links: dict[int, set[int]] = defaultdict(set)
        for operation in self.operations:
            node = len(self.places) + operation.station
            for place in (*operation.takes, *operation.outlets):
                links[node].add(place)
                links[place].add(node)
        groups = [{place} for place in range(len(self.places)) if self._returns_to_taker(place)]
        for path in _fundamental_cycles(links):
            places = {node for node in path if node < len(self.places)}
            touching = [group for group in groups if group & places]
            groups = [group for group in groups if not group & places] + [places.union(*touching)]
        return sorted(map(sorted, groups))

    def _returns_to_taker(self, place: int) -> bool:
        return not set(self.places[place].givers).isdisjoint(self.places[place].takers)


def _fundamental_cycles(links: dict[int, set[int]]) -> list[set[int]]:
    """The nodes of the cycle that each link outside a spanning forest closes."""
    parent: dict[int, int] = {}
    depth: dict[int, int] = {}
    paths = []
    for root in links:
        queue = [] if root in depth else [root]
        depth.setdefault(root, 0)
        for node in queue:
            for other in links[node]:
                if other not in depth:
                    parent[other], depth[other] = node, depth[node] + 1
                    queue.append(other)
                elif depth[other] > depth[node]:
                    ends = {node, other}
                    paths.append(set(ends))
                    while len(ends) > 1:
                        deeper = max(ends, key=depth.__getitem__)
                        ends = ends - {deeper} | {parent[deeper]}
                        paths[-1] |= ends
    return paths


@dataclass(frozen=True)
class Pallets:
    """`count` carriers, each taken at station `first` and freed at station `last`."""

    count: int
    first: int
    last: int


class PalletLoop:
    """The stations and buffers in which parts ride on these pallets.

    Raises `InputError` if some cycle would lose a pallet or free one that it does not hold.
    """

    def __init__(self, layout: Layout, pallets: Pallets) -> None:
        self.layout, self.pallets = layout, pallets
        first, last = pallets.first, pallets.last
        # Good parts leave the loop at its last station, and cards never carry a pallet.
        beside = layout.return_buffers | set(layout.stations[last].onward)
        fed = closure([first], lambda station: layout.successors(station, beside))
        self.stations = fed & closure([last], lambda s: layout.predecessors(s, beside))
        if last not in fed:
            names = [layout.stations[end].name for end in (first, last)]
            raise InputError(f"no path leads from {names[0]} to {names[1]}; check from and to")
        self.buffers = {
            index
            for index, buffer in enumerate(layout.buffers)
            if index not in beside
            and not self.stations.isdisjoint(buffer.sources)
            and not self.stations.isdisjoint(buffer.sinks)
        }
        self._refuse_strangers()
        self.free_at_start = self._free_at_start(self._pallets_per_part())

    def _free_at_start(self, per_part: dict[int, float]) -> int:
        """Parts that start inside the loop already sit on pallets."""
        buffers = self.layout.buffers
        used = sum(share * buffers[index].start for index, share in per_part.items())
        if used > self.pallets.count or not math.isclose(used, round(used)):
            raise InputError(
                f"the parts that start in this loop need {used:.6g} pallets, and there are "
                f"{self.pallets.count}; give each of them a whole pallet, or start with fewer"
            )
        return self.pallets.count - round(used)

    def is_freed(self, station: int, destinations: list[int]) -> bool:
        """Whether a cycle whose part goes to these buffers frees its pallet."""
        return station in self.stations and self.buffers.isdisjoint(destinations)

    def _refuse_strangers(self) -> None:
        for buffer in (self.layout.buffers[index] for index in sorted(self.buffers)):
            for ends, verb in (
                (buffer.sources, "put parts without a pallet into"),
                (buffer.sinks, "take parts with their pallet out of"),
            ):
                for outsider in set(ends) - self.stations:
                    raise InputError(
                        f"pallets would be lost or multiplied: {self._name(outsider)} is outside "
                        f"the loop, but can {verb} {buffer.name}; end the loop before that "
                        "buffer, or widen it"
                    )

    def _pallets_per_part(self) -> dict[int, float]:
        """A part in each buffer carries a fixed share of a pallet; a freed pallet is whole."""
        per_part: dict[int, float] = {}
        inside = [station for station in self.layout.flow_order if station in self.stations]
        # The first pass finds the shares, and the second checks the ways back of loops.
        for index in inside * 2:
            station = self.layout.stations[index]
            held = (index == self.pallets.first) + sum(
                amount * per_part.get(buffer, 0.0) for buffer, amount in station.takes.items()
            )
            fates = [[buffer] for buffer, share in station.routes.items() if share]
            if any(map(station.good_share, station.units)):
                fates.append(station.onward)
            if any(unit.lost for unit in station.units):
                fates.append([])
            for destinations in fates:
                carriers = [buffer for buffer in destinations if buffer in self.buffers]
                passed_on = 0.0 if carriers else 1.0
                for buffer in carriers:
                    amount = station.gives[buffer]
                    passed_on += amount * per_part.setdefault(buffer, held / len(carriers) / amount)
                if not math.isclose(passed_on, held):
                    raise InputError(self._imbalance(index, held, passed_on, not destinations))
            # A route of share 0 moves no pallet, but the stations on it must still add up.
            for buffer in self.buffers.intersection(station.routes):
                per_part.setdefault(buffer, held / station.gives[buffer])
        return per_part

    def _imbalance(self, station: int, held: float, passed_on: float, leaves: bool) -> str:
        if leaves and held < 1 and any(unit.lost for unit in self.layout.stations[station].units):
            return (
                f"pallets would be multiplied: a part that {self._name(station)} scraps frees a "
                "whole pallet, while the other pieces of it go on; move that `scrap` to before "
                "the branches part, or to where they meet"
            )
        return (
            f"pallets would be {'lost' if held > passed_on else 'multiplied'}: a cycle of "
            f"{self._name(station)} holds {held:.4g} and frees or hands on {passed_on:.4g}; "
            "between from and to, keep to one part on each pallet, with no way back to from"
        )

    def _name(self, station: int) -> str:
        return self.layout.stations[station].name


def lower(
    layout: Layout, pallets: Sequence[Pallets], entries: Sequence[int], finished_goods: float | None
) -> Network:
    """The `entries` take released orders; with `finished_goods`, output is stocked."""
    places = [
        Place(b.name, "buffer", b.capacity, b.start, b.transit, b.fifo) for b in layout.buffers
    ]
    loops: dict[int, PalletLoop] = {}
    for number, loop in enumerate(PalletLoop(layout, entry) for entry in pallets):
        loops[len(places)] = loop
        name = f"pallets.{number}" if len(pallets) > 1 else "pallets"
        places.append(Place(name, "pallets", math.inf, loop.free_at_start))
    operations = [
        _operation(layout, index, unit, loops)
        for index, station in enumerate(layout.stations)
        for unit in station.units
    ]
    if entries:
        operations = [
            _taking_orders(operation, len(places)) if operation.station in entries else operation
            for operation in operations
        ]
        places.append(Place("orders", "orders", math.inf))
    if finished_goods is not None:
        operations = [_stocking_output(operation, len(places)) for operation in operations]
        places.append(Place("finished_goods", "goods", finished_goods))
    position = {station: rank for rank, station in enumerate(layout.flow_order)}
    order = sorted(range(len(operations)), key=lambda i: position[operations[i].station])
    return Network(with_ends(places, operations, layout), tuple(operations), tuple(order))


def _operation(layout: Layout, index: int, unit: Unit, loops: dict[int, PalletLoop]) -> Operation:
    station = layout.stations[index]

    def outcome(share: float, destinations: list[int], is_output: bool) -> Outcome:
        gives = {buffer: station.gives[buffer] for buffer in destinations}
        freed = {place: 1.0 for place, loop in loops.items() if loop.is_freed(index, destinations)}
        return Outcome(share / (1 - unit.rework), gives | freed, is_output)

    needed = {place: 1.0 for place, loop in loops.items() if loop.pallets.first == index}
    outcomes = tuple(outcome(*fate) for fate in station.fates(unit))
    return Operation(unit, index, station.takes | needed, outcomes)


def _taking_orders(operation: Operation, orders: int) -> Operation:
    return replace(operation, takes=operation.takes | {orders: 1.0})


def _stocking_output(operation: Operation, goods: int) -> Operation:
    outcomes = tuple(
        replace(outcome, gives=outcome.gives | {goods: 1.0}) if outcome.is_output else outcome
        for outcome in operation.outcomes
    )
    return replace(operation, outcomes=outcomes)


def with_ends(
    places: list[Place], operations: list[Operation], layout: Layout
) -> tuple[Place, ...]:
    """Stations claim a buffer in the order of its `from` and `to`, and units as they are listed."""
    givers: list[list[int]] = [[] for _ in places]
    takers: list[list[int]] = [[] for _ in places]
    for number, operation in enumerate(operations):
        for place in operation.outlets:
            givers[place].append(number)
        for place in operation.takes:
            takers[place].append(number)
    for index, buffer in enumerate(layout.buffers):
        for ends, stations in ((givers[index], buffer.sources), (takers[index], buffer.sinks)):
            ends[:] = [end for s in stations for end in ends if operations[end].station == s]
    return tuple(
        replace(place, givers=tuple(giving), takers=tuple(taking))
        for place, giving, taking in zip(places, givers, takers, strict=True)
    )
