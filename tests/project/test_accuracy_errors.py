"""Outside `markov`, too, a solver that cannot show its tolerance says so."""

import mpmath
import pytest

import mrmline
from mrmline import AccuracyError

SHOP = {
    "flow": "parts",
    "machines": [{"cycle_time": {"mean": 0.2}}],
    "arrivals": {"rate": 3.5},
    "release": {"policy": "periodic", "limit": 5},
}


def test_a_periodic_queue_with_too_many_states(monkeypatch):
    """A model that reaches this limit takes minutes, so it is lowered."""
    monkeypatch.setattr("mrmline.queues.periodic.MOST_STATES", 2)
    with pytest.raises(AccuracyError, match="queue's tail"):
        mrmline.leadtime(mrmline.load(SHOP), method="exact")


def test_a_wait_in_the_pool_that_does_not_settle(monkeypatch):
    """No small model reaches this limit, so it is lowered."""
    monkeypatch.setattr("mrmline.queues.periodic.MOST_PERIODS", 2)
    with pytest.raises(AccuracyError, match="in the pool"):
        mrmline.leadtime(mrmline.load(SHOP), method="exact")


def test_exponents_that_do_not_converge(monkeypatch):
    find_roots = mpmath.polyroots
    monkeypatch.setattr(mpmath, "polyroots", lambda terms, **_: find_roots(terms, maxsteps=1))
    matrix = [[-1, 1, 0], [0, -2, 2], [4, 0, -4]]
    spec = mrmline.load({"chain": {"time": "continuous", "matrix": matrix, "rewards": [1, 0, 0]}})
    with pytest.raises(AccuracyError, match="exponents"):
        mrmline.formula(spec, transient=True)


def test_detours_that_never_regenerate():
    """Only the second machine has phases to regenerate in, and it never starves."""
    first = {"mttf": {"dist": "uniform", "min": 50, "max": 150}, "mttr": {"constant": 1}}
    line = {"flow": "fluid", "machines": [first, {"mttf": 5, "mttr": 5}], "buffers": [200]}
    with pytest.raises(AccuracyError, match="do not regenerate"):
        mrmline.sensitivity(mrmline.load(line), estimator="spa0", replications=2, jobs=1)
