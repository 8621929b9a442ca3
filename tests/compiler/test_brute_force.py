"""The exact method against a naive model, on generated plants."""

from itertools import islice

import pytest
from brute_force import NaiveLine, TooBig
from generated_lines import drafts, plants
from pytest import approx

import mrmline
from mrmline.compiler.size import size_of

LOT = 4
FLOWS = ["slotted", "parts", "fluid"]


def compare(spec, naive):
    moments = mrmline.moments(spec, 11, quantile=(), method="exact").results[0]
    assert moments.raw == approx(naive.output_moments(11), rel=1e-9)
    row, expected = mrmline.steady(spec, method="exact").results[0], naive.long_run()
    assert row.throughput == approx(naive.throughput(), rel=1e-9)
    assert row.scrap_rate == approx(expected["scrap_rate"], abs=1e-9)
    assert [station.cycles for station in row.machines] == approx(expected["cycles"], abs=1e-9)
    assert [buffer.mean for buffer in row.buffers] == approx(expected["levels"], abs=1e-9)
    assert [crew.busy for crew in row.crews] == approx(expected["busy"], abs=1e-9)
    assert [one.on_shelf for one in row.spares or ()] == approx(expected["on_shelf"], abs=1e-9)
    done = mrmline.completion(spec, LOT, [5, 12], quantile=(), method="exact").results[0]
    assert (done.mean, done.variance) == approx(
        naive.completion_mean_and_variance(LOT), rel=1e-7, abs=1e-8
    )
    for point in done.cdf:
        assert point.lower - 1e-7 <= point.probability <= point.upper + 1e-7
        if naive.flow != "fluid":
            assert point.probability == approx(naive.completion_cdf(LOT, point.time), abs=1e-8)


def compared_lines(flow, number, rich, spares=False):
    compared = []
    for written, spec in plants(flow, number, 200, rich, spares=spares):
        try:
            naive = NaiveLine(written, 160)
        except TooBig:
            continue
        print(written)
        compare(spec, naive)
        # In a ring the figure is only an estimate.
        if spares and not spec.plant.network.rings:
            assert mrmline.steady(spec, bottleneck=False).states <= size_of(spec.plant).states
        compared.append(spec.plant)
    return compared


@pytest.mark.parametrize("rich", [False, True], ids=["lines", "whole plants"])
@pytest.mark.parametrize("flow", FLOWS)
def test_exact_method_equals_brute_force(flow, rich):
    assert len(compared_lines(flow, 12, rich)) >= 8


@pytest.mark.parametrize("rich", [False, True], ids=["lines", "whole plants"])
@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.exhaustive_but("*-whole plants")
def test_spares_equal_brute_force(flow, rich):
    assert len(compared_lines(flow, 8, rich, spares=True)) >= 5


@pytest.mark.exhaustive
@pytest.mark.parametrize("flow", FLOWS)
def test_exact_method_equals_brute_force_on_many_lines(flow):
    assert len(compared_lines(flow, 30, rich=False)) >= 20


@pytest.mark.exhaustive
@pytest.mark.parametrize("flow", FLOWS)
def test_exact_method_equals_brute_force_with_every_feature(flow):
    compared = compared_lines(flow, 60, rich=True)
    assert len(compared) >= 20
    used = {feature.name for line in compared for feature in line.features}
    wanted = {"SCRAP", "PARALLEL", "NETWORK", "ASSEMBLY", "AMOUNTS"}
    wanted |= {"slotted": {"PALLETS"}, "fluid": {"ROUTE"}}.get(
        flow, {"PALLETS", "ROUTE", "REWORK", "OPERATOR", "SHARED_BUFFERS"}
    )
    assert wanted <= used
    assert max(len(line.stations) for line in compared) == 5


@pytest.mark.parametrize("flow", FLOWS)
def test_failure_modes_with_memory_on_parallel_machines(flow):
    modes = [{"mttf": {"mean": 8, "phases": 2}, "mttr": 2}, {"mttf": 11, "mttr": 3}]
    cycle = {"cycle_time": {"mean": 1}} if flow == "parts" else {}
    written = {
        "flow": flow,
        "machines": [cycle, {"failure_modes": modes, "count": 2, "crew": "c", **cycle}],
        "buffers": [int(flow == "slotted")],
        "crews": {"c": {"size": 1, "policy": "fifo"}},
    }
    compare(mrmline.load(written), NaiveLine(written))


@pytest.mark.parametrize("flow", ["slotted", "parts"])
def test_a_plant_is_refused_just_when_it_can_jam(flow):
    verdicts = []
    for written in islice(drafts(flow, rich=True), 220):
        if "pallets" not in written and len(written["buffers"]) < len(written["machines"]):
            continue
        try:
            mrmline.load(written)
            refusal = ""
        except mrmline.InputError as error:
            refusal = str(error)
        if "pallets would be" in refusal:
            continue
        try:
            verdicts.append(NaiveLine(written, 100).can_jam())
        except TooBig:
            continue
        assert verdicts[-1] == ("deadlock" in refusal), written
    assert min(sum(verdicts), len(verdicts) - sum(verdicts)) >= 5
