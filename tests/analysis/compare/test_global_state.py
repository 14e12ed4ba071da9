"""Comparing graphs leaves the caller's process as it was."""

import os
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from ppg_cli import compare_graphs
from ppg_cli.analysis.compare.transport import optimal_transport
from tests.comparing import random_graph

# POT loads scikit-learn, which has settings of its own.
FIRST_COMPARISON = """
import os, sklearn, ppg_cli
before = dict(os.environ)
a, b = (ppg_cli.pairing_graph([[0, 3, 1, k, 2]]) for k in (4, 5))
assert ppg_cli.compare_graphs(a, b, dim=0).value > 0
assert dict(os.environ) == before
"""


@pytest.mark.slow
def test_pot_keeps_its_back_ends():
    env = {name: value for name, value in os.environ.items() if not name.startswith("POT_")}
    subprocess.run([sys.executable, "-c", FIRST_COMPARISON], env=env, check=True)


def test_threads_leave_the_thread_pools_and_warning_filters_alone():
    def compare(seed):
        rng = np.random.default_rng(seed)
        return compare_graphs(random_graph(rng, 20), random_graph(rng, 25), dim=1, alpha=0.9).value

    alone = [compare(seed) for seed in range(12)]
    with threadpool_limits(2, "blas"):
        before = threadpool_info(), list(warnings.filters)
        with ThreadPoolExecutor(4) as threads:
            assert list(threads.map(compare, range(12))) == alone
        assert (threadpool_info(), warnings.filters) == before


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signal")
def test_a_signal_is_heard_while_a_large_problem_is_solved(monkeypatch):
    """The solver here is as deaf as POT's, and goes on until the handler has run."""
    heard = threading.Event()

    def solver(*_, **__):
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
        os.kill(os.getpid(), signal.SIGUSR1)
        is_beside = threading.current_thread() is not threading.main_thread()
        return is_beside and heard.wait(60), {"result_code": 1, "v": None}

    monkeypatch.setattr("ot.emd", solver)
    before = signal.signal(signal.SIGUSR1, lambda *_: heard.set())
    try:
        assert optimal_transport(np.ones(2000), np.ones(2000), None)[0]
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGUSR1])
        signal.signal(signal.SIGUSR1, before)
