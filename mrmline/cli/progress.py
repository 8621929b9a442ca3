"""A progress bar on standard error, once work has lasted long enough to need one."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mrmline.runtime.feedback import Listener
from mrmline.runtime.text import printable

_PATIENCE = 0.6


class TerminalListener(Listener):
    """Follows only the outermost task."""

    def __init__(self) -> None:
        self.busy = False

    def notice(self, text: str) -> None:
        print(printable(text), file=sys.stderr, flush=True)

    @contextmanager
    def task(self, label: str) -> Iterator[Callable[[float], None]]:
        if (
            self.busy
            or not sys.stderr.isatty()
            or threading.current_thread() is not threading.main_thread()
        ):
            yield lambda share: None
            return
        bar: Any = None
        since = time.monotonic()

        def report(share: float) -> None:
            nonlocal bar
            if bar is None and time.monotonic() - since > _PATIENCE:
                bar = _bar(label)
            if bar is not None:
                bar.update(bar.task_ids[0], completed=min(max(share, 0.0), 1.0))

        self.busy = True
        try:
            yield report
        finally:
            self.busy = False
            if bar is not None:
                bar.stop()


def _bar(label: str) -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    bar = Progress(
        label,
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bar.add_task(label, total=1.0)
    bar.start()
    return bar
