"""A race keeps to its budget, finds the best, and names no winner among equals."""

from itertools import permutations

import numpy as np
import pytest

import mrmline
from mrmline.analysis.estimation import paired
from mrmline.analysis.estimation.racing import RaceBudget, race, select_best


@pytest.mark.parametrize(
    ("budget", "expected"),
    [
        (RaceBudget(1, 2), [("abcd", 1)]),
        (RaceBudget(25, 2), [("abcd", 1), ("abcd", 2)]),
        (RaceBudget(25, 2, fewest=2), [("abcd", 1), ("abcd", 2), ("abc", 4)]),
        (RaceBudget(25, 2, least_growth=1.5), [("abcd", 1), ("abcd", 2), ("abcd", 3.25)]),
        (RaceBudget(25, 2, least_growth=1.5, multiple=1), [("abcd", 1), ("abcd", 2), ("abcd", 3)]),
        (RaceBudget(25, 2, least_growth=1.75), [("abcd", 1), ("abcd", 2)]),
        (RaceBudget(25, 2, least_growth=1.75, spends_all=True), [("abcd", 1), ("abcd", 5.25)]),
    ],
)
def test_a_race_that_stays_open_ends_with_its_budget(budget, expected):
    rounds = []
    last = race(
        "abcd",
        1,
        budget,
        run=lambda names, work: rounds.append((names, work)),
        cost=lambda names, work: len(names) * work,
        rule=lambda names, work, figures: names,
    )
    assert rounds == expected
    assert last.work == expected[-1][1]


def normal_merits(means, rounds):
    def sample(names, first, count):
        rounds.append(set(names))
        noise = np.random.default_rng(first).normal(size=(len(means), count))
        by_name = dict(zip(means, noise - noise.mean(axis=1, keepdims=True), strict=True))
        return np.array([means[name] + by_name[name] for name in names])

    return sample


def test_runs_go_to_the_candidates_that_are_close():
    means, rounds = {"far": 5, "second": 10, "best": 10.01, "worse": 0}, []
    chosen = select_best(list(means), normal_merits(means, rounds), len, 1000)
    assert (chosen.leader, chosen.rivals) == ("best", ["second"])
    assert chosen.merit == pytest.approx(10.01)
    assert rounds[0] == set(means) and rounds[1:] == [{"best", "second"}] * 5


def test_a_clear_lead_of_one_group_ends_the_race():
    means, rounds = {"a1": 10, "a2": 10.01, "b1": 0}, []
    sample = normal_merits(means, rounds)
    chosen = select_best(list(means), sample, len, 1000, group=lambda name: name[0])
    assert (chosen.leader, chosen.rivals, len(rounds)) == ("a2", [], 1)


def test_sequences_are_raced_on_paired_runs():
    """On one machine, the shortest mean time first gives the least total completion time."""
    means = np.array([3.0, 1.0, 2.2, 2.0])

    def sample(sequences, first, count):
        times = means * np.random.default_rng(first).exponential(size=(count, len(means)))
        return np.array([-times[:, order].cumsum(axis=1).sum(axis=1) for order in sequences])

    chosen = select_best(list(permutations(range(4))), sample, len, 1e6)
    assert (chosen.leader, chosen.rivals) == ((1, 3, 2, 0), [])


def test_equal_changes_are_seldom_told_apart():
    """A line has the throughput of its reverse, so these two gain exactly as much."""
    machine = {"cycle_time": 1, "mttf": 30, "mttr": 4}
    pair = mrmline.load({"flow": "parts", "machines": [machine] * 2, "buffers": [3]})
    plants = [pair.with_changes({f"machines.{index}.mttr": 3.6}).plant for index in (0, 1)]

    def chosen(seed):
        def sample(some, first, count):
            return paired.throughputs(some, seed, 500, count, first)

        return select_best(plants, sample, len, 256)

    assert sum(not chosen(seed).rivals for seed in range(100)) <= 5
