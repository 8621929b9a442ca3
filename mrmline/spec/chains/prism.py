"""PRISM's explicit files: `.tra`, `.srew`, `.trew`, `.lab`, and the combined `.pexp`.

The formats are those of the appendix "Explicit Model Files" in PRISM's manual. A combined file is
the others one after another, each under the comment that titles it.
"""

import re
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrmline.errors import InputError
from mrmline.runtime.arrays import Array
from mrmline.spec.chains.model_file import INDEX, VALUE, Entries, Lines, ModelFile

_TITLE = re.compile(
    r'(?m)^ *(?:# *Reward structure(?: +"(?P<structure>.*)")? *\n\s*)?'
    r"# *(?P<title>Transitions|States|Observations|Labels|State rewards|Transition rewards)"
    r"(?: +\(\w+\))? *$"
)
_TITLES = {
    "matrix": "Transitions",
    "rewards": "State rewards",
    "impulses": "Transition rewards",
    "initial": "Labels",
}
_ACTION = r"[A-Za-z_]\S*+"
_HEADER = (
    "`STATES ENTRIES` (PRISM), `dtmc` or `ctmc` (Storm), "
    "or a first line that starts with %%MatrixMarket"
)


class _Section(NamedTuple):
    title: str
    structure: str
    lines: Lines


class PrismFile(ModelFile):
    """States count from 0."""

    @property
    def parts(self) -> frozenset[str]:
        titles = {section.title for section in self._sections}
        present = frozenset(key for key, title in _TITLES.items() if title in titles)
        return present if len(self._sections) > 1 else frozenset()

    def matrix(self) -> Entries:
        return self._entries(self._section("matrix"))

    def impulses(self, size: int) -> Entries:
        return self._entries(self._section("impulses"))

    def rewards(self, size: int) -> Array:
        return self._vector(self._section("rewards"), size)

    def initial(self, size: int) -> Array:
        lines = self._section("initial")
        if '="' not in lines.header[0]:
            return self._vector(lines, size)
        lines.body.require_form(rf"{INDEX} *+:(?: *+{INDEX})*+", "STATE: LABEL LABEL ...")
        label = re.search(r'(\d+)="init"', lines.header[0])
        marked = (line[0].split(":") for line in lines.body.filled())
        states = [int(state) for state, labels in marked if label and label[1] in labels.split()]
        return self.equally_likely(states, size)

    @cached_property
    def _sections(self) -> list[_Section]:
        """Empty for a file without titles, as older releases of PRISM write it."""
        titles = list(self.lines.matches(_TITLE))
        if not titles or titles[0].start() > self.lines.header.start():
            return []
        ends = [*(title.start() for title in titles[1:]), self.lines.end]
        sections = [
            _Section(
                title["title"],
                title["structure"] or "",
                replace(self.lines, start=title.start(), end=end),
            )
            for title, end in zip(titles, ends, strict=True)
        ]
        return [section for section in sections if not section.lines.is_empty]

    def _section(self, key: str) -> Lines:
        if not self._sections:
            return self.lines
        titled = [section for section in self._sections if section.title == _TITLES[key]]
        if not titled:
            present = ", ".join(dict.fromkeys(section.title.lower() for section in self._sections))
            raise InputError(f"{self.name} holds {present}, but no {_TITLES[key].lower()}")
        if key in ("rewards", "impulses"):
            return titled[self.chosen_structure([section.structure for section in titled])].lines
        if len(titled) > 1:
            raise self.lines.fault(titled[1].lines.header, "a second model begins here; keep one")
        return titled[0].lines

    def _vector(self, lines: Lines, size: int) -> Array:
        stated, count = lines.sizes(2, "`STATES ENTRIES`, as PRISM writes it")
        self.require_size(lines, stated, size)
        table = lines.body.table("STATE VALUE")
        lines.require_count(count, len(table))
        return lines.body.vector(lines.body.states(table[:, 0], size), table[:, 1], size)

    def _entries(self, lines: Lines) -> Entries:
        stated = re.search(r"(?m)^ *#.*\((i?dtmc|ctmc|i?mdp|i?pomdp|smg|lts)\)", lines.preamble)
        model_type = self.markov_chain_type(stated[1]) if stated else None
        if re.fullmatch(r" *\d+ +\d+ +\d+ *", lines.header[0]):
            raise lines.fault(
                lines.header,
                "three numbers head an MDP, a model with choices, and only Markov chains are "
                "solved; a file from Storm must begin with dtmc or ctmc",
            )
        size, count = lines.sizes(2, _HEADER)
        lines.require_room(size)
        body = lines.body
        by_rows = not body.is_empty and re.match(r" *\d+ *(?:$|\S+:)", body.header[0])
        entries = _from_rows(body, size) if by_rows else _from_lines(body, size)
        lines.require_count(count, len(entries.values))
        return replace(entries, model_type=model_type)


def _from_lines(body: Lines, size: int) -> Entries:
    """`SOURCE TARGET VALUE`, and perhaps an action, on each line."""
    table = body.table("SOURCE TARGET VALUE", ending=rf"(?: ++{_ACTION})?")
    sources, targets = body.states(table[:, 0], size), body.states(table[:, 1], size)
    actions = np.full(len(table), "")
    if body.search(r" [A-Za-z_]"):
        actions = np.array(["".join(line[0].split()[3:]) for line in body.filled()], dtype=str)
    return Entries(size, sources, targets, table[:, 2], body.name, actions=actions)


def _from_rows(body: Lines, size: int) -> Entries:
    """`SOURCE VALUE:TARGET VALUE:TARGET:ACTION ...`, a line for each state."""
    row = rf"{INDEX}(?: ++{VALUE}:{INDEX}(?::{_ACTION})?)*+"
    body.require_form(row, "SOURCE VALUE:TARGET VALUE:TARGET ..., as finite numbers")
    sources, targets, values, actions = [], [], [], []
    for line in body.filled():
        source, *moves = line[0].split()
        for move in moves:
            value, target, *action = move.split(":", 2)
            if max(int(source), int(target)) >= size:
                raise body.fault(line, f"states run from 0 to {size - 1}")
            sources.append(int(source))
            targets.append(int(target))
            values.append(body.number(line, value))
            actions.append("".join(action))
    return Entries(
        size,
        np.array(sources, dtype=np.int64),
        np.array(targets, dtype=np.int64),
        np.array(values, dtype=float),
        body.name,
        actions=np.array(actions, dtype=str),
    )
