"""The rows of `describe`, one for each station. Fields are the JSON keys."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mrmline.analysis.results import IF_PRESENT, optional
from mrmline.analysis.settings import tidy
from mrmline.line.clocks import shortages
from mrmline.line.duration import Duration
from mrmline.line.plant import Line
from mrmline.line.stages import NO_CREW, NO_SPARE
from mrmline.line.station import Station, Unit


@dataclass(frozen=True)
class TimeRow:
    """A duration: its mean, its coefficient of variation and the name of its law.

    `observations` is the number of times behind a mean that is an estimate.
    """

    mean: float
    cv: float
    law: str
    observations: int | None = optional()


@dataclass(frozen=True)
class FailureRow:
    """A failure mode. `mttf` is None for a machine that was given as a Markov chain."""

    name: str
    mttf: TimeRow | None
    mttr: TimeRow | None
    crew: str | None
    spare: str | None = None


@dataclass(frozen=True)
class MaintenancePlanRow:
    """A planned stop at the age `every`. `prevents` names the failure whose clock it restarts."""

    every: TimeRow | None
    time: TimeRow | None
    crew: str | None
    prevents: str | None


@dataclass(frozen=True)
class OperatorRow:
    """`time` is that of loading; None if the operator stays for the whole cycle."""

    crew: str
    time: TimeRow | None


@dataclass(frozen=True)
class StationRow:
    """A station, or one of the unlike machines of a `parallel` station.

    Attributes
    ----------
    name : str
    count, batch : int
        The machines side by side, and the parts that share a cycle.
    top_speed, isolated_output : float or None
        Cycles of all its machines in a time unit: with no stops, and with its own stops but
        nothing else to hold it up. Each part of a batch counts as a cycle. None, like
        `cycle_time`, where only the products give a speed.
    availability : float
        The share of time that it would be up on its own, with its crew at hand.
    omits_spare_wait : bool or None
        With a spare: whether `availability` and `isolated_output` leave out the wait for it, which
        has no closed form here. They are then upper bounds.
    cycle_time : TimeRow or None
        In parts flow.
    failures : list of FailureRow
    clock : str
        "operation-dependent" or "time-dependent".
    scrap, rework : float
        Shares of its cycles.
    operator : OperatorRow or None
    maintenance : list of MaintenancePlanRow
    on_shift : float
        The share of the plant's working time in which it is on.
    takes, gives, route : dict
        By buffer: the amount for each cycle, and the share of cycles that are routed there.
    output : bool
        Whether its good parts are the line's output.
    machines : list of StationRow
        Those of a `parallel` station. They hold its cycle times, stops, scrap and operators.
    """

    name: str
    count: int
    batch: int
    top_speed: float | None
    availability: float
    isolated_output: float | None
    omits_spare_wait: bool | None = field(default=None, kw_only=True, metadata=IF_PRESENT)
    cycle_time: TimeRow | None
    failures: list[FailureRow]
    clock: str
    scrap: float = 0.0
    rework: float = 0.0
    operator: OperatorRow | None = None
    maintenance: list[MaintenancePlanRow] = field(default_factory=list)
    on_shift: float = 1.0
    takes: dict[str, float] = field(default_factory=dict)
    gives: dict[str, float] = field(default_factory=dict)
    route: dict[str, float] = field(default_factory=dict)
    output: bool = False
    machines: list["StationRow"] = field(default_factory=list)


def station_row(line: Line, station: Station) -> StationRow:
    def by_name(amounts: dict[int, float]) -> dict[str, float]:
        return {line.buffers[index].name: tidy(amount) for index, amount in amounts.items()}

    machines = [_unit_row(line, unit) for unit in station.units]
    return replace(
        _side_by_side(station.name, machines) if station.is_parallel else machines[0],
        takes=by_name(station.takes),
        gives=by_name(station.gives),
        route=by_name(station.routes),
        output=station.is_output,
    )


def _side_by_side(name: str, machines: list[StationRow]) -> StationRow:
    has_speed = all(machine.top_speed is not None for machine in machines)
    weights = [(m.top_speed or 0.0) if has_speed else m.count for m in machines]
    available = sum(m.availability * weight for m, weight in zip(machines, weights, strict=True))
    omitting = [m.omits_spare_wait for m in machines if m.omits_spare_wait is not None]
    return StationRow(
        name=name,
        count=sum(machine.count for machine in machines),
        batch=max(machine.batch for machine in machines),
        top_speed=sum(weights) if has_speed else None,
        availability=available / sum(weights),
        isolated_output=sum(m.isolated_output or 0.0 for m in machines) if has_speed else None,
        omits_spare_wait=any(omitting) if omitting else None,
        cycle_time=None,
        failures=[],
        clock=machines[0].clock,
        on_shift=max(machine.on_shift for machine in machines),
        machines=machines,
    )


def crew_name(line: Line, index: int) -> str | None:
    return None if index == NO_CREW else line.crews[index].name


def _unit_row(line: Line, unit: Unit) -> StationRow:
    failures = [
        FailureRow(
            stage.name,
            _life(line, unit, index),
            TimeRow(0.0, 0.0, "instant swap", None)
            if stage.is_instant
            else time_row(line, stage.stay),
            crew_name(line, stage.crew),
            None if stage.spare == NO_SPARE else line.spares[stage.spare].name,
        )
        for index, stage in enumerate(unit.stages)
        if not stage.rate and not stage.planned
    ]
    maintenance = [
        MaintenancePlanRow(
            time_row(line, plan.every),
            time_row(line, unit.stages[plan.stage].stay),
            crew_name(line, unit.stages[plan.stage].crew),
            None if plan.prevents is None else unit.stages[plan.prevents].name,
        )
        for plan in unit.maintenance
    ]
    operator = None
    if unit.operator:
        operator = OperatorRow(line.crews[unit.operator.crew].name, time_row(line, unit.loading))
    share = _share_not_waiting(line, unit) if unit.spares else 1.0
    supplied = 1.0 if share is None else share
    return StationRow(
        name=unit.name,
        count=unit.count,
        batch=unit.load,
        top_speed=unit.top_speed / line.slot if unit.has_speed else None,
        availability=supplied * unit.availability,
        isolated_output=supplied * unit.isolated_speed / line.slot if unit.has_speed else None,
        omits_spare_wait=share is None if unit.spares else None,
        cycle_time=time_row(line, unit.cycle) if unit.has_speed else None,
        failures=failures,
        clock="time-dependent" if unit.time_dependent else "operation-dependent",
        scrap=unit.scrap,
        rework=unit.rework,
        operator=operator,
        maintenance=maintenance,
        on_shift=unit.roster.weekly.share_on if unit.roster else 1.0,
    )


def _share_not_waiting(line: Line, unit: Unit) -> float | None:
    """The share of time in which a machine on its own waits for no spare, if that has a formula."""
    if unit.roster or unit.loading:  # it would not age all the time that it is up
        return None
    needs = [need for need in shortages(line) if line.units[need.unit].name == unit.name]
    load = sum(need.rate * need.lead_time for need in needs)
    stock = max(line.spares[spare].stock for spare in unit.spares)
    if not (stock and load):  # with no shelf, every failure waits for its own order
        return 1 / (1 + load)
    up, *stops = unit.stages
    is_swapped = all(stop.is_instant for stop in stops) and not unit.wear_outs
    is_shared = sum(bool(other.spares & unit.spares) for other in line.units) > 1
    is_memoryless = not line.discrete and up.stay and up.stay.memoryless
    if len(unit.spares) > 1 or is_shared or not (is_swapped and is_memoryless):
        return None
    # Machines and open orders form a closed network, whose product form holds for any lead time.
    running = np.minimum(unit.count, np.arange(unit.count + stock, -1, -1))
    logs = np.append(0, np.cumsum(np.log(running[:-1] * load / np.arange(1, len(running)))))
    return float(np.average(running, weights=np.exp(logs - logs.max())) / unit.count)


def time_row(line: Line, law: Duration | None, factor: float = 1.0) -> TimeRow | None:
    if law is None:
        return None
    mean, count = law.mean * line.slot * factor, _observations(law)
    return TimeRow(mean, math.sqrt(max(law.scv, 0)), law.shape_text(), count)


def _observations(law: Duration) -> int | None:
    return law.estimate.observations if law.estimate else None


def _life(line: Line, unit: Unit, repair: int) -> TimeRow | None:
    """The time to the failure that leads to stage number `repair`."""
    for wear in unit.wear_outs:
        if wear.stage == repair:
            return time_row(line, wear.life)
    first, *later = (stage for stage in unit.stages if stage.rate)
    if not later and repair in first.after:
        estimate = first.estimates.get(repair)
        stay = replace(first.stay, estimate=estimate) if first.stay and estimate else first.stay
        return time_row(line, stay, 1 / first.after[repair])
    if first.name.startswith("wear") and first.stay:
        count = 1 + len(later)
        total = Duration.erlang(first.stay.mean * count, line.discrete, count)
        seen = _observations(first.stay)
        return TimeRow(
            total.mean * line.slot, math.sqrt(total.scv), f"{count} stages of wear", seen
        )
    return None
