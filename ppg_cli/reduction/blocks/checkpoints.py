"""Finished blocks on disk, from which a run that was killed goes on.

A file holds the digests of the pixels that its block was made from, and is used only if the image
still has those. So a changed input, or a damaged file, costs time and nothing else.
"""

from __future__ import annotations

import hashlib
import zipfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ppg_cli import __version__
from ppg_cli.complexes.sparse import SparseMatrix
from ppg_cli.images.pixels import Pixels, fingerprint
from ppg_cli.reduction.blocks.block import Block, Problem
from ppg_cli.reduction.blocks.tiling import Tile, children, leaves
from ppg_cli.reduction.general.relations import Cells
from ppg_cli.runtime import scratch, threads


def run_name(problem: Problem, image: Pixels) -> str:
    """A name that a rerun will have too, though it may find more or less memory for its blocks."""
    text = repr((__version__, problem.with_side(0), image.dtype.str)).encode()
    return hashlib.sha256(text + fingerprint(image)).hexdigest()[:16]


def earlier_sides(folder: Path) -> set[int]:
    """Those of the smallest boxes of the runs that have left blocks here."""
    return {int(path.name.partition("_")[0]) for path in folder.glob("*_*.npz")}


class Checkpoints:
    def __init__(self, folder: Path, problem: Problem, image: Pixels) -> None:
        self._folder, self._problem, self._image = folder, problem, image
        self._digests: dict[Tile, bytes] = {}

    def note(self, leaf: Tile, pixels: NDArray) -> None:
        self._digests[leaf] = hashlib.sha256(np.ascontiguousarray(pixels).data).digest()

    def save(self, tile: Tile, block: Block) -> None:
        """Keep a block in place of its children. The pixels of its leaves have been noted."""
        arrays = [self._digest(tile), np.asarray(block.nodes), block.levels, block.ends]
        arrays += [array for part in (*block.cells, *block.matrices) for array in part]
        # On a full disk, NumPy 2.0's `savez` leaves its archive open, to end in a traceback.
        with scratch.writing(self._path(tile)) as file, zipfile.ZipFile(file, "w") as archive:
            for k, array in enumerate(arrays):
                with archive.open(f"{k}.npy", "w", force_zip64=True) as member:
                    np.save(member, array)
        for child in children(tile):
            self._path(child).unlink(missing_ok=True)

    def finished(self, tile: Tile) -> dict[Tile, Block]:
        """The largest blocks within a box that an earlier run has left."""
        if block := self._load(tile):
            return {tile: block}
        return {own: b for child in children(tile) for own, b in self.finished(child).items()}

    def _load(self, tile: Tile) -> Block | None:
        try:
            with self._path(tile).open("rb") as file, np.load(file) as stored:
                digest, nodes, levels, ends, *arrays = stored.values()
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        read = self._problem.tiling.read
        threads.each(lambda leaf: self.note(leaf, read(self._image, leaf)), leaves(tile))
        if not np.array_equal(digest, self._digest(tile)):
            return None
        rest = iter(arrays)
        cells = [Cells(next(rest), next(rest)) for _ in range(self._problem.top + 1)]
        matrices = [SparseMatrix(next(rest), next(rest), next(rest)) for _ in self._problem.primal]
        return Block(levels, cells, matrices, ends, int(nodes))

    def _digest(self, tile: Tile) -> NDArray[np.uint8]:
        return np.frombuffer(b"".join(self._digests[leaf] for leaf in leaves(tile)), np.uint8)

    def _path(self, tile: Tile) -> Path:
        spans = "_".join(f"{own.start}-{own.stop}" for own in tile)
        return self._folder / f"{self._problem.tiling.side}_{spans}.npz"
