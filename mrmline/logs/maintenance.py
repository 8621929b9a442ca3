"""A machine's regular and planned stops, as the one `maintenance` that a spec gives it."""

from dataclasses import dataclass, replace

import numpy as np

from mrmline.analysis.results import optional
from mrmline.logs.histories import StopHistory
from mrmline.logs.laws import FittedTime, fit_time
from mrmline.logs.records import Coverage
from mrmline.logs.stop_log import split_by

# Stops whose intervals have a smaller cv are regular. That of wear is seldom below 0.2.
REGULAR_CV = 0.1
# Among hundreds of reasons, fewer intervals than this may be even by chance.
_FEWEST_INTERVALS = 6
# Planned stops of two machines are the same ones if at least this share of their time coincides.
_LEAST_SHARED = 0.5


@dataclass(frozen=True)
class FittedMaintenance:
    """The regular and planned stops of one machine, of all kinds together.

    Attributes
    ----------
    stops : int
        Their number.
    reasons : list of str
        Those that the log gives for them.
    every : FittedTime or None
        The up time from one to the next; None if the log shows none.
    time : FittedTime
        Their length.
    shared_with : str or None
        A machine that stops by plan at the same times.
    shared : float or None
        The share of this machine's planned time for which it does.
    """

    stops: int
    reasons: list[str]
    every: FittedTime | None
    time: FittedTime
    shared_with: str | None = optional()
    shared: float | None = optional()


def with_regular_stops_planned(history: StopHistory) -> StopHistory:
    """A reason that recurs at a steady age, as a tool change does, is no failure.

    If all of a machine's failures are regular, their law shows that by itself.
    """
    failures = np.flatnonzero(~history.planned & np.isfinite(history.repairs))
    reasons = history.reasons.codes
    failures = failures[np.argsort(reasons[failures], kind="stable")]
    ages, planned = np.nancumsum(history.lives), history.planned.copy()
    for stops in split_by(failures, reasons):
        intervals = np.diff(ages[stops])
        if len(intervals) >= _FEWEST_INTERVALS and intervals.std() < REGULAR_CV * intervals.mean():
            planned[stops] = True
    return history if planned.all() else replace(history, planned=planned)


def fit_maintenance(machines: list[StopHistory], unit: float) -> dict[str, FittedMaintenance]:
    """For each machine that has planned stops. `unit` is in seconds."""
    rows: dict[str, FittedMaintenance] = {}
    leaders: dict[str, Coverage] = {}
    # A shared stop is laid to the machine that stands longest, which can least make up for it.
    for history in sorted(machines, key=lambda history: -np.nansum(history.repairs)):
        stops = history.planned & np.isfinite(history.repairs)
        lengths = history.repairs[stops]
        if (time := fit_time(lengths / unit)) is None:
            continue
        names = list(filter(None, history.reasons.among(stops)))
        every = fit_time(history.up_times(stops) / unit)
        row = FittedMaintenance(len(lengths), names, every, time)
        if history.starts is not None:
            begins, ends = history.starts[stops], history.starts[stops] + lengths
            shares = {
                name: float(stood.between(begins, ends).sum() / lengths.sum())
                for name, stood in leaders.items()
            }
            if max(shares.values(), default=0) >= _LEAST_SHARED:
                leader = max(shares, key=shares.__getitem__)
                row = replace(row, shared_with=leader, shared=round(shares[leader], 4))
            else:
                leaders[history.machine] = Coverage.of_intervals(begins, ends)
        rows[history.machine] = row
    return rows
