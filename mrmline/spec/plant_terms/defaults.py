"""The flow and the time unit of a spec that states neither, and where to assume none."""

from collections.abc import Iterator
from typing import Any

from mrmline.line.plant import Line
from mrmline.notes import Note, warning
from mrmline.spec import values
from mrmline.spec.faults import Fault, Location
from mrmline.spec.fields import listed
from mrmline.spec.plant_terms.counted_things import rates_of
from mrmline.spec.schema import Document, StepSection

# Of a spec whose times and rates all carry their units.
IMPLIED_UNIT = "min"
_MOST_BUFFERS_NAMED = 3
# Models in slots move a few parts in each. More is a speed as a plant states it, per time unit.
_MOST_IN_A_PLAIN_SLOT = 10


def _mappings(node: Any, above: Location) -> list[tuple[Location, dict[str, Any]]]:
    items = enumerate(node) if isinstance(node, list) else ()
    return [((*above, index), item) for index, item in items if isinstance(item, dict)]


def _machines(data: dict[str, Any]) -> Iterator[tuple[Location, dict[str, Any]]]:
    """Each station as written, and each machine under `parallel`, whatever their faults."""
    for location, station in _mappings(data.get("machines"), ("machines",)):
        yield location, station
        yield from _mappings(station.get("parallel"), (*location, "parallel"))


def _with_speeds(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The machines, and what each product says of each station, in its long form."""
    yield from (machine for _, machine in _machines(data))
    for _, product in _mappings(listed(data.get("products")), ()):
        if isinstance(at := product.get("at"), dict):
            yield from map(StepSection.in_full, at.values())


def implied_flow(data: dict[str, Any]) -> str | None:
    """The flow that the keys of machines and products point to; None if they point to none."""
    if any("cycle_time" in machine for machine in _with_speeds(data)):
        return "parts"
    return "fluid" if "slot" not in data and has_rates_with_units(data) else None


def has_rates_with_units(data: dict[str, Any]) -> bool:
    """Beside these, the default rate of 1 in a time unit would be a slip."""
    return any(values.is_rate(rate) for entry in _with_speeds(data) for rate in rates_of(entry))


def unitless_laws(node: Any, in_slots: bool, location: Location = ("machines",)) -> Iterator[Fault]:
    """Raw moments and matrices of rates, which cannot carry a unit and so need a `time_unit`."""
    if isinstance(node, dict):
        for key in ("moments", "matrix")[: 1 if in_slots else 2]:
            if key in node and "mean" not in node:
                yield Fault((*location, key), "cannot carry a unit, so the spec needs a time_unit")
    if isinstance(node, dict | list):
        for step, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from unitless_laws(child, in_slots, (*location, step))


def speeds_without_unit(data: dict[str, Any]) -> Iterator[Fault]:
    """For a spec with no `time_unit`, a slot of one minute would be an assumption of our own."""
    machines = dict(_machines(data))
    if not machines or "flow" in data or "slot" in data:
        return
    location = next((place for place, machine in machines.items() if "rate" in machine), None)
    yield Fault(
        (*location, "rate") if location else ("machines",),
        "nothing says how fast the machines are"
        + ", since this has no unit" * bool(location)
        + "; give each a `cycle_time: 45 s` or a `rate: 240/min` (in a table, a column such as "
        "`Cycle (s)`), or write `slot: 1 min` if they all step together once a minute",
    )


def unmeant_slots(document: Document, line: Line) -> Iterator[Fault]:
    """Where a slot of one time unit, which nobody asked for, would change the answer."""
    if document.time_unit is None or {"flow", "slot"} & document.model_fields_set:
        return
    fastest = max(
        speed
        for station in document.machines or ()
        for machine in (station, *(station.parallel or ()))
        for speed in (machine.states.rates if machine.states else machine.rate or [1])
    )
    if throttled := _throttled(line):
        cause = f"which throttles it: {throttled}"
    elif fastest > _MOST_IN_A_PLAIN_SLOT:
        cause = f"with {fastest:,.0f} parts moving at once"
    else:
        return
    yield Fault(
        (),
        f"with neither `flow` nor `slot`, this line would step once each {document.time_unit}, "
        f"{cause}. Add `flow: fluid` if parts move all the time, or `flow: slotted` if the "
        "machines do step together",
    )


def throttle_notes(line: Line) -> list[Note]:
    if not (throttled := _throttled(line)):
        return []
    text = (
        f"the slot itself throttles this line: {throttled}. "
        "If parts really move all the time, write `flow: fluid`, or shorten the slot."
    )
    return [warning("slot-throttle", text)]


def _throttled(line: Line) -> str:
    """In slots, no more can pass a buffer than it holds, however fast its neighbours are."""
    if not line.discrete:
        return ""
    throttled = []
    for index, buffer in enumerate(line.buffers):
        sources, sinks = (
            [line.stations[i] for i in ends] for ends in (buffer.sources, buffer.sinks)
        )
        given = sum(unit.top_speed * s.gives.get(index, 1) for s in sources for unit in s.units)
        taken = sum(unit.top_speed * s.takes.get(index, 1) for s in sinks for unit in s.units)
        if buffer.capacity < min(given, taken):
            throttled.append(
                f"buffer {buffer.name} ({sources[0].name} → {sinks[0].name}) holds "
                f"{buffer.capacity:,.0f}, while both its neighbours move at least "
                f"{min(given, taken):,.0f} in a slot"
            )
    more = len(throttled) - _MOST_BUFFERS_NAMED
    return "; ".join(throttled[:_MOST_BUFFERS_NAMED]) + f", and so do {more} more" * (more > 0)
