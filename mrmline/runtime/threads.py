"""Threads for compiled kernels, which release the interpreter lock."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cache
from typing import Any

from mrmline.runtime.resources import allow, allowance, spend
from mrmline.runtime.workers.tasks import Item, Result


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool without its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="mrmline")


def pool(threads: int) -> ThreadPoolExecutor:
    return _pool(os.getpid(), threads)


def run_together(work: Callable[..., None], calls: Sequence[tuple[Any, ...]]) -> None:
    """Make all calls at once, the first on this thread, and return only when all have ended."""
    if len(calls) == 1:
        return work(*calls[0])
    others = [pool(len(calls) - 1).submit(work, *arguments) for arguments in calls[1:]]
    try:
        work(*calls[0])
    finally:
        # After Ctrl-C too: the caller's arrays must outlive the kernels that write to them.
        wait(others)
    for other in others:
        other.result()


def map_ahead(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Like `map`, with a call under way on each thread, and one core for each call.

    Unlike `drain`, it gives results and errors in order, and charges a call's modelled work when
    its result is taken. So the threads change no choice.
    """
    if threads == 1:
        yield from map(work, items)
        return
    granted = allowance()

    def metered(item: Item) -> tuple[Result, float]:
        with allow(own := replace(granted, jobs=1)):
            return work(item), own.spent

    def take() -> Result:
        result, seconds = calls.popleft().result()
        spend(seconds)
        return result

    calls: deque[Future[tuple[Result, float]]] = deque()
    try:
        for item in items:
            calls.append(pool(threads).submit(metered, item))
            if len(calls) > threads:
                yield take()
        while calls:
            yield take()
    finally:
        for call in calls:
            call.cancel()
