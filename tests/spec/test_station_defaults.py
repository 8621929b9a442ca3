"""What machines under `parallel` take from their station, and paths to those keys."""

import pytest

import mrmline
from mrmline.analysis.levers import actions
from mrmline.notes import code_of

LOGNORMAL = {"dist": "lognormal", "mean": 3, "cv": 0.5}


def cell(old=None, **station):
    members = [{"name": "old", "rate": 1, **(old or {})}, {"name": "new", "rate": 2}]
    machine = {"name": "wrap", "parallel": members, **station}
    return mrmline.load({"flow": "fluid", "time_unit": "min", "machines": [machine]})


def times(spec, name):
    return [spec.value(f"machines.wrap.{name}.{key}") for key in ("mttf", "mttr")]


def test_a_new_mean_for_one_machine_keeps_the_shape_of_its_stations_law():
    changed = cell(mttf=40, mttr=LOGNORMAL).with_changes({"machines.wrap.old.mttr": 4})
    written = cell({"mttr": LOGNORMAL | {"mean": 4}}, mttf=40, mttr=LOGNORMAL)
    assert changed.document == written.document


def test_one_key_of_an_inherited_maintenance_changes_for_one_machine():
    spec = cell(maintenance={"every": 50, "time": 5})
    changed = spec.with_changes({"machines.wrap.old.maintenance.every": 20})
    plans = [
        changed.value(f"machines.wrap.{name}.maintenance.{key}")
        for name in ("old", "new")
        for key in ("every", "time")
    ]
    assert plans == [20, 5, 50, 5]


def test_an_inherited_key_cannot_be_removed_from_one_machine():
    with pytest.raises(mrmline.InputError, match="takes scrap from its station"):
        cell(scrap=0.1).with_changes({"machines.wrap.old.scrap": None})


@pytest.mark.parametrize(
    ("station", "old", "expected"),
    [
        ({"mttf": 90, "mttr": 10}, {"availability": 0.5}, [10, 10]),
        ({"mttf": 90, "availability": 0.9}, {"availability": 0.75}, [90, 30]),
        ({"mttf": 90, "availability": 0.9}, {"mttf": 18}, [18, 2]),
        ({"mttf": 90, "availability": 0.9}, {"mttr": 5}, [90, 5]),
        ({"mttr": 10, "availability": 0.9}, {"mttf": 18}, [18, 10]),
    ],
)
def test_a_machine_takes_from_its_station_the_figure_of_reliability_that_it_lacks(
    station, old, expected
):
    spec = cell(old, **station)
    assert times(spec, "old") == pytest.approx(expected)
    assert times(spec, "new") == pytest.approx([90, 10])


def test_a_default_that_no_machine_takes_is_named_in_a_note_and_cannot_be_varied():
    spec = cell().with_changes({"machines.wrap.rate": 20})
    assert [code_of(note) for note in spec.notes] == ["unused-default"]
    with pytest.raises(mrmline.InputError, match=r"machines\.0\.parallel\.0\.rate"):
        mrmline.sweep(cell(), vary={"machines.wrap.rate": "1/min,2/min"})


def test_a_stations_count_of_parts_is_improved_at_each_machines_own_speed():
    spec = cell(mttf="500 parts", mttr=10)
    action = next(action for action in actions(spec) if "between failures" in action.words)
    assert action.changes == {"machines.wrap.old.mttf": 550, "machines.wrap.new.mttf": 275}
    with pytest.raises(mrmline.InputError, match="machines differ"):
        spec.value("machines.wrap.mttf")


def test_a_stations_number_is_that_of_the_machines_that_take_it():
    spec = cell({"failure_modes": [{"mttf": 5, "mttr": 1}]}, mttf=90, mttr=10)
    assert spec.value("machines.wrap.mttf") == 90


def test_a_path_leads_into_a_failure_mode_that_a_machine_takes_from_its_station():
    spec = cell(failure_modes=[{"name": "jam", "mttf": "60 parts", "mttr": 1}])
    changed = spec.with_changes({"machines.wrap.old.failure_modes.jam.mttr": 4})
    assert times(changed, "old.failure_modes.jam") == [60, 4]
    assert times(changed, "new.failure_modes.0") == [30, 1]


def test_formulas_have_symbols_for_each_unlike_machine_and_for_an_availability():
    sympy = pytest.importorskip("sympy")
    throughput = mrmline.formula(cell(availability=0.9, mttr=10)).results[0]
    expected = "mu_wrap_old/(lam_wrap_old+mu_wrap_old) + 2*mu_wrap_new/(lam_wrap_new+mu_wrap_new)"
    assert sympy.cancel(sympy.sympify(f"{throughput.expression} - ({expected})")) == 0
    assert throughput.value == pytest.approx(2.7)
