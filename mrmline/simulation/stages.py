"""The stages of a unit as the event simulators have them, and those in which it starts."""

from dataclasses import replace

from mrmline.line.duration import Duration
from mrmline.line.machine import markov_machine, phase_counts
from mrmline.line.plant import Line, Outage
from mrmline.line.stages import NO_CREW, NO_SPARE, Stage
from mrmline.line.station import Unit

_MOST_SPELT_OUT = 5_000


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
