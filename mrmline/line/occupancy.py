"""Where time and parts go in the long run, whichever method found it."""

from dataclasses import dataclass, field

import numpy as np

from mrmline.runtime.arrays import Array

SHARES = (
    "working",
    "starved",
    "blocked",
    "down",
    "waiting_for_crew",
    "setup",
    "maintenance",
    "off",
    "changing_over",
    "waiting_for_spare",
)
(
    WORKING,
    STARVED,
    BLOCKED,
    DOWN,
    WAITING,
    SETUP,
    MAINTENANCE,
    OFF,
    CHANGING_OVER,
    WAITING_FOR_SPARE,
) = range(len(SHARES))


@dataclass(frozen=True, eq=False)
class Occupancy:
    """Long-run means, in the plant's own clock."""

    #: `[unit, share]`: how one of its machines spends its time, as in `SHARES`.
    shares: Array
    #: Cycles that each unit finishes in a time unit.
    cycles: Array
    #: `[buffer, 3]`: the mean level, and the shares of time empty and full.
    levels: Array
    #: The mean number at work in each crew.
    crews: Array
    #: The mean number of parts on machines.
    on_machines: float = 0.0
    #: With a demand: mean finished goods, mean backlog and the share of time without backlog.
    stock: Array | None = None
    #: With orders, `[product, 2]`: good output in a time unit, and the surplus within that.
    products: Array | None = None
    #: For each unit, the part of `waiting_for_crew` in which the crew is off shift.
    crew_off: Array | None = None
    #: `[spare, 3]`: the mean on the shelf, the failures in a time unit, and those that wait.
    spares: Array = field(default_factory=lambda: np.zeros((0, 3)))

    @classmethod
    def of_nothing(cls) -> "Occupancy":
        return cls(np.zeros((0, len(SHARES))), np.zeros(0), np.zeros((0, 3)), np.zeros(0))
