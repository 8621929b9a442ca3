"""Orders in a parts line: linked lists of jobs, and tallies of their times."""

import numpy as np

from mrmline.runtime.arrays import Array, Integer
from mrmline.runtime.jit import helper, inlined
from mrmline.simulation.events import records as r

# A float's exponent and leading digits number its bin; the first bin begins at 2**-25.
_BIN_WIDTH = 2**52 // r.BINS_PER_OCTAVE
_FIRST_BIN = int(np.float64(2**-25).view(np.int64)) // _BIN_WIDTH


@inlined
def push(jobs: Array, holder: r.JobList, job: int) -> None:
    jobs[job].next = r.NOBODY
    if holder.first_job == r.NOBODY:
        holder.first_job = job
    else:
        jobs[holder.last_job].next = job
    holder.last_job = job


@inlined
def pop(jobs: Array, holder: r.JobList) -> int:
    job = holder.first_job
    holder.first_job = jobs[job].next
    return int(job)


@helper
def pop_bound_for(jobs: Array, machine: r.MachineRecord, slot: Integer) -> int:
    """The first of a machine's finished jobs that leaves by this arc."""
    before, job = r.NOBODY, machine.first_job
    while jobs[job].slot != slot:
        before, job = job, jobs[job].next
    if before == r.NOBODY:
        return pop(jobs, machine)
    jobs[before].next = jobs[job].next
    machine.last_job = before if machine.last_job == job else machine.last_job
    return int(job)


@inlined
def clear(run: r.RunRecord, jobs: Array) -> None:
    run.first_job, run.free_job = r.NOBODY, 0
    for job in range(len(jobs)):
        jobs[job].next = job + 1 if job + 1 < len(jobs) else r.NOBODY


@inlined
def arrive(run: r.RunRecord, tracker: r.JobTracker, count: int) -> None:
    for _ in range(count):
        if run.tracking:
            job = run.free_job
            if job == r.NOBODY:
                run.halt = r.OUT_OF_ROOM
                return
            run.free_job, tracker.jobs[job].arrived = tracker.jobs[job].next, run.now
            for station in range(tracker.visited.shape[1]):
                tracker.visited[job, station] = False
            push(tracker.jobs, run, job)
        run.pool += 1


@inlined
def release(run: r.RunRecord, tracker: r.JobTracker, entry: r.PlaceRecord) -> None:
    """Let in as many orders from the pool as the limit allows."""
    count = max(0, min(run.pool, run.limit - run.released))
    run.pool, run.released, entry.level = (
        run.pool - count,
        run.released + count,
        entry.level + count,
    )
    for _ in range(count if run.tracking else 0):
        job = pop(tracker.jobs, run)
        tracker.jobs[job].released = run.now
        push(tracker.jobs, entry, job)


@helper
def release_period(run: r.RunRecord, tracker: r.JobTracker, entry: r.PlaceRecord) -> None:
    release(run, tracker, entry)
    run.next_release += run.period
    if run.tracking and run.tallying:
        observe(tracker, run.stations + r.POOL, float(run.pool))
        observe(tracker, run.stations + r.SHOP, float(run.released))
        observe(tracker, run.stations + r.SYSTEM, float(run.pool + run.released))


@helper
def begin_work(run: r.RunRecord, tracker: r.JobTracker, machine: r.MachineRecord) -> None:
    """A job's wait for a station ends when work on it first begins there."""
    machine.begun, job = 1, machine.first_job
    may_return = tracker.visited.shape[1] > 0
    while job != r.NOBODY:
        if run.tallying and not (may_return and tracker.visited[job, machine.station]):
            observe(tracker, machine.station, run.now - tracker.jobs[job].arrived)
        if may_return:
            tracker.visited[job, machine.station] = True
        job = tracker.jobs[job].next


@helper
def finish(
    run: r.RunRecord, tracker: r.JobTracker, machine: r.MachineRecord, outcome: r.OutcomeRecord
) -> None:
    """The machine's first job meets this outcome: it goes to the back, or leaves the line."""
    number = pop(tracker.jobs, machine)
    job = tracker.jobs[number]
    if outcome.is_output and run.tallying:
        observe(tracker, run.stations + r.LEAD_TIME, run.now - job.arrived)
        observe(tracker, run.stations + r.POOL_TIME, job.released - job.arrived)
        observe(tracker, run.stations + r.SHOP_TIME, run.now - job.released)
    job.slot = outcome.slot
    if outcome.slot == r.NOBODY:
        job.next, run.free_job = run.free_job, number
    else:
        push(tracker.jobs, machine, number)


@helper
def observe(tracker: r.JobTracker, measure: int, value: float) -> None:
    """The histogram's bins grow geometrically, in units of `centres[-1]`."""
    power, offset = 1.0, value - tracker.centres[measure]
    for order in range(tracker.sums.shape[1]):
        tracker.sums[measure, order] += power
        power *= offset
    for bound in range(len(tracker.within)):
        tracker.counts[measure, bound] += value <= tracker.within[bound]
    if tracker.histogram.shape[1]:
        bits = np.float64(value / tracker.centres[-1]).view(np.int64)
        place = min(max(int(bits) // _BIN_WIDTH - _FIRST_BIN, 0), tracker.histogram.shape[1] - 1)
        tracker.histogram[measure, place, 0] += 1
        tracker.histogram[measure, place, 1] += value
