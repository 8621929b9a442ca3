"""The inner loop of the compiled step, in vector instructions.

A pass is cut into pieces of work: some of its rows, on one tile of its lanes. A lane is a run of
four or eight adjacent doubles. One sparse product gathers rows into scratch space, the tilts act
on them there, and a second product writes them out. LLVM will not keep rows this short in
registers by itself, so the loops are written in its own instructions.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mrmline.markov.operators.passes import ROWS_PER_TILT
from mrmline.runtime.arrays import Array
from mrmline.runtime.kernels.llvm import Function, Value, has_wide_vectors

# The shortest lane: one 256-bit vector.
LEAST_LANE = 4
# The columns of a table of pieces. A piece takes the lanes from `LANE` on, and gathers the rows
# between its `EDGES`, which part the kinds of tilt. It then finishes rows `FIRST` to `LAST`, and
# leaves their totals at `SUMS`. The next piece's output lies `AHEAD` of this one's.
LANE, FIRST, LAST, SUMS, AHEAD, EDGES = range(6)


class Matrix(NamedTuple):
    """A CSR matrix whose row i is written to row `targets[i]`.

    Entry e is weights[codes[e]]. A line has few distinct weights, and short codes halve the memory
    that a large matrix must read. Lane l of row r of the block that the matrix reads, or else
    writes, starts at r × width + lanes[l].
    """

    targets: Any
    pointers: Any
    sources: Any
    codes: Any
    weights: Any
    lanes: Any


class Tilting(NamedTuple):
    """Each kind's tilt as a real matrix, which is upper triangular by bands of columns.

    Band b of kind k has the rows `edges[k, b]` to `edges[k, b + 1]` of `weights`, which stand for
    the matrix's rows from `firsts[k, b]` on. A kind that is not `active` is left as it is.
    """

    active: Any
    edges: Any
    firsts: Any
    weights: Any


class Call(NamedTuple):
    """A row of the kernel's table of work: so many `pieces`, from `block` to `out`.

    All but the `count` are addresses.
    """

    pieces: Any
    count: Any
    tilting: Any
    out: Any
    block: Any
    scratch: Any
    sums: Any


class Addresses:
    """A table of where some arrays are, for the kernel. It keeps them alive."""

    def __init__(self, *arrays: Array) -> None:
        self.arrays = [np.ascontiguousarray(array) for array in arrays]
        self.table = np.array([array.ctypes.data for array in self.arrays], np.int64)
        self.address = self.table.ctypes.data


def band_of(width: int) -> int:
    """How many columns of a block a tilt makes at a time: one register."""
    return 8 if width % 8 == 0 and has_wide_vectors() else 4


@cache
def sweep_kernel(lane: int, together: int, band: int, code_bits: int) -> Callable[..., None]:
    """For lanes of this length, so many of which are summed `together` in registers."""
    return _Sweep(lane, together, band, code_bits).code.compiled()


def _matrix_at(table: Value, code_bits: int) -> Matrix:
    targets, pointers, sources = (table[field].wholes(32) for field in range(3))
    codes, weights, lanes = table[3].wholes(code_bits), table[4].reals(), table[5].wholes()
    return Matrix(targets, pointers, sources, codes, weights, lanes)


class _Sweep:
    """Writes the kernel. It takes the address of a layout, that of some `Call`s, and their number.

    The layout lists the two matrices and an array of sizes.
    """

    def __init__(self, lane: int, together: int, band: int, code_bits: int) -> None:
        self.code, self.lane, self.together, self.band = Function(3), lane, together, band
        layout, calls, count = self.code.arguments
        listed, fields = layout.wholes(), len(Matrix._fields)
        self.gathering, self.finishing = (
            _matrix_at(table, code_bits) for table in (listed, listed + fields)
        )
        sizes = listed[2 * fields].wholes()
        self.width, self.bands, self.tile, self.kinds = (sizes[index] for index in range(4))
        self.code.loop(0, count, lambda row: self._call(calls.wholes() + row * len(Call._fields)))

    def _call(self, row: Value) -> None:
        call = Call(*(row[field] for field in range(len(Call._fields))))
        self.out, self.block = call.out.reals(), call.block.reals()
        self.scratch, self.sums = call.scratch.reals(), call.sums.reals()
        self.tilting, pieces = call.tilting.wholes(), call.pieces.wholes()
        columns = self.kinds + (EDGES + 1)
        self.code.loop(0, call.count, lambda index: self._piece(pieces + index * columns))

    def _piece(self, piece: Value) -> None:
        code, edges, doubles = self.code, piece + EDGES, self.lane * self.together

        def lanes(matrix: Matrix, space: Value, done: Value) -> list[Value]:
            return [space + matrix.lanes[done + index] for index in range(self.together)]

        def in_scratch(column: Value) -> list[Value]:
            return [self.scratch + column + self.lane * index for index in range(self.together)]

        def gather(column: Value, done: Value) -> list[Value]:
            source = lanes(self.gathering, self.block, done), self.width
            rows = edges[0], edges[self.kinds]
            self._product(self.gathering, rows, source, (in_scratch(column), self.tile))
            return [done + self.together]

        def finish(column: Value, done: Value) -> list[Value]:
            target = lanes(self.finishing, self.out, done), self.width
            rows, source = (piece[FIRST], piece[LAST]), (in_scratch(column), self.tile)
            totals = self._product(self.finishing, rows, source, target, piece[AHEAD])
            for index, total in enumerate(totals):
                (self.sums + piece[SUMS] + column + self.lane * index).store(total)
            return [done + self.together]

        code.loop(0, self.tile, gather, [piece[LANE]], doubles)
        code.loop(0, self.kinds, lambda kind: self._tilt(kind, edges[kind], edges[kind + 1]))
        code.loop(0, self.tile, finish, [piece[LANE]], doubles)

    def _product(
        self,
        matrix: Matrix,
        rows: tuple[Value, Value],
        source: tuple[list[Value], Value],
        target: tuple[list[Value], Value],
        ahead: Value | None = None,
    ) -> list[Value]:
        """`source` and `target` are the lanes of row 0, and the distance between rows.

        With `ahead`, it asks the cache for what lies that far on, and returns the rows' totals.
        """
        code, zeros = self.code, [self.code.zeros(self.lane)] * self.together

        def add_entry(entry: Value, *totals: Value) -> list[Value]:
            weight = (matrix.weights + matrix.codes[entry]).repeated(self.lane)
            row = matrix.sources[entry] * source[1]
            values = [(start + row).vector(self.lane) for start in source[0]]
            return [total + weight * value for total, value in zip(totals, values, strict=True)]

        def write_row(index: Value, *sums: Value) -> list[Value]:
            totals = code.loop(matrix.pointers[index], matrix.pointers[index + 1], add_entry, zeros)
            row = matrix.targets[index] * target[1]
            for start, total in zip(target[0], totals, strict=True):
                (start + row).store(total)
                if ahead:
                    (start + (row + ahead)).prefetch()
            return [so_far + total for so_far, total in zip(sums, totals, strict=False)]

        return code.loop(*rows, write_row, zeros if ahead else [])

    def _tilt(self, kind: Value, first: Value, last: Value) -> None:
        """Overwrite these rows of the scratch space with themselves times the kind's matrix."""
        code, width, length = self.code, self.width, self.band
        active, edges, firsts = (self.tilting[field].wholes() for field in range(3))
        weights, bands = self.tilting[3].reals(), self.bands
        edges, firsts = edges + kind * (bands + 1), firsts + kind * bands

        def some_rows(place: Value) -> None:
            rows = [self.scratch + place + width * row for row in range(ROWS_PER_TILT)]

            def one_band(done: Value) -> None:
                # From the right, so that no band is overwritten before its last use.
                band = bands - done - 1
                lag = firsts[band] - edges[band]

                def add_entry(entry: Value, *totals: Value) -> list[Value]:
                    factors, column = (weights + entry * length).vector(length), entry + lag
                    values = [(row + column).repeated(length) for row in rows]
                    return [total + x * factors for total, x in zip(totals, values, strict=True)]

                zeros = [code.zeros(length)] * ROWS_PER_TILT
                totals = code.loop(edges[band], edges[band + 1], add_entry, zeros)
                for row, total in zip(rows, totals, strict=True):
                    (row + band * length).store(total)

            code.loop(0, bands, one_band)

        stop = last * self.tile * active[kind]
        code.loop(first * self.tile, stop, some_rows, step=width * ROWS_PER_TILT)
