"""Progress and notices from long work. Silent unless a front end listens.

`JobListener` makes one share that only grows from tasks that nest and repeat. Each task tells its
own share, which starts again with the next task. So shares are not added up. They give the seconds
that are left, and the whole moves on at the pace that would end it then.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

# Work that tells nothing of its size is taken to go on for this part of what it has lasted.
_UNTOLD = 0.5
# Seconds for what follows the last task, such as drawing. They keep the share below 1 until then.
_CLOSING_SECONDS = 1.0
# Where more work has turned up, the share is ahead of the time. It then moves this much slower.
_SLOWING = 4
# A job's first seconds say little of its length, and the share cannot go back. So it moves as if
# this many more seconds were left, and half as many once the job has lasted that long.
_CAUTION = 10.0


class Listener:
    """Receives progress. This base class ignores it."""

    def notice(self, text: str) -> None:
        """Hear something that the user should know at once."""

    def status(self, text: str) -> None:
        """Hear how a long search stands. Each such text replaces the last, and may be dropped."""

    @contextmanager
    def task(self, label: str, share: float | None = None) -> Iterator[Callable[[float], None]]:
        """Follow one piece of work, which may report how much of it is done."""
        yield lambda done: None

    def finish(self) -> None:
        """Hear that the work is over, and its answer is about to be shown."""


_listener = Listener()


def listen(listener: Listener) -> None:
    global _listener
    _listener = listener


def notice(text: str) -> None:
    _listener.notice(text)


def status(text: str) -> None:
    _listener.status(text)


def finish() -> None:
    _listener.finish()


@contextmanager
def task(label: str, share: float | None = None) -> Iterator[Callable[[float], None]]:
    """A piece of work, which may report how much of it is done, from 0 to 1.

    `share` is the part that it is expected to take of the task around it, or of the whole job.
    """
    with _listener.task(label, share) as report:
        yield report


class Progress(NamedTuple):
    """How a whole job stands. `label` names its latest task."""

    label: str
    share: float
    seconds: float
    seconds_left: float


@dataclass(eq=False)
class _Task:
    """`share` is its part of the enclosing task, if known. It had `done` so much at `told`."""

    label: str
    share: float | None
    began: float
    told: float
    done: float = 0.0

    def advance(self, done: float, now: float) -> None:
        if done > self.done:
            self.done, self.told = min(done, 1.0), now

    def seconds_left(self, now: float, inner: "_Task | None", inner_left: float) -> float:
        if inner and inner.share:
            reached = min(self.done + inner.share, 1.0)
            return inner_left + (now + inner_left - self.began) * (1 - reached) / reached
        untold = _UNTOLD * max((inner.began if inner else now) - self.told, 0.0)
        at_its_pace = self.began + (self.told - self.began) / self.done - now if self.done else 0.0
        return max(at_its_pace, inner_left + untold)


class JobListener(Listener):
    """Follows all tasks of the main thread as one job, from its creation until `finish`."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._began = self._latest = clock()
        self._tasks = [_Task("Working", None, self._latest, self._latest)]
        self._label, self._share = "Working", 0.0
        self._lock = threading.RLock()

    def show(self, progress: Progress) -> None:
        """Hear how the job stands. The share is 1 in the last call, and in no other."""

    @contextmanager
    def task(self, label: str, share: float | None = None) -> Iterator[Callable[[float], None]]:
        if threading.current_thread() is not threading.main_thread():
            yield lambda done: None
            return
        now = self._clock()
        task, outer = _Task(label, share, now, now), self._tasks[-1]

        def report(done: float) -> None:
            task.advance(done, self._clock())
            self.tick()

        with self._lock:
            if share and not outer.done:
                outer.began = now  # What came before, such as loading, says nothing of the pace.
            self._tasks.append(task)
        try:
            yield report
        finally:
            with self._lock:
                # A generator's task may outlast the one around it.
                self._tasks.remove(task)
                outer.advance(outer.done + (share or 0.0), self._clock())

    def tick(self) -> None:
        """Move on by the time that has passed. Any thread may call this."""
        with self._lock:
            if self._share == 1:
                return
            now = self._clock()
            seconds, left = now - self._began, self._seconds_left(now)
            step, self._latest = now - self._latest, now
            ahead = left + _CAUTION**2 / (_CAUTION + seconds)
            if self._share > seconds / (seconds + ahead):
                step /= _SLOWING
            self._share += (1 - self._share) * step / (step + ahead)
            # Inner tasks change too fast to be read, so the outermost one names the work.
            self._label = self._tasks[1].label if len(self._tasks) > 1 else self._label
            self.show(Progress(self._label, self._share, seconds, left))

    def finish(self) -> None:
        with self._lock:
            if self._share < 1:
                self._share = 1.0
                self.show(Progress(self._label, 1.0, self._clock() - self._began, 0.0))

    def _seconds_left(self, now: float) -> float:
        inner, left = None, 0.0
        for task in reversed(self._tasks):
            inner, left = task, task.seconds_left(now, inner, left)
        return left + _CLOSING_SECONDS
