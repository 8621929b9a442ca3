"""Optimisation against plain enumeration, closed forms and the papers."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import mrmline
from mrmline.design.optimize.rsm import composite_design, fit_surface, quadratic_terms

THREE = {
    "machines": [{"mttf": 50, "mttr": 5}, {"mttf": 30, "mttr": 6}, {"mttf": 80, "mttr": 4}],
    "buffers": [2, 2],
}
BATCHES = THREE | {
    "machines": [
        {"mttf": 40, "mttr": 5, "rate": 2},
        {"mttf": 30, "mttr": 6, "batch": 3},
        {"mttf": 80, "mttr": 4, "rate": 2},
    ],
    "buffers": [3, 3],
}
PARTS = {
    "flow": "parts",
    "machines": [{"cycle_time": {"mean": mean}} for mean in (1, 1.2, 0.8)],
    "buffers": [1, 1],
}
# Fu and Xie's first example, whose throughput is 1 / (2 + 1 / (1 + capacity)).
FLUID = {"flow": "fluid", "machines": [{"mttf": 1, "mttr": 1}] * 2, "buffers": [1]}
HEDGING = {
    "flow": "fluid",
    "failures": "time-dependent",
    "machines": [{"rate": 1.5, "mttf": 50, "mttr": 5}],
    "demand": 1,
    "finished_goods": 5,
    "costs": {"holding": 1, "backlog": 20},
}
PERIODIC = {
    "flow": "parts",
    "machines": [{"cycle_time": {"mean": 0.2}}],
    "arrivals": {"rate": 3},
    "release": {"policy": "periodic", "limit": 5},
}
SHORT_RUNS = {"method": "simulation", "replications": 12, "run_length": 40_000}


def best(line, vary, **arguments):
    return mrmline.optimize(mrmline.load(line), vary, jobs=1, **arguments).results[0]


def steady(line, changes):
    return mrmline.steady(mrmline.load(line, changes), bottleneck=False).results[0]


def bielecki_kumar():
    """The best level for HEDGING and its cost, from the exponential tail of the shortfall."""
    failure, repair, surplus, holding, backlog = 1 / 50, 1 / 5, 0.5, 1, 20
    decay = repair - failure / surplus
    short = (1 + surplus) * failure / (surplus * (failure + repair))
    level = math.log(short * (holding + backlog) / holding) / decay
    return level, holding * (level + (1 - short) / decay)


@pytest.mark.parametrize("strategy", ["exhaustive", "search", "rsm"])
@pytest.mark.parametrize(
    ("line", "low", "goal", "measure"),
    [
        (THREE, 1, "maximize", "throughput"),
        (THREE, 1, "minimize", "dispersion"),
        (BATCHES, 3, "maximize", "throughput"),
        (PARTS, 0, "maximize", "throughput"),
    ],
    ids=["throughput", "dispersion", "batches", "parts"],
)
@pytest.mark.exhaustive_but("throughput-*")
def test_a_total_of_buffer_space_goes_where_enumeration_puts_it(line, low, goal, measure, strategy):
    total = 2 * low + 6
    designs = [design for design in product(range(low, low + 7), repeat=2) if sum(design) <= total]
    values = [getattr(steady(line, {"buffers": design}), measure) for design in designs]
    limits = {goal: measure, "require": f"total_buffer<={total}"}
    optimum = best(line, {"buffers": (low, 50)}, strategy=strategy, **limits)
    assert optimum.objective == pytest.approx((max if goal == "maximize" else min)(values))
    assert sum(optimum.best.values()) <= total
    assert optimum.proven == (strategy == "exhaustive")
    assert optimum.start_objective == pytest.approx(getattr(steady(line, {}), measure))


@pytest.mark.parametrize("strategy", ["auto", "search"])
def test_the_least_buffer_for_a_due_date_is_just_enough(strategy):
    line = {"machines": THREE["machines"][:2], "buffers": [2]}
    asked = {"minimize": "total_buffer", "require": "on_time>=0.9", "lot": 60, "due": 92}
    optimum = best(line, {"buffers": (1, 200)}, strategy=strategy, **asked)
    too_few, enough = (
        mrmline.completion(mrmline.load(line, {"buffers.0": size}), 60, 92).results[0].cdf[0]
        for size in (optimum.objective - 1, optimum.objective)
    )
    assert too_few.probability < 0.9 <= enough.probability
    assert optimum.requirements[0].value == pytest.approx(enough.probability)


def test_the_smallest_crew_follows_from_the_machine_repair_model():
    machines = [{"count": 4, "mttf": 2, "mttr": 1, "crew": "c"}]
    line = {"flow": "fluid", "machines": machines, "crews": {"c": 1}}
    # With two repairers, 0 to 4 machines are down with these weights.
    weights = np.cumprod([1, 4 / 2, 3 / 4, 2 / 4, 1 / 4])
    with_two = weights @ [4, 3, 2, 1, 0] / weights.sum()
    for wanted, crew in [(with_two - 1e-6, 2), (with_two + 1e-6, 3)]:
        optimum = best(
            line, {"crews": (1, 4)}, minimize="total_crew", require=f"throughput>={wanted}"
        )
        assert (optimum.best, optimum.proven) == ({"crews.c": crew}, True)


@pytest.mark.parametrize("strategy", ["search", "rsm"])
@pytest.mark.parametrize("high", [10, 100_000])
def test_a_real_capacity_is_found_however_generous_its_range(high, strategy):
    asked = {"minimize": "total_buffer", "require": "throughput>=0.45", "strategy": strategy}
    optimum = best(FLUID, {"buffers": (0, high)}, **asked)
    assert optimum.objective == pytest.approx(3.5, rel=1e-4)
    assert optimum.requirements[0].value >= 0.45 - 1e-11


@pytest.mark.parametrize("strategy", ["search", "rsm"])
def test_the_hedging_level_is_bielecki_and_kumars(strategy):
    level, cost = bielecki_kumar()
    optimum = best(HEDGING, {"finished_goods": (1, 60)}, minimize="cost", strategy=strategy)
    assert optimum.best["finished_goods"] == pytest.approx(level, rel=5e-3)
    assert optimum.objective == pytest.approx(cost, rel=1e-5)


def test_two_real_numbers_share_a_requirement():
    machine = {"failure_modes": [{"mttf": 10, "mttr": 2}, {"mttf": 20, "mttr": 3}]}
    line = {"flow": "fluid", "machines": [machine]}
    repairs = {f"machines.0.failure_modes.{mode}.mttr": (0.1, 5) for mode in (0, 1)}
    optimum = best(line, repairs, minimize="variance_rate", require="throughput<=0.8")
    # Σ mttr / mttf is held at 1/4, and Σ mttr² / mttf is least where the two are equal.
    assert list(optimum.best.values()) == pytest.approx([5 / 3, 5 / 3], rel=1e-2)


@pytest.mark.parametrize("strategy", ["search", "rsm"])
def test_a_simulated_optimum_is_priced_on_fresh_runs(strategy):
    spec, vary = mrmline.load(HEDGING), {"finished_goods": (1, 60)}
    runs = SHORT_RUNS | {"run_length": 200_000}
    optimum = mrmline.optimize(spec, vary, minimize="cost", strategy=strategy, **runs)
    row = optimum.results[0]
    true_cost = steady(HEDGING, row.best).cost
    assert true_cost <= 1.005 * bielecki_kumar()[1]
    assert abs(row.objective - true_cost) <= 2 * mrmline.half_width(row.objective) < 0.1 * true_cost
    assert optimum.simulation.seed != 1
    fresh = runs | {"seed": optimum.simulation.seed}
    assert mrmline.steady(spec.with_changes(row.best), **fresh).results[0].cost == row.objective
    assert not row.proven


def test_a_simulated_search_of_whole_numbers_is_as_good_as_the_exact_one():
    asked = {"maximize": "throughput", "require": "total_buffer<=10", "strategy": "search"}
    exact = best(THREE, {"buffers": (1, 10)}, **asked)
    optimum = best(THREE, {"buffers": (1, 10)}, **asked, **SHORT_RUNS)
    assert steady(THREE, optimum.best).throughput == pytest.approx(exact.objective, rel=1e-3)


@pytest.mark.exhaustive
def test_designs_too_slow_to_solve_are_searched_by_simulation_and_finished_exactly():
    asked = {"maximize": "throughput", "require": "total_buffer<=170", "strategy": "search"}
    runs = {"replications": 4, "run_length": 5000, "jobs": 1}
    optimum = mrmline.optimize(mrmline.load(THREE), {"buffers": (84, 86)}, **asked, **runs)
    splits = [{"buffers.0": first, "buffers.1": 170 - first} for first in (84, 85, 86)]
    exact = max(splits, key=lambda split: steady(THREE, split).throughput)
    assert (optimum.method, optimum.results[0].best) == ("exact", exact)
    assert any("The search simulated" in note for note in optimum.notes)


def test_a_simulated_requirement_holds_on_the_fresh_runs():
    asked = {"minimize": "total_buffer", "require": "throughput>=0.45"}
    optimum = best(FLUID, {"buffers": (0, 20)}, **asked, **SHORT_RUNS)
    assert optimum.requirements[0].value >= 0.45
    assert optimum.objective == pytest.approx(3.5, rel=0.06)


def test_response_surfaces_split_the_cost_and_surround_the_optimum():
    line = HEDGING | {"machines": [{"rate": 1.3, "mttf": 50, "mttr": 3}] * 2, "buffers": [20]}
    vary = {"buffers": (0, 30), "finished_goods": (0, 40)}
    optimum = mrmline.optimize(mrmline.load(line), vary, minimize="cost", jobs=1, **SHORT_RUNS)
    row, region = optimum.results[0], optimum.extra["response_surface"]
    assert [(surface.response, surface.power) for surface in region.surfaces] == [
        ("inventory", 1),
        ("backlog", 0.5),
    ]
    assert region.settled
    assert all(surface.r_squared > 0.95 for surface in region.surfaces)
    coded = (np.array(list(row.best.values())) - region.centre) / region.scale
    assert np.abs(coded).max() < region.reach
    searched = best(line, vary, minimize="cost", strategy="search", **SHORT_RUNS)
    assert row.objective == pytest.approx(searched.objective, rel=5e-3)


@pytest.mark.parametrize("factors", [1, 2, 4, 6, 10])
def test_the_composite_design_is_rotatable_and_fits_every_quadratic(factors):
    design = composite_design(factors)
    terms = quadratic_terms(design)
    assert np.linalg.matrix_rank(terms) == terms.shape[1] == math.comb(factors + 2, 2)
    if factors > 1:
        first, second = design.T[:2]
        assert (first**4).sum() == pytest.approx(3 * (first**2 * second**2).sum())


def test_the_anova_table_is_that_of_least_squares_with_blocks():
    design, blocks, random = composite_design(2), 4, np.random.default_rng(5)
    terms = quadratic_terms(design)
    values = (terms @ [5, 1, -2, 0.5, 0, 0.2])[:, None] + random.normal(size=(len(design), blocks))
    values += random.normal(size=blocks)
    columns = np.hstack([terms.repeat(blocks, 0), np.tile(np.eye(blocks)[:, 1:], (len(design), 1))])

    def error_without(*dropped):
        return np.linalg.lstsq(np.delete(columns, dropped, 1), values.ravel(), rcond=None)[1][0]

    surface = fit_surface("y", 1, ["a", "b"], design, values)
    *effects, between, error, _ = surface.anova
    freedom, residual = values.size - columns.shape[1], error_without()
    assert (error.sum_of_squares, error.df) == pytest.approx((residual, freedom))
    assert between.sum_of_squares == pytest.approx(error_without(6, 7, 8) - residual)
    for column, row in enumerate(effects, 1):
        ratio = (error_without(column) - residual) / (residual / freedom)
        assert (row.f_ratio, row.p_value) == pytest.approx((ratio, stats.f.sf(ratio, 1, freedom)))
    assert surface.r_squared == pytest.approx(1 - residual / error_without(1, 2, 3, 4, 5))


def highest_utilization(limit, reliability):
    """For PERIODIC, where a full shop finishes the lesser of its limit and a Poisson number."""
    jobs = np.arange(100)
    stable = np.minimum(jobs, limit) @ stats.poisson.pmf(jobs, 5) / 5

    def surplus(utilization):
        spec = mrmline.load(PERIODIC, {"release.limit": limit, "arrivals.rate": 5 * utilization})
        (row,) = mrmline.leadtime(spec, 2, quantile=(), measures=["shop_time"]).results
        return row.cdf[0].probability - reliability

    return stable if surplus(stable - 1e-5) > 0 else brentq(surplus, 0.4, stable - 1e-5, xtol=1e-6)


@pytest.mark.parametrize(("reliability", "at_edge"), [(0.98, False), (0.95, True)])
def test_the_best_workload_limit_is_the_peak_of_jansens_curve(reliability, at_edge):
    curve = {limit: highest_utilization(limit, reliability) for limit in range(4, 9)}
    vary = {"arrivals.rate": (2, 5), "release.limit": (4, 8)}
    asked = {"maximize": "utilization", "require": f"shop_time.within>={reliability}", "within": 2}
    optimum = mrmline.optimize(mrmline.load(PERIODIC), vary, jobs=1, **asked)
    assert optimum.results[0].best["release.limit"] == max(curve, key=curve.get)
    assert optimum.results[0].objective == pytest.approx(max(curve.values()), rel=1e-5)
    assert any("edge of stability" in note for note in optimum.notes) == at_edge


def test_a_simulated_search_passes_over_limits_that_overload_the_shop():
    # With two memoryless stations and n jobs in the loop, at most n / (n + 1) get through.
    line = {
        "flow": "parts",
        "machines": [{"cycle_time": {"mean": 1}}] * 2,
        "arrivals": {"rate": 0.71},
        "release": {"policy": "conwip", "limit": 1},
    }
    runs = {"replications": 4, "run_length": 5000}
    optimum = best(line, {"release.limit": (1, 3)}, minimize="shop_time.mean", **runs)
    assert optimum.best == {"release.limit": 3}


def test_an_unstable_start_is_no_obstacle():
    line = HEDGING | {"machines": [{"rate": 1, "mttf": 50, "mttr": 5}]}
    optimum = mrmline.optimize(mrmline.load(line), {"machines.0.rate": (0.5, 1.5)}, minimize="cost")
    assert optimum.results[0].best == {"machines.0.rate": 1.5}
    assert optimum.results[0].start_objective is None
    assert any("end of the range" in note for note in optimum.notes)


@pytest.mark.parametrize(
    ("line", "vary", "require", "message"),
    [
        (THREE, {"buffers": (1, 3)}, "throughput>=0.9", "no design in these ranges meets"),
        (THREE, {"buffers": (2, 3)}, "total_buffer<=3", "total_buffer = 4 against"),
        (FLUID, {"buffers": (0, 1)}, "throughput>=0.5", "buffers.0=1, has throughput = 0.4 "),
        (HEDGING, {"machines.0.rate": (0.5, 1)}, (), "cannot meet a demand"),
    ],
)
def test_an_impossible_requirement_names_the_nearest_design(line, vary, require, message):
    with pytest.raises(mrmline.InfeasibleError, match=message):
        best(line, vary, minimize="wip", require=require)


@pytest.mark.parametrize(
    ("vary", "arguments", "message"),
    [
        ({"buffers": "1..5"}, {"minimize": "wip"}, "one goal"),
        ({"buffers": "5"}, {}, "write a range"),
        ({"buffers": "5..1"}, {}, "holds no whole number"),
        ({"buffers": "1..5"}, {"require": "wip<3"}, ">= or <="),
        ({"machines.0.mttr": "2..5"}, {"strategy": "exhaustive"}, "is real"),
        ({"buffers": "1..5000"}, {"strategy": "exhaustive"}, "limit of 100,000"),
    ],
)
def test_a_wrong_request_is_refused(vary, arguments, message):
    with pytest.raises(mrmline.InputError, match=message):
        best(THREE, vary, maximize="throughput", **arguments)


def test_the_command_writes_the_best_design_and_exits_with_1_if_there_is_none(shell):
    asked = ("optimize", "--vary", "buffers=1..12", "--minimize", "total_buffer", "--require")
    (row,) = shell.json(*asked, "throughput>=0.85", "--write", "best.yaml")["results"]
    written = mrmline.load(shell.folder / "best.yaml")
    assert written.value("buffers.0") == row["best"]["buffers.0"] == row["objective"]
    assert mrmline.steady(written).results[0].throughput >= 0.85
    refused = shell.run(*asked, "throughput>=0.95", "--write", "none.yaml", status=1)
    assert "buffers.0=12" in refused.stderr
    assert not (shell.folder / "none.yaml").exists()
