"""Spare parts, against closed forms and cases that can be followed by hand."""

import math

import pytest
from pytest import approx

import mrmline
from mrmline.analysis.results import half_width
from mrmline.notes import code_of

FLOWS = ["slotted", "parts", "fluid"]


def mills(lead_time, flow="fluid", stock=2, **keys):
    speed = {"cycle_time": {"mean": 1}} if flow == "parts" else {}
    mill = {"name": "mill", "count": 3, "mttf": 100, "mttr": 0, "spare": "spindle"}
    return {
        "flow": flow,
        "machines": [mill | speed | keys],
        "spares": {"spindle": {"stock": stock, "lead_time": lead_time}},
    }


def shared_spares(machines=3, stock=2, load=0.4):
    """Machines up, units on the shelf and the fill rate, for any law of lead times.

    The number on order is that of a closed network with an infinite server.
    """
    up = [min(machines, machines + stock - n) for n in range(machines + stock + 1)]
    weights = [math.prod(up[:n]) * load**n / math.factorial(n) for n in range(len(up))]
    running = [count * weight for count, weight in zip(up, weights, strict=True)]
    shelf = sum((stock - n) * weights[n] for n in range(stock))
    return sum(running) / sum(weights), shelf / sum(weights), sum(running[:stock]) / sum(running)


def figures(written, **settings):
    row = mrmline.steady(mrmline.load(written), bottleneck=False, **settings).results[0]
    spare = row.spares[0]
    return row.throughput, spare.on_shelf, spare.fill_rate, row.machines[0].waiting_for_spare


@pytest.mark.parametrize("flow", ["parts", "fluid"])
@pytest.mark.parametrize("shape", [{}, {"phases": 3}, {"cv": 2}], ids=str)
def test_shared_spares_have_their_closed_form(flow, shape):
    up, shelf, fill_rate = shared_spares()
    found = figures(mills({"mean": 40, **shape}, flow), method="exact")
    assert found == approx((up, shelf, fill_rate, 1 - up / 3), rel=1e-8)


@pytest.mark.parametrize("flow", ["parts", "fluid"])
def test_the_closed_form_holds_for_a_constant_lead_time(flow):
    up, shelf, fill_rate = shared_spares()
    found = figures(mills(40, flow), replications=16, run_length=30_000)
    for figure, value in zip(found, (up, shelf, fill_rate, 1 - up / 3), strict=True):
        assert abs(figure - value) < 2.5 * half_width(figure) < 0.06


@pytest.mark.parametrize("flow", ["parts", "fluid"])
def test_describe_counts_the_wait_of_swaps_from_a_shelf(flow):
    [mill] = mrmline.describe(mrmline.load(mills(40, flow))).results
    up = shared_spares()[0]
    assert (mill.availability, mill.isolated_output) == approx((up / 3, up))
    assert mill.omits_spare_wait is False


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize("mttr", [0, 7])
def test_describe_counts_the_wait_without_a_shelf(flow, mttr):
    written = mills({"mean": 40}, flow, stock=0, mttr=mttr, count=2)
    [mill] = mrmline.describe(mrmline.load(written)).results
    assert mill.availability == approx(100 / (140 + mttr))
    assert mill.isolated_output == approx(figures(written, method="exact")[0])


def test_describe_says_where_it_leaves_out_the_wait():
    written = mills({"mean": 40}, mttr=5)
    described = mrmline.describe(mrmline.load(written))
    assert described.to_dict()["results"][0]["omits_spare_wait"] is True
    assert "spare-wait-left-out" in described.note_codes
    assert described.results[0].isolated_output > figures(written, method="exact")[0]


def test_a_long_run_outlasts_a_slow_lead_time():
    """Failures come every hour, and the shelf takes a thousand hours to run down."""
    up = shared_spares(machines=1, stock=100, load=200)[0]
    throughput = figures(mills(2000, stock=100, count=1, mttf=10))[0]
    assert throughput == approx(up, rel=0.02)


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize(("on_order", "made"), [(0, 40), (1, 30)])
def test_fixed_times_by_hand(flow, on_order, made):
    """With a unit: up 0-10, 12-22, 42-52, 54-64. Without: up 0-10, 32-42, 44-54."""
    speed = {"cycle_time": 1} if flow == "parts" else {}
    times = {"mttf": {"constant": 10}, "mttr": {"constant": 2}}
    written = mills(30, flow, stock=1, count=1, **times, **speed)
    written["spares"]["spindle"]["on_order"] = on_order
    row = mrmline.moments(mrmline.load(written), 70, quantile=(), method="simulation").results[0]
    assert row.mean == approx(made)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_machine_that_starts_down_has_its_unit(method):
    times = {"mttf": {"constant": 10}, "mttr": {"constant": 2}}
    written = mills(30, "slotted", stock=0, count=1, **times) | {"start": {"down": ["mill"]}}
    row = mrmline.moments(mrmline.load(written), 20, quantile=(), method=method).results[0]
    assert row.mean == approx(10)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_of_machines_that_fail_in_one_slot_the_earlier_mode_gets_the_spare(method):
    """All three fail in slot 1. One works again in slot 3, unless all have the long repair."""
    modes = [{"mttf": 2, "mttr": {"constant": time}, "spare": "spindle"} for time in (1, 9)]
    written = mills(9, "slotted", stock=1) | {"machines": [{"count": 3, "failure_modes": modes}]}
    row = mrmline.moments(mrmline.load(written), 3, quantile=(), method=method).results[0]
    assert row.mean == approx(3 + 7 / 8, abs=0.05)


@pytest.mark.parametrize("flow", ["parts", "fluid"])
def test_orders_wait_for_a_spare(flow):
    """Ten parts, a wait of 30 and a repair of 2, and five more."""
    times = {"mttf": {"constant": 10.5}, "mttr": {"constant": 2}, "cycle_time": 1}
    orders = [{"product": "a", "quantity": 8}, {"product": "b", "quantity": 7}]
    written = mills(30, flow, stock=0, count=1, **times) | {"orders": orders}
    assert [row.mean for row in mrmline.orders(mrmline.load(written)).results] == approx([8, 47])


@pytest.mark.parametrize("flow", ["slotted", "fluid"])
def test_a_formula_has_no_rate_for_an_instant_swap(flow):
    answer = mrmline.formula(mrmline.load(mills({"mean": 40}, flow, stock=0, count=1)))
    assert list(answer.extra["symbols"]) == ["lam"]
    assert answer.results[0].value == approx(100 / 140)


def test_a_constant_lead_time_has_no_exact_answer():
    with pytest.raises(mrmline.ModelError, match="a time of spindle"):
        figures(mills(40, stock=0, count=1), method="exact")


def test_the_path_of_a_spare_is_its_stock():
    spec = mrmline.load(mills({"mean": 40}), {"spares.spindle": 0})
    assert mrmline.steady(spec).results[0].throughput == approx(3 / 1.4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"machines.mill.spare": "spindel"}, "no spare named spindel"),
        ({"machines.mill.spare": None}, "only with a `spare`"),
        ({"machines.mill.mttf": None, "machines.mill.mttr": None}, "beside the mttf"),
        ({"spares.spindle.on_order": 3}, "more than the stock of 2"),
        ({"spares.spindel": 1}, "no spare named spindel"),
    ],
)
def test_slips_are_named(changes, message):
    with pytest.raises(mrmline.InputError, match=message):
        mrmline.load(mills(40), changes)


def test_a_spare_that_nothing_needs_stays_on_the_shelf():
    spec = mrmline.load(mills({"mean": 40}, mttr=5), {"machines.mill.spare": None})
    assert list(map(code_of, spec.notes)) == ["spare-never-needed"]
    (spare,) = mrmline.steady(spec).results[0].spares
    assert (spare.on_shelf, spare.fill_rate) == (approx(2), None)
