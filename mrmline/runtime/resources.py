"""How much memory, how many cores and how much work a calculation may use."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from mrmline.errors import InputError, TooLargeError
from mrmline.runtime.machine import cores, free_memory
from mrmline.runtime.text import count_text

# The rest is for what the solvers do not count: the interpreter, libraries and temporaries.
_SAFE_SHARE = 0.6
# Even a group at its limit gets enough for a small model, which adds nothing to speak of.
_LEAST_MEMORY = 32_000_000


@dataclass
class Allowance:
    """Bytes of memory, cores, and seconds of modelled work, which never come from a clock.

    A copy made by `replace` has spent nothing.
    """

    memory: int
    jobs: int
    seconds: float = math.inf
    spent: float = field(default=0.0, init=False)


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
        granted.spent += seconds
        foresee(0.0)


def foresee(seconds: float) -> None:
    """Give up now if so much more modelled work would exceed the allowance."""
    granted = _current.get()
    if granted is not None and granted.spent + seconds > granted.seconds:
        raise TooLargeError("the exact solution would take too long")


def reserve(size: float, purpose: str) -> None:
    """Refuse an allocation that would pass the memory limit."""
    limit = allowance().memory
    if size > limit:
        raise TooLargeError(
            f"{purpose} needs about {size_text(size)}, and the limit is {size_text(limit)} "
            "(raise --memory, or use --method simulation)"
        )


def safe_memory() -> int:
    """The default limit in bytes: a safe share of the memory that is free now."""
    return max(_LEAST_MEMORY, int(_SAFE_SHARE * free_memory()))


def parse_size(size: int | str) -> int:
    """Bytes from `4GB`, `512 MiB` or a plain count."""
    parts = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d\d?)?)\s*(?:([kmgt])(i?))?b?\s*", str(size).lower())
    if not parts or float(parts[1]) <= 0:
        raise InputError(f"memory {size!r} is not a size; write it like 500MB or 4GB")
    power = " kmgt".index(parts[2] or " ")
    return int(float(parts[1]) * (1024 if parts[3] else 1000) ** power)


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB" if size < 999.5 else f"{count_text(size)} terabytes"
