"""Evaluating measures at changed designs, through the executor."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import mul
from typing import Any

from mrmline.analysis.display import time_power
from mrmline.analysis.estimation.statistics import combined
from mrmline.analysis.measures import Evaluation, Question, evaluate
from mrmline.analysis.method import ExactRoute, MethodChoice, chain_route, choose_method
from mrmline.analysis.questions import stability
from mrmline.analysis.results import Simulation, half_width
from mrmline.analysis.settings import DEFAULT_SEED, Settings
from mrmline.analysis.vocabulary import Family, Measure
from mrmline.design.wall_clock import ElapsedTime
from mrmline.errors import MrmlineError, NotExactError, UnstableError
from mrmline.line.clocks import in_long_run
from mrmline.runtime import executors
from mrmline.runtime.resources import allowance
from mrmline.runtime.text import prose
from mrmline.spec.document import Spec
from mrmline.spec.plant_terms.dates import Deadline

Plans = dict[Family, Simulation]
Outcome = Evaluation | MrmlineError
# Modelled seconds of a first and, if that leaves doubt, a second test of stability.
_SCREENING_SECONDS = (0.02, 0.5)
# Modelled core seconds to solve a small chain: for any, and for each of its states.
_CHAIN_SECONDS, _SECONDS_PER_STATE = 0.03, 2e-5
# Reading a figure off the spec, and solving for lead times or running a book with no chance in it.
_SPEC_SECONDS, _QUEUE_SECONDS = 0.003, 0.05
# Moments over time take about this many times as long as the long run.
_TRANSIENT_FACTOR = 3
_MAY_NAME_A_FILE = re.compile(r"chain.*|machines|orders|products|.*changeover(\.between)?")


@dataclass(frozen=True)
class Point:
    """One design, and what to find out about it."""

    spec: Spec
    measures: Sequence[Measure]
    question: Question
    settings: Settings
    #: How much to simulate. Points with the same plans share their random numbers.
    plans: Plans | None = None
    #: From `spec` to the design, as `--set` takes them.
    changes: Mapping[str, Any] | None = None
    #: Whether the design counts as unstable unless short runs show that it is stable.
    screened: bool = False
    #: The length of the spec's time unit, in the unit of the question, plans and results.
    time_scale: float = 1.0
    #: The clock of the question and the results, where it is not the design's working time.
    clock: ElapsedTime | None = None

    def at(self, changes: Mapping[str, Any]) -> "Point":
        return replace(self, changes=changes)

    def without(self, families: Collection[Family]) -> "Point":
        return replace(self, measures=[m for m in self.measures if m.family not in families])

    def design(self) -> Spec:
        return self.spec.with_changes(self.changes) if self.changes else self.spec

    def method(self, patience: float = math.inf) -> MethodChoice:
        """How this design would be evaluated, if a solution may take `patience` seconds."""
        if all(measure.family == "spec" for measure in self.measures):
            return MethodChoice(_SPEC_SECONDS)
        return choose_method(self.settings, map(Point.route, [self]), patience)

    def route(self) -> ExactRoute:
        """How the exact method would fare. An invalid design has no obstacle."""
        families = {measure.family for measure in self.measures}
        if families == {"spec"}:
            return ExactRoute(least_seconds=_SPEC_SECONDS)
        if families & {"leadtime", "load"} and self.settings.get("method") == "exact":
            return ExactRoute(least_seconds=_QUEUE_SECONDS)
        transient = bool(families & {"output", "completion"})
        try:
            plant = self.design().plant
            if families <= {"orders", "spec"} and plant.is_deterministic:
                return ExactRoute(least_seconds=_QUEUE_SECONDS)
            route = chain_route(plant if transient else in_long_run(plant), long_run=not transient)
        except MrmlineError:
            route = ExactRoute()
        least = _CHAIN_SECONDS + _SECONDS_PER_STATE * (route.size.states if route.size else 0)
        return replace(route, least_seconds=least * (_TRANSIENT_FACTOR if transient else 1))


def outcome(point: Point) -> Outcome:
    """A design that is invalid or unstable gives its reason."""
    try:
        design = point.design()
        if point.screened and point.plans:
            _require_clearly_stable(design, point.settings.get("seed", DEFAULT_SEED))
        if point.time_scale != 1:
            return _in_another_unit(point, design)
        return _evaluated(point, design)
    except MrmlineError as error:
        return error.with_traceback(None)


def _evaluated(point: Point, design: Spec) -> Evaluation:
    by_its_clock = point.clock.evaluate if point.clock else evaluate
    return by_its_clock(design, point.measures, point.question, point.settings, point.plans)


def _in_another_unit(point: Point, design: Spec) -> Evaluation:
    def converted(record: Any, *keys: str) -> Any:
        # A date or a count of shifts is read anew on the design's calendar, in its own unit.
        times = {
            key: time / point.time_scale
            for key in keys
            if (time := getattr(record, key)) is not None and not isinstance(time, Deadline)
        }
        return replace(record, **times)

    question = converted(point.question, "horizon", "due", "within")
    plans = {
        family: converted(plan, "run_length", "warmup")
        for family, plan in (point.plans or {}).items()
    }
    evaluation = _evaluated(replace(point, question=question, plans=plans), design)
    values = {
        name: combined(partial(mul, point.time_scale ** time_power(name)), value)
        for name, value in evaluation.values.items()
    }
    return replace(evaluation, values=values)


def _require_clearly_stable(design: Spec, seed: int) -> None:
    """A search meets many overloaded designs; proving each so would take most of its time."""
    line = design.plant
    if not line.arrivals:
        return
    load = line.arrivals.job_rate
    for seconds in _SCREENING_SECONDS:
        most = stability.capacity(design, line, 0.0, seed, seconds)
        if abs(most - load) > 2 * half_width(most):
            break
    if half_width(most) and load >= most - 2 * half_width(most):
        raise UnstableError(
            f"the system is unstable, or too close to it to simulate: orders arrive at "
            f"{prose(load)} and it serves at most {prose(most)}"
        )


def as_finished(points: Sequence[Point], label: str) -> Iterator[tuple[int, Outcome]]:
    """Workers share the memory. A point that a share was too small for is redone with all of it."""
    short_of_memory, portable = [], [_with_its_files(point) for point in points]
    for index, (result, memory) in executors.unordered(_outcome_and_memory, portable, label):
        if memory < allowance().memory and _may_have_lacked_memory(points[index], result):
            short_of_memory.append(index)
        else:
            yield index, result
    for index in short_of_memory:
        yield index, outcome(points[index])


def _with_its_files(point: Point) -> Point | MrmlineError:
    """A change may name another table or chain file, which only this machine is sure to have."""
    paths = [path.lower() for path in point.changes or ()]
    if not any(map(_MAY_NAME_A_FILE.fullmatch, paths)):
        return point
    try:
        return replace(point, spec=point.design(), changes=None)
    except MrmlineError as error:
        return error.with_traceback(None)


def _outcome_and_memory(point: Point | MrmlineError) -> tuple[Outcome, int]:
    return outcome(point) if isinstance(point, Point) else point, allowance().memory


def _may_have_lacked_memory(point: Point, result: Outcome) -> bool:
    if isinstance(result, MrmlineError):
        return isinstance(result, NotExactError)
    chose_to_simulate = bool(result.plans.keys() - (point.plans or {}).keys())
    return chose_to_simulate and not point.method().simulates


def outcomes(points: Sequence[Point], label: str) -> list[Outcome]:
    result = dict(as_finished(points, label))
    return [result[index] for index in range(len(points))]


def required(result: Outcome) -> Evaluation:
    if isinstance(result, MrmlineError):
        raise result
    return result
