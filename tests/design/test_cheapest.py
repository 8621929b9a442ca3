"""The cheapest design of mixed counts, against trying every design."""

import re
from itertools import product

import pytest

import mrmline
from mrmline.runtime import feedback

LOOP = {
    "flow": "parts",
    "machines": [
        {"name": "saw", "cycle_time": {"mean": 1.0}},
        {"name": "mill", "cycle_time": {"mean": 1.7}, "count": 1},
    ],
    "buffers": [1],
    "pallets": 3,
}
RANGES = {
    "machines.saw.count": (1, 3),
    "machines.mill.count": (1, 3),
    "buffers.0": (0, 3),
    "pallets": (2, 7),
}
PRICES = {"machines.saw.count": 7, "machines.mill.count": 11, "buffers.0": 1, "pallets": 2}
TODAY = dict(zip(RANGES, (1, 1, 1, 3), strict=True))


@pytest.fixture(scope="module")
def every_design():
    designs = [
        dict(zip(RANGES, values, strict=True))
        for values in product(*(range(low, high + 1) for low, high in RANGES.values()))
    ]
    loop = mrmline.load(LOOP)
    return [
        (design, mrmline.steady(loop.with_changes(design), bottleneck=False).results[0].throughput)
        for design in designs
    ]


def investment(design, new):
    owned = dict.fromkeys(TODAY, 0) if new else TODAY
    return sum(price * max(design[path] - owned[path], 0) for path, price in PRICES.items())


def optimum(new=True, **arguments):
    money = {"once": PRICES, "new": new}
    return mrmline.optimize(mrmline.load(LOOP | {"money": money}), RANGES, jobs=1, **arguments)


@pytest.mark.parametrize("target", [0.55, 0.8, 0.95, 1.1, 1.3, 1.5])
@pytest.mark.parametrize("new", [True, False])
@pytest.mark.exhaustive_but("True-0.8", "False-1.1")
def test_the_search_finds_the_least_investment(every_design, target, new):
    row = optimum(
        new, minimize="investment", require=f"takt<={1 / target}", strategy="search"
    ).results[0]
    assert row.objective == min(investment(d, new) for d, rate in every_design if rate >= target)
    assert row.evaluations < len(every_design) / 2


@pytest.mark.parametrize("target", [0.95, 1.6])
@pytest.mark.parametrize(
    ("total", "counted"),
    [("total_buffer", ["buffers.0"]), ("total_machines", list(RANGES)[:2])],
)
def test_what_is_not_counted_makes_room_for_what_is(every_design, target, total, counted):
    row = optimum(minimize=total, require=f"throughput>={target}", strategy="search").results[0]
    feasible = [design for design, rate in every_design if rate >= target]
    assert row.objective == min(sum(design[path] for path in counted) for design in feasible)


def test_designs_over_budget_are_never_solved(every_design):
    row = optimum(False, maximize="throughput", require="investment<=15").results[0]
    affordable = [rate for design, rate in every_design if investment(design, False) <= 15]
    assert row.objective == pytest.approx(max(affordable))
    assert row.proven
    assert row.evaluations == len(affordable)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_simulated_search_ends_on_a_design_that_truly_meets_the_bound(every_design, seed):
    runs = {"method": "simulation", "replications": 12, "run_length": 2000, "seed": seed}
    row = optimum(
        minimize="investment", require="throughput>=1.1", strategy="search", **runs
    ).results[0]
    assert next(rate for design, rate in every_design if design == row.best) >= 1.1
    # These runs show a margin of 3%, so no design with that much room may be cheaper.
    clearly = [design for design, rate in every_design if rate >= 1.1 * 1.03]
    assert row.objective <= min(investment(design, True) for design in clearly)


class Claims(feedback.Listener):
    def __init__(self):
        self.figures = []

    def status(self, text):
        self.figures += map(float, re.findall(r"the best so far has investment (\d+)", text))


def test_the_progress_never_claims_a_design_that_the_final_check_rejects(every_design):
    """The bound is what a design truly makes, so the search takes it and a check turns it down."""
    edge = dict(zip(RANGES, (2, 2, 0, 4), strict=True))
    bound = next(rate for design, rate in every_design if design == edge)
    runs = {"method": "simulation", "replications": 12, "run_length": 2000}
    for seed in (1, 2, 3):
        feedback.listen(claims := Claims())
        try:
            asked = {"minimize": "investment", "require": f"throughput>={bound}"}
            row = optimum(strategy="search", seed=seed, **asked, **runs).results[0]
        finally:
            feedback.listen(feedback.Listener())
        assert min(claims.figures) == row.objective
        clearly = [design for design, rate in every_design if rate >= bound * 1.03]
        assert row.objective <= min(investment(design, True) for design in clearly)
