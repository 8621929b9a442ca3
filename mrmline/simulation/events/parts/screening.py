"""Which machines may take the next part of a lot, or hand it on."""

import numpy as np

from mrmline.runtime.arrays import Integer
from mrmline.runtime.jit import helper, inlined
from mrmline.simulation.events import book as books
from mrmline.simulation.events import records as r
from mrmline.simulation.events.book import lot_of, operation_of
from mrmline.simulation.events.parts import lots


@inlined
def screen_takers(
    book: r.BookTables | None, world: r.World, place: r.PlaceRecord, number: int
) -> bool:
    """Bar the machines that may not take a part of this lot. Returns whether any may."""
    if book is None:
        return True
    product = lot_of(book, number).product if place.ordered else r.NOBODY
    found = has_taker(book, world, place, number, product)
    if not found and place.ordered:
        lots.flag(book, place)
    return found


@inlined
def has_taker(
    book: r.BookTables, world: r.World, place: r.PlaceRecord, number: int, product: int
) -> bool:
    found = False
    for position in range(place.first_taker, place.last_taker):
        end = world.ends[np.uint64(position)]
        unit = world.units[end.unit]
        for index in range(unit.first_machine, 0 if unit.off else unit.last_machine):
            machine = world.machines[np.uint64(index)]
            allowed = machine.task == r.TAKING and world.pending[machine.number, end.slot] > 0
            if allowed and place.ordered:
                allowed = _accepts(book, world, machine, number, product)
            elif allowed and place.carries and unit.intake != r.NOBODY:
                allowed = _needs_carrier(world, machine, place, np.int64(end.slot))
            machine.barred, found = not allowed, found | allowed
    return found


@helper
def _needs_carrier(
    world: r.World, machine: r.MachineRecord, place: r.PlaceRecord, slot: Integer
) -> bool:
    """Whether it holds a part that has none yet, and no machine with an earlier lot does."""
    operation = world.operations[machine.operation]
    cycles_to_come = machine.load - machine.parts // operation.takes
    each = world.arcs[operation.first_arc + slot].amount
    if world.pending[machine.number, slot] <= each * cycles_to_come:
        return False
    for position in range(place.first_taker, place.last_taker):
        end = world.ends[position]
        unit = world.units[end.unit]
        for other in world.machines[unit.first_machine : unit.last_machine]:
            if 0 <= other.lot < machine.lot and world.pending[other.number, end.slot] > 0:
                return False
    return True


@inlined
def _accepts(
    book: r.BookTables, world: r.World, machine: r.MachineRecord, number: int, product: int
) -> bool:
    if machine.product != product or world.operations[machine.operation].skips:
        return False
    if machine.parts and machine.lot != number:
        return False
    unit, accepts = world.units[machine.unit], True
    if unit.role == r.MACHINE and unit.last_peer - unit.first_peer > 1:
        for index in range(unit.first_peer, unit.last_peer):
            peer = world.machines[np.uint64(index)]
            if machine.rate == 0:
                accepts &= peer.rate == 0 or world.units[peer.unit].off > 0
            elif peer.rate == 0 and peer.lot != number:
                accepts &= not may_take_over(book, world, machine, peer)
    return accepts


@inlined
def may_take_over(
    book: r.BookTables, world: r.World, machine: r.MachineRecord, peer: r.MachineRecord
) -> bool:
    """Whether an up machine is to finish the last parts of a lot for one that is down."""
    unit, operation = world.units[machine.unit], world.operations[machine.operation]
    return bool(
        peer.rate == 0
        and 0 < peer.parts <= operation.load * operation.takes
        and not machine.parts
        and peer.product == machine.product
        and not operation.skips
        and not lots.is_coming(book, peer.lot, world.places[unit.intake], unit.node)
    )


@inlined
def screen_givers(
    book: r.BookTables | None, world: r.World, place: r.PlaceRecord, is_full: bool
) -> bool:
    """Bar the machines that may not hand a part on now. Returns whether any may."""
    if book is None:
        return True
    # What lies in a full place is taken first, which makes room.
    if is_full and place.level > 0:
        return False
    found, offered = False, r.ENDLESS
    for position in range(place.first_giver, place.first_taker):
        end = world.ends[np.uint64(position)]
        unit = world.units[end.unit]
        for index in range(unit.first_machine, 0 if unit.off else unit.last_machine):
            machine = world.machines[np.uint64(index)]
            if machine.task != r.GIVING or not world.pending[machine.number, end.slot]:
                continue
            allowed = not (place.ordered and _waits_its_turn(book, world, machine, place))
            if allowed and is_full:
                allowed = screen_takers(book, world, place, machine.lot)
                offered = min(offered, machine.lot)
            machine.barred, found = not allowed, found | allowed
    if place.ordered and offered < r.ENDLESS:
        place.offered = offered
    return found


@inlined
def _waits_its_turn(
    book: r.BookTables, world: r.World, machine: r.MachineRecord, place: r.PlaceRecord
) -> bool:
    """Whether its part would overtake one of an earlier lot."""
    unit, state = world.units[machine.unit], book.state[0]
    if machine.lot == state.first_lot:
        return False
    waits = unit.bypass != r.NOBODY and 0 <= world.machines[unit.bypass].lot < machine.lot
    for index in range(unit.first_peer, unit.last_peer):
        waits |= 0 <= world.machines[np.uint64(index)].lot < machine.lot
    if state.branched and not (waits or state.waived):
        waits = _would_mix(book, world, place, machine.lot)
    return bool(waits)


@helper
def _would_mix(book: r.BookTables, world: r.World, place: r.PlaceRecord, number: int) -> bool:
    """Whether an earlier lot can still reach the place, and must not get in among this one."""
    product = lot_of(book, number).product
    for earlier in range(max(place.first_lot, book.state[0].first_lot), number):
        reaches = lots._can_reach(book, earlier, place.node, r.NOBODY)
        for position in range(place.first_giver, place.first_taker):
            end = world.ends[position]
            unit = world.units[end.unit]
            for giver in world.machines[unit.first_machine : unit.last_machine]:
                reaches |= giver.lot == earlier and world.pending[giver.number, end.slot] > 0
        if reaches and _mixing_costs(book, world, place, lot_of(book, earlier).product, product):
            return True
    return False


@inlined
def _mixing_costs(
    book: r.BookTables, world: r.World, place: r.PlaceRecord, one: int, other: int
) -> bool:
    """It costs changeovers, or the parts that are left over where a cycle takes several."""
    costs = False
    for number in range(len(world.units)):
        unit = world.units[number]
        first, second = operation_of(world, one, number), operation_of(world, other, number)
        if unit.role != r.MACHINE or first.skips or second.skips:
            continue
        if book.reach[book.products[other].routing, place.node, unit.node]:
            there = books.changeover(book, world, number, one, other).law
            back = books.changeover(book, world, number, other, one).law
            costs |= max(first.takes, second.takes) > 1 or (one != other and there + back > 0)
    return costs


@inlined
def is_set_for(book: r.BookTables | None, machine: r.MachineRecord, number: int) -> bool:
    """Whether the machine is set for this lot's product."""
    if book is None:
        return True
    return lot_of(book, number).product == machine.product


@inlined
def may_take_at_once(
    book: r.BookTables | None,
    world: r.World,
    machine: r.MachineRecord,
    place: r.PlaceRecord,
    amount: int,
) -> bool:
    """For the only machine at a place that holds this many parts."""
    if book is None:
        return True
    if not place.ordered:
        return not place.carries
    segment = lots.head(book, place)
    is_set = is_set_for(book, machine, segment.lot)
    return is_set and segment.count >= amount and not world.operations[machine.operation].skips
