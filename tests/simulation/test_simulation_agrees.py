"""Simulation against the exact method. The two share no rules, so each checks the other."""

from itertools import islice

import numpy as np
import pytest
from generated_lines import loaded, plants

import mrmline
from mrmline import half_width
from mrmline.line.occupancy import SHARES

RUNS, RUN_LENGTH, SHORT_RUNS = 16, 12_000, 12_000
# Where theory gives no standard error, the most that a figure may be out, relative to itself or to
# 1. The runs above leave shares and levels within about 1%, and a variance rate within 20%.
CEILING, VARIANCE_RATE_CEILING = 0.03, 0.4


def assert_agrees(simulated, exact, ceiling, floor=1e-9):
    """Within about five standard errors, since thousands of figures are compared.

    The `ceiling` owes nothing to the simulation, so an inflated half-width fails.
    """
    width = half_width(simulated)
    assert width <= ceiling + floor, (simulated, width, ceiling)
    assert abs(simulated - exact) <= min(2.5 * width, ceiling) + floor, (simulated, width, exact)


def assert_same_moments(simulated, exact):
    """The exact moments give the standard errors of a sample's mean and variance.

    A half-width also allows for one outlier that the runs missed, whose size they give too.
    """
    variance_of_square = max(exact.central[3] - exact.variance**2, 0)
    outlier = 5 * max(exact.central[3] / (exact.variance or 1), 0) ** 0.5
    for name, variance, power in (("mean", exact.variance, 1), ("variance", variance_of_square, 2)):
        ceiling = 5 * (variance / SHORT_RUNS) ** 0.5 + outlier**power / SHORT_RUNS
        assert_agrees(getattr(simulated, name), getattr(exact, name), ceiling)


def assert_methods_agree(analysis, spec, argument, **more):
    exact, simulated = (
        analysis(spec, argument, order=4, quantile=(), **more, **settings).results[0]
        for settings in ({"method": "exact"}, {"method": "simulation", "replications": SHORT_RUNS})
    )
    assert_same_moments(simulated, exact)


def assert_same_long_run(spec):
    exact = mrmline.steady(spec, bottleneck=False, method="exact").results[0]
    simulated = mrmline.steady(
        spec, bottleneck=False, method="simulation", replications=RUNS, run_length=RUN_LENGTH
    ).results[0]
    # A run without randomness ends in mid-cycle, which no half-width shows.
    floor = 2e-3 if exact.variance_rate < 1e-9 else 2e-4
    error = (max(exact.variance_rate, 0) / (RUNS * RUN_LENGTH)) ** 0.5
    assert_agrees(simulated.throughput, exact.throughput, 5 * error, floor)
    ceiling = VARIANCE_RATE_CEILING * exact.variance_rate
    assert_agrees(simulated.variance_rate, exact.variance_rate, ceiling, 10 * floor)
    pairs = [
        (getattr(simulated, n), getattr(exact, n)) for n in ("wip", "scrap_rate", "efficiency")
    ]
    for ours, theirs in zip(parts_of(simulated), parts_of(exact), strict=True):
        pairs += [(getattr(ours, n), v) for n, v in vars(theirs).items() if isinstance(v, float)]
    for figure, value in pairs:
        assert_agrees(figure, value, CEILING * max(value, 1), floor)
    for machine in exact.machines:
        assert sum(getattr(machine, share) for share in SHARES) == pytest.approx(1)


def parts_of(row):
    members = [member for station in row.machines for member in station.machines or []]
    return [*row.machines, *members, *row.buffers, *row.crews, *(row.spares or ())]


@pytest.mark.parametrize("rich", [False, True], ids=["lines", "whole plants"])
@pytest.mark.parametrize("flow", ["slotted", "parts", "fluid"])
@pytest.mark.parametrize(
    "first", [True, pytest.param(False, marks=pytest.mark.exhaustive)], ids=["first", "further"]
)
def test_generated_plants(flow, rich, first):
    chosen = (0, 4) if first else (4, 36 if rich else 20)
    for written, spec in islice(plants(flow, chosen[1], 1500, rich), *chosen):
        print(written)
        assert_methods_agree(mrmline.moments, spec, 15)
        assert_methods_agree(mrmline.completion, spec, 9, due=(), bounds=0)
        assert_same_long_run(spec)


@pytest.mark.parametrize("rich", [False, True], ids=["lines", "whole plants"])
@pytest.mark.parametrize("flow", ["slotted", "parts", "fluid"])
@pytest.mark.exhaustive_but("parts-whole plants")
def test_generated_plants_with_spares(flow, rich):
    for written, spec in plants(flow, 8, 3000, rich, spares=True):
        print(written)
        assert_methods_agree(mrmline.moments, spec, 15)
        assert_same_long_run(spec)


@pytest.mark.parametrize("rich", [False, True], ids=["lines", "whole plants"])
@pytest.mark.exhaustive_but("whole plants")
def test_generated_two_station_fluid_lines(rich):
    pairs = [
        written
        for written, _ in plants("fluid", 50 if rich else 18, 40, rich, sizes=[2])
        if len(written["machines"]) == 2
    ]
    assert len(pairs) >= 12
    for number, written in enumerate(pairs):
        written.pop("start", None)
        spec = loaded(written | {"buffers": [(0.4, 3)[number % 2]]})
        if any(unit.fails for unit in spec.plant.units):
            print(written)
            assert_same_long_run(spec)


@pytest.mark.parametrize("flow", ["slotted", "parts", "fluid"])
def test_failure_modes_with_memory(flow):
    modes = [
        {"mttf": {"mean": 9, "phases": 3}, "mttr": 2},
        {"mttf": {"mean": 7, "scv": 2}, "mttr": 3},
        {"mttf": 15, "mttr": 4},
    ]
    cycle = {"cycle_time": {"mean": 1}} if flow == "parts" else {}
    assert_same_long_run(
        mrmline.load({"flow": flow, "machines": [{"failure_modes": modes, **cycle}]})
    )


@pytest.mark.exhaustive
def test_intervals_cover_the_exact_answers():
    spec = mrmline.load({"flow": "fluid", "machines": [{"mttf": 10, "mttr": 3, "count": 2}]})

    def figures(**settings):
        done = mrmline.completion(spec, 40, 30, quantile=0.9, bounds=0, **settings).results[0]
        runs = {"run_length": 4000, "replications": 10} if settings else {}
        long_run = mrmline.steady(spec, **settings | runs).results[0]
        return [
            done.mean,
            done.variance,
            done.skewness,
            done.quantiles["0.9"],
            done.cdf[0].probability,
            long_run.throughput,
            long_run.variance_rate,
        ]

    exact, trials = figures(), 200
    covered = np.mean(
        [
            [
                abs(estimate - truth) <= half_width(estimate)
                for estimate, truth in zip(
                    figures(method="simulation", seed=seed, replications=3000), exact, strict=True
                )
            ]
            for seed in range(trials)
        ],
        axis=0,
    )
    # Three standard errors of a 95% share, over this many trials, is 0.046.
    assert covered.min() >= 0.9 and covered.max() < 1, covered
