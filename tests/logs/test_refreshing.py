"""`fit --into`, `--period`, drift, and the evidence that a fitted spec keeps."""

import collections

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from logs import simulated_logs as logs

import mrmline
from mrmline.cli.records import fit as fit_command

BY_WORK, BY_TIME = "operation-dependent", "time-dependent"


def stops(name, count, mttf=100, mttr=5, seed=0, start=0, reason="jam"):
    rng = np.random.default_rng(seed)
    lengths = rng.exponential(mttr, count) + 0.05
    ends = start + np.cumsum(rng.exponential(mttf, count) + 0.05 + lengths)
    return [(name, end - length, end, reason) for end, length in zip(ends, lengths, strict=True)]


def fitted(tmp_path, rows, **arguments):
    return mrmline.fit(logs.write(tmp_path / "log.csv", rows), round_the_clock=True, **arguments)


def refreshed(tmp_path, rows, *machines):
    line = {"flow": "fluid", "time_unit": "min", "failures": BY_TIME, "machines": list(machines)}
    spec = mrmline.load(line | ({"buffers": 5} if len(machines) > 1 else {}))
    answer = fitted(tmp_path, rows, spec=spec)
    return answer.results, mrmline.refreshed_spec(answer, spec)


@pytest.mark.parametrize(
    ("truth", "clock"), [(BY_WORK, BY_WORK), (BY_TIME, BY_WORK), (BY_WORK, BY_TIME)]
)
@pytest.mark.exhaustive_but("operation-dependent-time*")
def test_the_refreshed_spec_stops_as_often_as_the_log(tmp_path, truth, clock):
    """The saw works for under half of its up time, so the wrong clock would double its stops."""
    figures = {"saw": (0.3, 30, 4), "mill": (0.5, 60, 8), "drill": (0.4, 70, 12)}
    machines = [
        {"name": name, "cycle_time": cycle, "mttf": mttf, "mttr": mttr}
        for name, (cycle, mttf, mttr) in figures.items()
    ]
    line = {"flow": "fluid", "time_unit": "min", "machines": machines, "buffers": [10, 25]}
    run = logs.simulate(line | {"failures": truth}, 20 * logs.DAY, seed=1)
    stale = [machine | {"mttf": 500, "mttr": 1} for machine in machines]
    spec = mrmline.load(line | {"machines": stale, "failures": clock})
    spec = mrmline.refreshed_spec(fitted(tmp_path, logs.round_the_clock(run)[0]), spec)
    again = logs.simulate(
        yaml.safe_load(spec.to_yaml()) | {"estimates": "exact"}, 400 * logs.DAY, 2
    )
    logged, made = (collections.Counter(stop[0] for stop in one.stops) for one in (run, again))
    for name in figures:
        assert made[name] / again.minutes == pytest.approx(logged[name] / run.minutes, rel=0.04)


def test_into_keeps_the_rest_of_the_file_and_names_what_it_could_not_match(tmp_path):
    text = """\
# Hall 2
failures: time-dependent
machines:
  - name: Saw  # the old one
    cycle_time: 28 s
    mtbf: 9 h  # a guess
    availability: 97%
  - {name: oven, cycle_time: 30 s, mttf: 20 h, mttr: 1 h}
buffers: [12]  # measured
"""
    (path := tmp_path / "line.yaml").write_text(text)
    log = logs.write(tmp_path / "log.csv", stops("saw", 40) + stops("press", 30, seed=1))
    result = CliRunner().invoke(fit_command, [str(log), "--into", str(path), "--round-the-clock"])
    assert result.exit_code == 0, result.output
    said = " ".join(result.output.split())
    assert "the log's press" in said and "the spec's oven" in said
    assert (tmp_path / "line.yaml.bak").read_text() == text
    kept = [line for line in text.splitlines() if "mtbf" not in line and "avail" not in line]
    assert set(kept) <= set(path.read_text().splitlines()) and "# a guess" in path.read_text()
    saw = mrmline.fit(log, round_the_clock=True).results[0]
    spec = mrmline.load(path)
    assert spec.value("machines.Saw.mttf") == pytest.approx(saw.mttf.mean, rel=0.01)
    assert spec.value("machines.Saw.mttr") == pytest.approx(saw.mttr.mean, rel=0.01)
    assert spec.value("machines.Saw.mttr.observations") == 40


def test_a_machine_table_is_left_alone_and_its_rows_move_into_the_spec(tmp_path):
    table = "Station,Cycle (s),Buffer after,MTBF (min),MTTR (min)\nsaw,28,7,9,9\nmill,30,,500,3\n"
    (tmp_path / "plant.csv").write_text(table)
    (path := tmp_path / "line.yaml").write_text("machines: plant.csv\nfailures: time-dependent\n")
    log = logs.write(tmp_path / "log.csv", stops("saw", 40))
    result = CliRunner().invoke(fit_command, [str(log), "--into", str(path), "--round-the-clock"])
    assert result.exit_code == 0, result.output
    spec = mrmline.load(path)
    assert (tmp_path / "plant.csv").read_text() == table
    assert (spec.value("buffers.0"), spec.value("machines.mill.mttf")) == (7, 500)
    assert spec.value("machines.saw.mttf") > 50


@pytest.mark.parametrize(
    "reasons", [("Jam", "die"), ("jam", "belt"), ("jam", "die", "belt"), ("x",)]
)
def test_failure_modes_keep_their_names_and_add_up_to_the_log(tmp_path, reasons):
    rows = [(*row[:3], reasons[i % len(reasons)]) for i, row in enumerate(stops("press", 90))]
    modes = [{"name": "jam", "mttf": 40, "mttr": 2}, {"name": "die", "mttf": 600, "mttr": 30}]
    [row], spec = refreshed(tmp_path, rows, {"name": "press", "failure_modes": modes})
    modes = mrmline.describe(spec).results[0].failures
    assert [mode.name for mode in modes] == ["jam", "die", "other"][: max(len(reasons), 2)]
    assert sum(1 / mode.mttf.mean for mode in modes) == pytest.approx(1 / row.mttf.mean, rel=0.02)
    down = sum(mode.mttr.mean / mode.mttf.mean for mode in modes)
    assert down == pytest.approx(row.mttr.mean / row.mttf.mean, rel=0.03)


def test_the_machines_of_a_count_are_pooled_or_share_the_stops(tmp_path):
    mill = {"name": "mill", "count": 2}
    rows, spec = refreshed(tmp_path, stops("mill 1", 50) + stops("Mill 2", 50, seed=1), mill)
    pooled = np.mean([row.mttf.mean for row in rows])
    assert spec.value("machines.mill.mttf") == pytest.approx(pooled, rel=0.01)
    assert spec.value("machines.mill.mttr.observations") == 100
    [row], spec = refreshed(tmp_path, stops("mill", 50), mill)
    cycle = spec.value("machines.mill.mttf") + spec.value("machines.mill.mttr")
    assert cycle == pytest.approx(2 * (row.mttf.mean + row.mttr.mean), rel=0.01)


def test_one_of_unlike_machines_is_refreshed_and_keeps_its_age_in_parts(tmp_path):
    members = [{"name": "old", "cycle_time": 2}, {"name": "new", "cycle_time": 1}]
    mill = {"name": "mill", "mttf": "900 parts", "availability": "90%", "parallel": members}
    [row], spec = refreshed(tmp_path, stops("mill/old", 50), mill)
    assert spec.value("machines.mill.old.mttf") == pytest.approx(row.mttf.mean, rel=0.01)
    assert spec.value("machines.mill.new.mttf") == 900
    assert spec.data["machines"][0]["parallel"][0]["mttf"]["mean"].endswith("parts")


def test_a_station_that_the_log_does_not_name_is_kept_with_advice(tmp_path):
    _, spec = refreshed(tmp_path, stops("saw", 20), {"name": "saw"}, {"name": "oven"})
    assert spec.data["machines"][1] == {"name": "oven"}
    assert {"not-in-log", "never-fails"} <= set(mrmline.describe(spec).to_dict()["note_codes"])


def test_logged_work_is_the_mttf_of_a_machine_that_ages_by_work(tmp_path):
    cycle = ((0, 30, "running"), (30, 50, "starved"), (50, 80, "running"), (80, 100, "fault"))
    rows = [("saw", at + a, at + b, why) for at in range(0, 3000, 100) for a, b, why in cycle]
    answer = fitted(tmp_path, rows, period="2027-02-02..")
    saw = {"name": "saw", "cycle_time": 1, "failures": BY_WORK}
    line = {"flow": "fluid", "time_unit": "min", "machines": [saw, {"cycle_time": 3}], "buffers": 0}
    spec = mrmline.refreshed_spec(answer, mrmline.load(line))
    assert answer.results[0].stops == 16
    assert spec.value("machines.saw.mttf") == 60


def test_a_log_that_names_no_station_is_refused(tmp_path):
    with pytest.raises(mrmline.InputError, match=r"log's saw.*spec's mill"):
        refreshed(tmp_path, stops("saw", 20), {"name": "mill"})


def test_a_machine_that_never_stopped_may_yet_fail(tmp_path):
    rows = [*stops("saw", 40), ("oven", 0, 4000, "running")]
    answer = fitted(tmp_path, rows)
    spec = mrmline.fitted_spec(answer, cycle_time=1, buffer=5)
    assert spec.value("machines.oven.mttf.observations") == 0
    assert spec.value("machines.oven.mttf") == pytest.approx(39 * answer.results[0].mttf.mean, 0.05)
    for guess, kept in ((1e6, True), (100, False)):
        oven = {"name": "oven", "mttf": guess, "mttr": 60}
        _, spec = refreshed(tmp_path, rows, {"name": "saw"}, oven)
        assert (spec.value("machines.oven.mttf") == guess) == kept
        assert spec.value("machines.oven.mttr") == 60


def test_a_rough_mean_is_written_with_few_digits(tmp_path):
    answer = fitted(tmp_path, stops("drill", 9, mttf=800))
    mttf = mrmline.fitted_spec(answer, cycle_time=1).data["machines"][0]["mttf"]
    assert mttf == {"mean": round(answer.results[0].mttf.mean, -1), "observations": 8}
    mttr = mrmline.fitted_spec(answer, cycle_time=1).data["machines"][0]["mttr"]
    assert mttr["cv"] == pytest.approx(answer.results[0].mttr.cv, rel=0.05)


def test_periods_share_out_the_stops_and_cut_none_short(tmp_path):
    midnight = 2 * logs.DAY
    rows = [row for row in stops("saw", 60) if not midnight - 60 < row[1] < midnight + 60]
    rows.append(("saw", midnight - 10, midnight + 50, "jam"))
    whole, first, second = (
        fitted(tmp_path, rows, period=period).results[0]
        for period in (None, "..2027-02-02", "2027-02-03..")
    )
    assert sorted([*first.mttr.data, *second.mttr.data]) == whole.mttr.data.tolist()
    assert first.mttr.data.max() == 60
    assert set(second.mttf.data) <= set(whole.mttf.data)
    with pytest.raises(mrmline.InputError, match="the log runs from 2027-02-01"):
        fitted(tmp_path, rows, period="2028-01-01..")


@pytest.mark.parametrize(("figure", "later"), [("mttf", {"mttf": 35}), ("mttr", {"mttr": 15})])
def test_a_change_in_the_stops_is_found_and_dated(tmp_path, figure, later):
    before = [row for row in stops("saw", 200) if row[2] < 7.5 * logs.DAY]
    answer = fitted(tmp_path, before + stops("saw", 100, seed=1, start=7.5 * logs.DAY, **later))
    drift = answer.results[0].drift
    assert (drift.figure, drift.date) == (figure, "2027-02-08")
    assert drift.after == pytest.approx(later[figure], rel=0.25)
    assert "stops-drift" in answer.to_dict()["note_codes"]


def test_many_steady_machines_raise_no_alarm(tmp_path):
    rows = [row for number in range(100) for row in stops(f"m{number}", 60, seed=number)]
    assert not any(row.drift for row in fitted(tmp_path, rows).results)
