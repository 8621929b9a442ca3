"""The row of `steady`, and its figures from time averages. Field names are the JSON keys."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from mrmline.analysis.display import buffer_ends
from mrmline.analysis.estimation import statistics
from mrmline.analysis.results import (
    Estimate,
    half_width,
    optional,
)
from mrmline.line.occupancy import SHARES, Occupancy
from mrmline.line.plant import Line, Plant
from mrmline.runtime.arrays import Array


@dataclass(frozen=True)
class BufferRow:
    """One buffer in the long run.

    Attributes
    ----------
    mean : float or None
        The mean level, with what travels on a conveyor; None if it grows for ever.
    empty, full : float
        Shares of time.
    source, target : str or list of str
        The stations that fill and empty it; `from` and `to` in JSON.
    """

    name: str
    source: str | list[str] = field(default="", kw_only=True, metadata={"key": "from"})
    target: str | list[str] = field(default="", kw_only=True, metadata={"key": "to"})
    mean: float | None
    empty: float
    full: float


@dataclass(frozen=True)
class MachineRow:
    """One station in the long run.

    Attributes
    ----------
    working, starved, blocked, down, waiting_for_crew, setup, maintenance, off, changing_over
        Shares of a machine's time, which add up to 1. `setup` is being loaded, and `off` outside
        its shifts. A machine may wait for a repair, maintenance, a changeover or its operator.
    waiting_for_spare : float
        One more such share: failed, with no spare on the shelf.
    crew_off_shift : float or None
        The part of `waiting_for_crew` in which that crew is off. Only if a crew has its own shifts.
    cycles : float
        Cycles that the whole station finishes in a time unit, whatever their fate.
    machines : list of MachineRow or None
        The unlike machines of a `parallel` station.
    """

    name: str
    working: float
    starved: float
    blocked: float
    down: float
    waiting_for_crew: float
    setup: float = 0.0
    maintenance: float = 0.0
    off: float = 0.0
    changing_over: float = 0.0
    waiting_for_spare: float = 0.0
    cycles: float = 0.0
    crew_off_shift: float | None = optional()
    machines: list["MachineRow"] | None = optional()


@dataclass(frozen=True)
class CrewRow:
    """`busy` is the mean share of the crew's members at work, in the hours that it is there.

    A crew with shifts of its own is there for the share `on_shift` of the plant's working time.
    """

    name: str
    busy: float
    on_shift: float | None = optional()


@dataclass(frozen=True)
class SpareRow:
    """One spare part in the long run.

    Attributes
    ----------
    on_shelf : float
        The mean number in stock.
    fill_rate : float or None
        The share of failures that find one on the shelf; None if there were no failures.
    """

    name: str
    on_shelf: float
    fill_rate: float | None


@dataclass(frozen=True)
class ProductRow:
    """One product in the long run of a wheel.

    Attributes
    ----------
    throughput : float
        Its good output in a time unit.
    surplus : float
        The part of that which is beyond the quantities ordered.
    """

    name: str
    throughput: float
    surplus: float


@dataclass(frozen=True)
class HeldBack:
    """What would raise throughput by `gain` a time unit, more than work on the bottleneck would.

    Attributes
    ----------
    kind : str
        "crew", "spare" or "pallets": `added` more. "crew_shift" or "station_shift": working
        `shift` too. "priority": a crew serves earlier stations first. "shorter_interval" or
        "longer_interval": of a station's maintenance, by a quarter. "changeover": a tenth less
        time for those of the whole line. "machine": one more at the bottleneck.
    """

    kind: Literal[
        "crew",
        "spare",
        "pallets",
        "crew_shift",
        "station_shift",
        "priority",
        "shorter_interval",
        "longer_interval",
        "changeover",
        "machine",
    ]
    name: str
    added: int
    gain: float
    shift: str | None = optional()


@dataclass(frozen=True, kw_only=True)
class SteadyRow:
    """The long run. Rates are per time unit.

    Attributes
    ----------
    throughput : float
        How fast the mean of output grows.
    throughput_range : list of float or None
        Where means are estimates: the ends of the 90% interval that their evidence allows.
    variance_rate : float or None
        How fast its variance grows; None where simulated runs cannot tell.
    dispersion, completion_dispersion : float or None
        Variance over mean, for output and for a lot's completion time.
    wip : float or None
        The mean number of parts in buffers, and in parts flow on machines too.
    bottleneck : str or None
        The station where a given share less downtime, or more speed, adds most throughput.
    inventory, backlog, cost, in_stock : float or None
        With a demand: mean stock and backlog, their cost, and the share of time without backlog.
    scrap_rate : float or None
        Parts that are scrapped.
    efficiency : float or None
        Throughput over what the slowest station would allow with no stops, scrap or rework.
    held_back_by : HeldBack or None
        A crew, pallets or the line's changeovers, where they matter more than the bottleneck.
    products : list of ProductRow or None
        With orders, which are repeated as a wheel.
    """

    throughput: float
    throughput_range: list[float] | None = optional()
    variance_rate: float | None
    dispersion: float | None
    completion_dispersion: float | None
    wip: float | None
    scrap_rate: float | None = None
    efficiency: float | None = None
    inventory: float | None = field(default=None, metadata={"with": "backlog"})
    backlog: float | None = optional()
    cost: float | None = field(default=None, metadata={"with": "backlog"})
    in_stock: float | None = optional()
    bottleneck: str | None
    held_back_by: HeldBack | None = optional()
    buffers: list[BufferRow]
    machines: list[MachineRow]
    crews: list[CrewRow] = field(default_factory=list)
    spares: list[SpareRow] | None = optional()
    products: list[ProductRow] | None = optional()


def steady_row(
    plant: Plant, throughput: float, variance_rate: float, runs: Sequence[Occupancy]
) -> SteadyRow:
    """Without its bottleneck. `runs` has the occupancy of each run, or the one exact occupancy."""
    if variance_rate < 0:
        variance_rate = Estimate(0.0, half_width(variance_rate))
    dispersion, completion_dispersion = (
        statistics.combined(lambda v, t, p=power: v / t**p, variance_rate, throughput)
        if throughput
        else None
        for power in (1, 2)
    )
    row = SteadyRow(
        throughput=throughput,
        variance_rate=variance_rate,
        dispersion=dispersion,
        completion_dispersion=completion_dispersion,
        wip=None,
        bottleneck=None,
        buffers=[],
        machines=[],
    )
    return _with_line(row, plant, runs) if isinstance(plant, Line) else row


def _means(by_run: Sequence[Any] | Array) -> list[float]:
    """The mean of each figure in `[run, figure]`: an estimate, unless one exact run gives it."""
    table = np.array(by_run, float)
    return list(map(float, table[0]) if len(table) == 1 else statistics.jackknife(table))


def _with_line(row: SteadyRow, line: Line, runs: Sequence[Occupancy]) -> SteadyRow:
    ideal = line.ideal_output / line.slot
    wip, scrap_rate = _means(
        [(run.levels[:, 0].sum() + run.on_machines, _scrap_rate(line, run)) for run in runs]
    )
    row = replace(
        row,
        wip=wip,
        scrap_rate=scrap_rate,
        efficiency=statistics.combined(lambda t: t / ideal, row.throughput) if ideal else None,
        buffers=[_buffer_row(line, index, runs) for index in range(len(line.buffers))],
        machines=list(_station_rows(line, runs)),
        crews=[_crew_row(line, index, runs) for index in range(len(line.crews))],
        spares=[_spare_row(line, index, runs) for index in range(len(line.spares))] or None,
    )
    if line.book:
        made = np.array([run.products for run in runs])
        products = [ProductRow(p.name, *_means(made[:, i])) for i, p in enumerate(line.products)]
        return replace(row, products=products)
    if line.demand is None:
        return row
    stocks = np.array([run.stock for run in runs])
    stocks[:, 0] += [run.levels[:, 0].sum() for run in runs]
    inventory, backlog, in_stock = _means(stocks)
    holding, lateness, cost = line.demand.holding_cost, line.demand.backlog_cost, None
    if holding is not None and lateness is not None:
        cost = statistics.combined(lambda i, b: holding * i + lateness * b, inventory, backlog)
    return replace(row, inventory=inventory, backlog=backlog, cost=cost, in_stock=in_stock)


def _buffer_row(line: Line, index: int, runs: Sequence[Occupancy]) -> BufferRow:
    source, target = (names[0] if len(names) == 1 else names for names in buffer_ends(line, index))
    mean, empty, full = _means([run.levels[index] for run in runs])
    return BufferRow(line.buffers[index].name, mean, empty, full, source=source, target=target)


def _station_rows(line: Line, runs: Sequence[Occupancy]) -> Iterator[MachineRow]:
    def machine_row(name: str, units: slice) -> MachineRow:
        counts = np.array([unit.count for unit in line.units[units]])
        weights, off_shift = counts / counts.sum(), None
        shares = dict(zip(SHARES, _means([weights @ r.shares[units] for r in runs]), strict=True))
        (cycles,) = _means([[(run.cycles[units] / line.slot).sum()] for run in runs])
        if any(crew.roster for crew in line.crews):
            (off_shift,) = _means(
                np.array([run.crew_off for run in runs])[:, units] @ weights[:, None]
            )
        return MachineRow(name, **shares, cycles=cycles, crew_off_shift=off_shift, machines=None)

    first = 0
    for station in line.stations:
        row = machine_row(station.name, slice(first, first + len(station.units)))
        if station.is_parallel:
            numbered = enumerate(station.units, first)
            row = replace(row, machines=[machine_row(u.name, slice(n, n + 1)) for n, u in numbered])
        first += len(station.units)
        yield row


def _crew_row(line: Line, index: int, runs: Sequence[Occupancy]) -> CrewRow:
    crew = line.crews[index]
    on_shift = crew.roster.weekly.share_on if crew.roster else None
    (busy,) = _means([[run.crews[index] / (crew.size * (on_shift or 1.0))] for run in runs])
    return CrewRow(crew.name, busy, on_shift)


def _spare_row(line: Line, index: int, runs: Sequence[Occupancy]) -> SpareRow:
    on_shelf, failures, unfilled = _means([run.spares[index] for run in runs])
    fill_rate = None
    if failures:
        fill_rate = statistics.combined(lambda u, f: np.maximum(1 - u / f, 0), unfilled, failures)
    return SpareRow(line.spares[index].name, on_shelf, fill_rate)


def _scrap_rate(line: Line, occupancy: Occupancy) -> float:
    """Each unit's cycles, at its share of scrap in the mix of products that it worked on."""
    if line.plan is None or occupancy.products is None:
        return float(occupancy.cycles / line.slot @ [unit.scrap for unit in line.units])
    worked, scrapped = np.zeros((2, len(line.units)))
    for product in np.flatnonzero(occupancy.products[:, 0]).tolist():
        routing = line.plan.routing(product)
        for index, station in enumerate(routing.stations):
            cycles = occupancy.products[product, 0] * routing.balance.cycles[index]
            for number, unit in zip(line.plan.flow.units[index], station.units, strict=True):
                if number in routing.visits or index not in line.plan.flow.intakes:
                    worked[number] += cycles
                    scrapped[number] += cycles * unit.scrap
    return float(occupancy.cycles @ (scrapped / np.where(worked > 0, worked, 1.0)))
