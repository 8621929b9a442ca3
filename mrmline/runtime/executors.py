"""Where points, candidates and replications run: on this machine or on a Dask cluster.

Every task is a pure function of its argument, so the executor never changes a result.
"""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from concurrent.futures import Executor as Pool
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from itertools import islice
from typing import Any, Protocol, TypeVar

from mrmline.errors import InputError, ModelError
from mrmline.runtime import extras, feedback, threads
from mrmline.runtime.resources import Allowance, allow, allowance, safe_memory

Item = TypeVar("Item")
Result = TypeVar("Result")
# Seconds of work from which starting processes pays.
_WORTH_PROCESSES = 4.0
_CONNECT_SECONDS = 3
_WORKER_MEMORY_SHARE = 0.6
_WORKER_SECONDS = 20
_QUIET_SECONDS = 2


class Executor(Protocol):
    def unordered(
        self, work: Callable[[Item], Result], items: Sequence[Item], compiled: bool
    ) -> Iterator[tuple[int, Result]]:
        """Each index with its result, as they finish. `compiled` work can share one process."""


class LocalExecutor:
    """Threads for kernels. Other work starts in this process and moves out if it proves long."""

    def __init__(self) -> None:
        self.spent = 0.0

    def unordered(
        self, work: Callable[[Item], Result], items: Sequence[Item], compiled: bool
    ) -> Iterator[tuple[int, Result]]:
        granted, count = allowance(), len(items)
        if compiled:
            # Even one job gets a thread, so that Ctrl-C need not wait for a kernel.
            yield from drain(threads.pool(granted.jobs), granted.jobs, work, enumerate(items))
            return
        done, started = 0, time.monotonic()
        while done < count:
            elapsed = time.monotonic() - started
            expected = self.spent + elapsed * (count / done if done > 1 else 1)
            if granted.jobs > 1 and count - done > 1 and expected > _WORTH_PROCESSES:
                break
            yield done, work(items[done])
            done += 1
        self.spent += time.monotonic() - started
        if done < count:
            self.spent = _WORTH_PROCESSES + 1
            yield from self._in_processes(work, items, done, granted)

    def _in_processes(
        self, work: Callable[[Item], Result], items: Sequence[Item], first: int, granted: Allowance
    ) -> Iterator[tuple[int, Result]]:
        from loky import get_reusable_executor
        from loky.process_executor import BrokenProcessPool

        _start_quiet_tracker()
        pool = get_reusable_executor(
            granted.jobs, initializer=_follow_parent, initargs=(os.getpid(),)
        )
        calls = (
            (i, _Call(work, items[i], granted.memory // granted.jobs))
            for i in range(first, len(items))
        )
        try:
            yield from drain(pool, granted.jobs, _on_one_core, calls)
        except BrokenProcessPool:
            raise ModelError(
                "a worker process died, perhaps for lack of memory; try --jobs 1"
            ) from None


def drain(
    pool: Pool,
    width: int,
    work: Callable[[Any], Result],
    calls: Iterator[tuple[int, Any]],
    when_quiet: Callable[[], None] | None = None,
) -> Iterator[tuple[int, Result]]:
    """Keep `width` workers busy without submitting everything at once."""
    running: dict[Future[Result], int] = {}
    try:
        while True:
            running |= {
                pool.submit(work, item): i for i, item in islice(calls, 2 * width - len(running))
            }
            if not running:
                return
            done = wait(running, _QUIET_SECONDS, FIRST_COMPLETED).done
            if not done and when_quiet:
                when_quiet()
            for future in done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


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

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _InPlace:
    def unordered(
        self, work: Callable[[Item], Result], items: Sequence[Item], compiled: bool
    ) -> Iterator[tuple[int, Result]]:
        return enumerate(map(work, items))


class _Call:
    """Not a tuple or a dataclass, which Dask would take apart."""

    def __init__(self, work: Callable[[Any], Any], item: Any, memory: int) -> None:
        self.work, self.item, self.memory = work, item, memory
        self.release = _release()


def _release() -> str:
    return str(sys.modules["mrmline"].__version__)


@cache
def _single_threaded_libraries() -> None:
    import scipy.linalg  # noqa: F401  # its BLAS must be loaded to be limited
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)


def _on_one_core(call: _Call) -> Any:
    _single_threaded_libraries()
    with allow(Allowance(call.memory, 1)), using(_InPlace()):
        return call.work(call.item)


def _on_worker(call: _Call) -> Any:
    """A worker's threads share its memory equally."""
    from distributed import get_worker

    if call.release != _release():
        raise ModelError(
            f"a worker has mrmline {_release()} and this is {call.release}; install the same"
        )
    worker = get_worker()
    limit = worker.memory_manager.memory_limit
    memory = int(_WORKER_MEMORY_SHARE * limit) if limit else safe_memory()
    share = min(call.memory, memory // worker.state.nthreads)
    return _on_one_core(_Call(call.work, call.item, share))


class DaskExecutor:
    def __init__(self, client: Any) -> None:
        self.client = client

    def unordered(
        self, work: Callable[[Item], Result], items: Sequence[Item], compiled: bool
    ) -> Iterator[tuple[int, Result]]:
        from distributed import KilledWorker

        memory = allowance().memory
        calls = ((index, _Call(work, item, memory)) for index, item in enumerate(items))
        try:
            width = max(2, sum(self.client.nthreads().values()))
            pool = self.client.get_executor(pure=False)
            yield from drain(pool, 2 * width, _on_worker, calls, self._require_worker)
        except KilledWorker:
            raise ModelError(
                "one task ended several of the cluster's workers, perhaps for lack of memory; "
                "lower --memory"
            ) from None
        except ImportError as error:
            raise ModelError(
                f"the scheduler and its workers need this version of mrmline ({error})"
            ) from None
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                raise ModelError("the connection to the Dask scheduler was lost") from None
            raise

    def _require_worker(self) -> None:
        try:
            self.client.wait_for_workers(1, _WORKER_SECONDS)
        except TimeoutError:
            raise ModelError("the cluster has no worker left") from None


_current: ContextVar[Executor | None] = ContextVar("executor", default=None)


@contextmanager
def using(executor: Executor) -> Iterator[None]:
    token = _current.set(executor)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def connected(scheduler: str | None) -> Iterator[None]:
    """Use the cluster, or this machine, unless an outer call has already chosen."""
    if _current.get() is not None:
        yield
    elif scheduler is None:
        with using(LocalExecutor()):
            yield
    else:
        with _client(scheduler) as client, using(DaskExecutor(client)):
            yield


def _client(address: str) -> Any:
    extras.require("distributed", "cluster", "--scheduler")
    from distributed import Client

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({str(error).splitlines()[0]}); "
            "start one with `dask scheduler`, or leave out --scheduler"
        ) from None
    try:
        client.wait_for_workers(1, _WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"the scheduler at {address} has no worker; run `dask worker {address}`"
        ) from None
    return client


def unordered(
    work: Callable[[Item], Result], items: Sequence[Item], label: str, compiled: bool = False
) -> Iterator[tuple[int, Result]]:
    with feedback.task(label) as report:
        for done, pair in enumerate(
            (_current.get() or LocalExecutor()).unordered(work, items, compiled), 1
        ):
            report(done / len(items))
            yield pair


def run_all(
    work: Callable[[Item], Result], items: Sequence[Item], label: str, compiled: bool = False
) -> list[Result]:
    found = dict(unordered(work, items, label, compiled))
    return [found[index] for index in range(len(items))]
