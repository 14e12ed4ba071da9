import pickle
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest

from ppg_cli.errors import PpgError
from ppg_cli.runtime import boxes
from ppg_cli.runtime.scratch import ScratchArray, scratch_folder, writing

resource = pytest.importorskip("resource")


@contextmanager
def files_of_at_most(nbytes):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (nbytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def save(path, data):
    with writing(path) as file:
        file.write(data)


@pytest.mark.parametrize("name", [None, "run"])
@pytest.mark.parametrize("ending", [None, KeyError, KeyboardInterrupt])
def test_the_folder_goes_however_the_run_ends(tmp_path, name, ending):
    with suppress(KeyError, KeyboardInterrupt), scratch_folder(tmp_path / "new", name) as folder:
        save(folder / "x", b"abc")
        assert (folder.parent, (folder / "x").read_bytes()) == (tmp_path / "new", b"abc")
        if ending:
            raise ending
    assert list((tmp_path / "new").iterdir()) == []


@pytest.mark.parametrize("ending", [KeyboardInterrupt(), PpgError("full"), MemoryError()])
def test_a_stopped_run_may_keep_its_folder_for_the_next(tmp_path, ending):
    with pytest.raises(type(ending)), scratch_folder(tmp_path, "a", keep_if_stopped=True) as folder:
        save(folder / "x", b"done")
        raise ending
    with scratch_folder(tmp_path, "a", keep_if_stopped=True) as folder:
        assert (folder / "x").read_bytes() == b"done"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_killed_run_leaves_its_folder_and_a_signalled_one_does_not(tmp_path):
    script = """
import signal, sys
from ppg_cli.runtime import failure, scratch
lasting = scratch.scratch_folder(sys.argv[1], sys.argv[2])
(lasting.__enter__() / "x").write_bytes(b"done")
signal.raise_signal(9) if sys.argv[2] == "killed" else failure.Signalled(15).die()
"""
    for name, number in (("killed", signal.SIGKILL), ("signalled", signal.SIGTERM)):
        assert subprocess.run([sys.executable, "-c", script, tmp_path, name]).returncode == -number
    with scratch_folder(tmp_path, "killed") as folder:
        assert (folder / "x").read_bytes() == b"done"
    assert list(tmp_path.iterdir()) == []


def test_a_named_folder_is_not_shared_nor_followed_as_a_link(tmp_path):
    with scratch_folder(tmp_path, "a") as first:
        with scratch_folder(tmp_path, "a") as second:
            assert first != second
        (tmp_path / "ppg-b").symlink_to(first)
        assert first.exists()
    first.mkdir()
    with scratch_folder(tmp_path, "b") as third:
        assert third.resolve() != first


def test_a_place_that_cannot_serve(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(PpgError, match="file: cannot keep"), scratch_folder(tmp_path / "file"):
        pass


def test_a_full_disk_is_a_clear_error_and_leaves_no_part_of_a_file(tmp_path, monkeypatch):
    array = ScratchArray.create(tmp_path / "array", (100, 100), "f8")
    full = pytest.raises(PpgError, match=r"no room is left.*--scratch")
    with files_of_at_most(1000):
        with full:
            array[50:, :] = 1
        with full:
            save(tmp_path / "x", bytes(2000))
        with full, writing(tmp_path / "x") as file:
            np.save(file, np.ones(10000))
    assert list(tmp_path.iterdir()) == [array.path]
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5e6))
    with pytest.raises(PpgError, match="need 8 MB, and 5 MB is free"):
        ScratchArray.create(tmp_path / "x", (1000, 1000), "f8")


@pytest.mark.parametrize("seed", range(24))
def test_an_array_in_a_file_acts_as_one_in_memory(tmp_path, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(boxes, "_SHORT_GAP_BYTES", [0, 20, 1000][seed % 3])
    expected = np.zeros(rng.integers(1, 7, seed % 4 + 1), rng.choice(["u1", ">i2", "f8"]))
    array = pickle.loads(
        pickle.dumps(ScratchArray.create(tmp_path / "x", expected.shape, expected.dtype))
    )

    def box():
        cuts = [slice(*sorted(rng.integers(0, n + 2, 2))) for n in expected.shape]
        return tuple(cut if rng.random() < 0.6 else slice(None) for cut in cuts)

    for _ in range(20):
        written, read = box(), box()
        array[written] = expected[written] = rng.integers(0, 99, expected[written].shape)
        np.testing.assert_array_equal(array[read], expected[read], strict=True)
