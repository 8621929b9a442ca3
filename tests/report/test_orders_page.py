"""What a planner reads of an order book, and how a promised time is rounded."""

import csv
import io
import json
import re

import pytest
import yaml
from in_process import run

import mrmline
from mrmline.analysis.results import Estimate
from mrmline.report.pages.promises import promised_date, promised_time
from mrmline.report.units import named_unit

DAY_SHIFT = {
    "start": "2027-03-01 06:00",
    "shifts": [{"days": "mon-fri", "from": "06:00", "to": "14:00"}],
}
LATHE = {"name": "lathe", "cycle_time": "1 min", "changeover": "30 min"}
FAILING = LATHE | {"mttf": "4 h", "mttr": "20 min"}
MONDAY = [
    {"name": "4100", "product": "A", "quantity": 50, "done": 50, "due": "2027-02-24"},
    {"name": "4101", "product": "A", "quantity": 60, "due": "2027-02-26"},
    {"name": "4102", "product": "B", "quantity": 900, "due": "2027-03-02"},
    {"name": "4103", "product": "B", "quantity": 100, "due": "2027-03-06 12:00"},
    {"name": "4104", "product": "A", "quantity": 15},
]


@pytest.fixture
def ask(tmp_path):
    def asked(line, *arguments, command="orders"):
        (tmp_path / "line.yaml").write_text(yaml.safe_dump(line), encoding="utf-8")
        return run(command, tmp_path / "line.yaml", *arguments).stdout

    return asked


def words(page):
    return " ".join(page.split())


def test_the_page_leads_with_the_orders_at_risk(ask):
    page = words(ask({"machines": [LATHE], "orders": MONDAY, "calendar": DAY_SHIFT}))
    assert page.startswith(
        "2 of 4 open orders are at risk. "
        "• 4101 was due on Friday 26 February; promise Monday 1 March, 07:00. "
        "• 4102 is due on Tuesday 2 March and will be late; promise Wednesday 3 March, 06:30, "
        "or find 30 min of overtime."
    )
    assert re.search(r"4100 A 0 Wed 24 Feb \W complete", page)
    assert "4103 B 100 Sat 6 Mar 12:00 100% Wed 3 Mar 08:10" in page
    assert re.search(r"4104 A 15 \W \W Wed 3 Mar 08:55", page)
    assert "certain" in page


def test_without_a_calendar_times_are_in_the_unit_that_was_typed(ask):
    orders = [{"product": "A", "quantity": 600, "due": "570 min"}]
    assert "due in 570 min and will be late; promise 600 min," in words(
        ask({"machines": [LATHE], "orders": orders})
    )
    orders[0]["due"] = "9.5 h"
    assert "due in 9.5 h and will be late; promise 10 h, or find 0.5 h" in words(
        ask({"machines": [LATHE], "orders": orders})
    )


@pytest.mark.parametrize(("due", "unit"), [("36000 s", "s"), ("600", "min"), ("9 h, 10 h", "h")])
def test_completion_keeps_the_unit_of_its_due_dates(ask, due, unit):
    line = {"time_unit": "min", "machines": [{"cycle_time": {"mean": 1}}]}
    page = ask(line, "--lot=500", "--due", due, command="completion")
    assert re.match(rf"A lot of 500 is done within [\d,.]+ {unit} with", page)


def test_moments_come_only_when_asked_for(ask):
    line = {"machines": [FAILING], "orders": MONDAY, "calendar": DAY_SHIFT}
    assert "sd (" not in ask(line, "--replications=200")
    page = ask(line, "--replications=200", "--moments", "--quantile=0.8")
    assert "sd (h)" in page
    assert "80%" in page


def test_two_hundred_orders_take_a_line_each_of_80_columns(ask):
    orders = [
        {"name": f"WO-{number}", "product": "AB"[number % 2], "quantity": 5, "due": "2027-03-10"}
        for number in range(200)
    ]
    line = {"machines": [FAILING], "orders": orders, "calendar": DAY_SHIFT}
    lines = ask(line, "--replications=200").splitlines()
    assert max(map(len, lines)) <= 80
    assert sum(text.startswith("WO-") for text in lines) == 200
    assert len(lines) < 230


def test_details_stay_text_on_the_page_and_in_a_spreadsheet(ask, tmp_path):
    rows = "order,customer,product,quantity,due\n1,=cmd(),A,10,1 h\n2,[bold]West,B,10,2 h\n"
    (tmp_path / "orders.csv").write_text(rows, encoding="utf-8")
    line = {"machines": [FAILING], "orders": "orders.csv"}
    assert "[bold]West" in ask(line, "--replications=200")
    first, _ = csv.DictReader(io.StringIO(ask(line, "--replications=200", "--format=csv")))
    assert first["details.customer"] == "'=cmd()"
    assert float(first["half_width.on_time"]) > 0
    document = json.loads(ask(line, "--replications=200", "--format=json"))
    assert document["results"][0]["details"] == {"customer": "=cmd()"}
    assert document["totals"]["half_width"]["late_orders"] > 0


def test_long_details_are_cut_and_those_left_out_are_named(ask, tmp_path):
    rows = [
        "order,product,quantity,due,customer,remark",
        "WO-2027-4101,Housing A,300,2027-03-01 10:00,Northern Hydraulics and Sons,call first",
        "WO-2027-4102,Housing B,500,2027-03-03 08:30,West,",
    ]
    (tmp_path / "orders.csv").write_text("\n".join(rows), encoding="utf-8")
    page = ask({"machines": [LATHE], "orders": "orders.csv", "calendar": DAY_SHIFT})
    assert max(map(len, page.splitlines())) <= 80
    assert re.search(
        r"WO-2027-4101 +Housing A +Northern.*… +Mon 1 Mar 10:00 +0% +Mon 1 Mar 11", page
    )
    assert "adds remark." in page


def test_a_trace_follows_one_run_to_the_last_order(ask, tmp_path):
    ask(
        {"machines": [FAILING], "orders": MONDAY, "calendar": DAY_SHIFT},
        "--trace",
        tmp_path / "t",
        "--confidence=50%",
        "--seed=3",
    )
    rows = list(csv.DictReader(io.StringIO((tmp_path / "t").read_text(encoding="utf-8"))))
    assert "changing_over" in {row["lathe"] for row in rows}
    assert float(rows[-1]["output"]) == 60 + 900 + 100 + 15


@pytest.mark.parametrize(
    ("width", "latest", "text"),
    [
        (0, None, "Mon 1 Mar 08:52"),
        (4, None, "Mon 1 Mar 08:55"),
        (20, None, "Mon 1 Mar 09:00"),
        (96, None, "Mon 1 Mar 10:00"),
        (96, 210, "Mon 1 Mar 09:30"),
        (300, None, "Mon 1 Mar"),
    ],
)
def test_a_promised_date_is_rounded_up_to_what_its_half_width_bears(width, latest, text):
    spec = mrmline.load({"machines": [{"rate": "1/min"}], "calendar": DAY_SHIFT})
    answer = mrmline.completion(spec, 10)
    assert promised_date(answer, Estimate(171.2, width), True, latest) == text


def test_a_promised_time_is_rounded_up_to_what_its_half_width_bears():
    unit = named_unit(mrmline.completion(mrmline.load({"machines": [{"rate": "1/min"}]}), 10), "h")
    texts = [promised_time(unit, Estimate(1267.3, width)) for width in (0, 5, 50, 96)]
    assert texts == ["21.13 h", "21.2 h", "22 h", "22 h"]
