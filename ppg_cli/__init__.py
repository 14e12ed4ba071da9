"""Persistence pairing graphs of images and cell complexes.

The names in `__all__` are the public API. Each is imported when first used, so that the command
starts quickly.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ppg_cli.analysis.compare.discrepancy import compare_graphs
    from ppg_cli.analysis.cycles.regions import regions
    from ppg_cli.analysis.match.loss import matching_loss
    from ppg_cli.api import (
        batch,
        check,
        compare_all,
        figure,
        load,
        matched_bound,
        page,
        pairing_graph,
        save,
    )
    from ppg_cli.complexes.cubical import CubicalFiltration
    from ppg_cli.complexes.simplicial import simplicial_complex
    from ppg_cli.errors import PpgError
    from ppg_cli.formats.cells import cell_complex
    from ppg_cli.graph.graph import PairingGraph, build_graph
    from ppg_cli.graph.kronecker import kronecker_graph
    from ppg_cli.graph.selection import select
    from ppg_cli.images.distance import signed_distance
    from ppg_cli.pipeline.cycles import cycles
    from ppg_cli.pipeline.features import feature_table
    from ppg_cli.pipeline.match import match
    from ppg_cli.pipeline.segment import segment
    from ppg_cli.pipeline.stability import stability
    from ppg_cli.pipeline.stacks import pairing_graphs
    from ppg_cli.pipeline.transformer import GraphFeatures
    from ppg_cli.reduction.general.basis import change_basis
    from ppg_cli.reduction.reduce import reduce_filtration
    from ppg_cli.reduction.reduction import Reduction

__version__ = "0.2.0"

_HOMES = {
    "pairing_graph": "api",
    "pairing_graphs": "pipeline.stacks",
    "load": "api",
    "save": "api",
    "cell_complex": "formats.cells",
    "simplicial_complex": "complexes.simplicial",
    "compare_all": "api",
    "matched_bound": "api",
    "figure": "api",
    "page": "api",
    "check": "api",
    "batch": "api",
    "feature_table": "pipeline.features",
    "GraphFeatures": "pipeline.transformer",
    "segment": "pipeline.segment",
    "match": "pipeline.match",
    "matching_loss": "analysis.match.loss",
    "PpgError": "errors",
    "CubicalFiltration": "complexes.cubical",
    "signed_distance": "images.distance",
    "reduce_filtration": "reduction.reduce",
    "change_basis": "reduction.general.basis",
    "cycles": "pipeline.cycles",
    "regions": "analysis.cycles.regions",
    "stability": "pipeline.stability",
    "Reduction": "reduction.reduction",
    "build_graph": "graph.graph",
    "kronecker_graph": "graph.kronecker",
    "select": "graph.selection",
    "PairingGraph": "graph.graph",
    "compare_graphs": "analysis.compare.discrepancy",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
