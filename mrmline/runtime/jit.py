"""Compiling kernels with numba. Importing this module loads numba, so import it late."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from mrmline.runtime import feedback
from mrmline.runtime.kernels.cache import KernelCache
from mrmline.runtime.kernels.helpers import HelperCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can run without numba's reference counting.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
# Python never calls a helper, and the wrappers for that would take much of the compile time.
_UNCALLED = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": HelperCompiler}
_SECONDS_BETWEEN_LINES = 4


def kernel(function: Function) -> Function:
    """An entry point, compiled once and kept on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = KernelCache(function, _OPTIONS)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    return cast(Function, numba.njit(**_UNCALLED, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper on a hot path."""
    return cast(Function, numba.njit(forceinline=True, **_UNCALLED, **_OPTIONS)(function))


def template(function: Function) -> Function:
    """A helper that takes other helpers as arguments and still lets its caller be cached."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


class _CompileListener(event.Listener):  # type: ignore[misc]
    """Says once that kernels are being compiled, and then now and again how far that has come."""

    def __init__(self) -> None:
        self.started: float | None = None
        self.told, self.functions = 0.0, 0

    def on_start(self, started: Any) -> None:
        if self.started is None and _is_ours(started):
            self.started = self.told = time.monotonic()
            feedback.notice("Compiling kernels; only the first run waits for this.")

    def on_end(self, ended: Any) -> None:
        if self.started is None or not _is_ours(ended):
            return
        self.functions, now = self.functions + 1, time.monotonic()
        if now - self.told >= _SECONDS_BETWEEN_LINES:
            self.told = now
            feedback.notice(f"Compiled {self.functions} functions ({now - self.started:.0f} s)")


def _is_ours(compiling: Any) -> bool:
    return bool(compiling.data["dispatcher"].py_func.__module__.startswith("mrmline"))


event.register("numba:compile", _CompileListener())
