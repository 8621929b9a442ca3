import gc
import json
import os
import subprocess
import sys
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

# Tests run side by side, so one BLAS thread each is quickest.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As in the command. With every library loaded, a search for garbage takes long and finds little.
gc.set_threshold(200_000)
ROOT = Path(__file__).parent.parent
TWO_MACHINES = """machines:
  - {name: a, mttf: 100, mttr: 10}
  - {name: b, mttf: 100, mttr: 10}
buffers: [5]
"""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        quick = item.get_closest_marker("exhaustive_but")
        if quick and not any(fnmatchcase(item.callspec.id, case) for case in quick.args):
            item.add_marker("exhaustive")


class Shell:
    """The command, run as a user runs it, in a folder that holds a line.yaml."""

    command = (sys.executable, "-m", "mrmline")

    def __init__(self, folder):
        self.folder = folder
        self.write("line.yaml", TWO_MACHINES)

    def write(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")

    def read(self, name):
        return (self.folder / name).read_text(encoding="utf-8")

    def run(self, *arguments, status=0, stdin=None, **environment):
        settings = {"PYTHONUTF8": "1", "COLUMNS": "80", "GITHUB_ACTIONS": "", "MRMLINE_DEBUG": "1"}
        done = subprocess.run(
            [*self.command, *map(str, arguments)],
            cwd=self.folder,
            input=stdin,
            env=os.environ | settings | environment,
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    def json(self, *arguments, **more):
        return json.loads(self.run(*arguments, "--format", "json", **more).stdout)


@pytest.fixture
def shell(tmp_path):
    return Shell(tmp_path)
