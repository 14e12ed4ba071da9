from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from tests.formats.readers import scans as s
from tests.formats.readers.files import values

WRITERS = {
    "6": s.write_matlab,
    "7": lambda path, array: s.write_matlab(path, array, do_compression=True),
    "7.3": s.write_matlab_73,
}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    return lambda array: WRITERS[request.param](tmp_path / "a.mat", array)


@pytest.mark.parametrize("dtype", [*s.TYPES, "?"])
def test_types(write, dtype):
    array = s.VOLUME > 0 if dtype == "?" else values((3, 4, 5), dtype)
    s.reads_as(write(array), array)


def test_variables_and_fields(write):
    tiny = values((2, 2))
    others = {"title": "bone", "cell": np.array([1, "a"], object), "nothing": np.zeros((0, 3))}
    path = write({"size": 2.5, "scan": {"a": tiny, "deep": {"b": s.VOLUME}, **others}, **others})
    s.refused(path, r"2 arrays \(scan.deep.b 4×6×7, scan.a 2×2\)")
    s.reads_as(path, s.VOLUME, key="scan.deep.b")
    s.reads_as(path, tiny, key="scan.a")
    s.reads_as(write({"size": 2.5, "a": s.VOLUME}), s.VOLUME, "of its 2 arrays, a 4×6×7 is read")
    s.refused(write(s.VOLUME * 1j), "complex numbers")
    s.refused(write(others), "cell is a cell array, which is not read")


def test_version_4(tmp_path):
    path = s.write_matlab(tmp_path / "a.mat", s.VOLUME[0], format="4")
    s.reads_as(path, s.VOLUME[0])
    s.refused(s.cut(path), "truncated")


def test_sparse_matrices_and_octaves_text_are_not_called_damaged(tmp_path):
    s.refused(s.write_matlab(path := tmp_path / "a.mat", scipy.sparse.eye(3)), "a full, plain")
    path.write_text("# Created by Octave\n# name: a\n# type: scalar\n1\n")
    s.refused(path, "save it with -v7")


def test_files_by_matlab_itself_read_as_in_scipy():
    """They are of both byte orders, and store doubles in narrower types."""
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    paths = [*folder.glob("test3dmatrix_*"), *folder.glob("testmatrix_*")]
    if not paths:
        pytest.skip("SciPy is installed without its tests")
    for path in paths:
        expected = scipy.io.loadmat(path)[path.name.partition("_")[0]]
        assert s.reads_as(path, expected).dtype == float
