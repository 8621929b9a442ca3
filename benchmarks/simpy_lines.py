"""The benchmark's lines as plain SimPy models. Each function returns one lot's completion time."""

import random
from collections.abc import Generator
from typing import Any

import simpy

Process = Generator[simpy.Event, Any, None]


def slotted(machines: int, capacity: int, mttf: float, mttr: float, lot: int) -> float:
    env = simpy.Environment()
    stocks = [simpy.Container(env, init=10 * lot)]
    stocks += [simpy.Container(env, capacity) for _ in range(machines - 1)] + [simpy.Container(env)]

    def machine(index: int) -> Process:
        before, after, up = stocks[index], stocks[index + 1], True
        yield env.timeout((index + 1) / (machines + 1))  # its turn within each slot
        while True:
            if not up:
                up = random.random() < 1 / mttr
            elif before.level and after.level < after.capacity:
                yield before.get(1)
                yield after.put(1)
                up = random.random() >= 1 / mttf
            yield env.timeout(1)

    for index in range(machines):
        env.process(machine(index))
    env.run(until=stocks[-1].get(lot))
    return int(env.now) + 1


def parts(machines: int, capacity: int, mttf: float, mttr: float, lot: int) -> float:
    """Memoryless cycles of mean 1, and blocking after service."""
    env = simpy.Environment()
    stocks = [simpy.Container(env, init=10 * lot)]
    stocks += [simpy.Container(env, capacity) for _ in range(machines - 1)] + [simpy.Container(env)]

    def machine(index: int) -> Process:
        life = random.expovariate(1 / mttf)
        while True:
            yield stocks[index].get(1)
            work = random.expovariate(1)
            while life < work:
                yield env.timeout(life + random.expovariate(1 / mttr))
                work, life = work - life, random.expovariate(1 / mttf)
            yield env.timeout(work)
            life -= work
            yield stocks[index + 1].put(1)

    for index in range(machines):
        env.process(machine(index))
    env.run(until=stocks[-1].get(lot))
    return float(env.now)
