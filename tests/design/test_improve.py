"""The actions of `improve`: their sizes, their gains against closed forms, and their ranks."""

import json

import pytest
from in_process import run
from scipy import stats

import mrmline
from mrmline.analysis.levers import actions
from mrmline.design.paired import leaders

MODES = [{"name": "jam", "mttf": 20, "mttr": 1}, {"name": "belt", "mttf": 100, "mttr": 20}]
FILLER = {"flow": "fluid", "machines": [{"name": "filler", "rate": 2, "failure_modes": MODES}]}
CREWED = {
    "machines": [{"mttf": 12, "mttr": 4, "crew": "c"}, {"mttf": 9, "mttr": 2, "crew": "c"}],
    "buffers": [2],
    "crews": {"c": 1},
}


def projects(answer):
    return [row for row in answer.results if row.group == "project"]


def changes(line, **arguments):
    rows = projects(mrmline.improve(mrmline.load(line), **arguments))
    return {path: value for row in rows for path, value in row.changes.items()}


def test_gains_by_mode_and_speed_follow_from_the_availability():
    def throughput(rate=2, jam=1 / 20, belt=20 / 100):
        return rate / (1 + jam + belt)

    expected = {
        ("machines.filler.rate", 2.1): throughput(rate=2.1),
        ("machines.filler.failure_modes.belt.mttr", 18): throughput(belt=0.18),
        ("machines.filler.failure_modes.belt.mttf", 110): throughput(belt=20 / 110),
        ("machines.filler.failure_modes.jam.mttr", 0.9): throughput(jam=0.045),
        ("machines.filler.failure_modes.jam.mttf", 22): throughput(jam=1 / 22),
    }
    rows = projects(mrmline.improve(mrmline.load(FILLER)))
    assert [row.changes for row in rows] == [dict([change]) for change in expected]
    assert [row.gain + throughput() for row in rows] == pytest.approx(list(expected.values()))
    assert [(row.clear, row.rank) for row in rows] == [(True, rank) for rank in range(1, 6)]


def test_slots_get_no_speed_and_at_least_one_more_place():
    tried = changes(CREWED)
    assert (tried["buffers.0"], tried["crews.c"]) == (3, 2)
    assert not any(path.endswith("rate") for path in tried)
    assert changes(CREWED | {"buffers": [12]})["buffers.0"] == 15


def test_speed_shortens_a_cycle_and_raises_every_rate_of_a_worn_machine():
    parts = {"flow": "parts", "machines": [{"cycle_time": {"mean": 2.1, "phases": 2}}]}
    worn = {"flow": "fluid", "machines": [{"rate": [2, 1], "mttf": 10, "mttr": 1}]}
    assert changes(parts) == {"machines.m1.cycle_time": 2}
    assert changes(worn)["machines.m1.rate"] == [2.1, 1.05]


def test_where_less_is_better_a_gain_is_a_fall():
    answer = mrmline.improve(mrmline.load(FILLER), "completion.mean", lot=16)
    assert (answer.extra["goal"], answer.extra["value"]) == ("minimize", pytest.approx(10))
    assert answer.results[0].gain == pytest.approx(10 - 10 / 1.05)


def test_an_action_that_the_format_forbids_is_left_out_with_a_note():
    answer = mrmline.improve(mrmline.load({"machines": [{"mttf": 9, "mttr": 1}]}))
    assert [row.changes for row in projects(answer)] == [{"machines.m1.mttf": 9.9}]
    assert any("repair time at m1" in note and "left out" in note for note in answer.notes)


def test_an_action_that_gains_nothing_is_not_clear():
    line = {"flow": "fluid", "machines": [{"rate": 1}, {"rate": 2}], "buffers": [0]}
    rows = projects(mrmline.improve(mrmline.load(line)))
    assert [(row.clear, row.rank) for row in rows] == [(True, 1), (False, None), (False, None)]


def test_a_race_spends_its_runs_on_the_leaders_and_still_covers_the_exact_gains(monkeypatch):
    monkeypatch.setattr("mrmline.design.improve.RACE_SECONDS", 0.8)
    spec, runs = mrmline.load(CREWED), {"method": "simulation", "run_length": 4000, "jobs": 1}
    exact = {row.action: row.gain for row in mrmline.improve(spec).results}
    answers = [mrmline.improve(spec, seed=seed, **runs) for seed in range(8)]
    rows = [row for answer in answers for row in answer.results]
    missed = sum(abs(row.gain - exact[row.action]) > mrmline.half_width(row.gain) for row in rows)
    assert missed <= stats.binom.ppf(0.999, len(rows), 0.05)
    best = next(iter(exact))
    assert all(row.rank == 1 for row in rows if row.action == best)


def test_an_asked_precision_holds_for_every_gain():
    runs = {"method": "simulation", "run_length": 2000, "precision": 0.003}
    answer = mrmline.improve(mrmline.load(CREWED), **runs)
    widest = max(mrmline.half_width(row.gain) for row in answer.results)
    assert 0.001 < widest / answer.extra["value"] <= 0.0031


def test_noise_is_not_advice(tmp_path):
    path = tmp_path / "line.yaml"
    path.write_text(json.dumps(FILLER))
    # The share of time down does not depend on the speed, and runs this short show little else.
    brief = ("--method", "simulation", "--replications", 3, "--run-length", 300)
    asked = (path, "--of", "variance_rate", *brief)
    assert "no better than today's design" in " ".join(run("improve", *asked).stdout.split())
    page = run("sensitivity", *asked).stdout
    assert "too close to call" in page and "responds most" not in page


def test_a_chain_has_nothing_to_improve():
    chain = {"time": "discrete", "matrix": [[0.9, 0.1], [0.5, 0.5]], "rewards": [1, 0]}
    with pytest.raises(mrmline.InputError, match="compare --try"):
        mrmline.improve(mrmline.load({"chain": chain}))


def test_the_picture_and_the_report_name_the_best_actions(tmp_path):
    spec = mrmline.load(CREWED)
    answer = mrmline.improve(spec)
    mrmline.plot(answer, tmp_path / "actions.svg")
    assert answer.results[0].action in (tmp_path / "actions.svg").read_text()
    mrmline.html_report(spec, tmp_path / "report.html", lot=10, horizon=10)
    page = (tmp_path / "report.html").read_text()
    assert [row.action in page for row in projects(answer)] == [True] * 5 + [False] * 2


def test_a_shorter_repair_beside_an_availability_keeps_the_time_between_failures():
    spec = mrmline.load({"flow": "fluid", "machines": [{"availability": 0.8, "mttr": 10}]})
    gains = {row.action: row.gain for row in mrmline.improve(spec).results}
    assert gains["10% less repair time at m1"] == pytest.approx(40 / 49 - 0.8)
    (row,) = mrmline.sensitivity(spec, wrt="mttr").results
    assert row.derivative == pytest.approx(-40 / 50**2)


def test_unlike_machines_change_together_and_keep_the_laws_of_their_station():
    members = [{"name": "new", "scrap": 0.02}, {"name": "old", "mttr": 6, "rework": 0.1}]
    station = {"name": "s", "cycle_time": {"mean": 2.1}, "mttf": 50, "mttr": 5, "parallel": members}
    spec = mrmline.load({"flow": "parts", "pallets": 26, "machines": [station]})
    assert [action.changes for action in actions(spec) if action.kind != "machine"] == [
        {"machines.s.mttf": 55},
        {"machines.s.mttr": 4.5, "machines.s.old.mttr": 5.4},
        {"machines.s.cycle_time": 2},
        {"machines.s.new.scrap": 0.01},
        {"machines.s.old.rework": 0.05},
        {"pallets": 29},
    ]


def test_on_a_long_line_the_critical_path_keeps_the_best_actions(monkeypatch):
    machines = [{"cycle_time": {"mean": mean}, "mttf": 50, "mttr": 2} for mean in (0.5, 1, 0.6)]
    spec = mrmline.load({"flow": "parts", "machines": machines, "buffers": [1, 1]})
    exact = [row.action for row in mrmline.improve(spec).results]
    monkeypatch.setattr(leaders, "MOST_CHANGES", 3)
    answer = mrmline.improve(spec, method="simulation", replications=16, run_length=20_000)
    assert {row.action for row in projects(answer)} == set(exact[:3])
    assert any("8 actions are left out" in note for note in answer.notes)


def test_one_more_machine_is_ranked_apart():
    *_, last = rows = mrmline.improve(mrmline.load(FILLER)).results
    assert (last.changes, last.group, last.rank) == ({"machines.filler.count": 2}, "machine", 1)
    assert last.gain == pytest.approx(2 / 1.25) and rows[0].rank == 1


def test_a_further_machine_does_not_start_down():
    spec = mrmline.load(CREWED | {"start": {"down": ["m1"]}})
    added = spec.with_changes(actions(spec, ["machine"])[0].changes)
    assert (added.value("machines.m1.count"), added.value("start.down.m1.count")) == (2, 1)


def test_prices_rank_by_profit_and_the_other_actions_have_a_worth():
    money = {"margin": 2, "hours": 1000, "years": 4, "once": {"machines.filler.count": 6400}}
    spec = mrmline.load(FILLER | {"money": money})
    machine, speed, *_ = mrmline.improve(spec).results
    # A second filler makes 1.6 more, which earns 3,200 a year. 5% more speed earns a twentieth.
    assert (machine.group, machine.investment, machine.worth) == ("priced", 6400, None)
    assert (machine.profit, machine.payback) == pytest.approx((3200 - 1600, 2))
    assert (speed.worth, speed.payback) == (pytest.approx(4 * 160), None)
    dear = mrmline.improve(spec.with_changes({"money.years": 1})).results[0]
    assert (dear.rank, dear.profit) == (None, pytest.approx(3200 - 6400))


def test_the_page_says_when_the_best_priced_action_pays_back(tmp_path):
    money = {"margin": 2, "hours": 1000, "once": {"machines.filler.count": 800}}
    path = tmp_path / "line.yaml"
    path.write_text(json.dumps(FILLER | {"money": money}))
    page = " ".join(run("improve", path).stdout.split())
    assert "adds 3,040 a year to profit, and pays back in 3 months" in page
    assert "may cost up to 800" in page


def test_small_gains_are_listed_together_and_the_leader_is_sharp():
    machines = [{"rate": rate, "mttf": 100, "mttr": 1} for rate in (1, 2)]
    spec = mrmline.load({"flow": "fluid", "machines": machines, "buffers": [50]})
    best, *others = projects(mrmline.improve(spec, method="simulation", jobs=1))
    assert best.gain == pytest.approx(0.05 / 1.01, rel=0.01) and not best.small
    assert all(row.small for row in others)


SHIFTS = [
    {"name": "early", "from": "06:00", "to": "14:00"},
    {"name": "late", "from": "14:00", "to": "22:00"},
]
CALENDAR = {"start": "2027-03-01 06:00", "shifts": SHIFTS}
BRIEF = {"replications": 4, "run_length": "448 h", "jobs": 1}


def test_a_station_on_the_shift_that_it_lacks_doubles_its_output():
    machines = [{"name": "saw", "cycle_time": "10 min", "shifts": ["early"]}]
    spec = mrmline.load({"machines": machines, "calendar": CALENDAR})
    answer = mrmline.improve(spec, **BRIEF)
    assert answer.results[0].changes == {"machines.saw.shifts": ["early", "late"]}
    assert answer.results[0].gain == pytest.approx(answer.extra["value"], rel=0.01)


def test_a_crew_that_is_off_shift_is_shown_as_such_and_holds_the_line_back():
    machines = [{"name": "saw", "cycle_time": "10 min", "operator": "hands"}]
    crews = {"hands": {"size": 1, "shifts": ["early"]}}
    spec = mrmline.load({"machines": machines, "crews": crews, "calendar": CALENDAR})
    row = mrmline.steady(spec, **BRIEF).results[0]
    (saw,), (crew,), limit = row.machines, row.crews, row.held_back_by
    assert (saw.crew_off_shift, crew.on_shift, crew.busy) == pytest.approx((0.5, 0.5, 1), rel=0.01)
    assert (limit.kind, limit.name, limit.shift) == ("crew_shift", "hands", "late")
    assert limit.gain == pytest.approx(row.throughput, rel=0.01)


def test_maintenance_that_prevents_nothing_is_better_done_more_rarely():
    machines = [{"name": "saw", "rate": 1, "maintenance": {"every": 8, "time": 8}}]
    spec = mrmline.load({"flow": "fluid", "machines": machines})
    answer = mrmline.improve(spec, replications=4, run_length=5000)
    gains = {row.changes.get("machines.saw.maintenance.every"): row.gain for row in answer.results}
    assert (gains[10], gains[6]) == pytest.approx((10 / 18 - 1 / 2, 6 / 14 - 1 / 2), abs=0.003)


def test_one_more_spare_gains_what_the_chain_of_its_stock_says():
    # With no stock the saw waits out each order. With one, 0, 1 and 2 are on order as 2 : 2 : 1.
    saw = {"name": "saw", "mttf": 10, "mttr": 0, "spare": "blade"}
    spares = {"blade": {"stock": 0, "lead_time": {"mean": 10}}}
    line = {"flow": "fluid", "machines": [saw, {"rate": 2}], "buffers": [0], "spares": spares}
    best = mrmline.improve(mrmline.load(line)).results[0]
    limit = mrmline.steady(mrmline.load(line)).results[0].held_back_by
    assert (best.changes, limit.kind, limit.name) == ({"spares.blade": 1}, "spare", "blade")
    assert (best.gain, limit.gain) == pytest.approx((0.8 - 0.5, 0.8 - 0.5))


def test_a_further_machine_is_named_where_it_adds_a_quarter_and_no_smaller_step_does():
    def limit(*rates, **first):
        machines = [{"name": "saw", "rate": rates[0], **first}, {"rate": rates[1]}]
        crews = {"crews": {"c": 1}} if first else {}
        line = {"flow": "fluid", "machines": machines, "buffers": [0], **crews}
        return mrmline.steady(mrmline.load(line)).results[0].held_back_by

    found = limit(1, 1.5)
    assert (found.kind, found.name, found.added) == ("machine", "saw", 1)
    assert found.gain == pytest.approx(0.5)
    assert limit(1, 1.2) is None
    assert limit(1, 9, count=3, mttf=1, mttr=1, crew="c").kind == "crew"


def test_compare_says_what_a_scenario_gets_for_nothing():
    machines = [{"name": "saw", "cycle_time": "10 min", "operator": "hands"}]
    crews = {"hands": {"size": 1, "shifts": ["early"]}}
    money = {"margin": 9, "yearly": {"crews.hands": 50_000}}
    spec = mrmline.load(
        {"machines": machines, "crews": crews, "calendar": CALENDAR, "money": money}
    )

    def codes(scenario):
        notes = mrmline.compare(spec, scenario, **BRIEF).notes
        return [note.code for note in notes if "unpriced" in note.code]

    cover, speed = "crews.hands.shifts=[early, late]", "machines.saw.cycle_time=5 min"
    assert (codes(cover), codes(speed)) == (["money-cover-unpriced"], ["money-unpriced"])
    assert codes(f"{cover}; money.yearly.crews.hands=100k") == []
    assert codes(f"{speed}; money.spent=1000") == []
