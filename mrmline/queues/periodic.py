"""One station of memoryless machines, topped up to a limit each period, and its jobs' times.

The number in the system just after a release is a Markov chain whose tail is geometric. States
beyond some level are lumped with that shape, and state elimination solves the rest without
subtraction, as in Grassmann, Taksar and Heyman (1985). Times are in periods here.

`Shop.left` has shape `(limit + 1, limit + 1)`, and the chain's matrix `(top + 1, top + 1)`, where
`top` is the lumped state. Averages over a period use Gauss `nodes` and `weights`, `(nodes,)`.

A job that arrives at moment u of a period is released k whole periods after the next release,
as the J-th in the shop. Given (u, k, J), the rest is a sum of memoryless phases.

The joint chances have shape `(laps, nodes, limit + 1)`: a lap is one value of k, and u is taken at
Gauss nodes. `_phases` turns the last axis from J into a number of phases. Times are in periods
until a `TimeLaw` is returned. The model is that of Jansen, de Kok and Adan (2010).
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial

import numpy as np
from scipy import special

from mrmline.errors import AccuracyError
from mrmline.line.plant import Line
from mrmline.markov.core import series
from mrmline.markov.core.moments import Moments
from mrmline.queues.laws import (
    LARGEST_EXPONENT,
    CountLaw,
    TimeLaw,
    gauss,
    geometric_series,
    poisson,
    poisson_span,
    positive_root,
)
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import reserve, spend

# Smaller chances are dropped: `poisson_span` cuts its tails at the same size.
_NEGLIGIBLE = 1e-25
# The matrix is dense, and at this size each copy takes over a gigabyte.
MOST_STATES = 12_000
# Poisson terms for a step with a mean of at most one event; the rest is below `_NEGLIGIBLE`.
_TERMS_OF_A_SHORT_STEP = 26
# How closely the last states must follow the geometric shape, for the lumping to be trusted.
_SHAPE_TOLERANCE = 1e-10

# Ends the search for a geometric tail in a system that is all but unstable.
MOST_PERIODS = 100_000
# The same for the places in the pool, before later laps are extrapolated.
_POOL_TOLERANCE = 1e-11
# A job's work is a geometric number of phases; 50 for each other server leave exp(−50).
_PHASES_PER_SERVER = 50


def shift_matrix(chances: Array, rows: int, columns: int) -> Array:
    """Row i holds `chances` from column i on."""
    padded = np.concatenate([np.zeros(rows - 1), chances, np.zeros(columns)])
    return np.lib.stride_tricks.sliding_window_view(padded, columns)[rows - 1 :: -1]


class Shop:
    """`servers` machines that together finish `service_rate` jobs a period when all are busy."""

    def __init__(self, line: Line) -> None:
        assert line.release is not None
        self.period, self.limit = line.release.period, line.release.limit
        self.servers = line.units[0].count
        self.service_rate = line.units[0].top_speed * self.period
        self.events = poisson_span(self.service_rate)

    def busy(self, size: int) -> Array:
        return np.minimum(np.arange(size), self.servers) / self.servers

    def outputs(self) -> Array:
        """Mean output of a period from 0, 1, … jobs; it no longer grows after the last."""
        busy = self.busy(self.events + self.servers + 1)
        spend(self.events * (2e-5 + 5e-9 * len(busy)))
        done, mean_output = np.zeros(len(busy)), np.zeros(len(busy))
        for weight in poisson(self.service_rate, self.events):
            mean_output += weight * done
            done = done + busy * (1 + np.roll(done, 1) - done)
        return mean_output

    def paths(self, start: Array) -> Array:
        """The law of the jobs in the shop after 0, 1, … uniformised events."""
        busy, laws = self.busy(len(start)), [start]
        for _ in range(self.events - 1):
            laws.append(laws[-1] * (1 - busy) + np.roll(laws[-1] * busy, -1))
        return np.array(laws)

    @cached_property
    def left(self) -> Array:
        """left[x, y]: the chance that y of x jobs remain after a period."""
        size = self.limit + 1
        reserve(40.0 * size**2, f"a release limit of {self.limit:,}")
        halvings = max(0, math.ceil(math.log2(self.service_rate)))
        spend(halvings * size**3 / 2e10)
        busy, power, transitions = self.busy(size), np.eye(size), np.zeros((size, size))
        for weight in poisson(self.service_rate / 2**halvings, _TERMS_OF_A_SHORT_STEP):
            transitions += weight * power
            power = power * (1 - busy) + np.roll(power * busy, -1, axis=1)
        for _ in range(halvings):
            transitions = transitions @ transitions
            transitions[transitions < 1e-100] = 0
        return np.asarray(transitions / transitions.sum(axis=1, keepdims=True))


class PeriodicRelease:
    """The long-run laws of the jobs in the pool, in the shop and in both (the system)."""

    def __init__(self, line: Line) -> None:
        assert line.arrivals is not None
        self.shop = shop = Shop(line)
        self.groups = line.arrivals.rate * shop.period
        self.sizes = np.bincount(list(line.arrivals.sizes), list(line.arrivals.sizes.values()))
        self.group_sums = self._group_sums()
        self.arrivals = _trimmed(poisson(self.groups, len(self.group_sums)) @ self.group_sums)
        self.served = _trimmed(shop.left[-1, ::-1])
        self.decay = positive_root(self._growth, 600 / len(self.sizes))
        self.system = self._system()
        self.nodes, self.weights = gauss(
            24 + int(8 * math.sqrt(max(self.groups, shop.service_rate)))
        )

    def _group_sums(self) -> Array:
        """Row n: the law of the jobs in n groups."""
        count = poisson_span(self.groups)
        reserve(24.0 * count**2 * len(self.sizes), "the arrivals of one period")
        sums = np.zeros((count, (count - 1) * (len(self.sizes) - 1) + 1))
        sums[0, 0] = 1
        for row in range(1, count):
            sums[row] = np.convolve(sums[row - 1], self.sizes)[: sums.shape[1]]
        return sums

    def served_decay(self, decay: float) -> float:
        """−log E[exp(−decay·V)], for the output V of a full shop."""
        exponents = -decay * np.arange(len(self.served))
        change = float(self.served @ np.expm1(exponents))
        return (
            -math.log1p(change)
            if change > -0.5
            else -float(special.logsumexp(exponents, b=self.served))
        )

    def _growth(self, decay: float) -> float:
        arriving = self.groups * float(self.sizes @ np.expm1(decay * np.arange(len(self.sizes))))
        return arriving - self.served_decay(decay)

    def _system(self) -> CountLaw:
        spread = math.sqrt(
            self.groups * self.sizes @ np.arange(len(self.sizes)) ** 2 + self.shop.service_rate
        )
        extra = int(20 * spread) + 40
        while (top := max(self.shop.limit, len(self.arrivals) // 2) + extra) < MOST_STATES:
            reserve(48.0 * top**2, "the chain of periodic release")
            spend(top**3 / 1e10)
            chances = _eliminate(self._transitions(top))
            chances[-1] *= -math.expm1(-self.decay)
            end = chances[top - extra // 3 :]
            shape = end[0] * np.exp(-self.decay * np.arange(len(end)))
            if np.abs(end - shape).max() <= _SHAPE_TOLERANCE * end[0] + 1e-24:
                return CountLaw(chances, self.decay)
            extra *= 2
        raise AccuracyError("the queue's tail does not settle into its geometric shape")

    def _transitions(self, top: int) -> Array:
        """State `top` stands for all from there on."""
        limit, served = self.shop.limit, self.served
        leftover = np.zeros((top + 1, top + 1))
        leftover[: limit + 1, : limit + 1] = self.shop.left
        leftover[limit:] = shift_matrix(self.shop.left[-1], top + 1 - limit, top + 1)
        beyond = -math.expm1(-self.decay) * np.exp(-self.decay * np.arange(len(served)))
        below = np.correlate(served, beyond, "full")[len(served) :]
        leftover[top] = 0
        leftover[top, top - len(below) : top] = below[::-1]
        leftover[top, top] = served @ np.exp(-self.decay * np.arange(len(served)))
        arrivals = shift_matrix(self.arrivals, top + 1, top + 1).copy()
        arrivals[:, top] = np.pad(np.cumsum(self.arrivals[::-1])[::-1], (0, top + 1))[top::-1]
        return np.asarray(np.where(leftover > _NEGLIGIBLE, leftover, 0) @ arrivals)

    @property
    def pool(self) -> CountLaw:
        chances, limit = self.system.chances, self.shop.limit
        return CountLaw(np.append(chances[: limit + 1].sum(), chances[limit + 1 :]), self.decay)

    @property
    def in_shop(self) -> CountLaw:
        chances, limit = self.system.chances, self.shop.limit
        full = chances[limit:].sum() + chances[-1] / math.expm1(self.decay)
        return CountLaw(np.append(chances[:limit], full))

    def remaining(self, below: Array, from_full: Array) -> CountLaw:
        """The jobs in the system some time after a release, without those that arrived since.

        `below` holds the chances of what is left where the release did not fill the shop, and
        `from_full` is the law of what is left of a full shop.
        """
        limit, length = self.shop.limit, len(self.system.chances)
        chances = np.convolve(self.system.extended(length + limit)[limit:], from_full)[:length]
        chances[: len(below)] += below
        return CountLaw(chances, self.decay)

    @cached_property
    def anytime(self) -> tuple[CountLaw, CountLaw, CountLaw]:
        """Pool, shop and system at a random moment."""
        limit, shop = self.shop.limit, self.shop
        events = poisson(shop.service_rate * self.nodes, shop.events)
        below = events @ shop.paths(np.append(self.system.chances[:limit], 0))
        from_full = events @ shop.paths(np.eye(1, limit + 1, limit)[0])
        arrived = (poisson(self.groups * self.nodes, len(self.group_sums)) @ self.group_sums)[
            :, : len(self.arrivals)
        ]

        def plus(law: CountLaw, more: Array) -> Array:
            length = len(law.chances) + len(more)
            return np.convolve(law.extended(length), more)[:length]

        system = [
            plus(self.remaining(b, f), a) for b, f, a in zip(below, from_full, arrived, strict=True)
        ]
        return (
            CountLaw(plus(self.pool, self.weights @ arrived), self.decay),
            CountLaw(self.weights @ (below + self.in_shop.chances[-1] * from_full)),
            CountLaw(self.weights @ np.array(system), self.decay),
        )


def _trimmed(chances: Array) -> Array:
    kept = np.where(chances > _NEGLIGIBLE, chances, 0)
    return np.asarray(kept[: np.flatnonzero(kept)[-1] + 1] / kept.sum())


def _eliminate(matrix: Array) -> Array:
    """The stationary law, by state elimination, which overwrites `matrix`.

    If a state cannot reach any lower state, the lower ones are transient and get chance 0.
    """
    size, lowest = len(matrix), 0
    for state in range(size - 1, 0, -1):
        down, up = matrix[state, :state], matrix[:state, state]
        if (leaving := down.sum()) <= 0:
            lowest = state
            break
        up /= leaving
        row, column = int(np.argmax(up > 1e-30)), int(np.argmax(down > 1e-30 * leaving))
        matrix[row:state, column:state] += np.outer(up[row:], down[column:])
    stationary = np.eye(1, size, lowest)[0]
    for state in range(lowest + 1, size):
        stationary[state] = stationary[:state] @ matrix[:state, state]
        if stationary[state] > 1e100:
            stationary /= stationary[state]
    return np.asarray(stationary / stationary.sum())


class JobTimes:
    """The laws of a job's times in the pool, in the queue and in the shop."""

    def __init__(self, queue: PeriodicRelease) -> None:
        self.queue, self.shop = queue, queue.shop
        self.lap_decay = queue.served_decay(queue.decay)

    @cached_property
    def _leftover(self) -> Array:
        """The law of the jobs in the shop just before a release tops it up."""
        return np.asarray(self.queue.in_shop.chances @ self.shop.left)

    @cached_property
    def _releases(self) -> Array:
        """Chances by (k, node of u, J). Beyond the last k they fall by exp(−lap_decay) a lap."""
        queue, limit = self.queue, self.shop.limit
        place = np.append(0, np.cumsum(queue.sizes[::-1])[::-1][1:])
        ahead = poisson(queue.groups * queue.nodes, len(queue.group_sums)) @ queue.group_sums
        ahead = ahead[:, : len(queue.arrivals)]
        ahead = ahead @ shift_matrix(
            place / place.sum(), ahead.shape[1], ahead.shape[1] + len(place)
        )
        before = queue.remaining(
            queue.system.chances[:limit] @ self.shop.left[:limit], self.shop.left[-1]
        )
        length = len(before.chances) + ahead.shape[1]
        position = ahead @ shift_matrix(before.extended(length), ahead.shape[1], length)
        waiting, drop = length - limit - 1, len(queue.served) - 1
        beyond = np.exp(-queue.decay * np.arange(1, drop + 1))
        service = np.ascontiguousarray(
            shift_matrix(queue.served[::-1], waiting + drop, waiting + drop)
        )
        by_lap = [position[:, : limit + 1]]
        excess = position[:, limit + 1 :]
        while len(by_lap) < MOST_PERIODS:
            reserve(24.0 * len(by_lap) * by_lap[0].size, "the waiting times in the pool")
            spend(1e-4 + len(excess) * service.size / 2e10)
            shape = excess[:, :1] * np.exp(-queue.decay * np.arange(waiting))
            settled = np.abs(excess - shape).sum() <= _POOL_TOLERANCE * excess.sum() + 1e-24
            moved = np.hstack([excess, excess[:, -1:] * beyond]) @ service
            by_lap.append(np.pad(moved[:, :drop], ((0, 0), (limit + 1 - drop, 0))))
            excess = moved[:, drop:]
            if settled:
                return np.array(by_lap)
        raise AccuracyError(
            "the waiting times in the pool do not settle into their geometric shape"
        )

    def _phases(self, stage: str) -> Array:
        """Row J: the law of the number of phases, at the shop's full rate, until `stage` ends."""
        limit, servers = self.shop.limit, self.shop.servers
        if stage == "pool":
            return np.ones((limit + 1, 1))
        service_phases = np.ones(1)
        if stage == "work":
            service_phases = np.append(
                0, (1 - 1 / servers) ** np.arange(1 + _PHASES_PER_SERVER * (servers - 1)) / servers
            )
        queueing = np.maximum(np.arange(limit + 1) - servers, 0)
        return np.asarray(
            shift_matrix(service_phases, queueing[-1] + 1, queueing[-1] + len(service_phases))[
                queueing
            ]
        )

    def _phase_series(self, count: int, centre: float, terms: int) -> Array:
        """Row i: the moments of i phases, about `centre`."""
        one = np.append(0, self.shop.service_rate ** -np.arange(1.0, terms) / np.arange(1, terms))
        cumulants = np.outer(np.arange(count), one) - centre * series.monomial(1, terms)
        return series.exp(cumulants)

    def _in_shop(self) -> Array:
        """The law of J for a released job: the chance that a release fills place J."""
        filled = np.cumsum((self.queue.in_shop.chances - self._leftover)[::-1])[::-1]
        filled[0] = 0
        return np.asarray(np.maximum(filled, 0) / filled.sum())

    def shop_time(self) -> TimeLaw:
        chances, service_rate = self._in_shop() @ self._phases("work"), self.shop.service_rate
        mean, more = float(chances @ np.arange(len(chances))) / service_rate, _more_than(chances)
        return TimeLaw(
            lambda order: Moments(
                mean, chances @ self._phase_series(len(chances), mean, order + 1)
            ).scaled(self.shop.period),
            lambda time: float(poisson(service_rate * time / self.shop.period, len(more)) @ more),
        )

    def until(self, stage: str) -> TimeLaw:
        """From arrival to the end of `stage`: pool, queue or work."""
        chances = self._releases @ self._phases(stage)
        masses, more = chances.sum(axis=2), _more_than(chances)
        carried = lru_cache(8)(partial(self._carried, more))
        return TimeLaw(
            lambda order: self._moments(chances, order + 1).scaled(self.shop.period),
            lambda time: self._survival(masses, more, carried, time / self.shop.period),
        )

    def _moments(self, chances: Array, terms: int) -> Moments:
        queue = self.queue
        pooled = 1 - queue.nodes + np.arange(len(chances))[:, None]
        phase_law = queue.weights @ chances.sum(axis=0)
        worked = (
            float(phase_law @ np.arange(len(phase_law)) / phase_law.sum()) / self.shop.service_rate
        )
        inner = chances @ self._phase_series(chances.shape[2], worked, terms)

        def about(centre: float) -> Array:
            laps = queue.weights @ series.multiply(inner, series.growth(pooled - centre, terms))
            return np.asarray(
                laps.sum(axis=0)
                + series.multiply(laps[-1], geometric_series(self.lap_decay, 1.0, terms))
            )

        offset = float(about(0.0)[1])
        return Moments(worked + offset, about(offset))

    def _survival(
        self, masses: Array, more: Array, carried_to: Callable[[int], Array], time: float
    ) -> float:
        """The integrand jumps where the wait for the next release equals the time's fraction."""
        queue, last, service_rate = self.queue, len(masses) - 1, self.shop.service_rate
        whole, fraction = int(time), time % 1
        laps = masses @ queue.weights
        after = (
            laps[-1]
            * math.exp(-self.lap_decay * max(whole - last, 0))
            / math.expm1(min(self.lap_decay, LARGEST_EXPONENT))
        )
        total = float(laps[whole + 1 :].sum() + after)
        waits = np.append(fraction * queue.nodes, fraction + (1 - fraction) * queue.nodes)
        weights = np.append(fraction * queue.weights, (1 - fraction) * queue.weights)
        interpolate = self._interpolation(1 - waits)
        scale = math.exp(-self.lap_decay * max(whole - last, 0))
        early = interpolate[: len(queue.nodes)] @ more[min(whole, last)]
        running = (
            poisson(service_rate * (fraction - waits[: len(early)]), early.shape[1]) * early
        ).sum(axis=1)
        late = np.append(running, interpolate[len(early) :] @ masses[min(whole, last)])
        carried = interpolate @ carried_to(whole)
        earlier = (poisson(service_rate * (1 + fraction - waits), carried.shape[1]) * carried).sum(
            axis=1
        )
        return total + float(weights @ (scale * late + earlier))

    def _carried(self, more: Array, whole: int) -> Array:
        """P(more than i phases are left), for jobs of earlier laps, moved on to lap `whole` − 1."""
        last, service_rate, phases = len(more) - 1, self.shop.service_rate, more.shape[2]
        carried = np.zeros((more.shape[1], min(phases, poisson_span(2 * service_rate))))
        laps = np.arange(
            max(0, whole - 1 - int(poisson_span(phases) / service_rate)), whole if phases else 0
        )
        done = poisson(service_rate * (whole - 1 - laps), phases)
        done *= np.exp(-self.lap_decay * np.maximum(laps - last, 0))[:, None]
        for lap in np.unique(np.minimum(laps, last)):
            chances = done[np.minimum(laps, last) == lap].sum(axis=0)
            if chances.sum() > 1e-17:
                carried += (
                    more[lap]
                    @ np.ascontiguousarray(shift_matrix(chances, carried.shape[1], phases)).T
                )
        return carried

    def _interpolation(self, moments: Array) -> Array:
        """Takes values at the Gauss nodes to values at `moments`, by the barycentric formula."""
        nodes, weights = self.queue.nodes, self.queue.weights
        shares = (-1) ** np.arange(len(nodes)) * np.sqrt(nodes * (1 - nodes) * weights)
        gaps = moments[:, None] - nodes
        terms = shares / np.where(gaps == 0, 1e-100, gaps)
        return np.asarray(terms / terms.sum(axis=1, keepdims=True))


def _more_than(chances: Array) -> Array:
    """P(count > i) along the last axis."""
    return np.ascontiguousarray(np.cumsum(chances[..., :0:-1], axis=-1)[..., ::-1])
