"""Plants that the evidence allows, and the 90% interval of their long-run throughput.

A drawn plant is the spec with a true value in place of each estimated mean. Solving thousands would
take too long. But a plant's time per part is nearly linear in the sum and the greatest of its
machines' own times per part, and exactly so for one machine. So a few dozen plants fix that line
and the scatter about it, which then serve all the draws.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from mrmline.analysis.estimation import statistics
from mrmline.analysis.results import Estimate, half_width
from mrmline.errors import InputError
from mrmline.line.estimates import EstimatedMean
from mrmline.line.plant import Line
from mrmline.runtime import feedback
from mrmline.runtime.arrays import Array
from mrmline.simulation.true_means import run_factors
from mrmline.spec.document import Spec

_PARTNERS = {"mttf": "mttr", "mttr": "mttf"}
_LEVELS = (0.05, 0.95)
# So many draws place either end to a few hundredths of the interval's width.
_PLANTS, _DRAWS_A_PLANT = 40, 400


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
