"""Quantiles, targets and the distribution of output, against closed forms and the other method."""

import math

import pytest
from scipy import stats

import mrmline
from mrmline import half_width

POISSON = {"machines": [{"cycle_time": {"mean": 1}}]}
FLUID = {"flow": "fluid", "machines": [{"rate": 2, "mttf": 50, "mttr": 10}]}


def fluid_cdf(amount, horizon):
    """Making more than `amount` takes so much up time, and a Poisson number of repairs in it."""
    up = amount / 2
    failures = range(1, 80)
    repairs_too_long = stats.gamma.sf(horizon - up, failures, scale=10)
    return stats.poisson.pmf(failures, up / 50) @ repairs_too_long


def test_poisson_output():
    answer = mrmline.moments(
        mrmline.load(POISSON), 50, quantile="10%,0.5,0.999", target=[45, 60], outline=True
    )
    row, law = answer.results[0], stats.poisson(50)
    assert row.sd == pytest.approx(math.sqrt(50))
    assert row.quantiles == {key: law.ppf(float(key)) for key in ("0.1", "0.5", "0.999")}
    assert [point.reach for point in row.targets] == pytest.approx(law.sf([44, 59]))
    assert (row.target, row.reach) == (45, row.targets[0].reach)
    expected = [law.cdf(part.high - 1) - law.cdf(part.low - 1) for part in row.histogram]
    assert [part.probability for part in row.histogram] == pytest.approx(expected, abs=1e-9)


def test_a_level_that_is_met_exactly_gives_the_lower_amount():
    coin = {"time": "discrete", "matrix": [[0.5, 0.5]] * 2, "impulses": [[0, 1]] * 2}
    row = mrmline.moments(mrmline.load({"chain": coin}), 2, quantile=[0.25, 0.75, 0.76]).results[0]
    assert list(row.quantiles.values()) == [0, 1, 2]


def test_fluid_output_has_quantiles_and_bins():
    spec = mrmline.load(FLUID)
    row = mrmline.moments(spec, 100, quantile=[0.1, 0.9], distribution=True).results[0]
    assert fluid_cdf(row.quantiles["0.1"], 100) == pytest.approx(0.1, abs=1e-6)
    assert row.quantiles["0.9"] == 200  # 13.5% of runs have no failure
    assert sum(part["probability"] for part in row.distribution) == pytest.approx(1, abs=1e-5)
    for part in row.distribution[:-1]:
        chance = fluid_cdf(part["high"], 100) - fluid_cdf(part["low"], 100)
        assert part["probability"] == pytest.approx(chance, abs=1e-6)
    drawn = mrmline.moments(spec, 100, method="simulation", outline=True).results[0]
    bad = drawn.quantiles["0.1"]
    assert abs(bad - row.quantiles["0.1"]) < 2 * half_width(bad)
    assert drawn.histogram[-1].probability == pytest.approx(math.exp(-2), abs=0.01)


def test_a_quantile_of_output_is_a_measure():
    swept = mrmline.sweep(
        mrmline.load(POISSON), {"machines.0.cycle_time": [1, 2]}, "output.q10,output.sd", horizon=50
    )
    assert [row["output.q10"] for row in swept.results] == list(stats.poisson.ppf(0.1, [50, 25]))
    assert swept.results[1]["output.sd"] == pytest.approx(5)


def test_enough_is_simulated_for_each_quantile():
    spec = mrmline.load(POISSON)
    answer = mrmline.completion(spec, 2, quantile=0.99995, method="simulation")
    assert math.isfinite(half_width(answer.results[0].quantiles["0.99995"]))
    few = mrmline.completion(spec, 2, quantile=0.99, method="simulation", replications=50)
    assert any("--replications 600" in note for note in few.notes)


def test_the_simulated_chance_of_each_amount_is_near_the_exact_one():
    spec = mrmline.load({"machines": [{"mttf": 10, "mttr": 2}]})
    exact, simulated = (
        mrmline.moments(spec, 4, distribution=True, method=method).results[0].distribution
        for method in ("exact", "simulation")
    )
    assert [entry["output"] for entry in simulated] == [1, 2, 3, 4]
    chances = {entry["output"]: entry["probability"] for entry in exact}
    for entry in simulated:
        assert entry["probability"] == pytest.approx(chances[entry["output"]], abs=0.01)
