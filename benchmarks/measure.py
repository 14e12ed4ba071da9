"""Timing calls and processes, and printing the ratios."""

import json
import statistics
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np

# A process starts with its parent's peak of memory, so a small one has to launch it.
LAUNCHER = """
import json, os, sys, time
start = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
pid = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, usage = os.wait4(pid, 0)
unit = 1 if sys.platform == "darwin" else 1024
cpu = usage.ru_utime + usage.ru_stime
print(json.dumps([time.perf_counter() - start, usage.ru_maxrss * unit / 1e6, cpu]))
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float


def medians(*calls, rounds=5, budget=30):
    """The median seconds of each call, and its result. They take turns, so that noise hits all.

    Quick calls get more rounds, and no round is begun once `budget` seconds are spent.
    """
    times, results, spent = [[] for _ in calls], [None] * len(calls), 0
    while spent < budget and (len(times[0]) < rounds or spent < 2):
        for k, call in enumerate(calls):
            results[k] = None
            start = time.perf_counter()
            results[k] = call()
            times[k].append(time.perf_counter() - start)
            spent += times[k][-1]
    return [statistics.median(each) for each in times], results


def process(*arguments, rounds=3, budget=20, env=None):
    """The median wall time, peak memory and processor time of `python ARGUMENTS`."""
    command = [sys.executable, "-S", "-c", LAUNCHER, sys.executable, *map(str, arguments)]
    costs = []
    while len(costs) < rounds and sum(cost[0] for cost in costs) < budget:
        done = subprocess.run(command, capture_output=True, text=True, env=env, check=False)
        if done.returncode:
            raise SystemExit(f"{arguments} failed:\n{done.stderr}")
        costs.append(json.loads(done.stdout))
    return Cost(*np.median(costs, axis=0))


def heading(title):
    print(f"\n{title}\n{'':34}{'ppg':>12}{'against':>12}{'ratio':>8}  target", flush=True)


def row(name, ours, theirs, unit="s", *, at_most=None, note=""):
    """Print ours/theirs, and whether it meets its target."""
    figures = "".join(f"{x:>9,.{0 if x >= 100 else 3}f} {unit:2}" for x in (ours, theirs))
    verdict(f"{name:34}{figures}", ours / theirs, at_most, note)


def verdict(label, ratio, at_most, note=""):
    met = "" if at_most is None else f"{'met' if ratio <= at_most else 'MISSED'} (≤ {at_most:.3g})"
    print(f"{label:58}{ratio:8.3f}  {met}  {note}".rstrip(), flush=True)


def require_equal(name, ours, theirs):
    if not np.array_equal(ours, theirs):
        raise SystemExit(f"{name}: the barcodes differ, so the times mean nothing")
