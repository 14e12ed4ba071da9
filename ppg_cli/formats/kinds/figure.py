"""What `ppg plot` writes: a still figure, or an interactive page.

A figure holds no data to verify, so it is only seen to be whole. A page's last line holds a digest
of the rest, which vouches for its scripts too.
"""

from __future__ import annotations

import functools
import hashlib
import json
import re
from typing import TYPE_CHECKING, Any, BinaryIO
from xml.parsers import expat

from ppg_cli.errors import PpgError
from ppg_cli.formats.header import check_header, header, sides
from ppg_cli.formats.kinds import Findings, Kind, title
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.source import Source
from ppg_cli.graph.invariants import Verdict
from ppg_cli.view.page.document import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_START, _MAKER = b"<!doctype html>", b'<meta name="generator" content="ppg">'
_DATA = b'<script id="data" type="application/json">'
# How a figure begins, and how it names ppg as its maker. A PDF does that near its end.
_FIGURES = {
    "PNG": (b"\x89PNG", rb"tEXtSoftware\0ppg"),
    "SVG": (b"<?xml", rb"<dc:title>ppg</dc:title>"),
    "PDF": (b"%PDF", rb"/Creator\s*\(ppg\)"),
}
_END_BYTES = 1 << 20


@functools.singledispatch
def as_drawing(result: Any, interactive: bool) -> Any:
    """A figure or a page. A kind whose results are written as one registers how they are drawn."""
    return result


def write_figure(result: Any, stream: BinaryIO, format: str = "png") -> None:
    figure: Figure | Page = as_drawing(result, format == "html")
    if isinstance(figure, Page) != (format == "html"):
        raise PpgError("page() makes HTML, and figure() makes PNG, SVG and PDF; call the other")
    if isinstance(figure, Page):
        body = figure.html(**header("page")).encode()
        stream.write(body + _seal(body))
    else:
        from ppg_cli.view.canvas import save_figure

        save_figure(figure, stream, format)


def _is_page(source: Source) -> bool:
    head = source.read(256)
    return head.startswith(_START) and _MAKER in head


def _examine_page(source: Source) -> Findings:
    content = source.read()
    with guarded("HTML"):
        data = json.loads(content.partition(_DATA)[2].partition(b"</script>")[0])
        check_header(data, "page")
        facts, counts = _summary(data)
    body = content[: -len(_seal(b""))]
    fault = None if content.endswith(_seal(body)) else "it was cut or changed; make it again"
    return Findings(title("page"), facts, counts, [Verdict("the page is as ppg wrote it", fault)])


def _seal(body: bytes) -> bytes:
    return f"<!-- sha256 {hashlib.sha256(body).hexdigest()} -->\n".encode()


def _summary(data: dict[str, Any]) -> tuple[dict[str, str], dict[str, list[int]]]:
    if data["subject"] == "comparison":
        return {"shows": f"a comparison of {len({*data['down'], *data['across']}):,} graphs"}, {}
    if data["subject"] == "matching":
        marked = [int(layer["dim"]) for layer in data["layers"] for _ in layer["nodes"]]
        return {"shows": "a matching"}, {"unmatched nodes": marked}
    if data["subject"] == "segments":
        return {"shows": f"a segmentation into {int(data['network']['total']):,} basins"}, {}
    facts = {"shows": "a graph"}
    if picture := data["picture"]:
        whole, held = (sides(map(int, each["shape"])) for each in (picture, picture["held"]))
        facts["image"] = whole if held == whole else f"{whole}, thinned to {held}"
    return facts, {
        name: [int(layer["dim"]) for layer in data["layers"] for _ in layer[name]]
        for name in ("nodes", "edges")
    }


def _form_of(source: Source) -> str | None:
    for form, (start, maker) in _FIGURES.items():
        if source.read(len(start)) == start:
            return form if re.search(maker, source.read(_END_BYTES) + _tail(source)) else None
    return None


def _tail(source: Source) -> bytes:
    with source.open() as stream:
        stream.seek(max(source.size - _END_BYTES, 0))
        return stream.read()


def _examine_still(source: Source) -> Findings:
    form = str(_form_of(source))
    with guarded(form), source.open() as stream:
        if form == "PNG":
            from PIL import Image

            Image.open(stream).verify()
        elif form == "SVG":
            expat.ParserCreate().ParseFile(stream)
        elif not _tail(source).rstrip().endswith(b"%%EOF"):
            raise EOFError("its end is missing")
    return Findings(f"figure ({form})", {}, {}, [Verdict("the file is whole")])


KIND = Kind(
    ".plot",
    {".png": "png", ".svg": "svg", ".pdf": "pdf", ".html": "html"},
    write_figure,
    lambda source: _examine_page(source) if _is_page(source) else _examine_still(source),
    recognises=lambda source: _is_page(source) or _form_of(source) is not None,
)
