"""A date and a chance for every order in the book."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar, Unpack

from mrmline.analysis.display import typed_unit
from mrmline.analysis.estimation.book_runs import book_runs, sample_book
from mrmline.analysis.estimation.evidence import orders_with_evidence, overall_evidence
from mrmline.analysis.estimation.order_figures import order_rows, order_totals
from mrmline.analysis.method import ExactRoute, Solution, answer
from mrmline.analysis.results import Answer
from mrmline.analysis.rows import OrderRow
from mrmline.analysis.settings import DEFAULT_SEED, QUANTILES, Numbers, Settings, levels, refuse
from mrmline.errors import InputError
from mrmline.line.plant import Line
from mrmline.spec import values
from mrmline.spec.document import Spec

Row = TypeVar("Row")

CONFIDENCE = 0.95
ALL_PRODUCTS = "on `orders`, which answers for the whole book; for one lot, use `completion`"
# Below the first a promise is more likely broken than kept. The second needs 60,000 runs.
_LEAST_CONFIDENCE, _MOST_CONFIDENCE = 0.5, 0.9999


def orders(
    spec: Spec,
    *,
    confidence: float | str = CONFIDENCE,
    quantile: Numbers = QUANTILES,
    evidence: bool = True,
    **settings: Unpack[Settings],
) -> Answer[OrderRow]:
    """When each order of the book will be complete, and its chance of being on time.

    Parameters
    ----------
    spec : Spec
        A plant with `orders`, from `load`.
    confidence : float or str
        The chance with which a promised date holds, such as 0.95 or "95%". An order whose own
        chance is lower is at risk.
    quantile : number, text or a list of them
        Further levels, between 0 and 1.
    evidence : bool
        False skips `if_known` and `evidence`, which repeat the runs of a spec with `observations`.
    **settings
        `method`, `seed`, `precision` and the other options of every analysis.

    Returns
    -------
    Answer
        An `OrderRow` for each order, in sequence. Its `extra` has the `confidence`, and
        `OrderTotals` as `totals`. Times are in the spec's time unit.

    Raises
    ------
    InputError
        If the spec has no orders, or an argument cannot be read.
    ModelError
        If the line jams, an order may never be complete, or an exact answer is asked of a plant
        with chance in it.

    Examples
    --------
    >>> plant = mrmline.load({
    ...     "machines": [{"cycle_time": "1 min", "changeover": "30 min"}],
    ...     "orders": [
    ...         {"product": "A", "quantity": 100, "due": "2 h"},
    ...         {"product": "B", "quantity": 60, "due": "3 h"},
    ...     ],
    ... })
    >>> [(row.order, row.mean, row.short_by) for row in mrmline.orders(plant).results]
    [('o1', 100.0, 0.0), ('o2', 190.0, 10.0)]
    """
    refuse(settings, ["product"], ALL_PRODUCTS)
    line, notes = book_to_run(spec, settings), list[str]()
    promised = confidence_level(confidence)
    wanted = sorted({promised, *levels(quantile, notes)})

    def solution() -> Solution[OrderRow]:
        drawn = sample_book(line, settings, sorted(wanted, key=lambda level: level != promised))
        rows = order_rows(line, spec.calendar, drawn.runs, promised, wanted)
        if evidence:
            rows = orders_with_evidence(spec, rows, drawn.runs, drawn.simulation.seed)
        extra = {"confidence": promised, "totals": order_totals(line, drawn.runs.times)}
        return Solution(rows, None, drawn.simulation, drawn.notes, extra | overall_evidence(rows))

    return book_answer("orders", spec, settings, solution, notes)


def book_to_run(spec: Spec, settings: Settings) -> Line:
    """The line, once the spec and the settings are known to suit a question about its orders."""
    line = line_with_book(spec)
    if spec.calendar:
        spec.calendar.require_dates()
    refuse(settings, ["run_length", "warmup"], "on runs that end with the last order; leave it out")
    return line


def book_answer(
    command: str,
    spec: Spec,
    settings: Settings,
    solution: Callable[[], Solution[Row]],
    notes: Sequence[str] = (),
    quoted: Spec | None = None,
) -> Answer[Row]:
    """Runs of a book with no chance in it are exact. Times take the unit of the due dates.

    `quoted` is the spec with a new order, whose product may bring chance into the book.
    """
    book = quoted or spec
    obstacle = "a book with chance in it, such as failures or scrap, has no exact method"
    found = answer(
        command,
        spec,
        settings,
        lambda: ExactRoute(None if line_with_book(book).is_deterministic else obstacle),
        lambda: replace(solution(), simulation=None),
        solution,
        notes,
    )
    dues = [entry.get("due") for entry in book.data["orders"] if isinstance(entry, dict)]
    return replace(found, typed_unit=typed_unit(spec, dues))


def first_makespan(spec: Spec, settings: Settings) -> float:
    """When the last order is complete in the first run, which is the one that a trace follows."""
    first = book_runs(line_with_book(spec), settings.get("seed", DEFAULT_SEED), 1)
    return float(first.times.max())


def line_with_book(spec: Spec) -> Line:
    """The spec's line, or a refusal that says what to add."""
    if spec.plant.book is None:
        raise InputError(
            f"{spec.source.origin} has no orders; add `orders: orders.csv` or a list such as "
            "`orders: [{quantity: 500, due: 8 h}]`. For one lot, use `mrmline completion --lot N`"
        )
    return spec.plant


def confidence_level(given: float | str) -> float:
    try:
        level = values.share(given)
    except InputError as error:
        raise InputError(f"--confidence: {error}") from None
    if not _LEAST_CONFIDENCE <= level <= _MOST_CONFIDENCE:
        hint = f"; write {level:g}%" if _LEAST_CONFIDENCE <= level / 100 <= _MOST_CONFIDENCE else ""
        raise InputError(
            f"--confidence {given} must lie between {_LEAST_CONFIDENCE:.0%} and "
            f"{_MOST_CONFIDENCE:.2%}{hint}"
        )
    return level
