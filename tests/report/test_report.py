"""The HTML page, as its reader sees it."""

import math

import pytest
from conftest import ROOT
from html_page import Page
from in_process import AWKWARD_LINE, run
from scipy import stats

import mrmline

# The first station is the slower, and the buffer seldom fills.
WORKSHOP = {
    "name": "Workshop",
    "time_unit": "min",
    "machines": [
        {"name": "saw", "mttf": 30, "mttr": 10},
        {"name": "drill", "mttf": 900, "mttr": 1},
    ],
    "buffers": [{"name": "rack", "capacity": 7}],
}
FEW_RUNS = {"replications": 100, "run_length": 500}


@pytest.fixture
def report(tmp_path):
    def write(line, **options):
        mrmline.html_report(mrmline.load(line), tmp_path / "page.html", **options)
        return Page(tmp_path / "page.html")

    return write


def test_the_page_is_self_contained_and_holds_what_a_reader_needs(report):
    page = report(WORKSHOP, lot=200, due=300, horizon=300)
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "a"}
    assert "url(" not in page.words
    assert any(attributes.get("name") == "viewport" for _, attributes in page.tags)
    assert len(page.pictures()) == 6
    assert all(attributes["alt"] for tag, attributes in page.tags if tag == "img")
    assert {"saw", "bottleneck", "rack: 7", "drill"} <= page.diagram_words()
    assert "The bottleneck is saw" in page.words
    answer = mrmline.completion(mrmline.load(WORKSHOP), 200, 300)
    assert f"300 {answer.results[0].cdf[0].probability:.1%}" in page.words
    assert all(sentence.replace("`", "") in page.words for sentence in answer.assumptions)


def test_the_promise_is_the_quantile_of_the_known_law(report):
    line = {"flow": "parts", "time_unit": "h", "machines": [{"cycle_time": {"mean": 2}}]}
    words = report(line, lot=30).words
    date = float(words.split("A lot of 30 is done within ")[1].split(" h with 95%")[0])
    assert 0 <= date - stats.gamma.ppf(0.95, 30, scale=2) < 0.01
    assert "It takes 60 h on average" in words
    assert "bottleneck" not in words


def test_the_page_opens_with_the_date_a_shifts_output_and_the_calendar(report):
    calendar = {
        "start": "2027-03-01",
        "shifts": [{"days": "mon-fri", "from": "6:00", "to": "14:00"}],
    }
    line = {"machines": [{"cycle_time": {"mean": "12 min"}}], "calendar": calendar}
    opening = report(line, lot=200).words.split("The line")[0]
    # A Poisson stream of 40 parts a shift, whose lot is done in the sixth shift.
    hours, minutes = divmod(math.ceil(stats.gamma.ppf(0.95, 200, scale=12)) - 5 * 480, 60)
    assert f"Monday 8 March, {6 + hours:02}:{minutes:02} is when a lot of 200 is done" in opening
    assert "40 parts a shift in the long run" in opening
    assert f"9 shifts in 10 make at least {stats.poisson.ppf(0.1, 40):.0f}" in opening
    assert "100.0% efficiency" in opening
    assert "Mon-Fri 06:00-14:00" in opening


def test_a_line_with_a_demand_shows_its_stock_and_half_widths(report):
    stocked = {"flow": "fluid", "demand": 0.5, "finished_goods": 12}
    page = report(WORKSHOP | stocked, lot=20, **FEW_RUNS)
    words = page.words
    assert {"finished: 12", "demand", "30/h"} <= page.diagram_words()
    assert "demand is met from stock" in words
    assert "Simulated: 100 runs" in words
    assert " ± " in words.split("It takes")[1].split("min")[0]


def test_a_line_with_orders_shows_their_lead_time(report):
    line = {"flow": "parts", "machines": [{"cycle_time": 1}], "arrivals": {"rate": 0.5}}
    page = report(line, lot=5, **FEW_RUNS)
    words = page.words
    assert {"orders", "rate 0.5", "m1"} <= page.diagram_words()
    # Pollaczek and Khinchine: a wait of 0.5, and the cycle.
    assert "arrival to exit 1.5 " in words


def test_a_chain_has_no_stations_and_its_page_is_named_after_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("report", ROOT / "specs" / "angius" / "discrete-chain.yaml")
    words = Page("discrete-chain.html").words
    assert "output is 1.2 parts per time unit" in words
    assert "When a lot is done" not in words
    assert "Where time goes" not in words


def test_names_stay_text(report):
    page = report(AWKWARD_LINE, lot=5, horizon=20)
    assert "script" not in {tag for tag, _ in page.tags}
    assert "i" not in {tag for tag, _ in page.tags}
    assert page.pieces.count(AWKWARD_LINE["name"]) == 2
    assert {"<script>&\"'", r"\x1b[31mred"} <= set(page.pieces)
    assert any(piece.startswith('"><i>$0$ (') for piece in page.pieces)
    assert any("<script>" in "".join(picture.itertext()) for picture in page.pictures())


def test_an_unwritable_path_is_refused_before_the_work(tmp_path):
    never_ends = mrmline.load({"chain": {"time": "discrete", "matrix": [[1]], "rewards": [0]}})
    with pytest.raises(mrmline.InputError, match="cannot write"):
        mrmline.html_report(never_ends, tmp_path / "missing" / "page.html")


def test_arrivals_whose_jobs_are_joined_have_a_long_run(tmp_path):
    machines = [{"cycle_time": {"mean": 1}}, {"cycle_time": {"mean": 1.5}, "takes": 2}]
    spec = mrmline.load({"flow": "parts", "machines": machines, "buffers": [5], "arrivals": 0.6})
    mrmline.html_report(spec, tmp_path / "page.html")
    assert "In the long run, output is" in (tmp_path / "page.html").read_text(encoding="utf-8")
