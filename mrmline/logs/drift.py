"""Whether a machine's stops change in rate or length within a log.

The test is that of Pettitt (1979). It works on ranks, so it holds for any law of the times.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrmline.logs.figures import rounded
from mrmline.logs.histories import StopHistory
from mrmline.logs.intervals import date_of
from mrmline.notes import Note
from mrmline.runtime.arrays import Array

# The chance of any false alarm in a whole log, however many machines it has.
_FALSE_ALARMS = 0.02
# A long log proves changes that are too small to be worth a second fit.
_LEAST_RATIO = 1.25
# A mean of fewer times than this is not worth stating.
_FEWEST_ON_EACH_SIDE = 5


@dataclass(frozen=True)
class StopDrift:
    """The clearest change in a machine's stops.

    Attributes
    ----------
    figure : str
        `mttf` or `mttr`.
    date : str or None
        About when it changed; None if the log has no dates.
    before, after : float
        Its mean on each side, in the answer's time unit.
    change : float
        `after` over `before`, less 1.
    """

    figure: str
    date: str | None
    before: float
    after: float
    change: float

    def note(self, machine: str, unit: str) -> Note:
        before, after = (f"{rounded(mean, 1):,} {unit}" for mean in (self.before, self.after))
        text = f"The {self.figure} of {machine} changes from about {before} to {after}"
        if self.date:
            text += f" around {self.date}. For the later figures, add --period {self.date}.."
        else:
            text += " within the log, and its figures are those of the whole."
        return Note("stops-drift", text)


def find_drift(history: StopHistory, machines: int, unit: float) -> StopDrift | None:
    """`machines` are all that are tested, and `unit` is in seconds."""
    failures = ~history.planned
    ages = np.nancumsum(history.lives)[failures]
    lives = np.where(np.isfinite(history.lives[failures]), np.diff(ages, prepend=np.nan), np.nan)
    found = []
    for figure, times in (("mttf", lives), ("mttr", history.repairs[failures])):
        seen = np.isfinite(times)
        if seen.sum() < 2 * _FEWEST_ON_EACH_SIDE:
            continue
        chance, split = _change_point(times[seen])
        before, after = (float(part.mean()) / unit for part in np.split(times[seen], [split]))
        is_large = max(before, after) > _LEAST_RATIO * min(before, after) > 0
        if chance < _FALSE_ALARMS / (2 * machines) and is_large:
            date = None
            if history.moments is not None:
                date = date_of(history.moments[failures][seen][split], history.clock)
            found.append((chance, StopDrift(figure, date, before, after, after / before - 1)))
    return min(found, key=lambda entry: entry[0])[1] if found else None


def _change_point(times: Array) -> tuple[float, int]:
    """The chance of so clear a change where there is none, and the number of times before it."""
    count = len(times)
    ranks = pd.Series(times).rank().to_numpy() - (count + 1) / 2
    splits = np.arange(_FEWEST_ON_EACH_SIDE, count - _FEWEST_ON_EACH_SIDE + 1)
    sums = np.abs(np.cumsum(ranks))[splits - 1]
    split = int(splits[np.argmax(sums / np.sqrt(splits * (count - splits)))])
    # Stops that come in bursts tell less than their number suggests.
    rest = np.concatenate([part - part.mean() for part in np.split(ranks, [split])])
    correlation = max(float(rest[1:] @ rest[:-1] / (rest @ rest or 1)), 0)
    variance = (count**3 + count**2) / 12 * (1 + correlation) / (1 - correlation)
    return 2 * math.exp(-2 * float(sums.max()) ** 2 / variance), split
