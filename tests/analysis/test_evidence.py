"""What answers say about means that are estimates, against closed forms for one machine."""

import numpy as np
import pytest

import mrmline
from mrmline import half_width
from mrmline.report.formats import as_blocks, as_csv
from mrmline.simulation.request import run_factors

LOT = 5000


def machine(name="drill", mttf=90, mttr=10, lives=12, repairs=12):
    return {
        "name": name,
        "mttf": {"mean": mttf, "observations": lives},
        "mttr": {"mean": mttr, "observations": repairs},
    }


def fluid(*machines, **rest):
    return mrmline.load({"flow": "fluid", "machines": list(machines), **rest})


def true_factors(spec, count=400_000):
    estimates = spec.plant.estimates
    columns = run_factors(estimates, 99, 0, count).T
    return {one.parameter: column for one, column in zip(estimates, columns, strict=True)}


def words(answer):
    return " ".join(getattr(block, "text", "") for block in as_blocks(answer))


def close(figure, expected):
    return abs(figure - expected) <= 1.5 * half_width(figure)


@pytest.fixture(scope="module")
def done():
    return mrmline.completion(fluid(machine(lives=40, repairs=12)), LOT, replications=20_000)


def test_if_known_is_the_compound_poisson_law_of_the_written_means(done):
    row = done.results[0]
    assert close(row.if_known.mean, LOT * (1 + 10 / 90))
    assert close(row.if_known.sd, (2 * LOT / 90 * 10**2) ** 0.5)
    exact = mrmline.completion(fluid(machine(), estimates="exact"), LOT).results[0]
    assert close(row.if_known.quantiles["0.95"], exact.quantiles["0.95"])
    assert row.quantiles["0.95"] > 1.02 * exact.quantiles["0.95"]
    assert (
        "if_known"
        not in mrmline.moments(fluid(machine(), estimates="exact"), 9).to_dict()["results"][0]
    )


def test_shares_are_those_of_the_variance_of_the_expected_downtime(done):
    factors = true_factors(fluid(machine(lives=40, repairs=12)))
    length, pace = factors["machines.drill.mttr"], 1 / factors["machines.drill.mttf"]
    parts = length.var() * pace.mean() ** 2, pace.var() * length.mean() ** 2
    first, second = done.results[0].evidence
    assert (first.parameter, first.observations) == ("machines.drill.mttr", 12)
    assert close(first.share, parts[0] / sum(parts)) and half_width(first.share) < 0.05
    assert first.share + second.share == pytest.approx(1)


def test_the_page_json_and_csv_tell_the_gap_and_its_cause(done):
    assert "If the figures were known exactly, the promise would be" in words(done)
    assert "the 12 stops logged at drill cause most of the gap" in words(done)
    assert "A log twice as long would close about" in words(done)
    assert list(done.to_dict()["evidence"][0]) == ["parameter", "observations", "share"]
    assert {"if_known.quantiles.0.95", "evidence.0.share"} < set(as_csv(done).split()[0].split(","))


def test_output_names_a_machine_that_never_stopped():
    sure = machine("saw", lives=5000, repairs=5000)
    spec = fluid(sure, machine(mttf=500, mttr=100, lives=0, repairs=1000), buffers=[0])
    answer = mrmline.moments(spec, LOT, quantile=0.01, replications=4000)
    assert answer.results[0].evidence[0].parameter == "machines.drill.mttf"
    assert close(
        answer.results[0].if_known.mean,
        mrmline.moments(spec.with_changes({"estimates": "exact"}), LOT).results[0].mean,
    )
    assert "drill, with no stop in the log, causes most of the gap" in words(answer)


def test_orders_a_quote_and_a_sequence_have_their_dates_if_known():
    book = [
        {"name": "a", "quantity": 1800, "due": 9000},
        {"name": "b", "quantity": 900, "due": 1300},
    ]
    spec, runs = fluid(machine(), orders=book), {"replications": 2000}
    listed = mrmline.orders(spec, **runs)
    assert all(map(close, [row.if_known.mean for row in listed.results], [2000, 3000]))
    assert "the promise for b would be" in words(listed)
    quoted = mrmline.quote(spec, quantity=450, **runs)
    (best,) = (row for row in quoted.results if row.if_known)
    assert close(best.if_known.mean, [500, 2500, 3500][best.position])
    assert "known exactly" in words(quoted)
    changed = mrmline.sequence(spec, **runs)
    assert [row.order for row in changed.extra["orders"]] == ["b", "a"]
    assert all(map(close, [row.if_known.mean for row in changed.extra["orders"]], [1000, 3000]))
    assert "the promise for a would be" in words(changed)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_the_range_of_throughput_is_that_of_availability(method):
    spec = fluid(machine())
    factors = true_factors(spec)
    down = factors["machines.drill.mttr"] / factors["machines.drill.mttf"] / 9
    answer = mrmline.steady(spec, method=method)
    row = answer.results[0]
    assert answer.method == method
    assert row.throughput == pytest.approx(0.9, abs=2 * half_width(row.throughput) + 1e-12)
    assert all(map(close, row.throughput_range, np.quantile(1 / (1 + down), [0.05, 0.95])))
    assert max(map(half_width, row.throughput_range)) < 0.015
    assert "with 90% confidence" in words(answer)


def test_the_range_behind_a_huge_buffer_is_that_of_the_slower_machine():
    spec = fluid(machine(), machine("saw", mttf=80), buffers=[20_000])
    factors = true_factors(spec)
    down = [
        10 / life * factors[f"machines.{name}.mttr"] / factors[f"machines.{name}.mttf"]
        for name, life in [("drill", 90), ("saw", 80)]
    ]
    expected = np.quantile(1 / (1 + np.maximum(*down)), [0.05, 0.95])
    assert mrmline.steady(spec).results[0].throughput_range == pytest.approx(expected, abs=0.005)


def test_the_range_takes_a_repair_that_unlike_machines_share():
    repair = {"mean": 9, "observations": 12}
    spec = fluid({"name": "mills", "mttr": repair, "parallel": [{"mttf": 50}, {"mttf": 80}]})
    lengths = 9 * true_factors(spec)["machines.mills.mttr"]
    expected = np.quantile(50 / (50 + lengths) + 80 / (80 + lengths), [0.05, 0.95])
    assert mrmline.steady(spec).results[0].throughput_range == pytest.approx(expected, abs=0.01)


def test_compare_says_when_the_log_cannot_tell_where_a_gain_lies():
    spec = fluid(machine(), machine("saw", mttr=11), buffers=[0])
    trade = {"machines.saw.mttr": 5.5, "machines.drill.mttr": 15}
    answer = mrmline.compare(spec, trade, {"machines.saw.mttr": 10})
    assert [(row.verdict, row.settled) for row in answer.results[1:]] == [
        ("higher", False),
        ("higher", True),
    ]
    assert "The evidence cannot settle this" in words(answer)


@pytest.mark.parametrize(("count", "settled"), [(8, False), (5000, True)])
def test_improve_says_whether_the_first_rank_is_settled(count, settled):
    pair = (
        machine(mttr=60, lives=count, repairs=count),
        machine("saw", mttr=45, lives=count, repairs=count),
    )
    answer = mrmline.improve(fluid(*pair, buffers=[200]))
    assert answer.extra["settled"] is settled
    assert ("cannot settle the first rank" in words(answer)) is not settled


def test_describe_shows_the_observations():
    modes = [machine("jam", lives=30), machine("crash", lives=3)]
    answer = mrmline.describe(fluid({"failure_modes": modes}))
    assert [failure.mttf.observations for failure in answer.results[0].failures] == [30, 3]
    assert "4 means are estimates, from 3 to 30 observations" in " ".join(answer.assumptions)


def test_a_range_that_cannot_be_given_is_explained():
    """In slots, drawn chances of failure may add up to more than 1."""
    modes = [{"mttf": {"mean": mean, "observations": 2}, "mttr": 2} for mean in (3, 4)]
    spec = mrmline.load({"flow": "slotted", "machines": [{"failure_modes": modes}]})
    answer = mrmline.steady(spec)
    assert answer.results[0].throughput_range is None
    assert "no-throughput-range" in answer.note_codes
