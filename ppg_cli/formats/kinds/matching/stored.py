"""One matching with both its graphs: in JSON, and in an .npz that holds the two images as well."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ppg_cli.analysis.match.invariants import matching_verdicts
from ppg_cli.analysis.match.matching import RESULTS, SIDES, Matching, matchable, require_served
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats.archive import Archive, read_archive, write_archive
from ppg_cli.formats.header import header, malformed, objects, read_document, recorded
from ppg_cli.formats.kinds import Findings, facts_of, shape_in, title
from ppg_cli.formats.kinds.filtration import filtration_in
from ppg_cli.formats.kinds.graph.arrays import graph_arrays, graph_in
from ppg_cli.formats.kinds.graph.records import Records, graph_from_records
from ppg_cli.formats.kinds.graph.tables import edge_table, graph_meta, node_table
from ppg_cli.formats.kinds.matching.tables import result_findings
from ppg_cli.formats.rows import of_records, write_json
from ppg_cli.formats.source import Source
from ppg_cli.formats.text import printable
from ppg_cli.graph.graph import PairingGraph, build_graph
from ppg_cli.graph.invariants import Verdict, for_all
from ppg_cli.reduction.reduce import reduce_filtration
from ppg_cli.reduction.reduction import Reduction


def write_document(matching: Matching, stream: BinaryIO) -> None:
    graphs = dict(zip(SIDES, matching.graphs, strict=True))
    write_json(
        stream,
        _head(matching),
        *({f"graph_{side}": graph_meta(graph)} for side, graph in graphs.items()),
        results=of_records(matching.results, RESULTS),
        pairs={"dim": matching.pair_dims, "a": matching.pairs[:, 0], "b": matching.pairs[:, 1]},
        **{f"nodes_{side}": node_table(graph) for side, graph in graphs.items()},
        **{f"edges_{side}": edge_table(graph) for side, graph in graphs.items()},
    )


def write_arrays(matching: Matching, stream: BinaryIO) -> None:
    """The arrays of each graph and of its filtration have their usual names, after a_ or b_."""
    if not matching.reductions:
        raise PpgError("a matching from JSON has no images for an .npz; match them again")
    meta, arrays = _head(matching) | {"results": matching.results}, {"pairs": matching.pairs}
    for side, graph, reduction in zip(SIDES, matching.graphs, matching.reductions, strict=True):
        meta[f"graph_{side}"], own = graph_arrays(graph)
        meta[f"filtration_{side}"] = reduction.filtration.meta()
        own |= reduction.filtration.arrays()
        arrays |= {f"{side}_{name}": array for name, array in own.items()}
    write_archive(stream, meta, arrays)


def _head(matching: Matching) -> dict[str, Any]:
    return header("matching") | {"inputs": matching.names, "shape": matching.shape}


def read_matching(source: Source) -> Matching:
    with blame(source.name):
        if (matching := _read(source)[1]) is None:
            raise PpgError("it has only the counts of a batch; run ppg match on one pair")
        return matching


def examine(source: Source) -> Findings:
    meta, matching = _read(source)
    rows = objects(meta, "results")
    if matching is None:
        texts = [{name: repr(row.get(name)) for name in (*SIDES, *RESULTS)} for row in rows]
        return result_findings(f"counts of a batch of {title('matching')}", texts)
    facts = facts_of(graph_meta(matching.a) | {"shape": list(matching.shape)})
    facts |= {
        side.upper(): printable(name) for side, name in zip(SIDES, matching.names, strict=True)
    }
    counts = {"matched": matching.pair_dims}
    counts |= {f"only_{side}": matching.unmatched(k).dim for k, side in enumerate(SIDES)}
    verdicts = chain(matching_verdicts(matching), _record_verdicts(meta, matching))
    return Findings(title("matching"), facts, counts, verdicts)


def _record_verdicts(meta: dict[str, Any], matching: Matching) -> Iterator[Verdict]:
    """On what the file says, though it follows from the rest."""
    if "pairs" in meta:
        said = [pair.get("dim") for pair in meta["pairs"]]
        yield for_all(
            "every pair has the dimension of its nodes",
            [q == own for q, own in zip(said, matching.pair_dims.tolist(), strict=True)],
            lambda k: f"pair {k} has {said[k]!r}",
        )
    fault = None if meta["results"] == matching.results else "they differ"
    yield Verdict("the results count its nodes and edges", fault)


def _read(source: Source) -> tuple[dict[str, Any], Matching | None]:
    """A batch's table holds no matching."""
    if source.is_archive:
        archive = read_archive(source, "matching")
        graphs = [graph_in(_part(archive, "graph", side)) for side in SIDES]
        matching = _assembled(archive.meta, graphs, archive.array("pairs"))
        return archive.meta, replace(matching, reductions=_reduced(archive, matching))
    meta = read_document(source, "matching")
    if not meta.keys() & {"pairs", "inputs"}:
        return meta, None
    graphs = [_listed_graph(meta, side) for side in SIDES]
    ids = [[pair.get(side) for side in SIDES] for pair in objects(meta, "pairs")]
    if not all(type(u) is int and 0 <= u < 2**31 for pair in ids for u in pair):
        raise malformed("a pair has no id for a or for b")
    return meta, _assembled(meta, graphs, np.array(ids, np.int32).reshape(-1, 2))


def _listed_graph(document: dict[str, Any], side: str) -> PairingGraph:
    meta, nodes, edges = (document.get(f"{part}_{side}") for part in ("graph", "nodes", "edges"))
    return graph_from_records(Records(meta, nodes, edges, directed=True))


def _part(archive: Archive, kind: str, side: str) -> Archive:
    arrays = {name[2:]: own for name, own in archive.arrays.items() if name[:2] == f"{side}_"}
    return Archive(recorded(archive.meta, f"{kind}_{side}"), arrays, archive.is_untouched)


def _assembled(meta: dict[str, Any], graphs: list[PairingGraph], pairs: NDArray) -> Matching:
    names, shape = meta.get("inputs"), shape_in(meta)
    if not (isinstance(names, list) and list(map(type, names)) == [str, str]):
        raise malformed("its inputs are not two names")
    if pairs.dtype.kind not in "iu" or pairs.shape[1:] != (2,):
        raise malformed("its pairs are not rows of two ids")
    if graphs[0].dims != graphs[1].dims or graphs[0].convention[:3] != graphs[1].convention[:3]:
        raise malformed("its two graphs differ in their dimensions or convention")
    if graphs[0].dims == ():
        raise malformed("its graphs have no dimension")
    require_served(graphs[0].convention.field, None, None)
    for side, graph, ids in zip(SIDES, graphs, pairs.T, strict=True):
        if len(unknown := np.setdiff1d(ids, graph.id)):
            raise malformed(f"a pair has the node {unknown[0]}, which {side} has not")
        if len(np.unique(ids)) < len(ids):
            raise malformed(f"a node of {side} is in two pairs")
        if len(graph) and not _lies_in(graph, shape):
            raise malformed(f"a node of {side} has no place in an image of its shape")
    a, b = graphs
    return Matching(a, b, pairs.astype(np.int32), shape, (names[0], names[1]))


def _lies_in(graph: PairingGraph, shape: tuple[int, ...]) -> bool:
    places = graph.places.birth_pixel, graph.places.death_pixel
    return graph.dim.max() < len(shape) and all(
        pixels is not None and pixels.shape[1] == len(shape) and (pixels < shape).all()
        for pixels in places
    )


def _reduced(archive: Archive, matching: Matching) -> tuple[Reduction, ...]:
    """The stored images, reduced again. Regions are found by id, so the nodes must be theirs."""
    images = matchable([filtration_in(_part(archive, "filtration", side)) for side in SIDES], SIDES)
    max_dim = max(matching.dims, default=0)
    reductions = [reduce_filtration(own, max_dim=max_dim, matrices="compact") for own in images]
    for side, graph, reduction in zip(SIDES, matching.graphs, reductions, strict=True):
        whole = build_graph(reduction)
        if images[0].shape != matching.shape or not _has_nodes(whole, graph):
            raise malformed(f"the nodes of {side} are not those of its image")
    return tuple(reductions)


def _has_nodes(whole: PairingGraph, part: PairingGraph) -> bool:
    if not len(part):
        return True
    ours, theirs = ([own.dim, own.birth, own.death, *own.places] for own in (whole, part))
    return part.id[-1] < len(whole) and all(
        np.array_equal(column[part.id], other)  # type: ignore[index, arg-type]
        for column, other in zip(ours, theirs, strict=True)
    )
