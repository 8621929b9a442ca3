"""Reading the output at given times, or the time at given lots, as parts leave the line."""

import math

from mrmline.runtime.arrays import Array, Record
from mrmline.runtime.jit import helper, inlined
from mrmline.simulation.draws import substream, uniform
from mrmline.simulation.recursion.lanes import above, first_lane, load, not_above
from mrmline.simulation.recursion.layout import Task, signed, unsigned

# Marks are numbered from 0, and the end of the warm-up comes before them.
_WARMUP = -1


@inlined
def reset(exit_: Record, lane: int, task: Task, key: Record, stream: Record, tie: float) -> None:
    """Open a lane's window after its warm-up. `stream` is any record with a stream to spare."""
    stream.streams[0] = substream(key, signed(-1))
    opens = task.warmup + task.jitter * uniform(stream, 0) if task.warmup > 0 else 0.0
    exit_.opens[lane], exit_.closes[lane] = opens, opens + task.marks[-1]
    exit_.uncounted[lane] = exit_.area[lane] = 0.0
    _await(exit_, lane, _WARMUP if task.warmup > 0 else 0, task.marks, task.by_lot, tie)


@helper
def _await(exit_: Record, lane: int, mark: int, marks: Array, by_lot: bool, tie: float) -> None:
    time, count = math.inf, math.inf
    if mark == _WARMUP:
        time = exit_.opens[lane]
    elif mark == len(marks):
        exit_.unfinished -= 1
    elif by_lot:
        count = exit_.uncounted[lane] + marks[mark]
    else:
        time = exit_.opens[lane] + marks[mark]
    # A departure on the mark counts, although sums of cycle times carry rounding.
    exit_.due_time[lane] = time + min(1e-10 * time, 1e6 * tie)
    exit_.mark[lane], exit_.due_count[lane] = mark, count


@inlined
def count_part(exit_: Record, departures: Array, task: Task, first_row: int, tie: float) -> None:
    """A part has left the line at `departures[lane]`."""
    exit_.parts += 1
    due = above(load(departures), load(exit_.due_time))
    due |= not_above(load(exit_.due_count), exit_.parts)
    while due:
        lane = first_lane(due)
        _read(exit_, lane, departures[lane], task, first_row + signed(lane), tie)
        due &= due - 1


@inlined
def count_one(exit_: Record, departure: float, task: Task, row: int, tie: float) -> None:
    """A part has left a line of which only lane 0 is in use."""
    exit_.parts += 1
    if departure > exit_.due_time[0] or exit_.parts >= exit_.due_count[0]:
        _read(exit_, unsigned(0), departure, task, row, tie)


@helper
def _read(exit_: Record, lane: int, departure: float, task: Task, row: int, tie: float) -> None:
    """Fill in `row` for each mark that the departure of part number `exit_.parts` has passed."""
    while departure > exit_.due_time[lane] or exit_.parts >= exit_.due_count[lane]:
        mark = int(exit_.mark[lane])
        if mark == _WARMUP:
            exit_.uncounted[lane], exit_.area[lane] = exit_.parts - 1, 0.0
        elif task.by_lot:
            task.values[row, mark] = departure - exit_.opens[lane]
        else:
            task.values[row, mark] = exit_.parts - 1 - exit_.uncounted[lane]
            if len(task.areas):
                task.areas[row, mark] = exit_.area[lane]
        _await(exit_, lane, mark + 1, task.marks, task.by_lot, tie)
