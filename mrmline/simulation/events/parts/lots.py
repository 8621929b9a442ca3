"""Which lot each part belongs to.

No part has a record of its own. A buffer is a queue of segments, each some parts of one lot, and
`book.held` counts each lot's parts by node. The nodes are the buffers and stations that ordered
parts pass, in the order of the flow. A finished part already counts at the buffer that it is bound
for. When something changes that may need a decision, a place is flagged for `dispatching`.
"""

import math

import numpy as np

from mrmline.runtime.arrays import Array, Integer
from mrmline.runtime.jit import helper, inlined
from mrmline.simulation.events import book as books
from mrmline.simulation.events import records as r
from mrmline.simulation.events.book import lot_of, ring_row
from mrmline.simulation.events.parts import changes


@inlined
def reset(book: r.BookTables | None, world: r.World) -> None:
    if book is None:
        return
    books.reset(book, world)
    state = book.state[0]
    state.quiet, state.quiet_since, state.waived = 0, 0.0, 0
    for machine in world.machines:
        machine.seen = r.NOBODY
    for place in world.places:
        place.first_segment = place.end_segment = place.first_lot = 0
        place.offered = r.NOBODY
    for stock in book.stock:
        append(book, world, world.places[stock.place], stock.lot, stock.amount)
    for number in range(state.end_lot):
        if book.held[number, 0]:
            append(book, world, world.places[state.entry], number, book.held[number, 0])
        _find_rear(book, number)


@inlined
def flag(book: r.BookTables, place: r.PlaceRecord) -> None:
    place.review, book.state[0].review = r.AT_ONCE, r.AT_ONCE


@inlined
def flag_all(book: r.BookTables | None, world: r.World) -> None:
    if book is None:
        return
    for place in world.places:
        if place.ordered:
            flag(book, place)


@inlined
def awaits_review(book: r.BookTables | None) -> bool:
    if book is None:
        return False
    return bool(book.state[0].review)


@inlined
def append(
    book: r.BookTables, world: r.World, place: r.PlaceRecord, number: int, amount: float
) -> None:
    last = book.segments[place.number, ring_row(book.lots, place.end_segment - 1)]
    if place.end_segment > place.first_segment and last.lot == number:
        last.count += amount
    elif place.end_segment - place.first_segment == len(book.lots):
        world.run[0].halt = r.OUT_OF_ROOM
    else:
        segment = book.segments[place.number, ring_row(book.lots, place.end_segment)]
        segment.lot, segment.count = number, amount
        place.end_segment += 1


@inlined
def head(book: r.BookTables, place: r.PlaceRecord) -> r.SegmentRecord:
    segment: r.SegmentRecord = book.segments[place.number, ring_row(book.lots, place.first_segment)]
    return segment


@inlined
def first_in_line(book: r.BookTables | None, place: r.PlaceRecord) -> int:
    """The lot of the first part in a place, or else of one that waits to pass through it."""
    if book is None:
        return r.NOBODY
    return head(book, place).lot if place.end_segment > place.first_segment else place.offered


@inlined
def is_coming(book: r.BookTables, number: int, place: r.PlaceRecord, but: int) -> bool:
    """Whether the lot has parts in the place or on their way to it, other than at one node."""
    lot = lot_of(book, number)
    if not book.state[0].branched:
        return lot.rear <= place.node
    return book.held[ring_row(book.lots, number), place.node] > 0 or _can_reach(
        book, number, place.node, but
    )


@inlined
def _can_reach(book: r.BookTables, number: int, goal: int, but: int) -> bool:
    lot, row = lot_of(book, number), ring_row(book.lots, number)
    routing, reaches = book.products[lot.product].routing, False
    for node in range(lot.rear, book.held.shape[1]):
        if book.held[row, node] > 0 and book.reach[routing, node, goal] and node != but:
            reaches = True
            break
    return reaches


@inlined
def less_spare(book: r.BookTables | None, pending: Array, slot: int, amount: int) -> int:
    """What a machine must take for a cycle, having used the components that it has to spare."""
    if book is None:
        return amount
    lacking = amount + pending[slot]
    pending[slot] = min(lacking, 0)
    return int(max(lacking, 0))


@inlined
def taken(
    book: r.BookTables | None,
    world: r.World,
    machine: r.MachineRecord,
    place: r.PlaceRecord,
    amount: int,
) -> None:
    if book is None:
        return
    if not place.ordered:
        return
    unit, segment = world.units[machine.unit], head(book, place)
    machine.lot, machine.parts = segment.lot, machine.parts + amount
    segment.count -= amount
    place.first_segment += segment.count == 0
    book.held[ring_row(book.lots, machine.lot), unit.node] += amount
    leave(book, world, machine.lot, place.node, amount)
    if unit.inputs > 1:  # it may now take a pallet
        mark_arcs(world, machine, 0, unit.inputs)


@inlined
def given(
    book: r.BookTables | None,
    world: r.World,
    machine: r.MachineRecord,
    place: r.PlaceRecord,
    amount: int,
) -> None:
    if book is None:
        return
    if place.ordered:
        place.offered, book.state[0].waived = r.NOBODY, 0
        append(book, world, place, machine.lot, amount)
        if place.transit and book.state[0].branched:  # it is next in line before it arrives
            flag(book, place)


@inlined
def meets(
    book: r.BookTables | None, world: r.World, machine: r.MachineRecord, outcome: r.OutcomeRecord
) -> None:
    """One part of a finished cycle meets this outcome."""
    if book is None:
        return
    if machine.lot == r.NOBODY:
        return
    lot = lot_of(book, machine.lot)
    for row in range(outcome.first_yield, outcome.last_yield):
        owed = world.yields[np.uint32(row)]
        place = world.places[owed.place]
        if place.ordered:
            book.held[ring_row(book.lots, machine.lot), place.node] += owed.amount
            lot.rear = min(lot.rear, place.node)
    lot.worth -= outcome.loss
    if outcome.is_output:
        books.deliver(book, world, lot, 1.0)


@inlined
def finished(book: r.BookTables | None, world: r.World, machine: r.MachineRecord) -> None:
    """All the parts of a cycle have met their outcomes."""
    if book is None:
        return
    if machine.lot != r.NOBODY:
        make_up(book, world, lot_of(book, machine.lot))
        leave(book, world, machine.lot, world.units[machine.unit].node, machine.parts)
        machine.parts = 0


@inlined
def make_up(book: r.BookTables, world: r.World, lot: r.LotRecord) -> None:
    """If the lot's losses leave too few to fill its order, what is missing becomes a new lot."""
    if lot.worth + r.WHOLE_SLACK < lot.counted and _plan_makeup(book, world.run[0], lot):
        flag_all(book, world)


@helper
def _plan_makeup(book: r.BookTables, run: r.RunRecord, lot: r.LotRecord) -> bool:
    state, account = book.state[0], books.account_of(book, lot.position)
    account.spare -= lot.counted - books.whole(lot.worth)
    lot.counted = books.whole(lot.worth)
    if account.spare >= 0:
        return False
    if state.makeups == len(book.makeups):
        run.halt = r.OUT_OF_ROOM
        return False
    order, product = books.order_at(book, lot.position), book.products[lot.product]
    bare, size = book.sizes[product.first_size + math.ceil(-account.spare) - 1]
    if order.has_extra:
        size = bare + math.ceil(order.extra_parts + order.extra_share * bare * (1 - books.ROUNDING))
    makeup = book.makeups[state.makeups]
    makeup.position, makeup.size = lot.position, size
    account.spare += books.whole(size * book.worth[lot.product, 0])
    state.makeups += 1
    return True


@inlined
def leave(book: r.BookTables, world: r.World, number: int, node: int, amount: int) -> None:
    """Parts have left a node. Once their lot has all entered, that may be the last of it there."""
    row = ring_row(book.lots, number)
    book.held[row, node] -= amount
    lot, state = lot_of(book, number), book.state[0]
    if (node != lot.rear and not state.branched) or book.held[row, node] or book.held[row, 0]:
        return
    _find_rear(book, number)
    for index in range(len(world.places)):
        place = world.places[index]
        if place.ordered and (state.branched or node <= place.node < lot.rear):
            flag(book, place)
            if state.branched:
                changes.mark(world.run[0], place, index)
    if state.first_lot == state.end_lot:
        flag(book, world.places[state.entry])


@helper
def _find_rear(book: r.BookTables, number: int) -> None:
    state, lot, nodes = book.state[0], lot_of(book, number), book.held.shape[1]
    while lot.rear < nodes and not book.held[ring_row(book.lots, number), lot.rear]:
        lot.rear += 1
    if lot.rear == nodes:
        books.account_of(book, lot.position).lots -= 1
    while state.first_lot < state.end_lot and lot_of(book, state.first_lot).rear == nodes:
        state.first_lot += 1


@inlined
def emptied(book: r.BookTables | None, world: r.World, machine: r.MachineRecord) -> None:
    """The machine holds no ordered part any more, so the others of its station may go ahead."""
    if book is None:
        return
    if machine.lot == r.NOBODY:
        return
    unit = world.units[machine.unit]
    intake = world.places[np.uint64(unit.intake)]
    if book.state[0].branched or lot_of(book, machine.lot).rear > intake.node:
        flag(book, intake)
        if unit.bypass != r.NOBODY or unit.last_peer - unit.first_peer > 1:
            mark_arcs(world, machine, unit.inputs, unit.arcs)
    machine.lot = r.NOBODY


@inlined
def look_again(book: r.BookTables | None, world: r.World, machine: r.MachineRecord) -> None:
    """A machine has stopped, come back or been set, which changes what its station may take."""
    if book is None:
        return
    unit = world.units[machine.unit]
    if unit.intake != r.NOBODY:
        flag(book, world.places[unit.intake])
        mark_arcs(world, machine, 0, unit.inputs)


@inlined
def mark_arcs(world: r.World, machine: r.MachineRecord, first: Integer, last: Integer) -> None:
    for slot in range(first, last):
        index = world.arcs[world.operations[machine.operation].first_arc + slot].place
        changes.mark(world.run[0], world.places[index], index)


@inlined
def release_comes(book: r.BookTables | None, world: r.World) -> bool:
    """The time in `run.next_release` has come. Returns whether it was that of a book's order."""
    if book is None:
        return False
    world.run[0].next_release = math.inf
    flag(book, world.places[book.state[0].entry])
    return True
