"""Questions that a table leaves open, each with the flags or the lines that answer it."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mrmline.errors import InputError

_MOST_VALUES = 12
_LONGEST_VALUE = 40


@dataclass(frozen=True)
class Remedy:
    """Words for the command line, or a line for a spec, and the case in which they are right."""

    words: str | Sequence[str]
    case: str

    def __str__(self) -> str:
        if isinstance(self.words, str):
            return f"{self.words}   # {self.case}"
        return f"{shlex.join(self.words)}   {self.case}"


class Doubt(InputError):
    """Something that could change the answer, and that the table does not settle."""

    def __init__(self, finding: str, remedies: Sequence[Remedy] = ()) -> None:
        super().__init__("\n".join([finding, *(f"  {remedy}" for remedy in remedies)]))
        self.finding, self.remedies = finding, remedies


def refuse(doubts: Sequence[Doubt], lead: str) -> None:
    """Stop if there is any doubt. All are named at once, so that one more run will do."""
    if doubts:
        raise InputError("\n".join([lead, *map(str, doubts)]))


def some(values: Iterable[str], most: int = _MOST_VALUES) -> str:
    """The first few distinct values, for a message."""
    distinct = list(dict.fromkeys(values))
    shown = (" ".join(value.split())[:_LONGEST_VALUE] or "(blank)" for value in distinct[:most])
    return ", ".join(shown) + ", …" * (len(distinct) > most)
