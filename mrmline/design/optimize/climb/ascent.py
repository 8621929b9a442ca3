"""Climbing in many parameters at once, from noisy slopes, within the requirements.

Each step moves a parameter by up to a share of its scale, as `balance` decides. The share shrinks
for a parameter that turns back, as in Rprop (Riedmiller and Braun, 1993). Positions are real
numbers; only what is simulated is rounded.
"""

import math
from dataclasses import dataclass

import numpy as np

from mrmline.analysis.results import half_width
from mrmline.design.optimize.climb.balance import Balance
from mrmline.design.optimize.climb.gradients import Gradient, Slopes
from mrmline.design.optimize.problem import Design, Problem
from mrmline.runtime.arrays import Array

# Shares of a parameter's scale: the first stride, and the largest.
_FIRST_STRIDE, _LONGEST_STRIDE = 0.8, 1.0
_AFTER_TURNING, _AFTER_GOING_ON = 0.6, 1.15
# With more parameters than this all strides are shorter: any one of them can choke the line.
_FEW_ENOUGH = 30
# An objective that falls by so many half-widths shows that the last step was too long.
_CLEAR_FALL = 3
# Steps below this share of every scale change nothing that runs could show.
_STANDSTILL = 0.004
# The result averages this last part of the climb, which evens out the noise of single steps.
_AVERAGED_PART = 1 / 3
# Further digits of a real number would only show noise.
_DIGITS = 3


@dataclass(frozen=True)
class Summit:
    """Where a climb ended, and the mean slopes of its last steps."""

    position: Array
    slopes: dict[str, Slopes]


def climb(problem: Problem, start: Design, gradient: Gradient, steps: int) -> Summit:
    """At most so many steps from a design."""
    position, last_step = np.array(start, float), np.zeros(len(start))
    boldness = min(1.0, math.sqrt(_FEW_ENOUGH / len(problem.free)))
    strides = np.full(len(start), boldness * _FIRST_STRIDE)
    positions, measured = [position], []
    before: Slopes | None = None
    for done in range(steps):
        scales = scales_at(problem, position)
        design = rounded(problem, position)
        slopes = gradient(design, scales)
        if slopes is None or _has_fallen(problem, before, slopes.get(problem.objective)):
            # The design jams, is unstable or is far worse, so half of the last step is taken back.
            last_step, strides = last_step / 2, strides / 2
            position = positions[-1] = position - last_step
            continue
        before = None if problem.linear_violation(position) else slopes.get(problem.objective)
        measured.append({name: one.moved(position - design) for name, one in slopes.items()})
        step = Balance(problem, position, measured[-1]).step(strides * scales)
        turned = step * last_step < 0
        strides *= np.where(turned, _AFTER_TURNING, _AFTER_GOING_ON)
        # Noise turns a parameter half of the time, which must not freeze it.
        strides = np.clip(
            strides, boldness * _FIRST_STRIDE / (2 + done), boldness * _LONGEST_STRIDE
        )
        position, last_step = position + step, step
        positions.append(position)
        if (np.abs(step) <= _STANDSTILL * scales).all():
            return Summit(position, measured[-1])
    last = max(1, round(_AVERAGED_PART * (len(positions) - 1)))
    names = measured[-1] if measured else ()
    means = {name: Slopes.mean([one[name] for one in measured[-last:]]) for name in names}
    return Summit(np.mean(positions[-last:], axis=0), means)


def _has_fallen(problem: Problem, before: Slopes | None, now: Slopes | None) -> bool:
    """Where a requirement needs solving, a worse objective may be the price of meeting it."""
    if before is None or now is None or problem.solved_requirements:
        return False
    noise = math.hypot(half_width(before.value), half_width(now.value))
    return problem.sign * (now.value - before.value) > _CLEAR_FALL * noise


def scales_at(problem: Problem, position: Array) -> Array:
    """A parameter's size, with a floor that lets one at 0 grow to the size of its fellows."""
    lows, widths = np.array([(p.low, p.width) for p in problem.parameters], float).T
    usual = np.mean((position - lows)[problem.free] / widths[problem.free])
    floors = widths * max(usual, 1 / 256) / 4 + [p.whole for p in problem.parameters]
    return np.asarray(np.minimum(np.abs(position) + floors, widths))


def rounded(problem: Problem, position: Array) -> Design:
    """The nearest round design. Numbers that add up to a total keep it, by largest remainders."""
    lows, highs = np.array([(p.low, p.high) for p in problem.parameters], float).T
    offsets = np.clip(position, lows, highs) - lows
    grains = 10 ** (np.floor(np.log10(np.maximum(offsets, 1e-12))) + 1 - _DIGITS)
    grains[problem.wholes] = 1
    values = lows + grains * np.round(offsets / grains)
    for total in problem.linear.values():
        members = np.array([index for index in problem.free if total.weights[index]], int)
        if len(members) < 2:
            continue
        grain = grains[members].max()
        counts, remainders = np.divmod(offsets[members] / grain + 1e-9, 1)
        values[members] = lows[members] + grain * counts
        for index in members[np.argsort(-remainders, kind="stable")][: round(remainders.sum())]:
            raised = values + grain * (np.arange(len(values)) == index)
            if problem.linear_violation(raised) <= problem.linear_violation(values):
                values = raised
    # Rounding must not carry a number across a bound of its own.
    if problem.linear_violation(values) > problem.linear_violation(position):
        values[problem.reals] = position[problem.reals]
    return problem.clipped(values.tolist())
