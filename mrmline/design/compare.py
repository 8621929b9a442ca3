"""Scenarios side by side, each difference with its own half-width."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias, Unpack

from mrmline.analysis import measures, money, vocabulary
from mrmline.analysis.measures import Question
from mrmline.analysis.results import Answer, Estimate, half_width, optional
from mrmline.analysis.settings import Numbers, Settings, applied
from mrmline.design.answers import design_answer, path_hints
from mrmline.design.paired import ranking, verdicts
from mrmline.design.paired.runs import Contrast, Effect, piloted
from mrmline.design.parameters import listed
from mrmline.design.points import Point, required
from mrmline.design.wall_clock import clock_keys, shared_clock
from mrmline.errors import InputError, MrmlineError
from mrmline.line.timekeeping.units import SECONDS
from mrmline.notes import UNSETTLED, Note, warning
from mrmline.runtime.text import figure_text
from mrmline.spec.document import Spec
from mrmline.spec.keys import quoted
from mrmline.spec.paths import changes_from, split_assignments
from mrmline.spec.plant_terms.dates import Deadline

Verdict: TypeAlias = Literal["higher", "lower", "same", "too close"]
# Another spec, or changes to the base: as a mapping, or as "PATH=VALUE; PATH=VALUE".
Scenario: TypeAlias = Spec | Mapping[str, Any] | str


@dataclass(frozen=True)
class ComparisonRow:
    """One measure of one scenario.

    Attributes
    ----------
    scenario : str
        The spec's name, or the changes to the base.
    measure : str
        The name of the measure.
    value : float
        In the base's time unit.
    difference : float
        From the base's value; 0 for the base itself.
    verdict : str or None
        "higher" or "lower" if the difference exceeds its half-width, "same" if it is 0 beyond
        doubt, else "too close". None for the base.
    settled : bool or None
        Where means are estimates: whether their evidence bears out a "higher" or "lower".
    clock : str or None
        "wall" where the calendars differ. Times and rates then count nights and weekends too.
    date : str or None
        On that clock, the local time that a completion time stands for.
    investment : float or None
        With a margin in `money`: how much more the scenario invests than the base.
    yearly_gain : float or None
        Its added yearly margin, less its added yearly cost.
    profit_gain : float or None
        Its added `profit`, in which the investment is spread over the years.
    payback : float or None
        The years in which `yearly_gain` repays `investment`. None if it never does.
    """

    scenario: str
    measure: str
    value: float
    difference: float
    verdict: Verdict | None
    settled: bool | None = optional()
    clock: str | None = optional()
    date: str | None = optional()
    investment: float | None = optional()
    yearly_gain: float | None = optional()
    profit_gain: float | None = optional()
    payback: float | None = field(default=None, metadata={"with": "investment"})


def compare(
    base: Spec,
    *others: Scenario | Sequence[Scenario],
    measure: str | Sequence[str] | None = None,
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    within: Numbers | None = None,
    **settings: Unpack[Settings],
) -> Answer[ComparisonRow]:
    """Put scenarios beside a base, and say which differences are real.

    Parameters
    ----------
    base : Spec
        The scenario from which differences are taken.
    *others : Spec, mapping or str, or lists of them
        Other specs, or changes to the base: ``{"buffers.0": 8}`` or ``"buffers.0=8; crews.c=2"``.
        A change of `name` names the scenario.
    measure : str or list of str, optional
        What to compare. By default throughput; for a book of orders its makespan, after its late
        orders and tardiness if it has due dates. With a margin in `money`, profit.
    horizon, lot, due, within : float or str, optional
        What the measures need, in place of the base's. Times are in the base's unit, or "8 h".
    **settings
        As for every analysis. `precision` is the half-width of each simulated difference, as a
        share of the base's value.

    Returns
    -------
    Answer of ComparisonRow
        A row for each scenario and measure, the base first. `extra["clock"]` is "wall" where the
        calendars differ, and else "working".

    Raises
    ------
    InputError
        If there is no other scenario, or one is invalid or lacks a measure.
    ModelError
        If a measure has no value in some scenario, such as one that is unstable.

    Examples
    --------
    >>> line = mrmline.load({"machines": [{"mttf": 50, "mttr": 5}] * 2, "buffers": [4]})
    >>> rows = mrmline.compare(line, {"buffers.0": 8}, "machines.m1.mttr=6").results
    >>> [(row.scenario, row.verdict) for row in rows[1:]]
    [('buffers.0=8', 'higher'), ('machines.m1.mttr=6', 'lower')]
    """
    scenarios: list[Scenario] = []
    for given in others:
        scenarios += [given] if isinstance(given, Spec | Mapping | str) else given
    if not scenarios:
        raise InputError("name another spec to compare with, or a change: --try 'buffers.0=12'")
    if (product := settings.pop("product", None)) is not None:
        base = base.for_product(product)
        scenarios = [s.for_product(product) if isinstance(s, Spec) else s for s in scenarios]
    flags = Question.parsed(base, horizon, lot, due, within)
    asked = listed(measure) if measure else _usual(base)
    wanted = list(dict.fromkeys(measures.prepare(base, asked, flags)))
    # A payback needs the profit, whatever else is measured.
    priced = measures.prepare(base, ["profit"] * money.has_profit(base), flags)
    first = Point(base, list(dict.fromkeys([*wanted, *priced])), flags, settings)
    names = _names(base, scenarios)
    points = []
    for name, scenario in zip(names[1:], scenarios, strict=True):
        with _about(name):
            points.append(_point(first, scenario))
    specs = [point.spec for point in [first, *points]]
    measures.refuse_idle_flags(specs, wanted, flags, settings)
    clock = shared_clock(base, specs, wanted)
    first, *points = (replace(point, clock=clock) for point in [first, *points])
    with applied(settings):
        runs = piloted(first, points, brief=not settings.get("precision"))
        contrasts = [Contrast(first, point) for point in points]
        measured = verdicts.measure_differences(runs, contrasts, [m.name for m in wanted])
        by_plant = verdicts.effects_by_plant(first, points)
    before = measured.base
    rows = [ComparisonRow(names[0], m.name, before.values[m.name], 0.0, None) for m in wanted]
    if priced:
        rows = [replace(row, investment=0.0, yearly_gain=0.0, profit_gain=0.0) for row in rows]
    notes = [*runs.pilot.notes, *measured.notes]
    for name, point, effect, drawn in zip(
        names[1:], points, measured.effects, by_plant, strict=True
    ):
        with _about(name):
            required(effect.after)
            in_money = _in_money(base, point.spec, effect) if priced else {}
        for row in _rows(name, effect, [m.name for m in wanted], point.spec.data == base.data):
            judged, doubts = _with_evidence(row, drawn)
            rows.append(replace(judged, **in_money))
            notes += doubts
        notes += [*point.spec.notes, *money.calendar_notes(base, point.spec)]
        notes += _unpriced(name, base, point.spec, effect) if priced else []
    if clock:
        rows = [replace(row, clock="wall", date=clock.date(row.measure, row.value)) for row in rows]
        notes += clock.notes(base, wanted, flags)
    # Scenarios differ in size, so no one count of states describes them.
    overall = replace(measured.overall, states=None)
    extra = path_hints(base, [m.name for m in wanted]) | clock_keys(clock)
    extra |= _named_changes(names[1:], scenarios)
    return design_answer("compare", base, overall, rows, notes, extra)


def _usual(base: Spec) -> list[str]:
    """Profit takes the place of throughput, and comes before what a planner asks of a book."""
    names = vocabulary.usual(base)
    if money.has_profit(base):
        return ["profit", *(name for name in names if name != "throughput")]
    return names


def _in_money(base: Spec, scenario: Spec, effect: Effect) -> dict[str, Any]:
    added = money.appraise(base, scenario, effect.on("profit"))
    return {
        "investment": added.investment,
        "yearly_gain": added.yearly_gain,
        "profit_gain": added.profit,
        "payback": added.payback,
    }


def _unpriced(name: str, base: Spec, scenario: Spec, effect: Effect) -> list[Note]:
    """What a scenario gets for nothing. A crew is priced by its size, whatever it covers."""
    same_wages = money.terms(base).yearly == money.terms(scenario).yearly
    before = _shifts_of_crews(base)
    for crew, shifts in _shifts_of_crews(scenario).items():
        path = f"crews.{quoted(crew)}"
        if same_wages and shifts > before.get(crew, shifts) and money.is_priced(scenario, [path]):
            text = (
                f"with {name}, the crew {crew} covers {shifts} shifts for the price of "
                f"{before[crew]}. Add its new price to the scenario: `money.yearly.{path}=AMOUNT`."
            )
            return [warning("money-cover-unpriced", text)]
    added = money.appraise(base, scenario, effect.on("profit"))
    if added.investment or added.yearly_cost or not ranking.is_clear(added.profit):
        return []
    text = (
        f"With {name}, nothing has a price, so the gain is free. Add `money.spent=AMOUNT` to the "
        "scenario, or price what it changes under `money.once` or `money.yearly`."
    )
    return [Note("money-unpriced", text)]


def _shifts_of_crews(spec: Spec) -> dict[str, int]:
    """How many shifts each crew covers."""
    every = {shift.name for shift in spec.calendar.plan.shifts} if spec.calendar else set()
    crews = (spec.document.crews or {}) if every else {}
    return {name: len(crew.shifts or every) for name, crew in crews.items()}


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except MrmlineError as error:
        raise type(error)(f"in the scenario {name!r}: {error}") from None


def _names(base: Spec, scenarios: Sequence[Scenario]) -> list[str]:
    """Specs of one name are told apart by their files, and failing that by a number."""
    specs = [base, *(scenario for scenario in scenarios if isinstance(scenario, Spec))]
    names: list[str] = []
    for scenario in [base, *scenarios]:
        if isinstance(scenario, Spec):
            shared = sum(spec.name == scenario.name for spec in specs) > 1
            name = scenario.source.origin if shared else scenario.name
        else:
            own_name, changes = _name_and_changes(scenario)
            name = own_name or changes
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    return names


def _name_and_changes(scenario: Mapping[str, Any] | str) -> tuple[str | None, str]:
    """A change of the spec's `name` names the scenario."""
    if isinstance(scenario, str):
        parts = split_assignments(scenario)
    else:
        parts = [f"{path}={value}" for path, value in scenario.items()]
    names = {part: m[1] for part in parts if (m := re.fullmatch(r"(?i)name\s*=\s*(.+)", part))}
    name = next((text.strip("\"'") for text in names.values()), None)
    return name, "; ".join(part for part in parts if part not in names)


def _named_changes(names: Sequence[str], scenarios: Sequence[Scenario]) -> dict[str, Any]:
    """What the scenarios with a name of their own stand for, for an answer's `extra`."""
    changes = {
        name: text
        for name, scenario in zip(names, scenarios, strict=True)
        if not isinstance(scenario, Spec)
        for own_name, text in [_name_and_changes(scenario)]
        if own_name
    }
    return {"changes": changes} if changes else {}


def _point(first: Point, scenario: Scenario) -> Point:
    base = first.spec
    if isinstance(scenario, Spec):
        spec = scenario.as_alternative_to(base)
    elif isinstance(scenario, str):
        if signed := re.search(r"([^;\s][^;]*?)\s*=\s*\+([\d.][^;]*)", scenario):
            raise InputError(
                f"{signed[0]} could mean this value, or so much more than today's; write the "
                f"value itself without a sign, as in {signed[1]}={signed[2]}"
            )
        spec = base.with_changes(changes_from(split_assignments(scenario), "--try"))
    else:
        spec = base.with_changes(scenario)
    money.require_one_currency(base, spec)
    for key, flag in vars(first.question).items():
        tried = getattr(spec.document, key) != getattr(base.document, key)
        if flag is not None and tried and not isinstance(scenario, Spec):
            raise InputError(f"{key} is both tried and given as --{key}; use --set {key}=VALUE")
    scale = 1.0
    if spec.time_unit and base.time_unit:
        scale = SECONDS[spec.time_unit] / SECONDS[base.time_unit]
    elif spec.time_unit != base.time_unit:
        raise InputError("only one of it and the base has a `time_unit`; give both one")
    # A scenario that says nothing of a lot, horizon or date is asked the base's question.
    silent = {
        key: first.question.as_written(base, key, measure.name)
        for measure in first.measures
        for key in measure.needs
        if len(getattr(spec.document, key) or []) != 1
    }
    question = first.question.over(Question(**silent))
    wanted = measures.prepare(spec, [measure.name for measure in first.measures], question)
    point = replace(first, spec=spec, measures=wanted, question=question, time_scale=scale)
    if isinstance(scenario, Spec):
        _require_one_question(first, point)
    return point


def _require_one_question(first: Point, point: Point) -> None:
    """Two files with other lots or dates would differ by those, whatever their lines."""
    for key in dict.fromkeys(key for measure in first.measures for key in measure.needs):
        if getattr(point.question, key) is not None:
            continue
        ours, theirs = (end.question.as_written(end.spec, key, key) for end in (first, point))
        scale = 1 if key == "lot" else point.time_scale
        if _as_typed(theirs, scale) != _as_typed(ours, 1) and ranking.difference(
            scale * theirs, ours
        ):
            raise InputError(
                f"its {key} is {_as_typed(theirs, scale)}, and the base's {_as_typed(ours, 1)}; "
                f"give --{key} for both, or compare one spec under two with --try {key}=VALUE"
            )


def _as_typed(value: float, scale: float) -> str:
    return str(value.written) if isinstance(value, Deadline) else figure_text(scale * value)


def _rows(
    scenario: str, effect: Effect, names: list[str], is_the_base: bool
) -> Iterator[ComparisonRow]:
    for name in names:
        change = effect.on(name)
        if is_the_base and half_width(change):
            change = Estimate(0.0, 0.0)
        value = required(effect.after).values[name]
        yield ComparisonRow(scenario, name, value, change, verdict(change))


def _with_evidence(row: ComparisonRow, drawn: list[Effect]) -> tuple[ComparisonRow, list[Note]]:
    """The row, held against its effects in drawn plants, and a note if they leave it open."""
    if not drawn or row.verdict not in ("higher", "lower"):
        return row, []
    against = verdicts.reversing(drawn, row.measure, 1 if row.verdict == "higher" else -1)
    if verdicts.is_settled(against):
        return replace(row, settled=True), []
    text = (
        f"The evidence cannot settle this: with {row.scenario}, {row.measure} is "
        f"{'lower' if row.verdict == 'higher' else 'higher'} in {len(against)} of "
        f"{verdicts.PLANTS} plants that the observations allow. Log more stops before you decide."
    )
    return replace(row, settled=False), [Note(UNSETTLED, text)]


def verdict(change: float) -> Verdict:
    """What a difference and its half-width allow one to say."""
    if ranking.is_clear(ranking.magnitude(change)):
        return "higher" if change > 0 else "lower"
    return "same" if change == 0 == half_width(change) else "too close"
