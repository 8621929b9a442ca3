"""Measures over a grid of designs."""

import hashlib
import math
import os
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, Unpack

from mrmline.analysis import measures as vocabulary
from mrmline.analysis.assumptions import assumptions
from mrmline.analysis.measures import Evaluation, Question
from mrmline.analysis.results import Answer
from mrmline.analysis.settings import DEFAULT_SEED, Numbers, Settings, applied, own_time
from mrmline.design.parameters import grid_values
from mrmline.design.points import Outcome, Point, as_finished
from mrmline.design.sweep_files import Row, SweepFile, identity
from mrmline.errors import InputError, MrmlineError
from mrmline.line.plant import Chain
from mrmline.runtime import limits
from mrmline.spec.document import Spec
from mrmline.spec.yaml_text import with_numbers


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
    """A row for each combination of the lists in `vary`, with `error` set where there is no answer.

    With `out`, points are saved as they finish, and those already in the file are not repeated.
    """
    notes = list(spec.notes)
    lists = {path: grid_values(spec, path, given, notes) for path, given in vary.items()}
    if not lists:
        raise InputError("say what to vary, such as --vary buffers.0=5,10,20")
    if (size := math.prod(map(len, lists.values()))) > limits.GRID_POINTS:
        raise InputError(
            f"the grid has {size:,} points, more than the limit of {limits.GRID_POINTS:,}"
        )
    grid = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    typed = [
        name
        for text in ([measure] if isinstance(measure, str) else measure)
        for name in text.split(",")
    ]
    question = Question.parsed(spec, horizon, lot, due, within)
    varied = Question(**{key: 1.0 for key in vars(question) if key in lists})
    if clash := [key for key in lists if getattr(question, key, None) is not None]:
        raise InputError(f"{clash[0]} is both varied and given as --{clash[0]}; keep one")
    wanted = [
        m
        for m in dict.fromkeys(vocabulary.prepare(spec, typed, question.over(varied)))
        if m.name not in lists
    ]
    names = [own.name for own in wanted]
    with applied(settings):
        saved = (
            None
            if out is None
            else SweepFile(
                Path(out), _identity(spec, lists, names, question, settings), grid, names
            )
        )
        rows = dict(saved.rows) if saved else {}
        if rows:
            notes.append(f"{len(rows):,} of {size:,} points were already in {out}.")
        missing = [index for index in range(size) if index not in rows]
        base = Point(spec, wanted, question, settings)
        try:
            for place, found in as_finished([base.at(grid[i]) for i in missing], "Sweeping"):
                rows[missing[place]] = row = _row(grid[missing[place]], names, found)
                notes += found.notes if isinstance(found, Evaluation) else []
                if saved:
                    saved.add(missing[place], row)
        finally:
            if saved:
                saved.rewrite()
    results = [rows[index] for index in range(size)]
    return Answer(
        command="sweep",
        name=spec.name,
        time_unit=spec.time_unit,
        method=vocabulary.weakest([row["method"] for row in results]),
        assumptions=assumptions(spec),
        results=results,
        notes=sorted(set(notes))[:10],
        extra={"varied": list(lists), "measures": names},
    )


def _row(design: Row, names: list[str], found: Outcome) -> Row:
    if isinstance(found, MrmlineError):
        return (
            design
            | dict.fromkeys(names)
            | {"method": None, "error": " ".join(str(found).split("\n"))}
        )
    return (
        design
        | {name: found.values[name] for name in names}
        | {"method": found.method, "error": None}
    )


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
