"""One flipped bit, anywhere in a stored file."""

import io
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ppg_cli
from ppg_cli.errors import PpgError
from ppg_cli.formats import archive
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.header import header
from ppg_cli.formats.kinds import kind_named
from ppg_cli.formats.labels import LabelImage, write_labels
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import Rivals
from ppg_cli.images.geometry import Geometry
from ppg_cli.pipeline.check import examine
from tests.formats.saving import edited, kept, saved

KEPT = sorted(path for path in Path(__file__).parent.glob("version_*/*.*.*") if path.is_file())
ARCHIVES = [path for path in KEPT if path.suffix == ".npz"]


def flips(content, places, rng=None):
    """Every bit at these places, or with `rng` one of each byte."""
    for place in places:
        for bit in [rng.integers(8)] if rng else range(8):
            damaged = bytearray(content)
            damaged[place] ^= 1 << bit
            yield (place, bit), Source("x.npz", bytes(damaged))


def directory(content):
    return range(content.index(b"PK\x01\x02"), len(content))


def contents(source):
    """What a command would go on with."""
    kind = kind_of(source)
    assert kind != "array"
    found = archive.read_archive(source, kind)
    arrays = dict(found.arrays)
    if found.lazy_image:
        arrays["image"] = found.lazy_image[(slice(None),) * len(found.lazy_image.shape)]
    return found.meta, {name: (a.dtype, a.shape, a.tobytes()) for name, a in arrays.items()}


def assert_same_or_refused(content, damaged):
    expected, refusals = contents(Source("x.npz", content)), 0
    for where, source in damaged:
        try:
            assert contents(source) == expected, where
        except PpgError:
            refusals += 1
    assert refusals


@pytest.fixture(scope="module")
def with_rivals():
    graph = kind_named("graph").read(kept("stable.graph.json"))
    rivals = Rivals(np.int32([2]), np.int32([1]), np.array([0.5]))
    return saved(kind_named("graph").write, replace(graph, rivals=rivals), "npz")


@pytest.mark.parametrize("is_saved_again", [False, True])
def test_a_longer_comment_in_the_directory_hides_no_array(with_rivals, is_saved_again):
    content = (edited(with_rivals) if is_saved_again else with_rivals).content
    entries = [k for k in directory(content) if content.startswith(b"PK\x01\x02", k)]
    _, source = next(flips(content, [entries[-4] + 33]))  # 256 bytes, before the rivals' entries
    assert not any("rival" in name for name in zipfile.ZipFile(source.open()).namelist())
    with pytest.raises(PpgError, match=r"damaged \(its directory does not list"):
        examine(source)


@pytest.mark.slow
def test_every_bit_of_a_directory(with_rivals):
    content = with_rivals.content
    assert_same_or_refused(content, flips(content, directory(content)))


@pytest.mark.parametrize("path", ARCHIVES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_an_archive_of_any_version_is_the_same_or_refused(path):
    content, rng = path.read_bytes(), np.random.default_rng(0)
    places = [*range(40), *rng.choice(len(content), 60), *rng.choice(directory(content), 60)]
    assert_same_or_refused(content, flips(content, places, rng))


def test_an_image_that_is_left_in_its_file_is_verified_first(monkeypatch):
    monkeypatch.setattr(archive, "is_small", lambda *_: False)
    image = np.random.default_rng(0).integers(0, 255, (80, 80), np.uint8)  # beyond zipfile's buffer
    content = saved(kind_named("filtration").write, ppg_cli.CubicalFiltration(image)).content
    assert archive.read_archive(Source("x", content), "filtration").lazy_image
    start = content.index(image.tobytes())
    places = [
        *range(start - 200, start),
        *range(start, start + image.size, 50),
        *directory(content),
    ]
    assert_same_or_refused(content, flips(content, places, np.random.default_rng(0)))


@pytest.mark.parametrize("format", ["nii.gz", "nrrd", "tiff"])
def test_check_finds_a_flipped_bit_among_compressed_labels(format):
    rng = np.random.default_rng(0)
    image = LabelImage(rng.integers(0, 200, (40, 50)), 255, Geometry.unknown(2), header("cycles"))
    write_labels(image, stream := io.BytesIO(), format)
    content = stream.getvalue()
    for _, source in flips(content, range(len(content) - 800, len(content) - 100, 25), rng):
        with pytest.raises(PpgError, match="damaged"):
            examine(source)


@pytest.mark.parametrize(
    "path", sorted(set(KEPT) - set(ARCHIVES)), ids=lambda path: f"{path.parent.name}/{path.name}"
)
def test_any_other_file_is_examined_or_refused(path):
    """Text has no checksum, as it may be edited; but no bit leads to a crash."""
    content, rng, faults = path.read_bytes(), np.random.default_rng(0), 0
    for _, source in flips(content, rng.choice(len(content), 60), rng):
        try:
            findings = examine(replace(source, name=path.name))
            faults += findings is None or any(verdict.fault for verdict in findings.verdicts)
        except PpgError:
            faults += 1
    assert faults
