"""Many changes ranked within a budget, with the runs spent where the order is still open.

On a long plain line, the critical path first tells which changes are worth paired runs. Those get
short runs. The ones whose place is open run again, for longer and on new random numbers. Each is
reported from its last round alone, so the luck that kept it in the race is left behind.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from mrmline.analysis.estimation import slopes
from mrmline.analysis.estimation.racing import RaceBudget, race
from mrmline.analysis.estimation.slopes import Slope
from mrmline.analysis.levers import Lever, levers
from mrmline.analysis.results import Estimate, half_width
from mrmline.design.paired import ranking
from mrmline.design.paired.runs import (
    Contrast,
    Effect,
    Measured,
    PairedRuns,
    count_designs,
    later_seed,
)
from mrmline.design.points import Plans
from mrmline.line.plant import Line
from mrmline.notes import Note
from mrmline.runtime import feedback

# How good a contrast is, with its half-width, from its index and its effect. More is better.
Merit = Callable[[int, Effect], float]

# This many leading places matter most.
LEADERS = 5
# Nobody acts on a change that gains less than this share of what the best one gains.
_SMALL = 0.1
# A leader is sharp enough at this share of its own merit, unless a neighbour is too close to call.
# At the second share of the best merit, the order of two such neighbours matters to nobody.
_OF_ITS_OWN, _OF_THE_BEST = 0.1, 0.02
# Nor does a half-width of this share of today's value, which is all that is left if nothing gains.
_OF_TODAY = 2e-4
# Modelled core seconds for ranking all changes, and those kept for the rounds after the first.
RANKING_SECONDS, _LATER_SECONDS = 20.0, 7.0
# Where the whole order is wanted, the small ones count too, and so the share of the best is finer.
_OF_THE_BEST_OF_ALL = 0.01
# The first round has this part of the budget. Where only the leaders matter, it has at most this
# share of the pilot's work.
_FIRST_PART, _FIRST_SHARE = 0.1, 0.25
# Four times the work halves a half-width. Less than twice would only trade one figure for another.
_GROWTH, _LEAST_GROWTH = 4, 2

# This many changes get paired runs: all those of a line of some thirty stations.
MOST_CHANGES = 130
# Where runs must be very long, only as many as these modelled core seconds allow, but no fewer.
_CHANGES_SECONDS, _FEWEST_CHANGES = 90.0, 40
# Modelled core seconds for each station, so that a longer line is measured as well.
_SECONDS_PER_STATION = 0.08


def is_small(merit: float, best: float) -> bool:
    """Whether a simulated merit is known to be small beside the best."""
    return bool(half_width(best) and merit + half_width(merit) < _SMALL * (best - half_width(best)))


def measure_leaders(
    runs: PairedRuns, contrasts: Sequence[Contrast], merit: Merit, today: float, seconds: float
) -> Measured:
    """An effect for each change, until the leaders are ranked and the rest are known to be small.

    That takes at most about so many modelled core `seconds`. `today` is the base's size.
    """
    affordable = runs.share_for(count_designs(contrasts), _FIRST_PART * seconds)
    share = max(runs.shortest_share, min(affordable, _FIRST_SHARE))
    return _raced(runs, contrasts, merit, share, seconds, partial(_open_leaders, today=today))


def measure_all(runs: PairedRuns, contrasts: Sequence[Contrast], merit: Merit) -> Measured:
    """An effect for each change, until the whole order is known."""
    designs = count_designs(contrasts)
    share = max(runs.least_share, min(runs.share_for(designs, _FIRST_PART * RANKING_SECONDS), 1))
    seconds = max(RANKING_SECONDS, runs.seconds(designs, share) + _LATER_SECONDS)

    def still_open(merits: dict[int, float]) -> list[int]:
        return _open_places(merits, _OF_THE_BEST_OF_ALL * max(merits.values()))

    return _raced(runs, contrasts, merit, share, seconds, still_open)


def _raced(
    runs: PairedRuns,
    contrasts: Sequence[Contrast],
    merit: Merit,
    share: float,
    seconds: float,
    still_open: Callable[[dict[int, float]], list[int]],
) -> Measured:
    """`share` is the work of the first round. `merit` is only asked about effects with no error."""
    if runs.is_fixed:
        return Measured(runs.effects(contrasts, runs.plans(1)), runs.pilot, [])
    effects: dict[int, Effect] = {}

    def run(some: Sequence[int], share: float) -> Plans:
        feedback.status(f"Trying {len(some)} of {len(contrasts)} changes")
        plans = runs.unseen_plans(share) if effects else runs.plans(share)
        effects.update(zip(some, runs.effects([contrasts[i] for i in some], plans), strict=True))
        return plans

    def rule(*_: object) -> list[int]:
        merits = {i: merit(i, effect) for i, effect in effects.items() if not effect.error}
        return still_open(merits) if merits else []

    last = race(
        range(len(contrasts)),
        share,
        RaceBudget(seconds, _GROWTH, fewest=LEADERS, least_growth=_LEAST_GROWTH),
        run=run,
        cost=lambda some, share: runs.seconds(count_designs([contrasts[i] for i in some]), share),
        rule=rule,
    )
    base = runs.pilot
    if last.work > 1:
        base = replace(runs.base_on(last.figures), plans=runs.plans(last.work))
    return Measured([effects[index] for index in range(len(contrasts))], base, [])


def _open_leaders(merits: dict[int, float], today: float) -> list[int]:
    """The open places among those that may be leaders, and are not known to be small."""
    best = max(merits.values())
    lower_ends = sorted((merit - half_width(merit) for merit in merits.values()), reverse=True)
    to_lead = max(lower_ends[:LEADERS][-1], 0.0)
    contenders = {
        index: merit
        for index, merit in merits.items()
        if merit + half_width(merit) >= to_lead and not is_small(merit, best)
    }
    return _open_places(contenders, max(_OF_THE_BEST * best, _OF_TODAY * today))


def _open_places(merits: dict[int, float], finest: float) -> list[int]:
    """Those not yet sharp enough, the most hopeful first. A half-width of `finest` always is."""

    def is_vague(index: int) -> bool:
        merit, width = merits[index], half_width(merits[index])
        too_close = (
            abs(merit - merits[other]) <= math.hypot(width, half_width(merits[other]))
            for other in merits
            if other != index
        )
        return width > finest and (width > _OF_ITS_OWN * merit or any(too_close))

    return sorted(filter(is_vague, merits), key=lambda i: -merits[i] - half_width(merits[i]))


def path_slopes(runs: PairedRuns) -> dict[str, Slope]:
    """By path, the derivative of throughput in each lever. Empty for another plant or measure."""
    spec, line = runs.base.spec, runs.base.spec.plant
    plan = runs.pilot.plans.get("steady")
    asked = runs.base.measures[0].name
    if not (plan and asked == "throughput" and isinstance(line, Line) and slopes.supports(line)):
        return {}
    feedback.status("Following the critical path")
    seconds = _SECONDS_PER_STATION * len(line.stations)
    path = slopes.throughput_slopes(line, later_seed(plan.seed, -1), seconds)
    stations = {
        s.name: of_station for s, of_station in zip(line.stations, path.stations, strict=True)
    }

    def derivative(lever: Lever) -> Slope | None:
        if lever.kind == "buffer":
            return path.buffers[int(spec.locate(lever.path)[1])]
        station = stations.get(lever.subject)
        if station is None or isinstance(lever.value, list):
            return None
        times = station.modes[lever.mode] if lever.mode else station
        kinds = {"mttr": times.repair, "mttf": times.uptime}
        slope = (kinds | {"cycle_time": station.cycle, "rate": station.cycle}).get(lever.kind)
        # The path's slopes are in the logarithm of a time.
        factor = (-1 if lever.kind == "rate" else 1) / lever.value
        if slope is None:
            return None
        return Slope(cast("Estimate", ranking.times(slope.value, factor)), slope.unbiased)

    return {lever.path: slope for lever in levers(spec) if (slope := derivative(lever))}


def most_changes(runs: PairedRuns) -> int:
    affordable = int(_CHANGES_SECONDS / runs.seconds(1, runs.least_share))
    return min(MOST_CHANGES, max(affordable, _FEWEST_CHANGES))


def shortlisted(promises: Sequence[float], most: int, what: str) -> tuple[list[int], list[str]]:
    """The indices of the most promising changes, in their order, and a note on the others."""
    order = sorted(range(len(promises)), key=lambda index: -promises[index])
    if len(order) <= most:
        return sorted(order), []
    text = (
        f"{len(order) - most:,} {what} are left out, because the line's critical path "
        "shows that they matter less than the others; `compare --try` measures any of them."
    )
    return sorted(order[:most]), [Note("shortlisted", text)]
