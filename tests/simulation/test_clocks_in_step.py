"""Regular clocks beside each other, against closed forms and the independent simulator."""

import pytest
from event_oracle import new_run
from pytest import approx

import mrmline
from mrmline import half_width

SHIFTS = [
    {"name": "early", "days": "mon-fri", "from": "06:00", "to": "14:00"},
    {"name": "late", "days": "mon-fri", "from": "14:00", "to": "22:00"},
]
RARE_JAMS = {"mttf": 3000, "mttr": 1}


def service(every, time):
    return {"maintenance": {"every": every, "time": time}}


def written(flow, capacities, *machines, **keys):
    speed = {"cycle_time": 1} if flow == "parts" else {} if flow == "slotted" else {"rate": 1}
    return {
        "flow": flow,
        "machines": [{"name": f"m{i}"} | speed | one for i, one in enumerate(machines)],
        "buffers": [{"name": f"b{i}", "capacity": size} for i, size in enumerate(capacities)],
    } | keys


def long_run(plant, **settings):
    spec = mrmline.load(plant)
    return mrmline.steady(spec, bottleneck=False, method="simulation", **settings).results[0]


def near(figure, truth):
    return abs(figure - truth) <= 2 * half_width(figure) + 1e-9


SAW, OVEN = service(12, 4), {"batch": 3, "mttf": 300, "mttr": 2}
HOURLY = service(50, 1) | {"failures": "time-dependent"}
LOCKED = {
    "a service and a batch": written("slotted", [3], SAW, OVEN),
    "beside two that count hours": written("slotted", [3, 9, 9], SAW, OVEN, HOURLY, HOURLY),
    "past scrap, behind a pair": written(
        "slotted", [1, 9, 3], service(40, 1), service(40, 1) | {"scrap": 0.02}, SAW, OVEN
    ),
    "a service between parts": written("parts", [0], {}, service(3, 2) | {"scrap": 0.01}),
    "two services of one machine": written(
        "parts",
        [2],
        service(20, 4) | {"rework": 0.1, "failure_modes": [RARE_JAMS | service(10, 4)]},
        {"cycle_time": 1.9},
    ),
    "twins that share a fluid": written(
        "fluid", [1], service(10, 5) | {"count": 2}, {"mttf": 300, "mttr": 2}
    ),
}


@pytest.mark.parametrize("plant", LOCKED.values(), ids=LOCKED)
def test_clocks_that_nothing_parts_stay_in_step(plant):
    ours, theirs = long_run(plant, run_length=5000), new_run(plant).run_for(8000)
    assert ours.throughput == approx(theirs["throughput"], rel=0.01)
    for buffer in ours.buffers:
        assert buffer.mean == approx(theirs[buffer.name, "mean"], abs=0.04, rel=0.03)


@pytest.mark.parametrize("jams", [{}, {"mttf": 1e3, "mttr": 1e-6}], ids=["no chance", "chance"])
def test_services_with_nearly_the_same_cycle_meet_at_every_phase(jams):
    """They take 5,000 cycles to come round together, which is far longer than a run."""
    machines = service(2400, 240), service(2400.5, 240), jams
    plant = written("fluid", [0, 0], *machines, failures="time-dependent")
    throughput = long_run(plant, run_length=20_000, replications=200).throughput
    assert near(throughput, 2400 / 2640 * 2400.5 / 2640.5) and half_width(throughput) < 0.01


def test_two_pairs_in_step_drift_against_each_other():
    """Each pair stops as one. Scrap between them shifts the second pair by a part in 100 cycles."""
    one = service(1000, 500)
    plant = written("parts", [0, 0, 0], one, one | {"scrap": 1e-5}, one, one)
    assert long_run(plant, run_length=10_000).throughput == approx(1000 / 2000, rel=0.01)


def test_a_service_stays_in_step_with_regular_arrivals():
    """It falls into the gap between two jobs, so none ever waits."""
    machine = service(9.5, 0.5) | {"failures": "time-dependent", "scrap": 0.1}
    row = long_run(written("parts", [], machine, arrivals={"interval": 2}), run_length=2000)
    assert row.wip == approx(0.5, rel=1e-3)


def first_shift(*machines):
    plant = written("parts", [4] * (len(machines) - 1), *machines, time_unit="min", start="steady")
    spec = mrmline.load(plant | {"calendar": {"shifts": SHIFTS}})
    return mrmline.moments(spec, 480, replications=400).results[0].mean


def test_a_service_in_step_with_a_batch_drifts_through_the_week():
    """It comes round in about a week of the station's shifts, and so moves slowly."""
    time = {"dist": "uniform", "mean": 240, "cv": 0.01}
    oven = {"shifts": ["early"], "batch": 4, "cycle_time": 4} | service(2160, time)
    assert near(first_shift(oven), 0.9 * 480)


def test_a_machine_that_never_waits_stays_in_step_with_its_shifts():
    """Its service always takes the last four hours of Friday."""
    assert near(first_shift({"shifts": ["early"], "scrap": 0.5} | service(2160, 240)), 240)


@pytest.mark.parametrize("cycles", [19.01, 19.97])
def test_runs_that_all_hold_as_many_stops_allow_for_the_few_that_would_not(cycles):
    plant = written("fluid", [], service(2400, 240))
    for seed in range(5):
        throughput = long_run(plant, run_length=2640 * cycles, seed=seed).throughput
        assert abs(throughput - 10 / 11) <= half_width(throughput) < 1e-3


def test_runs_that_keep_their_phases_are_many():
    machine = service(2400, {"dist": "uniform", "mean": 240, "cv": 0.001})
    spec = mrmline.load(written("fluid", [0], machine, machine, failures="time-dependent"))
    answer = mrmline.steady(spec, bottleneck=False, run_length=100_000, precision=0.05)
    assert answer.simulation.replications >= 96
    assert near(answer.results[0].throughput, (10 / 11) ** 2)


def test_a_comparison_and_a_check_see_a_service_leave_its_twin(tmp_path):
    twin = service(2400, 240)
    spec = mrmline.load(written("fluid", [0], twin, twin, failures="time-dependent"))
    change, runs = {"machines.m1.maintenance.every": 2400.5}, {"run_length": 20_000}
    difference = mrmline.compare(spec, [change], replications=200, **runs).results[1].difference
    assert near(difference, -10 / 11 * 240 / 2640.5) and half_width(difference) < 0.02
    checked = spec.with_changes(change | {"checks": [{"measure": "throughput", "max": 0.86}]})
    (tmp_path / "line.yaml").write_text(checked.to_yaml())
    assert mrmline.check(tmp_path / "line.yaml", **runs).results[0].passed
