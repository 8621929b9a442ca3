"""From a summit to the best design nearby that just meets the requirements, on long runs."""

import numpy as np

from mrmline.design.optimize.climb.ascent import Summit, rounded, scales_at
from mrmline.design.optimize.climb.balance import Balance
from mrmline.design.optimize.problem import Problem, Trial, best_of
from mrmline.runtime.arrays import Array

# The move toward a requirement's bound, in shares of each scale, and its halvings.
_MOST_RETREAT, _MOST_ADVANCE, _HALVINGS = -0.75, 1.0, 6


def at_the_bound(problem: Problem, summit: Summit) -> Trial:
    """On the problem's present runs."""
    (start,) = problem.trials([rounded(problem, summit.position)])
    if not summit.slopes:
        return start
    scales = scales_at(problem, summit.position)
    tried = _bisected(problem, summit, start, scales)
    # One place more in a small buffer can use far more room than is left. The others may yield it.
    best = best_of(tried)
    missed = [t for t in tried if t.slack < 0 and t.score < best.score]
    if missed and not best.violation and problem.wholes:
        nearest = max(missed, key=lambda trial: trial.slack)
        beyond = Summit(np.array(nearest.design, float), summit.slopes)
        tried += _bisected(problem, beyond, nearest, scales * np.equal(nearest.design, best.design))
    return best_of(tried)


def _bisected(problem: Problem, summit: Summit, start: Trial, scales: Array) -> list[Trial]:
    """Designs ever nearer to the bound, along one path from the summit."""
    balance, tried = Balance(problem, summit.position, summit.slopes), [start]
    low, high = (0.0, _MOST_ADVANCE) if start.violation else (_MOST_RETREAT, 0.0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        position = summit.position + balance.toward_room(middle, scales)
        tried.append(problem.trial(rounded(problem, position)))
        low, high = (low, middle) if tried[-1].slack >= 0 else (middle, high)
    return tried
