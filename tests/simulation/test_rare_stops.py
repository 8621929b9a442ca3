"""Half-widths hold the exact figures, however few stops the runs meet."""

import math

import numpy as np
import pytest

import mrmline
from mrmline import half_width

SEEDS = range(1, 101)


def one_machine(mttf):
    return mrmline.load({"machines": [{"mttf": mttf, "mttr": 10}]})


def output(spec, **settings):
    return mrmline.moments(spec, 100, order=4, **settings).results[0]


def lot(spec, **settings):
    return mrmline.completion(spec, 100, 200, order=4, quantile=[], bounds=0, **settings).results[0]


def covered(simulated, exact):
    """An undefined figure claims nothing."""
    pairs = [(getattr(simulated, name), getattr(exact, name)) for name in FIGURES]
    pairs.append((simulated.central[3], exact.central[3]))
    return [figure is None or abs(figure - true) <= half_width(figure) for figure, true in pairs]


FIGURES = ("mean", "variance", "sd", "dispersion", "skewness")


@pytest.mark.parametrize("ask", [output, lot])
@pytest.mark.parametrize("stops", [2, 20, 100])
@pytest.mark.exhaustive_but("20-output")
def test_moments_are_covered_over_seeds(ask, stops):
    spec = one_machine(2000 * 100 / stops)
    exact = ask(spec, method="exact")
    rows = [ask(spec, method="simulation", replications=2000, seed=seed, jobs=1) for seed in SEEDS]
    # Two standard deviations below 95% of 100.
    assert np.mean([covered(row, exact) for row in rows], axis=0).min() >= 0.9
    if stops == 100:
        assert np.median([half_width(row.skewness) for row in rows]) < abs(exact.skewness)


CHAIN = {"time": "continuous", "matrix": [[0, 1e-9], [0.1, 0]], "rewards": [1, 0]}


@pytest.mark.parametrize("ask", [output, lot])
@pytest.mark.parametrize("spec", [one_machine(1e9), mrmline.load({"chain": CHAIN})])
def test_runs_that_meet_no_stop_do_not_claim_a_variance_of_nothing(ask, spec):
    row = ask(spec, method="simulation", replications=1000)
    assert row.variance == 0
    assert all(covered(row, ask(spec, method="exact")))
    assert half_width(row.variance) < 1e-3


def test_a_skewness_that_rests_on_a_few_stops_has_no_bound():
    row = output(one_machine(100_000), method="simulation", replications=2000)
    assert row.variance > 0
    assert math.isinf(half_width(row.skewness))


def test_a_stop_at_an_age_that_no_run_reaches_adds_no_doubt():
    machine = {"mttf": {"constant": 5000}, "mttr": 10}
    row = output(mrmline.load({"machines": [machine]}), method="simulation", replications=100)
    assert (row.mean, half_width(row.mean), half_width(row.variance)) == (100, 0, 0)


@pytest.mark.exhaustive
def test_the_skewness_of_lead_times_is_covered_behind_a_hundred_stops():
    """Takács's recursion gives the wait of this M/G/1 queue."""
    arrivals, mttf, mttr = 0.5, 2000, 20
    mean, *cumulants = (math.factorial(k) * mttr**k / mttf + (k == 1) for k in range(1, 5))
    k2, k3, k4 = cumulants
    second, third = k2 + mean**2, k3 + 3 * k2 * mean + mean**3
    fourth = k4 + 4 * k3 * mean + 3 * k2**2 + 6 * k2 * mean**2 + mean**4
    load = arrivals / (1 - arrivals * mean)
    w1 = load * second / 2
    w2 = load * (third / 3 + second * w1)
    w3 = load * (fourth / 4 + third * w1 + 1.5 * second * w2)
    exact = (w3 - 3 * w1 * w2 + 2 * w1**3 + k3) / (w2 - w1**2 + k2) ** 1.5
    machine = {"cycle_time": 1, "mttf": mttf, "mttr": mttr}
    spec = mrmline.load({"flow": "parts", "machines": [machine], "arrivals": {"rate": arrivals}})
    runs = {"measures": ["lead_time"], "replications": 32, "run_length": 12_000}
    found = [mrmline.leadtime(spec, seed=seed, **runs).results[0].skewness for seed in SEEDS[:40]]
    assert np.mean([abs(figure - exact) <= half_width(figure) for figure in found]) >= 0.875
