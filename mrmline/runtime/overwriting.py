"""The one policy of every writer: which existing file it may replace.

A file is replaced only if its content shows that mrmline wrote it, as the kind that is being
written, and if it is no input of the run. One of that kind which may hold someone's work is first
copied to a backup. Any other is refused.
"""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mrmline.errors import InputError
from mrmline.runtime import feedback, files

# The marks of every kind stand this near to the start or the end of a file.
_BYTES_AT_EACH_END = 1 << 20


@dataclass(frozen=True)
class Kind:
    """A kind of file. Its tests see the content, without the middle of a long file."""

    #: For messages, such as "trace".
    name: str
    #: Whether the file holds only what a writer of this kind put there.
    is_own: Callable[[bytes], object]
    #: Whether it is of this kind all the same, and may hold someone's work.
    is_alike: Callable[[bytes], object] = lambda content: False


def check(path: Path, kind: Kind, inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Refuse a path that may not be written. Call it before long work, not after it."""
    if path.is_file() and any(is_same_file(path, other) for other in inputs):
        raise InputError(f"{path} is an input of this run, so it is not replaced; name another")
    files.check_writable(path)
    content = _ends(path)
    if content.strip() and not (kind.is_own(content) or kind.is_alike(content)):
        raise InputError(
            f"{path} exists and is no {kind.name}, so it was left as it is; "
            "name another file, or delete this one"
        )


def is_same_file(one: str | os.PathLike[str], other: str | os.PathLike[str]) -> bool:
    """Under any spelling or link, and whether or not it exists yet."""
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))


def write(path: Path, kind: Kind, content: str | bytes) -> None:
    with replacing(path, kind) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def write_pieces(path: Path, kind: Kind, pieces: Iterable[str]) -> None:
    """For text that is too long to hold at once."""
    with replacing(path, kind) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        stream.writelines(pieces)


@contextmanager
def replacing(path: Path, kind: Kind) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` when it is whole."""
    check(path, kind)
    with files.replacing(path) as draft:
        yield draft
        old = _ends(path)
        if old.strip() and not kind.is_own(old):
            _keep_backup(path, draft)


def _keep_backup(path: Path, draft: Path) -> None:
    old = path.read_bytes()
    if old != draft.read_bytes():
        endings = itertools.chain([".bak"], (f".bak{number}" for number in itertools.count(2)))
        names = (path.with_name(path.name + ending) for ending in endings)
        backup = next(name for name in names if not os.path.lexists(name))
        files.write_atomically(backup, old)
        feedback.notice(f"The old {path} is kept as {backup}.")


def _ends(path: Path) -> bytes:
    """With plain line ends, since Git may have changed them. A device or a pipe holds nothing."""
    if not path.is_file():
        return b""
    with files.writing(path), path.open("rb") as stream:
        start = stream.read(_BYTES_AT_EACH_END)
        stream.seek(max(len(start), path.stat().st_size - _BYTES_AT_EACH_END))
        return (start + stream.read()).replace(b"\r\n", b"\n")
