"""The table writer and the mesh writer, held to the readers of other programs."""

import csv
import io
import json
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from ppg_cli.formats import rows, vtp
from ppg_cli.formats.header import header
from ppg_cli.formats.rows import Column, of_records, whole, write_csv, write_graphml, write_json
from ppg_cli.formats.source import Source
from tests.formats.saving import AWKWARD_IDS, run

BREAKS = ["\r", "\n", "\r\n", "\t", ";", ",", "\x0b", "\x0c", "\x1c", "\x85", "\u2028"]
TEXTS = [*AWKWARD_IDS, *(f"a{mark}=1+1" for mark in BREAKS), "100%", ""]
TABLE = {
    "id": np.arange(3),
    "real": np.array([0.1, np.inf, np.nan]),
    "whole": whole(np.array([2.0, -np.inf, 2.5])),
    "true": np.array([True, False, True]),
    "place": Column(np.arange(6).reshape(3, 2), missing=np.array([False, True, False])),
    "exact": [2**64, Fraction(-1, 2), None],
    "unit": "%m",
    "none": None,
}


def written(write, *arguments, **keywords):
    stream = io.BytesIO()
    write(stream, *arguments, **keywords)
    return stream.getvalue().decode()


@pytest.fixture(params=[1, 2, 4096], autouse=True)
def chunk(request, monkeypatch):
    monkeypatch.setattr(rows, "CHUNK", request.param)
    monkeypatch.setattr(vtp, "_CHUNK", request.param)


def test_csv():
    assert written(write_csv, TABLE).splitlines() == [
        "id,real,whole,true,place,exact,unit,none",
        '0,0.1,2,true,"[0, 1]",18446744073709551616,%m,',
        "1,inf,-inf,false,,-1/2,%m,",
        '2,,2.5,true,"[4, 5]",,%m,',
    ]


def test_json_is_strict_and_may_nest():
    table = TABLE | {"inner": {"box": np.arange(6).reshape(3, 1, 2)}}
    document = json.loads(written(write_json, {"a": 1}, {"b": 2}, rows=table, empty={"id": []}))
    expected = [
        [0, 0.1, 2, True, [0, 1], 2**64, "%m", None, {"box": [[0, 1]]}],
        [1, None, None, False, None, "-1/2", "%m", None, {"box": [[2, 3]]}],
        [2, None, 2.5, True, [4, 5], None, "%m", None, {"box": [[4, 5]]}],
    ]
    records = [dict(zip(table, row, strict=True)) for row in expected]
    assert document == {"a": 1, "b": 2, "rows": records, "empty": []}


def test_graphml_has_typed_keys_even_where_nodes_and_edges_share_a_name():
    nodes = {name: TABLE[name] for name in ("id", "real", "true", "place", "unit")}
    edges = {"source": [0], "target": [2], "real": np.array([7]), "unit": "<\x01"}
    text = written(write_graphml, {"list": [1], "no": None, "n": 3}, nodes, edges, directed=False)
    graph = nx.parse_graphml(text, node_type=int)
    assert not graph.is_directed()
    assert (graph.graph["list"], graph.graph["n"]) == ("[1]", 3)
    assert graph.nodes[0] == {"real": 0.1, "true": True, "place": "[0, 1]", "unit": "%m"}
    assert graph.nodes[1] == {"true": False, "unit": "%m"}
    assert list(graph.edges(data=True)) == [(0, 2, {"real": 7, "unit": "<\\x01"})]


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_text_ends_its_row_or_starts_a_formula(delimiter):
    text = written(write_csv, of_records([{"name": text} for text in TEXTS], ["name"]))
    _, *found = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    assert [cell.removeprefix("'") for [cell] in found] == TEXTS
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for [cell] in found)


@pytest.mark.parametrize("command", ["compare", "features"])
def test_a_carriage_return_in_a_file_s_name_stays_in_its_field(command, tmp_path):
    paths = [tmp_path / name for name in ("a\r=1+1.npy", "b.npy")]
    for path in paths:
        np.save(path, np.array([[0, 2, 1]]))
    assert run(command, *paths, "-o", tmp_path / "x.csv").exit_code == 0
    with (tmp_path / "x.csv").open(newline="") as stream:
        names, *found = csv.reader(stream)
    assert {len(row) for row in found} == {len(names)}
    assert "a\r=1+1" in found[0][0]
    assert run("check", tmp_path / "x.csv").exit_code == 0


def test_vtk_reads_lines_and_triangles_with_their_data(tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    points = np.random.default_rng(0).random((4, 3))
    cells = [np.empty((0, 1), int), np.array([[0, 3]]), np.array([[0, 1, 2], [1, 2, 3]])]
    on_cells, on_points = np.array([1.5, math.inf, 2]), np.arange(4, dtype=np.uint8)
    mesh = vtp.PolyData(points, cells, {"value": on_cells}, {"label": on_points})
    text = written(vtp.write_vtp, header("cycles") | {"name": "it's <b>"}, mesh)
    (tmp_path / "x.vtp").write_text(text)
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(tmp_path / "x.vtp")
    reader.Update()
    found = reader.GetOutput()
    assert (vtk_to_numpy(found.GetPoints().GetData()) == points).all()
    assert vtk_to_numpy(found.GetPolys().GetConnectivityArray()).tolist() == [0, 1, 2, 1, 2, 3]
    assert (found.GetNumberOfLines(), found.GetNumberOfPolys()) == (1, 2)
    assert (vtk_to_numpy(found.GetCellData().GetArray("value")) == on_cells).all()
    assert (vtk_to_numpy(found.GetPointData().GetArray("label")) == on_points).all()

    meta, ours = vtp.read_vtp(Source("x", text.encode()), "cycles")
    assert meta["name"] == "it's <b>"
    assert [each.tolist() for each in ours.cells] == [each.tolist() for each in cells]
    assert (ours.point_data["label"] == on_points).all()
