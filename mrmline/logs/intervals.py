"""When each row of a log starts and how long it lasts, from its times, durations and up times."""

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd

from mrmline.errors import InputError
from mrmline.line.timekeeping.timetable import DAY
from mrmline.logs.columns import as_duration, downtime_rank, gives_lifetimes, time_unit
from mrmline.logs.stop_log import StopLog, line_list, spread
from mrmline.runtime.arrays import Array
from mrmline.tables.cells import each_distinct, is_empty, read_seconds
from mrmline.tables.dates import find_date_order, read_moments, read_times_of_day
from mrmline.tables.doubts import Remedy
from mrmline.tables.reader import Column
from mrmline.tables.zones import WallClock, read_zones, zone_offsets

# A bare number above this is a Unix time; one between these is a spreadsheet's date.
_LEAST_UNIX_TIME = 1e8
_SERIAL_DATES = (30_000, 60_000)
# With this share of rows backwards, the start and end columns are the other way round.
_SWAPPED_SHARE = 0.9

# Clocks are often cut to the minute, and durations rounded.
_ROUNDING_SECONDS, _ROUNDING_SHARE = 61.0, 0.05
_TENTH_OF_AN_HOUR = 360.0


@dataclass(frozen=True, eq=False)
class Intervals:
    """For each row, in seconds; NaN where a cell cannot be read."""

    #: None if the log does not say. If `dated`, they count from 1970, and `clock` gives their local
    #: time.
    starts: Array | None
    #: None in a log of changes of state, or of failure times alone.
    lengths: Array | None
    dated: bool
    #: The time worked before each row's stop, if a column gives it.
    up_times: Array | None = None
    clock: WallClock = field(default_factory=WallClock)


def date_of(moment: float, clock: WallClock) -> str:
    """In local time."""
    return str(np.datetime64(int(clock.local(np.array([moment]))[0] // DAY), "D"))


def read_intervals(log: StopLog, machine: Array) -> Intervals:
    moments = _Moments(log)
    starts, ends, lengths = moments.read("start"), moments.read("end"), None
    if starts is not None and ends is not None:
        starts, lengths = _between(log, starts, ends, moments.are_counters)
    elif "duration" in log.roles:
        lengths = log.seconds("duration")
        starts = starts if ends is None else ends - lengths
    dated = not moments.are_counters and starts is not None and not _clocks_only(starts)
    from_ends = "start" in log.roles and "end" in log.roles
    clock = WallClock()
    if starts is not None and dated:
        clock = moments.wall_clock(starts)
        if clock.zone and moments.are_local:
            starts, elapsed = _in_universal_time(clock, starts, lengths)
            lengths = elapsed if from_ends else lengths
    # Times between failures that state no unit are not needed where the starts give them.
    if gives_lifetimes(log.table) and (
        starts is None
        or "uptime" in log.options.columns
        or log.stated_seconds(log.roles["uptime"]) is not None
    ):
        return Intervals(starts, None, dated, log.seconds("uptime"), clock)
    if totals := _up_and_down_times(log, starts, lengths if from_ends else None):
        up_times, downtimes = totals
        return Intervals(starts, downtimes, dated, up_times, clock)
    if from_ends and lengths is not None and "duration" in log.roles:
        lengths = _reconciled(log, lengths, wraps=not moments.are_counters and moments.has_clocks)
    undated = not dated and not moments.are_counters
    if starts is not None and undated and _steps_back(starts[log.kept], machine[log.kept]):
        if lengths is None:
            raise InputError("the times have no dates; name their column with --date-column")
        starts = None
    return Intervals(starts, lengths, dated, clock=clock)


class _Moments:
    """Reads the start and end columns, with their dates and zones."""

    def __init__(self, log: StopLog) -> None:
        self.log = log
        self.texts: dict[str, Array] = {
            role: log.column(log.use(role))
            for role in ("start", "end", "start_date", "end_date")
            if role in log.roles
        }
        cells_of_all = (cell for column in self.texts.values() for cell in column)
        self.date_order = find_date_order(cells_of_all, log.options.date_order)
        if self.date_order:
            log.chosen["date_order"] = self.date_order
        timed = [role for role in ("start", "end") if role in self.texts]
        self.offsets = self._offsets({role: read_zones(self.texts[role]) for role in timed})
        self.are_counters = self._are_counters()
        self.are_local = not self.offsets
        self.has_clocks = False

    def _offsets(self, zones: dict[str, list[str]]) -> dict[str, Array]:
        """A time without a zone, among others that have one, takes that of its neighbours."""
        named = set().union(*zones.values()) - {""}
        if not named:
            return {}
        self.log.chosen["zones"] = ", ".join(sorted(named))
        known = zone_offsets(named)
        frame = pd.DataFrame({role: pd.Series(cells).map(known) for role, cells in zones.items()})
        frame = frame.astype(float).ffill(axis=1).bfill(axis=1).ffill().bfill()
        return {role: frame[role].to_numpy() for role in zones}

    def _are_counters(self) -> bool:
        """Whether times are plain numbers that count from the start of the log."""
        role = "start" if "start" in self.texts else "end"
        if role not in self.texts or f"{role}_date" in self.texts:
            return False
        column = self.log.roles[role]
        if column.kind not in ("number", "serial"):
            return False
        numbers = self.log.numbers(column)
        if not len(numbers := numbers[np.isfinite(numbers)]) or numbers.min() > _LEAST_UNIX_TIME:
            return False
        serial = numbers.min() > _SERIAL_DATES[0] and numbers.max() < _SERIAL_DATES[1]
        return not serial or time_unit(column) is not None

    def read(self, role: str) -> Array | None:
        """Times of day that have no date count from midnight."""
        if role not in self.texts:
            return None
        column, cells = self.log.roles[role], self.texts[role]
        offsets = self.offsets.get(role, 0.0)
        if self.are_counters:
            return self.log.seconds(role)
        if column.kind == "clock":
            clock = read_times_of_day(cells)
        elif column.kind == "number":
            fractions = self.log.numbers(column)
            clock = np.where(fractions <= 1, np.round(fractions * DAY, 3), np.nan)
        else:
            is_unix_time = column.kind == "serial" and max(column.sample, key=len)[:10].isdecimal()
            self.are_local &= not is_unix_time
            return np.asarray(read_moments(cells, self.date_order) - offsets)
        if f"{role}_date" in self.texts:
            days = read_moments(self.texts[f"{role}_date"], self.date_order) // DAY * DAY
            return np.asarray(days + clock - offsets)
        self.has_clocks = True
        return np.asarray((clock - offsets) % DAY) if self.offsets else clock

    def wall_clock(self, starts: Array) -> WallClock:
        if zone := self.log.options.zone:
            self.log.chosen["zone"] = zone
        if zone or not self.offsets:
            return WallClock(zone)
        offsets = self.offsets.get("start", next(iter(self.offsets.values())))
        order = np.argsort(starts)[: np.isfinite(starts).sum()]
        return WallClock(None, starts[order], offsets[order])


def _in_universal_time(
    clock: WallClock, starts: Array, lengths: Array | None
) -> tuple[Array, Array | None]:
    """Starts and lengths that were read off a local clock, which may have been put back."""
    begins = clock.universal(starts)
    if lengths is None:
        return begins, None
    ends = clock.universal(starts + lengths)
    ends = np.where(ends < begins, clock.universal(starts + lengths, repeated=True), ends)
    return begins, np.round(ends - begins, 6)


def _clocks_only(moments: Array) -> bool:
    return bool(np.nanmax(moments, initial=0) <= DAY)


def _steps_back(starts: Array, machine: Array) -> bool:
    """Whether times of day run over several days, so that they tell no up times."""
    order = np.argsort(machine, kind="stable")
    order = order[np.isfinite(starts[order])]
    steps = np.diff(starts[order])[np.diff(machine[order]) == 0]
    return bool((steps < 0).any() and (steps > 0).any())


def _between(log: StopLog, starts: Array, ends: Array, are_counters: bool) -> tuple[Array, Array]:
    """The starts, and the lengths that the ends give."""
    wraps = not are_counters and (_clocks_only(ends) or _clocks_only(starts))
    lengths = _clock_difference(starts, ends) if wraps else np.round(ends - starts, 6)
    reverse = _clock_difference(ends, starts) if wraps else -lengths
    backwards = (reverse > 0) & ~((lengths > 0) & (lengths < reverse))
    guessed = log.options.columns.keys().isdisjoint({"start", "end"})
    lasting = np.count_nonzero(np.nan_to_num(lengths))
    if guessed and backwards.sum() > max(_SWAPPED_SHARE * lasting, 1):
        # `Stop` and `Start` may be when the machine stopped and when it started again.
        log.roles["start"], log.roles["end"] = log.roles["end"], log.roles["start"]
        log.use("start")
        log.use("end")
        return (starts // DAY * DAY + ends % DAY if wraps else ends), reverse
    return starts, lengths


def _clock_difference(starts: Array, ends: Array) -> Array:
    """Without its own date, an earlier end is past midnight or a slip, whichever is nearer."""
    within = np.round(ends % DAY - starts % DAY, 6)
    return np.asarray(np.where(within < -DAY / 2, within + DAY, within))


def _up_and_down_times(
    log: StopLog, starts: Array | None, spans: Array | None
) -> tuple[Array, Array] | None:
    """The up times and downtimes, if their columns and not the clock are to give the up time.

    That is so without starts, and where each row sums up a period such as a shift. `spans` are the
    rows' ends less their starts.
    """
    if not log.roles.keys() >= {"uptime", "duration"}:
        return None
    if starts is not None and "uptime" not in log.options.columns:
        up, down = (log.stated_seconds(log.roles[role]) for role in ("uptime", "duration"))
        if up is None or down is None:
            return None
        periods = up + np.nan_to_num(down)
        if spans is None:
            fills = (np.nan_to_num(down) == 0).any() or _agree(periods, np.nanmedian(periods))
        else:
            fills = _agree(periods, spans) and not _agree(down, spans)
        if not fills:
            return None
    up, down = log.seconds("uptime"), log.seconds("duration")
    is_blank = each_distinct(is_empty, log.column(log.roles["duration"])) > 0
    return up, np.where(is_blank & (up >= 0), 0.0, down)


def _reconciled(log: StopLog, lengths: Array, wraps: bool) -> Array:
    """A column of durations checks the ends, and fills in for those that are missing.

    If the ends are times of day (`wraps`), it also tells the whole days that they cannot.
    """
    column = log.roles["duration"]
    log.uses[column] = "checked against the start and end"
    stated = log.stated_seconds(column)
    if stated is None:
        if not repeats_lengths(log, column, lengths):
            _doubt_the_ends(log, column)
        return lengths
    days = np.nan_to_num(np.round((stated - lengths) / DAY)) if wraps else 0
    differs = _differ(stated, lengths + DAY * days) & log.kept
    compared = np.isfinite(stated + lengths) & log.kept
    if differs.sum() > compared.sum() / 2:
        _doubt_the_ends(log, column)
        return lengths
    lengths = lengths + DAY * days
    if differs.any():
        log.note(
            "durations-differ",
            f"Column {column.name} differs from end minus start in "
            f"{line_list(log.lines[differs])}; "
            "--duration-column would use it instead.",
        )
    if (rounded := _are_rounded(lengths, stated)).any():
        log.chosen["duration_column"] = f"{column.name} (where the start and end are rounded)"
        lengths = np.where(rounded, stated, lengths)
    if (filled := np.isnan(lengths) & np.isfinite(stated)).any():
        log.chosen["duration_column"] = f"{column.name} (where the end is missing)"
        return np.where(filled, stated, lengths)
    return lengths


def _are_rounded(lengths: Array, stated: Array) -> Array:
    """The rows whose stamps, cut to the minute or second, give a length worse than is stated."""
    step = _step(lengths)
    # Hours with two decimals may be no more than the stamps' difference, rounded.
    stated_step = np.gcd.reduce(np.nan_to_num(stated * 1000).round().astype(int)) / 1000
    if not (np.abs(stated - lengths) > stated_step / 2).any():
        return np.asarray((lengths == 0) & (stated > 0))
    within_rounding = (stated != lengths) & (np.abs(stated - lengths) <= step) & (stated > 0)
    # Stamps that are no coarser than the durations are wrong only where they lose a stop.
    return np.asarray(within_rounding & ((_step(stated) < step) | (lengths == 0)))


def _step(seconds: Array) -> float:
    """A minute or a second, if all are whole numbers of it; else 0."""
    seconds = np.round(seconds[np.isfinite(seconds)], 3)
    return next((step for step in (60.0, 1.0) if not (seconds % step).any()), 0.0)


def _doubt_the_ends(log: StopLog, column: Column) -> None:
    """Ends that are known as such overrule an amount that does not claim to be the downtime."""
    end = log.roles["end"]
    is_rival = downtime_rank(column) == 2 or (downtime_rank(column) and not column.has("upkeep"))
    if "end" in log.options.columns or ("end" in log.table.named and not is_rival):
        log.uses[column] = "not the time from start to end"
        log.note(
            "duration-not-used",
            f"Column {column.name} is not the time from the start to {end.name}, "
            "and was not used; --duration-column would use it instead.",
        )
        return
    log.doubt(
        f"In most rows, column {log.shown(column)} is not the time from the start to "
        f"column {log.shown(end)}.",
        Remedy(["--end-column", end.name], "if a stop lasts until then"),
        as_duration(column, log.options, "if it lasts so long"),
    )


def repeats_lengths(log: StopLog, column: Column, lengths: Array) -> bool:
    """Whether a column gives these lengths again, in any unit and with any rounding."""
    rows = spread(np.flatnonzero(log.kept & (lengths > 0)))
    cells = log.cells(column, rows)
    for unit, decimal in product(("ms", "s", "min", "h", "d"), ("point", "comma")):
        # The reader refuses 1:30 in any unit but minutes and hours.
        with suppress(InputError):
            stated = read_seconds(cells, decimal, unit)
            if _agree(stated, lengths[rows]):
                return True
    return False


def _differ(stated: Array, lengths: Array | float) -> Array:
    allowed = np.maximum(_ROUNDING_SECONDS, _ROUNDING_SHARE * np.asarray(lengths))
    # Hours with one decimal come in steps of six minutes.
    if not (np.nan_to_num(stated).round() % _TENTH_OF_AN_HOUR).any():
        allowed = np.maximum(allowed, _TENTH_OF_AN_HOUR / 2)
    return np.asarray(np.abs(stated - lengths) > allowed)


def _agree(stated: Array, lengths: Array | float) -> bool:
    """Whether they agree in most rows that have both."""
    return bool(_differ(stated, lengths).sum() < np.isfinite(stated + lengths).sum() / 2)
