"""The page of `compare` and `optimize`, as a manager reads it."""

import pytest
from html_page import Page
from in_process import run

import mrmline

# Each press makes 10 × 9 / (9 + 1) = 9 parts an hour, which earn 9 × 1,000 × 2 = 18,000 a year.
PRESSES = {
    "name": "Presses",
    "flow": "fluid",
    "time_unit": "h",
    "machines": [{"name": "press", "rate": 10, "mttf": 9, "mttr": 1}],
}
MONEY = {"currency": "EUR", "margin": 2, "hours": 1000, "once": {"machines.press.count": 9000}}
SECOND = "name=A second press; machines.press.count=2"


def presses(**money):
    return mrmline.load(PRESSES | {"money": MONEY | money})


@pytest.fixture
def page(tmp_path):
    def written(spec, answer):
        mrmline.decision_report(spec, answer, tmp_path / "case.html")
        return Page(tmp_path / "case.html")

    return written


def test_the_decision_comes_first_then_the_chart_the_figures_and_the_assumptions(page):
    spec = presses()
    shown = page(spec, mrmline.compare(spec, "machines.press.mttr=2", SECOND))
    pieces = [
        "Choose “A second press”, which adds most to profit.",
        "It costs 9,000 EUR once, gains 18,000 EUR a year, and pays back in 6 months.",
        "machines.press.mttr=2 loses 1,640 EUR a year.",
        "Differences from Presses",
        "The figures",
        "A second press machines.press.count=2",
        "Assumptions",
        "1,000 h",
    ]
    places = [shown.words.index(piece) for piece in pieces]
    assert places == sorted(places)
    assert len(shown.pictures()) == 2
    assert not {"script", "link", "a"} & {tag for tag, _ in shown.tags}


def test_a_change_that_pays_too_late_is_not_chosen(page):
    spec = presses(once={"machines.press.count": 180_000})
    words = page(spec, mrmline.compare(spec, SECOND)).words
    assert "Keep the line as it is" in words and "pays back in 10 years" in words


def test_a_loss_does_not_hide_the_gain_that_was_asked_about(page):
    spec = presses(once={"machines.press.count": 180_000})
    words = page(spec, mrmline.compare(spec, SECOND, measure="throughput")).words
    assert "No change adds to profit. With A second press, throughput is higher" in words


def test_other_shifts_are_told_in_dates(page):
    shift = {"name": "day", "days": "mon-fri", "from": "06:00", "to": "14:00"}
    spec = mrmline.load(PRESSES | {"calendar": {"start": "2027-03-01 06:00", "shifts": [shift]}})
    question = {"lot": 400}
    saturday = "calendar.shifts.day.days=mon-sat"
    answer = mrmline.compare(spec, saturday, measure="completion.q50", **question)
    assert "completion.q50 is earlier: Sat 6 Mar" in page(spec, answer).words
    vary = {"calendar.shifts.day.days": "mon-fri,mon-sat"}
    answer = mrmline.optimize(spec, vary, minimize="completion.q50", **question)
    assert "Change calendar.shifts.day.days from mon-fri to mon-sat." in page(spec, answer).words


def test_equal_gains_are_a_tie(page):
    spec = presses()
    answer = mrmline.compare(
        spec, "name=A; machines.press.mttr=0.5", "name=B; machines.press.mttf=18"
    )
    assert "Equally best: " in page(spec, answer).words


def test_noise_is_not_chosen(page):
    spec = presses()
    few = {"method": "simulation", "replications": 10, "run_length": 500}
    gain = mrmline.compare(spec, "machines.press.mttr=0.5", **few).results[1].yearly_gain
    even = {"name": "Even", "machines.press.mttr": 0.5, "money.spent": round(5 * gain)}
    words = page(spec, mrmline.compare(spec, even, **few)).words
    assert "No change clearly adds to profit. Too close to call: Even." in words
    assert "19 times in 20" in words


@pytest.mark.parametrize("measure", ["throughput", "machines.press.down"])
def test_without_money_the_best_is_that_of_the_first_measure(page, measure):
    spec = mrmline.load(PRESSES)
    answer = mrmline.compare(
        spec, "machines.press.mttr=2", "machines.press.mttr=0.5", measure=measure
    )
    assert f"Best for {measure}: machines.press.mttr=0.5." in page(spec, answer).words


@pytest.mark.parametrize("objective", ["profit", "throughput"])
def test_an_optimum_has_its_payback_and_its_purchases(page, objective):
    spec = presses()
    answer = mrmline.optimize(spec, {"machines.press.count": (1, 3)}, maximize=objective)
    words = page(spec, answer).words
    assert "Change machines.press.count from 1 to 3. The change pays back in 6 months." in words
    assert "36,000 EUR gained a year" in words
    assert "machines.press.count 2 9,000 18,000" in words


def test_a_new_line_has_an_investment_and_no_payback(page):
    spec = presses(new=True)
    vary = {"machines.press.count": (1, 4)}
    answer = mrmline.optimize(spec, vary, minimize="investment", require="throughput>=20")
    words = page(spec, answer).words
    assert "Build the line with machines.press.count at 3. The investment is 27,000 EUR." in words
    assert "pays back" not in words


def test_todays_design_is_kept_if_none_is_better(page):
    spec = presses(limit=9000)
    answer = mrmline.optimize(spec, {"machines.press.count": (1, 2)}, maximize="profit")
    assert "Keep the line as it is" in page(spec, answer).words


def test_names_stay_text(page):
    name = "<script>$x_1$ & co"
    spec = mrmline.load(PRESSES | {"name": name, "money": MONEY | {"currency": "<i>"}})
    shown = page(spec, mrmline.compare(spec, {"name": "<u>", "machines.press.count": 2}))
    assert not {"script", "i", "u"} & {tag for tag, _ in shown.tags}
    assert name in shown.words and "9,000 <i>" in shown.words
    assert "<u>" in "".join(shown.pictures()[0].itertext())


def test_the_answer_must_be_a_decision_about_that_spec(tmp_path):
    spec, other = presses(), mrmline.load(PRESSES | {"name": "Other"})
    with pytest.raises(mrmline.InputError, match="compare or optimize"):
        mrmline.decision_report(spec, mrmline.describe(spec), tmp_path / "case.html")
    with pytest.raises(mrmline.InputError, match="Other"):
        mrmline.decision_report(other, mrmline.compare(spec, SECOND), tmp_path / "case.html")


@pytest.mark.parametrize(
    "command",
    [
        ["compare", "--try", SECOND],
        ["optimize", "--vary", "machines.press.count=1..2", "--maximize", "profit"],
    ],
    ids=lambda command: command[0],
)
def test_the_flag_replaces_only_an_earlier_page(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.yaml").write_text(presses().to_yaml(), encoding="utf-8")
    for _ in range(2):
        assert "Wrote case.html." in run(*command, "--report", "case.html").output
    assert "pays back in 6 months" in Page("case.html").words
    (tmp_path / "mine.html").write_text("<p>Mine</p>", encoding="utf-8")
    with pytest.raises(mrmline.InputError, match="left as it is"):
        run(*command, "--report", "mine.html")
    assert (tmp_path / "mine.html").read_text(encoding="utf-8") == "<p>Mine</p>"


BOOK = {
    "machines": [{"name": "press", "cycle_time": "1 min", "changeover": "30 min"}],
    "orders": [
        {"product": "A", "quantity": 100, "due": "2 h"},
        {"product": "B", "quantity": 60, "due": "3 h"},
    ],
}


def test_orders_are_spoken_of_in_plain_words_and_the_better_bar_is_blue(page):
    spec = mrmline.load(BOOK)
    quicker = "name=Quicker; machines.press.changeover=10 min"
    shown = page(spec, mrmline.compare(spec, quicker, measure="late_orders,orders.o2.on_time"))
    assert "With Quicker, the number of late orders is lower: -1." in shown.words
    assert "the chance that o2 is on time" in shown.words
    for chart, better in zip(shown.pictures(), ("lower", "higher"), strict=True):
        assert f"{better} is better" in "".join(chart.itertext())
        assert any("fill: #0072b2" in mark.get("style", "") for mark in chart.iter())


def test_a_design_that_is_kept_has_no_charts(page):
    spec = mrmline.load(BOOK)
    answer = mrmline.optimize(spec, {"machines.press.count": (1, 2)}, minimize="total_machines")
    assert not page(spec, answer).pictures()
