"""Products, and the orders for them."""

from typing import Any

from pydantic import Field

from mrmline.spec import values
from mrmline.spec.fields import (
    Addition,
    Amount,
    Count,
    Due,
    Lot,
    Made,
    Money,
    Name,
    PerBuffer,
    Rate,
    Release,
    Share,
)
from mrmline.spec.schema.durations import CycleSection, Section, is_duration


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
