"""A source of several files counts whole."""

import json
import shutil
from pathlib import Path

import nrrd
import numpy as np
import pytest
import tifffile
import zarr

from tests.formats.readers.scans import write_series

VOLUME = np.random.default_rng(0).integers(0, 99, (3, 4, 5), np.uint8)
OME = """<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"
UUID="urn:uuid:{own}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8"
SizeX="5" SizeY="4" SizeZ="3" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>"""
PLANE = '<TiffData FirstZ="{0}" PlaneCount="1"><UUID FileName="z{0}.ome.tif">urn:uuid:{0}</UUID>'


def ome_set(volume):
    planes = "".join(PLANE.format(z) + "</TiffData>" for z in range(3))
    for z, plane in enumerate(volume):
        description = OME.format(own=z, planes=planes)
        tifffile.imwrite(f"scans/z{z}.ome.tif", plane, description=description, metadata=None)
    return "scans/z0.ome.tif", "scans/z2.ome.tif"


def detached_header(volume):
    header = Path("scans/x.nhdr")
    earlier = header.read_bytes() if header.exists() else None
    nrrd.write(str(header), volume, {"encoding": "raw"}, index_order="C")
    header.write_bytes(earlier or header.read_bytes())  # which holds the time of writing
    return str(header), "scans/x.raw"


def zarr_folder(volume):
    shutil.rmtree("scans/x.zarr", ignore_errors=True)
    zarr.create_array("scans/x.zarr", data=volume, chunks=(1, 4, 5))
    return "scans/x.zarr", "scans/x.zarr/c/2/0/0"


def dicom_series(volume):
    write_series(Path("scans/ct"), volume)
    return "scans/ct", "scans/ct/I1"


@pytest.fixture(params=[ome_set, detached_header, zarr_folder, dicom_series])
def write(request):
    return request.param


@pytest.fixture(autouse=True)
def scans_folder(folder, inline):
    Path("scans").mkdir()


def test_it_is_one_input_and_is_redone_when_any_member_changes(ppg, write):
    def counts():
        report = ppg("graph", "scans", "-o", "out", "--report", "-").json()
        return report["done"], report["skipped"]

    write(VOLUME)
    assert (counts(), counts()) == ((1, 0), (0, 1))
    changed = VOLUME.copy()
    changed[2] += 100
    write(changed)
    assert counts() == (1, 0)
    np.save("plain.npy", changed)
    [output] = Path("out").glob("*.json")
    found, plain = json.loads(output.read_text()), ppg("graph", "plain.npy").json()
    for key in ("voxel", "geometry"):  # which only a scanner's files give
        found["graph"].pop(key, None)
    assert found == plain


def test_a_chunk_in_another_place_is_a_change(ppg):
    for z in range(2):
        volume = np.zeros_like(VOLUME)
        volume[z] = VOLUME[0]  # Blank chunks are not stored.
        zarr_folder(volume)
        assert ppg("graph", "scans", "-o", "out", "--report", "-").json()["done"] == 1


@pytest.mark.parametrize(
    "command",
    [
        "graph {0} --format json -o {1}",
        "cycles {0} --format json -o {1}",
        "compare {0} {0} --format json -o {1}",
        "features {0} --format csv -o {1}",
        "stability {0} --format json -o {1}",
        "plot {0} --format svg -o {1}",
        "graph sample_data/pants.csv --mask {0} --format json -o {1}",
        "graph {0} -o out/ --report {1}",
    ],
)
def test_no_output_replaces_a_member(ppg, write, command):
    first, member = write(VOLUME)
    earlier = Path(member).read_bytes()
    assert "would replace" in ppg(*command.format(first, member).split(), status=1).err
    assert Path(member).read_bytes() == earlier
