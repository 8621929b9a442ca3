"""Does the model match the plant? The answer, and what to look at where it does not."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from mrmline.analysis.assumptions import assumptions
from mrmline.analysis.estimation import engines
from mrmline.analysis.estimation.sampling import sample
from mrmline.analysis.results import Answer, Estimate, Simulation, optional
from mrmline.analysis.settings import Settings, applied, in_clock, refuse
from mrmline.errors import InputError, ModelError
from mrmline.line.timekeeping.units import SECONDS
from mrmline.logs.agreement import ModelHistories
from mrmline.logs.counts import CountedPeriod, read_counts
from mrmline.notes import Note
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array
from mrmline.spec import values
from mrmline.spec.document import ProductSpec, Spec
from mrmline.spec.faults import suggestion
from mrmline.tables.text import name_key

# The tests reach into tails of under 1%, which the fewest histories only just show.
_USUAL_HISTORIES, FEWEST_HISTORIES = 4000, 400
# Between those, as many as take these modelled core seconds, and give this many counts in all.
_SECONDS, _MOST_COUNTS = 6, 4_000_000

DEFAULT_TOLERANCE = 0.03
_BAND = (0.1, 0.9)
_NORMAL_95 = 1.96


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


@dataclass(frozen=True, kw_only=True)
class PeriodRow:
    """One counted period, beside the model.

    Attributes
    ----------
    start, end : str
        In local time, as ISO 8601.
    product : str or None
        Where the counts name one.
    actual : float
        The good parts that were counted.
    mean, low, high : float
        The model's mean, and the ends of the band that holds 80% of its counts.
    percentile : float
        The share of the model's counts below the actual one, from 0 to 1. Ties count half.
    """

    start: str
    end: str
    product: str | None = optional()
    actual: float
    mean: float
    low: float
    high: float
    percentile: float


def validate(
    spec: Spec, counts: Any, *, tolerance: float | str = DEFAULT_TOLERANCE, **options: Any
) -> Answer[PeriodRow]:
    """Hold a spec against the good output that was really made in each period.

    The line is simulated through the same periods many times, from a running start. If its figures
    have `observations`, each history draws its own true means, as for a date.

    Parameters
    ----------
    spec : Spec
        The plant, from `load`. Its calendar gives each period's working time, unless the counts
        have a column of operating time.
    counts : path or DataFrame
        A table of good output by hour, shift or day.
    tolerance : float or str
        The bias that does not matter, such as 0.03 or "3%".
    **options
        How to read the table, as for `fit`: `period`, `sheet`, `columns`, `where` and the others.
        Also `seed`, `replications`, `product` and the other options of every analysis.

    Returns
    -------
    Answer
        A `PeriodRow` for each period. `extra` has `verdict`, `bias`, `bias_half_width`, `spread`,
        `inside`, `drift`, `tolerance` and `reading`.

    Raises
    ------
    InputError
        If the table leaves a doubt, or names a product that the spec does not have.
    ModelError
        If the line has no running state, as when it is unstable.

    Examples
    --------
    >>> line = mrmline.load("examples/gearbox.yaml")
    >>> answer = mrmline.validate(line, "examples/gearbox_counts.csv", replications=400)
    >>> answer.extra["verdict"], len(answer.results)
    ('agrees', 40)
    """
    given = {key: options.pop(key) for key in Settings.__annotations__ if key in options}
    if (product := given.pop("product", None)) is not None:
        spec = spec.for_product(str(product))
    settings = cast("Settings", given)
    _check(settings)
    share = values.share(tolerance)
    if not 0 < share < 1:
        raise InputError(f"--tolerance {tolerance} must lie between 0 and 1: 3% is 0.03, or '3%'")
    table = read_counts(counts, spec.calendar, **options)
    periods, notes = _of_product(spec, table.periods)
    actual = np.array([period.count for period in periods], float)
    if not actual.any():
        raise InputError("every count is 0; name the column of good output with --count-column")
    with applied(settings):
        histories = simulate(spec, periods, settings)
    if not histories.counts.any():
        raise ModelError("the model makes nothing in these periods; check its speeds and shifts")
    times = np.array([period.seconds for period in periods])
    found = ModelHistories(histories.counts, times).judge(actual, share)
    rows = _rows(periods, actual, histories.counts)
    if found.widened:
        text = "The plant varies more than the model, so its own variation sets the bias's ±."
        notes.append(Note("bias-error-from-plant", text))
    shift = found.shift
    stated = (sentence for model in histories.models for sentence in assumptions(model))
    return Answer(
        command="validate",
        name=spec.name,
        time_unit=spec.time_unit,
        method="simulation",
        assumptions=list(dict.fromkeys(stated)),
        results=rows,
        notes=[*spec.notes, *table.notes, *notes],
        simulation=histories.simulation,
        extra={
            "verdict": found.verdict,
            "bias": found.bias,
            "bias_half_width": found.bias_half_width,
            "spread": found.spread,
            "inside": sum(row.low <= row.actual <= row.high for row in rows) / len(rows),
            "drift": shift and {"date": rows[shift.first].start, "change": shift.change},
            "tolerance": share,
            "reading": table.reading,
        },
        calendar=spec.calendar,
    )


def _check(settings: Settings) -> None:
    refuse(settings, ["run_length", "precision"], "on `validate`; for more runs use --replications")
    if settings.get("method") == "exact":
        raise InputError("`validate` simulates whole histories; leave out --method exact")
    if (settings.get("replications") or FEWEST_HISTORIES) < FEWEST_HISTORIES:
        raise InputError(f"`validate` needs --replications {FEWEST_HISTORIES} or more")


def _of_product(
    spec: Spec, periods: Sequence[CountedPeriod]
) -> tuple[Sequence[CountedPeriod], list[Note]]:
    """With one product asked for, the rows that name no other."""
    if not isinstance(spec, ProductSpec):
        return periods, []
    name = spec.view.name
    kept = [period for period in periods if name_key(period.product or name) == name_key(name)]
    if not kept:
        raise InputError(f"--product {name}: the counts have no row of it; leave --product out")
    text = f"Rows of other products than {name} are left out: {len(periods) - len(kept)}."
    return kept, [Note("counts-of-other-products", text)] if len(kept) < len(periods) else []


def _rows(periods: Sequence[CountedPeriod], actual: Array, counts: Array) -> list[PeriodRow]:
    runs = len(counts)
    means, mean_widths = counts.mean(axis=0), _NORMAL_95 * counts.std(axis=0) / np.sqrt(runs)
    ranks = ((counts < actual).mean(axis=0) + (counts <= actual).mean(axis=0)) / 2
    rank_widths = _NORMAL_95 * np.sqrt(np.maximum(ranks * (1 - ranks), 1 / runs) / runs)
    lows, highs = (_quantiles(counts, level) for level in _BAND)
    return [
        PeriodRow(
            start=period.start.isoformat(),
            end=period.end.isoformat(),
            product=period.product,
            actual=int(period.count) if float(period.count).is_integer() else period.count,
            mean=Estimate(means[index], mean_widths[index]),
            low=lows[index],
            high=highs[index],
            percentile=Estimate(ranks[index], rank_widths[index]),
        )
        for index, period in enumerate(periods)
    ]


def _quantiles(counts: Array, level: float) -> list[Estimate]:
    """Of each period, with a half-width from the order statistics around it."""
    doubt = _NORMAL_95 * np.sqrt(level * (1 - level) / len(counts))
    levels = [level - doubt, level, level + doubt]
    below, at, above = np.quantile(counts, levels, axis=0, method="inverted_cdf")
    return list(map(Estimate, at, np.maximum(at - below, above - at)))
