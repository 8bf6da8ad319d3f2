"""A real scheduler and two workers, started as a user would, on this machine's loopback alone."""

import json
import os
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

from rollfolio.data import InputError
from rollfolio.engine import Grid, compare, load_study
from support import random_market

distributed = pytest.importorskip("distributed")

from rollfolio.engine.studies import cluster as on_dask  # noqa: E402

pytestmark = pytest.mark.xdist_group("dask")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# Dask, on a machine where rollfolio is not installed. Only the workers should need it.
WITHOUT_US = "import sys; sys.modules['rollfolio'] = None; from dask.__main__ import main; main()"


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, processes = tmp_path_factory.mktemp("dask"), []
    file = folder / "scheduler.json"

    def start(*arguments, program=("-m", "dask")):
        command = [sys.executable, *program, *arguments, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", file, program=("-c", WITHOUT_US))
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", folder)
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            workers = {process.pid: process for process in processes[1:]}
            yield SimpleNamespace(
                address=address, client=client, scheduler=processes[0], workers=workers
            )
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_numbers(cluster, job, serial, assert_same_study):
    assert_same_study(compare(**job, scheduler=cluster.address), serial)


def test_the_market_reaches_a_worker_once_and_is_then_withdrawn(cluster):
    def shipments(dask_worker):
        return [id(p.market) for name, p in dask_worker.plugins.items() if "rollfolio" in name]

    seen = []
    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        study = compare(
            random_market(),
            {"fine": lambda window: {"A0": 1}, "bad": lambda window: 1 / 0},
            grid={"window": [1, 2, 3]},
            scheduler=cluster.address,
            progress=lambda name, share: seen.append(cluster.client.run(shipments)),
        )
    assert (len(study), len(study.failures)) == (3, 3)
    assert [len(markets) for markets in seen[0].values()] == [1, 1]
    assert all(later == seen[0] for later in seen)
    assert list(cluster.client.run(shipments).values()) == [[], []]


def test_a_worker_with_other_versions_is_refused(cluster, job, monkeypatch):
    ours = on_dask.versions() | {"numpy": "0.1"}
    monkeypatch.setattr(on_dask, "versions", lambda: ours)
    with pytest.raises(InputError, match=r"has numpy .* but this machine has 0\.1"):
        compare(**job, scheduler=cluster.address)


def test_a_worker_is_killed_in_the_middle_of_a_run(cluster, job, tmp_path, assert_same_study):
    mark = tmp_path / "pid"

    def stalls_once(window):
        if not mark.exists():
            mark.with_suffix(".new").write_text(str(os.getpid()))
            mark.with_suffix(".new").replace(mark)
            time.sleep(600)
        return {window.returns.sum().idxmax(): 1}

    def kill_the_stalled_worker(name, share):
        if name.startswith("stalls") and not killed:
            wait_until(mark.exists)
            killed.append(cluster.workers[int(mark.read_text())])
            killed[0].kill()

    killed = []
    stalling = Grid(stalls_once, window=[50])
    job = job | {"strategies": job["strategies"] | {"stalls": stalling}, "grid": None, "window": 40}
    compare(
        **job, folder=tmp_path / "out", scheduler=cluster.address, progress=kill_the_stalled_worker
    )
    assert killed[0].wait() != 0
    assert_same_study(load_study(tmp_path / "out"), compare(**job))


def test_a_lost_scheduler_is_told_and_the_finished_runs_stay(cluster, job, tmp_path, monkeypatch):
    def stop_the_scheduler(name, share):
        if share == 1:
            cluster.scheduler.kill()

    cluster.client.close()
    monkeypatch.setattr(on_dask, "CONNECT_SECONDS", 2)
    with pytest.raises(InputError, match="is gone"):
        compare(**job, folder=tmp_path, scheduler=cluster.address, progress=stop_the_scheduler)
    assert 0 < len(load_study(tmp_path)) < 12


def test_an_address_where_nothing_answers(job, monkeypatch):
    monkeypatch.setattr(on_dask, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            compare(**job, scheduler=address)
