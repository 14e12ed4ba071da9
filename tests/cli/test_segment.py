"""`ppg segment`, as it is typed."""

import csv
import io
import math
from pathlib import Path

import networkx
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import ppg_cli
from ppg_cli import PpgError, load, segment
from ppg_cli.basins import catchments, labelling
from ppg_cli.formats import labels as label_files
from tests import basins_oracle
from tests.segmenting import assert_same, touching_balls

ROCK = ("rock.tif", "--signed-distance", "120", "--spacing", "header")
ENDINGS = ["segments.npz", "csv", "throats.csv", "graphml", "vtp", "openpnm.csv"]
# Two wells at 1 and 2 with a pass at 5, a shallow one at 4, and beyond a ridge one at 3.
WELLS = [[1, 5, 2, 6, 4, 9, 3]]


@pytest.fixture
def rock(folder):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(20, 24, 28)), 1.8)
    grey = np.clip(135 + 40 * noise / noise.std(), 0, 255).astype(np.uint8)
    options = {"imagej": True, "resolution": (0.2, 0.2)}
    tifffile.imwrite(
        "rock.tif", grey, metadata={"axes": "ZYX", "unit": "um", "spacing": 5}, **options
    )
    return grey


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def column(table, name):
    return [float(row[name]) for row in table]


def test_the_tables_of_a_row_of_wells(ppg):
    np.save("wells.npy", WELLS)
    options = ("wells.npy", "--min-persistence", 2, "--cut", 8, "--spacing", "2,3")
    basins = rows(ppg("segment", *options, "--format", "csv", "--labels", "labels.npy").out)
    assert np.load("labels.npy").tolist() == [[1, 1, 2, 2, 2, 0, 3]]
    for name, expected in {
        "node": [0, 1, 2],
        "birth": [1, 2, 3],
        "death": [math.inf, 5, 9],
        "centroid_1": [0.5, 3, 6],
        "stop_1": [2, 5, 7],
        "volume": [12, 18, 6],
        "surface": [16, 22, 10],
        "grey_mean": [3, 4, 3],
        "neighbours": [1, 1, 0],
        "world_x": [1.5, 9, 18],
    }.items():
        assert column(basins, name) == expected, name
    assert [row["touches_stop_1"] for row in basins] == ["false", "false", "true"]
    assert ppg("segment", *options, "--format", "throats-csv").out.splitlines()[1:] == [
        "1,2,5,2.0,7.5,0,1,3.0,0.0,0.0,"
    ]
    assert ppg("segment", "wells.npy", "--top", 2, "--format", "csv").out.count("\n") == 3


def test_the_first_stored_segments_still_open(ppg, samples):
    path = samples.parent / "tests/formats/version_3/wells.segments.npz"
    found = load(path)
    assert (found.size.tolist(), found.volume.tolist()) == ([2, 3, 1], [12, 18, 6])
    assert (found.throat_ends.tolist(), found.throat_value.tolist()) == ([[1, 2]], [5])
    assert (found.percolation.tolist(), found.porosity) == ([1, 9], 6 / 7)
    ppg("check", path)


def test_a_distance_has_its_defaults_and_the_grey_values_of_the_scan(ppg, rock):
    ppg("segment", *ROCK, "-o", "rock.segments.npz", "--labels", "labels.tif")
    stored, labels = np.load("rock.segments.npz"), tifffile.imread("labels.tif")
    expected, _, throats = basins_oracle.basins(ppg_cli.signed_distance(rock, 120), 0.5, 0)
    assert np.array_equal(labels, expected)
    assert stored["throat_ends"].tolist() == list(map(list, sorted(throats)))
    assert np.allclose(stored["throat_value"], [5 * throats[ends] for ends in sorted(throats)])
    assert np.allclose(stored["grey_mean"], ndimage.mean(rock, labels, range(1, labels.max() + 1)))
    assert np.array_equal(stored["volume"], 125 * stored["size"])
    graph = ppg_cli.pairing_graph("rock.tif", signed_distance=120, spacing="header")
    assert np.array_equal(stored["birth"], graph.birth[stored["node"]])
    assert np.array_equal(stored["death"], graph.death[stored["node"]])


@pytest.mark.parametrize("side", [5.345, 0.1, 1.5, 3.3e-6])
def test_labels_do_not_depend_on_the_size_of_cubic_voxels(rock, side):
    for tau, cut in ((0.5, 0), (1, -1), (0, 3)):
        unit = segment(rock, signed_distance=120, min_persistence=tau, cut=cut)
        typed = {"min_persistence": float(f"{tau * side:g}"), "cut": float(f"{cut * side:g}")}
        scaled = segment(rock, signed_distance=120, spacing=side, **typed)
        assert np.array_equal(scaled.labels(), unit.labels())
        assert np.array_equal(scaled.throat_pixel, unit.throat_pixel)
        assert np.allclose(scaled.percolation, side * unit.percolation, 1e-15, 0)


@pytest.mark.parametrize("sides", [0.1, (0.3, 0.1, 0.1), (0.7, 0.35, 0.35)])
def test_a_bar_of_just_one_voxel_is_selected_as_in_the_graph(sides):
    # Blocks side by side, of radii from 2 to 9, with necks that are one voxel narrower.
    radii = [radius for r in range(2, 10) for radius in [r] * 2 * r + [r - 1] * 2 * r]
    image = np.abs(np.arange(-10, 11))[None, :, None] >= np.array(radii)
    options = {"signed_distance": 0, "spacing": sides}
    graph = ppg_cli.pairing_graph(image, max_dim=0, **options)
    assert len(graph) == 8
    for chosen in ({"min_persistence": np.min(sides)}, {"top": 3}, {"top": 5}):
        found = segment(image, **options, **chosen)
        assert found.node.tolist() == ppg_cli.select(graph, **chosen).id.tolist()


def test_unequal_voxels_and_the_other_phase(rock):
    rock, sides = rock[:8, :10, :12], (2.5, 1, 1.5)
    distance = ppg_cli.signed_distance(rock, 135, sides)
    found = segment(rock, signed_distance=135, spacing=sides, superlevel=True)
    assert np.array_equal(found.labels(), basins_oracle.basins(-distance, 0.5, 0, "T", sides)[0])


@pytest.mark.parametrize(
    ("shape", "count", "radius"), [((260, 260), 60, 11), ((64, 64, 64), 14, 9)]
)
def test_touching_discs_and_balls_are_parted(shape, count, radius):
    truth = touching_balls(np.random.default_rng(0), shape, count, radius)
    assert ndimage.label(truth)[1] == 1
    labels = segment(truth == 0, signed_distance=0.5).labels()
    assert labels.max() == count
    for k in range(1, count + 1):
        found = labels == np.bincount(labels[truth == k]).argmax()
        assert (found & (truth == k)).sum() / (found | (truth == k)).sum() > 0.95


def test_without_a_threshold_one_is_chosen_and_told(ppg):
    rng, spots = np.random.default_rng(0), np.zeros((90, 90))
    spots[15::30, 15::30] = rng.uniform(1, 2, (3, 3))
    np.save("spots.npy", 2e4 * ndimage.gaussian_filter(spots, 5) + rng.normal(0, 2, spots.shape))
    run = ppg("segment", "spots.npy", "--superlevel", "--format", "csv")
    assert len(rows(run.out)) == 9
    chosen = run.err.split("chose --min-persistence ")[1].split(",")[0]
    again = ppg(
        "segment", "spots.npy", "--superlevel", "--format", "csv", "--min-persistence", chosen
    )
    assert (again.out, again.err) == (run.out, "")


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_form_comes_from_the_stored_one_and_is_sound(ppg, rock, ending):
    ppg("segment", *ROCK, "-o", f"direct.{ending}")
    stored = ppg("segment", *ROCK, "--block", 9, "--threads", 2).data
    ppg("segment", "-", "--cut", 0, "-o", f"converted.{ending}", input=stored)
    ppg_cli.save(segment("rock.tif", signed_distance=120, spacing="header"), f"saved.{ending}")
    assert (
        len({Path(f"{way}.{ending}").read_bytes() for way in ("direct", "converted", "saved")}) == 1
    )
    [checked] = ppg_cli.check(f"direct.{ending}")
    assert checked.findings.verdicts


@pytest.mark.parametrize("stage", ["filter", "reduce"])
def test_an_earlier_stage_gives_the_same_but_for_grey_values_that_it_lacks(ppg, rock, stage):
    ppg(stage, *ROCK, "-o", "distance.npz")
    direct, later = (
        segment("rock.tif", signed_distance=120, spacing="header"),
        segment("distance.npz"),
    )
    for name, array in direct.arrays().items():
        expected = np.full(len(direct), math.nan) if name.startswith("grey") else array
        assert np.array_equal(getattr(later, name), expected, equal_nan=True), name
    ppg(stage, "rock.tif", "-o", "grey.npz")
    assert (
        ppg("segment", "grey.npz", "--top", 9).data == ppg("segment", "rock.tif", "--top", 9).data
    )


def test_smoothing_leaves_the_grey_values_as_they_were(rock):
    found = segment(rock, smooth=1, cut=120, min_persistence=5)
    labels = found.labels()
    assert np.array_equal(found.grey_max, ndimage.maximum(rock, labels, range(1, len(found) + 1)))


def test_the_network_is_the_same_in_networkx_graphml_and_vtk(ppg, rock):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    found = segment("rock.tif", signed_distance=120, spacing="header", crop="2:,3:,4:")
    for name in ("x.graphml", "x.vtp"):
        ppg_cli.save(found, name)
    for graph in (found.to_networkx(), networkx.read_graphml("x.graphml", int)):
        assert not graph.is_directed() and graph.graph["unit"] == "µm"
        assert dict(graph.nodes(data="volume")) == dict(enumerate(found.volume.tolist(), 1))
        assert [graph.edges[ends]["value"] for ends in found.throat_ends.tolist()] == list(
            found.throat_value
        )
        assert [degree for _, degree in graph.degree] == found.neighbours.tolist()
    reader = vtkXMLPolyDataReader()
    reader.SetFileName("x.vtp")
    reader.Update()
    mesh = reader.GetOutput()
    assert np.allclose(
        vtk_to_numpy(mesh.GetPoints().GetData()),
        5 * (found.centroid + np.array([2, 3, 4]))[:, ::-1],
    )
    assert np.array_equal(
        vtk_to_numpy(mesh.GetLines().GetConnectivityArray()) + 1, found.throat_ends.ravel()
    )
    assert np.array_equal(vtk_to_numpy(mesh.GetCellData().GetArray("area")), found.throat_area)


@pytest.mark.parametrize("ending", ["tif", "npy", "nii.gz", "nrrd", "zarr"])
def test_labels_in_every_format(ppg, rock, ending):
    ppg("segment", *ROCK, "-o", f"labels.{ending}")
    assert np.array_equal(
        load(f"labels.{ending}").image, segment(rock, signed_distance=120).labels()
    )
    ppg("check", f"labels.{ending}")


def test_tiles_give_a_row_each(ppg, rock, inline):
    ppg(
        "segment",
        *ROCK,
        "--tile",
        "20,12,14",
        "--format",
        "csv",
        "--labels",
        "labels.tif",
        "-o",
        "out",
    )
    table = rows(Path("out/summary.csv").read_text())
    tiles = [rock[:, y : y + 12, x : x + 14] for y in (0, 12) for x in (0, 14)]
    assert column(table, "porosity") == [(tile <= 120).mean() for tile in tiles]
    assert column(table, "basins") == [len(segment(tile, signed_distance=120)) for tile in tiles]
    assert column(table, "world_x") == [32.5, 102.5] * 2
    assert len(list(Path("out").glob("*.labels.tif"))) == 4
    assert len(ppg_cli.check("out")) == 9


def test_a_folder_may_mix_pictures_and_volumes(ppg, rock, inline):
    Path("in").mkdir()
    np.save("in/flat.npy", rock[0])
    np.save("in/solid.npy", rock)
    np.save("in/white.npy", rock * 0 + 255)
    assert (
        "no pixel is below the cut" in ppg("segment", "in", "--cut", 120, "-o", "out", status=1).err
    )
    flat, solid = rows(Path("out/summary.csv").read_text())
    assert (flat["input"], flat["percolation_2"]) == ("in/flat.npy", "")
    assert float(solid["percolation_2"]) == load("out/solid.segments.npz").percolation[2]
    ppg("check", "out")


def test_a_terminal_gets_a_summary(ppg_terminal):
    image = np.ones((5, 7), np.uint8)
    image[1:4, :], image[1, 3], image[3, 3] = 0, 1, 1
    np.save("neck.npy", image)
    shown = ppg_terminal(
        "segment",
        "neck.npy",
        "--signed-distance",
        0,
        "--labels",
        "neck.tif",
        env={"NO_COLOR": "1", "TERM": "dumb"},
    ).out
    assert [line.split() for line in shown.splitlines()[-6:]] == [
        ["2", "basins,", "1", "throat", "(--min-persistence", "0.5", "--cut", "0)"],
        ["porosity", "54.29%"],
        [],
        ["axis", "connected", "porosity", "percolates", "at", "critical", "radius,", "voxels"],
        ["0", "0.00%", "1", "none"],
        ["1", "54.29%", "-1", "1"],
    ]
    assert tifffile.imread("neck.tif").max() == 2


@pytest.mark.parametrize(
    ("options", "lines"),
    [
        ("--cut 5", ["2 basins, 0 throats", "porosity 40.00%"]),
        ("--cut 5 --superlevel", ["3 basins, 0 throats", "the basins fill 60.00%"]),
        ("", ["2 basins, 1 throat", "to leave out a background, give --cut"]),
    ],
)
def test_a_terminal_is_told_the_count_when_the_table_goes_to_a_file(ppg_terminal, options, lines):
    np.save("dips.npy", np.array([[9, 0, 9, 1, 9]], np.uint8))
    arguments = f"dips.npy --min-persistence 1 {options} -o dips.csv".split()
    run = ppg_terminal("segment", *arguments, env={"NO_COLOR": "1"})
    assert all(line in run.out + run.err for line in lines)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rock.graph.json", "rock.graph.json: a graph has no pixels to segment"),
        ("sample_data/pants.yaml", "a cell complex has no pixels"),
        ("rock.tif --cut -3", "rock.tif: no pixel is below the cut at -3"),
        ("rock.segments.npz --labels x.tif", "hold no pixels to label; give the image"),
        ("rock.segments.npz --min-persistence 9", "made with --min-persistence 2.5"),
        ("rock.segments.npz --superlevel", "made without --superlevel"),
        ("rock.filtration.npz --spacing 2", "made with --spacing header"),
        ("film.npy --format vtp", "at most 3 axes"),
        ("film.npy --format openpnm", "has 2 or 3 axes"),
        ("rock.tif --top 9 --labels x.tif", "a TIFF holds up to 5 labels, and there are 9"),
    ],
)
def test_bad_input_leaves_no_file(ppg, rock, arguments, message, monkeypatch):
    monkeypatch.setattr(label_files, "MAX_TIFF_LABELS", 5)
    for command, ending in {
        "graph": "graph.json",
        "segment": "segments.npz",
        "filter": "filtration.npz",
    }.items():
        if f"rock.{ending}" in arguments:
            ppg(command, *ROCK, "-o", f"rock.{ending}")
    np.save("film.npy", rock.reshape(4, 5, 24, 28))
    assert message in ppg("segment", *arguments.split(), "-o", "x.out", status=1).err
    assert not list(Path().glob("*x.*"))


def spoil(name, change):
    arrays = dict(np.load("rock.segments.npz"))
    arrays[name] = change(arrays[name].copy())
    np.savez("spoilt.npz", **arrays)


def with_first(value):
    def change(array):
        array.flat[0] = value
        return array

    return change


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("throat_value", lambda values: values * 0.999, "elder rule on the throats"),
        ("death", lambda deaths: deaths[::-1], "born before it dies|elder rule"),
        ("throat_value", with_first(-1e3), "between its basins' births and the cut"),
        ("throat_ends", lambda ends: ends[::-1], "once and in order"),
        ("node", with_first(99), "go by their nodes' ids"),
        ("size", with_first(10**6), "fits its box"),
        ("centroid", with_first(-4), "holds its birth pixel and centroid"),
        ("volume", with_first(1), "its size, scaled"),
        ("neighbours", with_first(0), "as many neighbours as throats"),
        ("throat_area", with_first(1e9), "lie in its surface"),
        ("connected", np.logical_not, "connected just if"),
        ("percolation", np.negative, "percolates before the cut"),
        ("throat_ends", with_first(10**9), "ends in no basin"),
        ("section_ends", with_first(-7), "ends in no basin"),
        ("birth", with_first(math.nan), "'birth' holds nan"),
        ("box", lambda boxes: boxes[1:], "'box' has shape"),
        ("size", lambda sizes: sizes + 0.5, "'size' has shape .* and type float64"),
    ],
)
def test_check_finds_what_was_spoilt(ppg, rock, name, change, message):
    ppg("segment", *ROCK, "-o", "rock.segments.npz")
    spoil(name, change)
    with pytest.raises(PpgError, match=message):
        ppg_cli.check("spoilt.npz")


@pytest.mark.parametrize(
    ("ending", "old", "new", "message"),
    [
        ("csv", "\n2,1,2,5,", "\n2,1,6,5,", "born before it dies"),
        ("throats.csv", "\n1,2,", "\n2,1,", "once and in order"),
        ("graphml", '"value">5', '"value">4', "elder rule"),
        ("openpnm.csv", ",0,1,", ",0,99,", "joins two of the pores"),
    ],
)
def test_check_reads_the_other_forms(ppg, ending, old, new, message):
    np.save("wells.npy", WELLS)
    ppg("segment", "wells.npy", "--min-persistence", 0, "-o", path := Path(f"x.{ending}"))
    ppg("check", path)
    path.write_text(path.read_text().replace(old, new))
    assert message in (run := ppg("check", path, status=1)).err + run.out


@pytest.mark.parametrize(
    "options", ["--periodic all", "--superlevel --construction V", "--mask-value 130"]
)
def test_what_is_made_passes_its_check(ppg, rock, options):
    for more in ("--cut 140", "--top 5", "--signed-distance 120 --spacing 0.3,0.1,0.1"):
        ppg("segment", "rock.tif", *options.split(), *more.split(), "-o", "x.npz")
        for ending in ("graphml", "csv", "vtp"):
            ppg("segment", "x.npz", "-o", f"x.{ending}")
        ppg("check", "x.npz", "x.graphml", "x.csv", "x.vtp")


def test_a_stopped_run_goes_on_with_the_blocks_it_had(ppg, rock, monkeypatch):
    arguments = ("segment", *ROCK, "--block", 10, "--threads", 1, "--scratch", "scratch")
    expected, made = ppg(*arguments).data, []
    find_contacts, saddle_passes = labelling.find_contacts, catchments.saddle_passes

    def labelled(*given):
        if made.count("labelled") == 7 and "stopped" not in made:
            made.append("stopped")
            raise KeyboardInterrupt
        made.append("labelled")
        return find_contacts(*given)

    monkeypatch.setattr(labelling, "find_contacts", labelled)
    monkeypatch.setattr(
        catchments, "saddle_passes", lambda *a: made.append("surveyed") or saddle_passes(*a)
    )
    assert ppg(*arguments, status=None).status != 0
    assert ppg(*arguments).data == expected
    assert (made.count("surveyed"), made.count("labelled")) == (18, 18)


@pytest.mark.slow
def test_processes_and_a_cluster_give_the_same(rock, folder):
    from distributed import LocalCluster

    options = {"signed_distance": 120, "spacing": "header", "periodic": [1], "block": 12}
    expected = segment("rock.tif", **options)
    assert_same(expected, segment("rock.tif", executor="processes", jobs=2, **options))
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        assert_same(expected, segment("rock.tif", scheduler=cluster.scheduler_address, **options))


def test_berea(ppg, public_data):
    """The figures are those of its source, and of SciPy's distance transform."""
    found = segment(public_data / "volumes/berea.tif", signed_distance=0, spacing=5.345)
    assert found.size.sum() == 12_572_994
    assert found.connected_porosity[0] == pytest.approx(0.19534, abs=5e-6)
    assert found.percolation == pytest.approx(-5.345 * np.sqrt([8, 9, 8]))
    ppg_cli.save(found, "berea.segments.npz")
    ppg("check", "berea.segments.npz")
