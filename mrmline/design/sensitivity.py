"""How a measure responds to each parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Unpack

from mrmline.analysis import measures
from mrmline.analysis.display import time_power
from mrmline.analysis.estimation import statistics
from mrmline.analysis.levers import Kind, is_whole, levers
from mrmline.analysis.measures import Question
from mrmline.analysis.results import Answer, optional
from mrmline.analysis.settings import Numbers, Settings, applied, takes_product, tidy
from mrmline.design.answers import design_answer, path_hints
from mrmline.design.derivatives import (
    Derivative,
    Derivatives,
    by_differences,
    by_perturbation,
    by_simulating,
    by_solving,
    has_steps,
)
from mrmline.design.paired import ranking
from mrmline.design.paired.runs import piloted
from mrmline.design.parameters import expanded, listed
from mrmline.design.points import Point
from mrmline.errors import InputError, MrmlineError
from mrmline.notes import Note
from mrmline.runtime.text import significant
from mrmline.simulation import perturbation
from mrmline.spec.document import Spec

Estimator = Literal["auto", "exact", "difference", "ipa", "spa0", "spa1", "spa2"]
ESTIMATORS = ("auto", "exact", "difference", *perturbation.NAMES)
# The words that stand for every number of some kinds. `buffers` and `crews` are paths too.
_KINDS: dict[str, tuple[Kind, ...]] = {
    "mttf": ("mttf",),
    "mttr": ("mttr",),
    "rates": ("rate", "cycle_time"),
    "scrap": ("scrap",),
    "rework": ("rework",),
    "pallets": ("pallets",),
    "changeovers": ("changeover",),
}
# These have a derivative only where `--wrt` names their path.
_NAMED_ONLY: tuple[Kind, ...] = ("maintenance", "spare")
_COUNTED_ORDERS = ("late_orders", "all_on_time", "on_time")
# A parameter at 0 has no elasticity. With this in its place it ranks last, yet is no noise.
_NEXT_TO_NOTHING = 1e-30


@dataclass(frozen=True)
class SensitivityRow:
    """The response of the measure to one parameter.

    Attributes
    ----------
    parameter : str
        Its path.
    value : float
        Its value in the spec.
    derivative : float
        Of the measure; for a whole number, the change for one more. At a kink, the slope for
        an increase.
    elasticity : float or None
        The relative change of the measure per relative change of the parameter. None where the
        measure is 0.
    estimator : str
        How the derivative was found.
    error : float or None
        An estimate of the numerical error of an exact derivative.
    clear : bool
        Whether the derivative is further from 0 than its half-width or its error.
    rank : int or None
        Its place by size of elasticity; those too close to call against the first of a rank
        share that rank. None where the derivative may be noise, given how many were estimated.
    below : float or None
        At a kink, the slope for a decrease.
    """

    parameter: str
    value: float
    derivative: float
    elasticity: float | None
    estimator: str
    error: float | None = optional()
    clear: bool = True
    rank: int | None = None
    below: float | None = optional()


@takes_product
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
    """Derivatives of a measure, ranked by the size of their elasticity.

    Parameters
    ----------
    spec : Spec
        The plant.
    of : str
        The measure.
    wrt : str or list of str, optional
        Paths, or the words "buffers", "crews", "mttf", "mttr", "rates", "scrap", "rework",
        "pallets" and "changeovers". The default is all of those, but for the rates of 1 in a
        slotted line, and for the changeovers that `between` lists.
    estimator : str
        "auto", "exact", "difference", or for two fluid machines "ipa", "spa0", "spa1" or "spa2".
    horizon, lot, due, within : float or str, optional
        What the measure needs, in place of the spec's. Times are in the spec's unit, or "8 h".
    **settings
        As for every analysis. `precision` applies to the derivative of largest elasticity.

    Returns
    -------
    Answer of SensitivityRow
        The ranked rows first, then those that may be noise in the order of the spec. `extra`
        holds the `measure` and its `value`.

    Raises
    ------
    InputError
        If a path names no number, the estimator does not suit the line, or the measure moves in
        steps, as a quantile of whole parts does.
    ModelError
        If the measure has no value for the spec, or next to it in a parameter that was named.

    Examples
    --------
    >>> spec = mrmline.load({"machines": [{"name": "saw", "mttf": 40, "mttr": 10}]})
    >>> row = mrmline.sensitivity(spec, wrt="mttr").results[0]
    >>> row.parameter, round(row.derivative, 6), round(row.elasticity, 6)
    ('machines.saw.mttr', -0.016, -0.2)
    """
    settings = _with_method_for(estimator, settings)
    question = Question.parsed(spec, horizon, lot, due, within)
    (measure,) = measures.prepare(spec, [of], question)
    measures.refuse_idle_flags([spec], [measure], question, settings)
    base = Point(spec, [measure], question, settings)
    with applied(settings):
        if estimator in perturbation.NAMES:
            derivatives = by_perturbation(base, _paths(spec, wrt or "buffers"), estimator)
        else:
            derivatives = _by_changing(base, wrt, estimator)
    sound, notes = {}, derivatives.notes
    for path, derivative in derivatives.by_path.items():
        if not isinstance(derivative, MrmlineError):
            sound[path] = derivative
        elif wrt or len(derivatives.by_path) == 1:
            raise type(derivative)(f"{path} cannot be changed for a derivative: {derivative}")
        else:
            reason = str(derivative).splitlines()[0]
            notes.append(Note("parameter-left-out", f"{path} is left out: {reason}"))
    figure = derivatives.base.values[measure.name]
    extra = {"measure": measure.name, "value": figure} | path_hints(spec, [*sound, measure.name])
    rows = _ranked_rows(spec, figure, sound)
    if at_zero := [row.parameter for row in rows if not row.value and row.clear]:
        text = (
            f"A percentage of 0 is nothing, so the ranking puts {', '.join(at_zero)} last "
            "however much one more may add. Read the derivative, or run `improve`."
        )
        notes.append(Note("ranked-at-zero", text))
    return design_answer("sensitivity", spec, derivatives.base, rows, notes, extra)


def _with_method_for(estimator: Estimator, settings: Settings) -> Settings:
    if estimator not in ESTIMATORS:
        raise InputError(f"estimator {estimator!r} is not one of {', '.join(ESTIMATORS)}")
    if estimator == "auto":
        return settings
    needed = Settings(method="exact" if estimator == "exact" else "simulation")
    if settings.get("method", "auto") not in ("auto", needed["method"]):
        raise InputError(f"--estimator {estimator} goes with --method {needed['method']}")
    return settings | needed


def _by_changing(base: Point, wrt: str | Sequence[str] | None, estimator: Estimator) -> Derivatives:
    paths = _paths(base.spec, wrt) if wrt else _default_paths(base.spec)
    _refuse_steps(base, paths)
    runs = piloted(base, [])
    if estimator == "difference":
        derivatives = by_differences(runs, paths)
    elif runs.pilot.method == "simulation":
        derivatives = by_simulating(runs, paths, may_leave_out=not wrt)
    else:
        derivatives = by_solving(base, runs.pilot, paths)
    derivatives.notes[:0] = runs.pilot.notes
    return derivatives


def _refuse_steps(base: Point, paths: list[str]) -> None:
    """Between its steps such a measure has the slope 0, however much a parameter matters."""
    spec, measure = base.spec, base.measures[0]
    real = [path for path in paths if not has_steps(spec, path)]
    is_quantile, certain = isinstance(measure.figure, float), spec.plant.is_deterministic
    if is_quantile and measure.family == "output" and is_whole(spec, "lot"):
        steps, smooth = "whole parts", "--of output.mean or --of output.sd"
    elif is_quantile and measure.family == "completion" and spec.plant.discrete:
        steps, smooth = "whole slots", "--of completion.mean, or --of on_time with --due"
    elif measure.figure in _COUNTED_ORDERS and measure.family == "orders" and certain:
        steps, smooth = "whole orders where nothing is left to chance", "--of tardiness"
    elif measure.figure == "within" and not time_power(f"{measure.subject}.mean"):
        steps, smooth = "steps of one order", f"--of {measure.subject}.mean"
        real = [path for path in real if spec.locate(path)[0] == "within"]
    else:
        return
    if real:
        raise InputError(
            f"{measure.name} moves in {steps}, so it has no slope in {real[0]}; use {smooth}, or "
            f"price one change with `compare --measure {measure.name} --try {real[0]}=VALUE`"
        )


def _default_paths(spec: Spec) -> list[str]:
    """In slots, one more than a rate of 1 is another machine, not a faster one."""
    paths = [
        lever.path
        for lever in levers(spec)
        if not (isinstance(lever.value, list) or lever.of_a_pair or lever.kind in _NAMED_ONLY)
        and not (spec.plant.discrete and lever.kind == "rate" and lever.value == 1)
    ]
    if not paths:
        raise InputError(
            "this spec has no buffer, failure, speed or crew; name a number with --wrt PATH"
        )
    return paths


def _paths(spec: Spec, wrt: str | Sequence[str]) -> list[str]:
    paths = []
    for text in listed(wrt):
        if text not in _KINDS:
            paths += expanded(spec, text)
        elif of_kind := [
            lever.path
            for lever in levers(spec)
            if lever.kind in _KINDS[text] and not isinstance(lever.value, list)
        ]:
            paths += of_kind
        else:
            raise InputError(f"--wrt {text}: no machine of this spec has one number for that")
    for path in paths:
        spec.value(path)
    return list(dict.fromkeys(paths))


def _ranked_rows(
    spec: Spec, figure: float, derivatives: dict[str, Derivative]
) -> list[SensitivityRow]:
    values = {path: spec.value(path) for path in derivatives}
    responses = {
        path: ranking.magnitude(ranking.times(derivative.slope, values[path] or _NEXT_TO_NOTHING))
        if abs(derivative.slope) > (derivative.error or -1)
        else 0.0
        for path, derivative in derivatives.items()
    }
    ranks = dict(zip(responses, ranking.ranks(list(responses.values())), strict=True))
    # Rounding keeps parameters that are alike in line order.
    order = sorted(ranks, key=lambda path: -significant(responses[path], 7) if ranks[path] else 0)
    return [
        SensitivityRow(
            parameter=path,
            value=tidy(values[path]),
            derivative=derivatives[path].slope,
            elasticity=_elasticity(derivatives[path].slope, values[path], figure),
            estimator=derivatives[path].estimator,
            error=derivatives[path].error,
            clear=ranking.is_clear(responses[path]),
            rank=ranks[path],
            below=derivatives[path].below,
        )
        for path in order
    ]


def _elasticity(slope: float, value: float, figure: float) -> float | None:
    return statistics.combined(lambda d, f: d * value / f, slope, figure) if figure else None
