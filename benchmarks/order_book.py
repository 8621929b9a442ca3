"""`orders`: the whole command on a week, a run beside SimPy, and books of thousands of orders."""

import random
import statistics
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import yaml

import mrmline
from benchmarks import simpy_book
from benchmarks.plants import WEEK_OF_ORDERS
from benchmarks.timing import Row, command, seconds_of

# Enough of our runs that the 40 ms for an answer's quantiles do not count as theirs.
ROUNDS, RUNS_A_ROUND, SIMPY_RUNS_A_ROUND = 15, 600, 4
LONG_BOOKS, LONG_BOOK_RUNS = (1_000, 10_000), 100
# Small orders, so that the cost of an order shows beside that of its parts.
LONG_BOOK_QUANTITY = 20


def whole_command() -> Row:
    run = command("orders", WEEK_OF_ORDERS, tries=2)
    widest = max(row["half_width"]["on_time"] for row in run.document["results"])
    measured = f"{run}; the widest chance is ± {100 * widest:.2f} points"
    return "`orders`, a week of 30 orders", measured, "10 s, ± 2 points"


def whole_quote() -> Row:
    run = command("quote", WEEK_OF_ORDERS, "--product", "p2", "--quantity", 200, tries=2)
    runs = sum(row["runs"] for row in run.document["results"])
    return "`quote` on that week", f"{run}; {runs:,} runs at 31 places", "15 s"


def beside_simpy() -> Row:
    spec, plant = mrmline.load(WEEK_OF_ORDERS), yaml.safe_load(WEEK_OF_ORDERS.read_text())

    def our_runs() -> object:
        return mrmline.orders(spec, replications=RUNS_A_ROUND, jobs=1)

    our_runs()
    random.seed(1)
    ours, theirs, times = [], [], []
    # The two take turns, so that a slow spell of a shared machine falls on both.
    for _ in range(ROUNDS):
        ours.append(seconds_of(our_runs, tries=1) / RUNS_A_ROUND)
        start = time.perf_counter()
        times += [simpy_book.completion_times(plant) for _ in range(SIMPY_RUNS_A_ROUND)]
        theirs.append((time.perf_counter() - start) / SIMPY_RUNS_A_ROUND)
    require_agreement(spec, plant, np.array(times))
    ratios = [their / our for our, their in zip(ours, theirs, strict=True)]
    measured = (
        f"{1e3 * statistics.median(ours):.2f} ms; SimPy {1e3 * statistics.median(theirs):.0f} ms: "
        f"{statistics.median(ratios):,.0f}× ({min(ratios):,.0f} to {max(ratios):,.0f})"
    )
    return "one run of that week", measured, "100×"


def require_agreement(spec: mrmline.Spec, plant: dict[str, Any], simpy_times: Any) -> None:
    """Each order's mean and chance, within four standard errors of SimPy's `[run, order]`."""
    runs = len(simpy_times)
    rows = mrmline.orders(spec).results
    for row, order, times in zip(rows, plant["orders"], simpy_times.T, strict=True):
        assert row.on_time is not None
        assert abs(times.mean() - row.mean) < 4 * row.sd / runs**0.5, row.order
        # Two runs more allow for counts that are too small to be normal.
        allowed = 4 * (row.on_time * (1 - row.on_time) / runs) ** 0.5 + 2 / runs
        assert abs(np.mean(times <= order["due"]) - row.on_time) < allowed, row.order


def long_book(count: int) -> dict[str, Any]:
    """The week's plant and sequence of products, repeated to `count` orders."""
    plant = yaml.safe_load(WEEK_OF_ORDERS.read_text())
    products = [order["product"] for order in plant["orders"]]
    orders = [
        {"product": products[n % len(products)], "quantity": LONG_BOOK_QUANTITY, "due": 50 * n + 50}
        for n in range(count)
    ]
    return {**plant, "orders": orders}


def long_books() -> Iterator[Row]:
    few, many = (
        command("orders", long_book(count), "--replications", LONG_BOOK_RUNS)
        for count in LONG_BOOKS
    )
    yield f"{LONG_BOOKS[0]:,} orders, {LONG_BOOK_RUNS} runs", str(few), ""
    growth = f"{many.seconds / few.seconds:.1f}× and {many.megabytes / few.megabytes:.1f}×"
    linear = f"at most {LONG_BOOKS[1] / LONG_BOOKS[0]:.0f}×"
    yield f"{LONG_BOOKS[1]:,} orders", f"{many}: {growth}", linear


def measure() -> Iterator[Row]:
    yield whole_command()
    yield whole_quote()
    yield beside_simpy()
    yield from long_books()
