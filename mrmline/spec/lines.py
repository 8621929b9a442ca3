"""From a validated document to a line: the rules that tie its keys together."""

import math
from collections import Counter
from dataclasses import replace

from mrmline.line.deadlock import deadlocks
from mrmline.line.plant import Arrivals, Buffer, Crew, Demand, Line, Release, Station
from mrmline.spec import values
from mrmline.spec.faults import Faults, suggestion
from mrmline.spec.schema import Document, StartSection
from mrmline.spec.stations import StationResolver

_FLOW_OF_KEY = {
    "slot": "slotted",
    "slot_rule": "slotted",
    "blocking": "parts",
    "arrivals": "parts",
    "release": "parts",
    "demand": "fluid",
    "finished_goods": "fluid",
    "costs": "fluid",
}
_NEEDS = {"release": "arrivals", "finished_goods": "demand", "costs": "demand"}


def resolve_line(document: Document, faults: Faults) -> Line:
    for key in sorted(document.model_fields_set & _FLOW_OF_KEY.keys()):
        if document.flow != _FLOW_OF_KEY[key]:
            faults.add((key,), f"needs flow: {_FLOW_OF_KEY[key]}, but the flow is {document.flow}")
        elif key in _NEEDS and getattr(document, _NEEDS[key]) is None:
            faults.add((key,), f"needs {_NEEDS[key]}; add that, or remove this", absent=True)
    start = document.start or StartSection()
    if start.state and (start.buffers or start.down):
        faults.add(("start",), "is either steady or a given state, not both")
    stations, phases = [], 0
    for index, machine in enumerate(document.machines or []):
        resolver = StationResolver(document, machine, index, faults, phases)
        stations.append(resolver.station())
        phases = resolver.phases
    _check_names("machines", [station.name for station in stations], faults)
    line = Line(
        flow=document.flow,
        stations=_with_start(stations, start.down or [], faults),
        buffers=_buffers(document, start.buffers, faults),
        crews=tuple(
            Crew(name, crew.size, crew.policy == "priority")
            for name, crew in (document.crews or {}).items()
        ),
        slot=document.slot or 1.0,
        slot_rule=document.slot_rule,
        before_service=document.blocking == "before-service",
        starts_steady=start.state == "steady",
        arrivals=_arrivals(document, faults),
        demand=_demand(document),
    )
    line = replace(line, release=_release(document, line, faults))
    if len(line.buffers) == len(stations) - 1:
        blamed = {fault.location for fault in faults}
        for buffer, cause in deadlocks(line):
            location = ("release", "limit") if buffer is None else ("buffers", buffer)
            if location not in blamed:
                faults.add(location, cause)
    return line


def _check_names(key: str, names: list[str], faults: Faults) -> None:
    for name, uses in Counter(names).items():
        if uses > 1:
            second = names.index(name, names.index(name) + 1)
            message = f"{uses} {key} are named {name}; rename one, and quote a name that holds #"
            faults.add((key, second, "name"), message)


def _station_named(stations: list[Station], name: str) -> tuple[int | None, str]:
    names = [station.name for station in stations]
    missing = f"there is no machine named {name}; {suggestion(name, names)}"
    return names.index(name) if name in names else None, missing


def _with_start(stations: list[Station], down: list[str], faults: Faults) -> tuple[Station, ...]:
    stations = [replace(station, starts_down=station.stages[0].rate == 0) for station in stations]
    for name in down:
        index, missing = _station_named(stations, name)
        if index is None:
            faults.add(("start", "down"), missing)
        elif not stations[index].fails:
            faults.add(
                ("start", "down"), f"{name} never fails, so it cannot start down", absent=True
            )
        else:
            stations[index] = replace(stations[index], starts_down=True)
    return tuple(stations)


def _buffers(document: Document, levels: list[float] | None, faults: Faults) -> tuple[Buffer, ...]:
    gaps = len(document.machines or []) - 1
    buffers = [
        Buffer(section.name or f"b{index + 1}", section.capacity)
        for index, section in enumerate(document.buffers or [])
    ]
    if document.buffers is None and document.arrivals:
        buffers = [Buffer(f"b{index + 1}", math.inf) for index in range(gaps)]
    if len(buffers) != gaps:
        given = values.shown([f"{buffer.capacity:g}" for buffer in buffers])
        hint = " (a comma separates two numbers)" if len(buffers) > gaps else ""
        message = f"{given} must hold one capacity between each two machines, so {gaps}"
        faults.add(("buffers",), f"{message}, not {len(buffers)}{hint}", absent=not buffers)
        return ()
    _check_names("buffers", [buffer.name for buffer in buffers], faults)
    least, whole = int(document.flow == "slotted"), document.flow != "fluid"
    for index, buffer in enumerate(buffers):
        if math.isinf(buffer.capacity):
            if not document.arrivals:
                faults.add(
                    ("buffers", index), "may be unlimited only where there are arrivals", True
                )
        elif buffer.capacity < least or (whole and buffer.capacity % 1):
            rule = f"a whole number, at least {least}, in flow: {document.flow}"
            faults.add(("buffers", index), f"{buffer.capacity:.10g} must be {rule}")
    if levels is not None and len(levels) != gaps:
        faults.add(
            ("start", "buffers"), f"needs one level for each of {gaps} buffers, not {len(levels)}"
        )
    for index, (buffer, level) in enumerate(zip(buffers, levels or [], strict=False)):
        buffers[index] = replace(buffer, start=level)
        if level > buffer.capacity or (whole and level % 1):
            rule = f"{'a whole number ' * whole}within the capacity of {buffer.capacity:g}"
            faults.add(("start", "buffers", index), f"{level:g} must be {rule}")
    return tuple(buffers)


def _arrivals(document: Document, faults: Faults) -> Arrivals | None:
    if document.arrivals is None:
        return None
    sizes = document.arrivals.batch_sizes or {1: 1.0}
    total = sum(sizes.values())
    if not math.isclose(total, 1, abs_tol=1e-9):
        faults.add(
            ("arrivals", "batch_sizes"), f"the chances sum to {total:.10g}; they must sum to 1"
        )
    return Arrivals(document.arrivals.rate, {n: p / total for n, p in sorted(sizes.items()) if p})


def _release(document: Document, line: Line, faults: Faults) -> Release | None:
    section = document.release
    if section is None:
        return None
    for key, policy in (("drum", "dbr"), ("period", "periodic")):
        if getattr(section, key) is not None and section.policy != policy:
            faults.add(("release", key), f"belongs to policy: {policy}, not {section.policy}")
    last = line.slowest if section.policy == "dbr" else len(line.stations) - 1
    if section.drum is not None:
        drum, missing = _station_named(list(line.stations), section.drum)
        if drum is None:
            faults.add(("release", "drum"), missing)
        last = drum or 0
    period = (section.period or 1.0) if section.policy == "periodic" else 0.0
    return Release(section.policy, section.limit, last, period)


def _demand(document: Document) -> Demand | None:
    if document.demand is None:
        return None
    costs = (document.costs.holding, document.costs.backlog) if document.costs else (None, None)
    return Demand(document.demand, document.finished_goods or 0.0, *costs)
