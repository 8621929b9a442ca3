"""One machine as a Markov chain: its stages with every duration spelt out in phases."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from mrmline.line.plant import Line, Outage
from mrmline.line.stages import NO_CREW, NO_SPARE
from mrmline.line.station import Unit

_UNDRAWN = -1
# The phase of a repair whose machine has no spare yet.
_NO_UNIT = -2


class _State(NamedTuple):
    stage: int
    phase: int
    clocks: tuple[int, ...]


@dataclass(frozen=True)
class MarkovMachine:
    """`rows[i]` holds the rates (in slots, the chances) of moving from state i to others.

    A repair that waits for a crew has not drawn its first phase yet; `first_phases` says what
    such a state turns into when work on it begins, which for an instant swap is an up state.
    Before that, a state in `spares` lacks that spare, and becomes `supplied` with one.
    Weights may be symbols. `starts` has the chances of the states at time 0, for each machine
    of the unit.
    """

    labels: tuple[str, ...]
    stages: tuple[int, ...]
    rates: tuple[float, ...]
    crews: tuple[int, ...]
    rows: tuple[dict[int, Any], ...]
    starts: tuple[dict[int, float], ...]
    first_phases: dict[int, dict[int, float]]
    spares: dict[int, int]
    supplied: dict[int, int]


def phase_counts(unit: Unit) -> list[int]:
    """For each stage, about how many Markov states it becomes."""
    sizes = [clock.phase_type.size for clock, _ in unit.wear_outs]
    clock_sizes = {target: size for (_, target), size in zip(unit.wear_outs, sizes, strict=True)}
    return [
        (stage.stay.phase_type.size if stage.stay else 1)
        * math.prod(sizes)
        // clock_sizes.get(index, 1)
        for index, stage in enumerate(unit.stages)
    ]


def markov_machines(line: Line) -> list[MarkovMachine]:
    return [
        markov_machine(unit, line.discrete, line.start.down.get(unit.name)) for unit in line.units
    ]


def markov_machine(
    unit: Unit, discrete: bool, outage: Outage | None = None, draw_late: bool = True
) -> MarkovMachine:
    """The reachable states in order of stage and phase, so an earlier up state comes first."""
    walk = _PhaseWalk(unit, discrete, draw_late)
    starts = [walk.enter(0, (_UNDRAWN,) * len(unit.wear_outs))] * unit.count
    if outage:
        starts[-outage.count :] = [walk.down_at_start(outage)] * outage.count
    rows: dict[_State, dict[_State, float]] = {}
    late: dict[_State, dict[_State, float]] = {}
    supplied: dict[_State, _State] = {}
    pending = [*starts[0], *starts[-1]]
    while pending:
        if (state := pending.pop()) not in rows:
            if state.phase == _UNDRAWN:
                late[state] = walk.first_phases(state)
            elif state.phase == _NO_UNIT:
                supplied[state] = state._replace(phase=_UNDRAWN)
                pending.append(supplied[state])
            rows[state] = {} if state in late or state in supplied else walk.row(state)
            pending += [*rows[state], *late.get(state, ())]
    states = sorted(rows)
    number = {state: index for index, state in enumerate(states)}

    def numbered(weights: dict[_State, float]) -> dict[int, float]:
        return {number[state]: weight for state, weight in sorted(weights.items())}

    return MarkovMachine(
        labels=tuple(map(walk.label, states)),
        stages=tuple(state.stage for state in states),
        rates=tuple(unit.stages[state.stage].rate for state in states),
        crews=tuple(unit.stages[state.stage].crew for state in states),
        rows=tuple(numbered(rows[state]) for state in states),
        starts=tuple(map(numbered, starts)),
        first_phases={number[state]: numbered(phases) for state, phases in late.items()},
        spares={number[state]: unit.stages[state.stage].spare for state in supplied},
        supplied={number[state]: number[later] for state, later in supplied.items()},
    )


@dataclass
class _PhaseWalk:
    unit: Unit
    discrete: bool
    draw_late: bool

    def enter(
        self, index: int, clocks: tuple[int, ...], has_spare: bool = False
    ) -> dict[_State, float]:
        stage = self.unit.stages[index]
        phases = stage.stay.phase_type.start if stage.stay else {0: 1.0}
        if self.draw_late and stage.spare != NO_SPARE:
            phases = {_UNDRAWN if has_spare else _NO_UNIT: 1.0}
        elif self.draw_late and stage.crew != NO_CREW and len(phases) > 1:
            phases = {_UNDRAWN: 1.0}
        choices = [
            law.phase_type.start if phase == _UNDRAWN and stage.rate > 0 else {phase: 1.0}
            for (law, _), phase in zip(self.unit.wear_outs, clocks, strict=True)
        ]
        return {
            _State(index, drawn[0][0], tuple(phase for phase, _ in drawn[1:])): math.prod(
                chance for _, chance in drawn
            )
            for drawn in product(phases.items(), *(choice.items() for choice in choices))
        }

    def down_at_start(self, outage: Outage) -> dict[_State, float]:
        assert outage.stage is not None and outage.until is None
        clocks, stay = (_UNDRAWN,) * len(self.unit.wear_outs), self.unit.stages[outage.stage].stay
        if not (outage.age and stay):
            return self.enter(outage.stage, clocks, has_spare=True)
        rest = stay.phase_type.after(outage.age, self.discrete)
        assert rest is not None
        return {_State(outage.stage, phase, clocks): p for phase, p in rest.start.items()}

    def first_phases(self, state: _State) -> dict[_State, float]:
        stay = self.unit.stages[state.stage].stay
        if stay is None:
            return self.enter(0, state.clocks)
        return {state._replace(phase=i): chance for i, chance in stay.phase_type.start.items()}

    def row(self, state: _State) -> dict[_State, float]:
        if self.unit.stages[state.stage].is_instant:
            return self.first_phases(state)
        weights: dict[_State, float] = defaultdict(float)
        up = self.unit.stages[state.stage].rate > 0
        # In a slot the clocks step one after another, until one of them strikes.
        running = {state: 1.0}
        for clock in range(len(self.unit.wear_outs) if up else 0):
            survivors: dict[_State, float] = defaultdict(float)
            for before, weight in running.items():
                self._tick(before, weight, clock, survivors if self.discrete else weights, weights)
            running = survivors if self.discrete else running
        for before, weight in running.items():
            self._stay(before, weight / (1 if up else self.unit.downtime), weights)
        return {
            target: weight for target, weight in weights.items() if target != state and weight > 0
        }

    def _tick(
        self,
        state: _State,
        weight: float,
        clock: int,
        survivors: dict[_State, float],
        struck: dict[_State, float],
    ) -> None:
        duration, target = self.unit.wear_outs[clock]
        law, phase = duration.phase_type, state.clocks[clock]

        def clocks(new: int) -> tuple[int, ...]:
            return (*state.clocks[:clock], new, *state.clocks[clock + 1 :])

        for new, rate in law.moves[phase].items():
            survivors[state._replace(clocks=clocks(new))] += weight * rate
        if self.discrete:
            survivors[state] += weight * max(0.0, 1 - law.leaving(phase))
        for failed, chance in self.enter(target, clocks(_UNDRAWN)).items():
            struck[failed] += weight * law.exits[phase] * chance

    def _stay(self, state: _State, weight: float, weights: dict[_State, float]) -> None:
        stage = self.unit.stages[state.stage]
        leaving = 0.0
        if stage.stay:
            law = stage.stay.phase_type
            leaving = law.leaving(state.phase)
            for phase, rate in law.moves[state.phase].items():
                weights[state._replace(phase=phase)] += weight * rate
            for index, share in stage.after.items():
                for target, chance in self.enter(index, state.clocks).items():
                    weights[target] += weight * law.exits[state.phase] * share * chance
        if self.discrete:
            weights[state] += weight * max(0.0, 1 - leaving)

    def label(self, state: _State) -> str:
        stage = self.unit.stages[state.stage]
        phased = stage.stay is not None and stage.stay.phase_type.size > 1
        phases = [state.phase, *state.clocks] if phased else state.clocks
        return stage.name + "".join(f".{phase + 1}" for phase in phases if phase >= 0)
