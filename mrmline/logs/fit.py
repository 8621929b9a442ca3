"""Failure and repair laws from a stop log: the arguments, and the answer."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mrmline.analysis.results import Answer, optional
from mrmline.errors import InputError
from mrmline.line.timekeeping.units import SECONDS
from mrmline.logs.ageing import BY_TIME, BY_WORK, find_ageing
from mrmline.logs.columns import ROLES, LogOptions
from mrmline.logs.drift import StopDrift, find_drift
from mrmline.logs.histories import StopHistory
from mrmline.logs.laws import FittedTime, fit_time
from mrmline.logs.logged_time import LoggedHours, working_hours
from mrmline.logs.planned_stops import (
    FittedMaintenance,
    fit_maintenance,
    with_regular_stops_planned,
)
from mrmline.logs.reading import read_log
from mrmline.logs.stop_log import BLANK
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array
from mrmline.spec import values
from mrmline.spec.document import Spec
from mrmline.tables.dates import read_period
from mrmline.tables.frames import source_name
from mrmline.tables.zones import check_zone

if TYPE_CHECKING:
    from pandas import DataFrame

# The part of a long log's time that reading it takes, as a rule.
_READING_SHARE = 0.7


@dataclass(frozen=True)
class ReasonRow:
    """The stops of one machine that have one reason.

    Attributes
    ----------
    reason : str
        As the log gives it, or `(blank)`.
    stops : int
        Their number.
    mttf, mttr : FittedTime or None
        The up time between two of them, and their length.
    """

    reason: str
    stops: int
    mttf: FittedTime | None
    mttr: FittedTime | None


@dataclass(frozen=True)
class FitRow:
    """One machine of a log.

    Attributes
    ----------
    machine : str
        Its name. Names from several columns are joined by `/`.
    stops : int
        The number of its failures, which may be 0.
    mttf, mttr : FittedTime or None
        Its up times, on the clock that ages it, and its repair times; None if the log shows none.
    reasons : list of ReasonRow or None
        With `by_reason`, the commonest first.
    maintenance : MaintenanceRow or None
        Its regular and planned stops, if it has any.
    drift : StopDrift or None
        A clear change in its mttf or mttr within the log.
    up_time : float or None
        Of a machine that never failed: for how long it was seen to be up.
    history : StopHistory
        Each of its stops.
    elapsed : float
        The time between stops for each unit of up time, where overlaps showed the waiting.
    """

    machine: str
    stops: int
    mttf: FittedTime | None
    mttr: FittedTime | None
    reasons: list[ReasonRow] | None = optional()
    maintenance: FittedMaintenance | None = optional()
    drift: StopDrift | None = None
    up_time: float | None = optional()
    history: StopHistory = field(kw_only=True, repr=False, compare=False, metadata={"hidden": True})
    elapsed: float = field(default=1.0, repr=False, metadata={"hidden": True})


def fit(
    log: "str | os.PathLike[str] | DataFrame",
    *,
    time_unit: str | None = None,
    by_reason: bool = False,
    sheet: str | None = None,
    header_row: int | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal["comma", "point"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    duration_unit: str | None = None,
    stop_states: Sequence[str] = (),
    join_overlaps: bool = False,
    break_after: float | str | None = None,
    round_the_clock: bool = False,
    where: Mapping[str, Any] | None = None,
    ignore_columns: Sequence[str] = (),
    up_states: Sequence[str] = (),
    idle_states: Sequence[str] = (),
    trust_stops: bool = False,
    zone: str | None = None,
    calendar: Spec | str | os.PathLike[str] | None = None,
    planned_states: Sequence[str] = (),
    ignore_lines: Sequence[int] = (),
    failures: Literal["operation-dependent", "time-dependent"] | None = None,
    period: str | None = None,
    spec: Spec | None = None,
) -> Answer[FitRow]:
    """Each machine's mttf and mttr, from a log of stops.

    The layout and conventions are found from the file, and the other arguments override them. A
    column is named by its header, or by its number from 1.

    Parameters
    ----------
    log : path or DataFrame
        A CSV file or a workbook; `-` is standard input.
    time_unit : {'s', 'min', 'h', 'd'}, optional
        Of the results, minutes by default. If given, also of durations that state no unit.
    by_reason : bool
        Fit each reason too.
    sheet : str, optional
        Of a workbook, by name or number.
    header_row : int, optional
        The line that names the columns, from 1.
    columns : mapping, optional
        From `start`, `end`, `duration`, `date`, `machine`, `reason`, `state` or `uptime` to a
        column. `machine` may have a list of them.
    encoding, separator : str, optional
        Of a CSV file.
    decimal : {'comma', 'point'}, optional
        The decimal sign.
    date_order : {'dmy', 'mdy', 'ymd'}, optional
        How to read 01/02/24.
    duration_unit : {'s', 'min', 'h', 'd'}, optional
        Of the column of durations.
    stop_states : list of str
        The only states or reasons that are stops.
    join_overlaps : bool
        Accept stops that often overlap, or a stop that holds many others, as one stop.
    break_after : float or str, optional
        Longer gaps are unlogged. In `time_unit`, or with a unit: `'4 h'`.
    round_the_clock : bool
        Every gap between stops is up time.
    where : mapping, optional
        From a column to the value, or list of values, that a row must have.
    ignore_columns : list of str
        Columns that have no bearing on the answer.
    up_states, idle_states : list of str
        States or reasons that are not stops: they count as up time, or as neither.
    trust_stops : bool
        Accept stops that fill most of the time, or that may be something else.
    zone : str, optional
        The plant's time zone, such as `Europe/Berlin`. The default is the calendar's.
    calendar : Spec or path, optional
        A spec whose calendar gives the working hours. Results are then in working time.
    planned_states : list of str
        The only states or reasons that are planned stops; `none` if all stops are failures.
    ignore_lines : list of int
        Lines of the file to leave out.
    failures : {'operation-dependent', 'time-dependent'}, optional
        What ages the machines. By default it is told from how often their stops overlap.
    period : str, optional
        Only the stops that begin on these dates, such as `2025-03-01..2025-03-14`.
    spec : Spec, optional
        The one that the figures are for. Its calendar serves a log with dates, unless other
        arguments give the hours.

    Returns
    -------
    Answer of FitRow
        A row for each machine. `extra` tells what was `chosen`, what became of the `columns`,
        which rows were `left_out`, which kind of `failures` the up times describe, and whether
        they are those of the whole line at work (`at_line_pace`) or each machine's logged work
        (`counts_work`).

    Raises
    ------
    InputError
        If the log cannot be read, or leaves a doubt. The message names the flags that settle it.

    Examples
    --------
    >>> saw = fit("examples/stop_log.csv", where={"machine": "saw"}).results[0]
    >>> saw.stops, round(saw.mttr.mean, 2)
    (178, 4.35)
    """

    _check_choice("decimal", decimal, ("comma", "point"))
    _check_choice("date_order", date_order, ("dmy", "mdy", "ymd"))
    _check_choice("failures", failures, (BY_WORK, BY_TIME))
    if calendar is not None and (break_after is not None or round_the_clock):
        raise InputError(
            "--calendar gives the hours; leave out --break-after and --round-the-clock"
        )
    if break_after is not None and round_the_clock:
        raise InputError("--round-the-clock takes every gap as up time; leave out --break-after")
    hours_are_given = calendar is not None or break_after is not None or round_the_clock
    if not hours_are_given and spec and spec.calendar:
        calendar = spec
    plant_hours = None if calendar is None else working_hours(calendar)
    if zone := zone or (plant_hours.calendar.plan.zone if plant_hours else None):
        check_zone(zone)
    unit = _unit(time_unit) or "min"
    options = LogOptions(
        sheet=sheet,
        header_row=header_row,
        columns=_columns(columns or {}),
        ignored_columns=_listed(ignore_columns),
        where={str(name): _listed(wanted) for name, wanted in (where or {}).items()},
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        date_order=date_order,
        zone=zone,
        duration_unit=_unit(duration_unit),
        fallback_unit=_unit(time_unit),
        stop_states=_listed(stop_states),
        up_states=_listed(up_states),
        idle_states=_listed(idle_states),
        planned_states=_listed(planned_states),
        ignored_lines=ignore_lines,
        join_overlaps=join_overlaps,
        trust_stops=trust_stops,
    )
    longest_gap = None
    if break_after is not None:
        longest_gap = positive_time("--break-after", break_after, unit) * SECONDS[unit]
    stretch = None if period is None else read_period(period)
    logged_hours = LoggedHours(longest_gap, round_the_clock, needs_dates=hours_are_given)
    with feedback.task("Reading the log", _READING_SHARE):
        stop_log, histories = read_log(log, options, logged_hours, plant_hours, stretch)
    if by_reason and "reason" not in stop_log.roles:
        raise InputError(
            f"{source_name(log)} has no column of reasons; name it with --reason-column"
        )
    names = [history.machine for history in histories.machines]
    shifts = {name: plant_hours.shifts_of(name) if plant_hours else [] for name in names}
    ageing = find_ageing(histories, failures, len(set(map(frozenset, shifts.values()))) == 1)
    machines = ageing.machines
    if not planned_states:
        machines = [with_regular_stops_planned(history) for history in machines]
    plans = fit_maintenance(machines, SECONDS[unit])
    rows = []
    for history, logged in zip(machines, histories.machines, strict=True):
        row = _row(history, plans.get(history.machine), by_reason, SECONDS[unit])
        drift = find_drift(history, len(machines), SECONDS[unit])
        # A machine with no stop at all was up for at least as long as any other.
        aged, whole = (
            _up_time([history] if len(history.lives) else machines),
            _up_time([logged] if len(history.lives) else histories.machines),
        )
        up_time = aged / SECONDS[unit] if aged and not row.stops else None
        elapsed = whole / aged if aged and ageing.at_line_pace else 1.0
        rows.append(replace(row, drift=drift, up_time=up_time, elapsed=elapsed))
    counts_work = histories.counts_work and ageing.failures == BY_WORK and not ageing.at_line_pace
    own_shifts = {name: own for name, own in shifts.items() if own}
    hours = {"calendar": plant_hours.section, "shifts": own_shifts} if plant_hours else {}
    return Answer(
        command="fit",
        name="stdin" if source_name(log) == "-" else Path(source_name(log)).stem,
        time_unit=unit,
        method="fitted",
        assumptions=[*histories.assumptions, *ageing.assumptions],
        results=rows,
        notes=[
            *stop_log.notes,
            *stop_log.notes_on_rows(),
            *ageing.notes,
            *(row.drift.note(row.machine, unit) for row in rows if row.drift),
        ],
        extra={
            **stop_log.account(),
            "failures": ageing.failures,
            "at_line_pace": ageing.at_line_pace,
            "counts_work": counts_work,
            **hours,
        },
    )


def _up_time(machines: list[StopHistory]) -> float:
    return max(float(np.nansum(history.lives)) for history in machines)


def _row(
    history: StopHistory, maintenance: FittedMaintenance | None, each_reason: bool, unit: float
) -> FitRow:
    """`unit` is in seconds."""

    def fitted(stops: Array) -> tuple[int, FittedTime | None, FittedTime | None]:
        lives, repairs = history.up_times(stops), history.repair_times(stops)
        return int(stops.sum()), fit_time(lives / unit), fit_time(repairs / unit)

    failures, reasons, by_reason = ~history.planned, history.reasons, None
    if each_reason:
        by_reason = [
            ReasonRow(reasons.names[code] or BLANK, *fitted(failures & (reasons.codes == code)))
            for code in np.unique(reasons.codes[failures])
        ]
        by_reason.sort(key=lambda row: -row.stops)
    return FitRow(history.machine, *fitted(failures), by_reason, maintenance, history=history)


def _columns(columns: Mapping[str, str | Sequence[str]]) -> dict[str, list[str]]:
    named = {role: _listed(names) for role, names in columns.items()}
    for role, names in named.items():
        if role not in ROLES:
            raise InputError(f"{role} is not a kind of column; choose from {', '.join(ROLES)}")
        if len(names) > 1 and role != "machine":
            raise InputError(f"there can be only one {role} column")
    return {role: names for role, names in named.items() if names}


def _listed(given: Any) -> list[str]:
    """One value or several, as text."""
    return [str(given)] if isinstance(given, str | int | float) else list(map(str, given))


def _check_choice(name: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value not in (None, *choices):
        raise InputError(f"{name} {value} is not allowed; choose from {', '.join(choices)}")


def _unit(name: str | None) -> str | None:
    unit = values.unit_name(name)
    if name is not None and unit is None:
        raise InputError(f"{name} is not a unit of time; use s, min, h or d")
    return unit


def positive_time(flag: str, value: float | str, unit: str | None) -> float:
    """A flag's value as a time in `unit`."""
    try:
        if (time := values.time(value, unit)) <= 0:
            raise InputError(f"{value} must be above 0")
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    return time
