"""Plants with one product, simulated by this checkout and by another, such as the last release.

python -m benchmarks.beside_checkout PATH
"""

import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import ROOT, Row, other_checkout, print_table

ROUNDS = 7
# The engine, an example that it runs, a lot, and the runs that take some tenths of a second.
JOBS = (
    ("events, parts in a network", "pump_assembly", 1000, 400),
    ("events, parts with an operator", "machining_cell", 1000, 400),
    ("events, fluid", "bottling_plant", 20_000, 200),
    ("recursion", "housings", 5000, 1000),
    ("slots", "gearbox", 2000, 10_000),
)
# It uses only public names, which both checkouts have, and processor time. The first call compiles.
TIMED = """
import sys, time, timeit, mrmline
path, lot, runs = sys.argv[1:]
spec = mrmline.load(path)
def ask():
    mrmline.completion(spec, int(lot), method="simulation", replications=int(runs), jobs=1)
print(min(timeit.repeat(ask, timer=time.process_time, number=1, repeat=4)), mrmline.__file__)
"""


def seconds_in(checkout: Path, example: str, lot: int, runs: int) -> float:
    words = [sys.executable, "-c", TIMED, f"{ROOT}/examples/{example}.yaml", str(lot), str(runs)]
    done = subprocess.run(words, stdout=subprocess.PIPE, text=True, cwd=checkout, check=True)
    seconds, imported = done.stdout.strip().split(maxsplit=1)
    if Path(imported).resolve().parents[1] != checkout.resolve():
        sys.exit(f"{checkout} is no checkout of mrmline: Python found {imported}")
    return float(seconds)


def measure(other: Path) -> Iterator[Row]:
    for engine, *job in JOBS:
        # The two take turns, so that a slow spell of a shared machine falls on both.
        ratios = [seconds_in(ROOT, *job) / seconds_in(other, *job) for _ in range(ROUNDS)]
        measured = f"{statistics.median(ratios):.2f}× ({min(ratios):.2f} to {max(ratios):.2f})"
        yield f"{engine}: {job[0]}", measured, "at most 1.10× as long"


if __name__ == "__main__":
    print_table(measure(other_checkout(__doc__)))
