"""Matrix Market and PRISM explicit files, as triplets."""

import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrmline.errors import InputError
from mrmline.runtime import limits
from mrmline.runtime.arrays import Array
from mrmline.runtime.files import decode, read_bytes
from mrmline.runtime.resources import reserve
from mrmline.spec import values

_BYTES_PER_STATE = 200


class Triplets(NamedTuple):
    size: int
    rows: Array
    columns: Array
    entries: Array


def read_matrix(path: Path) -> Triplets:
    text = _text(path)
    if _is_market(text):
        shape, rows, columns, entries = _market(text, path)
        if shape[0] != shape[1]:
            raise InputError(f"{path.name} is {shape[0]} by {shape[1]}; the matrix must be square")
        return Triplets(shape[0], rows, columns, entries)
    size, table = _prism(text, path, width=3)
    return Triplets(size, table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2])


def read_vector(path: Path, size: int) -> Array:
    text = _text(path)
    if _is_market(text):
        shape, rows, columns, entries = _market(text, path)
        if min(shape) != 1:
            raise InputError(
                f"{path.name} is {shape[0]} by {shape[1]}; it must be one row or column"
            )
        own_size, states = max(shape), rows + columns
    elif re.search(r'(?m)^\s*\d+="', text):
        return _initial_label(text, path, size)
    else:
        own_size, table = _prism(text, path, width=2)
        states, entries = table[:, 0].astype(np.int64), table[:, 1]
    if own_size != size:
        raise InputError(f"{path.name} has {own_size} states, but the matrix has {size}")
    return np.bincount(states, entries, minlength=size).astype(float)


def _text(path: Path) -> str:
    return decode(read_bytes(path, limits.DATA_FILE_BYTES), path.name)[0].lstrip()


def _is_market(text: str) -> bool:
    return text[:14].lower() == "%%matrixmarket"


def _market(text: str, path: Path) -> tuple[tuple[int, int], Array, Array, Array]:
    from scipy import sparse
    from scipy.io import mminfo, mmread

    content = ("%%MatrixMarket" + text[14:] + "\n").encode()
    try:
        height, width, entries, *_ = mminfo(io.BytesIO(content))
        if entries > len(content):
            raise ValueError(f"the header promises {entries} entries")
        reserve(max(height, width) * _BYTES_PER_STATE, f"the model in {path.name}")
        if re.search(r"(?m)^[^%\n]*[,/]", text):
            raise ValueError("numbers take a decimal point, and no comma or fraction")
        matrix = sparse.coo_array(mmread(io.BytesIO(content)))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"{path.name} is not a Matrix Market file: {error}") from None
    if np.iscomplexobj(matrix.data) or not np.isfinite(matrix.data).all():
        raise InputError(f"{path.name} must hold finite real numbers")
    return matrix.shape, matrix.row.astype(np.int64), matrix.col.astype(np.int64), matrix.data * 1.0


def _prism(text: str, path: Path, width: int) -> tuple[int, Array]:
    """The state count and the table of `width` numbers a line; an action name may follow them."""
    lines = [
        (number, words)
        for number, line in enumerate(text.split("\n"), 1)
        if (words := line.split()) and not words[0].startswith("#")
    ]
    header = lines[0][1] if lines else []
    if (width == 3 and len(header) == 3) or re.match(r"(?i)(#.*\((mdp|pomdp|smg)\)|mdp\b)", text):
        raise InputError(
            f"{path.name} is an MDP, a model with choices; only Markov chains are solved"
        )
    if len(header) != 2 or not all(word.isdecimal() for word in header):
        raise InputError(
            f"{path.name} must begin with `STATES ENTRIES` (PRISM) or `%%MatrixMarket`"
        )
    size, count = map(int, header)
    reserve(size * _BYTES_PER_STATE, f"the model in {path.name}")
    if count != len(lines) - 1:
        raise InputError(f"{path.name} promises {count} entries and holds {len(lines) - 1}")
    table = np.empty((count, width))
    for row, (number, words) in enumerate(lines[1:]):
        try:
            if not width <= len(words) <= width + (width == 3):
                raise InputError(f"expected {width} numbers")
            table[row] = [*map(int, words[: width - 1]), _entry(words[width - 1])]
        except (InputError, ValueError, OverflowError) as error:
            raise InputError(f"{path.name}:{number}: `{' '.join(words)[:60]}`: {error}") from None
    wrong = ((table[:, :-1] < 0) | (table[:, :-1] >= size)).any(axis=1) | ~np.isfinite(table[:, -1])
    if wrong.any():
        number = lines[1 + int(wrong.argmax())][0]
        raise InputError(
            f"{path.name}:{number}: states run from 0 to {size - 1}, values are finite"
        )
    return size, table


def _entry(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return values.number(word)


def _initial_label(text: str, path: Path, size: int) -> Array:
    label = re.search(r'(\d+)="init"', text)
    marked = re.findall(r"(?m)^\s*(\d+):(.*)$", text)
    states = [int(state) for state, labels in marked if label and label[1] in labels.split()]
    if not states or max(states) >= size:
        raise InputError(f"{path.name} must label one of the {size} states as init")
    return np.bincount(states, minlength=size) / len(states)
