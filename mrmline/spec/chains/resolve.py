"""From a `chain` section to a checked Markov reward model.

A matrix has one impulse for each pair of states. PRISM instead writes a line for each action, in
the same order in `.tra` and `.trew`, but its `.trew` names no actions and leaves out rewards of 0.
So where several moves join two states, the files may not say which of them earns what.
"""

from collections import defaultdict
from contextlib import closing
from typing import Any

import numpy as np

from mrmline.errors import InputError
from mrmline.line.plant import Chain
from mrmline.notes import Note
from mrmline.runtime.arrays import Array
from mrmline.runtime.text import figure_text
from mrmline.spec.chains.formats import ChainFiles, Shape
from mrmline.spec.chains.model_file import Entries
from mrmline.spec.faults import Faults
from mrmline.spec.schema import ChainSection, Document, MatrixData, StartSection, VectorData

_SHARED_KEYS = {
    "version",
    "name",
    "time_unit",
    "calendar",
    "horizon",
    "lot",
    "due",
    "chain",
    "checks",
}
# Other tools write ten digits or more, so their rows miss a sum by less than this.
_ROUNDING = 1e-9
_STATES_NAMED = 5  # As many as fit in a line of a note.


def resolve_chain(
    document: Document, section: ChainSection, files: ChainFiles, faults: Faults, notes: list[str]
) -> Chain | None:
    """The chain of a spec, or None. Adds what is wrong to `faults`, and remarks to `notes`."""
    discrete = section.time == "discrete"
    steady = bool(document.start and document.start == StartSection(state="steady"))
    allowed = _SHARED_KEYS | {key for key, fits in (("slot", discrete), ("start", steady)) if fits}
    for key in sorted(document.model_fields_set - allowed):
        faults.add((key,), "has no meaning beside a chain; remove one of them")
    with closing(files), faults.at("chain", "matrix"):
        reader = _ChainArrays(section, files, notes)
        return _chain(reader, faults, document.slot_length, steady)
    return None


def _chain(reader: "_ChainArrays", faults: Faults, slot: float, steady: bool) -> Chain:
    moves, discrete = reader.moves, reader.discrete
    weights = _weights(moves, discrete)
    rewards, impulses = np.zeros(moves.size), np.zeros(len(weights))
    initial = np.eye(1, moves.size)[0]
    if not reader.sources.keys() & {"rewards", "impulses"}:
        faults.add(("chain",), "needs rewards or impulses; add one of them")
    if "rewards" in reader.sources:
        with faults.at("chain", "rewards"):
            rewards = reader.vector("rewards")
    if "impulses" in reader.sources:
        with faults.at("chain", "impulses"):
            impulses = reader.impulses()
    if "initial" in reader.sources:
        with faults.at("chain", "initial"):
            initial = _distribution(reader.vector("initial"))
    kept = weights > 0
    # In continuous time a state without moves stays where it is by itself.
    dead_ends = np.setdiff1d(np.arange(moves.size if discrete else 0), moves.sources[kept])
    reader.notes += _dead_end_notes(dead_ends)
    return Chain(
        discrete,
        sources=np.append(moves.sources[kept], dead_ends),
        targets=np.append(moves.targets[kept], dead_ends),
        weights=np.append(weights[kept], np.ones(len(dead_ends))),
        impulses=np.append(impulses[kept], np.zeros(len(dead_ends))),
        rewards=rewards,
        initial=initial,
        slot=slot,
        starts_steady=steady,
    )


class _ChainArrays:
    """The arrays of a `chain` section, whether they stand in the spec or in files."""

    def __init__(self, section: ChainSection, files: ChainFiles, notes: list[str]) -> None:
        self.files, self.notes, self.discrete = files, notes, section.time == "discrete"
        given = {key: getattr(section, key) for key in ("rewards", "impulses", "initial")}
        self.sources: dict[str, Any] = {key: data for key, data in given.items() if data}
        if not section.matrix.file:
            self.moves = _written_matrix(section.matrix)
            self.shape = Shape(self.moves.size, from_storm=False)
            return
        reading = files.read("matrix", section.matrix.file)
        self.moves = reading.content
        self.shape = Shape(self.moves.size, reading.from_storm)
        self._require_same_time(self.moves)
        # The file of a whole model supplies its start, and its rewards if the spec names none.
        earns = section.rewards or section.impulses
        for key in reading.parts - {"matrix", *(("rewards", "impulses") if earns else ())}:
            self.sources.setdefault(key, section.matrix)

    def vector(self, key: str) -> Array:
        data: VectorData = self.sources[key]
        if not data.model_fields_set:
            return np.zeros(self.moves.size)
        vector: Array = self._read(key, data.file) if data.file else np.array(data.values or [])
        if len(vector) != self.moves.size:
            raise InputError(
                f"has {len(vector)} entries, but the matrix has {self.moves.size} states"
            )
        if vector.min() < 0:
            raise InputError(
                f"state {vector.argmin()} has {figure_text(vector.min())}; nothing here may "
                "be negative"
            )
        return vector

    def impulses(self) -> Array:
        data: MatrixData = self.sources["impulses"]
        if not data.model_fields_set:
            return np.zeros(len(self.moves.sources))
        given: Entries = self._read("impulses", data.file) if data.file else _written_matrix(data)
        self._require_same_time(given)
        impulses = _impulses_of_moves(given, self.moves)
        idle = np.flatnonzero((given.values > 0) & ~np.isin(given.pairs, self.moves.pairs))
        if data.file and len(idle):
            text = (
                f"{given.origin} has rewards for moves that the matrix lacks, such as from state "
                f"{given.sources[idle[0]]} to {given.targets[idle[0]]}; they are never earned."
            )
            self.notes.append(Note("impulse-without-move", text))
        return impulses

    def _read(self, key: str, name: str) -> Any:
        """Refuses to use a reward structure by half, unless the spec says so."""
        reading = self.files.read(key, name, self.shape)
        other = {"rewards": "impulses", "impulses": "rewards"}.get(key)
        if other and other in reading.parts and other not in self.sources:
            unused = self.files.read(other, name, self.shape).content
            if (unused.values if isinstance(unused, Entries) else unused).any():
                raise InputError(
                    f"{name} also holds {other}; add `{other}: {name}` to count them, or "
                    f"`{other}: 0` to leave them out"
                )
        return reading.content

    def _require_same_time(self, entries: Entries) -> None:
        if entries.model_type == ("CTMC" if self.discrete else "DTMC"):
            stated, right = (
                ("discrete", "continuous") if self.discrete else ("continuous", "discrete")
            )
            raise InputError(
                f"{entries.origin} says that it is a {entries.model_type}, but the spec says "
                f"time: {stated}; write time: {right}"
            )


def _written_matrix(data: MatrixData) -> Entries:
    rows = data.values or []
    if not rows or any(len(row) != len(rows) for row in rows):
        raise InputError(
            f"must be square, with {len(rows)} numbers in each of its {len(rows)} rows"
        )
    dense = np.array(rows)
    sources, targets = np.nonzero(dense)
    return Entries(len(rows), sources, targets, dense[sources, targets])


def _weights(moves: Entries, discrete: bool) -> Array:
    """The chance or rate of each entry. A generator's diagonal may be left out, or must fit."""
    sources, targets, values = moves.sources, moves.targets, moves.values
    if moves.size == 0:
        raise InputError("has no states")
    diagonal = (sources == targets) & (values < 0) & (not discrete)
    if (negative := (values < 0) & ~diagonal).any():
        at = negative.argmax()
        hint = "; is this time: continuous?" if sources[at] == targets[at] else ""
        entry = f"the entry from state {sources[at]} to {targets[at]}"
        raise InputError(f"{entry} is {figure_text(values[at])}{hint}")
    sums = np.bincount(sources, values, minlength=moves.size)
    scale = np.bincount(sources, np.abs(values), minlength=moves.size)
    wrong = (np.abs(sums - discrete) > _ROUNDING * (1 if discrete else scale)) & (scale > 0)
    if wrong.any() and (discrete or diagonal.any()):
        at = wrong.argmax()
        raise InputError(
            f"the row of state {at} sums to {sums[at]:.10g}; it must sum to {int(discrete)}"
        )
    return values / np.where(sums > 0, sums, 1)[sources] if discrete else values


def _distribution(chances: Array) -> Array:
    if abs(chances.sum() - 1) > _ROUNDING:
        raise InputError(f"the chances sum to {chances.sum():.10g}; they must sum to 1")
    return np.asarray(chances / chances.sum())


def _dead_end_notes(states: Array) -> list[Note]:
    if not len(states):
        return []
    named = ", ".join(map(str, states[:_STATES_NAMED]))
    if len(states) > _STATES_NAMED:
        named += f" and {len(states) - _STATES_NAMED:,} more"
    subject = f"State {named} has" if len(states) == 1 else f"States {named} have"
    return [Note("dead-end", f"{subject} no moves; a chain that gets there stays there.")]


def _impulses_of_moves(given: Entries, moves: Entries) -> Array:
    """The impulse of each entry of `moves`, shape (entries,).

    Raises
    ------
    InputError
        If `given` is negative or for another model, or leaves open what some move earns.
    """
    if given.size != moves.size:
        raise InputError(f"has {given.size} states, but the matrix has {moves.size}")
    if given.values.min(initial=0) < 0:
        raise InputError(f"holds {figure_text(given.values.min())}; an impulse may not be negative")
    by_action = _pairs_with_actions(given, moves)
    impulses = _by_pair(given, ~np.isin(given.pairs, by_action), moves)
    reward_lines = _lines_by_pair(given, by_action)
    for pair, move_lines in _lines_by_pair(moves, by_action).items():
        impulses[move_lines] = _by_action(given, reward_lines[pair], moves, move_lines)
    return impulses


def _by_pair(given: Entries, used: Array, moves: Entries) -> Array:
    """Each move earns the one impulse of its two states."""
    values = given.values[used]
    pairs, first, repeats = np.unique(given.pairs[used], return_index=True, return_inverse=True)
    if (clash := values != values[first][repeats]).any():
        source, target = divmod(pairs[repeats[clash.argmax()]], given.size)
        raise InputError(f"the move from state {source} to {target} has two impulses")
    if not len(pairs):
        return np.zeros(len(moves.values))
    position = np.minimum(np.searchsorted(pairs, moves.pairs), len(pairs) - 1)
    return np.where(pairs[position] == moves.pairs, values[first][position], 0.0)


def _pairs_with_actions(given: Entries, moves: Entries) -> Array:
    """The pairs of states whose rewards belong to single moves."""
    if given.actions is None or moves.actions is None:
        return np.zeros(0, dtype=np.int64)
    pairs, counts = np.unique(moves.pairs, return_counts=True)
    parallel = np.intersect1d(pairs[counts > 1], given.pairs)
    named = np.intersect1d(given.pairs[given.actions != ""], moves.pairs[moves.actions != ""])
    return np.union1d(parallel, named)


def _lines_by_pair(entries: Entries, wanted: Array) -> dict[int, list[int]]:
    lines, pairs = defaultdict(list), entries.pairs
    for line in np.flatnonzero(np.isin(pairs, wanted)):
        lines[int(pairs[line])].append(int(line))
    return lines


def _by_action(given: Entries, rewards: list[int], moves: Entries, lines: list[int]) -> Array:
    """The impulses of the `lines` of `moves` between two states, from the `rewards` of `given`."""
    assert given.actions is not None and moves.actions is not None
    values, names = given.values[rewards], given.actions[rewards].tolist()
    actions = moves.actions[lines].tolist()
    between = f"from state {moves.sources[lines[0]]} to {moves.targets[lines[0]]}"
    listed = ", ".join(action or "one without an action" for action in actions)
    if any(names):
        if not set(names) <= set(actions) or len(set(names)) < len(names):
            raise InputError(
                f"{given.origin} must name each action {between} at most once, "
                f"and only those of {moves.origin}: {listed}"
            )
        by_name = dict(zip(names, values, strict=True))
        return np.array([by_name.get(action, 0.0) for action in actions])
    # Among moves that are equally likely, it does not matter which ones earn.
    interchangeable = np.ptp(moves.values[lines]) == 0 or not values.any()
    if len(values) == len(lines) or (len(values) < len(lines) and interchangeable):
        return np.pad(values, (0, len(lines) - len(values)))
    raise InputError(
        f"{moves.origin} has {len(lines)} moves {between} ({listed}), but {given.origin} has "
        f"{len(values)} reward{'s' * (len(values) > 1)} for them, so it is open which move earns "
        f"what. In {given.origin}, write the action after each such reward, or give each move a "
        "line in the same order, with 0 where it earns nothing"
    )
