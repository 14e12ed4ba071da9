"""A page as one HTML document, which holds its data, its scripts and Plotly."""

from __future__ import annotations

import html
import json
from dataclasses import dataclass
from importlib import resources
from string import Template
from typing import Any, ClassVar

_OF_IMAGES = ("common", "panel", "shapes", "slices", "curves", "facts")
# For each subject, in the order in which they run. They share one scope.
_SCRIPTS = {
    "graph": (*_OF_IMAGES, "basins", "space", "intervals", "picture", "details", "graph"),
    "segments": (*_OF_IMAGES, "basins", "space", "segments"),
    "comparison": ("common", "panel", "comparison"),
    "matching": (*_OF_IMAGES, "matching"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Page:
    """`data` is what the scripts for `subject`, such as "graph", are to show."""

    subject: str
    data: dict[str, Any]

    KIND: ClassVar[str] = "figure"

    def __repr__(self) -> str:
        return f"<Page of a {self.subject}>"

    def html(self, **header: Any) -> str:
        from plotly.offline import get_plotlyjs

        data = header | {"subject": self.subject} | self.data
        # Users' text gets in only here, and without a "<" it cannot end the element.
        text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
        return Template(_asset("page.html")).substitute(
            style=_asset("page.css"),
            body=_asset(f"{self.subject}.html"),
            data=text,
            library=get_plotlyjs(),
            script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS[self.subject]),
        )

    def _repr_html_(self) -> str:
        """For a notebook."""
        style = "width: 100%; height: 800px; border: 0"
        return f'<iframe title="ppg" style="{style}" srcdoc="{html.escape(self.html())}"></iframe>'


def _asset(name: str) -> str:
    return (resources.files("ppg_cli.view.page") / "assets" / name).read_text("utf-8")
