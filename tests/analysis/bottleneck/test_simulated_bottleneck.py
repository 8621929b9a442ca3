"""The simulated bottleneck is the exact one, or is said to be too close to call."""

import pytest

import mrmline
from mrmline.notes import BOTTLENECK_UNCLEAR, code_of

PLAIN = {"cycle_time": 1, "mttf": 100, "mttr": 5}


def parts_line(machines, capacity=4, **keys):
    buffers = [capacity] * (len(machines) - 1)
    return mrmline.load({"flow": "parts", "machines": machines, "buffers": buffers} | keys)


def verdict(spec):
    answer = mrmline.steady(spec, method="simulation", replications=16, run_length=5000)
    doubts = [note for note in answer.notes if code_of(note) == BOTTLENECK_UNCLEAR]
    return answer.results[0].bottleneck, "".join(doubts)


@pytest.mark.parametrize("crew", [{}, {"crew": "fitters"}], ids=["guided", "unguided"])
def test_a_clear_bottleneck_is_the_exact_one(crew):
    """The third station is the slowest, but the second is nearly as slow and in the middle."""
    machines = [PLAIN | crew | {"cycle_time": {"mean": mean}} for mean in (0.8, 1.0, 1.01)]
    spec = parts_line(machines, 1, crews={"fitters": 1})
    exact = mrmline.steady(spec, method="exact").results[0].bottleneck
    assert verdict(spec) == (exact, "")


def test_one_weak_station_is_found_among_forty_of_the_same_speed():
    machines = [PLAIN] * 27 + [PLAIN | {"mttr": 25}] + [PLAIN] * 12
    assert verdict(parts_line(machines, 20)) == ("m28", "")


def test_equal_stations_are_too_close_to_call():
    name, doubt = verdict(parts_line([PLAIN, {"cycle_time": 0.2}, PLAIN]))
    assert name in ("m1", "m3") and "too close to call" in doubt
    assert "m1" in doubt and "m3" in doubt and "m2" not in doubt


def test_where_no_one_change_helps_the_slowest_station_is_named_with_a_note():
    name, doubt = verdict(parts_line([{"cycle_time": cycle} for cycle in (1, 2, 2)]))
    assert name == "m2" and "no change to one station" in doubt


@pytest.mark.parametrize(("rare_repair", "expected"), [(20, "m1"), (15_000, "m2")])
def test_a_rare_stop_makes_a_bottleneck_only_if_it_is_long(rare_repair, expected):
    """The second station works 99.6% or 25% of the time, and the first is 10% slower."""
    machines = [{"rate": 0.9}, {"rate": 1, "mttf": 5000, "mttr": rare_repair}]
    spec = mrmline.load({"flow": "fluid", "machines": machines, "buffers": [5]})
    for method in ("exact", "simulation"):
        assert mrmline.steady(spec, method=method).results[0].bottleneck == expected
