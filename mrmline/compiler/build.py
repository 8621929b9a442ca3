"""The entry point of the compiler: from a plant to its reward model, started as the spec says."""

import numpy as np

from mrmline.compiler.compiled import Compiled
from mrmline.compiler.fluid import compile_rigid
from mrmline.compiler.parts.model import compile_parts
from mrmline.compiler.size import check_fits, size_of
from mrmline.compiler.slotted.model import compile_slotted
from mrmline.errors import InputError
from mrmline.line.occupancy import Occupancy
from mrmline.line.plant import Chain, Plant
from mrmline.markov.core.model import RewardModel
from mrmline.markov.stationary.steady import long_run
from mrmline.runtime.arrays import Array

# Labels are Python strings, which are slow to make and take far more memory than the model.
_MOST_LISTED = 1_000_000


def compile_plant(plant: Plant, like: Compiled | None = None) -> Compiled:
    """For a chain, a slotted line, a saturated parts line or a rigid fluid line.

    The model is factored or flat as `like` is.
    """
    if isinstance(plant, Chain):
        return _compile_chain(plant)
    size = size_of(plant)
    check_fits(plant, size)
    if plant.flow == "slotted":
        return compile_slotted(plant, None if like is None else bool(like.whole.factors))
    return (compile_parts if plant.flow == "parts" else compile_rigid)(plant, size.states)


def _compile_chain(chain: Chain) -> Compiled:
    earned = chain.impulses + (chain.rewards[chain.sources] if chain.discrete else 0)
    triplets = chain.sources, chain.targets, chain.weights
    rates = None if chain.discrete else chain.rewards
    model = RewardModel.from_triplets(chain.discrete, chain.initial, triplets, earned, rates)
    return Compiled(
        model, lambda: [f"state {i}" for i in range(chain.size)], lambda _: Occupancy.of_nothing()
    )


def started(plant: Plant) -> tuple[Compiled, RewardModel]:
    compiled = compile_plant(plant)
    model = compiled.model
    return compiled, model.starting(long_run(model).distribution) if plant.starts_steady else model


def labels(compiled: Compiled, states: Array | None = None) -> list[str]:
    if compiled.whole.size > _MOST_LISTED:
        raise InputError(
            f"{compiled.whole.size:,} states are more than the limit of {_MOST_LISTED:,} to list"
        )
    all_labels = compiled.labels()
    return all_labels if states is None else np.array(all_labels, object)[states].tolist()
