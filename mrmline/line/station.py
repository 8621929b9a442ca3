"""Stations and their machines. Slotted lines count time in slots.

A station is a step of the process. It has one `Unit` of identical machines, or several where
unlike machines stand side by side.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from mrmline.line.duration import Duration, EstimatedMean
from mrmline.line.stages import NO_CREW, NO_SPARE, Clock, Maintenance, Stage, WearOut, stage_shares
from mrmline.runtime.arrays import Array


@dataclass(frozen=True)
class Roster:
    """When something is on, in working time. It is on at time 0, and toggles at each switch.

    After the last switch, `switches[repeats_from:]` recur for ever, `period` later each time.
    """

    switches: tuple[float, ...]
    repeats_from: int
    period: float

    @property
    def share_on(self) -> float:
        """The long-run share of working time."""
        recurring = self.switches[self.repeats_from :]
        if not recurring:
            return float(len(self.switches) % 2 == 0)
        between_pairs = (sum(recurring[1::2]) - sum(recurring[::2])) / self.period
        return between_pairs if self.repeats_from % 2 else 1 - between_pairs

    def time_on(self, until: float) -> float:
        """How much of the working time from 0 to `until` it is on."""
        recurring = self.switches[self.repeats_from :]
        weeks = max((until - recurring[0]) // self.period, 0) if recurring else 0
        until -= weeks * self.period
        edges = [min(edge, until) for edge in (0.0, *self.switches, until)]
        spans = zip(edges[::2], edges[1::2], strict=False)
        return weeks * self.period * self.share_on + sum(off - on for on, off in spans)


class Shifts(NamedTuple):
    """`dated` follows the calendar from its start; `weekly` has no holidays or clock changes."""

    dated: Roster
    weekly: Roster


@dataclass(frozen=True)
class Operator:
    """One of a crew, needed for `loading` before each cycle, or without it for the whole cycle."""

    crew: int
    loading: Duration | None = None


@dataclass(frozen=True)
class Changeover:
    """The time between two different products, for one machine or for the whole line.

    The keys of `times` are pairs of a product's name, a family or None, which stands for any. A
    value of None takes no time.
    """

    times: Mapping[tuple[str | None, str | None], Duration | None]
    crew: int = NO_CREW

    def entry(
        self, before: tuple[str, str | None], after: tuple[str, str | None]
    ) -> tuple[str | None, str | None] | None:
        """The key that counts between two products, each given by its name and its family."""
        pairs = product([*filter(None, before), None], [*filter(None, after), None])
        return next((pair for pair in pairs if pair in self.times), None)

    def between(
        self, before: tuple[str, str | None], after: tuple[str, str | None]
    ) -> Duration | None:
        entry = self.entry(before, after)
        return self.times[entry] if entry and before != after else None

    def scaled(self, factor: float) -> "Changeover":
        """With every time this many times as long."""
        times = {pair: law and law.scaled(factor) for pair, law in self.times.items()}
        return replace(self, times=times)


class FirstAge(NamedTuple):
    """Where in its cycle a regular clock starts. See `in_step.in_mid_life`."""

    #: The cycle as a multiple of the age that brings on the stop; 0 for a clock that starts fresh.
    stretch: float = 0.0
    #: Clocks with the same number have come the same random number of steps. Under a negative one,
    #: each machine has its own.
    counter: int = 0
    #: About how many steps the longest cycle on that counter has.
    steps: float = 0.0
    #: A step is this fraction of the clock's own cycle.
    advance: int = 0
    modulus: int = 0


@dataclass(frozen=True)
class Unit:
    """`count` identical machines, which are in the first stage when fresh.

    `scrap` and `rework` are shares of all finished cycles. `downtime` multiplies every stop, and
    `idle` keeps a slotted unit from moving; both serve to probe for the bottleneck. The
    pairs in `aged` are a stage, and the start of the clock that leads to it. Without `has_speed`,
    only products give it one, and its own is a stand-in.
    """

    name: str
    stages: tuple[Stage, ...]
    count: int = 1
    batch: int = 0
    cycle: Duration | None = None
    wear_outs: tuple[WearOut, ...] = ()
    maintenance: tuple[Maintenance, ...] = ()
    time_dependent: bool = False
    scrap: float = 0.0
    rework: float = 0.0
    operator: Operator | None = None
    changeover: Changeover | None = None
    roster: Shifts | None = None
    downtime: float = 1.0
    idle: bool = False
    has_speed: bool = True
    aged: tuple[tuple[int, FirstAge], ...] = ()

    @property
    def lost(self) -> float:
        """The share of finished cycles whose part leaves the plant without being output."""
        return self.scrap

    @property
    def loading(self) -> Duration | None:
        return self.operator.loading if self.operator else None

    @property
    def durations(self) -> list[Duration]:
        laws = [*(stage.stay for stage in self.stages), self.cycle, self.loading]
        laws += [wear.life for wear in self.wear_outs] + [plan.every for plan in self.maintenance]
        return [law for law in laws if law]

    @property
    def estimates(self) -> list[EstimatedMean]:
        """Those of its `durations`, and of its memoryless failure modes."""
        modes = [estimate for stage in self.stages for estimate in stage.estimates.values()]
        return modes + [law.estimate for law in self.durations if law.estimate]

    @property
    def crews(self) -> set[int]:
        tending = self.operator.crew if self.operator else NO_CREW
        setting = self.changeover.crew if self.changeover else NO_CREW
        return {tending, setting, *(stage.crew for stage in self.stages)} - {NO_CREW}

    @property
    def spares(self) -> set[int]:
        return {stage.spare for stage in self.stages} - {NO_SPARE}

    @property
    def fails(self) -> bool:
        """Whether it ever stops, as planned or not."""
        return any(stage.rate == 0 for stage in self.stages)

    @property
    def is_single_stage(self) -> bool:
        """One stage only: no stop and no change of speed."""
        return len(self.stages) == 1

    @property
    def has_fixed_course(self) -> bool:
        """Whether it always passes through its stages in the same order, from the same age."""
        return all(len(stage.after) <= 1 for stage in self.stages) and not self.aged

    @property
    def load(self) -> int:
        """The parts that share a cycle. Each counts as a cycle of its own in speeds."""
        return max(self.batch, 1)

    @property
    def top_speed(self) -> float:
        """Cycles in a time unit with no stops or rework."""
        rate = max(stage.rate for stage in self.stages)
        if self.cycle is None:
            return self.count * rate
        loading = self.loading.mean if self.loading else 0.0
        return self.count * rate * self.load / (self.cycle.mean + rate * loading)

    @property
    def isolated_speed(self) -> float:
        """Cycles in a time unit, if never starved, blocked or kept waiting for anything."""
        rate = float(self.stage_shares @ [stage.rate for stage in self.stages])
        machines = self.count * (self.roster.weekly.share_on if self.roster else 1.0)
        if self.cycle is None or not rate:
            return machines * rate
        loading = self.loading.mean * (1 - self.rework) if self.loading else 0.0
        if self.time_dependent:
            loading /= self.availability
        return machines * rate * self.load / (self.cycle.mean + rate * loading)

    @property
    def availability(self) -> float:
        return float(self.stage_shares @ np.array([stage.rate > 0 for stage in self.stages]))

    @cached_property
    def stage_shares(self) -> Array:
        """The long-run share of time in each stage, for a machine that ages whenever it is up."""
        return stage_shares(self.stages, self.wear_outs, self.maintenance)

    @property
    def clocks(self) -> list[Clock]:
        """Failures come first, so that one which ties with its maintenance strikes."""
        partners = {plan.prevents: plan.stage for plan in self.maintenance}
        partners |= {plan.stage: plan.prevents for plan in self.maintenance if plan.prevents}
        ages = [(wear.life, wear.stage) for wear in self.wear_outs]
        ages += [(plan.every, plan.stage) for plan in self.maintenance]
        return [Clock(age, stage, partners.get(stage, stage)) for age, stage in ages]

    @property
    def aged_stay(self) -> FirstAge:
        """The entry in `aged` for a stop that no clock but the first stay leads to."""
        timed = {clock.stage for clock in self.clocks}
        return next((age for stage, age in self.aged if stage not in timed), FirstAge())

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

    def faster(self, factor: float) -> "Unit":
        stages = tuple(replace(stage, rate=stage.rate * factor) for stage in self.stages)
        return replace(self, stages=stages)


class Fate(NamedTuple):
    """What becomes of this share of a unit's cycles: the buffers that they give to, or output."""

    share: float
    buffers: list[int]
    is_output: bool = False


@dataclass(frozen=True)
class Station:
    """A step of the process, and what each of its cycles does with the buffers.

    `takes` and `gives` map every buffer into and out of the station to the amount for one cycle.
    `routes` maps some of the outgoing ones to the share of cycles that give there alone.
    """

    name: str
    units: tuple[Unit, ...]
    takes: dict[int, float] = field(default_factory=dict)
    gives: dict[int, float] = field(default_factory=dict)
    routes: dict[int, float] = field(default_factory=dict)
    is_output: bool = False

    @property
    def is_parallel(self) -> bool:
        """Whether its units were listed under `parallel`, and so have names of their own."""
        return self.units[0].name != self.name

    @property
    def count(self) -> int:
        return sum(unit.count for unit in self.units)

    @property
    def crews(self) -> set[int]:
        return set().union(*(unit.crews for unit in self.units))

    @property
    def spares(self) -> set[int]:
        return set().union(*(unit.spares for unit in self.units))

    @property
    def fails(self) -> bool:
        return any(unit.fails for unit in self.units)

    @property
    def top_speed(self) -> float:
        return sum(unit.top_speed for unit in self.units)

    @property
    def isolated_speed(self) -> float:
        return sum(unit.isolated_speed for unit in self.units)

    @property
    def onward(self) -> list[int]:
        """The buffers to which a good part goes."""
        return [buffer for buffer in self.gives if buffer not in self.routes]

    def good_share(self, unit: Unit) -> float:
        """The share of this unit's cycles that are not scrapped, reworked or routed."""
        share = 1 - unit.lost - unit.rework - sum(self.routes.values())
        return share if share > 1e-12 else 0.0

    def fates(self, unit: Unit) -> list[Fate]:
        """Those that can happen to a cycle that is not done again."""
        fates = [
            Fate(self.good_share(unit), self.onward, self.is_output),
            Fate(unit.lost, []),
            *(Fate(share, [buffer]) for buffer, share in self.routes.items()),
        ]
        return [fate for fate in fates if fate.share > 0]

    @property
    def splits(self) -> bool:
        """Whether a cycle can end in more than one way."""
        return any(unit.rework or len(self.fates(unit)) > 1 for unit in self.units)
