"""The basins of an image with their measures, and the network of throats between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from numpy.typing import NDArray

from ppg_cli.basins.arrays import Measures
from ppg_cli.basins.network import pore_network
from ppg_cli.errors import PpgError
from ppg_cli.graph.graph import as_records
from ppg_cli.images.pixels import Pixels, whole_labels

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True, eq=False, repr=False)
class Segments(Measures):
    """With the label image, unless they were read from a file."""

    label_pixels: Pixels | None = None
    grey_pixels: Pixels | None = None  # to draw them on: the scan, or else its filtration's values
    scratch: str | None = None  # the folder for temporary files, as they are written

    KIND: ClassVar[str] = "segments"

    def __repr__(self) -> str:
        return f"<Segments of {len(self)} basins and {len(self.throat_ends)} throats>"

    def label_source(self) -> Pixels:
        if self.label_pixels is None:
            raise PpgError("stored segments hold no pixels to label; give the image instead")
        return self.label_pixels

    def labels(self) -> NDArray:
        """An image that is k on the basin with the label k, and 0 where there is none."""
        cure = "write it to a file with --labels, or with save"
        return whole_labels(self.label_source(), len(self), cure)

    def to_networkx(self) -> networkx.Graph:
        """A node for each label, and an edge for each throat, with their measures."""
        try:
            import networkx
        except ImportError:
            raise PpgError("to_networkx needs networkx; run: pip install networkx") from None
        graph = networkx.Graph(unit=self.geometry.unit)
        graph.add_nodes_from(enumerate(as_records(self.arrays("basins")), start=1))
        throats = {k.removeprefix("throat_"): own for k, own in self.arrays("throats").items()}
        graph.add_edges_from((*throat.pop("ends"), throat) for throat in as_records(throats))
        return graph

    def to_openpnm(self) -> dict[str, NDArray]:
        """The pore network, for `openpnm.io.network_from_porespy`."""
        return pore_network(self)
