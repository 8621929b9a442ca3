"""The failure keys of one machine of a spec, from its stops in a log."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mrmline.analysis.results import Answer
from mrmline.line.timekeeping.units import SECONDS
from mrmline.logs import figures
from mrmline.logs.fit import FitRow
from mrmline.logs.laws import FittedTime, fit_time
from mrmline.logs.matching import SpecMachine
from mrmline.logs.waits import Waits
from mrmline.runtime.arrays import Array
from mrmline.spec.document import Spec
from mrmline.spec.plant_terms.machine_terms import counts_parts, part_time
from mrmline.tables.text import name_key


@dataclass(frozen=True)
class LoggedFailures:
    """What the log shows of one machine of the spec, pooled over its `count`.

    Times are in the spec's unit. `mttf` and `up_time` count work if the log does, and otherwise all
    time between stops. `repairs` are by reason, without the `waits`, and NaN where not seen.
    `usual_repair` is the mttr of a machine that never stopped.
    """

    mttf: FittedTime | None
    up_time: float
    repairs: dict[str, Array]
    mean_stop: float
    mean_repair: float
    waits: Waits
    usual_repair: dict[str, Any] | None

    @property
    def stops(self) -> int:
        return sum(map(len, self.repairs.values()))


def pooled(
    machine: SpecMachine, rows: list[FitRow], waits: Waits, fitted: Answer[FitRow], unit: str
) -> LoggedFailures:
    scale = SECONDS[fitted.time_unit or unit] / SECONDS[unit]
    stops = np.concatenate([row.history.repairs[~row.history.planned] for row in rows])
    stops, repairs = stops / SECONDS[unit], waits.repairs / SECONDS[unit]
    by_reason = pd.Series(repairs).groupby(waits.reasons, sort=False)
    lives = [row.mttf.data * row.elapsed * scale for row in rows if row.mttf]
    mttf = fit_time(np.concatenate(lives)) if lives else None
    unfailing = sum((row.up_time or 0) * row.elapsed * scale for row in rows)
    up_time = unfailing + (mttf.mean * mttf.count if mttf else 0)
    if machine.is_logged_as_one(rows):
        # The others were up while one stood. The stream of all their stops hides each one's law.
        stood = float(np.nansum(stops))
        up_time = machine.unit.count * (up_time + stood) - stood
        if mttf:
            mean = up_time / mttf.count
            mttf = FittedTime(mean, None, mttf.count, figures.relative_half_width(mttf) * mean)
    elif mttf:
        mttf = fit_time(mttf.data * (up_time / (up_time - unfailing)))
    return LoggedFailures(
        mttf,
        up_time,
        {str(reason): times.to_numpy() for reason, times in by_reason},
        _mean(stops),
        _mean(repairs),
        replace(waits, for_crew=waits.for_crew / SECONDS[unit]),
        figures.borrowed_repair([row.mttr for row in fitted.results], scale),
    )


def _mean(times: Array) -> float:
    """Of those that were seen; 0 if there are none."""
    return float(np.nansum(times) / max(np.isfinite(times).sum(), 1))


@dataclass(frozen=True)
class KeyWriter:
    """The new keys of one machine. The factors multiply its logged up times and repairs."""

    spec: Spec
    machine: SpecMachine
    logged: LoggedFailures
    named_laws: bool
    life_factor: float = 1
    repair_factor: float = 1

    def obstacle(self) -> str | None:
        machine, logged = self.machine, self.logged
        if machine.section.states:
            return "it is given by `states`, and has no mttf"
        if machine.is_renewed_by_maintenance:
            return "its maintenance prevents failures, so the log does not show how long it lasts"
        if any(stage.is_instant for stage in machine.unit.stages):
            return "a swap that takes no time is logged only if it waits; give it an mttr above 0"
        if not logged.stops and not self._is_belied(machine.mttf):
            return "it never stopped in the log, which is too short to improve on them"
        has_repairs = logged.mean_stop > 0
        if logged.stops and not (logged.mttf or has_repairs):
            return "the log shows neither its up times nor its repairs"
        needs_both = not machine.modes or machine.section.failure_modes
        if logged.stops and needs_both and not (logged.mttf and has_repairs):
            return f"the log does not show its {'repairs' if logged.mttf else 'up times'}"
        if not (machine.modes or logged.usual_repair):
            return "the log shows no repair at all"
        return None

    def changes(self) -> dict[str, Any]:
        """By path."""
        section, logged = self.machine.section, self.logged
        if section.failure_modes:
            keys = self._mode_keys()
        elif not logged.stops:
            keys = {
                "mttf": self._age(
                    figures.never_seen(self.life_factor * logged.up_time), section.mttf
                )
            }
            if self.machine.modes:
                keys["mttr"] = self._kept_repair(section.mttr, self.machine.modes[0].mttr)
            else:
                keys["mttr"] = self._timed(logged.usual_repair or {})
        else:
            keys = {"mttf": None, "mttr": self._repair(list(logged.repairs))}
            if logged.mttf:
                law = self._law(logged.mttf, self.life_factor, self.machine.needs_memoryless_life)
                keys["mttf"] = self._age(law, section.mttf)
            if logged.waits.why_untold:
                keys["mttr"] = self._kept_repair(section.mttr, self.machine.modes[0].mttr)
        return {f"{self.machine.path}.{key}": value for key, value in keys.items() if value}

    def _mode_keys(self) -> dict[str, Any]:
        """A mode takes the stops whose reason is its name. The other modes share the rest.

        If every mode has its own stops, the rest go to one named `other`.
        """
        logged, modes = self.logged, self.machine.modes
        sections = self.machine.section.failure_modes or []
        names = [name_key(mode.name) for mode in modes]
        rest = [reason for reason in logged.repairs if reason not in names]
        heirs = [mode for mode in modes if name_key(mode.name) not in logged.repairs]
        keys: dict[str, Any] = {}
        if rest and not heirs and "other" not in names:
            mttf, mttr = self._mode(rest)
            usual = self._timed(logged.usual_repair or {})
            other = {"name": "other", "mttf": self._timed(mttf), "mttr": mttr or usual}
            keys["failure_modes"] = [*self.machine.mode_entries, other]
        rate = sum(1 / mode.mttf for mode in heirs)
        for number, (mode, section) in enumerate(zip(modes, sections, strict=True)):
            if mode not in heirs:
                takes_rest = names[number] == "other" and not heirs
                mttf, mttr = self._mode([names[number], *(rest if takes_rest else [])])
            elif rest:
                mean_repair = sum(heir.mttr / heir.mttf for heir in heirs) / rate
                mttf, mttr = self._mode(rest, 1 / mode.mttf / rate, mode.mttr / mean_repair)
            elif self._is_belied(mode.mttf):
                mttf, mttr = figures.never_seen(self.life_factor * logged.up_time), None
            else:
                continue
            if mttr is None or logged.waits.why_untold:
                mttr = self._kept_repair(section.mttr, mode.mttr)
            keys[f"failure_modes.{number}.mttf"] = self._age(mttf, section.mttf)
            keys[f"failure_modes.{number}.mttr"] = mttr
        return keys

    def _mode(
        self, reasons: list[str], share: float = 1, length: float = 1
    ) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """For a `share` of the stops with these reasons, at `length` times their mean length."""
        logged = self.logged
        assert logged.mttf is not None
        stops = share * sum(len(logged.repairs[reason]) for reason in reasons)
        observations = max(round(stops), 1)
        mttf = figures.memoryless(
            self.life_factor * logged.mttf.mean * logged.stops / stops, observations
        )
        mttr = self._repair(reasons, length)
        if mttr and share < 1 and "observations" in mttr:
            mttr["observations"] = observations
        return mttf, mttr

    def _is_belied(self, mttf: float) -> bool:
        """Whether a log without a stop tells more than the spec's figure, or its lack of one."""
        return self.logged.up_time > 0 and (mttf == np.inf or mttf < self.logged.up_time)

    def _repair(self, reasons: list[str], factor: float = 1) -> dict[str, Any] | None:
        times = np.concatenate([np.zeros(0), *(self.logged.repairs[reason] for reason in reasons)])
        time = fit_time(times[np.isfinite(times)])
        if time is None:
            return None
        factor *= self.repair_factor
        if self.spec.plant.discrete:
            return self._timed(self._law(time, factor, True))
        return self._timed(figures.written_repair(time, self.named_laws, factor))

    def _kept_repair(self, section: object, mean: float) -> dict[str, Any] | None:
        """An mttr that followed from `availability` must not grow with the mttf."""
        return None if section else self._timed({"mean": float(f"{mean:.3g}")})

    def _law(self, time: FittedTime, factor: float, is_memoryless: bool) -> dict[str, Any]:
        # In whole slots, not every cv can be had with every mean.
        if is_memoryless or self.spec.plant.discrete:
            time = replace(time, law=None)
        return figures.written(time, self.named_laws, factor)

    def _age(self, law: dict[str, Any], old: object) -> dict[str, Any]:
        """An mttf that was a count of parts stays one."""
        if not counts_parts(old) or "samples" in law:
            return self._timed(law)
        key = "constant" if "constant" in law else "mean"
        parts = law[key] / part_time(self.machine.section, self.spec.document)
        return law | {key: f"{figures.rounded(parts, 0.1):.12g} parts"}

    def _timed(self, law: dict[str, Any]) -> dict[str, Any]:
        """With units, so that the figures hold if the spec's `time_unit` is changed."""
        unit = self.spec.time_unit
        if unit == "d":  # With a calendar, a day that is written out could mean a working day.
            return law
        timed: dict[str, Any] = {
            key: f"{law[key]:.12g} {unit}" for key in ("mean", "constant") if key in law
        }
        if "samples" in law:
            timed["samples"] = [f"{time:.12g} {unit}" for time in law["samples"]]
        return law | timed
