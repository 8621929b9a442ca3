"""The short cut for plain machines gives the very runs that the general rules give."""

import random

import numpy as np
import pytest
from generated_books import books
from generated_lines import loaded
from generated_plants import PlantGenerator
from pytest import approx

from mrmline.simulation.events import runs, tables
from mrmline.simulation.request import RunRequest


def mostly_plain(seed):
    """A serial line on which the short cut meets stops, crews, scrap and other machines."""
    rng = random.Random(seed)
    whole = rng.random() < 0.5  # so that many things happen in one instant

    def time(mean):
        return {"constant": rng.randint(1, 2 * mean)} if whole else {"mean": mean}

    extras = [
        {"failure_modes": [{"mttf": time(15), "mttr": time(3)}]},
        {"mttf": 15, "mttr": time(3), "crew": "c", "failures": "time-dependent"},
        {"maintenance": {"every": 12, "time": 2}},
        {"scrap": 0.2},
    ]
    others = [{}] * 8 + [{"count": 2}, {"batch": 2}, {"rework": 0.2}]
    machines = [
        {"cycle_time": time(2)} | rng.choice(extras) | rng.choice(extras[2:]) | rng.choice(others)
        for _ in range(rng.randint(1, 5))
    ]
    buffers = [0, 0, 1, 2, 5, "unlimited", {"capacity": 3, "transit": 1}]
    crews = {"crews": {"c": 1}} if any("crew" in machine for machine in machines) else {}
    return crews | {
        "flow": "parts",
        "machines": machines,
        "buffers": [rng.choice(buffers) for _ in machines[1:]],
    }


def mostly_plain_book(seed):
    written, rng = mostly_plain(seed), random.Random(seed)
    for machine in written["machines"]:
        machine |= rng.choice([{}, {"changeover": 1}, {"changeover": 4}])
    count = len(written["machines"])
    at = {f"m{rng.randint(1, count)}": rng.choice([1, 3, "skip"] if count > 1 else [1, 3])}
    orders = [
        {"product": rng.choice("AB"), "quantity": rng.randint(1, 12), "release": 9 * number}
        for number in range(8)
    ]
    return written | {"products": [{"name": "A"}, {"name": "B", "at": at}], "orders": orders}


def figures(line, world):
    if line.book:
        marks = np.arange(len(line.book.orders))
        requests = [RunRequest(seed=1, count=3, marks=marks, by_order=True)]
    else:
        requests = [
            RunRequest(seed=1, count=2, marks=np.array([50.0, 200.0]), warmup=0.5),
            RunRequest(seed=1, count=2, marks=np.array([1.0, 30.0]), by_lot=True),
        ]
    paths = [runs.run(runs.Runs(line, world, request, tallying=True)) for request in requests]
    return np.concatenate([a.ravel() for one in paths for a in (one.values, one.areas, one.tally)])


def compared(specs):
    """How many of these plants take the short cut. Each must give the same figures without it."""
    count = 0
    for spec in filter(None, specs):
        world = tables.build_world(spec.plant)
        if world.run["plain"][0]:
            quick = figures(spec.plant, world)
            world.run["plain"] = False
            assert quick == approx(figures(spec.plant, world), abs=1e-7), spec.name
            count += 1
    return count


@pytest.mark.parametrize(
    "seeds", [range(60), pytest.param(range(60, 400), marks=pytest.mark.exhaustive)], ids=str
)
@pytest.mark.parametrize("plant", [mostly_plain, mostly_plain_book])
def test_the_short_cut_changes_no_figure_of_a_serial_line(plant, seeds):
    assert compared(loaded(plant(seed) | {"name": str(seed)}) for seed in seeds) > len(seeds) / 2


@pytest.mark.exhaustive
def test_the_short_cut_changes_no_figure_of_a_plant_with_every_feature():
    assert compared(loaded(PlantGenerator(seed, "parts", True).plant()) for seed in range(100)) > 5
    assert compared(spec for _, spec in books("parts", range(100), chance=True)) > 5
