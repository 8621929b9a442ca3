"""Gradient ascent for simulated problems with many parameters: slopes propose, a race decides.

Each step moves a parameter by up to a share of its scale. The share shrinks for a parameter that
turns back, as in Rprop (Riedmiller and Braun, 1993). Positions are real numbers; only what is
simulated is rounded.

Within that limit, a parameter moves by its slope in the Lagrangian, over the summed sizes and
half-widths of that slope's terms. So a slope that is mostly noise moves little. The Lagrange
multipliers, or prices, are set so that the step meets the requirements. At the end, bisection on
long runs finds the design nearby that just meets them.
"""

import math
from dataclasses import dataclass

import numpy as np

from mrmline.analysis.estimation import slopes as critical_path
from mrmline.analysis.results import half_width
from mrmline.design.optimize import gradients
from mrmline.design.optimize.gradients import Gradient, MeasureSlopes
from mrmline.design.optimize.local_search import FEW_PARAMETERS
from mrmline.design.optimize.problem import Design, Problem, Trial, best_of
from mrmline.design.paired.runs import PairedRuns
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array

# Shares of a parameter's scale: the first stride, and the largest.
_FIRST_STRIDE, _LONGEST_STRIDE = 0.8, 1.0
_AFTER_TURNING, _AFTER_GOING_ON = 0.6, 1.15
# With more parameters than this all strides are shorter: any one of them can choke the line.
_FEW_ENOUGH = 30
# An objective that falls by this many half-widths shows that the last step was too long.
_CLEAR_FALL = 3
# Steps below this share of every scale change nothing that runs could show.
_STANDSTILL = 0.004
# The result averages this last part of the climb, which evens out the noise of single steps.
_AVERAGED_PART = 1 / 3
# Further digits of a real number would only show noise.
_DIGITS = 3

# Prices are sought by bisection, within this many powers of e around an even balance.
_PRICE_RANGE, _PRICE_BISECTIONS, _PRICE_SWEEPS = 25.0, 50, 4
# A move toward room by a whole scale raises the requirements' prices by this many powers of e.
_REPRICING = 3.0

# The move toward a requirement's bound, in shares of each scale, and its halvings.
_MOST_RETREAT, _MOST_ADVANCE, _HALVINGS = -0.75, 1.0, 6

# Below this, trying the neighbours one by one costs no more than a two-level design.
_FEWEST_PARAMETERS = 3
# Hedging levels lie in a narrow valley, which a few steps along slopes cross but do not follow.
_MOST_TUNED_REALS = 12
# Steps, and modelled core seconds for each station in a step: so time grows with the line.
_PATH_STEPS, _PATH_SECONDS = 30, 0.004
_OCCUPANCY_STEPS, _OCCUPANCY_SHARE = 6, 1 / 4
# Modelled core seconds for all two-level designs. Long runs in few steps suit a noisy plant.
_FACTORIAL_SECONDS = 16.0
_FEWEST_STEPS, _MOST_STEPS, _USUAL_SHARE = 4, 16, 1 / 4


@dataclass(frozen=True)
class AscentEnd:
    """Where a climb ended, and the mean slopes of its last steps."""

    position: Array
    slopes: dict[str, MeasureSlopes]


@dataclass(frozen=True)
class Proposals:
    """The end of the last climb, and the designs passed on the way, which may be as good."""

    end: AscentEnd
    others: list[Design]


def has_many_parameters(problem: Problem) -> bool:
    """Whether a climb is likely to beat single steps, which follow curves better than slopes do."""
    if not problem.integers and not problem.requirements:
        return len(problem.free) > _MOST_TUNED_REALS
    return len(problem.free) >= (
        FEW_PARAMETERS + 1 if problem.solved_requirements else _FEWEST_PARAMETERS
    )


def propose(problem: Problem, runs: PairedRuns) -> Proposals:
    """Climb from the best even design: by the cheapest slopes that apply, then by general ones."""
    problem.use(runs.plans(runs.least_share))
    today = problem.clipped(problem.today)
    start = problem.scan([*problem.diagonal(today, problem.free), today]).design
    line, buffers = problem.base.spec.plant, gradients.buffer_indices(problem)
    passed = [start]
    if isinstance(line, Line) and buffers and not (line.arrivals or line.demand):
        seed = next(iter(runs.pilot.plans.values())).seed
        shares_out = problem.requirements and not problem.solved_requirements
        if critical_path.supports(line) and (shares_out or gradients.is_about_throughput(problem)):
            seconds = _PATH_SECONDS * len(line.stations)
            path = gradients.by_critical_path(problem, buffers, seed, seconds)
            end = climb(problem, start, path, _PATH_STEPS)
            if gradients.is_about_throughput(problem):
                return Proposals(end, passed)
            passed.append(rounded(problem, end.position))
        elif shares_out and not problem.foreseeable:
            occupancy = gradients.by_occupancy(problem, buffers, runs.plans(_OCCUPANCY_SHARE))
            end = climb(problem, start, occupancy, _OCCUPANCY_STEPS)
            passed.append(rounded(problem, end.position))
    probes = gradients.probes_for(len(problem.free)) + 1
    steps = int(_FACTORIAL_SECONDS / runs.seconds(probes, _USUAL_SHARE))
    fewest = 2 * _FEWEST_STEPS if problem.solved_requirements else _FEWEST_STEPS
    steps = min(max(steps, fewest), _MOST_STEPS)
    share = min(max(runs.share_for(probes * steps, _FACTORIAL_SECONDS), runs.least_share), 1)
    problem.use(runs.plans(1))
    start = problem.scan(passed).design if len(passed) > 1 else start
    return Proposals(
        climb(problem, start, gradients.by_factorial(problem, runs, share), steps), passed
    )


def climb(problem: Problem, start: Design, gradient: Gradient, steps: int) -> AscentEnd:
    """Where at most `steps` steps lead from a design."""
    position, last_step = np.array(start, float), np.zeros(len(start))
    boldness = min(1.0, math.sqrt(_FEW_ENOUGH / len(problem.free)))
    strides = np.full(len(start), boldness * _FIRST_STRIDE)
    positions, measured = [position], []
    before: MeasureSlopes | None = None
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
        step = LinearModel(problem, position, measured[-1]).step(strides * scales)
        turned = step * last_step < 0
        strides *= np.where(turned, _AFTER_TURNING, _AFTER_GOING_ON)
        # Noise turns a parameter half of the time, which must not freeze it.
        strides = np.clip(
            strides, boldness * _FIRST_STRIDE / (2 + done), boldness * _LONGEST_STRIDE
        )
        position, last_step = position + step, step
        positions.append(position)
        if (np.abs(step) <= _STANDSTILL * scales).all():
            return AscentEnd(position, measured[-1])
    last = max(1, round(_AVERAGED_PART * (len(positions) - 1)))
    names = measured[-1] if measured else ()
    means = {name: MeasureSlopes.mean([one[name] for one in measured[-last:]]) for name in names}
    return AscentEnd(np.mean(positions[-last:], axis=0), means)


def _has_fallen(problem: Problem, before: MeasureSlopes | None, now: MeasureSlopes | None) -> bool:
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
    grains[problem.integers] = 1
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


class LinearModel:
    """The linear model at one position. Row 0 is the objective; more is better in every row."""

    def __init__(
        self, problem: Problem, position: Array, measured: dict[str, MeasureSlopes]
    ) -> None:
        known = measured | {
            name: MeasureSlopes(float(problem.linear[name].at(position)), weights, 0 * weights)
            for name, total in problem.linear.items()
            for weights in [total.slopes(position)]
        }
        # Linear requirements come last, so that the last price set leaves them met.
        self.requirements = sorted(
            (r for r in problem.requirements if r.measure in known),
            key=lambda r: r.measure in problem.linear,
        )
        self.solved = sum(r.measure not in problem.linear for r in self.requirements)
        rows = [known[problem.objective], *(known[r.measure] for r in self.requirements)]
        signs = np.array([-problem.sign, *(1 if r.at_least else -1 for r in self.requirements)])
        self.slopes = signs[:, None] * np.array([row.slopes for row in rows])
        self.sizes = np.abs(self.slopes) + np.array([row.widths for row in rows])
        bounds = [0.0, *(r.bound for r in self.requirements)]
        self.room = signs * (np.array([row.value for row in rows], float) - bounds)
        self.lowest, self.highest = (
            np.array([(p.low, p.high) for p in problem.parameters]).T - position
        )
        self.prices = np.append(1.0, np.zeros(len(self.requirements)))

    def step(self, reach: Array, first_row: int = 1) -> Array:
        """The prices before `first_row` stay as they are."""
        for _ in range(_PRICE_SWEEPS if len(self.requirements) > 1 else 1):
            for row in range(first_row, len(self.prices)):
                self._set_price(row, reach)
        return self._step_at_prices(reach)

    def toward_room(self, share: float, scales: Array) -> Array:
        """A step that gains room, or spends it if `share` is negative, and keeps to the totals."""
        solved = range(1, 1 + self.solved)
        self.room[solved], self.prices[1:] = 0, 0
        # From the prices that would hold these measures where they are; none of them may be 0.
        self.step(scales / 4)
        for row in solved:
            least = self._even_price(row) * math.exp(-_REPRICING)
            self.prices[row] = max(self.prices[row], least) * math.exp(_REPRICING * share)
        return self.step(abs(share) * scales, solved.stop)

    def _even_price(self, row: int) -> float:
        return float((self.sizes[0].max() or 1) / (self.sizes[row].max() or 1))

    def _imbalance(self, prices: Array) -> Array:
        sizes = prices @ self.sizes
        return np.asarray(prices @ self.slopes / np.where(sizes, sizes, 1))

    def _step_at_prices(self, reach: Array) -> Array:
        return np.asarray(np.clip(reach * self._imbalance(self.prices), self.lowest, self.highest))

    def _set_price(self, row: int, reach: Array) -> None:
        """The least price at which the step meets this requirement."""

        def is_met(price: float) -> bool:
            self.prices[row] = price
            return bool(self.room[row] + self.slopes[row] @ self._step_at_prices(reach) >= 0)

        if is_met(0) or not self.sizes[row].any():
            return
        even, low, high = self._even_price(row), -_PRICE_RANGE, _PRICE_RANGE
        for _ in range(_PRICE_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if is_met(even * np.exp(middle)) else (middle, high)
        self.prices[row] = even * np.exp(high)


def at_the_bound(problem: Problem, end: AscentEnd) -> Trial:
    """On the problem's present runs."""
    (start,) = problem.trials([rounded(problem, end.position)])
    if not end.slopes:
        return start
    scales = scales_at(problem, end.position)
    tried = _bisected(problem, end, start, scales)
    # One place more in a small buffer can use far more room than is left. The others may yield it.
    best = best_of(tried)
    missed = [t for t in tried if t.slack < 0 and t.score < best.score]
    if missed and not best.violation and problem.integers:
        nearest = max(missed, key=lambda trial: trial.slack)
        beyond = AscentEnd(np.array(nearest.design, float), end.slopes)
        tried += _bisected(problem, beyond, nearest, scales * np.equal(nearest.design, best.design))
    return best_of(tried)


def _bisected(problem: Problem, end: AscentEnd, start: Trial, scales: Array) -> list[Trial]:
    """Designs ever nearer to the bound, along one path from the climb's end."""
    balance, tried = LinearModel(problem, end.position, end.slopes), [start]
    low, high = (0.0, _MOST_ADVANCE) if start.violation else (_MOST_RETREAT, 0.0)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        position = end.position + balance.toward_room(middle, scales)
        tried.append(problem.trial(rounded(problem, position)))
        low, high = (low, middle) if tried[-1].slack >= 0 else (middle, high)
    return tried
