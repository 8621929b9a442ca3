"""A line's places and operations, or a bare chain, as the arrays of a simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from mrmline.errors import ModelError
from mrmline.line.duration import Duration
from mrmline.line.features import Engine, Feature
from mrmline.line.network.model import Operation, Place, with_ends
from mrmline.line.plant import Chain, Line, Plant
from mrmline.line.stages import NO_CREW, NO_SPARE
from mrmline.simulation.events import records as r
from mrmline.simulation.events.book_tables import BookRows
from mrmline.simulation.events.machine_tables import MachineTables, Row, spare_rows
from mrmline.simulation.laws import CONSTANT, EXPONENTIAL, NEVER, Cause, Law, Laws, Pick

# The quick loop over slots knows one input and one output for each machine, and no chance.
# It is 3 times as quick as the general one.
PLAIN_SLOTS = Engine(
    {Feature.FAILURES, Feature.COUNT, Feature.BATCH, Feature.CREWS, Feature.START}
    | {Feature.PARALLEL, Feature.MAINTENANCE, Feature.SHIFTS, Feature.UNLIMITED, Feature.SPARES}
)
# The quick sweep of fluid speeds knows stations in series that pass on all that they take.
# It is twice as quick as the general one.
FLUID_SWEEP = Engine(
    {Feature.FAILURES, Feature.COUNT, Feature.CREWS, Feature.START, Feature.DEMAND}
    | {Feature.PARALLEL, Feature.MAINTENANCE, Feature.SHIFTS, Feature.UNLIMITED, Feature.SPARES}
)
_RULES = {
    "upstream-first": r.UPSTREAM_FIRST,
    "downstream-first": r.DOWNSTREAM_FIRST,
    "gershwin": r.GERSHWIN,
}
# Two times are one if they differ by less than this share of the shortest mean duration.
_TINY = 1e-10


def build_world(plant: Plant) -> r.World:
    if isinstance(plant, Line) and plant.products and not plant.book:
        raise ModelError("this plant has products but no orders; add `orders`, or give --product")
    return _chain_world(plant) if isinstance(plant, Chain) else _LineTables(plant).world()


def _moves_in_any_order(line: Line) -> bool:
    """Whether no two machines compete for a part, so that each may take its own without delay."""
    units, places = line.units, line.network.places
    if line.arrivals or line.release or line.before_service or Feature.SHIFTS in line.features:
        return False
    # Of like machines, the one with the least left to give goes first, which an early move changes.
    if any(one.unit.count > 1 and len(one.outlets) > 1 for one in line.network.operations):
        return False
    return all(sum(units[taker].count for taker in place.takers) <= 1 for place in places)


def _merged(operations: Sequence[Operation]) -> Operation:
    """One unit's operation with an outcome for each set of places that any product may give to."""
    outcomes = {tuple(outcome.gives): outcome for one in operations for outcome in one.outcomes}
    first = operations[0]
    return replace(first, outcomes=tuple(outcomes.values())) if operations[1:] else first


class _LineTables:
    """`operations` merges those of all products, so that a unit's arcs are the same for each."""

    def __init__(self, line: Line) -> None:
        self.line, self.network, self.laws = line, line.network, Laws(line.estimates)
        self.rank = {place: rank for rank, place in enumerate(self.network.settling_order)}
        self.book = BookRows(line, self.laws, self.rank) if line.book else None
        self.shared = MachineTables(line, self.laws, self.book.auxiliary if self.book else ())
        by_product = self.book.operations if self.book else [list(self.network.operations)]
        self.operations = [_merged(steps) for steps in zip(*by_product, strict=True)]
        self.joined = with_ends(list(self.network.places), self.operations, line.layout)
        self.controlled = line.controlled_stations
        self.any_order = _moves_in_any_order(line) and not (self.book and self.book.may_overtake)
        self.arcs: list[Row] = []
        self.outcomes: list[Row] = []
        self.yields: list[Row] = []
        self.ends: list[Row] = []
        for operation, row in zip(self.operations, self.shared.units, strict=True):
            self._connect(operation, row)
        self.operation_rows = [
            self._operation_row(product, operation, merged)
            for product, operations in enumerate(by_product)
            for operation, merged in zip(operations, self.operations, strict=True)
        ]
        self.places = [self._place_row(index) for index in self.network.settling_order]
        self.stations = self._station_rows()
        if self.book:
            self.book.complete(self.shared, self.operation_rows, self.places, self.stations)
        for number, row in enumerate(self.operation_rows):
            product, unit = divmod(number, len(self.operations))
            row["plain"] = self._is_plain(by_product[product][unit]) and not row.get("skips")

    def _is_plain(self, operation: Operation) -> bool:
        """Whether a machine moves its parts singly, with no crew and no rival at its buffers."""
        unit, places = operation.unit, self.joined
        moves = [operation.takes, *(outcome.gives for outcome in operation.outcomes)]
        return (
            unit.count == unit.load == 1
            and not (unit.operator or unit.loading or unit.rework)
            and all(sum(amounts.values()) == len(amounts) <= 1 for amounts in moves)
            and all(len(places[index].takers) == 1 for index in operation.takes)
            and all(len(places[i].givers) == 1 and not places[i].transit for i in operation.outlets)
        )

    def _takes_short_cut(self) -> bool:
        line = self.line
        if line.flow != "parts":
            return (PLAIN_SLOTS if line.discrete else FLUID_SWEEP).serves(line)
        if line.arrivals or line.release or line.before_service or self.network.rings:
            return False
        # Where lots can mix, or components come in, a book decides more than the product.
        is_one_way = not self.book or line.layout.is_serial
        return is_one_way and any(row["plain"] for row in self.operation_rows)

    def _is_controlled(self, place: Place) -> bool:
        """Whether a job there still counts against the release limit."""
        takers = {self.operations[unit].station for unit in place.takers}
        return place.kind == "buffer" and not takers.isdisjoint(self.controlled)

    def _connect(self, operation: Operation, row: Row) -> None:
        places, outlets = self.network.places, operation.outlets
        has_buffer = any(places[index].kind == "buffer" for index in outlets)
        row |= {
            "inputs": len(operation.takes),
            "arcs": len(operation.takes) + len(outlets),
            "waits_for_room": self.line.before_service and has_buffer,
        }
        # For the quick loop over slots, an endless supply and the output follow the places.
        for machine in self.shared.machines[row["first_machine"] : row["last_machine"]]:
            machine["source"] = next(map(self.rank.get, operation.takes), len(places))
            machine["target"] = next(map(self.rank.get, outlets), len(places) + 1)
            machine["room"] = int(min([r.ENDLESS, *(places[index].capacity for index in outlets)]))

    def _operation_row(self, product: int, operation: Operation, merged: Operation) -> Row:
        places, unit = self.network.places, operation.unit
        inputs, outlets = len(merged.takes), merged.outlets
        onward = [index for index in outlets if places[index].kind == "buffer"]
        controlled = operation.station in self.controlled
        row: Row = {
            "cycle_law": self.laws.add(unit.cycle),
            "first_arc": len(self.arcs),
            "first_outcome": len(self.outcomes),
            "last_outcome": len(self.outcomes) + len(operation.outcomes),
            "load": unit.load,
            "needs": unit.load * sum(map(int, operation.takes.values())),
            "rework": unit.rework,
            "output_chance": operation.output_chance,
        }
        self.arcs += [
            {"place": self.rank[index], "amount": amount, "mean": amount}
            for index in merged.takes
            for amount in [operation.takes[index]]
        ]
        self.arcs += [
            {
                "place": self.rank[index],
                "amount": operation.most_given(index),
                "mean": operation.mean_given(index),
                "frees_job": controlled
                and index in onward
                and not self._is_controlled(places[index]),
            }
            for index in outlets
        ]
        # The last outcome reaches 1 exactly, whatever the rounding.
        chances = [*accumulate(outcome.chance for outcome in operation.outcomes[:-1]), 1.0]
        for outcome, reached in zip(operation.outcomes, chances, strict=True):
            slots = [inputs + outlets.index(index) for index in onward if index in outcome.gives]
            self.outcomes.append(
                {
                    "chance": reached,
                    "is_output": outcome.is_output,
                    "first_yield": len(self.yields),
                    "last_yield": len(self.yields) + len(outcome.gives),
                    "slot": slots[0] if slots else r.NOBODY,
                    "frees_job": controlled and not slots,
                    "loss": self.book.loss(product, operation, outcome) if self.book else 0.0,
                }
            )
            self.yields += [
                {"slot": inputs + outlets.index(index), "place": self.rank[index], "amount": amount}
                for index, amount in outcome.gives.items()
            ]
        return row

    def _place_row(self, index: int) -> Row:
        line, place, operations = self.line, self.joined[index], self.operations
        first = len(self.ends)
        for unit in place.givers:
            slot = len(operations[unit].takes) + operations[unit].outlets.index(index)
            self.ends.append({"unit": unit, "slot": slot})
        self.ends += [
            {"unit": u, "slot": list(operations[u].takes).index(index)} for u in place.takers
        ]
        # A level that may grow for ever would keep the runs from ever looking settled.
        bounded = math.isfinite(place.capacity) or bool(line.arrivals or line.demand)
        row: Row = {
            "number": self.rank[index],
            "row": len(line.units) + index,
            "first_giver": first,
            "first_taker": first + len(place.givers),
            "last_taker": len(self.ends),
            "capacity": place.capacity,
            "start": place.start,
            "transit": place.transit,
            "fifo": place.fifo,
            "conveyor": sum(bool(other.transit) for other in self.network.places[:index]),
            "carries_jobs": place.kind != "pallets",
            "is_stock": place.kind != "pallets" and bounded,
            "controlled": self._is_controlled(place),
        }
        if self.any_order and not place.transit:
            givers = [(operations[unit], operations[unit].unit) for unit in place.givers]
            loads = [(one.most_given(index) * unit.load, unit.count) for one, unit in givers]
            rivals = sum(load * count for load, count in loads) - min(loads, default=(0, 0))[0]
            # Of several machines, one may have to wait for a part of an earlier lot.
            takes_turns = self.book and sum(count for _, count in loads) > 1
            row["uncontested"] = 0 if takes_turns else place.capacity - rivals
        if place.kind == "pallets":
            row["riding_at_start"] = line.pallets[index - len(line.buffers)].count - place.start
        if line.flow == "fluid":
            buffer = line.buffers[index] if place.kind == "buffer" else None
            row["giver"] = buffer.sources[0] if buffer else line.layout.outputs[0]
            row["taker"] = buffer.sinks[0] if buffer else len(line.stations)
            row["outflow"] = line.stations[row["taker"]].takes[index] if buffer else 1.0
            row["floor"] = 0.0 if buffer else -math.inf
        return row

    def _station_rows(self) -> list[Row]:
        lasts = list(accumulate(len(station.units) for station in self.line.stations))
        rows: list[Row] = [
            {"first_unit": last - len(station.units), "last_unit": last}
            for station, last in zip(self.line.stations, lasts, strict=True)
        ]
        return [*rows, {"top": self.line.demand.rate if self.line.demand else 0.0}]

    def _settings(self) -> Row:
        line, release, arrivals = self.line, self.line.release, self.line.arrivals
        laws = line.durations
        times = [law.mean for law in laws] + [b.transit for b in line.buffers if b.transit]
        kinds = {place.kind: self.rank[index] for index, place in enumerate(self.network.places)}
        idle = [op.station for op in self.network.operations if op.unit.idle]
        settings: Row = {
            "rule": _RULES[line.slot_rule],
            "before_service": line.before_service,
            "any_order": self.any_order,
            "ties": any(law.kind in ("constant", "samples") for law in laws),
            "tiny": _TINY * min(times, default=1.0),
            "resting": idle[0] if idle else r.NOBODY,
            # A book of parts has a watch of its own, since its stations rightly stand idle.
            "may_jam": bool(self.network.rings) and not (line.book and line.flow == "parts"),
            "in_slots": line.discrete,
            "counts_parts": line.flow == "parts",
            "plain": self._takes_short_cut(),
            "has_requests": bool(line.features & {Feature.CREWS, Feature.SHIFTS, Feature.SPARES}),
            "branched": not line.layout.is_serial,
            "stations": len(line.stations),
            "first_place_row": len(line.units),
            "has_timetable": "orders" in kinds or line.week is not None or bool(line.spares),
            "entry": r.NOBODY if line.book else kinds.get("orders", r.NOBODY),
            "wanted": r.ENDLESS,
            "goods": kinds.get("goods", r.NOBODY),
            "limit": release.limit if release else r.ENDLESS,
            "period": release.period if release else 0.0,
            "saturated": not arrivals,
            "week": line.week or 0.0,
        }
        if arrivals:
            interval = arrivals.interval or Duration.erlang(1 / arrivals.rate, False)
            settings |= {"arrival_law": self.laws.add(interval), "paced": bool(arrivals.interval)}
            settings |= self.laws.choice(arrivals.sizes)
        return settings

    def world(self) -> r.World:
        shared, run = self.shared, r.RunRecord.table([self._settings()])
        book = self.book.tables(shared) if self.book else None
        rows = len(shared.units) + len(self.places) + len(shared.crews)
        rows = self.book.tally_rows if self.book else rows
        spares, orders = spare_rows(self.line, self.laws, rows)
        count, (laws, picks) = len(shared.machines), self.laws.arrays()
        conveyors = sum(bool(row["transit"]) for row in self.places)
        entries = count + len(self.places) * bool(conveyors)
        return r.World(
            run=run,
            units=r.UnitRecord.table(shared.units),
            operations=r.OperationRecord.table(self.operation_rows),
            machines=r.MachineRecord.table(shared.machines),
            places=r.PlaceRecord.table(self.places),
            stations=r.StationRecord.table(self.stations),
            arcs=r.ArcRecord.table(self.arcs),
            ends=r.EndRecord.table(self.ends),
            outcomes=r.OutcomeRecord.table(self.outcomes),
            yields=r.YieldRecord.table(self.yields),
            stages=r.StageRecord.table(shared.stages),
            clocks=r.ClockRecord.table(shared.clocks),
            crews=r.CrewRecord.table(shared.crews),
            rosters=r.RosterRecord.table(shared.rosters),
            spares=r.SpareRecord.table(spares),
            deliveries=np.zeros(orders),
            laws=laws,
            picks=picks,
            causes=Cause.table(self.laws.causes),
            members=np.array(shared.members, np.int64),
            pending=np.zeros((count, max(row["arcs"] for row in shared.units)), np.int64),
            order=np.arange(count),
            touched=np.zeros(count, np.int64),
            levels=np.zeros(2 * (len(self.places) + 2), np.int64),
            agenda=np.zeros(2 << (entries - 1).bit_length(), r.AgendaNode.dtype),
            transits=np.zeros((conveyors, 0, 2)),
            tally=np.zeros((rows + len(spares), r.TALLY_WIDTH)),
            book=book,
        )


def _chain_world(chain: Chain) -> r.World:
    """A stage is a state; one that can never earn again gets no way out, so the run halts."""
    from scipy import sparse

    from mrmline.markov.core.graph import reachable

    order = np.argsort(chain.sources, kind="stable")
    sources, weights = chain.sources[order], chain.weights[order]
    edges = np.searchsorted(sources, np.arange(chain.size + 1))
    leaving = np.bincount(sources, weights, chain.size)
    backward = sparse.csr_array(
        (chain.weights, (chain.targets, chain.sources)), shape=(chain.size,) * 2
    )
    earns = (chain.rewards > 0) | (np.bincount(chain.sources, chain.impulses, chain.size) > 0)
    alive = reachable(backward, earns) & (leaving > 0)
    starts = np.flatnonzero(chain.initial)
    picks = np.zeros(len(order) + len(starts), Pick.dtype)
    reached = np.cumsum((weights / leaving[sources]).astype(np.longdouble))
    picks["chance"] = np.append(
        reached - np.append(0, reached)[edges[sources]], np.cumsum(chain.initial[starts])
    )
    picks["value"], picks["earned"][: len(order)] = (
        np.append(chain.targets[order], starts),
        chain.impulses[order],
    )
    laws, stages = np.zeros(chain.size, Law.dtype), np.zeros(chain.size, r.StageRecord.dtype)
    laws["kind"] = np.where(alive, CONSTANT if chain.discrete else EXPONENTIAL, NEVER)
    laws["a"], laws["scale"] = 1.0 if chain.discrete else 1 / np.where(alive, leaving, 1), 1.0
    stages["law"], stages["first"], stages["last"] = np.arange(chain.size), edges[:-1], edges[1:]
    stages["rate"], stages["crew"], stages["spare"] = chain.rewards, NO_CREW, NO_SPARE
    run = r.RunRecord.table([{"first": len(order), "last": len(picks), "rule": chain.discrete}])
    return r.World(run=run, stages=stages, laws=laws, picks=picks)
