"""Throughputs of several designs on common random numbers.

Run number r of every design meets the same up times, repairs and cycles at each machine, so the
difference between two designs varies far less than either. Times are in the plant's own clock.
"""

import math
from collections.abc import Sequence

import numpy as np

from mrmline.analysis.estimation import engines, statistics
from mrmline.analysis.estimation.long_runs import (
    REPLICATIONS,
    WARMUP_SHARE,
    refuse_dead_ends,
    round_length,
)
from mrmline.analysis.estimation.slow_clocks import SlowClocks
from mrmline.analysis.results import Estimate, Simulation
from mrmline.analysis.settings import in_clock
from mrmline.line.clocks import in_long_run
from mrmline.line.plant import Chain, Plant
from mrmline.runtime.arrays import Array
from mrmline.simulation import effort
from mrmline.simulation.request import RunRequest
from mrmline.spec.document import Spec

# A run lasts at least this many times the filling of all buffers, and the longest kind of repair.
# Its warm-up then fills the line twice over, and outlasts most repairs.
_FILLINGS_PER_RUN, _REPAIRS_PER_RUN = 10, 5


def throughputs(
    plants: Sequence[Plant],
    seed: int,
    length: float,
    count: int = REPLICATIONS,
    first: int = 0,
    warmup: float | None = None,
    slight: float = 0.0,
) -> Array:
    """`[plant, run]`: the throughput of runs `first` to `first + count − 1` of each plant.

    Each run lasts `length` after a `warmup`, by default a fifth as long; or longer, if a slow stop
    of any plant needs it and is not `slight`. Runs with other numbers are independent of these. The
    recursion on parts makes 16 runs for the price of one.
    """
    plants = list(map(in_long_run, plants))
    for plant in plants:
        refuse_dead_ends(plant, "there is no long run to simulate")
    asked = WARMUP_SHARE * length if warmup is None else warmup
    windows = [SlowClocks(p, slight).window(length, asked, warmup is not None) for p in plants]
    length, warmup, jitter = np.max(windows, axis=0).tolist()
    length = _in_whole_weeks(plants[0], length)
    if plants[0].discrete:
        length, warmup = round(length), math.floor(warmup)
    request = RunRequest(
        seed=seed, first=first, count=count, marks=np.array([length]), warmup=warmup, jitter=jitter
    )
    simulators = [engines.simulator_for(plant) for plant in plants]
    return engines.outputs(simulators, request)[..., 0] / length


def planned_throughput(spec: Spec, plan: Simulation) -> Estimate:
    """The throughput in a time unit that `steady` would find by this plan, without its tallies."""
    assert plan.run_length is not None
    plant, length = spec.plant, in_clock(spec, plan.run_length)
    warmup = None if plan.warmup is None else in_clock(spec, plan.warmup)
    runs = throughputs([plant], plan.seed, length, plan.replications, warmup=warmup)
    return statistics.jackknife(runs.T / plant.slot)[0]


def run_seconds(plant: Plant, length: float) -> float:
    """The modelled core seconds of one run of `throughputs`."""
    pace = engines.simulator_for(in_long_run(plant)).seconds_per_time
    return pace * length * (1 + WARMUP_SHARE)


def run_length(
    plant: Plant, seconds: float, count: int = REPLICATIONS, slight: float = 0.0
) -> float:
    """The length at which `count` runs cost `seconds`, but no less than `shortest_length`."""
    affordable = seconds / (count * run_seconds(plant, 1.0))
    length = max(affordable, shortest_length(plant, slight))
    return _in_whole_weeks(plant, length) if plant.week else round_length(plant, length)


def _in_whole_weeks(plant: Plant, length: float) -> float:
    """Where stations or crews have shifts of their own, part of a week would not be typical."""
    week = plant.week
    return week * max(round(length / week), 1) if week else length


def shortest_length(plant: Plant, slight: float = 0.0) -> float:
    """A rough length below which runs would say more about the empty start than the long run."""
    plant = in_long_run(plant)
    if isinstance(plant, Chain):
        return _REPAIRS_PER_RUN * effort.longest_cycle(plant)
    places = sum(buffer.capacity for buffer in plant.buffers if math.isfinite(buffer.capacity))
    filling = (places + len(plant.units)) / effort.output_rate(plant)
    repairs = [
        stage.stay.mean
        for station in plant.units
        for stage in station.stages
        if stage.stay and not stage.rate
    ]
    return max(
        _FILLINGS_PER_RUN * filling,
        _REPAIRS_PER_RUN * max(repairs, default=0.0),
        SlowClocks(plant, slight).least_length(),
        plant.week or 0.0,
    )
