"""A parts line of a million states, beside SciPy's expm_multiply on the block system."""

import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import mrmline
from benchmarks.timing import Row, command
from mrmline.compiler.build import compile_plant
from mrmline.markov.core import series
from mrmline.markov.core.model import RewardModel

LINE = {
    "flow": "parts",
    "machines": [{"cycle_time": {"mean": 1}, "mttf": 100, "mttr": 10}] * 6,
    "buffers": [5, 5, 5, 5, 5],
}
CYCLES, ORDER = 10_000, 3
TIMED_CYCLES = (10, 30)


def block_system(model: RewardModel) -> sparse.csr_array:
    """The generator of the scaled moments of orders 0 to ORDER, one block after another."""
    system = sparse.kron(sparse.eye_array(ORDER + 1), sparse.diags_array(-model.leaving))
    for impulse, matrix in zip(model.impulses, model.moves, strict=True):
        tilt = sparse.coo_array(series.multiplier(series.growth(impulse, ORDER + 1)).T)
        system += sparse.kron(tilt, matrix.T, format="csr")
    return sparse.csr_array(system)


def measure() -> Iterator[Row]:
    plant, start = mrmline.load(LINE).plant, time.perf_counter()
    model = compile_plant(plant).model
    yield f"compiling {model.size:,} states", f"{time.perf_counter() - start:.1f} s", "seconds"
    system, initial = block_system(model), np.pad(model.initial, (0, ORDER * model.size))
    taken = []
    for cycles in TIMED_CYCLES:
        start = time.perf_counter()
        solution = expm_multiply(system * cycles, initial)
        taken.append(time.perf_counter() - start)
    # The difference of two runs leaves out the norm estimates, which do not grow with the horizon.
    scipy = CYCLES * (taken[1] - taken[0]) / (TIMED_CYCLES[1] - TIMED_CYCLES[0])
    yield f"`expm_multiply` to {CYCLES:,} cycles, scaled from short runs", f"{scipy:,.0f} s", ""
    horizons = f"{TIMED_CYCLES[1]}, {CYCLES}"
    run = command("moments", LINE, "--horizon", horizons, "--method", "exact")
    mean = solution[model.size : 2 * model.size].sum()
    assert abs(run.document["results"][0]["mean"] / mean - 1) < 1e-7
    yield f"`moments --horizon {CYCLES}`", f"{run}: {scipy / run.seconds:.0f}×", "40 s"
