"""Frames and tiles as inputs. Each must give what its pixels give alone."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import ppg_cli
from ppg_cli import PpgError, load, pairing_graph
from ppg_cli.formats.readers.volume import Volume
from tests.generators import listed

MOVIE = np.random.default_rng(0).integers(0, 99, (11, 9, 13), np.uint8)


@pytest.fixture(autouse=True)
def images(folder, inline):
    tifffile.imwrite("movie.tif", MOVIE, imagej=True, metadata={"axes": "TYX"})
    np.save("movie.npy", MOVIE)
    Image.fromarray(MOVIE[0]).save("still.png")


def outputs(folder="out"):
    return {path.name: listed(load(path)) for path in sorted(Path(folder).glob("*.json"))}


def graph(pixels, **options):
    return listed(pairing_graph(pixels, **options))


@pytest.mark.parametrize("given", [["movie.tif"], ["movie.npy", "--axes", "TYX"]])
def test_each_frame_is_an_input(ppg, given):
    assert "2 done" in ppg("graph", *given, "--frame", "8:-1", "-o", "out").err
    assert "9 done, 2 up to date" in ppg("graph", *given, "--frame", "all", "-o", "out").err
    assert outputs() == {f"movie.frame{k:02}.graph.json": graph(MOVIE[k]) for k in range(11)}
    assert (
        Path("out/movie.frame03.graph.json").read_bytes() == ppg("graph", *given, "--frame", 3).data
    )


def test_the_frames_of_a_stack_of_slices(ppg):
    Path("slices").mkdir()
    for z in range(2):
        movie = MOVIE[2 * z : 2 * z + 2]
        tifffile.imwrite(f"slices/{z}.tif", movie, imagej=True, metadata={"axes": "TYX"})
    ppg("graph", "slices", "--stack", "--frame", "all", "-o", "out")
    assert list(outputs().values()) == [graph(MOVIE[t:4:2]) for t in range(2)]


def test_each_whole_tile_is_an_input(ppg, monkeypatch):
    opened, original = [], Volume._open
    monkeypatch.setattr(Volume, "_open", lambda *given: opened.append(1) or original(*given))
    run = ppg("graph", "still.png", "--tile", 4, "-o", "out")
    assert "takes the first 8×12 of 9×13 pixels" in run.err and len(opened) < 6
    assert outputs() == {
        f"still.tile{y}-{x:02}.graph.json": graph(MOVIE[0, y : y + 4, x : x + 4])
        for y in (0, 4)
        for x in (0, 4, 8)
    }
    alone = ppg("graph", "still.png", "--crop", "4:8,8:12")
    assert Path("out/still.tile4-08.graph.json").read_bytes() == alone.data
    Image.fromarray(MOVIE[1]).save("still.png")
    assert "6 done" in ppg("graph", "still.png", "--tile", 4, "-o", "out").err


def test_tiles_lie_within_a_crop_and_are_masked_and_binned_after(ppg):
    np.save("mask.npy", mask := MOVIE[5] > 9)
    options = "--crop", "1:,1::2", "--tile", "4,6", "--bin", 2, "--mask", "mask.npy"
    ppg("graph", "movie.tif", "--frame", ":2", *options, "-o", "out")
    assert outputs() == {
        f"movie.frame0{t}.tile{y}-01.graph.json": graph(
            MOVIE[t, y : y + 4, 1::2], mask=mask[y : y + 4, 1::2], bin=2
        )
        for t in (0, 1)
        for y in (1, 5)
    }


def test_rows_are_named_by_the_options_that_give_them(ppg):
    names = [f"movie.tif --frame {t} --crop 0:9,{x}:{x + 6}" for t in (1, 2) for x in (0, 6)]
    tiles = [MOVIE[t, :, x : x + 6] for t in (1, 2) for x in (0, 6)]
    parts = "movie.tif", "--frame", "1:3", "--tile", "9,6"
    ppg("features", *parts, "-o", "t.csv")
    assert "4 up to date" in ppg("features", *parts, "-o", "t.csv").err
    _, *rows = csv.reader(Path("t.csv").read_text().splitlines())
    expected = ppg_cli.feature_table(tiles).features.tolist()
    assert ([row[0] for row in rows], [list(map(float, row[1:])) for row in rows]) == (
        names,
        expected,
    )
    Path("c.json").write_bytes(ppg("compare", *parts).data)
    assert load("c.json").names == names
    assert np.array_equal(load("c.json").matrix(1), ppg_cli.compare_all(tiles).matrix(1))


def test_from_python():
    report = ppg_cli.batch("graph", "movie.tif", "out", frame=slice(9, None), tile=9)
    assert [row["input"] for row in report["results"]] == [
        f"movie.tif --frame {t} --crop 0:9,0:9" for t in (9, 10)
    ]
    frames = ppg_cli.feature_table("movie.tif", frame=range(3))
    assert np.array_equal(frames.features, ppg_cli.feature_table(MOVIE[:3]).features)
    assert len(ppg_cli.compare_all("still.png", tile=(9, 4)).names) == 3
    tiles = ppg_cli.feature_table({"m": MOVIE}, axes="TYX", frame="10:", tile=9)
    assert tiles.names == ["m --frame 10 --crop 0:9,0:9"]
    assert np.array_equal(tiles.features, ppg_cli.feature_table([MOVIE[10, :, :9]]).features)
    for function in (load, pairing_graph, ppg_cli.stability):
        with pytest.raises(PpgError, match="for a batch, all"):
            function("movie.tif", frame="all")
    with pytest.raises(PpgError, match="share a figure only under show="):
        ppg_cli.figure("movie.tif", frame="all")


def test_an_input_without_such_parts_fails_alone(ppg):
    Path("bad.tif").write_bytes(b"II*\0")
    inputs = "bad.tif", "sample_data/pants.yaml", "still.png", "movie.tif"
    ppg("graph", *inputs, "--frame", "10:", "-o", "out", "--report", "r.json", status=1)
    _, cells, still, movie = json.loads(Path("r.json").read_text())["results"]
    assert cells["error"].startswith("a cell complex has no frames")
    assert still["error"].startswith("--frame 10: keeps none of its 1 frame")
    assert (movie["status"], list(outputs())) == ("done", ["movie.frame10.graph.json"])


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("graph still.png --tile 4", 2, "Frames and tiles make a batch; add -o FOLDER"),
        ("graph movie.tif --frame all -o x.json", 2, "names a file"),
        ("graph movie.tif --frame 1:2:0 -o out", 2, "--frame"),
        ("features - --tile 4", 2, "give a file for frames and tiles"),
        ("features still.png --tile 10", 1, "still.png: --tile 10 leaves nothing of 9×13"),
        ("compare still.png --tile 2,2,2 --against still.png", 1, "does not fit the 2 axes"),
        ("compare still.png --tile 10", 1, "leaves nothing of 9×13"),
        ("features movie.tif --tile 4", 1, "choose one with --frame"),
        ("features movie.npy --frame all", 0, "if its first axis is time, add --axes TYX"),
        ("features movie.tif --frame 9:99", 0, "reaches beyond its 11 frames"),
    ],
)
def test_messages(ppg, arguments, status, message):
    assert message in ppg(*arguments.split(), status=status).err
