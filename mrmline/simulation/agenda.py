"""When each machine of a parts line is next due, in a tournament tree over `world.times`.

Times here count from `run.epoch`, which moves up now and then so that ties stay exact.
"""

import math

import numpy as np

from mrmline.runtime.arrays import Array
from mrmline.runtime.jit import helper, inlined
from mrmline.simulation import records as r

_EPOCH_IN_TINY = 1e13


@inlined
def post(world: r.World, number: int, time: float) -> None:
    node, one = np.uint64(world.run[0].leaves + number), np.uint64(1)
    world.times[node] = time
    while node > one:
        time = min(time, world.times[node ^ one])
        node >>= one
        world.times[node] = time


@inlined
def first_due(times: Array, leaves: int, latest: float) -> int:
    """The first machine in line that is due by then. There must be one."""
    node = np.uint64(1)
    while node < np.uint64(leaves):
        node += node
        node += np.uint64(times[node] > latest)
    return int(np.int64(node) - leaves)


@inlined
def clear(world: r.World) -> None:
    run = world.run[0]
    run.epoch = run.local = 0.0
    for node in range(2 * run.leaves):
        world.times[node] = math.inf


@inlined
def move_to(world: r.World, time: float) -> None:
    run = world.run[0]
    run.local, run.now = time, run.epoch + time
    if time > _EPOCH_IN_TINY * run.tiny:
        _begin_epoch(world.run, world.times, world.machines)


@helper
def _begin_epoch(runs: Array, times: Array, machines: Array) -> None:
    run = runs[0]
    shift, run.epoch, run.local = run.local, run.now, 0.0
    run.next_arrival, run.next_release = run.next_arrival - shift, run.next_release - shift
    for node in range(2 * run.leaves):
        times[node] -= shift
    for number in range(len(machines)):
        machines[number].cycle_end -= shift
        machines[number].clock_end -= shift
