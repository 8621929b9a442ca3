"""What a page is made of, whether it goes to a terminal or into HTML."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: Literal["plain", "lead", "quiet", "verbatim", "bad", "good"] = "plain"


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold text and name the row; the others hold figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str | None = None
    labels: int = 1


Block: TypeAlias = Paragraph | Table
