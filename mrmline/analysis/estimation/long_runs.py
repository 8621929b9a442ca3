"""Long independent runs, lengthened until they have settled and are precise enough."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from mrmline.analysis.estimation import engines, statistics
from mrmline.analysis.estimation.batch_means import AMPLE_CYCLES, Batch
from mrmline.analysis.estimation.slow_clocks import CYCLES_PER_RUN, FEWEST_RUNS, SlowClocks
from mrmline.analysis.estimation.statistics import unmet
from mrmline.analysis.results import Simulation
from mrmline.analysis.settings import (
    DEFAULT_SEED,
    Settings,
    is_at_a_glance,
    own_time,
    usual_precision,
)
from mrmline.errors import ModelError
from mrmline.line.clocks import has_wheel, in_long_run
from mrmline.line.features import Feature
from mrmline.line.plant import Line, Plant
from mrmline.notes import Note
from mrmline.runtime.text import significant
from mrmline.simulation import effort
from mrmline.simulation.events import runs
from mrmline.simulation.request import RunRequest
from mrmline.spec.document import Spec

Summary = TypeVar("Summary")
# Enough for a half-width that is itself steady, and two groups of the recursion's lanes.
REPLICATIONS = 32
# Where each run keeps the phases of its clocks, the few whose stops overlap stand out, and a
# half-width needs this many runs to cover.
_RUNS_FOR_PHASES = 96
WARMUP_SHARE = 0.2
# Modelled core seconds: for the first attempt; for it, if the rarest event needs more; and for
# all attempts, without and with a precision that the user asked for.
_FIRST_SECONDS, _RARE_SECONDS, DEFAULT_SECONDS, ASKED_SECONDS = 1.0, 20.0, 60.0, 600.0
# The recursion on parts is some fifty times as quick as events, so it starts with less time.
_RECURSION_SHARE = 0.25
# How often all runs together should meet the rarest event.
_RARE_EVENTS = 20
# The share of the work allowed for rare events that is spent once that many are expected.
_AMPLE_SHARE = 0.2
# Each run keeps its segments and tallies.
MOST_LONG_RUNS = 10_000
# Beyond this factor, longer runs are worth starting again for: they lean less toward the start.
_MOST_GROWTH_BY_ADDING = 10
# Where shifts recur weekly, a segment is at least a week, and a run needs enough to settle.
_FEWEST_WEEKS = 16
# Modelled core seconds: the most that a flag may insist on, and for the pilot of a warm-up.
HOPELESS_SECONDS, _PILOT_SECONDS = 36_000, 1.0
# A pilot that would cost more has fewer runs and segments, but no fewer than these.
_FEWEST_PILOT_RUNS, _FEWEST_SEGMENTS = 4, 16
# A steady start waits twelve memories. With a memory of a sixth of it, a slow stop settles twice.
_MEMORIES_TO_SETTLE = 6


class RunPlan(NamedTuple):
    """A number of runs, and the length of each."""

    runs: int
    length: float


def round_length(plant: Plant, length: float) -> float:
    """Two digits, and in slotted flow at least one whole slot for each segment; or whole weeks."""
    if plant.week:
        # A power of two parts evenly into segments of whole weeks.
        return float(plant.week * 2 ** round(math.log2(max(length / plant.week, _FEWEST_WEEKS))))
    length = significant(length, 2)
    return float(max(round(length), runs.SEGMENTS)) if plant.discrete else length


def refuse_dead_ends(plant: Plant, consequence: str) -> None:
    """Raise a `ModelError` that begins with `consequence` if output can stop for good."""
    for station in plant.units:
        if station.may_stop_for_good:
            raise ModelError(
                f"{consequence}: {station.name} can stop for good; `moments` still answers"
            )
    if isinstance(plant, Line) and (crews := hoarded_crews(plant)) and _makes_nothing(plant):
        raise ModelError(
            f"{consequence}: nothing is made, because an early station that is never blocked keeps "
            f"{' or '.join(crews)} from the later ones; give its unlimited buffer a capacity, add "
            "`pallets`, or use `policy: fifo`"
        )


def hoarded_crews(line: Line) -> list[str]:
    """The operators whom a station with endless work and room might never let go."""
    if line.arrivals or Feature.UNLIMITED not in line.features:
        return []
    tending = {unit.operator.crew for unit in line.units if unit.operator}
    return [line.crews[crew].name for crew in sorted(tending) if line.crews[crew].priority]


def _makes_nothing(line: Line) -> bool:
    """Whether ever longer runs stay without output, up to millions of events."""
    simulator, horizon = engines.simulator_for(line), 10 / effort.output_rate(line)
    while True:
        request = RunRequest(seed=DEFAULT_SEED, marks=np.array([float(math.ceil(horizon))]))
        if engines.outputs([simulator], request).any():
            return False
        if engines.run_seconds(simulator, request) > _FIRST_SECONDS / 10:
            return True
        horizon *= 10


class LongRuns:
    """Tallied runs of a spec's plant, or of another `plant` under the same settings.

    `cost` is the modelled core seconds of one run for each unit of its length. Set `tracking` to
    follow jobs as well, or `output_only` to let the recursion on parts skip its tallies.
    """

    def __init__(self, spec: Spec, settings: Settings, plant: Plant | None = None) -> None:
        self.plant = in_long_run(plant or spec.plant)
        refuse_dead_ends(self.plant, "there is no long run to simulate")
        self.settings, self.seed = settings, settings.get("seed", DEFAULT_SEED)
        self.given_length = own_time(spec, "run-length", settings.get("run_length"))
        self.given_warmup = own_time(spec, "warmup", settings.get("warmup"))
        if self.given_length == 0:
            raise ModelError("--run-length is shorter than one slot")
        self._simulator = engines.simulator_for(self.plant, tallying=True)
        self.cost = self._simulator.seconds_per_time * (1 + WARMUP_SHARE)
        self.tracking: runs.Tracking | None = None
        self.output_only = False
        self.clocks = SlowClocks(self.plant)
        self.clocks.require_within_reach()

    def first_length(self, seconds: float = _FIRST_SECONDS, most: float = _RARE_SECONDS) -> float:
        """What `seconds` of work buy, or up to `most` where the rarest event needs more."""
        share = _RECURSION_SHARE if isinstance(self._simulator, engines.Recursion) else 1.0
        affordable = share * seconds / (REPLICATIONS * self.cost)
        cycle = self.clocks.cycle if self.clocks.overlooked else effort.longest_cycle(self.plant)
        cycle = max(cycle, self.clocks.beat) if has_wheel(self.plant) else cycle
        longest = most / (REPLICATIONS * self.cost)
        ample = min(AMPLE_CYCLES * cycle, _AMPLE_SHARE * share * longest)
        needed = min(_RARE_EVENTS * cycle / REPLICATIONS, longest)
        return self._fair(self.rounded(max(affordable, ample, needed)))

    def _fair(self, length: float) -> float:
        """This length, or the least that is fair to the slow stops."""
        least = self.clocks.least_length(CYCLES_PER_RUN)
        if length >= least:
            return length
        if week := self.plant.week:
            return float(week * 2 ** math.ceil(math.log2(max(least / week, 1))))
        digit = 10.0 ** (math.floor(math.log10(least)) - 2)
        least = digit * math.ceil(least / digit)
        return float(math.ceil(least)) if self.plant.discrete else least

    def _first_size(self) -> RunPlan:
        length = self._fair(self.given_length) if self.given_length else self.first_length()
        # A regular clock needs long runs, but not many. The recursion makes 16 at one go.
        needed = REPLICATIONS * self.clocks.least_length(0) / length
        affordable = _RARE_SECONDS / (length * self.cost) if self.clocks.beat else REPLICATIONS
        usual = min(int(affordable), REPLICATIONS // 2 if is_at_a_glance() else REPLICATIONS)
        fewest = max(FEWEST_RUNS, self._simulator.width, math.ceil(needed), usual)
        count = self.settings.get("replications") or min(fewest, REPLICATIONS)
        if count > MOST_LONG_RUNS:
            raise ModelError(
                f"long runs have a limit of {MOST_LONG_RUNS:,} replications; "
                "raise --run-length instead"
            )
        if (seconds := count * length * self.cost) > HOPELESS_SECONDS:
            raise ModelError(
                f"these runs would take about {seconds / 3600:,.0f} core hours; "
                "lower --run-length or --replications"
            )
        return RunPlan(count, length)

    def rounded(self, length: float) -> float:
        return round_length(self.plant, length)

    def run(self, count: int, length: float, begun: Batch | None = None) -> Batch:
        """`begun` holds the first of these runs."""
        marks = np.linspace(0, length, runs.SEGMENTS + 1)
        warmup = WARMUP_SHARE * length if self.given_warmup is None else self.given_warmup
        # Runs that had to be longer than was asked need a warm-up to match.
        given = self.given_warmup is not None and length <= (self.given_length or length)
        _, warmup, jitter = self.clocks.window(length, warmup, given)
        if week := self.plant.week:
            # Output within a week follows the shifts, and would pass for variability.
            weeks = math.ceil(length / week - 1e-9)
            marks = week * np.unique(np.rint(np.linspace(0, weeks, runs.SEGMENTS + 1)))
            warmup = week * math.ceil(warmup / week - 1e-9)
        if self.plant.discrete:
            marks, warmup = np.unique(np.rint(marks)), math.floor(warmup)
        done = begun.paths if begun else []
        request = RunRequest(
            seed=self.seed,
            first=len(done),
            count=count - len(done),
            marks=marks[1:],
            warmup=warmup,
            jitter=jitter,
        )
        simulator = self._simulator
        if self.tracking:
            simulator = engines.simulator_for(self.plant, tallying=True, tracking=self.tracking)
        if self.output_only and isinstance(simulator, engines.Recursion):
            paths = engines.runs_with_stock(simulator, request)
        else:
            paths = engines.tallied_runs(simulator, request)
        too_rare = self.clocks.unmet(count * length)
        unseen = self.clocks.unseen_share(count, float(marks[-1]))
        batch = Batch([*done, *paths], np.diff(marks), warmup, self.clocks.beat, too_rare, unseen)
        return replace(batch, beat=max(batch.beat, self._turn(batch)))

    def _turn(self, batch: Batch) -> float:
        """The time that a turn of the wheel took, which blocking makes longer than planned."""
        plan = self.plant.plan
        pace = float(batch.throughputs.mean())
        return plan.quantity / pace if plan and pace and has_wheel(self.plant) else 0.0

    def until_precise(
        self, summarise: Callable[[Batch], tuple[Summary, list[float]]], slight: float = 0.0
    ) -> tuple[Summary, Simulation, list[str]]:
        """`summarise` gives the result and the means that must meet the precision.

        A mean below `slight` is refined too, but it is no failure if that is beyond reach.
        """
        settings = self.settings
        precision = settings.get("precision") or usual_precision()
        seconds = ASKED_SECONDS if settings.get("precision") else DEFAULT_SECONDS
        size, begun = self._first_size(), None
        while True:
            batch, room = self.run(*size, begun), seconds / (size.runs * size.length * self.cost)
            summary, means = summarise(batch)
            factor = statistics.shortfall(means, precision, 2 * room)
            if batch.keeps_phases and not (settings.get("replications") or is_at_a_glance()):
                factor = max(factor, _RUNS_FOR_PHASES / size.runs)
            if (larger := self._next_size(*size, factor, room, batch.settled)) == size:
                break
            size, begun = larger, batch if larger.length == size.length else None
        notes = unmet(
            statistics.shortfall([mean for mean in means if abs(mean) >= slight], precision),
            precision,
            settings
            | Settings(replications=settings.get("replications") if self.given_length else None),
        )
        used = Simulation(
            self.seed,
            size.runs,
            significant(batch.length, 15) * self.plant.slot,
            batch.warmup * self.plant.slot,
            not notes,
        )
        return summary, used, notes + self._remarks(batch, precision)

    def _remarks(self, batch: Batch, precision: float) -> list[str]:
        """Raises a `ModelError` if the runs that were within reach still lean toward the start."""
        remarks: list[str] = []
        length = f"{batch.length * self.plant.slot:.15g}"
        if not batch.settled and not self.given_length and batch.lean > precision:
            raise ModelError(
                f"the line had not settled in runs of length {length}, whose halves differ by "
                f"{batch.lean:.0%}; give --run-length {10 * float(length):.15g} or more, or ask "
                "`moments` about the horizon that you need"
            )
        if not batch.settled and self.given_length:
            text = (
                "The runs had not settled in the length that was fixed, so the figures are those "
                "of such runs, and not of the long run; raise --run-length or leave it out."
            )
            remarks.append(Note("runs-not-settled", text))
        if self.given_length and self._fair(self.given_length) > self.given_length:
            text = f"The runs were lengthened to {length}, to be fair to the slowest stop."
            remarks.append(Note("runs-lengthened", text))
        if batch.unmet:
            text = (
                f"The runs seldom or never met {', '.join(map(self.clocks.name, batch.unmet))}. "
                f"That is {100 * sum(spell.weight for spell in batch.unmet):.2g}% of working time, "
                "which the half-widths of throughput and its variance allow for."
            )
            remarks.append(Note("slight-stops", text))
        return remarks

    def _next_size(
        self, count: int, length: float, factor: float, room: float, settled: bool
    ) -> RunPlan:
        """More runs keep the work done so far. Longer ones start again, but lessen the bias."""
        growth = min(max(1.15 * factor, 1.25), room) if factor > 1 else 1.0
        may_add = not self.settings.get("replications")
        if self.given_length:
            more = math.ceil(count * min(growth, 30))
            wanted = may_add and growth > 1.1 and more <= MOST_LONG_RUNS
            return RunPlan(more if wanted else count, length)
        # The part cycles at the ends of a run weigh less only in a longer run.
        pulsing = length < AMPLE_CYCLES * self.clocks.beat and growth > 2
        if (
            settled
            and not pulsing
            and may_add
            and growth <= min(_MOST_GROWTH_BY_ADDING, MOST_LONG_RUNS / count)
        ):
            # The need is known only roughly from few runs, so a large one is met in two steps.
            return RunPlan(math.ceil(count * min(growth, 3)) if growth > 1.1 else count, length)
        if factor > 1:
            growth = min(growth / 4, 30) if may_add else min(1.15 * growth, room, 30)
            growth = max(growth, min(2, room))
        if not settled:
            growth = max(growth, min(4, room))
        return RunPlan(count, self.rounded(length * growth) if growth >= 1.5 else length)

    def memory(self) -> float:
        """A time over which the line forgets its state."""
        floor, segments, count = effort.longest_cycle(self.plant) / 2, runs.SEGMENTS, REPLICATIONS
        length = self.rounded(segments * floor / 2)
        if count * length * self.cost > _PILOT_SECONDS:
            floor = max(
                self.clocks.settling / _MEMORIES_TO_SETTLE, 1 / effort.output_rate(self.plant)
            )
            count = max(_FEWEST_PILOT_RUNS, self._simulator.width)
            affordable = _PILOT_SECONDS / (count * self.cost * floor)
            while segments > max(affordable, _FEWEST_SEGMENTS):
                segments //= 2
            length = self.rounded(segments * floor)
        most = max(DEFAULT_SECONDS, 8 * count * length * self.cost)
        while True:
            batch = self.run(count, length)
            merged = max(len(batch.lengths) // segments, 1)
            # The pulse of a regular clock is no memory of the start, once a segment outlasts it.
            pulse = self.clocks.beat and length > segments * self.clocks.beat and not batch.lean
            if pulse or batch.correlation(merged) < 0.5:
                return max(floor, self.clocks.settling / _MEMORIES_TO_SETTLE, length / segments)
            if count * length * self.cost > most:
                raise ModelError("this line settles too slowly to find a warm-up; give --warmup")
            length *= 2
