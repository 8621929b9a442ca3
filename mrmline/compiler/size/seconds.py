"""How long an exact solution is expected to take, before anything is built.

The constants are seconds on two cores, fitted to the benchmarks `scale`, `networks`, `continuous`
and `kanban`.
"""

from mrmline.compiler.configurations import crew_groups
from mrmline.compiler.size.estimate import Size, fates
from mrmline.line.plant import Line

_PER_CONFIGURATION, _PER_LISTED_TRANSITION = 3e-4, 2.5e-7
# The fates of a load are worked out part by part.
_PER_FATE_AND_PART = 1.5e-6
# So many more fates of a slot's parts cost as much as another station's turn.
_FATES_PER_TURN = 2
# With fewer states, or with two machines, a direct method bounds the work however slow the mixing.
_ALWAYS_TRIED_STATES = 30_000
# Stepping lasts so many times the longest repair plus the time to fill all buffers.
_MEMORIES = 9
# A step costs as much as so many more columns would, for its indices and weights.
_OVERHEAD_COLUMNS = 4
# For each state and column: a station's turn in a slot; an event, and each of its transitions.
_PER_TURN, _PER_EVENT, _PER_EVENT_TRANSITION = 1.3e-10, 6e-10, 6e-11
# Each further station on one crew enlarges the state in mid-slot by about this factor.
_CREW_GROWTH = 1.6
# The levels of a ring share one long axis of the state, whose passes do not stay in the cache.
_RING_FACTOR = 5
# The long run takes so many sweeps, and so many more for each place of the largest buffer.
_SWEEPS, _SWEEPS_PER_PLACE = 100, 10
_PER_SWEPT_STATE, _PER_SWEPT_TRANSITION = 1e-8, 1e-9


def listing_seconds(line: Line, size: Size) -> float:
    """For building the model."""
    transitions = size.turn_entries if line.discrete else size.states * size.transitions_per_state
    seconds = _PER_CONFIGURATION * size.configurations + _PER_LISTED_TRANSITION * transitions
    loads = line.network.operations if line.flow == "parts" else ()
    return seconds + _PER_FATE_AND_PART * sum(fates(line, one) * one.unit.load for one in loads)


def exact_seconds(line: Line, size: Size, span: float, columns: int, long_run: bool) -> float:
    """For `columns` vectors up to time `span`, or for the long run."""
    listing = listing_seconds(line, size)
    if size.states < _ALWAYS_TRIED_STATES or len(line.units) <= 2:
        return listing
    if long_run and not line.discrete:
        places = max((buffer.capacity for buffer in line.buffers), default=0)
        sweep = size.states * (
            _PER_SWEPT_STATE + _PER_SWEPT_TRANSITION * size.transitions_per_state
        )
        return listing + (_SWEEPS + _SWEEPS_PER_PLACE * places) * sweep
    time = min(span, _MEMORIES * _memory(line))
    if line.discrete:
        sharing = max(len(group) for group in crew_groups(line))
        turns = sum(1 + (fates(line, one) - 1) / _FATES_PER_TURN for one in line.network.operations)
        per_time = _PER_TURN * turns * _CREW_GROWTH ** (sharing - 1)
        per_time *= _RING_FACTOR if line.network.rings else 1
    else:
        pace = sum(
            unit.count * max((law.phase_type.fastest for law in unit.durations), default=0)
            for unit in line.units
        )
        per_time = pace * (_PER_EVENT + _PER_EVENT_TRANSITION * size.transitions_per_state)
    return listing + time * per_time * size.states * (columns + _OVERHEAD_COLUMNS)


def _memory(line: Line) -> float:
    stages = (stage for unit in line.units for stage in unit.stages)
    repairs = [stage.stay.mean for stage in stages if stage.stay and not stage.rate]
    filling = sum(buffer.capacity + 1 for buffer in line.buffers) / (line.speed_limit or 1)
    return max(repairs, default=0) + filling
