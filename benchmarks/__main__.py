"""Run every benchmark, or those named, and print Markdown tables for docs/performance.md.

python -m benchmarks [NAME ...]
"""

import importlib
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from mrmline.runtime.resources import cores

NAMES = (
    "six_machines",
    "storm",
    "kanban",
    "scale",
    "continuous",
    "simulation",
    "networks",
    "recursion",
    "order_book",
    "sequencing",
    "flow_shops",
    "beside_cimba",
    "long_runs",
    "steady_start",
    "coverage",
    "validating",
    "short_logs",
    "hedging",
    "decisions",
    "long_decisions",
    "small_jobs",
    "long_logs",
    "exact_solvers",
    "generated",
)


def processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    named = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return named[0] if named else platform.machine()


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"no benchmark {min(unknown)}; there are {', '.join(NAMES)}")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    print(f"{cores()} cores, {processor()}; Python {platform.python_version()}, {libraries}")
    for name in names or NAMES:
        print(f"\n## {name}\n\n| what | measured | target |\n|---|---|---|")
        for row in importlib.import_module(f"benchmarks.{name}").measure():
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
