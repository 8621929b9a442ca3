"""Each exact solver, forced in turn, against values from dense matrices and SciPy's `expm`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, linalg, sparse

from mrmline.markov.completion.time import CompletionTime
from mrmline.markov.core.model import RewardModel
from mrmline.markov.core.series import factorials
from mrmline.markov.core.solvers import SOLVERS, TUNING, forcing, recording
from mrmline.markov.distribution.output import OutputLaw
from mrmline.markov.distribution.stepped_transform import TimeBand
from mrmline.markov.distribution.transforms import Transform
from mrmline.markov.operators.factors import Factor
from mrmline.markov.stationary.steady import long_run
from mrmline.markov.transient.evolution import Evolution

STATES, ORDER, HORIZON, LOT = 18, 6, 400, 300
KINDS = ("slots", "events", "rates")


@cache
def chain(kind):
    """Random moves that earn 0, 1 or 2, also from a state to itself; or states that earn rates."""
    draw = np.random.default_rng(5)
    moves = draw.random((3, STATES, STATES)) * (draw.random((3, STATES, STATES)) < 0.12)
    moves[0] += np.roll(np.eye(STATES), 1, axis=1)
    moves[1] += 0.3 * np.eye(STATES)
    if kind == "slots":
        moves /= moves.sum(axis=(0, 2))[:, None]
    else:
        moves = moves / 3 if kind == "events" else moves.sum(axis=0, keepdims=True) / 3
        np.fill_diagonal(moves[0], 0)
    rates = np.arange(STATES) % 3 * 0.6 if kind == "rates" else None
    matrices, start = [sparse.csr_array(matrix) for matrix in moves], np.eye(STATES)[1]
    return RewardModel(kind == "slots", start, np.arange(len(moves)) * 1.0, rates, matrices)


def tilted(model, theta):
    matrix = sum(np.exp(theta * earned) * part.toarray() for earned, part in enumerate(model.moves))
    return matrix if model.discrete else matrix + np.diag(theta * model.earning - model.leaving)


def output_transform(model, theta, horizon=HORIZON):
    step = tilted(model, theta)
    whole = np.linalg.matrix_power(step, horizon) if model.discrete else linalg.expm(horizon * step)
    return (model.initial @ whole).sum()


def completion_transform(model, s, lot=LOT):
    """E[exp(sT)], from the equations for each state and each amount that is still to make."""
    idle, identity = tilted(model, 0) - sum(model.moves[1:], 0 * model.links), np.eye(STATES)
    if model.rates is not None:
        busy, whole = model.rates > 0, idle + s * identity
        pauses = whole[busy][:, ~busy] @ np.linalg.solve(
            whole[~busy][:, ~busy], whole[~busy][:, busy]
        )
        by_amount = (whole[busy][:, busy] - pauses) / model.rates[busy, None]
        return (model.initial[busy] @ linalg.expm(lot * by_amount)).sum()
    waiting = np.linalg.inv((np.exp(-s) if model.discrete else -s) * identity - idle)
    one, two = (waiting @ part for part in model.moves[1:])
    last = before = np.ones(STATES)
    for _ in range(lot):
        last, before = one @ last + two @ before, last
    return model.initial @ last


def mean_and_central(transform):
    """By Cauchy's integral formula, on a circle."""
    mean = transform(1e-20j).imag / 1e-20
    circle = 0.05 * np.exp(2j * np.pi * np.arange(32) / 32)
    series = np.fft.fft([transform(z) * np.exp(-z * mean) for z in circle]).real / 32
    return [mean, *(series[: ORDER + 1] * factorials(ORDER + 1) / 0.05 ** np.arange(ORDER + 1))[2:]]


@cache
def independent_moments(kind, task):
    transform = output_transform if task == "output_moments" else completion_transform
    return mean_and_central(lambda z: transform(chain(kind), z))


@cache
def independent_chance(kind):
    """An amount one standard deviation above the mean, and its chance by Gil-Pelaez's integral."""
    mean, variance, *_ = independent_moments(kind, "output_moments")
    amount = round(mean + variance**0.5)

    def integrand(angle):
        edge, scale = (amount, angle) if kind == "rates" else (amount - 0.5, 2 * np.sin(angle / 2))
        return (output_transform(chain(kind), 1j * angle) * np.exp(-1j * angle * edge)).imag / scale

    return amount, 0.5 + integrate.quad(integrand, 0, 14 / variance**0.5, epsabs=1e-11)[0] / np.pi


def ran(runs, task):
    """The solvers of this task, each of which must claim the accuracy that the manual states."""
    assert all(0 <= run.error <= 1e-7 for run in runs)
    return [run.solver for run in runs if run.task == task]


@pytest.mark.parametrize("solver", SOLVERS["output_moments"])
@pytest.mark.parametrize("task", ["output_moments", "completion_moments"])
@pytest.mark.parametrize("kind", KINDS)
def test_moments(kind, task, solver):
    by_level = task == "completion_moments"
    with forcing(**{task: solver}), recording() as runs:
        (moments,) = Evolution(chain(kind), ORDER, by_level).moments([LOT if by_level else HORIZON])
    # An amount of fluid has no steps, and its time no whole ones to project.
    lacking = ["projection", *["stepping"] * by_level] if kind == "rates" else []
    assert ran(runs, task) == ["squaring" if solver in lacking else solver]
    assert [moments.mean, *moments.central()[2:]] == approx(
        independent_moments(kind, task), rel=1e-7
    )


@pytest.mark.parametrize("kind", ["events", "rates"])
def test_completion_moments_by_laplace_inversion(kind):
    with forcing(completion_moments="laplace"), recording() as runs:
        (moments,) = CompletionTime(chain(kind), 4).moments([12])
    assert ran(runs, "completion_moments") == ["laplace"]
    expected = mean_and_central(lambda s: completion_transform(chain(kind), s, 12))[:4]
    assert [moments.mean, *moments.central()[2:]] == approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("solver", "lot"), [("counting", 100), ("distribution", 300), ("cumulants", 900)]
)
def test_completion_moments_without_a_flat_matrix(solver, lot):
    flat = chain("slots")
    factor = Factor((0,), (STATES,), (STATES,), flat.moves)
    with forcing(completion_moments=solver), recording() as runs:
        (moments,) = CompletionTime(replace(flat, matrices=None, factors=[factor]), 3).moments(
            [lot]
        )
    assert ran(runs, "completion_moments") == [solver]
    expected = mean_and_central(lambda s: completion_transform(flat, s, lot))[:3]
    assert [moments.mean, *moments.central()[2:]] == approx(expected, rel=1e-7)


@pytest.mark.parametrize("solver", ["iteration", "factorisation"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_long_run(kind, solver):
    """Long after mixing, the mean and the variance grow at their long-run rates."""
    with forcing(long_run=solver), recording() as runs:
        limits = long_run(chain(kind))
    assert ran(runs, "long_run") == [solver]
    half = mean_and_central(lambda z: output_transform(chain(kind), z, HORIZON // 2))
    gains = np.subtract(independent_moments(kind, "output_moments"), half)[:2] / (HORIZON / 2)
    assert [limits.rate, limits.variance_rate] == approx(gains, rel=1e-7)


@pytest.mark.parametrize(
    ("kind", "solvers"),
    [
        *((kind, {"distribution": way}) for kind in KINDS[:2] for way in ("counting", "cumulants")),
        ("rates", {"distribution": "occupation"}),
        *(
            (kind, {"distribution": "inversion", "transform": way})
            for kind in KINDS
            for way in SOLVERS["transform"]
        ),
    ],
    ids=str,
)
def test_probabilities(kind, solvers):
    amount, chance = independent_chance(kind)
    with forcing(output_moments="stepping", **solvers), recording() as runs:
        assert OutputLaw(chain(kind)).reach(HORIZON, amount) == approx(chance, abs=1e-8)
    assert {task: ran(runs, task) for task in solvers} == {t: [s] for t, s in solvers.items()}


@pytest.mark.parametrize("basis", [1, 2, 5, 64])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.exhaustive_but("*-64", "[!r]*")
def test_a_stepped_transform_is_right_however_small_its_basis(kind, basis, monkeypatch):
    """The chain is slowed down, so that a small basis must start again several times."""
    monkeypatch.setattr(TUNING, "largest_transform_basis", basis)
    model = chain(kind)
    slow = np.where(np.arange(STATES) % 4 == 1, 0.004, 1.0)
    moves = [sparse.csr_array(sparse.diags_array(slow) @ part) for part in model.moves]
    if model.discrete:
        moves[0] = sparse.csr_array(moves[0] + sparse.diags_array(1 - slow))
    model, points = replace(model, matrices=moves), 1j * np.array([0, 0.002, 0.03, 0.4, np.pi])
    with forcing(transform="stepping"):
        transform = Transform(model, points, 0.3, TimeBand(1, 3000))
    for time in (1, 24, 25, 700, 2999, 3000):
        expected = [output_transform(model, z, time) * np.exp(-0.3 * time * z) for z in points]
        assert transform.at(time) == approx(expected, abs=1e-10)
