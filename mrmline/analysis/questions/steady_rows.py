"""From long-run averages to the row that `steady` gives."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mrmline.analysis.estimation import statistics
from mrmline.analysis.results import BufferRow, CrewRow, Estimate, MachineRow, SteadyRow, half_width
from mrmline.line.features import ONE_FOR_ONE
from mrmline.line.occupancy import SHARES, Occupancy
from mrmline.line.plant import Line, Plant

_LEVEL_FIGURES = ("mean", "empty", "full")


class Key(NamedTuple):
    """A figure of the whole line, or of its `index`-th station, unit, buffer or crew."""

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
    first = 0
    for index, station in enumerate(plant.stations):
        start, first = first, first + len(station.units)
        counts = np.array([unit.count for unit in station.units])
        shares = counts / counts.sum() @ occupancy.shares[start:first]
        figures |= _machine_figures("station", index, shares, cycles[start:first].sum())
        for unit in range(start, first) if station.is_parallel else ():
            figures |= _machine_figures("unit", unit, occupancy.shares[unit], cycles[unit])
    for index, levels in enumerate(occupancy.levels):
        figures |= {Key(n, "buffer", index): x for n, x in zip(_LEVEL_FIGURES, levels, strict=True)}
    for index, crew in enumerate(plant.crews):
        figures[Key("busy", "crew", index)] = occupancy.crews[index] / crew.size
    return {key: float(value) for key, value in figures.items()}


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
        crews=[CrewRow(c.name, figures[Key("busy", "crew", i)]) for i, c in enumerate(line.crews)],
    )
    if line.demand is None:
        return row
    inventory, backlog = figures[Key("inventory")], figures[Key("backlog")]
    holding, lateness, cost = line.demand.holding_cost, line.demand.backlog_cost, None
    if holding is not None and lateness is not None:
        cost = statistics.combined(lambda i, b: holding * i + lateness * b, inventory, backlog)
    in_stock = figures[Key("in_stock")]
    return replace(row, inventory=inventory, backlog=backlog, cost=cost, in_stock=in_stock)


def _station_row(line: Line, index: int, figures: dict[Key, Any]) -> MachineRow:
    def machine_row(name: str, of: str, number: int) -> MachineRow:
        return MachineRow(name, **{n: figures[Key(n, of, number)] for n in (*SHARES, "cycles")})

    station = line.stations[index]
    row = machine_row(station.name, "station", index)
    if not station.is_parallel:
        return row
    first = sum(len(earlier.units) for earlier in line.stations[:index])
    members = [machine_row(u.name, "unit", n) for n, u in enumerate(station.units, first)]
    return replace(row, machines=members)


def without_means(row: SteadyRow, growing: list[str]) -> SteadyRow:
    """A level that grows for ever has no mean, and in the long run it is never empty."""
    buffers = [
        replace(buffer, mean=None, empty=Estimate(0.0, 0.0)) if buffer.name in growing else buffer
        for buffer in row.buffers
    ]
    unknown: dict[str, Any] = {"inventory": None, "cost": None}
    return replace(row, buffers=buffers, wip=None, **unknown)
