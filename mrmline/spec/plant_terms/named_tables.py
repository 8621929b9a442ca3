"""A table that a spec names, as `{file, sheet, columns}`, and the lines that mend it."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, NoReturn, Self

from pydantic import ValidationError

from mrmline.errors import InputError
from mrmline.notes import Note
from mrmline.runtime import files
from mrmline.spec import values
from mrmline.spec.faults import Location, TableRow, suggestion, value_at
from mrmline.spec.schema import TableSection
from mrmline.tables.cells import is_empty, split_figure
from mrmline.tables.doubts import Doubt, Remedy
from mrmline.tables.frames import NamedFrame, in_local_time
from mrmline.tables.headers import NOTATIONS
from mrmline.tables.reader import DETAIL, IGNORE, TEXT, Choices, Column, Table, is_total
from mrmline.tables.sheets import read_sheets
from mrmline.tables.text import UNIT_WORDS
from mrmline.tables.values import read_records
from mrmline.tables.zones import check_zone

Row = dict[str, Any]

_SUBTOTAL = re.compile(r"(?i)\b((sub-?)?totals?|(zwischen|gesamt)?summe|(gesamt)?ergebnis)\b")
_UNIT_IN_TITLE = re.compile(r"(?:[(\[] *(?:in )?|\bin )([^\W\d]{2,}|[sh])\b")


def spec_line(key: str, value: str) -> str:
    """`key: value` in YAML."""
    plain = re.compile(r"(?!(?i:null)$)\w[\w ()%./-]*(?<! )")
    quoted = (t if plain.fullmatch(t) else json.dumps(t, ensure_ascii=False) for t in (key, value))
    return ": ".join(quoted)


def table_section(value: Any) -> TableSection:
    try:
        section = TableSection.model_validate(value)
    except ValidationError as error:
        raise InputError(
            f"{'.'.join(map(str, error.errors()[0]['loc']))} is missing or not understood; a table "
            "is written like `{file: plant.xlsx, sheet: Line 3, columns: {Cost: ignore}}`"
        ) from None
    # Validation leaves only the name of a DataFrame.
    file = value.get("file") if isinstance(value, dict) else value
    return section.model_copy(update={"file": file}) if isinstance(file, NamedFrame) else section


class NamedTable(Table):
    """The table that the data of a `spec` name at a `location`.

    `example` is a column's key with a unit. `places` receives the row of each entry of the spec.
    """

    example = "mttr (min)"

    def __init__(self, spec: dict[str, Any], location: Location) -> None:
        self.spec, self.location = spec, location
        self.section = table_section(value_at(spec, location))
        self.chosen: dict[str, str] = {}
        self.notes: list[str] = []
        self.places: dict[Location, TableRow] = {}

    def contents(self) -> dict[Location, Any]:
        """What the open table gives the spec, by location."""
        raise NotImplementedError

    def remedy(self, column: Column, key: str, case: str) -> Remedy:
        return Remedy(spec_line(column.name, key), case)

    def open(self, folder: Path) -> Self:
        """`file` is a path from `folder`; `plant.xlsx#Line 3` names a sheet too."""
        name = self.section.file
        if "#" in name and not (folder / name).exists():
            name, sheet = name.rsplit("#", 1)
            self.section = self.section.model_copy(update={"file": name, "sheet": sheet})
        if isinstance(name, NamedFrame):
            zone = value_at(self.spec, ("calendar", "zone"))
            source = in_local_time(name.frame, check_zone(zone) if isinstance(zone, str) else None)
        elif not (source := folder / Path(name).expanduser()).is_file():
            raise InputError(
                f"there is no file {values.shown(name)} beside the spec; name a CSV file or a "
                f"workbook, or list the {self.location[-1]}, one `- {{name: ...}}` on each line"
            )
        sheets = read_sheets(source, None, None, self.chosen, has_encoding_flag=False)
        self.notes += filter(None, [files.encoding_note(name, self.chosen.get("encoding"))])
        columns = [(header, self._key(said)) for header, said in self.section.columns.items()]
        keys = [said.partition(" (")[0] for _, said in columns if said not in (IGNORE, DETAIL)]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise InputError(f"under `columns`, two headers give {twice[0]}; keep one")
        try:
            return self.read(sheets, Choices(columns, self.section.sheet))
        except Doubt as doubt:
            remedies = [Remedy(spec_line("sheet", r.words[-1]), r.case) for r in doubt.remedies]
            self._refuse([f"# {doubt.finding}", *map(str, remedies)], [])
        except InputError as error:
            raise self.error(error) from None

    def _key(self, said: str) -> str:
        """A key, or any header that is understood, as the reader takes it: `mttf (h)`."""
        key, bracket, rest = (part.strip() for part in said.partition("("))
        holds, notation = self.vocabulary.holds.get(key), rest.removesuffix(")").strip().lower()
        if key.lower() == IGNORE:
            return IGNORE
        if holds and NOTATIONS.get(notation) is holds:
            return f"{key} ({notation})"
        heading = self.vocabulary.heading(bracket + rest if holds else said)
        if not (
            holds.fits(heading.unit) and heading.is_unit == bool(bracket) if holds else heading.key
        ):
            known = [IGNORE, *self.vocabulary.holds]
            hint = "its unit does not fit" if holds else suggestion(key, known)
            raise InputError(f"under `columns`, {values.shown(said)} is not understood; {hint}")
        key = key if holds else heading.key
        return f"{key} ({heading.unit})" if heading.unit else key

    def keep_entries(self, labels: Sequence[str] = (), bare: bool = False) -> None:
        """Leave out totals, headings and footnotes, with a note.

        `labels` are the keys that tell one entry from another. A row that has them all is no total,
        whatever its other cells say. With `bare`, an entry may be a name alone.
        """
        telling = [self.roles[key].index for key in labels if key in self.roles]
        header, entries = self.sheet.rows[self.header_row].tolist(), []
        width = max(index for index, cell in enumerate(header) if cell) + 1
        beyond = [column.index for column in self.free() if column.index >= width]
        for row, typed in enumerate(self.rows.tolist()):
            filled = [cell for cell in typed if not is_empty(cell)]
            if not filled or typed == header:
                continue
            if self.sheet.name is None and not all(is_empty(typed[index]) for index in beyond):
                raise self.error(
                    "this row has more cells than the header; quote any cell that holds the "
                    "separator, or give the last column a header",
                    row,
                )
            own, label = [typed[index] for index in telling], values.shown(filled[0])
            is_sum = any(map(is_total, own if own and all(own) else filled[:2]))
            is_sum |= not all(own) and any(map(_SUBTOTAL.search, filled[:2]))
            is_alone = len(filled) == 1 and width > 1 and not split_figure(filled[0])
            # Headings and footnotes begin at the left.
            is_alone &= not any(typed[index] for index in telling if index > min(telling))
            if is_sum or (is_alone and not self._is_like_a_name(row)):
                self.note("rows-left-out", f"{self.place(row)} ({label}) is not read.")
            elif is_alone and not bare:
                remedy = "Write them; or, if it is a heading, end it with a colon"
                raise self.error(f"{label} has no figures. {remedy}", row)
            else:
                entries.append(row)
        self.keep(entries)

    def keep(self, rows: list[int]) -> None:
        """A spec's table is short, so its columns are judged by all their cells."""
        self.rows, self.lines = self.rows[rows], self.lines[rows]
        for column in self.columns:
            column.sample = self.cells(column).tolist()

    def _is_like_a_name(self, row: int) -> bool:
        """Whether a cell that is alone in its row is like the names, and stands among them."""
        names = self.cells(self.roles.get("name", self.columns[0]))
        name, others = names[row], [other for other in names if other and other != names[row]]
        is_longer = len(name.split()) > 1 + max((len(other.split()) for other in others), default=1)
        follows_gap = row > 0 and self.lines[row] > self.lines[row - 1] + 1
        return bool(re.fullmatch(r"\w[^:]*", name)) and not is_longer and not follows_gap

    def title_unit(self) -> str | None:
        """A unit of time that a title gives for the whole table, as in `Changeovers (min)`."""
        titles = " ".join(self.sheet.rows[: self.header_row].ravel())
        units = {UNIT_WORDS.get(word.lower()) for word in _UNIT_IN_TITLE.findall(titles)} - {None}
        return units.pop() if len(units) == 1 else None

    def records(self, today: datetime | None = None) -> list[Row]:
        with self.at():
            return read_records(self, self.chosen.get("separator") == "semicolon", today)

    def source(self, row: int) -> TableRow:
        return TableRow(self.section.file, self.sheet.name, int(self.lines[row]))

    def note(self, code: str, text: str) -> None:
        self.notes.append(Note(code, f"{self.section.file}: {text}"))

    def error(self, text: object, row: int | None = None) -> InputError:
        return InputError(f"{self.section.file if row is None else self.source(row)}: {text}")

    @contextmanager
    def at(self, row: int | None = None) -> Iterator[None]:
        """An error in here is told with its place."""
        try:
            yield
        except InputError as error:
            raise self.error(error, row) from None

    def settle(self) -> None:
        """Stop if there is any doubt, with all of them at once; else name what is not used."""
        if self.doubts:
            self._refuse([], self.doubts)
        for text in self.inferences:
            self.note("table-inference", text)
        if unused := [column.name for column, use in self.uses.items() if use == TEXT]:
            self.note("unused-columns", f"these columns of text are not used: {', '.join(unused)}.")
        if hidden := [c.name for c in self.roles.values() if self.sheet.hidden_columns[c.index]]:
            self.note("hidden-columns", f"these hidden columns are used: {', '.join(hidden)}.")

    def _refuse(self, sheets: list[str], doubts: list[Doubt]) -> NoReturn:
        """What the spec says of a column stays, unless it is among the choices."""
        offered = {str(r.words).rpartition(": ")[0] for doubt in doubts for r in doubt.remedies}
        said = (spec_line(*entry) for entry in self.section.columns.items())
        columns = [line for line in said if line.rpartition(": ")[0] not in offered]
        columns += [
            str(line) for doubt in doubts for line in (f"# {doubt.finding}", *doubt.remedies)
        ]
        given = {"file": self.section.file, "sheet": self.section.sheet}
        lines = [spec_line(key, value) for key, value in given.items() if value] + sheets
        lines += ["columns:", *(f"  {line}" for line in columns)] if columns else []
        lead = (
            f"{self.section.file} can be read in more than one way. Write these lines in the spec, "
            "and below each comment keep the one that is true."
        )
        if doubts:
            lead += f" A column may take any key, and a unit after it, as in `{self.example}`."
        raise InputError("\n  ".join([f"{lead}\n\n{self.location[-1]}:", *lines]))
