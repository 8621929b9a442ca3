"""The derivatives of a measure in a spec's parameters.

Exact values at nearby designs give them by five-point formulas. Simulation gives them by
differences on common random numbers, from the critical path, or for a fluid buffer from one sample
path (Fu and Xie, 2002).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrmline.analysis.estimation import statistics
from mrmline.analysis.estimation.long_runs import REPLICATIONS, LongRuns
from mrmline.analysis.estimation.statistics import unmet
from mrmline.analysis.levers import alone, is_whole
from mrmline.analysis.measures import Evaluation
from mrmline.analysis.results import Simulation
from mrmline.analysis.settings import Settings
from mrmline.compiler.fluid import throughput_per_capacity
from mrmline.design.paired import ranking
from mrmline.design.paired.leaders import measure_all, most_changes, path_slopes, shortlisted
from mrmline.design.paired.runs import Contrast, Effect, Measured, PairedRuns
from mrmline.design.points import Point, outcomes
from mrmline.errors import InputError, ModelError, MrmlineError
from mrmline.line.plant import Line
from mrmline.notes import Note, warning
from mrmline.runtime import executors
from mrmline.runtime.text import prose
from mrmline.simulation import perturbation
from mrmline.spec.document import Spec

# Relative to the parameter. The formulas' error, about its fourth power, meets the solvers' here.
_EXACT_STEP = 2e-3
# One-sided slopes that differ by this share are no longer explained by curvature.
_KINK = 2e-3
_SOLVER_ERROR = 1e-12
# Two steps whose changes differ by this share of the measure, and by half, have a jump in them.
_JUMP = 1e-4

# The measure, or why there is none, by the number of steps from the base design.
_Nearby = dict[int, float | MrmlineError]

# Relative to the parameter. Smaller steps drown in the noise, and larger ones feel the curvature.
_SIMULATED_STEP = 0.05

# To meet a precision, runs may grow to this many times their first length: a few minutes.
_MOST_GROWTH = 400


@dataclass(frozen=True)
class Derivative:
    """`error` estimates the numerical error of a slope that comes from exact values.

    At a kink, `slope` is that for an increase, and `below` that for a decrease.
    """

    slope: float
    estimator: str
    error: float | None = None
    below: float | None = None


@dataclass(frozen=True)
class Derivatives:
    """The measure at the spec's own design, and for each path a derivative or why it has none."""

    base: Evaluation
    by_path: dict[str, Derivative | MrmlineError]
    notes: list[str]


def moved(base: Point, path: str, by: float) -> Point:
    """The design in which this one number is larger by the given amount."""
    return base.at(alone(base.spec, {path: base.spec.value(path) + by}))


def counts_in_slots(spec: Spec, path: str) -> bool:
    """Whether this is a horizon or due date, between whose slots nothing happens."""
    return spec.plant.discrete and spec.locate(path)[0] in ("horizon", "due")


def has_steps(spec: Spec, path: str) -> bool:
    """Whether the derivative is the change for one step more."""
    return is_whole(spec, path) or counts_in_slots(spec, path)


def step_of(spec: Spec, path: str, share: float) -> float:
    """One for a whole number, a slot for a time that counts in slots, else a share of the value."""
    line, value = spec.plant, spec.value(path)
    if is_whole(spec, path):
        return 1
    if counts_in_slots(spec, path):
        return line.slot
    if not value and isinstance(line, Line) and spec.locate(path)[-1] not in ("scrap", "rework"):
        # A level of 0 has no scale of its own, so it takes one from the shortest stop.
        shortest = min((law.mean for unit in line.units for law in unit.durations), default=1)
        value = 0.1 * line.speed_limit * shortest
    return share * (value or 1)


def by_solving(base: Point, solved: Evaluation, paths: list[str]) -> Derivatives:
    """`solved` is the exact evaluation of the base."""
    if solved.method != "simulation":
        base = replace(base, settings=base.settings | Settings(method="exact"))
    known: dict[str, Derivative | MrmlineError] = {
        path: derivative for path in paths if (derivative := _closed_form(base, path))
    }
    offsets = {
        path: (1,) if has_steps(base.spec, path) else (-2, -1, 1, 2)
        for path in paths
        if path not in known
    }
    notes: list[str] = []
    for path, nearby in _nearby(base, offsets).items():
        nearby[0] = solved.values[base.measures[0].name]
        try:
            known[path] = _from_values(base, path, nearby, notes)
        except MrmlineError as error:
            known[path] = error
    return Derivatives(solved, {path: known[path] for path in paths}, notes)


def _closed_form(base: Point, path: str) -> Derivative | None:
    line = base.spec.plant
    asked = base.measures[0].name == "throughput" and base.spec.locate(path)[0] == "buffers"
    if asked and isinstance(line, Line) and line.flow == "fluid" and len(line.buffers) == 1:
        return None if line.demand else Derivative(throughput_per_capacity(line), "exact")
    return None


def _nearby(base: Point, offsets: Mapping[str, Sequence[int]]) -> dict[str, _Nearby]:
    wanted = [(path, count) for path, counts in offsets.items() for count in counts]
    points = [
        moved(base, path, count * step_of(base.spec, path, _EXACT_STEP)) for path, count in wanted
    ]
    nearby: dict[str, _Nearby] = {path: {} for path in offsets}
    for (path, count), result in zip(wanted, outcomes(points, "Derivatives"), strict=True):
        nearby[path][count] = (
            result.values[base.measures[0].name] if isinstance(result, Evaluation) else result
        )
    return nearby


def _values(nearby: _Nearby, counts: Sequence[int]) -> list[float]:
    values = []
    for value in (nearby[count] for count in counts):
        if isinstance(value, MrmlineError):
            raise value
        values.append(value)
    return values


def _jumps(here: float, near: float, far: float) -> bool:
    first, second = near - here, far - near
    return abs(first - second) > max(_JUMP * abs(here), abs(first) / 2, abs(second) / 2)


def _from_values(base: Point, path: str, nearby: _Nearby, notes: list[str]) -> Derivative:
    """Central, or one-sided where the other side is invalid or unstable."""
    step = step_of(base.spec, path, _EXACT_STEP)
    if has_steps(base.spec, path):
        now, more = _values(nearby, (0, 1))
        return Derivative(ranking.difference(more, now) / step, "exact")
    f = {count: value for count, value in nearby.items() if not isinstance(value, MrmlineError)}
    rounding = _SOLVER_ERROR * abs(f[0]) / step
    if len(f) < len(nearby):
        side = 1 if 1 in f and 2 in f else -1
        nearby |= _nearby(base, {path: (3 * side, 4 * side)})[path]
        values = np.array(_values(nearby, range(0, 5 * side, side))) * side / step
        fine, coarse = values @ [-25, 48, -36, 16, -3] / 12, values[:4] @ [-11, 18, -9, 2] / 6
        return Derivative(float(fine), "exact", abs(float(fine - coarse)) + rounding)
    right, left = (side * (4 * f[side] - f[2 * side] - 3 * f[0]) / (2 * step) for side in (1, -1))
    if abs(right - left) > _KINK * max(abs(right), abs(left)) + 1e5 * rounding:
        name = base.measures[0].name
        if any(_jumps(f[0], f[side], f[2 * side]) for side in (1, -1)):
            raise ModelError(
                f"{name} jumps there, so it has no slope; `compare --try {path}=VALUE` gives the "
                "effect of a change"
            )
        text = f"has a kink in {path}: the slope is {prose(left)} below and {prose(right)} above"
        notes.append(Note("kink", f"{name} {text}. The derivative is that of an increase."))
        curvature = abs(right - (f[1] - f[0]) / step)
        return Derivative(right, "exact", curvature + rounding, left)
    slope = (8 * (f[1] - f[-1]) - f[2] + f[-2]) / (12 * step)
    return Derivative(slope, "exact", abs(right - left) / 2 + rounding)


@dataclass(frozen=True)
class _Probe:
    """Two designs that differ by `span` in one parameter, whose value in the spec is `value`."""

    contrast: Contrast
    span: float
    value: float


def by_simulating(runs: PairedRuns, paths: list[str], may_leave_out: bool) -> Derivatives:
    """From the critical path where that is unbiased and runs are ours to size; else differences."""
    settings = runs.base.settings
    is_sized = any(settings.get(key) for key in ("precision", "replications", "run_length"))
    only_buffers = all(runs.base.spec.locate(path)[0] == "buffers" for path in paths)
    slopes = {} if is_sized or only_buffers else path_slopes(runs)
    by_path: dict[str, Derivative | MrmlineError] = {
        path: Derivative(slopes[path].value, "ipa")
        for path in paths
        if path in slopes and slopes[path].unbiased
    }
    others, notes = [path for path in paths if path not in by_path], list[str]()
    if slopes and may_leave_out:
        value = runs.base.spec.value
        promises = [abs(slopes[p].value * value(p)) if p in slopes else math.inf for p in others]
        chosen, notes = shortlisted(promises, most_changes(runs), "parameters")
        others = [others[index] for index in chosen]
    rest = by_differences(runs, others) if others else Derivatives(runs.pilot, {}, [])
    by_path |= rest.by_path
    return Derivatives(
        rest.base, {p: by_path[p] for p in paths if p in by_path}, rest.notes + notes
    )


def by_differences(runs: PairedRuns, paths: list[str]) -> Derivatives:
    """Symmetric differences, or one-sided ones where the other side has no answer."""
    base, measure = runs.base, runs.base.measures[0].name
    probes = [_probe(base, path) for path in paths]
    measured = _measured(runs, probes)
    effects = list(measured.effects)
    retried = {
        index: probe
        for index, effect in enumerate(effects)
        if (probe := _one_sided(base, probes[index], effect))
    }
    again = runs.effects([probe.contrast for probe in retried.values()], measured.base.plans)
    for (index, probe), effect in zip(retried.items(), again, strict=True):
        probes[index], effects[index] = probe, effect
    by_path: dict[str, Derivative | MrmlineError] = {
        path: effect.error
        or Derivative(ranking.times(effect.on(measure), 1 / probe.span), "difference")
        for path, probe, effect in zip(paths, probes, effects, strict=True)
    }
    return Derivatives(measured.base, by_path, measured.notes)


def _probe(base: Point, path: str) -> _Probe:
    value, step = base.spec.value(path), step_of(base.spec, path, _SIMULATED_STEP)
    above = moved(base, path, step)
    if has_steps(base.spec, path):
        return _Probe(Contrast(base, above), step, value)
    return _Probe(Contrast(moved(base, path, -step), above), 2 * step, value)


def _one_sided(base: Point, probe: _Probe, effect: Effect) -> _Probe | None:
    """The half of a symmetric probe that has an answer, if only one has."""
    low_failed, high_failed = (isinstance(e, MrmlineError) for e in (effect.before, effect.after))
    if probe.contrast.before is base or low_failed == high_failed:
        return None
    below, above = probe.contrast.before, probe.contrast.after
    half = Contrast(base, above) if low_failed else Contrast(below, base)
    return _Probe(half, probe.span / 2, probe.value)


def _measured(runs: PairedRuns, probes: list[_Probe]) -> Measured:
    """An asked precision applies to the leading derivative; small ones could never meet it."""
    contrasts, precision = [probe.contrast for probe in probes], runs.base.settings.get("precision")

    def response(index: int, effect: Effect) -> float:
        """The size of the elasticity, but for a common factor."""
        change, probe = effect.on(runs.base.measures[0].name), probes[index]
        return ranking.magnitude(ranking.times(change, (probe.value or probe.span) / probe.span))

    if not precision:
        return measure_all(runs, contrasts, response)

    def shortfall(effects: list[Effect]) -> float:
        responses = [response(i, effect) for i, effect in enumerate(effects) if not effect.error]
        return statistics.shortfall([max(responses, default=0.0)], precision)

    return runs.precise_effects(contrasts, 1 / 2, shortfall, precision)


def by_perturbation(base: Point, paths: list[str], name: str) -> Derivatives:
    """One of the paper's estimators, with a warning among the notes where it is biased."""
    spec, settings = base.spec, base.settings
    prepared = perturbation.prepare(spec.plant, name)
    places = [spec.locate(path)[0] for path in paths]
    if base.measures[0].name != "throughput" or places != ["buffers"]:
        raise InputError(
            f"{name} estimates only the derivative of throughput in the buffer; "
            "use --estimator difference"
        )
    runs, count = LongRuns(spec, settings), settings.get("replications") or REPLICATIONS
    length, precision = runs.given_length or runs.first_length(), settings.get("precision")
    longest = _MOST_GROWTH * length
    while True:
        work = [(prepared, length, runs.seed, replication) for replication in range(count)]
        results = executors.run_all(perturbation.estimate, work, "Simulating", compiled=True)
        slope, throughput = statistics.jackknife(np.array(results))
        factor = statistics.shortfall([slope], precision) if precision else 0
        if factor <= 1 or runs.given_length or length * factor > longest:
            break
        length = runs.rounded(length * max(1.3 * factor, 2))
    notes = unmet(factor, precision or math.inf, settings)
    plan = Simulation(runs.seed, count, length, 0.0, not notes)
    if prepared.bias:
        notes.append(warning("biased", f"{name} is biased for this line: {prepared.bias}."))
    evaluation = Evaluation({"throughput": throughput}, {"steady": "simulation"}, {"steady": plan})
    return Derivatives(evaluation, {paths[0]: Derivative(slope, name)}, notes)
