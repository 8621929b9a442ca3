"""Durations and random choices as the two tables from which `draws` samples.

A row of the laws table has a `kind` and up to three parameters:

===========  ====================  =======================
kind         a                     b
===========  ====================  =======================
CONSTANT     the value
EXPONENTIAL  the mean
GEOMETRIC    −1 / ln(1 − chance)
WEIBULL      the scale             1 / shape
LOGNORMAL    the logarithm's mean  the logarithm's sd
GAMMA        the scale             the shape
UNIFORM      the least value       the width
NORMAL       the mean              the sd
TRIANGULAR   the least value       the width
HISTOGRAM    1, or 0 for points
===========  ====================  =======================

A NORMAL draw below 0 is drawn again. `c` is the share of a TRIANGULAR law below its mode.

`first` and `last` span rows of the picks table: the values of SAMPLES, the cells of a HISTOGRAM
(each reaches to the value of the next row), the starting phases of PHASES, or the phases that may
follow one phase (−1 ends the duration). A draw is multiplied by `scale`, and if `rounded` it is
made a whole number of slots.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mrmline.line.duration import Duration, EstimatedMean
from mrmline.line.stages import Stage
from mrmline.runtime.arrays import Array
from mrmline.simulation.record_types import Flag, KernelRecord

NEVER, CONSTANT, EXPONENTIAL, GEOMETRIC, PHASES, WEIBULL, LOGNORMAL, GAMMA, UNIFORM, SAMPLES = (
    range(10)
)
NORMAL, TRIANGULAR, HISTOGRAM = range(10, 13)
# A machine draws each kind of time from its own stream, so that two designs stay in step.
UP_STREAM, DOWN_STREAM, CYCLE_STREAM = range(3)
# The rest of a named law is drawn from this many cells, whose edges are evenly spaced in the fourth
# root of the cumulative hazard: close at both ends, so that its mean is off by about a millionth.
_CELLS = 4096
# No uniform number of 52 bits reaches beyond this cumulative hazard.
_LAST_HAZARD = 37.0


class Aged(KernelRecord):
    """Where a regular clock starts: the fields of `line.station.FirstAge`."""

    stretch: float
    counter: int
    steps: float
    advance: int
    modulus: int


class Choice(KernelRecord):
    """A random choice among the rows of the picks table from `first` up to `last`."""

    first: int
    last: int


class Pick(KernelRecord):
    chance: float  # cumulative, within one choice
    value: float
    earned: float  # a bare chain's reward for the transition


class Law(Choice):
    kind: int
    rounded: Flag
    a: float
    b: float
    c: float
    scale: float


class Cause(KernelRecord):
    """One of the causes, up to row `last`, that compete to end a `law` whose mean is an estimate.

    As written, it has this `share` of their rate and the law has this `scale`. Each run divides
    the share by its factor for the `estimate`, and with several causes, sets the chance of `pick`.
    """

    law: int
    scale: float
    last: int
    estimate: int
    share: float
    pick: int


class Laws:
    """Collects laws and random choices. Law 0 never ends.

    Runs draw true means for the `estimates`. The number after theirs stands for a known mean.
    """

    def __init__(self, estimates: Sequence[EstimatedMean] = ()) -> None:
        self.causes: list[dict[str, float]] = []
        self._estimates = {estimate.parameter: number for number, estimate in enumerate(estimates)}
        self.laws: list[dict[str, Any]] = [{"kind": NEVER}]
        self.picks: list[dict[str, float]] = []
        self._rows: dict[frozenset[tuple[str, Any]], int] = {}

    def arrays(self) -> tuple[Array, Array]:
        """The tables of `Law` and of `Pick`."""
        return Law.table(self.laws), Pick.table(self.picks)

    def choice(self, chances: dict[Any, float]) -> dict[str, int]:
        """Add a choice among numbers, and return the fields `first` and `last` that span it."""
        first, total = len(self.picks), sum(chances.values())
        for value, reached in zip(chances, np.cumsum(list(chances.values())), strict=True):
            self.picks.append({"value": value, "chance": reached / total})
        return {"first": first, "last": len(self.picks)}

    def add(self, duration: Duration | None, stretch: float = 1.0, age: float = 0.0) -> int:
        """Add a law whose draws are multiplied by `stretch`, and return its row.

        With an `age` it is the law of the rest, given that the time has lasted so long.
        """
        if duration is None:
            return 0
        if self.draws(duration.estimate):
            return self._add_estimated(duration, stretch, age, [(duration.estimate, 1.0)])
        row = self._scaled_row(duration, stretch, age, stretched=stretch != 1)
        # Equal laws share a row, so that more of a long line stays in the processor's cache.
        number = self._rows.setdefault(frozenset(row.items()), len(self.laws))
        if number == len(self.laws):
            self.laws.append(row)
        return number

    def add_stage(self, stage: Stage, stretch: float, base: int) -> dict[str, int]:
        """The `law` of its stay, and the choice of the next. Its unit begins in row `base`."""
        if not (stage.stay and any(map(self.draws, stage.estimates.values()))):
            law = self.add(stage.stay, stretch, stage.age)
        else:
            causes = [(stage.estimates.get(later), share) for later, share in stage.after.items()]
            law = self._add_estimated(stage.stay, stretch, stage.age, causes)
        return {"law": law} | self.choice({base + later: p for later, p in stage.after.items()})

    def draws(self, estimate: EstimatedMean | None) -> bool:
        """Whether each run draws a true mean for it."""
        return estimate is not None and estimate.parameter in self._estimates

    def _add_estimated(
        self,
        duration: Duration,
        stretch: float,
        age: float,
        causes: Sequence[tuple[EstimatedMean | None, float]],
    ) -> int:
        """A row that no other law shares. The choice among several causes must be added next."""
        row = self._scaled_row(duration, stretch, age, stretched=True)
        number, last, known = len(self.laws), len(self.causes) + len(causes), len(self._estimates)
        self.laws.append(row)
        self.causes += [
            {
                "law": number,
                "scale": row["scale"],
                "last": last,
                "estimate": self._estimates.get(estimate.parameter, known) if estimate else known,
                "share": share,
                "pick": pick,
            }
            for pick, (estimate, share) in enumerate(causes, len(self.picks))
        ]
        return number

    def _scaled_row(
        self, duration: Duration, stretch: float, age: float, stretched: bool
    ) -> dict[str, Any]:
        rounded = duration.discrete and (duration.phases is None or stretched)
        scale = _rounding_scale(duration) if rounded else 1.0
        row = self._rest_row(duration, age, scale) if age else self._row(duration)
        return row | {"scale": stretch * scale, "rounded": int(rounded)}

    def _rest_row(self, duration: Duration, age: float, scale: float) -> dict[str, Any]:
        """Before `scale`, by which a draw is multiplied before it is rounded to slots."""
        if duration.phases is not None:
            phases = duration.phases.after(age, duration.discrete)
            assert phases is not None
            return self._row(Duration.of_phases(phases, duration.discrete))
        in_points = duration.kind in ("constant", "samples")
        values, chances = (_points if in_points else _cells)(duration, age / scale)
        rests = np.maximum(values - age / scale, 0.0)
        middles = rests[:-1] if in_points else (rests[:-1] + rests[1:]) / 2
        # A draw less than a slot beyond the age outlasts it only if it is rounded up.
        chances = chances * (np.minimum(middles * scale, 1) if duration.discrete else middles > 0)
        if not chances.any():
            return {"kind": CONSTANT, "a": 0.0}
        first, reached = len(self.picks), [*np.cumsum(chances) / chances.sum(), 1.0]
        self.picks += [{"value": v, "chance": p} for v, p in zip(rests, reached, strict=True)]
        last = len(self.picks) - 1
        return {"kind": HISTOGRAM, "a": float(not in_points), "first": first, "last": last}

    def _row(self, duration: Duration) -> dict[str, Any]:
        if duration.memoryless:
            return _memoryless(1 / duration.mean, duration.discrete)
        if (phases := duration.phases) is not None:
            base = len(self.laws)
            for phase in range(phases.size):
                moves = {base + later: rate for later, rate in phases.moves[phase].items()}
                ways = self.choice(
                    moves | ({-1: phases.exits[phase]} if phases.exits[phase] else {})
                )
                self.laws.append(_memoryless(phases.leaving(phase), duration.discrete) | ways)
            return {"kind": PHASES} | self.choice({base + i: p for i, p in phases.start.items()})
        if duration.kind == "samples":
            first = len(self.picks)
            self.picks += [{"value": sample} for sample in duration.samples]
            return {"kind": SAMPLES, "first": first, "last": len(self.picks)}
        mean, scv = duration.mean, duration.scv
        if duration.kind == "normal":
            centre, sd = duration.parameters
            return {"kind": NORMAL, "a": centre, "b": sd}
        if duration.kind == "triangular":
            least, mode, most = duration.parameters
            width = most - least
            return {"kind": TRIANGULAR, "a": least, "b": width, "c": (mode - least) / width}
        if duration.kind == "weibull":
            return {
                "kind": WEIBULL,
                "a": duration.law.kwds["scale"],
                "b": 1 / duration.law.args[0],
            }
        half, spread = mean * math.sqrt(3 * scv), math.log1p(scv)
        return {
            "constant": {"kind": CONSTANT, "a": mean},
            "lognormal": {
                "kind": LOGNORMAL,
                "a": math.log(mean) - spread / 2,
                "b": math.sqrt(spread),
            },
            "gamma": {"kind": GAMMA, "a": mean * scv, "b": 1 / (scv or 1)},
            "uniform": {"kind": UNIFORM, "a": max(mean - half, 0), "b": 2 * half},
        }[duration.kind]


def _points(duration: Duration, age: float) -> tuple[Array, Array]:
    """The values of a law that takes only these, with one more to close the list, and weights."""
    values = duration.samples or (duration.mean,)
    return np.array([*values, age]), np.ones(len(values))


def _cells(duration: Duration, age: float) -> tuple[Array, Array]:
    """The edges of cells that cover a named law beyond `age`, and the chance of each."""
    survival = np.exp(-_LAST_HAZARD * np.linspace(0, 1, _CELLS + 1) ** 4)
    edges = duration.law.isf(survival * duration.law.sf(age))
    # The least value of a normal law, and the far tail of some, are beyond SciPy's inverse.
    edges = np.maximum.accumulate(np.where(np.isfinite(edges), edges, age))
    return edges, -np.diff(survival)


def _memoryless(rate: float, discrete: bool) -> dict[str, Any]:
    if not discrete:
        return {"kind": EXPONENTIAL, "a": 1 / rate}
    return {"kind": GEOMETRIC, "a": -1 / math.log1p(-rate) if rate < 1 else 0.0}


def _rounding_scale(duration: Duration) -> float:
    """Draws below one slot are raised to it; this factor on all draws restores the mean."""
    if duration.kind in ("constant", "phase-type"):
        return 1.0
    from scipy.optimize import brentq

    samples, mean = np.array(duration.samples), duration.mean

    def excess(scale: float) -> float:
        if duration.samples:
            return float(np.maximum(scale * samples, 1).mean()) - mean
        raised = duration.law.cdf((np.arange(2000) + 0.5) / (2000 * scale)).mean()
        return scale * mean + float(raised) - mean

    if excess(1.0) <= 1e-9 * mean:
        return 1.0
    return 1e-9 if excess(1e-9) >= 0 else float(brentq(excess, 1e-9, 1.0))
