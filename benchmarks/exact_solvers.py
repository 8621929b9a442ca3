"""Whole `completion` commands on small and mid-sized exact models that are hard for their size."""

from collections.abc import Iterator

from benchmarks.timing import PLAIN, ROOT, Row, command

RIGID = {
    "flow": "fluid",
    "machines": [
        {
            "mttf": {"mean": 32.71, "phases": 2},
            "mttr": {"mean": 9.55, "phases": 3},
            "count": 2,
            "rate": 2.3,
        },
        {"mttf": 14351, "mttr": 2.73, "crew": "c", "count": 2, "rate": 2.7},
    ],
    "buffers": [0],
    "crews": {"c": 1},
}
PARTS = {
    "flow": "parts",
    "machines": [
        {"mttf": 6755, "mttr": 19.85, "cycle_time": {"mean": 0.67}},
        {"mttf": 4.14, "mttr": 10.68, "cycle_time": {"mean": 0.93, "phases": 2}},
        {"cycle_time": {"mean": 1.9, "phases": 4}},
    ],
    "buffers": [2, 1],
}
TWO = {"machines": [PLAIN] * 2, "buffers": [1_000]}
DEGRADING = ROOT / "specs/angius/degrading.yaml"


def measure() -> Iterator[Row]:
    """Each with the solvers that ran."""
    for label, spec, flags, target in (
        ("a stiff rigid fluid line, lot 7", RIGID, ["--lot", 7], 1.5),
        ("a stiff parts line, lot 40", PARTS, ["--lot", 40], 1.5),
        ("two machines, buffer 1,000, lot 2,000", TWO, ["--lot", 2_000], 3),
        ("wear, buffer 100, lot 1,000", DEGRADING, ["--lot", 1_000, "--set", "buffers.0=100"], 8),
    ):
        run = command("completion", spec, *flags, tries=2)
        solvers = ", ".join(sorted({used["solver"] for used in run.document["solvers"]}))
        states = run.document["states"]
        yield f"{label} ({states:,} states; {solvers})", f"{run.seconds:.2f} s", f"{target} s"
