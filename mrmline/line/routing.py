"""The way that ordered parts take through a plant, and that of each product.

Parts of orders enter at one station. Components, carriers and cards belong to no order.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mrmline.errors import InputError
from mrmline.line.book import Extra, Product
from mrmline.line.network.layout import Balance, Layout, balance, closure
from mrmline.line.station import Station, Unit

#: Stands for the buffer from which the entry takes the parts of orders.
ORDERS = -1
#: A run is large enough to fill its order with this chance.
FILL_CHANCE = 0.975
# Amounts that differ by less than this share are the same, but for rounding.
_ROUNDING = 1e-9
# In a balance, a bypass is this much quicker than any station, so that it never sets the pace.
_BYPASS_SPEED = 1e4


class OrderFlow:
    """The stations and buffers that ordered parts pass. Raises `InputError` if it has no form.

    Attributes
    ----------
    entry : int
        The station at which orders enter.
    intakes : dict
        For each such station, in the order of the flow, the buffer from which it takes them.
    buffers : list
        Those buffers, each once, beginning with `ORDERS`.
    carriers : set
        The other buffers that these stations fill, with carriers or cards.
    """

    def __init__(self, layout: Layout) -> None:
        if not layout.entries:
            raise InputError("orders need a station with no input, at which they enter")
        self.layout, self.entry, returns = layout, layout.entries[0], layout.return_buffers
        fed = closure([self.entry], lambda station: layout.successors(station, returns))
        for stranger in set(layout.outputs) - fed:
            raise InputError(
                f"orders enter at {self.name(self.entry)} and never reach the output "
                f"{self.name(stranger)}; list the station at which they enter first"
            )
        ordered = fed & closure(layout.outputs, lambda s: layout.predecessors(s, returns))
        self.intakes = {s: self._intake(s, ordered) for s in layout.flow_order if s in ordered}
        self.buffers = list(dict.fromkeys(self.intakes.values()))
        filled = closure([self.entry], layout.successors)
        outlets = {buffer for station in filled for buffer in layout.stations[station].gives}
        self.carriers = outlets.difference(self.buffers)

    def name(self, station: int) -> str:
        return self.layout.stations[station].name

    def _intake(self, station: int, ordered: set[int]) -> int:
        buffers = self.layout.buffers
        inputs = [
            index
            for index in self.layout.stations[station].takes
            if index not in self.layout.return_buffers and ordered & set(buffers[index].sources)
        ]
        if len(inputs) > 1:
            raise InputError(
                f"two streams of ordered parts meet at {self.name(station)}, from "
                f"{' and '.join(buffers[index].name for index in inputs)}; with orders, feed all "
                "but one of them from a station of their own"
            )
        for buffer in (buffers[index] for index in inputs):
            for stranger in {*buffer.sources, *buffer.sinks} - ordered:
                raise InputError(
                    f"{buffer.name} holds ordered parts, but {self.name(stranger)} is not on "
                    "their way from the entry to the output; give it a buffer of its own"
                )
        return inputs[0] if inputs else ORDERS

    def takers(self, buffer: int) -> tuple[int, ...]:
        return (self.entry,) if buffer == ORDERS else self.layout.buffers[buffer].sinks

    def outlets(self, station: int) -> list[int]:
        """The buffers to which a station may give ordered parts."""
        return [index for index in self.layout.stations[station].gives if index in self._buffers]

    @cached_property
    def _buffers(self) -> set[int]:
        return set(self.buffers)

    @cached_property
    def is_path(self) -> bool:
        """Whether all ordered parts pass the same stations in turn, so that none overtakes."""
        outlets = [self.outlets(station) for station in self.intakes]
        return outlets == [*([buffer] for buffer in self.buffers[1:]), []]

    @cached_property
    def units(self) -> list[range]:
        """The numbers of each station's units."""
        ends = list(accumulate(len(station.units) for station in self.layout.stations))
        return [range(first, last) for first, last in zip([0, *ends], ends, strict=False)]


class _Way(NamedTuple):
    """One fate of the parts in a buffer: a station takes some, and gives others or output."""

    takes: float
    gives: dict[int, float]
    is_output: bool


@dataclass(frozen=True, eq=False)
class Routing:
    """One product's way through the plant. `in_parts` is false in fluid flow."""

    flow: OrderFlow
    product: Product
    in_parts: bool

    @cached_property
    def bypassed(self) -> set[int]:
        """The stations round which it goes, since no machine at their buffer takes it."""
        units, skips = self.flow.units, self.product.skips
        groups = map(self.flow.takers, self.flow.buffers)
        return {group[0] for group in groups if all(skips.issuperset(units[s]) for s in group)}

    @cached_property
    def stations(self) -> tuple[Station, ...]:
        """With the product's figures, and those of a bypass where it takes one."""
        stations = list(self.product.figures_at(self.flow.layout.stations))
        for index in self.bypassed:
            stations[index] = self._as_bypass(index, stations[index])
        return tuple(stations)

    def _as_bypass(self, index: int, station: Station) -> Station:
        """It passes each part on as it is, with its carrier, and takes no components."""
        outlets = self.flow.outlets(index)
        onward = [buffer for buffer in station.onward if buffer in outlets]
        if len(onward) > 1 or not (onward or station.is_output):
            raise InputError(
                f"{self.product.name} cannot skip {station.name}, which decides where its parts "
                "go; give it a very short cycle there"
            )
        takes = {b: n * (b in self.flow.carriers) for b, n in station.takes.items()}
        takes |= {b: 1.0 for b in takes if b == self.flow.intakes[index]}
        return replace(
            station,
            units=tuple(replace(unit, scrap=0.0, rework=0.0, batch=0) for unit in station.units),
            takes=takes,
            gives=station.gives | dict.fromkeys(outlets, 1.0),
            routes=dict.fromkeys(station.routes, 0.0),
        )

    def _fates(self, index: int) -> Iterator[tuple[list[int], bool]]:
        """Where a station may send the product, and whether that counts as output."""
        station, numbers = self.stations[index], self.flow.units[index]
        for number, unit in zip(numbers, station.units, strict=True):
            if index in self.bypassed or number not in self.product.skips:
                yield from ((fate.buffers, fate.is_output) for fate in station.fates(unit))

    @cached_property
    def successors(self) -> dict[int, set[int]]:
        """The buffers to which each station gives it, for those that it can reach at all."""
        outlets = {
            index: {b for buffers, _ in fates for b in buffers} & set(self.flow.outlets(index))
            for index in self.flow.intakes
            if (fates := list(self._fates(index)))
        }

        def fed_by(index: int) -> list[int]:
            return [s for b in outlets[index] for s in self.flow.takers(b) if s in outlets]

        return {index: outlets[index] for index in closure([self.flow.entry], fed_by)}

    @cached_property
    def visits(self) -> set[int]:
        """The units that may work on it."""
        stations = self.successors.keys() - self.bypassed
        return {unit for index in stations for unit in self.flow.units[index]} - self.product.skips

    @cached_property
    def _best_ways(self) -> dict[int, tuple[float, _Way]]:
        """For each buffer, the most output that a part there can become, and how."""
        ways = [
            (intake, _Way(station.takes.get(intake, 1.0), gives, is_output))
            for index, intake in reversed(self.flow.intakes.items())
            for station in [self.stations[index]]
            if index in self.successors
            for buffers, is_output in self._fates(index)
            for gives in [{b: station.gives[b] for b in buffers if b in self.successors[index]}]
        ]
        best: dict[int, tuple[float, _Way]] = {}
        # Each pass against the flow settles at least one more buffer that closes a loop.
        for _ in range(1 + len(self.flow.layout.loop_buffers)):
            for intake, way in ways:
                onward = sum(n * best[b][0] for b, n in way.gives.items() if b in best)
                worth = (way.is_output + onward) / way.takes
                if worth > (1 + _ROUNDING) * (best[intake][0] if intake in best else 0.0):
                    best[intake] = worth, way
        return best

    def worth(self, buffer: int) -> float:
        """The output that a part in this buffer becomes if nothing is lost."""
        return self._best_ways[buffer][0] if buffer in self._best_ways else 0.0

    def _best_output(self, parts: int) -> float:
        """From this many at the entry, if only those are lost that are too few for a cycle."""
        output, waiting = 0.0, [(ORDERS, float(parts))]
        for buffer, count in waiting:
            way = self._best_ways[buffer][1]
            cycles = count // way.takes
            output += cycles * way.is_output
            waiting += [(b, cycles * n) for b, n in way.gives.items() if b in self._best_ways]
        return output

    @cached_property
    def balance(self) -> Balance:
        """The flow balance of the plant if it made only this product."""
        return self._balance()

    @cached_property
    def ideal_balance(self) -> Balance:
        """The same with no stops, scrap or rework."""
        return self._balance(ideal=True)

    def _working(self, index: int) -> list[Unit]:
        """The units of a station that do not skip the product."""
        pairs = zip(self.flow.units[index], self.stations[index].units, strict=True)
        return [unit for number, unit in pairs if number not in self.product.skips]

    def _balance(self, ideal: bool = False, most_scrap: bool = False) -> Balance:
        stations, speeds = list(self.stations), np.zeros(len(self.stations))
        for index, station in enumerate(stations):
            units = self._working(index)
            speeds[index] = sum(u.top_speed if ideal else u.isolated_speed for u in units)
            if most_scrap:
                units = sorted(units, key=lambda unit: unit.lost)[-1:]
            if 0 < len(units) < len(station.units):
                stations[index] = replace(station, units=tuple(units))
        speeds[list(self.bypassed)] = _BYPASS_SPEED * speeds.max()
        layout = Layout(tuple(stations), self.flow.layout.buffers)
        return balance(layout, ideal, may_pile_up=False, speeds=speeds)

    @cached_property
    def good_share(self) -> float:
        """The share of the parts at the entry that end as good output.

        In fluid flow nothing is made up, so of unlike machines that with most scrap counts.
        """
        entry = self.flow.entry
        units = self._working(entry) or self.stations[entry].units
        weights = [unit.isolated_speed or unit.top_speed for unit in units]
        drawn = np.average([1 - unit.rework for unit in units], weights=weights)
        flows = self.balance if self.in_parts else self._balance(most_scrap=True)
        share = 1 / (flows.cycles[entry] * drawn * self.worth(ORDERS))
        return 1.0 if share > 1 - _ROUNDING else float(share)

    def bare_size(self, quantity: float) -> float:
        """The parts at the entry that make this much if none is scrapped."""
        least = quantity / self.worth(ORDERS)
        if not self.in_parts:
            return least
        least = most = math.ceil(least * (1 - _ROUNDING))
        if all(way.takes == 1 for _, way in self._best_ways.values()):
            return least
        while self._best_output(most) < quantity:
            most *= 2
        return bisect_left(range(most + 1), quantity, lo=least, key=self._best_output)

    def run_size(self, quantity: float, extra: Extra | None = None) -> float:
        """The parts that are started for this much good output."""
        bare = self.bare_size(quantity)
        if not self.in_parts:
            # Scrap is a fixed share here, so a smaller addition would only be made up at once.
            parts, share = extra or Extra()
            return max(bare / self.good_share, bare * (1 + share) + parts)
        if extra:
            return bare + math.ceil(extra.parts + extra.share * bare * (1 - _ROUNDING))
        return bare if self.good_share == 1 else _enough(int(bare), self.good_share)

    def require_output(self) -> None:
        if not self.visits:
            raise InputError(f"{self.product.name} skips every station; give it a cycle at one")
        if not (self.worth(ORDERS) and self.balance.output):
            raise InputError(f"no part of {self.product.name} can reach the output")


def _enough(good: int, chance: float) -> int:
    """The fewest parts of which this many are good with the `FILL_CHANCE`.

    The bad ones among them are negative binomial. SciPy would take longer to load than a spec.
    """
    mean, sd = good * (1 - chance) / chance, math.sqrt(good * (1 - chance)) / chance
    # Twenty standard deviations, and as many parts, hold all but a share of 1e-9 of this law.
    bad = np.arange(max(int(mean - 20 * sd), 0), mean + 20 * sd + 20)
    logarithms = np.append(0.0, np.log((1 - chance) * (good + bad[:-1]) / bad[1:]).cumsum())
    reached = np.cumsum(np.exp(logarithms - logarithms.max()))
    return good + int(bad[np.searchsorted(reached, FILL_CHANCE * (1 - _ROUNDING) * reached[-1])])
