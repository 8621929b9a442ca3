"""What ages the machines, told from how often their stops overlap.

Machines that age all the time fail as often while another is down as otherwise. Machines that age
by working fail less often then, since the stop starves or blocks them: never if they are coupled,
and more often the larger the buffers are. While all are up, all work, so the failures of that time
give the rate for each hour of work. The failures of the remaining time then tell how much work was
done in it, whatever the buffers.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr, bdtrc

from mrmline.errors import InputError
from mrmline.logs.histories import Histories, StopHistory
from mrmline.logs.planned_stops import REGULAR_CV
from mrmline.logs.records import Coverage
from mrmline.notes import Note
from mrmline.runtime.arrays import Array

BY_WORK, BY_TIME = "operation-dependent", "time-dependent"

# Machines are taken to age by work if so few overlaps would come about by chance this seldom.
_BY_CHANCE = 0.01
# They must also be below this share of chance's. Above it buffers are so large that the clocks
# differ by under 1% in throughput, and quiet weeks of one machine could be the whole cause.
_CLEARLY_FEWER = 0.9
# If chance gives fewer overlaps than this, even a log with none proves nothing.
_FEWEST_EXPECTED = -np.log(_BY_CHANCE)
# If machines wait for less than this share of their up time, both clocks give one throughput.
_NEGLIGIBLE_SHARE = 0.02
# Overlaps beyond this multiple of chance's are more than busy and quiet weeks would explain.
_COMMON_CAUSE = 1.5


@dataclass(frozen=True)
class Ageing:
    """The histories, with their up times on the clock that `failures` names.

    `at_line_pace` says that those times are the work of the whole line, not of each machine.
    """

    failures: str
    machines: list[StopHistory]
    assumptions: list[str]
    notes: list[Note]
    at_line_pace: bool = False


@dataclass(frozen=True)
class _Overlaps:
    """Of all the `failures`, `seen` began while another machine stood."""

    failures: int
    seen: int
    by_chance: float

    @property
    def are_rare(self) -> bool:
        if self.seen >= _CLEARLY_FEWER * self.by_chance:
            return False
        return bool(bdtr(self.seen, self.failures, self.share) < _BY_CHANCE)

    @property
    def are_frequent(self) -> bool:
        if self.seen <= _COMMON_CAUSE * self.by_chance + _NEGLIGIBLE_SHARE * self.failures:
            return False
        return bool(bdtrc(self.seen - 1, self.failures, self.share) < _BY_CHANCE)

    @property
    def share(self) -> float:
        return min(self.by_chance / self.failures, 1)

    def __str__(self) -> str:
        return (
            f"Of {self.failures:,} failures, {self.seen:,} began while another machine was down, "
            f"where chance would give {self.by_chance:,.{0 if self.by_chance >= 10 else 1}f}"
        )


class _Stoppages:
    """When the machines of a log stood, for a failure or by plan."""

    def __init__(self, machines: list[StopHistory], counts_work: bool) -> None:
        self._counts_work = counts_work
        begins, ends = np.hstack([_stops(history) for history in machines])
        planned = np.concatenate([history.planned for history in machines])
        self.all = Coverage.of_intervals(begins, ends)
        self.planned = Coverage.of_intervals(begins[planned], ends[planned])
        self._begins, self._ends = np.sort(begins), np.sort(ends)

    def overlap(self, history: StopHistory) -> Array:
        """Which of a machine's stops began while another machine stood."""
        begins, ends = _stops(history)
        standing = np.searchsorted(self._begins, begins, "right")
        standing -= np.searchsorted(self._ends, begins, "right")
        return np.asarray(standing > (ends > begins))

    def begin_in_planned(self, history: StopHistory) -> Array:
        """Which of a machine's stops spent their first second within a planned stop."""
        begins = _stops(history)[0]
        return np.asarray(self.planned.between(begins, begins + 1) > 0.5)

    def in_up_times(self, halts: Coverage, history: StopHistory) -> Array:
        """How much of each of a machine's up times lies in `halts`; NaN where it was not seen."""
        begins, ends = _stops(history)
        if len(begins) == 1 and not self._counts_work:
            # Its one up time is all the rest of the log.
            covered = halts.covered[-1] - halts.between(begins, ends)
        else:
            since = np.append(begins[:1] - np.nan_to_num(history.lives[:1]), ends[:-1])
            covered = halts.between(since, begins)
            if self._counts_work:  # Logged idle time is out already, and was mostly such halts.
                covered -= begins - since - history.lives
        return np.asarray(np.clip(covered, 0, history.lives))


def find_ageing(histories: Histories, stated: str | None, same_hours: bool) -> Ageing:
    """`stated` is the user's word on the clock. Stops can be compared only in the `same_hours`."""
    machines, counts_work = histories.machines, histories.counts_work
    if counts_work and stated == BY_TIME:
        raise InputError(
            "this log's up times count work only, so its failures are operation-dependent; "
            "leave out --failures"
        )
    timed = [history for history in machines if history.starts is not None and len(history.starts)]
    if len(timed) < 2 or (counts_work and not same_hours):
        return Ageing(BY_WORK if counts_work else stated or BY_TIME, machines, [], [])
    if not same_hours:
        if stated == BY_WORK:
            raise InputError(
                "stations that work different shifts do not show when the line worked; leave out "
                "--failures, or choose the stations of one shift pattern with --where"
            )
        unknown = "The stations work different shifts, so their stops do not tell what ages them"
        return Ageing(BY_TIME, machines, [f"{unknown}: failures are taken as {BY_TIME}."], [])

    stoppages = _Stoppages(timed, counts_work)
    overlaps = _count_overlaps(timed, stoppages)
    # Rows that say a machine works may hide its waiting, so their word is tested too.
    unproven = overlaps.by_chance < _FEWEST_EXPECTED
    if counts_work and not overlaps.are_rare and (stated or unproven or _shows_waiting(timed)):
        return Ageing(BY_WORK, machines, [], [])
    if (stated or (BY_WORK if overlaps.are_rare else BY_TIME)) == BY_TIME:
        said, notes = _said_of_time(overlaps, stated)
        if _planned_stops_halt_all(timed, stoppages):
            machines = [_without_planned(history, stoppages) for history in machines]
            said.append(
                "Machines seldom fail during another's planned stop, so that is no up time."
            )
        return Ageing(BY_TIME, machines, said, notes)
    finding = "By --failures," if stated else f"{overlaps}. So"
    sentence = (
        f"{finding} machines age only while they work (failures: {BY_WORK}), and up time leaves "
        "out the time for which other stops starved or blocked them."
    )
    aged = _on_work_clock(timed, stoppages)
    machines = [aged.get(history.machine, history) for history in machines]
    return Ageing(BY_WORK, machines, [sentence], [], at_line_pace=True)


def _said_of_time(overlaps: _Overlaps, stated: str | None) -> tuple[list[str], list[Note]]:
    taken = f"machines age whenever they are up, even if starved or blocked (failures: {BY_TIME})."
    if overlaps.are_frequent:
        warning = (
            f"Warning: {overlaps}. A spec lets machines fail independently, so it counts a stop "
            "once for each machine that logged it. If some rows only follow from another "
            "machine's stop, name their reasons with --idle-states."
        )
        return [f"It is assumed that {taken}"], [Note("stops-coincide", warning, is_warning=True)]
    if stated:
        return [f"By --failures, {taken}"], []
    if overlaps.by_chance >= _FEWEST_EXPECTED:
        return [f"{overlaps}. So {taken}"], []
    # Below one expected overlap, the clock moves mttf by less than its own uncertainty.
    matters = overlaps.by_chance > max(1, _NEGLIGIBLE_SHARE * overlaps.failures)
    question = (
        f"The log is too short to tell what ages the machines. {overlaps}. If one machine's stop "
        f"halts the others and they cannot fail then, add --failures {BY_WORK}."
    )
    notes = [Note("failure-clock-unknown", question)] if matters else []
    return [f"It is assumed that {taken}"], notes


def _shows_waiting(machines: list[StopHistory]) -> bool:
    """Whether some of the time between stops is no up time."""
    between = up = 0.0
    for history in machines:
        begins, ends = _stops(history)
        known = np.isfinite(history.lives[1:])
        between += (begins[1:] - ends[:-1])[known].sum()
        up += history.lives[1:][known].sum()
    return up < (1 - _NEGLIGIBLE_SHARE) * between


def _count_overlaps(machines: list[StopHistory], stoppages: _Stoppages) -> _Overlaps:
    """Planned stops are left aside: they may halt the whole line, whatever ages its machines."""
    failures, seen, by_chance = 0, 0, 0.0
    for history in machines:
        counted = _random_failures(history) & ~stoppages.begin_in_planned(history)
        failures += int(counted.sum())
        seen += int(stoppages.overlap(history)[counted].sum())
        stood = np.nansum(stoppages.in_up_times(stoppages.all, history))
        by_plan = np.nansum(stoppages.in_up_times(stoppages.planned, history))
        if (exposed := np.nansum(history.lives) - by_plan) > 0:
            by_chance += float(counted.sum() * max(stood - by_plan, 0) / exposed)
    return _Overlaps(failures, seen, by_chance)


def _planned_stops_halt_all(machines: list[StopHistory], stoppages: _Stoppages) -> bool:
    """Whether the line is switched off for them, though only some machines have a row for that."""
    failures, seen, by_chance = 0, 0, 0.0
    for history in machines:
        if (counted := _random_failures(history)).any():
            failures += int(counted.sum())
            seen += int(stoppages.begin_in_planned(history)[counted].sum())
            by_plan = np.nansum(stoppages.in_up_times(stoppages.planned, history))
            by_chance += float(counted.sum() * by_plan / np.nansum(history.lives))
    return _Overlaps(failures, seen, by_chance).are_rare


def _random_failures(history: StopHistory) -> Array:
    """Those that end a known up time, if the times vary. Regular ones keep step with others."""
    lives = history.up_times(~history.planned)
    random = len(lives) > 1 and lives.std() > REGULAR_CV * lives.mean()
    return np.asarray(np.isfinite(history.lives) & ~history.planned & random)


def _without_planned(history: StopHistory, stoppages: _Stoppages) -> StopHistory:
    if history.starts is None:
        return history
    by_plan = stoppages.in_up_times(stoppages.planned, history)
    return replace(history, lives=np.round(history.lives - by_plan, 4))


def _on_work_clock(machines: list[StopHistory], stoppages: _Stoppages) -> dict[str, StopHistory]:
    """The machines of a line make the same number of parts, so all have worked equally long."""
    overlap = np.concatenate([stoppages.overlap(history)[~history.planned] for history in machines])
    # The work done while some machine stood, for each hour in which all were up.
    further_work = overlap.sum() / max(np.sum(~overlap), 1)
    aged = {}
    for history in machines:
        stood = stoppages.in_up_times(stoppages.all, history)
        all_up = history.lives - stood
        worked_on = min(further_work * np.nansum(all_up) / (np.nansum(stood) or 1), 1)
        aged[history.machine] = replace(history, lives=np.round(all_up + worked_on * stood, 4))
    return aged


def _stops(history: StopHistory) -> Array:
    """Two rows: when each stop began and ended. One of unknown length takes no time."""
    assert history.starts is not None
    return np.array([history.starts, history.starts + np.nan_to_num(history.repairs)])
