"""A real scheduler and real workers, on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from ppg_cli.runtime.workers import cluster

distributed = pytest.importorskip("distributed")


class Cluster:
    """Its processes work in a folder of their own, as they would on other machines."""

    def __init__(self, home):
        self.home, self.processes = home, []
        contact = home / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", contact)
        until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def start(self, *arguments):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *loopback]
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.home)}
        with (self.home / "log").open("a") as log:
            self.processes.append(
                subprocess.Popen(command, cwd=self.home, env=environment, stdout=log, stderr=log)
            )
        return self.processes[-1]

    def start_workers(self, count):
        arguments = ("worker", self.address, "--nthreads", "1", "--no-nanny")
        workers = [self.start(*arguments) for _ in range(count)]
        with distributed.Client(self.address) as client:
            client.wait_for_workers(count, timeout=120)
        return workers


def until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def made(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.graph.json")}


@pytest.fixture
def dask(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


@pytest.fixture
def many(folder):
    Path("many").mkdir()
    for k in range(40):
        np.save(f"many/{k}.npy", np.random.default_rng(k).integers(0, 256, (60, 60), np.uint8))


def test_a_batch_outlives_a_worker_and_compare_runs_there_too(ppg, ppg_process, dask, many):
    Path("many/bad.csv").write_text("1,nan\n")
    ppg("graph", "many", "-o", "local", status=1)
    workers = dask.start_workers(2)
    arguments = ("graph", "many", "-o", "out", "--scheduler", dask.address)
    with ThreadPoolExecutor() as background:
        running = background.submit(ppg_process, *arguments, status=1)
        until(lambda: len(made("out")) >= 6 or running.done())
        workers[0].kill()
        assert len(made("out")) < 40
        failure, summary = running.result().err.splitlines()
    assert failure.startswith("Failed: many/bad.csv: ") and "NaN" in failure
    assert "40 done" in summary
    assert made("out") == made("local")
    assert "0 done, 40 up to date" in ppg(*arguments, status=1).err

    pairs = ("compare", *(f"out/{k}.graph.json" for k in range(4)), "--top", 10)
    assert ppg_process(*pairs, "--scheduler", dask.address).data == ppg(*pairs).data


def test_a_cluster_that_cannot_serve_is_a_clear_message(ppg, ppg_process, dask, many, monkeypatch):
    arguments = ("graph", "many", "-o", "out", "--scheduler", dask.address)
    monkeypatch.setattr(cluster, "WORKER_TIMEOUT", 0)
    assert "had no worker" in ppg(*arguments, status=1).err

    dask.start_workers(1)
    monkeypatch.setattr(cluster, "__version__", "99")
    assert "install 99 there" in ppg(*arguments, status=1).err

    with ThreadPoolExecutor() as background:
        running = background.submit(ppg_process, *arguments, "--report", "r.json", status=1)
        until(lambda: len(made("out")) >= 3 or running.done())
        dask.scheduler.kill()
        assert running.result().err.startswith("Error: lost the scheduler")
    report = json.loads(Path("r.json").read_text())
    assert report["done"] >= 2 and report["done"] + report["failed"] == 40


def test_an_unreachable_scheduler(ppg, many, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT", 0.3)
    with socket.socket() as reserved:  # ours, but not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        error = ppg("graph", "many", "-o", "out", "--scheduler", address, status=1).err
    assert f"no Dask scheduler answers at {address}" in error


def test_a_missing_extra(ppg, many, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    error = ppg("graph", "many", "-o", "out", "--scheduler", "127.0.0.1:0", status=1).err
    assert "pip install '.[dask]'" in error
