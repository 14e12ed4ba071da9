"""Faults of R and V are tested through `ppg check`. No file gets as far with a fault of D."""

import numpy as np

from ppg_cli.complexes.filtration import OrderedComplex
from ppg_cli.reduction.general.standard import factorization_faults, standard_factorization
from tests.specimens import sparse


def test_whether_d_squared_is_zero_depends_on_the_field():
    # Two edges from one vertex to another, and a disc whose boundary is their sum.
    for p, faults in ((2, []), (3, ["D^2 is not 0 (column 4)"])):
        D = np.zeros((5, 5), int)
        D[0, 2:4], D[1, 2:4], D[2:4, 4] = p - 1, 1, 1
        complex_ = OrderedComplex(np.arange(5), np.array([0, 0, 1, 1, 2]), np.zeros(5), sparse(D))
        assert factorization_faults(standard_factorization(complex_, p), p) == faults
