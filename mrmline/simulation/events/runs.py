"""Units of simulation work. Each is a plain value, so any executor can run it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import numpy as np

from mrmline.errors import JamError, ModelError
from mrmline.line.network.jams import Wait, jam_among
from mrmline.line.occupancy import SHARES, Occupancy
from mrmline.line.plant import Chain, Line, Plant
from mrmline.runtime.arrays import Array
from mrmline.simulation.events import records as r
from mrmline.simulation.events.book_tables import with_room
from mrmline.simulation.events.tables import build_world
from mrmline.simulation.request import RunRequest, run_factors

# A long run is read at this many evenly spaced marks, for its batch means.
SEGMENTS = 256
_HOMES = {
    "chain": ".chain",
    "slotted": ".slotted",
    "parts": ".parts.flow",
    "fluid": ".fluid",
}
_READ_ONLY = {
    "operations",
    "arcs",
    "ends",
    "outcomes",
    "yields",
    "stages",
    "laws",
    "picks",
    "members",
    "causes",
}
# Each run of a line with estimates writes its own true means into these.
_RESCALED = {"laws", "picks"}
# Room for jobs, and on each conveyor. A trace cannot start again, so it begins with more.
_FIRST_ROOM, _TRACE_ROOM, _MOST_ROOM = 2**12, 2**20, 2**24
# Far fewer lots than parts are in a line at once.
_PARTS_PER_LOT = 16
_OVERLOADED = (
    f"more than {_MOST_ROOM:,} orders were waiting, or parts travelling, at once; "
    "the line is overloaded"
)
_TRACE_ROWS = 4096  # for each call of the kernel


@dataclass(frozen=True)
class Tracking:
    """What to record of each job. `centres` ends with the time scale of the histogram."""

    centres: tuple[float, ...]
    order: int = 2
    within: tuple[float, ...] = ()
    levels: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Runs:
    """Some replications of one plant, by the general simulator of its flow.

    With `sequences`, each of which is like a request's, all of them are made for each in turn.
    """

    plant: Plant
    world: r.World
    request: RunRequest
    tallying: bool = False
    tracking: Tracking | None = None
    sequences: Array | None = None


@dataclass(frozen=True, eq=False)
class Paths:
    """`values[replication, mark]` and the area under the stock; tallies are summed."""

    values: Array
    areas: Array
    tally: Array
    events: int
    observed: dict[str, Array] = field(default_factory=dict)


def _kernel(plant: Plant) -> Callable[[r.World, r.JobTracker, r.KernelTask], None]:
    """Each flow is compiled on first use, and only then."""
    home = _HOMES["chain" if isinstance(plant, Chain) else plant.flow]
    simulate: Callable[[r.World, r.JobTracker, r.KernelTask], None] = import_module(
        home, __package__
    ).simulate
    return simulate


def _fresh(world: r.World, room: int, sequences: Array | None = None, **settings: Any) -> r.World:
    """A copy to write to, with `room` on each conveyor, and its orders in these `sequences`."""

    def padded(array: Array) -> Array:
        """Padding keeps threads off each other's cache lines."""
        copied = np.zeros((len(array) + 16, *array.shape[1:]), array.dtype)[: len(array)]
        copied[...] = array
        return copied

    shared = _READ_ONLY - _RESCALED if len(world.causes) else _READ_ONLY
    arrays = {
        name: np.require(array, requirements=["C", "W"]) if name in shared else padded(array)
        for name, array in world._asdict().items()
        if name != "book"
    }
    lots = 1 << (room // _PARTS_PER_LOT).bit_length() - 1
    book = world.book and with_room(world.book, lots, len(world.places), sequences)
    copy = r.World(**arrays, book=book)
    for name, value in settings.items():
        copy.run[name] = value
    return copy._replace(transits=np.zeros((len(world.transits), room, 2)))


def _tracker(plant: Plant, tracking: Tracking | None, room: int) -> r.JobTracker:
    wanted, jobs = tracking or Tracking((1.0,)), room if tracking else 0
    measures = len(wanted.centres) - 1
    bins = r.OCTAVES * r.BINS_PER_OCTAVE * bool(wanted.levels)
    revisited = len(plant.stations) if isinstance(plant, Line) and plant.layout.loop_buffers else 0
    return r.JobTracker(
        jobs=np.zeros(jobs, r.JobRecord.dtype),
        visited=np.zeros((jobs, revisited), bool),
        centres=np.array(wanted.centres),
        sums=np.zeros((measures, wanted.order + 1)),
        within=np.array(wanted.within) * (1 + 1e-9),
        counts=np.zeros((measures, len(wanted.within))),
        histogram=np.zeros((measures, bins, 2)),
    )


def run(runs: Runs) -> Paths:
    """Runs that outgrow their room for jobs or conveyors start again with more."""
    request, room = runs.request, _FIRST_ROOM
    warmup, jitter = float(request.warmup), float(request.jitter)
    if week := runs.world.run["week"][0]:
        warmup, jitter = (week * math.ceil(time / week - 1e-9) for time in (warmup, jitter))
    settings: dict[str, Any] = {"tallying": runs.tallying, "tracking": bool(runs.tracking)}
    mode = r.BY_LOT if request.by_lot else r.BY_TIME
    if request.by_order and runs.world.book:
        mode, settings["wanted"] = r.BY_ORDER, len(runs.world.book.orders)
    sequences = np.array([request.sequence]) if request.sequence else runs.sequences
    rows = request.count * (1 if sequences is None else len(sequences))
    drawn = run_factors(runs.plant.estimates, request.seed, request.first, request.count)
    factors = np.column_stack([drawn, np.ones(request.count)])
    while room <= _MOST_ROOM:
        world = _fresh(
            runs.world,
            room,
            sequences,
            dated_from=warmup if request.dated else math.inf,
            **settings,
        )
        tracker = _tracker(runs.plant, runs.tracking, room)
        out, marks = (
            np.zeros((rows, len(request.marks), 2)),
            np.array(request.marks, float),
        )
        task = r.KernelTask(mode, request.seed, request.first, warmup, jitter, marks, out, factors)
        _kernel(runs.plant)(world, tracker, task)
        if world.run["halt"][0] != r.OUT_OF_ROOM:
            _refuse_standstill(runs.plant, world)
            return Paths(
                values=out[..., 0].copy(),
                areas=out[..., 1] if runs.tallying else out[:0, :, 1].copy(),
                tally=world.tally,
                events=int(world.run["events"][0]),
                observed=_observed(tracker, runs.tracking)
                if runs.tracking
                else _by_order(world, request),
            )
        room *= 16
    raise ModelError(_OVERLOADED)


def _by_order(world: r.World, request: RunRequest) -> dict[str, Array]:
    """For each order, sums over the runs: of when it `began`, and of the parts it `started`."""
    if not (request.by_order and world.book):
        return {}
    sums = {name: np.zeros(len(request.marks)) for name in ("began", "started")}
    for name, column in sums.items():
        column[world.book.orders["number"]] = world.book.orders[name]
    return sums


def _refuse_standstill(plant: Plant, world: r.World) -> None:
    if world.run["halt"][0] != r.JAMMED or isinstance(plant, Chain):
        return
    waits = {}
    for number, unit in enumerate(world.units[: len(plant.units)]):
        first = world.operations["first_arc"][number]
        places = world.places["row"][world.arcs["place"][first : first + unit["arcs"]]]
        arcs = [
            Wait(int(row) - len(plant.units), for_room=bool(slot >= unit["inputs"]))
            for slot, row in enumerate(places)
        ]
        rows = world.pending[unit["first_machine"] : unit["last_machine"]]
        waits[number] = [[arcs[slot] for slot in np.flatnonzero(row > 0)] for row in rows]
    jam = jam_among(plant.network, waits)
    raise JamError(str(jam or "the line stops for good: some station is never given a part"))


def _observed(tracker: r.JobTracker, tracking: Tracking) -> dict[str, Array]:
    """A quantile is the mean of its bin, which is exact where the time has an atom."""
    quantiles = np.zeros((len(tracker.sums), len(tracking.levels)))
    for row, bins in zip(quantiles, tracker.histogram, strict=True):
        reached = np.cumsum(bins[:, 0])
        if len(reached) and reached[-1]:
            chosen = bins[np.searchsorted(reached, np.array(tracking.levels) * reached[-1])]
            row[:] = chosen[:, 1] / chosen[:, 0]
    return {"sums": tracker.sums, "counts": tracker.counts, "quantiles": quantiles}


def trace(line: Line, seed: int, until: float) -> Iterator[Array]:
    """Blocks of rows, one after each event of the first replication; see `driver._snapshot`."""
    line = line.as_known()
    built = build_world(line)
    room = min(_MOST_ROOM // max(len(built.transits), 1), _TRACE_ROOM)
    world, tracker = _fresh(built, room, pause=1, dated_from=0.0), _tracker(line, None, 0)
    width = 2 + len(world.places) + len(world.machines)
    shown = 2 + len(world.places) + sum(unit.count for unit in line.units)
    # The first call starts the run and shows time 0; the later ones go on from there.
    first, end, count = 0, 0.0, 1
    while True:
        out = np.zeros((1, count, width))
        _kernel(line)(
            world,
            tracker,
            r.KernelTask(r.TRACING, seed, first, 0.0, 0.0, np.array([end]), out, np.ones((1, 1))),
        )
        _refuse_standstill(line, world)
        if world.run["halt"][0]:
            raise ModelError(f"more than {room:,} parts were on a conveyor at once")
        ended = np.flatnonzero(out[0, :, 0] >= until * (1 - 1e-15))
        yield out[0, : ended[0] + 1 if len(ended) else count, :shown]
        if len(ended):
            return
        first, end, count = r.NOBODY, float(until), _TRACE_ROWS


def occupancy(line: Line, tally: Array, length: float) -> Occupancy:
    """From the tallies of a run of this length."""
    counts = [len(line.units), len(line.network.places), len(line.crews), len(line.products)]
    ends = [*np.cumsum(counts), len(tally) - len(line.spares)]
    units, places, crews, products, auxiliary, spares = np.split(tally / length, ends)
    return Occupancy(
        shares=units[:, : len(SHARES)] / [[unit.count] for unit in line.units],
        cycles=units[:, r.CYCLES],
        levels=places[: len(line.buffers), [r.LEVEL, r.EMPTY, r.FULL]],
        crews=crews[:, r.BUSY],
        on_machines=float(units[:, r.HELD].sum() + auxiliary[:, r.HELD].sum()),
        stock=places[-1, [r.STOCK, r.BACKLOG, r.IN_STOCK]] if line.demand else None,
        products=products[:, [r.GOOD, r.SURPLUS]] if line.book else None,
        crew_off=units[:, r.CREW_OFF] / [unit.count for unit in line.units],
        spares=spares[:, [r.ON_SHELF, r.FAILURES, r.UNFILLED]],
    )


def growth(line: Line, tally: Array) -> Array:
    """By how much each buffer's level rose over a run."""
    return np.asarray(tally[len(line.units) : len(line.units) + len(line.buffers), r.GROWTH])
