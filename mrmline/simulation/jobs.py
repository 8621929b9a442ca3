"""Orders in a parts line: linked lists of jobs, and tallies of their times."""

import numpy as np

from mrmline.runtime.arrays import Array, Record
from mrmline.runtime.jit import inlined
from mrmline.simulation import records as r

# A float's exponent and leading digits number its bin; the first bin begins at 2**-25.
_BIN_WIDTH = 2**52 // r.BINS_PER_OCTAVE
_FIRST_BIN = int(np.float64(2**-25).view(np.int64)) // _BIN_WIDTH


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


@inlined
def observe(orders: r.Orders, measure: int, value: float) -> None:
    """The histogram's bins grow geometrically, in units of `centres[-1]`."""
    power, offset = 1.0, value - orders.centres[measure]
    for order in range(orders.sums.shape[1]):
        orders.sums[measure, order] += power
        power *= offset
    for bound in range(len(orders.within)):
        orders.counts[measure, bound] += value <= orders.within[bound]
    if orders.histogram.shape[1]:
        bits = np.float64(value / orders.centres[-1]).view(np.int64)
        place = min(max(int(bits) // _BIN_WIDTH - _FIRST_BIN, 0), orders.histogram.shape[1] - 1)
        orders.histogram[measure, place, 0] += 1
        orders.histogram[measure, place, 1] += value
