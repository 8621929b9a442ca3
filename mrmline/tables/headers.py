"""The columns that a kind of table declares, and what a header says: its words and its unit.

A header is understood whole or not at all. Once its unit and its fillers are taken off, the words
that remain must be those of a declared header, in any order, and the unit must fit the field.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from itertools import chain
from typing import Any

from mrmline.tables import text
from mrmline.tables.text import FILLERS, UNIT_WORDS

# Units that only a spec's calendar can measure, or that it refuses by name.
_LONG_UNITS = {"shift", "workday", "week", "month", "year"}
_SHARE_UNITS = {"%": "%", "pct": "%", "percent": "%", "fraction": "fraction"}
_RESPELT = (
    (r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{4})(?=h|min|sec)|_", " "),
    (r"(?i)\bhh?:mm:ss\b|\b(19|20)\d\d\b|(/|\bper )? *\bslots?\b|\b1(?= */)", " "),
    (r"(?i)\bhh?:(mm|min)\b", "h"),
    (r"(?i)\b(mm?|min):(ss|sec)\b", "min"),
    (r"(?i)\bwork(ing)?[- ]?day", "workday"),
    (r"(?i)/|\b(pro|par|por)\b|(?<=s) an? ", " per "),
    (r"#", " no "),
    (r"(?i)^std\b(?!\W*dev)", "standard"),
    # Parts, bottles, cycles, units or jobs per second, minute or hour.
    (r"(?i)\b[pbcuj]p([smh])\b", r"parts per \1"),
)
# A header's words as letters: a unit of Time or of Share, a Part, `per`, a Number, another Word.
_UNIT_FORMS = ("P*/N?T", "T(?=/P)", "T(?!.*T)", "S", "(?<!/)P+")


class Holds(Enum):
    """The type of a field's values, with the units that fit it."""

    TEXT = auto()
    NAMES = auto()
    NUMBER = auto()
    #: A number that is often in the thousands, and seldom has decimals.
    QUANTITY = auto()
    SHARE = auto()
    #: A share that is never as low as 1%, so that its figures tell their unit: 97 or 0.97.
    HIGH_SHARE = auto()
    TIME = auto()
    TIME_OR_PARTS = auto()
    RATE = auto()
    MOMENT = auto()
    #: A date, or the working time until then.
    DEADLINE = auto()

    def fits(self, unit: str | None) -> bool:
        if unit is None:
            return True
        if unit == "parts":
            return self in (Holds.NUMBER, Holds.QUANTITY, Holds.TIME_OR_PARTS)
        if unit in _SHARE_UNITS:
            return self in (Holds.SHARE, Holds.HIGH_SHARE)
        if unit.startswith("per "):
            return self is Holds.RATE
        return self.is_time or self is Holds.DEADLINE

    @property
    def is_text(self) -> bool:
        return self in (Holds.TEXT, Holds.NAMES, Holds.MOMENT, Holds.DEADLINE)

    @property
    def is_time(self) -> bool:
        return self in (Holds.TIME, Holds.TIME_OR_PARTS)


#: What a user may state in the place of a unit, where the cells have two readings.
NOTATIONS = dict.fromkeys(("decimal point", "decimal comma"), Holds.QUANTITY)
NOTATIONS |= dict.fromkeys(("dmy", "mdy", "ymd"), Holds.DEADLINE)


@dataclass(frozen=True)
class Field:
    """A column that a kind of table may have.

    `headers` are its everyday names, parted by commas, the surest first. One that is written with
    a unit, such as `output per h`, counts only with a unit, which may be any that fits.

    Where headers are too many to list, the field takes the first column whose header has one of the
    meanings in `means` and none in `unless`, whose kind is among `cells`, and that passes `test`;
    with `beside`, only if that key has a column. A key may have several fields, the surest first.
    """

    key: str
    holds: Holds
    headers: str = ""
    means: str = ""
    unless: str = ""
    cells: str = "text"
    beside: str = ""
    test: Callable[[Any], bool] = lambda column: True

    @property
    def names(self) -> list[str]:
        return [self.key, *self.headers.split(", ")]


@dataclass(frozen=True)
class Heading:
    """`unit` is such as `min`, `per h`, `parts` or `%`; `thing` is such as `bottles`.

    `key` is that of the field which the whole header names. The lower its `rank`, the surer.
    """

    words: tuple[str, ...]
    unit: str | None = None
    thing: str | None = None
    key: str = ""
    rank: int = 0

    @property
    def is_unit(self) -> bool:
        return self.unit is not None and self.words in ((), ("per", "part"))


def read_heading(header: str, known: Collection[str] = ()) -> Heading:
    """`known` words are found even where they are glued together.

    >>> speed, spread = read_heading("Avg. speed [bottles/hr]"), read_heading("cycle_time_std")
    >>> speed.words, speed.unit, speed.thing, spread.words, spread.unit
    (('speed',), 'per h', 'bottles', ('cycle', 'time', 'std'), None)
    """
    spelt = text.unaccented(text.plain(header[: text.LONGEST_HEADER]))
    for pattern, replacement in _RESPELT:
        spelt = re.sub(pattern, replacement, spelt)
    tokens = re.findall(r"[%‰(\[]|\d+(?:\.\d+)?|[^\W\d]+", spelt.lower())
    tokens = [word for token in tokens for word in text.split_glued(token, known) or [token]]
    letters = [_letter(tokens, index) for index in range(len(tokens))]
    words = [token for token, letter in zip(tokens, letters, strict=True) if letter]
    shape = re.sub(
        "W(?=[TS])", lambda at: "I" if words[at.start()] == "in" else "W", "".join(letters)
    )
    found = next(filter(None, (re.search(f"I?(?:{form})", shape) for form in _UNIT_FORMS)), None)
    packages = (word for word in words if text.singular(word) in text.PACKAGES)
    thing = next((word for word in packages if word.endswith("s")), None)
    words = [
        "part" if at == "P" and w != "cycle" else w for w, at in zip(words, shape, strict=True)
    ]
    if found is None:
        return Heading(tuple(words))
    last, unit = words[found.end() - 1], "parts"
    if found[0].endswith("S"):
        unit = _SHARE_UNITS[last]
    elif found[0].endswith("T"):
        number = f"{words[found.end() - 2]} " if "N" in found[0] else ""
        unit = f"{'per ' if '/' in found[0] else ''}{number}{_time_unit(last)}"
    return Heading((*words[: found.start()], *words[found.end() :]), unit, thing)


def bare_unit(cell: str) -> str | None:
    """The unit of a text that holds nothing else, as `[min]` and `pcs/h` do."""
    heading = read_heading(f"({cell})")
    return heading.unit if heading.is_unit else None


def _time_unit(word: str) -> str | None:
    if (long := text.singular(word)) in _LONG_UNITS:
        return long
    return "min" if word == "m" else UNIT_WORDS.get(word)


def _letter(tokens: list[str], index: int) -> str:
    """What a token is, by its neighbours; nothing for a bracket or a filler."""
    before, word, after = ["", *tokens, ""][index : index + 3]
    is_set_off = before in ("(", "[", "per", "in")
    if word in ("(", "[") or word in FILLERS:
        return ""
    if word == "per" or word[0].isdigit():
        return "/" if word == "per" else "N"
    if word in _SHARE_UNITS:
        return "S"
    if text.is_part_word(word):
        # `Cycle`, `Job` and `Unit` by themselves name no unit.
        is_plural = word.endswith("s") or word in ("stk", "stuck", "teile")
        return "P" if is_set_off or is_plural or (after == "per" and word != "cycle") else "W"
    # Each of these is also a plain word: `Day shift`, `Cycle time std`, `Min cycle time`.
    if word in ("day", "std") or word in _LONG_UNITS:
        is_unit = is_set_off and not (word == "std" and {"cycle", "time", "ct"} & {*tokens})
    elif word in ("min", "shifts") and not before:
        is_unit = word == "min" and after in ("", "per", "between")
    else:
        is_unit = True
    return "T" if is_unit and _time_unit(word) else "W"


class Vocabulary:
    """The fields of a kind of table. `words` are others that are known when glued together."""

    def __init__(self, fields: Sequence[Field], words: Collection[str] = ()) -> None:
        self.fields, self.holds = fields, {field.key: field.holds for field in fields}
        self._words = {*words, *UNIT_WORDS, *FILLERS, "unit", "units", "workday", "workdays"}

    @cached_property
    def _declared(self) -> dict[tuple[str, ...], list[Heading]]:
        """By their sorted words. A key is a header too, unless its field has none."""
        declared: dict[tuple[str, ...], list[Heading]] = {}
        names = ((f.key, name) for f in self.fields if f.headers for name in f.names)
        for rank, (key, name) in enumerate(names):
            heading = replace(read_heading(name), key=key, rank=rank)
            declared.setdefault(tuple(sorted(heading.words)), []).append(heading)
        return declared

    @cached_property
    def _known(self) -> set[str]:
        """Single letters are left out, or `Cycle times` would be in seconds."""
        return {word for word in chain(self._words, *self._declared) if len(word) > 1}

    def heading(self, header: str) -> Heading:
        heading = read_heading(header, self._known)
        for declared in self._declared.get(tuple(sorted(heading.words)), ()):
            if (heading.unit or not declared.unit) and self.holds[declared.key].fits(heading.unit):
                return replace(heading, key=declared.key, rank=declared.rank)
        return heading

    def resembling(self, heading: Heading) -> list[str]:
        """The keys whose headers share a third of their words with this, the nearest first."""
        words = set(heading.words)
        shares = [
            (-len(words & {*other.words}) / len(words | {*other.words}), other.rank, other.key)
            for other in chain(*self._declared.values())
            if other.words and not other.unit
        ]
        return [key for share, _, key in sorted(shares) if -share >= 1 / 3]
