"""A compiled model as Matrix Market files, PRISM's explicit files and Storm's DRN.

Those formats hold one impulse for each pair of states, so the model is first put in that form.
"""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import numpy as np
from scipy import sparse

from mrmline.analysis.method import Solution, answer, chain_route, exact_only
from mrmline.analysis.results import Answer
from mrmline.analysis.settings import Settings, applied
from mrmline.compiler.build import labels, started
from mrmline.errors import NotExactError
from mrmline.line.plant import Line, Plant
from mrmline.markov.core import graph
from mrmline.markov.core.model import RewardModel
from mrmline.report.file_kinds import EXPORTED, NOT_EXPORTED, STATE_TABLE
from mrmline.runtime import feedback, files, overwriting
from mrmline.runtime.arrays import Array, Sparse
from mrmline.runtime.text import csv_line
from mrmline.spec import yaml_text
from mrmline.spec.document import Spec
from mrmline.spec.saving import SPEC_FILE

# The text of each file comes piece by piece, so that a large model is never in memory as text.
_Files: TypeAlias = dict[str, Iterator[str]]
_ENTRIES_A_PIECE = 100_000
_CARRIED_KEYS = ("time_unit", "slot", "horizon", "lot", "due")
_NAMES = {
    "mtx": ("matrix.mtx", "rewards.mtx", "impulses.mtx", "initial.mtx", "mtx.yaml"),
    "prism": ("model.tra", "model.srew", "model.trew", "model.lab", "initial.mtx", "prism.yaml"),
    "drn": ("model.drn",),
}


@dataclass(frozen=True, eq=False)
class ExplicitModel:
    """A Markov reward model with every state and move listed."""

    #: Whether time passes in slots.
    discrete: bool
    #: `[state, state]`: chances, or in continuous time rates without a diagonal.
    matrix: Sparse
    #: Parts for each slot or time unit in a state.
    rewards: Array
    #: `[state, state]`: parts for each move.
    impulses: Sparse
    #: The chance of starting in each state.
    initial: Array
    #: Each state in words.
    labels: list[str]

    @property
    def size(self) -> int:
        return len(self.initial)


def explicit_model(spec: Spec, **settings: Unpack[Settings]) -> Answer[ExplicitModel]:
    exact = exact_only(settings, "export")
    with applied(exact):
        route = chain_route(spec.plant.as_known())
    if obstacle := _without_a_chain(spec.plant) or route.obstacle:
        raise NotExactError(
            f"nothing to export: {obstacle}", "`steady` and `completion` still answer"
        )

    def build() -> Solution[ExplicitModel]:
        compiled, model = started(spec.plant)
        explicit = _reachable_part(_explicit(model, labels(compiled, compiled.reachable)))
        return Solution([explicit], explicit.size)

    return answer("export", spec, exact, lambda: route, build, build)


def _without_a_chain(plant: Plant) -> str | None:
    if not isinstance(plant, Line):
        return None
    if plant.products:
        return "a plant with products is a finite chain only for one of them (--product NAME)"
    if plant.arrivals:
        return "with arrivals, orders queue without limit, so the model is not a finite chain"
    if plant.flow == "fluid" and (plant.demand or not plant.rigid):
        return "a fluid line is a finite chain only with buffers of 0 and without a demand"
    return None


def _explicit(model: RewardModel, labels: list[str]) -> ExplicitModel:
    kinds_used = np.array([np.diff(matrix.indptr) > 0 for matrix in model.moves])
    if model.discrete and (kinds_used.sum(axis=0) == 1).all():
        # Where all moves from a state earn the same, a state reward says so more simply.
        rewards, none = model.impulses @ kinds_used, sparse.csr_array(model.links.shape)
        return ExplicitModel(True, model.links, rewards, none, model.initial, labels)
    loops = not model.discrete and model.links.diagonal().any()
    if loops or sum(matrix.nnz for matrix in model.moves) > model.links.nnz:
        return _with_copies(model, labels)
    impulses = _impulse_matrix(model.impulses, model.moves)
    return ExplicitModel(
        model.discrete, model.links, model.earning, impulses, model.initial, labels
    )


def _with_copies(model: RewardModel, labels: list[str]) -> ExplicitModel:
    """Each kind of impulse leads to another copy of the states, which tells the moves apart."""
    count = len(model.moves)
    moves = [
        sparse.kron(np.roll(np.eye(count), kind, axis=1), matrix, format="csr")
        for kind, matrix in enumerate(model.moves)
    ]
    return ExplicitModel(
        model.discrete,
        sparse.csr_array(sum(moves[1:], moves[0])),
        np.tile(model.earning, count),
        _impulse_matrix(model.impulses, moves),
        np.pad(model.initial, (0, (count - 1) * model.size)),
        [f"{label} copy={copy}" for copy in range(count) for label in labels],
    )


def _impulse_matrix(impulses: Array, moves: Sequence[Sparse]) -> Sparse:
    earned = [impulse * (matrix > 0) for impulse, matrix in zip(impulses, moves, strict=True)]
    return sparse.csr_array(sum(earned[1:], earned[0]))


def _reachable_part(model: ExplicitModel) -> ExplicitModel:
    kept = np.flatnonzero(graph.reachable(model.matrix > 0, model.initial > 0))

    def restricted(matrix: Sparse) -> Sparse:
        part = sparse.csr_array(matrix[kept][:, kept])
        part.eliminate_zeros()
        part.sort_indices()
        return part

    return ExplicitModel(
        model.discrete,
        restricted(model.matrix),
        model.rewards[kept],
        restricted(model.impulses),
        model.initial[kept],
        [model.labels[state] for state in kept],
    )


def check_folder(spec: Spec, folder: Path, kinds: Sequence[str]) -> None:
    """Refuse before any file is written, so that no export is left half new."""
    if not folder.exists():
        files.check_writable(folder)
        return
    was_exported = (folder / "states.csv").is_file()
    for name in ("states.csv", *(name for kind in kinds for name in _NAMES[kind])):
        kind = _kind_of(name) if was_exported else NOT_EXPORTED
        overwriting.check(folder / name, kind, spec.source.inputs)


def _kind_of(name: str) -> overwriting.Kind:
    return SPEC_FILE if name.endswith(".yaml") else STATE_TABLE if "states" in name else EXPORTED


def write_model(spec: Spec, model: ExplicitModel, folder: Path, kinds: Sequence[str]) -> list[Path]:
    """With the state table, and for each kind that `chain` reads, a spec that loads it."""
    texts: _Files = {"states.csv": _state_table(model)}
    if "mtx" in kinds:
        texts |= _market_files(spec, model)
    if "prism" in kinds:
        texts |= _prism_files(spec, model)
    if "drn" in kinds:
        texts["model.drn"] = _drn(model)
    with feedback.task("Writing") as report:
        for done, (name, pieces) in enumerate(texts.items(), 1):
            overwriting.write_pieces(folder / name, _kind_of(name), pieces)
            report(done / len(texts))
    return [folder / name for name in texts]


def reading_commands(model: ExplicitModel, folder: Path, kinds: Sequence[str]) -> list[str]:
    """For each tool among `kinds`, a sentence with the command that reads the exported files."""
    commands = []
    if "prism" in kinds:
        # Left to itself, PRISM takes a chain whose first rates are below 1 for a discrete one.
        model_files = shlex.quote(f"{(folder / 'model').as_posix()}.tra,lab,srew,trew")
        model_type = "-dtmc" if model.discrete else "-ctmc"
        commands.append(f"PRISM reads it with: prism -importmodel {model_files} {model_type}")
    if "drn" in kinds:
        drn_file = shlex.quote((folder / "model.drn").as_posix())
        commands.append(f"Storm reads it with: storm --explicit-drn {drn_file}")
    return commands


def _state_table(model: ExplicitModel) -> Iterator[str]:
    yield csv_line(["state", "label", "reward", "initial"])
    columns = range(model.size), model.labels, model.rewards.tolist(), model.initial.tolist()
    yield from map(csv_line, zip(*columns, strict=True))


def _chain_spec(spec: Spec, model: ExplicitModel, names: dict[str, str]) -> Iterator[str]:
    carried = {key: spec.data[key] for key in _CARRIED_KEYS if key in spec.data}
    chain = {"time": "discrete" if model.discrete else "continuous", **names}
    yield yaml_text.dump({"version": 1, "name": spec.name, **carried, "chain": chain})


def _entries(entries: Any, first_index: int) -> Iterator[str]:
    """A line for each entry of a COO matrix. A float's repr reads back to the same bits."""
    for start in range(0, entries.nnz, _ENTRIES_A_PIECE):
        piece = slice(start, start + _ENTRIES_A_PIECE)
        rows, columns = entries.row[piece] + first_index, entries.col[piece] + first_index
        triplets = zip(rows.tolist(), columns.tolist(), entries.data[piece].tolist(), strict=True)
        yield "".join(f"{row} {column} {value!r}\n" for row, column, value in triplets)


def _market_files(spec: Spec, model: ExplicitModel) -> _Files:
    matrix = model.matrix
    if not model.discrete:
        matrix = matrix - sparse.diags_array(matrix.sum(axis=1))
    matrices = {
        "matrix": matrix,
        "rewards": model.rewards[:, None],
        "impulses": model.impulses,
        "initial": model.initial[:, None],
    }
    names = {key: f"{key}.mtx" for key in matrices}
    texts = {names[key]: _market(array) for key, array in matrices.items()}
    return texts | {"mtx.yaml": _chain_spec(spec, model, names)}


def _market(matrix: Any) -> Iterator[str]:
    entries = sparse.coo_array(matrix)
    yield "%%MatrixMarket matrix coordinate real general\n"
    yield f"{entries.shape[0]} {entries.shape[1]} {entries.nnz}\n"
    yield from _entries(entries, first_index=1)


def _prism_files(spec: Spec, model: ExplicitModel) -> _Files:
    texts = {
        "model.tra": _prism_matrix(model.matrix),
        "model.srew": _prism_rewards(model),
        "model.trew": _prism_matrix(model.impulses),
        "model.lab": _prism_labels(model),
    }
    names = dict(zip(("matrix", "rewards", "impulses", "initial"), texts, strict=True))
    if np.ptp(model.initial[model.initial > 0]) > 0:
        # Labels cannot weigh the start states.
        names["initial"] = "initial.mtx"
        texts["initial.mtx"] = _market(model.initial[:, None])
    return texts | {"prism.yaml": _chain_spec(spec, model, names)}


def _prism_matrix(matrix: Sparse) -> Iterator[str]:
    yield f"{matrix.shape[0]} {matrix.nnz}\n"
    yield from _entries(sparse.coo_array(matrix), first_index=0)


def _prism_rewards(model: ExplicitModel) -> Iterator[str]:
    earning = np.flatnonzero(model.rewards)
    yield f"{model.size} {len(earning)}\n"
    yield from (f"{state} {float(model.rewards[state])!r}\n" for state in earning)


def _prism_labels(model: ExplicitModel) -> Iterator[str]:
    yield '0="init" 1="deadlock"\n'
    yield from (f"{state}: 0\n" for state in np.flatnonzero(model.initial))


def _drn(model: ExplicitModel) -> Iterator[str]:
    """The format has no reward on a single transition, so impulses enter by their mean."""
    matrix = model.matrix
    rewards = (model.rewards + matrix.multiply(model.impulses).sum(axis=1)).tolist()
    yield f"@type: {'DTMC' if model.discrete else 'CTMC'}\n"
    yield "@parameters\n\n@reward_models\noutput\n"
    yield f"@nr_states\n{model.size}\n@nr_choices\n{model.size}\n@model\n"
    for state, reward in enumerate(rewards):
        row = slice(matrix.indptr[state], matrix.indptr[state + 1])
        moves = dict(zip(matrix.indices[row].tolist(), matrix.data[row].tolist(), strict=True))
        # Storm wants a move from every state; in continuous time a loop changes nothing.
        moves = moves or {state: 1.0}
        leaving = "" if model.discrete else f" !{sum(moves.values())!r}"
        label = " init" if model.initial[state] else ""
        yield f"state {state}{leaving} [{reward!r}]{label}\n\taction 0 [0]\n"
        yield "".join(f"\t\t{target} : {weight!r}\n" for target, weight in moves.items())
