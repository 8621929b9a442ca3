"""How a measure responds to each parameter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Unpack

import numpy as np

from mrmline.analysis import measures, statistics
from mrmline.analysis.assumptions import assumptions
from mrmline.analysis.long_runs import REPLICATIONS, LongRuns, unmet
from mrmline.analysis.measures import Evaluation, Question
from mrmline.analysis.results import Answer, Simulation, optional
from mrmline.analysis.settings import Numbers, Settings, applied, tidy
from mrmline.compiler.fluid_level import throughput_per_capacity
from mrmline.design.parameters import buffer_paths, expanded, is_whole
from mrmline.design.points import Point, outcome, outcomes, required, scaled
from mrmline.errors import InputError, MrmlineError
from mrmline.line.plant import Line
from mrmline.runtime import executors
from mrmline.simulation import estimators
from mrmline.spec.document import Spec
from mrmline.spec.paths import quoted

Estimator = Literal["auto", "exact", "difference", "ipa", "spa0", "spa1", "spa2"]
ESTIMATORS = ("auto", "exact", "difference", *estimators.NAMES)
_EXACT_STEP, _SIMULATED_STEP = 2e-3, 0.05
_FULL_EFFORT_POINTS = 60
_MOST_GROWTH = 200


@dataclass(frozen=True)
class SensitivityRow:
    """`elasticity` is the relative change of the measure per relative change of the parameter.

    `error` estimates the numerical error of an exact derivative.
    """

    parameter: str
    value: float
    derivative: float
    elasticity: float | None
    estimator: str
    error: float | None = optional()


def sensitivity(
    spec: Spec,
    of: str = "throughput",
    wrt: str | Sequence[str] | None = None,
    *,
    estimator: Estimator = "auto",
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    within: Numbers | None = None,
    **settings: Unpack[Settings],
) -> Answer[SensitivityRow]:
    """Derivatives, largest elasticity first. For a whole number, the change for one more."""
    if estimator not in ESTIMATORS:
        raise InputError(f"estimator {estimator!r} is not one of {', '.join(ESTIMATORS)}")
    if estimator != "auto":
        method: Literal["exact", "simulation"] = "exact" if estimator == "exact" else "simulation"
        if settings.get("method", "auto") not in ("auto", method):
            raise InputError(f"--estimator {estimator} goes with --method {method}")
        settings = settings | Settings(method=method)
    question = Question.parsed(spec, horizon, lot, due, within)
    (measure,) = measures.prepare(spec, [of], question)
    named = estimator in estimators.NAMES
    paths = _paths(spec, wrt or ("buffers" if named else None))
    with applied(settings):
        base = Point(spec, [measure], question, settings)
        if named:
            found, rows, notes = _by_perturbation(base, paths, estimator)
        else:
            found, notes = required(outcome(base)), []
            rows = _Differences(base, found, notes).rows(paths)
    return Answer(
        command="sensitivity",
        name=spec.name,
        time_unit=spec.time_unit,
        method=found.method,
        states=found.states,
        assumptions=assumptions(spec),
        results=sorted(rows, key=lambda row: -float(f"{abs(row.elasticity or 0):.7g}")),
        notes=[*found.notes, *notes],
        simulation=next(iter(found.plans.values()), None),
        extra={"measure": measure.name, "value": found.values[measure.name]},
    )


def _paths(spec: Spec, wrt: str | Sequence[str] | None) -> list[str]:
    """`buffers`, `mttf`, `mttr` and `rates` each stand for all of their kind."""
    kinds: dict[str, list[str]] = {"mttf": [], "mttr": [], "rates": []}
    line = spec.plant
    for station, machine in zip(
        line.stations if isinstance(line, Line) else (), spec.document.machines or [], strict=True
    ):
        own = f"machines.{quoted(station.name)}"
        modes = [
            f"{own}.failure_modes.{quoted(stage.name)}"
            for stage in station.stages[1:]
            if machine.failure_modes
        ]
        for key in ("mttf", "mttr"):
            kinds[key] += [f"{place}.{key}" for place in ([own] if machine.mttf else modes)]
        if machine.cycle_time or not (
            machine.states or machine.batch or len(machine.rate or ()) > 1
        ):
            kinds["rates"].append(f"{own}.{'cycle_time' if machine.cycle_time else 'rate'}")
    if wrt is None:
        found = buffer_paths(spec) + kinds["mttf"] + kinds["mttr"]
    else:
        typed = [
            part.strip()
            for text in ([wrt] if isinstance(wrt, str) else wrt)
            for part in text.split(",")
        ]
        found = [
            path
            for text in typed
            for path in (kinds[text] if text in kinds else expanded(spec, text))
        ]
    if not found:
        raise InputError("this spec has no buffer, mttf or mttr; name a number with --wrt PATH")
    for path in found:
        spec.value(path)
    return list(dict.fromkeys(found))


def _row(
    spec: Spec,
    path: str,
    figure: float,
    derivative: float,
    estimator: str,
    error: float | None = None,
) -> SensitivityRow:
    value = spec.value(path)
    elasticity = (
        statistics.combined(lambda d, f: d * value / f, derivative, figure) if figure else None
    )
    return SensitivityRow(path, tidy(value), derivative, elasticity, estimator, error)


class _Differences:
    """Exact values at nearby points, or simulated ones on the base design's random numbers."""

    def __init__(self, base: Point, found: Evaluation, notes: list[str]) -> None:
        self.base, self.found, self.notes = base, found, notes
        self.spec, self.name = base.spec, base.measures[0].name
        self.simulated = found.method == "simulation"

    def rows(self, paths: list[str]) -> list[SensitivityRow]:
        settings = self.base.settings
        if not self.simulated:
            return self._rows(
                replace(self.base, settings=settings | Settings(method="exact")), paths
            )
        share, precision = (
            min(1.0, _FULL_EFFORT_POINTS / (2 * len(paths))),
            settings.get("precision"),
        )
        while True:
            plans = scaled(self.found.plans, share, settings)
            rows = self._rows(replace(self.base, plans=plans), paths)
            leader = max(rows, key=lambda row: abs(row.elasticity or 0))
            factor = statistics.shortfall([leader.derivative], precision) if precision else 0
            if (
                factor <= 1
                or share * factor * len(paths) > _MOST_GROWTH
                or plans == scaled(self.found.plans, 2 * share, settings)
            ):
                break
            share *= max(1.3 * factor, 2)
        shortfall = unmet(factor, precision or 1, settings)
        self.found.plans = {
            family: replace(plan, precision_met=not shortfall) for family, plan in plans.items()
        }
        self.notes += shortfall
        return rows

    def _step(self, path: str) -> float:
        line, value = self.spec.plant, self.spec.value(path)
        if is_whole(self.spec, path):
            return 1
        if not value and isinstance(line, Line):
            value = (
                0.1
                * line.speed_limit
                * min((law.mean for s in line.stations for law in s.durations), default=1)
            )
        return (_SIMULATED_STEP if self.simulated else _EXACT_STEP) * (value or 1)

    def _values(
        self, base: Point, wanted: list[tuple[str, int]]
    ) -> dict[tuple[str, int], float | MrmlineError]:
        points = [
            base.at({path: self.spec.value(path) + count * self._step(path)} if count else {})
            for path, count in wanted
        ]
        found = outcomes(points, "Derivatives")
        return {
            key: own.values[self.name] if isinstance(own, Evaluation) else own
            for key, own in zip(wanted, found, strict=True)
        }

    def _rows(self, base: Point, paths: list[str]) -> list[SensitivityRow]:
        figure, line = self.found.values[self.name], self.spec.plant
        two_fluid = (
            isinstance(line, Line)
            and line.flow == "fluid"
            and len(line.stations) == 2
            and not line.demand
        )
        direct = [
            p
            for p in paths
            if two_fluid
            and self.name == "throughput"
            and not self.simulated
            and self.spec.locate(p)[0] == "buffers"
        ]
        rows = [
            _row(self.spec, p, figure, throughput_per_capacity(line), "exact")
            for p in direct
            if isinstance(line, Line)
        ]
        paths = [path for path in paths if path not in direct]
        offsets = (-1, 1) if self.simulated else (-2, -1, 1, 2)
        values = self._values(
            base, [(p, k) for p in paths for k in ((1,) if is_whole(self.spec, p) else offsets)]
        )
        centre = required(outcome(base)).values[self.name] if self.simulated else figure
        for path in paths:
            own = {k: value for (p, k), value in values.items() if p == path} | {0: centre}
            derivative, error = self._derivative(base, path, own)
            rows.append(
                _row(
                    self.spec,
                    path,
                    centre,
                    derivative,
                    "difference" if self.simulated else "exact",
                    error,
                )
            )
        return rows

    def _derivative(
        self, base: Point, path: str, tried: dict[int, float | MrmlineError]
    ) -> tuple[float, float | None]:
        step = self._step(path)
        f = {k: value for k, value in tried.items() if not isinstance(value, MrmlineError)}
        side = next((sign for sign in (1, -1) if sign in f), 0)
        if not side or (len(tried) == 2 and 1 not in f):
            error = next(value for value in tried.values() if isinstance(value, MrmlineError))
            raise type(error)(f"{path} cannot be changed for a derivative: {error}")
        if len(tried) == 2:
            return statistics.combined(lambda more, now: more - now, f[1], f[0]), None
        if self.simulated:
            low, high = min(f), max(f)
            return statistics.combined(
                lambda a, b: (b - a) / ((high - low) * step), f[low], f[high]
            ), None
        if len(f) < len(tried):
            further = self._values(base, [(path, side * count) for count in range(1, 5)])
            if errors := [value for value in further.values() if isinstance(value, MrmlineError)]:
                raise type(errors[0])(f"{path} cannot be changed for a derivative: {errors[0]}")
            line = np.array([f[0], *further.values()]) * side / step
            fine, coarse = line @ [-25, 48, -36, 16, -3] / 12, line[:4] @ [-11, 18, -9, 2] / 6
            return float(fine), abs(float(fine - coarse))
        right, left = (
            sign * (4 * f[sign] - f[2 * sign] - 3 * f[0]) / (2 * step) for sign in (1, -1)
        )
        if abs(right - left) > 2e-3 * max(abs(right), abs(left)) + 1e-7 * abs(f[0]) / step:
            self.notes.append(
                f"{self.name} has a kink or a step in {path}: the slope is {left:.4g} below and {right:.4g} above."
            )
        return (8 * (f[1] - f[-1]) - f[2] + f[-2]) / (12 * step), abs(
            right - left
        ) / 2 + 1e-12 * abs(f[0]) / step


def _by_perturbation(
    base: Point, paths: list[str], name: str
) -> tuple[Evaluation, list[SensitivityRow], list[str]]:
    spec, settings = base.spec, base.settings
    prepared = estimators.prepare(spec.plant, name)
    if base.measures[0].name != "throughput" or [spec.locate(path)[0] for path in paths] != [
        "buffers"
    ]:
        raise InputError(
            f"{name} estimates only the derivative of throughput in the buffer; use --estimator difference"
        )
    runs = LongRuns(spec, settings)
    count, length = (
        settings.get("replications") or REPLICATIONS,
        runs.given_length or runs.first_length(),
    )
    precision, longest = settings.get("precision"), length * _MOST_GROWTH
    while True:
        work = [(prepared, length, runs.seed, replication) for replication in range(count)]
        derivative, throughput = statistics.jackknife(
            np.array(executors.run_all(estimators.estimate, work, "Simulating", compiled=True))
        )
        factor = statistics.shortfall([derivative], precision) if precision else 0
        if factor <= 1 or runs.given_length or length * factor > longest:
            break
        length = runs.rounded(length * max(1.3 * factor, 2))
    notes = unmet(factor, precision or math.inf, settings)
    plan = Simulation(runs.seed, count, length, 0.0, not notes)
    if prepared.bias:
        notes.append(f"Warning: {name} is biased for this line: {prepared.bias}.")
    found = Evaluation({"throughput": throughput}, {"steady": "simulation"}, {"steady": plan})
    return found, [_row(spec, paths[0], throughput, derivative, name)], notes
