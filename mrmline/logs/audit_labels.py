"""Unused columns of names and codes.

Such a column can change the answer in two ways: it tells apart machines that were pooled, or it
tells stops from rows that are something else. A header that names people settles that. Otherwise
the values are tested, and a column that the tests do not clear is a doubt.
"""

import re

import numpy as np
import pandas as pd
from scipy.special import bdtr

from mrmline.logs.columns import downtime_rank
from mrmline.logs.events import MOST_DISTINCT_SHARE, LogEvents, names_a_place, splits
from mrmline.logs.states import listed
from mrmline.logs.stop_log import Labels, StopLog, spread
from mrmline.logs.vocabulary import RUNNING, STOPPED, Says, is_yes_or_no, meanings, says
from mrmline.runtime.arrays import Array
from mrmline.tables.doubts import Doubt, Remedy, some
from mrmline.tables.reader import Column
from mrmline.tables.text import header_words, is_unspaced_script
from mrmline.tables.zones import ZONE_HOURS

# A plant has few lines, and a log few kinds of row. More values than this are details of a stop.
_MOST_GROUPS = 12
# A column with a different value in this share of its rows groups nothing.
_UNIQUE_SHARE = 0.9
# The chance below which a pattern is not put down to luck. Many columns of many logs are tested.
_BY_CHANCE = 0.01
# Lengths that differ by this factor between two values may be those of different kinds of row.
_UNLIKE_LENGTHS = 3.0
_OF_DETAILS = "other entry detail severity reason kind state halt tool date moment repair loss"
_SIDES = re.compile(r"(?i)\b(north|south|east|west|nord|sud|sur|ost|oest|left|right|old|new|main)")
_PERSON = re.compile(r"[^\W\d]\. ?[^\W\d]{2,}|[^\W\d]{2,},? [^\W\d]\.|\S+@\S+")
_OF_STOPS = frozenset({"halt", "downtime", "upkeep", "reason", "lifetime"})

#: Why a column is harmless, or how it could matter, or None if the judge cannot tell.
Verdict = str | Doubt | None


def judge_labels(log: StopLog, events: LogEvents, column: Column, is_number: bool) -> Verdict:
    """Why the column is harmless, or a doubt; None for figures that are not understood."""
    if column.has("person"):
        return "people"
    if column.has("remark"):
        return _doubt_remarks(log, events, column) or "remarks"
    if is_number and _is_measured(column):
        return "a measurement" if column.tags else _judge_measured(log, events, column)
    cells = list(filter(None, log.cells(column, spread(events.stops))))
    values = list(dict.fromkeys(cells))
    # Where no column names the machines, even names that seldom recur may be theirs.
    most_share = MOST_DISTINCT_SHARE if events.machine_columns else _UNIQUE_SHARE
    if len(values) <= max(most_share * len(cells), 3):
        return _judge_groups(log, events, column, is_number)
    # A work order is maintenance, unless the log also says what was made.
    is_repair = column.has("repair") and not any(c.has("product") for c in log.table.columns)
    if column.has("run") and not is_repair and not speaks_of_stops(log):
        return may_be_production(log, column, "differs from row to row")
    if is_number and not _ascend(values):
        return _judge_numbers(log, column)
    return "numbers or describes the rows"


def speaks_of_stops(log: StopLog) -> bool:
    """Whether anything in the log says that its rows are stops, and not runs or orders."""
    if log.options.stop_states or log.options.trust_stops:
        return True
    # `Stop`, beside `Start`, says only when a row ends.
    columns = [column for column in log.table.columns if column is not log.roles.get("end")]
    tags = meanings(log.table.sheet.name or "").union(*(column.tags for column in columns))
    states = (name for labels in log.naming_labels() for name in labels.names)
    return bool(tags & _OF_STOPS) or any(says(name) in STOPPED for name in states)


def may_be_production(log: StopLog, column: Column, finding: str) -> Doubt:
    return Doubt(
        f"Column {log.shown(column)} {finding}, so the rows may be production runs or whole "
        "shifts. fit needs a row for each stop; if a column marks those, name it with "
        "--state-column and --stop-states.",
        [log.ignoring(column, "if each row is a stop")],
    )


def _doubt_remarks(log: StopLog, events: LogEvents, column: Column) -> Doubt | None:
    """A few remarks that fill most rows are labels, whatever their header calls them."""
    labels = log.labels(column)
    filled = _filled_stops(log, events, labels)
    values = labels.among(filled)
    if len(values) > _MOST_GROUPS or filled.sum() < len(events.stops) / 2:
        return None
    if splits(labels, events.machines, filled) and (
        _all_name_places(values) or separates_overlaps(events, labels)
    ):
        return _may_split(log, events, column, "tells apart rows that are taken as one machine")
    return _marks_other_rows(log, events, column, values)


def _filled_stops(log: StopLog, events: LogEvents, labels: Labels) -> Array:
    filled = np.zeros(len(log), bool)
    filled[events.stops] = True
    return np.asarray(filled & ~labels.matching([""]))


def _judge_groups(log: StopLog, events: LogEvents, column: Column, is_number: bool) -> Verdict:
    """For a column whose values recur."""
    labels = log.labels(column)
    filled = _filled_stops(log, events, labels)
    values = labels.among(filled)
    if len(values) > 1 and all(value in ZONE_HOURS for value in values):
        return _judge_zones(log, column)
    if doubt := _marks_other_rows(log, events, column, values):
        return doubt
    if len(values) <= 1:
        # One small number throughout is a code, such as that of the line.
        is_amount = is_number and any(len(value) > 2 for value in values)
        return (is_amount and _judge_numbers(log, column)) or "the same for every stop"
    if not splits(labels, events.machines, filled):
        return "follows from the machine"
    if names_a_place(column) or _all_name_places(values):
        return _judge_places(log, events, column)
    is_code = column.has("code") and len(header_words(column.header)) == 1
    marks_stops = column.has("halt state") and is_yes_or_no(values) and not column.has("other")
    if (column.has(_OF_DETAILS) or is_code) and not marks_stops:
        return "a detail of the stop"
    return _judge_unknown(log, events, column, labels, filled)


def _is_measured(column: Column) -> bool:
    """Whether numbers are amounts, and not codes: some have fractions."""
    return any(re.search(r"[.,:]\d*[1-9]", cell) for cell in column.sample) and not (
        names_a_place(column) or column.has("identifier")
    )


def _judge_measured(log: StopLog, events: LogEvents, column: Column) -> Verdict:
    """Figures that never change for a machine, such as its position, say nothing of its stops."""
    rows = spread(events.stops)
    values = pd.Series(log.cells(column, rows)).groupby(events.machines.codes[rows]).nunique()
    return "follows from the machine" if len(values) < len(rows) and values.max() == 1 else None


def _ascend(values: list[str]) -> bool:
    """Whether they are serial numbers, in either direction."""
    return sorted(values, key=lambda value: (len(value), value)) in (values, values[::-1])


def _judge_numbers(log: StopLog, column: Column) -> Verdict:
    if column.tags:
        return "a quantity"
    if speaks_of_stops(log):
        return None
    return may_be_production(log, column, "is not understood and may count what was made")


def _judge_zones(log: StopLog, column: Column) -> str | Doubt:
    if log.options.zone:
        return "zones, which --zone gives"
    return Doubt(
        f"Column {log.shown(column)} shows that the clocks change during the log.",
        [Remedy(["--zone", "Europe/Berlin"], "or whichever is the plant's zone")],
    )


def _marks_other_rows(
    log: StopLog, events: LogEvents, column: Column, values: list[str]
) -> Doubt | None:
    """Rows that count as stops, though this column says that the machine ran."""
    given = log.options
    if given.stop_states or given.up_states or not events.has_only_stops:
        return None
    signs = {Says.WORKING, Says.NOTICE} if column.has("detail severity") else RUNNING
    # As a remark, `ok` speaks of the repair.
    signs -= {Says.OK} if column.has("remark") else set()
    running = [value for value in values if says(value) in signs]
    timed = [log.roles[role] for role in ("start", "duration") if role in log.roles]
    graded_downtime = column.has("severity") and any(downtime_rank(c) == 2 for c in timed)
    if not running or len(running) == len(values) or graded_downtime:
        return None
    others = [value for value in values if value not in running][:_MOST_GROUPS]
    return Doubt(
        f"Column {log.shown(column)} says {some(running)} in rows that would count as stops.",
        [
            Remedy(
                ["--state-column", column.name, "--stop-states", listed(others)],
                "if only these are stops",
            ),
            log.ignoring(column, "if all are"),
        ],
    )


def _all_name_places(values: list[str]) -> bool:
    """`Line 1` and `Line 2`, under whatever header."""
    return all(len(header_words(value)) <= 2 and "place" in meanings(value) for value in values)


def _judge_places(log: StopLog, events: LogEvents, column: Column) -> str | Doubt:
    if "machine" not in log.options.columns or not names_a_place(column):
        return _may_split(log, events, column, "tells apart rows that are taken as one machine")
    log.note(
        "pooled-rows",
        f"Rows that differ in {column.name} are pooled, since --machine-column does not name it.",
    )
    return "pooled"


def _judge_unknown(
    log: StopLog, events: LogEvents, column: Column, labels: Labels, rows: Array
) -> Verdict:
    values = labels.among(rows)
    if separates_overlaps(events, labels):
        finding = "is not understood, and stops overlap only where it differs"
        return _may_split(log, events, column, finding)
    are_words = not any(re.search(r"\d|(^|[ _-])[A-Za-z]$", value) for value in values)
    if rows.sum() < len(events.stops) / 2 and are_words:
        return "occasional remarks"
    if all(map(_PERSON.search, values)):
        return "people"
    if all(says(value) in STOPPED | {Says.TICKET} for value in values):
        return "a detail of the stop"
    if not splits(labels, events.reasons, rows) and not splits(events.reasons, labels, rows):
        return "repeats the reason"
    if _follows_the_clock(events, labels):
        return "changes with time, like a shift"
    if events.machine_columns and len(values) > _MOST_GROUPS:
        is_number = column.kind in ("number", "serial")
        return _judge_numbers(log, column) if is_number else "a detail of the stop"
    are_names = are_words and (len(values) > 2 or _look_like_people(values))
    if events.machine_columns and are_names and not _sorts_lengths(events, labels):
        return "names with no bearing on when or how long a machine stops"
    return _may_split(log, events, column, "is not understood")


def _look_like_people(values: list[str]) -> bool:
    """Two capitalised names, and not `North` and `South`, or `Hall East` and `Hall West`."""
    shared = set.intersection(*(set(value.split()) for value in values))
    named = all(value.istitle() or is_unspaced_script(value) for value in values)
    return named and not shared and not any(map(_SIDES.search, values))


def _may_split(log: StopLog, events: LogEvents, column: Column, finding: str) -> Doubt:
    values = log.labels(column).among(events.stops)
    machines = ",".join(named.name for named in [column, *events.machine_columns])
    remedies = [
        Remedy(["--machine-column", machines], "if it tells machines apart"),
        Remedy(
            ["--where", f"{column.name}={listed(values[:1])}"], "or such, to fit only some rows"
        ),
        Remedy(
            ["--state-column", column.name, "--stop-states", listed(values[:1])],
            "or such, if only some rows are stops",
        ),
    ]
    if "reason" not in log.roles:
        remedies.append(Remedy(["--reason-column", column.name], "if it gives the reasons"))
    return Doubt(f"Column {log.shown(column)} {finding}.", [*remedies, log.ignoring(column)])


def separates_overlaps(events: LogEvents, labels: Labels) -> bool:
    """Whether stops overlap between the column's values and too seldom within one for chance."""
    if events.times.starts is None:
        return False
    stops, least = events.stops, events.least_overlap
    groups = events.machines.codes * len(labels.names) + labels.codes
    by_group = stops[np.argsort(groups[stops], kind="stable")]
    pooled = int((events.overlaps(stops) >= least).sum())
    within = int((events.overlaps(by_group, groups) >= least).sum())
    alike = _chance_alike(labels.codes[stops])
    return within <= pooled * alike / 3 and bool(bdtr(within, pooled, alike) < _BY_CHANCE)


def _chance_alike(codes: Array) -> float:
    """The chance that two rows taken at random have the same value."""
    return float(np.sum((np.bincount(codes) / len(codes)) ** 2))


def _follows_the_clock(events: LogEvents, labels: Labels) -> bool:
    """Whether it holds one value for long periods, or one for each hour of the day."""
    starts = events.times.starts
    if starts is None:
        return False
    rows = events.stops[np.argsort(starts[events.stops], kind="stable")]
    codes = labels.codes[rows]
    if np.mean(np.diff(codes) != 0) < (1 - _chance_alike(codes)) / 3:
        return True
    hours = events.times.clock.local(starts[rows]) // 3600 % 24
    by_hour = codes[np.argsort(hours, kind="stable")]
    in_blocks = np.count_nonzero(np.diff(by_hour)) <= len(np.unique(codes))
    return bool(in_blocks and len(np.unique(hours)) > 2 * len(np.unique(codes)))


def _sorts_lengths(events: LogEvents, labels: Labels) -> bool:
    """Whether rows last far longer with one value than with another, beyond chance."""
    from scipy.stats import kruskal

    lengths = pd.Series(events.lengths[events.stops]).groupby(labels.codes[events.stops])
    medians = lengths.median()
    if not medians.max() or medians.max() < _UNLIKE_LENGTHS * medians.min():
        return False
    return bool(kruskal(*(own for _, own in lengths)).pvalue < _BY_CHANCE)
