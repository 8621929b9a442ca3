"""From `start` as written to the machines that are down at time 0."""

import math
from dataclasses import dataclass
from datetime import datetime

from mrmline.errors import InputError
from mrmline.line.duration import Duration
from mrmline.line.plant import Outage, Start
from mrmline.line.stages import NO_CREW, Stage
from mrmline.line.station import Station, Unit
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.spec.faults import Faults, Location, no_such, suggestion
from mrmline.spec.resolve.stations import unit_section
from mrmline.spec.schema import Document, DownSection

# A repair with less chance than this of lasting so long is not one of its law, and the tail of
# some laws is not computed well beyond it.
_LEAST_SURVIVAL = 1e-12


def resolve_start(
    document: Document, calendar: Calendar | None, stations: list[Station], faults: Faults
) -> Start:
    """`down` names stations, or single machines of a `parallel` station, which then count."""
    if document.start is None:
        return Start()
    written = document.start.down or {}
    names = [name for s in stations for name in (s.name, *(unit.name for unit in s.units))]
    for name in (name for name in written if name not in names):
        faults.add(("start", "down"), no_such("machine", name, names))
    down = {}
    for index, station in enumerate(stations):
        for number, unit in enumerate(station.units):
            name = unit.name if unit.name in written else station.name
            if name not in written:
                continue
            whole = name != unit.name
            if whole and station.fails and not unit.fails and written[name].until is None:
                continue
            shifts = unit_section(document, index, number if station.is_parallel else None).shifts
            resolver = _OutageResolver(document, calendar, unit, shifts, written[name], faults)
            if outage := resolver.outage(("start", "down", name), station if whole else None):
                down[unit.name] = outage
    return Start(document.start.state == "steady", down)


@dataclass
class _OutageResolver:
    """For one unit, which works only in `shifts` if it has any."""

    document: Document
    calendar: Calendar | None
    unit: Unit
    shifts: list[str] | None
    section: DownSection
    faults: Faults

    def outage(self, location: Location, unlike: Station | None) -> Outage | None:
        """None if the unit is up. `unlike` is its station, if that is what was named."""
        unit, section = self.unit, self.section
        if self.document.calendar and self.calendar is None:
            return None
        if not unit.fails and section.until is None:
            message = f"{location[-1]} never fails, so it cannot start down without an `until`"
            self.faults.add(location[:-1], message, absent=True)
            return None
        count, stage, age, until = unit.count, None, 0.0, None
        with self.faults.at(*location, "count"):
            count = self.count(unlike)
        with self.faults.at(*location, "mode"):
            stage = self.stage()
        with self.faults.at(*location, "since"):
            age = self.age(None if stage is None else unit.stages[stage])
        with self.faults.at(*location, "until"):
            until = self.time_to_go()
        if until is None and (stage is None or section.until is not None):
            return None
        return Outage(count, stage, age, until)

    def count(self, unlike: Station | None) -> int:
        count, most = self.section.count, (unlike or self.unit).count
        if count and count > most:
            raise InputError(f"{count} is more than the {most} that there are")
        if count and unlike and count < most and len(unlike.units) > 1:
            names = ", ".join(unit.name for unit in unlike.units)
            raise InputError(f"the machines of {unlike.name} differ; name those down, of {names}")
        return min(count or most, self.unit.count)

    def stage(self) -> int | None:
        mode = self.section.mode
        stops = {s.name: index for index, s in enumerate(self.unit.stages) if not s.rate}
        if mode is not None and mode not in stops:
            hint = suggestion(mode, stops) if stops else "it never fails, so remove this"
            raise InputError(f"{self.unit.name} has no failure mode named {mode}; {hint}")
        if mode is None and self.section.until is not None:
            return None
        return stops[mode] if mode else min(stops.values())

    def age(self, stop: Stage | None) -> float:
        """A repair goes on only while its machine and its crew are on shift."""
        since = self.section.since or 0.0
        if isinstance(since, datetime):
            crews = list((self.document.crews or {}).values())
            of_crew = crews[stop.crew].shifts if stop and stop.crew != NO_CREW else None
            since = self.dated().time_since(since, self.shifts, of_crew)
        age = self.whole(since / self.document.slot_length)
        is_open = self.section.until is None
        if is_open and age and stop and stop.stay and not _may_outlast(stop.stay, age):
            raise InputError(
                f"by its law, this stop of {self.unit.name} would be over by now; say when it will "
                "end, with `until`"
            )
        return age

    def time_to_go(self) -> Duration | None:
        until = self.section.until or 0.0
        if isinstance(until, datetime):
            calendar = self.dated()
            until = calendar.time_at(max(until, calendar.plan.origin))
        time = until / self.document.slot_length
        # A stop stands still while its station is off, so only the station's own hours count.
        time = self.whole(self.unit.roster.dated.time_on(time) if self.unit.roster else time)
        return Duration("constant", time, 0.0, self.document.discrete) if time else None

    def whole(self, time: float) -> float:
        """In slotted flow, the nearest end of a slot."""
        return float(math.floor(time + 0.5) if self.document.discrete else time)

    def dated(self) -> Calendar:
        if self.calendar is None:
            raise InputError(
                "a date needs a `calendar` in the spec, which says when the plant works; or write "
                "a working time, such as `3 h`"
            )
        return self.calendar


def _may_outlast(law: Duration, age: float) -> bool:
    if law.phases is not None:
        return law.phases.after(age, law.discrete) is not None
    if law.kind in ("constant", "samples"):
        return max(law.samples or [law.mean]) > age * (1 + 1e-12)
    return bool(law.law.sf(age) > _LEAST_SURVIVAL)
