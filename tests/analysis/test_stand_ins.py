import pytest

import mrmline
from mrmline.errors import NotExactError


def three_machines(cycle):
    return mrmline.load({"machines": [{"cycle_time": cycle}] * 3, "buffers": [0, 0]})


@pytest.mark.parametrize(
    ("cycle", "fault"),
    [
        (60, "cv of 0.22, not 0"),
        ({"dist": "normal", "mean": 60, "sd": 6}, "cv of 0.22, not 0.1"),
        ({"dist": "lognormal", "mean": 60, "cv": 2}, "not its shape"),
        ({"samples": [1] * 9 + [11]}, "not its shape"),
    ],
)
def test_a_stand_in_that_is_far_off_is_refused(cycle, fault):
    with pytest.raises(NotExactError, match=fault):
        mrmline.steady(three_machines(cycle), method="exact")


def test_constant_cycles_are_simulated_to_their_true_rate():
    assert mrmline.steady(three_machines(60)).results[0].throughput == pytest.approx(1 / 60)


@pytest.mark.parametrize(
    "cycle",
    [
        {"dist": "lognormal", "mean": 1, "cv": 1},
        {"dist": "weibull", "mean": 1, "cv": 0.5},
        {"dist": "triangular", "min": 0.3, "mode": 0.5, "max": 2.2},
    ],
)
@pytest.mark.exhaustive_but("cycle2")
def test_a_stand_in_that_is_taken_is_close(cycle):
    fitted = mrmline.steady(three_machines(cycle), method="exact")
    simulated = mrmline.steady(three_machines(cycle), precision=0.002)
    assert (fitted.method, simulated.method) == ("fitted", "simulation")
    assert fitted.results[0].throughput == pytest.approx(simulated.results[0].throughput, rel=0.013)


def test_a_stand_in_in_slots_may_vary_as_the_rounding_does():
    repair = {"dist": "gamma", "mean": 6.5, "cv": 0.5}
    spec = mrmline.load({"machines": [{"mttf": 50, "mttr": repair}]})
    assert mrmline.steady(spec, method="exact").results[0].throughput == pytest.approx(50 / 56.5)
