"""The loop over replications that every flow shares."""

import math
from typing import Any

from mrmline.runtime.jit import inlined, template
from mrmline.simulation import records as r
from mrmline.simulation.draws import substream, uniform


@template
def replicate(world: r.World, orders: r.Orders, task: r.Task, reset: Any, advance: Any) -> None:
    """`advance(world, orders, until, goal)` runs to a time or an output, whichever is first."""
    run = world.run[0]
    tallying, base, origin = run.tallying, 0.0, 0.0
    for replication in range(len(task.out)):
        if task.first >= 0:
            reset(world, orders, substream(task.seed, task.first + replication))
        # Mark −1 is the warm-up. One call site keeps the inlined flow compiled only once.
        for mark in range(-1 if task.warmup > 0 else 0, task.out.shape[1]):
            until, goal = math.inf, math.inf
            if mark < 0:
                until = task.warmup + task.jitter * uniform(run, 0)
            elif task.mode == r.BY_LOT:
                goal = base + task.marks[mark]
            else:
                until = origin + task.marks[0 if task.mode == r.TRACING else mark]
            run.tallying = tallying if mark >= 0 else 0
            advance(world, orders, until, goal)
            if mark < 0:
                base, origin, run.area = run.output, run.now, 0.0
            elif task.mode == r.TRACING:
                _snapshot(world, task.out[replication, mark])
            else:
                task.out[replication, mark, 0] = (
                    run.now - origin if task.mode == r.BY_LOT else run.output - base
                )
                task.out[replication, mark, 1] = run.area
        base = origin = 0.0


@inlined
def _snapshot(world: r.World, row: Any) -> None:
    """Time, output, each level, then each machine's stage, negated less one if it waits."""
    row[0], row[1] = world.run[0].now, world.run[0].output
    for index in range(len(world.stations)):
        row[2 + index] = world.stations[index].level
    for number in range(len(world.machines)):
        machine = world.machines[number]
        row[2 + len(world.stations) + number] = (
            machine.stage if machine.served else -machine.stage - 1
        )
