"""Random numbers and durations for kernels.

A stream is one SplitMix64 counter (Steele, Lea and Flood (2014)), so a machine can have several.
An `owner` is any record with an array of them, `streams`. `laws` describes the two tables.
"""

import math

import numpy as np

from mrmline.runtime.arrays import Array, Integer, Record
from mrmline.runtime.jit import helper, inlined
from mrmline.simulation.laws import (
    CONSTANT,
    EXPONENTIAL,
    GAMMA,
    GEOMETRIC,
    HISTOGRAM,
    LOGNORMAL,
    NEVER,
    NORMAL,
    PHASES,
    TRIANGULAR,
    UNIFORM,
    WEIBULL,
)

# SplitMix64's increment, and the multipliers that scramble its counter.
STEP = np.uint64(0x9E3779B97F4A7C15)
FIRST_MIXER, SECOND_MIXER = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
# A product of uniform numbers above this takes another factor without underflow.
_LEAST_PRODUCT = 1e-280
# Regular clocks start anywhere within this many cycles, which outlast any beat that matters.
_CYCLES_TO_SKIP = 2.0**20


@inlined
def _scramble(bits: Record) -> Record:
    bits = (bits ^ (bits >> np.uint64(30))) * FIRST_MIXER
    bits = (bits ^ (bits >> np.uint64(27))) * SECOND_MIXER
    return bits ^ (bits >> np.uint64(31))


@inlined
def substream(key: Record, number: Integer) -> Record:
    """The key or counter of a numbered stream within `key`, independent of its siblings."""
    return _scramble(_scramble(np.uint64(key) + STEP) + np.uint64(number + 1) * STEP)


@inlined
def uniform(owner: Record, stream: Integer) -> float:
    """Strictly between 0 and 1."""
    owner.streams[stream] += STEP
    return (float(np.int64(_scramble(owner.streams[stream]) >> np.uint64(12))) + 0.5) * 2.0**-52


@helper
def first_share(aged: Record, run_key: Record, machine_key: Record) -> float:
    """The share of a regular clock's age that is left after a random number of its steps."""
    # The streams from −2 upwards have other uses.
    bits = substream(machine_key if aged.counter < 0 else run_key, -3 - abs(aged.counter))
    chance = float(np.int64(bits >> np.uint64(12))) * 2.0**-52
    steps = np.int64(chance * _CYCLES_TO_SKIP * aged.steps) % aged.modulus
    left = 1 - aged.stretch * (steps * aged.advance % aged.modulus) / aged.modulus
    # A stop that is under way, or due but for rounding, is taken as past.
    return float(left if left > 1e-12 else left + aged.stretch)


@inlined
def pick(picks: Array, choice: Record, owner: Record, stream: Integer) -> int:
    """A row of `picks` between `choice.first` and `choice.last`."""
    low, high = choice.first, choice.last - 1
    if low < high:
        chance = uniform(owner, stream)
        while low < high:
            middle = (low + high) >> 1
            low, high = (middle + 1, high) if picks[middle].chance < chance else (low, middle)
    return int(low)


@inlined
def memoryless(law: Record, owner: Record, stream: Integer) -> float:
    """An exponential or geometric time, before the law's `scale`."""
    time = -law.a * math.log(uniform(owner, stream))
    return float(np.floor(time) + 1 if law.kind == GEOMETRIC else time)


@inlined
def draw(laws: Array, picks: Array, number: int, owner: Record, stream: Integer) -> float:
    """A time from row `number` of the laws."""
    law = laws[np.uint64(number)]
    if law.kind == EXPONENTIAL or law.kind == GEOMETRIC:
        time = memoryless(law, owner, stream)
    elif law.kind == CONSTANT:
        time = law.a
    elif law.kind == NEVER:
        return math.inf
    else:
        time = _general(laws, picks, number, owner, stream)
    time *= law.scale
    return float(max(1.0, np.floor(time + uniform(owner, stream))) if law.rounded else time)


@helper
def take_true_means(laws: Array, picks: Array, causes: Array, factors: Array) -> None:
    """Rescale the laws whose means are estimates by one run's `factors`; see `laws.Cause`."""
    first = 0
    while first < len(causes):
        last, total, reached = causes[first].last, 0.0, 0.0
        for cause in causes[first:last]:
            total += cause.share / factors[cause.estimate]
        laws[causes[first].law].scale = causes[first].scale / total
        if last - first > 1:
            for cause in causes[first:last]:
                reached += cause.share / factors[cause.estimate]
                picks[cause.pick].chance = reached / total
        first = last


@helper
def phases_from(laws: Array, picks: Array, phase: int, owner: Record, stream: Integer) -> float:
    """The time through a phase-type law, from the phase in row `phase` to its end."""
    time, product = 0.0, 1.0
    while phase >= 0:
        law = laws[phase]
        if law.kind == GEOMETRIC:
            time += memoryless(law, owner, stream)
        else:
            product *= uniform(owner, stream)
        phase = int(picks[pick(picks, law, owner, stream)].value)
        # A run of phases with one mean needs only one logarithm.
        if product < 1 and (phase < 0 or laws[phase].a != law.a or product < _LEAST_PRODUCT):
            time, product = time - law.a * math.log(product), 1.0
    return time


@helper
def _general(laws: Array, picks: Array, number: int, owner: Record, stream: Integer) -> float:
    law = laws[number]
    if law.kind == PHASES:
        return phases_from(
            laws, picks, int(picks[pick(picks, law, owner, stream)].value), owner, stream
        )
    if law.kind == WEIBULL:
        return float(law.a * (-math.log(uniform(owner, stream))) ** law.b)
    if law.kind == LOGNORMAL:
        return math.exp(law.a + law.b * _normal(owner, stream))
    if law.kind == GAMMA:
        return float(law.a * _gamma(law.b, owner, stream))
    if law.kind == UNIFORM:
        return float(law.a + law.b * uniform(owner, stream))
    if law.kind == NORMAL:
        time = -1.0
        while time <= 0:
            time = law.a + law.b * _normal(owner, stream)
        return float(time)
    if law.kind == TRIANGULAR:
        chance = uniform(owner, stream)
        if chance < law.c:
            return float(law.a + law.b * math.sqrt(chance * law.c))
        return float(law.a + law.b * (1 - math.sqrt((1 - chance) * (1 - law.c))))
    if law.kind == HISTOGRAM:
        cell = pick(picks, law, owner, stream)
        low, high = picks[cell].value, picks[cell + 1].value
        return float(low + law.a * (high - low) * uniform(owner, stream))
    return float(picks[law.first + int(uniform(owner, stream) * (law.last - law.first))].value)


@inlined
def _normal(owner: Record, stream: Integer) -> float:
    radius = math.sqrt(-2 * math.log(uniform(owner, stream)))
    return radius * math.cos(2 * math.pi * uniform(owner, stream))


@helper
def _gamma(shape: float, owner: Record, stream: Integer) -> float:
    """Marsaglia and Tsang (2000)."""
    boost = uniform(owner, stream) ** (1 / shape) if shape < 1 else 1.0
    base = shape + (1 if shape < 1 else 0) - 1 / 3
    while True:
        normal = _normal(owner, stream)
        cube = (1 + normal / math.sqrt(9 * base)) ** 3
        if cube <= 0:
            continue
        chance = uniform(owner, stream)
        # Their squeeze spares nine draws in ten the logarithms.
        is_clear = chance < 1 - 0.0331 * normal**4
        if is_clear or math.log(chance) < normal**2 / 2 + base * (1 - cube + math.log(cube)):
            return float(base * cube * boost)
