"""From a machine as written to a unit with stages."""

import math
from dataclasses import dataclass, replace

from mrmline.errors import InputError
from mrmline.line.duration import Duration
from mrmline.line.phase_type import split_rows
from mrmline.line.stages import NO_CREW, NO_SPARE, Maintenance, Stage, WearOut, cut_off, life_before
from mrmline.line.station import Operator, Unit
from mrmline.runtime import limits
from mrmline.spec.durations import duration_at
from mrmline.spec.faults import Faults, Location, suggestion
from mrmline.spec.plant_terms.machine_terms import restated
from mrmline.spec.schema import (
    Document,
    DurationSection,
    MaintenanceSection,
    ModeSection,
    UnitSection,
)

_EXAMPLES = {"crew": "1", "spare": "{stock: 1, lead_time: ...}"}
_PLACEHOLDER_MEAN = 1e9
# A maintenance that fewer lives reach than this share is hardly what the spec's author meant.
_LEAST_REACHED = 0.01


def number_of(document: Document, name: str | None, place: Location, faults: Faults) -> int:
    """That of the crew or the spare that is named at a place whose key is `crew` or `spare`."""
    kind = str(place[-1])
    names = list(getattr(document, f"{kind}s") or {})
    if name is not None and name not in names:
        example = f"add `{kind}s: {{{name}: {_EXAMPLES[kind]}}}`"
        hint = suggestion(name, names) if names else example
        faults.add(place, f"there is no {kind} named {name}; {hint}", absent=True)
    return names.index(name) if name in names else NO_CREW if kind == "crew" else NO_SPARE


@dataclass
class UnitResolver:
    """Records faults and carries on with placeholders, so that later faults are found too.

    `homes` says in which mapping of the spec each key belongs: the machine's, or its station's.
    `phases` counts those of the units before this one, and grows by this one's.
    """

    document: Document
    machine: UnitSection
    homes: dict[str, Location]
    faults: Faults
    phases: int = 0

    @property
    def discrete(self) -> bool:
        return self.document.discrete

    def location(self, path: Location) -> Location:
        return (*self.homes[str(path[0])], *path)

    def fault(self, key: str, message: str, absent: bool = False) -> None:
        self.faults.add(self.location((key,)), message, absent)

    def unit(self, name: str) -> Unit:
        if self.machine.spare and not (self.machine.mttf or self.machine.availability):
            remedy = "add `mttf`, or move this into the failure modes that need it"
            self.fault("spare", f"stands beside the mttf of a failure; {remedy}", absent=True)
        self.machine = restated(
            self.machine,
            self.document,
            lambda path, text: self.faults.add(self.location(path), text),
        )
        machine, flow = self.machine, self.document.flow
        self.check_keys()
        cycle = None
        if flow == "parts" and machine.cycle_time:
            cycle = self.duration(machine.cycle_time, ("cycle_time",))
        unit = Unit(
            name=name,
            stages=(),
            count=machine.count,
            batch=machine.batch or 0,
            cycle=cycle,
            time_dependent=(machine.failures or self.document.failures) == "time-dependent",
            scrap=machine.scrap,
            rework=machine.rework,
            operator=self.operator() if flow == "parts" else None,
        )
        unit = self.with_maintenance(self.with_stages(unit, self.rates()))
        if self.discrete:
            self.check_slotted(unit)
        return unit

    def operator(self) -> Operator | None:
        section = self.machine.operator
        if section is None:
            return None
        loading = self.duration(section.time, ("operator", "time")) if section.time else None
        return Operator(self.crew(section.crew, ("operator",)), loading)

    def check_keys(self) -> None:
        machine, flow = self.machine, self.document.flow
        if flow == "slotted" and machine.cycle_time:
            self.fault("cycle_time", "needs flow: parts or fluid; in slots, give a rate")
        if flow == "fluid" and machine.batch:
            self.fault("batch", "needs flow: slotted or parts")
        for key in ("rework", "operator"):
            if flow != "parts" and getattr(machine, key):
                self.fault(key, f"needs flow: parts, but the flow is {flow}")
        rivals = [("rate", "states"), ("failure_modes", "states")]
        rivals += [
            (key, other) for key in ("mttf", "mttr") for other in ("failure_modes", "states")
        ]
        rivals += {
            "slotted": [("rate", "batch")],
            "fluid": [("cycle_time", "rate"), ("cycle_time", "states")],
        }.get(flow, [])
        for key, other in rivals:
            if getattr(machine, key) and getattr(machine, other):
                self.fault(key, f"cannot stand beside {other}; keep one of them")
        for key, other in (("mttf", "mttr"), ("mttr", "mttf")):
            if getattr(machine, other) and not getattr(machine, key):
                self.fault(key, f"is required where there is an {other}; add it", absent=True)

    def check_slotted(self, unit: Unit) -> None:
        rates = {stage.rate for stage in unit.stages}
        for rate in rates - {round(rate) for rate in rates}:
            key = "states" if self.machine.states else "rate"
            self.fault(
                key, f"rate {rate:.10g} must be a whole number of parts a slot; or use flow: fluid"
            )
        if self.document.slot_rule == "gershwin" and (unit.count > 1 or max(rates) > 1):
            keys = ("count",) if unit.count > 1 else ("batch", "rate", "states")
            key = next(key for key in keys if getattr(self.machine, key))
            self.fault(key, "slot_rule: gershwin takes single machines of rate 1 only")

    def rates(self) -> list[float]:
        machine = self.machine
        if self.document.flow == "fluid" and machine.cycle_time:
            if machine.cycle_time.model_fields_set != {"constant"}:
                self.fault(
                    "cycle_time", "in flow: fluid this is one number; a law needs flow: parts"
                )
            return [1 / (machine.cycle_time.constant or 1)]
        return [float(machine.batch)] if self.discrete and machine.batch else machine.rate or [1.0]

    def duration(self, section: DurationSection | None, path: Location) -> Duration:
        law = Duration.erlang(_PLACEHOLDER_MEAN, self.discrete)
        if section is None:
            self.faults.add(self.location(path), "is required; add it", absent=True)
            return law
        slot = self.document.slot_length if self.discrete else None
        with self.faults.at(*self.location(path)):
            if self.phases <= limits.SPEC_PHASES:
                law = duration_at(self.document, self.location(path), section, slot)
                self.phases += law.phases.size if law.phases else 0
                if self.phases > limits.SPEC_PHASES:
                    raise InputError(
                        f"the laws so far have more than the limit of {limits.SPEC_PHASES:,} "
                        "phases in all; use fewer phases, or {constant: ...}"
                    )
        return law

    def crew(self, name: str | None, path: Location) -> int:
        return number_of(self.document, name, self.location((*path, "crew")), self.faults)

    def repair(
        self, name: str, failure: UnitSection | ModeSection, path: Location, crew: int
    ) -> Stage:
        is_swap = failure.spare and failure.mttr and failure.mttr.mean == 0
        stay = None if is_swap else self.duration(failure.mttr, (*path, "mttr"))
        spare = number_of(
            self.document, failure.spare, self.location((*path, "spare")), self.faults
        )
        return Stage(name, 0, stay, {0: 1.0}, crew, spare=spare)

    def with_stages(self, unit: Unit, rates: list[float]) -> Unit:
        machine = self.machine
        crew = self.crew(machine.crew, ())
        if len(rates) > 1 and not machine.mttf:
            self.fault("rate", "a list of rates is wear, which needs mttf and mttr", absent=True)
        if machine.failure_modes:
            return self.with_modes(unit, machine.failure_modes, rates[0], crew)
        stages = [Stage("up", rates[0], None, {})]
        if machine.states:
            with self.faults.at(*self.location(("states",))):
                stages = self.custom_stages(machine.states.matrix, machine.states.rates, crew)
        elif machine.mttf and machine.mttr:
            repair = self.repair("down", machine, (), crew)
            stages = [*self.up_stages(self.duration(machine.mttf, ("mttf",)), rates), repair]
        return replace(unit, stages=tuple(stages))

    def with_maintenance(self, unit: Unit) -> Unit:
        """Each plan adds a stage, after those of the repairs."""
        machine = self.machine
        for number, mode in enumerate(machine.failure_modes or []):
            if mode.maintenance:
                path = ("failure_modes", number, "maintenance")
                unit = self.planned(unit, mode.maintenance, path, number + 1)
        if machine.maintenance:
            repair = len(unit.stages) - 1 if machine.mttf and machine.mttr else None
            unit = self.planned(unit, machine.maintenance, ("maintenance",), repair)
        return unit

    def planned(
        self, unit: Unit, section: MaintenanceSection, path: Location, repair: int | None
    ) -> Unit:
        """`repair` is the stage of the failure beside which this maintenance stands, if any."""
        usual_crew = (
            self.crew(self.machine.crew, ()) if repair is None else unit.stages[repair].crew
        )
        in_mode = repair is not None and len(path) > 1
        first_up = next(index for index, stage in enumerate(unit.stages) if stage.rate)
        stage = Stage(
            name=f"{unit.stages[repair or 0].name}.maintenance" if in_mode else "maintenance",
            rate=0,
            stay=self.duration(section.time, (*path, "time")),
            after={first_up: 1.0},
            crew=self.crew(section.crew, path) if section.crew else usual_crew,
            planned=True,
        )
        age = DurationSection.model_construct(constant=section.every)
        plan = Maintenance(self.duration(age, (*path, "every")), len(unit.stages))
        if repair is not None and self.comes_with_age(unit, repair):
            plan = plan._replace(prevents=repair)
            self.check_reached(plan.every, life_before(unit.stages, unit.wear_outs, repair), path)
        return replace(unit, stages=(*unit.stages, stage), maintenance=(*unit.maintenance, plan))

    def comes_with_age(self, unit: Unit, repair: int) -> bool:
        """No maintenance prevents a memoryless failure, so the two then share no clock."""
        if self.machine.failure_modes and all(wear.stage != repair for wear in unit.wear_outs):
            return False
        life = life_before(unit.stages, unit.wear_outs, repair)
        exponential = life.kind in ("weibull", "gamma") and math.isclose(life.scv, 1)
        return not (life.memoryless or exponential)

    def check_reached(self, every: Duration, life: Duration, path: Location) -> None:
        # Cantelli's inequality clears most specs without loading SciPy.
        lead = max(1 - every.mean / life.mean, 0) ** 2
        if lead > _LEAST_REACHED * (lead + life.scv):
            return
        if (reached := 1 - cut_off(life, every.mean)[1]) >= _LEAST_REACHED:
            return
        how_often = f"only once in {1 / reached:,.0f} times" if reached > 1e-6 else "next to never"
        own_clock = (
            "move `maintenance` from the failure mode to the machine"
            if len(path) > 1
            else "write the failure as `failure_modes: [{mttf: ..., mttr: ...}]`"
        )
        self.faults.add(
            self.location((*path, "every")),
            f"the machine reaches this age {how_often}, since it fails first and the repair "
            f"restarts the clock. For a stop on a clock of its own, {own_clock}; to prevent the "
            "failure, shorten `every`; or remove `maintenance`",
        )

    def up_stages(self, life: Duration, rates: list[float]) -> list[Stage]:
        if len(rates) == 1:
            return [Stage("up", rates[0], life, {1: 1.0})]
        if not life.memoryless:
            self.fault("mttf", "with a list of rates each stage is memoryless; give one number")
        if self.discrete and life.mean < len(rates):
            self.fault("mttf", f"{len(rates)} stages of wear take at least {len(rates)} slots")
        stay = Duration.erlang(life.mean / len(rates), self.discrete)
        stay = replace(stay, estimate=life.estimate)
        return [Stage(f"wear{i + 1}", rate, stay, {i + 1: 1.0}) for i, rate in enumerate(rates)]

    def with_modes(self, unit: Unit, modes: list[ModeSection], rate: float, crew: int) -> Unit:
        repairs: list[Stage] = []
        hazards, estimates, wear_outs = {}, {}, []
        for number, mode in enumerate(modes):
            path: Location = ("failure_modes", number)
            life = self.duration(mode.mttf, (*path, "mttf"))
            mode_crew = self.crew(mode.crew, path) if mode.crew else crew
            name = mode.name or f"mode{number + 1}"
            if any(name == earlier.name for earlier in repairs):
                self.fault("failure_modes", f"two modes are named {name}; rename one")
            repairs.append(self.repair(name, mode, path, mode_crew))
            if life.memoryless:
                hazards[number + 1] = 1 / life.mean
                if life.estimate:
                    estimates[number + 1] = life.estimate
            else:
                wear_outs.append(WearOut(life, number + 1))
        total = sum(hazards.values())
        if self.discrete and total > 1 + 1e-12:
            self.fault("failure_modes", f"the chances 1/mttf add up to {total:.4g} a slot, above 1")
        after = {stage: hazard / total for stage, hazard in hazards.items()}
        up = Stage("up", rate, self.memoryless(total), after, estimates=estimates)
        return replace(unit, stages=(up, *repairs), wear_outs=tuple(wear_outs))

    def memoryless(self, hazard: float) -> Duration | None:
        hazard = min(hazard, 1.0) if self.discrete else hazard
        return Duration.erlang(1 / hazard, self.discrete) if hazard else None

    def custom_stages(
        self, matrix: list[list[float]], rates: list[float], crew: int
    ) -> list[Stage]:
        size = len(rates)
        if len(matrix) != size or any(len(row) != size for row in matrix):
            raise InputError(f"there are {size} rates, so the matrix must be {size} by {size}")
        if not any(rates):
            raise InputError("every rate is 0, so this machine never works")
        stages = []
        for state, (moves, leak) in enumerate(zip(*split_rows(matrix, self.discrete), strict=True)):
            leaving = sum(moves.values())
            if abs(leak) > 1e-9 * (1 if self.discrete else leaving):
                raise InputError(
                    f"row {state + 1} sums to {int(self.discrete) - leak:.10g}; it must sum to "
                    + ("1 (chances per slot)" if self.discrete else "0 (a generator)")
                )
            rate = rates[state]
            if rate and self.discrete and self.machine.batch:
                rate = self.machine.batch
            after = {target: weight / leaving for target, weight in moves.items()}
            stay = self.memoryless(leaving)
            stages.append(Stage(f"s{state + 1}", rate, stay, after, NO_CREW if rate else crew))
        return stages
