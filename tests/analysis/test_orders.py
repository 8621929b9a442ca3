"""Each order's date and chance, against closed forms and against `completion`."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import mrmline
from mrmline import half_width
from mrmline.analysis.estimation.book_runs import book_runs
from mrmline.analysis.estimation.order_figures import order_rows
from mrmline.analysis.estimation.statistics import combined

# The first order is 100 minutes of work and the second 80, with a changeover of 12 between them.
PRESS = {
    "flow": "fluid",
    "time_unit": "min",
    "machines": [{"name": "press", "rate": 2, "mttf": 50, "mttr": 5, "changeover": 12}],
    "orders": [
        {"product": "A", "quantity": 200, "due": 115},
        {"product": "B", "quantity": 160, "due": 225, "weight": 3},
    ],
}
LATHE = {
    "time_unit": "min",
    "machines": [{"name": "lathe", "cycle_time": 1, "changeover": 30}],
    "orders": [
        {"product": "A", "quantity": 120, "done": 20, "due": 100},
        {"product": "B", "quantity": 60, "due": 180, "weight": 2},
        {"product": "A", "quantity": 5, "done": 5, "due": -10},
        {"product": "B", "quantity": 10},
    ],
}


class PressTime:
    """Work and changeovers, and a Poisson number of exponential repairs."""

    def __init__(self, work, changing=0, mttf=50, mttr=5):
        self.least, self.stops, self.mttr = work + changing, work / mttf, mttr
        self.mean = self.least + self.stops * mttr
        self.sd = np.sqrt(2 * self.stops) * mttr

    def cdf(self, time):
        counts = np.arange(1, 40)
        repaired = stats.gamma.cdf(time - self.least, counts, scale=self.mttr)
        return np.exp(-self.stops) + stats.poisson.pmf(counts, self.stops) @ repaired

    def figures(self, due):
        promise = optimize.brentq(lambda time: self.cdf(time) - 0.95, self.least, 1000)
        return {
            "mean": self.mean,
            "sd": self.sd,
            "on_time": self.cdf(due),
            "promise": promise,
            "short_by": max(promise - due, 0),
            "tardiness": integrate.quad(lambda time: 1 - self.cdf(time), due, due + 200)[0],
        }


@pytest.fixture(scope="module")
def truth():
    rows = [PressTime(100).figures(115), PressTime(180, 12).figures(225)]
    totals = {
        "late_orders": 1 - rows[0]["on_time"] + 3 * (1 - rows[1]["on_time"]),
        "tardiness": rows[0]["tardiness"] + 3 * rows[1]["tardiness"],
        "makespan": rows[1]["mean"],
    }
    return [*rows, totals]


def errors(answer, truth):
    """In half-widths."""
    return {
        (index, key): abs(getattr(row, key) - value) / half_width(getattr(row, key))
        for index, row in enumerate([*answer.results, answer.extra["totals"]])
        for key, value in truth[index].items()
    }


def test_one_press_has_its_closed_form(truth):
    answer = mrmline.orders(mrmline.load(PRESS))
    assert max(errors(answer, truth).values()) < 2
    assert all(0 < half_width(row.on_time) <= 0.02 for row in answer.results)
    first, second = answer.results
    assert (first.started, second.started) == approx((200, 160))
    assert (first.changeover, second.changeover) == (0, 12)


def test_the_half_widths_cover_the_truth_in_95_of_100_seeds(truth):
    spec = mrmline.load(PRESS)
    found = [
        errors(mrmline.orders(spec, quantile=[], seed=seed, replications=300, jobs=1), truth)
        for seed in range(100)
    ]
    for key in found[0]:
        ratios = np.array([one[key] for one in found])
        # Of 100 intervals that each hold with 95%, fewer than 88 do so one time in 700.
        assert (ratios <= 1).sum() >= 88, key
        assert ratios.max() > 0.4, key


def test_a_stop_that_no_run_met_is_still_in_the_half_widths():
    rare = {"machines.press.mttf": 200_000, "machines.press.mttr": 600}
    answer = mrmline.orders(mrmline.load(PRESS, rare), replications=200)
    row, law = answer.results[0], PressTime(100, mttf=200_000, mttr=600)
    assert (row.mean, row.on_time, row.tardiness) == approx((100, 1, 0))
    assert half_width(row.mean) > law.mean - 100
    assert half_width(row.sd) > law.sd
    assert half_width(row.on_time) > 1 - law.cdf(115)
    assert half_width(row.tardiness) > law.mean - 100
    assert half_width(answer.extra["totals"].tardiness) > law.mean - 100
    assert half_width(answer.extra["totals"].late_orders) > 4 * (1 - law.cdf(115))


def test_a_book_of_one_order_agrees_with_completion():
    machines = [{"cycle_time": {"mean": mean}, "mttf": 40, "mttr": 4} for mean in (1, 0.8)]
    line = {"flow": "parts", "machines": machines, "buffers": [2]}
    (lot,) = mrmline.completion(mrmline.load(line), 30, due=42, method="exact").results
    (row,) = mrmline.orders(mrmline.load(line | {"orders": [{"quantity": 30, "due": 42}]})).results
    pairs = [(row.mean, lot.mean), (row.sd, lot.sd), (row.on_time, lot.cdf[0].probability)]
    pairs += [(row.quantiles[level], time) for level, time in lot.quantiles.items()]
    for simulated, exact in pairs:
        assert abs(simulated - exact) < 2 * half_width(simulated) < 0.05 * exact


def test_a_book_with_no_chance_in_it_is_certain_after_one_run():
    spec = mrmline.load(LATHE)
    answer = mrmline.orders(spec, method="exact")
    figures = [
        (r.mean, r.sd, r.on_time, r.tardiness, r.short_by, r.at_risk) for r in answer.results
    ]
    assert figures == [
        (100, 0, 1, 0, 0, False),
        (190, 0, 0, 10, 10, True),
        (0, 0, 1, 0, 0, False),
        (200, 0, None, None, None, False),
    ]
    assert [row.begins for row in answer.results] == [0, 130, 0, 190]
    totals = {"late_orders": 2, "tardiness": 20, "makespan": 200, "all_on_time": 0}
    assert answer.to_dict()["totals"] == totals
    simulated = mrmline.orders(spec, method="simulation", replications=500)
    assert simulated.simulation.replications == 1
    assert simulated.results == answer.results


def test_another_sequence_gives_its_rows_in_that_sequence():
    line = mrmline.load(LATHE).plant
    rows = order_rows(line, None, book_runs(line, 1, 1, sequence=[0, 3, 2, 1]), 0.95, [])
    found = [(row.order, row.mean, row.changeover) for row in rows]
    assert found == [("o1", 100, 0), ("o4", 140, 30), ("o3", 0, 0), ("o2", 200, 0)]


def test_figures_pair_across_designs():
    slow, quick = (
        mrmline.orders(mrmline.load(PRESS, {"machines.press.mttr": mttr}), replications=500)
        for mttr in (5, 4.5)
    )
    pairs = [
        (slow.results[1].mean, quick.results[1].mean),
        (slow.extra["totals"].makespan, quick.extra["totals"].makespan),
    ]
    for before, after in pairs:
        gain = combined(np.subtract, before, after)
        assert abs(gain - 180 / 50 * 0.5) < 2 * half_width(gain) < half_width(before) / 2


def test_a_precision_holds_for_every_order():
    answer = mrmline.orders(mrmline.load(PRESS), precision=0.0005)
    assert answer.simulation.precision_met
    assert all(half_width(row.mean) <= 0.00051 * row.mean for row in answer.results)


def test_too_few_runs_for_a_promise_are_named():
    answer = mrmline.orders(mrmline.load(PRESS), replications=20)
    assert "too-few-runs-for-quantile" in answer.note_codes


@pytest.mark.parametrize(
    ("line", "arguments", "words"),
    [
        (PRESS, {"method": "exact"}, "a book with chance in it"),
        (PRESS, {"confidence": 95}, "write 95%"),
        (PRESS, {"confidence": "sure"}, "--confidence"),
        (PRESS, {"warmup": 10}, "--warmup has no effect"),
        (PRESS, {"product": "A"}, "--product has no effect"),
        ({"machines": [{}]}, {}, "has no orders"),
    ],
)
def test_what_cannot_be_answered_is_refused(line, arguments, words):
    with pytest.raises(mrmline.MrmlineError, match=words):
        mrmline.orders(mrmline.load(line), **arguments)


def test_a_book_that_would_take_days_is_refused_at_once():
    spec = mrmline.load(PRESS, {"orders.0.quantity": 1e12})
    with pytest.raises(mrmline.ModelError, match="core hours"):
        mrmline.orders(spec)


@pytest.mark.parametrize(("measure", "noted"), [("late_orders", False), ("orders.o1.q99", True)])
def test_a_measure_is_warned_only_of_its_own_quantiles(measure, noted):
    book = {
        "machines": [{"cycle_time": 1, "mttf": 50, "mttr": 5}],
        "orders": [{"quantity": 100, "due": 115}],
    }
    answer = mrmline.compare(
        mrmline.load(book), "machines.0.mttr=4", measure=measure, replications=100
    )
    assert ("too-few-runs-for-quantile" in answer.note_codes) is noted
