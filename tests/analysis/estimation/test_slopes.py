"""Slopes from the critical path against exact derivatives and paired differences."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import mrmline
from mrmline import half_width
from mrmline.analysis.estimation import paired, slopes

MODES = [{"name": "jam", "mttf": 15, "mttr": 1}, {"name": "motor", "mttf": 60, "mttr": 8}]
MEMORYLESS = [
    {"cycle_time": {"mean": 1.0}, "mttf": 30, "mttr": 5},
    {"cycle_time": {"mean": 0.9, "phases": 2}, "failure_modes": MODES},
    {"cycle_time": {"mean": 1.1}},
]


def line_of(machines, buffers, **keys):
    return mrmline.load({"flow": "parts", "machines": machines, "buffers": buffers} | keys)


def exact_slope(spec, *paths):
    """The derivative of throughput in the logarithm of all these numbers at once."""

    def throughput(factor):
        changed = spec.with_changes({path: factor * spec.value(path) for path in paths})
        return mrmline.steady(changed, bottleneck=False, method="exact").results[0].throughput

    return (throughput(math.exp(1e-3)) - throughput(math.exp(-1e-3))) / 2e-3


@pytest.mark.parametrize("blocking", ["after-service", "before-service"])
def test_unbiased_slopes_cover_the_exact_derivatives(blocking):
    spec = line_of(MEMORYLESS, [3, 1], blocking=blocking)
    first, second, third = slopes.throughput_slopes(spec.plant, seed=1).stations
    modes = "machines.1.failure_modes"
    pairs = [
        (first.repair, ["machines.0.mttr"]),
        (first.uptime, ["machines.0.mttf"]),
        (first.cycle, ["machines.0.cycle_time"]),
        (second.cycle, ["machines.1.cycle_time"]),
        (second.modes["jam"].uptime, [f"{modes}.0.mttf"]),
        (second.modes["motor"].repair, [f"{modes}.1.mttr"]),
        (second.uptime, [f"{modes}.0.mttf", f"{modes}.1.mttf"]),
        (third.cycle, ["machines.2.cycle_time"]),
    ]
    for slope, paths in pairs:
        assert slope.unbiased and half_width(slope.value) < 0.05 * abs(slope.value)
        assert slope.value == approx(exact_slope(spec, *paths), abs=2 * half_width(slope.value))


def test_one_machine_has_the_slopes_of_its_closed_form():
    """Throughput is 1 / (c (1 + r / f)), here 0.4, with r / (f + r) = 0.2."""
    spec = line_of([{"cycle_time": 2, "mttf": 40, "mttr": 10}], [])
    (station,) = slopes.throughput_slopes(spec.plant, seed=1, seconds=0.02).stations
    for slope, truth in [(station.cycle, -0.4), (station.repair, -0.08), (station.uptime, 0.08)]:
        assert slope.value == approx(truth, abs=2 * half_width(slope.value))


def test_buffer_slopes_follow_the_paired_differences():
    cycles, lives = (53, 56, 48, 58, 50, 57, 52), (9e3, 3e4, 2e4, 15e3, 4e4, 1e4, 3e4)
    machines = [
        {"cycle_time": c, "mttf": f, "mttr": 900} for c, f in zip(cycles, lives, strict=True)
    ]
    line = line_of(machines, [10, 2, 25, 5, 10, 15]).plant
    larger = [
        replace(
            line, buffers=tuple(replace(b, capacity=b.capacity + (b is one)) for b in line.buffers)
        )
        for one in line.buffers
    ]
    base, *others = paired.throughputs([line, *larger], 1, 3e6).mean(axis=1)
    guides = slopes.throughput_slopes(line, seed=2, seconds=0.05).buffers
    assert not any(guide.unbiased for guide in guides)
    assert np.corrcoef([guide.value for guide in guides], others - base)[0, 1] > 0.97
    alone = slopes.buffer_slopes(line, seed=2, seconds=0.05).buffers
    assert [guide.value for guide in alone] == [guide.value for guide in guides]


def test_slopes_that_may_be_biased_say_so():
    plain = {"cycle_time": 1, "mttf": 30, "mttr": 3}
    fixed_repair = plain | {"cycle_time": 1.1, "mttr": {"constant": 3}}

    def flags(*machines):
        line = line_of(list(machines), [2] * (len(machines) - 1)).plant
        station = slopes.throughput_slopes(line, seed=1, seconds=0).stations[0]
        return station.repair.unbiased, station.uptime.unbiased, station.cycle.unbiased

    assert flags(plain, fixed_repair) == (True, True, True)
    assert flags(plain, plain) == (True, True, False)
    assert flags(fixed_repair, plain) == (True, False, False)
    assert flags(plain, fixed_repair | {"failures": "time-dependent"}) == (False, False, False)
