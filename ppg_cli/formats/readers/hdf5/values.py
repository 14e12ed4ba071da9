"""The values of an HDF5 dataset, once it is known that they are all there and can be decoded."""

from __future__ import annotations

import math
from contextlib import suppress

import h5py

from ppg_cli.errors import PpgError
from ppg_cli.formats.libraries import one_line
from ppg_cli.formats.readers.encoded import Encoded
from ppg_cli.formats.readers.hdf5.links import Node, Tree
from ppg_cli.formats.readers.header import Header
from ppg_cli.formats.readers.named import require_array, unwritten_notices
from ppg_cli.runtime.memory import require_memory

_REPACK = "copy it into one plain dataset, as with h5py"


def dataset_values(tree: Tree, dataset: Node, form: str) -> Header:
    require_array(dataset.shape, dataset.dtype)
    if dataset.external:
        return _raw_values(tree, dataset, form)
    header = Header(form, dataset.shape, dataset.dtype, dataset.__getitem__, decodes_all=False)
    written = count = 0
    for source in dict.fromkeys(tree.sources(dataset)):
        _require_decodable(source)
        if source.chunks:
            if source.ndim == dataset.ndim and source.id.get_create_plist().get_nfilters():
                header.piece = source.chunks
            written += source.id.get_num_chunks()
            count += math.prod(-(-n // c) for n, c in zip(source.shape, source.chunks, strict=True))
        else:
            written, count = written + (source.id.get_storage_size() > 0), count + 1
    header.notices += unwritten_notices(written, count, dataset.fillvalue)
    if dataset.is_virtual:
        mapped = sum(source.vspace.get_select_npoints() for source in dataset.virtual_sources())
        if mapped < dataset.size:
            header.notices.append(
                f"{dataset.size - mapped:,} of its voxels have no source, "
                f"and so hold the fill value {dataset.fillvalue}"
            )
    return header


def _raw_values(tree: Tree, dataset: Node, form: str) -> Header:
    """The library would fill in zeros for what a file lacks."""
    paths = tree.raw_files(dataset)
    _, starts, sizes = zip(*dataset.external, strict=True)
    if any(size * len(sizes) != dataset.nbytes for size in sizes[:-1]):
        raise PpgError(f"its values lie in raw files of unequal size; {_REPACK}")
    encoded = Encoded(form, dataset.shape, dataset.dtype, padding=math.inf)
    return encoded.in_files(tree.file, paths, starts)


def _require_decodable(dataset: Node) -> None:
    if dataset.external:
        raise PpgError(f"it is a virtual dataset over raw files; {_REPACK}")
    if dataset.chunks:
        nbytes = math.prod(dataset.chunks) * dataset.dtype.itemsize
        require_memory(2 * nbytes, "one of its chunks", "save it in smaller chunks")
    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                import hdf5plugin  # noqa: F401 (It registers its filters, and is ten times h5py.)
        if not h5py.h5z.filter_avail(code):
            named = one_line(name.decode(errors="replace").partition(";")[0], 40) or code
            raise PpgError(
                f"it is compressed by the HDF5 filter {named}, which is not installed; "
                "run: pip install hdf5plugin"
            )
