"""Opening a chain's file with the reader of its format, and keeping what was read.

Matrix Market files are read here, since SciPy takes `1 500` and `1d-3` for 1 without a word.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mrmline.errors import InputError
from mrmline.runtime.arrays import Array
from mrmline.spec.chains.model_file import Entries, Lines, ModelFile, read_text
from mrmline.spec.chains.prism import PrismFile
from mrmline.spec.chains.storm import DrnFile, StormFile, is_drn, is_storm

_BANNER = re.compile(
    r"%+ *matrixmarket +matrix +(coordinate|array) +(real|double|integer|pattern)"
    r" +(general|symmetric)\s"
)

if TYPE_CHECKING:
    from mrmline.spec.chains.model_file import Entries, ModelFile


class Shape(NamedTuple):
    """What the matrix tells the readers of the other files."""

    size: int
    from_storm: bool


def open_file(folder: str, name: str, shape: Shape | None) -> ModelFile:
    # A spec from Windows may part folders with backslashes.
    path, structure = Path(folder, name.replace("\\", "/")), None
    if (chosen := re.fullmatch(r"(.+)#(\w+)", path.name)) and not path.exists():
        path, structure = path.with_name(chosen[1]), chosen[2]
    lines = read_text(path)
    file = _format(lines, shape)(lines, structure)
    if structure and not file.parts & {"rewards", "impulses"}:
        raise InputError(f"{path.name} has no reward structures; leave out #{structure}")
    return file


def _format(lines: Lines, shape: Shape | None) -> type[ModelFile]:
    if _is_market(lines):
        return MarketFile
    if is_drn(lines):
        return DrnFile
    if is_storm(lines):
        return StormFile
    # Storm's reward files begin with an entry, and PRISM's with the number of states.
    if shape and shape.from_storm and not lines.preamble:
        first, *rest = lines.header[0].split()
        if first.isdecimal() and (first != str(shape.size) or len(rest) != 1):
            return StormFile
    return PrismFile


def _is_market(lines: Lines) -> bool:
    return re.match(r"%+ *matrixmarket", lines.preamble) is not None


class _Rectangle(NamedTuple):
    height: int
    width: int
    rows: Array
    columns: Array
    values: Array


class MarketFile(ModelFile):
    """One matrix or vector. States count from 1 in the file."""

    def matrix(self) -> Entries:
        height, width, rows, columns, values = self._rectangle()
        if height != width:
            raise self._fault(f"the matrix must be square, not {height} by {width}")
        return Entries(height, rows, columns, values, self.name)

    def impulses(self, size: int) -> Entries:
        return self.matrix()

    def rewards(self, size: int) -> Array:
        height, width, rows, columns, values = self._rectangle()
        if min(height, width) != 1:
            raise self._fault("a vector has one row or one column")
        self.require_size(self.lines, max(height, width), size)
        return self.lines.body.vector(rows + columns, values, size)

    def initial(self, size: int) -> Array:
        return self.rewards(size)

    def _fault(self, problem: str) -> InputError:
        return self.lines.fault(self.lines.header, problem)

    def _rectangle(self) -> _Rectangle:
        banner = _BANNER.match(self.lines.preamble)
        if banner is None:
            raise InputError(
                f"{self.name}:1: expected `%%MatrixMarket matrix coordinate real general`, or "
                "array for coordinate, integer or pattern for real, or symmetric for general"
            )
        storage, field, symmetric = banner[1], banner[2], banner[3] == "symmetric"
        stored = self._sparse(field) if storage == "coordinate" else self._dense(symmetric)
        return self._mirrored(stored) if symmetric else stored

    def _sparse(self, field: str) -> _Rectangle:
        height, width, count = self.lines.sizes(3, "`ROWS COLUMNS ENTRIES`")
        body = self.lines.body
        table = body.table("ROW COLUMN" if field == "pattern" else "ROW COLUMN VALUE")
        self.lines.require_count(count, len(table))
        rows, columns = body.states(table[:, 0], height, 1), body.states(table[:, 1], width, 1)
        values = np.ones(count) if field == "pattern" else table[:, 2]
        return _Rectangle(height, width, rows, columns, values)

    def _dense(self, symmetric: bool) -> _Rectangle:
        """Column by column; a symmetric matrix lists its lower triangle."""
        height, width = self.lines.sizes(2, "`ROWS COLUMNS`")
        values = self.lines.body.table("VALUE")[:, 0]
        count = height * (height + 1) // 2 if symmetric else height * width
        self.lines.require_count(count, len(values))
        columns, rows = (
            np.triu_indices(height) if symmetric else np.divmod(np.arange(count), height or 1)
        )
        return _Rectangle(height, width, rows, columns, values)

    def _mirrored(self, lower: _Rectangle) -> _Rectangle:
        height, width, rows, columns, values = lower
        if height != width or (rows < columns).any():
            raise self._fault("a symmetric matrix is square and lists its lower half")
        below = rows > columns
        return lower._replace(
            rows=np.append(rows, columns[below]),
            columns=np.append(columns, rows[below]),
            values=np.append(values, values[below]),
        )


class ChainEntry(NamedTuple):
    """One key of a chain as read from a file, with the file's `parts` and format."""

    content: Any
    parts: frozenset[str]
    from_storm: bool


@dataclass
class ChainFiles:
    """Reads each file once and keeps its numbers, which travel with the spec to other machines."""

    #: Where relative paths begin. It is text, since a `Path` of Windows cannot be unpickled on
    #: another system.
    folder: str = ""
    _readings: dict[tuple[str, str, "Shape | None"], ChainEntry] = field(default_factory=dict)
    _open_files: dict[str, "ModelFile"] = field(default_factory=dict)

    def copy(self) -> "ChainFiles":
        """The same readings, to which a changed spec may add its own."""
        return ChainFiles(self.folder, dict(self._readings))

    def close(self) -> None:
        """Let go of the files' text."""
        self._open_files.clear()

    def read(self, key: str, name: str, shape: "Shape | None" = None) -> ChainEntry:
        """The file `name` as the key `matrix`, or with the matrix's `shape` as any other key."""
        # Every spec carries these readings, but only a chain needs the readers.
        from mrmline.spec.chains.storm import StormFile

        if (key, name, shape) not in self._readings:
            if name not in self._open_files:
                self._open_files[name] = open_file(self.folder, name, shape)
            file = self._open_files[name]
            content: Entries | Array = getattr(file, key)(shape.size) if shape else file.matrix()
            reading = ChainEntry(content, file.parts, isinstance(file, StormFile))
            self._readings[key, name, shape] = reading
        return self._readings[key, name, shape]
