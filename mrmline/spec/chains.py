"""From a `chain` section to a checked Markov reward model."""

from pathlib import Path

import numpy as np

from mrmline.errors import InputError
from mrmline.line.plant import Chain
from mrmline.runtime.arrays import Array
from mrmline.spec.chain_files import Triplets, read_matrix, read_vector
from mrmline.spec.faults import Faults
from mrmline.spec.schema import ChainSection, Document, MatrixData, VectorData

_SHARED_KEYS = {"version", "name", "time_unit", "horizon", "lot", "due", "chain", "checks"}
_ROUNDING = 1e-9


def resolve_chain(
    document: Document, section: ChainSection, folder: Path, faults: Faults
) -> Chain | None:
    discrete = section.time == "discrete"
    steady = bool(document.start and document.start.model_fields_set == {"state"})
    allowed = _SHARED_KEYS | {key for key, fits in (("slot", discrete), ("start", steady)) if fits}
    for key in sorted(document.model_fields_set - allowed):
        faults.add((key,), "has no meaning beside a chain; remove one of them")
    matrix = None
    with faults.at("chain", "matrix"):
        matrix = _transitions(_matrix(section.matrix, folder), discrete)
    if matrix is None:
        return None
    rewards, impulses = np.zeros(matrix.size), np.zeros(len(matrix.rows))
    initial = np.eye(1, matrix.size)[0]
    if section.rewards is None and section.impulses is None:
        faults.add(("chain",), "needs rewards or impulses; add one of them")
    if section.rewards:
        with faults.at("chain", "rewards"):
            rewards = _vector(section.rewards, folder, matrix.size)
    if section.impulses:
        with faults.at("chain", "impulses"):
            impulses = _impulses(_matrix(section.impulses, folder), matrix)
    if section.initial:
        with faults.at("chain", "initial"):
            initial = _vector(section.initial, folder, matrix.size)
            if abs(initial.sum() - 1) > _ROUNDING:
                raise InputError(f"the chances sum to {initial.sum():.10g}; they must sum to 1")
            initial = initial / initial.sum()
    slot = document.slot or 1.0
    return Chain(discrete, *matrix[1:], impulses, rewards, initial, slot, steady)


def _beside(folder: Path, name: str) -> Path:
    """A spec from Windows may part folders with backslashes."""
    return folder / name.replace("\\", "/")


def _matrix(data: MatrixData, folder: Path) -> Triplets:
    if data.file:
        return read_matrix(_beside(folder, data.file))
    rows = data.values or []
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError(
            f"must be square, with {len(rows)} numbers in each of its {len(rows)} rows"
        )
    dense = np.array(rows)
    sources, targets = np.nonzero(dense)
    return Triplets(len(rows), sources, targets, dense[sources, targets])


def _vector(data: VectorData, folder: Path, size: int) -> Array:
    vector = np.array(data.values or [])
    if data.file:
        vector = read_vector(_beside(folder, data.file), size)
    if len(vector) != size:
        raise InputError(f"has {len(vector)} entries, but the matrix has {size} states")
    if vector.min() < 0:
        raise InputError(
            f"state {vector.argmin()} has {vector.min():g}; nothing here may be negative"
        )
    return vector


def _transitions(matrix: Triplets, discrete: bool) -> Triplets:
    """Positive entries only. A generator's diagonal may be left out; if given, it must fit."""
    size, rows, columns, entries = matrix
    if size == 0:
        raise InputError("has no states")
    diagonal = (rows == columns) & (entries < 0) & (not discrete)
    if (negative := (entries < 0) & ~diagonal).any():
        at = negative.argmax()
        hint = "; is this time: continuous?" if rows[at] == columns[at] else ""
        raise InputError(
            f"the entry from state {rows[at]} to {columns[at]} is {entries[at]:g}{hint}"
        )
    sums = np.bincount(rows, entries, minlength=size)
    scale = np.bincount(rows, np.abs(entries), minlength=size)
    wrong = np.abs(sums - discrete) > _ROUNDING * (1 if discrete else scale)
    if wrong.any() and (discrete or diagonal.any()):
        at = wrong.argmax()
        raise InputError(
            f"the row of state {at} sums to {sums[at]:.10g}; it must sum to {int(discrete)}"
        )
    kept = entries > 0
    weights = entries[kept] / (sums[rows[kept]] if discrete else 1)
    return Triplets(size, rows[kept], columns[kept], weights)


def _impulses(given: Triplets, matrix: Triplets) -> Array:
    if given.size != matrix.size:
        raise InputError(f"has {given.size} states, but the matrix has {matrix.size}")
    if given.entries.min(initial=0) < 0:
        raise InputError(f"holds {given.entries.min():g}; an impulse may not be negative")
    moves = matrix.rows * matrix.size + matrix.columns
    keys, first, repeats = np.unique(
        given.rows * matrix.size + given.columns, return_index=True, return_inverse=True
    )
    if (clash := given.entries != given.entries[first][repeats]).any():
        at = clash.argmax()
        raise InputError(
            f"the move from state {given.rows[at]} to {given.columns[at]} has two impulses"
        )
    if not len(keys):
        return np.zeros(len(moves))
    position = np.minimum(np.searchsorted(keys, moves), len(keys) - 1)
    return np.where(keys[position] == moves, given.entries[first][position], 0.0)
