"""Invented logs in the layouts that plant systems export, and the remedies that they are given."""

import itertools

import openpyxl
import pytest
from logs.invented_logs import Log, at, csv, figures, offered_flags

import mrmline

# Minutes up and down. They vary, so that no stop recurs at one time of day.
UP, DOWN = (70, 130, 95, 105), (4, 16, 7, 13)
RIGHT = (41, 100, 10)


@pytest.fixture
def log(tmp_path):
    return Log(tmp_path)


def stops():
    """Number, start, end and minutes of 41 stops, with a mean of 100 up and 10 down."""
    begin = 17
    for number in range(41):
        length = DOWN[number % 4] if number < 40 else 10
        yield number, at(begin), at(begin + length), length
        begin += length + UP[number % 4]


def export(header, row):
    """`row` is a format of n (the number), a (the start), b (the end), m and h (the length)."""
    rows = (
        row.format(n=n, a=a, b=b, m=m, h=m / 60, d=b - a, x=(n * 37 % 11) + 0.5, k=n * 5 % 3)
        for n, a, b, m in stops()
    )
    return "\n".join([header, *rows]) + "\n"


def followed(log, flags):
    """The figures that the printed flags lead to."""
    options = {"columns": {}, "ignore_columns": []}
    for flag, value in zip(flags[::2], flags[1::2], strict=True):
        if flag == "--ignore-column":
            options["ignore_columns"].append(value)
        elif flag == "--duration-unit":
            options["duration_unit"] = value
        else:
            options["columns"][flag.split("-")[2]] = value
    assert log.run(*flags).exit_code == 0
    return list(figures(mrmline.fit(log.path, **options)).values())


EXPORTS = {
    "turbine status": (
        "# Turbine: T1\n# Time zone: UTC\n#\nTimestamp start,Timestamp end,Duration,Status,Code,"
        "Message,Comment,Service contract category,IEC category",
        "{a},{b},0{d},Stop,31{k},Converter error {k},,External stop ({k}),Forced outage",
    ),
    "maintenance notifications": (
        "Notification,Equipment,Functional Loc.,Malfunct. start,Start Malfn (T),Malfunct.end,"
        "MalfunctnEnd (T),Breakdown,Breakdown dur.,Unit,Description",
        "1000{n:04},P-101,PL1-A,{a:%d.%m.%Y},{a:%X},{b:%d.%m.%Y},{b:%X},X,{h:.2f},H,Seal {n}",
    ),
    "work orders": (
        "WONUM,ASSETNUM,WORKTYPE,STATUS,REPORTDATE,ACTSTART,ACTFINISH,FAILURECODE",
        "W{n},11430,CM,CLOSE,{a},{a},{b},PUMP{k}",
    ),
    "database": (
        "downtime_id,machine_id,shift_id,operator_id,reason,category,started_at,ended_at,"
        "duration_min,notes,created_at",
        "{n},3,{k},1{k},Jam,BREAKDOWN,{a:%FT%X}Z,{b:%FT%X}Z,{m},NULL,{b:%FT%X}Z",
    ),
    "downtime entries": (
        "ID,Workstation,Operator,From Time,To Time,Downtime,Stop Reason,Remarks",
        "DT-{n:05},Drill,HR-{k},{a},{b},{m},Machine malfunction,",
    ),
    "alarm history": (
        "EventTime,ClearedTime,AckTime,Source,Priority,Alarm",
        "{a},{b},{a},prov:default:/tag:Line1/Fault,High,Motor trip {k}",
    ),
    "dates at midnight beside clocks": (
        "Line,Start Date,Start Time,End Date,End Time,Cause",
        "L1,{a:%F} 0:00,{a:%X},{b:%F} 0:00,{b:%X},Jam",
    ),
    "calendar columns": (
        "Año,Mes,Semana,Fecha,Hora inicio,Hora fin,Minutos,Equipo,Causa",
        "{a:%Y},{a:%m},{a:%V},{a:%F},{a:%H:%M},{b:%H:%M},{m},Molino,Atasco",
    ),
    "glued capitals": ("MACHINENAME,STARTTIME,DOWNTIMEMINUTES", "saw,{a},{m}"),
    "repeated header of units": (
        "machine,start,Lost time,UOM,Repair time,UOM",
        "saw,{a},{m},minutes,{h:.3f},hours",
    ),
    "unit before its figure": ("machine,start,Unit,Actual duration", "saw,{a},min,{m}"),
    "time to repair": ("machine,start,Time to repair (h),Latitude", "saw,{a},{h},51.25"),
    "share of downtime": ("machine,start,Downtime %,Duration (min)", "saw,{a},{x},{m}"),
}


@pytest.mark.parametrize(("header", "row"), EXPORTS.values(), ids=EXPORTS)
def test_an_export_needs_no_flag(log, header, row):
    assert list(log.figures(export(header, row)).values()) == [RIGHT]


UNCLEAR = {
    "a header is known only in part": (
        "machine,start,Downtime limit (min),Kesto (min)",
        "saw,{a},{x},{m}",
        ["--duration-column", "Kesto (min)"],
    ),
    "no unit": (
        "machine,start,Kesto",
        "saw,{a},{m}",
        ["--duration-column", "Kesto", "--duration-unit", "min"],
    ),
    "a header that says only what happened": (
        "machine,start,Outage",
        "saw,{a},{m}",
        ["--duration-column", "Outage", "--duration-unit", "min"],
    ),
    "no start": ("kone,Kesto (min)", "saw,{m}", ["--duration-column", "Kesto (min)"]),
    "figures beside the duration": (
        "machine,start,Downtime (min),Paino",
        "saw,{a},{m},{x}",
        ["--ignore-column", "Paino"],
    ),
    "one header twice": (
        "machine,start,Duration (min),Duration (min)",
        "saw,{a},{x},{m}",
        ["--duration-column", "4"],
    ),
    "failure times with an unknown length": (
        "machine,Failure time,Pituus",
        "saw,{a},{d}",
        ["--duration-column", "Pituus"],
    ),
}


@pytest.mark.parametrize(("header", "row", "flags"), UNCLEAR.values(), ids=UNCLEAR)
def test_the_true_remedy_is_offered_and_gives_the_right_figures(log, header, row, flags):
    assert flags in offered_flags(log.refusal(export(header, row)))
    assert followed(log, flags) == [RIGHT if "{a}" in row else (41, None, 10)]


def test_a_header_that_occurs_twice_is_named_by_its_number(log):
    content = export("machine,Time,Time", "saw,{a},{b}")
    assert "2 or 3" in log.refusal(content, columns={"end": "Time"})
    assert log.figures(content, columns={"start": "2", "end": "3"}) == {"saw": RIGHT}


def test_a_date_at_midnight_is_no_start(log):
    content = export("Date,machine,Downtime (min)", "{a:%F} 0:00,saw,{m}")
    assert log.figures(content) == {"saw": (41, None, 10)}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("machine,Failure date", "pump,{:%F}"),
        ("machine,timestamp,event", "pump,{:%F} 08:30,Breakdown"),
    ],
)
def test_failure_times_alone_give_the_mttf(log, header, row):
    days = itertools.accumulate([0, 3, 17, 9, 11])
    content = csv(header, ([row.format(at(1440 * day))] for day in days))
    assert log.figures(content, time_unit="d") == {"pump": (5, 10, None)}


@pytest.mark.parametrize(
    ("header", "planned", "unplanned"),
    [
        ("is_planned", "True", "False"),
        ("Unplanned?", "no", "yes"),
        ("Planned", "x", ""),
        ("Planned/Unplanned", "P", "U"),
        ("Maintenance type", "Preventive", "Corrective"),
        ("Art", "geplant", "ungeplant"),
    ],
)
def test_a_column_may_mark_stops_as_planned(log, header, planned, unplanned):
    rows = [("saw", a, b, unplanned) for _, a, b, _ in stops()]
    rows += [("saw", b + (b - a), b + (b - a) * 4, planned) for n, a, b, _ in stops() if n % 9 == 0]
    count, _, mttr = log.figures(csv(f"machine,start,end,{header}", rows))["saw"]
    assert (count, mttr) == (41, 10)
    pooled = log.figures(csv(f"machine,start,end,{header}", rows), ignore_columns=[header])
    assert pooled["saw"][0] == 46


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"columns": {"date": "day"}}, "--date-column"),
        ({"columns": {"uptime": "hours run"}}, "--uptime-column"),
        ({"duration_unit": "h"}, "--duration-unit"),
        ({"decimal": "comma"}, "--decimal"),
        ({"ignore_lines": [1]}, "--ignore-lines"),
    ],
)
def test_a_flag_that_has_no_effect_is_refused(log, options, flag):
    content = export("machine,day,start,end,hours run", "saw,{a:%F},{a},{b},{x}")
    if "columns" not in options:
        content = export("machine,start,end", "saw,{a},{b}")
    assert log.figures(content) == {"saw": RIGHT}
    assert flag in log.refusal(content, **options)


def test_sheets_that_differ_only_in_name_are_asked_about(log, tmp_path):
    book = openpyxl.Workbook()
    for name in ("Stops March", "April"):
        sheet = book.create_sheet(name)
        for row in [("machine", "start", "end"), *((name, a, b) for _, a, b, _ in stops())]:
            sheet.append(row)
    book.save(tmp_path / "log.xlsx")
    offered = offered_flags(log.refusal((tmp_path / "log.xlsx").read_bytes()))
    assert offered == [["--sheet", "Stops March"], ["--sheet", "April"]]
    assert figures(mrmline.fit(log.path, sheet="April")) == {"April": RIGHT}


def test_a_row_of_totals_needs_no_unit(log):
    content = export("machine,start,Downtime,UOM", "saw,{a},{m:.2e},min") + "Total,,410,\n"
    assert log.figures(content) == {"saw": RIGHT}


def test_an_error_in_a_used_column_is_named(log):
    content = export("machine,start,Minutes", "saw,{a},{m}") + f"saw,{at(9000)},#DIV/0!\n"
    message = log.refusal(content)
    assert "line 43 has #DIV/0!" in message
    assert offered_flags(message) == [["--ignore-lines", "43"]]
    assert log.figures(content, ignore_lines=[43]) == {"saw": RIGHT}


def test_running_out_of_memory_is_told_in_words_for_a_log(log, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("mrmline.logs.reading.read_sheets", exhausted)
    assert "export a shorter period" in log.refusal("start,end\n")
