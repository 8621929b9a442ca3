"""Orders in a parts line: linked lists of jobs, and tallies of their times."""

import math

from mrmline.runtime.arrays import Array, Record
from mrmline.runtime.jit import helper, inlined
from mrmline.simulation import records as r

LOWEST_OCTAVE = -24


@inlined
def push(jobs: Array, holder: Record, job: int) -> None:
    jobs[job].next = r.NO_JOB
    if holder.first_job == r.NO_JOB:
        holder.first_job = job
    else:
        jobs[holder.last_job].next = job
    holder.last_job = job


@inlined
def pop(jobs: Array, holder: Record) -> int:
    job = holder.first_job
    holder.first_job = jobs[job].next
    return int(job)


@helper
def observe(orders: r.Orders, measure: int, value: float) -> None:
    """The histogram's bins grow geometrically, in units of `centres[-1]`."""
    power, offset = 1.0, value - orders.centres[measure]
    for order in range(orders.sums.shape[1]):
        orders.sums[measure, order] += power
        power *= offset
    for bound in range(len(orders.within)):
        orders.counts[measure, bound] += value <= orders.within[bound]
    if orders.histogram.shape[1]:
        fraction, octave = math.frexp(value / orders.centres[-1])
        place = (
            int((octave - LOWEST_OCTAVE + 2 * fraction - 1) * r.BINS_PER_OCTAVE) if value > 0 else 0
        )
        place = min(max(place, 0), orders.histogram.shape[1] - 1)
        orders.histogram[measure, place, 0] += 1
        orders.histogram[measure, place, 1] += value
