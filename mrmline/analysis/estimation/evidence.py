"""What estimated means add to an answer, which of them adds most, and the range of throughput.

Simulated runs are repeated with the means as they stand. The difference of a pair of runs is then
regressed on the factors that the run drew. Those are independent, so their variances add up.

A drawn plant is the spec with a true value in place of each estimated mean. Solving thousands would
take too long. But a plant's time per part is nearly linear in the sum and the greatest of its
machines' own times per part, and exactly so for one machine. So a few dozen plants fix that line
and the scatter about it, which then serve all the draws.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mrmline.analysis.estimation import statistics
from mrmline.analysis.estimation.book_runs import BookRuns, book_runs
from mrmline.analysis.estimation.order_figures import order_finishes
from mrmline.analysis.estimation.sampling import Sample, sample
from mrmline.analysis.results import Estimate, half_width
from mrmline.analysis.rows import CompletionRow, EvidenceRow, IfKnown, OrderRow, OutputRow
from mrmline.analysis.settings import ByLevel, Settings, by_level, dates_of
from mrmline.errors import InputError
from mrmline.line.duration import EstimatedMean
from mrmline.line.plant import Line
from mrmline.line.timekeeping.calendar import Calendar
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array
from mrmline.simulation.request import run_factors
from mrmline.spec.document import Spec

Row = TypeVar("Row", CompletionRow, OutputRow)
# Runs are left out in so many groups, for the half-width of a share.
_GROUPS = 32
# A plant of a hundred stations would otherwise list hundreds of zeros for each of its orders.
_MOST_LISTED = 20
# A few hundred runs give a share to a tenth, and this many to a point or two.
_MOST_RUNS = 40_000

_PARTNERS = {"mttf": "mttr", "mttr": "mttf"}
_LEVELS = (0.05, 0.95)
# So many draws place either end to a few hundredths of the interval's width.
_PLANTS, _DRAWS_A_PLANT = 40, 400


class Attribution:
    """Splits the variance that the estimates add to the runs from number 0 on."""

    def __init__(self, spec: Spec, seed: int, count: int) -> None:
        self._labels = [_label(spec, estimate) for estimate in spec.plant.estimates]
        self._runs = min(count, _MOST_RUNS)
        factors = run_factors(spec.plant.estimates, seed, 0, self._runs).T
        # Lost time grows with a repair's factor, and with the inverse of an up time's.
        terms = np.stack([factors, 1 / factors], axis=-1)
        terms -= terms.mean(axis=1, keepdims=True)
        self._basis = np.linalg.qr(terms).Q * (np.ptp(factors, axis=1) > 0)[:, None, None]

    def evidence(self, drawn: Array, known: Array) -> list[EvidenceRow]:
        """By falling share. Empty if the runs show no effect of any estimate."""
        gaps = drawn[: self._runs] - known[: self._runs]
        products = self._basis * (gaps - gaps.mean())[None, :, None]
        starts = np.linspace(0, self._runs, min(_GROUPS, self._runs), endpoint=False).astype(int)
        sums, squares = (np.add.reduceat(p, starts, axis=1) for p in (products, products**2))
        shares = _shares(sums.sum(axis=1, keepdims=True), squares.sum(axis=1, keepdims=True))[:, 0]
        if not shares.any():
            return []
        left_out = _shares(*(p.sum(axis=1, keepdims=True) - p for p in (sums, squares)))
        rows = []
        for index in np.argsort(-shares, kind="stable")[:_MOST_LISTED]:
            width = statistics.from_left_out(shares[index], left_out[index]).half_width
            rows.append(EvidenceRow(**self._labels[index], share=Estimate(shares[index], width)))
        return rows


def _label(spec: Spec, estimate: EstimatedMean) -> dict[str, Any]:
    """The fields of its `EvidenceRow`, but for the share."""
    assert isinstance(spec.plant, Line)
    names = [unit.name for unit in spec.plant.units if estimate in unit.estimates]
    is_stop = names and estimate.role != "other"
    return {
        "parameter": estimate.parameter,
        "observations": estimate.observations,
        "subject": " and ".join(names) if is_stop else estimate.parameter,
        "counted": "stop" if is_stop else "time",
    }


def _shares(sums: Array, squares: Array) -> Array:
    """`[estimate, sample]`. Without each run's product with itself, noise explains nothing."""
    explained = np.maximum((sums**2 - squares).sum(axis=-1), 0.0)
    total = explained.sum(axis=0)
    return np.asarray(explained / np.where(total > 0, total, 1.0))


def _if_known(
    mean: float, sd: float, quantiles: ByLevel[float], calendar: Calendar | None
) -> IfKnown:
    return IfKnown(
        mean=mean, sd=sd, quantiles=quantiles, quantile_dates=dates_of(quantiles, calendar)
    )


def rows_with_evidence(
    spec: Spec, rows: list[Row], marks: Sequence[float], by_lot: bool, drawn: Sample
) -> list[Row]:
    """The row of each mark, with `if_known` and `evidence` if the spec has estimates."""
    if not spec.plant.estimates:
        return rows
    plan, calendar = drawn.simulation, spec.calendar if by_lot else None
    same_runs = Settings(seed=plan.seed, replications=plan.replications, warmup=plan.warmup)
    known = sample(replace(spec, plant=spec.plant.as_known()), marks, by_lot, same_runs)
    attribution, filled = Attribution(spec, plan.seed, plan.replications), []
    for row, ours, theirs in zip(rows, drawn.by_mark, known.by_mark, strict=True):
        scaled = theirs.scaled(spec.plant.slot) if by_lot else theirs
        moments, quantiles = scaled.moment_fields(1), by_level(scaled.quantile, row.quantiles or ())
        figures = _if_known(moments["mean"], moments["sd"], quantiles, calendar)
        evidence = attribution.evidence(ours.values, theirs.values)
        filled.append(replace(row, if_known=figures, evidence=evidence))
    return filled


def evidence_in_book(
    spec: Spec,
    sequence: Sequence[int],
    times: Mapping[int, Array],
    seed: int,
    levels: Iterable[str],
) -> list[dict[str, Any]]:
    """`if_known` and `evidence` for some orders, by number with their `times` in this sequence."""
    line, count = spec.plant.as_known(), len(next(iter(times.values())))
    assert isinstance(line, Line)
    known = book_runs(line, seed, count, 0, sequence).times
    attribution, finishes = Attribution(spec, seed, count), list(order_finishes(line, known))
    fields = []
    for number, drawn in times.items():
        own = finishes[number]
        figures = _if_known(own.mean, own.sd, by_level(own.quantile, levels), spec.calendar)
        evidence = attribution.evidence(drawn, known[:, number])
        fields.append({"if_known": figures, "evidence": evidence})
    return fields


def orders_with_evidence(
    spec: Spec, rows: list[OrderRow], runs: BookRuns, seed: int
) -> list[OrderRow]:
    """The rows of these runs, with `if_known` and `evidence` if the spec has estimates."""
    if not spec.plant.estimates:
        return rows
    times = {number: runs.times[:, number] for number in runs.sequence}
    added = evidence_in_book(spec, runs.sequence, times, seed, rows[0].quantiles)
    return [replace(row, **more) for row, more in zip(rows, added, strict=True)]


def overall_evidence(rows: Sequence[Any]) -> dict[str, Any]:
    """For an answer's `extra`: the `evidence` of the row with the largest mean."""
    evidence = max(rows, key=lambda row: float(row.mean)).evidence
    return {} if evidence is None else {"evidence": evidence}


def drawn_plant(spec: Spec, factors: Mapping[str, float]) -> Spec:
    """With the mean at each path so many times as long, and known exactly."""
    least = spec.plant.slot if spec.plant.discrete else 0.0
    means = {path: max(spec.value(path) * float(f), least) for path, f in factors.items()}
    if "availability" in str(spec.data.get("machines")):
        # Beside an availability, a longer repair would otherwise make failures rarer.
        for home, _, key in (path.rpartition(".") for path in factors):
            if key in _PARTNERS:
                # Unlike machines side by side may have no one partner.
                with suppress(InputError):
                    partner = f"{home}.{_PARTNERS[key]}"
                    means.setdefault(partner, spec.value(partner))
    return spec.with_changes({**means, "estimates": "exact"})


def throughput_range(
    spec: Spec, throughput: float, evaluate: Callable[[Spec], float], seed: int
) -> list[float] | None:
    """About this `throughput`; `evaluate` gives that of any plant. None if nothing is made."""
    assert isinstance(spec.plant, Line)
    estimates = spec.plant.estimates
    drawn = run_factors(estimates, seed, 0, _PLANTS * _DRAWS_A_PLANT)
    factors = dict(zip((estimate.parameter for estimate in estimates), drawn.T, strict=True))
    times = _times_per_part(spec.plant, factors, len(drawn))
    terms = np.column_stack([np.ones(len(drawn)), times.sum(axis=0), times.max(axis=0)])
    # Evenly spread from the best plants to the worst.
    chosen = np.argsort(terms.sum(axis=1), kind="stable")[_DRAWS_A_PLANT // 2 :: _DRAWS_A_PLANT]
    feedback.status(f"Trying {_PLANTS} plants that the evidence allows")
    changes = [{path: column[draw] for path, column in factors.items()} for draw in chosen]
    standing, *others = (evaluate(drawn_plant(spec, one)) for one in [{}, *changes])
    if not standing:
        return None
    ratios = np.array(others) / standing

    def ends(kept: Array, shift: float = 0) -> Array:
        """Each kept plant lends its departure from the line to its share of the draws."""
        weighted = terms[chosen[kept]] * ratios[kept, None]
        slopes = np.linalg.lstsq(weighted, np.ones(len(kept)), rcond=1e-9)[0]
        fitted = (terms @ slopes).reshape(_PLANTS, -1)[kept]
        return np.asarray(
            np.quantile((weighted @ slopes)[:, None] / fitted, np.add(_LEVELS, shift))
        )

    plants = np.arange(_PLANTS)
    left_out = np.array([ends(np.delete(plants, plant)) for plant in plants])
    shares = map(statistics.from_left_out, ends(plants), left_out.T)
    # The draws are a sample too, so the share of them beyond an end is binomial.
    doubt = 2 * np.sqrt(np.prod(_LEVELS) / len(drawn))
    from_draws = (ends(plants, doubt) - ends(plants, -doubt)) / 2
    return [
        Estimate(
            share * throughput,
            math.hypot(
                share.half_width * throughput, noise * throughput, share * half_width(throughput)
            ),
        )
        for share, noise in zip(shares, from_draws, strict=True)
    ]


def _times_per_part(line: Line, factors: dict[str, Array], count: int) -> Array:
    """`[machine, draw]`: roughly the time that each would take for a part on its own."""

    def factor(estimate: EstimatedMean | None) -> Array:
        return factors[estimate.parameter] if estimate else np.ones(count)

    times = []
    for unit in line.units:
        up, slowing = unit.stages[0], np.ones(count)
        lives = {wear.stage: wear.life.estimate for wear in unit.wear_outs} | up.estimates
        for index, (stage, share) in enumerate(zip(unit.stages, unit.stage_shares, strict=True)):
            if stage.stay and not stage.rate:
                life = lives.get(index, up.stay.estimate if up.stay and not stage.planned else None)
                slowing += share * (factor(stage.stay.estimate) / factor(life) - 1)
        if unit.has_speed:
            slowing *= factor(unit.cycle.estimate if unit.cycle else None)
        times.append(slowing / (unit.isolated_speed if unit.has_speed else unit.availability))
    return np.asarray(np.array(times) / np.mean(times))
