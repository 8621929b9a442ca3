"""Each shortcut of the exact solvers, switched off in turn on a job chosen to show its gain.

A shortcut whose job is no slower without it should be deleted.
"""

import math
import statistics
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import mrmline
from benchmarks import continuous, exact_solvers, generated, kanban
from benchmarks.scale import equal_machines
from benchmarks.timing import SIX_MACHINES, Row, seconds_of
from mrmline.markov.distribution.lattice import revivals
from mrmline.markov.operators import kernels
from mrmline.markov.transient.stepping import ContinuousStepper

# The two ways take turns, for so many rounds or until they have used so many seconds.
ROUNDS, SECONDS = 7, 60
Line = Path | dict[str, Any]


class Job(NamedTuple):
    name: str
    run: Callable[[], object]


class Shortcut(NamedTuple):
    """It is off while `setting`, a path within `mrmline.markov`, has the value `off`."""

    name: str
    setting: str
    off: object
    job: Job

    def switched_off(self) -> Any:
        return patch(f"mrmline.markov.{self.setting}", self.off)


def completion(name: str, line: Line, lot: int, changes: dict[str, int] | None = None) -> Job:
    return Job(
        f"{name}, lot {lot:,}",
        lambda: mrmline.completion(mrmline.load(line, changes), lot, method="exact"),
    )


def moments(name: str, line: Line, horizon: int, order: int) -> Job:
    return Job(
        f"{name}, order {order}",
        lambda: mrmline.moments(mrmline.load(line), horizon, order=order, method="exact"),
    )


def generated_line(number: int, seed: int = 1) -> Job:
    drawn = next(islice(generated.jobs(seed), number, None))
    return Job(f"generated line {number} of seed {seed}", drawn.run)


SIX = completion("six machines", SIX_MACHINES, 2_000)
SIX_EARLY = completion("six machines", SIX_MACHINES, 650)
SIX_LOTS = Job(
    "six machines, three lots",
    lambda: mrmline.completion(mrmline.load(SIX_MACHINES), [2_000, 3_000, 5_000]),
)
SIX_MOMENTS = moments("six machines", SIX_MACHINES, 3_000, 20)
MILLION = moments("a million states", continuous.LINE, continuous.CYCLES, continuous.ORDER)
KANBAN = Job("kanban", lambda: mrmline.steady(mrmline.load(kanban.line(5)), method="exact"))
WEAR = completion("wear", exact_solvers.DEGRADING, 1_000, {"buffers.0": 100})
BUFFER = completion("buffer 1,000", exact_solvers.TWO, 2_000)
LONG_BUFFER = completion("buffer 10,000", equal_machines(2, 10_000), 2_000)
LONG_LOT = completion("buffer 3,000", equal_machines(2, 3_000), 10**6)
PARTS = completion(
    "four machines, parts",
    continuous.LINE | {"machines": continuous.LINE["machines"][:4], "buffers": [5] * 3},
    2_000,
)
TINY = completion("a stiff fluid line", exact_solvers.RIGID, 7)

NEVER = math.inf
SHORTCUTS = (
    Shortcut("the forecast", "transient.history._FORECAST_BELOW", 0, SIX_MOMENTS),
    Shortcut("dropping high orders", "core.choice._DEAR_STEP", NEVER, SIX),
    Shortcut("projection", "core.choice._USUAL_MOMENT_BASIS", 10**6, generated_line(196, 4)),
    Shortcut("one Poisson mixture", "transient.evolution.EventStepper", ContinuousStepper, MILLION),
    Shortcut("moments from the distribution", "core.choice._FLAT_ENTRIES", NEVER, SIX_EARLY),
    Shortcut("counting", "core.choice._INVERSION_OVERHEAD", 0, generated_line(145)),
    Shortcut("occupation", "core.choice._FLUID_OVERHEAD", 0, generated_line(281)),
    Shortcut("cumulants", "core.choice.tries_cumulants", lambda model: False, SIX),
    Shortcut("pruning", "core.choice._PRUNED_FROM_STATES", NEVER, LONG_BUFFER),
    Shortcut(
        "a later scan within an earlier one",
        "distribution.lattice.revivals",
        lambda *arguments: revivals(*arguments[:4]),
        SIX_LOTS,
    ),
    Shortcut("interpolation", "distribution.panels._MOST_NODES", 0, generated_line(96)),
    Shortcut("points side by side", "core.choice._LARGEST_GROUP", 2, BUFFER),
    Shortcut(
        "points on each core",
        "core.choice.TransformChoice.threads",
        lambda *_: 1,
        generated_line(273, 4),
    ),
    Shortcut("the hand-over to Krylov", "core.choice._TRANSFORM_PATIENCE", NEVER, LONG_LOT),
    Shortcut("a triangular order", "core.factorise._SMALL_COMPONENT", 0, PARTS),
    Shortcut("compiled LU solves", "core.factorise._COMPILED_FROM_ROWS", NEVER, WEAR),
    Shortcut("SciPy's step", "operators.operator._SCIPY_SECONDS", 0, TINY),
    Shortcut("fetching the next tile", "operators.kernels.Value.prefetch", lambda _: None, SIX),
    Shortcut("fetching the next rows", "operators.kernels.Value.prefetch", lambda _: None, MILLION),
    Shortcut(
        "a stretch of memory for each thread",
        "operators.compiled._Sweep._dealt",
        lambda _, pieces: kernels.Addresses(pieces),
        SIX,
    ),
    Shortcut("stepping without a copy", "operators.compiled._Alternating", lambda _: None, MILLION),
    Shortcut(
        "two threads for the long run",
        "stationary.preconditioners._THREADED_FROM_ENTRIES",
        NEVER,
        KANBAN,
    ),
)


def seconds(job: Job) -> float:
    """Each run compiles its own step, as a command does."""
    kernels.sweep_kernel.cache_clear()
    return seconds_of(job.run, tries=1)


def compare(shortcut: Shortcut) -> Row:
    """The median times, and the range of their ratio."""
    on, off = list[float](), list[float]()
    while len(on) < ROUNDS and sum(on + off) < SECONDS:
        on.append(seconds(shortcut.job))
        with shortcut.switched_off():
            off.append(seconds(shortcut.job))
    ratios = [without / within for within, without in zip(on, off, strict=True)]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}" if len(ratios) > 1 else "one round"
    return (
        f"{shortcut.name}: {shortcut.job.name}",
        f"{statistics.median(on):.2g} s; without, {statistics.median(ratios):.2f}× ({spread})",
        "over 1×",
    )


def measure() -> Iterator[Row]:
    """In the library, after a first job has imported it."""
    TINY.run()
    return map(compare, SHORTCUTS)
