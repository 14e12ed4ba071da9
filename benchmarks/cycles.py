"""Cycles and regions, from the file to the file, against the graph."""

from benchmarks import images
from benchmarks.measure import heading, row
from benchmarks.processes import ppg, saved

# For each row: the options, and the target.
ROWS = {
    "20 birth cycles": (("--kind", "birth", "--top", 20), 3),
    "20 kernel cycles": (("--kind", "kernel", "--top", 20), 3),
    "20 short cycles": (("--kind", "short", "--top", 20), None),
    "all regions": (("--kind", "region", "--min-persistence", 0), 3),
}


def main(given):
    heading("ppg cycles against ppg graph")
    name = max(given, key=lambda name: given[name].size, default="made-up scan 256³")
    with saved(given[name] if given else images.scan((256,) * 3)) as path:
        output = ("-o", path.with_suffix(".json"))
        graph = ppg("graph", path, *output).seconds
        for label, (options, target) in ROWS.items():
            seconds = ppg("cycles", path, *options, *output).seconds
            row(f"{name}, {label}", seconds, graph, at_most=target)
