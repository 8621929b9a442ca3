"""`sequence`: its row against brute force, the confirmation of its gain, and its words."""

import json
from itertools import permutations

import pytest
from in_process import AWKWARD_NAMES, run

import mrmline
from mrmline.design.sequencing.rearranging import moves
from mrmline.design.sequencing.search import SequenceChoice
from mrmline.report.formats import as_blocks, as_csv

PRESS = {"name": "press", "cycle_time": "1 min", "changeover": "30 min"}
FAILING = PRESS | {"mttf": "200 min", "mttr": "10 min"}


def book(*orders, machine=PRESS, **more):
    """Each order is a product and a due time in minutes, and may have further keys."""
    entries = [
        {"product": product, "quantity": 60, "due": due and f"{due} min", **dict(*rest)}
        for product, due, *rest in orders
    ]
    return {"machines": [machine], "orders": entries, **more}


def words(answer):
    return " ".join(getattr(block, "text", "") for block in as_blocks(answer))


@pytest.fixture
def propose(monkeypatch):
    """Put a choice in the place of the search's."""

    def proposed(*sequence, **more):
        choice = SequenceChoice(sequence, **more)
        monkeypatch.setattr("mrmline.design.sequencing.sequence.best_sequence", lambda *_: choice)

    return proposed


@pytest.mark.parametrize("goal", ["late_orders", "tardiness", "makespan"])
def test_the_objective_is_the_least_of_all_sequences(goal):
    data = book(("A", 200), ("B", 100), ("A", 130), ("B", 250), start={"product": "A"})
    totals = [
        getattr(mrmline.orders(mrmline.load(data | {"orders": list(one)})).extra["totals"], goal)
        for one in permutations(data["orders"])
    ]
    row = mrmline.sequence(mrmline.load(data), minimize=goal).results[0]
    assert (row.objective, row.gain) == pytest.approx((min(totals), totals[0] - min(totals)))
    assert row.proven and row.clear


def test_it_says_what_to_move_what_that_saves_and_who_loses():
    data = book(("A", 60), ("B", 150), ("A", 120, {"weight": 2}))
    answer = mrmline.sequence(mrmline.load(data))
    assert answer.results[0].losers == ["o2"]
    assert words(answer).startswith(
        "Run o3 before o2. That saves one changeover, and one fewer order is late, counted by "
        "weight. o2 was on time and will be late; promise 210 min."
    )


def test_an_exact_tie_goes_to_the_next_goal():
    answer = mrmline.sequence(mrmline.load(book(("A", 900), ("B", 900), ("A", 900))))
    row = answer.results[0]
    assert (row.gain, row.clear, row.decided_by, row.losers) == (0, True, "makespan", [])
    assert "the book ends 30 min sooner" in words(answer) and "No order loses" in words(answer)


def test_without_due_dates_the_goal_is_the_makespan_and_no_other():
    spec = mrmline.load(book(("A", None), ("B", None), ("A", None)))
    answer = mrmline.sequence(spec)
    assert (answer.results[0].minimize, answer.results[0].gain) == ("makespan", 30)
    assert "o2 ends later, by 60 min" in words(answer)
    with pytest.raises(mrmline.InputError, match="needs due dates"):
        mrmline.sequence(spec, minimize="tardiness")
    with pytest.raises(mrmline.InputError, match="did you mean makespan"):
        mrmline.sequence(spec, minimize="makspan")


def test_the_gain_is_that_of_orders_on_the_same_runs(propose):
    data = book(("A", 90), ("B", 235), ("A", 170), machine=FAILING)
    propose(0, 2, 1)
    document = mrmline.sequence(mrmline.load(data), replications=400).to_dict()
    new = data | {"orders": [data["orders"][number] for number in (0, 2, 1)]}
    before, after = (mrmline.orders(mrmline.load(one), replications=400) for one in (data, new))
    row, late = document["results"][0], after.extra["totals"].late_orders
    assert row["gain"] == pytest.approx(before.extra["totals"].late_orders - late)
    assert row["objective"] == late and row["gain"] > row["half_width"]["gain"] > 0
    assert row["losers"] == ["o2"] and not row["proven"]
    assert [one["on_time"] for one in document["orders"]] == [r.on_time for r in after.results]
    assert document["orders"][2]["half_width"]["on_time"] > 0


def test_a_sequence_that_is_not_clearly_better_is_not_taken(propose):
    propose(1, 0)
    answer = mrmline.sequence(
        mrmline.load(book(("A", 90), ("A", 150), machine=FAILING)), replications=200
    )
    row = answer.results[0]
    assert (row.sequence, row.gain, row.clear, row.losers) == (["o1", "o2"], 0, False, [])
    assert answer.extra["unclear_gain"] < 0 and words(answer).startswith("Keep the listed")


def test_ctrl_c_prints_the_best_so_far(propose):
    propose(0, 2, 1, interrupted=True)
    with pytest.raises(KeyboardInterrupt) as stop:
        mrmline.sequence(mrmline.load(book(("A", 60), ("B", 240), ("A", 120))))
    assert stop.value.answer.results[0].sequence == ["o1", "o3", "o2"]
    assert "interrupted" in stop.value.answer.note_codes


def test_a_seed_fixes_the_result_on_any_number_of_cores():
    spec = mrmline.load(book(("A", 90), ("B", 300), ("A", 170), ("B", 330), machine=FAILING))
    one, two = (mrmline.sequence(spec, effort=0.05, replications=200, jobs=n) for n in (1, 2))
    assert one.to_dict() == two.to_dict() and one.results[0].clear
    assert as_csv(one).startswith("sequence.0,")


def test_following_the_moves_gives_the_sequence_and_moves_no_fixed_order():
    orders = [("A", None, {"fixed": number == 2}) for number in range(6)]
    plan = mrmline.load(book(*orders)).plant.plan
    for sequence in (one for one in permutations(range(6)) if one[2] == 2):
        names = [order.name for order in plan.book.orders]
        for move in moves(plan, sequence):
            assert "o3" not in move.orders
            names = [name for name in names if name not in move.orders]
            place = names.index(move.before) if move.before else names.index(move.after) + 1
            names[place:place] = move.orders
        assert names == [f"o{number + 1}" for number in sequence]


def test_a_long_book_names_every_loser_and_leaves_out_the_untouched(propose):
    urgent = [("A", 60 * n + 60) for n in range(8)]
    data = book(*urgent, *[("A", 9000)] * 41, ("A", 60, {"weight": 20}))
    propose(49, *range(49))
    answer = mrmline.sequence(mrmline.load(data))
    losers, table, _ = (block for block in as_blocks(answer) if hasattr(block, "rows"))
    assert [row[0] for row in losers.rows] == [f"o{n + 1}" for n in range(8)]
    assert len(table.rows) == 9 and "41 orders neither move nor lose" in words(answer)


@pytest.mark.parametrize("due", [120, 900])
def test_the_command_prints_and_draws_any_names(tmp_path, due):
    names = [{"name": name} for name in AWKWARD_NAMES]
    data = book(
        ("A", 60, names[0]), ("B", 240, names[2]), ("A" if due < 900 else "B", due, names[3])
    )
    (path := tmp_path / "line.yaml").write_text(json.dumps(data))
    done = run("sequence", path, "--plot", tmp_path / "both.svg")
    assert AWKWARD_NAMES[0] in done.stdout and "all were tried" in " ".join(done.stdout.split())
    assert (tmp_path / "both.svg").stat().st_size
