"""`moments`, `completion` and `steady` together, in the library, on generated small lines."""

import math
import random
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import mrmline
from benchmarks.timing import Row, seconds_of

LINES, MOST_STATES = 300, 3_000
# The target is for the first seed. The others show how far it carries.
OTHER_SEEDS = (2, 3, 4, 5, 6)
TARGET_SECONDS = 2
FLOWS = ("slotted", "parts", "fluid")
LOTS, HORIZONS = (7, 40, 300, 2_000), (10, 100, 1_000, 10**6)


@dataclass(frozen=True)
class Job:
    """A line, with what is asked about it."""

    line: dict[str, Any]
    states: int
    lot: int
    horizon: int

    def run(self) -> list[Any]:
        """The three exact answers."""
        spec = mrmline.load(self.line)
        return [
            mrmline.moments(spec, self.horizon, method="exact"),
            mrmline.completion(spec, self.lot, method="exact"),
            mrmline.steady(spec, method="exact"),
        ]


def duration(draw: random.Random, shortest: float, longest: float) -> dict[str, float]:
    """Exponential, Erlang or widely spread, with a mean that is uniform on a log scale."""
    mean = round(math.exp(draw.uniform(math.log(shortest), math.log(longest))), 2)
    return {"mean": mean} | draw.choice([{}, {}, {}, {"phases": 2}, {"phases": 3}, {"scv": 3}])


def machine(draw: random.Random, flow: str) -> dict[str, Any]:
    """Up times reach 20,000 beside cycles of about 1, so many of the lines are stiff."""
    keys: dict[str, Any] = {}
    if flow != "parts" or draw.random() < 0.8:
        keys = {"mttf": duration(draw, 4, 20_000), "mttr": duration(draw, 2, 30)}
        keys |= {"crew": "fitters"} if draw.random() < 0.3 else {}
        keys |= {"failures": "time-dependent"} if draw.random() < 0.2 else {}
    if flow == "parts":
        keys["cycle_time"] = duration(draw, 0.5, 2)
    if flow == "fluid":
        keys["rate"] = round(draw.uniform(1, 3), 1)
    elif draw.random() < 0.2:
        keys["batch"] = 2
    return keys | ({"count": 2} if draw.random() < 0.3 else {})


def jobs(seed: int = 1) -> Iterator[Job]:
    """A third in each flow. Fluid lines are rigid, as exact ones must be."""
    draw, count = random.Random(seed), 0
    while count < LINES:
        flow, stations = FLOWS[count % 3], draw.choice([1, 2, 2, 3, 3])
        capacities = [0] if flow == "fluid" else [1, 2, 3, 5, 10, 30]
        line = {
            "flow": flow,
            "machines": [machine(draw, flow) for _ in range(stations)],
            "buffers": [draw.choice(capacities) for _ in range(stations - 1)],
            "crews": {"fitters": 1},
        }
        lot, horizon = draw.choice(LOTS), draw.choice(HORIZONS)
        try:
            states = mrmline.describe(mrmline.load(line)).states
        except mrmline.InputError:  # a batch that deadlocks, or a law that slots cannot hold
            continue
        if states and states < MOST_STATES:
            count += 1
            yield Job(line, states, lot, horizon)


def seconds(job: Job) -> float:
    """A slow line runs again, in case it compiled."""
    taken = seconds_of(job.run, tries=1)
    return min(taken, seconds_of(job.run, tries=1)) if taken > TARGET_SECONDS else taken


def measure() -> Iterator[Row]:
    """The median and the slowest for each flow; then the slow lines of other seeds."""
    timed = [(seconds(job), job) for job in jobs()]
    for flow in FLOWS:
        of_flow = [pair for pair in timed if pair[1].line["flow"] == flow]
        slowest, job = max(of_flow, key=lambda pair: pair[0])
        median = statistics.median(taken for taken, _ in of_flow)
        yield f"{len(of_flow)} {flow} lines, the median", f"{median:.2f} s", ""
        label = f"the slowest: {job.states:,} states, lot {job.lot:,}"
        yield label, f"{slowest:.2f} s", f"{TARGET_SECONDS} s"
    others = [seconds(job) for seed in OTHER_SEEDS for job in jobs(seed)]
    slow = sum(taken > TARGET_SECONDS for taken in others)
    yield (
        f"{len(others):,} lines of other seeds",
        f"{slow} over {TARGET_SECONDS} s; the slowest {max(others):.1f} s",
        "",
    )
