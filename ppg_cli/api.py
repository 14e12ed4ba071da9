"""The whole way from an array to its graph, in one call."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.graph.build import build_graph
from ppg_cli.graph.graph import PairingGraph
from ppg_cli.reduction.reduce import reduce_filtration
from ppg_cli.threads import limited


def pairing_graph(
    array: ArrayLike,
    construction: str = "T",
    superlevel: bool = False,
    field: int = 2,
    max_dim: int | None = None,
    threads: int | None = None,
) -> PairingGraph:
    """The persistence pairing graph of an image with 1 to 4 axes, under the standard reduction.

    Under the construction "T" pixels are top cells, and under "V" they are vertices. A pixel at
    +inf (−inf if `superlevel`) never enters. `field` is a prime below 2³¹. Dimensions above
    `max_dim` are skipped. The result is the same for any number of `threads`, by default all cores.
    """
    filtration = CubicalFiltration(array, construction, superlevel)  # type: ignore[arg-type]
    with limited(threads, filtration.size):
        return build_graph(
            reduce_filtration(filtration, field=field, max_dim=max_dim, matrices="compact")
        )
