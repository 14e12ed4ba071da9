"""Run ppg beside its peers, check that the barcodes agree, and print medians and ratios."""

import argparse
import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks import (
    arrays,
    compare,
    cycles,
    distance,
    features,
    files,
    match,
    permeability,
    processes,
    scans,
    segment,
    simplices,
    stability,
)
from ppg_cli import load
from ppg_cli.runtime.kernels import warm_up
from ppg_cli.runtime.threads import cores

PARTS = {
    "volumes": arrays.volumes,
    "two-threads": arrays.two_threads,
    "photographs": arrays.photographs,
    "stacks": arrays.stacks,
    "large-photographs": arrays.large_photographs,
    "options": arrays.options,
    "shapes": arrays.shapes,
    "matrices": arrays.matrices,
    "simplices": simplices.main,
    "memory": processes.memory,
    "scaling": processes.scaling,
    "files": processes.files,
    "cycles": cycles.main,
    "startup": processes.startup,
    "batches": processes.batches,
    "graph-files": files.main,
    "distance": distance.main,
    "compare": compare.main,
    "foams": compare.foams,
    "match": match.main,
    "features": features.main,
    "stability": stability.main,
}
# These take long, and run only when named.
WHOLE_SCANS = scans.PARTS | segment.PARTS | {"permeability": permeability.main}


def volume(argument):
    """The name and the image of FILE, or of FILE@THRESHOLD for its signed distance."""
    path, at, threshold = argument.rpartition("@")
    if not at:
        return Path(argument).name.split(".")[0], load(argument).image
    return f"{Path(path).stem} distance", load(path, signed_distance=float(threshold)).image


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "volumes",
        nargs="*",
        metavar="VOLUME",
        help="a further volume; FILE@THRESHOLD takes its signed distance",
    )
    named = PARTS | WHOLE_SCANS
    parser.add_argument("--only", action="append", choices=named, help="run this part; repeatable")
    arguments = parser.parse_args()
    given = dict(map(volume, arguments.volumes))
    packages = ("numpy", "numba", "cripser", "gudhi", "oineus", "POT")
    print(f"{platform.machine()}, {cores()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in packages))
    warm_up()
    for name in arguments.only or PARTS:
        named[name](given)


if __name__ == "__main__":
    main()
