"""Searching a large space: marginal allocation and exchanges, with COBYQA for real numbers."""

import math
from collections.abc import Callable, Sequence
from itertools import permutations, product

import numpy as np

from mrmline.analysis.measures import Evaluation
from mrmline.design.leaps import leaps
from mrmline.design.problem import Design, Problem, Trial, best_of, margin
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array

Evaluate = Callable[[Sequence[Design]], list[Trial]]
_LISTED_COMBINATIONS = 40
_ALL_EXCHANGES = 5
_ALLOCATIONS = 16
_NEAR_LEAP, _FAR_LEAP, _LONGEST_LEAP = 2, 5, 24
_ROUGH, _FINE, _SIMULATED = 2e-3, 1e-7, 4e-3


def search(problem: Problem) -> Trial:
    wholes = [index for index in problem.free if problem.parameters[index].whole]
    reals = [index for index in problem.free if index not in wholes]
    finest = _SIMULATED if problem.simulated else _FINE
    start = problem.clipped(problem.own)
    if not wholes:
        return _tune(problem, start, reals, finest)
    if not reals:
        return _allocate(problem, wholes, problem.trials)
    tuned: dict[Design, Trial] = {}

    def with_best_reals(designs: Sequence[Design]) -> list[Trial]:
        keys = [tuple(design[index] for index in wholes) for design in designs]
        for key, design in zip(keys, designs, strict=True):
            tuned[key] = tuned.get(key) or _tune(problem, design, reals, max(_ROUGH, finest))
        return [tuned[key] for key in keys]

    choices = [
        range(int(problem.parameters[i].low), int(problem.parameters[i].high) + 1) for i in wholes
    ]
    if math.prod(map(len, choices)) <= _LISTED_COMBINATIONS:
        with_best_reals([_placed(start, wholes, values) for values in product(*choices)])
    else:
        _allocate(problem, wholes, with_best_reals)
    leaders = sorted(tuned.values(), key=lambda trial: trial.rank)[:3]
    return best_of(
        _descend(problem, trial, reals, 2 * _ROUGH, finest, problem.trials) for trial in leaders
    )


def _placed(design: Design, indices: Sequence[int], values: Sequence[float]) -> Design:
    changed = dict(zip(indices, values, strict=True))
    return tuple(changed.get(index, value) for index, value in enumerate(design))


def _scan(problem: Problem, designs: list[Design], evaluate: Evaluate) -> list[Trial]:
    """With a linear objective, nothing beyond the first feasible design is solved."""
    if problem.objective not in problem.linear or evaluate != problem.trials:
        return evaluate(designs)
    found = []
    for design in problem.best_first(designs):
        found += evaluate([design])
        if not found[-1].violation:
            break
    return found


def _allocate(problem: Problem, indices: list[int], evaluate: Evaluate) -> Trial:
    """Start from the lowest design and add where it helps most; then improve the best starts."""
    start = problem.clipped(problem.own)
    diagonal = problem.diagonal(start, indices)
    even = best_of(_scan(problem, diagonal, evaluate))
    (current,) = evaluate(diagonal[:1])
    stride = max(1, round(sum(even.design[i] - diagonal[0][i] for i in indices) / _ALLOCATIONS))
    for _ in range(2 * _ALLOCATIONS):
        added = best_of(
            evaluate([problem.moved(current.design, {index: stride}) for index in indices])
        )
        if added.rank >= current.rank:
            break
        current = added
    starts = {trial.design: trial for trial in [current, even]}
    if problem.objective not in problem.linear:
        # Variability can be least where one parameter takes everything.
        lowest = problem.clipped(
            _placed(start, indices, [problem.parameters[i].low for i in indices])
        )
        corners = [problem.diagonal(lowest, [index])[-1] for index in indices]
        starts |= {trial.design: trial for trial in evaluate([start, *corners])}
    kept = sorted(starts.values(), key=lambda trial: trial.rank)[: 1 if problem.simulated else 2]
    return best_of(_improved(problem, trial, indices, evaluate) for trial in kept)


def _improved(problem: Problem, current: Trial, indices: list[int], evaluate: Evaluate) -> Trial:
    """Steps and exchanges as far as they lead, then leaps."""
    current = _descend(problem, current, indices, 1 / 8, 0, evaluate)
    few = len(indices) <= _ALL_EXCHANGES and not problem.simulated
    reach = max(_FAR_LEAP if few else _NEAR_LEAP, _largest_load(problem))
    while evaluate == problem.trials:
        found = best_of([current, *evaluate(leaps(problem, current, indices, reach))])
        if found.rank >= current.rank:
            break
        current = _descend(problem, found, indices, 0, 0, evaluate)
    return current


def _largest_load(problem: Problem) -> int:
    """Buffers may pay only in multiples of the parts that a machine moves at once."""
    line = problem.base.spec.plant
    if not isinstance(line, Line):
        return 1
    loads = [s.top_speed if line.discrete else s.load for s in line.stations]
    return min(math.ceil(max(loads)), _LONGEST_LEAP)


def polish(problem: Problem, trial: Trial) -> Trial:
    """Steps of one in the whole numbers."""
    wholes = [index for index in problem.free if problem.parameters[index].whole]
    return _descend(problem, trial, wholes, 0, 0, problem.trials)


def _descend(
    problem: Problem,
    current: Trial,
    indices: list[int],
    share: float,
    finest: float,
    evaluate: Evaluate,
) -> Trial:
    """Single steps and exchanges of `share` of a range, halved until whole steps or `finest`."""
    if not indices:
        return current
    whole = problem.parameters[indices[0]].whole
    while True:
        steps = {index: share * problem.parameters[index].width for index in indices}
        if whole:
            steps = {
                i: max(1, round(min(step, share * 4 * current.design[i])))
                for i, step in steps.items()
            }
        singles = [
            problem.moved(current.design, {i: sign * steps[i]}) for i in indices for sign in (1, -1)
        ]
        found = best_of(evaluate(singles))
        if found.rank >= current.rank and len(indices) > 1:
            found = best_of(evaluate(_exchanges(problem, current, steps, singles)))
        if found.rank < current.rank and (
            found.violation < current.violation or whole or _gains(found, current)
        ):
            current = found
        elif max(steps.values()) <= 1 if whole else share <= finest:
            return current
        else:
            share /= 2


def _gains(found: Trial, current: Trial) -> bool:
    return (
        current.score - found.score > 1e-11 * abs(current.score)
        or found.slack > current.slack + 1e-6
    )


def _exchanges(
    problem: Problem, current: Trial, steps: dict[int, float], singles: list[Design]
) -> list[Design]:
    """Every pair if there are few; else those that gain most if raised and lose least if cut."""
    indices = list(steps)
    pairs = list(permutations(indices, 2))
    if len(indices) > _ALL_EXCHANGES:
        trials = problem.trials(singles, beyond_budget=True)
        by_slack = problem.objective in problem.linear
        merits = [
            math.inf if t.design == current.design else -t.slack if by_slack else t.score
            for t in trials
        ]
        raised, cut = (
            [indices[i] for i in np.argsort(merits[side::2], kind="stable")[:4]] for side in (0, 1)
        )
        pairs = [(up, down) for up in raised for down in cut if up != down]
    return [
        problem.moved(current.design, {up: (step := min(steps[up], steps[down])), down: -step})
        for up, down in pairs
    ]


def _tune(problem: Problem, design: Design, indices: list[int], finest: float) -> Trial:
    """The best real numbers, with the rest of the design held."""
    designs = [design, *problem.diagonal(design, indices)]
    current = best_of(_scan(problem, designs, problem.trials))
    if len(indices) < 2 or not isinstance(current.found, Evaluation):
        return _descend(problem, current, indices, 1 / 16, finest, problem.trials)
    current = _cobyqa(problem, current, indices, max(finest, 1e-6))
    return _descend(
        problem, current, indices, 4 * max(finest, 1e-5), max(finest, 1e-5), problem.trials
    )


def _cobyqa(problem: Problem, start: Trial, indices: list[int], finest: float) -> Trial:
    from scipy import optimize

    lows = np.array([problem.parameters[index].low for index in indices])
    widths = np.array([problem.parameters[index].width for index in indices])
    seen, scale = [start], abs(start.score) or 1.0

    def trial(shares: Array) -> Trial:
        values = (lows + shares * widths).tolist()
        seen.append(problem.trial(problem.clipped(_placed(start.design, indices, values))))
        return seen[-1]

    def score(shares: Array) -> float:
        return min((trial(shares).score - start.score) / scale, 3.0)

    def slacks(shares: Array) -> list[float]:
        found = trial(shares).found
        if not isinstance(found, Evaluation):
            return [-1.0] * len(problem.requirements)
        values = [found.values[own.measure] for own in problem.requirements]
        # The method ends a hair outside its constraints, so they are drawn in by a hair.
        return [
            own.slack(v, margin(v, problem.caution)) - 2e-8
            for own, v in zip(problem.requirements, values, strict=True)
        ]

    optimize.minimize(
        score,
        (np.array([start.design[index] for index in indices]) - lows) / widths,
        method="COBYQA",
        bounds=[(0, 1)] * len(indices),
        constraints=[optimize.NonlinearConstraint(slacks, 0, np.inf)] * bool(problem.requirements),
        options={
            "initial_tr_radius": 0.15,
            "final_tr_radius": finest,
            "maxfev": (30 if problem.simulated else 80) * len(indices),
        },
    )
    return best_of(seen)
