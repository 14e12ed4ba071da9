"""The made-up control: classes that have the same barcodes, and differ only in their edges."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

ROOMS = 8
DRAWS = 40
# For each class, the room that room i > 0 stands in. Room 0 is the whole image.
PARENTS: dict[str, Callable[[int], int]] = {
    "flat": lambda i: 0,
    "binary": lambda i: (i - 1) // 2,
    "chain": lambda i: i - 1,
}


def levels(k: int) -> tuple[list[int], list[int]]:
    """The k-th draw of the rooms' floors, which rise, and of their walls, which fall."""
    # This generator's stream is the same in every version of NumPy.
    random = np.random.RandomState(k)
    floors = np.sort(random.choice(120, ROOMS, replace=False))
    walls = 255 - np.sort(random.choice(120, ROOMS, replace=False))
    return floors.tolist(), walls.tolist()


def nested(name: str, k: int) -> NDArray[np.uint8]:
    """Rooms within rooms, each walled on three sides and open to the image's lower edge.

    Room i is a component from its floor's level to its wall's, when it joins the older room around
    it. Every floor and wall reaches the edge, so no loop closes. The barcode is therefore that of
    `levels(k)` in every class, and the graph is the class's tree.
    """
    floors, walls = levels(k)

    def room(i: int, height: int) -> NDArray:
        parts = [np.full((height, 1), floors[i])]
        for j in range(i + 1, ROOMS):
            if PARENTS[name](j) == i:
                walled = np.pad(room(j, height - 2), ((1, 0), (1, 1)), constant_values=walls[j])
                parts.append(np.pad(walled, ((1, 0), (0, 1)), constant_values=floors[i]))
        return np.hstack(parts)

    return room(0, 2 * ROOMS).astype(np.uint8)
