"""Exact answers where executable memory is forbidden, and where LLVM's pointers are opaque."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stdout

import pytest

# Linux's PR_SET_MDWE, which systemd uses for MemoryDenyWriteExecute. It binds that process alone.
FORBID = """
import ctypes, sys
if sys.platform != "linux" or ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):
    sys.exit(77)
"""
# A factored step, a flat one with triangular sweeps, and the occupation times of a fluid.
QUESTIONS = """
import json, mrmline
from mrmline.runtime.resources import allows_machine_code
machines = [{"mttf": 40 + 9 * i, "mttr": 4 + i} for i in range(5)]
slotted = {"machines": machines, "buffers": [4] * 4}
crewed = slotted | {"machines": [m | {"crew": "fitter"} for m in machines], "crews": {"fitter": 1}}
parts = [m | {"cycle_time": {"dist": "exponential", "mean": 1}} for m in machines[:4]]
flat = {"flow": "parts", "machines": parts, "buffers": [6] * 3}
fluid = {"flow": "fluid", "machines": [{"mttf": 20, "mttr": 5, "count": 3}]}
answers = [
    mrmline.completion(mrmline.load(slotted), 12, 30, method="exact", bounds=0, quantile=[]),
    mrmline.moments(mrmline.load(crewed), 20, method="exact", by_start=True),
    mrmline.steady(mrmline.load(flat), method="exact"),
    mrmline.completion(mrmline.load(fluid), 40, [15, 17, 24], method="exact"),
]
lot, by_start, steady, level = (answer.results for answer in answers)
figures = [lot[0].variance, lot[0].cdf[0].probability, by_start[0].variance, by_start[-1].mean]
figures += [steady[0].throughput, *(point.probability for point in level[0].cdf)]
solvers = [run.solver for answer in answers for run in answer.solvers]
print(json.dumps([allows_machine_code(), figures, solvers]))
"""
SIMULATION = """
import mrmline
spec = mrmline.load({"flow": "parts", "machines": [{"cycle_time": 2, "mttf": 90, "mttr": 9}]})
for ask in (mrmline.steady, lambda spec: mrmline.completion(spec, 10)):
    try:
        ask(spec)
    except mrmline.ModelError as error:
        print(error)
"""


def printed(program, **environment):
    done = subprocess.run(
        [sys.executable, "-c", program],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        check=False,
    )
    if done.returncode == 77:
        pytest.skip("this system cannot forbid executable memory")
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def usual():
    with redirect_stdout(io.StringIO()) as output:
        exec(QUESTIONS, {})
    allowed, figures, solvers = json.loads(output.getvalue())
    assert allowed
    assert "occupation" in solvers
    return figures


def test_exact_answers_need_no_executable_memory(usual):
    allowed, figures, _ = json.loads(printed(FORBID + QUESTIONS))
    assert not allowed
    assert figures == pytest.approx(usual, rel=1e-8)


def test_a_simulation_says_that_it_needs_executable_memory():
    assert printed(FORBID + SIMULATION).count("forbids executable memory") == 2


@pytest.mark.exhaustive
def test_opaque_pointers_change_no_digit(usual):
    opaque = printed(QUESTIONS, LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS="0")
    assert json.loads(opaque)[1] == usual
