"""Still figures. One holds no data to verify, so it is only seen to be whole."""

from __future__ import annotations

import re
from xml.parsers import expat

from ppg_cli.formats.kinds.kind import Findings
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.source import Source
from ppg_cli.graph.invariants import Verdict

# How a figure begins, and how it names ppg as its maker. A PDF does that near its end.
_FIGURES = {
    "PNG": (b"\x89PNG", rb"tEXtSoftware\0ppg"),
    "SVG": (b"<?xml", rb"<dc:title>ppg</dc:title>"),
    "PDF": (b"%PDF", rb"/Creator\s*\(ppg\)"),
}
_END_BYTES = 1 << 20


def form_of(source: Source) -> str | None:
    for form, (start, maker) in _FIGURES.items():
        if source.read(len(start)) == start:
            return form if re.search(maker, source.read(_END_BYTES) + _tail(source)) else None
    return None


def _tail(source: Source) -> bytes:
    with source.open() as stream:
        stream.seek(max(source.size - _END_BYTES, 0))
        return stream.read()


def examine_still(source: Source) -> Findings:
    form = str(form_of(source))
    with guarded(form), source.open() as stream:
        if form == "PNG":
            from PIL import Image

            Image.open(stream).verify()
        elif form == "SVG":
            expat.ParserCreate().ParseFile(stream)
        elif not _tail(source).rstrip().endswith(b"%%EOF"):
            raise EOFError("its end is missing")
    return Findings(f"figure ({form})", {}, {}, [Verdict("the file is whole")])
