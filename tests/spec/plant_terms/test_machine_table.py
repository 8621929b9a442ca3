"""A table of machines gives the line that the same figures give in YAML."""

import pickle
import re

import openpyxl
import pytest
import yaml

import mrmline
from mrmline.spec.saving import save_changed

LISTED = {
    "machines": [
        {"name": "saw", "cycle_time": "52.5 s", "mttf": "2 h", "mttr": "6 min", "scrap": "0.5%"},
        {"name": "20", "cycle_time": "110 s", "count": 2, "mttf": "20 h", "mttr": "12.5 min"},
        {"name": "wash", "cycle_time": "48 s"},
    ],
    "buffers": [10, 1200],
}
PLAIN = """Station,cycle_s,count,MTBF (h),MTTR (min),Scrap %,buffer_after
saw,52.5,1,2,6,0.5,10
20,110,2,20,12.5,,1200
wash,48,,,,,
"""
FORMS = {
    "plain": PLAIN,
    "units said twice": PLAIN.replace("\n", "\n,s,-,h,min,%,-\n", 1),
    "continental, with a title and a total": """Linie 4;;\n\n
Maschine;Taktzeit [sek];Anzahl;MTBF [Std];MTTR [min];Ausschuss [%];Puffer
saw;52,5;1;2;6;0,5;10
20;110;2;20;12,5;-;1.200
wash;48;1;0;0;;
Summe;210,5;4;;;;
""",
    "units in the cells": """name\tCycle time\tNo. of machines\tmttf\tRepair time\tscrap\tBuffer
saw\t52.5 s\t\t120 min\t0:06:00\t0.5%\t10 pcs
20\t1 min 50 s\t2\t20h\t750 sec\t\t1,200
wash\t48000 ms\t\tn/a\tn/a\t\t
""",
    "columns of units": """MACHINE,CT,UNIT,QTY,MTTF,MTTR,MTTF_UNITS,MTTRUNITS,SCRAP,BUFFER
saw,52.5,sec,1,2,6,hr,min,0.5%,10
20,110,sec,2,1200,12.5,min,min,0,1200
wash,0.8,min,1,,,hr,min,0,
""",
    "a row of units, and buffers before": """Op,Buffer before,CT,Qty,MTBF,MTTR,Scrap rate
,,s,,h,min,%
saw,,52.5,1,2,6,0.5
20,10,110,2,20,12.5,0
wash,1200,48,1,,,0
""",
    "a header in two rows, with numbers and notes": """\
No.,Name,Sec per piece,Qty,Repair,Buffer,MTBF,Yield,Notes
,,,,time (min),capacity,(h),,
Machining:,,,,,,,,
1,saw,52.5,1,6,10,2,0.995,2 fixtures
2,20,110,2,12.5,1200,20,1,
3,wash,48,1,,,,1,
""",
    "a data frame with rates of failure": """\
,name,cycle_time_mean_s,cycle_time_std,count,failures/h,repair rate (1/h),scrap_pct,buffer
0,saw,52.5,0,1,0.5,10,0.5,10
1,20,110,0,2,0.05,4.8,0,1200
2,wash,48,0,1,0,0,0,
""",
}


@pytest.fixture
def table(tmp_path):
    def loaded(content, more="", name="table.csv"):
        if content is not None:
            (tmp_path / name).write_text(content, encoding="utf-8")
        named = "" if more.startswith("machines:") else f"machines: '{name}'\n"
        (tmp_path / "line.yaml").write_text(named + more, encoding="utf-8")
        return mrmline.load(tmp_path / "line.yaml")

    return loaded


def choices(refusal):
    """The lines that a refusal offers, without their comments."""
    return re.findall(r"(?m)^ *(\S.*?)   # ", str(refusal.value))


def pasted(refusal, *kept):
    """The lines of a refusal, with these of its choices."""
    lines = str(refusal.value).splitlines()[2:]
    wanted = [
        line
        for line in lines
        if "   # " not in line.lstrip() or line.split("   # ")[0].strip() in kept
    ]
    assert set(kept) <= set(choices(refusal))
    return "\n".join(wanted) + "\n"


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_line(table, form):
    assert table(FORMS[form]).plant == mrmline.load(LISTED).plant


def test_a_column_for_each_station_is_refused(table):
    turned = """Parameter,Unit,saw,20,wash
Time per part,s,52.5,110,48
Machines,,1,2,1
MTBF,h,2,20,
MTTR,min,6,12.5,
Yield,%,99.5,100,
Buffer,pcs,10,1200,
"""
    with pytest.raises(mrmline.InputError, match="Transpose the table"):
        table(turned)


def test_a_workbook_keeps_its_percentages_apart(table, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name, scrap, style in (("shown", 0.005, "0.0%"), ("typed", 0.5, "General")):
        sheet = book.create_sheet(name)
        for row in PLAIN.splitlines():
            sheet.append([float(c) if c[:1].isdigit() else c for c in row.split(",")])
        sheet["F2"], sheet["F2"].number_format = scrap, style
    book.save(tmp_path / "plant.xlsx")
    with pytest.raises(mrmline.InputError, match="shown and typed") as refusal:
        table(None, name="plant.xlsx")
    specs = [table(None, pasted(refusal, line)) for line in ("sheet: shown", "sheet: typed")]
    specs.append(table(None, name="plant.xlsx#typed"))
    assert [spec.plant for spec in specs] == [mrmline.load(LISTED).plant] * 3


def test_what_a_workbook_hides(table, tmp_path):
    book = openpyxl.Workbook()
    for sheet, cycle in ((book.active, 30), (book.create_sheet("new"), 60)):
        for row in (["Station", "Cycle (s)"], ["saw", cycle]):
            sheet.append(row)
    book.active, book["Sheet"].sheet_state = 1, "hidden"
    book.save(tmp_path / "plant.xlsx")
    assert table(None, name="plant.xlsx").plant.units[0].cycle.mean == 1
    assert table(None, name="plant.xlsx#Sheet").plant.units[0].cycle.mean == 0.5
    book["new"]["B1"] = book["new"]["B2"] = None
    book.save(tmp_path / "plant.xlsx")
    with pytest.raises(mrmline.InputError, match="only hidden sheets") as refusal:
        table(None, name="plant.xlsx")
    assert table(None, pasted(refusal, "sheet: Sheet")).plant.units[0].cycle.mean == 0.5
    book["Sheet"].row_dimensions[2].hidden = True
    book.save(tmp_path / "plant.xlsx")
    with pytest.raises(mrmline.InputError, match="rows are hidden"):
        table(None, name="plant.xlsx#Sheet")


def test_rates_laws_crews_and_operators(table):
    spec = table(
        "Station,Parts per hour,Cycle (s),Cycle sd (s),Cycle dist,Availability,MTTR (min),"
        "Crew,Operator,Load time (s)\n"
        "a,120,,,,97,3,fitters,,\nb,,40,4,normal,100,,,fitters,12\n",
        "buffers: [2]\ncrews: {fitters: 1}",
    )
    first, second = spec.plant.units
    assert (first.cycle.mean, first.availability, first.crews) == (0.5, pytest.approx(0.97), {0})
    assert (second.cycle.kind, second.cycle.scv) == ("normal", pytest.approx(0.01))
    assert (second.fails, spec.value("machines.b.operator.time")) == (False, 0.2)


def test_what_is_not_used_is_named(table):
    spec = table("Station,Supplier,Rate/min,Buffer\nsaw,Acme,2,5\nmill,Acme,3,9\nas of March,,,\n")
    assert [
        word for word in ("Supplier", "row 4", "last") if word not in " ".join(spec.notes)
    ] == []


def test_the_long_form_from_python_and_saved_elsewhere(table, tmp_path):
    spec = table(PLAIN, "machines: {file: table.csv, columns: {Scrap %: ignore}}")
    given = {"file": tmp_path / "table.csv", "columns": {6: "ignore"}}
    (tmp_path / "plans").mkdir()
    save_changed(spec, {"lot": 5}, tmp_path / "plans" / "new.yaml")
    saved = (tmp_path / "plans" / "new.yaml").read_text()
    assert "{file: ../table.csv, columns: {Scrap %: ignore}}" in saved
    assert mrmline.load({"machines": given}).plant == spec.plant


def test_the_rows_travel_with_the_spec(table, tmp_path):
    spec = table(PLAIN)
    (tmp_path / "table.csv").unlink()
    changed = pickle.loads(pickle.dumps(spec)).with_changes({"machines.saw.mtbf": "3 h"})
    assert (changed.value("machines.saw.mttf"), changed.value("buffers.1")) == (180, 1200)
    assert "wash" in changed.to_yaml()


@pytest.mark.parametrize(
    ("content", "more", "pattern"),
    [
        (PLAIN.replace("12.5", "soon"), "", "table.csv:3: machines.1.mttr: soon"),
        (PLAIN.replace("12.5", "#DIV/0!"), "", "line 3, under MTTR.*#DIV/0!"),
        (PLAIN.replace("MTTR (min)", "MTTR"), "", "table.csv:2.*6 has no unit"),
        (PLAIN.replace("MTTR (min)", "MTTR (weeks)"), "time_unit: h", "6 week has an unknown unit"),
        (PLAIN.replace("MTTR (min)", "MTTR (shifts)"), "", "needs a `calendar`"),
        (PLAIN.replace(",1200", ","), "", "table.csv:3: the buffer is empty"),
        (PLAIN.replace("52.5", "52,5"), "", "table.csv:2: this row has more cells"),
        (PLAIN.replace("count", "CT (s)"), "", "both give cycle_time"),
        (PLAIN, "buffers: [1, 2]", "keep one"),
        ("Station;Rate/h\na;1.200\n", "", "decimals or thousands"),
        ("Station,Cycle (s),Buffer\na,30,4\nwash,,\nb,30,\n", "", "csv:3: wash has no figures"),
        ("Station,Buffer before,Buffer after\na,,4\nb,5,\n", "", "before and after.*differ"),
        (PLAIN, "machines: {file: table.csv, columns: {count: cuont}}", "did you mean count"),
        (PLAIN, "machines: {file: table.csv, columns: {count: count (h)}}", "does not fit"),
        (PLAIN, "machines: {file: table.csv, columns: {Cost: ignore}}", "Cost: there is no such"),
        (PLAIN, "machines: {file: table.csv, colums: {count: ignore}}", "colums.*written like"),
        (PLAIN, "machines: {file: table.csv, columns: {3: name, 1: name}}", "two headers give"),
        (PLAIN.replace("52.5", ""), "", "table.csv:2.*cycle_time"),
        (PLAIN, "machines: {file: table.csv, sheet: 2}", "only a workbook has sheets"),
        ("Station,Parts per week\na,400\n", "", "per week has an unknown unit"),
        ("Station,Speed (bottles/h),Buffer (cases)\na,900,5\nb,800,\n", "", "bottles and cases"),
        ("Station,Speed,Buffer\na,200 cups/min,50\nb,10 trays/min,\n", "", "csv:3.*takes"),
        ("Station,Cans/min,Buffer\na,200,50\nb,10 trays/min,\n", "", "trays.*cans"),
        ("1,2\n3,4\n", "", "no row names the columns"),
        (None, "", "no file table.csv"),
    ],
)
def test_a_doubtful_table_is_refused(table, content, more, pattern):
    with pytest.raises(mrmline.InputError, match=pattern):
        table(content, more)


@pytest.mark.parametrize(
    ("header", "cell", "key", "value"),
    [
        ("Sec per piece", "30", "cycle_time", 0.5),
        ("Cycle time (min/pc)", "3", "cycle_time", 3),
        ("Min per part", "3", "cycle_time", 3),
        ("C/T [Sek.]", "30", "cycle_time", 0.5),
        ("CYCLETIME_SEC", "30", "cycle_time", 0.5),
        ("Rate (per 8 h)", "480", "rate", 1),
        ("JPH", "120", "rate", 2),
        ("Speed", "4 parts per s", "rate", 240),
    ],
)
def test_a_speed_under_its_everyday_names(table, header, cell, key, value):
    assert table(f"Station,{header}\na,{cell}\n").value(f"machines.a.{key}") == value


# A table, the true line of its refusal, and the first machine that this gives.
TWO = "Station,Cycle (s),{}\na,30,{}\n"
DOUBTS = [
    (TWO.format("Scrap", 0.2), "Scrap: scrap (%)", {"scrap": "0.2%"}),
    (TWO.format("Rework", 0.2), "Rework: rework (fraction)", {"rework": 0.2}),
    (TWO.format("OEE", "80%"), "OEE: ignore", {}),
    (TWO.format('"Cost: #1, $"', 12), '"Cost: #1, $": ignore', {}),
    (TWO.format("Cycle (s)", 60), "3: ignore", {}),
    (TWO.format("UPH", 100), "UPH: ignore", {}),
    (TWO.format("Scrap %,Yield", "2,95"), "Scrap %: ignore", {"scrap": 0.05}),
    (TWO.format("MTBF (h),MTTR", "2,1:30"), "MTTR: mttr (min)", {"mttf": "2 h", "mttr": "90 s"}),
    (
        TWO.format("MTBF (h),Avg outage (min)", "2,5"),
        "Avg outage (min): mttr",
        {"mttf": "2 h", "mttr": "5 min"},
    ),
    (
        TWO.format("MTBF,MTTR,Unit", "200,5,min"),
        "MTBF: mttf (min)",
        {"mttf": "200 min", "mttr": "5 min"},
    ),
    (
        TWO.format("MTBF (h),MTTR (h),Availability", "9,1,75"),
        "MTBF (h): ignore",
        {"mttr": "1 h", "availability": "75%"},
    ),
    (
        TWO.format("MTBF (h),MTTR (h),Distribution", "9,1,exponential"),
        "Distribution: mttr.dist",
        {"mttf": "9 h", "mttr": {"mean": "1 h", "dist": "exponential"}},
    ),
    ("Station,Время (s)\na,30\n", "Время (s): cycle_time", {}),
    ("Station,Min cycle time (s)\na,30\n", "Min cycle time (s): cycle_time", {}),
    ("Station,cycle_time_std (s)\na,30\n", "cycle_time_std (s): cycle_time", {}),
    ("Station,Sec per piece,Cavities\na,30,4\n", "Sec per piece: cycle_time", {"batch": 4}),
    ("Name,Step,CT (s),Buffer\na,weld,30,1\nb,weld,30,\n", "Step: ignore", {}),
    ("Name,Step,CT (s),Buffer\na,weld,30,1\nb,,30,\n", "Step: ignore", {}),
    ("Name,Seq,CT (s),Buffer\na,2,30,1\nb,1,30,\n", "Seq: ignore", {}),
    ("Name,Line,CT (s),Buffer\na,north,30,1\nb,south,30,\n", "Line: ignore", {}),
    ("Name,Feeds,CT (s),Buffer\na,c,30,1\nb,c,30,1\nc,,9,\n", "Feeds: ignore", {}),
]


@pytest.mark.parametrize(("content", "line", "more"), DOUBTS, ids=[line for _, line, _ in DOUBTS])
def test_the_lines_of_a_refusal_mend_it(table, content, line, more):
    with pytest.raises(mrmline.InputError) as refusal:
        table(content)
    machines = yaml.safe_load(table(None, pasted(refusal, line)).to_yaml())["machines"]
    assert machines[0] == {"name": "a", "cycle_time": "30 s"} | more
    # No other choice is refused for how it is written, or meets the same doubt again.
    for other in choices(refusal):
        try:
            table(None, pasted(refusal, other))
        except mrmline.InputError as error:
            assert re.search(r"machines\.0|add|no column of figures", str(error)), other


def test_a_refusal_keeps_what_was_said_and_takes_only_one_choice(table):
    content = "Item,mtbf,Scrap,Cost,Cycle (s)\nkiln,9,0.2,12,30\n"
    with pytest.raises(mrmline.InputError) as refusal:
        table(
            content,
            "machines: {file: table.csv, columns: {Item: name, mtbf: ignore, Scrap: scrap}}",
        )
    spec = table(None, pasted(refusal, "Scrap: scrap (%)", "Cost: ignore"))
    assert spec.value("machines.kiln.scrap") == 0.002
    with pytest.raises(mrmline.InputError, match="Scrap"):
        table(None, pasted(refusal, *choices(refusal)))


def test_the_command_prints_lines_that_can_be_pasted(shell):
    shell.write("table.csv", TWO.format("Downtime %", 4))
    shell.write("line.yaml", "machines: table.csv\n")
    lead, *lines = shell.run("describe", status=2).stderr.splitlines()
    assert lead.startswith("error: line.yaml:1: ")
    shell.write("line.yaml", "\n".join(lines))
    shell.run("describe")


def test_a_time_unit_alone_may_be_that_of_a_rate(table):
    with pytest.raises(mrmline.InputError) as refusal:
        table("Station,pcs_hr\na,120\n")
    assert table(None, pasted(refusal, "pcs_hr: rate (per h)")).value("machines.a.rate") == 2


def test_rows_that_repeat_a_station_point_to_count(table):
    with pytest.raises(mrmline.InputError, match=r"repeats weld.*`count`"):
        table("machine_id,process_step,ideal_cycle_s\nC1,cut,20\nW1,weld,60\nW2,weld,60\n")


SIDE_BY_SIDE = "{},Cycle (s),Buffer\n{},20,5\n{},60,5\n{},{},\n"


def test_rows_that_a_remark_calls_parallel_are_in_series_only_when_said(table):
    with pytest.raises(mrmline.InputError, match=r"parallel machines.*`count`") as refusal:
        table(SIDE_BY_SIDE.format("Station,Notes", "a,", "b,", "c,Parallel to b", 65))
    assert len(table(None, pasted(refusal, "Notes: ignore")).plant.stations) == 3


@pytest.mark.parametrize(
    "cells",
    [
        ("Station", "M1", "M2", "M3", 60),
        ("Station", "cut", "Weld 1", "Weld 2", 65),
        ("Station,Area", "a,stores", "b,hall", "c,hall", 65),
        ("Station,Type", "a,cnc", "b,cnc", "c,cnc", 60),
    ],
)
def test_numbered_stations_and_shared_text_are_no_doubt(table, cells):
    assert len(table(SIDE_BY_SIDE.format(*cells)).plant.stations) == 3


def test_an_error_in_a_workbook_is_told_by_its_cell(table, tmp_path):
    book = openpyxl.Workbook()
    for row in ([], ["Station", "Cycle (s)"], ["Machining:"], ["saw", "#REF!"]):
        book.active.append(row)
    book.save(tmp_path / "plant.xlsx")
    with pytest.raises(mrmline.InputError, match=r"cell B4, under Cycle \(s\), holds #REF!"):
        table(None, name="plant.xlsx")


def test_text_that_names_a_crew_is_not_harmless(table):
    with pytest.raises(mrmline.InputError, match=r"column Team \(fitters\)"):
        table(TWO.format("MTBF (h),MTTR (h),Team", "9,1,fitters"), "crews: {fitters: 1}")


def test_a_header_may_spell_out_a_clock_time(table):
    spec = table("Station,Cycle (min:sec),MTBF (h),MTTR (h:min)\na,1:30,2,0:20\n")
    assert (spec.value("machines.a.cycle_time"), spec.value("machines.a.mttr")) == (1.5, 20)
