"""Counts of output as a kind of table: its columns, as it declares them to the one reader."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

from mrmline.errors import InputError
from mrmline.tables.doubts import Doubt, some
from mrmline.tables.headers import Field, Holds, Vocabulary
from mrmline.tables.reader import IGNORE, Choices, Column, Table
from mrmline.tables.sheets import Sheet
from mrmline.tables.text import UNIT_WORDS, header_words, is_part_word, singular, split_glued

COUNT_ROLES = ("count", "total", "scrap", "start", "end", "date", "shift", "operating", "product")
#: Such as `06:00-14:00`, or `6-7`.
CLOCK_RANGE = re.compile(r"(?i)(\d[\d:.h]*(?: ?[ap]m)?) ?(?:[-–]|to) ?(\d[\d:.h]*(?: ?[ap]m)?)")

_MEANINGS = {
    "good": "good ok net accepted passed saleable gut gutteile gutmenge bon bonne buena",
    "output": "count qty quantity output produced production made actual throughput packed menge "
    "stuckzahl anzahl ist quantite cantidad produccion gutteile gutmenge counter",
    "total": "total gross gesamt gesamtmenge",
    "scrap": "scrap scrapped reject rejected defect defective bad nok ng waste ausschuss rebut",
    "target": "target ideal plan planned goal expected budget standard soll variance gap",
    "ratio": "oee availability performance quality efficiency yield rate per pct percent speed "
    "cycle takt",
    "running": "cumulative cum cumul accumulated ytd mtd kumuliert",
    "loss": "stop downtime down pause break breakdown idle slow loss lost changeover setup",
    "time": "time duration zeit dauer temps runtime uptime laufzeit betriebszeit",
    "staffed": "planned scheduled monitored available working worked work staffed loading shift",
    "operating": "operating operation run running runtime uptime production net laufzeit "
    "betriebszeit",
    "start": "start from begin beginning von beginn debut inicio",
    "end": "end to until finish ending bis ende fin",
    "hour": "hour hr stunde heure hora",
    "shift": "shift schicht turno poste equipe",
    "product": "product sku article item material model variant artikel produkt produit producto",
    "label": "id no number nr week month year day weekday date order batch lot line machine "
    "station cell team crew linie maschine",
}
_WORDS = {word for words in _MEANINGS.values() for word in words.split()}
_FIGURES, _LENGTHS = "number serial", "number serial clock span"
_NO_COUNT = "target ratio running loss time start end hour"


def _meanings(header: str) -> frozenset[str]:
    typed = header_words(header)
    words = {part for word in typed for part in split_glued(word, _WORDS) or [word]}
    words |= set(map(singular, words))
    tags = {tag for tag, known in _MEANINGS.items() if not words.isdisjoint(known.split())}
    if any(map(is_part_word, typed)):
        # `Part number` is a product, and `Number of parts` a count.
        is_named = typed == ["part"] or ("label" in tags and not typed[-1].endswith("s"))
        tags.add("product" if is_named else "output")
    if "%" in header:
        tags.add("ratio")
    if any(len(word) > 1 and word in UNIT_WORDS for word in typed) or typed[-1:] in (["h"], ["s"]):
        tags.add("time")
    if {"running", "total"} <= words:
        tags.add("running")
    return frozenset(tags)


def _is_hour(column: Column) -> bool:
    """`Hour` says when, and `Hours` for how long."""
    words = set(header_words(column.header))
    return words.isdisjoint({"hours", "hrs"}) and not column.has("staffed operating loss ratio")


def _is_only_a_unit(column: Column) -> bool:
    """Such as `Hours`."""
    return column.heading.is_unit and column.kind == "number"


def has_ranges(column: Column) -> bool:
    cells = list(filter(None, column.sample))
    return 2 * sum(bool(CLOCK_RANGE.fullmatch(cell)) for cell in cells) > len(cells)


_start, _end, _date = (partial(Field, key, Holds.TIME) for key in ("start", "end", "date"))
_operating = partial(Field, "operating", Holds.TIME, cells=_LENGTHS, test=lambda c: c.has("time"))
_FIELDS = (
    _start(means="start", cells="stamp clock number"),
    _end(means="end", cells="stamp clock number day"),
    _date(means="start", cells="day"),
    _date(means="label", cells="day stamp serial", unless="output product"),
    _start(means="hour", cells="clock number", unless="output good total", test=_is_hour),
    _operating(means="staffed", unless="loss ratio"),
    _operating(means="operating", unless="loss ratio good"),
    _operating(means="time", unless="loss ratio", test=_is_only_a_unit),
    _start(means="time", cells="stamp clock", unless="loss ratio staffed operating"),
    Field("shift", Holds.TEXT, means="shift", cells="text number unit", unless="output time"),
    Field("product", Holds.TEXT, means="product", cells="text number serial", unless="output"),
    Field("scrap", Holds.QUANTITY, means="scrap", cells=_FIGURES, unless=_NO_COUNT),
)


def find_counts(
    sheets: list[Sheet],
    sheet: str | None,
    header_row: int | None,
    columns: Mapping[str, str],
    ignored: Sequence[str],
    selecting: Sequence[str],
) -> Table:
    """The table of counts, with each column accounted for. `selecting` ones pick its rows."""
    if unknown := set(columns) - set(COUNT_ROLES):
        raise InputError(f"a column of counts is one of {some(COUNT_ROLES)}, not {some(unknown)}")
    said = [(name, role) for role, name in columns.items()] + [(name, IGNORE) for name in ignored]
    table = _CountTable().read(sheets, Choices(said, sheet, header_row))
    for name in selecting:
        if (column := table.column(name, "--where")) in table.free():
            table.uses[column] = "selects rows"
    table.doubt_columns()
    return table


def counter_refusal(column: Column) -> InputError:
    return InputError(
        f"column {column} keeps rising, like the readings of a counter; give what was made in each "
        "period, which is each reading less the one before"
    )


class _CountTable(Table):
    title = "table of counts"
    vocabulary = Vocabulary(_FIELDS)
    meanings = staticmethod(_meanings)

    def infer(self) -> None:
        roles = self.roles
        if self.lacks("start") or roles["start"].kind != "stamp":
            self.assign("date", self.find("day") or self.find("stamp"))
        if self.lacks("start") and "date" in roles and roles["date"].kind == "stamp":
            roles["start"] = roles.pop("date")
        self.assign("start", list(filter(has_ranges, self.find("text clock"))))
        if self.lacks("date") and "start" in roles and roles["start"].kind in ("day", "serial"):
            roles["date"] = roles.pop("start")
        if self.lacks("count", "total") and len(likely := self._counts()) == 1:
            is_total = likely[0].has("total") and not likely[0].has("good")
            self.assign("total" if is_total else "count", likely)

    def _counts(self, by_header: bool = False) -> list[Column]:
        """The columns that are likeliest to have the count."""
        unless = f"{_NO_COUNT} scrap"
        good = self.find(_FIGURES, "good", unless)
        return (
            [column for column in good if column.has("output")]
            or good
            or self.find(_FIGURES, "output total", f"{unless} product")
            or ([] if by_header else self.find(_FIGURES, unless=f"{unless} product label shift"))
        )

    def merit(self) -> tuple[int, int] | None:
        return None if self.lacks("date", "start") else (len(self.roles), self.header_count())

    def sheet_merit(self) -> bool:
        return bool(self._counts(by_header=True)) or not self.lacks("count", "total")

    def why_not(self, nearest: Table | None) -> str:
        return (
            "found no column of dates below a header; each row needs a date, or a start and an "
            "end. Name them with --date-column, or --start-column and --end-column"
        )

    def doubt_columns(self) -> None:
        if self.lacks("count", "total"):
            self._ask_for_count()
        else:
            self._doubt_scrap()
            self._doubt_operating_time()
            self.account(self._judge)

    def _ask_for_count(self) -> None:
        if not self._counts() and (counters := self.find(_FIGURES, "running")):
            raise counter_refusal(counters[0])
        if not (figures := self._counts() or self.find(_FIGURES)):
            names = some(column.name for column in self.columns)
            raise InputError(f"found no counts among the columns {names}")
        remedies = [self.remedy(column, "count", f"if it is {column}") for column in figures]
        self.doubts.append(Doubt("which column has the good output of each period?", remedies))

    def _doubt_scrap(self) -> None:
        count, scrap = self.roles.get("count"), self.roles.get("scrap")
        if not (count and scrap):
            return
        if count.chosen or count.has("good"):
            self.uses[self.roles.pop("scrap")] = "the good parts are counted"
        elif scrap.chosen:
            self.roles["total"] = self.roles.pop("count")
        else:
            cases = {"count": "if it has only good parts"}
            cases["total"] = f"if {scrap.name} is to be taken off"
            self.doubt(count, f"column {count} may include the {scrap.name}", cases)

    def _doubt_operating_time(self) -> None:
        """In OEE sheets, run time is net of breakdowns, which the model would take off again."""
        column = self.roles.get("operating")
        if column is None or column.chosen or column.has("staffed"):
            return
        stops = [c for c in self.free() if re.search(r"(?i)down|stop|availab", c.header)]
        if stops or re.search(r"(?i)up.?time", column.header):
            cases = {"operating": "if breakdowns are part of it"}
            cases[IGNORE] = "if not, to take the working time from the calendar"
            self.doubt(column, f"column {column} may be net of breakdowns", cases)

    def _judge(self, column: Column) -> str | Doubt | None:
        if not column.has_figures:
            return None
        if self.sheet.name is None and not any(c.header for c in self.columns[column.index :]):
            return "beyond the header, for which its row is refused"
        if column.has("target ratio loss running label"):
            return "neither output nor working time"
        is_given = any(other.chosen in ("count", "total") for other in self.columns)
        counts_good = "count" in self.roles and self.roles["count"].has("good")
        if column.has("time") or column.kind in ("clock", "span"):
            if "operating" in self.roles:
                return "another column has the working time"
            remedy = self.remedy(column, "operating", "if it is the working time of each period")
        elif is_given or (counts_good and column.has("output total good scrap")):
            return "another column has the count"
        else:
            remedy = self.remedy(column, "count", "if it is the good output")
        return self.not_understood(column, [remedy])
