"""Waiting times of Poisson orders in a line of constant cycle times, with a limit on work.

A wait is the maximum over n of D_n − T_n, where T_n is the age of the n-th earlier arrival and
D_n the longest path from it. So the wait exceeds x when arrivals, counted backward, overtake the
boundary D_n − x. The chance of that, given the slack at boundary n, does not depend on x: one
backward sweep, which only adds, gives the whole distribution.

The slack is the number of further arrivals that would cross the boundary. In `Delay`, `edges` has
shape `(boundaries + 1,)` and holds D_n − D_0, `stationary` has shape `(slacks,)`, and
`crossing_chances` has shape `(boundaries, width)`, for up to `width` arrivals between boundaries.

The max-plus model and its words, drum and rope, are those of Park and Seo (2015).
"""

import math
from dataclasses import dataclass

import numpy as np

from mrmline.line.plant import Line
from mrmline.markov.core import series
from mrmline.markov.core.moments import Moments
from mrmline.queues import laws
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import reserve, spend

# exp(−690) is about 1e-300, near the least normal float: a tail has ended there.
_UNDERFLOW = 690
# Slacks with an equation each, beyond which the chances are taken to fall geometrically.
# A longer period needs more of them to level off.
_EXPLICIT_SLACKS, _EXPLICIT_SLACKS_PER_JOB = 200, 40
# A faster decay leaves no tail to speak of, and a higher bracket would risk overflow.
_FASTEST_DECAY = 300.0
# Numbers of arrivals that are rarer than this are dropped, to keep the convolutions short.
_NEGLIGIBLE_ARRIVALS = 1e-45
# Pieces of a tail that are integrated at once, which bounds the memory.
_PIECES_AT_ONCE = 2000


@dataclass(frozen=True)
class Rope:
    """`jobs` circulate through stations whose cycles total `loop` and peak at `drum`."""

    jobs: float
    loop: float
    drum: float

    @property
    def is_binding(self) -> bool:
        """Whether the rope, and not the drum, limits throughput."""
        return self.jobs * self.drum < self.loop * (1 - laws.ROUNDING)

    @property
    def cycle(self) -> float:
        return self.loop / self.jobs if self.is_binding else self.drum

    def paths(self, slowest: float, count: int) -> Array:
        """D_0 to D_count, less D_0, where `slowest` is the longest cycle so far."""
        n = np.arange(count + 1)
        if math.isinf(self.jobs):
            return n * slowest
        turns = n // self.jobs if self.is_binding else 1
        looped = turns * self.loop + (n - turns * self.jobs) * self.drum
        return np.where(n < self.jobs, n * slowest, np.maximum(n * slowest, looped))

    def onset(self, slowest: float) -> int:
        """ξ: the first n from which D grows periodically."""
        if math.isinf(self.jobs) or slowest >= self.drum:
            return 0
        catching_up = (self.jobs * self.drum - self.loop) / (self.drum - slowest)
        return max(int(self.jobs), math.ceil(catching_up - 1e-9))


class Delay:
    """The law of max_n (D_n − T_n) − D_0."""

    def __init__(self, rate: float, rope: Rope, slowest: float) -> None:
        self.rate = rate
        self.period = period = int(rope.jobs) if rope.is_binding else 1
        onset = rope.onset(slowest)
        self.explicit = _EXPLICIT_SLACKS + _EXPLICIT_SLACKS_PER_JOB * period
        longest_gap = max(rope.loop, slowest) if rope.jobs < math.inf else slowest
        self.width = laws.poisson_span(rate * longest_gap) + 12
        count = period * (math.ceil(max(onset, self.explicit + self.width) / period) + 1)
        reserve(8.0 * count * (self.width + 400), "the exact wait behind so long a rope")
        self.edges = rope.paths(slowest, count)
        self.stride = float(self.edges[-1] - self.edges[-1 - period])
        load = rate * self.stride / period
        self.decay = laws.positive_root(lambda s: load * math.expm1(s) - s, _FASTEST_DECAY)
        longest = min(count, self.explicit + int(_UNDERFLOW / self.decay))
        spend(count * (2e-5 + 1e-8 * longest))
        self.stationary = crossing = self._stationary(max(longest, self.explicit))
        # Row m − 1: the chance of crossing at or after boundary m, after 0, 1, … arrivals.
        self.crossing_chances = np.zeros((count, self.width))
        for boundary in range(count, 0, -1):
            slack = boundary - np.arange(self.width)
            known = np.clip(slack, 1, len(crossing)) - 1
            self.crossing_chances[boundary - 1] = np.where(
                slack <= 0, 1.0, crossing[known] * (slack <= len(crossing))
            )
            crossing = self.earlier(
                crossing[:boundary], self.edges[boundary] - self.edges[boundary - 1]
            )

    def earlier(self, crossing: Array, gap: float) -> Array:
        """Chances of crossing by slack 1, 2, …, one boundary earlier."""
        arrivals = laws.poisson(self.rate * gap, self.width)
        arrivals = arrivals[: np.flatnonzero(arrivals > _NEGLIGIBLE_ARRIVALS)[-1] + 1]
        padded = np.concatenate([np.ones(len(arrivals)), crossing, [0.0]])
        return np.convolve(padded, arrivals, "valid")[2:]

    def _stationary(self, length: int) -> Array:
        """Scaled by exp(decay·slack), the chances level off, which closes the equations."""
        size, decay = self.explicit, self.decay
        slack = np.arange(1, size + 1)[:, None]
        arrivals = np.arange(self.width + 60)
        later = slack + 1 - arrivals
        columns = np.where(later <= 0, size, np.minimum(later, size) - 1)
        cycle = np.eye(size + 1)
        for gap in np.diff(self.edges[-1 - self.period :]):
            with np.errstate(divide="ignore"):
                exponents = np.log(laws.poisson(self.rate * gap, len(arrivals))) + decay * (
                    arrivals - 1 + np.minimum(later, 0)
                )
            step = np.zeros((size + 1, size + 1))
            step[size, size] = 1
            np.add.at(
                step,
                (np.broadcast_to(slack - 1, columns.shape), columns),
                np.exp(exponents) * ((gap > 0) | (arrivals == 0)),
            )
            cycle = cycle @ step
        scaled = np.linalg.solve(np.eye(size) - cycle[:size, :size], cycle[:size, size])
        return np.asarray(
            np.pad(scaled, (0, length - size), "edge") * np.exp(-decay * np.arange(1, length + 1))
        )

    def tail(self, times: Array) -> Array:
        """P(delay > time), for times of at least 0."""
        laps = np.maximum(np.floor((times - self.edges[-1]) / self.stride) + 1, 0)
        within = times - laps * self.stride
        piece = np.minimum(np.searchsorted(self.edges, within, "right"), len(self.edges) - 1)
        arrivals = laws.poisson(self.rate * (self.edges[piece] - within), self.width)
        return np.asarray(
            (arrivals * self.crossing_chances[piece - 1]).sum(axis=-1)
            * np.exp(-self.decay * self.period * laps)
        )

    def moments(self, order: int) -> Moments:
        edges = self.edges
        terms = _integrated(self, edges, order)
        last_lap = _integrated(self, edges[-1 - self.period :], order)
        terms += series.multiply(
            last_lap, laws.geometric_series(self.decay * self.period, self.stride, order)
        )
        return Moments(0.0, np.append(1.0, terms))

    def law(self) -> laws.TimeLaw:
        return laws.TimeLaw(self.moments, lambda time: float(self.tail(np.array([time]))[0]))


def _integrated(law: "Delay | _ShopDelay", edges: Array, order: int) -> Array:
    """∫ tail(x)·x^k/k! dx for k below `order`, over pieces on which the tail is smooth."""
    edges, integrals = np.unique(edges), np.zeros(order)
    nodes, weights = laws.gauss(12 + order // 2 + int(law.rate * np.diff(edges).max(initial=0)))
    for start in range(0, len(edges) - 1, _PIECES_AT_ONCE):
        chunk = edges[start : start + _PIECES_AT_ONCE + 1]
        times = (chunk[:-1, None] + np.diff(chunk)[:, None] * nodes).ravel()
        integrals += (np.outer(np.diff(chunk), weights).ravel() * law.tail(times)) @ series.growth(
            times, order
        )
    return integrals


class _ShopDelay:
    """Time from release to exit, less the sum of the cycle times.

    Below `cap`, the time of a job that the rope held back, this is the lead time's delay. From
    there on it exceeds y when the joint boundary max(D_release, D_exit − y) peaks on an exit term.
    """

    def __init__(self, rope: Rope, release: Delay, exit_: Delay) -> None:
        self.rope, self.release, self.exit, self.rate = rope, release, exit_, release.rate
        self.cap = 0.0 if rope.is_binding else max(0.0, rope.jobs * rope.drum - rope.loop)

    def tail(self, times: Array) -> Array:
        chances = self.exit.tail(times)
        capped = times >= self.cap * (1 - laws.ROUNDING)
        chances[capped] = [self._beyond_cap(time) for time in times[capped]]
        return chances

    def _beyond_cap(self, time: float) -> float:
        jobs, release = int(self.rope.jobs), self.release
        first = math.floor(time / self.rope.drum + laws.ROUNDING) + 1
        # A term this late is the maximum only if `first` phases are served within one loop.
        if first >= jobs or first > release.width:
            return 0.0
        gaps = np.diff([0.0, *(np.arange(first, jobs) * self.rope.drum - time), self.rope.loop])
        crossing, unbeaten = release.stationary[: jobs - first + 2], []
        for gap in gaps[:0:-1]:
            unbeaten.append(math.exp(-self.rate * gap) * (1 - crossing[0]))
            crossing = release.earlier(crossing, gap)
        # A term beats all earlier ones exactly when an auxiliary queue is empty. That queue gains
        # one exponential phase with each term, and serves them at the arrival rate.
        phases, total = np.eye(1, first, first - 1)[0], 0.0
        for gap, lasts in zip(gaps, unbeaten[::-1], strict=False):
            served = laws.poisson(self.rate * gap, len(phases) + release.width)
            left = np.convolve(np.append(0.0, phases)[::-1], served)
            phases = np.append(left[len(phases) :].sum(), left[: len(phases)][::-1])
            total += phases[0] * lasts
        return total

    def law(self) -> laws.TimeLaw:
        def moments(order: int) -> Moments:
            reached = min(
                int(self.rope.jobs), self.exit.explicit + int(_UNDERFLOW / self.exit.decay)
            )
            edges = np.arange(reached) * self.rope.drum
            if reached == self.rope.jobs:
                edges = np.append(edges, self.cap)
            return Moments(0.0, np.append(1.0, _integrated(self, edges, order)))

        return laws.TimeLaw(moments, lambda time: float(self.tail(np.array([time]))[0]))


class ConstantLine:
    """Single reliable machines with constant cycles and unlimited buffers; the drum is slowest."""

    def __init__(self, line: Line) -> None:
        self.rate = line.arrivals.rate if line.arrivals else 0.0
        self.cycles = [station.cycle.mean for station in line.units if station.cycle]
        jobs, last = (
            (line.release.limit, line.release.last)
            if line.release
            else (math.inf, len(self.cycles))
        )
        self.rope = Rope(jobs, sum(self.cycles[: last + 1]), max(self.cycles))
        self.slowest = np.maximum.accumulate(self.cycles).tolist()
        self.delays: dict[float, Delay] = {}

    def _delay(self, slowest: float) -> Delay:
        if slowest not in self.delays:
            self.delays[slowest] = Delay(self.rate, self.rope, slowest)
        return self.delays[slowest]

    def wait(self, station: int) -> laws.TimeLaw:
        return self._delay(self.slowest[station]).law().shifted(sum(self.cycles[:station]))

    def onset(self, station: int) -> int:
        return self.rope.onset(self.slowest[station])

    def lead_time(self) -> laws.TimeLaw:
        return self._delay(self.rope.drum).law().shifted(sum(self.cycles))

    def pool_time(self) -> laws.TimeLaw:
        if math.isinf(self.rope.jobs):
            return laws.TimeLaw(
                lambda order: Moments(0.0, series.monomial(0, order + 1)), lambda time: 0.0
            )
        return self._delay(0.0).law()

    def shop_time(self) -> laws.TimeLaw:
        if math.isinf(self.rope.jobs):
            return self.lead_time()
        return (
            _ShopDelay(self.rope, self._delay(0.0), self._delay(self.rope.drum))
            .law()
            .shifted(sum(self.cycles))
        )
