"""Make up the specimens of the tutorials: `python sample_data/specimens.py rock foams`.

rock    96 slices of a sandstone, as a micro-CT scanner would write them
foams   a folder for each of three kinds of foam, with 20 micrographs in each
cells   four fields of stained nuclei, many of which touch
tooth   the surface of a molar, as a mesh, and some points measured on the walls of a section
"""

import sys
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage, spatial

SIDE = 96


def scanned(solid, rng, blur, noise):
    """Dark pores and a bright solid, through an instrument's blur and noise."""
    grey = ndimage.gaussian_filter(np.where(solid, 180.0, 60.0), blur)
    return np.clip(grey + rng.normal(0, noise, solid.shape), 0, 255).astype(np.uint8)


def rock(folder, rng):
    """Grains that overlap, with cement where they meet."""
    centres = rng.random((520, 3)) * (SIDE + 20) - 10
    voxels = np.indices((SIDE,) * 3).reshape(3, -1).T
    distance = spatial.KDTree(centres).query(voxels)[0].reshape((SIDE,) * 3)
    distance = ndimage.gaussian_filter(distance, 1.2)
    scan = scanned(distance < np.quantile(distance, 0.76), rng, blur=0.8, noise=6)
    for z, plane in enumerate(scan):
        tifffile.imwrite(
            folder / f"slice_{z:03}.tif",
            plane,
            imagej=True,
            resolution=(0.2, 0.2),
            metadata={"unit": "um", "spacing": 5},
        )


def foams(folder, rng):
    """Cells with thin walls: whole, with some walls burst, or of two sizes."""
    pixels = np.indices((SIDE, SIDE)).reshape(2, -1).T
    for kind in ("closed", "burst", "mixed"):
        (folder / kind).mkdir(exist_ok=True)
        for k in range(20):
            centres = rng.random((rng.integers(30, 40), 2)) * SIDE
            if kind == "mixed":
                centres[::2] = centres[0] + rng.normal(0, 14, centres[::2].shape)
            distance, nearest = spatial.KDTree(centres).query(pixels, 2)
            stands = rng.random((len(centres),) * 2) > (0.15 if kind == "burst" else 0)
            apart = np.linalg.norm(centres[nearest[:, 0]] - centres[nearest[:, 1]], axis=1)
            to_bisector = (distance[:, 1] ** 2 - distance[:, 0] ** 2) / (2 * apart)
            wall = (to_bisector < 1.3) & stands[*np.sort(nearest).T]
            image = scanned(wall.reshape(SIDE, SIDE), rng, blur=0.8, noise=10)
            Image.fromarray(image).save(folder / kind / f"{k:02}.png")


def cells(folder, rng):
    """Oval nuclei in clumps, 40 to a field. Those of the last two fields are larger."""
    pixels = np.moveaxis(np.indices((256, 256)), 0, -1)
    for name, radius in {
        "control_1": 10,
        "control_2": 10,
        "treated_1": 12,
        "treated_2": 12,
    }.items():
        centres, stain = [], np.full((256, 256), 20.0)
        while len(centres) < 40:
            centre, way = rng.uniform(4, 252, 2), rng.normal(size=2)
            if centres and rng.random() < 0.7:
                centre = centres[rng.integers(len(centres))] + 1.85 * radius * way / np.hypot(*way)
            is_inside = ((centre > 3) & (centre < 253)).all()
            if is_inside and all(np.hypot(*(centre - other)) > 1.8 * radius for other in centres):
                centres.append(centre)
        for centre in centres:
            cos, sin = np.cos(turn := rng.uniform(0, np.pi)), np.sin(turn)
            axes = radius * rng.uniform(0.92, 1.08) * np.array([1.08, 0.93])
            scaled = (pixels - centre) @ [[cos, -sin], [sin, cos]] / axes
            stain[(scaled**2).sum(axis=-1) <= 1] = rng.uniform(130, 190)
        image = ndimage.gaussian_filter(stain, 1) + rng.normal(0, 12, stain.shape)
        tifffile.imwrite(
            folder / f"{name}.tif",
            np.clip(image, 0, 255).astype(np.uint8),
            imagej=True,
            resolution=(2, 2),
            metadata={"unit": "um"},
        )


def tooth(folder, rng):
    """A ball with three cusps above and two roots below, and a section with two canals."""
    rings, around = 47, 96
    polar, turn = np.meshgrid(
        np.linspace(0, np.pi, rings + 2)[1:-1],
        np.arange(around) * 2 * np.pi / around,
        indexing="ij",
    )
    ball = np.stack([np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar)], -1)
    points = np.vstack([ball.reshape(-1, 3), [[0, 0, 1], [0, 0, -1]]])
    cusps = [(-0.45, -0.4, 0.8, 0.9), (0.45, -0.4, 0.8, 0.7), (0.45, 0.45, 0.8, 0.8)]
    roots = [(-0.55, 0, -0.85, -2.0), (0.55, 0, -0.85, -1.6)]
    for *centre, height in [*cusps, *roots]:
        nearness = np.exp(-7 * ((ball.reshape(-1, 3) - centre) ** 2).sum(axis=1))
        points[:-2, 2] += height * nearness
    points[-2:, 2] = points[:around, 2].mean(), points[-2 - around : -2, 2].mean()
    number = 1 + np.arange(rings * around).reshape(rings, around)
    beside, top = np.roll(number, -1, axis=1), rings * around + 1
    quads = np.stack([number[:-1], number[1:], beside[1:], beside[:-1]], -1).reshape(-1, 4)
    caps = [(top, a, b) for a, b in zip(number[0], beside[0], strict=True)]
    caps += [(top + 1, b, a) for a, b in zip(number[-1], beside[-1], strict=True)]
    with (folder / "molar.obj").open("w") as stream:
        np.savetxt(stream, 5 * points, "v %.3f %.3f %.3f")
        np.savetxt(stream, quads, "f %d %d %d %d")
        np.savetxt(stream, caps, "f %d %d %d")

    def wall(count, x, across, up, waist=0):
        angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
        pinch = 1 - waist * np.exp(-10 * np.cos(angle) ** 2)
        return np.column_stack([x + across * np.cos(angle), up * pinch * np.sin(angle)])

    cloud = np.vstack([wall(120, -2.9, 2.1, 2), wall(80, 3, 1.8, 1.6), wall(80, 0, 6.2, 3.8, 0.5)])
    np.savetxt(folder / "section.txt", cloud + rng.normal(0, 0.03, cloud.shape), "%.3f")


if __name__ == "__main__":
    for name in sys.argv[1:] or ["rock", "foams"]:
        Path(name).mkdir(exist_ok=True)
        make = {"rock": rock, "foams": foams, "cells": cells, "tooth": tooth}[name]
        make(Path(name), np.random.default_rng(0))
