"""Compiling kernels with numba, and keeping them on disk. This loads numba, so import it late."""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, event, serialize
from numba.core.runtime import rtsys

from mrmline.runtime import feedback
from mrmline.runtime.files import write_atomically

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they can run without numba's reference counting.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
# Python never calls a helper, and the wrappers for that would take much of the compile time.
_UNCALLED = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_CHECKSUM_BYTES = hashlib.sha256().digest_size
#: All that a kernel may read outside its own subpackage, such as `simulation`.
SHARED_WITH_KERNELS = (
    "line/occupancy.py",
    "line/stages.py",
    "runtime/jit.py",
    "runtime/llvm.py",
    "simulation/record_types.py",
)


def kernel(function: Function) -> Function:
    """An entry point, compiled once and kept on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _KernelCache(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    # Unless told otherwise, numba would force it inline wherever its caller is.
    return cast(Function, _as_helper(function, forceinline=False))


def inlined(function: Function) -> Function:
    """A helper on a hot path."""
    return cast(Function, _as_helper(function, forceinline=True))


def template(function: Function) -> Function:
    """A helper that takes other helpers as arguments and still lets its caller be cached."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def _as_helper(function: Function, **options: bool) -> Any:
    return numba.njit(pipeline_class=_HelperCompiler, **options, **_UNCALLED, **_OPTIONS)(function)


class _CompileListener(event.Listener):  # type: ignore[misc]
    """Says once that kernels are being compiled, and then how far that has come."""

    def __init__(self) -> None:
        self.started, self.functions = False, 0

    def on_start(self, started: Any) -> None:
        if not self.started and _is_ours(started):
            self.started = True
            feedback.notice("Compiling kernels; only the first run waits for this.")

    def on_end(self, ended: Any) -> None:
        if _is_ours(ended):
            self.functions += 1
            feedback.status(f"Compiling kernels: {self.functions} functions so far")


def _is_ours(compiling: Any) -> bool:
    return bool(compiling.data["dispatcher"].py_func.__module__.startswith("mrmline"))


event.register("numba:compile", _CompileListener())


class _KernelCache(caching.NullCache):  # type: ignore[misc]
    """One file for each kernel and signature: a checksum, then numba's pickle of the machine code.

    Numba's `cache=True` would miss an edit to a helper in another file, fail on a damaged file or
    a full disk, and load the whole compiler, which adds a third of a second to every simulation.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        package, subpackage = function.__module__.split(".")[:2]
        self.source = _source_digest(Path(sys.modules[package].__path__[0], subpackage))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored kernel, or None, upon which numba compiles it and stores it anew."""
        # Finished code needs only the symbols of numba's runtime.
        rtsys.initialize(context)
        # Whatever is wrong with a file, compiling mends it.
        with suppress(Exception):
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(pickled).digest():
                return self._storage.rebuild(context, pickle.loads(pickled))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a kernel if the disk allows it."""
        try:
            if self._storage.check_cachable(compiled):
                pickled = serialize.dumps(self._storage.reduce(compiled))
                self._storage.locator.ensure_cache_path()
                path = self._path(signature, compiled.codegen)
                write_atomically(path, hashlib.sha256(pickled).digest() + pickled)
        except Exception as error:
            feedback.notice(f"A kernel was not kept, so the next run compiles it again: {error}")

    @cached_property
    def _storage(self) -> Any:
        """Numba's choice of a folder, and its way to turn machine code into data and back."""
        try:
            return caching.CompileResultCacheImpl(self.function)
        except RuntimeError:  # neither the installation nor the home folder is writable
            numba.config.CACHE_DIR = str(_private_folder())
            return caching.CompileResultCacheImpl(self.function)

    def _path(self, signature: Any, codegen: Any) -> Path:
        compiler_state = (
            (codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag),
            (numba.config.BOUNDSCHECK, int(numba.config.OPT)),
        )
        key = hashlib.sha256(repr((self.source, signature, compiler_state)).encode())
        name = f"{self.function.__module__}.{self.function.__name__}-{key.hexdigest()[:24]}.kernel"
        return Path(self._storage.locator.get_cache_path(), name)


def _source_digest(subpackage: Path) -> str:
    shared = [Path(__file__).parents[1] / name for name in SHARED_WITH_KERNELS]
    sources = [path.read_bytes() for path in (*sorted(subpackage.rglob("*.py")), *shared)]
    return hashlib.sha256(b"\0".join(sources)).hexdigest()


def _private_folder() -> Path:
    """A cache folder that no other user can write to, since cached code gets run."""
    if not hasattr(os, "getuid"):  # Windows, where each user has a temporary folder
        return Path(tempfile.gettempdir(), "mrmline-kernels")
    folder = Path(tempfile.gettempdir(), f"mrmline-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"{folder} is open to other users")
    return folder


class _UnbuiltLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A helper that is typed and lowered, but left for its kernel to optimise and build.

    By itself numba makes machine code for every helper, and again for each caller above it. None
    of that runs, and it takes a third of the time that a kernel needs to compile.
    """

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        for function in self._for_callers.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        # LLVM makes no machine code for a function that is said to be available elsewhere.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


class _HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    """Falls back on numba's own way if its internals are not as expected."""

    def compile_extra(self, function: Any) -> Any:
        overridden = ("_optimize_final_module", "_get_module_for_linking")
        if all(hasattr(codegen.JITCodeLibrary, name) for name in overridden):
            generator = self.state.targetctx.codegen()
            self.state.library = _UnbuiltLibrary(generator, function.__qualname__)
        return super().compile_extra(function)
