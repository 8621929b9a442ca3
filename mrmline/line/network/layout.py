"""Stations and buffers as a directed graph, and the most that it can make by flow balance alone.

Every command loads a layout, so its searches do without SciPy, whose import would add a
quarter of a second to each.

In the long run a finite buffer gives out what it takes in. That fixes the ratios of the stations'
speeds in a tree; shared buffers, loops and unlimited buffers make it a linear programme.
"""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrmline.line.station import Station
from mrmline.runtime.arrays import Array


@dataclass(frozen=True)
class Buffer:
    """Space between stations, which `sources` and `sinks` list in order of their claim on it.

    With `fifo`, the machine that has waited longest has the first claim instead. What enters can
    be taken `transit` later.
    """

    name: str
    capacity: float
    start: float = 0
    sources: tuple[int, ...] = ()
    sinks: tuple[int, ...] = ()
    transit: float = 0.0
    fifo: bool = False

    @property
    def is_shared(self) -> bool:
        return len(self.sources) > 1 or len(self.sinks) > 1


def closure(starts: Iterable[int], neighbours: Callable[[int], Iterable[int]]) -> set[int]:
    """The starts, and all that can be reached from them."""
    reached = set(starts)
    pending = list(reached)
    while pending:
        fresh = set(neighbours(pending.pop())) - reached
        reached |= fresh
        pending += fresh
    return reached


@dataclass(frozen=True, eq=False)
class Layout:
    stations: tuple[Station, ...]
    buffers: tuple[Buffer, ...]

    def successors(self, station: int, without: Collection[int] = ()) -> list[int]:
        """The stations that it feeds, other than through the buffers `without`."""
        outgoing = (index for index in self.stations[station].gives if index not in without)
        return [sink for index in outgoing for sink in self.buffers[index].sinks]

    def predecessors(self, station: int, without: Collection[int] = ()) -> list[int]:
        incoming = (index for index in self.stations[station].takes if index not in without)
        return [source for index in incoming for source in self.buffers[index].sources]

    @property
    def entries(self) -> list[int]:
        """The stations with no input."""
        return [index for index, station in enumerate(self.stations) if not station.takes]

    @property
    def outputs(self) -> list[int]:
        return [index for index, station in enumerate(self.stations) if station.is_output]

    @cached_property
    def is_serial(self) -> bool:
        """Whether buffer i leads from station i to the next, and the last one is the output."""
        ends = [(buffer.sources, buffer.sinks) for buffer in self.buffers]
        return (
            ends == [((index,), (index + 1,)) for index in range(len(self.stations) - 1)]
            and self.outputs == [len(self.buffers)]
            and not any(station.routes for station in self.stations)
        )

    @cached_property
    def components(self) -> list[set[int]]:
        """The sets of stations that buffers join, in either direction."""
        components: list[set[int]] = []
        for index in range(len(self.stations)):
            if not any(index in component for component in components):
                components.append(
                    closure([index], lambda s: self.successors(s) + self.predecessors(s))
                )
        return components

    @cached_property
    def flow_order(self) -> list[int]:
        """The stations with each before those that it feeds, but for the way back of a loop."""
        finished: list[int] = []
        seen: set[int] = set()
        for root in [*reversed(self.entries), *range(len(self.stations))]:
            path = [] if root in seen else [(root, self.successors(root))]
            seen.add(root)
            while path:
                station, ahead = path[-1]
                if not ahead:
                    finished.append(station)
                    path.pop()
                elif (later := ahead.pop()) not in seen:
                    seen.add(later)
                    path.append((later, self.successors(later)))
        return finished[::-1]

    @cached_property
    def loop_buffers(self) -> list[int]:
        """The buffers that close a loop, by leading back against `flow_order`."""
        position = {station: place for place, station in enumerate(self.flow_order)}
        return [
            index
            for index, buffer in enumerate(self.buffers)
            if min(position[s] for s in buffer.sinks) <= max(position[s] for s in buffer.sources)
        ]

    @cached_property
    def return_buffers(self) -> set[int]:
        """Stocked buffers that take carriers or cards back to an earlier station."""
        return {
            index
            for index, buffer in enumerate(self.buffers)
            if buffer.start
            and max(buffer.sinks) <= min(buffer.sources)
            and not closure(buffer.sinks, self.successors).isdisjoint(buffer.sources)
        }

    def is_rework_route(self, station: int, buffer: int) -> bool:
        """Whether a part that is routed there can come back to the station."""
        sinks = self.buffers[buffer].sinks
        return station in closure(sinks, lambda s: self.successors(s, self.return_buffers))


class Balance(NamedTuple):
    """The most `output` in a time unit, the station that sets it, and the work behind it.

    For each unit of output, station i finishes `cycles[i]` cycles, which take it `times[i]`,
    and the entries draw `intake`.
    """

    output: float
    slowest: int
    cycles: Array
    intake: float
    times: Array


class _Flows(NamedTuple):
    """What one cycle of a station draws, makes as output, and adds to each buffer."""

    drawn: float
    made: float
    changes: dict[int, float]


def balance(
    layout: Layout, ideal: bool = False, may_pile_up: bool = True, speeds: Array | None = None
) -> Balance:
    """With each station at its isolated speed; if `ideal`, with no stops, scrap or rework.

    Unless they `may_pile_up`, parts in unlimited buffers must be worked off too. `speeds` takes the
    place of the stations' own.
    """
    if speeds is None:
        speeds = np.array([s.top_speed if ideal else s.isolated_speed for s in layout.stations])
    flows = [_flows(layout, index, ideal) for index in range(len(speeds))]
    piling = [may_pile_up and math.isinf(buffer.capacity) for buffer in layout.buffers]
    is_tree = len(layout.buffers) == len(speeds) - 1 and len(layout.components) == 1
    is_plain = not any(piling) and not any(buffer.is_shared for buffer in layout.buffers)
    fed = all(flows[b.sources[0]].changes[i] > 0 for i, b in enumerate(layout.buffers))
    if fed and (layout.is_serial or (is_tree and is_plain)):
        paces = _ratios(layout, flows)
    else:
        paces = _programme(speeds, flows, piling)
    made = float(paces @ [flow.made for flow in flows])
    if made <= 0:
        return Balance(0.0, int(speeds.argmin()), np.ones(len(speeds)), 1.0, 0 * speeds)
    cycles = paces / made
    limits = np.where(cycles > 0, speeds / np.where(cycles > 0, cycles, 1), math.inf)
    slowest = next(i for i, limit in enumerate(limits) if math.isclose(limit, limits.min()))
    intake = sum(cycles[entry] * flows[entry].drawn for entry in layout.entries)
    with np.errstate(divide="ignore"):
        return Balance(float(limits[slowest]), slowest, cycles, float(intake), 1 / limits)


def _flows(layout: Layout, index: int, ideal: bool) -> _Flows:
    station = layout.stations[index]
    routes = dict(station.routes)
    if ideal:
        routes |= {buffer: 0.0 for buffer in routes if layout.is_rework_route(index, buffer)}
        drawn, good = 1.0, max(0.0, 1 - sum(routes.values()))
    else:
        weights = [unit.isolated_speed or unit.top_speed for unit in station.units]
        drawn = float(np.average([1 - unit.rework for unit in station.units], weights=weights))
        good = float(np.average([station.good_share(u) for u in station.units], weights=weights))
    changes = {
        buffer: amount * routes.get(buffer, good) for buffer, amount in station.gives.items()
    }
    for buffer, amount in station.takes.items():
        changes[buffer] = changes.get(buffer, 0.0) - amount * drawn
    return _Flows(drawn, good * station.is_output, changes)


def _ratios(layout: Layout, flows: list[_Flows]) -> Array:
    """Speeds that balance every buffer of a tree, with an output station's as 1."""
    paces = {layout.outputs[0]: 1.0}
    pending = list(paces)
    for station in pending:
        for index, change in flows[station].changes.items():
            buffer = layout.buffers[index]
            for other in {*buffer.sources, *buffer.sinks} - paces.keys():
                paces[other] = -paces[station] * change / flows[other].changes[index]
                pending.append(other)
    return np.array([paces[station] for station in range(len(flows))])


def _programme(speeds: Array, flows: list[_Flows], piling: list[bool]) -> Array:
    """The speeds that make the most, and of those the ones with the least work."""
    from scipy.optimize import linprog

    # The unknowns are shares of each station's speed, and each row is scaled to at most 1.
    changes = np.zeros((len(piling), len(speeds)))
    for station, flow in enumerate(flows):
        changes[list(flow.changes), station] = list(flow.changes.values())
    changes *= speeds
    changes /= np.maximum(np.abs(changes).max(axis=1, keepdims=True, initial=0), 1e-300)
    made = speeds * [flow.made for flow in flows]
    if not made.any():
        return np.zeros(len(speeds))
    made /= made.max()
    may_grow = np.array(piling, bool)
    growing, level = -changes[may_grow], changes[~may_grow]

    def solved(cost: Array, equal: Array, values: Array) -> Array:
        result = linprog(cost, growing, np.zeros(len(growing)), equal, values, bounds=(0, 1))
        return np.asarray(result.x if result.success else np.zeros(len(cost)))

    shares = solved(-made, level, np.zeros(len(level)))
    if made @ shares < 1e-9:
        return np.zeros(len(speeds))
    if len(growing):
        as_much = np.append(np.zeros(len(level)), made @ shares)
        shares = solved(np.ones(len(speeds)), np.vstack([level, made]), as_much)
    return np.asarray(shares * speeds)
