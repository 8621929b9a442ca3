"""What is wrong with a spec, and where."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from mrmline.errors import InputError

Location: TypeAlias = tuple[str | int, ...]
MOST_SHOWN = 40
# Up to this many orders with the same fault are quicker to mend from a list of their rows.
_MOST_ALIKE = 5


def value_at(node: Any, location: Location) -> Any:
    """What stands at a location in the data of a spec, or None."""
    for step in location:
        is_item = isinstance(node, list) and isinstance(step, int) and step < len(node)
        node = node[step] if is_item else node.get(step) if isinstance(node, dict) else None
    return node


@dataclass(frozen=True)
class Fault:
    """`absent` marks a complaint that something is missing, which another fault may explain."""

    location: Location
    message: str
    line: int | None = None
    absent: bool = False


@dataclass(frozen=True)
class TableRow:
    """`file` is as the spec names it, and `line` counts from 1. A CSV file has no `sheet`."""

    file: str
    sheet: str | None
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


@dataclass(frozen=True)
class Source:
    """Where a spec came from, the line of each value, and which values were overridden.

    `notes` tell how something doubtful was read. `elsewhere` has the file and row of what came
    from a table, and `spellings` each key that was written as a synonym. `content` is the
    file as it was read, and `inputs` are its path and those of the files that it names.
    """

    origin: str
    lines: dict[Location, int] = field(default_factory=dict)
    overridden: tuple[Location, ...] = ()
    notes: tuple[str, ...] = ()
    elsewhere: dict[Location, TableRow] = field(default_factory=dict)
    spellings: dict[Location, str] = field(default_factory=dict)
    content: bytes | None = field(default=None, repr=False)
    inputs: tuple[str, ...] = ()

    def is_overridden(self, location: Location) -> bool:
        return any(location[: len(path)] == path for path in self.overridden)

    def line_of(self, location: Location) -> int | None:
        while location and location not in self.lines:
            location = location[:-1]
        return self.lines.get(location)

    def row_of(self, location: Location) -> TableRow | None:
        """The row of a table that gave this value, or the entry that holds it."""
        while location and location not in self.elsewhere:
            location = location[:-1]
        return self.elsewhere.get(location)

    def error(self, faults: Iterable[Fault]) -> InputError:
        ordered = sorted(faults, key=lambda fault: fault.line or self.line_of(fault.location) or 0)
        texts = list(dict.fromkeys(self._texts(list(dict.fromkeys(ordered)))))
        if len(texts) > MOST_SHOWN:
            texts[MOST_SHOWN:] = [f"and {len(texts) - MOST_SHOWN} more"]
        return InputError("\n".join(texts))

    def _texts(self, faults: list[Fault]) -> Iterator[str]:
        """One slip can fault every order of a book alike, which would bury all else."""
        alike: dict[object, list[Fault]] = {}
        for fault in faults:
            of_an_order = fault.location[:1] == ("orders",)
            key = (fault.location[2:], fault.message) if of_an_order else fault
            alike.setdefault(key, []).append(fault)
        for first, *others in alike.values():
            if len(others) < _MOST_ALIKE:
                yield from map(self._text, (first, *others))
            else:
                yield f"{self._text(first)} (and so for {len(others):,} more orders)"

    def _text(self, fault: Fault) -> str:
        line = fault.line or self.line_of(fault.location)
        where = f"{self.origin}:{line}" if line else self.origin
        where = str(self.row_of(fault.location) or where)
        if self.is_overridden(fault.location):
            where = f"{self.origin} (as overridden)"
        path = ".".join(
            self.spellings.get(fault.location[: depth + 1], str(step)[:80])
            for depth, step in enumerate(fault.location)
        )
        return f"{where}: {path}: {fault.message}" if path else f"{where}: {fault.message}"


class Faults(list[Fault]):
    """Gathers faults, so that all are reported together."""

    def add(self, location: Location, message: str, absent: bool = False) -> None:
        self.append(Fault(location, message, absent=absent))

    @contextmanager
    def at(self, *location: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(location, str(error))


def suggestion(word: str, choices: Iterable[str]) -> str:
    known, word = {choice.lower(): choice for choice in choices}, word[:80].lower()
    if close := difflib.get_close_matches(word, known, n=3, cutoff=0.6):
        # Swapped letters are the commonest slip.
        best = min(close, key=lambda choice: sorted(choice) != sorted(word))
        return f"did you mean {known[best]}?"
    return f"choose from {', '.join([*known.values()][:30])}" if known else "there are none"


def no_such(kind: str, name: str, choices: Iterable[str]) -> str:
    return f"there is no {kind} named {name}; {suggestion(name, choices)}"
