"""The `Answer` that the questions about designs have in common."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, TypeVar

from mrmline.analysis import money
from mrmline.analysis.assumptions import assumptions
from mrmline.analysis.display import path_labels
from mrmline.analysis.measures import Evaluation, starts_steady
from mrmline.analysis.results import Answer
from mrmline.analysis.vocabulary import FROM_THE_START, Family
from mrmline.errors import InputError
from mrmline.notes import EMPTY_START, Note, code_of
from mrmline.spec.document import Spec

Row = TypeVar("Row")
_TIMES = (
    *("mttf", "mtbf", "mttr", "cycle_time", "every", "time", "transit", "interval", "period"),
    *("slot", "horizon", "due", "within", "changeover", "hours"),
)
_PARTS_OF_A_TIME = ("mean", "constant", "sd", "min", "mode", "max")


def design_answer(
    command: str,
    spec: Spec,
    evaluation: Evaluation,
    rows: Sequence[Row],
    notes: Iterable[str],
    extra: dict[str, Any],
) -> Answer[Row]:
    """`evaluation` tells the method, and how much was simulated."""
    return Answer(
        command=command,
        name=spec.name,
        time_unit=spec.time_unit,
        method=evaluation.method,
        states=evaluation.states,
        assumptions=[*assumptions(spec), *money.assumptions(spec)],
        results=rows,
        notes=list(dict.fromkeys([*spec.notes, *notes, *start_notes(spec, evaluation.methods)])),
        simulation=next(iter(evaluation.plans.values()), None),
        extra=extra | _money_hints(spec),
        calendar=spec.calendar,
    )


def start_notes(spec: Spec, families: Collection[Family]) -> list[str]:
    """A note if measures that count from time 0 are those of a line that must first fill up."""
    empty = [f for f in FROM_THE_START if f in families and not starts_steady(spec, f)]
    if not empty or spec.plant.book:
        return []
    subject = "Completion times" if spec.output_starts_running else "Output and completion times"
    text = f"{subject} assume an empty line at the start; for a running one, use `start: steady`."
    return [Note(EMPTY_START, text)] if EMPTY_START in map(code_of, assumptions(spec)) else []


def path_hints(spec: Spec, paths: Sequence[str]) -> dict[str, Any]:
    """What tables and plots need to show paths and measures, for an answer's `extra`.

    `labels` names buffers by their stations. `time_powers` is 1 for a time and -1 for a rate.
    """
    powers = {path: power for path in paths if (power := _time_power(spec, path))}
    return {"labels": path_labels(spec, paths), "time_powers": powers} | _money_hints(spec)


def _money_hints(spec: Spec) -> dict[str, Any]:
    terms = spec.document.money
    return {"money": {"currency": terms.currency, "years": terms.years}} if terms else {}


def _time_power(spec: Spec, path: str) -> int:
    try:
        keys = [key for key in spec.locate(path) if key not in _PARTS_OF_A_TIME]
    except InputError:
        return 0
    if keys[:1] == ["crews"] or not keys:
        return 0
    if keys[-1] in ("rate", "demand", "arrivals"):
        # A slotted rate counts parts in a slot, however long that is.
        return 0 if spec.plant.discrete else -1
    is_cycle_of_product = keys[0] == "products" and keys[2:-1] == ["at"]
    return int(keys[-1] in _TIMES or is_cycle_of_product)
