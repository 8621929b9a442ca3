"""Each run of a spec with `observations` draws true means of its own."""

import runpy

import numpy as np
import pytest
from conftest import ROOT

import mrmline
from mrmline.analysis.estimation import engines
from mrmline.errors import InputError, NotExactError
from mrmline.simulation.request import RunRequest, run_factors

SEED, RUNS = 3, 40


def seen(mean, observations=6, **law):
    return {"mean": mean, "observations": observations} | law


def one_machine(flow="fluid", top=None, **keys):
    speed = {"rate": 1} if flow == "slotted" else {"cycle_time": 1}
    return mrmline.load({"flow": flow, "machines": [{"name": "m"} | speed | keys]} | (top or {}))


def made(plant, horizon):
    request = RunRequest(seed=SEED, count=RUNS, marks=np.array([float(horizon)]))
    return engines.outputs([engines.simulator_for(plant)], request)[0, :, 0]


def factors(plant):
    columns = run_factors(plant.estimates, SEED, 0, RUNS).T
    return {one.parameter: column for one, column in zip(plant.estimates, columns, strict=True)}


@pytest.mark.parametrize("flow", ["fluid", "parts", "slotted"])
def test_a_long_run_has_the_availability_of_its_own_means(flow):
    plant = one_machine(flow, count=2, mttf=seen(40), mttr=seen(12, cv=0.6)).plant
    drawn = factors(plant)
    up, down = 40 * drawn["machines.m.mttf"], 12 * drawn["machines.m.mttr"]
    assert np.std(up / (up + down)) > 0.05
    assert made(plant, 200_000) / 400_000 == pytest.approx(up / (up + down), abs=0.012)


def test_failure_modes_compete_at_their_own_true_rates():
    modes = [
        {"name": "jam", "mttf": seen(30, 3), "mttr": 2},
        {"mttf": 100, "mttr": 20},
        {"mttf": seen(200, dist="weibull", cv=0.5), "mttr": 10},
    ]
    plant = one_machine(failure_modes=modes).plant
    drawn = factors(plant)
    jam, wear = (drawn[f"machines.m.failure_modes.{name}.mttf"] for name in ("jam", "mode3"))
    lost = 2 / (30 * jam) + 20 / 100 + 10 / (200 * wear)
    assert made(plant, 1e6) / 1e6 == pytest.approx(1 / (1 + lost), abs=0.008)


def test_a_book_draws_its_cycles_and_changeovers():
    narrow = {"dist": "gamma", "cv": 0.1}
    book = {
        "products": [{"name": "a", "at": {"m": seen(2, 1, **narrow)}}, {"name": "b"}],
        "orders": [{"product": "a", "quantity": 4000}, {"product": "b", "quantity": 1}],
    }
    plant = one_machine("parts", book, changeover=seen(500, 1, **narrow)).plant
    drawn = factors(plant)
    request = RunRequest(seed=SEED, count=RUNS, marks=np.arange(2.0), by_order=True)
    first, second = engines.outputs([engines.simulator_for(plant)], request)[0].T
    assert first == pytest.approx(8000 * drawn["products.a.at.m.cycle_time"], rel=0.01)
    known = engines.outputs([engines.simulator_for(plant.as_known())], request)[0]
    change = (known[:, 1] - known[:, 0] - 1) * drawn["machines.m.changeover.time"]
    assert second - first - 1 == pytest.approx(change)


def test_factors_depend_on_neither_the_split_of_the_work_nor_the_design():
    spec = one_machine(mttf=seen(40), mttr=seen(12))
    whole = run_factors(spec.plant.estimates, SEED, 0, 1500)
    other = spec.with_changes({"machines.m.mttr": 6, "machines.m.mttf.observations": None}).plant
    assert run_factors(other.estimates, SEED, 500, 700)[:, 0] == pytest.approx(whole[500:1200, 1])


def test_a_machine_that_never_stopped_has_half_a_stop_in_the_time_watched():
    plant = one_machine(mttf=seen(1000, 0), mttr=10).plant
    assert np.mean(1 / run_factors(plant.estimates, SEED, 0, 50_000)) == pytest.approx(
        0.5, abs=0.03
    )
    with pytest.raises(InputError, match="only an mttf may have 0 observations"):
        one_machine(mttf=100, mttr=seen(10, 0))


def test_exact_answers_take_the_means_as_they_stand():
    spec, plain = one_machine(mttf=seen(40), mttr=seen(10)), one_machine(mttf=40, mttr=10)
    with pytest.raises(NotExactError, match="estimates: exact"):
        mrmline.completion(spec, 100, method="exact")
    known = mrmline.completion(spec.with_changes({"estimates": "exact"}), 100)
    assert known.method == "exact"
    assert known.results[0].mean == mrmline.completion(plain, 100).results[0].mean
    steady = mrmline.steady(spec)
    assert (steady.method, steady.results[0].throughput) == ("exact", pytest.approx(0.8))


def test_a_stored_spec_keeps_its_evidence_under_paths_that_can_be_set():
    spec = mrmline.load(ROOT / "tests/stored/spec-v1/estimates.yaml")
    counts = {one.parameter: one.observations for one in spec.plant.estimates}
    assert counts == {
        "machines.saw.cycle_time": 30,
        "machines.saw.mttf": 12,
        "machines.saw.mttr": 12,
        "machines.drill.failure_modes.jam.mttf": 0,
        "machines.drill.failure_modes.mode2.mttr": 2,
        "machines.drill.maintenance.time": 9,
    }
    assert {path: spec.value(f"{path}.observations") for path in counts} == counts


def test_a_table_of_machines_gives_its_stops_to_both_times(tmp_path):
    header = "Station,Cycle (s),MTBF (h),MTTR (min),No. of stops,Buffer\n"
    (tmp_path / "t.csv").write_text(header + "saw,50,2,6,12,5\nmill,50,80,6,0,5\nwash,50,9,6,,\n")
    (tmp_path / "line.yaml").write_text("machines: t.csv\n")
    estimates = mrmline.load(tmp_path / "line.yaml").plant.estimates
    assert [(one.parameter.removeprefix("machines."), one.observations) for one in estimates] == [
        ("saw.mttf", 12),
        ("saw.mttr", 12),
        ("mill.mttf", 0),
        ("mill.mttr", 1),
    ]
    (tmp_path / "t.csv").write_text(header + "saw,50,2,6,12,5\nwash,50,,,3,\n")
    with pytest.raises(InputError, match="3 stops, but no mttf or mttr"):
        mrmline.load(tmp_path / "line.yaml")


@pytest.mark.exhaustive
def test_dates_from_short_logs_hold_as_often_as_they_promise():
    benchmark = runpy.run_path(str(ROOT / "benchmarks/short_logs.py"))
    case, lots = benchmark["Case"]("fluid", (12, 20, 40), 1.5), [96, 2016]
    drawn = benchmark["study"](case, lots, 200)
    assert all(0.92 <= share <= 0.98 for share in drawn.holds.mean(axis=0))
    assert np.median(drawn.stretch, axis=0).max() <= 1.1
    assert benchmark["study"](case, lots, 40, as_known=True).holds[:, 1].mean() < 0.88
