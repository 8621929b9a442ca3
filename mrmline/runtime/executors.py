"""Where points, candidates and replications run: on this machine or on a Dask cluster.

Every task is a pure function of its argument, so the executor never changes a result.
"""

import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache

from mrmline.errors import ModelError
from mrmline.runtime import feedback
from mrmline.runtime.resources import Allowance, allowance
from mrmline.runtime.threads import (
    Call,
    Item,
    Result,
    current_executor,
    drain,
    on_one_core,
    pool,
    require_machine_code,
    using,
)

# Seconds of work from which starting processes pays.
_WORTH_PROCESSES = 4.0
# How often a worker process looks whether its parent still lives.
_WATCH_SECONDS = 0.2


@dataclass
class LocalExecutor:
    """Threads for kernels. Other work starts in this process and moves out if it proves long.

    Length is processor time, less that of kernels which had a task for every job. Processes would
    shorten neither those, nor the wait for a core of a busy machine.
    """

    spent: float = 0.0  # seconds of such work so far
    shared: float = 0.0  # seconds of such kernels

    def _clock(self) -> float:
        return time.process_time() - self.shared

    def unordered(
        self, work: Callable[[Item], Result], items: Sequence[Item], compiled: bool
    ) -> Iterator[tuple[int, Result]]:
        granted, count, started = allowance(), len(items), self._clock()
        if compiled:
            require_machine_code()
            # Even one job gets a thread, so that Ctrl-C need not wait for a kernel.
            yield from drain(pool(granted.jobs), granted.jobs, work, enumerate(items))
            if count >= granted.jobs:
                self.shared += self._clock() - started
            return
        done = 0
        while done < count:
            elapsed = self._clock() - started
            expected = self.spent + elapsed * (count / done if done > 1 else 1)
            if granted.jobs > 1 and count - done > 1 and expected > _WORTH_PROCESSES:
                break
            yield done, work(items[done])
            done += 1
        self.spent += self._clock() - started
        if done < count:
            self.spent = _WORTH_PROCESSES + 1
            yield from self._in_processes(work, items, done, granted)

    def _in_processes(
        self, work: Callable[[Item], Result], items: Sequence[Item], first: int, granted: Allowance
    ) -> Iterator[tuple[int, Result]]:
        from loky import get_reusable_executor
        from loky.process_executor import BrokenProcessPool

        _start_quiet_tracker()
        processes = get_reusable_executor(
            granted.jobs, initializer=_follow_parent, initargs=(os.getpid(),)
        )
        calls = (
            (i, Call(work, items[i], granted.memory // granted.jobs))
            for i in range(first, len(items))
        )
        try:
            yield from drain(processes, granted.jobs, on_one_core, calls)
        except BrokenProcessPool:
            raise ModelError(
                "a worker process died, perhaps for lack of memory; try --jobs 1"
            ) from None


@cache
def _start_quiet_tracker() -> None:
    """After Ctrl-C, loky's tracker process frees the pool's semaphores. It need not say so."""
    from loky.backend import resource_tracker

    sys.warnoptions.append("ignore:resource_tracker:UserWarning")
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does."""
    import signal
    import threading

    import psutil

    def watch() -> None:
        # On Windows an orphan keeps its parent's id, so `os.getppid` would never tell.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def connected(scheduler: str | None) -> Iterator[None]:
    """Use the cluster, or this machine, unless an outer call has already chosen."""
    if current_executor.get() is not None:
        yield
    elif scheduler is None:
        with using(LocalExecutor()):
            yield
    else:
        from mrmline.runtime.cluster import connection

        with connection(scheduler) as executor, using(executor):
            yield


def unordered(
    work: Callable[[Item], Result], items: Sequence[Item], label: str, compiled: bool = False
) -> Iterator[tuple[int, Result]]:
    """Each item's index with `work(item)`, as they finish, as a task named `label`.

    `compiled` says that the work releases the interpreter lock, so that threads will do.
    """
    with feedback.task(label) as report:
        for done, pair in enumerate(
            (current_executor.get() or LocalExecutor()).unordered(work, items, compiled), 1
        ):
            report(done / len(items))
            yield pair


def run_all(
    work: Callable[[Item], Result], items: Sequence[Item], label: str, compiled: bool = False
) -> list[Result]:
    """The results in the order of the items; see `unordered`."""
    results = dict(unordered(work, items, label, compiled))
    return [results[index] for index in range(len(items))]
