"""Make the sample arrays: `python sample_data/make.py [FOLDER]`. The YAML is its own source.

Only integers are used, so every machine gets the same pixels.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image

# A hill is its centre, its radius and its height. In a sublevel filtration it is a hole, or in a
# volume a void, that fills at its summit.
Hill = tuple[tuple[int, ...], int, int]

IMAGES: dict[str, list[Hill]] = {
    "apart": [((12, 12), 9, 240), ((14, 35), 9, 190), ((35, 23), 9, 140)],
    "chain": [((24, 11), 9, 240), ((24, 25), 9, 190), ((24, 37), 9, 140)],
    "cluster": [((17, 17), 12, 240), ((19, 33), 10, 190), ((32, 23), 11, 140)],
    "pairs": [((13, 15), 10, 240), ((13, 30), 9, 150), ((35, 18), 9, 200), ((35, 32), 9, 110)],
}
VOLUME: list[Hill] = [((8, 7, 7), 6, 240), ((8, 7, 16), 6, 180), ((8, 14, 11), 5, 120)]
# Cells of a membrane, by row and column: those whose right wall is cut, and those that are halved.
CUT = [(0, 0), (1, 3), (2, 1), (4, 4), (5, 0)]
HALVED = [(0, 4), (2, 5), (3, 0), (3, 3), (5, 3)]


def pants() -> NDArray:
    """Two rings on a plateau within a frame: the legs, the cloth and the waist."""
    image = np.pad(np.full((10, 6), 30), 1)
    for row, ring, cap in ((2, 10, 90), (7, 20, 80)):
        image[row : row + 3, 2:6] = ring
        image[row + 1, 3:5] = cap
    return image


def landscape(shape: tuple[int, ...], hills: list[Hill]) -> NDArray[np.uint8]:
    """Parabolic hills on a plain at 0."""
    axes = np.indices(shape, sparse=True)
    heights = np.zeros(shape, np.int64)
    for centre, radius, height in hills:
        squared = sum((x - c) ** 2 for x, c in zip(axes, centre, strict=True))
        heights = np.maximum(heights, height - height * squared // radius**2)
    return heights.astype(np.uint8)


def membrane(cut: Sequence = (), halved: Sequence = ()) -> NDArray[np.uint8]:
    """Walls of 1 round 6×6 cells, each 8 pixels across."""
    image = np.zeros((49, 49), np.uint8)
    image[::8] = image[:, ::8] = 1
    for row, column in cut:
        image[8 * row + 3 : 8 * row + 6, 8 * column + 8] = 0
    for row, column in halved:
        image[8 * row : 8 * row + 8, 8 * column + 4] = 1
    return image


def make(folder: Path) -> None:
    (folder / "images").mkdir(parents=True, exist_ok=True)
    np.savetxt(folder / "pants.csv", pants(), fmt="%d", delimiter=",")
    volume = landscape((16, 20, 24), VOLUME)
    tifffile.imwrite(folder / "volume.tif", volume, imagej=True, metadata={"axes": "ZYX"})
    for name, hills in IMAGES.items():
        Image.fromarray(landscape((48, 48), hills)).save(folder / "images" / f"{name}.png")
    predicted = membrane(CUT, HALVED), 255 - landscape((48, 48), IMAGES["chain"][:2])
    truth = membrane(), 255 * (landscape((48, 48), IMAGES["chain"]) < 100)
    for kind, images in {"truth": truth, "predicted": predicted}.items():
        (folder / kind).mkdir(exist_ok=True)
        Image.fromarray(255 * images[0]).save(folder / kind / "walls.png")
        Image.fromarray(images[1].astype(np.uint8)).save(folder / kind / "cells.png")


if __name__ == "__main__":
    make(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
