"""The pore network, against PoreSpy's of the same labels, and in OpenPNM."""

import numpy as np
import pytest
from scipy import ndimage

from ppg_cli import save, segment, signed_distance
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.images.geometry import Geometry

pytestmark = pytest.mark.slow  # PoreSpy and OpenPNM take long to load


def pores(shape):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2)
    return noise > np.quantile(noise, 0.45)


@pytest.mark.parametrize("shape", [(70, 90), (26, 30, 34)])
def test_pores_and_throats_are_porespys(shape):
    import porespy

    found = segment(pores(shape), signed_distance=0, spacing=2.5)
    ours, theirs = (
        found.to_openpnm(),
        porespy.networks.regions_to_network(found.labels(), voxel_size=2.5),
    )
    inner = ~ours["pore.boundary"][ours["throat.conns"][:, 1]]
    pore_keys = "coords geometric_centroid region_label volume region_volume equivalent_diameter"
    for key in [*pore_keys.split(), "inscribed_diameter", "phase"]:
        assert np.allclose(ours[f"pore.{key}"][: len(found)], theirs[f"pore.{key}"], 1e-6), key
    throat_keys = ["conns", "global_peak", "inscribed_diameter", "total_length", "direct_length"]
    if len(shape) == 3:  # in 2D, PoreSpy gives a section the depth of one voxel
        throat_keys += ["cross_sectional_area", "equivalent_diameter"]
    for key in throat_keys:
        assert np.allclose(ours[f"throat.{key}"][inner], theirs[f"throat.{key}"], 1e-6), key


def test_each_face_that_a_basin_touches_has_a_boundary_pore():
    found = segment(pores((20, 22, 24)), signed_distance=0, periodic=[1])
    network, labels = found.to_openpnm(), found.labels()
    inside, outside = network["throat.conns"].T
    assert not network["pore.ymin"].any() and not network["pore.ymax"].any()
    for name, axis, end, place in [("xmin", 0, 0, -2), ("xmax", 0, -1, 21), ("zmax", 2, -1, 25)]:
        own = network[f"pore.{name}"][outside]
        basins, sizes = np.unique(labels.take(end, axis), return_counts=True)
        assert (inside[own] + 1).tolist() == basins[1:].tolist()
        assert network["throat.cross_sectional_area"][own].tolist() == sizes[1:].tolist()
        assert set(network["pore.coords"][outside[own], axis]) == {place}


def test_lengths_are_in_metres_if_the_unit_is_known():
    distance = segment(solid := pores((16, 16, 16)), signed_distance=0).to_openpnm()
    for preparation, side in (({}, 1), ({"spacing": "header"}, 5)):
        image, preparation = signed_distance(solid, 0, side), {"signed_distance": 0} | preparation
        scan = CubicalFiltration(image, "T", False, preparation, Geometry((5, 5, 5), "µm"))
        network = segment(scan).to_openpnm()
        for key, power in {
            "pore.coords": 1,
            "throat.inscribed_diameter": 1,
            "pore.volume": 3,
        }.items():
            assert np.allclose(network[key], distance[key] * 5e-6**power, 1e-12, 0), key


def test_openpnm_reads_the_file_as_it_takes_the_arrays(tmp_path):
    import openpnm

    found = segment(pores((26, 30, 34)), signed_distance=0)
    save(found, tmp_path / "network.csv", "openpnm")
    read = openpnm.io.network_from_csv(tmp_path / "network.csv")
    taken = openpnm.io.network_from_porespy(found.to_openpnm())
    for key, array in found.to_openpnm().items():
        assert read[key].dtype.kind == array.dtype.kind or key in (
            "pore.region_label",
            "pore.phase",
        )
        assert np.allclose(read[key], array) and np.array_equal(taken[key], array), key
    health = openpnm.utils.check_network_health(read)
    assert not any(
        len(health[fault]) for fault in ("headless_throats", "looped_throats", "duplicate_throats")
    )
