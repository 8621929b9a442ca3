"""`validate`: its error rates on histories of known origin, and what a user sees."""

import csv
import io
import json
import runpy
from datetime import datetime, timedelta

import numpy as np
import pytest
from conftest import ROOT
from in_process import run
from pytest import approx

import mrmline
from mrmline.logs.agreement import ModelHistories

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks/validating.py"))
histories, shares = BENCHMARK["histories"], BENCHMARK["shares"]
GEARBOX, COUNTS = ROOT / "examples/gearbox.yaml", ROOT / "examples/gearbox_counts.csv"
FILLER = {"flow": "fluid", "machines": [{"rate": "10/min", "mttf": "1 h", "mttr": "6 min"}]}
SHIFT_MEAN = 4800 * 60 / 66
MONDAY = datetime(2027, 3, 1, 6)


def judge_and_draw(case):
    source, count, hours = BENCHMARK["CASES"][case]
    model = ModelHistories(histories(source, count, hours, 800, 1), np.ones(count))
    return model, histories(source, count, hours, 400, 2)


def table(folder, counts, hours=8, products=None):
    lines = ["start,end,good" + ",product,operating time (h)" * bool(products)]
    for index, count in enumerate(counts):
        start = MONDAY + timedelta(hours=hours * index)
        product = f",{products[index]},{hours}" if products else ""
        lines.append(f"{start},{start + timedelta(hours=hours)},{count:.0f}{product}")
    (folder / "counts.csv").write_text("\n".join(lines), encoding="utf-8")
    return folder / "counts.csv"


def validated(spec, counts, **options):
    return mrmline.validate(mrmline.load(spec), counts, replications=400, **options)


@pytest.mark.parametrize(
    "case", ["buffers of 4 hours, 24 hours", "a long stop every 6 shifts, 20 shifts"]
)
def test_a_right_model_is_seldom_blamed(case):
    found = shares(*judge_and_draw(case))
    assert found["disagrees"] <= 0.05 and found["drifts"] <= 0.03 and found["covers 0"] >= 0.93


def test_faults_are_found_in_forty_shifts():
    model, drawn = judge_and_draw("gearbox line, 40 shifts")
    assert shares(model, drawn)["disagrees"] <= 0.05
    assert shares(model, drawn / 1.08)["too high"] >= 0.9
    assert shares(model, drawn * 1.08)["too low"] >= 0.9
    assert shares(model, (drawn + 2 * model.means) / 3)["too variable"] >= 0.9
    wilder = shares(model, 3 * drawn - 2 * model.means)
    assert wilder["too steady"] >= 0.9 and wilder["covers 0"] >= 0.93


def test_the_half_width_is_the_normal_one_for_independent_normal_periods():
    draw = np.random.default_rng(1).normal
    model = ModelHistories(draw(1000, 100, (8000, 25)), np.ones(25))
    found = model.judge(1000 + 100 * np.resize([1, -1], 25), 0.03)
    assert found.bias_half_width == approx(1.96 * 0.1 / 5, rel=0.05)
    assert found.spread == approx(1.02, abs=0.01)


def test_slow_swings_of_the_plant_widen_the_half_width():
    draw = np.random.default_rng(2).normal
    model = ModelHistories(draw(1000, 50, (1000, 80)), np.ones(80))
    swinging = draw(1000, 50, (400, 80)) + np.repeat(draw(0, 80, (400, 8)), 10, axis=1)
    assert shares(model, swinging)["covers 0"] >= 0.92


def test_a_drift_has_its_date_and_size(tmp_path):
    counts = histories(FILLER, 30, 8, 32, 3)[0] * np.repeat([0.7, 1], [12, 18])
    drift = validated(FILLER, table(tmp_path, counts)).extra["drift"]
    assert drift == {"date": "2027-03-05T06:00:00", "change": approx(1 / 0.7 - 1, abs=0.06)}


def test_a_line_without_chance_agrees_with_its_own_counts_only(tmp_path):
    spec = {"flow": "fluid", "machines": [{"rate": "100.3/h"}]}
    counts = np.diff(np.floor(802.4 * np.arange(13)))
    same = validated(spec, table(tmp_path, counts)).extra
    assert (same["verdict"], same["drift"]) == ("agrees", None)
    other = validated(spec, table(tmp_path, counts + np.resize([90, -90], 12))).extra
    assert other["verdict"] == "too steady" and other["bias_half_width"] > 0.05


def test_one_period_is_too_few(tmp_path):
    answer = validated(FILLER, table(tmp_path, [SHIFT_MEAN]))
    assert answer.extra["verdict"] == "too few periods" and answer.to_dict()["spread"] is None


def test_a_short_log_widens_the_half_width(tmp_path):
    machine = FILLER["machines"][0] | {"mttr": {"mean": "6 min", "observations": 6}}
    spec, counts = FILLER | {"machines": [machine]}, table(tmp_path, [4200, 4500] * 15)
    known, estimated = (
        validated(spec | keys, counts).extra["bias_half_width"]
        for keys in ({"estimates": "exact"}, {})
    )
    assert estimated > 3 * known


def test_each_row_is_held_against_its_product(tmp_path):
    spec = FILLER | {
        "machines": [FILLER["machines"][0] | {"name": "filler"}],
        "products": ["small", {"name": "large", "at": {"filler": {"rate": "5/min"}}}],
    }
    counts = table(tmp_path, [4300, 2200, 4400], products=["small", "Large", "small"])
    means = [row.mean for row in validated(spec, counts).results]
    assert means == approx([SHIFT_MEAN, SHIFT_MEAN / 2, SHIFT_MEAN], rel=0.01)
    assert [row.actual for row in validated(spec, counts, product="large").results] == [2200]
    with pytest.raises(mrmline.InputError, match="no product named huge"):
        validated(spec, table(tmp_path, [1], products=["huge"]))


def test_a_station_keeps_its_own_shifts_before_the_calendar_starts(tmp_path):
    shifts = [
        {"name": "early", "days": "mon-fri", "from": "06:00", "to": "14:00"},
        {"name": "late", "days": "mon-fri", "from": "14:00", "to": "22:00"},
    ]
    spec = {
        "flow": "fluid",
        "machines": [{"rate": "10/min", "shifts": ["early"]}, {"rate": "10/min"}],
        "buffers": [0],
        "calendar": {"start": "2027-06-01 14:00", "shifts": shifts},
        "due": "2027-06-03 14:00",
    }
    rows = validated(spec, table(tmp_path, [4800, 0])).results
    assert [row.mean for row in rows] == approx([4800, 0], abs=1e-6)


def test_the_command_gives_its_verdict_in_every_form(tmp_path):
    asked = ("validate", GEARBOX, COUNTS, "--replications", 400)
    document = json.loads(run(*asked, "--format", "json").stdout)
    rows = list(csv.DictReader(io.StringIO(run(*asked, "--format", "csv").stdout)))
    model, actual = (sum(float(row[key]) for row in rows) for key in ("mean", "actual"))
    assert (document["verdict"], document["bias"]) == ("agrees", approx(model / actual - 1))
    faster = run(*asked, "--set", "slot=25 s", "--plot", tmp_path / "counts.svg", status=1)
    assert "The model is too high" in faster.stdout and "speeds" in faster.stdout
    assert "80% band" in (tmp_path / "counts.svg").read_text("utf-8")


def test_the_report_includes_the_test(tmp_path):
    spec, page = tmp_path / "line.yaml", tmp_path / "line.html"
    spec.write_text(json.dumps(FILLER), encoding="utf-8")
    run("report", spec, "--actual", table(tmp_path, [3000, 3200, 3100]), "--out", page)
    assert "The model is too high" in page.read_text("utf-8")
    with pytest.raises(mrmline.InputError, match="--actual"):
        run("report", spec, "--sheet", "2", "--out", page)
