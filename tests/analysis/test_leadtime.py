"""Lead times against queueing theory, a plain recursion and simulation."""

import math

import numpy as np
import pytest
from generated_lines import seeded
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import mrmline
from mrmline import half_width


def constant_line(cycles, rate, **release):
    return mrmline.load(
        {
            "flow": "parts",
            "machines": [{"cycle_time": cycle} for cycle in cycles],
            "arrivals": {"rate": rate},
            "release": release or None,
        }
    )


def periodic_shop(speed, rate, limit, count=1, sizes=None, period=None):
    machine = {"count": count, "cycle_time": {"mean": count / speed}}
    return mrmline.load(
        {
            "flow": "parts",
            "machines": [machine],
            "arrivals": {"rate": rate, "batch_sizes": sizes},
            "release": {"policy": "periodic", "limit": limit, "period": period},
        }
    )


def by_name(answer):
    return {row.measure: row for row in answer.results}


def takacs(rate, service, order):
    """Raw moments of the M/D/1 wait."""
    moments = [1.0]
    for k in range(1, order + 1):
        moments.append(
            rate
            / (1 - rate * service)
            * sum(
                math.comb(k, i) * service ** (i + 1) / (i + 1) * moments[k - i]
                for i in range(1, k + 1)
            )
        )
    return moments[1:]


@pytest.mark.parametrize("load", [0.01, 0.5, 0.999])
@pytest.mark.parametrize(
    "release", [{}, {"policy": "dbr", "limit": 1}, {"policy": "conwip", "limit": 1000}]
)
def test_a_drum_in_first_place_is_an_md1_queue(load, release):
    row = mrmline.leadtime(constant_line([5, 2, 5], load / 5, **release), 4, order=10).results[0]
    assert row.raw == approx(takacs(load / 5, 5, 10), rel=1e-8)
    assert row.cdf[0].probability == approx((1 - load) * math.exp(load * 4 / 5), rel=1e-9)


def test_one_job_at_a_time_is_an_md1_queue_of_the_whole_line():
    rows = by_name(
        mrmline.leadtime(constant_line([1, 3, 2], 0.15, policy="conwip", limit=1), order=4)
    )
    assert rows["pool_time"].raw == approx(takacs(0.15, 6, 4), rel=1e-9)
    assert (
        rows["shop_time"].mean,
        rows["shop_time"].variance,
        rows["shop_time"].quantiles["0.99"],
    ) == (approx(6), 0, 6)


def test_a_long_rope_in_heavy_traffic():
    """Before the drum, the pool time is the excess of an M/D/1 wait over a constant."""
    rows = by_name(
        mrmline.leadtime(constant_line([1, 1.5, 2, 5, 2.5], 0.1998, policy="dbr", limit=1000))
    )
    assert rows["pool_time"].mean + rows["shop_time"].mean == approx(
        12 + takacs(0.1998, 5, 1)[0], rel=1e-9
    )
    assert rows["pool_time"].mean < rows["wait.m1"].mean < rows["pool_time"].mean + 0.2


def test_against_the_recursion_of_departure_times():
    cycles, limit, rate, jobs = [2, 1, 3, 1], 3, 0.27, 300_000
    arrivals, departures, releases = (
        np.cumsum(np.random.default_rng(5).exponential(1 / rate, jobs)).tolist(),
        [[0.0] * 4] * limit,
        [],
    )
    for arrival in arrivals:
        now = max(arrival, departures[-limit][-1])
        releases.append(now)
        departures.append(
            [
                now := max(now, free) + cycle
                for free, cycle in zip(departures[-1], cycles, strict=True)
            ]
        )
    shop = np.array(departures)[limit:, -1] - releases
    row = by_name(
        mrmline.leadtime(constant_line(cycles, rate, policy="conwip", limit=limit), [8, 9.5, 11])
    )["shop_time"]
    assert (row.mean, row.variance) == approx((shop.mean(), shop.var()), rel=0.02)
    assert [p.probability for p in row.cdf] == approx(
        [(shop <= p.time).mean() for p in row.cdf], abs=0.006
    )


def assert_agrees_with_simulation(spec, within):
    exact = by_name(mrmline.leadtime(spec, within, quantile=0.8, method="exact"))
    simulated = mrmline.leadtime(
        spec, within, quantile=0.8, method="simulation", run_length=30_000, replications=16
    )
    for row in simulated.results:
        exact_row = exact[row.measure]
        pairs = [(row.mean, exact_row.mean), (row.variance, exact_row.variance)]
        pairs += (
            [
                (row.cdf[0].probability, exact_row.cdf[0].probability),
                (row.quantiles["0.8"], exact_row.quantiles["0.8"]),
            ]
            if row.cdf
            else []
        )
        for ours, theirs in pairs:
            assert abs(ours - theirs) <= 2.5 * half_width(ours) + 2e-3, (row.measure, ours, theirs)


def test_a_constant_line_agrees_with_simulation():
    assert_agrees_with_simulation(constant_line([1, 3], 0.15, policy="conwip", limit=2), 4.63)


@pytest.mark.exhaustive
@seeded(20)
@given(
    st.lists(st.sampled_from([0.4, 0.7, 1.0]), min_size=1, max_size=4),
    st.sampled_from(["dbr", "conwip"]),
    st.integers(1, 5),
    st.sampled_from([0.5, 0.8]),
)
def test_generated_constant_lines_agree_with_simulation(cycles, policy, limit, load):
    rate = load / max(*cycles, sum(cycles) / limit)
    assert_agrees_with_simulation(
        constant_line(cycles, rate, policy=policy, limit=limit), sum(cycles) + 0.63
    )


@seeded(12)
@given(
    st.integers(4, 9),
    st.integers(1, 3),
    st.sampled_from([None, {1: 0.5, 3: 0.5}]),
    st.sampled_from([None, 0.6]),
)
def test_generated_periodic_shops_agree_with_simulation(limit, count, sizes, period):
    assert_agrees_with_simulation(
        periodic_shop(4, 1.1 if sizes else 2.2, limit, count, sizes, period), 1.4
    )


@pytest.mark.parametrize(("speed", "rate", "limit"), [(5, 4.3, 6), (10, 7.8, 14)])
def test_periodic_release_against_the_roots_of_the_generating_function(speed, rate, limit):
    """G(z)·(z^N − A(z)·Y_N(z)) = A(z)·Σ_{x<N} p_x·(z^N·Y_x(z) − z^x·Y_N(z))

    vanishes at N roots in the disc.
    """

    def left(jobs, z):
        done = stats.poisson.pmf(np.arange(jobs), speed)
        return sum(chance * z ** (jobs - k) for k, chance in enumerate(done)) + 1 - done.sum()

    def terms(z):
        return np.array([z**limit * left(x, z) - z**x * left(limit, z) for x in range(limit)])

    def denominator(z):
        return z**limit * np.exp(rate * (1 - z)) - left(limit, z)

    coefficients = (
        np.fft.fft(denominator(np.exp(2j * np.pi * np.arange(128) / 128))).real[:70] / 128
    )
    roots = [z for z in np.roots(coefficients[::-1]) if abs(z) < 1 - 1e-6]
    assert len(roots) == limit - 1
    near_one = 1 + 1e-20j
    chances = np.linalg.solve(
        [*map(terms, roots), terms(near_one).imag / denominator(near_one).imag], np.eye(limit)[-1]
    )
    row = by_name(mrmline.leadtime(periodic_shop(speed, rate, limit)))["system"]
    assert row.distribution["probabilities"][:limit] == approx(chances.real, abs=1e-7)


@pytest.mark.parametrize("speed", [500, 5])
def test_littles_law_at_a_limit_of_500_near_instability(speed):
    rate = 0.999 * stats.poisson.sf(np.arange(500), speed).sum()
    rows = by_name(mrmline.leadtime(periodic_shop(speed, rate, 500), quantile=()))
    for count, time in (("pool", "pool_time"), ("shop", "shop_time"), ("system", "lead_time")):
        assert rows[f"{count}_anytime"].mean == approx(rate * rows[time].mean, rel=1e-8)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (
            periodic_shop(5, 4.3, 5),
            "utilisation is 0.86, .* 0.824533; the smallest stable release limit is 6",
        ),
        (
            constant_line([1, 3, 2], 0.3, policy="conwip", limit=1),
            "0.9, .* 0.5; the smallest stable release limit is 2",
        ),
        (constant_line([1, 3], 0.4, policy="dbr", limit=9), "no release limit"),
        (
            constant_line([{"mean": 1}] * 3, 0.7, policy="conwip", limit=2),
            r"is 0\.(5|499).* smallest stable release limit is 5",
        ),
    ],
)
def test_an_unstable_system_is_refused_with_the_remedy(spec, words):
    with pytest.raises(mrmline.ModelError, match=words):
        mrmline.leadtime(spec)


def test_memoryless_stations_in_series_are_simulated_to_jacksons_result():
    answer = mrmline.leadtime(constant_line([{"mean": 1}, {"mean": 0.5}], 0.6))
    mean_lead_time = by_name(answer)["lead_time"].mean
    assert (
        answer.method == "simulation"
        and abs(mean_lead_time - (1 / 0.4 + 1 / 1.4))
        < 2 * half_width(mean_lead_time)
        < 0.02 * mean_lead_time
    )


def test_other_analyses_respect_arrivals_and_release():
    spec = constant_line([1, 3], 0.2, policy="conwip", limit=1)
    row = mrmline.steady(spec).results[0]
    assert (row.throughput, row.wip, row.machines[1].working) == approx((0.2, 0.8, 0.6), rel=0.01)
    flooded = spec.with_changes({"arrivals.rate": 50})
    assert mrmline.moments(flooded, 401, replications=100).results[0].mean == 100


def test_a_wait_too_rare_to_pin_down_does_not_hold_back_the_other_means():
    spec = constant_line([4, 5], 0.15, policy="dbr", limit=18)
    answer = mrmline.leadtime(spec, method="simulation", precision=0.005)
    rows = by_name(answer)
    assert half_width(rows["lead_time"].mean) <= 0.005 * rows["lead_time"].mean
    assert half_width(rows["pool_time"].mean) > 0.005 * rows["pool_time"].mean
    assert answer.simulation.precision_met and "not reached for pool_time:" in answer.notes[-1]


@pytest.mark.parametrize("most", [2, 6, 60])
def test_the_chance_of_at_most_so_many_orders_sums_their_distribution(most):
    release = {"policy": "periodic", "limit": 8, "period": 1}
    shop = {"flow": "parts", "machines": [{"cycle_time": {"mean": 0.2}}], "arrivals": {"rate": 4}}
    spec = mrmline.load(shop | {"release": release})
    law = mrmline.leadtime(spec, measures=["system"]).results[0].distribution
    tail = law["probabilities"][-1] * law["tail_ratio"] ** np.arange(1, 100)
    swept = mrmline.sweep(spec, {"release.limit": [8]}, "system.within", within=most)
    expected = np.append(law["probabilities"], tail)[: most + 1].sum()
    assert swept.results[0]["system.within"] == approx(expected)
