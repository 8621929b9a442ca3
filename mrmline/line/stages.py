"""The conditions of a machine, the clocks that end them, and the share of time in each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mrmline.line.duration import Duration, EstimatedMean
from mrmline.runtime.arrays import Array

NO_CREW = NO_SPARE = -1
# Squaring a chain's matrix this often takes it 2^80 steps on, beyond any rate's reach.
_SQUARINGS = 80
# The designs of a search share nearly all their machines, so each is solved once.
_REMEMBERED_MACHINES = 1024


@dataclass(frozen=True)
class Stage:
    """A condition of a machine. It lasts `stay` (None: for good) and leads to one of `after`.

    Rate 0 is a stop, which is maintenance if `planned`. The simulator gives a repair that is under
    way at time 0 a stage of its own, in which `age` of the stay has already passed. Where
    memoryless failure modes compete to end the stay, `estimates` has those of their mean up times,
    by the stage that follows. A repair with a `spare` waits for one, and then for its crew; with
    no `stay` it is an instant swap.
    """

    name: str
    rate: float
    stay: Duration | None
    after: dict[int, float]
    crew: int = NO_CREW
    planned: bool = False
    age: float = 0.0
    estimates: dict[int, EstimatedMean] = field(default_factory=dict)
    spare: int = NO_SPARE

    @property
    def is_instant(self) -> bool:
        return self.spare != NO_SPARE and self.stay is None


class WearOut(NamedTuple):
    """A failure mode with memory, which sends the machine to `stage` at the age `life`.

    Its clock runs whenever the machine ages, and keeps its age through other stops.
    """

    life: Duration
    stage: int


class Maintenance(NamedTuple):
    """A planned stop in `stage` at the age `every`.

    If it `prevents` a failure, named by the stage of its repair, the two share one clock, which
    starts anew after either stop.
    """

    every: Duration
    stage: int
    prevents: int | None = None


class Clock(NamedTuple):
    """Of wear or maintenance: it leads to `stage` at `age`, and restarts there or in `partner`."""

    age: Duration
    stage: int
    partner: int


def stage_shares(
    stages: Sequence[Stage], wear_outs: Sequence[WearOut], maintenance: Sequence[Maintenance]
) -> Array:
    """The long-run share of time in each stage; it depends on the mean rates of change alone."""
    rates = np.zeros((len(stages),) * 2)
    for index, stage in enumerate(stages):
        for later, chance in stage.after.items():
            rates[index, later] = chance / stage.stay.mean if stage.stay else 0.0
    for wear in wear_outs:
        rates[0, wear.stage] += 1 / wear.life.mean
    up = [index for index, stage in enumerate(stages) if stage.rate]
    for plan in maintenance:
        if plan.prevents is None:
            rates[up, plan.stage] = 1 / plan.every.mean
        else:
            _share_the_clock(rates, plan, _lives(stages, wear_outs, plan.prevents))
    for swap in (index for index, stage in enumerate(stages) if stage.is_instant):
        rates[:, 0] += rates[:, swap]
        rates[:, swap] = 0
    return np.array(_shares_from_first(tuple(map(tuple, rates.tolist()))))


@lru_cache(maxsize=_REMEMBERED_MACHINES)
def _shares_from_first(rows: tuple[tuple[float, ...], ...]) -> Array:
    """The limit of the chain with these rates, from its first stage."""
    rates = np.array(rows)
    leaving = rates.sum(axis=1)
    limit = np.eye(len(rates)) + (rates - np.diag(leaving)) / (2 * leaving.max() or 1)
    for _ in range(_SQUARINGS):
        limit = limit @ limit
        limit /= limit.sum(axis=1, keepdims=True)
    return np.array(limit[0])


def life_before(stages: Sequence[Stage], wear_outs: Sequence[WearOut], repair: int) -> Duration:
    """The age at which a failure that comes with age sends the machine to the stage `repair`."""
    return [*_lives(stages, wear_outs, repair).values()][-1][0]


def _lives(
    stages: Sequence[Stage], wear_outs: Sequence[WearOut], repair: int
) -> dict[int, tuple[Duration, int]]:
    """For each up stage on the way to a failure: the age at which it ends, and what follows."""
    for wear in wear_outs:
        if wear.stage == repair:
            return {0: (wear.life, repair)}
    up = [index for index, stage in enumerate(stages) if stage.rate]
    first = stages[0].stay
    assert first is not None
    if len(up) > 1:
        return {
            i: (Duration.erlang(first.mean * (i + 1), first.discrete, i + 1), i + 1) for i in up
        }
    return {0: (first, repair)}


def _share_the_clock(
    rates: Array, plan: Maintenance, lives: dict[int, tuple[Duration, int]]
) -> None:
    """Age replacement: each stage ends by its own time, or at the age of the maintenance."""
    age_before, passed_before = 0.0, 1.0
    for stage, (life, later) in lives.items():
        age, passed = cut_off(life, plan.every.mean)
        stay = max(age - age_before, 1e-12 * age)
        rates[stage, later] = passed / stay
        rates[stage, plan.stage] = (passed_before - passed) / stay
        age_before, passed_before = age, passed


def cut_off(life: Duration, age: float) -> tuple[float, float]:
    """E[min(life, age)] and P(life ≤ age)."""
    if life.discrete and age % 1:
        below, above = (np.array(cut_off(life, whole)) for whole in (age // 1, age // 1 + 1))
        mean, chance = below + age % 1 * (above - below)
        return float(mean), float(chance)
    if life.kind in ("constant", "samples"):
        values = np.array(life.samples or [life.mean])
        return float(np.minimum(values, age).mean()), float((values <= age * (1 + 1e-12)).mean())
    if life.phases is None:
        # The mean is an integral over quantiles, which has no tail to miss.
        from scipy.integrate import quad

        chance = float(life.law.cdf(age))
        return quad(life.law.ppf, 0, chance, limit=200)[0] + age * (1 - chance), chance
    ((mean, chance),) = life.phases.cut_offs(age, 1, life.discrete)
    return float(mean), float(chance)
