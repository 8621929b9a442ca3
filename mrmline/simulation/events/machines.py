"""Failures, wear, maintenance and repairs, which work alike in every flow.

A flow counts `machine.clock` down while the machine ages or is repaired, and calls `expire`.
After any change it calls `crews.ask`, which also says whether the machine can work.
"""

import numpy as np

from mrmline.line.stages import NO_CREW, NO_SPARE
from mrmline.runtime.arrays import Array, Integer, Record
from mrmline.runtime.jit import helper, inlined
from mrmline.simulation.draws import draw, first_share, pick, substream
from mrmline.simulation.events import crews, spares
from mrmline.simulation.events import records as r
from mrmline.simulation.laws import DOWN_STREAM, UP_STREAM


@inlined
def reset(world: r.World, key: Record) -> None:
    """Streams depend on the station and the machine's place in it, so designs share them."""
    run = world.run[0]
    run.now = run.output = run.area = 0.0
    run.streams[0] = substream(key, -1)
    for crew in world.crews:
        crew.busy = crew.waiting = crew.awaited_by = crew.off = 0
    for unit in world.units:
        unit.off = 0
    crews.reset_shifts(world.run, world.rosters, world.picks)
    spares.reset(
        world.run, world.spares, world.deliveries, world.laws, world.picks, substream(key, -2)
    )
    station: Integer
    station, position, up = r.NOBODY, 0, np.int64(UP_STREAM)
    for machine in world.machines:
        position = position + 1 if machine.station == station else 0
        station = np.int64(machine.station)
        seed = substream(substream(key, station), position)
        for stream in range(r.STREAMS):
            machine.streams[stream] = substream(seed, stream)
        machine.crew, machine.served, machine.rate, machine.task = NO_CREW, 1, 0.0, r.TAKING
        machine.crew_off, machine.failure_number, machine.awaited_spare = 0, 0, NO_SPARE
        for clock in world.clocks[machine.first_clock : machine.last_clock]:
            clock.left = draw(world.laws, world.picks, clock.law, machine, up)
            if clock.stretch:
                clock.left = _rounded(clock.left * first_share(clock, key, seed), run.in_slots)
        first = world.picks[pick(world.picks, machine, machine, up)].value
        _enter(machine, int(first), world.stages, world.clocks, world.laws, world.picks, run.tiny)
        unit = world.units[machine.unit]
        if unit.stretch:
            left = machine.span * first_share(unit, key, seed)
            machine.clock = machine.span = _rounded(left, run.in_slots)


@helper
def _rounded(time: float, in_slots: int) -> float:
    """In slots, up to a whole one, unless it is whole but for rounding."""
    return float(max(np.ceil(time - 1e-6), 1.0) if in_slots else time)


@inlined
def expire(world: r.World, machine: r.MachineRecord, slot: float) -> None:
    """Move a machine whose clock has run out to its next stage; `slot` is 1 in slotted flow."""
    tiny, target = world.run[0].tiny, r.NOBODY
    if machine.rate > 0 and machine.first_clock < machine.last_clock:
        target = _struck(machine, world.clocks, world.laws, world.picks, slot, tiny)
    if target == r.NOBODY:
        stream = UP_STREAM if machine.rate > 0 else DOWN_STREAM
        chosen = pick(world.picks, world.stages[machine.stage], machine, stream)
        target = int(world.picks[np.uint64(chosen)].value)
        if machine.rate > 0 and machine.first_clock < machine.last_clock:
            _renew(machine, target, world.clocks, world.laws, world.picks)
    spare = world.stages[np.uint64(target)].spare
    if spare != NO_SPARE and machine.rate > 0:
        machine.failure_number = spares.take(
            world.run, world.spares[spare], world.deliveries, world.laws, world.picks
        )
    _enter(machine, target, world.stages, world.clocks, world.laws, world.picks, tiny)


@helper
def _struck(
    machine: r.MachineRecord, clocks: Array, laws: Array, picks: Array, slot: float, tiny: float
) -> int:
    """Age the machine's clocks by its last stay, and return the stage of one that strikes."""
    target = r.NOBODY
    for clock in clocks[machine.first_clock : machine.last_clock]:
        # In the slot in which one failure strikes, the later ones do not step.
        clock.left -= machine.span - (slot if target != r.NOBODY and not clock.planned else 0.0)
        # Maintenance yields to whatever else happens at its age, and stays due.
        if target == r.NOBODY and clock.left <= tiny and not (clock.planned and machine.stay_ends):
            target = clock.stage
    _renew(machine, target, clocks, laws, picks)
    return target


@helper
def _renew(machine: r.MachineRecord, stage: int, clocks: Array, laws: Array, picks: Array) -> None:
    for clock in clocks[machine.first_clock : machine.last_clock]:
        if stage == clock.stage or stage == clock.partner:
            clock.left = draw(laws, picks, clock.law, machine, np.int64(UP_STREAM))


@inlined
def _enter(
    machine: r.MachineRecord,
    target: int,
    stages: Array,
    clocks: Array,
    laws: Array,
    picks: Array,
    tiny: float,
) -> None:
    stage = stages[np.uint64(target)]
    machine.asks_again |= (stage.rate > 0) != (machine.rate > 0)
    machine.stage, machine.rate, machine.slowness = target, stage.rate, 1 / stage.rate
    stay = span = draw(
        laws, picks, stage.law, machine, UP_STREAM if stage.rate > 0 else DOWN_STREAM
    )
    if stage.instant:
        stay = span = 0.0
    for clock in range(machine.first_clock, machine.last_clock if stage.rate > 0 else 0):
        span = min(span, max(clocks[clock].left, 0.0))
    machine.clock = machine.span = span
    machine.stay_ends = stay <= span + tiny


@inlined
def with_rounding(horizon: float, run: r.RunRecord) -> float:
    """A departure on the horizon counts, although sums of cycle times carry rounding."""
    return float(horizon + min(1e-10 * horizon, 1e6 * run.tiny))


@inlined
def tally_level(row: Array, level: float, capacity: float, span: float) -> None:
    row[r.LEVEL] += span * level
    row[r.EMPTY] += span * (level <= 0)
    row[r.FULL] += span * (level >= capacity)
