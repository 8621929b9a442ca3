"""`between: changeovers.csv`: a square matrix, or rows of from, to and time."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from mrmline.spec import values
from mrmline.spec.book_tables import context
from mrmline.spec.faults import Location, value_at
from mrmline.spec.plant_terms.named_tables import NamedTable
from mrmline.tables.cells import is_empty
from mrmline.tables.doubts import Doubt
from mrmline.tables.headers import Field, Heading, Holds, Vocabulary, bare_unit
from mrmline.tables.reader import IGNORE, TEXT, Column
from mrmline.tables.text import header_words, name_key

# The key of the column that labels a matrix's rows. Its unit is that of all the times.
_MATRIX = "matrix"
_FROM = ("from", "previous", "prev", "before", "old", "current", "von", "desde")
_TO = ("to", "next", "after", "new", "following", "nach", "vers")
_LABELLED = ("{}", "{} product", "{} family", "{} item", "{} sku", "{} article", "{} format")
_BRACKET = re.compile(r" *[(\[][^(\[]*[)\]]$")
_SHORT_CLOCK = re.compile(r"\d+:\d\d")
_ANY = ("*", "any", "all", "other", "others")
# Labels stand at the left, at most after a running number and a description.
_LABEL_COLUMNS = 3
_SAME_NAMES = "a matrix has the same names on both sides"
_EXAMPLE = (
    "a matrix with the same names along the top and down the left, or a header such as "
    "`From, To, Time (min)`"
)


class _PairTime(NamedTuple):
    """An end that is None stands for any product."""

    row: int
    before: str | None
    after: str | None
    time: str | None


_FIELDS = [
    Field("from", Holds.TEXT, ", ".join(f.format(w) for f in _LABELLED for w in _FROM)),
    Field("to", Holds.TEXT, ", ".join(f.format(w) for f in _LABELLED for w in _TO)),
    Field(
        "time",
        Holds.TIME,
        "changeover, changeover time, setup, setup time, set up time, duration, cleaning, "
        "cleaning time, min, rustzeit, dauer, zeit",
    ),
    Field(_MATRIX, Holds.TIME),
]


class ChangeoverTable(NamedTable):
    title, example = "table of changeovers", "time (min)"
    vocabulary = Vocabulary(_FIELDS)
    usual = ("from", "to", "time")

    def may_be_header(self, cells: Sequence[str]) -> bool:
        """Beside an empty corner, mere numbers may name the products."""
        return super().may_be_header([cells[0] or "corner", *cells[1:]])

    def infer(self) -> None:
        if self.roles.keys() >= {"from", "to"} and not self._matches(self.roles["from"]):
            return
        labels = max(self.columns[:_LABEL_COLUMNS], key=self._matches)
        if self._matches(labels) or _MATRIX in self.roles:
            self.roles = {_MATRIX: self.roles.get(_MATRIX, labels)}

    def _matches(self, labels: Column) -> int:
        """How many of the headers to the right of a column are also among its cells."""
        headers = {name_key(_name(column)) for column in self.columns[labels.index + 1 :]}
        return len(headers.intersection(map(name_key, self.cells(labels).tolist())) - {""})

    def merit(self) -> tuple[bool, int]:
        if _MATRIX in self.roles:
            return False, self._matches(self.roles[_MATRIX])
        return len(self.roles) > 1, 0

    def sheet_merit(self) -> bool:
        return any(self.merit())

    def contents(self) -> dict[Location, Any]:
        families = context.named(self.spec, "products", "family")
        products = context.named(self.spec, "products", "name")
        ordered = context.named(self.spec, "orders", "product")
        known, is_matrix = (
            context.Spellings([*(products or ordered), *families]),
            _MATRIX in self.roles,
        )
        entries = [
            _PairTime(row, before and known.of(before), after and known.of(after), time)
            for row, before, after, time in (self._matrix(known) if is_matrix else self._pairs())
        ]
        # An empty cell of a matrix may be covered by `time`, or by the entry of a family.
        needs_all = value_at(self.spec, (*self.location[:-1], "time")) is None and not families
        needed = set(map(known.of, ordered)) if needs_all else set()
        listed: list[dict[str, str]] = []
        for row, before, after, time in entries:
            if time is not None:
                self.places[(*self.location, len(listed))] = self.source(row)
                entry = {"from": before, "to": after, "time": time}
                listed.append({key: value for key, value in entry.items() if value is not None})
            elif not is_matrix or (before != after and {before, after} <= needed):
                ends = f"from {before or 'any product'} to {after or 'any product'}"
                raise self.error(f"there is no time {ends}; write it, or 0 for none", row)
        return {self.location: listed}

    def _pairs(self) -> list[_PairTime]:
        if self.lacks("from", "to"):
            raise self.error(f"it needs {_EXAMPLE}")
        self.keep_entries(labels=("from", "to"))
        self.account(self._judge_beside_pairs)
        context.settle_units(self)
        records = self.records()
        self.settle()
        if self.lacks("time") or not records:
            raise self.error(f"it gives no times; it needs {_EXAMPLE}")
        entries: dict[tuple[str | None, ...], _PairTime] = {}
        for row, record in enumerate(records):
            ends = (record.get(key, "*") for key in ("from", "to"))
            before, after = (None if name_key(end) in _ANY else end for end in ends)
            if first := entries.get((before, after)):
                problem = f"this pair is also in {self.place(first.row)}; keep one of the two rows"
                raise self.error(problem, row)
            entries[before, after] = _PairTime(row, before, after, record.get("time"))
        return list(entries.values())

    def _judge_beside_pairs(self, column: Column) -> Doubt | None:
        words = {*column.heading.words}
        if words & {"station", "machine", "line", "resource"} and len({*column.sample} - {""}) > 1:
            finding = f"column {column} names several stations; give each its own table"
            return Doubt(finding, [self.remedy(column, IGNORE, "if all rows hold for this one")])
        may_be_end = self.lacks("from") or self.lacks("to")
        is_text = column.kind == "text" and not column.has_figures
        return self.not_understood(column) if may_be_end and is_text else None

    def _matrix(self, known: context.Spellings) -> list[_PairTime]:
        """From the row to the column."""
        corner = self.roles[_MATRIX]
        names = set(map(name_key, self.cells(corner).tolist())) - {""}
        columns = [c for c in self.free() if c.index > corner.index and name_key(_name(c)) in names]
        self._keep_matrix_rows(columns, known)
        # For the one reader, each column of the matrix is a column of times.
        self.roles, self.uses[corner] = {str(column.index): column for column in columns}, _MATRIX
        self.vocabulary = Vocabulary([Field(key, Holds.TIME) for key in self.roles])
        self._settle_matrix(corner)
        records, entries = self.records(), []
        if self.doubts:
            raise self.error(f"{self.doubts[0].finding}; write a unit after each time")
        for row, label in enumerate(corner.sample):
            for key, column in self.roles.items():
                before, time, cell = (
                    " ".join(label.split()),
                    records[row].get(key),
                    column.sample[row],
                )
                if name_key(label) == name_key(_name(column)):
                    before, is_dash = _name(column), re.fullmatch(r"[-–—xX/\\]+", cell)
                    time = f"0 {column.unit or ''}".strip() if is_dash else time
                elif cell and is_empty(cell):
                    problem = (
                        f"{cell} under {column.name} could mean no changeover, or one that is not "
                        "allowed; write its time, or 0 for none"
                    )
                    raise self.error(problem, row)
                entries.append(_PairTime(row, before, _name(column), time))
        return entries

    def _keep_matrix_rows(self, columns: list[Column], known: context.Spellings) -> None:
        """Those whose label is also a header. Codes and groups may stand above the first."""
        headers = [name_key(_name(column)) for column in columns]
        if len(set(headers)) < len(headers):
            twice = next(c.header for c in columns if headers.count(name_key(_name(c))) > 1)
            raise self.error(f"two columns are for {values.shown(twice)}; keep one")
        self.keep_entries(labels=(_MATRIX,), bare=True)
        ignored, rows = {name_key(_name(column)) for column in self.uses}, dict[str, int]()
        for row, typed in enumerate(self.roles[_MATRIX].sample):
            label, shown = name_key(typed), values.shown(typed)
            if label in rows:
                problem = f"is also in {self.place(rows[label])}; keep one of the two rows"
                raise self.error(f"{shown} {problem}", row)
            if label in headers:
                rows[label] = row
            elif label in ignored or not (rows or label in known):
                self.note("rows-left-out", f"{self.place(row)} ({shown}) is not read.")
            else:
                raise self.error(f"{shown} has a row but no column; {_SAME_NAMES}", row)
        if not rows:
            raise self.error(f"it gives no times; it needs {_EXAMPLE}")
        self.keep(list(rows.values()))

    def _settle_matrix(self, corner: Column) -> None:
        """Its direction, the columns beside it, and the unit of its times."""
        words = header_words(corner.header)
        if words[:1] == ["to"] and "from" in words and not corner.chosen:
            finding = f"the corner says {corner.header}, but times go from the row to the column"
            self.doubt(corner, finding, {_MATRIX: "if they do here; else transpose the table"})
        for column in self.free():
            if all(map(is_empty, column.sample)):
                self.uses[column] = "empty"
            elif column.index < corner.index or not column.has_figures:
                self.uses[column] = TEXT
            else:
                finding = f"column {column} has no row; {_SAME_NAMES}"
                self.doubt(column, finding, {IGNORE: "if it does not matter"})
        is_worded = len(words) > 1 or "(" in corner.header or len(corner.header) > 2
        unit = (corner.unit if corner.stated or is_worded else None) or self.title_unit()
        unit = unit if Holds.TIME.fits(unit) else None
        for column in self.roles.values():
            column.heading = Heading((), _own_unit(column) or unit)
        cells = {cell for c in self.roles.values() if not _own_unit(c) for cell in c.sample}
        if (clocks := sorted(filter(_SHORT_CLOCK.fullmatch, cells))) and unit not in ("h", "min"):
            cases = {f"{_MATRIX} (h)": "for h:mm", f"{_MATRIX} (min)": "for m:ss"}
            self.doubt(corner, f"{clocks[0]} is ambiguous", cases)
        elif unit is None and context.unit_is_missing(self.spec, cells):
            context.ask_unit(self, corner, _MATRIX, "the times need their unit")
        self.example = f"{_MATRIX} (min)"
        self.settle()


def _own_unit(column: Column) -> str | None:
    """Of a header such as `Dark (min)`. `Dark (2 L)` is all name."""
    bracket = _BRACKET.search(column.header)
    return unit if bracket and (unit := bare_unit(bracket[0])) in context.UNITS else None


def _name(column: Column) -> str:
    return _BRACKET.sub("", column.header) if _own_unit(column) else column.header
