"""Which lines the recursion takes, and such a line as the arrays that its kernels use.

A *lane* is one replication among the `LANES` that run side by side. A `PerLane` field
holds one number for each; a *mask* is an integer with one bit for each.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from mrmline.line.duration import Duration
from mrmline.line.features import Engine, Feature
from mrmline.line.plant import Line, Outage, Plant
from mrmline.line.station import Unit
from mrmline.runtime.arrays import Array, aligned_zeros
from mrmline.simulation.events.machine_tables import clock_rows
from mrmline.simulation.laws import Aged, Choice, Laws
from mrmline.simulation.record_types import Flag, KernelRecord
from mrmline.simulation.request import RunRequest

# Enough to hide the latency from one station to the next, while 32 runs still fill two cores.
LANES = 16
# Each place of a buffer keeps a departure time for every lane: 25 MB at this limit.
MOST_PLACES = 200_000
# Times closer than this share of the shortest mean duration are one instant, as between events.
_TIE = 1e-10
_CACHE_LINE = 64  # bytes
# Casts for kernels. An unsigned index needs no test for a negative one; and a constant that is
# cast is no literal to numba, which would compile the function that takes it once more.
unsigned: Any = np.uint64
signed: Any = np.int64

RECURSION = Engine([Feature.FAILURES, Feature.BEFORE_SERVICE, Feature.CREWS, Feature.MAINTENANCE])
# What a run keeps besides its marks: nothing, tallies, what each part waited for, or the time on
# the critical path.
PLAIN, TALLYING, RECORDING, REPLAYING = range(4)

PerLane: TypeAlias = Annotated[Array, (np.float64, (LANES,))]
Mask: TypeAlias = Annotated[int, np.uint16]


class _LaneRecord(KernelRecord):
    """A record whose per-lane fields come first in memory, so that each begins on a cache line."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        fields = [(name, cls.dtype[name]) for name in cls.dtype.names or ()]
        fields.sort(key=lambda field: not field[1].shape)
        if spare := -np.dtype(fields).itemsize % _CACHE_LINE:
            fields.append(("padding", np.dtype((np.int64, (spare // 8,)))))
        cls.dtype = np.dtype(fields, align=True)


class _Ring(KernelRecord):
    """A station's latest departures, in rows of `RecursionState.rings`."""

    ring_start: int
    ring_end: int  # one past its last row
    oldest: int
    newest: int


class _LookAhead(KernelRecord):
    """A station is *regular* if every cycle without a stop takes, and ages it, the same time.

    It knows in advance the part at which a lane's stage ends, and sets its clock ahead to that.
    """

    regular_cycle: float  # that time, or 0 at other stations
    due: PerLane  # that part
    next_due: float  # the least of them
    simple_stops: Flag  # it only alternates between exponential times, with the next two means
    mean_up: float
    mean_down: float


class _Cycle(KernelRecord):
    """The law of a station's cycles, and the times of its latest one."""

    random_cycle: Flag
    cycle_law: int
    erlang_phases: int  # 0 unless the law is Erlang's; see `erlang_phases`
    cycle_streams: Annotated[Array, (np.uint64, (LANES,))]
    work: PerLane  # the cycle's length at a rate of 1
    free: PerLane  # when the part before left
    taken: PerLane  # when the machine took this part
    start: PerLane
    finish: PerLane


class _Ageing(Aged):
    """How a station's machine passes through its stages. What is aged is its first stay."""

    clock: PerLane  # the time left in the present stage
    pace: PerLane  # 1 / that stage's rate
    time_dependent: Flag
    first_stage: int
    first_wear: int  # its rows of `RecursionState.wear`
    last_wear: int


class LaneStation(_Ring, _LookAhead, _Cycle, _Ageing, _LaneRecord):
    """One station in every lane."""


class Departure(_LaneRecord):
    """When one part left a station."""

    times: PerLane


class LaneMachine(KernelRecord):
    """A station's machine in one lane."""

    stage: int
    stay_ends: Flag  # no clock of wear or maintenance cuts the stay short
    rate: float
    stay: float  # what its clock showed when it entered the stage
    streams: Annotated[Array, (np.uint64, (3,))]


class _StageTimes(KernelRecord):
    """What each lane has spent in a stage."""

    down_time: PerLane  # within the observed window
    critical_time: PerLane  # on the critical path
    critical_visits: PerLane


class LaneStage(Choice, _StageTimes, _LaneRecord):
    """A stage of a station's machine. Its choice is of the next stage."""

    law: int  # of the stay
    crew: int
    station: int
    planned: Flag
    rate: float


class LaneClock(Aged, _LaneRecord):
    """A clock of wear or maintenance."""

    left: PerLane  # the age until it strikes
    law: int
    stage: int  # where it sends the machine, which renews it
    partner: int  # another stage that renews it
    planned: Flag


class Interruption(_LaneRecord):
    """A cycle that some lanes must finish one by one, and their station as it was before."""

    lanes: int  # a mask
    clock: PerLane
    finish: PerLane


class _MachineTimes(KernelRecord):
    """Times of a machine. A stop may overlap either of the first two."""

    empty_handed: PerLane
    in_cycle: PerLane
    down: PerLane
    down_empty_handed: PerLane
    down_in_cycle: PerLane


class _BufferTimes(KernelRecord):
    """Times of the buffer before a station."""

    last_taken: PerLane  # when the latest part left it
    level: PerLane  # the area under its level
    empty: PerLane
    full: PerLane


class LaneTally(_MachineTimes, _BufferTimes, _LaneRecord):
    """One station's times within the observed window."""


class PathShare(_LaneRecord):
    """A station's part in the critical path."""

    time: PerLane
    crossings: PerLane  # how often the path goes back over the buffer after it


class Causes(KernelRecord):
    """For one part at one station: what it waited for last, and whether its cycle is critical."""

    for_room: Mask
    for_part: Mask
    critical: Mask


class _Window(KernelRecord):
    """The time that each lane observes, which follows its warm-up."""

    opens: PerLane
    closes: PerLane
    uncounted: PerLane  # the parts that left before it
    area: PerLane  # the time that parts have spent in the line, or in its buffers when tallying


class _NextMark(KernelRecord):
    """The mark at which each lane is read next: after `due_time`, or with part `due_count`."""

    mark: PerLane
    due_time: PerLane
    due_count: PerLane


class LineExit(_NextMark, _Window, _LaneRecord):
    """Where parts are counted."""

    parts: int  # that have left
    unfinished: int  # the lanes, or with crews the run and its machines, that are still observed
    in_use: int  # a mask


class RecursionState(NamedTuple):
    """All that a kernel reads and writes. With n stations, `stations` has a row for the exit too.

    `rings` holds every station's ring, one after another. `machines` is `[station, lane]`.
    """

    stations: Array
    machines: Array
    stages: Array
    wear: Array
    laws: Array
    picks: Array
    rings: Array
    interruption: Array
    exit: Array
    before_service: bool
    tie: float


class Replications(NamedTuple):
    """Replications from `first` on, one for each row of `values[replication, mark]`.

    The marks are lots if `by_lot`, else times. They count from the end of a warm-up, which is
    lengthened by a random share of `jitter`. `areas` is shaped like `values`, or empty.
    """

    seed: int
    first: int
    by_lot: bool
    warmup: float
    jitter: float
    marks: Array
    values: Array
    areas: Array

    @classmethod
    def of(cls, request: RunRequest, with_areas: bool) -> "Replications":
        """A request in the types that kernels are compiled for, with room for its results."""
        marks = np.array(request.marks, float)
        return cls(
            seed=int(request.seed),
            first=int(request.first),
            by_lot=request.by_lot,
            warmup=float(request.warmup),
            jitter=float(request.jitter),
            marks=marks,
            values=np.zeros((request.count, len(marks))),
            areas=np.zeros((request.count if with_areas else 0, len(marks))),
        )


def supports(plant: Plant) -> bool:
    """Whether departures follow from the recursion, with no need for events."""
    if not isinstance(plant, Line) or plant.flow != "parts":
        return False
    shared_crew = any(
        sum(index in station.crews for station in plant.units) > crew.size
        for index, crew in enumerate(plant.crews)
    )
    return (
        RECURSION.serves(plant)
        and not any(unit.may_stop_for_good for unit in plant.units)
        and not shared_crew
        and sum(buffer.capacity for buffer in plant.buffers) <= MOST_PLACES
    )


@dataclass(frozen=True, eq=False)
class RecursionTables:
    """The tables of one line, which every run copies before it writes to them."""

    stations: Array
    stages: Array
    wear: Array
    laws: Array
    picks: Array
    crew_count: int
    before_service: bool
    tie: float

    @classmethod
    def of(cls, line: Line) -> "RecursionTables":
        """Lay out a line for which `supports` holds."""
        laws = Laws()
        stations: list[dict[str, Any]] = []
        stages: list[dict[str, Any]] = []
        wear: list[dict[str, Any]] = []
        for station in line.units:
            base, first_wear = len(stages), len(wear)
            stages += [row | {"station": len(stations)} for row in _stage_rows(station, base, laws)]
            wear += clock_rows(station, base, laws)
            stations.append(
                _station_row(station, line.start.down.get(station.name), base, laws)
                | {"first_wear": first_wear, "last_wear": len(wear)}
            )
        rows = LaneStation.table([*stations, {}])
        # The short cut rounds differently. Beside a station without it, the other lanes would
        # decide which way a part goes, and so change a run's last digits.
        rows["simple_stops"] *= all(
            row["regular_cycle"] and (row.get("simple_stops") or unit.is_single_stage)
            for row, unit in zip(stations, line.units, strict=True)
        )
        # A station remembers as many departures as it and the buffer before it hold parts.
        sizes = [1, *(int(buffer.capacity) + 1 for buffer in line.buffers), 1]
        rows["ring_end"] = np.cumsum(sizes)
        rows["ring_start"] = rows["ring_end"] - sizes
        rows["work"][:-1] = [[station.cycle.mean] for station in line.units if station.cycle]
        shortest = min(law.mean for station in line.units for law in station.durations)
        return cls(
            rows,
            LaneStage.table(stages),
            LaneClock.table(wear),
            *laws.arrays(),
            len(line.crews),
            line.before_service,
            _TIE * shortest,
        )

    @property
    def station_count(self) -> int:
        return len(self.stations) - 1

    @property
    def capacities(self) -> Array:
        return np.asarray((self.stations["ring_end"] - self.stations["ring_start"])[1:-1] - 1)

    def fresh_state(self, rings: bool = True) -> RecursionState:
        """Arrays for one call of a kernel, which may have no use for the `rings`."""
        return RecursionState(
            stations=aligned_copy(self.stations),
            machines=blank(LaneMachine.dtype, self.station_count, LANES),
            stages=aligned_copy(self.stages),
            wear=aligned_copy(self.wear),
            laws=np.require(self.laws, requirements=["C", "W"]),
            picks=np.require(self.picks, requirements=["C", "W"]),
            rings=blank(Departure.dtype, int(self.stations["ring_end"][-1]) if rings else 0),
            interruption=blank(Interruption.dtype, 1),
            exit=blank(LineExit.dtype, 1),
            before_service=self.before_service,
            tie=self.tie,
        )


def _stage_rows(station: Unit, base: int, laws: Laws) -> list[dict[str, Any]]:
    return [
        {"rate": stage.rate, "crew": stage.crew, "planned": stage.planned}
        | {"law": laws.add(stage.stay, 1.0 if stage.rate else station.downtime)}
        | laws.choice({base + later: chance for later, chance in stage.after.items()})
        for stage in station.stages
    ]


def _station_row(station: Unit, outage: Outage | None, base: int, laws: Laws) -> dict[str, Any]:
    assert station.cycle is not None
    rates = {stage.rate for stage in station.stages if stage.rate}
    regular = station.cycle.kind == "constant" and len(rates) == 1 and not station.time_dependent
    first_stage = (outage and outage.stage) or 0
    return (_simple_stops(station) if regular and not first_stage else {}) | {
        "regular_cycle": station.cycle.mean / max(rates) if regular else 0.0,
        "first_stage": base + first_stage,
        **station.aged_stay._asdict(),
        "time_dependent": station.time_dependent,
        "cycle_law": laws.add(station.cycle),
        "erlang_phases": erlang_phases(station.cycle),
        "random_cycle": station.cycle.kind != "constant",
    }


def _simple_stops(station: Unit) -> dict[str, Any]:
    """The fields of a station that only alternates between exponential up and down times."""
    if len(station.stages) != 2 or station.clocks:
        return {}
    up, down = station.stages
    alternates = up.rate and not down.rate and set(up.after) == {1} and set(down.after) == {0}
    if not (alternates and up.stay and up.stay.memoryless and down.stay and down.stay.memoryless):
        return {}
    mean_down = down.stay.mean * station.downtime
    return {"simple_stops": True, "mean_up": up.stay.mean, "mean_down": mean_down}


def erlang_phases(law: Duration) -> int:
    """The number of phases if they are alike and in series, and at most the first may be skipped.

    That is so of every law with a cv below 1 that is given by its mean and cv. Else 0.
    """
    phases = law.phases
    if phases is None or list(phases.start) not in ([0], [0, 1]):
        return 0
    rate, last = phases.leaving(0), phases.size - 1
    in_series = all(phases.moves[i] == {i + 1: rate} and not phases.exits[i] for i in range(last))
    return phases.size if in_series and not phases.moves[last] and phases.exits[last] == rate else 0


def blank(kind: np.dtype[Any], *shape: int) -> Array:
    """Zeros that begin on a cache line."""
    zeros = aligned_zeros(math.prod(shape) * kind.itemsize // 8)
    return np.asarray(zeros.view(kind).reshape(shape))


def aligned_copy(records: Array) -> Array:
    """A copy that begins on a cache line."""
    copy = blank(records.dtype, len(records))
    copy[:] = records
    return copy
