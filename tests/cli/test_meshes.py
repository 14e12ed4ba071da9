"""Meshes, and complexes from arrays, through the commands."""

import csv
import json
from pathlib import Path

import gudhi
import jsonschema
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkMassProperties
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import ppg_cli
from tests.formats.test_meshes import POINTS, TETRAHEDRON, binary_stl, obj, off, ply

SCHEMAS = Path(__file__).parents[2] / "schemas"
# An octahedron whose equator rises and falls: two basins meet, a loop closes, and a void does.
SADDLE = [[1, 0, 0], [0, 1, 2], [-1, 0, 1], [0, -1, 3], [0, 0, 5], [0, 0, 4]]
OCTAHEDRON = [[k, (k + 1) % 4, pole] for k in range(4) for pole in (4, 5)]


@pytest.fixture
def saddle(folder):
    Path("saddle.ply").write_bytes(ply(SADDLE, OCTAHEDRON))
    return "saddle.ply"


def valid(kind, document):
    jsonschema.validate(document, json.loads((SCHEMAS / f"{kind}.schema.json").read_text()))
    return document


def polydata(name):
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(name)
    reader.Update()
    return reader.GetOutput()


def test_a_tetrahedron_is_no_image(ppg):
    run = ppg("graph", "-", input=obj(POINTS, TETRAHEDRON))
    assert [(node["dim"], node["birth"]) for node in run.json()["nodes"]] == [(0, 0), (2, 1)]
    assert "by its height z" in run.err


def test_nodes_lie_at_the_vertices_whose_values_they_have(ppg, saddle):
    graph = valid("graph", ppg("graph", saddle, "--values", "z").json())
    assert graph["graph"]["preparation"] == {"values": "z"}
    fields = ("dim", "birth_cell", "birth_point", "death_point")
    assert [tuple(map(node.get, fields)) for node in graph["nodes"]] == [
        (0, "0", SADDLE[0], None),
        (0, "2", SADDLE[2], SADDLE[1]),
        (1, "2,3", SADDLE[3], SADDLE[5]),
        (2, "2,3,4", SADDLE[4], None),
    ]
    ppg("graph", saddle, "--dim", "1", "-o", "g.nodes.csv")
    [row] = csv.DictReader(Path("g.nodes.csv").read_text().splitlines())
    assert [float(row[f"world_{axis}"]) for axis in "xyz"] == SADDLE[3]
    assert json.loads(row["death_point"]) == SADDLE[5]
    ppg("check", "g.nodes.csv")


@pytest.mark.parametrize("name", ["g.json", "g.npz", "g.graphml"])
@pytest.mark.parametrize("dim", [0, 2, 3])
def test_every_stage_and_format_keeps_the_points(ppg, saddle, name, dim):
    ppg("filter", saddle, "--values", "x", "--superlevel", "-o", "f.npz")
    ppg("reduce", "f.npz", "--values", "x", "-o", "r.npz")
    ppg("graph", "r.npz", "--dim", dim, "-o", name)
    direct = ppg("graph", saddle, "--values", "x", "--superlevel", "--dim", dim)
    assert ppg("graph", name).data == direct.data
    assert ppg("check", saddle, "f.npz", "r.npz", name).err == ""


def test_a_point_that_is_none_is_refused(ppg, saddle):
    graph = ppg("graph", saddle).json()
    graph["nodes"][1]["death_point"] = [0, "1", 2]
    Path("g.json").write_text(json.dumps(graph))
    assert "node 1 has the death_point" in ppg("check", "g.json", status=1).err


@pytest.mark.parametrize("field", [3, "Q"])
def test_cycles_open_in_vtk_where_the_mesh_lies(ppg, field):
    Path("t.off").write_bytes(off((np.array(POINTS) + 10).tolist(), TETRAHEDRON))
    ppg("cycles", "t.off", "--field", field, "--dim", "2", "-o", "c.vtp")
    surface, measured = polydata("c.vtp"), vtkMassProperties()
    measured.SetInputData(surface)
    # Only triangles that are oriented alike enclose the right volume.
    assert measured.GetVolume() == pytest.approx(1 / 6)
    assert surface.GetBounds() == (10, 11) * 3
    ppg("check", "c.vtp")


@pytest.mark.parametrize("kind", ["birth", "short", "kernel", "interval"])
def test_a_loop_is_the_equator(ppg, saddle, kind):
    for name in ("c.vtp", "c.json"):
        ppg("cycles", saddle, "--node", "2", "--kind", kind, "--field", "3", "-o", name)
    assert vtk_to_numpy(polydata("c.vtp").GetPoints().GetData()).tolist() == SADDLE[:4]
    document = valid("cycles", json.loads(Path("c.json").read_text()))
    assert sorted(document["cycles"][0]["cells"]) == ["0,1", "0,3", "1,2", "2,3"]
    ppg("check", "c.vtp", "c.json")
    document["cycles"][0]["cells"][0] = "0,2"
    Path("c.json").write_text(json.dumps(document))
    assert "has the boundary 0" in ppg("check", "c.json", status=1).err


def test_values_are_held_against_what_is_stored(ppg, saddle):
    for folder, values in (("a", range(6)), ("b", range(1, 7))):
        Path(folder).mkdir()
        np.savetxt(f"{folder}/v.txt", values)
    for command in ("filter", "graph"):
        ppg(command, saddle, "--values", "a/v.txt", "-o", "x.npz")
        ppg("graph", "x.npz", "--values", "a/v.txt")
        assert "other values" in ppg("graph", "x.npz", "--values", "b/v.txt", status=1).err
        assert "with --values v.txt" in ppg("graph", "x.npz", "--values", "z", status=1).err
    ppg("filter", saddle, "--values", "a/v.txt", "-o", "a/v.txt", "--format", "npz", status=None)
    assert len(np.loadtxt("a/v.txt")) == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("graph sample_data/pants.csv --values z", "--values is for meshes"),
        ("graph sample_data/pants.yaml --values z", "--values is for meshes"),
        ("graph saddle.ply --bin 2", "is for arrays"),
        ("cycles saddle.ply -o c.tif", "write JSON or .vtp"),
    ],
)
def test_what_is_for_another_input_is_refused(ppg, saddle, arguments, message):
    assert message in ppg(*arguments.split(), status=1).err


def test_a_batch_of_meshes_follows_its_file_of_values(ppg, inline):
    Path("m").mkdir()
    for name, write in (("a.obj", obj), ("b.off", off), ("c.ply", ply), ("d.stl", binary_stl)):
        Path("m", name).write_bytes(write(POINTS, TETRAHEDRON))
    ppg("graph", "m", "-o", "out/")
    assert len(list(Path("out").glob("*.json"))) == 4
    for top in (3, 7):
        np.savetxt("m/v.txt", [0, 1, 2, top])
        ppg("graph", "m", "--values", "m/v.txt", "-o", "out/")
        assert {ppg_cli.load(path).birth[1] for path in Path("out").glob("*.json")} == {top}
    for top in (4, 5):
        ppg_cli.batch("graph", "m", "out", values=np.array([0, 1, 2, top]))
        assert ppg_cli.load("out/a.graph.json").birth[1] == top
    # Beside an image, and without --values, they are passed over.
    ppg("graph", "m", "-o", "images/")
    assert [path.name for path in Path("images").glob("*.json")] == ["v.graph.json"]


@pytest.mark.parametrize("source", ["saddle.ply", "cloud.npz"])
def test_every_command_that_takes_a_complex_takes_them(ppg, saddle, source):
    points = np.random.default_rng(0).random((30, 2))
    tree = gudhi.AlphaComplex(points=points).create_simplex_tree()
    ppg_cli.save(ppg_cli.simplicial_complex(tree, points=points), "cloud.npz")
    assert ppg("graph", source, "--method", "kronecker").data == ppg("graph", source).data
    assert {row["discrepancy"] for row in ppg("compare", source, source).json()["results"]} == {0}
    ppg("stability", source, "--runs", "3", "-o", "s.json")
    ppg("features", source, "-o", "f.csv")
    ppg("reduce", source, "--basis", "interval", "-o", "r.npz")
    for name in ("p.png", "p.html"):
        ppg("plot", source, "--graph", "s.json", "-o", name)
    ppg("check", "s.json", "f.csv", "r.npz", "p.png", "p.html")


def test_a_mesh_has_both_directions_and_is_shaken_by_its_vertices(ppg, saddle):
    ppg("features", saddle, "--both", "-o", "f.csv")
    graph = ppg("stability", saddle, "--noise", "0.1", "--runs", "8").json()
    assert [edge["frequency"] for edge in graph["edges"]] == [1]
    assert {node["in_place"] for node in graph["nodes"]} == {1}
