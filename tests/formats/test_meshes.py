"""Every format gives the same numbered vertices and triangles, and so GUDHI's bars."""

import re
import struct
import sys

import gudhi
import numpy as np
import pytest

from ppg_cli import PpgError, build_graph, reduce_filtration
from ppg_cli.formats import meshes
from ppg_cli.formats.cells import read_cells
from ppg_cli.formats.detect import kind_of
from ppg_cli.formats.source import Source
from tests import oracle
from tests.generators import listed, lower_star_cells, numbered


def lines(*parts):
    return "".join(" ".join(map(str, row)) + "\n" for part in parts for row in part).encode()


def obj(points, faces):
    """With textures and materials, by which other readers split and renumber."""
    listed = []
    for k, face in enumerate(faces):
        corners = [f"{v + 1}/{k % 2 + 1}/1" if k % 3 else v - len(points) for v in face]
        listed += [["usemtl", f"m{k % 2}"], ["f", *corners]]
    extras = [["vt", 0, 0], ["vt", 1, 1], ["vn", 0, 0, 1]]
    return lines([["mtllib", "none.mtl"]], (["v", *xyz] for xyz in points), extras, listed)


def off(points, faces):
    head = [["# made up"], ["OFF"], [len(points), len(faces), 0]]
    return lines(head, points, ([len(face), *face, 255, 0, 0] for face in faces))


def ply(points, faces, form="ascii"):
    """Each vertex has twice its number as its "quality"."""
    head = (
        f"ply\nformat {form} 1.0\nelement vertex {len(points)}\n"
        + "".join(f"property float {axis}\n" for axis in "xyz")
        + f"property uchar quality\nelement face {len(faces)}\n"
        "property list uchar int vertex_indices\nend_header\n"
    ).encode()
    vertices = [[*xyz, 2 * k] for k, xyz in enumerate(points)]
    if form == "ascii":
        return head + lines(vertices, ([len(face), *face] for face in faces))
    order = ">" if "big" in form else "<"
    rows = [struct.pack(order + "3fB", *vertex) for vertex in vertices]
    rows += [struct.pack(f"{order}B{len(face)}i", len(face), *face) for face in faces]
    return head + b"".join(rows)


def binary_stl(points, faces):
    rows = (struct.pack("<12fH", 0, 0, 0, *np.ravel([points[v] for v in f]), 0) for f in faces)
    return (
        b"solid, as some programs begin".ljust(80) + struct.pack("<I", len(faces)) + b"".join(rows)
    )


def text_stl(points, faces):
    """A solid for each triangle."""
    facet = b"solid s\nfacet normal 0 0 0\nouter loop\n%sendloop\nendfacet\nendsolid s\n"
    return b"".join(facet % lines(["vertex", *points[v]] for v in face) for face in faces)


WRITERS = {
    "x.obj": obj,
    "x.off": off,
    "text.ply": ply,
    "little.ply": lambda *mesh: ply(*mesh, "binary_little_endian"),
    "big.ply": lambda *mesh: ply(*mesh, "binary_big_endian"),
}
STL = {"binary.stl": binary_stl, "text.stl": text_stl}
POINTS = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
TETRAHEDRON = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]


def read(name, data, values="z"):
    return read_cells(Source(name, data), values=values)


def names(filtration):
    return filtration.cell_names(np.arange(filtration.size)).tolist()


def graph_of(filtration, field=2):
    return build_graph(reduce_filtration(filtration, field=field, matrices="compact"))


def assert_is_lower_star(filtration, points, triangles):
    cells, faces = lower_star_cells([set(each) for each in triangles], [z for *_, z in points])
    assert names(filtration) == [",".join(map(str, face)) for face in faces]
    assert filtration.points.tolist() == points
    graph = graph_of(filtration, 3)
    assert listed(graph) == numbered(oracle.pairing_graph(cells, 3))
    tree = gudhi.SimplexTree()
    for face, cell in zip(faces, cells, strict=True):
        tree.insert(face, cell.value)
    bars = [(q, *ends) for q, ends in tree.persistence(3, persistence_dim_max=True)]
    assert sorted(listed(graph)[0]) == sorted(bars)


@pytest.mark.parametrize("sizes", [[3], [4], [3, 4, 6]], ids=str)
@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("seed", range(3))
def test_polygons_stray_and_equal_vertices_and_shared_edges_are_ordinary(seed, name, sizes):
    rng = np.random.default_rng(seed)
    points = (rng.integers(0, [2, 1, 8], (14, 3)) / 4).tolist()
    faces = [rng.integers(1, 13, size).tolist() for size in rng.choice(sizes, 15)]
    fans = [[face[0], *face[k : k + 2]] for face in faces for k in range(1, len(face) - 1)]
    assert_is_lower_star(read(name, WRITERS[name](points, faces)), points, fans)


@pytest.mark.parametrize("name", STL)
def test_an_stl_s_equal_points_are_merged_and_near_ones_are_not(name):
    points = [[0, 0, 1], [1, 0, 0], [0, 1, 0], [-0.0, 0, 1], [2**-40, 0, 1], [1, 0, 0]]
    filtration = read(name, STL[name](points, [[0, 1, 2], [3, 4, 5], [1, 5, 2]]))
    assert_is_lower_star(filtration, [*points[:3], points[4]], [[0, 1, 2], [0, 3, 1]])


def test_polygons_whose_sizes_cancel_are_not_read_as_equal():
    points, faces = np.eye(5, 3).tolist(), [[0, 1, 2, 3], [0, 1, 4], [4, 3, 2, 1, 0]]
    binary = read("x.ply", ply(points, faces, "binary_little_endian"))
    assert names(binary) == names(read("x.off", off(points, faces)))


@pytest.mark.parametrize("name", WRITERS | STL)
def test_a_pipe_is_known_by_its_content_and_a_table_stays_one(name):
    data = (WRITERS | STL)[name](POINTS, TETRAHEDRON)
    assert kind_of(Source("standard input", data)) == "cells"
    assert read("standard input", data).size == 14
    assert kind_of(Source("x.txt", b"v 0 0 0\nw 1 0 0\n")) == "array"


def test_obj_s_lines_colours_and_relative_numbers():
    text = b"v 0 0 0 1 0 0\r\nv\t1 0 0 0 1 0 # a\r\nl -1 -2\r\n v 2 0 0 0 0 1\r\nl -1 \\\r\n 2\r\n"
    assert names(read("x.obj", text)) == ["0", "1", "2", "0,1", "1,2"]
    assert names(read("x.obj", text, "red")) == ["1", "2", "1,2", "0", "0,1"]


def test_edges_in_ply_and_off():
    edges = b"element edge 1\nproperty int vertex1\nproperty int vertex2\nend_header"
    data = ply(POINTS, [[0, 1, 2]]).replace(b"end_header", edges) + b"3 1\n"
    assert names(read("x.ply", data)) == names(read("x.off", off(POINTS, [[0, 1, 2], [3, 1]])))
    assert "1,3" in names(read("x.ply", data))


@pytest.mark.parametrize("name", ["text.ply", "big.ply"])
def test_values_are_a_coordinate_an_attribute_or_a_file(name, tmp_path):
    def values(given):
        filtration = read(name, WRITERS[name](POINTS, TETRAHEDRON), given)
        is_vertex = filtration.dims == 0
        return filtration.values[is_vertex][np.argsort(filtration.vertices[is_vertex, 0])].tolist()

    assert values("y") == [0, 0, 1, 0]
    assert values("quality") == [0, 2, 4, 6]
    np.save(tmp_path / "v.npy", [2**60 + 1, 3, 2, 1])
    assert values(str(tmp_path / "v.npy")) == [2**60 + 1, 3, 2, 1]
    (tmp_path / "v.csv").write_text("curvature\n0.5\n-1\ninf\n2\n")
    assert values(str(tmp_path / "v.csv")) == [0.5, -1, np.inf, 2]
    (tmp_path / "v.txt").write_text("1\n2\n3\n4\n")  # which would be a Perseus image of 2 pixels
    assert values(str(tmp_path / "v.txt")) == [1, 2, 3, 4]
    for shape in (3, (2, 2)):
        np.save(tmp_path / "v.npy", np.zeros(shape))
        with pytest.raises(PpgError, match=rf"{name}: it has 4 vertices, but .*v.npy has (3|2×2) "):
            values(str(tmp_path / "v.npy"))
    with pytest.raises(PpgError, match=r"no 'qualty', .* one of: x, y, z, quality$"):
        values("qualty")


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("wrong", [4, -9])
def test_a_face_that_names_no_vertex_is_refused(name, wrong):
    with pytest.raises(PpgError, match=rf"^{name}: .*face .*names the vertex .* there are 4 "):
        read(name, WRITERS[name](POINTS, [[0, 1, 2], [1, 2, wrong]]))


@pytest.mark.parametrize("name", ["x.off", "text.ply", "little.ply", "binary.stl"])
def test_a_file_cut_anywhere_is_refused_or_whole(name):
    data = (WRITERS | STL)[name](POINTS, TETRAHEDRON)
    whole = names(read(name, data))
    for length in range(1, len(data)):
        try:
            assert names(read(name, data[:length])) == whole
            assert length > len(data) - 10  # only a colour or a line's end is gone
        except PpgError as error:
            assert error.file == name


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("x.obj", b"v 0 0 0\nf 0 1 1", "line 2 names the vertex 0"),
        ("x.obj", b"v 0 0\n", "line 1 has '0 0' where there should be 3 numbers"),
        ("x.obj", b"v 0 0 0\nv 0 0 1\nf 1 2", "line 3 has '1 2' where there should be 3 whole"),
        ("x.obj", b"v 0 0 nan\n", "vertex 0 has the value NaN"),
        ("x.obj", b"\x64\x86\x03\0 compiled code", "no vertices"),
        ("x.off", b"4OFF\n1 0 0\n0 0 0 0\n", "do not have three coordinates"),
        ("x.off", off(POINTS, []) + b"3 0 1 2\n", "4 vertices and 0 faces"),
        ("x.stl", text_stl(POINTS, TETRAHEDRON)[:-30], "triangles are missing"),
        ("x.ply", ply(POINTS, TETRAHEDRON).replace(b"face", b"tristrips"), "strips"),
        ("x.ply", ply(POINTS, TETRAHEDRON) + b"3 0 1 2\n", "more rows"),
        ("x.ply", ply(POINTS, TETRAHEDRON)[:-2] + b"x\n", "damaged"),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_refusals(name, data, message):
    with pytest.raises(PpgError, match=re.escape(message)):
        read(name, data)


def test_without_trimesh_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "trimesh.exchange.ply", None)
    monkeypatch.delitem(sys.modules, "ppg_cli.formats.meshes.ply_stl", raising=False)
    monkeypatch.delattr(meshes, "ply_stl", raising=False)
    with pytest.raises(PpgError, match=re.escape("pip install '.[formats]'")):
        read("x.ply", ply(POINTS, TETRAHEDRON))


@pytest.mark.parametrize(
    ("name", "vertices", "bars"),
    [("footbones.ply", 2154, [48, 33, 26]), ("gebco7510_49cl.stl", 1558, [3, 1, 1])],
)
def test_public_meshes_have_gudhi_s_counts(public_data, name, vertices, bars):
    filtration = read_cells(Source.of(public_data / "meshes" / name), values="z")
    assert len(filtration.points) == vertices
    assert np.bincount(graph_of(filtration).dim).tolist() == bars
