"""A function of each block and its halo, on every executor, and from a store."""

import pickle
from functools import partial

import numpy as np
import pytest

from ppg_cli.images.blocks import map_blocks
from ppg_cli.images.tiling import Tiling, leaves
from ppg_cli.runtime import report
from ppg_cli.runtime.executor import Threads
from ppg_cli.runtime.executor.processes import Processes
from ppg_cli.runtime.scratch import ScratchArray
from ppg_cli.runtime.store import Store

IMAGE = np.random.default_rng(0).integers(0, 99, (9, 10))
TILING = Tiling(IMAGE.shape, (3, 3))
calls = []


def total(factor, window, pixels, *more):
    calls.append(window.tile)
    return factor * int(pixels[window.inner].sum()) + sum(more)


def added(window, parts):
    return sum(parts)


def totals(image=IMAGE, factor=1, executor=None, **options):
    """That of the whole image, and how many blocks were computed for it."""
    calls.clear()
    with executor or Threads(1) as workers:
        found = map_blocks(partial(total, factor), [image], TILING, workers, label="", **options)
        last = TILING.tops if "join" in options else leaves(TILING.root)
        return sum(value for window, value in found if window.tile in last), len(calls)


@pytest.mark.parametrize("seed", range(30))
def test_the_blocks_cover_the_image_once_and_each_has_its_halo(seed):
    rng = np.random.default_rng(seed)
    d, halo = seed % 4 + 1, seed % 3 * 2
    image, periodic = rng.random(rng.integers(1, 8, d)), np.flatnonzero(rng.random(d) < 0.5)
    tiling = Tiling(image.shape, tuple(rng.integers(1, 6, d).tolist()), tuple(periodic.tolist()))
    covered = np.zeros(image.shape, int)
    with Threads(3) as executor:
        found = map_blocks(
            lambda _, *two: two, [image, -image], tiling, executor, label="", halo=halo
        )
        for window, (pixels, negated) in found:
            covered[window.box] += 1
            assert all(np.less_equal(image[window.box].shape, tiling.sides))
            wanted = [np.arange(own.start - halo, own.stop + halo) for own in window.box]
            kept = [
                x % n if axis in periodic else x[(x >= 0) & (x < n)]
                for axis, (x, n) in enumerate(zip(wanted, image.shape, strict=True))
            ]
            assert np.array_equal(pixels, image[np.ix_(*kept)]) and np.array_equal(pixels, -negated)
            assert np.array_equal(pixels[window.inner], image[window.box])
    assert (covered == 1).all()


@pytest.mark.parametrize("joining", [{}, {"join": added}], ids=["flat", "joined"])
def test_a_rerun_does_only_the_blocks_whose_pixels_or_function_changed(tmp_path, joining):
    changed = IMAGE.copy()
    changed[0, 0] += 5
    with Store(tmp_path) as store:
        run = partial(totals, store=store, halo=1, **joining)
        assert run() == (IMAGE.sum(), 12)
        assert run() == (IMAGE.sum(), 0)
        assert run(changed) == (changed.sum(), 2 if joining else 1)
        assert run(changed, factor=2) == (2 * changed.sum(), 12)
        assert run(changed, factor=2, extra=lambda _: 1) == (2 * changed.sum() + 12, 12)
        assert len(list(tmp_path.iterdir())) == (4 if joining else 12)


class Homebound(ScratchArray):
    """Pixels that no other process can open."""

    def __reduce__(self):
        return pickle.loads, (b"",)


@pytest.mark.slow
@pytest.mark.parametrize("where", ["memory", "file", "unseen file"])
def test_processes_read_their_blocks_or_are_sent_them(tmp_path, monkeypatch, where):
    image = IMAGE
    if where != "memory":
        kind = ScratchArray if where == "file" else Homebound
        image = kind.create(tmp_path / "x", IMAGE.shape, IMAGE.dtype)
        image[:, :] = IMAGE
    if where == "file":
        monkeypatch.setattr("ppg_cli.images.blocks.wrapped", None)  # in this process alone
    with report.collecting_notices() as notices:
        assert totals(image, executor=Processes(2), join=added, halo=1)[0] == IMAGE.sum()
    assert len(notices) == (where == "unseen file")
