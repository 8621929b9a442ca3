"""Which part of each logged stop was a wait for a spare or for a crew. Times are in seconds.

A log has the whole stop, and a spec adds the waits to its mttr. So the logged stops are replayed by
the spec's rules. A machine asks for its crew once it has its spare, and its repair is the time for
which it is then among those whom the crew serves.

Where lead times vary, the waits are drawn by how likely they make the rest of each stop, and the
law of those rests is fitted in turn: the stochastic EM of Celeux and Diebolt (1985).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrmline.line.duration import Duration
from mrmline.line.plant import Crew, Line, Spare
from mrmline.line.stages import NO_CREW, NO_SPARE
from mrmline.line.timekeeping.units import SECONDS
from mrmline.logs.fit import FitRow
from mrmline.logs.logged_time import working_hours, working_spells
from mrmline.logs.matching import SpecMachine
from mrmline.logs.records import Coverage
from mrmline.notes import Note, warning
from mrmline.runtime.arrays import Array
from mrmline.spec.document import Spec
from mrmline.tables.text import name_key

# Each stop tries so many courses of the deliveries, within a bound on all of them together.
_FEWEST_COURSES, _MOST_COURSES, _MOST_DRAWS = 100, 2000, 500_000
# The law of the repairs settles within a few rounds.
_ROUNDS = 8
# Repairs are taken to vary by this much at least, so that a few alike rule out no other.
_LEAST_SCV = 0.04
# Too few courses would end within a short repair of a stop's end, so this share of the lead time's
# standard deviation counts as near it.
_BLUR = 0.05
# Where more stops wait, the short waits that pass for repairs add over a tenth to their mean.
_LEAST_TOLD = 2 / 3

# Of the stops that would wait, none ends before its turn if the spec is right, and about half do if
# nothing waits. Fewer than three may be slips in the log.
_OUT_OF_TURN_SHARE, _FEWEST_OUT_OF_TURN = 0.25, 3
_NORMAL_95_ONE_SIDED = 1.645


def spare_waits(begins: Array, ends: Array, spare: Spare, unit: float) -> tuple[Array, Array]:
    """The wait of each stop, in order of time, and whether that tells its repair.

    It is NaN for a stop that ended before any unit could have come. `unit` is the lead time's.
    """
    lead, scv = spare.lead_time.mean * unit, spare.lead_time.scv
    lengths, random, sd = ends - begins, np.random.default_rng(0), lead * np.sqrt(scv)
    leads = np.full((len(begins), 1), lead)
    if scv:
        courses = int(np.clip(_MOST_DRAWS // len(begins), _FEWEST_COURSES, _MOST_COURSES))
        # The lengths of the stops tell far more than the shape of this law does.
        leads = random.gamma(1 / scv, lead * scv, (len(begins), courses))
    repairs = np.sort(lengths)[: int(_LEAST_TOLD * len(lengths)) + 1]
    for _ in range(_ROUNDS if scv else 1):
        # A lead time that varies by more than a repair lasts hides the repairs that waited for it.
        hides = sd > repairs.mean()
        blur = max(_BLUR * sd, repairs.mean() / 2) if hides else 0
        waits = _drawn_waits(
            begins, lengths, leads, spare.stock, _likelihood(repairs, blur), random
        )
        is_told = ~(hides & (waits > 0))
        if not is_told.any():
            break
        repairs = (lengths - np.nan_to_num(waits))[is_told]
    is_told &= is_told.mean() >= _LEAST_TOLD
    # A hidden repair is taken to be a usual one, for the sake of those that wait behind it.
    return np.where(is_told, waits, np.maximum(lengths - repairs.mean(), 0)), is_told


def _likelihood(repairs: Array, blur: float) -> Callable[[float, Array], Array]:
    """That of a stop's length after each of some waits, if repairs are like these.

    With `blur`, any wait counts that leaves a usual repair to within about so much.
    """
    repairs = np.maximum(repairs, 1)
    mean = float(repairs.mean())
    scv = max(float(repairs.var()) / mean**2, _LEAST_SCV)
    laws = [Duration("gamma", mean, scv, False).law, Duration("lognormal", mean, scv, False).law]
    rests = mean * np.geomspace(1e-4, 1e4, 1000)
    densities = max(laws, key=lambda law: law.logpdf(repairs).sum()).pdf(rests)
    densities = np.maximum(densities, np.finfo(float).tiny)

    def likelihood(length: float, waits: Array) -> Array:
        density = np.where(waits < length, np.interp(length - waits, rests, densities), 0)
        if not blur:
            return density
        # Cauchy's tails leave a very long stop to the longest wait that was drawn.
        near = blur / np.pi / (blur**2 + (length - mean - waits) ** 2)
        return np.where(waits > 0, near, density)

    return likelihood


def _drawn_waits(
    begins: Array,
    lengths: Array,
    leads: Array,
    stock: int,
    likelihood: Callable[[float, Array], Array],
    random: np.random.Generator,
) -> Array:
    """One wait for each stop, by a particle filter. `leads[stop, course]` are those of its order.

    Each failure takes the first unit that no earlier one has taken.
    """
    courses = leads.shape[1]
    units = np.full((courses, min(stock, len(begins))), -np.inf)
    drawn = np.full(len(begins), np.nan)
    for stop, (begin, length) in enumerate(zip(begins, lengths, strict=True)):
        units = np.sort(np.column_stack([units, begin + leads[stop]]))
        waits = np.maximum(units[:, 0] - begin, 0)
        if (weights := likelihood(length, waits)).any():
            kept = random.choice(courses, courses, p=weights / weights.sum())
            units, drawn[stop] = units[kept], waits[kept][0]
        units = units[:, 1:]
    return drawn


@dataclass(frozen=True)
class Waits:
    """The failures of one machine of the spec."""

    #: Of each. A repair is NaN if it cannot be told from the wait.
    reasons: Array
    repairs: Array
    #: The mean wait for its crew that the log shows.
    for_crew: float
    #: Whether its crew has further work, which the log does not show.
    are_incomplete: bool
    #: Why its repairs cannot be told at all.
    why_untold: str | None

    def untold(self, why: str) -> "Waits":
        return replace(self, are_incomplete=False, why_untold=why)


class _Hours(NamedTuple):
    """When each machine and each crew is on, in the plant's working time."""

    machines: list[Coverage]
    crews: list[Coverage]


def find_waits(
    spec: Spec, pairs: Sequence[tuple[SpecMachine, list[FitRow]]]
) -> tuple[dict[SpecMachine, Waits], list[Note]]:
    """For the machines that a log names, with their rows; and where it belies the spec."""
    line, notes = spec.plant, []
    assert isinstance(line, Line)
    if not pairs:
        return {}, []
    stops = pd.concat(
        [_stops(number, one, row) for number, (one, rows) in enumerate(pairs) for row in rows],
        ignore_index=True,
    )
    hours = _in_working_time(spec, pairs, stops)
    is_timed = np.isfinite(stops["begin"] + stops["end"])
    stops["asked"], stops["repair"], stops["for_crew"] = stops["begin"], stops["length"], 0.0
    logged = {machine.name for machine, _ in pairs}
    unlogged_spares = {s for unit in line.units if unit.name not in logged for s in unit.spares}
    for index, spare in enumerate(line.spares):
        needing = stops["spare"] == index
        if len(own := stops[needing & is_timed].sort_values("begin")):
            unit = line.slot * SECONDS[spec.time_unit or "s"]
            wait, is_told = spare_waits(own["begin"].values, own["end"].values, spare, unit)
            if _are_many(np.isnan(wait), wait):
                notes.append(_on_belied_spare(spare))
                wait[:] = 0
            stops.loc[own.index, "asked"] += np.nan_to_num(wait)
            stops.loc[own.index[~is_told], "repair"] = np.nan
        stops.loc[needing & (~is_timed | (index in unlogged_spares)), "repair"] = np.nan
    for number, on in enumerate(hours.machines):
        own = stops[is_timed & (stops["machine"] == number)]
        stops.loc[own.index, "repair"] -= on.between(own["begin"].values, own["asked"].values)
    incomplete = _crews_with_unseen_work(line, pairs) | set(stops["crew"][~is_timed])
    for index, crew in enumerate(line.crews):
        own = stops[is_timed & (stops["crew"] == index)]
        wait, is_belied = _crew_waits(own, crew, hours.crews[index], hours.machines)
        stops.loc[own.index, "for_crew"] = wait
        if is_belied:
            incomplete.discard(index)
            notes.append(_on_belied_crew(crew, is_counted=bool(wait.any())))
    stops["repair"] -= stops["for_crew"]
    failures = stops[~stops["planned"]]
    return {
        machine: _waits_of(failures[failures["machine"] == number], incomplete - {NO_CREW})
        for number, (machine, _) in enumerate(pairs)
    }, notes


def _stops(number: int, machine: SpecMachine, row: FitRow) -> pd.DataFrame:
    """With the crew and the spare of the stage that each stop would be in the spec."""
    history = row.history
    reasons = np.array(list(map(name_key, history.reasons.names)), object)[history.reasons.codes]
    begins = np.nan if history.starts is None else history.starts
    stops = pd.DataFrame(
        {
            "machine": number,
            "station": machine.station,
            "reason": reasons,
            "planned": history.planned,
            "length": history.repairs,
            "moment": np.nan if history.moments is None else history.moments,
            "begin": begins,
            "end": begins + history.repairs,
            "crew": NO_CREW,
            "spare": NO_SPARE,
        }
    )
    halts = [stage for stage in machine.unit.stages if not stage.rate]
    named = {name_key(stage.name) for stage in halts} & set(reasons)
    # Other reasons go to the modes that the log does not name, of which one stands for all.
    for stage in sorted(halts, key=lambda stage: name_key(stage.name) in named):
        own = history.planned == stage.planned
        if name_key(stage.name) in named and machine.section.failure_modes:
            own &= reasons == name_key(stage.name)
        stops.loc[own, ["crew", "spare"]] = stage.crew, stage.spare
    if not machine.modes:  # It gets its first failures from this log.
        stops.loc[~history.planned, "crew"] = machine.crew
    return stops


def _in_working_time(
    spec: Spec, pairs: Sequence[tuple[SpecMachine, list[FitRow]]], stops: pd.DataFrame
) -> _Hours:
    """Where stations or crews have shifts of their own, put `stops` on the plant's clock."""
    assert isinstance(spec.plant, Line)
    moments = stops["moment"].to_numpy()
    if spec.plant.week is None or not np.isfinite(moments).any():
        if spec.plant.week is not None:
            stops["begin"] = np.nan
        extent = np.nan_to_num([stops["begin"].min(), stops["end"].max()])
        always = Coverage.of_intervals(extent[:1], extent[1:])
        return _Hours([always] * len(pairs), [always] * len(spec.plant.crews))
    hours, clock = working_hours(spec), pairs[0][1][0].history.clock
    # One shift a week takes over twenty times its length to work off a stop.
    extent = np.array([moments.min(), moments.max() + 30 * np.nan_to_num(stops["length"].max())])
    plant = working_spells(hours.calendar, extent, clock)

    def on(shifts: Sequence[str] | None) -> Coverage:
        calendar = hours.calendar_of(shifts or ())
        edges = plant.until(working_spells(calendar, extent, clock).moments)
        return Coverage.of_intervals(edges[::2], edges[1::2])

    stations = spec.document.machines or []
    machines = [on(stations[machine.station].shifts) for machine, _ in pairs]
    stops["begin"] = plant.until(moments)
    for number, own_hours in enumerate(machines):
        own = stops[stops["machine"] == number]
        worked = own_hours.until(own["begin"].values) + own["length"].values
        stops.loc[own.index, "end"] = np.interp(worked, own_hours.covered, own_hours.moments)
    return _Hours(machines, [on(crew.shifts) for crew in (spec.document.crews or {}).values()])


def _crews_with_unseen_work(
    line: Line, pairs: Sequence[tuple[SpecMachine, list[FitRow]]]
) -> set[int]:
    """Those that tend or set up machines, or have stops that the log lacks or has joined."""
    shown = {machine.name: rows for machine, rows in pairs if not machine.is_logged_as_one(rows)}
    crews = {line.cleaners}
    for unit in line.units:
        crews |= {work.crew for work in (unit.operator, unit.changeover) if work}
        has_plans = any(row.maintenance for row in shown.get(unit.name, ()))
        crews |= {
            stage.crew
            for stage in unit.stages
            if unit.name not in shown or (stage.planned and not has_plans)
        }
    return crews


def _crew_waits(
    stops: pd.DataFrame, crew: Crew, on: Coverage, machines: list[Coverage]
) -> tuple[Array, bool]:
    """The wait of each of a crew's stops, and whether many of them end before their turn."""
    order = ["station", "asked"] if crew.priority else ["asked", "station"]
    turns = np.argsort(np.lexsort([stops[key].to_numpy() for key in reversed(order)]))
    waits, waits_first, waits_last = _replay(stops, turns, crew.size, on, machines)
    is_belied = _are_many(waits_last, waits)
    if is_belied and not _last_longer(stops, waits_first):
        return np.zeros(len(stops)), True
    if waits_last.any():
        # One person finishes the jobs in the order in which they were served, whatever that was.
        ends = stops["end"].to_numpy()
        turns = np.where(waits_last | (crew.size == 1), ends - ends.max() - 1, turns)
        waits = _replay(stops, turns, crew.size, on, machines)[0]
    # A stop of which nothing would be left was ended by somebody else.
    return np.where(waits < stops["length"] - 1e-3, waits, 0), is_belied


def _replay(
    stops: pd.DataFrame, turns: Array, size: int, on: Coverage, machines: list[Coverage]
) -> tuple[Array, Array, Array]:
    """For how long each stop waits, whether it does when it asks, and whether when it ends."""
    asked, ends, machine = (stops[key].to_numpy() for key in ("asked", "end", "machine"))
    shifts = [hours.moments for hours in (on, *machines)]
    moments = np.unique(np.concatenate([asked, ends, *shifts]))
    crew_is_on, *is_on = (
        np.diff(hours.until(moments)) > np.diff(moments) / 2 for hours in (on, *machines)
    )
    waits, (first, last) = np.zeros(len(stops)), np.zeros((2, len(stops)), bool)
    coming = np.argsort(-asked).tolist()
    down: list[int] = []
    for step, (begin, end) in enumerate(pairwise(moments.tolist())):
        while coming and asked[coming[-1]] <= begin:
            down.append(coming.pop())
        down = sorted((stop for stop in down if ends[stop] > begin), key=turns.__getitem__)
        asking = [stop for stop in down if is_on[machine[stop]][step]]
        for stop in asking[size if crew_is_on[step] else 0 :]:
            waits[stop] += end - begin
            first[stop] |= asked[stop] == begin
            last[stop] |= ends[stop] == end
    return waits, first, last


def _last_longer(stops: pd.DataFrame, chosen: Array) -> bool:
    """Whether these stops clearly outlast the others of their machines, by their ranks."""
    lengths = (stops["end"] - stops["asked"]).groupby(stops["machine"])
    shares = ((lengths.rank() - 0.5) / lengths.transform("size")).to_numpy()
    return bool((shares[chosen] - 0.5).sum() > _NORMAL_95_ONE_SIDED * np.sqrt(chosen.sum() / 12))


def _are_many(out_of_turn: Array, waits: Array) -> bool:
    least = max(_FEWEST_OUT_OF_TURN, _OUT_OF_TURN_SHARE * int(np.count_nonzero(waits)))
    return bool(out_of_turn.sum() >= least)


def _on_belied_spare(spare: Spare) -> Note:
    text = (
        f"many stops in the log end before the spec's {spare.name} could have come, so none is "
        f"taken to wait for it. Check the `stock` and `lead_time` of `spares.{spare.name}`, and "
        "which failures need one."
    )
    return warning("spare-unlike-log", text)


def _on_belied_crew(crew: Crew, is_counted: bool) -> Note:
    taken = "" if is_counted else " They show no wait, so their whole length is repair time."
    text = (
        f"many stops in the log end while the spec's {crew.name} would be busy or off shift."
        f"{taken} Check the `size`, `policy` and `shifts` of `crews.{crew.name}`, and which "
        "failures need that crew."
    )
    return warning("crew-unlike-log", text)


def _waits_of(failures: pd.DataFrame, incomplete: set[int]) -> Waits:
    told = failures[failures["repair"].notna()]
    waits = Waits(
        failures["reason"].to_numpy(),
        failures["repair"].to_numpy(),
        float(told["for_crew"].sum() / max(len(told), 1)),
        not incomplete.isdisjoint(failures["crew"]),
        None,
    )
    needs_spare = (failures["spare"] != NO_SPARE) & failures["length"].notna()
    if needs_spare.any() and failures["repair"][needs_spare].isna().all():
        return waits.untold("the log does not tell how much of that was the wait for a spare")
    return waits
