"""Spare parts, in every flow.

Failures and units are both counted, and the n-th failure gets the n-th unit. So machines are
served in order of failure without a queue. A delivery is one of the times in `run.next_switch`,
after which the flow lets every machine ask anew.
"""

import math

import numpy as np

from mrmline.runtime.arrays import Array, Record
from mrmline.runtime.jit import helper
from mrmline.simulation.draws import draw, substream
from mrmline.simulation.events import records as r


@helper
def reset(
    runs: Array, spares: Array, deliveries: Array, laws: Array, picks: Array, key: Record
) -> None:
    for number in range(len(spares)):
        spare = spares[number]
        spare.streams[0] = substream(key, number)
        spare.supplied, spare.failures, spare.unfilled = spare.stock - spare.on_order, 0, 0
        spare.ordered, spare.ranked, spare.since, spare.shelf_time = 0, 0, 0.0, 0.0
        for _ in range(spare.on_order):
            _order(runs[0], spare, deliveries, laws, picks)


@helper
def take(runs: Array, spare: r.SpareRecord, deliveries: Array, laws: Array, picks: Array) -> int:
    """Order a unit for a failure, and return the failure's number."""
    run = runs[0]
    # A unit that arrives at the very moment of the failure is on the shelf for it.
    _receive(spare, deliveries, run.now, run.now + run.tiny)
    spare.failures += 1
    spare.unfilled += spare.failures > spare.supplied
    _order(run, spare, deliveries, laws, picks)
    return int(spare.failures)


@helper
def deliver(runs: Array, spares: Array, deliveries: Array, now: float) -> float:
    """Receive all that is due by `now`, and return the time of the next delivery."""
    following = math.inf
    for spare in spares:
        following = min(following, _receive(spare, deliveries, runs[0].now, now + runs[0].tiny))
    return following


@helper
def tally(runs: Array, spares: Array, table: Array, sign: float) -> None:
    """Add the run's totals so far, or take away those of its warm-up."""
    for spare in spares:
        _count_shelf(spare, runs[0].now)
        table[spare.row, r.ON_SHELF] += sign * spare.shelf_time
        table[spare.row, r.FAILURES] += sign * spare.failures
        table[spare.row, r.UNFILLED] += sign * spare.unfilled


@helper
def _order(
    run: r.RunRecord, spare: r.SpareRecord, deliveries: Array, laws: Array, picks: Array
) -> None:
    due = run.now + draw(laws, picks, spare.law, spare, np.int64(0))
    deliveries[spare.first_delivery + spare.ordered] = due
    spare.ordered, run.next_switch = spare.ordered + 1, min(run.next_switch, due)


@helper
def _receive(spare: r.SpareRecord, deliveries: Array, now: float, latest: float) -> float:
    _count_shelf(spare, now)
    first, kept, following = spare.first_delivery, 0, math.inf
    for row in range(first, first + spare.ordered):
        if deliveries[row] > latest:
            following = min(following, deliveries[row])
            deliveries[first + kept] = deliveries[row]
            kept += 1
    spare.supplied, spare.ordered = spare.supplied + spare.ordered - kept, kept
    return following


@helper
def _count_shelf(spare: r.SpareRecord, now: float) -> None:
    spare.shelf_time += (now - spare.since) * max(spare.supplied - spare.failures, 0)
    spare.since = now
