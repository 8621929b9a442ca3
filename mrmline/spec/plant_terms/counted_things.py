"""What rates and headers count, and the rule that bottles become cases only where a spec says how.

All counts of a line are of one kind of part, unless a station has `takes` or `gives`.
"""

from collections.abc import Iterator
from typing import Any

from mrmline.line.plant import Line
from mrmline.runtime.text import figure_text
from mrmline.spec import values
from mrmline.spec.faults import Fault
from mrmline.spec.fields import listed
from mrmline.spec.schema import Document, MachineSection, ProductSection, StepSection
from mrmline.tables.text import ANY_PART, singular


def rates_of(machine: dict[str, Any]) -> list[Any]:
    """As they are written."""
    states = machine.get("states")
    rates = states.get("rates") if isinstance(states, dict) else machine.get("rate")
    return rates if isinstance(rates, list) else [rates]


def thing_of(rate: Any) -> str | None:
    """What a rate such as `240 bottles/min` counts; None for any kind of part."""
    noun = values.rate_noun(rate)
    return noun if noun and singular(noun) not in ANY_PART else None


def are_unlike(first: str | None, second: str | None) -> bool:
    return bool(first and second and singular(first) != singular(second))


def unlike_things(
    written: list[dict[str, Any]], sections: list[MachineSection], line: Line
) -> Iterator[Fault]:
    """Stations whose rate counts another thing than reaches them. `written` has them as typed."""
    things: dict[int, str] = {}
    for index, station in enumerate(written):
        machines = (station, *station.get("parallel", ()))
        for noun in filter(None, (thing_of(rate) for m in machines for rate in rates_of(m))):
            if are_unlike(things.setdefault(index, noun), noun):
                message = f"its rates count both {things[index]} and {noun}; write all in one"
                yield Fault(("machines", index), message)
        # The rate of a batch machine counts batches, whatever it calls them.
        if (sections[index].batch or 1) > 1:
            things.pop(index, None)
    for maker, made in things.items():
        if sections[maker].gives is not None:
            continue
        for index in _reached(line, sections, maker, set(things)):
            name, counted, takes = line.stations[index].name, things[index], sections[index].takes
            if takes is None and are_unlike(made, counted):
                yield Fault(
                    ("machines", index),
                    f"{name} counts {counted}, but {line.stations[maker].name} before it counts "
                    f"{made}. Say how many {made} a cycle of {name} takes, as in `takes: 24` (in a "
                    "table, a column `takes`), or `takes: 1` if they are one for one",
                )
            elif isinstance(takes, float) and takes != 1 and not are_unlike(made, counted):
                yield Fault(
                    ("machines", index),
                    f"with `takes`, the rate of {name} counts cycles and not {counted}; write "
                    f"`cycles` for {counted}, and divide by {figure_text(takes)} if it did count "
                    f"single {counted}",
                )


def unlike_things_of_products(
    data: dict[str, Any], document: Document, line: Line
) -> Iterator[Fault]:
    """The same for each product whose own rates say what they count."""
    for index, product in enumerate(document.products or ()):
        at = ProductSection.in_full(listed(data["products"])[index]).get("at", {})
        rates = {name: StepSection.in_full(entry).get("rate") for name, entry in at.items()}
        if not any(map(thing_of, filter(None, rates.values()))):
            continue
        written, sections = list(data["machines"]), list(document.machines or [])
        for number, station in enumerate(line.stations):
            if step := (product.at or {}).get(station.name):
                if step.skip or step.rate or step.cycle_time:
                    written[number] = {"rate": rates[station.name]}
                keys = step.model_fields_set & {"takes", "gives", "batch"}
                own = {key: getattr(step, key) for key in keys}
                own = {"takes": None, "gives": None} if step.skip else own
                sections[number] = sections[number].model_copy(update=own)
        for fault in unlike_things(written, sections, line):
            yield Fault(("products", index, "at"), fault.message)


def _reached(
    line: Line, sections: list[MachineSection], maker: int, counting: set[int]
) -> list[int]:
    """The first of the `counting` stations on each path that passes a maker's parts on singly."""
    seen, waiting = {maker}, [maker]
    while waiting:
        source = waiting.pop()
        for index in {i for b in line.buffers if source in b.sources for i in b.sinks} - seen:
            seen.add(index)
            if index not in counting and not (sections[index].takes or sections[index].gives):
                waiting.append(index)
    return sorted(seen & counting - {maker})
