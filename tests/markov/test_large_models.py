"""Forecasts and factored completion, which only large models reach by themselves."""

import numpy as np
import pytest
from pytest import approx

import mrmline
from mrmline.compiler.build import started
from mrmline.compiler.slotted.model import compile_slotted
from mrmline.errors import TooLargeError
from mrmline.markov.completion.time import CompletionTime
from mrmline.markov.core.solvers import TUNING, Budget, recording
from mrmline.markov.transient.evolution import Evolution
from mrmline.markov.transient.history import StepHistory
from mrmline.markov.transient.stepping import ContinuousStepper, DiscreteStepper, EventStepper
from mrmline.runtime.resources import Allowance, allow

PLAIN = {"mttf": 30, "mttr": 4}


@pytest.fixture
def eager(monkeypatch):
    """Forecast although the steps of these small models are cheap."""
    monkeypatch.setattr(TUNING, "forecast_seconds_per_order", 3e-4)


def forecast_beside_squaring(line, order, time):
    model = started(mrmline.load(line).plant)[1]
    terms = order + 1
    stepper = DiscreteStepper(model, terms, 1) if model.discrete else EventStepper(model, terms)
    history = StepHistory(stepper, Budget(), "")
    squared = Evolution(model, order)
    squared.stepping = False
    ours, theirs = history.at(time), squared.moments([time])[0]
    assert ours.mean == approx(theirs.mean, rel=1e-8)
    assert ours.central()[2:] == approx(theirs.central()[2:], rel=1e-7)
    return history


@pytest.mark.parametrize(("order", "time"), [(3, 2500), (3, 10**7), (12, 10**4)])
def test_a_forecast_ends_the_stepping_before_the_chain_has_mixed(order, time, eager):
    line = {"machines": [{"mttf": 90, "mttr": 12}, {"mttf": 70, "mttr": 8}], "buffers": [24]}
    assert not forecast_beside_squaring(line, order, time).repeats_until(time)


def test_a_forecast_in_continuous_time(eager):
    machine = {"cycle_time": {"mean": 1}, "mttf": 900, "mttr": 90}
    line = {"flow": "parts", "machines": [machine] * 2, "buffers": [25]}
    assert not forecast_beside_squaring(line, 3, 10**6).repeats_until(10**6)


def test_a_change_that_the_output_does_not_show_yet_is_not_forecast_away(eager):
    """The first machine runs without a fault for some 3,000 slots, and is then down for long."""
    ageing = {"mttf": {"mean": 3000, "phases": 30}, "mttr": 500}
    forecast_beside_squaring({"machines": [ageing, PLAIN], "buffers": [1]}, 3, 20_000)


def test_output_that_is_still_zero_is_exactly_zero():
    spec = mrmline.load({"machines": [PLAIN, {"batch": 9, **PLAIN}], "buffers": [9]})
    row = mrmline.moments(spec, [8, 10**6]).results[0]
    assert (row.mean, row.variance, row.skewness) == (0, 0, None)


def completion_moments(lot, order, factored, machines=(PLAIN,) * 3, buffers=(2, 3)):
    """Central moments in standard deviations after the mean and variance, and who found them."""
    line = mrmline.load({"machines": list(machines), "buffers": list(buffers)}).plant
    with recording() as runs:
        (law,) = CompletionTime(compile_slotted(line, factored).model, order).moments([lot])
    shape = law.central()[3:] / law.variance ** (np.arange(3, order + 1) / 2)
    (solver,) = (run.solver for run in runs if run.task == "completion_moments")
    return [law.mean, law.variance, *shape], solver


FLAT_SOLVERS = ("stepping", "projection", "squaring", "krylov")
BATCHED = {"machines": [PLAIN, {"batch": 3, **PLAIN}, PLAIN], "buffers": [4, 4]}


@pytest.mark.parametrize(
    ("lot", "order", "line", "solvers"),
    [
        (130, 4, BATCHED, ["counting"]),
        (3000, 4, {}, ["cumulants"]),
        (420, 3, BATCHED, ["distribution"]),
        # The tails of the distribution are not known well enough for so high an order.
        (420, 10, BATCHED, FLAT_SOLVERS),
    ],
)
def test_each_way_to_completion_without_a_matrix(lot, order, line, solvers, monkeypatch):
    monkeypatch.setattr(TUNING, "flat_entries", 0)
    ours, solver = completion_moments(lot, order, True, **line)
    assert solver in solvers
    assert ours == approx(completion_moments(lot, order, False, **line)[0], rel=1e-7)


def test_a_factored_model_that_mixes_too_slowly_to_step_is_completed_with_its_matrix():
    line = {"machines": [PLAIN, {"mttf": 10**6, "mttr": 10**5}, PLAIN], "buffers": [1, 1]}
    ours, solver = completion_moments(10**8, 3, True, **line)
    assert solver in FLAT_SOLVERS
    assert ours == approx(completion_moments(10**8, 3, False, **line)[0], rel=1e-7)


@pytest.mark.parametrize("time", [0.01, 3, 40, 700])
def test_one_chain_of_events_equals_restarted_uniformisation(time):
    """Cycles of many phases leave little variance, which a poor centre would drown."""
    machine = {"cycle_time": {"mean": 1, "phases": 6}, "mttf": 400, "mttr": 2}
    line = {"flow": "parts", "machines": [machine] * 2, "buffers": [1], "start": "steady"}
    model = started(mrmline.load(line).plant)[1]
    ours, theirs = (
        StepHistory(stepper(model, 13), Budget(), "").at(time)
        for stepper in (EventStepper, ContinuousStepper)
    )
    assert ours.mean == approx(theirs.mean, rel=1e-9)
    assert ours.central()[2:] == approx(theirs.central()[2:], rel=1e-8)


@pytest.mark.parametrize("lot", [300, 420], ids=["counting", "inversion"])
@pytest.mark.exhaustive_but("inversion")
def test_a_distribution_that_is_bound_to_overrun_is_given_up_before_it_is_begun(lot, monkeypatch):
    monkeypatch.setattr(TUNING, "flat_entries", 0)
    line = mrmline.load({"machines": [{"mttf": 100, "mttr": 10}] * 4, "buffers": [5] * 3}).plant
    model = compile_slotted(line, factored=True).model
    with allow(whole := Allowance(10**9, 1)):
        CompletionTime(model, 3).moments([lot])
    with allow(half := Allowance(10**9, 1, whole.spent / 2)), pytest.raises(TooLargeError):
        CompletionTime(model, 3).moments([lot])
    assert half.spent < half.seconds / 2
