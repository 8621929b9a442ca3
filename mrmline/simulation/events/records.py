"""The arrays that the event simulators read and write.

A pair of fields `first_x` and `last_x` spans rows of another table, without the last.

Each event of fluid flow visits every machine and place. The fields that it reads lie side by side,
which saves a line of 200 stations an eighth of its time.
"""

from typing import Annotated, NamedTuple

import numpy as np

from mrmline.line.occupancy import SHARES
from mrmline.runtime.arrays import Array
from mrmline.simulation.laws import Aged, Cause, Choice, Law, Pick
from mrmline.simulation.record_types import Flag, Index, KernelRecord

BY_TIME, BY_LOT, BY_ORDER, TRACING = range(4)
UPSTREAM_FIRST, DOWNSTREAM_FIRST, GERSHWIN = range(3)
# Why a run had to stop: it needs more room for jobs or conveyors, or its stations have jammed.
RUNNING, OUT_OF_ROOM, JAMMED = range(3)
# A count that no run reaches, yet which can be added to without overflow.
ENDLESS = 2**60
NOBODY = -1
# What a machine of a parts line is about. READY has its parts, and waits for room ahead.
TAKING, READY, LOADING, CYCLE, GIVING, CHANGING = range(6)
# What a unit stands for; see `book_tables`.
MACHINE, BYPASS, LINE = range(3)
# When a flagged place needs a decision; see `parts.dispatching`.
LATER, AT_ONCE = 1, 2
# A lot's worth this little below a whole number is that number, but for rounding.
WHOLE_SLACK = 1e-6
# These streams follow those of up times, repairs and cycles.
FATE_STREAM, LOADING_STREAM, CHANGEOVER_STREAM = 3, 4, 5
STREAMS = CHANGEOVER_STREAM + 1

# The tally has a row for each unit, then each place, then each crew. With a book, each product
# follows, and one row for all auxiliary machines. All are integrals over time, but for CYCLES, GOOD
# and SURPLUS, which are counts, and GROWTH, the change of a level over the run.
# The spares come last. CREW_OFF is the part of the wait for a crew in which that is off shift.
CYCLES, HELD, CREW_OFF = range(len(SHARES), len(SHARES) + 3)
LEVEL, EMPTY, FULL, GROWTH = range(4)
STOCK, BACKLOG, IN_STOCK = range(3)
BUSY = 0
GOOD, SURPLUS = range(2)
ON_SHELF, FAILURES, UNFILLED = range(3)
TALLY_WIDTH = CREW_OFF + 1
# Of the measures of jobs, the first n are the waits at the n stations; these follow them.
LEAD_TIME, POOL_TIME, SHOP_TIME, POOL, SHOP, SYSTEM = range(6)
# A histogram of times has bins under 0.4% wide, over 13 powers of ten.
BINS_PER_OCTAVE, OCTAVES = 256, 44


class StageRecord(Choice):
    """A condition of a machine, with the choice of the stage that follows it."""

    law: int  # how long it lasts
    rate: float
    crew: int
    spare: int
    instant: Flag  # whether it is a swap that takes no time
    share: int  # where its time is tallied, if it is a stop
    rank: int  # the order in which requests of one instant are served


class ClockRecord(Aged):
    """A clock of wear or maintenance. It starts anew in `stage` and in `partner`."""

    law: int
    stage: int  # where it sends its machine
    partner: int
    planned: Flag
    left: float


class CrewRecord(KernelRecord):
    size: int
    priority: Flag
    first_member: int
    last_member: int
    row: int  # in the tally
    off: Flag
    busy: int
    waiting: int
    awaited_by: int  # the sum of the waiting machines' numbers, which names one that waits alone
    changed: Flag


class SpareRecord(KernelRecord):
    """A spare part. Its orders' due times are `ordered` rows of `World.deliveries`."""

    stock: int
    on_order: int  # at time 0
    law: int  # of its lead time
    row: int  # in the tally
    first_delivery: int
    ordered: int
    # Totals of this run.
    supplied: int  # units, with those on the shelf at time 0
    failures: int
    ranked: int  # in slots, the failures before this slot
    unfilled: int  # failures that found the shelf empty
    shelf_time: float  # the integral of the stock, up to `since`
    since: float
    streams: Annotated[Array, (np.uint64, (1,))]


class RosterRecord(KernelRecord):
    """The shifts of one unit or one crew. Its switches are values in the picks table."""

    unit: int
    crew: int
    # Each list of switches goes on from its `repeat` row, a period later.
    first_weekly: int
    repeat_weekly: int
    last_weekly: int
    weekly_period: float
    first_dated: int
    repeat_dated: int
    last_dated: int
    dated_period: float
    dated: Flag  # whether the run has come to the calendar's own dates
    cursor: int
    origin: float  # the time from which the switches count
    next_switch: float


class ArcRecord(KernelRecord):
    """An input or an outlet of a unit. Its `slot` is its position among the unit's arcs."""

    place: Index
    amount: int  # for one part, at most
    mean: float
    frees_job: Flag  # whether a job that goes this way stops counting against the release limit


class OutcomeRecord(KernelRecord):
    """One fate of a finished part."""

    chance: float  # cumulative, within the unit
    first_yield: Index
    last_yield: Index
    is_output: Flag
    slot: int  # the arc by which a job goes on, if any
    frees_job: Flag
    loss: float  # what it takes from the worth of a lot


class YieldRecord(KernelRecord):
    """What an outcome gives to one place."""

    slot: Index
    place: Index
    amount: int


class OperationInBook(KernelRecord):
    skips: Flag  # whether the unit never takes this product
    bypassed: Flag  # whether the product goes round the whole station
    takes: int  # ordered parts, for each part of the load
    mean_cycle: float
    speed: float  # in fluid flow: the factor on the machines' rates
    # The changeover from this operation to another is that in its row and the other's column.
    changeover_row: int
    changeover_column: int


class OperationRecord(OperationInBook):
    """One product's step on one unit: what a cycle takes, lasts and gives.

    The rows go product by product, so with one product operation i is that of unit i.
    """

    cycle_law: Index
    first_arc: Index
    first_outcome: Index
    last_outcome: Index
    load: int
    needs: int  # parts from all inputs together
    rework: float
    output_chance: float
    plain: Flag  # whether `parts.plain_cycles` can move its parts


class UnitInBook(KernelRecord):
    role: int
    intake: int  # the place from which it takes ordered parts, if it does
    intake_slot: int
    node: Index  # its station's
    first_peer: int  # the machines of its station
    last_peer: int
    bypass: int  # the machine that stands for its station's, if there is one
    setters: int  # the crew for changeovers
    set_for: int  # at the start
    upcoming: int  # no order before this position is still to come to it
    next_product: int  # in fluid flow


class UnitRecord(UnitInBook, Aged):
    """Identical machines. What is aged is their first stay."""

    inputs: int  # the first of its arcs; the others are outlets
    arcs: int
    loading_law: Index
    operation: Index  # in fluid flow: that of the lot at its station
    operator: int
    waits_for_room: Flag  # before service
    first_machine: int
    last_machine: int
    station: int
    off: Flag
    turn: int  # in slots: where its machines stand in `World.order`
    top: float  # in fluid flow: the speed of the machines that are up
    live: Flag  # whether the search for a jam has found that it can still move


class StationInBook(KernelRecord):
    """In fluid flow, the lot that a station is at."""

    lot: int
    product: int  # of that lot, if it has started
    intake: int  # the place from which it takes the lot; none at the entry
    intake_node: int
    bypass: float  # the speed at which the lot goes round it, or 0


class StationRecord(StationInBook):
    """In fluid flow, the units of a station run together. The last row is the demand."""

    first_unit: int
    last_unit: int
    top: float
    speed: float
    supply: float  # below its top speed it is starved if it runs this fast, and otherwise blocked
    output_chance: float


class EndRecord(KernelRecord):
    """One end of a place: a unit, and which of its arcs this is."""

    unit: Index
    slot: Index


class PlaceClaims(KernelRecord):
    """In parts flow, the machines that wait to give to a place and to take from it."""

    offers: int
    wants: int
    # The sums of their claims, so that a single one needs no search.
    offered_by: int
    wanted_by: int
    marked: Flag  # whether parts may be able to move here
    fifo: Flag
    uncontested: float  # up to this level, a part leaves room for all that others may give at once


class PlaceConveyor(KernelRecord):
    """What is `moving` waits in the ring `World.transits[conveyor]`, from `head` on."""

    transit: float
    moving: int
    conveyor: int
    head: int


class PlaceFluid(KernelRecord):
    """In fluid flow a place lies between two stations; `fluid_speeds` explains these."""

    entering: float
    arriving: float
    inflow: float
    outflow: float
    ratio: float
    available: float
    giver: Index
    taker: Index
    floor: float
    drift: float


class JobList(KernelRecord):
    """The ends of a linked list in `JobTracker.jobs`."""

    first_job: int
    last_job: int


class PlaceInBook(KernelRecord):
    """A place of `ordered` parts has the ring `BookTables.segments[number]`."""

    ordered: Flag
    carries: Flag  # whether it holds pallets or carriers that are taken only for a part at hand
    number: Index
    node: Index
    first_segment: int
    end_segment: int
    first_lot: int  # no earlier one will come here
    offered: int  # the lot of a part that waits to pass through
    review: int


class PlaceRecord(PlaceInBook, JobList, PlaceClaims, PlaceConveyor, PlaceFluid):
    """Places are in settling order. The ends of each are its givers, then its takers."""

    level: float
    capacity: float
    start: float
    first_giver: int
    first_taker: int
    last_taker: int
    carries_jobs: Flag  # as all do but those of pallets
    controlled: Flag  # whether a job here counts against the release limit
    riding_at_start: int  # pallets under the first stock
    is_stock: Flag  # whether its level counts in `RunRecord.area`
    row: Index  # in the tally
    since: float  # up to when it is tallied


class MachineCondition(KernelRecord):
    """A machine's stage and clocks, in every flow."""

    stage: Index
    first_clock: int
    last_clock: int
    span: float  # what `clock` was last set to
    stay_ends: Flag  # whether `clock` runs to the end of the stage, and not of a clock of wear
    slowness: float  # 1 / rate
    rate: float
    stop: int  # the share in which it is tallied if it cannot work, and otherwise 0
    time_dependent: Flag
    clock: float  # the age or repair time that is left until something changes
    pace: float  # in fluid flow: how fast `clock` runs
    gain: float  # in fluid flow: the factor on its rate, or 0 if it has nothing to make


class MachineRequest(KernelRecord):
    """A machine's one request to a crew, and its claim on a spare."""

    crew: int
    served: Flag
    asked_at: float
    rank: int
    asks_again: Flag  # whether it goes to the back of the queue, even for the same crew
    crew_off: Flag  # whether it waits for a crew that is off shift
    failure_number: int  # among those that need its spare; 0 if it had its unit at time 0
    awaited_spare: int  # if it waits for one


class MachineInSlots(KernelRecord):
    move: int  # its most cycles in a slot
    cycles: int  # those of this slot
    countdown: int  # `clock`, in whole slots
    ticks: Flag  # whether its clock runs even without a cycle
    # For a plain serial line: the least load, and the levels on both sides.
    least: int
    source: Index
    target: Index
    room: int


class MachineWithParts(KernelRecord):
    task: int
    load: int  # less than its operation's, if a batch starts short
    needs: int  # that of its operation
    lacking: int  # the sum of what is positive in its row of `World.pending`
    held: int
    touched: Flag
    fresh: Flag  # whether its task has yet to get a time
    begun: Flag  # whether work on its parts has begun
    work: float  # what is left of the task, at rate 1
    next_cycle: float
    next_loading: float
    # When the task and `clock` will run out; infinite while they stand still.
    work_end: float
    clock_end: float
    done_at: float  # when it last filled or finished
    waits_since: float  # for parts, or for room
    since: float  # up to when it is tallied


class MachineInBook(KernelRecord):
    product: int  # for which it is set, or being set
    lot: int  # of the ordered parts that it holds, if any
    parts: int  # of those, the ones that it has yet to finish
    barred: Flag  # from the move that is being decided
    seen: int  # the `BookRecord.quiet` at which it was last up and on shift


class MachineRecord(
    MachineRequest,
    MachineInBook,
    MachineInSlots,
    JobList,
    Choice,
    MachineWithParts,
    MachineCondition,
):
    """A machine, with the choice of the stage in which it starts."""

    station: Index
    unit: Index
    number: Index
    operation: Index
    row: Index  # in the tally
    streams: Annotated[Array, (np.uint64, (STREAMS,))]


class AgendaNode(KernelRecord):
    """The earliest time below a node of the agenda, and whose it is."""

    entry: int
    time: float


class JobRecord(KernelRecord):
    next: int
    slot: int  # the arc by which it will leave its machine
    arrived: float
    released: float


class RunRules(KernelRecord):
    """What kind of plant this is."""

    rule: int  # of slots
    in_slots: Flag
    counts_parts: Flag
    plain: Flag  # whether the flow's short cut serves
    branched: Flag
    before_service: Flag
    any_order: Flag  # whether no two machines compete for a part
    has_requests: Flag
    has_timetable: Flag  # whether orders, spares or shifts come at times of their own
    may_jam: Flag
    ties: Flag  # whether fixed times can end together
    tiny: float  # two times are one if they differ by less
    stations: int
    resting: int  # the station that sits out some slots, to probe its speed
    goods: int  # the place of finished goods
    week: float  # after which all shifts recur, or 0


class RunArrivals(JobList):
    """Orders that arrive, wait in a `pool` and are released to the place `entry`."""

    entry: int
    saturated: Flag  # whether the pool never runs out
    arrival_law: int
    paced: Flag  # whether the first come at time 0
    limit: int
    period: float
    pool: int
    released: int
    next_arrival: float
    next_release: float
    tracking: Flag  # whether jobs are followed
    free_job: int


class RunInstant(KernelRecord):
    """What has yet to be settled at the present time."""

    touched: int  # machines
    marks: int  # places
    first_marked: int
    crews_changed: Flag


class RunRecord(RunInstant, RunRules, RunArrivals, Choice):
    """One replication, with the choice of a group's size, or of a bare chain's first state."""

    now: float
    # In parts flow, `now` is `epoch` + `local`; see `parts.agenda`.
    epoch: float
    local: float
    output: float
    area: float  # under the stock
    completed: int  # orders
    wanted: int  # the run ends once it has completed this many
    events: int
    halt: int
    tallying: Flag
    pause: Flag  # after each event, for a trace
    next_switch: float  # of shifts, or the next delivery of a spare
    dated_from: float  # when the shifts change from plain weeks to the calendar's dates
    first_place_row: int
    state: int  # of a bare chain
    streams: Annotated[Array, (np.uint64, (1,))]


class OrderRecord(KernelRecord):
    """An order with something left to make."""

    number: int  # in the book
    product: int
    needed: float
    size: float  # of its first lot
    unstarted: float  # what of that is not in stock
    worth: float  # of that lot
    release: float
    has_extra: Flag
    extra_parts: float
    extra_share: float
    finished: float
    # Sums over the replications.
    began: float
    started: float


class ProductRecord(KernelRecord):
    routing: int  # in `BookTables.reach`
    first_size: int
    row: int  # in the tally


class StockRecord(KernelRecord):
    """Parts of one lot in a buffer at the start."""

    lot: int
    place: int
    node: int
    amount: float


class ChangeoverRecord(KernelRecord):
    law: int
    mean: float


class LotRecord(KernelRecord):
    position: int  # of its order
    product: int
    rear: int  # the first node that holds any of it
    worth: float  # its output so far, and to come if nothing more is lost
    counted: float  # the whole parts of that, as its account last had them


class AccountRecord(KernelRecord):
    """An order that has been started."""

    missing: float  # good output
    slack: float  # what may be missing by rounding alone
    spare: float  # by how much its lots are worth more than it needs
    lots: int  # that are in the line


class MakeupRecord(KernelRecord):
    """A lot that is yet to start, for what an order has lost."""

    position: int
    size: float


class SegmentRecord(KernelRecord):
    lot: int
    count: float


class BookRules(KernelRecord):
    entry: int  # the place in which a lot waits before the first station
    line: int  # the machine that stands for the whole line, if that is cleaned
    end_order: int  # the position after the last
    branched: Flag  # whether ordered parts can overtake one another
    has_bypass: Flag
    may_jam: Flag
    bypass_speed: float


class BookRecord(BookRules):
    sequence: int  # the row of `BookTables.sequences` that is being run
    next_order: int  # the position of the first that has not started
    first_lot: int  # the earliest that is still in the line
    end_lot: int
    makeups: int
    review: int  # the most pressing of any place
    quiet: int  # counts the looks for a standstill that found work going on
    quiet_since: float  # the time of the last such look
    waived: Flag  # whether the next part may mix with an earlier lot
    entering: Flag  # in fluid flow: whether the entry may work on its lot


class BookTables(NamedTuple):
    """An order book, with its state in one run. Lots, accounts and `held` are rings."""

    state: Array
    orders: Array
    products: Array
    stock: Array
    changeovers: Array
    #: Those that ordered parts pass, in the order of the flow.
    stations: Array
    #: `[product, node]`: the output that a part there becomes if nothing is lost.
    worth: Array
    #: `[routing, node, node]`: whether a part at the one can later be at the other.
    reach: Array
    #: From a product's `first_size` on: the parts to start for 1, 2, … that are missing, without an
    #: addition for scrap and with the usual one.
    sizes: Array
    #: `[sequence, position]`: rows of `orders`. A task makes each run with each sequence.
    sequences: Array = np.zeros((0, 0), np.int64)
    lots: Array = LotRecord.table()
    accounts: Array = AccountRecord.table()
    #: A stack, since each new one goes ahead of all lots that have not started.
    makeups: Array = MakeupRecord.table()
    #: `[lot, node]`: how much of it is there.
    held: Array = np.zeros((0, 0))
    segments: Array = np.zeros((0, 0), SegmentRecord.dtype)


class World(NamedTuple):
    """One plant, with the state of one run."""

    run: Array
    units: Array = UnitRecord.table()
    operations: Array = OperationRecord.table()
    machines: Array = MachineRecord.table()
    places: Array = PlaceRecord.table()
    stations: Array = StationRecord.table()
    arcs: Array = ArcRecord.table()
    ends: Array = EndRecord.table()
    outcomes: Array = OutcomeRecord.table()
    yields: Array = YieldRecord.table()
    stages: Array = StageRecord.table()
    clocks: Array = ClockRecord.table()
    crews: Array = CrewRecord.table()
    rosters: Array = RosterRecord.table()
    spares: Array = SpareRecord.table()
    deliveries: Array = np.zeros(0)
    agenda: Array = AgendaNode.table()
    laws: Array = Law.table()
    causes: Array = Cause.table()
    picks: Array = Pick.table()
    #: The machines that each crew may serve, end to end.
    members: Array = np.zeros(0, np.int64)
    #: `[machine, arc]`: what it has yet to take or give. Below 0, it holds components beyond those
    #: of its cycle.
    pending: Array = np.zeros((0, 0), np.int64)
    #: The machines in the order of their turns; and those that the present instant has changed.
    order: Array = np.zeros(0, np.int64)
    touched: Array = np.zeros(0, np.int64)
    #: In slots: each level, an endless supply and the output; and a copy of them.
    levels: Array = np.zeros(0, np.int64)
    #: `[conveyor, entry]`: when each part arrives; in fluid flow, when the rate of arrival changes
    #: and to what.
    transits: Array = np.zeros((0, 0, 2))
    tally: Array = np.zeros((0, TALLY_WIDTH))
    book: BookTables | None = None


class KernelTask(NamedTuple):
    """One call of a kernel. `out[replication, mark]` is the value and the stock's area.

    If `first` is `NOBODY`, the run goes on from where the last call left it. `factors[run]` has
    the true mean over the written one for each estimate, and then a 1.
    """

    mode: int
    seed: int
    first: int
    warmup: float
    jitter: float
    marks: Array
    out: Array
    factors: Array


class JobTracker(NamedTuple):
    """Jobs in flight and the stations they have `visited`; each measure's sums and counts."""

    jobs: Array
    visited: Array
    centres: Array
    sums: Array
    within: Array
    counts: Array
    histogram: Array
