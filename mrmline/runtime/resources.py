"""How much memory, how many cores and how much work a calculation may use."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from mrmline.errors import InputError, TooLargeError

_SAFE_SHARE = 0.6
_ASSUMED_MEMORY = 4 * 2**30


@dataclass
class Allowance:
    """`seconds` counts modelled work, not the clock, so every machine decides alike."""

    memory: int
    jobs: int
    seconds: float = math.inf


_current: ContextVar[Allowance | None] = ContextVar("allowance", default=None)


def allowance() -> Allowance:
    return _current.get() or Allowance(safe_memory(), cores())


@contextmanager
def allow(granted: Allowance) -> Iterator[None]:
    token = _current.set(granted)
    try:
        yield
    finally:
        _current.reset(token)


def spend(seconds: float) -> None:
    """Charge modelled work to the allowance."""
    granted = _current.get()
    if granted is not None:
        granted.seconds -= seconds
        if granted.seconds < 0:
            raise TooLargeError("the exact solution would take too long")


def reserve(size: float, purpose: str) -> None:
    """Refuse an allocation that would pass the memory limit."""
    limit = allowance().memory
    if size > limit:
        raise TooLargeError(
            f"{purpose} needs about {size_text(size)}, and the limit is {size_text(limit)} "
            "(raise --memory, or use --method simulation)"
        )


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def safe_memory() -> int:
    """A safe share of the free memory, within any container limit."""
    free = []
    with suppress(OSError, ValueError, IndexError):
        free.append(1024 * int(Path("/proc/meminfo").read_text().split("Available:")[1].split()[0]))
    with suppress(OSError, ValueError):
        free.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(OSError, ValueError, AttributeError):
        free.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return int(_SAFE_SHARE * min(free, default=_ASSUMED_MEMORY))


def parse_size(size: int | str) -> int:
    """Bytes from `4GB`, `512 MiB` or a plain count."""
    found = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d\d?)?)\s*(?:([kmgt])(i?))?b?\s*", str(size).lower())
    if not found or float(found[1]) <= 0:
        raise InputError(f"memory {size!r} is not a size; write it like 500MB or 4GB")
    power = " kmgt".index(found[2] or " ")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** power)


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"
