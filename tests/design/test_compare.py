"""Comparisons against closed forms, and how often their intervals and verdicts are wrong."""

import json

import pytest
from in_process import run
from scipy import stats

import mrmline
from mrmline.analysis.results import Estimate
from mrmline.design.paired import ranking, verdicts

SAW = {"flow": "fluid", "time_unit": "min", "machines": [{"name": "saw", "mttf": 40, "mttr": 10}]}
PAIR = {"machines": [{"mttf": 12, "mttr": 4}, {"mttf": 9, "mttr": 3}], "buffers": [2]}
# Twice the up time and twice the repair leave the availability as it is.
NO_EFFECT = {"machines.saw.mttf": 80, "machines.saw.mttr": 20}
BRIEFLY = {"method": "simulation", "replications": 16, "run_length": 3000, "jobs": 1}


def plausible(count, trials, chance=0.05):
    """Whether so many events fit their chance, at a level that a seeded test will not miss."""
    low, high = stats.binom.interval(0.999, trials, chance)
    return low <= count <= high


def test_exact_rows_come_by_scenario_and_measure_with_the_base_first():
    scenarios = ["machines.saw.mttr=5", {"machines.saw.mttf": 30}, NO_EFFECT]
    answer = mrmline.compare(mrmline.load(SAW), *scenarios, measure="throughput,machines.saw.down")
    rows = answer.results
    assert answer.method == "exact"
    assert [row.measure for row in rows] == ["throughput", "machines.saw.down"] * 4
    assert [row.value for row in rows[::2]] == pytest.approx([0.8, 40 / 45, 0.75, 0.8])
    assert [row.difference for row in rows[::2]] == pytest.approx([0, 40 / 45 - 0.8, -0.05, 0])
    assert [row.verdict for row in rows[::2]] == [None, "higher", "lower", "same"]
    assert [row.verdict for row in rows[1::2]] == [None, "lower", "higher", "same"]


def test_a_change_without_effect_is_called_about_one_time_in_twenty(monkeypatch):
    # The count of runs is left open, so that trial runs decide on it as they do by default.
    monkeypatch.setattr(verdicts, "VERDICT_SECONDS", 0.085)
    spec, runs = mrmline.load(SAW), {"method": "simulation", "run_length": 3000, "jobs": 1}
    answers = [mrmline.compare(spec, NO_EFFECT, seed=seed, **runs) for seed in range(100)]
    called = sum(answer.results[1].verdict != "too close" for answer in answers)
    assert len({answer.simulation.replications for answer in answers}) > 1
    assert called > 0 and plausible(called, len(answers))


@pytest.mark.parametrize(
    ("measure", "question", "runs"),
    [
        ("throughput", {}, {}),
        ("on_time", {"lot": 20, "due": 34}, {"replications": 400, "run_length": None}),
        ("completion.q90", {"lot": 20}, {"replications": 400, "run_length": None}),
    ],
)
@pytest.mark.exhaustive_but("throughput-*")
def test_intervals_of_differences_cover_the_exact_difference(measure, question, runs):
    spec, asked = mrmline.load(PAIR), {"measure": measure, **question}
    exact = mrmline.compare(spec, "buffers.0=4", **asked).results[1].difference
    rows = [
        mrmline.compare(spec, "buffers.0=4", seed=seed, **asked, **BRIEFLY | runs).results[1]
        for seed in range(60)
    ]
    missed = sum(abs(row.difference - exact) > mrmline.half_width(row.difference) for row in rows)
    assert missed <= stats.binom.ppf(0.999, len(rows), 0.05)
    if measure == "throughput":
        assert missed > 0
        assert all(mrmline.half_width(r.difference) < mrmline.half_width(r.value) for r in rows)


def test_an_open_verdict_gets_more_runs_and_a_plain_one_does_not(monkeypatch):
    monkeypatch.setattr(verdicts, "VERDICT_SECONDS", 1)
    spec, runs = mrmline.load(SAW), {"method": "simulation", "run_length": 20_000, "jobs": 1}
    plain, open_ = (mrmline.compare(spec, s, **runs) for s in ("machines.saw.mttr=5", NO_EFFECT))
    assert plain.results[1].verdict == "higher"
    assert open_.simulation.replications > 4 * plain.simulation.replications


def test_the_precision_is_that_of_the_difference_as_a_share_of_the_base():
    runs = {"method": "simulation", "run_length": 3000, "precision": 0.004}
    base, other = mrmline.compare(mrmline.load(SAW), NO_EFFECT, **runs).results
    assert 0.002 < mrmline.half_width(other.difference) / base.value <= 0.004
    assert other.value - base.value == pytest.approx(other.difference)


def test_one_scenario_that_needs_simulating_has_all_simulated_on_the_same_numbers():
    law = {"machines.saw.mttr": {"dist": "lognormal", "mean": 10, "cv": 1}}
    answer = mrmline.compare(mrmline.load(SAW), law, {}, replications=16, run_length=3000)
    assert answer.method == "simulation"
    assert all(mrmline.half_width(row.value) for row in answer.results)
    assert answer.results[2].verdict == "same"


@pytest.mark.parametrize("settings", [{}, BRIEFLY], ids=["exact", "simulated"])
def test_a_spec_in_another_time_unit_is_converted_to_the_bases(settings):
    machine = {"name": "saw", "mttf": 2400, "mttr": 600, "rate": 1 / 60}
    in_seconds = mrmline.load(SAW | {"time_unit": "s", "machines": [machine]})
    asked = {"measure": "throughput,completion.mean,output.mean", "lot": 30, "horizon": 50}
    rows = mrmline.compare(mrmline.load(SAW), in_seconds, **asked, **settings).results
    assert [row.value for row in rows[3:]] == pytest.approx([row.value for row in rows[:3]])


def test_a_lot_may_be_tried_but_two_specs_must_agree_on_it():
    answer = mrmline.compare(mrmline.load(SAW | {"lot": 8}), "lot=16", measure="completion.mean")
    assert [row.value for row in answer.results] == pytest.approx([10, 20])
    small, large = (mrmline.load(SAW | {"lot": lot}) for lot in (8, 16))
    with pytest.raises(mrmline.InputError, match="its lot is 16, and the base's 8; give --lot"):
        mrmline.compare(small, large, measure="completion.mean")
    with pytest.raises(mrmline.InputError, match="both tried and given"):
        mrmline.compare(small, "lot=16", measure="completion.mean", lot=4)
    rows = mrmline.compare(small, large, measure="completion.mean", lot=4).results
    assert rows[1].verdict == "same"


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ([], "--try"),
        (["machines.saw.mttr"], "write it like --try"),
        (["machines.mill.mttr=3"], "in the scenario 'machines.mill.mttr=3'"),
        (["demand=0.9; finished_goods=1"], "in the scenario .* cannot meet a demand"),
        ([mrmline.load(PAIR)], "time_unit"),
    ],
)
def test_a_wrong_scenario_is_refused_by_name(others, message):
    with pytest.raises(mrmline.MrmlineError, match=message):
        mrmline.compare(mrmline.load(SAW), *others)


def test_the_command_takes_files_and_tries_and_draws_them(tmp_path):
    paths = [tmp_path / "today.yaml", tmp_path / "planned.yaml"]
    for path, capacity in zip(paths, (2, 6), strict=True):
        path.write_text(json.dumps(PAIR | {"buffers": [capacity]}))
    asked = ("compare", *paths, "--try", "buffers.0=1; machines.m1.mttr=5")
    rows = json.loads(run(*asked, "--format", "json").stdout)["results"]
    assert [(row["scenario"], row["verdict"]) for row in rows] == [
        ("today", None),
        ("planned", "higher"),
        ("buffers.0=1; machines.m1.mttr=5", "lower"),
    ]
    assert "With planned, throughput is higher" in run(*asked, "--plot", tmp_path / "p.svg").stdout
    assert "planned" in (tmp_path / "p.svg").read_text()


def test_of_many_figures_one_that_barely_leaves_zero_gets_no_rank():
    lucky, noise = Estimate(1.1, 1), [Estimate(0.1, 1)] * 19
    assert ranking.ranks([lucky]) == [1]
    assert ranking.ranks([lucky, *noise]) == [None] * 20
    assert ranking.ranks([Estimate(3, 1), Estimate(9, 1), Estimate(8.5, 1)]) == [3, 1, 1]
