"""How much will be made by a horizon.

`trace` follows one simulated run toward a horizon, event by event.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack

from mrmline.analysis.display import round_time
from mrmline.analysis.estimation import statistics
from mrmline.analysis.estimation.evidence import overall_evidence, rows_with_evidence
from mrmline.analysis.estimation.sampling import sample
from mrmline.analysis.method import Solution, answer, chain_route, exact_only
from mrmline.analysis.questions import output_laws
from mrmline.analysis.results import Answer
from mrmline.analysis.rows import OutputRow, TargetPoint
from mrmline.analysis.settings import (
    DEFAULT_SEED,
    Numbers,
    Settings,
    amounts,
    by_level,
    check_whole,
    in_clock,
    levels,
    takes_product,
    tidy,
    times,
)
from mrmline.compiler import build
from mrmline.compiler.compiled import Compiled
from mrmline.errors import AccuracyError, InputError, NotExactError, UnstableError
from mrmline.line.clocks import in_long_run
from mrmline.line.occupancy import SHARES
from mrmline.line.plant import Line
from mrmline.markov.core.model import RewardModel
from mrmline.markov.distribution.output import OutputLaw
from mrmline.markov.transient.evolution import Evolution
from mrmline.markov.transient.evolution import by_start as from_every_start
from mrmline.notes import Note
from mrmline.runtime import limits
from mrmline.runtime.resources import allow, allowance
from mrmline.simulation import effort
from mrmline.spec.document import Spec

# A bad, a middling and a good shift.
OUTLINE_LEVELS = (0.1, 0.5, 0.9)
# An outline was not asked for by name, so it may add only a little to an exact answer's work.
_OUTLINE_SECONDS = 3.0
_MOST_OUTLINED_STATES = 200_000
# With more horizons than this, as for a curve, only the last is outlined.
_MOST_OUTLINED_ROWS = 12
# About as many vectors as a distribution steps through the chain at once.
_DISTRIBUTION_COLUMNS = 24
# Blocking and long stops make a book last longer than its busiest station needs.
_SPANS_FOR_A_BOOK = 1.5


def usual_horizon(spec: Spec) -> float:
    """A round horizon that holds many parts and several of the longest cycles, or a whole book."""
    plant = spec.plant
    if plant.plan and plant.plan.span:
        return round_time(spec, _SPANS_FOR_A_BOOK * plant.plan.span)
    return round_time(
        spec, plant.slot * max(100 / effort.output_rate(plant), 10 * effort.longest_cycle(plant))
    )


def _usual_horizons(spec: Spec) -> list[float]:
    """With a calendar, the first shift, the first workday and a week of workdays."""
    calendar = spec.calendar
    if calendar is None:
        return [usual_horizon(spec) / share for share in (10, 2, 1)]
    week = round(calendar.week_length / calendar.workday_length)
    return sorted({calendar.after_shifts(1), *map(calendar.after_workdays, (1, week))})


@dataclass(frozen=True)
class _Views:
    """What is asked of the distribution of output, beyond its moments."""

    targets: list[float]
    levels: list[float]
    listed: bool

    def __bool__(self) -> bool:
        return bool(self.targets or self.levels or self.listed)

    def added(self, row: OutputRow, output: output_laws.Output) -> OutputRow:
        points = [TargetPoint(tidy(target), output.reach(target)) for target in self.targets]
        return replace(
            row,
            target=points[0].target if points else None,
            reach=points[0].reach if points else None,
            targets=points if len(points) > 1 else None,
            quantiles=by_level(output.quantile, self.levels) or None,
            distribution=output_laws.listing(output) if self.listed else None,
        )


@takes_product
def moments(
    spec: Spec,
    horizon: Numbers | None = None,
    *,
    order: int = 3,
    target: Numbers | None = None,
    distribution: bool = False,
    by_start: bool = False,
    by_end: bool = False,
    quantile: Numbers | None = None,
    outline: bool = False,
    evidence: bool = True,
    **settings: Unpack[Settings],
) -> Answer[OutputRow]:
    """How much will be made by each horizon, and how much that will vary.

    With a calendar and no `start`, the line is already running. With orders, all good output from
    the book counts, from its start until it is complete.

    Parameters
    ----------
    spec : Spec
        The plant, from `load`.
    horizon : number, text, date or a list of them, optional
        Working time in the spec's time unit, or text such as "8 h". With a calendar also a date,
        "3 shifts" or "5 workdays". By default the spec's, or else some that suit the line.
    order : int
        The highest moment.
    target : number or list, optional
        Amounts, in parts. Adds the chance of making at least each of them.
    distribution : bool
        Adds the chance of each amount, or of each bin where output is continuous.
    by_start : bool
        Gives a row for each start state. Exact only.
    by_end : bool
        Gives a row for each end state, with its chance and the moments given it. Exact only.
    quantile : number or list, optional
        Levels between 0 and 1. Adds the least output q with P(output ≤ q) at or above each.
    outline : bool
        Adds a `histogram`, and the quantiles 0.1, 0.5 and 0.9 if no others are asked for, where
        that takes little more work.
    evidence : bool
        False skips `if_known` and `evidence`, which repeat the runs of a spec with `observations`.
    **settings
        `method`, `seed`, `precision` and the other options of every analysis.

    Returns
    -------
    Answer
        An `OutputRow` for each horizon.

    Raises
    ------
    InputError
        If an argument cannot be read, or a date lies before the calendar's start.
    ModelError
        If the method asked for cannot serve this line.
    AccuracyError
        If a solver cannot reach its accuracy.

    Examples
    --------
    >>> line = mrmline.load({"machines": [{"mttf": 90, "mttr": 10}]})
    >>> row = mrmline.moments(line, 1000, quantile=0.1).results[0]
    >>> round(row.mean, 1), round(row.sd, 1), row.quantiles
    (900.9, 38.8, {'0.1': 849})
    """
    notes: list[str] = []
    check_whole("order", order, 1, limits.ORDER)
    horizons = (
        times(spec, "horizon", horizon, notes) or spec.document.horizon or _usual_horizons(spec)
    )
    views = _Views(
        amounts("target", target, notes, positive=False) or [],
        [] if quantile is None else levels(quantile, notes),
        distribution,
    )
    assumed_running = spec.output_starts_running and not by_start
    spec = spec.for_output() if assumed_running else spec
    spans = [in_clock(spec, time) for time in horizons]
    if spec.plant.discrete and any(
        abs(s * spec.plant.slot - h) > 1e-9 * h for s, h in zip(spans, horizons, strict=True)
    ):
        text = "A horizon that ends inside a slot counts the whole slots before it."
        notes.append(Note("horizon-inside-slot", text))
    if by_start or by_end:
        if views or (by_start and by_end):
            raise InputError(
                "a row for each state gives moments only, by start or by end; "
                "ask for the rest separately"
            )
        settings = exact_only(settings, "--by-start" if by_start else "--by-end")
    dated = spec.calendar if spec.calendar and spec.calendar.dated else None
    keys: list[dict[str, Any]] = [
        {"horizon": tidy(time), "date": dated and dated.iso(time)} for time in horizons
    ]
    outlined = list(range(len(spans))) if outline else []
    if len(outlined) > _MOST_OUTLINED_ROWS:
        outlined = [spans.index(max(spans))]

    def exact() -> Solution[OutputRow]:
        compiled, model = build.started(spec.plant)
        if by_start or by_end:
            rows = _by_state(compiled, model, keys, spans, order, by_start)
        else:
            rows = _exact_rows(model, keys, spans, order, views, outlined)
        return Solution(rows, compiled.whole.size)

    def simulated() -> Solution[OutputRow]:
        shown = views.levels or (OUTLINE_LEVELS if outline else ())
        drawn, rows = sample(spec, spans, False, settings, shown), []
        continuous = isinstance(spec.plant, Line) and spec.plant.flow == "fluid"
        for index, (key, observed) in enumerate(zip(keys, drawn.by_mark, strict=True)):
            output = output_laws.SampledOutput(observed, continuous)
            row = views.added(OutputRow(**key, **observed.moment_fields(order)), output)
            rows.append(_with_outline(row, output) if index in outlined else row)
        if evidence:
            rows = rows_with_evidence(spec, rows, spans, False, drawn)
        return Solution(rows, None, drawn.simulation, drawn.notes, overall_evidence(rows))

    columns = _DISTRIBUTION_COLUMNS if views else order + 1
    route = partial(chain_route, spec.plant, max(spans), columns)
    try:
        return answer("moments", spec, settings, route, exact, simulated, notes)
    except UnstableError as error:
        if not assumed_running:
            raise
        raise UnstableError(
            f"{error}. With a calendar, output is that of a running line; to count from an empty "
            "one, write `start: empty`"
        ) from None


def _exact_rows(
    model: RewardModel,
    keys: list[dict[str, Any]],
    spans: list[float],
    order: int,
    views: _Views,
    outlined: list[int],
) -> list[OutputRow]:
    law = OutputLaw(model, max(order, 3)) if views else None
    evolution = law.evolution if law else Evolution(model, max(order, 3))
    rows = [
        OutputRow(**key, **statistics.exact_fields(figures, order))
        for key, figures in zip(keys, evolution.moments(spans), strict=True)
    ]
    if law:
        rows = [
            views.added(row, output_laws.ExactOutput(law, span))
            for row, span in zip(rows, spans, strict=True)
        ]
    if outlined and (law or model.size <= _MOST_OUTLINED_STATES):
        little = replace(allowance(), seconds=_OUTLINE_SECONDS)
        with suppress(NotExactError, AccuracyError), allow(little):
            law = law or OutputLaw(model)
            for index in outlined:
                rows[index] = _with_outline(rows[index], output_laws.ExactOutput(law, spans[index]))
    return rows


def _with_outline(row: OutputRow, output: output_laws.Output) -> OutputRow:
    quantiles = row.quantiles or by_level(output.quantile, OUTLINE_LEVELS)
    return replace(row, quantiles=quantiles, histogram=output_laws.histogram(output))


def _by_state(
    compiled: Compiled,
    model: RewardModel,
    keys: list[dict[str, Any]],
    spans: list[float],
    order: int,
    backward: bool,
) -> list[OutputRow]:
    rows = []
    names = build.labels(compiled, None if backward else compiled.reachable)
    terms = max(order, 3)
    laws = (
        from_every_start(compiled.whole, spans, terms)
        if backward
        else Evolution(model, terms).blocks(spans)
    )
    for key, law in zip(keys, laws, strict=True):
        table = statistics.fields_by_state(law, order)
        for name, chance, fields in zip(names, law.terms[:, 0].tolist(), table, strict=True):
            state: dict[str, Any] = (
                {"start": name} if backward else {"end": name, "probability": chance}
            )
            if backward or chance > 0:
                rows.append(OutputRow(**key, **state, **fields))
    return rows


def trace(
    spec: Spec, until: float | None, settings: Settings, long_run: bool = False
) -> Iterator[list[Any]]:
    """A header, then a row at the start and after each event. Levels are linear in between.

    In the `long_run`, a book of orders is repeated.
    """
    from mrmline.simulation.events import runs
    from mrmline.simulation.events.machine_tables import stage_names

    line = in_long_run(spec.plant) if long_run else spec.plant
    if not isinstance(line, Line):
        raise InputError("--trace follows the machines and buffers of a line, and a chain has none")
    seed = settings.get("seed", DEFAULT_SEED)
    until = until or max(spec.document.horizon or [usual_horizon(spec)])
    places = line.network.places
    shown = [index for index, place in enumerate(places) if place.kind != "orders"]
    machines = [
        unit.name + (f".{number + 1}" if unit.count > 1 else "")
        for unit in line.units
        for number in range(unit.count)
    ]
    stages = stage_names(line)
    yield ["time", "output", *(places[index].name for index in shown), *machines]
    for block in runs.trace(line, seed, in_clock(spec, until)):
        for time, output, *rest in block.tolist():
            codes = map(int, rest[len(places) :])
            states = [stages[code] if code >= 0 else SHARES[-code] for code in codes]
            yield [time * line.slot, output, *(rest[index] for index in shown), *states]
