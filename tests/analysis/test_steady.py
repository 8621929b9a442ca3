"""The figures of `steady` for whole plants, and what holds a line back."""

import pytest
from pytest import approx

import mrmline
from mrmline import half_width
from mrmline.analysis.questions.steady import steady_throughput


def row_of(written, **settings):
    return mrmline.steady(mrmline.load(written), **settings).results[0]


def test_efficiency_and_scrap_are_in_the_units_of_each_station():
    filler = {"rate": 240, "scrap": 0.01, "mttf": 30, "mttr": 2}
    row = row_of({"flow": "fluid", "machines": [filler, {"rate": 12, "takes": 24}], "buffers": [0]})
    bottles = 240 * 30 / 32
    assert [station.cycles for station in row.machines] == approx([bottles, 0.99 * bottles / 24])
    assert (row.scrap_rate, row.efficiency) == approx((0.01 * bottles, 0.99 * 30 / 32))


def test_a_loaded_machine_shares_its_time_with_its_operator():
    machine = {
        "cycle_time": {"mean": 3},
        "rework": 0.25,
        "operator": {"crew": "c", "time": {"mean": 1}},
    }
    row = row_of({"machines": [machine], "crews": {"c": 2}})
    # A part takes one loading and 4/3 cycles.
    assert (row.throughput, row.machines[0].setup, row.crews[0].busy) == approx((0.2, 0.2, 0.1))
    assert (row.machines[0].cycles, row.efficiency) == approx((0.2 * 4 / 3, 0.8))


def test_the_document_names_the_ends_of_buffers_and_the_machines_of_a_station():
    twins = {"name": "mill", "parallel": [{"name": "old"}, {"name": "new", "rate": 2}]}
    spec = mrmline.load({"machines": [{"rate": 2}, twins], "buffers": [4]})
    row = mrmline.steady(spec).to_dict()["results"][0]
    assert (row["buffers"][0]["from"], row["buffers"][0]["to"]) == ("m1", "mill")
    members = row["machines"][1]["machines"]
    assert [(member["name"], member["cycles"]) for member in members] == [
        ("mill.old", 1),
        ("mill.new", 1),
    ]


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_crew_is_named_only_where_it_holds_the_line_back_most(method):
    def line(repair):
        machine = {"mttf": 10, "mttr": repair, "crew": "fitters", "failures": "time-dependent"}
        return {"machines": [machine] * 3, "buffers": [4, 4], "crews": {"fitters": 1}}

    def throughput(written):
        return row_of(written, bottleneck=False).throughput

    limit = row_of(line(6), method=method).held_back_by
    gain = throughput(line(6) | {"crews": {"fitters": 2}}) - throughput(line(6))
    assert (limit.kind, limit.name, limit.added) == ("crew", "fitters", 1)
    assert abs(limit.gain - gain) <= 2.5 * half_width(limit.gain) + 1e-9
    assert row_of(line(6) | {"crews": {"fitters": 3}}, method=method).held_back_by is None


def test_pallets_are_named_only_while_they_are_scarce():
    """With w pallets, four balanced memoryless stations make w / (w + 3)."""
    line = {"machines": [{"cycle_time": {"mean": 1}}] * 4, "buffers": [20] * 3}
    limit = row_of(line | {"pallets": 3}).held_back_by
    assert (limit.kind, limit.added, limit.gain) == ("pallets", 1, approx(4 / 7 - 3 / 6))
    assert row_of(line | {"pallets": 20}).held_back_by is None


def test_throughput_as_the_only_measure_comes_from_the_same_settled_runs():
    # The buffer takes far longer to forget its start than the first runs last.
    machine = {"cycle_time": 1, "mttf": 100, "mttr": 10}
    spec = mrmline.load({"flow": "parts", "machines": [machine] * 2, "buffers": [2000]})
    whole = mrmline.steady(spec, bottleneck=False, run_length=1000)
    alone = steady_throughput(spec, {"run_length": 1000})
    assert alone.results[0].throughput == approx(whole.results[0].throughput, rel=1e-12)
    assert alone.notes == whole.notes and "had not settled" in alone.notes[-1]
    assert "had not settled" not in str(steady_throughput(spec, {}).notes)


def test_long_runs_of_a_chain_meet_its_rare_moves():
    chain = {"time": "continuous", "matrix": [[-0.01, 0.01], [0.1, -0.1]], "rewards": [1, 0]}
    row = row_of({"chain": chain | {"initial": [1, 0]}}, method="simulation")
    assert row.throughput == approx(10 / 11, abs=1e-3)
    assert row.variance_rate == approx(2 * 0.01 * 0.1 / 0.11**3, rel=0.2)
