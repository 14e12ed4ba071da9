"""The graph that a file stands for, read by other libraries and worked out by the oracle."""

import json
import math
from xml.etree import ElementTree

import numpy as np
import yaml

from tests import oracle


def meaning(path, p):
    """Nodes as (id, dim, birth, death), where an infinite value is None, and edges."""
    if path.name.endswith(".graph.npz"):
        return listed(_graph_arrays(np.load(path)))
    if path.suffix == ".npz":
        return _of_archive(dict(np.load(path)), p)
    if path.suffix == ".yaml":
        return _of_cells(_yaml_cells(yaml.load(path.read_bytes(), yaml.BaseLoader)["cells"]), p)
    document = json.loads(path.read_bytes()) if path.suffix == ".json" else _graphml(path)
    # Content counts before the name, and a bare number is a table of one pixel.
    return listed(document) if isinstance(document, dict) else ([(0, 0, document, None)], [])


def listed(document):
    nodes = [(n["id"], n["dim"], n.get("birth"), n.get("death")) for n in document["nodes"]]
    edges = [(e["source"], e["target"], e.get("weight", 1)) for e in document["edges"]]
    return sorted(tuple(map(_finite, node)) for node in nodes), sorted(edges)


def _finite(value):
    return None if value is None or abs(value) == math.inf else value


def _graphml(path):
    root = ElementTree.parse(path).getroot()
    names = {key.get("id"): key.get("attr.name", key.get("id")) for key in root.findall("{*}key")}
    wanted = ("id", "dim", "birth", "death", "source", "target", "weight")

    def record(element):
        data = {names.get(d.get("key")): d.text for d in element.findall("{*}data")}
        return {name: float(v) for name, v in (element.attrib | data).items() if name in wanted}

    return {
        f"{tag}s": list(map(record, root.findall(f".//{{*}}{tag}"))) for tag in ("node", "edge")
    }


def _graph_arrays(arrays):
    def records(*names):
        columns = (map(float, arrays[name].tolist()) for name in names)
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    return {
        "nodes": records("id", "dim", "birth", "death"),
        "edges": records("source", "target", "weight"),
    }


def _yaml_cells(entries):
    def value(entry):
        return float(entry["value"].replace(".inf", "inf"))

    entries = sorted(entries, key=lambda entry: (value(entry), float(entry["dim"])))
    position = {entry["id"]: k for k, entry in enumerate(entries)}
    cells = []
    for entry in entries:
        faces = entry.get("boundary") or {}
        faces = faces if isinstance(faces, dict) else {face: faces.count(face) for face in faces}
        boundary = {position[face]: int(n) for face, n in faces.items()}
        cells.append(oracle.Cell(int(entry["dim"]), value(entry), boundary))
    return cells


def _of_archive(arrays, p):
    meta = json.loads(arrays["meta"].item())
    sign = -1 if meta["superlevel"] else 1
    if meta.get("construction"):
        cells = oracle.cubical(
            sign * np.array(arrays["image"].tolist(), float), meta["construction"]
        )
    else:
        data, rows, starts = (
            arrays[f"boundary_{part}"].astype(int).tolist()
            for part in ("data", "indices", "indptr")
        )
        cells = [
            oracle.Cell(int(dim), sign * float(value), dict(zip(rows[a:b], data[a:b], strict=True)))
            for dim, value, a, b in zip(
                arrays["cell_dims"], arrays["cell_values"], starts, starts[1:], strict=False
            )
        ]
    return _of_cells(cells, meta.get("field", p), sign, meta.get("max_dim"))


def _of_cells(cells, p, sign=1, max_dim=None):
    found = oracle.pairing_graph([cell for cell in cells if cell.value < math.inf], p)
    births = sorted(found.nodes, key=lambda i: (found.nodes[i][0], i))
    ids = {i: k for k, i in enumerate(births) if max_dim is None or found.nodes[i][0] <= max_dim}
    nodes = [
        (k, found.nodes[i][0], *(_finite(sign * end) for end in found.nodes[i][1:]))
        for i, k in ids.items()
    ]
    return nodes, sorted((ids[u], ids[v], w) for (u, v), w in found.edges.items() if u in ids)
