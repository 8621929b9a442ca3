"""How often `validate` finds fault with counts from its own model, and with counts that are off."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

import mrmline
from mrmline.logs.agreement import DISAGREEMENTS, ModelHistories
from mrmline.logs.counts import CountedPeriod
from mrmline.logs.validate import DEFAULT_TOLERANCE, simulate
from mrmline.runtime.arrays import Array

# The histories that judge, and those of another seed that are judged.
JUDGING, JUDGED = 2000, 2000
TARGETS = {"disagrees": "at most 5%", "drifts": "about 1%", "covers 0": "at least 95%"}
GEARBOX = Path(__file__).parent.parent / "examples/gearbox.yaml"


def fluid(*machines: dict[str, Any], **keys: Any) -> dict[str, Any]:
    return {"flow": "fluid", "time_unit": "min", "machines": list(machines)} | keys


LARGE_BUFFERS = fluid(
    {"rate": 2, "mttf": 600, "mttr": 120},
    {"rate": 2, "mttf": 600, "mttr": 120},
    {"rate": 2.2, "mttf": 100, "mttr": 5},
    buffers=[500, 500],
)
RARE_LONG_STOPS = fluid({"rate": 2, "mttf": 3000, "mttr": {"mean": 200, "cv": 2}})
# The spec, the number of periods, and the hours in each.
CASES = {
    "gearbox line, 40 shifts": (GEARBOX, 40, 8),
    "gearbox line, 5 shifts": (GEARBOX, 5, 8),
    "buffers of 4 hours, 24 hours": (LARGE_BUFFERS, 24, 1),
    "buffers of 4 hours, 240 hours": (LARGE_BUFFERS, 240, 1),
    "a long stop every 6 shifts, 20 shifts": (RARE_LONG_STOPS, 20, 8),
}


def histories(source: Any, count: int, hours: float, runs: int, seed: int) -> Array:
    first, length = datetime(2027, 3, 1), timedelta(hours=hours)
    periods = [
        CountedPeriod(
            start=first + index * length,
            end=first + (index + 1) * length,
            count=0,
            seconds=3600 * hours,
            product=None,
            line=index,
            gap=0,
        )
        for index in range(count)
    ]
    return simulate(mrmline.load(source), periods, {"replications": runs, "seed": seed}).counts


def shares(model: ModelHistories, drawn: Array) -> dict[str, float]:
    """Of the drawn histories: those with each outcome."""
    found = [model.judge(counts, DEFAULT_TOLERANCE) for counts in drawn]
    outcomes = {
        "disagrees": [one.verdict in DISAGREEMENTS for one in found],
        "drifts": [one.shift is not None for one in found],
        "covers 0": [abs(one.bias) <= one.bias_half_width for one in found],
        **{verdict: [one.verdict == verdict for one in found] for verdict in DISAGREEMENTS},
    }
    return {name: float(np.mean(outcome)) for name, outcome in outcomes.items()}


def measure() -> Iterator[tuple[str, str, str]]:
    judged = {}
    for name, (source, count, hours) in CASES.items():
        model = ModelHistories(histories(source, count, hours, JUDGING, 1), np.ones(count))
        judged[name] = model, histories(source, count, hours, JUDGED, 2)
        found = shares(*judged[name])
        for outcome, target in TARGETS.items():
            yield f"{name}: {outcome}", f"{found[outcome]:.1%}", target
    model, drawn = judged["gearbox line, 40 shifts"]
    wilder = 2 * drawn - model.means
    faults = [
        ("the model makes 8% more", drawn / 1.08, "too high", "at least 90%"),
        ("the model makes 8% less", drawn / 0.92, "too low", "at least 90%"),
        ("the plant makes 8% more", drawn * 1.08, "too low", "at least 90%"),
        ("the plant varies twice as much", wilder, "too steady", ""),
        ("the plant varies twice as much", wilder, "covers 0", "at least 95%"),
        ("the plant varies half as much", (drawn + model.means) / 2, "too variable", ""),
        ("the second half is 15% higher", drawn * np.repeat([1, 1.15], 20), "drifts", ""),
    ]
    for name, counts, outcome, target in faults:
        yield f"{name}: {outcome}", f"{shares(model, counts)[outcome]:.1%}", target
