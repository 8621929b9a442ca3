"""What only large parts lines use: the compiled listing of states, and slopes from one bias."""

import numpy as np
import pytest
from pytest import approx

import mrmline
from mrmline.analysis.bottleneck import probes, slopes_by_clock
from mrmline.compiler import state_index
from mrmline.compiler.build import compile_plant
from mrmline.markov.stationary.steady import long_run


def machine(name, mean=1.0, **keys):
    return {"name": name, "cycle_time": {"mean": mean}, **keys}


FAILING = {"mttf": 20, "mttr": 3}
LINES = {
    "crews and batches": {
        "machines": [
            machine("a", crew="c", **FAILING),
            machine("b", 1.7, batch=2, crew="c", **FAILING),
            machine("c", 1.9, count=2, scrap=0.1),
        ],
        "buffers": [2, 0],
        "crews": {"c": 1},
    },
    "assembly with a rework loop": {
        "machines": [
            machine("a", **FAILING),
            machine("b", 0.4),
            machine("join", takes={"small": 2}),
            machine("test", 0.7, route={"bad": 0.2}),
            machine("fix", 2),
        ],
        "buffers": [
            {"from": "a", "to": "join", "capacity": 1},
            {"name": "small", "from": "b", "to": "join", "capacity": 1},
            {"from": ["fix", "join"], "to": "test", "capacity": 1},
            {"name": "bad", "from": "test", "to": "fix", "capacity": 3},
        ],
        "pallets": [{"count": 3, "from": "join", "to": "test"}],
    },
    "unlike machines and an operator": {
        "machines": [
            machine("a", 0.6, operator={"crew": "c", "time": {"mean": 0.2}}),
            {"name": "pair", "parallel": [machine("old", 2, **FAILING), machine("new", 1.2)]},
            machine("b", 0.5, rework=0.1, operator="c"),
        ],
        "buffers": [1, 1],
        "crews": {"c": 1},
    },
}


def transitions(line):
    """By the labels of their ends, since the two ways number the states differently."""
    compiled = compile_plant(line)
    labels = compiled.labels()
    order = np.argsort(labels)
    return sorted(labels), [matrix[order][:, order].toarray() for matrix in compiled.whole.moves]


@pytest.mark.parametrize("name", LINES)
def test_the_kernel_lists_the_same_chain_as_numpy(name, monkeypatch):
    line = mrmline.load({"flow": "parts"} | LINES[name]).plant
    labels, expected = transitions(line)
    monkeypatch.setattr(state_index, "COMPILED_AFTER_ROWS", 0)
    compiled_labels, matrices = transitions(line)
    assert compiled_labels == labels and len(set(labels)) == len(labels)
    assert np.abs(np.array(matrices) - expected).max() < 1e-14


@pytest.mark.parametrize("name", LINES)
def test_one_bias_gives_the_slopes_that_solving_each_changed_line_gives(name):
    line = mrmline.load({"flow": "parts"} | LINES[name]).plant
    compiled = compile_plant(line)
    solved = long_run(compiled.model)
    expected = [
        (
            probe.station,
            (long_run(compile_plant(probe.line).model).rate - solved.rate) * probe.factor,
        )
        for probe in probes(line, range(len(line.stations)), 1e-6, 1.0)
    ]
    slopes = [pair for pair in slopes_by_clock(line, compiled, solved) if pair[1]]
    assert np.array(slopes) == approx(np.array(expected), abs=1e-6)
