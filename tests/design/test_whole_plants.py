"""Decisions on plants with maintenance, pallets, routes and unlimited buffers."""

import math

import pytest
from scipy import integrate, optimize, special

import mrmline

# A test station sends a fifth of its parts to be fixed. Too many pallets could fill that loop.
REWORK = {
    "flow": "parts",
    "pallets": 2,
    "machines": [
        {"name": "make", "cycle_time": {"mean": 1}},
        {"name": "test", "cycle_time": {"mean": 0.7}, "route": {"rejects": 0.2}, "scrap": 0.05},
        {"name": "fix", "cycle_time": {"mean": 1}},
    ],
    "buffers": [
        {"from": ["fix", "make"], "to": "test", "capacity": 1},
        {"name": "rejects", "from": "test", "to": "fix", "capacity": 1},
    ],
}


def test_the_best_age_to_maintain_at_is_that_of_the_renewal_formula():
    # A cv of 0.3634465 is Weibull's shape 3.
    scale = 200 / special.gamma(4 / 3)

    def throughput(age):
        def survives(time):
            return math.exp(-((time / scale) ** 3))

        up = integrate.quad(survives, 0, age)[0]
        return up / (up + 5 * survives(age) + 40 * (1 - survives(age)))

    best = -optimize.minimize_scalar(lambda age: -throughput(age), bounds=(10, 400)).fun
    wear = {"dist": "weibull", "mean": 200, "cv": 0.3634465}
    press = {"mttf": wear, "mttr": 40, "maintenance": {"every": 180, "time": 5}}
    spec, path = (
        mrmline.load({"flow": "fluid", "machines": [press]}),
        "machines.m1.maintenance.every",
    )
    runs = {"replications": 8, "run_length": 400_000, "jobs": 1}
    row = mrmline.optimize(spec, {path: (10, 400)}, maximize="throughput", **runs).results[0]
    assert throughput(row.best[path]) >= 0.998 * best
    true_gain = throughput(row.best[path]) - throughput(180)
    assert abs(row.gain - true_gain) <= 1.5 * mrmline.half_width(row.gain) < 0.2 * true_gain


def test_counts_of_pallets_that_could_jam_are_passed_over():
    spec = mrmline.load(REWORK)
    rows = mrmline.sweep(spec, {"pallets": "1..6"}).results
    safe = [row for row in rows if not row["error"]]
    assert "jam" in rows[-1]["error"] and safe
    best = mrmline.optimize(spec, {"pallets": (1, 6)}, maximize="throughput").results[0]
    assert best.objective == pytest.approx(max(row["throughput"] for row in safe))
    fullest = spec.with_changes({"pallets": safe[-1]["pallets"]})
    for answer in (mrmline.improve(fullest), mrmline.sensitivity(fullest)):
        assert any("pallet" in note and "left out" in note for note in answer.notes)


def test_sensitivity_covers_speeds_scrap_and_pallets_by_default():
    rows = {row.parameter: row for row in mrmline.sensitivity(mrmline.load(REWORK)).results}
    assert rows["machines.test.scrap"].derivative < 0 < rows["pallets"].derivative
    # Every time in this plant is a cycle, so 1% more of them all costs 1% of throughput.
    cycles = [row.elasticity for path, row in rows.items() if path.endswith("cycle_time")]
    assert sum(cycles) == pytest.approx(-1)


def test_sensitivity_takes_the_share_of_a_route_only_by_its_path():
    spec, path = mrmline.load(REWORK | {"pallets": 1}), "machines.test.route.rejects"
    assert path not in {row.parameter for row in mrmline.sensitivity(spec).results}
    # A lone pallet takes 1 + 0.7 for each test, made or fixed, and 0.95 - share of them pass.
    (row,) = mrmline.sensitivity(spec, wrt=[path]).results
    assert row.derivative == pytest.approx(-1 / 1.7)


def test_places_are_added_only_where_there_is_a_capacity():
    spec = mrmline.load(REWORK, {"pallets": 6, "buffers.1": "unlimited"})
    row = mrmline.optimize(spec, add_places=2, replications=16, run_length=5000).results[0]
    assert (row.best, row.clear) == ({"buffers.0": 3}, True)


def test_a_sweep_of_capacities_may_end_with_unlimited():
    machines = [{"cycle_time": {"mean": 1}}] * 2
    spec = mrmline.load({"machines": machines, "buffers": [1], "pallets": 3})
    answer = mrmline.sweep(spec, {"buffers.0": "0..1, unlimited"}, replications=4, run_length=4000)
    assert [row["buffers.0"] for row in answer.results] == [0, 1, "unlimited"]
    assert [row["throughput"] for row in answer.results] == pytest.approx(
        [2 / 3, 3 / 4, 3 / 4], abs=0.03
    )
