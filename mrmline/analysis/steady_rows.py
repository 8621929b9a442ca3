"""The row of `steady`, and its figures from time averages. Field names are the JSON keys."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from mrmline.analysis.estimation import statistics
from mrmline.analysis.results import (
    Estimate,
    half_width,
    optional,
)
from mrmline.line.features import ONE_FOR_ONE
from mrmline.line.occupancy import SHARES, Occupancy
from mrmline.line.plant import Crew, Line, Plant

_PRODUCT_FIGURES = ("throughput", "surplus")
_LEVEL_FIGURES = ("mean", "empty", "full")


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
        time for those of the whole line.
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


class Key(NamedTuple):
    """A figure of the whole line, or of its `index`-th station, unit, buffer, crew or product."""

    figure: str
    of: str = "line"
    number: int = 0


def averages(
    plant: Plant, throughput: float, variance_rate: float, occupancy: Occupancy
) -> dict[Key, float]:
    """Every figure that is a plain average over time, and so may be averaged over runs too."""
    figures = {
        Key("throughput"): throughput / plant.slot,
        Key("variance_rate"): _known_variance_rate(plant, variance_rate) / plant.slot,
    }
    if not isinstance(plant, Line):
        return figures
    stocked, cycles = occupancy.levels[:, 0].sum(), occupancy.cycles / plant.slot
    figures[Key("wip")] = stocked + occupancy.on_machines
    figures[Key("scrap_rate")] = float(cycles @ [unit.scrap for unit in plant.units])
    if occupancy.stock is not None:
        goods, figures[Key("backlog")], figures[Key("in_stock")] = occupancy.stock
        figures[Key("inventory")] = stocked + goods
    if occupancy.products is not None:
        for index, rates in enumerate(occupancy.products):
            named = zip(_PRODUCT_FIGURES, rates, strict=True)
            figures |= {Key(name, "product", index): rate for name, rate in named}
        figures[Key("scrap_rate")] = _scrap_rate(plant, occupancy)
    first = 0
    for index, station in enumerate(plant.stations):
        start, first = first, first + len(station.units)
        counts = np.array([unit.count for unit in station.units])
        shares = counts / counts.sum() @ occupancy.shares[start:first]
        figures |= _machine_figures("station", index, shares, cycles[start:first].sum())
        for unit in range(start, first) if station.is_parallel else ():
            figures |= _machine_figures("unit", unit, occupancy.shares[unit], cycles[unit])
        if occupancy.crew_off is not None and any(crew.roster for crew in plant.crews):
            waits = occupancy.crew_off[start:first]
            figures[Key("crew_off_shift", "station", index)] = counts / counts.sum() @ waits
            figures |= {Key("crew_off_shift", "unit", n): x for n, x in enumerate(waits, start)}
    for index, levels in enumerate(occupancy.levels):
        figures |= {Key(n, "buffer", index): x for n, x in zip(_LEVEL_FIGURES, levels, strict=True)}
    for index, crew in enumerate(plant.crews):
        figures[Key("busy", "crew", index)] = occupancy.crews[index] / (crew.size * _on_shift(crew))
    for index, (on_shelf, failures, unfilled) in enumerate(occupancy.spares):
        figures[Key("on_shelf", "spare", index)] = on_shelf
        figures[Key("failures", "spare", index)] = failures
        figures[Key("unfilled", "spare", index)] = unfilled
    return {key: float(value) for key, value in figures.items()}


def _on_shift(crew: Crew) -> float:
    return crew.roster.weekly.share_on if crew.roster else 1.0


def _scrap_rate(line: Line, occupancy: Occupancy) -> float:
    """Each unit's cycles, at its share of scrap in the mix of products that it worked on."""
    assert line.plan and occupancy.products is not None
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


def _machine_figures(of: str, index: int, shares: Any, cycles: float) -> dict[Key, float]:
    named = zip((*SHARES, "cycles"), (*shares, cycles), strict=True)
    return {Key(name, of, index): value for name, value in named}


def _known_variance_rate(plant: Plant, estimated: float) -> float:
    """A stable line passes on the variability of its demand, or of orders that all come out."""
    if not isinstance(plant, Line):
        return estimated
    if plant.demand:
        return 0.0
    arrivals = plant.arrivals
    if arrivals is None or not ONE_FOR_ONE.serves(plant):
        return estimated
    size = arrivals.job_rate / arrivals.rate
    spread = sum((n - size) ** 2 * chance for n, chance in arrivals.sizes.items())
    return arrivals.rate * (spread + size**2 * (arrivals.interval.scv if arrivals.interval else 1))


def steady_row(plant: Plant, figures: dict[Key, Any]) -> SteadyRow:
    """Without its bottleneck. The figures are plain numbers, or estimates."""
    throughput, variance_rate = figures[Key("throughput")], figures[Key("variance_rate")]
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
        wip=figures.get(Key("wip")),
        bottleneck=None,
        buffers=[],
        machines=[],
    )
    return _with_line(row, plant, figures) if isinstance(plant, Line) else row


def _with_line(row: SteadyRow, line: Line, figures: dict[Key, Any]) -> SteadyRow:
    ideal = line.ideal_output / line.slot
    names = [station.name for station in line.stations]

    def ends(stations: tuple[int, ...]) -> str | list[str]:
        return names[stations[0]] if len(stations) == 1 else [names[end] for end in stations]

    buffers = [
        BufferRow(
            buffer.name,
            mean=figures[Key("mean", "buffer", index)],
            empty=figures[Key("empty", "buffer", index)],
            full=figures[Key("full", "buffer", index)],
            source=ends(buffer.sources),
            target=ends(buffer.sinks),
        )
        for index, buffer in enumerate(line.buffers)
    ]
    row = replace(
        row,
        buffers=buffers,
        machines=[_station_row(line, index, figures) for index in range(len(names))],
        scrap_rate=figures[Key("scrap_rate")],
        efficiency=statistics.combined(lambda t: t / ideal, row.throughput) if ideal else None,
        crews=[
            CrewRow(c.name, figures[Key("busy", "crew", i)], _on_shift(c) if c.roster else None)
            for i, c in enumerate(line.crews)
        ],
        spares=[_spare_row(line, index, figures) for index in range(len(line.spares))] or None,
    )
    if line.book:
        products = [
            ProductRow(product.name, *(figures[Key(n, "product", index)] for n in _PRODUCT_FIGURES))
            for index, product in enumerate(line.products)
        ]
        return replace(row, products=products)
    if line.demand is None:
        return row
    inventory, backlog = figures[Key("inventory")], figures[Key("backlog")]
    holding, lateness, cost = line.demand.holding_cost, line.demand.backlog_cost, None
    if holding is not None and lateness is not None:
        cost = statistics.combined(lambda i, b: holding * i + lateness * b, inventory, backlog)
    in_stock = figures[Key("in_stock")]
    return replace(row, inventory=inventory, backlog=backlog, cost=cost, in_stock=in_stock)


def _spare_row(line: Line, index: int, figures: dict[Key, Any]) -> SpareRow:
    on_shelf, failures, unfilled = (
        figures[Key(name, "spare", index)] for name in ("on_shelf", "failures", "unfilled")
    )
    fill_rate = None
    if failures:
        fill_rate = statistics.combined(lambda u, f: np.maximum(1 - u / f, 0), unfilled, failures)
    return SpareRow(line.spares[index].name, on_shelf, fill_rate)


def _station_row(line: Line, index: int, figures: dict[Key, Any]) -> MachineRow:
    def machine_row(name: str, of: str, number: int) -> MachineRow:
        shares = {n: figures[Key(n, of, number)] for n in (*SHARES, "cycles")}
        off_shift = figures.get(Key("crew_off_shift", of, number))
        return MachineRow(name, **shares, crew_off_shift=off_shift)

    station = line.stations[index]
    row = machine_row(station.name, "station", index)
    if not station.is_parallel:
        return row
    first = sum(len(earlier.units) for earlier in line.stations[:index])
    members = [machine_row(u.name, "unit", n) for n, u in enumerate(station.units, first)]
    return replace(row, machines=members)
