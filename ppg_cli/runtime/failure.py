"""The ways in which a run can end early without a bug being to blame."""

from __future__ import annotations

import os
import re
import shutil
import signal
import sys
from functools import partial
from pathlib import Path
from threading import Timer
from typing import NoReturn

from ppg_cli.errors import PpgError
from ppg_cli.runtime.memory import format_bytes

if sys.platform != "win32":
    import resource  # now, as nothing more may load once it is needed

# Under a cap on memory, loading a library or starting a thread fails in these words.
_STARVED = re.compile(r"failed to map segment|annot allocate memory|can't start new thread")
# Or compiled code that got no memory fails without saying why, and Python reports just that.
_MUTE = re.compile(r"without (exception set|(setting|raising) an exception)")

# Scratch folders in use. One that lasts as long as an object does is not removed by unwinding.
LEFTOVERS: set[Path] = set()


class Signalled(BaseException):
    """Ctrl-C, a request to terminate or a closed pipe. It unwinds, so partial outputs go."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number

    def die(self) -> NoReturn:
        """End as the signal would have, now that all is tidy: a shell's loop then stops too."""
        remove_leftovers()
        if os.name == "posix":
            signal.signal(self.number, signal.SIG_DFL)
            signal.raise_signal(self.number)
        os._exit(128 + self.number)


INTERRUPTS = (KeyboardInterrupt, Signalled)


def remove_leftovers() -> None:
    """For a process that is about to end without Python's own tidying."""
    for folder in list(LEFTOVERS):
        shutil.rmtree(folder, ignore_errors=True)


def unwind_on(number: int) -> None:
    """Make a signal raise `Signalled`, for a process that is ppg's own."""
    signal.signal(number, _raise_signalled)
    sys.unraisablehook = _signal_again


def _raise_signalled(number: int, frame: object) -> NoReturn:
    raise Signalled(number)


def _signal_again(unraisable: sys.UnraisableHookArgs) -> None:
    """Python drops what is raised within a destructor, so that the signal would be lost."""
    if not isinstance(stop := unraisable.exc_value, Signalled):
        sys.__unraisablehook__(unraisable)
        return
    send = partial(os.kill, os.getpid()) if os.name == "posix" else signal.raise_signal
    Timer(0.01, send, [stop.number]).start()


def is_expected(error: BaseException) -> bool:
    """Whether the input or the machine is to blame, so that a traceback would not help."""
    return isinstance(error, PpgError | OSError) or is_lack_of_memory(error)


def is_lack_of_memory(error: BaseException | None) -> bool:
    return error is not None and (
        isinstance(error, MemoryError)
        or bool(_STARVED.search(str(error)))
        or (isinstance(error, SystemError) and bool(_MUTE.search(str(error)) and _cap()))
        or is_lack_of_memory(error.__context__)
    )


def explain(error: BaseException) -> PpgError:
    """Any error as one line for the user."""
    if isinstance(error, PpgError):
        return error
    if is_lack_of_memory(error):
        detail = f" ({error})" if isinstance(error, MemoryError) and str(error) else ""
        return PpgError(f"ran out of memory{_cap()}{detail}; use a smaller input, or allow more")
    if isinstance(error, OSError):
        file = None if error.filename is None else str(error.filename)
        return PpgError(error.strerror or str(error), file)
    return PpgError(f"failed with {type(error).__name__}: {error}; run it alone for a traceback")


def _cap() -> str:
    if sys.platform == "win32":
        return ""
    caps = {resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)}
    caps.discard(resource.RLIM_INFINITY)
    return f" under ulimit's {format_bytes(min(caps))}" if caps else ""
