"""Persistence pairing graphs of images and cell complexes.

The names in `__all__` are the public API. Each is imported when first used, so that the command
starts quickly.
"""

from __future__ import annotations

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "pairing_graph": "api",
    "PpgError": "errors",
    "CubicalFiltration": "complexes.cubical",
    "PairingGraph": "graph.graph",
    "Reduction": "reduction.reduction",
    "reduce_filtration": "reduction.reduce",
    "build_graph": "graph.build",
    "select": "graph.selection",
    "cycles": "reduction.cycles",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
