"""Slopes of the objective and the requirements in all parameters at once, for `ascent`.

Arrays run over the problem's parameters. No slope from here is ever reported: they only propose
designs, among which paired runs decide.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from itertools import count

import numpy as np

from mrmline.analysis.estimation import slopes as critical_path
from mrmline.analysis.estimation import statistics
from mrmline.analysis.measures import Evaluation
from mrmline.analysis.results import half_width
from mrmline.analysis.vocabulary import Measure
from mrmline.design.optimize.problem import Design, Problem
from mrmline.design.paired.runs import PairedRuns, later_seed
from mrmline.design.points import Plans, outcome
from mrmline.line.plant import Line
from mrmline.runtime.arrays import Array

# Probes lie this share of a parameter's scale to either side: far enough to rise above the noise.
_PROBE = 0.35


@dataclass(frozen=True)
class MeasureSlopes:
    """A measure's `value` at a design, and for each parameter its slope and their half-widths."""

    value: float
    slopes: Array
    widths: Array

    def moved(self, offset: Array) -> "MeasureSlopes":
        """At a nearby position, to first order. The value keeps no half-width."""
        return replace(self, value=float(self.value + self.slopes @ offset))

    @staticmethod
    def mean(several: list["MeasureSlopes"]) -> "MeasureSlopes":
        """Of independent estimates."""
        values, slopes, widths = (
            np.mean(part, axis=0) for part in zip(*map(astuple, several), strict=True)
        )
        return MeasureSlopes(float(values), slopes, widths / len(several) ** 0.5)


# By measure, from a design and the scale of each parameter. None if the design has no answer.
Gradient = Callable[[Design, Array], dict[str, MeasureSlopes] | None]


def buffer_indices(problem: Problem) -> list[int] | None:
    """Which buffer each parameter sizes; None unless they are all capacities."""
    places = [problem.base.spec.locate(parameter.path) for parameter in problem.parameters]
    if all(place[0] == "buffers" and place[2:] in ((), ("capacity",)) for place in places):
        return [int(place[1]) for place in places]
    return None


def probes_for(parameters: int) -> int:
    """The runs of one two-level design."""
    return 1 << parameters.bit_length()


def by_factorial(problem: Problem, runs: PairedRuns, share: float) -> Gradient:
    """For any plant and measure, by an orthogonal two-level design (Plackett and Burman, 1946).

    Every run moves every parameter, so each slope averages over all the runs. That matters where
    crews or parallel machines make the random numbers of two designs drift apart.
    """
    from scipy.linalg import hadamard

    free, shuffler = problem.free, np.random.default_rng(0)
    columns = hadamard(probes_for(len(free)))[:, 1:]
    names = [problem.objective, *(r.measure for r in problem.solved_requirements)]

    def gradient(design: Design, scales: Array) -> dict[str, MeasureSlopes] | None:
        # Other columns each time, so that no interaction keeps posing as the same slope.
        signs = np.zeros((len(columns), len(design)))
        signs[:, free] = shuffler.permutation(columns, axis=1)[:, : len(free)]
        signs *= shuffler.choice([-1, 1], len(design))
        reach = np.maximum(_PROBE * scales, [p.whole for p in problem.parameters])
        probes = [problem.clipped(row) for row in (design + signs * reach).tolist()]
        problem.use(runs.unseen_plans(share))
        centre, *trials = problem.trials([design, *probes], beyond_budget=True)
        if not isinstance(centre.outcome, Evaluation):
            return None
        problem.pass_through(centre)
        spans = np.ptp(np.array(probes), axis=0)
        weights = signs * 2 / (len(probes) * np.where(spans, spans, np.inf))
        answers = [t.outcome if isinstance(t.outcome, Evaluation) else None for t in trials]
        return {
            name: _fitted(
                centre.value(name), _figures(problem, name, centre.outcome, answers), weights
            )
            for name in names
            if name not in problem.linear
        }

    return gradient


def _figures(
    problem: Problem, name: str, centre: Evaluation, probes: list[Evaluation | None]
) -> list[float]:
    """A probe without an answer counts as the worst that has one, which steers away from it."""
    sign = problem.sign
    if name != problem.objective:
        sign = next(-1 if r.at_least else 1 for r in problem.requirements if r.measure == name)
    worst = max((p.values[name] for p in [centre, *probes] if p), key=lambda value: sign * value)
    return [probe.values[name] if probe else worst for probe in probes]


def _fitted(value: float, figures: list[float], weights: Array) -> MeasureSlopes:
    """`weights[probe, parameter]` turn the probes' figures into slopes."""
    slopes = np.array(figures, float) @ weights
    left_out = [getattr(figure, "left_out", None) for figure in figures]
    if any(part is None for part in left_out):
        return MeasureSlopes(value, slopes, np.zeros_like(slopes))
    without_each = weights.T @ np.array(left_out)
    widths = [
        statistics.from_left_out(*pair).half_width
        for pair in zip(slopes, without_each, strict=True)
    ]
    return MeasureSlopes(value, slopes, np.nan_to_num(widths))


def by_occupancy(problem: Problem, buffers: list[int], plans: Plans) -> Gradient:
    """Proportions of the slopes of throughput in the buffers, from one run of any line.

    A place helps where a buffer is full at some times and empty at others. For two memoryless
    machines its worth is proportional to the product of those two shares.
    """
    line = problem.base.spec.plant
    assert isinstance(line, Line)
    names = [f"buffers.{line.buffers[index].name}" for index in buffers]
    shares = [Measure(f"{n}.{end}", "steady", n, end) for end in ("full", "empty") for n in names]

    def gradient(design: Design, _: Array) -> dict[str, MeasureSlopes] | None:
        result = outcome(replace(problem.point(design), measures=shares, plans=plans))
        problem.evaluations += 1
        problem.lead_with(None)
        if not isinstance(result, Evaluation):
            return None
        full, empty = np.reshape([result.values[share.name] for share in shares], (2, -1))
        return {problem.objective: MeasureSlopes(0.0, -problem.sign * full * empty, 0 * full)}

    return gradient


def by_critical_path(problem: Problem, buffers: list[int], seed: int, seconds: float) -> Gradient:
    """Slopes of throughput in the buffers of a plain serial parts line, all from one run.

    Where throughput is neither the objective nor required, its slopes stand in for the objective's.
    """
    line = problem.base.spec.plant
    assert isinstance(line, Line)
    seeds = (later_seed(seed, -rounds) for rounds in count(1))
    direct = is_about_throughput(problem)

    def gradient(design: Design, _: Array) -> dict[str, MeasureSlopes] | None:
        sizes = dict(zip(buffers, design, strict=True))
        resized = (
            replace(b, capacity=sizes.get(i, b.capacity)) for i, b in enumerate(line.buffers)
        )
        changed = replace(line, buffers=tuple(resized))
        path = critical_path.buffer_slopes(changed, next(seeds), seconds)
        problem.evaluations += 1
        figures = [path.buffers[index].value for index in buffers]
        slopes, widths = np.array(figures, float), np.array([half_width(f) for f in figures])
        if not direct:
            problem.lead_with(None)
            return {problem.objective: MeasureSlopes(0.0, -problem.sign * slopes, widths)}
        totals = {name: float(problem.linear[name].at(np.array(design))) for name in problem.linear}
        values = totals | {"throughput": path.throughput}
        result = Evaluation(values, {"steady": "simulation"}, {"steady": path.simulation})
        problem.pass_through(problem.judged(design, result, 0))
        return {"throughput": MeasureSlopes(path.throughput, slopes, widths)}

    return gradient


def is_about_throughput(problem: Problem) -> bool:
    """Whether throughput is the only measure that needs solving."""
    return {m.name for m in problem.base.measures} - problem.linear.keys() == {"throughput"}
