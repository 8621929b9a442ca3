"""Keeping BLAS to one thread: kernels use the cores, and its idle threads spin on them."""

import os
import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  # its BLAS must be loaded to be limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def one_thread_for_good() -> None:
    _libraries().limit(limits=1)


def one_thread() -> AbstractContextManager[Any]:
    """For a `with` block. The command has seen to it already, before BLAS was loaded.

    The limit holds for the whole process, so blocks on several threads could not undo it in order.
    """
    limited = os.environ.get("OPENBLAS_NUM_THREADS") == "1"
    if limited or threading.current_thread() is not threading.main_thread():
        return nullcontext()
    block: AbstractContextManager[Any] = _libraries().limit(limits=1)
    return block
