"""The timeline of orders, and the report that opens with it."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import mrmline
from mrmline.report.formats import figure_of
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import crowding, mend, tick_labels
from mrmline.report.pictures.timeline import draw_timeline, timeline_panels, timeline_span

from .test_report import Page

SHIFTS = [{"days": "mon-fri", "from": "06:00", "to": "14:00"}]
# One part a minute from a Thursday: A takes that day, and B ends 7 h into Monday.
BOOK = {
    "name": "Cell",
    "time_unit": "min",
    "machines": [{"name": "saw", "cycle_time": "1 min", "changeover": "1 h"}],
    "calendar": {"start": "2027-03-04", "shifts": SHIFTS},
    "orders": [
        {"name": "gone", "product": "A", "quantity": 5, "done": 5},
        {"name": "first", "product": "A", "quantity": 480, "due": "2027-03-05"},
        {"name": "late", "product": "B", "quantity": 840, "due": "2027-03-07"},
        {"name": "far", "product": "B", "quantity": 30, "due": "2027-12-01"},
    ],
}


@pytest.fixture(scope="module")
def answer():
    return mrmline.orders(mrmline.load(BOOK))


def drawn(answer):
    with canvas.styled():
        figure = figure_of(answer)
        mend(figure)
        assert not canvas.spills(figure)
        assert all(crowding(a) <= 1 for s in figure.axes for a in (s.xaxis, s.yaxis))
    return figure.axes


def extents(collection):
    return [tuple(path.get_extents().intervalx) for path in collection.get_paths()]


def date_ticks(axes):
    labels = tick_labels(axes.xaxis)
    return {label.get_text().replace("\n", " "): label.get_position()[0] for label in labels}


def lengthened(answer, count, at_risk):
    """A book of hourly orders, of which those at the places `at_risk` are."""
    rows = [
        replace(
            answer.results[2],
            order=f"o{n}",
            at_risk=n in at_risk,
            begins=60.0 * n,
            mean=60.0 * n + 50,
            likely=(60.0 * n + 40, 60.0 * n + 70),
            due=60.0 * n + 65,
        )
        for n in range(count)
    ]
    return replace(answer, results=rows)


def test_bars_changeovers_and_due_dates_stand_at_their_working_times(answer):
    (axes,) = drawn(answer)
    safe, at_risk, changeovers = axes.collections
    assert extents(safe) == [(0, 480), (1380, 1410)]
    assert extents(at_risk) == [(540, 1380)]
    assert extents(changeovers) == [(480, 540)]
    marks = {line.get_marker(): line.get_xydata().tolist() for line in axes.lines}
    # Friday and Sunday end at the same working time, and December is off the axis.
    assert marks["D"] == [[960, 2], [960, 3]]
    assert marks[">"] == [[1410, 4]]


def test_risk_shows_without_colour(answer):
    (axes,) = drawn(answer)
    assert [bool(bars.get_hatch()) for bars in axes.collections] == [False, True, False]
    bold = [t.get_text() for t in axes.get_yticklabels() if t.get_fontweight() == "bold"]
    assert bold == ["late (B)"]
    assert [text.get_text() for text in axes.texts] == ["done", "0%"]


def test_the_weekend_takes_no_room(answer):
    (axes,) = drawn(lengthened(answer, 40, ()))
    days = {"Thu 4 Mar": 0, "Fri 5 Mar": 480, "Mon 8 Mar": 960, "Tue 9 Mar": 1440}
    assert days.items() <= date_ticks(axes).items()


def test_without_a_calendar_the_whisker_is_the_middle_of_the_known_law():
    book = {
        "time_unit": "min",
        "machines": [{"cycle_time": {"mean": 6}}],
        "orders": [{"quantity": 100}],
    }
    (axes,) = drawn(mrmline.orders(mrmline.load(book), replications=4000))
    ends = stats.gamma.ppf([0.05, 0.95], 100, scale=6)
    assert axes.lines[0].get_xdata()[:2] == pytest.approx(ends, rel=0.015)
    assert axes.get_xlabel() == "working time (h)"
    assert date_ticks(axes)["4"] == 240


def test_every_one_of_200_orders_is_in_a_panel_that_can_be_read(answer):
    long = lengthened(answer, 200, {7})
    urgent, *panels = timeline_panels(long)
    assert urgent.rows == [long.results[7]]
    assert [row for panel in panels for row in panel.rows] == long.results
    assert max(len(panel.rows) for panel in panels) == 40
    assert timeline_span(panels[-1].rows)[0] == 160 * 60 - 60


def test_of_10_000_orders_those_at_risk_are_named(answer):
    urgent, course = drawn(lengthened(answer, 10_000, {12, 9_000}))
    assert len(course.lines[0].get_xdata()) == 10_000
    assert [label.get_text() for label in urgent.get_yticklabels()] == ["o12", "o9000"]


def test_two_timelines_can_share_a_span(answer):
    other = lengthened(answer, 35, ())
    span = timeline_span([*answer.results, *other.results])
    left, right = Figure(figsize=(10, 8)).subplots(1, 2)
    draw_timeline(left, answer, span=span)
    draw_timeline(right, other, span=span)
    assert left.get_xlim() == right.get_xlim()
    assert left.get_xlim()[1] > other.results[-1].mean
    assert np.array_equal(left.get_xticks(), right.get_xticks())


def test_a_book_with_nothing_left_is_drawn():
    (axes,) = drawn(mrmline.orders(mrmline.load(BOOK | {"orders": BOOK["orders"][:1]})))
    assert [text.get_text() for text in axes.texts] == ["done"]


@pytest.fixture
def report(tmp_path):
    def write(spec, **options):
        mrmline.html_report(mrmline.load(spec), tmp_path / "page.html", **options)
        return Page(tmp_path / "page.html")

    return write


def test_the_report_opens_with_the_orders_at_risk_and_the_timeline(report):
    page = report(BOOK)
    landmarks = ["1 of 3 open orders is at risk", "Monday 8 March, 13:00", "Timeline", "Orders"]
    places = [page.words.index(words) for words in [*landmarks, "The line", "Products"]]
    assert places == sorted(places)
    assert "late (B)" in page.diagram_words()
    assert [attributes for tag, attributes in page.tags if tag == "tr"].count(
        {"class": "marked"}
    ) == 1
    assert " lot " not in page.words
    assert "How much it makes" not in page.words
    assert "How much it makes" in report(BOOK, horizon="1 shift").words


def test_the_text_of_orders_stays_text(report):
    names = ["<script>x</script>", '"><i>$a$']
    orders = [{"name": name, "product": name, "quantity": 9, "due": 1} for name in names]
    page = report(BOOK | {"orders": orders})
    assert not {tag for tag, _ in page.tags} & {"script", "i"}
    assert set(names) <= set(page.pieces)
    assert "$a$" in "".join(page.pictures()[0].itertext())


def test_a_report_on_one_product_of_a_book_takes_a_lot(report):
    assert "Thursday 4 March, 07:00 is when a lot of 60" in report(BOOK, product="B", lot=60).words


def test_products_without_orders_are_described(report):
    plant = {"machines": BOOK["machines"], "products": [{"name": "A", "at": {"saw": "50 s"}}]}
    words = report(plant).words
    assert "There are no orders" in words
    assert "A saw 1.2" in words


def test_a_report_makes_up_no_lot_or_horizon(report):
    line = {"time_unit": "min", "machines": [{"mttf": 90, "mttr": 10}]}
    words = report(line).words.replace("slot", "")
    assert "In the long run, output is" in words
    assert not any(part in words for part in ("lot ", "Once it is running", "Output. Exact"))
    asked = report(line | {"lot": 40, "horizon": 60}).words
    assert all(part in asked for part in ("A lot of 40", "Once it is running", "Output. Exact"))


@pytest.mark.parametrize(
    ("spec", "options", "remedy"),
    [
        (BOOK, {"lot": 5}, "--product"),
        (BOOK, {"due": 5}, "--product"),
        ({"machines": [{"rate": 1}]}, {"due": 5}, "--lot 500"),
        ({"machines": [{"rate": 1}]}, {"confidence": 0.9}, "`orders`"),
    ],
)
def test_a_flag_that_the_page_would_not_use_is_refused(report, spec, options, remedy):
    with pytest.raises(mrmline.InputError, match=remedy):
        report(spec, **options)
