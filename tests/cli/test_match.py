"""`ppg match`: its files, its folders and its refusals."""

import csv
import io
import json
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from jsonschema import Draft202012Validator
from PIL import Image
from scipy import ndimage

import ppg_cli
from sample_data.make import CUT, HALVED, membrane
from tests.matches import expected_cells, matched_cells

ROOT = Path(__file__).parents[2]
SCHEMA = Draft202012Validator(json.loads((ROOT / "schemas/matching.schema.json").read_bytes()))
TRUTH, PREDICTED = "sample_data/truth", "sample_data/predicted"
WALLS = (f"{TRUTH}/walls.png", f"{PREDICTED}/walls.png", "--superlevel")
COUNTS = ("dim", "matched", "only_a", "only_b", "error")


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def counts(results):
    return [[int(row[name]) for name in COUNTS] for row in results]


def test_the_json_has_the_oracles_pairs_under_the_graphs_ids(ppg):
    a, b = np.random.default_rng(0).integers(0, 5, (2, 4, 5, 6))
    np.save("a", a), np.save("b", b)
    found = ppg("match", "a.npy", "b.npy", "--construction", "V").json()
    SCHEMA.validate(found)
    nodes = {}
    for side in "ab":
        graph = ppg("graph", f"{side}.npy", "--construction", "V").json()
        assert (found[f"nodes_{side}"], found[f"edges_{side}"]) == (graph["nodes"], graph["edges"])
        nodes[side] = [tuple(node["birth_cell"]) for node in graph["nodes"]]
    assert found["pairs"][0] == {"dim": 0, "a": 0, "b": 0}
    cells = {(nodes["a"][pair["a"]], nodes["b"][pair["b"]]) for pair in found["pairs"][1:]}
    assert cells == expected_cells(a, b, "V")
    assert found["results"] == ppg_cli.match(a, b, construction="V").results


def test_earlier_stages_pipes_and_threads_give_the_same(ppg):
    whole = ppg("match", *WALLS).json()
    assert counts(whole["results"]) == [[0, 1, 0, 0, 0], [1, 31, 5, 5, 10]]
    ppg("reduce", WALLS[0], "--superlevel", "-o", "a.npz")
    piped = ppg("filter", WALLS[1], "--superlevel").data
    again = ppg("match", "a.npz", "-", "--threads", 1, input=piped).json()
    assert again | {"inputs": None} == whole | {"inputs": None}
    assert ppg("match", *WALLS, "--dim", 1).json()["pairs"] == whole["pairs"][1:]
    assert ppg("match", *WALLS, "--dim", 0).json()["results"] == whole["results"][:1]


def test_images_that_are_reduced_in_blocks_have_the_same_pairs():
    a, b = np.random.default_rng(5).integers(0, 4, (2, 7, 7, 7))
    assert matched_cells(ppg_cli.match(a, b, block=3)) == expected_cells(a, b)


def test_a_particle_that_has_moved_is_matched_only_by_its_distance():
    a, b = np.zeros((2, 30))
    a[0] = b[0] = a[20] = b[23] = 1
    assert ppg_cli.match(a, b, superlevel=True).results[0]["error"] == 2
    assert ppg_cli.match(a, b, superlevel=True, signed_distance=0.5).results[0]["error"] == 0


def test_a_scan_matches_its_thresholded_self_wherever_that_has_a_feature(public_data):
    """Each finite bar of the mask is one of the scan's that spans the threshold."""
    scan = ppg_cli.load(public_data / "volumes" / "engine.nii.gz", bin=2).image
    found = ppg_cli.match(np.where(scan > 100, scan.max(), 0), scan, superlevel=True)
    spans = (found.b.birth > 100) & (found.b.death <= 100)
    assert len(found.a) == spans.sum() > 20
    assert sorted(found.pairs[:, 1]) == found.b.id[spans].tolist()


def test_a_mask_and_a_crop_apply_to_both(ppg):
    a, b, mask = np.random.default_rng(1).random((3, 9, 9))
    found = ppg_cli.match(a, b, mask=mask > 0.2, crop="1:,:8")
    masked = (np.where(mask > 0.2, own, np.inf)[1:, :8] for own in (a, b))
    assert matched_cells(found) == expected_cells(*masked)


@pytest.mark.parametrize("ending", ["tif", "npy"])
def test_the_labels_are_the_cells_at_the_wrong_walls_and_the_table_names_them(ppg, ending):
    table = rows(ppg("match", *WALLS, "--format", "nodes-csv", "--labels", f"l.{ending}").out)
    labels = tifffile.imread("l.tif") if ending == "tif" else np.load("l.npy")
    cells = [ndimage.label(image == 0)[0] for image in (membrane(), membrane(CUT, HALVED))]
    alone = [row for row in table if not row["partner"]]
    assert [(row["side"], int(row["label"])) for row in alone] == list(
        zip("aaaaabbbbb", range(1, 11), strict=True)
    )
    for row in alone:
        own, pixel = cells["ab".index(row["side"])], tuple(json.loads(row["pixel"]))
        assert np.array_equal(labels == int(row["label"]), own == own[pixel])
        assert (float(row["world_y"]), float(row["world_x"])) == pixel
    assert not any(row["label"] for row in table if row["partner"])


def test_a_lost_loop_of_a_volume_is_labelled_by_its_short_cycle():
    ring = np.zeros((5, 9, 9), bool)
    ring[2, 2:7, 2:7] = True
    ring[2, 3:6, 3:6] = False
    broken = ring.copy()
    broken[2, 2, 4], broken[4, 8, 8] = False, True
    labels = ppg_cli.match(ring, broken, superlevel=True, construction="V").labels()
    assert np.array_equal(labels == 1, ring)
    assert np.argwhere(labels == 2).tolist() == [[4, 8, 8]]


@pytest.mark.parametrize("shape", [(9,), (1, 9), (5, 6, 7), (4, 4, 4, 4), (1, 1)])
def test_every_output_is_written_for_any_number_of_axes(ppg, shape):
    for name, image in zip("ab", np.random.default_rng(2).random((2, *shape)), strict=True):
        np.save(name, np.where(image > 0.95, np.inf, image))
    found = ppg_cli.match("a.npy", "b.npy", construction="V")
    Path("out").mkdir()
    for name in ("m.json", "m.npz", "m.csv", "m.nodes.csv", "m.txt", "m.npy", "m.svg"):
        ppg_cli.save(found, f"out/{name}")
    assert ppg("check", "out").out.count("out/m.") == 7
    for stored in ("out/m.json", "out/m.npz"):
        ppg_cli.save(ppg_cli.load(stored), "again.json")
        assert Path("again.json").read_bytes() == Path("out/m.json").read_bytes()
        assert ppg_cli.page(stored).data["layers"][0]["matched"] == found.results[0]["matched"]
    assert np.array_equal(ppg_cli.load("out/m.npz").labels(), np.load("out/m.npy"))


def test_an_npz_is_drawn_as_its_images_are_and_json_says_that_it_has_none(ppg):
    ppg("match", *WALLS, "-o", "m.npz", "--plot", "direct.svg")
    ppg("plot", "m.npz", "-o", "stored.svg")
    drawn = Path("stored.svg").read_text()
    assert drawn == Path("direct.svg").read_text()
    assert "5 missed (only in A)" in drawn
    run = ppg("plot", "-", "-o", "bare.svg", input=ppg("match", *WALLS).data)
    assert "store it as .npz" in run.err
    assert "options to ppg match" in ppg("plot", "m.npz", "--bin", 2, "-o", "x.png", status=1).err


def test_the_figure_marks_and_outlines_the_unmatched_cells_on_both_images():
    found = ppg_cli.match(membrane(), membrane(CUT, HALVED), superlevel=True)
    labels = found.labels()
    for axes in ppg_cli.figure(found).axes:
        for symbol, colour, own in (("X", "#d55e00", range(1, 6)), ("o", "#0072b2", range(6, 11))):
            outline, marks = (line for line in axes.lines if line.get_color() == colour)
            x, y = marks.get_xydata().T.astype(int)
            assert (marks.get_marker(), labels[y, x].tolist()) == (symbol, list(own))
            x, y = np.nanmean(outline.get_xydata().reshape(-1, 3, 2), axis=1).T
            sides = [
                labels[near(y).astype(int), near(x).astype(int)] for near in (np.floor, np.ceil)
            ]
            assert (np.isin(sides[0], own) != np.isin(sides[1], own)).all()
            assert len(x) == 5 * {"X": 28, "o": 20}[symbol]


def test_two_folders_give_one_table_and_a_rerun_does_only_what_changed(ppg, inline):
    shutil.copy(WALLS[0], f"{TRUTH}/extra.png")
    command = ("match", TRUTH, PREDICTED, "--superlevel", "-o", "t.csv", "--labels", "wrong/")
    run = ppg(*command)
    assert f"1 file without a partner: {TRUTH}/extra.png" in run.err
    table = rows(Path("t.csv").read_text())
    assert [row["b"] for row in table] == [f"{PREDICTED}/cells.png"] * 2 + [WALLS[1]] * 2
    assert table[2:] == rows(ppg("match", *WALLS, "--format", "csv").out)
    assert tifffile.imread("wrong/walls.labels.tif").max() == 10

    shutil.copy(WALLS[0], WALLS[1])
    assert "1 done, 1 up to date" in ppg(*command).err
    assert counts(rows(Path("t.csv").read_text()))[3] == [1, 36, 0, 0, 0]


def test_folders_give_their_nodes_or_json_and_one_bad_pair_stops_no_other(ppg, inline):
    both = ("match", TRUTH, PREDICTED, "--superlevel")
    for name in ("t.nodes.csv", "t.json", "t.txt"):
        ppg(*both, "-o", name)
        ppg("check", name)
    alone = ppg("match", *WALLS, "--format", "nodes-csv").out
    assert Path("t.nodes.csv").read_text().endswith(alone.partition("\n")[2])
    SCHEMA.validate(json.loads(Path("t.json").read_text()))
    assert "run ppg match on one pair" in ppg("plot", "t.json", "-o", "x.png", status=1).err
    assert "--plot FOLDER/" in ppg(*both, "-o", "t.png", status=2).err

    Image.new("L", (5, 5)).save(f"{PREDICTED}/cells.png")
    assert "it has 5×5 pixels" in ppg(*both, "-o", "t.csv", status=1).err
    assert len(rows(Path("t.csv").read_text())) == 2


def test_folders_run_in_processes_and_a_terminal_gets_a_table(ppg_terminal):
    shown = ppg_terminal("match", TRUTH, PREDICTED, "--superlevel", "-j", 2, "-q").out
    assert shown.splitlines()[-1].split()[:7] == [*WALLS[:2], "1", "31", "5", "5", "10"]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ((*WALLS, "--periodic", "all"), 2, "periodic axes"),
        ((*WALLS, "--field", 3), 2, "--field 3"),
        ((*WALLS, "--field", "Q"), 2, "--field Q"),
        ((*WALLS, "--simplify", 1), 2, "use --min-persistence"),
        ((WALLS[0], "sample_data/pants.yaml"), 1, "pants.yaml: a cell complex has no grid"),
        ((WALLS[0], "sample_data/pants.csv"), 1, "pants.csv: it has 12×8 pixels"),
    ],
)
def test_what_is_not_served_is_refused(ppg, arguments, status, cause):
    assert cause in ppg("match", *arguments, "-o", "m.json", status=status).err
    assert not Path("m.json").exists()


def test_values_on_two_scales_are_pointed_out(ppg):
    np.save("soft", membrane() * 0.9)
    assert "from 0 to 255" in ppg("match", WALLS[0], "soft.npy").err
    assert ppg("match", *WALLS).err == ""


@pytest.mark.parametrize(
    ("format", "old", "new", "fault"),
    [
        ("json", '"only_a": 5', '"only_a": 4', "the results count"),
        ("json", '{"dim": 0, "a": 0', '{"dim": 1, "a": 0', "the dimension of its nodes"),
        ("json", '"a": 0, "b": 0', '"a": 0, "b": 99', "node 99, which b has not"),
        ("json", '"a": 0, "b": 0', '"a": 0, "b": null', "no id"),
        ("json", '"a": 0, "b": 0}', '"a": 0, "b": 0}, {"a": 0, "b": 0}', "in two pairs"),
        ("json", '{"dim": 0, "a": 0', '{"dim": [0, 0], "a": 0', "the dimension of its nodes"),
        ("json", '"shape": [49, 49]', '"shape": [9, 49]', "no place in an image"),
        ("json", '"version": 1, "inputs"', '"version": 9, "inputs"', "upgrade ppg"),
        ("csv", ",5,5,10,", ",5,5,9,", "the error is the number"),
        ("table", " 10 ", " 11 ", "the error is the number"),
        ("nodes-csv", "true,0,", "true,1,", "has it for a partner"),
    ],
)
def test_check_finds_what_was_changed(ppg, format, old, new, fault):
    text = ppg("match", *WALLS, "--format", format).out
    ppg("check", "-", input=text)
    assert old in text
    assert fault in ppg("check", "-", input=text.replace(old, new, 1), status=1).err


def test_check_matches_the_images_of_an_npz_again(ppg):
    ppg("match", *WALLS, "-o", "m.npz")
    arrays = dict(np.load("m.npz"))
    swapped = arrays["pairs"].copy()
    swapped[[1, 2], 1] = swapped[[2, 1], 1]
    np.savez("x.npz", **arrays | {"pairs": swapped})
    assert "the pairs are those of its images" in ppg("check", "x.npz", status=1).err
    np.savez("x.npz", **arrays | {"b_image": arrays["a_image"]})
    assert "not those of its image" in ppg("plot", "x.npz", "-o", "x.png", status=1).err


@pytest.mark.parametrize("ending", ["json", "npz"])
def test_the_first_stored_matchings_open(ppg, ending):
    path = ROOT / "tests" / "formats" / "version_3" / f"small.matching.{ending}"
    ppg("check", path)
    a, b = np.random.default_rng(3).integers(0, 9, (2, 6, 6), np.uint8)
    assert matched_cells(ppg_cli.load(path)) == expected_cells(a, b)


def test_a_scan_along_other_axes_is_turned_and_one_on_another_grid_refused(ppg):
    image = np.random.default_rng(4).random((5, 6, 7)).astype(np.float32)
    scan = nibabel.Nifti1Image(image, np.diag([2.0, 2, 3, 1]))
    scan.to_filename("a.nii")
    scan.as_reoriented([[1, -1], [0, 1], [2, 1]]).to_filename("turned.nii")
    run = ppg("match", "a.nii", "turned.nii", "--crop", "1:,:5,:", "--labels", "l.nii")
    assert "is turned" in run.err
    assert [row["error"] for row in run.json()["results"]] == [0, 0, 0]
    assert np.allclose(nibabel.load("l.nii").affine, scan.slicer[1:, :5].affine)

    scan.as_reoriented([[0, -1], [1, 1], [2, 1]]).to_filename("flipped.nii")
    ppg("filter", "flipped.nii", "-o", "flipped.npz")
    assert "cannot be turned" in ppg("match", "a.nii", "flipped.npz", status=1).err
    nibabel.Nifti1Image(image, np.eye(4)).to_filename("small.nii")
    assert "small.nii: it does not lie on" in ppg("match", "a.nii", "small.nii", status=1).err
    for name, size in (("a.tif", 1), ("b.tif", 2)):
        calibration = {"resolution": (1 / size,) * 2, "metadata": {"unit": "um"}}
        tifffile.imwrite(name, image[0], imagej=True, **calibration)
    assert "b.tif: its voxels are 2" in ppg("match", "a.tif", "b.tif", status=1).err
