"""A short cut for the commonest event: a cycle ends on a plain machine, and one part moves on.

A plain machine needs no crew to work, takes one part from at most one buffer, and shares no buffer
with a rival (`tables._is_plain`). Its moves need no settling of claims, so they are made on the
spot, in about half the time. Wherever a move meets any other machine, the place is marked and the
general rules of `handling` take over.
"""

import math

import numpy as np

from mrmline.runtime.arrays import Integer
from mrmline.runtime.jit import inlined
from mrmline.simulation.events import records as r
from mrmline.simulation.events.parts import agenda, changes, handling, lots, screening


@inlined
def run_on(world: r.World, until: float, goal: float) -> None:
    """End plain cycles one after another, and stop at the first instant that needs more."""
    run = world.run[0]
    if not run.plain or run.tracking or run.pause:
        return
    until = min(until, run.next_switch, run.epoch + run.next_release)
    while _is_next(world):
        _end_cycle(world, world.machines[np.uint64(world.agenda[1].entry)])
        time = world.agenda[1].time
        ends = (run.output >= goal) | (run.completed >= run.wanted) | (run.epoch + time >= until)
        if ends or run.marks or run.halt or lots.awaits_review(world.book):
            return
        if time > run.local + run.tiny:
            agenda.move_to(world, time)
            run.events += 1


@inlined
def _is_next(world: r.World) -> bool:
    """Whether the first thing due now is the end of a plain cycle, and nothing else there."""
    run, first = world.run[0], world.agenda[1]
    latest = run.local + run.tiny
    if first.time > latest or first.entry >= len(world.machines):
        return False
    machine = world.machines[np.uint64(first.entry)]
    return machine.task == r.CYCLE and machine.clock_end > latest and _is_plain(world, machine)


@inlined
def _is_plain(world: r.World, machine: r.MachineRecord) -> bool:
    return bool(world.operations[machine.operation].plain and not machine.stop)


@inlined
def _end_cycle(world: r.World, machine: r.MachineRecord) -> None:
    if world.run[0].tallying:
        changes.account_machine(world, machine)
        world.tally[machine.row, r.CYCLES] += 1
    outcome = handling.meet_outcome(world, machine)
    lots.finished(world.book, world, machine)
    goes_on = outcome.first_yield < outcome.last_yield
    if not goes_on or _hand_on(world, machine, world.yields[outcome.first_yield]):
        _refill(world, machine)


@inlined
def _hand_on(world: r.World, machine: r.MachineRecord, owed: r.YieldRecord) -> bool:
    """Give the finished part to a starved machine or to the buffer. False if there is no room."""
    place = world.places[owed.place]
    if place.wants:
        taker = handling.claimant(world, place.wanted_by if place.wants == 1 else 0)
        is_plain = place.wants == 1 and _is_plain(world, taker)
        is_starved = is_plain and taker.task == r.TAKING and not place.level
        if is_starved and screening.is_set_for(world.book, taker, machine.lot):
            _end_wait(world, taker, place.wanted_by)
            place.wants = place.wanted_by = 0
            _put(world, machine, owed.place)
            _take(world, taker, owed.place)
            return True
        # A machine that is being set looks again by itself.
        if not (is_plain and taker.task == r.CHANGING):
            changes.mark(world.run[0], place, owed.place)
    if place.level < place.capacity:
        _put(world, machine, owed.place)
        return True
    place.offers, place.offered_by = 1, _wait(world, machine, r.GIVING, owed.slot)
    return False


@inlined
def _refill(world: r.World, machine: r.MachineRecord) -> None:
    """An empty machine takes its next part, which may free the machine before it, and so on."""
    while world.units[machine.unit].inputs:
        lots.emptied(world.book, world, machine)
        index = world.arcs[world.operations[machine.operation].first_arc].place
        place = world.places[index]
        giver = handling.claimant(world, place.offered_by if place.offers == 1 else 0)
        frees = place.offers == 1 and _is_plain(world, giver)
        lot = lots.first_in_line(world.book, place) if place.level else giver.lot
        if not ((place.level or frees) and screening.is_set_for(world.book, machine, lot)):
            machine.held = 0
            place.wants, place.wanted_by = 1, _wait(world, machine, r.TAKING, np.uint32(0))
            if place.level or place.offers:
                changes.mark(world.run[0], place, index)
            return
        if frees:
            _end_wait(world, giver, place.offered_by)
            place.offers = place.offered_by = 0
            _put(world, giver, index)
        elif place.offers:
            changes.mark(world.run[0], place, index)
        _take(world, machine, index)
        if not frees:
            return
        machine = giver
    _start_cycle(world, machine)


@inlined
def _put(world: r.World, machine: r.MachineRecord, index: Integer) -> None:
    handling.change_level(world, index, 1, 0)
    lots.given(world.book, world, machine, world.places[index], 1)


@inlined
def _take(world: r.World, machine: r.MachineRecord, index: Integer) -> None:
    handling.change_level(world, index, -1, 0)
    lots.taken(world.book, world, machine, world.places[index], 1)
    _start_cycle(world, machine)


@inlined
def _start_cycle(world: r.World, machine: r.MachineRecord) -> None:
    now = world.run[0].local
    machine.task, machine.held = r.CYCLE, 1
    machine.work_end = now + changes.draw_ahead(world, machine, False) * machine.slowness
    if machine.clock_end == math.inf:
        machine.clock_end = now + machine.clock
    agenda.post(world.agenda, machine.number, min(machine.clock_end, machine.work_end))


@inlined
def _wait(world: r.World, machine: r.MachineRecord, task: int, slot: Integer) -> int:
    """Stand still for a part or for room. Returns the machine's claim."""
    machine.task, machine.lacking, machine.work_end = task, 1, math.inf
    world.pending[machine.number, slot] = 1
    if not machine.time_dependent and machine.clock_end < math.inf:
        machine.clock, machine.clock_end = machine.clock_end - world.run[0].local, math.inf
    agenda.post(world.agenda, machine.number, machine.clock_end)
    return handling.claim_of(machine.number, slot)


@inlined
def _end_wait(world: r.World, machine: r.MachineRecord, claim: int) -> None:
    if world.run[0].tallying:
        changes.account_machine(world, machine)
    machine.lacking = world.pending[machine.number, handling.slot_of(claim)] = 0
