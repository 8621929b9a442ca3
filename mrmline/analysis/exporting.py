"""A compiled model in a form that other tools can hold: one impulse for each pair of states."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
from scipy import sparse

from mrmline.analysis import chains
from mrmline.analysis.method import Found, answer, chain_route, exact_only
from mrmline.analysis.results import Answer
from mrmline.analysis.settings import Settings
from mrmline.markov import graph
from mrmline.runtime.arrays import Array, Sparse
from mrmline.spec.document import Spec


@dataclass(frozen=True, eq=False)
class ExplicitModel:
    """In continuous time `matrix` holds rates and has no diagonal."""

    discrete: bool
    matrix: Sparse
    rewards: Array
    impulses: Sparse
    initial: Array
    labels: list[str]


def explicit_model(spec: Spec, **settings: Unpack[Settings]) -> Answer[ExplicitModel]:
    def build() -> Found[ExplicitModel]:
        compiled, model = chains.started(spec.plant)
        labels, moves, impulses = (
            chains.labels(compiled, compiled.reachable),
            list(model.moves),
            model.impulses,
        )
        rewards, initial = model.earning, model.initial
        kinds = np.array([np.diff(matrix.indptr) > 0 for matrix in moves])
        if model.discrete and (kinds.sum(axis=0) == 1).all():
            rewards, moves, impulses = impulses @ kinds, [model.links], np.zeros(1)
        loops = not model.discrete and model.links.diagonal().any()
        if loops or sum(matrix.nnz for matrix in moves) > model.links.nnz:
            # Each kind of impulse leads to another copy of the states, which tells the moves apart.
            count = len(moves)
            moves = [
                sparse.kron(np.roll(np.eye(count), kind, 1), own, format="csr")
                for kind, own in enumerate(moves)
            ]
            rewards, initial = (
                np.tile(rewards, count),
                np.pad(initial, (0, (count - 1) * model.size)),
            )
            labels = [f"{label} copy={copy}" for copy in range(count) for label in labels]
        matrix = sparse.csr_array(sum(moves[1:], moves[0]))
        matrix.eliminate_zeros()
        earned = sparse.csr_array(
            sum((v * (own > 0) for v, own in zip(impulses, moves, strict=True)), 0 * matrix)
        )
        earned.eliminate_zeros()
        kept = np.flatnonzero(graph.reachable(matrix, initial > 0))
        parts = [sparse.csr_array(own[kept][:, kept]).sorted_indices() for own in (matrix, earned)]
        found = ExplicitModel(
            model.discrete,
            parts[0],
            rewards[kept],
            parts[1],
            initial[kept],
            [labels[i] for i in kept],
        )
        return Found([found], len(kept))

    return answer(
        "export",
        spec,
        exact_only(settings, "export"),
        lambda: chain_route(spec.plant),
        build,
        build,
    )
