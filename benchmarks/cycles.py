"""Regions and short cycles, from the file to the file, against the graph."""

from benchmarks import images
from benchmarks.measure import heading, row
from benchmarks.processes import ppg, saved


def main(given):
    heading("ppg cycles against ppg graph")
    name = max(given, key=lambda name: given[name].size, default="made-up scan 256³")
    with saved(given[name] if given else images.scan((256,) * 3)) as path:
        output = ("-o", path.with_suffix(".json"))
        graph = ppg("graph", path, *output).seconds
        regions = ppg("cycles", path, "--kind", "region", "--min-persistence", 0, *output).seconds
        row(f"{name}, all regions", regions, graph, at_most=3)
        loops = ppg("cycles", path, "--kind", "short", "--top", 20, *output).seconds
        row(f"{name}, 20 short cycles", loops, graph)
