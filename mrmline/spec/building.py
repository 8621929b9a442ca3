"""From the data of a spec, as YAML gives it, to a checked document and its plant."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mrmline.errors import InputError
from mrmline.line.plant import Line, Plant
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.notes import Note
from mrmline.spec import paths, values
from mrmline.spec.chains.formats import ChainFiles
from mrmline.spec.changes import with_change
from mrmline.spec.faults import Fault, Faults, Location, Source
from mrmline.spec.keys import ANCHOR_PREFIX, unknown_key
from mrmline.spec.one_product import without_book
from mrmline.spec.plant_terms import defaults
from mrmline.spec.plant_terms.counted_things import unlike_things, unlike_things_of_products
from mrmline.spec.resolve.changeovers import unordered_names
from mrmline.spec.resolve.line import (
    crews_for_operators,
    idle_crew_notes,
    idle_spare_notes,
    resolve_line,
)
from mrmline.spec.resolve.stations import unused_defaults
from mrmline.spec.schema import Document
from mrmline.spec.tables_in_place import CALENDAR_START, overriding, with_tables
from mrmline.spec.validation import Validated, validate

EXAMPLE_HINT = "`mrmline init` writes an example"


@dataclass(frozen=True, eq=False, repr=False)
class Built:
    """`data` has the changes, the rows of tables, and an implied flow and time unit written in."""

    data: dict[str, Any]
    source: Source
    files: ChainFiles
    document: Document
    plant: Plant
    plant_notes: tuple[str, ...] = ()
    calendar: Calendar | None = None


def build(
    data: dict[str, Any],
    source: Source,
    files: ChainFiles,
    faults: list[Fault],
    changes: Mapping[str, Any],
    is_settled: bool = False,
    keeps_book: bool = True,
) -> Built:
    """`faults` are those of the YAML text. `is_settled` says that `data` comes from a `Built`.

    Without `keeps_book`, orders and changeovers are left out once the changes are made.
    """
    data = {key: value for key, value in data.items() if not key.startswith(ANCHOR_PREFIX)}
    # The calendar comes first, because a table's dates are read in its light.
    folder, pending = Path(files.folder), sorted(changes, key=lambda path: path != CALENDAR_START)
    data, source = with_tables(data, source, folder, pending)
    unchanged = {} if is_settled else data
    while pending:
        path = pending.pop(0)
        location, value = paths.locate(data, path), changes[path]
        if value is None and (hint := unknown_key(location)):
            raise InputError(f"{path}: unknown key; {hint}")
        values.refuse_dotted_time(location[-1], value)
        data = with_change(data, location, value)
        data, source = with_tables(data, overriding(source, location), folder, pending)
    data = data if keeps_book else without_book(data)
    data, checked = _validated(_with_flow(data, unchanged), unchanged, source)
    faults, later, notes = [*faults, *checked.faults], Faults(), list[str]()
    document, calendar = checked.document, checked.reading.calendar
    plant = _resolve(data, checked, files, later, notes)
    earlier = {fault.location[:3] for fault in faults}
    faults += [fault for fault in later if not _follows_from(fault, earlier)]
    if faults or document is None or plant is None:
        raise source.error(faults)
    if isinstance(plant, Line) and (faults := _ambiguities(data, source, document, plant)):
        raise source.error(faults)
    notes += _doubts(document, plant, checked.reading.saw_days)
    return Built(data, source, files, document, plant, tuple(notes), calendar)


def _with_flow(data: dict[str, Any], unchanged: dict[str, Any]) -> dict[str, Any]:
    """A bare number in a flag leaves the flow that the file's own figures imply."""
    if "flow" in data:
        return data
    flow = defaults.implied_flow(data)
    if flow is None and "slot" not in data:
        flow = defaults.implied_flow(unchanged)
    return {"flow": flow, **data} if flow else data


def _validated(
    data: dict[str, Any], unchanged: dict[str, Any], source: Source
) -> tuple[dict[str, Any], Validated]:
    """Units imply a time unit. Bare times and rates are then refused, except from a flag."""
    checked = validate(data)
    if "time_unit" in data:
        return data, checked
    had_units = bool(source.overridden and unchanged) and validate(unchanged).reading.saw_units
    if not (checked.reading.saw_units or had_units):
        return data, checked
    data = {"time_unit": defaults.IMPLIED_UNIT, **data}
    checked = validate(data)
    bare = validate(data, needs_units=True).faults
    in_slots = checked.reading.slot is not None
    for key in ("machines", "arrivals", "products", "changeover"):
        bare += defaults.unitless_laws(data.get(key), in_slots, (key,))
    blamed = {fault.location for fault in checked.faults}
    checked.faults += [
        fault
        for fault in bare
        if fault.location not in blamed and not source.is_overridden(fault.location)
    ]
    if not checked.faults:
        checked.faults += defaults.speeds_without_unit(data)
    return data, checked


def _resolve(
    data: dict[str, Any], checked: Validated, files: ChainFiles, faults: Faults, notes: list[str]
) -> Plant | None:
    document = checked.document
    if document is None:
        return None
    if document.chain:
        from mrmline.spec.chains.resolve import resolve_chain

        return resolve_chain(document, document.chain, files, faults, notes)
    if not document.machines:
        faults.add((), f"a spec needs machines or a chain ({EXAMPLE_HINT})", absent=True)
        return None
    needs_rates = document.flow == "fluid" and defaults.has_rates_with_units(data)
    return resolve_line(document, checked.reading.calendar, needs_rates, faults)


def _ambiguities(
    data: dict[str, Any], source: Source, document: Document, line: Line
) -> list[Fault]:
    """Where a line that is valid could as well mean another."""
    faults = [
        *defaults.unmeant_slots(document, line),
        *unlike_things(data["machines"], document.machines or [], line),
        *unlike_things_of_products(data, document, line),
    ]
    # A what-if may take away the failures that a crew was there for.
    if not any(path[:1] == ("machines",) for path in source.overridden):
        faults += crews_for_operators(document, line)
    return faults


def _doubts(document: Document, plant: Plant, saw_days: bool) -> list[str]:
    """Notes on what is valid, but may not be what was meant."""
    notes: list[str] = [values.DAY_NOTE] if saw_days or document.time_unit == "d" else []
    notes += unused_defaults(document)
    calendar = document.calendar
    if calendar and calendar.start is None and calendar.zone:
        text = "The clocks do not change without a start; give --from DATE."
        notes.append(Note("calendar-without-start", text))
    if isinstance(plant, Line):
        notes += [
            *defaults.throttle_notes(plant),
            *idle_crew_notes(plant),
            *idle_spare_notes(plant),
        ]
        notes += unordered_names(document, plant.products)
    return notes


def _follows_from(fault: Fault, earlier: set[Location]) -> bool:
    """Whether a fault may be there only because a faulty key was misread or set aside."""
    here = fault.location
    if here[:3] in earlier and len(here) <= 3:
        return True
    if not fault.absent:
        in_slots = not {"mttf", "mttr", "failure_modes"}.isdisjoint(here)
        return in_slots and not earlier.isdisjoint({("slot",), ("time_unit",)})
    if any(there[:1] in (("products",), ("orders",)) for there in earlier):
        return True
    if here[:1] != ("machines",):
        return any(there[:1] != ("machines",) or here[:1] == ("start",) for there in earlier)
    if here[-1] == "spare" and any(there[:1] == ("spares",) for there in earlier):
        return True
    if here[-1] == "crew":
        return any(there[:1] == ("crews",) for there in earlier)
    return any(there[:2] == here[:2] for there in earlier)
