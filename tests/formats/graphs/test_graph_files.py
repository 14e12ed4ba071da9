import csv
import io
import json
import math
import re
from dataclasses import replace

import igraph
import networkx
import numpy as np
import pandas
import pytest

from ppg_cli.api import pairing_graph
from ppg_cli.complexes.cellular import CellFiltration
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.errors import PpgError
from ppg_cli.formats import rows
from ppg_cli.formats.kinds.graph import KIND, read_graph, write_graph
from ppg_cli.formats.output import open_output
from ppg_cli.formats.source import Source
from ppg_cli.graph.graph import build_graph
from ppg_cli.graph.selection import select
from ppg_cli.reduction.reduce import reduce_filtration
from tests.formats.saving import AWKWARD_IDS, SEEDS, awkward_filtration, plain, saved
from tests.generators import listed, oracle_graph

P = 7
every_seed = pytest.mark.parametrize("seed", SEEDS)


def graph_of(filtration):
    return build_graph(reduce_filtration(filtration, field=P, matrices="compact"))


def written(graph, format="json"):
    return saved(write_graph, graph, format)


def table(graph, format):
    return list(csv.DictReader(io.StringIO(written(graph, format).content.decode(), newline="")))


def finite(value):
    return None if abs(value) == math.inf else value


def numeric(value):
    """GraphML has integers from 2⁶³ as text, for which igraph has "" if there is none."""
    if not isinstance(value, str):
        return value
    assert not value or int(value) >= 2**63
    return int(value) if value else math.nan


@pytest.fixture(scope="module")
def pants(samples):
    return pairing_graph(np.loadtxt(samples / "pants.csv", int, delimiter=","), field=3)


@every_seed
def test_networkx_finds_the_oracles_graph(seed):
    filtration = awkward_filtration(seed)
    graph, (nodes, edges) = graph_of(filtration), oracle_graph(filtration, P)
    strict = json.loads(written(graph).content, parse_constant=pytest.fail)
    for G in (
        networkx.node_link_graph(strict),
        networkx.read_graphml(written(graph, "graphml").open(), node_type=int),
    ):
        assert type(G) is networkx.DiGraph
        assert (G.graph["field"], G.graph["superlevel"]) == (P, filtration.superlevel)
        assert G.graph.get("construction") == filtration.construction
        assert [
            (u, n["dim"], numeric(n.get("birth")), numeric(n.get("death")))
            for u, n in G.nodes.items()
        ] == [(u, q, finite(b), finite(d)) for u, (q, b, d) in enumerate(nodes)]
        assert list(G.edges(data="weight")) == edges


@every_seed
@pytest.mark.parametrize("format", ["json", "graphml"])
def test_a_graph_reads_back(seed, format):
    whole = graph_of(awkward_filtration(seed))
    for graph in (whole, select(whole, dims=[0, 1], top=2)):
        found = read_graph(written(graph, format))
        assert listed(found) == listed(graph)
        assert written(found).content == written(graph).content
        if len(graph):
            assert plain(found.places) == plain(graph.places)


def test_igraph_opens_graphml_and_what_it_saves_reads_back(pants, tmp_path):
    path, graph = str(tmp_path / "x.graphml"), select(pants, dims=[1])
    with open_output(path) as stream:
        write_graph(graph, stream, "graphml")
    G = igraph.Graph.Read_GraphML(path)
    assert G.is_directed() and (G["field"], G["construction"]) == (3, "T")
    assert (G.vs["id"], G.vs["birth"], G.vs["death"]) == (list("345"), [0, 10, 20], [90, 80, 30])
    assert (G.get_edgelist(), G.es["weight"]) == ([(1, 0), (2, 0), (2, 1)], [1, 1, 2])
    G.write_graphml(path)
    assert plain(read_graph(Source.of(path))) == plain(graph)


@every_seed
def test_igraph_finds_the_oracles_graph(seed, tmp_path):
    """It holds all numbers as floats, and has NaN for a missing one."""
    filtration, path = awkward_filtration(seed), tmp_path / "x.graphml"
    nodes, edges = oracle_graph(filtration, P)
    path.write_bytes(written(graph_of(filtration), "graphml").content)
    G = igraph.Graph.Read_GraphML(str(path))
    assert [(*edge.tuple, edge["weight"]) for edge in G.es] == edges
    found = [[float(numeric(node[name])) for name in ("dim", "birth", "death")] for node in G.vs]
    expected = np.array(nodes, float)
    np.testing.assert_array_equal(found, np.where(np.isinf(expected), np.nan, expected))


def test_what_networkx_saves_reads_back(pants):
    G = networkx.node_link_graph(json.loads(written(pants).content))
    for edges in ("edges", "links"):
        text = json.dumps(networkx.node_link_data(G, edges=edges), sort_keys=True, indent=2)
        assert plain(read_graph(Source("x", text.encode("utf-16")))) == plain(pants)
    G = networkx.read_graphml(written(pants, "graphml").open())
    networkx.set_node_attributes(G, "red", "colour")
    for encoding in ("utf-8", "utf-16"):
        assert plain(read_graph(saved(networkx.write_graphml_xml, G, encoding))) == plain(pants)


@pytest.mark.parametrize("format", ["json", "graphml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_what_powershell_redirects_reads_back(pants, format, encoding):
    text = "\ufeff" + written(pants, format).content.decode().replace("\n", "\r\n")
    assert plain(read_graph(Source("x", text.encode(encoding)))) == plain(pants)


def test_ids_stay_text():
    zeros = [0] * len(AWKWARD_IDS)
    points = SparseMatrix.from_entries([], [], [], len(zeros))
    graph = graph_of(CellFiltration.from_cells(AWKWARD_IDS, zeros, zeros, points))
    assert [n["birth_cell"] for n in json.loads(written(graph).content)["nodes"]] == AWKWARD_IDS
    xml = written(graph, "graphml")
    assert [
        cell for _, cell in networkx.read_graphml(xml.open()).nodes("birth_cell")
    ] == AWKWARD_IDS
    assert read_graph(xml).places.birth_cell.tolist() == AWKWARD_IDS
    cells = [row["birth_cell"] for row in table(graph, "nodes-csv")]
    assert cells[:7] == ["'=1+1", "'-1", "'+a", "'@a", "' =a", "''a", '"']
    assert [cell.removeprefix("'") for cell in cells] == AWKWARD_IDS


@every_seed
def test_the_tables_are_the_oracles(seed):
    filtration = awkward_filtration(seed)
    graph, (nodes, edges) = graph_of(filtration), oracle_graph(filtration, P)
    sign = -1 if filtration.superlevel else 1

    def number(text):
        return int(text) if text.lstrip("-").isdigit() else float(text)

    def numbers(format, *names):
        return [tuple(number(row[name]) for name in names) for row in table(graph, format)]

    assert numbers("nodes-csv", "dim", "birth", "death") == nodes
    assert numbers("edges-csv", "source", "target", "weight") == edges
    rising = [(q, sign * b, sign * d) for q, b, d in nodes]
    assert numbers("events-csv", "dim", "value", "dying", "surviving", "edges") == [
        (
            dim,
            sign * t,
            sum(q == dim and d == t for q, _, d in rising),
            sum(q == dim and b < t < d for q, b, d in rising),
            sum(rising[u][::2] == (dim, t) for u, _, _ in edges),
        )
        for dim, t in sorted({(q, d) for q, _, d in rising if d < math.inf})
    ]


def test_pandas_gets_the_types_right(pants):
    nodes = pandas.read_csv(written(pants, "nodes-csv").open())
    assert nodes.death.tolist() == [math.inf, 30, 30, 90, 80, 30]
    assert nodes.essential.tolist() == [True, False, False, False, False, False]
    assert json.loads(nodes.birth_pixel[1]) == [2, 2]


@pytest.mark.parametrize("format", KIND.formats)
def test_chunks_leave_no_seams(pants, format, monkeypatch):
    whole = written(pants, format)
    monkeypatch.setattr(rows, "CHUNK", 2)
    assert written(pants, format) == whole


def by_hand(nodes=(), edges=(), **others):
    first = [
        {"id": 7, "dim": 1, "birth": 1, "death": 2},
        {"id": 3, "dim": 1, "birth": 0, "death": None},
    ]
    document = {"nodes": [*first, *nodes], "edges": [{"source": 7, "target": 3}, *edges]}
    return Source("x", json.dumps(document | others).encode())


def test_a_graph_by_hand_needs_only_intervals_and_edges():
    graph = read_graph(by_hand())
    assert graph.id.tolist() == [3, 7]
    assert listed(graph) == ([(1, 0, math.inf), (1, 1, 2)], [(7, 3, 1)])
    assert graph.convention == (2, None, False, "standard")
    assert plain(read_graph(written(graph, "graphml"))) == plain(graph)


def node(**changes):
    return {"nodes": [{"id": 8, "dim": 1, "birth": 1, "death": 2} | changes]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (node(id=7), "the node id 7 is repeated"),
        (node(id="a"), "node 'a' has the id 'a'"),
        (node(id=2**31), "node 2147483648 has the id"),
        (node(dim=-1), "node 8 has the dim -1"),
        (node(dim=True), "node 8 has the dim True"),
        (node(birth="1"), "node 8 has the birth '1'"),
        (node(birth=math.nan), "node 8 has the birth nan"),
        (node(death=-math.inf), "node 8 has the death -inf"),
        (node(death=10**400), "node 8 has the death 1000"),
        (node(essential=True), "node 8 has the essential True"),
        ({"nodes": [{"id": 8, "dim": 1, "birth": 1}]}, "node 8 has no death"),
        ({"nodes": [8]}, "its 'nodes' is not a list of objects"),
        ({"edges": [{"source": 7, "target": 4}]}, "edge 7 → 4 has the target 4"),
        ({"edges": [{"source": -1, "target": 3}]}, "edge -1 → 3 has the source -1"),
        ({"edges": [{"source": 7, "target": 3}]}, "the edge 7 → 3 is repeated"),
        ({"edges": [{"source": 3, "target": 7, "weight": 0.5}]}, "edge 3 → 7 has the weight 0.5"),
        ({"directed": False}, "the graph is undirected"),
        ({"graph": {"field": 4}}, "the field's order 4 is not a prime"),
        ({"graph": {"superlevel": 1}}, "its superlevel is 1"),
        ({"graph": {"dims": [0]}}, "its 'dims' is not a list with the dimension of every node"),
        ({"graph": {"format": "ppg-cycles"}}, "its format is 'ppg-cycles', not 'ppg-graph'"),
    ],
)
def test_a_faulty_record_is_refused_by_name(changes, message):
    with pytest.raises(PpgError, match=re.escape(f"x: {message}")):
        read_graph(by_hand(**changes))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"[4, 4]", b"[4]", "node 1 has the birth_cell [4]; give it a list of 2 coordinates"),
        (b"[4, 4]", b"[4, -4]", "node 1 has the birth_cell [4, -4]"),
        (b"[4, 4]", b"[4, true]", "node 1 has the birth_cell [4, True]"),
        (b"[4, 4]", b"[4, 2147483648]", "node 1 has the birth_cell [4, 2147483648]"),
        (b"[4, 4]", b'"ab"', "node 1 has the birth_cell 'ab'"),
        (b'"death": 80', b'"death": 1e999', "node 4 has the essential False"),
        (b"birth_cell", b"birth\xffcell", "line 4 is not valid UTF-8"),
        (b"}]}", b"}]", "is truncated or not valid JSON"),
    ],
)
def test_faulty_json_is_refused(pants, old, new, message):
    source = written(pants)
    with pytest.raises(PpgError, match=re.escape(message)):
        read_graph(replace(source, content=source.content.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"</graphml>", b"", "is truncated or not valid XML"),
        (b'"directed"', b'"undirected"', "the graph is undirected"),
        (b"</graph>", b"</graph><graph/>", "a second graph begins"),
        (b"<graphml", b'<!DOCTYPE g [<!ENTITY a "a">]><graphml', "line 2: XML entities"),
        (b"[4, 4]", b"[4]", "node 1 has the birth_cell .4.; give it a list of 2 coordinates"),
        (b">80<", b">eighty<", "node 4 has the death 'eighty'"),
    ],
)
def test_faulty_graphml_is_refused(pants, old, new, message):
    source = written(pants, "graphml")
    with pytest.raises(PpgError, match=message):
        read_graph(replace(source, content=source.content.replace(old, new)))
