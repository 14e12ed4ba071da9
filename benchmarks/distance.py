"""The signed distance of a segmented volume."""

from functools import partial
from unittest.mock import patch

import edt
import numpy as np

from benchmarks import images
from benchmarks.measure import heading, medians, row
from ppg_cli.images import workspace
from ppg_cli.images.distance import distance_pixels, signed_distance
from ppg_cli.runtime import threads


def on_threads(count, function, solid):
    with threads.limited(count, solid.size):
        return function(solid, 0)


def through_a_file(solid):
    with patch.object(workspace, "MOST_IN_MEMORY", 0):
        return on_threads(2, distance_pixels, solid)


def main(volumes):
    heading("The signed distance against the edt package, two threads each")
    cases = {name: image > 0 for name, image in volumes.items() if name.endswith("distance")}
    cases["made-up rock 256³"] = rock = images.scan((256,) * 3) > 120
    cases["noise 256³"] = images.noise((256,) * 3) > 127
    for name, solid in cases.items():
        calls = partial(on_threads, 2, signed_distance, solid), partial(edt.sdf, solid, parallel=2)
        times, (ours, theirs) = medians(*calls)
        if not np.allclose(ours, theirs, rtol=1e-6):  # edt's are float32
            raise SystemExit(f"{name}: the distances differ, so the times mean nothing")
        row(name, *times, at_most=1)

    heading("The made-up rock's distance against the same in memory on two threads")
    (usual, alone, on_disk), _ = medians(
        partial(on_threads, 2, distance_pixels, rock),
        partial(on_threads, 1, distance_pixels, rock),
        partial(through_a_file, rock),
    )
    row("on one thread", alone, usual)
    row("through a scratch file", on_disk, usual)
