"""`sequence` and `quote` on weeks of orders, and on a book of 200, as whole commands."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import yaml

import mrmline
from benchmarks.plants import WEEK_OF_ORDERS
from benchmarks.timing import Row, command
from mrmline.analysis.estimation.book_runs import book_runs
from mrmline.design.sequencing.judging import Objective
from mrmline.design.sequencing.search import best_sequence

# Other weeks: a seed, and the due dates as a share of the listed sequence's own completion times.
OTHER_WEEKS = ((1, 1.0), (2, 0.9), (3, 0.8), (4, 0.7))
# The best known is the better of ours and of a search with this many modelled core seconds.
LONG_SEARCH_SECONDS = 300
# Every sequence is graded on the same runs, which no search has seen.
GRADING_SEED, GRADING_RUNS, LARGE_GRADING_RUNS = 99, 10_000, 300
WORKDAY = 480


def week() -> dict[str, Any]:
    return dict(yaml.safe_load(WEEK_OF_ORDERS.read_text()))


def drawn_book(seed: int, tightness: float, orders: int = 30, products: int = 6) -> dict[str, Any]:
    """The week's plant with other orders, listed by due date. Each is due at the end of a day."""
    random, book = np.random.default_rng(seed), week()
    stations = [machine["name"] for machine in book["machines"]]
    families = [f"f{number}" for number in range(max(products // 5, 2))]
    for machine in book["machines"]:
        short = machine["changeover"]["between"][0]["time"]
        machine["changeover"]["between"] = [{"from": f, "to": f, "time": short} for f in families]
    book["products"] = [
        {
            "name": f"p{number}",
            "family": families[number % len(families)],
            "at": {name: round(random.uniform(0.34, 0.6), 3) for name in stations},
        }
        for number in range(products)
    ]
    book["orders"] = [
        {"product": f"p{random.integers(products)}", "quantity": 10 * int(random.integers(4, 36))}
        for _ in range(orders)
    ]
    means = book_runs(mrmline.load(book).plant, seed, 20).times.mean(axis=0)
    for order, mean in zip(book["orders"], means, strict=True):
        order["due"] = WORKDAY * int(np.ceil(tightness * mean / WORKDAY))
    return book


def late_orders(book: dict[str, Any], sequence: Sequence[int] | None, runs: int) -> Any:
    """In each of the grading runs."""
    line = mrmline.load(book).plant
    times = book_runs(line, GRADING_SEED, runs, 0, sequence).times
    return Objective(line.plan, "late_orders").figures(times)[:, 0]


def numbers(document: Any) -> list[int]:
    """The listed numbers of a command's sequence, whose orders are o1, o2 and so on."""
    return [int(name[1:]) - 1 for name in document["results"][0]["sequence"]]


def against_a_long_search(label: str, book: dict[str, Any]) -> Row:
    run = command("sequence", book)
    longer = best_sequence(mrmline.load(book).plant, "late_orders", 1, LONG_SEARCH_SECONDS)
    listed, ours, known = (
        late_orders(book, sequence, GRADING_RUNS).mean()
        for sequence in (None, numbers(run.document), longer.sequence)
    )
    share = (listed - ours) / (listed - min(ours, known))
    measured = f"{listed:.2f} to {ours:.2f} late (long search {known:.2f}): {share:.0%}; {run}"
    return label, measured, "95% of the gain, 20 s"


def by_family(book: dict[str, Any]) -> list[int]:
    families = {product["name"]: product["family"] for product in book["products"]}
    groups = [(families[order["product"]], order["product"]) for order in book["orders"]]
    return sorted(range(len(groups)), key=groups.__getitem__)


def large_book() -> Row:
    book = drawn_book(5, 0.85, orders=200, products=40)
    run = command("sequence", book)
    ours = late_orders(book, numbers(run.document), LARGE_GRADING_RUNS)
    parts = [f"{ours.mean():.1f} late"]
    for rule, sequence in (("by due date", None), ("by family", by_family(book))):
        more = late_orders(book, sequence, LARGE_GRADING_RUNS) - ours
        half_width = 2 * more.std() / len(more) ** 0.5
        parts.append(f"{rule} {more.mean():.1f} ± {half_width:.1f} more")
    return "200 orders of 40 products", "; ".join([*parts, str(run)]), "a clear gain, 120 s"


def measure() -> Iterator[Row]:
    quote = command("quote", WEEK_OF_ORDERS, "--product", "p3", "--quantity", 200, tries=2)
    yield "`quote`, a week of 30 orders", str(quote), "15 s"
    best_sequence(mrmline.load(WEEK_OF_ORDERS).plant, "late_orders", 1, seconds=0.1)
    yield against_a_long_search("`sequence`, that week", week())
    for seed, tightness in OTHER_WEEKS:
        label = f"another week, due after {tightness:.0%} of the time"
        yield against_a_long_search(label, drawn_book(seed, tightness))
    yield large_book()
