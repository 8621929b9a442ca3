"""A compiled model as Matrix Market files, PRISM's explicit files and Storm's DRN."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import mmwrite

from mrmline.analysis.exporting import ExplicitModel
from mrmline.runtime import files
from mrmline.runtime.arrays import Sparse
from mrmline.runtime.text import csv_line
from mrmline.spec import yaml_text
from mrmline.spec.document import Spec

_CHUNK = 100_000


def write_model(spec: Spec, model: ExplicitModel, folder: Path, kinds: Sequence[str]) -> list[Path]:
    """With the state table, and for each kind that `chain` reads, a spec that loads it."""
    parts: dict[str, Iterator[str]] = {"states.csv": _state_table(model)}
    if "mtx" in kinds:
        diagonal = sparse.diags_array(model.matrix.sum(axis=1) * (not model.discrete))
        matrices = {
            "matrix": model.matrix - diagonal,
            "rewards": model.rewards[:, None],
            "impulses": model.impulses,
            "initial": model.initial[:, None],
        }
        parts |= {f"{key}.mtx": _market(matrix) for key, matrix in matrices.items()}
        parts["mtx.yaml"] = _chain_spec(spec, model, {key: f"{key}.mtx" for key in matrices})
    if "prism" in kinds:
        names = {
            "matrix": "model.tra",
            "rewards": "model.srew",
            "impulses": "model.trew",
            "initial": "model.lab",
        }
        parts |= dict(
            zip(
                names.values(),
                (
                    _triplets(model.matrix),
                    _rewards(model),
                    _triplets(model.impulses),
                    _labels(model),
                ),
                strict=True,
            )
        )
        if np.ptp(model.initial[model.initial > 0]) > 0:
            # Labels cannot weigh the start states.
            names["initial"], parts["initial.mtx"] = "initial.mtx", _market(model.initial[:, None])
        parts["prism.yaml"] = _chain_spec(spec, model, names)
    if "drn" in kinds:
        parts["model.drn"] = _drn(model)
    for name, lines in parts.items():
        with (
            files.replacing(folder / name) as draft,
            draft.open("w", encoding="utf-8", newline="\n") as stream,
        ):
            stream.writelines(lines)
    return [folder / name for name in parts]


def _state_table(model: ExplicitModel) -> Iterator[str]:
    yield csv_line(["state", "label", "reward", "initial"])
    yield from map(
        csv_line,
        zip(
            range(len(model.labels)),
            model.labels,
            model.rewards.tolist(),
            model.initial.tolist(),
            strict=True,
        ),
    )


def _chain_spec(spec: Spec, model: ExplicitModel, names: dict[str, str]) -> Iterator[str]:
    kept: dict[str, Any] = {
        key: spec.data[key]
        for key in ("time_unit", "slot", "horizon", "lot", "due")
        if key in spec.data
    }
    chain = {"time": "discrete" if model.discrete else "continuous", **names}
    yield yaml_text.dump({"version": 1, "name": spec.name, **kept, "chain": chain})


def _market(matrix: Any) -> Iterator[str]:
    buffer = io.BytesIO()
    mmwrite(
        buffer,
        sparse.coo_array(matrix).astype(float),
        field="real",
        symmetry="general",
        precision=17,
    )
    yield buffer.getvalue().decode()


def _triplets(matrix: Sparse) -> Iterator[str]:
    entries = sparse.coo_array(matrix)
    yield f"{matrix.shape[0]} {entries.nnz}\n"
    for start in range(0, entries.nnz, _CHUNK):
        columns = (
            part[start : start + _CHUNK].tolist()
            for part in (entries.row, entries.col, entries.data)
        )
        yield "".join(
            f"{row} {column} {float(value)!r}\n"
            for row, column, value in zip(*columns, strict=True)
        )


def _rewards(model: ExplicitModel) -> Iterator[str]:
    states = np.flatnonzero(model.rewards)
    yield f"{len(model.rewards)} {len(states)}\n"
    yield from (f"{state} {float(model.rewards[state])!r}\n" for state in states)


def _labels(model: ExplicitModel) -> Iterator[str]:
    yield '0="init" 1="deadlock"\n'
    yield from (f"{state}: 0\n" for state in np.flatnonzero(model.initial))


def _drn(model: ExplicitModel) -> Iterator[str]:
    """The format has no reward on a single transition, so impulses enter by their mean."""
    matrix, size = model.matrix, len(model.rewards)
    rewards = (model.rewards + matrix.multiply(model.impulses).sum(axis=1)).tolist()
    kind = "DTMC" if model.discrete else "CTMC"
    yield f"@type: {kind}\n@parameters\n\n@reward_models\noutput\n@nr_states\n{size}\n@nr_choices\n{size}\n@model\n"
    for state in range(size):
        span = slice(matrix.indptr[state], matrix.indptr[state + 1])
        moves = list(
            zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        ) or [(state, 1.0)]
        leaving = "" if model.discrete else f" !{sum(rate for _, rate in moves)!r}"
        yield f"state {state}{leaving} [{rewards[state]!r}]{' init' if model.initial[state] else ''}\n\taction 0 [0]\n"
        yield "".join(f"\t\t{target} : {weight!r}\n" for target, weight in moves)
