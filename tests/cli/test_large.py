"""What whole scans need, tried on small ones: --simplify, --block, --memory and --scratch."""

import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import tifffile

from benchmarks import images
from ppg_cli import load, pairing_graph
from ppg_cli.complexes import cubical
from ppg_cli.errors import TooLarge
from ppg_cli.formats.source import Source
from ppg_cli.images import pixels as reading
from ppg_cli.pipeline import stages
from ppg_cli.reduction.blocks import run as by_blocks
from ppg_cli.runtime import memory, report
from tests import oracle
from tests.formats.saving import edited
from tests.generators import listed, numbered


@pytest.fixture
def scan(folder):
    image = np.random.default_rng(0).integers(0, 100, (20, 22, 24), np.uint8)
    tifffile.imwrite("scan.tif", image)
    return image


@pytest.fixture
def lazy(monkeypatch):
    """No image is small enough to be read at once."""
    monkeypatch.setattr(reading, "NEGLIGIBLE", 0)
    monkeypatch.setattr(reading, "MOST_HELD", 0)
    monkeypatch.setattr(reading, "PIECE", 1000)


@pytest.fixture
def leaves_reduced(monkeypatch):
    tiles, leaf = [], by_blocks.leaf
    monkeypatch.setattr(by_blocks, "leaf", lambda *a: tiles.append(a[1]) or leaf(*a))
    return tiles


def test_simplify_keeps_the_long_bars_and_their_edges_on_every_route(ppg):
    np.save("x.npy", image := np.random.default_rng(0).integers(0, 100, (11, 12)))
    found = oracle.pairing_graph(oracle.cubical(image))
    nodes = {u: bar for u, bar in found.nodes.items() if bar[2] - bar[1] > 20}
    edges = {edge: w for edge, w in found.edges.items() if edge[0] in nodes}
    ppg("reduce", "x.npy", "-o", "whole.npz")
    ppg("reduce", "x.npy", "--simplify", 10, "--matrices", "compact", "-o", "some.npz")
    routes = [["x.npy"], ["x.npy", "--block", 4], ["x.npy", "--method", "kronecker"]]
    for route in [*routes, ["whole.npz"], ["some.npz"]]:
        ppg("graph", *route, "--simplify", 20, "-o", "x.json")
        graph = load("x.json")
        assert listed(graph) == numbered(found._replace(nodes=nodes, edges=edges))
        assert graph.selection == {"simplify": 20}


def test_a_simplified_file_is_held_to_its_threshold(ppg, scan):
    ppg("reduce", "scan.tif", "--simplify", 30, "--matrices", "compact", "-o", "x.npz")
    ppg("graph", "x.npz", "-o", "x.json")
    assert "30" in ppg("check", "x.npz", "x.json").out
    assert "made with --simplify 30" in ppg("graph", "x.npz", "--simplify", 5, status=1).err
    assert "not made with --simplify 40" in ppg("graph", "x.json", "--simplify", 40, status=1).err
    for tau in (20, 40):
        Path("edited.npz").write_bytes(edited(Source.of("x.npz"), {"simplify": tau}).content)
        assert "intervals, but should be" in ppg("check", "edited.npz", status=1).err
    Path("edited.json").write_text(
        re.sub(r'"simplify": ?30', '"simplify": 40', Path("x.json").read_text())
    )
    assert "lives longer than 40" in ppg("check", "edited.json", status=1).err


@pytest.mark.parametrize(
    "options",
    [(), ("--signed-distance", 60), ("--mask-value", 7, "--superlevel"), ("--periodic", 1)],
    ids=["grey", "distance", "masked", "periodic"],
)
def test_the_chain_on_a_file_that_is_never_read_whole_gives_the_same_bytes(
    ppg, scan, request, monkeypatch, options
):
    def chain(*size):
        ppg("filter", "scan.tif", *options, "-o", "f.npz")
        ppg("reduce", "f.npz", "--matrices", "compact", *size, "-o", "r.npz")
        ppg("graph", "r.npz", "-o", "g.npz")
        ppg("check", "f.npz", "g.npz")
        return [Path(f"{stage}.npz").read_bytes() for stage in "frg"]

    expected = chain()
    request.getfixturevalue("lazy")
    monkeypatch.setattr("ppg_cli.complexes.cubical.require_memory", None)  # as `image` would
    assert chain("--block", 7, "--threads", 3) == expected


def test_progress_counts_the_blocks(scan):
    counted = {}

    @contextmanager
    def display(label, total, sizes):
        steps = counted[label, total] = []
        yield steps.append

    with report.showing_stages(display):
        pairing_graph(scan, block=8)
    assert sorted(counted["Reducing blocks", 27]) == list(range(27))


def test_a_graph_that_cannot_fit_is_refused_after_a_sample(ppg, monkeypatch, leaves_reduced):
    np.save("noise.npy", images.noise((32,) * 3))
    monkeypatch.setattr(memory, "available_bytes", lambda: 300_000)
    monkeypatch.setattr(by_blocks, "block_side", lambda *_: 8)
    options = ("noise.npy", "--block", 8, "--scratch", "scratch", "--threads", 1, "-o", "x.npz")
    assert re.search(r"will have over .* --simplify", ppg("graph", *options, status=1).err)
    assert len(leaves_reduced) == 16
    ppg("graph", *options, "--simplify", 200)


@pytest.mark.parametrize(
    "command",
    [("cycles", "--kind", kind) for kind in ("birth", "interval")] + [("stability",)],
    ids=lambda command: command[-1],
)
def test_what_needs_the_whole_volume_names_the_crop_that_holds_the_node(ppg, monkeypatch, command):
    image = np.full((1200, 1300), 5, np.uint8)
    image[700, 400] = 9
    np.save("x.npy", image)
    ppg("reduce", "x.npy", "-o", "x.npz")
    with monkeypatch.context() as short:
        short.setattr(memory, "available_bytes", lambda: 20 * 10**6)
        refusal = ppg(command[0], "x.npz", *command[1:], "--dim", 1, status=1).err
    [crop] = re.findall(r"--crop (\S+), in which node 1 has the same birth and death", refusal)
    ppg(command[0], "x.npy", *command[1:], "--dim", 1, "--crop", crop)
    assert ppg("graph", "x.npy", "--crop", crop, "--dim", 1).json()["nodes"][0]["death"] == 9


@pytest.mark.parametrize(
    ("kind", "ending"), [("short", "json"), ("region", "json"), ("region", "npy")]
)
def test_regions_and_short_cycles_need_no_whole_volume(ppg, monkeypatch, kind, ending):
    image = np.full((1200, 1300), 5, np.uint8)
    image[600:800, 400:450] = 9
    np.save("x.npy", image)
    ppg("reduce", "x.npy", "-o", "x.npz")
    ppg("cycles", "x.npz", "--kind", kind, "-o", f"ample.{ending}")
    monkeypatch.setattr(memory, "available_bytes", lambda: 20 * 10**6)
    ppg("cycles", "x.npz", "--kind", kind, "-o", f"short.{ending}")
    assert Path(f"short.{ending}").read_bytes() == Path(f"ample.{ending}").read_bytes()


def test_cycles_reduces_no_dimension_above_those_asked_for(ppg, monkeypatch):
    asked, reduced = [], stages.reduced
    monkeypatch.setattr(stages, "reduced", lambda f, r: asked.append(r.max_dim) or reduced(f, r))
    ppg("reduce", "sample_data/volume.tif", "-o", "x.npz")
    for kind in ("region", "birth"):
        options = ("--dim", 0, "--kind", kind)
        assert (
            ppg("cycles", "sample_data/volume.tif", *options).data
            == ppg("cycles", "x.npz", *options).data
        )
    assert asked == [None, 0, 0]


def stopped_at_leaf(count, monkeypatch, ppg, *arguments):
    """A run that Ctrl-C stops."""
    left, leaf = iter(range(count)), by_blocks.leaf

    def interrupted(*arguments):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return leaf(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(by_blocks, "leaf", interrupted)
        ppg(*arguments, status=1)


SAVED = "*/" + "?" * 64
RESUMABLE = ("graph", "scan.tif", "--block", 8, "--scratch", "scratch", "--threads", 1)


def test_a_stopped_run_goes_on_with_the_blocks_it_had(ppg, scan, monkeypatch, leaves_reduced):
    stopped_at_leaf(20, monkeypatch, ppg, *RESUMABLE)
    monkeypatch.setattr("ppg_cli.images.blocks.MOST", 7**3)  # as if less were free
    run = ppg(*RESUMABLE)
    assert "20 of 27 blocks done" in run.err
    assert len(leaves_reduced) == len(set(leaves_reduced)) == 27
    assert run.data == ppg("graph", "scan.tif").data and not any(Path("scratch").iterdir())


@pytest.mark.parametrize("mishap", ["changed input", "damaged block", "other field"])
def test_blocks_that_no_longer_hold_are_made_again(ppg, scan, monkeypatch, mishap):
    stopped_at_leaf(20, monkeypatch, ppg, *RESUMABLE)
    options = ("--field", 3) if mishap == "other field" else ()
    if mishap == "changed input":
        scan[:3] = 99 - scan[:3]
        tifffile.imwrite("scan.tif", scan)
    for path in Path("scratch").glob(SAVED) if mishap == "damaged block" else ():
        data = bytearray(path.read_bytes())
        data[len(data) // 2 :: 50] = bytes(len(data[len(data) // 2 :: 50]))
        path.write_bytes(data)
    assert ppg(*RESUMABLE, *options).data == ppg("graph", "scan.tif", *options).data


@pytest.mark.parametrize("mishap", ["full disk", "refused join"])
def test_saved_blocks_last_until_the_output_exists(ppg, scan, monkeypatch, leaves_reduced, mishap):
    def refuse(*_):
        raise TooLarge("allow more")

    with monkeypatch.context() as patch:
        if mishap == "refused join":
            patch.setattr(by_blocks, "graph_of", refuse)
        elif not Path("/dev/full").exists():
            pytest.skip("there is no device that is always full")
        assert "work is kept in" in ppg(*RESUMABLE, "-o", "/dev/full", status=1).err
    run = ppg(*RESUMABLE)
    assert "27 of 27 blocks done" in run.err and len(leaves_reduced) == 27
    assert run.data == ppg("graph", "scan.tif").data and not any(Path("scratch").iterdir())


@pytest.mark.slow
def test_every_executor_gives_the_same_bytes(ppg, scan):
    options = ("graph", "scan.tif", "--smooth", 1, "--signed-distance", 50)
    assert ppg(*options, "--executor", "processes", "--block", 9).data == ppg(*options).data


@pytest.mark.slow
def test_a_killed_run_goes_on_and_leaves_nothing(ppg):
    np.save("x.npy", images.noise((36,) * 3))
    expected = ppg("graph", "x.npy", "--signed-distance", 128).data
    options = ["graph", "x.npy", "--signed-distance", "128", "--block", "9", "--scratch", "scratch"]
    to_disk = (
        "from ppg_cli.images import workspace, pixels as reading; "
        "from ppg_cli.cli.main import main; "
        "workspace.MOST_IN_MEMORY = workspace.memory.NEGLIGIBLE = 0; "
        "reading.MOST_HELD = reading.NEGLIGIBLE = 0; main()"
    )
    program = [sys.executable, "-c", to_disk]
    with subprocess.Popen([*program, *options, "-o", "x.json"]) as process:
        while len(list(Path("scratch").glob(SAVED))) < 10:
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert not Path("x.json").exists() and list(Path("scratch").glob("*/squares"))
    rerun = subprocess.run([*program, *options], capture_output=True, check=True)
    assert b"going on from an earlier run" in rerun.stderr and rerun.stdout == expected
    assert not any(Path("scratch").iterdir())


@pytest.mark.slow
def test_a_full_disk_loses_neither_the_old_output_nor_the_finished_blocks(ppg, ppg_process, scan):
    resource = pytest.importorskip("resource")
    expected = ppg(*RESUMABLE).data
    Path("x.json").write_text("old")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    refusal = ppg_process(*RESUMABLE, "-o", "x.json", status=1, preexec_fn=limit).err
    assert "no room is left for scratch files" in refusal and "--scratch" in refusal
    assert Path("x.json").read_text() == "old"
    assert "going on" in ppg(*RESUMABLE, "-o", "x.json").err
    assert Path("x.json").read_bytes() == expected and not any(Path("scratch").iterdir())


def test_no_stage_loads_a_whole_scan_unasked(ppg, scan, lazy, monkeypatch):
    whole = cubical._Image.__get__

    def held_already(field, filtration, owner):
        assert filtration is None or isinstance(filtration.pixels, np.ndarray)
        return whole(field, filtration, owner)

    monkeypatch.setattr(cubical._Image, "__get__", held_already)
    for command in (
        "filter scan.tif --mask-value 7 -o f.npz",
        "reduce f.npz --matrices compact -o r.npz",
        "graph r.npz -o g.npz",
        "features f.npz --both",
        "compare scan.tif g.npz --top 3",
    ):
        ppg(*command.split(), "--block", 12)
    ppg("check", "f.npz")
    assert not isinstance(load("r.npz").filtration.pixels, np.ndarray)
