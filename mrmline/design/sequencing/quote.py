"""Can we take this order? Its date at each place in the book, and whom it would harm there."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Unpack

import numpy as np

from mrmline.analysis.estimation import statistics
from mrmline.analysis.estimation.evidence import evidence_in_book
from mrmline.analysis.estimation.long_runs import refuse_dead_ends
from mrmline.analysis.method import Solution
from mrmline.analysis.questions.orders import (
    CONFIDENCE,
    book_answer,
    book_to_run,
    confidence_level,
    line_with_book,
)
from mrmline.analysis.results import HIDDEN, Answer, Estimate, Simulation, optional
from mrmline.analysis.rows import EvidenceRow, IfKnown
from mrmline.analysis.settings import (
    DEFAULT_PRECISION,
    QUANTILES,
    Numbers,
    Settings,
    by_level,
    dates_of,
    levels,
    tidy,
)
from mrmline.design.sequencing.places import PlaceRace, TriedPlace
from mrmline.errors import InputError
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.notes import Note
from mrmline.runtime import limits
from mrmline.spec.document import Spec


@dataclass(frozen=True, kw_only=True)
class Harm:
    """What a new order does to one in the book.

    Attributes
    ----------
    order : str
        Its name.
    on_time_before, on_time : float
        Its chance of being on time, without the new order and with it.
    delay : float
        The mean working time by which it is complete later.
    """

    order: str
    on_time_before: float
    on_time: float
    delay: float


@dataclass(frozen=True, kw_only=True)
class QuoteRow:
    """A new order at one place in the book. Times are working times in the spec's time unit.

    Attributes
    ----------
    position : int
        The number of orders ahead of it.
    after : str or None
        The name of the last of them.
    promise, mean : float
        The time by which it is complete with the confidence, and the mean.
    quantiles : dict
        For each level, such as "0.95", the time by which it is complete with that chance.
    promise_date, quantile_dates
        Those times in local time, as `2027-03-09T13:20:00`; None without a calendar's start.
    on_time : float or None
        The chance of being complete by `due`, if that is given.
    recommended : bool
        Whether this place has the earliest `promise` of those that harm none.
    runs : int
        How many the figures rest on. Places that could be recommended have most.
    harms : list of str
        The orders whose chance it takes below the confidence, and those below it that it delays.
    too_close : list of str
        The orders for which the runs neither show nor rule out a harm. Such a place is never
        recommended; if it has the earlier date, they count among its `harms`.
    effects : list of Harm
        One for each of `harms`.
    sd : float
        Of the time at which it is complete. Not in JSON.
    if_known, evidence
        As in an `OrderRow`, for the best place only.
    """

    position: int
    after: str | None
    promise: float
    promise_date: str | None
    mean: float
    sd: float = field(repr=False, metadata=HIDDEN)
    quantiles: dict[str, float]
    quantile_dates: dict[str, str | None] | None
    on_time: float | None
    recommended: bool
    runs: int
    harms: list[str]
    too_close: list[str]
    effects: list[Harm]
    if_known: IfKnown | None = optional()
    evidence: list[EvidenceRow] | None = optional()


def quote(
    spec: Spec,
    *,
    quantity: float | str,
    due: float | str | date | None = None,
    release: float | str | date | None = None,
    confidence: float | str = CONFIDENCE,
    quantile: Numbers = QUANTILES,
    **settings: Unpack[Settings],
) -> Answer[QuoteRow]:
    """The date to promise for a new order, and its place in the sequence.

    Parameters
    ----------
    spec : Spec
        A plant with `orders`, from `load`.
    quantity : number or text
        The good output that is ordered.
    due, release : number, text or date, optional
        When it is wanted, and its earliest start, as for an order of the spec.
    confidence : float or str
        The chance with which a promised date holds, such as 0.95 or "95%".
    quantile : number, text or a list of them
        Further levels, between 0 and 1.
    **settings
        `product` is the new order's, and may be left out where there is only one. The others are
        `method`, `seed`, `precision` and the further options of every analysis.

    Returns
    -------
    Answer
        A `QuoteRow` for each place behind the orders that are `fixed` or have stock in the line.
        Its `extra` has the `confidence`, the new order's `product`, `quantity` and `due`, and
        `best_position`: that of the recommended place or, with none, of the one that harms least.

    Raises
    ------
    InputError
        If the spec has no orders, or could not have this one.
    ModelError
        If the line jams, or the book has too many places to try.

    Examples
    --------
    >>> plant = mrmline.load({
    ...     "machines": [{"cycle_time": "1 min", "changeover": "10 min"}],
    ...     "orders": [
    ...         {"product": "A", "quantity": 100, "due": "2 h"},
    ...         {"product": "B", "quantity": 60, "due": "4 h"},
    ...     ],
    ... })
    >>> rows = mrmline.quote(plant, product="A", quantity=30).results
    >>> [(row.mean, row.harms, row.recommended) for row in rows]
    [(30.0, ['o1'], False), (130.0, [], True), (210.0, [], False)]
    """
    listed, notes = book_to_run(spec, settings), list[str]()
    promised = confidence_level(confidence)
    wanted = sorted({promised, *levels(quantile, notes)})
    product = settings.pop("product", None)
    given = {"product": product, "quantity": quantity, "due": due, "release": release}
    extended = _with_order(spec, given)
    line = line_with_book(extended)
    assert line.book is not None
    order = line.book.orders[-1]

    def solution() -> Solution[QuoteRow]:
        refuse_dead_ends(line, "an order may never be complete")
        race = PlaceRace(listed, line, promised, settings)
        race.run()
        best = race.best()
        rows = [_row(race, place, best, wanted, spec.calendar) for place in race.places]
        if line.estimates:
            index, new = race.places.index(best), race.orders
            sequence = np.insert(np.arange(new), best.position, new).tolist()
            times, keys = {new: best.times}, rows[index].quantiles
            (more,) = evidence_in_book(extended, sequence, times, race.seed, keys)
            rows[index] = replace(rows[index], **more)
        extra = {
            "confidence": promised,
            "product": line.products[order.product].name,
            "quantity": tidy(order.quantity),
            "due": None if order.due is None else tidy(float(order.due)),
            "best_position": best.position,
        }
        precision = settings.get("precision") or DEFAULT_PRECISION
        unmet = statistics.unmet(race.shortfall(best), precision, settings)
        simulation = Simulation(race.seed, best.runs, precision_met=not unmet)
        return Solution(rows, None, simulation, [*unmet, *_few_runs(race)], extra)

    return book_answer("quote", spec, settings, solution, notes, extended)


def _with_order(spec: Spec, given: dict[str, Any]) -> Spec:
    """The new order comes last, and is checked as any other."""
    line, entries = line_with_book(spec), spec.data["orders"]
    assert line.book is not None
    if len(entries) >= limits.ORDERS:
        raise InputError(
            f"the book has the limit of {limits.ORDERS:,} orders, so there is no room for a new "
            "one; leave out those that are complete, or the last"
        )
    if given["product"] is None:
        names = [product.name for product in line.products]
        if len(names) > 1:
            raise InputError(f"--product is needed, since there are several, such as {names[0]}")
        given = given | {"product": (spec.document.orders or [])[0].product}
    taken, name = {order.name.casefold() for order in line.book.orders}, "new"
    while name in taken:
        name += "+"
    entry = {"name": name} | {key: value for key, value in given.items() if value is not None}
    try:
        return spec.with_changes({"orders": [*entries, entry]})
    except InputError as error:
        raise InputError(_about_flags(str(error), len(entries), name)) from None


def _about_flags(message: str, number: int, name: str) -> str:
    """A fault of the new order lies in a flag, not at a path of the spec."""
    return re.sub(rf"(?m)^.*?orders\.(?:{number}|{re.escape(name)})\.(\w+)", r"--\1", message)


def _row(
    race: PlaceRace,
    place: TriedPlace,
    best: TriedPlace,
    wanted: Sequence[float],
    calendar: Calendar | None,
) -> QuoteRow:
    assert race.line.book is not None
    orders, finishes, harms = race.line.book.orders, race.finishes(place), race.harms(place)
    calendar = calendar if calendar and calendar.dated else None
    quantiles = by_level(finishes.quantile, wanted)
    promise, due = quantiles[race.confidence], orders[-1].due

    def chance(share: float, runs: int) -> float:
        width = statistics.share_half_width(share, runs)
        return float(share) if race.rule.certain else Estimate(share, width)

    effects = [
        Harm(
            order=orders[number].name,
            on_time_before=chance(race.standing.on_time[number], len(race.standing.times)),
            on_time=chance(1 - place.late[number] / place.runs, place.runs),
            delay=place.delay(number),
        )
        for number in race.harmed(place, best)
    ]
    return QuoteRow(
        position=place.position,
        after=orders[place.position - 1].name if place.position else None,
        promise=promise,
        promise_date=calendar.iso(promise) if calendar else None,
        mean=finishes.mean,
        sd=finishes.sd,
        quantiles=quantiles,
        quantile_dates=dates_of(quantiles, calendar),
        on_time=None if due is None else finishes.on_time(due),
        recommended=place is best and not effects,
        runs=place.runs,
        harms=[effect.order for effect in effects],
        too_close=[orders[number].name for number in np.flatnonzero(harms.too_close)],
        effects=effects,
    )


def _few_runs(race: PlaceRace) -> list[str]:
    short = sum(place.runs < race.bounding_runs for place in race.places)
    if race.rule.certain or not short:
        return []
    text = (
        f"{short:,} of the places had too few runs to bound their date; "
        f"--replications {race.bounding_runs} gives every place one."
    )
    return [Note("rough-places", text)]
