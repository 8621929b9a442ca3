"""Simulated lots timed beside a SimPy model of the same plant."""

import random
import statistics
import time
from collections.abc import Callable

import mrmline
from benchmarks.timing import seconds_of

ROUNDS, SIMPY_LOTS_A_ROUND = 15, 10


def beside_simpy(spec: mrmline.Spec, lot: int, lots: int, simpy_time: Callable[[], float]) -> str:
    """The median times of a lot and their ratio. `simpy_time` draws one completion time."""

    def our_mean() -> float:
        answer = mrmline.completion(spec, lot, method="simulation", replications=lots, jobs=1)
        return float(answer.results[0].mean)

    mean = our_mean()
    random.seed(1)
    ours, theirs, times = [], [], []
    # The two take turns, so that a slow spell of a shared machine falls on both.
    for _ in range(ROUNDS):
        ours.append(seconds_of(our_mean, tries=1) / lots)
        start = time.perf_counter()
        times += [simpy_time() for _ in range(SIMPY_LOTS_A_ROUND)]
        theirs.append((time.perf_counter() - start) / SIMPY_LOTS_A_ROUND)
    assert abs(statistics.mean(times) - mean) < 4 * statistics.stdev(times) / len(times) ** 0.5
    ratios = [their / our for our, their in zip(ours, theirs, strict=True)]
    return (
        f"{1e6 * statistics.median(ours):,.0f} µs; SimPy {1e3 * statistics.median(theirs):.0f} ms: "
        f"{statistics.median(ratios):,.0f}× ({min(ratios):,.0f} to {max(ratios):,.0f})"
    )
