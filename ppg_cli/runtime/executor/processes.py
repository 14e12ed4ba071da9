"""Worker processes on this machine.

The pools of the standard library and of loky give up altogether when one process dies. Here each
has its own pipes and one task at a time, so a death costs that task and nothing else. A worker is a
new interpreter: it inherits no lock, as a fork would, and never runs the user's script.
"""

from __future__ import annotations

import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from subprocess import PIPE
from threading import Thread
from typing import IO, cast

import cloudpickle

from ppg_cli.errors import PpgError
from ppg_cli.runtime.executor.tasks import WORKER_BYTES, Executor, Function, Outcome, Task, attempt
from ppg_cli.runtime.failure import Signalled, unwind_on
from ppg_cli.runtime.memory import available_bytes, collect_rarely
from ppg_cli.runtime.threads import next_in

# Seconds for a worker to remove its partial output, once it is told to stop.
GRACE = 2.0

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_READY = b"ppg is ready\n"


class _Worker:
    """A process, and a thread that posts each of its replies, and then None."""

    def __init__(self, replies: queue.SimpleQueue) -> None:
        command = [sys.executable, "-c", _START, *map(str, sys.path)]
        with _deaf_to_ctrl_c() as flags:
            self.process = subprocess.Popen(command, stdin=PIPE, stdout=PIPE, creationflags=flags)
        self.function: Function | None = None  # the one that it was last sent
        self._requests = cast(IO[bytes], self.process.stdin)
        Thread(target=self._listen, args=(self.process.stdout, replies), daemon=True).start()

    def _listen(self, pipe: IO[bytes], replies: queue.SimpleQueue) -> None:
        with pipe, suppress(Exception):
            next(line for line in pipe if line.endswith(_READY))  # a site's start-up may print
            while True:
                replies.put((self, pickle.load(pipe)))
        replies.put((self, None))

    def send(self, message: bytes) -> None:
        with suppress(OSError):  # if it has just died, its thread says so
            self._requests.write(message)
            self._requests.flush()

    def reap(self) -> str:
        """See that the process is gone, and say how it ended."""
        with suppress(OSError):
            self._requests.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(GRACE)
        self.process.kill()
        code = self.process.wait()
        return f"signal {-code}" if code < 0 else f"status {code}"


class Processes(Executor):
    """`cap` is for this process and its workers together."""

    def __init__(self, count: int, cap: int | None = None) -> None:
        available = available_bytes()
        # In a small container on a large machine, a worker for each core would fill the memory.
        self.slots = max(min(count, available // (2 * WORKER_BYTES)), 1)
        self.memory, self.cap = max(available - self.slots * WORKER_BYTES, 0), cap
        self._replies: queue.SimpleQueue = queue.SimpleQueue()
        self._idle = [_Worker(self._replies) for _ in range(self.slots)]
        self._busy: dict[_Worker, int] = {}

    def _submit(self, function: Function, task: Task) -> None:
        while self._idle and self._idle[-1].process.poll() is not None:
            self._idle.pop().reap()
        worker = self._idle.pop() if self._idle else _Worker(self._replies)
        self._busy[worker] = task.position
        news = None if worker.function is function else cloudpickle.dumps(function)
        worker.function = function
        worker.send(cloudpickle.dumps((news, task)))

    def _wait(self) -> Outcome:
        worker = outcome = None
        while worker not in self._busy:
            worker, outcome = next_in(self._replies)
        if outcome is None:
            error = PpgError(
                f"its worker was killed ({worker.reap()}), perhaps for lack of memory; "
                "run again, with fewer --jobs if it recurs"
            )
            return Outcome(self._busy.pop(worker), error=error)
        del self._busy[worker]
        self._idle.append(worker)
        return outcome

    def __exit__(self, *_: object) -> None:
        for worker in self._idle:
            worker.process.kill()  # it holds nothing, and Python takes a while to shut down
        for worker in self._busy:
            worker.process.terminate()
        for worker in [*self._idle, *self._busy]:
            worker.reap()


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[int]:
    """Ctrl-C reaches every process at the terminal, but none started within, with these flags."""
    if sys.platform == "win32":
        yield subprocess.CREATE_NEW_PROCESS_GROUP
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # for this thread alone
    try:
        yield 0
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def serve() -> None:
    """A worker's life. It ends when its input closes, so it does not outlive a killed parent."""
    unwind_on(signal.SIGTERM)
    collect_rarely()
    # What matters is told in each outcome. Whatever a task prints must not pass for a reply.
    logging.disable()
    warnings.simplefilter("ignore")
    requests, replies = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    try:
        with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError), replies:
            replies.write(_READY)
            while True:
                news, task = pickle.load(requests)
                if news:
                    function = pickle.loads(news)
                replies.write(cloudpickle.dumps(attempt(function, task).explained()))
                replies.flush()
    except Signalled as stop:
        stop.die()
