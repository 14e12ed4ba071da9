"""The public names, on the known graphs."""

import inspect
import pickle
from math import inf

import numpy as np
import pytest

import ppg_cli
from ppg_cli import PpgError, build_graph, load, pairing_graph, reduce_filtration, save
from tests.generators import listed

PANTS = [(0, 0, inf), (0, 10, 30), (0, 20, 30), (1, 0, 90), (1, 10, 80), (1, 20, 30)]
PANTS_EDGES = [(1, 0, 1), (2, 0, 1), (4, 3, 1), (5, 3, 1)]
KNOWN = {
    ("pants.csv", 2): (PANTS, [*PANTS_EDGES, (5, 4, 1)]),
    ("pants.yaml", 2): (PANTS, [*PANTS_EDGES, (5, 4, 1)]),
    ("pants.csv", 3): (PANTS, [*PANTS_EDGES, (5, 4, 2)]),
    ("pants.yaml", 3): (PANTS, [*PANTS_EDGES, (5, 4, 2)]),
    ("moebius.yaml", 2): ([(0, 0, inf), (1, 1, inf), (1, 2, 3), (2, 4, inf)], []),
    ("moebius.yaml", 3): ([(0, 0, inf), (1, 1, 4), (1, 2, 3)], [(2, 1, 2)]),
}

# What programs may rely on. An entry may gain optional parameters, and nothing else may change.
PROMISED = {
    "pairing_graph": "array construction superlevel field max_dim threads",
    "load": "path construction superlevel signed_distance spacing channel frame key shape dtype "
    "stack",
    "save": "content path format",
    "CubicalFiltration": "image construction superlevel",
    "signed_distance": "image threshold spacing",
    "reduce_filtration": "filtration field max_dim matrices basis add_cycles threads",
    "change_basis": "reduction basis add_cycles",
    "cycles": "reduction nodes kind",
    "build_graph": "reduction",
    "kronecker_graph": "reduction",
    "select": "graph dims min_persistence top",
    "compare_graphs": "a b dim alpha scale weights allow_mixed",
    "cell_complex": "document superlevel",
    "compare_all": "inputs against couplings",
    "matched_bound": "a b dim alpha scale weights min_persistence top epsilon allow_mixed",
    "figure": "content",
    "check": "paths superlevel",
    "batch": "command inputs output format",
}


@pytest.mark.parametrize(("name", "p"), KNOWN)
def test_known_graphs(name, p, samples):
    assert listed(build_graph(reduce_filtration(load(samples / name), field=p))) == KNOWN[name, p]


def test_the_public_names_keep_their_parameters():
    assert set(ppg_cli.__all__) == {*PROMISED, "PpgError", "PairingGraph", "Reduction"}
    for name, promised in PROMISED.items():
        parameters = list(inspect.signature(getattr(ppg_cli, name)).parameters)
        assert parameters[: len(promised.split())] == promised.split()


def test_each_stage_is_saved_and_loaded(samples, tmp_path):
    save(load(samples / "pants.csv"), tmp_path / "f.npz")
    save(reduce_filtration(load(tmp_path / "f.npz"), field=3), tmp_path / "r.npz")
    for name in ("g.json", "g.GraphML"):
        save(build_graph(load(tmp_path / "r.npz")), tmp_path / name)
        assert listed(load(tmp_path / name)) == KNOWN["pants.csv", 3]
    assert (tmp_path / "g.GraphML").read_text().startswith("<?xml")


def test_a_stored_file_takes_no_options_and_a_name_must_fit(samples, tmp_path):
    filtration = load(samples / "pants.csv")
    save(filtration, tmp_path / "f.npz")
    with pytest.raises(PpgError, match=r"f\.npz: a filtration file takes no such options"):
        load(tmp_path / "f.npz", superlevel=True)
    with pytest.raises(PpgError, match="takes no such options"):
        load(samples / "pants.yaml", construction="V")
    with pytest.raises(PpgError, match=r"end the name in \.npz"):
        save(filtration, tmp_path / "f.json")
    assert not (tmp_path / "f.json").exists()


def test_options_may_be_given_as_numpy_users_write_them(tmp_path):
    np.array([[0, 0, 9]], ">u2").tofile(tmp_path / "x.raw")
    options = {"shape": np.array([1, 3]), "dtype": np.dtype(">u2"), "spacing": 2}
    filtration = load(tmp_path / "x.raw", signed_distance=5, **options)
    assert filtration.image.tolist() == [[-4, -2, 2]]
    save(filtration, tmp_path / "x.npz")
    np.array([1, 2], np.uint8).tofile(tmp_path / "y.raw")
    assert load(tmp_path / "y.raw", shape=[2], dtype=np.uint8).image.tolist() == [1, 2]


def test_mixed_conventions_are_compared_only_on_request():
    a, b = pairing_graph([0, 2, 1]), pairing_graph([0, 2, 1], field=3)
    with pytest.raises(PpgError, match="its field is 3"):
        ppg_cli.compare_graphs(a, b, dim=0)
    assert ppg_cli.compare_graphs(a, b, dim=0, allow_mixed=True).value == 0


def test_every_stage_can_go_to_another_process(samples):
    reduction = reduce_filtration(load(samples / "pants.csv"))
    graph = build_graph(pickle.loads(pickle.dumps(reduction)))
    assert listed(pickle.loads(pickle.dumps(graph))) == KNOWN["pants.csv", 2]


def test_any_layout_of_an_array_gives_the_same_graph(samples):
    pants = np.loadtxt(samples / "pants.csv", delimiter=",")
    frozen = pants.copy()
    frozen.flags.writeable = False
    strided = np.repeat(pants, 2, axis=1)[:, ::2]
    for array in (pants.tolist(), np.asfortranarray(pants), frozen, strided, pants.astype(">i2")):
        assert listed(pairing_graph(array)) == KNOWN["pants.csv", 2]


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        ([[0, 1], [np.nan, 2]], r"\[1, 0\] is NaN"),
        (np.zeros((2, 0)), "empty"),
        (np.zeros((2,) * 5), "5 axes"),
        (3.0, "0 axes"),
        (np.zeros(3, complex), "complex128"),
        (np.ma.masked_equal([1, 2], 2), "give its data, and mask="),
        (np.broadcast_to(np.uint8(0), (2000,) * 3), "64,048,012,001 cells"),
        (np.broadcast_to(np.uint8(0), (1, 10**9)), "longest axis first"),
    ],
)
def test_arrays_that_have_no_filtration_are_refused(array, cause):
    with pytest.raises(PpgError, match=cause):
        pairing_graph(array)
