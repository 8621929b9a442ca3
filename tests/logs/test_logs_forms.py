"""One small log, saved in many ways: each gives the same answer, or says why it cannot."""

import datetime as dt
import unicodedata
import zipfile

import openpyxl
import pytest

import mrmline

FIRST = dt.datetime(2025, 3, 13, 20, 0)
# Minutes after FIRST, and minutes down. One stop of the mill runs past midnight.
STOPS = [
    ("Säge", 0, 2.5),
    ("mill", 10, 20),
    ("Säge", 62.5, 7.5),
    ("mill", 230, 30),
    ("Säge", 190, 5),
    ("mill", 360, 10),
]
ROWS = [
    (name, FIRST + dt.timedelta(minutes=at), FIRST + dt.timedelta(minutes=at + down), down)
    for name, at, down in STOPS
]
EXPECTED = {"Säge": (3, 90, 5), "mill": (3, 150, 20)}
EPOCH, SERIAL_ZERO = dt.datetime(1970, 1, 1), dt.datetime(1899, 12, 30)


def table(header, row):
    return "\n".join([header, *(row(*cells) for cells in ROWS)]) + "\n"


def stamped(form, header="machine,start,end"):
    write = form if callable(form) else lambda moment: moment.strftime(form)
    return table(header, lambda name, start, end, _: f'{name},"{write(start)}","{write(end)}"')


def lasting(header, form):
    return table(
        f"machine;start;{header}", lambda name, start, _, down: f"{name};{start};{form(down)}"
    )


def clocked(header, form="%H:%M:%S"):
    return table(header, lambda name, a, b, _: f"{name},{a:%Y-%m-%d},{a:{form}},{b:{form}}")


CLEAN = table("machine,start,end", lambda name, start, end, _: f"{name},{start},{end}")


@pytest.fixture
def fit(tmp_path):
    def run(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return mrmline.fit(path, **options)

    return run


def figures(answer):
    return {
        row.machine: (row.stops, row.mttf and round(row.mttf.mean, 4), round(row.mttr.mean, 4))
        for row in answer.results
    }


def left_out(answer):
    return {entry["reason"]: entry["lines"] for entry in answer.extra["left_out"]}


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "padded with NUL": CLEAN.replace("mill", "mill\0\0"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Stop report, line 4\nFrom,2025-03-01,to,2025-03-31\n\n" + CLEAN,
    "fenced": f"```csv\n{CLEAN}```\n",
    "spaces": CLEAN.replace(",", " , ").replace("\n", ",\n"),
    "newest first": "\n".join(["machine,start,end", *CLEAN.splitlines()[:0:-1]]),
    "spellings": CLEAN.replace("mill", "ＭＩＬＬ.", 1).replace(
        "ä", unicodedata.normalize("NFD", "ä"), 1
    ),
}
DATES = [
    "%H:%M:%S %d/%m/%Y",
    "%a %b %d %H:%M:%S %Y",
    "%d-%b-%y %I.%M.%S.%f %p",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%y %I:%M:%S %p",
    "%m/%d/%Y, %I:%M:%S%p",
    "%m/%d/%Y %I:%M:%S\u202f%p",
    "%d.%m.%Y %H:%M:%S,000",
    "%d.%m.%Y %H.%M.%S",
    "%d-%m-%Y  %H:%M:%S",
    "%Y/%m/%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.000Z",
    "%Y-%m-%dT%H:%M:%S+01:00",
    "%Y-%m-%d %H:%M:%S UTC",
    "%Y-%m-%d %I:%M:%S %p",
    "%Y%m%dT%H%M%S",
    "%Y%m%d%H%M%S",
    "%d-%b-%y %H:%M:%S",
    "%A, %B %d, %Y %I:%M:%S %p",
    "%a %d/%m/%Y %H:%M:%S",
    "%d. März %Y %H:%M:%S",
    "%Y年%m月%d日 %H:%M:%S",
    lambda moment: int((moment - EPOCH).total_seconds()),
    lambda moment: int((moment - EPOCH).total_seconds() * 1000),
    lambda moment: (moment - SERIAL_ZERO) / dt.timedelta(days=1),
]
HEADERS = [
    "MACHINENAME,STARTTIME,ENDTIME",
    "Equipment ID,From,To",
    "asset,down_at,up_at",
    "Work Center,Failure time,Repair time",
    "Station,Stop start,Stop end",
    "Machine,Start,Stop",
    "Machine,Stop,Start",
    "Maschine,Störungsbeginn,Störungsende",
    "Máquina,Inicio,Fin",
    "设备名称,开始时间,结束时间",
    "machine,t0,t1",
]
COLUMNS = {
    "clocks": clocked("Machine,Date,Start,End"),
    "twelve-hour clocks": clocked("Machine,Date,From,To", "%I:%M:%S %p"),
    "stop time is an end": clocked("Machine,Date,Start time,Stop time"),
    "stop time is a start": clocked("Machine,Date,Stop time,Restart time"),
    "stop and start": clocked("Machine,Date,Stop time,Start time"),
    "stop time is a length": table(
        "Machine,Date,Start time,Stop time",
        lambda name, a, b, _: f"{name},{a:%Y-%m-%d},{a:%X},{b - a}",
    ),
    "a date for each clock": table(
        "Machine,Start date,Time,End date,Time",
        lambda name, a, b, _: f"{name},{a:%Y-%m-%d},{a:%X},{b:%Y-%m-%d},{b:%X}",
    ),
    "fractions of a day": table(
        "Machine,Date,Start,End",
        lambda name, *times: (
            f"{name},{(times[0] - SERIAL_ZERO).days},"
            + ",".join(str((moment - EPOCH) / dt.timedelta(days=1) % 1) for moment in times[:2])
        ),
    ),
    "shift before stop": table(
        "Shift start,Machine,Start,End", lambda name, a, b, _: f"{FIRST},{name},{a},{b}"
    ),
    "waiting counts as down": table(
        "Machine,Failure time,Repair start,Repair end",
        lambda name, a, b, _: f"{name},{a},{a + (b - a) / 2},{b}",
    ),
    "labour is not downtime": table(
        "Eq,Reported,Completed,Labor hours", lambda name, a, b, _: f"{name},{a},{b},1.5"
    ),
    "unnamed times beside a duration": table(
        "Machine,t0,t1,Minutes", lambda name, a, b, down: f"{name},{a},{b},{down}"
    ),
    "end and duration": table(
        "Machine,End,Minutes", lambda name, _, end, down: f"{name},{end},{down}"
    ),
    "minutes since the log began": "machine,start_min,end_min\n"
    + "\n".join(f"{name},{at},{at + down}" for name, at, down in STOPS),
    "decimal comma": lasting("Dauer [min]", lambda down: str(down).replace(".", ",")),
    "thousands": lasting("Duration (ms)", lambda down: f"{down * 60000:,.1f}"),
    "units in cells": lasting("Duration", lambda down: f"{down} min"),
    "two units": lasting("Downtime", lambda down: f"{int(down)}m {down % 1 * 60:.0f}s"),
    "iso durations": lasting("Duration", lambda down: f"PT{down * 60:.0f}S"),
    "clock durations": lasting("Duration", lambda down: dt.timedelta(minutes=down)),
    "pandas durations": lasting("Duration", lambda down: f"0 days 0{dt.timedelta(minutes=down)}"),
    "m:ss": lasting("Duration (mm:ss)", lambda down: f"{int(down)}:{down % 1 * 60:02.0f}"),
    "a column of units": lasting("Duration;Unit", lambda down: f"{down * 60:.0f};s"),
    "a row of units": lasting("Duration\n;;s", lambda down: f"{down * 60:.0f}"),
}


@pytest.mark.parametrize("content", (SAVED | COLUMNS).values(), ids=SAVED | COLUMNS)
def test_every_form_gives_the_same_answer(fit, content):
    assert figures(fit(content, time_unit="min")) == EXPECTED


@pytest.mark.parametrize("form", DATES, ids=range(len(DATES)))
def test_dates(fit, form):
    assert figures(fit(stamped(form))) == EXPECTED


@pytest.mark.parametrize("header", HEADERS)
def test_headers(fit, header):
    assert figures(fit(stamped("%Y-%m-%d %X", header))) == EXPECTED


def test_a_log_without_a_header_loses_no_row(fit):
    content = CLEAN.split("\n", 1)[1]
    assert "--machine-column" in fit(content).notes[0]
    assert figures(fit(content, columns={"machine": "1"})) == EXPECTED


def test_choices_are_reported(fit):
    answer = fit(stamped("%m/%d/%Y %X").replace(",", ";").encode("cp1252"))
    assert answer.extra["chosen"] == {
        "encoding": "cp1252",
        "separator": "semicolon",
        "header_row": "1",
        "machine_column": "machine",
        "start_column": "start",
        "end_column": "end",
        "date_order": "mdy",
    }
    assert "--encoding" in answer.notes[0]


EARLY = stamped("%d/%m/%Y %X").replace("13/03", "03/03").replace("14/03", "04/03")
AMBIGUOUS = [
    (EARLY, "--date-order", {"date_order": "dmy"}),
    (stamped("%y/%m/%d %X"), "year first", {"date_order": "ymd"}),
    (lasting("Duration", str), "--duration-unit", {"duration_unit": "min"}),
    (lasting("Minutes", lambda down: f"{down:.3f}"), "--decimal", {"decimal": "point"}),
    (
        lasting("Duration", lambda down: f"{int(down)}:{down % 1 * 60:02.0f}"),
        "h:mm",
        {"duration_unit": "min"},
    ),
    (EARLY.replace("03/03", "13/03", 1).replace("04/03", "03/14", 1), "two orders", None),
    (
        CLEAN.replace("2025-03-13", "2025-11-03").replace("2025-03-14", "2025-12-03")
        + "mill,13/03/2025 08:00,13/03/2025 08:05\n",
        "swapped",
        None,
    ),
    (CLEAN.replace("end", "end,note").replace(":30\n", ':30,"a 3 in. bolt\n', 1), "quote", None),
    ("", "empty", None),
    ("machine,start,end\n", "no rows", None),
    ("name,colour\nsaw,red\nmill,blue\n", "--start-column", None),
    ("<html><table><tr><td>start", "web page", None),
    (b"PK\x03\x04 broken", "workbook", None),
    (bytes(range(256)), "not text", None),
]


@pytest.mark.parametrize(("content", "cause", "option"), AMBIGUOUS, ids=[a[1] for a in AMBIGUOUS])
def test_a_doubt_is_named_and_a_flag_settles_it(fit, content, cause, option):
    with pytest.raises(mrmline.InputError, match=cause):
        fit(content)
    if option:
        assert figures(fit(content, **option)) == EXPECTED


def test_every_row_left_out_is_reported(fit):
    answer = fit(
        CLEAN
        + "mill,2025-02-30 10:00:00,2025-03-14 10:05:00\n"
        + "mill,2025-03-14 10:00:00,9999-12-31 00:00:00\n"
        + "mill,2025-03-14 10:00:00,2025-03-14 09:00:00\n"
        + "mill,2025-03-14 10:00:00,2025-03-14 10:00:00\n"
        + ",2025-03-14 10:00:00,2025-03-14 10:05:00\n"
        + CLEAN.split("\n", 1)[1]
        + "Total,,\n",
        ignore_lines=[8, 10, 12],
    )
    assert figures(answer) == EXPECTED
    assert left_out(answer) == {
        "--ignore-lines names it": [8, 10, 12],
        "a time or duration is missing or unreadable": [9],
        "it lasts no time": [11],
        "it repeats an earlier row": [13, 14, 15, 16, 17, 18],
        "a row of totals": [19],
    }
    assert len(answer.notes) == 5


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("mill,2025-03-14,10:05:00,10:03:00", "it ends before it starts"),
        (",2025-03-14,10:05:00,10:08:00", "no machine is named"),
        ("mill,2025-03-14,10:05:00,10:08:00,,belt", "more cells than the header"),
    ],
)
def test_a_stop_that_cannot_be_used_is_left_out_only_when_asked(fit, row, cause):
    content = f"{COLUMNS['clocks']}{row}\n"
    with pytest.raises(mrmline.InputError, match=f"(?s)line 8: {cause}.*--ignore-lines 8 "):
        fit(content)
    assert figures(fit(content, ignore_lines=[8])) == EXPECTED


@pytest.mark.parametrize("row", ["mill,2025-03-14,10:05:00,10:03:00", ",2025-03-14,10:05,10:08"])
def test_one_unusable_stop_among_many_is_left_out_with_a_note(fit, row):
    starts = [FIRST + dt.timedelta(minutes=97 * n + n * n % 41) for n in range(60)]
    rows = [f"mill,{a:%Y-%m-%d,%H:%M},{a + dt.timedelta(minutes=4):%H:%M}" for a in starts]
    answer = fit("\n".join(["machine,date,start,end", row, *rows]))
    assert [one.stops for one in answer.results] == [60]
    assert list(left_out(answer).values()) == [[2]]


def test_durations_fill_in_and_check_the_ends(fit):
    content = table("machine,start,end,minutes", lambda *row: ",".join(map(str, row)))
    assert figures(fit(content.replace(str(ROWS[1][2]), ""))) == EXPECTED
    assert "line 3" in fit(content.replace(",20\n", ",200\n")).notes[0]


def test_overlaps_are_named_and_can_be_joined(fit):
    content = CLEAN + "mill,2025-03-13 20:15:00,2025-03-13 20:25:00\n"
    assert "(line 8)" in fit(content).notes[0]
    assert figures(fit(content, join_overlaps=True)) == EXPECTED


def workbook(path, change=lambda sheet: None):
    book = openpyxl.Workbook()
    book.active.append(["Exported by the plant", None])
    sheet = book.create_sheet("Stops")
    sheet.append(["March"])
    sheet.append([None, "Machine", "Date", "Start", "Duration"])
    for name, start, end, _ in sorted(ROWS):
        sheet.append([None, name, start.date(), start.time(), end - start])
    change(sheet)
    book.save(path)
    return path


def test_a_workbook_with_merged_names(tmp_path):
    path = workbook(tmp_path / "log.xlsx", lambda sheet: sheet.merge_cells("B3:B5"))
    answer = mrmline.fit(path)
    assert figures(answer) == EXPECTED
    assert (answer.extra["chosen"]["sheet"], answer.extra["chosen"]["header_row"]) == ("Stops", "2")
    with pytest.raises(mrmline.InputError, match="the file has Sheet, Stops"):
        mrmline.fit(path, sheet="Log")


def test_workbooks_that_cannot_be_read(tmp_path):
    path = workbook(tmp_path / "far.xlsx", lambda sheet: sheet.cell(1_000_000, 16_000, "x"))
    with pytest.raises(mrmline.InputError, match="limit"):
        mrmline.fit(path)
    path = workbook(tmp_path / "two.xlsx", lambda sheet: sheet.parent.copy_worksheet(sheet))
    with pytest.raises(mrmline.InputError, match="--sheet"):
        mrmline.fit(path)
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as archive:
        archive.writestr("log.csv", CLEAN)
    with pytest.raises(mrmline.InputError, match="not a workbook"):
        mrmline.fit(tmp_path / "other.zip")


def history(names, header="machine,start,end,state"):
    """Minutes 30 up, 10 idle, 20 up, 5 down; then 70 up, 15 down; then 40 up."""
    lines, now = [header], FIRST
    for state, minutes in ((0, 30), (1, 10), (0, 20), (2, 5), (0, 70), (2, 15), (0, 40)):
        end = now + dt.timedelta(minutes=minutes)
        lines.append(",".join(map(str, ["saw", now, *[end] * ("end" in header), names[state]])))
        now = end
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("names", "column"),
    [
        (("Running", "Idle", "Down"), "state"),
        (("WORKING", "Starved", "Stopped"), "ReasonCode"),
        (("Production", "Waiting for material", "Jam"), "category"),
        (("1 - run", "2 - idle", "3 - fault"), "status"),
        (("Running (auto)", "Blocked", "Blocked nozzle"), "what"),
        (("läuft", "Leerlauf", "Störung"), "Zustand"),
    ],
)
def test_only_working_rows_are_up_time(fit, names, column):
    answer = fit(history(names, f"machine,start,end,{column}"))
    assert figures(answer) == {"saw": (2, 60, 10)}
    assert answer.extra["failures"] == "operation-dependent"
    assert sorted(left_out(answer).values()) == [[2, 4, 6, 8], [3]]


def test_unknown_states_are_asked_for(fit):
    content = history(("7", "7", "9"))
    with pytest.raises(mrmline.InputError, match=r"--stop-states \(the log has 7, 9"):
        fit(content)
    assert figures(fit(content, stop_states=["9"])) == {"saw": (2, 65, 10)}


def test_a_log_of_state_changes(fit):
    answer = fit(history(("up", "idle", "down"), "machine,timestamp,event"))
    assert figures(answer) == {"saw": (2, 70, 10)}


def test_a_cause_named_production_is_still_a_stop(fit):
    content = table("machine,start,end,reason", lambda name, a, b, _: f"{name},{a},{b},Production")
    assert figures(fit(content)) == EXPECTED


def test_durations_alone_give_repairs_only(fit):
    answer = fit("Dauer (min)\n2,5\n7,5\n")
    assert figures(answer) == {"line": (2, None, 5)}
    with pytest.raises(mrmline.InputError, match="no up time for line"):
        mrmline.fitted_spec(answer)


def test_a_column_of_up_times(fit):
    assert figures(fit("Uptime (h),Downtime (min)\n1,4\n2,6\n")) == {"line": (2, 90, 5)}
