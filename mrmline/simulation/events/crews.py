"""Requests to crews, in every flow. Machines ask as things happen, and are served afterwards."""

import numpy as np

from mrmline.line.occupancy import OFF, WAITING
from mrmline.line.stages import NO_CREW
from mrmline.runtime.arrays import Array, Integer, Record
from mrmline.runtime.jit import inlined
from mrmline.simulation.world import records as r


@inlined
def ask(world: r.World, machine: Record) -> None:
    """Bring the machine's one request up to date: for its repair, or else for its operator."""
    unit, stage = world.units[machine.unit], world.stages[machine.stage]
    run = world.run[0]
    if not run.has_requests:
        machine.stop = stage.share
        return
    wanted = stage.crew
    if unit.off:
        wanted = NO_CREW
    elif machine.rate > 0 and machine.task == (r.LOADING if unit.loading_law else r.CYCLE):
        wanted = unit.operator
    if wanted != machine.crew or (machine.asks_again and wanted != NO_CREW):
        if machine.crew != NO_CREW:
            left = world.crews[np.uint32(machine.crew)]
            left.busy, left.waiting = left.busy - machine.served, left.waiting - 1 + machine.served
            left.awaited_by -= (1 - machine.served) * machine.number
            left.changed |= left.waiting > 0
            run.crews_changed |= left.changed
        if wanted != NO_CREW:
            world.crews[wanted].waiting += 1
            world.crews[wanted].awaited_by += machine.number
            world.crews[wanted].changed = run.crews_changed = 1
        machine.crew, machine.served = wanted, wanted == NO_CREW
        machine.asked_at, machine.rank = run.now, stage.rank
    machine.asks_again = 0
    machine.stop = OFF if unit.off else stage.share if machine.served else WAITING


@inlined
def change(world: r.World, machine: Record) -> None:
    crew, step = world.crews[np.uint32(machine.crew)], 1 - 2 * machine.served
    crew.busy, crew.waiting, machine.served = (
        crew.busy + step,
        crew.waiting - step,
        1 - machine.served,
    )
    crew.awaited_by -= step * machine.number
    machine.stop = world.stages[machine.stage].share if machine.served else WAITING


@inlined
def next_change(run: Record, crews: Array, members: Array, machines: Array) -> Integer:
    """A machine that a crew must now take on or leave, for `change`; or `NOBODY`."""
    for number in range(len(crews)):
        crew = crews[number]
        size = 0 if crew.off else crew.size
        if crew.changed and (
            crew.busy > size or (crew.waiting and (crew.busy < size or crew.priority))
        ):
            if crew.waiting == 1 and crew.busy < size:
                return np.int64(crew.awaited_by)
            first, last = _first_waiting_and_last_served(number, crew, members, machines)
            if crew.busy < size:
                return first
            if crew.busy > size or (size and machines[first].station < machines[last].station):
                return last
        crew.changed = 0
    run.crews_changed = 0
    return r.NOBODY


@inlined
def _first_waiting_and_last_served(
    number: int, crew: Record, members: Array, machines: Array
) -> tuple[Integer, Integer]:
    first: Integer
    last: Integer
    first = last = r.NOBODY
    earliest = latest = (0, 0.0, 0)
    # Nobody is taken off a job while the crew has a member to spare.
    may_leave = crew.busy >= crew.size or crew.off > 0
    for member in range(crew.first_member, crew.last_member):
        machine = machines[np.uint32(members[np.uint32(member)])]
        if (machine.crew == number) & (may_leave | (not machine.served)):
            # Stages are listed unit by unit, so the rank breaks ties in the order of `machines`.
            place = (np.int64(machine.station) * crew.priority, machine.asked_at, machine.rank)
            if machine.served and (last == r.NOBODY or place >= latest):
                last, latest = np.int64(machine.number), place
            elif not machine.served and (first == r.NOBODY or place < earliest):
                first, earliest = np.int64(machine.number), place
    return first, last


@inlined
def tally(world: r.World, span: float) -> None:
    for crew in world.crews:
        world.tally[crew.row, r.BUSY] += span * crew.busy
