"""Barcodes equal those of other tools, on photographs and scans."""

import gudhi
import numpy as np
import pytest
from skimage import data

from benchmarks import images, peers
from ppg_cli import load, pairing_graph


def cripser(image, construction):
    return peers.cripser_barcode(peers.cripser_table(image.astype(float), construction, threads=0))


@pytest.mark.parametrize("name", ["camera", "grass", "gravel", "brick", "moon", "coins", "text"])
def test_photographs(name):
    image = getattr(data, name)()
    expected = peers.gudhi_barcode(peers.gudhi_diagrams(image.astype(float)))
    np.testing.assert_array_equal(peers.barcode(pairing_graph(image)), expected)
    np.testing.assert_array_equal(peers.barcode(pairing_graph(image, "V")), cripser(image, "V"))


@pytest.mark.parametrize("construction", "TV")
def test_awkward_volumes(construction):
    for name, image in images.awkward((24, 30, 28)).items():
        found = peers.barcode(pairing_graph(image, construction))
        np.testing.assert_array_equal(found, cripser(image, construction), name)


def test_superlevel_floats_over_an_odd_field():
    image = images.smooth((30, 34, 38), np.float32)
    complex = gudhi.CubicalComplex(top_dimensional_cells=-image)
    complex.compute_persistence(homology_coeff_field=11)
    expected = peers.gudhi_barcode(map(complex.persistence_intervals_in_dimension, range(3)))
    graph = pairing_graph(image, superlevel=True, field=11)
    found = peers.gudhi_barcode(-np.c_[graph.birth, graph.death][graph.dim == q] for q in range(3))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("name", ["T1.nii.gz", "engine.nii.gz", "bonsai.nii.gz", "electrode.tiff"])
def test_scans(name, public_data):
    image = load(public_data / "volumes" / name).image
    np.testing.assert_array_equal(peers.barcode(pairing_graph(image)), cripser(image, "T"))


def test_diphas_published_diagrams(public_data):
    record = np.dtype([("dim", "<i8"), ("birth", "<f8"), ("death", "<f8")])
    diagrams = sorted((public_data / "dipha").glob("*.diagram"))
    assert diagrams
    for path in diagrams:
        pairs = np.fromfile(path, record, offset=24)
        essential = pairs["dim"] < 0
        pairs["dim"][essential], pairs["death"][essential] = -1 - pairs["dim"][essential], np.inf
        expected = peers.cripser_barcode(np.array(pairs.tolist()))
        [image] = path.parent.glob(path.name.replace("_def.diagram", "*.complex"))
        graph = pairing_graph(load(image).image, "V")
        np.testing.assert_array_equal(peers.barcode(graph), expected, path.name)
