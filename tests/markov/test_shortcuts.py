"""What spares steps, orders or points, each against the long way."""

import numpy as np
import pytest
from pytest import approx

import mrmline
from mrmline.compiler.build import started
from mrmline.markov.core.solvers import TUNING, forcing, recording
from mrmline.markov.distribution import lattice
from mrmline.markov.distribution.output import OutputLaw
from mrmline.markov.distribution.transforms import Panel
from mrmline.markov.transient import forecast
from mrmline.markov.transient.evolution import Evolution

PLAIN = {"mttf": 30, "mttr": 4}
# The phases of this up time outlast every horizon below, so the chain never mixes.
AGEING = {"mttf": {"mean": 9000, "scv": 3}, "mttr": {"mean": 25, "phases": 2}}


def model_of(machines, buffers, flow="slotted"):
    cycle = {"cycle_time": {"mean": 1, "phases": 2}} if flow == "parts" else {}
    line = {"flow": flow, "machines": [one | cycle for one in machines], "buffers": buffers}
    return started(mrmline.load(line).plant)[1]


def solved(model, order, spans, solver, by_level=False):
    evolution = Evolution(model, order, by_level)
    with forcing(**{evolution.task: solver}), recording() as runs:
        laws = evolution.moments(spans)
    return np.array([[law.mean, *law.central()[2:]] for law in laws]), evolution, runs


@pytest.mark.parametrize("by_level", [False, True])
@pytest.mark.parametrize("flow", ["slotted", "parts"])
@pytest.mark.exhaustive_but("*-False")
def test_a_projection_serves_all_times_from_few_steps(flow, by_level):
    model = model_of([AGEING, PLAIN], [4], flow)
    spans, order = [3, *range(150, 1200, 37), 5000, 9000], 6 if by_level else 20
    ours, evolution, runs = solved(model, order, spans, "projection", by_level)
    assert [run.solver for run in runs] == ["projection"]
    assert evolution.history.stepper.time < 1000
    assert ours == approx(solved(model, order, spans, "stepping", by_level)[0], rel=1e-7)


def test_a_projection_whose_basis_runs_out_gives_way(monkeypatch):
    monkeypatch.setattr(TUNING, "largest_moment_basis", 5)
    model = model_of([AGEING, PLAIN], [4])
    ours, _, runs = solved(model, 20, [9000], "projection")
    assert "projection" not in [run.solver for run in runs]
    assert ours == approx(solved(model, 20, [9000], "stepping")[0], rel=1e-7)


def test_output_without_spread_is_not_projected():
    ours, _, runs = solved(model_of([{}, {}], [1]), 3, [5000], "projection")
    assert "projection" not in [run.solver for run in runs]
    assert ours.tolist() == [[5000, 0, 0]]


def test_high_cumulants_are_dropped_for_a_far_horizon_and_regained_for_a_near_one(monkeypatch):
    model = model_of([PLAIN] * 3, [3, 3])
    expected = solved(model, 20, [4000, 150], "stepping")[0]
    monkeypatch.setattr(TUNING, "dear_step_seconds", 0)
    ours, evolution, _ = solved(model, 20, [4000], "stepping")
    assert evolution.history.stepper.terms == forecast.KEPT_TERMS
    assert ours[0] == approx(expected[0], rel=1e-7)
    assert evolution.moments([150])[0].central()[2:] == approx(expected[1, 1:], rel=1e-7)
    assert evolution.history.stepper.terms == 21


def test_high_cumulants_are_regained_as_soon_as_a_slow_mode_shows(monkeypatch):
    often, seldom = {"mttf": 25, "mttr": 14}, {"mttf": 500, "mttr": {"mean": 9, "scv": 3}}
    model = model_of([often, often, seldom], [3, 3])
    expected = solved(model, 20, [6000], "stepping")[0]
    monkeypatch.setattr(TUNING, "dear_step_seconds", 0)
    ours, evolution, _ = solved(model, 20, [6000], "stepping")
    assert not evolution.history.may_drop
    assert ours == approx(expected, rel=1e-7)


def test_high_cumulants_are_kept_where_stops_are_rare(monkeypatch):
    model = model_of([{"mttf": 2000, "mttr": 10}] * 2, [3])
    monkeypatch.setattr(TUNING, "dear_step_seconds", 0)
    assert solved(model, 20, [3000], "stepping")[1].history.stepper.terms == 21


@pytest.mark.parametrize("last", [{}, {"batch": 3}], ids=["single parts", "batches"])
def test_a_transform_that_lives_all_round_the_circle_is_interpolated(last):
    rare = {"mttf": 400, "mttr": 10}
    model, times = model_of([rare, rare | last], [5]), range(400, 480, 7)
    chances = {}
    for solver in ("counting", "inversion"):
        law = OutputLaw(model)
        law.expect(times[0], times[-1])
        with forcing(distribution=solver):
            chances[solver] = [law.reach(time, 396) for time in times]
    assert chances["inversion"] == approx(chances["counting"], abs=1e-8)
    (inverted,) = law.laws.values()
    # Batches make peaks, which are computed in full.
    assert last or len(inverted.transform.computed) < 0.6 * inverted.size / 2 <= len(
        inverted.angles
    )


@pytest.mark.parametrize("place", range(3, 400, 17))
def test_a_panel_finds_a_peak_that_is_as_narrow_as_its_gap_allows(place):
    indices, gap = np.arange(400), 20
    floor = np.exp(0.9j * indices) / (30 + indices)
    exact = floor + 1e-6 * np.exp(-(((indices - place) * 4 / gap) ** 2) / 2)
    panel = Panel(indices, gap)
    while (filled := panel.filled(exact[panel.nodes]))[1] > 1e-10:
        panel.refine()
    assert np.abs(filled[0] - exact).max() < 1e-9


@pytest.mark.parametrize("batch", [1, 2])
@pytest.mark.exhaustive_but("2")
def test_a_later_band_scans_only_where_an_earlier_one_found_life(batch, monkeypatch):
    model, scans = model_of([PLAIN, PLAIN | {"batch": batch}, PLAIN], [4, 4]), []
    law, counted = OutputLaw(model), OutputLaw(model)

    class Scan(lattice.Transform):
        def __init__(self, model, points, drift, band, tolerance):
            scans.extend([band.first] * (band.first == band.last))
            super().__init__(model, points, drift, band, tolerance)

    monkeypatch.setattr(lattice, "Transform", Scan)
    for time in (1500, 2000):
        scans.clear()
        amount = round(law.moments(time).mean)
        law.expect(time, time + 100)
        with forcing(distribution="cumulants"):
            ours = law.reach(time + 20, amount)
        assert ours == approx(counted.counting(amount).reach(time + 20), abs=1e-8)
    assert scans == ([2000] if batch > 1 else [])
