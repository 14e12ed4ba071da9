"""Barcodes from other tools, and from ppg in the same form: sorted rows (dim, birth, death)."""

import numpy as np

# Cubical Ripser ends an essential class at the largest float, or at infinity.
_NEVER = 1e300


def barcode(graph):
    return _sorted(np.column_stack([graph.dim, graph.birth, graph.death]))


def cripser_table(image, construction="T", threads=1):
    import cripser

    return cripser.compute_ph(image, filtration=construction, n_threads=threads)


def cripser_barcode(table):
    return _sorted(table[:, :3])


def gudhi_diagrams(image):
    """H0 and H1 of a 2D image, by GUDHI's special path for those."""
    return gudhi_stack([image])[0]


def gudhi_stack(images):
    from gudhi.sklearn.cubical_persistence import CubicalPersistence

    return CubicalPersistence(homology_dimensions=[0, 1]).fit_transform(images)


def gudhi_barcode(diagrams):
    return _sorted(np.vstack([np.insert(bars, 0, q, axis=1) for q, bars in enumerate(diagrams)]))


def oineus_decomposition(image, threads):
    """R = DV in full, for the T-construction."""
    import oineus

    filtration = oineus.cube_filtration(image, values_on="cells", n_threads=threads)
    options = {"compute_v": True, "use_clearing": False, "n_threads": threads}
    return filtration, oineus.reduce(filtration, **options)


def oineus_barcode(filtration, decomposition):
    diagram = decomposition.diagram(filtration)
    return gudhi_barcode([diagram.in_dimension(q) for q in range(2)])


def _sorted(rows):
    rows = np.where(rows > _NEVER, np.inf, rows.astype(float))
    rows = rows[rows[:, 1] != rows[:, 2]]
    return rows[np.lexsort(rows.T[::-1])]
