"""A production line with every default filled in. Slotted lines count time in slots."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from mrmline.line.duration import Duration
from mrmline.runtime.arrays import Array

Flow: TypeAlias = Literal["slotted", "parts", "fluid"]
SlotRule: TypeAlias = Literal["upstream-first", "downstream-first", "gershwin"]
NO_CREW = -1
SHARES = ("working", "starved", "blocked", "down", "waiting_for_crew")
WORKING, STARVED, BLOCKED, DOWN, WAITING = range(len(SHARES))


@dataclass(frozen=True)
class Stage:
    """A condition of a machine. It lasts `stay` (None: for good) and leads to one of `after`.

    Rate 0 is down. Machines of a station that fail in one slot queue in order of `rank`.
    """

    name: str
    rate: float
    stay: Duration | None
    after: dict[int, float]
    crew: int = NO_CREW
    rank: int = 0


@dataclass(frozen=True)
class Station:
    """`count` identical machines that start in the first stage.

    `wear_outs` are failure modes with memory: a clock that runs whenever the machine ages, keeps
    its age through other repairs, and sends the machine to the given stage. `downtime` stretches
    every repair, and `idle` keeps a slotted station from moving; both probe for the bottleneck.
    """

    name: str
    stages: tuple[Stage, ...]
    count: int = 1
    batch: int = 0
    cycle: Duration | None = None
    wear_outs: tuple[tuple[Duration, int], ...] = ()
    time_dependent: bool = False
    starts_down: bool = False
    downtime: float = 1.0
    idle: bool = False

    @property
    def durations(self) -> list[Duration]:
        found = [stage.stay for stage in self.stages] + [self.cycle]
        return [law for law in found if law] + [law for law, _ in self.wear_outs]

    @property
    def crews(self) -> set[int]:
        return {stage.crew for stage in self.stages} - {NO_CREW}

    @property
    def fails(self) -> bool:
        return any(stage.rate == 0 for stage in self.stages)

    @property
    def steady_going(self) -> bool:
        """One stage only: no failure and no change of speed."""
        return len(self.stages) == 1

    @property
    def load(self) -> int:
        """The parts that share a cycle."""
        return max(self.batch, 1)

    @property
    def top_speed(self) -> float:
        return self._speed(max(stage.rate for stage in self.stages))

    @property
    def isolated_speed(self) -> float:
        """Long-run output if never starved, blocked or kept waiting for a crew."""
        return self._speed(float(self.stage_shares @ [stage.rate for stage in self.stages]))

    @property
    def availability(self) -> float:
        return float(self.stage_shares @ [stage.rate > 0 for stage in self.stages])

    def _speed(self, rate: float) -> float:
        return self.count * rate * (self.load / self.cycle.mean if self.cycle else 1)

    @cached_property
    def stage_shares(self) -> Array:
        """The long-run share of time in each stage, in isolation."""
        rates = np.zeros((len(self.stages),) * 2)
        for index, stage in enumerate(self.stages):
            if stage.stay:
                rates[index, list(stage.after)] = (
                    np.array([*stage.after.values()]) / stage.stay.mean
                )
        for clock, target in self.wear_outs:
            rates[0, target] += 1 / clock.mean
        leaving = rates.sum(axis=1)
        limit = np.eye(len(rates)) + (rates - np.diag(leaving)) / (2 * leaving.max() or 1)
        for _ in range(80):
            limit = limit @ limit
            limit /= limit.sum(axis=1, keepdims=True)
        return np.asarray(limit[0])

    @property
    def forgets(self) -> bool:
        """Whether every stage leads back to the first, so that no fate is final."""
        return self._all_lead_to({0})

    @property
    def may_stop_for_good(self) -> bool:
        return not self._all_lead_to({i for i, stage in enumerate(self.stages) if stage.rate})

    def _all_lead_to(self, goal: set[int]) -> bool:
        while grown := {i for i, s in enumerate(self.stages) if goal & s.after.keys()} - goal:
            goal = goal | grown
        return len(goal) == len(self.stages)

    def faster(self, factor: float) -> "Station":
        stages = tuple(replace(stage, rate=stage.rate * factor) for stage in self.stages)
        return replace(self, stages=stages)


@dataclass(frozen=True)
class Buffer:
    name: str
    capacity: float
    start: float = 0


@dataclass(frozen=True)
class Crew:
    name: str
    size: int
    priority: bool = False


@dataclass(frozen=True)
class Arrivals:
    """Poisson arrivals of groups; `sizes` maps the size of a group to its chance."""

    rate: float
    sizes: dict[int, float]

    @property
    def job_rate(self) -> float:
        return self.rate * sum(size * chance for size, chance in self.sizes.items())


@dataclass(frozen=True)
class Release:
    """At most `limit` jobs between release and departure from station `last`."""

    policy: Literal["dbr", "conwip", "periodic"]
    limit: int
    last: int
    period: float = 0.0


@dataclass(frozen=True)
class Demand:
    rate: float
    finished_goods: float
    holding_cost: float | None = None
    backlog_cost: float | None = None


@dataclass(frozen=True)
class Line:
    flow: Flow
    stations: tuple[Station, ...]
    buffers: tuple[Buffer, ...]
    crews: tuple[Crew, ...] = ()
    slot: float = 1.0
    slot_rule: SlotRule = "upstream-first"
    before_service: bool = False
    starts_steady: bool = False
    arrivals: Arrivals | None = None
    release: Release | None = None
    demand: Demand | None = None

    @property
    def discrete(self) -> bool:
        return self.flow == "slotted"

    @property
    def rigid(self) -> bool:
        return all(buffer.capacity == 0 for buffer in self.buffers)

    @property
    def slowest(self) -> int:
        """The first station of least isolated output."""
        speeds = [station.isolated_speed for station in self.stations]
        return next(i for i, speed in enumerate(speeds) if math.isclose(speed, min(speeds)))

    @property
    def speed_limit(self) -> float:
        return self.stations[self.slowest].isolated_speed

    def with_station(self, index: int, station: Station) -> "Line":
        return replace(
            self, stations=(*self.stations[:index], station, *self.stations[index + 1 :])
        )


@dataclass(frozen=True, eq=False)
class Chain:
    """A bare Markov reward model as triplets. In continuous time the diagonal is implied."""

    discrete: bool
    sources: Array
    targets: Array
    weights: Array
    impulses: Array
    rewards: Array
    initial: Array
    slot: float = 1.0
    starts_steady: bool = False

    @property
    def size(self) -> int:
        return len(self.rewards)


Plant: TypeAlias = Line | Chain
