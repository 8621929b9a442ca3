"""The one choice between the exact method and simulation, and the answer that says which ran."""

import math
import shlex
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, TypeVar

from mrmline.analysis.assumptions import assumptions
from mrmline.analysis.results import Answer, Method, Simulation
from mrmline.analysis.settings import Settings, applied, refuse_long_runs
from mrmline.compiler.size import ModelSize, check_fits, exact_seconds, size_of
from mrmline.errors import InputError, NotExactError
from mrmline.line.features import Engine, Feature
from mrmline.line.plant import Chain, Line, Plant
from mrmline.markov.core.solvers import SolverRun, recording
from mrmline.notes import SIMULATED, Note
from mrmline.runtime import threads
from mrmline.runtime.resources import allow, allowance
from mrmline.runtime.text import listing
from mrmline.spec.document import Spec

Row = TypeVar("Row")
# `auto` simulates where the exact method is forecast to take longer than a user likes to wait.
_EXPECTED_SECONDS = 60.0
# Forecasts are rough, so an exact solution that has begun may overrun before it is given up.
_GRANTED_SECONDS = 90.0
# The size at which a fluid level, whose cost is cubic, is taken to need `_EXPECTED_SECONDS`.
_MOST_LEVEL_STATES = 300
TOO_SLOW = "solving every design exactly would be slow (--method exact insists)"
_USE_SIMULATION = "use --method simulation"
# A finite Markov chain cannot hold ages, travel times, the time of week or endless levels.
COMPILER = Engine(
    {Feature.FAILURES, Feature.COUNT, Feature.BATCH, Feature.CREWS, Feature.START}
    | {Feature.BEFORE_SERVICE, Feature.DEMAND, Feature.SCRAP, Feature.REWORK, Feature.PARALLEL}
    | {Feature.OPERATOR, Feature.NETWORK, Feature.ASSEMBLY, Feature.AMOUNTS, Feature.ROUTE}
    | {Feature.SHARED_BUFFERS, Feature.PALLETS, Feature.DOWN_SINCE, Feature.SPARES}
)


@dataclass
class Solution(Generic[Row]):
    """The rows that one method computed, and how it came by them."""

    rows: Sequence[Row]
    states: int | None = None
    simulation: Simulation | None = None
    notes: list[str] = field(default_factory=list)
    extra: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class ExactRoute:
    """How the exact method would fare: what rules it out, and whether it needs stand-in laws.

    `obstacle` is the cause alone, and `advice` says how to get round it. `fitted` names the
    machines whose times would be replaced by phase-type laws. `seconds` is the solver's forecast,
    and `least_seconds` a floor that tells where many small models are solved.
    """

    obstacle: str | None = None
    fitted: tuple[str, ...] = ()
    seconds: float = 0.0
    size: ModelSize | None = None
    advice: str = _USE_SIMULATION
    least_seconds: float = 0.0

    @property
    def reason_to_simulate(self) -> str | None:
        if self.obstacle:
            return self.obstacle
        if self.fitted:
            return f"some times of {listing(self.fitted)} are not phase-type"
        if self.seconds > _EXPECTED_SECONDS and self.size:
            return (
                f"the exact model has {self.size.text} states and would take minutes or more "
                "(--method exact insists)"
            )
        return None


class MethodChoice(NamedTuple):
    """The time to solve exactly, infinite for simulation, and the `reason` if `auto` chose that."""

    seconds: float
    reason: str | None = None

    @property
    def simulates(self) -> bool:
        return math.isinf(self.seconds)


def choose_method(
    settings: Settings, routes: Iterable[ExactRoute], patience: float = math.inf
) -> MethodChoice:
    """One method for all these models, whose routes are read only as far as needed.

    `auto` simulates all if any needs it, or if solving all would take longer than `patience`.
    """
    wanted, seconds = settings.get("method", "auto"), 0.0
    if wanted == "simulation":
        return MethodChoice(math.inf)
    for route in routes:
        if wanted == "auto" and route.reason_to_simulate:
            return MethodChoice(math.inf, route.reason_to_simulate)
        seconds += max(route.seconds, route.least_seconds)
    if wanted == "auto" and seconds > patience:
        return MethodChoice(math.inf, TOO_SLOW)
    return MethodChoice(seconds)


def has_one_level(plant: Plant) -> bool:
    """Whether this is a fluid line with exactly one level that moves."""
    if not isinstance(plant, Line) or plant.flow != "fluid":
        return False
    if plant.demand:
        return len(plant.stations) == 1
    return len(plant.stations) == 2 and len(plant.buffers) == 1 and not plant.rigid


def chain_route(
    plant: Plant, span: float = math.inf, columns: int = 4, long_run: bool = False
) -> ExactRoute:
    """For questions that a compiled chain answers, up to time `span` with `columns` vectors."""
    if isinstance(plant, Chain):
        return ExactRoute()
    if plant.arrivals:
        return ExactRoute("with arrivals, only `leadtime` has an exact method")
    if lacking := COMPILER.lacks(plant):
        other = ", or ask about one with --product NAME" if plant.products else ""
        return ExactRoute(
            f"the exact method does not take {lacking}", advice=_USE_SIMULATION + other
        )
    if plant.estimates and not long_run:
        return ExactRoute(
            "some means are estimates, for which each run draws its own true values",
            advice=f"{_USE_SIMULATION}, or take them as they stand with `estimates: exact`",
        )
    level = long_run and has_one_level(plant)
    if plant.flow == "fluid" and (plant.demand or not plant.rigid) and not level:
        return ExactRoute(
            "fluid levels are solved exactly only in the long run, "
            "for two stations or for one with a demand"
        )
    for unit in plant.units:
        if plant.slot_rule == "gershwin" and any(stage.is_instant for stage in unit.stages):
            return ExactRoute("under Gershwin's rule, an instant swap has no exact method")
        outage = plant.start.down.get(unit.name)
        repair = outage and outage.age and unit.stages[outage.stage or 0].stay
        if repair and not repair.is_phase_type:
            # A stand-in has the law's first moments, but not its tail.
            return ExactRoute(f"the repair under way at {unit.name} is not phase-type")
    fitted = tuple(s.name for s in plant.units if not all(law.is_phase_type for law in s.durations))
    fitted += tuple(spare.name for spare in plant.spares if not spare.lead_time.is_phase_type)
    size = size_of(plant)
    try:
        check_fits(plant, size)
    except NotExactError as error:
        return ExactRoute(error.cause, fitted, size=size, advice=error.advice or _USE_SIMULATION)
    if level:
        return ExactRoute(
            None, fitted, _EXPECTED_SECONDS * (size.states / _MOST_LEVEL_STATES) ** 3, size
        )
    return ExactRoute(None, fitted, exact_seconds(plant, size, span, columns, long_run), size)


def require_one_flow(command: str, plant: Plant) -> None:
    """Refuse a question that does not say which of several products it is about."""
    if not plant.products:
        return
    example = f"--product {shlex.quote(plant.products[0].name)}"
    if plant.book is None:
        raise InputError(
            "this spec has products but no orders, so nothing says what the plant makes; give "
            f"one product, as in {example}, or list `orders`"
        )
    if command == "completion":
        raise InputError(
            "`completion` is about one lot, and this spec has a book of orders; `mrmline orders` "
            f"dates each of them, and {example} asks about a lot of that product alone"
        )


def answer(
    command: str,
    spec: Spec,
    settings: Settings,
    route: Callable[[], ExactRoute],
    exact: Callable[[], Solution[Row]],
    simulated: Callable[[], Solution[Row]],
    notes: Sequence[str] = (),
) -> Answer[Row]:
    """Run `exact` or `simulated`, as the settings and the route decide, and say which and why."""
    require_one_flow(command, spec.plant)
    if command in ("moments", "completion", "orders"):
        refuse_long_runs(settings, spec.plant.starts_steady)
    with applied(settings):
        wanted = settings.get("method", "auto")
        way = ExactRoute() if wanted == "simulation" else route()
        if wanted == "exact" and way.obstacle:
            raise NotExactError(f"no exact answer: {way.obstacle}", way.advice)
        choice = choose_method(settings, [way])
        reason, solution = choice.reason, None
        if wanted == "exact":
            if way.fitted and isinstance(spec.plant, Line):
                _require_close_stand_ins(spec.plant)
            solution, solvers = _recorded(exact)
        elif not choice.simulates:
            try:
                with allow(replace(allowance(), seconds=_GRANTED_SECONDS)):
                    solution, solvers = _recorded(exact)
            except NotExactError as error:
                reason = error.cause
        method: Method = "simulation" if solution is None else "fitted" if way.fitted else "exact"
        why = [Note(SIMULATED, f"Simulated, because {reason}.")] if reason else []
        solution = solution or simulated()
    stand_ins = []
    if method == "fitted":
        text = (
            "Phase-type laws with the same mean and cv, and a like shape, stand in for the other "
            f"times of {listing(way.fitted)}."
        )
        stand_ins.append(Note("stand-in-laws", text))
    return Answer(
        command=command,
        name=spec.name,
        time_unit=spec.time_unit,
        method=method,
        states=solution.states,
        assumptions=assumptions(spec) + stand_ins,
        results=solution.rows,
        notes=[*spec.notes, *notes, *why, *stand_ins, *solution.notes],
        simulation=solution.simulation,
        extra=solution.extra,
        calendar=spec.calendar,
        solvers=[] if method == "simulation" else solvers,
    )


def _require_close_stand_ins(line: Line) -> None:
    timed = [(unit.name, unit.durations) for unit in line.units]
    timed += [(spare.name, [spare.lead_time]) for spare in line.spares]
    for name, laws in timed:
        for law in laws:
            if fault := law.stand_in_fault:
                raise NotExactError(
                    f"no exact answer: a time of {name} ({law.shape_text()}) is not "
                    f"phase-type, and a law that stands in for it {fault}",
                    f"{_USE_SIMULATION}, or write that time as {{mean: ..., cv: ...}} if such a "
                    "phase-type law is what you mean",
                )


def _recorded(exact: Callable[[], Solution[Row]]) -> tuple[Solution[Row], list[SolverRun]]:
    with threads.one_thread(), recording() as solvers:
        return exact(), solvers


def exact_only(settings: Settings, flag: str) -> Settings:
    if settings.get("method") == "simulation":
        raise NotExactError(f"{flag} needs the exact method", "leave out one of the two")
    return settings | Settings(method="exact")
