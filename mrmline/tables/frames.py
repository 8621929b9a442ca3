"""A pandas DataFrame as rows of text, so that it is read by the same rules as a file."""

import sys
from collections.abc import Iterator
from datetime import datetime, timedelta
from numbers import Real
from typing import Any

#: What messages call a table that has no file.
FRAME_NAME = "DataFrame"


class NamedFrame(str):
    """A DataFrame in the place of a file's name, as a spec holds it until its table is read."""

    frame: Any

    @classmethod
    def of(cls, frame: Any) -> "NamedFrame":
        name = cls(FRAME_NAME)
        name.frame = frame
        return name


def is_frame(source: object) -> bool:
    """Whoever has a DataFrame has imported pandas, so this need not."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame)


def source_name(source: object) -> str:
    """What messages call a file or a DataFrame."""
    return FRAME_NAME if is_frame(source) else str(source)


def in_local_time(frame: Any, zone: str | None) -> Any:
    """Its columns of zoned times as the plant's clock shows them.

    Without the plant's `zone` a column's own is taken, unless that is UTC, which says nothing.
    """
    local = frame.copy()
    for place, (_, column) in enumerate(frame.items()):
        own = getattr(column.dtype, "tz", None)
        if own and (zone or str(own) != "UTC"):
            local.isetitem(place, column.dt.tz_convert(zone or own).dt.tz_localize(None))
    return local


def frame_rows(frame: Any) -> Iterator[list[str]]:
    """The header, then each row. An index comes first, unless it merely numbers the rows."""
    levels = (frame.index.get_level_values(level) for level in range(frame.index.nlevels))
    index = [level for level in levels if level.name is not None or level.dtype.kind not in "iu"]
    index = [level for level in index if level.name not in list(frame.columns)]
    yield [_header(level.name) for level in index] + list(map(_header, frame.columns))
    columns = [*index, *(column for _, column in frame.items())]
    yield from map(list, zip(*map(_texts, columns), strict=True))


def _header(label: object) -> str:
    if isinstance(label, tuple):
        return " ".join(map(_header, label)).strip()
    # pandas gives this name to a column whose header was blank.
    return "" if label is None or str(label).startswith("Unnamed: ") else cell_text(label)


def _texts(column: Any) -> Iterator[str]:
    # As Python's float, the 32-bit 0.1 is 0.10000000149.
    values = column.to_numpy() if column.dtype == "float32" else column
    missing = column.isna()
    return ("" if gap else cell_text(value) for value, gap in zip(values, missing, strict=True))


def cell_text(value: object) -> str:
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")  # A date is stored as its midnight.
    if isinstance(value, timedelta):
        return f"{cell_text(value.total_seconds())} s"
    if isinstance(value, list | tuple):
        return ", ".join(map(cell_text, value))
    text = str(value)
    if not isinstance(value, Real):
        return text
    # A fourth decimal keeps 1.125 from being taken for a number in the thousands.
    return f"{text}0" if text[-4:-3] == "." else text.removesuffix(".0")
