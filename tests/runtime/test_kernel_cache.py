"""Kernels on disk: reused while their code is the same, and never trusted when damaged."""

import errno
import importlib
import sys
from pathlib import Path

import grimp
import numba
import pytest

from mrmline.runtime import jit

SOURCES = {
    "constants.py": "STEP = 1\n",
    "records.py": "from typing import NamedTuple\nclass Pair(NamedTuple):\n a: int\n b: int\n",
    "helpers.py": (
        "from mrmline.runtime.jit import helper\n"
        "from toy.room import constants\n"
        "@helper\n"
        "def advance(x):\n"
        " 'Adds a step.'\n"
        " return x + constants.STEP\n"
    ),
    "kernels.py": (
        "from mrmline.runtime.jit import helper, kernel\n"
        "from toy.room.helpers import advance\n"
        "@kernel\n"
        "def run(pair):\n"
        " return below(pair.a)\n"
        "@helper\n"
        "def below(x):\n"
        " return 2 * advance(x)\n"
    ),
}


class Toy:
    """A package with a kernel, imported afresh for each use as a new process would."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "toy/room").mkdir(parents=True)
        for name, source in SOURCES.items():
            (folder / "toy/room" / name).write_text(source)

    def edit(self, name, old, new):
        (self.folder / "toy/room" / name).write_text(SOURCES[name].replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    def kernel(self):
        self.forget()
        return importlib.import_module("toy.room.kernels").run

    def run(self):
        """The result, and whether the kernel came from the cache."""
        kernel = self.kernel()
        pair = importlib.import_module("toy.room.records").Pair(a=10, b=20)
        return kernel(pair), bool(kernel.stats.cache_hits)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    # Numba reads its environment again before it compiles.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("NUMBA_CACHE_LOCATOR_CLASSES", raising=False)
    numba.core.config.reload_config()
    yield (package := Toy(tmp_path))
    package.forget()
    monkeypatch.undo()
    numba.core.config.reload_config()


@pytest.mark.parametrize(
    ("name", "old", "new", "result"),
    [
        ("constants.py", "STEP = 1", "STEP = 2", 24),
        ("helpers.py", "x +", "x -", 18),
        ("kernels.py", "2 *", "3 *", 33),
        ("records.py", " a: int\n b: int", " b: int\n a: int", 22),
    ],
)
@pytest.mark.exhaustive_but("helpers*")
def test_a_kernel_is_reused_until_its_source_changes(toy, name, old, new, result):
    assert [toy.run(), toy.run()] == [(22, False), (22, True)]
    toy.edit(name, old, new)
    assert toy.run() == (result, False)


def test_kernels_read_only_source_that_the_cache_watches():
    graph = grimp.build_graph("mrmline", cache_dir=None)
    shared = {"mrmline." + name[:-3].replace("/", ".") for name in jit.SHARED_WITH_KERNELS}
    for module in graph.find_modules_that_directly_import("mrmline.runtime.jit"):
        subpackage = ".".join(module.split(".")[:2])
        imported = graph.find_modules_directly_imported_by(module)
        outside = {other for other in imported if not other.startswith(subpackage)}
        # These give kernels only the names of types.
        assert outside - {"mrmline.runtime.arrays", "mrmline.line.plant"} <= shared, module


def test_a_damaged_file_is_built_again(toy):
    toy.run()
    (stored,) = (toy.folder / "cache").rglob("*.kernel")
    whole = stored.read_bytes()
    for damaged in (b"", whole[:500], whole[:500] + bytes([whole[500] ^ 1]) + whole[501:]):
        stored.write_bytes(damaged)
        assert [toy.run(), toy.run()] == [(22, False), (22, True)]


def test_a_full_disk_only_costs_the_caching(toy, monkeypatch):
    def refuse(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert [toy.run(), toy.run()] == [(22, False), (22, False)]
    assert not [path for path in (toy.folder / "cache").rglob("*") if path.is_file()]
