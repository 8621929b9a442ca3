"""Slotted flow. After the places, `world.levels` holds an endless supply and the output."""

import numpy as np

from mrmline.line.occupancy import BLOCKED, STARVED, WORKING
from mrmline.line.stages import NO_SPARE
from mrmline.runtime.arrays import Array, Record
from mrmline.runtime.jit import helper, inlined, kernel
from mrmline.simulation.draws import uniform
from mrmline.simulation.events import crews, machines, spares, standstill
from mrmline.simulation.events import records as r
from mrmline.simulation.events.driver import replicate

# After at most this many quick slots, one is watched to see whether the rest would only repeat it.
_PLAIN_SLOTS = 48
# A station that is probed for its speed sits out one slot in this many.
RESTS_EVERY = 10


@kernel
def simulate(world: r.World, tracker: r.JobTracker, task: r.KernelTask) -> None:
    replicate(world, tracker, task, _reset, _advance)


@helper
def _reset(world: r.World, tracker: r.JobTracker, key: Record) -> None:
    machines.reset(world, key)
    run, count, position = world.run[0], len(world.places), 0
    for turn in range(run.stations):
        station = world.stations[turn if run.rule == r.UPSTREAM_FIRST else run.stations - 1 - turn]
        for unit in world.units[station.first_unit : station.last_unit]:
            unit.turn = position
            for number in range(unit.first_machine, unit.last_machine):
                world.order[position] = number
                position += 1
    for index in range(count):
        world.levels[index] = world.places[index].level = int(world.places[index].start)
    world.levels[count], world.levels[count + 1] = r.ENDLESS, 0
    for machine in world.machines:
        _wind(world, machine)
    _assign(world)
    if len(world.spares):
        _swap_spares(world)


@inlined
def _wind(world: r.World, machine: r.MachineRecord) -> None:
    """Load a machine's new stage into the fields of the hot loop, and restore its turn."""
    unit, order = world.units[machine.unit], world.order
    machine.countdown = int(min(machine.clock, r.ENDLESS))
    crews.ask(world, machine)
    _set_pace(machine)
    for position in range(unit.turn + 1, unit.turn + unit.last_machine - unit.first_machine):
        number = order[position]
        stage = world.machines[number].stage
        while position > unit.turn and world.machines[order[position - 1]].stage > stage:
            order[position] = order[position - 1]
            position -= 1
        order[position] = number


@inlined
def _set_pace(machine: r.MachineRecord) -> None:
    """`move` is its most cycles in a slot; `ticks` says that its clock runs even without any."""
    machine.move = 0 if machine.stop else int(machine.rate)
    machine.ticks = machine.time_dependent if machine.move else not crews.is_held_up(machine)


@inlined
def _assign(world: r.World) -> None:
    while world.run[0].crews_changed:
        number = crews.next_change(world.run[0], world.crews, world.members, world.machines)
        if number == r.NOBODY:
            break
        machine = world.machines[number]
        crews.change(world, machine)
        _set_pace(machine)


@inlined
def _move(machine: r.MachineRecord, levels: Array, most: int) -> int:
    """A machine's turn in a plain serial line."""
    source, target = machine.source, machine.target
    parts = min(most, levels[source], machine.room - levels[target])
    parts = parts if parts >= machine.least else 0
    levels[source] -= parts
    levels[target] += parts
    return int(parts)


@helper
def _plain_slots(
    machines: Array, order: Array, levels: Array, most: int, goal: int
) -> tuple[int, bool]:
    """Slots of a plain serial line without bookkeeping, until a clock runs out.

    Returns their number, and whether the next is worth watching. It is, once all machines move
    alike: the levels then stand still.
    """
    output = np.uint64(len(levels) // 2 - 1)
    for slot in range(most):
        expired, in_any, in_all = 0, 0, -1
        for position in range(len(order)):
            machine = machines[np.uint64(order[position])]
            parts = _move(machine, levels, machine.move)
            machine.countdown -= (parts > 0) | machine.ticks
            expired |= machine.countdown - 1
            in_any, in_all = in_any | parts, in_all & parts
        if expired < 0 or levels[output] >= goal:
            return slot + 1, False
        if in_any == in_all:
            return slot + 1, True
    return most, True


@inlined
def _spare(world: r.World, number: int, slot: int) -> int:
    """For a unit: the parts in an input, or the room in an outlet."""
    index = world.arcs[world.operations[number].first_arc + slot].place
    if slot < world.units[number].inputs:
        return int(world.levels[index])
    return int(min(world.places[index].capacity, r.ENDLESS)) - int(world.levels[index])


@inlined
def _plan(world: r.World, machine: r.MachineRecord, most: int) -> None:
    """Set how many cycles the levels now allow a machine, and how it spends the slot."""
    unit, operation, starved = world.units[machine.unit], world.operations[machine.unit], False
    for slot in range(unit.arcs):
        amount, spare = (
            world.arcs[operation.first_arc + slot].amount,
            _spare(world, machine.unit, slot),
        )
        most = min(most, spare if amount == 1 else spare // amount)
        starved |= slot < unit.inputs and spare < amount * operation.load
    machine.cycles = most if most >= operation.load else 0
    machine.task = WORKING if machine.cycles else STARVED if starved else BLOCKED


@inlined
def _work(world: r.World, machine: r.MachineRecord) -> bool:
    """Do the planned cycles. Each is kept or scrapped; returns whether chance decided that."""
    unit, levels, kept = world.units[machine.unit], world.levels, machine.cycles
    operation = world.operations[machine.unit]
    good, bad = (
        world.outcomes[operation.first_outcome],
        world.outcomes[np.int64(operation.last_outcome) - 1],
    )
    by_chance = machine.cycles > 0 and good.chance < 1
    for _ in range(machine.cycles if by_chance else 0):
        kept -= uniform(machine, r.FATE_STREAM) > good.chance
    for arc in world.arcs[operation.first_arc : operation.first_arc + unit.inputs]:
        levels[arc.place] -= machine.cycles * arc.amount
    for outcome, count in ((good, kept), (bad, machine.cycles - kept)):
        for row in range(outcome.first_yield, outcome.last_yield):
            levels[world.yields[row].place] += count * world.yields[row].amount
    levels[len(world.places) + 1] += kept * good.is_output
    return bool(by_chance)


@inlined
def _watched_slots(world: r.World, most: int, goal: int) -> int:
    """One slot, repeated for as long as nothing would differ if it leaves every level as it was.

    Under Gershwin's rule machines only plan here, and work after their clocks have stepped.
    """
    run, levels, copy = world.run[0], world.levels, len(world.places) + 2
    for index in range(copy):
        levels[copy + index] = levels[index]
    probing, gershwin = run.resting != r.NOBODY, run.rule == r.GERSHWIN
    resting = run.resting if probing and int(run.now) % RESTS_EVERY == 0 else r.NOBODY
    repeats = 1 if probing or gershwin else most
    for number in world.order:
        machine = world.machines[number]
        cycles = 0 if machine.station == resting else 1 if gershwin else machine.move
        if run.plain and not gershwin:
            starved = levels[machine.source] < machine.least
            machine.cycles = _move(machine, levels, cycles)
            machine.task = WORKING if machine.cycles else STARVED if starved else BLOCKED
            continue
        _plan(world, machine, cycles)
        if not gershwin and _work(world, machine):
            repeats = 1
    for index in range(len(world.places)):
        repeats = repeats if levels[index] == levels[copy + index] else 1
    made = levels[copy - 1] - levels[2 * copy - 1]
    if made and repeats > 1:
        repeats = min(repeats, (goal - levels[2 * copy - 1] + made - 1) // made)
    for machine in world.machines:
        if (machine.cycles and machine.move) or machine.ticks:
            repeats = min(repeats, machine.countdown)
    for machine in world.machines:
        machine.countdown -= repeats * ((machine.cycles > 0 and machine.move > 0) | machine.ticks)
    levels[copy - 1] += (repeats - 1) * made
    return int(repeats)


@inlined
def _tally(world: r.World, slots: float) -> None:
    for machine in world.machines:
        world.tally[machine.unit, np.uint64(machine.stop or machine.task)] += slots
        world.tally[machine.unit, r.CREW_OFF] += slots * machine.crew_off
        world.tally[machine.unit, r.CYCLES] += slots * machine.cycles * (machine.move > 0)
    for index in range(len(world.places)):
        place, level = world.places[index], world.levels[index]
        machines.tally_level(world.tally[place.row], level, place.capacity, slots)
        world.run[0].area += slots * level * place.is_stock
    crews.tally(world, slots)


@helper
def _advance(world: r.World, tracker: r.JobTracker, until: float, goal: float) -> None:
    run, output = world.run[0], len(world.places) + 1
    left, wanted = int(min(until - run.now, r.ENDLESS)), int(np.ceil(min(goal, r.ENDLESS)))
    gershwin, next_check = run.rule == r.GERSHWIN, run.events + standstill.CHECK_EVERY
    careful = watch = (
        run.tallying or run.pause or run.resting != r.NOBODY or gershwin or not run.plain
    )
    while True:
        if run.next_switch <= run.now:
            _switch_shifts(world)
        if left <= 0 or world.levels[output] >= wanted or run.halt:
            break
        most = 1 if run.pause else left
        if run.next_switch < run.now + most:
            most = int(np.ceil(run.next_switch - run.now))
        if watch:
            slots, watch = _watched_slots(world, most, wanted), careful
        else:
            slots, watch = _plain_slots(
                world.machines, world.order, world.levels, min(most, _PLAIN_SLOTS), wanted
            )
        if run.tallying and not gershwin:
            _tally(world, slots)
        left, run.now = left - slots, run.now + slots
        run.events += 1 + min(slots, _PLAIN_SLOTS) // 8
        for machine in world.machines:
            while machine.countdown <= 0 and not world.stages[machine.stage].instant:
                machines.expire(world, machine, 1.0)
                _wind(world, machine)
        if len(world.spares):
            _break_ties(world)
        # Those who come on shift now ask together with those who have just stopped.
        if run.next_switch <= run.now and not gershwin:
            _switch_shifts(world)
        elif len(world.spares):
            _swap_spares(world)
        _assign(world)
        if gershwin:
            _finish_gershwin_slot(world)
        if run.may_jam and (run.events >= next_check or left == 0):
            next_check = run.events + standstill.CHECK_EVERY
            _check_standstill(world)
        if run.pause:
            left = 0
    run.output = world.levels[output]
    for index in range(len(world.places)):
        world.places[index].level = world.levels[index]


@helper
def _break_ties(world: r.World) -> None:
    """Machines of one unit that fail in one slot get their spares in the order of the modes."""
    for machine in world.machines:
        spare = world.stages[machine.stage].spare
        if spare == NO_SPARE or machine.failure_number <= world.spares[spare].ranked:
            continue
        for other in world.machines[world.units[machine.unit].first_machine : machine.number]:
            is_tied = other.failure_number > world.spares[spare].ranked
            if is_tied and other.stage > machine.stage and world.stages[other.stage].spare == spare:
                other.failure_number += 1
                machine.failure_number -= 1
                for swapped in (other, machine):
                    crews.ask(world, swapped)
                    _set_pace(swapped)
    for record in world.spares:
        record.ranked = record.failures


@helper
def _swap_spares(world: r.World) -> None:
    """Between two slots: hand out the spares, assign the crews and make the instant swaps."""
    run = world.run[0]
    if run.next_switch <= run.now:
        spares.deliver(world.run, world.spares, world.deliveries, run.now)
        for machine in world.machines:
            crews.ask(world, machine)
            _set_pace(machine)
    swapped = True
    while swapped:
        _assign(world)
        swapped = False
        for machine in world.machines:
            while machine.countdown <= 0 and not crews.is_held_up(machine):
                machines.expire(world, machine, 1.0)
                _wind(world, machine)
                swapped = True


@inlined
def _finish_gershwin_slot(world: r.World) -> None:
    for machine in world.machines:
        if machine.move:
            _work(world, machine)
    if world.run[0].tallying:
        _tally(world, 1.0)


@helper
def _switch_shifts(world: r.World) -> None:
    while world.run[0].next_switch <= world.run[0].now:
        crews.follow_timetable(world)
    for machine in world.machines:
        crews.ask(world, machine)
        _set_pace(machine)
    _assign(world)
    if len(world.spares):
        _swap_spares(world)


@helper
def _check_standstill(world: r.World) -> None:
    for number in range(len(world.machines)):
        machine = world.machines[number]
        unit, operation = world.units[machine.unit], world.operations[machine.unit]
        for slot in range(unit.arcs):
            needed = world.arcs[operation.first_arc + slot].amount * operation.load
            world.pending[number, slot] = _spare(world, machine.unit, slot) < needed
    standstill.check(world)
