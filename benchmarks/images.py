"""Made-up images, each the same on every run."""

import numpy as np
from scipy import ndimage


def noise(shape, dtype=np.uint8):
    rng = np.random.default_rng(0)
    return rng.integers(0, 256, shape, dtype) if dtype == np.uint8 else rng.random(shape, dtype)


def smooth(shape, dtype=np.float64):
    """A Gaussian random field, whose features are some pixels wide."""
    return ndimage.gaussian_filter(noise(shape, dtype), 2, mode="wrap")


def scan(shape):
    """Like an 8-bit scan of a porous solid: two phases, blurred, with a little noise."""
    grey = ndimage.gaussian_filter(np.where(grains(shape, 4), *np.float32([200, 40])), 1.5)
    return (grey + 8 * smooth(shape, np.float32) + noise(shape) // 250).astype(np.uint8)


def grains(shape, width):
    """Which voxels are solid, in smooth blobs of about this width."""
    return ndimage.gaussian_filter(noise(shape, np.float32), width, mode="wrap") > 0.5


def noisy_ct(shape):
    """Like a raw 16-bit scan: two phases, blurred, under noise that makes most of the nodes."""
    grey = ndimage.gaussian_filter(np.where(grains(shape, 5), *np.float32([40_000, 20_000])), 1.5)
    speckle = 800 * np.random.default_rng(0).standard_normal(shape, np.float32)
    return (grey + speckle).astype(np.uint16)


def tiles(image, side):
    """The whole squares of a picture, as a stack."""
    rows, columns = (n // side for n in image.shape)
    cut = image[: rows * side, : columns * side].reshape(rows, side, columns, side)
    return cut.swapaxes(1, 2).reshape(-1, side, side)


def rings(count, side):
    """Bright strokes on a plain ground, which have hardly any nodes."""
    y, x = np.ogrid[:side, :side]
    squeeze = 1 + noise((count, 1, 1), np.float64)
    off = np.abs(np.hypot(y - side / 2, (x - side / 2) * squeeze) - side / 4)
    return np.clip(400 - 150 * off, 0, 255).astype(np.uint8)


def mirrored(image, shape):
    """An image continued by its reflections."""
    added = [(0, n - own) for n, own in zip(shape, image.shape, strict=True)]
    return np.pad(image, added, "symmetric")


def deepened(image):
    """An 8-bit image with 16 bits, of which the new ones are noise."""
    return image.astype(np.uint16) * 255 + noise(image.shape)


def awkward(shape):
    """Images that are far from noise: huge plateaus, long paths and deep nesting."""
    axes = np.ogrid[tuple(slice(n) for n in shape)]
    centred = [x - n // 2 for x, n in zip(axes, shape, strict=True)]
    radius = np.sqrt(sum(x**2 for x in centred))
    flat_radius, angle = np.hypot(*centred[-2:]), np.arctan2(*centred[-2:])
    # One corridor winds outwards, falling as it goes, between walls that rise.
    turn = (flat_radius - 2 * angle / np.pi) / 4
    along = (np.floor(turn) + angle / (2 * np.pi)) * 64
    spiral = np.where(turn % 1 < 0.5, -along, along + 2 * along.max()) + 0 * radius
    return {
        "constant": np.zeros(shape, np.uint8),
        "binary": noise(shape) // 128,
        "checkerboard": (sum(axes) % 2).astype(np.uint8),
        "ramp": sum(axes).astype(np.uint16),
        "spiral": (spiral - spiral.min()).astype(np.uint16),
        "nested shells": np.where(radius % 4 < 2, radius // 4, 1000 - radius // 4).astype(
            np.uint16
        ),
    }
