"""Long runs and steady starts of lines with slow or regular clocks, against closed forms."""

import pytest
from event_oracle import new_run
from pytest import approx

import mrmline
from mrmline import half_width
from mrmline.notes import code_of

SERVICE, UP = {"every": 2400, "time": 240}, 10 / 11
SPEEDS = {"slotted": {"rate": 1}, "parts": {"cycle_time": 1}, "fluid": {"rate": 1}}
OVERHAUL = {"cycle_time": {"mean": "2 s"}, "maintenance": {"every": "2000 h", "time": "100 h"}}


def line(flow, *machines, **keys):
    listed = [{"name": f"m{i}"} | SPEEDS[flow] | one for i, one in enumerate(machines)]
    buffers = {"buffers": [0] * (len(machines) - 1)} if len(machines) > 1 else {}
    return mrmline.load({"flow": flow, "machines": listed} | buffers | keys)


def long_run(spec, **settings):
    return mrmline.steady(spec, bottleneck=False, method="simulation", **settings)


def near(figure, truth):
    return abs(figure - truth) <= 2 * half_width(figure) + 1e-9


def test_a_yearly_overhaul_counts():
    row = long_run(line("parts", OVERHAUL, time_unit="min")).results[0]
    assert near(row.throughput, 30 * 20 / 21) and half_width(row.throughput) < 0.1
    assert near(row.machines[0].maintenance, 1 / 21)
    assert near(row.variance_rate, 30 * 20 / 21) and half_width(row.variance_rate) < 30


@pytest.mark.parametrize("has_overhaul", [True, False], ids=["removed", "added"])
@pytest.mark.exhaustive_but("added")
def test_a_comparison_sees_an_overhaul_that_only_one_design_has(has_overhaul):
    plan = OVERHAUL["maintenance"]
    spec = line(
        "parts", OVERHAUL | {"maintenance": plan if has_overhaul else None}, time_unit="min"
    )
    change = {"machines.m0.maintenance": None if has_overhaul else plan}
    difference = mrmline.compare(spec, [change]).results[1].difference
    assert near(difference, 30 / 21 * (1 if has_overhaul else -1))
    assert half_width(difference) < 0.3


@pytest.mark.parametrize("flow", SPEEDS)
@pytest.mark.parametrize(
    "stop",
    [{"maintenance": SERVICE}, {"mttf": {"dist": "normal", "mean": 2400, "cv": 0.01}, "mttr": 240}],
    ids=["maintenance", "narrow life"],
)
@pytest.mark.exhaustive_but("maintenance-*")
def test_intervals_cover_a_regular_stop(flow, stop):
    spec = line(flow, stop)
    rates = [long_run(spec, seed=s, run_length=30_000).results[0].throughput for s in range(30)]
    assert sum(abs(rate - UP) <= half_width(rate) for rate in rates) >= 25


def test_a_run_length_that_would_miss_the_stop_is_raised():
    answer = long_run(line("fluid", {"maintenance": SERVICE}), run_length=1000)
    assert near(answer.results[0].throughput, UP) and answer.results[0].variance_rate == 0
    assert "runs-lengthened" in map(code_of, answer.notes)


@pytest.mark.parametrize(
    ("time", "share"),
    [(240, UP), ({"dist": "uniform", "mean": 240, "cv": 0.001}, UP**2)],
    ids=["in step", "drifting"],
)
def test_two_services_overlap_only_if_nothing_ever_parts_them(time, share):
    machine = {"maintenance": SERVICE | {"time": time}}
    spec = line("fluid", machine, machine, failures="time-dependent")
    throughput = long_run(spec, run_length=50_000).results[0].throughput
    assert near(throughput, share) and half_width(throughput) < 0.01


def test_a_service_stays_in_step_with_a_batch_of_the_same_parts():
    """It always finds a whole number of pairs made, so no part waits for a partner during it."""
    machines = [
        {"name": "saw", "maintenance": {"every": 10, "time": 3}},
        {"name": "oven", "batch": 2, "mttf": 30, "mttr": 2},
    ]
    written = {"flow": "slotted", "machines": machines, "buffers": [{"name": "b", "capacity": 3}]}
    level = long_run(mrmline.load(written), run_length=20_000).results[0].buffers[0].mean
    assert level == approx(new_run(written).run_for(20_000)["b", "mean"], abs=0.03)


@pytest.mark.parametrize("flow", SPEEDS)
def test_a_shift_of_a_running_line_starts_at_any_phase(flow):
    row = mrmline.moments(line(flow, {"maintenance": SERVICE}, start="steady"), 480).results[0]
    # Of 2640 phases, 240 put the whole stop into the shift, and 480 a part of it.
    variance = (240 * 240**2 + 2 * 240**3 / 3) / 2640 - (480 * (1 - UP)) ** 2
    assert near(row.mean, 480 * UP) and near(row.variance, variance)
    assert half_width(row.variance) < 0.1 * variance


def test_the_first_shift_of_a_week_meets_a_drifting_service_at_any_phase():
    """The service comes round in about a week of the station's shifts, and so moves slowly."""
    hours = {"early": ("06:00", "14:00"), "late": ("14:00", "22:00")}
    shifts = [{"name": n, "days": "mon-fri", "from": a, "to": b} for n, (a, b) in hours.items()]
    service = {"every": "36 h", "time": {"dist": "uniform", "mean": "4 h", "cv": 0.01}}
    machine = {"shifts": ["early"], "maintenance": service}
    spec = line("fluid", machine, time_unit="min", calendar={"shifts": shifts}, start="steady")
    mean = mrmline.moments(spec, 480).results[0].mean
    assert near(mean, 0.9 * 480) and half_width(mean) < 1.5


def test_a_shift_of_a_running_line_may_fall_into_a_rare_long_repair():
    spec = line("parts", {"mttf": 2e5, "mttr": 1e4}, start="steady")
    mean = mrmline.moments(spec, 480, method="simulation", replications=20_000).results[0].mean
    assert near(mean, 480 * 20 / 21) and half_width(mean) < 5


def test_a_slight_stop_that_the_runs_never_meet_is_in_the_half_width():
    answer = long_run(line("parts", {"mttf": 1e12, "mttr": 1e8}))
    assert near(answer.results[0].throughput, 1 - 1e-4)
    assert "slight-stops" in map(code_of, answer.notes)


def test_a_heavy_stop_beyond_reach_is_refused_with_an_edit_that_works():
    machine = {"maintenance": {"every": 1e12, "time": 1e11}}
    with pytest.raises(mrmline.ModelError, match=r"maintenance of m0.*`flow: fluid`"):
        long_run(line("parts", machine))
    assert near(long_run(line("fluid", machine)).results[0].throughput, UP)


@pytest.mark.parametrize("flow", SPEEDS)
@pytest.mark.parametrize("in_mode", [False, True])
def test_a_repair_does_not_put_off_a_service_beside_memoryless_jams(flow, in_mode):
    keys = {"mttf": 30, "mttr": 2, "maintenance": {"every": 480, "time": 30}}
    spec = line(flow, {"failure_modes": [keys]} if in_mode else keys)
    row = long_run(spec, run_length=30_000).results[0]
    assert spec.plant.units[0].availability == approx(480 / (480 + 32 + 30))
    assert near(row.throughput, 480 / 542) and near(row.machines[0].maintenance, 30 / 542)


@pytest.mark.parametrize(
    "life",
    [
        {"mttf": {"constant": 100}},
        {"mttf": {"mean": 100, "cv": 0.3}},
        {"mttf": 100, "rate": [2, 1]},
    ],
)
def test_a_maintenance_that_failures_forestall_is_refused(life):
    with pytest.raises(mrmline.InputError, match=r"maintenance\.every.*failure_modes"):
        line("fluid", life | {"mttr": 5, "maintenance": {"every": 500, "time": 10}})


def test_the_edit_for_a_forestalled_maintenance_gives_it_its_own_clock():
    mode = {"mttf": {"constant": 100}, "mttr": 5}
    spec = line("fluid", {"failure_modes": [mode], "maintenance": {"every": 500, "time": 10}})
    assert near(long_run(spec, run_length=20_000).results[0].throughput, 500 / 535)


def test_a_line_with_no_chance_in_it_has_certain_chances():
    service = {"every": 10, "time": 5}
    spec = mrmline.load({"flow": "parts", "machines": [{"cycle_time": 1, "maintenance": service}]})
    before, after = mrmline.completion(spec, 15, [19, 20]).results[0].cdf
    assert (before.probability, after.probability) == (0, 1)
    assert mrmline.half_width(before.probability) == mrmline.half_width(after.probability) == 0
