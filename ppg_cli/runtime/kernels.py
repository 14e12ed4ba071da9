"""How compiled code is written here.

A kernel is a plain annotated function, and its annotations are its signature. Kernels allocate
nothing. So they need none of Numba's runtime, which spares reference counting in the small
functions that they call, and most of the time that Numba takes to start. They check no index.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from ppg_cli.runtime.compiler.registry import CORE as CORE
from ppg_cli.runtime.compiler.registry import KERNELS, SUBROUTINES, all_folders, kernels_in
from ppg_cli.runtime.compiler.registry import prefetch as prefetch
from ppg_cli.runtime.compiler.registry import publish as publish

P = ParamSpec("P")
R = TypeVar("R")
Scalar = TypeVar("Scalar", bound=np.generic)

Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float64]
Table = np.ndarray[tuple[int, int], np.dtype[Scalar]]
Cube = np.ndarray[tuple[int, int, int], np.dtype[Scalar]]
# A kernel may have one type variable, such as this, and then has a variant for each of its types.
Key = TypeVar("Key", np.uint16, np.uint32, np.uint64)


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Make `function` run compiled, and without the interpreter's lock, when Python calls it."""
    KERNELS.append(function)

    @functools.cache
    def compiled() -> Callable[P, R]:
        from ppg_cli.runtime.compiler.build import obtain

        return obtain(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        return compiled()(*args, **kwargs)

    return call


def subroutine(function: Callable[P, R]) -> Callable[P, R]:
    """Let kernels call `function`. Every integer reaches it as an int64."""
    SUBROUTINES.append(function)
    return function


@subroutine
def index(natural: int) -> int:
    """An index that is not negative, marked so that the compiled code need not test it."""
    return np.uint64(natural)  # type: ignore[return-value]


def warm_up(folders: Iterable[str] | None = None) -> None:
    """Have kernels ready, so that processes started from now on need not compile.

    By default all of them; or those of some folders, such as `[*CORE, "images.distance"]`.
    """
    from ppg_cli.runtime.compiler.build import prepare

    prepare(kernels_in(all_folders() if folders is None else folders))
