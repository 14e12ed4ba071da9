"""Finished work comes back as it was, or not at all."""

import math
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pytest

import ppg_cli
from ppg_cli.runtime.store import Store, delivering, key_of, resumable


class Work(NamedTuple):
    table: Any
    more: Any


def work():
    table = np.arange(12, dtype=">u2").reshape(3, 4).T
    return Work(table, [np.empty((0, 2)), np.float32(0.1), {3: (2**70, -math.inf, None, "é")}])


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "store", Work) as opened:
        opened.put("a/b", "key", work())
        yield opened


def test_a_value_comes_back_under_its_name_and_key_alone(store):
    found = store.get("a/b", "key")
    assert repr(found) == repr(work()) and found.table.flags.writeable
    assert store.get("a/b", "other") is store.get("a", "key") is None
    store.put("a/b", "other", 1)
    assert (store.get("a/b", "key"), store.get("a/b", "other")) == (None, 1)


def test_no_damage_goes_unnoticed(store):
    [path] = store.folder.iterdir()
    whole = path.read_bytes()
    for k in range(len(whole)):
        for damaged in (whole[:k], whole[:k] + bytes([whole[k] ^ 1 << k % 8]) + whole[k + 1 :]):
            path.write_bytes(damaged)
            assert store.get("a/b", "key") is None


def test_an_entry_builds_only_the_types_that_were_named(store, tmp_path):
    class Planted:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    store.put("planted", "key", Planted())
    assert store.get("planted", "key") is None and not (tmp_path / "ran").exists()
    assert Store(store.folder).get("a/b", "key") is None


def test_entries_are_removed_only_by_a_run_that_is_alone(store):
    store.put("mine", "key", 1)
    (store.folder / "notes.txt").touch()
    with Store(store.folder):
        store.keep_only(["mine"])
        assert "a/b" in store
    store.keep_only(["mine"])
    assert "a/b" not in store and "mine" in store and (store.folder / "notes.txt").exists()


@pytest.mark.slow
def test_the_key_follows_the_code(tmp_path):
    def key():
        script = "from ppg_cli.runtime.store import key_of; print(key_of(1))"
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)

    copy = tmp_path / "ppg_cli"
    shutil.copytree(Path(ppg_cli.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    assert key().strip() == key_of(1) != key_of(2)
    with (copy / "textbook.py").open("a") as file:
        file.write("# changed\n")
    assert key().strip() != key_of(1)


def test_work_is_kept_until_its_result_is_delivered(tmp_path):
    with pytest.raises(OSError, match="full"), delivering():
        with resumable(tmp_path, "run") as store:
            store.put("block", "key", 7)
        raise OSError("the disk is full")
    with delivering(), resumable(tmp_path, "run") as store:
        assert store.get("block", "key") == 7
    assert list(tmp_path.iterdir()) == []
