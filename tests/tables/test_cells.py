"""Numbers, durations and times of day, as people and programs write them."""

import datetime as dt
import math
import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import mrmline
from mrmline.tables.cells import (
    Ambiguous,
    decimal_sign,
    is_empty,
    is_error,
    read_numbers,
    read_seconds,
    seconds,
    time_of_day,
)


def numbers(cells, semicolons=False):
    return read_numbers(cells, decimal_sign(cells, "x", semicolons)).tolist()


@pytest.mark.parametrize(
    ("thousands", "decimal"), [("", "."), (",", "."), ("’", "."), (".", ","), ("\u202f", ",")]
)
def test_numbers_come_back_from_every_local_style(thousands, decimal):
    draw = random.Random(1)
    figures = [round(draw.choice((-1, 1)) * 10 ** draw.uniform(-2, 8), 3) for _ in range(300)]
    style = str.maketrans({",": thousands, ".": decimal})
    assert numbers([f"{figure:,}".translate(style) for figure in figures]) == figures


def test_one_cell_settles_the_decimal_sign_of_a_long_column():
    assert numbers(["1,250"] * 70_000 + ["2,5"])[0] == 1.25
    assert numbers(["1,250"] * 70_000 + ["2.5"])[0] == 1250


def test_a_decimal_sign_that_nothing_shows_is_refused():
    for cells, semicolons in ((["1,250", "7"], False), (["1.250", "7"], True)):
        with pytest.raises(Ambiguous, match="decimals or thousands"):
            numbers(cells, semicolons)
    with pytest.raises(mrmline.InputError, match="mixes"):
        numbers(["1,5", "2.5"])


def test_a_mark_that_parts_no_thousands_is_not_dropped():
    assert np.isnan(read_numbers(["0,125", "1234,567", "1,23", "1,2345", "inf", ""], "point")).all()


def test_an_unknown_value_is_no_empty_cell():
    assert all(is_empty(cell) and not is_error(cell) for cell in ("", " – ", "N/A", "null"))
    assert all(is_error(cell) and not is_empty(cell) for cell in ("#N/A", "#DIV/0!", "#NAME?", "?"))
    assert not any(is_error(cell) or is_empty(cell) for cell in ("#12", "0", "Nancy"))


def test_durations_come_back_as_python_and_pandas_write_them():
    draw = random.Random(2)
    lengths = [dt.timedelta(milliseconds=int(10 ** draw.uniform(2, 9))) for _ in range(200)]
    expected = pytest.approx([length.total_seconds() for length in lengths])
    for write in (str, lambda x: str(pd.Timedelta(x)), lambda x: pd.Timedelta(x).isoformat()):
        assert read_seconds(list(map(write, lengths)), "point", None).tolist() == expected


@pytest.mark.parametrize(
    "cell", ["90", "1,5 h", "1h30", "1 Std. 30 Min.", "1 h, 30 min", "5.400 s", "1:30:00", "90:00"]
)
def test_an_hour_and_a_half(cell):
    assert seconds(cell, "comma", "min") == 5400


@pytest.mark.parametrize("cell", ["5 min, 10 min", "5-10 min", "1:75:00", "5 parts", "1:30 pm"])
def test_what_is_no_duration(cell):
    assert math.isnan(seconds(cell, "point", "min"))


@pytest.mark.parametrize("cell", ["90", "1:30"])
def test_a_duration_without_its_unit_is_refused(cell):
    with pytest.raises(Ambiguous, match="--duration-unit"):
        seconds(cell, "point", None)


@pytest.mark.parametrize("form", ["%H:%M", "%Hh%M", "%I:%M:%S %p", "%I.%M%p", "1899-12-30 %X"])
def test_every_hour_of_the_day(form):
    cells = [dt.time(hour, 30).strftime(form) for hour in range(24)]
    assert list(map(time_of_day, cells)) == [3600 * hour + 1800 for hour in range(24)]


@pytest.mark.parametrize("cell", ["7", "0.25", "24:01", "7:60", "11:56.0", "14:00 am", "下午8:01"])
def test_what_is_no_time_of_day(cell):
    assert math.isnan(time_of_day(cell))


SPEC = """
calendar: {{zone: Europe/Berlin, start: 2027-03-01, shifts: [{{from: "{}", to: 2 pm}}]}}
machines: [{{cycle_time: 1 min 30 s}}]
"""


@pytest.mark.parametrize("slip", ["6:3", "6.5"])
def test_a_spec_refuses_a_clock_time_with_one_digit_of_minutes(tmp_path, slip):
    (tmp_path / "line.yaml").write_text(SPEC.format(slip))
    with pytest.raises(mrmline.InputError, match="not a time of day"):
        mrmline.load(tmp_path / "line.yaml")


def test_a_spec_without_tables_loads_no_pandas(tmp_path):
    (tmp_path / "line.yaml").write_text(SPEC.format("6.30"))
    code = "import sys, mrmline; mrmline.load(sys.argv[1]); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, tmp_path / "line.yaml"]).returncode == 0
