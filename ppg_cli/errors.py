"""The exceptions that bad input raises."""

from __future__ import annotations

from collections.abc import Sequence


class PpgError(ValueError):
    """Input that cannot be used. It reads as "file: cause; cure"."""

    def __init__(self, message: str, file: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.file = file

    def __str__(self) -> str:
        return f"{self.file}: {self.message}" if self.file else self.message


class blame:
    """Name `file` in any error raised within that names none: the mathematics knows no files."""

    def __init__(self, file: str) -> None:
        self._file = file

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, PpgError):
            error.file = error.file or self._file


class UsageError(PpgError):
    """Options that are wrong whatever the input."""


class TooLarge(PpgError):
    """Work that was refused for its size, though nothing is wrong with the input."""


class Failures(PpgError):
    """Some of many inputs failed, each for one of the `causes`."""

    def __init__(self, message: str, causes: Sequence[PpgError] = ()) -> None:
        super().__init__(message)
        self.causes = causes

    def __str__(self) -> str:
        return "\n".join([*(f"Failed: {cause}" for cause in self.causes), self.message])


def not_installed(work: str, library: str | None, extra: str) -> PpgError:
    """The refusal of work that needs one of the package's extras."""
    cure = f"in ppg's folder, run: pip install '.[{extra}]'"
    return PpgError(f"{work} needs {library}, which is not installed; {cure}")
