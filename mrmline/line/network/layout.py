"""Stations and buffers as a directed graph.

Every command loads a layout, so its searches do without SciPy, whose import would add a
quarter of a second to each.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

from mrmline.line.station import Station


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
