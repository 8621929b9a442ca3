"""Sharing a sequence of kernel calls among threads, with no Python in between.

Each thread takes the next free piece of a call, and begins a call once the one before is finished.
So no thread needs another to be there, and cores of unequal speed still end together.
"""

import time
from array import array
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

from mrmline.runtime.kernels.llvm import Function, Value
from mrmline.runtime.threads import run_together

# A thread looks so many times whether a call has finished, for about a third of a millisecond. The
# thread that it waits for may then have no core, so it sleeps for so many seconds.
_LOOKS, _PAUSE = 500_000, 1e-4


class Call(NamedTuple):
    """A `kernel` to run on `count` pieces, of which some are `taken` and some `finished`.

    The other fields are the kernel's own addresses. Each thread's `scratch` lies `spacing` bytes
    after that of the one before.
    """

    kernel: Any
    count: Any
    layout: Any
    pieces: Any
    tilting: Any
    out: Any
    block: Any
    scratch: Any
    spacing: Any
    sums: Any
    taken: Any = 0
    finished: Any = 0


_FIELDS = len(Call._fields)
_KERNEL, _COUNT, _TAKEN, _FINISHED = map(
    Call._fields.index, ("kernel", "count", "taken", "finished")
)


def run_in_turn(calls: Sequence[Call], threads: int) -> None:
    """A kernel gets the address of its call, its piece, the thread's next piece, and the thread."""
    # The first row is a call without work, and the last is counted as taken only after all others.
    table = array("q", chain([0] * _FIELDS, *calls, [0] * _FIELDS))
    driver, address = _driver(), table.buffer_info()[0]

    def work(thread: int) -> None:
        while True:
            driver(address, len(calls) + 1, thread)
            if table[_TAKEN - _FIELDS]:
                return
            time.sleep(_PAUSE)

    run_together(work, [(thread,) for thread in range(threads)])


@cache
def _driver() -> Callable[..., None]:
    """Goes through the calls after the first row, and returns early if it has waited too long."""
    code = Function(3)
    table, count, thread = code.arguments

    def take_pieces(call: Value) -> None:
        def one_piece(piece: Value) -> list[Value]:
            # The next is taken early, so that the kernel can ask the cache for it.
            following = (call + _TAKEN).shared_increment()
            nearest = following.at_most(call[_COUNT] - 1)
            call[_KERNEL].call(call.address(), piece, nearest, thread)
            (call + _FINISHED).shared_increment()
            return [following]

        first = (call + _TAKEN).shared_increment()
        code.repeat(lambda piece: piece.is_below(call[_COUNT]), one_piece, [first])

    def one_call(done: Value, _: Value) -> list[Value]:
        before = table.wholes() + done * _FIELDS

        def must_wait(looks: Value) -> Value:
            is_busy = (before + _FINISHED).shared_load().is_below(before[_COUNT])
            return is_busy * looks.is_below(_LOOKS)

        (looks,) = code.repeat(must_wait, lambda looks: [looks + 1], [done * 0])
        is_ready = looks.is_below(_LOOKS)
        code.loop(0, is_ready, lambda _: take_pieces(before + _FIELDS))
        return [done + 1, is_ready]

    zero = count * 0
    code.repeat(lambda done, is_ready: done.is_below(count) * is_ready, one_call, [zero, zero + 1])
    return code.compiled()
