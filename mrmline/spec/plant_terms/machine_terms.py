"""A machine's availability, counts of parts and rate, restated as the times that they mean."""

from collections.abc import Callable
from statistics import fmean
from typing import Any, TypeVar

from mrmline.errors import InputError
from mrmline.spec.durations import mean_of
from mrmline.spec.faults import Location
from mrmline.spec.fields import PartCount
from mrmline.spec.schema import (
    CycleSection,
    Document,
    DurationSection,
    ModeSection,
    Section,
    UnitSection,
)

Failing = TypeVar("Failing", UnitSection, ModeSection)
# Receives a fault's place within the machine, and its message.
Complaint = Callable[[Location, str], None]


def restated(machine: UnitSection, document: Document, complain: Complaint) -> UnitSection:
    """The same machine with `mttf` and `mttr` as times, and in parts flow with a `cycle_time`."""
    if document.flow == "parts" and machine.rate:
        if machine.cycle_time:
            complain(("rate",), "cannot stand beside cycle_time; keep one of them")
        if len(machine.rate) > 1:
            complain(("rate",), "a list of rates is wear, which flow: parts does not have")
        cycle = CycleSection.model_construct(constant=1 / machine.rate[0])
        machine = machine.model_copy(update={"cycle_time": cycle, "rate": None})

    def as_time(value: Any) -> Any:
        if isinstance(value, Section):
            times = {key: as_time(getattr(value, key)) for key in value.model_fields_set}
            return value.model_copy(update=times)
        if isinstance(value, list):
            return list(map(as_time, value))
        return value * part_time(machine, document) if isinstance(value, PartCount) else value

    def in_times(section: Failing, path: Location) -> Failing:
        for key in ("mttf", "maintenance"):
            if counts_parts(part := getattr(section, key)):
                section = section.model_copy(update={key: as_time(part)})
        if section.availability is None:
            return section
        return section.model_copy(update=_from_availability(section, path, document, complain))

    timed, modes = in_times(machine, ()), enumerate(machine.failure_modes or ())
    timed_modes = [in_times(mode, ("failure_modes", number)) for number, mode in modes]
    return timed.model_copy(update={"failure_modes": timed_modes}) if timed_modes else timed


def part_time(machine: UnitSection, document: Document) -> float:
    """The working time that a count of 1 part stands for. Each part of a batch counts."""
    rates = machine.states.rates if machine.states else machine.rate
    speed = fmean([rate for rate in rates or [] if rate] or [1.0])
    if document.flow == "slotted":
        return (document.slot or 1.0) / (machine.batch or speed)
    cycle = _mean(machine.cycle_time, document) if machine.cycle_time else 1.0
    return cycle / speed / (machine.batch or 1)


def counts_parts(value: Any) -> bool:
    """Whether a key's value holds a count such as `500 parts`, whose time depends on the speed."""
    if isinstance(value, Section):
        value = [getattr(value, key) for key in value.model_fields_set]
    return any(map(counts_parts, value)) if isinstance(value, list) else type(value) is PartCount


def _mean(section: DurationSection, document: Document) -> float:
    try:
        return mean_of(section, (document.slot or 1.0) if document.flow == "slotted" else None)
    except InputError:
        return 1e9  # The duration's own fault is reported when it is resolved.


def _from_availability(
    section: UnitSection | ModeSection, path: Location, document: Document, complain: Complaint
) -> dict[str, Any]:
    """The one of `mttf` and `mttr` that is missing."""
    up, given = section.availability or 0.0, section.mttr or section.mttf
    if section.mttf and section.mttr:
        fault = "cannot stand beside both mttf (or mtbf) and mttr; keep two of them"
    elif up == 1 and not path:
        return {"mttf": None, "mttr": None}
    elif not 0 < up < 1:
        fault = f"{100 * up:g}% must lie between 0% and 100%"
    elif section.mttr and section.mttr.mean == 0:
        fault = "gives no mttf where the mttr is 0; write the mttf in its place"
    elif not given:
        fault = "needs mttr, since many short stops are not like a few long ones"
    else:
        key, share, rest = ("mttf", up, 1 - up) if section.mttr else ("mttr", 1 - up, up)
        mean = float(f"{_mean(given, document) * share / rest:.14g}")
        # It rests on the same stops as the time from which it was worked out.
        stops = given.observations or None
        return {key: DurationSection.model_construct(mean=mean, observations=stops)}
    complain((*path, "availability"), fault)
    return {"mttf": given, "mttr": given}
