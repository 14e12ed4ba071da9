import operator
import os
import selectors
import signal
import subprocess
import sys
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from threading import Barrier, Event

import psutil
import pytest

from ppg_cli.errors import PpgError, TooLarge
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import memory, report, threads
from ppg_cli.runtime.executor import Threads, executor_for, processes
from ppg_cli.runtime.executor.tasks import Task

pytestmark = pytest.mark.slow


def outcomes(function, items, jobs=2, cap=None, **options):
    with executor_for(Recipe(jobs=jobs, memory=cap), inputs=len(items)) as executor:
        return sorted(executor.outcomes(function, items, label="testing", **options))


@pytest.fixture(params=["threads", "one thread", "processes"])
def executor(request):
    recipe = {"threads": {"threads": 3}, "one thread": {"threads": 1}}.get(request.param)
    with executor_for(Recipe(**recipe or {"executor": "processes", "jobs": 2})) as started:
        yield started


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


def test_one_executor_runs_one_function_after_another(executor):
    for factor in (2, 5):
        found = executor.results(partial(operator.mul, factor), range(20), label="")
        assert sorted(found) == [(k, factor * k) for k in range(20)]


def test_items_may_be_added_on_the_way(executor):
    urgent, found = deque(), []
    for _, value in executor.stream(operator.neg, iter([1, 2, 3]), 3, None, urgent):
        found.append(value)
        urgent.extend([10 * value] * (value < 0))
    assert sorted(found) == [-3, -2, -1, 10, 20, 30]


def test_results_pass_notices_on_once_and_raise_the_first_failure(executor):
    def refusing(item):
        report.notice("at work")
        if item == 5:
            raise TooLarge("no room", "x.tif")

    with report.collecting_notices() as notices, pytest.raises(TooLarge, match=r"x\.tif: no room"):
        list(executor.results(refusing, range(9), label=""))
    assert notices == ["at work"]


def test_threads_share_the_cores_and_the_memory():
    def run(count, need):
        together = Barrier(min(count, 100 // need, 4), timeout=60)
        with Threads(4) as executor:
            executor.memory = 100
            allowed = executor.results(
                lambda _: (together.wait(), threads.allowed())[1],
                range(count),
                label="",
                cost=lambda _: need,
            )
            return {value for _, value in allowed}

    assert [run(8, 10), run(2, 10), run(8, 40), run(3, 60)] == [{1}, {2}, {2}, {4}]


def test_ctrl_c_waits_for_no_thread():
    never = Event()
    with pytest.raises(KeyboardInterrupt), Threads(2) as executor:
        for _ in executor.results(lambda k: k and never.wait(), range(2), label=""):
            raise KeyboardInterrupt
    never.set()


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
    monkeypatch.setattr(processes, "available_bytes", lambda: 100)
    monkeypatch.setattr(processes, "WORKER_BYTES", 10)
    items = [("a", 40, 30), ("b", 40, 30), ("c", 45, 0.2), ("d", 45, 0.2), ("huge", 900, 0)]
    results = outcomes(partial(company, tmp_path), items, cost=operator.itemgetter(1))
    assert [r.value for r in results] == [["a", "b"], ["a", "b"], ["c"], ["d"], ["huge"]]


def test_no_more_workers_start_than_memory_holds(monkeypatch):
    monkeypatch.setattr(processes, "available_bytes", lambda: processes.WORKER_BYTES)
    assert len({outcome.value for outcome in outcomes(pid, range(8), jobs=8)}) == 1


@pytest.mark.parametrize(("jobs", "count", "each"), [(2, 4, 1), (2, 1, None), (1, 4, None)])
def test_several_workers_take_one_thread_each(jobs, count, each):
    found = outcomes(lambda _: threads.allowed(), range(count), jobs)
    assert {outcome.value for outcome in found} == {each or threads.cores()}


def free_and_held(item):
    return memory.available_bytes() + psutil.Process().memory_info().rss


def test_under_a_cap_the_tasks_and_this_process_plan_for_no_more_together():
    with memory.limited(2 * 10**9):
        left = memory.available_bytes()
    peaks = [outcome.value for outcome in outcomes(free_and_held, range(2), cap=2 * 10**9)]
    assert peaks == pytest.approx([left / 2] * 2, rel=0.02)


def test_more_workers_than_the_63_that_windows_can_wait_on(monkeypatch):
    """Each is played by a light process, which holds its task until it is killed."""
    popen = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda _, **pipes: popen(["sleep", "300"], **pipes))
    monkeypatch.setattr(processes, "WORKER_BYTES", 1)
    monkeypatch.delattr(selectors.BaseSelector, "__enter__")  # the standard wait on many pipes
    with processes.Processes(70) as workers:
        for position in range(70):
            workers._submit(abs, Task(position, 0))
        for worker, position in reversed(workers._busy.copy().items()):
            worker.process.kill()
            assert workers._wait().position == position


def test_a_script_needs_no_guard_and_may_define_the_function(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("""
from ppg_cli.runtime.executor.processes import Processes
print("once")
def double(x):
    print("this is no reply")
    return 2 * x
with Processes(2) as executor:
    print([o.value for o in sorted(executor.outcomes(double, [1, 2, 3], label=""))])
""")
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, env=environment)
    assert (done.stdout, done.stderr) == ("once\n[2, 4, 6]\n", "")


def test_any_thread_may_run_tasks_and_signals_are_left_as_they_were():
    def signals():
        return signal.getsignal(signal.SIGINT), signal.pthread_sigmask(signal.SIG_BLOCK, [])

    def work():
        before = signals()
        return [outcome.value for outcome in outcomes(abs, [-1], jobs=1)], signals() == before

    with ThreadPoolExecutor() as thread:
        assert thread.submit(work).result() == ([1], True)
