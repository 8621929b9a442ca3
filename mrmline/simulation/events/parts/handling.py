"""How parts move between places and machines, within one instant.

Parts are counted. Only when lead times are wanted (`run.tracking`) are jobs followed as well.
With an order book, `screening` says who may move a part, and `lots` is told of each move.
"""

import numpy as np

from mrmline.line.stages import NO_SPARE
from mrmline.runtime.arrays import Array, Integer, Record
from mrmline.runtime.jit import helper, inlined
from mrmline.simulation.draws import uniform
from mrmline.simulation.events import records as r
from mrmline.simulation.events.parts import agenda, changes, jobs, lots, screening

# A claim on a place is a machine's number and the slot of its arc, in one integer.
_SLOT_BITS = 24
_SLOT_MASK = (1 << _SLOT_BITS) - 1


@inlined
def settle(world: r.World, tracker: r.JobTracker) -> None:
    """Move parts at the first marked place until none can move there, and so on."""
    run = world.run[0]
    while run.marks:
        index = np.uint32(run.first_marked)
        while not world.places[index].marked:
            index = np.uint32(index + 1)
        run.first_marked, place = index, world.places[index]
        if run.tallying:
            changes.account_place(world, index)
        if index == run.entry and not run.period:
            jobs.release(run, tracker, place)
        moved = True
        while moved:
            moved = place.offers > 0 and _give(world, tracker, place, index)
            moved |= place.wants > 0 and place.level > 0 and _take(world, tracker, place)
            moved |= run.before_service > 0 and _start(world, place)
        place.marked, run.marks = 0, run.marks - 1
    run.first_marked = len(world.places)


@inlined
def claim_of(number: Integer, slot: Integer) -> int:
    return int((np.int64(number) << _SLOT_BITS) + np.int64(slot))


@inlined
def claimant(world: r.World, claim: int) -> Record:
    return world.machines[np.uint32(claim >> _SLOT_BITS)]


@inlined
def slot_of(claim: int) -> Integer:
    return np.uint32(claim & _SLOT_MASK)


@inlined
def _best_claim(world: r.World, place: r.PlaceRecord, task: int) -> int:
    """A part goes to a half-loaded machine first, then to an up one; room goes to the first unit.

    Under `fifo`, the longest wait counts before the order of the units. Within a unit the machine
    nearest to done comes first, then by state and by age.
    """
    best: tuple[int, float, int, int, bool, bool, Integer, float]
    chosen, best = r.NOBODY, (0, 0.0, 0, 0, False, False, 0, 0.0)
    first, last = place.first_giver, place.first_taker
    if task == r.TAKING:
        first, last = place.first_taker, place.last_taker
    for position in range(first, last):
        end = world.ends[position]
        unit = world.units[end.unit]
        for number in range(unit.first_machine, 0 if unit.off else unit.last_machine):
            machine = world.machines[number]
            is_asking = task == r.READY or world.pending[number, end.slot] > 0
            if machine.task == task and is_asking and not machine.barred:
                down, waiting = machine.rate == 0, not machine.served
                is_empty = machine.lacking == machine.needs
                rung = 2 * is_empty + down if task == r.TAKING else 0
                rank = machine.crew if waiting else np.int64(machine.stage)
                since = machine.asked_at if machine.crew >= 0 else machine.done_at
                if machine.awaited_spare != NO_SPARE:
                    # After those that wait for a crew, in order of failure.
                    waiting, rank = True, r.ENDLESS + machine.awaited_spare
                    since = float(machine.failure_number)
                came = machine.waits_since if place.fifo else 0.0
                standing = (rung, came, position, machine.lacking, down, waiting, rank, since)
                if chosen == r.NOBODY or standing < best:
                    chosen, best = claim_of(number, end.slot), standing
    return chosen


@inlined
def _claim_to_take(world: r.World, place: r.PlaceRecord, lot: int) -> int:
    """For a place at which some machine wants a part."""
    if not screening.screen_takers(world.book, world, place, lot):
        return r.NOBODY
    if place.wants > 1 or len(world.rosters):
        return _best_claim(world, place, r.TAKING)
    return place.wanted_by


@inlined
def _take(world: r.World, tracker: r.JobTracker, place: r.PlaceRecord) -> bool:
    """Move one part from the place onto a machine."""
    claim = _claim_to_take(world, place, lots.first_in_line(world.book, place))
    if claim == r.NOBODY:
        return False
    machine, slot = claimant(world, claim), slot_of(claim)
    # Until its last part has come, a machine goes on as it was.
    if machine.lacking == 1 or world.run[0].tallying:
        changes.touch(world, machine)
    place.level, machine.lacking = place.level - 1, machine.lacking - 1
    world.pending[machine.number, slot] -= 1
    if not world.pending[machine.number, slot]:
        place.wants, place.wanted_by = place.wants - 1, place.wanted_by - claim
    machine.held += place.carries_jobs
    lots.taken(world.book, world, machine, place, 1)
    if world.run[0].tracking and place.carries_jobs:
        jobs.push(tracker.jobs, machine, jobs.pop(tracker.jobs, place))
    if not machine.lacking:
        fill(world, machine)
    return True


@inlined
def _give(world: r.World, tracker: r.JobTracker, place: r.PlaceRecord, index: Integer) -> bool:
    """Move one finished part into the place. It may pass through a full one to a machine."""
    run, claim = world.run[0], place.offered_by
    full = place.level + place.moving >= place.capacity
    if full and (place.transit or not place.wants):
        return False
    if not screening.screen_givers(world.book, world, place, full):
        return False
    if place.offers > 1 or len(world.rosters):
        claim = _best_claim(world, place, r.GIVING)
        if claim == r.NOBODY:
            return False
    machine, slot = claimant(world, claim), slot_of(claim)
    if full and len(world.rosters) and _claim_to_take(world, place, machine.lot) == r.NOBODY:
        return False
    lots.given(world.book, world, machine, place, 1)
    changes.touch(world, machine)
    world.pending[machine.number, slot] -= 1
    if not world.pending[machine.number, slot]:
        place.offers, place.offered_by = place.offers - 1, place.offered_by - claim
    machine.lacking, machine.held = machine.lacking - 1, machine.held - place.carries_jobs
    if place.transit:
        _convey(run, place, world.transits, world.agenda, len(world.machines) + index)
    else:
        place.level += 1
    if run.entry != r.NOBODY and place.carries_jobs:
        if world.arcs[world.operations[machine.operation].first_arc + slot].frees_job:
            _free_job(world)
        if run.tracking:
            jobs.push(tracker.jobs, place, jobs.pop_bound_for(tracker.jobs, machine, slot))
    if not machine.lacking:
        empty(world, machine)
    return True


@helper
def _convey(
    run: r.RunRecord, place: r.PlaceRecord, transits: Array, due: Array, entry: int
) -> None:
    if place.moving == transits.shape[1]:
        run.halt = r.OUT_OF_ROOM
        return
    arrival = run.local + place.transit
    transits[place.conveyor, (place.head + place.moving) % transits.shape[1], 0] = arrival
    place.moving += 1
    if place.moving == 1:
        agenda.post(due, entry, arrival)


@inlined
def _free_job(world: r.World) -> None:
    run = world.run[0]
    run.released -= 1
    changes.mark(run, world.places[run.entry], run.entry)


@inlined
def empty(world: r.World, machine: r.MachineRecord) -> None:
    """A machine that holds nothing asks for the parts of its next cycle."""
    run, operation = world.run[0], world.operations[machine.operation]
    lots.emptied(world.book, world, machine)
    machine.task, machine.lacking, machine.held = r.TAKING, 0, 0
    machine.load, machine.needs, machine.waits_since = operation.load, operation.needs, run.now
    for slot in range(world.units[machine.unit].inputs):
        arc = world.arcs[np.uint32(operation.first_arc + slot)]
        place, amount = world.places[arc.place], arc.amount * operation.load
        amount = lots.less_spare(world.book, world.pending[machine.number], slot, amount)
        if not amount:
            continue
        is_there = run.any_order > 0 and place.level >= amount
        if is_there and screening.may_take_at_once(world.book, world, machine, place, amount):
            change_level(world, arc.place, -amount, place.offers)
            machine.held += amount * place.carries_jobs
            lots.taken(world.book, world, machine, place, amount)
            continue
        world.pending[machine.number, np.uint32(slot)] = amount
        machine.lacking += amount
        place.wants, place.wanted_by = (
            place.wants + 1,
            place.wanted_by + claim_of(machine.number, slot),
        )
        if place.level or place.offers or run.before_service:
            changes.mark(run, place, arc.place)
    if not machine.lacking:
        fill(world, machine)


@inlined
def change_level(world: r.World, index: Integer, amount: int, waiting: int) -> None:
    """A move that cannot depend on the order of moves. It may help the machines `waiting` there."""
    run, place = world.run[0], world.places[index]
    if run.tallying:
        changes.account_place(world, index)
    place.level += amount
    if waiting:
        changes.mark(run, place, index)


@inlined
def fill(world: r.World, machine: r.MachineRecord) -> None:
    """A machine that has all its parts begins, or before service first waits for room."""
    unit = world.units[machine.unit]
    machine.held, machine.done_at = machine.held or machine.load, world.run[0].now
    if unit.waits_for_room:
        machine.waits_since = machine.done_at
        first = world.operations[machine.operation].first_arc
        machine.task, onward = r.READY, world.arcs[first + unit.inputs].place
        changes.mark(world.run[0], world.places[onward], onward)
    else:
        _begin(machine, unit)


@inlined
def _begin(machine: r.MachineRecord, unit: r.UnitRecord) -> None:
    machine.task, machine.fresh, machine.begun = r.LOADING if unit.loading_law else r.CYCLE, 1, 0


@inlined
def _start(world: r.World, place: r.PlaceRecord) -> bool:
    """Before service, a cycle starts once the places and machines ahead have room for it."""
    claim = _best_claim(world, place, r.READY)
    if claim == r.NOBODY or not place.carries_jobs:
        return False
    ready = claimant(world, claim)
    room = place.capacity - place.level - place.moving
    for end in range(place.first_giver, place.last_taker):
        unit = world.units[world.ends[end].unit]
        for machine in world.machines[unit.first_machine : unit.last_machine]:
            if end >= place.first_taker:
                room += machine.load - machine.held
            elif machine.task != r.TAKING and machine.task != r.READY:
                room -= machine.held
    if room < ready.load:
        return False
    changes.touch(world, ready)
    _begin(ready, world.units[ready.unit])
    return True


@inlined
def finish(world: r.World, tracker: r.JobTracker, machine: r.MachineRecord) -> None:
    """A cycle has ended. It is done again, or each of its parts meets an outcome."""
    run, unit, fate = world.run[0], world.units[machine.unit], np.int64(r.FATE_STREAM)
    operation = world.operations[machine.operation]
    machine.asks_again, machine.done_at = 1, run.now
    if run.tallying:
        world.tally[machine.row, r.CYCLES] += machine.load
    if operation.rework and uniform(machine, fate) < operation.rework:
        machine.fresh = 1
        return
    machine.task, machine.held, machine.waits_since = r.GIVING, 0, run.now
    for _ in range(machine.load):
        outcome = meet_outcome(world, machine)
        for entry in range(outcome.first_yield, outcome.last_yield):
            _owe(world, machine, world.yields[entry])
        if run.entry != r.NOBODY and outcome.frees_job:
            _free_job(world)
        if run.tracking:
            jobs.finish(run, tracker, machine, outcome)
    lots.finished(world.book, world, machine)
    # Before service, scrap leaves room on this machine and ahead of it.
    for slot in range(unit.arcs if run.before_service else 0):
        index = world.arcs[operation.first_arc + slot].place
        changes.mark(run, world.places[index], index)
    if not machine.lacking:
        empty(world, machine)


@inlined
def meet_outcome(world: r.World, machine: r.MachineRecord) -> r.OutcomeRecord:
    """Draw the fate of one finished part, and count it."""
    row = world.operations[machine.operation].first_outcome
    chance = uniform(machine, np.int64(r.FATE_STREAM)) if world.outcomes[row].chance < 1 else 0.0
    while world.outcomes[row].chance < chance:
        row = np.uint32(row + 1)
    outcome: r.OutcomeRecord = world.outcomes[row]
    world.run[0].output += outcome.is_output
    lots.meets(world.book, world, machine, outcome)
    return outcome


@inlined
def _owe(world: r.World, machine: r.MachineRecord, owed: r.YieldRecord) -> None:
    place = world.places[owed.place]
    if place.level + owed.amount <= place.uncontested:
        change_level(world, owed.place, owed.amount, place.wants)
        lots.given(world.book, world, machine, place, owed.amount)
        return
    if not world.pending[machine.number, owed.slot]:
        place.offers, place.offered_by = (
            place.offers + 1,
            place.offered_by + claim_of(machine.number, owed.slot),
        )
    world.pending[machine.number, owed.slot] += owed.amount
    machine.lacking += owed.amount
    machine.held += owed.amount * place.carries_jobs
    changes.mark(world.run[0], place, owed.place)
