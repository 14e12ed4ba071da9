"""From arrays of simplices to the whole graph, against GUDHI from them to its barcode."""

import itertools
from functools import partial

import gudhi
import numpy as np
from scipy.ndimage import gaussian_filter

from benchmarks.measure import heading, medians, require_equal, row
from ppg_cli import build_graph, reduce_filtration, simplicial_complex


def torus(side, axes):
    """The top simplices of a grid that wraps round: each cube is cut along its diagonal."""
    grid, simplices = np.arange(side**axes).reshape([side] * axes), []
    for steps in itertools.permutations(range(axes)):
        corners = [np.roll(grid, -1, steps[:k]).ravel() for k in range(axes + 1)]
        simplices.append(np.column_stack(corners))
    return np.concatenate(simplices)


def cases(cells):
    """Names, top simplices and vertex values, of complexes with about so many cells in all."""
    rng = np.random.default_rng(0)
    for name, axes, per_vertex in (("triangles", 2, 6), ("tetrahedra", 3, 26)):
        side = round((cells / per_vertex) ** (1 / axes))
        simplices, noise = torus(side, axes), rng.random([side] * axes)
        yield f"{name}, smooth", simplices, gaussian_filter(noise, 3, mode="wrap").ravel()
        # A scanner's mesh numbers its vertices in no order.
        yield f"{name}, shuffled noise", rng.permutation(noise.size)[simplices], noise.ravel()


def ours(simplices, values):
    filtration = simplicial_complex(simplices, values)
    return build_graph(reduce_filtration(filtration, matrices="compact"))


def theirs(simplices, values):
    tree = gudhi.SimplexTree()
    tree.insert_batch(np.arange(len(values))[None], values)
    tree.insert_batch(simplices.T, values[simplices].max(axis=1))
    # The faces took their cofaces' values. Lower them all, and let each rise to its last vertex's.
    tree.reset_filtration(-np.inf, 1)
    tree.make_filtration_non_decreasing()
    tree.compute_persistence(homology_coeff_field=2, persistence_dim_max=True)
    return tree


def main(_, cells=10**6):
    heading(f"{cells:,} simplices: arrays to the graph, against GUDHI from them to the barcode")
    for name, *arrays in cases(cells):
        times, (graph, tree) = medians(partial(ours, *arrays), partial(theirs, *arrays))
        for dim in range(tree.dimension() + 1):
            bars = graph.diagram(dim), tree.persistence_intervals_in_dimension(dim)
            require_equal(name, *(sorted(each.tolist()) for each in bars))
        row(name, *times, at_most=1, note=f"{len(graph):,} nodes, {len(graph.source):,} edges")
