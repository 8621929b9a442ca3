"""Sweeps: the grid, rows without an answer, and the file from which they resume."""

import csv
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import mrmline
from mrmline.design import points

STORED = Path(__file__).parents[1] / "stored" / "sweep-v1"
STORED_GRID = {"buffers.0": "0,4", "crews.mechanics.policy": "fifo,priority"}
STORED_SETTINGS = {
    "exact": {},
    "simulated": {"method": "simulation", "replications": 8, "run_length": "100 h", "seed": 7},
}
# Fu and Xie's first example, whose throughput is 1 / (2 + 1 / (1 + capacity)).
FLUID = {"flow": "fluid", "machines": [{"mttf": 1, "mttr": 1}] * 2, "buffers": [1]}
SLOTTED = {"machines": [{"mttf": 100, "mttr": 10}] * 2, "buffers": [5]}
SHOP = {
    "flow": "parts",
    "machines": [{"cycle_time": 1}],
    "arrivals": {"rate": 0.5},
    "release": {"policy": "conwip", "limit": 3},
}
either_format = pytest.mark.parametrize("ending", ["csv", "json"])


@pytest.fixture
def computed(monkeypatch):
    """The designs that are evaluated in this process."""
    designs, evaluate = [], points.outcome

    def recording(point):
        designs.append(dict(point.changes))
        return evaluate(point)

    monkeypatch.setattr(points, "outcome", recording)
    return designs


def saved_rows(path):
    if path.suffix == ".json":
        return json.loads(path.read_text())["results"]
    return list(csv.DictReader(path.read_text().splitlines()))


def test_rows_follow_the_grid_and_match_the_closed_form():
    vary = {"buffers.0": "0..1:0.5", "machines.0.name": ["x", "y"]}
    rows = mrmline.sweep(mrmline.load(FLUID), vary, "throughput,total_buffer").results
    designs = [(row["buffers.0"], row["machines.0.name"]) for row in rows]
    assert designs == [(capacity, name) for capacity in (0, 0.5, 1) for name in "xy"]
    for row in rows:
        assert row["throughput"] == pytest.approx(1 / (2 + 1 / (1 + row["buffers.0"])), rel=1e-9)
        assert row["total_buffer"] == row["buffers.0"]


def test_unstable_and_invalid_points_are_rows_with_their_reason():
    vary = {"arrivals.rate": [0.5, 1.5, -1, 0.8]}
    half, unstable, invalid, busy = mrmline.sweep(
        mrmline.load(SHOP), vary, "lead_time.mean"
    ).results
    # Pollaczek and Khinchine, for a constant cycle of 1.
    assert (half["lead_time.mean"], busy["lead_time.mean"]) == pytest.approx((1.5, 3.0))
    assert "unstable" in unstable["error"]
    assert "arrivals.rate" in invalid["error"]
    assert unstable["lead_time.mean"] is invalid["lead_time.mean"] is half["error"] is None


def test_the_lot_can_be_varied():
    spec = mrmline.load({"machines": [{"mttf": 10, "mttr": 5}]})
    rows = mrmline.sweep(spec, {"lot": "1,11,21"}, "completion.mean").results
    # Each part but the last is followed by a repair with chance 1 / mttf.
    assert [row["completion.mean"] for row in rows] == pytest.approx([1, 16, 31])


@pytest.mark.parametrize(
    ("vary", "measure", "more", "message"),
    [
        ({}, "throughput", {}, "say what to vary"),
        ({"bufers.0": "1,2"}, "throughput", {}, "buffers"),
        ({"buffers.0": "1,2"}, "througput", {}, "throughput"),
        ({"buffers.0": "1,2"}, "on_time", {}, "needs a value for lot"),
        ({"lot": "1,2"}, "completion.mean", {"lot": 3}, "both varied and given"),
        ({"buffers.0": "1..1000", "machines.0.mttf": "2..1000"}, "wip", {}, "limit of 100,000"),
    ],
)
def test_a_wrong_request_is_refused_before_any_work(vary, measure, more, message, computed):
    with pytest.raises(mrmline.InputError, match=message):
        mrmline.sweep(mrmline.load(SLOTTED), vary, measure, **more)
    assert computed == []


@either_format
def test_a_file_cut_anywhere_loses_only_the_unfinished_point(tmp_path, ending, computed):
    spec, path = mrmline.load(SLOTTED), tmp_path / f"grid.{ending}"

    def run():
        vary = {"machines.0.name": ["fräse"], "buffers.0": "0..2"}
        return mrmline.sweep(spec, vary, "total_buffer", out=path, jobs=1).results

    rows, whole = run(), path.read_bytes()
    last_row = whole.rindex(b"\n", 0, whole.rindex(b"exact"))
    row_end = whole.index(b"\n", last_row + 1)
    for size in range(last_row, len(whole) + 1):
        path.write_bytes(whole[:size])
        computed.clear()
        assert run() == rows
        assert [design["buffers.0"] for design in computed] == ([2] if size < row_end else [])
        assert path.read_bytes() == whole


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("ending", "stop", "status"),
    [("csv", "SIGINT", 130), ("csv", "SIGKILL", -9), ("json", "SIGKILL", -9)],
)
@pytest.mark.exhaustive_but("csv-SIGKILL*")
def test_a_stopped_command_resumes_with_nothing_lost_or_repeated(
    shell, ending, stop, status, computed
):
    path, size = shell.folder / f"grid.{ending}", 60
    arguments = ["sweep", "--vary", f"buffers.0=1..{size}", "--out", path.name, "--jobs", "1"]
    with subprocess.Popen(
        [*shell.command, *arguments],
        cwd=shell.folder,
        stderr=subprocess.PIPE,
        # A shell starts background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and (not path.exists() or path.read_text().count("exact") < 3):
            time.sleep(0.002)
        process.send_signal(getattr(signal, stop))
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == status
    kept = len(saved_rows(path))
    assert 3 <= kept < size

    spec, vary = mrmline.load(shell.folder / "line.yaml"), {"buffers.0": f"1..{size}"}
    resumed = mrmline.sweep(spec, vary, out=path, jobs=1)
    assert [design["buffers.0"] for design in computed] == list(range(kept + 1, size + 1))
    assert resumed.results == mrmline.sweep(spec, vary, jobs=1).results
    assert [int(row["point"]) for row in saved_rows(path)] == list(range(size))


@either_format
@pytest.mark.parametrize(
    ("changes", "vary", "more"),
    [
        ({"machines.0.mttr": 11}, "1,2", {}),
        ({}, "1,3", {}),
        ({}, "1,2,3", {}),
        ({}, "1,2", {"measure": "wip"}),
        ({}, "1,2", {"seed": 2}),
        ({}, "1,2", {"method": "simulation"}),
    ],
)
def test_the_file_of_another_sweep_is_refused_and_left_alone(tmp_path, ending, changes, vary, more):
    path = tmp_path / f"grid.{ending}"
    mrmline.sweep(mrmline.load(SLOTTED), {"buffers.0": "1,2"}, out=path)
    before = path.read_bytes()
    with pytest.raises(mrmline.InputError, match="belongs to another spec, grid or settings"):
        mrmline.sweep(mrmline.load(SLOTTED, changes), {"buffers.0": vary}, out=path, **more)
    assert path.read_bytes() == before


@either_format
@pytest.mark.parametrize("content", [b"my notes", b"a,b\n1,2\n", b"[1]", b"{}\n", b"\xff\0\x01\n"])
def test_a_file_that_is_no_sweep_is_refused_and_left_alone(tmp_path, ending, content):
    (path := tmp_path / f"grid.{ending}").write_bytes(content)
    with pytest.raises(mrmline.InputError, match="no sweep file"):
        mrmline.sweep(mrmline.load(SLOTTED), {"buffers.0": "1,2"}, out=path)
    assert path.read_bytes() == content


@either_format
def test_a_file_of_a_later_format_asks_for_an_upgrade(tmp_path, ending):
    spec, path = mrmline.load(SLOTTED), tmp_path / f"grid.{ending}"
    mrmline.sweep(spec, {"buffers.0": "1,2"}, out=path)
    path.write_text(path.read_text().replace(",1:", ",2:").replace('"1:', '"2:'))
    with pytest.raises(mrmline.InputError, match="format 2 is newer"):
        mrmline.sweep(spec, {"buffers.0": "1,2"}, out=path)


def test_a_new_title_or_other_resources_do_not_make_another_sweep(tmp_path, computed):
    path, vary = tmp_path / "grid.csv", {"buffers.0": "1,2"}
    first = mrmline.sweep(mrmline.load(SLOTTED), vary, out=path, jobs=1)
    again = mrmline.sweep(mrmline.load(SLOTTED, {"name": "New"}), vary, out=path, memory="1GB")
    assert again.results == first.results
    assert len(computed) == 2


@either_format
@pytest.mark.parametrize("kind", STORED_SETTINGS)
def test_stored_files_of_format_1_resume(tmp_path, ending, kind, computed):
    path = Path(shutil.copy(STORED / f"{kind}.{ending}", tmp_path))
    spec, stored = mrmline.load(STORED / "line.yaml"), saved_rows(path)
    settings = STORED_SETTINGS[kind]
    rows = mrmline.sweep(spec, STORED_GRID, "throughput,wip", out=path, jobs=1, **settings).results
    assert computed == [{"buffers.0": 4, "crews.mechanics.policy": "priority"}]
    assert rows[0]["error"] == stored[0]["error"]
    assert rows[2]["throughput"] == float(stored[2]["throughput"])
    assert (mrmline.half_width(rows[2]["throughput"]) > 0) == (kind == "simulated")
    assert saved_rows(path)[:3] == stored
    assert len(saved_rows(path)) == 4


def test_the_command_prints_csv_and_draws_a_plot(shell):
    grid = ("--vary", "buffers.0=0,5,10", "--vary", "machines.a.mttr=5,10")
    done = shell.run("sweep", *grid, "--format", "csv", "--plot", "grid.svg")
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert [bool(row["error"]) for row in rows] == [True] * 2 + [False] * 4
    line = mrmline.load(shell.folder / "line.yaml")
    assert float(rows[3]["throughput"]) == pytest.approx(mrmline.steady(line).results[0].throughput)
    assert "<svg" in shell.read("grid.svg")


@either_format
def test_points_that_failed_elsewhere_are_tried_again(tmp_path, ending, computed, monkeypatch):
    def sweep():
        spec = mrmline.load(SLOTTED)
        return mrmline.sweep(spec, {"buffers.0": "0..2"}, out=tmp_path / f"grid.{ending}", jobs=1)

    def fail(*_):
        raise mrmline.InputError("model.tra: no such file")

    with monkeypatch.context() as patch:
        patch.setattr(points, "evaluate", fail)
        assert all(row["error"] for row in sweep().results)
    computed.clear()
    resumed = sweep()
    # A capacity of 0 is invalid wherever it is tried.
    assert computed == [{"buffers.0": 1}, {"buffers.0": 2}]
    assert [bool(row["error"]) for row in resumed.results] == [True, False, False]
    assert "The 2 that had failed were tried again" in resumed.notes[0]
    assert len(saved_rows(tmp_path / f"grid.{ending}")) == 3


def test_a_sweep_without_any_answer_fails(shell):
    done = shell.run("sweep", "--vary", "buffers.0=-1,0", "--format", "json", status=2)
    assert len(json.loads(done.stdout)["results"]) == 2
    assert "no point has an answer" in done.stderr
