"""How long runs must be, and where they must begin, to be fair to every stop of a plant.

A run outlasts the slowest stop that matters, whatever it costs. Where a clock is regular, the run
is also observed from a random moment of its cycle, so that the part cycles at its ends favour
neither the stop nor the time between.
"""

import math
from typing import NamedTuple

import numpy as np

from mrmline.analysis.estimation import engines
from mrmline.errors import ModelError
from mrmline.line.clocks import WHEEL, Spell, spells
from mrmline.line.plant import Chain, Line, Plant
from mrmline.runtime.text import significant
from mrmline.simulation import effort

# All runs together meet each stop about so often, which a half-width needs in order to cover.
STOPS_MET = 32
# The regular cycles in a run that tallies everything, and in one for the throughput alone. The
# taper of the variance rate needs over four. With the half, runs differ in their number of stops,
# so that their spread shows what a part cycle is worth.
CYCLES_PER_RUN, _CYCLES_FOR_THROUGHPUT = 4.5, 1.5
# Runs whose length a regular clock sets may be this few.
FEWEST_RUNS = 8
# A cycle is known only roughly beforehand, so the start is drawn from at least this many. Shifts
# allow a start only once a week, which takes more draws to go round a cycle.
_JITTER_CYCLES, _JITTER_WEEKS = 2, 8
# The slowest stops are left to the half-width if together they cost less than this share of
# output for each modelled core second that it would take to meet them, and never above the most.
_SHARE_PER_SECOND, _MOST_OVERLOOKED = 5e-5, 1e-3
# What none of n runs meets has a chance below this over n, with 95% confidence.
_RULE_OF_THREE = 3
# Modelled core seconds: below the first nothing is overlooked, above the second nothing is tried.
_CHEAP_SECONDS, _MOST_SECONDS = 1.0, 600.0


class Window(NamedTuple):
    """A run is observed for `length`, after `warmup` and a random share of `jitter`."""

    length: float
    warmup: float
    jitter: float


class SlowClocks:
    """The stops of one plant, as they bear on its runs. Times are in the plant's own clock.

    Attributes
    ----------
    beat : float
        The longest regular cycle that runs must meet, or 0.
    cycle : float
        The longest cycle of any kind that they must meet.
    settling : float
        The time that those stops take to forget the start.
    overlooked : list of Spell
        Stops too slight and too slow to wait for.
    slight : float
        An irregular stop that costs its station less than this share does not lengthen the runs.
    """

    def __init__(self, plant: Plant, slight: float = 0.0) -> None:
        self.plant, self.slight = plant, slight
        self._cost = engines.simulator_for(plant).seconds_per_time
        found = (
            _chain_spells(plant)
            if isinstance(plant, Chain)
            else spells(plant, effort.output_rate(plant))
        )
        self._met = sorted(found, key=self._seconds)
        self.overlooked: list[Spell] = []
        while self._met and self._may_overlook(self._met[-1]):
            self.overlooked.append(self._met.pop())
        self.beat = max((spell.cycle for spell in self._met if spell.regular), default=0.0)
        self.cycle = max((spell.cycle for spell in self._met), default=0.0)
        settling = max((spell.settling for spell in self._met), default=0.0)
        self.settling = significant(settling)

    def _seconds(self, spell: Spell) -> float:
        """The least work that is fair to a stop."""
        if spell.regular:
            return self._cost * FEWEST_RUNS * spell.cycle * (CYCLES_PER_RUN + 2)
        return self._cost * STOPS_MET * (spell.cycle + spell.settling)

    def _may_overlook(self, spell: Spell) -> bool:
        seconds = self._seconds(spell)
        weight = spell.weight + sum(other.weight for other in self.overlooked)
        return seconds > _CHEAP_SECONDS and weight <= min(
            _SHARE_PER_SECOND * seconds, _MOST_OVERLOOKED
        )

    def require_within_reach(self) -> None:
        """Raise a `ModelError` if fair runs would take too long."""
        if not self._met or (seconds := self._seconds(self._met[-1])) <= _MOST_SECONDS:
            return
        if self._met[-1].unit == WHEEL:
            raise ModelError(
                "long-run figures repeat the list of orders, which is so long that a fair run "
                f"would take about {seconds / 60:,.0f} core minutes; list only a typical week of "
                "orders, or use `orders` or --product NAME"
            )
        stop, edit = "the rarest move of this chain", "use --method exact"
        if isinstance(self.plant, Line):
            stop = self.name(self._met[-1])
            edit = (
                "remove that stop from the spec and allow for it by hand: it takes "
                f"{100 * self._met[-1].weight:.2g}% of the station's working time"
            )
            if self.plant.flow != "fluid":
                edit = f"write `flow: fluid`, which need not follow each part, or {edit}"
        raise ModelError(
            f"{stop} comes so seldom that a fair long run would take about {seconds / 60:,.0f} "
            f"core minutes; {edit}"
        )

    def name(self, spell: Spell) -> str:
        if isinstance(self.plant, Chain):
            return "the rarest move"
        unit = self.plant.units[spell.unit]
        stage = unit.stages[spell.stage].name
        return f"the {'failure' if stage == 'down' else stage} of {unit.name}"

    def least_length(self, cycles: float = _CYCLES_FOR_THROUGHPUT) -> float:
        """Of each of the usual number of runs, if it is to hold this many regular `cycles`."""
        irregular = [s.cycle for s in self._met if not s.regular and s.weight >= self.slight]
        return max([cycles * self.beat, *irregular])

    def window(self, length: float, warmup: float, given: bool = False) -> Window:
        """The nearest to this length and warm-up that is fair.

        A short warm-up that was `given` stands, unless a regular clock or the length rules it out.
        """
        self.require_within_reach()
        if length < self.least_length() or self.beat or not given:
            warmup = max(warmup, self.settling)
        return Window(max(length, self.least_length()), warmup, self.jitter(warmup))

    def jitter(self, about: float) -> float:
        """A whole number of the longest regular cycle; 0 without one."""
        if not self.beat:
            return 0.0
        cycles = max(_JITTER_CYCLES, round(about / self.beat))
        return max(cycles * self.beat, _JITTER_WEEKS * (self.plant.week or 0.0))

    def unseen_share(self, runs: int, length: float) -> float:
        """The share of output by which the part cycles of such runs may be out, and not show it.

        Where the length is nearly a whole number of cycles, all runs may hold the same number of
        stops, though a few in a hundred would not.
        """
        shares = [0.0]
        for spell in self._met:
            if spell.regular and spell.weight < 1:
                cycles = length / spell.cycle
                missed = min(2 * abs(cycles - round(cycles)), _RULE_OF_THREE / runs)
                shares.append(missed * spell.weight / (1 - spell.weight) / cycles)
        return max(shares)

    def unmet(self, exposure: float) -> list[Spell]:
        """The overlooked stops that runs of this total length did not meet often enough."""
        return [spell for spell in self.overlooked if exposure < STOPS_MET * spell.cycle]


def _chain_spells(chain: Chain) -> list[Spell]:
    """The rarest move of each order of magnitude, weighed by the stay that it leads to."""
    moves = (chain.sources != chain.targets) & (chain.weights > 0)
    rates = chain.weights[moves]
    leaving = np.bincount(chain.sources[moves], rates, chain.size)
    onward = leaving[chain.targets[moves]]
    decades, found = np.floor(np.log10(rates)), []
    for decade in np.unique(decades[onward > 0]):
        alike = (decades == decade) & (onward > 0)
        rate, stay = float(rates[alike].min()), float(1 / onward[alike].min())
        weight = -math.expm1(-rate * stay)
        found.append(Spell(0, 0, 1 / rate, stay, min(stay, 1 / rate), weight, regular=False))
    return found
