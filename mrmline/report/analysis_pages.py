"""The blocks that show each analysis of one line."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from mrmline.analysis.results import (
    Answer,
    CompletionRow,
    Estimate,
    LeadTimeRow,
    MomentsRow,
    OutputRow,
    SteadyRow,
)
from mrmline.report.blocks import Block, Paragraph, Table, bullets
from mrmline.report.numbers import (
    MISSING,
    chance,
    deadline,
    in_unit,
    level,
    number,
    per_unit,
    percent,
    unit_of,
    with_unit,
)
from mrmline.report.sketches import cdf_sketch, line_sketch

_SHAPE = ("mean", "variance", "dispersion", "skewness")
_MOST_PROMISES = 4
_LEAST_LISTED_CHANCE = 5e-7


def _shape(row: MomentsRow) -> list[str]:
    skewness = row.skewness
    if skewness is not None and not isinstance(skewness, Estimate) and abs(skewness) < 1e-9:
        skewness = 0.0
    return [number(row.mean), number(row.variance), number(row.dispersion), number(skewness, 5)]


def _higher(
    rows: Sequence[Any], keys: Sequence[str], names: Callable[[Any], list[str]], beyond: int = 3
) -> Iterator[Block]:
    """Every order, if more were asked for than the main table has."""
    if len(rows[0].raw) <= beyond:
        return
    keys = keys if len(rows) > 1 else ()
    cells = [
        [*names(row)[: len(keys)], str(order), number(raw), number(central)]
        for row in rows
        for order, (raw, central) in enumerate(zip(row.raw, row.central, strict=True), 1)
    ]
    yield Table([*keys, "order", "raw", "central"], cells, "Moments", len(keys) + 1)


def moments_page(answer: Answer[OutputRow]) -> Iterator[Block]:
    rows, first = answer.results, answer.results[0]
    state = ["start"] if first.start else ["end"] if first.end else []
    keys = [*state, with_unit("horizon", answer, "\n")]
    chances = {"probability": "chance"} if first.end else {}
    if first.reach is not None:
        chances["reach"] = f"P(output\n≥ {number(first.target)})"

    def names(row: OutputRow) -> list[str]:
        return [*(getattr(row, key) for key in state), number(row.horizon)]

    cells = [
        [*names(row), *_shape(row), *(chance(getattr(row, key)) for key in chances)] for row in rows
    ]
    title = f"{answer.name}: output in parts"
    yield Table([*keys, *_SHAPE, *chances.values()], cells, title, len(keys))
    yield from _higher(rows, keys, names)
    for row in (row for row in rows if row.distribution):
        listed = [
            [number(own["output"]), chance(own["probability"])]
            for own in row.distribution or ()
            if own["probability"] >= _LEAST_LISTED_CHANCE
        ]
        title = f"Distribution at {number(row.horizon)} {unit_of(answer)}"
        yield Table(["output", "probability"], listed, title)


def promised_level(quantiles: Mapping[str, float]) -> str:
    return "0.95" if "0.95" in quantiles else max(quantiles, key=float)


def promise(answer: Answer[CompletionRow], row: CompletionRow) -> list[str]:
    """The sentences for a planner."""
    unit, lot = unit_of(answer), f"A lot of {number(row.lot)}"
    average = f"takes {number(row.mean, 5)} {unit} on average."
    if not row.quantiles:
        return [f"{lot} {average}"]
    key = promised_level(row.quantiles)
    date = deadline(row.quantiles[key])
    return [f"{lot} is done within {date} {unit} with {level(key)} confidence.", f"It {average}"]


def _promises(answer: Answer[CompletionRow]) -> list[str]:
    rows = answer.results
    if len(rows) == 1:
        return promise(answer, rows[0])
    promised = rows if len(rows) <= _MOST_PROMISES else [max(rows, key=lambda row: row.lot)]
    return [promise(answer, row)[0] for row in promised]


def _due_table(answer: Answer[CompletionRow]) -> Table:
    rows, several = answer.results, len(answer.results) > 1
    bounded = any(point.lower is not None for row in rows for point in row.cdf)
    header = [
        *["lot"] * several,
        with_unit("due", answer, "\n"),
        "probability",
        *["lower\nbound", "upper\nbound"] * bounded,
        "normal\napproximation",
    ]
    cells = [
        [
            *[number(row.lot)] * several,
            number(point.time, 9),
            chance(point.probability),
            *[chance(point.lower), chance(point.upper)] * bounded,
            chance(point.normal),
        ]
        for row in rows
        for point in row.cdf
    ]
    lot = "the lot" if several else f"the lot of {number(rows[0].lot)}"
    return Table(header, cells, f"Chance that {lot} is done", 1 + several)


def completion_page(answer: Answer[CompletionRow]) -> Iterator[Block]:
    rows, first = answer.results, answer.results[0]
    keys = ["start", "lot"] if first.start else ["lot"]

    def names(row: CompletionRow) -> list[str]:
        return [number(getattr(row, key)) for key in keys]

    if not first.start:
        yield Paragraph("\n".join(_promises(answer)), "lead")
    title = f"{answer.name}: completion time{in_unit(answer)}"
    yield Table([*keys, *_SHAPE], [[*names(row), *_shape(row)] for row in rows], title, len(keys))
    if first.quantiles:
        cells = [[number(row.lot), *map(number, row.quantiles.values())] for row in rows]
        yield Table(["lot", *map(level, first.quantiles)], cells, "Done within, by confidence")
    if first.cdf:
        yield _due_table(answer)
    for row in (row for row in rows if row.overshoot):
        cells = [
            [number(own.excess), chance(own.probability), *_shape(own)]
            for own in row.overshoot or ()
        ]
        title = f"By how far the lot of {number(row.lot)} is passed"
        yield Table(["excess", "probability", *_SHAPE], cells, title)
    if len(rows) == 1 and first.curve and len(first.curve) > 1:
        yield Paragraph(cdf_sketch(first.curve, unit_of(answer)), "verbatim")
    yield from _higher(rows, keys, names)


def steady_tables(answer: Answer[SteadyRow]) -> Iterator[Table]:
    row, per = answer.results[0], per_unit(answer)
    figures = [
        ("throughput", row.throughput, f"parts {per}"),
        ("variance rate", row.variance_rate, f"parts² {per}"),
        ("dispersion of output", row.dispersion, "parts"),
        ("dispersion of completion time", row.completion_dispersion, unit_of(answer)),
        ("work in process", row.wip, "parts"),
        ("inventory", row.inventory, "parts"),
        ("backlog", row.backlog, "parts"),
        ("in stock", row.in_stock, "share of time"),
        ("cost", row.cost, per),
    ]
    cells = [[name, unit, number(value)] for name, value, unit in figures if value is not None]
    yield Table(["measure", "unit", "value"], cells, f"{answer.name}: the long run", 2)
    if row.machines:
        shares = {key: key for key in ("working", "starved", "blocked", "down")}
        if any(machine.waiting_for_crew for machine in row.machines):
            shares["waiting_for_crew"] = "waiting\nfor crew"
        cells = [[m.name, *(percent(getattr(m, key)) for key in shares)] for m in row.machines]
        yield Table(["station", *shares.values()], cells, "Share of time, %")
    if row.buffers:
        cells = [[b.name, number(b.mean), percent(b.empty), percent(b.full)] for b in row.buffers]
        yield Table(["buffer", "mean level", "empty, %", "full, %"], cells, "Buffers")


def bottleneck_doubts(answer: Answer[SteadyRow]) -> list[str]:
    """The notes that name stations which simulation could not tell from the bottleneck."""
    return [note for note in answer.notes if note.startswith("As the bottleneck")]


def steady_page(answer: Answer[SteadyRow]) -> Iterator[Block]:
    row = answer.results[0]
    sentence = f"In the long run, output is {number(row.throughput)} parts {per_unit(answer)}."
    if row.bottleneck and len(row.machines) > 1:
        verdict = "may be" if bottleneck_doubts(answer) else "is"
        sentence += f"\nThe bottleneck {verdict} {row.bottleneck}."
    yield Paragraph(sentence, "lead")
    yield from steady_tables(answer)


def lead_time_promise(answer: Answer[LeadTimeRow]) -> list[str]:
    return [
        f"{level(key)} of orders are done within {deadline(row.quantiles[key])} "
        f"{unit_of(answer)} of arriving."
        for row in answer.results
        if row.measure == "lead_time" and row.quantiles
        for key in [promised_level(row.quantiles)]
    ]


def leadtime_page(answer: Answer[LeadTimeRow]) -> Iterator[Block]:
    times = [row for row in answer.results if row.cdf is not None]
    counts = [row for row in answer.results if row.cdf is None]
    used, most = (number(answer.extra[key], 4) for key in ("utilization", "max_utilization"))
    load = f"Utilisation is {used}; the line is stable below {most}."
    yield Paragraph("\n".join([*lead_time_promise(answer), load]), "lead")
    onsets = any(row.xi is not None for row in times)
    if times:
        cells = [
            [row.measure, number(row.mean), number(row.variance), *[number(row.xi)] * onsets]
            for row in times
        ]
        title = f"{answer.name}: times{in_unit(answer)}"
        yield Table(["measure", "mean", "variance", *["ξ"] * onsets], cells, title)
    if onsets:
        meaning = "If all jobs came at once, their starts would be periodic from job ξ on."
        yield Paragraph(meaning, "quiet")
    if times and times[0].quantiles:
        cells = [[row.measure, *map(number, (row.quantiles or {}).values())] for row in times]
        yield Table(["measure", *map(level, times[0].quantiles)], cells, "Quantiles")
    if times and times[0].cdf:
        cells = [[row.measure, *(chance(p.probability) for p in row.cdf or ())] for row in times]
        limits = (f"≤ {number(point.time)}" for point in times[0].cdf)
        yield Table(["measure", *limits], cells, "Chance of taking at most")
    if counts:
        cells = [[row.measure, number(row.mean), number(row.variance)] for row in counts]
        title = "Jobs, just after a release or at any time"
        yield Table(["measure", "mean", "variance"], cells, title)
    yield from _higher(answer.results, ["measure"], lambda row: [row.measure], 2)


def _law(time: Any) -> str:
    return MISSING if time is None else f"{number(time.mean, 5)} ({time.law})"


def input_tables(answer: Answer[Any]) -> Iterator[Table]:
    """The stations of a described line."""
    stations, unit = answer.results, unit_of(answer)
    cells = [
        [
            s.name,
            number(s.count),
            number(s.batch),
            number(s.top_speed, 5),
            percent(s.availability),
            number(s.isolated_output, 5),
        ]
        for s in stations
    ]
    if cells:
        header = ["station", "count", "batch", "top speed", "available,\n%", "output\nif alone"]
        yield Table(header, cells, f"Stations; speeds in parts {per_unit(answer)}")
    if cycles := [[s.name, _law(s.cycle_time)] for s in stations if s.cycle_time]:
        yield Table(["station", "cycle time"], cycles, f"Cycles, in {unit}", 2)
    failures = [
        [s.name + f": {f.name}" * (f.name != "down"), _law(f.mttf), _law(f.mttr), f.crew or MISSING]
        for s in stations
        for f in s.failures
    ]
    if failures:
        yield Table(["station", "mttf", "mttr", "crew"], failures, f"Failures, in {unit}", 4)


def describe_page(answer: Answer[Any]) -> Iterator[Block]:
    flow = answer.extra["flow"]
    kind = "a Markov reward chain" if flow == "chain" else f"{flow} flow"
    yield Paragraph(f"{answer.name}: {kind}", "lead")
    if answer.results:
        yield Paragraph(line_sketch(answer), "verbatim")
    yield from input_tables(answer)
    yield bullets(answer.assumptions)
    if (states := answer.states) is not None:
        about = "" if answer.extra["states_are_exact"] else "about "
        yield Paragraph(f"The exact model has {about}{number(states, 3)} states.", "lead")


def formula_page(answer: Answer[Any], latex: bool = False) -> Iterator[Block]:
    for row in answer.results:
        value = "" if row.value is None else f" = {number(row.value)}"
        form = row.latex if latex else row.expression
        yield Paragraph(f"{row.measure}{value}\n  {form}", "verbatim")
    if symbols := answer.extra["symbols"]:
        values = ", ".join(f"{name} = {number(value)}" for name, value in symbols.items())
        yield Paragraph(f"Values are at {values}.", "quiet")
