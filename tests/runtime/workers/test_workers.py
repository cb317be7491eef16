import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import Future

import psutil
import pytest
import xarray as xr

import ironbird as ib
from ironbird.runtime.workers import shipping
from ironbird.runtime.workers.dispatch import dispatch
from ironbird.runtime.workers.jobs import Job, Outcome, Work
from ironbird.runtime.workers.pool import WorkerLost
from support import cli, fault_of


def once_past(fraction, action):
    """A progress callback; its `results` are those of `action`."""

    def progress(done):
        if fraction < done < 1 and not progress.results:
            progress.results.append(action())

    progress.results = []
    return progress


def local_workers():
    return [child for child in psutil.Process().children() if "LokyProcess" in str(child.cmdline())]


def test_two_workers_give_the_same_bits_though_one_is_killed(project, expected):
    killer = once_past(0.2, lambda: local_workers()[0].kill())
    found = ib.sweep(project, study="both", workers=2, progress=killer)
    xr.testing.assert_identical(found, expected)
    assert killer.results and not local_workers()


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as started:
        yield started


def test_a_cluster_gives_the_same_bits_though_a_worker_is_killed(cluster, project, expected):
    with cluster.get_client() as client:
        # The cluster started before the project was on the path.
        assert not any(client.run(importlib.util.find_spec, "study_blocks").values())
        victim = psutil.Process(min(client.run(os.getpid).values()))

        def strike():
            shutil.rmtree(project.parent)
            victim.kill()

        killer = once_past(0.1, strike)
        address = cluster.scheduler_address
        found = ib.sweep(project, study="both", client=address, progress=killer)
        xr.testing.assert_identical(found, expected)
        assert killer.results
        assert not any(name.startswith("ironbird") for name in cluster.scheduler.worker_plugins)


def test_the_loss_of_the_last_worker_is_told(project, expected, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("ironbird.runtime.workers.cluster._COUNT_EVERY_SECONDS", 0)
    places = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    sizes, notes = {"n_workers": 1, "threads_per_worker": 1}, []
    with (
        distributed.Client(
            processes=False, scheduler_kwargs={"dashboard": False}, **sizes, **places
        ) as client,
        warnings.catch_warnings(),
    ):

        def replace_it(message, *_):
            if "lost its last worker" in str(message):
                notes.append(message)
                client.cluster.scale(1)

        warnings.simplefilter("always")  # or no worker would come back
        warnings.showwarning = replace_it
        killer = once_past(0, lambda: client.cluster.scale(0) and time.sleep(0.3))
        found = ib.sweep(project, study="both", client=client, progress=killer)
    xr.testing.assert_identical(found, expected)
    assert len(notes) == 1


def test_what_pip_installed_travels_by_name_wherever_it_lies(tmp_path, monkeypatch):
    layered, target = tmp_path / "base" / "site-packages", tmp_path / "target"
    for file in (layered / "in_base.py", target / "in_target.py", target / "beside_it.py"):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
        monkeypatch.syspath_prepend(file.parent)
    (record := target / "in_target-1.dist-info" / "RECORD").parent.mkdir()
    record.write_text("in_target.py,,\n")
    names = ["in_base", "in_target", "numpy", "beside_it"]
    assert list(filter(shipping._is_users, names)) == ["beside_it"]


def test_a_module_that_cannot_be_sent_is_told(project, monkeypatch):
    monkeypatch.setattr(sys.modules["study_blocks"].StudyProbe, "x", threading.Lock(), False)
    with pytest.warns(UserWarning, match="imports them from its own disk"):
        shipping.pack(Work(ib.load(project)._model))


def test_a_client_whose_workers_are_threads(project, expected):
    distributed = pytest.importorskip("distributed")
    places = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.Client(
        processes=False, threads_per_worker=3, scheduler_kwargs={"dashboard": False}, **places
    ) as client:
        xr.testing.assert_identical(ib.sweep(project, study="both", client=client), expected)
        assert client.status == "running"


def test_a_scheduler_that_is_absent(project, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("ironbird.runtime.workers.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        done = cli("montecarlo", project, "--scheduler", address)
        assert done.status == 2 and "cannot reach a Dask scheduler" in done.err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "dask[distributed]" in fault_of(ib.montecarlo, project, client=address)


SCRIPT = """
import os
import ironbird as ib
from ironbird.runtime.compiler.cache import DiskCache

print("started")


class Dice(ib.Source):
    rng = ib.Random()

    def setup(self):
        if not hasattr(DiskCache, "watched"):
            DiskCache.watched = save = DiskCache.save_overload

            def noted(*arguments):
                open(f"{os.getpid()}.compiled", "w").close()
                save(*arguments)

            DiskCache.save_overload = noted
        open(f"{os.getpid()}.ran", "w").close()

    def step(self):
        self.out = ib.uniform(self.rng)


graph = ib.Graph(period=1, duration=1)
graph.estimate("roll", graph.add("dice", Dice()), truth=0.5)
print(ib.montecarlo(graph, 8, workers=2)["count"].item())
"""


def test_a_script_without_a_guard_compiles_once_with_no_cache(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"IRONBIRD_CACHE": str(script / "cannot be made")}
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.stdout.split(), done.stderr) == (["started", "8"], "")
    assert len(list(tmp_path.glob("*.ran"))) == 3
    assert len(list(tmp_path.glob("*.compiled"))) == 1


class Fragile:
    """A pool whose worker dies of the seeds in `deadly`."""

    def __init__(self, deadly):
        self.deadly = deadly

    def slots(self):
        return 2

    def submit(self, jobs):
        future = Future()
        future.set_result(jobs)
        return future

    def collect(self, future):
        if any(job.seed in self.deadly for job in future.result()):
            raise WorkerLost
        return [Outcome() for _ in future.result()]


def test_a_run_that_kills_its_worker_fails_alone():
    jobs = [Job(str(seed), seed) for seed in range(100)]
    batches = dispatch(Fragile({50}), jobs, threading.Event())
    outcomes = {key: outcome for batch in batches for key, outcome in batch.items()}
    assert len(outcomes) == 100
    assert [key for key, outcome in outcomes.items() if outcome.failure] == ["50"]
    with pytest.raises(ib.RunError, match="died in a row"):
        list(dispatch(Fragile(range(100)), jobs, threading.Event()))
