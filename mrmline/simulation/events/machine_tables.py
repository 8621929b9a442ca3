"""The tables of machines, their stages and clocks, crews, spares and rosters, for all flows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from mrmline.line.duration import Duration
from mrmline.line.machine import markov_machine, phase_counts
from mrmline.line.occupancy import DOWN, MAINTENANCE
from mrmline.line.plant import Line, Outage
from mrmline.line.stages import NO_CREW, NO_SPARE, Stage
from mrmline.line.station import FirstAge, Shifts, Unit
from mrmline.simulation.events import records as r
from mrmline.simulation.laws import Laws

_MOST_SPELT_OUT = 5_000

Row: TypeAlias = dict[str, Any]
# More than any rank, so that a repair begun before time 0 keeps its crew.
_BEGUN = 2**30


def spelt_out(unit: Unit, line: Line) -> tuple[Unit, list[dict[int, float]]]:
    """The unit as it is simulated, and for each machine the chances of its first stage.

    A repair that is under way at time 0 is one more stage, to which nothing leads.
    """
    outage = line.start.down.get(unit.name)
    if not (outage and outage.is_under_way):
        return _in_phases(unit, line, outage)
    simulated, starts = _in_phases(unit, line, None)
    stop = _under_way(unit, outage)
    if simulated is not unit:
        stop = replace(stop, after=starts[0])
    starts[-outage.count :] = [{len(simulated.stages): 1.0}] * outage.count
    return replace(simulated, stages=(*simulated.stages, stop)), starts


def _in_phases(
    unit: Unit, line: Line, just_failed: Outage | None
) -> tuple[Unit, list[dict[int, float]]]:
    """Identical machines take work in order of their Markov state, so phases must be stages."""
    laws = [stage.stay for stage in unit.stages] + [wear.life for wear in unit.wear_outs]
    phased = all(law.is_phase_type for law in laws if law) and not unit.maintenance
    # A true mean rescales a whole law, and not its phases.
    phased = phased and set(unit.estimates).isdisjoint(line.estimates)
    counts = phase_counts(unit) if phased and unit.count > 1 and line.flow != "fluid" else [0]
    if max(counts) <= 1 or sum(counts) > _MOST_SPELT_OUT:
        firsts = [0] * unit.count
        if just_failed:
            assert just_failed.stage is not None
            firsts[-just_failed.count :] = [just_failed.stage] * just_failed.count
        return unit, [{first: 1.0} for first in firsts]
    machine = markov_machine(
        replace(unit, downtime=1.0), line.discrete, just_failed, draw_late=False
    )
    stages = []
    for origin, row in zip(machine.stages, machine.rows, strict=True):
        lasts = row and not unit.stages[origin].is_instant
        stay = Duration.erlang(1 / sum(row.values()), line.discrete) if lasts else None
        stages.append(replace(unit.stages[origin], stay=stay, after=row))
    return replace(unit, stages=tuple(stages), wear_outs=(), aged=()), list(machine.starts)


def _under_way(unit: Unit, outage: Outage) -> Stage:
    stop = Stage("down", 0, None, {}) if outage.stage is None else unit.stages[outage.stage]
    if outage.until is None:
        return replace(stop, age=outage.age)
    first_up = next(index for index, stage in enumerate(unit.stages) if stage.rate)
    return replace(stop, stay=outage.until, after={first_up: 1.0}, crew=NO_CREW, spare=NO_SPARE)


def stage_names(line: Line) -> list[str]:
    """The name of each row of the stages table."""
    return [stage.name for unit in line.units for stage in spelt_out(unit, line)[0].stages]


def clock_rows(unit: Unit, base: int, laws: Laws) -> list[Row]:
    """For one machine of a unit whose stages begin in row `base`."""
    return [
        {
            "law": laws.add(clock.age),
            "stage": base + clock.stage,
            "partner": base + clock.partner,
            "planned": unit.stages[clock.stage].planned,
            **dict(unit.aged).get(clock.stage, FirstAge())._asdict(),
        }
        for clock in unit.clocks
    ]


def spare_rows(line: Line, laws: Laws, first_row: int) -> tuple[list[Row], int]:
    """With the most orders that can be open: one for each unit of stock and each machine."""
    rows: list[Row] = []
    orders = 0
    for index, spare in enumerate(line.spares):
        rows.append(
            {
                "stock": spare.stock,
                "on_order": spare.on_order,
                "law": laws.add(spare.lead_time),
                "row": first_row + index,
                "first_delivery": orders,
            }
        )
        orders += spare.stock + sum(unit.count for unit in line.units if index in unit.spares)
    return rows, orders


class MachineTables:
    """Rows of each table. `members` lists the machines that each crew may serve.

    The `auxiliary` units, each with its station, follow those of the line.
    """

    def __init__(self, line: Line, laws: Laws, auxiliary: Sequence[tuple[Unit, int]] = ()) -> None:
        self.laws = laws
        self.units: list[Row] = []
        self.machines: list[Row] = []
        self.stages: list[Row] = []
        self.clocks: list[Row] = []
        self.crews: list[Row] = []
        self.rosters: list[Row] = []
        self.members: list[int] = []
        placed = [*((one.unit, one.station) for one in line.network.operations), *auxiliary]
        for unit, station in placed:
            self._add_unit(*spelt_out(unit, line), station)
        for index, crew in enumerate(line.crews):
            first = len(self.members)
            for (unit, _), row in zip(placed, self.units, strict=True):
                self.members += (
                    range(row["first_machine"], row["last_machine"]) if index in unit.crews else []
                )
            self.crews.append(
                {
                    "size": crew.size,
                    "priority": crew.priority,
                    "first_member": first,
                    "last_member": len(self.members),
                    "row": len(line.units) + len(line.network.places) + index,
                }
            )
            self._add_roster(crew.roster, unit=r.NOBODY, crew=index)

    def _add_unit(self, unit: Unit, starts: list[dict[int, float]], station: int) -> None:
        laws, base, number = self.laws, len(self.stages), len(self.units)
        # The phases of one repair share a rank, or the short ones would be served first.
        first_phase: dict[str, int] = {}
        for index, stage in enumerate(unit.stages):
            rank = index if stage.rate else first_phase.setdefault(stage.name, index)
            self.stages.append(
                {
                    "rank": base + rank - _BEGUN * bool(stage.age),
                    "rate": stage.rate,
                    "crew": stage.crew,
                    "spare": stage.spare,
                    "instant": stage.is_instant,
                    "share": 0 if stage.rate else MAINTENANCE if stage.planned else DOWN,
                    **laws.add_stage(stage, 1.0 if stage.rate else unit.downtime, base),
                }
            )
        self.units.append(
            {
                "first_machine": len(self.machines),
                "last_machine": len(self.machines) + unit.count,
                "station": station,
                "operation": number,
                **unit.aged_stay._asdict(),
                "loading_law": laws.add(unit.loading),
                "operator": unit.operator.crew if unit.operator else NO_CREW,
            }
        )
        clocks = clock_rows(unit, base, laws)
        for start in starts:
            span = {"first_clock": len(self.clocks), "last_clock": len(self.clocks) + len(clocks)}
            self.machines.append(
                {
                    "number": len(self.machines),
                    "unit": number,
                    "operation": number,
                    "row": number,
                    "gain": 1.0,
                    "station": station,
                    "least": unit.load,
                    "time_dependent": unit.time_dependent,
                    **span,
                    **laws.choice({base + stage: chance for stage, chance in start.items()}),
                }
            )
            self.clocks += clocks
        self._add_roster(unit.roster, unit=number, crew=r.NOBODY)

    def _add_roster(self, shifts: Shifts | None, unit: int, crew: int) -> None:
        if shifts is None:
            return
        row: Row = {"unit": unit, "crew": crew}
        for kind, roster in (("weekly", shifts.weekly), ("dated", shifts.dated)):
            first = len(self.laws.picks)
            self.laws.picks += [{"value": switch} for switch in roster.switches]
            row |= {
                f"first_{kind}": first,
                f"repeat_{kind}": first + roster.repeats_from,
                f"last_{kind}": len(self.laws.picks),
                f"{kind}_period": roster.period,
            }
        self.rosters.append(row)
