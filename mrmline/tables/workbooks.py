"""The cells of an .xlsx, .xls or .ods file, as the text that means what a spreadsheet shows.

openpyxl, xlrd and odfpy each read one format. Quicker libraries give only the values, and not the
number formats, formulas and hidden rows that decide what those mean.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from mrmline.errors import InputError
from mrmline.runtime import limits
from mrmline.runtime.resources import size_text
from mrmline.tables.frames import cell_text

UNSAVED = "#UNSAVED!"  # A formula with no stored result, written like a spreadsheet's own errors.
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Dates are stored as days since 1900 or 1904, so under a format of time fewer days are a duration.
_LONGEST_DURATION_DAYS = 366


@dataclass
class Worksheet:
    """Rows and columns count from 0. `merged` has each range's top row, last row and column."""

    name: str
    hidden: bool
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    cells: dict[tuple[int, int], str] = field(default_factory=dict)

    def rows(self) -> Iterator[list[str]]:
        """A cell that is merged down a column holds for each of its rows."""
        cells = {place: text for place, text in self.cells.items() if text}
        height = 1 + max((row for row, _ in cells), default=-1)
        width = 1 + max((column for _, column in cells), default=-1)
        if height * width > limits.SHEET_CELLS:
            raise InputError(
                f"sheet {self.name} reaches to cell {cell_name(height - 1, width - 1)}, beyond the "
                f"limit of {limits.SHEET_CELLS:,} cells; delete stray cells, or save it as CSV"
            )
        for top, last, column in self.merged:
            for row in range(top, min(last + 1, height)):
                cells[row, column] = cells.get((top, column), "")
        for row in range(height):
            yield [cells.get((row, column), "") for column in range(width)]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLE))


def is_xlsx(content: bytes) -> bool:
    return is_workbook(content) and _reader(content) is _xlsx_sheets


def cell_name(row: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column + 1)}{row + 1}"


def read_workbook(path: Path, content: bytes) -> list[Worksheet]:
    try:
        # The libraries warn of drawings and other parts that they leave out.
        with warnings.catch_warnings(action="ignore"):
            sheets = list(_reader(content)(content))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # A damaged file makes them fail in many ways, even by assertions.
        raise InputError(
            f"{path}: not a workbook that can be read ({error}); save it as .xlsx or CSV"
        ) from None
    if not sheets:
        raise InputError(f"{path}: the workbook has no sheets")
    return sheets


def _reader(content: bytes) -> Callable[[bytes], Iterator[Worksheet]]:
    if content.startswith(_OLE):
        return _xls_sheets
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > limits.DATA_FILE_BYTES:
        largest = size_text(limits.DATA_FILE_BYTES)
        raise InputError(f"unpacked, the workbook is larger than the limit of {largest}")
    return _ods_sheets if "content.xml" in archive.namelist() else _xlsx_sheets


def _xlsx_sheets(content: bytes) -> Iterator[Worksheet]:
    import openpyxl
    from openpyxl.utils.datetime import to_excel
    from openpyxl.workbook.properties import CalcProperties

    book = openpyxl.load_workbook(io.BytesIO(content))
    # openpyxl gives a formula or its result, so only formulas make it read the file again.
    results = cache(
        lambda: openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    )
    for source in book.worksheets:
        sheet = Worksheet(source.title, source.sheet_state != "visible")
        sheet.hidden_rows = {row - 1 for row, info in source.row_dimensions.items() if info.hidden}
        for info in source.column_dimensions.values():
            sheet.hidden_columns.update(range(info.min - 1, info.max) if info.hidden else ())
        sheet.merged = [(r.min_row - 1, r.max_row - 1, r.min_col - 1) for r in source.merged_cells]
        # The public `rows` would create every empty cell up to the farthest stray one.
        cells, formulas = source._cells.values(), {}
        if any(cell.data_type == "f" for cell in cells):
            stored = results()[source.title]
            stored.reset_dimensions()  # Some programs state wrong ones.
            cells = (cell for row in stored.rows for cell in row if cell.number_format)
        for cell in cells:
            place, value = (cell.row - 1, cell.column - 1), cell.value
            if cell.data_type == "n" and source.cell(cell.row, cell.column).data_type == "f":
                formulas[place] = value
            if cell.data_type == "d":
                sheet.cells[place] = _time(to_excel(value, book.epoch), value, cell.number_format)
            else:
                sheet.cells[place] = _text(value, cell.number_format)
        # Libraries that do not calculate store 0 for every formula, and the default settings.
        is_stale = book.calculation == CalcProperties() and not any(formulas.values())
        sheet.cells |= {at: UNSAVED for at, value in formulas.items() if value is None or is_stale}
        yield sheet


def _xls_sheets(content: bytes) -> Iterator[Worksheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        code = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _time(cell.value, xlrd.xldate_as_datetime(cell.value, book.datemode), code)
        return _text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value, code)

    for source in book.sheets():
        sheet = Worksheet(source.name, bool(source.visibility))
        sheet.hidden_rows = {row for row, info in source.rowinfo_map.items() if info.hidden}
        sheet.hidden_columns = {index for index, info in source.colinfo_map.items() if info.hidden}
        sheet.merged = [(top, end - 1, left) for top, end, left, _ in source.merged_cells]
        for row, cells in enumerate(source.get_rows()):
            sheet.cells |= {(row, column): text(cell) for column, cell in enumerate(cells)}
        yield sheet


def _ods_sheets(content: bytes) -> Iterator[Worksheet]:
    from odf import opendocument, style, table

    # odfpy prints that a part is damaged, and goes on without the rest of it.
    with redirect_stdout(io.StringIO()) as complaints:
        book = opendocument.load(io.BytesIO(content))
    if complaints.getvalue():
        raise ValueError("a part of it is damaged")
    hiding_styles = {
        _attributes(properties.parentNode).get("name")
        for properties in book.getElementsByType(style.TableProperties)
        if _attributes(properties).get("display") == "false"
    }
    for source in book.spreadsheet.getElementsByType(table.Table):
        about = _attributes(source)
        sheet = Worksheet(about["name"], about.get("style-name", "") in hiding_styles)
        for columns, column in _repeated(source.getElementsByType(table.TableColumn), "columns"):
            sheet.hidden_columns.update(columns if _is_hidden(column) else ())
        for rows, row in _repeated(source.getElementsByType(table.TableRow), "rows"):
            sheet.hidden_rows.update(rows if _is_hidden(row) else ())
            for columns, cell in _repeated(row.childNodes, "columns"):
                if text := _ods_text(cell):
                    sheet.cells |= dict.fromkeys(product(rows, columns), text)
                    height = int(_attributes(cell).get("number-rows-spanned", 1))
                    sheet.merged.append((rows[0], rows[0] + height - 1, columns[0]))
        yield sheet


def _ods_text(cell: Any) -> str:
    from odf.teletype import extractText

    about = _attributes(cell)
    shown = "\n".join(extractText(child) for child in cell.childNodes if child.tagName == "text:p")
    # LibreOffice's own value-type, which knows errors, comes last and so prevails.
    match about.get("value-type"):
        case "percentage":
            return _text(float(about["value"]), "0%")
        case "float" | "currency":
            label = re.split(r"\d", shown)[-1]
            return _text(float(about["value"]), f'0"{label}"')
        case "date":
            return cell_text(datetime.datetime.fromisoformat(about["date-value"]))
        case "time":
            clock = re.fullmatch(r"PT(\d+)H(\d+)M([\d.]+)S", about["time-value"])
            return ":".join(clock.groups()) if clock else about["time-value"]
        case "error":
            return shown if shown.startswith("#") else "#VALUE!"
        case None if "formula" in about and not cell.childNodes:
            return UNSAVED
    return shown


def _attributes(element: Any) -> dict[str, str]:
    """By their names without a namespace."""
    return {name: value for (_, name), value in element.attributes.items()}


def _is_hidden(element: Any) -> bool:
    return _attributes(element).get("visibility", "visible") != "visible"


def _repeated(nodes: list[Any], direction: str) -> Iterator[tuple[range, Any]]:
    """OpenDocument writes equal neighbours once. These are the places that each stands for."""
    places = range(0)
    for element in (node for node in nodes if node.nodeType == node.ELEMENT_NODE):
        count = int(_attributes(element).get(f"number-{direction}-repeated", 1))
        places = range(places.stop, places.stop + count)
        yield places, element


def _text(value: Any, code: str) -> str:
    """With what its number format adds: 0.02 is `2%` under `0%`, and `0.02 h` under `0 "h"`."""
    if type(value) not in (int, float):
        return "" if value is None else str(value)
    if "%" in _signs(code):
        return f"{100 * value:.12g}%"
    if re.fullmatch("0{2,}", code):  # Order numbers and codes keep their leading zeros so.
        return repr(value).removesuffix(".0").zfill(len(code))
    labelled = re.match(r'(?i)(?:general|[#0,.]*[#0])((?: |\\.|"[^"]*")+)(?:;|$)', code)
    label = re.sub(r'["\\]', "", labelled[1]).strip() if labelled else ""
    figure = repr(value).removesuffix(".0")
    return f"{figure} {label}" if re.search(r"[^\W\d]|%", label) else figure


def _time(days: float, value: Any, code: str) -> str:
    """A cell with a format of date or time. `days` is as stored, and `value` as read."""
    is_duration = days < _LONGEST_DURATION_DAYS and not re.search("[dy]", _signs(code))
    if isinstance(value, datetime.date) and not is_duration and days >= 1:
        return cell_text(value)
    minutes, seconds = divmod(round(abs(days) * 86_400, 3), 60)
    clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return f"-{clock}" if days < 0 else clock


@cache
def _signs(code: str) -> str:
    """A number format without its colours and its mere text, in quotes or after a backslash."""
    return re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", code.lower())
