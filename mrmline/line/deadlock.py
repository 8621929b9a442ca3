"""Batches that can never fit, found from the numbers alone."""

import math

from mrmline.line.plant import Line


def deadlocks(line: Line) -> list[tuple[int | None, str]]:
    """Each cause, with the buffer to blame (None: the release limit)."""
    found: list[tuple[int | None, str]] = []
    if line.flow == "slotted" or line.before_service:
        for index in range(len(line.buffers)):
            if cause := _jam(line, index):
                found.append((index, cause))
    if line.release:
        loads = [station.load for station in line.stations[: line.release.last + 1]]
        stranded = _stranded_jobs(loads, line.release.limit)
        if stranded:
            cause = "the line would deadlock: every released job waits for a batch to fill"
            found.append((None, f"{cause}; raise the limit above {stranded}"))
    return found


def _jam(line: Line, index: int) -> str | None:
    """A level at which the feeder lacks room while the taker lacks parts is always reached."""
    feeder, taker, buffer = line.stations[index], line.stations[index + 1], line.buffers[index]
    step = math.gcd(feeder.load, taker.load)
    stuck = taker.load - step + int(buffer.start) % step
    on_machines = taker.count * taker.load if line.flow == "parts" else 0
    needed = stuck + feeder.load - on_machines
    if buffer.capacity >= needed:
        return None
    batches = " and ".join(
        f"{station.name}'s batch of {station.batch}"
        for station in (feeder, taker)
        if station.load > 1
    )
    return (
        f"the line would deadlock: {batches} cannot pass through a buffer of "
        f"{buffer.capacity:g}; raise the capacity to {needed} or shrink the batch"
    )


def _stranded_jobs(loads: list[int], limit: int) -> int:
    """The most jobs that can wait in unfilled batches, if that exhausts `limit`; else 0."""
    if sum(load - 1 for load in loads) < limit:
        return 0
    most = 0
    for released in range(min(math.lcm(*loads), 100_000)):
        passed = released
        for load in loads:
            passed -= passed % load
        most = max(most, released - passed)
    return most if most >= limit else 0
