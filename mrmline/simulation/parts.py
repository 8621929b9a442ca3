"""Parts flow, from event to event, with arrivals and release control."""

import math

from mrmline.runtime.arrays import Record
from mrmline.runtime.jit import helper, inlined, kernel
from mrmline.simulation import agenda, handling, jobs, machines
from mrmline.simulation import records as r
from mrmline.simulation.draws import draw, pick
from mrmline.simulation.driver import replicate
from mrmline.simulation.handling import COLLECTING, DONE


@kernel
def simulate(world: r.World, orders: r.Orders, task: r.Task) -> None:
    replicate(world, orders, task, _reset, _advance)


@helper
def _reset(world: r.World, orders: r.Orders, key: Record) -> None:
    machines.reset(world, key)
    agenda.clear(world)
    run = world.run[0]
    run.pool, run.released, run.first_job, run.free_job = run.saturated * r.ENDLESS, 0, r.NO_JOB, 0
    for job in range(len(orders.jobs)):
        orders.jobs[job].next = job + 1 if job + 1 < len(orders.jobs) else r.NO_JOB
    for number in range(len(world.machines)):
        machine = world.machines[number]
        machine.task, machine.held, machine.first_job = COLLECTING, 0, r.NO_JOB
        machine.done_at, machine.clock_end, machine.cycle_end = 0.0, math.inf, math.inf
    for index in range(len(world.stations)):
        station = world.stations[index]
        station.held, station.claimed, station.first_job, station.since = 0, 0, r.NO_JOB, 0.0
        station.level = 0.0 if run.tracking else station.level
        run.released += int(station.level) if index <= run.last_in_loop else 0
    world.stations[0].level = 0.0 if run.ordered else math.inf
    run.next_arrival = draw(world.laws, world.picks, run.arrival_law, run, 0)
    run.next_release = 0.0 if run.period else math.inf
    _reschedule_all(world, orders)
    for index in range(len(world.stations) - 2, -2, -1):
        handling.settle(world, orders, index)


@helper
def _reschedule_all(world: r.World, orders: r.Orders) -> None:
    for number in range(len(world.machines)):
        handling.pause(world.machines[number], world.run[0].local)
        handling.resume(world, orders, number)


@helper
def _account_all(world: r.World) -> None:
    for index in range(len(world.stations) - 1):
        handling.account(world, index)


@helper
def _expire(world: r.World, number: int) -> None:
    """With crews, a change of stage may start or stop a repair at any other station."""
    if len(world.crews):
        _account_all(world)
    world.machines[number].clock = 0.0
    machines.expire(world, number, 0.0)


@inlined
def _arrive(world: r.World, orders: r.Orders) -> None:
    run = world.run[0]
    size = int(world.picks[pick(world.picks, run, run, 0)].value)
    run.next_arrival = run.local + draw(world.laws, world.picks, run.arrival_law, run, 0)
    for _ in range(size):
        if run.tracking:
            job = run.free_job
            if job == r.NO_JOB:
                run.overflow = 1
                return
            run.free_job, orders.jobs[job].arrived = orders.jobs[job].next, run.now
            jobs.push(orders.jobs, run, job)
        run.pool += 1


@inlined
def _release_period(world: r.World, orders: r.Orders) -> None:
    run, count = world.run[0], len(world.stations) - 1
    handling.release(world, orders)
    run.next_release += run.period
    if run.tracking and run.tallying:
        jobs.observe(orders, count + r.POOL, float(run.pool))
        jobs.observe(orders, count + r.SHOP, float(run.released))
        jobs.observe(orders, count + r.SYSTEM, float(run.pool + run.released))


@helper
def _advance(world: r.World, orders: r.Orders, until: float, goal: float) -> None:
    run = world.run[0]
    latest = machines.with_rounding(until, run)
    for index in range(len(world.stations)):
        world.stations[index].since = run.now
    while run.output < goal and not run.overflow:
        time = min(world.times[1], run.next_arrival, run.next_release)
        if run.epoch + time > latest or time == math.inf:
            run.now = max(run.now, until)
            break
        agenda.move_to(world, max(time, run.local))
        run.events += 1
        _happen(world, orders)
        if run.pause:
            break
    _account_all(world)


@inlined
def _happen(world: r.World, orders: r.Orders) -> None:
    """All that is due now: stages change, cycles end from the last station up, orders come."""
    run, due, count, changed = world.run[0], world.order, 0, False
    latest = run.local + run.tiny
    while world.times[1] <= latest:
        due[count] = agenda.first_due(world.times, run.leaves, latest)
        agenda.post(world, due[count], math.inf)
        count += 1
    for position in range(count):
        number = due[position]
        machine = world.machines[number]
        handling.account(world, machine.station)
        finishes, expires = machine.cycle_end <= latest, machine.clock_end <= latest
        handling.pause(machine, run.local)
        if finishes:
            machine.task, machine.done_at = DONE, run.now
        else:
            due[position] = -1
        if expires:
            _expire(world, number)
        changed |= expires
        if expires or world.stations[machine.station].time_dependent:
            handling.resume(world, orders, number)
    if changed and len(world.crews):
        _reschedule_all(world, orders)
    for position in range(count - 1, -2, -1):
        if position >= 0:
            first = world.machines[due[position]].station if due[position] >= 0 else -2
        else:
            first = -1 if _orders_come(world, orders, latest) else -2
        handling.settle(world, orders, first)


@inlined
def _orders_come(world: r.World, orders: r.Orders, latest: float) -> bool:
    run = world.run[0]
    arriving, releasing = run.next_arrival <= run.local, run.next_release <= latest
    if arriving or releasing:
        handling.account(world, 0)
    if arriving:
        _arrive(world, orders)
    if releasing:
        _release_period(world, orders)
    return bool(arriving or releasing)
