"""Optional dependencies."""

from importlib.util import find_spec

from mrmline.errors import InputError


def require(module: str, extra: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise InputError(f'{purpose} needs an extra: in a clone, run pip install ".[{extra}]"')
