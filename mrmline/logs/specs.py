"""A spec from the laws that were fitted, and saving it without losing anyone's work."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mrmline.analysis.results import Answer
from mrmline.errors import InputError
from mrmline.logs import figures
from mrmline.logs.fit import FitRow, positive_time
from mrmline.logs.planned_stops import FittedMaintenance
from mrmline.runtime import overwriting
from mrmline.runtime.text import figure_text
from mrmline.spec import yaml_text
from mrmline.spec.document import Spec, load
from mrmline.spec.saving import SPEC_FILE
from mrmline.spec.schema import FORMAT_VERSION

CycleTimes = float | str | Mapping[str, float | str]

# Beyond this share, what is left of a shared planned stop is only the machines' lag in logging it.
_WHOLLY_SHARED = 0.9


def fitted_spec(
    fitted: Answer[FitRow],
    *,
    cycle_time: CycleTimes | None = None,
    buffer: float | None = None,
    named_laws: bool = False,
) -> Spec:
    """A fluid line of the fitted machines, with the speeds and buffers that a log does not give.

    Parameters
    ----------
    fitted : Answer of FitRow
        What `fit` returned. Each mean is written with its `observations`.
    cycle_time : float, str or mapping
        Of every machine, in the answer's time unit or with a unit: `'30 s'`. A mapping gives each
        machine's by name, in the order of the line; otherwise the order is that of the log.
    buffer : float
        The capacity of every buffer, in parts. One machine needs none.
    named_laws : bool
        Take the closest law, even if it must be simulated. Otherwise laws are memoryless where
        that fits, else phase-type where that is closer.

    Returns
    -------
    Spec

    Raises
    ------
    InputError
        If a figure is neither in the log nor given.

    Examples
    --------
    >>> import mrmline
    >>> spec = fitted_spec(mrmline.fit("examples/stop_log.csv"), cycle_time="30 s", buffer=10)
    >>> round(spec.value("machines.saw.mttr"), 2)
    4.35
    """
    data = _spec_data(fitted, cycle_time, buffer, named_laws)
    if unknown := _unknown_keys(data):
        raise InputError(
            f"the log does not give the {' or '.join(unknown)}; a spec needs a log of stops with "
            "their lengths, and arguments such as cycle_time='30 s' and buffer=10"
        )
    return load(data)


def save_spec(
    fitted: Answer[FitRow],
    path: Path,
    cycle_time: CycleTimes | None,
    buffer: float | None,
    named_laws: bool,
) -> list[str]:
    """Write what is known, and return the keys that are left for the user to fill in.

    The last line is a checksum of the others. A file that fails it is someone's work.
    """
    data = _spec_data(fitted, cycle_time, buffer, named_laws)
    if not (unknown := _unknown_keys(data)):
        load(data)
    remarks = _remarks(fitted, cycle_time, unknown)
    text = ("".join(f"# {line}\n" for line in remarks) + yaml_text.dump(data)).encode()
    overwriting.write(path, replace(SPEC_FILE, is_own=_is_as_written), text + _checksum_line(text))
    return unknown


def _spec_data(
    fitted: Answer[FitRow], cycle_time: CycleTimes | None, buffer: float | None, named_laws: bool
) -> dict[str, Any]:
    """An unknown time is None, which no spec accepts; without the key, a rate would be 1."""
    rows = {row.machine: row for row in fitted.results}
    if lacking := [name for name, row in rows.items() if _lacks_up_time(row)]:
        raise InputError(
            f"no spec was written: the log shows no up time for {', '.join(lacking[:5])}, which "
            "needs start times and two stops, or working rows; remove those rows, or log for longer"
        )
    if buffer is not None and not 0 <= buffer < math.inf:
        raise InputError(f"--buffer: {figure_text(buffer)} must be finite and at least 0")
    cycles = _cycles(cycle_time, list(rows), fitted.time_unit)
    slowest = max(cycle or 0 for cycle in cycles.values())
    repair = figures.borrowed_repair([row.mttr for row in fitted.results])
    machines = []
    for name, cycle in cycles.items():
        # A faster machine is held to the line's pace, and so ages for only a part of its time.
        pace = cycle / slowest if cycle and fitted.extra["at_line_pace"] else 1
        machine: dict[str, Any] = {"name": name, "cycle_time": cycle}
        if (up_time := rows[name].up_time) and repair:
            machine |= {"mttf": figures.never_seen(pace * up_time), "mttr": dict(repair)}
        machine |= _stop_keys(rows[name], pace, (buffer or 0) * slowest, named_laws)
        if shifts := fitted.extra.get("shifts", {}).get(name):
            machine["shifts"] = shifts
        machines.append(machine)
    data = {
        "version": FORMAT_VERSION,
        "name": fitted.name,
        "flow": "fluid",
        "time_unit": fitted.time_unit,
        "failures": fitted.extra["failures"],
        "machines": machines,
    }
    if buffer is not None and len(machines) > 1:
        data["buffers"] = [buffer if buffer % 1 else int(buffer)] * (len(machines) - 1)
    if "calendar" in fitted.extra:
        data["calendar"] = fitted.extra["calendar"]
    return data


def _lacks_up_time(row: FitRow) -> bool:
    return bool((row.stops and not row.mttf) or (row.maintenance and not row.maintenance.every))


def _unknown_keys(data: dict[str, Any]) -> list[str]:
    machines = data["machines"]
    blank = [key for machine in machines for key, value in machine.items() if value is None]
    if len(machines) > 1 and "buffers" not in data:
        blank.append("buffers")
    return list(dict.fromkeys(blank))


def _cycles(
    given: CycleTimes | None, machines: list[str], unit: str | None
) -> dict[str, float | None]:
    """By machine, in the order of the line."""
    if given is None:
        return dict.fromkeys(machines)
    times = given if isinstance(given, Mapping) else dict.fromkeys(machines, given)
    if set(times) != set(machines):
        raise InputError(
            f"--cycle-time names {', '.join(map(str, times))}, but the log has "
            f"{', '.join(machines)}; give one for each of those, or one time for all"
        )
    return {
        name: float(f"{positive_time('--cycle-time', time, unit):.12g}")
        for name, time in times.items()
    }


def _stop_keys(row: FitRow, pace: float, buffer_lasts: float, named_laws: bool) -> dict[str, Any]:
    """A machine's failures and maintenance. Its up times are multiplied by `pace`."""
    keys: dict[str, Any] = {}
    if row.reasons and row.mttf and row.mttr:
        # Each reason takes its share of the stops, so the modes add up to the machine's mttf.
        keys["failure_modes"] = [
            {
                "name": mode.reason,
                "mttf": figures.memoryless(
                    pace * row.mttf.mean * row.stops / mode.stops, mode.stops
                ),
                "mttr": figures.written_repair(mode.mttr, named_laws),
            }
            for mode in row.reasons
            if mode.mttr
        ]
    elif row.mttf:
        keys["mttf"] = figures.written(row.mttf, named_laws, pace)
        keys["mttr"] = row.mttr and figures.written_repair(row.mttr, named_laws)
    plan = row.maintenance
    if plan and plan.every and (share := _own_share(plan, buffer_lasts)):
        if keys.get("mttf", {}).keys() - {"mean", "observations"} and keys["mttr"]:
            # Beside an mttf that comes with age, maintenance would renew the machine.
            keys = {"failure_modes": [{"name": "failure", **keys}]}
        time = figures.written(plan.time, named_laws)
        every = pace * plan.every.mean / share
        keys["maintenance"] = {
            "every": figures.rounded(every, figures.relative_half_width(plan.every)),
            # Too few planned stops to show a law are taken as constant, which a bare number is.
            "time": time if plan.time.law else time["mean"],
        }
    return keys


def _own_share(plan: FittedMaintenance, buffer_lasts: float) -> float:
    """The share of a machine's planned stops that are written for it.

    In a spec each machine's maintenance comes by its own clock, so a stop that they share would
    halt the line once for each. It is written once, unless a buffer bridges it.
    """
    if plan.shared is None or buffer_lasts >= plan.time.mean:
        return 1
    return 0 if plan.shared > _WHOLLY_SHARED else 1 - plan.shared


def _remarks(
    fitted: Answer[FitRow], cycle_time: CycleTimes | None, unknown: list[str]
) -> list[str]:
    """The comment at the top of the file, by lines."""
    lines = ["Written by mrmline fit."]
    if "cycle_time" in unknown:
        lines.append("A log gives no speeds: replace each null cycle_time by a time, such as 45 s.")
    if "mttr" in unknown:
        lines.append("The log gives no repair times: replace each null mttr by one, such as 2 h.")
    if "buffers" in unknown:
        lines.append("Add `buffers: [...]`, with the capacity between each two machines, or 0.")
    if len(fitted.results) > 1 and not isinstance(cycle_time, Mapping):
        lines.append("The machines stand in the order of the log; put them in that of the line.")
        if fitted.extra["at_line_pace"]:
            lines += [
                "Up times are those of the line at work. If you make a machine faster than the",
                "slowest, shorten its mttf and `every` in proportion, or let fit do it:",
                "--cycle-time NAME=TIME for each machine.",
            ]
    if any(row.up_time for row in fitted.results):
        lines += [
            "A machine that never stopped may yet fail. Its mttf is the time for which it ran,",
            "with no observations, and its mttr is that of the other machines.",
        ]
    if any(row.maintenance and row.maintenance.shared for row in fitted.results):
        lines += [
            "A planned stop that several machines share halts the line once. So it is written for",
            "one of them only, unless --buffer is large enough to bridge it.",
        ]
    return lines


def _checksum_line(text: bytes) -> bytes:
    digest = hashlib.sha256(text).hexdigest()[:12]
    return f"# Checksum, by which fit knows that nobody has edited this file: {digest}\n".encode()


def _is_as_written(content: bytes) -> bool:
    *lines, last = content.splitlines(keepends=True)
    return last == _checksum_line(b"".join(lines))
