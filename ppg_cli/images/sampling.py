"""Which pixels --crop keeps, and the blocks that --bin makes of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from ppg_cli.errors import PpgError
from ppg_cli.images.geometry import Geometry
from ppg_cli.images.pixels import Pixels, dimensions
from ppg_cli.images.steps import Cropped, Ranges
from ppg_cli.options.recipe import Recipe


@dataclass(frozen=True)
class Sampling:
    """Along each axis, the positions that are kept, and how many of them make one pixel."""

    kept: Ranges
    factors: tuple[int, ...]
    notices: list[str]

    @classmethod
    def of(cls, shape: tuple[int, ...], recipe: Recipe) -> Self:
        notices: list[str] = []
        kept = _kept(shape, recipe.crop, notices) if recipe.crop else tuple(map(range, shape))
        sides = tuple(map(len, kept))
        factors = (
            box_sides(sides, "--bin", recipe.bin, notices) if recipe.bin else (1,) * len(shape)
        )
        return cls(kept, factors, notices)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(kept) // k for kept, k in zip(self.kept, self.factors, strict=True))

    @property
    def strides(self) -> tuple[int, ...]:
        """How many stored pixels lie from one pixel to the next."""
        return tuple(kept.step * k for kept, k in zip(self.kept, self.factors, strict=True))

    @property
    def is_binned(self) -> bool:
        return any(k > 1 for k in self.factors)

    def spans(self, axis: int, length: int) -> bool:
        """Whether the pixels along an axis stand for just so many stored ones."""
        return self.shape[axis] * self.strides[axis] == length

    def cropped(self, image: Pixels) -> Pixels:
        return image if tuple(map(len, self.kept)) == image.shape else Cropped(image, self.kept)

    def placed(self, whole: Geometry) -> Geometry:
        """The geometry of what is left. A binned pixel lies at the centre of its block."""
        pairs = zip(self.kept, self.factors, strict=True)
        first = [kept.start + kept.step * (k - 1) / 2 for kept, k in pairs]
        return whole.sampled(first, self.strides)


def _kept(shape: tuple[int, ...], crop: str, notices: list[str]) -> Ranges:
    parts = crop.split(",")
    if len(parts) != len(shape):
        raise PpgError(
            f"--crop {crop} does not fit the {len(shape)} axes of {dimensions(shape)}; "
            "give a slice for each, and : for all of one"
        )
    kept = []
    for axis, (n, part) in enumerate(zip(shape, parts, strict=True)):
        ends = [int(end) if end else None for end in part.split(":")]
        kept.append(range(n)[slice(*ends)])
        if not kept[-1]:
            raise PpgError(
                f"--crop {part} keeps nothing of axis {axis} of {dimensions(shape)}; "
                f"give positions from 0 to {n}"
            )
        if any(abs(end or 0) > n for end in ends[:2]):
            notices.append(f"--crop {part} reaches beyond axis {axis}, whose length is {n}")
    return tuple(kept)


def box_sides(
    shape: tuple[int, ...], flag: str, given: tuple[int, ...], notices: list[str]
) -> tuple[int, ...]:
    """Those of the whole boxes into which --bin or --tile cuts an image."""
    typed = f"{flag} {','.join(map(str, given))}"
    # One factor for all passes over an axis of length 1, as in a volume of one slice.
    factors = tuple(given[0] if n > 1 else 1 for n in shape) if len(given) == 1 else given
    if len(factors) != len(shape):
        raise PpgError(
            f"{typed} does not fit the {len(shape)} axes of {dimensions(shape)}; "
            "give one number, or one for each axis"
        )
    whole = tuple(n - n % k for n, k in zip(shape, factors, strict=True))
    if not all(whole):
        raise PpgError(f"{typed} leaves nothing of {dimensions(shape)}; give smaller blocks")
    if whole != shape:
        notices.append(
            f"{typed} takes the first {dimensions(whole)} of {dimensions(shape)} pixels, "
            "and the remainder is dropped"
        )
    return factors
