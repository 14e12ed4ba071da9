import operator
import os
import signal
import time
from functools import partial
from pathlib import Path

import pytest

from ppg_cli.errors import PpgError
from ppg_cli.runtime import report
from ppg_cli.runtime.workers import local
from ppg_cli.runtime.workers.runner import Pool, run_tasks


def outcomes(function, items, jobs=2, **options):
    return sorted(run_tasks(function, items, Pool(jobs), label="testing", **options))


def misbehave(how):
    report.notice(f"about to {how}")
    if how == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    errors = {"refuse": PpgError("no", "x.csv"), "exhaust": MemoryError(), "err": KeyError("k")}
    if how in errors:
        raise errors[how]
    return how


def company(folder, item):
    """Who else is at work. It waits for a fellow, or for `patience` seconds."""
    name, _, patience = item
    mine = Path(folder, name)
    mine.touch()
    deadline = time.monotonic() + patience
    while (
        len(present := sorted(path.name for path in folder.iterdir())) < 2
        and time.monotonic() < deadline
    ):
        time.sleep(0.01)
    time.sleep(0.1)
    mine.unlink()
    return present


def pid(item):
    return os.getpid()


def test_every_item_gets_its_own_result():
    results = outcomes(partial(operator.mul, 3), range(50))
    assert [(r.position, r.value, r.error) for r in results] == [
        (k, 3 * k, None) for k in range(50)
    ]


def test_no_items_start_no_workers():
    assert list(run_tasks(pid, [], Pool(scheduler="127.0.0.1:0"), label="testing")) == []


def test_workers_are_started_once_and_are_gone_afterwards():
    pids = {outcome.value for outcome in outcomes(pid, range(40))}
    assert len(pids) == 2
    for worker in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(worker, 0)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_task_fails_alone(jobs):
    items = ["a", "die", "b", "refuse", "die", "exhaust", "err", "c"]
    results = outcomes(misbehave, items, jobs)
    assert [r.value for r in results] == ["a", None, "b", None, None, None, None, "c"]
    assert "killed (signal 9)" in str(results[1].error)
    assert str(results[3].error) == "x.csv: no"
    assert "out of memory" in str(results[5].error)
    assert "KeyError" in str(results[6].error)
    assert (results[2].notices, results[3].notices) == (("about to b",), ("about to refuse",))


def test_no_more_tasks_run_than_memory_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "available_bytes", lambda: 100)
    monkeypatch.setattr(local, "WORKER_BYTES", 10)
    items = [("a", 40, 30), ("b", 40, 30), ("c", 45, 0.2), ("d", 45, 0.2), ("huge", 900, 0)]
    results = outcomes(partial(company, tmp_path), items, cost=operator.itemgetter(1))
    assert [r.value for r in results] == [["a", "b"], ["a", "b"], ["c"], ["d"], ["huge"]]


def test_no_more_workers_start_than_memory_holds(monkeypatch):
    monkeypatch.setattr(local, "available_bytes", lambda: local.WORKER_BYTES)
    assert len({outcome.value for outcome in outcomes(pid, range(8), jobs=8)}) == 1


def test_several_workers_take_one_thread_each():
    assert Pool(jobs=2).threads_each(10) == 1
    assert Pool(jobs=2).threads_each(1) is None
    assert Pool(jobs=1).threads_each(10) is None
