"""The way through an HDF5 file, and into the others that it draws on.

Links are followed here, since the library looks for files in the working folder too, and fills in
a blank for a source that is missing.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

import h5py

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import damaged, one_line
from ppg_cli.formats.readers.encoded import local_file, require_local
from ppg_cli.formats.readers.header import Opened
from ppg_cli.formats.source import Source

Node = Any  # A group or a dataset.

_MAX_LINKS = 16  # In a row, as in the library.


class Tree:
    """`paths` has the further files that have been met."""

    def __init__(self, file: Opened) -> None:
        self.file, self._files = file, dict[Path, h5py.File]()
        self.paths: list[Path] = []
        self.root = self._open(file.path) if file.path else file.keep(h5py.File(file.stream, "r"))

    def find(self, name: str, group: Node = None, links: int = 0) -> Node | None:
        """What is at a path, which counts from `group` unless it begins with a slash."""
        if links > _MAX_LINKS:
            raise damaged("HDF5", "its links run in a circle")
        node = self.root if group is None else group.file if name.startswith("/") else group
        for step in (step for step in name.split("/") if step not in ("", ".")):
            link = node.get(step, getlink=True) if isinstance(node, h5py.Group) else None
            if link is None:
                return None
            if isinstance(link, h5py.ExternalLink):
                node = self._within(link.filename, link.path, node, links + 1)
            elif isinstance(link, h5py.SoftLink):
                node = self.find(link.path, node, links + 1)
            else:
                node = node[step]
        return node

    def get(self, name: str, group: Node = None) -> Node | None:
        """As `find`, but a link that is refused leads to None."""
        with suppress(PpgError):
            return self.find(name, group)
        return None

    def walk(self) -> Iterator[tuple[str, Node | None]]:
        """Each group and dataset under each of its names. A link that is refused gives None."""
        groups, seen = [("", self.root)], {self.root}
        for prefix, group in groups:
            for name in group:
                try:
                    node = self.find(name, group)
                except PpgError:
                    yield prefix + name, None
                    continue
                if isinstance(node, h5py.Group) and node not in seen:
                    seen.add(node)
                    groups.append((f"{prefix}{name}/", node))
                if node is not None:
                    yield prefix + name, node

    def sources(self, dataset: Node, links: int = 0) -> list[Node]:
        """The datasets that hold the values of one that may be virtual."""
        if not dataset.is_virtual:
            return [dataset]
        found = []
        for _, file_name, name, _ in dataset.virtual_sources():
            source = self._within(file_name, name, dataset, links + 1)
            found += self.sources(source, links + 1)
        return found

    def raw_files(self, dataset: Node) -> list[Path]:
        """Those that hold the values of a dataset whose storage is external."""
        return [self._beside(name, dataset) for name, _, _ in dataset.external or ()]

    def _within(self, file_name: str, name: str, origin: Node, links: int) -> Node:
        is_own = file_name == "." and self.file.path
        file = origin.file if is_own else self._open(self._beside(file_name, origin))
        if (node := self.find(name, file, links)) is None:
            raise damaged("HDF5", f"{one_line(name)} is missing from {one_line(file_name)}")
        return node

    def _beside(self, name: str, origin: Node) -> Path:
        require_local(name)
        # As in the library, a file that has been moved is looked for beside the one that names it.
        if Path(name).is_absolute() and not Path(name).exists():
            name = PureWindowsPath(name).name
        path = local_file(name, self.file.path and Path(origin.file.filename))
        self.file.watch([path])
        self.paths.append(path)
        return path

    def _open(self, path: Path) -> h5py.File:
        if (real := path.resolve()) not in self._files:
            try:
                self._files[real] = self.file.keep(h5py.File(path, "r"))
            except BlockingIOError:
                raise PpgError(f"{path.name} is open for writing; close it there first") from None
        return self._files[real]


def linked_files(path: Path) -> list[Path]:
    """Those of every dataset, whichever is chosen."""
    file = Opened(Source(os.fspath(path), path))
    with file.resources:
        tree = Tree(file)
        for _, node in tree.walk():
            if isinstance(node, h5py.Dataset):
                with suppress(PpgError):
                    for source in tree.sources(node):
                        tree.raw_files(source)
        return tree.paths


def member_files(path: Path) -> list[Path]:
    """The raw ones. Another HDF5 file may well be a scan of its own."""
    return [file for file in linked_files(path) if not h5py.is_hdf5(file)]
