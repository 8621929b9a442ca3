"""Adding places, gains, and the climb along slopes, against enumeration and exact values."""

import json
import re
from itertools import count, product
from types import SimpleNamespace

import pytest
from in_process import run

import mrmline
from mrmline.cli import output
from mrmline.design.optimize import problem
from mrmline.notes import NO_BETTER_THAN_TODAY, code_of

THREE = {
    "machines": [{"mttf": 50, "mttr": 5}, {"mttf": 30, "mttr": 6}, {"mttf": 80, "mttr": 4}],
    "buffers": [2, 3],
}
CYCLES = [{"cycle_time": {"mean": mean}} for mean in (0.5, 1, 1, 0.7)]
PLAIN = {"flow": "parts", "machines": CYCLES, "buffers": [0, 0, 0]}
SLOTTED = {
    "machines": [{"mttf": up, "mttr": 2} for up in (40, 8, 8, 20)],
    "buffers": [1, 1, 1],
}
SIMULATED = {
    "method": "simulation",
    "strategy": "search",
    "replications": 16,
    "run_length": 4000,
    "jobs": 1,
}


def throughput(line, changes):
    return mrmline.steady(mrmline.load(line, changes), bottleneck=False).results[0].throughput


def test_added_places_go_where_enumeration_puts_them_and_none_is_taken_away():
    designs = [(2 + a, 3 + b) for a, b in product(range(4), repeat=2) if a + b <= 3]
    values = {design: throughput(THREE, {"buffers": design}) for design in designs}
    answer = mrmline.optimize(mrmline.load(THREE), add_places=3)
    row = answer.results[0]
    assert tuple(row.best.values()) == max(values, key=values.get)
    assert row.gain == pytest.approx(max(values.values()) - values[2, 3])
    assert (row.proven, row.clear, answer.notes) == (True, True, [])


def test_a_range_limits_where_added_places_go():
    row = mrmline.optimize(mrmline.load(THREE), {"buffers.0": "0..3"}, add_places=3).results[0]
    assert row.best == {"buffers.0": 3, "buffers.1": 5}


def test_a_design_that_nothing_beats_is_kept_and_called_so():
    answer = mrmline.optimize(mrmline.load(THREE), add_places=2, minimize="wip")
    row = answer.results[0]
    assert (row.best, row.gain, row.clear) == (row.start, 0, False)
    assert NO_BETTER_THAN_TODAY in map(code_of, answer.notes)


def test_a_search_among_equal_designs_seldom_claims_a_gain():
    # One machine's throughput depends on the mean of its up time, and not on its phases.
    spec = mrmline.load(
        {"flow": "fluid", "machines": [{"mttf": {"mean": 9, "phases": 1}, "mttr": 3}]}
    )
    asked = SIMULATED | {"strategy": "exhaustive", "run_length": 1000, "maximize": "throughput"}
    answers = [
        mrmline.optimize(spec, {"machines.m1.mttf.phases": (1, 6)}, seed=seed, **asked)
        for seed in range(20)
    ]
    assert sum(answer.results[0].clear for answer in answers) <= 3
    for answer in answers:
        assert answer.results[0].clear != (NO_BETTER_THAN_TODAY in map(code_of, answer.notes))


@pytest.mark.parametrize("line", [PLAIN, SLOTTED], ids=["critical path", "two-level design"])
def test_a_climb_finds_nearly_all_of_the_exact_gain_and_its_interval_covers_its_own(line):
    spec = mrmline.load(line)
    exact = mrmline.optimize(spec, add_places=4).results[0]
    row = mrmline.optimize(spec, add_places=4, **SIMULATED).results[0]
    true_gain = throughput(line, row.best) - exact.start_objective
    assert exact.proven and true_gain >= 0.95 * exact.gain
    assert abs(row.gain - true_gain) <= 1.5 * mrmline.half_width(row.gain) < 0.2 * true_gain


def test_a_climb_meets_a_simulated_requirement_with_little_to_spare():
    # Throughput is 1 / (1 + Σ mttr / mttf), so 0.8 allows repairs of 2.5 in all.
    modes = [{"mttf": 10, "mttr": 1}] * 6
    spec = mrmline.load({"flow": "fluid", "machines": [{"failure_modes": modes}]})
    vary = {f"machines.m1.failure_modes.{mode}.mttr": (0.05, 2) for mode in range(6)}
    asked = {"maximize": "machines.m1.down", "require": "throughput>=0.8"}
    row = mrmline.optimize(spec, vary, **asked, **SIMULATED | {"run_length": 1500}).results[0]
    assert 2.35 < sum(row.best.values()) < 2.52


@pytest.mark.parametrize("places", [-1, 2.5])
def test_places_are_whole_and_not_negative(places):
    with pytest.raises(mrmline.InputError, match="must be a whole number"):
        mrmline.optimize(mrmline.load(THREE), add_places=places)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "line.yaml").write_text(json.dumps(THREE))
    return tmp_path / "line.yaml"


@pytest.mark.parametrize("goal", [("optimize", "--maximize"), ("sweep", "--measure")])
def test_a_signed_range_is_refused_with_both_edits(path, goal):
    with pytest.raises(mrmline.InputError, match=r"as in buffers=1\.\.2; .*--add-places"):
        run(goal[0], path, "--vary", "buffers=+1..+2", goal[1], "throughput")


@pytest.fixture
def slow_machine(monkeypatch):
    """An hour passes between any two readings of the clock."""
    monkeypatch.setattr(output, "time", SimpleNamespace(monotonic=count(0, 3600).__next__))


def test_a_search_tells_how_it_stands_without_a_terminal(path, slow_machine):
    done = run("optimize", path, "--add-places", 1, "--format", "json")
    assert "3 designs tried; the best so far has throughput 0.7" in done.stderr
    assert json.loads(done.stdout)["results"][0]["evaluations"] == 3


def test_a_search_tells_a_rate_in_the_unit_of_its_result(path, slow_machine):
    path.write_text(json.dumps(THREE | {"time_unit": "min"}))
    done = run("optimize", path, "--add-places", 1, "--unit", "h")
    told = re.findall(r"has throughput ([\d.]+) per h", done.stderr)[-1]
    assert float(told) == pytest.approx(
        float(re.findall(r"throughput ([\d.]+)", done.stdout)[0]), 1e-3
    )


def test_ctrl_c_prints_the_best_design_so_far(path, monkeypatch):
    solve_all = problem.as_finished

    def interrupted(points, label):
        yield from solve_all(points[:3], label)
        raise KeyboardInterrupt

    def leave(status):
        raise SystemExit(status)

    monkeypatch.setattr(problem, "as_finished", interrupted)
    monkeypatch.setattr("os._exit", leave)
    written = path.with_name("best.yaml")
    asked = ("optimize", path, "--add-places", 4, "--write", written, "--format", "json")
    done = run(*asked, status=130)
    row = json.loads(done.stdout)["results"][0]
    assert row["objective"] == pytest.approx(throughput(THREE, row["best"]))
    assert row["objective"] > throughput(THREE, {}) and not row["proven"]
    assert "best design so far" in done.stderr and not written.exists()
