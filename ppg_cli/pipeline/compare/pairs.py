"""Run the pairs of `ppg compare` here, on a pool or on a cluster, and remark on the results."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from ppg_cli.analysis.compare.collection import Method, PairResult, compare_pair
from ppg_cli.analysis.compare.discrepancy import NO_PLAN
from ppg_cli.analysis.compare.measured import MeasuredGraph
from ppg_cli.analysis.compare.transport import Plan
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.tables import Row
from ppg_cli.pipeline.compare.inputs import GraphsInDim
from ppg_cli.runtime import report
from ppg_cli.runtime.workers.runner import Pool, run_tasks

# A task takes pairs until it has this many nodes, so that small pairs share the cost of a message.
TASK_NODES = 3000
PAIR_NODES = 20  # What even an empty pair counts for.


class Pair(NamedTuple):
    label: str
    a: MeasuredGraph
    b: MeasuredGraph
    scale: float


Task = list[Pair]
Work = Callable[[Task], list[PairResult]]


def compare_pairs(
    names: Sequence[tuple[str, str]],
    by_dim: Sequence[GraphsInDim],
    method: Method,
    pool: Pool,
    keep_plans: bool,
) -> tuple[list[Row], list[Plan]]:
    """A row and a coupling for each pair of names and each dimension, in that order."""
    keys = [{"a": a, "b": b, "dim": each.dim} for a, b in names for each in by_dim]
    pairs = [
        Pair(f"{a} and {b}", each.graphs[a], each.graphs[b], each.scale)
        for a, b in names
        for each in by_dim
    ]
    tasks = list(_tasks(pairs))
    work = partial(_compare, method, keep_plans)
    if pool.scheduler or (len(names) > 1 and pool.local_size(len(tasks)) > 1):
        done = _run_on_workers(work, tasks, pool)
    else:
        done = _run_here(work, tasks)
    figures = [each for task in done for each in task]
    rows = [key | each.columns for key, each in zip(keys, figures, strict=True)]
    _remark(rows, figures, method, len(names))
    return rows, [each.coupling for each in figures]


def _tasks(pairs: Sequence[Pair]) -> Iterator[Task]:
    task: Task = []
    nodes = 0
    for pair in pairs:
        task.append(pair)
        nodes += len(pair.a) + len(pair.b) + PAIR_NODES
        if nodes >= TASK_NODES:
            yield task
            task, nodes = [], 0
    if task:
        yield task


def _compare(method: Method, keep_plans: bool, task: Task) -> list[PairResult]:
    done = []
    for label, a, b, scale in task:
        with blame(label):
            figures = compare_pair(a, b, scale, method)
        done.append(figures if keep_plans else figures._replace(coupling=NO_PLAN))
    return done


def _memory(task: Task) -> int:
    """A generous estimate: the dense matrices between groups, and the arrays per node."""
    nodes = max(len(pair.a) + len(pair.b) for pair in task)
    return 25 * min(nodes, 5000) ** 2 + 600 * nodes


def _run_here(work: Work, tasks: Sequence[Task]) -> list[list[PairResult]]:
    done = []
    with report.stage("Comparing", len(tasks)) as advance:
        for task in tasks:
            done.append(work(task))
            advance()
    return done


def _run_on_workers(work: Work, tasks: Sequence[Task], pool: Pool) -> list[list[PairResult]]:
    """Tasks that fail get a second try: a killed worker would otherwise cost the whole matrix."""
    done: dict[int, list[PairResult]] = {}
    errors: list[PpgError] = []
    for _ in range(2):
        left = [k for k in range(len(tasks)) if k not in done]
        if left and errors:
            report.notice(f"trying {report.plural(len(left), 'failed task')} again")
        outcomes = run_tasks(work, [tasks[k] for k in left], pool, label="Comparing", cost=_memory)
        with closing(outcomes):
            for outcome in outcomes:
                if outcome.error is None:
                    done[left[outcome.position]] = outcome.value
                else:
                    outcome.error.file = (
                        outcome.error.file or tasks[left[outcome.position]][0].label
                    )
                    errors.append(outcome.error)
    if len(done) < len(tasks):
        raise errors[-1]
    return [done[k] for k in range(len(tasks))]


def _remark(rows: Sequence[Row], figures: Sequence[PairResult], method: Method, pairs: int) -> None:
    """One notice for each thing worth saying, however many rows it concerns."""
    concerned: dict[str, list[Row]] = {}
    for row, each in zip(rows, figures, strict=True):
        for remark in _remarks(row, each, method):
            concerned.setdefault(remark, []).append(row)
    for remark, some in concerned.items():
        where = ", ".join(f"H{dim}" for dim in sorted({row["dim"] for row in some}))
        if pairs > 1:
            where += f" in {len({(row['a'], row['b']) for row in some}):,} of {pairs:,} pairs"
        report.notice(f"{where}: {remark}")


def _remarks(row: Row, figures: PairResult, method: Method) -> Iterator[str]:
    if figures.idle_edges:
        cure = "a small --top" + " or --weights persistence" * (method.weights == "uniform")
        yield (
            "the edge term cannot move the discrepancy by more than 1%; "
            f"to make edges count, use {cure}, or else --measure heirs"
        )
    if not method.matched:
        return
    if row["bottleneck"] is None:
        yield (
            "the essential classes cannot be matched, as their numbers differ; "
            "the bottleneck distance is infinite and there is no bound"
        )
    elif method.top == 0:
        yield "nothing is kept under --top 0; there is no bound"
    elif not row["kept"]:
        yield (
            f"nothing is kept, as no matched pair has persistence above "
            f"{method.min_persistence or 0} on both sides; there is no bound"
        )
    if method.epsilon is not None and method.epsilon < (row["bottleneck"] or 0):
        yield "--epsilon is below the bottleneck distance, which is used instead"
