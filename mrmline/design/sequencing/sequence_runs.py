"""Runs of one book in many sequences, all on the same random numbers."""

from dataclasses import replace

import numpy as np

from mrmline.analysis.estimation import engines
from mrmline.errors import JamError
from mrmline.line.plant import Line
from mrmline.runtime import executors
from mrmline.runtime.arrays import Array
from mrmline.simulation.events import runs
from mrmline.simulation.events.tables import build_world
from mrmline.simulation.request import RunRequest

# Modelled core seconds of one order's passage through one station, beyond its parts' own.
_LOT_SECONDS = 1.2e-7


class SequenceRuns:
    """The machines start set as for the listed sequence. One run costs `run_seconds`."""

    def __init__(self, line: Line, seed: int) -> None:
        assert line.plan
        self.line, self.world = line, build_world(line)
        marks = np.arange(len(line.plan.book.orders))
        self.request = RunRequest(seed=seed, marks=marks, by_order=True, dated=True)
        lots = _LOT_SECONDS * len(line.plan.open_orders) * len(line.stations)
        self.run_seconds = engines.run_seconds(engines.simulator_for(line), self.request) + lots

    def times(self, sequences: Array, first: int, count: int, label: str) -> Array:
        """Completion times `[sequence, run, order]`, by listed number. Infinite after a jam."""
        each = max(1, int(engines.TASK_SECONDS / self.run_seconds))
        runs_each = min(each, count)
        rows_each = max(1, min(each // count, -(-len(sequences) // engines.FEWEST_TASKS)))
        blocks = [
            (slice(row, row + rows_each), slice(run, min(run + runs_each, count)))
            for row in range(0, len(sequences), rows_each)
            for run in range(0, count, runs_each)
        ]
        tasks = [
            runs.Runs(
                self.line,
                self.world,
                replace(self.request, first=first + span.start, count=span.stop - span.start),
                sequences=sequences[rows],
            )
            for rows, span in blocks
        ]
        times = np.zeros((len(sequences), count, len(self.request.marks)))
        for index, done in executors.unordered(_completions, tasks, label, compiled=True):
            times[blocks[index]] = done
        return times


def _completions(task: runs.Runs) -> Array:
    """`[sequence, run, order]`"""
    assert task.sequences is not None
    shape = (len(task.sequences), task.request.count, len(task.request.marks))
    try:
        return runs.run(task).values.reshape(shape)
    except JamError:
        if len(task.sequences) == 1:
            return np.full(shape, np.inf)
    singles = (replace(task, sequences=one[None]) for one in task.sequences)
    return np.concatenate([_completions(single) for single in singles])
