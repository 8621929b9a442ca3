"""Answers in a planner's units and words."""

import json
import math
import re
from datetime import datetime, timedelta
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from in_process import run
from scipy import stats

import mrmline
from mrmline.analysis.display import path_labels
from mrmline.analysis.results import Estimate
from mrmline.runtime.text import number, prose

# A Poisson stream of 40 parts an hour, stated in seconds.
POISSON = {"time_unit": "s", "machines": [{"name": "lathe", "cycle_time": {"mean": 90}}]}
DAY_SHIFT = {
    "start": "2027-03-01 06:00",
    "shifts": [{"days": "mon-fri", "from": "06:00", "to": "14:00"}],
}
PAIR = {
    "time_unit": "min",
    "machines": [{"name": "saw", "mttf": 50, "mttr": 5}, {"name": "drill", "mttf": 80, "mttr": 6}],
    "buffers": [2],
}
EXPONENT = re.compile(r"\de[+-]\d")


@pytest.fixture
def ask(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def printed(line, *arguments):
        Path("line.yaml").write_text(yaml.safe_dump(line))
        return run(*arguments, COLUMNS="200")

    return printed


@pytest.mark.parametrize(
    ("changes", "flags", "words"),
    [
        ({}, (), "40 parts an hour."),
        ({}, ("--unit", "s"), "0.01111 parts a second."),
        ({}, ("--unit", "shift"), "320 parts per 8-hour shift."),
        ({"calendar": DAY_SHIFT}, (), "320 parts a shift (40 an hour)."),
        ({"calendar": DAY_SHIFT}, ("--unit", "min"), "0.6667 parts a minute."),
    ],
)
def test_a_rate_is_shown_in_the_unit_that_reads_best_or_is_asked_for(ask, changes, flags, words):
    shown = ask(POISSON | changes, "steady", *flags).stdout
    assert shown.startswith(f"In the long run, output is {words}")


def test_json_stays_in_the_specs_unit_with_its_own_round_dates(ask):
    shown = ask(POISSON, "completion", "--lot=400", "--format=json").stdout
    (row,) = json.loads(shown)["results"]
    assert row["mean"] == pytest.approx(36_000)
    assert {point["time"] % 1000 for point in row["cdf"]} == {0}


def test_a_table_converts_each_moment_by_its_own_power_and_has_round_dates(ask):
    shown = ask(POISSON, "completion", "--lot=400").stdout
    # Erlang: a mean of 10 h, a variance of 400 / 40² h², and a skewness of 2 / √400.
    assert re.search(r"400 +10 +0\.5 +0\.25 +0\.025 +0\.1\n", shown)
    assert re.search(rf"\n10\.5 +{stats.gamma.cdf(10.5, 400, scale=1 / 40):.6f}", shown)


def test_a_unit_is_refused_where_the_spec_has_none(ask):
    with pytest.raises(mrmline.InputError, match="time_unit: min"):
        ask({"machines": [{}]}, "steady", "--unit", "h")


def test_the_promise_is_a_date_that_skips_nights_and_the_weekend(ask):
    shown = ask(POISSON | {"calendar": DAY_SHIFT}, "completion", "--lot=2000").stdout
    minutes = math.ceil(stats.gamma.ppf(0.95, 2000, scale=1.5))
    assert minutes // 480 == 6
    date = datetime(2027, 3, 9, 6) + timedelta(minutes=minutes % 480)
    assert shown.startswith(
        f"With 95% confidence the order is done by Tuesday 9 March, {date:%H:%M}."
    )


def test_output_leads_with_the_bad_shift_and_the_targets(ask):
    line = POISSON | {"calendar": DAY_SHIFT}
    lines = ask(line, "output", "--target=300", "--target=350").stdout.splitlines()
    law = stats.poisson(320)
    assert lines[:4] == [
        "In a shift the line makes 320 parts on average.",
        f"9 shifts in 10 make at least {law.ppf(0.1):.0f}.",
        f"The chance of at least 300 is {law.sf(299):.1%}.",
        f"The chance of at least 350 is {law.sf(349):.1%}.",
    ]


@pytest.mark.parametrize("question", ["moments --horizon=30", "completion --lot=10"])
def test_an_empty_start_is_named_with_its_remedy(ask, question):
    assert "empty line" in (shown := ask(PAIR, *question.split()).stdout)
    assert "`start: steady`" in shown
    for start in ("steady", {"buffers": [2]}):
        assert "empty line" not in ask(PAIR | {"start": start}, *question.split()).stdout


def test_a_buffer_has_one_name_and_its_label_is_a_path(ask):
    assert "b1 (saw → drill)" in ask(PAIR, "steady").stdout
    assert "b1 (saw → drill)" in ask(PAIR, "describe").stdout
    spec = mrmline.load(PAIR)
    assert path_labels(spec, ["buffers.0", "buffers"]) == {"buffers.0": "buffers.b1 (saw → drill)"}
    for path in ("buffers.0", "buffers.b1"):
        assert spec.with_changes({path: 7}).plant.buffers[0].capacity == 7


def test_steady_shows_scrap_efficiency_and_each_unlike_machine(ask):
    machines = [
        {"name": "new", "cycle_time": {"mean": "1 min"}},
        {"name": "old", "cycle_time": {"mean": "2 min"}, "scrap": "10%"},
    ]
    shown = ask({"machines": [{"name": "mill", "parallel": machines}]}, "steady", "--unit=h").stdout
    # 60 and 30 cycles an hour, of which 3 are scrapped.
    for row in ("scrap +parts an hour +3", "efficiency +% +96.6667", "mill +90", "mill.old +30"):
        assert re.search(f"^{row}$", shown, re.MULTILINE)


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        # One operator, or one pallet, lets one of two machines work at a time.
        ({"crews": {"hands": 1}}, "The crew hands holds the line back most: 1 more would add"),
        (
            {"pallets": 1},
            "The pallets hold the line back most: 1 more would add 10 parts an hour (about 33%)",
        ),
    ],
)
def test_steady_says_when_a_crew_or_the_pallets_hold_the_line_back(ask, limit, words):
    machine = {"cycle_time": {"mean": "1 min"}} | (
        {"operator": "hands"} if "crews" in limit else {}
    )
    shown = ask({"machines": [machine] * 2, "buffers": [3]} | limit, "steady").stdout
    assert shown.startswith(f"In the long run, output is 30 parts an hour.\n{words}")
    assert bool(re.search(r"^hands +100\.00$", shown, re.MULTILINE)) == ("crews" in limit)


def test_that_a_line_was_simulated_is_said_once(ask):
    line = PAIR | {"machines": [{"mttf": 9, "mttr": {"dist": "lognormal", "mean": 3, "cv": 1}}] * 2}
    question = "moments", "--horizon=30", "--replications=200"
    assert ask(line, *question).output.count("Simulated") == 1
    assert "Simulated" in ask(line, *question, "--format=csv").stderr


def test_too_few_runs_leave_a_quantile_out(ask):
    done = ask(PAIR, "completion", "--lot=50", "--method=simulation", "--replications=20")
    assert "?" not in done.stdout and "unknown" not in done.stdout
    assert "99%" not in done.stdout and "99%" in done.stderr


@pytest.mark.parametrize(
    ("line", "question"),
    [
        (PAIR, "completion --lot=1e9 --bounds=0"),
        (PAIR | {"time_unit": None}, "moments --horizon=1e8"),
        (PAIR | {"machines": [{"mttf": 9, "mttr": 2}] * 40, "buffers": [9] * 39}, "describe"),
        ({"machines": [{"cycle_time": {"mean": 1e6}}]}, "steady"),
    ],
)
def test_no_sentence_has_an_exponent(ask, line, question):
    printed = ask({key: value for key, value in line.items() if value}, *question.split()).output
    sentences = [text for text in printed.splitlines() if text.endswith(".")]
    assert sentences and not any(map(EXPONENT.search, sentences))


@settings(derandomize=True, database=None)
@given(st.floats(1e-14, 9e14), st.none() | st.floats(1e-6, 1))
def test_prose_keeps_the_size_of_a_figure(value, share):
    text = prose(value if share is None else Estimate(value, share * value))
    scale = {"million": 1e6, "billion": 1e9, "trillion": 1e12}.get(text.split()[-1], 1)
    assert not EXPONENT.search(text)
    figure = scale * float(text.split()[0].replace(",", ""))
    assert figure == pytest.approx(value, rel=max(1e-3, share or 0), abs=1e-12)


def test_a_simulated_count_has_no_decimals():
    assert number(Estimate(251.0, 4.0)) == "251 ± 4"


def test_check_prints_a_line_for_each_spec_and_the_failures(ask):
    checks = [{"measure": "wip", "max": 9}, {"measure": "throughput", "min": 0.5}]
    assert (
        ask(PAIR | {"checks": checks}, "check").stdout.split("\n")[0]
        == "ok      line.yaml: 2 checks"
    )
    failing = "check", "--set=checks.1.min=0.99"
    brief, verbose = (run(*failing, *flags, status=1).stdout for flags in ([], ["--verbose"]))
    assert "FAILED  line.yaml: 1 of 2 checks" in brief
    assert "throughput is 0.8" in brief and "wip" not in brief
    assert re.search(r"wip +ok +≤ 9", verbose)
