"""Time zones: those that cells name, and the local time that goes with a moment.

Moments are in seconds since 1970, and offsets in seconds east of Greenwich.
"""

import re
import sys
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from mrmline.errors import InputError
from mrmline.runtime.arrays import Array
from mrmline.tables.cells import DIGITS_ALIKE, Cells, blocks, split_clock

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


def read_zones(cells: Cells) -> list[str]:
    """Each cell's zone, or ""."""
    zones = [""] * len(cells)
    for rows, block in blocks(cells):
        forms = set("\n".join(block).encode(errors="replace").translate(DIGITS_ALIKE).split(b"\n"))
        if any(split_clock(form.decode())[2] for form in forms):
            zones[rows] = [sys.intern(split_clock(cell)[2]) for cell in block]
    return zones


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


def check_zone(name: str) -> str:
    """The name of a zone such as Europe/Berlin, if there is one."""
    try:
        return ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        zones = sorted(available_timezones())
    if not zones:
        raise InputError("this computer has no list of time zones; run `pip install tzdata`")
    wanted = name.lower().replace(" ", "_")
    alike = [zone for zone in zones if wanted in (zone.lower(), zone.lower().rpartition("/")[2])]
    hint = f"did you mean {alike[0]}?" if alike else "write one such as Europe/Berlin"
    raise InputError(f"{name} is not a time zone; {hint}")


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
        return seconds_since_1970(_index(moments).tz_localize("UTC").tz_convert(self.zone))

    def universal(self, local: Array, repeated: bool = False) -> Array:
        """An hour that occurs twice is taken as the first, or if `repeated` as the second."""
        if self.zone is None:
            return np.asarray(local - self._nearest_offsets(local))
        is_summer = np.full(len(local), not repeated)
        zoned = _index(local).tz_localize(self.zone, is_summer, nonexistent="shift_forward")
        return seconds_since_1970(zoned.tz_convert("UTC"))

    def _nearest_offsets(self, moments: Array) -> Array:
        halfway = (self.moments[1:] + self.moments[:-1]) / 2
        return np.asarray(self.offsets[np.searchsorted(halfway, moments)])


def _index(moments: Array) -> Any:
    import pandas as pd

    return pd.DatetimeIndex(np.round(moments * 1e6).astype("datetime64[us]"))


def seconds_since_1970(index: Any) -> Array:
    """What the clock of a pandas DatetimeIndex shows, in its own zone."""
    stamps = index.tz_localize(None).to_numpy().astype("datetime64[us]")
    return np.asarray((stamps - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
