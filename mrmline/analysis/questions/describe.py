"""The resolved model, its conventions and its size, without solving it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, Unpack

from mrmline.analysis.assumptions import assumptions
from mrmline.analysis.describe_rows import StationRow, station_row, time_row
from mrmline.analysis.method import ExactRoute, chain_route, choose_method, has_one_level
from mrmline.analysis.product_rows import product_keys
from mrmline.analysis.results import Answer
from mrmline.analysis.settings import Settings, applied, refuse_simulating, takes_product, tidy
from mrmline.compiler.size import listing_seconds
from mrmline.errors import TooLargeError
from mrmline.line.clocks import in_long_run
from mrmline.line.machine import markov_machine
from mrmline.line.plant import Chain, Line, Plant
from mrmline.notes import Note
from mrmline.runtime.resources import allow, allowance
from mrmline.spec.document import Spec

# The method is chosen as for a `completion` of ordinary length, with its bounds.
_TYPICAL_SPAN, _TYPICAL_COLUMNS = 1e4, 32
# Up to these sizes, listing the states to count them takes about a second.
_COUNTED_STATES = 200_000
_COUNTED_CONFIGURATIONS = 3_000
# Large loads or many like machines can make even few states slow to list. Then they are estimated.
_LISTING_SECONDS = 3.0


@takes_product
def describe(spec: Spec, **settings: Unpack[Settings]) -> Answer[StationRow]:
    """The line as mrmline understands it, without solving it.

    Parameters
    ----------
    spec : Spec
        The line or chain.
    **settings
        As for every analysis. `memory` decides whether the exact model would fit.

    Returns
    -------
    Answer
        A `StationRow` for each station. `method` is the one that `auto` would use, and `states`
        the size of the exact model. `extra` has `flow`, `states_are_exact`, `buffers`, `crews`,
        `spares` and `pallets`, and `arrival_rate` or `demand` where the line has them. With
        products it has `products` and `changeovers`, and with a book `orders` and `load`.

    Raises
    ------
    InputError
        If a setting is wrong.

    Examples
    --------
    >>> import mrmline
    >>> line = mrmline.describe(mrmline.load("examples/gearbox.yaml"))
    >>> [station.name for station in line.results], line.method, line.states
    (['mill', 'drill', 'oven'], 'exact', 420)
    """
    plant = spec.plant
    refuse_simulating(settings, "describe")
    with applied(settings):
        route = chain_route(plant, _TYPICAL_SPAN, _TYPICAL_COLUMNS, long_run=True)
        states, counted = _states(plant, route)
        if plant.arrivals and not plant.products:
            from mrmline.analysis.questions.leadtime import leadtime_route

            route = leadtime_route(plant)
        reason = choose_method(Settings(), [route]).reason
        notes = [*spec.notes, *_method_notes(plant, reason)]
    rows = []
    extra = {"flow": "chain", "states_are_exact": counted, "buffers": [], "crews": []}
    if isinstance(plant, Line):
        rows = [station_row(plant, station) for station in plant.stations]
        extra |= _surroundings(plant) | (product_keys(plant) if plant.products else {})
    if bounded := [row.name for row in rows if row.omits_spare_wait]:
        text = (
            f"The availability and speed of {', '.join(bounded)} leave out the wait for a spare, "
            "so they are upper bounds; `steady` gives that wait."
        )
        notes.append(Note("spare-wait-left-out", text))
    return Answer(
        command="describe",
        name=spec.name,
        time_unit=spec.time_unit,
        method="simulation" if reason else "exact",
        states=states,
        assumptions=assumptions(spec),
        results=rows,
        notes=notes,
        extra=extra,
        calendar=spec.calendar,
    )


def _method_notes(plant: Plant, reason: str | None) -> Iterator[Note]:
    if plant.products and not plant.book:
        example = f"--product {plant.products[0].name}"
        yield Note(
            "needs-product", f"With no `orders`, the analyses need one product, as in {example}."
        )
        return
    only_steady = "`steady` is exact for this line; `moments` and `completion` simulate it"
    if plant.arrivals:
        yield Note(
            "partly-exact", "`leadtime` answers for this line; the other analyses simulate it."
        )
    elif has_one_level(plant) and not reason:
        yield Note("partly-exact", f"{only_steady}.")
    if reason and _is_exact_in_long_run(plant):
        yield Note("partly-exact", f"{only_steady}, because {reason}.")
    elif reason:
        yield Note("will-be-simulated", f"It will be simulated, because {reason}.")


def _is_exact_in_long_run(plant: Plant) -> bool:
    """Whether it can be solved once the repairs under way at the start are forgotten."""
    running = in_long_run(plant)
    return running is not plant and not chain_route(running, long_run=True).reason_to_simulate


def _states(plant: Plant, route: ExactRoute) -> tuple[int | None, bool]:
    """The size of the exact model, and whether it was counted or only estimated."""
    if isinstance(plant, Chain):
        return plant.size, True
    size = route.size
    if size is None:
        return None, False
    if size.exact or route.obstacle or route.fitted or has_one_level(plant):
        return size.states, size.exact
    is_quick = size.states <= _COUNTED_STATES and listing_seconds(plant, size) <= _LISTING_SECONDS
    if size.configurations <= _COUNTED_CONFIGURATIONS and (plant.discrete or is_quick):
        with suppress(TooLargeError), allow(replace(allowance(), seconds=_LISTING_SECONDS)):
            return _counted_states(plant), True
    return size.states, False


def _counted_states(line: Line) -> int:
    if line.discrete:
        from mrmline.compiler.slotted.layout import SlotLayout

        return SlotLayout(line, [markov_machine(unit, True) for unit in line.units]).size
    from mrmline.compiler.build import compile_plant

    return compile_plant(line).whole.size


def _surroundings(line: Line) -> dict[str, Any]:
    """The keys that stand beside the rows of stations."""
    names = [station.name for station in line.stations]
    keys: dict[str, Any] = {
        "flow": line.flow,
        "buffers": [
            {
                "name": buffer.name,
                "capacity": tidy(buffer.capacity),
                "start": tidy(buffer.start),
                "from": [names[index] for index in buffer.sources],
                "to": [names[index] for index in buffer.sinks],
                "transit": tidy(buffer.transit),
                "policy": "fifo" if buffer.fifo else "priority",
            }
            for buffer in line.buffers
        ],
        "crews": [
            {
                "name": crew.name,
                "size": crew.size,
                "policy": "priority" if crew.priority else "fifo",
            }
            for crew in line.crews
        ],
        "spares": [
            {
                "name": spare.name,
                "stock": spare.stock,
                "on_order": spare.on_order,
                "lead_time": time_row(line, spare.lead_time),
            }
            for spare in line.spares
        ],
        "pallets": [
            {"count": loop.count, "from": names[loop.first], "to": names[loop.last]}
            for loop in line.pallets
        ],
    }
    if line.arrivals:
        keys["arrival_rate"] = line.arrivals.job_rate
    if demand := line.demand:
        keys["demand"] = {"rate": demand.rate, "finished_goods": tidy(demand.finished_goods)}
    return keys
