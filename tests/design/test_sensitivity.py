"""Derivatives against closed forms, and every simulated estimator against the exact one."""

import pytest

import mrmline

ERLANG = {"mean": 1, "phases": 2}
WIDE = {"mean": 1, "scv": 3}
RUNS = {"replications": 16, "run_length": 60_000}


def fluid(up1=1, down1=1, up2=1, down2=1, capacity=1, rate=1, **more):
    machines = [
        {"mttf": up, "mttr": down, "rate": rate} for up, down in [(up1, down1), (up2, down2)]
    ]
    return mrmline.load({"flow": "fluid", "machines": machines, "buffers": [capacity], **more})


def derivatives(spec, **arguments):
    rows = mrmline.sensitivity(spec, **arguments).results
    return {row.parameter: row.derivative for row in rows}


def agree(simulated, exact):
    """Within two half-widths, which must be narrow enough to mean something."""
    width = mrmline.half_width(simulated)
    assert 0 < width < 0.06 * abs(exact)
    return abs(simulated - exact) <= 2 * width


@pytest.mark.parametrize("capacity", [0, 0.5, 2, 1000])
def test_the_buffer_derivative_is_fu_and_xies_closed_form(capacity):
    (row,) = mrmline.sensitivity(fluid(capacity=capacity), wrt="buffers").results
    assert row.estimator == "exact"
    assert row.derivative == pytest.approx((3 + 2 * capacity) ** -2, rel=1e-6)


def test_a_level_at_its_lower_end_gets_a_one_sided_derivative():
    # The two machines are alike, so the buffer is half full on average.
    slopes = derivatives(fluid(capacity=0), of="buffers.b1.mean", wrt="buffers")
    assert slopes == pytest.approx({"buffers.0": 0.5}, rel=1e-6)


@pytest.mark.parametrize("flow", ["slotted", "fluid", "parts"])
def test_one_machine_has_the_derivatives_of_its_availability(flow):
    speed = {"cycle_time": {"mean": 1}} if flow == "parts" else {}
    spec = mrmline.load(
        {"flow": flow, "machines": [{"name": "m", "mttf": 40, "mttr": 10, **speed}]}
    )
    rows = mrmline.sensitivity(spec).results
    expected = {"machines.m.mttf": 10 / 50**2, "machines.m.mttr": -40 / 50**2}
    speeds = {"fluid": {"machines.m.rate": 0.8}, "parts": {"machines.m.cycle_time": -0.8}}
    expected |= speeds.get(flow, {})
    for row in rows:
        assert abs(row.derivative - expected.pop(row.parameter)) <= row.error < 1e-6
        assert abs(row.elasticity) == pytest.approx(1 if row.value == 1 else 0.2)
    assert not expected


def test_crews_are_covered_by_default_and_parameters_alike_share_a_rank():
    machines = [{"count": 2, "mttf": 2, "mttr": 1, "crew": "c"}]
    spec = mrmline.load({"flow": "fluid", "machines": machines, "crews": {"c": 1}})
    rows = {row.parameter: row for row in mrmline.sensitivity(spec).results}
    # One repairer keeps 6/5 machines up on average, and two keep 4/3.
    assert rows["crews.c"].derivative == pytest.approx(4 / 3 - 6 / 5)
    assert [row.rank for row in rows.values()] == [1, 2, 2, 4]


def test_derivatives_that_are_all_noise_are_seldom_ranked():
    # One machine's throughput depends on the mean of its up time, and not on its spread.
    machine = {"name": "m", "mttf": {"mean": 9, "cv": 1.5}, "mttr": 1}
    spec = mrmline.load({"flow": "fluid", "machines": [machine]})
    runs = {"method": "simulation", "replications": 16, "run_length": 3000, "jobs": 1}
    answers = [
        mrmline.sensitivity(spec, wrt="machines.m.mttf.cv", seed=seed, **runs) for seed in range(60)
    ]
    assert sum(answer.results[0].rank is not None for answer in answers) <= 9


def test_the_shortest_possible_repair_gets_a_one_sided_derivative():
    spec = mrmline.load({"machines": [{"mttf": 9, "mttr": 1}]})
    assert derivatives(spec, wrt="mttr") == pytest.approx({"machines.m1.mttr": -0.09}, rel=1e-7)


def test_failure_modes_and_rates_are_ranked_by_elasticity():
    modes = [{"name": "jam", "mttf": 20, "mttr": 1}, {"name": "belt", "mttf": 100, "mttr": 20}]
    machine = {"name": "m", "rate": 2, "failure_modes": modes}
    slopes = derivatives(mrmline.load({"flow": "fluid", "machines": [machine]}), wrt="mttr,rates")
    # Throughput is rate / (1 + Σ mttr / mttf).
    expected = {
        "machines.m.rate": 1 / 1.25,
        "machines.m.failure_modes.belt.mttr": -2 / 100 / 1.25**2,
        "machines.m.failure_modes.jam.mttr": -2 / 20 / 1.25**2,
    }
    assert list(slopes) == list(expected)
    assert slopes == pytest.approx(expected, rel=1e-7)


def test_a_whole_number_gets_the_change_for_one_more():
    spec = mrmline.load({"machines": [{"mttf": 50, "mttr": 5}] * 2, "buffers": [3]})
    chances = [
        mrmline.completion(spec.with_changes({"buffers.0": size}), 50, 62).results[0].cdf[0]
        for size in (3, 4)
    ]
    slopes = derivatives(spec, of="on_time", wrt="buffers", lot=50, due=62)
    assert slopes["buffers.0"] == pytest.approx(chances[1].probability - chances[0].probability)


@pytest.mark.parametrize(
    ("measure", "question", "smooth"),
    [("completion.q90", {"lot": 20}, "on_time"), ("output.q10", {"horizon": 20}, "output.mean")],
)
def test_a_measure_that_moves_in_steps_is_refused_with_a_smooth_one(measure, question, smooth):
    spec = mrmline.load({"machines": [{"mttf": 9, "mttr": 3}] * 2, "buffers": [1]})
    with pytest.raises(mrmline.InputError, match=f"no slope in machines.m1.mttr; .*--of {smooth}"):
        mrmline.sensitivity(spec, measure, "mttr", **question)
    (row,) = mrmline.sensitivity(spec, measure, "buffers", **question).results
    rows = mrmline.compare(spec, "buffers.0=2", measure=measure, **question).results
    assert row.derivative == rows[1].difference


def test_a_horizon_in_slots_has_the_change_for_one_more():
    line = {"machines": [{"mttf": 9, "mttr": 3}], "start": "steady", "horizon": 20.5}
    (row,) = mrmline.sensitivity(mrmline.load(line), "output.mean", "horizon").results
    assert row.derivative == pytest.approx(0.75)


def test_a_jump_has_no_slope():
    line = {"flow": "fluid", "machines": [{"rate": 1, "mttf": 90, "mttr": 10}]}
    with pytest.raises(mrmline.ModelError, match="jumps there"):
        mrmline.sensitivity(mrmline.load(line), "on_time", "rates", lot=10, due=10)


def test_a_kink_is_reported_with_both_slopes():
    spec = mrmline.load({"flow": "fluid", "machines": [{"rate": 1}, {"rate": 1}], "buffers": [0]})
    answer = mrmline.sensitivity(spec, wrt="machines.0.rate")
    (note,), (row,) = answer.notes, answer.results
    assert (row.derivative, row.below) == pytest.approx((0, 1), abs=1e-9)
    assert "kink" in note
    assert "1 below and 0 above" in note


@pytest.mark.parametrize(
    "spec",
    [
        fluid(up1=4, up2=3, down2=ERLANG, capacity=2),
        mrmline.load(
            {"machines": [{"mttf": 12, "mttr": 4}, {"mttf": 9, "mttr": 3}], "buffers": [2]}
        ),
    ],
    ids=["fluid", "slotted"],
)
def test_differences_on_common_numbers_find_every_exact_derivative(spec):
    wrt = "buffers,mttf,mttr"
    exact = derivatives(spec, wrt=wrt)
    runs = {"replications": 16, "run_length": 200_000}
    simulated = derivatives(spec, wrt=wrt, estimator="difference", **runs)
    assert simulated.keys() == exact.keys()
    assert all(agree(simulated[path], exact[path]) for path in exact)


LINES = {
    "memoryless": (fluid(), {"ipa"}),
    "unlike and fast": (fluid(3, 0.7, 2, 1.5, capacity=4, rate=2.5), {"ipa"}),
    "example 2": (fluid(up1=ERLANG, down2=ERLANG), {"ipa", "spa2"}),
    "wide and narrow": (fluid(ERLANG, WIDE, WIDE, ERLANG), {"ipa", "spa1", "spa2"}),
}


@pytest.mark.parametrize("estimator", ["ipa", "spa0", "spa1", "spa2"])
@pytest.mark.parametrize("line", LINES)
def test_an_estimator_meets_the_exact_derivative_unless_it_warns(line, estimator):
    spec, biased = LINES[line]
    exact = derivatives(spec, wrt="buffers")["buffers.0"]
    # SPA0 is by far the noisiest, as the paper also found.
    runs = RUNS | {"replications": 64} if estimator == "spa0" else RUNS
    answer = mrmline.sensitivity(spec, estimator=estimator, **runs)
    warned = any(note.startswith(f"Warning: {estimator} is biased") for note in answer.notes)
    assert warned == (estimator in biased)
    assert agree(answer.results[0].derivative, exact) != warned


def test_ipa_is_unbiased_where_failures_depend_on_time():
    spec = fluid(ERLANG, 0.5, 2, WIDE, failures="time-dependent")
    answer = mrmline.sensitivity(spec, estimator="ipa", **RUNS)
    assert agree(answer.results[0].derivative, derivatives(spec, wrt="buffers")["buffers.0"])
    assert answer.notes == []


def test_auto_takes_differences_for_general_laws_and_spa1_agrees_with_them():
    spec = fluid(
        up1={"dist": "weibull", "mean": 2, "cv": 0.6},
        down2={"dist": "lognormal", "mean": 1, "cv": 0.8},
    )
    (auto,) = mrmline.sensitivity(spec, wrt="buffers", **RUNS).results
    assert auto.estimator == "difference"
    slope = derivatives(spec, estimator="spa1", **RUNS)["buffers.0"]
    assert agree(auto.derivative, slope)


def test_an_asked_precision_holds_for_the_derivative_itself():
    answer = mrmline.sensitivity(
        fluid(), wrt="buffers", estimator="difference", run_length=2000, precision=0.02
    )
    slope = answer.results[0].derivative
    assert mrmline.half_width(slope) <= 0.02 * slope
    assert agree(slope, 0.04)


@pytest.mark.parametrize(
    ("spec", "arguments", "message"),
    [
        (fluid(), {"estimator": "spa1", "of": "wip"}, "only the derivative of throughput"),
        (fluid(), {"estimator": "spa1", "method": "exact"}, "goes with --method simulation"),
        (fluid(), {"wrt": "machines.m1.name"}, "does not name a number"),
        (fluid(failures="time-dependent"), {"estimator": "spa2"}, "operation-dependent"),
        (fluid(up1={"constant": 1}), {"estimator": "spa1"}, "density"),
        (fluid().with_changes({"machines.0.rate": 2}), {"estimator": "ipa"}, "one rate"),
        (mrmline.load({"machines": [{"rate": 1}]}), {}, "name a number with --wrt"),
        (mrmline.load({"machines": [{"rate": 1}]}), {"wrt": "mttf"}, "no machine"),
    ],
)
def test_what_cannot_be_estimated_is_refused(spec, arguments, message):
    with pytest.raises(mrmline.MrmlineError, match=message):
        mrmline.sensitivity(spec, **arguments)


def test_the_critical_path_gives_the_exact_derivatives_of_a_plain_parts_line():
    machines = [{"cycle_time": {"mean": mean}, "mttf": 20, "mttr": 4} for mean in (1, 0.8)]
    spec = mrmline.load({"flow": "parts", "machines": machines, "buffers": [2]})
    exact = derivatives(spec)
    rows = mrmline.sensitivity(spec, wrt="mttf,mttr,rates", method="simulation").results
    assert [row.estimator for row in rows] == ["ipa"] * 6
    assert all(agree(row.derivative, exact[row.parameter]) for row in rows)


def test_a_long_line_gets_differences_only_where_the_critical_path_promises_most(monkeypatch):
    monkeypatch.setattr("mrmline.design.paired.leaders.MOST_CHANGES", 1)
    monkeypatch.setattr("mrmline.design.paired.leaders.RANKING_SECONDS", 0.3)
    machines = [{"cycle_time": {"mean": mean}} for mean in (0.2, 1, 1)]
    spec = mrmline.load({"flow": "parts", "machines": machines, "buffers": [1, 1]})
    answer = mrmline.sensitivity(spec, method="simulation")
    assert [row.parameter for row in answer.results if row.estimator != "ipa"] == ["buffers.1"]
    assert any("left out" in note for note in answer.notes)


def test_a_buffer_of_0_is_not_ranked_last_in_silence():
    machines = [{"cycle_time": {"mean": 1}}] * 3
    spec = mrmline.load({"flow": "parts", "machines": machines, "buffers": [0, 5]})
    answer = mrmline.sensitivity(spec, wrt="buffers")
    assert answer.results[1].derivative > answer.results[0].derivative
    assert any("buffers.0 last" in note for note in answer.notes)
