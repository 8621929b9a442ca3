"""Storm builds the six-machine line from a PRISM program, and finds the mean output alone."""

import importlib.util
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import SIX_MACHINES, Row, command, warm_exact_kernels

MACHINES, CAPACITY, FAILURE, REPAIR, SLOTS = 6, 5, 0.01, 0.1, 3000


def program() -> str:
    """One module for each machine and buffer, all stepping together; `go` tells who moves."""
    lines = ["dtmc"]
    for i in range(MACHINES):
        fed = [f"(b{i - 1} > 0 | go{i - 1})"] * (i > 0)
        room = [f"b{i} < {CAPACITY}"] * (i < MACHINES - 1)
        lines += [
            f"formula go{i} = ({' & '.join([f'up{i}', *fed, *room])});",
            f"module machine{i} up{i} : bool init true;",
            f"[slot] go{i} -> {FAILURE} : (up{i}'=false) + 1 - {FAILURE} : true;",
            f"[slot] up{i} & !go{i} -> true;",
            f"[slot] !up{i} -> {REPAIR} : (up{i}'=true) + 1 - {REPAIR} : true;",
            "endmodule",
        ]
    for i in range(MACHINES - 1):
        change = f"(go{i} ? 1 : 0) - (go{i + 1} ? 1 : 0)"
        lines += [
            f"module buffer{i} b{i} : [0..{CAPACITY}] init 0;",
            f"[slot] true -> (b{i}'=b{i} + {change});",
            "endmodule",
        ]
    return "\n".join([*lines, f"rewards go{MACHINES - 1} : 1; endrewards"])


def measure() -> Iterator[Row]:
    if importlib.util.find_spec("stormpy") is None:
        yield "Storm", "not run: install the extra `storm`", ""
        return
    import stormpy

    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "line.pm")
        path.write_text(program())
        parsed = stormpy.parse_prism_program(str(path))
    question = stormpy.parse_properties(f"R=? [C<={SLOTS}]", parsed)
    model = stormpy.build_model(parsed, question)
    built = time.perf_counter() - start
    mean = stormpy.model_checking(model, question[0]).get_value(model.initial_states[0])
    seconds = time.perf_counter() - start
    warm_exact_kernels()
    run = command("moments", SIX_MACHINES, "--horizon", SLOTS, tries=2)
    difference = abs(run.document["results"][0]["mean"] / mean - 1)
    label = f"Storm {stormpy.__version__}, the mean alone"
    yield label, f"{seconds:.0f} s, {built:.0f} s of them to build {model.nr_states:,} states", ""
    ours = f"{seconds / run.seconds:.0f}× faster; the means differ by {difference:.0e}, relative"
    yield "mrmline, three moments", ours, ""
