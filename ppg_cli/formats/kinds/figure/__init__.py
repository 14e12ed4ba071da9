"""What `ppg plot` writes: a still figure, or an interactive page."""

from __future__ import annotations

from typing import TYPE_CHECKING, BinaryIO

from ppg_cli.errors import PpgError
from ppg_cli.formats.kinds.figure.page import examine_page, is_page, write_page
from ppg_cli.formats.kinds.figure.still import examine_still, form_of
from ppg_cli.formats.kinds.kind import Kind
from ppg_cli.view.page.document import Page

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_figure(figure: Figure | Page, stream: BinaryIO, format: str = "png") -> None:
    if isinstance(figure, Page) != (format == "html"):
        raise PpgError("page() makes HTML, and figure() makes PNG, SVG and PDF; call the other")
    if isinstance(figure, Page):
        write_page(figure, stream)
    else:
        from ppg_cli.view.canvas import save_figure

        save_figure(figure, stream, format)


KIND = Kind(
    ".plot",
    {".png": "png", ".svg": "svg", ".pdf": "pdf", ".html": "html"},
    write_figure,
    lambda source: examine_page(source) if is_page(source) else examine_still(source),
    recognises=lambda source: is_page(source) or form_of(source) is not None,
)
