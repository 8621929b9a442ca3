"""The event loop of parts flow: what is due happens, parts move, and the crews are assigned."""

import math

import numpy as np

from mrmline.runtime.arrays import Record
from mrmline.runtime.jit import helper, inlined, kernel
from mrmline.simulation.draws import draw, pick
from mrmline.simulation.events import crews, machines, standstill
from mrmline.simulation.events import records as r
from mrmline.simulation.events.driver import replicate
from mrmline.simulation.events.parts import (
    agenda,
    changes,
    dispatching,
    handling,
    jobs,
    lots,
    plain_cycles,
)


@kernel
def simulate(world: r.World, tracker: r.JobTracker, task: r.KernelTask) -> None:
    replicate(world, tracker, task, _reset, _advance)


@helper
def _reset(world: r.World, tracker: r.JobTracker, key: Record) -> None:
    """Everything is left touched and marked, for `_advance` to settle."""
    machines.reset(world, key)
    run = world.run[0]
    agenda.clear(run, world.agenda)
    jobs.clear(run, tracker.jobs)
    run.pool, run.released, run.touched = run.saturated * r.ENDLESS, 0, 0
    for place in world.places:
        # Stock at the start has no time of arrival, so a run that follows jobs leaves it out.
        place.level = 0.0 if run.tracking and place.carries_jobs else place.start
        place.level += place.riding_at_start if run.tracking else 0
        place.offered_by = place.wanted_by = 0
        place.offers, place.wants, place.moving, place.first_job = 0, 0, 0, r.NOBODY
        place.since, run.released = 0.0, run.released + int(place.level) * place.controlled
    lots.reset(world.book, world)
    for number in range(len(world.machines)):
        machine = world.machines[number]
        machine.touched, machine.fresh, machine.first_job = 0, 0, r.NOBODY
        machine.since, machine.done_at, machine.clock_end, machine.work_end = (
            0.0,
            0.0,
            math.inf,
            math.inf,
        )
        for slot in range(world.pending.shape[1]):
            world.pending[number, slot] = 0
        for loading in (False, True):
            changes.draw_ahead(world, machine, loading)
        handling.empty(world, machine)
    run.next_arrival = (
        0.0 if run.paced else draw(world.laws, world.picks, run.arrival_law, run, np.int64(0))
    )
    run.next_release = 0.0 if run.period else math.inf
    _disturb_all(world)


@helper
def _disturb_all(world: r.World) -> None:
    """Make the switches and deliveries that are due, and look at every machine and place again."""
    run = world.run[0]
    for machine in world.machines:
        changes.touch(world, machine)
    for index in range(len(world.places)):
        changes.mark(run, world.places[index], index)
    lots.flag_all(world.book, world)
    if run.next_switch <= run.now + max(run.tiny, 1e-15 * run.now):
        crews.follow_timetable(world)


@helper
def _advance(world: r.World, tracker: r.JobTracker, until: float, goal: float) -> None:
    run = world.run[0]
    latest, start = machines.with_rounding(until, run), run.events
    _restart_tallies(world, False)
    while True:
        handling.settle(world, tracker)
        if dispatching.review(world.book, world):
            continue
        changes.resume_touched(world, tracker, dispatching.change_over(world.book, world))
        if dispatching.break_standstill(world.book, world):
            continue
        time, switching = world.agenda[1].time, False
        if run.has_timetable:
            time = min(time, run.next_arrival, run.next_release)
            # At the end of a shift, the cycles that end with it come first.
            switching = run.next_switch - run.epoch < time - run.tiny
            time = max(run.next_switch - run.epoch if switching else time, run.local)
        ends = run.output >= goal or run.completed >= run.wanted or run.halt > 0
        ends |= run.pause > 0 and run.events > start
        too_late = run.epoch + time > latest or time == math.inf
        if (
            run.may_jam
            and not run.halt
            and (ends or too_late or run.events % standstill.CHECK_EVERY == 0)
        ):
            standstill.check(world)
        if ends or too_late or run.halt:
            run.now = run.now if ends else max(run.now, until)
            break
        agenda.move_to(world, time)
        run.events += 1
        if switching:
            _disturb_all(world)
        else:
            plain_cycles.run_on(world, latest, goal)
            _happen(world, tracker)
    _restart_tallies(world, run.tallying > 0)


@helper
def _restart_tallies(world: r.World, keep: bool) -> None:
    """Let every machine and place count from now, having tallied its time so far if `keep`."""
    for machine in world.machines:
        if keep:
            changes.account_machine(world, machine)
        machine.since = world.run[0].now
    for index in range(len(world.places)):
        if keep:
            changes.account_place(world, index)
        world.places[index].since = world.run[0].now


@inlined
def _happen(world: r.World, tracker: r.JobTracker) -> None:
    """All that is due now: work ends, stages change, conveyors deliver and orders come."""
    run = world.run[0]
    latest, more = run.local + run.tiny, True
    while more and world.agenda[1].time <= latest:
        number = world.agenda[1].entry
        more = agenda.is_tied(world.agenda, number, latest)
        if number >= len(world.machines):
            _deliver(world, number - len(world.machines))
            more = True
            continue
        # The last machine that is due stays on the agenda until it resumes, which saves a pass.
        if more:
            agenda.post(world.agenda, number, math.inf)
        machine = world.machines[np.uint64(number)]
        changes.touch(world, machine)
        if machine.work_end <= latest and machine.task == r.LOADING:
            machine.task, machine.fresh = r.CYCLE, 1
        elif machine.work_end <= latest and machine.task == r.CHANGING:
            machine.task, machine.waits_since, machine.asks_again = r.TAKING, run.now, 1
            lots.look_again(world.book, world, machine)
        elif machine.work_end <= latest:
            handling.finish(world, tracker, machine)
        if machine.clock_end <= latest:
            machines.expire(world, machine, 0.0)
            lots.look_again(world.book, world, machine)
    is_due = run.next_arrival <= latest or run.next_release <= latest
    if is_due and not lots.release_comes(world.book, world):
        _orders_come(world, tracker, latest)


@inlined
def _deliver(world: r.World, index: int) -> None:
    """The first part on a conveyor has arrived at its end."""
    place = world.places[index]
    place.level, place.moving = place.level + 1, place.moving - 1
    place.head = (place.head + 1) % world.transits.shape[1]
    following = world.transits[place.conveyor, place.head, 0] if place.moving else math.inf
    agenda.post(world.agenda, len(world.machines) + index, following)
    changes.mark(world.run[0], place, index)


@inlined
def _orders_come(world: r.World, tracker: r.JobTracker, latest: float) -> None:
    run = world.run[0]
    entry = world.places[run.entry]
    if run.tallying:
        changes.account_place(world, run.entry)
    changes.mark(run, entry, run.entry)
    if run.next_arrival <= latest:
        jobs.arrive(run, tracker, int(world.picks[pick(world.picks, run, run, np.int64(0))].value))
        run.next_arrival += draw(world.laws, world.picks, run.arrival_law, run, np.int64(0))
    if run.next_release <= latest:
        jobs.release_period(run, tracker, entry)
