"""No label of a picture collides with another, is cut off, or loses a letter."""

from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from mrmline.report.blocks import wrapped
from mrmline.report.pictures import canvas
from mrmline.report.pictures.canvas import mend, tick_labels

LONG = "machines.casepacker.failure_modes.breakdown.mttf"


def large_numbers(axes):
    axes.plot([400_000_000, 560_000_000], [0, 3e6])
    axes.xaxis.get_major_locator().set_params(nbins=9)


def long_categories(axes):
    axes.plot([f"{policy}-in-first-out" for policy in ("first", "last", "any", "none")], range(4))


def long_rows(axes):
    canvas.bars(axes, range(12))
    canvas.name_rows(axes, [f"{LONG}{number}" for number in range(12)], 22)


def long_titles(axes):
    axes.set(title=f"What moves {LONG}", xlabel=f"{LONG} (parts an hour)", ylabel=LONG)


@pytest.mark.parametrize("draw", [large_numbers, long_categories, long_rows, long_titles])
def test_labels_stand_clear_and_inside_the_figure(draw):
    with canvas.styled():
        figure, (axes,) = canvas.panels(1, None, size=(3.6, 2.8))
        draw(axes)
        mend(figure)
        figure.draw_without_rendering()
        ticks = [*tick_labels(axes.xaxis), *tick_labels(axes.yaxis)]
        texts = [text for text in (*ticks, axes.title, axes.xaxis.label) if text.get_text()]
        level = [text.get_window_extent() for text in texts if not text.get_rotation()]
        assert not any(one.overlaps(other) for one, other in combinations(level, 2))
        assert not canvas.spills(figure)
    assert len(tick_labels(axes.xaxis)) >= 2
    assert not any("…" in text.get_text() or "e+" in text.get_text() for text in texts)


def test_large_ticks_are_grouped_and_need_no_factor():
    with canvas.styled():
        figure, (axes,) = canvas.panels(1, None)
        axes.plot([0, 3e6], [0, 1])
        mend(figure)
    assert "2,000,000" in [label.get_text() for label in tick_labels(axes.xaxis)]
    assert not axes.xaxis.get_offset_text().get_text()


@settings(derandomize=True, database=None)
@given(st.text("ab1._ -(旋", max_size=80), st.integers(4, 40))
def test_a_wrapped_name_keeps_every_letter_and_fits(name, width):
    lines = wrapped(name, width)
    assert "".join("".join(lines).split()) == "".join(name.split())
    assert max(map(cell_len, lines)) <= width
