"""Evaluating measures at changed designs, through the executor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mrmline.analysis.measures import Evaluation, Family, Measure, Question, evaluate
from mrmline.analysis.results import Simulation
from mrmline.analysis.settings import Settings
from mrmline.errors import MrmlineError
from mrmline.runtime import executors
from mrmline.spec.document import Spec

Plans = dict[Family, Simulation]
_FEWEST_LONG_RUNS = 6


@dataclass(frozen=True)
class Point:
    spec: Spec
    measures: Sequence[Measure]
    question: Question
    settings: Settings
    plans: Plans | None = None
    changes: Mapping[str, Any] | None = None

    def at(self, changes: Mapping[str, Any]) -> "Point":
        return replace(self, changes=changes)


def outcome(point: Point) -> Evaluation | MrmlineError:
    """A design that is invalid or unstable gives its reason."""
    try:
        spec = point.spec.with_changes(point.changes) if point.changes else point.spec
        return evaluate(spec, point.measures, point.question, point.settings, point.plans)
    except MrmlineError as error:
        return error.with_traceback(None)


def outcomes(points: Sequence[Point], label: str) -> list[Evaluation | MrmlineError]:
    return executors.run_all(outcome, points, label)


def required(found: Evaluation | MrmlineError) -> Evaluation:
    if isinstance(found, MrmlineError):
        raise found
    return found


def scaled(plans: Plans, share: float, settings: Settings) -> Plans:
    """Plans for this share of the work, in whatever the user left open."""
    found = {}
    for family, plan in plans.items():
        if plan.run_length is None or settings.get("run_length"):
            count = settings.get("replications") or max(
                min(plan.replications, 32), round(plan.replications * share)
            )
            found[family] = replace(plan, replications=count)
            continue
        # Fewer runs keep each long enough to forget its start.
        count = settings.get("replications") or max(
            _FEWEST_LONG_RUNS, 2 * round(plan.replications * min(share, 1) / 2)
        )
        stretch = share * plan.replications / count
        warmup = (
            plan.warmup
            if settings.get("warmup") is not None or not plan.warmup
            else plan.warmup * min(stretch, 1)
        )
        found[family] = replace(
            plan, replications=count, run_length=plan.run_length * stretch, warmup=warmup
        )
    return found
