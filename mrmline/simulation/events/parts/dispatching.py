"""What a plant with orders decides once the parts of an instant have moved.

First comes what takes no time and lets more parts move: a machine takes over from one that is
down, a batch starts short, a machine is set at once, the next lot enters. Changeovers that take
time begin only after all of that.
"""

import math

import numpy as np

from mrmline.runtime.arrays import Integer
from mrmline.runtime.jit import helper, inlined
from mrmline.simulation.draws import draw
from mrmline.simulation.events import book as books
from mrmline.simulation.events import records as r
from mrmline.simulation.events.book import lot_of, operation_of, order_at, ring_row
from mrmline.simulation.events.parts import changes, handling, lots, screening


@inlined
def review(book: r.BookTables | None, world: r.World) -> bool:
    """Decide at the flagged places. Returns whether parts may now be able to move."""
    if book is None:
        return False
    state = book.state[0]
    if state.review != r.AT_ONCE:
        return False
    state.review = r.LATER
    for index in range(len(world.places)):
        place = world.places[index]
        if place.review == r.AT_ONCE:
            place.review = r.LATER
            _finish_lots(book, world, place)
            _set_machines(book, world, place, False)
            if index == state.entry:
                _admit(book, world, place)
    return True


@inlined
def change_over(book: r.BookTables | None, world: r.World) -> bool:
    """Begin the changeovers that take time. Returns False if some part has yet to pass a bypass."""
    if book is None:
        return True
    state = book.state[0]
    for position in range(world.run[0].touched if state.has_bypass else 0):
        machine = world.machines[world.touched[position]]
        if machine.task == r.CYCLE and world.units[machine.unit].role == r.BYPASS:
            return False
    if state.review:
        state.review = 0
        for place in world.places:
            if place.review:
                place.review = 0
                _set_machines(book, world, place, True)
    return True


@inlined
def _finish_lots(book: r.BookTables, world: r.World, place: r.PlaceRecord) -> None:
    for position in range(place.first_taker, place.last_taker):
        unit = world.units[world.ends[position].unit]
        for machine in world.machines[unit.first_machine : unit.last_machine]:
            if machine.task != r.TAKING:
                continue
            if unit.role == r.MACHINE and machine.rate > 0 and not unit.off:
                for peer in world.machines[unit.first_peer : unit.last_peer]:
                    if screening.may_take_over(book, world, machine, peer):
                        _take_over(book, world, machine, peer)
            if _is_half_loaded(world, machine):
                following = lots.first_in_line(book, place)
                is_last = not lots.is_coming(book, machine.lot, place, unit.node)
                if is_last or (following != r.NOBODY and following != machine.lot):
                    _start_short(book, world, machine)


@inlined
def _is_half_loaded(world: r.World, machine: r.MachineRecord) -> bool:
    slot = world.units[machine.unit].intake_slot
    return bool(machine.task == r.TAKING and machine.parts and world.pending[machine.number, slot])


@helper
def _start_short(book: r.BookTables, world: r.World, machine: r.MachineRecord) -> None:
    """Parts that are too few for a cycle are scrapped."""
    unit, lot = world.units[machine.unit], lot_of(book, machine.lot)
    load, spare = divmod(machine.parts, world.operations[machine.operation].takes)
    changes.touch(world, machine)
    if spare:
        lot.worth -= spare * book.worth[lot.product, unit.node]
        machine.parts, machine.held = machine.parts - spare, machine.held - spare
        _ask_for(world, machine, unit.intake_slot, spare)
        lots.make_up(book, world, lot)
        lots.leave(book, world, machine.lot, unit.node, spare)
    if not load:
        lots.emptied(book, world, machine)
        return
    _reload(world, machine, np.int64(machine.operation), load)
    if not machine.lacking:
        handling.fill(world, machine)


@helper
def _take_over(
    book: r.BookTables, world: r.World, machine: r.MachineRecord, peer: r.MachineRecord
) -> None:
    """The peer's parts move to the machine, with their components if their cycle has begun."""
    changes.touch(world, machine)
    changes.touch(world, peer)
    unit, own = world.units[machine.unit], world.operations[machine.operation]
    machine.lot, machine.parts, peer.parts = peer.lot, peer.parts, 0
    if peer.task == r.TAKING:
        machine.held, peer.held = machine.held + machine.parts, peer.held - machine.parts
        for slot in range(unit.inputs):
            arc = world.arcs[world.operations[peer.operation].first_arc + slot]
            if slot == unit.intake_slot or world.places[arc.place].carries:
                moved = arc.amount * peer.load - world.pending[peer.number, slot]
                _ask_for(world, machine, slot, -moved)
                _ask_for(world, peer, slot, moved)
        _reload(world, peer, np.int64(peer.operation), world.operations[peer.operation].load)
        lots.emptied(book, world, peer)
        if not machine.lacking:
            handling.fill(world, machine)
        return
    _reload(world, machine, np.int64(machine.operation), 0)
    machine.load, machine.held = peer.load, peer.held
    handling.fill(world, machine)
    if not peer.fresh and peer.task == r.CYCLE:
        # An unlike machine does the share of the cycle that is left, at its own speed.
        share_left = peer.work / world.operations[peer.operation].mean_cycle
        machine.task, machine.fresh, machine.work = r.CYCLE, 0, share_left * own.mean_cycle
    elif not peer.fresh and peer.unit == machine.unit:
        machine.fresh, machine.work = 0, peer.work
    peer.fresh = 0
    handling.empty(world, peer)


@inlined
def _ask_for(world: r.World, machine: r.MachineRecord, slot: Integer, more: int) -> None:
    """Change what a machine has yet to take by one arc. Below 0, it has parts to spare."""
    index = world.arcs[world.operations[machine.operation].first_arc + slot].place
    place, before = world.places[index], world.pending[machine.number, slot]
    after = world.pending[machine.number, slot] = before + more
    machine.lacking += max(after, 0) - max(before, 0)
    step = int(after > 0) - int(before > 0)
    place.wants += step
    place.wanted_by += step * handling.claim_of(machine.number, slot)
    changes.mark(world.run[0], place, index)


@inlined
def _reload(world: r.World, machine: r.MachineRecord, operation: Integer, load: int) -> None:
    """Let a machine that is taking parts ask for those of another operation, or another load."""
    old, new = world.operations[machine.operation], world.operations[operation]
    for slot in range(world.units[machine.unit].inputs):
        wanted = world.arcs[new.first_arc + slot].amount * load
        _ask_for(
            world, machine, slot, wanted - world.arcs[old.first_arc + slot].amount * machine.load
        )
    machine.operation, machine.load, machine.needs = int(np.int64(operation)), load, new.needs


@inlined
def _set_machines(book: r.BookTables, world: r.World, place: r.PlaceRecord, timed: bool) -> None:
    """Set the empty machines at a place for their next lot: at once, or else in `timed` ways."""
    for position in range(place.first_taker, place.last_taker):
        number = world.ends[position].unit
        unit = world.units[number]
        for machine in world.machines[unit.first_machine : unit.last_machine]:
            if machine.task != r.TAKING or machine.parts or unit.role == r.LINE:
                continue
            product, lot, size = _next_lot(book, world, place, number)
            if product == r.NOBODY or product == machine.product:
                continue
            change = books.changeover(book, world, number, machine.product, product)
            if not change.law or (
                timed
                and machine.rate > 0
                and not unit.off
                and not _others_will_do(book, world, place, (product, lot, size), change.mean)
            ):
                _set_for(world, machine, product, change.law)


@inlined
def _next_lot(
    book: r.BookTables, world: r.World, place: r.PlaceRecord, unit: Integer
) -> tuple[int, int, float]:
    """The next product for a unit, with its lot; or if that has not started, with its size."""
    state = book.state[0]
    for row in range(place.first_segment, place.end_segment + (place.offered != r.NOBODY)):
        number = book.segments[place.number, ring_row(book.lots, row)].lot
        number = number if row < place.end_segment else place.offered
        if not operation_of(world, lot_of(book, number).product, unit).skips:
            return lot_of(book, number).product, number, 0.0
    place.first_lot = max(place.first_lot, state.first_lot)
    for number in range(place.first_lot, state.end_lot):
        if not lots.is_coming(book, number, place, r.NOBODY):
            place.first_lot += number == place.first_lot
        elif not operation_of(world, lot_of(book, number).product, unit).skips:
            return lot_of(book, number).product, number, 0.0
    for row in range(state.makeups - 1, -1, -1):
        product = order_at(book, book.makeups[row].position).product
        if not operation_of(world, product, unit).skips:
            return product, r.NOBODY, book.makeups[row].size
    position = books.upcoming(book, world, unit, state.next_order)
    if position == r.NOBODY:
        return r.NOBODY, r.NOBODY, 0.0
    return order_at(book, position).product, r.NOBODY, order_at(book, position).size


@helper
def _others_will_do(
    book: r.BookTables,
    world: r.World,
    place: r.PlaceRecord,
    next_lot: tuple[int, int, float],
    time: float,
) -> bool:
    """Whether the up machines that are set, or being set, would finish the lot in this time."""
    product, number, size = next_lot
    speed = 0.0
    for position in range(place.first_taker, place.last_taker):
        unit = world.units[world.ends[position].unit]
        operation = operation_of(world, product, world.ends[position].unit)
        for machine in world.machines[unit.first_machine : unit.last_machine]:
            if machine.product == product and machine.rate > 0:
                works = unit.role == r.MACHINE and not (unit.off or operation.skips)
                speed += operation.load * operation.takes / operation.mean_cycle if works else 0.0
    to_come = size * book.worth[product, 0]
    for node in range(0 if number == r.NOBODY else book.held.shape[1]):
        if node == place.node or book.reach[book.products[product].routing, node, place.node]:
            to_come += book.held[ring_row(book.lots, number), node] * book.worth[product, node]
    parts = to_come / book.worth[product, place.node]
    return bool(speed > 0 and parts <= speed * time * (1 + books.ROUNDING))


@helper
def _set_for(world: r.World, machine: r.MachineRecord, product: int, law: int) -> None:
    """It keeps the components that it has."""
    changes.touch(world, machine)
    operation = books.operation_row(world, product, machine.unit)
    _reload(world, machine, operation, world.operations[operation].load)
    machine.product = product
    changes.draw_ahead(world, machine, False)
    if law:
        machine.task, machine.fresh, machine.asks_again = r.CHANGING, 0, 1
        machine.work = draw(world.laws, world.picks, law, machine, np.int64(r.CHANGEOVER_STREAM))


@inlined
def _admit(book: r.BookTables, world: r.World, entry: r.PlaceRecord) -> None:
    """Start the next lot if a machine takes its first part now; until then a makeup may pass."""
    run, state = world.run[0], book.state[0]
    if entry.end_segment > entry.first_segment:
        # Only a lot that began as stock can be here before its release.
        waiting = lots.head(book, entry)
        if not entry.level and _is_released(
            order_at(book, lot_of(book, waiting.lot).position), run
        ):
            entry.level = waiting.count
            changes.mark(run, entry, state.entry)
        return
    if not state.makeups and state.next_order == state.end_order:
        return
    position = book.makeups[state.makeups - 1].position if state.makeups else state.next_order
    order = order_at(book, position)
    cleaning = books.clearance(book, world, order.product, state.first_lot == state.end_lot)
    if cleaning > 0:
        _set_for(world, world.machines[state.line], order.product, cleaning)
    if cleaning or not _is_released(order, run):
        return
    if not screening.has_taker(book, world, entry, state.end_lot, order.product):
        return
    size = book.makeups[state.makeups - 1].size if state.makeups else order.size
    if state.makeups:
        state.makeups -= 1
        books.start_lot(book, run, position, size, size * book.worth[order.product, 0])
    else:
        order.began += run.now
        books.start_order(book, run)
    if not run.halt:
        if state.line != r.NOBODY:
            world.machines[state.line].product = order.product
        lots.append(book, world, entry, state.end_lot - 1, size)
        entry.level = size
        changes.mark(run, entry, state.entry)


@inlined
def _is_released(order: r.OrderRecord, run: r.RunRecord) -> bool:
    """If it is not, the run is woken when it is."""
    if books.is_released(order, run):
        return True
    run.next_release = order.release - run.epoch
    return False


@inlined
def break_standstill(book: r.BookTables | None, world: r.World) -> bool:
    """Where lots wait for one another in a circle, one gives way. Returns whether one has.

    Nothing is being worked on, and every machine has since been up and on shift without a part
    moving. If letting lots mix and starting a batch short do not help, the run has jammed.
    """
    if book is None:
        return False
    run, state = world.run[0], book.state[0]
    may_stand = (state.may_jam or world.agenda[1].time == math.inf) and not run.halt
    if not may_stand or _is_busy(world) or run.next_release < math.inf or books.is_done(book):
        state.quiet, state.quiet_since = state.quiet + 1, run.now
        return False
    all_seen = True
    for machine in world.machines:
        machine.seen = machine.seen if machine.stop else state.quiet
        all_seen &= machine.seen == state.quiet
    return all_seen and _give_way(book, world)


@inlined
def _is_busy(world: r.World) -> bool:
    """Work on components counts only while an ordered part waits for some, or for their room."""
    components = awaited = False
    for machine in world.machines:
        if machine.task in (r.LOADING, r.CYCLE, r.CHANGING):
            if world.units[machine.unit].intake != r.NOBODY:
                return True
            components = True
        elif machine.lot != r.NOBODY:
            first = world.operations[machine.operation].first_arc
            for slot in range(world.units[machine.unit].arcs):
                place = world.places[world.arcs[first + slot].place]
                awaited |= world.pending[machine.number, slot] > 0 and not place.ordered
    for place in world.places:
        if place.moving and place.ordered:
            return True
        components |= place.moving > 0
    return components and awaited


@helper
def _give_way(book: r.BookTables, world: r.World) -> bool:
    state = book.state[0]
    if state.branched and not state.waived:
        state.waived = 1
        for index in range(len(world.places)):
            changes.mark(world.run[0], world.places[index], index)
        return True
    for machine in world.machines:
        if state.branched and _is_half_loaded(world, machine):
            state.waived = 0
            _start_short(book, world, machine)
            return True
    # Two stations with no room between them may have to wait until their shifts overlap.
    if world.run[0].now >= state.quiet_since + 2 * world.run[0].week:
        world.run[0].halt = r.JAMMED
    return False
