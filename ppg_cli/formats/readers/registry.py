"""The formats that ppg reads, and those that it only knows by sight. The first match counts."""

from __future__ import annotations

import importlib
import re
from dataclasses import dataclass
from typing import Any

from ppg_cli.errors import not_installed


@dataclass(frozen=True)
class Reader:
    """A format. Its functions are named as "module.function", and imported when first called.

    opener     (Opened, Recipe) -> Header
    signature  a pattern that the file's first 1,024 bytes begin with
    folder     (Path) -> bool: whether a folder is one input of this format
    linked     (Path) -> paths: the further files that a file draws on, or all those of a folder
    members    (Path) -> paths: those that are no inputs themselves, if that is not all of them
    """

    name: str
    opener: str
    suffixes: tuple[str, ...] = ()
    signature: bytes | None = None
    folder: str | None = None
    linked: str | None = None
    members: str | None = None
    extra: str | None = None  # That which installs its libraries.
    in_order: bool = False  # Whether it reads from start to end, and so can read through gzip.
    picture: bool = False  # Whether scanners save their slices so.
    nameless: bool = False  # Whether its files often have no suffix.

    def signs(self, head: bytes) -> bool:
        """Whether a file that begins so has its signature."""
        return self.signature is not None and re.match(self.signature, head, re.S) is not None

    def call(self, function: str, *arguments: Any) -> Any:
        module, _, name = function.rpartition(".")
        try:
            return getattr(importlib.import_module(f"{__package__}.{module}"), name)(*arguments)
        except ModuleNotFoundError as error:
            if self.extra is None:
                raise
            raise not_installed(f"reading {self.name}", error.name, self.extra) from None


# These have no signature: options and names decide.
RAW = Reader("raw", "binary.open_raw", (".raw", ".bin"), in_order=True)
TEXT = Reader("text", "text.open_text", (".csv", ".tsv", ".txt", ".dat", ".asc"))
ARRAY = Reader("array", "binary.open_array")  # It is given an array, and no file.
STACK = Reader("stack", "stack.open_stack", linked="stack.slice_files")

DICOM = Reader(
    "DICOM",
    "dicom.open_dicom",
    (".dcm", ".dicom", ".ima"),
    # Old files have no preamble, and begin with one of the first tags of group 8.
    rb".{128}DICM\x02\0|\x08\0(\0\0(\x04\0\0\0|UL)|\x05\0(\x0a\0\0\0|CS)|\x08\0.{4}(ORIG|DERI))",
    folder="recognise.is_dicom_series",
    linked="recognise.dicom_files",
    extra="formats",
    nameless=True,
)

READERS = (
    Reader(".npy", "binary.open_npy", (".npy",), rb"\x93NUMPY", in_order=True),
    # An index of DICOM files is no input of a batch. A DICOM file's preamble may be a TIFF header.
    Reader(
        "DICOM",
        DICOM.opener,
        signature=rb".{128}DICM.{,64}1\.2\.840\.10008\.1\.3\.10",
        extra="formats",
    ),
    DICOM,
    Reader(".npz", "binary.open_npz", (".npz",), rb"PK\x03\x04|PK\x05\x06"),
    Reader(
        "DIPHA", "binary.open_dipha", (".complex",), rb"\x00\x46\xd7\xe0\x01\0\0\0", in_order=True
    ),
    Reader(
        "TIFF",
        "tiff.open_tiff",
        (".tif", ".tiff", ".btf"),
        rb"II[*+]\0|MM\0[*+]",
        linked="tiff.linked_files",
        members="tiff.member_files",
        picture=True,
    ),
    Reader("PNG", "pictures.open_png", (".png",), rb"\x89PNG\r\n\x1a\n", picture=True),
    Reader("JPEG", "pictures.open_jpeg", (".jpg", ".jpeg"), rb"\xff\xd8\xff", picture=True),
    Reader("BMP", "pictures.open_bmp", (".bmp",), rb"BM.{12}[\x0c-\x7c]\0\0\0", picture=True),
    Reader("NIfTI", "nifti.open_nifti", (".nii",), rb".{344}n[+i]1\0|.{4}n[+i]2\0", in_order=True),
    Reader(
        "NRRD",
        "nrrd.open_nrrd",
        (".nrrd", ".nhdr"),
        rb"NRRD000",
        linked="nrrd.linked_files",
        extra="formats",
    ),
    Reader(
        "MetaImage",
        "metaimage.open_metaimage",
        (".mha", ".mhd"),
        rb"(\xef\xbb\xbf)?(\s*\w+ *=[^\n]*\n)*\s*(ObjectType|NDims) *=",
        linked="metaimage.linked_files",
    ),
    Reader("VTK", "vtk.open_vtk", (".vtk",), rb"(?i)(\xef\xbb\xbf)?# *vtk DataFile"),
    Reader(
        "MATLAB",
        "matlab.open_matlab",
        (".mat",),
        rb"MATLAB 5\.0 MAT-file",
        extra="formats",
    ),
    Reader(
        "MATLAB",
        "hdf5.open_matlab",
        signature=rb"MATLAB 7\.\d MAT-file",
        linked="hdf5.links.linked_files",
        members="hdf5.links.member_files",
        extra="formats",
    ),
    Reader(
        "HDF5",
        "hdf5.open_hdf5",
        (".h5", ".hdf5", ".hdf", ".he5", ".nxs", ".nx5"),
        rb"(.{512})?\x89HDF\r\n",
        linked="hdf5.links.linked_files",
        members="hdf5.links.member_files",
        extra="formats",
    ),
    Reader(
        "MRC",
        "mrc.open_mrc",
        (".mrc", ".mrcs", ".map", ".rec", ".ccp4"),
        rb".{208}MAP[ \0].{1,4}\0",
        extra="formats",
        in_order=True,
    ),
    Reader(
        "Zarr",
        "zarr.open_zarr",
        folder="recognise.is_zarr",
        linked="recognise.files_below",
        extra="formats",
    ),
    RAW,
    TEXT,
)

# With their suffixes and their signatures.
NOT_READ = {
    "a GIF image": ("", rb"GIF8[79]a"),
    "a WebP image": ("", rb"RIFF.{4}WEBP"),
    "a JPEG 2000 image": (".jp2 .j2k", rb"\0\0\0\x0cjP  "),
    "a Netpbm image": ("", rb"P[1-6]\s+(#|\d+ \d+\s)"),
    "an HDF4 file": ("", rb"\x0e\x03\x13\x01"),
    "a classic netCDF file": ("", rb"CDF[\x01\x02\x05]"),
    "a VTK XML file": (".vti", rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<VTKFile\b"),
    "an Amira or Avizo file": (".am", rb"#\s*(AmiraMesh|Avizo|HyperSurface)"),
    "a Zeiss CZI file": (".czi", rb"ZISRAWFILE"),
    "a Zeiss Xradia file": (".txm .txrm .xrm", None),
    "a Nikon ND2 file": (".nd2", rb"\xda\xce\xbe\x0a"),
    "a Leica LIF file": (".lif", rb"\x70\0\0\0.{4}\x2a.{4}<\0L\0M\0S\0"),
    "an ICS file": (".ics .ids", rb".[\r\n]{1,2}ics_version"),
    "an Olympus file": (".oib .oir", None),
    "a Gatan file": (".dm3 .dm4", None),
    "a Scanco file": (".isq .aim", rb"CTDATA-HEADER"),
    "a FITS file": ("", rb"SIMPLE  ="),
    "a point cloud": (".las .laz .e57 .pcd", rb"LASF|ASTM-E57"),
    "a mesh of another kind than OBJ, PLY, STL or OFF": (
        ".msh .mesh .node .ele .inp .vtu .vtp .gltf .glb .wrl .x3d .dae .fbx .3ds .3mf",
        rb"glTF|Kaydara FBX",
    ),
    "a PDF document": ("", rb"%PDF-"),
    "an Office document": ("", rb"\xd0\xcf\x11\xe0"),
}
