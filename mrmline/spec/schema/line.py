"""What stands around the machines: buffers, crews, spares, the start, shifts, products, orders."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from mrmline.runtime import limits
from mrmline.spec import values
from mrmline.spec.fields import (
    ANY_CASE,
    Addition,
    Amount,
    Break,
    Capacity,
    ClockTime,
    Count,
    Date,
    Days,
    Due,
    Levels,
    Lot,
    MachineCount,
    Made,
    Moment,
    Money,
    Name,
    NameOrEach,
    OneOrMany,
    PerBuffer,
    Period,
    Rate,
    Ratio,
    Release,
    Share,
    Since,
    SpareCount,
    Stock,
    Time,
    Until,
    Weekdays,
    with_names_as_keys,
)
from mrmline.spec.schema.machines import CycleSection, Names, Section, is_duration


class BufferSection(Section):
    """The space between stations. With `from` and `to`, it is an edge of a network."""

    shorthand = "capacity"
    capacity: Capacity = Field(description="A number, or `unlimited`")
    name: Name | None = Field(
        None, description="Any text, different for each buffer. Default: `b1`, `b2`, …"
    )
    sources: Names | None = Field(
        None, alias="from", description="The stations that fill it. Default: the one before it"
    )
    sinks: Names | None = Field(
        None, alias="to", description="The stations that empty it. Default: the one after it"
    )
    transit: Moment | None = Field(
        None, description="Parts, fluid: the travel time of an accumulating conveyor. Default: 0"
    )
    start: Stock | None = Field(None, description="The level at time 0. Default: 0")
    policy: Annotated[Literal["priority", "fifo"], ANY_CASE] | None = Field(
        None,
        description="Parts: which of several machines gets room or a part. Default: `priority`",
    )


class PalletsSection(Section):
    """Carriers that limit the parts between two stations; by default, in the whole line."""

    shorthand = "count"
    count: Count = Field(description="How many pallets the loop has")
    source: Name | None = Field(
        None, alias="from", description="The station that takes one. Default: the first"
    )
    sink: Name | None = Field(
        None, alias="to", description="The station that frees it. Default: the output"
    )


class CrewSection(Section):
    """People who repair, maintain or tend machines, one machine each."""

    shorthand = "size"
    size: Count = Field(description="How many people it has")
    policy: Annotated[Literal["fifo", "priority"], ANY_CASE] = Field(
        "fifo", description="Who is served first"
    )
    shifts: Names | None = Field(
        None, description="The only shifts in which they work. Default: all"
    )


class SpareSection(Section):
    """A part that some repairs need. Each such failure orders one."""

    stock: SpareCount = Field(description="How many are on the shelf when none is on order")
    lead_time: CycleSection = Field(
        description="The working time from an order to its delivery; a bare number is constant"
    )
    on_order: SpareCount = Field(0, description="How many of the stock are on their way at time 0")


class DownSection(Section):
    """Machines of one station that are down at time 0."""

    shorthand = "count"
    count: MachineCount | None = Field(None, description="How many of its machines. Default: all")
    mode: Name | None = Field(None, description="The failure mode. Default: the first")
    since: Since | None = Field(
        None, description="A date, or the time so far. Default: they have just failed"
    )
    until: Until | None = Field(
        None, description="A date, or the time still to go. Default: the repair follows its law"
    )


class StartSection(Section):
    """The state at time 0, or `empty` or `steady`."""

    shorthand = "state"
    state: Annotated[Literal["empty", "steady"], ANY_CASE] | None = Field(
        default=None, description="What a bare word stands for"
    )
    buffers: Levels | None = Field(
        default=None, description="A level for each buffer, or for some by name"
    )
    down: Annotated[dict[Name, DownSection], BeforeValidator(with_names_as_keys)] | None = Field(
        default=None,
        description="The stations or machines that are down: a list, or a mapping by name",
    )
    product: NameOrEach | None = Field(
        default=None,
        description="What the line and its machines are set for: a product, or one by station "
        "and for the `line`. Default: the first that each will work on",
    )


class ArrivalsSection(Section):
    """Orders, singly or in groups: at random at a `rate`, or one after each `interval`."""

    shorthand = "rate"
    rate: Rate | None = Field(None, description="Of Poisson arrivals")
    interval: CycleSection | None = Field(
        None,
        description="In place of `rate`: one arrives at time 0, then one after each; a bare number "
        "is constant",
    )
    batch_sizes: dict[MachineCount, Ratio] | None = Field(
        None,
        min_length=1,
        description="The chance that an arrival brings each number of jobs, such as `{1: 0.75, 2: "
        "0.25}`. Default: one job",
    )


class ReleaseSection(Section):
    """How orders are let into the line."""

    policy: Annotated[Literal["dbr", "conwip", "periodic"], ANY_CASE] = Field(
        description="The rule that lets jobs in"
    )
    limit: Count = Field(description="The most jobs that it allows")
    drum: Name | None = Field(
        None, description="For `dbr`: the last station within the limit. Default: the slowest"
    )
    period: Time | None = Field(
        None, description="For `periodic`: the time between releases. Default: 1"
    )


class ShiftSection(Section):
    """A shift belongs to the day on which it begins."""

    name: Name | None = Field(None, description="By which stations, crews and paths refer to it")
    days: Weekdays = Field(
        default_factory=lambda: frozenset(range(7)),
        description="Such as `mon-fri`, `[sat, sun]` or `sun-thu`. Default: every day",
    )
    begin: ClockTime = Field(alias="from", description="The clock time at which it begins")
    end: ClockTime = Field(
        alias="to", description="When it ends; on the next day, if at or before `from`"
    )
    breaks: OneOrMany[Break] | None = Field(None, description="Such as `10:00-10:30`")


class OvertimeSection(Section):
    """Extra work on one date."""

    shorthand = "when"
    when: Period = Field(description="Such as `2027-03-06 06:00-12:00`")
    shift: Name | None = Field(
        None,
        description="Those with `shifts` of their own work it only if they list this one. "
        "Default: everyone works it",
    )


class CalendarSection(Section):
    """When the plant works. Every other time of the spec is working time."""

    start: Date | None = Field(
        None,
        description="A date, or a date and time. Time 0 is the first working moment from then on",
    )
    shifts: OneOrMany[ShiftSection] = Field(
        min_length=1, max_length=limits.SHIFTS, description="A list of shifts"
    )
    holidays: OneOrMany[Days] | None = Field(
        None,
        max_length=limits.LIST_LENGTH,
        description="Days, or ranges of days. Each cancels the shifts that begin on it",
    )
    overtime: OneOrMany[OvertimeSection] | None = Field(
        None, max_length=limits.LIST_LENGTH, description="Extra periods of work, each on a date"
    )
    zone: Name | None = Field(
        None, description="Such as `Europe/Berlin`. Default: the clocks never change"
    )


class StepSection(Section):
    """What differs for a product at one station: a cycle time, a rate, `skip`, or a mapping."""

    shorthand = "cycle_time"
    cycle_time: CycleSection | None = Field(
        None, description="A bare number is constant. In fluid flow, the inverse of `rate`"
    )
    rate: Rate | None = Field(None, description="In place of `cycle_time`")
    scrap: Share | None = Field(None, description="In place of the station's")
    rework: Share | None = Field(None, description="In place of the station's")
    batch: Count | None = Field(None, description="In place of the station's")
    takes: PerBuffer | None = Field(
        None, description="In place of the station's, for all buffers or for those named"
    )
    gives: PerBuffer | None = Field(
        None, description="In place of the station's, for all buffers or for those named"
    )
    route: dict[Name, Share] | None = Field(
        None, min_length=1, description="In place of the station's, for the buffers named"
    )
    skip: bool = Field(False, description="What the bare word `skip` stands for")

    @classmethod
    def in_full(cls, value: Any) -> Any:
        if isinstance(value, str) and values.plain(value).lower() == "skip":
            return {"skip": True}
        if values.is_rate(value):
            return {"rate": value}
        return {"cycle_time": value} if is_duration(value, cls) else value


class ProductSection(Section):
    """One of the things that the plant makes."""

    shorthand = "name"
    name: Name = Field(description="Any text, different for each product")
    family: Name | None = Field(None, description="A name that `between` may use for several")
    margin: Money | None = Field(
        None, description="What each good part of it earns. Default: the `margin` of `money`"
    )
    at: dict[Name, StepSection] | None = Field(
        None,
        description="By station, or `STATION.NAME` for one unlike machine: what differs from its "
        "own figures",
    )


class OrderSection(Section):
    """A quantity of one product."""

    name: Name | None = Field(
        None, description="Any text, different for each order. Default: `o1`, `o2`, …"
    )
    product: Name | None = Field(None, description="Its name. Default: the only product")
    quantity: Lot = Field(description="The good output that is ordered")
    done: Made = Field(0, description="How much of it is made already")
    due: Due | None = Field(
        None, description="A date, a working time or `3 shifts`; a bare date is the end of that day"
    )
    release: Release | None = Field(
        None, description="Its earliest start; a bare date is the beginning of that day"
    )
    weight: Amount = Field(1, description="What it counts for in `late_orders` and `tardiness`")
    extra: Addition | None = Field(
        None,
        description="Parts, or a percentage, that are started in addition. Default: enough for "
        "the scrap",
    )
    fixed: bool = Field(False, description="Whether it must keep its place in the sequence")
    details: dict[Name, Name] | None = Field(
        None, description="Text to show beside it, such as `{customer: Acme}`"
    )
