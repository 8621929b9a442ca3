"""What the model makes in the very periods that were counted, in many simulated histories."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrmline.analysis.estimation import engines
from mrmline.analysis.estimation.sampling import sample
from mrmline.analysis.results import Simulation
from mrmline.analysis.settings import Settings, in_clock
from mrmline.errors import InputError
from mrmline.line.timekeeping.units import SECONDS
from mrmline.logs.counts import CountedPeriod
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array
from mrmline.spec.document import Spec
from mrmline.spec.faults import suggestion
from mrmline.tables.text import name_key

# The tests reach into tails of under 1%, which the fewest histories only just show.
_USUAL_HISTORIES, FEWEST_HISTORIES = 4000, 400
# Between those, as many as take these modelled core seconds, and give this many counts in all.
_SECONDS, _MOST_COUNTS = 6, 4_000_000


@dataclass(frozen=True, eq=False)
class SimulatedCounts:
    """`counts[run, period]`, and the running line that made those of each product."""

    counts: Array
    models: list[Spec]
    simulation: Simulation


def simulate(spec: Spec, periods: Sequence[CountedPeriod], settings: Settings) -> SimulatedCounts:
    """Each history runs on through all periods, and through the working time between them."""
    products = _products(spec, periods)
    models = {
        name: _running(spec if name is None else spec.for_product(name), periods[0])
        for name in dict.fromkeys(products)
    }
    edges = {name: _edges(model, periods) for name, model in models.items()}
    seconds = sum(
        engines.simulator_for(model.plant).seconds_per_time * edges[name].max()
        for name, model in models.items()
    )
    affordable = min(_USUAL_HISTORIES, _SECONDS / seconds, _MOST_COUNTS / len(periods))
    runs = settings.get("replications") or max(int(affordable), FEWEST_HISTORIES)
    counts = np.zeros((runs, len(periods)))
    for name, model in models.items():
        own = np.flatnonzero([product == name for product in products])
        marks, places = np.unique(edges[name][own], return_inverse=True)
        with feedback.task("Simulating histories", 1 / len(models)):
            drawn = sample(
                model, marks[marks > 0].tolist(), False, settings | Settings(replications=runs)
            )
        made = np.zeros((runs, len(marks)))
        made[:, marks > 0] = np.column_stack([observed.values for observed in drawn.by_mark])
        starts, ends = places.reshape(-1, 2).T
        counts[:, own] = made[:, ends] - made[:, starts]
    used = Simulation(drawn.simulation.seed, runs, None, drawn.simulation.warmup)
    return SimulatedCounts(counts, list(models.values()), used)


def _products(spec: Spec, periods: Sequence[CountedPeriod]) -> list[str | None]:
    """Each period's product as the spec names it; None where the spec has one flow."""
    products = spec.plant.products
    names = {name_key(product.name): product.name for product in products}
    typed = {name_key(period.product): period.product for period in periods if period.product}
    if not names:
        if len(typed) > 1:
            raise InputError(
                f"the counts are of {len(typed)} products, and the spec has one flow; list its "
                "`products`, choose one product's rows with --where COLUMN=VALUE, or take all as "
                "alike with --ignore-column COLUMN"
            )
        return [None] * len(periods)
    if not typed and len(names) == 1:
        return [products[0].name] * len(periods)
    for period in periods:
        if not period.product:
            raise InputError(
                f"line {period.line} of the counts names no product, and the spec has "
                f"{len(names)}; give the counts a product column, or say --product NAME"
            )
        if name_key(period.product) not in names:
            raise InputError(
                f"line {period.line} of the counts: the spec has no product named "
                f"{period.product}; {suggestion(period.product, list(names.values()))}"
            )
    return [names[name_key(period.product or "")] for period in periods]


def _running(spec: Spec, first: CountedPeriod) -> Spec:
    """Where stations or crews have shifts of their own, time 0 is the first period's start."""
    changes: dict[str, object] = {"start": "steady"}
    if spec.plant.week:
        # The spec's own dates may lie before the new start.
        changes |= dict.fromkeys(spec.data.keys() & {"horizon", "due", "checks"})
        changes["calendar.start"] = str(first.start)
    return spec.with_changes(changes)


def _edges(model: Spec, periods: Sequence[CountedPeriod]) -> Array:
    """`[period, start or end]` in the plant's own clock."""
    if model.time_unit is None:
        raise InputError("counts are by the clock, so the spec needs a time_unit, such as min")
    unit = SECONDS[model.time_unit]
    lengths = np.array([period.seconds for period in periods]) / unit
    if model.calendar and model.plant.week:
        starts = np.array([model.calendar.time_at(period.start) for period in periods])
    else:
        # Without a calendar, time that nobody counted is taken as nights and days off.
        gaps = np.array([0.0, *(p.gap if model.calendar else 0.0 for p in periods[1:])]) / unit
        starts = np.cumsum(gaps + lengths) - lengths
    pairs = np.column_stack([starts, starts + lengths]).round(9)
    return np.array([[in_clock(model, time) for time in pair] for pair in pairs.tolist()])
