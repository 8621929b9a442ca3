"""`improve` and `report` in this checkout and in another, such as the last release.

python -m benchmarks.quick_advice PATH
"""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import ROOT, Row, other_checkout, print_table

HOUSING_LINE = ROOT / "benchmarks/lines/housing-line.yaml"
VALVE_BODIES = ROOT / "benchmarks/lines/valve-bodies.yaml"
LEADERS = 4
BRIEF = ["--replications", "16", "--run-length", "300 h"]


def timed_in(checkout: Path, *arguments: object) -> tuple[float, str]:
    """The processor seconds of a command, and its output, after a brief run for the kernels."""
    words = [sys.executable, "-m", "mrmline", *map(str, arguments)]
    run = partial(subprocess.run, stdout=subprocess.PIPE, text=True, cwd=checkout, check=True)
    run([*words, *BRIEF])
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = run(words)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.stdout


def ratio(ours: float, theirs: float) -> str:
    return f"{theirs / ours:.1f}× as quick ({ours:.1f} s against {theirs:.1f} s)"


def measure(other: Path) -> Iterator[Row]:
    job = "improve", HOUSING_LINE, "--format", "json"
    seconds, outputs = zip(timed_in(ROOT, *job), timed_in(other, *job), strict=True)
    ours, theirs = (
        [row["action"] for row in json.loads(output)["results"][:LEADERS]] for output in outputs
    )
    leaders = "the same leaders" if ours == theirs else f"other leaders: {ours}"
    yield "Housing line: improve", f"{ratio(*seconds)}; {leaders}", "4×; the same leaders"
    with tempfile.TemporaryDirectory() as folder:
        taken = [
            timed_in(checkout, "report", VALVE_BODIES, "--lot", 4000, "--out", page)[0]
            for checkout, page in ((ROOT, f"{folder}/ours.html"), (other, f"{folder}/theirs.html"))
        ]
    yield "Valve bodies: report", ratio(*taken), "4×"


if __name__ == "__main__":
    print_table(measure(other_checkout(__doc__)))
