"""The formats that ppg reads, and those that it only knows by sight. The first match counts."""

from __future__ import annotations

from ppg_cli.formats.readers.reader import Reader

# These have no signature: options and names decide.
RAW = Reader("raw", "binary.open_raw", (".raw", ".bin"), in_order=True)
TEXT = Reader("text", "text.open_text", (".csv", ".tsv", ".txt", ".dat"))
STACK = Reader("stack", "stack.open_stack", linked="stack.slice_files")

READERS = (
    Reader(".npy", "binary.open_npy", (".npy",), rb"\x93NUMPY", in_order=True),
    Reader(".npz", "binary.open_npz", (".npz",), rb"PK\x03\x04|PK\x05\x06"),
    Reader(
        "DIPHA", "binary.open_dipha", (".complex",), rb"\x00\x46\xd7\xe0\x01\0\0\0", in_order=True
    ),
    Reader(
        "TIFF", "tiff.open_tiff", (".tif", ".tiff", ".btf"), rb"II[*+]\0|MM\0[*+]", picture=True
    ),
    Reader("PNG", "pictures.open_png", (".png",), rb"\x89PNG\r\n\x1a\n", picture=True),
    Reader("JPEG", "pictures.open_jpeg", (".jpg", ".jpeg"), rb"\xff\xd8\xff", picture=True),
    Reader("BMP", "pictures.open_bmp", (".bmp",), rb"BM.{12}[\x0c-\x7c]\0\0\0", picture=True),
    Reader("NIfTI", "nifti.open_nifti", (".nii",), rb".{344}n[+i]1\0|.{4}n[+i]2\0", in_order=True),
    RAW,
    TEXT,
)

NOT_READ = {
    "a GIF image": rb"GIF8[79]a",
    "a WebP image": rb"RIFF.{4}WEBP",
    "a JPEG 2000 image": rb"\0\0\0\x0cjP  ",
    "a Netpbm image": rb"P[1-6]\s+(#|\d+ \d+\s)",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a DICOM file": rb".{128}DICM",
    "an MRC file": rb".{208}MAP .{1,4}\0",
    "an NRRD file": rb"NRRD000",
    "a VTK XML file": rb"\s*(<\?xml[^>]*>\s*)?(<!--.*?-->\s*)?<VTKFile\b",
    "an Amira or Avizo file": rb"#\s*(AmiraMesh|Avizo|HyperSurface)",
    "a Zeiss CZI file": rb"ZISRAWFILE",
    "a Nikon ND2 file": rb"\xda\xce\xbe\x0a",
    "a Leica LIF file": rb"\x70\0\0\0.{4}\x2a.{4}<\0L\0M\0S\0",
    "an ICS file": rb".[\r\n]{1,2}ics_version",
    "a FITS file": rb"SIMPLE  =",
    "a PDF document": rb"%PDF-",
    "an Office document": rb"\xd0\xcf\x11\xe0",
}
