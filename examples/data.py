"""Labelled images, from a folder, an .npz or the control."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import ppg_cli
from examples import control
from ppg_cli import PairingGraph, PpgError


class Labelled(NamedTuple):
    """`labels` and `groups` count from 0. `directions` are the values of `superlevel` to use."""

    images: Sequence[NDArray]
    labels: NDArray
    groups: NDArray
    directions: tuple[bool, ...] = (False, True)

    @classmethod
    def of(cls, images: Sequence[NDArray], labels: Sequence, groups: Sequence) -> "Labelled":
        if not np.shape(labels) == np.shape(groups) == (len(images),):
            raise PpgError("needs one label and one group for each image")
        labels, groups = (np.unique(x, return_inverse=True)[1] for x in (labels, groups))
        if labels.max(initial=0) == 0:
            raise PpgError("needs two classes or more; give a folder of images for each")
        return cls(images, labels, groups)

    @property
    def classes_are_specimens(self) -> bool:
        """Then no class could be learnt if its specimen were held out."""
        return all(len(set(self.groups[self.labels == c])) == 1 for c in set(self.labels))

    @property
    def units(self) -> NDArray:
        """What is held out together."""
        return np.arange(len(self.labels)) if self.classes_are_specimens else self.groups


def read(name: str, channel: int | str | None = None) -> Labelled:
    if name == "control":
        return made_up()
    return _from_folder(Path(name), channel) if Path(name).is_dir() else _from_arrays(name)


def made_up(draws: int = control.DRAWS) -> Labelled:
    """Only its sublevel barcodes are equal, so the other direction is not used."""
    names, ks = zip(*((name, k) for name in control.PARENTS for k in range(draws)), strict=True)
    images = list(map(control.nested, names, ks))
    return Labelled.of(images, names, ks)._replace(directions=(False,))


def _from_folder(folder: Path, channel: int | str | None) -> Labelled:
    """CLASS/IMAGE, or CLASS/SPECIMEN/IMAGE."""
    places = [path.relative_to(folder) for path in sorted(folder.glob("*/**/*")) if path.is_file()]
    places = [place for place in places if not any(part[0] == "." for part in place.parts)]
    images = [ppg_cli.load(folder / place, channel=channel).image for place in places]
    groups = [place.parts[1] if len(place.parts) > 2 else place.as_posix() for place in places]
    return Labelled.of(images, [place.parts[0] for place in places], groups)


def _from_arrays(path: str) -> Labelled:
    try:
        with np.load(path) as file:
            images, labels = file["images"], file["labels"].ravel()
            groups = file["groups"].ravel() if "groups" in file else np.arange(len(labels))
    except (KeyError, ValueError, TypeError, EOFError):
        raise PpgError("is no .npz of the arrays images and labels, and perhaps groups") from None
    return Labelled.of(images, labels, groups)


def graphs_of(data: Labelled, threshold: float | None) -> list[list[PairingGraph]]:
    """For each direction, every image's graph."""
    graphs: list[list[PairingGraph]] = [[] for _ in data.directions]
    for image in data.images:
        if threshold is not None:
            image = ppg_cli.signed_distance(image, threshold)
        for each, superlevel in zip(graphs, data.directions, strict=True):
            each.append(ppg_cli.pairing_graph(image, superlevel=superlevel))
    return graphs
