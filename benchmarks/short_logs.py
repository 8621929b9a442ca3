"""How often a 95% date holds, when the failure figures come from two weeks of log.

Each log is drawn stop by stop from a plant's true laws and fitted as `fit` does. The chance that
its date holds is read from many runs of the true plant.
"""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

import mrmline
from mrmline.analysis.estimation import engines
from mrmline.line.duration import Duration
from mrmline.line.plant import Plant
from mrmline.logs import figures
from mrmline.logs.laws import fit_time
from mrmline.runtime.arrays import Array
from mrmline.simulation.request import RunRequest

LOGS, TRUE_RUNS = 400, 8000
# Dates from the means as they stand miss by so much that fewer logs show it.
LOGS_AS_KNOWN = 100
# A further run ends before the 95th of 99 with a chance of exactly 95%.
RUNS, RANK = 99, 95
# Minutes, with two shifts on five days a week.
CYCLE, DAY = 10, 960
WATCHED = 10 * DAY
LOTS = {"a day": DAY // CYCLE, "a week": 5 * DAY // CYCLE, "a month": 21 * DAY // CYCLE}


class Case(NamedTuple):
    """Each station expects so many `stops` in the log, and is `down` for this share of up time.

    `cycles` are each station's, as shares of the slowest; by default all are alike.
    """

    flow: str
    stops: tuple[int, ...]
    repair_cv: float
    down: float = 0.08
    buffer: int = 5
    cycles: tuple[float, ...] = ()
    repair_law: Literal["lognormal", "gamma"] = "lognormal"


CASES = [
    Case("fluid", (5, 5, 5), 0.5),
    Case("fluid", (5, 5, 5), 2.0),
    Case("parts", (12, 20, 40), 0.6),
    Case("parts", (12, 20, 40), 1.5),
    Case("fluid", (5, 10, 15, 20, 20), 2.0),
    Case("parts", (5, 8, 30, 100), 1.0),
    Case("fluid", (100, 100, 100), 2.0),
    Case("fluid", (5, 5, 5, 5, 5, 7, 8, 10, 10, 10), 1.0, down=0.04),
    Case("fluid", (5, 5, 10, 10, 20, 20, 30, 40, 60, 100), 0.5, down=0.04),
]
# These had no part in the choice of the law.
FURTHER_CASES = [
    Case("fluid", (15, 25, 30), 2.0, down=0.1, buffer=20),
    Case("fluid", (8, 12, 20, 30), 1.5, down=0.12, buffer=40, cycles=(0.8, 1, 0.8, 0.8)),
    Case("parts", (10, 10, 20, 30), 0.5, down=0.06, buffer=2, cycles=(0.9, 0.85, 1, 0.95)),
    Case("fluid", (6, 8, 10, 12, 14, 20), 1.0, down=0.05, buffer=10, repair_law="gamma"),
    Case("fluid", (5, 6, 7, 8, 9, 10, 12, 13), 1.5, down=0.05, cycles=(0.9, 1, 0.95, 0.85) * 2),
]


class Outcome(NamedTuple):
    """`[log, lot]`: the chance that the date holds, and the date over the true plant's."""

    holds: Array
    stretch: Array


def plant_of(case: Case, failures: list[dict[str, Any]]) -> Plant:
    cycles = case.cycles or [1] * len(failures)
    machines = [
        {"cycle_time": CYCLE * cycle} | figures
        for cycle, figures in zip(cycles, failures, strict=True)
    ]
    buffers = [case.buffer] * (len(machines) - 1)
    return mrmline.load({"flow": case.flow, "machines": machines, "buffers": buffers}).plant


def true_figures(case: Case, stops: int) -> dict[str, Any]:
    mttf = WATCHED / stops
    repair = {"dist": case.repair_law, "mean": case.down * mttf, "cv": case.repair_cv}
    return {"mttf": mttf, "mttr": repair}


def logged_figures(case: Case, random: np.random.Generator) -> list[dict[str, Any]]:
    """A machine that never stopped gets repairs like those of the others."""
    repairs, law = [], Duration(case.repair_law, 1.0, case.repair_cv**2, False).law
    for stops in case.stops:
        mean = true_figures(case, stops)["mttr"]["mean"]
        repairs.append(fit_time(mean * law.rvs(random.poisson(stops), random_state=random)))
    borrowed = figures.borrowed_repair(repairs)
    return [
        {
            "mttf": figures.memoryless(WATCHED / repair.count, repair.count),
            "mttr": figures.written_repair(repair, named_laws=False),
        }
        if repair
        else {"mttf": figures.never_seen(WATCHED), "mttr": borrowed}
        for repair in repairs
    ]


def lot_times(plant: Plant, lots: list[int], runs: int, seed: int) -> Array:
    """`[run, lot]`, with each column in rising order."""
    request = RunRequest(seed=seed, count=runs, marks=np.array(lots, float), by_lot=True)
    return np.sort(engines.outputs([engines.simulator_for(plant)], request)[0], axis=0)


def study(case: Case, lots: list[int], logs: int, as_known: bool = False) -> Outcome:
    """With `as_known`, the fitted means are taken as they stand."""
    true_plant = plant_of(case, [true_figures(case, stops) for stops in case.stops])
    truth = lot_times(true_plant, lots, TRUE_RUNS, seed=0)
    random = np.random.default_rng(2)
    plants = [plant_of(case, logged_figures(case, random)) for _ in range(logs)]
    dates = np.array(
        [
            lot_times(plant.as_known() if as_known else plant, lots, RUNS, seed)[RANK - 1]
            for seed, plant in enumerate(plants, 1)
        ]
    )
    holds = (truth <= dates[:, None] * (1 + 1e-9)).mean(axis=1)
    return Outcome(holds, dates / np.quantile(truth, 0.95, axis=0))


def percents(shares: Array) -> str:
    return ", ".join(f"{100 * share:.1f}" for share in shares)


def measure() -> Iterator[tuple[str, str, str]]:
    for case in CASES + FURTHER_CASES:
        lots = list(LOTS.values())
        drawn, known = study(case, lots, LOGS), study(case, lots, LOGS_AS_KNOWN, as_known=True)
        half_width = 1.96 * drawn.holds.std(axis=0).max() / np.sqrt(LOGS)
        yield (
            f"{case.flow}, stops {case.stops}, cv {case.repair_cv}: {', '.join(LOTS)}",
            f"holds {percents(drawn.holds.mean(axis=0))}% (± {100 * half_width:.1f} at most); "
            f"median {percents(np.median(drawn.stretch, axis=0) - 1)}% later; "
            f"{percents(known.holds.mean(axis=0))}% with the means as they stand",
            "92 to 98%; at most 10% later with about 70 stops",
        )
