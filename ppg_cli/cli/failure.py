"""The ways in which a run can end early without a bug being to blame."""

from __future__ import annotations

from typing import NoReturn

from ppg_cli.errors import PpgError

EXPECTED = (PpgError, MemoryError, OSError)


class Signalled(BaseException):
    """Ctrl-C, a request to terminate or a closed pipe. It unwinds, so partial outputs go."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


def raise_signalled(number: int, frame: object) -> NoReturn:
    """A signal handler."""
    raise Signalled(number)


def explain(error: BaseException) -> PpgError:
    """Any error as one line for the user."""
    if isinstance(error, PpgError):
        return error
    if isinstance(error, MemoryError):
        detail = f" ({error})" if str(error) else ""
        return PpgError(f"ran out of memory{detail}; use a smaller input, or allow more memory")
    if isinstance(error, OSError):
        file = None if error.filename is None else str(error.filename)
        return PpgError(error.strerror or str(error), file)
    return PpgError(f"failed with {type(error).__name__}: {error}; run it alone for a traceback")
