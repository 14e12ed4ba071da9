"""The page of a segmentation: its basins in colour on the image, and their network."""

from __future__ import annotations

import numpy as np

from ppg_cli.basins.segments import Segments
from ppg_cli.options.declaration import spell_all
from ppg_cli.view.page.basins import HeldBasins
from ppg_cli.view.page.document import Page
from ppg_cli.view.page.picture import picture_of
from ppg_cli.view.page.shapes import Allowance


def segments_page(found: Segments, name: str = "") -> Page:
    held, greys = HeldBasins.of(found), found.grey_pixels
    notes = held.notes()
    if greys is None:
        greys = np.broadcast_to(np.uint8(0), found.shape)
        notes.append(
            "Stored segments hold no pixels, so each basin is drawn as a ball of its volume. "
            "To see their true shapes, run ppg plot IMAGE --graph FILE."
        )
    picture = picture_of(greys, found.geometry, found.superlevel, labels=held.image)
    largest = held.rows[np.argsort(-found.size[held.rows], kind="stable")].tolist()
    made = {**found.preparation, "superlevel": found.superlevel or None, **found.selection}
    data = {
        "name": name,
        "caption": "Made with " + spell_all({k: x for k, x in made.items() if x is not None}),
        "notes": notes + picture.notes,
        "falling": found.superlevel,
        "hasPixels": found.label_pixels is not None,
        "porosity": found.porosity,
        "connectedPorosity": found.connected_porosity.tolist(),
        "picture": picture.data,
        "network": held.data(picture.steps, largest, Allowance()),
    }
    return Page("segments", data)
