"""The plant as boxes and arrows on a grid of cells, each as large as a terminal's character.

`plant_graph` says what to draw, `laid_out` where, and `as_text` or `pictures/describe.py` draws it.

The graph is cut into trails, and each trail wraps like text, so any plant fits any width and no
arrows cross. A serial line is one trail. A branch or a loop is a further one, which joins the
others through connectors, as in a flowchart.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from rich.cells import cell_len

from mrmline.analysis.results import Answer
from mrmline.report.blocks import wrapped
from mrmline.report.units import speed_text, typed_time_text
from mrmline.runtime.text import prose, share_text

if TYPE_CHECKING:
    from mrmline.analysis.describe_rows import StationRow
    from mrmline.analysis.product_rows import StepRow

NodeKind: TypeAlias = Literal["station", "buffer", "conveyor", "pallets", "outside"]
# The width of a line of text, in cells.
Ruler: TypeAlias = Callable[[str], int]

Description: TypeAlias = Answer["StationRow"]
# In cells. Two boxes of this width fit side by side on a phone.
_LINE_WIDTH = 20

# In cells: an arrow between two boxes, and the bend of one that comes from the row above.
_ARROW, _BEND = 2, 3


@dataclass(frozen=True)
class Node:
    """A box. The first `title_lines` of `lines` are its title; `marked` makes it stand out."""

    kind: NodeKind
    lines: tuple[str, ...]
    title_lines: int = 1
    marked: bool = False
    name: str = ""

    @property
    def framed(self) -> bool:
        """Whether it has a border all round, which takes a cell on each side."""
        return self.kind == "station"

    def size(self, ruler: Ruler) -> "Cell":
        """The columns and rows that it needs."""
        text = max(map(ruler, self.lines))
        if self.framed:
            return Cell(text + 4, len(self.lines) + 2)
        return Cell(text + 2, len(self.lines))


class Edge(NamedTuple):
    """An arrow between two nodes, by their indices."""

    source: int
    target: int


@dataclass(frozen=True)
class Graph:
    """Nodes stand in the order of the flow where that is known, and are drawn in it."""

    nodes: Sequence[Node]
    edges: Sequence[Edge]


class Cell(NamedTuple):
    """A column, counted from the left, and a row, counted from the top."""

    x: int
    y: int


@dataclass(frozen=True)
class Box:
    """A node at its place. `corner` is its top left cell."""

    node: Node
    corner: Cell
    size: Cell

    def holds(self, cell: Cell) -> bool:
        return (
            0 <= cell.x - self.corner.x < self.size.x and 0 <= cell.y - self.corner.y < self.size.y
        )


@dataclass(frozen=True)
class Drawing:
    """An arrow lists its corners, from the edge of its source to the cell before its target."""

    boxes: Sequence[Box]
    arrows: Sequence[Sequence[Cell]]

    @property
    def size(self) -> Cell:
        ends = [Cell(b.corner.x + b.size.x, b.corner.y + b.size.y) for b in self.boxes]
        ends += [Cell(cell.x + 1, cell.y + 1) for arrow in self.arrows for cell in arrow]
        return Cell(max(end.x for end in ends), max(end.y for end in ends))


def plant_graph(described: Description, bottleneck: str | None = None) -> Graph:
    """Each station is followed by the buffers that it is the first to fill."""
    nodes: list[Node] = []
    station_nodes: dict[str, int] = {}
    buffer_nodes: dict[str, int] = {}
    buffers = {buffer["name"]: buffer for buffer in described.extra["buffers"]}

    def add(node: Node) -> int:
        nodes.append(node)
        return len(nodes) - 1

    rate = described.extra.get("arrival_rate")
    orders = add(_node("outside", "orders", [speed_text(described, rate)])) if rate else None
    for station in described.results:
        station_nodes[station.name] = add(_station(described, station, station.name == bottleneck))
        for name in sorted(station.gives, key=lambda name: name in station.route):
            if name not in buffer_nodes:
                buffer_nodes[name] = add(_buffer(described, buffers[name]))
    edges = []
    for station in described.results:
        node = station_nodes[station.name]
        edges += [Edge(buffer_nodes[name], node) for name in station.takes]
        edges += [Edge(node, buffer_nodes[name]) for name in station.gives]
        if orders is not None and not station.takes:
            edges.append(Edge(orders, node))
    for loop in described.extra["pallets"]:
        free = add(_node("pallets", f"pallets: {loop['count']}", []))
        edges += [Edge(station_nodes[loop["to"]], free), Edge(free, station_nodes[loop["from"]])]
    if demand := described.extra.get("demand"):
        stock = add(_node("buffer", f"finished: {_capacity(demand['finished_goods'])}", []))
        customers = add(_node("outside", "demand", [speed_text(described, demand["rate"])]))
        edges += [Edge(station_nodes[s.name], stock) for s in described.results if s.output]
        edges.append(Edge(stock, customers))
    return Graph(nodes, edges)


def _node(kind: NodeKind, title: str, details: list[str], marked: bool = False) -> Node:
    name = title if kind == "station" else title.rsplit(": ", 1)[0]
    heading = wrapped(title, _LINE_WIDTH)
    lines = [line for detail in details for line in wrapped(detail, _LINE_WIDTH)]
    return Node(kind, (*heading, *lines), len(heading), marked, name)


def _capacity(capacity: float) -> str:
    return "unlimited" if math.isinf(capacity) else prose(capacity, 6)


def _buffer(described: Description, buffer: dict[str, Any]) -> Node:
    details = (
        [f"transit {typed_time_text(described, buffer['transit'])}"] if buffer["transit"] else []
    )
    if buffer["start"]:
        details.append(f"{prose(buffer['start'], 6)} at start")
    title = f"{buffer['name']}: {_capacity(buffer['capacity'])}"
    return _node("conveyor" if buffer["transit"] else "buffer", title, details)


def _station(described: Description, station: "StationRow", marked: bool) -> Node:
    details = [] if station.machines else list(_work(described, station))
    for machine in station.machines:
        name = machine.name.removeprefix(f"{station.name}.")
        speed, *others = _work(described, machine)
        details += [f"{name}{_times(machine.count)}: {speed}", *(f"{name}: {o}" for o in others)]
    details += _moves(station)
    # In a plain line the output is simply the last box.
    if station.output and any(other.output == bool(other.gives) for other in described.results):
        details.append("output")
    title = station.name + ("" if station.machines else _times(station.count))
    return _node("station", title, [*details, *(["bottleneck"] if marked else [])], marked)


def _times(count: int) -> str:
    return f" ×{count}" if count > 1 else ""


def pace_text(described: Description, row: "StationRow | StepRow", count: int) -> str:
    """The cycle time of each of `count` machines, or else its speed."""
    if row.cycle_time:
        return typed_time_text(described, row.cycle_time.mean)
    return speed_text(described, (row.top_speed or 0.0) / count)


def _pace(described: Description, machine: "StationRow") -> str:
    """With products, from the least of their figures to the greatest."""
    rows: list[StationRow | StepRow] = [machine]
    if products := described.extra.get("products"):
        steps = (step for product in products for step in product.steps)
        rows = [step for step in steps if step.station == machine.name and not step.skip]
    if not rows:
        return "always skipped"
    rows.sort(key=lambda row: row.cycle_time.mean if row.cycle_time else row.top_speed or 0.0)
    ends = dict.fromkeys(pace_text(described, row, machine.count) for row in (rows[0], rows[-1]))
    return ("cycle " if rows[0].cycle_time and not described.time_unit else "") + " to ".join(ends)


def _work(described: Description, machine: "StationRow") -> Iterator[str]:
    yield _pace(described, machine)
    if machine.batch > 1:
        yield f"batch {machine.batch}"
    for fate, share in (("scrap", machine.scrap), ("rework", machine.rework)):
        if share:
            yield f"{share_text(share)} {fate}"
    if machine.operator:
        yield f"needs {machine.operator.crew}"


def _moves(station: "StationRow") -> Iterator[str]:
    """Amounts other than one, and routes. A buffer is named only where there is a choice."""
    for verb, word, amounts in (("takes", "from", station.takes), ("gives", "to", station.gives)):
        for name, amount in amounts.items():
            if amount != 1:
                yield f"{verb} {prose(amount)}" + (f" {word} {name}" if len(amounts) > 1 else "")
    yield from (f"{share_text(share)} to {name}" for name, share in station.route.items())


def laid_out(graph: Graph, ruler: Ruler, width: int) -> Drawing:
    """Each trail in rows of its own, at most `width` cells wide if every single box is."""
    boxes: list[Box] = []
    arrows: list[list[Cell]] = []
    top = 0
    for trail in _trails(graph):
        previous: Cell | None = None
        for row in _rows(trail, ruler, width):
            level = top + max(_port_row(node.size(ruler)) for node in row)
            left = 0 if previous is None else _BEND
            for place, node in enumerate(row):
                size = node.size(ruler)
                boxes.append(Box(node, Cell(left, level - _port_row(size)), size))
                if previous is not None:
                    around = _around(previous, top - 1, level) if place == 0 else []
                    arrows.append([previous, *around, Cell(left - 1, level)])
                previous = Cell(left + size.x - 1, level)
                left += size.x + _ARROW
            top = max(box.corner.y + box.size.y for box in boxes) + 1
    return Drawing(boxes, arrows)


def _trails(graph: Graph) -> Iterator[list[Node]]:
    """Walks that use each edge once. Each ends where it meets a node that is drawn already."""
    unused = sorted(graph.edges)
    drawn: set[int] = set()
    while unused:
        # A loop of pallets is cut where they return, so that the flow reads from its first station.
        entered = {e.target for e in unused if graph.nodes[e.source].kind != "pallets"}
        starts = (e.source for e in unused if e.source in drawn or e.source not in entered)
        at = next(starts, unused[0].source)
        trail = [_connector(graph.nodes[at], "from") if at in drawn else graph.nodes[at]]
        drawn.add(at)
        while edge := next((edge for edge in unused if edge.source == at), None):
            unused.remove(edge)
            at = edge.target
            if at in drawn:
                trail.append(_connector(graph.nodes[at], "to"))
                break
            trail.append(graph.nodes[at])
            drawn.add(at)
        yield trail
    yield from ([node] for index, node in enumerate(graph.nodes) if index not in drawn)


def _connector(node: Node, word: str) -> Node:
    """Words such as "to press", with no frame, so that nobody takes them for a second press."""
    return Node("outside", tuple(wrapped(f"{word} {node.name}", _LINE_WIDTH)), name=node.name)


def _port_row(size: Cell) -> int:
    return (size.y - 1) // 2


def _around(start: Cell, between: int, level: int) -> list[Cell]:
    """The corners of an arrow from the end of one row to the start of the next."""
    right = start.x + _ARROW
    return [Cell(right, start.y), Cell(right, between), Cell(0, between), Cell(0, level)]


def _rows(nodes: Sequence[Node], ruler: Ruler, width: int) -> list[list[Node]]:
    rows: list[list[Node]] = [[]]
    used = 0
    needs = [node.size(ruler).x + _ARROW for node in nodes]
    # The words that end a trail stay beside the last box, if the two fit on a row.
    keep_together = nodes[-1].kind == "outside" and _BEND + sum(needs[-2:]) <= width
    for index, (node, needed) in enumerate(zip(nodes, needs, strict=True)):
        reserved = needs[-1] if keep_together and index == len(nodes) - 2 else 0
        if rows[-1] and used + needed + reserved > width:
            rows.append([])
            used = _BEND
        rows[-1].append(node)
        used += needed
    return rows


def as_text(drawing: Drawing) -> str:
    signs: dict[Cell, str] = {}
    for arrow in drawing.arrows:
        for start, end in pairwise(arrow):
            columns, rows = (
                range(min(ends), max(ends) + 1) for ends in zip(start, end, strict=True)
            )
            signs |= {Cell(x, y): "─" if start.y == end.y else "│" for x in columns for y in rows}
        # Only an arrow to the next row has corners, and always these.
        signs |= zip(arrow[1:-1], "┐┘┌└", strict=False)
        signs[arrow[-1]] = "▶"
    sources = {arrow[0] for arrow in drawing.arrows}
    for box in drawing.boxes:
        for y, text in enumerate(_box_lines(box), box.corner.y):
            if box.node.framed and Cell(box.corner.x + box.size.x - 1, y) in sources:
                text = text[:-1] + "├"
            # The whole text stands in its first cell, since a letter may be two cells wide.
            signs |= {Cell(box.corner.x + n, y): "" for n in range(box.size.x)}
            signs[Cell(box.corner.x, y)] = text
    width, height = drawing.size
    return "\n".join(
        "".join(signs.get(Cell(x, y), " ") for x in range(width)).rstrip() for y in range(height)
    )


def _box_lines(box: Box) -> list[str]:
    node, inside = box.node, box.size.x - 2
    left, right = "││" if node.framed else "  " if node.kind == "outside" else "()"
    lines = []
    for line in node.lines:
        spare = inside - cell_len(line)
        lines.append(left + " " * (spare // 2) + line + " " * (spare - spare // 2) + right)
    return [f"┌{'─' * inside}┐", *lines, f"└{'─' * inside}┘"] if node.framed else lines
