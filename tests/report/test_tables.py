"""Numbers, tables, JSON and CSV as people and programs read them."""

import csv
import io
import json
import re
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest
import yaml
from conftest import ROOT, TWO_MACHINES
from hypothesis import given, settings
from hypothesis import strategies as st
from in_process import AWKWARD_LINE, run
from rich.cells import cell_len

import mrmline
from mrmline.analysis.estimation.statistics import jackknife
from mrmline.analysis.results import Estimate
from mrmline.analysis.rows import Bin
from mrmline.report import terminal
from mrmline.report.blocks import PageTable, Paragraph
from mrmline.report.pages.shared import histogram_sketch
from mrmline.report.units import in_percent
from mrmline.runtime import text as numbers

SIZES = st.floats(1e-9, 1e15)
SIMULATE = ("--method", "simulation", "--replications", 50)


@pytest.fixture(autouse=True)
def specs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.yaml").write_text("time_unit: min\nlot: 100\n" + TWO_MACHINES)
    (tmp_path / "awkward.yaml").write_text(yaml.safe_dump(AWKWARD_LINE))


def read(text):
    """A printed number, and half a unit of its last digit."""
    printed = Decimal(text.replace(",", ""))
    return float(printed), 0.5000001 * 10.0 ** printed.as_tuple().exponent


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (2000, "2,000"),
        (2000.0, "2,000"),
        (1234.56789, "1,234.57"),
        (999999.7, "1,000,000"),
        (0.000012345678, "1.23457e-05"),
        (None, "–"),
        (float("nan"), "–"),
        (float("inf"), "unlimited"),
        (Estimate(0.737249, 0.00181), "0.7372 ± 0.0018"),
        (Estimate(6832.4, 171.0), "6,830 ± 170"),
        (Estimate(-0.0001, 0.25), "0.00 ± 0.25"),
        (Estimate(480.0, 0.0), "480 ± 0"),
    ],
)
def test_how_numbers_are_written(value, text):
    assert numbers.number(value) == text


@settings(derandomize=True, database=None)
@given(SIZES)
def test_an_exact_figure_is_right_to_its_last_digit_and_to_six(value):
    printed, rounding = read(numbers.number(value))
    assert abs(printed - value) <= min(rounding, 5.1e-6 * value)


@settings(derandomize=True, database=None)
@given(SIZES, st.floats(1e-8, 10))
def test_a_printed_half_width_is_not_understated_and_covers_the_rounding(value, share):
    figure, width = numbers.number(Estimate(value, share * value)).split(" ± ")
    assert read(width)[0] >= 0.95 * share * value
    assert abs(read(figure)[0] - value) <= read(width)[0]


@settings(derandomize=True, database=None)
@given(st.floats(1e-6, 9e6))
def test_a_promise_is_rounded_to_four_digits_on_the_safe_side(value):
    assert value * (1 - 1e-9) <= read(numbers.deadline(value))[0] <= value * 1.0011
    assert value * 0.9989 <= read(numbers.at_least(value))[0] <= value * (1 + 1e-9)


def test_a_chance_is_never_rounded_to_a_certainty():
    assert [numbers.odds(chance) for chance in (0.99996, 0.5, 2e-5)] == [
        "over 99.9%",
        "50.0%",
        "under 0.1%",
    ]


def test_completion_leads_with_a_promise_and_draws_the_cdf():
    (row,) = json.loads(run("completion", "--format", "json").stdout)["results"]
    lines = run("completion").stdout.splitlines()
    date = round(row["quantiles"]["0.95"])
    assert lines[0] == f"A lot of 100 is done within {date} min with 95% confidence."
    sketch = [line.split("┤")[1].ljust(60) for line in lines if "┤" in line]
    heights = [sum(map(" ▁▂▃▄▅▆▇█".index, column)) for column in zip(*sketch, strict=True)]
    assert heights == sorted(heights)
    assert heights[0] < 8 < 38 < heights[-1]


def test_the_sketch_of_a_line_that_never_fails_is_one_step():
    lines = run("completion", "--set", "machines=[{}, {}]").stdout.splitlines()
    (row,) = {line.split("┤")[1] for line in lines if "┤" in line}
    assert set(row.lstrip()) == {"█"}


@pytest.mark.parametrize(
    "command",
    [
        "describe awkward.yaml",
        "steady awkward.yaml",
        "moments --horizon 10,100 --order 8 --target 5",
        pytest.param("moments --horizon 10,1e9 --order 8 --target 5", marks=pytest.mark.exhaustive),
        "moments --horizon 10 --by-start",
        "completion --lot 10,100000 --quantile 0.1..0.9:0.05",
        "completion --lot 10,100 --method simulation --replications 50",
        "sensitivity",
        "sweep --vary buffers.0=1,2 --measure throughput,variance_rate,completion_dispersion,"
        "completion.variance,machines.a.waiting_for_crew",
        "optimize --vary buffers=1..3 --maximize throughput --require wip<=2",
        "check --update",
    ],
)
def test_tables_fit_80_columns_and_cut_no_figure(command):
    narrow, wide = (run(*command.split(), COLUMNS=width).stdout for width in ("80", "1000"))
    assert max(map(cell_len, narrow.splitlines())) <= 80
    figure = r"\d[\d,.e+-]*(?: ± [\d,.e+-]+)?"
    assert set(re.findall(figure, wide)) <= set(re.findall(figure, narrow))


@pytest.mark.parametrize("columns", ["0", "8", "30"])
def test_no_screen_is_too_narrow_for_a_figure(columns, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", columns)
    figures = ["1,234,567 ± 1,200", "0.123456 ± 0.000012"]
    terminal.show([PageTable(["station", "a long heading", "share"], [["a long name", *figures]])])
    shown = capsys.readouterr().out
    assert all(figure in shown for figure in figures)


def test_columns_line_up_under_wide_letters(capsys):
    terminal.show([PageTable(["station", "share"], [["旋盤", "1.5"], ["mill", "12.5"]])])
    assert {cell_len(line) for line in capsys.readouterr().out.splitlines()} == {14}


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, "failed"),
        ({"FORCE_COLOR": "1"}, "\x1b[1;31mfailed\x1b[0m"),
        ({"FORCE_COLOR": "1", "NO_COLOR": "1"}, "\x1b[1mfailed\x1b[0m"),
    ],
)
def test_a_pipe_gets_styles_only_on_request(environment, expected, capsys, monkeypatch):
    for name in ("FORCE_COLOR", "NO_COLOR"):
        monkeypatch.setenv(name, environment.get(name, ""))
    terminal.show([Paragraph("failed", "bad")])
    assert capsys.readouterr().out == f"{expected}\n"


def test_a_windows_code_page_gets_plain_signs(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    terminal.show([PageTable(["≥ 5"], [["1 ± 2"]], labels=0)])
    assert stream.buffer.getvalue().decode("cp1252").split() == [">=", "5", "-----", "1", "±", "2"]


@pytest.mark.parametrize("command", ["describe", "steady"])
def test_names_stay_text_in_the_terminal(command):
    shown = run(command, "awkward.yaml").output
    assert "[bold]saw[/bold]" in shown
    assert AWKWARD_LINE["name"] in shown
    assert r"\x1b[31mred" in shown


def test_csv_holds_the_figures_of_the_json():
    arguments = "completion", "--lot", "10,20", "--due", 30, *SIMULATE, "--format"
    rows = json.loads(run(*arguments, "json").stdout)["results"]
    lines = list(csv.DictReader(io.StringIO(run(*arguments, "csv").stdout)))
    for row, line in zip(rows, lines, strict=True):
        assert float(line["mean"]) == row["mean"]
        assert float(line["raw.2"]) == row["raw"][1]
        assert float(line["cdf.0.probability"]) == row["cdf"][0]["probability"]
        assert float(line["half_width.mean"]) == row["half_width"]["mean"] > 0


def test_a_spreadsheet_runs_no_name_as_a_formula():
    (line,) = csv.DictReader(io.StringIO(run("steady", "awkward.yaml", "--format=csv").stdout))
    assert line["machines.4.name"] == "'=1+1"
    assert line["machines.3.name"] == "<script>&\"'"
    (line,) = csv.DictReader(io.StringIO(run("moments", "--horizon=50", "--format=csv").stdout))
    assert float(line["skewness"]) < 0


def test_tables_and_json_load_no_heavy_library():
    script = """
import sys
from mrmline.report import formats
print(*{"rich.console"} & sys.modules.keys())
from mrmline.report import documents, terminal
print(*sorted({"matplotlib", "scipy", "pandas", "numba"} & sys.modules.keys()))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, check=True)
    assert done.stdout.split() == []


def test_a_change_in_percent_carries_the_error_of_its_base():
    # 100 × 3 / x falls from 600 to 500 as x rises by its half-width.
    assert in_percent(3.0, Estimate(0.5, 0.1)) == "+600 ± 100"
    assert in_percent(3.0, Estimate(0.5, 0.6)) == in_percent(3.0, 0.0)
    # A change that is always half of its base has no error, however loose the base is.
    base, change = jackknife(np.outer([1.0, 2.0, 3.0, 2.0, 1.0], [1, 0.5]))
    assert in_percent(change, base).replace(".0", "") == "+50 ± 0"
    # No run had a late order, which does not show that there can be none.
    base, change = jackknife(np.outer([1.0, 2.0, 3.0, 2.0, 1.0], [1, -1]))
    assert in_percent(change, base) == "about -100"


def test_an_availability_without_the_wait_for_spares_is_shown_as_a_bound():
    press = {"rate": "60/h", "mttf": "9 h", "mttr": "1 h", "spare": "die"}
    spec = {"machines": [press], "spares": {"die": {"stock": 1, "lead_time": "5 h"}}}
    assert "≤ 90.00" in str(mrmline.describe(mrmline.load(spec)))


def test_a_sketch_of_continuous_output_names_the_ends_of_its_bins():
    bins = [Bin(low, low + 0.5, 0.1) for low in np.arange(2.5, 7.5, 0.5).tolist()]
    assert histogram_sketch(bins).splitlines()[-1].split() == ["2.5", "7.5", "parts"]


def test_the_page_of_a_distribution_lists_each_amount(tmp_path):
    (tmp_path / "line.yaml").write_text("machines: [{mttf: 10, mttr: 2}]")
    page = run("moments", tmp_path / "line.yaml", "--horizon", 2, "--distribution").stdout
    # The first slot makes a part, and the second does unless the machine has failed.
    assert re.search(r"probability\n─+\n1 +0.100000\n2 +0.900000\n", page)
