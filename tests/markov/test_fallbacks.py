"""What the solvers do on awkward models: another way to the right number, or an honest error."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import sparse, stats

import mrmline
from mrmline import AccuracyError
from mrmline.compiler.build import compile_plant
from mrmline.errors import TooLargeError
from mrmline.markov.completion.quantiles import quantile
from mrmline.markov.core.solvers import TUNING, forcing, recording
from mrmline.markov.core.systems import LUFactors
from mrmline.markov.distribution.stepped_transform import TimeBand
from mrmline.markov.distribution.transforms import Transform
from mrmline.markov.transient import krylov
from mrmline.runtime.resources import Allowance, allow

TWO = {"machines": [{"mttf": 40, "mttr": 5}] * 2, "buffers": [30]}


def chain(time, matrix, **parts):
    return mrmline.load({"chain": {"time": time, "matrix": np.array(matrix).tolist(), **parts}})


def ring(states, rate):
    """Earns 1 at each event of a Poisson process, and `rate` all the time."""
    onward = np.roll(np.eye(states), 1, axis=1)
    return chain(
        "continuous", onward - np.eye(states), rewards=[rate] * states, impulses=onward.tolist()
    )


def ring_mean_and_variance(lot, rate):
    """From P(T > t) = P(N(t) + rate·t < lot), integrated piece by piece."""
    nodes, weights = np.polynomial.legendre.leggauss(400)
    first = second = 0
    for count in range(math.ceil(lot)):
        end = min((lot - count) / rate, 10 * lot + 40)
        times = end * (nodes + 1) / 2
        chances = stats.poisson.pmf(count, times) * weights * end / 2
        first, second = first + chances.sum(), second + 2 * chances @ times
    return first, second - first**2


@pytest.mark.parametrize("states", [2, 40])
def test_mixed_rewards_have_the_closed_form(states):
    row = mrmline.completion(ring(states, 0.7), 3.3, 2, quantile=[], bounds=0).results[0]
    assert (row.mean, row.variance) == approx(ring_mean_and_variance(3.3, 0.7), rel=1e-7)
    assert row.cdf[0].probability == approx(stats.poisson.sf(1, 2), abs=1e-6)


def test_mixed_rewards_from_each_start():
    """From the first state nothing is earned for an exponential time; then comes a ring."""
    spec = chain(
        "continuous",
        [[-0.5, 0.5, 0], [0, -1, 1], [0, 1, -1]],
        rewards=[0, 0.7, 0.7],
        impulses=[[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    )
    rows = mrmline.completion(spec, 3.3, by_start=True).results
    mean, variance = ring_mean_and_variance(3.3, 0.7)
    assert [row.mean for row in rows] == approx([mean + 2, mean, mean], rel=1e-7)
    assert [row.variance for row in rows] == approx([variance + 4, variance, variance], rel=1e-7)


def test_a_trickle_does_not_blur_the_steps_of_many_impulses():
    spec = chain("continuous", [[-1, 1], [1, -1]], rewards=[0, 1e-3], impulses=[[0, 1], [1, 0]])
    row = mrmline.completion(spec, 150.8, 160, quantile=[], bounds=0).results[0]
    assert (row.mean, row.variance) == approx((151, 151), rel=1e-7)
    assert row.cdf[0].probability == approx(stats.poisson.sf(150, 160), abs=1e-6)


@pytest.mark.parametrize("target", [1, 4.2, 6, 9, 11.5, 15])
def test_occupation_times_equal_inversion_between_and_on_the_kinks(target):
    matrix = [[-0.7, 0.4, 0.2, 0.1], [0.5, -0.9, 0.3, 0.1], [0.2, 0.2, -0.5, 0.1], [1, 0, 1, -2]]
    spec, chances = (
        chain("continuous", matrix, rewards=[5, 3, 2, 0], initial=[0.5, 0.3, 0, 0.2]),
        [],
    )
    for solver in ("occupation", "inversion"):
        with forcing(distribution=solver):
            chances.append(mrmline.moments(spec, 3, target=target).results[0].reach)
    assert chances[0] == approx(chances[1], abs=1e-6)


def test_a_krylov_step_that_fails_is_shortened(monkeypatch):
    spec, outcomes, project = mrmline.load(TWO), [], krylov.project

    def watched(*arguments):
        outcomes.append(project(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(krylov, "BASIS_SIZES", (12, 16))
    monkeypatch.setattr(krylov, "project", watched)
    with forcing(output_moments="krylov"):
        projected = mrmline.moments(spec, 3000).results[0]
    with forcing(output_moments="squaring"):
        assert projected.raw == approx(mrmline.moments(spec, 3000).results[0].raw, rel=1e-9)
    assert None in outcomes


def test_slots_are_simply_stepped_where_krylov_steps_keep_failing(monkeypatch):
    spec, tries = mrmline.load(TWO), []
    monkeypatch.setattr(krylov, "project", lambda *asked: tries.append(asked))
    with forcing(output_moments="krylov"):
        stepped = mrmline.moments(spec, 3000).results[0]
    with forcing(output_moments="squaring"):
        assert stepped.raw == approx(mrmline.moments(spec, 3000).results[0].raw, rel=1e-9)
    assert 0 < len(tries) < 10


def test_a_transform_is_stepped_where_krylov_fails(monkeypatch):
    spec = mrmline.load({"machines": [{"mttf": 400, "mttr": 50}] * 2, "buffers": [60]})
    monkeypatch.setattr("mrmline.markov.core.choice.TransformChoice.point_seconds", {"krylov": 0})
    monkeypatch.setattr(krylov, "project", lambda *_: None)
    with forcing(distribution="inversion", output_moments="stepping"):
        answer = mrmline.moments(spec, 300, target=270)
    assert [run.solver for run in answer.solvers if run.task == "transform"] == ["stepping"]
    with forcing(distribution="counting", output_moments="stepping"):
        counted = mrmline.moments(spec, 300, target=270)
    assert answer.results[0].reach == approx(counted.results[0].reach, abs=1e-8)


def two_machine_transform(monkeypatch, count):
    monkeypatch.setattr(TUNING, "largest_group", 12)
    monkeypatch.setattr("mrmline.markov.operators.operator.COMPILED_FROM_ENTRIES", 0)
    model = compile_plant(mrmline.load(TWO).plant).model
    return Transform(model, 1j * np.linspace(0.01, 0.02, count), 0.85, TimeBand(300, 400))


def test_a_transform_that_would_overrun_its_allowance_gives_up_early(monkeypatch):
    with forcing(transform="stepping"):
        with allow(whole := Allowance(10**9, 1)):
            two_machine_transform(monkeypatch, 120)
        with allow(short := Allowance(10**9, 1, whole.spent / 3)), pytest.raises(TooLargeError):
            two_machine_transform(monkeypatch, 120)
        with allow(Allowance(10**9, 1, 1.01 * whole.spent)):
            two_machine_transform(monkeypatch, 120)
    assert short.spent < whole.spent / 6


def test_stepping_that_runs_away_hands_a_transform_over(monkeypatch):
    stepped = two_machine_transform(monkeypatch, 24).at(350)
    monkeypatch.setattr("mrmline.markov.core.choice.TransformChoice.stepping_seconds", lambda _: 0)
    monkeypatch.setattr("mrmline.markov.operators.operator.StepOperator.seconds", lambda *_: 1)
    with recording() as runs:
        assert two_machine_transform(monkeypatch, 24).at(350) == approx(stepped, abs=1e-9)
    assert [run.solver for run in runs] in (["squaring"], ["krylov"])


def test_krylov_gives_up_when_no_step_converges(monkeypatch):
    monkeypatch.setattr(krylov, "project", lambda *_: None)
    spec = chain("continuous", [[-1, 1], [2, -2]], rewards=[1, 0])
    with forcing(output_moments="krylov"), pytest.raises(AccuracyError, match="does not converge"):
        mrmline.moments(spec, 100)


def test_stepping_gives_up_on_a_chain_that_never_settles(monkeypatch):
    monkeypatch.setattr(TUNING, "longest_seconds", 0.05)
    spec = chain("continuous", [[0, 1, 0], [1, 0, 1e-9], [0, 1e-9, 0]], rewards=[1, 0, 0])
    with forcing(output_moments="stepping"), pytest.raises(AccuracyError, match="too slowly"):
        mrmline.moments(spec, 1e12, method="exact")


def test_rounding_over_too_many_steps_is_refused():
    spec = chain("continuous", [[0, 1e12], [1e12, 0]], rewards=[1, 0])
    with pytest.raises(AccuracyError, match="too many steps long"):
        mrmline.moments(spec, 1000, target=500, method="exact")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_moments_beyond_the_range_of_doubles_are_refused():
    spec = chain("continuous", [[-1e-9, 1e-9], [1e-9, -1e-9]], rewards=[1e9, 0])
    with pytest.raises(AccuracyError, match="overflow"):
        mrmline.moments(spec, 1e11, order=20, method="exact")


def test_too_many_unlike_starts_are_refused(monkeypatch):
    monkeypatch.setattr(TUNING, "most_redone_starts", 0)
    matrix = [[0.5, 0.5, 0], [0.5, 0.5, 0], [0.5, 0, 0.5]]
    spec = chain("discrete", matrix, rewards=[1, 0, 0], impulses=[[0] * 3, [0] * 3, [1000, 0, 0]])
    with pytest.raises(AccuracyError, match="start states differ"):
        mrmline.moments(spec, 30, order=20, by_start=True)


def test_steps_too_fine_for_the_fourier_series_are_refused():
    spec = chain("continuous", [[-1, 1], [1, -1]], rewards=[0, 1e-15], impulses=[[0, 1], [1, 0]])
    with pytest.raises(AccuracyError, match="do not converge for mixed rewards"):
        mrmline.completion(spec, 1e6 + 0.5, method="exact")


def test_a_distribution_too_sharp_to_invert_is_refused(monkeypatch):
    monkeypatch.setattr(TUNING, "most_fourier_terms", 128)
    spec = chain("continuous", [[-1, 1, 0], [0, -1, 1], [1, 0, -1]], rewards=[2, 1, 0])
    with forcing(distribution="inversion"), pytest.raises(AccuracyError, match="too sharp"):
        mrmline.moments(spec, 2, target=2.01)


def test_a_quantile_that_the_distribution_never_reaches_is_refused():
    with pytest.raises(AccuracyError, match="beyond the accuracy"):
        quantile(lambda time: 1 - 1e-8, 1 - 1e-9, mean=1.0, spread=1.0)


def test_a_singular_system_is_refused():
    with pytest.raises(AccuracyError, match="cannot be solved"):
        LUFactors(sparse.csr_array([[1.0, -1.0], [-1.0, 1.0]]))


def test_an_exact_answer_names_its_solvers_and_a_simulated_one_none():
    spec = mrmline.load(TWO)
    solvers = mrmline.completion(spec, 50).to_dict()["solvers"]
    assert {"completion_moments", "output_moments", "distribution"} <= {s["task"] for s in solvers}
    assert all(list(run) == ["task", "solver", "error"] and run["error"] < 1e-7 for run in solvers)
    assert mrmline.moments(spec, 9, method="simulation", replications=20).to_dict()["solvers"] == []


@pytest.mark.exhaustive
def test_krylov_declines_a_transform_that_batches_keep_turning():
    """At the angle π it never dies away, and a Krylov basis would see nothing of it."""
    first = {"mttf": {"mean": 46, "phases": 2}, "mttr": 11, "batch": 2}
    second = {"mttf": {"mean": 12, "scv": 3}, "mttr": {"mean": 13, "phases": 2}}
    machines = [
        first | {"cycle_time": {"mean": 1.95, "phases": 2}},
        second | {"cycle_time": {"mean": 0.88, "phases": 3}},
    ]
    line = mrmline.load({"machines": machines, "buffers": [3]})

    def chance(**solvers):
        with forcing(**solvers):
            answer = mrmline.completion(line, 600, due=1300, quantile=[], method="exact")
        return answer.results[0].cdf[0].probability

    assert chance(distribution="inversion") == approx(chance(distribution="counting"), abs=1e-8)
    with pytest.raises(AccuracyError):
        chance(distribution="inversion", transform="krylov")


def test_stepping_that_is_nearly_done_is_not_handed_over():
    spec = mrmline.load({"machines": [{"mttf": 100, "mttr": 10}] * 2, "buffers": [100]})
    assert [run.solver for run in mrmline.moments(spec, 2000).solvers] == ["stepping"]
    assert [run.solver for run in mrmline.moments(spec, 10**6).solvers] != ["stepping"]
