"""Compiling kernels with numba. Importing this module loads numba, so import it late."""

import os
import tempfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from mrmline.runtime import feedback

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can run without numba's reference counting.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: Function) -> Function:
    """An entry point, compiled once and kept on disk."""
    # Numba checks only the entry point's own file for changes, not the helpers beside it.
    function.__qualname__ += f"_{_fingerprint(Path(function.__code__.co_filename).parent)}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the installation nor the home folder is writable
        folder = _private_folder()
        if folder:
            numba.config.CACHE_DIR = folder
        return cast(Function, numba.njit(cache=bool(folder), **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper on a hot path."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def template(function: Function) -> Function:
    """A helper that takes other helpers as arguments and still lets its caller be cached."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


@cache
def _fingerprint(folder: Path) -> str:
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in sorted(folder.glob('*.py')))):08x}"


def _private_folder() -> str:
    """A cache folder that no other user can write to, since cached code gets run."""
    try:
        folder = Path(tempfile.gettempdir()) / f"mrmline-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):
        return ""
    return str(folder) if status.st_uid == os.getuid() and not status.st_mode & 0o077 else ""


@cache
def _announce() -> None:
    feedback.notice("Compiling kernels; only the first run waits for this.")


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("mrmline"):
            _announce()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())
