"""Tells the format of a chain's file, and opens it with that format's reader."""

import re
from pathlib import Path
from typing import NamedTuple

from mrmline.errors import InputError
from mrmline.spec.chains.market import MarketFile, is_market
from mrmline.spec.chains.model_file import ModelFile
from mrmline.spec.chains.number_files import Lines, read_text
from mrmline.spec.chains.prism import PrismFile
from mrmline.spec.chains.storm import DrnFile, StormFile, is_drn, is_storm


class Shape(NamedTuple):
    """What the matrix tells the readers of the other files."""

    size: int
    from_storm: bool


def open_file(folder: str, name: str, shape: Shape | None) -> ModelFile:
    # A spec from Windows may part folders with backslashes.
    path, structure = Path(folder, name.replace("\\", "/")), None
    if (chosen := re.fullmatch(r"(.+)#(\w+)", path.name)) and not path.exists():
        path, structure = path.with_name(chosen[1]), chosen[2]
    lines = read_text(path)
    file = _format(lines, shape)(lines, structure)
    if structure and not file.parts & {"rewards", "impulses"}:
        raise InputError(f"{path.name} has no reward structures; leave out #{structure}")
    return file


def _format(lines: Lines, shape: Shape | None) -> type[ModelFile]:
    if is_market(lines):
        return MarketFile
    if is_drn(lines):
        return DrnFile
    if is_storm(lines):
        return StormFile
    # Storm's reward files begin with an entry, and PRISM's with the number of states.
    if shape and shape.from_storm and not lines.preamble:
        first, *rest = lines.header[0].split()
        if first.isdecimal() and (first != str(shape.size) or len(rest) != 1):
            return StormFile
    return PrismFile
