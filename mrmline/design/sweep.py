"""Measures over a grid of designs."""

import hashlib
import math
import os
from collections.abc import Collection, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, Unpack

from mrmline.analysis import measures as vocabulary
from mrmline.analysis import money
from mrmline.analysis.assumptions import assumptions
from mrmline.analysis.display import is_moment
from mrmline.analysis.measures import Evaluation, Question
from mrmline.analysis.results import Answer
from mrmline.analysis.settings import (
    DEFAULT_SEED,
    Numbers,
    Settings,
    applied,
    own_time,
    takes_product,
)
from mrmline.analysis.vocabulary import Measure
from mrmline.design.answers import path_hints, start_notes
from mrmline.design.parameters import calendar_variants, grid_values, listed
from mrmline.design.points import Outcome, Point, as_finished
from mrmline.design.sweep_files import Row, SweepFile, identity
from mrmline.design.wall_clock import ElapsedTime, clock_keys, shared_clock
from mrmline.errors import InputError, MrmlineError
from mrmline.line.plant import Chain
from mrmline.notes import Note, code_of, is_warning, reworded
from mrmline.runtime import limits
from mrmline.spec.document import Spec
from mrmline.spec.yaml_text import with_numbers

# More would bury the table.
_MOST_NOTES = 8


@takes_product
def sweep(
    spec: Spec,
    vary: Mapping[str, str | Sequence[Any]],
    measure: str | Sequence[str] = "throughput",
    *,
    out: str | os.PathLike[str] | None = None,
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    within: Numbers | None = None,
    **settings: Unpack[Settings],
) -> Answer[dict[str, Any]]:
    """Measure every combination of some parameter values.

    Parameters
    ----------
    spec : Spec
        The line, from `load`.
    vary : mapping of str to str or sequence
        For each path, as in `--set`, its values: a sequence, or text such as ``"2..20:2"``.
    measure : str or sequence of str
        The measures; a string may list several with commas.
    out : path, optional
        A CSV or JSON file to which each point is saved as it finishes. Points that it already has
        an answer for are not repeated; those that failed are tried again.
    horizon, due, within : float or str, optional
        Times for the measures that need them, in the spec's time unit or as text such as
        ``"8 h"``. The default is the spec's.
    lot : float, optional
        Parts, for the measures of completion. The default is the spec's.
    **settings
        The method, seed, precision and resources; see `Settings`.

    Returns
    -------
    Answer of dict
        A row for each combination, with the last path varying fastest. It holds each path, each
        measure, `method` and `error`. A point without an answer has None for its measures, and
        the reason in `error`. Where the calendars differ, `clock` is "wall", and a completion
        time has its local time in `MEASURE.date`.

    Raises
    ------
    InputError
        If a path, list or measure is wrong, or `out` belongs to another sweep.
    ModelError
        If the cluster or a worker process fails.

    Examples
    --------
    >>> spec = mrmline.load({"machines": [{"mttf": 90, "mttr": 10}]})
    >>> answer = mrmline.sweep(spec, {"machines.0.mttr": [10, 30]})
    >>> [round(row["throughput"], 3) for row in answer.results]
    [0.9, 0.75]
    """
    notes = list(spec.notes)
    lists = {path: grid_values(spec, path, given, notes) for path, given in vary.items()}
    grid, question = _grid(lists), Question.parsed(spec, horizon, lot, due, within)
    wanted = _measures(spec, measure, question, lists)
    varies_start = any(spec.locate(path)[0] == "start" for path in lists)
    unchecked = Settings(warmup=None) if varies_start else Settings()
    vocabulary.refuse_idle_flags([spec], wanted, question, settings | unchecked)
    clock = shared_clock(spec, calendar_variants(spec, lists), wanted)
    base = Point(spec, wanted, question, settings, clock=clock)
    names, saved, settled = [asked.name for asked in base.measures], None, {}
    if not varies_start:
        notes += start_notes(spec, [asked.family for asked in base.measures])
    with applied(settings):
        if out is not None:
            stamp = _identity(spec, lists, names, question, settings)
            designs = [design | {"clock": "wall"} for design in grid] if clock else grid
            saved = SweepFile(
                Path(out), identity([stamp, "wall"]) if clock else stamp, designs, names
            )
            settled = _settled_rows(base, grid, saved)
            notes += _resumption_notes(saved, len(settled))
        results, remarks = _rows(base, grid, settled, saved)
    if clock:
        results = [_dated(row, names, clock) for row in results]
        notes += clock.notes(spec, wanted, question)
    hints = path_hints(spec, [*lists, *names]) | clock_keys(clock)
    return Answer(
        command="sweep",
        name=spec.name,
        time_unit=spec.time_unit,
        method=vocabulary.weakest([row["method"] for row in results]),
        assumptions=[*assumptions(spec), *money.assumptions(spec)],
        results=results,
        notes=notes + _abridged(remarks - set(notes)),
        extra={"varied": list(lists), "measures": names} | hints,
        calendar=spec.calendar,
    )


def _dated(row: Row, names: list[str], clock: ElapsedTime) -> Row:
    dates = {f"{name}.date": clock.date(name, row[name]) for name in names if is_moment(name)}
    return row | {"clock": "wall"} | dates


def _settled_rows(base: Point, grid: list[Row], saved: SweepFile) -> dict[int, Row]:
    """The saved rows that need no new attempt.

    The error of a valid design may have been the fault of the machine that it ran on.
    """
    return {
        index: row
        for index, row in saved.rows.items()
        if not row["error"] or not _is_valid(base.at(grid[index]))
    }


def _is_valid(point: Point) -> bool:
    try:
        point.design()
    except MrmlineError:
        return False
    return True


def _resumption_notes(saved: SweepFile, settled: int) -> list[Note]:
    if not saved.rows:
        return []
    text = f"{len(saved.rows):,} of {len(saved.grid):,} points were already in {saved.path}."
    if failed := len(saved.rows) - settled:
        text += f" The {failed:,} that had failed {'were' if failed > 1 else 'was'} tried again."
    return [Note("resumed", text)]


def _grid(lists: dict[str, list[Any]]) -> list[Row]:
    if not lists:
        raise InputError("say what to vary, such as --vary buffers.0=5,10,20")
    if (size := math.prod(map(len, lists.values()))) > limits.GRID_POINTS:
        raise InputError(
            f"the grid has {size:,} points, more than the limit of {limits.GRID_POINTS:,}"
        )
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def _measures(
    spec: Spec, measure: str | Sequence[str], question: Question, varied: Collection[str]
) -> list[Measure]:
    """A varied horizon, lot or due date counts as given, and a varied number is no measure."""
    conditions = [key for key in vars(question) if key in varied]
    for key in conditions:
        if getattr(question, key) is not None:
            raise InputError(f"{key} is both varied and given as --{key}; keep one")
    covered = question.over(Question(**dict.fromkeys(conditions, 1.0)))
    wanted = dict.fromkeys(vocabulary.prepare(spec, listed(measure), covered))
    return [asked for asked in wanted if asked.name not in varied]


def _rows(
    base: Point, grid: list[Row], settled: dict[int, Row], saved: SweepFile | None
) -> tuple[list[Row], set[str]]:
    """Every row in the order of the grid, and the notes of those that were computed now."""
    rows, notes = dict(settled), set[str]()
    missing = [index for index in range(len(grid)) if index not in rows]
    try:
        for place, outcome in as_finished([base.at(grid[index]) for index in missing], "Sweeping"):
            index = missing[place]
            rows[index] = (saved.grid if saved else grid)[index] | _cells(base.measures, outcome)
            notes.update(outcome.notes if isinstance(outcome, Evaluation) else ())
            if saved:
                saved.add(index, rows[index])
    finally:
        if saved:
            saved.rewrite()
    return [rows[index] for index in range(len(grid))], notes


def _cells(measures: Sequence[Measure], outcome: Outcome) -> Row:
    if isinstance(outcome, MrmlineError):
        reason = str(outcome).replace("\n", " ")
        return {asked.name: None for asked in measures} | {"method": None, "error": reason}
    values: Row = {asked.name: outcome.values[asked.name] for asked in measures}
    return values | {"method": outcome.method, "error": None}


def _abridged(notes: set[str]) -> list[str]:
    """Notes differ in their figures from point to point, so one of each kind is kept."""
    kinds: dict[str, list[str]] = {}
    for note in sorted(notes):
        kinds.setdefault(code_of(note) or note, []).append(note)
    kept = [
        reworded(first, f"{first} ({len(rest):,} more of this kind.)") if rest else first
        for first, *rest in kinds.values()
    ]
    kept.sort(key=lambda note: (not is_warning(note), code_of(note) is None))
    if len(kept) > _MOST_NOTES:
        more = f"Single points have {len(kept) - _MOST_NOTES:,} more notes; run one to see its own."
        kept[_MOST_NOTES:] = [Note("more-notes", more)]
    return kept


def _identity(
    spec: Spec,
    lists: dict[str, list[Any]],
    names: list[str],
    question: Question,
    settings: Settings,
) -> str:
    """Whatever can change a result. Stored files depend on this, so it must stay as it is."""
    line = {
        key: value
        for key, value in with_numbers(spec.data).items()
        if key not in ("name", "checks", "version")
    }
    if spec.document.money:
        line["owned"] = money.owned_numbers(spec)
    if isinstance(chain := spec.plant, Chain):
        parts = (
            chain.sources,
            chain.targets,
            chain.weights,
            chain.impulses,
            chain.rewards,
            chain.initial,
        )
        line["chain"] = [
            chain.discrete,
            *(hashlib.sha256(part.astype("<f4").tobytes()).hexdigest() for part in parts),
        ]
    simulation = [
        settings.get("seed", DEFAULT_SEED),
        settings.get("precision"),
        settings.get("replications"),
    ]
    times = [
        own_time(spec, "run-length", settings.get("run_length")),
        own_time(spec, "warmup", settings.get("warmup")),
    ]
    return identity(
        [
            line,
            list(lists.items()),
            names,
            [question.horizon, question.lot, question.due, question.within],
            settings.get("method", "auto"),
            simulation,
            times,
        ]
    )
