"""The rows of `moments`, `completion`, `leadtime` and `orders`. Field names are the JSON keys."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from mrmline.analysis.results import HIDDEN, IF_PRESENT, LEADING, optional


@dataclass(frozen=True, kw_only=True)
class IfKnown:
    """A row's figures if every estimated mean were the true one.

    Attributes
    ----------
    mean, sd : float
        As in the row.
    quantiles : dict
        At the row's levels.
    quantile_dates : dict or None
        Those of a time in local time; None without a calendar's start.
    """

    mean: float
    sd: float
    quantiles: dict[str, float]
    quantile_dates: dict[str, str | None] | None = optional()


@dataclass(frozen=True, kw_only=True)
class EvidenceRow:
    """One estimated mean, and how much of an answer's doubt comes from it.

    Attributes
    ----------
    parameter : str
        Its path, such as `machines.drill.mttr`.
    observations : int
        The number of times behind it.
    share : float
        Of the variance that the estimates add.
    subject, counted : str
        The machine, and what was counted there, such as "stop". Not in JSON.
    """

    parameter: str
    observations: int
    share: float
    subject: str = field(repr=False, metadata=HIDDEN)
    counted: str = field(repr=False, metadata=HIDDEN)


@dataclass(frozen=True, kw_only=True)
class MomentsRow:
    """The moments of an amount or a time.

    Attributes
    ----------
    mean, variance, sd : float
        `sd` is the standard deviation.
    dispersion : float or None
        Variance over mean; None if the mean is 0.
    skewness : float or None
        None if nothing varies.
    raw, central : list of float
        The moments of orders 1 to N, about 0 and about the mean.
    """

    mean: float
    variance: float
    sd: float
    dispersion: float | None
    skewness: float | None
    raw: list[float]
    central: list[float]


@dataclass(frozen=True)
class TargetPoint:
    """`reach` is the chance of making at least `target`."""

    target: float
    reach: float


@dataclass(frozen=True)
class Bin:
    """The chance that output is at least `low` and below `high`."""

    low: float
    high: float
    probability: float


@dataclass(frozen=True, kw_only=True)
class OutputRow(MomentsRow):
    """The output by one horizon, in parts, with the fields of `MomentsRow`.

    Attributes
    ----------
    horizon : float
        Working time, in the spec's time unit.
    start, end, probability
        With `by_start`, the start state. With `by_end`, the end state and its chance.
    target, reach : float or None
        The first target, and the chance of making at least so much.
    distribution : list of dict or None
        `output` and its `probability`. Where output is continuous, or takes very many values,
        each entry is a bin from `low` up to `high`, and `output` is its middle.
    date : str or None
        The horizon in local time, as `2027-03-09T13:20:00`; None without a calendar's start.
    quantiles : dict or None
        For each level, the least output q with P(output ≤ q) at or above it.
    targets : list of TargetPoint or None
        Every target, where there are several.
    if_known, evidence
        Where means are estimates: an `IfKnown`, and an `EvidenceRow` for each, by falling share.
    histogram : list of Bin or None
        The distribution in equally wide bins, for pictures. Not in JSON.
    """

    horizon: float = field(metadata=LEADING)
    date: str | None = field(default=None, metadata=LEADING)
    start: str | None = field(default=None, metadata=LEADING | IF_PRESENT)
    end: str | None = field(default=None, metadata=LEADING | IF_PRESENT)
    probability: float | None = field(default=None, metadata=LEADING | IF_PRESENT)
    quantiles: dict[str, float] | None = optional()
    target: float | None = optional()
    reach: float | None = optional()
    targets: list[TargetPoint] | None = optional()
    distribution: list[dict[str, float]] | None = optional()
    if_known: IfKnown | None = optional()
    evidence: list[EvidenceRow] | None = optional()
    histogram: list[Bin] | None = field(default=None, repr=False, metadata=HIDDEN)


@dataclass(frozen=True)
class DuePoint:
    """The chance that a lot is done by a time.

    Attributes
    ----------
    time : float
        Working time, in the spec's time unit.
    probability : float
        P(completion ≤ time).
    lower, upper : float or None
        Bounds on it from the moments of output alone; None if simulated or not asked for.
    normal : float
        Its normal approximation.
    date : str or None
        `time` in local time; None without a calendar's start.
    """

    time: float
    probability: float
    lower: float | None
    upper: float | None
    normal: float
    date: str | None = None


@dataclass(frozen=True, kw_only=True)
class OvershootRow(MomentsRow):
    """The completion time, given that the last batch passes the lot by `excess`."""

    excess: float = field(metadata=LEADING)
    probability: float = field(metadata=LEADING)


@dataclass(frozen=True, kw_only=True)
class CompletionRow(MomentsRow):
    """The working time until one lot is done, with the fields of `MomentsRow`.

    Attributes
    ----------
    lot : float
        In parts.
    start : str or None
        With `by_start`, the start state.
    quantiles : dict
        For each level, such as "0.95", the time by which the lot is done with that chance.
    cdf : list of DuePoint
        One for each due time.
    overshoot : list of OvershootRow or None
        The moments, split by how far the last batch passes the lot.
    if_known, evidence
        Where means are estimates: an `IfKnown`, and an `EvidenceRow` for each, by falling share.
    curve : list of DuePoint or None
        Many points of the same function, for pictures. Not in JSON.
    quantile_dates : dict or None
        `quantiles` in local time, as `2027-03-09T13:20:00`; None without a calendar's start.
    """

    lot: float = field(metadata=LEADING)
    start: str | None = field(default=None, metadata=LEADING | IF_PRESENT)
    quantiles: dict[str, float]
    quantile_dates: dict[str, str | None] | None = None
    cdf: list[DuePoint]
    overshoot: list[OvershootRow] | None = optional()
    if_known: IfKnown | None = optional()
    evidence: list[EvidenceRow] | None = optional()
    curve: list[DuePoint] | None = field(default=None, repr=False, metadata=HIDDEN)


@dataclass(frozen=True)
class WithinPoint:
    """`probability` is the chance of taking at most `time`."""

    time: float
    probability: float


@dataclass(frozen=True, kw_only=True)
class LeadTimeRow(MomentsRow):
    """One time or count of `leadtime`, with the fields of `MomentsRow`.

    Attributes
    ----------
    measure : str
        Such as `lead_time`, `wait.saw` or `pool`.
    quantiles : dict or None
        Of a time: for each level, the time that is kept with that chance.
    cdf : list of WithinPoint or None
        Of a time: one for each planned time.
    xi : int or None
        Of an exact wait under a limit: the onset ξ, which the guide to lead times explains.
    distribution : dict or None
        Of an exact count: its `probabilities` from 0, and the `tail_ratio` by which they go on.
    """

    measure: str = field(metadata=LEADING)
    quantiles: dict[str, float] | None = optional()
    cdf: list[WithinPoint] | None = optional()
    xi: int | None = optional()
    distribution: dict[str, Any] | None = optional()


@dataclass(frozen=True, kw_only=True)
class OrderRow:
    """When one order of the book is complete. Times are working times in the spec's time unit.

    Attributes
    ----------
    order, product : str
        Their names.
    quantity, done : float
        The good output that is ordered, and how much of it was made before time 0.
    due : float or None
        None without a due date, and so are `on_time`, `tardiness` and `short_by`.
    due_date, promise_date, quantile_dates
        Those times in local time, as `2027-03-09T13:20:00`; None without a calendar's start.
    on_time : float or None
        The chance of being complete by `due`.
    at_risk : bool
        Whether that chance is below the confidence.
    promise : float
        The time by which the order is complete with that confidence.
    mean, sd : float
        Of the time at which it is complete.
    quantiles : dict
        For each level, such as "0.95", the time by which it is complete with that chance.
    tardiness : float or None
        The mean working time past `due`.
    short_by : float or None
        How far `promise` is past `due`, or 0: an estimate of the overtime that the order needs.
    started : float
        The mean number of parts that enter the line for it, with its stock.
    begins : float
        The mean time at which its first part enters; 0 if it is in the line or complete.
    changeover : float
        The longest mean changeover, of a station or the line, from the order before it.
    details : dict
        The text that a table has beside the order, such as its customer.
    if_known, evidence
        Where means are estimates: an `IfKnown`, and an `EvidenceRow` for each, by falling share.
    release : float
        The time before which it may not enter. Not in JSON.
    due_as_typed : date, datetime or None
        The day or the moment that the spec names, which may lie outside the shifts. Not in JSON.
    likely : tuple of float
        The 5% and 95% quantiles, for pictures. Not in JSON.
    """

    order: str
    product: str
    quantity: float
    done: float
    due: float | None
    due_date: str | None
    on_time: float | None
    at_risk: bool
    promise: float
    promise_date: str | None
    mean: float
    sd: float
    quantiles: dict[str, float]
    quantile_dates: dict[str, str | None] | None
    tardiness: float | None
    short_by: float | None
    started: float
    begins: float
    changeover: float
    details: dict[str, str]
    if_known: IfKnown | None = optional()
    evidence: list[EvidenceRow] | None = optional()
    release: float = field(default=0.0, repr=False, metadata=HIDDEN)
    due_as_typed: date | None = field(default=None, repr=False, metadata=HIDDEN)
    likely: tuple[float, float] = field(repr=False, metadata=HIDDEN)

    @property
    def is_complete(self) -> bool:
        """Whether nothing is left to make."""
        return self.done >= self.quantity


@dataclass(frozen=True, kw_only=True)
class OrderTotals:
    """The book as a whole. An order with no due date, or with nothing left to make, is never late.

    Attributes
    ----------
    late_orders, tardiness : float
        The mean number of late orders and the mean working time past due, each summed by `weight`.
    makespan : float
        The mean time until all orders are complete.
    all_on_time : float
        The chance that none is late.
    """

    late_orders: float
    tardiness: float
    makespan: float
    all_on_time: float
