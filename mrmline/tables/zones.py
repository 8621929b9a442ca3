"""Time zones: those that cells name, and the local time that goes with a moment.

Moments are in seconds since 1970, and offsets in seconds east of Greenwich.
"""

import re
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from mrmline.errors import InputError
from mrmline.runtime.arrays import Array

# CST is taken as American and BST as British. Where either is another zone it is the only one in
# the log, and then its offset cancels.
_ABBREVIATIONS = {
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "AST EDT",
    -3: "ADT BRT",
    -2: "BRST",
    0: "Z UTC GMT WET WEZ",
    1: "CET MEZ MET BST WEST WESZ",
    2: "CEST MESZ MEST EET OEZ",
    3: "EEST OESZ MSK",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
ZONE_HOURS = {name: hours for hours, names in _ABBREVIATIONS.items() for name in names.split()}
_NAME, _OFFSET = r"(?![AP]M\b)[A-Z]{1,5}", r"[+-]\d\d?(?::?\d\d)?"
_CLOCK_END = r":\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])?"
_ZONE = re.compile(
    rf"({_CLOCK_END}) ?\(?((?:{_NAME})? ?{_OFFSET}(?: {_NAME})?|{_NAME})\)?$",
)


def split_zones(cells: list[str]) -> tuple[list[str], list[str]]:
    """The cells without the zone that follows their time, and each cell's zone or ""."""
    # A zone shows in a cell's last sign or in the five before it, which have few distinct values.
    last, before = {cell[-1:] for cell in cells}, {cell[-6:-1] for cell in cells}
    if not re.search(r"[A-Z)]", "".join(last)) and not re.search(r"[+-]", "".join(before)):
        return cells, [""] * len(cells)
    matches = list(map(_ZONE.search, cells))
    pairs = zip(cells, matches, strict=True)
    bare = [cell[: match.end(1)] if match else cell for cell, match in pairs]
    return bare, [match[2].strip() if match else "" for match in matches]


def zone_offsets(zones: set[str]) -> dict[str, float]:
    """The offset of each zone of one file, such as `CEST`, `+02:00` or `GMT+2`."""
    offsets = {zone: _offset(zone) for zone in zones}
    unknown = sorted(zone for zone, offset in offsets.items() if np.isnan(offset))
    if unknown and len(zones) > 1:
        raise InputError(
            f"the times are in several zones ({', '.join(sorted(zones))}), and {unknown[0]} is not "
            "one that mrmline can be sure of; write it as an offset, such as +01:00"
        )
    return offsets | dict.fromkeys(unknown, 0.0)


def _offset(zone: str) -> float:
    if parts := re.search(r"([+-])(\d\d?):?(\d\d)?\b", zone):
        return float(f"{parts[1]}1") * (3600 * int(parts[2]) + 60 * int(parts[3] or 0))
    return 3600.0 * ZONE_HOURS.get(zone, np.nan)


def check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name} is not a time zone; write it like Europe/Berlin") from None


@dataclass(frozen=True, eq=False)
class WallClock:
    """Converts between UTC and local time, by a named `zone` or else by the offsets of a log.

    `offsets[i]` was seen at `moments[i]`, which ascend. With neither, the two times are the same.
    """

    zone: str | None = None
    moments: Array = field(default_factory=lambda: np.zeros(1))
    offsets: Array = field(default_factory=lambda: np.zeros(1))

    def local(self, moments: Array) -> Array:
        if self.zone is None:
            return np.asarray(moments + self._nearest_offsets(moments))
        return _seconds(_index(moments).tz_localize("UTC").tz_convert(self.zone))

    def universal(self, local: Array, repeated: bool = False) -> Array:
        """An hour that occurs twice is taken as the first, or if `repeated` as the second."""
        if self.zone is None:
            return np.asarray(local - self._nearest_offsets(local))
        is_summer = np.full(len(local), not repeated)
        zoned = _index(local).tz_localize(self.zone, is_summer, nonexistent="shift_forward")
        return _seconds(zoned.tz_convert("UTC"))

    def _nearest_offsets(self, moments: Array) -> Array:
        halfway = (self.moments[1:] + self.moments[:-1]) / 2
        return np.asarray(self.offsets[np.searchsorted(halfway, moments)])


def _index(moments: Array) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(moments * 1e6).astype("datetime64[us]"))


def _seconds(index: pd.DatetimeIndex) -> Array:
    stamps = index.tz_localize(None).to_numpy()
    return np.asarray((stamps - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
