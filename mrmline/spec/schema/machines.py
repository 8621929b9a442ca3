"""What every section has, durations, and stations with their machines."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from mrmline.runtime import limits
from mrmline.spec.fields import (
    ANY_CASE,
    Amount,
    Count,
    MachineCount,
    Moment,
    MomentOrParts,
    Name,
    Number,
    Observations,
    OneOrMany,
    PerBuffer,
    PhaseCount,
    Power,
    Ratio,
    Share,
    Speed,
    SpeedOrDown,
    TimeOrParts,
)

LawName = Literal["exponential", "normal", "triangular", "uniform", "weibull", "lognormal", "gamma"]
Matrix = list[list[Number]]
Names = Annotated[OneOrMany[Name], Field(min_length=1)]

Clock = Annotated[Literal["operation-dependent", "time-dependent"], ANY_CASE]


class Section(BaseModel):
    """A mapping. Where `shorthand` names a key, a bare value stands for that key alone."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    shorthand: ClassVar[str | None] = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        return cls.in_full(value)

    @classmethod
    def in_full(cls, value: Any) -> Any:
        """The mapping that a short form stands for."""
        return value if cls.shorthand is None or isinstance(value, dict) else {cls.shorthand: value}

    @classmethod
    def fields_by_key(cls) -> dict[str, str]:
        """Each key as it is written, with its field; `from` is not a name that Python allows."""
        return {field.alias or name: name for name, field in cls.model_fields.items()}


class DurationSection(Section):
    """A bare number is the mean of a memoryless time."""

    shorthand = "mean"
    mean: TimeOrParts | None = Field(
        None, description="The mean; it rescales a law that has its own"
    )
    phases: PhaseCount | None = Field(None, description="The number of Erlang phases")
    sd: MomentOrParts | None = Field(None, description="The standard deviation")
    cv: Ratio | None = Field(None, description="The standard deviation over the mean")
    scv: Amount | None = Field(None, description="The square of `cv`")
    moments: list[Power] | None = Field(
        None, min_length=3, max_length=3, description="Three raw moments"
    )
    alpha: list[Ratio] | None = Field(
        None, min_length=1, description="The chance of starting in each phase"
    )
    matrix: Matrix | None = Field(
        None, description="The rates, or chances per slot, between phases"
    )
    constant: TimeOrParts | None = Field(None, description="A time that never varies")
    dist: Annotated[LawName, ANY_CASE] | None = Field(None, description="A named law")
    min: MomentOrParts | None = Field(
        None, description="The least value of a triangular or uniform law"
    )
    mode: MomentOrParts | None = Field(None, description="The likeliest value of a triangular law")
    max: TimeOrParts | None = Field(None, description="Its greatest value")
    samples: list[TimeOrParts] | None = Field(
        None, min_length=1, description="Observed values, all equally likely"
    )
    observations: Observations | None = Field(
        None,
        description="How many observed times the mean comes from, so that dates and chances allow "
        "for its error. Default: it is known exactly",
    )


class RepairSection(DurationSection):
    """A bare number is the mean of a memoryless time. With a spare, 0 is an instant swap."""

    mean: MomentOrParts | None = Field(
        None, description="The mean; it rescales a law that has its own"
    )


class CycleSection(DurationSection):
    """A bare number is a constant time."""

    shorthand = "constant"


def is_duration(value: Any, section: type[Section]) -> bool:
    """Whether a duration stands in the place of this section."""
    if not isinstance(value, dict):
        return True
    keys = value.keys()
    return keys.isdisjoint(section.model_fields) and not keys.isdisjoint(CycleSection.model_fields)


class PauseSection(CycleSection):
    """A bare number is a constant time, which may be 0."""

    constant: Moment | None = Field(None, description="A time that never varies")


class PairSection(Section):
    """The changeover from one product or family to another."""

    before: Name | None = Field(
        None, alias="from", description="A product or a family. Default: any"
    )
    after: Name | None = Field(None, alias="to", description="A product or a family. Default: any")
    time: PauseSection = Field(description="Any duration, or 0; a bare number is constant")


class ChangeoverSection(Section):
    """What it takes to go from one product to another. A duration stands for `time`."""

    shorthand = "time"
    time: PauseSection | None = Field(
        None,
        description="For the pairs that `between` leaves out; a bare number is constant. Default: "
        "each pair must be listed",
    )
    crew: Name | None = Field(None, description="Who does it. Default: it begins at once")
    between: OneOrMany[PairSection] | None = Field(
        None, description="A list of pairs with their times, or a table of them"
    )

    @classmethod
    def in_full(cls, value: Any) -> Any:
        return {"time": value} if is_duration(value, cls) else value


class MaintenanceSection(Section):
    """A planned stop, when the machine's clock reaches an age."""

    every: TimeOrParts = Field(description="The age at which the machine stops")
    time: CycleSection = Field(description="How long it stops; a bare number is constant")
    crew: Name | None = Field(None, description="Who maintains it. Default: the crew that repairs")


class OperatorSection(Section):
    """Who runs the machine. With a `time` they only load it, and the cycle runs unattended."""

    shorthand = "crew"
    crew: Name = Field(description="The crew that runs the machine")
    time: CycleSection | None = Field(
        None,
        description="The time to load it; a bare number is constant. Default: the whole cycle is "
        "attended",
    )


class ModeSection(Section):
    """One way in which a machine fails."""

    name: Name | None = Field(None, description="Any text. Default: `mode1`, `mode2`, …")
    mttf: DurationSection | None = Field(None, description="The up time until this failure")
    mttr: RepairSection | None = Field(None, description="The time to repair it")
    spare: Name | None = Field(None, description="The spare part that it needs. Default: none")
    availability: Share | None = Field(None, description="In place of `mttf` or `mttr`")
    crew: Name | None = Field(None, description="Who repairs it. Default: the machine's crew")
    maintenance: MaintenanceSection | None = Field(
        None, description="A planned stop against this failure"
    )


class StatesSection(Section):
    """Any Markov machine. Rate 0 is down; it starts in the first state."""

    matrix: Matrix = Field(
        description="Chances per slot (rows sum to 1) in slotted flow, else a generator (rows sum "
        "to 0)"
    )
    rates: list[SpeedOrDown] = Field(
        min_length=1, max_length=limits.PHASES, description="The speed in each state; 0 is down"
    )


class UnitSection(Section):
    """One or more identical machines."""

    name: Name | None = Field(
        None, description="Any text, different for each station. Default: `m1`, `m2`, …"
    )
    count: MachineCount = Field(1, description="How many identical machines work side by side")
    rate: OneOrMany[Speed] | None = Field(
        None,
        min_length=1,
        max_length=limits.PHASES,
        description="Slotted: the most parts in a slot. Fluid: the top speed. Parts: a constant "
        "cycle of 1 / `rate`. A list is wear. Default: 1",
    )
    batch: Count | None = Field(
        None,
        description="Slotted: it moves this many parts or none, in place of a `rate`. Parts: the "
        "parts in one cycle. Default: 1",
    )
    cycle_time: CycleSection | None = Field(
        None,
        description="Parts: required unless there is a `rate`; a bare number is constant. Fluid: "
        "one time, the inverse of `rate`",
    )
    mttf: DurationSection | None = Field(
        None,
        description="The up time, also called `mtbf`; a bare number is memoryless. Default: never "
        "fails",
    )
    mttr: RepairSection | None = Field(
        None, description="The time to repair; a bare number is memoryless"
    )
    spare: Name | None = Field(
        None, description="Beside `mttf`: the spare part that each repair needs. Default: none"
    )
    availability: Share | None = Field(None, description="mttf / (mttf + mttr), in place of either")
    failure_modes: list[ModeSection] | None = Field(
        None,
        min_length=1,
        max_length=limits.PHASES,
        description="A list in place of `mttf` and `mttr`",
    )
    states: StatesSection | None = Field(
        None, description="Any Markov machine, in place of `rate` and the failure keys"
    )
    crew: Name | None = Field(None, description="Who repairs it. Default: repair begins at once")
    failures: Clock | None = Field(
        None, description="What ages this machine. Default: the top-level key"
    )
    scrap: Share = Field(
        0.0,
        description="The chance that a finished part is thrown away at once; in fluid flow, that "
        "share",
    )
    rework: Share = Field(
        0.0,
        description="Parts: the chance that a finished cycle is done again at once, with a fresh "
        "time",
    )
    operator: OperatorSection | None = Field(
        None, description="Parts: the crew that runs it, or only loads it. Default: unattended"
    )
    changeover: ChangeoverSection | None = Field(
        None,
        description="Parts, fluid: each machine's time between two different products. Default: 0",
    )
    shifts: Names | None = Field(
        None, description="The only shifts in which it works. Default: all"
    )
    maintenance: MaintenanceSection | None = Field(None, description="A planned stop")


class MachineSection(UnitSection):
    """A station. With `parallel`, its other keys are defaults for the machines listed there."""

    parallel: list[UnitSection] | None = Field(
        None,
        min_length=1,
        max_length=limits.STATIONS,
        description="A list of unlike machines, side by side",
    )
    takes: PerBuffer | None = Field(
        None, description="What a cycle takes from each buffer. Default: 1"
    )
    gives: PerBuffer | None = Field(
        None, description="What a cycle gives to each buffer. Default: 1"
    )
    route: dict[Name, Share] | None = Field(
        None,
        min_length=1,
        description="By buffer, the share of parts that go there and nowhere else",
    )
