import numpy as np
import pytest

from ppg_cli.analysis.cycles.cycle import label_image
from ppg_cli.analysis.cycles.representatives import Cycle, cycles
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.graph.graph import build_graph
from ppg_cli.reduction.reduce import reduce_filtration
from tests.generators import random_array


@pytest.mark.parametrize("seed", range(24))
def test_a_cycles_pixels_have_entered_at_its_birth_and_their_complex_holds_it(seed):
    rng, construction = np.random.default_rng(seed), "TV"[seed % 2]
    sign = rng.choice([1, -1])
    filtration = CubicalFiltration(random_array(rng, levels=50), construction, sign < 0)
    reduction = reduce_filtration(filtration, matrices="compact")
    graph = build_graph(reduction)
    for cycle in cycles(reduction, graph.id):
        covered = label_image(filtration, [cycle]) > 0
        assert (sign * filtration.image[covered]).max() == sign * graph.birth[cycle.node]
        assert not CubicalFiltration(~covered, construction).cell_values(cycle.cells).any()


def test_of_overlapping_cycles_the_smaller_shows():
    filtration = CubicalFiltration(np.zeros(5), "V")
    vertices = ([0, 2], [2, 4, 6], [6], [0, 8])
    found = [Cycle(0, 0, np.array(cells), np.ones(len(cells))) for cells in vertices]
    assert label_image(filtration, found).tolist() == [1, 1, 2, 3, 4]
