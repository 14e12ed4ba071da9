"""`ppg check` on all else that ppg writes, good and damaged."""

import io
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

PANTS, CW_PANTS = "sample_data/pants.csv", "sample_data/pants.yaml"
PAIR = f"compare {PANTS} sample_data/images/chain.png"

# A command that writes each file once its name is added, and how check names its kind.
OUTPUTS = {
    "g.nodes.csv": (f"graph {PANTS} -o", "nodes of a graph (CSV)"),
    "high.nodes.csv": (f"graph {PANTS} --superlevel -o", "nodes of a graph (CSV)"),
    "ids.nodes.csv": (f"graph {CW_PANTS} -o", "nodes of a graph (CSV)"),
    "none.nodes.csv": (f"graph {PANTS} --top 0 -o", "nodes of a graph (CSV)"),
    "g.edges.csv": (f"graph {PANTS} -o", "edges of a graph (CSV)"),
    "none.edges.csv": (f"graph {PANTS} --top 0 -o", "edges of a graph (CSV)"),
    "g.events.csv": (f"graph {PANTS} -o", "death events of a graph (CSV)"),
    "high.events.csv": ("graph sample_data/volume.tif --superlevel -o", "death events"),
    "none.events.csv": (f"graph {PANTS} --top 0 -o", "death events"),
    "g.betti.csv": ("graph sample_data/images/chain.png -o", "Betti curves of a graph (CSV)"),
    "high.betti.csv": ("graph sample_data/volume.tif --superlevel --dim 1 -o", "Betti curves"),
    "z.json": (f"cycles {PANTS} --field 3 -o", "cycles (ppg-cycles, version 1)"),
    "ids.json": (f"cycles {CW_PANTS} -o", "cycles (ppg-cycles, version 1)"),
    "z.tif": (f"cycles {PANTS} -o", "label image of cycles (ppg-cycles, version 1)"),
    "c.json": (f"{PAIR} --size-penalty 0.5 -o", "comparison (ppg-comparison, version 1)"),
    "c.npz": ("compare sample_data/images --jobs 1 -o", "comparison (ppg-comparison, version 1)"),
    "against.npz": (f"{PAIR} --against {CW_PANTS} --jobs 1 -o", "comparison (ppg-comparison"),
    "c.csv": (f"{PAIR} -o", "comparison (CSV)"),
    "c.txt": (f"{PAIR} -o", "comparison (table)"),
    "all.txt": ("compare sample_data/images --jobs 1 -o", "comparison (table)"),
    "m.json": (f"{PAIR} --matched --dim 0 -o", "comparison (ppg-comparison, version 1)"),
    "m.npz": (f"{PAIR} --matched --min-persistence 999 -o", "comparison (ppg-comparison"),
    "m.csv": (f"{PAIR} --matched --min-persistence 999 -o", "comparison (CSV)"),
    "m.txt": (f"{PAIR} --matched --min-persistence 999 -o", "comparison (table)"),
    "sums.json": (f"{PAIR} --measure heirs --unbalanced -o", "comparison (ppg-comparison"),
    "sums.csv": (f"{PAIR} --measure heirs --unbalanced -o", "comparison (CSV)"),
    "plans.npz": (f"{PAIR} --coupling", "coupling (ppg-coupling, version 1)"),
    "report.json": ("graph sample_data/images --jobs 1 -o graphs --report", "report (ppg-report"),
    "p.png": (f"plot {PANTS} -o", "figure (PNG)"),
    "p.svg": (f"plot {PANTS} -o", "figure (SVG)"),
    "p.pdf": (f"plot {PANTS} -o", "figure (PDF)"),
}
_made = {}


@pytest.fixture
def made(ppg):
    """The bytes of one of OUTPUTS."""

    def make(name):
        if name not in _made:
            ppg(*OUTPUTS[name][0].split(), name)
            _made[name] = Path(name).read_bytes()
        return _made[name]

    return make


@pytest.fixture
def faults(ppg):
    return lambda data: ppg("check", "-", input=data, status=1).err


@pytest.mark.parametrize("name", OUTPUTS)
@pytest.mark.slow
def test_every_output_passes_and_fails_once_it_is_cut_short(ppg, made, faults, name):
    assert ppg("check", "-", input=made(name)).out.startswith(f"standard input: {OUTPUTS[name][1]}")
    assert "Failed" in faults(made(name)[:-9])


@pytest.mark.parametrize("name", OUTPUTS)
def test_random_damage_ends_in_a_verdict(ppg, made, name):
    rng = np.random.default_rng(list(name.encode()))
    for _ in range(12):
        damaged = np.frombuffer(made(name), np.uint8).copy()
        places = rng.integers(len(damaged), size=2)
        damaged[places] = rng.choice(list(b'0179-.e,"[]{}\n\0\xff'), 2)
        run = ppg("check", "-", input=damaged.tobytes(), status=None)
        assert run.status == int("Failed: " in run.err)


def test_a_folder_is_searched_for_what_ppg_wrote(ppg, made, folder):
    names = ["c.csv", "z.json", "z.tif"]
    for name in names:
        (folder / "sample_data" / "images" / name).write_bytes(made(name))
    run = ppg("check", "sample_data")
    titles = [line for line in run.out.splitlines() if line.startswith("sample_data")]
    assert [Path(line.split(":")[0]).name for line in titles] == names
    assert "that ppg did not write" in run.err
    (folder / "sample_data" / "cut.json").write_bytes(made("z.json")[:200])
    assert "1 of 4 files failed" in ppg("check", "sample_data", status=1).err


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("g.nodes.csv", "5,1,20,30", "5,1,20,20", "born before it dies: node 5"),
        ("g.nodes.csv", "5,1,20,30", "5,1,5,30", "numbered by dimension, then birth"),
        ("g.nodes.csv", "5,1,20,30", "4,1,20,30", "id 4 is repeated"),
        ("g.nodes.csv", "20,30,false", "20,30,true", "essential"),
        ("g.nodes.csv", "5,1,20,30", "5,1,x,30", "birth in row 6 is not a number"),
        ("g.nodes.csv", "5,1,20,30", "5,1,20", "row 6 has 12 fields"),
        ("g.edges.csv", "4,3,1", "3,4,1", "acyclic: edge 3 -> 4"),
        ("g.edges.csv", "5,4,1", "5,3,1", "none is repeated: edge 5 -> 3"),
        ("g.edges.csv", "5,4,1", "5,4,0", "no weight is 0"),
        ("g.edges.csv", "5,4,1", "5,4,1.5", "weight in row 5 is not an integer"),
        ("g.events.csv", "1,80,1,1,1", "1,80,1,1,2", "from those that die to those that survive"),
        ("g.events.csv", "1,90,1,0,0", "1,90,0,0,0", "a node dies"),
        ("g.events.csv", "1,90,1,0,0", "1,80,1,0,0", "order in which values enter"),
        ("c.csv", ",0.0,3,", ",-1,3,", "discrepancy = "),
        ("c.csv", ",0.5,", ",0.25,", "discrepancy = "),
    ],
)
def test_a_damaged_table(made, faults, name, old, new, fault):
    assert old in made(name).decode()
    assert fault in faults(made(name).decode().replace(old, new))


def test_a_printed_discrepancy_must_lie_within_its_bounds(faults):
    header = "dim nodes_a nodes_b scale discrepancy lower_bound node_term edge_term\n"
    assert "within its bounds: not in row 1" in faults(header + "0 3 3 20 0.25 0.3 0.25 0.25\n")


def drop_a_cell(cycle):
    del cycle["cells"][0], cycle["coefficients"][0]


def double(cycle):
    cycle.update(cells=2 * cycle["cells"], coefficients=2 * cycle["coefficients"])


@pytest.mark.parametrize(
    ("name", "listing", "damage", "fault"),
    [
        ("z.json", "cycles", drop_a_cell, "boundary 0: not for node 5"),
        ("z.json", "cycles", lambda z: z["coefficients"].sort(), "boundary 0: not for node 5"),
        ("z.json", "cycles", lambda z: z["coefficients"].pop(), "one coefficient for each cell"),
        ("z.json", "cycles", lambda z: z.update(dim=2), "its node's dimension"),
        ("z.json", "cycles", lambda z: z["cells"].append([25, 0]), "outside the image"),
        ("z.json", "cycles", double, "none twice"),
        ("ids.json", "cycles", double, "none twice"),
        ("ids.json", "cycles", lambda z: z.update(coefficients=[2]), "nonzero element of F_2"),
        ("c.json", "results", lambda r: r.update(discrepancy=0.999), "discrepancy = "),
        ("c.json", "results", lambda r: r.update(lower_bound=0.999), "no lower bound exceeds"),
        ("c.json", "results", lambda r: r.update(node_term=1.5), "between 0 and 1"),
        ("c.json", "results", lambda r: r.update(dim=2**64, node_term=2), "between 0 and 1"),
        ("m.json", "results", lambda r: r.update(bound=-1), "bound"),
        ("m.json", "results", lambda r: r.update(bound="high"), "bound"),
        ("report.json", "results", lambda r: r.update(status="skipped"), "totals count"),
        ("report.json", "results", lambda r: r.update(error="lost"), "just if it failed"),
    ],
)
def test_damaged_json(made, faults, name, listing, damage, fault):
    document = json.loads(made(name))
    damage(document[listing][-1])
    assert fault in faults(json.dumps(document))


def shift_mass(arrays):
    arrays["mass"][[0, 1]] += [0.01, -0.01]


@pytest.mark.parametrize(
    ("name", "damage", "fault"),
    [
        ("c.npz", lambda a: a["discrepancy_1"].fill(0), "'discrepancy_1' does not"),
        ("c.npz", lambda a: a.update(names=a["names"][::-1]), "'names' does not"),
        ("plans.npz", lambda a: a.update(mass=a["mass"] / 2), "a mass of 1"),
        ("plans.npz", lambda a: a.update(mass=-a["mass"]), "no mass is negative"),
        ("plans.npz", shift_mass, "marginals are uniform"),
    ],
)
def test_a_damaged_archive(made, faults, name, damage, fault):
    arrays, stream = dict(np.load(io.BytesIO(made(name)))), io.BytesIO()
    damage(arrays)
    np.savez(stream, **arrays)
    assert fault in faults(stream.getvalue())


@pytest.mark.parametrize(
    ("damage", "fault"),
    [(lambda labels: labels + 1, "in the legend: 7 is not"), (np.transpose, "its own is 8 x 12")],
)
def test_a_damaged_label_image(made, faults, damage, fault):
    stream = io.BytesIO()
    with tifffile.TiffFile(io.BytesIO(made("z.tif"))) as tiff:
        info = {"Info": tiff.imagej_metadata["Info"]}
        tifffile.imwrite(stream, damage(tiff.asarray()), imagej=True, metadata=info)
    assert fault in faults(stream.getvalue())
