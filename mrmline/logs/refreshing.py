"""New failure figures for a spec that its user wrote.

A log mostly shows the time between stops, in part of which a machine was starved or blocked. If the
spec ages it only by work, its mttf is that time multiplied by the share of it for which the machine
works. That share depends on the new figures in turn, so the two are iterated. The refreshed spec
then stops as often as the log did, whatever its buffers. Waits for a crew that the log does not
show are found in the same rounds, so that the spec's stops also last as long.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mrmline.analysis.questions.steady import steady
from mrmline.analysis.results import Answer
from mrmline.analysis.steady_rows import MachineRow
from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.line.stages import NO_CREW
from mrmline.line.station import Unit
from mrmline.logs import figures
from mrmline.logs.failure_keys import KeyWriter, pooled
from mrmline.logs.fit import FitRow
from mrmline.logs.matching import SpecMachine, match_machines
from mrmline.logs.waits import find_waits
from mrmline.notes import Note, warning
from mrmline.runtime.text import number
from mrmline.spec.document import Spec
from mrmline.spec.saving import save_changed

# A mean of 10,000 stops is known to 2%, so shares of time need be no finer than this.
_PRECISION = 0.01
# Each round leaves under half of the error, as a line loses less than in proportion to its stops.
_MOST_ROUNDS = 8
# Where waits that the log does not show are most of a stop, what is left is mostly their error.
_LEAST_REPAIR_SHARE = 0.5


@dataclass(frozen=True)
class Refresh:
    """`changes` are by path, and `notes` name what was left as it stood."""

    changes: dict[str, Any]
    refreshed: list[str]
    notes: list[str]


def refreshed_spec(fitted: Answer[FitRow], spec: Spec, *, named_laws: bool = False) -> Spec:
    """A spec with new failure figures for the stations that a log names, as `fit --into` gives.

    Parameters
    ----------
    fitted : Answer of FitRow
        What `fit` returned; give it `spec` too, so that it uses the same working hours.
    spec : Spec
        Its speeds, buffers, crews and failure clocks stay.
    named_laws : bool
        Take the closest law, even if it must be simulated.

    Returns
    -------
    Spec
        Its answers carry a note for whatever could not be matched.

    Raises
    ------
    InputError
        If no station can be refreshed.

    Examples
    --------
    >>> import mrmline
    >>> saw = {"name": "saw", "cycle_time": "30 s", "failures": "time-dependent"}
    >>> fitted = mrmline.fit("examples/stop_log.csv")
    >>> spec = refreshed_spec(fitted, mrmline.load({"machines": [saw]}))
    >>> spec.value("machines.saw.mttr")
    4.35
    """
    refresh = find_refresh(fitted, spec, named_laws)
    new = spec.with_changes(refresh.changes)
    return replace(new, source=replace(new.source, notes=(*new.source.notes, *refresh.notes)))


def save_refreshed(fitted: Answer[FitRow], spec: Spec, path: Path, named_laws: bool) -> Refresh:
    refresh = find_refresh(fitted, spec, named_laws)
    save_changed(spec, refresh.changes, path)
    if ("machines", 0) in spec.source.elsewhere:
        text = (
            f"{path} lists the machines itself from here on, and does not read their table. "
            f"Make any change of speeds or buffers in {path}."
        )
        refresh.notes.append(warning("table-not-read", text))
    return refresh


def find_refresh(fitted: Answer[FitRow], spec: Spec, named_laws: bool) -> Refresh:
    if spec.time_unit is None:
        raise InputError(
            f"{spec.source.origin} does not say how long its unit of time is; add a key such as "
            "`time_unit: min`"
        )
    pairs, notes = match_machines(spec, list(fitted.results))
    waits, on_waits = find_waits(spec, pairs)
    writers = []
    for machine, rows in pairs:
        logged = pooled(machine, rows, waits[machine], fitted, spec.time_unit)
        writer = KeyWriter(spec, machine, logged, named_laws)
        if why := writer.obstacle():
            notes.append(Note("station-kept", f"{machine.name} keeps its figures: {why}."))
        else:
            writers.append(writer)
            notes += _cautions(machine, rows)
    notes += _never_failing(spec, fitted, [machine for machine, _ in pairs])
    if not writers:
        raise InputError(" ".join([f"nothing in {spec.source.origin} was refreshed.", *notes]))
    writers = _in_the_model(spec, writers, fitted.extra["counts_work"])
    changes = _changes(writers)
    spec.with_changes(changes)  # A spec that would not load is never saved.
    notes += on_waits + [note for writer in writers for note in _on_waiting(writer)]
    return Refresh(changes, [writer.machine.name for writer in writers], notes)


def _never_failing(spec: Spec, fitted: Answer[FitRow], named: list[SpecMachine]) -> list[str]:
    """A station that a log does not name may never have stopped, or never have been watched."""
    assert isinstance(spec.plant, Line)
    logged = {machine.name for machine in named}
    names = [unit.name for unit in spec.plant.units if not unit.fails and unit.name not in logged]
    watched = max((row.mttf.mean * row.mttf.count for row in fitted.results if row.mttf), default=0)
    repair = figures.borrowed_repair([row.mttr for row in fitted.results])
    if not (names and watched and repair):
        return []
    unit, life = fitted.time_unit, figures.never_seen(watched)
    text = (
        f"In the spec {', '.join(names)} can never fail. If the log covers them, allow for stops "
        f"too rare for it to show: `mttf: {{mean: {life['mean']} {unit}, observations: 0}}` and "
        f"`mttr: {{mean: {repair['mean']} {unit}, observations: 1}}`."
    )
    return [Note("never-fails", text)]


def _changes(writers: list[KeyWriter]) -> dict[str, Any]:
    return {path: value for writer in writers for path, value in writer.changes().items()}


def _in_the_model(spec: Spec, writers: list[KeyWriter], counts_work: bool) -> list[KeyWriter]:
    """With up times on the clock that the spec gives each machine, and without unseen waits."""
    needs_model = any(
        writer.machine.unit.time_dependent == counts_work or writer.logged.waits.are_incomplete
        for writer in writers
    )
    for _ in range(_MOST_ROUNDS if needs_model else 0):
        model = spec.with_changes(_changes(writers) | {"estimates": "exact"})
        stations = steady(model, bottleneck=False, precision=_PRECISION, seed=0).results[0].machines
        before, writers = writers, [_adjusted(one, model, stations, counts_work) for one in writers]
        old, new = ([(w.life_factor, w.repair_factor) for w in each] for each in (before, writers))
        if np.allclose(old, new, rtol=_PRECISION):
            break
    return writers


def _adjusted(
    writer: KeyWriter, model: Spec, stations: list[MachineRow], counts_work: bool
) -> KeyWriter:
    """With the factors that this `model` calls for, whose `stations` spend their time so."""
    assert isinstance(model.plant, Line)
    machine, logged, row = writer.machine, writer.logged, stations[writer.machine.station]
    if machine.member is not None and row.machines:
        row = row.machines[machine.member]
    unit = model.plant.stations[machine.station].units[machine.member or 0]
    waiting = _waiting_for_repair(unit, row, model.plant.slot)
    up = 1 - row.down - row.maintenance - row.off - row.waiting_for_spare
    # An attended machine mostly waits for its operator, and is up meanwhile.
    up -= waiting if unit.operator else row.waiting_for_crew
    # One that never works in the spec has no clock to convert to.
    if unit.time_dependent == counts_work and row.working > 0:
        share = min(float(row.working / up), 1)
        writer = replace(writer, life_factor=1 / share if counts_work else share)
    if not (logged.waits.are_incomplete and row.down > 0 and logged.mean_repair):
        return writer
    stop = 1 + logged.waits.for_crew / logged.mean_repair
    factor = min(float(stop * row.down / (row.down + waiting)), 1)
    # A machine that had no failures has no mttr to keep.
    if factor >= _LEAST_REPAIR_SHARE or not machine.modes:
        return replace(writer, repair_factor=factor)
    why = "most of their time would be waits for work of its crew that the log does not show"
    return replace(writer, logged=replace(logged, waits=logged.waits.untold(why)))


def _waiting_for_repair(unit: Unit, row: MachineRow, slot: float) -> float:
    """The share of time. All of a machine's requests to a crew are taken to wait equally long."""
    stays = [
        (share / stage.stay.mean / slot, share, stage.planned)
        for stage, share in zip(unit.stages, unit.stage_shares, strict=True)
        if stage.stay and not stage.rate
    ]

    def requests(time: float, planned: bool) -> float:
        own = [(rate, share) for rate, share, is_planned in stays if is_planned == planned]
        return float(time * np.divide(*np.sum(own, axis=0))) if own else 0.0

    repairs, others = requests(row.down, False), requests(row.maintenance, True)
    waiting = row.waiting_for_crew
    if unit.operator:
        # A machine that waits for the next shift's operator hardly ages.
        others, waiting = others + row.cycles / unit.count, waiting - (row.crew_off_shift or 0)
    if unit.changeover and unit.changeover.crew != NO_CREW and row.changing_over:
        times = [law.mean * slot for law in unit.changeover.times.values() if law]
        others += row.changing_over / float(np.mean(times))
    return float(waiting * repairs / (repairs + others)) if repairs else 0.0


def _on_waiting(writer: KeyWriter) -> list[Note]:
    name, logged = writer.machine.name, writer.logged
    if not logged.mean_stop:
        return []
    stops = f"The stops of {name} last {number(logged.mean_stop, 3)} {writer.spec.time_unit}"
    if logged.waits.why_untold:
        text = (
            f"{name} keeps its mttr. {stops} on average, but {logged.waits.why_untold}. Write the "
            "time of the repair alone as its `mttr`."
        )
        return [warning("repair-not-told", text)]
    share = 1 - writer.repair_factor * logged.mean_repair / logged.mean_stop
    text = f"{stops} on average. {share:.0%} of that is waiting, which is left out of its mttr."
    return [Note("waits-left-out", text)] if share >= _PRECISION else []


def _cautions(machine: SpecMachine, rows: list[FitRow]) -> list[str]:
    notes: list[str] = []
    if machine.is_logged_as_one(rows):
        text = (
            f"The log has one name for the {machine.unit.count} machines of {machine.name}, so its "
            f"stops are shared among them. To tell them apart, log `{machine.name} 1` and so on."
        )
        notes.append(Note("stops-shared", text))
    elif len(rows) != machine.unit.count:
        text = (
            f"{machine.name} has a count of {machine.unit.count}, and each of its machines takes "
            f"the pooled figures of the log's {', '.join(row.machine for row in rows)}."
        )
        notes.append(Note("count-differs", text))
    if any(row.maintenance for row in rows) and not machine.unit.maintenance:
        text = (
            f"the log has planned stops of {machine.name}, which are no failures and are not in "
            "the spec. Add them as `maintenance`, or count them with --planned-states none."
        )
        notes.append(warning("planned-stops-missing", text))
    return notes
