"""Each machine's up times and repair times."""

from dataclasses import dataclass

import numpy as np

from mrmline.logs.records import STOP, WORKING, Records
from mrmline.logs.working_hours import Calendar, find_calendar
from mrmline.runtime.arrays import Array


@dataclass(frozen=True, eq=False)
class History:
    """Stops in order of time. `ages[i]` is the machine's up time, from its first row, at stop i.

    The time before the first stop counts only if working rows show it (`from_work`).
    """

    machine: str
    repairs: Array
    reasons: Array
    ages: Array
    from_work: bool

    def up_times(self, stops: Array | None = None) -> Array:
        """Between consecutive stops, or between those of one reason."""
        chosen = (
            np.arange(len(self.ages)) if stops is None else np.flatnonzero(stops[: len(self.ages)])
        )
        found = np.diff(self.ages[chosen], prepend=0)
        seen = found > 0
        if len(chosen) and not self.from_work:
            seen[0] = False
        return np.asarray(found[seen])


def histories(
    records: Records, break_after: float | None, round_the_clock: bool
) -> tuple[list[History], list[str], bool]:
    """Also what was assumed, and whether up time is working time."""
    worked = bool((records.state == WORKING).any())
    calendar, said = (
        None,
        ["Up time is the time in working rows; idle and unlogged time does not count."],
    )
    if records.starts is None and not worked:
        said = ["The log does not say when stops began, so it gives repair times only."]
    elif records.starts is not None and not worked:
        calendar = find_calendar(records.starts, records.lengths, break_after, round_the_clock)
        said = [
            "Up time runs from the end of one stop to the start of the next, less idle rows.",
            *calendar.assumptions,
        ]
    order = np.lexsort(
        (
            np.arange(len(records.machine)) if records.starts is None else records.starts,
            records.machine,
        )
    )
    groups = np.split(order, np.flatnonzero(np.diff(records.machine[order])) + 1)
    return [_history(records, rows, calendar, worked) for rows in groups], said, worked


def _history(records: Records, rows: Array, calendar: Calendar | None, worked: bool) -> History:
    lengths, stops = records.lengths[rows], records.state[rows] == STOP
    ages = np.zeros(0)
    if worked:
        ages = np.cumsum(lengths * (records.state[rows] == WORKING))[stops]
    elif calendar and records.starts is not None:
        starts = records.starts[rows]
        before = np.minimum(np.maximum.accumulate(starts + lengths)[:-1], starts[1:])
        ages = np.append(0, np.cumsum(np.round(calendar.elapsed(before, starts[1:]), 4)))[stops]
    return History(
        records.machines[records.machine[rows[0]]],
        lengths[stops],
        records.reason[rows][stops],
        ages,
        worked,
    )
