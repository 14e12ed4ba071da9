"""Workers on this machine.

The standard library's pools give up altogether when one process dies. Here each has its own pipe
and one task at a time, so a death costs that task and nothing else.
"""

from __future__ import annotations

import multiprocessing
import pickle
import signal
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from ppg_cli.errors import PpgError
from ppg_cli.runtime.failure import Signalled, raise_signalled
from ppg_cli.runtime.memory import available_bytes
from ppg_cli.runtime.workers.runner import Outcome, attempt

# Seconds for a worker to remove its partial output, once it is told to stop.
GRACE = 2.0
# What Python and the libraries take in each worker, before any task.
WORKER_BYTES = 150 * 10**6


class _Worker:
    def __init__(self) -> None:
        # A fork would inherit locks that the progress thread or a library's threads hold.
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.briefed = False
        # Ctrl-C reaches every process at the terminal. Workers inherit ignoring it.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self.process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
        theirs.close()

    def bury(self) -> str:
        """See that the process is gone, and say how it ended."""
        self.pipe.close()
        self.process.join(GRACE)
        self.process.kill()
        self.process.join()
        code = self.process.exitcode or 0
        return f"signal {-code}" if code < 0 else f"status {code}"


class LocalWorkers:
    def __init__(self, function: Callable[[Any], Any], size: int) -> None:
        available = available_bytes()
        # In a small container on a large machine, a worker for each core would fill the memory.
        self.slots = max(min(size, available // (2 * WORKER_BYTES)), 1)
        self.memory = available - self.slots * WORKER_BYTES
        self._function = pickle.dumps(function)
        self._idle = [_Worker() for _ in range(self.slots)]
        self._busy: dict[_Worker, int] = {}

    def submit(self, position: int, item: Any) -> None:
        worker = self._idle.pop() if self._idle else _Worker()
        if not worker.process.is_alive():
            worker.bury()
            worker = _Worker()
        self._busy[worker] = position
        with suppress(OSError):  # if it has just died, `wait` finds out
            if not worker.briefed:
                worker.pipe.send_bytes(self._function)
                worker.briefed = True
            worker.pipe.send((position, item))

    def wait(self) -> Outcome:
        ready = wait([worker.pipe for worker in self._busy])
        worker = next(worker for worker in self._busy if worker.pipe in ready)
        try:
            outcome = worker.pipe.recv()
        except (EOFError, OSError):
            error = PpgError(
                f"its worker was killed ({worker.bury()}), perhaps for lack of memory; "
                "run again, with fewer --jobs if it recurs"
            )
            return Outcome(self._busy.pop(worker), error=error)
        del self._busy[worker]
        self._idle.append(worker)
        return outcome

    def close(self) -> None:
        for worker in self._idle:
            worker.process.kill()  # it holds nothing, and Python takes a while to shut down
        for worker in self._busy:
            worker.process.terminate()
        for worker in [*self._idle, *self._busy]:
            worker.bury()


def _serve(pipe: Connection) -> None:
    """A worker's life. It ends when the pipe closes, so it does not outlive a killed parent."""
    signal.signal(signal.SIGTERM, raise_signalled)
    try:
        function = pipe.recv()
        while True:
            pipe.send(attempt(function, *pipe.recv()))
    except (EOFError, ConnectionError):
        pass
    except Signalled as stop:
        stop.die()
