"""What the analyses return."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mrmline.analysis.results.answer import DOCUMENT_VERSION, Answer, Method, Simulation
from mrmline.analysis.results.estimate import Estimate, half_width
from mrmline.analysis.results.serializing import APPENDED, appended_keys, optional, plain

if TYPE_CHECKING:
    from mrmline.analysis.results.distribution_rows import (
        Bin,
        CompletionRow,
        DuePoint,
        LeadTimeRow,
        MomentsRow,
        OutputRow,
        OvershootRow,
        TargetPoint,
        WithinPoint,
    )
    from mrmline.analysis.results.long_run_rows import (
        BufferRow,
        CrewRow,
        HeldBack,
        MachineRow,
        SteadyRow,
    )

__all__ = [
    "APPENDED",
    "DOCUMENT_VERSION",
    "Answer",
    "Bin",
    "BufferRow",
    "CompletionRow",
    "CrewRow",
    "DuePoint",
    "Estimate",
    "HeldBack",
    "LeadTimeRow",
    "MachineRow",
    "Method",
    "MomentsRow",
    "OutputRow",
    "OvershootRow",
    "Simulation",
    "SteadyRow",
    "TargetPoint",
    "WithinPoint",
    "appended_keys",
    "half_width",
    "optional",
    "plain",
]


def __getattr__(name: str) -> Any:
    """Rows are defined on first use, since each dataclass adds a millisecond to every start."""
    for home in ("distribution_rows", "long_run_rows"):
        if name in __all__ and hasattr(rows := import_module(f"{__name__}.{home}"), name):
            return getattr(rows, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
