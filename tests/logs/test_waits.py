"""`fit --into` leaves out of a repair the waits that the spec adds to it."""

import itertools

import numpy as np
import pytest
from logs import simulated_logs as logs

import mrmline
from mrmline.analysis.questions.output import trace

FIGURES = {"saw": (1.0, 150, 20), "mill": (1.1, 240, 45), "drill": (0.9, 90, 12)}
WAITS = ("waiting_for_crew", "waiting_for_spare", "off")
TWO_SHIFTS = {
    "start": "2027-02-01 06:00",
    "shifts": [
        {"name": "early", "from": "06:00", "to": "14:00", "days": "mon-fri"},
        {"name": "late", "from": "14:00", "to": "22:00", "days": "mon-fri"},
    ],
}


def plant(crew=1, own=None, **top):
    machines = [
        {"name": name, "cycle_time": cycle, "mttf": mttf, "mttr": {"mean": mttr, "cv": 0.7}}
        | ({"crew": "fitters"} if crew else {})
        | (own or {}).get(name, {})
        for name, (cycle, mttf, mttr) in FIGURES.items()
    ]
    line = {"flow": "fluid", "time_unit": "min", "machines": machines, "buffers": [30, 30]}
    return line | ({"crews": {"fitters": crew}} if crew else {}) | top


def logged(line, days):
    """The stops from failure to restart, and each machine's true mean repair in them."""
    header, *rows = trace(mrmline.load(line), days * logs.DAY, {"seed": 1})
    stops, repairs = [], {}
    for column, machine in enumerate(header):
        name = machine.split(".")[0]
        if name not in FIGURES:
            continue
        spells = [(row[column], row[0], after[0]) for row, after in itertools.pairwise(rows)]
        for _, group in itertools.groupby(spells, lambda spell: spell[0] in ("down", *WAITS)):
            stop = list(itertools.dropwhile(lambda spell: spell[0] == "off", group))
            if down := [spell for spell in stop if spell[0] == "down"]:
                stops.append((machine, stop[0][1], down[-1][2]))
                repairs.setdefault(name, []).append(sum(end - start for _, start, end in down))
    run = logs.Run(sorted(stops, key=lambda stop: stop[1]), rows[-1][1], rows[-1][0])
    return run, {name: np.mean(times) for name, times in repairs.items()}


def refreshed(tmp_path, run, line, names=FIGURES):
    stale = [
        machine | {"mttf": 999, "mttr": 7} if machine["name"] in names else machine
        for machine in line["machines"]
    ]
    spec = mrmline.load(line | {"machines": stale})
    rows = (logs.in_two_shifts if "calendar" in line else logs.round_the_clock)(run)[0]
    log = logs.write(tmp_path / "log.csv", [row for row in rows if row[0].split(".")[0] in names])
    fitted = mrmline.fit(log, spec=spec, round_the_clock="calendar" not in line, trust_stops=True)
    return mrmline.refreshed_spec(fitted, spec)


def mttrs(spec, names=FIGURES):
    return {name: spec.value(f"machines.{name}.mttr") for name in names}


def codes(spec):
    return {note.code for note in spec.notes}


def spare(stock, lead_time, crew=1):
    spares = {"spindle": {"stock": stock, "lead_time": lead_time}}
    return plant(crew, {"mill": {"spare": "spindle"}}, spares=spares)


REPLAYED = {
    "one fitter": plant(),
    "priority": plant({"size": 1, "policy": "priority"}),
    "two for five": plant(2, {"mill": {"count": 3, "cycle_time": 3.3}}),
    "one shift": plant({"size": 1, "shifts": ["early"]}, calendar=TWO_SHIFTS),
    "a station's shift": plant(1, {"saw": {"shifts": ["late"]}}, calendar=TWO_SHIFTS),
    "a spare": spare(1, 300),
    "no stock": spare(0, 60, crew=None),
}


@pytest.mark.parametrize("line", REPLAYED.values(), ids=REPLAYED)
def test_the_repairs_and_the_throughput_come_back(tmp_path, line):
    run, repairs = logged(line, 40)
    spec = refreshed(tmp_path, run, line)
    assert mttrs(spec) == pytest.approx(repairs, rel=0.01)
    assert "waits-left-out" in codes(spec) and "crew-unlike-log" not in codes(spec)
    known = spec.with_changes({"estimates": "exact"})
    throughput = mrmline.steady(known, bottleneck=False, precision=0.01).results[0].throughput
    assert throughput == pytest.approx(run.output / run.minutes, rel=0.03)


@pytest.mark.parametrize(("stock", "lead", "crew"), [(2, 300, None), (3, 500, 1), (0, 15, 1)])
def test_lead_times_that_vary_are_told_from_the_repairs(tmp_path, stock, lead, crew):
    line = spare(stock, {"mean": lead}, crew)
    run, repairs = logged(line, 100)
    assert mttrs(refreshed(tmp_path, run, line)) == pytest.approx(repairs, rel=0.1)


def test_a_repair_that_cannot_be_told_keeps_its_mttr(tmp_path):
    line = spare(0, {"mean": 600}, crew=None)
    spec = refreshed(tmp_path, logged(line, 30)[0], line)
    assert "repair-not-told" in codes(spec)
    assert spec.value("machines.mill.mttr") == 7
    assert spec.value("machines.mill.mttf") == pytest.approx(240, rel=0.25)


def test_the_wait_behind_a_station_that_is_not_logged_comes_from_the_model(tmp_path):
    run, repairs = logged(plant(), 200)
    spec = refreshed(tmp_path, run, plant(), ["saw"])
    assert spec.value("machines.saw.mttr") == pytest.approx(repairs["saw"], rel=0.06)


def test_the_wait_for_an_operator_who_also_repairs_comes_from_the_model(tmp_path):
    loading = {"operator": {"crew": "fitters", "time": 3}, "cycle_time": {"mean": 9, "cv": 0.5}}
    line = plant(1, dict.fromkeys(FIGURES, loading), flow="parts")
    run, repairs = logged(line, 30)
    assert mttrs(refreshed(tmp_path, run, line)) == pytest.approx(repairs, rel=0.1)


def test_each_failure_mode_waits_for_its_own_crew(tmp_path):
    """The die waits ten minutes for the fitter at the saw, and the jams need no fitter."""
    cycle = (("saw", 0, 30, "fault"), ("press", 5, 8, "jam"), ("press", 20, 50, "die"))
    starts = np.cumsum(np.random.default_rng(0).uniform(200, 400, 12))
    rows = [(name, at + a, at + b, why) for at in starts for name, a, b, why in cycle]
    stale = {"mttf": 999, "mttr": 7}
    modes = [{"name": "jam"} | stale, {"name": "die", "crew": "fitters"} | stale]
    machines = [
        {"name": "saw", "crew": "fitters"} | stale,
        {"name": "press", "failure_modes": modes},
    ]
    line = plant(failures="time-dependent") | {"machines": machines, "buffers": [5]}
    log = logs.write(tmp_path / "log.csv", rows)
    fitted = mrmline.fit(log, round_the_clock=True, planned_states="none")
    spec = mrmline.refreshed_spec(fitted, mrmline.load(line))
    names = ["saw", "press.failure_modes.jam", "press.failure_modes.die"]
    assert list(mttrs(spec, names).values()) == pytest.approx([30, 3, 20], rel=0.01)


def test_stops_that_end_before_their_spare_could_come_did_not_wait_for_it(tmp_path):
    run, repairs = logged(plant(None), 20)
    spec = refreshed(tmp_path, run, spare(0, 60, crew=None))
    assert mttrs(spec) == pytest.approx(repairs, rel=0.02)
    assert "spare-unlike-log" in codes(spec)


def test_a_station_whose_swap_takes_no_time_keeps_its_figures(tmp_path):
    line = spare(1, 60, crew=None)
    line["machines"][1]["mttr"] = 0
    log = logs.write(tmp_path / "log.csv", logs.round_the_clock(logged(plant(None), 10)[0])[0])
    spec = mrmline.refreshed_spec(mrmline.fit(log, round_the_clock=True), mrmline.load(line))
    assert spec.data["machines"][1] == line["machines"][1]
    assert "station-kept" in codes(spec)


def test_one_fitter_may_take_the_jobs_in_another_order_than_the_spec_says(tmp_path):
    run, repairs = logged(REPLAYED["priority"], 60)
    assert mttrs(refreshed(tmp_path, run, plant())) == pytest.approx(repairs, rel=0.01)


@pytest.mark.parametrize("crew", [1, {"size": 3, "shifts": ["early"]}])
def test_stops_that_plainly_did_not_wait_are_repairs(tmp_path, crew):
    run, repairs = logged(plant(None, calendar=TWO_SHIFTS), 30)
    spec = refreshed(tmp_path, run, plant(crew, calendar=TWO_SHIFTS))
    assert mttrs(spec) == pytest.approx(repairs, rel=0.01)
    assert "crew-unlike-log" in codes(spec)
