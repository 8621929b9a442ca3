"""What a command prints: results on standard output; notes, errors and progress on standard error.

Progress is one bar on a terminal, and else a line now and then.
"""

import io
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mrmline
from mrmline.notes import NORMAL_PROMISES_TOO_MUCH, SIMULATED, UNSETTLED, code_of, is_warning
from mrmline.runtime import feedback
from mrmline.runtime.feedback import JobListener, Progress
from mrmline.runtime.text import printable

if TYPE_CHECKING:
    from mrmline.analysis.results import Answer
    from mrmline.report.blocks import Block

# The notes that a command's tables make needless. Every page ends by naming its method.
_SAID_ON_THE_PAGE = {
    "completion": {SIMULATED, NORMAL_PROMISES_TOO_MUCH},
    "compare": {SIMULATED, UNSETTLED},
    "improve": {SIMULATED, UNSETTLED},
}
# Seconds before the bar appears, and between two drawings of it.
_BAR_DELAY, _TICK = 1.5, 0.25
# Seconds before the first plain line. Each pause is longer than the last, so a log stays short.
_FIRST_PAUSE, _PAUSE_GROWTH, _LONGEST_PAUSE = 10.0, 1.2, 30.0


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def tell_error(message: str, origin: str = "") -> None:
    """What follows an empty line is there to be pasted, so it gets no prefix."""
    faults, gap, to_paste = message.partition("\n\n")
    for line in faults.split("\n"):
        tell(f"error: {line}" if line.startswith(origin) else f"error: {origin}: {line}")
    for line in to_paste.split("\n") if gap else ():
        tell(line)


def tell_notes(notes: Iterable[str]) -> None:
    for note in notes:
        tell(note if is_warning(note) else f"Note: {note}")


def write_data(text: str) -> None:
    """Text for programs, which is UTF-8 in a file or a pipe whatever the locale."""
    feedback.finish()
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    sys.stdout.write(text)


def emit(answer: "Answer[Any]", form: str, blocks: "list[Block] | None" = None) -> None:
    from mrmline.report import formats

    if form == "table":
        from mrmline.report.terminal import show

        feedback.finish()
        show(blocks or formats.as_blocks(answer))
    else:
        write_data(formats.as_json(answer) if form == "json" else formats.as_csv(answer))
    sys.stdout.flush()
    shown = _SAID_ON_THE_PAGE.get(answer.command, {SIMULATED}) if form == "table" else set()
    tell_notes(note for note in answer.notes if code_of(note) not in shown)


def save_plot(answer: "Answer[Any]", path: Path | None) -> None:
    if path is not None:
        mrmline.plot(answer, path)
        tell(f"Wrote {path}.")


@contextmanager
def progress_shown() -> Iterator[None]:
    """Show all work within as one job. A thread keeps it moving while a kernel or a solver runs."""
    listener = _BarListener() if sys.stderr and sys.stderr.isatty() else _LineListener()
    ended = threading.Event()

    def keep_moving() -> None:
        while not ended.wait(_TICK):
            listener.tick()

    feedback.listen(listener)
    threading.Thread(target=keep_moving, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        listener.finish()


def time_left(seconds: float) -> str:
    """Rounded up, and no finer than such a forecast deserves."""
    if seconds <= 55:
        return f"about {math.ceil(seconds) if seconds < 10 else 5 * math.ceil(seconds / 5)} s left"
    if seconds < 5400:
        return f"about {math.ceil(seconds / 60)} min left"
    return f"about {seconds / 3600:.0f} h left"


class _CommandListener(JobListener):
    """`standing` is the latest word on how a search stands."""

    def __init__(self) -> None:
        super().__init__(time.monotonic)
        self.standing = ""

    def notice(self, text: str) -> None:
        tell(text)

    def status(self, text: str) -> None:
        self.standing = text
        self.tick()

    @contextmanager
    def task(self, label: str, share: float | None = None) -> Iterator[Callable[[float], None]]:
        with super().task(label, share) as report:
            yield report
        if share:  # A stage is over, and so is what was said of it.
            self.standing = ""


class _LineListener(_CommandListener):
    def __init__(self) -> None:
        super().__init__()
        self.due = self.pause = _FIRST_PAUSE

    def show(self, progress: Progress) -> None:
        if progress.share == 1 or progress.seconds < self.due:
            return
        self.pause = min(self.pause * _PAUSE_GROWTH, _LONGEST_PAUSE)
        self.due = progress.seconds + self.pause
        figures = f"{math.floor(100 * progress.share)}%, {time_left(progress.seconds_left)}"
        tell(f"{self.standing or progress.label} ({figures})")
        self.standing = ""


class _BarListener(_CommandListener):
    def __init__(self) -> None:
        super().__init__()
        self.live: Any = None
        self.drawn = _BAR_DELAY - _TICK

    def show(self, progress: Progress) -> None:
        if progress.share == 1:
            if self.live:
                self.live.stop()
        elif progress.seconds >= self.drawn + _TICK / 2:
            self.drawn = progress.seconds
            self.live = self.live or _live_line()
            self.live.update(_bar(progress, self.standing or progress.label), refresh=True)


def _live_line() -> Any:
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True, soft_wrap=True)
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    live.start()
    return live


def _bar(progress: Progress, words: str) -> Any:
    """The words come last, so that the bar keeps its place as they change."""
    from rich.progress_bar import ProgressBar
    from rich.table import Column, Table
    from rich.text import Text

    columns = Column(width=20), Column(width=3), Column(width=17), Column(ratio=1, no_wrap=True)
    line = Table.grid(*columns, padding=(0, 1), expand=True)
    line.add_row(
        ProgressBar(total=1, completed=progress.share),
        f"{math.floor(100 * progress.share):2}%",
        time_left(progress.seconds_left),
        Text(printable(words)),
    )
    return line
