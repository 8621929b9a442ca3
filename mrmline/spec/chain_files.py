"""Matrix Market and PRISM explicit files, as triplets.

SciPy's Matrix Market reader is not used: it takes `1 500` and `1d-3` for 1 without a word.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrmline.errors import InputError
from mrmline.runtime.arrays import Array
from mrmline.runtime.resources import reserve
from mrmline.spec.number_files import NumberFile

_BYTES_PER_STATE = 200
_BANNER = re.compile(
    r"%+ *matrixmarket +matrix +(coordinate|array) +(real|double|integer|pattern)"
    r" +(general|symmetric)\s"
)
_PRISM_HEADER = "`STATES ENTRIES` (PRISM), or a first line that starts with %%MatrixMarket"


class Triplets(NamedTuple):
    size: int
    rows: Array
    columns: Array
    entries: Array


def read_matrix(path: Path) -> Triplets:
    file = NumberFile(path)
    if _is_market(file):
        (height, width), rows, columns, entries = _market(file)
        if height != width:
            raise file.fault(file.header, f"the matrix must be square, not {height} by {width}")
        return Triplets(height, rows, columns, entries)
    if re.search(r"\((mdp|pomdp|smg)\)", file.preamble) or _has_choices(file):
        raise InputError(
            f"{file.name} is an MDP, a model with choices; only Markov chains are solved"
        )
    size, count = file.sizes(2, _PRISM_HEADER)
    table = file.rows(count, "SOURCE TARGET VALUE", actions=True)
    rows, columns = _indices(file, table, (size, size), first=0)
    return Triplets(size, rows, columns, table[:, 2])


def read_vector(path: Path, size: int) -> Array:
    file = NumberFile(path)
    if '="' in file.header[0]:
        return _initial_label(file, size)
    if _is_market(file):
        shape, rows, columns, entries = _market(file)
        if min(shape) != 1:
            raise file.fault(file.header, "a vector has one row or one column")
        own_size, states = max(shape), rows + columns
    else:
        own_size, count = file.sizes(2, _PRISM_HEADER)
        table = file.rows(count, "STATE VALUE")
        (states,), entries = _indices(file, table, (own_size,), first=0), table[:, 1]
    if own_size != size:
        raise file.fault(file.header, f"this is for {own_size} states, but the matrix has {size}")
    if len(twice := np.flatnonzero(np.bincount(states)[states] > 1)):
        raise file.fault_in_row(twice[0], "this state is listed again below; keep one line")
    return np.bincount(states, entries, minlength=size).astype(float)


def _is_market(file: NumberFile) -> bool:
    return re.match(r"%+ *matrixmarket", file.preamble) is not None


def _has_choices(file: NumberFile) -> bool:
    return re.fullmatch(r"(?i) *(mdp|\d+ +\d+ +\d+) *", file.header[0]) is not None


def _market(file: NumberFile) -> tuple[tuple[int, int], Array, Array, Array]:
    banner = _BANNER.match(file.preamble)
    if banner is None:
        raise InputError(
            f"{file.name}:1: expected `%%MatrixMarket matrix coordinate real general`, or array "
            "for coordinate, integer or pattern for real, or symmetric for general"
        )
    storage, field, symmetric = banner[1], banner[2], banner[3] == "symmetric"
    if storage == "coordinate":
        height, width, count = file.sizes(3, "`ROWS COLUMNS ENTRIES`")
        table = file.rows(count, "ROW COLUMN" if field == "pattern" else "ROW COLUMN VALUE")
        rows, columns = _indices(file, table, (height, width), first=1)
        entries = np.ones(count) if field == "pattern" else table[:, 2]
    else:
        height, width = file.sizes(2, "`ROWS COLUMNS`")
        count = height * (height + 1) // 2 if symmetric else height * width
        entries = file.rows(count, "VALUE")[:, 0]
        # Column by column; a symmetric matrix lists its lower triangle.
        columns, rows = (
            np.triu_indices(height) if symmetric else np.divmod(np.arange(count), height or 1)
        )
    if symmetric:
        if height != width or (rows < columns).any():
            raise file.fault(file.header, "a symmetric matrix is square and lists its lower half")
        below = rows > columns
        rows, columns = np.append(rows, columns[below]), np.append(columns, rows[below])
        entries = np.append(entries, entries[below])
    return (height, width), rows, columns, entries


def _indices(file: NumberFile, table: Array, shape: tuple[int, ...], first: int) -> list[Array]:
    """The leading columns, counted from 0."""
    reserve(max(shape) * _BYTES_PER_STATE, f"the model in {file.name}")
    found = [table[:, axis].astype(np.int64) - first for axis in range(len(shape))]
    for indices, size in zip(found, shape, strict=True):
        if len(outside := np.flatnonzero((indices < 0) | (indices >= size))):
            raise file.fault_in_row(outside[0], f"states run from {first} to {size - 1 + first}")
    return found


def _initial_label(file: NumberFile, size: int) -> Array:
    label = re.search(r'(\d+)="init"', file.header[0])
    marked = re.findall(r"(?m)^ *(\d{1,15}):(.*)$", file.text)
    states = [int(state) for state, labels in marked if label and label[1] in labels.split()]
    if not states or max(states) >= size:
        raise InputError(f"{file.name} must label one of the states 0 to {size - 1} as init")
    return np.bincount(states, minlength=size) / len(states)
