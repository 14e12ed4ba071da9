"""Files that a run keeps for itself, for what does not fit in memory."""

from __future__ import annotations

import errno
import math
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ppg_cli.errors import PpgError
from ppg_cli.runtime import report
from ppg_cli.runtime.boxes import read_box, write_box
from ppg_cli.runtime.failure import LEFTOVERS
from ppg_cli.runtime.memory import format_bytes

_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
_CURE = "free some room, or name another folder with --scratch"


@contextmanager
def scratch_folder(
    parent: str | Path | None = None, name: str | None = None, *, keep_if_stopped: bool = False
) -> Iterator[Path]:
    """A private folder in `parent`, or else in the temporary folder. It is removed at the end.

    With a `name`, it is the one that a killed run of that name has left, unless another run is
    using it. With `keep_if_stopped`, any failure leaves that one too, unless it is empty.
    """
    base = Path(tempfile.gettempdir() if parent is None else parent).absolute()
    with ExitStack() as lock:
        try:
            base.mkdir(parents=True, exist_ok=True)
            named = _claim(base / f"ppg-{name}", lock) if name else None
            folder = named or Path(tempfile.mkdtemp(prefix="ppg-", dir=base))
        except OSError as error:
            cause = f"cannot keep scratch files here ({error.strerror})"
            raise PpgError(f"{cause}; name another folder with --scratch", str(base)) from None
        if not (named and keep_if_stopped):
            LEFTOVERS.add(folder)
        stopped = False
        try:
            yield folder
        except BaseException:
            stopped = any(folder.glob("[!.]*"))
            if stopped and folder not in LEFTOVERS:
                report.notice(f"the finished work is kept in {folder}, for a rerun to go on from")
            raise
        finally:
            if folder in LEFTOVERS or not stopped:
                if sys.platform == "win32":  # which removes no open file
                    lock.close()
                shutil.rmtree(folder, ignore_errors=True)
                LEFTOVERS.discard(folder)


def _claim(folder: Path, held: ExitStack) -> Path | None:
    """Lock a folder, unless it is another run's or another user's: anyone can guess its name."""
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    with suppress(OSError):
        if sys.platform == "win32":
            import msvcrt

            file = held.enter_context((folder / ".lock").open("wb"))
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        elif folder.lstat().st_uid != os.getuid() or folder.is_symlink():
            return None
        else:
            import fcntl

            file = held.enter_context((folder / ".lock").open("wb"))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return folder
    return None


@contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """A scratch file that appears under its name only when it is whole."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with _minding_room(path):
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def _minding_room(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # NumPy tells of a short write in words of its own, with no number.
        if error.errno in _FULL or (error.errno is None and "written" in str(error)):
            raise PpgError(f"no room is left for scratch files; {_CURE}", _home(path)) from None
        raise


def _home(path: Path) -> str:
    """The folder that the user knows: the one that holds the scratch folder."""
    return str(path.parent.parent)


@dataclass(frozen=True)
class ScratchArray:
    """An array in a file, read and written by boxes, from any thread or process."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype

    @classmethod
    def create(cls, path: Path, shape: tuple[int, ...], dtype: DTypeLike) -> ScratchArray:
        """One that holds zeros."""
        array = cls(path, tuple(shape), np.dtype(dtype))
        nbytes = math.prod(shape) * array.dtype.itemsize
        path.unlink(missing_ok=True)  # a killed run's
        require_room(path, nbytes)
        with _minding_room(path), path.open("wb") as file:
            file.truncate(nbytes)
        return array

    def reshape(self, shape: tuple[int, ...]) -> ScratchArray:
        return replace(self, shape=shape)

    def __getitem__(self, box: tuple[slice, ...]) -> NDArray:
        try:
            with self.path.open("rb") as file:
                return read_box(file, 0, self.shape, self.dtype, box)
        except EOFError:
            raise PpgError("this scratch file was cut short; run again", str(self.path)) from None

    def __setitem__(self, box: tuple[slice, ...], values: Any) -> None:
        with _minding_room(self.path), self.path.open("r+b") as file:
            write_box(file, self.shape, self.dtype, box, values)


def require_room(path: Path, nbytes: int) -> None:
    """Refuse at the start a scratch file that would fill the disk on the way."""
    if nbytes > (free := shutil.disk_usage(path.parent).free):
        sizes = f"{format_bytes(nbytes)}, and {format_bytes(free)} is free"
        raise PpgError(f"the scratch files need {sizes}; {_CURE}", _home(path))
