"""Parts flow, from event to event, with arrivals and release control.

Parts are counted. Only when lead times are wanted (`run.tracking`) are jobs followed as well.
"""

import math

from mrmline.line.plant import BLOCKED, STARVED, WORKING
from mrmline.runtime.arrays import Record
from mrmline.runtime.jit import helper, inlined, kernel
from mrmline.simulation import jobs, machines
from mrmline.simulation import records as r
from mrmline.simulation.draws import draw, pick
from mrmline.simulation.driver import replicate

COLLECTING, READY, BUSY, DONE = range(4)


@kernel
def simulate(world: r.World, orders: r.Orders, task: r.Task) -> None:
    replicate(world, orders, task, _reset, _advance)


@helper
def _reset(world: r.World, orders: r.Orders, key: Record) -> None:
    machines.reset(world, key)
    run = world.run[0]
    run.pool, run.released, run.first_job, run.free_job = run.saturated * r.ENDLESS, 0, r.NO_JOB, 0
    for job in range(len(orders.jobs)):
        orders.jobs[job].next = job + 1 if job + 1 < len(orders.jobs) else r.NO_JOB
    for number in range(len(world.machines)):
        machine = world.machines[number]
        machine.task, machine.held, machine.first_job, machine.done_at = (
            COLLECTING,
            0,
            r.NO_JOB,
            0.0,
        )
    for index in range(len(world.stations)):
        station = world.stations[index]
        station.held, station.claimed, station.first_job = 0, 0, r.NO_JOB
        station.level = 0.0 if run.tracking else station.level
        run.released += int(station.level) if index <= run.last_in_loop else 0
    world.stations[0].level = 0.0 if run.ordered else math.inf
    run.next_arrival = draw(world.laws, world.picks, run.arrival_law, run, 0)
    run.next_release = 0.0 if run.period else math.inf
    for index in range(len(world.stations) - 2, -2, -1):
        _settle(world, orders, index)


@inlined
def _offered(world: r.World, station: Record, task: int) -> int:
    """The next machine with this task: half-loaded first, then up, then by state and age."""
    if station.last_machine - station.first_machine == 1:
        return (
            int(station.first_machine) if world.machines[station.first_machine].task == task else -1
        )
    found, best = -1, (False, False, False, 0, 0.0)
    for number in range(station.first_machine, station.last_machine):
        machine = world.machines[number]
        if machine.task == task:
            rank = machine.stage if machine.served else machine.crew
            since = machine.failed_at if machine.crew >= 0 else machine.done_at
            place = (
                not 0 < machine.held < station.load,
                machine.rate == 0,
                not machine.served,
                rank,
                since,
            )
            if found < 0 or place < best:
                found, best = number, place
    return found


@inlined
def _take(world: r.World, orders: r.Orders, index: int) -> bool:
    """Move one part from the buffer onto a machine."""
    station = world.stations[index]
    number = _offered(world, station, COLLECTING) if station.level > 0 else -1
    if number < 0:
        return False
    machine = world.machines[number]
    station.level, station.held, machine.held = (
        station.level - 1,
        station.held + 1,
        machine.held + 1,
    )
    if world.run[0].tracking:
        jobs.push(orders.jobs, machine, jobs.pop(orders.jobs, station))
    if machine.held == station.load:
        machine.task, machine.done_at = READY, world.run[0].now
    return True


@inlined
def _start(world: r.World, index: int) -> None:
    run, station, ahead = world.run[0], world.stations[index], world.stations[index + 1]
    places = ahead.capacity + (ahead.last_machine - ahead.first_machine) * ahead.load
    while True:
        number = _offered(world, station, READY)
        room = places - ahead.level - ahead.held - station.claimed
        if number < 0 or (run.before_service and room < station.load):
            return
        machine = world.machines[number]
        machine.task, machine.begun = BUSY, 0
        station.claimed += station.load
        machine.cycle = draw(world.laws, world.picks, station.cycle_law, machine, r.CYCLE_STREAM)


@inlined
def _give(world: r.World, orders: r.Orders, index: int) -> bool:
    """Move one finished part into the next buffer, or out of the line."""
    run, station, ahead = world.run[0], world.stations[index], world.stations[index + 1]
    number = _offered(world, station, DONE)
    if number < 0 or (ahead.level >= ahead.capacity and _offered(world, ahead, COLLECTING) < 0):
        return False
    machine, count = world.machines[number], len(world.stations) - 1
    station.held, station.claimed, machine.held = (
        station.held - 1,
        station.claimed - 1,
        machine.held - 1,
    )
    machine.task = DONE if machine.held else COLLECTING
    run.released -= index == run.last_in_loop
    if index + 1 < count:
        ahead.level += 1
    else:
        run.output += 1
    if run.tracking:
        job = jobs.pop(orders.jobs, machine)
        if index + 1 < count:
            jobs.push(orders.jobs, ahead, job)
        else:
            _depart(run, orders, job, count)
    return True


@inlined
def _depart(run: Record, orders: r.Orders, number: int, count: int) -> None:
    job = orders.jobs[number]
    if run.tallying:
        jobs.observe(orders, count + r.LEAD_TIME, run.now - job.arrived)
        jobs.observe(orders, count + r.POOL_TIME, job.released - job.arrived)
        jobs.observe(orders, count + r.SHOP_TIME, run.now - job.released)
    job.next, run.free_job = run.free_job, number


@inlined
def _settle(world: r.World, orders: r.Orders, first: int) -> None:
    """Room that opens at station `first` travels upstream, and stops where nothing moves."""
    run, last = world.run[0], len(world.stations) - 2
    index = first
    while index >= -1:
        if index < 0 and run.ordered and not run.period:
            _release(world, orders)
        moved = False
        while (index < last and _take(world, orders, index + 1)) or (
            index >= 0 and _give(world, orders, index)
        ):
            moved = True
        for own in range(min(index + 1, last), max(index, 0) - 1, -1):
            _start(world, own)
        index = index - 1 if moved or index <= 0 else -1


@inlined
def _release(world: r.World, orders: r.Orders) -> None:
    run, entry = world.run[0], world.stations[0]
    count = max(0, min(run.pool, run.limit - run.released))
    run.pool, run.released, entry.level = (
        run.pool - count,
        run.released + count,
        entry.level + count,
    )
    for _ in range(count if run.tracking else 0):
        job = jobs.pop(orders.jobs, run)
        orders.jobs[job].released = run.now
        jobs.push(orders.jobs, entry, job)


@inlined
def _arrive(world: r.World, orders: r.Orders) -> None:
    run = world.run[0]
    size = int(world.picks[pick(world.picks, run, run, 0)].value)
    run.next_arrival = draw(world.laws, world.picks, run.arrival_law, run, 0)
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
    _release(world, orders)
    run.next_release = run.period
    if run.tracking and run.tallying:
        jobs.observe(orders, count + r.POOL, float(run.pool))
        jobs.observe(orders, count + r.SHOP, float(run.released))
        jobs.observe(orders, count + r.SYSTEM, float(run.pool + run.released))


@inlined
def _next_event(world: r.World, orders: r.Orders) -> float:
    run = world.run[0]
    span = min(run.next_arrival, run.next_release)
    for number in range(len(world.machines)):
        machine = world.machines[number]
        working = machine.task == BUSY and machine.rate > 0
        idle_pace = (
            world.stations[machine.station].time_dependent if machine.rate > 0 else machine.served
        )
        machine.pace = 1.0 if working or idle_pace else 0.0
        span = min(span, machine.clock if machine.pace else math.inf)
        if working:
            span = min(span, machine.cycle / machine.rate)
            if run.tracking and not machine.begun:
                machine.begun, job = 1, machine.first_job
                while job != r.NO_JOB and run.tallying:
                    jobs.observe(orders, machine.station, run.now - orders.jobs[job].arrived)
                    job = orders.jobs[job].next
    return float(span)


@inlined
def _tally(world: r.World, span: float) -> None:
    run = world.run[0]
    run.area += 0.0 if run.saturated else span * (run.pool + world.stations[0].level)
    for number in range(len(world.machines)):
        machine = world.machines[number]
        share = (
            WORKING if machine.task == BUSY else STARVED if machine.task == COLLECTING else BLOCKED
        )
        world.tally[machine.station, share] += span * (machine.rate > 0)
    for index in range(len(world.stations) - 1):
        station, row = world.stations[index], world.tally[index]
        machines.tally_down(row, station, span)
        row[r.HELD] += span * station.held
        if index:
            machines.tally_level(row, station.level, station.capacity, span)
            run.area += span * station.level


@helper
def _advance(world: r.World, orders: r.Orders, until: float, goal: float) -> None:
    run = world.run[0]
    while run.output < goal and not run.overflow:
        span = _next_event(world, orders)
        # A departure on the horizon counts, although sums of cycle times carry rounding.
        over = run.now + span > until + min(1e-10 * until, 1e6 * run.tiny) or span == math.inf
        span = max(until - run.now, 0.0) if over else span
        if span == math.inf:
            run.now = math.inf
            return
        if run.tallying:
            _tally(world, span)
        run.now, run.events = run.now + span, run.events + 1
        run.next_arrival, run.next_release = run.next_arrival - span, run.next_release - span
        for number in range(len(world.machines)):
            machine = world.machines[number]
            machine.clock -= span * machine.pace
            machine.cycle -= span * machine.rate
        if over:
            return
        _happen(world, orders)
        if run.pause:
            return


@inlined
def _happen(world: r.World, orders: r.Orders) -> None:
    """All that is due now: stages change, cycles end from the last station up, orders come."""
    run = world.run[0]
    for number in range(len(world.machines)):
        machine = world.machines[number]
        if machine.task == BUSY and machine.rate > 0 and machine.cycle <= run.tiny:
            machine.task, machine.done_at, machine.finished = DONE, run.now, 1
        if machine.pace and machine.clock <= run.tiny:
            machines.expire(world, number, 0.0)
    for number in range(len(world.machines) - 1, -2, -1):
        if number >= 0:
            due, world.machines[number].finished = world.machines[number].finished, 0
        else:
            due = run.next_arrival <= 0 or run.next_release <= run.tiny
            if run.next_arrival <= 0:
                _arrive(world, orders)
            if run.next_release <= run.tiny:
                _release_period(world, orders)
        if due:
            _settle(world, orders, world.machines[number].station if number >= 0 else -1)
