"""A real scheduler and real workers, on loopback."""

import json
import logging
import operator
import os
import shutil
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import ppg_cli
from ppg_cli.errors import PpgError
from ppg_cli.runtime.executor import cluster

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


class Cluster:
    """Its processes work in a folder of their own, as they would on other machines."""

    def __init__(self, home, **settings):
        self.home, self.processes = home, []
        contact = home / "scheduler.json"
        self.scheduler = self.start(
            "scheduler", "--port", "0", "--scheduler-file", contact, **settings
        )
        until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def start(self, *arguments, **environment):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *loopback]
        environment = os.environ | environment | {"DASK_TEMPORARY_DIRECTORY": str(self.home)}
        with (self.home / "log").open("a") as log:
            self.processes.append(
                subprocess.Popen(command, cwd=self.home, env=environment, stdout=log, stderr=log)
            )
        return self.processes[-1]

    def start_workers(self, count, threads=1, **environment):
        arguments = ("worker", self.address, "--nthreads", str(threads), "--no-nanny")
        workers = [self.start(*arguments, **environment) for _ in range(count)]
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
    # A task fails when it has seen two workers die, and not four, so that few need be started.
    settings = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
    started = Cluster(tmp_path_factory.mktemp("cluster"), **settings)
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


def outcomes(dask, function, items):
    with cluster.Cluster(dask.address) as executor:
        return sorted(executor.outcomes(function, items, label=""))


# Tasks are lines of Python, since the workers cannot import this file.
SLOW_PID = "__import__('time').sleep(0.3) or __import__('os').getpid()"
KILL = "__import__('time').sleep(0.1) or __import__('os')._exit(1)"


def test_tasks_spread_out_and_one_that_kills_workers_fails_alone(dask):
    dask.start_workers(3)
    large = partial(operator.getitem, list(range(cluster.SMALL)))
    assert [o.value for o in outcomes(dask, large, range(20))] == list(range(20))
    assert len({o.value for o in outcomes(dask, eval, [SLOW_PID] * 3)}) == 3
    killer, *others = outcomes(dask, eval, [KILL, *[SLOW_PID] * 5])
    assert "every worker that tried it died" in str(killer.error)
    assert [o.error for o in others] == [None] * 5


def test_a_task_that_died_beside_a_killer_is_tried_alone(dask):
    def replace_the_dead():
        while not done:
            worker = dask.start("worker", dask.address, "--nthreads", "2", "--no-nanny")
            until(lambda worker=worker: done or worker.poll() is not None)

    done = False
    with ThreadPoolExecutor() as background:
        background.submit(replace_the_dead)
        try:
            killer, other = outcomes(dask, eval, [KILL, SLOW_PID])
        finally:
            done = True
    assert killer.error and other.value


@pytest.mark.parametrize(
    ("line", "has"),
    [
        ("__version__ = '0.0.1'", "ppg 0.0.1"),
        ("raise ModuleNotFoundError", "no ppg"),
        ("# changed", "another build"),
    ],
)
def test_a_worker_that_joins_late_is_checked_too(dask, tmp_path, line, has):
    other = tmp_path / "ppg_cli"
    shutil.copytree(Path(ppg_cli.__file__).parent, other, ignore=lambda *_: ["__pycache__"])
    with (other / "__init__.py").open("a") as file:
        file.write(line)
    [early] = dask.start_workers(1)
    levels = [logging.getLogger(name).level for name in ("distributed.client", "asyncio")]
    with cluster.Cluster(dask.address) as executor:
        assert list(executor.results(abs, [-7], label="")) == [(0, 7)]
        assert levels == [logging.getLogger(n).level for n in ("distributed.client", "asyncio")]
        early.kill()
        dask.start_workers(1, PYTHONPATH=str(tmp_path))
        with pytest.raises(PpgError, match=f"has {has}.*; install"):
            list(executor.results(abs, [-1], label=""))


def test_no_bytecode_travels(dask, monkeypatch):
    import cloudpickle

    dask.start_workers(1)
    sent = []
    reduce = cloudpickle.Pickler.reducer_override

    def noting(self, thing):
        if callable(thing) and "<locals>" in getattr(thing, "__qualname__", ""):
            sent.append(thing)
        return reduce(self, thing)

    monkeypatch.setattr(cloudpickle.Pickler, "reducer_override", noting)
    assert [o.value for o in outcomes(dask, abs, [-1])] == [1]
    assert sent == []
