"""The values of measures: what they need to be told, and which analysis gives each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import sub
from typing import Any

from mrmline.analysis import money
from mrmline.analysis.estimation import paired
from mrmline.analysis.estimation.sampling import TOO_FEW_FOR_QUANTILE
from mrmline.analysis.estimation.statistics import combined
from mrmline.analysis.questions import stability
from mrmline.analysis.questions.completion import completion
from mrmline.analysis.questions.leadtime import leadtime, ordered_line
from mrmline.analysis.questions.orders import orders
from mrmline.analysis.questions.output import moments
from mrmline.analysis.questions.steady import steady, steady_throughput
from mrmline.analysis.results import Answer, Estimate, Method, Simulation
from mrmline.analysis.settings import (
    DEFAULT_SEED,
    Numbers,
    Settings,
    amounts,
    durations,
    inherited,
    refuse,
    refuse_long_runs,
    single,
    tidy,
    times,
    without_count_for_lots,
    without_long_runs,
)
from mrmline.analysis.vocabulary import (
    FROM_THE_START,
    PLANT_TOTALS,
    WEEKLY_HOURS,
    Family,
    Measure,
    parse,
)
from mrmline.errors import InputError, UndefinedError
from mrmline.line.plant import Line
from mrmline.notes import NORMAL_PROMISES_TOO_MUCH, code_of
from mrmline.runtime import feedback
from mrmline.spec.document import Spec
from mrmline.spec.plant_terms.dates import deadline, is_calendar_time, on_calendar

_LONG_RUN_FAMILIES = {"steady", "leadtime", "load"}
_MEASURE_THAT_NEEDS = {
    "horizon": "output.mean",
    "lot": "completion.q95",
    "due": "on_time",
    "within": "lead_time.within",
}


@dataclass(frozen=True)
class Question:
    """What some measures need to know besides the line."""

    horizon: float | None = None
    lot: float | None = None
    due: float | None = None
    within: float | None = None

    @classmethod
    def parsed(
        cls,
        spec: Spec,
        horizon: Numbers | None,
        lot: Numbers | None,
        due: Numbers | None,
        within: Numbers | None,
    ) -> "Question":
        notes: list[str] = []
        question = cls(
            single("horizon", times(spec, "horizon", horizon, notes)),
            single("lot", amounts("lot", lot, notes)),
            single("due", times(spec, "due", due, notes)),
            single("within", durations(spec, "within", within, notes)),
        )
        for note in notes:
            if note not in spec.notes:
                feedback.notice(note)
        return question

    def over(self, other: "Question") -> "Question":
        return replace(other, **{key: own for key, own in vars(self).items() if own is not None})

    def need(self, spec: Spec, key: str, measure: str) -> float:
        """The value for this spec, on whose calendar any date or count of shifts is read."""
        return on_calendar(self.as_written(spec, key, measure), spec.calendar)

    def as_written(self, spec: Spec, key: str, measure: str) -> float:
        """The question's value, else the spec's. It remembers a date that it stands for."""
        given: float | None = getattr(self, key)
        if given is not None:
            return given
        listed: list[float] = getattr(spec.document, key) or []
        if len(listed) != 1:
            problem = (
                f"one {key}, and the spec lists {len(listed)}" if listed else f"a value for {key}"
            )
            raise InputError(
                f"{measure} needs {problem}; give --{key}, or put `{key}` in the check or the spec"
            )
        written = spec.data.get(key)
        written = written[0] if isinstance(written, list) else written
        if key != "within" and is_calendar_time(written):
            return deadline(written, spec.time_unit, spec.calendar)
        return float(listed[0])


def prepare(spec: Spec, names: Sequence[str], question: Question) -> list[Measure]:
    """Parse the names, and refuse at once if something that they need is missing."""
    parsed = [parse(spec, name) for name in names]
    for measure in parsed:
        if measure.family == "completion" and spec.plant.book:
            raise InputError(
                f"{measure.name} is about one lot, and this spec has a book of orders; measure "
                "makespan, all_on_time or orders.NAME.q95, or give --product NAME"
            )
        for key in measure.needs:
            question.need(spec, key, measure.name)
    return parsed


def starts_steady(spec: Spec, family: Family) -> bool:
    """Whether measures of this family begin with a running line."""
    return spec.plant.starts_steady or (family == "output" and spec.output_starts_running)


def refuse_idle_flags(
    specs: Sequence[Spec], wanted: Sequence[Measure], flags: Question, settings: Settings
) -> None:
    """Refuse what none of these measures takes, in any of these designs."""
    needed = {key for measure in wanted for key in measure.needs}
    names = ", ".join(dict.fromkeys(measure.name for measure in wanted))
    for key, example in _MEASURE_THAT_NEEDS.items():
        if key not in needed:
            reason = f"on {names}; leave it out, or ask for a measure such as {example}"
            refuse(vars(flags), [key], reason)
    if _LONG_RUN_FAMILIES.isdisjoint(measure.family for measure in wanted):
        running = any(starts_steady(spec, measure.family) for spec in specs for measure in wanted)
        refuse_long_runs(settings, running)


@dataclass
class Evaluation:
    """`plans` holds what each simulated family used, so that another design can repeat it.

    A precision is a share of a measure's value, or of its entry in `least_sizes` if that is larger.
    """

    values: dict[str, float] = field(default_factory=dict)
    methods: dict[Family, Method] = field(default_factory=dict)
    plans: dict[Family, Simulation] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    states: int | None = None
    least_sizes: dict[str, float] = field(default_factory=dict)

    def size(self, measure: str) -> float:
        return max(abs(self.values[measure]), self.least_sizes.get(measure, 0.0))

    @property
    def method(self) -> Method:
        return weakest(list(self.methods.values()))


def weakest(methods: Sequence[Method]) -> Method:
    return "simulation" if "simulation" in methods else "fitted" if "fitted" in methods else "exact"


def evaluate(
    spec: Spec,
    measures: Sequence[Measure],
    question: Question,
    settings: Settings,
    plans: dict[Family, Simulation] | None = None,
) -> Evaluation:
    """Each analysis runs once, however many of its measures are asked for."""
    evaluation = Evaluation()
    for family in dict.fromkeys(measure.family for measure in measures):
        of_family, plan = [m for m in measures if m.family == family], (plans or {}).get(family)
        local = by_plan(settings_for(family, measures, settings), plan)
        if family in ("spec", "load"):
            evaluation.values |= {m.name: _without_solving(spec, m, local) for m in of_family}
            is_simulated = isinstance(evaluation.values[of_family[0].name], Estimate)
            evaluation.methods[family] = "simulation" if is_simulated else "exact"
            continue
        if plan and is_throughput_alone(of_family):
            stability.require_stable(spec, local)
            rate = paired.planned_throughput(spec, plan)
            evaluation.values |= {m.name: _derived(spec, m, rate) for m in of_family}
            evaluation.methods[family], evaluation.plans[family] = "simulation", plan
            continue
        if family == "orders" and isinstance(line := spec.plant, Line):
            evaluation.least_sizes |= {m.name: _least_size(line, m.figure) for m in of_family}
        result = _analyse(spec, family, of_family, question, local)
        evaluation.values |= {
            measure.name: _derived(spec, measure, _read(spec, measure, result, question))
            for measure in of_family
        }
        evaluation.methods[family] = result.method
        evaluation.states = result.states or evaluation.states
        evaluation.notes += _notes_about(of_family, result)
        if result.simulation:
            evaluation.plans[family] = result.simulation
    if "profit" in evaluation.values:
        # A profit near 0 is the difference of two large sums, and no sharper than they are.
        evaluation.least_sizes["profit"] = evaluation.values["profit"] + money.fixed_cost(spec)
    return evaluation


def _notes_about(measures: Sequence[Measure], result: Answer[Any]) -> list[str]:
    """Without those on figures of the analysis that nobody asked for."""
    unasked = {NORMAL_PROMISES_TOO_MUCH}
    if not any(isinstance(m.figure, float) or m.figure == "short_by" for m in measures):
        unasked.add(TOO_FEW_FOR_QUANTILE)
    return [note for note in result.notes if code_of(note) not in unasked]


def settings_for(family: Family, asked: Sequence[Measure], settings: Settings) -> Settings:
    """The settings of one family, among all the measures that are asked for."""
    if family in _LONG_RUN_FAMILIES and any(m.family in FROM_THE_START for m in asked):
        return without_count_for_lots(settings)
    return settings


def by_plan(settings: Settings, plan: Simulation | None) -> Settings:
    """The settings for an analysis within another, which repeat the plan's runs if there is one."""
    # The one run of a book with no chance in it says nothing of what another design needs.
    if plan is None or plan.replications == 1:
        return inherited(settings)
    return inherited(settings) | Settings(
        method="simulation",
        precision=None,
        seed=plan.seed,
        replications=plan.replications,
        run_length=plan.run_length,
        warmup=plan.warmup,
    )


def is_throughput_alone(measures: Sequence[Measure]) -> bool:
    return {(measure.subject, measure.figure) for measure in measures} == {("", "throughput")}


def _derived(spec: Spec, measure: Measure, figure: Any) -> Any:
    """`takt` and `profit` follow from a figure of the long run. Any other measure is its figure."""
    if measure.name == "takt":
        if figure <= 0:
            raise UndefinedError("takt has no value: the line makes nothing in the long run")
        return combined(lambda rate: 1 / rate, figure)
    if measure.name != "profit":
        return figure
    if measure.figure == "products":
        figure = {row.name: combined(sub, row.throughput, row.surplus) for row in figure}
    return money.profit(spec, figure)


def _without_solving(spec: Spec, measure: Measure, settings: Settings) -> float:
    line = spec.plant
    if measure.name == "utilization":
        return stability.utilization(ordered_line(spec))
    if spec.calendar and measure.name == WEEKLY_HOURS:
        return tidy(round(spec.calendar.week_length * spec.calendar.unit_seconds / 3600, 9))
    if measure.family == "load":
        line = ordered_line(spec)
        most = stability.capacity(spec, line, 0.0, settings.get("seed", DEFAULT_SEED))
        return combined(lambda rate: rate / line.speed_limit, most)
    if isinstance(line, Line) and measure.name in PLANT_TOTALS:
        return tidy(PLANT_TOTALS[measure.name](line))
    if measure.name == "investment":
        return tidy(money.investment(spec))
    if measure.name == "yearly_cost":
        return tidy(money.yearly_cost(spec))
    return tidy(spec.value(measure.name))


def _analyse(
    spec: Spec, family: Family, measures: list[Measure], question: Question, settings: Settings
) -> Answer[Any]:
    asked = {
        key: question.need(spec, key, measure.name) for measure in measures for key in measure.needs
    }
    quantiles = [measure.figure for measure in measures if isinstance(measure.figure, float)]
    if is_throughput_alone(measures):
        return steady_throughput(spec, settings)
    if family == "steady":
        return steady(spec, bottleneck=False, evidence=False, **settings)
    if family == "leadtime":
        rows = list(dict.fromkeys(measure.subject for measure in measures))
        return leadtime(
            spec, asked.get("within", ()), quantile=quantiles, measures=rows, **settings
        )
    settings = without_long_runs(settings, starts_steady(spec, family))
    if family == "orders":
        return orders(spec, quantile=quantiles, evidence=False, **settings)
    if family == "output":
        return moments(spec, asked["horizon"], quantile=quantiles, evidence=False, **settings)
    lot, due = asked["lot"], asked.get("due", ())
    return completion(spec, lot, due, quantile=quantiles, bounds=0, evidence=False, **settings)


def _read(spec: Spec, measure: Measure, result: Answer[Any], question: Question) -> float:
    row = result.results[0]
    if measure.family == "orders":
        name = measure.subject.removeprefix("orders.")
        row = next(r for r in result.results if r.order == name) if name else result.extra["totals"]
    elif measure.family == "leadtime":
        row = next(r for r in result.results if r.measure == measure.subject)
    elif measure.subject:
        kind, name = measure.subject.split(".", 1)
        parts = getattr(row, kind)
        members = [member for part in parts for member in getattr(part, "machines", None) or ()]
        row = next(part for part in (*parts, *members) if part.name == name)
    value: float | None
    if isinstance(measure.figure, float):
        value = row.quantiles[measure.figure]
    elif measure.family == "orders" or measure.figure not in ("on_time", "within"):
        value = getattr(row, measure.figure)
    elif row.cdf is None:
        value = _count_within(row, question.need(spec, "within", measure.name))
    else:
        value = row.cdf[0].probability
    if value is None:
        cause = "it is undefined for this line"
        if measure.family == "orders":
            cause = "the order has no `due` date"
        elif measure.name == "cost":
            cause = "the spec has no `costs`"
        elif measure.name == "wip" or measure.name.startswith("buffers."):
            cause = "an unlimited buffer keeps growing; give it a capacity, or add `pallets`"
        raise UndefinedError(f"{measure.name} has no value: {cause}")
    return value


def _count_within(row: Any, most: float) -> float | None:
    if row.distribution is None:
        return None
    chances, ratio = row.distribution["probabilities"], row.distribution["tail_ratio"]
    beyond = max(0, int(most) + 1 - len(chances))
    tail = float(chances[-1] * ratio * (1 - ratio**beyond) / (1 - ratio))
    return min(1.0, math.fsum(chances[: int(most) + 1]) + tail)


def _least_size(line: Line, figure: str | float) -> float:
    """The size against which a precision counts where a figure is smaller, or 0.

    A chance near 0 need not be known to a share of itself, and neither need a slight delay.
    """
    assert line.plan is not None
    if figure == "late_orders":
        # As if the chance of each order were known to that precision, apart from the others'.
        return math.hypot(*(o.weight for o in line.plan.book.orders if o.due is not None))
    if figure in ("tardiness", "short_by"):
        return line.plan.span
    return float(figure in ("on_time", "all_on_time"))
