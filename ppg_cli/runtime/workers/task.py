"""One task, as every kind of worker runs it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from ppg_cli.errors import PpgError
from ppg_cli.runtime import memory, report
from ppg_cli.runtime.failure import explain

# What Python and the libraries take in each worker, before any task.
WORKER_BYTES = 150 * 10**6


class Task(NamedTuple):
    position: int
    item: Any
    allowance: int | None  # bytes


class Outcome(NamedTuple):
    """How the task for `items[position]` ended: in a `value` or an `error`, after some notices."""

    position: int
    value: Any = None
    error: PpgError | None = None
    notices: tuple[str, ...] = ()


class Workers(Protocol):
    """Processes that each `attempt` one function on the items that they are handed."""

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""

    @property
    def memory(self) -> float:
        """How many bytes those tasks may take together."""

    def submit(self, task: Task) -> None: ...

    def wait(self) -> Outcome:
        """The next task to end. The death of a worker is an outcome, not an exception."""

    def close(self) -> None: ...


def attempt(
    function: Callable[[Any], Any], position: int, item: Any, allowance: int | None = None
) -> Outcome:
    peak = None if allowance is None else WORKER_BYTES + allowance
    with report.collecting_notices() as notices, memory.limited(peak):
        try:
            return Outcome(position, function(item), None, tuple(notices))
        except Exception as error:
            plain = explain(error)  # copied, to let go of the traceback and the arrays in it
            return Outcome(position, None, PpgError(plain.message, plain.file), tuple(notices))
