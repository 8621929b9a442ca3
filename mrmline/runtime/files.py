"""Reading text as people save it, and writing so that a crash loses nothing."""

import codecs
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from mrmline.errors import InputError
from mrmline.notes import Note
from mrmline.runtime.resources import size_text

# Unicode, and the commonest code pages that Windows saves in. Others, such as Big5 and the Thai and
# Baltic ones, would be chosen by mistake for a table with a few Western accents.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"),
    *("cp932", "cp949", "gb18030"),
    *(f"cp{page}" for page in range(1250, 1257)),
)
_SPACES = {
    **dict.fromkeys(map(ord, "\u00a0\u2002\u2003\u2007\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff")),
}
_read: ContextVar[list[str] | None] = ContextVar("read", default=None)


@contextmanager
def recording() -> Iterator[list[str]]:
    """The absolute paths of the files that are read meanwhile."""
    paths: list[str] = []
    token = _read.set(paths)
    try:
        yield paths
    finally:
        _read.reset(token)


def read_bytes(path: Path, limit: int) -> bytes:
    if (paths := _read.get()) is not None:
        paths.append(str(path.absolute()))
    try:
        too_long = path.stat().st_size > limit
        content = b""
        if not too_long:
            with path.open("rb") as stream:
                content = stream.read() if path.is_file() else stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({_cause(error)})") from None
    if too_long or len(content) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {size_text(limit)}")
    return content


def read_input(path: Path, limit: int) -> bytes:
    """A file, or standard input for `-`."""
    if str(path) != "-":
        return read_bytes(path, limit)
    content = sys.stdin.buffer.read(limit + 1)
    if len(content) > limit:
        raise InputError(f"stdin: the input is larger than the limit of {size_text(limit)}")
    return content


def decode(content: bytes, origin: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends, and the name of the codec that it was read with."""
    if content.startswith((b"{\\rtf", b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise InputError(f"{origin}: this is a document or a workbook; save it as plain text")
    encoding = encoding or _detected_encoding(content, origin)
    try:
        text = content.decode(encoding)
    except UnicodeError:
        raise InputError(f"{origin}: not text in {encoding}; save it as UTF-8") from None
    except LookupError:
        raise InputError(f"{encoding!r} is not the name of an encoding") from None
    # Fixed-width exports pad with NUL, and files that were joined have a byte-order mark each.
    text = text.replace("\0", "").replace("\ufeff", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding


def _detected_encoding(content: bytes, origin: str) -> str:
    # Imported late, so that --help need not wait for it.
    import chardet

    found = chardet.detect(
        content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS, compat_names=False
    )
    if not (encoding := found["encoding"]):
        raise InputError(f"{origin}: not text; save it as UTF-8")
    return encoding


def encoding_note(origin: str, encoding: str | None) -> Note | None:
    """Unicode shows itself beyond doubt, but a code page is only the likeliest."""
    if encoding is None or codecs.lookup(encoding).name.startswith(("utf", "ascii")):
        return None
    name = re.sub(r"^cp(?=125)", "Windows-", encoding)
    return Note("not-utf-8", f"{origin} is not UTF-8; it was read as {name}.")


def with_plain_spaces(text: str) -> str:
    """No-break and other special spaces made ordinary, and invisible marks taken out."""
    return text if text.isascii() else text.translate(_SPACES)


def without_fence(text: str) -> str:
    """Text that was copied with its Markdown code fence. Line numbers stay as they were."""
    fenced = re.match(r"\s*```", text)
    return re.sub(r"(?m)^ *```\w* *$", "", text) if fenced else text


def check_writable(path: Path) -> None:
    """Fail before long work, not after it."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only")
    if not path.exists() or path.is_file():
        with writing(path), tempfile.TemporaryFile(dir=path.parent):
            pass


def write_atomically(path: Path, content: str | bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only when it is whole."""
    with writing(path):
        if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
            yield path
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
