"""Pallets in a rework loop: too many jam it, and the refusal says so."""

import pytest
from pytest import approx

import mrmline
from mrmline.line import deadlock


def loop(pallets, rejects=0.3):
    """The repaired part has the first claim on a buffer that holds nothing."""
    machines = [
        {"name": "make", "cycle_time": {"mean": 1}, "scrap": 0.2},
        {"name": "test", "cycle_time": {"mean": 1}, "route": {"rejects": rejects}},
        {"name": "fix", "cycle_time": {"mean": 0.5}},
    ]
    buffers = [
        {"name": "queue", "from": ["fix", "make"], "to": "test", "capacity": 0},
        {"name": "rejects", "from": "test", "to": "fix", "capacity": 0},
    ]
    return {"flow": "parts", "machines": machines, "buffers": buffers, "pallets": pallets}


def lone_pallet_throughput(rejects):
    return 1 / (1 / 0.8 + (1 + 0.5 * rejects) / (1 - rejects))


def test_a_new_part_that_overtakes_the_repaired_one_is_a_jam():
    with pytest.raises(mrmline.InputError, match=r"test waits.*fix waits.*fewer `pallets`"):
        mrmline.load(loop(2))


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_one_more_pallet_is_no_remedy_if_it_turns_out_to_jam(method, monkeypatch):
    monkeypatch.setattr(deadlock, "find_jam", lambda *_, **__: None)
    row = mrmline.steady(mrmline.load(loop(1)), method=method).results[0]
    assert row.throughput == approx(lone_pallet_throughput(0.3), rel=0.01)
    assert row.held_back_by is None


def test_a_route_of_share_0_multiplies_no_pallets():
    row = mrmline.steady(mrmline.load(loop(1, rejects=0))).results[0]
    assert row.throughput == approx(lone_pallet_throughput(0))


def test_parts_that_no_route_takes_are_refused_and_each_remedy_works():
    machines = [{"name": name, "cycle_time": 1} for name in ("sort", "left", "right")]
    machines[0]["route"] = {"b1": 0.3, "b2": 0.5}
    buffers = [{"from": "sort", "to": name, "capacity": 1} for name in ("left", "right")]
    line = {"flow": "parts", "machines": machines, "buffers": buffers, "output": ["left", "right"]}
    with pytest.raises(mrmline.InputError, match=r"20% of the parts of sort.*`scrap: 20%`"):
        mrmline.load(line)
    for remedy, made in (
        ({"machines.sort.route.b2": None}, 1),
        ({"machines.sort.route.b2": 0.7}, 1),
        ({"machines.sort.scrap": "20%"}, 0.8),
        ({"output": ["sort", "left", "right"]}, 1),
    ):
        row = mrmline.steady(mrmline.load(line, remedy), bottleneck=False, run_length=5000).results[
            0
        ]
        assert row.throughput == approx(made, rel=0.02)
