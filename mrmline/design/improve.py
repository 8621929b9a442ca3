"""Which single change pays most, of changes that are each about one improvement project."""

from dataclasses import replace
from itertools import groupby, islice
from typing import Unpack

from mrmline.analysis import measures, money, vocabulary
from mrmline.analysis.measures import Evaluation, Question
from mrmline.analysis.questions.orders import orders
from mrmline.analysis.results import Answer
from mrmline.analysis.settings import (
    Numbers,
    Settings,
    applied,
    inherited,
    takes_product,
    without_long_runs,
)
from mrmline.analysis.steady_rows import SteadyRow
from mrmline.design.action_gains import ActionRow, ActionStudy, more_is_better
from mrmline.design.paired import evidence
from mrmline.design.paired.leaders import (
    LEADERS,
)
from mrmline.design.paired.runs import (
    EXACT_SECONDS,
    PairedRuns,
)
from mrmline.design.points import Point
from mrmline.line.plant import Line
from mrmline.notes import UNSETTLED, Note
from mrmline.spec.document import Spec

# An order with less chance than this of ending otherwise leaves small changes little to gain.
_SLIGHT_CHANCE = 0.02
# So many runs meet such a chance five times.
_RUNS_FOR_A_GOAL = 256

# The first action is held against this many others, on plants that the evidence allows.
_RIVALS = 4

# Modelled core seconds for a ranking, and for that of a report, which has other questions too.
RACE_SECONDS, _REPORT_SECONDS = 10.0, 5.0


@takes_product
def improve(
    spec: Spec,
    of: str | None = None,
    *,
    horizon: Numbers | None = None,
    lot: Numbers | None = None,
    due: Numbers | None = None,
    within: Numbers | None = None,
    **settings: Unpack[Settings],
) -> Answer[ActionRow]:
    """Try the usual improvements one at a time, and rank them by their gain.

    Tried are, for each machine, a tenth less repair time, a tenth more time between failures,
    5% more speed (not in slots), half the scrap or rework, and a quarter less and more time
    between maintenance; a quarter less time for changeovers; each crew and station on each shift
    that it lacks; one more member of each crew, and its other policy; one more of each spare; a
    quarter more of each buffer; a tenth more pallets; and one more machine at each station.

    Parameters
    ----------
    spec : Spec
        The plant as it is today.
    of : str, optional
        The measure to improve. By default throughput. For a book of orders it is `late_orders`
        if an order may go either way, else `tardiness` if one is late, and else `makespan`.
    horizon, lot, due, within : float or str, optional
        What the measure needs, in place of the spec's. Times are in the spec's unit, or "8 h".
    **settings
        As for every analysis. `precision` is the half-width of each simulated gain, as a share
        of today's value.

    Returns
    -------
    Answer of ActionRow
        Group by group, the best first. `extra` holds the `measure`, its `value` today, and the
        `goal`; where means are estimates, also whether their evidence has `settled` the first
        rank. With a margin under `money`, rows have `investment`, `profit`, `payback` and `worth`.

    Raises
    ------
    InputError
        If the measure is unknown, or the spec has nothing of the above to change.
    ModelError
        If the measure has no value for the spec as it is.

    Examples
    --------
    >>> line = {"machines": [{"mttf": 90, "mttr": 10}, {"mttf": 40, "mttr": 10}], "buffers": [4]}
    >>> best = mrmline.improve(mrmline.load(line)).results[0]
    >>> best.action, best.changes, best.clear
    ('10% less repair time at m2', {'machines.m2.mttr': 9}, True)
    """
    question = Question.parsed(spec, horizon, lot, due, within)
    with applied(settings):
        in_money = money.has_profit(spec) and of in (None, "throughput", "profit")
        of, why = (of, []) if of else _usual_goal(spec, settings)
        names = list(dict.fromkeys([of, *["profit"] * in_money]))
        base = Point(spec, measures.prepare(spec, names, question), question, settings)
        measures.refuse_idle_flags([spec], base.measures, question, settings)
        study = ActionStudy(base, RACE_SECONDS, EXACT_SECONDS, in_money)
        study.notes += why
        return _with_evidence(base, study.answer())


def _with_evidence(base: Point, answer: Answer[ActionRow]) -> Answer[ActionRow]:
    """Where means are estimates, with whether their evidence bears out the first rank."""
    rows = [row for row in answer.results if row.group == answer.results[0].group]
    measure = base.measures[-1 if rows and rows[0].group == "priced" else 0]
    if not (base.spec.plant.estimates and rows and rows[0].rank):
        return answer
    # Like actions at one station rise and fall together, so other stations' come first.
    behind = [row for row in rows if row.rank != 1]
    places = [next(iter(row.changes)).split(".")[:2] for row in (rows[0], *behind)]
    rivals = sorted(enumerate(behind, 1), key=lambda pair: places[pair[0]] in places[: pair[0]])
    others = [row for _, row in rivals[:_RIVALS]]
    drawn = evidence.effects_by_plant(
        base.at(rows[0].changes), [base.at(r.changes) for r in others]
    )
    if not any(drawn):
        return answer
    sign = -1 if more_is_better(measure) else 1
    wins = [evidence.reversing(effects, measure.name, sign) for effects in drawn]
    beaten = set[int]().union(*wins)
    settled, notes = evidence.is_settled(beaten), list(answer.notes)
    if not settled:
        strongest = max(zip(others, wins, strict=True), key=lambda pair: len(pair[1]))[0]
        text = (
            f"The evidence cannot settle the first rank: in {len(beaten)} of {evidence.PLANTS} "
            f"plants that the observations allow, another action gains more, most often "
            f'"{strongest.action}". Log more stops before you decide.'
        )
        notes.append(Note(UNSETTLED, text))
    return replace(answer, notes=notes, extra=answer.extra | {"settled": settled})


def _usual_goal(spec: Spec, settings: Settings) -> tuple[str, list[str]]:
    """The first of the usual measures that a small change could move, and a note on why."""
    first = vocabulary.usual(spec)[0]
    if first != "late_orders":
        return first, []
    rough = without_long_runs(inherited(settings), False) | Settings(precision=None)
    rough["replications"] = _RUNS_FOR_A_GOAL
    rows = orders(spec, quantile=(), evidence=False, **rough).results
    chances = [row.on_time for row in rows if row.on_time is not None]
    if any(_SLIGHT_CHANCE < chance < 1 - _SLIGHT_CHANCE for chance in chances):
        return first, []
    if min(chances) <= _SLIGHT_CHANCE:
        goal, cause = "tardiness", "Each order is all but sure to be late, or to be on time"
    else:
        goal, cause = "makespan", "Every order is all but sure to be on time"
    text = f"{cause}, so the actions are ranked by {goal}; --of names another measure."
    return goal, [Note("other-goal", text)]


def best_actions(
    spec: Spec, settings: Settings, long_run: Answer[SteadyRow]
) -> Answer[ActionRow] | None:
    """The first few of each group by throughput, for a report. None if none could add any."""
    line = spec.plant
    if not isinstance(line, Line) or line.arrivals or line.demand:
        return None
    settings = settings | Settings(precision=None)
    in_money = money.has_profit(spec)
    asked = measures.prepare(spec, ["throughput", *["profit"] * in_money], Question())
    with applied(settings):
        base = Point(spec, asked, Question(), settings)
        study = ActionStudy(base, _REPORT_SECONDS, _REPORT_SECONDS, in_money)
        if long_run.simulation:
            values = {"throughput": long_run.results[0].throughput}
            values |= {"profit": money.profit(spec, values["throughput"])} if in_money else {}
            pilot = Evaluation(
                values=values,
                methods={"steady": "simulation"},
                plans={"steady": long_run.simulation},
            )
            study.simulated = PairedRuns(base, pilot)
        answer = study.answer()
    groups = groupby(answer.results, key=lambda row: row.group)
    return replace(answer, results=[row for _, rows in groups for row in islice(rows, LEADERS)])
