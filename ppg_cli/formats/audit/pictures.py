"""Findings on label images and figures. Each function gives None for a file of another kind."""

from __future__ import annotations

import re
from xml.parsers import expat

import numpy as np

from ppg_cli.complexes.cubical import MAX_AXES
from ppg_cli.formats.audit.findings import Findings, cycle_facts, sides, title
from ppg_cli.formats.header import malformed, objects
from ppg_cli.formats.labels import read_labels
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.source import Source
from ppg_cli.graph.invariants import Verdict, for_all

# How a figure begins, and how it names ppg as its maker. A PDF does that near its end.
_FIGURES = {
    "PNG": (b"\x89PNG", rb"tEXtSoftware\0ppg"),
    "SVG": (b"<?xml", rb"<dc:title>ppg</dc:title>"),
    "PDF": (b"%PDF", rb"/Creator\s*\(ppg\)"),
}
_END_BYTES = 1 << 20


def audit_labels(source: Source) -> Findings | None:
    if (found := read_labels(source)) is None:
        return None
    labels, legend = found
    dims = [entry.get("dim") for entry in objects(legend, "labels")]
    if not all(type(q) is int and 0 <= q <= MAX_AXES for q in dims):
        raise malformed("a label in its legend has no dimension")
    used = np.unique(labels[labels != 0])
    fits = list(labels.shape) == legend.get("shape")
    verdicts = [
        Verdict("it has the image's shape", None if fits else f"its own is {sides(labels.shape)}"),
        for_all(
            "every label is in the legend",
            np.isin(used, np.arange(1, len(dims) + 1)),
            lambda k: f"{used[k]} is not",
        ),
    ]
    name = f"label image of {title('cycles')}"
    return Findings(name, cycle_facts(legend), {"cycles": np.array(dims)}, verdicts)


def audit_figure(source: Source) -> Findings | None:
    """A figure holds no data to verify, so it is only seen to be whole."""
    with source.open() as stream:
        head = stream.read(_END_BYTES)
        stream.seek(max(source.size - _END_BYTES, 0))
        tail = stream.read()
    for form, (start, maker) in _FIGURES.items():
        if head.startswith(start) and re.search(maker, head + tail):
            with guarded(form):
                _read_through(source, form, tail)
            return Findings(f"figure ({form})", {}, {}, [Verdict("the file is whole")])
    return None


def _read_through(source: Source, form: str, tail: bytes) -> None:
    with source.open() as stream:
        if form == "PNG":
            from PIL import Image

            Image.open(stream).verify()
        elif form == "SVG":
            expat.ParserCreate().ParseFile(stream)
        elif not tail.rstrip().endswith(b"%%EOF"):
            raise EOFError("its end is missing")
