"""Long-run figures of a book, whose orders repeat for ever, against renewal theory."""

import csv
import json

import pytest
from in_process import run
from pytest import approx

import mrmline
from mrmline import half_width

# A turn has 200 of work, 4 repairs of 5 and two changeovers of 12, and makes 480 good of 600.
PRESS = {
    "flow": "fluid",
    "machines": [
        {"name": "press", "mttf": 50, "mttr": 5, "rate": 2, "scrap": 0.2, "changeover": 12}
    ],
    "products": [{"name": "A"}, {"name": "B", "at": {"press": {"rate": 4}}}],
    "orders": [
        {"product": "A", "quantity": 160, "done": 100, "due": 115},
        {"product": "B", "quantity": 320, "release": 900},
    ],
}
TURN, TURN_VARIANCE = 244, 4 * 2 * 5**2


def book(*machines, quantity=50, **more):
    orders = [{"product": product, "quantity": quantity} for product in "AB"]
    return {"flow": "parts", "machines": list(machines), "orders": orders, **more}


def long_run(data, **settings):
    return mrmline.steady(mrmline.load(data), jobs=1, **settings).results[0]


def covers(figure, exact):
    return abs(figure - exact) <= 2 * half_width(figure) + 1e-9


def test_a_wheel_leaves_out_what_is_done_and_the_releases():
    row = long_run(PRESS)
    assert covers(row.throughput, 480 / TURN) and half_width(row.throughput) < 0.005
    assert covers(row.machines[0].changing_over, 24 / TURN)
    assert covers(row.products[0].throughput, 160 / TURN)
    assert covers(row.products[1].throughput, 320 / TURN)
    assert covers(row.scrap_rate, 120 / TURN)
    assert covers(row.efficiency, 160 / TURN)


def test_the_variance_rate_is_that_of_the_turns_and_not_their_pulse():
    row = long_run(PRESS)
    assert covers(row.variance_rate, 480**2 * TURN_VARIANCE / TURN**3)
    assert half_width(row.variance_rate) < 0.25 * row.variance_rate


def test_a_variance_rate_that_the_pulse_would_swamp_is_withheld():
    press = {"cycle_time": {"mean": 1, "cv": 0.001, "dist": "normal"}, "changeover": 900}
    answer = mrmline.steady(mrmline.load(book(press, quantity=1000)), jobs=1)
    assert answer.results[0].variance_rate is None
    assert "wheel-hides-variance" in answer.note_codes


def test_a_wheel_with_no_chance_in_it_is_averaged_fairly():
    data = book({"cycle_time": 1, "changeover": 700}, quantity=1000)
    rows = [long_run(data, run_length=20_000, seed=seed) for seed in range(20)]
    assert sum(abs(r.throughput - 2000 / 3400) <= half_width(r.throughput) for r in rows) >= 17
    assert {row.variance_rate for row in rows} == {0}


def test_each_product_has_its_own_scrap():
    products = [{"name": "A"}, {"name": "B", "at": {"press": {"scrap": 0.5}}}]
    data = book({"name": "press", "rate": 1}, products=products) | {"flow": "fluid"}
    row = long_run(data, bottleneck=False, run_length=30_000)
    assert (row.throughput, row.scrap_rate) == approx((100 / 150, 50 / 150), rel=0.005)


def test_the_bottleneck_goes_by_the_mix_and_by_changeovers():
    saw, mill = {"name": "saw", "cycle_time": 1}, {"name": "mill", "cycle_time": 0.5}
    slow = [{"name": "A"}, {"name": "B", "at": {"mill": 2}}]
    assert long_run(book(saw, mill, buffers=[100])).bottleneck == "saw"
    assert long_run(book(saw, mill, buffers=[100], products=slow)).bottleneck == "mill"
    assert long_run(book(saw, mill | {"changeover": 100}, buffers=[20])).bottleneck == "mill"


def test_one_setter_for_two_stations_holds_the_line_back():
    station = {"cycle_time": 1, "changeover": {"time": 100, "crew": "setters"}}
    row = long_run(book(station, station, quantity=10, buffers=[20], crews={"setters": 1}))
    assert row.throughput == approx(10 / 200, rel=0.01)
    assert (row.held_back_by.name, row.held_back_by.gain) == (
        "setters",
        approx(10 / 110 - 0.05, rel=0.03),
    )


def test_long_cleaning_of_the_whole_line_holds_it_back():
    limit = long_run(book({"cycle_time": 1}, changeover=150)).held_back_by
    assert (limit.kind, limit.gain) == ("changeover", approx(50 / 185 - 50 / 200, rel=0.03))
    assert long_run(book({"cycle_time": 1}, changeover=20)).held_back_by is None


def test_output_counts_the_book_once():
    spec = mrmline.load(book({"cycle_time": 1, "changeover": 30}))
    rows = mrmline.moments(spec, [60, 100.5, 1000]).results
    assert [row.mean for row in rows] == [50, 70, 100]


@pytest.mark.parametrize(("command", "made"), [("moments", 100), ("steady", 200)])
def test_a_trace_repeats_the_book_only_for_the_long_run(command, made, tmp_path):
    spec, trace = tmp_path / "line.yaml", tmp_path / "run.csv"
    spec.write_text(json.dumps(book({"name": "saw", "cycle_time": 1, "changeover": 30})))
    run(command, spec, "--horizon", 300, "--trace", trace, "--jobs", 1)
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    assert float(rows[-1]["output"]) == made
    assert "changing_over" in {row["saw"] for row in rows}


def test_a_question_that_needs_one_product_names_the_flag():
    spec = mrmline.load(PRESS)
    with pytest.raises(mrmline.InputError, match=r"`mrmline orders`.*--product A"):
        mrmline.completion(spec, 100)
    with pytest.raises(mrmline.InputError, match=r"no orders.*--product A"):
        mrmline.steady(spec.with_changes({"orders": None}))
