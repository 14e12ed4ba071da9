"""From an image to its basins, or from stored ones to another form of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

from ppg_cli.basins.network import require_network
from ppg_cli.basins.segmentation import segment_filtration
from ppg_cli.basins.segments import Segments
from ppg_cli.complexes.cubical import CubicalFiltration, has_pixels
from ppg_cli.errors import PpgError, blame
from ppg_cli.formats import labels
from ppg_cli.formats.kinds.segments.network import require_space
from ppg_cli.formats.kinds.segments.tables import Summary, summary_row
from ppg_cli.images.geometry import is_distance, unit_of_values
from ppg_cli.options.commands import SegmentOptions
from ppg_cli.options.declaration import spell_all, takes
from ppg_cli.options.recipe import Recipe
from ppg_cli.pipeline.agreement import agree_on_spacing, agree_with_segments
from ppg_cli.pipeline.stages import identify, read_input
from ppg_cli.pipeline.step import Rows, Shown, Step, group, second_output
from ppg_cli.runtime import memory, report
from ppg_cli.runtime.report import plural


@dataclass(frozen=True)
class Segment(Step):
    """Count, label and measure each pore, grain or cell, and find the throats between them.

    Each object gets a basin: its pixels, with one label and one row of X.csv. Its size is in the
    columns volume and equivalent_diameter. A throat is the passage between two basins that touch.

    For pores, give --signed-distance T, where values above T are solid. For grains or cells that
    touch, add --superlevel, and they are parted at their necks. To part bright spots by their
    brightness instead, give --superlevel, and a --cut V above the background; for dark spots, leave
    out --superlevel. In a noisy image, add --smooth 1.

    INPUT is an image, its filtration or its reduction. It may also be stored segments, to convert
    them. Without -o, a terminal gets a summary and a pipe gets the stored form. A batch also writes
    summary.csv, with a row for each input.
    """

    OUTPUT = (
        "X.segments.npz, the basins' X.csv, X.throats.csv, X.graphml, X.vtp for ParaView, "
        "X.openpnm.csv, a label image, or a figure such as X.png; for a batch, a folder."
    )
    EXAMPLES = """
        # The size of each pore, with a label image; and the same as a picture:
        ppg segment sample_data/volume.tif --signed-distance 128 -o pores.csv --labels pores.tif
        ppg segment sample_data/volume.tif --signed-distance 128 -o pores.png
        # Count cells that touch, and are brighter than 50:
        ppg segment sample_data/images/cluster.png --signed-distance 50 --superlevel -o cells.csv
        # Count the bright spots in each image of a folder:
        ppg segment sample_data/images --superlevel --cut 100 --format csv -o spots
        # Store everything, and make a pore network for OpenPNM from that:
        ppg segment sample_data/volume.tif --signed-distance 128 -o pores.segments.npz
        ppg segment pores.segments.npz --format openpnm -o network.csv
    """
    TAKES, KIND, TABLE = "segment", "segments", ("summary.csv", "segments")

    options: SegmentOptions = group(SegmentOptions)
    recipe: Recipe = group(
        Recipe, [k for k in Recipe.up_to("filter") if k not in ("spacing", "values")]
    )
    labels: str | None = second_output(
        "labels", "Also write the label image: X.tif, .npy, .nii, .nii.gz, .nrrd or .zarr."
    )

    def checked(self, is_batch: bool) -> Self:
        return replace(self, recipe=self.recipe.spaced(self.options.spacing))

    def make(self, given: Any) -> Segments:
        given, name, kind = identify(given)
        if kind == "graph":
            raise PpgError(
                "a graph has no pixels to segment; give its image or its filtration", name
            )
        given = read_input(given, self.recipe, "segment")
        with blame(given.name), memory.limited(self.recipe.memory):
            if given.kind == "segments":
                return self._stored(given.content)
            if given.filtration is None or not has_pixels(given.filtration):
                raise PpgError("a cell complex has no pixels to segment; give an image")
            if given.kind == "reduction" and given.content.simplify:
                report.notice(
                    "nodes have their ids in the whole graph, and not in the simplified one"
                )
            self._require_formats(given.filtration.shape)
            self._agree_on_voxels(given.filtration)
            return segment_filtration(given.filtration, self.options, self.recipe)

    def _stored(self, found: Segments) -> Segments:
        agree_with_segments(found, self.options.given(), self.recipe)
        self._require_formats(found.shape)
        if not self.formats.isdisjoint(labels.ENDINGS.values()):
            found.label_source()
        return found

    def _require_formats(self, shape: tuple[int, ...]) -> None:
        """Before the work."""
        labels.require_room_for_labels(shape, self.formats)
        if self.format == "vtp":
            require_space(shape)
        if self.format == "openpnm":
            require_network(shape)

    def _agree_on_voxels(self, filtration: CubicalFiltration) -> None:
        if "spacing" in filtration.preparation:
            agree_on_spacing(self.options.spacing, filtration.preparation)
        elif is_distance(filtration.preparation):
            geometry = filtration.spaced(self.options.spacing)
            if geometry.has_size and set(geometry.lengths) != {1}:
                report.notice(
                    "births, deaths and throat values are in voxels, unlike the measures; "
                    "make the signed distance with --spacing header to have one unit"
                )

    def headline(self, found: Segments) -> Iterator[str]:
        counts = f"{plural(len(found), 'basin')}, {plural(len(found.throat_ends), 'throat')}"
        yield f"{counts} ({spell_all(found.selection)})"
        if "cut" not in found.selection:
            yield "every pixel has a label; to leave out a background, give --cut V"
        elif found.superlevel:  # which finds grains or cells, and seldom pores
            yield f"the basins fill {found.porosity:.2%} of the image"
        else:
            yield f"porosity {found.porosity:.2%}"

    def summary(self, found: Segments) -> Iterator[Shown]:
        yield from self.headline(found)
        yield ""
        unit = unit_of_values(found.preparation, found.geometry)
        columns = ["axis", "connected porosity", "percolates at"]
        rows = [
            [axis, f"{share:.2%}", f"{value:.6g}"]
            for axis, (share, value) in enumerate(
                zip(found.connected_porosity, found.percolation, strict=True)
            )
        ]
        if found.is_distance:
            columns.append("critical radius" + (f", {unit}" if unit else ""))
            radii = found.percolation if found.superlevel else -found.percolation
            rows = [
                [*row, f"{r:.6g}" if r > 0 else "none"] for row, r in zip(rows, radii, strict=True)
            ]
        yield columns, rows

    def row(self, found: Segments) -> dict[str, Any]:
        return summary_row(found)

    def table(self, rows: Rows) -> Summary:
        return Summary([{"input": name, **row} for name, row in rows.items()])


@takes(Segment.keywords(writing=False))
def segment(image: Any, **options: Any) -> Segments:
    """The basins of an image with their measures, and the throats between them.

    `image` is an array, a path, a filtration or a reduction. The keywords are the options of
    `ppg segment`.
    """
    return Segment.among(options).checked(is_batch=False).make(image)
