"""Getting at a file's bytes and text, and telling what it holds."""

import gzip
import io
import json
import sys

import numpy as np
import pytest

from ppg_cli.errors import PpgError
from ppg_cli.formats.detect import is_input, kind_of
from ppg_cli.formats.source import Source, visible_files
from ppg_cli.formats.text import decode_text
from ppg_cli.runtime import memory
from tests.formats.readers.files import npy, written


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    ("text", "name", "kind"),
    [
        ("1,2\n3,4\n", "a.yaml", "array"),
        ("Cells per well\n1,2\n", "a", "array"),
        ("cells:\n1,2\n", "a.csv", "array"),
        ("cells:\n- {id: a, dim: 0, value: 0}\n", "a.csv", "cells"),
        ("# c\n---\ncells:  # all\n\n  # first\n  - id: a\n", "a.txt", "cells"),
        ("simplices: [{vertices: [a], value: 0}]", "a", "cells"),
        ('{"cells": []}', "a", "cells"),
        ("cels:\n- a\n", "a.YML", "cells"),
        ('{"directed": true, "nodes": []}', "a.yaml", "graph"),
        ('<?xml version="1.0"?>\n<graphml>', "a", "graph"),
        ('{"format": "ppg-comparison"}', "a.graph.json", "comparison"),
        (json.dumps({"nodes": [0] * 30000, "graph": {"format": "ppg-cycles"}}), "a", "cycles"),
    ],
    ids=range(12),
)
def test_content_counts_first_and_then_the_name(text, name, kind, encoding):
    assert kind_of(Source(name, text.encode(encoding))) == kind


@pytest.mark.parametrize(
    ("meta", "kind"),
    [('{"format": "ppg-reduction"}', "reduction"), ("a scan", "array"), ({"a": 1}, "array")],
)
def test_an_archive_is_ours_only_if_its_meta_says_so(meta, kind):
    assert kind_of(Source("a.filtration.npz", written(np.savez, meta=np.array(meta)))) == kind
    assert kind_of(Source("a.json", npy(np.eye(2)))) == "array"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"PK\3\4....", "truncated"),
        (gzip.compress(b"cells: []"), "unpack"),
        (b'{"format": "ppg-sheaf"}', "ppg-sheaf.*upgrade"),
    ],
    ids=range(4),
)
def test_what_cannot_be_told_is_refused(data, cause):
    with pytest.raises(PpgError, match=f"a.json: .*{cause}"):
        kind_of(Source("a.json", data))


def test_text_is_decoded_strictly():
    assert decode_text(Source("a", "é\r\nb\rc".encode("utf-16"))) == "é\nb\nc"
    with pytest.raises(PpgError, match=r"line 2 is not valid UTF-8 \(byte 0xe9\)"):
        decode_text(Source("a", "a\r\né".encode("cp1252")))


def test_the_files_of_a_folder(tmp_path):
    for name in ["b/2.TIF", "a.nii.GZ", "notes.md", ".git/x.png", "__MACOSX/a.png", "~$a.csv"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "loop").symlink_to(tmp_path)
    found = visible_files(tmp_path)
    assert found == [tmp_path / name for name in ("a.nii.GZ", "b/2.TIF", "notes.md")]
    assert list(map(is_input, found)) == [True, True, False]


def test_a_file_that_is_not_there(tmp_path):
    with pytest.raises(PpgError, match=r"x\.png: cannot be read \(No such file"):
        Source.of(tmp_path / "x.png")


def test_a_pipe_is_read_only_while_there_is_room(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(bytes(60_000_000))))
    monkeypatch.setattr(memory, "available_bytes", lambda: 20_000_000)
    with pytest.raises(PpgError, match=r"standard input: .*20 MB is available"):
        Source.of("-")
    assert sys.stdin.buffer.read()
