"""One volume's blocks on a real scheduler and real workers, on loopback."""

import operator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import current_thread, main_thread

import numpy as np
import pytest
import tifffile

from benchmarks import images
from ppg_cli.images.blocks import map_blocks
from ppg_cli.images.tiling import Tiling
from ppg_cli.runtime import report
from ppg_cli.runtime.executor.cluster import Cluster
from tests.cli.batch.test_cluster import dask as dask
from tests.cli.batch.test_cluster import until

pytestmark = pytest.mark.slow


def test_workers_read_their_own_blocks_and_one_may_die(ppg, dask, monkeypatch):
    tifffile.imwrite("scan.tif", images.noise((30, 32, 34)))
    routes = (("--field", 3, "--periodic", 0), ("--signed-distance", 128))
    expected = [ppg("graph", "scan.tif", *route, "--block", 20).data for route in routes]
    victim, _ = dask.start_workers(2)
    monkeypatch.setattr("ppg_cli.images.blocks.wrapped", None)  # in this process alone

    def kill_once_blocks_are_saved():
        until(lambda: len(list(Path("scratch").glob("*/[!.]*"))) >= 8)
        victim.kill()

    options = ("--scratch", "scratch", "--scheduler", dask.address, "--block")
    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(kill_once_blocks_are_saved)
        assert ppg("graph", "scan.tif", *routes[0], *options, 6).data == expected[0]
        assert killing.done() and not killing.exception()
    assert ppg("graph", "scan.tif", *routes[1], *options, 20).data == expected[1]
    assert not any(Path("scratch").iterdir())


def test_blocks_are_sent_to_workers_that_do_not_see_the_file(ppg, dask, monkeypatch):
    np.save("x.npy", images.noise((20, 20)))
    expected = ppg("graph", "x.npy").data
    dask.start_workers(1)
    monkeypatch.setattr(Path, "absolute", lambda path: path)  # a worker is in another folder
    run = ppg("graph", "x.npy", "--scheduler", dask.address, "--block", 8)
    assert run.data == expected and "its blocks are sent" in run.err
    piped = ppg("graph", "-", "--scheduler", dask.address, input=Path("x.npy").read_bytes())
    assert piped.data == expected


class Telling:
    """Pixels that tell, by their values, whether a worker opened them on its event loop."""

    shape, dtype = (4, 4), np.dtype(bool)

    def __init__(self):
        self.on_loop = False

    def __setstate__(self, state):
        self.on_loop = current_thread() is main_thread()

    def __getitem__(self, box):
        return np.full(self.shape, self.on_loop)[box]


def test_a_worker_opens_an_image_off_its_event_loop(dask):
    """Or a slow unpacking would stop its heartbeat, and get it killed."""
    dask.start_workers(1, PYTHONPATH=str(Path(__file__).parents[2]))
    tiling = Tiling(Telling.shape, (2, 2))
    with Cluster(dask.address) as executor, report.collecting_notices() as notices:
        found = list(map_blocks(operator.is_, [Telling()], tiling, executor, label=""))
    assert len(found) == 4 and notices == []  # the same pixels, so none had to be sent
