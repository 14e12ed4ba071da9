"""The pairs of `ppg compare`: shared out among workers, and remarked on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ppg_cli.analysis.compare.collection import (
    Method,
    PairResult,
    compare_pair,
    pair_bytes,
    pair_seconds,
)
from ppg_cli.analysis.compare.discrepancy import NO_PLAN
from ppg_cli.analysis.compare.measured import MeasuredGraph
from ppg_cli.analysis.compare.transport import Plan
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.tables import Row
from ppg_cli.options.recipe import Recipe
from ppg_cli.runtime import report, threads
from ppg_cli.runtime.executor import Executor, Threads, executor_for
from ppg_cli.runtime.memory import require_memory
from ppg_cli.runtime.report import plural

# A task takes pairs until it has this many nodes, so that small pairs share the cost of a message.
TASK_NODES = 3000
PAIR_NODES = 20  # What even an empty pair counts for.
# What a row takes, from when it is listed until it is written.
ROW_BYTES = 1500
# A comparison that is likely to take more seconds than this says so.
LONG = 90


class GraphsInDim(NamedTuple):
    """All the graphs in one dimension, by name."""

    dim: int
    scale: float
    graphs: dict[str, MeasuredGraph]


class Pair(NamedTuple):
    names: tuple[str, ...]
    a: MeasuredGraph
    b: MeasuredGraph
    scale: float


Task = list[Pair]


def require_room_for(pairs: int, dims: int) -> None:
    what = f"the table of {plural(pairs, 'pair')} in {plural(dims, 'dimension')}"
    cure = "compare --against a reference, choose a --dim, or use ppg features"
    require_memory(ROW_BYTES * pairs * dims, what, cure)


def compare_pairs(
    names: Sequence[tuple[str, ...]],
    by_dim: Sequence[GraphsInDim],
    method: Method,
    recipe: Recipe,
    keep_plans: bool,
) -> tuple[list[Row], list[Plan]]:
    """A row for each pair of names and each dimension, in that order; and the plans, if kept."""
    pairs = (Pair(ab, d.graphs[ab[0]], d.graphs[ab[1]], d.scale) for ab in names for d in by_dim)
    tasks = list(_tasks(pairs))
    has_company = len(names) > 1 and min(recipe.jobs or threads.allowed(), len(tasks)) > 1
    is_apart = recipe.scheduler or has_company
    with executor_for(recipe, inputs=len(tasks)) if is_apart else Threads(1) as executor:
        work, cost = partial(_compare, method, keep_plans), partial(_memory, method)
        seconds = [sum(pair_seconds(pair.a, pair.b, method) for pair in task) for task in tasks]
        _forewarn(seconds, executor.slots, len(names), method)
        results = _run(executor, work, cost, tasks, seconds)
    keys = ({"a": a, "b": b, "dim": each.dim} for a, b in names for each in by_dim)
    rows = [key | each.columns for key, each in zip(keys, results, strict=True)]
    _remark(rows, results, method, len(names))
    return rows, [each.coupling for each in results if keep_plans]


def _tasks(pairs: Iterator[Pair]) -> Iterator[Task]:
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
    for names, a, b, scale in task:
        with blame(" and ".join(names)):
            figures = compare_pair(a, b, scale, method)
        done.append(figures if keep_plans else figures._replace(coupling=NO_PLAN))
    return done


def _memory(method: Method, task: Task) -> int:
    return max(pair_bytes(pair.a, pair.b, method) for pair in task)


def _forewarn(seconds: Sequence[float], workers: int, pairs: int, method: Method) -> None:
    """Say so if tasks of these lengths will take minutes, and what would be quicker."""
    expected = max([sum(seconds) / max(workers, 1), *seconds])
    if expected > LONG:
        cure = "--top 50" if method.top is None or method.top > 50 else "a smaller --top"
        report.notice(
            f"comparing {plural(pairs, 'pair')} may take {report.duration(expected)} or more; "
            f"it is quicker with {cure}, which keeps the most persistent features"
            + ", and quicker still if you add --measure heirs"
            * (method.measure == "fused")
        )


def _run(
    executor: Executor, work: partial, cost: partial, tasks: Sequence[Task], sizes: Sequence[float]
) -> list[PairResult]:
    """A worker's task gets a second try: a killed worker would otherwise cost the whole matrix."""
    done: dict[int, list[PairResult]] = {}
    errors: list[PpgError] = []
    for _ in range(2):
        left = [k for k in range(len(tasks)) if k not in done]
        if left and errors:
            report.notice(f"trying {plural(len(left), 'failed task')} again")
        waiting = [tasks[k] for k in left]
        for k, value, error, _ in executor.outcomes(
            work, waiting, label="Comparing", cost=cost, sizes=[sizes[k] for k in left]
        ):
            if error is None:
                done[left[k]] = value
            elif executor.shares_memory:
                raise error
            else:
                error.file = error.file or " and ".join(waiting[k][0].names)
                errors.append(error)
    if len(done) < len(tasks):
        raise errors[-1]
    return [result for k in range(len(tasks)) for result in done[k]]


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
    if method.unbalanced and method.alpha == 1:
        yield "at --alpha 1 a node left alone costs nothing, so every distance is 0; lower it"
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
