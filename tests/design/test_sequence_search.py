"""The search for a sequence, held to trying every sequence."""

from itertools import permutations

import numpy as np
import pytest
from generated_books import books
from hard_books import KINDS, hard_book, plain_book, with_due_dates
from pytest import approx

import mrmline
from mrmline.analysis.estimation.book_runs import book_runs
from mrmline.design.sequencing.judging import GOALS, Objective, SequenceRuns
from mrmline.design.sequencing.rearranging import moved_orders
from mrmline.design.sequencing.search import best_sequence
from mrmline.design.sequencing.surrogate import BookSurrogate
from mrmline.errors import JamError
from mrmline.runtime import feedback
from mrmline.simulation.events import runs

STOPS = {"mttf": 50, "mttr": 1}


def plant(book):
    return mrmline.load(book).plant


def every_sequence(count, free=None):
    free = list(free or range(count))
    sequences = np.tile(range(count), (len(list(permutations(free))), 1))
    sequences[:, free] = list(permutations(free))
    return sequences


def share_of_best_gain(line, goal, seconds, free=None):
    """All sequences get a few runs, and the best of them many, beside the one that is found."""
    found, count = best_sequence(line, goal, 1, seconds).sequence, len(line.book.orders)
    paired, objective = SequenceRuns(line, 2), Objective(line.plan, goal)
    sequences = every_sequence(count, free)
    assert list(found) in sequences.tolist()
    rough = objective.prices(paired.times(sequences, 0, 16, "")).mean(axis=1)
    finalists = np.array([range(count), found, *sequences[np.argsort(rough)[:12]]])
    listed, ours, *others = objective.prices(paired.times(finalists, 16, 400, "")).mean(axis=1)
    assert min(others) < listed
    return (listed - ours) / (listed - min(others))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.exhaustive_but("a_moving*", "fluid*")
def test_books_that_are_hard_for_the_surrogate(kind):
    assert share_of_best_gain(plant(hard_book(kind, 6, 1)), "late_orders", 0.6) > 0.95


@pytest.mark.exhaustive
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("kind", KINDS)
def test_hard_books_of_seven_orders(kind, goal):
    assert share_of_best_gain(plant(hard_book(kind, 7, 3)), goal, 3) > 0.95


def fixed(book):
    book["orders"][2]["fixed"] = True
    return [0, 1, 3, 4, 5]


def stock(book):
    book["start"] = {"buffers": [0, 2]}
    return [1, 2, 3, 4, 5]


def complete(book):
    book["orders"][1]["done"] = book["orders"][1]["quantity"]
    return [0, 2, 3, 4, 5]


def weights(book):
    for order, weight in zip(book["orders"], [1, 0.1, 3, 1, 20, 8], strict=True):
        order["weight"] = weight


def skips_and_scrap(book):
    book["products"][0]["at"]["m1"] = "skip"
    book["products"][1]["at"]["m2"]["scrap"] = 0.2


def two_branches(book):
    book["machines"].append({"name": "m3", "cycle_time": 2.5, "changeover": 2})
    book["buffers"] = [
        {"from": "m0", "to": ["m1", "m3"], "capacity": 2},
        {"from": ["m1", "m3"], "to": "m2", "capacity": 2},
    ]
    book["output"] = "m2"


def some_not_due(book):
    del book["orders"][0]["due"], book["orders"][3]["due"]


@pytest.mark.parametrize(
    "change", [fixed, stock, complete, weights, skips_and_scrap, two_branches, some_not_due]
)
@pytest.mark.exhaustive_but("fixed", "stock")
def test_corners_of_a_book(change):
    book = hard_book(plain_book, 6, 4)
    free = change(book)
    assert share_of_best_gain(plant(book), "late_orders", 0.4, free) > 0.95


@pytest.mark.parametrize("flow", ["parts", "fluid"])
def test_generated_books_get_no_worse(flow):
    for _, spec in books(flow, range(10), chance=True):
        found = best_sequence(spec.plant, "makespan", 1, 0.05).sequence
        sequences = np.array([sorted(found), found])
        listed, ours = SequenceRuns(spec.plant, 2).times(sequences, 0, 100, "").max(axis=2)
        if np.isfinite(listed).all():
            assert np.mean(ours - listed) <= 3 * np.std(ours - listed) / 10 + 1e-9


def without_chance(book):
    for machine in book["machines"]:
        del machine["mttf"], machine["mttr"]
    return book


@pytest.mark.parametrize("goal", GOALS)
def test_a_small_book_without_chance_is_proven_and_moves_fewest_of_its_ties(goal):
    line = plant(without_chance(hard_book(plain_book, 5, 2)))
    objective = Objective(line.plan, goal)

    def rank(sequence):
        figures = objective.figures(book_runs(line, 0, 1, 0, sequence).times[0])
        return (*figures.round(6), len(moved_orders(sequence)))

    choice = best_sequence(line, goal, 1)
    assert choice.proven
    assert rank(choice.sequence) == min(map(rank, permutations(range(5))))


def flow_shop(seed, jobs, room, setups=False):
    random, names = np.random.default_rng(seed), ["m0", "m1", "m2", "m3"]
    products = [f"j{number}" for number in range(jobs)]
    book = {
        "flow": "parts",
        "machines": [{"name": name} for name in names],
        "buffers": [room] * 3,
        "products": [
            {"name": job, "at": {name: int(random.integers(1, 99)) for name in names}}
            for job in products
        ],
        "orders": [
            {"product": job, "quantity": 1, "release": int(random.integers(150))}
            for job in products
        ],
    }
    for machine in book["machines"] if setups else []:
        between = [
            {"from": before, "to": after, "time": int(random.integers(1, 50))}
            for before, after in permutations(products, 2)
        ]
        machine["changeover"] = {"between": between}
    return with_due_dates(book, random)


@pytest.mark.parametrize("setups", [False, True])
@pytest.mark.parametrize("room", [0, 1, 2, 10])
def test_the_surrogate_is_exact_for_single_parts_on_machines_that_never_stop(room, setups):
    line = plant(flow_shop(room, 6, room, setups))
    paired, sequences = SequenceRuns(line, 0), every_sequence(6)
    surrogate = BookSurrogate.of(line, paired.world, Objective(line.plan, "tardiness"))
    prices, times = surrogate.price(sequences)
    real = paired.times(sequences, 0, 1, "")[:, 0]
    assert times[..., 0] == approx(real)
    assert prices == approx(Objective(line.plan, "tardiness").prices(real), abs=1e-4)


@pytest.mark.parametrize("goal", GOALS)
def test_without_time_for_a_proof_the_best_is_still_found(goal):
    line = plant(flow_shop(1, 8, 1, setups=True))
    searched, proven = best_sequence(line, goal, 1, 0.1), best_sequence(line, goal, 1)
    assert proven.proven and not searched.proven
    ours, best = (book_runs(line, 0, 1, 0, one.sequence).times for one in (searched, proven))
    objective = Objective(line.plan, goal)
    assert objective.figures(ours)[0, 0] == approx(objective.figures(best)[0, 0])


def one_machine(orders, **machine):
    return {"flow": "parts", "machines": [{"cycle_time": 1} | machine], "orders": orders}


@pytest.mark.parametrize("stops", [{}, STOPS])
def test_only_the_urgent_order_moves(stops):
    orders = [{"quantity": 5, "due": 1000} for _ in range(14)]
    orders[9]["due"] = 7
    found = best_sequence(plant(one_machine(orders, **stops)), "late_orders", 1, 0.5).sequence
    assert found == (9, *range(9), *range(10, 14))


@pytest.mark.parametrize("stops", [{}, STOPS])
@pytest.mark.parametrize("count", [2, 7, 14])
def test_nothing_moves_where_all_sequences_are_alike(count, stops):
    line = plant(one_machine([{"quantity": 2 + n} for n in range(count)], **stops))
    assert best_sequence(line, "makespan", 1, 0.3).sequence == tuple(range(count))


def test_two_orders_change_places():
    line = plant(one_machine([{"quantity": 9, "due": 30}, {"quantity": 2, "due": 5}], **STOPS))
    assert best_sequence(line, "late_orders", 1, 0.2).sequence == (1, 0)


def test_one_free_order_is_proven_at_once():
    line = plant(one_machine([{"quantity": 9, "fixed": True}, {"quantity": 2}], **STOPS))
    choice = best_sequence(line, "makespan", 1)
    assert choice.proven and choice.sequence == (0, 1)


def jam_where(monkeypatch, jams):
    """Loading refuses the jams that it can foresee, so these are staged."""
    run = runs.run

    def jamming(task):
        if any(jams(tuple(sequence)) for sequence in task.sequences):
            raise JamError("a staged jam")
        return run(task)

    monkeypatch.setattr(runs, "run", jamming)


@pytest.mark.parametrize("stops", [{}, STOPS])
@pytest.mark.parametrize(
    ("jams", "expected"),
    [
        pytest.param(lambda one: one[0] == 2, (1, 2, 0), id="the best"),
        pytest.param(lambda one: one[0] != 1, (1, 2, 0), id="the listed too"),
        pytest.param(lambda one: True, (0, 1, 2), id="all"),
    ],
)
def test_a_sequence_that_jams_is_not_chosen(monkeypatch, jams, expected, stops):
    jam_where(monkeypatch, jams)
    line = plant(one_machine([{"quantity": size, "due": 1} for size in (9, 5, 2)], **stops))
    assert best_sequence(line, "tardiness", 1, 0.1).sequence == expected


def test_a_seed_fixes_the_result():
    line = plant(hard_book(plain_book, 12, 1))
    assert best_sequence(line, "tardiness", 5, 0.2) == best_sequence(line, "tardiness", 5, 0.2)


def test_ctrl_c_gives_the_best_so_far(monkeypatch):
    def interrupt(text):
        raise KeyboardInterrupt

    monkeypatch.setattr(feedback, "status", interrupt)
    orders = [{"quantity": 5, "due": 50 - 6 * number} for number in range(8)]
    choice = best_sequence(plant(one_machine(orders, **STOPS)), "late_orders", 1, 0.2)
    assert choice.interrupted and choice.sequence == tuple(reversed(range(8)))


@pytest.mark.exhaustive
def test_ten_thousand_orders():
    orders = [{"product": "AB"[n % 2], "quantity": 2, "due": 3 * n + 60} for n in range(10_000)]
    line = plant(one_machine(orders, changeover=3, **STOPS))
    found = best_sequence(line, "late_orders", 1, 3).sequence
    objective = Objective(line.plan, "late_orders")
    listed, ours = (objective.prices(book_runs(line, 2, 8, 0, one).times) for one in (None, found))
    assert sorted(found) == list(range(10_000))
    assert ours.mean() < 0.05 * listed.mean()
