"""Interactive pages. The last line holds a digest of the rest, which vouches for scripts too."""

from __future__ import annotations

import hashlib
import json
from typing import Any, BinaryIO

from ppg_cli.formats.header import check_header, header, sides
from ppg_cli.formats.kinds.kind import Findings, title
from ppg_cli.formats.libraries import guarded
from ppg_cli.formats.source import Source
from ppg_cli.graph.invariants import Verdict
from ppg_cli.view.page.document import Page

_START, _MAKER = b"<!doctype html>", b'<meta name="generator" content="ppg">'
_DATA = b'<script id="data" type="application/json">'


def write_page(page: Page, stream: BinaryIO) -> None:
    body = page.html(**header("page")).encode()
    stream.write(body + _seal(body))


def is_page(source: Source) -> bool:
    head = source.read(256)
    return head.startswith(_START) and _MAKER in head


def examine_page(source: Source) -> Findings:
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
    facts = {"shows": "a graph"}
    if picture := data["picture"]:
        whole, held = (sides(map(int, each["shape"])) for each in (picture, picture["held"]))
        facts["image"] = whole if held == whole else f"{whole}, thinned to {held}"
    return facts, {
        name: [int(layer["dim"]) for layer in data["layers"] for _ in layer[name]]
        for name in ("nodes", "edges")
    }
