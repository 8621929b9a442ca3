"""Threads for compiled kernels, which release the interpreter lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool without its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="mrmline")


def pool(threads: int) -> ThreadPoolExecutor:
    return _pool(os.getpid(), threads)


def run_together(work: Callable[..., None], calls: Sequence[tuple[Any, ...]]) -> None:
    """Make all calls at once, the first on this thread."""
    if len(calls) == 1:
        return work(*calls[0])
    others = [pool(len(calls) - 1).submit(work, *arguments) for arguments in calls[1:]]
    work(*calls[0])
    for other in others:
        other.result()
