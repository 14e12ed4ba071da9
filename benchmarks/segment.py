"""`ppg segment` on a rock, from a TIFF to its network and labels. These run only when named.

The rock is the first volume that is given as FILE@THRESHOLD, or else a made-up one. The targets are
for Berea sandstone.
"""

from benchmarks import scans
from benchmarks.measure import heading, process, row
from benchmarks.processes import ppg

# Each reads the TIFF and writes its labels. PoreSpy's chunks make it quicker, and change its pores.
SNOW = """
import sys, porespy, tifffile
porespy.settings.tqdm["disable"] = True
snow = porespy.networks.snow2(tifffile.imread(sys.argv[1]) == 0)
tifffile.imwrite(sys.argv[2], snow.regions.astype("uint32"))
"""
WATERSHED = """
import sys, edt, tifffile
from skimage import measure, morphology, segmentation
pores = tifffile.imread(sys.argv[1]) == 0
depth = -edt.edt(pores, parallel=0)
seeds = measure.label(morphology.h_minima(depth, 0.5))
tifffile.imwrite(sys.argv[2], segmentation.watershed(depth, seeds, connectivity=3, mask=pores))
"""


def segmenting(own, arguments, **options):
    outputs = ("--format", "openpnm", "-o", own / "network.csv", "--labels", own / "labels.tif")
    return ppg("segment", *arguments, *outputs, **options)


def beside_peers(given):
    sides = (len(image) for name, image in given.items() if name.endswith("distance"))
    heading(f"ppg segment on a rock of {(side := next(sides, 256))}³, each as a process")
    with scans.folder() as own:
        arguments = scans.rock(own, given, side)
        ours = segmenting(own, arguments)
        snow, watershed = (
            process("-c", peer, arguments[0], own / "theirs.tif", rounds=1)
            for peer in (SNOW, WATERSHED)
        )
    row("PoreSpy's snow2, time", ours.seconds, snow.seconds, at_most=1 / 15)
    row("PoreSpy's snow2, memory", ours.megabytes, snow.megabytes, "MB", at_most=1 / 5)
    row("h_minima and watershed, time", ours.seconds, watershed.seconds, at_most=1 / 15)
    row("h_minima and watershed, memory", ours.megabytes, watershed.megabytes, "MB")


def large(given, side=1024):
    heading(f"ppg segment on the rock, mirrored to {side}³, with labels")
    with scans.folder() as own:
        arguments = scans.rock(own, given, side)
        graph, ours = scans.run(own, "its graph", *arguments), segmenting(own, arguments, rounds=1)
    scans.cores_busy(graph)
    row("time, against its graph", ours.seconds, graph.seconds, at_most=1.5)
    row("against 4 GB", ours.megabytes, 4000, "MB", at_most=1)


PARTS = {"segment": beside_peers, "segment-1024": large}
