"""The conventions behind an answer, in sentences."""

from dataclasses import replace

from mrmline.line.features import Feature
from mrmline.line.plant import Chain, Line, Outage
from mrmline.line.routing import FILL_CHANCE
from mrmline.line.stages import NO_CREW
from mrmline.line.station import Unit
from mrmline.notes import EMPTY_START, UNLIKE_SHIFTS, Note
from mrmline.runtime.text import figure_text
from mrmline.spec.document import Spec

_SLOT_RULES = {
    "upstream-first": "In each slot the stations move parts in turn, from first to last.",
    "downstream-first": "In each slot the stations move parts in turn, from last to first.",
    "gershwin": "Machines go by the levels at the start of a slot, and fail or recover first.",
}


def assumptions(spec: Spec) -> list[str]:
    plant = spec.plant
    slot = (
        [f"A slot lasts {figure_text(plant.slot)} {spec.time_unit or 'time units'}."]
        if plant.discrete and (plant.slot != 1 or spec.time_unit is not None)
        else []
    )
    calendar = spec.calendar.description() if spec.calendar else []
    if isinstance(plant, Chain):
        step = "step" if plant.discrete else "time unit"
        start = ["The chain starts in its long-run distribution."] if plant.starts_steady else []
        return [
            f"A state's reward is earned for each {step} in it, an impulse on a transition.",
            *slot,
            *start,
            *calendar,
        ]
    return [
        _flow(plant),
        *slot,
        *_failures(plant),
        *_estimates(plant),
        *_crews(plant),
        *_spares(plant),
        *_fates(plant),
        *_network(plant),
        *_book(plant),
        *_supply(plant, spec.time_unit),
        _start(plant, spec.output_starts_running, spec.time_unit),
        *calendar,
    ]


def _flow(line: Line) -> str:
    if line.flow == "slotted":
        return _SLOT_RULES[line.slot_rule]
    if line.flow == "fluid":
        return "Material flows continuously, as fast as machines and buffers allow."
    if line.before_service:
        return "A machine starts a cycle only when the next station has room for the result."
    return "A finished part stays on its machine until there is room."


def _failures(line: Line) -> list[str]:
    failing = [unit for unit in line.units if not unit.is_single_stage]
    timed = [unit.name for unit in failing if unit.time_dependent]
    if not failing:
        return ["No machine fails."]
    sentences = [
        "Machines age only while they work" + (f", except {', '.join(timed)}." if timed else ".")
    ]
    if len(timed) == len(failing):
        sentences = ["Machines age whenever they are up, even if idle."]
    counted = "up time" if len(timed) == len(failing) else "operating time"
    sentences.append(f"An mttf or mtbf is the {counted} between failures, without the repair.")
    if any(unit.wear_outs for unit in failing):
        sentences.append("A failure mode keeps its age while another is repaired.")
    plans = [plan for unit in failing for plan in unit.maintenance]
    if any(plan.prevents is not None for plan in plans):
        sentences.append(
            "Maintenance against wear is due by the age since the last repair or maintenance; "
            "a failure at that age comes first."
        )
    if any(plan.prevents is None for plan in plans):
        sentences.append("Maintenance is due by a machine's age, on a clock that no repair resets.")
    if line.discrete and any(
        law.phases is None and (law.kind != "constant" or law.mean % 1)
        for s in failing
        for law in s.durations
    ):
        sentences.append("Times are rounded to whole slots at random, keeping their mean.")
    return sentences


def _estimates(line: Line) -> list[str]:
    # A long run has put its estimates among the known.
    counts = [estimate.observations for estimate in replace(line, known=frozenset()).estimates]
    if not counts:
        return []
    seen = " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
    means = "One mean is an estimate" if len(counts) == 1 else f"{len(counts)} means are estimates"
    return [
        f"{means}, from {seen} observation{'s' * (seen != '1')}. Dates and chances allow for that; "
        "long-run figures take the means as they stand."
    ]


def _crews(line: Line) -> list[str]:
    tending = {unit.operator.crew for unit in line.units if unit.operator}
    setting = {line.cleaners, *(unit.changeover.crew for unit in line.units if unit.changeover)}
    repairing = {stage.crew for unit in line.units for stage in unit.stages}
    sentences = []
    for index, crew in enumerate(line.crews):
        duties = {"repairs": repairing, "tends": tending, "changes over": setting}
        jobs = [job for job, crews in duties.items() if index in crews]
        order = "in order of request" if index in tending | setting else "in order of failure"
        order = "earlier stations first, pre-empting later ones" if crew.priority else order
        if jobs:
            sentences.append(
                f"Crew {crew.name} {' or '.join(jobs)} {crew.size} at a time, {order}."
            )
    if repairing == {NO_CREW} and Feature.FAILURES in line.features:
        sentences.append(f"Every repair begins at once{', given its spare' * bool(line.spares)}.")
    return sentences


def _spares(line: Line) -> list[str]:
    if not line.spares:
        return []
    stocks = ", ".join(f"{spare.name} ({spare.stock:,} in stock)" for spare in line.spares)
    return [
        f"A failure that needs a spare orders one, and takes one from the shelf or waits, in order "
        f"of failure: {stocks}. Lead times run side by side, in working time."
    ]


def _fates(line: Line) -> list[str]:
    each = "A fixed share of the flow" if line.flow == "fluid" else "Each part, by its own chance,"
    sentences = {
        Feature.SCRAP: f"{each} is scrapped as it is finished; output counts good parts only.",
        Feature.REWORK: "A reworked cycle is done again at once, on the same machine.",
        Feature.ROUTE: f"{each} is routed, and waits for room where it is sent.",
    }
    return [sentence for feature, sentence in sentences.items() if feature in line.features]


def _network(line: Line) -> list[str]:
    names = [station.name for station in line.stations]
    outputs = " and ".join(names[index] for index in line.layout.outputs)
    fifo = ", ".join(buffer.name for buffer in line.buffers if buffer.fifo)
    sentences = {
        Feature.NETWORK: f"Output is the good parts of {outputs}.",
        Feature.ASSEMBLY: "A cycle takes from all its inputs, and gives to all its outlets.",
        Feature.SHARED_BUFFERS: "Stations that share a buffer are served in the order listed, "
        "unless it has `policy: fifo`.",
        Feature.FIFO: f"At {fifo}, the machine that has waited longest is served first.",
        Feature.TRANSIT: "What enters a conveyor holds its place at once, and is taken later.",
        Feature.SHIFTS: Note(
            UNLIKE_SHIFTS, "Outside its own shifts a station or a crew does nothing."
        ),
    }
    return [sentence for feature, sentence in sentences.items() if feature in line.features] + [
        f"{loop.count} pallets circulate from {names[loop.first]} to {names[loop.last]}."
        for loop in line.pallets
    ]


def _book(line: Line) -> list[str]:
    if not (plan := line.plan):
        return []
    book, in_parts = plan.book, line.flow == "parts"
    orders = plan.open_orders.values()
    routings = [plan.routing(product) for product in {order.product for order in orders}]
    loses = any(routing.good_share < 1 for routing in routings)
    changes = any(unit.changeover for unit in line.units)
    addition = (
        f"An order starts enough parts to be filled in spite of scrap with a chance of "
        f"{FILL_CHANCE:.1%}, unless it has an `extra`; what is still missing is started again."
        if in_parts
        else "An order starts as much more as will be scrapped."
    )
    changeover = (
        "An empty machine changes over to the next product without waiting for its parts."
        if in_parts
        else "A station changes over when it has made its whole amount of an order."
    )
    sentences = [
        (
            True,
            f"Orders enter at {plan.flow.name(plan.flow.entry)}, strictly in the listed sequence.",
        ),
        (book.repeats, "The orders repeat for ever, without their `done`, `release` and `due`."),
        (
            any(order.release > 0 for order in orders),
            "An order waits for its release, and so do all behind it.",
        ),
        (loses, addition),
        (
            loses or any(order.extra for order in orders),
            "Good output beyond an order's quantity serves no other order.",
        ),
        (
            any(routing.bypassed for routing in routings),
            "A product goes round a station that it skips, in its turn, and overtakes nothing.",
        ),
        (changes, changeover),
        (
            changes and not book.set_for and not book.repeats,
            "Each machine starts set for the first order that it works on; "
            "`start.product` says otherwise.",
        ),
        (
            book.clearance,
            "Where the whole line changes over, it first runs empty, and then that time passes.",
        ),
        (
            plan.stock,
            "Stock in the buffers belongs to the first orders, from the last buffer back.",
        ),
    ]
    return [sentence for applies, sentence in sentences if applies]


def _supply(line: Line, unit: str | None) -> list[str]:
    one, many = unit or "time unit", unit or "time units"
    if line.demand:
        return [f"Demand is {figure_text(line.demand.rate)} per {one}; unmet demand is backlogged."]
    if line.book:
        return ["Material for every order is at hand, and there is always room for output."]
    if not line.arrivals and not line.layout.is_serial:
        return ["A station with no input is never starved, and one with no outlet never blocked."]
    if not line.arrivals and line.pallets:
        return ["The first station lacks nothing but pallets, and the last is never blocked."]
    if not line.arrivals:
        return ["The first station is never starved and the last never blocked."]
    pattern = "at intervals from time 0" if line.arrivals.interval else "at random (Poisson)"
    sentences = [f"Orders arrive {pattern}, {figure_text(line.arrivals.job_rate)} jobs per {one}."]
    if release := line.release:
        limit, drum = f"{release.limit} jobs", line.stations[release.last].name
        period = figure_text(release.period)
        rules = {
            "dbr": f"At most {limit} are between release and the exit of {drum}.",
            "conwip": f"At most {limit} are in the line.",
            "periodic": f"Every {period} {many} the line is topped up to {limit}.",
        }
        sentences.append(rules[release.policy])
    return sentences


def _start(line: Line, output_starts_running: bool, time_unit: str | None) -> str:
    if line.starts_steady:
        return "The line starts as it would be found in the long run."
    if output_starts_running:
        text = (
            "A lot starts with nothing in stock and every machine fresh. Output by a horizon is "
            "that of a line that is already running."
        )
        return Note(EMPTY_START, text) if line.buffers else text
    outages = [(unit, line.start.down.get(unit.name)) for unit in line.units]
    down = ", ".join(_outage(unit, out, line.slot, time_unit) for unit, out in outages if out)
    is_stocked = any(buffer.start for buffer in line.buffers)
    if line.buffers and not (down or is_stocked or line.book):
        return Note(
            EMPTY_START,
            "The line starts with nothing in stock and every machine fresh; "
            "`start: steady` gives a line that is already running.",
        )
    levels = ", ".join(f"{figure_text(buffer.start)}" for buffer in line.buffers)
    stock = f"buffer levels {levels}" if is_stocked else "nothing in stock"
    return f"The line starts with {stock} and {down or 'every machine fresh'}."


def _outage(unit: Unit, outage: Outage, slot: float, time_unit: str | None) -> str:
    """Such as `mill down (jam, for 40 min so far)`."""

    def time(amount: float) -> str:
        return f"{figure_text(amount * slot, 4)} {time_unit or 'time units'}"

    details = []
    if outage.stage is not None and sum(not stage.rate for stage in unit.stages) > 1:
        details.append(unit.stages[outage.stage].name)
    if outage.age:
        details.append(f"for {time(outage.age)} so far")
    if outage.until:
        details.append(f"for another {time(outage.until.mean)} of work")
    which = f"{outage.count} of the {unit.count} machines of " if outage.count < unit.count else ""
    return f"{which}{unit.name} down" + (f" ({', '.join(details)})" if details else "")
