"""A slotted line as a product of small factors, multiplied out only if the result is small."""

import math
from functools import partial
from itertools import product

import numpy as np
from scipy import sparse

from mrmline.compiler.compiled import Compiled, level_figures
from mrmline.compiler.configurations import state_label
from mrmline.compiler.slotted.layout import SlotLayout
from mrmline.compiler.slotted.turns import Turn, slot_turns
from mrmline.line.machine import markov_machines
from mrmline.line.occupancy import SHARES, Occupancy
from mrmline.line.plant import Line
from mrmline.markov.core.model import RewardModel
from mrmline.markov.operators.factors import Factor, flat_entries, flatten
from mrmline.markov.operators.operator import COMPILED_FROM_ENTRIES
from mrmline.runtime.arrays import Array


def compile_slotted(line: Line, factored: bool | None = None) -> Compiled:
    layout = SlotLayout(line, markov_machines(line))
    turns = slot_turns(layout)
    earning = next(turn for turn in turns if turn.unit == layout.earners[-1])
    impulses = np.union1d(earning.output, [0])
    factors = [_factor(turn, impulses if turn is earning else None) for turn in turns]
    if factored is None:
        factored = may_be_factored(line) and flat_entries(factors) > COMPILED_FROM_ENTRIES
    matrices = None if factored else flatten(factors)
    model = RewardModel(
        True, layout.initial(), impulses * 1.0, None, matrices, factors if factored else None
    )
    return Compiled(model, partial(_labels, layout), partial(_occupancy, layout, turns))


def may_be_factored(line: Line) -> bool:
    """Only the flat matrix can be searched for periods and closed classes."""
    plain = all(unit.forgets for unit in line.units)
    random = any(law.scv > 0 for unit in line.units for law in unit.durations)
    return len(line.units) > 2 and plain and random


def _factor(turn: Turn, impulses: Array | None) -> Factor:
    """With `impulses`, the entries are parted by what they earn."""
    shape = [math.prod(sizes[axis] for axis in turn.axes) for sizes in (turn.before, turn.after)]
    masks = [turn.output >= 0] if impulses is None else [turn.output == n for n in impulses]
    weights = turn.weights * turn.chances
    pieces = [
        sparse.csr_array((weights[mask], (turn.rows[mask], turn.columns[mask])), shape=tuple(shape))
        for mask in masks
    ]
    return Factor(turn.axes, turn.before, turn.after, pieces)


def _labels(layout: SlotLayout) -> list[str]:
    named = {n: list(map(axis.group.labels, axis.states)) for n, axis in layout.groups.items()}
    columns = {
        place: (number, axis.levels[:, column].tolist())
        for number, axis in layout.levels.items()
        for column, place in enumerate(axis.places)
    }
    levels = [columns[place] for place in sorted(columns)]
    return [
        state_label(
            layout.line,
            [texts[state[axis]] for axis, texts in named.items()],
            [values[state[axis]] for axis, values in levels],
        )
        for state in product(*map(range, layout.shape))
    ]


def _occupancy(layout: SlotLayout, turns: list[Turn], distribution: Array) -> Occupancy:
    line, tensor = layout.line, distribution.reshape(layout.shape)

    def marginal(axis: int) -> Array:
        return np.asarray(np.moveaxis(tensor, axis, 0).reshape(layout.shape[axis], -1).sum(axis=1))

    levels = np.zeros((len(line.network.places), 3))
    for number, axis in layout.levels.items():
        chances = marginal(number)
        for column, place in enumerate(axis.places):
            capacity = line.network.places[place].capacity
            levels[place] = level_figures(axis.levels[:, column], chances, capacity)
    crews, spares = np.zeros(len(line.crews)), np.zeros(3 * len(line.spares))
    for number, group in layout.groups.items():
        if group.group.crews:
            crews += marginal(number) @ list(map(group.group.busy, group.states))
        if group.group.spares:
            spares += marginal(number) @ list(map(group.group.stocks, group.states))
    # Each turn is judged by the distribution as the turns before it leave it.
    shares, cycles = np.zeros((len(turns), len(SHARES))), np.zeros(len(turns))
    for turn in turns:
        leading = range(len(turn.axes))
        front = np.moveaxis(tensor, turn.axes, leading)
        local = front.reshape(len(turn.shares), -1)
        chances = local.sum(axis=1)
        shares[turn.unit], cycles[turn.unit] = chances @ turn.shares, chances @ turn.cycles
        moved = _factor(turn, None).pieces[0].T @ local
        shape = [turn.after[axis] for axis in turn.axes] + list(front.shape[len(turn.axes) :])
        tensor = np.moveaxis(moved.reshape(shape), leading, turn.axes)
    return Occupancy(
        shares, cycles, levels[: len(line.buffers)], crews, spares=spares.reshape(-1, 3)
    )
