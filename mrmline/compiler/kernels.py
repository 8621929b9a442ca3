"""Compiled short cuts for listing the states of a large model.

They do a row at a time what `parts/settling.py` and `state_index.py` do in NumPy. Those stay the
definition: they serve small models without loading numba, and machines that forbid executable
memory. Without the kernels, the `kanban` benchmark takes two thirds longer to list its states, and
so about a third longer in all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrmline.compiler.parts.machines import NO_CLAIM, UnitRules
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array
from mrmline.runtime.jit import inlined, kernel

# In place of a claim or a rule: one that is not worked out yet, and none that can act.
_UNKNOWN, _NOBODY = -1, -2


class Handovers(NamedTuple):
    """The rules by which parts move, as far as they are worked out."""

    # For each place, in settling order. Rules givers[r] to takers[r] fill place r, and rules
    # takers[r] to ends[r] empty it.
    level_columns: Array
    capacities: Array
    givers: Array
    takers: Array
    ends: Array
    # For each rule: the column of its configuration, and the bits of the places that it marks.
    columns: Array
    marks: Array
    # For each rule and configuration: the claim, the next configuration, and whether the kernel
    # needed a claim that was unknown.
    claims: Array
    targets: Array
    missed: Array


def handovers(
    line: Line, units: Sequence[UnitRules], first_level: int, earlier: Handovers | None = None
) -> Handovers:
    """For a line that blocks after service. What the `earlier` tables missed is worked out."""
    order, places = list(line.network.settling_order), line.network.places
    rules, marks, edges = [], [], [0]
    for index in order:
        for giver in (units[number] for number in places[index].givers):
            rules.append(giver.give[index])
            marks.append(sum({1 << order.index(place) for place in giver.inputs}))
        edges.append(len(rules))
        rules += [units[number].take[index] for number in places[index].takers]
        marks += [0] * len(places[index].takers)
        edges.append(len(rules))
    for rule, missed in zip(rules, earlier.missed if earlier else (), strict=False):
        rule.one(np.flatnonzero(missed))
    shape = len(rules), max(len(rule.catalogue.configurations) for rule in rules)
    claims, targets = np.full(shape, _UNKNOWN, np.int32), np.zeros(shape, np.int32)
    for number, rule in enumerate(rules):
        known = np.flatnonzero(rule.slots >= 0)
        rows = rule.rows[rule.slots[known]]
        claims[number, known], targets[number, known] = rows["claim"], rows["target"]
    return Handovers(
        level_columns=np.array(order, np.uint64) + first_level,
        capacities=np.array([places[index].capacity for index in order], float),
        givers=np.array(edges[:-1:2]),
        takers=np.array(edges[1::2]),
        ends=np.array(edges[2::2]),
        columns=np.array([rule.column for rule in rules], np.uint64),
        marks=np.array(marks),
        claims=claims,
        targets=targets,
        missed=np.zeros(shape, bool),
    )


@kernel
def settle_rows(states: Array, marks: Array, tables: Handovers, state: Array) -> None:
    """Settle each row and clear its marks, unless it needs a rule that is not yet worked out.

    Bit r of a row's marks stands for the place of rank r. `state` is scratch space for one row.
    """
    for row in range(len(states)):
        marked, rank = marks[row], 0
        if not marked:
            continue
        _copy_row(states[row], state)
        while marked > 0:
            if marked >> rank & 1:
                marked, rank = _settle_place(state, marked, rank, tables), 0
            else:
                rank += 1
        if not marked:
            _copy_row(state, states[row])
            marks[row] = 0


@inlined
def _settle_place(state: Array, marked: int, rank: int, tables: Handovers) -> int:
    """The marks once nothing moves at this place, or _UNKNOWN."""
    level, first_taker = tables.level_columns[rank], tables.takers[rank]
    while True:
        giver = _chosen(state, tables.givers[rank], first_taker, False, tables)
        taker = _chosen(state, first_taker, tables.ends[rank], True, tables)
        if giver == _UNKNOWN or taker == _UNKNOWN:
            return _UNKNOWN
        # A part may pass through a full place, if a machine there takes one at once.
        if giver != _NOBODY and (state[level] < tables.capacities[rank] or taker != _NOBODY):
            marked |= _hand_over(state, giver, tables)
            state[level] += 1
            taker = _chosen(state, first_taker, tables.ends[rank], True, tables)
            if taker == _UNKNOWN:
                return _UNKNOWN
        elif taker == _NOBODY or not state[level]:
            return marked & ~(1 << rank)
        if taker != _NOBODY:
            _hand_over(state, taker, tables)
            state[level] -= 1


@inlined
def _chosen(state: Array, first: int, end: int, by_claim: bool, tables: Handovers) -> int:
    """Of these rules, the first that can act, or the first of those with the best claim."""
    chosen, best = _NOBODY, NO_CLAIM
    for rule in range(first, end):
        claim = _claim(state, rule, tables)
        if claim == _UNKNOWN:
            return _UNKNOWN
        if claim < best:
            chosen, best = rule, claim * by_claim
    return chosen


@inlined
def _claim(state: Array, rule: int, tables: Handovers) -> int:
    configuration = state[tables.columns[rule]]
    if configuration >= tables.claims.shape[1]:
        return _UNKNOWN
    if tables.claims[rule, configuration] == _UNKNOWN:
        tables.missed[rule, configuration] = True
    return int(tables.claims[rule, configuration])


@inlined
def _hand_over(state: Array, rule: int, tables: Handovers) -> int:
    column = tables.columns[rule]
    state[column] = tables.targets[rule, state[column]]
    return int(tables.marks[rule])


@kernel
def number_rows(
    rows: Array, homes: Array, table: Array, stored: Array, count: int, numbers: Array
) -> int:
    """Look the rows up from their home slots, storing new ones. Returns the new count."""
    for row in range(len(rows)):
        slot = homes[row]
        while table[slot] >= 0 and not _same(stored[table[slot]], rows[row]):
            slot = (slot + 1) & (len(table) - 1)
        if table[slot] < 0:
            table[slot] = count
            _copy_row(rows[row], stored[count])
            count += 1
        numbers[row] = table[slot]
    return count


@inlined
def _same(first: Array, second: Array) -> bool:
    differences = 0
    for column in range(len(first)):
        differences |= first[column] ^ second[column]
    return differences == 0


@inlined
def _copy_row(source: Array, target: Array) -> None:
    for column in range(len(source)):
        target[column] = source[column]
