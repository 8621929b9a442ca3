"""Tables of counts, as plants keep them."""

import re
import shlex
from datetime import datetime

import click
import pandas as pd
import pytest

import mrmline
from mrmline.cli.records import count_flags, reading_arguments
from mrmline.logs.counts import read_counts
from mrmline.tables.dates import read_period

SHIFTS = [
    {"name": "early", "days": "mon-fri", "from": "06:00", "to": "14:00", "breaks": ["10:00-10:30"]},
    {"name": "night", "days": "mon-fri", "from": "22:00", "to": "06:00"},
]


def calendar_of(**more):
    calendar = {"start": "2027-06-01", "shifts": SHIFTS} | more
    return mrmline.load({"machines": [{"rate": "1/min"}], "calendar": calendar}).calendar


@pytest.fixture
def read(tmp_path):
    """Rows are parted by `|`. 1 March 2027 is a Monday."""

    def reading(text, flags="", calendar=True):
        path = tmp_path / "counts.csv"
        path.write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        command = click.command()(count_flags(lambda **arguments: reading_arguments(arguments)))
        arguments = command(shlex.split(flags), standalone_mode=False)
        return read_counts(path, calendar_of() if calendar is True else calendar, **arguments)

    return reading


def brief(counts):
    return [(f"{p.start:%d %H}-{p.end:%d %H}", p.count, p.seconds / 3600) for p in counts.periods]


TWO_SHIFTS = [("01 06-01 14", 400, 7.5), ("01 22-02 06", 1410, 8)]


@pytest.mark.parametrize(
    "text",
    [
        "start,end,good|2027-03-01 06:00,2027-03-01 14:00,400|"
        "2027-03-01 22:00,2027-03-02 06:00,1410",
        "Date,From,To,Output|2027-03-01,22:00,06:00,1410|2027-03-01,06:00,14:00,400",
        'Date,Shift,Good parts|2027-03-01,Early shift,400|,N,"1,410"|Total,,"1,810"',
        "Datum;Schicht;Gutmenge;Ausschuss|01.03.2027;1;400;3|01.03.2027;2;1.410;5",
        "Output of line 2|day,shift,total,scrap|1 Mar 2027,early,403,3|1 Mar 2027,night,1410,",
        "date,shift,Target,Total qty,Good qty,OEE|2027-03-01,1,9,500,400,80%|"
        "2027-03-01,2,9,1500,1410,9%",
        "date,time,pcs|2027-03-01,06:00-14:00,400|2027-03-01,22:00-06:00,1410",
        "date,shift,count,Operator|2027-03-01,early,400,A|2027-03-01,night,1410,B|2027-03-02,early,,A",
        "date,shift,count|2027-03-01,early,400|2027-03-01,night,1410|2027-03-06,early,0",
    ],
)
def test_shifts_in_many_forms(read, text):
    assert brief(read(text)) == TWO_SHIFTS


@pytest.mark.parametrize(
    "text",
    [
        "date,hour,count|2027-03-01,22,5|2027-03-01,23,6|2027-03-02,0,7",
        "date,hour,count|2027-03-01,22:00,5|2027-03-01,23:00,6|2027-03-01,00:00,7",
        "date,hour,count|2027-03-01,23,5|2027-03-01,24,6|2027-03-02,1,7",
        "date,Hour,Actual|2027-03-01,22-23,5|2027-03-01,23-24,6|2027-03-02,0-1,7",
        "date,hour_start,hour_end,bottles|2027-03-01,22,23,5|2027-03-01,23,24,6|2027-03-02,0,1,7",
        "date,Hour ending,Number of parts|2027-03-01,23:00,5|2027-03-01,24:00,6|2027-03-02,1:00,7",
        "timestamp,n|2027-03-01 22:00,5|2027-03-01 23:00,6|2027-03-02 00:00,7",
    ],
)
def test_hours_over_midnight(read, text):
    hours = [("01 22-01 23", 5, 1), ("01 23-02 00", 6, 1), ("02 00-02 01", 7, 1)]
    assert brief(read(text)) == hours


def test_a_day_has_its_night_shift_and_a_gap_is_working_time(read):
    counts = read("Date,Good|2027-03-03,900|2027-03-05,800|2027-03-08,700")
    assert brief(counts)[1] == ("05 06-06 06", 800, 15.5)
    assert [period.gap / 3600 for period in counts.periods] == [0, 15.5, 0]


def test_days_from_midnight_are_told_by_output_on_saturday(read):
    counts = read("Date,Good|2027-03-05,800|2027-03-06,300")
    assert brief(counts) == [("05 00-06 00", 800, 15.5), ("06 00-07 00", 300, 6)]


def test_a_night_may_be_dated_by_its_end(read):
    assert brief(read("date,shift,good|2027-03-06,night,9")) == [("05 22-06 06", 9, 8)]


@pytest.mark.parametrize("ends", [("03-07", "03-14"), ("03-08", "03-15")])
def test_weeks(read, ends):
    counts = read("start,end,good|2027-03-01,2027-{},5|2027-03-08,2027-{},6".format(*ends))
    assert [period.seconds / 3600 for period in counts.periods] == [77.5, 77.5]


def test_the_night_in_which_clocks_go_forward_is_short(read):
    daily = calendar_of(zone="Europe/Berlin", shifts=[SHIFTS[1] | {"days": "mon-sun"}])
    assert brief(read("date,good|2027-03-27,9", calendar=daily))[0][2] == 7


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Operating time (min)", "390"),
        ("Hours worked", "6.5"),
        ("plannedTime", "23400"),
        ("operating_time", "6:30:00"),
        ("run_hours", "6.5"),
        ("Hours", "6.5"),
    ],
)
def test_operating_time_needs_no_calendar(read, header, cell):
    counts = read(f"date,{header},good|2027-03-06,{cell},9", calendar=None)
    assert brief(counts) == [("06 00-07 00", 9, 6.5)]


def test_three_decimals_are_no_thousands(read):
    counts = read("date,output|2027-03-01,12.345|2027-03-02,13")
    assert [period.count for period in counts.periods] == [12.345, 13]


def test_products_may_share_a_day(read):
    counts = read("date,SKU,operating time,qty|2027-03-01,bolt,2 h,9|2027-03-01,stud,3 h,7")
    assert [(p.product, p.seconds) for p in counts.periods] == [("bolt", 7200), ("stud", 10800)]


def test_a_frame_with_a_zoned_index():
    index = pd.date_range("2027-03-01 05:00", periods=2, freq="h", tz="UTC")
    frame = pd.DataFrame({"good": [5.0, 6.0]}, index=index)
    counts = read_counts(frame, calendar_of(zone="Europe/Berlin"))
    assert brief(counts) == [("01 06-01 07", 5, 1), ("01 07-01 08", 6, 1)]
    with pytest.raises(mrmline.InputError, match="`zone`"):
        read_counts(frame, calendar_of())


def test_a_period_includes_its_last_day(read):
    text = "date,good|2027-03-01,1|2027-03-02,2|2027-03-03,3|2027-04-01,4"
    periods = {"2027-03-02..2027-03-03": [2, 3], "..2027-03-01": [1], "2027-04": [4]}
    for period, counts in periods.items():
        assert [p.count for p in read(text, f"--period {period}").periods] == counts
    assert read(text).periods[0].start == datetime(2027, 3, 1, 6)
    with pytest.raises(mrmline.InputError, match="run from 2027-03-01 to 2027-04-01"):
        read(text, "--period 2028-01..")


@pytest.mark.parametrize("text", ["..", "March", "2027-02-30..", "2027-03-02..2027-03-01"])
def test_a_bad_period_is_refused(text):
    with pytest.raises(mrmline.InputError, match="--period"):
        read_period(text)


def test_what_is_left_out_or_assumed_has_a_note(read):
    counts = read("date,total,remark|2027-03-01,5,x|2027-03-02,,|2027-03-06,0,|Sum,5,")
    codes = sorted(note.code for note in counts.notes)
    assert codes == [*["rows-left-out"] * 3, "total-as-good", "unused-columns"]


@pytest.mark.parametrize(
    ("text", "finding", "totals"),
    [
        ("date,units,litres produced|2027-03-01,5,15", "which column", [5, 15]),
        ("date,produced,scrap|2027-03-01,50,2", "may include", [50, 48]),
        ("date,good,Run time (h),Downtime|2027-03-01,5,7,1", "net of breakdowns", [5, 5]),
        ("date,good,foo|2027-03-01,5,7", "not understood", [7, 5]),
        ("date,good|2027-03-01,5|2027-03-07,6", "outside the calendar", [5]),
        ("date,good|2027-03-01,5|2027-03-01,6", "the same time", [5]),
        ("date,line,good|2027-03-01,A,5|2027-03-01,B,6", "the same time", [5, 6]),
        ("date,line,good|2027-03-01,1,5|2027-03-01,2,6", "the same time", [5, 6]),
        ("date,from,to,good|2027-03-01,6:00,9:00,5|2027-03-01,8:00,10:00,6", "the same time", [5]),
        ("date,product,good|2027-03-01,a,5|2027-03-02,b,6", "net of changeovers", [11]),
        ("date,good,hours worked|2027-03-01,5,8|2027-03-02,6,80", "longer than", [5, 11]),
    ],
)
def test_each_remedy_settles_its_doubt(read, text, finding, totals):
    with pytest.raises(mrmline.InputError, match=finding) as refusal:
        read(text)
    remedies = re.findall(r"(?m)^  (--.*?)   ", str(refusal.value))
    assert [sum(p.count for p in read(text, flags).periods) for flags in remedies] == totals


def hourly(counts):
    hours = pd.date_range("2027-03-01", periods=len(counts), freq="h")
    return "|".join(["time,count", *map("{},{}".format, hours, counts)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (hourly([90, 200, 290, 410, 410, 500, 590, 700]), "readings of a counter"),
        (hourly(range(90_000, 92_000, 100)), "readings of a counter"),
        (hourly(list(range(100, 900, 100)) * 3), "readings of a counter"),
        ("date,cumulative good|2027-03-01,5|2027-03-02,11", "readings of a counter"),
        ("date,good|2027-03-01,5", "`calendar`"),
        ("time,good|2027-03-01 06:00,5|2027-03-01 07:00,-1", "line 3, under good: -1 is not"),
        ("time,good|2027-03-01 06:00,5|2027-03-01 07:00,3|2027-13-01 08:00,1", "is not a date"),
        ("time,good|2027-03-01 06:00,5|2027-03-01 07:00,1,410", "more cells than the header"),
        ("start,end,good|2027-03-01 06:00,2027-03-01 05:00,5", "does not end after"),
        ("good|5|6", "no column of dates"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(mrmline.InputError, match=message):
        read(text, calendar=None)


def test_an_unknown_shift_is_named(read):
    with pytest.raises(mrmline.InputError, match="shift late, and the calendar has early, night"):
        read("date,shift,good|2027-03-01,late,5")
