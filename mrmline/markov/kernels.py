"""Vectorised inner loops of the compiled operators. Widths are multiples of four doubles."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mrmline.runtime.arrays import Array
from mrmline.runtime.jit import inlined, kernel

LANES = 4
TILT_BLOCK = 24


_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _element(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _vector(builder: Any, element: Any, number: int = 0) -> Any:
    return builder.gep(builder.bitcast(element, _VECTOR.as_pointer()), [ir.IntType(64)(number)])


def _weighted_sum(width: int) -> Any:
    """out[at:][:width] = Σ weights[shift+e] · rows[base+starts[e]:][:width], first ≤ e < last.

    LLVM will not keep so short a row in registers by itself, hence the explicit vectors.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _, at, _, base, _, _, shift, first, last = arguments

        def element(argument: int, index: Any) -> Any:
            return _element(context, builder, signature.args[argument], arguments[argument], index)

        totals = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(width // LANES)]
        with cgutils.for_range(builder, last, start=first) as loop:
            row = element(2, builder.add(base, builder.load(element(4, loop.index))))
            weight = builder.load(element(5, builder.add(shift, loop.index)))
            lane = builder.insert_element(_VECTOR(None), weight, ir.IntType(32)(0))
            spread = builder.shuffle_vector(lane, lane, ir.VectorType(ir.IntType(32), LANES)(None))
            for number, total in enumerate(totals):
                values = builder.load(_vector(builder, row, number), align=8)
                term = builder.fmul(spread, values, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for number, total in enumerate(totals):
            builder.store(builder.load(total), _vector(builder, element(0, at), number), align=8)

    def typed(
        _: Any,
        out: Any,
        at: Any,
        rows: Any,
        base: Any,
        starts: Any,
        weights: Any,
        shift: Any,
        first: Any,
        last: Any,
    ) -> Any:
        index = types.int64
        return types.void(out, index, rows, index, starts, weights, index, index, index), build

    return intrinsic(typed)


_sum24, _sum16, _sum8, _sum4 = map(_weighted_sum, (24, 16, 8, 4))


def _copy_lanes(_: Any, out: Any, at: Any, rows: Any, start: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source = _vector(builder, _element(context, builder, rows, arguments[2], arguments[3]))
        target = _vector(builder, _element(context, builder, out, arguments[0], arguments[1]))
        builder.store(builder.load(source, align=8), target, align=8)

    return types.void(out, types.int64, rows, types.int64), build


_copy4 = intrinsic(_copy_lanes)


@inlined
def _sum(
    width: int,
    out: Array,
    at: int,
    rows: Array,
    base: int,
    starts: Array,
    weights: Array,
    shift: int,
    first: int,
    last: int,
) -> None:
    done = 0
    while width - done >= 24:
        _sum24(out, at + done, rows, base + done, starts, weights, shift, first, last)
        done += 24
    if width - done >= 16:
        _sum16(out, at + done, rows, base + done, starts, weights, shift, first, last)
        done += 16
    if width - done >= 8:
        _sum8(out, at + done, rows, base + done, starts, weights, shift, first, last)
        done += 8
    if width - done >= 4:
        _sum4(out, at + done, rows, base + done, starts, weights, shift, first, last)


@inlined
def _gather(
    scratch: Array,
    stride: int,
    block: Array,
    base: int,
    width: int,
    sources: Array,
    kinds: Array,
    tilting: Any,
    first: int,
    last: int,
) -> None:
    """Copy rows of `block` to `scratch`, each through the tilt of its kind."""
    active, tilts, tilt_rows, bands = tilting
    columns = len(tilt_rows)
    for row in range(first, last):
        kind, start, at = kinds[row], base + sources[row], row * stride
        if not active[kind]:
            for lane in range(0, width, LANES):
                _copy4(scratch, at + lane, block, start + lane)
            continue
        for state in range(0, width, columns):
            for band in range(len(bands)):
                lane, span, low, high = (
                    bands[band, 0],
                    bands[band, 1],
                    bands[band, 2],
                    bands[band, 3],
                )
                matrix = kind * columns * columns + lane
                _sum(
                    span,
                    scratch,
                    at + state + lane,
                    tilts,
                    matrix,
                    tilt_rows,
                    block,
                    start + state,
                    low,
                    high,
                )


@inlined
def _product(
    out: Array,
    base: int,
    width: int,
    targets: Array,
    matrix: Any,
    scratch: Array,
    first: int,
    last: int,
) -> None:
    pointers, starts, weights = matrix
    for row in range(first, last):
        _sum(
            width,
            out,
            base + targets[row],
            scratch,
            0,
            starts,
            weights,
            0,
            pointers[row],
            pointers[row + 1],
        )


@kernel
def gather_rows(
    scratch: Array,
    block: Array,
    width: int,
    sources: Array,
    kinds: Array,
    tilting: Any,
    first: int,
    last: int,
) -> None:
    _gather(scratch, width, block, 0, width, sources, kinds, tilting, first, last)


@kernel
def multiply_rows(
    out: Array, width: int, targets: Array, matrix: Any, scratch: Array, first: int, last: int
) -> None:
    _product(out, 0, width, targets, matrix, scratch, first, last)


@kernel
def sweep_tiles(
    out: Array,
    block: Array,
    scratch: Array,
    stride: int,
    tiles: Array,
    sources: Array,
    kinds: Array,
    tilting: Any,
    targets: Array,
    matrix: Any,
) -> None:
    """Apply one factor to each tile (start in `block`, start in `out`, width), in cache."""
    for tile in range(len(tiles)):
        width = tiles[tile, 2]
        _gather(
            scratch, stride, block, tiles[tile, 0], width, sources, kinds, tilting, 0, len(sources)
        )
        _product(out, tiles[tile, 1], width, targets, matrix, scratch, 0, len(targets))


@kernel
def column_sums(
    out: Array, block: Array, width: int, starts: Array, ones: Array, first: int, last: int
) -> None:
    """Partial sums over runs of len(starts) rows; short sums keep the rounding error small."""
    run = len(starts)
    for part in range(first, last):
        count = min(run, len(block) // width - part * run)
        _sum(width, out, part * width, block, part * run * width, starts, ones, 0, 0, count)
