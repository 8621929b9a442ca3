"""Every row of a log as an event: its machine, interval, state and reason."""

import shlex
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mrmline.errors import InputError
from mrmline.logs.columns import NOT_A_MACHINE
from mrmline.logs.intervals import Intervals, read_intervals
from mrmline.logs.states import RowState, read_states
from mrmline.logs.stop_log import Labels, StopLog, line_list, split_by
from mrmline.logs.vocabulary import STOPPED, says
from mrmline.runtime.arrays import Array
from mrmline.tables.reader import Column, is_total

# In seconds. Nothing in a log lies or lasts beyond this.
_LONGEST = 1e10
# Losing this share of its stops moves a machine's mttf by as much: less than its half-width, up to
# 10,000 stops.
_NEGLIGIBLE_SHARE = 0.02
# Of a row in a message, in characters.
_LONGEST_QUOTE = 160
# A log is a history if more than this share of its rows start as the one before ends.
_HISTORY_SHARE = 0.5

_ONE_MACHINE = "line"
# A column with more distinct values than this share of its rows numbers or describes them.
MOST_DISTINCT_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class LogEvents:
    """Arrays have an entry for each row of the table, in seconds."""

    machines: Labels
    machine_columns: list[Column]
    reasons: Labels
    times: Intervals
    #: In a log of changes of state, the time until the machine's next row.
    lengths: Array
    state: Array
    #: The indices of the rows that can be read, by machine and then by time.
    order: Array
    #: The share of rows that start as the machine's row before ends.
    gapless_share: float
    #: The codes of all machines that have a row, even if they never stop.
    logged_machines: list[int]
    #: Whether the log gives failure times alone. All lengths are then 0.
    are_instants: bool
    #: Whether each is a stop that is no failure.
    planned: Array

    @property
    def lists_changes(self) -> bool:
        """Whether rows have no ends of their own, and last until the machine's next."""
        return self.times.lengths is None and not self.are_instants

    @property
    def is_history(self) -> bool:
        return self.gapless_share > _HISTORY_SHARE

    @property
    def has_only_stops(self) -> bool:
        return not self.state[self.order].any()

    @cached_property
    def stops(self) -> Array:
        """The rows of the stops that last, by machine and then by time."""
        is_stop = (self.state == RowState.STOP) & ((self.lengths > 0) | self.are_instants)
        return self.order if is_stop.all() else np.asarray(self.order[is_stop[self.order]])

    def by_machine(self, rows: Array) -> list[Array]:
        return split_by(rows, self.machines.codes)

    def overlaps(self, stops: Array, groups: Array | None = None) -> Array:
        """For each of these stops, by how long it begins before the earlier ones have ended.

        It is negative after a gap. The stops are in order of machine, or else of `groups`.
        """
        assert self.times.starts is not None
        overlaps = [np.zeros(0)]
        for own in split_by(stops, self.machines.codes if groups is None else groups):
            begins = self.times.starts[own]
            reached = np.maximum.accumulate(begins + self.lengths[own])
            overlaps.append(np.append(-np.inf, reached[:-1] - begins[1:]))
        return np.concatenate(overlaps)

    @cached_property
    def least_overlap(self) -> float:
        """A smaller overlap may come of rounding, as where starts are cut to the minute."""
        assert self.times.starts is not None
        whole_minutes = not (self.times.starts[self.stops] % 60).any()
        return 60.0 if whole_minutes and (self.lengths[self.stops] % 60).any() else 1.0


def read_events(log: StopLog) -> LogEvents:
    log.select()
    selected = log.kept.copy()
    machines, machine_columns = _read_machines(log)
    times = read_intervals(log, machines.codes)
    unreadable, faulty = _drop_broken(log, machines, times)
    logged_machines = np.unique(machines.codes[log.kept]).tolist()
    starts, lengths = times.starts, times.lengths
    order = np.lexsort((log.lines if starts is None else starts, machines.codes)).astype(np.int32)
    are_instants = lengths is None and (times.up_times is not None or _only_stops_begin(log))
    if are_instants:
        lengths = np.zeros(len(order))
    elif lengths is None:
        assert starts is not None
        lengths = _until_next_row(log, order[log.kept[order]], machines.codes, starts)
    order = order[log.kept[order]]
    gapless_share, is_history = 0.0, None
    if starts is not None and times.up_times is None and not are_instants:
        lasting = order[lengths[order] > 0]
        gapless_share = _gapless_share(machines.codes[lasting], starts[lasting], lengths[lasting])
        gapless_share = 1.0 if times.lengths is None else gapless_share
        is_history = gapless_share > _HISTORY_SHARE
    state = read_states(log, is_history)
    # Messages often have no end, which is no loss.
    needed = np.isin(state, (RowState.STOP, RowState.WORKING) if is_history else RowState.STOP)
    _require_most(log, selected & needed if log.kept.any() else selected)
    if times.lengths is None:
        log.drop(np.isnan(lengths), "it is the machine's last row, so its end is not known")
    reasons = log.labels(log.roles["reason"]) if "reason" in log.roles else log.one_label("")
    order = order[log.kept[order]]
    events = LogEvents(
        machines,
        machine_columns,
        reasons,
        times,
        lengths,
        state,
        order,
        gapless_share,
        logged_machines,
        are_instants,
        planned=np.zeros(len(state), bool),
    )
    needed |= events.lists_changes
    _doubt_unreadable(log, events, unreadable & needed)
    for why, rows in faulty.items():
        lost = np.flatnonzero(rows & needed)
        if len(lost := lost[_are_missed(events, lost)]):
            log.doubt(
                f"A row cannot be used in {line_list(log.lines[lost])}: {why}. That changes the "
                "figures, so mend the file, or give",
                log.leaving_out(lost, "to fit the log as if it had no such rows"),
            )
    return events


def _only_stops_begin(log: StopLog) -> bool:
    """Whether rows without ends are failure times, since no state says when a stop is over."""
    if "state" not in log.roles:
        return True
    states = log.labels(log.roles["state"]).among(log.kept)
    return not log.options.stop_states and all(says(state) in STOPPED for state in states)


def _drop_broken(
    log: StopLog, machines: Labels, times: Intervals
) -> tuple[Array, dict[str, Array]]:
    """Returns the rows whose times cannot be read, and by cause the others that may be stops."""
    summed = machines.passing(is_total)[machines.codes]
    for row in range(len(log))[-3:]:
        summed[row] |= any(map(is_total, log.row(row)))
    log.drop(summed, "a row of totals")
    unreadable = np.zeros(len(log), bool)
    for seconds in (times.starts, times.lengths):
        if seconds is not None:
            unreadable |= log.kept & ~(np.abs(seconds) < _LONGEST)
    too_wide = log.too_wide
    log.drop(unreadable & ~too_wide, "a time or duration is missing or unreadable")
    causes = {"more cells than the header has": too_wide}
    if times.lengths is not None:
        causes["it ends before it starts"] = times.lengths < 0
    causes["no machine is named"] = machines.matching([""])
    for why, rows in causes.items():
        causes[why] = rows & log.kept & ~unreadable
        log.drop(rows, why)
    return unreadable, causes


def _require_most(log: StopLog, wanted: Array) -> None:
    """Refuse a log in which most of the wanted rows cannot be read."""
    broken = np.flatnonzero(wanted & ~log.kept)
    if len(broken) > wanted.sum() / 2:
        causes = log.left_out.items()
        among = {why: np.intersect1d(lines, log.lines[broken]) for why, lines in causes}
        why, lines = max(among.items(), key=lambda cause: len(cause[1]))
        row = ", ".join(log.row(int(np.searchsorted(log.lines, lines[0]))))[:_LONGEST_QUOTE]
        raise InputError(
            f"most rows cannot be used; in line {lines[0]} ({row}) and {len(lines) - 1:,} more, "
            f"{why}"
        )


def _doubt_unreadable(log: StopLog, events: LogEvents, unreadable: Array) -> None:
    """Rows whose times cannot be read are left out unasked only where the figures hardly move."""
    lost = _without_remarks(log, events, np.flatnonzero(unreadable))
    machine, starts, size = events.machines.codes, events.times.starts, len(events.machines.names)
    if len(lost) and starts is not None:
        # A machine's last stop may still have been going on when the log was exported.
        latest = np.full(size, -np.inf)
        np.fmax.at(latest, machine[log.kept | unreadable], starts[log.kept | unreadable])
        is_open = starts[lost] == latest[machine[lost]]
        lost = lost[~is_open | _has_figure(log, "duration", lost)]
    matters = _are_missed(events, lost)
    # A length in a form of its own, such as `2 shifts`, is often among the longest.
    matters |= np.isnan(events.lengths[lost]) & _has_figure(log, "duration", lost)
    lost = lost[matters]
    if events.times.up_times is not None:
        no_up_time = np.flatnonzero(log.kept & ~(events.times.up_times >= 0))
        lost = np.union1d(lost, no_up_time[_has_figure(log, "uptime", no_up_time)])
    if len(lost):
        log.doubt(
            f"A time or duration is missing or unreadable in {line_list(log.lines[lost])} "
            f"({', '.join(log.row(lost[0]))[:_LONGEST_QUOTE]}), which could change the figures. "
            "Mend the file, or give",
            log.leaving_out(lost, "to fit the log as if it had no such rows"),
        )


def _are_missed(events: LogEvents, lost: Array) -> Array:
    """For each of these rows, whether the figures could move if they are all left out."""
    machine, names = events.machines.codes, events.machines.names
    stops = np.bincount(machine[events.stops], minlength=len(names))
    if "" in names and stops.any():  # such a row may be any machine's
        stops[names.index("")] = stops[stops > 0].min()
    loses_many = np.bincount(machine[lost], minlength=len(names)) > _NEGLIGIBLE_SHARE * stops
    # In a log of changes, the row before would last until the one after.
    return np.asarray(loses_many[machine[lost]] | events.lists_changes)


def _without_remarks(log: StopLog, events: LogEvents, rows: Array) -> Array:
    """A remark or a repeated header fills one cell, or has no time and names no known machine."""
    is_event = np.isin(
        events.machines.codes[rows], events.logged_machines if events.machine_columns else []
    )
    for role in ("start", "end", "duration"):
        is_event |= _has_figure(log, role, rows)
    filled = np.array([sum(map(bool, log.row(row))) for row in rows])
    return np.asarray(rows[is_event & (filled >= min(2, len(log.table.columns)))])


def _has_figure(log: StopLog, role: str, rows: Array) -> Array:
    """Which of these rows have a digit under a role, and not a blank or a word such as `open`."""
    cells = log.cells(log.roles[role], rows) if role in log.roles else [""] * len(rows)
    return np.array([any(map(str.isdigit, cell)) for cell in cells], bool)


def _until_next_row(log: StopLog, rows: Array, machine: Array, starts: Array) -> Array:
    lengths = np.full(len(starts), np.nan)
    lengths[rows[:-1]] = np.where(np.diff(machine[rows]) == 0, np.diff(starts[rows]), np.nan)
    log.chosen["end_column"] = "none, so a row lasts until the machine's next"
    return lengths


def _gapless_share(machine: Array, starts: Array, lengths: Array) -> float:
    gaps = (starts[1:] - (starts + lengths)[:-1])[np.diff(machine) == 0]
    return float(np.mean(np.abs(gaps) <= 1)) if len(gaps) > 1 else 0.0


def _read_machines(log: StopLog) -> tuple[Labels, list[Column]]:
    """Each row's machine, and the columns that name it.

    One name on several lines, or at several sites, is several machines: `1/capper`, `2/capper`.
    """
    given = [name for name, role in log.table.choices.columns if role == "machine"]
    columns = [log.table.column(name) for name in given]
    if not columns and (
        first := log.roles.get("machine") or _numbered_place(log) or _only_label(log)
    ):
        columns = [first]
    if not columns:
        return log.one_label(_ONE_MACHINE), []
    named = log.labels(columns[-1])
    log.refuse_errors(columns[-1])
    for column in filter(_may_tell_apart, log.table.free()):
        if column in columns:
            continue
        machines, labels = _joined(log, columns, named), log.labels(column)
        rows = log.kept & ~labels.matching([""])
        if not splits(labels, machines, rows) or _mostly_distinct(labels, rows):
            continue
        if not given and column.has("place"):
            columns.insert(len(columns) - 1, column)
            log.note(
                "same-names",
                f"Some names occur with more than one {column.name}, and are taken "
                f"as different machines; --ignore-column {shlex.quote(column.name)} "
                "pools them.",
            )
        elif not given and column.has("identifier") and not splits(machines, labels, rows):
            columns.append(column)
    log.chosen["machine_column"] = ", ".join(column.name for column in columns)
    log.uses.update(dict.fromkeys(columns, "machine"))
    log.used.update(columns)
    return _joined(log, columns, named), columns


def splits(labels: Labels, groups: Labels, rows: Array) -> bool:
    """Whether, among these rows, some group has more than one label."""
    pairs = groups.codes[rows] * len(labels.names) + labels.codes[rows]
    return len(pd.unique(pairs)) > len(pd.unique(groups.codes[rows]))


def _mostly_distinct(labels: Labels, rows: Array) -> bool:
    return bool(len(pd.unique(labels.codes[rows])) > max(2, MOST_DISTINCT_SHARE * rows.sum()))


def names_a_place(column: Column) -> bool:
    """Whether the header names a machine, a line or the like, and not something about one."""
    return column.has("place machine") and not column.has(f"{NOT_A_MACHINE} kind detail remark")


def _may_tell_apart(column: Column) -> bool:
    return names_a_place(column) and column.kind in ("text", "number", "serial")


def _numbered_place(log: StopLog) -> Column | None:
    """`Line no` numbers the lines of the plant if its values recur, else those of the file."""
    for column in filter(_may_tell_apart, log.table.free()):
        labels = log.labels(column)
        if len(labels.names) > 1 and not _mostly_distinct(labels, log.kept):
            return column
    return None


def _only_label(log: StopLog) -> Column | None:
    """Without a header, a single column of recurring names is taken for the machines."""
    texts = log.table.find("text")
    if log.table.header_row is not None or len(texts) != 1:
        return None
    if _mostly_distinct(log.labels(texts[0]), log.kept):
        return None
    log.note(
        "no-header",
        f"The log has no header, and column {texts[0].name} is taken to name the machines; "
        "if it does not, give --machine-column or --reason-column.",
    )
    return texts[0]


def _joined(log: StopLog, columns: list[Column], named: Labels) -> Labels:
    """The names of several columns as one. A row without a name in `named` has none."""
    if len(columns) == 1:
        return named
    parts = [log.labels(column) for column in columns]
    codes = np.zeros(len(log), int)
    for part in parts:
        codes = pd.factorize(codes * len(part.names) + part.codes)[0]
    names = [
        "/".join(filter(None, (part.names[part.codes[row]] for part in parts)))
        if named.names[named.codes[row]]
        else ""
        for row in np.unique(codes, return_index=True)[1]
    ]
    return Labels(codes, names)
