"""Tasks on a Dask cluster, and plain words for each way in which a cluster fails."""

import logging
import pickle
import pkgutil
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from mrmline.errors import InputError, ModelError, require_extra
from mrmline.runtime.resources import allowance, safe_memory
from mrmline.runtime.threads import Call, Item, Result, drain, on_one_core

_CONNECT_SECONDS = 3
# Long enough for a batch system or a nanny to start a worker.
_WORKER_SECONDS = 20
# Dask starts to spill a worker's data to disk at this share of its limit.
_WORKER_MEMORY_SHARE = 0.6
_PLACES_NAMED = 3


class DaskExecutor:
    """Sends each task to a worker of the cluster behind `client`."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def unordered(
        self, work: Callable[[Item], Result], items: Sequence[Item], compiled: bool
    ) -> Iterator[tuple[int, Result]]:
        from distributed import KilledWorker

        memory = allowance().memory
        calls = ((index, _sealed(Call(work, item, memory))) for index, item in enumerate(items))
        try:
            width = max(2, sum(self.client.nthreads().values()))
            pool = self.client.get_executor(pure=False)
            yield from drain(pool, 2 * width, pickle.loads, calls, self._require_worker)
        except KilledWorker:
            raise ModelError(
                "one task ended several of the cluster's workers, perhaps for lack of memory; "
                "lower --memory"
            ) from None
        except ImportError as error:
            raise ModelError(f"a worker cannot run mrmline ({error}); {_remedy()}") from None
        except Exception as error:
            if _is_disconnection(error, self.client):
                raise _lost_connection() from None
            raise

    def _require_worker(self) -> None:
        try:
            self.client.wait_for_workers(1, _worker_seconds())
        except TimeoutError:
            raise ModelError("the cluster has no worker left") from None


@contextmanager
def connection(address: str) -> Iterator[DaskExecutor]:
    """An executor on the cluster whose scheduler is at `address`.

    Raises
    ------
    InputError
        If the scheduler cannot be reached, or has no worker.
    ModelError
        If the scheduler or a worker lacks this release of mrmline.
    """
    require_extra("distributed", "cluster", "--scheduler")
    from distributed import Client

    _silence_dask()
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({str(error).splitlines()[0]}); "
            "start one with `dask scheduler`, or leave out --scheduler"
        ) from None
    try:
        _require_ready(client, address)
        yield DaskExecutor(client)
    finally:
        # Saying goodbye to a scheduler that is gone must not hide the results, or the error.
        with suppress(Exception):
            client.close()


def _silence_dask() -> None:
    """Dask logs a traceback for each broken connection, which we report in one line."""
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    # A notebook uses these two as well, so only what Dask's own thread logs is dropped.
    for name in ("tornado.application", "asyncio"):
        logging.getLogger(name).addFilter(_is_from_another_thread)


def _is_from_another_thread(record: logging.LogRecord) -> bool:
    return record.threadName != "IO loop"


def _require_ready(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, _worker_seconds())
        releases = _releases(client)
    except TimeoutError:
        raise InputError(
            f"the scheduler at {address} has no worker; run `dask worker {address}`"
        ) from None
    except Exception as error:
        if _is_disconnection(error, client):
            raise _lost_connection() from None
        raise
    faults = [
        f"{place} has " + (f"mrmline {release}" if isinstance(release, str) else "no mrmline")
        for place, release in releases.items()
        if release != _release()
    ]
    if len(faults) > _PLACES_NAMED:
        faults[_PLACES_NAMED:] = [f"{len(faults) - _PLACES_NAMED} more workers are unfit too"]
    if faults:
        raise ModelError(f"{', '.join(faults)}, and this is {_release()}; {_remedy()}")


def _releases(client: Any) -> dict[str, str | BaseException]:
    """What each process has installed. The question needs only Python's standard library."""
    question = (pkgutil.resolve_name, "mrmline:__version__")
    try:
        scheduler = client.run_on_scheduler(*question)
    except (ImportError, AttributeError) as error:
        scheduler = error
    workers = client.run(*question, on_error="return")
    return {"the scheduler": scheduler} | {
        f"the worker at {address}": release
        for address, release in workers.items()
        if not isinstance(release, OSError)  # that worker has just left
    }


def _release() -> str:
    return str(sys.modules["mrmline"].__version__)


def _remedy() -> str:
    return (
        f'install mrmline {_release()} there, with pip install ".[cluster]" in a clone, '
        "and start Dask again"
    )


def _is_disconnection(error: Exception, client: Any) -> bool:
    return isinstance(error, OSError | CancelledError) or client.status != "running"


def _lost_connection() -> ModelError:
    return ModelError("the connection to the Dask scheduler was lost")


class _RunWhenUnpickled:
    def __init__(self, pickled_call: bytes) -> None:
        self.pickled_call = pickled_call

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[str, bytes]]:
        return _on_worker, (_release(), self.pickled_call)


def _sealed(call: Call) -> bytes:
    """Bytes on which `pickle.loads` makes the call.

    A worker dies if it cannot unpickle a task, as one that joins late without mrmline cannot.
    Sealed like this, the unpickling is the task, and its failure an ordinary error.
    """
    import cloudpickle

    return pickle.dumps(_RunWhenUnpickled(cloudpickle.dumps(call)))


def _on_worker(release: str, pickled_call: bytes) -> Any:
    """A worker's threads share its memory equally."""
    from distributed import get_worker

    if release != _release():
        raise ModelError(
            f"a worker has mrmline {_release()} and this is {release}; install the same"
        )
    call: Call = pickle.loads(pickled_call)
    worker = get_worker()
    limit = worker.memory_manager.memory_limit
    memory = int(_WORKER_MEMORY_SHARE * limit) if limit else safe_memory()
    try:
        return on_one_core(call._replace(memory=min(call.memory, memory // worker.state.nthreads)))
    except OSError as error:
        # Back at the client, it could not be told from a broken connection.
        raise ModelError(f"a task failed on the worker at {worker.address}: {error}") from error


def _worker_seconds() -> float:
    import dask

    return float(dask.config.get("mrmline.worker-timeout", _WORKER_SECONDS))
