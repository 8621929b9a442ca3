"""Executors never change a result: local processes, and a real Dask cluster on loopback."""

import json
import logging.handlers
import os
import pickle
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import cloudpickle
import dask
import pytest
from threadpoolctl import threadpool_info

import mrmline
from mrmline.runtime import executors, feedback
from mrmline.runtime.resources import Allowance, allow, allowance
from mrmline.runtime.threads import using

distributed = pytest.importorskip("distributed")
# Workers cannot import this module, so its functions travel whole.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

LINE = {
    "machines": [{"mttf": 50, "mttr": 5}, {"mttf": 30, "mttr": 6}, {"mttf": 80, "mttr": 4}],
    "buffers": [4, 4],
}
SIMULATED = {"method": "simulation", "replications": 8, "run_length": 20_000}
WORKER_MEMORY = 2_000_000_000
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    """A `dask scheduler` and two `dask worker` processes."""

    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], []
        self.address = None

    def _start(self, *arguments, first_paths=()):
        # Workers import this file, to run the probe below.
        paths = os.pathsep.join([*first_paths, os.path.dirname(__file__), *filter(None, sys.path)])
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK],
                cwd=self.folder,
                env=os.environ
                | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "2"}
                | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)},
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process

    def start(self):
        contact = self.folder / "scheduler.json"
        scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", contact)
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert scheduler.poll() is None, (self.folder / "0.log").read_text()
            time.sleep(0.1)
        self.address = json.loads(contact.read_text())["address"]
        self.add_workers(2)

    def add_workers(self, count):
        limits = ("--no-nanny", "--nthreads", 2, "--memory-limit", WORKER_MEMORY)
        self.workers = [self._start("worker", self.address, *limits) for _ in range(count)]
        with self.client() as client:
            client.wait_for_workers(count, timeout=120)

    def add_bare_worker(self):
        """A worker on which importing mrmline fails, as if it were not installed."""
        (self.folder / "bare").mkdir()
        (self.folder / "bare/mrmline.py").write_text("raise ModuleNotFoundError('no mrmline')")
        with self.client() as client:
            count = len(client.nthreads()) + 1
            worker = self._start(
                "worker", self.address, "--no-nanny", first_paths=[str(self.folder / "bare")]
            )
            client.wait_for_workers(count, timeout=120)
        return worker

    def client(self):
        return distributed.Client(self.address, set_as_default=False)

    def tasks_done(self):
        """By each worker that is still there."""
        with self.client() as client:
            return list(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    def stop(self):
        for process in self.processes:
            process.kill()
            process.wait()


@contextmanager
def running_cluster(folder):
    cluster = Cluster(folder)
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


class Saboteur(feedback.Listener):
    """Kills a process when a third of the work is done."""

    def __init__(self, process):
        self.process = process

    @contextmanager
    def task(self, label, share=None):
        yield lambda share: self.process.kill() if share > 1 / 3 else None


def resources_seen(_):
    threads = {library["num_threads"] for library in threadpool_info()}
    return os.getpid(), allowance().jobs, allowance().memory, threads


def sweep(**settings):
    vary = {"buffers.0": "0..5", "buffers.1": "2,4,6,8"}
    return mrmline.sweep(mrmline.load(LINE), vary, "throughput,wip", **settings).to_dict()


def optimize(**settings):
    spec, vary = mrmline.load(LINE), {"buffers": (1, 4)}
    on_cluster = mrmline.optimize(spec, vary, maximize="throughput", require="wip<=4", **settings)
    return on_cluster.to_dict()


def improve(**settings):
    return mrmline.improve(mrmline.load(LINE), **settings).to_dict()


def compare(**settings):
    scenarios = [{"buffers.0": capacity} for capacity in range(1, 9)]
    return mrmline.compare(mrmline.load(LINE), scenarios, **settings).to_dict()


def steady(**settings):
    return mrmline.steady(mrmline.load(LINE), bottleneck=False, **settings).to_dict()


@pytest.mark.parametrize(
    ("analysis", "settings"),
    [
        (sweep, {}),
        (sweep, SIMULATED),
        (optimize, {}),
        (steady, SIMULATED),
        (improve, SIMULATED),
        (compare, {}),
    ],
    ids=["points", "simulated points", "candidates", "replications", "actions", "scenarios"],
)
@pytest.mark.exhaustive_but("replications", "scenarios")
def test_a_cluster_gives_the_local_results(cluster, analysis, settings):
    before = sum(cluster.tasks_done())
    assert analysis(scheduler=cluster.address, **settings) == analysis(jobs=1, **settings)
    assert sum(cluster.tasks_done()) >= before + 8


def test_the_command_line_reaches_the_cluster(cluster, shell):
    before = sum(cluster.tasks_done())
    on_cluster = shell.json("sweep", "--vary", "buffers.0=1..4", "--scheduler", cluster.address)
    local = mrmline.sweep(mrmline.load(shell.folder / "line.yaml"), {"buffers.0": "1..4"})
    assert on_cluster == local.to_dict()
    assert sum(cluster.tasks_done()) == before + 4


def test_a_task_on_a_worker_takes_one_core_and_its_threads_share_of_the_memory(cluster):
    with executors.connected(cluster.address):
        seen = executors.run_all(resources_seen, range(8), "Probing")
    for process, jobs, memory, threads in seen:
        assert process != os.getpid()
        assert (jobs, threads) == (1, {1})
        assert 0 < 2 * memory < WORKER_MEMORY


def test_a_worker_of_another_release_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(mrmline, "__version__", "0.0.1")
    with pytest.raises(mrmline.ModelError, match=r"worker at .* has mrmline .* this is 0\.0\.1"):
        sweep(scheduler=cluster.address)


def test_chain_files_travel_with_the_points(cluster, tmp_path, monkeypatch):
    for name, repair in (("slow.tra", 0.1), ("quick.tra", 0.9)):
        (tmp_path / name).write_text(f"2 2\n0 1 0.1\n1 0 {repair}\n")
    monkeypatch.chdir(tmp_path)  # the workers are in another folder
    spec = mrmline.load({"chain": {"time": "continuous", "matrix": "slow.tra", "rewards": [1, 0]}})
    (tmp_path / "broken.tra").write_text("2 2\n0 1 0.1\n")

    def rows(vary):
        return mrmline.sweep(spec, vary, scheduler=cluster.address).results

    assert [row["throughput"] for row in rows({"lot": [1, 2]})] == pytest.approx([0.5, 0.5])
    slow, quick, broken = rows({"chain.matrix": ["slow.tra", "quick.tra", "broken.tra"]})
    assert (slow["throughput"], quick["throughput"]) == pytest.approx((0.5, 0.9))
    assert "promises 2 entries" in broken["error"]
    assert b"pathlib" not in pickle.dumps(spec)


@pytest.mark.exhaustive
def test_results_survive_a_killed_worker_and_a_sweep_survives_the_cluster(tmp_path, monkeypatch):
    local, saved = sweep(jobs=1), tmp_path / "grid.csv"

    def sweep_and_kill(process, **more):
        feedback.listen(Saboteur(process))
        try:
            return sweep(scheduler=cluster.address, **more)
        finally:
            feedback.listen(feedback.Listener())

    logged = logging.handlers.BufferingHandler(capacity=1000)
    for name in ("distributed", "tornado", "asyncio"):
        monkeypatch.setattr(logging.getLogger(name), "handlers", [logged])
    with dask.config.set({"mrmline.worker-timeout": 1}), running_cluster(tmp_path) as cluster:
        assert sweep_and_kill(cluster.workers[0]) == local
        assert len(cluster.tasks_done()) == 1
        with pytest.raises(mrmline.ModelError, match="no worker left"):
            sweep_and_kill(cluster.workers[1])
        with pytest.raises(mrmline.InputError, match="has no worker; run `dask worker"):
            sweep(scheduler=cluster.address)
        cluster.add_workers(1)
        with executors.connected(cluster.address):
            bare = cluster.add_bare_worker()
            with pytest.raises(mrmline.ModelError, match=r"cannot run mrmline .*pip install"):
                executors.run_all(time.sleep, [0.2] * 40, "Waiting")
        with pytest.raises(mrmline.ModelError, match=r"worker at \S+ has no mrmline.*pip install"):
            sweep(scheduler=cluster.address)
        assert bare.poll() is None
        bare.kill()
        logged.flush()
        with pytest.raises(mrmline.ModelError, match="connection to the Dask scheduler was lost"):
            sweep_and_kill(cluster.processes[0], out=saved)
    assert [record.getMessage() for record in logged.buffer] == []
    resumed = sweep(out=saved, jobs=1)
    assert resumed["results"] == local["results"]
    assert "of 24 points were already in" in resumed["notes"][0]


def test_an_unreachable_scheduler_is_named_in_one_line(shell):
    with socket.socket() as closed:
        # Bound but not listening, so that the port stays ours and refuses connections.
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = shell.run("sweep", "--vary", "buffers.0=1,2", "--scheduler", address, status=2)
    (message,) = [line for line in done.stderr.splitlines() if not line.endswith(" left)")]
    assert f"cannot reach a Dask scheduler at {address}" in message
    assert done.stdout == ""


def test_local_processes_share_the_memory_and_give_the_same_results():
    alone, busy = sweep(jobs=1), executors.LocalExecutor(spent=60.0)
    with using(busy):
        assert sweep(jobs=2) == alone
        with allow(Allowance(memory=1000, jobs=2)):
            seen = executors.run_all(resources_seen, range(4), "Probing")
    for process, *granted in seen:
        assert process != os.getpid()
        assert granted == [1, 500, {1}]


def test_worker_processes_end_with_their_parent():
    parent = subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE)
    script = (
        "from mrmline.runtime import executors\n"
        f"executors._follow_parent({parent.pid}); print(flush=True); input()"
    )
    # Not a child of that parent, so its own parent's id never changes, just as on Windows.
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with parent, subprocess.Popen([sys.executable, "-c", script], **pipes) as worker:
        worker.stdout.readline()
        assert worker.poll() is None
        parent.kill()
        assert worker.wait(timeout=60) == 1


def fill_the_disk(_):
    raise OSError(28, "No space left on device")


def test_a_task_that_fails_is_no_lost_scheduler(cluster):
    with (
        executors.connected(cluster.address),
        pytest.raises(mrmline.ModelError, match=r"task failed on the worker .* No space left"),
    ):
        executors.run_all(fill_the_disk, [1, 2], "Writing")
