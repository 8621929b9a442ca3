"""The plant as if it made only one product, held to the same line written by hand."""

import json

import pytest
import yaml
from conftest import ROOT
from in_process import run
from pytest import approx

import mrmline

STORED = ROOT / "tests" / "stored" / "spec-v1" / "order-book.yaml"
FOUR = """
machines:
  - {name: a, cycle_time: {mean: 1}, changeover: {time: 9, crew: setters}}
  - {name: b, cycle_time: {mean: 1.1}, mttf: 20, mttr: 2}
  - {name: c, cycle_time: {mean: 0.9}}
  - {name: d, cycle_time: {mean: 0.8}}
buffers: [1, 2, 3]
crews: {setters: 1}
products: [A, {name: B, at: {a: {mean: 1.2}, b: skip}}]
orders: [{product: A, quantity: 5}]
"""


def load(text, changes=None, product=None):
    return mrmline.load(yaml.safe_load(text), changes, product)


def throughput(spec):
    answer = mrmline.steady(spec)
    assert answer.method == "exact"
    return answer.results[0].throughput


def by_hand(means, buffers):
    machines = [{"cycle_time": {"mean": mean}} for mean in means]
    return mrmline.load({"machines": machines, "buffers": buffers})


@pytest.mark.parametrize(
    ("skipped", "means", "buffers"),
    [
        ("b", [1, 0.9, 0.8], [4, 3]),
        ("bc", [1, 0.8], [8]),
        ("ab", [0.9, 0.8], [3]),
        ("bcd", [1], []),
    ],
)
def test_skipped_stations_are_taken_out(skipped, means, buffers):
    spec = load(FOUR, {"products.B.at": dict.fromkeys(skipped, "skip")}, "B")
    assert spec.plant.layout.is_serial
    assert throughput(spec) == approx(throughput(by_hand(means, buffers)))


def test_the_joined_buffer_gives_what_the_bypass_does_in_a_book():
    book = load(FOUR, {"orders": [{"product": "B", "quantity": 30}]})
    simulated = mrmline.orders(book, replications=20_000).results[0].mean
    assert mrmline.completion(book, 30, product="B").results[0].mean == approx(simulated, rel=0.005)


def test_fluid_keeps_the_shape_of_wear_and_an_age_in_parts():
    text = """
flow: fluid
machines:
  - {name: a, rate: [4, 2], mttf: 90 parts, mttr: 1}
  - {name: b, rate: 9}
  - {name: c, states: {matrix: [[-1, 1], [2, -2]], rates: [6, 3]}}
buffers: [1.5, 2]
products: [{name: A, at: {a: {rate: 8}, b: skip, c: 0.5}}]
"""
    same = """
flow: fluid
machines:
  - {name: a, rate: [8, 4], mttf: 30, mttr: 1}
  - {name: c, states: {matrix: [[-1, 1], [2, -2]], rates: [2, 1]}}
buffers: [3.5]
"""
    assert load(text, product="A").plant == load(same).plant


def test_unlike_machines_and_the_start():
    changes = {"start": {"buffers": [1, 2, 3, 0], "down": ["saw"]}}
    line = mrmline.load(STORED, changes, "B").plant
    assert [unit.name for unit in line.units] == ["saw", "mill.new", "test", "salvage"]
    assert [(b.name, b.capacity, b.start) for b in line.buffers[:2]] == [
        ("b1", 10, 1),
        ("b2", 81, 5),
    ]
    assert (line.units[1].cycle.mean, line.crews, line.book) == (approx(140 / 60), (), None)


NETWORK = """
machines:
  - {name: cut, cycle_time: {mean: 1}}
  - {name: left, cycle_time: {mean: 2}}
  - {name: right, cycle_time: {mean: 0.9}}
  - {name: fit, cycle_time: {mean: 3}}
  - {name: pack, cycle_time: {mean: 0.8}}
  - {name: lids, cycle_time: {mean: 5}}
buffers:
  - {from: cut, to: [left, right], capacity: 1}
  - {from: [left, right], to: fit, capacity: 2}
  - {from: fit, to: pack, capacity: 1}
  - {from: lids, to: fit, capacity: 4}
products: [{name: A, at: {left: skip, fit: skip}}]
"""


def test_a_network_loses_the_branches_and_components_that_are_not_used():
    spec = load(NETWORK, product="A")
    assert throughput(spec) == approx(throughput(by_hand([1, 0.9, 0.8], [1, 4])))


def test_a_route_of_the_product_leaves_the_other_branch_out():
    text = """
machines:
  - {name: cut, cycle_time: {mean: 1}, route: {b1: 50%}}
  - {name: left, cycle_time: {mean: 2}}
  - {name: right, cycle_time: {mean: 3}}
buffers: [{from: cut, to: left, capacity: 1}, {from: cut, to: right, capacity: 1}]
output: [left, right]
products: [{name: A, at: {cut: {route: {b1: 100%}}}}]
"""
    assert throughput(load(text, product="A")) == approx(throughput(by_hand([1, 2], [1])))


def test_a_bypass_beside_a_conveyor_stays_and_takes_no_time():
    text = """
machines: [{name: a, cycle_time: 1}, {name: b, cycle_time: 9}, {name: c, cycle_time: 2}]
buffers: [{capacity: 5, transit: 4}, 0]
products: [{name: A, at: {b: skip}}]
"""
    answer = mrmline.completion(load(text), 10, product="A")
    assert answer.results[0].mean == approx(1 + 4 + 10 * 2, rel=1e-6)


def test_what_orders_rule_out_is_open_to_one_product():
    spec = load(FOUR, {"start": "steady"}, "A")
    assert spec.plant.starts_steady
    assert load(FOUR).for_product("A").with_changes({"arrivals": 0.1}).plant.arrivals


def test_paths_keep_the_meaning_that_they_have_in_the_file():
    spec = load(FOUR, product="B")
    changes = {
        "buffers.1": 5,
        "buffers.2": 0,
        "machines.a.cycle_time": 2,
        "machines.3.cycle_time": 3,
    }
    expected = throughput(by_hand([2, 0.9, 3], [7, 0]))
    assert throughput(spec.with_changes(changes)) == approx(expected)
    assert throughput(load(FOUR, changes, "B")) == approx(expected)
    assert [spec.value(path) for path in changes] == [2, 3, 1.2, 0.8]


def test_the_designs_go_by_those_paths():
    rows = mrmline.sweep(load(FOUR), {"buffers.2": [0, 6]}, "throughput", product="B").to_dict()
    expected = [throughput(by_hand([1.2, 0.9, 0.8], [4, size])) for size in (0, 6)]
    assert [row["throughput"] for row in rows["results"]] == approx(expected)
    for row in mrmline.improve(load(FOUR), "throughput", product="B").results:
        for path, value in row.changes.items():
            if path.startswith("buffers"):
                assert path in ("buffers.0", "buffers.2") and value > load(FOUR).value(path)


@pytest.mark.parametrize(
    ("ask", "pattern"),
    [
        (lambda spec: spec.for_product("b"), "no product named b; did you mean B"),
        (lambda spec: by_hand([1], []).for_product("A"), "has no products"),
        (lambda spec: spec.for_product("B").locate("machines.b.mttr"), "no effect on B"),
        (lambda spec: spec.for_product("B").with_changes({"orders.0.done": 1}), "no effect with"),
    ],
)
def test_a_question_without_meaning_is_refused(ask, pattern):
    with pytest.raises(mrmline.InputError, match=pattern):
        ask(load(FOUR))


def test_a_formula_takes_the_rates_of_the_stations_that_are_left():
    changes = {"products.B.at": {"a": "skip", "d": "skip"}, "buffers.1": 0}
    spec = load(FOUR, changes, "B")
    row = mrmline.formula(spec).results[0]
    assert (row.measure, row.value) == ("throughput", approx(throughput(spec)))


def test_the_flag_and_a_design_written_back(tmp_path):
    path, best = tmp_path / "line.yaml", tmp_path / "best.yaml"
    path.write_text(FOUR)
    answer = json.loads(run("steady", str(path), "--product", "B", "--format", "json").stdout)
    assert answer["results"][0]["throughput"] == approx(
        throughput(by_hand([1.2, 0.9, 0.8], [4, 3]))
    )
    search = ["--vary", "buffers.2=1..6", "--maximize", "throughput", "--write", str(best)]
    run("optimize", str(path), "--product", "B", *search)
    assert yaml.safe_load(best.read_text()) == yaml.safe_load(FOUR) | {"buffers": [1, 2, 6]}


def test_a_total_counts_a_buffer_by_its_path_in_the_whole_plant():
    spec = mrmline.load(yaml.safe_load(FOUR), product="B")
    needed = throughput(by_hand([1.2, 0.9, 0.8], [4, 4])) - 1e-6
    answer = mrmline.optimize(
        spec, {"buffers.2": "1..6"}, minimize="total_buffer", require=[f"throughput>={needed}"]
    )
    assert answer.results[0].best == {"buffers.2": 4}
