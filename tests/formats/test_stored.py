import io
import json
import re
import time
import zipfile

import numpy as np
import pytest
from scipy.sparse import csc_array

from ppg_cli import load
from ppg_cli.complexes.cubical import CubicalFiltration
from ppg_cli.errors import PpgError
from ppg_cli.formats.kinds.filtration import read_filtration, write_filtration
from ppg_cli.formats.kinds.reduction import (
    read_reduction,
    write_reduction,
)
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import build_graph
from ppg_cli.reduction.general.basis import from_stored_basis
from ppg_cli.reduction.reduce import reduce_filtration
from ppg_cli.runtime import memory
from tests import oracle
from tests.formats.saving import SEEDS, awkward_filtration, edited, plain, saved
from tests.generators import listed, oracle_cells, oracle_graph

P = 3
every_seed = pytest.mark.parametrize("seed", SEEDS)


def reduced(filtration, **options):
    return saved(write_reduction, reduce_filtration(filtration, field=P, **options))


def matrix(arrays, name):
    parts = tuple(arrays[f"{name}_{part}"] for part in ("data", "indices", "indptr"))
    return csc_array(parts, shape=(len(parts[2]) - 1,) * 2)


def columns(M):
    return [{int(i): int(c[i]) for i in np.flatnonzero(c)} for c in M.toarray().T]


def edges(source):
    return listed(build_graph(from_stored_basis(read_reduction(source))))[1]


@pytest.fixture(scope="module")
def pants(samples):
    return reduced(load(samples / "pants.yaml"))


@every_seed
def test_what_is_written_reads_back(seed):
    filtration = awkward_filtration(seed)
    assert plain(read_filtration(saved(write_filtration, filtration))) == plain(filtration)
    for options in ({"matrices": "compact"}, {"matrices": "full"}, {"max_dim": 0}):
        reduction = reduce_filtration(filtration, field=P, **options)
        assert plain(read_reduction(saved(write_reduction, reduction))) == plain(reduction)


@every_seed
def test_numpy_and_scipy_find_the_oracles_matrices(seed):
    filtration = awkward_filtration(seed)
    arrays = np.load(reduced(filtration).open(), allow_pickle=False)
    meta = json.loads(arrays["meta"].item())
    assert (meta["format"], meta["version"], meta["field"]) == ("ppg-reduction", 1, P)
    cells, sign = oracle_cells(filtration), -1 if meta["superlevel"] else 1
    assert arrays["dims"].tolist() == [cell.dim for cell in cells]
    assert arrays["values"].tolist() == [sign * cell.value for cell in cells]
    assert len(arrays["cells"]) == len(cells)
    D, R, V, W = (matrix(arrays, name) for name in "DRVW")
    _, _, expected_R, expected_V = oracle.pairing_graph(cells, P)
    assert columns(D) == [{i: n % P for i, n in c.boundary.items() if n % P} for c in cells]
    assert (columns(R), columns(V)) == (expected_R, expected_V)
    nodes, weights = oracle_graph(filtration, P)
    assert sorted((u, v, w) for v, c in enumerate(columns(W)) for u, w in c.items()) == weights
    assert arrays["birth"].tolist() == [birth for _, birth, _ in nodes]
    assert arrays["death"][~arrays["essential"]].tolist() == [
        death for _, _, death in nodes if abs(death) != np.inf
    ]


def test_the_bytes_depend_on_neither_time_nor_layout(monkeypatch):
    image = np.arange(6, dtype="<i2").reshape(2, 3)
    first = saved(write_filtration, CubicalFiltration(image, preparation={"a": 1, "b": 2}))
    monkeypatch.setattr(time, "time", lambda: 2e9)
    same = CubicalFiltration(np.asfortranarray(image, ">i2"), preparation={"b": 2, "a": 1})
    assert saved(write_filtration, same) == first


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("dtype", [np.int64, ">i2", np.uint8, np.float64])
def test_a_v_edited_with_numpy_gives_its_own_graph(pants, save, dtype):
    """Adding the waist's cycle to the right leg's twice takes w = 1 to 0 in F_3."""
    arrays = np.load(pants.open())
    V, cell = matrix(arrays, "V").toarray(), arrays["cells"].tolist().index
    V[:, cell("right")] += 2 * V[:, cell("waist")]
    V = csc_array(V % P)
    changes = {
        f"V_{part}": getattr(V, part).astype(dtype) for part in ("data", "indices", "indptr")
    }
    assert (5, 3, 1) in edges(pants)
    assert edges(edited(pants, save=save, notes="mine", **changes)) == [
        edge for edge in edges(pants) if edge != (5, 3, 1)
    ]


def test_a_column_may_be_unsorted_and_hold_zeros(pants):
    """As SciPy's products leave it."""
    V = matrix(np.load(pants.open()), "V")
    changes = {"V_data": np.append(V.data, 0), "V_indices": np.append(V.indices, 0)}
    source = edited(pants, V_indptr=np.append(V.indptr[:-1], V.nnz + 1), **changes)
    assert plain(read_reduction(source)) == plain(read_reduction(pants))


def at(index, value):
    def change(array):
        array = array.astype(np.result_type(array, np.array(value)))
        array[index] = value
        return array

    return change


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"meta": {"field": 4}}, "the field's order 4 is not a prime"),
        ({"meta": {"field": 2}}, "'W_data' holds 2, outside 0…1"),
        ({"meta": {"field": 5}}, "D is not the boundary matrix of the stored filtration"),
        ({"meta": {"superlevel": True}}, "is out of order"),
        ({"meta": {"construction": "T"}}, "the array 'image' is missing"),
        ({"meta": {"max_dim": -1}}, "its max_dim is neither a dimension nor null"),
        ({"meta": {"max_dim": 0}}, "'dim' holds 1, outside 0…0"),
        ({"meta": {"version": "1"}}, "'1' is no version of ppg-reduction"),
        ({"meta": {"format": "ppg-filtration"}}, "is 'ppg-filtration', not 'ppg-reduction'"),
        ({"V_data": None}, "the array 'V_data' is missing"),
        ({"V_data": at(0, -1)}, "'V_data' holds -1, outside 0…2"),
        ({"V_data": at(0, 0.5)}, "'V_data' holds numbers that are not integers"),
        ({"V_data": lambda a: a[None]}, "'V_data' has shape (1, "),
        ({"V_data": lambda a: a.astype(object)}, "'V_data.npy' is a pickle, which is never loaded"),
        ({"V_indices": at(0, 11)}, "'V_indices' holds 11, outside 0…10"),
        ({"V_indices": at(0, 2**32)}, "'V_indices' holds 4294967296"),
        ({"R_indices": np.zeros_like}, "R has two entries in one place"),
        ({"V_indptr": at(1, 5)}, "'V_indptr' does not ascend"),
        ({"V_indptr": lambda a: a[:-1]}, "should be a row of 12 numbers"),
        ({"W_indices": at(0, 6)}, "'W_indices' holds 6, outside 0…5"),
        ({"birth_cell": at(0, -1)}, "'birth_cell' holds -1"),
        ({"death_cell": at(1, 11)}, "'death_cell' holds 11"),
        ({"birth_cell": at(0, 1)}, "interval 0 is wrong: its birth cell has the wrong dimension"),
        ({"death_cell": at(1, 8)}, "interval 1 is wrong: its death cell has the wrong dimension"),
        ({"death_cell": at(1, 7)}, "interval 1 is wrong: another interval has the same death"),
        ({"death_cell": at(1, 1), "death": at(1, 0)}, "it does not die after its birth"),
        ({"birth_cell": at(2, 2), "birth": at(2, 10)}, "it is not before the next"),
        ({"birth": at(4, 11)}, "interval 4 is wrong: its 'birth' differs"),
        ({"cells": np.flip}, "'cells' is not that of the stored filtration"),
        ({"cell_ids": at(0, 255)}, "'cell_ids' is not UTF-8"),
        ({"cell_ids": at(0, ord("b"))}, "the id 'b' is repeated"),
        ({"cell_values": at(0, np.nan)}, "cell 'a' has the value NaN"),
        ({"boundary_indices": at(0, 2)}, "cell 'waist' enters at 0, before its face 'b'"),
    ],
)
def test_an_edit_that_breaks_the_file_is_refused(pants, changes, message):
    with pytest.raises(PpgError, match=f"^x: .*{re.escape(message)}"):
        read_reduction(edited(pants, **changes))


def test_a_cut_file_is_refused(pants):
    for size in range(0, len(pants.content), 97):
        with pytest.raises(PpgError, match="truncated or damaged"):
            read_reduction(Source("x", pants.content[:size]))


def test_a_changed_value_fails_the_checksum():
    image = np.random.default_rng(0).integers(0, 200, (100, 100), np.uint8)
    content = saved(write_filtration, CubicalFiltration(image)).content
    changed = content.replace(image.tobytes(), at((-1, -1), np.uint8(255))(image).tobytes())
    with pytest.raises(PpgError, match=r"truncated or damaged \(Bad CRC"):
        read_filtration(Source("x", changed))


def test_sizes_are_refused_from_the_headers(monkeypatch):
    small = saved(write_filtration, CubicalFiltration(np.eye(2)))
    large = edited(small, save=np.savez_compressed, image=np.zeros((5000, 5000), np.uint8))
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**7)
    with pytest.raises(PpgError, match="needs about 25 MB of memory"):
        read_filtration(large)

    stream = io.BytesIO(edited(small, image=None).content)
    with zipfile.ZipFile(stream, "a") as archive, archive.open("image.npy", "w") as member:
        promise = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, promise)
    with pytest.raises(PpgError, match="does not have the size that its header gives"):
        read_filtration(Source("x", stream.getvalue()))
