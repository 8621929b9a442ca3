"""What the readers of all formats share: lines of numbers, read strictly, with each fault at its
line, and the arrays that they give.
"""

import gzip
import io
import lzma
import re
import tarfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from mrmline.errors import InputError
from mrmline.runtime import files, limits
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import reserve, size_text
from mrmline.runtime.text import figure_text

INDEX = r"[0-9]{1,15}+"
VALUE = r"[+-]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?(?:/[1-9][0-9]*+)?"
_FILLED_LINE = re.compile(r"(?m)^ *+[^%#\s].*")
# What the solvers hold for each state, at the least.
_BYTES_PER_STATE = 200


def read_text(path: Path) -> "Lines":
    """All lines of a file, which may be packed with gzip or xz."""
    content = _unpacked(files.read_bytes(path, limits.DATA_FILE_BYTES), path.name)
    text = files.without_fence(files.with_plain_spaces(files.decode(content, path.name)[0]))
    return Lines(path.name, text.replace("\t", " "), 0, len(text))


def _unpacked(content: bytes, name: str) -> bytes:
    if not content.startswith((b"\x1f\x8b", b"\xfd7zXZ")):
        return content
    packed = io.BytesIO(content)
    try:
        with gzip.open(packed) if content[0] == 0x1F else lzma.open(packed) as stream:
            pieces, size = [], 0
            while size <= limits.DATA_FILE_BYTES and (piece := stream.read(2**24)):
                pieces.append(piece)
                size += len(piece)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(f"{name}: the archive is damaged or cut short") from None
    if size > limits.DATA_FILE_BYTES:
        raise InputError(f"{name}: holds more than {size_text(limits.DATA_FILE_BYTES)} of text")
    return _out_of_tar(b"".join(pieces), name)


def _out_of_tar(content: bytes, name: str) -> bytes:
    """Storm's .drn.gz and .drn.xz hold a tar archive of the one file."""
    if not tarfile.is_tarfile(io.BytesIO(content)):
        return content
    try:
        with tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
            members = [member for member in archive if member.isfile() and not member.issparse()]
            if len(members) != 1 or not (stream := archive.extractfile(members[0])):
                raise InputError(f"{name}: holds {len(members)} files; unpack it, and name one")
            return stream.read()
    except tarfile.TarError:
        raise InputError(f"{name}: the archive is damaged or cut short") from None


def _fraction(text: str) -> float:
    numerator, _, denominator = text.partition("/")
    return float(numerator) / float(denominator or 1)


@dataclass(frozen=True)
class Lines:
    """The part of a file's text from `start` to `end`.

    Blank lines, and comments from `%` or `#` at the start of a line, may stand anywhere.
    """

    name: str
    text: str
    start: int
    end: int

    def matches(self, pattern: str | re.Pattern[str]) -> Iterator[re.Match[str]]:
        return re.compile(pattern).finditer(self.text, self.start, self.end)

    def search(self, pattern: str | re.Pattern[str]) -> re.Match[str] | None:
        return next(self.matches(pattern), None)

    def filled(self) -> Iterator[re.Match[str]]:
        """The lines that are neither blank nor comments."""
        return self.matches(_FILLED_LINE)

    @property
    def is_empty(self) -> bool:
        return self.search(_FILLED_LINE) is None

    @property
    def header(self) -> re.Match[str]:
        """The first filled line."""
        if line := self.search(_FILLED_LINE):
            return line
        raise InputError(f"{self.name}: the file is empty, or holds only comments")

    @property
    def preamble(self) -> str:
        """The comments above the header, in lower case."""
        return self.text[self.start : self.header.start()].lstrip().lower()

    @property
    def body(self) -> "Lines":
        """What follows the header."""
        return replace(self, start=self.header.end())

    def fault(self, line: re.Match[str], problem: str) -> InputError:
        number = self.text.count("\n", 0, line.start()) + 1
        return InputError(f"{self.name}:{number}: `{line[0].strip()[:60]}`: {problem}")

    def fault_in_row(self, row: int, problem: str) -> InputError:
        return self.fault(next(islice(self.filled(), row, None)), problem)

    def sizes(self, count: int, expected: str) -> list[int]:
        """The `count` whole numbers of the header."""
        words = self.header[0].split()
        if len(words) != count or not all(re.fullmatch(INDEX, word) for word in words):
            raise self.fault(self.header, f"expected {expected}")
        return list(map(int, words))

    def require_count(self, promised: int, present: int) -> None:
        if present != promised:
            raise self.fault(self.header, f"promises {promised} entries, but {present} follow")

    def require_form(self, row: str, expected: str) -> None:
        """Refuse the first filled line that does not match the pattern `row`."""
        if wrong := self.search(rf"(?m)^(?! *+(?:{row}|[%#].*)? *+$).+"):
            hint = "; use a decimal point, and spaces between numbers" if "," in wrong[0] else ""
            raise self.fault(wrong, f"expected {expected}{hint}")

    def table(self, layout: str, ending: str = "") -> Array:
        """The numbers of each line, shape (lines, columns).

        `layout` names the columns: `VALUE` is any number, and the others are whole. `ending` is a
        pattern for what may follow them.
        """
        columns = [VALUE if word == "VALUE" else INDEX for word in layout.split()]
        self.require_form(" ++".join(columns) + ending, f"{layout}, as finite numbers")
        if self.is_empty:
            return np.zeros((0, len(columns)))
        body = self.text[self.start : self.end].replace("%", "#")
        table = np.loadtxt(
            io.BytesIO(body.encode()),
            encoding="utf-8",
            usecols=range(len(columns)),
            ndmin=2,
            converters=_fraction if "/" in body else None,
        )
        if len(huge := np.flatnonzero(~(np.abs(table[:, -1]) <= limits.LARGEST_NUMBER))):
            raise self.fault_in_row(
                huge[0], f"is above the limit of {figure_text(limits.LARGEST_NUMBER)}"
            )
        return table

    def number(self, line: re.Match[str], text: str) -> float:
        """One value of a line that is not a row of a table."""
        if not re.fullmatch(VALUE, text):
            raise self.fault(line, f"expected a finite number, not `{text[:30]}`")
        number = _fraction(text)
        if not abs(number) <= limits.LARGEST_NUMBER:
            raise self.fault(line, f"is above the limit of {figure_text(limits.LARGEST_NUMBER)}")
        return number

    def states(self, column: Array, size: int, first: int = 0) -> Array:
        """A column of `table` whose states count from `first`, as indices from 0."""
        self.require_room(size)
        indices = column.astype(np.int64) - first
        if len(outside := np.flatnonzero((indices < 0) | (indices >= size))):
            raise self.fault_in_row(outside[0], f"states run from {first} to {size - 1 + first}")
        return indices

    def require_room(self, size: int) -> None:
        reserve(size * _BYTES_PER_STATE, f"the model in {self.name}")

    def vector(self, states: Array, entries: Array, size: int) -> Array:
        """The entries of a table's rows at their states, and 0 elsewhere."""
        if len(twice := np.flatnonzero(np.bincount(states)[states] > 1)):
            raise self.fault_in_row(twice[0], "this state is listed again below; keep one line")
        return np.bincount(states, entries, minlength=size).astype(float)


@dataclass(frozen=True, eq=False)
class Entries:
    """A square matrix as a list of entries, in the order of its file."""

    #: The number of states.
    size: int
    #: The row, column and value of each entry. A pair of states may stand more than once.
    sources: Array
    targets: Array
    values: Array
    #: The file's name; empty for a matrix that is written in the spec.
    origin: str = ""
    #: `DTMC` or `CTMC`, if the file says which.
    model_type: str | None = None
    #: Present if each entry is one move, as in PRISM, which writes a line for each action. An entry
    #: that names no action has an empty string.
    actions: Array | None = None

    @property
    def pairs(self) -> Array:
        """For each entry, one number that stands for its two states."""
        return self.sources.astype(np.int64) * self.size + self.targets


class ModelFile(ABC):
    """A file in one format. Each method reads it as one key of a `chain`, or refuses.

    `structure` is the name or number of a reward structure, for files that hold several.
    """

    def __init__(self, lines: Lines, structure: str | None) -> None:
        self.lines, self.name, self.structure = lines, lines.name, structure

    @property
    def parts(self) -> frozenset[str]:
        """The keys that a file of a whole model can supply; none for a file of one array."""
        return frozenset()

    @abstractmethod
    def matrix(self) -> Entries: ...

    @abstractmethod
    def rewards(self, size: int) -> Array: ...

    @abstractmethod
    def impulses(self, size: int) -> Entries: ...

    @abstractmethod
    def initial(self, size: int) -> Array: ...

    def chosen_structure(self, names: Sequence[str]) -> int:
        """The index of the wanted reward structure. One without a name goes by its number."""
        choices = [name or str(number) for number, name in enumerate(names, 1)]
        if not choices:
            raise InputError(f"{self.name} holds no rewards")
        if self.structure is None and len(choices) == 1:
            return 0
        for labels in (choices, [str(number + 1) for number in range(len(names))]):
            if self.structure in labels:
                return labels.index(self.structure)
        raise InputError(
            f"{self.name} has the reward structures {', '.join(choices)}; "
            f"choose one, as in {self.name}#{choices[0]}"
        )

    def markov_chain_type(self, model_type: str) -> str:
        """`DTMC` or `CTMC`; any other type of model is refused."""
        if (kind := model_type.upper()) not in ("DTMC", "CTMC"):
            raise InputError(
                f"{self.name} is of type {kind}, a model with choices or intervals; "
                "only Markov chains (DTMC and CTMC) are solved"
            )
        return kind

    def require_size(self, lines: Lines, stated: int, size: int) -> None:
        if stated != size:
            raise lines.fault(
                lines.header, f"this is for {stated} states, but the matrix has {size}"
            )

    def equally_likely(self, states: Sequence[int], size: int) -> Array:
        """The start distribution over the states that are labelled `init`."""
        if not states or max(states) >= size:
            raise InputError(f"{self.name} must label one of the states 0 to {size - 1} as init")
        marked = np.bincount(states, minlength=size) > 0
        return np.asarray(marked / marked.sum())
