"""Workbooks, written by other libraries than those that read them."""

import datetime as dt
import re
import tomllib
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt
import yaml
from odf import opendocument, style, table, text
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from mrmline.errors import InputError
from mrmline.tables.sheets import UNSAVED, read_sheets

ROOT = Path(__file__).parents[2]
# A stored number, its format, and the text that means the same.
FORMATTED = [
    (0.02, "0%", "2%"),
    (0.07, "0.0%;[Red]-0.0%", "7%"),
    (1, "0.00%", "100%"),
    (2, '0"%"', "2 %"),
    (2.5, '0.0 "hours"', "2.5 hours"),
    (90, r"#,##0\ \s;-0", "90 s"),
    (1500, '0.0,"k"', "1500"),
    (0.25, "h:mm:ss", "06:00:00"),
    (1, "h:mm:ss", "24:00:00"),
    (1.125, "h:mm", "27:00:00"),
    (2.5, "hh:mm:ss", "60:00:00"),
    (70.5, "h:mm:ss", "1692:00:00"),
    (1.125, "[h]:mm:ss", "27:00:00"),
]


def read(path):
    return read_sheets(path, None, None, {})


def rewrite(path, part, *changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for old, new in changes:
        assert old in parts[part]
        parts[part] = parts[part].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_a_number_is_read_with_its_format(tmp_path, suffix, from_1904):
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        book.epoch = CALENDAR_MAC_1904 if from_1904 else book.epoch
        for row, (value, code, _) in enumerate(FORMATTED):
            book.active.cell(row + 3, 2, value).number_format = code
    else:
        book = xlwt.Workbook()
        book.dates_1904 = from_1904
        sheet = book.add_sheet("Line")
        for row, (value, code, _) in enumerate(FORMATTED):
            sheet.write(row + 2, 1, value, xlwt.easyxf(num_format_str=code))
    book.save(path := tmp_path / f"book.{suffix}")
    (sheet,) = read(path)
    assert sheet.rows[:, 1].tolist() == [shown for _, _, shown in FORMATTED]
    assert sheet.lines[0] == 3


def test_a_moment_that_shows_only_its_time_keeps_its_date(tmp_path):
    book = openpyxl.Workbook()
    book.active.cell(1, 28, dt.datetime(2026, 3, 2, 6)).number_format = "h:mm"
    book.save(path := tmp_path / "book.xlsx")
    (sheet,) = read(path)
    assert sheet.rows[0, 27] == "2026-03-02 06:00:00"


def test_errors_and_formulas_with_no_result_are_not_empty(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["#DIV/0!", "#N/A", "=1+1", '=""', "=2+2", "=3+3", "=4+4"])
    book.save(path := tmp_path / "book.xlsx")
    rewrite(
        path,
        "xl/worksheets/sheet1.xml",
        (b'<c r="D1">', b'<c r="D1" t="str">'),
        (b"3+3</f><v />", b"3+3</f><v>0</v>"),  # As XlsxWriter stores every formula.
    )
    assert read(path)[0].rows.tolist() == [["#DIV/0!", "#N/A", UNSAVED, "", *[UNSAVED] * 3]]
    rewrite(path, "xl/worksheets/sheet1.xml", (b"2+2</f><v />", b"2+2</f><v>4</v>"))
    assert read(path)[0].rows[0, 4:].tolist() == ["4", "0", UNSAVED]


def hiding_xlsx(path):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in (["a", "b", "c"], [], ["saw", 1, "#N/A"], [None, 2, 0.05]):
        sheet.append(row)
    sheet["C4"].number_format = "0%"
    sheet.merge_cells("A3:A4")
    sheet.row_dimensions[3].hidden = sheet.column_dimensions["B"].hidden = True
    book.create_sheet("Old").sheet_state = "hidden"
    book.save(path)


def hiding_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Line")
    for row, column, value in ((0, 0, "a"), (0, 1, "b"), (0, 2, "c"), (2, 1, 1), (3, 1, 2)):
        sheet.write(row, column, value)
    sheet.row(2).set_cell_error(2, "#N/A!")
    sheet.write(3, 2, 0.05, xlwt.easyxf(num_format_str="0%"))
    sheet.write_merge(2, 3, 0, 0, "saw")
    sheet.row(2).hidden = sheet.col(1).hidden = True
    book.add_sheet("Old").visibility = 1
    book.save(path)


def hiding_ods(path):
    def cell(shown, valuetype="string", **attributes):
        made = table.TableCell(valuetype=valuetype, **attributes)
        made.addElement(text.P(text=shown))
        return made

    def add_row(*cells, **attributes):
        sheet.addElement(row := table.TableRow(**attributes))
        for made in cells:
            row.addElement(made)

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Line")
    sheet.addElement(table.TableColumn())
    sheet.addElement(table.TableColumn(visibility="collapse"))
    sheet.addElement(table.TableColumn(numbercolumnsrepeated=16_382))
    add_row(*map(cell, "abc"))
    add_row(table.TableCell())
    error = cell("#N/A", stringvalue="", formula="of:=NA()")
    error.setAttrNS("urn:org:documentfoundation:calcext", "value-type", "error")
    add_row(
        cell("saw", numberrowsspanned=2), cell("1", "float", value=1), error, visibility="filter"
    )
    add_row(
        table.CoveredTableCell(), cell("2", "float", value=2), cell("5%", "percentage", value=0.05)
    )
    add_row(table.TableCell(numbercolumnsrepeated=16_384), numberrowsrepeated=1_048_572)
    book.automaticstyles.addElement(unseen := style.Style(name="unseen", family="table"))
    unseen.addElement(style.TableProperties(display="false"))
    book.spreadsheet.addElement(sheet)
    book.spreadsheet.addElement(table.Table(name="Old", stylename=unseen))
    book.save(path)


@pytest.mark.parametrize("write", [hiding_xlsx, hiding_xls, hiding_ods])
def test_each_format_tells_what_is_hidden_merged_or_in_error(tmp_path, write):
    write(path := tmp_path / "book")
    sheet, old = read(path)
    assert sheet.rows.tolist() == [["a", "b", "c"], ["saw", "1", "#N/A"], ["saw", "2", "5%"]]
    assert sheet.lines.tolist() == [1, 3, 4]
    assert sheet.hidden_lines == [3]
    assert sheet.hidden_columns.tolist() == [False, True, False]
    assert (sheet.hidden, old.hidden) == (False, True)


def test_times_formulas_and_units_of_opendocument(tmp_path):
    book, sheet, row = (
        opendocument.OpenDocumentSpreadsheet(),
        table.Table(name="Log"),
        table.TableRow(),
    )
    row.addElement(table.TableCell(valuetype="time", timevalue="PT26H30M00S"))
    row.addElement(table.TableCell(valuetype="date", datevalue="2026-03-02T06:00:00"))
    row.addElement(table.TableCell(formula="of:=1+1"))
    row.addElement(labelled := table.TableCell(valuetype="float", value=2.54))
    labelled.addElement(text.P(text="2,5 min"))
    sheet.addElement(row)
    book.spreadsheet.addElement(sheet)
    book.save(path := tmp_path / "book.ods")
    assert read(path)[0].rows.tolist() == [["26:30:00", "2026-03-02 06:00:00", UNSAVED, "2.54 min"]]


@pytest.mark.parametrize("write", [hiding_xlsx, hiding_xls, hiding_ods])
def test_a_workbook_that_is_cut_short_is_refused(tmp_path, write):
    write(path := tmp_path / "book")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3])
    with pytest.raises(InputError, match="not a workbook that can be read"):
        read(path)


def test_the_pre_commit_hook_watches_workbooks_and_can_read_them():
    (hook,) = yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())
    assert all(re.search(hook["files"], f"line.{end}") for end in ("xlsx", "xlsm", "xls", "ods"))
    # pre-commit installs the package without any extra.
    installed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {"odfpy", "openpyxl", "xlrd"} <= {entry.partition(">")[0] for entry in installed}
