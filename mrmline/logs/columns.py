"""A stop log as a kind of table: its columns, as it declares them to the one reader.

Headers are known by the meanings of their words, since `Stop time` may be a start, an end or a
length. What they leave open is inferred from the cells.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from statistics import median

from mrmline.errors import InputError
from mrmline.line.timekeeping.timetable import DAY
from mrmline.logs.vocabulary import (
    RUNNING,
    STOPPED,
    WORDS,
    is_yes_or_no,
    meanings,
    names_work,
    says,
)
from mrmline.tables.cells import time_of_day
from mrmline.tables.doubts import Doubt, Remedy, some
from mrmline.tables.headers import Field, Holds, Vocabulary
from mrmline.tables.reader import IGNORE, SEARCHED_ROWS, Choices, Column, Table, column_kind
from mrmline.tables.sheets import Sheet
from mrmline.tables.text import UNIT_WORDS

# Kinds of cells, as `column_kind` names them.
_MOMENTS, _AMOUNTS, _NUMBERS = "stamp clock serial", "number clock span serial", "number serial"
_NAMES = "text number serial span unit"
# Figures under a header with one of these meanings are times, and no codes.
_TIMES = "start end moment duration downtime"
#: A header with one of these meanings is about a machine, and does not name it.
NOT_A_MACHINE = "state reason duration uptime other person halt severity amount output"
_ABOUT_MACHINES = f"{NOT_A_MACHINE} kind detail"
_NOT_A_STATE = "detail severity remark person"
_NOT_A_KIND = f"{_NOT_A_STATE} identifier machine"
_NOT_A_LENGTH = "start end identifier uptime mean amount tally"

ROLES = ("start", "end", "duration", "date", "machine", "reason", "state", "uptime")
USE_AS_MACHINES = "A spec reads such a table as it is: write `machines: FILE` there"


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """Overrides for whatever would otherwise be inferred. `mrmline.fit` explains each.

    `columns` maps a role to the names of its columns; only `machine` may have several.
    `fallback_unit` serves durations whose unit is stated nowhere.
    """

    sheet: str | None = None
    header_row: int | None = None
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    ignored_columns: Sequence[str] = ()
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    zone: str | None = None
    duration_unit: str | None = None
    fallback_unit: str | None = None
    stop_states: Sequence[str] = ()
    up_states: Sequence[str] = ()
    idle_states: Sequence[str] = ()
    planned_states: Sequence[str] = ()
    ignored_lines: Sequence[int] = ()
    join_overlaps: bool = False
    trust_stops: bool = False


def find_log(sheets: list[Sheet], options: LogOptions) -> Table:
    """The table that looks most like a log, with a role for each column that has one."""
    columns = []
    for role, names in {**options.columns, IGNORE: options.ignored_columns}.items():
        for name in names:
            # Commas part the columns of a machine's name, unless a header has one.
            is_header = any((sheet.rows[:SEARCHED_ROWS] == name).any() for sheet in sheets)
            parts = name.split(",") if role == "machine" and not is_header else [name]
            columns += [(part, role) for part in parts]
    table = _LogTable(options).read(sheets, Choices(columns, options.sheet, options.header_row))
    if table.holds_means():
        raise InputError(
            f"this is a table of mean times ({some(column.name for column in table.columns)}), "
            f"not a log of stops, so there is nothing to fit. {USE_AS_MACHINES}"
        )
    return table


def as_duration(column: Column, options: LogOptions, case: str) -> Remedy:
    """The flags that take the length of each stop from this column, with a unit if it needs one."""
    flags = ["--duration-column", column.name]
    if column.kind != "number" or column.unit or column.unit_column or options.duration_unit:
        return Remedy(flags, case)
    return Remedy([*flags, "--duration-unit", "min"], f"{case}, in minutes (or give s, h or d)")


def time_unit(column: Column) -> str | None:
    """The column's unit, if it is one of time."""
    return UNIT_WORDS.get(column.unit or "")


def downtime_rank(column: Column) -> int:
    """2 if the header speaks of downtime, 1 if of a duration or a repair, else 0."""
    if column.has("halt downtime"):
        return 2
    return int(column.has("upkeep") or bool(re.search(r"(?i)du+r|dau", column.header)))


def may_be_duration(column: Column) -> bool:
    """Whether the header, or the units in the cells, suggest the length of a stop."""
    is_time = column.kind in _AMOUNTS.split() and Holds.TIME.fits(column.unit)
    if not is_time or column.has(_NOT_A_LENGTH):
        return False
    if column.has("work detail") and not column.has("halt other"):
        return column.has("downtime") and column.unit is not None
    about_time = column.has("halt repair moment") and column.unit is not None
    timed = column.has("moment") and column.has("halt repair")
    return column.has("duration") or about_time or timed or column.kind == "span"


def only_failure_times(table: Table) -> bool:
    """Whether the log says when each stop began, and not how long it lasted."""
    is_timed = "start" in table.roles or gives_lifetimes(table)
    return is_timed and table.lacks("end", "duration", "state")


def gives_lifetimes(table: Table) -> bool:
    """Whether each row has the time since the last failure, and not how long its stop lasted."""
    up, lists_changes = table.roles.get("uptime"), table.roles.keys() >= {"start", "state"}
    is_lifetime = up is not None and (bool(up.chosen) or up.has("lifetime"))
    return is_lifetime and table.lacks("end", "duration") and not lists_changes


def _is_understood(column: Column) -> bool:
    """Whether every word is known: `Downtime limit` is no downtime. Short ones only join others."""
    words = set(column.heading.words) - {"actual", "net", "per"}
    return all(len(word) < 3 or meanings(word) for word in words)


def _has_fractions(column: Column) -> bool:
    """Whether a spreadsheet's serial dates have times of day."""
    return not "".join(column.sample).isdecimal()


def _shows_work(column: Column) -> bool:
    return names_work(column.sample)


_start, _end, _uptime = (partial(Field, key, Holds.TIME) for key in ("start", "end", "uptime"))
_machine, _state = (partial(Field, key, Holds.TEXT) for key in ("machine", "state"))
_reason = partial(Field, "reason", Holds.TEXT, test=lambda column: not is_yes_or_no(column.sample))

_FIELDS = (
    _start(means="start", cells=_MOMENTS, unless="other repair"),
    _end(means="end", cells=_MOMENTS, unless="other amount"),
    _start(means="halt", cells=_MOMENTS, unless="end duration other", beside="end"),
    _start(means="halt", cells="stamp", unless="end"),
    _start(means="start", cells=_MOMENTS, unless="other"),
    _start(means="moment", cells="stamp serial", unless="duration other entry end uptime"),
    _start(means="moment", cells="clock", unless="duration other end halt repair uptime"),
    _start(means="date", cells="stamp", unless="other entry end"),
    _start(means="date", cells="serial", unless="other end", test=_has_fractions),
    _end(means="halt", cells="stamp"),
    _end(means="repair", cells="stamp"),
    _uptime(means="uptime", cells=_AMOUNTS, unless="mean"),
    _machine(means="machine", cells=_NAMES, unless=f"{_ABOUT_MACHINES} {_TIMES} remark identifier"),
    _machine(means="machine", cells=_NAMES, unless=f"{_ABOUT_MACHINES} {_TIMES} remark"),
    _machine(means="machine", unless=_ABOUT_MACHINES),
    _machine(means="tool", unless=_ABOUT_MACHINES),
    _machine(means="machine", unless=NOT_A_MACHINE),
    _reason(means="reason", unless="identifier person severity place"),
    _reason(means="reason", unless="person severity place"),
    _reason(means="reason", cells="number", unless=f"{_TIMES} amount tally person severity place"),
    _reason(means="reason"),
    _reason(means="reason", cells="number", unless=f"{_TIMES} amount tally"),
    _state(means="state", unless=f"{_NOT_A_STATE} identifier", test=_shows_work),
    _state(means="state", unless=_NOT_A_STATE, test=_shows_work),
    _state(means="kind", unless=_NOT_A_KIND, test=_shows_work),
    _state(means="state", cells="text number", unless=f"{_NOT_A_STATE} {_TIMES} identifier uptime"),
    _state(means="state", unless=_NOT_A_STATE),
    _state(means="kind", unless=f"{_NOT_A_KIND} place"),
    _state(means="kind", cells="number", unless=f"{_NOT_A_KIND} {_TIMES} place"),
)


class _LogTable(Table):
    """Beside the `ROLES`, `start_date` and `end_date` go with times of day."""

    title, may_lack_header = "stop log", True
    vocabulary = Vocabulary(_FIELDS, WORDS)
    meanings = staticmethod(meanings)

    def __init__(self, options: LogOptions) -> None:
        self.options = options

    def infer(self) -> None:
        roles, given = self.roles, {role for _, role in self.choices.columns}
        # The user's column of durations is not to be overruled by an end.
        wants_end = "duration" not in given
        if wants_end:
            self.assign("end", self._near_start(self.find("clock", "halt", "duration")))
            self._find_counters()
        elif "start" in roles and "end" not in given:
            roles.pop("end", None)
        # Beside an end, a duration is checked against it, and its header need not be understood.
        lengths = [
            c for c in filter(may_be_duration, self.free()) if "end" in roles or _is_understood(c)
        ]
        self.assign("duration", sorted(lengths, key=lambda c: (c.has("other"), -downtime_rank(c))))
        about_places = "state duration reason person detail amount"
        places = self.find("text number", "place", f"{about_places} identifier")
        places += self.find("text", "place", about_places)
        self.assign("machine", sorted(places, key=lambda column: -len(set(column.sample))))
        self.named = set(roles)
        self._guess_times(wants_end)
        self._attach_dates()
        if "state" not in given:
            self._guess_state()

    def _near_start(self, columns: list[Column]) -> list[Column]:
        """`Stop time` may be when a row ends or how long it lasts; an end is near the start."""

        def is_near(column: Column) -> bool:
            clocks = (map(time_of_day, timed.sample) for timed in (self.roles["start"], column))
            pairs = [(start, end) for start, end in zip(*clocks, strict=True) if start + end >= 0]
            apart = [min((end - start) % DAY, (start - end) % DAY) for start, end in pairs]
            return bool(pairs) and median(apart) < median(end for _, end in pairs)

        return list(filter(is_near, columns)) if "start" in self.roles else []

    def _find_counters(self) -> None:
        """Starts and ends as plain numbers: time since the log began, or fractions of a day."""
        start = self.roles.get("start") or next(iter(self.find(_NUMBERS, "start")), None)
        ends = self.find(_NUMBERS, "end", "amount")
        ends += self.find(_NUMBERS, "halt", "duration identifier tally")
        if start and ends and start.kind in _NUMBERS.split():
            fractions = all(re.match(r"0([.,]|$)|$", cell) for cell in start.sample)
            if fractions or not self.find("day"):
                self.assign("start", [start])
                self.assign("end", [column for column in ends if column is not start])

    def _guess_times(self, wants_end: bool) -> None:
        """Where the headers tell nothing, one or two columns of moments can mean only one thing."""
        roles, moments = self.roles, self.find("stamp", unless="other")
        moments = moments or self.find("clock", unless="other duration uptime")
        lacking = list(filter(self.lacks, ("start", "end")))
        if not wants_end or ("duration" in roles and len(moments) != 2):
            lacking = ["start"] if len(lacking) == 2 else []
        if "start" in roles:
            moments = [column for column in moments if not column.has("entry")]
            moments = [c for c in moments if c.kind == "stamp" or self._near_start([c])]
        if len(moments) == len(lacking) or (len(moments) == 1 and "start" in lacking):
            roles.update(zip(lacking, moments, strict=False))
        if wants_end and "start" in roles:
            # An end under any name is better evidence than an amount that may be a duration.
            no_end = "other entry detail start"
            ends = self.find("stamp", unless=no_end)
            if roles["start"].kind == "clock":
                ends = self._near_start(self.find("clock", unless=f"{no_end} duration"))
            ends = [end for end in ends if end.sample != roles["start"].sample]
            self.assign("end", ends if len(ends) == 1 else [])
        if "reason" in roles and self.lacks("end"):
            # Beside a reason, the one amount of time under a header in an unknown language.
            amounts = list(filter(time_unit, self.find(_AMOUNTS)))
            if len(amounts) == 1 and not amounts[0].tags and amounts[0].heading.words:
                self.assign("duration", amounts)
        if self.lacks("start", "end", "duration") and len(self.find("day")) == 1:
            # Failures that are months apart are often logged by their day alone.
            self.assign("start", self.find("day", "halt date", "other entry end"))

    def _attach_dates(self) -> None:
        given, days = [self.roles.pop("date")] if "date" in self.roles else [], "day serial stamp"
        for role in ("start", "end"):
            if (clock := self.roles.get(role)) and clock.kind in ("clock", "number"):
                dates = self.find(days, role, "other")
                if role == "start":
                    dates = given + dates + self.find(days, "date", "end other")
                    dates += self.find("day", unless="end")
                else:
                    dates += [day for day in self.find("day") if day.index == clock.index - 1]
                self.assign(f"{role}_date", dates)

    def _guess_state(self) -> None:
        """A column that says `running` holds states, whatever its header."""
        roles, is_timed = self.roles, not self.lacks("end", "duration")
        known = [roles[role] for role in ("state", "reason") if role in roles]
        if telling := list(filter(_shows_work, known)):
            self.assign("state", [] if is_timed else telling)
            return
        for column in self.find("text", unless="person remark detail severity place"):
            is_plain = any(says(cell) in RUNNING for cell in set(column.sample))
            if is_plain or (not known and _shows_work(column)):
                roles["state"] = column
                return
        # Without a row in which the machine runs again, these are failures and no changes of state.
        changes = set(self.cells(roles["state"])) if "state" in roles and not is_timed else set()
        if changes and all(says(cell) in STOPPED for cell in changes):
            self.assign("reason", [roles.pop("state")])

    def holds_means(self) -> bool:
        """Whether it lists mean times between failures, and no events."""
        if "start" in self.roles:
            return False
        amounts = [column for column in self.columns if column.kind in _AMOUNTS.split()]
        if not any(column.has("mean") for column in amounts):
            # Logs too call their repair times `MTTR`, but name a machine more than once.
            names = self.roles["machine"].sample if "machine" in self.roles else []
            has_mttr = any("mttr" in column.heading.words for column in amounts)
            return has_mttr and 1 < len(names) == len(set(names))
        # A log of downtimes may carry each machine's MTBF along, but has no use for an MTTR.
        has_downtime = "duration" in self.roles and downtime_rank(self.roles["duration"]) == 2
        return not has_downtime or any(column.has("upkeep") for column in amounts)

    def merit(self) -> tuple[bool, int, int] | None:
        """A header of means outranks a row such as `saw, 5 h, 30 min`, which looks like one too."""
        has_header = self.header_row is not None
        if self.holds_means():
            return has_header, len(self.columns), self.header_count()
        is_log = "duration" in self.roles or gives_lifetimes(self)
        if start := self.roles.get("start"):
            # Words above a column of times are a header, even if they are not understood.
            is_worded = all(self.sheet.rows[0]) and column_kind(start.sample[:1]) == "text"
            is_log = has_header or not is_worded
        return (has_header, len(self.named), self.header_count()) if is_log else None

    def sheet_merit(self) -> tuple[bool, ...]:
        """Only the columns tell sheets apart, so `Stops March` and `April` are a doubt."""
        if self.holds_means():
            return ()
        timing = self.roles.get("start") or self.roles.get("duration") or self.roles["uptime"]
        return (
            not only_failure_times(self),
            "start" in self.roles and bool(self.named),
            timing.has("halt"),
            any(column.has("halt downtime reason") for column in self.columns),
        )

    def why_not(self, nearest: Table | None) -> str:
        if nearest is None or not len(nearest.lines):
            return "there are no rows below the header"
        finding = (
            "found neither a start and an end nor a duration among the columns "
            f"{some((column.name for column in nearest.columns), 40)}; name them with "
            "--start-column and --end-column, or --duration-column"
        )
        amounts = nearest.find(_AMOUNTS)
        likely = [column for column in amounts if may_be_duration(column) or time_unit(column)]
        remedies = [
            as_duration(column, self.options, f"if {column} is how long a stop lasts")
            for column in likely or [column for column in amounts if not column.tags]
        ]
        return str(Doubt(finding, remedies))
