"""A line is simulated, its log is fitted, and the fitted spec makes what the line made."""

from functools import partial
from itertools import product

import pytest
from logs import simulated_logs as logs

import mrmline

BY_WORK, BY_TIME = "operation-dependent", "time-dependent"
MINUTES = 30 * logs.DAY
EVEN, UNEVEN = (0.5, 0.5, 0.5, 0.5), (0.35, 0.5, 0.4, 0.3)


def line(failures, buffer, flow="fluid", cycles=EVEN):
    """Each machine loses a tenth or more, so that the wrong clock costs far more than 2%."""
    stops = [(40, 6), (60, {"mean": 8, "cv": 0.5}), (30, 4), (70, 12)]
    return {
        "flow": flow,
        "time_unit": "min",
        "failures": failures,
        "machines": [
            {"name": f"m{number}", "cycle_time": cycle, "mttf": mttf, "mttr": mttr}
            for number, (cycle, (mttf, mttr)) in enumerate(zip(cycles, stops, strict=True))
        ],
        "buffers": [buffer] * 3,
    }


def fitted_throughput(fitted, truth):
    """The user knows the order, the speeds, the buffers and whether parts are whole."""
    cycles = {machine["name"]: machine["cycle_time"] for machine in truth["machines"]}
    spec = mrmline.fitted_spec(fitted, cycle_time=cycles, buffer=truth["buffers"][0])
    spec = spec.with_changes({"flow": truth["flow"]})
    steady = mrmline.steady(spec, method="simulation", seed=2, precision=0.004)
    return float(steady.results[0].throughput)


ONE_CLEANED = partial(logs.with_cleaning, logged_for=["m1"])
ALL_CLEANED = partial(logs.with_cleaning, logged_for=["m0", "m1", "m2", "m3"])
KINDS = {
    "coupled": ({"buffer": 0}, logs.round_the_clock),
    "small buffers": ({"buffer": 5}, logs.round_the_clock),
    "large buffers": ({"buffer": 40}, logs.round_the_clock),
    "coupled, unlike speeds": ({"buffer": 0, "cycles": UNEVEN}, logs.round_the_clock),
    "buffers, unlike speeds": ({"buffer": 10, "cycles": UNEVEN}, logs.round_the_clock),
    "parts": ({"buffer": 3, "flow": "parts"}, logs.round_the_clock),
    "running rows": ({"buffer": 0}, logs.with_running_rows),
    "coupled, shifts": ({"buffer": 0}, logs.in_two_shifts),
    "buffers, shifts": ({"buffer": 10}, logs.in_two_shifts),
    "one machine logs the cleaning": ({"buffer": 0}, ONE_CLEANED),
    "all log the cleaning": ({"buffer": 5}, ALL_CLEANED),
}
QUICK = {
    ("coupled", BY_WORK),
    ("small buffers", BY_TIME),
    ("buffers, unlike speeds", BY_WORK),
    ("coupled, shifts", BY_WORK),
    ("one machine logs the cleaning", BY_TIME),
}
CASES = [
    pytest.param(*case, marks=[] if case in QUICK else [pytest.mark.exhaustive])
    for case in product(KINDS, [BY_WORK, BY_TIME])
]


@pytest.mark.parametrize(("kind", "failures"), CASES)
@pytest.mark.exhaustive_but("coupled-operation*")
def test_the_fitted_spec_gives_the_throughput_of_the_log(tmp_path, kind, failures):
    shape, keep_log = KINDS[kind]
    truth = line(failures, **shape)
    rows, throughput = keep_log(logs.simulate(truth, MINUTES, seed=1))
    fitted = mrmline.fit(logs.write(tmp_path / "log.csv", rows))
    assert fitted.extra["failures"] == failures
    assert fitted_throughput(fitted, truth) == pytest.approx(throughput, rel=0.02)
