"""One lane's machine through its stages: failures, repairs, wear and maintenance.

The recursion comes here only for the few cycles during or before which a stage ends. A machine
uses its random streams as it does in the event simulator, so both meet the same failures.
"""

import math

import numpy as np

from mrmline.runtime.arrays import Array, Record
from mrmline.runtime.jit import helper, inlined
from mrmline.simulation.draws import draw, first_share, memoryless, pick, substream, uniform
from mrmline.simulation.laws import CYCLE_STREAM, DOWN_STREAM, EXPONENTIAL, UP_STREAM
from mrmline.simulation.recursion import tallies
from mrmline.simulation.recursion.layout import (
    LaneMachine,
    LaneStation,
    RecursionState,
    signed,
    unsigned,
)


@inlined
def start_machine(state: RecursionState, index: int, lane: int, key: Record, number: int) -> float:
    """Put a station's machine `number` in `lane` at time 0, and return its first stage's length.

    `key` is the random key of the replication.
    """
    station, machine = state.stations[index], state.machines[index, lane]
    machine_key = substream(substream(key, signed(index)), number)
    for stream in range(len(machine.streams)):
        machine.streams[stream] = substream(machine_key, stream)
    for row in range(station.first_wear, station.last_wear):
        wear = state.wear[row]
        wear.left[lane] = draw_one(state.laws, state.picks, wear.law, machine, signed(UP_STREAM))
        if wear.stretch:
            wear.left[lane] *= first_share(wear, key, machine_key)
    enter(state, station, machine, lane, station.first_stage)
    if station.stretch:
        machine.stay *= first_share(station, key, machine_key)
    return float(machine.stay)


@inlined
def reset(state: RecursionState, index: int, lane: int, key: Record) -> None:
    """Put one lane of a station at time 0 of the replication whose random key is given."""
    station, machine = state.stations[index], state.machines[index, lane]
    station.clock[lane] = start_machine(state, index, lane, key, signed(0))
    station.cycle_streams[lane] = machine.streams[CYCLE_STREAM]
    _look_ahead(station, machine, lane, 0.0, state.tie)


@inlined
def _look_ahead(
    station: LaneStation, machine: LaneMachine, lane: int, part: float, tie: float
) -> None:
    """At a regular station, skip the cycles from `part` on that will end before the stage does."""
    if station.regular_cycle and machine.rate > 0 and station.clock[lane] < math.inf:
        skipped = max(np.floor((station.clock[lane] - 2 * tie) / station.regular_cycle), 0.0)
        station.clock[lane] -= skipped * station.regular_cycle
        station.due[lane] = part + skipped
    else:
        station.due[lane] = math.inf if machine.rate > 0 else part


@helper
def draw_one(laws: Array, picks: Array, law: int, machine: LaneMachine, stream: int) -> float:
    """`draw`, compiled once and not into each of its callers."""
    return draw(laws, picks, law, machine, stream)


@inlined
def enter(
    state: RecursionState, station: LaneStation, machine: LaneMachine, lane: int, number: int
) -> float:
    """Begin a stage, and return how long it lasts."""
    stage = state.stages[unsigned(number)]
    stream = UP_STREAM if stage.rate > 0 else DOWN_STREAM
    law = state.laws[unsigned(stage.law)]
    if law.kind == EXPONENTIAL:  # by far the commonest, and worth saving a call for
        stay = memoryless(law, machine, stream) * law.scale
    else:
        stay = draw_one(state.laws, state.picks, stage.law, machine, stream)
    if stage.rate > 0 and station.first_wear < station.last_wear:
        drawn = stay
        for wear in range(station.first_wear, station.last_wear):
            stay = min(stay, max(state.wear[wear].left[lane], 0.0))
        machine.stay_ends = drawn <= stay + state.tie
    machine.stage, machine.rate, machine.stay = number, stage.rate, stay
    station.pace[lane] = 1 / stage.rate if stage.rate > 0 else math.inf
    return float(stay)


@inlined
def next_stage(state: RecursionState, station: LaneStation, machine: LaneMachine, lane: int) -> int:
    """The stage after the one that has run out: that of a clock that strikes, or a random one."""
    stream = UP_STREAM if machine.rate > 0 else DOWN_STREAM
    last = station.last_wear if machine.rate > 0 else 0
    struck, target = False, 0
    for number in range(station.first_wear, last):
        wear = state.wear[number]
        wear.left[lane] -= machine.stay
        # Maintenance yields to whatever else happens at its age, and stays due.
        if not struck and wear.left[lane] <= state.tie and not (wear.planned and machine.stay_ends):
            struck, target = True, wear.stage
    if not struck:
        chosen = pick(state.picks, state.stages[machine.stage], machine, stream)
        target = int(state.picks[chosen].value)
    for number in range(station.first_wear, last):
        wear = state.wear[number]
        if target == wear.stage or target == wear.partner:
            wear.left[lane] = draw_one(state.laws, state.picks, wear.law, machine, stream)
    return target


@inlined
def repair_time(
    station: LaneStation, machine: LaneMachine, lane: int, part: float, tie: float
) -> float:
    """How long the cycle of `part` is held up at a station with `simple_stops`.

    A short cut through `finish_cycle` for the commonest kind of machine, with the same draws.
    """
    delay, clock = 0.0, station.clock[lane] - station.regular_cycle
    while clock < 0:
        delay -= station.mean_down * math.log(uniform(machine, DOWN_STREAM))
        clock -= station.mean_up * math.log(uniform(machine, UP_STREAM))
    station.clock[lane] = clock
    _look_ahead(station, machine, lane, part + 1.0, tie)
    return delay


@inlined
def finish_cycle(
    state: RecursionState, index: int, lane: int, tally: Array, critical: bool
) -> None:
    """Work out when an interrupted cycle ends, stage by stage.

    The machine first lives through the time since its last cycle, in which repairs go on and a
    time-dependent machine ages. Down time is added to `tally`, unless that is empty; the stages
    of a `critical` cycle are credited with their time.
    """
    station, machine = state.stations[index], state.machines[index, lane]
    before = state.interruption[0]
    now, work, clock = station.start[lane], station.work[lane], before.clock[lane]
    idle = now - before.finish[lane]
    while work > 0 or clock <= state.tie:
        if machine.rate > 0 and not station.time_dependent:
            idle = 0.0
        if clock <= state.tie:
            stage = next_stage(state, station, machine, lane)
            clock = enter(state, station, machine, lane, stage)
            if critical:
                state.stages[stage].critical_visits[lane] += 1
            continue
        if idle > 0:
            began, span = now - idle, min(idle, clock)
            idle -= span
        else:
            began, span = now, min(work * station.pace[lane], clock)
            now, work = now + span, work - span * machine.rate
            work = work if work > state.tie else 0.0
            if critical:
                state.stages[machine.stage].critical_time[lane] += span
        clock -= span
        if machine.rate == 0 and len(tally):
            state.stages[machine.stage].down_time[lane] += tallies.add_down_time(
                tally[index], state.exit[0], station, lane, began, began + span
            )
    station.clock[lane], station.finish[lane] = clock, now
    _look_ahead(station, machine, lane, state.exit[0].parts + 1.0, state.tie)
