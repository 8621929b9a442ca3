"""Which machines of a log are which of a spec."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.line.stages import NO_CREW
from mrmline.line.station import Unit
from mrmline.logs.fit import FitRow
from mrmline.notes import Note, warning
from mrmline.spec.document import Spec
from mrmline.spec.durations import resolve_duration
from mrmline.spec.plant_terms.machine_terms import restated
from mrmline.spec.resolve.stations import unit_section
from mrmline.spec.schema import DurationSection, ModeSection, UnitSection
from mrmline.tables.text import name_key

# What tells the machines of a `count` apart: mill 2, mill#2, mill2, mill B.
_NUMBERED = re.compile(r"(.+?)(?:[\W_]*\d+|[\W_]+[a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class SpecMode:
    """A way in which a machine of the spec fails, by its means."""

    name: str
    mttf: float
    mttr: float
    comes_with_age: bool
    is_maintained: bool


@dataclass(frozen=True, eq=False)
class SpecMachine:
    """A station, or machine `member` under its `parallel`. `mode_entries` are as written.

    `crew` is the number of the one that repairs it, unless a failure mode has its own.
    """

    station: int
    member: int | None
    unit: Unit
    section: UnitSection
    modes: list[SpecMode]
    mode_entries: list[dict[str, Any]]
    crew: int

    @property
    def name(self) -> str:
        return self.unit.name

    @property
    def path(self) -> str:
        within = "" if self.member is None else f".parallel.{self.member}"
        return f"machines.{self.station}{within}"

    @property
    def mttf(self) -> float:
        """Of all its modes together."""
        return 1 / sum(1 / mode.mttf for mode in self.modes) if self.modes else math.inf

    @property
    def is_renewed_by_maintenance(self) -> bool:
        return any(mode.comes_with_age and mode.is_maintained for mode in self.modes)

    @property
    def needs_memoryless_life(self) -> bool:
        """Wear takes no other law, and beside one, maintenance would renew the machine."""
        return bool(self.section.maintenance) or len(self.section.rate or ()) > 1

    def is_logged_as_one(self, rows: list[FitRow]) -> bool:
        """Whether the stops of several machines stand under the name of their station."""
        return self.unit.count > 1 and len(rows) == 1 and _is_named(self, rows[0].machine)


def match_machines(
    spec: Spec, rows: list[FitRow]
) -> tuple[list[tuple[SpecMachine, list[FitRow]]], list[str]]:
    """Each machine of the spec that the log names, with its rows; and notes on all others."""
    machines = _machines(spec)
    found: dict[SpecMachine, list[FitRow]] = {}
    unknown = []
    for row in rows:
        if machine := _machine_for(row.machine, machines, rows):
            found.setdefault(machine, []).append(row)
        else:
            unknown.append(row.machine)
    notes: list[str] = []
    absent = [machine.name for machine in machines if machine not in found]
    if unknown:
        text = (
            f"the spec has no machine for the log's {', '.join(unknown)}, whose stops are left "
            "out. If one is there under another name, give it the log's."
        )
        notes.append(warning("not-in-spec", text))
    if absent:
        text = f"The log does not name the spec's {', '.join(absent)}, whose figures are kept."
        notes.append(Note("not-in-log", text))
    return [(machine, found[machine]) for machine in machines if machine in found], notes


def _machine_for(name: str, machines: list[SpecMachine], rows: list[FitRow]) -> SpecMachine | None:
    """By the first rule that any machine meets, and only if just one does."""
    # A name from several columns, such as 2/capper, may go by its last part if that is its own.
    short = name.rpartition("/")[2]
    is_unique = sum(row.machine.rpartition("/")[2] == short for row in rows) == 1
    numbered = _NUMBERED.fullmatch(name)
    for candidates in (
        [one for one in machines if name_key(one.name) == name_key(name)],
        [one for one in machines if _is_named(one, name)],
        [
            one
            for one in machines
            if numbered and one.unit.count > 1 and _is_named(one, numbered[1])
        ],
        [one for one in machines if is_unique and _is_named(one, short)],
    ):
        if candidates:
            return candidates[0] if len(candidates) == 1 else None
    return None


def _is_named(machine: SpecMachine, name: str) -> bool:
    """Case, spaces and signs aside. An unlike machine may go without its station's name."""
    own = [machine.name]
    if machine.member is not None and machine.section.name:
        own.append(machine.section.name)
    return _letters(name) in map(_letters, own)


def _letters(name: str) -> str:
    """Signs between digits stay, since press 1-1 is not press 11."""
    return re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", name_key(name)) or name


def _machines(spec: Spec) -> list[SpecMachine]:
    if not isinstance(spec.plant, Line):
        raise InputError(f"{spec.source.origin} has no machines to refresh")
    machines, crews = [], [crew.name for crew in spec.plant.crews]
    for index, station in enumerate(spec.plant.stations):
        for number, unit in enumerate(station.units):
            member = number if station.is_parallel else None
            section = unit_section(spec.document, index, member)
            entry = spec.data["machines"][index]
            if member is not None:
                entry = entry | entry["parallel"][member]
            modes, entries = _modes(spec, section), entry.get("failure_modes") or []
            crew = crews.index(section.crew) if section.crew in crews else NO_CREW
            machines.append(SpecMachine(index, member, unit, section, modes, entries, crew))
    return machines


def _modes(spec: Spec, section: UnitSection) -> list[SpecMode]:
    def mean(time: DurationSection) -> float:
        stated = time.constant if time.mean is None else time.mean
        return resolve_duration(time, None).mean if stated is None else stated

    machine = restated(section, spec.document, lambda location, text: None)
    wears = len(machine.rate or ()) > 1
    ways: Sequence[ModeSection | UnitSection] = machine.failure_modes or [machine]
    return [
        SpecMode(
            mode.name or f"mode{number}",
            mean(mode.mttf),
            mean(mode.mttr),
            wears or _has_shape(mode.mttf),
            mode.maintenance is not None,
        )
        for number, mode in enumerate(ways, 1)
        if mode.mttf and mode.mttr
    ]


def _has_shape(time: DurationSection) -> bool:
    given = {key for key, value in time if value is not None} - {"mean", "observations"}
    return bool(given) and time.dist != "exponential"
