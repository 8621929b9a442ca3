"""The whole spec, with its money, its checks, its tables, and a chain in place of a line."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from mrmline.runtime import limits
from mrmline.spec import fields
from mrmline.spec.schema.line import (
    ArrivalsSection,
    BufferSection,
    CalendarSection,
    CrewSection,
    OrderSection,
    PalletsSection,
    ProductSection,
    ReleaseSection,
    SpareSection,
    StartSection,
)
from mrmline.spec.schema.machines import (
    ChangeoverSection,
    Clock,
    MachineSection,
    Matrix,
    Names,
    Section,
)

FORMAT_VERSION = 1


class CostsSection(Section):
    """Per part and time unit."""

    holding: fields.Amount = Field(0, description="For a part in stock, per time unit")
    backlog: fields.Amount = Field(0, description="For a part that is owed, per time unit")


class MoneySection(Section):
    """What output earns, and what the plant costs. `40k` is 40,000."""

    margin: fields.Money | None = Field(
        None, description="What each good part earns. Default: there is no `profit`"
    )
    years: fields.Years = Field(5, description="Over which an investment is spread")
    hours: fields.WorkingYear | None = Field(
        None,
        description="The working time in a year, such as `3600 h`. Default: 52 weeks of the "
        "calendar, without holidays",
    )
    limit: fields.Sales | None = Field(
        None, description="The most parts that can be sold in a year. Default: all are sold"
    )
    once: dict[fields.Name, fields.Money] = Field(
        default_factory=dict,
        description="For the path of a number, what one more costs to buy. `buffers` is each "
        "buffer with no price of its own",
    )
    yearly: dict[fields.Name, fields.Money] = Field(
        default_factory=dict, description="Likewise, what each one costs a year, owned or not"
    )
    new: bool = Field(False, description="Whether the line is yet to be bought, so none is owned")
    spent: fields.Money = Field(0, description="Any other investment")
    currency: fields.Name | None = Field(None, description="A label for amounts, such as `EUR`")


def _file_or_values(value: Any) -> Any:
    """Neither, for a plain 0."""
    if value in (0, "0"):
        return {}
    return {"file": value} if isinstance(value, str) else {"values": value}


class VectorData(Section):
    file: fields.Name | None = None
    values: list[fields.Ratio] | None = None


class MatrixData(Section):
    file: fields.Name | None = None
    values: Matrix | None = None


VectorSource = Annotated[VectorData, BeforeValidator(_file_or_values)]
MatrixSource = Annotated[MatrixData, BeforeValidator(_file_or_values)]


class TableSection(Section):
    """A CSV file or a workbook."""

    shorthand = "file"
    file: fields.Name = Field(description="Its path, from the spec's folder")
    sheet: fields.Name | None = Field(None, description="By its name, or its number from 1")
    columns: dict[fields.Name, fields.Name] = Field(
        default_factory=dict, description="For a header: a key, perhaps with a (unit), or `ignore`"
    )


def names_table(value: Any) -> bool:
    """Whether a key that may hold a list has a `TableSection` in its place."""
    is_long_form = isinstance(value, dict) and not value.keys().isdisjoint({"file", "columns"})
    return is_long_form or isinstance(value, str)


class ChainSection(Section):
    """A bare Markov reward model. Each part is a list or a file's path."""

    time: Annotated[Literal["discrete", "continuous"], fields.ANY_CASE] = Field(
        description="Whether the chain moves in steps"
    )
    matrix: MatrixSource = Field(description="Transition chances, or rates")
    rewards: VectorSource | None = Field(
        None,
        description="For each state, what a step that begins in it, or a time unit in it, earns. "
        "Default: 0",
    )
    impulses: MatrixSource | None = Field(
        None, description="A matrix of what each transition earns. Default: 0"
    )
    initial: VectorSource | None = Field(
        None, description="The chance of starting in each state. Default: the first state"
    )


class CheckSection(Section):
    """A measure and what it must be. A bound may be a time, a date, a rate or a share."""

    measure: fields.Name = Field(description="Such as `throughput`, `on_time` or `completion.q95`")
    horizon: fields.Deadline | None = Field(None, description="For this check only")
    lot: fields.Lot | None = Field(None, description="For this check only")
    due: fields.Deadline | None = Field(None, description="For this check only")
    within: fields.Moment | None = Field(None, description="For this check only")
    min: fields.Name | None = Field(None, description="A lower bound")
    max: fields.Name | None = Field(None, description="An upper bound")
    equals: fields.Name | None = Field(None, description="A value, in place of bounds")
    tolerance: fields.Name | None = Field(
        None,
        description="The largest absolute difference from `equals`. Default: a millionth of it",
    )


class Document(Section):
    """A production line for mrmline."""

    version: fields.Count = Field(FORMAT_VERSION, description="The format version")
    name: fields.Name | None = Field(
        None, description="The title of results and reports. Default: the file's name"
    )
    flow: Annotated[Literal["slotted", "parts", "fluid"], fields.ANY_CASE] = Field(
        "slotted", description="How parts move. Default: inferred from the machines"
    )
    time_unit: Annotated[Literal["s", "min", "h", "d"], fields.ANY_SPELLING] | None = Field(
        None,
        description="Of bare times, rates and results; `d` only without a calendar. Default: `min` "
        "if there is a calendar or a figure has a unit",
    )
    calendar: CalendarSection | None = Field(
        None, description="When the plant works. Default: no dates"
    )
    horizon: fields.OneOrMany[fields.Deadline] | None = Field(
        None, description="One or several, where `--horizon` is not given"
    )
    lot: fields.OneOrMany[fields.Lot] | None = Field(
        None, description="One or several, where `--lot` is not given"
    )
    due: fields.OneOrMany[fields.Deadline] | None = Field(
        None, description="One or several, where `--due` is not given"
    )
    within: fields.OneOrMany[fields.Moment] | None = Field(
        None, description="One or several, where `--within` is not given"
    )
    machines: list[MachineSection] | None = Field(
        None,
        min_length=1,
        max_length=limits.STATIONS,
        description="The stations from first to last, or a table of them",
    )
    buffers: fields.OneOrMany[BufferSection] | None = Field(
        None,
        description="One for each gap between stations, or the edges of a network. Default: with "
        "`arrivals`, all unlimited",
    )
    pallets: fields.OneOrMany[PalletsSection] | None = Field(
        None, description="A limit on the parts in the line, or in loops of it"
    )
    output: Names | None = Field(
        None, description="The stations whose good parts are counted. Default: the one at the end"
    )
    crews: dict[fields.Name, CrewSection] | None = Field(None, description="Each crew, by name")
    spares: dict[fields.Name, SpareSection] | None = Field(
        None, description="Each spare part, by name"
    )
    products: fields.OneOrMany[ProductSection] | None = Field(
        None,
        min_length=1,
        max_length=limits.PRODUCTS,
        description="What the plant makes, or a table of it. Default: those that the orders name",
    )
    orders: fields.OneOrMany[OrderSection] | None = Field(
        None,
        min_length=1,
        max_length=limits.ORDERS,
        description="The order book, in the sequence in which it is started, or a table of it",
    )
    changeover: ChangeoverSection | None = Field(
        None,
        description="The time to clean the emptied line between two products. Default: one "
        "follows another",
    )
    failures: Clock = Field(
        "operation-dependent",
        description="What ages a machine: its work, or any time that it is up",
    )
    estimates: Annotated[Literal["uncertain", "exact"], fields.ANY_CASE] = Field(
        "uncertain",
        description="Whether dates and chances allow for the error of means that have "
        "`observations`, or take them as they stand",
    )
    start: StartSection | None = Field(
        None,
        description="The state at time 0. Default: empty and fresh; with a calendar, running for "
        "output",
    )
    slot: fields.Time | None = Field(None, description="Slotted: how long a slot lasts. Default: 1")
    slot_rule: Annotated[
        Literal["upstream-first", "downstream-first", "gershwin"], fields.ANY_CASE
    ] = Field("upstream-first", description="Slotted: the order of moves in a slot")
    blocking: Annotated[Literal["after-service", "before-service"], fields.ANY_CASE] = Field(
        "after-service", description="Parts: when a machine waits for room"
    )
    arrivals: ArrivalsSection | None = Field(
        None, description="Parts: how orders come. Default: the first station always has work"
    )
    release: ReleaseSection | None = Field(
        None, description="Parts, with `arrivals`: how orders are let in. Default: at once"
    )
    demand: fields.Rate | None = Field(
        None,
        description="Fluid: the rate at which material is withdrawn. Default: the last station is "
        "never blocked",
    )
    finished_goods: fields.Stock | None = Field(
        None,
        description="Fluid, with `demand`: the stock up to which the last station produces. "
        "Default: 0",
    )
    costs: CostsSection | None = Field(
        None,
        description="Fluid, with `demand`: what stock and backlog cost. Default: no cost is "
        "reported",
    )
    money: MoneySection | None = Field(None, description="Margins and prices, for `profit`")
    chain: ChainSection | None = Field(None, description="A Markov reward model in place of a line")
    checks: list[CheckSection] | None = Field(None, description="What `mrmline check` verifies")

    @property
    def discrete(self) -> bool:
        return self.flow == "slotted"

    @property
    def slot_length(self) -> float:
        return self.slot or 1.0
