"""Outputs that appear whole or not at all, and never in an input's place."""

from __future__ import annotations

import errno
import os
import re
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from ppg_cli.errors import PpgError
from ppg_cli.runtime.failure import LEFTOVERS

PathName = str | os.PathLike[str]

_MAX_LINKS = 40
_CURES = {
    errno.ENOENT: "make its folder first",
    errno.EISDIR: "name a file",
    errno.ENOSPC: "free some space or write elsewhere",
    errno.EDQUOT: "free some space or write elsewhere",
    errno.EACCES: "change the permissions or write elsewhere",
}


@contextmanager
def open_output(path: PathName | None) -> Iterator[BinaryIO]:
    """A stream to the file at `path`, or to standard output for None or "-".

    A file takes its name only when the block ends without an error. Pipes and devices are written
    as the bytes come. If a pipe's reader leaves, BrokenPipeError passes through to the caller.
    """
    name = "-" if path is None else os.fspath(path)
    with _explaining(name), _standard_output() if name == "-" else _named_output(name) as stream:
        yield stream
        stream.flush()


@contextmanager
def output_folder(name: PathName) -> Iterator[Path]:
    """A new folder for a Zarr image, which takes this name when the block ends without an error."""
    refuse_foreign_folder(name)
    path = Path(name).resolve()
    draft, earlier = _draft_beside(path), _draft_beside(path)
    LEFTOVERS.add(draft)
    try:
        with _explaining(os.fspath(name)):
            draft.mkdir()
            yield draft
            if path.exists():
                path.rename(earlier)  # a folder cannot be replaced in one step
            draft.rename(path)
    finally:
        if earlier.exists() and not path.exists():
            earlier.rename(path)
        for folder in (draft, earlier):
            shutil.rmtree(folder, ignore_errors=True)
        LEFTOVERS.discard(draft)


def refuse_foreign_folder(name: PathName) -> None:
    """Only a Zarr image that ppg wrote is replaced, as any other folder may hold a user's data."""
    path = Path(name)
    with _explaining(os.fspath(name)):
        if not path.exists():
            return
        if path.is_dir():
            held = {entry.name for entry in path.iterdir() if not entry.name.startswith(".")}
            if not any(path.iterdir()) or (held <= {"zarr.json", "0"} and is_own_zarr(path)):
                return
    cause = "is there already, and holds what ppg did not write"
    raise PpgError(f"{cause}; remove it, or choose another name", os.fspath(name))


def is_own_zarr(folder: Path) -> bool:
    with suppress(OSError), (folder / "zarr.json").open("rb") as stream:
        return bool(re.search(rb'"ppg": \{\s*"format": "ppg-', stream.read(1 << 12)))
    return False


@contextmanager
def _explaining(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cure = _CURES.get(error.errno or 0, "write elsewhere")
        raise PpgError(
            f"cannot be written ({error.strerror or error}); {cure}",
            "standard output" if name == "-" else name,
        ) from None


def refuse_overwriting(output: PathName | None, inputs: Iterable[PathName]) -> None:
    """Refuse an output that is one of the inputs, by whatever name, link or redirection."""
    name = "-" if output is None else os.fspath(output)
    if (written := _regular_file(name, standard=1)) is None:
        return
    for path in inputs:
        if _regular_file(os.fspath(path), standard=0) == written:
            raise PpgError(
                "the output would replace this input; choose another name for it",
                "standard input" if path == "-" else os.fspath(path),
            )


def identity(path: str | int) -> object:
    """The same for every name of one file, links included; None if there is no such file."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    if status.st_ino:
        return status.st_dev, status.st_ino
    # Some drives of Windows, and many on networks, give every file the inode 0.
    return os.path.normcase(os.path.realpath(path)) if isinstance(path, str) else None


def _regular_file(name: str, standard: int) -> object:
    path = standard if name == "-" else name
    return identity(path) if os.path.isfile(path) else None  # noqa: PTH113


def _standard_output() -> AbstractContextManager[BinaryIO]:
    if (text := sys.stdout) is None:
        raise OSError(errno.EBADF, "it is closed")
    text.flush()
    if sys.stdout is not sys.__stdout__:
        return nullcontext(text.buffer)
    # With a buffer of our own, Python has no unwritten bytes to complain of when it exits.
    return os.fdopen(text.fileno(), "wb", closefd=False)


def _named_output(name: str) -> AbstractContextManager[BinaryIO]:
    path = Path(name)
    if name.endswith(os.sep):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if (descriptor := _descriptor(path)) is not None:
        return os.fdopen(descriptor, "wb", closefd=False)
    try:
        earlier = path.stat()
    except FileNotFoundError:
        earlier = None
    if earlier is not None and not stat.S_ISREG(earlier.st_mode):
        return path.open("wb")
    if earlier is not None and not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return _replacing(path.resolve(), earlier)


def _descriptor(path: Path) -> int | None:
    """The open descriptor that a path such as /dev/stdout stands for.

    Opening or replacing the file behind it would lose what the shell has already put there.
    """
    for _ in range(_MAX_LINKS):
        is_number = path.name.isdecimal() and path.exists()
        if is_number and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


@contextmanager
def _replacing(path: Path, earlier: os.stat_result | None) -> Iterator[BinaryIO]:
    """Write a draft beside `path`, and rename it when it is complete."""
    draft = _draft_beside(path)
    try:
        nameless = _nameless_file(path.parent)
        with nameless or draft.open("x+b") as stream:
            yield stream
            stream.flush()
            if earlier is not None:
                os.fsync(stream.fileno())  # or a power cut could lose both the old and the new
            if nameless:
                _give_name(stream, draft)
        if earlier is not None:
            _copy_permissions(earlier, draft)
        draft.replace(path)
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".ppg-{os.urandom(8).hex()}.tmp")


def _nameless_file(folder: Path) -> BinaryIO | None:
    """A file that vanishes with this process however it ends, where the system offers one."""
    if sys.platform == "linux":
        with suppress(OSError):
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    return None


def _give_name(stream: BinaryIO, path: Path) -> None:
    try:
        # Any src_dir_fd makes Python call linkat, which follows the link in /proc.
        os.link(f"/proc/self/fd/{stream.fileno()}", path, src_dir_fd=stream.fileno())
    except OSError:
        stream.seek(0)
        with path.open("xb") as copy:
            shutil.copyfileobj(stream, copy)


def _copy_permissions(status: os.stat_result, path: Path) -> None:
    """As far as the user and the file system are allowed to."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(path, -1, status.st_gid)
            os.chown(path, status.st_uid, -1)
    with suppress(OSError):
        path.chmod(status.st_mode & 0o777)
