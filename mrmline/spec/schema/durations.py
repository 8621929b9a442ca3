"""What every section has, and the durations that most of them hold."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from mrmline.spec.fields import (
    ANY_CASE,
    Amount,
    Moment,
    MomentOrParts,
    Name,
    Number,
    Observations,
    OneOrMany,
    PhaseCount,
    Power,
    Ratio,
    TimeOrParts,
)

LawName = Literal["exponential", "normal", "triangular", "uniform", "weibull", "lognormal", "gamma"]
Matrix = list[list[Number]]
Names = Annotated[OneOrMany[Name], Field(min_length=1)]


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
