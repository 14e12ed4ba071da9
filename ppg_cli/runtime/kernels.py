"""How compiled code is written here.

A kernel is a plain annotated function, and its annotations are its signature. Kernels allocate
nothing. So they need none of Numba's runtime, which spares reference counting in the small
functions that they call, and most of the time that Numba takes to start. They check no index.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

P = ParamSpec("P")
R = TypeVar("R")
Scalar = TypeVar("Scalar", bound=np.generic)

Flags = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Table = np.ndarray[tuple[int, int], np.dtype[Scalar]]
# A kernel that takes keys is compiled once for each of their types.
Key = TypeVar("Key", np.uint16, np.uint32, np.uint64)

# Where there are kernels.
MODULES = (
    "complexes.grid",
    "complexes.keys",
    "complexes.sorting",
    "reduction.chains",
    "reduction.cubical.components",
    "reduction.cubical.contraction",
    "reduction.cubical.flow",
    "reduction.cubical.gradient",
    "reduction.heap",
    "reduction.cubical.lift",
    "reduction.general.relations",
    "reduction.general.standard",
    "reduction.cubical.voids",
)
KERNELS: list[Callable] = []
SUBROUTINES: list[Callable] = []


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Make `function` run compiled, and without the interpreter's lock, when Python calls it."""
    KERNELS.append(function)

    @functools.cache
    def compiled() -> Callable[P, R]:
        from ppg_cli.runtime.compiler import obtain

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


def prefetch(array: NDArray, position: int) -> None:
    """Have the processor fetch an entry that will soon be read. Any position is harmless."""


def warm_up() -> None:
    """Have every kernel ready, so that processes started from now on need not compile."""
    from ppg_cli.runtime.compiler import all_kernels, obtain

    for function in all_kernels():
        obtain(function)
