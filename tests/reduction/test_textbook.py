"""The page of plain Python gives the oracle's results, and the fast paths give its."""

import ast
import math
import sys
from pathlib import Path

import numpy as np
import pytest

from ppg_cli import CubicalFiltration, build_graph, reduce_filtration, textbook
from ppg_cli.textbook import Cell
from tests import oracle
from tests.generators import columns, listed, numbered, oracle_cells, random_array, random_complex


def filtrations(seed):
    rng = np.random.default_rng(seed)
    for trial in range(12):
        array = random_array(rng, 1 + trial % 4)
        yield CubicalFiltration(array, "V" if array.ndim == 4 else "TV"[trial // 4 % 2])
        yield random_complex(rng)


def test_a_younger_component_points_to_the_one_that_it_joins():
    cells = [Cell(0, 0, {}), Cell(0, 1, {}), Cell(1, 2, {0: -1, 1: 1})]
    assert textbook.pairing_graph(cells, 3) == ({0: (0, 0, math.inf), 1: (0, 1, 2)}, {(1, 0): 1})


@pytest.mark.parametrize("p", [2, 3, 2**31 - 1])
def test_the_oracle_the_textbook_and_the_kernels_agree(p):
    for filtration in filtrations(p):
        cells = oracle_cells(filtration)
        graph = textbook.pairing_graph(cells, p)
        R, V = textbook.standard_reduction([cell.boundary for cell in cells], p)
        assert oracle.pairing_graph(cells, p) == (*graph, R, V)
        reduction = reduce_filtration(filtration, field=p, matrices="full")
        assert listed(build_graph(reduction)) == numbered(graph)
        assert [columns(M) for M in reduction.factorization[1:]] == [R, V]


def test_it_needs_only_the_standard_library():
    nodes = list(ast.walk(ast.parse(Path(textbook.__file__).read_text())))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names}
    assert {module.split(".")[0] for module in modules} <= sys.stdlib_module_names
