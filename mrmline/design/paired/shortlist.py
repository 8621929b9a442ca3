"""What the critical path of a plain serial parts line says about every lever at once.

Paired runs cost time for each change and each station. On a long line, the path tells which
changes are worth that, and gives some derivatives outright.
"""

from collections.abc import Sequence
from typing import cast

from mrmline.analysis.estimation import slopes
from mrmline.analysis.estimation.slopes import Slope
from mrmline.analysis.results import Estimate
from mrmline.design.levers import Lever, levers
from mrmline.design.paired import ranking
from mrmline.design.paired.runs import PairedRuns, later_seed
from mrmline.line.plant import Line
from mrmline.notes import Note
from mrmline.runtime import feedback

# So many changes get paired runs: all those of a line of some thirty stations.
MOST_CHANGES = 130
# Where runs must be very long, only as many as these modelled core seconds allow, but no fewer.
_CHANGES_SECONDS, _FEWEST_CHANGES = 90.0, 40
# Modelled core seconds for each station, so that a longer line is measured as well.
_SECONDS_PER_STATION = 0.08


def path_slopes(runs: PairedRuns) -> dict[str, Slope]:
    """By path, the derivative of throughput in each lever. Empty for another plant or measure."""
    spec, line = runs.base.spec, runs.base.spec.plant
    plan = runs.pilot.plans.get("steady")
    asked = [measure.name for measure in runs.base.measures]
    if not (plan and asked == ["throughput"] and isinstance(line, Line) and slopes.supports(line)):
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
