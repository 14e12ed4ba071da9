"""Which functions are kernels and subroutines, and which of them are compiled together."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable
from pathlib import Path

from numpy.typing import NDArray

KERNELS: list[Callable] = []
SUBROUTINES: list[Callable] = []
# What Numba has been told of each subroutine, which can be done only once.
_declared: dict[Callable, object] = {}

# The kernels of a folder are a family. These folders, which any graph needs, make one together.
CORE = ("complexes", "reduction", "reduction.cubical", "reduction.general")

_PACKAGE = Path(__file__).parents[2]


def prefetch(array: NDArray, position: int) -> None:
    """Have the processor fetch an entry that will soon be read. Any position is harmless."""


def publish() -> None:
    """A release fence: a thread that sees a later write of this one also sees the earlier ones."""


def declare_subroutines(declare: Callable[[Callable], object]) -> None:
    _declared.update({f: declare(f) for f in SUBROUTINES if f not in _declared})


def family_of(function: Callable) -> list[Callable]:
    if not function.__module__.startswith("ppg_cli."):
        return [function]
    return kernels_in(CORE if _folder(function) in CORE else [_folder(function)])


def kernels_in(folders: Iterable[str]) -> list[Callable]:
    """The kernels of these folders, named as in `CORE`. Their modules are imported."""
    folders = set(folders)
    for folder in folders:
        for file in _PACKAGE.joinpath(*folder.split(".")).glob("*.py"):
            if b"\n@kernel" in file.read_bytes():
                importlib.import_module(f"ppg_cli.{folder}.{file.stem}".removesuffix(".__init__"))
    return sorted((f for f in KERNELS if _folder(f) in folders), key=full_name)


def all_folders() -> list[str]:
    return [
        ".".join(f.parent.relative_to(_PACKAGE).parts) for f in _PACKAGE.glob("*/**/__init__.py")
    ]


def full_name(function: Callable) -> str:
    return f"{function.__module__}.{function.__name__}"


def _folder(function: Callable) -> str:
    return (function.__globals__["__package__"] or "").removeprefix("ppg_cli.")
