"""The second map over the blocks: each pixel's label, and all that adds up over them."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppg_cli.basins.catchments import Blocks, Catchments, Names, image_faces, painted
from ppg_cli.basins.contacts import Contacts, find_contacts
from ppg_cli.basins.descent import Relief, drained
from ppg_cli.basins.sums import Extents, Greys, profiles
from ppg_cli.basins.walls import Walls
from ppg_cli.images.pixels import Pixels
from ppg_cli.images.tiling import Window
from ppg_cli.runtime.kernels import Ints, Table


class Labelled(NamedTuple):
    """Of the whole image, or of a block. There the rows are for the labels in `present`."""

    labels: Pixels
    present: Ints
    extents: Extents
    outline: Table[np.int64]  # how many faces each has across each axis
    greys: Greys
    contacts: Contacts


def label_image(
    catchments: Catchments, label_of: Ints, cut: float, images: list[Pixels], blocks: Blocks
) -> Labelled:
    """Give each pixel below the cut the label of its minimum, which is 0 for those above it.

    The first of the images has the values, and the last the grey values.
    """
    relief, rows = catchments.relief, int(label_of.max()) + 1
    labels, d = blocks.new_labels(rows - 1), len(relief.shape)
    extents, greys, outline = (
        Extents.empty(rows, d),
        Greys.empty(rows),
        np.zeros((rows, d), np.int64),
    )
    contacts = []
    work = partial(_label_block, relief, catchments.walls, cut, labels.dtype)
    for window, own in blocks.map(
        work, images, "Labelling", extra=partial(catchments.names, label_of)
    ):
        labels[window.box] = own.labels
        extents.add(own.present, own.extents)
        greys.add(own.present, own.greys)
        outline[own.present] += own.outline
        contacts.append(own.contacts)
    for axis in relief.periodic:
        crossing = extents.crossing(axis, relief.shape[axis])
        row_of = np.full(rows, len(crossing))
        row_of[crossing] = np.arange(len(crossing))
        extents.unwrap(axis, crossing, profiles(labels, axis, row_of, len(crossing) + 1)[:-1])
    present = np.arange(rows, dtype=np.int32)
    return Labelled(labels, present, extents, outline, greys, Contacts.merged(contacts))


def _label_block(
    relief: Relief, walls: Walls, cut: float, dtype: np.dtype, window: Window, *given: NDArray
) -> Labelled:
    """It is given the pixels of each image, and then its `Names`."""
    *images, names = given
    assert isinstance(names, Names)
    frame, (present, names) = drained(relief, window, images[0], cut, cut), names.renumbered()
    framed, rows = painted(frame, walls, window, names, cut), len(present)
    for face, side in image_faces(relief, window):
        beyond = side[face // 2].start + (1 if face % 2 else -1)
        framed[(*side[: face // 2], beyond, *side[face // 2 + 1 :])] = ~face
    contacts, outline = find_contacts(relief, frame, framed.reshape(-1), rows)
    is_label = contacts.ends > 0
    contacts.ends[is_label] = present[contacts.ends[is_label]]
    own = np.ascontiguousarray(framed[(slice(1, -1),) * framed.ndim])
    return Labelled(
        present.astype(dtype).take(own),
        present,
        Extents.of(own, rows, window.box),
        outline,
        Greys.of(own, rows, images[-1][window.inner]),
        contacts,
    )
