"""Finding the sheet, the header row and the meaning of each column."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from mrmline.errors import InputError
from mrmline.logs.sheets import Sheet

ROLES = ("start", "end", "duration", "date", "machine", "reason", "state")
_WORDS = {
    role: set(words.split())
    for role, words in {
        "start": "start started starts begin began from since beginn anfang von debut inicio inizio starttime startzeit startdatum startdate",
        "end": "end ended ends finish finished to until ende bis fin fine restart restarted resumed repaired restored fixed cleared resolved endtime endzeit enddatum enddate",
        "duration": "duration dauer duree duracion durata downtime length elapsed ttr mttr lost minutes mins seconds secs hours stillstandszeit ausfallzeit",
        "date": "date datum day fecha data jour tag",
        "moment": "time timestamp datetime when zeit zeitpunkt uhrzeit heure hora",
        "halt": "stop stopped down failed failure fault breakdown",
        "machine": "machine equipment asset station resource workcenter workcentre workstation device maschine anlage maquina macchina equipement",
        "place": "line cell unit tool",
        "reason": "reason cause fault failure mode category alarm error grund ursache storung storgrund motif motivo causa",
        "state": "state status event type activity zustand etat estado stato",
        "identifier": "id no nr number index count code",
    }.items()
}
_STOP_WORDS = re.compile(r"(?i)down|stop|fail|fault|break|event|log|st.r|still|arr.t|parad")
_SEARCHED_ROWS = 60
_SAMPLE = 200
_CLOCK = re.compile(r"(?i)\d{1,3}[:h]\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?")


@dataclass(frozen=True)
class Layout:
    """`columns` maps a role to a column; `start_date` and `end_date` go with times of day."""

    sheet: Sheet
    header_row: int
    columns: dict[str, int]

    @property
    def header(self) -> list[str]:
        return [cell.strip() for cell in self.sheet.rows[self.header_row]]

    @property
    def usable(self) -> bool:
        return "duration" in self.columns or {"start", "end"} <= self.columns.keys()


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(
        r"[a-z]+", unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    )


def find_layout(
    sheets: list[Sheet], sheet: str | None, header_row: int | None, given: Mapping[str, str]
) -> Layout:
    if sheet is not None:
        named = [own for own in sheets if (own.name or "").lower() == sheet.lower()]
        numbered = sheets[int(sheet) - 1 : int(sheet)] if sheet.isdecimal() else []
        if not named and not numbered:
            raise InputError(
                f"there is no sheet {sheet}; the file has {', '.join(str(s.name or 'none') for s in sheets)}"
            )
        sheets = named or numbered
    found = sorted(
        filter(None, (_best_header(own, header_row, given) for own in sheets)),
        key=_merit,
        reverse=True,
    )
    if not found:
        first = next((row for own in sheets for row in own.rows if sum(map(bool, row)) > 1), [])
        missing = f"the columns {', '.join(given.values())} and " if given else ""
        raise InputError(
            f"no header row names {missing}a start and an end, or a duration (the first row is: {', '.join(first)[:200]}); "
            "name them with --start-column and --end-column, or --duration-column"
        )
    if len(found) > 1 and _merit(found[0]) == _merit(found[1]):
        raise InputError(
            f"the sheets {found[0].sheet.name} and {found[1].sheet.name} both look like the log; choose with --sheet"
        )
    return found[0]


def _merit(layout: Layout) -> tuple[bool, int, int]:
    timing = [
        layout.header[layout.columns[role]]
        for role in ("start", "end", "duration")
        if role in layout.columns
    ]
    hints = sum(bool(_STOP_WORDS.search(text)) for text in (layout.sheet.name or "", timing[0]))
    return "start" in layout.columns, hints, len(layout.columns)


def _best_header(sheet: Sheet, header_row: int | None, given: Mapping[str, str]) -> Layout | None:
    rows = [
        i
        for i, line in enumerate(sheet.lines[: header_row or _SEARCHED_ROWS])
        if header_row in (None, line)
    ]
    layouts = [own for row in rows if (own := _layout(sheet, row, given)) and own.usable]
    return max(layouts, key=lambda own: len(own.columns), default=None)


def _layout(sheet: Sheet, row: int, given: Mapping[str, str]) -> Layout | None:
    header = [cell.strip() for cell in sheet.rows[row]]
    lowered, columns = [name.lower() for name in header], {}
    for role, name in given.items():
        if name.strip().lower() in lowered:
            columns[role] = lowered.index(name.strip().lower())
        elif name.isdecimal() and 0 < int(name) <= len(header):
            columns[role] = int(name) - 1
        else:
            return None
    below = sheet.rows[row + 1 : row + 1 + _SAMPLE]
    kinds = [
        _kind([own[i].strip() for own in below if i < len(own) and own[i].strip()])
        for i in range(len(header))
    ]
    tags = [{role for role, known in _WORDS.items() if known & set(words(name))} for name in header]

    def first(role: str, allowed: tuple[str, ...], without: tuple[str, ...] = ()) -> int | None:
        free = (i for i in range(len(header)) if i not in columns.values() and kinds[i] in allowed)
        return next((i for i in free if role in tags[i] and not tags[i] & set(without)), None)

    def assign(role: str, *candidates: int | None) -> None:
        if (
            role not in columns
            and (found := next((i for i in candidates if i is not None), None)) is not None
        ):
            columns[role] = found

    moments, labels = ("stamp", "clock", "serial"), ("text", "number", "empty")
    # A workbook gives a timestamp at midnight as a bare date, so dates come second.
    assign("start", first("start", moments), first("halt", ("stamp",), ("end",)))
    assign(
        "end",
        *(
            ()
            if "duration" in given
            else (first("end", moments), first("halt", moments, ("duration", "moment")))
        ),
    )
    if "start" not in columns:
        assign("start", first("moment", moments, ("duration",)), first("date", ("stamp", "serial")))
    if "end" not in columns and "start" in columns and "duration" not in given:
        assign("end", first("halt", ("stamp",)))
    for role in ("start", "end"):
        if role in columns and kinds[columns[role]] == "clock":
            general = columns.get(
                "date", first("date", ("day", "serial", "stamp"), ("start", "end"))
            )
            assign(
                f"{role}_date", first(role, ("day", "serial")), general if role == "start" else None
            )
    columns.pop("date", None)
    spans = ("number", "clock", "span")
    timed = [
        i
        for i in range(len(header))
        if tags[i] >= {"halt", "moment"} or words(header[i])[:2] == ["repair", "time"]
    ]
    assign(
        "duration",
        first("duration", spans, ("start", "end", "identifier")),
        *(i for i in timed if kinds[i] in spans and i not in columns.values()),
    )
    assign(
        "machine",
        first("machine", labels, ("state", "reason", "identifier")),
        first("machine", labels, ("state", "reason")),
        first("place", labels, ("state", "duration")),
    )
    assign("reason", first("reason", ("text",)), first("reason", labels))
    assign("state", first("state", ("text",)))
    return Layout(sheet, row, columns)


def _kind(cells: list[str]) -> str:
    """What most cells of a column hold."""
    kinds = [_cell_kind(cell) for cell in cells]
    if "stamp" in kinds and "day" in kinds:
        return "stamp"
    return max(dict.fromkeys(kinds), key=kinds.count, default="empty")


def _cell_kind(cell: str) -> str:
    if _CLOCK.fullmatch(cell):
        return "clock"
    if re.search(
        r"(?i)\d[-/.]\s?\d{1,2}[-/.]\s?\d|\d[-. ]+[a-zäé]{3,9}\.?[- ,]+\d\d|[a-z]{3}\.? \d{1,2},? \d{4}|^\d{8}T",
        cell,
    ):
        return "stamp" if re.search(r"\d:\d\d|\dT\d", cell) else "day"
    if re.fullmatch(r"([2-7]\d{4}|\d{10}|\d{13})([.,]\d+)?", cell):
        return "serial"
    if re.fullmatch(r"[-+]?[\d.,' \u00a0\u202f]+(e[-+]?\d+)?", cell, re.IGNORECASE):
        return "number"
    return (
        "span"
        if re.fullmatch(r"(?i)(\d[\d.,]*\s*[a-z]+\.?,?\s*)+(\d+:\d\d:\d\d.*)?|PT?\d.*", cell)
        else "text"
    )
