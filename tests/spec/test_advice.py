"""Slips that a new user makes, and what the errors and notes say to do about them."""

import pytest

import mrmline
from mrmline.notes import code_of


def line(**first):
    machines = [{"cycle_time": 1, **first}, {"cycle_time": 1}]
    return {"time_unit": "min", "machines": machines, "buffers": [3]}


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"scrap": "120%"}, "120% is a share above 1; lower it"),
        ({"scrap": 2}, "write 2%"),
        ({"maintenance": "8 h"}, "such as `{every: 8 h, time: 20 min}`"),
        ({"route": "5%"}, "such as `{BUFFER: 5%}`"),
        ({"route": {"b1": "5%"}}, "need a buffer of their own"),
        ({"yield": "98%"}, "write scrap"),
        ({"setup": 3}, "operator: {crew, time}"),
        ({"buffer": 3}, "under `buffers`, at the top level"),
    ],
)
def test_an_error_says_what_to_write(keys, advice):
    with pytest.raises(mrmline.InputError) as refusal:
        mrmline.load(line(**keys))
    assert advice in str(refusal.value)


def test_a_table_of_failures_alone_asks_for_buffers_and_then_names_its_missing_speeds(tmp_path):
    table = tmp_path / "machines.csv"
    rows = ["MACHINE,MTTF,MTTF_UNITS,MTTR,MTTR_UNITS", *(f"m{i},100,hr,30,min" for i in range(3))]
    table.write_text("\n".join(rows))
    with pytest.raises(mrmline.InputError, match=r"add `buffers: \[10, 10\]`.*column `buffer`"):
        mrmline.load({"machines": table})
    with pytest.raises(mrmline.InputError, match=r"how fast.*a column such as `Cycle \(s\)`"):
        mrmline.load({"machines": table, "buffers": [10, 10]})
    spec = mrmline.load({"machines": table, "buffers": [10, 10], "slot": "1 min"})
    assert spec.value("machines.m2.mttf") == 6000
    assert any("each machine has the rate 1" in note for note in spec.notes)


def test_a_start_date_without_a_calendar_asks_for_one():
    with pytest.raises(mrmline.InputError, match="dates need a calendar with shifts"):
        mrmline.load(line(), {"calendar.start": "2027-03-01"})


def test_an_amount_that_cannot_pass_its_buffer_is_not_called_a_batch():
    with pytest.raises(mrmline.InputError, match=r"m2's amount of 5.*shrink the amount"):
        mrmline.load({"machines": [{}, {"takes": 5}], "buffers": [3]})


def test_a_measure_of_a_level_that_grows_says_why_it_has_no_value():
    spec = mrmline.load(line(cycle_time=0.5) | {"buffers": ["unlimited"]})
    with pytest.raises(mrmline.MrmlineError, match="unlimited buffer keeps growing"):
        mrmline.improve(spec, of="wip", replications=2, run_length=200)


def test_formulas_that_take_minutes_say_so_before_they_begin(monkeypatch):
    pytest.importorskip("sympy")

    def interrupt(text):
        raise KeyboardInterrupt(text)

    monkeypatch.setattr("mrmline.runtime.feedback.notice", interrupt)
    spec = mrmline.load({"machines": [{"mttf": 9, "mttr": 2}] * 2, "buffers": [2]})
    with pytest.raises(KeyboardInterrupt, match="may take minutes"):
        mrmline.formula(spec)


def tended(policy):
    machine = {"cycle_time": {"mean": 1}, "operator": "ann"}
    crews = {"ann": {"size": 1, "policy": policy}}
    return mrmline.load({"machines": [machine] * 2, "buffers": ["unlimited"], "crews": crews})


def test_an_operator_who_never_leaves_the_first_station_is_named():
    with pytest.raises(mrmline.ModelError, match=r"never be finished.*keeps ann.*fifo"):
        mrmline.completion(tended("priority"), 5)
    row = mrmline.steady(tended("fifo"), bottleneck=False).results[0]
    assert row.throughput == pytest.approx(0.5, rel=0.03)


def test_a_priority_operator_who_is_free_now_and_then_is_not_refused():
    spec = tended("priority").with_changes({"machines.0.mttf": 300, "machines.0.mttr": 100})
    row = mrmline.steady(spec, bottleneck=False).results[0]
    assert row.throughput == pytest.approx(0.25, rel=0.05)


def test_rejects_that_return_to_the_first_station_leave_it_without_new_parts():
    machines = [{"cycle_time": 1}, {"cycle_time": 1, "route": {"back": 0.2}}]
    forth = {"from": "m1", "to": "m2", "capacity": 2}
    back = {"name": "back", "from": "m2", "to": "m1", "capacity": "unlimited"}
    with pytest.raises(mrmline.InputError, match=r"No new parts enter.*`from` of back"):
        mrmline.load({"machines": machines, "buffers": [forth, back]})
    machines.append({"cycle_time": 2})
    fed = mrmline.load({"machines": machines, "buffers": [forth, back | {"from": ["m2", "m3"]}]})
    assert mrmline.steady(fed).results[0].throughput == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("looped", [False, True])
def test_a_growing_level_is_offered_a_capacity_only_where_that_cannot_jam(looped):
    machines = [{"cycle_time": 1}, {"cycle_time": 0.5, "route": {"bad": 0.3}}, {"cycle_time": 9}]
    buffers = [
        {"from": ["m3", "m1"] if looped else "m1", "to": "m2", "capacity": 2},
        {"name": "bad", "from": "m2", "to": "m3", "capacity": "unlimited"},
    ]
    spec = mrmline.load({"machines": machines, "buffers": buffers, "output": "m2"})
    (note,) = (note for note in mrmline.steady(spec).notes if "keeps growing" in note)
    assert "taken by m3" in note
    assert ("Give it a capacity" in note) != looped


def test_a_crew_that_was_meant_as_an_operator_is_refused():
    def loaded(changes=None, **keys):
        return mrmline.load({"machines": [{"cycle_time": 1, **keys}], "crews": {"ann": 1}}, changes)

    with pytest.raises(mrmline.InputError, match="write `operator: ann`"):
        loaded(crew="ann")
    assert not loaded(operator="ann").notes
    what_if = loaded({"machines.0.mttf": None, "machines.0.mttr": None}, crew="ann", mttf=9, mttr=1)
    assert list(map(code_of, what_if.notes)) == ["crew-never-needed"]
