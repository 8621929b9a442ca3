"""Timing of whole commands and of functions."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent

# What was measured, the figure, and its target if it has one.
Row = tuple[str, str, str]


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str

    @property
    def document(self) -> Any:
        return json.loads(self.output)

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:,.0f} MB"


def process(*arguments: object) -> Run:
    """A Python process from start to end, with its peak memory."""
    # A child starts with its parent's peak, so a small go-between starts and measures it.
    go_between = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True); took = time.perf_counter() - start;"
        "print(took, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    words = [sys.executable, "-c", go_between, sys.executable, *map(str, arguments)]
    cached = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    done = subprocess.run(words, capture_output=True, text=True, cwd=ROOT, env=cached)
    if done.returncode:
        raise RuntimeError(done.stderr)
    output, _, figures = done.stdout.rstrip().rpartition("\n")
    seconds, peak = map(float, figures.split())
    return Run(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3 / 1.024), output)


def command(name: str, spec: Path | dict[str, Any], *flags: object, tries: int = 1) -> Run:
    """The quickest of some runs of a whole command that prints JSON."""
    with tempfile.TemporaryDirectory() as folder:
        path = spec if isinstance(spec, Path) else Path(folder, "line.yaml")
        if isinstance(spec, dict):
            path.write_text(json.dumps(spec))
        words = "-m", "mrmline", name, path, *flags, "--format", "json"
        return min((process(*words) for _ in range(tries)), key=lambda run: run.seconds)


def seconds_of(work: Callable[[], object], tries: int = 3) -> float:
    """The quickest of some calls."""
    taken = []
    for _ in range(tries):
        start = time.perf_counter()
        work()
        taken.append(time.perf_counter() - start)
    return min(taken)


def print_table(rows: Iterable[Row]) -> None:
    """As Markdown, each row as soon as it is measured."""
    print("| what | measured | target |\n|---|---|---|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def other_checkout(usage: str | None) -> Path:
    """The command's one argument."""
    if len(sys.argv) != 2:
        sys.exit(usage)
    return Path(sys.argv[1])
